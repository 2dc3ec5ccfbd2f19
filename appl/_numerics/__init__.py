"""Numbers with error bounds. A ball is a midpoint with a radius, and to enclose is to bound for certain.

- Values at a point: `balls`, with the table of `functions`, `incomplete` and `special`. Roots: `roots`.
- Special functions that SymPy lacks: `law_functions`, with their values from `noncentral`.
- A formula's parts: `structure` and `derivatives`. `programs` runs it on other kinds of value.
- Its range on an interval: `enclosures`, on `intervals`. All its zeros there: `isolation`.
- Its behaviour at an end: `ends`, by `expansions` in `monomials`, with `limiting_forms` for each function.
- Its integral: `integration`, by `gauss` rules whose error is bounded through `continuation`.
- Formulas in floats: `floats`. Equations in several unknowns: `systems`.
- Arrays, for the numeric evaluator: `log_arrays`, `extended`, `chebyshev`, `smooth` and `array_quadrature`.
- Integrals in several variables: `nested` states one, and `iterated` works it out over its `levels` and
  `cells`, in the floats of `tracked` and `log_special`.
"""

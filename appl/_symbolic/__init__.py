"""Exact work on constants and on functions of x. There is no probability here.

- Constants: `field` and `scalars` compute with them, `display` writes them for SymPy, and `signs` orders
  them. `constants`, `implicit`, `approximation`, `cancellation` and `unevaluated` hold the SymPy atoms for
  those that are not written out. `contiguous` cancels gamma functions, `bessel` writes out Bessel functions,
  `powers` splits powers and logarithms, and `tidying` makes a final answer fit to print.
- Functions: `exppoly` and `powerlog` are the closed classes, which sums, products and integrals stay in.
  `formula` holds any other expression, and `piecewise` joins functions at breakpoints.
- Integrals: `integration_rules` tries the rules in `integrals`, `gaussian` and `waves`, which match `terms`;
  in `euler`, which match `kernels`; and in `rational`. Then come `sympy_integration`, and `primitives` where
  there is no closed form. `laplace` and `convolution` convolve.
- Several variables: `several` substitutes and collects, `quadratics` integrates over a disc, and
  `factored_forms` writes the results.
- A formula's shape: `limits`, `zeros`, `branches`, `inverse` and `periods`. They find it with the
  enclosures of `_numerics`, and name it in closed form where they can. `examples` gives points to check at.
- Signs from linear inequalities: `inequalities`, by `polyhedra`. Where a formula rises and falls: `slopes`.
- Series and complex numbers: `hypergeometric` and `complex_parts`. `bound` names the variables of integrals.
- Input and storage: `user_input` and `json_formulas`.
"""

"""Evaluate SymPy formulas in floats.

Floats are quick and work on whole arrays, but nothing bounds their error. Use them for variates, and to
guide a search whose result is refined afterwards. For digits that a user will read, or for a sign or a
comparison that must be right, use `compile_ball` in balls.py.

`as_float`        a constant, rounded from a ball
`by_balls`        a formula in x on an array, each value rounded from a ball: slow, and right
`vectorised`      a formula in x, on an array
`compile_floats`  formulas in several symbols, on arrays
`compile_mpmath`  the same at one point, with no overflow and with all of SymPy's special functions
`compile_log`     the logarithm of a formula on arrays, with no overflow and with an estimate of its error
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
import sympy as sp
from flint import arb
from numpy.typing import NDArray

from appl._base.symbols import x
from appl._numerics.balls import compile_ball, evaluate, refine
from appl._numerics.law_functions import hermite_h, hyp0f1, hyp1f1

#: The sign of a value, the logarithm of its size, and an estimate of the error in that logarithm.
Logarithm = tuple[Any, Any, Any]
LogFunction = Callable[..., Logarithm]

EPSILON = 2.0**-52
#: The error given to a logarithm of which floats can tell nothing.
_LOST = 1e3
_LEAST_FLOAT = 1e-300
_MOST_ERFS = 4
#: Functions that neither overflow nor underflow.
_TAME = (sp.Abs, sp.log, sp.sin, sp.cos, sp.atan, sp.asin, sp.acos)


def as_float(constant: sp.Expr) -> float:
    return float(constant if constant.is_Number else evaluate(constant, 17, zero=True))


def by_balls(formula: sp.Expr, values: NDArray[np.float64], *, log: bool = False) -> NDArray[np.float64]:
    """The formula at each value, or its logarithm, which is -∞ where the formula is not positive."""
    function = compile_ball(formula)

    def at(point: float) -> float:
        value = refine(lambda: function(arb(point)), 56, zero=True)
        if not (log and value > 0):
            return -np.inf if log else float(value)
        return float(refine(lambda: function(arb(point)).log(), 56, zero=True))

    distinct, places = np.unique(values, return_inverse=True)
    return np.array([at(point) for point in distinct.tolist()], dtype=np.float64)[places]


@lru_cache(maxsize=256)
def vectorised(g: sp.Expr) -> Callable[[NDArray[np.float64]], NDArray[np.float64]]:
    """A formula in x as a function that gives a float array of the shape of its argument."""
    function = compile_floats(g, [x])
    return lambda values: np.broadcast_to(np.real(function(values)), values.shape).astype(np.float64)


def compile_floats(formulas: sp.Expr | list[sp.Expr], symbols: Sequence[sp.Symbol]) -> Callable[..., Any]:
    """A formula, or a list of them, as a function of one float array for each symbol."""
    formula = sp.Tuple(*formulas) if isinstance(formulas, list) else formulas
    if formula in symbols:
        place = symbols.index(formula)
        return lambda *values: values[place]
    # NumPy takes neither long integers nor the constants that are known only by their balls.
    numbers = {r: r.evalf(25) for r in formula.atoms(sp.Rational) if max(abs(r.p), r.q) > 2**53}
    numbers |= {c: c.evalf(17) for c in formula.atoms(sp.AtomicExpr) if hasattr(c, "ball")}
    plain = all(f.__module__.startswith("sympy.functions.elementary") for f in formula.atoms(sp.Function))
    libraries = ["numpy"] if plain else ["scipy", "numpy"]  # SciPy is slow to load
    return _lambdified(formula.xreplace(numbers | {sp.zoo: sp.nan}), symbols, libraries)


def compile_mpmath(formulas: list[sp.Expr], symbols: Sequence[sp.Symbol]) -> Callable[..., list[float]]:
    """The real parts of formulas, as a function of one float for each symbol."""
    function = _lambdified(sp.Tuple(*formulas).doit(), symbols, ["mpmath"])
    return lambda *values: [complex(result).real for result in function(*map(float, values))]


def _lambdified(formula: sp.Basic, symbols: Sequence[sp.Symbol], libraries: list[str]) -> Callable[..., Any]:
    if list(symbols) != [x]:  # rename the parameters, since one called `gamma` would hide the function
        renamed = {s: sp.Symbol(f"_{i}") for i, s in enumerate(reversed(list(sp.ordered(symbols))))}
        formula, symbols = formula.xreplace(renamed), [renamed[s] for s in symbols]
    return sp.lambdify(symbols, formula, libraries, docstring_limit=0)


def with_erfc(formula: sp.Expr) -> sp.Expr:
    """Write 1 - erf(z) and 1 + erf(z) by erfc, so that they do not cancel in a far tail."""
    if not formula.has(sp.erf):
        return formula
    erfs = list(sp.ordered(formula.atoms(sp.erf)))
    if not formula.is_Add or len(erfs) > _MOST_ERFS:
        parts = formula.is_Mul or formula.is_Pow
        return formula.func(*map(with_erfc, formula.args)) if parts else formula
    dummies = {f: sp.Dummy() for f in formula.atoms(sp.Function, sp.Pow)}
    options = []
    for sides in itertools.product((1, -1), repeat=len(erfs)):
        tails = {dummies[f]: sp.erfc(s * f.args[0], evaluate=False) for f, s in zip(erfs, sides, strict=True)}
        complements = {f: s * (1 - dummies[f]) for f, s in zip(erfs, sides, strict=True)}
        expanded = sp.expand_mul(formula.xreplace(dummies | complements))
        if not sp.Add(*[t for t in sp.Add.make_args(expanded) if not t.has(*tails)]):
            options.append(expanded.xreplace({name: f for f, name in dummies.items()} | tails))
    return options[0] if options else formula


def compile_log(formula: sp.Expr, symbols: Sequence[sp.Symbol]) -> LogFunction:
    """A function of float arrays that gives the formula's sign, log|formula| and the error of the latter.

    >>> from sympy.abc import k
    >>> sign, size, error = compile_log(-sp.factorial(k), [k])(1000.0)
    >>> print(sign, round(size, 3), error < 1e-11)
    -1.0 5912.128 True
    """
    plain, inner = partial(compile_floats, symbols=symbols), partial(compile_log, symbols=symbols)
    if formula.is_Rational:
        constant = float(sp.sign(formula)), float(sp.log(abs(formula).evalf(17))) if formula else -np.inf, 0.0
        return lambda *values: constant
    if formula.is_Mul:
        return _composed(_product, map(inner, formula.args))
    if isinstance(formula, sp.exp):
        return _composed(_exponential, [plain(list(sp.Add.make_args(formula.args[0])))])
    if formula.is_Pow:
        return _composed(_power, [inner(formula.base), plain(formula.exp)])
    if formula.is_Add and len(formula.args) == 2 and all({t, -t} & {*symbols} for t in formula.args):
        return _composed(_log, [plain(formula)])  # the difference of two floats loses nothing
    if formula.is_Add and _stays_in_range(formula):
        return _composed(_plain_sum, [plain(list(formula.args))])
    if formula.is_Add:
        return _composed(_sum, map(inner, formula.args))
    if formula.is_Piecewise:
        return _composed(
            _piecewise, [plain([c for _, c in formula.args]), *(inner(value) for value, _ in formula.args)]
        )
    if isinstance(formula, (hermite_h, hyp0f1)):
        return inner(formula.for_floats())
    if formula.func in _SPECIAL:
        return _composed(_SPECIAL[formula.func], map(plain, formula.args))
    return partial(_by_value, plain(formula), formula.is_Symbol or isinstance(formula, _TAME))


def _stays_in_range(formula: sp.Expr) -> bool:
    """Whether the terms of a sum can be added as plain floats."""
    tame = all(isinstance(f, _TAME) for f in formula.atoms(sp.Function))
    return tame and all(p.exp.is_Rational and abs(p.exp) <= 8 for p in formula.atoms(sp.Pow))


def _composed(join: Callable[..., Logarithm], parts: Any) -> LogFunction:
    functions = list(parts)
    return lambda *values: join(*[function(*values) for function in functions])


# Each function below gives the Logarithm of what its name says. An argument is a plain float array
# unless it is annotated as a Logarithm.


def _log(value: Any) -> Logarithm:
    size = np.log(np.abs(value))
    return np.copysign(1.0, value + 0.0), size, EPSILON * (1 + np.abs(size))


def _product(*factors: Logarithm) -> Logarithm:
    return reduce(lambda a, b: (a[0] * b[0], a[1] + b[1], a[2] + b[2]), factors)


def _exponential(terms: Sequence[Any]) -> Logarithm:
    return 1.0, sum(terms), EPSILON * sum(map(abs, terms))


def _power(base: Logarithm, exponent: Any) -> Logarithm:
    sign, size, error = base
    if not (exponent.all() if isinstance(exponent, np.ndarray) else exponent):  # 0⁰ = 1
        size, error = np.where(exponent == 0, 0.0, size), np.where(exponent == 0, 0.0, error)
    return np.power(sign, exponent), exponent * size, abs(exponent) * error


def _plain_sum(terms: Sequence[Any]) -> Logarithm:
    total = sum(terms)
    sign, size, error = _log(total)
    error = error + EPSILON * sum(map(abs, terms)) / (np.abs(total) + _LEAST_FLOAT)
    if isinstance(terms[0], int) and terms[0] == 1:
        rest = sum(terms[1:])
        small = np.abs(rest) < 0.5
        size = np.where(small, np.log1p(rest), size)
        error = np.where(small, EPSILON * sum(map(abs, terms[1:])), error)
    return sign, size, np.minimum(error, _LOST)


def _sum(*terms: Logarithm) -> Logarithm:
    """The log-sum-exp rule, with signs."""
    top = np.maximum(reduce(np.maximum, [size for _, size, _ in terms]), -1 / _LEAST_FLOAT)
    shares = [np.exp(size - top) for _, size, _ in terms]
    total = sum(sign * share for (sign, _, _), share in zip(terms, shares, strict=True))
    error = sum(np.fmax(share * (e + EPSILON), 0) for (_, _, e), share in zip(terms, shares, strict=True))
    left = np.maximum(np.abs(total), EPSILON * sum(shares))
    cancelled = (left < 10 * error) & (left < 0.1)
    return np.copysign(1.0, total + 0.0), top + np.log(left), np.where(cancelled, _LOST, error / left)


def _piecewise(conditions: Sequence[Any], *values: Logarithm) -> Logarithm:
    sign, size, error = (np.select(list(conditions), parts, np.nan) for parts in zip(*values, strict=True))
    return sign, size, error


def _by_value(function: Callable[..., Any], exact_zero: bool, *values: Any) -> Logarithm:
    """A function with no rule of its own. Unless `exact_zero`, a value of 0 is taken for an underflow."""
    try:
        value = np.real(function(*values))
    except (NameError, TypeError):  # SciPy lacks the function
        return 1.0, 0.0, _LOST
    return _log(value) if exact_zero else _log_in_range(value)


def _log_in_range(value: Any) -> Logarithm:
    """A special function's value, which may have left the range of floats."""
    kept = (np.abs(value) > _LEAST_FLOAT) & np.isfinite(value)
    sign, size, error = _log(np.where(kept, value, np.where(np.isinf(value), 1 / _LEAST_FLOAT, _LEAST_FLOAT)))
    return sign, size, np.where(kept, error, _LOST)


def _gamma(z: Any) -> Logarithm:
    from scipy.special import gammaln, gammasgn

    size = gammaln(z)
    return np.fmin(gammasgn(z), 1.0), size, EPSILON * (np.abs(size) + np.abs(z))


def _gamma_ratio(a: Any, b: Any, c: Any, power: int) -> Logarithm:
    """(Γ(a)·Γ(b)/Γ(c)) to the power 1 or -1."""
    return _power(_product(_gamma(a), _gamma(b), _power(_gamma(c), -1)), power)


def _incomplete_gamma(name: str, s: Any, z: Any) -> Logarithm:
    from scipy import special

    return _product(_gamma(s), _log_in_range(getattr(special, name)(s, z)))


def _erfc(z: Any) -> Logarithm:
    from scipy.special import log_ndtr

    size = log_ndtr(-np.sqrt(2) * z) + np.log(2)
    return 1.0, size, EPSILON * (1 + np.abs(size))


def _bessel(name: str, growth: int, order: Any, z: Any) -> Logarithm:
    from scipy import special

    return _product(_exponential([growth * np.abs(z)]), _log_in_range(getattr(special, name)(order, z)))


def _kummer(a: Any, b: Any, z: Any) -> Logarithm:
    from scipy import special

    a, b, z = np.broadcast_arrays(a, b, z)
    quick = (z < 700) & (np.maximum(a, b) < 1e6)  # SciPy may take minutes over others
    return _log_in_range(np.where(quick, special.hyp1f1(a, b, np.where(quick, z, 0.0)), np.inf))


def _hyperbolic(other: int, z: Any) -> Logarithm:
    """cosh z if `other` is 1, and sinh z if it is -1."""
    half = (1 + other + other * np.expm1(-2 * np.abs(z))) / 2
    return _product(_exponential([np.abs(z)]), _log(half if other > 0 else half * np.sign(z)))


_SPECIAL: dict[Any, Callable[..., Logarithm]] = {
    sp.gamma: _gamma,
    sp.factorial: lambda n: _gamma(n + 1),
    sp.binomial: lambda n, k: _gamma_ratio(k + 1, n - k + 1, n + 1, -1),
    sp.beta: lambda a, b: _gamma_ratio(a, b, a + b, 1),
    sp.uppergamma: partial(_incomplete_gamma, "gammaincc"),
    sp.lowergamma: partial(_incomplete_gamma, "gammainc"),
    sp.erfc: _erfc,
    sp.besseli: partial(_bessel, "ive", 1),
    sp.besselk: partial(_bessel, "kve", -1),
    hyp1f1: _kummer,
    sp.cosh: partial(_hyperbolic, 1),
    sp.sinh: partial(_hyperbolic, -1),
    sp.sech: lambda z: _power(_hyperbolic(1, z), -1),
}

"""The logarithm of a formula in floats, where the formula itself would overflow or underflow."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import sympy as sp

from appl._extension import Enclosure

#: The sign of a value, the logarithm of its size, and an estimate of the error in that logarithm.
Logarithm = tuple[Any, Any, Any]
Part = Callable[..., Logarithm]

EPSILON = 2.0**-52
#: The error of a logarithm that floats know nothing about.
_LOST = 1e3
_LEAST_FLOAT = 1e-300
_MOST_ERFS = 4
_TAME = (sp.Abs, sp.log, sp.sin, sp.cos, sp.atan, sp.asin, sp.acos)


def as_function(arguments: Sequence[sp.Symbol], formulas: Any) -> Callable[..., Any]:
    """A formula, or a list of them, as a function of float arrays."""
    whole = sp.Tuple(*formulas) if isinstance(formulas, list) else formulas
    if whole in arguments:
        place = arguments.index(whole)
        return lambda *values: values[place]
    long = [r for r in whole.atoms(sp.Rational) if max(abs(r.p), r.q) > 2**53]
    whole = whole.xreplace({c: c.evalf(17) for c in (*long, *whole.atoms(Enclosure))} | {sp.zoo: sp.nan})
    return sp.lambdify(arguments, whole, ["scipy", "numpy"], dummify=True, docstring_limit=0)


def filled(formula: sp.Expr, at: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The formula with values for its symbols, and none of SymPy's rewriting."""
    if formula in at or not formula.has(*at):
        return at.get(formula, formula)
    arguments = [filled(argument, at) for argument in formula.args]
    if isinstance(formula, (sp.betainc, sp.betainc_regularized)) or not isinstance(formula, sp.Expr):
        return formula.func(*arguments)
    return formula.func(*arguments, evaluate=False)


def with_tails(formula: sp.Expr) -> sp.Expr:
    """Write 1 - erf(z) and 1 + erf(z) by erfc, so that they do not cancel in a far tail."""
    if not formula.has(sp.erf):
        return formula
    erfs = list(sp.ordered(formula.atoms(sp.erf)))
    if not formula.is_Add or len(erfs) > _MOST_ERFS:
        parts = formula.is_Mul or formula.is_Pow
        return formula.func(*map(with_tails, formula.args)) if parts else formula
    names = {f: sp.Dummy() for f in formula.atoms(sp.Function, sp.Pow)}
    options = []
    for sides in itertools.product((1, -1), repeat=len(erfs)):
        tails = {names[f]: sp.erfc(s * f.args[0], evaluate=False) for f, s in zip(erfs, sides, strict=True)}
        turned = {f: s * (1 - names[f]) for f, s in zip(erfs, sides, strict=True)}
        expanded = sp.expand_mul(formula.xreplace(names | turned))
        if not sp.Add(*[t for t in sp.Add.make_args(expanded) if not t.has(*tails)]):
            options.append(expanded.xreplace({name: f for f, name in names.items()} | tails))
    return options[0] if options else formula


def logarithm(formula: sp.Expr, arguments: Sequence[sp.Symbol]) -> Part:
    """A function of float arrays that gives the formula's sign, log|formula| and the error of the latter.

    >>> from sympy.abc import k
    >>> sign, size, error = logarithm(-sp.factorial(k), [k])(1000.0)
    >>> print(sign, round(size, 3), error < 1e-11)
    -1.0 5912.128 True
    """
    plain, inner = partial(as_function, arguments), partial(logarithm, arguments=arguments)
    if formula.is_Rational:
        constant = float(sp.sign(formula)), float(sp.log(abs(formula).evalf(17))) if formula else -np.inf, 0.0
        return lambda *values: constant
    if formula.is_Mul:
        return _joined(_product, map(inner, formula.args))
    if isinstance(formula, sp.exp):
        return _joined(_exponential, [plain(list(sp.Add.make_args(formula.args[0])))])
    if formula.is_Pow:
        return _joined(_power, [inner(formula.base), plain(formula.exp)])
    if formula.is_Add and len(formula.args) == 2 and all({t, -t} & {*arguments} for t in formula.args):
        return _joined(_of, [plain(formula)])  # the difference of two floats loses nothing
    if formula.is_Add and _stays_in_range(formula):
        return _joined(_plain_sum, [plain(list(formula.args))])
    if formula.is_Add:
        return _joined(_sum, map(inner, formula.args))
    if formula.is_Piecewise:
        return _joined(
            _cases, [plain([c for _, c in formula.args]), *(inner(value) for value, _ in formula.args)]
        )
    if formula.func in _SPECIAL:
        return _joined(_SPECIAL[formula.func], map(plain, formula.args))
    return partial(_other, plain(formula), formula.is_Symbol or isinstance(formula, _TAME))


def _stays_in_range(formula: sp.Expr) -> bool:
    tame = all(isinstance(f, _TAME) for f in formula.atoms(sp.Function))
    return tame and all(p.exp.is_Rational and abs(p.exp) <= 8 for p in formula.atoms(sp.Pow))


def _joined(join: Callable[..., Logarithm], parts: Any) -> Part:
    functions = list(parts)
    return lambda *values: join(*[function(*values) for function in functions])


def _of(value: Any) -> Logarithm:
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
    sign, size, error = _of(total)
    error = error + EPSILON * sum(map(abs, terms)) / (np.abs(total) + _LEAST_FLOAT)
    if isinstance(terms[0], int) and terms[0] == 1:
        rest = sum(terms[1:])
        small = np.abs(rest) < 0.5
        size = np.where(small, np.log1p(rest), size)
        error = np.where(small, EPSILON * sum(map(abs, terms[1:])), error)
    return sign, size, np.minimum(error, _LOST)


def _sum(*terms: Logarithm) -> Logarithm:
    top = np.maximum(reduce(np.maximum, [size for _, size, _ in terms]), -1 / _LEAST_FLOAT)
    shares = [np.exp(size - top) for _, size, _ in terms]
    total = sum(sign * share for (sign, _, _), share in zip(terms, shares, strict=True))
    error = sum(np.fmax(share * (e + EPSILON), 0) for (_, _, e), share in zip(terms, shares, strict=True))
    left = np.maximum(np.abs(total), EPSILON * sum(shares))
    cancelled = (left < 10 * error) & (left < 0.1)
    return np.copysign(1.0, total + 0.0), top + np.log(left), np.where(cancelled, _LOST, error / left)


def _cases(conditions: Sequence[Any], *values: Logarithm) -> Logarithm:
    sign, size, error = (np.select(list(conditions), parts, np.nan) for parts in zip(*values, strict=True))
    return sign, size, error


def _other(function: Callable[..., Any], exact_zero: bool, *values: Any) -> Logarithm:
    try:
        value = np.real(function(*values))
    except (NameError, TypeError):  # SciPy lacks the function
        return 1.0, 0.0, _LOST
    return _of(value) if exact_zero else _unless_lost(value)


def _unless_lost(value: Any) -> Logarithm:
    """A special function's value, which may have left the range of floats."""
    kept = (np.abs(value) > _LEAST_FLOAT) & np.isfinite(value)
    sign, size, error = _of(np.where(kept, value, np.where(np.isinf(value), 1 / _LEAST_FLOAT, _LEAST_FLOAT)))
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

    return _product(_gamma(s), _unless_lost(getattr(special, name)(s, z)))


def _erfc(z: Any) -> Logarithm:
    from scipy.special import log_ndtr

    size = log_ndtr(-np.sqrt(2) * z) + np.log(2)
    return 1.0, size, EPSILON * (1 + np.abs(size))


def _bessel(name: str, growth: int, order: Any, z: Any) -> Logarithm:
    from scipy import special

    return _product(_exponential([growth * np.abs(z)]), _unless_lost(getattr(special, name)(order, z)))


def _hyperbolic(other: int, z: Any) -> Logarithm:
    """cosh z if `other` is 1, and sinh z if it is -1."""
    half = (1 + other + other * np.expm1(-2 * np.abs(z))) / 2
    return _product(_exponential([np.abs(z)]), _of(half if other > 0 else half * np.sign(z)))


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
    sp.cosh: partial(_hyperbolic, 1),
    sp.sinh: partial(_hyperbolic, -1),
    sp.sech: lambda z: _power(_hyperbolic(1, z), -1),
}

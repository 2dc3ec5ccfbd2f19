"""Special functions and constants in forms that SymPy does not multiply out at great cost."""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy as sp

from appl._numerics.special import betainc_regularized
from appl._symbolic.display import expression
from appl._symbolic.scalars import ONE, scalar, total
from appl._symbolic.unevaluated import Held

_TALLEST_WHOLE, _TALLEST_FRACTION = 1000, 100
_MOST_TERMS = 30


def held(value: sp.Expr) -> sp.Expr:
    """The value, held whatever its size, so that a formula of it takes its general form."""
    return Held(value) if value.is_Rational and value != 0 else value


def exponent(value: sp.Expr) -> sp.Expr:
    """The value, held if a number raised to it, or to its reciprocal, would be enormous."""
    tall = value.is_Rational and max(abs(value.p), value.q) > (
        _TALLEST_WHOLE if value.q == 1 else _TALLEST_FRACTION
    )
    return Held(value) if tall else value


def shape(value: sp.Expr) -> sp.Expr:
    """The value, held also if a gamma function of it would unroll into many terms."""
    return Held(value) if (2 * value).is_Integer and abs(value) > _MOST_TERMS else exponent(value)


def is_small_count(value: sp.Expr, most: int = _MOST_TERMS) -> bool:
    return bool(value.is_Integer and 0 < value <= most)


def rising(value: sp.Expr, k: int) -> sp.Expr:
    """value·(value + 1)···(value + k - 1)."""
    return sp.Mul(*[value + j for j in range(k)])


def logarithm(value: sp.Expr) -> sp.Expr:
    """log(value), also so close to 1 that SymPy's own would evaluate to 0."""
    plain = value.doit()
    close = plain.is_Rational and 0 < abs(plain - 1) < 1e-9
    return 2 * sp.atanh(Held((plain - 1) / (plain + 1))) if close else sp.log(plain)


def gamma(value: sp.Expr) -> sp.Expr:
    return sp.gamma(shape(value))


def log_gamma(value: sp.Expr) -> sp.Expr:
    return sp.loggamma(shape(value)) if shape(value).has(Held) else sp.log(sp.gamma(value))


def digamma(value: sp.Expr) -> sp.Expr:
    return sp.polygamma(0, shape(value))


def beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    for first, second in ((a, b), (b, a)):
        if is_small_count(second):
            return sp.factorial(second - 1) / rising(first, int(second))
    return gamma(a) * gamma(b) / gamma(a + b)


def log_beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    value = beta(a, b)
    return log_gamma(a) + log_gamma(b) - log_gamma(a + b) if value.has(Held) else sp.log(value)


def gamma_tails(a: sp.Expr, z: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """P(G ≤ z) and P(G > z) for a gamma variable of shape a and rate 1."""
    return sp.lowergamma(shape(a), z) / gamma(a), sp.uppergamma(shape(a), z) / gamma(a)


def beta_tails(a: sp.Expr, b: sp.Expr, z: sp.Expr, rest: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """P(B ≤ z) and P(B > z) for a beta variable, where `rest` is 1 - z."""
    if is_small_count(b) and not (is_small_count(a) and a < b):
        below = z ** exponent(a) * sp.Add(*[rising(a, j) / math.factorial(j) * rest**j for j in range(b)])
        return below, 1 - below
    if is_small_count(a):
        above, below = beta_tails(b, a, rest, z)
        return below, above
    a, b = shape(a), shape(b)
    return betainc_regularized(a, b, 0, z), betainc_regularized(b, a, 0, rest)


def from_cumulants(k: int, cumulant: Callable[[int], sp.Expr]) -> sp.Expr:
    """The k-th raw moment, by mₙ = Σ C(n - 1, j)·κₙ₋ⱼ·mⱼ."""
    cumulants, raw = [scalar(sp.S(cumulant(n))) for n in range(1, k + 1)], [ONE]
    for n in range(k):
        raw.append(total(math.comb(n, j) * cumulants[n - j] * raw[j] for j in range(n + 1)))
    return expression(raw[k])

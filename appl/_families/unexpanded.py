"""Powers and special functions of parameters, in forms that SymPy does not multiply out at great cost.

SymPy would expand 12**1.23456789 or gamma(10**6) to millions of digits. Such a number is *held*: wrapped
in `Held`, which prints and evaluates as the number, and which SymPy leaves alone as it does π.
"""

from __future__ import annotations

import math

import sympy as sp

from appl._numerics.special import betainc_regularized
from appl._symbolic.powers import rising
from appl._symbolic.unevaluated import Held

_LARGEST_WHOLE, _LARGEST_IN_FRACTION = 1000, 100
_MOST_TERMS = 30


def held(value: sp.Expr) -> sp.Expr:
    """The value, held whatever its size, so that a formula of it takes its general form."""
    return Held(value) if value.is_Rational and value != 0 else value


def exponent(value: sp.Expr) -> sp.Expr:
    """The value, held if a number raised to it, or to its reciprocal, would be enormous."""
    most = _LARGEST_WHOLE if value.is_Integer else _LARGEST_IN_FRACTION
    return Held(value) if value.is_Rational and max(abs(value.p), value.q) > most else value


def shape(value: sp.Expr) -> sp.Expr:
    """The value, held also if a gamma function of it would unroll into many terms."""
    return Held(value) if (2 * value).is_Integer and abs(value) > _MOST_TERMS else exponent(value)


def is_small_count(value: sp.Expr, most: int = _MOST_TERMS) -> bool:
    return bool(value.is_Integer and 0 < value <= most)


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


def gamma_tails_at_power(a: sp.Expr, rate: sp.Expr, base: sp.Expr, power: sp.Expr) -> list[sp.Expr]:
    """The gamma tails at rate·base^power for a positive base, so that no √(x²) is left in them."""
    u = sp.Dummy(positive=True)
    return [tail.xreplace({u: base}) for tail in gamma_tails(a, rate * u ** exponent(power))]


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

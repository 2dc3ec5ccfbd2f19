"""How each function behaves near infinity and near its singular points, with a bound on the rest.

A limiting form takes the function's arguments and gives a formula in simpler functions, with `Between` for
its remainder. These are the classical expansions, with the constants in their remainders rounded up. The
tests hold each against mpmath.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy as sp
from sympy import exp, log, pi, sqrt

LimitingForm = Callable[..., sp.Expr]
#: By the point that the last argument nears. None stands for any other pole.
Forms = dict[float | None, LimitingForm]

inf, half = math.inf, sp.S.Half


class Between(sp.Function):
    """Between(low, high, margin): some value in that range wherever margin ≥ 0, and any value elsewhere."""

    is_real = True


def _upto(bound: sp.Expr | int, margin: sp.Expr) -> sp.Expr:
    return Between(-bound, bound, margin)


def _odd(point: float, form: LimitingForm) -> Forms:
    return {point: form, -point: lambda z: -form(-z)}


def _even(point: float, form: LimitingForm) -> Forms:
    return {point: form, -point: lambda z: form(-z)}


def _acos(z: sp.Expr) -> sp.Expr:
    return 2 * sp.asin(sqrt((1 - z) / 2))


def _upper_gamma(s: sp.Expr, z: sp.Expr) -> sp.Expr:
    terms = [sp.ff(s - 1, k) / z**k for k in range(6)]
    return (
        z ** (s - 1) * exp(-z) * (sp.Add(*terms[:-1]) + terms[-1] * Between(0, 2, z - 2 * sp.Max(s - 6, 0)))
    )


def _upper_gamma_at_zero(s: sp.Expr, z: sp.Expr) -> sp.Expr:
    """Γ(s) - Σ (-1)ᵏ·zˢ⁺ᵏ/(k!·(s + k)), where a pole of Γ and one term together give a logarithm."""
    count = 5 + max(0, int(-s))
    terms = [(-1) ** k * z ** (s + k) / (math.factorial(k) * (s + k)) for k in range(count) if s + k != 0]
    whole = sp.gamma(s)
    if s.is_integer and s <= 0:
        whole = (-1) ** s / sp.factorial(-s) * (sp.polygamma(0, 1 - s) - log(z))
    return whole - sp.Add(*terms) + z ** (s + count) * _upto(1, 1 - z)


def _erfc(z: sp.Expr) -> sp.Expr:
    terms = [sp.ff(-half, k) / z ** (2 * k) for k in range(6)]
    return exp(-(z**2)) / (z * sqrt(pi)) * (sp.Add(*terms[:-1]) + terms[-1] * Between(0, 1, z))


def _erfcinv(z: sp.Expr) -> sp.Expr:
    return sqrt(-log(z) - log(-log(z)) / 2 - Between(0, 1, half**6 - z))


def _log_gamma(z: sp.Expr) -> sp.Expr:
    rest = 1 / (12 * z) - 1 / (360 * z**3) + Between(0, 1, z) / (1260 * z**5)
    return (z - half) * log(z) - z + log(2 * pi) / 2 + rest


def _polygamma(n: sp.Expr, z: sp.Expr) -> sp.Expr:
    first = log(z) if n == 0 else (-1) ** (n + 1) * sp.gamma(n) / z**n
    rest = sp.gamma(n + 1) / (2 * z ** (n + 1)) + Between(0, 1, z) * sp.gamma(n + 2) / (12 * z ** (n + 2))
    return first + (-1) ** (n + 1) * rest


def _polygamma_reflected(n: sp.Expr, z: sp.Expr) -> sp.Expr:
    u = sp.Dummy()
    poles = (sp.cos(pi * u) / sp.sin(pi * u)).diff(u, n).xreplace({u: z})
    return (-1) ** n * sp.polygamma(n, 1 - z) - pi * poles


def _ei_at_zero(z: sp.Expr) -> sp.Expr:
    return sp.EulerGamma + log(z**2) / 2 + z + z**2 / 4 + z**3 * Between(0, 1, 1 - z**2)


def _hankel(order: sp.Expr, z: sp.Expr, side: int) -> sp.Expr:
    """The series that multiplies the exponential in the Bessel functions K (side 1) and I (side -1)."""
    size = 4 * order**2
    return 1 + side * (size - 1) / (8 * z) + _upto((size + 9) ** 2, z - size - 9) / z**2


def _bessel_at_zero(order: sp.Expr, z: sp.Expr, side: int) -> sp.Expr:
    """The first terms of the power series of I (side 1) or J (side -1)."""
    count = 3 + max(0, int(-order) + 1)
    terms = [
        side**k * (z / 2) ** (2 * k) / (math.factorial(k) * sp.gamma(order + k + 1)) for k in range(count)
    ]
    return (z / 2) ** order * (sp.Add(*terms) + z ** (2 * count) * _upto(1, 1 - z))


def _besselk_at_zero(order: sp.Expr, z: sp.Expr) -> sp.Expr:
    order = abs(order)
    if order == 0:
        return -(log(z / 2) + sp.EulerGamma) * (1 + z**2 / 4) + z**2 / 4 + z**3 * _upto(1, half - z)
    if order < 1:
        return pi / (2 * sp.sin(pi * order)) * (_bessel_at_zero(-order, z, 1) - _bessel_at_zero(order, z, 1))
    return sp.gamma(order) / 2 * (2 / z) ** order * (1 - z * Between(0, 1, z))


def _besseli(order: sp.Expr, z: sp.Expr) -> sp.Expr:
    return exp(z) / sqrt(2 * pi * z) * _hankel(order, z, -1)


def incomplete_beta(regularized: int) -> Forms:
    def start(a: sp.Expr, b: sp.Expr, z: sp.Expr) -> sp.Expr:
        size = abs(b - 1) + 1
        rest = (1 - b) * z / (a + 1) + z**2 * _upto(2 * size**2 / (a + 2), 1 / (2 * size) - z)
        return z**a * (1 / a + rest) / (sp.beta(a, b) if regularized else 1)

    return {
        0: lambda a, b, _, z: start(a, b, z),
        1: lambda a, b, _, z: (1 if regularized else sp.beta(a, b)) - start(b, a, 1 - z),
    }


ASIN = _odd(1, lambda z: pi / 2 - _acos(z))
ACOS: Forms = {1: _acos, -1: lambda z: pi - _acos(-z)}
ATAN = _odd(inf, lambda z: pi / 2 - sp.atan(1 / z))
SINH = _odd(inf, lambda z: (exp(z) - exp(-z)) / 2)
COSH = _even(inf, lambda z: (exp(z) + exp(-z)) / 2)
TANH = _odd(inf, lambda z: 1 - 2 / (exp(2 * z) + 1))
ASINH = _odd(inf, lambda z: log(z + sqrt(z**2 + 1)))
ACOSH: Forms = dict.fromkeys((1, inf), lambda z: log(z + sqrt(z - 1) * sqrt(z + 1)))
ATANH = _odd(1, lambda z: (log(1 + z) - log(1 - z)) / 2)
ERF = _odd(inf, lambda z: 1 - _erfc(z))
ERFC: Forms = {inf: _erfc, -inf: lambda z: 2 - _erfc(-z)}
ERFI = _odd(inf, lambda z: exp(z**2) / (z * sqrt(pi)) * (1 + 1 / (2 * z**2) + Between(0, 2, z - 3) / z**4))
ERFINV = _odd(1, lambda z: _erfcinv(1 - z))
ERFCINV: Forms = {0: _erfcinv, 2: lambda z: -_erfcinv(2 - z)}
GAMMA: Forms = {
    inf: lambda z: exp(_log_gamma(z), evaluate=False),
    None: lambda z: pi / (sp.sin(pi * z) * sp.gamma(1 - z)),
}
RGAMMA: Forms = {inf: lambda z: exp(-_log_gamma(z), evaluate=False)}
LOGGAMMA: Forms = {inf: _log_gamma, 0: lambda z: sp.loggamma(z + 1) - log(z)}
POLYGAMMA: Forms = {
    inf: _polygamma,
    0: lambda n, z: sp.polygamma(n, z + 1) - (-1) ** n * sp.gamma(n + 1) / z ** (n + 1),
    None: _polygamma_reflected,
}
UPPERGAMMA: Forms = {inf: _upper_gamma, 0: _upper_gamma_at_zero}
LOWERGAMMA: Forms = {
    point: lambda s, z, form=form: sp.gamma(s) - form(s, z) for point, form in UPPERGAMMA.items()
}
EXPINT: Forms = {
    point: lambda s, z, form=form: z ** (s - 1) * form(1 - s, z) for point, form in UPPERGAMMA.items()
}
EI: Forms = {
    inf: lambda z: exp(z) / z * (1 + 1 / z + Between(0, 4, z - 10) / z**2),
    -inf: lambda z: -_upper_gamma(sp.S.Zero, -z),
    0: _ei_at_zero,
}
SI = _odd(inf, lambda z: pi / 2 + _upto(2, z) / z)
CI: Forms = {inf: lambda z: _upto(2, z) / z, 0: lambda z: sp.EulerGamma + log(z) - z**2 * Between(0, 1, z)}
SHI = _odd(inf, lambda z: (sp.Ei(z) - sp.Ei(-z)) / 2)
CHI: Forms = dict.fromkeys((0, inf), lambda z: (sp.Ei(z) + sp.Ei(-z)) / 2)
FRESNEL = _odd(inf, lambda z: half + _upto(1, z) / z)
BESSELI: Forms = {
    inf: _besseli,
    -inf: lambda n, z: (-1) ** n * _besseli(n, -z),
    0: lambda n, z: _bessel_at_zero(n, z, 1),
}
BESSELK: Forms = {inf: lambda n, z: sqrt(pi / (2 * z)) * exp(-z) * _hankel(n, z, 1), 0: _besselk_at_zero}
BESSELJ: Forms = {
    inf: lambda n, z: _upto(1, z - 2 * abs(n) - 1) / sqrt(z),
    -inf: lambda n, z: _upto(1, -z - 2 * abs(n) - 1) / sqrt(-z),
    0: lambda n, z: _bessel_at_zero(n, z, -1),
}
AIRYAI: Forms = {
    inf: lambda z: (
        exp(-2 * z ** (3 * half) / 3) / sqrt(4 * pi * sqrt(z)) * (1 - Between(0, half, z) / z ** (3 * half))
    ),
    -inf: lambda z: _upto(1, -z) / sqrt(sqrt(-z)),
}
LAMBERTW: Forms = {inf: lambda z: log(z) - log(log(z)) * (1 - Between(0, 2, z - 3) / log(z))}
ZETA: Forms = {
    inf: lambda z: (
        1 + exp(-z * log(2), evaluate=False) + exp(-z * log(3), evaluate=False) * Between(1, 4, z - 2)
    ),
    1: lambda z: 1 / (z - 1) + Between(0, 1, z),
}


ELLIPTIC_K: Forms = {1: lambda m: log(16 / (1 - m)) / 2 + sqrt(1 - m) * Between(0, 1, m)}
ELLIPTIC_E: Forms = {1: lambda m: 1 + sqrt(1 - m) * Between(0, 1, m)}

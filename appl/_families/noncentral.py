"""The noncentral chi-square, t and F laws, and Rice's."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np
import sympy as sp

from appl._base.symbols import x
from appl._families.declare import continuous
from appl._families.domains import Domain, Positive, Real, not_zero
from appl._families.floats import noncentral_curves
from appl._families.formulas import HALF_LINE, LINE, Formulas
from appl._families.moments import from_cumulants, heavy_right_tail, heavy_tails, provided
from appl._families.rules import times
from appl._families.unexpanded import beta, exponent, gamma, is_small_count, shape
from appl._laws.law import Array
from appl._numerics.law_functions import (
    hermite_h,
    hyp0f1,
    hyp1f1,
    marcum_p,
    marcum_q,
    noncentral_f_cdf,
    noncentral_f_sf,
    noncentral_t_cdf,
)
from appl._symbolic.powers import rising
from appl._symbolic.scalars import tidy

#: A relation makes it positive. As an edge, 0 would be said to have no limit, and it has one with an atom.
Degrees = Annotated[Any, Domain("positive")]

_HALF = sp.S.Half
#: Up to so many degrees of freedom, a formula that is a finite sum is written out.
_LONGEST_SUM = 10


def _is_tested(noncentrality: float, *degrees: float) -> bool:
    """Whether floats hold each whole number that the series count to, and a quantile is not too steep."""
    return max(noncentrality, *degrees) <= 1e15 and min(degrees) >= 0.05


def _laguerre(k: int, a: sp.Expr, z: sp.Expr) -> sp.Expr:
    """E (a + J)···(a + J + k - 1) for a Poisson J of mean z, which is k!·Lₖ^(a-1)(-z)."""
    return sp.Add(*[math.comb(k, j) * rising(a + j, k - j) * z**j for j in range(k + 1)])


def _odd_chi_square_tail(n: int, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """Marcum's Q(n/2, a, b), which from each order m to the next gains (b/a)^m·exp(-(a² + b²)/2)·I(m, ab)."""
    gains = [(b / a) ** m * sp.expand_func(sp.besseli(m, a * b)) for m in (j + _HALF for j in range(n // 2))]
    first = (sp.erfc((b - a) / sp.sqrt(2)) + sp.erfc((b + a) / sp.sqrt(2))) / 2
    return first + sp.exp(-(a**2 + b**2) / 2) * sp.Add(*gains)


@continuous(
    relations=lambda n, delta: {"n must be positive": n},
    limits={"delta = 0": lambda n, delta: ("ChiSquareRV", n)},
    moment=from_cumulants(lambda k, n, delta: 2 ** (k - 1) * math.factorial(k - 1) * (n + k * delta)),
    mgf=lambda t, n, delta: provided(
        lambda: sp.exp(delta * t / (1 - 2 * t)) * (1 - 2 * t) ** -exponent(n / 2), 1 - 2 * t
    ),
    sum=lambda total, n, delta: ("NoncentralChiSquareRV", total(n), total(delta)),
    draw=lambda rng, size, n, delta: rng.noncentral_chisquare(n, delta, size),
    floats=noncentral_curves.chi_square,
    tested=lambda n, delta: _is_tested(delta, n),
    examples=[(3, 2), (1.5, 7)],
)
def NoncentralChiSquareRV(n: Degrees, delta: Positive) -> Formulas:
    """The sum of the squares of n normals of variance 1, whose means have squares that add to δ:
    f(x) = (x/δ)^(n/4-1/2)·exp(-(x + δ)/2)·I(n/2 - 1, √(δx))/2 for x > 0, with Bessel's I.

    >>> from appl import *
    >>> X = NoncentralChiSquareRV(4, 2)
    >>> Variance(X), SF(X, 9, digits=10)
    (16, 0.1957891619)
    """
    a, b = sp.sqrt(delta), sp.sqrt(x)
    if delta.is_positive:
        power = exponent(n / 4 - _HALF)
        bend = x**power * delta**-power * sp.besseli(shape(n / 2 - 1), a * b) / 2
    else:  # a symbol, which may yet be given the value 0
        central = x ** shape(n / 2 - 1) / (2 ** exponent(n / 2) * gamma(n / 2))
        bend = central * hyp0f1(n / 2, delta * x / 4)
    pdf = sp.exp(-(x + delta) / 2) * bend
    if n == 1 or (is_small_count(n, _LONGEST_SUM) and n.is_odd and delta.is_positive):
        u = sp.Dummy(positive=True)
        return Formulas.smooth(HALF_LINE, pdf, sf=_odd_chi_square_tail(int(n), a, u).xreplace({u: b}))
    return Formulas.smooth(HALF_LINE, pdf, marcum_p(n / 2, a, b), marcum_q(n / 2, a, b))


def _rice_moment(k: int, nu: sp.Expr, sigma: sp.Expr) -> sp.Expr:
    """(2σ²)^(k/2)·Γ(1 + k/2)·L(k/2, -z), by the recurrence of Laguerre's functions in steps of 2."""
    z = nu**2 / (2 * sigma**2)
    if k % 2 == 0:
        return sp.expand((2 * sigma**2) ** (k // 2) * _laguerre(k // 2, sp.S.One, z))
    before, now = sp.Matrix([1, 0]), sp.Matrix([1 + z, z]) / 2  # the factors of I₀ and I₁, at k = -1 and 1
    for j in range(1, k, 2):
        before, now = now, ((j + 1 + z) * now - sp.Rational(j, 2) ** 2 * before).expand()
    bessels = now[0] * sp.besseli(0, z / 2) + now[1] * sp.besseli(1, z / 2)
    return sp.sqrt(2 * sp.pi) * 2 ** (k // 2) * sigma**k * sp.exp(-z / 2) * bessels


def _rice_power(c: sp.Expr, p: sp.Expr, nu: sp.Expr, sigma: sp.Expr) -> Any:
    if p == 2:
        return times(c * sigma**2, "NoncentralChiSquareRV", 2, tidy(nu**2 / sigma**2))
    return ("RiceRV", c * nu, c * sigma) if p == 1 else None


@continuous(
    limits={
        "sigma = 0": lambda nu, sigma: nu,
        "nu = 0": lambda nu, sigma: ("RayleighRV", 1 / (sigma * sp.sqrt(2))),
    },
    moment=_rice_moment,
    power=_rice_power,
    draw=lambda rng, size, nu, sigma: np.hypot(rng.normal(nu, sigma, size), rng.normal(0, sigma, size)),
    floats=lambda nu, sigma: noncentral_curves.rice(nu / sigma).moved(0.0, sigma),
    tested=lambda nu, sigma: nu / sigma >= 1e-100 and _is_tested((nu / sigma) ** 2, 2),
    examples=[(3, 2)],
)
def RiceRV(nu: Positive, sigma: Positive) -> Formulas:
    """The distance from 0 of a normal point in the plane, with deviation σ about a centre at distance ν:
    f(x) = x·exp(-(x² + ν²)/(2σ²))·I(0, νx/σ²)/σ² for x > 0, with Bessel's I.

    >>> from appl import *
    >>> ExpectedValue(RiceRV(3, 2), x**2), CDF(RiceRV(3, 2), 4, digits=10)
    (17, 0.5763207195)
    """
    pdf = x / sigma**2 * sp.exp(-(x**2 + nu**2) / (2 * sigma**2)) * sp.besseli(0, nu * x / sigma**2)
    return Formulas.smooth(HALF_LINE, pdf, *(tail(1, nu / sigma, x / sigma) for tail in (marcum_p, marcum_q)))


def _student_moment(k: int, n: sp.Expr, delta: sp.Expr) -> sp.Expr:
    """E (Z + δ)ᵏ times E (n/χ²)^(k/2)."""

    def value() -> sp.Expr:
        normal = [math.comb(k, j) * sp.factorial2(j - 1) * delta ** (k - j) for j in range(0, k + 1, 2)]
        odd = sp.sqrt(n / 2) * gamma((n - 1) / 2) / gamma(n / 2) if k % 2 else 1
        return sp.Add(*normal) * odd * sp.Mul(*[n / (n - j) for j in range(k, 1, -2)])

    return provided(value, n - k, otherwise=sp.nan if k % 2 else sp.oo)


def _student_draw(rng: np.random.Generator, size: int, n: Any, delta: Any) -> Array:
    with np.errstate(divide="ignore"):  # a chi-square of a tiny n may underflow
        return rng.normal(delta, 1, size) * np.sqrt(n / rng.chisquare(n, size))


def _scaled_hermite(n: int, z: sp.Expr, exponential: sp.Expr) -> sp.Expr:
    """exp(u)·H(-n - 1, z), given u, by the recurrence that starts from the orders 0 and -1."""
    before, now = sp.Matrix([1, 0]), sp.Matrix([0, 1])
    for j in range(1, n + 1):
        before, now = now, ((before - 2 * x * now) / (2 * j)).expand()
    plain, with_tail = now.xreplace({x: z})
    tail = sp.sqrt(sp.pi) * sp.exp(sp.factor(exponential + z**2)) * sp.erfc(z) / 2
    return plain * sp.exp(exponential) + with_tail * tail


@continuous(
    relations=lambda n, delta: {"off centre": not_zero(delta)},
    limits={"off centre": lambda n, delta: ("TRV", n)},
    moment=_student_moment,
    mgf=heavy_tails,
    affine=lambda c, d, n, delta: ("NoncentralTRV", n, -delta) if (c, d) == (-1, 0) else None,
    power=lambda c, p, n, delta: times(c, "NoncentralFRV", 1, n, delta**2) if p == 2 else None,
    draw=_student_draw,
    floats=noncentral_curves.student,
    tested=lambda n, delta: _is_tested(delta**2, n),
    examples=[(5, 1), (2.5, -3)],
)
def NoncentralTRV(n: Positive, delta: Real) -> Formulas:
    """NormalRV(δ, 1)/√(ChiSquareRV(n)/n).

    >>> from appl import *
    >>> Mean(NoncentralTRV(4, 2)), CDF(NoncentralTRV(5, 1), 2)
    (sqrt(2)*sqrt(pi), 0.778074662616215)
    """
    height = 2 * gamma(n + 1) / (sp.sqrt(sp.pi * n) * gamma(n / 2))
    z = -delta * x / (sp.sqrt(2) * sp.sqrt(n + x**2))
    if is_small_count(n, _LONGEST_SUM):
        bend = _scaled_hermite(int(n), z, -(delta**2) / 2)
    else:
        bend = sp.exp(-(delta**2) / 2) * hermite_h(-shape(n + 1), z)
    pdf = height * (1 + x**2 / n) ** -shape((n + 1) / 2) * bend
    if n == 2:
        rise = x / sp.sqrt(2 + x**2) * sp.exp(-(delta**2) / (2 + x**2)) * sp.erfc(z)
        return Formulas.smooth(LINE, pdf, (sp.erfc(delta / sp.sqrt(2)) + rise) / 2)
    return Formulas.smooth(LINE, pdf, noncentral_t_cdf(n, delta, x), noncentral_t_cdf(n, -delta, -x))


@continuous(
    limits={"delta = 0": lambda m, n, delta: ("FRV", m, n)},
    moment=lambda k, m, n, delta: provided(
        lambda: (n / m) ** k * _laguerre(k, m / 2, delta / 2) / rising(n / 2 - k, k), n - 2 * k
    ),
    mgf=heavy_right_tail,
    draw=lambda rng, size, m, n, delta: rng.noncentral_f(m, n, delta, size),
    floats=noncentral_curves.fisher,
    tested=lambda m, n, delta: _is_tested(delta, m, n),
    examples=[(3, 11, 2), (5, 4, 7)],
)
def NoncentralFRV(n1: Positive, n2: Positive, delta: Positive) -> Formulas:
    """(NoncentralChiSquareRV(n1, δ)/n1)/(ChiSquareRV(n2)/n2).

    >>> from appl import *
    >>> Mean(NoncentralFRV(3, 10, 2)), CDF(NoncentralFRV(2, 2, 4), 1)
    (25/12, exp(-1)/2)
    """
    a, b, z, rest = n1 / 2, n2 / 2, n1 * x / (n1 * x + n2), n2 / (n1 * x + n2)
    height = (n1 / n2) ** shape(a) / beta(a, b)
    central = height * x ** shape(a - 1) * (1 + n1 * x / n2) ** -shape(a + b)
    if is_small_count(b, _LONGEST_SUM // 2):
        fall = sp.exp(-delta / 2 * rest)
        terms = [_laguerre(k, a, delta / 2 * z) * rest**k / math.factorial(k) for k in range(b)]
        pdf = central * fall * _laguerre(int(b), a, delta / 2 * z) / rising(a, int(b))
        return Formulas.smooth(HALF_LINE, pdf, z ** exponent(a) * fall * sp.Add(*terms))
    pdf = central * sp.exp(-delta / 2) * hyp1f1(a + b, a, delta / 2 * z)
    return Formulas.smooth(
        HALF_LINE, pdf, *(f(n1, n2, delta, x) for f in (noncentral_f_cdf, noncentral_f_sf))
    )

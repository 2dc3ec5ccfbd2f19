"""Laws on an interval, and Student's and Fisher's, whose tails are incomplete beta functions."""

from __future__ import annotations

import math

import numpy as np
import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._families.declare import STEEPEST, continuous, shorthand
from appl._families.domains import Positive, Probability, Real, not_both_zero, or_zero
from appl._families.floats import gamma_curves
from appl._families.floats.curves import Curves, difference
from appl._families.formulas import HALF_LINE, LINE, Formulas
from appl._families.mellin import Mellin
from appl._families.moments import heavy_right_tail, heavy_tails, provided
from appl._families.rules import times
from appl._families.unexpanded import beta, beta_tails, digamma, is_small_count, log_beta, shape
from appl._graph.variable import RV
from appl._laws.law import Array
from appl._symbolic.powers import rising
from appl._symbolic.signs import known_sign

_HIGHEST_CLOSED_DEGREE = 400
_ORDERED = "a must be at most b"


def _uniform_floats(a: float, b: float) -> Curves:
    width, height = b - a, 1 / difference(b, a)
    return Curves(
        a,
        b,
        lambda v: np.full_like(v, math.log(height)),
        lambda v: (v - a) / width,
        lambda v: (b - v) / width,
        lambda p: a + p * width,
        lambda p: b - p * width,
        lambda v: np.full_like(v, height),
    ).by_smaller_tail()


def _uniform_mellin(a: sp.Expr, b: sp.Expr) -> Mellin | None:
    unit = Mellin.beta(1, 1)
    return unit * b if a == 0 else -unit * -a if b == 0 else unit.with_random_sign() * b if a == -b else None


@continuous(
    relations=lambda a, b: {_ORDERED: b - a},
    limits={_ORDERED: lambda a, b: a},
    entropy=lambda a, b: sp.log(b - a),
    affine=lambda c, d, *ends: ("UniformRV", *[c * end + d for end in ends[:: known_sign(c)]]),
    mellin=_uniform_mellin,
    draw=lambda rng, size, a, b: rng.uniform(a, b, size),
    floats=_uniform_floats,
    examples=[(-1, 3)],
)
def UniformRV(a: Real, b: Real) -> Formulas:
    """f(x) = 1/(b - a) for a < x < b."""
    return Formulas.smooth((a, b), 1 / (b - a))


@shorthand
def StandardUniformRV() -> RV:
    """f(x) = 1 for 0 < x < 1."""
    return UniformRV(0, 1)


def _triangular_floats(a: float, m: float, b: float) -> Curves:
    def below(v: Array, a: float, m: float, b: float) -> Array:
        past = (m - a) + (v - m) * ((b - v) + (b - m)) / (b - m)
        return np.where(v <= m, (v - a) ** 2 / (m - a), past) / (b - a)

    def from_below(p: Array, a: float, m: float, b: float) -> Array:
        beyond = p * (b - a) - (m - a)
        past = m + beyond / (1 + np.sqrt((1 - p) * (b - a) / (b - m)))
        return np.where(beyond <= 0, a + np.sqrt(p * (b - a) * (m - a)), past)

    height = 2 / difference(b, a)

    def density(v: Array) -> Array:
        return height * np.fmin((v - a) / (m - a), (b - v) / (b - m))  # 0/0 at a mode at an end

    return Curves(
        a,
        b,
        lambda v: np.log(density(v)),
        lambda v: below(v, a, m, b),
        lambda v: below(-v, -b, -m, -a),
        lambda p: from_below(p, a, m, b),
        lambda p: 0.0 - from_below(p, -b, -m, -a),
        density,
    ).by_smaller_tail()


def _triangular_mellin(a: sp.Expr, m: sp.Expr, b: sp.Expr) -> Mellin | None:
    if a == 0 and m in (a, b):
        return (Mellin.beta(1, 2) if m == a else Mellin.beta(2, 1)) * b
    return Mellin.beta(1, 2).with_random_sign() * b if (a, m) == (-b, 0) else None


@continuous(
    relations=lambda a, m, b: {
        "a must be at most m": or_zero(m - a),
        "m must be at most b": or_zero(b - m),
        _ORDERED: sp.S(int(known_sign(b - a) != 0)),  # as a fact, b - a would only repeat the other two
    },
    limits={_ORDERED: lambda a, m, b: a},
    entropy=lambda a, m, b: sp.S.Half + sp.log((b - a) / 2),
    affine=lambda c, d, *ends: ("TriangularRV", *[c * end + d for end in ends[:: known_sign(c)]]),
    mellin=_triangular_mellin,
    draw=lambda rng, size, a, m, b: rng.triangular(a, m, b, size),
    floats=_triangular_floats,
    examples=[(1, 2, 5), (2, 2, 4), (-1, 3, 3)],
)
def TriangularRV(a: Real, m: Real, b: Real) -> Formulas:
    """Minimum a, mode m and maximum b: f rises in a line from a to 2/(b - a) at m, and falls to b."""
    sides = [2 * (x - end) / (b - a) / (m - end) for end in (a, b) if known_sign(m - end) != 0]
    return Formulas([a, m, b] if len(sides) == 2 else [a, b], sides)


@shorthand
def StandardTriangularRV(m: Probability) -> RV:
    """The triangular law on (0, 1) with mode m."""
    return TriangularRV(0, m, 1)


def _is_polynomial(a: sp.Expr, b: sp.Expr) -> bool:
    return bool(a.is_Integer and b.is_Integer and a + b <= _HIGHEST_CLOSED_DEGREE)


def _beta_formulas(a: sp.Expr, b: sp.Expr) -> Formulas:
    if _is_polynomial(a, b):
        return Formulas.smooth((0, 1), b * sp.binomial(a + b - 1, b) * x ** (a - 1) * (1 - x) ** (b - 1))
    pdf = x ** shape(a - 1) * (1 - x) ** shape(b - 1) / beta(a, b)
    if a == b == sp.S.Half:
        return Formulas.smooth((0, 1), pdf, 2 * sp.asin(sp.sqrt(x)) / sp.pi, 2 * sp.acos(sp.sqrt(x)) / sp.pi)
    return Formulas.smooth((0, 1), pdf, *beta_tails(a, b, x, 1 - x))


def _beta_mgf(t: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    if _is_polynomial(a, b):
        raise NoClosedForm
    return sp.hyper([a], [a + b], t)


def _beta_entropy(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return log_beta(a, b) - (a - 1) * digamma(a) - (b - 1) * digamma(b) + (a + b - 2) * digamma(a + b)


@continuous(
    relations=lambda a, b: not_both_zero("alpha and beta", a, b),
    limits={"alpha = 0": 0, "beta = 0": 1},
    moment=lambda k, a, b: rising(a, k) / rising(a + b, k),
    mgf=_beta_mgf,
    entropy=_beta_entropy,
    affine=lambda c, d, a, b: ("BetaRV", b, a) if (c, d) == (-1, 1) else None,
    mellin=Mellin.beta,
    draw=lambda rng, size, a, b: rng.beta(a, b, size),
    floats=gamma_curves.beta,
    tested=lambda a, b: min(a, b) <= STEEPEST**2,
    examples=[(2, 3), (2.5, 3), (0.7, 1.6)],
)
def BetaRV(alpha: Positive, beta: Positive) -> Formulas:
    """f(x) = x^(α-1)·(1 - x)^(β-1)/B(α, β) for 0 < x < 1."""
    return _beta_formulas(alpha, beta)


@continuous(
    quantile=lambda p: sp.sin(sp.pi * p / 2) ** 2,
    moment=lambda k: sp.Rational(math.comb(2 * k, k), 4**k),
    mgf=lambda t: sp.exp(t / 2) * sp.besseli(0, t / 2),
    entropy=lambda: sp.log(sp.pi / 4),
    mellin=lambda: Mellin.beta(sp.S.Half, sp.S.Half),
    floats=lambda: Curves(
        0.0,
        1.0,
        lambda v: -np.log(v * (1 - v)) / 2 - math.log(math.pi),
        lambda v: np.arctan(np.sqrt(v / (1 - v))) * (2 / math.pi),
        lambda v: np.arctan(np.sqrt(1 - v) / np.sqrt(v)) * (2 / math.pi),
        lambda p: np.sin(math.pi / 2 * p) ** 2,
        lambda p: np.sin(math.pi / 2 * (1 - p)) ** 2,
    ),
)
def ArcSinRV() -> Formulas:
    """f(x) = 1/(π·√(x(1 - x))) for 0 < x < 1."""
    return _beta_formulas(sp.S.Half, sp.S.Half)


def _student_moment(k: int, n: sp.Expr) -> sp.Expr:
    if k % 2:
        return provided(lambda: sp.S.Zero, n - k, otherwise=sp.nan)
    return provided(lambda: sp.Mul(*[n * (j - 1) / (n - j) for j in range(2, k + 1, 2)]), n - k)


def _student_cf(u: sp.Expr, n: sp.Expr) -> sp.Expr:
    z = sp.sqrt(n) * abs(u)
    return 2 * (z / 2) ** (n / 2) * sp.besselk(n / 2, z) / sp.gamma(n / 2)


@continuous(
    moment=_student_moment,
    mgf=heavy_tails,
    cf=_student_cf,
    entropy=lambda n: (
        (n + 1) / 2 * (digamma((n + 1) / 2) - digamma(n / 2)) + sp.log(n) / 2 + log_beta(n / 2, sp.S.Half)
    ),
    power=lambda c, p, n: times(c, "FRV", 1, n) if p == 2 else None,
    mellin=lambda n: ((Mellin.gamma(sp.S.Half) / Mellin.gamma(n / 2) * n) ** sp.S.Half).with_random_sign(),
    draw=lambda rng, size, n: rng.standard_t(n, size),
    floats=gamma_curves.student,
    tested=lambda n: not 1e15 < n < 1e19,  # SciPy turns to the normal law too soon for the far tails
    examples=[(5,), (4,), (2.5,)],
)
def TRV(n: Positive) -> Formulas:
    """Student's t with n degrees of freedom: f(x) = (1 + x²/n)^(-(n+1)/2)/(√n·B(n/2, 1/2))."""
    pdf = (1 + x**2 / n) ** -shape((n + 1) / 2) / (sp.sqrt(n) * beta(n / 2, sp.S.Half))
    if not is_small_count(n):
        tail = beta_tails(n / 2, sp.S.Half, n / (n + x**2), x**2 / (n + x**2))[0] / 2
        return Formulas([-sp.oo, 0, sp.oo], [pdf, pdf], [tail, 1 - tail], [1 - tail, tail])
    # Abramowitz and Stegun 26.7.3 and 26.7.4, in powers of cos²θ = n/(n + x²).
    first = sp.Rational(1 + n % 2, 2)
    series = sp.Add(
        *[rising(first, j) / rising(first + sp.S.Half, j) * (n / (n + x**2)) ** j for j in range(n // 2)]
    )
    if n % 2:
        middle = (sp.atan(x / sp.sqrt(n)) + sp.sqrt(n) * x / (n + x**2) * series) / sp.pi
    else:
        middle = x / sp.sqrt(n + x**2) * series / 2
    return Formulas.smooth(LINE, pdf, sp.S.Half + middle, sp.S.Half - middle)


def _fisher_entropy(m: sp.Expr, n: sp.Expr) -> sp.Expr:
    a, b = m / 2, n / 2
    return (
        sp.log(n / m)
        + log_beta(a, b)
        + (1 - a) * digamma(a)
        - (1 + b) * digamma(b)
        + (a + b) * digamma(a + b)
    )


@continuous(
    limits={"n1 = 0": 0},
    moment=lambda k, m, n: provided(
        lambda: (n / m) ** k * rising(m / 2, k) / rising(n / 2 - k, k), n - 2 * k
    ),
    mgf=heavy_right_tail,
    entropy=_fisher_entropy,
    power=lambda c, p, m, n: times(c, "FRV", n, m) if p == -1 else None,
    mellin=lambda m, n: Mellin.gamma(m / 2) / Mellin.gamma(n / 2) * (n / m),
    draw=lambda rng, size, m, n: rng.f(m, n, size),
    floats=lambda m, n: gamma_curves.beta_odds(m / 2, n / 2).moved(0.0, n / m),
    tested=lambda m, n: min(m, n) <= STEEPEST**2,
    examples=[(4, 7), (3, 11)],
)
def FRV(n1: Positive, n2: Positive) -> Formulas:
    """Fisher's F, with n1 and n2 degrees of freedom: (ChiSquareRV(n1)/n1)/(ChiSquareRV(n2)/n2)."""
    height = (n1 / n2) ** shape(n1 / 2) / beta(n1 / 2, n2 / 2)
    pdf = height * x ** shape(n1 / 2 - 1) * (1 + n1 * x / n2) ** -shape((n1 + n2) / 2)
    tails = beta_tails(n1 / 2, n2 / 2, n1 * x / (n1 * x + n2), n2 / (n1 * x + n2))
    return Formulas.smooth(HALF_LINE, pdf, *tails)

"""The discrete families."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from appl._base.errors import ApplValueError, LimitError, NoClosedForm
from appl._base.inputs import shown, typed_fraction
from appl._base.registry import builds, exported
from appl._base.symbols import x
from appl._families.family import COUNT, POSITIVE, PROBABILITY, REAL, Domain, Family, provided
from appl._families.floats.ball_floats import lattice_floats
from appl._families.special import exponent, held
from appl._graph.variable import RV, wrap
from appl._laws.discrete import Closed, Formula, LatticeLaw, Run, Spread, Terms
from appl._laws.discrete.finite import Finite, discrete_law
from appl._laws.discrete.floats import ZetaFloats, extended
from appl._laws.discrete.ratios import Ratios
from appl._laws.discrete.terms import MOST_BITS
from appl._laws.discrete.urn import rank_law
from appl._laws.law import Array, Floats, Law
from appl._numerics.balls import ball, precision
from appl._symbolic.approximation import Approximation
from appl._symbolic.scalars import scalar

__all__ = [
    "BenfordRV",
    "BernoulliRV",
    "BingoCoverRV",
    "BinomialRV",
    "BirthdayRV",
    "GeometricRV",
    "HypergeometricRV",
    "NegativeBinomialRV",
    "PoissonRV",
    "UniformDiscreteRV",
    "ZipfRV",
]

#: A law is listed if its points, times the bits of one weight, are at most this many.
_MOST_LISTED_BITS = 2 * 10**7
_MOST_LISTED_POINTS = 10**4
#: The most successes for which a negative binomial law is kept as a polynomial times a power.
_HIGHEST_DEGREE = 200
#: NumPy draws 64-bit integers.
_LARGEST_DRAWN = 1e17
_POWER_BITS = 8000
#: The most masses on one side of the mode that the float methods tabulate: 40 standard deviations.
_LONGEST_TABLE = 3e6
_WIDEST_VARIANCE = (_LONGEST_TABLE / 40) ** 2

_ZERO, _ONE = sp.S.Zero, sp.S.One


def _on_integers(first: sp.Expr, last: sp.Expr, origin: sp.Expr = _ZERO, **formula: Any) -> Law:
    """The law of origin + K, for a whole K with these formulas."""
    return LatticeLaw(Spread([Run(Formula(first=first, last=last, **formula), first, last, origin)]))


def _raw(
    falling: Callable[[int, sp.Expr], sp.Expr], start: sp.Expr = _ZERO
) -> Callable[[int, sp.Expr], sp.Expr]:
    """(j, q) -> E Xʲ·q^X for X = start + K, from (i, q) -> E K(K - 1)…(K - i + 1)·q^K."""

    def moment(j: int, q: sp.Expr) -> sp.Expr:
        parts = [falling(i, q) for i in range(j + 1)]
        plain = [sp.Add(*[stirling(m, i) * parts[i] for i in range(m + 1)]) for m in range(j + 1)]
        return q**start * sp.Add(*[math.comb(j, m) * start ** (j - m) * plain[m] for m in range(j + 1)])

    return moment


def _falling(n: sp.Expr, i: int, by: int = 1) -> sp.Expr:
    return sp.Mul(*[n - by * m for m in range(i)])


def _power(base: sp.Expr, n: sp.Expr) -> sp.Expr:
    """A power, as a ball if it is a fraction too long to read."""
    if base.is_Rational and n.is_Integer and (_bits(abs(base)) - 1) * n > MOST_BITS:
        with precision(_POWER_BITS):
            return Approximation(ball(base) ** int(n))
    return base ** (n if n.is_Integer else exponent(n))


def _drawable(value: float, name: str) -> float:
    if value > _LARGEST_DRAWN:
        raise LimitError(f"variates are drawn for {name} up to {_LARGEST_DRAWN:.0e}, got {value:g}")
    return value


def _bits(*values: sp.Expr) -> float:
    """The bits in a product of rational numbers."""
    return sum(max(v.p, v.q).bit_length() if v.is_Rational else math.inf for v in values)


BENFORD = Family(
    "BenfordRV",
    {},
    lambda: discrete_law(
        [sp.Integer(d) for d in range(1, 10)],
        [sp.log(sp.Rational(d + 1, d)) / sp.log(10) for d in range(1, 10)],
    ),
    lambda rng, size: np.floor(10 ** rng.random(size)).clip(max=9),
    discrete=True,
)


@exported
def BenfordRV() -> RV:
    """Benford's law of first digits: mass log₁₀(1 + 1/x) at x = 1, …, 9."""
    return BENFORD()


BERNOULLI = Family(
    "BernoulliRV",
    {"p": PROBABILITY},
    lambda p: discrete_law([_ZERO, _ONE], [1 - p, p]),
    lambda rng, size, p: rng.random(size) < p,
    limits={"p = 0": lambda p: 0, "p = 1": lambda p: 1},
    discrete=True,
    examples=[(0.3,)],
)


@exported
def BernoulliRV(p: Any) -> RV:
    """Mass p at 1 and 1 - p at 0."""
    return BERNOULLI(p)


def _binomial_formulas(n: sp.Expr, p: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The mass, and the two tails before the last point."""
    return (
        sp.binomial(n, x) * p**x * (1 - p) ** (n - x),
        sp.betainc_regularized(n - x, x + 1, 0, 1 - p),
        sp.betainc_regularized(x + 1, n - x, 0, p),
    )


def _binomial(n: sp.Expr, p: sp.Expr) -> Law:
    if n.is_Integer and int(n) ** 2 * _bits(p) <= _MOST_LISTED_BITS:
        weights = [(p.q - p.p) ** int(n)]
        for k in range(n):
            weights.append(weights[-1] * (int(n) - k) * p.p // ((k + 1) * (p.q - p.p)))
        return Finite(enumerate(weights))
    pmf, cdf, sf = _binomial_formulas(n, p)
    return _on_integers(
        _ZERO,
        n,
        pmf=pmf,
        cdf=sp.Piecewise((cdf, x < n), (1, True)),
        sf=sp.Piecewise((sf, x < n), (0, True)),
        moment=_raw(lambda i, q: _falling(n, i) * (p * q) ** i * _power(1 - p + p * q, n - i)),
        ratios=Ratios(
            pmf, _ZERO, (n + 1) * p, n, lambda k, n, odds: (n - k) / (k + 1) * odds, (n, p / (1 - p))
        ),
    )


BINOMIAL = Family(
    "BinomialRV",
    {"n": COUNT, "p": PROBABILITY},
    _binomial,
    lambda rng, size, n, p: rng.binomial(int(_drawable(n, "n")), p, size),
    limits={"n = 0": lambda n, p: 0, "p = 0": lambda n, p: 0, "p = 1": lambda n, p: n},
    ball_floats=lambda n, p: lattice_floats(_ZERO, n, *_binomial_formulas(n, p)),
    tested=lambda n, p: n * p * (1 - p) <= _WIDEST_VARIANCE and n * p < 2**52,
    discrete=True,
    examples=[(10, 0.3), (1, 0.5), (5000, 0.01)],
)


@exported
def BinomialRV(n: Any, p: Any) -> RV:
    """Successes in n trials: mass C(n, x)·pˣ·(1 - p)ⁿ⁻ˣ at x = 0, …, n.

    >>> from appl import *
    >>> Variance(BinomialRV(10**6, 0.3))
    210000
    """
    return BINOMIAL(n, p)


def _failure_formulas(r: sp.Expr, p: sp.Expr, k: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The mass and the two tails at k failures before the r-th success."""
    short = r.is_Integer and not (p.is_Rational and r * _bits(p) > MOST_BITS)
    ways = sp.binomial(k + r - 1, k if r.is_number and not r.is_Integer else r - 1)
    return (
        ways * p ** (r if short else exponent(r)) * (1 - p) ** k,
        sp.betainc_regularized(r, k + 1, 0, p),
        sp.betainc_regularized(k + 1, r, 0, 1 - p),
    )


def _negative_binomial(r: sp.Expr, p: sp.Expr) -> Law:
    if r.is_Integer and r <= _HIGHEST_DEGREE:
        failures = Terms.parse(sp.binomial(x + r - 1, r - 1) * p**r * (1 - p) ** x)
        return LatticeLaw(Spread([Run(Closed(failures), _ZERO, sp.oo, origin=r)]))

    def falling(i: int, q: sp.Expr) -> sp.Expr:
        rest = 1 - (1 - p) * q
        return _falling(r, i, -1) * ((1 - p) * q / rest) ** i * _power(p / rest, r)

    def ratio(k: Any, first: Any, r: Any, q: Any) -> Any:
        return (k - first + r) * q / (k - first + 1)

    # The index counts trials if r is whole, and failures if it may not be.
    first = r if r.is_integer else _ZERO
    pmf, cdf, sf = _failure_formulas(r, p, x - first)
    ratios = Ratios(pmf, first, first + (r - 1) * (1 - p) / p, sp.oo, ratio, (first, r, 1 - p))
    concave = not (r.is_number and r < 1)  # else the ratios rise, and do not bound the rest of a sum
    return _on_integers(
        first,
        sp.oo,
        r - first,
        pmf=pmf,
        cdf=cdf,
        sf=sf,
        quick_tails=not concave,
        moment=lambda j, q: provided(lambda: _raw(falling, first)(j, q), 1 - (1 - p) * q),
        ratios=ratios if concave else None,
        make_floats=ratios.floats,
    )


def _geometric_quantile(level: sp.Expr, p: sp.Expr) -> sp.Expr:
    if level.is_number and p.is_number:
        raise NoClosedForm  # SymPy cannot round a quotient of logarithms that is whole
    return sp.ceiling(sp.log(1 - level) / sp.log(1 - p))


GEOMETRIC = Family(
    "GeometricRV",
    {"p": PROBABILITY},
    partial(_negative_binomial, _ONE),
    lambda rng, size, p: np.floor(rng.standard_exponential(size) / -math.log1p(-p)) + 1,
    limits={"p = 1": lambda p: 1},
    quantile=_geometric_quantile,
    discrete=True,
    examples=[(0.25,), (0.9,)],
)


@exported
def GeometricRV(p: Any) -> RV:
    """Trials up to and with the first success: mass p·(1 - p)ˣ⁻¹ at x = 1, 2, ….

    >>> from appl import *
    >>> Mean(MaximumIID(GeometricRV(1/2), 3))
    22/7
    """
    return GEOMETRIC(p)


def _negative_binomial_draw(rng: np.random.Generator, size: int, r: float, p: float) -> Any:
    failures = rng.poisson(_drawable(max(r, 1) / p, "r/p") * (1 - p) / max(r, 1) * rng.gamma(r, size=size))
    if r.is_integer():
        return r + failures
    # Rounded once from the fraction, a variate is the float at which `pdf` finds its mass.
    top, bottom = (extended(sp.S(part)) for part in typed_fraction(r).as_integer_ratio())
    return (top + bottom * failures) / bottom


NEGATIVE_BINOMIAL = Family(
    "NegativeBinomialRV",
    {"r": replace(POSITIVE, whole=True, fractions=True), "p": PROBABILITY},
    _negative_binomial,
    _negative_binomial_draw,
    limits={"r = 0": lambda r, p: 0, "p = 1": lambda r, p: r},
    ball_floats=lambda r, p: lattice_floats(r, sp.oo, *_failure_formulas(held(r), p, x)),
    tested=lambda r, p: (
        (r.is_integer() and r <= 10)
        or ((800 + 40 * math.sqrt(r * (1 - p))) / p <= _LONGEST_TABLE and r < 2**50)
    ),
    discrete=True,
    examples=[(3, 0.25), (300, 0.8), (2.5, 0.4), (0.25, 0.1)],
)


@exported
def NegativeBinomialRV(r: Any, p: Any) -> RV:
    """Trials up to and with the r-th success: mass C(x - 1, r - 1)·pʳ·(1 - p)ˣ⁻ʳ at x = r, r + 1, ….

    r may be any positive number, and X - r then counts the failures. MLE takes a symbol r to be whole.
    """
    return NEGATIVE_BINOMIAL(r, p)


def _poisson_formulas(lam: sp.Expr) -> list[sp.Expr]:
    """The mass and the two tails."""
    tops = sp.exp(-lam) * lam**x, sp.uppergamma(x + 1, lam), sp.lowergamma(x + 1, lam)
    return [top / sp.factorial(x) for top in tops]


def _poisson(lam: sp.Expr) -> Law:
    pmf, cdf, sf = _poisson_formulas(lam)
    return _on_integers(
        _ZERO,
        sp.oo,
        pmf=pmf,
        cdf=cdf,
        sf=sf,
        quick_tails=bool(lam.is_number and lam < 1000),
        moment=_raw(lambda i, q: (lam * q) ** i * sp.exp(lam * (q - 1))),
        ratios=Ratios(pmf, _ZERO, lam, sp.oo, lambda k, lam: lam / (k + 1), (lam,)),
    )


POISSON = Family(
    "PoissonRV",
    {"lam": POSITIVE},
    _poisson,
    lambda rng, size, lam: rng.poisson(_drawable(lam, "lam"), size),
    limits={"lam = 0": lambda lam: 0},
    ball_floats=lambda lam: lattice_floats(_ZERO, sp.oo, *_poisson_formulas(lam)),
    tested=lambda lam: lam <= _WIDEST_VARIANCE,
    discrete=True,
    examples=[(2.5,), (40,)],
)


@exported
def PoissonRV(lam: Any) -> RV:
    """Mass e^(-λ)·λˣ/x! at x = 0, 1, …. The mean is λ.

    >>> from appl import *
    >>> ExpectedValue(PoissonRV(2), lambda demand: max(demand - 3, 0))
    -1 + 9*exp(-2)
    """
    return POISSON(lam)


def _uniform(a: sp.Expr, b: sp.Expr, k: sp.Expr) -> Law:
    steps = sp.cancel((b - a) / k)
    if steps.is_Integer and steps < _MOST_LISTED_POINTS and a.is_Rational and k.is_Rational:
        return Finite((i, 1) for i in range(steps + 1)).affine(k, a)
    return LatticeLaw(Spread([Run(Closed(Terms.constant(scalar(1 / (steps + 1)))), _ZERO, steps, a, k)]))


def _uniform_draw(rng: np.random.Generator, size: int, a: float, b: float, k: float) -> Any:
    steps = round((b - a) / k)
    return a + k * (rng.integers(0, steps + 1, size) if steps < 2**62 else np.floor(rng.random(size) * steps))


UNIFORM_DISCRETE = Family(
    "UniformDiscreteRV",
    {"a": REAL, "b": REAL, "k": POSITIVE},
    _uniform,
    _uniform_draw,
    lambda a, b, k: {"b must not be less than a": b - a + k},
    quantile=lambda level, a, b, k: a + k * (sp.ceiling(level * sp.cancel((b - a) / k + 1)) - 1),
    discrete=True,
    examples=[(1, 6, 1), (-1, 2, 0.5)],
)


@builds("UniformDiscreteRV")
@exported
def UniformDiscreteRV(a: Any, b: Any, k: Any = 1) -> RV:
    """Equal masses at a, a + k, …, b.

    >>> from appl import *
    >>> Mean(MaximumIID(UniformDiscreteRV(1, 10**9), 2))
    1333333334333333333/2000000000
    """
    low, high, step = (
        domain.read(v, name)
        for (name, domain), v in zip(UNIFORM_DISCRETE.parameters.items(), (a, b, k), strict=True)
    )
    member, steps = UNIFORM_DISCRETE.member(low, high, step), sp.cancel((high - low) / step)
    if steps.is_integer is False or (steps.is_number and not steps.is_Integer):
        raise ApplValueError(f"b - a must be a whole multiple of the step k, got {member.label}")
    if step == 1:
        member.label = f"UniformDiscreteRV({shown(low)}, {shown(high)})"
    return wrap(member)


def _hypergeometric(M: sp.Expr, r: sp.Expr, n: sp.Expr) -> Law:
    first, last = sp.Max(0, n - M + r), sp.Min(r, n)
    if all(v.is_Integer for v in (M, r, n)):
        small, large = sorted((int(r), int(n)))
        if (last - first + 1) * min(small, M - small) * int(M).bit_length() <= _MOST_LISTED_BITS / 10:
            points = range(first, last + 1)
            return Finite((k, math.comb(large, k) * math.comb(M - large, small - k)) for k in points)
    pmf = sp.binomial(r, x) * sp.binomial(M - r, n - x) / sp.binomial(M, n, evaluate=False)

    def falling(i: int, q: sp.Expr) -> sp.Expr:
        if q != 1:
            raise NoClosedForm
        ways = _falling(r, i) * _falling(n, i)
        return _ZERO if ways == 0 else ways / _falling(M, i)

    def ratio(k: Any, M: Any, r: Any, n: Any) -> Any:
        return (r - k) * (n - k) / ((k + 1) * (M - r - n + k + 1))

    mode = (n + 1) * (r + 1) / (M + 2)
    ratios = Ratios(pmf, first, mode, last, ratio, (M, r, n))
    return _on_integers(first, last, pmf=pmf, moment=_raw(falling), ratios=ratios)


def _hypergeometric_draw(rng: np.random.Generator, size: int, M: float, r: float, n: float) -> Array:
    if max(r, M - r) < 10**9:
        return rng.hypergeometric(int(r), int(M - r), int(n), size).astype(np.float64)
    return (
        HYPERGEOMETRIC.member(int(M), int(r), int(n)).floats().isf(1 - rng.random(size))
    )  # past NumPy's limit


def _hypergeometric_floats(M: float, r: float, n: float) -> NoReturn:
    """Leave them to the law's table, unless that is too long: the tails have no formula."""
    if (variance := n * r / M * (1 - r / M) * (1 - n / M)) > 8 * _WIDEST_VARIANCE:
        raise LimitError(
            f"the float methods of HypergeometricRV need a variance of at most {8 * _WIDEST_VARIANCE:.1e}, "
            f"got {variance:.1e}; NormalRV(Mean(X), sqrt(Variance(X))) is then very close"
        )
    raise NoClosedForm


_NOT_NEGATIVE = Domain("a whole number from 0 up", lambda value: [value + 1], whole=True)

HYPERGEOMETRIC: Family = Family(
    "HypergeometricRV",
    {"M": COUNT, "r": _NOT_NEGATIVE, "n": COUNT},
    _hypergeometric,
    _hypergeometric_draw,
    lambda M, r, n: {"r must be at most M": M - r + 1, "n must be at most M": M - n + 1},
    limits={"M = 0": lambda M, r, n: 0, "n = 0": lambda M, r, n: 0},
    floats=_hypergeometric_floats,
    discrete=True,
    examples=[(20, 7, 5), (10, 8, 6)],
)


@exported
def HypergeometricRV(M: Any, r: Any, n: Any) -> RV:
    """Marked items among n drawn without replacement from M, of which r are marked.

    The mass is C(r, x)·C(M - r, n - x)/C(M, n) at x = max(0, n - M + r), …, min(r, n).
    """
    return HYPERGEOMETRIC(M, r, n)


def _zipf(alpha: sp.Expr) -> Law:
    total = _zeta(alpha + 1)

    def moment(j: int, q: sp.Expr) -> sp.Expr:
        if q == 1:
            return provided(lambda: _zeta(alpha + 1 - j) / total, alpha - j)
        if q.is_negative and q <= -1:
            raise NoClosedForm
        value = sp.polylog(alpha + 1 - j, q, evaluate=False) / total
        return sp.Piecewise((value, q <= 1), (sp.oo, True)) if j == 0 else provided(lambda: value, 1 - q)

    sf = sp.zeta(alpha + 1, x + 1) / total
    pmf = x ** -(alpha + 1) / total
    return _on_integers(
        _ONE,
        sp.oo,
        pmf=pmf,
        cdf=1 - sf,
        quick_tails=True,
        sf=sf,
        moment=moment,
        make_floats=partial(ZetaFloats, alpha),
    )


def _zeta(s: sp.Expr) -> sp.Expr:
    """ζ(s), in terms of π only where that is short."""
    return sp.zeta(s, evaluate=not (s.is_Integer and s > 20))


def _zipf_draw(rng: np.random.Generator, size: int, alpha: float) -> Array:
    """Rejection from the whole part of a Pareto variate, in floats: NumPy's own stops at 2⁶³."""
    result: Array = np.empty(0)
    while len(result) < size:
        with np.errstate(over="ignore"):
            k = np.floor(np.exp(rng.standard_exponential(size) / alpha))
        # k·(1 - (1 + 1/k)^-α) is the Pareto's mass over k^-(α + 1), and is least at k = 1.
        capped = np.minimum(k, 1e300)
        excess = capped * np.expm1(-alpha * np.log1p(1 / capped)) / math.expm1(-alpha * math.log(2))
        result = np.append(result, k[rng.random(size) * excess <= 1])
    return result[:size]


def _zipf_ball_floats(alpha: sp.Expr) -> Floats:
    s = held(alpha + 1)
    # For a huge s, FLINT's ζ stalls, and a float cannot tell a sum from its first term.
    rest, total = ((x + 2) ** -s, _ONE) if alpha > 1000 else (sp.zeta(s, x + 2), sp.zeta(s))
    return lattice_floats(_ONE, sp.oo, (x + 1) ** -s / total, 1 - rest / total, rest / total)


ZIPF = Family(
    "ZipfRV",
    {"alpha": POSITIVE},
    _zipf,
    _zipf_draw,
    ball_floats=_zipf_ball_floats,
    tested=lambda alpha: alpha <= 1000,
    discrete=True,
    examples=[(5,), (1.5,)],
)


@exported
def ZipfRV(alpha: Any) -> RV:
    """Mass x^-(α + 1)/ζ(α + 1) at x = 1, 2, …. Moments of an order below α are finite."""
    return ZIPF(alpha)


_DAYS = 365


def _birthday_draw(rng: np.random.Generator, size: int) -> Array:
    seen, going = np.ones(size), np.arange(size)
    while len(going):
        going = going[rng.integers(_DAYS, size=len(going)) >= seen[going]]
        seen[going] += 1
    return seen


BIRTHDAY = Family(
    "BirthdayRV",
    {},
    lambda: Finite((k, k * math.perm(_DAYS - 1, k - 1) * _DAYS ** (_DAYS - k)) for k in range(1, _DAYS + 1)),
    _birthday_draw,
    discrete=True,
)


@exported
def BirthdayRV() -> RV:
    """People seen before the first who repeats a birthday: mass x·364!/(365ˣ·(365 - x)!) at x = 1, …, 365."""
    return BIRTHDAY()


def _bingo_draw(rng: np.random.Generator, size: int, j: float, k: float) -> Array:
    """Put the balls in a random order; each one off the card comes before the card's last with one chance."""
    m = j * j - 1
    return np.asarray(
        m + rng.binomial(int(_drawable(k - m, "k")), rng.random(size) ** (1 / m)), dtype=np.float64
    )


BINGO_COVER = Family(
    "BingoCoverRV",
    {"j": Domain("a whole number from 2 up", lambda value: [value - 1], whole=True), "k": COUNT},
    lambda j, k: rank_law(k, j**2 - 1, j**2 - 1),
    _bingo_draw,
    lambda j, k: {"k must be at least j² - 1": k - j**2 + 2},
    limits={"j = 1": lambda j, k: 0},
    discrete=True,
    examples=[(5, 75), (3, 12)],
)


@exported
def BingoCoverRV(j: Any = 5, k: Any = 75) -> RV:
    """Calls that cover a j by j card with a free centre, from k balls.

    With m = j² - 1, the mass is C(x - 1, m - 1)/C(k, m) at x = m, …, k.
    """
    return BINGO_COVER(j, k)

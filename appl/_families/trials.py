"""Counts in independent trials: Bernoulli, binomial, geometric, negative binomial and Poisson."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np
import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.inputs import typed_fraction
from appl._base.symbols import x
from appl._families.declare import discrete
from appl._families.domains import Count, Domain, Positive, Probability
from appl._families.floats.ball_floats import lattice_floats
from appl._families.masses import (
    LONGEST_TABLE,
    MOST_LISTED_BITS,
    WIDEST_VARIANCE,
    drawable,
    falling_factorial,
    from_factorial_moments,
    on_integers,
)
from appl._families.moments import provided
from appl._families.unexpanded import exponent, held
from appl._laws.discrete import ClosedMasses, DiscreteMeasure, LatticeLaw, Run, Terms
from appl._laws.discrete.finite import Finite, discrete_law
from appl._laws.discrete.floats import extended
from appl._laws.discrete.ratios import Ratios
from appl._laws.discrete.terms import MOST_BITS
from appl._laws.law import Law
from appl._numerics.balls import ball, precision
from appl._symbolic.approximation import Approximation

Successes = Annotated[Any, Domain("positive", lambda value: [value], whole=True, fractions=True)]

#: The most successes for which a negative binomial law is kept as a polynomial times a power.
_HIGHEST_DEGREE = 200
_POWER_BITS = 8000


def _power(base: sp.Expr, n: sp.Expr) -> sp.Expr:
    """A power, as a ball if it is a fraction too long to read."""
    if base.is_Rational and n.is_Integer and (_bits(abs(base)) - 1) * n > MOST_BITS:
        with precision(_POWER_BITS):
            return Approximation(ball(base) ** int(n))
    return base ** (n if n.is_Integer else exponent(n))


def _bits(*values: sp.Expr) -> float:
    """The bits in a product of rational numbers."""
    return sum(max(v.p, v.q).bit_length() if v.is_Rational else math.inf for v in values)


@discrete(
    limits={"p = 0": 0, "p = 1": 1},
    sum=lambda total, p: ("BinomialRV", total(1), p),
    draw=lambda rng, size, p: rng.random(size) < p,
    examples=[(0.3,)],
)
def BernoulliRV(p: Probability) -> Law:
    """Mass p at 1 and 1 - p at 0."""
    return discrete_law([sp.S.Zero, sp.S.One], [1 - p, p])


def _binomial_formulas(n: sp.Expr, p: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The mass, and the two tails before the last point."""
    return (
        sp.binomial(n, x) * p**x * (1 - p) ** (n - x),
        sp.betainc_regularized(n - x, x + 1, 0, 1 - p),
        sp.betainc_regularized(x + 1, n - x, 0, p),
    )


@discrete(
    limits={"n = 0": 0, "p = 0": 0, "p = 1": lambda n, p: n},
    cf=lambda s, n, p: (1 - p + p * sp.exp(sp.I * s)) ** exponent(n),
    sum=lambda total, n, p: ("BinomialRV", total(n), p),
    draw=lambda rng, size, n, p: rng.binomial(np.int64(drawable(n, "n")), p, size),
    ball_floats=lambda n, p: lattice_floats(sp.S.Zero, n, *_binomial_formulas(n, p)),
    tested=lambda n, p: n * p * (1 - p) <= WIDEST_VARIANCE and n * p < 2**52,
    examples=[(10, 0.3), (1, 0.5), (5000, 0.01)],
)
def BinomialRV(n: Count, p: Probability) -> Law:
    """Successes in n trials: mass C(n, x)·pˣ·(1 - p)ⁿ⁻ˣ at x = 0, …, n.

    >>> from appl import *
    >>> Variance(BinomialRV(10**6, 0.3))
    210000
    """
    if n.is_Integer and int(n) ** 2 * _bits(p) <= MOST_LISTED_BITS:
        weights = [(p.q - p.p) ** int(n)]
        for k in range(n):
            weights.append(weights[-1] * (int(n) - k) * p.p // ((k + 1) * (p.q - p.p)))
        return Finite(enumerate(weights))
    pmf, cdf, sf = _binomial_formulas(n, p)
    return on_integers(
        0,
        n,
        pmf=pmf,
        cdf=sp.Piecewise((cdf, x < n), (1, True)),
        sf=sp.Piecewise((sf, x < n), (0, True)),
        moment=from_factorial_moments(
            lambda i, q: falling_factorial(n, i) * (p * q) ** i * _power(1 - p + p * q, n - i)
        ),
        ratios=Ratios(
            pmf, sp.S.Zero, (n + 1) * p, n, lambda k, n, odds: (n - k) / (k + 1) * odds, (n, p / (1 - p))
        ),
    )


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
        return LatticeLaw(DiscreteMeasure([Run(ClosedMasses(failures), sp.S.Zero, sp.oo, origin=r)]))

    def falling(i: int, q: sp.Expr) -> sp.Expr:
        rest = 1 - (1 - p) * q
        return falling_factorial(r, i, -1) * ((1 - p) * q / rest) ** i * _power(p / rest, r)

    def ratio(k: Any, first: Any, r: Any, q: Any) -> Any:
        return (k - first + r) * q / (k - first + 1)

    # The index counts trials if r is whole, and failures if it may not be.
    first = r if r.is_integer else sp.S.Zero
    pmf, cdf, sf = _failure_formulas(r, p, x - first)
    ratios = Ratios(pmf, first, first + (r - 1) * (1 - p) / p, sp.oo, ratio, (first, r, 1 - p))
    concave = not (r.is_number and r < 1)  # else the ratios rise, and do not bound the rest of a sum
    return on_integers(
        first,
        sp.oo,
        r - first,
        pmf=pmf,
        cdf=cdf,
        sf=sf,
        quick_tails=not concave,
        moment=lambda j, q: provided(lambda: from_factorial_moments(falling, first)(j, q), 1 - (1 - p) * q),
        ratios=ratios if concave else None,
        make_floats=ratios.floats,
    )


def _negative_binomial_cf(s: sp.Expr, r: sp.Expr, p: sp.Expr) -> sp.Expr:
    """The shift by r stays outside the power, whose base then keeps to the right half-plane."""
    return sp.exp(sp.I * r * s) * p ** exponent(r) * (1 - (1 - p) * sp.exp(sp.I * s)) ** -exponent(r)


def _geometric_quantile(level: sp.Expr, p: sp.Expr) -> sp.Expr:
    if level.is_number and p.is_number:
        raise NoClosedForm  # SymPy cannot round a quotient of logarithms that is whole
    return sp.ceiling(sp.log(1 - level) / sp.log(1 - p))


@discrete(
    limits={"p = 1": 1},
    quantile=_geometric_quantile,
    cf=lambda s, p: _negative_binomial_cf(s, sp.S.One, p),
    sum=lambda total, p: ("NegativeBinomialRV", total(1), p),
    draw=lambda rng, size, p: np.floor(rng.standard_exponential(size) / -np.log1p(-p)) + 1,
    examples=[(0.25,), (0.9,)],
)
def GeometricRV(p: Probability) -> Law:
    """Trials up to and with the first success: mass p·(1 - p)ˣ⁻¹ at x = 1, 2, ….

    >>> from appl import *
    >>> Mean(MaximumIID(GeometricRV(1/2), 3))
    22/7
    """
    return _negative_binomial(sp.S.One, p)


def _negative_binomial_draw(rng: np.random.Generator, size: int, r: Any, p: Any) -> Any:
    shape = np.maximum(r, 1)
    failures = rng.poisson(drawable(shape / p, "r/p") * (1 - p) / shape * rng.gamma(r, size=size))
    if np.ndim(r) or r.is_integer():
        return r + failures
    # Rounded once from the fraction, a variate is the float at which `pdf` finds its mass.
    top, bottom = (extended(sp.S(part)) for part in typed_fraction(r).as_integer_ratio())
    return (top + bottom * failures) / bottom


@discrete(
    limits={"r = 0": 0, "p = 1": lambda r, p: r},
    cf=_negative_binomial_cf,
    sum=lambda total, r, p: ("NegativeBinomialRV", total(r), p),
    draw=_negative_binomial_draw,
    ball_floats=lambda r, p: lattice_floats(r, sp.oo, *_failure_formulas(held(r), p, x)),
    tested=lambda r, p: (
        (r.is_integer() and r <= 10)
        or ((800 + 40 * math.sqrt(r * (1 - p))) / p <= LONGEST_TABLE and r < 2**50)
    ),
    examples=[(3, 0.25), (300, 0.8), (2.5, 0.4), (0.25, 0.1)],
)
def NegativeBinomialRV(r: Successes, p: Probability) -> Law:
    """Trials up to and with the r-th success: mass C(x - 1, r - 1)·pʳ·(1 - p)ˣ⁻ʳ at x = r, r + 1, ….

    r may be any positive number, and X - r then counts the failures. MLE takes a symbol r to be whole.
    """
    return _negative_binomial(r, p)


def _poisson_formulas(lam: sp.Expr) -> list[sp.Expr]:
    """The mass and the two tails."""
    tops = sp.exp(-lam) * lam**x, sp.uppergamma(x + 1, lam), sp.lowergamma(x + 1, lam)
    return [top / sp.factorial(x) for top in tops]


@discrete(
    limits={"lam = 0": 0},
    cf=lambda s, lam: sp.exp(lam * (sp.exp(sp.I * s) - 1)),
    sum=lambda total, lam: ("PoissonRV", total(lam)),
    draw=lambda rng, size, lam: rng.poisson(drawable(lam, "lam"), size),
    ball_floats=lambda lam: lattice_floats(sp.S.Zero, sp.oo, *_poisson_formulas(lam)),
    tested=lambda lam: lam <= WIDEST_VARIANCE,
    examples=[(2.5,), (40,)],
)
def PoissonRV(lam: Positive) -> Law:
    """Mass e^(-λ)·λˣ/x! at x = 0, 1, …. The mean is λ.

    >>> from appl import *
    >>> ExpectedValue(PoissonRV(2), lambda demand: max(demand - 3, 0))
    -1 + 9*exp(-2)
    """
    pmf, cdf, sf = _poisson_formulas(lam)
    return on_integers(
        0,
        sp.oo,
        pmf=pmf,
        cdf=cdf,
        sf=sf,
        quick_tails=bool(lam.is_number and lam < 1000),
        moment=from_factorial_moments(lambda i, q: (lam * q) ** i * sp.exp(lam * (q - 1))),
        ratios=Ratios(pmf, sp.S.Zero, lam, sp.oo, lambda k, lam: lam / (k + 1), (lam,)),
    )

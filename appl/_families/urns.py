"""Laws of equally likely balls in an urn: one draw, a sample, the first repeat, and bingo."""

from __future__ import annotations

import math
from typing import Annotated, Any, NoReturn

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError, LimitError, NoClosedForm
from appl._base.inputs import exact
from appl._base.symbols import x
from appl._families.declare import discrete
from appl._families.domains import Count, Domain, Positive, Real
from appl._families.masses import (
    MOST_LISTED_BITS,
    WIDEST_VARIANCE,
    drawable,
    falling_factorial,
    from_factorial_moments,
    on_integers,
)
from appl._graph.node import call_text
from appl._laws.discrete import ClosedMasses, DiscreteMeasure, LatticeLaw, Run, Terms
from appl._laws.discrete.finite import Finite
from appl._laws.discrete.ratios import Ratios
from appl._laws.discrete.urn import rank_law
from appl._laws.law import Array, Law
from appl._symbolic.scalars import scalar

CountFromZero = Annotated[Any, Domain("a whole number from 0 up", lambda value: [value + 1], whole=True)]
CountFromTwo = Annotated[Any, Domain("a whole number from 2 up", lambda value: [value - 1], whole=True)]

_MOST_LISTED_POINTS = 10**4
_DAYS = 365


def _check_steps(a: sp.Expr, b: sp.Expr, k: sp.Expr) -> None:
    steps = sp.cancel((b - a) / k)
    if steps.is_integer is False or (steps.is_number and not steps.is_Integer):
        call = call_text("UniformDiscreteRV", (a, b, k))
        raise ApplValueError(f"b - a must be a whole multiple of the step k, got {call}")


def _uniform_draw(rng: np.random.Generator, size: int, a: Any, b: Any, k: Any) -> Any:
    steps = np.rint((b - a) / k)
    for row in np.flatnonzero(abs(a + k * steps - b) > 1e-12 * (abs(a) + abs(b)))[:1]:  # of random parameters
        _check_steps(*(exact(np.broadcast_to(value, size)[row], "a parameter") for value in (a, b, k)))
    if np.max(steps) < 2**62:
        return a + k * rng.integers(0, np.int64(steps) + 1, size)
    return a + k * np.floor(rng.random(size) * steps)


@discrete(
    relations=lambda a, b, k: {"b must not be less than a": b - a + k},
    check=_check_steps,
    printed=lambda a, b, k: (a, b) if k == 1 else (a, b, k),
    quantile=lambda level, a, b, k: a + k * (sp.ceiling(level * sp.cancel((b - a) / k + 1)) - 1),
    draw=_uniform_draw,
    examples=[(1, 6, 1), (-1, 2, 0.5)],
)
def UniformDiscreteRV(a: Real, b: Real, k: Positive = 1) -> Law:
    """Equal masses at a, a + k, …, b.

    >>> from appl import *
    >>> Mean(MaximumIID(UniformDiscreteRV(1, 10**9), 2))
    1333333334333333333/2000000000
    """
    steps = sp.cancel((b - a) / k)
    if steps.is_Integer and steps < _MOST_LISTED_POINTS and a.is_Rational and k.is_Rational:
        return Finite((i, 1) for i in range(steps + 1)).affine(k, a)
    return LatticeLaw(
        DiscreteMeasure([Run(ClosedMasses(Terms.constant(scalar(1 / (steps + 1)))), sp.S.Zero, steps, a, k)])
    )


def _hypergeometric_draw(rng: np.random.Generator, size: int, M: Any, r: Any, n: Any) -> Any:
    if np.max(np.maximum(r, M - r)) < 10**9:  # NumPy's limit
        return rng.hypergeometric(np.int64(r), np.int64(M - r), np.int64(n), size)
    if np.ndim(M + r + n):
        raise NoClosedForm
    return HypergeometricRV(int(M), int(r), int(n)).isf(1 - rng.random(size))


def _hypergeometric_floats(M: float, r: float, n: float) -> NoReturn:
    """Leave them to the law's table, unless that is too long: the tails have no formula."""
    if (variance := n * r / M * (1 - r / M) * (1 - n / M)) > 8 * WIDEST_VARIANCE:
        raise LimitError(
            f"the float methods of HypergeometricRV need a variance of at most {8 * WIDEST_VARIANCE:.1e}, "
            f"got {variance:.1e}; NormalRV(Mean(X), sqrt(Variance(X))) is then very close"
        )
    raise NoClosedForm


@discrete(
    relations=lambda M, r, n: {"r must be at most M": M - r + 1, "n must be at most M": M - n + 1},
    limits={"M = 0": 0, "n = 0": 0},
    draw=_hypergeometric_draw,
    floats=_hypergeometric_floats,
    examples=[(20, 7, 5), (10, 8, 6)],
)
def HypergeometricRV(M: Count, r: CountFromZero, n: Count) -> Law:
    """Marked items among n drawn without replacement from M, of which r are marked.

    The mass is C(r, x)·C(M - r, n - x)/C(M, n) at x = max(0, n - M + r), …, min(r, n).
    """
    first, last = sp.Max(0, n - M + r), sp.Min(r, n)
    if all(v.is_Integer for v in (M, r, n)):
        small, large = sorted((int(r), int(n)))
        if (last - first + 1) * min(small, M - small) * int(M).bit_length() <= MOST_LISTED_BITS / 10:
            points = range(first, last + 1)
            return Finite((k, math.comb(large, k) * math.comb(M - large, small - k)) for k in points)
    pmf = sp.binomial(r, x) * sp.binomial(M - r, n - x) / sp.binomial(M, n, evaluate=False)

    def falling(i: int, q: sp.Expr) -> sp.Expr:
        if q != 1:
            raise NoClosedForm
        ways = falling_factorial(r, i) * falling_factorial(n, i)
        return sp.S.Zero if ways == 0 else ways / falling_factorial(M, i)

    def ratio(k: Any, M: Any, r: Any, n: Any) -> Any:
        return (r - k) * (n - k) / ((k + 1) * (M - r - n + k + 1))

    mode = (n + 1) * (r + 1) / (M + 2)
    ratios = Ratios(pmf, first, mode, last, ratio, (M, r, n))
    return on_integers(first, last, pmf=pmf, moment=from_factorial_moments(falling), ratios=ratios)


def _birthday_draw(rng: np.random.Generator, size: int) -> Array:
    seen, going = np.ones(size), np.arange(size)
    while len(going):
        going = going[rng.integers(_DAYS, size=len(going)) >= seen[going]]
        seen[going] += 1
    return seen


@discrete(draw=_birthday_draw)
def BirthdayRV() -> Law:
    """People seen before the first who repeats a birthday: mass x·364!/(365ˣ·(365 - x)!) at x = 1, …, 365."""
    return Finite((k, k * math.perm(_DAYS - 1, k - 1) * _DAYS ** (_DAYS - k)) for k in range(1, _DAYS + 1))


def _bingo_draw(rng: np.random.Generator, size: int, j: Any, k: Any) -> Any:
    """Give each ball a uniform time. The last on the card has time U^(1/m); count the others before it."""
    m = j * j - 1
    return m + rng.binomial(np.int64(drawable(k - m, "k")), rng.random(size) ** (1 / m))


@discrete(
    relations=lambda j, k: {"k must be at least j² - 1": k - j**2 + 2},
    limits={"j = 1": 0},
    draw=_bingo_draw,
    examples=[(5, 75), (3, 12)],
)
def BingoCoverRV(j: CountFromTwo = 5, k: Count = 75) -> Law:
    """Calls that cover a j by j card with a free centre, from k balls.

    With m = j² - 1, the mass is C(x - 1, m - 1)/C(k, m) at x = m, …, k.
    """
    return rank_law(k, j**2 - 1, j**2 - 1)

"""Points of a discrete law drawn one by one without replacement, and the exact laws of their statistics.

Throughout, the statistic is the r-th smallest of the n points or, if r is None, their range.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq
from sympy.functions.combinatorial.numbers import stirling

from appl._base.effort import allowance, spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.discrete.finite import Finite
from appl._laws.discrete.law import LatticeLaw, measure_of, simplest_law
from appl._laws.discrete.masses import ClosedMasses, FormulaMasses
from appl._laws.discrete.ratios import Ratios
from appl._laws.discrete.runs import Atom, DiscreteMeasure, Run, ascending
from appl._laws.discrete.terms import MOST_BITS, Terms
from appl._laws.law import Floats, Law
from appl._numerics.extended import ExtendedArray, extended
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.scalars import ONE, ZERO, Scalar, tidy

#: The most subsets that the recursion for unequal masses visits: with rational masses, with symbols in
#: them, and with irrational numbers, whose sums do not shorten.
MOST_SUBSETS, MOST_SYMBOLIC_SUBSETS, MOST_IRRATIONAL_SUBSETS = 70_000, 130, 16
_MOST_LISTED_BITS = 2 * 10**7
_HIGHEST_DEGREE = 40
#: An infinite support is cut where a sample reaches past the cut with at most this chance.
_NEGLIGIBLE = 1e-36
_LONGEST_WINDOW = 20_000

#: The index of a point, or of two whose distance is meant, with a weight.
Weighted = Iterable[tuple[int, int | None, Any]]


class Window(NamedTuple):
    """Ascending points and their masses. A sample reaches past them with at most the chance `lost`."""

    points: list[sp.Expr]
    masses: ExtendedArray
    lost: float


class Urn:
    """A discrete law from which n different points are drawn. `floats` gives its float methods."""

    def __init__(self, law: Law, n: int, floats: Callable[[], Floats]) -> None:
        self.law, self.n, self._floats = law, n, floats

    def exact_law(self, r: int | None) -> Law:
        if self.progression is None:
            return _listed_law(self._atoms, self.n, r)
        first, step, size = self.progression
        # The range of evenly spaced points has the law of the rank of the second largest.
        ranks = rank_law(size, sp.Integer(self.n), sp.Integer(r or self.n - 1))
        return ranks.affine(step, tidy(first - step) if r else sp.S.Zero)

    @cached_property
    def progression(self) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
        """The first point, the step and the number of points, if the masses are equal and evenly spaced."""
        law = self.law
        if isinstance(law, Finite) and len(set(law.weights)) == 1:
            if len({b - a for a, b in pairwise(law.points)}) == 1:
                low, high = law.support()
                return low, (high - low) / (len(law.points) - 1), sp.Integer(len(law.points))
        elif isinstance(law, LatticeLaw) and len(law.measure.runs) == 1 and not law.measure.atoms:
            (run,) = law.measure.runs
            if isinstance(run.masses, ClosedMasses) and not run.masses.terms.expression().has(x):
                return run.support()[0], run.step if run.rising else -run.step, run.last - run.first + 1
        return None

    @cached_property
    def _atoms(self) -> list[Atom]:
        if isinstance(self.law, Finite):
            return [(point, fmpq(mass.p, mass.q)) for point, mass in self.law.atoms()]
        with allowance():
            return _sorted_atoms(measure_of(self.law).listed())

    @cached_property
    def window(self) -> Window | None:
        """The points that a sample is likely to hold; None if they are too many to list."""
        try:
            with allowance():
                whole = isinstance(self.law, Finite) or point_count(self.law) <= _LONGEST_WINDOW
                return _window_of(self._atoms) if whole else self._between_quantiles()
        except NoClosedForm:
            return None

    def _between_quantiles(self) -> Window | None:
        """Cut both tails at a level that is small against the mass which the n heaviest points leave."""
        floats, level = self._floats(), _NEGLIGIBLE / self.n / 100
        while level > 1e-300:
            low, high = floats.ppf(np.array([level]))[0], floats.isf(np.array([level]))[0]
            if not np.isfinite(high - low):
                break
            ends = sp.Rational(low - abs(low) * 1e-14), sp.Rational(high + abs(high) * 1e-14)
            measure = measure_of(self.law).within(*ends).listed(_LONGEST_WINDOW)
            if measure.runs:
                break
            window = _window_of(_sorted_atoms(measure))
            left = float(np.sort(window.masses)[: -self.n].sum())
            if 2 * level * self.n <= _NEGLIGIBLE * left:
                return window._replace(lost=_NEGLIGIBLE)
            level = _NEGLIGIBLE * left / self.n / 4 if left > level else level * 1e-20
        return None


def point_count(law: Law) -> sp.Expr:
    """The number of points, or a bound on it if they are too many to list."""
    if isinstance(law, Finite):
        return sp.Integer(len(law.points))
    try:
        measure = measure_of(law)
    except NoClosedForm:
        return sp.oo
    return sp.Add(*[run.count for run in measure.runs], len(measure.atoms))


def _sorted_atoms(measure: DiscreteMeasure) -> list[Atom]:
    return sorted(measure.atoms, key=lambda atom: ascending(atom[0]))


def _window_of(atoms: list[Atom]) -> Window:
    known = {mass: extended(mass) for mass in {expression(mass) for _, mass in atoms}}
    return Window([p for p, _ in atoms], np.array([known[expression(m)] for _, m in atoms]), 0.0)


def rank_law(size: sp.Expr, n: sp.Expr, r: sp.Expr) -> Law:
    """The r-th smallest of n drawn from 1, …, size: mass C(x - 1, r - 1)·C(size - x, n - r)/C(size, n)."""
    last = size - n + r
    numbers = size.is_Integer and n.is_Integer
    if numbers and (size - n + 1) * (2000 + _bits(int(size), int(n))) <= _MOST_LISTED_BITS:
        return Finite((i + 1, w) for i, _, w in _ranks(int(size), int(n), int(r)))
    pmf = sp.binomial(x - 1, r - 1) * sp.binomial(size - x, n - r) / sp.binomial(size, n, evaluate=False)
    if numbers and n <= _HIGHEST_DEGREE:
        return LatticeLaw(DiscreteMeasure([Run(ClosedMasses(Terms.parse(pmf.doit())), r, last)]))

    def moment(j: int, q: sp.Expr) -> sp.Expr:
        """From E X(X + 1)…(X + i - 1) = Π (r + m)(size + 1 + m)/(n + 1 + m) over m < i."""
        if q != 1:
            raise NoClosedForm
        rising = [sp.Mul(*[(r + m) * (size + 1 + m) / (n + 1 + m) for m in range(i)]) for i in range(j + 1)]
        return sp.Add(*[(-1) ** (j - i) * stirling(j, i) * rising[i] for i in range(j + 1)])

    def ratio(k: Any, size: Any, n: Any, r: Any) -> Any:
        return k * (size - k - n + r) / ((k - r + 1) * (size - k))

    ratios = Ratios(pmf, r, 1 + size * (r - 1) / sp.Max(n - 1, 1), last, ratio, (size, n, r))
    cdf = sp.binomial(x, n) / sp.binomial(size, n, evaluate=False) if r == n else None
    tails = {} if cdf is None else {"cdf": cdf, "sf": 1 - cdf}
    masses = FormulaMasses(first=r, last=last, pmf=pmf, moment=moment, ratios=ratios, **tails)
    return LatticeLaw(DiscreteMeasure([Run(masses, r, last)]))


def _bits(size: int, n: int) -> float:
    """The length of C(size, n), or a little more."""
    n = max(1, min(n, size - n))
    return n * (math.log2(size) - math.log2(n) + 1.5)


def _ranks(size: int, n: int, r: int) -> Iterator[tuple[int, None, int]]:
    """The number of samples whose r-th smallest is point i, counted from 0."""
    ways = math.comb(size - r, n - r)
    for k in range(r, size - n + r + 1):
        yield k - 1, None, ways
        ways = ways * k * (size - k - n + r) // max(1, (k - r + 1) * (size - k))


def _equal(size: int, n: int, r: int | None) -> Weighted:
    spend((size - n + 1) * (1 + _bits(size, n) / 1000) * (1 if r else (size - n + 2) / 4))
    if r:
        return _ranks(size, n, r)
    between = ((d, math.comb(d - 1, n - 2)) for d in range(n - 1, size))
    return ((i + d, i, ways) for d, ways in between for i in range(size - d))


def _unequal(masses: Sequence[Scalar], n: int, r: int | None) -> Weighted:
    """P(S) = Σ P(S - i)·pᵢ/(1 - p(S - i)) over i in S, for ever larger sets S of first draws."""
    _require_few_subsets(masses, n)
    layer: dict[tuple[int, ...], Scalar] = {(): ONE}
    for _ in range(n):
        following: dict[tuple[int, ...], Scalar] = defaultdict(lambda: ZERO)
        for drawn, chance in layer.items():
            spend(len(masses) * (3 + (chance.height_bits() / 200 if isinstance(chance, fmpq) else 0)))
            share = chance / (1 - scalars.total(masses[i] for i in drawn))
            for i in set(range(len(masses))).difference(drawn):
                following[tuple(sorted((*drawn, i)))] += share * masses[i]
        layer = following
    return ((s[r - 1], None, chance) if r else (s[-1], s[0], chance) for s, chance in layer.items())


def _require_few_subsets(masses: Sequence[Scalar], n: int) -> None:
    counts = [math.comb(len(masses), k) for k in range(min(n, 20) + 1)]
    if sum(counts) > MOST_SUBSETS:
        raise NoClosedForm
    if all(isinstance(mass, fmpq) for mass in masses):
        # Each different mass of a subset is a factor of the answer's denominator.
        total = math.lcm(*(int(mass.q) for mass in masses))
        few = min(sum(counts[:-1]), total) * total.bit_length() <= MOST_BITS
    else:
        symbolic = any(expression(mass).free_symbols for mass in masses)
        few = sum(counts) <= (MOST_SYMBOLIC_SUBSETS if symbolic else MOST_IRRATIONAL_SUBSETS)
    if not few:
        raise NoClosedForm


def _listed_law(atoms: Sequence[Atom], n: int, r: int | None) -> Law:
    """The law of the statistic, for these ascending points."""
    masses = [mass for _, mass in atoms]
    equal = n == len(atoms) or all(mass == masses[0] for mass in masses)
    weighted = _equal(len(atoms), n, r) if equal else _unequal(masses, n, r)
    points = [point for point, _ in atoms]
    if equal and all(point.is_Rational for point in points):
        scale = math.lcm(*{point.q for point in points})
        return Finite(_placed([p.p * (scale // p.q) for p in points], weighted), scale)
    samples = math.comb(len(atoms), n) if equal else 1
    spend(100 * len(atoms) ** (1 if r else 2))
    return simplest_law(
        DiscreteMeasure(
            atoms=((point, fmpq(w, samples) if equal else w) for point, w in _placed(points, weighted))
        )
    )


def _placed(points: Sequence[Any], weighted: Weighted) -> Iterator[tuple[Any, Any]]:
    return ((points[i] if j is None else points[i] - points[j], w) for i, j, w in weighted)

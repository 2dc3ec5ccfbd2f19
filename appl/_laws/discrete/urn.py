"""Exact laws of order statistics and ranges of n points drawn one by one without replacement."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import sympy as sp
from flint import fmpq
from sympy.functions.combinatorial.numbers import stirling

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.discrete import Closed, Formula, LatticeLaw, Run, Spread, Terms, assembled
from appl._laws.discrete.finite import Finite
from appl._laws.discrete.ratios import Ratios
from appl._laws.discrete.runs import Atom
from appl._laws.discrete.terms import MOST_BITS
from appl._laws.law import Law
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.scalars import ONE, ZERO, Scalar

#: The most subsets that the recursion for unequal masses visits: with rational masses, with symbols in
#: them, and with irrational numbers, whose sums do not shorten.
MOST_SUBSETS, MOST_SYMBOLIC_SUBSETS, MOST_IRRATIONAL_SUBSETS = 70_000, 130, 16
_MOST_LISTED_BITS = 2 * 10**7
_HIGHEST_DEGREE = 40

#: The index of a point, or of two whose distance is meant, with a weight.
Weighted = Iterable[tuple[int, int | None, Any]]


def rank_law(size: sp.Expr, n: sp.Expr, r: sp.Expr) -> Law:
    """The r-th smallest of n drawn from 1, …, size: mass C(x - 1, r - 1)·C(size - x, n - r)/C(size, n)."""
    last = size - n + r
    if (
        size.is_Integer
        and n.is_Integer
        and (size - n + 1) * (2000 + _bits(int(size), int(n))) <= _MOST_LISTED_BITS
    ):
        return Finite((i + 1, w) for i, _, w in _ranks(int(size), int(n), int(r)))
    pmf = sp.binomial(x - 1, r - 1) * sp.binomial(size - x, n - r) / sp.binomial(size, n, evaluate=False)
    if size.is_Integer and n.is_Integer and n <= _HIGHEST_DEGREE:
        return LatticeLaw(Spread([Run(Closed(Terms.parse(pmf.doit())), r, last)]))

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
    masses = Formula(first=r, last=last, pmf=pmf, moment=moment, ratios=ratios, **tails)
    return LatticeLaw(Spread([Run(masses, r, last)]))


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


def listed_law(atoms: Sequence[Atom], n: int, r: int | None) -> Law:
    """The r-th smallest, or for None the range, of n of these ascending points."""
    masses = [mass for _, mass in atoms]
    equal = n == len(atoms) or all(mass == masses[0] for mass in masses)
    weighted = _equal(len(atoms), n, r) if equal else _unequal(masses, n, r)
    points = [point for point, _ in atoms]
    if equal and all(point.is_Rational for point in points):
        scale = math.lcm(*{point.q for point in points})
        return Finite(_placed([p.p * (scale // p.q) for p in points], weighted), scale)
    samples = math.comb(len(atoms), n) if equal else 1
    spend(100 * len(atoms) ** (1 if r else 2))
    return assembled(
        Spread(atoms=((point, fmpq(w, samples) if equal else w) for point, w in _placed(points, weighted)))
    )


def _placed(points: Sequence[Any], weighted: Weighted) -> Iterator[tuple[Any, Any]]:
    return ((points[i] if j is None else points[i] - points[j], w) for i, j, w in weighted)

"""Laws on finitely many rational points with rational masses, held as integers."""

from __future__ import annotations

import math
import operator
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import sympy as sp
from flint import fmpq, fmpz, fmpz_poly

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws import numeric
from appl._laws.continuous import PiecewiseLaw
from appl._laws.discrete.floats import FloatTable
from appl._laws.forms import form_value, no_mass
from appl._laws.law import Floats, Form, Law, Row
from appl._symbolic.branches import value_at
from appl._symbolic.display import expression
from appl._symbolic.piecewise import Piecewise
from appl._symbolic.scalars import scalar, tidy
from appl._symbolic.signs import order

_MOST_SYMBOLIC_TERMS = 2000


def discrete_law(points: Sequence[sp.Expr], masses: Sequence[sp.Expr]) -> Law:
    """The law with these masses, which sum to 1, at these points, which may repeat."""
    if all(value.is_Rational for value in (*points, *masses)):
        (numerators, scale), (weights, _) = _over_one_denominator(points), _over_one_denominator(masses)
        return Finite(zip(numerators, weights, strict=True), scale)
    return PiecewiseLaw(Piecewise(), zip(map(scalar, points), map(scalar, masses), strict=True))


def empirical_law(data: Sequence[sp.Expr]) -> Law:
    counts = Counter(data)
    shares = {count: sp.Rational(count, len(data)) for count in set(counts.values())}
    return discrete_law(list(counts), [shares[count] for count in counts.values()])


def _over_one_denominator(values: Sequence[sp.Rational]) -> tuple[list[int], int]:
    denominator = math.lcm(*{value.q for value in values})
    spend(len(values) * denominator.bit_length() / 500)
    return [value.p * (denominator // value.q) for value in values], denominator


def _ratio(numerator: int, denominator: int) -> sp.Rational:
    return expression(fmpq(numerator, denominator))


def _quotient(numerator: int, denominator: int) -> float:
    try:
        return numerator / denominator
    except OverflowError:
        return math.inf if numerator > 0 else -math.inf


class Finite(Law):
    """The law with mass weights[i]/total at points[i]/scale."""

    rank = 0
    discrete = summable = True

    def __init__(self, weighted: Iterable[tuple[int, int]], scale: int = 1) -> None:
        gathered: dict[int, int] = defaultdict(int)
        for point, weight in weighted:
            gathered[point] += weight
        points = sorted(point for point, weight in gathered.items() if weight)
        common = math.gcd(scale, *points)
        self.points, self.scale = [point // common for point in points], scale // common
        self.weights = [gathered[point] for point in points]
        self.total = sum(self.weights)

    @classmethod
    def adopt(cls, law: Law) -> Finite:
        assert isinstance(law, Finite)
        return law

    def piecewise(self) -> PiecewiseLaw:
        spend(5 * len(self.points))
        return PiecewiseLaw(
            Piecewise(), ((fmpq(p, self.scale), fmpq(w, self.total)) for p, w in self._items())
        )

    def numeric(self) -> numeric.NumericLaw:
        return numeric.from_formulas([], list(self.atoms()))

    def floats(self) -> Floats:
        return FloatTable.of_weights([_quotient(p, self.scale) for p in self.points], self.weights)

    def atoms(self) -> Iterator[tuple[sp.Rational, sp.Rational]]:
        """The points with their masses, in ascending order."""
        return ((_ratio(p, self.scale), _ratio(w, self.total)) for p, w in self._items())

    def _items(self, scale: int | None = None) -> Iterator[tuple[int, int]]:
        """The points with their weights, over the denominator `scale` if one is given."""
        stretch = 1 if scale is None else scale // self.scale
        return zip((p * stretch for p in self.points), self.weights, strict=True)

    @cached_property
    def _below(self) -> list[int]:
        """The weight of the first i points."""
        return [0, *accumulate(self.weights)]

    def _place(self, value: sp.Expr, bisect: Callable[..., int]) -> int:
        if value.is_Rational:
            return bisect(self.points, 0, key=lambda p: p * value.q - value.p * self.scale)
        return bisect(self.points, 0, key=lambda p: order(_ratio(p, self.scale), value))

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return _ratio(self.points[0], self.scale), _ratio(self.points[-1], self.scale)

    def mass(self, value: sp.Expr) -> sp.Expr:
        first, last = self._place(value, bisect_left), self._place(value, bisect_right)
        return _ratio(sum(self.weights[first:last]), self.total)

    def cdf(self, value: sp.Expr) -> sp.Expr:
        return _ratio(self._below[self._place(value, bisect_right)], self.total)

    def sf(self, value: sp.Expr) -> sp.Expr:
        return 1 - self.cdf(value)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        count = bisect_left(self._below, 0, lo=1, key=lambda w: order(_ratio(w, self.total), p))
        return _ratio(self.points[count - 1], self.scale)

    def expect(self, g: sp.Expr) -> sp.Expr:
        base, k = g.as_base_exp()
        if base == x and k.is_Integer and k > 0:
            spend(len(self.points) * int(k) / 20)
            return _ratio(sum(w * p ** int(k) for p, w in self._items()), self.total * self.scale ** int(k))
        spend(40 * len(self.points))
        terms = [mass * value_at(g, point) for point, mass in self.atoms()]
        if sum(not term.is_Rational for term in terms) > _MOST_SYMBOLIC_TERMS and not g.free_symbols - {x}:
            raise NoClosedForm
        return tidy(sp.Add(*terms))

    def entropy(self) -> sp.Expr:
        counts = Counter(self.weights)
        spend(len(counts) * 100 * self.total.bit_length())
        return tidy(
            sp.Add(*[_ratio(w * k, self.total) * sp.log(_ratio(self.total, w)) for w, k in counts.items()])
        )

    def rows(self, form: Form) -> Iterator[Row]:
        for i, (point, _) in enumerate(self.atoms()):
            if form is Form.IDF:
                yield Row(_ratio(self._below[i], self.total), _ratio(self._below[i + 1], self.total), point)
            else:
                yield Row(point, point, form_value(self, form, point))

    def affine(self, slope: sp.Expr, shift: sp.Expr) -> Law:
        if not (slope.is_Rational and shift.is_Rational):
            return self.piecewise().affine(slope, shift)
        times, plus = slope.p * shift.q, shift.p * slope.q * self.scale
        return Finite(((p * times + plus, w) for p, w in self._items()), self.scale * slope.q * shift.q)

    def transform(self, g: sp.Expr) -> Law:
        spend(40 * len(self.points))
        points, masses = zip(*self.atoms(), strict=True)
        return discrete_law([value_at(g, point) for point in points], masses)

    def truncate(self, low: sp.Expr, high: sp.Expr) -> Law:
        kept = slice(self._place(low, bisect_left), self._place(high, bisect_right))
        if not self.points[kept]:
            raise no_mass(low, high)
        return Finite(zip(self.points[kept], self.weights[kept], strict=True), self.scale)

    def fractional_part(self) -> Law:
        return Finite(((p % self.scale, w) for p, w in self._items()), self.scale)

    def _words(self, copies: int = 1) -> float:
        """The cost, in steps of effort, of one weight of a law made from this many copies."""
        return 1 + copies * math.log2(self.total) / 250

    def order_stat(self, n: int, r: int) -> Law:
        # At least r of the n draws are at most a point, or equally, fewer than n - r + 1 are above it.
        counts = range(r, n + 1) if r > n // 2 else range(r)
        spend(len(self.points) * len(counts) * self._words(n) ** 1.3)
        ways = [(j, fmpz.bin_uiui(n, j)) for j in counts]
        tails = [sum(c * w**j * (self.total - w) ** (n - j) for j, c in ways) for w in map(fmpz, self._below)]
        steps = (int(abs(b - a)) for a, b in pairwise(tails))
        return Finite(zip(self.points, steps, strict=True), self.scale)

    def range_stat(self, n: int) -> Law:
        spend(len(self.points) ** 2 * self._words(n) ** 1.3 / 2)
        weights: dict[int, int] = defaultdict(int)
        # within[j] counts the samples that lie in points i to j - 1; differences fix both extremes.
        later = [0] * len(self._below)
        for i in reversed(range(len(self.points))):
            within = [0] * i + [(w - self._below[i]) ** n for w in self._below[i:]]
            for j in range(i, len(self.points)):
                weights[self.points[j] - self.points[i]] += (
                    within[j + 1] - within[j] - later[j + 1] + later[j]
                )
            later = within
        return Finite(weights.items(), self.scale)

    def _polynomial(self, scale: int, step: int) -> fmpz_poly:
        """The generating function of the weights, from the first point on, in units of step/scale."""
        start = self.points[0] * (scale // self.scale)
        dense = [0] * (self._span(scale) // step + 1)
        for p, w in self._items(scale):
            dense[(p - start) // step] = w
        return fmpz_poly(dense)

    def _span(self, scale: int) -> int:
        return (self.points[-1] - self.points[0]) * (scale // self.scale)

    def _step(self, scale: int) -> int:
        return math.gcd(*(p - self.points[0] for p in self.points)) * (scale // self.scale)

    def add(self, other: Finite) -> Law:
        scale = math.lcm(self.scale, other.scale)
        step = math.gcd(self._step(scale), other._step(scale)) or 1
        length = (self._span(scale) + other._span(scale)) // step + 1
        if length > len(self.points) * len(other.points):
            return self._pairwise(other, operator.add, scale, scale)
        spend(length * (self._words() + other._words()) / 2)
        start = self.points[0] * (scale // self.scale) + other.points[0] * (scale // other.scale)
        return _from_polynomial(
            self._polynomial(scale, step) * other._polynomial(scale, step), start, step, scale
        )

    def add_iid(self, n: int) -> Law:
        step = self._step(self.scale) or 1
        length = n * self._span(self.scale) // step + 1
        # A sample of n from m points has at most this many different sums.
        if length > math.comb(min(n, 60) + len(self.points) - 1, min(n, 60)):
            return super().add_iid(n)
        spend(length * self._words(n) / 2)
        return _from_polynomial(self._polynomial(self.scale, step) ** n, n * self.points[0], step, self.scale)

    def multiply(self, other: Finite) -> Law:
        scale = math.lcm(self.scale, other.scale)
        return self._pairwise(other, operator.mul, scale, scale * scale)

    def _pairwise(
        self, other: Finite, operation: Callable[[int, int], int], scale: int, result_scale: int
    ) -> Law:
        spend(len(self.points) * len(other.points) * (self._words() + other._words()) / 3)
        theirs = list(other._items(scale))
        return Finite(
            ((operation(p, q), v * w) for p, v in self._items(scale) for q, w in theirs), result_scale
        )

    def extreme(self, other: Finite, side: int) -> Law:
        scale = math.lcm(self.scale, other.scale)
        mine, theirs = dict(self._items(scale)), dict(other._items(scale))
        weighted, a, b = [], 0, 0
        for point in sorted(mine.keys() | theirs.keys())[::side]:
            before = a * b
            a, b = a + mine.get(point, 0), b + theirs.get(point, 0)
            weighted.append((point, a * b - before))
        return Finite(weighted, scale)

    @classmethod
    def mixture(cls, weights: Sequence[sp.Expr], laws: Sequence[Finite]) -> Law:
        if not all(weight.is_Rational for weight in weights):
            return PiecewiseLaw.mixture(weights, [law.piecewise() for law in laws])
        shares, _ = _over_one_denominator([w / law.total for w, law in zip(weights, laws, strict=True)])
        scale = math.lcm(*(law.scale for law in laws))
        return Finite(
            ((p, w * s) for s, law in zip(shares, laws, strict=True) for p, w in law._items(scale)), scale
        )


def _from_polynomial(poly: fmpz_poly, start: int, step: int, scale: int) -> Finite:
    return Finite(((start + k * step, int(w)) for k, w in enumerate(poly.coeffs())), scale)

"""A step in the making of a numeric law. Its tables are built on demand, without recursion, and kept."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy as sp
from flint import arb

from appl._base.effort import work_limit
from appl._base.errors import ApplValueError, PrecisionError
from appl._base.inputs import shown
from appl._laws.numeric.balls import Cancelled, add_up
from appl._laws.numeric.decay import ABSENT, LEVEL, SLOW, Rate, converges, growth_of
from appl._laws.numeric.expectation import table_entropy, table_expectation
from appl._laws.numeric.limits import table_density
from appl._laws.numeric.points import KEY_BITS, Point, Span, nearest_float
from appl._laws.numeric.quantiles import table_quantile
from appl._laws.numeric.table import Setting, Split, Table
from appl._numerics.balls import precision
from appl._numerics.ends import End
from appl._numerics.isolation import Endless
from appl._numerics.log_arrays import DOUBLE, midpoint, rational_ball
from appl._numerics.roots import bracketed_root
from appl._symbolic.branches import Stretch, smooth_stretches

#: A generator that yields each operand whose table it needs, is sent that table, and returns its own.
Build = Generator[tuple["Node", Setting], Table, Table]

#: Rules that ask the operands directly recurse, so taller graphs answer from their tables.
_MOST_DIRECT_HEIGHT = 24

#: Up to this many points are cheaper to put into a formula than to fit it for.
FEW = 24

#: The cheapest setting.
ROUGH = Setting(DOUBLE, 64)

#: The work allowed for one question, and more for each level of the graph.
WORK = 3e8
WORK_PER_LEVEL = 5e6


def common_unit(*units: Fraction | None) -> Fraction | None:
    """The greatest number of which all are multiples."""
    known = [unit for unit in units if unit is not None]
    if len(known) < len(units):
        return None
    return Fraction(math.gcd(*(u.numerator for u in known)), math.lcm(*(u.denominator for u in known)))


class Node:
    """A law by the way it is made. A subclass gives `build`, and may answer questions without its table.

    `solid` says that the density is positive on the whole support. `unit`, if known, is a rational of
    which every atom is a multiple. `convolutions` says whether there is one below, which makes precision
    dear. `corners` is a rough count of the density's breaks.
    """

    support: Span
    #: Up to so many floats are cheaper to answer one by one than from a table.
    few_tails = few_densities = few_levels = 0
    #: The greatest depth at which a table is worth building.
    deepest = 20_000

    def __init__(self, *operands: Node) -> None:
        self.operands = operands
        self.height: int = 1 + max((node.height for node in operands), default=0)
        self.convolutions: bool = any(node.convolutions for node in operands)
        self.discrete: bool = all(node.discrete for node in operands)
        self.has_atoms: bool = any(node.has_atoms for node in operands)
        self.solid: bool = all(node.solid for node in operands)
        self.corners: int = max((node.corners for node in operands), default=1)
        self.unit: Fraction | None = common_unit(*(node.unit for node in operands))
        self._tables: dict[Setting, Table] = {}
        self._splits: dict[tuple[Point, Setting], Split] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_tables": {}, "_splits": {}, "_decays": {}}

    def build(self, setting: Setting) -> Build:
        raise NotImplementedError

    def table(self, setting: Setting) -> Table:
        if setting in self._tables:
            return self._tables[setting]
        stack = [(self, setting, self.build(setting))]
        answer: Any = None
        while stack:
            node, wanted, steps = stack[-1]
            try:
                operand, needed = steps.send(answer)
            except StopIteration as finished:
                answer = node._tables[wanted] = finished.value
                stack.pop()
                continue
            answer = operand._tables.get(needed)
            if answer is None:
                stack.append((operand, needed, operand.build(needed)))
        return answer

    @property
    def is_heavy(self) -> bool:
        """Whether a table built so far, here or just below, has had to leave out a heavy tail of atoms."""
        return any(table.heavy_strays for node in (self, *self.operands) for table in node._tables.values())

    @property
    def direct(self) -> bool:
        return self.height <= _MOST_DIRECT_HEIGHT

    def may_hold(self, point: Point) -> bool:
        """False if the point is surely no atom."""
        if not (self.has_atoms and point.finite and self.support[0] <= point <= self.support[1]):
            return False
        return self.unit is None or (point.key % self.unit == 0 if self.unit else point.key == 0)

    def split(self, point: Point, setting: Setting) -> Split:
        low, high = self.support
        possible = self.may_hold(point)
        if not possible and not low < point < high:
            return Split(arb(int(point >= high)), arb(0), arb(int(point < high)))
        if (point, setting) not in self._splits:
            below, at, above = (
                self._split(point, setting) if self.direct else self.table(setting).split(point)
            )
            if len(self._splits) > 256:
                self._splits.clear()
            self._splits[point, setting] = Split(
                below if point > low else arb(0),
                at if possible else arb(0),
                above if point < high else arb(0),
            )
        return self._splits[point, setting]

    def _split(self, point: Point, setting: Setting) -> Split:
        return self.table(setting).split(point)

    def mass(self, point: Point, setting: Setting) -> arb:
        return self.split(point, setting).at if self.may_hold(point) else arb(0)

    def knots(self, setting: Setting) -> list[Point]:
        """The points at which the density may not be smooth."""
        return list(self.table(setting).sketch.knots)

    def points_near(self, value: float) -> list[Point]:
        """Atoms and knots, among which is any that rounds to this float."""
        table = self.table(ROUGH)
        at = bisect_left(table.atoms.keys, value, key=nearest_float)
        return [*table.atoms.points[at : at + 1], *table.sketch.knots]

    def density_at(self, point: Point, setting: Setting) -> arb:
        return self.density(point, -1 if point == self.support[1] else 1, setting) if point.finite else arb(0)

    def density(self, point: Point, side: int, setting: Setting) -> arb:
        """The limit of the density from the right (side 1) or the left (side -1)."""
        low, high = self.support
        if self.discrete or not (low <= point < high if side > 0 else low < point <= high):
            return arb(0)
        value = self._density(point, side, setting) if self.direct else None
        return table_density(self.table(setting), point, side) if value is None else value

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        """The density by a rule of the node's own, if it has one that holds at this point."""
        return None

    def quantile(self, p: Point, setting: Setting, settle: bool) -> Point | arb:
        """An exact point or a ball. With `settle`, a level that cannot be told from p counts as p."""
        return table_quantile(self.table(setting), p, settle)

    def solved_quantile(self, p: Point, breaks: Sequence[Point], setting: Setting) -> Point | arb | None:
        """The quantile from values of a CDF that is smooth between the breaks; None if p ties at one."""
        level = rational_ball(min(p.key, 1 - p.key))

        def excess(point: Point, or_at: bool = True) -> arb:
            below, at, above = self.split(point, setting)
            return level - above - at * (not or_at) if 2 * p.key > 1 else below + at * or_at - level

        def rough(y: arb) -> arb:
            with setting.ar.active():
                value = excess(Point(midpoint(y)))
            return arb(0) if value.contains(0) else value.mid()

        index = bisect_left(breaks, True, key=lambda point: not excess(point) < 0)
        high, short = breaks[index], excess(breaks[index], or_at=False)
        if short.contains(0) or excess(high).contains(0):
            return None
        if short < 0:
            return high
        # The search ends where the CDF cannot be told from p, however narrow the law is.
        with precision(KEY_BITS):
            root = bracketed_root(rough, breaks[index - 1].ball(), high.ball(), KEY_BITS // 2, rising=True)
        if root.rad() > 0:
            return root
        point = Point(midpoint(root))
        error = (2 * excess(point) / self.density(point, 1, setting)).abs_upper()
        with precision(KEY_BITS):
            value = root + arb(0, error)
        return None if not value.is_finite() else Cancelled(value) if value.contains(0) else value

    def decay(self, point: Point, side: int) -> Rate | None:
        """How the mass falls off as x nears a point from the right (1) or the left; None if not known."""
        low, high = self.support
        if not (low <= point < high if side > 0 else low < point <= high) or (self.discrete and point.finite):
            return ABSENT
        if not self.direct:
            if point.finite:
                return None
            for node in self._unvisited():  # from the leaves up, so that nothing recurses deeply
                for end, inward in zip(node.support, (1, -1), strict=True):
                    node._decays[end, inward] = None if end.finite else node._decay(end, inward)
        if (point, side) not in self._decays:
            self._decays[point, side] = self._decay(point, side)
        return self._decays[point, side]

    @cached_property
    def _decays(self) -> dict[tuple[Point, int], Rate | None]:
        return {}

    def _unvisited(self) -> list[Node]:
        """The tall nodes below this one whose decays are not yet known, the lowest first."""
        found, waiting = set(), list(self.operands)
        while waiting:
            node = waiting.pop()
            if not (node.direct or node._decays or node in found):
                found.add(node)
                waiting += node.operands
        return sorted(found, key=lambda node: node.height)

    def _decay(self, point: Point, side: int) -> Rate | None:
        return None

    def level_inside(self, point: Point, side: int) -> Rate | None:
        """The decay at a finite point of a convolution, which is positive wherever it is smooth."""
        sketch = self.table(ROUGH).sketch
        if not any(low <= point < high if side > 0 else low < point <= high for low, high in sketch.cover):
            return None if self.table(ROUGH).strays_at(point) else ABSENT
        return None if point in sketch.knots else LEVEL

    def expect(self, g: sp.Expr, setting: Setting) -> arb:
        """E[g(X)]; infinite or NaN where it diverges."""
        stretches, undecided, infinite = self._stretches(g, setting), set(), []
        outer = [(g, end, side) for end, side in zip(self.support, (1, -1), strict=True) if not end.finite]
        inner = [
            (s.formula, Point.of(end), side) for s in stretches for end, side in ((s.low, 1), (s.high, -1))
        ]
        for formula, point, side in outer + [end for end in inner if end[1].finite]:
            verdict = self._at_end(End(formula, point.exact, side), point)
            undecided.update([(point, side)] if verdict is None else [])
            infinite += [arb.pos_inf() * verdict] if verdict else []
        if infinite and (not undecided or add_up(infinite).is_nan()):
            return add_up(infinite)
        value = table_expectation(self.table(setting), g, stretches, undecided)
        return add_up([value, *infinite])

    def _stretches(self, g: sp.Expr, setting: Setting) -> list[Stretch]:
        """Where g is smooth: on the whole support or, if its kinks never end, as far as the table reaches."""
        if self.discrete:
            return []
        try:
            return smooth_stretches(g, *(end.exact for end in self.support))
        except Endless:
            return smooth_stretches(g, *(Point(end.key).exact for end in self.table(setting).live_extent))

    def _at_end(self, g: End, point: Point) -> int | None:
        """The sign of E g(X) if it diverges at this end, 0 if it converges; None leaves it to the trend."""
        found = growth_of(g)
        if found is None:
            return 0
        (growth, sign), decay = found, self.decay(point, g.side)
        if decay is ABSENT:
            return 0
        if growth is not None and decay is not None:
            verdict = converges(growth, decay)
            return 0 if verdict else sign or None if verdict is False else None
        if growth is not None and not (growth.is_power or growth is SLOW):
            # A table can show the trend of a power, but not whether something faster wins in the end.
            raise PrecisionError(
                f"whether E[{shown(g.formula)}] converges as x nears {point} could not be shown; "
                "Truncate the random variable first"
            )
        return None

    def entropy(self, setting: Setting) -> arb:
        table = self.table(setting)
        if table.sketch.cover and len(table.atoms):
            raise ApplValueError(
                "the entropy needs a law that is discrete or continuous, but this one is mixed"
            )
        return table_entropy(table)


@contextmanager
def session(node: Node) -> Iterator[None]:
    """The block in which one question is answered: other threads wait, and the work is limited."""
    with precision(DOUBLE.bits), work_limit(WORK + WORK_PER_LEVEL * node.height):
        yield


def structure_of(node: Node) -> None:
    """Read a node's support and kind off its table, where its operands' do not settle them."""
    with session(node), ROUGH.ar.active():
        table = node.table(ROUGH)
    assert table.extent is not None
    node.support = table.extent
    node.discrete = node.discrete or not (table.sketch.cover or table.strays)
    node.has_atoms = table.has_atoms
    node.solid = table.sketch.cover == [node.support]


def at_once(make: Callable[[Any, Setting], Table]) -> Callable[[Any, Setting], Build]:
    """`build` for a node that has no operands."""

    def build(node: Any, setting: Setting) -> Build:
        yield from ()
        return make(node, setting)

    return build

"""The lower half of `NumericLaw`: estimates as balls at one `Setting`, and the tables that they come from.

`precision.py` and `floats.py` turn these estimates into digits and floats, and `law.py` joins the three.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from appl._base.effort import work_limit
from appl._base.errors import ApplValueError, PrecisionError
from appl._base.inputs import shown
from appl._laws.numeric.decay import ABSENT, LEVEL, SLOW, Rate, converges, growth_of
from appl._laws.numeric.error_estimate import Cancelled, add_up
from appl._laws.numeric.expectation import table_entropy, table_expectation
from appl._laws.numeric.points import KEY_BITS, Point, Span, lies_beside, nearest_float
from appl._laws.numeric.table import Setting, Split, Table
from appl._laws.numeric.table_values import table_density, table_quantile
from appl._laws.numeric.unlisted import unlisted_share
from appl._numerics.balls import precision
from appl._numerics.ends import End
from appl._numerics.isolation import Endless
from appl._numerics.log_arrays import DOUBLE, Arithmetic, Array, midpoint, rational_ball
from appl._numerics.roots import bracketed_root
from appl._symbolic.branches import Stretch, smooth_stretches

#: A generator that yields each operand whose table it needs, is sent that table, and returns its own.
Build = Generator[tuple["BallLaw", Setting], Table, Table]

#: Rules that ask the operands directly recurse, so laws that are nested deeper answer from their tables.
_MOST_DIRECT_HEIGHT = 24

#: Up to this many points are cheaper to put into a formula than to fit it for.
FEW = 24

#: The cheapest setting.
ROUGH = Setting(DOUBLE, 64)

#: The work allowed for one question, and more for each level of nesting.
WORK = 3e8
WORK_PER_LEVEL = 5e6


def common_unit(*units: Fraction | None) -> Fraction | None:
    """The greatest rational of which all are whole multiples; None if any is None."""
    known = [unit for unit in units if unit is not None]
    if len(known) < len(units):
        return None
    return Fraction(math.gcd(*(u.numerator for u in known)), math.lcm(*(u.denominator for u in known)))


class BallLaw:
    """A law that estimates its values at a given setting.

    A subclass sets `bounds`, the ends of the support, and defines `build`. That is enough to answer every
    question. It may also define `_split`, `_density` and the `estimate_` methods to answer from its
    operands without a table of its own, and `_decay` to say how heavy its tails are.

    These attributes are inherited from the operands unless the subclass knows better:

    - `gapless`: the density is positive on the whole support.
    - `unit`: a rational of which every atom is a multiple, or None.
    - `convolved`: a continuous sum, product or range went into it, which makes high precision costly.
    - `corners`: a rough count of the points at which the density is not smooth.
    - `float_leaves`: the laws in it that are known only in float64.
    """

    bounds: Span
    float_leaves: frozenset[BallLaw] = frozenset()
    #: Up to so many floats are cheaper to answer one by one than from a table.
    few_tails = few_densities = few_levels = 0
    #: The greatest depth at which a table is worth building.
    deepest = 20_000
    #: If not 0, a table may be out of reach, and values cost more with each such length from the low end,
    #: where its only atom is.
    pace = 0.0

    def __init__(self, *operands: BallLaw) -> None:
        self.operands = operands
        self.height: int = 1 + max((law.height for law in operands), default=0)
        self.convolved: bool = any(law.convolved for law in operands)
        self.float_leaves = frozenset().union(*(law.float_leaves for law in operands))
        self.discrete: bool = all(law.discrete for law in operands)
        self.has_atoms: bool = any(law.has_atoms for law in operands)
        self.gapless: bool = all(law.gapless for law in operands)
        self.corners: int = max((law.corners for law in operands), default=1)
        self.unit: Fraction | None = common_unit(*(law.unit for law in operands))

    def __getstate__(self) -> dict[str, Any]:
        """Everything but the caches."""
        cls = type(self)
        return {k: v for k, v in vars(self).items() if not isinstance(getattr(cls, k, None), cached_property)}

    @cached_property
    def _tables(self) -> dict[Setting, Table]:
        return {}

    @cached_property
    def _splits(self) -> dict[tuple[Point, Setting], Split]:
        return {}

    @contextmanager
    def evaluating(self, ar: Arithmetic = DOUBLE) -> Iterator[None]:
        """The block in which one question is answered: other threads wait, and the work is limited."""
        with ar.active(), work_limit(WORK + WORK_PER_LEVEL * self.height):
            yield

    def _read_structure(self) -> None:
        """Read the bounds and the kind of law from a table, where the operands' do not settle them."""
        with self.evaluating():
            table = self.table(ROUGH)
        assert table.extent is not None
        self.bounds = table.extent
        self.discrete = self.discrete or not (table.shape.cover or table.remainders)
        self.has_atoms = table.has_atoms
        self.gapless = table.shape.cover == [self.bounds]

    def build(self, setting: Setting) -> Build:
        raise NotImplementedError

    def table(self, setting: Setting) -> Table:
        """The table at this setting, built once. A stack replaces recursion, as laws may nest deeply."""
        if self.operands and self.of_floats:  # below its leaves' floors, a fit would follow mere noise
            setting = Setting(setting.ar, min(leaf.depth_reached(setting) for leaf in self.float_leaves))
        if setting in self._tables:
            return self._tables[setting]
        stack = [(self, setting, self.build(setting))]
        answer: Any = None
        while stack:
            law, wanted, steps = stack[-1]
            try:
                operand, needed = steps.send(answer)
            except StopIteration as finished:
                answer = law._tables[wanted] = finished.value
                stack.pop()
                continue
            answer = operand._tables.get(needed)
            if answer is None:
                stack.append((operand, needed, operand.build(needed)))
        return answer

    @property
    def of_floats(self) -> bool:
        """Whether it rests on another library's floats, so that no precision lowers its error."""
        return bool(self.float_leaves)

    def depth_reached(self, setting: Setting) -> int:
        """How deep a table of one of the `float_leaves` goes, when it is asked for this setting."""
        return setting.depth

    @property
    def is_heavy(self) -> bool:
        """Whether a table built so far, here or just below, has had to leave out a heavy tail of atoms."""
        return any(table.heavy_remainders for law in (self, *self.operands) for table in law._tables.values())

    @property
    def direct(self) -> bool:
        """Whether it is shallow enough to put questions to its operands by recursion."""
        return self.height <= _MOST_DIRECT_HEIGHT

    def may_hold(self, point: Point) -> bool:
        """False if the point is surely no atom."""
        if not (self.has_atoms and point.finite and self.bounds[0] <= point <= self.bounds[1]):
            return False
        return self.unit is None or (point.key % self.unit == 0 if self.unit else point.key == 0)

    def split(self, point: Point, setting: Setting) -> Split:
        """The probabilities below, at and above a point."""
        low, high = self.bounds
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

    def quick_log_tail(self, values: Array, upper: bool) -> Array:
        """log P(X > v) or log P(X ≤ v) in float arithmetic; nan where the law has no accurate way to it."""
        return np.full(len(values), np.nan)

    def estimate_mass(self, point: Point, setting: Setting) -> arb:
        return self.split(point, setting).at if self.may_hold(point) else arb(0)

    def is_atom(self, point: Point, setting: Setting) -> bool | None:
        """None if this setting does not show it."""
        mass = self.estimate_mass(point, setting)
        return True if mass > 0 else False if mass.is_zero() else None

    def knots(self, setting: Setting) -> list[Point]:
        """The points at which the density may not be smooth."""
        return list(self.table(setting).shape.knots)

    def points_near(self, value: float) -> list[Point]:
        """Atoms and knots, among which is any that rounds to this float."""
        table = self.table(ROUGH)
        at = bisect_left(table.atoms.keys, value, key=nearest_float)
        return [*table.atoms.points[at : at + 1], *table.shape.knots]

    def estimate_density(self, point: Point, setting: Setting) -> arb:
        side = -1 if point == self.bounds[1] else 1
        return self.density_limit(point, side, setting) if point.finite else arb(0)

    def density_limit(self, point: Point, side: int, setting: Setting) -> arb:
        """The limit of the density from the right (side 1) or the left (side -1)."""
        if self.discrete or not lies_beside(self.bounds, point, side):
            return arb(0)
        value = self._density(point, side, setting) if self.direct else None
        return table_density(self.table(setting), point, side) if value is None else value

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        """The density by a rule of the subclass, if it has one that holds at this point."""
        return None

    def estimate_quantile(self, p: Point, setting: Setting, accept_tie: bool) -> Point | arb:
        """An exact point or a ball. With `accept_tie`, a value of F that cannot be told from p is p."""
        breaks = self._quantile_breaks(p, setting)
        found = self.solved_quantile(p, breaks, setting) if breaks else None
        return table_quantile(self.table(setting), p, accept_tie) if found is None else found

    def _quantile_breaks(self, p: Point, setting: Setting) -> Sequence[Point]:
        """Those for `solved_quantile`, if it is to be tried before the table."""
        return self.bracket(p, self.pace, setting) if self.pace else ()

    def bracket(self, p: Point, pace: float, setting: Setting) -> Span:
        """Two points between which a quantile lies. With a `pace`, the upper one is not far past it."""
        (low, high), length = self.bounds, pace
        while length and (point := low + Point(Fraction(length))) < high:
            if self.split(point, setting).above < rational_ball(1 - p.key):
                return low, point
            length *= 1.25
        return low, high

    def solved_quantile(self, p: Point, breaks: Sequence[Point], setting: Setting) -> Point | arb | None:
        """The quantile as a root of a CDF that is smooth between the breaks.

        None if p ties at a break, or if the CDF is somewhere too coarse to compare with p.
        """
        level = rational_ball(min(p.key, 1 - p.key))
        coarse: list[arb] = []

        def excess(point: Point, or_at: bool = True) -> arb:
            below, at, above = self.split(point, setting)
            return level - above - at * (not or_at) if 2 * p.key > 1 else below + at * or_at - level

        def rough(y: arb) -> arb:
            with setting.ar.active():
                value = excess(Point(midpoint(y)))
            if not value.contains(0):
                return value.mid()
            if not value.rad() < level / 1000:  # a tail known only as "tiny" does not make y a root
                coarse.append(y)
            return arb(0)

        index = bisect_left(breaks, True, key=lambda point: not excess(point) < 0)
        high, short = breaks[index], excess(breaks[index], or_at=False)
        if short.contains(0) or excess(high).contains(0):
            return None
        if short < 0:
            return high
        # The search ends where the CDF cannot be told from p, however narrow the law is.
        with precision(KEY_BITS):
            root = bracketed_root(rough, breaks[index - 1].ball(), high.ball(), KEY_BITS // 2, rising=True)
        if coarse:
            return None
        if root.rad() > 0:
            return root
        point = Point(midpoint(root))
        error = (2 * excess(point) / self._slope(point, setting)).abs_upper()
        with precision(KEY_BITS):
            value = root + arb(0, error)
        return None if not value.is_finite() else Cancelled(value) if value.contains(0) else value

    def _slope(self, point: Point, setting: Setting) -> arb:
        """The density, of which a digit is enough."""
        return self.density_limit(point, 1, setting)

    def decay(self, point: Point, side: int) -> Rate | None:
        """How the mass falls off as x nears a point from the right (1) or the left; None if not known."""
        if not lies_beside(self.bounds, point, side) or (self.discrete and point.finite):
            return ABSENT
        if not self.direct:
            if point.finite:
                return None
            for law in self._unvisited():  # from the leaves up, so that nothing recurses deeply
                for end, inward in zip(law.bounds, (1, -1), strict=True):
                    law._decays[end, inward] = None if end.finite else law._decay(end, inward)
        if (point, side) not in self._decays:
            self._decays[point, side] = self._decay(point, side)
        return self._decays[point, side]

    @cached_property
    def _decays(self) -> dict[tuple[Point, int], Rate | None]:
        return {}

    def _unvisited(self) -> list[BallLaw]:
        """The deeply nested operands whose decays are not yet known, the innermost first."""
        found, waiting = set(), list(self.operands)
        while waiting:
            law = waiting.pop()
            if not (law.direct or law._decays or law in found):
                found.add(law)
                waiting += law.operands
        return sorted(found, key=lambda law: law.height)

    def _decay(self, point: Point, side: int) -> Rate | None:
        return None

    def level_inside(self, point: Point, side: int) -> Rate | None:
        """The decay at a finite point of a convolution, which is positive wherever it is smooth."""
        shape = self.table(ROUGH).shape
        if not any(lies_beside(span, point, side) for span in shape.cover):
            return None if self.table(ROUGH).remainders_at(point) else ABSENT
        return None if point in shape.knots else LEVEL

    def estimate_expectation(self, g: sp.Expr, setting: Setting) -> arb:
        """E[g(X)]; infinite or NaN where it diverges."""
        stretches, undecided, infinite = self._stretches(g, setting), set(), []
        outer = [(g, end, side) for end, side in zip(self.bounds, (1, -1), strict=True) if not end.finite]
        inner = [
            (s.formula, Point.of(end), side) for s in stretches for end, side in ((s.low, 1), (s.high, -1))
        ]
        for formula, point, side in outer + [end for end in inner if end[1].finite]:
            verdict = self._at_end(End(formula, point.exact, side), point)
            undecided.update([(point, side)] if verdict is None else [])
            infinite += [arb.pos_inf() * verdict] if verdict else []
        if infinite and (not undecided or add_up(infinite).is_nan()):
            return add_up(infinite)
        table = self.table(setting)
        far = unlisted_share(table, g, self.unit, partial(self.is_atom, setting=setting))
        value = table_expectation(table, g, stretches, undecided)
        if value.is_finite() and undecided:
            self._require_no_late_growth(g)
        if isinstance(value, Cancelled) and far.rad() <= value.rad() and not infinite:
            return value
        return add_up([value, far, *infinite])

    def _require_no_late_growth(self, g: sp.Expr) -> None:
        """Terms of both signs may shrink at first, and yet have a bound that outgrows the tail."""
        for end, side in zip(self.bounds, (1, -1), strict=True):
            growth = None if end.finite else (growth_of(End(g, end.exact, side)) or [None])[0]
            decay = self.decay(end, side) if growth and not growth.is_power else None
            if growth and decay and converges(growth, decay) is False:
                raise PrecisionError(
                    f"E[{shown(g)}] may not exist, as far out its swings can outgrow the law's tail; "
                    "Truncate the random variable first"
                )

    def _stretches(self, g: sp.Expr, setting: Setting) -> list[Stretch]:
        """Where g is smooth: on the whole support or, if its kinks never end, as far as the table reaches."""
        if self.discrete:
            return []
        try:
            return smooth_stretches(g, *(end.exact for end in self.bounds))
        except Endless:
            return smooth_stretches(g, *(Point(end.key).exact for end in self.table(setting).live_extent))

    def _at_end(self, g: End, point: Point) -> int | None:
        """The sign of E g(X) if it diverges at this end, 0 if it converges, None if a table must tell."""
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

    def estimate_entropy(self, setting: Setting) -> arb:
        table = self.table(setting)
        if table.shape.cover and len(table.atoms):
            raise ApplValueError(
                "the entropy needs a law that is discrete or continuous, but this one is mixed"
            )
        return table_entropy(table)


def without_operands(make: Callable[[Any, Setting], Table]) -> Callable[[Any, Setting], Build]:
    """Make `build` of a method that simply returns its table, for a law that has no operands."""

    def build(law: Any, setting: Setting) -> Build:
        yield from ()
        return make(law, setting)

    return build

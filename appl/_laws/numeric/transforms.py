"""The law of g(X), for a function g that is monotone or constant on each of its branches."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import sympy as sp
from flint import arb

from appl._base.effort import charge
from appl._base.errors import ApplValueError
from appl._base.symbols import x
from appl._laws.numeric.atoms import Atoms, Remainder
from appl._laws.numeric.ball_law import FEW, ROUGH, Build, common_unit
from appl._laws.numeric.decay import ABSENT, Rate, heaviest, of_image
from appl._laws.numeric.density_shape import DensityShape, Feature
from appl._laws.numeric.inverses import Monotone
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.points import BOTTOM, TOP, ZERO, Partition, Places, Point, Span, merged
from appl._laws.numeric.table import PlaceSampler, Setting, Split, Table, between, tabulate
from appl._numerics.balls import SPARE_BITS, compile_ball, precision, refine, rising_precisions
from appl._numerics.derivatives import derivative
from appl._numerics.enclosures import without_overflow
from appl._numerics.ends import End, working_bits
from appl._numerics.log_arrays import NEARLY_VOID, Array, floats, midpoint
from appl._numerics.roots import bracketed_root

#: Irrational knots are not held to many more bits than this.
_FINEST_SNAP = 700


def within(span: Span, places: Places) -> Array:
    """Whether each place is inside the open interval."""
    return (places.offset_from(span[0].key)[0] > 0) & (places.offset_from(span[1].key)[0] < 0)


def image_density(table: Table, maps: Sequence[Monotone]) -> tuple[DensityShape, PlaceSampler]:
    """The shape and the log density of the image of a table's density, where the maps are defined."""
    ar, density = table.ar, table.density
    shapes, parts = [], []
    for whole in maps:
        shape = whole.shape_image(table.shape)
        for a, b in density.partition.spans:
            low, high = max(a, whole.span[0]), min(b, whole.span[1])
            if low < high and ((low, high) != (a, b) or not shape.features):
                shape.features += [
                    m for feature in _heaviest(table, low, high) if (m := whole.feature_image(feature))
                ]
            # Newton's method works in the coordinates of one segment at a time.
            if (
                low < high
                and not whole.closed
                and (part := whole.part(low, high)).images[0] != part.images[1]
            ):
                parts.append((part, part.inverse(ar)))
        if whole.closed:
            parts.append((whole, whole.closed))
        shapes.append(shape)

    def sample(places: Places, _: Array) -> Array:
        logs = ar.full(places.size)
        for part, inverse in parts:
            inside = within(part.range, places)
            if inside.any():
                sources, jacobian = inverse(places.select(inside))
                logs[inside] = ar.add(logs[inside], density.at(sources) + jacobian)
        return logs

    return DensityShape.union(shapes), sample


def _heaviest(table: Table, low: Point, high: Point) -> list[Feature]:
    """Where the part of a segment between two points has most of its mass."""
    partition = Partition(table.ar, [(low, high)])
    centre = table.shape.landmarks([(low, high)])[0][0]
    u = centre + np.arange(-24.1, 24)
    index = np.zeros(len(u), dtype=int)
    places, slopes = partition.places(index, table.ar.array(u)), partition.rough_jacobian(index, u)
    levels = floats(table.density.at(places)) + slopes
    best = int(levels.argmax())
    return [Feature(places.select(slice(best, best + 1)).keys()[0], slopes[best])] * int(
        levels[best] > NEARLY_VOID
    )


class TransformedLaw(NumericLaw):
    """`maps` are the strictly monotone branches and `flats` the (low, high, value) of the constant ones.

    `at` gives g at an atom, which may lie between two branches.
    """

    def __init__(
        self,
        source: NumericLaw,
        maps: Sequence[Monotone],
        flats: Sequence[tuple[Point, Point, Point]] = (),
        at: Callable[[sp.Expr], sp.Expr] | None = None,
    ) -> None:
        super().__init__(source)
        low, high = source.bounds
        self.source, self.at, self.deepest = source, at, source.deepest
        self.maps = [
            m.part(max(low, m.span[0]), min(high, m.span[1]))
            if max(low, m.span[0]) < min(high, m.span[1])
            else m
            for m in maps
            if m.span[0] <= high and low <= m.span[1]
        ]
        self.flats = [flat for flat in flats if flat[0] <= high and low <= flat[1]]
        self.unit = (
            None if self.has_atoms else common_unit(*(v.key if v.rational else None for _, _, v in flats))
        )
        if not (source.has_atoms or all(m.closed for m in self.maps)):
            # A table would solve for hundreds of points.
            self.few_tails, self.few_densities, self.few_levels = FEW, FEW, 3
        if source.gapless and not source.has_atoms:
            self.maps = [m for m in self.maps if m.span[0] < high and low < m.span[1]]
            self.flats = [flat for flat in self.flats if flat[0] < high and low < flat[1]]
            ranges = [m.range for m in self.maps] + [(value, value) for _, _, value in self.flats]
            self.bounds = (min(a for a, _ in ranges), max(b for _, b in ranges))
            self.discrete, self.has_atoms = not self.maps, bool(self.flats)
            self.gapless = merged([m.range for m in self.maps]) == [self.bounds]
        else:
            self._find_structure()

    def _find_structure(self) -> None:
        self._read_structure()
        # A polynomial with rational coefficients keeps a lattice on a lattice.
        polynomials = [m.formula.as_poly(x) for m in self.maps]
        if self.source.unit is not None and all(p and p.domain in (sp.ZZ, sp.QQ) for p in polynomials):
            values = [*self.table(ROUGH).atoms.points, *(value for _, _, value in self.flats)]
            units = [Point.of(c).key * self.source.unit**k for p in polynomials for (k,), c in p.terms()]
            self.unit = common_unit(*units, *(value.key if value.rational else None for value in values))

    def may_hold(self, point: Point) -> bool:
        if not super().may_hold(point):
            return False
        if ROUGH not in self._tables or any(point == value for _, _, value in self.flats):
            return True
        table = self._tables[ROUGH]
        if len(table.atoms.within(point, point)):
            return True
        maps = [m for m in self.maps if m.range[0] <= point <= m.range[1]]
        return table.remainders_at(point, atomic=True) and any(self._may_come_from(m, point) for m in maps)

    def _may_come_from(self, monotone: Monotone, point: Point) -> bool:
        """Whether the point may be the image of an atom."""
        if point in monotone.images:
            return self.source.may_hold(monotone.span[monotone.images.index(point)])
        unit = self.source.unit
        found = self._preimage(monotone, point, ROUGH) if unit else None
        return found is None or abs(found[0].key / unit - round(found[0].key / unit)) < 1e-9

    def points_near(self, value: float) -> list[Point]:
        if not self.few_tails:
            return super().points_near(value)
        return [*self.knots(ROUGH), *(value for _, _, value in self.flats)]

    def knots(self, setting: Setting) -> list[Point]:
        if self.source.has_atoms or not self.direct:
            return super().knots(setting)
        inner = [
            m.image(k) for k in self.source.knots(setting) for m in self.maps if m.span[0] < k < m.span[1]
        ]
        return list(
            {point for point in [*inner, *(end for m in self.maps for end in m.range)] if point.finite}
        )

    def image(self, point: Point) -> Point:
        if self.at is not None:
            return Point.of(self.at(point.exact))
        images = [m.image(point) for m in self.maps if m.span[0] <= point <= m.span[1]]
        return [*images, *(value for low, high, value in self.flats if low <= point <= high)][0]

    def build(self, setting: Setting) -> Build:
        table = yield self.source, setting
        ar = setting.ar
        charge(1000 * len(table.atoms))
        shape, sample = image_density(table, self.maps)
        points, logs = [self.image(point) for point in table.atoms.points], [table.atoms.logs]
        for low, high, value in self.flats:
            if table.shape.within(low, high).cover:
                points.append(value)
                logs.append(table.density.mass_between(low, high))
        remainders, errors = [], table.errors
        for remainder in table.remainders:
            spans = [span for m in self.maps if (span := m.image_of(remainder.low, remainder.high))]
            spans += [
                (v, v) for low, high, v in self.flats if low <= remainder.high and remainder.low <= high
            ]
            low, high = min(a for a, _ in spans), max(b for _, b in spans)
            if low == high:
                points.append(low)
                logs.append(remainder.log)
            else:
                remainders.append(
                    Remainder(low, high, remainder.log, remainder.heavy, remainder.atomic or bool(self.flats))
                )
        if not all(point.finite for point in points):
            raise ApplValueError("the function is infinite at a point that has positive probability")
        atoms = Atoms.collect(ar, points, np.concatenate(logs))
        return tabulate(setting, shape, sample, errors, atoms, remainders).normalised()

    def _preimage(self, monotone: Monotone, point: Point, setting: Setting) -> tuple[Point, arb] | None:
        """The x that maps to a point inside the range, and |dx/dy|; None if it is too close to an end."""
        function, slope = without_overflow(monotone.formula), compile_ball(derivative(monotone.formula))
        least = setting.ar.bits + working_bits(monotone.formula)
        for bits in rising_precisions(least, min(16 * least, SPARE_BITS), factor=4):
            charge(20 * bits)
            with precision(bits + 32):
                ends = [end.ball() for end in monotone.span]
                root = bracketed_root(
                    lambda v: function(v) - point.ball(),
                    ends[0],
                    ends[1],
                    bits,
                    rising=monotone.direction > 0,
                )
                if not (root.is_zero() or abs(abs(root).log()) < 1e5):
                    return None
                if all(abs(root - end) > abs(root) * arb(2) ** (setting.ar.bits + 64 - bits) for end in ends):
                    steepness = refine(partial(slope, root.mid()), setting.ar.bits + 8, zero=True)
                    return Point(midpoint(root)), 1 / abs(steepness)
        return None

    def _split(self, point: Point, setting: Setting) -> Split:
        if self.source.has_atoms:
            return super()._split(point, setting)
        parts = [arb(0)] * 3
        stretches = [(low, high, 1 + (value > point) - (value < point)) for low, high, value in self.flats]
        for m in self.maps:
            if not m.range[0] < point < m.range[1]:
                stretches.append((*m.span, 0 if m.range[1] <= point else 2))
            elif found := self._preimage(m, point, setting):
                stretches += [(m.span[0], found[0], 1 - m.direction), (found[0], m.span[1], 1 + m.direction)]
            else:
                return super()._split(point, setting)
        for low, high, side in stretches:
            parts[side] += between(self.source.split(low, setting), self.source.split(high, setting))
        return Split(*parts)

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        if any(point in m.range for m in self.maps):
            return None
        total = arb(0)
        for m in self.maps:
            if m.range[0] < point < m.range[1]:
                found = self._preimage(m, point, setting)
                if found is None:
                    return None
                # The preimage is rounded, so it cannot say on which side of a jump it lies.
                bits = min(setting.ar.bits + working_bits(m.formula) - 48, _FINEST_SNAP)
                nearby = _snapped(found[0], self.source.knots(setting), bits)
                total += self.source.density_limit(nearby, side * m.direction, setting) * found[1]
        return total

    def estimate_quantile(self, p: Point, setting: Setting, accept_tie: bool) -> Point | arb:
        if self.source.has_atoms or not (self.source.gapless and self.direct):
            return super().estimate_quantile(p, setting, accept_tie)
        if len(self.maps) != 1 or self.flats:
            breaks = {end for m in self.maps for end in m.range} | {value for _, _, value in self.flats}
            found = self.solved_quantile(p, sorted(breaks), setting) if self.few_levels else None
            return super().estimate_quantile(p, setting, accept_tie) if found is None else found
        (only,) = self.maps
        source = self.source.estimate_quantile(
            p if only.direction > 0 else Point(1 - p.key), setting, accept_tie
        )
        if isinstance(source, Point):
            return only.image(source).ball()
        return (
            source if source.mid().is_zero() and not source.is_zero() else compile_ball(only.formula)(source)
        )

    def _decay(self, point: Point, side: int) -> Rate | None:
        distance = (lambda f: 1 / (f - point.exact)) if point.finite else (lambda f: f)
        rates = []
        for m in self.maps:
            if m.range[0] < point < m.range[1]:
                return self._decay_inside(point, side)
            if point == m.range[side < 0]:
                end, inward = m.span[m.images.index(point)], side * m.direction
                rates.append(
                    of_image(self.source.decay(end, inward), End(distance(m.formula), end.exact, inward))
                )
        return heaviest(rates)

    def _decay_inside(self, point: Point, side: int) -> Rate | None:
        """The decay inside the range. Only a convolution's density is known to have no zeros there."""
        return self.level_inside(point, side) if self.source.convolved else None

    def estimate_expectation(self, g: sp.Expr, setting: Setting) -> arb:
        formulas = {m.formula for m in self.maps}
        if len(formulas) != 1 or self.flats or not self.direct:
            return super().estimate_expectation(g, setting)
        if self.source.has_atoms and self.at is not None and not self.table(setting).heavy_remainders:
            return super().estimate_expectation(g, setting)
        return self.source.estimate_expectation(g.xreplace({x: formulas.pop()}), setting)


def _snapped(point: Point, knots: Sequence[Point], bits: int) -> Point:
    """The knot that agrees with the point to so many bits, or else the point."""
    close = (knot for knot in knots if abs(knot.key - point.key) * 2**bits <= abs(knot.key))
    return next(close, point)


class AffineLaw(TransformedLaw):
    """scale·X + shift."""

    def __init__(self, source: NumericLaw, scale: Point, shift: Point) -> None:
        self.scale, self.shift = scale, shift
        formula = scale.exact * x + shift.exact
        super().__init__(source, [Monotone(formula, (BOTTOM, TOP), (BOTTOM * scale, TOP * scale))])
        if source.pace and scale > ZERO:
            self.pace = source.pace * float(scale.key)
            self.few_tails, self.few_densities, self.few_levels = FEW, FEW, FEW
        if source.unit is not None and scale.rational and shift.rational:
            self.unit = common_unit(source.unit * scale.key, shift.key)

    def _find_structure(self) -> None:
        ends = [self.image(end) for end in self.source.bounds]
        self.bounds = (min(ends), max(ends))

    def image(self, point: Point) -> Point:
        return point * self.scale + self.shift

    def preimage(self, point: Point) -> Point:
        return (point - self.shift) * Point.of(1 / self.scale.exact)

    def points_near(self, value: float) -> list[Point]:
        if not self.pace:
            return super().points_near(value)
        near = self.source.points_near(float(self.preimage(Point.of(value)).key))
        return [self.bounds[0], *map(self.image, near)]

    def _split(self, point: Point, setting: Setting) -> Split:
        split = self.source.split(self.preimage(point), setting)
        return split if self.scale.key > 0 else Split(*split[::-1])

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        value = self.source.density_limit(
            self.preimage(point), side if self.scale.key > 0 else -side, setting
        )
        return value / abs(self.scale.ball()) if value.is_finite() else value

    def _decay_inside(self, point: Point, side: int) -> Rate | None:
        rate = self.source.decay(self.preimage(point), side if self.scale.key > 0 else -side)
        return rate if rate is None or rate is ABSENT or rate.is_power else None

    def estimate_expectation(self, g: sp.Expr, setting: Setting) -> arb:
        if not self.direct:
            return NumericLaw.estimate_expectation(self, g, setting)
        inner = g.xreplace({x: self.scale.exact * x + self.shift.exact})
        return self.source.estimate_expectation(inner, setting)

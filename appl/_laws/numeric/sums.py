"""The law of a sum of two independent variables."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import arb, arb_poly

from appl._base.effort import charge
from appl._base.errors import LimitError
from appl._laws.numeric.atoms import Atoms, Remainder
from appl._laws.numeric.ball_law import BallLaw, Build, common_unit
from appl._laws.numeric.decay import Rate, jointly, of_sum
from appl._laws.numeric.density import Density
from appl._laws.numeric.density_shape import SMOOTH_ORDER, DensityShape, Feature, thinned
from appl._laws.numeric.error_estimate import ErrorEstimate
from appl._laws.numeric.formulas import FormulaLaw
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.pairs import Abscissas, Operand, pair_integral
from appl._laws.numeric.points import ZERO, Places, Point, merged, nearest_float
from appl._laws.numeric.table import Setting, Split, Table, between, estimate, omission_errors, tabulate
from appl._numerics.log_arrays import Arithmetic, Array, floats

MOST_PAIRS = 10**6


def check_pairs(count: int) -> None:
    """Count the work of pairing so many atoms or pieces, and refuse too many."""
    if count > MOST_PAIRS:
        raise LimitError(
            f"this operation pairs {count} point masses or pieces, and the numeric evaluator takes at most "
            f"{MOST_PAIRS}; sample it with rvs, or round the data"
        )
    charge(100 * count)


def sum_shape(x: DensityShape, x_atoms: list[Point], y: DensityShape, y_atoms: list[Point]) -> DensityShape:
    """The shape of the continuous part of a sum. An atom is a knot of order 0."""
    parts = []
    for shape, points, other in ((x, y_atoms, y), (y, x_atoms, DensityShape())):
        knots = {**other.knots, **dict.fromkeys(points, 0)}
        spans = [*other.cover, *((point, point) for point in points)]
        check_pairs(len(knots) * (len(shape.knots) + len(shape.features)))
        part = DensityShape(merged([(a + c, b + d) for a, b in shape.cover for c, d in spans]))
        ends = {end for span in [*shape.cover, *spans] for end in span}
        for p, order in shape.knots.items():
            for q, more in knots.items():
                if order + more < SMOOTH_ORDER or (p in ends and q in ends):
                    part.add_knot(p + q, order + more)
        part.features = _shifted_features(shape.features, knots)
        parts.append(part)
    shifted = _shifted_features(y.features, x.knots)
    check_pairs(len(x.features) * len(y.features))
    blurred = [
        Feature(a.key + b.key, float(np.logaddexp(2 * a.log_width, 2 * b.log_width)) / 2, a.order + b.order)
        for a in x.features
        for b in y.features
    ]
    return DensityShape.union([*parts, DensityShape(features=thinned(blurred + shifted))])


def _shifted_features(features: list[Feature], knots: dict[Point, float]) -> list[Feature]:
    return [
        Feature(feature.key + point.key, feature.log_width, feature.order + order)
        for feature in features
        for point, order in knots.items()
        if order == 0 or feature.order + order < SMOOTH_ORDER / 2
    ]


def _nearby(atoms: Atoms, density: Density, places: Places) -> tuple[Array, Array]:
    """For each place z, the start and the stop of the atoms with z - atom within the density's reach."""
    low, high = (nearest_float(key) for key in density.live_span)
    anchor = np.array([nearest_float(key) for key in places.anchors])[places.which]
    step = places.sign * np.exp(floats(places.log))
    slack = 1e-9 * (abs(anchor) + abs(step)) + 1e-300
    least = np.fmax(anchor + step - slack - high - 1e-9 * abs(high), -np.inf)
    most = np.fmin(anchor + step + slack - low + 1e-9 * abs(low), np.inf)
    return np.searchsorted(atoms.rounded, least), np.searchsorted(atoms.rounded, most, side="right")


def _shifted_density(atoms: Atoms, density: Density, places: Places) -> Array:
    """log Σ mass·f(z - atom) for each place z."""
    ar, (start, stop) = places.ar, _nearby(atoms, density, places)
    logs, step = [], max(1, 2**17 // max(1, (stop - start).max(initial=0)))
    for first in range(0, places.size, step):
        counts = (stop - start)[first : first + step]
        place = np.arange(len(counts)).repeat(counts)
        atom = start[first + place] + np.arange(len(place)) - np.searchsorted(place, place)
        terms = density.at(places.select(first + place).less(atoms.keys, atom)) + atoms.logs[atom]
        logs.append(ar.sum_by(place, terms, len(counts)))
    return np.concatenate([ar.full(0), *logs])


def _shifted_sides(atoms: Atoms, table: Table, place: Places) -> list[Array]:
    """The logs of Σ mass·P(Y < z - atom), and likewise at and above, for one place z."""
    ar, start, stop = place.ar, 0, len(atoms)
    if not len(table.atoms):
        start, stop = (int(index[0]) for index in _nearby(atoms, table.density, place))
    near = place.less_each(atoms.keys[start:stop])
    below, at, above = (ar.sum(logs + atoms.logs[start:stop]) for logs in table.sides(near))
    far_below, far_above = (
        ar.sum(logs) + table.listed_total for logs in (atoms.logs[:start], atoms.logs[stop:])
    )
    return [ar.add(below, far_below), at, ar.add(above, far_above)]


class Convolution:
    """X + Y for the densities and listed atoms of two tables, evaluated at any places without a fit."""

    def __init__(self, x: Table, y: Table) -> None:
        self.ar, self.tables = x.ar, (x, y)
        self.x, self.y = Operand(x.density), Operand(y.density)
        floor = min(x.setting.floor, y.setting.floor) - 16
        (x_atoms, x_dropped), (y_atoms, y_dropped) = x.atoms.trimmed(floor), y.atoms.trimmed(floor)
        self.atoms, self.dropped = (x_atoms, y_atoms), (x_dropped, y_dropped)
        # The same table twice makes the same error twice.
        self.errors = (x.errors.scaled(error=1.5) if x is y else x.errors + y.errors) + omission_errors(
            x_dropped + y_dropped
        )
        self._shifted: list[tuple[Atoms, Density]] = [
            (atoms, table.density)
            for atoms, table in ((x_atoms, y), (y_atoms, x))
            if len(atoms) and table.shape.cover
        ]

    def shape(self) -> DensityShape:
        x, y = self.tables
        return sum_shape(x.shape, list(self.atoms[0].points), y.shape, list(self.atoms[1].points))

    def density(self, places: Places, negligible: Array | None = None) -> Array:
        logs = pair_integral(self.x, self.y, places, negligible=negligible)
        for atoms, density in self._shifted:
            logs = self.ar.add(logs, _shifted_density(atoms, density, places))
        return logs

    def is_corner(self, point: Point) -> bool:
        """Whether the sum's density may jump or be infinite at the point."""
        x, y = self.tables
        rough = {*y.shape.knots, *self.atoms[1].points}
        return any(point - p in rough for p in x.shape.knots) or any(
            len(self.atoms[0].within(point - q, point - q)) for q in y.shape.knots
        )

    def covers(self, point: Point) -> bool:
        """Whether the density of the listed parts is positive at the point."""
        x, y = self.tables
        return any(
            len(atoms.within(point - high, point - low))
            or any(c < point - low and point - high < d for c, d in other.shape.cover)
            for table, other, atoms in ((x, y, self.atoms[1]), (y, x, self.atoms[0]))
            for low, high in table.shape.cover
        )

    @property
    def log_scale(self) -> float:
        return min((table.log_scale for table in self.tables if table.shape.cover), default=0.0)

    def sides(self, point: Point) -> tuple[Array, Array, Array]:
        """The logs of the mass below, at and above the point."""
        ar, y = self.ar, self.tables[1]
        place = Places.at(ar, [point.key])
        sides = _shifted_sides(self.atoms[0], y, place)
        for upper in (False, True):
            sides[2 * upper] = ar.add(sides[2 * upper], self._smooth_tail(place, upper))
        return sides[0], sides[1], sides[2]

    def _smooth_tail(self, place: Places, upper: bool) -> Array:
        """The part of a tail in which X is not at an atom."""
        ar, (x, y) = self.ar, (table.density for table in self.tables)
        if not len(x.partition):
            return ar.full(1)

        def own_part(at: Abscissas) -> Array:
            return y.part(np.broadcast_to(at.second, at.v.shape).ravel(), at.v.ravel(), upper).reshape(
                at.v.shape
            )

        # Where x is so far out that a whole segment of Y counts, the segment acts as an atom at its end.
        ends = y.partition.lows if upper else y.partition.highs
        finite = np.flatnonzero(y.partition.has_low if upper else y.partition.has_high)
        whole = ar.sum(x.tail(place.less_each([ends[i] for i in finite]), upper) + y.masses[finite])
        smooth = replace(self.tables[0], atoms=Atoms(ar))
        whole = ar.add(whole, _shifted_sides(self.atoms[1], smooth, place)[2 * upper])
        return ar.add(whole, pair_integral(self.x, self.y, place, own_part))

    def remainders(self) -> list[Remainder]:
        """The unlisted mass of the sum."""
        x, y = self.tables
        found = []
        # Where both are at remainders, the mass is counted with the first's.
        for own, other, dropped, share in (
            (x, y, self.dropped[0], y.total),
            (y, x, self.dropped[1], x.listed_total),
        ):
            low, high = other.extent or (ZERO, ZERO)
            for remainder in [*own.remainders, *dropped]:
                log, atomic = remainder.log + share, remainder.atomic and other.has_atoms
                if remainder.heavy:
                    near_low, near_high = other.live_extent
                    found.append(
                        Remainder(remainder.low + near_low, remainder.high + near_high, log, True, atomic)
                    )
                    log = self.ar.full(1, own.setting.floor)
                found.append(Remainder(remainder.low + low, remainder.high + high, log, False, atomic))
        return found


def added_atoms(ar: Arithmetic, a: Atoms, b: Atoms) -> Atoms:
    """The atoms of a sum."""
    if not (len(a) and len(b)):
        return Atoms(ar)
    if all(point.rational for point in [*a.points, *b.points]):
        step = common_unit(*(key - atoms.keys[0] for atoms in (a, b) for key in atoms.keys))
        width = a.keys[-1] - a.keys[0] + b.keys[-1] - b.keys[0]
        if step and width / step <= min(MOST_PAIRS, 4 * len(a) * len(b)):
            return _added_on_lattice(ar, a, b, step)
    check_pairs(len(a) * len(b))
    return Atoms.collect(
        ar, [p + q for p in a.points for q in b.points], np.add.outer(a.logs, b.logs).ravel()
    )


def _added_on_lattice(ar: Arithmetic, a: Atoms, b: Atoms, step: Fraction) -> Atoms:
    """By one product of polynomials, in which FLINT keeps the relative accuracy of small coefficients."""
    stride = int(step) if step.denominator == 1 else step
    product = arb_poly([1])
    for atoms in (a, b):
        masses = [arb(0)] * ((atoms.keys[-1] - atoms.keys[0]) // stride + 1)
        charge(len(masses) * (100 + ar.cost))
        for key, log in zip(atoms.keys, atoms.logs, strict=True):
            masses[(key - atoms.keys[0]) // stride] = ar.to_ball(log).exp().mid()
        product *= arb_poly(masses)
    held = {k: mass.mid() for k, mass in enumerate(product.coeffs()) if mass > 0}
    points = [Point(a.keys[0] + b.keys[0] + k * stride) for k in held]
    return Atoms(ar, points, ar.from_balls(mass.log() for mass in held.values()))


class SumLaw(NumericLaw):
    def __init__(self, a: NumericLaw, b: NumericLaw) -> None:
        super().__init__(a, b)
        self.bounds = (a.bounds[0] + b.bounds[0], a.bounds[1] + b.bounds[1])
        self.corners = 2 * a.corners - 1 if a is b else min(a.corners * b.corners, 10**6)
        self.gapless = self.gapless or any(
            n.gapless and not all(end.finite for end in n.bounds) for n in (a, b)
        )
        # Each of many atoms repeats the other's breaks, and the table's cost grows with their square.
        count = max((len(n.atoms) for n in (a, b) if isinstance(n, FormulaLaw)), default=0)
        if count > 100 and any(n.corners and not n.has_atoms for n in (a, b)):
            self.few_tails = self.few_densities = count // 2
        self.has_atoms = a.has_atoms and b.has_atoms
        self.convolved = self.convolved or not (a.discrete or b.discrete)

    def build(self, setting: Setting) -> Build:
        both = Convolution((yield self.operands[0], setting), (yield self.operands[1], setting))
        atoms, dropped = added_atoms(setting.ar, *both.atoms).trimmed(setting.floor - 16)
        errors = both.errors + omission_errors(dropped)
        return tabulate(
            setting, both.shape(), both.density, errors, atoms, both.remainders() + dropped
        ).normalised()

    def _decay(self, point: Point, side: int) -> Rate | None:
        a, b = self.operands
        if not point.finite:
            return of_sum(a.decay(point, side), b.decay(point, side))
        ends = [law.bounds[side < 0] for law in (a, b)]
        if point == self.bounds[side < 0] and not any(map(BallLaw.may_hold, (a, b), ends)):
            both = [law.decay(end, side) for law, end in zip((a, b), ends, strict=True)]
            if all(rate and rate.is_power for rate in both):
                return jointly(*both)
            return None
        return self.level_inside(point, side)

    def points_near(self, value: float) -> list[Point]:
        return [] if self.few_tails else super().points_near(value)

    def _convolution(self, setting: Setting) -> Convolution:
        return Convolution(*(law.table(setting) for law in self.operands))

    def _split(self, point: Point, setting: Setting) -> Split:
        both = self._convolution(setting)
        parts = [estimate(setting.ar, log, both.errors) for log in both.sides(point)]
        if self.may_hold(point) and parts[1].contains(0) and not self._may_add_up_to(both, point):
            parts[1] = arb(0)
        for mass, least, most in _remainder_bounds(both, point):
            shares = (
                least.below.union(most.below),
                arb(0).union(between(least, most) + least.at + most.at),
                least.above.union(most.above),
            )
            parts = [part + mass * share for part, share in zip(parts, shares, strict=True)]
        return Split(*parts)

    def _may_add_up_to(self, both: Convolution, point: Point) -> bool:
        """Whether the point could be an atom too small for these tables."""
        for table, other in zip(both.tables, self.operands[::-1], strict=True):
            if not table.remainders and len(table.atoms) <= 1000:
                rests = (point - atom for atom in table.atoms.points)
                return any(
                    other.may_hold(rest) and not other.estimate_mass(rest, table.setting).is_zero()
                    for rest in rests
                )
        listed = any(
            len(both.tables[1].atoms.within(rest, rest)) for rest in (point - p for p in both.atoms[0].points)
        )
        return listed or any(
            remainder.atomic and remainder.low <= point <= remainder.high for remainder in both.remainders()
        )

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        both = self._convolution(setting)
        if both.is_corner(point) or not (
            both.covers(point) or any(s.low <= point <= s.high for s in both.remainders())
        ):
            return None
        scale = both.log_scale
        value = estimate(setting.ar, both.density(Places.at(setting.ar, [point.key])), both.errors, scale)
        for mass, least, most in _remainder_bounds(both, point):
            value += arb(
                0, (mass * (between(least, most) + least.at + most.at) * 8 * arb(-scale).exp()).abs_upper()
            )
        return value


def _remainder_bounds(both: Convolution, point: Point) -> list[tuple[arb, Split, Split]]:
    """For each heavy remainder: its mass, and the other operand's splits at the point less its two ends."""
    x, y = both.tables
    listed = Table(x.setting, x.density, x.shape, x.atoms, x.errors)
    return [
        (
            estimate(x.ar, remainder.log, ErrorEstimate()),
            other.split(point - remainder.high),
            other.split(point - remainder.low),
        )
        for own, other in ((x, y), (y, listed))
        for remainder in own.heavy_remainders
    ]

"""A law tabulated at one setting: a fitted density, listed atoms, and an estimate of their error."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import arb

from appl._base.errors import LimitError, PrecisionError
from appl._laws.numeric.atoms import Atoms, Remainder, gathered
from appl._laws.numeric.density import Density
from appl._laws.numeric.density_shape import SMOOTH_ORDER, DensityShape, Feature, thinned
from appl._laws.numeric.error_estimate import ErrorEstimate
from appl._laws.numeric.points import Partition, Places, Point, Span, merged
from appl._numerics.chebyshev import Fit, fit
from appl._numerics.log_arrays import NEARLY_VOID, Arithmetic, Array, floats

MOST_SEGMENTS = 2000

#: Gives the log density at places. Where it is far below the second argument, it need not be accurate.
PlaceSampler = Callable[[Places, Array], Array]


class Setting(NamedTuple):
    """The arithmetic, and how far tails are followed: to a mass of about e^-depth, the *floor*."""

    ar: Arithmetic
    depth: int

    @property
    def floor(self) -> float:
        return -float(self.depth)

    def deeper(self, extra: float) -> Setting:
        return Setting(self.ar, self.depth + 16 * math.ceil(extra / 16))


class Split(NamedTuple):
    """P(X < v), P(X = v) and P(X > v), as balls."""

    below: arb
    at: arb
    above: arb

    @property
    def up_to(self) -> arb:
        return self.below + self.at


@dataclass
class Table:
    """The density, the atoms and the remainders together make up the law. All masses are held as logs."""

    setting: Setting
    density: Density
    shape: DensityShape
    atoms: Atoms
    errors: ErrorEstimate
    remainders: list[Remainder] = field(default_factory=list)

    @property
    def ar(self) -> Arithmetic:
        return self.setting.ar

    @property
    def heavy_remainders(self) -> list[Remainder]:
        return [remainder for remainder in self.remainders if remainder.heavy]

    @cached_property
    def total(self) -> Array:
        """The log of the whole mass, as an array of one."""
        return self.ar.sum(
            np.concatenate([self.listed_total, *(remainder.log for remainder in self.heavy_remainders)])
        )

    @cached_property
    def listed_total(self) -> Array:
        """The log of the mass without the remainders."""
        return self.ar.sum(np.concatenate([self.density.masses, self.atoms.logs]))

    @cached_property
    def live_extent(self) -> Span:
        """An interval that holds all the mass above the floor."""
        ends = [*self.atoms.points[:1], *self.atoms.points[-1:]]
        ends += [end for remainder in self.heavy_remainders for end in (remainder.low, remainder.high)]
        ends += map(Point, self.density.live_span if self.density.fit.live.any() else ())
        return min(ends, default=Point(0)), max(ends, default=Point(0))

    @cached_property
    def extent(self) -> Span | None:
        """The least and greatest points that can hold mass."""
        ends = [end for span in [*self.shape.cover, *(s.span for s in self.remainders)] for end in span]
        ends += [*self.atoms.points[:1], *self.atoms.points[-1:]]
        return (min(ends), max(ends)) if ends else None

    @property
    def log_scale(self) -> float:
        """The log of a length over which the density does not change much."""
        return min((feature.log_width for feature in self.shape.features), default=0.0)

    def sides(self, places: Places) -> tuple[Array, Array, Array]:
        """The logs of the mass below, at and above each place, remainders left out."""
        below, at, above = self.atoms.split(places)
        if len(self.density.partition):
            below = self.ar.add(below, self.density.tail(places, False))
            above = self.ar.add(above, self.density.tail(places, True))
        return below, at, above

    def tail(self, places: Places, upper: bool) -> Array:
        """The log of the mass below each place, or above it, for places that are not atoms."""
        logs = self.atoms.beside[upper][places.rank(self.atoms.keys)]
        return self.ar.add(logs, self.density.tail(places, upper)) if self.shape.cover else logs

    def split(self, point: Point) -> Split:
        if not point.finite:
            whole = estimate(self.ar, self.total, self.errors)
            return Split(whole, arb(0), arb(0)) if point.key > 0 else Split(arb(0), arb(0), whole)
        logs = self.sides(Places.at(self.ar, [point.key]))
        below, at, above = (estimate(self.ar, log, self.errors) for log in logs)
        if not len(self.atoms.within(point, point)) and not self.remainders_at(point, atomic=True):
            at = arb(0)
        return with_remainders(self.ar, Split(below, at, above), point, self.heavy_remainders)

    def remainders_at(self, point: Point, atomic: bool = False) -> bool:
        return any(s.low <= point <= s.high for s in self.remainders if s.atomic or not atomic)

    @property
    def has_atoms(self) -> bool:
        return bool(len(self.atoms)) or any(remainder.atomic for remainder in self.remainders)

    def scaled(self, log_factor: Array) -> Table:
        """With every mass e^log_factor times as large."""
        shift = float(log_factor[0])
        panels = []
        for panel in self.density.fit.panels:
            if panel.series is not None:
                panel = panel._replace(
                    series=np.concatenate([panel.series[:1] + log_factor, panel.series[1:]])
                )
            panels.append(panel._replace(mass=panel.mass + shift))
        density = Density(self.density.partition, Fit(self.ar, panels), self.density.floor + shift)
        remainders = [remainder._replace(log=remainder.log + log_factor) for remainder in self.remainders]
        errors = self.errors.scaled(shift) if abs(shift) > 0.01 else self.errors
        return Table(self.setting, density, self.shape, self.atoms.scaled(log_factor), errors, remainders)

    @property
    def has_unit_mass(self) -> bool:
        return abs(float(self.total[0])) <= 30 * self.errors.total + 30 * self.ar.tolerance

    def normalised(self) -> Table:
        """Check that the mass is 1, which no step has assumed, and remove the rounding error in it."""
        if not self.has_unit_mass:
            raise PrecisionError(
                f"the mass of a numeric law is off 1 by {math.expm1(min(float(self.total[0]), 9)):.3g}: "
                "its formula is not a density, or has a feature too narrow to find"
            )
        defect = abs(float(self.total[0]))
        return replace(
            self.scaled(-self.total), errors=self.errors + ErrorEstimate([(0, defect / 2 + self.ar.epsilon)])
        )


def estimate(ar: Arithmetic, log: Array, errors: ErrorEstimate, log_scale: float = 0) -> arb:
    """The ball for a probability given by its log, or for a density that holds over e^log_scale."""
    rough = float(log[0])
    radius = arb(float(errors.log_error(np.array([rough + log_scale]))[0]) - log_scale).exp()
    value = ar.to_ball(log[0]).exp() if rough > NEARLY_VOID else arb(0)
    return value + arb(0, (radius + value * (ar.tolerance + ar.epsilon * abs(rough))).upper())


def with_remainders(ar: Arithmetic, split: Split, point: Point, remainders: Sequence[Remainder]) -> Split:
    """Add the heavy remainders to a split. One that may lie on either side widens all three balls."""
    below, at, above = split
    for remainder in remainders:
        mass = estimate(ar, remainder.log, ErrorEstimate())
        if remainder.high < point:
            below += mass
        elif remainder.low > point:
            above += mass
        else:
            below, at, above = (part + mass.union(arb(0)) for part in (below, at, above))
    return Split(below, at, above)


def between(lower: Split, upper: Split) -> arb:
    """P(a < X < b) from the splits at a and b, by whichever tail cancels less."""
    choices = (upper.below - lower.below - lower.at, lower.above - upper.above - upper.at)
    return min(choices, key=lambda ball: ball.rad())


def _fitted(setting: Setting, shape: DensityShape, sample: PlaceSampler, noise: float) -> Density:
    """The density fitted on the segments that the shape calls for."""
    spans = shape.spans(smooth_order=7.5 if setting.ar.bits <= 64 else SMOOTH_ORDER)
    if len(spans) > MOST_SEGMENTS:
        raise LimitError(
            f"this density has {len(spans)} pieces and the numeric evaluator fits at most {MOST_SEGMENTS}; "
            "sample it with rvs"
        )
    partition = Partition(setting.ar, spans)

    def at(index: Array, u: Array) -> Array:
        negligible = setting.floor - 6 - partition.rough_jacobian(index, floats(u))
        return sample(partition.places(index, u), negligible)

    fitted = fit(setting.ar, at, shape.landmarks(spans), partition.rough_jacobian, setting.floor, noise)
    return Density(partition, fitted, setting.floor)


def _peak_features(density: Density, shape: DensityShape) -> list[Feature]:
    """The peaks that a fit has shown."""
    peaks = [peak for peak in density.peaks if abs(peak.u) < 5000]
    index, u = np.array([p.owner for p in peaks], dtype=int), np.array([p.u for p in peaks], dtype=float)
    keys = density.partition.places(index, density.ar.array(u)).keys()
    log_widths = density.partition.rough_jacobian(index, u) + np.log([p.width for p in peaks])
    # A broad peak in u is made by the ends of its segment, and is no sharper a feature than they are.
    ends = {Point(feature.rounded()): feature.order for feature in shape.features} | shape.knots
    spans = density.partition.spans
    orders = [min(ends.get(end, 0) for end in spans[p.owner]) * (p.width > 0.7) for p in peaks]
    return list(map(Feature, keys, log_widths.tolist(), orders))


def _shape_of(density: Density, planned: DensityShape) -> DensityShape:
    """The shape of a fitted density: the knots that it kept, and the features that it showed."""
    spans = density.partition.spans
    known = DensityShape(merged(planned.cover))
    borders = {end for span in known.cover for end in span}
    for index, span in enumerate(spans):
        for side, end in zip((-1, 1), span, strict=True):
            if end in planned.knots or end in borders:
                measured = density.end_order(index, side)
                known.add_knot(end, planned.knots.get(end, 1) if measured > 0.99 else measured)
    soft = {end for span in spans for end in span} - known.knots.keys()
    kept = [feature for feature in planned.features if Point(feature.rounded()) in soft]
    known.features = thinned([*kept, *_peak_features(density, planned)])
    return known


def tabulate(
    setting: Setting,
    shape: DensityShape,
    sample: PlaceSampler,
    errors: ErrorEstimate,
    atoms: Atoms | None = None,
    remainders: Sequence[Remainder] = (),
    noise: float = 0,
) -> Table:
    """Fit a density, and add the errors of the fit to those of what it was made from.

    `noise` is the size of any terms that cancel in `sample`.
    """
    ar = setting.ar
    density = _fitted(setting, shape, sample, noise)
    if any(peak.width < 1 / 64 and peak.level > setting.floor + 30 for peak in density.peaks):
        # A narrow peak far from a break magnifies the rounding of u, so it gets a break of its own.
        shape = replace(shape, features=[*_peak_features(density, shape), *shape.features])
        density = _fitted(setting, shape, sample, noise)
    own = [(panel.mass, panel.error) for panel in density.fit.panels]
    own += [(setting.floor + 3, 1.0)] * bool(shape.cover)
    atoms = Atoms(ar) if atoms is None else atoms
    levels = np.unique(np.ceil(floats(atoms.logs) / 8) * 8)
    own += [(level + 8, 2 * ar.epsilon * (4 - level)) for level in levels[levels > setting.floor - 99]]
    return Table(
        setting,
        density,
        _shape_of(density, shape),
        atoms,
        errors + ErrorEstimate(own),
        gathered(ar, remainders),
    )


def discrete_table(
    setting: Setting, errors: ErrorEstimate, atoms: Atoms, remainders: Sequence[Remainder] = ()
) -> Table:
    return tabulate(
        setting, DensityShape(), lambda places, _: setting.ar.full(places.size), errors, atoms, remainders
    )


def with_knots(table: Table, knots: dict[Point, float], errors: ErrorEstimate) -> Table:
    """The table's density alone, fitted again on segments that also end at these knots."""
    shape = table.shape | DensityShape(knots=knots)
    return tabulate(table.setting, shape, lambda places, _: table.density.at(places), errors)


def omission_errors(remainders: Sequence[Remainder]) -> ErrorEstimate:
    """The error that comes of leaving these remainders out."""
    return ErrorEstimate((float(remainder.log[0]), 1.0) for remainder in remainders)


def restricted(table: Table, spans: Sequence[Span]) -> Table:
    """The part of the table in the closed intervals, which must not overlap. Its mass is not made 1."""
    shape = DensityShape.union(table.shape.within(*span) for span in spans)
    atoms = Atoms.union(table.ar, [table.atoms.within(*span) for span in spans])
    remainders, errors = [], table.errors
    for remainder in table.remainders:
        for part in filter(None, (remainder.within(*span) for span in spans)):
            # How much of its mass is in a part is not known, so all of it counts as error.
            whole = part.span == remainder.span
            remainders.append(remainder if whole else part._replace(heavy=False))
            if remainder.heavy and not whole:
                errors += omission_errors([remainder])
    return tabulate(
        table.setting, shape, lambda places, _: table.density.at(places), errors, atoms, remainders
    )


def mixed(setting: Setting, parts: Sequence[Table]) -> Table:
    """The sum of tables, as measures."""
    ar = setting.ar
    smooth = [part for part in parts if part.shape.cover]

    def sample(places: Places, _: Array) -> Array:
        logs = np.concatenate([part.density.at(places) for part in smooth])
        return ar.sum_by(np.tile(np.arange(places.size), len(smooth)), logs, places.size)

    return tabulate(
        setting,
        DensityShape.union(part.shape for part in smooth),
        sample,
        sum((part.errors for part in parts), ErrorEstimate()),
        Atoms.union(ar, [part.atoms for part in parts]),
        [remainder for part in parts for remainder in part.remainders],
    )

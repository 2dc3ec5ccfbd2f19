"""A law worked out at one setting: fitted segments, listed atoms, and how far they can be trusted."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import arb

from appl._base.errors import LimitError, PrecisionError
from appl._laws.numeric.atoms import Atoms, Stray, gathered
from appl._laws.numeric.density import Density
from appl._laws.numeric.density_shape import SMOOTH_ORDER, Mark, Sketch, thinned
from appl._laws.numeric.error_estimate import Doubt
from appl._laws.numeric.points import Partition, Places, Point, Span, merged
from appl._numerics.chebyshev import Fit, fit
from appl._numerics.log_arrays import NEARLY_VOID, Arithmetic, Array, floats

MOST_SEGMENTS = 2000

#: Gives the log density at places. Where it is far below the second argument, it need not be accurate.
PlaceSampler = Callable[[Places, Array], Array]


class Setting(NamedTuple):
    """The arithmetic, and how far tails are followed: to a mass of about e^-depth."""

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


@dataclass
class Table:
    setting: Setting
    density: Density
    sketch: Sketch
    atoms: Atoms
    doubt: Doubt
    strays: list[Stray] = field(default_factory=list)

    @property
    def ar(self) -> Arithmetic:
        return self.setting.ar

    @property
    def heavy_strays(self) -> list[Stray]:
        return [stray for stray in self.strays if stray.heavy]

    @cached_property
    def total(self) -> Array:
        """The log of the whole mass, as an array of one."""
        return self.ar.sum(np.concatenate([self.listed_total, *(stray.log for stray in self.heavy_strays)]))

    @cached_property
    def listed_total(self) -> Array:
        return self.ar.sum(np.concatenate([self.density.masses, self.atoms.logs]))

    @cached_property
    def live_extent(self) -> Span:
        """An interval that holds all the mass above the floor."""
        ends = [*self.atoms.points[:1], *self.atoms.points[-1:]]
        ends += [end for stray in self.heavy_strays for end in (stray.low, stray.high)]
        ends += map(Point, self.density.live_span if self.density.fit.live.any() else ())
        return min(ends, default=Point(0)), max(ends, default=Point(0))

    @cached_property
    def extent(self) -> Span | None:
        """The least and greatest points that can hold mass."""
        ends = [end for span in [*self.sketch.cover, *(s.span for s in self.strays)] for end in span]
        ends += [*self.atoms.points[:1], *self.atoms.points[-1:]]
        return (min(ends), max(ends)) if ends else None

    @property
    def log_scale(self) -> float:
        """The log of a length over which the density does not change much."""
        return min((mark.blur for mark in self.sketch.marks), default=0.0)

    def sides(self, places: Places) -> tuple[Array, Array, Array]:
        """The logs of the mass below, at and above each place, strays left out."""
        below, at, above = self.atoms.split(places)
        if len(self.density.partition):
            below = self.ar.add(below, self.density.tail(places, False))
            above = self.ar.add(above, self.density.tail(places, True))
        return below, at, above

    def tail(self, places: Places, upper: bool) -> Array:
        """The log of the mass below each place, or above it, for places that are not atoms."""
        logs = self.atoms.beside[upper][places.rank(self.atoms.keys)]
        return self.ar.add(logs, self.density.tail(places, upper)) if self.sketch.cover else logs

    def split(self, point: Point) -> Split:
        if not point.finite:
            whole = estimate(self.ar, self.total, self.doubt)
            return Split(whole, arb(0), arb(0)) if point.key > 0 else Split(arb(0), arb(0), whole)
        logs = self.sides(Places.at(self.ar, [point.key]))
        below, at, above = (estimate(self.ar, log, self.doubt) for log in logs)
        if not len(self.atoms.within(point, point)) and not self.strays_at(point, atomic=True):
            at = arb(0)
        return with_strays(self.ar, Split(below, at, above), point, self.heavy_strays)

    def strays_at(self, point: Point, atomic: bool = False) -> bool:
        return any(s.low <= point <= s.high for s in self.strays if s.atomic or not atomic)

    @property
    def has_atoms(self) -> bool:
        return bool(len(self.atoms)) or any(stray.atomic for stray in self.strays)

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
        strays = [stray._replace(log=stray.log + log_factor) for stray in self.strays]
        doubt = self.doubt.scaled(shift) if abs(shift) > 0.01 else self.doubt
        return Table(self.setting, density, self.sketch, self.atoms.scaled(log_factor), doubt, strays)

    @property
    def has_unit_mass(self) -> bool:
        error = math.exp(self.doubt.log_error(np.zeros(1))[0])
        return abs(float(self.total[0])) <= 30 * error + 30 * self.ar.tolerance

    def normalised(self) -> Table:
        """Check that the mass is 1, which no step has assumed, and remove the rounding error in it."""
        if not self.has_unit_mass:
            raise PrecisionError(
                f"the mass of a numeric law is off 1 by {math.expm1(min(float(self.total[0]), 9)):.3g}: "
                "its formula is not a density, or has a feature too narrow to find"
            )
        defect = abs(float(self.total[0]))
        return replace(
            self.scaled(-self.total), doubt=self.doubt + Doubt([(0, defect / 2 + self.ar.epsilon)])
        )


def estimate(ar: Arithmetic, log: Array, doubt: Doubt, log_scale: float = 0) -> arb:
    """The ball for a probability given by its log, or for a density that holds over e^log_scale."""
    rough = float(log[0])
    radius = arb(float(doubt.log_error(np.array([rough + log_scale]))[0]) - log_scale).exp()
    value = ar.to_ball(log[0]).exp() if rough > NEARLY_VOID else arb(0)
    return value + arb(0, (radius + value * (ar.tolerance + ar.epsilon * abs(rough))).upper())


def with_strays(ar: Arithmetic, split: Split, point: Point, strays: Sequence[Stray]) -> Split:
    below, at, above = split
    for stray in strays:
        mass = estimate(ar, stray.log, Doubt())
        if stray.high < point:
            below += mass
        elif stray.low > point:
            above += mass
        else:
            below, at, above = (part + mass.union(arb(0)) for part in (below, at, above))
    return Split(below, at, above)


def between(lower: Split, upper: Split) -> arb:
    """P(a < X < b) from the splits at a and b, by whichever tail cancels less."""
    choices = (upper.below - lower.below - lower.at, lower.above - upper.above - upper.at)
    return min(choices, key=lambda ball: ball.rad())


def _fitted(setting: Setting, sketch: Sketch, sample: PlaceSampler, noise: float) -> Density:
    spans = sketch.spans(smooth_order=7.5 if setting.ar.bits <= 64 else SMOOTH_ORDER)
    if len(spans) > MOST_SEGMENTS:
        raise LimitError(
            f"this density has {len(spans)} pieces and the numeric evaluator fits at most {MOST_SEGMENTS}; "
            "sample it with rvs"
        )
    partition = Partition(setting.ar, spans)

    def at(index: Array, u: Array) -> Array:
        negligible = setting.floor - 6 - partition.rough_jacobian(index, floats(u))
        return sample(partition.places(index, u), negligible)

    fitted = fit(setting.ar, at, sketch.landmarks(spans), partition.rough_jacobian, setting.floor, noise)
    return Density(partition, fitted, setting.floor)


def _peak_marks(density: Density, sketch: Sketch) -> list[Mark]:
    peaks = [peak for peak in density.peaks if abs(peak.u) < 5000]
    index, u = np.array([p.owner for p in peaks], dtype=int), np.array([p.u for p in peaks], dtype=float)
    keys = density.partition.places(index, density.ar.array(u)).keys()
    blurs = density.partition.rough_jacobian(index, u) + np.log([p.width for p in peaks])
    # A broad peak in u is made by the ends of its segment, and is no sharper a feature than they are.
    ends = {Point(mark.rounded()): mark.order for mark in sketch.marks} | sketch.knots
    spans = density.partition.spans
    orders = [min(ends.get(end, 0) for end in spans[p.owner]) * (p.width > 0.7) for p in peaks]
    return list(map(Mark, keys, blurs.tolist(), orders))


def _sketch_of(density: Density, planned: Sketch) -> Sketch:
    """The sketch of a fitted density: the knots that it kept, and the features that it showed."""
    spans = density.partition.spans
    known = Sketch(merged(planned.cover))
    borders = {end for span in known.cover for end in span}
    for index, span in enumerate(spans):
        for side, end in zip((-1, 1), span, strict=True):
            if end in planned.knots or end in borders:
                measured = density.end_order(index, side)
                known.add_knot(end, planned.knots.get(end, 1) if measured > 0.99 else measured)
    soft = {end for span in spans for end in span} - known.knots.keys()
    kept = [mark for mark in planned.marks if Point(mark.rounded()) in soft]
    known.marks = thinned([*kept, *_peak_marks(density, planned)])
    return known


def tabulate(
    setting: Setting,
    sketch: Sketch,
    sample: PlaceSampler,
    doubt: Doubt,
    atoms: Atoms | None = None,
    strays: Sequence[Stray] = (),
    noise: float = 0,
) -> Table:
    """Fit a density, and add the errors of the fit to those of what it was made from."""
    ar = setting.ar
    density = _fitted(setting, sketch, sample, noise)
    if any(peak.width < 1 / 64 and peak.level > setting.floor + 30 for peak in density.peaks):
        # A narrow peak far from a break magnifies the rounding of u, so it gets a break of its own.
        sketch = replace(sketch, marks=[*_peak_marks(density, sketch), *sketch.marks])
        density = _fitted(setting, sketch, sample, noise)
    own = [(panel.mass, panel.error) for panel in density.fit.panels]
    own += [(setting.floor + 3, 1.0)] * bool(sketch.cover)
    atoms = Atoms(ar) if atoms is None else atoms
    levels = np.unique(np.ceil(floats(atoms.logs) / 8) * 8)
    own += [(level + 8, 2 * ar.epsilon * (4 - level)) for level in levels[levels > setting.floor - 99]]
    return Table(
        setting, density, _sketch_of(density, sketch), atoms, doubt + Doubt(own), gathered(ar, strays)
    )


def discrete_table(setting: Setting, doubt: Doubt, atoms: Atoms, strays: Sequence[Stray] = ()) -> Table:
    return tabulate(setting, Sketch(), lambda places, _: setting.ar.full(places.size), doubt, atoms, strays)


def light_doubt(strays: Sequence[Stray]) -> Doubt:
    """The doubt that comes of leaving these strays out."""
    return Doubt((float(stray.log[0]), 1.0) for stray in strays)


def restricted(table: Table, spans: Sequence[Span]) -> Table:
    """The part of the table in the closed intervals, which must not overlap. Its mass is not made 1."""
    sketch = Sketch.union(table.sketch.within(*span) for span in spans)
    atoms = Atoms.union(table.ar, [table.atoms.within(*span) for span in spans])
    strays, doubt = [], table.doubt
    for stray in table.strays:
        for low, high in spans:
            if low <= stray.low and stray.high <= high:
                strays.append(stray)
            elif low <= stray.high and stray.low <= high:
                strays.append(
                    stray._replace(low=max(low, stray.low), high=min(high, stray.high), heavy=False)
                )
                doubt += light_doubt([stray] if stray.heavy else [])
    return tabulate(table.setting, sketch, lambda places, _: table.density.at(places), doubt, atoms, strays)


def mixed(setting: Setting, parts: Sequence[Table]) -> Table:
    """The sum of tables, as measures."""
    ar = setting.ar
    smooth = [part for part in parts if part.sketch.cover]

    def sample(places: Places, _: Array) -> Array:
        logs = np.concatenate([part.density.at(places) for part in smooth])
        return ar.sum_by(np.tile(np.arange(places.size), len(smooth)), logs, places.size)

    return tabulate(
        setting,
        Sketch.union(part.sketch for part in smooth),
        sample,
        sum((part.doubt for part in parts), Doubt()),
        Atoms.union(ar, [part.atoms for part in parts]),
        [stray for part in parts for stray in part.strays],
    )

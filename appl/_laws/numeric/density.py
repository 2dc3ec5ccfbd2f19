"""The continuous part of a table: a fitted log density on each segment, and its integrals."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from appl._base.errors import PrecisionError
from appl._laws.numeric.points import Key, Partition, Places, Point, is_finite
from appl._numerics.array_quadrature import Intervals, integrate, integrate_unit
from appl._numerics.chebyshev import Fit, fit, ordered_pairs
from appl._numerics.log_arrays import Array, floats
from appl._numerics.roots import solve_increasing


class Grid(NamedTuple):
    """The fit's panels, cut until the density changes by a modest factor on each cell."""

    panel: Array
    owner: Array
    low: Array
    high: Array


class Peak(NamedTuple):
    """A local maximum of the mass per unit of u."""

    owner: int
    u: float
    width: float
    level: float


class Density:
    """A log density, fitted in the coordinate u of each segment of a partition.

    As in `_numerics.chebyshev`, the `owner` of a panel is the index of its segment, a panel is `live` if
    it holds mass above the floor, and the *level* is the log of the mass per unit of u.
    """

    def __init__(self, partition: Partition, fitted: Fit, floor: float) -> None:
        self.ar, self.partition, self.fit, self.floor = partition.ar, partition, fitted, floor
        self._fitted_parts: dict[bool, Fit] = {}

    def at(self, places: Places) -> Array:
        """The log density."""
        index, inside, u = self.partition.locate(places)
        logs = self.ar.full(places.size)
        logs[inside] = self.fit(index[inside], u[inside])
        return logs

    def level(self, panel: Array, u: Array) -> Array:
        """The log of the mass per unit of u."""
        return self.fit.within(panel, u) + self.partition.jacobian(self.fit.owner[panel], u)

    @cached_property
    def survey(self) -> tuple[Array, Array, Array]:
        """The finite live panels, evenly spaced points on each, and the levels there."""
        panel = np.flatnonzero(self.fit.live & (self.fit.side == 0))
        u = np.linspace(self.fit.low[panel], self.fit.high[panel], 17)
        return panel, u, floats(self.level(panel, self.ar.array(u)))

    @cached_property
    def peaks(self) -> list[Peak]:
        panel, u, levels = self.survey
        found = []
        for owner in np.unique(self.fit.owner[panel]):
            own = self.fit.owner[panel] == owner
            at, level = u[:-1, own].T.ravel(), levels[:-1, own].T.ravel()
            tops = np.flatnonzero((level[1:-1] > level[:-2] + 1e-9) & (level[1:-1] >= level[2:])) + 1
            for i in {*tops.tolist(), min(max(int(level.argmax()), 1), len(at) - 2)}:
                slopes = np.diff(level[i - 1 : i + 2]) / np.diff(at[i - 1 : i + 2])
                bend = max(1.0, 2 * (slopes[0] - slopes[1]) / (at[i + 1] - at[i - 1]))
                summit = np.clip((at[i - 1] + at[i]) / 2 + slopes[0] / bend, at[i - 1], at[i + 1])
                found.append(Peak(int(owner), float(summit), bend**-0.5, level[i]))
        return found

    @cached_property
    def edges(self) -> Array:
        """The finite edges of each segment's panels, in rows padded with NaN."""
        finite = np.flatnonzero(np.isfinite(self.fit.low))
        owner = self.fit.owner[finite]
        column = np.arange(len(owner)) - np.searchsorted(owner, owner)
        edges = np.full((len(self.partition), column.max(initial=0) + 1), np.nan)
        edges[owner, column] = self.fit.low[finite]
        return edges

    def reach(self, owner: int, floor: float) -> tuple[float, float] | None:
        """The range of u outside which the segment's level is below `floor` or unknown."""
        live = np.flatnonzero(self.fit.live & (self.fit.owner == owner))
        if not len(live):
            return None
        ends = []
        for panel, side in ((live[0], -1), (live[-1], 1)):
            outer, inner = (self.fit.low[panel], self.fit.high[panel])[::-side]
            # A cap's level falls by at least 1 for each unit of u.
            fall = max(0, self.fit.panels[panel].mass - floor) / max(1, abs(self.fit.slope[panel]) - 1)
            ends.append(float(outer if math.isfinite(outer) else inner + side * (fall + 1)))
        return ends[0], ends[1]

    @cached_property
    def live_span(self) -> tuple[Key, Key]:
        """Keys between which lie all the live panels."""
        live, partition, ends = np.flatnonzero(self.fit.live), self.partition, []
        if not len(live):
            return 0, 0
        for panel, edges, limits in (
            (live[0], self.fit.low, partition.lows),
            (live[-1], self.fit.high, partition.highs),
        ):
            owner, u = self.fit.owner[[panel]], edges[[panel]]
            if abs(u[0]) > (30 if is_finite(limits[owner[0]]) else 700):
                ends.append(limits[owner[0]])
            else:
                ends += partition.places(owner, self.ar.array(u)).keys()
        return ends[0], ends[1]

    @cached_property
    def grid(self) -> Grid:
        surveyed, _, levels = self.survey
        if not np.isfinite(levels).all():
            raise PrecisionError("a density is too large for the numeric evaluator; its mass may be infinite")
        counts = np.ones(len(self.fit.panels), dtype=int)
        counts[surveyed] = np.clip(np.ceil(np.ptp(levels, axis=0) / 5), 1, 200)
        panel = np.repeat(np.arange(len(counts)), counts)
        step = np.arange(len(panel)) - np.searchsorted(panel, panel)
        low, high = self.fit.low[panel], self.fit.high[panel]
        low = np.where(step > 0, low + (high - low) * step / counts[panel], low)
        high = np.where(step + 1 < counts[panel], np.roll(low, -1), high)
        return Grid(panel, self.fit.owner[panel], low, high)

    def _mass_within(self, panel: Array, low: Array, high: Array) -> Array:
        """The log of the mass between two coordinates within each panel."""
        live = np.flatnonzero(self.fit.live[panel])
        where = Intervals.between(self.ar, live, low[live], high[live])
        return integrate(
            self.ar, lambda row, u: self.level(panel[row], u), where, np.arange(len(panel)), len(panel)
        )

    @cached_property
    def cell_masses(self) -> Array:
        return self._mass_within(self.grid.panel, self.grid.low, self.grid.high)

    @cached_property
    def masses(self) -> Array:
        """The log of each segment's mass."""
        return self.ar.sum_by(self.grid.owner, self.cell_masses, len(self.partition))

    @cached_property
    def beside_cells(self) -> tuple[Array, Array]:
        """For each cell, the log of its segment's mass below it, and above it."""
        parts = np.split(self.cell_masses, np.flatnonzero(np.diff(self.grid.owner)) + 1)
        below = np.concatenate([self.ar.sums_before(part)[:-1] for part in parts])
        return below, np.concatenate([self.ar.sums_from(part)[1:] for part in parts])

    @cached_property
    def beside_segments(self) -> tuple[Array, Array]:
        """Entry i of each is the log of the mass of the segments before i, and of those from i on."""
        return self.ar.sums_before(self.masses), self.ar.sums_from(self.masses)

    def part(self, index: Array, u: Array, upper: bool) -> Array:
        """The log of a segment's mass below u, or above it, by quadrature."""
        grid = self.grid
        keys = ordered_pairs(grid.owner, grid.low)
        cell = np.searchsorted(keys, ordered_pairs(index, floats(u)), side="right") - 1
        low, high = grid.low[cell], grid.high[cell]
        # A cap holds nothing that counts this far from its edge.
        span = self.ar.bits + 10
        u = np.where(np.isinf(low) & upper & (floats(u) < high - span), high - span, u)
        u = np.where(np.isinf(high) & (not upper) & (floats(u) > low + span), low + span, u)
        inner = self._mass_within(grid.panel[cell], *((u, high) if upper else (low, u)))
        return self.ar.add(self.beside_cells[upper][cell], inner)

    def invert(self, index: Array, target: Array, upper: bool, quick: bool = False) -> Array:
        """The u at which `part` is `target`. With `quick`, `quick_part` stands in for `part`."""
        grid, direction = self.grid, -1 if upper else 1
        live = np.flatnonzero(self.fit.live[grid.panel])
        keys = ordered_pairs(grid.owner[live], direction * floats(self.beside_cells[upper][live]))
        found = np.searchsorted(keys, ordered_pairs(index, direction * floats(target))) - (not upper)
        own = [np.searchsorted(grid.owner[live], index, side=side) for side in ("left", "right")]
        cell = live[np.clip(found, own[0], own[1] - 1)]
        low, high, panel = grid.low[cell], grid.high[cell], grid.panel[cell]
        start = np.where(np.isinf(low), high, np.where(np.isinf(high), low, (low + high) / 2))
        part = self.quick_part if quick else self.part

        def excess(which: Array, u: Array) -> tuple[Array, Array]:
            logs = part(index[which], u, upper)
            return (logs - target[which]) * direction, self.ar.exp(self.level(panel[which], u) - logs)

        span = 50 - self.floor
        low, high = np.where(np.isinf(low), start - span, low), np.where(np.isinf(high), start + span, high)
        return solve_increasing(self.ar, excess, low, high, start)

    def tail(self, places: Places, upper: bool) -> Array:
        """The log of the mass below each place, or above it."""
        index, inside, u = self.partition.locate(places)
        logs = self.beside_segments[upper][index + 1 if upper else index + 1 - inside]
        if inside.any():
            logs[inside] = self.ar.add(logs[inside], self.part(index[inside], u[inside], upper))
        return logs

    def mass_between(self, low: Point, high: Point) -> Array:
        """The log of the mass between two points, as an array of one."""
        grid, partition = self.grid, self.partition
        bounds = []
        for end in (low, high):
            if end.finite:
                index, inside, u = partition.locate(Places.at(self.ar, [end.key]))
                here = self.ar.array(np.clip(u, -1e6, 1e6) if inside[0] else [1e6])
            else:
                index, here = np.array([-1 if end.key < 0 else len(partition)]), self.ar.full(1, 0)
            bounds.append(np.where(grid.owner == index, here, np.where(grid.owner < index, np.inf, -np.inf)))
        start = np.where(floats(bounds[0]) > np.maximum(grid.low, -1e6), bounds[0], grid.low)
        stop = np.where(floats(bounds[1]) < np.minimum(grid.high, 1e6), bounds[1], grid.high)
        some = (floats(start) < floats(stop)) & (floats(start) < 1e6) & (floats(stop) > -1e6)
        return self.ar.sum(self._mass_within(grid.panel[some], start[some], stop[some]))

    def mass_along(self, index: Array, start: Array, stop: Array, log_length: Array) -> Array:
        """The log of the mass between coordinates so close that only the known length tells them apart."""
        ar, partition = self.ar, self.partition
        # The step in u is log1p(length/(start - low)) + log1p(length/(high - stop)).
        steps = []
        for has_end, u, sign in ((partition.has_low, start, 1), (partition.has_high, stop, -1)):
            distance = np.where(
                partition.bounded[index],
                partition.log_width[index] - ar.add(ar.full(1, 0), -sign * u),
                sign * u,
            )
            ratio = log_length - distance
            step = np.where(floats(ratio) < -ar.bits, ratio, ar.log(ar.add(ar.full(1, 0), ratio)))
            steps.append(np.where(has_end[index], step, ar.full(1)))
        log_step = ar.add(*steps)
        step = ar.exp(log_step)

        def level(row: Array, s: Array) -> Array:
            u = start[row] + s * step[row]
            return self.fit(index[row], u) + partition.jacobian(index[row], u)

        return log_step + integrate_unit(ar, level, len(index), self.floor - floats(log_step))

    def _fit_part(self, upper: bool) -> Fit:
        landmarks: list[list[float]] = [[] for _ in self.partition.spans]
        for peak in self.peaks:
            landmarks[peak.owner].append(peak.u)
        # The added constant keeps the logarithm smooth where the fitted density stops.
        least = self.ar.full(1, self.floor - 2)
        return fit(
            self.ar,
            lambda index, u: self.ar.add(self.part(index, u, upper), least),
            [points or [0.0] for points in landmarks],
            lambda index, u: np.zeros(len(u)),
            self.floor + 2,
        )

    def quick_part(self, index: Array, u: Array, upper: bool) -> Array:
        """`part` from a fit of it, which is cheaper for very many points."""
        if upper not in self._fitted_parts:
            self._fitted_parts[upper] = self._fit_part(upper)
        return self._fitted_parts[upper](index, np.clip(u, -9e5, 9e5))

    def end_order(self, owner: int, side: int) -> float:
        """a, at most 1, if the density grows like distance^(a - 1) towards this end of the segment."""
        panel, u, levels = self.survey
        own = np.flatnonzero(self.fit.owner[panel] == owner)
        outermost = np.flatnonzero(self.fit.owner == owner)[-(side > 0)]
        if not len(own) or self.fit.live[outermost]:
            return 1.0
        column = own[-(side > 0)]
        slope = (levels[-1, column] - levels[0, column]) / (u[-1, column] - u[0, column])
        return min(1.0, abs(float(slope)))

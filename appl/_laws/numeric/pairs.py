"""Integrals over x + y = z for pairs of segments: the quadrature behind sums, products and ranges.

With x in (a, b) and y in (c, d), x runs from max(a, z - d) to min(b, z - c). The variable of integration
is t = log(p/q), where p and q are the distances from those limits. Each of x - a, b - x, y - c and d - y
is then p or q plus a constant that is not negative, so nothing cancels, however near z is to a corner.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from appl._base.effort import charge
from appl._laws.numeric.density import Density
from appl._laws.numeric.points import Key, Places, plus
from appl._numerics.array_quadrature import Intervals, integrate
from appl._numerics.chebyshev import Fit
from appl._numerics.log_arrays import DOUBLE, NEARLY_VOID, Arithmetic, Array, floats

_MOST_SEEDS = 2**19


class Operand:
    """The density of X, or of -X if `mirrored`. Segments keep their numbers, and u changes its sign."""

    def __init__(self, density: Density, mirrored: bool = False) -> None:
        part = density.partition
        self.density, self.count, self.log_width = density, len(part), part.log_width
        self.direction = -1 if mirrored else 1
        self.lows, self.highs = part.lows, part.highs
        if mirrored:
            self.lows, self.highs = [-key for key in part.highs], [-key for key in part.lows]
        self.has_low, self.has_high = (part.has_low, part.has_high)[:: self.direction]
        self.live = np.unique(density.fit.owner[density.fit.live])
        # The log distance of each edge of a panel from the nearer end of its segment.
        u = density.edges * self.direction
        bounded, width = part.bounded[:, None], floats(part.log_width)[:, None]
        self.edge_from_low = np.where(bounded, np.where(u < 0, width - np.logaddexp(0, -u), np.nan), u)
        self.edge_to_high = np.where(bounded, np.where(u >= 0, width - np.logaddexp(0, u), np.nan), -u)


class Abscissas(NamedTuple):
    """Points of the quadrature: for each column its z and its two segments, and the coordinates in those."""

    place: Array
    first: Array
    second: Array
    u: Array
    v: Array


#: The log of a further factor of the integrand.
Factor = Callable[[Abscissas], Array]


class _Rows:
    """One row for each z and each pair of segments that can add up to it."""

    def __init__(self, x: Operand, y: Operand, places: Places) -> None:
        self.ar, self.x, self.y = places.ar, x, y
        place, i, j = (a.ravel() for a in np.meshgrid(np.arange(places.size), x.live, y.live, indexing="ij"))
        charge(len(place) * self.ar.cost)
        pair, z = i * y.count + j, places.select(place)
        low_side, from_low = z.offset(_corners(x.lows, y.lows), pair)
        high_side, to_high = z.offset(_corners(x.highs, y.highs), pair)
        keep = (low_side > 0) & (high_side < 0) & (floats(np.minimum(from_low, to_high)) > NEARLY_VOID)
        self.place, self.i, self.j, z, pair = place[keep], i[keep], j[keep], z.select(keep), pair[keep]
        i, j = self.i, self.j
        self.has_start, self.has_stop = x.has_low[i] | y.has_high[j], x.has_high[i] | y.has_low[j]
        # Where `y_starts`, x starts at z - d, `start_gap` above a; otherwise at a. Likewise at the stop.
        side, self.start_gap = z.offset(_corners(x.lows, y.highs), pair)
        self.y_starts = side > 0
        side, self.stop_gap = z.offset(_corners(x.highs, y.lows), pair)
        self.x_stops = side > 0
        self.start_gap[~(x.has_low[i] & y.has_high[j])] = self.ar.full(1)
        self.stop_gap[~(x.has_high[i] & y.has_low[j])] = self.ar.full(1)
        self.log_width = np.where(
            self.y_starts,
            np.where(self.x_stops, to_high[keep], y.log_width[j]),
            np.where(self.x_stops, x.log_width[i], from_low[keep]),
        )
        # For each of x - a, b - x, y - c, d - y: whether it is finite, and the log of the constant in it.
        void = self.ar.full(1)
        self.distances = [
            (x.has_low[i], np.where(self.y_starts, self.start_gap, void)),
            (x.has_high[i], np.where(self.x_stops, void, self.stop_gap)),
            (y.has_low[j], np.where(self.x_stops, self.stop_gap, void)),
            (y.has_high[j], np.where(self.y_starts, void, self.start_gap)),
        ]

    def intervals(self) -> Intervals:
        """Intervals of t between the edges of both operands' panels, so that no peak can be missed."""
        x, y, i, j = self.x, self.y, self.i, self.j
        charge(len(i) * (x.edge_from_low.shape[1] + y.edge_from_low.shape[1]))
        edges = [x.edge_from_low[i], x.edge_to_high[i], y.edge_from_low[j], y.edge_to_high[j]]
        own = [
            np.where(finite[:, None], edge + np.log(-np.expm1(floats(constant)[:, None] - edge)), np.nan)
            for edge, (finite, constant) in zip(edges, self.distances, strict=True)
        ]
        start, stop = (
            np.where(floats(g) > NEARLY_VOID, floats(g) - 1, np.nan)[:, None]
            for g in (self.start_gap, self.stop_gap)
        )
        bounded, width = (self.has_start & self.has_stop)[:, None], floats(self.log_width)[:, None]
        seeds = [np.where(bounded, [[-1.0, 1.0]], np.nan)]
        for sign, logs in ((1, np.hstack([own[0], own[3], start])), (-1, np.hstack([own[1], own[2], stop]))):
            seeds.append(sign * np.where(bounded, logs - width - np.log(-np.expm1(logs - width)), logs))
        t = np.hstack(seeds)
        t[~np.isfinite(t)] = np.inf
        t = np.sort(np.hstack([t, np.tile([-np.inf, np.inf], (len(t), 1))]), axis=1)
        row, column = np.nonzero((t[:, :-1] < t[:, 1:]) & (np.isfinite(t[:, :-1]) | np.isfinite(t[:, 1:])))
        return Intervals.between(self.ar, row, t[row, column], t[row, column + 1])

    def rough(self) -> _Rows:
        """The same rows in float64."""
        rows = copy(self)
        rows.ar, rows.log_width = DOUBLE, floats(self.log_width)
        rows.distances = [(finite, floats(constant)) for finite, constant in self.distances]
        return rows

    def nodes(self, row: Array, t: Array) -> tuple[Abscissas, Array]:
        """The coordinates of x and y at t, and log dx/dt."""
        ar = self.ar
        p, q = t.copy(), -t
        jacobian = np.where(self.has_start[row], p, q)
        bounded = np.flatnonzero(self.has_start[row] & self.has_stop[row])
        inner, width = t[:, bounded], self.log_width[row[bounded]]
        p[:, bounded] = width - ar.add(-inner, ar.full(1, 0))
        q[:, bounded] = p[:, bounded] - inner
        jacobian[:, bounded] = p[:, bounded] + q[:, bounded] - width
        logs = [
            _plus(ar, step, finite[row], constant[row])
            for step, (finite, constant) in zip((p, q, q, p), self.distances, strict=True)
        ]
        u, v = np.subtract(*logs[:2][:: self.x.direction]), np.subtract(*logs[2:][:: self.y.direction])
        return Abscissas(self.place[row], self.i[row], self.j[row], u, v), jacobian


def _plus(ar: Arithmetic, step: Array, finite: Array, constant: Array) -> Array:
    logs = np.where(finite, step, ar.full(1, 0))
    shifted = np.flatnonzero(finite & (floats(constant) > NEARLY_VOID))
    logs[:, shifted] = ar.add(step[:, shifted], constant[shifted])
    return logs


def _corners(first: list[Key], second: list[Key]) -> list[Key]:
    return [plus(a, b) for a in first for b in second]


def column_values(fit: Fit, index: Array, u: Array) -> Array:
    """The values on columns of nodes, each of which lies in one panel."""
    return fit.within(fit.locate(index, u[len(u) // 2]), u)


def _integrand(rows: _Rows, first: Fit, second: Fit | Factor, start: int, row: Array, t: Array) -> Array:
    at, jacobian = rows.nodes(row, t)
    if isinstance(second, Fit):
        return column_values(first, at.first, at.u) + column_values(second, at.second, at.v) + jacobian
    return column_values(first, at.first, at.u) + second(at._replace(place=at.place + start)) + jacobian


def pair_integral(
    x: Operand, y: Operand, places: Places, factor: Factor | None = None, negligible: Array | None = None
) -> Array:
    """log ∫ f(x)·h dx along x + y = z, for each place z. h is the density of y unless `factor` gives it."""
    ar, pairs = places.ar, len(x.live) * len(y.live)
    if not pairs:
        return ar.full(places.size)
    first, second = x.density.fit, y.density.fit
    logs, step = [], max(1, _MOST_SEEDS // (pairs * (x.edge_from_low.shape[1] + y.edge_from_low.shape[1])))
    for start in range(0, places.size, step):
        chunk = places.select(slice(start, start + step))
        rows, rough = _Rows(x, y, chunk), None
        if ar is not DOUBLE and factor is None:
            rough = partial(_integrand, rows.rough(), first.rough, second.rough, start)
        integrand = partial(_integrand, rows, first, factor or second, start)
        floor = None if negligible is None else negligible[start : start + step]
        logs.append(integrate(ar, integrand, rows.intervals(), rows.place, chunk.size, floor, rough))
    return np.concatenate([ar.full(0), *logs])

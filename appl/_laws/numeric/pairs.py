"""Integrals over x + y = z for pairs of segments: the quadrature behind sums, products and ranges.

With x in (a, b) and y in (c, d), x runs from max(a, z - d) to min(b, z - c). The variable of integration
is t = log(p/q), where p and q are the distances from those limits. Each of x - a, b - x, y - c and d - y
is then p or q plus a constant that is not negative, so nothing cancels, however near z is to a corner.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from appl._kernel.arithmetic import NEARLY_VOID, Arithmetic, Array, charge, floats
from appl._kernel.quadrature import Intervals, integrate
from appl._laws.numeric.density import Density
from appl._laws.numeric.points import Places, plus

_MOST_ROWS = 2**14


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
        # The log distances of the panels' edges from the ends of their segment.
        u = density.edges * self.direction
        bounded, width = part.bounded[:, None], floats(part.log_width)[:, None]
        self.edge_from_low = np.where(bounded, width - np.logaddexp(0, -u), u)
        self.edge_to_high = np.where(bounded, width - np.logaddexp(0, u), -u)


class Nodes(NamedTuple):
    """Nodes of the quadrature: for each column its pair of segments and its z, and the coordinates."""

    place: Array
    first: Array
    second: Array
    u: Array
    v: Array


#: The log of a further factor of the integrand.
Factor = Callable[[Nodes], Array]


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
        # Where `y_starts`, x starts at z - d, which is `start_gap` above a; otherwise at a. Likewise at the stop.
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
        edges = [x.edge_from_low[i], x.edge_to_high[i], y.edge_from_low[j], y.edge_to_high[j]]
        own = [
            np.where(finite[:, None], edge + np.log(-np.expm1(floats(constant)[:, None] - edge)), np.nan)
            for edge, (finite, constant) in zip(edges, self.distances, strict=True)
        ]
        gaps = [
            np.where(floats(g) > NEARLY_VOID, floats(g) - 1, np.nan)[:, None]
            for g in (self.start_gap, self.stop_gap)
        ]
        seeds = [self._t(own[0], own[1]), self._t(own[3], own[2])]
        seeds += [self._t(gaps[0], gaps[0] * np.nan), self._t(gaps[1] * np.nan, gaps[1])]
        bounded = self.has_start & self.has_stop
        seeds.append(np.where(bounded[:, None], [[-1.0, 1.0]], np.nan))
        t = np.hstack(seeds)
        t[~np.isfinite(t)] = np.inf
        t = np.sort(np.hstack([t, np.tile([-np.inf, np.inf], (len(t), 1))]), axis=1)
        row, column = np.nonzero((t[:, :-1] < t[:, 1:]) & (np.isfinite(t[:, :-1]) | np.isfinite(t[:, 1:])))
        return Intervals.between(self.ar, row, t[row, column], t[row, column + 1])

    def _t(self, p: Array, q: Array) -> Array:
        """t from the logs of p and of q, by whichever is known and smaller."""
        width, bounded = floats(self.log_width)[:, None], (self.has_start & self.has_stop)[:, None]
        from_p = np.where(bounded, p - width - np.log(-np.expm1(p - width)), p)
        from_q = np.where(bounded, width - q + np.log(-np.expm1(q - width)), -q)
        return np.where(np.isnan(q) | (p < q), from_p, from_q)

    def nodes(self, row: Array, t: Array) -> tuple[Nodes, Array]:
        """The coordinates of x and y at t, and log dx/dt."""
        ar = self.ar
        p, q = t.copy(), -t
        jacobian = t * np.where(self.has_start[row], 1.0, -1.0)
        bounded = np.flatnonzero(self.has_start[row] & self.has_stop[row])
        inner, width = t[:, bounded], self.log_width[row[bounded]]
        p[:, bounded] = width + np.minimum(inner, 0) - ar.softplus(-abs(inner))
        q[:, bounded] = p[:, bounded] - inner
        jacobian[:, bounded] = p[:, bounded] + q[:, bounded] - width
        logs = [
            _plus(ar, step, finite[row], constant[row])
            for step, (finite, constant) in zip((p, q, q, p), self.distances, strict=True)
        ]
        u, v = (logs[0] - logs[1]) * self.x.direction, (logs[2] - logs[3]) * self.y.direction
        return Nodes(self.place[row], self.i[row], self.j[row], u, v), jacobian


def _plus(ar: Arithmetic, step: Array, finite: Array, constant: Array) -> Array:
    logs = step * finite.astype(float)
    shifted = np.flatnonzero(finite & (floats(constant) > NEARLY_VOID))
    logs[:, shifted] = ar.add(step[:, shifted], constant[shifted])
    return logs


def _corners(first: list, second: list) -> list:
    return [plus(a, b) for a in first for b in second]


def column_values(density: Density, index: Array, u: Array) -> Array:
    """The log density on columns of nodes, each of which lies in one panel."""
    return density.fit.within(density.fit.locate(index, u[len(u) // 2]), u)


def pair_integral(
    x: Operand, y: Operand, places: Places, factor: Factor | None = None, negligible: Array | None = None
) -> Array:
    """log ∫ f(x)·h dx along x + y = z, for each place z. h is the density of y unless `factor` gives it."""
    ar, pairs = places.ar, len(x.live) * len(y.live)
    if not pairs:
        return ar.full(places.size)
    logs, step = [], max(1, _MOST_ROWS // pairs)
    for start in range(0, places.size, step):
        chunk = slice(start, start + step)
        rows = _Rows(x, y, places.select(chunk))

        def integrand(row: Array, t: Array, rows: _Rows = rows, start: int = start) -> Array:
            at, jacobian = rows.nodes(row, t)
            at = at._replace(place=at.place + start)
            second = factor(at) if factor else column_values(y.density, at.second, at.v)
            return column_values(x.density, at.first, at.u) + second + jacobian

        floor = None if negligible is None else negligible[chunk]
        logs.append(integrate(ar, integrand, rows.intervals(), rows.place, len(places.which[chunk]), floor))
    return np.concatenate([ar.full(0), *logs])

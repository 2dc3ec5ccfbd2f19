"""Quantiles, and the density at one point, read from a table."""

from __future__ import annotations

import math
from bisect import bisect_left
from fractions import Fraction

import numpy as np
from flint import arb

from appl._laws.numeric.density import Density
from appl._laws.numeric.density_shape import Feature
from appl._laws.numeric.error_estimate import Cancelled, tie, unknown
from appl._laws.numeric.points import BOTTOM, TOP, Key, Places, Point
from appl._laws.numeric.table import Table, estimate
from appl._numerics.log_arrays import Array, floats, rational_ball


class CdfSteps:
    """The ascending points where F may jump or change its formula, from -oo to oo.

    `below` and `above` hold the logs of P(X <= point) and P(X > point). The stretch from point i up to
    the next lies in `segment[i]`, or in none (-1); `outside` has the logs of the mass below it and above
    it that is not that segment's. `unsure` is true where the stretch may hold part of a heavy remainder.
    """

    def __init__(self, table: Table) -> None:
        ar, density = table.ar, table.density
        ends = [
            end
            for span in [*density.partition.spans, *(s.span for s in table.heavy_remainders)]
            for end in span
        ]
        self.points = [BOTTOM, *table.atoms.points, TOP]
        if set(ends) - {BOTTOM, TOP}:
            self.points = sorted({*self.points, *ends})
        keys = [point.key for point in self.points]
        rank = _rank(keys, table.atoms.keys)
        self.mass = ar.full(len(keys))
        self.is_atom = np.diff(rank, prepend=0) > 0
        self.mass[self.is_atom] = table.atoms.logs
        lumps = [table.atoms.beside[0][rank], table.atoms.beside[1][rank]]
        self.unsure = np.zeros(len(keys), dtype=bool)
        for remainder in table.heavy_remainders:
            passed = _rank(keys, [remainder.high.key]) > 0
            self.unsure |= (_rank(keys, [remainder.low.key]) > 0) & ~passed
            lumps[0][passed] = ar.add(lumps[0][passed], remainder.log)
            lumps[1][~passed] = ar.add(lumps[1][~passed], remainder.log)
        started, ended = _rank(keys, density.partition.lows), _rank(keys, density.partition.highs)
        self.segment = np.where(started > ended, ended, -1)
        before, after = density.beside_segments
        self.outside = [ar.add(lumps[0], before[ended]), ar.add(lumps[1], after[started])]
        self.below, self.above = self.outside[0].copy(), ar.add(lumps[1], after[ended])
        inner = np.flatnonzero((self.segment >= 0) & (np.diff(started, prepend=0) == 0))
        if len(inner):
            index, _, u = density.partition.locate(Places.at(ar, [keys[i] for i in inner]))
            for upper, logs in enumerate((self.below, self.above)):
                logs[inner] = ar.add(self.outside[upper][inner], density.part(index, u, bool(upper)))


def _rank(keys: list[Key], others: list[Key]) -> Array:
    """For each key, how many of `others`, which are all among the keys, are at or below it."""
    members = set(others)
    return np.cumsum([key in members for key in keys], dtype=int)


def table_quantile(table: Table, p: Point, accept_tie: bool) -> Point | arb:
    """An exact point or a ball, found in the smaller tail."""
    ar, steps = table.ar, CdfSteps(table)
    upper = 2 * p.key > 1
    level = rational_ball(1 - p.key if upper else p.key)

    def excess(i: int) -> arb:
        """F(point i) - p."""
        tail = estimate(ar, (steps.above if upper else steps.below)[[i]], table.errors)
        return level - tail if upper else tail - level

    last = len(steps.points) - 1
    high = bisect_left(range(last), True, lo=1, key=lambda i: not excess(i) < 0)
    low = high - 1
    point, margin = steps.points[high], excess(high)
    if steps.unsure[low] or not level > 2 * margin.rad() * margin.contains(0):
        return unknown()
    exact = steps.is_atom[high] or steps.segment[high] < 0
    if margin.contains(0) and point.finite:
        return tie(margin.rad(), level, ar.tolerance) if not accept_tie else point if exact else point.ball()
    if steps.segment[low] < 0:
        return point if steps.is_atom[high] else unknown()
    if steps.is_atom[high]:
        margin -= estimate(ar, steps.mass[[high]], table.errors)
        if margin.contains(0) and not accept_tie:
            return tie(margin.rad(), level, ar.tolerance)
        if not margin > 0:
            return point
    return _inside_segment(table, steps, low, level, upper)


def _inside_segment(table: Table, steps: CdfSteps, step: int, level: arb, upper: bool) -> arb:
    """The quantile at a tail probability that is reached within the stretch after point `step`."""
    ar, density, index = table.ar, table.density, steps.segment[[step]]
    log_p = ar.from_balls([level.log()])
    error = estimate(ar, log_p, table.errors).rad()
    if not (error < level / 1000 and float(density.masses[index[0]]) > density.floor):
        return unknown()
    u = density.invert(index, ar.subtract(log_p, steps.outside[upper][[step]]), upper)
    place = density.partition.places(index, u)
    distance = ar.to_ball(place.log[0]).exp() * arb(1, 4 * ar.epsilon * (1 + abs(float(floats(u)[0]))))
    radius = error / ar.to_ball(density.fit(index, u)[0]).exp()
    value = (
        rational_ball(place.anchors[place.which[0]]) + int(place.sign[0]) * distance + arb(0, radius.upper())
    )
    return Cancelled(value) if value.contains(0) and error < level * (1000 * ar.tolerance) else value


def quantile_features(table: Table, below: int, above: int, spread: float) -> list[Feature]:
    """A feature where the law is split in the ratio below : above, `spread` wide in probability."""
    ar, density, steps = table.ar, table.density, CdfSteps(table)
    upper = above < below
    log_p = ar.logs_of([Fraction(min(below, above), below + above)])
    passed = floats(steps.above) > float(log_p[0]) if upper else floats(steps.below) < float(log_p[0])
    step = [max(int(passed.sum()) - 1, 0)]
    index = steps.segment[step]
    if index[0] < 0 or float(density.masses[index[0]]) < density.floor:
        return []
    u = density.invert(index, ar.subtract(log_p, steps.outside[upper][step]), upper)
    log_width = min(
        math.log(spread) - float(density.fit(index, u)[0]), float(density.partition.jacobian(index, u)[0])
    )
    return [Feature(density.partition.places(index, u).keys()[0], log_width)] if abs(log_width) < 5000 else []


def local_scale(density: Density, index: Array, u: Array) -> Array:
    """The log of the length over which the density keeps its value, and so its relative error."""
    fit = density.fit
    panel = fit.locate(index, u)
    flat = (fit.side[panel] != 0) & (fit.slope[panel] == 0)
    edge = np.where(fit.side[panel] < 0, fit.high[panel], fit.low[panel])
    return density.partition.rough_jacobian(index, np.where(flat, edge, floats(u)))


def _density_at(table: Table, index: int, u: Array) -> arb:
    owner = np.array([index])
    scale = float(local_scale(table.density, owner, u)[0])
    return estimate(table.ar, table.density.fit(owner, u), table.errors, scale)


def table_density(table: Table, point: Point, side: int) -> arb:
    """The limit of the density from the right (side 1) or the left (-1)."""
    if any(remainder.low <= point <= remainder.high for remainder in table.heavy_remainders):
        return unknown()
    for index, (low, high) in enumerate(table.density.partition.spans):
        if point == (low if side > 0 else high):
            return _limit(table, index, -side)
        if low < point < high:
            return _density_at(
                table, index, table.density.partition.locate(Places.at(table.ar, [point.key]))[2]
            )
    return (
        estimate(table.ar, table.ar.full(1), table.errors, table.log_scale)
        if table.remainders_at(point)
        else arb(0)
    )


def _limit(table: Table, index: int, end: int) -> arb:
    """The density's limit at one end of a segment, from its trend over the last stretch that is trusted."""
    density, ar = table.density, table.ar
    peaks = [end * peak.u for peak in density.peaks if peak.owner == index]
    reach = density.reach(index, density.floor)
    if not peaks or reach is None:
        return unknown()
    start = max(peaks)
    length = 0.7 * (end * reach[end > 0] - start)
    values = [
        _density_at(table, index, ar.array([end * (start + length * part)])) for part in (0.2, 0.4, 0.8, 1)
    ]
    if not all(value.rel_accuracy_bits() > 8 for value in values):
        return unknown()
    first, second = (float((values[i + 1] / values[i]).log()) for i in (0, 1))
    if abs(first) > 1e-3 and second / first > 0.8:
        # A factor such as exp(-1/x) may yet win, so a shallow table does not decide.
        return unknown() if table.setting.depth < 200 else arb.pos_inf() if first > 0 else arb(0)
    return values[3].union(2 * values[3] - values[2]).union(values[2])

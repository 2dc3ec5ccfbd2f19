"""The density at one point, read from a table."""

from __future__ import annotations

import numpy as np
from flint import arb

from appl._laws.numeric.balls import unknown
from appl._laws.numeric.density import Density
from appl._laws.numeric.points import Places, Point
from appl._laws.numeric.table import Table, estimate
from appl._numerics.log_arrays import Array, floats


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
    return estimate(table.ar, table.density.fit(owner, u), table.doubt, scale)


def table_density(table: Table, point: Point, side: int) -> arb:
    if any(stray.low <= point <= stray.high for stray in table.heavy_strays):
        return unknown()
    for index, (low, high) in enumerate(table.density.partition.spans):
        if point == (low if side > 0 else high):
            return _limit(table, index, -side)
        if low < point < high:
            return _density_at(
                table, index, table.density.partition.locate(Places.at(table.ar, [point.key]))[2]
            )
    return (
        estimate(table.ar, table.ar.full(1), table.doubt, table.log_scale)
        if table.strays_at(point)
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

"""Expected values from a table, and the test that tells a divergent one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp
from flint import arb

from appl._kernel.arithmetic import NEARLY_VOID, Array, floats
from appl._kernel.chebyshev import LADDER
from appl._kernel.quadrature import Intervals, integrate_parts
from appl._laws.numeric.limits import unknown
from appl._laws.numeric.points import Point
from appl._laws.numeric.sampling import LogFormula
from appl._laws.numeric.sketch import Sketch
from appl._laws.numeric.table import Table, tabulate

#: Gives log|g| and the sign of g, from the segments and the coordinates.
Weight = Callable[[Array, Array], tuple[Array, Array]]

#: A tail that is not a plain power is called divergent only when followed this far.
_DECISIVE_DEPTH = 4000


def table_expectation(table: Table, g: sp.Expr, breaks: Sequence[Point]) -> arb:
    formula = LogFormula(g)
    if table.heavy_strays:
        return unknown()
    total = _over_atoms(table, *_at_atoms(table, formula))
    if not table.sketch.cover:
        return total
    table = _broken_at(table, breaks)
    partition = table.density.partition
    ends = [span[side] for side in (0, 1) for span in partition.spans]
    return add_up([total, _over_density(table, lambda i, u: formula.at_places(partition.places(i, u), ends))])


def table_entropy(table: Table) -> arb:
    def surprise(logs: Array) -> tuple[Array, Array]:
        return table.ar.log(abs(logs)), -np.sign(floats(logs))

    if table.heavy_strays:
        return unknown()
    if not table.sketch.cover:
        value = _over_atoms(table, *surprise(table.atoms.logs))
    else:
        value = _over_density(table, lambda index, u: surprise(table.density.fit(index, u)), noisy=True)
    # A relative error in the density is an absolute one in its logarithm.
    return value + arb(0, math.exp(table.doubt.log_error(np.zeros(1))[0]))


def add_up(terms: Sequence[arb]) -> arb:
    """A sum in which an infinite term counts only if no other is unknown."""
    if any(term.mid().is_finite() and not term.is_finite() for term in terms):
        return unknown()
    infinite = {float(term.mid()) for term in terms if not term.is_finite()}
    return arb(sum(infinite)) if infinite else sum(terms, arb(0))


def _broken_at(table: Table, breaks: Sequence[Point]) -> Table:
    spans = table.density.partition.spans
    inside = [point for point in breaks if any(low < point < high for low, high in spans)]
    if not inside:
        return table
    sketch = Sketch.union([table.sketch, Sketch(knots=dict.fromkeys(breaks, 1))])
    return tabulate(table.setting, sketch, lambda places, _: table.density.at(places), table.doubt)


def _at_atoms(table: Table, formula: LogFormula) -> tuple[Array, Array]:
    values = [formula.at(point.ball, table.ar.bits + 4) for point in table.atoms.points]
    return table.ar.from_balls(log for log, _ in values), np.array([sign for _, sign in values], dtype=float)


def _weighed(table: Table, sizes: Array, factors: Array, masses: Array) -> arb:
    """Σ factor·e^size, for parts of the law that have these log masses."""
    ar, rough = table.ar, floats(sizes)
    peak = rough.max(initial=NEARLY_VOID)
    if peak <= NEARLY_VOID:
        return arb(0)
    relative = np.exp(np.minimum(table.doubt.log_error(masses) - masses, 50))
    error = (
        np.exp(rough - peak) * (relative + ar.tolerance + ar.epsilon * abs(np.maximum(rough, peak - 999)))
    ).sum()
    return (ar.to_ball((ar.exp(sizes - peak) * factors).sum()) + arb(0, float(error))) * arb(
        float(peak)
    ).exp()


def _over_atoms(table: Table, logs: Array, signs: Array) -> arb:
    atoms = table.atoms
    sizes = logs + atoms.logs
    terms = [_weighed(table, sizes, signs, floats(atoms.logs))]
    if not table.strays or not len(atoms):
        return terms[0]
    # The terms of the faintest atoms, on each side of the heaviest, show what the unlisted ones would add.
    masses, rough = floats(atoms.logs), floats(sizes)
    heaviest = int(masses.argmax())
    for side in (np.arange(heaviest + 1), np.arange(heaviest, len(atoms))):
        depth = masses[side] / table.setting.floor
        bands = [side[(depth > low) & (depth <= low + 0.25)] for low in (0.25, 0.5, 0.75)]
        if all(len(band) for band in bands):
            first, second, third = (np.logaddexp.reduce(rough[band]) for band in bands)
            if third > max(second - 0.01, NEARLY_VOID) and second > first - 0.01:
                decided = table.setting.depth >= 1000 and third - second > 0.9 * (second - first) - 0.01
                terms.append(_infinite(signs[bands[2]]) if decided else unknown())
    return add_up(terms)


def _infinite(signs: Array) -> arb:
    return arb.pos_inf() if (signs >= 0).all() else arb.neg_inf() if (signs <= 0).all() else arb.nan()


def _over_density(table: Table, weight: Weight, noisy: bool = False) -> arb:
    ar, density = table.ar, table.density
    reaches = {i: reach for i in range(len(density.partition)) if (reach := density.reach(i, density.floor))}
    if not reaches:
        return unknown()
    beyond = add_up(
        [_beyond(table, weight, i, side, reach) for i, reach in reaches.items() for side in (-1, 1)]
    )
    if not beyond.is_finite():
        return beyond
    panel, low, high = _intervals(table, reaches)

    def integrand(row: Array, u: Array) -> tuple[Array, Array]:
        logs, signs = weight(np.broadcast_to(density.fit.owner[panel[row]], u.shape).ravel(), u.ravel())
        return logs.reshape(u.shape) + density.level(panel[row], u), signs.reshape(u.shape)

    where = Intervals.between(ar, np.arange(len(panel)), low, high)
    floor = np.array([math.log(ar.tolerance)]) if noisy else None
    parts = integrate_parts(ar, integrand, where, np.zeros(len(panel), dtype=int), power=1.25, floor=floor)
    done = parts.intervals
    levels = floats(density.level(panel[done.row], np.array([done.low, done.high]))).max(axis=0)
    return beyond + _weighed(table, parts.size, parts.factor, np.minimum(levels, 0))


def _intervals(table: Table, reaches: dict[int, tuple[float, float]]) -> tuple[Array, Array, Array]:
    """The live panels, with each cap cut into rungs as far as it is trusted."""
    fit, rows = table.density.fit, []
    for panel in np.flatnonzero(fit.live):
        start, stop = reaches[fit.owner[panel]]
        low, high = max(start, fit.low[panel]), min(stop, fit.high[panel])
        rungs = [d for d in LADDER[1:] if d < high - low and fit.side[panel]]
        cuts = sorted([low, high, *(high - d if fit.side[panel] < 0 else low + d for d in rungs)])
        rows += [(panel, a, b) for a, b in zip(cuts, cuts[1:], strict=False)]
    panel, low, high = map(np.array, zip(*rows, strict=True))
    return panel, low, high


def _beyond(table: Table, weight: Weight, index: int, side: int, reach: tuple[float, float]) -> arb:
    """What lies past the reach at one end of a segment: a ball around 0, an infinity, or unknown."""
    ar, density = table.ar, table.density
    peaks = [side * peak.u for peak in density.peaks if peak.owner == index]
    start = max(peaks, default=side * reach[side < 0])
    length = side * reach[side > 0] - start
    # Three doublings of the distance, ending where the table is still accurate; then the very edge.
    u = ar.array(side * (start + length * np.array([0.7 / 8, 0.7 / 4, 0.7 / 2, 0.7, 0.97, 0.9999])))
    owner = np.full(len(u), index)
    logs, signs = weight(owner, u)
    levels = floats(density.level(density.fit.locate(owner, u), u))
    terms = floats(logs) + levels
    if terms[-1] <= NEARLY_VOID or levels[0] < density.floor + 20:
        return arb(0, arb(max(float(terms[-1]), -1e9)).exp().upper())
    steps = np.diff(terms[:4])
    verdict = _trend(steps, table.setting.depth) if terms.min() > NEARLY_VOID else False
    if verdict is not False:
        return _infinite(_signs_along(table, weight, index, u)) if verdict else unknown()
    # If the terms fall like a power of the distance, the rest is the last times about that distance.
    return arb(0, (arb(float(terms[-2:].max())).exp() * (1 + length)).upper())


def _signs_along(table: Table, weight: Weight, index: int, u: Array) -> Array:
    along = table.ar.array(np.linspace(float(u[2]), float(u[4]), 24))
    return weight(np.full(len(along), index), along)[1]


def _trend(steps: Array, depth: int) -> bool | None:
    """Whether an integral diverges, from the growth of its log integrand over three doublings of u.

    a + b·log u + c·u grows by b·log 2 + c·u in each. It diverges if c > 0, or c = 0 and b >= -1.
    """
    bends = np.diff(steps)
    if steps[2] < -math.log(2) - 0.02 and bends[1] < 0.02:
        return False
    if depth < 200:
        return None
    if abs(steps[2] - 2 * steps[1]) < 1e-6 * abs(steps[2]) + 1e-9 and steps[2] > -1e-8:
        return True
    if depth < _DECISIVE_DEPTH:
        return None
    linear = bends[1] > 0.02 and bends[1] > 1.9 * bends[0] and steps[2] > 0
    return True if linear or (abs(bends[1]) < 0.02 and abs(bends[1]) < abs(bends[0]) + 1e-6) else None

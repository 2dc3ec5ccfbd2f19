"""Expected values from a table."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence, Set
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb

from appl._base.symbols import x
from appl._laws.numeric.atoms import Remainder
from appl._laws.numeric.divergence import DECISIVE_DEPTH, Tail, Weight, infinite
from appl._laws.numeric.error_estimate import add_up, flag_cancelled, unknown
from appl._laws.numeric.integrand_cuts import feature_cuts, is_plain
from appl._laws.numeric.log_formula import LogFormula
from appl._laws.numeric.points import KEY_BITS, Places, Point, nearest_float
from appl._laws.numeric.table import Table, with_knots
from appl._numerics.array_quadrature import Intervals, integrate_parts
from appl._numerics.balls import precision
from appl._numerics.chebyshev import LADDER
from appl._numerics.enclosures import enclose
from appl._numerics.log_arrays import NEARLY_VOID, Array, floats
from appl._symbolic.branches import Stretch

#: A point, and the side of it (1 for the right) from which it is neared.
OneSided = tuple[Point, int]


class _Term(NamedTuple):
    """A part of E[g], and the part of E|g| that goes with it."""

    value: arb
    size: arb = arb(0)


def _total(table: Table, terms: Sequence[_Term]) -> arb:
    value, size = add_up([term.value for term in terms]), sum((term.size for term in terms), arb(0))
    return flag_cancelled(value, size, table.ar.tolerance)


def table_expectation(
    table: Table, g: sp.Expr, stretches: Sequence[Stretch], undecided: Set[OneSided] = frozenset()
) -> arb:
    """E[g(X)], which is known to converge but at the `undecided` ends of the stretches where g is smooth."""
    formula = LogFormula(g)
    values = [formula.at_point(point, table.ar.bits + 4) for point in table.atoms.points]
    logs, signs = table.ar.from_balls(log for log, _ in values), np.array([s for _, s in values], dtype=float)
    terms = _over_atoms(table, logs, signs, bool(undecided))
    if not table.shape.cover:
        return _total(table, terms)
    if table.heavy_remainders:
        return unknown()
    table = _broken_at(table, [Point.of(stretch.low) for stretch in stretches[1:]])
    cuts = None
    if not all(is_plain(stretch.formula) for stretch in stretches) and (reaches := _reaches(table)):
        *cuts, narrow = feature_cuts(table, stretches, *_intervals(table, reaches))
        if narrow:
            table = _broken_at(table, narrow)
            *cuts, _ = feature_cuts(table, stretches, *_intervals(table, _reaches(table)))
    partition = table.density.partition
    ends = [span[side] for side in (0, 1) for span in partition.spans]
    values_at = _power_values(g) or partial(formula.at_places, ends=ends)

    def weight(index: Array, u: Array) -> tuple[Array, Array]:
        return values_at(partition.places(index, u))

    return _total(table, [*terms, _unseen(table, g), *_over_density(table, weight, undecided, cuts=cuts)])


def _unseen(table: Table, g: sp.Expr) -> _Term:
    """A bound on what g adds where the table holds no mass, as far as g is bounded there."""
    if is_plain(g):
        return _Term(arb(0))
    density, reaches = table.density, _reaches(table)
    spans = [span for index, span in enumerate(density.partition.spans) if index not in reaches]
    tails = (Tail(density, index, side, reach) for index, reach in reaches.items() for side in (-1, 1))
    spans += [(min(ends), max(ends)) for tail in tails if len(ends := {tail.edge(), tail.end}) > 1]
    with precision(KEY_BITS):
        ranges = (enclose(g, low.interval() | high.interval()) for low, high in spans)
        size = max((abs(values).high for values in ranges if values.finite), default=arb(0))
    return _Term(arb(0, (size * arb(density.floor + 3).exp()).upper()))


def _power_values(g: sp.Expr) -> Callable[[Places], tuple[Array, Array]] | None:
    """log|g| and its sign without ball arithmetic, if g is (x - c)^k as for a moment."""
    base, power = g.as_base_exp()
    centre = x - base
    if not power.is_Integer or centre.has(x):
        return None
    key = Point.of(centre).key

    def values(places: Places) -> tuple[Array, Array]:
        sign, log = places.offset_from(key)
        return log * int(power), sign ** (int(power) % 2)

    return values


def table_entropy(table: Table) -> arb:
    def surprise(logs: Array) -> tuple[Array, Array]:
        return table.ar.log(abs(logs)), -np.sign(floats(logs))

    if not table.shape.cover:
        terms = _over_atoms(table, *surprise(table.atoms.logs), True)
    elif table.heavy_remainders:
        return unknown()
    else:
        # A log density near 0 is known only to the tolerance.
        floor = np.array([math.log(table.ar.tolerance)])
        terms = _over_density(table, lambda index, u: surprise(table.density.fit(index, u)), floor=floor)
    return _total(table, [*terms, _Term(arb(0, table.errors.total), arb(1))])


def _broken_at(table: Table, breaks: Sequence[Point]) -> Table:
    if not any(low < point < high for point in breaks for low, high in table.density.partition.spans):
        return table
    return with_knots(table, dict.fromkeys(breaks, 0), table.errors)


def _weighed(table: Table, sizes: Array, factors: Array, masses: Array) -> _Term:
    """Σ factor·e^size with its error, for parts of the law that have these log masses."""
    ar, rough = table.ar, floats(sizes)
    peak = float(rough.max(initial=NEARLY_VOID))
    if peak <= NEARLY_VOID:
        return _Term(arb(0))
    relative = np.exp(np.minimum(table.errors.log_error(masses) - masses, 50))
    relative += ar.tolerance + ar.epsilon * abs(np.maximum(rough, peak - 999))
    shares, scale = np.exp(rough - peak), arb(peak).exp()
    value = ar.to_ball((ar.exp(sizes - peak) * factors).sum()) + arb(0, float(shares @ relative))
    return _Term(value * scale, float(shares.sum()) * scale)


def _over_atoms(table: Table, logs: Array, signs: Array, undecided: bool) -> list[_Term]:
    """The sum of g over the atoms, given log|g| and its sign there, and what the remainders add."""
    sizes, masses = logs + table.atoms.logs, floats(table.atoms.logs)
    terms = [_weighed(table, sizes, signs, masses)]
    if table.heavy_remainders:
        return terms + [_Term(_heavy_rest(table, s, floats(sizes), signs)) for s in table.heavy_remainders]
    if not (table.remainders and len(masses)):
        return terms
    # The terms of the faintest atoms, on each side of the heaviest, show what the unlisted ones would add.
    heaviest = int(masses.argmax())
    for side in (np.arange(heaviest + 1), np.arange(heaviest, len(masses))):
        depth = masses[side] / table.setting.floor
        bands = [side[(depth > low) & (depth <= low + 0.25)] for low in (0.25, 0.5, 0.75)]
        if all(len(band) for band in bands):
            first, second, third = (np.logaddexp.reduce(floats(sizes)[band]) for band in bands)
            if third > max(second - 0.05, NEARLY_VOID):
                steady = (
                    table.setting.depth >= DECISIVE_DEPTH and third - second > 0.98 * (second - first) - 0.05
                )
                terms.append(_Term(infinite(signs[bands[2]]) if steady and undecided else unknown()))
    return terms


def _heavy_rest(table: Table, remainder: Remainder, sizes: Array, signs: Array) -> arb:
    """What a heavy tail adds, from the last three octaves of listed atoms, if they follow a power."""
    if remainder.low.finite == remainder.high.finite:
        return unknown()
    share = table.atoms.rounded / nearest_float(
        (remainder.low if remainder.low.finite else remainder.high).key
    )
    octaves = [np.flatnonzero((share > 2.0 ** -(k + 1)) & (share <= 2.0**-k)) for k in (2, 1, 0)]
    if min(map(len, octaves)) < 64:
        return unknown()
    masses, terms = (
        np.array([np.logaddexp.reduce(logs[octave]) for octave in octaves])
        for logs in (floats(table.atoms.logs), sizes)
    )
    if not (masses[2] < masses[1] - 0.01 and abs(np.diff(masses, 2)[0]) < 0.05):
        return unknown()
    if terms[2] <= NEARLY_VOID:
        return arb(0, arb(float(remainder.log[0])).exp().upper())
    (before, step), bend = np.diff(terms), abs(np.diff(terms, 2)[0])
    if step < -0.1 and step < before + 0.05:
        return arb(0, (4 * arb(terms[2]).exp() / math.expm1(-step)).upper())
    return infinite(signs[octaves[2]]) if step > -0.002 - bend and bend < 0.01 else unknown()


def _reaches(table: Table) -> dict[int, tuple[float, float]]:
    """For each segment with mass above the floor, the range of u that holds it."""
    density = table.density
    return {i: reach for i in range(len(density.partition)) if (reach := density.reach(i, density.floor))}


def _over_density(
    table: Table,
    weight: Weight,
    undecided: Set[OneSided] = frozenset(),
    floor: Array | None = None,
    cuts: Sequence[Array] | None = None,
) -> list[_Term]:
    """The integral of g against the density, and what the tails beyond the table add."""
    ar, density, reaches = table.ar, table.density, _reaches(table)
    tails = [Tail(density, i, side, reach) for i, reach in reaches.items() for side in (-1, 1)]
    rests = [tail.beyond(weight, table.setting.depth, (tail.end, -tail.side) in undecided) for tail in tails]
    # Where the table holds no mass, it shows no trend.
    unseen = [span for index, span in enumerate(density.partition.spans) if index not in reaches]
    rests += [unknown() for low, high in unseen if {(low, 1), (high, -1)} & undecided]
    beyond = add_up(rests)
    if not (reaches and beyond.is_finite()):
        # A density that is all below the floor counts as much as a remainder.
        return [_Term(beyond if reaches else arb(0, arb(density.floor + 3).exp().upper()))]
    panel, low, high = _intervals(table, reaches, cuts)

    def integrand(row: Array, u: Array) -> tuple[Array, Array]:
        logs, signs = weight(np.broadcast_to(density.fit.owner[panel[row]], u.shape).ravel(), u.ravel())
        return logs.reshape(u.shape) + density.level(panel[row], u), signs.reshape(u.shape)

    where = Intervals.between(ar, np.arange(len(panel)), low, high)
    # Nothing is gained by resolving the integral more finely than its cut tails allow.
    least = np.array([float(beyond.rad().log()) - 4 if beyond.rad() > 0 else -np.inf])
    floor = least if floor is None else np.maximum(floor, least)
    parts = integrate_parts(ar, integrand, where, np.zeros(len(panel), dtype=int), power=1.25, floor=floor)
    done = parts.intervals
    levels = floats(density.level(panel[done.row], np.array([done.low, done.high]))).max(axis=0)
    return [_Term(beyond * 2), _weighed(table, parts.size, parts.factor, np.minimum(levels, 0))]


def _intervals(
    table: Table, reaches: dict[int, tuple[float, float]], more: Sequence[Array] | None = None
) -> tuple[Array, Array, Array]:
    """The live panels as finite intervals, with the infinite ones in growing steps, also cut at `more`."""
    fit, rows = table.density.fit, []
    for panel in np.flatnonzero(fit.live):
        start, stop = reaches[fit.owner[panel]]
        low, high = max(start, fit.low[panel]), min(stop, fit.high[panel])
        rungs = [d for d in LADDER[1:] if d < high - low and fit.side[panel]]
        cuts = sorted([low, high, *(high - d if fit.side[panel] < 0 else low + d for d in rungs)])
        if more is not None:
            cuts = sorted(
                {*cuts, *more[1][(more[0] == fit.owner[panel]) & (low < more[1]) & (more[1] < high)]}
            )
        rows += [(panel, a, b) for a, b in pairwise(cuts)]
    panels, lows, highs = map(np.array, zip(*rows, strict=True))
    return panels, lows, highs

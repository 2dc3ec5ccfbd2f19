"""Many integrals at once by adaptive Gauss–Legendre rules, in any `Arithmetic`, from the integrands' logs."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from appl._base.effort import charge
from appl._base.errors import PrecisionError
from appl._numerics.balls import precision
from appl._numerics.gauss import legendre_rule
from appl._numerics.log_arrays import DOUBLE, NEARLY_VOID, Arithmetic, Array, floats

#: Takes the row of each interval and points t of shape (nodes, intervals). Gives log|f|, or (log|f|, sign).
Integrand = Callable[[Array, Array], "Array | tuple[Array, Array]"]

_CHUNK = 2**14
_MOST_ROUNDS = 64


class Intervals(NamedTuple):
    """Intervals of integration. `open` is -1 for (-oo, low], 1 for [low, oo) and 0 for [low, high].

    Over an open interval the integrand should be an analytic function of e^-|t|.
    """

    row: Array
    low: Array
    high: Array
    open: Array

    @classmethod
    def between(cls, ar: Arithmetic, row: Array, low: Array, high: Array) -> Intervals:
        """From limits of which one may be infinite."""
        side = (floats(high) == np.inf).astype(int) - (floats(low) == -np.inf)
        return cls(
            row, ar.array(np.where(side < 0, high, low)), ar.array(np.where(side > 0, low, high)), side
        )

    def select(self, which: Array | slice) -> Intervals:
        return Intervals(*(field[which] for field in self))


class Parts(NamedTuple):
    """The integral over each final interval is `factor` times e^`size`, the integral of |f|."""

    intervals: Intervals
    size: Array
    factor: Array


@cache
def _rule(ar: Arithmetic, order: int) -> tuple[Array, Array, Array]:
    """Gauss–Legendre nodes on (0, 1), their logs, and rows for the integral and the last two coefficients."""
    with precision(ar.bits + 32):
        roots = legendre_rule(order, ar.bits + 32)[::-1]
        rows = [
            ar.from_balls(weight * root.legendre_p(degree) * (degree + 0.5) for root, weight in roots)
            for degree in (0, order - 2, order - 1)
        ]
        nodes = [(root + 1) / 2 for root, _ in roots]
        return ar.from_balls(nodes)[:, None], ar.from_balls(v.log() for v in nodes)[:, None], np.array(rows)


class _Trial(NamedTuple):
    """The rule on each interval: the `Parts`, the log of the error, and the fraction at which to split."""

    size: Array
    factor: Array
    error: Array
    fraction: Array


def _try_all(ar: Arithmetic, order: int, integrand: Integrand, where: Intervals, power: float) -> _Trial:
    charge(len(where.row) * order * ar.cost + 4000)
    step = _CHUNK // order
    chunks = (where.select(slice(i, i + step)) for i in range(0, len(where.row), step))
    trials = [_apply_rule(ar, order, integrand, chunk, power) for chunk in chunks]
    return _Trial(*map(np.concatenate, zip(*trials, strict=True)))


def _apply_rule(ar: Arithmetic, order: int, integrand: Integrand, where: Intervals, power: float) -> _Trial:
    nodes, log_nodes, rows = _rule(ar, order)
    width = where.high - where.low
    t = where.low + nodes * width
    open_ = np.flatnonzero(where.open)
    t[:, open_] -= log_nodes * ar.array(where.open[open_])
    answer = integrand(where.row, t)
    logs, sign = answer if isinstance(answer, tuple) else (answer, None)
    logs[:, open_] -= log_nodes
    width[open_] = 1
    rough = floats(logs)
    peak = np.maximum(rough.max(axis=0), NEARLY_VOID)
    values = ar.exp(logs - ar.array(peak))
    sums = rows @ (values if sign is None else values * sign)
    whole = sums[0] if sign is None else rows[0] @ values
    size = ar.log(whole * width) + peak
    whole = np.where(peak > NEARLY_VOID, whole, 1)
    # The coefficients fall like q^k and the rule's error like q^2n; `power` < 2 leaves a margin.
    ratio = floats((abs(sums[1]) + abs(sums[2])) / whole)
    spread = peak - np.where(rough > NEARLY_VOID, rough, peak).min(axis=0)
    steepness = spread * abs(floats(where.low)) / np.maximum(floats(width), 1e-300)
    noise = np.minimum(8 * order * ar.epsilon * (1 + abs(peak) + steepness), 1e-6)
    # A steep integrand may be larger between the nodes, or beyond them, than at any.
    beside = np.take_along_axis(
        rough, np.clip(rough.argmax(axis=0) + np.array([[-1], [1]]), 0, order - 1), axis=0
    )
    unseen = np.where(ratio > 0.01, (peak - np.where(beside > NEARLY_VOID, beside, peak).min(axis=0)) / 3, 0)
    error = np.where(ratio <= noise, -np.inf, floats(size) + power * np.log(np.minimum(ratio, 1)) + unseen)
    return _Trial(size, sums[0] / whole, error, _split_point(rough, peak, floats(nodes[:, 0])))


def _split_point(logs: Array, peak: Array, nodes: Array) -> Array:
    """The middle, or nearer to an end that holds nearly all of the integral."""
    large = logs > peak - 14
    first, last = large.argmax(axis=0), len(nodes) - 1 - large[::-1].argmax(axis=0)
    after, before = nodes[np.minimum(last + 1, len(nodes) - 1)], nodes[np.maximum(first - 1, 0)]
    return np.where(after < 0.5, after, np.where(before > 0.5, before, 0.5))


def _split(where: Intervals, fraction: Array) -> Intervals:
    closed = where.open == 0
    cut = where.low + (where.high - where.low) * fraction + 3 * where.open
    inner = Intervals(
        where.row, np.minimum(where.low, cut), np.maximum(where.low, cut), np.zeros_like(where.open)
    )
    return _join([inner, Intervals(where.row, cut, np.where(closed, where.high, cut), where.open)])


def _join(batches: list[Intervals]) -> Intervals:
    return Intervals(*map(np.concatenate, zip(*batches, strict=True)))


def integrate_parts(
    ar: Arithmetic,
    integrand: Integrand,
    where: Intervals,
    group: Array,
    *,
    power: float = 1.5,
    floor: Array | None = None,
    rough: Integrand | None = None,
) -> Parts:
    """Split intervals until each is right to the tolerance, relative to the whole of its row's group.

    `floor` gives for each group the log of an absolute error that is also good enough. `rough` is the
    integrand in float64, which then finds the splits and sums the intervals too small to need more.
    """
    settled = np.full(int(group.max(initial=0)) + 1, -np.inf)
    least = settled.copy() if floor is None else floor[: len(settled)]
    done = [Parts(where.select(slice(0)), ar.full(0), ar.full(0))]
    for _ in range(_MOST_ROUNDS):
        if not len(where.row):
            size, factor = (np.concatenate([part[i] for part in done]) for i in (1, 2))
            return Parts(_join([part.intervals for part in done]), size, factor)
        if rough is None:
            trial = _try_all(ar, ar.order, integrand, where, power)
        else:
            rounded = where._replace(low=floats(where.low), high=floats(where.high))
            trial = _try_all(DOUBLE, ar.order, rough, rounded, power)
        member, largest = group[where.row], settled.copy()
        np.maximum.at(largest, member, floats(trial.size))
        allowed = np.maximum(largest + math.log(ar.tolerance / 4), least)[member]
        if rough is not None:
            again = ~(trial.error > allowed) & (trial.size + math.log(DOUBLE.tolerance) > allowed)
            trial = trial._replace(size=ar.array(trial.size), factor=ar.array(trial.factor))
            if again.any():
                better = _try_all(ar, ar.order, integrand, where.select(again), power)
                for field, values in zip(trial, better, strict=True):
                    field[again] = values
        good = ~(trial.error > allowed)
        np.maximum.at(settled, member[good], floats(trial.size)[good])
        done.append(Parts(where.select(good), trial.size[good], trial.factor[good]))
        where = _split(where.select(~good), trial.fraction[~good])
    raise PrecisionError("an integral did not converge: its integrand has a singularity at an unknown point")


def integrate(
    ar: Arithmetic,
    integrand: Integrand,
    where: Intervals,
    group: Array,
    count: int,
    floor: Array | None = None,
    rough: Integrand | None = None,
) -> Array:
    """The log of the integral of a positive function, summed over the rows in each of `count` groups."""
    parts = integrate_parts(ar, integrand, where, group, floor=floor, rough=rough)
    return ar.sum_by(group[parts.intervals.row], parts.size, count)


def integrate_unit(ar: Arithmetic, integrand: Integrand, count: int, floor: Array | None = None) -> Array:
    """The logs of the integrals over (0, 1) of `count` positive functions."""
    rows = np.arange(count)
    where = Intervals.between(ar, rows, np.zeros(count), np.ones(count))
    return integrate(ar, integrand, where, rows, count, floor)


@cache
def gregory_weights(order: int) -> tuple[Fraction, ...]:
    """Weights w with f(0) + f(1) + … ≈ ∫₀^∞ f + Σ w[j]·f(j), for f that varies slowly.

    They come from the series of 1/log(1 + Δ) - 1/Δ in the forward difference Δ.
    """
    series = [Fraction(1)]
    for n in range(1, order + 2):
        series.append(
            sum((Fraction((-1) ** (k + 1), k + 1) * series[n - k] for k in range(1, n + 1)), Fraction())
        )
    return tuple(
        sum((series[k + 1] * (-1) ** (k - j) * math.comb(k, j) for k in range(j, order + 1)), Fraction())
        for j in range(order + 1)
    )

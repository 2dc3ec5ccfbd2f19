"""Iterated integrals and sums in floats, with an estimate of the error.

Each level is worked for all the points of the levels outside it at once. It is first probed on a ladder
that reaches far into both ends, and then its cells are split until each is right. Everything is held as
logarithms, in which a narrow peak shows from far away as a steep slope.

Unlike `array_quadrature`, this takes an integrand that has errors of its own, and hands them on.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from appl._base.effort import charge
from appl._numerics.cells import (
    ROUGH,
    TERMS,
    Cells,
    Estimate,
    chopped,
    joined,
    rough_log,
    split,
    summits,
    tried,
)
from appl._numerics.levels import MOST_BALLS, Batch, Level
from appl._numerics.log_arrays import Array
from appl._numerics.nested import Nested
from appl._numerics.tracked import HUGE, Tabled, log_error

#: Where a level is probed. The `_NEAR` rungs on each side always are, and the others if those still matter.
_RUNGS = np.array([2, 6, 16, 44, 128, 400, 1200, 4000, 11e3, 4e4, 13e4])
_LADDER = np.concatenate([-_RUNGS[::-1], [0], _RUNGS])
_COUNTS = np.array([0, 24, 71, 400, 4001, 1e5, 1e8 + 1, 1e13, 1e20, 1e40, 1e80, 1e160])
_NEAR, _NEAR_COUNTS = 5, 9
_TABLE_FLOOR = -200.0
_MOST_ROUNDS, _CHUNK = 60, 2**15


def _sum_by(group: Array, logs: Array, count: int, weights: Array | int = 1) -> tuple[Array, Array]:
    """For each group, the log of the sum of e^logs, and the mean of the weights in those proportions."""
    peak, sums = np.full(count, -HUGE, dtype=logs.dtype), np.zeros((2, count), dtype=logs.dtype)
    np.maximum.at(peak, group, logs)
    shares = np.exp(logs - peak[group])
    np.add.at(sums[0], group, shares)
    np.add.at(sums[1], group, shares * weights)
    return np.maximum(peak + np.log(sums[0]), -HUGE), sums[1] / np.maximum(sums[0], 1)


def integrand(batch: Batch, floor: Array, tolerance: float, careful: bool = True) -> Estimate:
    """The level's factor times all that lies inside it.

    `floor` is the log of an absolute error that is good enough. Values that floats lose are taken from
    balls, and with `careful` so are those that miss the tolerance.
    """
    level, values = batch.level, batch.kept if batch.level.inner else batch.values()
    sign, log, error = (np.array(np.broadcast_to(a, batch.size)) for a in values.logged(level.factor))

    def mend(which: Array, rest: Array) -> None:
        for i in np.flatnonzero(which).tolist():
            sign[i], log[i], error[i] = batch.by_balls(i, floor[i] - rest[i])

    mend(~np.isfinite(log + error + sign), np.full(batch.size, np.inf if level.inner else 0))
    inner = Estimate(np.zeros(1), np.ones(1), np.full(1, -np.inf))
    if level.inner is not None:
        inner = integrate(level.inner, batch, np.nan_to_num(floor - log - error, nan=HUGE), tolerance)
    rest = np.broadcast_to(inner.size, batch.size)
    size = log + rest
    careful = careful and level.balls_left > MOST_BALLS / 2
    aim = tolerance + 16 * values.eps * abs(size) if careful else ROUGH * (1 + abs(size) / 1000)
    if level.balls_left > 0 and (error > aim).any():
        mend(wanted := (error > aim) & (log_error(size, error) > floor), rest)
        level.balls_left -= int(wanted.sum())
        size = log + rest
    error = log_error(size, error + values.eps * abs(size))
    if level.inner is not None:
        error = np.logaddexp(error, log + inner.error)
        size = np.where((inner.size >= HUGE) & (sign != 0), HUGE, size)
    unknown = np.isnan(size) | np.isnan(error)
    size = np.where(unknown, -HUGE, np.clip(size, -HUGE, HUGE))
    error = np.where(unknown, HUGE, np.where(size <= -HUGE, -HUGE, np.clip(error, -HUGE, HUGE)))
    return Estimate(size, sign * inner.ratio, error)


class Quadrature:
    """The integrals over one level, for each point of the batch outside it."""

    def __init__(self, level: Level, outer: Batch | None, floor: Array, tolerance: float) -> None:
        self.level, self.outer, self.floor, self.tolerance = level, outer, floor, tolerance
        self.dtype, self.count = floor.dtype.type, len(floor)
        self.eps = np.finfo(self.dtype).eps
        self.order = TERMS if level.whole else 26 if tolerance < 1e-14 else 20 if tolerance < 1e-7 else 12
        #: Whether each row diverges downward, and upward; and a bound on what lies past the ladder.
        self.diverges = np.zeros((2, self.count), dtype=bool)
        self.beyond = np.full(self.count, -HUGE, dtype=self.dtype)
        self.cells, self.guess = self._probed()

    def _at(
        self, row: Array, start: Array, step: Array, floor: Array, tolerance: float, careful: bool
    ) -> Estimate:
        found = integrand(Batch(self.level, self.outer, row, start, step), floor, tolerance, careful)
        self._note_divergence(row, found.ratio, found.size >= HUGE if self.level.inner else row < 0)
        return found

    def _note_divergence(self, row: Array, ratio: Array, where: Array) -> None:
        self.diverges[0, row[where & ~(ratio >= 0)]] = True
        self.diverges[1, row[where & ~(ratio <= 0)]] = True

    def _allowed(self, size: Array) -> Array:
        return (
            np.maximum(
                size + rough_log(self.tolerance + 16 * self.eps * np.minimum(abs(size), 1e15)), self.floor
            )
            - 1.5
        )

    def _probed(self) -> tuple[Cells, Array]:
        """The cells between the rungs of the ladder, and the highest level seen in each row."""
        edges = np.tile((_COUNTS if self.level.whole else _LADDER).astype(self.dtype), (self.count, 1))
        u, ends = edges, [(len(_RUNGS) - _NEAR, -1), (len(_RUNGS) + _NEAR, 1)]
        if self.level.whole:
            terms = self.level.terms(self.outer, self.dtype)[:, None]
            edges, u, ends = np.minimum(edges, terms), np.minimum(edges, terms - 1), [(_NEAR_COUNTS - 1, 1)]
        levels, signs = np.full_like(u, -HUGE), np.zeros_like(u)
        # The error of each level that could not be worked out.
        doubts, scale = levels.copy(), np.log1p(u) if self.level.whole else u

        def probe(row: Array, rung: Array) -> None:
            """Two points at each rung, since one may be a zero of the integrand."""
            at, floor = u[row, rung], self._allowed(levels.max(axis=1))[row] - 8
            steps = np.concatenate([0 * at, -np.minimum(at, 1) if self.level.whole else 0 * at + 0.3])
            found = self._at(np.tile(row, 2), np.tile(at, 2), steps, np.tile(floor, 2), ROUGH, False)
            size, ratio, error = np.where(
                found.size[: len(at)] >= found.size[len(at) :], *np.split(np.array(found), 2, axis=1)
            )
            levels[row, rung], signs[row, rung] = size + scale[row, rung] * self.level.whole, ratio
            doubts[row, rung] = np.where(
                error > np.maximum(size + 1 + 1e3 * self.eps * abs(size), floor + 4), error, -HUGE
            )

        fresh = np.diff(u, prepend=-np.inf) > 0
        rungs = np.arange(u.shape[1])
        near = fresh & (rungs <= ends[-1][0]) & (rungs >= ends[0][0] * (not self.level.whole))
        # The nearest rungs say how little the others need, which pays if each is an integral.
        first = near & (abs(u) < 100 if self.level.whole else abs(u) < 10) if self.level.inner else near
        for chosen in (first, near & ~first):
            if chosen.any():
                probe(*np.nonzero(chosen))
        for last_near, side in ends:
            rung = last_near
            # Where the inner levels are out of the reach of floats, the trend of two rungs stands in.
            for far in (rung - 2 * side, rung - side, rung):
                a, b = far - 2 * side, far - side
                slope = (levels[:, b] - levels[:, a]) / (scale[:, b] - scale[:, a])
                trend = np.fmin(levels[:, b] + slope * (scale[:, far] - scale[:, b]), levels[:, b])
                levels[:, far] = np.maximum(levels[:, far], np.minimum(doubts[:, far], trend))
            going = np.flatnonzero(fresh[:, rung])
            while len(going):
                here, last = levels[going, rung], levels[going, rung - side]
                # A level so low that rounding hides its slope is followed only as far as floats reach.
                clear = abs(here) * self.eps < 1e-7
                rising = (here >= last - 1e-6) & (clear | (here > 0) | (abs(u[going, rung]) < 400))
                matters = rising | (here + 16 > self._allowed(levels.max(axis=1))[going])
                lost = doubts[going, rung] > -HUGE
                height = here if rung == last_near else last
                self.beyond[going[lost]] = np.maximum(self.beyond[going], height + 4)[lost]
                going, rising = (part[matters & ~lost & (here > -HUGE)] for part in (going, rising))
                if not 0 <= rung + side < u.shape[1]:
                    self._note_divergence(going, signs[going, rung], rising)
                    self.beyond[going] = np.maximum(self.beyond[going], levels[going, rung] + 16)
                    break
                rung += side
                going = going[fresh[going, rung]]
                if len(going):
                    probe(going, np.full(len(going), rung))
        # A peak of any height may lie beside a rung that is higher than its neighbours.
        heights = np.where(summits(levels) | summits(levels[:, ::-1])[:, ::-1], HUGE, levels)
        heights[:, 0] = HUGE if self.level.whole else heights[:, 0]
        heights[:, 1:][~fresh[:, 1:]] = HUGE
        bounds = np.maximum(heights[:, :-1], heights[:, 1:]) + (
            5 if self.level.whole else 1 + rough_log(np.diff(edges))
        )
        row = np.repeat(np.arange(self.count), u.shape[1] - 1)
        cells = Cells.untried(row, edges[:, :-1].ravel(), edges[:, 1:].ravel(), bounds.ravel())
        return cells.select(cells.error > -HUGE), levels.max(axis=1)

    def result(self) -> Estimate:
        cells, careful = self.cells, self.level.inner is not None
        size, step = self.guess, max(1, _CHUNK // self.order // (8 if careful else 1))
        for _ in range(_MOST_ROUNDS if self.tolerance < ROUGH else _MOST_ROUNDS // 2):
            allowed, live = self._allowed(size), ~(self.diverges[0] | self.diverges[1])[cells.row]
            limit, new = allowed[cells.row], cells.granted == -np.inf
            wide = cells.high - cells.low > 16 * self.eps * abs(cells.low)
            wrong = (cells.error > limit) & live & (wide | new)
            # Rounding is mended last, when it is known which cells matter.
            busy = np.bincount(cells.row[wrong], minlength=self.count) > 0
            noisy = (cells.noise > limit + 1.5) & (cells.granted > limit + 1) & live & ~busy[cells.row]
            if not (wrong.any() or noisy.any()) and size is not self.guess:
                break
            parts = joined([cells.select(wrong & new), *split(cells.select(wrong & ~new), self.level.whole)])
            now = parts.error > allowed[parts.row]
            batches, todo = [cells.select(~(wrong | noisy)), parts.select(~now)], parts.select(now)
            for some, care in (
                (chopped(todo) if self.level.whole else todo, careful),
                (cells.select(noisy), True),
            ):
                chunks = (some.select(slice(i, i + step)) for i in range(0, len(some.row), step))
                at = partial(self._at, tolerance=self.tolerance, careful=care)
                batches += [tried(c, at, allowed[c.row], self.order, self.level.whole, care) for c in chunks]
            cells = joined(batches)
            charge(len(cells.row) * 4)
            size, ratio = _sum_by(cells.row, cells.size, self.count, cells.ratio)
        self.cells = cells
        error = _sum_by(cells.row, np.logaddexp(cells.error, cells.noise), self.count)[0]
        error = np.logaddexp(np.logaddexp(error, self.beyond), size + rough_log(self.eps * (4 + abs(size))))
        falls, rises = self.diverges
        ratio = np.where(falls & rises, np.nan, np.where(falls | rises, 1.0 * rises - falls, ratio))
        return Estimate(np.where(falls | rises, HUGE, np.minimum(size, HUGE / 2)), ratio, error)


def integrate(level: Level, outer: Batch | None, floor: Array, tolerance: float) -> Estimate:
    """For each outer point, the integral over a level and all inside it, in floats of the type of `floor`."""
    with np.errstate(all="ignore"):
        return Quadrature(level, outer, floor, tolerance).result()


def floor_of(part: Nested, dtype: Any, count: int = 1) -> Array:
    """The log of an error that is good enough whatever the value: none, unless a table goes no further."""
    return np.full(count, _TABLE_FLOOR if part.integrand.has(Tabled) else -HUGE, dtype=dtype)

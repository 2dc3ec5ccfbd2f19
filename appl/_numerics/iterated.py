"""Iterated integrals and sums in floats, with an estimate of the error.

Each level is worked for all the points of the levels outside it at once. It is first probed on a ladder
that reaches far into both ends, and then its cells are split until each is right. Everything is held as
logarithms, in which a narrow peak shows from far away as a steep slope.

Unlike `array_quadrature`, this takes an integrand that has errors of its own, and hands them on.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from appl._base.effort import charge
from appl._numerics.balls import precision
from appl._numerics.extended import Extended
from appl._numerics.gauss import legendre_rule
from appl._numerics.levels import Batch, Level
from appl._numerics.log_arrays import Array
from appl._numerics.nested import Nested
from appl._numerics.tracked import HUGE, Tabled, from_ball, log_error

#: Where a level is probed. The `_NEAR` rungs on each side always are, and the others if those still matter.
_RUNGS = np.array([2, 6, 16, 44, 128, 400, 1200, 4000, 11e3, 4e4, 13e4])
_LADDER = np.concatenate([-_RUNGS[::-1], [0], _RUNGS])
_COUNTS = np.array([0, 24, 71, 400, 4001, 1e5, 1e8 + 1, 1e13, 1e20, 1e40, 1e80, 1e160])
_NEAR, _NEAR_COUNTS = 5, 9
#: The terms that a cell of a sum looks at.
_TERMS = 24
#: The tolerance of a value that only guides the search.
ROUGH = 1e-2
_TABLE_FLOOR = -200.0
_MOST_ROUNDS, _CHUNK = 60, 2**15


class Estimate(NamedTuple):
    """ratio·e^size, where `size` is the log of the integral of |f|, and the log of the absolute error.

    A size of `HUGE` means that the integral diverges, to the side of the ratio, or to both if that is NaN.
    """

    size: Array
    ratio: Array
    error: Array


@lru_cache(maxsize=4096)
def _rule(order: int, terms: float = math.inf) -> tuple[Array, Array]:
    """Nodes from end to end, and rows for the mean and for two pairs of late coefficients of the values.

    The nodes are the ends and Gauss–Legendre's in (0, 1), or whole numbers below `terms`.
    """
    if terms <= order:
        rows = np.zeros((5, order), dtype=Extended)
        rows[0, : int(terms)] = 1 / Extended(terms)
        return np.minimum(np.arange(order), terms - 1).astype(Extended), rows
    if terms == math.inf:
        with precision(128):
            roots = legendre_rule(order - 2, 128)[::-1]
            nodes = np.array([0, *(from_ball((root + 1) / 2) for root, _ in roots), 1], dtype=Extended)
            weights = np.array([0, *(from_ball(weight / 2) for _, weight in roots), 0], dtype=Extended)
        s = 2 * nodes - 1
    else:
        charge(5000)
        k = np.arange(order)
        nodes = np.round((terms - 1) * np.sin(k * Extended(np.pi) / (2 * order - 2)) ** 2)
        nodes = np.minimum(np.maximum(nodes, k), terms - order + k)
        s = (2 * nodes + 1) / terms - 1
    # Gram's polynomials, which are orthonormal on the terms, and are Legendre's in the limit.
    j = np.arange(order, dtype=Extended)
    steps, basis = np.sqrt(abs(j * j * (1 - (j / terms) ** 2) / (4 * j * j - 1))), [0 * s, 1 + 0 * s]
    for n in range(1, order):
        basis.append((s * basis[-1] - steps[n - 1] * basis[-2]) / steps[n])
    matrix, early = np.array(basis[1:]).T, order - order // 4
    inverse = np.linalg.inv(matrix.astype(float))
    rows = inverse[[0, -1, -2, early - 1, early - 2]].astype(Extended)
    rows = 2 * rows - rows @ matrix @ inverse
    if terms == math.inf:
        rows[0] = weights
    return nodes, rows


def _log(values: Array) -> Array:
    return np.log(values.astype(float))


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
    careful = careful and level.spare_balls > 0
    aim = tolerance + 16 * values.eps * abs(size) if careful else ROUGH * (1 + abs(size) / 1000)
    if (error > aim).any():
        mend(wanted := (error > aim) & (log_error(size, error) > floor), rest)
        level.spare_balls -= int(wanted.sum()) * careful
        size = log + rest
    error = log_error(size, error + values.eps * abs(size))
    if level.inner is not None:
        error = np.logaddexp(error, log + inner.error)
        size = np.where((inner.size >= HUGE) & (sign != 0), HUGE, size)
    unknown = np.isnan(size) | np.isnan(error)
    size = np.where(unknown, -HUGE, np.clip(size, -HUGE, HUGE))
    error = np.where(unknown, HUGE, np.where(size <= -HUGE, -HUGE, np.clip(error, -HUGE, HUGE)))
    return Estimate(size, sign * inner.ratio, error)


class Cells(NamedTuple):
    """Intervals of u, or the terms from `low` to before `high`, and what is known of each."""

    row: Array
    low: Array
    high: Array
    #: The log of the rule's error, or of a bound on the whole of a cell that has not been tried.
    error: Array
    size: Array
    ratio: Array
    #: The log of the error that the values bring, and of that which they were allowed: -∞ if not tried.
    noise: Array
    granted: Array
    #: The part that holds nearly all, and the logs of bounds on what lies before and after it.
    start: Array
    stop: Array
    before: Array
    after: Array
    #: The node with the greatest value.
    summit: Array

    @classmethod
    def untried(cls, row: Array, low: Array, high: Array, bound: Array | float) -> Cells:
        void = np.full_like(low, -HUGE)
        cells = cls(
            row, low, high, bound + 0 * low, void, 0 * low, void, void - np.inf, low, high, void, void, low
        )
        return cells.select(low < high)

    def select(self, which: Array | slice) -> Cells:
        return Cells(*(field[which] for field in self))


def _joined(batches: list[Cells]) -> Cells:
    return Cells(*map(np.concatenate, zip(*batches, strict=True)))


def _summits(levels: Array) -> Array:
    """Whether each entry is a local maximum along the last axis."""
    padded = np.pad(levels, [(0, 0), (1, 1)], constant_values=-HUGE)
    return (levels > padded[:, :-2]) & (levels >= padded[:, 2:])


class Quadrature:
    """The integrals over one level, for each point of the batch outside it."""

    def __init__(self, level: Level, outer: Batch | None, floor: Array, tolerance: float) -> None:
        self.level, self.outer, self.floor, self.tolerance = level, outer, floor, tolerance
        self.dtype, self.count = floor.dtype.type, len(floor)
        self.eps = np.finfo(self.dtype).eps
        self.order = _TERMS if level.whole else 26 if tolerance < 1e-14 else 20 if tolerance < 1e-7 else 12
        #: The signs of the ends at which each row diverges.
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
            np.maximum(size + _log(self.tolerance + 16 * self.eps * np.minimum(abs(size), 1e15)), self.floor)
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
            # Where the inner levels are out of the reach of floats, the trend of the last two rungs stands in.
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
        heights = np.where(_summits(levels) | _summits(levels[:, ::-1])[:, ::-1], HUGE, levels)
        heights[:, 0] = HUGE if self.level.whole else heights[:, 0]
        heights[:, 1:][~fresh[:, 1:]] = HUGE
        bounds = np.maximum(heights[:, :-1], heights[:, 1:]) + (
            5 if self.level.whole else 1 + _log(np.diff(edges))
        )
        row = np.repeat(np.arange(self.count), u.shape[1] - 1)
        cells = Cells.untried(row, edges[:, :-1].ravel(), edges[:, 1:].ravel(), bounds.ravel())
        return cells.select(cells.error > -HUGE), levels.max(axis=1)

    def _tried(self, cells: Cells, allowed: Array, careful: bool) -> Cells:
        """The cells with the rule applied to each."""
        width, order, whole = cells.high - cells.low, self.order, self.level.whole
        charge(len(width) * order * np.dtype(self.dtype).itemsize / 8 + 5000)
        if whole:
            lengths, which = np.unique(width, return_inverse=True)
            rules = [_rule(order, length) for length in lengths]
            steps, rows = (np.array([rule[i] for rule in rules], dtype=self.dtype)[which] for i in (0, 1))
        else:
            nodes, rows = (part.astype(self.dtype) for part in _rule(order))
            steps = nodes * width[:, None]
        log_width = np.log(width)
        row, start, floor = (np.repeat(a, order) for a in (cells.row, cells.low, allowed - log_width))
        found = self._at(row, start, steps.ravel(), floor, self.tolerance, careful)
        logs, ratios, errors = (part.reshape(-1, order) for part in found)
        peak = logs.max(axis=1)
        sizes = np.exp(logs - peak[:, None])
        sums = np.einsum("...kn,...n->k...", rows, sizes * ratios)
        weights = abs(rows[..., 0, :])
        mean = np.maximum((weights * sizes).sum(axis=1), 1e-9)
        size, worst = peak + np.log(mean) + log_width, errors.max(axis=1)
        slips = np.exp((errors - worst[:, None]).astype(float))
        noise = worst + _log((slips * np.maximum(weights, 1e-3)).sum(axis=1)) + log_width
        # The coefficients fall like q^k, and the error of Gauss's rule like q^2n. Half of that gain is taken.
        late, early = ((abs(sums[i]) + abs(sums[i + 1])) / mean for i in (1, 3))
        gain = 1 if whole else np.clip(np.nan_to_num((late / early) ** 1.75), np.sqrt(np.minimum(late, 1)), 1)
        blur = np.minimum(4 * np.exp(worst - peak) / mean + 16 * self.eps, ROUGH)
        error = np.where(late > blur, size + _log(late * gain), -HUGE)
        # Between steep nodes the integrand may be far larger than at any.
        known = (logs > -HUGE) & (
            (errors < np.maximum(logs, (allowed - log_width + 5)[:, None])) | (not careful)
        )
        drops = np.where(known[:, 1:] & known[:, :-1], abs(np.diff(logs)), 0)
        drops = np.maximum(np.pad(drops, [(0, 0), (1, 0)]), np.pad(drops, [(0, 0), (0, 1)]))
        # A parabola in the variable, or in its log, is distorted by the change of coordinate.
        gap = np.log1p(width / (cells.low + 1)) / 4 if whole else 2 * width / order
        rises = (
            np.where(drops > 64 * self.eps * abs(logs), drops, 0) * np.exp(np.minimum(2 * gap, 40))[:, None]
        )
        rises = np.where(_summits(logs) & (rises > 4), rises, 0)
        rises[:, [0, -1]] = _rise_at_ends(logs, steps, rises)
        tops = np.where(rises > 0, logs + rises, -HUGE)
        exact = whole & (width <= order)
        error = np.where(exact, -HUGE, np.maximum(error, tops.max(axis=1) + log_width))
        # What is far below the peak is cut off, with a bound.
        heights = np.maximum(logs, tops)
        large = heights >= np.minimum(np.maximum(allowed - log_width, peak - 60), peak - 6)[:, None]
        first = np.maximum(large.argmax(axis=1) - 1, 0)[:, None]
        last = np.minimum(order - large[:, ::-1].argmax(axis=1), order - 1)[:, None]
        index = np.arange(order)
        before, after = (
            np.where(side, heights, -HUGE).max(axis=1) for side in (index <= first, index >= last)
        )
        # Values that could not be worked out do no harm if they lie beyond one that is known to be small.
        before = np.maximum(before, np.take_along_axis(errors, first, 1)[:, 0])
        after = np.maximum(after, np.take_along_axis(errors, last, 1)[:, 0])
        inside = np.where((first <= index) & (index <= last), errors, -HUGE).max(axis=1)
        error = np.where((worst > inside + 5) & ~exact, np.maximum(error, noise), error)
        if careful:  # no splitting mends values that are all error
            error = np.where(inside > np.maximum(peak - 3, allowed - log_width + 5), -HUGE, error)
        chosen = (first, last, logs.argmax(axis=1)[:, None])
        start, stop, summit = (cells.low + np.take_along_axis(steps, i, axis=1)[:, 0] for i in chosen)
        stop = np.where(last[:, 0] == order - 1, cells.high, stop)
        granted = allowed if careful else np.full_like(size, HUGE)
        size, before, after = np.where(peak > -HUGE, size, -HUGE), before + log_width, after + log_width
        return Cells(
            *cells[:3], error, size, sums[0] / mean, noise, granted, start, stop, before, after, summit
        )

    def _split(self, cells: Cells) -> list[Cells]:
        row, start, stop = cells.row, cells.start, cells.stop
        middle = (start + stop) / 2
        if self.level.whole:
            middle = np.floor(np.where(stop > 8 * start + 8, np.sqrt(start + 1) * np.sqrt(stop), middle))
        return [
            Cells.untried(row, cells.low, start, cells.before),
            Cells.untried(row, start, middle, HUGE),
            Cells.untried(row, middle, stop, HUGE),
            Cells.untried(row, stop, cells.high, cells.after),
        ]

    def _chopped(self, cells: Cells) -> Cells:
        """With the cells of a sum that are too short to interpolate cut into those that are added in full."""
        width = cells.high - cells.low
        short = (width > _TERMS) & (width <= 4 * _TERMS) & (cells.high * self.eps < 1)
        some = cells.select(short)
        edges = [np.minimum(some.low + k * _TERMS, some.high) for k in range(5)]
        return _joined(
            [cells.select(~short), *(Cells.untried(some.row, *edges[k : k + 2], HUGE) for k in range(4))]
        )

    def result(self) -> Estimate:
        cells, careful = self.cells, self.level.inner is not None
        size, step = self.guess, max(1, _CHUNK // self.order // (8 if careful else 1))
        for _ in range(_MOST_ROUNDS if self.tolerance < ROUGH else _MOST_ROUNDS // 2):
            allowed, live = self._allowed(size), ~self.diverges.any(axis=0)[cells.row]
            limit, new = allowed[cells.row], cells.granted == -np.inf
            wide = cells.high - cells.low > 16 * self.eps * abs(cells.low)
            wrong = (cells.error > limit) & live & (wide | new)
            # Rounding is mended last, when it is known which cells matter.
            busy = np.bincount(cells.row[wrong], minlength=self.count) > 0
            noisy = (cells.noise > limit + 1.5) & (cells.granted > limit + 1) & live & ~busy[cells.row]
            if not (wrong.any() or noisy.any()) and size is not self.guess:
                break
            parts = _joined([cells.select(wrong & new), *self._split(cells.select(wrong & ~new))])
            now = parts.error > allowed[parts.row]
            batches, todo = [cells.select(~(wrong | noisy)), parts.select(~now)], parts.select(now)
            for some, care in (
                (self._chopped(todo) if self.level.whole else todo, careful),
                (cells.select(noisy), True),
            ):
                chunks = (some.select(slice(i, i + step)) for i in range(0, len(some.row), step))
                batches += [self._tried(chunk, allowed[chunk.row], care) for chunk in chunks]
            cells = _joined(batches)
            charge(len(cells.row) * 4)
            size, ratio = _sum_by(cells.row, cells.size, self.count, cells.ratio)
        self.cells = cells
        error = _sum_by(cells.row, np.logaddexp(cells.error, cells.noise), self.count)[0]
        error = np.logaddexp(np.logaddexp(error, self.beyond), size + _log(self.eps * (4 + abs(size))))
        falls, rises = self.diverges
        ratio = np.where(falls & rises, np.nan, np.where(falls | rises, 1.0 * rises - falls, ratio))
        return Estimate(np.where(falls | rises, HUGE, np.minimum(size, HUGE / 2)), ratio, error)


def _rise_at_ends(logs: Array, steps: Array, rises: Array) -> Array:
    """How far a parabola through the three outermost nodes rises between the last two, doubled."""
    found = []
    for a, b, c in ((0, 1, 2), (-1, -2, -3)):
        near, far = abs(steps[:, b] - steps[:, a]), abs(steps[:, c] - steps[:, a])
        fall, further = (logs[:, a] - logs[:, b]) / near, (logs[:, a] - logs[:, c]) / far
        bend = (further - fall) / (far - near)
        slope = bend * near - fall
        found.append(np.where((rises[:, a] > 0) & (slope > 0) & (logs[:, c] > -HUGE), slope**2 / bend / 2, 0))
    return np.nan_to_num(np.array(found).T)


def integrate(level: Level, outer: Batch | None, floor: Array, tolerance: float) -> Estimate:
    """For each outer point, the integral over a level and all inside it, in floats of the type of `floor`."""
    with np.errstate(all="ignore"):
        return Quadrature(level, outer, floor, tolerance).result()


def floor_of(part: Nested, dtype: Any, count: int = 1) -> Array:
    """The log of an error that is good enough whatever the value: none, unless a table goes no further."""
    return np.full(count, _TABLE_FLOOR if part.integrand.has(Tabled) else -HUGE, dtype=dtype)

"""The quadrature rule of an iterated integral or sum: its cells, their errors, and where they are split."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from appl._base.effort import charge
from appl._numerics.balls import precision
from appl._numerics.extended import Extended
from appl._numerics.gauss import legendre_rule
from appl._numerics.log_arrays import Array
from appl._numerics.tracked import HUGE, from_ball

#: The terms that a cell of a sum looks at.
TERMS = 24
#: The tolerance of a value that only guides the search.
ROUGH = 1e-2


class Estimate(NamedTuple):
    """ratio·e^size, where `size` is the log of the integral of |f|, and the log of the absolute error.

    A size of `HUGE` means that the integral diverges, to the side of the ratio, or to both if that is NaN.
    """

    size: Array
    ratio: Array
    error: Array


#: Takes the row of each point, its u as a start and a step, and its floor.
Sampler = Callable[[Array, Array, Array, Array], Estimate]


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


def joined(batches: list[Cells]) -> Cells:
    return Cells(*map(np.concatenate, zip(*batches, strict=True)))


def summits(levels: Array) -> Array:
    """Whether each entry is a local maximum along the last axis."""
    padded = np.pad(levels, [(0, 0), (1, 1)], constant_values=-HUGE)
    return (levels > padded[:, :-2]) & (levels >= padded[:, 2:])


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


def rough_log(values: Array) -> Array:
    return np.log(values.astype(float))


def tried(cells: Cells, at: Sampler, allowed: Array, order: int, whole: bool, careful: bool) -> Cells:
    """The cells with the rule applied to each. With `careful`, the values are as good as they can be."""
    width = cells.high - cells.low
    dtype, eps = width.dtype, np.finfo(width.dtype).eps
    charge(len(width) * order * dtype.itemsize / 8 + 5000)
    if whole:
        lengths, which = np.unique(width, return_inverse=True)
        rules = [_rule(order, length) for length in lengths]
        steps, rows = (np.array([rule[i] for rule in rules], dtype=dtype)[which] for i in (0, 1))
    else:
        nodes, rows = (part.astype(dtype) for part in _rule(order))
        steps = nodes * width[:, None]
    log_width = np.log(width)
    row, start, floor = (np.repeat(a, order) for a in (cells.row, cells.low, allowed - log_width))
    found = at(row, start, steps.ravel(), floor)
    logs, ratios, errors = (part.reshape(-1, order) for part in found)
    peak = logs.max(axis=1)
    sizes = np.exp(logs - peak[:, None])
    sums = np.einsum("...kn,...n->k...", rows, sizes * ratios)
    weights = abs(rows[..., 0, :])
    mean = np.maximum((weights * sizes).sum(axis=1), 1e-9)
    size, worst = peak + np.log(mean) + log_width, errors.max(axis=1)
    slips = np.exp((errors - worst[:, None]).astype(float))
    noise = worst + rough_log((slips * np.maximum(weights, 1e-3)).sum(axis=1)) + log_width
    # The coefficients fall like q^k, and the error of Gauss's rule like q^2n. Half of that gain is taken.
    late, early = ((abs(sums[i]) + abs(sums[i + 1])) / mean for i in (1, 3))
    gain = 1 if whole else np.clip(np.nan_to_num((late / early) ** 1.75), np.sqrt(np.minimum(late, 1)), 1)
    blur = np.minimum(4 * np.exp(worst - peak) / mean + 16 * eps, ROUGH)
    error = np.where(late > blur, size + rough_log(late * gain), -HUGE)
    # Between steep nodes the integrand may be far larger than at any.
    known = (logs > -HUGE) & ((errors < np.maximum(logs, (allowed - log_width + 5)[:, None])) | (not careful))
    drops = np.where(known[:, 1:] & known[:, :-1], abs(np.diff(logs)), 0)
    drops = np.maximum(np.pad(drops, [(0, 0), (1, 0)]), np.pad(drops, [(0, 0), (0, 1)]))
    # A parabola in the variable, or in its log, is distorted by the change of coordinate.
    gap = np.log1p(width / (cells.low + 1)) / 4 if whole else 2 * width / order
    slack = 64 * eps * abs(logs) + (0 if careful else np.maximum(errors - logs, 0))
    rises = np.where(drops > slack, drops, 0) * np.exp(np.minimum(2 * gap, 40))[:, None]
    rises = np.where(summits(logs) & (rises > 4), 5 * rises, 0)  # one gap is at most 5 times the next
    rises[:, [0, -1]] = _rise_at_ends(logs, steps, rises, slack)
    tops = np.where(rises > 0, logs + rises, -HUGE)
    exact = whole & (width <= order)
    error = np.where(exact, -HUGE, np.maximum(error, tops.max(axis=1) + log_width))
    # What is far below the peak is cut off, with a bound.
    heights = np.maximum(logs, tops)
    large = heights >= np.minimum(np.maximum(allowed - log_width, peak - 60), peak - 6)[:, None]
    first = np.maximum(large.argmax(axis=1) - 1, 0)[:, None]
    last = np.minimum(order - large[:, ::-1].argmax(axis=1), order - 1)[:, None]
    index = np.arange(order)
    before, after = (np.where(side, heights, -HUGE).max(axis=1) for side in (index <= first, index >= last))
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
    return Cells(*cells[:3], error, size, sums[0] / mean, noise, granted, start, stop, before, after, summit)


def _rise_at_ends(logs: Array, steps: Array, rises: Array, slack: Array) -> Array:
    """How far a concave log may rise beside an end, by the next slope, with a margin."""
    a, b, c = [0, -1], [1, -2], [2, -3]
    slope = (logs[:, b] - logs[:, c]) / (steps[:, b] - steps[:, c])
    rise = 4 * (logs[:, b] + slope * (steps[:, a] - steps[:, b]) - logs[:, a])
    return np.where((rises[:, a] > 0) & (rise > 4 + 16 * slack[:, b]) & (logs[:, c] > -HUGE), rise, 0)


def split(cells: Cells, whole: bool) -> list[Cells]:
    """The two halves of what holds nearly all of each cell, and the two rests."""
    row, start, stop = cells.row, cells.start, cells.stop
    middle = (start + stop) / 2
    if whole:
        middle = np.floor(np.where(stop > 8 * start + 8, np.sqrt(start + 1) * np.sqrt(stop), middle))
    return [
        Cells.untried(row, cells.low, start, cells.before),
        Cells.untried(row, start, middle, HUGE),
        Cells.untried(row, middle, stop, HUGE),
        Cells.untried(row, stop, cells.high, cells.after),
    ]


def chopped(cells: Cells) -> Cells:
    """With the cells of a sum that are too short to interpolate cut into those that are added in full."""
    width = cells.high - cells.low
    short = (width > TERMS) & (width <= 4 * TERMS) & (cells.high * np.finfo(width.dtype).eps < 1)
    some = cells.select(short)
    edges = [np.minimum(some.low + k * TERMS, some.high) for k in range(5)]
    return joined(
        [cells.select(~short), *(Cells.untried(some.row, edges[k], edges[k + 1], HUGE) for k in range(4))]
    )

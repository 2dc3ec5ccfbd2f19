"""Draw y given x: steps 5 to 9 of the hull algorithm (Kaczynski, 2009, §3.2.2), for many x at once.

Each x has one row of a table, and each data point one column, in order of y. The points strictly
between the two crossings are then a run of columns. The column on each side of the run is borrowed
for a crossing, so the columns from `first` to `last` are the knots of the conditional CDF.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from appl.variates._knots import Floats, between
from appl.variates._polygon import EPSILON

Indices = NDArray[np.intp]

BLOCK_CELLS = 2**17  # a table of this size stays in the processor's cache


def padded(values: Floats) -> Floats:
    """Add the spare columns: one on each side for the crossings, and one that closes the last run."""
    return np.concatenate([values[..., :1], values, values[..., -1:], values[..., -1:]], axis=-1)


def inner_band(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The crossings drawn in by their rounding error, so that a point on an edge is never interior."""
    return low + 8 * EPSILON * np.abs(low), high - 8 * EPSILON * np.abs(high)


def knot_weights(offsets: Floats, first: Indices, last: Indices) -> Floats:
    """Turn the table of xₖ − x, in place, into weights 1/(1 + ((xₖ − x)/s)²), with 0 before `first`.

    s is the standard deviation of x over the knots, the crossings among them.
    """
    rows, count = np.arange(len(offsets)), last - first + 1
    offsets[rows, first] = offsets[rows, last] = 0
    runs = (np.column_stack([first, last + 1]) + offsets.shape[1] * rows[:, None]).ravel()
    total = np.add.reduceat(offsets.ravel(), runs)[::2]
    squares = np.square(offsets, out=offsets)
    variance = (np.add.reduceat(squares.ravel(), runs)[::2] - total**2 / count) / (count - 1)
    variance = np.where(variance > 0, variance, 1.0)[:, None]
    weights = np.divide(variance, np.add(squares, variance, out=squares), out=squares)
    fringe = first.max()
    weights[:, :fringe] *= np.arange(fringe) >= first[:, None]
    return weights


def conditional_quantiles(
    offsets: Floats, ys: Floats, first: Indices, last: Indices, low: Floats, high: Floats, u: Floats
) -> Floats:
    """Invert each row's weighted piecewise-linear CDF at its `u`. `offsets` is overwritten."""
    rows = np.arange(len(offsets))
    weights = knot_weights(offsets, first, last)
    steps = np.cumsum(weights, axis=1)
    ys = np.broadcast_to(ys, steps.shape)
    target = u * steps[rows, last]

    def height(column: Indices) -> Floats:
        return steps[rows, column] - weights[rows, column] * ((last - column) / (last - first))

    def value(column: Indices) -> Floats:
        return np.where(column == first, low, np.where(column == last, high, ys[rows, column]))

    # Each knot lies on its own step of the running sum, so the step that holds the target names one
    # of the two knots around it.
    riser = np.clip(np.argmax(steps >= target[:, None], axis=1), first, last)
    left = np.clip(riser - (target < height(riser)), first, last - 1)
    foot = height(left)
    return between(value(left), value(left + 1), np.maximum(target - foot, 0) / (height(left + 1) - foot))

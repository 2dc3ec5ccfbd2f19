"""The hull algorithm on many small data sets at once, for the studies.

A study draws a few pairs from each of 10⁵ data sets, where a call of Qhull for each would take nearly
all the time. Here `points` has shape (sets, n, 2), and `u` and the result have shape (sets, size, 2).
"""

from __future__ import annotations

import numpy as np

from appl.variates._conditional import conditional_quantiles, inner_band, padded
from appl.variates._knots import Floats, invert


def hull_pairs(points: Floats, u: Floats) -> Floats:
    """What `HullGenerator(points[i]).from_uniforms(u[i])` gives, for each i."""
    xs, ys = points[..., 0], points[..., 1]
    x = invert(np.sort(xs), u[..., 0])
    return _complete(points, x, -_roof(xs, -ys, x), _roof(xs, ys, x), u[..., 1])


def square_pairs(points: Floats, u: Floats) -> Floats:
    """The same with the unit square as the support, for points inside it."""
    x = invert(np.pad(np.sort(points[..., 0]), [(0, 0), (1, 1)], constant_values=(0, 1)), u[..., 0])
    return _complete(points, x, np.zeros_like(x), np.ones_like(x), u[..., 1])


def _roof(xs: Floats, ys: Floats, x: Floats) -> Floats:
    """The upper edge of each hull at its `x`, by gift wrapping: it is the least of its edges' lines."""
    sets, roof = np.arange(len(xs)), np.full(x.shape, np.inf)
    corner = np.where(xs == xs.min(axis=1, keepdims=True), ys, -np.inf).argmax(axis=1)
    while len(sets):
        x0, y0 = xs[sets, corner, None], ys[sets, corner, None]
        run = xs[sets] - x0
        slopes = np.divide(ys[sets] - y0, run, out=np.full(run.shape, -np.inf), where=run > 0)
        corner = slopes.argmax(axis=1)
        roof[sets] = np.minimum(roof[sets], y0 + slopes.max(axis=1, keepdims=True) * (x[sets] - x0))
        unfinished = xs[sets, corner] < x[sets].max(axis=1)
        sets, corner = sets[unfinished], corner[unfinished]
    return roof


def _complete(points: Floats, x: Floats, low: Floats, high: Floats, v: Floats) -> Floats:
    """Pair each x with a y between its crossings."""
    order = np.argsort(points[..., 1])
    xs, ys = (np.take_along_axis(points[..., axis], order, axis=1) for axis in (0, 1))
    spare_xs, spare_ys, y = padded(xs), padded(ys), np.empty_like(x)
    for j in range(x.shape[1]):
        above, below = inner_band(low[:, j, None], high[:, j, None])
        first = np.count_nonzero(ys <= above, axis=1)
        last = np.maximum(np.count_nonzero(ys < below, axis=1), first) + 1
        offsets = spare_xs - x[:, j, None]
        y[:, j] = conditional_quantiles(offsets, spare_ys, first, last, low[:, j], high[:, j], v[:, j])
    return np.stack([x, y], axis=-1)

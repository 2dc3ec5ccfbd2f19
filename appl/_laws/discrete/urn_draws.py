"""Variates of a statistic of n different points of a discrete law. A sample is a row of ascending points."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from appl._base.errors import LimitError
from appl._laws.discrete.urn import Urn
from appl._laws.law import Array, Floats
from appl._numerics.extended import Extended, ExtendedArray
from appl._numerics.floats import as_float

#: (generator, how many) -> variates.
Draw = Callable[[np.random.Generator, int], Array]

#: About this many random numbers are held at once.
_BLOCK = 2**20
_MOST_REDRAWS = 2000


def sampler(urn: Urn | None, n: int, r: int | None, floats: Floats, uniforms: Draw) -> Draw:
    """A function that draws the r-th smallest, or for None the range, of n different points.

    `floats` are the methods of the law that they come from, and `urn` is None if that has no exact form.
    """
    width, samples = n, partial(_by_redrawing, lambda rng, size: floats.ppf(uniforms(rng, size)), n)
    if urn and (listed := _listed(urn, floats)):
        points, masses = listed
        if len(points) <= 20 * n or np.sort(masses)[-n:].sum() >= 0.7:  # else repeats are rare
            with np.errstate(divide="ignore"):
                logs = np.log(masses).astype(np.float64)
            width, samples = len(points), partial(_by_clocks, points, logs, n)

    def draw(rng: np.random.Generator, size: int) -> Array:
        result, rows = np.empty(size), max(1, _BLOCK // width)
        for start in range(0, size, rows):
            drawn = samples(rng, min(rows, size - start))
            result[start : start + rows] = drawn[:, r - 1] if r else drawn[:, -1] - drawn[:, 0]
        return result

    return draw


def _listed(urn: Urn, floats: Floats) -> tuple[Array, ExtendedArray] | None:
    """The likely points and their masses, unless they are too many."""
    if urn.progression is None:
        return urn.window and (np.array(list(map(as_float, urn.window.points))), urn.window.masses)
    if (size := int(urn.progression[2])) > 20 * urn.n:
        return None
    return floats.ppf((np.arange(size) + 0.5) / size), np.full(size, 1 / size, dtype=Extended)


def _by_clocks(points: Array, logs: Array, n: int, rng: np.random.Generator, size: int) -> Array:
    """The first n to ring of clocks with exponential times, whose rates are the masses."""
    with np.errstate(divide="ignore"):
        times = np.log(rng.standard_exponential((size, len(points)))) - logs
    return points[np.sort(np.argpartition(times, n - 1)[:, :n])]


def _by_redrawing(draw: Draw, n: int, rng: np.random.Generator, size: int) -> Array:
    """The first n different values in a stream of draws: each repeat is drawn again."""
    samples, going = draw(rng, size * n).reshape(size, n), np.arange(size)
    for _ in range(_MOST_REDRAWS):
        samples[going] = rows = np.sort(samples[going])
        row, column = np.nonzero(rows[:, 1:] == rows[:, :-1])
        if not len(row):
            return samples
        samples[going[row], column] = draw(rng, len(row))
        going = going[np.unique(row)]
    raise LimitError(
        f"{n} different values did not turn up in {_MOST_REDRAWS} rounds of draws; Truncate first"
    )

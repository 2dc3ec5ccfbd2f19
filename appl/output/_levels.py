"""What LRE-II remembers of a series, for the upper tail: counts at fixed points, and the largest values.

A *level* is a tail probability, and its *point* is the value that this share of the series lies beyond.
Every value above the last fixed point is kept, so a point chosen later among them still gets its counts over
the whole run. When too many are kept, further points are fixed and the values below them are forgotten.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from appl._base.pickles import stored
from appl.output._series import Floats

Counts = NDArray[np.int64]

KEPT = 2**16  # The most values that are kept
BATCHES = 128  # The run is also counted in batches of one size, from half this many up to this many


def batch_size(n: int) -> int:
    """The least power of two that cuts n values into at most BATCHES batches."""
    return 1 << ((n - 1) // BATCHES).bit_length() if n else 1


@stored("output.Grid")
@dataclass(frozen=True)
class Grid:
    """The prescribed levels top·ratioⁱ. With `closed`, a value equal to a point counts as beyond it."""

    top: float
    bottom: float
    intervals: int
    closed: bool

    @property
    def ratio(self) -> float:
        return (self.bottom / self.top) ** (1 / self.intervals)

    def ranks(self, n: int, least: int) -> Counts:
        """How many of n values lie beyond each level, down to `least` or fewer.

        Past the bottom each level is 0.8 of the last. These are spares, in case the tail proves heavier.
        """
        levels = np.geomspace(self.top, self.bottom, self.intervals + 1)
        spare = math.ceil(math.log(max(self.bottom * n / max(least, 1), 1), 1.25))
        levels = np.append(levels, self.bottom * 0.8 ** np.arange(1, spare + 1))
        return (levels * n * (1 + 1e-12)).astype(np.int64)


@stored("output.Tally")
@dataclass(frozen=True)
class Tally:
    """Counts for each point.

    `batches` counts the values beyond it in each batch, `stays` the consecutive pairs that are both beyond
    it, and `ties` the values equal to it.
    """

    points: Floats
    batches: Counts
    stays: Counts
    ties: Counts

    @property
    def beyond(self) -> Counts:
        return self.batches.sum(axis=1)

    def __getitem__(self, which: slice | Counts) -> Tally:
        return Tally(self.points[which], self.batches[which], self.stays[which], self.ties[which])

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.points, self.batches + other.batches, self.stays + other.stays, self.ties + other.ties
        )

    def joined(self, other: Tally) -> Tally:
        return Tally(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def coarsened(self, factor: int) -> Tally:
        """The same counts in batches `factor` times as long."""
        if factor == 1:
            return self
        merged = np.add.reduceat(self.batches, np.arange(0, BATCHES, factor), axis=1)
        return replace(self, batches=np.pad(merged, ((0, 0), (0, BATCHES - merged.shape[1]))))


@stored("output.Steps")
@dataclass(frozen=True)
class Steps:
    """Values in time order, each with its place in the run and the lesser of it and its predecessor."""

    values: Floats
    lows: Floats
    places: Counts

    def above(self, point: float) -> Steps:
        keep = np.flatnonzero(self.values > point)
        return Steps(self.values[keep], self.lows[keep], self.places[keep])

    def joined(self, other: Steps) -> Steps:
        return Steps(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def tally(self, points: Floats, n: int, closed: bool) -> Tally:
        side: Literal["left", "right"] = "left" if closed else "right"
        batches, ties = np.zeros((len(points), BATCHES), np.int64), np.zeros(len(points), np.int64)
        if not len(points):
            return Tally(points, batches, ties, ties)
        edges = self.places.searchsorted(np.arange(BATCHES + 1) * batch_size(n))
        for i in np.flatnonzero(np.diff(edges)):
            ordered = np.sort(self.values[edges[i] : edges[i + 1]])
            batches[:, i] = len(ordered) - ordered.searchsorted(points, side)
            ties += ordered.searchsorted(points, "right") - ordered.searchsorted(points, "left")
        return Tally(points, batches, len(self.lows) - np.sort(self.lows).searchsorted(points, side), ties)


@stored("output.Memory")
@dataclass(frozen=True)
class Memory:
    """All that is remembered of n values: the `last`, the counts at `fixed` points, and those `kept`."""

    grid: Grid
    n: int
    last: float
    fixed: Tally
    kept: Steps

    @classmethod
    def empty(cls, grid: Grid) -> Memory:
        nothing = Steps(np.empty(0), np.empty(0), np.empty(0, np.int64))
        return cls(grid, 0, -math.inf, nothing.tally(np.empty(0), 0, grid.closed), nothing)

    def extended(self, values: Floats) -> Memory:
        if not len(values):
            return self
        n, points = self.n + len(values), self.fixed.points
        steps = Steps(values, np.minimum(values, np.append(self.last, values[:-1])), np.arange(self.n, n))
        fixed = self.fixed.coarsened(batch_size(n) // batch_size(self.n))
        fixed += steps.tally(points, n, self.grid.closed)
        kept = self.kept.joined(steps.above(points[-1] if len(points) else -math.inf))
        return Memory(self.grid, n, float(values[-1]), fixed, kept)

    def trimmed(self) -> Memory:
        """Fix as many points as it takes to keep no more than KEPT values."""
        if len(self.kept.values) <= KEPT:
            return self
        ranks = self.grid.ranks(self.n, KEPT // 2)
        ranks = ranks[: np.argmax(ranks <= KEPT * 3 // 4) + 1]
        fixed = self._with_points(ranks)
        if len(fixed.points) > 8 * len(ranks):  # A drifting series leaves points behind at no useful level.
            nearest = np.minimum(np.searchsorted(-fixed.beyond, -ranks), len(fixed.points) - 1)
            fixed = fixed[np.union1d(nearest, [len(fixed.points) - 1])]
        return replace(self, fixed=fixed, kept=self.kept.above(fixed.points[-1]))

    def levels(self) -> Tally:
        """The counts at every point, down to the first that reaches the bottom level."""
        ranks = self.grid.ranks(self.n, self.n)
        tally = self._with_points(ranks)
        strictly_beyond = tally.beyond - self.grid.closed * tally.ties
        last = int(np.argmax(strictly_beyond <= ranks[-1]))
        # A point fixed for the bottom level may have drifted just short of it, next to its successor.
        twin = (
            last > 1
            and tally.ties[last - 1] == 1
            and strictly_beyond[last - 1] * self.grid.ratio**0.25 < ranks[-1]
        )
        return tally[np.append(np.arange(last - int(twin)), last)]

    def _with_points(self, ranks: Counts) -> Tally:
        """The fixed points, then the kept values of these ranks and the heavy discrete points among them."""
        descending = np.sort(self.kept.values)[::-1]
        # The level of the last fixed point may have drifted among the kept values; do not take it twice.
        room = len(descending) * (math.sqrt(self.grid.ratio) if len(self.fixed.points) else 1)
        ranks_due = np.append(ranks[ranks < room], ranks[-1])
        points = descending[ranks_due[ranks_due < len(descending)]]
        if len(points):
            starts = np.flatnonzero(np.append(True, descending[1:] != descending[:-1]))
            ends = np.append(starts[1:], len(descending))
            # A point with a quarter of an interval's probability could otherwise hide between two levels.
            heavy = ends - starts >= np.maximum(10, ends * (1 - self.grid.ratio) / 4)
            points = np.union1d(points, descending[starts[heavy & (starts > ranks[-1])]])
        return self.fixed.joined(self.kept.tally(points, self.n, self.grid.closed))

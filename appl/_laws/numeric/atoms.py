"""The point masses of a table: those that are listed, and remainders that are known only in total."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from appl._base.effort import charge
from appl._laws.numeric.points import Key, Places, Point, Span, nearest_float
from appl._numerics.log_arrays import Arithmetic, Array, floats


class Remainder(NamedTuple):
    """Unlisted mass somewhere in [low, high]: the far atoms of an infinite discrete law, or their images.

    `log` is the log of the mass, as an array of one. A remainder is `heavy` if it is too large to neglect.
    Otherwise it is below the table's floor, and counts in the error estimate.
    """

    low: Point
    high: Point
    log: Array
    heavy: bool = False
    #: Whether it may hold atoms. What a sum or a product spreads over a density does not.
    atomic: bool = True

    @property
    def span(self) -> Span:
        return self.low, self.high

    def within(self, low: Point, high: Point) -> Remainder | None:
        """The same mass on the part of its interval that lies in [low, high]; None if no part does."""
        low, high = max(low, self.low), min(high, self.high)
        return self._replace(low=low, high=high) if low <= high else None


def gathered(ar: Arithmetic, remainders: Iterable[Remainder]) -> list[Remainder]:
    """The remainders, with overlapping ones of the same kind joined."""
    kept: list[Remainder] = []
    for new in sorted(remainders, key=lambda r: (r.heavy, r.atomic, r.low)):
        last = kept[-1] if kept else None
        if last and (last.heavy, last.atomic) == (new.heavy, new.atomic) and new.low <= last.high:
            kept[-1] = last._replace(high=max(last.high, new.high), log=ar.add(last.log, new.log))
        else:
            kept.append(new)
    return kept


class Atoms:
    """Ascending points and the logs of their masses."""

    def __init__(self, ar: Arithmetic, points: Sequence[Point] = (), logs: Array | None = None) -> None:
        self.ar, self.points = ar, points
        self.logs = ar.full(0) if logs is None else logs

    @classmethod
    def collect(cls, ar: Arithmetic, points: Sequence[Point], logs: Array) -> Atoms:
        """From points in any order, of which some may be equal."""
        charge(len(points) * (50 + ar.cost))
        distinct = sorted(set(points), key=lambda p: (nearest_float(p.key), p.key))
        position = {point: i for i, point in enumerate(distinct)}
        group = np.array([position[point] for point in points], dtype=int)
        return cls(ar, distinct, ar.sum_by(group, logs, len(distinct)))

    @classmethod
    def union(cls, ar: Arithmetic, parts: Sequence[Atoms]) -> Atoms:
        points = [point for part in parts for point in part.points]
        return cls.collect(ar, points, np.concatenate([ar.full(0), *(part.logs for part in parts)]))

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def keys(self) -> list[Key]:
        return [point.key for point in self.points]

    @cached_property
    def rounded(self) -> Array:
        return np.array([nearest_float(key) for key in self.keys])

    @cached_property
    def beside(self) -> tuple[Array, Array]:
        """Entry i of each is the log of the mass of the atoms before i, and of those from i on."""
        return self.ar.sums_before(self.logs), self.ar.sums_from(self.logs)

    def scaled(self, log_factor: Array) -> Atoms:
        return Atoms(self.ar, self.points, self.logs + log_factor)

    def within(self, low: Point, high: Point) -> Atoms:
        start, stop = bisect_left(self.keys, low.key), bisect_right(self.keys, high.key)
        return Atoms(self.ar, self.points[start:stop], self.logs[start:stop])

    def select(self, chosen: Sequence[int]) -> Atoms:
        return Atoms(self.ar, [self.points[i] for i in chosen], self.logs[list(chosen)])

    def trimmed(self, floor: float) -> tuple[Atoms, list[Remainder]]:
        """Without the atoms at each end that are together below the floor, and those as remainders."""
        before, after = self.beside
        start, stop = int((floats(before[1:]) < floor).sum()), int((floats(after[:-1]) >= floor).sum())
        if start >= stop:
            return self, []
        remainders = [Remainder(self.points[0], self.points[start - 1], before[[start]])] if start else []
        if stop < len(self):
            remainders.append(Remainder(self.points[stop], self.points[-1], after[[stop]]))
        return Atoms(self.ar, self.points[start:stop], self.logs[start:stop]), remainders

    def split(self, places: Places) -> tuple[Array, Array, Array]:
        """The logs of the masses below, at and above each place."""
        rank = places.rank(self.keys)
        at, hit = self.ar.full(places.size), np.zeros(places.size, dtype=bool)
        exact = np.flatnonzero((rank > 0) & (floats(places.log) < -1e20))
        if len(exact):
            hit[exact] = floats(places.select(exact).offset(self.keys, rank[exact] - 1)[1]) < -1e20
            at[hit] = self.logs[rank[hit] - 1]
        return self.beside[0][rank - hit], at, self.beside[1][rank]

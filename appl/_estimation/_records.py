"""The data of `MLE`: values, intervals, censoring and times of entry, checked and grouped by kind."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from appl._base.errors import ApplValueError, AssumptionError, NoClosedForm
from appl._base.inputs import exact, sequence, shown
from appl._estimation._data import Intervals, Sample, observed_flags, sorting, thinning
from appl._extension import Array, Form, Node, assuming

Ranks = NDArray[np.intp]
#: What enters the likelihood by one function.
Group = Sample | Intervals


class _Numbers:
    """Gives each distinct number an index. A number that repeats is read only once."""

    def __init__(self) -> None:
        self.indices: dict[sp.Expr, int] = {-sp.oo: 0, sp.oo: 1}
        self._read: dict[tuple[type, Any], int] = {}

    def index(self, value: Any, name: str, *place: int, infinite: bool = True) -> int:
        key = type(value), value
        with suppress(KeyError, TypeError):
            if (found := self._read[key]) > 1 or infinite:
                return found
        name += "".join(f"[{i}]" for i in place)
        number = exact(value, name, infinite=infinite)
        if not (number.is_Rational or number.is_number):
            raise ApplValueError(f"{name} must be a number, got the symbolic {shown(number)}")
        found = self.indices.setdefault(number, len(self.indices))
        with suppress(TypeError):
            self._read[key] = found
        return found


class Records(NamedTuple):
    """Each row says low < X ≤ high, or X = low if the two are equal, given X > entry.

    Those are ranks among `points`, the distinct numbers in ascending order from -∞ to ∞.
    """

    points: list[sp.Expr]
    floats: Array
    low: Ranks
    high: Ranks
    entry: Ranks
    counts: NDArray[Any]

    @classmethod
    def read(cls, data: Any, censor: Any, entry: Any) -> Records:
        numbers, items = _Numbers(), sequence(data, "data")
        if not items:
            raise ApplValueError("data is empty; it needs at least one value")
        ends = np.array([_ends(item, i, numbers) for i, item in enumerate(items)])
        seen, entries = observed_flags(censor, len(items)), _entries(entry, len(items), numbers)
        points = list(numbers.indices)
        floats, order = sorting(points)
        rank, top = np.argsort(order), len(points) - 1
        low, high, start = rank[ends[:, 0]], rank[ends[:, 1]], rank[entries]

        def refuse(faulty: NDArray[np.bool_], fault: str) -> None:
            for i in np.flatnonzero(faulty)[:1]:
                item = tuple(points[j] for j in ends[i]) if _is_pair(items[i]) else points[ends[i, 0]]
                raise ApplValueError(f"data[{i}] = {shown(item)} " + fault.format(shown(points[entries[i]])))

        refuse(low > high, "is reversed; an interval is (low, high) with low ≤ high")
        refuse((high == 0) | (low == top), "holds no finite number")
        refuse(~seen & (low < high) & (high < top), "is an interval, so censor must be 1 for it")
        high = np.where(seen, high, top)
        late = np.where((high == top) & (low > 0), start > low, start >= high + (low == high))
        refuse(late, "comes before its entry at {}; what is seen only after entry must lie above it")
        low, once = np.maximum(low, start), np.ones(len(items), dtype=int)
        return cls([points[i] for i in order], floats[order], low, high, start, once)

    def within(self, node: Node) -> Records:
        """The same, with the ends that lie outside a fixed support moved to infinity."""
        top, exact_rows = len(self.points) - 1, self.low == self.high
        if not (self.entry.any() or np.any(~exact_rows & (self.high < top))):
            return self
        for rank in np.unique(self.low[exact_rows & (self.low == self.entry)]):
            if _has_mass(node, self.points[rank]):
                raise ApplValueError(
                    f"the value {shown(self.points[rank])} equals its entry, but entry means X > entry; "
                    "for a law with point masses, give an entry below the least value that can be seen"
                )
        least, most = -sp.oo, sp.oo
        with suppress(NoClosedForm, AssumptionError), assuming(node.facts):
            least, most = node.support()
        below, above = np.zeros(top + 1, dtype=bool), np.zeros(top + 1, dtype=bool)
        if least.is_number and least.is_finite:
            below = self._sides(least) < (0 if _has_mass(node, least) else 1)
        if most.is_number and most.is_finite:
            above = self._sides(most) >= 0
        return self._replace(
            low=np.where(below[self.low] & ~exact_rows, 0, self.low),
            high=np.where(above[self.high] & ~exact_rows, top, self.high),
            entry=np.where(below[self.entry], 0, self.entry),
        )

    def _sides(self, point: sp.Expr) -> Array:
        """The sign of each number less a point."""
        sides = np.sign(self.floats - float(point))
        for i in np.flatnonzero(sides == 0):
            sides[i] = sp.sign(self.points[i] - point)
        return sides

    def _kinds(self) -> list[NDArray[np.bool_]]:
        """Which rows are values, right-censored, left-censored and intervals. The whole line is none."""
        left, right = self.low == 0, self.high == len(self.points) - 1
        values = self.low == self.high
        return [values, right & ~left, left & ~right, ~(values | left | right)]

    def groups(self) -> list[Group]:
        """The values come first if there are any, and the entries last."""
        values, right, left, inner = self._kinds()
        groups: list[Group] = [
            self._sample(Form.PDF, self.low, values),
            self._sample(Form.SF, self.low, right),
            self._sample(Form.CDF, self.high, left),
            self._intervals(inner),
            self._sample(Form.SF, self.entry, self.entry > 0, -1),
        ]
        return [group for group in groups if len(group.counts)]

    def _at(self, form: Form, ranks: Ranks, counts: NDArray[Any]) -> Sample:
        return Sample(form, [self.points[i] for i in ranks.tolist()], self.floats[ranks], counts)

    def _tally(self, keys: Ranks, chosen: NDArray[np.bool_]) -> tuple[Ranks, NDArray[Any]]:
        distinct, places = np.unique(keys[chosen], return_inverse=True)
        return distinct, np.bincount(places, self.counts[chosen]).astype(int)

    def _sample(self, form: Form, ranks: Ranks, chosen: NDArray[np.bool_], sign: int = 1) -> Sample:
        distinct, counts = self._tally(ranks, chosen)
        return self._at(form, distinct, sign * counts)

    def _intervals(self, chosen: NDArray[np.bool_]) -> Intervals:
        keys, counts = self._tally(self.low * len(self.points) + self.high, chosen)
        lows, highs = (self._at(Form.SF, ranks, counts) for ranks in np.divmod(keys, len(self.points)))
        widths = highs.floats - lows.floats
        for i in np.flatnonzero(widths < 1e-4 * np.abs(lows.floats)):
            widths[i] = float(highs.points[i] - lows.points[i])
        return Intervals(lows, highs, widths)

    def thinned(self, most: int) -> Records:
        """About `most` rows of each kind, with the extremes. A row keeps its own entry."""
        rows, counts = [], []
        for kind in self._kinds():
            own = np.flatnonzero(kind)
            own = own[np.lexsort((self.entry[own], self.high[own], self.low[own]))]
            chosen, weights = np.arange(len(own)), self.counts[own]
            if len(own) > most:
                chosen, weights = thinning(
                    weights, most, [int(self.high[own].argmin()), int(self.entry[own].argmax())]
                )
            rows.append(own[chosen])
            counts.append(weights)
        kept = np.concatenate(rows)
        return Records(*self[:2], self.low[kept], self.high[kept], self.entry[kept], np.concatenate(counts))

    def typical_values(self) -> Array:
        """A float for each row: the value, the finite end, or the middle."""
        low, high = self.floats[self.low], self.floats[self.high]
        middle = np.where(np.isinf(low), high, np.where(np.isinf(high), low, low + (high - low) / 2))
        return np.concatenate([np.sort(middle[kind]) for kind in self._kinds()])


def _is_pair(item: Any) -> bool:
    return isinstance(item, (tuple, list, sp.Tuple)) or (isinstance(item, np.ndarray) and item.ndim > 0)


def _ends(item: Any, i: int, numbers: _Numbers) -> tuple[int, int]:
    if not _is_pair(item):
        return (numbers.index(item, "data", i, infinite=False),) * 2
    if len(item) != 2:
        raise ApplValueError(f"data[{i}] must be a number or a pair (low, high), got {shown(item)}")
    return numbers.index(item[0], "data", i, 0), numbers.index(item[1], "data", i, 1)


def _entries(entry: Any, n: int, numbers: _Numbers) -> Ranks:
    if not isinstance(entry, Iterable) or isinstance(entry, str) or getattr(entry, "ndim", 1) == 0:
        return np.full(n, 0 if entry is None else numbers.index(entry, "entry"))
    times = sequence(entry, "entry")
    if len(times) != n:
        raise ApplValueError(f"entry must be one number, or one for each of the {n} values; got {len(times)}")
    return np.array([numbers.index(time, "entry", i) for i, time in enumerate(times)])


def _has_mass(node: Node, point: sp.Expr) -> bool:
    if not node.may_have_atoms:
        return False
    with suppress(NoClosedForm, AssumptionError):
        return bool(node.mass(point) != 0)
    with suppress(NoClosedForm, AssumptionError):
        return node.law().discrete
    return True

"""The joint Laplace transform of some M/M/1 sojourn times, with time in mean service times.

Each segment between two events adds its length to the sojourns of the customers then present.
All paths that reach the same counts of arrivals and departures go on alike, so the sum over the
Catalan many cases is a sum over a triangle of counts.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import Any

from appl.queueing._arithmetic import Arithmetic
from appl.queueing._laplace import Factor, Transform, Vector, bumped


class _Segments:
    """The factors that the segments can bring, for customers in ascending order."""

    def __init__(self, arithmetic: Arithmetic, customers: Sequence[int]) -> None:
        self.customers = customers
        self.load, self.one = arithmetic.quotient(arithmetic.a, arithmetic.b), arithmetic.quotient(1)
        size = len(customers)
        # First come, first served: those present are always a run of consecutive customers.
        runs = [tuple(int(i <= c < j) for c in range(size)) for i, j in combinations(range(size + 1), 2)]
        self.factors = tuple(Factor(run, rate) for rate in (self.one, self.one + self.load) for run in runs)
        self.start = {(0,) * len(self.factors): self.one}

    def after(self, terms: dict[Vector, Any], arrived: int, left: int, rate: Any) -> dict[Vector, Any]:
        """The terms times 1/(θ summed over those present + rate)."""
        present = tuple(int(left < c <= arrived) for c in self.customers)
        if not any(present):
            return {powers: coefficient / rate for powers, coefficient in terms.items()}
        index = self.factors.index(Factor(present, rate))
        return {bumped(powers, index, 1): coefficient for powers, coefficient in terms.items()}


def sojourn_transform(arithmetic: Arithmetic, customers: Sequence[int], k: int) -> Transform:
    """E exp(−θ·T) for these customers, who are in ascending order and count the k initial ones."""
    segments = _Segments(arithmetic, customers)
    last = customers[-1]
    # reached[j] holds the paths with `arrived` arrivals so far and j departures.
    reached = [segments.start]
    for arrived in range(min(k, last), last):
        following, falling = [], dict[Vector, Any]()
        for left in range(arrived + 1):
            terms = _merged(falling, reached[left]) if left < len(reached) else falling
            if left < arrived:
                falling = segments.after(terms, arrived, left, segments.one + segments.load)
                terms = {powers: coefficient * segments.load for powers, coefficient in falling.items()}
            following.append(terms)
        reached = following
    terms = {}
    for left in range(last):
        terms = segments.after(_merged(terms, *reached[left : left + 1]), last, left, segments.one)
    return Transform(segments.factors, terms)


def _merged(*sums: dict[Vector, Any]) -> dict[Vector, Any]:
    total: dict[Vector, Any] = defaultdict(int)
    for terms in sums:
        for powers, coefficient in terms.items():
            total[powers] += coefficient
    return total


def case_transform(
    arithmetic: Arithmetic, customers: Sequence[int], k: int, case: Sequence[int]
) -> Transform:
    """E exp(−θ·T) given one case."""
    segments = _Segments(arithmetic, customers)
    terms, arrived, left, total = segments.start, k, 0, k + case.count(1)
    for event in case:
        rate = segments.one + segments.load if arrived < total else segments.one
        terms = {p: c * rate for p, c in segments.after(terms, arrived, left, rate).items()}
        arrived, left = arrived + (event == 1), left + (event == -1)
    return Transform(segments.factors, terms)

"""The orders in which arrivals (1) and departures (−1) can occur at a single server."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain
from math import comb

import numpy as np
from numpy.typing import NDArray

from appl._base.errors import ApplValueError, LimitError
from appl._base.inputs import integer, sequence, shown

#: The most cases that are ever held or summed at once.
MOST_CASES = 10**6
#: The most customers that a case can have when all cases are held at once.
MOST_CUSTOMERS = 200

#: The entries of the segment matrix: an empty system, a race of rate λ + μ, a service of rate μ.
IDLE, RACE, SERVICE = 0, 1, 2


def population(n: object, k: object) -> tuple[int, int]:
    """The checked numbers of arrivals and of initial customers, which may not both be 0."""
    initial = integer(k, "k", 0)
    return integer(n, "n", 0 if initial else 1), initial


def count_cases(n: int, k: int = 0) -> int:
    """C(n|k), the number of cases with n arrivals and k initial customers.

    C(n|0) is the Catalan number C_n.

    >>> count_cases(10), count_cases(6, k=4)
    (16796, 3640)
    """
    n, k = population(n, k)
    if n > 10**5:
        raise LimitError(f"n must be at most 100,000 to count the cases, got {shown(n)}")
    return comb(2 * n + k, n) * (k + 1) // (n + k + 1)


def cases(n: int, k: int = 0) -> Iterator[tuple[int, ...]]:
    """The rows of the case matrix C, one at a time, in the prefix-shift order of Ruskey and Williams.

    A row has 1 for each of n arrivals and −1 for each of n + k departures. The k initial
    customers' arrivals are left out. Each row comes from the last by a fixed number of changes.

    >>> list(cases(1, k=2))
    [(-1, 1, -1, -1), (-1, -1, 1, -1), (1, -1, -1, -1)]
    """
    n, k = population(n, k)
    if n + k > 10**6:
        raise LimitError(f"n + k must be at most 1,000,000 to list a case, got {shown(n + k)}")
    return _prefix_shifts(n + k, k)


def _prefix_shifts(total: int, k: int) -> Iterator[tuple[int, ...]]:
    # A shift that would put a departure among the first `fixed` events puts it just after them:
    # that skips at once all the rows that the dissertation generates and then deletes.
    fixed = max(k, 1)
    if total == fixed:
        yield ((1,) * total + (-1,) * total)[k:]
        return
    row = [1] * fixed + [-1] + [1] * (total - fixed) + [-1] * (total - 1)
    fall, rise = fixed, fixed + 1  # the places of the first departure and of the next arrival
    while rise < 2 * total - 1:
        yield tuple(row[k:])
        row[rise], row[fall] = -1, 1
        fall, rise = fall + 1, rise + 1
        if row[rise] == -1:
            if rise == 2 * fall - 1:
                rise += 1
            else:
                row[rise], row[fixed] = 1, -1
                fall, rise = fixed, rise if fall == fixed + 1 else fixed + 1
    yield tuple(row[k:])


def case_matrix(n: int, k: int = 0) -> NDArray[np.int8]:
    """The case matrix C: all the rows of `cases`, up to 1,000,000 of them.

    >>> case_matrix(2).tolist()
    [[1, -1, 1, -1], [1, 1, -1, -1]]
    """
    n, k = population(n, k)
    if n + k > MOST_CUSTOMERS or count_cases(n, k) > MOST_CASES:
        raise LimitError(
            f"n = {shown(n)} arrivals with k = {shown(k)} is past the limit of {MOST_CASES:,} cases and "
            f"{MOST_CUSTOMERS} customers for path enumeration; the default method='polynomial' "
            "finds covariances without it, and queueing.cases gives the cases one at a time"
        )
    return np.fromiter(chain.from_iterable(cases(n, k)), np.int8).reshape(-1, 2 * n + k)


def segments_before(events: NDArray[np.int8], k: int) -> NDArray[np.int8]:
    """For rows of the case matrix, the kind of the time segment that ends with each event."""
    present = k + np.cumsum(events, axis=1, dtype=np.int32) - events
    to_come = np.logical_or.accumulate(events[:, ::-1] == 1, axis=1)[:, ::-1]
    return np.where(present == 0, np.int8(IDLE), np.where(to_come, np.int8(RACE), np.int8(SERVICE)))


def segment_matrix(n: int, k: int = 0) -> NDArray[np.int8]:
    """The segment matrix C′, row for row with `cases`.

    An entry gives the law of the time between two events: 1 for exponential(λ + μ), 2 for
    exponential(μ), and 0 while the system is empty. With k = 0 it starts at the first arrival.

    >>> segment_matrix(2).tolist()
    [[1, 0, 2], [1, 2, 2]]
    """
    n, k = population(n, k)
    return segments_before(case_matrix(n, k), k)[:, int(k == 0) :]


def races_won(events: NDArray[np.int8], segments: NDArray[np.int8]) -> NDArray[np.int64]:
    """For each case, the races won by an arrival and by a departure, which fix its probability."""
    return np.stack([((segments == RACE) & (events == winner)).sum(axis=1) for winner in (1, -1)], axis=1)


def checked_case(case: object, k: int) -> tuple[int, ...]:
    """A row of a case matrix with k initial customers."""
    events = tuple(integer(event, f"case[{i}]") for i, event in enumerate(sequence(case, "case")))
    if not events or set(events) - {1, -1} or sum(events) != -k or k + np.cumsum(events).min() < 0:
        raise ApplValueError(
            f"case must be a row of queueing.cases(n, k={k}): 1 for an arrival and -1 for a departure, "
            f"with every customer leaving and none before arriving, got {shown(events)}"
        )
    return events


def sojourn_spans(case: Iterable[int], k: int = 0) -> list[tuple[int, int]]:
    """The events at which each customer arrives and leaves in one case: the rows of the matrix R.

    Events count from 1, and the k initial customers, who come first, arrive at 0.

    >>> sojourn_spans([1, 1, 1, -1, -1, -1])
    [(1, 4), (2, 5), (3, 6)]
    """
    k = integer(k, "k", 0)
    events = list(enumerate(checked_case(case, k), 1))
    arrivals = [0] * k + [place for place, event in events if event == 1]
    return list(zip(arrivals, (place for place, event in events if event == -1), strict=True))

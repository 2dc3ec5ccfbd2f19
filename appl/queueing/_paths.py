"""The dissertation's method: condition on the case, within which the segments are independent."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appl.queueing._arithmetic import Arithmetic
from appl.queueing._cases import RACE, SERVICE, case_matrix, races_won, segments_before

_CHUNK = 2**14


def _probability(arithmetic: Arithmetic, arrivals: int, departures: int) -> Any:
    a, b = arithmetic.a, arithmetic.b
    return arithmetic.quotient(a**arrivals * b**departures, (a + b) ** (arrivals + departures))


def _classes(events: NDArray[np.int8], k: int) -> tuple[list[tuple[int, int]], NDArray[np.intp]]:
    """The distinct scores of races won, and which of them each case has."""
    chunks = np.array_split(events, -(-len(events) // _CHUNK))
    scores = np.concatenate([races_won(chunk, segments_before(chunk, k)) for chunk in chunks])
    width = events.shape[1] + 1
    keys, members = np.unique(scores[:, 0] * width + scores[:, 1], return_inverse=True)
    return [divmod(int(key), width) for key in keys], members


def distinct_case_probabilities(arithmetic: Arithmetic, n: int, k: int) -> tuple[list[Any], list[int]]:
    """The values that a case's probability takes, and the index among them for each case."""
    scores, members = _classes(case_matrix(n, k), k)
    return [_probability(arithmetic, *score) for score in scores], members.tolist()


def _equally_likely(n: int, k: int) -> Iterator[tuple[tuple[int, int], NDArray[np.int8]]]:
    events = case_matrix(n, k)
    scores, members = _classes(events, k)
    for index, score in enumerate(scores):
        rows = events[members == index]
        for start in range(0, len(rows), _CHUNK):
            yield score, rows[start : start + _CHUNK]


def _clocks(events: NDArray[np.int8], k: int, customers: Sequence[int]) -> tuple[NDArray[np.int64], ...]:
    """The segments gone by at each customer's arrival and departure, indexed [kind, case, customer]."""
    segments = segments_before(events, k)
    gone = np.stack([np.cumsum(segments == kind, axis=1) for kind in (RACE, SERVICE)])
    arrive, leave = (gone[:, events == event].reshape(2, len(events), -1) for event in (1, -1))
    arrive = np.concatenate([np.zeros((2, len(events), k), np.int64), arrive], axis=2)
    chosen = [customer - 1 for customer in customers]
    return arrive[:, :, chosen], leave[:, :, chosen]


def path_covariances(arithmetic: Arithmetic, customers: Sequence[int], k: int) -> NDArray[np.object_]:
    """The covariance matrix of these customers, in mean service times, by a sum over all cases.

    Given the case, E[T_a·T_b] is the product of the means plus the variance of the shared segments.
    """
    race = arithmetic.quotient(arithmetic.b, arithmetic.a + arithmetic.b)  # a race's mean length
    means: Any = 0
    products: Any = 0
    for score, events in _equally_likely(max(max(customers) - k, 0), k):
        arrive, leave = _clocks(events, k, customers)
        races, services = leave - arrive
        shared = np.stack([_shared(arrive, leave, i) for i in range(len(customers))], axis=1)
        counts = races.T @ races + shared[0], races.T @ services + services.T @ races, services.T @ services
        square, linear, constant = (count.astype(object) for count in counts)
        probability = _probability(arithmetic, *score)
        products += ((square * race + linear) * race + (constant + shared[1].astype(object))) * probability
        means += (races.sum(axis=0).astype(object) * race + services.sum(axis=0).astype(object)) * probability
    return products - np.outer(means, means)


def _shared(arrive: NDArray[np.int64], leave: NDArray[np.int64], i: int) -> NDArray[np.int64]:
    """The segments of each kind that customer i shares with each customer, summed over the cases."""
    overlap = np.minimum(leave, leave[:, :, i, None]) - np.maximum(arrive, arrive[:, :, i, None])
    return np.maximum(overlap, 0).sum(axis=1)

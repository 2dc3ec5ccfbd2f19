"""The first four moments of every arrival's time in a `PhaseQueue`, in one pass."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from flint import arb

from appl._extension import (
    ONE,
    Array,
    Matrix,
    Numbers,
    Occupation,
    Vector,
    earned_balls,
    mean_or_central,
    of_sum,
    places_of,
    precision,
)
from appl.queueing._phase_queue import Arrivals, PhaseQueue
from appl.queueing._states import States

_ORDERS = range(1, 5)
#: Below this, in squared mean services, the chances that have underflowed could matter.
_LEAST_VARIANCE = 1e-280


def accumulator(generator: Matrix, states: list[int]) -> Callable[[Vector], Vector]:
    """Takes rates of reward to the mean reward, from each of these states, until the chain leaves them."""
    inverse, places = Occupation(generator.among(states).T), places_of(states)
    return lambda reward: (reward.renumbered(places) @ inverse).renumbered(dict(enumerate(states)))


def _delay_moments(states: States, numbers: Numbers) -> list[Vector]:
    """For each order, the raw moment of the delay of one who finds each state."""
    until_free = accumulator(numbers.matrix(states.generator), states.full)
    moments = [Vector(dict.fromkeys(states.full, numbers.of(ONE)))]
    for order in _ORDERS:
        moments.append(until_free(moments[-1] * order))
    return moments[1:]


def _central(delay: list[Any], work: list[Any] | None) -> list[Any]:
    """The mean and the central moments of a delay, or of that and a service, from their raw ones."""
    raw = [ONE, *delay] if work is None else of_sum([ONE, *delay], work)
    return [mean_or_central(raw, order) for order in _ORDERS]


def _found(queue: PhaseQueue, states: States, n: int, k: int, numbers: Numbers) -> Iterator[Any]:
    products = queue.products(n, n + k - 1) + 4 * n * len(states)
    return islice(Arrivals(queue, states, k, numbers).found(n + k, products), k, None)


def central_moments(queue: PhaseQueue, n: int, k: int, numbers: Numbers, *, served: bool) -> list[list[Any]]:
    """A row for each arrival, exact or in balls."""
    states = States(queue.work, queue.s, n + k - 1)
    laws, work = list(_found(queue, states, n, k, numbers)), queue.work.moments(4)
    columns = _delay_moments(states, numbers)
    return [
        _central([law @ c for c in columns], list(map(numbers.of, work)) if served else None) for law in laws
    ]


def rounded_central_moments(queue: PhaseQueue, n: int, k: int, *, served: bool) -> Array:
    """A row for each order, of balls whose midpoints have a float's accuracy at any scale."""
    if queue.gaps is None:
        return _earned(lambda: central_moments(queue, n, k, Numbers.BALLS, served=served))
    queue, unit = queue.in_services()
    rows = _in_floats(queue, n, k, served)
    rows[1:, rows[1] < _LEAST_VARIANCE] = 0
    with precision(64):
        return rows.astype(object) * np.array([[unit**order] for order in _ORDERS])


def _earned(rows: Callable[[], Iterable[list[Any]]]) -> Array:
    return np.reshape(np.array(earned_balls(lambda: [arb(v) for row in rows() for v in row], 53)), (-1, 4)).T


def _in_floats(queue: PhaseQueue, n: int, k: int, served: bool) -> Array:
    """Those of each state are mixed about their common mean, so that none cancel."""
    states, work = States(queue.work, queue.s, n + k - 1), queue.work.moments(4)

    def by_state() -> Iterator[list[Any]]:
        columns, own = (
            _delay_moments(states, Numbers.BALLS),
            list(map(Numbers.BALLS.of, work)) if served else None,
        )
        return (_central([c.get(i, 0) for c in columns], own) for i in range(len(states)))

    laws = _found(queue, states, n, k, Numbers.FLOATS)
    means, *higher = _earned(by_state).astype(float)
    central, rows = [1, 0, *higher], []
    for law in laws:
        offsets = [np.ones_like(means), means - (mean := law @ means)]
        offsets += [offsets[1] * offsets[1], offsets[1] ** 2 * offsets[1], (offsets[1] ** 2) ** 2]
        mixed = (
            sum(math.comb(r, j) * law @ (central[j] * offsets[r - j]) for j in range(r + 1))
            for r in _ORDERS[1:]
        )
        rows.append([mean, *mixed])
    return np.transpose(rows)

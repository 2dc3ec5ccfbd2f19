"""The number in a queue at a clock time, by uniformization.

Events are offered at a constant rate, in M/M/s λ + s·μ, and those that are not taken change nothing.
The law at time t is then a Poisson mixture of the laws after 0, 1, 2, … offers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate
from operator import mul
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb
from numpy.typing import NDArray

from appl._extension import ONE, FloatOperator, Matrix, Numbers, Vector, ball, phase, precision
from appl.queueing._arithmetic import fixed_point
from appl.queueing._phase_queue import PhaseQueue
from appl.queueing._states import States

#: Floats leave out a probability of about 2^−this.
FLOAT_BITS = 1000


def _poisson_masses(mean: arb, bits: int) -> Iterator[arb]:
    """The chances of 0, 1, 2, … offers, until under 2^−bits is left."""
    ratios = (mean / j for j in range(1, phase.poisson_bound(float(mean), bits) + 1))
    return accumulate(ratios, mul, initial=(-mean).exp())


def _mixture(
    weights: Iterable[Any], moves: Sequence[Any], k: int, one: Any, rounded: Callable[[Any], Any]
) -> NDArray[Any]:
    """Σ_j weights[j]·(the law after j offers). `moves` is P(up), and P(stay), P(down) by state."""
    up, stay, down = moves
    total = np.zeros_like(stay)
    low, state = k, np.array([one], dtype=stay.dtype)
    for weight in weights:
        high = low + len(state)
        if weight:
            total[low:high] += state * weight
        following = np.zeros(len(state) + 2, dtype=stay.dtype)
        following[2:] = state * up
        following[1:-1] += state * stay[low:high]
        following[:-2] += state * down[low:high]
        following = rounded(following)
        kept = np.flatnonzero(following)
        low, state = low - 1 + kept[0], following[kept[0] : kept[-1] + 1]
    return np.trim_zeros(rounded(total), "b")


def float_masses(load: float, time: float, k: int, s: int) -> NDArray[np.float64]:
    """P(N = j) from j = 0, with `time` in mean service times. Under 1e-290 of the mass is left out."""
    with precision(80):
        weights = list(map(float, _poisson_masses(arb((load + s) * time), FLOAT_BITS)))
    busy = np.minimum(np.arange(k + len(weights)), s)
    moves = load / (load + s), (s - busy) / (load + s), busy / (load + s)
    masses = _mixture(weights, moves, k, 1.0, lambda p: np.where(p < 1e-305, 0.0, p))
    return masses / masses.sum()


def mass_bounds(load: arb, time: arb, k: int, s: int, bits: int) -> list[int]:
    """Whole numbers that are at most 2^bits·P(N = j), from j = 0.

    Every rounding is downwards, so what their sum lacks of 2^bits bounds all their errors together.
    """
    weights = [fixed_point(mass, bits) for mass in _poisson_masses((load + s) * time, bits)]
    busy = np.minimum(np.arange(k + len(weights)), s).astype(object)
    share = fixed_point(1 / (load + s), bits)
    moves = fixed_point(load / (load + s), bits), (s - busy) * share, busy * share
    return _mixture(weights, moves, k, 2**bits, lambda p: p >> bits).tolist()


class _Offers(NamedTuple):
    """The chances of the numbers of offers, the start, what an offer does, and each state's customers."""

    weights: list[arb]
    start: Vector
    jump: Matrix
    levels: list[int]


def _offers(queue: PhaseQueue, k: int, time: sp.Expr, most: int, bits: int | None) -> _Offers:
    """For phase-type times, in fixed point or with no `bits` in floats. Mass past `most` is lost."""
    assert queue.gaps is not None
    queue.require_states(queue.count(most))
    gaps, work = (chain.map(Numbers.BALLS.of) for chain in (queue.gaps, queue.work))
    fastest = [max((-row[i]).upper() for i, row in enumerate(chain.rates.rows)) for chain in (gaps, work)]
    rate = (fastest[0] + min(queue.s, most) * fastest[1]).upper()
    offers = phase.poisson_bound(float(rate * ball(time)), bits or FLOAT_BITS)
    # Whole numbers are quicker than balls, and the states that are too rare for them drop out.
    cost = max(bits / 500, 1) ** 2 / 4 if bits else 1
    products = offers * queue.count(most) * (1 + queue.moves()) * cost
    queue.require_products(products, Numbers.BALLS if bits else Numbers.FLOATS)
    states, start = States(queue.work, queue.s, most), Vector({0: Numbers.BALLS.of(ONE)})
    admit = Numbers.BALLS.matrix(states.admit)
    for _ in range(k):
        start @= admit
    return _Offers(
        list(_poisson_masses(rate * ball(time), bits or FLOAT_BITS)),
        Vector({i * len(gaps) + j: p * q for i, p in start.items() for j, q in gaps.start.items()}),
        Numbers.BALLS.matrix(queue.in_time(states)).map(lambda entry: entry / rate).plus_diagonal(1),
        [state.present for state in states.states for _ in range(len(gaps))],
    )


def phase_float_masses(
    queue: PhaseQueue, k: int, time: sp.Expr, most: int
) -> tuple[NDArray[np.float64], float]:
    """`float_masses` for phase-type times, and a bound on their relative error. Nothing is subtracted."""
    with precision(128):
        weights, start, jump, levels = _offers(queue, k, time, most, None)
    state, total, operator = start.array(len(jump)), np.zeros(len(jump)), FloatOperator.of(jump)
    for weight in map(float, weights):
        total += state * weight
        state = state @ operator
        state[state < 1e-305] = 0
    masses = np.bincount(levels, total)
    roundings = len(weights) * (max(map(len, jump.T.rows)) + 2) + np.bincount(levels).max() + 20
    return masses / masses.sum(), roundings * 2.0**-52


def phase_mass_bounds(queue: PhaseQueue, k: int, time: sp.Expr, most: int, bits: int) -> list[int]:
    """`mass_bounds` for phase-type times."""
    with precision(bits + 32):
        weights, start, jump, levels = _offers(queue, k, time, most, bits)
        totals = np.zeros(most + 1, dtype=object)
        np.add.at(totals, levels, _fixed_point_mixture(weights, start, jump, bits))
    return np.trim_zeros(totals >> bits, "b").tolist()


def _fixed_point_mixture(weights: list[arb], start: Vector, jump: Matrix, bits: int) -> NDArray[Any]:
    """In units of 4^−bits. Each step works only on the stretch of states that the mass can reach."""
    columns = [column or Vector({j: arb(0)}) for j, column in enumerate(jump.T.rows)]
    sources, starts = np.concatenate([list(c) for c in columns]), np.cumsum([0, *map(len, columns)])
    moves = np.array([fixed_point(entry, bits) for c in columns for entry in c.values()], dtype=object)
    reach = np.array([(min([i, *row]), max([i, *row]) + 1) for i, row in enumerate(jump.rows)])
    total, state = np.zeros((2, len(jump)), dtype=object)
    state[list(start)] = [fixed_point(chance, bits) for chance in start.values()]
    live = np.flatnonzero(state)
    for weight in (fixed_point(weight, bits) for weight in weights):
        if not len(live):
            break
        if weight:
            total[live] += state[live] * weight
        low, high = reach[live, 0].min(), reach[live, 1].max()
        entries = slice(starts[low], starts[high])
        products = state[sources[entries]] * moves[entries]
        state[low:high] = np.add.reduceat(products, starts[low:high] - starts[low]) >> bits
        live = low + np.flatnonzero(state[low:high])
    return total

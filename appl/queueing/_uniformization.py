"""The number in a queue at a clock time, by uniformization.

Events are offered at a constant rate, in M/M/s λ + s·μ, and those that are not taken change nothing.
The law at time t is then a Poisson mixture of the laws after 0, 1, 2, … offers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import accumulate
from operator import mul
from typing import Any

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


def phase_masses(queue: PhaseQueue, k: int, time: sp.Expr, most: int, bits: int | None) -> list[Any]:
    """`mass_bounds` for phase-type times, or with no `bits` float masses. Mass past `most` is lost."""
    assert queue.gaps is not None
    queue.require_states(queue.count(most))
    with precision((bits or 53) + 32):
        gaps, phases = queue.gaps.map(Numbers.BALLS.of), len(queue.gaps)
        fastest = [
            max((-row[i]).upper() for i, row in enumerate(c.rates.rows))
            for c in (gaps, queue.work.map(Numbers.BALLS.of))
        ]
        rate = (fastest[0] + min(queue.s, most) * fastest[1]).upper()
        offers = phase.poisson_bound(float(rate * ball(time)), bits or FLOAT_BITS)
        # Whole numbers are quicker than balls, and the states that are too rare for them drop out.
        products = offers * queue.count(most) * (1 + queue.moves()) * (max(bits, 400) / 1600 if bits else 1)
        queue.require_products(products, Numbers.BALLS if bits else Numbers.FLOATS)
        states, start = States(queue.work, queue.s, most), Vector({0: Numbers.BALLS.of(ONE)})
        admit = Numbers.BALLS.matrix(states.admit)
        for _ in range(k):
            start @= admit
        start = Vector({i * phases + j: p * q for i, p in start.items() for j, q in gaps.start.items()})
        jump = Numbers.BALLS.matrix(queue.in_time(states)).map(lambda entry: entry / rate).plus_diagonal(1)
        weights = list(_poisson_masses(rate * ball(time), bits or FLOAT_BITS))
        levels = [state.present for state in states.states for _ in range(phases)]
        if bits is None:
            masses = np.bincount(
                levels, _float_mixture(weights, start.array(len(jump)), FloatOperator.of(jump))
            )
            return (masses / masses.sum()).tolist()
        totals = Vector.of(
            (levels[i], mass) for i, mass in _fixed_point_mixture(weights, start, jump, bits).items()
        )
    return [totals.get(level, 0) >> bits for level in range(max(totals) + 1)]


def _float_mixture(
    weights: list[arb], state: NDArray[np.float64], jump: FloatOperator
) -> NDArray[np.float64]:
    total = np.zeros_like(state)
    for weight in map(float, weights):
        total += state * weight
        state = state @ jump
        state[state < 1e-305] = 0
    return total


def _fixed_point_mixture(weights: list[arb], start: Vector, jump: Matrix, bits: int) -> Vector:
    """In units of 4^−bits."""
    rounded = partial(fixed_point, bits=bits)
    total, state, moves = Vector(), start.map(rounded), jump.map(rounded)
    for weight in map(rounded, weights):
        total += state * weight if weight else Vector()
        state = Vector({i: kept for i, mass in (state @ moves).items() if (kept := mass >> bits)})
    return total

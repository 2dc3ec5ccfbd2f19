"""The Kelton–Law recursion for P_k(n, i), the chance that arrival n makes the number present i.

Between two arrivals the number present falls from m to m − 1 with probability d_m, or the next
customer comes with probability u_m = 1 − d_m = λ/(λ + min(m, s)·μ). So the chance R_m of passing
through m is a running sum, R_m = P(n, m) + d_{m+1}·R_{m+1}, and P(n + 1, m + 1) = u_m·R_m.

It comes in three forms. `Chain` is exact, or in balls. `fixed_point_state` bounds the absolute error
and skips negligible states, so it reaches longer queues. `float_states` is quickest, and has no bound.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, repeat
from operator import floordiv, mul, truediv
from typing import Any

import numpy as np
from flint import arb, fmpz
from numpy.typing import NDArray

from appl._base.errors import LimitError, PrecisionError
from appl._base.inputs import shown
from appl.queueing._arithmetic import Arithmetic, Balls, ExactArithmetic, Integers, fixed_point

#: The limit on `exact_work` for a few results, and for many that all become SymPy expressions.
EXACT_WORK, LISTED_WORK = 2 * 10**11, 2 * 10**10
#: The limit on `states_visited` for guaranteed digits, and for floats.
MOST_STATES, _MOST_FLOAT_STATES = 6 * 10**7, 10**9
_NEGLIGIBLE = 1e-305


@dataclass(frozen=True)
class Weights:
    """P(i) = numerators[i]/denominator for i = 0, 1, …"""

    numerators: list[Any]
    denominator: Any


def powers(base: Any, count: int) -> list[Any]:
    """The first `count` powers of a ring element, from the zeroth."""
    return list(accumulate(repeat(base, count - 1), mul, initial=base**0))


class Chain:
    """The recursion for up to n arrivals, in one arithmetic.

    Each event's probability is written over one denominator, `scale`. Arrival n makes the number
    present i after exactly 2n + k − i events, so the recursion needs numerators only.
    """

    def __init__(self, arithmetic: Arithmetic, n: int, k: int, s: int) -> None:
        self.arithmetic, self.n, self.k, self.s = arithmetic, n, k, s
        a, b = arithmetic.a, arithmetic.b
        totals = [a + m * b for m in range(1, max(1, min(s, n + k - 1)) + 1)]
        self.scale = reduce(fmpz.lcm if isinstance(arithmetic, Integers) else mul, totals)
        divide = truediv if isinstance(arithmetic, Balls) else floordiv
        shares = [divide(self.scale, total) for total in totals]
        self.up = [self.scale, *(a * share for share in shares)]
        self.down = [0 * b, *(m * b * share for m, share in enumerate(shares, 1))]

    def _step(self, numerators: list[Any]) -> list[Any]:
        last = len(self.up) - 1
        up, down, passing = self.up[last], self.down[last], 0
        falling = []
        for numerator in reversed(numerators[last:]):
            passing = numerator + down * passing
            falling.append(up * passing)
        for m in reversed(range(min(last, len(numerators)))):
            passing = numerators[m] + self.down[m + 1] * passing
            falling.append(self.up[m] * passing)
        return [self.down[0], *reversed(falling)]

    def _states(self) -> Iterator[list[Any]]:
        numerators = [self.down[0]] * self.k + [self.scale**0]
        for _ in range(self.n):
            numerators = self._step(numerators)
            yield numerators

    def each(self) -> Iterator[Weights]:
        """P_k(1, ·), …, P_k(n, ·)."""
        scales = powers(self.scale, 2 * self.n + self.k + 1)
        for n, numerators in enumerate(self._states(), 1):
            yield Weights(list(map(mul, numerators, scales)), scales[2 * n + self.k])

    def last(self) -> Weights:
        """P_k(n, ·)."""
        numerators = deque(self._states(), maxlen=1)[0]
        scales = powers(self.scale, len(numerators))
        return Weights(list(map(mul, numerators, scales)), self.scale ** (2 * self.n + self.k))


def states_visited(n: int, k: int) -> int:
    """The number of states, summed over the arrivals."""
    return n * (n + 2 * k + 1) // 2


def exact_work(arithmetic: ExactArithmetic, n: int, k: int, s: int) -> int:
    """The cost of the exact recursion: about how many numbers it computes, times their size in bits."""
    busy = max(1, min(s, n + k - 1))
    size = arithmetic.bits(arithmetic.a + busy * arithmetic.b, busy * (2 * n + k))
    # Bringing the result over one denominator costs about as much as some tens of steps.
    return (states_visited(n, k) + 50 * (n + k)) * size * (1 + busy // 10)


def require_ball_chain(n: int, k: int) -> None:
    if states_visited(n, k) > MOST_STATES:
        raise LimitError(
            f"n = {shown(n)} with k = {shown(k)} is past the limit for probabilities to guaranteed digits, "
            "n·(n/2 + k) ≤ 6e7; use the float methods of Queue, such as cdf"
        )


def require_affordable(states: int, bits: int) -> None:
    """Refuse a recursion in fixed point that is both long and at a high precision."""
    if bits > 450 and states * (bits / 800) ** 1.5 > 10**7:
        raise PrecisionError(
            "the value is too far in a tail, or its digits too many, for the limit on work in a "
            "queue of this size; the float methods, such as sf, reach down to 1e-290"
        )


def fixed_point_state(load: arb, n: int, k: int, s: int, bits: int) -> list[int]:
    """Whole numbers that are at most 2^bits·P_k(n, i), from i = 0.

    Every rounding is downwards, so what their sum lacks of 2^bits bounds all their errors together.
    """
    require_ball_chain(n, k)
    require_affordable(states_visited(n, k), bits)
    moves = [(fixed_point(load / (load + m), bits), fixed_point(m / (load + m), bits)) for m in range(s + 1)]
    moves += moves[-1:] * (n + k - s)
    state = [0] * k + [2**bits]
    for _ in range(n):
        following, passing, lowest = [0] * (len(state) + 1), 0, next(m for m, p in enumerate(state) if p)
        for m in reversed(range(len(state))):
            passing += state[m]
            if not passing and m < lowest:
                break
            up, down = moves[m]
            following[m + 1], passing = up * passing >> bits, down * passing >> bits
        while not following[-1]:
            following.pop()
        state = following
    return state


def float_states(load: float, n: int, k: int, s: int) -> Iterator[NDArray[np.float64]]:
    """P_k(1, ·), …, P_k(n, ·) in floats, less any top states whose probability underflows.

    Nothing is subtracted, so each probability has a small relative error.
    """
    from scipy.linalg.blas import dtbsv

    if states_visited(n, k) > _MOST_FLOAT_STATES:
        raise LimitError(
            f"n = {n} with k = {k} is past the limit for a queue's distribution, n·(n/2 + k) ≤ "
            f"{_MOST_FLOAT_STATES:.0e}; use moments, queueing.steady_state_sojourn or "
            "simulation.simulate_queue"
        )
    busy = np.minimum(np.arange(n + k + 1), min(s, n + k))
    up = load / (load + busy)
    bands = np.asfortranarray([-busy / (load + busy), np.ones(len(busy))])
    state = np.zeros(k + 1)
    state[k] = 1.0
    for _ in range(n):
        passing = dtbsv(1, bands[:, : len(state)], state, diag=1)
        state = np.concatenate([[0.0], up[: len(state)] * passing])
        kept = state >= _NEGLIGIBLE
        state = np.where(kept, state / state.sum(), 0.0)[: len(state) - int(kept[::-1].argmax())]
        yield state

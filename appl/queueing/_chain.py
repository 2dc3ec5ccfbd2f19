"""The Kelton–Law recursion for P_k(n, i), the chance that arrival n makes the number present i.

Between two arrivals the number present falls from m to m − 1 with probability d_m, or the next
customer comes with probability u_m = 1 − d_m = λ/(λ + min(m, s)·μ). So the chance R_m of passing
through m is a running sum, R_m = P(n, m) + d_{m+1}·R_{m+1}, and P(n + 1, m + 1) = u_m·R_m.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, islice, repeat
from math import comb, factorial, prod
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appl._base.errors import LimitError
from appl.queueing._rates import Arithmetic, ExactArithmetic

#: The most work that the exact recursion takes on: numbers computed, times their size in bits.
EXACT_WORK = 2 * 10**11
#: The most states, summed over the arrivals, that the recursion in floats takes on.
FLOAT_WORK = 10**9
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
        self.scale = reduce(arithmetic.common_multiple, totals)
        divide = (
            (lambda c: self.scale // c) if isinstance(arithmetic, ExactArithmetic) else self.scale.__truediv__
        )
        shares = [divide(total) for total in totals]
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
    return n * (n + 2 * k + 1) // 2


def exact_work(arithmetic: ExactArithmetic, n: int, k: int, s: int) -> int:
    """A measure of the cost of the exact recursion, found without starting it."""
    busy = max(1, min(s, n + k - 1))
    size = arithmetic.bits(arithmetic.a + busy * arithmetic.b, busy * (2 * n + k))
    # Bringing the result over one denominator costs about as much as some tens of steps.
    return (states_visited(n, k) + 50 * (n + k)) * size * (1 + busy // 10)


def delay_moments(arithmetic: Arithmetic, weights: Weights, s: int, order: int) -> list[Any]:
    """E[D^r] for r = 0, …, order, in mean service times. Given i > s, D is Erlang(s, i − s)."""
    moments = [arithmetic.quotient(1)]
    for r in range(1, order + 1):
        waiting = enumerate(islice(weights.numerators, s + 1, None), 1)
        total = sum(prod(range(z, z + r)) * numerator for z, numerator in waiting)
        moments.append(arithmetic.quotient(total, weights.denominator * s**r))
    return moments


def sojourn_moments(delay: Sequence[Any]) -> list[Any]:
    """The raw moments of a delay plus an independent service time of rate 1."""
    return [sum(delay[j] * (comb(r, j) * factorial(r - j)) for j in range(r + 1)) for r in range(len(delay))]


def mean_or_central(raw: Sequence[Any], order: int) -> Any:
    """From raw moments, the mean (order 1) or E[(T − E T)^order], by Horner's rule."""
    if order == 1:
        return raw[1]
    total = raw[0]
    for j in range(1, order + 1):
        total = raw[j] * comb(order, j) - total * raw[1]
    return total


def float_states(load: float, n: int, k: int, s: int) -> Iterator[NDArray[np.float64]]:
    """P_k(1, ·), …, P_k(n, ·) in floats, less any top states whose probability underflows.

    Nothing is subtracted, so each probability has a small relative error.
    """
    from scipy.linalg.blas import dtbsv

    if states_visited(n, k) > FLOAT_WORK:
        raise LimitError(
            f"n = {n} with k = {k} is past the limit for a queue's distribution, n·(n/2 + k) ≤ "
            f"{FLOAT_WORK:.0e}; use moments, queueing.steady_state_sojourn or simulation.simulate_queue"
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

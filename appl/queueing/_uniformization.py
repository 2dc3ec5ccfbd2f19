"""The number in an M/M/s system at a clock time, by uniformization.

Events are offered at the constant rate λ + s·μ, and those that no busy server takes change nothing.
The law at time t is then a Poisson mixture of the laws after 0, 1, 2, … offers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from appl._extension import phase, precision
from appl.queueing._arithmetic import fixed_point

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

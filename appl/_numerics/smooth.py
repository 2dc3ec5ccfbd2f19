"""Evaluate a smooth function at a few points, where it is needed at very many. Errors are estimated."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from flint import arb, arb_poly

from appl._base.effort import charge
from appl._numerics.balls import BallFunction, precision
from appl._numerics.chebyshev import series_error, transforms
from appl._numerics.log_arrays import Array, arithmetic

#: The work of one value of a function.
_COST = 40


def interpolant(f: BallFunction, low: float, high: float, bits: int) -> BallFunction | None:
    """One polynomial that is within 2^-bits of f on an interval; None if f is not that smooth."""
    nodes, to_series, to_powers = transforms(arithmetic(bits + 12))
    with precision(bits + 128):
        centre, half = (arb(low) + high) / 2, (arb(high) - low) / 2
        values = np.array([f((centre + half * s).mid()) for s in nodes])
        middle = values[len(values) // 2]
        series = to_series @ (values - middle)
        if not series_error(series) < 2.0**-bits:
            return None
        powers = arb_poly([c.mid() for c in to_powers @ series])
    return lambda v: middle + powers((v - centre) / half)


class SmoothSum:
    """Σ count·f(point) to about 2^-bits, for any f. The ascending points are balls with bits to spare.

    Each run of neighbouring points on which f is smooth is summed by a rule that is exact for polynomials.
    """

    def __init__(self, points: Array, counts: Array, bits: int) -> None:
        self.points, self.counts, self.bits = points, counts.astype(object), bits
        self._nodes, self._to_series, self._to_powers = transforms(arithmetic(bits + 24))
        self._runs = [(0, len(points))]
        self._weights: dict[tuple[int, int], Array] = {}

    def __call__(self, f: Callable[[arb], arb]) -> arb:
        total, waiting, runs = arb(0), list(self._runs), []
        while waiting:
            start, stop = run = waiting.pop()
            part = self._by_rule(f, run)
            if part is None:
                waiting += [(start, (start + stop) // 2), ((start + stop) // 2, stop)]
            else:
                total += part
                runs.append(run)
        self._runs = runs
        return total

    def _by_rule(self, f: Callable[[arb], arb], run: tuple[int, int]) -> arb | None:
        points, counts = self.points[slice(*run)], self.counts[slice(*run)]
        charge(_COST * min(len(points), 2 * len(self._nodes)))
        if len(points) <= 2 * len(self._nodes):
            return sum(f(v) * k for v, k in zip(points, counts, strict=True))
        centre, half = ((points[-1] + points[0]) / 2).mid(), ((points[-1] - points[0]) / 2).mid()
        values = np.array([f(centre + half * s) for s in self._nodes])
        middle, count = values[len(values) // 2], counts.sum()
        if not series_error(self._to_series[-3:] @ (values := values - middle)) * count < 2.0**-self.bits:
            return None
        if run not in self._weights:
            moments, powers, scaled = [], counts, (points - centre) / half
            for _ in self._nodes:
                moments.append(powers.sum())
                powers = powers * scaled
            weights = np.array(moments) @ self._to_powers @ self._to_series
            self._weights[run] = np.array([weight.mid() for weight in weights])
        return middle * count + self._weights[run] @ values

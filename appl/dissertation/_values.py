"""What a computation hands back for a cell, where a plain number or formula is not enough."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import sympy as sp

#: A cell's row and column. A list of worked examples has the one column "".
Key = tuple[str, str]
Values = dict[Key, Any]

lam, mu, rho, sigma = sp.symbols("lam mu rho sigma", positive=True)
lam1, lam2, t1, t2, u = sp.symbols("lam1 lam2 t1 t2 u", positive=True)


@dataclass(frozen=True)
class Unavailable:
    """A cell that nobody can compute, or that needs something that is not installed."""

    reason: str


@dataclass(frozen=True)
class Estimate:
    """A value of which a run of r replications has the standard error `deviation`/√r.

    `replications` is the length of our own run. It is infinite where we have exactly what the
    dissertation simulated.
    """

    value: float
    deviation: float
    replications: float = math.inf

    @property
    def standard_error(self) -> float:
        return self.deviation / math.sqrt(self.replications)

    def reach(self, width: float) -> tuple[float, float]:
        """The values that lie within `width` deviations."""
        return self.value - width * self.deviation, self.value + width * self.deviation


@dataclass(frozen=True)
class SquaredError(Estimate):
    """A squared distance, whose spread grows with its size. That of its root does not."""

    def reach(self, width: float) -> tuple[float, float]:
        root = math.sqrt(self.value)
        step = width * self.deviation / (2 * root)
        return max(root - step, 0) ** 2, (root + step) ** 2


@dataclass(frozen=True)
class Count(Estimate):
    """Successes in `trials`. On the scale asin √p one trial has the deviation 1/2, whatever p is."""

    trials: int = 10**4

    def reach(self, width: float) -> tuple[float, float]:
        angle = math.asin(math.sqrt(self.value / self.trials))
        low, high = max(angle - width / 2, 0), min(angle + width / 2, math.pi / 2)
        return self.trials * math.sin(low) ** 2, self.trials * math.sin(high) ** 2


def listed(values: dict[str, Any]) -> Values:
    """Worked examples as the cells of one column."""
    return {(row, ""): value for row, value in values.items()}


def listed_twice(values: dict[str, Any]) -> Values:
    """The same, with a second row for where the print also gives a value in decimals."""
    return listed(values | {f"{row} in decimals": value for row, value in values.items()})

"""The settings of a run."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Run:
    """With `full`, simulations have as many replications as in the dissertation."""

    full: bool
    seed: int
    executor: Any = None

    def rng(self, *label: object) -> np.random.Generator:
        """A random stream for this label alone, so that a table is the same whichever others are computed."""
        return np.random.default_rng([self.seed, zlib.crc32(repr(label).encode())])

    def options(self, short: int, full: int, *label: object) -> dict[str, Any]:
        """The keywords of a simulation that has `full` replications in the dissertation."""
        return {
            "replications": full if self.full else short,
            "seed": self.rng(*label),
            "executor": self.executor,
        }

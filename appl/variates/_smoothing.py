"""The two kernels of the univariate density estimates, and their bandwidths (Kaczynski, 2009, §2.3)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from appl.variates._knots import Floats


@dataclass(frozen=True)
class Kernel:
    alpha: float
    cdf: Callable[[Floats], Floats]

    def bandwidth(self, data: Floats) -> Floats:
        """Silverman's α·1.364·min(s, IQR/1.34)·n^(−1/5) along the last axis; s alone if the IQR is 0."""
        deviation = data.std(axis=-1, ddof=1)
        lower, upper = np.quantile(data, [0.25, 0.75], axis=-1)
        spread = np.where(upper > lower, np.minimum(deviation, (upper - lower) / 1.34), deviation)
        return self.alpha * 1.364 * spread * data.shape[-1] ** -0.2


def _normal_cdf(z: Floats) -> Floats:
    from scipy.special import ndtr

    return ndtr(z)


def _uniform_cdf(z: Floats) -> Floats:
    return np.clip((z + 1) / 2, 0, 1)


KERNELS = {"normal": Kernel(0.776, _normal_cdf), "uniform": Kernel(1.351, _uniform_cdf)}

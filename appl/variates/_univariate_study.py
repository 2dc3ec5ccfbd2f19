"""How near each estimate of a CDF comes to the population's (Kaczynski, 2009, Table 2.1)."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from appl._base.errors import ApplValueError
from appl._base.inputs import integer
from appl._extension import as_rv
from appl.variates._knots import Floats, every_other
from appl.variates._matching import stretched
from appl.variates._smoothing import KERNELS
from appl.variates._table import Comparison, mean_and_error

_ESTIMATORS = ("plain", "stretched", "thinned", *(f"{name} kernel" for name in KERNELS))


def compare_estimators(
    X: Any, n: int, *, replications: int = 10**4, seed: Any = None, executor: Any = None
) -> Comparison:
    """The mean absolute error of five estimates of the CDF of `X`, all made from the same samples of `n`.

    `X` is a continuous RV or a frozen SciPy distribution. The column "at knots" measures each
    piecewise-linear estimate at its own knots, as Table 2.1 of Kaczynski (2009) does; "at data" measures
    all at the `n` observations.

    >>> from scipy.stats import uniform
    >>> from appl.variates import compare_estimators
    >>> round(compare_estimators(uniform(), 9, seed=1)["plain", "at knots"], 2)
    0.11
    """
    X = X if hasattr(X, "rvs") else as_rv(X)
    n, replications = integer(n, "n", 2, 2000), integer(replications, "replications", 1)
    results = mean_and_error(
        partial(_errors, X, n), replications, seed, executor, chunk=max(1, 2**20 // n**2)
    )
    title = f"Mean absolute error of the CDF: n = {n}, {replications:,} replications"
    return Comparison(title, _ESTIMATORS, ("at knots", "at data"), *results)


def _errors(X: Any, n: int, size: int, rng: np.random.Generator) -> Floats:
    data = np.sort(X.rvs(size=(size, n), random_state=rng))
    if (data[:, 0] == data[:, -1]).any():
        raise ApplValueError(f"X must be continuous, but a sample of {n} from it had all its values equal")
    truth, heights, kept, moved = X.cdf(data), np.linspace(0, 1, n), every_other(n), stretched(data)
    plain = truth - heights
    misses = [
        (plain, plain),
        (X.cdf(moved) - heights, truth - _interpolate(data, moved, heights)),
        (plain[:, kept], truth - _interpolate(data, data[:, kept], heights[kept])),
    ]
    gaps = data[:, :, None] - data[:, None, :]
    for kernel in KERNELS.values():
        miss = truth - kernel.cdf(gaps / kernel.bandwidth(data)[:, None, None]).mean(axis=2)
        misses.append((miss, miss))
    errors = np.array([[np.abs(miss).mean(axis=1) for miss in pair] for pair in misses])
    return np.moveaxis(errors, -1, 0)


def _interpolate(data: Floats, knots: Floats, heights: Floats) -> Floats:
    return np.array([np.interp(row, own, heights) for row, own in zip(data, knots, strict=True)])

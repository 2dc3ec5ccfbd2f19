"""The mean of the sample standard deviation of a finite law, by a double integral.

With Q = Σ(Xᵢ − X̄)², E[e^(−tQ)] = √(nt/π) ∫ gⁿ dm, where g = E[e^(−t(X − m)²)], and
E[√Q] = 1/(2√π) ∫ (1 − E[e^(−tQ)]) t^(−3/2) dt. Integrating by parts removes the subtraction:

    E[√Q] = (n − 1)·√n/π ∬ gⁿ·v dm dt,

where v is the variance of X tilted by e^(−t(X − m)²). In m, and in log h with t = 1/h², the integrand
is a positive mixture of copies of one bell curve, so the trapezoid rule has a relative error that is
known in advance for every law.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from appl.output._series import Floats

_LOG_STEP = 0.14  # error about exp(−π²/(2·step)) = 5e-16
_M_STEP = 0.52  # in units of h/√n; error 2·exp(−(π/step)²) = 3e-16
_REACH = 6.2  # in units of h; exp(−reach²) = 2e-17
_BLOCK = 2**16


def mean_deviation(x: Floats, w: Floats, n: int) -> float:
    """E[S] in samples of n from the law with masses `w` at the rising points `x`, which lie around 0.

    >>> round(mean_deviation(np.array([-1.0, 1.0]), np.array([0.5, 0.5]), 3) ** 2, 12)
    0.75
    """
    variance = float(w @ (x - w @ x) ** 2)
    # Above this h, E[Q·e^(−Q/h²)] is E[Q] to within 1e-10, and the terms are a geometric series.
    h = 1e5 * math.sqrt(n) * float(x[-1] - x[0])
    terms = [(n - 1) * variance / h / math.expm1(_LOG_STEP)]
    tied = float((w**n).sum())
    for j in range(10**4):
        width = h * math.exp(-j * _LOG_STEP)
        laplace, weighted = _transforms(x, w, n, width)
        terms.append(weighted / width)
        # What is left comes from samples with 0 < √Q ≲ width.
        if width * (laplace - tied) < 1e-16 * math.sqrt(variance) and width**2 < n * variance:
            break
    return 2 * _LOG_STEP * math.fsum(terms) / math.sqrt(math.pi * (n - 1))


def _transforms(x: Floats, w: Floats, n: int, h: float) -> tuple[float, float]:
    """E[e^(−Q/h²)] and E[Q·e^(−Q/h²)]."""
    step = _M_STEP / math.sqrt(n)
    # The sample mean lies among the points, so m need not go further than reach/√n from them.
    span = min(_REACH, float(x[-1] - x[0]) / h + _REACH / math.sqrt(n))
    offsets = np.arange(-math.ceil(span / step), math.ceil(span / step) + 1)
    y, nearest, slot = _on_grid(x, h, step, len(offsets))
    size = int(slot[-1]) + len(offsets)
    mass, first = np.zeros((2, size))
    # Moments are taken about a point near each m's own mean, as about m itself they would cancel.
    rows = max(1, _BLOCK // len(offsets))
    blocks = [slice(i, i + rows) for i in range(0, len(x), rows)]
    kernels = []
    for block in blocks:
        kernel = (
            np.exp(-(((y[block] - nearest[block] * step)[:, None] - offsets * step) ** 2)) * w[block, None]
        )
        places = slot[block, None] + (offsets - offsets[0])
        start, stop = int(places[0, 0]), int(places[-1, -1]) + 1
        mass[start:stop] += np.bincount(places.ravel() - start, kernel.ravel())
        first[start:stop] += np.bincount(places.ravel() - start, (kernel * y[block, None]).ravel())
        kernels.append((kernel, places))
    mean = first / np.maximum(mass, 1e-300)
    power = mass ** (n - 1)
    second = math.fsum(
        float((kernel * (y[block, None] - mean[places]) ** 2 * power[places]).sum())
        for block, (kernel, places) in zip(blocks, kernels, strict=True)
    )
    scale = _M_STEP / math.sqrt(math.pi)
    return scale * float(power @ mass), scale * (n - 1) * second * h * h


def _on_grid(x: Floats, h: float, step: float, window: int) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """The points in units of h, the nearest node of the grid of m, and that node's place in memory.

    Points out of each other's reach form clusters. Each has its own origin and no nodes lie between
    them, so the grid stays short however small h is.
    """
    starts = np.r_[True, np.diff(x) > 2 * _REACH * h]
    cluster = np.cumsum(starts) - 1
    origins = np.clip(0, x[starts], x[np.r_[starts[1:], True]])
    y = (x - origins[cluster]) / h
    nearest = np.rint(y / step)
    moves = np.where(starts[1:], window, np.diff(nearest)).astype(np.int64)
    return y, nearest, np.r_[0, np.cumsum(moves)]

"""Variates from a kernel density estimate, corrected for variance (Kaczynski, 2009, §3.3.1)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from appl._base.errors import ApplValueError
from appl._base.inputs import float_data, random_generator, real, shown
from appl._base.pickles import stored
from appl.variates._inputs import column_names, read_only, sample_size
from appl.variates._knots import Floats
from appl.variates._plot import plot_pairs
from appl.variates._polygon import is_flat

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("variates.KernelGenerator")
class KernelGenerator:
    """Resample `points` with normal noise, shrunk so that the spread stays that of the data.

    A variate is x̄ + (X − x̄ + b·L·W)/√(1 + b²), where X is a data point picked at random, L·Lᵀ is the
    sample covariance matrix and W is standard normal. Variates can fall anywhere, also where the data
    cannot.

    Parameters
    ----------
    points : array of shape (n,) or (n, d)
        More than d observations, not all in one hyperplane.
    bandwidth : float
        b, in standard deviations. The default is Silverman's (4/((d + 2)n))^(1/(d + 4)).

    Examples
    --------
    >>> from appl.variates import KernelGenerator
    >>> kernel = KernelGenerator([(1, 1), (2, 1), (3, 3), (5, 4)])
    >>> kernel
    <KernelGenerator: 4 points in 2 dimensions, bandwidth 0.7937>
    >>> kernel.sample(10, seed=1).shape
    (10, 2)
    """

    def __init__(self, points: ArrayLike, *, bandwidth: float | None = None) -> None:
        self._points = float_data(points, "points", minimum=2, ndim=None).copy()
        self._names = column_names(points)
        if self._points.ndim > 2 or not self._points.size:
            raise ApplValueError(f"points must have shape (n,) or (n, d), got {self._points.shape}")
        self._rows = self._points.reshape(len(self._points), -1)
        n, d = self._rows.shape
        if n <= d:
            raise ApplValueError(f"points needs at least {d + 1} rows for its {d} columns, got {n}")
        if is_flat(self._rows):
            faults = {1: "are all equal", 2: "all lie on one straight line"}
            fault = faults.get(d, "all lie in one hyperplane")
            raise ApplValueError(f"points {fault}, so their covariance matrix is singular")
        self._bandwidth = normal_bandwidth(n, d) if bandwidth is None else real(bandwidth, "bandwidth")
        if self._bandwidth < 0:
            raise ApplValueError(f"bandwidth must be 0 or more, got {shown(bandwidth)}")
        self._factor = covariance_factor(self._rows)

    @property
    def points(self) -> Floats:
        return read_only(self._points)

    @property
    def bandwidth(self) -> float:
        return self._bandwidth

    @property
    def covariance(self) -> Floats:
        """The sample covariance matrix of the points."""
        return self._factor.T @ self._factor

    def sample(self, n: int, seed: Any = None) -> Floats:
        """`n` variates: numbers if `points` is a flat list, else rows."""
        size, rng = sample_size(n, self._rows.shape[1]), random_generator(seed)
        variates = smoothed(self._rows, self._factor, self._bandwidth, size, rng)
        return variates.reshape(size, *self._points.shape[1:])

    def plot(self, ax: Axes | None = None, *, pairs: ArrayLike | None = None) -> Axes:
        """Draw bivariate data, and any generated `pairs`."""
        if self._rows.shape[1] != 2:
            raise ApplValueError(f"only pairs can be plotted, but points has shape {self._points.shape}")
        return plot_pairs(ax, self._rows, self._names, pairs)

    def __repr__(self) -> str:
        n, d = self._rows.shape
        return (
            f"<KernelGenerator: {n} points in {d} dimension{'s' * (d > 1)}, bandwidth {self._bandwidth:.4g}>"
        )


def normal_bandwidth(n: int, d: int) -> float:
    return (4 / ((d + 2) * n)) ** (1 / (d + 4))


def covariance_factor(points: Floats) -> Floats:
    """Lᵀ, from the QR factors of the centred data: forming the covariance would square its condition."""
    factor = np.linalg.qr(points - points.mean(axis=-2, keepdims=True), mode="r")
    signs = np.sign(np.diagonal(factor, axis1=-2, axis2=-1))
    return factor * signs[..., None] / np.sqrt(points.shape[-2] - 1)


def smoothed(points: Floats, factor: Floats, bandwidth: float, size: int, rng: np.random.Generator) -> Floats:
    """`size` variates from each data set of shape (n, d) along the leading axes of `points`."""
    *sets, n, d = points.shape
    mean = points.mean(axis=-2, keepdims=True)
    variates = np.take_along_axis(points - mean, rng.integers(n, size=(*sets, size, 1)), axis=-2)
    variates += rng.standard_normal((*sets, size, d)) @ (bandwidth * factor)
    variates /= np.hypot(1, bandwidth)
    variates += mean
    return variates

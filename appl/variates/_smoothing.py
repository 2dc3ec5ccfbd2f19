"""Univariate kernel density estimates (Kaczynski, 2009, §2.3)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from appl._base.errors import ApplValueError
from appl._base.inputs import choice, exact, exact_list, float_data, real, sequence, shown
from appl._extension import (
    RV,
    BootstrapRV,
    Drawing,
    Effort,
    Form,
    Law,
    Moment,
    Node,
    NormalRV,
    UniformRV,
    as_node,
    builds,
    least_points,
    numeric,
    wrap,
)
from appl.variates._knots import Floats


@dataclass(frozen=True)
class Kernel:
    """A symmetric law on (−reach, reach), with its constant in Silverman's rule."""

    alpha: float
    reach: float
    cdf: Callable[[Floats], Floats]
    logpdf: Callable[[Floats], Floats]
    noise: Callable[[sp.Expr], RV]

    def bandwidth(self, data: Floats) -> Floats:
        """Silverman's α·1.364·min(s, IQR/1.34)·n^(−1/5) along the last axis; s alone if the IQR is 0."""
        deviation = data.std(axis=-1, ddof=1)
        lower, upper = np.quantile(data, [0.25, 0.75], axis=-1)
        spread = np.where(upper > lower, np.minimum(deviation, (upper - lower) / 1.34), deviation)
        return self.alpha * 1.364 * spread * data.shape[-1] ** -0.2


def _normal_cdf(z: Floats) -> Floats:
    from scipy.special import ndtr

    return ndtr(z)


def _normal_logpdf(z: Floats) -> Floats:
    return -(z**2 + np.log(2 * np.pi)) / 2


def _uniform_cdf(z: Floats) -> Floats:
    return np.clip((z + 1) / 2, 0, 1)


def _uniform_logpdf(z: Floats) -> Floats:
    return np.select([np.abs(z) <= 1, np.abs(z) > 1], [-np.log(2), -np.inf], np.nan)


def _uniform_noise(b: sp.Expr) -> RV:
    return UniformRV(-b, b)


KERNELS = {
    "normal": Kernel(0.776, np.inf, _normal_cdf, _normal_logpdf, partial(NormalRV, 0)),
    "uniform": Kernel(1.351, 1.0, _uniform_cdf, _uniform_logpdf, _uniform_noise),
}


@dataclass(frozen=True)
class _KernelFloats:
    """The float functions of an estimate, as plain averages over the data."""

    data: Floats
    kernel: Kernel
    width: float

    def _over_data(self, reduce: Callable[[Floats], Floats], points: Floats) -> Floats:
        blocks = np.array_split(points, 1 + len(points) * len(self.data) // 2**18)
        with np.errstate(over="ignore", divide="ignore"):
            return np.concatenate([reduce((block[:, None] - self.data) / self.width) for block in blocks])

    def logpdf(self, points: Floats) -> Floats:
        from scipy.special import logsumexp

        total = self._over_data(lambda z: logsumexp(self.kernel.logpdf(z), axis=1), points)
        return total - np.log(len(self.data) * self.width)

    def pdf(self, points: Floats) -> Floats:
        return np.exp(self.logpdf(points))

    density = pdf

    def cdf(self, points: Floats) -> Floats:
        return self._over_data(lambda z: self.kernel.cdf(z).mean(axis=1), points)

    def sf(self, points: Floats) -> Floats:
        return self._over_data(lambda z: self.kernel.cdf(-z).mean(axis=1), points)

    def ppf(self, levels: Floats) -> Floats:
        return self._quantiles(levels, 1 - levels)

    def isf(self, levels: Floats) -> Floats:
        return self._quantiles(1 - levels, levels)

    def _quantiles(self, below: Floats, above: Floats) -> Floats:
        """Bisect on the smaller tail. No float tail reaches further than 40 bandwidths from the data."""
        ends, reach = np.array([self.data.min(), self.data.max()]), self.width * np.array([-1, 1])
        low, high = (np.full(len(below), end) for end in ends + min(self.kernel.reach, 40) * reach)
        lower = below <= above

        def holds(points: Floats) -> np.ndarray:
            reached = np.empty(len(points), bool)
            reached[lower] = self.cdf(points[lower]) >= below[lower]
            reached[~lower] = self.sf(points[~lower]) <= above[~lower]
            return reached

        high = least_points(holds, low, high, 56 + int(np.log2(80 + np.ptp(ends) / self.width)))
        cases = [below == 0, above == 0, (below > 0) & (above > 0)]
        return np.select(cases, [*ends + self.kernel.reach * reach, high], np.nan)


class _KernelEstimate(Node):
    """The sum of an observation and noise, whose floats need no convolution."""

    tag = "kernel_estimate"
    has_moment_rule = True

    def __init__(
        self, data: Sequence[sp.Expr], kernel: str, bandwidth: sp.Expr, functions: _KernelFloats
    ) -> None:
        self.total, self.functions = as_node(BootstrapRV(data) + functions.kernel.noise(bandwidth)), functions
        super().__init__(tuple(data), kernel, bandwidth, operands=[self.total])
        self.may_have_atoms = False

    def _label(self) -> str:
        data, width = shown(self.functions.data[:7].tolist()), self.functions.width
        return f"kernel_estimate({data}, kernel={self.args[1]!r}, bandwidth={width:g})"

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        return (yield self.total, size)

    def _law(self) -> Law:
        return self.total.law()

    def _numeric(self) -> numeric.NumericLaw:
        return self.total.numeric()

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        return self.total.value(form, point)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.total.support()

    def _moment(self, k: int, effort: Effort) -> Moment:
        return self.total.moment(k, effort)

    def _floats(self) -> _KernelFloats:
        return self.functions


def kernel_estimate(data: ArrayLike, *, kernel: str = "normal", bandwidth: object = None) -> RV:
    """The kernel density estimate of `data` as an RV: one observation plus b times the kernel's noise.

    `kernel` is "normal" or "uniform", on (−1, 1). By default the bandwidth b is Silverman's
    α·1.364·min(s, IQR/1.34)·n^(−1/5), with α = 0.776 or 1.351, to the four digits that those constants
    hold. The variance exceeds the data's; `KernelGenerator` corrects for that.

    >>> from appl import CDF, Variance
    >>> from appl.variates import kernel_estimate
    >>> K = kernel_estimate([1, 2, 6], kernel="uniform", bandwidth=1)
    >>> CDF(K, 2), Variance(K)
    (1/2, 5)
    """
    name, given = choice(kernel, "kernel", KERNELS), sequence(data, "data")
    shape, values = KERNELS[name], float_data(given, "data", minimum=2)
    if bandwidth is None:
        if not np.ptp(values):
            raise ApplValueError("the values of data are all equal, so they suggest no bandwidth; give one")
        bandwidth = float(f"{shape.bandwidth(values):.4g}")
    width = real(bandwidth, "bandwidth")
    if width <= 0:
        raise ApplValueError(f"bandwidth must be positive, got {shown(bandwidth)}")
    functions = _KernelFloats(values, shape, width)
    return wrap(_KernelEstimate(exact_list(given, "data"), name, exact(bandwidth, "bandwidth"), functions))


@builds("kernel_estimate")
def _rebuilt(data: ArrayLike, kernel: str, bandwidth: object) -> RV:
    return kernel_estimate(data, kernel=kernel, bandwidth=bandwidth)

"""Means, covariance and regression lines of pairs, in one pass."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from appl._base.axes import Axes, axes_or_new
from appl._base.errors import ApplTypeError, ApplValueError
from appl._base.inputs import as_floats, sequence, shown
from appl._base.pickles import stored
from appl._base.text_table import text_table
from appl.output._series import Floats, checked_squares, clipped_mean, constant_error, series

_MOST_DOTS = 5000


@stored("output.Line")
@dataclass(frozen=True)
class Line:
    """The line v = slope·u + intercept, and the mean square of the distances that it minimises."""

    slope: float
    intercept: float
    mean_square_distance: float

    def __call__(self, u: Any) -> Any:
        return self.slope * as_floats(u, "u") + self.intercept

    def __str__(self) -> str:
        return f"v = {self.slope:.6g} u {'-' if self.intercept < 0 else '+'} {abs(self.intercept):.6g}"


@stored("output.PairedStatistics")
class PairedStatistics:
    """Running statistics of pairs (u, v), in constant memory. Variances and the covariance divide by n.

    Pairs may come singly or in arrays, and statistics gathered apart may be merged.

    >>> pairs = PairedStatistics([1, 2, 3], [2, 4, 5])
    >>> pairs.update(4, 9).covariance
    2.75
    >>> print(pairs.ordinary_line)
    v = 2.2 u - 0.5
    """

    def __init__(self, u: Any = (), v: Any = ()) -> None:
        self._n = 0
        # The means are origin + offset. Kept apart, they lose no digits to a large common value.
        self._origin, self._offset = np.zeros(2), np.zeros(2)
        self._products = np.zeros((2, 2))
        self._varies = np.zeros(2, dtype=bool)
        self._singles: list[tuple[float, float]] = []  # Single pairs wait here, to be taken in as arrays.
        self.update(u, v)

    def update(self, u: Any, v: Any) -> PairedStatistics:
        """Take in one pair, or two arrays of one length. Returns self."""
        if isinstance(u, float | int) and isinstance(v, float | int) and abs(u) + abs(v) < 1e300:
            self._singles.append((u, v))
            return self._flushed() if len(self._singles) >= 1024 else self
        u, v = series(u, "u"), series(v, "v")
        if len(u) != len(v):
            raise ApplValueError(f"u and v must have the same length, got {len(u)} and {len(v)}")
        if len(u):
            origin = np.array([clipped_mean(u), clipped_mean(v)] if len(u) > 1 else [u[0], v[0]])
            with np.errstate(over="ignore", invalid="ignore"):
                deviations = np.array([u, v]) - origin[:, None]
                varies, offset = deviations.any(axis=1), deviations.mean(axis=1)
                deviations -= offset[:, None]
                self._absorb(len(u), origin, offset, deviations @ deviations.T, varies)
        return self

    def merge(self, other: PairedStatistics) -> PairedStatistics:
        """Take in the pairs that `other` has seen. Returns self; `a + b` leaves both as they are."""
        if not isinstance(other, PairedStatistics):
            raise ApplTypeError(f"other must be a PairedStatistics, got {shown(other)}")
        if other._flushed()._n:
            with np.errstate(over="ignore", invalid="ignore"):
                self._absorb(other._n, other._origin, other._offset, other._products, other._varies)
        return self

    def __add__(self, other: PairedStatistics) -> PairedStatistics:
        return copy.deepcopy(self).merge(other) if isinstance(other, PairedStatistics) else NotImplemented

    def __radd__(self, start: int) -> PairedStatistics:
        """So that `sum` works."""
        return copy.deepcopy(self) if start == 0 else NotImplemented

    def _flushed(self) -> PairedStatistics:
        singles, self._singles = self._singles, []
        return self.update(*np.array(singles, dtype=float).T) if singles else self

    def _absorb(self, n: int, origin: Floats, offset: Floats, products: Floats, varies: Any) -> None:
        """Welford's update for a group: W = W₁ + W₂ + δδᵀ·n₁n₂/(n₁ + n₂), δ the gap between the means."""
        if not self._n:
            self._origin, self._offset = origin, offset
        gap = (origin - self._origin) + (offset - self._offset)
        share = n / (self._n + n)
        self._products = self._products + products + np.outer(gap, gap) * (self._n * share)
        self._offset = self._offset + gap * share
        self._varies = self._varies | varies | (gap != 0)
        self._n += n

    def _need(self, pairs: int, what: str) -> None:
        if self._flushed()._n < pairs:
            raise ApplValueError(f"too few pairs: {what} needs at least {pairs}, got {self._n}")

    def _mean(self, i: int) -> float:
        self._need(1, "a mean")
        return float(self._origin[i] + self._offset[i])

    def _variance(self, i: int) -> float:
        self._need(2, "a variance or a covariance")
        return checked_squares(float(self._products[i, i]), "uv"[i]) / self._n if self._varies[i] else 0.0

    def _deviation(self, i: int, lacks: str) -> float:
        """A standard deviation that is about to be divided by."""
        if not (variance := self._variance(i)):
            raise constant_error("uv"[i], self._mean(i), lacks)
        return math.sqrt(variance)

    @property
    def n(self) -> int:
        """The number of pairs seen."""
        return self._n + len(self._singles)

    @property
    def mean_u(self) -> float:
        return self._mean(0)

    @property
    def mean_v(self) -> float:
        return self._mean(1)

    @property
    def variance_u(self) -> float:
        return self._variance(0)

    @property
    def variance_v(self) -> float:
        return self._variance(1)

    @property
    def covariance(self) -> float:
        """Σ(u − ū)(v − v̄)/n."""
        return float(self._products[0, 1]) / self._n if self.variance_u and self.variance_v else 0.0

    @property
    def correlation(self) -> float:
        """Pearson's r."""
        scale = self._deviation(0, "correlation") * self._deviation(1, "correlation")
        return max(-1.0, min(1.0, self.covariance / scale))

    @property
    def pvalue(self) -> float:
        """Of the two-sided t test of no correlation. It assumes that the pairs are independent."""
        from scipy.special import betainc

        self._need(3, "a test of the correlation")
        return float(betainc(self._n / 2 - 1, 0.5, 1 - self.correlation**2))

    @property
    def angle(self) -> float:
        """The angle θ in (−π/2, π/2] from the u axis to the orthogonal regression line."""
        excess, covariance = self.variance_u - self.variance_v, self.covariance
        if not excess and not covariance:
            raise ApplValueError(
                "u and v are uncorrelated and equally spread, so every line fits equally well"
            )
        return math.atan2(2 * covariance + 0.0, excess) / 2

    @property
    def orthogonal_line(self) -> Line:
        """The line with the least mean square of perpendicular distances."""
        a, b, c = self.variance_u, self.variance_v, self.covariance
        if not c and self.angle:
            raise ApplValueError(
                f"the orthogonal line has no slope: it is the vertical u = {self.mean_u:.15g}"
            )
        root = math.hypot(a - b, 2 * c)
        # tan θ and the smaller eigenvalue, each in the form that does not cancel
        slope = 2 * c / (a - b + root) if a >= b else (b - a + root) / (2 * c)
        return self._line(slope, self._residual() * (2 * a / (a + b + root)))

    @property
    def ordinary_line(self) -> Line:
        """The least-squares line of v on u, with the least mean square of vertical distances."""
        self._deviation(0, "regression line")
        return self._line(self.covariance / self.variance_u, self._residual())

    def _residual(self) -> float:
        """(1 − r²)·s_v²."""
        return self.variance_v and self.variance_v * (1 - self.correlation**2)

    def _line(self, slope: float, distance: float) -> Line:
        return Line(slope, self.mean_v - slope * self.mean_u, distance)

    def plot(self, ax: Axes | None = None, *, data: tuple[Any, Any] | None = None) -> Axes:
        """Draw both lines and the ellipse of two standard deviations, over a scatter of `data=(u, v)`."""
        r, slope = self.correlation, self.ordinary_line.slope
        columns = [] if data is None else [series(column, "data") for column in sequence(data, "data")]
        if columns and (len(columns) != 2 or len(columns[0]) != len(columns[1])):
            raise ApplValueError("data must be (u, v), two arrays of the same length")
        ax = axes_or_new(ax)
        if columns:
            step = max(1, -(-len(columns[0]) // _MOST_DOTS))
            label = "pairs" if step == 1 else f"one pair in {step:,}"
            ax.plot(columns[0][::step], columns[1][::step], ".", color="0.6", markersize=4, label=label)
        turn = np.linspace(0, 2 * np.pi, 200)
        u = self.mean_u + 2 * np.sqrt(self.variance_u) * np.cos(turn)
        v = self.mean_v + 2 * np.sqrt(self.variance_v) * np.cos(turn - np.arccos(r))
        ax.plot(u, v, ":", color="0.2", label="two standard deviations")
        mean = (self.mean_u, self.mean_v)
        ax.axline(mean, slope=slope, color="C0", label="ordinary line")
        if self.covariance or self.variance_u != self.variance_v:
            ax.axline(mean, slope=np.tan(self.angle), color="C1", linestyle="--", label="orthogonal line")
        ax.set(xlabel="u", ylabel="v", title=f"r = {r:.3f} from {self.n:,} pairs")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        rows = []
        for name in _PRINTED:
            try:
                value = getattr(self, name)
            except ApplValueError:  # What these pairs do not define is left out.
                continue
            rows.append([name, f"{value:.6g}" if isinstance(value, float) else str(value)])
        return f"PairedStatistics\n{text_table(rows)}"


_PRINTED = (
    *("n", "mean_u", "mean_v", "variance_u", "variance_v", "covariance", "correlation"),
    *("ordinary_line", "orthogonal_line"),
)

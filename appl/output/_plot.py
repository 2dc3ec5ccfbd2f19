"""How the results of `output` draw themselves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from appl._base.axes import axes_or_new
from appl._base.errors import ApplValueError
from appl._base.inputs import sequence
from appl.output._series import series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from appl.output._batches import BatchMeans
    from appl.output._lre import LREResult
    from appl.output._paired import PairedStatistics
    from appl.output._serial import Correlogram

MOST_DOTS = 5000


def plot_pairs(pairs: PairedStatistics, ax: Axes | None, data: tuple[Any, Any] | None) -> Axes:
    r, slope = pairs.correlation, pairs.ordinary_line.slope
    columns = [] if data is None else [series(column, "data") for column in sequence(data, "data")]
    if columns and (len(columns) != 2 or len(columns[0]) != len(columns[1])):
        raise ApplValueError("data must be (u, v), two arrays of the same length")
    ax = axes_or_new(ax)
    if columns:
        step = max(1, -(-len(columns[0]) // MOST_DOTS))
        label = "pairs" if step == 1 else f"one pair in {step:,}"
        ax.plot(columns[0][::step], columns[1][::step], ".", color="0.6", markersize=4, label=label)
    turn = np.linspace(0, 2 * np.pi, 200)
    u = pairs.mean_u + 2 * np.sqrt(pairs.variance_u) * np.cos(turn)
    v = pairs.mean_v + 2 * np.sqrt(pairs.variance_v) * np.cos(turn - np.arccos(r))
    ax.plot(u, v, ":", color="0.2", label="two standard deviations")
    mean = (pairs.mean_u, pairs.mean_v)
    ax.axline(mean, slope=slope, color="C0", label="ordinary line")
    if pairs.covariance or pairs.variance_u != pairs.variance_v:
        ax.axline(mean, slope=np.tan(pairs.angle), color="C1", linestyle="--", label="orthogonal line")
    ax.set(xlabel="u", ylabel="v", title=f"r = {r:.3f} from {pairs.n:,} pairs")
    ax.legend()
    return ax


def plot_correlogram(result: Correlogram, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    lags = np.arange(len(result.correlations))
    ax.axhspan(-result.limit, result.limit, color="C1", alpha=0.25, label=f"limits ±{result.limit:.2g}")
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.vlines(lags, 0, result.correlations, color="C0", linewidth=1)
    ax.plot(lags, result.correlations, ".", color="C0")
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="lag", ylabel="autocorrelation", title=f"Correlogram of {result.n:,} values")
    ax.legend()
    return ax


def plot_batch_means(result: BatchMeans, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    label = f"{100 * result.confidence:.10g}% interval" + ("" if result.reliable else " (too narrow)")
    ax.axhspan(*result.interval, color="C1", alpha=0.25, label=label)
    ax.axhline(result.mean, color="C1")
    ax.plot(np.arange(1, len(result.means) + 1), result.means, "o", color="C0", label="batch mean")
    ax.locator_params(axis="x", integer=True)
    ax.margins(y=0.25)
    ax.set(xlabel="batch", ylabel="mean", title=f"Batches of {result.batch_size:,}")
    ax.legend()
    return ax


def plot_lre(result: LREResult, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    z, p, error = result.points, result.probability, result.relative_error
    upper = result.tail == "upper"
    name = "P(X > z)" if upper else "P(X ≤ z)"
    # Straight lines join the points, and a discrete point is a vertical step from the limit on its left.
    left = p + result.mass if upper else p - result.mass
    ax.plot(np.repeat(z, 2), np.column_stack([left, p]).ravel(), color="C0", label=name)
    ax.vlines(z, p * (1 - 2 * error), p * (1 + 2 * error), color="C0", alpha=0.35, linewidth=4)
    if result.discrete.any():
        ax.plot(z[result.discrete], p[result.discrete], "o", color="C0", markersize=4, label="discrete point")
    ax.set(yscale="log", ylim=(p[p > 0].min(initial=1.0) / 2, 1.2), xlabel="z")
    ax.set(ylabel=f"{name}, with two standard errors", title=f"LRE of {result.n:,} values")
    side = ax.twinx()
    side.plot(z, result.correlation, ".--", color="C1", label="local correlation")
    side.plot(z, error, ".-", color="C2", label="relative error")
    side.axhline(result.max_error, color="C2", linestyle=":", label="error limit")
    lowest = np.nanmin(np.append(result.correlation, 0))
    side.set(ylim=(lowest - 0.02, 1.02), ylabel="local correlation, relative error")
    lines = [line for axes in (ax, side) for line in axes.get_legend_handles_labels()[0]]
    side.legend(handles=lines, loc=(0.02, 0.12) if upper else (0.62, 0.12), fontsize="small")
    return ax

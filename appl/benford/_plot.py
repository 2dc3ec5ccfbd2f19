"""The plots of the Benford results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from appl._base.axes import axes_or_new
from appl.benford._digits import PROBABILITIES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from appl.benford._power import PowerCurves


def plot_digits(counts: Sequence[int], ax: Axes | None) -> Axes:
    from matplotlib.ticker import PercentFormatter
    from scipy.stats import binom

    ax, n, digits = axes_or_new(ax), sum(counts), np.arange(1, 10)
    low, high = np.divide(binom.interval(0.95, n, PROBABILITIES), n)
    ax.bar(digits, np.divide(counts, n), color="C0", alpha=0.7, label=f"observed (n = {n:,})")
    ax.plot(digits, PROBABILITIES, "o", color="black", label="Benford's law")
    ax.vlines(digits, low, high, color="black", label="95% of Benford samples")
    ax.set(xticks=digits, xlabel="first digit", ylabel="share of the values")
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.legend()
    return ax


def plot_mantissas(z: NDArray[np.float64], ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    ax.step(np.r_[0, z, 1], np.r_[np.linspace(0, 1, len(z) + 1), 1], where="post", label="observed")
    ax.plot([0, 1], [0, 1], "--", color="black", linewidth=1, label="Benford's law")
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="log10 |x| mod 1", ylabel="cumulative share")
    ax.legend()
    return ax


def plot_power(curves: PowerCurves, ax: Axes | None) -> Axes:
    ax, order = axes_or_new(ax), np.argsort(curves.p)
    marker = "o" if len(order) < 15 else ""
    ax.plot(curves.p[order], curves.ks[order], marker + "-", label="KS")
    ax.plot(curves.p[order], curves.chi_square[order], marker + "--", label="chi-square")
    ax.axhline(curves.alpha, color="grey", linewidth=0.8)
    ax.set(ylim=(0, 1.02), xlabel="share p of values from the alternative", ylabel="power")
    ax.set_title(f"{curves.alternative} (n = {curves.n}, α = {curves.alpha:g})")
    ax.legend(loc="center right")
    return ax

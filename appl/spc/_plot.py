"""The plots of charts and of constants."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from appl._base.axes import axes_or_new
from appl._base.errors import ApplValueError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from appl.spc._charts import Chart, Panel
    from appl.spc._factors import FactorTable


def plot_chart(chart: Chart, ax: Any) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(2, sharex=True, figsize=(8, 6), layout="constrained")[1]
    axes = list(np.ravel(ax))
    if len(axes) not in (1, 2):
        raise ApplValueError(f"ax must be one Axes or a pair, got {len(axes)}")
    for panel, target in zip((chart.mean, chart.spread), axes, strict=False):
        plot_panel(panel, chart.labels, target)
    if len(axes) == 2:
        axes[0].set_xlabel("")
    return axes[0]


def plot_panel(panel: Panel, labels: Sequence[str] | None, ax: Axes | None) -> Axes:
    ax, count, out = axes_or_new(ax), len(panel.values), panel.out_of_control
    places, edges = np.arange(1, count + 1), np.arange(count + 1) + 0.5
    ax.stairs(panel.center, edges, baseline=None, color="grey", label="center")
    ax.stairs(panel.upper, edges, baseline=None, color="C3", linestyle="--", label="limits")
    ax.stairs(panel.lower, edges, baseline=None, color="C3", linestyle="--")
    ax.plot(places, panel.values, "o-" if count <= 200 else "-", color="C0", markersize=4, linewidth=1)
    if out:
        ax.plot(places[out], panel.values[out], "s", color="C3", label="out of control")
    ticks = places[:: -(-count // 25)]
    names = [labels[i - 1][:20].replace("$", r"\$") if labels else str(i) for i in ticks]
    ax.set_xticks(ticks, names, rotation=90 if sum(map(len, names)) > 60 else 0)
    ax.set(xlabel="subgroup", ylabel=panel.name)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return ax


def plot_constants(factors: FactorTable, ax: Axes | None) -> Axes:
    from matplotlib.ticker import MaxNLocator

    ax, sizes = axes_or_new(ax), sorted(factors)
    for name in ("d2", "d3", "c4", "c5"):
        ax.plot(sizes, [getattr(factors[n], name) for n in sizes], "o-", markersize=4, label=name)
    ax.set(xlabel="subgroup size n", ylabel="constant", title=factors.law)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend()
    return ax

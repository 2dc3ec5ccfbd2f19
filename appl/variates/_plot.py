"""Plots of data beside what a generator makes of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from appl._base.axes import axes_or_new
from appl.variates._knots import Floats
from appl.variates._polygon import plane_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_pairs(
    ax: Axes | None,
    points: Floats,
    names: Sequence[str],
    pairs: ArrayLike | None,
    hulls: Sequence[Floats] = (),
    sections: Sequence[tuple[float, float, float, Floats]] = (),
) -> Axes:
    """The data, generated `pairs`, supports, and sections given as (x, low, high, interior points)."""
    generated = None if pairs is None else plane_points(pairs, "pairs", 1)
    ax = axes_or_new(ax)
    if generated is not None:
        many = len(generated) > 2000
        style = {"markersize": 2.5 if many else 7, "alpha": 0.5 if many else 0.9, "rasterized": many}
        ax.plot(*generated.T, ".", color="C1", markeredgewidth=0, label="generated", **style)  # type: ignore[arg-type]
    size = 5 if len(points) < 100 else 3.5
    ax.plot(*points.T, "o", color="C0", fillstyle="none", markersize=size, label="data")
    for i, corners in enumerate(hulls):
        ax.plot(
            *np.vstack([corners, corners[:1]]).T, color="0.25", linewidth=1, label=None if i else "support"
        )
    for i, (x, low, high, interior) in enumerate(sections):
        ax.axvline(x, color="0.4", linestyle="--", linewidth=1)
        for crossing in (low, high):
            ax.axhline(crossing, color="0.4", linestyle=":", linewidth=1)
        ax.plot(*interior.T, "o", color="C0", markersize=size, label=None if i else "interior")
    across, up = names or "xy"
    ax.set_xlabel(across, parse_math=False)
    ax.set_ylabel(up, parse_math=False)
    return _with_legend(ax)


def plot_values(ax: Axes, data: Floats, variates: Floats) -> Axes:
    """The empirical CDFs of the data and of the variates."""
    for values, label in ((data, "data"), (variates, "generated")):
        if len(values):
            ax.ecdf(np.sort(values)[:: max(1, len(values) // 5000)], label=label)
    ax.set_ylabel("share at or below")
    return _with_legend(ax)


def _with_legend(ax: Axes) -> Axes:
    # Above the frame the legend hides no point, and needs no search through a million of them.
    ax.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, fontsize="small", borderaxespad=0
    )
    return ax

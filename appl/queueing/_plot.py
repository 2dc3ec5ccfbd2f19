"""Pictures of queues' results."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from appl._base.axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from appl.queueing._curves import MomentCurves
    from appl.queueing._joint import JointSojourn


def plot_curve(curves: MomentCurves, measure: str, values: NDArray[np.float64], ax: Axes | None) -> Axes:
    from matplotlib.ticker import MaxNLocator

    ax = axes_or_new(ax)
    ax.plot(curves.customers, values, marker="." if len(values) <= 50 else None, label=f"k = {curves.k}")
    if curves.steady_state is not None:
        level = float(curves.steady_state[measure])
        # Curves for several k on one set of axes share one steady state.
        if not any(line.get_gid() == f"steady {level}" for line in ax.lines):
            ax.axhline(
                level, color="0.4", linestyle="--", linewidth=1, label="steady state", gid=f"steady {level}"
            )
    ax.set(xlabel="customer n", ylabel=f"{measure.replace('_', ' ')} of the {curves.of} time")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    lines = sorted(ax.lines, key=lambda line: line.get_label() == "steady state")
    ax.legend(handles=[line for line in lines if not str(line.get_label()).startswith("_")])
    return ax


def plot_joint(joint: JointSojourn, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    # The two grids differ, so that no point falls where the formula changes.
    cells = [(np.arange(count) + 0.5) / count for count in (120, 121)]
    grids = [cell * float(T.ppf(0.9)) for cell, T in zip(cells, joint.marginals, strict=True)]
    contours = ax.contourf(*grids, joint.pdf(np.stack(np.meshgrid(*grids), axis=-1)), levels=12, cmap="Blues")
    ax.figure.colorbar(contours, ax=ax, label="joint density")
    first, second = (f"sojourn time of customer {customer}" for customer in joint.customers)
    ax.set(xlabel=first, ylabel=second)
    return ax

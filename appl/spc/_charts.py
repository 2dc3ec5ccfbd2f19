"""X̄–R and X̄–S charts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appl._base.axes import Axes, axes_or_new, literal
from appl._base.errors import ApplValueError
from appl._base.inputs import real, shown
from appl._base.pickles import stored
from appl._base.text_table import text_table
from appl._extension import wrap
from appl.output._series import Floats
from appl.spc._factors import DIGITS, deviation_constants, range_constants, three_sigma
from appl.spc._limits import probability_limits
from appl.spc._population import node_or_normal, population
from appl.spc._subgroups import Subgroups


@stored("spc.Panel")
@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """One statistic of each subgroup, with its centre line and limits. A single value has a NaN spread."""

    name: str
    values: Floats
    center: Floats
    lower: Floats
    upper: Floats

    @property
    def out_of_control(self) -> list[int]:
        """The indices of the subgroups outside the limits."""
        return np.flatnonzero((self.values < self.lower) | (self.values > self.upper)).tolist()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw this panel alone."""
        return self._draw(axes_or_new(ax), None)

    def _draw(self, ax: Axes, labels: Sequence[str] | None) -> Axes:
        count, out = len(self.values), self.out_of_control
        places, edges = np.arange(1, count + 1), np.arange(count + 1) + 0.5
        ax.stairs(self.center, edges, baseline=None, color="grey", label="center")
        ax.stairs(self.upper, edges, baseline=None, color="C3", linestyle="--", label="limits")
        ax.stairs(self.lower, edges, baseline=None, color="C3", linestyle="--")
        ax.plot(places, self.values, "o-" if count <= 200 else "-", color="C0", markersize=4, linewidth=1)
        if out:
            ax.plot(places[out], self.values[out], "s", color="C3", label="out of control")
        ticks = places[:: -(-count // 25)]
        names = [literal(labels[i - 1][:20]) if labels else str(i) for i in ticks]
        ax.set_xticks(ticks, names, rotation=90 if sum(map(len, names)) > 60 else 0)
        ax.set(xlabel="subgroup", ylabel=self.name)
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
        return ax

    def __repr__(self) -> str:
        return f"<Panel of the {self.name}: {len(self.out_of_control)} of {len(self.values)} out of control>"


@stored("spc.Chart")
@dataclass(frozen=True, eq=False, repr=False)
class Chart:
    """The panels `mean` and `spread`, with the process's `center` and standard deviation `sigma`."""

    law: str
    center: float
    sigma: float
    sizes: NDArray[np.int64]
    labels: tuple[str, ...]
    mean: Panel
    spread: Panel

    @property
    def out_of_control(self) -> list[int]:
        """The indices of the subgroups outside the limits of either panel."""
        return sorted({*self.mean.out_of_control, *self.spread.out_of_control})

    @property
    def in_control(self) -> bool:
        """Whether every subgroup is within the limits."""
        return not self.out_of_control

    def plot(self, ax: Any = None) -> Axes:
        """Draw both panels, on a new figure or on a pair of axes, and return the axes of the means.

        A single Axes gets the means alone.
        """
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(2, sharex=True, figsize=(8, 6), layout="constrained")[1]
        axes = list(np.ravel(ax))
        if len(axes) not in (1, 2):
            raise ApplValueError(f"ax must be one Axes or a pair, got {len(axes)}")
        for panel, target in zip((self.mean, self.spread), axes, strict=False):
            panel._draw(axes_or_new(target), self.labels)
        if len(axes) == 2:
            axes[0].set_xlabel("")
        return axes[0]

    def __repr__(self) -> str:
        sizes, firsts = np.unique(self.sizes, return_index=True)
        # Enough decimals to tell the limits apart, however far from 0 the process lies.
        decimals = 4 - int(np.floor(np.log10(self.sigma or 1)))
        show = (f"{{:.{max(decimals, 0)}f}}" if -6 < decimals < 12 else "{:.8g}").format
        limits = [
            [panel.name, str(n), *(show(line[i]) for line in (panel.lower, panel.center, panel.upper))]
            for panel in (self.mean, self.spread)
            for n, i in zip(sizes, firsts, strict=True)
            if not np.isnan(panel.center[i])
        ]
        signals = [
            f"subgroup {self.labels[i]}: {panel.name} {show(panel.values[i])} is "
            + ("above the upper limit" if panel.values[i] > panel.upper[i] else "below the lower limit")
            for panel in (self.mean, self.spread)
            for i in panel.out_of_control
        ]
        more = [f"and {len(signals) - 20:,} more"] * (len(signals) > 20)
        return "\n".join(
            [
                f"Chart of the mean and {self.spread.name} of {len(self.sizes):,} subgroups, for {self.law}",
                f"center {show(self.center)}, sigma {show(self.sigma)}",
                text_table([["", "n", "lower", "center", "upper"], *limits]),
                *(signals[:20] + more or ["no subgroup is outside the limits"]),
            ]
        )


def xbar_r(
    subgroups: Any,
    X: Any = None,
    *,
    alpha: Any = None,
    center: float | None = None,
    sigma: float | None = None,
) -> Chart:
    """The X̄–R chart of subgroups from a process with the shape of X, which is normal by default.

    `subgroups` is a list of lists, an array or DataFrame with a row for each, or a dict by label. Sizes
    may differ. `center` and `sigma` fix known standards; otherwise they are the grand mean and the mean of
    R/d2. Limits lie at three sigma, but with `alpha` those of the range are its `probability_limits`.

    >>> chart = xbar_r([[5, 6, 7], [6, 5], [6, 7, 5], [5, 6, 6], [12, 11, 12]])
    >>> round(chart.sigma, 4), chart.out_of_control
    (0.8862, [4])
    """
    limits = None if alpha is None else partial(probability_limits, alpha=alpha, digits=DIGITS)
    groups = Subgroups.of(subgroups)
    return _chart(groups, X, "range", groups.ranges(), range_constants, limits, center, sigma)


def xbar_s(
    subgroups: Any, X: Any = None, *, center: float | None = None, sigma: float | None = None
) -> Chart:
    """The X̄–S chart: as `xbar_r`, with three-sigma limits and with σ estimated by the mean of S/c4.

    >>> round(xbar_s([[1, 3], [2, 6]]).sigma, 4)
    2.6587
    """
    groups = Subgroups.of(subgroups)
    return _chart(
        groups, X, "standard deviation", groups.deviations(), deviation_constants, None, center, sigma
    )


def _chart(
    groups: Subgroups,
    X: Any,
    name: str,
    spreads: Floats,
    constants: Callable[[int, Any], tuple[float, float]],
    limits: Callable[[int, Any], Any] | None,
    center: float | None,
    sigma: float | None,
) -> Chart:
    law, sizes = wrap(population(X)), groups.sizes
    lines = np.full((3, len(sizes)), np.nan)  # the centre and the limits of the spread, in units of σ
    for n in np.unique(sizes[sizes > 1]).tolist():
        mean, deviation = constants(n, law)
        lower, upper = map(float, limits(n, law)) if limits else three_sigma(mean, deviation)
        lines[:, sizes == n] = [[mean], [lower], [upper]]
    center = float(groups.values.mean()) if center is None else real(center, "center")
    if sigma is None:
        sigma = _pooled_sigma(spreads[sizes > 1] / lines[0, sizes > 1])
    elif (sigma := real(sigma, "sigma")) <= 0:
        raise ApplValueError(f"sigma must be positive, got {shown(sigma)}")
    reach = 3 * sigma / np.sqrt(sizes)
    means = Panel("mean", groups.means(), np.full(len(sizes), center), center - reach, center + reach)
    return Chart(
        node_or_normal(X).label,
        center,
        sigma,
        sizes,
        groups.labels,
        means,
        Panel(name, spreads, *sigma * lines),
    )


def _pooled_sigma(sigmas: Floats) -> float:
    if not len(sigmas):
        raise ApplValueError("subgroups must include one of 2 or more values, or sigma must be given")
    if not sigmas.any():
        raise ApplValueError(
            "the values do not vary within any subgroup, so sigma would be 0; record more digits or give it"
        )
    return float(sigmas.mean())

"""How the results of `simulation` draw themselves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from appl._base.axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from appl.simulation._distribution import Curves
    from appl.simulation._report import Check, Verification
    from appl.simulation._simulate import QueueSample
    from appl.simulation._trace import QueueTrace


def plot_verification(report: Verification, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    if report._curves is None:
        _plot_scores(report.checks, ax)
    else:
        _plot_curves(report._curves, ax)
    ax.set_title(f"{'Passed' if report.passed else 'Not passed'}: {report.replications:,} replications")
    return ax


def _plot_curves(curves: Curves, ax: Axes) -> None:
    # Leave out the far tails, which would squeeze the rest of a heavy-tailed law into a line.
    first, last = curves.sample.searchsorted([0.005, 0.995])
    part = slice(max(first - 1, 0), last + 1)
    cuts = curves.cuts[part]
    ax.plot(cuts, curves.exact[part], color="C0", linewidth=3, alpha=0.6, label="exact CDF")
    ax.plot(cuts, curves.sample[part], "--", color="black", linewidth=1, label="sample CDF")
    ax.set(xlabel="x", ylabel="P(X ≤ x)", ylim=(-0.02, 1.02))
    side = ax.twinx()
    side.axhspan(-curves.bound, curves.bound, color="C1", alpha=0.15, label="bound on the gap")
    side.plot(cuts, curves.gap[part], color="C1", linewidth=1, label="sample − exact")
    reach = max(3 * curves.bound, 1.1 * np.nanmax(abs(curves.gap), initial=0))
    side.set(ylim=(-reach, reach), ylabel="gap between the CDFs")
    lines = [line for axes in (ax, side) for line in axes.get_legend_handles_labels()[0]]
    side.legend(handles=lines, loc="lower right", fontsize="small")


def _plot_scores(checks: tuple[Check, ...], ax: Axes) -> None:
    for passed, style, label in ((True, "oC0", "passed"), (False, "XC3", "failed")):
        if points := [(i, check.z) for i, check in enumerate(checks) if check.passed is passed]:
            ax.plot(*zip(*points, strict=True), style, label=label)
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.axhspan(-2, 2, color="0.5", alpha=0.15, label="two standard errors")
    step = -(-len(checks) // 30)
    names = [check.name.replace("$", r"\$") for check in checks[::step]]
    ax.set_xticks(range(0, len(checks), step), names, rotation=90 * (len(checks) > 4))
    ax.set(ylabel="z-score", xlim=(-0.5, len(checks) - 0.5))
    ax.legend()


def plot_sample(sample: QueueSample, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    runs = len(np.atleast_2d(sample.delay))
    for name in ("sojourn", "delay"):
        times = np.atleast_2d(getattr(sample, name)).mean(axis=0)
        ax.plot(np.arange(1, len(times) + 1), times, ".-" if len(times) <= 50 else "-", label=name)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="customer", ylabel="time" if runs == 1 else f"mean time over {runs:,} replications")
    ax.legend(loc="upper left")
    return ax


def plot_trace(trace: QueueTrace, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    entries, departures = np.sort(trace.arrivals[: len(trace.delay)] + trace.delay), np.sort(trace.departures)
    events = np.concatenate([[trace.start_time], trace.arrivals, entries, departures])
    times = np.unique(np.minimum(events, trace.end_time))
    # Count between events, where no rounding of simultaneous times can show as a spike.
    middles = (times[:-1] + times[1:]) / 2
    arrived, entered, left = (
        moments.searchsorted(middles) for moments in (trace.arrivals, entries, departures)
    )
    ax.stairs(entered - left, times, fill=True, color="C1", alpha=0.3, label="busy servers, B(t)")
    ax.stairs(arrived - entered, times, baseline=None, color="C0", linewidth=2, label="waiting, Q(t)")
    ax.locator_params(axis="y", integer=True)
    ax.set(xlabel="time", ylabel="number")
    ax.legend(loc="upper left")
    return ax

"""The figures that come from computation. Each function fills an empty Matplotlib figure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from appl import JointSojourn, PiecewiseLinearRV, Queue, benford, queueing, simulation, variates
from appl.dissertation._computed.bivariate import FOURTEEN_PAIRS, geyser
from appl.dissertation._computed.queues import MEASURES, SERVICE_RATES, unit_arrivals
from appl.dissertation._computed.run import Run
from appl.dissertation._computed.univariate import BALL_BEARINGS, SIX_VALUES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Drawing:
    caption: str
    draw: Callable[[Figure, Run], None]
    size: tuple[float, float] = (6.4, 4.0)
    needs_geyser: bool = False


def _cdfs(ax: Axes, laws: dict[str, Any], low: float, high: float, label: str) -> None:
    points = np.linspace(low, high, 801)
    for name, X in laws.items():
        ax.plot(points, X.cdf(points), label=name)
    ax.set(xlabel=label, ylabel="CDF", xlim=(low, high))
    ax.legend()


def _empirical_and_linear(figure: Figure, run: Run) -> None:
    ax = figure.subplots()
    ax.step([0, *SIX_VALUES, 10], np.r_[0:7, 6] / 6, where="post", color="0.4", label="empirical")
    _cdfs(ax, {"piecewise linear": PiecewiseLinearRV(SIX_VALUES)}, 0, 10, "x")


def _weighted(figure: Figure, run: Run) -> None:
    laws = {
        "equal weights": PiecewiseLinearRV(BALL_BEARINGS),
        "weights that match the moments": PiecewiseLinearRV(BALL_BEARINGS, match="weights"),
    }
    _cdfs(figure.subplots(), laws, 0, 180, "millions of revolutions")


def _hull_section(figure: Figure, run: Run) -> None:
    variates.HullGenerator(FOURTEEN_PAIRS, match="stretch").plot(figure.subplots(), x=8)


def _hull_sample(figure: Figure, run: Run) -> None:
    generator = variates.HullGenerator(FOURTEEN_PAIRS, match="stretch")
    generator.plot(figure.subplots(), pairs=generator.sample(50, run.rng("fifty pairs")))


_ERUPTIONS: dict[str, Any] = {"xlabel": "waiting time (minutes)", "ylabel": "duration (minutes)"}


def _geyser(figure: Figure, run: Run) -> None:
    variates.HullGenerator(np.asarray(geyser())).plot(figure.subplots()).set(**_ERUPTIONS)


def _geyser_sample(figure: Figure, run: Run) -> None:
    generator = variates.HullGenerator(np.asarray(geyser()), match="stretch")
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    generator.plot(left).set(**_ERUPTIONS)
    right.fill(*generator.hulls[0].T, fill=False, edgecolor="0.25")
    right.plot(*generator.sample(len(generator.points), run.rng("eruptions")).T, ".", color="C1")
    right.set_xlabel(_ERUPTIONS["xlabel"])


def _test_sizes(figure: Figure, run: Run) -> None:
    ax, sizes = figure.subplots(), range(1, 41)
    for alpha, colour in ((0.05, "C0"), (0.01, "C1")):
        exact = [benford.chi_square_size(n, alpha) for n in sizes]
        ax.plot(sizes, exact, ".-", color=colour, label=f"chi-square, α = {alpha}")
        ax.axhline(alpha, color=colour, linestyle="--", linewidth=1, label=f"KS, α = {alpha}")
    ax.set(xlabel="sample size n", ylabel="probability of rejection")
    ax.set_ylim(bottom=0)
    ax.legend(ncols=2)


def _power(figure: Figure, run: Run) -> None:
    axes = figure.subplots(2, 2, sharex=True, sharey=True)
    for ax, alternative in zip(axes.flat, benford.ALTERNATIVES, strict=True):
        benford.power_curves(alternative, 50, 0.05, **run.options(4000, 10**7, "power", alternative)).plot(ax)
        ax.label_outer()


def _mean_sojourns(figure: Figure, run: Run) -> None:
    ax = figure.subplots()
    for k in (0, 1, 3, 6, 10):
        queueing.moment_curves(*unit_arrivals(10 / 9), 120, k).plot(ax)


def _by_customer(figure: Figure, run: Run) -> None:
    laws = unit_arrivals(10 / 9)
    times = {f"n = {n}": Queue(*laws, n) for n in (1, 2, 4, 10, 30, 100)}
    _cdfs(figure.subplots(), times | {"n = ∞": queueing.steady_state_sojourn(*laws)}, 0, 25, "sojourn time")


def _by_start(figure: Figure, run: Run) -> None:
    ax, times = figure.subplots(), {f"k = {k}": Queue(*unit_arrivals(10 / 9), 2, k) for k in (0, 3, 6)}
    _cdfs(ax, times, 0, 14, "sojourn time of customer 2")
    percentiles = [T.ppf(0.8) for T in times.values()]
    ax.vlines(percentiles, 0, 0.8, color="0.4", linestyle=":")
    ax.hlines(0.8, 0, max(percentiles), color="0.4", linestyle=":")


def _four_moments(figure: Figure, run: Run) -> None:
    laws, starts = unit_arrivals(2), (0, 4, 8)
    curves = [queueing.moment_curves(*laws, 100, k) for k in starts]
    for ax, (name, measure) in zip(figure.subplots(2, 2, sharex=True).flat, MEASURES.items(), strict=True):
        for each in curves:
            each.plot(ax, measure=measure)
        settled = max(queueing.settling_customer(*laws, k, measure=measure) for k in starts)
        ax.axvline(settled, color="0.2", linestyle=":", label=f"within 1% from {settled}")
        ax.set(xlim=(2, 100), xlabel=None, ylabel=name)
        ax.legend(fontsize="small")
    figure.supxlabel("customer n", fontsize="medium")


def _first_two(rate: Any, size: int, run: Run) -> Any:
    seed = run.rng("first two", str(rate), size)
    return simulation.simulate_queue(*unit_arrivals(rate), 2, replications=size, seed=seed).sojourn.T


def _scatter(figure: Figure, run: Run) -> None:
    for ax, rate in zip(figure.subplots(1, 3), SERVICE_RATES, strict=True):
        times = _first_two(rate, 1000, run)
        ax.plot(*times, ".", markersize=3, alpha=0.6, rasterized=True)
        limits = (0, 1.03 * times.max())
        ax.set(title=f"λ = 1, μ = {rate}", xlabel="$T_1$", ylabel="$T_2$", xlim=limits, ylim=limits, aspect=1)


def _joint_density(figure: Figure, run: Run) -> None:
    from scipy.stats import gaussian_kde

    points = np.stack(np.meshgrid(*2 * [np.linspace(0.05, 8, 33)]))
    surfaces = {
        "kernel estimate": gaussian_kde(_first_two(1 / 2, 10**4, run))(points.reshape(2, -1)),
        "exact": JointSojourn(*unit_arrivals(1 / 2), [1, 2]).pdf(points.reshape(2, -1).T),
    }
    top = surfaces["exact"].max()
    axes = figure.subplots(1, 2, subplot_kw={"projection": "3d"})
    for ax, (title, heights) in zip(axes, surfaces.items(), strict=True):
        ax.plot_surface(
            *points, heights.reshape(points[0].shape), cmap="viridis", vmin=0, vmax=top, rasterized=True
        )
        ax.set(title=title, xlabel="$t_1$", ylabel="$t_2$", zlim=(0, top))
        ax.view_init(25, 20)
        ax.set_box_aspect(None, zoom=0.92)


def _path(figure: Figure, run: Run) -> None:
    ax, events = figure.subplots(), queueing.case_matrix(3)[4]
    nodes = np.vstack([(0, 0), np.column_stack([events == 1, events == -1]).cumsum(axis=0)])
    ax.plot(*np.transpose([(i, j) for i, j in product(range(4), repeat=2) if j <= i]), "o", color="0.6")
    ax.plot([0, 3], [0, 3], color="0.6", linestyle=":")
    ax.quiver(
        *nodes[:-1].T,
        *np.diff(nodes, axis=0).T,
        angles="xy",
        scale_units="xy",
        scale=1,
        width=0.015,
        color="C0",
        zorder=3,
    )
    ax.set(xlabel="arrivals", ylabel="service completions", xticks=range(4), yticks=range(4), aspect=1)


DRAWINGS = {
    "2.1": Drawing("The empirical and the piecewise-linear CDF of 1, 2, 5, 7, 8, 9.", _empirical_and_linear),
    "2.2": Drawing("Piecewise-linear CDFs of 23 ball bearings' lives, plain and weighted.", _weighted),
    "3.2": Drawing(
        "Fourteen moment-matched pairs, their hull, and the points that shape y at x = 8.", _hull_section
    ),
    "3.3": Drawing("Fifty pairs generated from the fourteen.", _hull_sample),
    "3.4": Drawing("299 eruptions of Old Faithful, and their hull.", _geyser, needs_geyser=True),
    "3.5": Drawing(
        "The moment-matched eruptions (left) and 299 generated ones (right).",
        _geyser_sample,
        (9, 4),
        needs_geyser=True,
    ),
    "5.2": Drawing(
        "The exact probability of rejecting a Benford sample. That of the KS test is α.", _test_sizes
    ),
    "5.3": Drawing("The simulated power of the two tests against four alternatives.", _power, (9, 6)),
    "6.1": Drawing("Mean sojourn times in M/M/1 with ρ = 9/10 and k customers at time 0.", _mean_sojourns),
    "6.2": Drawing("Sojourn-time CDFs of customer n, with ρ = 9/10 and k = 0.", _by_customer),
    "6.3": Drawing("Sojourn-time CDFs of customer 2 with ρ = 9/10, and their 80th percentiles.", _by_start),
    "6.4": Drawing(
        "Four moments of the sojourn times of customers 2 to 100, with ρ = 1/2.", _four_moments, (9, 6)
    ),
    "6.7": Drawing("1,000 simulated pairs of the first two sojourn times.", _scatter, (9, 3.3)),
    "6.8": Drawing(
        "Their joint density for λ = 1, μ = 1/2: estimated from 10,000 pairs, and exact.",
        _joint_density,
        (9, 4.4),
    ),
    "6.11": Drawing("The path of three customers who all arrive before the first leaves.", _path, (3.6, 3.6)),
}

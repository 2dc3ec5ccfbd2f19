"""Plots of a law, of data, and of the two together. Each returns its Matplotlib Axes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from appl._base.axes import Axes, axes_or_new, literal
from appl._base.errors import ApplTypeError, ApplValueError
from appl._base.inputs import exact, float_data, real, sequence, shown
from appl._estimation._data import observed_flags
from appl._estimation._substitution import substituted
from appl._graph.node import Node
from appl._graph.variable import as_node, as_rv
from appl._laws.law import Array, Floats, Form

__all__ = ["PPPlot", "PlotDist", "PlotEmpCDF", "PlotEmpSF", "PlotEmpVsFittedCDF", "QQPlot"]

_POINTS = 500
_MOST_MARKED = 60
_MOST_BREAKS = 200
_LONGEST_TITLE = 60


def PlotDist(X: Any, low: Any = None, high: Any = None, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw X in the form that it is in, as in `PlotDist(CDF(X))`. `style` goes to Matplotlib's `plot`.

    A point mass is a stem in a PDF or an HF. At a jump, a full dot marks the value that is taken.
    """
    form, node = as_rv(X)._form, as_node(X)
    node.require_numbers("A plot")
    ends = _window((0.0, 1.0) if form is Form.IDF else _default_window(node), low, high)
    if form is Form.IDF and not 0 <= ends[0] < ends[1] <= 1:
        raise ApplValueError(f"low and high are probabilities for an IDF, got {ends[0]} and {ends[1]}")
    ax = axes_or_new(ax)
    style = {"label": _title(node), **style}
    if form is Form.IDF:
        _draw_quantiles(ax, node, ends, style)
    else:
        _draw_law(ax, node, form, ends, style)
    name = "Probability" if form is Form.PDF and _is_discrete(node) else form.value
    return _labelled(ax, "p" if form is Form.IDF else "x", name, style["label"])


def PlotEmpCDF(data: Any, low: Any = None, high: Any = None, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the share of the data that are at most x."""
    points, survivors = _kaplan_meier(data, None)
    ends = _window(_padded(points[0], points[-1]), low, high)
    return _labelled(_draw_steps(axes_or_new(ax), points, 1 - survivors, ends, style), "x", "empirical CDF")


def PlotEmpSF(
    data: Any, low: Any = None, high: Any = None, *, censor: Any = None, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw the share of the data above x; with `censor` (0 if right-censored), the Kaplan-Meier curve."""
    points, survivors = _kaplan_meier(data, censor)
    start, stop = _padded(points[0], points[-1])
    ends = _window((start, points[-1] if survivors[-1] and points[-1] > start else stop), low, high)
    return _labelled(_draw_steps(axes_or_new(ax), points, survivors, ends, style), "x", "empirical SF")


def PlotEmpVsFittedCDF(
    X: Any, data: Any, params: Any = None, low: Any = None, high: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the empirical CDF over that of X. `params` gives X's symbols values, as in `{lam: 2}`."""
    node, (points, survivors) = _fitted(X, params), _kaplan_meier(data, None)
    ends = _window(_padded(points[0], points[-1]), low, high)
    ax = _draw_steps(axes_or_new(ax), points, 1 - survivors, ends, {"label": "empirical"})
    _draw_law(ax, node, Form.CDF, ends, {"label": "fitted"})
    return _labelled(ax, "x", "CDF", _title(node))


def PPPlot(X: Any, data: Any, params: Any = None, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the empirical CDF against that of X, at each observation."""
    node, (points, survivors) = _fitted(X, params), _kaplan_meier(data, None)
    levels = 1 - survivors[1:] if node.may_have_atoms else 1 - (survivors[1:] + survivors[:-1]) / 2
    ax = _draw_pairs(axes_or_new(ax), node.floats().cdf(points), levels, style)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    return _labelled(ax, "model probability", "empirical probability", _title(node))


def QQPlot(X: Any, data: Any, params: Any = None, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the i-th smallest of n observations against the (i - 1/2)/n quantile of X."""
    node, values = _fitted(X, params), np.sort(float_data(data, "data"))
    quantiles = node.floats().ppf((np.arange(len(values)) + 0.5) / len(values))
    return _labelled(
        _draw_pairs(axes_or_new(ax), quantiles, values, style), "model quantile", "data", _title(node)
    )


def _fitted(X: Any, params: Any) -> Node:
    """X with values from a dict, or from a list of pairs or of equations."""
    node, values, params = as_node(X), {}, {} if params is None else params
    for item in params.items() if isinstance(params, Mapping) else sequence(params, "params"):
        pair = item.args if isinstance(item, sp.Equality) else item
        if not (isinstance(pair, (tuple, list)) and len(pair) == 2 and pair[0] in node.symbols):
            raise ApplTypeError(
                f"params must map the symbols of {node.label} to numbers, got {shown(params)}"
            )
        values[pair[0]] = exact(pair[1], str(pair[0]))
    if values:
        given = "".join(f", {s} = {v.evalf(4) if len(str(v)) > 8 else v}" for s, v in values.items())
        fitted = substituted(node, values)
        node = fitted.written_as(fitted.tag, *fitted.args, label=node.label + given)
    node.require_numbers("A plot")
    return node


def _kaplan_meier(data: Any, censor: Any) -> tuple[Array, Array]:
    """The distinct values, and the estimate of the SF before the first and from each one on."""
    values = float_data(data, "data")
    points, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    events = np.bincount(places, observed_flags(censor, len(values)))
    at_risk = len(values) - np.cumsum(counts) + counts
    return points, np.concatenate([[1.0], np.cumprod(1 - events / at_risk)])


def _padded(low: float, high: float) -> tuple[float, float]:
    margin = 0.05 * (high - low) or 0.5 * abs(low) or 0.5
    return low - margin, high + margin


def _default_window(node: Node) -> tuple[float, float]:
    """The support, cut where a tail is too thin to see or would squeeze the body of the law."""
    start, far_low, near_low, q1, q3, near_high, far_high, stop = node.floats().ppf(
        np.array([0, 0.001, 0.1, 0.25, 0.75, 0.9, 0.999, 1])
    )
    reach = 6 * (q3 - q1) if q3 > q1 else np.inf
    low, high = max(far_low, min(near_low, q1 - reach)), min(far_high, max(near_high, q3 + reach))
    slack = (high - low) / 2 or np.inf
    return _padded(start if low - start < slack else low, stop if stop - high < slack else high)


def _window(default: tuple[float, float], low: Any, high: Any) -> tuple[float, float]:
    start, stop = (
        own if given is None or exact(given, name, infinite=True) == side * sp.oo else real(given, name)
        for own, given, name, side in zip(default, (low, high), ("low", "high"), (-1, 1), strict=True)
    )
    if start >= stop and (low is None or high is None):
        width = default[1] - default[0]
        return (stop - width, stop) if low is None else (start, start + width)
    if start >= stop:
        raise ApplValueError(f"low must be less than high, got {shown(low)} and {shown(high)}")
    return start, stop


def _is_discrete(node: Node) -> bool:
    return node.may_have_atoms and node.numeric().discrete


def _atoms(node: Node, low: float, high: float) -> tuple[Array, Array]:
    return node.numeric().atoms_between(low, high) if node.may_have_atoms else (np.empty(0), np.empty(0))


def _function(floats: Floats, form: Form) -> Callable[[Array], Array]:
    """The PDF, CDF, SF, HF or CHF as a function of arrays. It is right between the point masses."""
    return {
        Form.PDF: floats.pdf,
        Form.CDF: floats.cdf,
        Form.SF: floats.sf,
        Form.HF: lambda v: floats.pdf(v) / floats.sf(v),
        Form.CHF: lambda v: -np.log(floats.sf(v)),
    }[form]


def _draw_law(ax: Axes, node: Node, form: Form, ends: tuple[float, float], style: dict[str, Any]) -> None:
    floats, (atoms, masses) = node.floats(), _atoms(node, *ends)
    function, heights = _function(floats, form), form in (Form.PDF, Form.HF)
    with np.errstate(all="ignore"):
        if _is_discrete(node):
            edges = np.concatenate([ends[:1], atoms, ends[1:]])
            levels = np.empty(0) if heights else function((edges[:-1] + edges[1:]) / 2)
            xs, ys = _segments(edges[:-1][: len(levels)], edges[1:][: len(levels)], levels, levels)
            if len(atoms) > _MOST_MARKED:
                xs, ys = xs[~np.isnan(xs)], ys[~np.isnan(xs)]
        else:
            xs = _grid(node, ends, atoms, cut_at_breaks=heights)
            ys = function(xs)
        [line] = ax.plot(xs, np.where(np.isfinite(ys), ys, np.nan), **style)
        if heights:
            tops = masses if form is Form.PDF else masses / (masses + floats.sf(atoms))
            _draw_stems(ax, atoms, tops, line.get_color())
            _fit_height(ax, line.get_xydata(), tops)
        elif 0 < len(atoms) <= _MOST_MARKED:
            after = function(atoms)
            before = {Form.CDF: after - masses, Form.SF: after + masses}.get(
                form, -np.log(np.exp(-after) + masses)
            )
            _draw_jumps(ax, atoms, before, after, line.get_color())


def _grid(node: Node, ends: tuple[float, float], atoms: Array, *, cut_at_breaks: bool) -> Array:
    """Even steps and quantiles, with a NaN to lift the pen wherever the curve may jump."""
    breaks = np.array([float(b) for b in node.numeric().breaks[: _MOST_BREAKS + 1]])
    breaks = breaks if len(breaks) <= _MOST_BREAKS else breaks[:0]
    cuts = np.union1d(atoms, breaks) if cut_at_breaks else atoms
    cuts, hair = cuts[(cuts >= ends[0]) & (cuts <= ends[1])], 1e-7 * (ends[1] - ends[0])
    quantiles = node.floats().ppf(np.linspace(0.005, 0.995, _POINTS // 5))
    points = np.concatenate([np.linspace(*ends, _POINTS), quantiles, breaks, cuts - hair, cuts + hair])
    points = np.union1d(points[(points >= ends[0]) & (points <= ends[1])], cuts)
    return np.where(np.isin(points, cuts), np.nan, points)


def _fit_height(ax: Axes, curve: Any, tops: Array) -> None:
    """Start at 0, and do not let a pole flatten the rest of the curve."""
    xs, ys = curve[np.isfinite(curve).all(axis=1)].T
    top = ys.max(initial=0)
    if xs.size:
        even = np.interp(np.linspace(xs[0], xs[-1], _POINTS), xs, ys)
        beside_cut = np.isnan(np.convolve(curve[:, 0], [1, 1, 1], "same"))
        pole = top > 2 * np.quantile(even, 0.99) > 0 and top in [*curve[beside_cut, 1], ys[0], ys[-1]]
        top = 1.5 * np.quantile(even, 0.98) if pole else top
    earlier = ax.get_ylim()[1] if not ax.get_autoscaley_on() else 0
    ax.set_ylim(0, max(earlier, 1.05 * max(top, tops.max(initial=0))) or 1)


def _draw_quantiles(ax: Axes, node: Node, ends: tuple[float, float], style: dict[str, Any]) -> None:
    floats, (low, high) = node.floats(), _default_window(node)
    marks = _atoms(node, low, high)[0]
    if not _is_discrete(node):
        marks = np.union1d(marks, [float(b) for b in node.numeric().breaks[:_MOST_BREAKS]])
    cuts = floats.cdf(marks)
    cuts = cuts[(cuts > ends[0]) & (cuts < ends[1])]
    grid = np.concatenate(
        [np.linspace(*ends, _POINTS).clip(0.001, 0.999), ends, cuts * (1 - 1e-9), cuts * (1 + 1e-9)]
    )
    levels = np.union1d(grid, cuts)
    values = floats.ppf(levels)
    lifted = np.isin(levels, cuts) & (len(cuts) <= _MOST_MARKED)
    [line] = ax.plot(levels, np.where(np.isfinite(values) & ~lifted, values, np.nan), **style)
    taken, left_out = floats.ppf(cuts * (1 - 1e-9)), floats.ppf(cuts * (1 + 1e-9))
    jumps = left_out - taken > 1e-3 * (high - low)
    if 0 < jumps.sum() <= _MOST_MARKED:
        _draw_jumps(ax, cuts[jumps], left_out[jumps], taken[jumps], line.get_color())
    if ends == (0, 1) and np.isinf(values).any():
        ax.set_ylim(low, high)


def _segments(x0: Array, x1: Array, y0: Array, y1: Array) -> tuple[Array, Array]:
    gaps = np.full(len(x0), np.nan)
    return np.column_stack([x0, x1, gaps]).ravel(), np.column_stack([y0, y1, gaps]).ravel()


def _draw_stems(ax: Axes, points: Array, tops: Array, color: Any) -> None:
    if points.size:
        ax.plot(*_segments(points, points, 0 * tops, tops), color=color, linewidth=1.2)
    if 0 < points.size <= _MOST_MARKED:
        ax.plot(points, tops, "o", color=color, markersize=5, clip_on=False)


def _draw_jumps(ax: Axes, points: Array, left_out: Array, taken: Array, color: Any) -> None:
    ax.plot(*_segments(points, points, left_out, taken), ":", color=color, linewidth=0.8)
    ax.plot(points, left_out, "o", color=color, markerfacecolor=ax.get_facecolor(), markersize=5)
    ax.plot(points, taken, "o", color=color, markersize=5)


def _draw_steps(
    ax: Axes, points: Array, levels: Array, ends: tuple[float, float], style: dict[str, Any]
) -> Axes:
    first, last = np.searchsorted(points, ends, side="right")
    xs, ys = np.concatenate([ends[:1], points[first:last], ends[1:]]), levels[[*range(first, last + 1), last]]
    ax.plot(xs, ys, **{"drawstyle": "steps-post", **style})
    return ax


def _draw_pairs(ax: Axes, model: Array, data: Array, style: dict[str, Any]) -> Axes:
    ax.plot(model, data, **{"linestyle": "none", "marker": "o", "markersize": 4, **style})
    middle = float(np.median(model))
    ax.axline((middle, middle), slope=1, color="0.5", linewidth=1, zorder=1)
    return ax


def _title(node: Node) -> str:
    label = node.label if len(node.label) <= _LONGEST_TITLE else node.label[: _LONGEST_TITLE - 3] + "..."
    return literal(label)


def _labelled(ax: Axes, xlabel: str, ylabel: str, title: str = "") -> Axes:
    """Name the axes. A single curve is named in the title, and several in a legend."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    labels = ax.get_legend_handles_labels()[1]
    if len(labels) > 1:
        ax.legend()
    if ax.get_title() in ["", *labels]:
        ax.set_title("" if len(labels) > 1 and title in labels else title)
    return ax

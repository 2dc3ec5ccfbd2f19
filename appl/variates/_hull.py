"""Pairs from a bivariate sample, by the convex-hull algorithm (Kaczynski, 2009, §3.2.2)."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from appl._base.errors import ApplTypeError, ApplValueError, LimitError
from appl._base.inputs import choice, float_data, random_generator, real, sequence, shown
from appl._base.pickles import stored
from appl.simulation._runner import progress
from appl.variates._conditional import (
    BLOCK_CELLS,
    Indices,
    conditional_quantiles,
    inner_band,
    knot_weights,
    padded,
)
from appl.variates._inputs import column_names, read_only, sample_size, switch
from appl.variates._knots import Floats, invert
from appl.variates._matching import stretched_pairs, warn_if_negative
from appl.variates._plot import plot_pairs
from appl.variates._polygon import Outline, convex_hull, own_polygon, plane_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CELLS = 10**10


@stored("variates.HullSection")
@dataclass(frozen=True, eq=False)
class HullSection:
    """The law of y on the vertical line at `x`, which is `PiecewiseLinearRV(knots, weights)`.

    The line crosses the support at `low` and `high`. `interior` holds the rows of the data whose y lies
    strictly between, in order of y, and `knots` is `low`, their y values, and `high`.
    """

    x: float
    low: float
    high: float
    interior: Indices
    knots: Floats
    weights: Floats


@stored("variates.Sweep")
class _Sweep:
    """The algorithm on one polygon: it draws the first coordinate, and then the second given the first.

    With `to_the_ends`, the polygon's least and greatest x are knots of the law of x.
    """

    def __init__(self, points: Floats, corners: Floats, to_the_ends: bool) -> None:
        self.outline = Outline.of(corners)
        left, right = self.outline.span
        x = np.sort(np.clip(points[:, 0], left, right))
        self.marginal = (
            np.concatenate([np.setdiff1d([left], x), x, np.setdiff1d([right], x)]) if to_the_ends else x
        )
        self.order = np.lexsort(points.T)
        self.unit = np.ldexp(1.0, np.frexp(right - left)[1] - 1)  # a power of 2 divides with no rounding
        self.xs, self.ys = padded(points[self.order, 0] / self.unit), padded(points[self.order, 1])

    def pairs(self, u: Floats) -> Floats:
        # In order of x, neighbouring rows have nearly the same interior points, and the rest are skipped.
        order = np.argsort(u[:, 0])
        x, v = invert(self.marginal, u[order, 0]), u[order, 1]
        low, high, first, last = self._knot_columns(x)
        y, rows = np.empty(len(u)), max(1, BLOCK_CELLS // len(self.xs))
        for block in (slice(i, i + rows) for i in range(0, len(u), rows)):
            start, stop = first[block].min(), last[block].max() + 2
            offsets = self.xs[start:stop] - x[block, None] / self.unit
            run = first[block] - start, last[block] - start
            y[block] = conditional_quantiles(
                offsets, self.ys[start:stop], *run, low[block], high[block], v[block]
            )
        result = np.empty((len(u), 2))
        result[order, 0], result[order, 1] = x, y
        return result

    def section(self, x: float, rows: Indices) -> HullSection:
        (low,), (high,), first, last = self._knot_columns(np.array([x]))
        weights = knot_weights(self.xs[None] - x / self.unit, first, last)[0, first[0] : last[0] + 1]
        knots = np.concatenate([[low], self.ys[first[0] + 1 : last[0]], [high]])
        interior = rows[self.order[first[0] : last[0] - 1]]
        return HullSection(x, float(low), float(high), interior, knots, weights / weights.sum())

    def _knot_columns(self, x: Floats) -> tuple[Floats, Floats, Indices, Indices]:
        low, high = self.outline.crossings(x)
        above, below = inner_band(low, high)
        first = np.searchsorted(self.ys[1:-2], above, side="right")
        return low, high, first, np.maximum(np.searchsorted(self.ys[1:-2], below), first) + 1


@stored("variates.HullGenerator")
class HullGenerator:
    """Generate (x, y) pairs that resemble `points`, with nothing to tune.

    x comes from the piecewise-linear CDF of the observed x. The vertical line at x crosses the convex
    hull twice, and y comes from a piecewise-linear CDF on the crossings and the observed y between them,
    weighted by nearness in x. Each pair uses two uniforms, and never leaves the support.

    Parameters
    ----------
    points : array of shape (n, 2)
        At least three pairs, not all on a line.
    match : "stretch" or True
        First apply `match_moments` to each coordinate, group by group.
    support : array of corners
        A polygon that holds the points, in place of their hull; two corners stand for a rectangle. It may
        have dents if no vertical line crosses it twice. With `groups`, it may map labels to polygons.
    alternate : bool
        Draw y first in every second pair, so that the two margins share the method's error.
    groups : one label for each point
        Give each group a hull of its own, chosen in proportion to the group's size.

    Examples
    --------
    >>> from appl.variates import HullGenerator
    >>> triangle = HullGenerator([(1, 1), (2, 1), (3, 3)])
    >>> triangle.from_uniforms([(0.25, 0.5), (0.75, 0.5)])
    array([[1.5 , 1.25],
           [2.5 , 2.25]])
    >>> triangle.sample(1000, seed=1).shape
    (1000, 2)
    """

    def __init__(
        self,
        points: ArrayLike,
        *,
        match: str | bool | None = None,
        support: ArrayLike | Mapping[Any, ArrayLike] | None = None,
        alternate: bool = False,
        groups: Iterable[Hashable] | None = None,
    ) -> None:
        self._points, self._names = plane_points(points, "points", 3), column_names(points)
        self._matched = _wants_stretch(match)
        self._alternate = switch(alternate, "alternate")
        self._members = _members(groups, len(self._points))
        if self._matched:
            least = self._points.min(axis=0)
            for rows in self._members.values():
                self._points[rows] = stretched_pairs(self._points[rows])
            for name, before, after in zip("xy", least, self._points.min(axis=0), strict=True):
                warn_if_negative(
                    before, after, name, "without matching the pairs stay within the data's hull"
                )
        self._corners: dict[Hashable, Floats] = {}
        self._sweeps: dict[Hashable, list[_Sweep]] = {}
        for label, polygon in _supports(support, self._members).items():
            self._add_group(label, polygon)

    def _add_group(self, label: Hashable, polygon: object) -> None:
        points = self._points[self._members[label]]
        of_group = "" if label is None else f" of group {shown(label)}"
        if polygon is None:
            corners = convex_hull(points, f"the points{of_group}")
        else:
            corners = own_polygon(polygon, f"support{of_group}")
        # Knots at the ends of a user's polygon let x fill it, but would undo matched moments.
        to_the_ends = polygon is not None and not self._matched
        sweeps = [_Sweep(points, corners, to_the_ends)]
        if self._alternate:
            sweeps.append(_Sweep(points[:, ::-1], corners[::-1, ::-1], to_the_ends))
        if polygon is not None:
            self._check_support(sweeps, self._members[label], f"support{of_group}")
        self._corners[label], self._sweeps[label] = corners, sweeps

    def _check_support(self, sweeps: list[_Sweep], rows: Indices, name: str) -> None:
        for sweep, direction in zip(sweeps, ["vertical", "horizontal (with alternate=True)"], strict=False):
            if not sweep.outline.is_simple():
                raise ApplValueError(
                    f"{name} must list its corners in order around a polygon that no {direction} line "
                    "crosses twice; split another shape into parts with groups"
                )
        outside = rows[~sweeps[0].outline.contains(self._points[rows])]
        if len(outside):
            x, y = self._points[outside[0]]
            moved = ", once stretched to match moments," if self._matched else ""
            raise ApplValueError(
                f"{name} must hold every point, but points[{outside[0]}]"
                f"{moved} is ({x:.12g}, {y:.12g}), outside it"
            )

    @property
    def points(self) -> Floats:
        """The data in the order given, stretched if moments are matched."""
        return read_only(self._points)

    @property
    def hulls(self) -> tuple[Floats, ...]:
        """The anticlockwise corners of the support of each group, in order of label."""
        return tuple(map(read_only, self._corners.values()))

    def sample(self, n: int, seed: Any = None) -> Floats:
        """`n` pairs, one to a row. With one seed, a longer sample begins with the shorter one."""
        size = sample_size(n, 2)
        self._check_work(size)
        return self.from_uniforms(random_generator(seed).random((size, 2)))

    def from_uniforms(self, uniforms: ArrayLike) -> Floats:
        """Map each row of two numbers in [0, 1] to a pair, for common or quasi-random numbers.

        The first number picks the group and the coordinate that is drawn first: x, or with `alternate` y
        in rows 1, 3, 5, …
        """
        u = float_data(uniforms, "uniforms", minimum=0, ndim=None)
        if u.shape == (2,):
            return self.from_uniforms(u[None])[0]
        if u.ndim != 2 or u.shape[1] != 2:
            raise ApplValueError(f"uniforms must have two numbers in each row, got shape {u.shape}")
        if u.size and not 0 <= u.min() <= u.max() <= 1:
            raise ApplValueError(f"uniforms must lie from 0 to 1, got {u.min() if u.min() < 0 else u.max()}")
        self._check_work(len(u))
        pairs = np.empty(u.shape)
        batch = 2 * min(2**16, 1 + 2**25 // len(self._points))  # even, to keep the turns of `alternate`
        with progress(len(u), "Generating pairs") as advance:
            for start in range(0, len(u), batch):
                self._fill(pairs[start : start + batch], u[start : start + batch])
                advance(batch)
        return pairs

    def _fill(self, pairs: Floats, u: Floats) -> None:
        edges = np.cumsum([0, *map(len, self._members.values())]) / len(self._points)
        group = np.searchsorted(edges[1:-1], u[:, 0], side="right")
        # Where the first uniform falls within its group's share is a fresh uniform.
        u = np.column_stack([(u[:, 0] - edges[group]) / np.diff(edges)[group], u[:, 1]])
        for index, sweeps in enumerate(self._sweeps.values()):
            for turn, sweep in enumerate(sweeps):
                rows = turn + len(sweeps) * np.flatnonzero(group[turn :: len(sweeps)] == index)
                pairs[rows] = sweep.pairs(u[rows])[:, :: -1 if turn else 1]

    def _check_work(self, size: int) -> None:
        most = MOST_CELLS // max(map(len, self._members.values()))
        if size > most:
            raise LimitError(
                f"each pair weighs every point of its hull, so these points give at most {most:,} pairs at "
                f"a time, not {size:,}; use fewer points, groups or the kernel generator"
            )

    def section(self, x: float, *, group: Hashable = None) -> HullSection:
        """The crossings, interior points and weights from which y is drawn at `x`."""
        if group not in self._sweeps:
            allowed = "left out" if None in self._sweeps else f"one of {shown(list(self._sweeps))}"
            raise ApplValueError(f"group must be {allowed}, got {shown(group)}")
        sweep, at = self._sweeps[group][0], real(x, "x")
        left, right = sweep.outline.span
        if not left <= at <= right:
            raise ApplValueError(f"x must lie over the support, from {left} to {right}, got {shown(x)}")
        return sweep.section(at, self._members[group])

    def plot(self, ax: Axes | None = None, *, pairs: ArrayLike | None = None, x: float | None = None) -> Axes:
        """Draw the data and the support, any generated `pairs`, and the section at `x`."""
        sections = []
        if x is not None:
            spans = {label: sweeps[0].outline.span for label, sweeps in self._sweeps.items()}
            met = [label for label, (left, right) in spans.items() if left <= real(x, "x") <= right]
            sections = [self.section(x, group=label) for label in met or spans]
        lines = [(each.x, each.low, each.high, self._points[each.interior]) for each in sections]
        return plot_pairs(ax, self._points, self._names, pairs, self.hulls, lines)

    def __repr__(self) -> str:
        notes = [f"{len(self._points)} points"]
        notes += [f"{len(self._members)} groups"] * (len(self._members) > 1)
        notes += ["stretched"] * self._matched + ["alternating"] * self._alternate
        return f"<HullGenerator: {', '.join(notes)}>"


def _wants_stretch(match: object) -> bool:
    if match is None or isinstance(match, (bool, np.bool_)):
        return bool(match)
    return choice(match, "match", ["stretch"]) == "stretch"


def _members(groups: object, n: int) -> dict[Hashable, Indices]:
    """The rows of each group, in order of label where labels have one."""
    if groups is None:
        return {None: np.arange(n)}
    labels = sequence(groups, "groups")
    if len(labels) != n:
        raise ApplValueError(f"groups must have one label for each of the {n} points, got {len(labels)}")
    rows: dict[Any, list[int]] = {}
    for row, label in enumerate(labels):
        if not isinstance(label, Hashable):
            raise ApplTypeError(
                f"groups[{row}] must be a label such as a name or a number, got {shown(label)}"
            )
        if label is None or str(label) in ("nan", "<NA>", "NaT"):
            raise ApplValueError(f"groups[{row}] is {label}; every point needs a label")
        rows.setdefault(label.item() if isinstance(label, np.generic) else label, []).append(row)
    for label, members in rows.items():
        if len(members) < 3:
            raise ApplValueError(f"each group needs at least 3 points, but {shown(label)} has {len(members)}")
    with suppress(TypeError):
        rows = dict(sorted(rows.items()))
    return {label: np.array(members) for label, members in rows.items()}


def _supports(support: object, labels: Mapping[Hashable, Indices]) -> dict[Hashable, object]:
    """The user's polygon for each group, or None for its hull."""
    if not isinstance(support, Mapping):
        return dict.fromkeys(labels, support)
    for label in support:
        if label not in labels:
            raise ApplValueError(f"support names the group {shown(label)}, which is not a label in groups")
    return {label: support.get(label) for label in labels}

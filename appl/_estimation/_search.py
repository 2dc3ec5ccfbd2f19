"""A search in floats for the local minima of a cost over the parameter space.

The cost is minus the log likelihood, or a distance between moments. The search descends from the best
of many starting points, and then scans each parameter for other minima.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from appl._estimation._parameter_space import ROUNDING, ParameterSpace
from appl._extension import Array

#: The cost of one point or, more roughly, of each of a stack of points.
Cost = Callable[[Array], Any]
#: (point, i) -> values of the i-th parameter at which the cost may have a local minimum.
Candidates = Callable[[Array, int], Array]

_MOST_STARTS = 1500
#: Ratios from 2⁻²⁷ to 2²⁷, closest together near 1.
_FACTORS = 2 ** np.sinh(np.linspace(-4, 4, 60))
_MOST_ROUNDS = 6


def pointwise(cost: Callable[[Array], float]) -> Cost:
    """A cached Cost from a function of one point. It is ∞ where that function fails."""

    @cache
    def at(*point: float) -> float:
        try:
            return cost(np.array(point))
        except (ArithmeticError, ValueError, TypeError):
            return math.inf

    return lambda points: at(*points) if points.ndim == 1 else np.array([at(*point) for point in points])


class Pole(Exception):
    """The cost falls without bound near a point, which is the argument of the exception."""


class Search:
    """Positive parameters are searched by their logarithms, and integer ones as if they were real.

    Where a method takes `free`, that is a mask of the parameters that may move.
    """

    def __init__(
        self,
        space: ParameterSpace,
        data: Array,
        *,
        numeric: bool,
        has_spike: Callable[[Array], bool] | None = None,
    ) -> None:
        """If `numeric`, each value of the cost builds a numeric law, so the search is one rough descent.

        `has_spike` tells whether a point is on its way into a pole.
        """
        self._numeric, self._has_spike = numeric, has_spike
        #: Points next to the poles that a search has met.
        self.poles: list[Array] = []
        self.space, self.positive, self.data = space, space.positive, data
        self.centre = float(np.median(data))
        self.spread = float(np.mean(np.abs(data - self.centre))) or abs(self.centre) or 1.0

    def restricted(self, cost: Cost, slack: float = ROUNDING) -> Cost:
        """The cost, and ∞ wherever the parameters are not allowed or it is not finite."""

        def total(points: Array) -> Any:
            allowed = self.space.contains(points, slack)
            if points.ndim == 1:
                value = float(cost(points)) if allowed else math.inf
                return value if math.isfinite(value) else math.inf
            values = np.full(len(points), np.inf)
            if allowed.any():
                values[allowed] = cost(points[allowed])
            return np.where(np.isfinite(values), values, np.inf)

        return total

    def scales(self, point: Array) -> Array:
        """A first guess at `widths`, from the sizes of the parameters and the spread of the data."""
        return np.where(
            self.positive & (point > 0), point, np.minimum(self.spread, np.maximum(abs(point), 1))
        )

    def widths(self, cost: Cost, point: Array, rise: float, free: Any = True) -> Array:
        """How far each parameter moves, to a factor of 4, before the cost is `rise` higher on both sides."""
        if self._numeric:
            return self.scales(point)
        here, widths = cost(point), self.scales(point)
        level = here + rise + 1e-9 * abs(here)

        def sides(i: int) -> list[float]:
            move = widths * (np.arange(len(point)) == i)
            return sorted([cost(point + move), cost(point - move)])

        for i in np.flatnonzero(np.broadcast_to(free, point.shape)).tolist():
            costs = sides(i)
            grow = costs[0] < level
            for _ in range(0 if grow and self.positive[i] else 45):
                widths[i] *= 4 if grow else 0.25
                before, costs = costs, sides(i)
                gained = before[1] - here
                if grow and rise / 1000 < gained < math.inf and costs[1] - here < 2 * gained:
                    widths[i] /= 4  # the cost levels off, or is periodic
                    break
                if (costs[0] < level) != grow:
                    break
        return widths

    def _starts(self, most: int) -> Array:
        """Points at the sizes that a location, a scale, a rate, a shape or a probability might have."""
        low, high, s = self.data.min(), self.data.max(), self.spread
        size = abs(self.centre) or s
        sizes = [0.4, 1.5, 6.0, 0.03, size, 1 / size, s, 1 / s, size / s * size / s, size / s / s]
        sizes += [s / 4, s * s, 1 / s / s, 2 * (high - low) + s, 4 * max(-low, high)]
        places = [self.centre, low - s / 2, high + s / 2, low * 0.9, low, high, math.log(size), 0.0]
        places += list(np.quantile(self.data, [0.15, 0.85]))
        axes = []
        for positive, whole in zip(self.positive, self.space.integer, strict=True):
            values = [v for v in [*sizes, *places] if v > 0] if positive else [*places, *sizes[:8], -0.4]
            axes.append(np.unique(np.ceil(values) if whole else values))
        if math.prod(map(len, axes)) <= most:
            return np.array(list(itertools.product(*axes)))
        rng = np.random.default_rng(0)
        return np.column_stack([rng.choice(axis, most) for axis in axes])

    def _far_starts(self) -> Array:
        """Points with coordinates of any size, for when none of the usual starts will do."""
        rng = np.random.default_rng(0)
        points = rng.choice(self._starts(_MOST_STARTS), 4 * _MOST_STARTS)
        signs = np.where(self.positive, 1, rng.choice([-1, 1], points.shape))
        far = signs * 10 ** np.sinh(rng.uniform(-4.5, 4.5, points.shape))
        return np.where(rng.random(points.shape) < 0.5, far, points)

    def feasible_near(self, cost: Cost, point: Array, free: Any) -> Array:
        """The point itself if its cost is finite, and else the best that a move of one parameter gives."""
        if cost(point) < math.inf or not free.any():
            return point
        steps = np.outer([*-_FACTORS / 1024, *_FACTORS / 1024], self.scales(point))
        points = np.vstack([point + steps * (np.arange(len(point)) == i) for i in np.flatnonzero(free)])
        return points[cost(points).argmin()]

    def descend(self, cost: Cost, start: Array, tolerance: float = 1e-9, free: Any = True) -> Array:
        """A local minimum: by BFGS where that settles, and else by restarts of the simplex method."""
        axes = np.flatnonzero(np.broadcast_to(free, start.shape))
        height, count = cost(start), len(self.data)
        for done in range(_MOST_ROUNDS if tolerance < 1e-6 else 3):
            if not axes.size or height == math.inf:
                break
            to_point = self._local_coordinates(start, axes, self.widths(cost, start, count / 4, free))
            move, settled = self._minimise(lambda u: cost(to_point(u)) / count, axes.size, tolerance)  # noqa: B023
            start, before = to_point(move), height
            height = cost(start)
            length, gain = np.abs(move).max(), (before - height) / count
            # A large gain in a later round suggests a pole, which a location alone cannot make.
            narrowing = done and gain * count > 1 and (axes.size > 1 or self.positive[axes[0]])
            if narrowing and self._has_spike and self._has_spike(start):
                raise Pole(start)
            on_plateau = length > 20 and gain < 1e-4
            if self._numeric or on_plateau or (settled and length < 2) or gain <= tolerance / 10:
                break
        return start

    def _minimise(self, cost: Cost, count: int, tolerance: float) -> tuple[Array, bool]:
        """A minimum near the origin, and whether it needs no restart."""
        from scipy.optimize import minimize

        start, steps = np.zeros(count), 1e-5 * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        here, rough = cost(start), tolerance > 1e-6

        def with_gradient(u: Array) -> tuple[float, Array]:
            costs = cost(u + steps)
            gradient = (costs[1 : count + 1] - costs[count + 1 :]) / 2e-5
            return (costs[0], gradient) if np.isfinite(costs).all() else (1e300, np.zeros(count))

        # The costs of a stack of points may be rough ones, and then they give no gradient.
        if count > 1 and not self._numeric and abs(with_gradient(start)[0] - here) < 1e-9:
            options = {"gtol": max(tolerance / 10, 1e-8), "maxiter": (15 if rough else 40) * count}
            found = minimize(with_gradient, start, jac=True, method="BFGS", options=options)
            if cost(found.x) <= here:
                start = found.x
                if np.abs(found.jac).max() < 10 * options["gtol"] and abs(found.fun - cost(start)) < 1e-9:
                    return start, True
        limits = {
            "xatol": 10 * tolerance if self._numeric else tolerance,
            "fatol": math.inf,
            "maxfev": 300 * count,
        }
        if rough and not self._numeric:  # stop when the gain is small, even if the point still moves
            limits = {
                "xatol": math.inf if count > 1 else 0.01,
                "fatol": tolerance / 100,
                "maxfev": 80 * count,
            }
        simplex = start + np.vstack([np.zeros(count), min(0.25, 1e8 * tolerance) * np.eye(count)])
        found = minimize(cost, start, method="Nelder-Mead", options={**limits, "initial_simplex": simplex})
        return found.x, count == 1 and found.success

    def _local_coordinates(self, start: Array, axes: Any, widths: Array) -> Callable[[Array], Array]:
        """The map from moves along the axes, in units of the widths, to the points around a start."""
        by_log = self.positive & (start > 0)
        rates = np.where(by_log, widths / np.where(by_log, start, 1), 0)

        def point(u: Array) -> Array:
            moves = np.zeros((*u.shape[:-1], len(start)))
            moves[..., axes] = u
            by_ratio = start * np.exp((rates * moves).clip(-200, 200))
            return np.where(by_log, by_ratio, start + widths * moves.clip(-1e20, 1e20))

        return point

    def minima(self, cost: Cost, candidates: Candidates | None = None) -> list[Array]:
        """Distinct local minima, lowest first. There are none if the cost is nowhere finite."""
        points = self._starts(20 if self._numeric else _MOST_STARTS)
        if not np.isfinite(costs := cost(points)).any():
            points = self._starts(200) if self._numeric else self._far_starts()
            costs = cost(points)
        found: list[tuple[float, Array]] = []
        count, size = len(self.positive), len(self.data)

        def visit(start: Array) -> bool:
            """Descend, and tell whether that finds a minimum at a new height."""
            try:
                point = self.descend(cost, start, 1e-4)
            except Pole as pole:
                self.poles.append(pole.args[0])
                return False
            height = cost(point)
            new = all(abs(h - height) > 1e-3 * size for h, _ in found)
            ties = [p for h, p in found if abs(h - height) < 1e-5 * size]
            known = len(ties) > 1 or any(np.all(abs(p - point) < 0.01 * self.scales(p)) for p in ties)
            if height < math.inf and not known:
                found.insert(sum(h < height + 1e-5 * size for h, _ in found), (height, point))
            return new and height < math.inf

        # Each further minimum suggests that there are more, so it adds three descents.
        tries = 1 if self._numeric else count + 1
        for done, i in enumerate(np.argsort(costs, kind="stable")[: 6 * count]):
            if done < tries + len(self.poles) * (count > 2) and costs[i] < math.inf:
                tries += 3 * (visit(points[i]) and len(found) > 1)
        searched: list[float] = []
        while candidates and len(searched) < _MOST_ROUNDS:
            left = [pair for pair in found[:2] if all(abs(pair[0] - h) > 1e-5 * size for h in searched)]
            if not left:
                break
            searched.append(left[0][0])
            for start in self._scan(cost, left[0][1], candidates):
                visit(start)
        return [point for _, point in found]

    def _scan(self, cost: Cost, point: Array, candidates: Candidates) -> list[Array]:
        """The lowest other local minima on the lines through a point that are parallel to the axes."""
        dips = []
        for i, value in enumerate(point):
            steps = self.scales(point)[i] * _FACTORS
            sweep = value * _FACTORS if self.positive[i] else [*(value - steps), *(value + steps)]
            values = np.unique([value, *sweep, *candidates(point, i)])
            values = values[(values == value) | (np.abs(values - value) > 1e-4 * self.scales(point)[i])]
            line = np.where(np.arange(len(point)) == i, values[:, None], point)
            costs = np.pad(cost(line), 1, constant_values=np.inf)
            lower = costs[1:-1] * (1 + 1e-12 * np.sign(costs[1:-1])) < np.minimum(costs[:-2], costs[2:])
            dips += [(costs[j + 1], line[j]) for j in np.flatnonzero(lower & (values != value))]
        return [start for _, start in sorted(dips, key=lambda dip: dip[0])[:5]]

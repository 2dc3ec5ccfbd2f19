"""The parameters to estimate, and a float search for the lowest points of a cost among them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplTypeError, ApplValueError, AssumptionError
from appl._base.inputs import sequence, shown
from appl._estimation._region import ROUNDING, Region
from appl._extension import Array, Node

#: The cost of one point or, more roughly, of each of a stack of points.
Cost = Callable[[Array], Any]
#: (point, i) -> values of the i-th parameter that are worth a look.
Hints = Callable[[Array, int], Array]

_MOST_STARTS = 1500
_FACTORS = 2 ** np.sinh(np.linspace(-4, 4, 60))
_MOST_ROUNDS = 6


def checked_parameters(node: Node, params: object) -> list[sp.Symbol]:
    symbols = [params] if isinstance(params, sp.Symbol) else sequence(params, "params")
    if not symbols or not all(isinstance(symbol, sp.Symbol) for symbol in symbols):
        raise ApplTypeError(f"params must be a list of SymPy symbols, got {shown(params)}")
    if len(set(symbols)) < len(symbols):
        raise ApplValueError(f"params names a symbol twice: {shown(symbols)}")
    for symbol in set(symbols) - node.symbols:
        twin = any(symbol.name == own.name for own in node.symbols)
        hint = "; it has a symbol of that name with other assumptions" * twin
        raise ApplValueError(f"params holds {symbol}, which is not a parameter of {node.label}{hint}")
    if others := node.symbols - set(symbols):
        names = ", ".join(sorted(map(str, others)))
        raise AssumptionError(f"{node.label} also holds {names}; give it a number, or add it to params")
    return symbols


def pointwise(cost: Callable[[Array], float]) -> Cost:
    """A cost from a function of one point, which is ∞ where that function fails."""

    @cache
    def at(*point: float) -> float:
        try:
            return cost(np.array(point))
        except (ArithmeticError, ValueError, TypeError):
            return math.inf

    return lambda points: at(*points) if points.ndim == 1 else np.array([at(*point) for point in points])


class Pole(Exception):
    """The cost falls without bound next to the point that is its argument."""


class Space:
    """Positive parameters are searched by their logarithms. Whole ones are searched as real ones."""

    def __init__(
        self, region: Region, data: Array, *, slow: bool, has_spike: Callable[[Array], bool] | None = None
    ) -> None:
        """If `slow`, each value of the cost is dear, and the search is one rough descent."""
        self._slow, self._has_spike = slow, has_spike
        #: Points next to the poles that a search has met.
        self.poles: list[Array] = []
        self.region, self.symbols, self.positive, self.data = region, region.symbols, region.positive, data
        self.centre = float(np.median(data))
        self.spread = float(np.mean(np.abs(data - self.centre))) or abs(self.centre) or 1.0

    def guarded(self, cost: Cost, slack: float = ROUNDING) -> Cost:
        """The cost, and ∞ wherever the parameters are not allowed or it is not finite."""

        def total(points: Array) -> Any:
            allowed = self.region.allows(points, slack)
            if points.ndim == 1:
                value = float(cost(points)) if allowed else math.inf
                return value if math.isfinite(value) else math.inf
            values = np.full(len(points), np.inf)
            if allowed.any():
                values[allowed] = cost(points[allowed])
            return np.where(np.isfinite(values), values, np.inf)

        return total

    def scales(self, point: Array) -> Array:
        return np.where(
            self.positive & (point > 0), point, np.minimum(self.spread, np.maximum(abs(point), 1))
        )

    def widths(self, cost: Cost, point: Array, rise: float, moving: Any = True) -> Array:
        """How far each parameter moves, to a factor of 4, before the cost is `rise` higher on both sides."""
        if self._slow:
            return self.scales(point)
        here, widths = cost(point), self.scales(point)
        level = here + rise + 1e-9 * abs(here)

        def sides(i: int) -> list[float]:
            move = widths * (np.arange(len(point)) == i)
            return sorted([cost(point + move), cost(point - move)])

        for i in np.flatnonzero(np.broadcast_to(moving, point.shape)).tolist():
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

    def starts(self, most: int) -> Array:
        """Points at the sizes that a location, a scale, a rate, a shape or a chance might have."""
        low, high, s = self.data.min(), self.data.max(), self.spread
        size = abs(self.centre) or s
        sizes = [0.4, 1.5, 6.0, 0.03, size, 1 / size, s, 1 / s, size / s * size / s, size / s / s]
        sizes += [s / 4, s * s, 1 / s / s, 2 * (high - low) + s, 4 * max(-low, high)]
        places = [self.centre, low - s / 2, high + s / 2, low * 0.9, low, high, math.log(size), 0.0]
        places += list(np.quantile(self.data, [0.15, 0.85]))
        axes = []
        for positive, whole in zip(self.positive, self.region.whole, strict=True):
            values = [v for v in [*sizes, *places] if v > 0] if positive else [*places, *sizes[:8], -0.4]
            axes.append(np.unique(np.ceil(values) if whole else values))
        if math.prod(map(len, axes)) <= most:
            return np.array(list(itertools.product(*axes)))
        rng = np.random.default_rng(0)
        return np.column_stack([rng.choice(axis, most) for axis in axes])

    def _far_starts(self) -> Array:
        """Points with coordinates of any size, for when none of the usual starts will do."""
        rng = np.random.default_rng(0)
        points = rng.choice(self.starts(_MOST_STARTS), 4 * _MOST_STARTS)
        signs = np.where(self.positive, 1, rng.choice([-1, 1], points.shape))
        far = signs * 10 ** np.sinh(rng.uniform(-4.5, 4.5, points.shape))
        return np.where(rng.random(points.shape) < 0.5, far, points)

    def nearby(self, cost: Cost, point: Array, moving: Any) -> Array:
        """The point itself if its cost is finite, and else the best that a move of one parameter gives."""
        if cost(point) < math.inf or not moving.any():
            return point
        steps = np.outer([*-_FACTORS / 1024, *_FACTORS / 1024], self.scales(point))
        points = np.vstack([point + steps * (np.arange(len(point)) == i) for i in np.flatnonzero(moving)])
        return points[cost(points).argmin()]

    def descend(self, cost: Cost, start: Array, tolerance: float = 1e-9, moving: Any = True) -> Array:
        """A local minimum: by BFGS where that settles, and else by restarts of the simplex method."""
        free = np.flatnonzero(np.broadcast_to(moving, start.shape))
        height, count = cost(start), len(self.data)
        for done in range(_MOST_ROUNDS if tolerance < 1e-6 else 3):
            if not free.size or height == math.inf:
                break
            chart = self._chart(start, free, self.widths(cost, start, count / 4, moving))
            move, settled = self._minimise(lambda u: cost(chart(u)) / count, free.size, tolerance)  # noqa: B023
            start, before = chart(move), height
            height = cost(start)
            length, gain = np.abs(move).max(), (before - height) / count
            # A location alone can sharpen no peak.
            narrowing = done and gain * count > 1 and (free.size > 1 or self.positive[free[0]])
            if narrowing and self._has_spike and self._has_spike(start):
                raise Pole(start)
            on_plateau = length > 20 and gain < 1e-4
            if self._slow or on_plateau or (settled and length < 2) or gain <= tolerance / 10:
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
        if count > 1 and not self._slow and abs(with_gradient(start)[0] - here) < 1e-9:
            options = {"gtol": max(tolerance / 10, 1e-8), "maxiter": (15 if rough else 40) * count}
            found = minimize(with_gradient, start, jac=True, method="BFGS", options=options)
            if cost(found.x) <= here:
                start = found.x
                if np.abs(found.jac).max() < 10 * options["gtol"] and abs(found.fun - cost(start)) < 1e-9:
                    return start, True
        limits = {
            "xatol": 10 * tolerance if self._slow else tolerance,
            "fatol": math.inf,
            "maxfev": 300 * count,
        }
        if rough and not self._slow:  # it is over when it gains little, even if it is still on its way
            limits = {
                "xatol": math.inf if count > 1 else 0.01,
                "fatol": tolerance / 100,
                "maxfev": 80 * count,
            }
        simplex = start + np.vstack([np.zeros(count), min(0.25, 1e8 * tolerance) * np.eye(count)])
        found = minimize(cost, start, method="Nelder-Mead", options={**limits, "initial_simplex": simplex})
        return found.x, count == 1 and found.success

    def _chart(self, start: Array, free: Any, widths: Array) -> Callable[[Array], Array]:
        """The points around a start, in units of the widths."""
        by_log = self.positive & (start > 0)
        rates = np.where(by_log, widths / np.where(by_log, start, 1), 0)

        def point(u: Array) -> Array:
            moves = np.zeros((*u.shape[:-1], len(start)))
            moves[..., free] = u
            by_ratio = start * np.exp((rates * moves).clip(-200, 200))
            return np.where(by_log, by_ratio, start + widths * moves.clip(-1e20, 1e20))

        return point

    def minima(self, cost: Cost, hints: Hints | None = None) -> list[Array]:
        """Distinct local minima, lowest first. There are none if the cost is nowhere finite."""
        points = self.starts(20 if self._slow else _MOST_STARTS)
        if not np.isfinite(costs := cost(points)).any():
            points = self.starts(200) if self._slow else self._far_starts()
            costs = cost(points)
        found: list[tuple[float, Array]] = []
        count, size = len(self.symbols), len(self.data)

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

        # Each further minimum is a sign that there are more, and earns more tries.
        tries = 1 if self._slow else count + 1
        for done, i in enumerate(np.argsort(costs, kind="stable")[: 6 * count]):
            if done < tries + len(self.poles) * (count > 2) and costs[i] < math.inf:
                tries += 3 * (visit(points[i]) and len(found) > 1)
        searched: list[float] = []
        while hints and len(searched) < _MOST_ROUNDS:
            left = [pair for pair in found[:2] if all(abs(pair[0] - h) > 1e-5 * size for h in searched)]
            if not left:
                break
            searched.append(left[0][0])
            for start in self._dips(cost, left[0][1], hints):
                visit(start)
        return [point for _, point in found]

    def _dips(self, cost: Cost, point: Array, hints: Hints) -> list[Array]:
        """The lowest other dips of the cost on the lines through a point along which one parameter moves."""
        dips = []
        for i, value in enumerate(point):
            steps = self.scales(point)[i] * _FACTORS
            sweep = value * _FACTORS if self.positive[i] else [*(value - steps), *(value + steps)]
            values = np.unique([value, *sweep, *hints(point, i)])
            values = values[(values == value) | (np.abs(values - value) > 1e-4 * self.scales(point)[i])]
            line = np.where(np.arange(len(point)) == i, values[:, None], point)
            costs = np.pad(cost(line), 1, constant_values=np.inf)
            lower = costs[1:-1] * (1 + 1e-12 * np.sign(costs[1:-1])) < np.minimum(costs[:-2], costs[2:])
            dips += [(costs[j + 1], line[j]) for j in np.flatnonzero(lower & (values != value))]
        return [start for _, start in sorted(dips, key=lambda dip: dip[0])[:5]]

    def describe(self, point: Iterable[float]) -> str:
        return ", ".join(f"{symbol} = {value:.6g}" for symbol, value in zip(self.symbols, point, strict=True))

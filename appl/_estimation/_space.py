"""The parameters to estimate, the values they may take, and a float search among them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplTypeError, ApplValueError, AssumptionError
from appl._base.inputs import sequence, shown
from appl._laws.law import Array
from appl._rv.families.family import Member
from appl._rv.node import Node, in_order

Cost = Callable[[Array], float]

_MOST_STARTS = 1500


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


def as_function(arguments: Sequence[sp.Symbol], formulas: Any) -> Callable[..., Any]:
    return sp.lambdify(arguments, formulas, ["scipy", "numpy"], dummify=True, docstring_limit=0)


def _counts(member: Member) -> list[sp.Expr]:
    """The parameters that are whole: those declared so, and the ends of a discrete support."""
    domains = member.family.parameters.values()
    declared = [value for domain, value in zip(domains, member.values, strict=True) if domain.whole]
    return [*declared, *member.support()] if member.family.discrete else declared


class Space:
    """Positive parameters are searched by their logarithms, and the others on the scale of the data."""

    def __init__(self, node: Node, symbols: Sequence[sp.Symbol], data: Array) -> None:
        self.symbols, self.data = list(symbols), data
        self.facts = [*node.facts, *(s for s in symbols if s.is_positive or s.is_nonnegative)]
        self.positive = np.array([s in self.facts for s in symbols], dtype=bool)
        counts = {v for member in in_order(node) if isinstance(member, Member) for v in _counts(member)}
        self.whole = np.array([bool(s.is_integer) or s in counts for s in symbols], dtype=bool)
        self.centre = float(np.median(data))
        self.spread = float(np.mean(np.abs(data - self.centre))) or abs(self.centre) or 1.0
        self._margins = as_function(symbols, self.facts)

    def allows(self, point: Iterable[float]) -> bool:
        return all(margin > 0 for margin in self._margins(*point))

    def scales(self, point: Array) -> Array:
        return np.where(self.positive, point, np.minimum(self.spread, np.maximum(np.abs(point), 1.0)))

    def widths(self, cost: Cost, point: Array, rise: float) -> Array:
        """How far each parameter moves, to a factor of 4, before the cost is `rise` above its minimum."""
        level, widths = cost(point) + rise, self.scales(point)

        def within(i: int) -> bool:
            move = widths * (np.arange(len(point)) == i)
            return min(cost(point + move), cost(point - move)) < level

        for i in range(len(point)):
            grow = within(i)
            for _ in range(0 if grow and self.positive[i] else 30):
                widths[i] *= 4 if grow else 0.25
                if within(i) != grow:
                    break
        return widths

    def guarded(self, cost: Cost) -> Cost:
        """The cost, and ∞ wherever the parameters are not allowed or it is not finite."""

        def total(point: Array) -> float:
            with np.errstate(all="ignore"):
                try:
                    value = float(cost(point)) if self.allows(point) else math.inf
                except (ArithmeticError, ValueError):
                    return math.inf
            return value if math.isfinite(value) else math.inf

        return total

    def starts(self, most: int = _MOST_STARTS) -> list[Array]:
        """Points at the sizes that a location, a scale, a rate, a shape or a chance might have."""
        low, high, s = self.data.min(), self.data.max(), self.spread
        size = abs(self.centre) or s
        sizes = [0.4, 1.5, 6.0, size, 1 / size, s, 1 / s, (size / s) ** 2, size / s**2]
        places = [self.centre, low - s / 2, high + s / 2, low * 0.9, low, high, math.log(size), 0.0]
        axes = []
        for positive, whole in zip(self.positive, self.whole, strict=True):
            values = [v for v in [*sizes, *places] if v > 0] if positive else [*places, *sizes[:3], s]
            axes.append(sorted({float(math.ceil(v)) if whole else float(v) for v in values}))
        if math.prod(map(len, axes)) <= most:
            return [np.array(point) for point in itertools.product(*axes)]
        rng = np.random.default_rng(0)
        return list(np.column_stack([rng.choice(axis, most) for axis in axes]))

    def descend(self, cost: Cost, start: Array, tolerance: float = 1e-9) -> Array:
        """A local minimum. Whole parameters move by steps, and the others follow each step."""
        best = self._simplex(cost, start, tolerance)
        for i in [*np.flatnonzero(self.whole)] * int(self.whole.sum()):
            step = 1
            while step and abs(best[i]) < 1e7:
                moves = [best + side * step * (np.arange(len(best)) == i) for side in (1, -1)]
                trial = min((self._simplex(cost, move, 1e-5) for move in moves), key=cost)
                best, step = (trial, 2 * step) if cost(trial) < cost(best) else (best, step // 2)
        return self._simplex(cost, best, tolerance) if self.whole.any() else best

    def _simplex(self, cost: Cost, start: Array, tolerance: float) -> Array:
        from scipy.optimize import minimize

        free, scales = np.flatnonzero(~self.whole), self.scales(start)
        if not free.size or cost(start) == math.inf:
            return start

        def point(u: Array) -> Array:
            moves = np.zeros(len(start))
            moves[free] = u.clip(-200, 200)
            return np.where(self.positive, start * np.exp(moves), start + scales * np.sinh(moves))

        options = {"xatol": tolerance, "fatol": math.inf, "maxfev": 400 * free.size}
        simplex = np.vstack([np.zeros(free.size), min(0.25, 1e8 * tolerance) * np.eye(free.size)])
        with np.errstate(all="ignore"):
            found = minimize(
                lambda u: cost(point(u)),
                simplex[0],
                method="Nelder-Mead",
                options={**options, "initial_simplex": simplex},
            )
        return point(found.x)

    def minimum(self, cost: Cost, *, slow: bool = False) -> Array | None:
        """The best of the local minima near the best few starts; None if the cost is nowhere finite."""
        ranked = sorted(((cost(p), i, p) for i, p in enumerate(self.starts(20 if slow else _MOST_STARTS))))
        tries = 1 if slow else 3 * len(self.symbols) - 1
        found = [self.descend(cost, p, 1e-3) for value, _, p in ranked[:tries] if value < math.inf]
        return min(found, key=cost) if found else None

    def describe(self, point: Iterable[float]) -> str:
        return ", ".join(f"{symbol} = {value:.6g}" for symbol, value in zip(self.symbols, point, strict=True))

"""Find the constraints that are active at a maximum of the likelihood.

At a smooth interior maximum the score is 0. At any other, an equation holds instead, which is solved
for one parameter in terms of the others. There are three kinds of equation:

- a breakpoint of the law equals an observation, as for the ends of a uniform law;
- a constraint of the parameter space is 0, as for a probability of 1;
- a typed density touches 0 at some x. If that x has no closed form, it becomes one more unknown.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from appl._base.errors import ApplError, NoClosedForm, PrecisionError
from appl._base.symbols import x
from appl._estimation._likelihood import Likelihood
from appl._estimation._parameter_space import ROUNDING, TypedPiece, sum_factors
from appl._estimation._search import Pole, Search
from appl._estimation._substitution import Values
from appl._extension import Array, NoRoot, assuming, bounded, closed_roots, compile_floats, limit, tidy, zeros

_MOST_ROUNDS = 4
#: How many observations on each side of a breakpoint are tried as its place.
_WINDOW = 100


class Tangency(NamedTuple):
    """The unknown x at which a density touches 0, its value in floats, and how far that may be off."""

    place: sp.Symbol
    value: float
    width: float


class GridZero(NamedTuple):
    """A typed formula is 0 at x if `symbol` is `value`. For the j-th x of its grid, that gives `point`."""

    #: How much the value changes along the grid. The parameter that changes least is the best to solve for.
    variation: float
    symbol: sp.Symbol
    value: sp.Expr
    piece: TypedPiece
    j: int
    point: Array


class ActiveConstraints:
    """The constraints that are active near a float maximum, and the best `point` that satisfies them.

    `solved` gives the parameters that they determine, in terms of the free ones and the `tangencies`.
    `complete` fills in those parameters in a float point. Integer parameters stay as they are given.
    """

    def __init__(self, likelihood: Likelihood, search: Search, point: Array) -> None:
        self.likelihood, self.search = likelihood, search
        self.space, self.symbols = search.space, likelihood.symbols
        self._cost, self.point, real = likelihood.cost(), point, ~self.space.integer
        for _ in range(_MOST_ROUNDS):
            self.solved: dict[sp.Symbol, sp.Expr] = {}
            self.tangencies: list[Tangency] = []
            self.complete: Callable[[Array], Array] = lambda points: points
            self._tangent_at: list[tuple[TypedPiece, int]] = []
            self.noise = likelihood.rounding_error(self.point)
            while self.free.any() and (self._activate_breakpoint() or self._activate_boundary()):
                self.point = self.complete(search.descend(self.reduced_cost, self.point, free=self.free))
            if not self.solved or real.sum() == 1 or likelihood.numeric:
                break
            # A simplex can stall against a corner, so search again without the constraints.
            released = search.descend(self.cost, self.point, 2e-6, real)
            margin = 1e-4 * likelihood.count if self.on_grid else 1000 * self.noise
            if self.cost(released) > self.cost(self.point) - margin:
                break
            # The next round starts with no active constraints, and so without their slack.
            strict = search.restricted(self._cost)
            self.point = search.descend(strict, search.feasible_near(strict, released, real), free=real)
        else:
            raise NoRoot

    @property
    def free(self) -> np.ndarray:
        return ~self.space.integer & np.array([s not in self.solved for s in self.symbols])

    @property
    def free_symbols(self) -> list[sp.Symbol]:
        return [s for s, moves in zip(self.symbols, self.free, strict=True) if moves]

    @property
    def on_grid(self) -> bool:
        """Whether the point is on the boundary as a grid of x shows it, just outside the true boundary."""
        return bool(self._tangent_at)

    def cost(self, points: Array, more: int = 0) -> Any:
        """Minus the log likelihood, in a space that is widened for the rounding of each active constraint.

        That includes `more` constraints, which are being tried.
        """
        return self.search.restricted(self._cost, ROUNDING * 16 ** (len(self.solved) + more))(points)

    def reduced_cost(self, points: Array) -> Any:
        """The cost as a function of the free parameters alone."""
        return self.cost(self.complete(points))

    def _with(self, symbol: sp.Symbol, value: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        return {s: own.xreplace({symbol: value}) for s, own in self.solved.items()} | {symbol: value}

    def _completion(self, values: Values, *extra: sp.Symbol) -> Callable[..., Array]:
        """(points, *extra) -> the points with the coordinates that `values` gives filled in."""
        places = {tangency.place: sp.Float(tangency.value, 17) for tangency in self.tangencies}
        formulas = [values.get(s, s).xreplace(places) for s in self.symbols]
        function = compile_floats(formulas, [*self.symbols, *extra])

        def complete(points: Array, *others: Array) -> Array:
            return np.array(np.broadcast_arrays(*function(*points.T, *others), points.T[0])[:-1], float).T

        return complete

    def _as_float(self, formula: sp.Expr) -> float:
        return float(self._completion({self.symbols[0]: formula})(self.point)[0])

    def _activate(self, symbol: sp.Symbol, value: sp.Expr) -> None:
        self.solved = self._with(symbol, value)
        self.complete = self._completion(self.solved)
        self.point = self.complete(self.point)

    def _activate_breakpoint(self) -> bool:
        """Put a breakpoint on an observation, if the likelihood has a corner or a jump there."""
        for end in (end.xreplace(self.solved) for end in self.likelihood.breakpoints()):
            if not (linear := [s for s in self.free_symbols if end.has(s) and not end.diff(s).has(s)]):
                continue
            places = self.likelihood.exact_values
            solved = (x - end.xreplace({linear[0]: sp.S.Zero})) / end.diff(linear[0])
            moved = self._completion(self._with(linear[0], solved), x)
            if found := self._corner(moved, np.sort(list(places)), self._as_float(end)):
                if any(len(places[v]) > 1 for v in found):
                    raise PrecisionError(
                        f"the data near {found[0]:.6g} agree to 16 digits; subtract a constant first"
                    )
                middle = sp.Add(*[point for v in found for point in places[v]]) / len(found)
                self._activate(linear[0], solved.xreplace({x: middle}))
                return True
        return False

    def _corner(self, moved: Callable[..., Array], data: Array, end: float) -> list[float]:
        """The observation at which a breakpoint does best, or two between which the cost is flat."""

        def cost(place: float) -> float:
            return self.cost(moved(self.point, place))

        nearest = data[np.abs(data - end).argmin()]
        touching = abs(nearest - end) < 1e-7 * self.search.spread
        if touching and self._cost(moved(self.point, nearest)) == -np.inf:
            raise Pole(self.point)
        above, noise = int(np.searchsorted(data, end)), self.noise
        window = data[max(0, above - _WINDOW) : above + _WINDOW]
        costs = self.cost(moved(self.point, window))
        window = window[np.sort(np.argsort(costs)[:4])]
        costs = np.array([cost(v) for v in window])
        if not (least := costs.min()) <= self.cost(self.point) + 100 * noise:
            return []
        ties = window[costs <= least + noise]
        if len(ties) == 2 and abs(cost(ties.mean()) - least) <= noise:
            return list(ties)
        # A smooth peak may lie very near an observation by chance. At a corner the cost rises in proportion.
        best = window[costs.argmin()]
        step = max(
            1e-6 * np.abs(data - best).mean(), 1e-9 * abs(best) * (len(data) == 1), 4 * np.spacing(abs(best))
        )
        return [best] if min(cost(best - step), cost(best + step)) > least + 2 * noise else []

    def _activate_boundary(self) -> bool:
        """Move onto the boundary of the parameter space, if the likelihood is no lower there."""
        ceiling = self.cost(self.point) + 100 * self.noise
        for constraint in (c.xreplace(self.solved) for c in self.space.constraints):
            for symbol in [s for s in self.free_symbols if constraint.has(s)]:
                if constraint.diff(symbol).has(symbol) and not self._is_at_boundary(symbol):
                    continue  # solving is not worth its time
                for value in _solutions(constraint, symbol):
                    if self.cost(self._completion(self._with(symbol, value))(self.point), 1) <= ceiling:
                        self._activate(symbol, value)
                        return True
        pieces = self.space.typed_pieces
        at_boundary = [s for s in self.free_symbols if pieces and self._is_at_boundary(s)]
        found = [zero for s in at_boundary for piece in pieces for zero in self._grid_zeros(piece, s)]
        for _, symbol, value, piece, j, moved in sorted(found, key=lambda zero: zero.variation):
            if self.cost(moved, 1) <= ceiling:
                with suppress(NoClosedForm, ApplError), assuming(self.space.facts):
                    self._activate(symbol, self._exact_value(symbol, value, piece, j))
                    return True
        return False

    def _is_at_boundary(self, symbol: sp.Symbol) -> bool:
        """Whether a small move of one parameter leaves the parameter space."""
        own = np.array([s == symbol for s in self.symbols])
        widths = self.search.widths(self.reduced_cost, self.point, self.likelihood.count / 4, own)
        moves = np.outer([1, -1], own * np.maximum(1e-3 * widths, 1e-7 * self.search.scales(self.point)))
        return not self.space.contains(self.complete(self.point + moves)).all()

    def _grid_zeros(self, piece: TypedPiece, symbol: sp.Symbol) -> Iterator[GridZero]:
        """The nearest values of a parameter for which a typed formula is 0 at a point of its grid."""
        grid, own = piece.grid(*self.point), self.symbols.index(symbol)
        here, scale = self.point[own], max(abs(self.point[own]), self.search.scales(self.point)[own])
        unused = np.ones(len(grid), dtype=bool)
        for j in (j for other, j in self._tangent_at if other is piece):
            unused[max(0, j - 4) : j + 5] = False
        factors = [f for f in sum_factors(piece.row.formula.xreplace(self.solved)) if f.has(symbol)]
        for value in (value for f in factors for value in _solutions(f, symbol)):
            complete = self._completion(self._with(symbol, value), x)
            moved = np.broadcast_to(complete(self.point, grid), (len(grid), len(self.point)))
            shifts = np.nan_to_num(np.abs(moved[:, own] - here) / scale, nan=np.inf, posinf=np.inf)
            gaps = np.where(unused, shifts, np.inf)
            # The grid crowds at its ends, where a tie in floats means a zero at the end itself.
            ties = sorted(
                (0 < j < len(grid) - 1, gaps[j], j)
                for j in np.flatnonzero(gaps < gaps.min() + 1e-12).tolist()
            )
            for inner, _, j in ties[:4]:
                variation = shifts[j - 1] + shifts[j + 1] if inner else -1
                yield GridZero(variation, symbol, value, piece, j, moved[j])

    def _exact_value(self, symbol: sp.Symbol, value: sp.Expr, piece: TypedPiece, j: int) -> sp.Expr:
        """The value of a parameter at which a density just touches 0 near grid[j].

        That is `value`, a function of x, at an end of the piece, at a lattice point, or at its extremum.
        """
        low, high = (end.xreplace(self.solved) for end in piece.row[:2])
        grid = piece.grid(*self.point)
        if j in (0, len(grid) - 1):
            result = limit(value, high if j else low, -1 if j else 1)
            if result.is_infinite:
                raise NoClosedForm
            return tidy(result)
        if piece.row.step is not None:
            origin = next((end for end in (low, high) if not end.is_infinite), sp.S.Zero)
            steps = round((grid[j] - self._as_float(origin)) / self._as_float(piece.row.step))
            return tidy(value.xreplace({x: origin + piece.row.step * steps}))
        self._tangent_at.append((piece, j))
        slope = sp.factor_terms(sp.numer(sp.together(value.diff(x)))).as_independent(x, as_Add=False)[1]
        around = grid[max(0, j - 2)], grid[min(j + 2, len(grid) - 1)]
        if slope.free_symbols == {x}:
            if len(places := zeros(slope, *map(sp.Rational, around))) == 1:
                return tidy(value.xreplace({x: places[0]}))
        else:
            with suppress(NoClosedForm):
                for place in bounded(lambda: sp.solve(slope, x, check=False, simplify=False)):
                    level = value.xreplace({x: place})
                    if level.is_Rational and abs(level - self._as_float(symbol)) < abs(level) / 100:
                        return level
        place = sp.Dummy(real=True)
        self.tangencies.append(Tangency(place, grid[j], 10 * (around[1] - around[0])))
        return value.xreplace({x: place})


def _solutions(zero: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
    """The values of a symbol that make an expression 0."""
    slope = zero.diff(symbol)
    if slope.has(symbol):
        return [root for (root,) in closed_roots([zero], [symbol])]
    root = -zero.xreplace({symbol: sp.S.Zero}) / slope
    return [] if slope == 0 else [sp.cancel(root) if root.has(x) and root.is_rational_function() else root]

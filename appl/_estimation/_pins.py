"""Find the equations that hold at a maximum which is not a smooth peak.

A parameter is pinned if such an equation gives it in terms of the others. That happens where a
breakpoint lies on an observation, and on the boundary of the allowed region.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from appl._base.errors import ApplError, NoClosedForm, PrecisionError
from appl._base.symbols import x
from appl._estimation._equations import NoRoot, closed_roots
from appl._estimation._likelihood import Likelihood
from appl._estimation._logarithms import as_function
from appl._estimation._region import ROUNDING, TypedPiece, sums
from appl._estimation._space import Pole, Space
from appl._extension import Array, assuming, bounded, limit, tidy, zeros

_MOST_ROUNDS = 4
_WINDOW = 100


class Contact(NamedTuple):
    """An unknown place where a density touches 0, its value in floats, and how far it may be off."""

    place: sp.Symbol
    value: float
    width: float


class Touch(NamedTuple):
    """With `symbol` at `value`, a typed formula is 0 at x. `point` is that for the j-th x of its grid."""

    #: How much the value changes along the grid. The parameter that changes least is best to pin.
    bend: float
    symbol: sp.Symbol
    value: sp.Expr
    piece: TypedPiece
    j: int
    point: Array


class Pins:
    """A float maximum, with `values` for its pinned parameters in terms of the others and the contacts."""

    def __init__(self, likelihood: Likelihood, space: Space, point: Array, held: np.ndarray) -> None:
        self.likelihood, self.space, self.symbols, self.held = likelihood, space, space.symbols, held
        self._cost, self.point = likelihood.cost(), point
        for _ in range(_MOST_ROUNDS):
            self.values: dict[sp.Symbol, sp.Expr] = {}
            self.contacts: list[Contact] = []
            self.complete: Callable[[Array], Array] = lambda points: points
            self._touched: list[tuple[TypedPiece, int]] = []
            self.noise = likelihood.noise(self.point)
            while self.moving.any() and (self._pin_a_break() or self._pin_an_edge()):
                self.point = self.complete(space.descend(self.reduced_cost, self.point, moving=self.moving))
            if not self.values or (~held).sum() == 1 or likelihood.slow:
                break
            # A simplex can stall against a corner, so the pins must survive a fresh search without them.
            released = space.descend(self.cost, self.point, 2e-6, ~held)
            margin = 1e-4 * likelihood.count if self.on_grid else 1000 * self.noise
            if self.cost(released) > self.cost(self.point) - margin:
                break
            # The next round starts without pins, and so without their slack.
            strict = space.guarded(self._cost)
            self.point = space.descend(strict, space.nearby(strict, released, ~held), moving=~held)
        else:
            raise NoRoot

    @property
    def moving(self) -> np.ndarray:
        return ~self.held & np.array([s not in self.values for s in self.symbols])

    @property
    def free(self) -> list[sp.Symbol]:
        return [s for s, moves in zip(self.symbols, self.moving, strict=True) if moves]

    @property
    def on_grid(self) -> bool:
        """Whether the point is on the boundary that a grid gives, which lies just outside the true one."""
        return bool(self._touched)

    def cost(self, points: Array, more_pins: int = 0) -> Any:
        """A search uses up the slack of the region, so each pin gets more, to cover its own rounding."""
        return self.space.guarded(self._cost, ROUNDING * 16 ** (len(self.values) + more_pins))(points)

    def reduced_cost(self, points: Array) -> Any:
        return self.cost(self.complete(points))

    def _with(self, symbol: sp.Symbol, value: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        return {s: own.xreplace({symbol: value}) for s, own in self.values.items()} | {symbol: value}

    def _completion(self, values: Mapping[sp.Symbol, sp.Expr], *extra: sp.Symbol) -> Callable[..., Array]:
        """(points, *extra) -> the points with their pinned coordinates filled in."""
        places = {contact.place: sp.Float(contact.value, 17) for contact in self.contacts}
        formulas = [values.get(s, s).xreplace(places) for s in self.symbols]
        function = as_function([*self.symbols, *extra], formulas)

        def complete(points: Array, *others: Array) -> Array:
            return np.array(np.broadcast_arrays(*function(*points.T, *others), points.T[0])[:-1], float).T

        return complete

    def _number(self, formula: sp.Expr) -> float:
        return float(self._completion({self.symbols[0]: formula})(self.point)[0])

    def _pin(self, symbol: sp.Symbol, value: sp.Expr) -> None:
        self.values = self._with(symbol, value)
        self.complete = self._completion(self.values)
        self.point = self.complete(self.point)

    def _pin_a_break(self) -> bool:
        """Put a breakpoint on an observation, where the likelihood has a corner or a cliff."""
        for end in (end.xreplace(self.values) for end in self.likelihood.breaks()):
            if not (linear := [s for s in self.free if end.has(s) and not end.diff(s).has(s)]):
                continue
            places = self.likelihood.places
            solved = (x - end.xreplace({linear[0]: sp.S.Zero})) / end.diff(linear[0])
            moved = self._completion(self._with(linear[0], solved), x)
            if found := self._corner(moved, np.sort(list(places)), self._number(end)):
                if any(len(places[v]) > 1 for v in found):
                    raise PrecisionError(
                        f"the data near {found[0]:.6g} agree to 16 digits; subtract a constant first"
                    )
                middle = sp.Add(*[point for v in found for point in places[v]]) / len(found)
                self._pin(linear[0], solved.xreplace({x: middle}))
                return True
        return False

    def _corner(self, moved: Callable[..., Array], data: Array, end: float) -> list[float]:
        """The observation at which a breakpoint does best, or the two between which it is all the same."""

        def cost(place: float) -> float:
            return self.cost(moved(self.point, place))

        nearest = data[np.abs(data - end).argmin()]
        touching = abs(nearest - end) < 1e-7 * self.space.spread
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

    def _pin_an_edge(self) -> bool:
        """Move onto the boundary of the region, if the likelihood is no lower there."""
        region, ceiling = self.space.region, self.cost(self.point) + 100 * self.noise
        for margin in (margin.xreplace(self.values) for margin in region.margins):
            for symbol in [s for s in self.free if margin.has(s)]:
                if margin.diff(symbol).has(symbol) and not self._is_blocked(symbol):
                    continue  # solving is not worth its time
                for value in _solutions(margin, symbol):
                    if self.cost(self._completion(self._with(symbol, value))(self.point), 1) <= ceiling:
                        self._pin(symbol, value)
                        return True
        blocked = [s for s in self.free if region.pieces and self._is_blocked(s)]
        touches = [touch for s in blocked for piece in region.pieces for touch in self._touches(piece, s)]
        for _, symbol, value, piece, j, moved in sorted(touches, key=lambda touch: touch[0]):
            if self.cost(moved, 1) <= ceiling:
                with suppress(NoClosedForm, ApplError), assuming(region.facts):
                    self._pin(symbol, self._at_contact(symbol, value, piece, j))
                    return True
        return False

    def _is_blocked(self, symbol: sp.Symbol) -> bool:
        """Whether a small move of one parameter leaves the region."""
        own = np.array([s == symbol for s in self.symbols])
        widths = self.space.widths(self.reduced_cost, self.point, self.likelihood.count / 4, own)
        moves = np.outer([1, -1], own * np.maximum(1e-3 * widths, 1e-7 * self.space.scales(self.point)))
        return not self.space.region.allows(self.complete(self.point + moves)).all()

    def _touches(self, piece: TypedPiece, symbol: sp.Symbol) -> Iterator[Touch]:
        """The nearest values of a parameter for which a typed formula is 0 at a point of its grid."""
        grid, own = piece.grid(*self.point), self.symbols.index(symbol)
        here, scale = self.point[own], max(abs(self.point[own]), self.space.scales(self.point)[own])
        unused = np.ones(len(grid), dtype=bool)
        for j in (j for other, j in self._touched if other is piece):
            unused[max(0, j - 4) : j + 5] = False
        factors = [f for f in sums(piece.row.formula.xreplace(self.values)) if f.has(symbol)]
        for value in (value for f in factors for value in _solutions(f, symbol)):
            complete = self._completion(self._with(symbol, value), x)
            moved = np.broadcast_to(complete(self.point, grid), (len(grid), len(self.point)))
            shifts = np.nan_to_num(np.abs(moved[:, own] - here) / scale, nan=np.inf, posinf=np.inf)
            gaps = np.where(unused, shifts, np.inf)
            # The grid crowds at its ends, where a tie in floats is a contact at the end itself.
            ties = sorted(
                (0 < j < len(grid) - 1, gaps[j], j)
                for j in np.flatnonzero(gaps < gaps.min() + 1e-12).tolist()
            )
            for inner, _, j in ties[:4]:
                bend = shifts[j - 1] + shifts[j + 1] if inner else -1
                yield Touch(bend, symbol, value, piece, j, moved[j])

    def _at_contact(self, symbol: sp.Symbol, value: sp.Expr, piece: TypedPiece, j: int) -> sp.Expr:
        """A function of x at an end of a piece, at a lattice point, or at its extreme beside grid[j]."""
        low, high = (end.xreplace(self.values) for end in piece.row[:2])
        grid = piece.grid(*self.point)
        if j in (0, len(grid) - 1):
            result = limit(value, high if j else low, -1 if j else 1)
            if result.is_infinite:
                raise NoClosedForm
            return tidy(result)
        if piece.row.step is not None:
            origin = next((end for end in (low, high) if not end.is_infinite), sp.S.Zero)
            steps = round((grid[j] - self._number(origin)) / self._number(piece.row.step))
            return tidy(value.xreplace({x: origin + piece.row.step * steps}))
        self._touched.append((piece, j))
        slope = sp.factor_terms(sp.numer(sp.together(value.diff(x)))).as_independent(x, as_Add=False)[1]
        around = grid[max(0, j - 2)], grid[min(j + 2, len(grid) - 1)]
        if slope.free_symbols == {x}:
            if len(places := zeros(slope, *map(sp.Rational, around))) == 1:
                return tidy(value.xreplace({x: places[0]}))
        else:
            with suppress(NoClosedForm):
                for place in bounded(lambda: sp.solve(slope, x, check=False, simplify=False)):
                    level = value.xreplace({x: place})
                    if level.is_Rational and abs(level - self._number(symbol)) < abs(level) / 100:
                        return level
        self.contacts.append(contact := Contact(sp.Dummy(real=True), grid[j], 10 * (around[1] - around[0])))
        return value.xreplace({x: contact.place})


def _solutions(zero: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
    """The values of a symbol that make an expression 0."""
    slope = zero.diff(symbol)
    if not slope.has(symbol):
        root = -zero.xreplace({symbol: sp.S.Zero}) / slope
        return (
            [] if slope == 0 else [sp.cancel(root) if root.has(x) and root.is_rational_function() else root]
        )
    return [root for (root,) in closed_roots([zero], [symbol], [])]

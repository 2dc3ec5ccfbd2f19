"""The levels of an iterated integral: the coordinate of each variable, and the factors that it completes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, ctx

from appl._base.effort import charge
from appl._numerics.balls import precision, rising_precisions
from appl._numerics.extended import EPSILON
from appl._numerics.log_arrays import Array
from appl._numerics.nested import Limit, Nested
from appl._numerics.tracked import (
    HUGE,
    Either,
    Plain,
    Tabled,
    Values,
    by_tails,
    compile_balls,
    constant,
    from_ball,
    is_constant,
    to_ball,
)

_MOST_BITS = 1152
_LARGEST_LOG = 2000
MOST_BALLS = 60_000


def _linear(expr: sp.Expr, v: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """(slope, root) of a sum that is slope·(v - root), where the slope may have v in its denominator."""
    if not (expr.is_Add and expr.has(v)) or any(f.has(v) for f in expr.atoms(sp.Function)):
        return None
    top, bottom = expr.as_numer_denom()
    slope = top.diff(v)
    return (
        None if slope.has(v) or slope == 0 else (slope / bottom, sp.expand_mul(-top.xreplace({v: 0}) / slope))
    )


class Level:
    """One variable as a function of a coordinate u, and the `factor` that needs no variable further in.

    For a sum, u counts the terms. Otherwise it runs over the line, and is the log of the distance from a
    finite end. `definitions` give the variable and its distances from its ends, which then do not cancel.
    """

    def __init__(self, limit: Limit, outer: Level | None, formula: sp.Expr) -> None:
        self.limit = limit
        self.inner: Level | None = None
        v, low, high, self.whole = limit
        u, above, below = sp.symbols("u above below", cls=sp.Dummy)
        self.factor, jacobian = sp.S.One, sp.exp(u)
        self._ends = [(low, above), (high, -below)]
        if self.whole:
            self.definitions, jacobian, self._ends = {v: low + u}, sp.S.One, []
        elif low == -sp.oo and high == sp.oo:
            lines = [line for part in sp.ordered(formula.atoms(sp.Add)) if (line := _linear(part, v))]
            known = {*(outer.symbols if outer else ())}
            lines = [(slope, root) for slope, root in lines if root.free_symbols <= known]
            slope, centre = max(
                lines, key=lambda a: abs(a[0]) if a[0].is_number else 1, default=(1, sp.S.Zero)
            )
            scale = 1 / abs(sp.S(slope)) if sp.S(slope).is_number else 1
            self.definitions = {above: scale * sp.sinh(u), v: centre + above}
            jacobian, self._ends = scale * sp.cosh(u), [(centre, above)]
        elif high == sp.oo:
            self.definitions = {above: sp.exp(u), v: low + above}
        elif low == -sp.oo:
            self.definitions = {below: sp.exp(u), v: high - below}
        else:
            width, odds = sp.Dummy("width"), sp.Dummy("odds")
            self.definitions = {
                width: outer.anchored(high - low) if outer else high - low,
                odds: sp.exp(u),
                below: width / (1 + odds),
                above: below * odds,
                v: above if low == 0 else Either(low + above, high - below),
            }
            jacobian = above / (1 + odds)
        self.outer, self.u, self.jacobian = outer, u, jacobian
        #: How many values may yet be taken from balls. The last half is kept for those that floats lose.
        self.balls_left = 0 if formula.has(Tabled) else MOST_BALLS
        self.symbols: list[sp.Symbol] = [*(outer.symbols if outer else ()), u, *self.definitions]

    def anchored(self, formula: sp.Expr) -> sp.Expr:
        """The formula with the distance from an end, for each sum that is a multiple of one."""
        if not formula.args or not formula.free_symbols:
            return formula
        level: Level | None = self
        while level is not None and formula.is_Add:
            if line := _linear(formula, level.limit.variable):
                for end, distance in level._ends:
                    if end.is_finite is not False and sp.expand_mul(line[1] - end) == 0:
                        return line[0] * distance
            level = level.outer
        parts = tuple(map(self.anchored, formula.args))
        return formula if parts == formula.args else formula.func(*parts)

    def terms(self, outer: Batch | None, dtype: Any) -> Array:
        """The number of terms of a sum, at each outer point."""
        count = self.limit.high - self.limit.low + 1
        if self.limit.high == sp.oo or outer is None:
            return np.full(outer.size if outer else 1, float(count), dtype=dtype)
        return np.broadcast_to(np.round(outer.kept.plain(count).value), outer.size)

    @cached_property
    def ball_definitions(self) -> list[Callable[[Any], arb]]:
        return [compile_balls(formula, self.symbols) for formula in self.definitions.values()]

    @cached_property
    def ball_factor(self) -> tuple[Callable[[Any], arb], Callable[[Any], arb], int]:
        """The factor as e^a·b, so that no huge exponential is formed, and the work of one value."""
        factors = sp.Mul.make_args(self.factor)
        exponent = sp.Add(*(f.args[0] for f in factors if isinstance(f, sp.exp)), evaluate=False)
        rest = sp.Mul(*(f for f in factors if not isinstance(f, sp.exp)), evaluate=False)
        work = 200 + 10 * sum(1 for _ in sp.preorder_traversal(self.factor))
        return compile_balls(exponent, self.symbols), compile_balls(rest, self.symbols), work


def levels_of(part: Nested, per_unit: bool = False) -> Level:
    """The outermost level. A sum must have a finite lower end.

    Each factor is per unit of u, but with `per_unit` the outermost is per unit of its variable.
    """
    levels: list[Level] = []
    for limit in reversed(part.limits):
        levels.append(Level(limit, levels[-1] if levels else None, part.integrand))
    factors = sp.Mul.make_args(part.integrand)
    # A huge constant cancels against other factors, which balls can mend only within one level.
    together = any(is_constant(f) and abs(constant(f)[2]) > _LARGEST_LOG for f in factors)
    for factor in factors:
        level = next((a for a in levels[::-1] if together or factor.has(a.limit.variable)), levels[0])
        level.factor *= factor
    for level, inner in zip(levels, [*levels[1:], None], strict=True):
        level.inner, level.factor = inner, by_tails(level.anchored(level.factor))
        if level.outer or not per_unit:
            level.factor *= level.jacobian
    return levels[0]


class Batch:
    """Points of one level at u = start + step, each within the point `row` of the batch further out.

    The sum is rounded for floats but not for balls, so a narrow peak keeps its shape.
    """

    def __init__(self, level: Level, outer: Batch | None, row: Array, start: Array, step: Array) -> None:
        self.level, self.outer, self.row, self.start, self.step = level, outer, row, start, step
        self.dtype, self.size = step.dtype.type, len(row)
        self._balls: dict[tuple[int, int], list[arb]] = {}

    def values(self) -> Values:
        """A new evaluator, which holds what it has worked out for as long as it is kept."""
        values: Values = Values(self.dtype, lambda symbol: self._symbol(symbol, values))
        return values

    @cached_property
    def kept(self) -> Values:
        return self.values()

    def _symbol(self, symbol: sp.Expr, values: Values) -> Plain:
        if symbol == self.level.u:
            u = self.start + self.step
            return Plain(u, values.eps * abs(u) * (not self.level.whole or u * values.eps > 0.25))
        if symbol in self.level.definitions:
            return values.plain(self.level.definitions[symbol])
        assert self.outer is not None
        found = self.outer.kept.plain(symbol)
        return Plain(*(np.broadcast_to(part, self.outer.size)[self.row] for part in found))

    def balls(self, i: int) -> list[arb]:
        """The values of the level's symbols at one point."""
        values = [*self.outer.kept_balls(int(self.row[i]))] if self.outer else []
        values.append(to_ball(self.start[i]) + to_ball(self.step[i]))
        for definition in self.level.ball_definitions:
            values.append(definition(values))
        return values

    def kept_balls(self, i: int) -> list[arb]:
        if (i, ctx.prec) not in self._balls:
            self._balls[i, ctx.prec] = self.balls(i)
        return self._balls[i, ctx.prec]

    def by_balls(self, i: int, negligible: float) -> Sequence[Any]:
        """The sign, log and error of the factor at one point, as in `Logged`."""
        exponent, rest, work = self.level.ball_factor
        found: Sequence[Any] = (0, math.nan, math.nan)
        for bits in rising_precisions(128, _MOST_BITS):
            charge(work * bits / 128)
            with precision(bits):
                values = self.balls(i)
                power, other = exponent(values), rest(values)
                if other.is_zero():
                    return 0, -HUGE, 0
                log = power + abs(other).log()
                if log.is_finite():
                    rounded = from_ball(log)
                    error = min(float(log.rad()), HUGE)
                    found = 1 if other > 0 else -1, rounded, error + EPSILON * abs(rounded) / 2
                    if error < EPSILON * (1 + abs(rounded)) or abs(rounded) == HUGE:
                        break
                elif (bound := (power + other.abs_upper().log()).upper()).is_finite():
                    found = 0, from_ball(bound), 1
            if found[1] + found[2] < negligible:
                break
        return found

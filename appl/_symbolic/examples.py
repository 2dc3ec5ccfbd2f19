"""Unremarkable points, and values of the symbols, at which to look at a formula or to check a result."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from appl._base.symbols import x
from appl._symbolic.signs import example, known_sign

_NEAR_HALF = sp.Rational(47, 101)


def symbols_in(*parts: sp.Basic) -> set[sp.Symbol]:
    """The symbols other than x."""
    return sp.Tuple(*parts).free_symbols - {x}


def instances(*parts: sp.Expr) -> Iterator[sp.Tuple]:
    """The expressions at two examples of their symbols; or just once, if they have none."""
    symbols = symbols_in(*parts)
    for variant in range(2 if symbols else 1):
        yield sp.Tuple(*parts).xreplace(example(symbols, variant))


def interior_point(low: sp.Expr, high: sp.Expr, share: sp.Expr = _NEAR_HALF) -> sp.Expr:
    """A point between two ends, which may be infinite. It runs from one to the other as `share` nears 1."""
    odds = sp.together(share / sp.together(1 - share))
    if low.is_infinite and high.is_infinite:
        return odds - 1 / odds
    if low.is_infinite or high.is_infinite:
        return high - 1 / odds if low.is_infinite else low + odds
    return low + (high - low) * share


def check_points(low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    """Two points at which to check a result: one in each half of an interval."""
    return [interior_point(low, high, sp.Rational(k, 101)) for k in (29, 71)]


def evident_sign(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> int | None:
    """The sign that `f` has throughout an interval, if its form shows it."""
    step = sp.Dummy(positive=True)
    return known_sign(f.xreplace({x: interior_point(low, high, step / (1 + step))}))

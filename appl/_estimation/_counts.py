"""The best whole values of the parameters that must be whole, of any size."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import sympy as sp
from flint import arb

from appl._estimation._equations import NoRoot
from appl._estimation._likelihood import Likelihood
from appl._estimation._peak import Peak
from appl._estimation._region import declared_counts, density_rows
from appl._estimation._space import Space
from appl._extension import Array, Node

Found = tuple[arb, Peak | None]

_NOTHING: Found = (arb.neg_inf(), None)


def best_counts(likelihood: Likelihood, space: Space, point: Array) -> Peak | None:
    """The highest peak at whole values next to a maximum among real ones."""
    whole, cost = space.region.whole, space.guarded(likelihood.cost())
    symbols = [s for s, own in zip(space.symbols, whole, strict=True) if own]

    def at(counts: tuple[int, ...]) -> Found:
        values = dict(zip(symbols, map(sp.Integer, counts), strict=True))
        start = point.copy()
        start[whole] = counts
        if not likelihood.reaches(values):
            return _NOTHING
        start = space.descend(
            cost, space.nearby(cost, start, ~whole), 1e-4 if likelihood.slow else 1e-9, ~whole
        )
        if cost(start) == math.inf:
            return _NOTHING
        peak = Peak(likelihood, space, start, values)
        return peak.height(), peak

    def best(counts: tuple[int, ...], near: Array) -> Found:
        """The best with the first counts given, searched from `near`."""
        if len(counts) == len(symbols):
            return at(counts)
        places = np.flatnonzero(whole)[: len(counts)]
        if counts:
            near = near.copy()
            near[places] = counts
            moving = ~np.isin(np.arange(len(near)), places)
            near = space.descend(cost, space.nearby(cost, near, moving), moving=moving)
        guess = near[whole][len(counts)]
        return _climb(cache(lambda n: best((*counts, n), near)), round(guess))

    return best((), point)[1]


def lattice_shifts(node: Node, observed: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """Symbols that slide a law's lattice, each in terms of a whole symbol that keeps it on an observation.

    A symbol is left out if the values that do so are the whole numbers.
    """
    shifts = {}
    for row in density_rows(node) if node.may_have_atoms else []:
        for end in row[:2] if row.step is not None and row.step.is_number else ():
            for s in end.free_symbols if len(end.free_symbols) == 1 else ():
                if s.is_integer or s in declared_counts(node) or not (slope := end.diff(s)).is_number:
                    continue
                first, step = (observed - end.xreplace({s: sp.S.Zero})) / slope, abs(row.step / slope)
                if not (step == 1 and first.is_Integer and end.as_coeff_Add()[1] == s):
                    steps = sp.Dummy(f"steps_of_{s}", integer=True, nonnegative=s.is_nonnegative)
                    shifts[s] = first - step * sp.floor(first / step) + step * steps
    return shifts


def _climb(found: Callable[[int], Found], guess: int) -> Found:
    """The top of a function of integers with one peak near a guess. Of two that tie, it is the larger."""

    def falls(n: int) -> bool:
        """Whether the top is at n or below."""
        if found(n)[1] is None and found(n + 1)[1] is None:
            return n > inside
        return bool(found(n)[0] > found(n + 1)[0])

    blur = max(1, abs(guess) >> 51)  # the integers that a float cannot tell from the guess
    inside = next((n for n in (guess, guess + blur) if found(n)[1] is not None), guess - blur)
    if found(inside)[1] is None:
        return _NOTHING
    if abs(inside) > 1000 and not found(2 * inside)[0] < found(inside)[0]:
        raise NoRoot
    side, step = -1 if falls(inside) else 1, 1
    while falls(inside + side * step) == (side < 0):
        step *= 2
        if step > 4 * abs(guess) + 1000:
            raise NoRoot
    low, high = sorted([inside + side * (step // 2), inside + side * step])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if falls(middle) else (middle, high)
    return found(high)

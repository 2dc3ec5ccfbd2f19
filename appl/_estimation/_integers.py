"""Maximise the likelihood over parameters that must be integers, of any size."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import sympy as sp
from flint import arb

from appl._estimation._likelihood import Likelihood
from appl._estimation._local_maximum import LocalMaximum
from appl._estimation._parameter_space import declared_counts, density_rows
from appl._estimation._search import Search
from appl._extension import Array, Node, NoRoot, least_index

#: A value of the profile log likelihood, and the maximum over the other parameters that attains it.
Profile = tuple[arb, LocalMaximum | None]

_IMPOSSIBLE: Profile = (arb.neg_inf(), None)


def integer_maximum(likelihood: Likelihood, search: Search, point: Array) -> LocalMaximum | None:
    """The best maximum with whole values for the integer parameters, near a maximum over real values."""
    integer, cost = search.space.integer, search.restricted(likelihood.cost())
    axes = np.flatnonzero(integer)

    def profile(integers: tuple[int, ...], near: Array) -> Profile:
        """The best with these values for the first integer parameters, searched from `near`."""
        values = {likelihood.symbols[i]: sp.Integer(n) for i, n in zip(axes, integers, strict=False)}
        last, fixed = len(integers) == len(axes), axes[: len(integers)]
        if last and not likelihood.supports(values):
            return _IMPOSSIBLE
        if integers:
            near, free = near.copy(), ~np.isin(np.arange(len(near)), fixed)
            near[fixed] = integers
            tolerance = 1e-4 if last and likelihood.numeric else 1e-9
            near = search.descend(cost, search.feasible_near(cost, near, free), tolerance, free)
        if not last:
            return _highest(cache(lambda n: profile((*integers, n), near)), round(near[axes[len(integers)]]))
        if cost(near) == math.inf:
            return _IMPOSSIBLE
        maximum = LocalMaximum(likelihood, search, near, values)
        return maximum.log_likelihood(), maximum

    return profile((), point)[1]


def _highest(profile: Callable[[int], Profile], guess: int) -> Profile:
    """The maximum of a unimodal function of integers near a guess. Of two that tie, it takes the larger."""
    blur = max(1, abs(guess) >> 51)  # the integers that a float cannot tell from the guess
    start = next((n for n in (guess, guess + blur, guess - blur) if profile(n)[1] is not None), None)
    if start is None:
        return _IMPOSSIBLE
    if abs(start) > 1000 and not profile(2 * start)[0] < profile(start)[0]:
        raise NoRoot

    def falls(offset: sp.Integer) -> bool:
        """Whether the maximum is at start + offset or below."""
        if abs(offset) > 4 * abs(guess) + 1000:
            raise NoRoot
        (here, found), (after, next_found) = profile(start + int(offset)), profile(start + int(offset) + 1)
        return bool(offset > 0 if found is None and next_found is None else here > after)

    return profile(start + int(least_index(falls, -sp.oo, sp.oo)))


def lattice_shifts(node: Node, observed: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """Write each parameter that shifts the lattice of a discrete law as offset + step·k, for an integer k.

    These are the only values that keep the `observed` point on the lattice. A parameter is left out if
    they are just the integers.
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

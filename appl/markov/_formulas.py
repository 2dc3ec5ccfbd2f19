"""A chain's law as formulas in n or in t, from the partial fractions of its resolvent."""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._extension import (
    ZERO,
    Fractions,
    Matrix,
    Vector,
    complex_part,
    expression,
    inverse_powers,
    resolvent,
    tidy,
)

_MOST_STATES = 60
CONDITIONS = (
    f" (a formula needs at most {_MOST_STATES} states, and eigenvalues that are roots of polynomials of "
    "degree 1 or 2 and are known to be real or known not to be)"
)


def after_steps(start: Vector, P: Matrix, n: sp.Expr) -> Vector:
    def formula(fractions: Fractions) -> sp.Expr:
        early = next((cs for root, cs in fractions if not root), [])
        terms = [expression(c) * sp.KroneckerDelta(n, j) for j, c in enumerate(early)]
        for pole, cs in fractions:
            if (root := expression(pole)).has(sp.I):
                a, b = (complex_part(root, side) for side in (0, 1))
                heights = [(expression(c / pole**k), sp.ff(n, k)) for k, c in enumerate(cs)]
                terms.append(_wave(heights, tidy(a**2 + b**2) ** (n / 2), sp.atan2(b, a) * n))
            else:
                terms.append(inverse_powers([(pole, cs)], n))
        return sp.Add(*terms)

    return _by_state(start, P, formula)


def at_time(start: Vector, Q: Matrix, t: sp.Expr) -> Vector:
    def formula(fractions: Fractions) -> sp.Expr:
        terms = []
        for pole, cs in fractions:
            growth, turn = (complex_part(expression(pole), side) * t for side in (0, 1))
            terms.append(_wave([(expression(c), t**k) for k, c in enumerate(cs)], sp.exp(growth), turn))
        return sp.Add(*terms)

    return _by_state(start, Q, formula)


def _by_state(start: Vector, matrix: Matrix, write: Callable[[Fractions], sp.Expr]) -> Vector:
    if len(matrix) > _MOST_STATES:
        raise NoClosedForm
    found = resolvent(start, matrix, lambda law: [law.get(i, ZERO) for i in range(len(matrix))], real=False)
    return Vector(enumerate(map(write, found)))


def _wave(heights: list[tuple[sp.Expr, sp.Expr]], size: sp.Expr, turn: sp.Expr) -> sp.Expr:
    """The real part of size·exp(i·turn)·Σ cₖ·fₖ/k!, for pairs of a complex cₖ and a real fₖ."""
    a, b = (
        sp.Add(*[tidy(complex_part(c, side)) * f / math.factorial(k) for k, (c, f) in enumerate(heights)])
        for side in (0, 1)
    )
    return size * (a * sp.cos(turn) - b * sp.sin(turn))

"""Roots of a system of equations: in closed form by bounded work, or to any digits by Newton's method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, arb_mat

from appl._base.errors import NoClosedForm
from appl._extension import Array, bounded, size, to_float

Residuals = Callable[[Sequence[arb]], Sequence[arb]]

_LARGEST_SYSTEM = 150
_MOST_STEPS = 60
#: In units of the scales. A start on a long ridge may be many of them from the root.
_LONGEST_MOVE = 100


class NoRoot(Exception):
    """Newton's method did not settle."""


def closed_roots(
    equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], facts: Sequence[sp.Expr]
) -> list[list[sp.Expr]]:
    """The roots that SymPy finds quickly, if no unknown stands inside a special function."""
    system = sp.Tuple(*equations)
    special = [f for f in system.atoms(sp.Function) if not isinstance(f, (sp.exp, sp.log))]
    if size(system) > _LARGEST_SYSTEM or any(f.has(*unknowns) for f in special):
        return []
    twins = {s: sp.Dummy(positive=True) if s in facts else sp.Dummy(real=True) for s in unknowns}
    options: dict[str, Any] = {
        "dict": True,
        "simplify": False,
        "check": False,
        "cubics": False,
        "quartics": False,
    }
    numerators = [sp.numer(sp.together(equation)) for equation in system.xreplace(twins)]
    try:
        roots = bounded(lambda: sp.solve(numerators, list(twins.values()), **options))
    except NoClosedForm:
        return []
    rows = [[root.get(twin, twin) for twin in twins.values()] for root in roots]
    return [row for row in rows if not sp.Tuple(*row).has(*twins.values(), sp.I, sp.nan, sp.zoo, sp.CRootOf)]


def newton(
    residuals: Residuals, start: Array, scales: Array, digits: int, step: arb
) -> tuple[list[sp.Expr], Array]:
    """A root near `start` and the Jacobian there, in units of `scales`, at the working precision.

    `step` is the relative step of the differences. The Jacobian is kept while it serves well.
    """
    point, units = [arb(float(v)) for v in start], [arb(float(s)) for s in scales]
    tolerance, last, jacobian = arb(10) ** -(digits + 1), arb(_LONGEST_MOVE), None

    def differences(here: Sequence[arb]) -> arb_mat:
        moved = [[(v + step * u * (i == j)).mid() for j, v in enumerate(point)] for i, u in enumerate(units)]
        columns = [[((a - b) / step).mid() for a, b in zip(residuals(p), here, strict=True)] for p in moved]
        return arb_mat(columns).transpose()

    for done in range(_MOST_STEPS + digits // 4):
        here = residuals(point)
        if jacobian is None:
            jacobian = differences(here)
        moves = [m.mid() for m in jacobian.solve(arb_mat([[r.mid()] for r in here]), nonstop=True).entries()]
        length = max(abs(move) for move in moves)
        if not (all(move.is_finite() for move in moves) and length < (last if done > 3 else _LONGEST_MOVE)):
            break
        point = [(v - move * u).mid() for v, move, u in zip(point, moves, units, strict=True)]
        sizes = [abs(v / u) for v, u in zip(point, units, strict=True)]
        if all(abs(m) <= tolerance * s or s + length < tolerance for m, s in zip(moves, sizes, strict=True)):
            root = [v if s > tolerance else arb(0) for v, s in zip(point, sizes, strict=True)]
            if np.linalg.cond(np.array(jacobian.tolist(), dtype=float)) > 1e3:
                jacobian = differences(residuals(point))  # only at the root is a ridge exactly flat
            return [to_float(v, digits) for v in root], np.array(jacobian.tolist(), dtype=float)
        last, jacobian = length, jacobian if length < last.min(1) / 100 else None
    raise NoRoot

"""Roots of a system of equations, and stationary points of a function of several variables.

Newton's method needs a start near the root, and the `scales` of the unknowns: how far each must move
to change the function markedly. It stops when its steps fall below the digits asked for, so its result
has converged but is not enclosed. For one unknown and a bracket, use roots.py.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, arb_mat
from numpy.typing import NDArray

from appl._base.effort import bounded
from appl._base.errors import NoClosedForm, PrecisionError
from appl._numerics.balls import bits_for, precision, to_float

Array = NDArray[np.float64]
#: The left sides of equations whose right sides are 0, at the working precision.
Residuals = Callable[[Sequence[arb]], Sequence[arb]]

#: The most nodes in the expression trees of a system that SymPy is asked to solve.
_LARGEST_SYSTEM = 150
_MOST_STEPS = 60
#: In units of the scales. A start on a long ridge may be many of them from the root.
_LONGEST_MOVE = 100


class NoRoot(Exception):
    """No isolated root was found."""


def closed_roots(
    equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], positive: Sequence[sp.Expr] = ()
) -> list[list[sp.Expr]]:
    """The roots that SymPy finds quickly, if no unknown stands inside a special function.

    They are roots of the numerators, so the caller must check them. The unknowns in `positive` are so.
    """
    system = sp.Tuple(*equations)
    special = [f for f in system.atoms(sp.Function) if not isinstance(f, (sp.exp, sp.log))]
    if len(list(sp.preorder_traversal(system))) > _LARGEST_SYSTEM or any(f.has(*unknowns) for f in special):
        return []
    twins = {s: sp.Dummy(positive=True) if s in positive else sp.Dummy(real=True) for s in unknowns}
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


def solve_system(residuals: Residuals, start: Array, scales: Array, digits: int) -> list[sp.Expr]:
    """A root near `start`, as Floats. The residuals must be good to a few more digits than those.

    >>> solve_system(lambda p: [p[0] * p[1] - 2, p[0] - p[1]], np.array([1.5, 1.5]), np.ones(2), 10)
    [1.414213562, 1.414213562]
    """
    with precision(2 * bits_for(digits) + 100):
        return _newton(residuals, start, scales, digits, arb(10) ** -(digits // 2 + 3))[0]


def stationary_point(
    function: Callable[[Sequence[arb]], arb], start: Array, scales: Array, digits: int, *, in_floats: bool
) -> tuple[list[sp.Expr], int]:
    """A zero of the gradient near `start`, and the number of directions in which the function bends up.

    That number is 0 at a maximum. A singular Hessian raises NoRoot. If the function is computed
    `in_floats`, the differences are central and wide, and only about 5 digits can be had.
    """
    bits = 64 if in_floats else 3 * bits_for(digits) + 100
    step = arb(2) ** -(14 if in_floats else bits // 3)

    def gradient(point: Sequence[arb]) -> list[arb]:
        def moved(i: int, side: int) -> arb:
            # A shift below the digits keeps off places such as a = b, where a formula may be 0/0.
            shifts = [side * (i == j) + (not in_floats) / (j + np.pi) for j in range(len(point))]
            return function([(v + step * s * u).mid() for v, s, u in zip(point, shifts, scales, strict=True)])

        if in_floats:
            return [(moved(i, 1) - moved(i, -1)) / (2 * step) for i in range(len(point))]
        here = moved(0, 0)
        return [(moved(i, 1) - here) / step for i in range(len(point))]

    try:
        with precision(bits):
            root, hessian = _newton(gradient, start, scales, digits, step * (16 if in_floats else 1))
    except PrecisionError:
        raise NoRoot from None
    diagonal = np.abs(np.diag(hessian))
    if diagonal.min() == 0:
        raise NoRoot
    eigenvalues = np.linalg.eigvalsh((hessian + hessian.T) / 2 / np.sqrt(np.outer(diagonal, diagonal)))
    if np.abs(eigenvalues).min() < (1e-5 if in_floats else 1e-14):
        raise NoRoot
    return root, int((eigenvalues > 0).sum())


def _newton(
    residuals: Residuals, start: Array, scales: Array, digits: int, step: arb
) -> tuple[list[sp.Expr], Array]:
    """A root near `start` and the Jacobian there, in units of `scales`, at the working precision.

    The Jacobian comes from forward differences with this `step`. It is reused while each move is under
    a hundredth of the last.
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

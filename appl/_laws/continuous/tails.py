"""Rewrite a distribution function on the pieces that lie far out in a tail, where its terms cancel."""

from __future__ import annotations

import sympy as sp
from flint import arb

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._numerics.balls import compile_ball, precision
from appl._symbolic.constants import is_constant, scalar_ball
from appl._symbolic.display import expression
from appl._symbolic.exppoly import Function
from appl._symbolic.formula import formula
from appl._symbolic.piecewise import Piece, Piecewise
from appl._symbolic.scalars import erf_in_tail, scalar, size

_LARGEST_REWRITTEN = 400
#: Past this argument, erf is 1 to 50 bits.
_FAR = 6


def without_cancellation(tail: Piecewise) -> Piecewise:
    """The same function, with erfc for erf, and so on, wherever that is the small one of the two."""
    if tail.closed or not tail.breaks or not all(map(is_constant, tail.breaks)):
        return tail
    with precision(128):
        return Piecewise(tail.breaks, [_rewritten(piece) for piece in tail.pieces()])


def _rewritten(piece: Piece) -> Function:
    low, high, function = piece
    if function.closed or size(f := function.expression()) > _LARGEST_REWRITTEN or f.free_symbols != {x}:
        return function
    ends = [scalar_ball(end) for end in (low, high) if end is not None]
    rays = [
        ends[0] + side * (1 + abs(ends[0])) * 2**40 for end, side in ((low, -1), (high, 1)) if end is None
    ]
    points = [*ends, *rays, sum(ends + rays) / 2]
    kinds = (sp.erf, sp.erfc, sp.lowergamma, sp.exp)
    small = {g: form for g in f.atoms(*kinds) if g.has(x) and (form := _by_small_part(g, points)) is not None}
    if not small:
        return function
    try:  # the normal form cancels the constants; names keep SymPy from undoing the work
        names = {part: sp.Dummy() for form in small.values() for part in form.atoms(sp.erfc)}
        plain = expression(scalar(f.xreplace({g: form.xreplace(names) for g, form in small.items()})))
        return formula(plain.xreplace({name: part for part, name in names.items()}))
    except NoClosedForm:
        return function


def _by_small_part(g: sp.Expr, points: list[arb]) -> sp.Expr | None:
    """g as a constant and a term that is tiny at all the points; None if it is not far out at some."""
    z = g.args[-1]
    values = [v for v in map(compile_ball(z), points) if v.is_finite()]
    side = 1 if all(v > 0 for v in values) else -1
    least = min((float(side * v) for v in values), default=0) if len(values) > 1 else 0
    if isinstance(g, sp.exp):
        return g if least > _FAR**2 else None
    if isinstance(g, sp.lowergamma):
        shape = g.args[0]
        far = shape.is_number and least > 2 * float(shape) + _FAR**2
        return sp.gamma(shape) - sp.uppergamma(shape, z) if far else None
    if least <= _FAR:
        return None
    erf = erf_in_tail(z, side)
    return erf if isinstance(g, sp.erf) else 1 - erf

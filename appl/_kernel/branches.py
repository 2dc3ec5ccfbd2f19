"""Cut a formula into pieces on which it is smooth, and those into monotone branches."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from appl._base.errors import ApplValueError, LimitError, NoClosedForm, PrecisionError
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._kernel.general import interior_point, limit
from appl._kernel.scalars import tidy
from appl._kernel.signs import known_sign, order, sign_of
from appl._kernel.zeros import MOST_ZEROS, evident_sign, inside, zeros

_ROUNDINGS = (sp.floor, sp.ceiling)
_KINKS = (sp.Piecewise, sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, *_ROUNDINGS)


class Stretch(NamedTuple):
    low: sp.Expr
    high: sp.Expr
    formula: sp.Expr


class Branch(NamedTuple):
    """A stretch where the formula rises (1), falls (-1) or is constant (0), and its limits at the ends."""

    low: sp.Expr
    high: sp.Expr
    formula: sp.Expr
    direction: int
    low_image: sp.Expr
    high_image: sp.Expr


def has_kinks(g: sp.Expr) -> bool:
    return bool(g.has(*_KINKS, sp.Mod, sp.frac))


def smooth_stretches(g: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[Stretch]:
    """Stretches with no kink, jump or pole inside, and the plain formula that holds on each.

    >>> [tuple(s) for s in smooth_stretches(sp.Max(x - 1, 0), sp.S(0), sp.oo)]
    [(0, 1, 0), (1, oo, x - 1)]
    """
    if g.has(sp.Mod, sp.frac):
        g = g.replace(sp.Mod, lambda a, m: a - m * sp.floor(a / m)).replace(
            sp.frac, lambda a: a - sp.floor(a)
        )
    kink = next((e for e in sp.preorder_traversal(g) if isinstance(e, _KINKS) and e.has(x)), None)
    cuts = _singular_points(g, low, high) if kink is None else _switch_points(kink, low, high)
    stretches = []
    for a, b in itertools.pairwise([low, *inside(cuts, low, high), high]):
        if kink is None:
            _require_real(g, a, b)
            stretches.append(Stretch(a, b, g))
        else:
            stretches += smooth_stretches(g.xreplace({kink: _resolve(kink, interior_point(a, b))}), a, b)
    return stretches


def monotone_branches(g: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[Branch]:
    branches = []
    for start, stop, formula in smooth_stretches(g, low, high):
        slope = formula.diff(x)
        if tidy(slope) == 0:
            level = tidy(formula.xreplace({x: interior_point(start, stop)}))
            branches.append(Branch(start, stop, level, 0, level, level))
            continue
        for a, b in itertools.pairwise([start, *zeros(slope, start, stop), stop]):
            direction = known_sign(slope.xreplace({x: interior_point(a, b)})) or evident_sign(slope, a, b)
            direction = direction or sign_of(slope.xreplace({x: interior_point(a, b, sp.Rational(3, 7))}))
            branches.append(Branch(a, b, formula, direction, _image(formula, a, 1), _image(formula, b, -1)))
    return branches


def value_at(g: sp.Expr, point: sp.Expr) -> sp.Expr:
    """g at a point that carries mass, where it must be a real number."""
    while isinstance(g, sp.Piecewise):
        g = _resolve(g, point)
    value = g.xreplace({x: point})
    if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or (
        not value.is_Rational and value.is_extended_real is False
    ):
        raise ApplValueError(
            f"{shown(g)} is not a finite real number at x = {shown(point)}, which has positive probability"
        )
    return value


def _image(formula: sp.Expr, end: sp.Expr, side: int) -> sp.Expr:
    try:
        value = limit(formula, end, side)
    except NoClosedForm:
        raise PrecisionError(
            f"the limit of {shown(formula)} at {shown(end)} was not found; Truncate the random variable first"
        ) from None
    return value if value.is_infinite else tidy(value)


def _require_real(g: sp.Expr, low: sp.Expr, high: sp.Expr) -> None:
    point = interior_point(low, high)
    bases = [p.base for p in g.atoms(sp.Pow) if not p.exp.is_integer] + [f.args[0] for f in g.atoms(sp.log)]
    bases += [1 - f.args[0] ** 2 for f in g.atoms(sp.asin, sp.acos, sp.atanh, sp.erfinv)]
    if g.has(sp.nan, sp.zoo, sp.I) or any(
        _is_negative(base, point) for base in sorted(bases, key=sp.count_ops)
    ):
        raise ApplValueError(f"{shown(g)} is not a real number for x between {shown(low)} and {shown(high)}")


def _is_negative(expr: sp.Expr, point: sp.Expr) -> bool:
    return known_sign(expr.xreplace({x: point})) == -1


def _singular_points(g: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    critical = [p.base for p in g.atoms(sp.Pow) if not (p.exp.is_integer and p.exp.is_nonnegative)]
    critical += [f.args[0] for f in g.atoms(sp.log)]
    critical += [sp.cos(f.args[0]) for f in g.atoms(sp.tan, sp.sec)]
    critical += [sp.sin(f.args[0]) for f in g.atoms(sp.cot, sp.csc)]
    critical += [1 - f.args[0] ** 2 for f in g.atoms(sp.asin, sp.acos, sp.atanh, sp.erfinv)]
    return [point for f in set(critical) if f.has(x) for point in _sign_changes(f, low, high)]


def _sign_changes(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    stretches = smooth_stretches(f, low, high)
    return [s.low for s in stretches[1:]] + [z for s in stretches for z in zeros(s.formula, s.low, s.high)]


def _switch_points(kink: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    if isinstance(kink, _ROUNDINGS):
        return [point for b in monotone_branches(kink.args[0], low, high) for point in _whole_crossings(b)]
    if isinstance(kink, sp.Piecewise):
        tests = [r.lhs - r.rhs for _, condition in kink.args for r in condition.atoms(Relational)]
    elif isinstance(kink, (sp.Max, sp.Min)):
        tests = [a - b for a, b in itertools.combinations(kink.args, 2)]
    else:
        tests = [kink.args[0]]
    return [point for f in tests if not f.is_infinite for point in _sign_changes(f, low, high)]


def _whole_crossings(branch: Branch) -> list[sp.Expr]:
    first, last = (branch.low_image, branch.high_image)[:: branch.direction or 1]
    if not (last - first).is_number or last - first > MOST_ZEROS:
        raise LimitError(
            f"rounding {shown(branch.formula)} gives more than {MOST_ZEROS} values; "
            "Truncate the random variable first"
        )
    levels = range(sp.floor(first) + 1, sp.ceiling(last))
    return [branch.low] + [z for k in levels for z in zeros(branch.formula - k, branch.low, branch.high)]


def _resolve(kink: sp.Expr, point: sp.Expr) -> sp.Expr:
    """The plain formula that the kink equals around a point."""
    if isinstance(kink, sp.Piecewise):
        for value, condition in kink.args:
            if condition.xreplace({r: _decide(r, point) for r in condition.atoms(Relational)}):
                return value
        raise ApplValueError(f"{shown(kink)} is not defined at x = {shown(point)}")
    if isinstance(kink, (sp.Max, sp.Min)):
        best, turn = kink.args[0], 1 if isinstance(kink, sp.Max) else -1
        for other in kink.args[1:]:
            best = other if turn * sign_of((other - best).xreplace({x: point})) > 0 else best
        return best
    if isinstance(kink, _ROUNDINGS):
        return kink.xreplace({x: point})
    side = sign_of(kink.args[0].xreplace({x: point}))
    return side * kink.args[0] if isinstance(kink, sp.Abs) else kink.func(side, *kink.args[1:])


def _decide(relation: Relational, point: sp.Expr) -> sp.Basic:
    return relation.func(order(relation.lhs.xreplace({x: point}), relation.rhs.xreplace({x: point})), 0)

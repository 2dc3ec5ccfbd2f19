"""Recognise a named law from its density without the constant factor, by the slope of its logarithm."""

from __future__ import annotations

import sympy as sp

from appl._base.symbols import x
from appl._extension import Held, Node, known_sign, member, square_root, tidy

_MOST_FACTORS = 8


def _coefficients(expr: sp.Expr, variable: sp.Expr = x) -> tuple[sp.Expr, sp.Expr] | None:
    """(c, d) if the expression is c + d·variable."""
    u = sp.Dummy()
    constants = {
        c: sp.Dummy() for c in expr.atoms(sp.Function, sp.AtomicExpr) if not (c.has(x) or c.is_Number)
    }
    top, bottom = sp.fraction(
        sp.cancel(expr.xreplace(constants).xreplace({variable: u} if variable != x else {}))
    )
    u = x if variable == x else u
    if bottom.has(x, u) or not top.is_polynomial(u) or (line := sp.Poly(top, u)).degree() > 1:
        return None
    c, d = (tidy((line.nth(k) / bottom).xreplace({v: own for own, v in constants.items()})) for k in (0, 1))
    return None if c.has(x) or d.has(x) else (c, d)


def _plain(expr: sp.Expr) -> sp.Expr:
    return expr.xreplace({held: held.value for held in expr.atoms(Held)})


def _log_slope(f: sp.Expr) -> sp.Expr:
    """f′/f. The terms of a sum may have a fractional power or an exponential in common."""
    if not f.is_Add or f.is_polynomial(x):
        return f.diff(x) / f
    first = f.args[0].as_independent(x, as_Add=False)[1]
    rest = sp.Add(*(_plain(sp.powsimp(term / first, combine="exp")) for term in f.args))
    return sp.Add(*(sp.powsimp(g.diff(x) / g) for g in (*sp.Mul.make_args(first), rest)))


def _positive(*values: sp.Expr) -> bool:
    """A density has mass 1, so what would make it diverge is taken not to be the case."""
    return all(known_sign(value) in (1, None) for value in values)


def named_law(kernel: sp.Expr, low: sp.Expr, high: sp.Expr) -> Node | None:
    """The gamma, inverted gamma, lognormal, Pareto, beta or normal law with this kernel between two ends."""
    kernel = kernel.as_independent(x, as_Add=False)[1]
    powers = [f.as_base_exp() for f in sp.Mul.make_args(kernel)]
    if sum(base is not sp.E for base, _ in powers) > _MOST_FACTORS:
        return None
    slope = sp.Add(*(_log_slope(base) * k + sp.log(base) * k.diff(x) for base, k in powers))
    slope = _plain(slope)
    if any(f.has(x) and f != sp.log(x) for f in slope.atoms(sp.Function)) or not slope.xreplace(
        {sp.log(x): sp.Dummy()}
    ).is_rational_function(x):
        return None
    if low.is_infinite:
        line = _coefficients(slope) if high.is_infinite else None
        return _normal("NormalRV", *line) if line else None
    if not high.is_infinite:
        line = _coefficients(slope * x * (1 - x)) if (low, high) == (0, 1) else None
        return member("BetaRV", line[0] + 1, tidy(1 - sum(line))) if line else None
    if line := _coefficients(slope * x):
        if low == 0:
            return member("GammaRV", -line[1], line[0] + 1) if _positive(-line[1], line[0] + 1) else None
        if line[1] == 0 and _positive(low, -line[0] - 1):
            return member("ParetoRV", low, -line[0] - 1)
    if low == 0 and (line := _coefficients(slope * x**2)) and _positive(line[0], -line[1] - 1):
        return member("InvertedGammaRV", -line[1] - 1, 1 / line[0])
    if low == 0 and (line := _coefficients(slope * x, sp.log(x))):
        return _normal("LogNormalRV", line[0] + 1, line[1])
    return None


def _normal(family: str, c: sp.Expr, d: sp.Expr) -> Node | None:
    return member(family, tidy(-c / d), square_root(tidy(-1 / d))) if _positive(-d) else None

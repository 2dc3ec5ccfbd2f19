"""Integrals of a polynomial times a power of the root of a quadratic, as over a disc or an ellipse."""

from __future__ import annotations

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._symbolic.display import expression
from appl._symbolic.exppoly import End
from appl._symbolic.scalars import Scalar, scalar, tidy
from appl._symbolic.signs import known_sign, square_root, with_facts

_HIGHEST_DEGREE = 40


def root_integral(expr: sp.Expr, low: End, high: End) -> Scalar:
    """∫ (R + P/√Q) dx between finite ends, for polynomials R and P, and a concave quadratic Q ≥ 0.

    With a polynomial S and a constant c that make P = S′Q + SQ′/2 + c, a primitive of P/√Q is
    S√Q + c·∫ dx/√Q, and the last is an arcsine.

    >>> expression(root_integral(sp.sqrt(1 - x**2), scalar(sp.S(0)), scalar(sp.S(1))))
    pi/4
    """
    expr = expr.replace(lambda p: p.is_Pow and not p.exp.is_Integer, lambda p: sp.expand(p.base) ** p.exp)
    roots = {p for p in expr.atoms(sp.Pow) if p.exp.is_Rational and p.exp.q == 2 and p.has(x)}
    if len({p.base for p in roots}) != 1 or low is None or high is None or any(p.exp < -1 for p in roots):
        raise NoClosedForm
    Q, inverse = next(iter(roots)).base, sp.Dummy()
    whole = expr.xreplace({p: Q ** (p.exp + sp.S.Half) * inverse for p in roots})
    if not (Q.is_polynomial(x) and sp.degree(Q, x) == 2 and whole.is_polynomial(x, inverse)):
        raise NoClosedForm
    spend(3000)
    a, b, c = sp.Poly(Q, x).all_coeffs()
    parts = sp.Poly(whole, inverse)
    R, rest, S = parts.nth(0), sp.Poly(parts.nth(1), x), sp.S.Zero
    if parts.degree() > 1 or known_sign(a) != -1 or rest.degree() > _HIGHEST_DEGREE:
        raise NoClosedForm
    while (n := rest.degree()) > 0:
        term = rest.LC() / (n * a) * x ** (n - 1)
        S, rest = S + term, sp.Poly(sp.cancel(rest.as_expr() - term.diff(x) * Q - term * Q.diff(x) / 2), x)
        if rest.degree() >= n:
            raise NoClosedForm
    width = square_root(tidy(b * b - 4 * a * c))

    def primitive(end: sp.Expr) -> Scalar:
        height, slope = (tidy(f.xreplace({x: end})) for f in (Q, Q.diff(x)))
        sine = with_facts(tidy(-slope / width))
        plain = (sp.Poly(R, x).integrate().as_expr() + S * square_root(height)).xreplace({x: end})
        return scalar(plain + rest.as_expr() * sp.asin(sine) / square_root(-a))

    return primitive(expression(high)) - primitive(expression(low))

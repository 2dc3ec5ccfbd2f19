"""Solve f(x) = y in closed form, by peeling functions off f, on the branch through a given point."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp
from flint import fmpq, fmpq_poly

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._numerics.balls import evaluate
from appl._symbolic.display import expression
from appl._symbolic.exppoly import polynomial, substitute
from appl._symbolic.field import Symbolic, coefficients
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar, tidy
from appl._symbolic.signs import known_sign, with_facts

_HIGHEST_DEGREE = 300

_INVERSES: dict[type, Callable[[sp.Expr], sp.Expr]] = {
    sp.exp: sp.log,
    sp.log: sp.exp,
    sp.atan: sp.tan,
    sp.asin: sp.sin,
    sp.acos: sp.cos,
    sp.sinh: sp.asinh,
    sp.asinh: sp.sinh,
    sp.tanh: sp.atanh,
    sp.atanh: sp.tanh,
    sp.erf: sp.erfinv,
    sp.erfc: lambda y: sp.erfinv(1 - y),
    sp.erfinv: sp.erf,
}


def inverse(f: sp.Expr, y: sp.Expr, near: sp.Expr) -> sp.Expr:
    """The x with f(x) = y on the stretch around `near` where f is monotone.

    A polynomial of high degree is solved only if `near` is within 10⁻²⁵ of a simple enough root.

    >>> inverse(1 - sp.exp(-(x**2)), sp.Rational(1, 2), sp.S(-1))
    -sqrt(log(2))
    """
    while f != x:
        f, y = _peel(f, y, near)
    return with_facts(y)


def _side(f: sp.Expr, near: sp.Expr) -> int:
    side = known_sign(f.xreplace({x: near}))
    if not side:
        raise NoClosedForm
    return side


def _peel(f: sp.Expr, y: sp.Expr, near: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """An equation with one layer fewer around x."""
    if f.is_Add or f.is_Mul:
        constant, rest = f.as_independent(x, as_Add=f.is_Add)
        if rest == f:
            return _polynomial_step(f, y, near)
        return rest, y - constant if f.is_Add else y / constant
    if f.is_Pow and not f.base.has(x):
        return f.exp, sp.log(y) / sp.log(f.base)
    if f.is_Pow and not f.exp.has(x):
        side = _side(f.base, near) if f.exp.is_Integer else 1
        return f.base, side * (y * side**f.exp) ** (1 / f.exp)
    if f.func in _INVERSES:
        return f.args[0], _INVERSES[f.func](y)
    if isinstance(f, sp.cosh):
        return f.args[0], _side(f.args[0], near) * sp.acosh(y)
    if isinstance(f, (sp.sin, sp.cos, sp.tan)):
        return f.args[0], _angle(f, y, near)
    raise NoClosedForm


def _angle(f: sp.Expr, y: sp.Expr, near: sp.Expr) -> sp.Expr:
    """The argument of a sine, cosine or tangent, in the half period that holds `near`."""
    turns = (f.args[0] / sp.pi).xreplace({x: near})
    if not turns.is_number:
        raise NoClosedForm
    if isinstance(f, sp.cos):
        k = sp.floor(turns)
        return k * sp.pi + sp.acos((-1) ** k * y)
    k = sp.floor(turns + sp.S.Half)
    return k * sp.pi + (sp.atan(y) if isinstance(f, sp.tan) else (-1) ** k * sp.asin(y))


def _polynomial_step(f: sp.Expr, y: sp.Expr, near: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Solve for u, where f is a rational function of one function u of x.

    `terms` are the coefficients of the equation in u, and `at_near` those for y = f(near).
    """
    value = scalar(f)
    if not isinstance(value, Symbolic):
        raise NoClosedForm
    degrees = list(map(max, value.num.degrees(), value.den.degrees()))
    moving = [i for i, g in enumerate(value.ring.generators) if degrees[i] and g.power(1).has(x)]
    if len(moving) != 1 or degrees[moving[0]] > _HIGHEST_DEGREE:
        raise NoClosedForm
    u = value.ring.generators[moving[0]].power(1)
    if u == f:
        raise NoClosedForm
    above, below = (
        (coefficients(value.ring, part, value.ring.one, moving[0]) + [ZERO] * degrees[moving[0]])
        for part in (value.num, value.den)
    )

    def equation(level: sp.Expr) -> list[Scalar]:
        terms = [a - scalar(level) * b for a, b in zip(above, below, strict=False)]
        while terms and not terms[-1]:
            terms.pop()
        return terms

    start, terms, at_near = u.xreplace({x: near}), equation(y), equation(f.xreplace({x: near}))
    if len(terms) == len(at_near) == 3 and below[2] and (above[1] or below[1]):
        # As the square's coefficient passes 0 one root goes to infinity. Written this way the other stays.
        slope = _side(expression(2 * at_near[2]) * start + expression(at_near[1]), start)
        c, b, a = map(expression, terms)
        root = slope * sp.sqrt(tidy(expression(terms[1] * terms[1] - 4 * terms[0] * terms[2])))
        stays = known_sign(expression(above[1] - below[1] * above[2] / below[2])) == slope
        return u, -2 * c / (b + root) if stays else (root - b) / (2 * a)
    try:
        return u, _root(terms, at_near, start)
    except NoClosedForm:  # (1 - e⁻ˣ)ⁿ is a plain power in 1/u, where u = eˣ
        if not (terms and at_near and terms[0] and at_near[0]):
            raise
        return 1 / u, _root(terms[::-1], at_near[::-1], 1 / start)


def _root(terms: list[Scalar], at_near: list[Scalar], start: sp.Expr) -> sp.Expr:
    """A root of a polynomial: the one that tends to `start` as the coefficients tend to `at_near`."""
    n = len(terms) - 1
    if n < 1 or len(at_near) != len(terms):
        raise NoClosedForm
    if n == 1:
        return expression(-terms[0] / terms[1])
    centre, height, pure = _completed_power(terms)
    if not pure:
        return _root_of_a_factor(terms, start)
    side = _side(start - expression(_completed_power(at_near)[0]), start)
    return expression(centre) + side * tidy(expression(height * side**n)) ** sp.Rational(1, n)


def _completed_power(terms: list[Scalar]) -> tuple[Scalar, Scalar, bool]:
    """c and h such that the polynomial may be a multiple of (u - c)ⁿ - h, and whether it is."""
    n = len(terms) - 1
    centre = -terms[-2] / (n * terms[-1])
    moved = substitute(polynomial(terms), polynomial([centre, ONE])).coeffs()
    return centre, -moved[0] / moved[-1], not any(moved[1:-1])


def _root_of_a_factor(terms: list[Scalar], start: sp.Expr) -> sp.Expr:
    if not (start.is_number and all(isinstance(c, fmpq) for c in terms)):
        raise NoClosedForm
    for factor, _ in fmpq_poly(terms).factor()[1]:
        own = [fmpq(c) for c in factor.coeffs()]
        if len(own) == 2 or _completed_power(own)[2]:
            root = _root(own, own, start)
            if root.is_real and abs(evaluate(root - start, 3, zero=True)) <= abs(evaluate(start, 3)) / 10**25:
                return root
    raise NoClosedForm

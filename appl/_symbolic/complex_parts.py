"""Formulas at a complex point: when a real one continues there, and its real and imaginary parts.

Every symbol is taken to be real.
"""

from __future__ import annotations

import operator
from contextlib import suppress
from functools import reduce

import sympy as sp
from flint import acb, arb

from appl._base.doubling import repeat
from appl._base.errors import NoClosedForm, PrecisionError
from appl._numerics.balls import ball, precision
from appl._numerics.functions import entry_of
from appl._symbolic.implicit import Implicit
from appl._symbolic.scalars import size, tidy
from appl._symbolic.signs import known_sign, with_facts

Parts = tuple[sp.Expr, sp.Expr]

_SINGLE_VALUED = (sp.exp, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.erf, sp.erfc, sp.erfi, sp.gamma)
#: Functions whose only cut is along the negative axis of their last argument.
_CUT_ON_THE_LEFT = (sp.log, sp.uppergamma, sp.lowergamma, sp.expint, sp.besselk, sp.besseli)
#: A higher power is written with its modulus and its angle.
_MOST_MULTIPLIED = 4
_LARGEST_TIDIED, _HIGHEST_ORDER = 400, 12
_OPERATIONS = {sp.Add: operator.add, sp.Mul: operator.mul, sp.Pow: operator.pow}
_ZERO, _ONE = sp.S.Zero, sp.S.One


def continues(f: sp.Expr, v: sp.Symbol) -> bool:
    """Whether a formula that holds for small v > 0 meets no branch cut as v goes to the imaginary axis.

    >>> v = sp.Symbol("v")
    >>> continues(sp.sqrt(1 - v), v), continues(sp.sqrt((1 - v) ** 3), v)
    (True, False)
    """
    if not f.has(v) or f == v:
        return True
    if f.is_Add or f.is_Mul or isinstance(f, _SINGLE_VALUED) or (f.is_Pow and f.exp.is_integer):
        return all(continues(argument, v) for argument in f.args)
    if f.is_Pow:
        return continues(f.exp, v) and _angle(f.base, v) < 2
    if not f.is_Function or any(parameter.has(v) for parameter in f.args[:-1]):
        return False
    z = f.args[-1]
    if isinstance(f, sp.hyper) and len(f.ap) <= len(f.bq):
        return continues(z, v)
    if isinstance(f, (sp.hyper, sp.polylog)):  # a power series, on the circle on which it starts
        return _is_circle(z, v)
    if isinstance(f, sp.besseli) and f.order.is_integer:
        return continues(z, v)
    return isinstance(f, _CUT_ON_THE_LEFT) and _angle(z, v) < 2


def _is_circle(f: sp.Expr, v: sp.Symbol) -> bool:
    """Whether f is c·exp(k·v)."""
    moving = f.as_independent(v, as_Add=False)[1]
    return isinstance(moving, sp.exp) and not moving.args[0].diff(v).has(v)


def _angle(f: sp.Expr, v: sp.Symbol) -> float:
    """A bound on |arg f| along that way, in right angles. It is 2 or more if f may be negative."""
    if not f.has(v):
        return 0 if known_sign(f) == 1 else 2
    if f == v:
        return 1
    if f.is_polynomial(v) and sp.degree(f, v) <= 2:
        a, b, c = (known_sign(sp.expand(f).coeff(v, k)) for k in range(3))
        if c == 0 and (a == 1 or (a, b) == (0, 1)):
            return 0.99 if a else 1
        if a == 1 and (c == -1 or b):  # at v = i·s it is a - c·s² + i·b·s
            return 0.99 if c == -1 else 1.99
    if f.is_Mul:
        return sum(_angle(factor, v) for factor in f.args)
    if f.is_Pow and f.exp.is_Rational and (inner := _angle(f.base, v)) < 2:
        return abs(float(f.exp)) * inner
    if not f.is_Add:
        return 2
    constant, rest = f.as_independent(v, as_Add=True)
    terms = [(term.xreplace({v: _ZERO}), _is_circle(term, v)) for term in sp.Add.make_args(rest)]
    if all(circle and known_sign(c) for c, circle in terms):
        return 0.99 if known_sign(constant - sum(known_sign(c) * c for c, _ in terms)) == 1 else 2
    widest = max(_angle(term, v) for term in f.args)
    return widest if widest <= 1 else 2


def parts(f: sp.Expr) -> Parts:
    """The real and the imaginary part, free of `I`. Raises NoClosedForm for a function that has no rule.

    >>> parts(1 / (2 - sp.I))
    (2/5, 1/5)
    """
    if not f.has(sp.I):
        return f, _ZERO
    if f is sp.I:
        return _ZERO, _ONE
    if f.is_Add:
        real, imaginary = zip(*map(parts, f.args), strict=True)
        return sp.Add(*real), sp.Add(*imaginary)
    if f.is_Piecewise:
        cases = [(parts(value), condition) for value, condition in f.args]
        first, second = (sp.Piecewise(*[(both[i], when) for both, when in cases]) for i in (0, 1))
        return first, second
    modulus, angle, others = _ONE, _ZERO, [(_ONE, _ZERO)]
    for factor in sp.Mul.make_args(f):
        if polar := _polar(factor):
            modulus, angle = modulus * polar[0], angle + polar[1]
        else:
            others.append(_of_factor(factor))
    return reduce(_times, others, (modulus * sp.cos(angle), modulus * sp.sin(angle)))


def _times(first: Parts, second: Parts) -> Parts:
    (a, b), (c, d) = first, second
    return a * c - b * d, a * d + b * c


def _polar(f: sp.Expr) -> Parts | None:
    """The modulus and the angle of an exponential, or of a power that is not to be multiplied out."""
    base, exponent = f.as_base_exp()
    if not f.has(sp.I) or (exponent.is_Integer and abs(exponent) <= _MOST_MULTIPLIED):
        return None
    (a, b), (c, d) = parts(base), parts(exponent)
    if b == 0 and known_sign(a) == 1:
        return base**c, d * sp.log(base)
    if d != 0:
        raise NoClosedForm
    angle = sp.atan(tidy(b / a)) if known_sign(a) == 1 else with_facts(sp.atan2(b, a))
    return with_facts(_norm(a, b) ** (c / 2)), c * angle


def _norm(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return with_pythagoras(a**2 + b**2)


def with_pythagoras(f: sp.Expr) -> sp.Expr:
    """The shortest of f, its normal form, and that with sin² = 1 - cos²."""
    if size(f) > _LARGEST_TIDIED:
        return f
    f = min(tidy(f), f, key=size)
    squares = {
        p: 1 - sp.cos(p.base.args[0]) ** 2 for p in f.atoms(sp.Pow) if p.exp == 2 and p.base.func is sp.sin
    }
    return min(f, tidy(f.xreplace(squares)), key=size) if squares else f


def _of_factor(f: sp.Expr) -> Parts:
    if not f.has(sp.I) or f is sp.I or f.is_Add or f.is_Piecewise:
        return parts(f)
    if f.is_Pow:
        a, b = parts(f.base)
        c, d = repeat(_times, (a, b if f.exp > 0 else -b), abs(int(f.exp)))
        below = _ONE if f.exp > 0 else _norm(a, b) ** -f.exp
        return c / below, d / below
    if not f.is_Function or any(parameter.has(sp.I) for parameter in f.args[:-1]):
        raise NoClosedForm
    a, b = parts(f.args[-1])
    if isinstance(f, sp.log):
        return sp.log(_norm(a, b)) / 2, sp.atan(b / a) if known_sign(a) == 1 else sp.atan2(b, a)
    if isinstance(f, sp.hyper) and a == 0:
        return _even_and_odd(f, b)
    if isinstance(f, sp.erfc) and a == 0:
        return _ONE, -sp.erfi(b)
    if isinstance(f, sp.expint) and a == 0 and (side := known_sign(b)):
        n, z = f.args
        if n == 1:
            return -sp.Ci(side * b), sp.Si(b) - side * sp.pi / 2
        if n.is_Integer and 1 < n <= _HIGHEST_ORDER:
            return parts((sp.exp(-z) - z * sp.expint(n - 1, z)) / (n - 1))
    raise NoClosedForm


def _even_and_odd(f: sp.hyper, y: sp.Expr) -> Parts:
    """A series at i·y, whose even terms are real and whose odd terms are imaginary."""
    z = -(y**2) * sp.Integer(4) ** (len(f.ap) - len(f.bq) - 1)

    def every_other(start: int) -> sp.Expr:
        above, below = ([(p + start + i) / 2 for p in row for i in (0, 1)] for row in (f.ap, f.bq))
        return sp.hyper(above, [*below, start + sp.S.Half], z)

    return every_other(0), y * sp.Mul(*f.ap) / sp.Mul(*f.bq) * every_other(1)


class ImplicitPart(Implicit):
    """ImplicitPart(constant, which): the real (0) or the imaginary (1) part of a complex constant."""

    @staticmethod
    def compute(known: arb, constant: sp.Expr, which: int) -> arb:
        value = _complex_ball(constant)
        return arb.nan() if not value.is_finite() else value.imag if which else value.real


def _complex_ball(constant: sp.Expr) -> acb:
    """The principal value at the working precision."""
    if not constant.has(sp.I):
        return acb(ball(constant))
    if constant is sp.I:
        return acb(0, 1)
    if isinstance(constant, sp.hyper):
        above, below = ([_complex_ball(p) for p in row] for row in (constant.ap, constant.bq))
        return _complex_ball(constant.argument).hypgeom(above, below)
    if constant.func in _OPERATIONS:
        return reduce(_OPERATIONS[constant.func], map(_complex_ball, constant.args))
    entry = entry_of(constant)
    if entry is None or entry.complex is None:
        raise NoClosedForm
    return entry.complex(*map(_complex_ball, constant.args))


def part(f: sp.Expr, which: int) -> sp.Expr:
    """The real (0) or the imaginary (1) part: by rule, or else as a constant that balls can evaluate."""
    with suppress(NoClosedForm):
        return with_pythagoras(with_facts(parts(f)[which]))
    with suppress(PrecisionError), precision(256):
        if f.is_number and (implicit := ImplicitPart(f, which)).ball().is_finite():
            return implicit
    raise NoClosedForm

"""Functions outside the closed classes, `ExpPoly` and `PowerLog`, and arithmetic between any functions."""

from __future__ import annotations

import operator
from collections.abc import Callable
from contextlib import suppress
from functools import reduce

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._symbolic import scalars
from appl._symbolic.bound import bound_symbol
from appl._symbolic.display import expression
from appl._symbolic.examples import symbols_in
from appl._symbolic.exppoly import Divergent, End, Endpoints, ExpPoly, Function, monomial
from appl._symbolic.integrals import Options, side_of
from appl._symbolic.integration_rules import integral_by_any_rule
from appl._symbolic.limits import limit
from appl._symbolic.powerlog import PowerLog, in_logarithm, power_log
from appl._symbolic.powers import raised
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar, size, tidy
from appl._symbolic.signs import known_sign, with_facts
from appl._symbolic.sympy_integration import general_accumulated, general_integral
from appl._symbolic.terms import expand, powers_in_logarithm

#: The constant functions 0 and 1.
NOTHING, UNIT = ExpPoly(), ExpPoly.constant(ONE)

_LARGEST_FORMULA = 6000
_LONGEST_POWER = 3000


class Formula(Function):
    """Any SymPy expression in x. Its integrals are tried by rule, then by SymPy, and then left standing."""

    closed = False

    def __init__(self, expr: sp.Expr) -> None:
        if size(expr) > _LARGEST_FORMULA:
            raise NoClosedForm("the formula is too large")
        spend(100 + 10 * size(expr))
        self.expr = expr

    def is_zero(self) -> bool:
        return False

    def scaled(self, c: Scalar) -> Function:
        return self if c == 1 else formula(expression(c) * self.expr)

    def at(self, point: Scalar, side: int = 0) -> Scalar:
        scalars.spend_on_powers(self.expr, expression(point))
        value = limit(self.expr, expression(point), side)
        if value in (sp.oo, -sp.oo):
            raise Divergent(value)
        return scalar(value)

    def integral(self, low: End, high: End) -> Scalar:
        with suppress(NoClosedForm):
            return integral_by_any_rule(self.expr, (low, high), None, Options(cases=True, special=True))
        ends = as_expressions((low, high))
        with suppress(NoClosedForm):
            return scalar(general_integral(self.expr, *ends))
        factor, rest = _without_scale(self.expr) if ends == (0, sp.oo) else (sp.S.One, self.expr)
        return scalar(factor * unevaluated(rest, *ends))

    def accumulated(self, low: End, high: End) -> Function:
        upper = sp.Dummy("upper")
        with suppress(NoClosedForm):
            result = integral_by_any_rule(self.expr, (low, scalar(upper)), (low, high), Options(special=True))
            return formula(expression(result).xreplace({upper: x}))
        start, stop = as_expressions((low, high))
        with suppress(NoClosedForm):
            return formula(_as_logarithm(self.expr, start) or general_accumulated(self.expr, start, stop))
        return formula(unevaluated(self.expr, start, upper, upper).xreplace({upper: x}))

    def expression(self) -> sp.Expr:
        return self.expr


def _without_scale(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A factor and an integrand over x > 0 with one symbol less, if that symbol only stretches x.

    A ratio of moments then loses it. An integrand with no symbol at all cannot be left standing.
    """
    u = sp.Dummy(positive=True)
    for product in sp.ordered(expr.atoms(sp.Mul) if len(symbols_in(expr)) > 1 else ()):
        c, moving = product.as_independent(x)
        (base, p), c = moving.as_base_exp(), c.as_coeff_Mul()[1]
        if base == x and c.free_symbols and not p.has(x) and known_sign(c) == 1 and known_sign(p):
            scale = raised(c, -1 / p)
            moved = with_facts(
                scale * expr.xreplace({x: scale * u}), lambda e: sp.powsimp(sp.expand_power_base(e))
            )
            factor, rest = moved.as_independent(u, as_Add=False)
            if set() < rest.free_symbols - {u} < symbols_in(expr):
                return factor, rest.xreplace({u: x})
    return sp.S.One, expr


def _as_logarithm(expr: sp.Expr, low: sp.Expr) -> sp.Expr | None:
    """The integral from `low` of c·g′/g, which is the shape of most hazards."""
    if not expr.is_Mul:
        return None
    divisors = [f.base for f in expr.args if f.is_Pow and f.exp == -1 and f.has(x)]
    for g in (g for g in divisors if g.is_Add or g.is_Function):
        c = tidy(with_facts(expr * g / g.diff(x), lambda e: e.rewrite(sp.beta, sp.gamma)))
        if not c.has(x):
            start = limit(g, low, 1)
            return c * sp.log(g / start) if start.is_finite and start != 0 else None
    return None


def as_expressions(interval: Endpoints) -> tuple[sp.Expr, sp.Expr]:
    low, high = interval
    return -sp.oo if low is None else expression(low), sp.oo if high is None else expression(high)


def as_end(value: sp.Expr) -> End:
    return None if value.is_infinite else scalar(value)


def unevaluated(expr: sp.Expr, low: sp.Expr, high: sp.Expr, variable: sp.Symbol = x) -> sp.Expr:
    """The integral left standing, if it has parameters. With none the numeric evaluator does better."""
    everything = sp.Tuple(expr, low, high)
    if not everything.free_symbols - {x, variable}:
        raise NoClosedForm
    u, (factor, rest) = bound_symbol("uvw", everything), expr.as_independent(x, as_Add=False)
    # Inside, a constant that is itself an integral would be worked out anew at every point.
    outside = sp.Mul(*[f for f in sp.Mul.make_args(factor) if f.has(sp.Integral)])
    return outside * sp.Integral(
        (factor / outside * rest if outside != 1 else expr).xreplace({x: u}), (u, low, high)
    )


def formula(expr: sp.Expr) -> Function:
    return Formula(expr) if x in expr.free_symbols else ExpPoly.constant(scalar(expr))


def classify(expr: sp.Expr, interval: Endpoints) -> Function:
    """An expression as a function of the narrowest class that holds it on the interval."""
    expr = with_facts(expr)
    with suppress(NoClosedForm):
        return _as_exppoly(expr)
    with suppress(NoClosedForm):
        return _as_powerlog(expr, side_of(ZERO, interval))
    return formula(expr)


def _as_exppoly(expr: sp.Expr) -> ExpPoly:
    if x not in expr.free_symbols:
        return ExpPoly.constant(scalar(expr))
    if expr == x:
        return ExpPoly([(ZERO, monomial(1))])
    if expr.is_Add or expr.is_Mul:
        return reduce(operator.add if expr.is_Add else operator.mul, map(_as_exppoly, expr.args))
    if isinstance(expr, (sp.sinh, sp.cosh)):
        return _as_exppoly(expr.rewrite(sp.exp))
    base, exponent = expr.as_base_exp()
    if x not in base.free_symbols:
        line = _as_exppoly(exponent * sp.log(base))
        if line.is_polynomial() and line.length() == 2:
            shift, rate = line.terms[0][1].coeffs()
            return ExpPoly([(rate, scalars.exp(shift))])
    elif exponent.is_Integer and exponent > 1:
        return _closed_power(_as_exppoly(base), int(exponent))
    raise NoClosedForm


def _as_powerlog(expr: sp.Expr, side: int) -> Function:
    if not side or any(f.has(x) and not isinstance(f, sp.log) for f in expr.atoms(sp.Function)):
        raise NoClosedForm
    terms = expand(expr.xreplace({x: side * x}), positive=True)
    if any(term.exponent or term.others for term in terms):
        raise NoClosedForm
    return power_log(powers_in_logarithm(terms), side)


def _closed_power(f: ExpPoly, n: int) -> ExpPoly:
    if n < 2:
        return f if n else UNIT
    if n * (f.length() - 1) > _LONGEST_POWER:
        raise NoClosedForm("the power is too long to multiply out")
    if f.length() == 1:
        [(rate, poly)] = f.terms
        return ExpPoly([(rate * n, scalars.power(poly.coeffs()[0], n))])
    half = _closed_power(f, n // 2)
    return half * half * f if n % 2 else half * half


def _combine(operation: Callable[..., ExpPoly], f: Function, g: Function) -> Function:
    if isinstance(f, ExpPoly) and isinstance(g, ExpPoly):
        return operation(f, g)
    for side in {h.side for h in (f, g) if isinstance(h, PowerLog)}:
        inner = in_logarithm(f, side), in_logarithm(g, side)
        if None not in inner:
            return power_log(operation(*inner), side)
    return formula(operation(f.expression(), g.expression()))


def add(f: Function, g: Function) -> Function:
    return g if f.is_zero() else f if g.is_zero() else _combine(operator.add, f, g)


def multiply(f: Function, g: Function) -> Function:
    if f.is_zero() or g.is_zero():
        return NOTHING
    return g if f is UNIT else f if g is UNIT else _combine(operator.mul, f, g)


def power(f: Function, n: int) -> Function:
    """A natural power, multiplied out if the class is closed and the result not too long."""
    with suppress(NoClosedForm):
        if isinstance(f, ExpPoly):
            return _closed_power(f, n)
        if isinstance(f, PowerLog):
            return power_log(_closed_power(f.inner, n), f.side)
    return formula(f.expression() ** n)


def affine(f: Function, slope: Scalar, shift: Scalar) -> Function:
    """x ↦ f(slope·x + shift)."""
    if isinstance(f, ExpPoly):
        return f.affine(slope, shift)
    if isinstance(f, PowerLog) and not shift:
        return f.stretched(slope)
    return formula(f.expression().xreplace({x: expression(slope) * x + expression(shift)}))


def same(f: Function, g: Function) -> bool:
    """Whether two functions are evidently equal."""
    if isinstance(f, ExpPoly) and isinstance(g, ExpPoly):
        return len(f.terms) == len(g.terms) and (f - g).is_zero()
    if isinstance(f, PowerLog) and isinstance(g, PowerLog):
        return f.side == g.side and same(f.inner, g.inner)
    # One formula may hold on both sides of a point where it is not smooth, so the break stays.
    return False

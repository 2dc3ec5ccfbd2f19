"""All the rules of integration in their order, and the steps that lead back to them.

Those steps are partial fractions, a change of variable, and integration by parts.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import sympy as sp

from appl._base.effort import at_most, spend
from appl._base.errors import AssumptionError, NoClosedForm
from appl._base.symbols import x
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.euler import euler_integral, kummer_integral
from appl._symbolic.examples import evident_sign
from appl._symbolic.exppoly import Divergent, End, Endpoints, finite_sum
from appl._symbolic.integrals import Options, integral_by_rule, side_of
from appl._symbolic.limits import limit
from appl._symbolic.rational import partial_fractions, rational_integral
from appl._symbolic.scalars import ZERO, Scalar, scalar, size
from appl._symbolic.signs import known_sign
from appl._symbolic.terms import expand
from appl._symbolic.waves import wave_integral

Rule = Callable[[sp.Expr, Endpoints, Endpoints | None, Options], Scalar]

#: The functions whose derivatives are algebraic.
_INVERSES = (sp.asin, sp.acos, sp.atan, sp.asinh, sp.acosh, sp.atanh)
_UNDONE = {sp.log: sp.exp, sp.asin: sp.sin, sp.acos: sp.cos}
_LARGEST_INTEGRAND = 400
_MOST_QUARTERS = 8
_STEPS = 400_000


def integral_by_any_rule(
    expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options
) -> Scalar:
    """The integral between two limits, which may be variables that stay `within` an interval.

    >>> expression(integral_by_any_rule(x * sp.asin(x), (ZERO, ZERO + 1), None, Options()))
    pi/8
    """
    with suppress(NoClosedForm):
        return integral_by_rule(expr, limits, within)
    if size(expr) > _LARGEST_INTEGRAND or expr.has(sp.Integral, sp.Sum, sp.Piecewise, sp.I):
        raise NoClosedForm
    with at_most(_STEPS):
        return _first((*_DIRECT, *_INDIRECT), expr, limits, within, options)


def _first(
    rules: tuple[Rule, ...], expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options
) -> Scalar:
    for rule in rules:
        with suppress(NoClosedForm):
            return rule(expr, limits, within, options)
    raise NoClosedForm


def _directly(expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options) -> Scalar:
    with suppress(NoClosedForm):
        return integral_by_rule(expr, limits, within)
    return _first(_DIRECT, expr, limits, within, options)


def _term(expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options) -> Scalar:
    """The integral of one term of several. If it diverges, another may cancel it."""
    try:
        return _directly(expr, limits, within, options._replace(cases=False))
    except (Divergent, AssumptionError) as error:
        raise NoClosedForm from error


def _by_fractions(expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options) -> Scalar:
    """A rational factor with several poles, taken one pole at a time."""
    factors = [f for f in sp.Mul.make_args(expr) if f.is_rational_function(x)]
    rest = sp.Mul(*[f for f in sp.Mul.make_args(expr) if f not in factors])
    if rest == 1:
        raise NoClosedForm
    poly, fractions = partial_fractions(sp.Mul(*factors), options._replace(cases=False))
    terms = [term for term in (expression(poly), *(f.expression() for f in fractions)) if term != 0]
    if len(terms) < 2:
        raise NoClosedForm
    return scalars.total(_term(term * rest, limits, within, options) for term in terms)


def _is_linear(expr: sp.Expr) -> bool:
    return bool(expr.has(x) and expr.is_polynomial(x) and not expr.diff(x).has(x))


def _at(f: sp.Expr, end: End, side: int) -> sp.Expr:
    """The limit at the lower (-1) or the upper (1) end."""
    return limit(f, side * sp.oo if end is None else expression(end), -side)


def _by_inner_function(
    expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options
) -> Scalar:
    """Take for the variable a logarithm or an inverse function of a linear argument."""
    inner = [g for g in expr.atoms(sp.log, *_INVERSES) if g.has(x)]
    inner = [g for g in inner if not any(g.args[0].has(other) for other in inner)]
    if len(inner) != 1 or not _is_linear(line := inner[0].args[0]):
        raise NoClosedForm
    [g], u, slope = inner, sp.Dummy(real=True), line.diff(x)
    if not (turn := known_sign(slope)):
        raise NoClosedForm
    turn *= -1 if isinstance(g, sp.acos) else 1
    moved = expr.xreplace({g: u}) / g.diff(x)
    moved = moved if isinstance(g, sp.log) else expression(scalar(moved))
    if moved.has(x):
        if g.func not in _UNDONE:
            raise NoClosedForm
        undone = _UNDONE[g.func](u)
        if any(p.has(x) and not p.exp.is_Integer for p in moved.atoms(sp.Pow)):  # the root of g′ stays
            moved = expr.xreplace({g: u}) * undone.diff(u) / slope
        moved = moved.xreplace({line: undone, x: (undone - line.subs(x, 0)) / slope})

    def image(interval: Endpoints) -> Endpoints:
        low, high = [_at(g, *end) for end in zip(interval, (-1, 1), strict=True)][::turn]
        if sp.Tuple(low, high).has(sp.I, sp.nan, sp.zoo):
            raise NoClosedForm
        return None if low is -sp.oo else scalar(low), None if high is sp.oo else scalar(high)

    return _directly(turn * moved.xreplace({u: x}), image(limits), within and image(within), options)


def _by_tangent(expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options) -> Scalar:
    """A function of sin θ and cos θ over whole quarters of a period, in tan(θ/2) or in tan θ."""
    waves = [f for f in expr.atoms(sp.sin, sp.cos, sp.tan) if f.has(x)]
    angles = {f.args[0] for f in waves}
    if within or None in limits or len(angles) != 1 or not _is_linear(angle := angles.pop()):
        raise NoClosedForm
    if expr.xreplace(dict.fromkeys(waves, sp.Dummy())).has(x):
        raise NoClosedForm
    first, last = (expression(scalar(2 * angle.xreplace({x: expression(end)}) / sp.pi)) for end in limits)
    if not (first.is_Integer and last.is_Integer and 0 < abs(last - first) <= _MOST_QUARTERS):
        raise NoClosedForm
    speed, W = scalar(angle.diff(x) * sp.sign(last - first)), 1 + x**2
    first, last = sorted((int(first), int(last)))

    def part(sine: sp.Expr, cosine: sp.Expr, weight: sp.Expr, quarter: int) -> Scalar:
        spend(2000)
        for _ in range(quarter % 4):
            sine, cosine = cosine, -sine
        values = {sp.sin: sine, sp.cos: cosine, sp.tan: sine / cosine}
        moved = expr.xreplace({f: values[f.func] for f in waves}) * weight / expression(speed)
        return _directly(moved, (ZERO, None), None, options)

    if (last - first) % 2 == 0:
        with suppress(NoClosedForm):
            return finite_sum(
                partial(part, 2 * x / W, (1 - x**2) / W, 2 / W, k) for k in range(first, last, 2)
            )
    return finite_sum(partial(part, x / sp.sqrt(W), 1 / sp.sqrt(W), 1 / W, k) for k in range(first, last))


def _by_parts(expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options) -> Scalar:
    """∫ f·g = [F·g] - ∫ F·g′, for each inverse function or logarithm g."""
    names = {g: sp.Dummy() for g in sp.ordered(expr.atoms(sp.log, *_INVERSES)) if g.has(x)}
    linear = expr.xreplace(names)
    factors = {g: linear.diff(name) for g, name in names.items()}
    if not names or any(f.has(*names.values()) or f == 0 for f in factors.values()):
        raise NoClosedForm
    primitives = {g: _primitive(f, within or limits) for g, f in factors.items()}
    rest = linear.xreplace(dict.fromkeys(names.values(), sp.S.Zero))
    result = ZERO if rest == 0 else _term(rest, limits, within, options)
    for g, primitive in primitives.items():
        _require_no_pole(g, within or limits)
        result -= _term(primitive * g.diff(x), limits, within, options)
        for end, side in zip(limits, (-1, 1), strict=True):
            result += side * scalar(_at(primitive * g, end, side))
    return result


def _require_no_pole(g: sp.Expr, interval: Endpoints) -> None:
    """Where its argument has a pole, an arctangent jumps."""
    for base in (p.base for p in g.atoms(sp.Pow) if p.has(x) and not p.exp.is_positive):
        if not (_is_linear(base) and side_of(scalar(-base.subs(x, 0) / base.diff(x)), interval)):
            raise NoClosedForm


def _primitive(f: sp.Expr, interval: Endpoints) -> sp.Expr:
    with suppress(NoClosedForm):
        return _primitive_of_powers(f, interval)
    upper = sp.Dummy()
    return expression(_term(f, (interval[0], scalar(upper)), interval, Options())).xreplace({upper: x})


def _primitive_of_powers(f: sp.Expr, interval: Endpoints) -> sp.Expr:
    side = 0 if f.is_polynomial(x) else side_of(ZERO, interval)
    terms = expand(f, positive=side > 0)
    if not (side or f.is_polynomial(x)):
        raise NoClosedForm
    if not all(term.is_power and known_sign(expression(term.power + 1)) for term in terms):
        raise NoClosedForm
    return sp.Add(*[expression(c / (t.power + 1)) * x ** expression(t.power + 1) for t, c in terms.items()])


def _by_growth(expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options) -> Scalar:
    """An exponential beside powers diverges at an infinite end towards which it grows."""
    factors = sp.Mul.make_args(expr)
    growth = [f for f in factors if isinstance(f, sp.exp) and f.has(x) and f.args[0].is_polynomial(x)]
    rest = sp.Mul(*[f for f in factors if f not in growth])
    varying = [*rest.atoms(sp.Function), *(p.exp for p in rest.atoms(sp.Pow))]
    if within or None not in limits or not growth or any(f.has(x) for f in varying):
        raise NoClosedForm
    exponent = sp.Poly(sp.Add(*[f.args[0] for f in growth]), x)
    turn = options.sign(scalar(exponent.LC())) if exponent.degree() > 0 else 0
    grows = (
        [limits[0] is None and turn * (-1) ** exponent.degree() > 0, limits[1] is None and turn > 0]
        if turn
        else []
    )
    low, high = (
        side * sp.oo if end is None else expression(end) for end, side in zip(limits, (-1, 1), strict=True)
    )
    if any(grows) and (side := evident_sign(rest, low, high)):
        raise Divergent(side * sp.oo)
    raise NoClosedForm


_DIRECT: tuple[Rule, ...] = (wave_integral, euler_integral, rational_integral, kummer_integral)
_INDIRECT: tuple[Rule, ...] = (_by_parts, _by_inner_function, _by_fractions, _by_tangent, _by_growth)

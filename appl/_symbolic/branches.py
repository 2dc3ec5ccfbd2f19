"""Cut a formula into pieces on which it is smooth, and those into monotone branches."""

from __future__ import annotations

import itertools
from functools import cmp_to_key, lru_cache, reduce
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from appl._base.errors import ApplValueError, NoClosedForm, PrecisionError
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._numerics.balls import ball, compile_ball, holds, precision
from appl._numerics.derivatives import derivative, exponentials_in_hyperbolics
from appl._numerics.ends import height, working_bits
from appl._numerics.functions import ROUNDINGS
from appl._numerics.isolation import MOST_ZEROS, Endless, values_on
from appl._numerics.structure import kinks_of, singular_parts, with_plain_kinks
from appl._symbolic.examples import check_points, instances, interior_point, symbols_in
from appl._symbolic.implicit import ImplicitLimit
from appl._symbolic.inverse import inverse
from appl._symbolic.limits import limit, substituted
from appl._symbolic.scalars import size, tidy
from appl._symbolic.signs import known_sign, order, sign_of
from appl._symbolic.zeros import inside, sign_between, zeros


class Stretch(NamedTuple):
    """An interval, and the formula that holds on it."""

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

    @property
    def image(self) -> tuple[sp.Expr, ...]:
        """The two limits in ascending order."""
        return (self.low_image, self.high_image)[:: self.direction or 1]


def has_kinks(g: sp.Expr) -> bool:
    return bool(kinks_of(with_plain_kinks(g)))


def smooth_stretches(g: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[Stretch]:
    """Stretches with no kink, jump or pole inside, and the plain formula that holds on each.

    >>> [tuple(s) for s in smooth_stretches(sp.Max(x - 1, 0), sp.S(0), sp.oo)]
    [(0, 1, 0), (1, oo, x - 1)]
    """
    if g.is_polynomial(x) and not g.has(sp.nan, sp.zoo, sp.I):
        return [Stretch(low, high, g)]
    # With symbols the answer hangs on the facts that are assumed, so it is not cached.
    find = _stretches.__wrapped__ if symbols_in(g, low, high) else _stretches
    return list(find(with_plain_kinks(g), low, high))


@lru_cache(maxsize=512)
def _stretches(g: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[Stretch]:
    kinks = kinks_of(g)
    if not kinks:
        spans = itertools.pairwise([low, *_singular_points(g, low, high), high])
        return [_real_stretch(g, a, b) for a, b in spans]
    kink = kinks[0]
    while inner := [k for f in _deciders(kink) for k in kinks_of(f)]:  # settle the innermost first
        kink = inner[0]
    stretches = []
    for a, b in itertools.pairwise([low, *inside(_switch_points(kink, low, high), low, high), high]):
        stretches += smooth_stretches(g.xreplace({kink: _resolved(kink, a, b)}), a, b)
    return stretches


def monotone_branches(g: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[Branch]:
    branches = []
    for start, stop, formula in smooth_stretches(g, low, high):
        slope = derivative(formula)
        flat = tidy(slope) == 0
        turns = [] if flat else zeros(slope, start, stop)
        for a, b in itertools.pairwise([start, *turns, stop]):
            if not flat and (direction := sign_between(slope, a, b)):
                images = _limit_at(formula, a, 1), _limit_at(formula, b, -1)
                branches.append(Branch(a, b, formula, direction, *images))
            else:
                level = tidy(formula.xreplace({x: interior_point(a, b)}))
                branches.append(Branch(a, b, level, 0, level, level))
    return branches


def inverse_of(branch: Branch) -> sp.Expr:
    """The inverse of a monotone branch, as a formula in x that has been checked against it.

    An inverse that is analytic on the whole image and right about one point is right at all of them.
    """
    y = sp.Dummy("y")
    back = inverse(branch.formula, y, interior_point(branch.low, branch.high)).xreplace({y: x})
    if any(height(e) > 6 for e in exponentials_in_hyperbolics(back)):
        raise NoClosedForm
    if has_kinks(back):  # √y² has become |y|
        first, *others = smooth_stretches(back, *branch.image)
        if others:
            raise NoClosedForm
        back = first.formula
    lines = branch.formula.is_polynomial(x) and back.is_polynomial(x) and back.has(x)
    parts = back, branch.formula, branch.low, branch.high, *branch.image
    if not (lines or all(_undoes(*instance) for instance in instances(*parts))):
        raise NoClosedForm
    return back


def _undoes(back: sp.Expr, formula: sp.Expr, low: sp.Expr, high: sp.Expr, *images: sp.Expr) -> bool:
    """Whether `back` is smooth between the images, and takes the formula's value at two points to them."""
    try:
        if len(smooth_stretches(back, *sorted(images, key=cmp_to_key(order)))) > 1:
            return False
    except ApplValueError:
        return False
    points = check_points(low, high)
    with precision(working_bits(formula, *points)):
        errors = [compile_ball(back)(compile_ball(formula)(ball(p))) - ball(p) for p in points]
        return all(error.is_finite() and error.contains(0) for error in errors)


def value_at(g: sp.Expr, point: sp.Expr) -> sp.Expr:
    """g at a point that carries mass, where it must be a real number."""
    while isinstance(g, sp.Piecewise):
        g = _case_at(g, point)
    try:
        value = substituted(g, point)
    except NoClosedForm:
        plain = not has_kinks(g) and sp.Tuple(g, point).free_symbols == {x}
        value = ImplicitLimit(g, point, 1) if plain else g.xreplace({x: point})
    if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or (
        not value.is_Rational and value.is_extended_real is False
    ):
        raise ApplValueError(
            f"{shown(g)} is not a finite real number at x = {shown(point)}, which has positive probability"
        )
    return value


def _limit_at(formula: sp.Expr, end: sp.Expr, side: int) -> sp.Expr:
    try:
        value = limit(formula, end, side)
    except NoClosedForm:
        raise PrecisionError(
            f"the limit of {shown(formula)} at {shown(end)} was not found; Truncate the random variable first"
        ) from None
    return value if value.is_infinite else tidy(value)


def _real_stretch(g: sp.Expr, low: sp.Expr, high: sp.Expr) -> Stretch:
    point = interior_point(low, high)
    if g.has(sp.nan, sp.zoo, sp.I) or any(
        _is_negative(margin, low, high, point) for margin in sorted(singular_parts(g)[1], key=size)
    ):
        raise ApplValueError(f"{shown(g)} is not a real number for x between {shown(low)} and {shown(high)}")
    return Stretch(low, high, g)


def _is_negative(f: sp.Expr, low: sp.Expr, high: sp.Expr, point: sp.Expr) -> bool:
    if f.is_polynomial(x) or symbols_in(f, point):
        return known_sign(f.xreplace({x: point})) == -1
    return not values_on(f, low, high).low >= 0 and sign_between(f, low, high) < 0


def _singular_points(g: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    parts = sorted(sp.ordered(singular_parts(g)[0]), key=size)
    if not symbols_in(g, low, high):
        parts = [f for f in parts if f.is_polynomial(x) or not values_on(f, low, high).sign]
    return inside([point for f in parts for point in _sign_changes(f, low, high)], low, high)


def _sign_changes(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    """The zeros of a formula, and the points where it is not smooth."""
    stretches = smooth_stretches(f, low, high)
    return [s.low for s in stretches[1:]] + [z for s in stretches for z in zeros(s.formula, s.low, s.high)]


def _relations(kink: sp.Piecewise) -> list[Relational]:
    """The comparisons to settle first. A later one may have a meaning only where these fail."""
    found = [r for _, test in kink.args for r in sorted(sp.ordered(test.atoms(Relational)), key=size)]
    if not found:
        raise ApplValueError(f"the conditions of {shown(kink)} must be made of comparisons")
    return [r for r in found if r.lhs.is_polynomial(x) and r.rhs.is_polynomial(x)] or found[:1]


def _deciders(kink: sp.Expr) -> list[sp.Expr]:
    """The formulas whose signs, or whole parts, decide which analytic formula a kink equals."""
    if isinstance(kink, sp.Piecewise):
        return [r.lhs - r.rhs for r in _relations(kink)]
    if isinstance(kink, (sp.Max, sp.Min)):
        return [a - b for a, b in itertools.combinations(kink.args, 2)]
    return [kink.args[0]]


def _switch_points(kink: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    if isinstance(kink, ROUNDINGS):
        return [point for b in monotone_branches(kink.args[0], low, high) for point in _whole_crossings(b)]
    return [
        point for f in _deciders(kink) if not f.has(sp.oo, -sp.oo) for point in _sign_changes(f, low, high)
    ]


def _whole_crossings(branch: Branch) -> list[sp.Expr]:
    """The start of a branch, and the points where it passes a whole number."""
    first, last = branch.image
    if not (last - first).is_number or last - first > MOST_ZEROS:
        raise Endless(f"rounding {shown(branch.formula)} jumps", branch.low, branch.high)
    levels = range(sp.floor(first) + 1, sp.ceiling(last))
    return [branch.low] + [z for k in levels for z in zeros(branch.formula - k, branch.low, branch.high)]


def _resolved(kink: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """What a kink equals between two of its switch points."""

    def side(a: sp.Expr, b: sp.Expr) -> int:
        return order(a, b) if {a, b} & {sp.oo, -sp.oo} else sign_between(a - b, low, high)

    if isinstance(kink, sp.Piecewise):
        verdicts = {r: r.func(side(r.lhs, r.rhs), 0) for r in _relations(kink)}
        cases = [(value, condition.xreplace(verdicts)) for value, condition in kink.args]
        if all(condition is sp.false for _, condition in cases):
            raise ApplValueError(f"{shown(kink)} is not defined at x = {shown(interior_point(low, high))}")
        return sp.Piecewise(*cases)
    if isinstance(kink, (sp.Max, sp.Min)):
        turn = 1 if isinstance(kink, sp.Max) else -1
        return reduce(lambda best, other: other if turn * side(other, best) > 0 else best, kink.args)
    if isinstance(kink, ROUNDINGS):
        return kink.xreplace({x: interior_point(low, high)})
    turn = side(kink.args[0], sp.S.Zero)
    return turn * kink.args[0] if isinstance(kink, sp.Abs) else kink.func(turn, *kink.args[1:])


def _case_at(g: sp.Piecewise, point: sp.Expr) -> sp.Expr:
    for value, condition in g.args:
        if holds(with_plain_kinks(condition), lambda f: sign_of(f.xreplace({x: point}))):
            return value
    raise ApplValueError(f"{shown(g)} is not defined at x = {shown(point)}")

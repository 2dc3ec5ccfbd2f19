"""Convolution of piecewise functions of any class, one integral for each pair of pieces.

With parameters, an integral that no rule covers is left standing.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import sympy as sp

from appl._base.effort import at_most
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._symbolic.display import expression
from appl._symbolic.euler import euler_integral
from appl._symbolic.exppoly import Divergent, End, Endpoints, ExpPoly
from appl._symbolic.formula import as_expressions, classify, unevaluated
from appl._symbolic.integrals import Options, integral_by_rule
from appl._symbolic.piecewise import Piece, Piecewise, piecewise_sum
from appl._symbolic.scalars import ZERO, scalar
from appl._symbolic.signs import ascending, assuming, compare, known_facts

_MOST_PAIRS = 40
_STEPS = 100_000


class _Group(NamedTuple):
    """The line under addition, or the positive half-line under multiplication."""

    combine: Callable[[Any, Any], Any]
    undo: Callable[[Any, Any], Any]
    #: Its lower end, -∞ or 0. While ends are combined, None stands for either.
    bottom: End
    #: The density of its invariant measure.
    weight: sp.Expr

    def join(self, a: End, b: End) -> End:
        return None if a is None or b is None else self.combine(a, b)

    def opened(self, piece: Piece) -> Piece:
        return piece._replace(low=None) if piece.low == self.bottom else piece

    def closed(self, low: End) -> End:
        return self.bottom if low is None else low


_SUMS = _Group(operator.add, operator.sub, None, sp.S.One)
_PRODUCTS = _Group(operator.mul, operator.truediv, ZERO, 1 / x)


def convolve(f: Piecewise, g: Piecewise) -> Piecewise:
    """z ↦ ∫ f(x)·g(z - x) dx."""
    return _convolve(f, g, _SUMS)


def mellin_convolve(f: Piecewise, g: Piecewise) -> Piecewise:
    """z ↦ ∫ f(x)·g(z/x)/x dx, for functions that vanish below 0."""
    return _convolve(f, g, _PRODUCTS)


def _convolve(f: Piecewise, g: Piecewise, group: _Group) -> Piecewise:
    pairs = [(group.opened(p), group.opened(q)) for p in f.nonzero() for q in g.nonzero()]
    if len(pairs) > _MOST_PAIRS:
        raise NoClosedForm("too many pieces")
    # In a sum the rules know one awkward function of x, beside a polynomial and exponentials of z - x.
    pairs = [(q, p) if group is _SUMS and isinstance(p.function, ExpPoly) else (p, q) for p, q in pairs]
    return piecewise_sum([part for p, q in pairs for part in _pair(p, q, group)])


def _pair(p: Piece, q: Piece, group: _Group) -> list[Piecewise]:
    """x runs from max(p.low, z - q.high) to min(p.high, z - q.low), and each changes form once."""
    z = sp.Dummy("z", positive=True) if group is _PRODUCTS else sp.Dummy("z")
    other = q.function.expression().xreplace({x: group.undo(z, x)})
    integrand = p.function.expression() * other * group.weight
    lower_turn, upper_turn = group.join(p.low, q.high), group.join(p.high, q.low)
    turns = ascending({turn for turn in (lower_turn, upper_turn) if turn is not None})
    parts = []
    for start, stop in pairwise([group.join(p.low, q.low), *turns, group.join(p.high, q.high)]):
        slides = q.high is not None and (p.low is None or _reached(start, lower_turn))
        low = group.undo(scalar(z), q.high) if slides else group.closed(p.low)
        fixed = q.low is None or (p.high is not None and _reached(start, upper_turn))
        high = p.high if fixed else group.undo(scalar(z), q.low)
        interval = group.closed(start), stop
        try:
            value = _integral(integrand, (low, high), (group.closed(p.low), p.high), z, interval)
        except NoClosedForm:
            value = unevaluated(integrand, *as_expressions((low, high)), z)
        parts.append(Piecewise.on(*interval, classify(value.xreplace({z: x}), interval)))
    return parts


def _integral(
    integrand: sp.Expr, limits: Endpoints, within: Endpoints, z: sp.Symbol, span: Endpoints
) -> sp.Expr:
    """The integral for z in a span. A product of powers needs the span, to place its singular points."""
    with suppress(NoClosedForm):
        return expression(integral_by_rule(integrand, limits, within))
    if any(f.has(x) for f in integrand.atoms(sp.Function)):
        raise NoClosedForm
    facts = {side * (z - expression(end)) for end, side in zip(span, (1, -1), strict=True) if end is not None}
    with assuming(known_facts() | facts), at_most(_STEPS), suppress(Divergent):
        return expression(euler_integral(integrand, limits, None, Options()))
    raise NoClosedForm


def _reached(start: End, turn: End) -> bool:
    return start is not None and compare(start, turn) >= 0

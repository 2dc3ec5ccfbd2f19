"""Convolution of piecewise functions of any class, one integral for each pair of pieces."""

from __future__ import annotations

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._kernel.display import expression
from appl._kernel.exppoly import End, ExpPoly
from appl._kernel.formula import as_expressions, classify, unevaluated
from appl._kernel.integrals import integral_by_rule
from appl._kernel.piecewise import Piece, Piecewise, piecewise_sum
from appl._kernel.scalars import scalar
from appl._kernel.signs import ascending, compare

_MOST_PAIRS = 40


def convolve(f: Piecewise, g: Piecewise) -> Piecewise:
    """z ↦ ∫ f(x)·g(z - x) dx. With parameters, an integral that no rule covers is left standing."""
    pairs = [(p, q) for p in f.nonzero() for q in g.nonzero()]
    if len(pairs) > _MOST_PAIRS:
        raise NoClosedForm("too many pieces")
    # The rules know one awkward function of x, beside a polynomial and exponentials of z - x.
    return piecewise_sum([_pair(q, p) if isinstance(p.function, ExpPoly) else _pair(p, q) for p, q in pairs])


def _plus(a: End, b: End) -> End:
    return None if a is None or b is None else a + b


def _pair(p: Piece, q: Piece) -> Piecewise:
    """x runs from max(p.low, z - q.high) to min(p.high, z - q.low), and each changes form once."""
    z = sp.Dummy("z")
    integrand = p.function.expression() * q.function.expression().xreplace({x: z - x})
    lower_turn, upper_turn = _plus(p.low, q.high), _plus(p.high, q.low)
    turns = ascending({turn for turn in (lower_turn, upper_turn) if turn is not None})
    ends = [_plus(p.low, q.low), *turns, _plus(p.high, q.high)]
    parts = []
    for start, stop in zip(ends, ends[1:], strict=False):
        slides = q.high is not None and (p.low is None or _reached(start, lower_turn))
        low = scalar(z) - q.high if slides else p.low
        fixed = q.low is None or (p.high is not None and _reached(start, upper_turn))
        high = p.high if fixed else scalar(z) - q.low
        try:
            if not isinstance(q.function, ExpPoly):
                raise NoClosedForm
            value = expression(integral_by_rule(integrand, (low, high), (p.low, p.high)))
        except NoClosedForm:
            value = unevaluated(integrand, *as_expressions((low, high)), z)
        parts.append(Piecewise.on(start, stop, classify(value.xreplace({z: x}), (start, stop))))
    return piecewise_sum(parts)


def _reached(start: End, turn: End) -> bool:
    return start is not None and compare(start, turn) >= 0

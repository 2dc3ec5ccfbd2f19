"""Integrals of xᵐ·exp(a·x² + b·x)·Π erf(c·x + d), by parts down to a few known cases."""

from __future__ import annotations

from functools import cache

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.exppoly import Divergent, End, ExpPoly, monomial
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar, tidy
from appl._symbolic.signs import known_sign, square_root, with_facts
from appl._symbolic.terms import CONSTANT, LINEAR, SQUARE, Term, Terms, expand

#: The slope and the shift of the argument of each erf.
Erfs = tuple[tuple[Scalar, Scalar], ...]

_HIGHEST_DEGREE = 150


def gaussian_integral(terms: Terms, low: End, high: End) -> Scalar:
    """The integral of a sum of such terms; NoClosedForm if one is of another kind."""
    parsed = [(_parse(term), c) for term, c in terms.items()]
    interval = _Integrals(low, high)
    # The terms most likely to have no closed form go first.
    parsed.sort(key=lambda item: -len(item[0][3]))
    return scalars.total(c * interval.integral(*shape) for shape, c in parsed)


def _parse(term: Term) -> tuple[int, Scalar, Scalar, Erfs]:
    """m, a, b and the erfs."""
    exponent = dict(term.exponent)
    a, b = exponent.pop(SQUARE, ZERO), exponent.pop(LINEAR, ZERO)
    if exponent or term.degree is None or term.degree > _HIGHEST_DEGREE:
        raise NoClosedForm
    if a and known_sign(expression(a)) != -1:
        raise NoClosedForm
    erfs = []
    for factor, k in sorted(term.others, key=lambda item: item[0].sort_key()):
        line = expand(factor.args[0], positive=False) if isinstance(factor, sp.erf) else {}
        copies = Term(k).degree
        if copies is None or LINEAR not in line or set(line) - {CONSTANT, LINEAR}:
            raise NoClosedForm
        erfs += [(line[LINEAR], line.get(CONSTANT, ZERO))] * copies
    return term.degree, a, b, tuple(erfs)


def _apply(function: type[sp.Function], value: Scalar) -> Scalar:
    return scalar(function(expression(value)))


def _sqrt(value: Scalar) -> Scalar:
    square = expression(value)
    return scalar(square_root(tidy(square)) if square.free_symbols else sp.sqrt(square))


class _Integrals:
    """The integrals of such terms between two ends. They are cached, since the recursion repeats them."""

    def __init__(self, low: End, high: End) -> None:
        self.low, self.high = low, high
        self.root_pi = scalar(sp.sqrt(sp.pi))
        self.integral = cache(self._integral)

    def _integral(self, m: int, a: Scalar, b: Scalar, erfs: Erfs) -> Scalar:
        spend(500)
        if not a:
            primitive = ExpPoly([(b, monomial(m))]).antiderivative()
            powers = enumerate(primitive.terms[0][1].coeffs())
            inner = scalars.total(c * self._differentiated(k, a, b, erfs) for k, c in powers if c)
            return self._across(primitive, a, erfs) - inner
        if m == 0:
            return self._base_case(a, b, erfs)
        # xᵐ·e^Q = xᵐ⁻¹·(Q′ - b)·e^Q / 2a
        result = self._across(ExpPoly([(b, monomial(m - 1))]), a, erfs)
        result -= self._differentiated(m - 1, a, b, erfs)
        result -= (m - 1) * self.integral(m - 2, a, b, erfs) if m > 1 else ZERO
        result -= b * self.integral(m - 1, a, b, erfs) if b else ZERO
        return result / (2 * a)

    def _differentiated(self, m: int, a: Scalar, b: Scalar, erfs: Erfs) -> Scalar:
        """The integral with the product of erfs replaced by its derivative."""
        result = ZERO
        for j, (c, d) in enumerate(erfs):
            rest = self.integral(m, a - c * c, b - 2 * c * d, erfs[:j] + erfs[j + 1 :])
            result += 2 * c / self.root_pi * scalars.exp(-d * d) * rest
        return result

    def _across(self, f: ExpPoly, a: Scalar, erfs: Erfs) -> Scalar:
        """The change in f(x)·exp(a·x²)·Π erf from one end to the other."""
        return self._at(f, a, erfs, self.high, 1) - self._at(f, a, erfs, self.low, -1)

    def _at(self, f: ExpPoly, a: Scalar, erfs: Erfs, end: End, side: int) -> Scalar:
        if end is not None:
            height = f.at(end) * scalars.exp(a * end * end)
            return height * scalars.product(_apply(sp.erf, c * end + d) for c, d in erfs)
        try:
            height = ZERO if a else f.limit(side)
        except Divergent as error:  # other terms may cancel it
            raise NoClosedForm from error
        if not height:
            return ZERO
        return height * scalars.product(scalar(with_facts(sp.sign(side * expression(c)))) for c, _ in erfs)

    def _base_case(self, a: Scalar, b: Scalar, erfs: Erfs) -> Scalar:
        """With m = 0 the integrand is peak·exp(-(width·(x - centre))²)·Π erf."""
        centre, width = -b / (2 * a), _sqrt(-a)
        area = scalars.exp(-b * b / (4 * a)) * self.root_pi / width
        own = (width, -width * centre)
        turns = [1 if e == own else -1 if e == (-own[0], -own[1]) else 0 for e in erfs]
        if all(turns):
            high, low = (
                ONE * side if end is None else _apply(sp.erf, width * (end - centre))
                for end, side in ((self.high, 1), (self.low, -1))
            )
            k = len(erfs) + 1
            return area * scalars.product(turns) * (high**k - low**k) / (2 * k)
        whole = self.low is None and self.high is None
        if whole and len(erfs) == 1:
            [(c, d)] = erfs
            return area * _apply(sp.erf, (c * centre + d) / _sqrt(1 - c * c / a))
        halves = {(None, None): (1, 1), (centre, None): (0, 1), (None, centre): (1, 0)}.get(
            (self.low, self.high)
        )
        if halves is None or any(c * centre + d for c, d in erfs):
            raise NoClosedForm
        count = halves[1] + halves[0] * (-1) ** len(erfs)
        return count and count * area * _centred_half([c / width for c, _ in erfs])


def _centred_half(slopes: list[Scalar]) -> Scalar:
    """∫₀^∞ exp(-x²)·Π erf(c·x) dx / √π."""
    if len(slopes) == 1:
        return _apply(sp.atan, slopes[0]) / scalar(sp.pi)
    if len(slopes) == 2:
        c, d = slopes
        return _apply(sp.asin, c * d / _sqrt((1 + c * c) * (1 + d * d))) / scalar(sp.pi)
    raise NoClosedForm

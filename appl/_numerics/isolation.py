"""Find every zero of an analytic formula on an interval, each in a bracket of its own.

Towards an infinite or singular end, the formula's expansion shows from where on it keeps its sign. What
lies between is cut into cells, until on each the formula or one of its derivatives is shown to have no zero.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import sympy as sp
from flint import arb, arb_poly, ctx

from appl._base.errors import LimitError, PrecisionError
from appl._base.inputs import shown
from appl._numerics.balls import SPARE_BITS, ball, compile_ball, precision
from appl._numerics.enclosures import enclose, taylor, turns
from appl._numerics.ends import End, landmarks, working_bits
from appl._numerics.expansions import Expansion
from appl._numerics.intervals import INFINITY, Interval, ball_sign
from appl._numerics.monomials import cancels
from appl._numerics.roots import bracketed_root
from appl._numerics.structure import has_quick_series, is_listed

MOST_ZEROS = 400
_MOST_CELLS = 6000
#: The degree of the Taylor polynomials, and so the highest multiplicity of a zero.
_DEGREE = 8
#: Cells are cut at this share of their length, which no simple zero is likely to lie at.
_SHARE = 0.4871826171875
#: Halvings to try, when only a higher derivative keeps its sign, before its lower ones are solved for.
_PATIENCE = 5
#: A function that is not in the table can only be sampled: on 2**7 cells, and up to t = 2**24 at an end.
_SAMPLED_HALVINGS, _SAMPLED_REACH = 7, 2**24
_UNDERFLOW = arb((1, -(2**60)))


class Zero(NamedTuple):
    """The one point between `low` and `high` where the derivative of this order changes sign."""

    order: int
    low: arb
    high: arb
    rising: bool


class _Point(NamedTuple):
    place: arb
    #: 0 at a zero, and where the value cancels at the working precision.
    sign: int
    zero: Zero | None = None


class Endless(LimitError):
    """A formula turns, jumps or crosses 0 too often."""

    def __init__(self, what: str, low: sp.Expr, high: sp.Expr) -> None:
        super().__init__(
            f"{what} more than {MOST_ZEROS} times between {_place(low)} and {_place(high)}; "
            "Truncate the random variable first"
        )

    def __reduce__(self) -> tuple[type, tuple[str, ...]]:
        return LimitError, self.args


def _place(end: sp.Expr) -> str:
    return shown(end.evalf(6) if end.is_Rational and end.q > 10**6 else end)


def values_on(formula: sp.Expr, low: sp.Expr, high: sp.Expr) -> Interval:
    """An interval that holds the formula's values between two constants."""
    with precision(working_bits(formula, low, high)):
        return enclose(formula, Interval.spanning(ball(low), ball(high)))


def isolate(formula: sp.Expr, low: sp.Expr, high: sp.Expr, *, touching: bool = True) -> list[Zero]:
    """The zeros strictly between two constants; none if the formula is 0 throughout.

    Without `touching`, zeros at which the sign does not change may be left out.

    >>> from appl._base.symbols import x
    >>> [zero.order for zero in isolate((1 + sp.sin(x)) * sp.log(x / 10**30), sp.S(1), sp.S(6))]
    [1]
    """
    values = values_on(formula, low, high)
    if values.sign or (values.side and not touching):
        return []
    with precision(working_bits(formula, low, high)):
        return [] if vanishes_identically(formula, low, high) else _Scan(formula, low, high, touching).zeros()


def vanishes_identically(formula: sp.Expr, low: sp.Expr, high: sp.Expr) -> bool:
    """Whether a formula and its first derivatives cancel inside, near each end and at its landmarks."""
    with precision(working_bits(formula, low, high)):
        a, b = ball(low), ball(high)
        places = [root + unit * share for root, unit in landmarks(formula) for share in (_SHARE, _SHARE - 1)]
        unit = min(abs(b - a).mid(), landmarks(formula)[0][1]) * _SHARE
        places += [a + unit, b - unit, a + (b - a) * _SHARE]
        inside = [place.mid() for place in places if place.is_finite() and a < place < b]
        for bits in (ctx.prec, SPARE_BITS // 2):
            with precision(max(bits, ctx.prec)):
                if not all(cancels(c) for place in inside for c in taylor(formula, place, 3)):
                    return False
        return bool(inside) and all(_follows_waves(formula, place) for place in inside)


def _follows_waves(formula: sp.Expr, place: arb) -> bool:
    """Whether the precision holds each wave's phase. If not, a ball around 0 is no sign of cancellation."""
    return bool(turns(formula, Interval.of(place)) < 2.0**-64)


def split_point(low: arb, high: arb) -> arb:
    """A point that halves a cell: in order of magnitude if its ends differ much in size, else in length."""
    near, far = sorted((abs(low).mid(), abs(high).mid()))
    if near > 0 and far > 64 * near:
        return ((near * far).sqrt() * (2 * _SHARE) * (1 if abs(high) > abs(low) else -1)).mid()
    return (low + (high - low) * _SHARE).mid()


def bits_lost(low: arb, high: arb) -> float:
    """The leading bits that the ends of a cell share, because it is short beside its distance from 0."""
    with precision(64):
        ratio = abs(low).max(abs(high)) / (high.mid() - low.mid())
        return min(float(ratio.log()) / math.log(2), SPARE_BITS) if 1 < ratio < INFINITY else 0


class _Scan:
    """The search for the zeros of one formula on one interval, from left to right."""

    def __init__(self, formula: sp.Expr, low: sp.Expr, high: sp.Expr, touching: bool) -> None:
        self.formula, self.low, self.high, self.touching = formula, low, high, touching
        self.value, self.cells = compile_ball(formula), 0
        self.degree = _DEGREE if has_quick_series(formula) else 3  # other derivatives grow long
        self.sampled = not is_listed(formula)

    def _too_often(self) -> Endless:
        return Endless(f"{shown(self.formula)} changes sign", self.low, self.high)

    def zeros(self) -> list[Zero]:
        first = self._inner_end(End(self.formula, self.low, 1), ball(self.high))
        last = self._inner_end(End(self.formula, self.high, -1), ball(self.low))
        return self._between(first, last) if first.place < last.place else []

    def _inner_end(self, end: End, other: arb) -> _Point:
        """A point beyond which, up to the end, there is no zero."""
        if end.regular:
            return _Point(end.origin, ball_sign(self.value(end.origin)))

        def sign_of(f: Expansion) -> int:
            values = f.bound[1]
            return int(values.sign or (0 if self.touching and end.oscillates else values.side))

        start, eventual = end.start_inside(other), end.showing(sign_of)
        if eventual is None and end.oscillates:
            raise self._too_often()
        if eventual is None and self.sampled:
            place = end.place(start * _SAMPLED_REACH).mid()
            return _Point(place, ball_sign(self.value(place)))
        count = 0 if eventual is None else eventual.scope.length
        failed, t = None, start

        def sign_from(t: arb) -> int:
            with precision(end.bits):
                return sign_of(end.expansion(t, count))

        # Move outward until the sign is shown from t on, and then back to within a factor of 4.
        for step in range(16 if count else 0):
            if sign := sign_from(t):
                while failed is not None and t > 4 * failed:
                    middle = (t * failed).sqrt().mid()
                    failed, t = (failed, middle) if sign_from(middle) else (middle, t)
                with precision(end.bits + max(0, int(float(t.log())) * 2)):
                    return _Point(end.place(t * (1 + _SHARE / 8)).mid(), sign)
            failed, t = t, (t * 2 ** (2**step)).mid()
        raise PrecisionError(
            f"the sign of {shown(self.formula)} as x nears {shown(end.point)} could not be shown; "
            "Truncate the random variable first"
        )

    def _between(self, first: _Point, last: _Point) -> list[Zero]:
        """The zeros between two points. `blind` says that a value since the last known sign has cancelled."""
        zeros, before, blind = [], None, False
        for point in self._points(first, last):
            if point.zero:
                zeros.append(point.zero)
                before = None
            elif not point.sign:
                blind = True
            else:
                if before and before.sign != point.sign:
                    zeros += (
                        self._at_higher_precision(before, point)
                        if blind
                        else [self._bracket(0, before, point)]
                    )
                before, blind = point, False
        return zeros

    def _bracket(self, order: int, a: _Point, b: _Point) -> Zero:
        return Zero(order, a.place.upper(), b.place.lower(), b.sign > 0)

    def _at_higher_precision(self, first: _Point, last: _Point) -> list[Zero]:
        """Look again at a stretch where the sign changes unseen, because the values cancel."""
        if ctx.prec > SPARE_BITS:
            raise PrecisionError(f"{shown(self.formula)} is too close to 0 to tell where its sign changes")
        with precision(4 * ctx.prec):
            return self._between(first, last)

    def _points(self, first: _Point, last: _Point) -> list[_Point]:
        """Ascending points, between any two of which the formula is monotone or keeps its sign."""
        points, pending, changes = [first], [(last, 0)], 0
        while pending:
            self.cells += 1
            if changes > MOST_ZEROS or self.cells > _MOST_CELLS:
                raise self._too_often() if changes > 20 else self._unsettled()
            a, (b, tries) = points[-1], pending.pop()
            cell = Interval.spanning(a.place, b.place)
            with precision(max(ctx.prec, 64 * math.ceil(bits_lost(cell.low, cell.high) / 64) + 128)):
                if self.sampled:  # taken to be monotone on a cell this short
                    order = 1 if tries == _SAMPLED_HALVINGS else None
                else:
                    order = self._lowest_order(cell)
                if order is not None and (order < 2 or tries >= _PATIENCE):
                    inner = self._critical_points(a, b, order)
                    changes += len(inner) + (a.sign != b.sign)
                    points += [*inner, b]
                else:
                    middle = split_point(cell.low, cell.high)
                    tries += order is not None or self.sampled
                    pending += [(b, tries), (_Point(middle, ball_sign(self.value(middle))), tries)]
        return points

    def _unsettled(self) -> PrecisionError:
        return PrecisionError(
            f"the zeros of {shown(self.formula)} between {shown(self.low)} and {shown(self.high)} could not "
            "be told apart; Truncate the random variable first"
        )

    def _lowest_order(self, cell: Interval) -> int | None:
        """The order of the first derivative that is shown to have no zero on the cell."""
        values = enclose(self.formula, cell)
        if values.sign or (values.side and not self.touching) or abs(values).high < _UNDERFLOW:
            return 0
        whole = cell.ball()
        centre, steps = whole.mid(), arb(0, whole.rad())
        height = self.value(centre)
        noise = height.is_finite() and height.contains(0) and values.high - values.low <= 1024 * height.rad()
        if noise:
            if not _follows_waves(self.formula, centre):
                raise self._too_often()
            return 0
        wide = taylor(self.formula, whole, self.degree + 1)
        if not wide[-1].is_finite():
            # A function without a Taylor series is taken to be monotone on a cell this short.
            short = whole.rad() * 2**80 < abs(centre) and not taylor(self.formula, centre, 2)[1].is_finite()
            return 1 if short else None
        model = arb_poly([*taylor(self.formula, centre, self.degree), wide[-1]])
        for order in range(self.degree + 1):
            if ball_sign(wide[order]) or ball_sign(model(steps)):
                return order
            model = model.derivative()
        return None

    def _critical_points(self, a: _Point, b: _Point, top: int) -> list[_Point]:
        """The zeros of the slope on a cell where a higher derivative has none, by Rolle's theorem."""
        inner: list[_Point] = []
        for order in reversed(range(top if top > 1 else 0)):

            def function(place: arb, order: int = order) -> arb:
                return taylor(self.formula, place, order + 1)[order]

            points = [p._replace(sign=ball_sign(function(p.place))) for p in (a, *inner, b)]
            if not order:
                return [p._replace(zero=None) if p.sign else p for p in points[1:-1]]
            inner = []
            for p, q in pairwise(points):
                inner += [p] if p.zero and not p.sign else []
                if p.sign * q.sign < 0:
                    zero = self._bracket(order, p, q)
                    root = bracketed_root(function, zero.low, zero.high, ctx.prec - 32, rising=zero.rising)
                    inner.append(_Point(root, 0, zero))
        return inner

"""The law of the Kolmogorov-Smirnov statistic."""

from __future__ import annotations

import itertools
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import numpy as np
import sympy as sp
from flint import arb, ctx, fmpq

from appl._base.errors import LimitError, NoClosedForm
from appl._base.inputs import integer
from appl._families.declare import family
from appl._families.domains import COUNT, Domain
from appl._families.floats import durbin
from appl._families.floats.curves import from_tails
from appl._laws.continuous import PiecewiseLaw
from appl._laws.law import Array, Floats, Form, Law
from appl._numerics.balls import ball, bits_for, precision, refine, to_float
from appl._numerics.roots import bracketed_root
from appl._symbolic.display import expression
from appl._symbolic.exppoly import ExpPoly, polynomial
from appl._symbolic.piecewise import Piecewise
from appl._symbolic.scalars import ZERO, scalar
from appl._symbolic.signs import sign_of

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw

#: The largest n for the whole piecewise polynomial, for exact values, and for floats by Durbin's matrix.
LARGEST_LAW, LARGEST_EXACT, LARGEST_FLOAT = 40, 140, 10_000
_TALLEST_POINT, _TALLEST_PVALUE = 64, 1500
_LEAST_STIRLING = 20


def _count(n: sp.Expr) -> int:
    if not n.is_Integer:
        raise NoClosedForm
    return int(n)


def _law(size: sp.Expr) -> Law:
    n = _count(size)
    if n > LARGEST_LAW:
        raise NoClosedForm
    breaks = sorted({fmpq(j, 2 * n) for j in range(1, n + 1)} | {fmpq(j, n) for j in range(1, n + 1)})
    pieces = [durbin.cdf_polynomial(n, (a + b) / 2).derivative() for a, b in itertools.pairwise(breaks)]
    densities = [ExpPoly([(ZERO, polynomial(piece.coeffs()))]) for piece in pieces]
    return PiecewiseLaw(Piecewise(breaks, [ExpPoly(), *densities, ExpPoly()]))


def _value(form: Form, point: sp.Expr, size: sp.Expr) -> sp.Expr:
    n = _count(size)
    if (
        form is Form.PDF
        or not point.is_Rational
        or n > LARGEST_EXACT
        or point.q.bit_length() > _TALLEST_POINT
    ):
        raise NoClosedForm
    below = sp.S.One if point >= 1 else sp.S.Zero
    if 1 < 2 * n * point < 2 * n:
        below = expression(durbin.exact_cdf(n, scalar(point)))
    return below if form is Form.CDF else 1 - below


def _floats(size: float) -> Floats:
    n = int(size)
    if n <= _LEAST_STIRLING:
        raise NoClosedForm
    if n > LARGEST_FLOAT:
        from scipy.stats import kstwo

        return kstwo(n)

    def tail(side: int, points: Any) -> Array:
        return np.array([durbin.float_tails(n, d)[side] for d in points.tolist()])

    def log_density(points: Array) -> Array:
        inner, step = points.clip(0.5 / n * (1 + 2.0**-50), 1 - 2.0**-53), 2.0**-100
        return np.log(np.abs(np.imag(tail(0, inner + step * 1j))) / step)

    return from_tails(0.5 / n, 1.0, log_density, partial(tail, 0), partial(tail, 1))


class _Values:
    """Digits of the six forms, where the law is too large to build."""

    discrete = False

    def __init__(self, n: int) -> None:
        self.n, self.support = n, (sp.Rational(1, 2 * n), sp.S.One)

    def _beyond(self, *arguments: object) -> NoReturn:
        raise LimitError(
            f"moments of KSRV(n) and operations on it need n of at most {LARGEST_LAW}, got {self.n}; "
            "its CDF, SF, PDF and IDF at a number, and rvs, work for larger n"
        )

    expectation_ball = expect = entropy = _beyond
    general = property(_beyond)

    @property
    def breaks(self) -> list[sp.Expr]:
        return list(self.support)

    def atoms_between(self, low: float, high: float) -> tuple[Array, Array]:
        return np.empty(0), np.empty(0)

    def _tail(self, side: int, d: fmpq, bits: int) -> arb:
        """The CDF (side 0) or the survivor function (side 1) at d, to so many bits."""
        if not 1 < 2 * self.n * d < 2 * self.n:
            return arb(int((d >= 1) != side))
        lost = 3 * self.n.bit_length() + 8  # asked for at once, this saves a second attempt

        def tail() -> arb:
            with precision(ctx.prec + lost):
                return durbin.ball_tails(self.n, d, bits + 4)[side]

        return refine(tail, bits)

    def _rational(self, value: sp.Expr, bits: int) -> fmpq:
        """A rational so near the value that both tails there agree with its own to so many bits."""
        if value.is_Rational:
            return scalar(value)
        gap = min(1 - value, value - self.support[0], key=abs)
        extra = max(0, -int(refine(lambda: abs(ball(gap)), 8).log().mid().floor().unique_fmpz()))
        return refine(lambda: ball(value), bits + 2 * extra + 2 * self.n.bit_length() + 20).mid().fmpq()

    def _number(self, side: int, value: sp.Expr, digits: int) -> sp.Expr:
        result = self._tail(side, self._rational(value, bits_for(digits)), bits_for(digits))
        return sp.S(int(result == 1)) if result.is_exact() else to_float(result, digits)

    def cdf(self, value: sp.Expr, digits: int) -> sp.Expr:
        return self._number(0, value, digits)

    def sf(self, value: sp.Expr, digits: int) -> sp.Expr:
        return self._number(1, value, digits)

    def mass(self, value: sp.Expr, digits: int) -> sp.Expr:
        return sp.S.Zero

    def density(self, value: sp.Expr, digits: int) -> sp.Expr:
        """A difference quotient of the smaller tail, over a step too short to show in the digits."""
        bits = bits_for(digits) + self.n.bit_length()
        d = self._rational(value, bits)
        if not 1 < 2 * self.n * d < 2 * self.n:
            return sp.S.Zero
        side, step = int(self.n * d * d > 1), min(1 - d, d - fmpq(1, 2 * self.n)) / 2**bits
        near, far = (self._tail(side, point, 2 * bits + 8) for point in (d, d + step))
        with precision(3 * bits):
            return to_float(abs(far - near) / step, digits)

    def quantile(self, p: sp.Expr, digits: int) -> sp.Expr:
        """A root of the logarithm of the smaller tail, looked for near the float quantile."""
        side, bits = int(sign_of(p - sp.S.Half) > 0), bits_for(digits)
        level, floats = 1 - p if side else p, _floats(self.n)
        start = float((floats.isf if side else floats.ppf)(np.array([float(level)]))[0])
        target = refine(lambda: ball(level), bits + 32)

        def gap(d: arb) -> arb:
            return (self._tail(side, d.fmpq(), bits + 8) / target).log().mid()

        with precision(bits + 32):
            low, guess = ball(self.support[0]).upper(), None
            slope = arb(floats.pdf(np.array([start]))[0]) / target * (-1 if side else 1)
            if float(low) < start < 1 and abs(slope) > 0:
                # Each value of the tail is costly, and a Newton step on the float density saves one or two.
                step = gap(arb(start)) / slope
                guess = (start - step).mid() + arb(0, abs(step) * 1e-9 + start * arb(2) ** -(bits + 3))
            return to_float(bracketed_root(gap, low, arb(1), bits, rising=not side, guess=guess), digits)


def _numeric(size: sp.Expr) -> NumericLaw:
    if size <= LARGEST_LAW:
        raise NoClosedForm
    return _Values(int(size))  # type: ignore[return-value]


def pvalue(n: int, d: sp.Expr, digits: int) -> sp.Expr:
    """P(Dₙ ≥ d): exact if that is short, and past the limit of ball arithmetic with fewer digits."""
    if d.is_Rational and n <= LARGEST_EXACT and n * d.q.bit_length() <= _TALLEST_PVALUE:
        return _value(Form.SF, d, sp.S(n))
    if n <= LARGEST_FLOAT:
        with suppress(LimitError):
            return _Values(n).sf(d, digits)
    return sp.Float(_floats(n).sf(np.array([float(d)]))[0], min(digits, 7 if n <= LARGEST_FLOAT else 4))


def _draw(rng: np.random.Generator, size: int, count: Any) -> Array:
    result = np.empty(size)
    if np.ndim(count):
        for n, times in zip(*np.unique(count, return_counts=True), strict=True):
            result[count == n] = _draw(rng, times, n)
        return result
    n = int(count)
    rows = max(1, 2**20 // n)
    for start in range(0, size, rows):
        gaps = np.sort(rng.random((min(rows, size - start), n)), axis=1) - np.arange(n) / n
        result[start : start + rows] = np.maximum(gaps.max(axis=1), 1 / n - gaps.min(axis=1))
    return result


class _SampleSize(Domain):
    def read(self, value: object, name: str) -> sp.Expr:
        """A number: the law has no formula in n."""
        return sp.Integer(integer(value, name, 1))


Size = Annotated[Any, _SampleSize(COUNT.description, COUNT.margins, whole=True)]


@family(
    draw=_draw,
    support=lambda n: (1 / (2 * n), 1),
    value=_value,
    floats=_floats,
    numeric=_numeric,
    examples=[(1,), (5,)],
)
def KSRV(n: Size) -> Law:
    """The two-sided Kolmogorov-Smirnov statistic of n observations of a known continuous law.

    >>> from appl import *
    >>> CDF(KSRV(3), 0.4), CriticalPoint(KSRV(100), 0.95, digits=5)
    (152/375, 0.13403)
    """
    return _law(n)

"""What a formula does towards one end of an interval: its limit, its sign, and the integral up to the end."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, lru_cache

import sympy as sp
from flint import arb

from appl._base.symbols import x
from appl._numerics.balls import SPARE_BITS, ball, compile_ball, precision
from appl._numerics.expansions import Expansion, Scope, expand
from appl._numerics.intervals import INFINITY, ONE, ZERO, Interval
from appl._numerics.monomials import UNIT, Monomial, T
from appl._numerics.structure import enclosable_form, kinks_of, phases, singular_parts, with_plain_kinks

#: Expansions start here, where log log log t is positive.
_FIRST_T = 16
#: The numbers of terms tried, until one survives the cancellation.
_COUNTS = (3, 7, 16)
#: t·log t·log log t ···
_LOGARITHMS = Monomial([ONE] * 6)


@lru_cache(maxsize=4096)
def height(expr: sp.Basic) -> int:
    """The length in bits of the longest number in a formula."""
    if expr.is_Rational:
        return max(abs(expr.p), expr.q).bit_length()
    return max(map(height, expr.args), default=0)


@lru_cache(maxsize=4096)
def _bits_of_tiny_constants(expr: sp.Basic) -> int:
    """The bits that a sum may lose to a tiny constant such as erfc(20), unless no precision would save it."""
    if not (expr.is_Function and expr.is_number):
        return max(map(_bits_of_tiny_constants, expr.args), default=0)
    with precision(64):
        bits = abs(abs(ball(expr)).log()) * 1.5
    return int(float(bits)) if bits < 4096 else 0


def working_bits(*formulas: sp.Expr) -> int:
    """A precision at which a sum that cancels to a ball around 0 is taken to be 0."""
    extra = max(4 * height(f) + _bits_of_tiny_constants(f) for f in formulas)
    return 64 * math.ceil((192 + min(extra, 4096)) / 64)


@lru_cache(maxsize=1024)
def _linear_parts(expr: sp.Basic) -> frozenset[tuple[sp.Expr, sp.Expr]]:
    """The root r and the length u of each largest part of a formula that has the form (x - r)/u."""
    if not expr.has(x):
        return frozenset()
    shift, rest = expr.as_independent(x, as_Add=True) if expr.is_Add else (sp.S.Zero, expr)
    slope, rest = rest.as_independent(x, as_Add=False) if rest.is_Mul else (sp.S.One, rest)
    if rest == x:
        return frozenset([(-shift / slope, 1 / slope)])
    return frozenset().union(*map(_linear_parts, expr.args))


def landmarks(formula: sp.Expr) -> list[tuple[arb, arb]]:
    """The centre and the scale of each linear part (x - centre)/scale of a formula, in ascending order."""
    found = [(ball(root), abs(ball(unit)).mid()) for root, unit in _linear_parts(enclosable_form(formula))]
    usable = [(root, unit) for root, unit in found if root.is_finite() and 0 < unit < INFINITY]
    return sorted(usable, key=lambda line: (line[0].mid(), line[1])) or [(ZERO, ONE)]


class End:
    """A formula as x nears `point`, which may be infinite, from the right (side 1) or the left (-1).

    x is origin - side·unit·t at an infinite end and point + side·unit/t at a finite one, and t → ∞.

    >>> End(sp.log(sp.tanh(x) ** 2 + 1), -sp.oo, 1).limit().str(5, radius=False)
    '0.69315'
    >>> End(sp.exp(-x) / x, sp.S.Zero, 1).divergence(), End(1 / (x * sp.log(x) ** 2), sp.oo, -1).divergence()
    (1, 0)
    """

    def __init__(self, formula: sp.Expr, point: sp.Expr, side: int, bits: int = 0) -> None:
        self.formula, self.point, self.side = formula, point, side
        self.infinite = point in (sp.oo, -sp.oo)
        self.bits = max(bits, working_bits(formula, point))
        with precision(self.bits):
            if self.infinite:
                lines = landmarks(formula)
                self.origin = lines[0 if side > 0 else -1][0]
                self.unit = min(unit for root, unit in lines if root.overlaps(self.origin)) / _FIRST_T
            else:
                self.origin, self.unit = ball(point), ONE

    @cached_property
    def regular(self) -> bool:
        """Whether the formula is analytic at the point itself."""
        with precision(self.bits):
            if self.infinite or kinks_of(with_plain_kinks(self.formula)):
                return False
            return all(abs(compile_ball(f)(self.origin)) > 0 for f in singular_parts(self.formula)[0])

    @cached_property
    def oscillates(self) -> bool:
        """Whether one of its `phases` has no finite limit, so that it may turn or jump for ever."""
        limits = (End(phase, self.point, self.side).limit() for phase in phases(self.formula))
        return any(limit is None or not limit.is_finite() for limit in limits)

    def start_inside(self, other: arb) -> arb:
        """The first t to try, whose x lies well on this side of another point. It may set `unit`."""
        with precision(self.bits):
            if self.infinite:
                return _FIRST_T + max(((self.origin - other) * self.side / self.unit).upper(), ZERO)
            self.unit = (min(abs(other - self.origin).mid(), landmarks(self.formula)[0][1]) * 3.9).mid()
            return arb(_FIRST_T)

    def sharpen(self, bits: int) -> None:
        """Raise the precision, to tell places nearer to a finite end from the end itself."""
        self.bits = bits
        with precision(bits):
            self.origin = ball(self.point)

    def place(self, t: arb) -> arb:
        """The value of x."""
        return self.origin + self.side * self.unit * (-t if self.infinite else 1 / t)

    def expansion(self, start: arb = INFINITY, count: int = _COUNTS[0]) -> Expansion:
        """The formula in t, for t ≥ start. Call it, and use the result, at the precision `bits`."""
        step = (T, -self.side * self.unit) if self.infinite else (T**-1, self.side * self.unit)
        return expand(self.formula, Expansion(Scope(start, count), [(UNIT, self.origin), step]))

    def showing(self, enough: Callable[[Expansion], object]) -> Expansion | None:
        """The shortest expansion for large t for which `enough` is true. This may raise `bits`."""
        for count in _COUNTS:
            with precision(self.bits):
                if enough(found := self.expansion(count=count)):
                    return found
            if count > _COUNTS[0] and self.oscillates:  # more terms do not help against a wave
                return None
        before = self.bits
        while not self.infinite and self.bits < SPARE_BITS:
            self.sharpen(4 * self.bits)
            with precision(self.bits):
                if enough(found := self.expansion()):
                    return found
        self.bits = before
        return None

    def limit(self) -> arb | None:
        """A ball, or an infinity; None if no limit is shown."""
        found = self.showing(lambda f: f.limit() is not None)
        return None if found is None else found.limit()

    def _jacobian(self) -> tuple[Monomial, arb]:
        """|dx/dt|."""
        return UNIT if self.infinite else T**-2, self.unit

    def divergence(self) -> int | None:
        """The sign of an integral up to the end if that is infinite; 0 if it is finite; None if not shown."""

        def verdict(f: Expansion) -> int | None:
            m, c = f.bound
            if _is_integrable(m * self._jacobian()[0]) or not (f.terms or f.rest):
                return 0 if c.finite else None
            return c.sign or None

        with precision(self.bits):
            found = self.showing(lambda f: verdict(f) is not None)
            return None if found is None else verdict(found)

    def terms_to_integrate(self) -> int:
        """The slower a tail falls, the more of its terms are worth integrating."""
        with precision(self.bits):
            m = self.expansion().bound[0] * self._jacobian()[0] * T
        return 3 if m.exponent or m.trend >= 0 else 5 if m.powers[0] < 0 else 16

    def integral(self, start: arb, count: int) -> arb:
        """The integral from the place of `start` to the end, which must converge."""
        f = self.expansion(start.lower(), count).scaled(*self._jacobian())
        parts = [(m, Interval.of(c)) for m, c in f.terms] + ([f.rest] if f.rest else [])
        return sum((c * _monomial_integral(m, start) for m, c in parts), Interval(ZERO, ZERO)).ball()


def _is_integrable(m: Monomial) -> bool:
    """Bertrand's test: whether m vanishes against 1/(t·log t·log log t ···)."""
    return (m * _LOGARITHMS).trend < 0


def _monomial_integral(m: Monomial, start: arb) -> Interval:
    """∫ m dt from `start` on: exact for tᵃ·logᵇt, and otherwise bounded by a multiple of that of a power."""
    if not _is_integrable(m):
        return Interval(ZERO, INFINITY)
    a, b, *deeper = [*m.powers, ZERO, ZERO][: max(2, len(m.powers))]
    rate, log = -1 - a, start.log()
    if not (m.exponent or deeper):
        if rate.contains(0):
            return Interval.of(log ** (b + 1) / -(b + 1))
        return Interval.of(
            start**-rate / rate if b.is_zero() else (rate * log).gamma_upper(b + 1) / rate ** (b + 1)
        )
    rate = ONE if (m * T**2).trend < 0 else rate / 2
    if not rate > 0:
        return Interval(ZERO, INFINITY)
    return (m * T ** (1 + rate)).values(start.lower()) * Interval.of(start**-rate / rate)

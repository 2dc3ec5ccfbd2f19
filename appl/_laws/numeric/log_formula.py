"""The logarithm of a formula at many points, at whatever precision overcomes its cancellation."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np
import sympy as sp
from flint import arb

from appl._base.effort import charge
from appl._base.errors import PrecisionError
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._laws.numeric.points import Places, Point
from appl._numerics.balls import ball, compile_ball, precision, refine, rising_precisions
from appl._numerics.functions import KINKS
from appl._numerics.log_arrays import VOID, Array, floats, log_size
from appl._symbolic.branches import value_at

#: The most bits that are added for cancellation, and for the point itself.
_MOST_SPARE, _MOST_FOR_POINT = 24 * 3**8, 2**21


class LogFormula:
    """log|f| and the sign of f, for a formula in x. Exponential factors are never formed."""

    def __init__(self, formula: sp.Expr, density: bool = False) -> None:
        self.formula = formula
        factors = [f for f in sp.Mul.make_args(formula) if x in f.free_symbols]
        # A constant factor may be costly, and cannot cancel, so it is not taken to high precision.
        self._constant = sp.Mul(*(f for f in sp.Mul.make_args(formula) if f not in factors), evaluate=False)
        self._scales: dict[int, tuple[arb, int]] = {}
        exponents = [e for f in factors if (e := _exponent(f)) is not None]
        self._exponent = compile_ball(sp.Add(*exponents, evaluate=False))
        self._rest = compile_ball(sp.Mul(*(f for f in factors if _exponent(f) is None), evaluate=False))
        self._size = 8 + sum(1 for _ in sp.preorder_traversal(formula))
        self._spare = 24
        # A density such as exp(-exp(exp(x))) overflows even FLINT, where it is long past all its mass.
        exponentials = [e for part in sp.preorder_traversal(formula) if (e := _exponent(part)) is not None]
        self._overflows = density and any(
            _exponent(p) is not None for e in exponentials for p in sp.preorder_traversal(e) if p.has(x)
        )

    def _scale(self, bits: int) -> tuple[arb, int]:
        """The log and the sign of the constant factor."""
        bits = 32 * math.ceil(bits / 32 + 0.25)
        if bits not in self._scales:
            value = refine(lambda: ball(self._constant), bits, zero=True)
            with precision(bits + 128):
                self._scales[bits] = abs(value).log().mid(), int(value > 0) - int(value < 0)
        return self._scales[bits]

    def at(
        self,
        point: Callable[[], arb],
        bits: int,
        least: int = 0,
        negligible: float = -math.inf,
        offset: arb | int = 0,
        huge: float = 1e15,
    ) -> tuple[arb, int]:
        """log|f| - offset to 2^-bits, and the sign of f. The point itself needs `least` more bits.

        A log that is surely below `negligible` may come back as `VOID`, and one beyond ±`huge` is cut off.
        """
        scale, sign = self._scale(bits)
        if not sign:
            return arb(VOID), 0
        # The precision that the last point needed is the best guess at this one's.
        self._spare = max(24, self._spare * 7 // 8)
        for spare in rising_precisions(self._spare, _MOST_SPARE):
            working = 64 * math.ceil((bits + least + spare) / 64)
            charge(150 + self._size * (1 + working / 128) ** 1.5)
            with precision(working):
                v = point()
                exponent, rest = self._exponent(v) + scale - offset, self._rest(v)
                log = exponent + abs(rest).log()
                if log.rad() < arb((1, -bits)) or abs(log) > min(huge, 1e60):
                    self._spare = min(spare, 4096)
                    return log.mid().min(arb(huge)) if log > -huge else arb(VOID), sign if rest > 0 else -sign
                # A value that still straddles 0 with thousands of bits to spare is a zero of the formula.
                limit = max(negligible, -spare / 2 if spare > 8192 else -math.inf)
                if rest.is_zero() or exponent + rest.abs_upper().log() < limit:
                    return arb(VOID), 0
            if self._overflows and spare > 2048 and not (exponent + rest).rad() < 1e300:
                return arb(VOID), 0
            if spare > 8192 and not rest.is_finite():
                break
        place = v.str(8, radius=False)
        raise PrecisionError(f"no finite real value of {shown(self.formula)} was found at x = {place}")

    def at_point(self, point: Point, bits: int, huge: float = 1e15) -> tuple[arb, int]:
        """The same at an exact point, which may lie on a jump."""
        plain = off_its_jumps(self.formula, point)
        return (self if plain is self.formula else LogFormula(plain)).at(point.ball, bits, huge=huge)

    def at_places(
        self,
        places: Places,
        ends: Sequence[Point],
        negligible: Array | None = None,
        offset: arb | int = 0,
        huge: float = 1e15,
    ) -> tuple[Array, Array]:
        """The logs and the signs at places whose anchors are `ends`."""
        ar = places.ar
        sizes = np.array([log_size(end.key) if end.finite else 0 for end in ends])[places.which]
        least = np.clip((sizes - floats(places.log)) / math.log(2), 0, _MOST_FOR_POINT).astype(int).tolist()
        limits = [-math.inf] * places.size if negligible is None else negligible.tolist()
        logs, signs = [], []
        for i, (which, sign) in enumerate(zip(places.which.tolist(), places.sign.tolist(), strict=True)):
            point = partial(_moved, ends[which], (sign * ar.to_ball(places.log[i]).exp()).mid())
            log, side = self.at(point, ar.bits + 4, least[i], limits[i], offset, huge)
            logs.append(log)
            signs.append(side)
        return ar.from_balls(logs), np.array(signs, dtype=float)


def off_its_jumps(formula: sp.Expr, point: Point) -> sp.Expr:
    """The formula with exact values for the kinks and jumps that lie too near the point for balls."""
    with precision(128):
        balls = {kink: compile_ball(kink)(point.ball()) for kink in _outer_kinks(formula)}
        unsure = [kink for kink, value in balls.items() if not value.rad() < (1 + abs(value.mid())) / 2**64]
    return formula.xreplace({kink: value_at(kink, point.exact) for kink in unsure}) if unsure else formula


@lru_cache(maxsize=256)
def _outer_kinks(expr: sp.Basic) -> tuple[sp.Expr, ...]:
    if isinstance(expr, (*KINKS, sp.Mod, sp.frac, sp.atan2)):
        return (expr,) * expr.has(x)
    return tuple(kink for part in expr.args for kink in _outer_kinks(part))


def _exponent(factor: sp.Expr) -> sp.Expr | None:
    """The log of a factor that is an exponential; None for any other."""
    if isinstance(factor, sp.exp):
        return factor.args[0]
    if factor.is_Pow and factor.base.is_Rational and factor.base > 0 and factor.exp.has(x):
        return sp.Mul(factor.exp, sp.log(factor.base, evaluate=False), evaluate=False)
    return None


def _moved(end: Point, step: arb) -> arb:
    return end.ball() + step

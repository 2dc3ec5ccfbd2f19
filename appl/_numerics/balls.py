"""Evaluate SymPy expressions in ball arithmetic, and raise the precision until every digit is right.

A ball is a midpoint with a radius that bounds its error. Cancellation shows as a wide ball, which
more precision narrows. `rising_precisions` is the one schedule for that. Most code should call `refine`,
which follows it until a ball has enough correct bits, and use the schedule itself only for another
stopping rule, such as an absolute error.

Two loops in higher layers raise something other than FLINT's precision, in steps too costly to triple:
`_symbolic.approximation.settle` asks the numeric evaluator for more digits when exact arithmetic on its
answers cancels, and `_laws.numeric.precision.to_digits` chooses between longer tails and longer floats
for the evaluator's tables.
"""

from __future__ import annotations

import math
import operator
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache, reduce
from typing import Any

import sympy as sp
from flint import arb, ctx, fmpq
from mpmath.libmp import mpf_pos, to_str
from sympy.logic.boolalg import BooleanFunction

from appl._base.errors import ApplValueError, PrecisionError
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._numerics.functions import entry_of
from appl._numerics.structure import as_complement, with_plain_kinks

BallFunction = Callable[[arb], arb]

#: Bits of precision that `refine` adds to those lost to the size of the terms before it gives up.
SPARE_BITS = 8192
_MOST_BITS = 2**21

# FLINT's working precision is one setting for the whole process.
_LOCK = threading.RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Hold FLINT's working precision at `bits`, and other threads off it, inside the block."""
    with _LOCK:
        before = ctx.prec
        try:
            ctx.prec = bits
            yield
        finally:
            ctx.prec = before


def bits_for(digits: int) -> int:
    """Bits that make `digits` decimal digits round correctly, but for very near ties."""
    return math.ceil(digits * math.log2(10)) + 12


def ample_bits(known: Iterable[int] = ()) -> int:
    """For costly balls that are kept: the least known precision that is enough, or a round one."""
    return min((bits for bits in known if bits >= ctx.prec), default=32 * math.ceil(max(ctx.prec, 96) / 32))


def rising_precisions(first: int, most: int | Callable[[], int], factor: float = 3) -> Iterator[int]:
    """The numbers of bits to try in turn. `most` may be a function, if the attempts move the ceiling.

    >>> list(rising_precisions(64, 1000))
    [64, 192, 576, 1000]
    """
    bits = first
    yield bits
    while bits < (ceiling := most() if callable(most) else most):
        bits = min(math.ceil(factor * bits), ceiling)
        yield bits


def refine(compute: Callable[[], arb], bits: int, *, zero: bool = False, factor: float = 3) -> arb:
    """Call `compute` at growing precision until its ball has `bits` correct bits.

    With `zero`, a ball that has shrunk and still holds 0 at the highest precision counts as 0.
    """
    ceiling, radii = SPARE_BITS + 4 * bits, []
    for working in rising_precisions(bits + 24, lambda: ceiling, factor):  # noqa: B023 (it is meant to move)
        with precision(working):
            value = compute()
        if value.is_exact() or (value.is_finite() and value.rel_accuracy_bits() >= bits):
            return value
        if value.is_finite():
            radii.append(value.rad())
            term_size = int(value.rad().man_exp()[1]) + working
            ceiling = min(_MOST_BITS, SPARE_BITS + max(4 * bits, 2 * term_size))
    if zero and value.is_finite() and value.contains(0) and (len(radii) == 1 or 2 * radii[-1] <= radii[0]):
        return arb(0)
    raise PrecisionError(f"a value could not be told from 0 or infinity with {working} bits")


def earned_balls(compute: Callable[[], Iterable[arb]], bits: int, factor: float = 3) -> list[arb]:
    """Call `compute` at growing precision until all its balls have so many correct bits."""
    values: list[arb] = []

    def widest() -> arb:
        values[:] = compute()
        return min(values, key=arb.rel_accuracy_bits)

    refine(widest, bits, factor=factor)
    return values


def earned(compute: Callable[[], Iterable[arb]], digits: int) -> list[sp.Expr]:
    """The balls that `compute` gives, as Floats whose digits are all right."""
    return [to_float(value, digits) for value in earned_balls(compute, bits_for(digits))]


def to_float(value: arb, digits: int) -> sp.Expr:
    """The ball's midpoint as a SymPy Float of `digits` digits."""
    if not value.is_finite():
        return sp.Float(float(value))
    if value.mid().is_zero():
        return sp.Float(0, digits)
    mantissa, exponent = map(int, value.mid().man_exp())
    size = abs(mantissa)
    whole = sp.Float._new((int(mantissa < 0), size, exponent, size.bit_length()), max(2, size.bit_length()))
    rounded = sp.Float(whole, digits)
    if to_str(rounded._mpf_, digits) == to_str(whole._mpf_, digits):
        return rounded
    # Rounding to binary crossed a decimal boundary, so the other neighbour prints the right last digit.
    away = "c" if rounded < whole else "f"
    return sp.Float._new(mpf_pos(whole._mpf_, rounded._prec, away), rounded._prec)


def rational(value: arb) -> sp.Rational:
    """The ball's midpoint, exactly."""
    if not (value.is_finite() and abs(value.mid().man_exp()[1]) < _MOST_BITS):  # FLINT would abort
        raise PrecisionError(f"a point lies beyond the range of 2^±{_MOST_BITS}")
    exact = value.mid().fmpq()
    return sp.Rational(int(exact.p), int(exact.q))


def ball(constant: sp.Expr) -> arb:
    """A constant expression at the working precision."""
    return compile_ball(constant)(arb.nan())


def evaluate(constant: sp.Expr, digits: int = 15, *, zero: bool = False) -> sp.Expr:
    """A constant expression as a Float whose digits are all right.

    >>> evaluate(sp.exp(sp.Rational(1, 10**40)) - 1, 5)
    1.0000e-40
    """
    if constant in (sp.oo, -sp.oo, sp.nan):
        return constant
    return to_float(refine(lambda: ball(constant), bits_for(digits), zero=zero), digits)


def constant_sign(constant: sp.Expr) -> int:
    """-1, 0 or 1. A constant whose terms cancel to thousands of bits counts as 0."""
    if constant.is_Rational:
        return (constant.p > 0) - (constant.p < 0)
    if constant in (sp.oo, -sp.oo):
        return 1 if constant is sp.oo else -1
    value = refine(lambda: ball(constant), 4, zero=True)
    return int(value > 0) - int(value < 0)


@lru_cache(maxsize=2048)
def compile_ball(expr: sp.Basic) -> BallFunction:
    """A function that evaluates `expr` at a ball for x, at the working precision."""
    if expr == x:
        return lambda v: v
    if expr.is_Integer:
        whole = arb(int(expr))
        return lambda v: whole
    function = _compile(expr)
    return function if x in expr.free_symbols else _once_per_precision(function)


def _once_per_precision(function: BallFunction) -> BallFunction:
    last: list[Any] = [None, None]

    def constant(v: arb) -> arb:
        if last[0] != ctx.prec:
            last[:] = ctx.prec, function(v)
        return last[1]

    return constant


def _compile(expr: Any) -> BallFunction:
    if expr.is_Rational:
        return lambda v: arb(fmpq(expr.p, expr.q))
    if expr.is_Float:
        negative, mantissa, exponent, _ = expr._mpf_
        return lambda v: +arb(((-1) ** negative * int(mantissa), exponent))
    if expr in _CONSTANTS:
        return lambda v: _CONSTANTS[expr]()
    if hasattr(expr, "ball"):
        return lambda v: expr.ball()
    if expr.is_Pow:
        return _power(compile_ball(expr.base), expr.exp)
    if expr.is_Piecewise:
        return _piecewise(expr)
    if isinstance(expr, sp.Heaviside):
        return _piecewise(expr.rewrite(sp.Piecewise))
    if expr.is_Add and len(expr.args) == 2 and expr.has(sp.erfc) and (tail := as_complement(expr)) != expr:
        return compile_ball(tail)  # SymPy writes erfc(-x) as 2 - erfc(x), which cancels
    if expr.func in _FOLDS:
        fold, parts = _FOLDS[expr.func], [compile_ball(a) for a in expr.args]
        return lambda v: reduce(fold, [part(v) for part in parts])
    if entry := entry_of(expr):
        function, parts = entry.ball, [compile_ball(a) for a in expr.args]
        return lambda v: function(*[part(v) for part in parts])
    plain = with_plain_kinks(expr)
    return _through_sympy(expr) if plain == expr else compile_ball(plain)


def _power(base: BallFunction, exponent: sp.Expr) -> BallFunction:
    power = compile_ball(exponent)
    whole, positive = exponent.is_Integer, bool(exponent.is_number and exponent.is_positive)

    def function(v: arb) -> arb:
        b, p = base(v), power(v)
        if positive and not b.is_exact() and b.is_finite() and b.contains(0):
            # FLINT gives NaN for any power of a ball around 0; a bound is what `refine` needs.
            return arb(0, (b.abs_upper() ** p).upper())
        return b ** int(exponent) if whole else b**p

    return function


def _piecewise(expr: sp.Piecewise) -> BallFunction:
    cases = [(compile_ball(value), with_plain_kinks(condition)) for value, condition in expr.args]

    def function(v: arb) -> arb:
        def sign(formula: sp.Expr) -> int | None:
            value = compile_ball(formula)(v)
            return 0 if value.is_zero() else int(value > 0) - int(value < 0) or None

        for value, condition in cases:
            verdict = holds(condition, sign)
            if verdict is not False:
                return value(v) if verdict else arb.nan()
        return arb.nan()

    return function


def holds(condition: Any, sign: Callable[[sp.Expr], int | None]) -> bool | None:
    """Whether a condition is true, given the signs of formulas; None if it hangs on one that is not known."""
    if condition in (sp.true, sp.false):
        return bool(condition)
    if isinstance(condition, (sp.And, sp.Or)):
        verdicts = [holds(part, sign) for part in condition.args]
        decisive = isinstance(condition, sp.Or)
        return decisive if decisive in verdicts else None if None in verdicts else not decisive
    if condition.is_Relational:
        difference = condition.lhs - condition.rhs
        infinite = [term for term in sp.Add.make_args(difference) if term in (sp.oo, -sp.oo)]
        side = int(sp.sign(infinite[0])) if infinite else sign(difference)
        return None if side is None else bool(condition.func(side, 0))
    plain = condition.to_nnf(simplify=False) if isinstance(condition, BooleanFunction) else condition
    if plain == condition:
        raise ApplValueError(f"the condition {shown(condition)} must be made of comparisons")
    return holds(plain, sign)


def _through_sympy(expr: sp.Expr) -> BallFunction:
    """A function that FLINT lacks, by SymPy's own evaluation at both ends of the ball."""

    def at(point: arb) -> arb:
        digits = math.ceil(ctx.prec * math.log10(2)) + 5
        place = {x: to_float(point, digits)} if x in expr.free_symbols else {}
        value = expr.xreplace(place).evalf(digits)
        if not value.is_Number:
            if value.is_number and value.is_extended_real is False:
                return arb.nan()
            raise PrecisionError(f"{shown(expr)} cannot be evaluated as a number")
        return ball(value) * arb(1, arb(2) ** -ctx.prec)

    if x not in expr.free_symbols:
        return at
    return lambda v: at(v.lower()).union(at(v.upper())) if v.is_finite() else arb.nan()


_CONSTANTS: dict[sp.Expr, Callable[[], arb]] = {
    sp.pi: arb.pi,
    sp.E: arb.const_e,
    sp.EulerGamma: arb.const_euler,
    sp.oo: arb.pos_inf,
    -sp.oo: arb.neg_inf,
    sp.nan: arb.nan,
    sp.zoo: arb.nan,
    sp.I: arb.nan,
}

_FOLDS = {sp.Add: operator.add, sp.Mul: operator.mul, sp.Max: arb.max, sp.Min: arb.min}

"""Raise the setting of the tables until the error estimate meets the digits asked for.

An error comes from the tails that a table leaves out, or from rounding. Longer tails are cheaper, so
they are tried first, and longer floats when the error does not shrink.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from flint import arb

from appl._base.errors import LimitError, PrecisionError
from appl._laws.numeric.ball_law import BallLaw
from appl._laws.numeric.error_estimate import Cancelled
from appl._laws.numeric.points import Point
from appl._laws.numeric.table import Setting
from appl._numerics.log_arrays import DOUBLE, Arithmetic, arithmetic
from appl._symbolic.approximation import DIGITS, AtItsBest

MOST_DIGITS = 250
_MOST_REFINEMENTS = 3
_FEWEST_DIGITS = 6

#: Takes the setting, and whether two values that cannot be told apart count as equal.
Question = Callable[[Setting, bool], "arb | Point"]


def first_setting(ar: Arithmetic) -> Setting:
    """A depth at which the tails left out are smaller than the rounding of this arithmetic."""
    return Setting(ar, 16 * math.ceil((ar.bits * math.log(2) + 18) / 16))


def to_digits(
    law: BallLaw, question: Question, digits: int, what: str, *, may_vanish: bool = False
) -> arb | Point:
    """An exact point, an infinity or NaN, or a ball that holds `digits` right digits.

    With `may_vanish`, a value that cancels to below the error at every precision tried is 0.
    """
    if digits > MOST_DIGITS:
        raise LimitError(
            f"digits must be at most {MOST_DIGITS} for a law without a closed form, got {digits}"
        )
    if law.of_floats:
        return _as_far_as_floats_go(law, question, digits, what, may_vanish)
    setting = first_setting(arithmetic(math.ceil(digits * math.log2(10)) + 14))
    refinements, before = 0, None
    with law.evaluating():
        while True:
            with setting.ar.active():
                value = question(setting, False)
                if isinstance(value, Point) or not value.mid().is_finite() or has_digits(value, digits):
                    return value
                # What a deeper table leaves as it was is rounding.
                unchanged = value.is_finite() and before is not None and before / 2 < value.rad() < before * 3
                if unchanged and setting.ar.bits >= 64 and value.rel_accuracy_bits() < 16:
                    unchanged = _is_rounding(value, question, setting)
                rounding, before = unchanged or isinstance(value, Cancelled), value.rad()
                finest = setting.ar.bits >= 64 if law.convolved else refinements and setting.ar.bits > 64
                if rounding and may_vanish and finest and value.contains(0):
                    settled = question(setting, True)
                    if isinstance(settled, Point) or has_digits(settled, digits):
                        return settled
                    if settled.contains(0) and _is_rounding(settled, question, setting, True):
                        return arb(0)
            # The unlisted part of a heavy tail shrinks too slowly to be worth chasing.
            hopeless = law.is_heavy and setting.depth >= 256 and value.rel_accuracy_bits() < 3 * digits - 12
            if not (rounding or hopeless) and 4 * setting.depth <= law.deepest:
                setting = Setting(setting.ar, 4 * setting.depth)
            elif rounding and not hopeless and refinements < _MOST_REFINEMENTS:
                ar = _finer(setting.ar, value, digits)
                setting = Setting(ar, max(setting.depth // (4 if unchanged else 1), first_setting(ar).depth))
                refinements, before = refinements + 1, None
            else:
                reached = f"; it is {value.str(digits)}" if value.is_finite() else ""
                raise PrecisionError(
                    f"{what} could not be found to {digits} digits{reached}; "
                    "ask for fewer digits, or sample with rvs"
                )


def _as_far_as_floats_go(
    law: BallLaw, question: Question, digits: int, what: str, may_vanish: bool
) -> arb | Point:
    """The best ball that longer tails give. `settle` shows its right digits, once it has asked for more."""
    if digits > DIGITS:
        raise AtItsBest(f"{what} rests on SciPy's floats, which do not earn the digits asked for")
    setting, before = first_setting(DOUBLE), arb.pos_inf()
    with law.evaluating():
        while True:
            value = question(setting, False)
            if isinstance(value, Point) or not value.mid().is_finite() or has_digits(value, min(digits, 12)):
                return value
            if setting.depth >= 1024 or (value.is_finite() and not 2 * value.rad() < before):
                break
            setting, before = Setting(DOUBLE, 4 * setting.depth), value.rad()
        if may_vanish and isinstance(value, Cancelled):
            value = question(setting, True)
    vanishes = may_vanish and isinstance(value, Cancelled)
    if isinstance(value, Point) or vanishes or has_digits(value, min(digits, _FEWEST_DIGITS)):
        return value
    reached = f"; it is {value.str(digits)}" if value.is_finite() else ""
    raise PrecisionError(f"{what} could not be found from SciPy's floats{reached}")


def _is_rounding(value: arb, question: Question, setting: Setting, accept_tie: bool = False) -> bool:
    """Whether a ball is only as wide as rounding makes it: in float64 it is far wider."""
    if isinstance(value, Cancelled) or not value.is_finite():
        return isinstance(value, Cancelled)
    with DOUBLE.active():
        coarse = question(Setting(DOUBLE, setting.depth), accept_tie)
    return isinstance(coarse, arb) and bool(coarse.rad() > 100 * value.rad())


def has_digits(value: arb, digits: int) -> bool:
    return bool(value.rad() * 2 * 10**digits <= abs(value.mid()))


def _finer(ar: Arithmetic, value: arb, digits: int) -> Arithmetic:
    """The next arithmetic to try: long double, or one with the bits that the value lacked."""
    if ar.bits < 64:
        return arithmetic(64)
    missing = (
        ar.bits * 3 // 4 if value.contains(0) else digits * math.log2(10) - value.rel_accuracy_bits() + 8
    )
    return arithmetic(ar.bits + math.ceil(missing))

"""Earn digits: ask at deeper and finer settings until the answer's ball is tight."""

from __future__ import annotations

import math
from collections.abc import Callable

from flint import arb

from appl._base.errors import LimitError, PrecisionError
from appl._laws.numeric.balls import Cancelled
from appl._laws.numeric.node import Node, session
from appl._laws.numeric.points import Point
from appl._laws.numeric.table import Setting
from appl._numerics.log_arrays import DOUBLE, Arithmetic, arithmetic

MOST_DIGITS = 250
_MOST_REFINEMENTS = 3

#: Takes the setting, and whether to settle what cannot be told from a tie as that tie.
Question = Callable[[Setting, bool], "arb | Point"]


def first_setting(ar: Arithmetic) -> Setting:
    return Setting(ar, 16 * math.ceil((ar.bits * math.log(2) + 18) / 16))


def to_digits(
    node: Node, question: Question, digits: int, what: str, *, may_vanish: bool = False
) -> arb | Point:
    """An exact point, an infinity or NaN, or a ball that holds `digits` right digits.

    With `may_vanish`, a value that cancels to below the error at every precision tried is 0.
    """
    if digits > MOST_DIGITS:
        raise LimitError(
            f"digits must be at most {MOST_DIGITS} for a law without a closed form, got {digits}"
        )
    setting = first_setting(arithmetic(math.ceil(digits * math.log2(10)) + 14))
    refinements, before = 0, None
    with session(node):
        while True:
            with setting.ar.active():
                value = question(setting, False)
                if isinstance(value, Point) or not value.mid().is_finite() or _is_tight(value, digits):
                    return value
                # What a deeper table leaves as it was is rounding.
                unmended = value.is_finite() and before is not None and before / 2 < value.rad() < before * 3
                if unmended and setting.ar.bits >= 64 and value.rel_accuracy_bits() < 16:
                    unmended = _is_rounding(value, question, setting)
                rounding, before = unmended or isinstance(value, Cancelled), value.rad()
                finest = setting.ar.bits >= 64 if node.convolutions else refinements and setting.ar.bits > 64
                if rounding and may_vanish and finest and value.contains(0):
                    settled = question(setting, True)
                    if isinstance(settled, Point) or _is_tight(settled, digits):
                        return settled
                    if settled.contains(0) and _is_rounding(settled, question, setting, True):
                        return arb(0)
            # The unlisted part of a heavy tail shrinks too slowly to be worth chasing.
            hopeless = node.is_heavy and setting.depth >= 256 and value.rel_accuracy_bits() < 3 * digits - 12
            if not (rounding or hopeless) and 4 * setting.depth <= node.deepest:
                setting = Setting(setting.ar, 4 * setting.depth)
            elif rounding and not hopeless and refinements < _MOST_REFINEMENTS:
                ar = _finer(setting.ar, value, digits)
                setting = Setting(ar, max(setting.depth // (4 if unmended else 1), first_setting(ar).depth))
                refinements, before = refinements + 1, None
            else:
                reached = f"; it is {value.str(digits)}" if value.is_finite() else ""
                raise PrecisionError(
                    f"{what} could not be found to {digits} digits{reached}; "
                    "ask for fewer digits, or sample with rvs"
                )


def _is_rounding(value: arb, question: Question, setting: Setting, settle: bool = False) -> bool:
    """Whether a ball is only as wide as rounding makes it: in float64 it is far wider."""
    if isinstance(value, Cancelled) or not value.is_finite():
        return isinstance(value, Cancelled)
    with DOUBLE.active():
        coarse = question(Setting(DOUBLE, setting.depth), settle)
    return isinstance(coarse, arb) and bool(coarse.rad() > 100 * value.rad())


def _is_tight(value: arb, digits: int) -> bool:
    return bool(value.rad() * 2 * 10**digits <= abs(value.mid()))


def _finer(ar: Arithmetic, value: arb, digits: int) -> Arithmetic:
    if ar.bits < 64:
        return arithmetic(64)
    missing = (
        ar.bits * 3 // 4 if value.contains(0) else digits * math.log2(10) - value.rel_accuracy_bits() + 8
    )
    return arithmetic(ar.bits + math.ceil(missing))

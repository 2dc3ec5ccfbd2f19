"""Balls that say more than a value and its error."""

from __future__ import annotations

import math
from collections.abc import Sequence

from flint import arb


def unknown() -> arb:
    """The ball of a value about which this setting says nothing."""
    return arb(0, math.inf)


class Cancelled(arb):
    """A ball around 0 whose radius is rounding error, so that following the tails further cannot help."""


def tie(radius: arb, level: arb, tolerance: float) -> arb:
    """The ball that stands for a comparison with `level` that came out undecided."""
    wide = arb(0, (radius + level * tolerance).upper())
    return Cancelled(wide) if radius < level * (1000 * tolerance) else wide


def add_up(terms: Sequence[arb]) -> arb:
    """A sum in which an infinite term counts only if no other is unknown."""
    if any(term.mid().is_finite() and not term.is_finite() for term in terms):
        return unknown()
    infinite = {float(term.mid()) for term in terms if not term.is_finite()}
    return arb(sum(infinite)) if infinite else sum(terms, arb(0))

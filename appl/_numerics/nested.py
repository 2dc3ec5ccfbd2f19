"""An iterated integral or sum, written out with its limits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp


class Limit(NamedTuple):
    """The range of one variable. Its ends may be infinite, and may hold the variables further out.

    With `whole`, the variable is summed over the integers from `low` to `high`, which are whole too.
    """

    variable: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    whole: bool = False


class Nested(NamedTuple):
    """The integral of a formula over its limits, the innermost first. With none, it is the formula itself.

    No range is empty or reversed, and inside the region the formula and the ends are analytic.
    """

    integrand: sp.Expr
    limits: tuple[Limit, ...] = ()

    def renamed(self, names: Mapping[sp.Symbol, sp.Symbol]) -> Nested:
        limits = (
            Limit(v.xreplace(names), a.xreplace(names), b.xreplace(names), k) for v, a, b, k in self.limits
        )
        return Nested(self.integrand.xreplace(names), tuple(limits))

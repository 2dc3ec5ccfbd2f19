"""What the discrete families share: a law from the formula of its masses, and the limits on size."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from appl._base.errors import LimitError
from appl._laws.discrete import DiscreteMeasure, FormulaMasses, LatticeLaw, Run
from appl._laws.law import Law

#: A law is listed point by point if its points, times the bits of one weight, are at most this many.
MOST_LISTED_BITS = 2 * 10**7
#: The most masses on one side of the mode that the float methods tabulate: 40 standard deviations.
LONGEST_TABLE = 3e6
WIDEST_VARIANCE = (LONGEST_TABLE / 40) ** 2
#: NumPy draws 64-bit integers.
_LARGEST_DRAWN = 1e17


def on_integers(first: Any, last: Any, origin: Any = 0, **formula: Any) -> Law:
    """The law of origin + K, for a whole K from `first` to `last`.

    The keywords are the fields of `FormulaMasses`, of which only `pmf`, a formula in x, is needed.
    """
    first, last = sp.S(first), sp.S(last)
    return LatticeLaw(
        DiscreteMeasure([Run(FormulaMasses(first=first, last=last, **formula), first, last, sp.S(origin))])
    )


def from_factorial_moments(
    falling: Callable[[int, sp.Expr], sp.Expr], start: sp.Expr = sp.S.Zero
) -> Callable[[int, sp.Expr], sp.Expr]:
    """(j, q) -> E Xʲ·q^X for X = start + K, from (i, q) -> E K(K - 1)…(K - i + 1)·q^K."""

    def moment(j: int, q: sp.Expr) -> sp.Expr:
        parts = [falling(i, q) for i in range(j + 1)]
        plain = [sp.Add(*[stirling(m, i) * parts[i] for i in range(m + 1)]) for m in range(j + 1)]
        return q**start * sp.Add(*[math.comb(j, m) * start ** (j - m) * plain[m] for m in range(j + 1)])

    return moment


def falling_factorial(n: sp.Expr, i: int, by: int = 1) -> sp.Expr:
    """n·(n - by)···, with i factors."""
    return sp.Mul(*[n - by * m for m in range(i)])


def drawable(value: Any, name: str) -> Any:
    """A parameter, unless it is too large for NumPy to draw with."""
    if (largest := np.max(value)) > _LARGEST_DRAWN:
        raise LimitError(f"variates are drawn for {name} up to {_LARGEST_DRAWN:.0e}, got {largest:g}")
    return value

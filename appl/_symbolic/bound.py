"""The variables of integrals and sums that are left standing.

Until an answer is given they carry a mark, so that a user's symbol of the same name is never taken for one.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TypeVar

import sympy as sp

Formula = TypeVar("Formula", bound=sp.Basic)

_MARK = "bound"


def _names(letters: str) -> Iterator[str]:
    return itertools.chain(letters, (f"{letters[0]}{i}" for i in itertools.count(1)))


def bound_symbol(letters: str, *parts: sp.Basic) -> sp.Symbol:
    """A variable named by the first of the letters that the parts do not use."""
    taken = {s.name for s in sp.Tuple(*parts).atoms(sp.Symbol)}
    return sp.Symbol(next(name for name in _names(letters) if name not in taken), **{_MARK: True})


def unmarked(expr: Formula) -> Formula:
    """The expression with plain symbols for these variables, under names that no other symbol has."""
    symbols = expr.atoms(sp.Symbol)
    marked = [s for s in sp.ordered(symbols) if _MARK in s._assumptions_orig]
    clashes = {s.name for s in symbols if s not in marked}
    spare = (name for name in _names("uvwkji") if name not in {s.name for s in symbols})
    return expr.xreplace({s: sp.Symbol(next(spare) if s.name in clashes else s.name) for s in marked})

"""The values that a family's parameters may take. A declaration annotates each parameter with one of these.

A *margin* is an expression in the parameters that is positive inside the domain and 0 on its edge.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import sympy as sp

from appl._base.inputs import integer
from appl._symbolic.signs import known_sign
from appl._symbolic.user_input import parameter


@dataclass(frozen=True)
class Domain:
    """The values that make every one of `margins(value)` positive."""

    description: str
    margins: Callable[[sp.Expr], Sequence[sp.Expr]] = lambda value: ()
    #: Whether the value is a whole number. Estimation then looks for a plain symbol among those.
    whole: bool = False
    #: Whether a fraction is accepted in spite of `whole`, which then only guides estimation.
    fractions: bool = False

    def read(self, value: object, name: str) -> sp.Expr:
        """An argument as an exact value. A symbol is taken to be whole where it has to be."""
        result = parameter(value, name)
        if self.whole and not self.fractions and (result.is_number or result.is_integer is False):
            return sp.Integer(integer(value, name))
        return result


def or_zero(margin: sp.Expr) -> sp.Expr:
    """A margin that may also be exactly 0."""
    return sp.S.One if known_sign(margin) == 0 else margin


def not_both_zero(names: str, first: sp.Expr, second: sp.Expr) -> dict[str, sp.Expr]:
    """The relation that refuses a corner of the domain, where the limit depends on the way to it."""
    return {f"{names} must not both be 0": sp.S(int(known_sign(first) != 0 or known_sign(second) != 0))}


def not_zero(value: sp.Expr) -> sp.Expr:
    """A margin that puts an edge where a value of either sign is 0, and otherwise says nothing of it."""
    return sp.S(int(known_sign(value) != 0))


COUNT = Domain("a positive whole number", lambda value: [value], whole=True)

Count = Annotated[Any, COUNT]
Real = Annotated[Any, Domain("real")]
Positive = Annotated[Any, Domain("positive", lambda value: [value])]
NotNegative = Annotated[Any, Domain("0 or more", lambda value: [or_zero(value)])]
Probability = Annotated[Any, Domain("between 0 and 1", lambda value: [value, 1 - value])]

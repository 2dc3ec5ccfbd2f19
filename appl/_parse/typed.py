"""The leaves that typed lists make."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.inputs import shown
from appl._graph.leaves import Leaf
from appl._laws import numeric
from appl._laws.law import Law


def list_label(formulas: Sequence[sp.Expr], support: Sequence[sp.Expr]) -> str:
    return f"RV({shown(list(formulas))}, {shown(list(support))})"


class Typed(Leaf):
    """A law as the reader understood it. `read_list` then writes it as the list that the user typed."""

    def __init__(
        self,
        label: str,
        make_law: Callable[[], Law],
        parameters: Iterable[sp.Expr],
        facts: Iterable[sp.Expr] = (),
    ) -> None:
        self.label = label
        super().__init__("RV", parameters, make_law, facts)

    def _label(self) -> str:
        return self.label


class Rounded(Typed):
    """A law typed with rounded floats, whose total mass has no closed form to divide out exactly.

    It has no exact answers: one minus the CDF would be the rounding error, not the far tail.
    """

    def _law(self) -> Law:
        raise NoClosedForm

    def _numeric(self) -> numeric.NumericLaw:
        return numeric.normalised(self.make_law().numeric())

"""The leaves that typed lists make."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Protocol

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.inputs import shown
from appl._graph.leaves import Leaf
from appl._graph.node import Node, mapped
from appl._laws import numeric
from appl._laws.law import Law


def list_label(formulas: Sequence[sp.Expr], support: Sequence[sp.Expr]) -> str:
    return f"RV({shown(list(formulas))}, {shown(list(support))})"


class Definition(Protocol):
    """A dataclass of formulas, points and options, which makes a law of them."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def law(self) -> Law: ...


class Typed(Leaf):
    """A law as the reader understood it. `read_list` then writes it as the list that the user typed."""

    def __init__(
        self, label: str, definition: Definition, parameters: Iterable[sp.Expr], facts: Iterable[sp.Expr] = ()
    ) -> None:
        self.raw_label, self.definition = label, definition
        super().__init__("RV", parameters, definition.law, facts)

    def _label(self) -> str:
        return self.raw_label

    def unchecked(self, change: Callable[[Any], Any]) -> Node:
        fields = {name: mapped(value, change) for name, value in vars(self.definition).items()}
        return Typed(self.label, replace(self.definition, **fields), mapped(self.args, change))


class Rounded(Typed):
    """A law typed with rounded floats, whose total mass has no closed form to divide out exactly.

    It has no exact answers: one minus the CDF would be the rounding error, not the far tail.
    """

    def _law(self) -> Law:
        raise NoClosedForm

    def _numeric(self) -> numeric.NumericLaw:
        return numeric.normalised(self.make_law().numeric())

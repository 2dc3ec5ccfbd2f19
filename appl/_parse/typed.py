"""The leaves that typed lists make."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Protocol, Self

import sympy as sp

from appl._base.errors import Impossible, NoClosedForm
from appl._base.inputs import shown
from appl._graph.leaves import Leaf
from appl._graph.node import Node, mapped
from appl._laws import numeric
from appl._laws.law import Law
from appl._symbolic.exppoly import Divergent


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

    def divided_by(self, total: sp.Expr) -> Self:
        """Note the constant that its formulas were divided by."""
        self.poles = frozenset(p.base for p in total.atoms(sp.Pow) if p.exp.is_negative and p.free_symbols)
        return self

    def _label(self) -> str:
        return self.raw_label

    def unchecked(self, change: Callable[[Any], Any]) -> Node:
        kind = type(self) if getattr(self.definition, "normalize", False) else Typed
        return kind(self.label, _changed(self.definition, change), mapped(self.args, change))


class Rounded(Typed):
    """A law typed with rounded floats or up to a constant, whose total has no closed form to divide out.

    It has no exact answers: one minus the CDF would be the rounding error, not the far tail.
    """

    def _law(self) -> Law:
        raise NoClosedForm

    def _numeric(self) -> numeric.NumericLaw:
        return numeric.normalised(self.make_law().numeric())


class Unsummed(Rounded):
    """The same for a formula on evenly spaced points, which a `Definition` gives as a numeric law."""

    def _numeric(self) -> numeric.NumericLaw:
        return self.definition.numeric()  # type: ignore[attr-defined]


class DividedByCases(Rounded):
    """A density whose total hangs on an order of its symbols, and so is found in each case."""

    def _law(self) -> Law:
        try:
            return self.definition.divided().law()  # type: ignore[attr-defined]
        except Divergent:
            raise Impossible(f"the total mass of {self.label} diverges") from None


class Unintegrated(Rounded):
    """A density with symbols, over an unevaluated integral. Given numbers, it is a numeric law."""

    def __init__(
        self,
        label: str,
        typed: Definition,
        whole: Definition,
        parameters: Iterable[sp.Expr],
        facts: Iterable[sp.Expr],
    ) -> None:
        super().__init__(label, typed, parameters, facts)
        self.whole = whole

    def _law(self) -> Law:
        return self.whole.law()

    def unchecked(self, change: Callable[[Any], Any]) -> Node:
        typed, args = _changed(self.definition, change), mapped(self.args, change)
        node = Rounded(self.label, typed, args)
        return (
            Unintegrated(self.label, typed, _changed(self.whole, change), args, ()) if node.symbols else node
        )


def _changed(definition: Definition, change: Callable[[Any], Any]) -> Definition:
    return replace(definition, **{name: mapped(value, change) for name, value in vars(definition).items()})

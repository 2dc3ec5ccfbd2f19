"""The fractional part of a random variable."""

from __future__ import annotations

from typing import Any

import numpy as np

from appl._base.registry import builds, exported
from appl._graph import sampling
from appl._graph.node import Drawing, Node
from appl._graph.variable import RV, as_node, traced, wrap
from appl._laws import numeric
from appl._laws.law import Law


class FractionalPart(Node):
    tag = "Benford"
    keeps_draws, adds_chance = True, False

    def __init__(self, operand: Node) -> None:
        super().__init__(operand)
        self.operand = operand

    def _law(self) -> Law:
        return self.operand.law().fractional_part()

    def _numeric(self) -> numeric.NumericLaw:
        return numeric.fractional_part(self.operand.numeric())

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        values = yield self.operand, size
        return sampling.combined(np.add, values, -np.floor(values), clear=self.may_have_atoms)


@builds("Benford")
@exported
@traced
def Benford(X: Any) -> RV:
    """The fractional part X - floor(X). 10**X follows Benford's law if this is uniform."""
    return wrap(FractionalPart(as_node(X)))

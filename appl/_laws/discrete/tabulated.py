"""A discrete law that is known only as a table of floats: enough to draw it, and too little to build on."""

from __future__ import annotations

from typing import Any

import sympy as sp

from appl._base.errors import ApplError
from appl._laws.discrete.float_table import FloatTable
from appl._laws.law import Array
from appl._laws.numeric import NumericLaw


class TabulatedLaw(NumericLaw):
    """Whatever needs the evaluator's own node raises `refusal`."""

    def __init__(self, table: FloatTable, ends: tuple[sp.Expr, sp.Expr], refusal: ApplError) -> None:
        self.table, self.ends, self.refusal = table, ends, refusal

    @property
    def node(self) -> Any:  # type: ignore[override]
        raise self.refusal

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.ends

    @property
    def discrete(self) -> bool:
        return True

    @property
    def breaks(self) -> list[sp.Expr]:
        return []

    def atoms_between(self, low: float, high: float) -> tuple[Array, Array]:
        points = self.table.points[(self.table.points >= low) & (self.table.points <= high)]
        return points, self.table.pdf(points)

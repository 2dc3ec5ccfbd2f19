"""A numeric law that sums one tail for a probability, where the evaluator would tabulate every point."""

from __future__ import annotations

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._laws.discrete.ratios import Ratios
from appl._laws.numeric import NumericLaw


class SummedLaw(NumericLaw):
    def __init__(self, law: NumericLaw, ratios: Ratios) -> None:
        super().__init__(law.node)
        self.ratios = ratios

    def mass(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        return self.ratios.mass(v, digits)

    def cdf(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        return self.ratios.tail(v, -1, digits)

    def sf(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        return self.ratios.tail(v, 1, digits)

    def quantile(self, p: sp.Expr, digits: int = 15) -> sp.Expr:
        try:
            return self.ratios.quantile(p)
        except NoClosedForm:
            return super().quantile(p, digits)

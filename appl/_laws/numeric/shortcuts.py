"""Discrete numeric laws that answer some questions without the evaluator's tables."""

from __future__ import annotations

from typing import Protocol

import sympy as sp

from appl._base.errors import ApplError, NoClosedForm
from appl._laws.numeric.law import NumericLaw
from appl._numerics.log_arrays import Array


class TailSums(Protocol):
    """The values of a law on the integers. A tail is P(X > v) for side 1, and P(X ≤ v) for side -1."""

    def mass(self, v: sp.Expr, digits: int, /) -> sp.Expr: ...
    def tail(self, v: sp.Expr, side: int, digits: int, /) -> sp.Expr: ...
    def quantile(self, p: sp.Expr, /) -> sp.Expr: ...


class SummedLaw(NumericLaw):
    """The same law as `law`, whose probabilities come from summing one tail, not from a table of all."""

    discrete = True

    def __init__(self, law: NumericLaw, sums: TailSums) -> None:
        self.law, self.sums = law, sums

    @property
    def general(self) -> NumericLaw:
        return self.law.general

    def mass(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        return self.sums.mass(v, digits)

    def cdf(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        return self.sums.tail(v, -1, digits)

    def sf(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        return self.sums.tail(v, 1, digits)

    def quantile(self, p: sp.Expr, digits: int = 15) -> sp.Expr:
        try:
            return self.sums.quantile(p)
        except NoClosedForm:
            return super().quantile(p, digits)


class TabulatedLaw(NumericLaw):
    """Float points and masses, which are enough for a plot. Any operation on the law raises `refusal`."""

    discrete = True

    def __init__(
        self, points: Array, masses: Array, ends: tuple[sp.Expr, sp.Expr], refusal: ApplError
    ) -> None:
        self.points, self.masses, self.ends, self.refusal = points, masses, ends, refusal

    @property
    def general(self) -> NumericLaw:
        raise self.refusal

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.ends

    @property
    def breaks(self) -> list[sp.Expr]:
        return []

    def atoms_between(self, low: float, high: float) -> tuple[Array, Array]:
        inside = (self.points >= low) & (self.points <= high)
        return self.points[inside], self.masses[inside]

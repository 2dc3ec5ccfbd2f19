"""The sum of n uniform draws, by inclusion and exclusion of the draws that would pass the top."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from appl._base.symbols import x
from appl._laws.any_size.listed import ONE, ZERO, Line, ListedLaw, raised
from appl._laws.standing import FiniteSum
from appl._symbolic.bound import bound_symbol
from appl._symbolic.signs import known_sign


class IrwinHallLaw(ListedLaw):
    """For the uniform law on (0, 1). The formulas hold past n too, where they give 0 and 1."""

    def __init__(self, n: sp.Expr) -> None:
        self.n = n

    def _alternating(self, value: sp.Expr, degree: sp.Expr) -> sp.Expr:
        """Σ (-1)ᵏ·C(n, k)·(value - k)^degree/degree!, over 0 ≤ k < value."""
        k, last = bound_symbol("kji", self.n, value), sp.ceiling(value) - 1
        term = (-1) ** k * sp.binomial(self.n, k) * (value - k) ** degree
        return FiniteSum(term, (k, 0, last)) / sp.factorial(degree)

    def lines(self) -> Iterator[Line]:
        cdf = self._alternating(x, self.n)
        yield Line(ZERO, self.n, self._alternating(x, self.n - 1), cdf, 1 - cdf)

    def density(self, value: sp.Expr) -> sp.Expr:
        if value == 0:
            return raised(ZERO, self.n - 1)
        return self._alternating(value, self.n - 1) if known_sign(value) == 1 else super().density(value)

    def cdf(self, value: sp.Expr) -> sp.Expr:
        if 2 * value == self.n:
            return sp.S.Half
        inside = known_sign(value) == 1 and known_sign(self.n - value) in (1, None)
        return self._alternating(value, self.n) if inside else super().cdf(value)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.n / 2 if 2 * p == 1 else super().quantile(p)

    def sf(self, value: sp.Expr) -> sp.Expr:
        return ONE - self.cdf(value)


class DiceLaw(ListedLaw):
    """For the uniform law on 0, 1, …, faces - 1: de Moivre's formula."""

    discrete = True

    def __init__(self, n: sp.Expr, faces: sp.Expr) -> None:
        self.n, self.faces = n, faces

    def _alternating(self, value: sp.Expr, degree: sp.Expr) -> sp.Expr:
        k = bound_symbol("kji", self.n, self.faces, value)
        term = (-1) ** k * sp.binomial(self.n, k) * sp.binomial(value - self.faces * k + degree, degree)
        return FiniteSum(term, (k, 0, sp.floor(value / self.faces))) / self.faces**self.n

    def lines(self) -> Iterator[Line]:
        cdf = self._alternating(x, self.n)
        yield Line(ZERO, self.n * (self.faces - 1), self._alternating(x, self.n - 1), cdf, 1 - cdf, ONE)

    def mass(self, value: sp.Expr) -> sp.Expr:
        whole = sp.expand(value).xreplace({self.n: sp.Dummy(integer=True)}).is_integer
        if whole is None:
            return sp.Piecewise(
                (self._alternating(value, self.n - 1), sp.Eq(value, sp.floor(value))), (0, True)
            )
        return self._alternating(value, self.n - 1) if whole else ZERO

    def density(self, value: sp.Expr) -> sp.Expr:
        return ZERO

    def cdf(self, value: sp.Expr) -> sp.Expr:
        whole = sp.expand(value).xreplace({self.n: sp.Dummy(integer=True)}).is_integer
        return self._alternating(value if whole else sp.floor(value), self.n)

    def sf(self, value: sp.Expr) -> sp.Expr:
        return ONE - self.cdf(value)

"""Gamma-type laws: those whose Mellin transform E|X|ˢ is a power times a ratio of gamma functions.

The class is closed under products, quotients and powers of independent variables, and the operators of
`Mellin` are those operations. So a family declares `mellin` by saying how its law is made: Lomax's is
`Mellin.gamma(1) / Mellin.gamma(kappa) / lam`, and the centred normal `(2 * Mellin.gamma(1/2))**(1/2)`,
times σ and `with_random_sign()`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sympy as sp

from appl._families.unexpanded import exponent


class Factor(NamedTuple):
    """Γ(shape + power·s)/Γ(shape): the transform of G^power, for a gamma variable G of rate 1."""

    shape: sp.Expr
    power: sp.Expr


@dataclass(frozen=True)
class Mellin:
    """E|X|ˢ = scaleˢ·∏ factor^count, with whole counts of either sign.

    It is finite just where each gamma function of positive count has a positive argument: one of negative
    count comes from a beta law, with one of positive count and a smaller shape.
    """

    scale: sp.Expr
    factors: Mapping[Factor, int]
    #: The sign of X, or 0 if that is a fair coin which is independent of |X|.
    sign: int = 1

    @classmethod
    def gamma(cls, shape: Any) -> Mellin:
        """A gamma variable of rate 1."""
        return cls(sp.S.One, {Factor(sp.S(shape), sp.S.One): 1})

    @classmethod
    def beta(cls, a: Any, b: Any) -> Mellin:
        return cls(sp.S.One, {Factor(sp.S(a), sp.S.One): 1, Factor(sp.S(a + b), sp.S.One): -1})

    def with_random_sign(self) -> Mellin:
        return replace(self, sign=0)

    def __abs__(self) -> Mellin:
        return replace(self, sign=1)

    def __neg__(self) -> Mellin:
        return replace(self, sign=-self.sign)

    def __mul__(self, other: Any) -> Mellin:
        """The product with an independent variable, or with a positive constant."""
        if not isinstance(other, Mellin):
            return replace(self, scale=self.scale * other)
        counts = Counter(self.factors)
        counts.update(other.factors)
        return Mellin(
            self.scale * other.scale, {f: n for f, n in counts.items() if n}, self.sign * other.sign
        )

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Mellin:
        return self * (other if isinstance(other, Mellin) else sp.S(other)) ** -1

    def __pow__(self, power: Any) -> Mellin:
        """A power other than 0 of one draw. It must be whole unless X is positive."""
        power = sp.S(power)
        factors = {Factor(f.shape, f.power * power): n for f, n in self.factors.items()}
        return Mellin(self.scale ** exponent(power), factors, 1 if power.is_even else self.sign)

    def copies(self, n: int) -> Mellin:
        """The product of n independent copies."""
        factors = {f: n * count for f, count in self.factors.items()}
        return Mellin(self.scale ** exponent(sp.S(n)), factors, self.sign**n)

"""Gamma-type laws: those whose Mellin transform E|X|ˢ is a power times a ratio of gamma functions.

The class is closed under products, quotients and powers of independent variables, and the operators of
`Mellin` are those operations. So a family declares `mellin` by saying how its law is made: Lomax's is
`Mellin.gamma(1) / Mellin.gamma(kappa) / lam`, and the centred normal `(2 * Mellin.gamma(1/2))**(1/2)`,
times σ and `with_random_sign()`.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sympy as sp

from appl._families.unexpanded import exponent, is_small_count
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import known_sign, with_facts

#: The most gamma functions in a `Gammas`.
_MOST_GAMMAS = 24


class Factor(NamedTuple):
    """Γ(shape + power·s)/Γ(shape): the transform of G^power, for a gamma variable G of rate 1."""

    shape: sp.Expr
    power: sp.Expr


class Gammas(NamedTuple):
    """∏ Γ(a + s)·∏ Γ(b - s)/(∏ Γ(c + s)·∏ Γ(d - s)), for a in `left`, b in `right`, and c and d under them.

    The names say on which side of the strip of convergence the poles lie.
    """

    left: tuple[sp.Expr, ...] = ()
    right: tuple[sp.Expr, ...] = ()
    under_left: tuple[sp.Expr, ...] = ()
    under_right: tuple[sp.Expr, ...] = ()

    def mirrored(self) -> Gammas:
        """The same at -s."""
        return Gammas(self.right, self.left, self.under_right, self.under_left)


class Standard(NamedTuple):
    """|X| = scale·Y^power, with power > 0 and E Yˢ in proportion to `gammas`."""

    scale: sp.Expr
    power: sp.Expr
    gammas: Gammas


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

    @property
    def is_rational(self) -> bool:
        """Whether the gamma functions cancel to a rational function of s."""
        classes: Counter[Factor] = Counter()
        for (a, power), n in self.factors.items():
            classes[Factor(a - sp.floor(a.as_coeff_Add()[0]), power)] += n
        return not any(classes.values())

    def paired(self) -> tuple[Counter[Factor], Counter[Factor]]:
        """The factors that are 1/(1 + power·s/shape), as for BetaRV(shape, 1), and the gamma functions left.

        Two gamma functions whose arguments differ by a small whole number give that many of the first kind.
        """
        poles: Counter[Factor] = Counter()
        rest = Counter(self.factors)
        gaps = [
            (gap, top, under)
            for top in +rest
            for under in -rest
            if top.power == under.power and is_small_count(gap := under.shape - top.shape)
        ]
        for gap, top, under in sorted(gaps, key=lambda pair: pair[0]):
            n = min(rest[top], -rest[under])
            rest.update({top: -n, under: n})
            poles.update({Factor(top.shape + j, top.power): n for j in range(gap)})
        return +poles, Counter({f: n for f, n in rest.items() if n})

    def in_one_power(self) -> Standard | None:
        """The form with the fewest gamma functions, all of one power up to its sign; None if there is none.

        By Gauss's multiplication formula, G(a)ᵏ is kᵏ·G(a/k)·G((a + 1)/k)···G((a + k - 1)/k) in law.
        """
        sides = {f.power: known_sign(f.power) or 0 for f in self.factors}
        if not all(sides.values()):
            return None
        alike = len({side * power for power, side in sides.items()}) == 1
        poles, rest = (Counter(), Counter(self.factors)) if alike else self.paired()
        first = next(iter(rest or poles)).power
        multiples = {f: tidy(f.power / first) for f in rest}
        if not all(k.is_Rational for k in multiples.values()):
            return None
        parts = math.lcm(*[k.q for k in multiples.values()])
        if sum(abs(n * multiples[f]) * parts for f, n in rest.items()) + 2 * poles.total() > _MOST_GAMMAS:
            return None
        scale, unit = self.scale, sides[first] * first / parts
        shapes: Counter[tuple[sp.Expr, int]] = Counter()
        for f, n in rest.items():
            k = abs(multiples[f]) * parts
            scale *= k ** exponent(n * f.power)
            for j in range(k):
                shapes[sp.expand_mul((f.shape + j) / k), sides[f.power]] += n
        for f, n in poles.items():
            shape = sp.expand_mul(f.shape * unit / (sides[f.power] * f.power))
            shapes.update({(shape, sides[f.power]): n, (shape + 1, sides[f.power]): -n})
        return _merged(scale, unit, shapes)


def _merged(scale: sp.Expr, power: sp.Expr, shapes: Counter[tuple[sp.Expr, int]]) -> Standard:
    """The multiplication formula backwards, as far as it takes in all of the gamma functions."""
    lists = [
        tuple(sp.ordered(a for a, own in counts.elements() if own == side))
        for counts in (+shapes, -shapes)
        for side in (1, -1)
    ]
    for k in sp.divisors(math.gcd(*map(len, lists)))[:0:-1]:
        runs = [found for part in lists if (found := _starts_of_runs(part, k)) is not None]
        if len(runs) == len(lists):
            excess = len(lists[0]) - len(lists[1]) - len(lists[2]) + len(lists[3])
            scale, power = scale / k ** exponent(excess * power), k * power
            lists = [tuple(k * a for a in starts) for starts in runs]
            break
    return Standard(with_facts(scale, sp.powsimp), power, Gammas(*lists))


def _starts_of_runs(shapes: tuple[sp.Expr, ...], k: int) -> list[sp.Expr] | None:
    """The first of each run a, a + 1/k, …, a + (k - 1)/k, if the shapes fall into such runs."""
    waiting, starts = sorted(shapes, key=lambda a: a.as_coeff_Add()[0]), []
    while waiting:
        starts.append(waiting[0])
        for j in range(k):
            if (a := starts[-1] + sp.Rational(j, k)) not in waiting:
                return None
            waiting.remove(a)
    return starts

"""Exact laws of the sum and the extremes of N copies of X, for a random count N.

A count enters through its generating function G = E zᴺ, a formula in `z`. The transform of the sum is G
of the transform of X, and the CDF of the maximum is G of the CDF of X.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate, count, islice
from typing import NamedTuple

import sympy as sp
from flint import fmpq, fmpq_poly

from appl._base.effort import bounded, spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws import numeric
from appl._laws.continuous import PiecewiseLaw
from appl._laws.discrete import DiscreteMeasure, LatticeLaw, operations
from appl._laws.discrete.finite import discrete_law
from appl._laws.discrete.law import measure_of
from appl._laws.discrete.runs import common_step
from appl._laws.law import Law
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.exppoly import ExpPoly, as_poly, polynomial, weight
from appl._symbolic.partial_fractions import inverse_laplace, partial_fractions, roots_of
from appl._symbolic.piecewise import Piecewise
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar, size, tidy
from appl._symbolic.signs import known_sign, order

z = sp.Dummy("z", positive=True)

#: Masses of a sum on a lattice are exact up to this many steps from 0.
MOST_STEPS = 512
_MOST_POLES = 40


class PanjerCount(NamedTuple):
    """`shift` plus a count with this mean and the generating function (1 + mean·(1 - z)/r)⁻ʳ.

    That is negative binomial for r > 0, Poisson for r = oo, and binomial of -r trials for r < 0.
    """

    r: sp.Expr
    mean: sp.Expr
    shift: sp.Expr = sp.S.Zero

    def generating_function(self) -> sp.Expr:
        if self.r is sp.oo:
            return z**self.shift * sp.exp(self.mean * (z - 1))
        return z**self.shift * (1 + tidy(self.mean / self.r) * (1 - z)) ** -self.r


def composed(G: sp.Expr, value: sp.Expr) -> sp.Expr:
    """G at a value, unless that holds an enormous power."""
    G = G.xreplace({z: x})
    scalars.spend_on_powers(G, value)
    result = G.xreplace({x: value})
    if result.has(sp.nan, sp.zoo):
        raise NoClosedForm
    return result.xreplace(
        {p: sp.S.Zero for p in result.atoms(sp.Pow) if p.base == 0 and known_sign(p.exp) == 1}
    )


def taylor_coefficients(G: sp.Expr, centre: sp.Expr) -> Iterator[Scalar]:
    for j in count(1):
        yield scalar(composed(G, centre))
        spend(150 * size(G))
        G = sp.Add(*[term / j for term in sp.Add.make_args(G.diff(z))])


class _Composition:
    """The power series Σ wⱼ·Fʲ, where F has no constant term, as far as it is asked for."""

    def __init__(self, outer: Callable[[], Iterator[Scalar]], inner: Callable[[int], Scalar]) -> None:
        self.outer, self.inner = outer, inner
        self.sums: list[Scalar] = []

    def up_to(self, k: int) -> Scalar:
        """The sum of the coefficients of the powers 0 to k."""
        if k > MOST_STEPS:
            raise NoClosedForm
        if k >= len(self.sums):
            self.sums = list(accumulate(self._coefficients(min(k + k // 4, MOST_STEPS) + 1)))
        return self.sums[k] if k >= 0 else ZERO

    def _coefficients(self, n: int) -> list[Scalar]:
        inner = [self.inner(i) for i in range(1, n)]
        low = next((i for i, c in enumerate(inner, 1) if c), n)
        outer = list(islice(self.outer(), (n - 1) // low + 1))
        # Without a common factor such as exp(-λ), the coefficients are often rational.
        unit = next((w for w in outer if w and not isinstance(w, fmpq)), ONE)
        F, total = polynomial([ZERO, *inner]), polynomial([])
        for j, w in reversed(list(enumerate(outer))):
            if isinstance(total, fmpq_poly) and isinstance(F, fmpq_poly):
                spend(weight(total) / 2)
                total = total.mul_low(F, n - j * low)
            else:
                spend(20 * weight(total) * weight(F) + 300 * n)
                total = polynomial(as_poly(total * F).coeffs()[: n - j * low])
            total = total + polynomial([w / unit])
        return [*(c * unit for c in as_poly(total).coeffs()), *[ZERO] * n][:n]


def lattice_step(law: Law) -> sp.Expr:
    """The longest step of which all the points of a law are multiples."""
    measure = measure_of(law)
    lengths = [length for run in measure.runs for length in (run.step, run.origin)]
    return common_step([p for p in (*lengths, *(p for p, _ in measure.atoms)) if p != 0], sp.gcd)


def lattice_sum(
    law: Law,
    coefficients: Callable[[sp.Expr], Iterator[Scalar]],
    support: tuple[sp.Expr, sp.Expr],
    make_numeric: Callable[[], numeric.NumericLaw],
    expect_polynomial: Callable[[sp.Expr], sp.Expr],
) -> Law:
    """The sum, for X on the multiples of a step from 0 up. `coefficients(c)` are those of G around c."""
    step = lattice_step(law)
    series = _Composition(partial(coefficients, law.mass(sp.S.Zero)), lambda i: scalar(law.mass(i * step)))

    def cdf(value: sp.Expr) -> Scalar:
        return series.up_to(int(tidy(value / step)))

    def moment(j: int, q: sp.Expr) -> sp.Expr:
        if q != 1:
            raise NoClosedForm
        return expect_polynomial((x / step) ** j)

    return LatticeLaw(
        operations.pointwise(
            (sp.S.Zero, step), support, make_numeric, lambda v: cdf(v) - cdf(v - step), cdf, moment
        )
    )


def rational_sum(law: Law, G: sp.Expr) -> Law:
    """The sum by partial fractions, where G and the Laplace transform of X are rational with real poles."""
    measure = PiecewiseLaw.adopt(law).measure
    pieces = measure.pdf.nonzero()
    from_zero = [(piece.low, piece.high) for piece in pieces] == [(ZERO, None)]
    if not (measure.exponential and from_zero and G.is_rational_function(z)) or any(
        point for point, _ in measure.atoms
    ):
        raise NoClosedForm
    density = pieces[0].function
    assert isinstance(density, ExpPoly)
    poles = sum(p.degree() + 1 for _, p in density.terms)
    if poles * max([abs(power.exp) for power in G.atoms(sp.Pow) if power.has(z)], default=1) > _MOST_POLES:
        raise NoClosedForm
    transform = expression(measure.mass(ZERO)) + sp.Add(
        *[
            expression(c) * math.factorial(k) / (z - expression(a)) ** (k + 1)
            for a, p in density.terms
            for k, c in enumerate(p.coeffs())
        ]
    )
    top, bottom = bounded(lambda: sp.fraction(sp.factor(G.xreplace({z: sp.factor(transform)}))))
    factors = [
        (sp.Poly(f, z).all_coeffs()[::-1], m) for f, m in bounded(lambda: sp.factor_list(bottom, z))[1]
    ]
    poles_of_sum = [(root, m) for factor, m in factors for root in roots_of(tuple(factor))]
    above, below = (polynomial(map(scalar, sp.Poly(f, z).all_coeffs()[::-1])) for f in (top, bottom))
    density = inverse_laplace(partial_fractions(above, below, poles_of_sum))
    at_zero = scalar(composed(G, expression(measure.mass(ZERO))))
    return PiecewiseLaw(Piecewise([ZERO], [ExpPoly(), density]), [(ZERO, at_zero)])


def extreme(law: Law, G: sp.Expr, side: int, make_numeric: Callable[[], numeric.NumericLaw]) -> Law:
    """The maximum (side 1) or the minimum (side -1). The maximum of no copies is 0."""

    def cdf(F: sp.Expr) -> sp.Expr:
        return composed(G, F) if side > 0 else 1 - composed(G, 1 - F)

    none = tidy(composed(G, sp.S.Zero))
    if isinstance(law, LatticeLaw):
        low, high = law.support()
        # The CDF is 0 below 0, where G would give the chance of no copies.
        measures = [law.measure] + [DiscreteMeasure(atoms=[(sp.S.Zero, ONE)])] * (none != 0)
        return LatticeLaw(
            operations.of_cdfs(
                lambda F, reached=ONE: reached * scalar(cdf(expression(F))),
                measures,
                (low if none == 0 else sp.S.Zero, high),
                make_numeric,
            )
        )
    own = PiecewiseLaw.adopt(law).measure
    spend(size(G) * 100 * (len(own.atoms) + len(own.pdf.breaks)))
    atoms = [(sp.S.Zero, none)] + [
        (expression(point), cdf(expression(F := own.cdf.at(point))) - cdf(expression(F - mass)))
        for point, mass in own.sorted_atoms
    ]
    if law.discrete:
        return discrete_law(*zip(*atoms, strict=True))
    breaks = [-sp.oo, *map(expression, own.cdf.breaks), sp.oo]
    tails = [f.expression() for f in own.tail(side).functions]
    if none != 0 and order(breaks[1], sp.S.Zero) > 0:
        breaks, tails = [-sp.oo, sp.S.Zero, *breaks[1:]], [sp.S.Zero, *tails]
    levels = [composed(G, tail) for tail in tails]
    if none != 0:
        levels = [
            level if order(low, sp.S.Zero) >= 0 else sp.S.Zero
            for low, level in zip(breaks, levels, strict=False)
        ]
    densities = [own.pdf.functions[0], *map(own.pdf.after, map(scalar, breaks[1:-1]))]
    pdf = [
        sp.S.Zero if f.is_zero() else f.expression() * composed(tidy(G.diff(z)), tail)
        for f, tail in zip(densities, tails, strict=True)
    ]
    return PiecewiseLaw.from_formulas(breaks, pdf, atoms=atoms, **{"cdf" if side > 0 else "sf": levels})

"""Minima, maxima, order statistics and ranges. Ties among point masses are counted in full."""

from __future__ import annotations

import math

import sympy as sp

from appl._base.effort import spend
from appl._laws.continuous import maps, sums
from appl._laws.continuous.measure import Derivation, Measure
from appl._numerics.special import betainc_regularized
from appl._symbolic import formula, scalars
from appl._symbolic.exppoly import ExpPoly, Function, key
from appl._symbolic.laplace import LaplaceTransform
from appl._symbolic.piecewise import Piecewise
from appl._symbolic.scalars import ONE, ZERO, Scalar
from appl._symbolic.signs import sign

_MOST_WRITTEN_TERMS = 6


def extreme(a: Measure, b: Measure, side: int) -> Measure:
    """The maximum (side 1), whose CDFs multiply, or the minimum (side -1), whose survivors do."""
    f, g = a.tail(side), b.tail(side)
    mine, theirs = ({key(p): m for p, m in c.atoms} for c in (a, b))
    atoms = []
    for name, point in {key(p): p for p, _ in a.atoms + b.atoms}.items():
        u, v = f.at(point, side), g.at(point, side)
        atoms.append((point, u * v - (u - mine.get(name, ZERO)) * (v - theirs.get(name, ZERO))))
    return Measure(a.pdf * g + f * b.pdf, atoms, **{"cdf" if side > 0 else "sf": lambda: f * g})


def order_stat(a: Measure, n: int, r: int) -> Measure:
    spend(min(r, n - r) ** 2 / 100)
    pdf = a.pdf.scaled(ONE * r * math.comb(n, r))
    for tail, count in ((a.cdf, r - 1), (a.sf, n - r)):
        pdf = pdf * _on_support(tail, a.pdf) ** count if count else pdf
    atoms = []
    for point, mass in a.sorted_atoms:
        level = a.cdf.at(point)
        atoms.append((point, at_least(r, n, level) - at_least(r, n, level - mass)))
    if r == 1:
        return Measure(pdf, atoms, sf=lambda: a.sf**n)

    def reached(side: int, count: int) -> Derivation:
        return lambda: a.tail(side).map(lambda f: _at_least_function(count, n, f))

    return Measure(
        pdf, atoms, cdf=reached(1, r), sf=reached(-1, n + 1 - r) if n - r >= _MOST_WRITTEN_TERMS else None
    )


def _on_support(f: Piecewise, pdf: Piecewise) -> Piecewise:
    """f where there is density, and 0 elsewhere, so that no power is taken in vain."""
    return f * pdf.map(lambda piece: piece if piece.is_zero() else formula.UNIT)


def at_least(r: int, n: int, p: Scalar) -> Scalar:
    """The chance of at least r successes in n trials."""
    if 2 * r <= n:
        return 1 - at_least(n - r + 1, n, 1 - p)
    spend(10 * (n - r))
    return scalars.total(
        math.comb(n, j) * scalars.power(p, j) * scalars.power(1 - p, n - j) for j in range(r, n + 1)
    )


def _at_least_function(r: int, n: int, cdf: Function) -> Function:
    p = cdf.expression()
    if isinstance(cdf, ExpPoly) and cdf.is_polynomial() and cdf.length() <= 1:
        return ExpPoly.constant(at_least(r, n, cdf.at(ZERO)))
    if n - r >= _MOST_WRITTEN_TERMS:
        return formula.formula(betainc_regularized(r, n - r + 1, 0, p))
    return formula.formula(sp.Add(*[math.comb(n, j) * p**j * (1 - p) ** (n - j) for j in range(r, n + 1)]))


def range_stat(a: Measure, n: int) -> Measure:
    """The law of the largest less the smallest of n draws.

    P(min > s, max ≤ u) = (F(u) - F(s))ⁿ. Multiplied out, it shows that above 0 the range has the
    law Σⱼ ±C(n, j)·law(Mⱼ - Mₙ₋ⱼ), with Mⱼ the maximum of j draws; likewise with minima and S.
    """
    spend(n**3 / 2)
    minima = not a.pdf.functions[-1].is_zero()  # powers of S are the shorter ones in a right tail
    extremes = {j: order_stat(a, j, 1 if minima else j) for j in range(1, n)}
    terms = [
        (
            ONE * math.comb(n, j) * (-1) ** ((j if minima else n - j) + 1),
            m,
            maps.affine(extremes[n - j], -ONE, ZERO),
        )
        for j, m in extremes.items()
    ]
    if all(m.exponential for m in extremes.values()):
        parts = [(sums.laplace(m) * sums.laplace(other)).scaled(c) for c, m, other in terms]
        whole = sums.from_laplace(LaplaceTransform.total(parts))
    else:
        whole = maps.mixture([c for c, _, _ in terms], [sums.add(m, other) for _, m, other in terms])
    ties = scalars.total(scalars.power(mass, n) for _, mass in a.sorted_atoms)
    return Measure(
        whole.pdf.restricted(ZERO, None), [(ZERO, ties), *(t for t in whole.atoms if sign(t[0]) > 0)]
    )

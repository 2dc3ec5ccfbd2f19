"""Operations on discrete laws: in the closed class where they stay in it, and otherwise point by point."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws import numeric
from appl._laws.discrete import closed
from appl._laws.discrete.images import expectation
from appl._laws.discrete.masses import MOST_TERMS, Closed, Pointwise
from appl._laws.discrete.runs import Run, Spread, ascending, common_step, lattice_of
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw

_MOST_COPIES = 1200
_ZERO, _ONE = sp.S.Zero, sp.S.One


def as_numeric(spread: Spread) -> NumericLaw:
    laws = [run.masses.numeric(run.first, run.last) for run in spread.runs]
    laws = [
        law if (run.step, run.origin) == (1, 0) else numeric.affine(law, run.step, run.origin)
        for law, run in zip(laws, spread.runs, strict=True)
    ]
    if len(laws) == 1 and not spread.atoms:
        return laws[0]
    weights = [run.total() for run in spread.runs]
    if spread.atoms:
        weights.append(scalars.total(mass for _, mass in spread.atoms))
        laws.append(numeric.from_formulas([], [(p, expression(m / weights[-1])) for p, m in spread.atoms]))
    return numeric.mixture([expression(weight) for weight in weights], laws)


def _centred(operation: Callable[..., Spread], *spreads: Spread) -> Spread:
    """An operation that commutes with a shift, done near 0, where powers of the ratios are small."""
    origin = spreads[0].runs[0].origin
    return operation(*(spread.affine(_ONE, -origin) for spread in spreads)).affine(_ONE, origin)


def merged(spread: Spread) -> Spread:
    """The same measure, with closed runs of one step added up where they overlap."""
    groups: dict[sp.Expr | None, list[Run]] = {}
    for run in spread.runs:
        groups.setdefault(run.step**2 if run.closed else None, []).append(run)
    parts = [Spread(groups.pop(None, []), spread.atoms)]
    for runs in groups.values():
        try:
            parts.append(_centred(closed.merged, Spread(runs)) if len(runs) > 1 else Spread(runs))
        except NoClosedForm:
            parts.append(Spread(runs))
    return Spread.union(parts)


def _pointwise(
    lattice: tuple[sp.Expr, sp.Expr],
    support: tuple[sp.Expr, ...],
    law: Callable[[], NumericLaw],
    mass: Callable[[sp.Expr], Scalar],
    cdf: Callable[[sp.Expr], Scalar],
    expect: Callable[[sp.Expr, sp.Expr, int, sp.Expr], sp.Expr] | None = None,
) -> Spread:
    """A law from its functions of a point."""
    origin, step = lattice
    first, last = (end if end.is_infinite else sp.expand((end - origin) / step) for end in support)

    def of_index() -> NumericLaw:
        return numeric.affine(law(), 1 / step, -origin / step)

    masses = Pointwise(
        first=first,
        last=last,
        mass=lambda k: mass(origin + step * k),
        below=lambda k: cdf(origin + step * k),
        make_numeric=of_index,
        moment=expect and partial(expect, origin, step),
    )
    return Spread([Run(masses, first, last, origin, step)])


def add(a: Spread, b: Spread) -> Spread:
    if len(a.runs) * len(b.atoms) + len(b.runs) * len(a.atoms) > _MOST_COPIES:
        return _pointwise_sum(a, b)
    parts = []
    if a.runs and b.runs:
        if not (a.closed and b.closed):
            return _pointwise_sum(a, b)
        u, v = a.runs[0].origin, b.runs[0].origin
        parts.append(closed.convolved(a.affine(_ONE, -u), b.affine(_ONE, -v)).affine(_ONE, u + v))
    parts += [a.affine(_ONE, point).scaled(mass) for point, mass in b.atoms]
    parts += [Spread(b.runs).affine(_ONE, point).scaled(mass) for point, mass in a.atoms]
    return Spread.union(parts)


def _pointwise_sum(a: Spread, b: Spread) -> Spread:
    a, b = (a, b) if len(b.atoms) <= len(a.atoms) else (b, a)
    (low, high), (u, s), (v, t) = b.support(), lattice_of(a), lattice_of(b)

    def terms(value: sp.Expr) -> list[tuple[sp.Expr, Scalar]]:
        window = a.within(value - high, value - low).listed(MOST_TERMS)
        if window.runs:
            raise NoClosedForm
        spend(1000 * len(window.atoms))
        return [(value - point, mass) for point, mass in window.atoms]

    def cdf(value: sp.Expr) -> Scalar:
        sure = ZERO if high.is_infinite else a.tail(value - high, -1) - a.mass(value - high)
        return sure + scalars.total(mass * b.tail(rest, -1) for rest, mass in terms(value))

    def moment(_: sp.Expr, step: sp.Expr, j: int, q: sp.Expr) -> sp.Expr:
        """E Kʲ·q^K for K = I + J, the sum of the operands' indices."""
        own = [
            [expectation(law, k**i * q**k) for i in range(j + 1)]
            for law, k in ((a, (x - u) / step), (b, (x - v) / step))
        ]
        return expression(
            scalars.total(math.comb(j, i) * scalar(own[0][i]) * scalar(own[1][j - i]) for i in range(j + 1))
        )

    def law() -> NumericLaw:
        return numeric.add(as_numeric(a), as_numeric(b))

    return _pointwise(
        (u + v, common_step([s, t], sp.gcd)),
        (a.support()[0] + low, a.support()[1] + high),
        law,
        lambda value: scalars.total(mass * b.mass(rest) for rest, mass in terms(value)),
        cdf,
        moment,
    )


def multiply(a: Spread, b: Spread) -> Spread:
    a, b = (b, a) if b.runs else (a, b)
    if b.runs or len(a.runs) * len(b.atoms) > _MOST_COPIES:
        raise NoClosedForm
    return Spread.union(a.affine(point, _ZERO).scaled(mass) for point, mass in b.atoms)


def extreme(a: Spread, b: Spread, side: int) -> Spread:
    a, b = (b, a) if b.runs else (a, b)
    if not b.runs:
        turn = sp.Integer(side)
        return _maximum_with_points(a.affine(turn, _ZERO), b.affine(turn, _ZERO)).affine(turn, _ZERO)
    if a.closed and b.closed:
        try:
            return _centred(partial(closed.extreme, side=side), a, b)
        except NoClosedForm:
            pass

    def law() -> NumericLaw:
        return (numeric.maximum if side > 0 else numeric.minimum)([as_numeric(a), as_numeric(b)])

    support = tuple(
        (max if side > 0 else min)(ends, key=ascending) for ends in zip(a.support(), b.support(), strict=True)
    )
    return _of_cdfs(lambda f, g: f * g if side > 0 else f + g - f * g, [a, b], support, law)


def _maximum_with_points(a: Spread, b: Spread) -> Spread:
    spend(3000 * len(b.atoms) * len(a.runs) + 30 * len(b.atoms) * len(a.atoms))
    masses, parts, reached = dict(b.atoms), [], ZERO
    for point, following in pairwise([*sorted(masses, key=ascending), sp.oo]):
        here = masses[point] * a.tail(point, -1) + reached * a.mass(point)
        reached += masses[point]
        parts += [Spread(atoms=[(point, here)]), a.within(point, following, strictly=True).scaled(reached)]
    return Spread.union(parts)


def _of_cdfs(
    rule: Callable[..., Scalar],
    spreads: list[Spread],
    support: tuple[sp.Expr, ...],
    law: Callable[[], NumericLaw],
) -> Spread:
    """The law whose CDF is a rule in those of others."""
    origin, step = lattice_of(*spreads)

    def cdf(value: sp.Expr) -> Scalar:
        return rule(*(spread.tail(value, -1) for spread in spreads))

    return _pointwise((origin, step), support, law, lambda value: cdf(value) - cdf(value - step), cdf)


def order_stat(a: Spread, n: int, r: int) -> Spread:
    if len(a.runs) == 1 and not a.atoms and isinstance(a.runs[0].masses, Closed) and not a.closed:
        return Spread([closed.order_stat_of_run(a.runs[0], n, r)])
    if a.closed:
        try:
            return _centred(partial(closed.order_stat, n=n, r=r), a)
        except NoClosedForm:
            pass

    def at_least(f: Scalar) -> Scalar:
        """The chance that r or more of the n draws fall where each has the chance f."""
        counts = range(r, n + 1) if 2 * r > n else range(r)
        spend(len(counts) * n * n)
        ways = scalars.total(
            math.comb(n, j) * scalars.power(f, j) * scalars.power(1 - f, n - j) for j in counts
        )
        return ways if 2 * r > n else ONE - ways

    def law() -> NumericLaw:
        return numeric.order_stat(as_numeric(a), n, r)

    return _of_cdfs(at_least, [a], a.support(), law)


def range_stat(a: Spread, n: int) -> Spread:
    if not a.closed:
        raise NoClosedForm
    return closed.range_stat(a.affine(_ONE, -a.runs[0].origin), n, add)

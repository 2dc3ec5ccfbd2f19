"""Operations on discrete laws: in the closed class where they stay in it, and otherwise point by point."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws import numeric
from appl._laws.continuous.extremes import at_least
from appl._laws.discrete import closed
from appl._laws.discrete.images import expectation
from appl._laws.discrete.masses import MOST_TERMS, ClosedMasses, PointwiseMasses
from appl._laws.discrete.pairs import sum_by_series
from appl._laws.discrete.runs import DiscreteMeasure, Run, ascending, common_step, lattice_of
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.scalars import ZERO, Scalar, scalar

#: The most shifted or scaled copies of runs that an operation with single points makes.
_MOST_COPIES = 1200
_ZERO, _ONE = sp.S.Zero, sp.S.One


def as_numeric(measure: DiscreteMeasure) -> numeric.NumericLaw:
    laws = [run.masses.numeric(run.first, run.last) for run in measure.runs]
    laws = [
        law if (run.step, run.origin) == (1, 0) else numeric.affine(law, run.step, run.origin)
        for law, run in zip(laws, measure.runs, strict=True)
    ]
    if len(laws) == 1 and not measure.atoms:
        return laws[0]
    weights = [run.total() for run in measure.runs]
    if measure.atoms:
        weights.append(scalars.total(mass for _, mass in measure.atoms))
        laws.append(numeric.from_formulas([], [(p, expression(m / weights[-1])) for p, m in measure.atoms]))
    return numeric.mixture([expression(weight) for weight in weights], laws)


def _centred(operation: Callable[..., DiscreteMeasure], *measures: DiscreteMeasure) -> DiscreteMeasure:
    """An operation that commutes with a shift, done near 0, where powers of the ratios are small."""
    origin = measures[0].runs[0].origin
    return operation(*(measure.affine(_ONE, -origin) for measure in measures)).affine(_ONE, origin)


def merged(measure: DiscreteMeasure) -> DiscreteMeasure:
    """The same measure, with closed runs of one step added up where they overlap."""
    groups: dict[sp.Expr | None, list[Run]] = {}
    for run in measure.runs:
        groups.setdefault(run.step**2 if run.closed else None, []).append(run)
    parts = [DiscreteMeasure(groups.pop(None, []), measure.atoms)]
    for runs in groups.values():
        part = DiscreteMeasure(runs)
        with suppress(NoClosedForm):
            part = _centred(closed.merged, part) if len(runs) > 1 else part
        parts.append(part)
    return DiscreteMeasure.union(parts)


def pointwise(
    lattice: tuple[sp.Expr, sp.Expr],
    support: tuple[sp.Expr, ...],
    law: Callable[[], numeric.NumericLaw],
    mass: Callable[[sp.Expr], Scalar],
    cdf: Callable[[sp.Expr], Scalar],
    moment: Callable[[int, sp.Expr], sp.Expr] | None = None,
) -> DiscreteMeasure:
    """A law on a lattice (origin, step), from its mass and CDF at a point. `moment` is that of the index."""
    origin, step = lattice
    first, last = (end if end.is_infinite else sp.expand((end - origin) / step) for end in support)
    masses = PointwiseMasses(
        first=first,
        last=last,
        mass=lambda k: mass(origin + step * k),
        below=lambda k: cdf(origin + step * k),
        make_numeric=lambda: numeric.affine(law(), 1 / step, -origin / step),
        moment=moment,
    )
    return DiscreteMeasure([Run(masses, first, last, origin, step)])


def add(a: DiscreteMeasure, b: DiscreteMeasure) -> DiscreteMeasure:
    if len(a.runs) * len(b.atoms) + len(b.runs) * len(a.atoms) > _MOST_COPIES:
        return _pointwise_sum(a, b)
    parts = []
    if a.runs and b.runs:
        if not (a.closed and b.closed):
            return _pointwise_sum(a, b)
        u, v = a.runs[0].origin, b.runs[0].origin
        parts.append(closed.convolved(a.affine(_ONE, -u), b.affine(_ONE, -v)).affine(_ONE, u + v))
    parts += [a.affine(_ONE, point).scaled(mass) for point, mass in b.atoms]
    parts += [DiscreteMeasure(b.runs).affine(_ONE, point).scaled(mass) for point, mass in a.atoms]
    return DiscreteMeasure.union(parts)


def _pointwise_sum(a: DiscreteMeasure, b: DiscreteMeasure) -> DiscreteMeasure:
    a, b = (a, b) if len(b.atoms) <= len(a.atoms) else (b, a)
    (low, high), (u, s), (v, t) = b.support(), lattice_of(a), lattice_of(b)
    step = common_step([s, t], sp.gcd)

    def terms(value: sp.Expr) -> list[tuple[sp.Expr, Scalar]]:
        window = a.within(value - high, value - low).listed(MOST_TERMS)
        if window.runs:
            raise NoClosedForm
        spend(1000 * len(window.atoms))
        return [(value - point, mass) for point, mass in window.atoms]

    # Endless in opposite directions, the two laws have endlessly many pairs of points with each sum.
    endless = any(p.is_infinite and q.is_infinite for p, q in zip(a.support(), (high, low), strict=True))

    def mass(value: sp.Expr) -> Scalar:
        if endless:
            return sum_by_series(a, b, value, cumulative=False)
        return scalars.total(mass * b.mass(rest) for rest, mass in terms(value))

    def cdf(value: sp.Expr) -> Scalar:
        if endless:
            return sum_by_series(a, b, value, cumulative=True)
        sure = ZERO if high.is_infinite else a.tail(value - high, -1) - a.mass(value - high)
        return sure + scalars.total(mass * b.tail(rest, -1) for rest, mass in terms(value))

    def moment(j: int, q: sp.Expr) -> sp.Expr:
        """E Kʲ·q^K for K = I + J, the sum of the operands' indices."""
        own = [
            [expectation(law, k**i * q**k) for i in range(j + 1)]
            for law, k in ((a, (x - u) / step), (b, (x - v) / step))
        ]
        return expression(
            scalars.total(math.comb(j, i) * scalar(own[0][i]) * scalar(own[1][j - i]) for i in range(j + 1))
        )

    return pointwise(
        (u + v, step),
        (a.support()[0] + low, a.support()[1] + high),
        lambda: numeric.add(as_numeric(a), as_numeric(b)),
        mass,
        cdf,
        moment,
    )


def multiply(a: DiscreteMeasure, b: DiscreteMeasure) -> DiscreteMeasure:
    a, b = (b, a) if b.runs else (a, b)
    if b.runs or len(a.runs) * len(b.atoms) > _MOST_COPIES:
        raise NoClosedForm
    return DiscreteMeasure.union(a.affine(point, _ZERO).scaled(mass) for point, mass in b.atoms)


def extreme(a: DiscreteMeasure, b: DiscreteMeasure, side: int) -> DiscreteMeasure:
    a, b = (b, a) if b.runs else (a, b)
    if not b.runs:
        turn = sp.Integer(side)
        return _maximum_with_points(a.affine(turn, _ZERO), b.affine(turn, _ZERO)).affine(turn, _ZERO)
    if a.closed and b.closed:
        with suppress(NoClosedForm):
            return _centred(partial(closed.extreme, side=side), a, b)

    def law() -> numeric.NumericLaw:
        return (numeric.maximum if side > 0 else numeric.minimum)([as_numeric(a), as_numeric(b)])

    support = tuple(
        (max if side > 0 else min)(ends, key=ascending) for ends in zip(a.support(), b.support(), strict=True)
    )
    return of_cdfs(lambda f, g: f * g if side > 0 else f + g - f * g, [a, b], support, law)


def _maximum_with_points(a: DiscreteMeasure, b: DiscreteMeasure) -> DiscreteMeasure:
    """The maximum, where b is single points. Between two of them it is a's masses times b's CDF."""
    spend(3000 * len(b.atoms) * len(a.runs) + 30 * len(b.atoms) * len(a.atoms))
    masses, parts, reached = dict(b.atoms), [], ZERO
    for point, following in pairwise([*sorted(masses, key=ascending), sp.oo]):
        here = masses[point] * a.tail(point, -1) + reached * a.mass(point)
        reached += masses[point]
        between = a.within(point, following, strictly=True).scaled(reached)
        parts += [DiscreteMeasure(atoms=[(point, here)]), between]
    return DiscreteMeasure.union(parts)


def of_cdfs(
    rule: Callable[..., Scalar],
    measures: list[DiscreteMeasure],
    support: tuple[sp.Expr, ...],
    law: Callable[[], numeric.NumericLaw],
) -> DiscreteMeasure:
    """The law whose CDF is a function `rule` of those of others."""
    origin, step = lattice_of(*measures)

    def cdf(value: sp.Expr) -> Scalar:
        return rule(*(measure.tail(value, -1) for measure in measures))

    return pointwise((origin, step), support, law, lambda value: cdf(value) - cdf(value - step), cdf)


def order_stat(a: DiscreteMeasure, n: int, r: int) -> DiscreteMeasure:
    if len(a.runs) == 1 and not a.atoms and isinstance(a.runs[0].masses, ClosedMasses) and not a.closed:
        return DiscreteMeasure([closed.order_stat_of_run(a.runs[0], n, r)])
    if a.closed:
        with suppress(NoClosedForm):
            return _centred(partial(closed.order_stat, n=n, r=r), a)

    def cdf(f: Scalar) -> Scalar:
        spend((n - r + 1 if 2 * r > n else r) * n * n)
        return at_least(r, n, f)

    return of_cdfs(cdf, [a], a.support(), lambda: numeric.order_stat(as_numeric(a), n, r))


def range_stat(a: DiscreteMeasure, n: int) -> DiscreteMeasure:
    if not a.closed:
        raise NoClosedForm
    return closed.range_stat(a.affine(_ONE, -a.runs[0].origin), n, add)

"""A discrete measure as single points and runs of evenly spaced points, which may overlap."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cmp_to_key, reduce

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.discrete.floats import Grid, RunFloats
from appl._laws.discrete.masses import ClosedMasses, Masses, count
from appl._laws.discrete.terms import is_closed
from appl._numerics.balls import ball, precision
from appl._numerics.ends import working_bits
from appl._numerics.extended import extended
from appl._symbolic import scalars
from appl._symbolic.branches import smooth_stretches
from appl._symbolic.display import expression
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar, tidy
from appl._symbolic.signs import known_sign, order, sign_of

Atom = tuple[sp.Expr, Scalar]
#: The formula that a function has on part of a measure, and that part.
Part = tuple[sp.Expr, "DiscreteMeasure"]

#: A run of at most this many points is written out rather than cut at the kinks of a function.
_MOST_CUT = 200

ascending = cmp_to_key(order)


def hull(intervals: Iterable[tuple[sp.Expr, sp.Expr]]) -> tuple[sp.Expr, sp.Expr]:
    lows, highs = zip(*intervals, strict=True)
    return min(lows, key=ascending), max(highs, key=ascending)


def _at_most(a: sp.Expr, b: sp.Expr) -> bool:
    return a == b or bool((b - a).is_extended_nonnegative) or order(a, b) <= 0


def _condition(a: sp.Expr, b: sp.Expr) -> sp.Basic:
    """a ≤ b, decided if it can be."""
    turn = order(b, a) if a.is_infinite or b.is_infinite else known_sign(b - a)
    return a <= b if turn is None else sp.S(turn >= 0)


def _by_cases(*cases: tuple[Callable[[], Scalar], sp.Basic]) -> Scalar:
    """The value of the first case that holds. Those that cannot hold are not computed."""
    possible: list[tuple[sp.Expr, sp.Basic]] = []
    for value, condition in cases:
        if condition is sp.true and not possible:
            return value()
        if condition is not sp.false:
            possible.append((expression(value()), condition))
        if condition is sp.true:
            break
    return scalar(sp.Piecewise(*possible))


@dataclass(frozen=True, eq=False)
class Run:
    """The mass weight·masses[k] at origin + step·k, for k from `first` to `last`."""

    masses: Masses
    first: sp.Expr
    last: sp.Expr
    origin: sp.Expr = sp.S.Zero
    step: sp.Expr = sp.S.One
    weight: Scalar = ONE

    @property
    def count(self) -> sp.Expr:
        return count(self.first, self.last)

    @property
    def closed(self) -> bool:
        """Whether the masses are in the closed class, and the ends are numbers."""
        return isinstance(self.masses, ClosedMasses) and not (
            self.first.free_symbols or self.last.free_symbols
        )

    @property
    def rising(self) -> bool:
        return sign_of(self.step) > 0

    def point(self, k: sp.Expr) -> sp.Expr:
        return k * sign_of(self.step) if k.is_infinite else self.origin + self.step * k

    def position(self, value: sp.Expr) -> sp.Expr:
        """The index that a value would have: an Integer if it is whole, in whatever disguise."""
        if value.is_infinite:
            return value * sign_of(self.step)
        k = tidy((value - self.origin) / self.step)
        if k.is_Rational or not k.is_number:
            return k
        with precision(working_bits(k)):
            whole = ball(k).unique_fmpz()
        return k if whole is None or known_sign(k - int(whole)) else sp.Integer(int(whole))

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = (self.point(self.first), self.point(self.last))[:: sign_of(self.step)]
        return low, high

    def total(self) -> Scalar:
        return self.weight * self.masses.sum(self.first, self.last)

    def mass(self, value: sp.Expr) -> Scalar:
        k = self.position(value)
        whole = sp.true if k.is_integer else sp.false if k.is_number else sp.Eq(k, sp.floor(k))
        held = whole & _condition(self.first, k) & _condition(k, self.last)
        return _by_cases((lambda: self.weight * self.masses.at(k), held), (lambda: ZERO, sp.true))

    def tail(self, value: sp.Expr, side: int) -> Scalar:
        """The mass above a value (side 1), or at and below it (side -1)."""
        position = self.position(value)
        k = sp.floor(position) if self.rising else sp.ceiling(position) - 1  # the last index before the cut
        before = self.rising == (side < 0)
        ends = (self.first, k) if before else (k + 1, self.last)
        return _by_cases(
            ((lambda: ZERO) if before else self.total, _condition(k + 1, self.first)),
            (self.total if before else lambda: ZERO, _condition(self.last, k)),
            (lambda: self.weight * self.masses.sum(*ends), sp.true),
        )

    def within(self, low: sp.Expr, high: sp.Expr, strictly: bool) -> Run | None:
        """The part between two values, if there is one."""
        a, b = (self.position(low), self.position(high))[:: sign_of(self.step)]
        a, b = (sp.floor(a) + 1, sp.ceiling(b) - 1) if strictly else (sp.ceiling(a), sp.floor(b))
        first = self.first if _at_most(a, self.first) and a != self.first else a
        last = self.last if _at_most(self.last, b) else b
        return replace(self, first=first, last=last) if _at_most(first, last) else None

    def atoms(self) -> Iterator[Atom]:
        if self.count is sp.oo:
            raise NoClosedForm
        spend(100 * int(self.count))
        indices = (self.first + i for i in range(self.count))
        return ((self.point(k), self.weight * self.masses.at(k)) for k in indices)

    def expect(self, g: sp.Expr) -> sp.Expr:
        value = self.masses.expect(g.xreplace({x: self.point(x)}), self.first, self.last)
        if value.is_Piecewise:
            return sp.Piecewise(*[(self._weighted(v), condition) for v, condition in value.args])
        return self._weighted(value)

    def floats(self) -> RunFloats:
        floats, turn = self.masses.floats(self.first, self.last, self.weight), sign_of(self.step)
        first, last = sorted(float(k * turn) for k in (self.first, self.last))
        grid, total = Grid(self.origin, self.step * turn), float(extended(expression(self.total())))
        return RunFloats(floats if self.rising else floats.reflected(), grid, first, last, total)

    def _weighted(self, value: sp.Expr) -> sp.Expr:
        return value if value.is_infinite or self.weight == 1 else value * expression(self.weight)


class DiscreteMeasure:
    """Runs and (point, mass) pairs. The total mass need not be 1."""

    def __init__(self, runs: Iterable[Run] = (), atoms: Iterable[Atom] = ()) -> None:
        self.runs = list(runs)
        masses: dict[sp.Expr, Scalar] = {}
        for point, mass in atoms:
            masses[point] = masses.get(point, ZERO) + mass
        self.atoms = [atom for atom in masses.items() if atom[1]]
        spend(20 * len(masses) + 200 * len(self.runs))

    @classmethod
    def union(cls, parts: Iterable[DiscreteMeasure]) -> DiscreteMeasure:
        parts = list(parts)
        return cls((run for part in parts for run in part.runs), (a for part in parts for a in part.atoms))

    @property
    def closed(self) -> bool:
        return all(run.closed for run in self.runs)

    def listed(self, most: float = sp.oo) -> DiscreteMeasure:
        """The same measure, with the runs of at most so many points written out."""
        short = [run for run in self.runs if run.count <= most]
        return DiscreteMeasure(
            (run for run in self.runs if run not in short),
            [*self.atoms, *(atom for run in short for atom in run.atoms())],
        )

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return hull([*(run.support() for run in self.runs), *((point, point) for point, _ in self.atoms)])

    def outermost(self, side: int, most: int) -> list[sp.Expr]:
        """The highest (side 1) or the lowest (side -1) points, from the outside in."""
        points = {point for point, _ in self.atoms}
        for run in self.runs:
            end, turn = (run.last, -1) if run.rising == (side > 0) else (run.first, 1)
            points.update(run.point(end + turn * i) for i in range(min(most, run.count)))
        return sorted(points, key=ascending, reverse=side > 0)[:most]

    def total(self) -> Scalar:
        return scalars.total([*(run.total() for run in self.runs), *(mass for _, mass in self.atoms)])

    def mass(self, value: sp.Expr) -> Scalar:
        spend(100 * len(self.runs) + 10 * len(self.atoms))
        own = (mass for point, mass in self.atoms if order(point, value) == 0)
        return scalars.total([*own, *(run.mass(value) for run in self.runs)])

    def tail(self, value: sp.Expr, side: int) -> Scalar:
        """The mass above a value (side 1), or at and below it (side -1)."""
        spend(200 * len(self.runs) + 10 * len(self.atoms))
        own = (mass for point, mass in self.atoms if (order(point, value) > 0) == (side > 0))
        return scalars.total([*own, *(run.tail(value, side) for run in self.runs)])

    def within(self, low: sp.Expr, high: sp.Expr, strictly: bool = False) -> DiscreteMeasure:
        return DiscreteMeasure(
            filter(None, (run.within(low, high, strictly) for run in self.runs)),
            (a for a in self.atoms if min(order(a[0], low), order(high, a[0])) >= strictly),
        )

    def scaled(self, c: Scalar) -> DiscreteMeasure:
        if not c:
            return DiscreteMeasure()
        return DiscreteMeasure(
            (replace(r, weight=r.weight * c) for r in self.runs), ((p, m * c) for p, m in self.atoms)
        )

    def affine(self, slope: sp.Expr, shift: sp.Expr) -> DiscreteMeasure:
        if slope == 0:
            return DiscreteMeasure(atoms=[(shift, self.total())])
        return DiscreteMeasure(
            (replace(r, origin=slope * r.origin + shift, step=slope * r.step) for r in self.runs),
            ((slope * point + shift, mass) for point, mass in self.atoms),
        )

    def cut(self, g: sp.Expr) -> tuple[list[Part], list[Atom]]:
        """Runs on which g is smooth, each with g's formula there, and the points left between them."""
        if is_closed(g):
            return [(g, DiscreteMeasure(self.runs))], self.atoms
        parts, atoms = [], list(self.atoms)
        for run in self.runs:
            if run.count <= _MOST_CUT:
                atoms += run.atoms()
                continue
            low, high = run.support()
            stretches = smooth_stretches(g, low, high)
            corners = {end for stretch in stretches for end in stretch[:2] if not end.is_infinite}
            corners = {run.point(k) if (k := run.position(end)).is_Integer else end for end in corners}
            atoms += [(point, run.mass(point)) for point in corners]
            parts += [
                (s.formula, DiscreteMeasure([run]).within(s.low, s.high, strictly=True)) for s in stretches
            ]
        return [part for part in parts if part[1].runs], DiscreteMeasure(atoms=atoms).atoms


def common_step(lengths: Sequence[sp.Expr], combine: Callable[[sp.Expr, sp.Expr], sp.Expr]) -> sp.Expr:
    """The positive `sp.gcd` or `sp.lcm` of lengths whose ratios are rational. The first is not 0."""
    unit = lengths[0] * sign_of(lengths[0])
    ratios = {tidy(length / unit) for length in set(lengths)}
    if not all(ratio.is_Rational for ratio in ratios):
        raise NoClosedForm
    return unit * reduce(combine, map(abs, ratios))


def lattice_of(*measures: DiscreteMeasure) -> tuple[sp.Expr, sp.Expr]:
    """The origin and the step of the coarsest lattice that holds all the points."""
    runs = [run for measure in measures for run in measure.runs]
    points = [run.origin for run in runs] + [point for measure in measures for point, _ in measure.atoms]
    return points[0], common_step([run.step for run in runs] + [p - points[0] for p in points], sp.gcd)

"""Discrete laws with too many points to list, behind the interface that every law has."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy as sp
from flint import fmpq

from appl._base.errors import AssumptionError, NoClosedForm
from appl._base.symbols import x
from appl._laws import law as laws
from appl._laws import numeric
from appl._laws.continuous import PiecewiseLaw
from appl._laws.discrete import closed, listing, operations
from appl._laws.discrete.finite import Finite, discrete_law
from appl._laws.discrete.images import Bent, expectation, image
from appl._laws.discrete.masses import MOST_TERMS, Closed
from appl._laws.discrete.runs import Spread, ascending, lattice_of
from appl._laws.discrete.vectors import LatticeFloats
from appl._laws.forms import no_mass
from appl._laws.law import Floats, Form, Law, Row
from appl._numerics.balls import ball, compile_ball, refine
from appl._numerics.roots import least_index
from appl._symbolic import scalars
from appl._symbolic.branches import monotone_branches, value_at
from appl._symbolic.display import expression
from appl._symbolic.piecewise import Piecewise
from appl._symbolic.scalars import scalar
from appl._symbolic.signs import order

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw


def assembled(spread: Spread) -> Law:
    """The law of a measure of unit mass, in the simplest class that holds it."""
    spread = _shortened(operations.merged(spread))
    return LatticeLaw(spread) if spread.runs else _listed_law(spread)


def _shortened(spread: Spread) -> Spread:
    """The measure point by point, if it has few enough."""
    if spread.runs and sum(run.count for run in spread.runs) <= MOST_TERMS:
        try:
            return spread.listed()
        except NoClosedForm:
            pass
    return spread


def _listed_law(spread: Spread) -> Law:
    if all(point.is_Rational and isinstance(mass, fmpq) for point, mass in spread.atoms):
        return discrete_law([point for point, _ in spread.atoms], [expression(m) for _, m in spread.atoms])
    return PiecewiseLaw(Piecewise(), ((scalar(point), mass) for point, mass in spread.atoms))


def spread_of(law: Law) -> Spread:
    """A discrete law as runs and single points."""
    if isinstance(law, LatticeLaw):
        return _shortened(law.spread)
    if isinstance(law, Finite):
        return Spread(atoms=((point, scalar(mass)) for point, mass in law.atoms()))
    if not law.discrete:
        raise NoClosedForm
    return Spread(atoms=((expression(point), mass) for point, mass in PiecewiseLaw.adopt(law).measure.atoms))


def _listed(law: Law) -> Law:
    if not isinstance(law, LatticeLaw):
        return law.piecewise()
    if (spread := _shortened(law.spread)).runs:
        raise NoClosedForm
    return _listed_law(spread)


class _Operand(NamedTuple):
    """A law of any class in an operation with a lattice law.

    Against a density, or where the runs have no rule, the points are listed if they are few enough.
    """

    law: Law

    def _combined(
        self, other: _Operand, on_spreads: Callable[..., Spread], on_laws: Callable[..., Law]
    ) -> Law:
        try:
            a, b = spread_of(self.law), spread_of(other.law)
            if a.runs or b.runs:
                return assembled(on_spreads(a, b))
        except NoClosedForm:
            pass
        return on_laws(*(law if isinstance(law, Finite) else _listed(law) for law in (self.law, other.law)))

    def add(self, other: _Operand) -> Law:
        return self._combined(other, operations.add, laws.add)

    def multiply(self, other: _Operand) -> Law:
        return self._combined(other, operations.multiply, laws.multiply)

    def extreme(self, other: _Operand, side: int) -> Law:
        a, b = (self, other) if self.law.discrete else (other, self)
        if not b.law.discrete and not (bound := b.law.support()[side < 0]).is_infinite:
            # The points beyond the other's support all act as its end does.
            a = _Operand(laws.extreme(a.law, discrete_law([bound], [sp.S.One]), side))
        return a._combined(
            b, lambda f, g: operations.extreme(f, g, side), lambda f, g: laws.extreme(f, g, side)
        )

    @staticmethod
    def mixture(weights: Sequence[sp.Expr], operands: Sequence[_Operand]) -> Law:
        if not all(law.discrete for (law,) in operands):
            return laws.mixture(weights, [_listed(law) for (law,) in operands])
        parts = (spread_of(law).scaled(scalar(w)) for w, (law,) in zip(weights, operands, strict=True))
        return assembled(Spread.union(parts))


class _Countable(Law):
    rank = 2
    discrete = cumbersome = True

    @classmethod
    def adopt(cls, law: Law) -> Any:
        return _Operand(law)


class LatticeLaw(_Countable):
    """Runs of evenly spaced points, at least one, and single points."""

    def __init__(self, spread: Spread) -> None:
        self.spread = spread
        self.summable = spread.closed
        self.cumbersome = not spread.closed or len(spread.runs) > 1 or bool(spread.atoms)

    def piecewise(self) -> Law:
        return _listed(self).piecewise()

    def numeric(self) -> NumericLaw:
        return operations.as_numeric(self.spread)

    def floats(self) -> Floats:
        return LatticeFloats(self.spread)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.spread.support()

    def mass(self, value: sp.Expr) -> sp.Expr:
        return expression(self.spread.mass(value))

    def cdf(self, value: sp.Expr) -> sp.Expr:
        return expression(self.spread.tail(value, -1))

    def sf(self, value: sp.Expr) -> sp.Expr:
        return expression(self.spread.tail(value, 1))

    def quantile(self, p: sp.Expr) -> sp.Expr:
        origin, step = lattice_of(self.spread)
        first, last = (end if end.is_infinite else sp.expand((end - origin) / step) for end in self.support())
        if first.free_symbols or last.free_symbols:
            raise NoClosedForm
        return origin + step * least_index(lambda k: self._reaches(origin + step * k, p), first, last)

    def _reaches(self, value: sp.Expr, p: sp.Expr) -> bool:
        """Whether F(value) ≥ p; in ball arithmetic where the powers are too long to write out."""
        try:
            return order(self.cdf(value), p) >= 0
        except NoClosedForm:
            if not self.spread.closed or p.free_symbols:
                raise
        formula = listing.cdf_near(self.spread, value)
        if formula.free_symbols - {x}:
            raise NoClosedForm
        function = compile_ball(formula)
        return not refine(lambda: function(ball(value)) - ball(p), 4, zero=True) < 0

    def expect(self, g: sp.Expr) -> sp.Expr:
        try:
            return expectation(self.spread, g)
        except (NoClosedForm, AssumptionError):
            series = self._series(g)
            if not series.free_symbols:
                raise
            return series

    def _series(self, g: sp.Expr) -> sp.Expr:
        """E g(X) left standing as a Sum, for a law with symbols, which the numeric evaluator cannot take."""
        k = sp.Dummy("k", integer=True)
        terms = [expression(mass) * value_at(g, point) for point, mass in self.spread.atoms]
        for run in self.spread.runs:
            term = g.xreplace({x: run.point(k)}) * run.masses.formula(k, run.first, run.weight)
            terms.append(sp.Sum(term, (k, run.first, run.last)))
        return sp.Add(*terms)

    def entropy(self) -> sp.Expr:
        (run, *others), atoms = self.spread.runs, self.spread.atoms
        terms = run.masses.terms.terms if isinstance(run.masses, Closed) else []
        if others or atoms or len(terms) != 1 or terms[0][1].degree() > 0:
            return _listed(self).entropy()
        q, c = terms[0][0], terms[0][1].coeffs()[0] * run.weight
        return self.expect(sp.log(expression(1 / c)) - (x - run.origin) / run.step * sp.log(expression(q)))

    def rows(self, form: Form) -> Iterator[Row]:
        if form is Form.IDF:
            return _listed(self).rows(form)
        return listing.rows(self, self.spread, form)

    def affine(self, slope: sp.Expr, shift: sp.Expr) -> Law:
        return LatticeLaw(self.spread.affine(slope, shift))

    def transform(self, g: sp.Expr) -> Law:
        straight, bent = image(_shortened(self.spread), g)
        return ImageLaw(self, g, straight, bent) if bent else assembled(straight)

    def truncate(self, low: sp.Expr, high: sp.Expr) -> Law:
        kept = self.spread.within(low, high)
        if not (total := kept.total()):
            raise no_mass(low, high)
        return assembled(kept.scaled(1 / total))

    def fractional_part(self) -> Law:
        return assembled(Spread(atoms=closed.remainders(_shortened(self.spread))))

    def order_stat(self, n: int, r: int) -> Law:
        spread = _shortened(self.spread)
        return (
            assembled(operations.order_stat(spread, n, r)) if spread.runs else _listed(self).order_stat(n, r)
        )

    def range_stat(self, n: int) -> Law:
        spread = _shortened(self.spread)
        return assembled(operations.range_stat(spread, n)) if spread.runs else _listed(self).range_stat(n)


class ImageLaw(_Countable):
    """g(X) for a lattice law, where the points are no longer evenly spaced."""

    def __init__(self, source: LatticeLaw, g: sp.Expr, straight: Spread, bent: list[Bent]) -> None:
        self.source, self.g, self.straight, self.bent = source, g, straight, bent

    def piecewise(self) -> Law:
        return _listed(self.source).transform(self.g).piecewise()

    def numeric(self) -> NumericLaw:
        branches = monotone_branches(self.g, *self.source.support())
        return numeric.transform(self.source.numeric(), branches, at=lambda point: value_at(self.g, point))

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        ends = [end for part in self.bent for end in part.ends]
        ends += self.straight.support() if self.straight.runs or self.straight.atoms else ()
        return min(ends, key=ascending), max(ends, key=ascending)

    def mass(self, value: sp.Expr) -> sp.Expr:
        return expression(self.straight.mass(value) + scalars.total(part.mass(value) for part in self.bent))

    def _tail(self, value: sp.Expr, side: int) -> sp.Expr:
        return expression(
            self.straight.tail(value, side) + scalars.total(p.tail(value, side) for p in self.bent)
        )

    def cdf(self, value: sp.Expr) -> sp.Expr:
        return self._tail(value, -1)

    def sf(self, value: sp.Expr) -> sp.Expr:
        return self._tail(value, 1)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        first, *others = monotone_branches(self.g, *self.source.support())
        if others or first.direction <= 0:
            raise NoClosedForm
        return value_at(self.g, self.source.quantile(p))

    def expect(self, g: sp.Expr) -> sp.Expr:
        return self.source.expect(g.xreplace({x: self.g}))

    def rows(self, form: Form) -> Iterator[Row]:
        return self.piecewise().rows(form)

    def affine(self, slope: sp.Expr, shift: sp.Expr) -> Law:
        return self.transform(slope * x + shift)

    def transform(self, g: sp.Expr) -> Law:
        return self.source.transform(g.xreplace({x: self.g}))

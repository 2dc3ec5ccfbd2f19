"""Discrete laws with too many points to list, behind the interface that every law has."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, NoReturn

import sympy as sp
from flint import fmpq

from appl._base.errors import AssumptionError, NoClosedForm, UnknownSign
from appl._base.symbols import x
from appl._laws import law as laws
from appl._laws import numeric
from appl._laws.continuous import PiecewiseLaw
from appl._laws.discrete import closed, listing, operations, pairs
from appl._laws.discrete.finite import Finite, discrete_law
from appl._laws.discrete.floats import FloatTable, Grid, LatticeFloats, RunFloats
from appl._laws.discrete.images import MonotoneImage, expectation, image
from appl._laws.discrete.masses import MOST_TERMS, ClosedMasses
from appl._laws.discrete.runs import DiscreteMeasure, hull, lattice_of
from appl._laws.discrete.series import is_hypergeometric
from appl._laws.forms import no_mass
from appl._laws.law import Floats, Form, Law, Row
from appl._numerics.balls import ball, compile_ball, refine
from appl._numerics.roots import least_index
from appl._symbolic import scalars
from appl._symbolic.branches import monotone_branches, value_at
from appl._symbolic.display import expression
from appl._symbolic.inequalities import deciders, is_linear, steps
from appl._symbolic.piecewise import Piecewise
from appl._symbolic.scalars import scalar
from appl._symbolic.signs import order


def simplest_law(measure: DiscreteMeasure) -> Law:
    """The law of a measure of unit mass, in the simplest class that holds it."""
    measure = _shortened(operations.merged(measure))
    return LatticeLaw(measure) if measure.runs else _listed_law(measure)


def _shortened(measure: DiscreteMeasure) -> DiscreteMeasure:
    """The measure point by point, if it has few enough."""
    if measure.runs and sum(run.count for run in measure.runs) <= MOST_TERMS:
        with suppress(NoClosedForm):
            return measure.listed()
    return measure


def _listed_law(measure: DiscreteMeasure) -> Law:
    if all(point.is_Rational and isinstance(mass, fmpq) for point, mass in measure.atoms):
        return discrete_law([point for point, _ in measure.atoms], [expression(m) for _, m in measure.atoms])
    return PiecewiseLaw(Piecewise(), ((scalar(point), mass) for point, mass in measure.atoms))


def measure_of(law: Law) -> DiscreteMeasure:
    """A discrete law as runs and single points."""
    if isinstance(law, LatticeLaw):
        return _shortened(law.measure)
    if isinstance(law, Finite):
        return DiscreteMeasure(atoms=((point, scalar(mass)) for point, mass in law.atoms()))
    if not law.discrete:
        raise NoClosedForm
    return DiscreteMeasure(
        atoms=((expression(point), mass) for point, mass in PiecewiseLaw.adopt(law).measure.atoms)
    )


def _listed(law: Law) -> Law:
    """The same law as a list of points, or with its density. Raises NoClosedForm if it has too many."""
    if not isinstance(law, LatticeLaw):
        return law.piecewise()
    if (measure := _shortened(law.measure)).runs:
        raise NoClosedForm
    return _listed_law(measure)


def _has_cases(expr: sp.Expr, g: sp.Expr, measure: DiscreteMeasure) -> bool:
    """Whether the cases of an expression's sign are few and can be told apart, for the mean of g."""
    if expr.has(sp.Dummy):
        return False
    if len(kinks := deciders(g)) == 1 and is_linear(kinks[0]):  # a deductible or a limit
        closed = all(run.masses.has_partial_moments and run.last.is_number for run in measure.runs)
        return closed and (is_linear(expr) or bool(steps(expr)))
    return is_hypergeometric(g) and any(not expr.diff(s).has(s) for s in expr.free_symbols)


class _Operand(NamedTuple):
    """A law of any class in an operation with a lattice law.

    Against a density, or where the runs have no rule, the points are listed if they are few enough.
    """

    law: Law

    def _combined(
        self, other: _Operand, on_measures: Callable[..., DiscreteMeasure], on_laws: Callable[..., Law]
    ) -> Law:
        with suppress(NoClosedForm):
            a, b = measure_of(self.law), measure_of(other.law)
            if a.runs or b.runs:
                return simplest_law(on_measures(a, b))
        return on_laws(*(law if isinstance(law, Finite) else _listed(law) for law in (self.law, other.law)))

    def add(self, other: _Operand) -> Law:
        return self._combined(other, operations.add, laws.add)

    def multiply(self, other: _Operand) -> Law:
        try:
            return self._combined(other, operations.multiply, laws.multiply)
        except NoClosedForm:
            top, other_law = sorted((self.law, other.law), key=lambda law: isinstance(law, ImageLaw))
        if isinstance(other_law, ImageLaw) and other_law.g == 1 / x:
            return ProductLaw(measure_of(top), other_law.source.measure, divides=True)
        return ProductLaw(measure_of(top), measure_of(other_law), divides=False)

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
        parts = (measure_of(law).scaled(scalar(w)) for w, (law,) in zip(weights, operands, strict=True))
        return simplest_law(DiscreteMeasure.union(parts))


class _Countable(Law):
    """A law with too many points to list, as a sum of parts. Operations on two go through `_Operand`."""

    rank = 2
    discrete = cumbersome = True
    parts: Sequence[DiscreteMeasure | MonotoneImage]

    @classmethod
    def adopt(cls, law: Law) -> Any:
        return _Operand(law)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return hull(part.support() for part in self.parts)

    def mass(self, value: sp.Expr) -> sp.Expr:
        return expression(scalars.total(part.mass(value) for part in self.parts))

    def cdf(self, value: sp.Expr) -> sp.Expr:
        return expression(scalars.total(part.tail(value, -1) for part in self.parts))

    def sf(self, value: sp.Expr) -> sp.Expr:
        return expression(scalars.total(part.tail(value, 1) for part in self.parts))


class LatticeLaw(_Countable):
    """Runs of evenly spaced points, at least one, and single points."""

    def __init__(self, measure: DiscreteMeasure) -> None:
        self.measure, self.parts = measure, [measure]
        self.summable = measure.closed
        self.cumbersome = not measure.closed or len(measure.runs) > 1 or bool(measure.atoms)

    def piecewise(self) -> Law:
        return _listed(self).piecewise()

    def numeric(self) -> numeric.NumericLaw:
        return operations.as_numeric(self.measure)

    def floats(self) -> Floats:
        parts: list[RunFloats | FloatTable] = [run.floats() for run in self.measure.runs]
        if self.measure.atoms:
            parts.append(FloatTable.of_atoms([(p, expression(mass)) for p, mass in self.measure.atoms]))
        return LatticeFloats(parts, Grid(*lattice_of(self.measure)), self.support())

    def quantile(self, p: sp.Expr) -> sp.Expr:
        origin, step = lattice_of(self.measure)
        first, last = (end if end.is_infinite else sp.expand((end - origin) / step) for end in self.support())
        if first.free_symbols or last.free_symbols:
            raise NoClosedForm
        return origin + step * least_index(lambda k: self._reaches(origin + step * k, p), first, last)

    def _reaches(self, value: sp.Expr, p: sp.Expr) -> bool:
        """Whether F(value) ≥ p; in ball arithmetic where the powers are too long to write out."""
        try:
            return order(self.cdf(value), p) >= 0
        except NoClosedForm:
            if not self.measure.closed or p.free_symbols:
                raise
        formula = listing.cdf_near(self.measure, value)
        if formula.free_symbols - {x}:
            raise NoClosedForm
        function = compile_ball(formula)
        return not refine(lambda: function(ball(value)) - ball(p), 4, zero=True) < 0

    def expect(self, g: sp.Expr) -> sp.Expr:
        try:
            return expectation(self.measure, g)
        except (NoClosedForm, AssumptionError) as error:
            if isinstance(error, UnknownSign) and _has_cases(error.expr, g, self.measure):
                raise
            series = self._series(g)
            if not series.free_symbols:
                raise
            return series

    def _series(self, g: sp.Expr) -> sp.Expr:
        """E g(X) left standing as a Sum, for a law with symbols, which the numeric evaluator cannot take."""
        k = sp.Dummy("k", integer=True)
        terms = [expression(mass) * value_at(g, point) for point, mass in self.measure.atoms]
        for run in self.measure.runs:
            term = g.xreplace({x: run.point(k)}) * run.masses.formula(k, run.first, run.weight)
            terms.append(sp.Sum(term, (k, run.first, run.last)))
        return sp.Add(*terms)

    def entropy(self) -> sp.Expr:
        """For masses c·qᵏ, the logarithm is linear. Any others are listed."""
        (run, *others), atoms = self.measure.runs, self.measure.atoms
        terms = run.masses.terms.terms if isinstance(run.masses, ClosedMasses) else []
        if others or atoms or len(terms) != 1 or terms[0][1].degree() > 0:
            return _listed(self).entropy()
        q, c = terms[0][0], terms[0][1].coeffs()[0] * run.weight
        return self.expect(sp.log(expression(1 / c)) - (x - run.origin) / run.step * sp.log(expression(q)))

    def rows(self, form: Form) -> Iterator[Row]:
        if form is Form.IDF:
            return _listed(self).rows(form)
        return listing.rows(self, self.measure, form)

    def affine(self, slope: sp.Expr, shift: sp.Expr) -> Law:
        return LatticeLaw(self.measure.affine(slope, shift))

    def transform(self, g: sp.Expr) -> Law:
        linear, curved = image(_shortened(self.measure), g)
        if not curved:
            return simplest_law(linear)
        return ImageLaw(self, g, [linear, *curved] if linear.runs or linear.atoms else [*curved])

    def truncate(self, low: sp.Expr, high: sp.Expr) -> Law:
        kept = self.measure.within(low, high)
        if not (total := kept.total()):
            raise no_mass(low, high)
        return simplest_law(kept.scaled(1 / total))

    def fractional_part(self) -> Law:
        return simplest_law(DiscreteMeasure(atoms=closed.remainders(_shortened(self.measure))))

    def order_stat(self, n: int, r: int) -> Law:
        measure = _shortened(self.measure)
        if not measure.runs:
            return _listed(self).order_stat(n, r)
        return simplest_law(operations.order_stat(measure, n, r))

    def range_stat(self, n: int) -> Law:
        measure = _shortened(self.measure)
        if not measure.runs:
            return _listed(self).range_stat(n)
        return simplest_law(operations.range_stat(measure, n))


class ImageLaw(_Countable):
    """g(X) for a lattice law, where the points are no longer evenly spaced."""

    def __init__(self, source: LatticeLaw, g: sp.Expr, parts: list[DiscreteMeasure | MonotoneImage]) -> None:
        self.source, self.g, self.parts = source, g, parts

    def piecewise(self) -> Law:
        return _listed(self.source).transform(self.g).piecewise()

    def numeric(self) -> numeric.NumericLaw:
        branches = monotone_branches(self.g, *self.source.support())
        return numeric.transform(self.source.numeric(), branches, at=lambda point: value_at(self.g, point))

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


class ProductLaw(_Countable):
    """The product or the quotient of two counts. Its points are known one at a time."""

    def __init__(self, a: DiscreteMeasure, b: DiscreteMeasure, *, divides: bool) -> None:
        pairs.require_counts(a, b)
        self.a, self.b, self.divides = a, b, divides

    def mass(self, value: sp.Expr) -> sp.Expr:
        return expression(
            (pairs.quotient_mass if self.divides else pairs.product_mass)(self.a, self.b, value)
        )

    def cdf(self, value: sp.Expr) -> sp.Expr:
        if not value.is_Rational:
            raise NoClosedForm
        if not self.divides:
            return expression(pairs.product_cdf(self.a, self.b, value))
        # X/Y ≤ v where X - v·Y ≤ 0.
        return expression(operations.add(self.a, self.b.affine(-value, sp.S.Zero)).tail(sp.S.Zero, -1))

    def sf(self, value: sp.Expr) -> sp.Expr:
        return scalars.tidy(1 - self.cdf(value))

    def _unknown(self, *arguments: Any, **named: Any) -> NoReturn:
        raise NoClosedForm

    support = numeric = quantile = expect = rows = _unknown

"""The ways in which one variable can come out: each point mass, piece of density and run of whole numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import sympy as sp

from appl._base.errors import ApplValueError, AssumptionError, NoClosedForm
from appl._base.symbols import x
from appl._graph.node import Node
from appl._laws import numeric
from appl._laws.continuous import PiecewiseLaw
from appl._laws.continuous.measure import Measure
from appl._laws.discrete import LatticeLaw, Run
from appl._laws.discrete.law import ImageLaw
from appl._laws.law import Law
from appl._model.elimination import FEW, Eliminator, Source
from appl._model.laws import Laws
from appl._model.regions import Region, Unknown, unknown, unknowns_of
from appl._model.terms import POSITIVE, ZERO, Variable
from appl._symbolic import scalars
from appl._symbolic.approximation import approximate
from appl._symbolic.display import expression
from appl._symbolic.exppoly import End, ExpPoly
from appl._symbolic.formula import as_end, as_expressions
from appl._symbolic.piecewise import Piece
from appl._symbolic.scalars import ONE, Scalar, scalar
from appl._symbolic.signs import assuming, known_facts, with_facts

#: The numbers of unknowns that one variable may use, one for each piece.
STRIDE = 50

Given = dict[sp.Symbol, sp.Expr]


class Branch(NamedTuple):
    """A value and its weight. They may hold a new unknown, on which there are these conditions of sign."""

    value: Scalar
    weight: Scalar
    unknown: Unknown | None = None
    conditions: tuple[tuple[Scalar, int], ...] = ()
    source: Source | None = None


class Variables:
    """The branches of each variable, at the values that its parameters have."""

    def __init__(self, laws: Laws, eliminator: Eliminator) -> None:
        self.laws, self.eliminator = laws, eliminator
        self._known: dict[object, list[Branch]] = {}

    def branches(
        self, term: Any, args: tuple[Scalar, ...], region: Region, number: int
    ) -> Iterator[tuple[Region, Branch]]:
        """Each with the part of the region in which it holds. `number` is that of their first unknown."""
        if term.node is None:
            yield region, Branch(scalar(v := unknown(number)), ONE, v)
            return
        given = dict(zip(term.symbols, map(expression, args), strict=True))
        self.eliminator.parameters.update(*map(unknowns_of, args))
        for part, edges in self._by_edges(term.node, given, region):
            if (key := (number, args, *edges.items())) not in self._known:
                self._known[key] = self._at(term, given, edges, number)
            yield from ((part, branch) for branch in self._known[key])

    def _by_edges(self, node: Node, given: Given, region: Region) -> list[tuple[Region, Given]]:
        """A count may put a parameter on the edge of its domain, where the law has another formula."""
        cases: list[tuple[Region, Given]] = [(region, {})]
        for margin in sp.ordered(node.facts | {s for s in given if s.is_integer and s.is_nonnegative}):
            own = [s for s, value in given.items() if margin.has(s) and value.has(Unknown)]
            value = scalar(margin.xreplace(given)) if own else ONE
            if own and all(v.is_integer for v in unknowns_of(value)):
                if (slope := margin.diff(own[-1])).has(*given):
                    raise NoClosedForm
                edge = {own[-1]: (own[-1] - margin / slope).expand()}
                cases = [
                    (part, edges | edge if sign == 0 else edges)
                    for whole, edges in cases
                    for part, sign in self.eliminator.space.by_sign(whole, value)
                ]
        return cases

    def _at(self, term: Variable, given: Given, edges: Given, number: int) -> list[Branch]:
        open_ = {s: value for s, value in given.items() if value.has(Unknown)}
        fixed = {s: value for s, value in given.items() if s not in open_}
        try:
            node = self.laws.given(term, [s.xreplace(edges).xreplace(fixed) for s in given])
        except ApplValueError as error:
            return [Branch(error, ONE)]
        try:
            branches = list(self._of(node, open_, number))
        except AssumptionError:
            if not open_:
                raise
            raise NoClosedForm from None
        for branch in branches:
            if branch.unknown and branch.source:
                self.eliminator.sources[branch.unknown].append(branch.source)
        return branches

    def _of(self, node: Node, parameters: Given, number: int) -> Iterator[Branch]:
        try:
            law = self.laws.of(node)
        except NoClosedForm:
            if node.symbols or not self.laws.digits:
                raise
            return tabled_branches(node.numeric(), number, self.laws.digits)
        return Kernel(node, law, parameters).branches(number)


class Kernel:
    """The law of a node whose symbols stand for these expressions in the unknowns."""

    def __init__(self, node: Node, law: Law, parameters: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.node, self.law, self.parameters = node, law, parameters

    def _scalar(self, formula: sp.Expr) -> Scalar:
        if formula.has(sp.Piecewise, sp.Integral, sp.Sum) and not formula.free_symbols.isdisjoint(
            self.parameters
        ):
            raise NoClosedForm
        return scalar(formula.xreplace(self.parameters))

    def _moved(self, value: End) -> End:
        return self._scalar(expression(value)) if self.parameters and value is not None else value

    def branches(self, number: int) -> Iterator[Branch]:
        """`number` is that of the first unknown that they may use."""
        law = self.law
        if isinstance(law, ImageLaw):
            raise NoClosedForm
        if isinstance(law, LatticeLaw):
            yield from (Branch(self._scalar(point), self._moved(mass)) for point, mass in law.measure.atoms)
            for i, run in enumerate(law.measure.runs):
                yield from self._of_run(run, unknown(number + min(i, STRIDE - 1), whole=True))
            return
        measure = PiecewiseLaw.adopt(law).measure
        yield from (Branch(self._moved(point), self._moved(mass)) for point, mass in measure.atoms)
        pieces = measure.pdf.nonzero()
        for i, piece in enumerate(pieces):
            closed = isinstance(piece.function, ExpPoly) and not self.parameters
            v = unknown(number + (0 if closed else min(i + 1, STRIDE - 1)))
            formula = piece.function.expression()
            if formula.has(sp.Integral):
                raise NoClosedForm
            density = self._scalar(formula.xreplace({x: v}))
            # At a breakpoint the piece on the right holds, but the support is closed.
            touches = i + 1 < len(pieces) and pieces[i + 1].low == piece.high
            conditions = _between(v, self._moved(piece.low), self._moved(piece.high), closed=not touches)
            source = Source(density, partial(self._integral, measure, piece, len(pieces) == 1))
            yield Branch(scalar(v), density, v, conditions, source if i + 2 < STRIDE and not closed else None)

    def _of_run(self, run: Run, k: Unknown) -> Iterator[Branch]:
        if run.count <= FEW:
            with assuming(self.node.facts):
                atoms = list(run.atoms())
            yield from (Branch(self._scalar(point), self._moved(mass)) for point, mass in atoms)
            return
        with assuming(self.node.facts):
            mass = self._scalar(run.masses.formula(k, run.first, run.weight))
        ends = [self._moved(as_end(end)) for end in (run.first, run.last)]
        source = Source(mass, partial(self._sum, run, *ends))
        yield Branch(self._scalar(run.point(k)), mass, k, _between(k, *ends, closed=True), source)

    def _integral(
        self, measure: Measure, piece: Piece, alone: bool, g: sp.Expr, low: End, high: End
    ) -> Scalar:
        """By the law's own CDF, or by its moments."""
        own = [_same(low, self._moved(piece.low)), _same(high, self._moved(piece.high))]
        with assuming(self.node.facts):
            if all(own) and alone and not measure.atoms:
                return self._scalar(_finite(self.node.expect(g, False)))
            if g != 1 or not measure.knows_cdf:
                raise NoClosedForm
            side = -1 if own[1] and not own[0] else 1
            tail = measure.tail(side).after(piece.low)

            def at(i: int) -> Scalar:
                if not own[i]:
                    return scalar(
                        tail.expression().xreplace({**self.parameters, x: as_expressions((low, high))[i]})
                    )
                return (
                    ONE * (i == (side > 0)) if piece[i] is None else self._moved(tail.at(piece[i], 1 - 2 * i))
                )

            return side * (at(1) - at(0))

    def _sum(self, run: Run, first: End, last: End, g: sp.Expr, low: End, high: End) -> Scalar:
        own = _same(low, first), _same(high, last)
        ends = [
            theirs if same else end
            for theirs, same, end in zip((run.first, run.last), own, as_expressions((low, high)), strict=True)
        ]
        try:
            with assuming(self.node.facts | known_facts()):
                total = expression(run.masses.sum(*ends)) if g == 1 else run.masses.expect(g, *ends)
                return self._scalar(_finite(with_facts(total) * expression(run.weight)))
        except AssumptionError:
            raise NoClosedForm from None


def tabled_branches(law: numeric.NumericLaw, number: int, digits: int) -> Iterator[Branch]:
    """For a law with no formula, whose functions are read from its table. It may have an atom at 0."""
    if law.discrete or law.atoms_between(-math.inf, math.inf)[0].any() or len(law.breaks) + 2 > STRIDE:
        raise NoClosedForm
    if atom := scalar(approximate(law.mass(sp.S.Zero, digits), digits)):
        yield Branch(scalars.ZERO, atom)
    pdf, cdf, sf = _functions(law)
    low, high = law.support

    def integral(g: sp.Expr, start: End, stop: End) -> Scalar:
        a, b = as_expressions((start, stop))
        if g != 1:
            raise NoClosedForm
        if b == high:
            return ONE - atom if a == low else scalar(sf(a))
        return scalar(cdf(b) if a == low else cdf(b) - cdf(a))

    for i, ends in enumerate(pairwise(dict.fromkeys([low, *law.breaks, high]))):
        v = unknown(number + 1 + i)
        density = scalar(pdf(v))
        conditions = _between(v, *map(as_end, ends), closed=ends[1] == high)
        yield Branch(scalar(v), density, v, conditions, Source(density, integral))


@lru_cache(maxsize=32)
def _functions(law: numeric.NumericLaw) -> tuple[Any, ...]:
    return numeric.as_functions(law)


def _same(a: End, b: End) -> bool:
    return a is b if a is None or b is None else not a - b


def _finite(value: sp.Expr) -> sp.Expr:
    if value.has(sp.oo, -sp.oo, sp.nan, sp.Piecewise, sp.Integral, sp.Sum):
        raise NoClosedForm
    return value


def _between(v: Unknown, low: End, high: End, *, closed: bool) -> tuple[tuple[Scalar, int], ...]:
    above = () if low is None else ((scalar(v) - low, POSITIVE | ZERO),)
    return above if high is None else (*above, (high - scalar(v), POSITIVE | ZERO * closed))

"""Integrate or sum unknowns out of weights on regions: exactly where a rule applies, else as `Nested`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

import sympy as sp

from appl._base.effort import at_most, spend
from appl._base.errors import AssumptionError, NoClosedForm
from appl._base.symbols import x
from appl._laws.discrete import Terms
from appl._model.regions import Region, Space, Unknown, unknowns_of
from appl._model.solving import Solver, Span, between
from appl._model.terms import ZERO
from appl._numerics.nested import Limit
from appl._symbolic import scalars, several
from appl._symbolic.display import expression
from appl._symbolic.exppoly import Divergent, End
from appl._symbolic.factored_forms import with_plain_powers
from appl._symbolic.formula import as_expressions, classify
from appl._symbolic.integrals import integral_by_rule
from appl._symbolic.quadratics import root_integral
from appl._symbolic.scalars import Scalar, scalar
from appl._symbolic.signs import assuming, known_facts, known_sign, with_facts
from appl._symbolic.sympy_integration import general_integral

#: A whole unknown with at most `FEW` values is listed at once, and with at most `MOST` if it has no sum.
FEW, MOST = 24, 3000
#: With no more unknowns than this, every order of integration is tried, and quadrature is possible.
_SEARCHED = 3
_APPEALS_TO_SYMPY = 2
#: The total size of the formulas that are put to the rules, and the effort for one. The rest is numeric.
_SIZE_FOR_RULES, _STEPS_FOR_A_RULE = 4000, 150_000
#: Spent after a route fails, which ends the whole attempt if that was for want of effort.
_SLACK = 3000


class TooDeep(Exception):
    """More integrals are left than quadrature can take, so no other route need be tried."""


class Cell(NamedTuple):
    """A region of the space of these unknowns."""

    region: Region
    unknowns: frozenset[Unknown]


class Piece(NamedTuple):
    """What is left on a region: the integral of `weight` over `limits`, which may be none.

    `excess` is oo, -oo or nan if it diverges.
    """

    region: Region
    weight: Scalar
    limits: tuple[Limit, ...] = ()
    excess: sp.Expr = sp.S.Zero


class Source(NamedTuple):
    """The density that an unknown came with, and (g, low, high) -> its integral against a formula in x."""

    density: Scalar
    integral: Callable[[sp.Expr, End, End], Scalar]


Weighted = tuple[Cell, Scalar]


def merged(items: Iterable[tuple[object, Scalar]]) -> list:
    sums: dict[object, Scalar] = {}
    for key, weight in items:
        sums[key] = sums[key] + weight if key in sums else weight
    return [item for item in sums.items() if item[1]]


class Eliminator:
    def __init__(self, space: Space, *, search: bool) -> None:
        self.space, self._appeals = space, _APPEALS_TO_SYMPY * search
        self.sources: dict[Unknown, list[Source]] = defaultdict(list)
        #: The unknowns on which the laws of others depend. They are best taken out after those.
        self.parameters: set[Unknown] = set()
        self._rules_left = _SIZE_FOR_RULES
        self._found: dict[object, list[Piece]] = {}

    def easily(self, items: Iterable[Weighted], keep: frozenset[Unknown]) -> list[Weighted]:
        """Take out the unknowns, but those to `keep`, where that is quick and stays in the closed class."""
        waiting: dict[int, list[Weighted]] = defaultdict(list)
        for item in items:
            waiting[len(item[0].unknowns)].append(item)
        done = []
        while waiting:
            for cell, weight in merged(waiting.pop(most := max(waiting))):
                parts = next(
                    (
                        found
                        for v in self._by_effort(cell, keep)
                        if (found := self._easy(cell, weight, v)) is not None
                    ),
                    None,
                )
                if parts is None:
                    done.append((cell, weight))
                else:
                    waiting[most - 1] += parts
        return done

    def _easy(self, cell: Cell, weight: Scalar, v: Unknown) -> list[Weighted] | None:
        if v.is_integer and (
            listed := self._at_equality(cell, weight, v) or self.listed(cell, weight, v, FEW)
        ):
            return listed.pop()
        if not all(surface.is_linear for surface, _ in cell.region if v in surface.unknowns):
            return None
        terms = cache(partial(several.exponential_terms, weight, v))
        polynomial = not v.is_integer and several.is_polynomial(weight, v)
        if not polynomial and (terms() is None or any(unknowns_of(rate) for rate, _, _ in terms() or ())):
            return None

        def integral(span: Span) -> Scalar:
            if polynomial and span.low is not None and span.high is not None:
                return several.polynomial_integral(weight, v, span.low, span.high)
            return self._closed(terms() or [], v, span)

        try:
            return [(Cell(s.region, cell.unknowns - {v}), integral(s)) for s in self._spans(cell.region, v)]
        except (NoClosedForm, Divergent, AssumptionError):
            spend(_SLACK)
            return None

    def _at_equality(self, cell: Cell, weight: Scalar, v: Unknown) -> list[list[Weighted]]:
        """If a whole unknown is a whole function of the others: a list of one item, the result."""
        for surface, signs in cell.region:
            if (
                signs == ZERO
                and surface.is_whole
                and surface.is_linear
                and abs(surface.line[0].get(v, 0)) == 1
            ):
                value = scalar(v) - surface.value / surface.line[0][v]
                with suppress(NoClosedForm):
                    return [self.at(cell, weight, v, value)]
        return []

    def listed(self, cell: Cell, weight: Scalar, v: Unknown, most: int) -> list[list[Weighted]]:
        """If a whole unknown has so few values: a list of one item, the result."""
        values = self.values(cell.region, v, most)
        return [] if values is None else [[part for k in values for part in self.at(cell, weight, v, k)]]

    def values(self, region: Region, v: Unknown, most: int) -> list[Scalar] | None:
        low, high = self.space.range_of(region, v)
        return (
            list(map(scalars.ONE.__mul__, range(math.ceil(low), math.floor(high) + 1)))
            if high - low < most
            else None
        )

    def at(self, cell: Cell, weight: Scalar, v: Unknown, value: Scalar) -> list[Weighted]:
        regions = self.space.substituted(cell.region, v, value)
        weight = several.substituted(weight, v, value) if regions else weight
        return [(Cell(region, cell.unknowns - {v}), weight) for region in regions]

    def _spans(self, region: Region, v: Unknown) -> Iterator[Span]:
        for span in Solver(self.space, region, v).spans():
            if (pruned := self.space.pruned(span.region)) is not None:
                yield span._replace(region=pruned)

    def _closed(self, terms: list[tuple[Scalar, int, Scalar]], v: Unknown, span: Span) -> Scalar:
        function = several.as_exppoly(terms)
        if v.is_integer:
            series = Terms((scalars.exp(rate), poly) for rate, poly in function.terms)
            return series.sum(*as_expressions(span[1:]))
        return function.integral(span.low, span.high)

    def pieces(self, items: Iterable[Weighted], keep: frozenset[Unknown] = frozenset()) -> list[Piece]:
        """Take out all the unknowns but those to `keep`."""
        pieces = []
        for item in self.easily(items, keep):
            if (item, keep) not in self._found:
                self._found[item, keep] = self._best(*item, keep)
            pieces += self._found[item, keep]
        return pieces

    def _best(self, cell: Cell, weight: Scalar, keep: frozenset[Unknown]) -> list[Piece]:
        free = self._by_effort(cell, keep)
        if not free:
            return [Piece(cell.region, weight)]
        options: list[list[Piece]] = []
        for search in (False, True)[: 1 + (len(free) == 1 and self._appeals > 0)]:
            for v in [] if options else free:
                self._appeals -= search
                spend(_SLACK)
                with suppress(NoClosedForm):
                    options.append(self._starting_with(cell, weight, v, keep, search=search))
                    if len(free) > _SEARCHED or not any(_roughness(options[-1])[:2]):
                        return options[-1]
        if options:
            return min(options, key=_roughness)
        for v in free:
            if v.is_integer and (listed := self.listed(cell, weight, v, MOST)):
                return self.pieces(listed.pop(), keep)
        if len(free) > _SEARCHED:
            raise TooDeep
        return [Piece(region, weight, limits) for region, limits in self._limits(cell, keep)]

    def _starting_with(
        self, cell: Cell, weight: Scalar, v: Unknown, keep: frozenset[Unknown], *, search: bool
    ) -> list[Piece]:
        items, infinite = [], []
        parts = [own for own in map(several.generator_symbols, several.generators_in(weight)) if v in own]
        beside = (cell.unknowns - {v}) & frozenset().union(*parts, several.poles_of(weight))
        for span in self._spans(cell.region, v):
            try:
                among = beside.union(*(unknowns_of(end) for end in span[1:] if end is not None))
                with assuming(self.space.facts_in(span.region, among)):
                    items.append(
                        (Cell(span.region, cell.unknowns - {v}), self._integral(weight, v, span, search))
                    )
            except AssumptionError:
                if len(cell.unknowns) == 1:
                    raise
                raise NoClosedForm from None
            except Divergent as divergent:
                if not all(surface.is_linear for surface, _ in span.region):  # it may be empty
                    raise NoClosedForm from None
                infinite.append(Piece(span.region, scalars.ZERO, (), divergent.value))
        return infinite + self.pieces(items, keep)

    def _integral(self, weight: Scalar, v: Unknown, span: Span, search: bool) -> Scalar:
        ends = span.low, span.high
        if (terms := several.exponential_terms(weight, v)) is not None:
            if all(known_sign(expression(rate)) for rate, _, _ in terms if unknowns_of(rate)):
                return self._closed(terms, v, span)
            raise NoClosedForm
        for source in (own for own in self.sources[v] if unknowns_of(own.density) <= unknowns_of(weight)):
            factor = weight / source.density
            polynomial = several.polynomial_in(factor, v)
            with suppress(NoClosedForm):
                if polynomial is not None:
                    return scalars.total(
                        c * source.integral(x**k, *ends) for k, c in enumerate(polynomial) if c
                    )
                if v.is_integer:
                    total = source.integral(expression(factor).xreplace({v: x}), *ends)
                    # Quadrature over the other unknowns cannot evaluate these.
                    series = expression(total).atoms(sp.hyper, sp.lerchphi, sp.polylog)
                    if not any(f.has(Unknown) for f in series):
                        return total
        if self._rules_left <= 0:
            raise NoClosedForm
        formula = expression(weight)
        self._rules_left -= 15 + scalars.size(formula)
        with at_most(_STEPS_FOR_A_RULE):
            return self._by_rule(formula, v, span, search)

    def _by_rule(self, formula: sp.Expr, v: Unknown, span: Span, search: bool) -> Scalar:
        ends = span.low, span.high
        if not (v.is_integer or search):
            with suppress(NoClosedForm):
                return root_integral(formula.xreplace({v: x}), *ends)
        if not v.is_integer:
            with assuming(known_facts() | between(v, span)):
                formula = with_plain_powers(formula)
        formula = with_facts(formula.xreplace({v: x}))
        if v.is_integer:
            return Terms.parse(formula).sum(*as_expressions(ends))
        if search:
            return scalar(general_integral(formula, *as_expressions(ends)))
        function = classify(formula, ends)
        return function.integral(*ends) if function.closed else integral_by_rule(formula, ends)

    def _by_effort(self, cell: Cell, keep: frozenset[Unknown]) -> list[Unknown]:
        """The unknowns to take out, by the fewest and plainest constraints, then latest first."""

        def effort(v: Unknown) -> int:
            own = [surface for surface, _ in cell.region if v in surface.unknowns]
            return 100 * (v in self.parameters) + sum(len(s.unknowns) if s.is_linear else 10 for s in own)

        return sorted(sorted(cell.unknowns - keep, key=str, reverse=True), key=effort)

    def _limits(self, cell: Cell, keep: frozenset[Unknown]) -> list[tuple[Region, tuple[Limit, ...]]]:
        """The cell as iterated limits, the innermost first."""
        free = self._by_effort(cell, keep)
        if not free:
            return [(cell.region, ())]
        for v in free:
            with suppress(NoClosedForm):
                return [
                    (region, (Limit(v, *as_expressions(span[1:]), bool(v.is_integer)), *outer))
                    for span in self._spans(cell.region, v)
                    for region, outer in self._limits(Cell(span.region, cell.unknowns - {v}), keep)
                ]
        raise NoClosedForm


def _roughness(pieces: Sequence[Piece]) -> tuple[int, int, int]:
    """How far a result is from a closed form in elementary functions."""
    parts = {g.base for piece in pieces for g in several.generators_in(piece.weight)}
    special = sum(part.is_Function and not isinstance(part, sp.log) for part in parts)
    return max((len(piece.limits) for piece in pieces), default=0), special, len(pieces)

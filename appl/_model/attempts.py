"""One attempt at a problem: simplify it, and eliminate its variables by tables or else by cells."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import sympy as sp
from flint import fmpq

from appl._base.effort import at_most
from appl._base.errors import AssumptionError, NoClosedForm
from appl._base.symbols import x
from appl._laws.discrete.runs import hull
from appl._model import tables, terms
from appl._model.cells import Cells, State, is_undefined
from appl._model.collapse import collapsed
from appl._model.elimination import Cell, Piece, TooDeep
from appl._model.laws import Laws
from appl._model.normals import with_fewer_normals
from appl._model.regions import EVERYWHERE, Region, constraints, factored, unknown, unknowns_of
from appl._model.schedule import Problem, schedule
from appl._model.solving import Solver, between
from appl._model.vectors import without_vectors
from appl._numerics.nested import Nested
from appl._symbolic import scalars, several
from appl._symbolic.display import expression
from appl._symbolic.factored_forms import as_product, with_plain_powers, with_squares
from appl._symbolic.formula import as_expressions
from appl._symbolic.scalars import Scalar, scalar, tidy
from appl._symbolic.signs import assuming, sign_of, with_facts
from appl._symbolic.zeros import evident_sign, inside

_STEPS_TO_FINISH = 3_000_000


class Total(NamedTuple):
    """An exact number, which may be oo, -oo or nan, plus integrals that have no closed form."""

    exact: sp.Expr
    parts: tuple[Nested, ...] = ()


class Shares(NamedTuple):
    """A measure, as `numeric.from_integrals` takes it. The variable of the densities and the runs is x."""

    densities: list[tuple[sp.Expr, sp.Expr, Nested]]
    atoms: list[tuple[sp.Expr, Nested]]
    runs: list[tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr, Nested]]

    @property
    def parts(self) -> list[Nested]:
        return [share[-1] for shares in self for share in shares]

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        ends = [end for share in (*self.densities, *self.atoms) for end in share[:-1]]
        ends += [
            a + step * k if k.is_finite else sign_of(step) * k for a, step, *ks, _ in self.runs for k in ks
        ]
        return hull((end, end) for end in ends)


class Attempt:
    """The outcomes of a problem. `table` has them if all are finite and rational, and else `cells`.

    With `finite`, only a table is tried. With `mean`, only `total` will be asked.
    """

    def __init__(
        self, problem: Problem, laws: Laws, *, search: bool = False, finite: bool = False, mean: bool = False
    ) -> None:
        simple = collapsed(with_fewer_normals(without_vectors(problem, laws)), greedy=laws.greedy)
        self.table: tables.Outcomes | None = None
        try:
            if simple.weights:
                raise tables.NotFinite
            self.table = tables.outcomes(schedule(simple.rewritten(_gated)), laws)
        except tables.NotFinite:
            if finite:
                raise NoClosedForm from None
            simple = _with_factors_as_weights(simple) if mean else simple
            self.cells = Cells(
                schedule(simple.rewritten(terms.taken_apart).rewritten(_gated)), laws, search=search
            )
        if laws.undefined and problem.conditions:  # it matters unless another condition fails there
            laws.undefined.clear()
            Attempt(Problem(terms.extreme(-1, problem.conditions)), laws).total(0)

    def _states(self, order: int) -> list[State]:
        if self.table is None:
            states = [state for state in self.cells.states if state.order == order]
        else:
            pairs, denominator = self.table
            nowhere = Cell(EVERYWHERE, frozenset())
            states = [
                State((tables.as_scalar(value),), nowhere, 0, tables.as_scalar(weight) / denominator)
                for value, weight in pairs
                if not order
            ]
        for state in states:
            if is_undefined(state.values[0]) and self._pieces([(state.cell, state.weight)]):
                raise state.values[0]
        return [state for state in states if not is_undefined(state.values[0])]

    def _pieces(self, items: Iterable[tuple[Cell, Scalar]], *keep: sp.Symbol) -> list[Piece]:
        if self.table is None:
            try:
                with at_most(_STEPS_TO_FINISH):
                    return self.cells.eliminator.pieces(items, frozenset(keep))
            except TooDeep:
                raise NoClosedForm from None
        total = scalars.total(weight for _, weight in items)
        return [Piece(EVERYWHERE, total)] * bool(total)

    def evidence(self) -> tuple[int, frozenset[sp.Expr]] | None:
        """The least order at which the conditions can hold, and what that takes of the symbols."""
        for order in sorted({state.order for state in self.cells.states} if self.table is None else {0}):
            pieces = self._pieces((state.cell, state.weight) for state in self._states(order))
            if len(regions := {piece.region for piece in pieces}) == 1:
                return order, self.cells.space.facts_in(regions.pop()) if self.table is None else frozenset()
            if pieces:
                return order, frozenset()
        return None

    def total(self, order: int) -> Total:
        """The integral of the value."""
        items = [
            (Cell(region, state.cell.unknowns), state.weight * state.values[0])
            for state in self._states(order)
            for region in self._of_one_sign(state)
        ]
        pieces = [_decided(piece) for piece in self._pieces(items)]
        if any(piece.limits for piece in pieces):
            pieces = self._through_the_law(order) or pieces
        if excess := sp.Add(*(piece.excess for piece in pieces)):
            return Total(excess)
        exact = scalars.total(piece.weight for piece in pieces if not piece.limits)
        return Total(tidy(expression(exact)), tuple(_nested(piece) for piece in pieces if piece.limits))

    def _through_the_law(self, order: int) -> list[Piece] | None:
        """With the value itself as an unknown, which gives a share of a total or a radius in closed form."""
        states, z = self._states(order), unknown(0)
        if len(states) > 4 or not all(_has_root_or_pole(state.values[0]) for state in states):
            return None
        with suppress(NoClosedForm, AssumptionError), at_most(_STEPS_TO_FINISH / 8):
            moved = (new for old in states for new in self.cells.at_zero(old, old.values[0] - scalar(z), z))
            items = [
                (Cell(region, state.cell.unknowns), state.weight * scalar(z))
                for state in moved
                for region in self.cells.space.where(
                    state.cell.region, scalar(z), terms.NEGATIVE | terms.POSITIVE
                )
            ]
            pieces = [_decided(piece) for piece in self._pieces(items)]
            return None if any(piece.limits for piece in pieces) else pieces
        return None

    def _of_one_sign(self, state: State) -> list[Region]:
        """Cut where a value with a pole changes sign, lest two divergent halves cancel."""
        (value,), region = state.values, state.cell.region
        if not unknowns_of(value) or not any(k < 0 and s.unknowns for s, k in factored(value)[1]):
            return [region]
        return self.cells.space.where(region, value, terms.NEGATIVE | terms.POSITIVE)

    def shares(self, order: int) -> Shares:
        """The law of the value, before it is divided by the probability of the conditions."""
        atoms: dict[Scalar, list[tuple[Cell, Scalar]]] = defaultdict(list)
        runs: dict[tuple[Scalar, Scalar], list[tuple[Cell, Scalar]]] = defaultdict(list)
        spread = []
        z, k = unknown(0), unknown(0, whole=True)
        for state in (new for old in self._states(order) for new in self._listed(old)):
            own = unknowns_of(value := state.values[0])
            if not own:
                atoms[value].append((state.cell, state.weight))
            elif not all(v.is_integer for v in own):
                spread += [(new.cell, new.weight) for new in self.cells.at_zero(state, value - scalar(z), z)]
            else:
                origin, step, v, index = _as_index(value)
                moved = self.cells.substituted(state, v, scalar(k) - index + scalar(v), k)
                runs[origin, step] += [(new.cell, new.weight) for new in moved]
        return Shares(
            list(self._along(spread, z)),
            [
                (expression(p), _nested(_decided(piece)))
                for p, items in atoms.items()
                for piece in self._pieces(items)
            ],
            [
                (expression(origin), expression(step), *found)
                for (origin, step), items in runs.items()
                for found in self._along(items, k)
            ],
        )

    def _listed(self, state: State) -> list[State]:
        own = unknowns_of(state.values[0])
        return self.cells.listed(state, own, 200) if own and all(v.is_integer for v in own) else [state]

    def _along(
        self, items: list[tuple[Cell, Scalar]], v: sp.Symbol
    ) -> Iterator[tuple[sp.Expr, sp.Expr, Nested]]:
        for piece in self._pieces(items, v) if items else ():
            if piece.excess:
                raise NoClosedForm
            for span in Solver(self.cells.space, piece.region, v).spans():
                (low, high), part = (
                    as_expressions(span[1:]),
                    _nested(_decided(piece._replace(region=span.region))),
                )
                if not (v.is_integer or part.limits):
                    with assuming(self.cells.space.facts_in(piece.region) | between(v, span)):
                        part = Nested(with_squares(with_facts(with_plain_powers(part.integrand)), [v]))
                part = part.renamed({v: x})
                cuts = [] if v.is_integer else inside(_rough_points(part), low, high)
                yield from ((a, b, _without_kinks(part, a, b)) for a, b in pairwise([low, *cuts, high]))


def _rough_points(density: Nested) -> list[sp.Expr]:
    """Where a density may bend or blow up inside its range, as at the centre of a law with a random scale."""
    variables, f = {limit.variable for limit in density.limits}, density.integrand
    parts = [call.args[-1] for call in f.atoms(sp.Abs, sp.log, sp.expint, sp.Ei, sp.besselk, sp.uppergamma)]
    parts += [power.base for power in f.atoms(sp.Pow) if not (power.exp.is_Integer and power.exp > 0)]
    for call in f.atoms(sp.exp, sp.erf, sp.erfc):
        scaled = [
            t for t in sp.Add.make_args(sp.expand(call.args[0])) if sp.denom(t).free_symbols & variables
        ]
        parts.append(sp.Add(*scaled))
    parts = [
        part.xreplace(dict.fromkeys(variables, sp.S.Zero)) if part.is_polynomial() else part for part in parts
    ]
    lines = (
        factor.as_base_exp()[0]
        for part in parts
        if part.has(x)
        for factor in sp.Mul.make_args(sp.factor(part))
    )
    return [
        (x - line / line.diff(x)).expand()
        for line in lines
        if line.has(x) and not line.diff(x).has(x) and line.free_symbols.isdisjoint(variables)
    ]


def _without_kinks(density: Nested, low: sp.Expr, high: sp.Expr) -> Nested:
    def plain(argument: sp.Expr) -> sp.Expr:
        side = argument.free_symbols.isdisjoint(limit.variable for limit in density.limits) and evident_sign(
            argument, low, high
        )
        return side * argument if side else sp.Abs(argument)

    return density._replace(integrand=density.integrand.replace(sp.Abs, plain))


def _has_root_or_pole(value: Scalar) -> bool:
    roots = (several.generator_symbols(g) for g in several.generators_in(value) if g.root > 1)
    return not unknowns_of(value).isdisjoint(several.poles_of(value).union(*roots))


def _with_factors_as_weights(problem: Problem) -> Problem:
    """A factor that has gone into the weight need not stay live. One that may have a pole stays."""
    value = problem.value
    formulas = (term.data for term in terms.in_order([value]) if isinstance(term, terms.Apply))
    if not isinstance(value, terms.Times) or not all(g.is_polynomial(x) for g in formulas):
        return problem
    return Problem(terms.TRUE, problem.conditions, (*problem.weights, *value.args))


def _gated(term: terms.Term, args: list[terms.Term]) -> terms.Term | None:
    return terms.Select(None, args).gated() if isinstance(term, terms.Select) else None


def _decided(piece: Piece) -> Piece:
    """A piece must not depend on a sign of the symbols that is not known."""
    for surface in (surface for surface, _ in constraints(piece.region) if not surface.unknowns):
        sign_of(surface.expression)
        raise NoClosedForm
    return piece


def _nested(piece: Piece) -> Nested:
    names = {limit.variable: sp.Dummy(**limit.variable._assumptions_orig) for limit in piece.limits}
    formula = (
        as_product(piece.weight, [*names, *sorted(unknowns_of(piece.weight) - {*names}, key=str)])
        if piece.limits
        else expression(piece.weight)
    )
    return Nested(formula, piece.limits).renamed(names)


def _as_index(value: Scalar) -> tuple[Scalar, Scalar, sp.Symbol, Scalar]:
    """A linear function of whole unknowns as origin + step·index, and one with slope 1 in the index."""
    slopes, origin = {}, value
    for v in sorted(unknowns_of(value), key=str):
        line = several.polynomial_in(origin, v)
        if line is None or len(line) != 2 or unknowns_of(line[1]):
            raise NoClosedForm
        origin, slopes[v] = line
    for v, step in slopes.items():
        if all(isinstance(ratio := slope / step, fmpq) and ratio.q == 1 for slope in slopes.values()):
            return origin, step, v, (value - origin) / step
    raise NoClosedForm

"""Eliminate variables of any kind: live values are formulas in unknowns, with a density on each cell.

A comparison cuts a cell in two. Once no live value holds an unknown, it is integrated out if that is
easy, and states that are then equal are merged. So a chain costs in proportion to its length.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import sympy as sp

from appl._base.effort import at_most, spend
from appl._base.errors import ApplValueError, NoClosedForm
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._model import terms
from appl._model.branches import STRIDE, Variables
from appl._model.elimination import MOST, Cell, Eliminator
from appl._model.laws import Laws
from appl._model.regions import EVERYWHERE, Region, Space, Unknown, factored, surface_of, unknown, unknowns_of
from appl._model.schedule import Step
from appl._model.solving import Solver
from appl._model.terms import ANY, NEGATIVE, POSITIVE, ZERO, Term
from appl._numerics.special import betainc_regularized
from appl._symbolic import scalars, several
from appl._symbolic.branches import value_at
from appl._symbolic.display import expression
from appl._symbolic.scalars import ONE, Scalar, scalar
from appl._symbolic.signs import assuming, known_sign, with_facts

#: A scalar, or the error that says why a term has no value.
Value = Any

#: The effort for one step. A model that is too wide passes it early, and a long one does not.
_STEPS_AT_ONCE = 400_000
#: With no more unknowns than this, the effort goes into many pieces and does not explode, so it may be more.
_NARROW = 3


class State(NamedTuple):
    """Live values on a cell. `order` counts the equalities of probability 0 that the weight stands for."""

    values: tuple[Value, ...]
    cell: Cell
    order: int
    weight: Scalar

    def giving(self, value: Value, region: Region | None = None) -> State:
        cell = self.cell if region is None else Cell(region, self.cell.unknowns)
        return State((*self.values, value), cell, self.order, self.weight)


def is_undefined(value: Value) -> bool:
    return isinstance(value, Exception)


def live_unknowns(values: Iterable[Value]) -> frozenset[Unknown]:
    return frozenset().union(*(unknowns_of(value) for value in values if not is_undefined(value)))


class Cells:
    """Takes the steps of a problem. Then each of its `states` has one value, that of the problem."""

    def __init__(self, steps: Sequence[Step], laws: Laws, *, search: bool) -> None:
        observed = [i for i, step in enumerate(steps) if isinstance(step.term, terms.Observed)]
        self.laws, self.space = laws, Space(ties=bool(observed))
        self.eliminator = Eliminator(self.space, search=search)
        self._variables = Variables(laws, self.eliminator)
        self.states = [State((), Cell(EVERYWHERE, frozenset()), 0, ONE)]
        for i, step in enumerate(steps):
            self._number = (i + 1) * STRIDE
            narrow = all(len(state.cell.unknowns) <= _NARROW for state in self.states)
            with at_most(_STEPS_AT_ONCE * (5 if narrow else 1)):
                states = [new for state in self.states for new in self._after(step, state)]
                if observed and i == observed[-1]:
                    self.space.ties = False
                    states = list(self._pruned(states))
                self.states = self._merged(states)

    def _after(self, step: Step, state: State) -> Iterator[State]:
        spend(60)
        for new in self._outcomes(step, state):
            *old, value = new.values
            if (step.must_hold or step.weighs) and is_undefined(value):
                self.laws.undefined.append(value)
            elif value or not (step.must_hold or step.weighs):
                weight = new.weight * value**step.weighs if step.weighs else new.weight
                new = new._replace(
                    values=(*(old[i] for i in step.kept), *[value] * step.is_kept), weight=weight
                )
                yield from self._named(new) if step.is_kept else [new]

    def _pruned(self, states: Iterable[State]) -> Iterator[State]:
        for state in states:
            if (region := self.space.pruned(state.cell.region)) is not None:
                yield state._replace(cell=Cell(region, state.cell.unknowns))

    def _merged(self, states: Iterable[State]) -> list[State]:
        groups: dict[tuple[tuple[Value, ...], int], list[tuple[Cell, Scalar]]] = defaultdict(list)
        for state in states:
            groups[state.values, state.order].append((state.cell, state.weight))
        return [
            State(values, cell, order, weight)
            for (values, order), items in groups.items()
            for cell, weight in self.eliminator.easily(items, live_unknowns(values))
        ]

    def _named(self, state: State) -> Iterable[State]:
        """Make the newest value an unknown itself, in place of one that no other live value holds."""
        *others, value = state.values
        own = live_unknowns([value])
        spare = sorted(own - live_unknowns(others), key=str)
        name = unknown(self._number)
        if not spare or value == scalar(name) or not _stays_closed(state, value, own):
            return [state]
        v = spare[-1]
        shift, slope = several.polynomial_in(value, v) or []
        state = state._replace(weight=state.weight / abs(slope))
        return self.substituted(state, v, (scalar(name) - shift) / slope, name)

    def substituted(self, state: State, v: Unknown, new: Scalar, *added: Unknown) -> list[State]:
        return self._moved(state, v, new, self.space.substituted(state.cell.region, v, new), *added)

    def _moved(
        self, state: State, v: Unknown, new: Scalar, regions: list[Region], *added: Unknown
    ) -> list[State]:
        if not regions:
            return []
        values = tuple(
            value if is_undefined(value) else several.substituted(value, v, new) for value in state.values
        )
        weight, unknowns = several.substituted(state.weight, v, new), state.cell.unknowns - {v} | {*added}
        return [State(values, Cell(region, unknowns), state.order, weight) for region in regions]

    def at_zero(self, state: State, value: Scalar, *added: Unknown) -> list[State]:
        """The density of a continuous value at 0. It may hold unknowns to be `added` to the cell."""
        choices = sorted((v for v in unknowns_of(value) - {*added} if not v.is_integer), key=str)
        holders = [live_unknowns([live]) for live in state.values]
        for v in sorted(choices, key=lambda v: (_awkwardness(value, v), sum(v in own for own in holders))):
            with suppress(NoClosedForm):
                slope = scalar(expression(value).diff(v))
                return [
                    new._replace(weight=several.with_roots_reduced(new.weight / (side * at_root)))
                    for region, root in Solver(self.space, state.cell.region, v).solutions(value)
                    for at_root in [several.substituted(slope, v, root)]
                    for part, side in self._off_zero(region, at_root)
                    for new in self._moved(state, v, root, [part], *added)
                ]
        raise NoClosedForm

    def _off_zero(self, region: Region, slope: Scalar) -> list[tuple[Region, int]]:
        if not slope and not any(signs == ZERO and not surface.is_thick for surface, signs in region):
            raise NoClosedForm("the density is infinite")
        return [case for case in self.space.by_sign(region, slope) if case[1]]

    def listed(self, state: State, unknowns: Iterable[Unknown], most: int = MOST) -> list[State]:
        """With a number for each of these whole unknowns that has few enough values."""
        states = [state]
        for v in sorted(unknowns, key=str):
            options = [(old, self.eliminator.values(old.cell.region, v, most)) for old in states]
            states = [old for old, values in options if values is None]
            states += [
                new for old, values in options for k in values or () for new in self.substituted(old, v, k)
            ]
        return states

    def _outcomes(self, step: Step, state: State) -> Iterable[State]:
        """The states with the value of a step's term added."""
        term, region = step.term, state.cell.region
        args = [state.values[i] for i in step.inputs]
        if any(map(is_undefined, args)):
            return [state.giving(_without_value(term, args))]
        match term:
            case terms.Number():
                missing = term.data is sp.nan
                return [
                    state.giving(ApplValueError("a Piecewise has no value") if missing else scalar(term.data))
                ]
            case terms.Variable():
                return self._drawn(step, state)
            case terms.Linear():
                parts = (scalar(c) * arg for c, arg in zip(term.data[0], args, strict=True))
                return [state.giving(scalars.total(parts) + scalar(term.data[1]))]
            case terms.Times() | terms.Gate():
                return [state.giving(args[0] * args[1])]
            case terms.Extreme():
                return self._either(state, term.data * (args[0] - args[1]), POSITIVE, *args)
            case terms.Observed() if any(not v.is_integer for v in unknowns_of(args[0])):
                held = [
                    new.giving(ONE)._replace(order=state.order + 1) for new in self.at_zero(state, args[0])
                ]
                failed = [] if step.must_hold else self.space.where(region, args[0], NEGATIVE | POSITIVE)
                return held + [state.giving(scalars.ZERO, part) for part in failed]
            case terms.Sign():
                return self._either(state, args[0], term.data, ONE, None if step.must_hold else scalars.ZERO)
            case terms.Lookup():
                return [state.giving(scalar(term.data[int(args[0])]))]
            case terms.Floor():
                return self._floor(state, args[0])
        return self._applied(state, term.data, args[0])

    def _either(self, state: State, value: Scalar, signs: int, yes: Value, no: Value) -> list[State]:
        region = state.cell.region
        if signs in (ZERO, ANY - ZERO) and not self.space.where(region, value, ZERO):
            self._require_isolated_zeros(region, value)
            signs = ANY * (signs != ZERO)
        cases = [(yes, signs), (no, ANY - signs)][: 1 + (no is not None)]
        return [
            state.giving(result, part)
            for result, wanted in cases
            if wanted
            for part in ([region] if wanted == ANY else self.space.where(region, value, wanted))
        ]

    def _require_isolated_zeros(self, region: Region, value: Scalar) -> None:
        """Functions may be equal in disguise, as log(uv) and log(u) + log(v) are. Solving rules that out."""
        if any(not g.base.is_Symbol and g.power(1).has(Unknown) for g in several.generators_in(value)):
            for v in sorted(unknowns_of(value), key=str):
                with suppress(NoClosedForm):
                    if all(case.sign for case in Solver(self.space, region, v).crossings(region, value)):
                        return
            raise NoClosedForm

    def _floor(self, state: State, value: Scalar) -> list[State]:
        if not unknowns_of(value):
            return [state.giving(scalar(sp.floor(expression(value))))]
        k = unknown(self._number, whole=True)
        bounds = [(value - scalar(k), POSITIVE | ZERO), (scalar(k) + 1 - value, POSITIVE)]
        state = state._replace(cell=Cell(state.cell.region, state.cell.unknowns | {k}))
        states = [state.giving(scalar(k), part) for part in self.space.within(state.cell.region, bounds)]
        return [new for old in states for new in self.listed(old, [k], 200)]

    def _applied(self, state: State, g: sp.Expr, value: Scalar) -> Iterator[State]:
        if not unknowns_of(value):
            try:
                yield state.giving(scalar(value_at(g, expression(value))))
            except ApplValueError as error:
                yield state.giving(error)
            return
        base, k = g.as_base_exp()
        if base == x and k.is_Integer and k > 0:
            yield state.giving(value ** int(k))
            return
        # The poles and the ends of the domain become the edges of cells.
        if base == x or g == sp.log(x):
            edge, inside = value, POSITIVE | NEGATIVE * (base == x and bool(k.is_integer))
            inside |= ZERO * (base == x and bool(k.is_positive))
        elif g.func in (sp.asin, sp.acos, sp.atanh):
            edge, inside = 1 - value * value, POSITIVE | ZERO
        elif g.func in _ENTIRE or (not base.has(x) and known_sign(base) == 1):
            edge, inside = ONE, ANY
        else:
            edge, inside = value, POSITIVE
            if g.func not in _ON_THE_RIGHT or self.space.where(state.cell.region, value, NEGATIVE):
                raise NoClosedForm
        for part, side in self.space.by_sign(state.cell.region, edge):
            if not terms.bit(side) & inside:
                yield state.giving(
                    ApplValueError(
                        f"{shown(g)} is not a finite real number where x is {_SIDES[side]}, "
                        "which has positive probability"
                    ),
                    part,
                )
            elif base == x and k.is_Integer:
                yield state.giving(value ** int(k), part)
            else:
                spend(1000)
                with assuming(self.space.facts_in(part, unknowns_of(value))):
                    result = with_facts(g.xreplace({x: expression(value)}), sp.expand_log)
                if result.has(sp.Abs):
                    raise NoClosedForm
                yield state.giving(scalar(result), part)

    def _drawn(self, step: Step, state: State) -> Iterator[State]:
        whole = [v for v in live_unknowns(state.values[i] for i in step.inputs) if v.is_integer]
        for old in self.listed(state, whole, 200):
            args = tuple(old.values[i] for i in step.inputs)
            for part, branch in self._variables.branches(step.term, args, old.cell.region, self._number):
                added = {branch.unknown} if branch.unknown else set()
                for region in self.space.within(part, branch.conditions):
                    cell = Cell(region, old.cell.unknowns | added)
                    yield State((*old.values, branch.value), cell, old.order, old.weight * branch.weight)


_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.asinh, sp.erf, sp.erfc)
#: Functions that are smooth for x > 0.
_ON_THE_RIGHT = (
    sp.gamma,
    sp.loggamma,
    sp.factorial,
    sp.lowergamma,
    sp.uppergamma,
    sp.polygamma,
    betainc_regularized,
)
_SIDES = {-1: "below its domain", 0: "0"}


def _stays_closed(state: State, value: Scalar, own: frozenset[Unknown]) -> bool:
    """Whether a value is linear with rational slopes, in unknowns that leave the weight closed."""
    if any(v.is_integer for v in own) or any(
        not s.is_linear for s, _ in state.cell.region if s.unknowns & own
    ):
        return False
    if len(value.den) > 1 or value.den.total_degree() or not surface_of(value).is_linear:
        return False
    generators = (g for g in several.generators_in(state.weight) if several.generator_symbols(g) & own)
    return all(map(_is_closed, generators)) and own.isdisjoint(several.poles_of(state.weight))


def _is_closed(g: Any) -> bool:
    if g.base is sp.E:
        return len(own := g.unit.atoms(Unknown)) == 1 and not (g.unit / own.pop()).has(Unknown)
    return bool(g.base.is_Symbol and g.unit == 1 and g.root == 1)


def _without_value(term: Term, values: Sequence[Value]) -> Value:
    """A term of which an argument has no value. An "and" is still false if another part is, and so on."""
    known = [value for value in values if not is_undefined(value)]
    if isinstance(term, terms.Gate) and known and not is_undefined(values[0]) and not values[0]:
        return scalars.ZERO
    if isinstance(term, terms.Extreme) and term.is_event and known and known[0] == int(term.data > 0):
        return known[0]
    return next(filter(is_undefined, values))


def _awkwardness(value: Scalar, v: Unknown) -> int:
    line = several.polynomial_in(value, v)
    if line is not None and len(line) == 2:
        return len(unknowns_of(line[1]))
    return 10 + sum(v in surface.unknowns and not surface.is_linear for surface, _ in factored(value)[1])

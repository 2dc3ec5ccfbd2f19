"""Read a condition, and take out the parts of it that need no elimination."""

from __future__ import annotations

from contextlib import suppress

import sympy as sp

from appl._base.errors import ApplValueError, AssumptionError, NoClosedForm
from appl._families.mixtures import part_of_total
from appl._graph.node import Node, build
from appl._graph.ops.random_count import is_count
from appl._model import terms
from appl._model.collapse import regrouped
from appl._model.indicator import mass_at
from appl._model.normals import with_fewer_normals
from appl._model.schedule import Problem
from appl._model.terms import NEGATIVE, POSITIVE, ZERO, Extreme, Linear, Sign, Term, Variable
from appl._symbolic.signs import known_sign


def conditioned(value: Term, event: Term) -> Problem:
    """The problem of a value given an event, with its probabilities all scaled alike."""
    observed: dict[Term, Term] = {}
    for term in terms.in_order([event], lambda term: term.args if isinstance(term, Extreme) else ()):
        if isinstance(term, Extreme):
            observed[term] = term.over([observed[arg] for arg in term.args])
        else:
            observed[term] = (
                terms.Observed(ZERO, term.args) if type(term) is Sign and term.data == ZERO else term
            )
    problem = with_fewer_normals(Problem(value, tuple(terms.conjuncts(observed[event]))), observing=True)
    if not any(isinstance(term, terms.Sort) for term in terms.in_order(problem.roots)):
        problem = _with_totals_split(problem)
        for place in reversed(range(len(problem.conditions))):
            problem = _truncated(problem, place)
    return problem


def without_irrelevant(problem: Problem) -> Problem:
    """Without the conditions that are independent of the value and of those that bear on it."""
    bits = terms.sources(problem.roots)
    reach, before = bits[problem.value], -1
    while reach != before:
        before = reach
        for event in problem.conditions:
            reach |= bits[event] if bits[event] & reach else 0
    return problem._replace(conditions=tuple(event for event in problem.conditions if bits[event] & reach))


def _with_totals_split(problem: Problem) -> Problem:
    """If the sum of two variables is given, and the first then has a named law: without that condition."""
    if not any(isinstance(event, terms.Observed) for event in problem.conditions):
        return problem
    grouped, plain = regrouped(problem)
    for event in grouped.conditions:
        total = event.args[0] if isinstance(event, terms.Observed) else event
        if (
            isinstance(total, Linear)
            and total.data[0] in ((1, 1), (-1, -1))
            and all(arg in plain for arg in total.args)
        ):
            (a, b), value = total.args, -total.data[1] * total.data[0][0]
            bits = terms.sources([total])
            if not bits[a] & bits[b] and (
                node := part_of_total(plain[a].reduced(), plain[b].reduced(), value)
            ):
                first = terms.variable(node)
                rest = grouped._replace(
                    conditions=tuple(other for other in grouped.conditions if other is not event)
                )
                return rest.replaced({a: first, b: terms.linear([(first, -1)], value)})
    return problem


def _truncated(problem: Problem, place: int) -> Problem:
    """If a condition bounds one variable: without it, and with that variable's law truncated."""
    event = problem.conditions[place] if place < len(problem.conditions) else None
    if type(event) is not Sign or event.data & (NEGATIVE | POSITIVE) not in (NEGATIVE, POSITIVE):
        return problem
    (v,), slope, shift = event.args, sp.S.One, sp.S.Zero
    if isinstance(v, Linear) and len(v.args) == 1:
        v, ((slope,), shift) = v.args[0], v.data
    if not (isinstance(v, Variable) and not v.args and (side := known_sign(slope))):
        return problem
    if not event.data & ZERO and any(
        isinstance(t, terms.Observed) for t in terms.in_order(problem.conditions)
    ):
        return problem  # the end itself may be what is observed
    side *= 1 if event.data & POSITIVE else -1
    # An impossible or undecided bound is left to the elimination, which explains it.
    with suppress(NoClosedForm, ApplValueError, AssumptionError):
        end = -shift / slope if event.data & ZERO else _past(v.node, -shift / slope, side)
        node = build("Truncate", v.node, *(end, side * sp.oo)[::side])
        rest = problem._replace(conditions=problem.conditions[:place] + problem.conditions[place + 1 :])
        return rest.replaced({v: terms.variable(node)})
    return problem


def _past(node: Node, point: sp.Expr, side: int) -> sp.Expr:
    """A closed end that leaves out just what is at a point, and all on its other side."""
    if not node.may_have_atoms:
        return point
    if (point.is_number or point.is_integer) and is_count(node, True):
        return side * (sp.floor(side * point) + 1)
    if mass_at(node, point, 3 * (not node.symbols)) == 0:
        return point
    raise NoClosedForm

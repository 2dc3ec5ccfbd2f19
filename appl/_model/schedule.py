"""The order in which to work out the terms of a problem, so that few values are needed at once.

A value is *live* from the step that makes it to the last step that uses it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy as sp

from appl._model import terms
from appl._model.terms import Extreme, Linear, Number, Term, Times, Variable


class Problem(NamedTuple):
    """A value, events that must all hold, and terms by which the probabilities are multiplied."""

    value: Term
    conditions: tuple[Term, ...] = ()
    weights: tuple[Term, ...] = ()

    @property
    def roots(self) -> list[Term]:
        return [*self.conditions, *self.weights, self.value]

    def with_roots(self, roots: Sequence[Term]) -> Problem:
        count = len(self.conditions)
        conditions = dict.fromkeys(part for event in roots[:count] for part in terms.conjuncts(event))
        return Problem(roots[-1], tuple(conditions), tuple(roots[count:-1]))

    def rewritten(self, change: Callable[[Term, list[Term]], Term | None]) -> Problem:
        return self.with_roots(terms.rewritten(self.roots, change))

    def replaced(self, replacements: dict[Term, Term]) -> Problem:
        return self.with_roots(terms.replaced(self.roots, replacements))


class Step(NamedTuple):
    """Work out `term` from the live values at `inputs`. Those at `kept` stay, and the new one joins them.

    A sum, a product or an extreme takes two inputs at most. `weighs` counts its uses as a weight.
    """

    term: Term
    inputs: tuple[int, ...]
    kept: tuple[int, ...]
    is_kept: bool
    must_hold: bool
    weighs: int


def schedule(problem: Problem) -> list[Step]:
    """The steps, after which the problem's value alone is live."""
    roots, height = problem.roots, dict[Term, int]()
    for term in terms.in_order(roots):
        height[term] = 1 + max((height[arg] for arg in term.args), default=0)
    orders: list[Callable[[Term], Sequence[Term]]] = [
        lambda term: term.args,
        lambda term: sorted(term.args, key=lambda arg: -height[arg]),
    ]
    plans = [_steps(problem, terms.in_order(roots, below)) for below in orders]
    return min(plans, key=lambda steps: sum(3 ** len(step.kept) for step in steps))


def _steps(problem: Problem, order: list[Term]) -> list[Step]:
    work, stands_for = _work(order)
    value, conditions = stands_for[problem.value], {stands_for[event] for event in problem.conditions}
    weights = [stands_for[weight] for weight in problem.weights]
    last_use = {arg: i for i, term in enumerate(work) for arg in term.args} | {value: len(work)}
    live: list[Term] = []
    steps = []
    for i, term in enumerate(work):
        kept = tuple(j for j, other in enumerate(live) if last_use[other] > i)
        inputs = tuple(map(live.index, term.args))
        steps.append(Step(term, inputs, kept, term in last_use, term in conditions, weights.count(term)))
        live = [live[j] for j in kept] + [term] * (term in last_use)
    return steps


def _work(order: list[Term]) -> tuple[list[Term], dict[Term, Term]]:
    """Terms of at most two arguments. Each variable is drawn late, and all else is worked out early."""
    users: dict[Term, list[tuple[Term, int]]] = defaultdict(list)
    for term in order:
        for place, arg in enumerate(term.args):
            users[arg].append((term, place))
    work: dict[Term, None] = {}
    done: dict[Term, Term] = {}
    missing = {term: len(term.args) for term in order}
    partial: dict[Term, tuple[Term, sp.Expr]] = {}

    def absorbed(user: Term, place: int) -> Term | None:
        """What is to be worked out now that one more argument is known."""
        missing[user] -= 1
        arg = done[user.args[place]]
        if not isinstance(user, (Linear, Times, Extreme)):
            ready = not missing[user] and not isinstance(user, Variable)
            return type(user)(user.data, [done[arg] for arg in user.args]) if ready else None
        c = user.data[0][place] if isinstance(user, Linear) else sp.S.One
        pairs = [*([partial[user]] if user in partial else []), (arg, c)]
        if len(pairs) == 1 and missing[user]:
            partial[user] = pairs[0]
            return None
        args, coefficients = zip(*pairs, strict=True)
        data = (
            (coefficients, sp.S.Zero if missing[user] else user.data[1])
            if type(user) is Linear
            else user.data
        )
        partial[user] = type(user)(data, args), sp.S.One
        return partial[user][0]

    for start in order:
        if isinstance(start, (Variable, Number)):
            done[start] = Variable(start.data, [done[arg] for arg in start.args]) if start.args else start
            work[done[start]] = None
            waiting: list[Term] = [start]
            while waiting:
                for user, place in users[waiting.pop()]:
                    if (step := absorbed(user, place)) is not None:
                        work[step] = None
                        if not missing[user]:
                            done[user] = step
                            waiting.append(user)
    return list(work), done

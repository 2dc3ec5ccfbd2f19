"""Whether a mean exists. Integrating one variable at a time can hide that both of its halves diverge."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from appl._base.errors import ApplValueError, NoClosedForm
from appl._base.symbols import x
from appl._graph import moments
from appl._graph.moments import Moment
from appl._model import terms
from appl._model.collapse import flattened
from appl._model.expansion import Means
from appl._model.growth import is_bounded, power_bound, signs_of
from appl._model.schedule import Problem
from appl._model.terms import Apply, Linear, Term, Times, Variable
from appl._symbolic.display import expression
from appl._symbolic.signs import known_sign

_HIGHEST_MOMENT = 32


def excess(term: Term, means: Means, integral: Callable[[Term], sp.Expr]) -> sp.Expr:
    """0 where an iterated integral of the term is its mean, and elsewhere that mean: oo, -oo or nan.

    `integral` is asked only of terms of one sign, and heeds any conditions, which `means` does not.
    """
    if term.is_event or _is_bounded_on_one_side(term) or (signs := signs_of(term))[term]:
        return sp.S.Zero
    if _is_light(term, means):
        return sp.S.Zero

    def of_halves(part: Term) -> sp.Expr:
        halves = (integral(terms.extreme(side, [part, terms.FALSE])) for side in (1, -1))
        return moments.total_excess([Moment.of(half).excess for half in halves])

    if isinstance(whole := flattened(Problem(term)).value, Linear):
        signs |= signs_of(whole)
        heavy = [
            pair for pair in zip(whole.args, whole.data[0], strict=True) if not _is_light(pair[0], means)
        ]
        sides = {signs[part] * (known_sign(c) or 0) for part, c in heavy}
        if sides in ({1}, {-1}):
            return sp.S.Zero
        with suppress(NoClosedForm, ApplValueError):
            if all(of_halves(part) == 0 for part, _ in heavy):
                return sp.S.Zero
    return of_halves(term)


def _is_bounded_on_one_side(term: Term) -> bool:
    return isinstance(term, Apply) and bool(term.data.is_polynomial(x)) and sp.degree(term.data, x) % 2 == 0


def _is_light(root: Term, means: Means) -> bool:
    """Whether Hölder's inequality shows, from moments of a term's parts, that E|term| is finite."""
    order, bits = terms.in_order([root]), terms.sources([root])
    wanted = defaultdict[Term, float](float, {root: 1})
    for term in reversed(order):
        if not (p := wanted[term]) or term.is_event or isinstance(term, (terms.Number, terms.Lookup)):
            continue
        growth = power_bound(term.data) if isinstance(term, Apply) else 1
        is_joint = isinstance(term, terms.Item) and isinstance(term.args[0], terms.Joint)
        if growth is None or is_joint or isinstance(term, Variable):
            if not _has_moment(term, math.ceil(p), means):
                return False
            continue
        factors = [arg for arg in term.args if not arg.is_event] if isinstance(term, Times) else []
        is_tied = any(bits[a] & bits[b] for i, a in enumerate(factors) for b in factors[:i])
        for arg in term.args:
            wanted[arg] = max(wanted[arg], p * growth * (len(factors) if is_tied else 1))
    return True


def _has_moment(term: Term, k: int, means: Means) -> bool:
    with suppress(NoClosedForm, ApplValueError):
        if isinstance(term, Variable) and is_bounded(term):
            return True
        if isinstance(term, Variable) and not term.args:
            return k <= _HIGHEST_MOMENT and term.node.moment(k, means.effort).excess == 0
        if k <= _HIGHEST_MOMENT:
            mean = means.of(terms.power(term, k if signs_of(term)[term] else k + k % 2))
            return mean.excess == 0 and not expression(mean.value).has(sp.Integral, sp.Sum)
    return False

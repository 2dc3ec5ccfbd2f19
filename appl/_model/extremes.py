"""Two identities that make a maximum or a minimum cheaper to eliminate."""

from __future__ import annotations

from collections import Counter

import sympy as sp

from appl._model import terms
from appl._model.schedule import Problem
from appl._model.terms import Extreme, Linear, Term

#: The terms of a sum with their coefficients. The constant is the coefficient of TRUE.
Summands = dict[Term, sp.Expr]

#: The most sums under one extreme that are spread out.
_MOST_SUMS = 150


def with_summands_taken_out(problem: Problem) -> Problem:
    """max(a + c, b + c) is max(a, b) + c. A network that is typed path by path regains its structure so."""
    count, new = terms.uses(problem.roots), dict[Term, Term]()

    def change(term: Term, args: list[Term]) -> Term:
        new[term] = term if tuple(args) == term.args else term.over(args)
        if isinstance(term, Extreme) and not term.is_event:
            sums: dict[Term, Summands] = {}
            for own in _private_sums(term, count):
                sums[own] = {terms.TRUE: own.data[1]}
                for arg, c in zip(own.args, own.data[0], strict=True):
                    _add(sums[own], sums.get(arg) or {new[arg]: sp.S.One}, c)
            paths = [sums.get(arg) or {new[arg]: sp.S.One} for arg in term.args]
            new[term] = _nested(term.data, paths) if _commonest(paths) else new[term]
        return new[term]

    return problem.rewritten(change)


def _private_sums(extreme: Term, count: Counter[Term]) -> list[Term]:
    """The sums that are used only on the way to an extreme, the innermost first."""
    under = terms.in_order(extreme.args, lambda term: term.args if isinstance(term, Linear) else ())
    inside, private = Counter(extreme.args), list[Term]()
    for term in reversed(under):
        if isinstance(term, Linear) and inside[term] == count[term]:
            private.append(term)
            inside.update(term.args)
    return private[::-1] if len(private) <= _MOST_SUMS else []


def _add(total: Summands, other: Summands, factor: sp.Expr) -> None:
    for term, c in other.items():
        total[term] = total.get(term, 0) + (c if factor is sp.S.One else factor * c)


def _commonest(sums: list[Summands]) -> tuple[Term, sp.Expr] | None:
    counts = Counter(pair for own in sums for pair in own.items() if pair[0] is not terms.TRUE)
    return next((pair for pair, times in counts.most_common(1) if times > 1), None)


def _nested(side: int, sums: list[Summands]) -> Term:
    while shared := _commonest(sums):
        group = [own for own in sums if shared in own.items()]
        common = {term: c for term, c in group[0].items() if all(own.get(term) == c for own in group)}
        inner = _nested(side, [{term: c for term, c in own.items() if term not in common} for own in group])
        sums = [*(own for own in sums if shared not in own.items()), common]
        is_sum = isinstance(inner, Linear)
        _add(
            common,
            dict(zip((*inner.args, terms.TRUE), (*inner.data[0], inner.data[1]), strict=True))
            if is_sum
            else {inner: sp.S.One},
            sp.S.One,
        )
    return terms.extreme(side, (terms.linear(own.items()) for own in sums))


def with_comparisons_inside(problem: Problem) -> Problem:
    """max(a, b) < c is a < c and b < c, which need not be cut by which of a and b is the larger."""
    count = terms.uses(problem.roots)

    def change(term: Term, args: list[Term]) -> Term | None:
        if type(term) is not terms.Sign or term.data in (terms.ZERO, terms.ANY - terms.ZERO):
            return None
        old, inner, slope, shift = term.args[0], args[0], sp.S.One, sp.S.Zero
        if isinstance(inner, Linear) and len(inner.args) == len(old.args) == 1 and count[old] == 1:
            old, inner, ((slope,), shift) = old.args[0], inner.args[0], inner.data
        if not (isinstance(inner, Extreme) and count[old] == 1 and slope.is_Rational):
            return None
        any_will_do = (inner.data * slope > 0) == bool(term.data & terms.POSITIVE)
        signs = (terms.sign_in(term.data, terms.linear([(arg, slope)], shift)) for arg in inner.args)
        return terms.extreme(1 if any_will_do else -1, signs)

    return problem.rewritten(change)

"""The mean of a polynomial in terms: multiply it out, and take each product of dependent terms by itself.

This needs no joint law, so it reaches sums of many dependent parts, and hierarchies of random parameters.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import partial, reduce

import sympy as sp

from appl._base.effort import work_limit
from appl._base.errors import AssumptionError, NoClosedForm
from appl._base.symbols import x
from appl._graph import moments
from appl._graph.moments import Effort, Moment
from appl._graph.node import is_low_polynomial
from appl._model import terms
from appl._model.collapse import Plain, is_curved, regrouped
from appl._model.elimination import merged
from appl._model.questions import FEW_STEPS, Questions
from appl._model.schedule import Problem
from appl._model.terms import Term, Variable
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar
from appl._symbolic.signs import known_sign

#: The numbers of terms in ascending order, each as often as its power.
Monomial = tuple[int, ...]
Polynomial = list[tuple[Monomial, Scalar]]

#: With more products than the first number, the whole is tried first. The second is the limit.
_FEW_PRODUCTS, _MOST_PRODUCTS = 40, 150_000
#: The most products of dependent terms that differ in form. Each takes an elimination.
_MOST_KINDS = 150
#: The numeric work for all of them together.
_MOST_WORK = 8e7


class _Unexpanded(Exception):
    """There are too many products, or divergent ones that may cancel."""


class Means:
    """Means of terms without conditions. Terms of the same form over the same laws are worked out once."""

    def __init__(self, questions: Questions, effort: Effort) -> None:
        self.questions, self.effort = questions, effort
        self._known: dict[tuple[object, ...], Moment] = {}

    def of(self, term: Term) -> Moment:
        problem, plain = regrouped(Problem(term))
        root = problem.value
        if root in plain and not (root.is_event and is_curved(root, plain)):
            return plain[root].moment(1, self.effort)
        with suppress(_Unexpanded):
            atoms, polynomial = _expanded(root, plain)
            tied = [atom for atom in atoms if not (isinstance(atom, Variable) or atom in plain)]
            # A quotient may cancel a factor, which multiplying out would hide.
            divides = len(polynomial) > 1 and any(
                isinstance(a, terms.Apply) and a.data == 1 / x for a in tied
            )
            if divides or (tied and len(polynomial) > _FEW_PRODUCTS):
                with suppress(NoClosedForm):
                    total = self.questions.total(problem, 0, self.effort._replace(search=False), FEW_STEPS)
                    if not total.parts:
                        return Moment.of(total.exact)
            return self._of_polynomial(atoms, polynomial, plain)
        return self._whole(root)

    def _whole(self, term: Term) -> Moment:
        return Moment.of(self.questions.integral(Problem(term), 0, self.effort))

    def _of_polynomial(self, atoms: list[Term], polynomial: Polynomial, plain: Plain) -> Moment:
        bits = terms.sources(atoms)
        if all(atom in plain for atom in atoms):
            # No other term can cancel the highest power of an independent variable.
            for i, atom in enumerate(atoms):
                k = max((monomial.count(i) for monomial, _ in polynomial), default=0)
                if k % 2 and not atom.is_event and plain[atom].moment(k, self.effort).excess is sp.nan:
                    return Moment(ZERO, sp.nan)
        products = [(_dependent_groups(m, [bits[atoms[i]] for i in m]), c) for m, c in polynomial]
        powers = {group: Counter(atoms[i] for i in group) for groups, _ in products for group in groups}
        tied = (own for own in powers.values() if len(own) > 1)
        if len({_form(terms.times(own.elements())) for own in tied}) > _MOST_KINDS:
            raise _Unexpanded
        known = {group: self._of_product(own, plain, bits) for group, own in powers.items() if len(own) == 1}
        with work_limit(_MOST_WORK):
            known |= {
                group: self._of_product(own, plain, bits) for group, own in powers.items() if len(own) > 1
            }
        value, excesses = ZERO, []
        for groups, c in products:
            value += c * scalars.product(known[group].value for group in groups)
            if infinite := [group for group in groups if known[group].excess != 0]:
                others = [i for group in groups if [group] != infinite for i in group]
                rest = scalars.product(known[g].value for g in groups if g not in infinite)
                side = known_sign(expression(c * rest))
                if side is None or not all(_keeps_its_sign(atoms[i], others.count(i), plain) for i in others):
                    raise _Unexpanded
                excesses += [
                    moments.scaled_excess(known[group].excess, partial(int, side)) for group in infinite
                ]
        excess = moments.total_excess(excesses)
        if len(excesses) > 1 and excess.has(sp.nan):
            raise _Unexpanded
        return Moment(value, excess)

    def _of_product(self, powers: Counter[Term], plain: Plain, bits: dict[Term, int]) -> Moment:
        (first, k), *others = powers.items()
        if not others and first in plain and not (first.is_event and is_curved(first, plain)):
            known = plain[first].moments(k, self.effort)
            return Moment(moments.shifted(moments.centred(known), known[0].value)[k], known[-1].excess)
        product = terms.times(powers.elements())
        key = _form(product)
        if key not in self._known:
            self._known[key] = self._by_parameters(powers, bits) or self._whole(product)
        return self._known[key]

    def _by_parameters(self, powers: Counter[Term], bits: dict[Term, int]) -> Moment | None:
        """A power of a variable that no other factor depends on becomes its mean given its parameters."""
        for v, k in powers.items():
            own = bits[v] & ~reduce(int.__or__, (bits[arg] for arg in v.args), 0)
            if isinstance(v, Variable) and v.args and not any(bits[t] & own for t in powers if t is not v):
                with suppress(NoClosedForm, AssumptionError):
                    mean = v.node.expect(x**k, False)
                    if not mean.has(sp.oo, -sp.oo, sp.nan, sp.Integral, sp.Sum):
                        given = terms.from_formula(mean, dict(zip(v.symbols, v.args, strict=True)))
                        return self.of(terms.times([given, *(t for t in powers.elements() if t is not v)]))
        return None


def _keeps_its_sign(term: Term, k: int, plain: Plain) -> bool:
    if term.is_event or k % 2 == 0:
        return True
    return term in plain and known_sign(plain[term].support()[0]) in (0, 1)


def _expanded(root: Term, plain: Plain) -> tuple[list[Term], Polynomial]:
    """The terms that are not polynomials in others, and the root as a polynomial in them."""
    atoms: list[Term] = []
    gates: dict[Term, Term] = {}

    def below(term: Term) -> Iterable[Term]:
        if term in plain:
            return ()
        if isinstance(term, terms.Select):
            return [gates.setdefault(term, term.gated())]
        is_polynomial = isinstance(term, terms.Apply) and is_low_polynomial(term.data)
        is_sum_or_product = isinstance(term, (terms.Linear, terms.Times, terms.Gate))
        return term.args if is_polynomial or is_sum_or_product else ()

    def times(a: Polynomial, b: Polynomial) -> Polynomial:
        if len(a) * len(b) > _MOST_PRODUCTS:
            raise _Unexpanded
        return merged(
            (tuple(sorted(p + tuple(i for i in q if not (atoms[i].is_event and i in p)))), c * d)
            for p, c in a
            for q, d in b
        )

    def combined(parts: Iterable[tuple[Polynomial, sp.Expr]]) -> Polynomial:
        return merged((p, c * k) for part, factor in parts for k in [scalar(factor)] for p, c in part)

    one: Polynomial = [((), ONE)]
    done: dict[Term, Polynomial] = {}
    for term in terms.in_order([root], below):
        args = [done[arg] for arg in below(term)]
        if isinstance(term, terms.Number) and term.data is not sp.nan:
            done[term] = combined([(one, term.data)])
        elif not args:
            done[term] = [((len(atoms),), ONE)]
            atoms.append(term)
        elif isinstance(term, terms.Linear):
            done[term] = combined([*zip(args, term.data[0], strict=True), (one, term.data[1])])
        elif isinstance(term, terms.Apply):
            lead, *lower = sp.Poly(term.data, x).all_coeffs()
            done[term] = reduce(
                lambda p, c: combined([(times(p, args[0]), sp.S.One), (one, c)]),
                lower,
                combined([(one, lead)]),
            )
        else:
            done[term] = reduce(times, args)
    return atoms, done[root]


def _dependent_groups(monomial: Monomial, bits: list[int]) -> list[Monomial]:
    groups: list[tuple[int, Monomial]] = []
    for i, own in zip(monomial, bits, strict=True):
        linked = [group for group in groups if group[0] & own]
        groups = [group for group in groups if not group[0] & own]
        groups.append(
            (
                reduce(int.__or__, (b for b, _ in linked), own),
                tuple(sorted([i, *(j for _, g in linked for j in g)])),
            )
        )
    return [group for _, group in groups]


def _form(root: Term) -> tuple[object, ...]:
    """Equal for terms that differ only in which variables of the same laws they hold."""
    places = {term: i for i, term in enumerate(terms.in_order([root]))}
    return tuple((type(term), term.data, *(places[arg] for arg in term.args)) for term in places)

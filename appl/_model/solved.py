"""The node that answers the questions about a model."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import numpy as np
import sympy as sp

from appl._base.effort import allowance
from appl._base.errors import ApplValueError, AssumptionError, Impossible, NoClosedForm
from appl._base.inputs import exact
from appl._base.symbols import x
from appl._graph import moments
from appl._graph.derived import cache_of, derived, from_the_top
from appl._graph.moments import Effort
from appl._graph.node import Node
from appl._laws import numeric
from appl._laws.forms import cumulative_hazard, hazard
from appl._laws.law import Array, Floats, Form, Law
from appl._model import existence, terms
from appl._model.assembly import exact_law, finite_law
from appl._model.attempts import Attempt, Shares
from appl._model.collapse import flattened, is_curved, regrouped
from appl._model.conditions import conditioned, without_irrelevant
from appl._model.expansion import Means
from appl._model.extremes import with_summands_taken_out
from appl._model.laws import Laws
from appl._model.lowering import lowered
from appl._model.nodes import Conditional
from appl._model.questions import FEW_STEPS, STEPS, Questions, depth, has_infinite_counts, is_summed
from appl._model.schedule import Problem
from appl._model.vectors import without_vectors
from appl._symbolic.approximation import DIGITS, Approximation, as_far_as_possible, enclosed
from appl._symbolic.display import expression
from appl._symbolic.scalars import scalar, tidy

EXACT, _ROUGH = Effort(0, True), Effort(DIGITS + 2, False)


def impossible(label: str) -> ApplValueError:
    return Impossible(
        f"the condition of {label} is impossible: it has probability 0, and no density either. "
        "Check its bounds against the supports; Probability(event) gives its chance"
    )


@from_the_top()
def solved(node: Node) -> Node:
    """A plain node with the law of a model: one of the ordinary algebra if no variable is shared."""
    value, *event = lowered(node.operands if isinstance(node, Conditional) else [node])
    problem = without_irrelevant(conditioned(value, *event)) if event else Problem(value)
    if not problem.conditions:
        with suppress(NoClosedForm), allowance(STEPS):
            simple = without_vectors(problem, Laws())
            if not (simple.conditions or simple.weights):
                simple = flattened(simple)
                problem = problem if has_infinite_counts(problem) else simple  # those may yet be cut short
                (value, _, _), plain = regrouped(with_summands_taken_out(simple))
                if value in plain and not (value.is_event and is_curved(value, plain)):
                    return plain[value].reduced()
    return Solved(node, problem)


Node.solve_model = staticmethod(solved)


class Solved(Node):
    """The value of a problem, given its conditions."""

    tag = ""

    def __init__(self, written: Node, problem: Problem) -> None:
        super().__init__(facts=written.facts)
        self.raw_label, self.symbols, self.may_have_atoms = (
            written.raw_label,
            written.symbols,
            written.may_have_atoms,
        )
        self.problem, self.questions = problem, Questions(written.label, has_symbols=bool(written.symbols))

    @derived
    @from_the_top()
    def _order(self) -> int:
        """How many equalities of probability 0 the conditions hold."""
        if not any(isinstance(term, terms.Observed) for term in terms.in_order(self.problem.conditions)):
            return 0
        if (found := self.questions.evidence(self.problem)) is None:
            raise impossible(self.label)
        return found[0]

    @derived
    @from_the_top()
    def _evidence(self, effort: Effort) -> sp.Expr:
        """The probability, or the density, of the conditions."""
        if not self.problem.conditions:
            return sp.S.One
        evidence = self.questions.integral(self.problem._replace(value=terms.TRUE), self._order(), effort)
        if evidence == 0:
            raise impossible(self.label)
        if evidence.has(sp.oo, sp.nan):
            raise ApplValueError(f"the condition of {self.label} has an infinite density, so it gives no law")
        return evidence

    @from_the_top()
    def _mean(self, term: terms.Term, effort: Effort, *events: terms.Term) -> sp.Expr:
        """The mean of a term; with the equality of `events`, its density."""
        mean = self._integral(term, effort, *events)
        if mean is not sp.nan:
            with suppress(*(AssumptionError,) * mean.is_Piecewise):  # its cases already say where it exists
                mean = moments.unless(self._excess(term), lambda: mean)
        if mean.has(sp.oo, -sp.oo, sp.nan) or not (self.problem.conditions or events):
            return mean
        parts = [mean, self._evidence(effort)]
        if any(part.has(Approximation) for part in parts):
            # Multiplied out with an approximation, exact terms would no longer cancel.
            parts = [enclosed(part, effort.digits) for part in parts]
        return tidy(parts[0] / parts[1])

    def _integral(self, term: terms.Term, effort: Effort, *events: terms.Term) -> sp.Expr:
        """The same where the conditions hold, taken one variable at a time."""
        if not (self.problem.conditions or events):
            mean = Means(self.questions, effort).of(term).condensed(effort.digits)
            return moments.unless(mean.excess, lambda: expression(mean.value))
        problem = Problem(term, (*self.problem.conditions, *events))
        return self.questions.integral(problem, self._order() + len(events), effort)

    @derived
    def _excess(self, term: terms.Term) -> sp.Expr:
        effort = Effort(0 if self.symbols else 3, False)
        with suppress(NoClosedForm):
            return existence.excess(
                term, Means(self.questions, effort), partial(self._integral, effort=effort)
            )
        return sp.S.Zero

    @derived
    @from_the_top()
    def _small_law(self) -> Law:
        """The law, if all is finite and it is quick to find."""
        with allowance(FEW_STEPS):
            return self._law_of(Attempt(self.problem, Laws(), finite=True))

    @from_the_top()
    def _law(self) -> Law:
        with suppress(NoClosedForm):
            return self._small_law()
        return self.questions.attempted(self.problem, self._law_of, EXACT)

    def _law_of(self, attempt: Attempt) -> Law:
        if law := finite_law(attempt):
            return law
        evidence = scalar(self._evidence(EXACT))
        return exact_law(attempt.shares(self._order()), evidence, has_symbols=bool(self.symbols))

    def _quick_law(self) -> Law | None:
        """The law, if it is at hand. A sum has a mean without it."""
        if isinstance(law := cache_of(self, ("law",)).get(("law",)), Law) and (law.summable or law.discrete):
            return law
        with suppress(NoClosedForm):
            return self._small_law()
        return None

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        by_parts = g == x and isinstance(self.problem.value, terms.Linear) and not self.problem.conditions
        if not by_parts and (law := self._quick_law()):
            return law.expect(g)
        return self._mean(terms.apply(g, self.problem.value), Effort(0, search))

    def _numeric_expect(self, g: sp.Expr, digits: int) -> sp.Expr:
        self.require_numbers("No closed form was found, and a numeric answer")
        return self._mean(terms.apply(g, self.problem.value), Effort(digits, False))

    def _chance(self, relation: str, point: sp.Expr, effort: Effort) -> sp.Expr:
        return self._mean(terms.compare(relation, self.problem.value, terms.number(point)), effort)

    def _mass(self, point: sp.Expr) -> sp.Expr:
        return law.mass(point) if (law := self._quick_law()) else self._chance("==", point, EXACT)

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        """A probability at a number takes one integral less than the law does."""
        if form in (Form.CDF, Form.SF) and point.is_number and not self._quick_law():
            with suppress(NoClosedForm):
                return self._at(form, point, EXACT)
        try:
            return super()._value(form, point)
        except NoClosedForm:
            if form is Form.IDF:
                raise
        return self._at(form, point, EXACT)

    def _numeric_value(self, form: Form, point: sp.Expr, digits: int) -> sp.Expr:
        if form is Form.IDF:
            return as_far_as_possible(partial(super()._numeric_value, form, point), digits)
        self.require_numbers("No closed form was found, and a numeric answer")
        return self._at(form, point, Effort(digits, False))

    def _at(self, form: Form, point: sp.Expr, effort: Effort) -> sp.Expr:
        if form in (Form.CDF, Form.SF):
            return self._chance("<=" if form is Form.CDF else ">", point, effort)
        if form is Form.CHF:
            return cumulative_hazard(self._chance(">", point, effort))
        height = self._chance("==", point, effort) if self.may_have_atoms else sp.S.Zero
        if height == 0:
            difference = terms.linear([(self.problem.value, 1)], -point)
            height = self._mean(terms.TRUE, effort, terms.Observed(terms.ZERO, [difference]))
        return height if form is Form.PDF else hazard(height, self._chance(">=", point, effort))

    @derived
    @from_the_top()
    def _shares(self, greedy: bool) -> Shares:
        return self.questions.attempted(
            self.problem, lambda a: a.shares(self._order()), _ROUGH, greedy=greedy
        )

    def _numeric(self) -> numeric.NumericLaw:
        parts = None
        with suppress(NoClosedForm):
            parts = self._shares(False).parts
        if (parts is None or is_summed(parts)) and has_infinite_counts(self.problem):
            return numeric.CutLaw(self._with_cut_tails, self._by_integrals)
        return self._by_integrals()

    def _by_integrals(self) -> numeric.NumericLaw:
        options = []
        for greedy in (False, True):
            with suppress(NoClosedForm):
                options.append(self._shares(greedy))
                if depth(options[-1].parts) <= 1:
                    break
        if not options:
            raise self.questions.refusal()
        return numeric.from_integrals(*min(options, key=lambda shares: depth(shares.parts)))

    @derived
    @from_the_top()
    def _with_cut_tails(self, cut: int) -> numeric.NumericLaw:
        def law(attempt: Attempt) -> numeric.NumericLaw:
            finite = finite_law(attempt)
            return finite.numeric() if finite else numeric.from_integrals(*attempt.shares(self._order()))

        rarity = max(0, int(-sp.log(self._evidence(Effort(3, False)), 10).evalf(3)))
        try:
            return self.questions.attempted(self.problem, law, _ROUGH, cut=cut + rarity + 2)
        except NoClosedForm:
            raise self.questions.refusal() from None

    def _floats(self) -> Floats:
        with suppress(NoClosedForm):
            return self.law().floats() or self.numeric().floats
        return _PointwiseFloats(self)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        with suppress(NoClosedForm):
            return self.law().support()
        with suppress(NoClosedForm):
            return self._shares(False).support()
        return self.numeric().support


class _PointwiseFloats:
    """A few values are each an integral of their own, which is quicker than a table of the whole law."""

    _FEW = 6

    def __init__(self, node: Solved) -> None:
        self._node, self._has_table = node, False

    def _at(self, form: Form, values: Array) -> Array:
        if len(values) > self._FEW or self._has_table or not np.isfinite(values).all():
            result = getattr(self._node.numeric().floats, form.value.lower())(values)
            self._has_table = True
            return result
        found = (self._node.numeric_value(form, exact(value, "values"), 13) for value in values)
        return np.array([float(value.evalf(17)) for value in found])

    def pdf(self, values: Array) -> Array:
        return self._at(Form.PDF, values)

    def cdf(self, values: Array) -> Array:
        return self._at(Form.CDF, values)

    def sf(self, values: Array) -> Array:
        return self._at(Form.SF, values)

    def logpdf(self, values: Array) -> Array:
        return self._node.numeric().floats.logpdf(values)

    def ppf(self, levels: Array) -> Array:
        return self._node.numeric().floats.ppf(levels)

    def isf(self, levels: Array) -> Array:
        return self._node.numeric().floats.isf(levels)

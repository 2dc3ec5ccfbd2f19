"""Integrals over a problem: exact, by quadrature, or with its infinite discrete laws cut short."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import sympy as sp
from flint import arb

from appl._base.effort import allowance
from appl._base.errors import ApplValueError, AssumptionError, LimitError, NoClosedForm, PrecisionError
from appl._graph.moments import Effort
from appl._laws import numeric
from appl._laws.discrete.finite import Finite
from appl._model import terms
from appl._model.attempts import Attempt, Total
from appl._model.collapse import regrouped
from appl._model.growth import may_outgrow_tails
from appl._model.laws import Laws
from appl._model.schedule import Problem
from appl._numerics.balls import ball, bits_for, precision
from appl._numerics.nested import Nested
from appl._symbolic.approximation import DIGITS, AtItsBest, as_far_as_possible, enclosed, from_ball
from appl._symbolic.bound import bound_symbol

T = TypeVar("T")

#: The steps of effort that one attempt may take, and one that is only a try.
STEPS, FEW_STEPS = 8_000_000, 400_000
_DEEPEST_CUT = 300


class Questions:
    """Answers for one model, whose `label` is for errors. It remembers the attempts that it has made."""

    def __init__(self, label: str, *, has_symbols: bool) -> None:
        self.label, self.has_symbols = label, has_symbols
        self._known: dict[tuple[object, ...], Total | None] = {}
        #: The most digits worth asking of an integral that has fallen short.
        self._best: dict[Total, int] = {}

    def refusal(self) -> ApplValueError:
        if self.has_symbols:
            return AssumptionError(
                f"no closed form was found for {self.label}; a numeric answer needs numbers for its symbols"
            )
        return LimitError(
            f"{self.label} ties too many variables together, or in a way that cannot be solved for them, "
            "for an exact or a numeric answer; X.rvs(size) samples it, unless a condition is too rare"
        )

    def attempted(
        self, problem: Problem, use: Callable[[Attempt], T], effort: Effort, steps: float = STEPS, **laws: Any
    ) -> T:
        """What an attempt gives. Probabilities of plain events may enter it to the digits of the effort."""
        with allowance(steps):
            return use(Attempt(problem, Laws(effort.digits, **laws), search=effort.search))

    def total(
        self, problem: Problem, order: int, effort: Effort, steps: float = STEPS, *, greedy: bool = False
    ) -> Total:
        problem = _with_events_as_conditions(problem)
        key = problem, order, steps, greedy
        tries = [(*key, tried) for tried in (Effort(0, True), effort._replace(digits=0), effort)]
        found = next(filter(None, map(self._known.get, tries)), None)
        if not (found or tries[-1] in self._known or key in self._known):
            laws = Laws(effort.digits, greedy=greedy)
            with suppress(NoClosedForm), allowance(steps):
                found = Attempt(problem, laws, search=effort.search, mean=True).total(order)
            self._known[tries[-1] if found or laws.lacked_a_law else key] = found
        if not found:
            raise NoClosedForm
        return found

    def integral(self, problem: Problem, order: int, effort: Effort) -> sp.Expr:
        """The integral of the value where the conditions hold; an Approximation if not exact."""
        total = None
        with suppress(NoClosedForm):
            total = self.total(problem, order, effort)
        has_sums = total is None or any(limit.whole for part in total.parts for limit in part.limits)
        if effort.digits and has_sums and may_outgrow_tails(problem.value) and has_infinite_counts(problem):
            if total is None or depth(total.parts) > 1:
                raise LimitError(
                    f"{self.label} may grow faster than the tails of its counts fall, so their sum may "
                    "diverge far out; Truncate the counts"
                )
            return self._value(total, effort.digits)
        if effort.digits and (total is None or is_summed(total.parts)):
            with suppress(NoClosedForm, *(LimitError, PrecisionError) * bool(total)):
                return self._by_cutting(_with_events_as_conditions(problem), order, effort.digits)
        if (total is None or depth(total.parts) > 1) and can_gather_more(problem):
            with suppress(NoClosedForm):
                other = self.total(problem, order, effort, greedy=True)
                total = other if total is None or depth(other.parts) < depth(total.parts) else total
        if total and (self.has_symbols or not total.parts):
            return sp.Add(total.exact, *map(standing, total.parts))
        if not effort.digits:
            raise NoClosedForm
        if total is None:
            raise self.refusal()
        try:
            return self._value(total, effort.digits)
        except (PrecisionError, LimitError):
            if has_sums and not is_summed(total.parts):
                with suppress(NoClosedForm):
                    return self._by_cutting(_with_events_as_conditions(problem), order, effort.digits)
            raise

    def _value(self, total: Total, digits: int) -> sp.Expr:
        if not total.parts:
            return total.exact
        if digits > self._best.get(total, digits):
            raise AtItsBest(f"an integral in {self.label} has fewer than {digits} digits; ask for fewer")
        parts = [Nested(total.exact)] * (total.exact != 0) + [*total.parts]

        def value(digits: int) -> sp.Expr:
            found = numeric.nested_value(parts, digits)
            if digits < wanted or (found.is_finite() and found.rad() > abs(found) * arb(10) ** -digits):
                self._best[total] = DIGITS
            return from_ball(found)

        return as_far_as_possible(value, wanted := digits)

    def _by_cutting(self, problem: Problem, order: int, digits: int) -> sp.Expr:
        """Cut the tails of discrete laws ever further out, until that no longer changes the digits."""
        if self.has_symbols or not has_infinite_counts(problem):
            raise NoClosedForm
        cut, before = digits + 4, None

        def within_cut(term: terms.Term, digits: int) -> sp.Expr:
            use = partial(Attempt.total, order=order)
            total = self.attempted(problem._replace(value=term), use, Effort(digits, False), cut=cut)
            return self._value(total, digits + 1)

        while True:
            if (value := within_cut(problem.value, digits)).has(sp.oo, -sp.oo, sp.nan):
                return value
            with precision(bits_for(cut) + 64):
                # The second term is the probability that was cut away; the third estimates what it held.
                now = ball(enclosed(value, digits)) * arb(1, 10.0 ** -(digits + 2))
                error = len(terms.in_order(problem.roots)) * arb(10) ** -cut
                error += (
                    0
                    if problem.value is terms.TRUE
                    else arb.pos_inf()
                    if before is None
                    else abs(now.mid() - before.mid())
                )
                if error < abs(now) * arb(10) ** -(digits + 1):
                    return from_ball(now + arb(0, error.abs_upper()))
                missing = 0 if now.contains(0) else -float(abs(now).log() / math.log(10))
                negligible = arb(10) ** -(2 * digits)
                if before is not None and abs(now) < error < negligible and problem.value is not terms.TRUE:
                    # It is 0 if its terms cancel, but not if the cut has left none of them.
                    size = ball(enclosed(within_cut(terms.power(problem.value, 2), 3), 3))
                    if error < size * negligible:
                        return from_ball(arb(0, 2 * error.abs_upper()))
            if cut >= _DEEPEST_CUT:
                raise PrecisionError(
                    f"a sum over the values of {self.label} does not settle; "
                    f"it may diverge, or lie below 1e-{_DEEPEST_CUT - 20}"
                )
            cut, before = min(_DEEPEST_CUT, max(cut * 3 // 2, math.ceil(missing) + digits + 6)), now

    def evidence(self, problem: Problem) -> tuple[int, frozenset[sp.Expr]] | None:
        """As `Attempt.evidence`, for the conditions of a problem."""
        problem = problem._replace(value=terms.TRUE)
        with suppress(NoClosedForm):
            return self.attempted(problem, Attempt.evidence, Effort(DIGITS, False))
        if not any(isinstance(term, terms.Observed) for term in terms.in_order(problem.roots)):
            return 0, frozenset()
        if not self.has_symbols and has_infinite_counts(problem):
            with suppress(NoClosedForm):
                if found := self.attempted(problem, Attempt.evidence, Effort(DIGITS, False), cut=2 * DIGITS):
                    return found
        raise self.refusal()


def has_infinite_counts(problem: Problem) -> bool:
    """Whether cutting the tails of discrete laws might change the problem."""
    for term in terms.in_order(problem.roots):
        if isinstance(term, terms.Variable) and term.node and term.node.may_have_atoms:
            try:
                if term.args or (term.node.law().discrete and not isinstance(term.node.law(), Finite)):
                    return True
            except NoClosedForm:
                return True
    return False


def can_gather_more(problem: Problem) -> bool:
    """Whether some plain part joins variables, so that a greedy attempt may differ from the other."""
    problem, plain = regrouped(problem)
    bits = terms.sources(problem.roots)
    return any(bits.get(term, 0).bit_count() > 1 for term in plain)


def depth(parts: Iterable[Nested]) -> int:
    return max((len(part.limits) for part in parts), default=0)


def is_summed(parts: Sequence[Nested]) -> bool:
    """Whether these are better had by listing the values of the counts: they are sums, or deep with some."""
    wholes = [limit.whole for part in parts for limit in part.limits]
    return any(wholes) and (all(wholes) or depth(parts) > 2)


def _with_events_as_conditions(problem: Problem) -> Problem:
    """Outcomes at which the value is 0 because an event fails are then dropped early."""
    value = problem.value
    factors = value.args if isinstance(value, terms.Times) else (value,)
    events = [part for factor in factors if factor.is_event for part in terms.conjuncts(factor)]
    rest = terms.times(factor for factor in factors if not factor.is_event)
    return Problem(rest, tuple(dict.fromkeys([*problem.conditions, *events])), problem.weights)


def standing(part: Nested) -> sp.Expr:
    """An integral or a sum as SymPy's, left unevaluated."""
    result = part.integrand
    for limit in part.limits:
        result = (sp.Sum if limit.whole else sp.Integral)(result, limit[:3])
    for limit in part.limits:
        result = result.xreplace({limit.variable: bound_symbol("uvw", result)})
    return result

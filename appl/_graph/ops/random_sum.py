"""Sums and products of a random number of independent copies."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar

import sympy as sp

from appl._base.errors import AssumptionError, LimitError, NoClosedForm
from appl._base.symbols import x
from appl._graph import moments
from appl._graph.leaves import Constant
from appl._graph.moments import Effort, Moment
from appl._graph.node import Node, is_summable
from appl._graph.ops.product import ProductNode
from appl._graph.ops.random_count import MOST_CASES, RandomFold
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import affine, expectation, image
from appl._laws import compound, numeric
from appl._laws import law as laws
from appl._laws.discrete import LatticeLaw
from appl._laws.discrete.finite import discrete_law
from appl._laws.forms import form_value
from appl._laws.law import Form, Law
from appl._laws.summands import ClosedSummands, FamilySummands
from appl._symbolic.display import expression
from appl._symbolic.scalars import ONE
from appl._symbolic.signs import assuming, known_sign, order, sign_of

#: The most copies for which a value near the low end is an exact sum.
_MOST_NEAR = 16
_ZERO = sp.S.Zero


class RandomSum(RandomFold):
    kind = Sum
    has_moment_rule = True
    #: Functions of the node that give a simpler one with the same law, or None. The families add theirs.
    rules: ClassVar[list[Callable[[RandomSum], Node | None]]] = []

    def _reduced(self) -> Node:
        if isinstance(operand := self.operand.reduced(), Constant):
            return affine(self.count, operand.number, _ZERO).reduced()
        return next(filter(None, (rule(self) for rule in self.rules)), self)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        def end(each: sp.Expr, side: int) -> sp.Expr:
            n = self.count.support()[order(each, _ZERO) == side]
            return (
                _ZERO if 0 in (n, each) else side * sp.oo if n.is_infinite or each.is_infinite else n * each
            )

        low, high = self.operand.support()
        return end(low, -1), end(high, 1)

    def _law(self) -> Law:
        if isinstance(self.count, Constant):
            raise NoClosedForm
        with suppress(NoClosedForm):
            return self.cases().law()
        law = self.operand.law()
        if not law.discrete:
            return compound.rational_sum(law, self.generating_function())
        if order(law.support()[0], _ZERO) < 0:
            raise NoClosedForm
        return compound.lattice_sum(
            law,
            self._coefficients,
            self._support(),
            self._numeric,
            lambda g: self.expect_polynomial(g, Effort(0, False)),
        )

    def _law_helps_numerics(self) -> bool:
        return is_summable(self.operand) and not self.operand.law().discrete

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        with suppress(NoClosedForm):
            if form is Form.IDF and isinstance(self.law(), LatticeLaw) and not self.symbols:
                # A search that would end past the exact masses is not begun.
                mean = expression(self.moment(1, Effort(0, False)).value)
                if 3 * mean > compound.MOST_STEPS * compound.lattice_step(self.operand.law()):
                    raise NoClosedForm
            return super()._value(form, point)
        if form is Form.IDF or isinstance(self.count, Constant):
            raise NoClosedForm
        return form_value(self._law_up_to(point, form), form, point)

    def _law_up_to(self, point: sp.Expr, form: Form) -> Law:
        """A law that has the same value of this form at a point that only small counts can reach."""
        law = self.operand.law()
        low, beyond = law.support()[0], discrete_law([abs(point) + 1], [sp.S.One])
        side = -1 if low.is_infinite else known_sign(low)
        if (
            side == 1
            and (most := sp.floor(point / low)).is_Integer
            and most <= (_MOST_NEAR if law.summable else 1)
        ):
            weights = [self.count.value(Form.PDF, sp.Integer(n)) for n in range(most + 1)]
            parts = [self._fixed(self.operand, n).law() for n in range(most + 1)]
            return laws.mixture([*weights, 1 - sp.Add(*weights)], [*parts, beyond])
        if side in (0, 1) and known_sign(point) == -1:
            return beyond
        if point == 0 and (side in (0, 1) or (form is Form.PDF and not self.operand.may_have_atoms)):
            atom = expression(next(self._coefficients(law.mass(_ZERO))))
            if atom != 0 or form not in (Form.PDF, Form.HF):
                return discrete_law([_ZERO, sp.S.One], [atom, 1 - atom])
        raise NoClosedForm

    def _numeric(self) -> numeric.NumericLaw:
        each, panjer = self.operand.numeric(), self.panjer()
        law = numeric.RandomSumLaw(each, self.count.numeric(), panjer, self._summands())
        if panjer and (panjer.r, panjer.shift) == (1, 0):
            return numeric.GeometricSumLaw.of(each.general, panjer.mean, law) or law
        return law

    def _summands(self) -> FamilySummands | ClosedSummands | None:
        n = sp.Dummy("n", positive=True)
        member = RandomSum(self.operand, Constant(n)).reduced()

        def value(form: Form, point: sp.Expr) -> sp.Expr:
            with assuming(member.facts):
                return member.value(form, point).xreplace({n: x})

        with suppress(NoClosedForm, AssumptionError):
            if not (member.may_have_atoms or value(Form.CDF, sp.S.One).has(sp.Integral, sp.Piecewise)):
                return FamilySummands(value)
        closed = self._law_helps_numerics() and self.operand.support()[0].is_finite
        return ClosedSummands(self.operand.law()) if closed else None

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        if _is_exponential(g):
            return self._mean_power(self.operand.expect(g, search), Effort(0, search))
        return super()._expect(g, search)

    def _numeric_expect(self, g: sp.Expr, digits: int) -> sp.Expr:
        if _is_exponential(g):
            effort = Effort(digits, False)
            with suppress(NoClosedForm):
                return self._mean_power(expectation(self.operand, g, effort), effort)
        return super()._numeric_expect(g, digits)

    def _moment(self, k: int, effort: Effort) -> Moment:
        own, counts = self.operand.moments(k, effort), self.count.moments(k, effort)
        mean, excess = own[0].value, counts[-1].excess
        if excess != 0 and mean:
            excess = moments.scaled_excess(excess, lambda: sign_of(expression(mean)) if k % 2 else 1)
        elif excess != 0:  # without a drift the sum grows like √N
            root = expectation(self.count, x ** sp.Rational(k, 2), effort) if own[0].excess == 0 else _ZERO
            excess = moments.scaled_excess(Moment.of(root).excess, lambda: None if k % 2 else 1)
        return Moment(moments.of_random_sum(own, counts), moments.total_excess([own[-1].excess, excess]))


def _is_exponential(g: sp.Expr) -> bool:
    return isinstance(g, sp.exp) and not (g.args[0] / x).has(x)


class RandomProduct(RandomFold):
    kind, empty = ProductNode, sp.S.One
    has_moment_rule = True

    def _numeric(self) -> numeric.NumericLaw:
        with suppress(NoClosedForm):
            return self.cases().numeric()
        law = self.operand.numeric()
        if law.cdf(_ZERO) != 0:
            raise LimitError(
                f"the law of {self.label} needs a positive X, or a count with at most {MOST_CASES} values; "
                "Truncate the count, or sample with rvs. Moments need neither"
            )
        return image(RandomSum(image(self.operand, sp.log(x)), self.count), sp.exp(x)).numeric()

    def _moment(self, k: int, effort: Effort) -> Moment:
        raw = [Moment.of(self._power(j, effort)) for j in range(1, k + 1)]
        if k == 1:
            return raw[0]
        return Moment(moments.shifted([ONE, *(m.value for m in raw)], -raw[0].value)[k], raw[-1].excess)

    def _power(self, k: int, effort: Effort) -> sp.Expr:
        """The k-th raw moment, E (E Xᵏ)ᴺ. It is undefined if X is signed and E (E |X|ᵏ)ᴺ diverges."""
        with suppress(NoClosedForm):
            return self.cases().expect_polynomial(x**k, effort)
        if k % 2 and order(self.operand.support()[0], _ZERO) < 0 and not isinstance(self.count, Constant):
            size = self._mean_power(expectation(self.operand, abs(x) ** k, effort), effort)
            undefined = moments.scaled_excess(Moment.of(size).excess, lambda: None)
        else:
            undefined = _ZERO
        return moments.unless(
            undefined, lambda: self._mean_power(self.operand.expect_polynomial(x**k, effort), effort)
        )

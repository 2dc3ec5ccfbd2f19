"""Sums, products and extremes of a random number of independent copies."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import count as counted
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError, AssumptionError, LimitError, NoClosedForm
from appl._base.registry import builds
from appl._base.symbols import x
from appl._graph import moments, sampling
from appl._graph.derived import derived
from appl._graph.leaves import Constant
from appl._graph.moments import Effort, Moment
from appl._graph.node import Drawing, Node, is_summable
from appl._graph.ops.extremes import Extreme, Largest, Smallest
from appl._graph.ops.fold import Fold
from appl._graph.ops.mixture import MixtureNode
from appl._graph.ops.product import ProductNode
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import affine, expectation, image
from appl._graph.variable import as_node
from appl._laws import compound, numeric
from appl._laws import law as laws
from appl._laws.compound import PanjerCount, z
from appl._laws.discrete import LatticeLaw
from appl._laws.discrete.finite import Finite, discrete_law
from appl._laws.discrete.law import measure_of
from appl._laws.forms import form_value
from appl._laws.law import Form, Law
from appl._symbolic.display import expression
from appl._symbolic.scalars import ONE, Scalar, scalar, tidy
from appl._symbolic.signs import assuming, known_sign, near_zero, order, sign_of

#: The most values of a count for which the law is a mixture of the laws for each.
_MOST_CASES = 64
_ZERO = sp.S.Zero


class RandomFold(Node):
    """The operation `kind` on `count` independent copies of `operand`."""

    kind: type[Fold]
    #: The result for no copies.
    empty: sp.Expr = _ZERO
    #: Functions that recognise a Poisson, binomial or negative binomial count. The families add theirs.
    readers: ClassVar[list[Callable[[Node], PanjerCount | None]]] = []

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            cls.tag = f"{cls.kind.tag}IID"
            builds(cls.tag)(cls._checked)

    def __init__(self, operand: Node, count: Node, facts: Sequence[sp.Expr] = ()) -> None:
        super().__init__(operand, count, facts=facts)
        self.operand, self.count = operand, count
        self.may_have_atoms = True

    @classmethod
    def _checked(cls, X: Any, N: Any) -> Node:
        operand, count = as_node(X), as_node(N, "n")
        with assuming(operand.facts | count.facts):
            if not _is_count(count):
                raise ApplValueError(f"n must take only the values 0, 1, 2, …, got {count.label}")
            facts = cls._required(operand, count)
        if isinstance(count, Constant) and count.number.is_Integer:
            return cls._fixed(operand, int(count.number))
        return cls(operand, count, facts)

    @classmethod
    def _required(cls, operand: Node, count: Node) -> list[sp.Expr]:
        """What must be positive for the result to exist."""
        return []

    @classmethod
    def _fixed(cls, operand: Node, n: int) -> Node:
        return cls.kind.of([(operand, n)]) if n else Constant(cls.empty)

    @derived
    def panjer(self) -> PanjerCount | None:
        return next(filter(None, (read(self.count.reduced()) for read in self.readers)), None)

    @derived
    def generating_function(self) -> sp.Expr:
        """E zᴺ, for z from 0 to 1."""
        if panjer := self.panjer():
            return panjer.generating_function()
        if isinstance(self.count, Constant):
            return z**self.count.number
        small = sp.Dummy(real=True)
        with near_zero(small), suppress(AssumptionError):
            G = self.count.expect(sp.exp(small * x), False)
            if not G.has(sp.Sum, sp.Integral, sp.Piecewise, sp.oo):
                return tidy(G.xreplace({small: sp.log(z)}))
        raise NoClosedForm

    def _mean_power(self, base: sp.Expr, effort: Effort) -> sp.Expr:
        """E baseᴺ, which may diverge."""

        def case(value: sp.Expr) -> sp.Expr:
            if value in (sp.oo, sp.nan, 1):
                return value
            if value == 0:
                return next(map(expression, self._coefficients(value)))
            return (
                expectation(self.count, value**x, effort)
                if effort.digits
                else self.count.expect(value**x, effort.search)
            )

        return (
            moments.by_cases(case, base)
            if not base.is_Piecewise
            else sp.piecewise_fold(moments.by_cases(case, base))
        )

    def _coefficients(self, centre: sp.Expr) -> Iterator[Scalar]:
        """The Taylor coefficients of the generating function."""
        if centre != 0:
            return compound.taylor_coefficients(self.generating_function(), centre)
        return (scalar(self.count.value(Form.PDF, sp.Integer(n))) for n in counted())

    @derived
    def cases(self) -> Node:
        """The same law as a mixture, for a count with few values."""
        low, high = self.count.support()
        if not (low.is_Integer and high.is_Integer):
            raise NoClosedForm
        law = self.count.law()
        if (len(law.points) if isinstance(law, Finite) else high - low) > _MOST_CASES:
            raise NoClosedForm
        # The largest count comes first, as it is the likeliest to have no closed form.
        atoms = sorted(measure_of(law).listed().atoms, key=lambda atom: -atom[0])
        parts = [self._fixed(self.operand, int(n)) for n, _ in atoms]
        return MixtureNode([expression(mass) for _, mass in atoms], parts).with_facts(self.facts)

    def _law(self) -> Law:
        return self.cases().law()

    def _law_helps_numerics(self) -> bool:
        return False

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        counts = np.rint((yield self.count, size))
        if not counts.sum() * self.operand.cost <= sampling.MOST_DRAWS:
            raise LimitError(
                f"{size} variates of {self.label} take more than the limit of {sampling.MOST_DRAWS:.0e} draws; "
                "ask for fewer, or invert the CDF with X.ppf(rng.random(size))"
            )
        ufunc, owners = self.kind.ufunc, np.flatnonzero(counts)
        edges = np.concatenate([[0], np.cumsum(counts[owners].astype(np.int64))])
        result = np.full(size, float(self.empty))
        for start in range(0, edges[-1], sampling.BLOCK):
            values = yield self.operand, int(min(sampling.BLOCK, edges[-1] - start))
            first, stop = (
                np.searchsorted(edges, start, "right") - 1,
                np.searchsorted(edges, start + len(values)),
            )
            cuts = np.maximum(edges[first:stop] - start, 0)
            parts = ufunc.reduceat(values, cuts, dtype=np.float64)
            if clear := self.operand.may_have_atoms:
                parts = sampling.cleared(
                    parts, np.add.reduceat(abs(values), cuts) if ufunc is np.add else abs(parts)
                )
            if edges[first] < start:  # the first variate began in the block before
                parts[:1] = sampling.combined(ufunc, parts[:1], result[owners[[first]]], clear=clear)
            result[owners[first:stop]] = parts
        return result


def _is_count(node: Node) -> bool:
    """False if it can be negative or not whole. What depends on symbols is checked when they get values."""
    points: list[sp.Expr] = []
    try:
        law = node.law()
        if not law.discrete or (isinstance(law, Finite) and law.scale != 1):
            return False
        if not isinstance(law, Finite):
            measure = law.measure if isinstance(law, LatticeLaw) else measure_of(law)
            points = [p for run in measure.runs for p in (run.origin, run.step)] + [
                p for p, _ in measure.atoms
            ]
    except NoClosedForm:
        if node.symbols:
            return True
        if not node.numeric().discrete:
            return False
        if (unit := node.numeric().general.unit) is None or unit.denominator != 1:
            points = list(map(sp.Rational, node.numeric().atoms_between(-math.inf, math.inf)[0]))
    low = node.support()[0]
    return not (
        low is -sp.oo
        or known_sign(low) == -1
        or any(p.is_integer is False or (p.is_number and not p.is_Integer) for p in points)
    )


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
            and most <= (_MOST_CASES // 4 if law.summable else 1)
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
        return numeric.RandomSumLaw(
            self.operand.numeric(), self.count.numeric(), self.panjer(), self._formulas()
        )

    def _formulas(self) -> Callable[[sp.Expr], list[sp.Expr]] | None:
        """Values of the sum of x copies, if that is a continuous member of a family."""
        n = sp.Dummy("n", positive=True)
        member = RandomSum(self.operand, Constant(n)).reduced()

        def values(point: sp.Expr) -> list[sp.Expr]:
            with assuming(member.facts):
                return [member.value(form, point).xreplace({n: x}) for form in (Form.CDF, Form.SF, Form.PDF)]

        if not member.may_have_atoms:
            with suppress(NoClosedForm, AssumptionError):
                if not any(value.has(sp.Integral, sp.Piecewise) for value in values(sp.S.One)):
                    return values
        return None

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
                f"the law of {self.label} needs a positive X, or a count with at most {_MOST_CASES} values; "
                "Truncate the count, or sample with rvs. Moments need neither"
            )
        return image(RandomSum(image(self.operand, sp.log(x)), self.count), sp.exp(x)).numeric()

    def _moment(self, k: int, effort: Effort) -> Moment:
        raw = [Moment.of(self._power(j, effort)) for j in range(1, k + 1)]
        if k == 1:
            return raw[0]
        return Moment(moments.shifted([ONE, *(m.value for m in raw)], -raw[0].value)[k], raw[-1].excess)

    def _power(self, k: int, effort: Effort) -> sp.Expr:
        """E Xᵏ to the power N, on average."""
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


class RandomExtreme(RandomFold):
    kind: type[Extreme]

    @classmethod
    def _required(cls, operand: Node, count: Node) -> list[sp.Expr]:
        least = count.support()[0]
        if known_sign(least) == 1 or (cls.kind is Largest and order(operand.support()[0], _ZERO) >= 0):
            return []
        if least == 0:
            raise ApplValueError(
                f"n = {count.label} can be 0, and there is no {cls.kind.tag.lower()} of no draws"
                + " of an X that can be negative" * (cls.kind is Largest)
                + "; for at least one, use Truncate(N, 1, oo) as the count"
            )
        return [least]

    def _law(self) -> Law:
        if is_summable(self.operand):
            with suppress(NoClosedForm):
                return self.cases().law()
        if known_sign(self.count.support()[0]) is None:
            raise NoClosedForm
        return compound.extreme(self.operand.law(), self.generating_function(), self.kind.side, self._numeric)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.operand.support()
        return low if sign_of(self.count.support()[0]) else _ZERO, high

    def _numeric(self) -> numeric.NumericLaw:
        return numeric.RandomExtremeLaw(self.operand.numeric(), self.count.numeric(), self.kind is Smallest)


class RandomMaximum(RandomExtreme):
    kind = Largest


class RandomMinimum(RandomExtreme):
    kind = Smallest

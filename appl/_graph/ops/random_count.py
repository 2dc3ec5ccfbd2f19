"""What operations on a random number of independent copies share, and the extremes of such copies."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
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
from appl._graph.moments import Effort
from appl._graph.node import Drawing, Node, is_summable
from appl._graph.ops.extremes import Extreme, Largest, Smallest
from appl._graph.ops.fold import Fold, copies_of
from appl._graph.ops.mixture import MixtureNode
from appl._graph.ops.transform import expectation
from appl._graph.variable import as_node
from appl._laws import compound, numeric
from appl._laws.compound import PanjerCount, z
from appl._laws.discrete import LatticeLaw
from appl._laws.discrete.finite import Finite
from appl._laws.discrete.law import measure_of
from appl._laws.law import Form, Law
from appl._symbolic.approximation import as_far_as_possible
from appl._symbolic.display import expression
from appl._symbolic.scalars import Scalar, scalar, tidy
from appl._symbolic.signs import assuming, known_sign, near_zero, order, sign_of

#: The most values of a count for which the law is a mixture of the laws for each.
MOST_CASES = 64
_ZERO = sp.S.Zero


class RandomFold(Node):
    """The operation `kind` on `count` independent copies of `operand`."""

    kind: type[Fold]
    keeps_draws = keeps_counts = True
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
        if not isinstance(N, Node):  # a symbolic n is stored under the same tag
            return as_node(copies_of(cls.kind, X, N))
        operand, count = as_node(X), as_node(N, "n")
        with assuming(operand.facts | count.facts):
            if not is_count(count):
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
            if value in (sp.oo, -sp.oo, sp.nan, 1):
                return sp.nan if value is -sp.oo else value
            if value == 0:
                return expression(next(self._coefficients(value)))
            if effort.digits:
                return expectation(self.count, value**x, effort)
            return self.count.expect(value**x, effort.search)

        return moments.by_cases(case, base)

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
        if (len(law.points) if isinstance(law, Finite) else high - low) > MOST_CASES:
            raise NoClosedForm
        # The largest count comes first, as it is the likeliest to have no closed form.
        atoms = sorted(measure_of(law).listed().atoms, key=lambda atom: -atom[0])
        parts = [self._fixed(self.operand, int(n)) for n, _ in atoms]
        return MixtureNode([expression(mass) for _, mass in atoms], parts).with_facts(self.facts)

    def _law(self) -> Law:
        return self.cases().law()

    def _law_helps_numerics(self) -> bool:
        return False

    def _numeric_value(self, form: Form, point: sp.Expr, digits: int) -> sp.Expr:
        return as_far_as_possible(partial(super()._numeric_value, form, point), digits)

    def _numeric_expect(self, g: sp.Expr, digits: int) -> sp.Expr:
        return as_far_as_possible(partial(super()._numeric_expect, g), digits)

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        counts = np.rint((yield self.count, size))
        if not counts.sum() * self.operand.cost <= sampling.MOST_DRAWS:
            raise LimitError(
                f"{size} variates of {self.label} take more than {sampling.MOST_DRAWS:.0e} draws; "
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


@derived
def is_count(node: Node, surely: bool = False) -> bool:
    """False if it can be negative or not whole. Unless `surely`, symbols are taken to make it a count."""
    if node.is_event or (node.keeps_counts and all(is_count(operand, True) for operand in node.operands)):
        return True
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
            return not surely
        if not node.numeric().discrete:
            return False
        if (unit := node.numeric().general.unit) is None or unit.denominator != 1:
            points = list(map(sp.Rational, node.numeric().atoms_between(-math.inf, math.inf)[0]))
    low = node.support()[0]
    whole = all(p.is_integer if p.is_number or surely else p.is_integer is not False for p in points)
    return whole and low is not -sp.oo and known_sign(low) != -1


class RandomExtreme(RandomFold):
    kind: type[Extreme]

    def _law_helps_numerics(self) -> bool:
        return self.count.reduced().tag == "PoissonRV"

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

"""What operations on a sample of symbolic size share, and its order statistics and range."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, ClassVar

import sympy as sp

from appl._base.errors import ApplValueError, AssumptionError, NoClosedForm
from appl._base.inputs import integer, shown
from appl._base.symbols import x
from appl._graph import moments
from appl._graph.derived import derived
from appl._graph.leaves import Constant
from appl._graph.moments import Effort, Moment
from appl._graph.node import Node, is_low_polynomial
from appl._graph.ops.transform import Affine, affine
from appl._laws.any_size.beta_means import Powers, range_moment, terms_of
from appl._laws.any_size.listed import ONE, ZERO, lines_of
from appl._laws.any_size.ranges import mean_range, range_law
from appl._laws.any_size.ranks import Rank, RankLaw
from appl._laws.continuous import PiecewiseLaw
from appl._laws.law import Form, Law
from appl._laws.standing import FiniteSum
from appl._symbolic.bound import bound_symbol
from appl._symbolic.display import expression
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import assuming, known_facts, known_sign, sign_of, square_root
from appl._symbolic.user_input import parameter

_MOST_WRITTEN_TERMS = 4
_RULES_ONLY = Effort(0, False)


def sample_size(value: Any, name: str = "n", least: int = 1, most: Any = None) -> Any:
    """A whole number within the bounds as an int, or an expression that can be one."""
    if not (isinstance(value, sp.Expr) and value.free_symbols):
        return integer(value, name, least, most if isinstance(most, int) else None)
    size = parameter(value, name)
    if size.is_integer is False:
        raise ApplValueError(f"{name} must be a whole number, got {shown(size)}")
    if known_sign(size - least + 1) in (0, -1):
        raise ApplValueError(f"{name} must be at least {least}, got {shown(size)}")
    return size


class AnySize(Node):
    """An operation on n independent copies of `operand`, where n or a rank holds a symbol."""

    keeps_draws = keeps_counts = True
    #: Functions of the node that give a simpler one with the same law, or None. The families add theirs.
    rules: ClassVar[list[Callable[[Any], Node | None]]]

    def __init_subclass__(cls) -> None:
        cls.rules = []

    def __init__(self, operand: Node, n: Any, *ranks: Any, facts: tuple[sp.Expr, ...] = ()) -> None:
        counts = [sp.S(count) for count in (n, *ranks)]
        super().__init__(operand, n, *ranks, facts=[*counts, *facts])
        self.operand, self.n, self.takes_poles_apart = operand, counts[0], True
        self.integers |= {count for count in counts if not count.is_number}

    def _reduced(self) -> Node:
        simpler = next(filter(None, (rule(self) for rule in self.rules)), self)
        return self if simpler is self else simpler.with_facts(self.facts).reduced()

    def _numeric_moment(self, k: int, effort: Effort) -> Moment:
        self.require_numbers("No closed form was found, and a numeric answer")
        raise NoClosedForm


class AnyRank(AnySize):
    """The r-th smallest of n draws."""

    tag = "OrderStat"
    #: Functions of the node that give another with the same law, which serves for expectations alone.
    readers: ClassVar[list[Callable[[AnyRank], Node | None]]] = []

    def __init__(self, operand: Node, n: Any, r: Any) -> None:
        self.place = Rank(sp.expand(r), sp.expand(n + 1 - r))
        super().__init__(operand, n, r, facts=(self.place.s,))

    def _reduced(self) -> Node:
        own = self.operand.reduced()
        if isinstance(own, Affine) and (turn := known_sign(own.slope)):
            return affine(AnyRank(own.operand, self.n, self.place[turn < 0]), own.slope, own.shift)
        return own if isinstance(own, Constant) else super()._reduced()

    def _law(self) -> RankLaw:
        return RankLaw(self.operand.law(), self.place)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.operand.support()

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        if form is Form.IDF:
            return self._quantile(point)
        tied = form in (Form.PDF, Form.HF) and self.operand.may_have_atoms
        mass = self.operand.mass(point) if tied else ZERO
        own = partial(self.operand.value, point=point)
        return self.place.value(form, own, mass, lambda: self.law().density(point))

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        level, u = self.place.level(p), sp.Dummy("u", positive=True)
        if level.is_number:
            return self.operand.value(Form.IDF, level)
        with suppress(NoClosedForm, AssumptionError), assuming(known_facts() | {u, 1 - u}):
            return self.operand.value(Form.IDF, u).xreplace({u: level})
        return self.law().quantile(p)

    def _numeric_value(self, form: Form, point: sp.Expr, digits: int) -> sp.Expr:
        """The formula in F holds where F is only a number."""
        if self.operand.symbols or self.operand.may_have_atoms or form is Form.IDF:
            return super()._numeric_value(form, point, digits)
        own = partial(self.operand.numeric_value, point=point, digits=digits)
        return self.place.value(form, own, ZERO, partial(super()._numeric_value, form, point, digits))

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        with suppress(NoClosedForm):
            return self.closed(g)
        return self._standing(g)

    @derived
    def closed(self, g: sp.Expr) -> sp.Expr:
        """E g(X) with no Integral in it, and no Sum but a finite one."""
        with suppress(NoClosedForm):
            return self._directly(g)
        for side in sorted((-1, 1), key=lambda side: not self.place[side > 0].is_Integer):
            with suppress(NoClosedForm, AssumptionError):
                return self._by_extremes(g, side)
        raise NoClosedForm

    def _directly(self, g: sp.Expr) -> sp.Expr:
        node = self.reduced()
        if isinstance(node, AnyRank):
            with suppress(NoClosedForm):
                return node._law().expect(g, closed=True)
            if (twin := next(filter(None, (read(node) for read in self.readers)), None)) is None:
                raise NoClosedForm
            node = twin.with_facts(self.facts)
        if (value := node.expect(g, False)).has(sp.Integral, sp.Sum):
            raise NoClosedForm
        return value

    @derived
    def _extreme(self, side: int) -> AnyRank:
        j = sp.Dummy("j", positive=True, integer=True)
        return AnyRank(self.operand, j, j if side > 0 else 1)

    def _by_extremes(self, g: sp.Expr, side: int) -> sp.Expr:
        """The law is a signed mixture of those of the smallest (side -1), or the largest, of j ≥ m draws."""
        extreme, m = self._extreme(side), self.place[side < 0]
        with assuming(extreme.facts):
            each = extreme._directly(g)
        if each.has(sp.Piecewise, sp.oo, -sp.oo, sp.nan):
            raise NoClosedForm
        j = bound_symbol("jki", each.xreplace({extreme.n: ONE}), self.n, m)
        weight = (-1) ** (j - m) * sp.binomial(j - 1, m - 1) * sp.binomial(self.n, j)
        if (count := self.place[side > 0]).is_Integer and count <= _MOST_WRITTEN_TERMS:
            terms = [
                (-1) ** i * sp.expand_func(sp.binomial(m + i - 1, i) * sp.binomial(self.n, count - 1 - i))
                * each.xreplace({extreme.n: m + i})
                for i in range(count)
            ]  # fmt: skip
            return sp.Add(*terms)
        # The weights add up to 1, so what is the same for every j comes out of the sum.
        constant, moving = (
            each.xreplace({extreme.n: j}).expand(mul=True, deep=False).as_independent(j, as_Add=True)
        )
        parts = [term.as_independent(j, as_Add=False) for term in sp.Add.make_args(moving)]
        return constant + sp.Add(*[c * FiniteSum(weight * f, (j, m, self.n)) for c, f in parts if c * f != 0])

    def _standing(self, g: sp.Expr) -> sp.Expr:
        """An Integral or a Sum. That of a moment is in standard units, where quadrature finds the mass."""
        origin, unit = _standard_units(self.operand)
        if not _is_whole_power(g):
            return RankLaw(_standard_law(self.operand), self.place).expect(g.xreplace({x: origin + unit * x}))
        k = int(g.as_base_exp()[1])
        raw = [Moment.of(self._standard_moment(j)) for j in range(k + 1)]
        parts = (
            math.comb(k, j) * origin ** (k - j) * unit**j * expression(m.value) for j, m in enumerate(raw)
        )
        return moments.unless(raw[k].excess, partial(sp.Add, *parts))

    @derived
    def _standard_moment(self, k: int) -> sp.Expr:
        law = RankLaw(_standard_law(self.operand), self.place)
        value = law.expect(x**k)
        if k % 2 and self.place.r == self.place.s and _is_symmetric(law.own):
            return moments.unless(Moment.of(value).excess, lambda: ZERO)
        return value


def _is_whole_power(g: sp.Expr) -> bool:
    return g.as_base_exp()[0] == x and is_low_polynomial(g)


def _is_symmetric(law: Law) -> bool:
    """Whether a density is evidently even."""
    lines = [(line.low, line.high, line.pdf) for line in lines_of(law)]
    return not law.discrete and lines == [(-b, -a, f.xreplace({x: -x})) for a, b, f in reversed(lines)]


@derived
def _standard_units(node: Node) -> tuple[sp.Expr, sp.Expr]:
    """An origin and a unit of length in which a density without an end is neither far off nor narrow."""
    ends = [end for end in node.support() if not end.is_infinite]
    if len(ends) == 2 or node.law().discrete:
        return ZERO, ONE
    with suppress(NoClosedForm, AssumptionError):
        known = node.moments(1 if ends else 2, _RULES_ONLY)
        if known[-1].excess != 0:
            quartiles = [node.value(Form.IDF, sp.Rational(k, 4)) for k in (1, 2, 3)]
            origin, unit = ends[0] if ends else quartiles[1], tidy(quartiles[2] - quartiles[0]) / 2
        elif ends:
            origin, distance = ends[0], tidy(expression(known[0].value) - ends[0])
            unit = sign_of(distance) * distance
        else:
            origin, unit = expression(known[0].value), square_root(expression(known[1].value))
        if known_sign(unit) == 1 and not sp.Tuple(origin, unit).has(sp.Integral, sp.Sum):
            plain = unit.is_number and not unit.is_Rational and 0.2 < unit < 5
            return origin, ONE if plain else unit
    return ZERO, ONE


@derived
def _standard_law(node: Node) -> Law:
    origin, unit = _standard_units(node)
    return node.law() if (origin, unit) == (0, 1) else node.law().affine(1 / unit, -origin / unit)


class AnyRange(AnySize):
    """The largest less the smallest of n draws. The formulas are for n ≥ 2."""

    tag = "RangeStat"

    def __init__(self, operand: Node, n: sp.Expr) -> None:
        super().__init__(operand, n, facts=(n - 1,))
        self.edges |= {n - 1}

    def _reduced(self) -> Node:
        own = self.operand.reduced()
        if isinstance(own, Affine) and (turn := known_sign(own.slope)):
            return affine(AnyRange(own.operand, self.n), turn * own.slope, ZERO)
        return Constant(ZERO) if isinstance(own, Constant) else self

    @derived
    def _quantile_function(self) -> sp.Expr:
        law = self.operand.law()
        if law.discrete or len(rows := list(law.rows(Form.IDF))) > 1:
            raise NoClosedForm
        return rows[0].formula

    @derived
    def _as_rank(self) -> RankLaw:
        """Spacings make the range of uniforms or of exponentials an order statistic."""
        (powers, c), *others = [item for item in terms_of(self._quantile_function()).items() if any(item[0])]
        if not others and powers == Powers(u=ONE):
            return RankLaw(PiecewiseLaw.from_formulas([ZERO, c], [1 / c]), Rank(self.n - 1, sp.S(2)))
        if not others and powers in (Powers(log_v=ONE), Powers(log_u=ONE)):
            mean = c if powers.log_v else -c
            own = PiecewiseLaw.from_formulas([ZERO, sp.oo], [sp.exp(-x / mean) / mean])
            return RankLaw(own, Rank(self.n - 1, ONE))
        raise NoClosedForm

    def _law(self) -> Law:
        with suppress(NoClosedForm, AssumptionError):
            return self._as_rank()
        return range_law(self.operand.law(), self.n)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.operand.support()
        return ZERO, sp.oo if low.is_infinite or high.is_infinite else high - low

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        if not _is_whole_power(g):
            if is_low_polynomial(g):
                return self.expect_polynomial(g, _RULES_ONLY)
            return super()._expect(g, search)
        k = int(g.as_base_exp()[1])
        # The range has a moment just where one draw has it.
        excess = moments.by_cases(
            lambda e: e if e == 0 else sp.oo, self.operand.moment(k, _RULES_ONLY).excess
        )
        return moments.unless(excess, partial(self._finite_moment, k))

    def _finite_moment(self, k: int) -> sp.Expr:
        with suppress(NoClosedForm, AssumptionError):
            return range_moment(self._quantile_function(), self.n, k)
        if k == 1 and not self.operand.may_have_atoms:
            with suppress(NoClosedForm):
                top, bottom = (Moment.of(AnyRank(self.operand, self.n, r).closed(x)) for r in (self.n, 1))
                return expression(top.value - bottom.value)
        law, unit = _standard_law(self.operand), _standard_units(self.operand)[1]
        return unit**k * (mean_range(law, self.n) if k == 1 else range_law(law, self.n).expect(x**k))

"""The median and the expected shortfall, which come from the quantile function."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import sympy as sp
from flint import arb

from appl._base.errors import ApplValueError, AssumptionError, NoClosedForm
from appl._base.inputs import exact, shown
from appl._base.registry import exported
from appl._base.symbols import x
from appl._graph.asking import question
from appl._graph.forms import form_at
from appl._graph.leaves import law_leaf
from appl._graph.moments import Effort, by_cases, unless
from appl._graph.node import Node
from appl._graph.ops.transform import Affine, expectation
from appl._graph.statistics import Mean, answer
from appl._graph.symmetry import symmetry
from appl._graph.variable import as_node
from appl._laws.continuous import PiecewiseLaw
from appl._laws.discrete.finite import Finite
from appl._laws.law import Form, Row
from appl._numerics.balls import ball, bits_for, precision, rational
from appl._symbolic.approximation import Approximation
from appl._symbolic.constants import Enclosure
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import assuming, known_facts, known_sign, sign_of, with_facts

#: The most pieces of a quantile function that are taken as cases.
_MOST_PIECES = 50


@exported
@question
def Median(X: Any, *, digits: int | None = None) -> sp.Expr:
    """The least x with P(X ≤ x) ≥ 1/2, which is `IDF(X, 1/2)`.

    Parameters
    ----------
    X : RV
        Any law. If F stays at 1/2 over an interval, as for a fair die, the median is its lower end.
    digits : int, optional
        Ask for a Float with this many digits.

    Returns
    -------
    Expr
        Exact if the quantile has a closed form or the law is seen to be symmetric, and otherwise a Float.

    Examples
    --------
    >>> from appl import *
    >>> Median(ExponentialRV(2)), Median(TRV(3) + UniformRV(0, 1)), Median(GammaRV(1, 3))
    (log(2)/2, 1/2, 2.67406031372356)
    """
    node = as_node(X)

    def compute(effort: Effort) -> sp.Expr:
        found = symmetry(node)
        if found and found.supported:
            return tidy(found.centre)
        return form_at(node, Form.IDF, sp.S.Half, effort.digits)

    return answer(node, compute, digits)


@exported
def ExpectedShortfall(X: Any, p: Any, *, digits: int | None = None) -> sp.Expr:
    """The mean of the quantile function above p: the mean of the largest share 1 - p of the outcomes.

    It is q + E max(X - q, 0)/(1 - p) for q = IDF(X, p), so an atom at q counts only with the part of its
    mass that lies above p. Without such an atom it is E(X | X > q). Other names are TVaR and CVaR.

    Parameters
    ----------
    X : RV
        The loss. For the lower tail of a return R, take `-ExpectedShortfall(-R, p)`.
    p : number or Expr
        The level, from 0 (the mean) to 1 (the top of the support). A symbol lies strictly between.
    digits : int, optional
        Ask for a Float with this many digits.

    Returns
    -------
    Expr
        `oo` if the upper tail has no mean.

    Examples
    --------
    >>> from appl import *
    >>> ExpectedShortfall(ExponentialRV(1), 0.95), ExpectedShortfall(UniformDiscreteRV(1, 6), 0.75)
    (1 + log(20), 17/3)
    """
    node, level = as_node(X), exact(p, "p")
    if level.has(x):
        raise ApplValueError("p must not hold x, which stands for the value of X; use another symbol")
    with assuming(node.facts):
        margins = known_sign(level), known_sign(1 - level)
    if -1 in margins:
        raise ApplValueError(f"p must be from 0 to 1, got {shown(level)}")
    inside = [] if level.is_number or 0 in margins else [level, 1 - level]
    return _expected_shortfall(node.with_facts(inside), level, digits)


@question
def _expected_shortfall(X: Any, p: sp.Expr, digits: int | None) -> sp.Expr:
    node = as_node(X)
    if p == 0:
        return Mean(node, digits=digits)
    return answer(node, lambda effort: node.support()[1] if p == 1 else _shortfall(node, p, effort), digits)


def _shortfall(node: Node, p: sp.Expr, effort: Effort) -> sp.Expr:
    plain = node.reduced()
    if isinstance(plain, Affine) and known_sign(plain.slope) == 1:
        inner = _shortfall(plain.operand.with_facts(node.facts), p, effort)
        return by_cases(lambda v: v if v.is_infinite else plain.slope * v + plain.shift, inner)
    if node.symbols or p.free_symbols:
        # A mean is undefined only if both tails diverge.
        mean = node.moment(1, effort).excess if node.has_moment_rule and node.symbols else sp.S.Zero
        excess = by_cases(lambda value: sp.oo if value in (sp.oo, sp.nan) else sp.S.Zero, mean)
        return unless(excess, lambda: _in_symbols(node.with_facts(known_facts()), p, effort))
    q = form_at(node, Form.IDF, p, effort.digits)
    with suppress(NoClosedForm):
        if node.may_have_atoms and q.is_Rational and isinstance(law := node.law(), Finite):
            top = int(q * law.scale)
            total = sum((v - top) * w for v, w in zip(law.points, law.weights, strict=True) if v > top)
            return _from_quantile(p, q, sp.Rational(total, law.scale * law.total))
    if q.has(Enclosure):
        return _near_quantile(node, p, q, effort)
    if not (q.is_Rational or node.may_have_atoms) and effort.search:
        with suppress(NoClosedForm, AssumptionError):
            return _in_symbols(node, p, effort._replace(search=False))
    # SymPy's search rarely succeeds with an irrational limit, and is slow to fail.
    effort = effort._replace(search=effort.search and q.is_Rational)
    return _from_quantile(p, q, expectation(node, sp.Max(x - q, 0), effort))


def _from_quantile(p: sp.Expr, q: sp.Expr, excess: sp.Expr) -> sp.Expr:
    """q + E max(X - q, 0)/(1 - p), given that mean."""

    def total(mean: sp.Expr) -> sp.Expr:
        value = mean if mean.is_infinite else q + mean / (1 - p)
        return value if value.is_infinite or value.has(Approximation, sp.Integral, sp.Sum) else tidy(value)

    return by_cases(total, excess)


def _near_quantile(node: Node, p: sp.Expr, q: sp.Expr, effort: Effort) -> sp.Expr:
    """The shortfall by way of a rational r just above a quantile that has no closed form.

    r + E max(X - r, 0)/(1 - p) is least at r = q, and to the right of q its slope is between 0 and 1.
    """
    with precision(bits_for(effort.digits + 3)):
        known = ball(q)
        above = known.upper()
    with precision(2 * bits_for(effort.digits) + 60):
        half = ((above - known.lower()) / 2).upper()
        start = Approximation(above - half + arb(0, half))
    excess = expectation(node, sp.Max(x - rational(above), 0), effort._replace(search=False))
    return _from_quantile(p, start, excess)


def _in_symbols(node: Node, p: sp.Expr, effort: Effort) -> sp.Expr:
    """The shortfall from the mean above a symbol, for which the quantile is put in last."""
    try:
        pieces = [] if node.law().discrete and p.is_number else _pieces(node)
    except NoClosedForm:
        pieces = []
    if not pieces:
        q = form_at(node, Form.IDF, p, effort.digits)
        return by_cases(lambda v: _from_quantile(p, v, expectation(node, sp.Max(x - v, 0), effort)), q)
    cases = []
    for levels, row in pieces:
        if known_sign(levels.high - p) == -1 or known_sign(p - levels.low) in (0, -1):
            continue
        q = tidy(levels.formula.xreplace({x: p})) if len(pieces) > 1 else form_at(node, Form.IDF, p, 15)
        if row.low == row.high:
            value = _from_quantile(p, q, node.expect(sp.Max(x - q, 0), effort.search))
        else:
            value = _mean_above(node, p, q, row, effort)
        cases.append((value, p <= levels.high))
    return sp.Piecewise(*cases[:-1], (cases[-1][0], True))


def _pieces(node: Node) -> list[tuple[Row, Row]]:
    """Each piece of the quantile function, with the piece of the law that it covers."""
    rows = list(islice(node.law().rows(Form.PDF), _MOST_PIECES + 1))
    if len(rows) > _MOST_PIECES or any(row.step is not None for row in rows):
        raise NoClosedForm
    levels = [Row(sp.S.Zero, sp.S.One, sp.nan)] if len(rows) == 1 else list(node.law().rows(Form.IDF))
    return list(zip(levels, rows, strict=True))


def _mean_above(node: Node, p: sp.Expr, q: sp.Expr, row: Row, effort: Effort) -> sp.Expr:
    """E(X | X > q), for a quantile in a piece of the density."""
    cut = sp.Dummy("q", real=True)
    inside = [gap for gap in (cut - row.low, row.high - cut) if not gap.has(sp.oo)]
    above = partial(
        law_leaf(node.law()).with_facts([*node.facts, *inside]).expect, sp.Piecewise((x, x > cut), (0, True))
    )
    upper = None
    with suppress(NoClosedForm):
        upper = above(False)
    if upper is None or upper.has(sp.Integral):
        with suppress(NoClosedForm, AssumptionError):
            if (row.low, row.high) == node.support():
                return _mean_quantile(node, p)
        if not (node.symbols or p.free_symbols):
            raise NoClosedForm
        upper = above(effort.search)
    for power in () if upper.is_Piecewise else upper.atoms(sp.Pow):
        if power.exp.is_negative and not upper.has(sp.Integral) and power.base.free_symbols <= node.symbols:
            sign_of(power.base)  # where a denominator may vanish, the answer is by cases
    return by_cases(lambda v: v if v.is_infinite else _at_quantile(v, cut, q, p), upper)


def _mean_quantile(node: Node, p: sp.Expr) -> sp.Expr:
    """The definition itself, for a quantile function that is easier to integrate than the density."""
    level = sp.Dummy("level", positive=True)
    facts = node.facts | {level, 1 - level}
    with assuming(facts):
        quantile = node.with_facts(facts).value(Form.IDF, level)
        # Apart, the logarithms in a quantile each have a rule.
        rest = sp.Dummy(positive=True)
        apart = with_facts(quantile.xreplace({1 - level: rest}), sp.expand_log).xreplace({rest: 1 - level})
        parts = [part.as_independent(level, as_Add=False) for part in sp.Add.make_args(sp.expand_mul(apart))]

    def mean(g: sp.Expr) -> sp.Expr:
        flipped = g.has(1 - level) and not g.xreplace({1 - level: x}).has(level)
        ends, h = ([0, 1 - p], g.xreplace({1 - level: x})) if flipped else ([p, 1], g.xreplace({level: x}))
        uniform = law_leaf(PiecewiseLaw.from_formulas(list(map(sp.S, ends)), [1 / (1 - p)]))
        return uniform.with_facts(node.facts).expect(h, False)

    total = sp.Add(*[c * mean(g) for c, g in parts])
    if total.has(sp.Integral, sp.Piecewise):
        raise NoClosedForm
    return total if total.has(sp.oo, sp.nan) else tidy(total)


def _at_quantile(upper: sp.Expr, cut: sp.Symbol, q: sp.Expr, p: sp.Expr) -> sp.Expr:
    """upper/(1 - p) at cut = q. The parts of q are named by their signs, so that inverse functions cancel."""
    if upper.has(sp.Integral):
        return upper.xreplace({cut: q}) / (1 - p)
    rest = sp.Dummy(positive=True) if p.free_symbols else 1 - p
    names = {1 - p: rest, p - 1: -rest} if p.free_symbols else {}
    for call in q.atoms(sp.erfinv, sp.log):
        side = known_sign(call)
        names[call] = side * sp.Dummy(positive=True) if side else sp.Dummy(real=True)

    def terms(value: sp.Expr) -> sp.Expr:
        inner = value.replace(lambda e: isinstance(e, sp.erf), lambda e: sp.erf(sp.expand(e.args[0])))
        parts = sp.Add.make_args(sp.expand_mul(sp.expand_power_base(inner), deep=False))
        return sp.Add(*[sp.powsimp(sp.powdenest(part / rest)) for part in parts])

    value = with_facts(upper.xreplace({cut: q.xreplace(names)}), terms)
    for old, new in names.items():
        if new.free_symbols:
            sign, name = new.as_coeff_Mul()
            value = value.xreplace({name: sign * old})
    whole = tidy(value)
    if whole.is_polynomial() and p.free_symbols and whole.free_symbols - p.free_symbols:
        return sp.collect(sp.expand(whole), list(sp.ordered(whole.free_symbols - p.free_symbols)), sp.factor)
    return min(_split(whole), whole, sp.factor_terms(value), value, key=sp.count_ops)


def _split(value: sp.Expr) -> sp.Expr:
    """A location plus a multiple of the normal density at the quantile, if the value is that."""
    calls = {call: sp.S.Zero for call in value.atoms(sp.exp) if call.has(sp.erfinv)}
    plain = tidy(value.xreplace(calls))
    return plain + tidy(value - plain)

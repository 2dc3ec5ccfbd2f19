"""Write joint laws and order statistics in terms of single variables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import accumulate, pairwise

import sympy as sp
from flint import fmpz, fmpz_mpoly_ctx

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._graph.leaves import law_leaf
from appl._graph.node import Node
from appl._graph.ops.order_statistic import OrderStatistic
from appl._graph.ops.sample_range import Range
from appl._laws.continuous import PiecewiseLaw
from appl._laws.discrete.finite import Finite, discrete_law
from appl._model import terms
from appl._model.collapse import flattened
from appl._model.laws import Laws
from appl._model.schedule import Problem
from appl._model.tables import MOST_ENTRIES
from appl._model.terms import Item, Linear, Term, Variable
from appl._symbolic.display import expression
from appl._symbolic.exppoly import ExpPoly
from appl._symbolic.piecewise import Piecewise

#: A linear function of order statistics: the coefficient of each rank, from 0.
Form = tuple[tuple[int, sp.Expr], ...]


def without_vectors(problem: Problem, laws: Laws) -> Problem:
    while wholes := [t for t in terms.in_order(problem.roots) if isinstance(t, (terms.Joint, terms.Sort))]:
        whole = wholes[0]
        problem = (
            _joint(problem, whole) if isinstance(whole, terms.Joint) else _sorted(flattened(problem), laws)
        )
    return problem


def _with_items(
    problem: Problem, whole: Term, items: Mapping[int, Term], conditions: Sequence[Term] = (), *weights: Term
) -> Problem:
    problem = problem.rewritten(
        lambda t, _: items[t.data] if isinstance(t, Item) and t.args[0] is whole else None
    )
    extra = (part for event in conditions for part in terms.conjuncts(event))
    return Problem(problem.value, (*extra, *problem.conditions), (*problem.weights, *weights))


def _joint(problem: Problem, whole: Term) -> Problem:
    if (table := whole.data.table()) is not None:
        row = terms.variable(
            law_leaf(discrete_law(list(map(sp.Integer, range(len(table)))), list(table.values())))
        )
        columns = (terms.Lookup(column, [row]) for column in zip(*table, strict=True))
        return _with_items(problem, whole, dict(enumerate(columns)))
    values = {sp.Dummy(real=True): terms.variable(None) for _ in range(whole.data.length)}
    regions, density = [], terms.FALSE
    for positives, formula in whole.data.pieces(list(values)):
        signs = (terms.compare(">=", terms.from_formula(f, values), terms.FALSE) for f in positives)
        regions.append(terms.extreme(-1, signs))
        own = terms.from_formula(formula, values)
        density = terms.where(regions[-1], own, density) if len(regions) > 1 else own
    return _with_items(problem, whole, dict(enumerate(values.values())), [terms.extreme(1, regions)], density)


def _sorted(problem: Problem, laws: Laws) -> Problem:
    """Without the first Sort."""
    order, count = terms.in_order(problem.roots), terms.uses(problem.roots)
    whole = next((term for term in order if isinstance(term, terms.Sort)), None)
    if whole is None:
        return problem
    first, n = whole.args[0], len(whole.args)
    ranks = sorted(term.data for term in order if isinstance(term, Item) and term.args[0] is whole)
    if all(
        isinstance(v, Variable) and count[v] == 1 and (v.data, v.args) == (first.data, first.args)
        for v in whole.args
    ):
        assert isinstance(first, Variable)
        if len(ranks) == 1:
            node = OrderStatistic(first.node, n, ranks[0] + 1)
            return _with_items(problem, whole, {ranks[0]: Variable((node, first.symbols), first.args)})
        if not first.args:
            with suppress(NoClosedForm):
                return _of_a_sample(problem, whole, ranks, first.node, laws)
    if n > _MOST_COMPARED:
        raise NoClosedForm
    places: list[Term] = []
    for value in whole.args:  # insertion
        lower = [terms.extreme(-1, [place, value]) for place in places] + [value]
        places = lower[:1] + [terms.extreme(1, pair) for pair in zip(places, lower[1:], strict=True)]
    return _with_items(problem, whole, dict(enumerate(places)))


_MOST_COMPARED = 60


def _of_a_sample(problem: Problem, whole: Term, ranks: list[int], node: Node, laws: Laws) -> Problem:
    """For independent draws of one law that are used in no other way."""
    n, forms = len(whole.args), _forms(problem, whole)
    distinct = list(dict.fromkeys(forms.values()))
    if len(distinct) == 1 and distinct[0] in [((0, -c), (n - 1, c)) for _, c in distinct[0]]:
        spread = terms.linear([(terms.variable(Range(node, n)), distinct[0][1][1])])
        return _with_forms(problem, whole, forms, {distinct[0]: spread})
    law = laws.of(node)
    if isinstance(law, Finite):
        if len(distinct) > len(ranks) or not all(c.is_Rational for form in distinct for _, c in form):
            distinct = [((rank, sp.S.One),) for rank in ranks]
            return _with_items(
                problem, whole, dict(zip(ranks, _finite_sample(law, n, distinct), strict=True))
            )
        return _with_forms(
            problem, whole, forms, dict(zip(distinct, _finite_sample(law, n, distinct), strict=True))
        )
    if law.discrete or (measure := PiecewiseLaw.adopt(law).measure).atoms:
        raise NoClosedForm
    (low, high, density), *others = measure.pdf.nonzero()
    if (
        not others
        and low is not None
        and high is None
        and isinstance(density, ExpPoly)
        and density.length() == 1
    ):
        # The spacings of exponential order statistics are independent and exponential (Rényi).
        steps = (
            terms.linear([(v, sp.Rational(1, n - i))], -expression(low) / (n - i))
            for i, v in enumerate(whole.args)
        )
        sums = accumulate(
            steps, lambda a, b: terms.linear([(a, 1), (b, 1)]), initial=terms.number(expression(low))
        )
        return _with_items(problem, whole, dict(enumerate(list(sums)[1:])))
    # The joint density of some ranks: their own densities, and the chances that the rest lie between them.
    values = whole.args[: len(ranks)]
    below = [terms.from_formula(_on_support(measure.cdf, measure.pdf), {x: v}) for v in values]
    above = terms.from_formula(_on_support(measure.sf, measure.pdf), {x: values[-1]})
    chances = [below[0], *(terms.linear([(b, 1), (a, -1)]) for a, b in pairwise(below)), above]
    gaps = [b - a - 1 for a, b in pairwise([-1, *ranks, n])]
    ways = terms.number(math.factorial(n) // math.prod(map(math.factorial, gaps)))
    weights = (terms.power(chance, gap) for chance, gap in zip(chances, gaps, strict=True) if gap)
    ascending = [terms.compare("<=", a, b) for a, b in pairwise(values)]
    return _with_items(problem, whole, dict(zip(ranks, values, strict=True)), ascending, ways, *weights)


def _on_support(function: Piecewise, density: Piecewise) -> sp.Expr:
    *pieces, (last, _) = [(function.after(low).expression(), high) for low, high, _ in density.nonzero()]
    return sp.Piecewise(*((formula, x <= expression(high)) for formula, high in pieces), (last, True))


def _forms(problem: Problem, whole: Term) -> dict[Term, Form]:
    """For each sum of the order statistics, and each one used outside a sum: ranks and coefficients."""
    order = terms.in_order(problem.roots)
    items = {term for term in order if isinstance(term, Item) and term.args[0] is whole}
    bare = [*problem.roots, *(arg for term in order if not isinstance(term, Linear) for arg in term.args)]
    forms: dict[Term, Form] = {item: ((item.data, sp.S.One),) for item in bare if item in items}
    for term in order:
        if isinstance(term, Linear) and not items.isdisjoint(term.args):
            pairs = zip(term.args, term.data[0], strict=True)
            forms[term] = tuple(sorted((arg.data, c) for arg, c in pairs if arg in items))
    return forms


def _with_forms(problem: Problem, whole: Term, forms: dict[Term, Form], values: dict[Form, Term]) -> Problem:
    def change(term: Term, args: list[Term]) -> Term | None:
        if term not in forms or not isinstance(term, Linear):
            return values[forms[term]] if term in forms else None
        triples = zip(term.args, args, term.data[0], strict=True)
        rest = [(new, c) for old, new, c in triples if old.args != (whole,)]
        return terms.linear([*rest, (values[forms[term]], 1)], term.data[1])

    return problem.rewritten(change)


def _finite_sample(law: Finite, n: int, forms: Sequence[Form]) -> list[Term]:
    """Linear functions of the order statistics of a finite law.

    Go through the points in order, and choose how many draws fall on each. The state is the number of
    draws placed. A polynomial holds the weight of each set of partial sums, as its exponents.
    """
    scale = math.lcm(*(c.q for form in forms for _, c in form))
    rows = [[int(own.get(rank, 0) * scale) for rank in range(n)] for own in map(dict, forms)]
    ranks = [rank for form in forms for rank, _ in form]
    side = 1 if max(ranks) + 1 <= n - min(ranks) else -1  # start from the end that is done sooner
    needed = max(ranks) + 1 if side > 0 else n - min(ranks)
    sums = [[0, *accumulate(row[::side])] for row in rows]
    lift = max(0, -min(c * p for row in rows for c in set(row) for p in (law.points[0], law.points[-1])))
    spreads = (sum(map(abs, row)) * (law.points[-1] - law.points[0]) + 1 for row in rows)
    samples = math.comb(len(law.points) + len(set(ranks)) - 1, len(law.points) - 1)
    if min(math.prod(spreads), samples) > MOST_ENTRIES / 4:
        raise NoClosedForm
    ring = fmpz_mpoly_ctx.get(("s", len(forms)), "lex")
    states, finished, rest = {0: ring.constant(1)}, ring.constant(0), law.total
    spend(len(law.points) * (needed * needed / 2 + needed))
    for point, weight in zip(law.points[::side], map(fmpz, law.weights[::side]), strict=True):
        rest -= weight
        after: dict[int, object] = {}
        for placed, poly in states.items():
            left, unfinished = n - placed, fmpz(0)
            spend(len(poly) * (needed - placed) * (1 + n * math.log2(law.total) / 500) / 30)

            def moved(ways: fmpz, to: int, placed: int = placed, point: int = point) -> object:
                return ring.term(ways, [(s[to] - s[placed]) * point + lift * (to - placed) for s in sums])

            for more in range(needed - placed if rest else 0):
                ways = fmpz.bin_uiui(left, more) * weight**more
                unfinished += ways * fmpz(rest) ** (left - more)
                part = poly * moved(ways, placed + more)
                after[placed + more] = after[placed + more] + part if placed + more in after else part
            finished += poly * moved((weight + rest) ** left - unfinished, needed)
        states = after
    points = [[int(k) - lift * needed for k in powers] for powers in finished.monoms()]
    weights, unit = list(map(int, finished.coeffs())), scale * law.scale
    if len(forms) == 1:
        return [terms.variable(law_leaf(Finite(zip((p for (p,) in points), weights, strict=True), unit)))]
    row = terms.variable(law_leaf(Finite(enumerate(weights))))
    return [
        terms.Lookup(tuple(sp.Rational(p, unit) for p in column), [row])
        for column in zip(*points, strict=True)
    ]

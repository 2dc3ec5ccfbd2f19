"""Eliminate finite variables with rational values: a table holds the weight of each tuple of live values."""

from __future__ import annotations

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import ApplValueError, NoClosedForm
from appl._base.symbols import x
from appl._laws.continuous import PiecewiseLaw
from appl._laws.discrete.finite import Finite
from appl._laws.law import Law
from appl._model import terms
from appl._model.laws import Laws
from appl._model.schedule import Step
from appl._model.terms import Term, Variable
from appl._symbolic.branches import value_at
from appl._symbolic.display import expression
from appl._symbolic.scalars import Scalar, scalar

#: A whole number or a Fraction. Where a term has no value, it is the error that says why.
Value = Any
#: Weights are whole numbers, or scalars where a probability is not rational.
Table = dict[tuple[Value, ...], Any]
#: Values with their weights, and what those are to be divided by.
Outcomes = tuple[list[tuple[Value, Any]], int]

#: The most entries that one step may make, before equal ones are merged.
MOST_ENTRIES = 1_000_000


class NotFinite(Exception):
    """A variable has infinitely many values, or a value that is not rational."""


def outcomes(steps: Sequence[Step], laws: Laws) -> Outcomes:
    """The values of a problem, each with the probability that it is taken and the conditions hold."""
    for step in steps:
        if isinstance(step.term, Variable) and not step.term.args:
            _listed(step.term, (), laws)
    table: Table = {(): 1}
    denominator = 1
    for step in steps:
        keep, new = _picker(step.kept), defaultdict[tuple[Value, ...], Any](int)
        if isinstance(step.term, Variable):
            denominator *= _draw(step, table, new, laws)
        else:
            _spend_on(len(table))
            function, inputs = _function(step.term), _picker(step.inputs)
            for state, weight in table.items():
                try:
                    value = function(*inputs(state))
                except TypeError:
                    value = _without_value(step.term, inputs(state))
                if value or not step.must_hold:
                    new[(*keep(state), value) if step.is_kept else keep(state)] += weight
                    if step.must_hold and value != 1:
                        laws.undefined.append(value)
        table = new
    return [(state[0], weight) for state, weight in table.items() if weight], denominator


def _spend_on(entries: float) -> None:
    if entries > MOST_ENTRIES:
        raise NoClosedForm
    spend(entries)


def _picker(places: Sequence[int]) -> Callable[[tuple[Value, ...]], tuple[Value, ...]]:
    if len(places) > 1:
        return operator.itemgetter(*places)
    return operator.itemgetter(slice(places[0], places[0] + 1) if places else slice(0))


def _draw(step: Step, table: Table, new: Table, laws: Laws) -> int:
    """Enter every value of a variable beside every state, and give the denominator of its weights."""
    keep, inputs = _picker(step.kept), _picker(step.inputs)
    listed = {values: _listed(step.term, values, laws) for values in dict.fromkeys(map(inputs, table))}
    common = math.lcm(*(denominator for _, denominator in listed.values()))
    rows = {
        values: [((v,) * step.is_kept, w * (common // d)) for v, w in pairs if v or not step.must_hold]
        for values, (pairs, d) in listed.items()
    }
    _spend_on(len(table) * sum(map(len, rows.values())) / max(1, len(rows)))
    for state, weight in table.items():
        kept = keep(state)
        for value, chance in rows[inputs(state)]:
            new[kept + value] += weight * chance
    return common


def _listed(term: Any, parameters: tuple[Value, ...], laws: Laws) -> Outcomes:
    if undefined := [value for value in parameters if isinstance(value, Exception)]:
        return [(undefined[0], 1)], 1
    if term.node is None:
        raise NotFinite
    try:
        node = laws.given(term, [sp.S(value) for value in parameters])
    except ApplValueError as error:
        return [(error, 1)], 1
    try:
        return listed_law(laws.of(node))
    except NoClosedForm:
        raise NotFinite from None


def listed_law(law: Law) -> Outcomes:
    if isinstance(law, Finite):
        points = law.points if law.scale == 1 else [_value(sp.Rational(p, law.scale)) for p in law.points]
        return list(zip(points, law.weights, strict=True)), law.total
    if not law.discrete:
        raise NotFinite
    return [(_value(expression(point)), mass) for point, mass in PiecewiseLaw.adopt(law).measure.atoms], 1


def _value(number: sp.Expr) -> Value:
    if not number.is_Rational:
        raise NotFinite
    return number.p if number.q == 1 else Fraction(number.p, number.q)


def as_scalar(value: Any) -> Scalar:
    return scalar(sp.S(value)) if isinstance(value, (int, Fraction)) else value


def _function(term: Term) -> Callable[..., Value]:
    """The term as a function of its arguments' values. It raises TypeError if one of them has none."""
    match term:
        case terms.Number():
            constant = _value(term.data)
            return lambda: constant
        case terms.Linear():
            (a, *others), shift = map(_value, term.data[0]), _value(term.data[1])
            if not others:
                return lambda u: a * u + shift
            (b,) = others
            return operator.add if (a, b, shift) == (1, 1, 0) else lambda u, v: a * u + b * v + shift
        case terms.Times():
            return operator.mul
        case terms.Extreme():
            return max if term.data > 0 else min
        case terms.Sign():
            below, at, above = (int(bool(term.data & terms.bit(sign))) for sign in (-1, 0, 1))
            return lambda u: above if u > 0 else below if u < 0 else at
        case terms.Gate():
            return lambda event, u: u if event > 0 else 0
        case terms.Floor():
            return math.floor
        case terms.Lookup():
            return list(map(_value, term.data)).__getitem__
    assert isinstance(term, terms.Apply)
    base, k = term.data.as_base_exp()
    if base == x and k.is_Integer and 0 < k <= 100:
        return lambda u: u ** int(k)
    return abs if term.data == sp.Abs(x) else cache(lambda u: _applied(term.data, u + 0))


def _applied(g: sp.Expr, point: Value) -> Value:
    spend(150)
    try:
        return _value(value_at(g, sp.S(point)))
    except ApplValueError as error:
        return error


def _without_value(term: Term, values: tuple[Value, ...]) -> Value:
    """A term of which an argument has no value. An "and" is still false if another part is, and so on."""
    deciding = int(term.data > 0) if isinstance(term, terms.Extreme) and term.is_event else None
    return deciding if deciding in values else next(v for v in values if isinstance(v, Exception))

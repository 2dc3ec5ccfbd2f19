"""Read a discrete law in list-of-lists form."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Sequence
from functools import partial

import sympy as sp

from appl._base.errors import ApplValueError, LimitError
from appl._base.inputs import sequence, shown
from appl._base.symbols import x
from appl._kernel.branches import value_at
from appl._kernel.scalars import tidy
from appl._laws.finite import discrete_law
from appl._laws.law import Form
from appl._rv.formulas import parameter
from appl._rv.leaves import Given
from appl._rv.node import Node
from appl._rv.validity import NotALaw, ascending_facts, normalised

MOST_POINTS = 10**6


def read_discrete(formulas: list[sp.Expr], support: object, form: Form, *, rounded: bool) -> Node:
    """n values at n points; one formula at listed points; or one formula from a to b."""
    if isinstance(support, range) and len(support) > MOST_POINTS:
        raise LimitError(f"support has {len(support)} points; the limit is {MOST_POINTS}")
    points = [
        parameter(p, f"support[{i}]", infinite=True) for i, p in enumerate(sequence(support, "support"))
    ]
    if any(point.is_infinite for point in points):
        raise ApplValueError("an infinite support is not supported")
    if (
        len(formulas) == 1
        and len(points) == 2
        and (points[1] - points[0]).is_Integer
        and points[1] > points[0] + 1
    ):
        try:
            return _listed(formulas, _whole_range(*points), form, rounded)
        except NotALaw as on_the_range:
            try:
                return _listed(formulas, points, form, rounded)
            except NotALaw:
                raise on_the_range from None
    return _listed(formulas, points, form, rounded)


def _whole_range(first: sp.Expr, last: sp.Expr) -> list[sp.Expr]:
    if last - first >= MOST_POINTS:
        raise LimitError(f"support has {last - first + 1} points; the limit is {MOST_POINTS}")
    return [first + k for k in range(last - first + 1)]


def _listed(formulas: list[sp.Expr], points: list[sp.Expr], form: Form, rounded: bool) -> Node:
    if not points or len(formulas) not in (1, len(points)):
        raise ApplValueError(
            f"a discrete law needs one value for each point of support, or one formula: got {len(formulas)} "
            f"values for {len(points)} points"
        )
    values = [value_at(f, p) if f.has(x) else f for f, p in zip(itertools.cycle(formulas), points)]
    if form is Form.IDF:  # the functions are the points, and the support holds their levels
        points, values, form = values, points, Form.CDF
    facts = [] if form is Form.PDF else ascending_facts(points, "the points of support")
    masses = normalised(_MASSES[form](values), "the probabilities", rounded=rounded)
    label = f"RV({shown(formulas)}, {shown(points)})"
    return Given(label, partial(discrete_law, points, masses), [*points, *masses], [*facts, *masses])


def _drops(survivors: Sequence[sp.Expr]) -> list[sp.Expr]:
    return [tidy(a - b) for a, b in itertools.pairwise([sp.S.One, *survivors])]


_MASSES: dict[Form, Callable[[list[sp.Expr]], list[sp.Expr]]] = {
    Form.PDF: list,
    Form.CDF: lambda values: _drops([1 - v for v in values]),
    Form.SF: _drops,
    Form.HF: lambda values: _drops(list(itertools.accumulate((1 - v for v in values), operator.mul))),
    Form.CHF: lambda values: _drops([sp.exp(-v) for v in values]),
}

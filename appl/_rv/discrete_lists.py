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
from appl._kernel.signs import known_sign
from appl._laws.finite import discrete_law
from appl._laws.lattice.masses import MOST_TERMS
from appl._laws.lattice.terms import is_closed
from appl._laws.law import Form
from appl._rv.discrete_formulas import OneFormula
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
    if (formula := _as_progression(formulas, points, form, rounded)) is not None:
        try:
            return formula.node()
        except NotALaw as on_the_range:
            if len(points) > 2 or any(point.is_infinite for point in points):
                raise
            return _on_two_points(formulas, points, form, rounded, on_the_range)
    if (
        len(formulas) == 1
        and len(points) == 2
        and (points[1] - points[0]).is_Integer
        and points[1] - points[0] > 1
    ):
        try:
            return _listed(formulas, _whole_range(*points), form, rounded)
        except NotALaw as on_the_range:
            return _on_two_points(formulas, points, form, rounded, on_the_range)
    return _listed(formulas, points, form, rounded)


def _on_two_points(
    formulas: list[sp.Expr], points: list[sp.Expr], form: Form, rounded: bool, fault: NotALaw
) -> Node:
    """[a, b] means just those two points if the formula is a law on them, and is none on all between."""
    try:
        return _listed(formulas, points, form, rounded)
    except NotALaw:
        raise fault from None


def _as_progression(
    formulas: list[sp.Expr], points: list[sp.Expr], form: Form, rounded: bool
) -> OneFormula | None:
    """[a, b] or [a, b, step], unless the points are better listed."""
    endless = any(point.is_infinite for point in points)
    if len(formulas) != 1 or len(points) not in (2, 3):
        if endless:
            raise ApplValueError(
                "an infinite discrete support is [a, b] or [a, b, step], with one formula; got "
                f"{len(formulas)} for {shown(points)}"
            )
        return None
    low, high, step = [*points, sp.S.One][:3]
    if not endless and not _is_long(formulas[0], low, high, step, form, stepped=len(points) == 3):
        return None
    if step.is_infinite or known_sign(step) in (0, -1):
        raise ApplValueError(f"the step of support must be positive and finite, got {shown(step)}")
    ascending_facts([low, high], "the ends of support")
    return OneFormula(formulas[0], low, high, step, form, rounded)


def _is_long(
    formula: sp.Expr, low: sp.Expr, high: sp.Expr, step: sp.Expr, form: Form, *, stepped: bool
) -> bool:
    """Whether a finite support is a progression that is not to be listed."""
    length = high - low
    if stepped:  # three ascending points are just those points
        return bool(step.is_number and (not high.is_number or step <= high))
    if not length.is_number:
        return form is not Form.IDF
    closed = form not in (Form.HF, Form.IDF) and is_closed(formula)
    return bool(length.is_Integer and length > (MOST_TERMS if closed else MOST_POINTS - 1))


def _whole_range(first: sp.Expr, last: sp.Expr) -> list[sp.Expr]:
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

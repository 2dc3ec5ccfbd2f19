"""Read a discrete law in list-of-lists form."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from appl._base.errors import ApplValueError, NoClosedForm
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._graph.node import Node
from appl._laws.continuous.extremes import at_least
from appl._laws.discrete.finite import discrete_law
from appl._laws.discrete.masses import MOST_TERMS
from appl._laws.discrete.terms import is_closed
from appl._laws.law import Form, Law
from appl._laws.validity import NotALaw, ascending_facts, normalised
from appl._parse.discrete_formulas import NoSurvivorFormula, OneFormula, survivors_of_chf
from appl._parse.typed import Typed, list_label
from appl._symbolic.branches import value_at
from appl._symbolic.contiguous import GAMMAS, contiguous, has_tails
from appl._symbolic.display import expression
from appl._symbolic.scalars import scalar, size, tidy
from appl._symbolic.signs import known_sign

MOST_POINTS = 10**6
#: Factorials and products of hazards grow long, so they are listed only up to this many bits in all.
_MOST_LISTED_BITS = 2 * 10**7
_LONGEST_FACT = 60
#: The most values of a formula that are listed and divided by their exact sum, which grows with each.
_FEW_WEIGHTS, _MOST_RATIONAL_WEIGHTS = 12, 1000


def read_discrete(
    formulas: list[sp.Expr], points: list[sp.Expr], form: Form, *, rounded: bool, normalize: bool
) -> Node:
    """n values at n points; one formula at listed points; or one formula from a to b."""
    if normalize:
        return _up_to_a_constant(formulas, points)
    if len(formulas) == 1 and len(points) in (2, 3) and points[0] == points[1] and not points[0].is_infinite:
        with suppress(NotALaw):  # from a to a is one point
            return _listed(formulas, points[:1], form, rounded)
    try:
        return _as_typed(formulas, points, form, rounded)
    except NotALaw:
        # [a, b] means just those two points if the formula is a law on them, and is none on all between.
        if len(formulas) == 1 and len(points) == 2 and not any(point.is_infinite for point in points):
            with suppress(NotALaw):
                return _listed(formulas, points, form, rounded)
        raise


def _up_to_a_constant(formulas: list[sp.Expr], points: list[sp.Expr]) -> Node:
    """No total tells the readings apart here: [a, b] is a range, and three ascending points are listed."""
    if (formula := _as_progression(formulas, points, Form.PDF, False)) is not None:
        return replace(formula, normalize=True).node()
    if len(formulas) == 1 and len(points) == 2 and (length := points[1] - points[0]).is_Integer:
        ascending_facts(points, "the ends of support", ties=True)
        rational = length > _FEW_WEIGHTS and all(
            formulas[0].xreplace({x: points[1] - k}).is_Rational for k in (0, 1, 2)
        )
        if length > (_MOST_RATIONAL_WEIGHTS if rational else _FEW_WEIGHTS):
            return OneFormula(formulas[0], points[0], points[1], sp.S.One, Form.PDF, False, True).node()
        points = [points[0] + k for k in range(length + 1)]
    return _listed(formulas, points, Form.PDF, False, normalize=True)


def _as_typed(formulas: list[sp.Expr], points: list[sp.Expr], form: Form, rounded: bool) -> Node:
    """The law, with [a, b] taken as all the points from a to b."""
    length = points[1] - points[0] if len(formulas) == 1 and len(points) == 2 else sp.nan
    if (formula := _as_progression(formulas, points, form, rounded)) is not None:
        try:
            return formula.node()
        except NoSurvivorFormula:
            if has_tails(formulas[0]) or not (length.is_Integer and length < MOST_POINTS):
                raise
    if length.is_Integer and length > 1:
        return _listed(formulas, [points[0] + k for k in range(length + 1)], form, rounded)
    if len(formulas) == 1 and len(points) == 3 and form is not Form.IDF:
        return _three_points_or_steps(formulas[0], points, form, rounded)
    return _listed(formulas, points, form, rounded)


def _three_points_or_steps(formula: sp.Expr, points: list[sp.Expr], form: Form, rounded: bool) -> Node:
    """[a, b, c] means a, a + c, …, b if the formula is a law there, and leaves no mass for c otherwise."""
    low, high, step = points
    steps = tidy((high - low) / step) if step != 0 else step
    whole = steps > 1 and steps.is_Integer if steps.is_number else steps.is_polynomial()
    ended = form is not Form.PDF and formula.xreplace({x: high}) == _AT_THE_END[form]
    readings: list[Callable[[], Node]] = [
        partial(_listed, [formula], points, form, rounded),
        *[OneFormula(formula, low, high, step, form, rounded).node] * bool(whole and known_sign(step) != -1),
    ]
    faults = {}
    for reading in readings[:: -1 if ended else 1]:
        try:
            return reading()
        except ApplValueError as fault:
            faults[reading] = fault
    raise faults[readings[0]]


def _as_progression(
    formulas: list[sp.Expr], points: list[sp.Expr], form: Form, rounded: bool
) -> OneFormula | None:
    """[a, b] or [a, b, step], unless the points are better listed."""
    infinite = any(point.is_infinite for point in points)
    if len(formulas) != 1 or len(points) not in (2, 3):
        if infinite:
            raise ApplValueError(
                "an infinite discrete support is [a, b] or [a, b, step], with one formula; got "
                f"{len(formulas)} for {shown(points)}"
            )
        return None
    low, high, step = [*points, sp.S.One][:3]
    if not infinite and not _is_long(formulas[0], low, high, step, form, stepped=len(points) == 3):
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
    formula = survivors_of_chf(formula) if form is Form.CHF else formula
    cases = [case.expr for case in formula.args] if formula.is_Piecewise else [formula]
    closed = form not in (Form.HF, Form.IDF) and all(map(is_closed, cases))
    costly = form is Form.HF or (form is not Form.IDF and formula.has(*GAMMAS))
    bits = max([2, *(p.base.q.bit_length() for p in formula.atoms(sp.Pow) if p.base.is_Rational)])
    most = max(MOST_TERMS, math.isqrt(_MOST_LISTED_BITS // bits)) if costly else MOST_POINTS - 1
    return bool(length.is_Integer and length > (MOST_TERMS if closed or has_tails(formula) else most))


@dataclass(frozen=True)
class _Points:
    points: tuple[sp.Expr, ...]
    masses: tuple[sp.Expr, ...]

    def law(self) -> Law:
        return discrete_law(self.points, self.masses)


def _listed(
    formulas: list[sp.Expr], points: list[sp.Expr], form: Form, rounded: bool, normalize: bool = False
) -> Node:
    if not points or len(formulas) not in (1, len(points)):
        raise ApplValueError(
            f"a discrete law needs one value for each point of support, or one formula: got {len(formulas)} "
            f"values for {len(points)} points"
        )
    label = list_label(formulas, points)
    if form is Form.CHF:  # it is infinite at the last point
        formulas, form = list(map(survivors_of_chf, formulas)), Form.SF
    values = [_reduced(value_at(f, p) if f.has(x) else f) for f, p in zip(itertools.cycle(formulas), points)]
    if form is Form.IDF:  # the functions are the points, and the support holds their levels
        points, values, form = values, points, Form.CDF
    facts = [] if form is Form.PDF else ascending_facts(points, "the points of support")
    choice = normalize if form is Form.PDF else None
    masses = normalised(_MASSES[form](values), "the probabilities", rounded=rounded, normalize=choice)
    facts += [weight for weight in values if normalize and size(weight) <= _LONGEST_FACT]
    facts += [m for m in masses if m.is_Atom or size(m) <= _LONGEST_FACT]
    return Typed(label, _Points(tuple(points), tuple(masses)), [*points, *masses], facts)


def _reduced(value: sp.Expr) -> sp.Expr:
    """A value with its gamma functions cancelled, so that sums of such values have a normal form."""
    if value.is_Atom or not value.has(*GAMMAS, sp.betainc_regularized):
        return value
    try:
        reduced = contiguous(value.replace(sp.betainc_regularized, _binomial_tail))
    except (NoClosedForm, ZeroDivisionError):
        return value
    return value if reduced.has(*GAMMAS) else reduced


def _binomial_tail(a: sp.Expr, b: sp.Expr, low: sp.Expr, p: sp.Expr) -> sp.Expr:
    if not (a.is_Integer and b.is_Integer and a > 0 and b > 0 and low == 0):
        return sp.betainc_regularized(a, b, low, p)
    return expression(at_least(int(a), int(a + b - 1), scalar(p)))


def _drops(survivors: Sequence[sp.Expr]) -> list[sp.Expr]:
    return [tidy(a - b) for a, b in itertools.pairwise([sp.S.One, *survivors])]


_MASSES: dict[Form, Callable[[list[sp.Expr]], list[sp.Expr]]] = {
    Form.PDF: list,
    Form.CDF: lambda values: _drops([1 - v for v in values]),
    Form.SF: _drops,
    Form.HF: lambda values: _drops(list(itertools.accumulate((1 - v for v in values), operator.mul))),
}

_AT_THE_END = {Form.CDF: sp.S.One, Form.SF: sp.S.Zero, Form.HF: sp.S.One, Form.CHF: sp.zoo}

"""The six forms of a law, as functions or at a value."""

from __future__ import annotations

from functools import singledispatch
from operator import methodcaller
from typing import Any

import sympy as sp

from appl._base.effort import allowance
from appl._base.errors import ApplTypeError, ApplValueError, AssumptionError, NoClosedForm, UnknownSign
from appl._base.inputs import exact, integer, shown
from appl._base.registry import exported
from appl._base.symbols import X_AS_VALUE, renamed, x
from appl._graph.asking import question
from appl._graph.node import Node
from appl._graph.printing import rows_of
from appl._graph.variable import as_node, wrap
from appl._laws.law import Form, Row
from appl._laws.standing import with_our_quadrature
from appl._laws.validity import NotALaw, is_one
from appl._symbolic.approximation import DIGITS, settle
from appl._symbolic.bound import unmarked
from appl._symbolic.limits import has_no_value
from appl._symbolic.signs import assuming, known_sign

MOST_DIGITS = 10_000
_MOST_CASES = 500

#: Each form to the left of the support, and to the right.
_OUTSIDE = {
    Form.PDF: (sp.S.Zero, sp.S.Zero),
    Form.CDF: (sp.S.Zero, sp.S.One),
    Form.SF: (sp.S.One, sp.S.Zero),
    Form.HF: (sp.S.Zero, sp.nan),
    Form.CHF: (sp.S.Zero, sp.oo),
    Form.IDF: (sp.nan, sp.nan),
}


@exported
def PDF(X: Any, value: Any = None, *, digits: int | None = None) -> Any:
    """The density at a value, or the mass if the value has one. Without a value, X in this form.

    >>> from appl import *
    >>> PDF(TriangularRV(2, 4, 6), 5), PDF(BinomialRV(4, 0.5), 2)
    (1/4, 3/8)
    """
    return in_form(X, Form.PDF, value, digits)


@exported
def CDF(X: Any, value: Any = None, *, digits: int | None = None) -> Any:
    """P(X ≤ value). Without a value, X in this form.

    >>> from appl import *
    >>> CDF(ExponentialRV(2), 1), CDF(ExponentialRV(2), 1, digits=5)
    (1 - exp(-2), 0.86466)
    """
    return in_form(X, Form.CDF, value, digits)


@exported
def SF(X: Any, value: Any = None, *, digits: int | None = None) -> Any:
    """The survivor function P(X > value). Without a value, X in this form."""
    return in_form(X, Form.SF, value, digits)


@exported
def HF(X: Any, value: Any = None, *, digits: int | None = None) -> Any:
    """The hazard: PDF(X, value) / P(X ≥ value). Without a value, X in this form."""
    return in_form(X, Form.HF, value, digits)


@exported
def CHF(X: Any, value: Any = None, *, digits: int | None = None) -> Any:
    """The cumulative hazard -log P(X > value). Without a value, X in this form."""
    return in_form(X, Form.CHF, value, digits)


@exported
def IDF(X: Any, value: Any = None, *, digits: int | None = None) -> Any:
    """The least x with P(X ≤ x) ≥ value. Without a value, X in this form.

    >>> from appl import *
    >>> IDF(ExponentialRV(2), 0.5), IDF(ErlangRV(2, 3), 0.5)
    (log(2)/2, 1.33703015686178)
    """
    return in_form(X, Form.IDF, value, digits)


@exported
def CriticalPoint(X: Any, p: Any, *, digits: int = DIGITS) -> sp.Expr:
    """The p-quantile as a number: `IDF(X, p, digits=digits)`."""
    return IDF(X, exact(p, "p"), digits=digits)


@exported
def VerifyPDF(X: Any) -> bool:
    """Whether X has unit mass. A list-of-lists is also checked for sign.

    >>> from appl import *
    >>> VerifyPDF([[x], [0, 1], ["Continuous", "PDF"]]), VerifyPDF(RangeStat(UniformRV(1, 2), 3))
    (False, True)
    """
    try:
        node = as_node(X)
    except NotALaw:
        return False
    with assuming(node.facts):
        try:
            total = node.law().expect(sp.S.One)
            if total.is_number and not total.has(sp.Integral):
                return is_one(total)
        except NoClosedForm:
            pass
    return is_one(node.numeric().expect(sp.S.One, 10))


def checked_digits(digits: object) -> int | None:
    return None if digits is None else integer(digits, "digits", 1, MOST_DIGITS)


@singledispatch
def in_form(X: object, form: Form, value: Any, digits: int | None) -> Any:
    """What the six procedures do. Other kinds of law, such as joint ones, register their own."""
    node, digits = as_node(X), checked_digits(digits)
    if value is None:
        if digits is not None:
            raise ApplTypeError(
                f"digits needs a value to evaluate at: {form.value}(X, value, digits={digits})"
            )
        return wrap(node, form)
    if isinstance(value, (list, tuple)) or getattr(value, "shape", ()) != ():
        raise ApplTypeError(
            f"value must be one number, got {shown(value)}; X.pdf, X.cdf, X.sf and X.ppf take arrays"
        )
    return _value_of(node, form, exact(value, "value", infinite=form is not Form.IDF), digits)


@question
def _value_of(X: Any, form: Form, point: sp.Expr, digits: int | None) -> sp.Expr:
    node = as_node(X)
    with assuming(node.facts), allowance():
        if form is Form.IDF and -1 in (known_sign(point), known_sign(1 - point)):
            raise ApplValueError(f"the probability must be from 0 to 1, got {shown(point)}")
        result = settle(lambda working: form_at(node, form, point, working), digits)
    return in_users_terms(result, node)


def in_users_terms(result: sp.Expr, node: Node) -> sp.Expr:
    """An answer with plain names for its symbols, and with no rounding of what is known to be whole."""
    if result.has(sp.Integral, sp.Sum):
        result = with_our_quadrature(unmarked(result))
    if not node.symbols:
        return result
    if node.integers:
        whole = {n: sp.Dummy(integer=True) for n in node.integers}
        calls = result.atoms(sp.floor, sp.ceiling)
        result = result.xreplace({f: f.args[0] for f in calls if f.args[0].xreplace(whole).is_integer})
    return renamed(result, X_AS_VALUE, x.name)


def form_at(node: Node, form: Form, point: sp.Expr, digits: int) -> sp.Expr:
    """A form's value: exact if possible, and else an Approximation, or NoClosedForm if `digits` is 0."""
    if point.is_infinite:
        return _OUTSIDE[form][bool(point > 0)]
    if form is Form.IDF and point in (0, 1):
        return node.support()[int(point)]
    try:
        return _exactly(node, form, point)
    except NoClosedForm:
        if not digits:
            raise
        if point.free_symbols:
            raise AssumptionError(
                f"no closed form was found for the {form.value} of {node.label}, so value must be a number; "
                f"got {shown(point)}"
            ) from None
    return node.numeric_value(form, point, digits)


def _exactly(node: Node, form: Form, point: sp.Expr) -> sp.Expr:
    if point.has(x):
        stand_in = sp.Dummy()
        return _exactly(node, form, point.xreplace({x: stand_in})).xreplace({stand_in: x})
    try:
        return node.value(form, point)
    except AssumptionError as error:
        rows = rows_of(node, form, _MOST_CASES + 1)
        if len(rows) > _MOST_CASES or any(row.step is not None for row in rows):
            raise
        if isinstance(error, UnknownSign) and any(point in row[:2] for row in rows):
            raise  # a formula may have only a limit at its end
    return _by_cases(node, form, rows, point)


def _by_cases(node: Node, form: Form, rows: list[Row], point: sp.Expr) -> sp.Expr:
    """The value at a point whose place among the breakpoints is not known."""

    def below(end: sp.Expr, *, or_at: bool) -> sp.Basic:
        turn = known_sign(end - point) if end.is_finite is not False else int(sp.sign(end))
        if turn is None:
            return point <= end if or_at else point < end
        return sp.S(turn > 0 or (or_at and turn == 0))

    before, after = _OUTSIDE[form]
    cases = [(before, below(rows[0].low, or_at=False))]
    for row, following in zip(rows, [*rows[1:], None], strict=True):
        closed = row.low == row.high or form is Form.IDF or (following is None and form is Form.PDF)
        has_start = form in (Form.CDF, Form.SF, Form.CHF) and not row.low.is_infinite
        if has_start and has_no_value(row.formula, methodcaller("subs", x, row.low)):
            start = node.value(form, row.low)
            cases[len(cases) - (cases[-1][0] == start) :] = [(start, below(row.low, or_at=True))]
        cases.append((row.formula.xreplace({x: point}), below(row.high, or_at=closed)))
        if following is not None and following.low != row.high:
            level = sp.S.Zero if form in (Form.PDF, Form.HF) else node.value(form, row.high)
            cases.append((level, below(following.low, or_at=False)))
    if form is Form.IDF:  # a symbolic probability lies between 0 and 1
        return sp.Piecewise(*cases[1:-1], (cases[-1][0], True))
    return sp.Piecewise(*cases, (after, True))

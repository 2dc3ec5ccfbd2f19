"""Write a random variable out: as a list-of-lists, as text and as LaTeX."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import chain, islice
from typing import Any, cast

import sympy as sp

from appl._base.effort import allowance
from appl._base.errors import ApplError, ApplValueError, NoClosedForm, UnknownSign
from appl._base.symbols import x
from appl._graph.assumptions import current_scope, described
from appl._graph.cases import Case, answers, explored
from appl._graph.node import Node
from appl._laws.discrete.listing import one_formula
from appl._laws.law import Form, Row
from appl._symbolic.approximation import with_floats
from appl._symbolic.bound import unmarked
from appl._symbolic.scalars import size
from appl._symbolic.signs import assuming, oriented

_MOST_ROWS, _MOST_TABLES = 24, 9
_LONGEST_FORMULA = 600
_WIDEST_COLUMN = 64


def rows_of(node: Node, form: Form, most: int | None = None) -> list[Row]:
    law = node.law()
    with assuming(node.facts), allowance(float("inf") if most is None else 2e6):
        return [
            Row._make([*(oriented(with_floats(part)) for part in row[:3]), row.step])
            for row in islice(law.rows(form), most)
        ]


def _kind(node: Node, rows: Iterable[Row], form: Form) -> str:
    if node.law().discrete:
        return "Discrete"
    has_mass = any(not row.formula.has(x) if form is Form.IDF else row.low == row.high for row in rows)
    return "Mixed" if has_mass else "Continuous"


def to_list(node: Node, form: Form) -> list[list[Any]]:
    with suppress(UnknownSign):
        if current_scope() is None:
            return _list(node, form)
    [(answer, _)] = answers(
        explored(lambda case: _list(case.arguments[0], form), Case.assumed([node]), most=1)
    )
    return cast(list[list[Any]], answer.value)


def _list(node: Node, form: Form) -> list[list[Any]]:
    try:
        rows = rows_of(node, form)
        if len(rows) > 1 and any(row.step is not None for row in rows):
            rows = [one_formula(rows, form)]
    except NoClosedForm:
        raise ApplValueError(
            f"no closed form was found for the {form.value} of {node.label}; "
            f"{form.value}(X, value) and the float methods still give its values"
        ) from None
    kind = _kind(node, rows, form)
    if kind != "Discrete":
        rows = _with_gaps(node, form, rows)
        support = [rows[0].low, *(row.high for row in rows)]
    elif rows[0].step is not None:
        support = [rows[0].low, rows[0].high] + [rows[0].step] * (rows[0].step != 1)
    else:
        support = [row.high for row in rows]
    return [[unmarked(row.formula) for row in rows], support, [kind, form.value]]


def _with_gaps(node: Node, form: Form, rows: list[Row]) -> list[Row]:
    filled = rows[:1]
    for row in rows[1:]:
        if filled[-1].high != row.low:
            with assuming(node.facts):
                level = sp.S.Zero if form in (Form.PDF, Form.HF) else node.value(form, filled[-1].high)
            filled.append(Row(filled[-1].high, row.low, level))
        filled.append(row)
    return filled


def _table(node: Node, form: Form) -> tuple[str, list[Row]]:
    """What kind of function it is, and its first rows; none, with the reason, if it cannot be shown."""
    try:
        rows = rows_of(node, form, _MOST_ROWS + 1)
    except NoClosedForm:
        remedy = "its symbols need numbers" if node.symbols else "its values are computed numerically"
        return f"no closed form was found for the {form.value}; {remedy}", []
    return f"{_kind(node, rows, form).lower()} {form.value}", [
        row._replace(formula=unmarked(row.formula)) for row in rows
    ]


def _tables(node: Node, form: Form) -> list[tuple[str, str, list[Row]]]:
    """The table in each case of the symbols, after the words for that case."""
    try:
        with suppress(UnknownSign):
            if current_scope() is None:
                return [("", *_table(node, form))]
        tree = explored(lambda case: _table(case.arguments[0], form), Case.assumed([node]), _MOST_TABLES)
    except ApplError as error:
        return [("", f"the {form.value} cannot be shown: {error}", [])]
    tables = []
    for answer, path in answers(tree):
        heading, rows = ("no law", list[Row]()) if answer.value is sp.nan else answer.value
        tables.append((described(path), heading, rows))
    return tables


def _condition(
    row: Row, write: Callable[[sp.Expr], str], less: str, at_most: str, dots: str, form: Form
) -> str:
    low, high = write(row.low), write(row.high)
    if row.low == row.high:
        return f"x = {low}"
    if row.step is not None:
        if not row.low.is_infinite:
            points = [low, write(row.low + row.step), dots] + [high] * (not row.high.is_infinite)
        elif row.high.is_infinite:
            points = [dots, write(-row.step), "0", write(row.step), dots]
        else:
            points = [dots, write(row.high - row.step), high]
        return "x = " + ", ".join(points)
    return f"{low} {less} x {at_most if form is Form.IDF and row.high != 1 else less} {high}"


def _fits(expr: sp.Expr) -> bool:
    return size(expr) <= _LONGEST_FORMULA and all(
        max(abs(r.p), r.q).bit_length() < 4 * _LONGEST_FORMULA for r in expr.atoms(sp.Rational)
    )


def _brief(expr: sp.Expr, write: Callable[[sp.Expr], str], instead: str) -> str:
    return write(expr) if _fits(expr) else write(expr.evalf(6)) + "..." if expr.is_Rational else instead


def _known_as(node: Node) -> str:
    """The named law that a model comes out as, if it is one, or one that is shifted or scaled."""
    with suppress(ApplError):
        plain = node.reduced() if node.is_model or node.tag == "Posterior" else node
        core = plain.operands[0] if plain.tag == "Affine" else plain
        if core.tag.endswith("RV") and not core.operands and plain.label not in node.label:
            return f", which is {plain.label}"
    return ""


def as_text(node: Node, form: Form) -> str:
    tables = _tables(node, form)
    if len(tables) == 1:
        return "\n".join([f"{node.label}{_known_as(node)}: {tables[0][1]}", *_lines(tables[0][2], form)])
    parts = ([f"if {case}: {heading}", *_lines(rows, form)] for case, heading, rows in tables)
    return "\n".join([f"{node.label}, by cases", *chain(*parts)])


def _lines(rows: list[Row], form: Form) -> list[str]:
    formulas = [_brief(row.formula, str, "(a long formula: see .to_list())") for row in rows[:_MOST_ROWS]]
    width = max((len(f) for f in formulas if len(f) <= _WIDEST_COLUMN), default=0)
    lines = [
        f"  {f:<{width}}   for {_condition(row, str, '<', '<=', '...', form)}"
        for f, row in zip(formulas, rows, strict=False)
    ]
    return lines + ["  ... (.to_list() has the rest)"] * (len(rows) > _MOST_ROWS)


def as_latex(node: Node, form: Form) -> str | None:
    (_, _, rows), *others = _tables(node, form)
    if others or not rows:
        return None
    lines = [
        _brief(row.formula, sp.latex, r"\text{(a long formula)}")
        + " & "
        + _condition(row, sp.latex, "<", r"\le", r"\dots", form)
        for row in rows[:_MOST_ROWS]
    ] + [r"\vdots"] * (len(rows) > _MOST_ROWS)
    name = {"PDF": "f", "CDF": "F", "SF": "S", "HF": "h", "CHF": "H", "IDF": "F^{-1}"}[form.value]
    return rf"$\displaystyle {name}(x) = \begin{{cases}} " + r" \\ ".join(lines) + r" \end{cases}$"

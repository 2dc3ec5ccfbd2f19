"""Tables as terminal text, Markdown and CSV."""

from __future__ import annotations

import csv
import io
import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from appl.dissertation._layout import LEGEND, Layout, Stack, description, heading, layout, notes, summary
from appl.dissertation._table import Table

_WIDTH = 110
_LIST_WIDTHS = (28, 28, 28, 20)
_WIDEST_LABEL = 22


def as_text(tables: Sequence[Table], opening: str, closing: Sequence[str]) -> str:
    top = "\n".join(map(_fill, (opening, LEGEND)))
    return "\n\n".join([top, *map(table_text, tables), "\n".join(map(_fill, closing))]) + "\n"


def table_text(table: Table) -> str:
    plan = layout(table)
    widths = _widths(plan)
    header = _lines([[text] for text in plan.header], widths)
    rule = "-" * (sum(widths) + 2 * len(widths) - 2)
    body = [line for row in plan.rows for line in _lines(row, widths)]
    below = map(_fill, [*notes(table), summary(table.counts)])
    return "\n".join([_fill(heading(table)), _fill(description(table)), *header, rule, *body, rule, *below])


def _fill(text: str) -> str:
    return textwrap.fill(text, _WIDTH)


def _widths(plan: Layout) -> list[int]:
    needed = [
        max(map(len, [*title.split(), *(text for stack in stacks for text in stack)]))
        for title, *stacks in zip(plan.header, *plan.rows, strict=True)
    ]
    if plan.is_grid:
        return [min(needed[0], _WIDEST_LABEL), *needed[1:]]
    widths = list(map(min, needed, _LIST_WIDTHS))
    spare = sum(_LIST_WIDTHS) - sum(widths)
    for share, column in ((2, 1), (1, 2), (1, 0), (1, 3)):  # spare room goes first to the two values
        more = min(needed[column] - widths[column], spare // share)
        widths[column], spare = widths[column] + more, spare - more
    return widths


def _lines(row: Sequence[Stack], widths: Sequence[int]) -> list[str]:
    columns = [
        [line for text in stack for line in textwrap.wrap(text, width, break_on_hyphens=False) or [""]]
        for stack, width in zip(row, widths, strict=True)
    ]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in zip_longest(*columns, fillvalue="")]


def as_markdown(tables: Sequence[Table], opening: str, closing: Sequence[str]) -> str:
    blocks = [_escaped(opening), _escaped(LEGEND)]
    for table in tables:
        plan = layout(table)
        rows = [plan.header, *(line for row in plan.rows for line in zip_longest(*row, fillvalue=""))]
        header, *body = (f"| {' | '.join(map(_escaped, row))} |" for row in rows)
        blocks += [f"## {_escaped(heading(table))}", _escaped(description(table))]
        blocks += ["\n".join([header, "|" + "---|" * len(plan.header), *body])]
        blocks += map(_escaped, [*notes(table), summary(table.counts)])
    return "\n\n".join([*blocks, "## Result", *map(_escaped, closing)]) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*_|<\[\]~$]", r"\\\g<0>", text)


def as_csv(tables: Iterable[Table], opening: str, closing: Sequence[str]) -> str:
    """A line for each cell and no prose, so that any reader of CSV takes it."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        ["table", "row", "column", "printed", "computed", "standard error", "verdict", "right", "reason"]
    )
    for table in tables:
        for cell in table.cells:
            computed, error = (
                (cell.value, cell.standard_error) if cell.standard_error else (cell.computed, "")
            )
            fields = (
                table.name,
                cell.row,
                cell.column,
                cell.printed,
                computed,
                error,
                cell.verdict,
                cell.right,
                cell.reason,
            )
            writer.writerow(_inert(str(field)) for field in fields)
    return text.getvalue()


def _inert(field: str) -> str:
    """A spreadsheet runs a field that starts with a minus sign and is no number, so that gets brackets."""
    return f"({field})" if field.startswith("-") and not re.fullmatch(r"[-\d.e]+", field) else field

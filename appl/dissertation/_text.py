"""Tables as terminal text, Markdown and CSV."""

from __future__ import annotations

import csv
import io
import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from appl._base.text_table import text_table
from appl.dissertation._layout import LEGEND, Layout, Stack, summary

_WIDTH = 110
_LIST_WIDTHS = (28, 28, 28, 20)
_WIDEST_LABEL = 22


def as_text(tables: Sequence[Layout], opening: str, closing: Sequence[str]) -> str:
    top = "\n".join(map(_fill, (opening, LEGEND)))
    return "\n\n".join([top, *map(layout_text, tables), "\n".join(map(_fill, closing))]) + "\n"


def layout_text(table: Layout) -> str:
    widths = _widths(table)
    header = _wrapped([[[text] for text in table.header]], widths)
    rule = "-" * (sum(widths) + 2 * len(widths) - 2)
    body = _wrapped(table.rows(), widths)
    below = map(_fill, [*table.notes, summary(table.counts)])
    return "\n".join([_fill(table.heading), _fill(table.description), header, rule, body, rule, *below])


def _fill(text: str) -> str:
    return textwrap.fill(text, _WIDTH)


def _widths(table: Layout) -> list[int]:
    """The width of each column. Longer text is wrapped."""
    needed = [
        max(map(len, [*title.split(), *(text for stack in stacks for text in stack)]))
        for title, *stacks in zip(table.header, *table.rows(), strict=True)
    ]
    if table.is_grid:
        return [min(needed[0], _WIDEST_LABEL), *needed[1:]]
    widths = list(map(min, needed, _LIST_WIDTHS))
    spare = sum(_LIST_WIDTHS) - sum(widths)
    for share, column in ((2, 1), (1, 2), (1, 0), (1, 3)):  # spare room goes first to the two values
        more = min(needed[column] - widths[column], spare // share)
        widths[column], spare = widths[column] + more, spare - more
    return widths


def _wrapped(rows: Iterable[Sequence[Stack]], widths: Sequence[int]) -> str:
    """The rows as columns of these widths."""
    lines = (line for row in rows for line in zip_longest(*map(_wrap, row, widths), fillvalue=""))
    return text_table(lines, left=len(widths), widths=widths)


def _wrap(stack: Stack, width: int) -> list[str]:
    return [line for text in stack for line in textwrap.wrap(text, width, break_on_hyphens=False) or [""]]


def as_markdown(tables: Sequence[Layout], opening: str, closing: Sequence[str]) -> str:
    blocks = [_escaped(opening), _escaped(LEGEND)]
    for table in tables:
        rows = [table.header, *(line for row in table.rows() for line in zip_longest(*row, fillvalue=""))]
        header, *body = (f"| {' | '.join(map(_escaped, row))} |" for row in rows)
        blocks += [f"## {_escaped(table.heading)}", _escaped(table.description)]
        blocks += ["\n".join([header, "|" + "---|" * len(table.header), *body])]
        blocks += map(_escaped, [*table.notes, summary(table.counts)])
    return "\n\n".join([*blocks, "## Result", *map(_escaped, closing)]) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*_|<\[\]~$]", r"\\\g<0>", text)


def as_csv(tables: Iterable[Layout], opening: str, closing: Sequence[str]) -> str:
    """A line for each cell and no prose, so that any reader of CSV takes it."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        ["table", "row", "column", "printed", "computed", "standard error", "verdict", "right", "reason"]
    )
    for table in tables:
        for cell in table.cells:
            where = (table.name, cell.row, cell.column)
            computed = (cell.value, cell.standard_error) if cell.standard_error else (cell.computed, "")
            fields = (*where, cell.printed, *computed, cell.verdict, cell.right, cell.reason)
            writer.writerow(_inert(str(field)) for field in fields)
    return text.getvalue()


def _inert(field: str) -> str:
    """A spreadsheet runs a field that starts with a minus sign and is no number, so that gets brackets."""
    return f"({field})" if field.startswith("-") and not re.fullmatch(r"[-\d.e]+", field) else field

"""What every format shows of a table: its heading, its cells in rows and columns, and its notes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from string import ascii_lowercase

from appl.dissertation._table import Table
from appl.dissertation._verdicts import Cell, Verdict

#: The lines of one place in a layout.
Stack = list[str]

MARKS = {
    Verdict.AGREES: "=",
    Verdict.MONTE_CARLO: "~",
    Verdict.MISPRINT: "!",
    Verdict.DIFFERS: "X",
    Verdict.NOT_REPRODUCED: "?",
}
LEGEND = "; ".join(f"{mark} {verdict}" for verdict, mark in MARKS.items()) + ". ± is one standard error."
_WIDEST_GRID = 90


@dataclass(frozen=True)
class Layout:
    """A grid has the shape of the print, with a cell's values one under another. A list has a cell a row."""

    is_grid: bool
    header: list[str]
    rows: list[list[Stack]]


def heading(table: Table) -> str:
    return f"Table {table.name}: {table.title}" if "." in table.name else f"{table.title} [{table.name}]"


def description(table: Table) -> str:
    if table.replications is None:
        return table.note
    counts = " to ".join(f"{count:,}" for count in dict.fromkeys(table.replications))
    return f"{table.note} Our simulated values have {counts} replications."


def letters(table: Table) -> dict[str, str]:
    """The letter of each reason that the table gives."""
    reasons = dict.fromkeys(cell.reason for cell in table.cells if cell.reason)
    return dict(zip(reasons, ascii_lowercase, strict=False))


def notes(table: Table) -> list[str]:
    return [f"({letter}) {reason}" for reason, letter in letters(table).items()]


def summary(counts: Mapping[Verdict, int]) -> str:
    return "; ".join(f"{verdict}: {count:,}" for verdict, count in counts.items() if count)


def place(cell: Cell) -> str:
    return (
        f"({cell.row}, {cell.column})"
        if cell.row.isdigit()
        else ", ".join(filter(None, (cell.row, cell.column)))
    )


def fits_grid(table: Table) -> bool:
    widths = (
        max(
            len(text)
            for cell in table.cells
            if cell.column == column
            for text in (cell.printed, cell.computed)
        )
        for column in table.columns
    )
    return len(table.columns) > 1 and sum(widths) <= _WIDEST_GRID


def in_rows(table: Table) -> dict[str, list[Cell | None]]:
    cells = {(cell.row, cell.column): cell for cell in table.cells}
    return {row: [cells.get((row, column)) for column in table.columns] for row in table.rows}


def layout(table: Table) -> Layout:
    letter = letters(table)
    if not fits_grid(table):
        rows = [_list_row(cell, letter) for cell in table.cells]
        return Layout(False, ["", "printed", "computed", "verdict"], rows)
    rows = [_grid_row(row, cells, letter) for row, cells in in_rows(table).items()]
    return Layout(True, ["", "", *table.columns], rows)


def _list_row(cell: Cell, letter: Mapping[str, str]) -> list[Stack]:
    verdict = f"{cell.verdict} ({letter[cell.reason]})" if cell.reason else str(cell.verdict)
    computed = [cell.computed, f"right: {cell.right}"] if cell.right else [cell.computed]
    return [[place(cell)], [cell.printed], computed, [verdict]]


def _grid_row(row: str, cells: Iterable[Cell | None], letter: Mapping[str, str]) -> list[Stack]:
    stacks = [["", "", ""] if cell is None else _stack(cell, letter) for cell in cells]
    depth = 3 if any(right for _, _, right in stacks) else 2
    return [[row], *(stack[:depth] for stack in (["printed", "computed", "right"], *stacks))]


def _stack(cell: Cell, letter: Mapping[str, str]) -> Stack:
    return [
        cell.printed,
        f"{cell.computed} {MARKS[cell.verdict]}{letter.get(cell.reason, '')}".strip(),
        cell.right,
    ]

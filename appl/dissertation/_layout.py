"""What every format shows of a table: its heading, its cells in rows and columns, and its notes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from string import ascii_lowercase

from appl.dissertation._verdicts import Cell, Verdict, tally

#: The texts that stand one under another in one row and column.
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


class Layout:
    """A table arranged for printing, as a grid if that is narrow enough, and otherwise as a list.

    A grid has the rows and columns of the printed table, and stacks the printed, computed and right value of
    each cell. A list has a row for each cell. The reasons for verdicts are lettered `notes`.
    """

    def __init__(self, name: str, heading: str, description: str, cells: Sequence[Cell]) -> None:
        self.name, self.heading, self.description, self.cells = name, heading, description, cells
        self.counts = tally(cells)
        reasons = dict.fromkeys(cell.reason for cell in cells if cell.reason)
        self._letters = dict(zip(reasons, ascii_lowercase, strict=False))
        self.notes = [f"({letter}) {reason}" for reason, letter in self._letters.items()]
        widths: dict[str, int] = {}
        for cell in cells:
            widths[cell.column] = max(widths.get(cell.column, 0), len(cell.printed), len(cell.computed))
        self.columns = list(widths)
        self.is_grid = len(widths) > 1 and sum(widths.values()) <= _WIDEST_GRID
        self.header = ["", "", *self.columns] if self.is_grid else ["", "printed", "computed", "verdict"]

    def mark(self, cell: Cell) -> str:
        """The cell's verdict in a grid: its sign, and the letter of its note."""
        return MARKS[cell.verdict] + self._letters.get(cell.reason, "")

    def verdict(self, cell: Cell) -> str:
        """The cell's verdict in a list: its words, and the letter of its note."""
        return f"{cell.verdict} ({self._letters[cell.reason]})" if cell.reason else str(cell.verdict)

    def grid(self) -> dict[str, list[Cell | None]]:
        """The cells of each row, by its label."""
        cells = {(cell.row, cell.column): cell for cell in self.cells}
        return {row: [cells.get((row, column)) for column in self.columns] for row, _ in cells}

    def rows(self) -> list[list[Stack]]:
        """The text under `header`."""
        if self.is_grid:
            return [self._grid_row(row, cells) for row, cells in self.grid().items()]
        return [self._list_row(cell) for cell in self.cells]

    def _list_row(self, cell: Cell) -> list[Stack]:
        computed = [cell.computed, f"right: {cell.right}"] if cell.right else [cell.computed]
        return [[place(cell)], [cell.printed], computed, [self.verdict(cell)]]

    def _grid_row(self, row: str, cells: Iterable[Cell | None]) -> list[Stack]:
        stacks = [
            [cell.printed, f"{cell.computed} {self.mark(cell)}".strip(), cell.right] if cell else ["", "", ""]
            for cell in cells
        ]
        depth = 3 if any(right for _, _, right in stacks) else 2
        return [[row], *(stack[:depth] for stack in (["printed", "computed", "right"], *stacks))]


def summary(counts: Mapping[Verdict, int]) -> str:
    return "; ".join(f"{verdict}: {count:,}" for verdict, count in counts.items() if count)


def place(cell: Cell) -> str:
    """The cell's row and column, as a label."""
    if cell.row.isdigit():
        return f"({cell.row}, {cell.column})"
    return ", ".join(filter(None, (cell.row, cell.column)))

"""A table of verdicts."""

from __future__ import annotations

from dataclasses import dataclass

from appl._base.errors import ApplValueError
from appl._base.inputs import shown
from appl._base.pickles import stored
from appl.dissertation._layout import Layout
from appl.dissertation._text import layout_text
from appl.dissertation._verdicts import Cell, Verdict, tally


@stored("dissertation.Table")
@dataclass(frozen=True, repr=False)
class Table:
    """One table of the dissertation, or one list of its worked examples, with a verdict on each cell.

    `table[row, column]` is a `Cell`; in a list of examples `table[row]` will do. The table is true unless a
    cell differs. `replications` is the range of the lengths of our simulations, or None if there were none.
    """

    name: str
    title: str
    note: str
    cells: tuple[Cell, ...]
    replications: tuple[int, int] | None = None

    @property
    def rows(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(cell.row for cell in self.cells))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(cell.column for cell in self.cells))

    @property
    def counts(self) -> dict[Verdict, int]:
        """The number of cells with each verdict."""
        return tally(self.cells)

    @property
    def passed(self) -> bool:
        """Whether no cell differs."""
        return not self.counts[Verdict.DIFFERS]

    def __bool__(self) -> bool:
        return self.passed

    def __getitem__(self, key: object) -> Cell:
        place = tuple(map(str, key)) if isinstance(key, tuple) else (str(key), "")
        for cell in self.cells:
            if (cell.row, cell.column) == place:
                return cell
        raise ApplValueError(f"table {self.name} has no cell {shown(key)}; see its .rows and .columns")

    def _layout(self) -> Layout:
        heading = f"Table {self.name}: {self.title}" if "." in self.name else f"{self.title} [{self.name}]"
        description = self.note
        if self.replications is not None:
            counts = " to ".join(f"{count:,}" for count in dict.fromkeys(self.replications))
            description += f" Our simulated values have {counts} replications."
        return Layout(self.name, heading, description, self.cells)

    def __repr__(self) -> str:
        return layout_text(self._layout())

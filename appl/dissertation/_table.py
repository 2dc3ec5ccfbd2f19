"""A table of verdicts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from appl._base.errors import ApplValueError
from appl._base.inputs import shown
from appl._base.pickles import stored
from appl.dissertation._verdicts import Cell, Verdict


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

    def __repr__(self) -> str:
        from appl.dissertation._text import table_text

        return table_text(self)


def tally(cells: Iterable[Cell]) -> dict[Verdict, int]:
    counts = Counter(cell.verdict for cell in cells)
    return {verdict: counts[verdict] for verdict in Verdict}

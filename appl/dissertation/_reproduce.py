"""Run the computations and compare each with the printed value."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from appl._base.axes import Figure
from appl._base.errors import ApplTypeError, ApplValueError
from appl._base.inputs import choice, integer, shown
from appl._base.pickles import stored
from appl._base.version import __version__
from appl.dissertation._catalogue import CATALOGUE, chosen
from appl.dissertation._computed.bivariate import NO_GEYSER, geyser
from appl.dissertation._computed.figures import DRAWINGS
from appl.dissertation._computed.run import Run
from appl.dissertation._html import Picture, as_html
from appl.dissertation._latex import as_latex
from appl.dissertation._layout import Layout, place, summary
from appl.dissertation._table import Table
from appl.dissertation._text import as_csv, as_markdown, as_text
from appl.dissertation._values import Estimate
from appl.dissertation._verdicts import Verdict, judge, tally
from appl.simulation._runner import progress

_WRITERS = {"text": as_text, "markdown": as_markdown, "latex": as_latex, "csv": as_csv}
_MOST_NAMED = 10


@stored("dissertation.Reproduction")
@dataclass(frozen=True, repr=False)
class Reproduction:
    """The tables of one run. `result[name]` is a `Table`, and the result is true unless a cell differs."""

    tables: tuple[Table, ...]
    full: bool
    seed: int

    @property
    def counts(self) -> dict[Verdict, int]:
        """The number of cells with each verdict."""
        return tally(cell for table in self.tables for cell in table.cells)

    @property
    def passed(self) -> bool:
        """Whether no cell differs."""
        return all(self.tables)

    def __bool__(self) -> bool:
        return self.passed

    def __iter__(self) -> Iterator[Table]:
        return iter(self.tables)

    def __getitem__(self, name: str) -> Table:
        tables = {table.name: table for table in self.tables}
        return tables[choice(str(name), "name", tables)]

    def render(self, format: str = "text") -> str:
        """The tables as "text", "markdown", "latex" (a whole document) or "csv" (a line for each cell)."""
        return _WRITERS[choice(format, "format", _WRITERS)](self._layouts(), self._opening(), self._closing())

    def report(self, *, executor: Any = None) -> str:
        """A self-contained HTML page of the tables, with the figures that belong to them."""
        run, names = Run(self.full, self.seed, executor), (table.name for table in self.tables)
        pictures = {name: (_picture(number, run) for number in CATALOGUE[name].figures) for name in names}
        return as_html(self._layouts(), self._opening(), self._closing(), pictures)

    def __repr__(self) -> str:
        return self.render().rstrip()

    def _layouts(self) -> list[Layout]:
        return [table._layout() for table in self.tables]

    def _opening(self) -> str:
        length = (
            "Simulations have the printed numbers of replications."
            if self.full
            else "This short run has fewer replications than the print; --full has as many."
        )
        return f"Kaczynski (2009), computed afresh by appl {__version__} with seed {self.seed}. {length}"

    def _closing(self) -> list[str]:
        counts = self.counts
        total = f"{sum(counts.values()):,} cells ({summary(counts)})."
        differing = [
            f"Differs in {table.name}: {place(cell)}"
            for table in self.tables
            for cell in table.cells
            if cell.verdict is Verdict.DIFFERS
        ]
        if not differing:
            return [total, "No unexplained difference."]
        return [total, *differing[:_MOST_NAMED], f"Unexplained differences: {len(differing):,}."]


def reproduce(tables: Any = None, *, full: bool = False, seed: int = 1, executor: Any = None) -> Reproduction:
    """Compute tables of Kaczynski (2009) afresh, and give each printed value a verdict.

    `tables` is a name in `TABLES`, the number of a chapter, a list of these, or None for all. With `full`
    the simulations have the printed numbers of replications, which takes over an hour for Table 2.1.
    `executor` is a concurrent.futures executor or a Dask client; it does not change the result.

    >>> from appl import dissertation
    >>> cell = dissertation.reproduce("6.3")["6.3"]["standard deviation", "k = 0"]
    >>> cell.printed, cell.value, str(cell.verdict)
    ('27', 23, 'known misprint')
    """
    names, run, done = chosen(tables), _run(full, seed, executor), []
    with progress(len(names), "Tables") as advance:
        for name in names:
            done.append(_table(name, run))
            advance(1)
    return Reproduction(tuple(done), run.full, run.seed)


def figure(name: str, *, full: bool = False, seed: int = 1, executor: Any = None) -> Figure:
    """One of `FIGURES`, computed afresh, as a Matplotlib figure that pyplot does not manage.

    >>> from appl import dissertation
    >>> dissertation.figure("6.1").axes[0].get_xlabel()
    'customer n'
    """
    _, drawn = _picture(choice(str(name), "name", DRAWINGS), _run(full, seed, executor))
    if isinstance(drawn, str):
        raise ApplValueError(f"figure {name} cannot be drawn. {drawn}")
    return drawn


def _run(full: object, seed: object, executor: Any) -> Run:
    if not isinstance(full, bool):
        raise ApplTypeError(f"full must be True or False, got {shown(full)}")
    return Run(full, integer(seed, "seed", 0), executor)


def _table(name: str, run: Run) -> Table:
    page, values = CATALOGUE[name].page, CATALOGUE[name].compute(run)
    cells = tuple(judge(key, claim, page.errata.get(key), values[key]) for key, claim in page.claims.items())
    lengths = [
        int(v.replications) for v in values.values() if isinstance(v, Estimate) and v.replications < math.inf
    ]
    return Table(name, page.title, page.note, cells, (min(lengths), max(lengths)) if lengths else None)


def _picture(name: str, run: Run) -> Picture:
    import matplotlib.figure

    drawing = DRAWINGS[name]
    caption = f"Figure {name}. {drawing.caption}"
    if drawing.needs_geyser and geyser() is None:
        return caption, NO_GEYSER.reason
    drawn = matplotlib.figure.Figure(figsize=drawing.size, layout="constrained")
    drawing.draw(drawn, run)
    return caption, drawn

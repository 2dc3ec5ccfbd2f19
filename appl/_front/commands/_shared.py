"""The options, the reading and the output that the commands share."""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from appl._base.axes import Figure, literal
from appl._base.errors import ApplValueError
from appl.reading import Column, ReadError, Table, read_table
from appl.reading._messages import quoted, rows_named, warn

_READING = [
    "sheet",
    "encoding",
    "delimiter",
    "decimal",
    "header",
    "skip",
    "footer",
    "missing",
    "skip_unreadable",
]
_PLOT_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")


def add_file_arguments(parser: argparse.ArgumentParser, column_help: str = "the column to read") -> None:
    """Add FILE, `--column` (a list in `options.column`) and the flags that settle how a file is read."""
    parser.add_argument(
        "file", metavar="FILE", help="CSV, TSV, one number a line or xlsx; - for standard input"
    )
    parser.add_argument(
        "-c",
        "--column",
        "--columns",
        action="append",
        default=[],
        metavar="COLUMN",
        help=f"{column_help}, by name or by position from 1",
    )
    add = parser.add_argument_group("reading the file", "Each is detected unless given.").add_argument
    add("--sheet", help="the sheet of a workbook, by name or by position from 1")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1252")
    add("--delimiter", metavar="MARK", help="one character, tab, space, or none for a single column")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--header", type=int, metavar="ROW", help="the row of the column names, or 0 for none")
    add("--skip", type=int, default=0, metavar="ROWS", help="rows to leave out at the top")
    add("--footer", type=int, metavar="ROWS", help="rows to leave out at the bottom")
    add("--missing", action="append", default=[], metavar="TEXT", help="text that stands for a blank cell")
    add("--skip-unreadable", action="store_true", help="take cells that are not numbers as blank")


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `--json` and `--plot FILE`."""
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--plot", type=_plot_path, metavar="FILE", help="save a plot: .png, .pdf or .svg")


def _plot_path(text: str) -> Path:
    path = Path(text).expanduser()
    if path.suffix.lower() not in _PLOT_FORMATS:
        raise argparse.ArgumentTypeError(f"{text!r} must end in one of {', '.join(_PLOT_FORMATS)}")
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {str(path.parent)!r}")
    return path


def open_table(options: argparse.Namespace) -> Table:
    """The table in the file that the options name."""
    return read_table(options.file, **{name: getattr(options, name) for name in _READING})


def chosen_columns(options: argparse.Namespace, table: Table) -> list[int]:
    """The positions given by `--column`, which may be repeated or list several with commas."""
    positions = []
    for key in options.column:
        try:
            positions.append(table.position(key))
        except ReadError:
            if "," not in key:
                raise
            positions.extend(map(table.position, key.split(",")))
    return positions


def read_columns(options: argparse.Namespace, most: int = 1, *, exact: bool = False) -> list[Column]:
    """From one to `most` columns: those given, or else all that hold numbers. A blank is NaN."""
    table = open_table(options)
    positions = chosen_columns(options, table)
    if len(positions) > most:
        raise ApplValueError(f"--column names {len(positions)} columns; this command reads at most {most}")
    if not positions and not 1 < len(table.numeric) <= most:
        return [table.column(exact=exact)]
    return table.columns(positions or None, exact=exact)


def without_blanks(columns: Sequence[Column]) -> list[Column]:
    """The columns without the rows in which any is blank. A warning names those rows."""
    blank = np.any([column.blank for column in columns], axis=0)
    if blank.all():
        raise ReadError(f"no row has a number in {' and '.join(quoted(column.name) for column in columns)}")
    if blank.any():
        warn(f"left out for a blank cell: {rows_named(columns[0].rows[blank].tolist())}")
    return [Column(column.name, column.values[~blank], column.rows[~blank]) for column in columns]


def printable(text: str) -> str:
    """A user's text with its control characters escaped, for a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def plot_text(text: str) -> str:
    """A user's text for a title or a label, which Matplotlib must not read as mathematics."""
    return literal(printable(text))


def report(
    options: argparse.Namespace, text: str, record: Mapping[str, Any], draw: Callable[[Figure], object]
) -> None:
    """Print `text`, or `record` with `--json`. With `--plot`, first save the figure that `draw` fills."""
    if options.plot is not None:
        import matplotlib.figure

        figure = matplotlib.figure.Figure(figsize=(8, 5), layout="constrained")
        draw(figure)
        figure.savefig(options.plot, dpi=150)
    print(json.dumps(_plain(record), indent=2, allow_nan=False) if options.json else text)


def _plain(value: Any) -> Any:
    """The value in JSON's types. NaN and the infinities, which JSON lacks, become null."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

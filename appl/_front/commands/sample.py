"""Generate variates that resemble one column of a file, or pairs that resemble two, as CSV."""

from __future__ import annotations

import argparse
import contextlib
import csv
import io
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appl._base.axes import Figure
from appl._base.errors import ApplValueError
from appl._front.commands import _shared
from appl.reading import Column, Table
from appl.variates import HullGenerator, KernelGenerator, PiecewiseLinearRV
from appl.variates._inputs import sample_size
from appl.variates._plot import plot_values

_FOR_ONE_COLUMN = ("thin", "weights", "censor")
_FOR_TWO_COLUMNS = ("alternate", "group", "support")
_ROWS_AT_A_TIME = 2**14


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _shared.add_file_arguments(parser, "one column, or two for pairs")
    parser.add_argument("-n", type=_count, required=True, metavar="N", help="how many to generate")
    parser.add_argument("--seed", type=_count, help="a whole number that makes the output repeatable")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write here, not to the screen")
    parser.add_argument(
        "--match",
        choices=["stretch", "weights"],
        help="match the sample's mean and variance by stretching the data or, for one column, by weights",
    )
    parser.add_argument("--kernel", action="store_true", help="use the variance-corrected kernel generator")
    _shared.add_output_arguments(parser)
    add = parser.add_argument_group("for one column").add_argument
    add("--thin", action="store_true", help="keep every other order statistic")
    add("--weights", metavar="COLUMN", help="a column of weights")
    add("--censor", metavar="COLUMN", help="a column with 1 for an observed lifetime, 0 for a censored one")
    add = parser.add_argument_group("for two columns").add_argument
    add("--alternate", action="store_true", help="draw y first in every second pair")
    add("--group", metavar="COLUMN", help="a column of labels; each group gets a hull of its own")
    add(
        "--support",
        type=_corners,
        metavar="'X,Y X,Y ...'",
        help="the corners of a polygon to use as the support, or two opposite corners of a rectangle",
    )


def _count(text: str) -> int:
    with contextlib.suppress(ValueError):
        number = int(text) if text.isdecimal() else float(text)
        if number >= 0 and number % 1 == 0:
            return int(number)
    raise argparse.ArgumentTypeError(f"{text!r} must be a whole number, 0 or more")


def _corners(text: str) -> list[tuple[float, float]]:
    try:
        return [(float(x), float(y)) for x, y in (pair.split(",") for pair in text.replace(";", " ").split())]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} must list corners as in '0,0 4,0 2,3'") from None


@dataclass(frozen=True)
class _Data:
    """The columns to imitate, and the weights, censor flags or groups that go with their rows."""

    names: list[str]
    values: NDArray[np.float64]
    extras: dict[str, Any]


def run(options: argparse.Namespace) -> int:
    output = options.output
    if output is not None and output.exists() and options.file != "-" and output.samefile(options.file):
        raise ApplValueError("--output names the file of data, which it would overwrite; choose another")
    data = _read(options)
    _check_flags(options, len(data.names))
    size = sample_size(options.n, len(data.names))
    source = _source(options, data)
    draw = source.sample if hasattr(source, "sample") else source.rvs
    variates = draw(size, options.seed).reshape(size, len(data.names))

    def plot(figure: Figure) -> None:
        ax = figure.subplots()
        if len(data.names) == 1:
            plot_values(ax, data.values[:, 0], variates[:, 0])
        else:
            source.plot(ax, pairs=variates if size else None)
        for axis, name in zip((ax.xaxis, ax.yaxis), data.names, strict=False):
            axis.set_label_text(_shared.printable(name), parse_math=False)

    with _destination(output):
        _shared.report(options, _heading(data.names), {"columns": data.names, "variates": variates}, plot)
        if not options.json:
            _write_rows(variates)
    return 0


def _read(options: argparse.Namespace) -> _Data:
    table = _shared.open_table(options)
    keys = {name: getattr(options, name) for name in ("weights", "censor", "group")}
    extras = {name: table.position(key) for name, key in keys.items() if key is not None}
    columns = _columns(options, table, extras)
    if "group" in extras:
        # Labels travel as their row numbers, so that a blank one leaves its row out like any other blank.
        labels = np.array(table.labels(extras["group"]))
        places = np.where(labels == "", np.nan, np.arange(len(labels)))
        columns.append(Column(table.names[extras["group"] - 1], places, columns[0].rows))
    columns = _shared.without_blanks(columns)
    count = len(columns) - len(extras)
    found = dict(zip(extras, columns[count:], strict=True))
    _check_cells(found)
    values = {name: column.values for name, column in found.items()}
    if "group" in extras:
        values["group"] = labels[values["group"].astype(int)]
    return _Data([column.name for column in columns[:count]], np.column_stack(columns[:count]), values)


def _columns(options: argparse.Namespace, table: Table, extras: dict[str, int]) -> list[Column]:
    """The one or two columns of data, then those of weights and censor flags."""
    positions = _shared.chosen_columns(options, table)
    if not positions and not extras:
        return table.columns() if len(table.numeric) == 2 else [table.column()]
    positions = positions or [position for position in table.numeric if position not in extras.values()]
    if not 1 <= len(positions) <= 2:
        raise ApplValueError(f"--column must name one column, or two for pairs, not {len(positions)}")
    return table.columns(positions + [position for name, position in extras.items() if name != "group"])


def _check_cells(extras: dict[str, Column]) -> None:
    """Name the row of the file, where the library could name only a place in an array."""
    rules = {"weights": ("0 or more", lambda v: v >= 0), "censor": ("0 or 1", lambda v: (v == 0) | (v == 1))}
    for name in extras.keys() & rules.keys():
        column, (allowed, test) = extras[name], rules[name]
        for i in np.flatnonzero(~test(column.values))[:1]:
            raise ApplValueError(
                f"--{name} is {column.values[i]:g} in row {column.rows[i]}; it must be {allowed}"
            )


def _check_flags(options: argparse.Namespace, count: int) -> None:
    """Refuse a flag that would otherwise be ignored."""
    unusable: tuple[str, ...]
    if options.kernel:
        unusable, reason = ("match", *_FOR_ONE_COLUMN, *_FOR_TWO_COLUMNS), "does not go with --kernel"
    elif count == 1:
        unusable, reason = _FOR_TWO_COLUMNS, "needs two columns of data, but there is one"
    else:
        unusable, reason = _FOR_ONE_COLUMN, "needs one column of data, but there are two; pass --column"
    for name in unusable:
        if getattr(options, name) not in (None, False):
            raise ApplValueError(f"--{name} {reason}")
    if count == 2 and options.match == "weights":
        raise ApplValueError("--match weights needs one column of data; for pairs use --match stretch")


def _source(options: argparse.Namespace, data: _Data) -> Any:
    if options.kernel:
        return KernelGenerator(data.values)
    if len(data.names) == 1:
        return PiecewiseLinearRV(data.values[:, 0], match=options.match, thin=options.thin, **data.extras)
    return HullGenerator(
        data.values,
        match=options.match,
        support=options.support,
        alternate=options.alternate,
        groups=data.extras.get("group"),
    )


@contextlib.contextmanager
def _destination(path: Path | None) -> Iterator[None]:
    if path is None:
        yield
    else:
        with path.open("w", encoding="utf-8", newline="") as file, contextlib.redirect_stdout(file):
            yield


def _heading(names: list[str]) -> str:
    """The CSV header. An apostrophe keeps a spreadsheet from running a name as a formula."""
    line, safe = io.StringIO(), map(_shared.printable, names)
    cells = ["'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name for name in safe]
    # Where the list separator is a semicolon, a spreadsheet would start a new cell after a bare one.
    quoting = csv.QUOTE_ALL if ";" in "".join(cells) else csv.QUOTE_MINIMAL
    csv.writer(line, lineterminator="", quoting=quoting).writerow(cells)  # type: ignore[arg-type]
    return line.getvalue()


def _write_rows(variates: NDArray[np.float64]) -> None:
    """Each number in the shortest form that reads back as the same float."""
    line = ",".join(["%r"] * variates.shape[1]) + "\n"
    for start in range(0, len(variates), _ROWS_AT_A_TIME):
        block = variates[start : start + _ROWS_AT_A_TIME]
        sys.stdout.write(line * len(block) % tuple(block.ravel().tolist()))

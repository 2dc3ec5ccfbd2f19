"""The public reader."""

from __future__ import annotations

import os
import re
import sys
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from appl._base.errors import ApplTypeError
from appl._base.inputs import choice, integer, sequence, shown
from appl._base.pickles import stored
from appl.reading._cells import cleaned
from appl.reading._delimited import delimited
from appl.reading._encoding import find_encoding
from appl.reading._layout import Layout, Row, data_rows, find_layout
from appl.reading._messages import ReadError, quoted, warn
from appl.reading._names import find, numbered_names
from appl.reading._numbers import Cells, Notation, evident_mark
from appl.reading._workbook import sheet_rows


@stored("reading.Column")
@dataclass(frozen=True, eq=False, repr=False)
class Column:
    """The numbers of one column, usable wherever an array is.

    `values` is NaN at a blank cell, and `rows` gives each value's row in the file, counted from 1.
    """

    name: str
    values: NDArray[Any]
    rows: NDArray[np.int64]

    @property
    def blank(self) -> NDArray[np.bool_]:
        """True at each blank cell."""
        return self.values != self.values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        return self.values[index]

    def __repr__(self) -> str:
        return f"<Column {self.name!r}: {len(self):,} rows, {self.blank.sum():,} blank>"


@stored("reading.Table")
class Table:
    """The table in a file, from `read_table`. A column is given by name, or by position counted from 1."""

    def __init__(
        self,
        rows: Iterable[Row],
        layout: Layout,
        notation: Notation,
        footer: int | None,
        encoding: str | None,
    ) -> None:
        self._rows, self._layout, self._notation = rows, layout, notation
        self._footer, self._encoding = footer, encoding
        self._told = False

    @property
    def names(self) -> tuple[str, ...]:
        """The column names. A column without one is called 'column 1', 'column 2' and so on."""
        return tuple(name or f"column {i}" for i, name in enumerate(self._layout.names, 1))

    @property
    def numeric(self) -> tuple[int, ...]:
        """The positions of the columns whose first 500 rows are mostly numbers, without row counters.

        A row counter is the first or last of several columns of numbers, goes up in steps of 1, and is
        not named x or y.
        """
        return tuple(i + 1 for i in self._layout.numeric if i < len(self.names) and i != self._counter)

    @cached_property
    def _counter(self) -> int | None:
        numeric = [i for i in self._layout.numeric if i < len(self.names)]
        return next(filter(self._counts_rows, (numeric[0], numeric[-1])), None) if numeric[1:] else None

    def _counts_rows(self, index: int) -> bool:
        cells = [cleaned(row[index]).removesuffix(".0") for row in self._layout.sample if index < len(row)]
        numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 19]
        if len(numbers) < max(3, len(cells) - 3) or re.fullmatch(r"[xXyY]\d*", self.names[index]):
            return False
        return all(b == a + 1 for a, b in pairwise(numbers))

    def position(self, column: str | int) -> int:
        """The position of a column, counted from 1. Letter case and spacing in a name do not matter."""
        return find(column, self.names, "column", self._encoding) + 1

    def column(self, column: str | int | None = None, *, exact: bool = False) -> Column:
        """One column of numbers; by default the only one. With `exact` they are Decimals, as written."""
        return self.columns([self._only_numeric() if column is None else column], exact=exact)[0]

    def columns(self, columns: Iterable[str | int] | None = None, *, exact: bool = False) -> list[Column]:
        """Several columns of numbers, row for row, in one pass; by default those in `numeric`."""
        keys = self._default_columns() if columns is None else sequence(columns, "columns")
        indices = [self.position(key) - 1 for key in keys]
        rows, texts = self._gather(indices)
        found, notation = [], self._notation
        for index, cells in zip(indices, texts, strict=True):
            name = self._layout.names[index]
            title = f"column {quoted(name) if name else index + 1}"
            column = Cells(title, cells, rows, notation)
            mark = column.decimal_mark()
            notation = replace(notation, usual=notation.usual or mark)
            found.append(
                Column(self.names[index], column.numbers(mark or ".", exact), np.array(rows, np.int64))
            )
        return found

    def labels(self, column: str | int) -> list[str]:
        """The cells of a column as text, row for row with the numbers."""
        return [cell.strip() for cell in self._gather([self.position(column) - 1])[1][0]]

    def _only_numeric(self) -> int:
        numeric = self.numeric or ((1,) if len(self.names) == 1 else ())
        if len(numeric) != 1:
            found = "several columns hold numbers" if numeric else "no column is mostly numbers"
            raise ReadError(
                f"{found}; pass --column with one of {numbered_names(self._layout.names, numeric)}"
            )
        return (self._default_columns() or numeric)[0]

    def _default_columns(self) -> tuple[int, ...]:
        if self._counter is not None:
            warn(f"{quoted(self.names[self._counter])} only counts the rows and was left out")
        return self.numeric

    def _gather(self, indices: list[int]) -> tuple[array[int], list[list[str]]]:
        rows = array("q")
        texts: list[list[str]] = [[] for _ in indices]
        targets = list(zip(indices, texts, strict=True))
        for number, cells in data_rows(self._rows, self._layout, self._footer, quiet=self._told):
            rows.append(number)
            for index, column in targets:
                column.append(cells[index])
        self._told = True
        return rows, texts

    def __repr__(self) -> str:
        return f"<Table with columns {', '.join(map(quoted, self.names))}>"


def read_table(
    source: str | os.PathLike[str] | IO[Any],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    skip: int = 0,
    footer: int | None = None,
    missing: str | Iterable[str] = (),
    skip_unreadable: bool = False,
) -> Table:
    r"""Read a CSV, TSV, one-number-a-line or xlsx file: a path, an open file, or '-' for standard input.

    The format comes from the content. Each option overrides what would be detected:

    - `sheet`: a workbook's sheet, by name or by position from 1.
    - `encoding`: the name of a codec.
    - `delimiter`: one character, 'tab', 'space', or 'none' for a single column.
    - `decimal`: '.' or ','.
    - `header`: the row of the column names, counted from 1, or 0 if there is none.
    - `skip`, `footer`: how many rows to leave out at the top and at the bottom.
    - `missing`: further texts that stand for a blank cell, such as '-999'.
    - `skip_unreadable`: take a cell that is not a number as blank, with a warning.

    >>> import io
    >>> table = read_table(io.StringIO("Posten;Betrag\nMiete;1.250,00 €\nStorno;(19,99)\n"))
    >>> table.column("betrag").values.tolist()
    [1250.0, -19.99]
    """
    if decimal is not None:
        decimal = {"point": ".", "comma": ","}.get(
            mark := choice(decimal, "decimal", [".", ",", "point", "comma"]), mark
        )
    header = None if header is None else integer(header, "header", 0)
    footer = None if footer is None else integer(footer, "footer", 0)
    skip = integer(skip, "skip", 0)
    blanks = [missing] if isinstance(missing, str) else sequence(missing, "missing")
    content = _content(source)
    if isinstance(content, str):
        content, encoding = content.encode("utf-8", "replace"), "utf-8"
    rows: Iterable[Row]
    if content.startswith(b"PK\x03\x04"):
        rows, encoding, delimiter = sheet_rows(content, sheet), None, None
    elif sheet is not None:
        raise ReadError("the file is text, not an xlsx workbook, so it has no sheets; leave out --sheet")
    else:
        encoding = find_encoding(content, encoding)
        text, declared = delimited(content, encoding, delimiter, decimal)
        rows, delimiter, skip = text, text.delimiter, max(skip, declared)
    layout = find_layout(rows, header, skip)
    usual = evident_mark(row[i] for row in layout.sample for i in layout.numeric if i < len(row))
    texts = frozenset(cleaned(str(blank)).casefold() for blank in blanks)
    return Table(rows, layout, Notation(decimal, usual, delimiter, texts, skip_unreadable), footer, encoding)


def _content(source: object) -> bytes | str:
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(source, (str, os.PathLike)):
        return Path(source).expanduser().read_bytes()
    if not hasattr(source, "read"):
        raise ApplTypeError(f"source must be a path, an open file or '-', got {shown(source)}")
    try:
        return source.read()
    except UnicodeDecodeError as error:
        raise ReadError(
            f"the file is not valid {error.encoding}; pass its path, or open it with 'rb'"
        ) from None

"""The rows of one sheet of an xlsx workbook."""

from __future__ import annotations

import io
import warnings
import zipfile
import zlib
from contextlib import closing
from typing import Any

from appl.reading._cells import Stored, is_number
from appl.reading._layout import Row
from appl.reading._messages import ReadError, listed, quoted, warn
from appl.reading._names import find

# What openpyxl and the libraries under it raise on a damaged file. XML errors are SyntaxErrors.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, OSError, SyntaxError, TypeError, ValueError)


def sheet_rows(content: bytes, sheet: str | int | None) -> list[Row]:
    """The cells as text, all rows of one length. A formula gives the value that was saved with it."""
    try:
        with closing(_open(content, values=False)) as book:
            title = _choose(book.worksheets, sheet)
            rows = _cells(book[title])
        if any(cell.startswith("=") for row in rows for cell in row):
            with closing(_open(content, values=True)) as book:
                rows = _saved_values(rows, book[title])
    except ReadError:
        raise
    except _DAMAGE as error:
        raise ReadError(
            f"the file is a zip archive but not a readable xlsx workbook ({quoted(str(error))}); "
            "save it again as xlsx or CSV"
        ) from None
    width = max(map(len, rows), default=0)
    return [(number, row + [""] * (width - len(row))) for number, row in enumerate(rows, 1)]


def _open(content: bytes, *, values: bool) -> Any:
    from openpyxl import load_workbook

    with warnings.catch_warnings():  # about styles and extensions, which do not bear on values
        warnings.filterwarnings("ignore", module="openpyxl")
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare too few rows, and openpyxl believes them
    return book


def _choose(sheets: list[Any], wanted: str | int | None) -> str:
    if wanted is not None:
        return sheets[find(wanted, [sheet.title for sheet in sheets], "sheet")].title
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    counts = {s.title: sum(any(map(is_number, row)) for row in _cells(s, 100)) for s in visible}
    # A cover sheet may hold a year or a version number.
    titles = [title for title, count in counts.items() if count >= min(3, max(counts.values()))]
    others = [quoted(title) for title, count in counts.items() if count and title != titles[0]]
    if others:
        warn(f"sheet {quoted(titles[0])} was read; for {listed(others)} pass --sheet NAME")
    return titles[0]


def _cells(sheet: Any, most: int | None = None) -> list[list[str]]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        return [[_text(value) for value in row] for row in sheet.iter_rows(max_row=most, values_only=True)]


def _text(value: object) -> str:
    if type(value) in (int, float):
        return Stored(value)
    if hasattr(value, "ref"):  # an array formula
        return "=" + str(getattr(value, "text", "")).lstrip("=")
    return "" if value is None else str(value).removesuffix(" 00:00:00")


def _saved_values(formulas: list[list[str]], sheet: Any) -> list[list[str]]:
    """A formula that was never calculated stays as its text, so that it is not taken for a blank."""
    return [
        [
            formula if cell.value is None and cell.data_type == "n" else _text(cell.value)
            for formula, cell in zip(row, cells, strict=True)
        ]
        for row, cells in zip(formulas, sheet.iter_rows(), strict=True)
    ]

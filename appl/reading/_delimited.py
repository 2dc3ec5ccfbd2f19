"""The rows of a text file, and the delimiter between their cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import compress, islice
from typing import TYPE_CHECKING

from appl._base.errors import ApplValueError
from appl._base.inputs import shown
from appl._base.pickles import stored
from appl.reading._cells import is_blank, is_number, is_unit
from appl.reading._layout import Row
from appl.reading._messages import ReadError, quoted

if TYPE_CHECKING:
    from _csv import Reader

# A delimiter that no text holds makes each line one cell, with its quotes still understood.
ONE_COLUMN = "\x1f"
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": ONE_COLUMN}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)


@stored("reading.Text")
@dataclass(frozen=True)
class Text:
    """The rows of encoded text. They are split anew on each pass, which keeps memory to the file's size."""

    content: bytes
    encoding: str
    delimiter: str = ONE_COLUMN

    def lines(self) -> Iterator[str]:
        lines = io.TextIOWrapper(io.BytesIO(self.content), self.encoding, newline=None)
        first = lines.readline().lstrip("\ufeff")
        yield first
        yield from lines

    def __iter__(self) -> Iterator[Row]:
        reader, row = _reader(self.lines(), self.delimiter, strict=True), 1
        try:
            for cells in reader:
                yield row, cells
                row = reader.line_num + 1
        except csv.Error as error:
            raise ReadError(
                f"a quotation mark is not closed, or text follows it ({error}); close it, and double any "
                "quotation mark inside a quoted cell",
                row,
            ) from None


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> Reader:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(
        _without_padding(lines, delimiter), delimiter=delimiter, skipinitialspace=True, strict=strict
    )


def _without_padding(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    """Drop NULs, the end-of-file mark of DOS, and spaces after a closing quote, which csv refuses."""
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    for line in lines:
        line = line.rstrip("\x1a").replace("\0", " ")
        yield padding.sub('"', line) if '" ' in line else line


def delimited(content: bytes, encoding: str, delimiter: str | None, decimal: str | None) -> tuple[Text, int]:
    """The rows of a text file, and how many of its first rows only declare the delimiter."""
    text = Text(content, encoding)
    lines = list(islice(filter(str.strip, text.lines()), 300))
    hint = _EXCEL_HINT.fullmatch(next(text.lines()))
    if delimiter is None:
        delimiter = hint[1] if hint else _find_delimiter([line[:10_000] for line in lines], decimal)
    return replace(text, delimiter=_character(delimiter)), int(bool(hint))


def _character(delimiter: object) -> str:
    character = _NAMED.get(delimiter.lower(), delimiter) if isinstance(delimiter, str) else ""
    if len(character) != 1 or character in '"\r\n' or character.isalnum():
        raise ApplValueError(
            f"delimiter must be one punctuation mark, 'tab', 'space' or 'none', got {shown(delimiter)}"
        )
    return character


def _split(line: str, delimiter: str) -> list[str]:
    return next(_reader([line], delimiter), [])


def _digits_read(line: str, delimiter: str) -> int:
    """How many of the line's digits are in cells that are numbers."""
    cells = _split(line, delimiter)
    numbers = [cell for cell in cells if is_number(cell)]
    if delimiter == " " and len(numbers) < len(cells) and re.search("[,;|\t]", line):
        return 0
    return sum(map(str.isdigit, "".join(numbers)))


def _find_delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter with which most digits are read as numbers."""
    whole = [is_number("".join(_split(line, ONE_COLUMN))) for line in lines]
    present = [d for d in "\t;|, " if any(len(_split(line, d)) > 1 for line in lines)]
    scores = {d: [_digits_read(line, d) for line in lines] for d in present}
    best = max(scores, key=lambda d: sum(scores[d]), default=ONE_COLUMN)
    if best == ONE_COLUMN or not any(whole):
        return best
    numbers = list(compress(lines, whole))
    rows = [
        _split(line, best)
        for line, score, one in zip(lines, scores[best], whole, strict=True)
        if score and not one
    ]
    numeric = sum(all(is_number(cell) or is_blank(cell) for cell in row) for row in rows)
    start = whole.index(True)
    heading = lines[start - 1] if start and not scores[best][start - 1] else None
    # A few lines that split well may be titles or slips in a single column.
    if numeric > (len(numbers) / 10 if heading else 0) or len(rows) - numeric > len(numbers):
        return best
    return best if _are_columns(numbers, heading, best, decimal) else ONE_COLUMN


def _are_columns(numbers: list[str], heading: str | None, delimiter: str, decimal: str | None) -> bool:
    """Whether lines such as 1,234 or 1 234, which could each be one number, are rows of several."""
    rows = [_split(line, delimiter) for line in numbers]
    widths = {len(row) for row in rows}
    if widths == {1} or not all(is_number(cell) for row in rows for cell in row if cell):
        return False
    if delimiter not in ", ":
        return True
    if decimal == delimiter:
        return False
    names = _split(heading, delimiter) if heading else []
    if names and (len(names) != max(widths) or is_unit(names[-1].strip("()[] \n"))):
        return False
    # "Net amount" and "Amount, net" may each be one name or two, and so settle nothing.
    if names and not re.search(" " if delimiter == " " else ", ", (heading or "").strip()):
        return True
    if min(widths) == 1 or any(re.match(r"0\d", cell) for row in rows for cell in row[1:]):
        return False
    if min(widths) > 3 or (decimal == "." and any(len(row[-1].split(".")[0]) != 3 for row in rows)):
        return True
    flag = "space" if delimiter == " " else "','"
    raise ReadError(
        f"a line such as {quoted(numbers[0].strip())} may be one number or several; "
        f"pass --delimiter none for one, or --delimiter {flag} for several"
    )

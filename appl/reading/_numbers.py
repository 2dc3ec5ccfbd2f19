"""Turn the cells of a column into numbers, with one decimal mark and one unit for them all."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from appl._base.pickles import stored
from appl.reading._cells import (
    TO_PYTHON,
    UNITS,
    WELL_FORMED,
    Stored,
    cleaned,
    decimal_marks,
    is_blank,
    parse_number,
)
from appl.reading._messages import ReadError, listed, quoted, rows_named, warn

_OTHER = {".": ",", ",": "."}
_PYTHON_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]{1,9})?").fullmatch
_ONES = str.maketrans("0123456789", "1" * 10)
_VOTES = 1000


@stored("reading.Notation")
@dataclass(frozen=True)
class Notation:
    """What is known of how a file writes numbers. `usual` is the mark that its first rows show."""

    decimal: str | None
    usual: str | None
    delimiter: str | None
    missing: frozenset[str]
    skip_unreadable: bool


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of most of the cells that can be read in only one way."""
    marked = (cell for cell in cells if ("." in cell or "," in cell) and not isinstance(cell, Stored))
    votes = Counter(islice((marks[0] for marks in map(decimal_marks, marked) if len(marks) == 1), _VOTES))
    return votes.most_common(1)[0][0] if votes else None


class _Form(NamedTuple):
    """The sign and the unit of a cell, and where its digits are."""

    sign: str
    digits: slice
    unit: str


@lru_cache(1024)
def _form(shape: str, mark: str) -> _Form | None:
    """Where the number is in cells of this shape, such as ($1,111.11). A long column has few shapes."""
    parts = parse_number(shape)
    if parts is None or not WELL_FORMED[mark](parts.digits):
        return None
    start = shape.find(number := parts.digits + parts.exponent)
    return _Form(parts.sign, slice(start, start + len(number)), parts.unit) if start >= 0 else None


@dataclass(frozen=True)
class Cells:
    """The text of one column, with the row of each cell."""

    name: str
    texts: list[str]
    rows: Sequence[int]
    notation: Notation

    def decimal_mark(self) -> str | None:
        """The mark that was given, shown or presumed; None if no cell has one."""
        return self.notation.decimal or evident_mark(self.texts) or self._presumed_mark()

    def numbers(self, mark: str, exact: bool) -> NDArray[Any]:
        """The values as floats, or as Decimals if `exact`. A blank is NaN."""
        plain = self._plain(mark)
        if exact:
            return np.fromiter(map(Decimal, plain), object, len(plain))
        values = np.fromiter(map(float, plain), np.float64, len(plain))
        for i in np.flatnonzero(np.isinf(values) | (np.abs(values) < np.finfo(float).tiny)):
            if Decimal(plain[i]):
                raise self._error(int(i), "is outside the range of a float; rescale the column")
        return values

    def _error(self, i: int, cause: str) -> ReadError:
        return ReadError(f"{quoted(self.texts[i].strip())} in {self.name} {cause}", self.rows[i])

    def _presumed_mark(self) -> str | None:
        """The mark of a column whose cells do not settle it: all are like 12, 1.234 or 1,234."""
        first: dict[str, int] = {}
        for i, cell in enumerate(self.texts):
            for mark in ".,":
                if (
                    mark in cell
                    and mark not in first
                    and not isinstance(cell, Stored)
                    and decimal_marks(cell)
                ):
                    first[mark] = i
        if not first:
            return None
        seen, i = next(iter(first.items()))
        presumed = self.notation.usual or self._customary_mark(seen)
        if presumed is None or len(first) > 1:
            raise self._error(
                i, "may have a decimal mark or a thousands separator; pass --decimal '.' or --decimal ','"
            )
        doubtful = seen == "," or self.notation.delimiter == ";" or self._has_whole_numbers(seen)
        if doubtful and self.notation.usual is None:
            role = "decimal mark" if seen == presumed else "thousands separator"
            warn(
                f"row {self.rows[i]}: the '{seen}' of {quoted(self.texts[i].strip())} was read as a {role}; "
                f"if it is not one, pass --decimal '{_OTHER[presumed]}'"
            )
        return presumed

    def _customary_mark(self, seen: str) -> str | None:
        """Commas separate fields where the point is the decimal mark, and semicolons where it is not."""
        if self.notation.delimiter == ";":
            return "," if seen == "," or self._has_whole_numbers(seen) else "."
        return "." if seen == "." or self.notation.delimiter == "," or self._has_whole_numbers(seen) else None

    def _has_whole_numbers(self, mark: str) -> bool:
        """Whether, as with thousands separators, some numbers lack the mark and none of those passes 999."""
        whole = [parts.digits for cell in self.texts if mark not in cell and (parts := parse_number(cell))]
        return any(digits != "0" for digits in whole) and max(map(len, whole)) <= 3

    def _plain(self, mark: str) -> list[str]:
        """Each cell as Python writes numbers."""
        plain, fits, table, missing = (
            list(self.texts),
            WELL_FORMED[mark],
            TO_PYTHON[mark],
            self.notation.missing,
        )
        units: dict[str, int] = {}
        unreadable = []
        for i, cell in enumerate(plain):
            if missing and cleaned(cell).casefold() in missing:
                plain[i] = "nan"
            elif (mark == "." or isinstance(cell, Stored)) and _PYTHON_NUMBER(cell):
                units.setdefault("", i)
            elif (form := _form(cell.translate(_ONES), mark)) and cell[form.digits.start] != "0":
                plain[i] = form.sign + cell[form.digits].translate(table)
                units.setdefault(form.unit, i)
            elif (parts := parse_number(cell)) and fits(parts.digits):
                plain[i] = parts.sign + parts.digits.translate(table) + parts.exponent
                units.setdefault(parts.unit, i)
            else:
                plain[i] = "nan"
                if not is_blank(cell):
                    unreadable.append(i)
        self._report_unreadable(unreadable, mark)
        self._check_units(units)
        self._check_stray_separator(mark)
        return plain

    def _report_unreadable(self, places: list[int], mark: str) -> None:
        if not places:
            return
        if self.notation.skip_unreadable:
            cells = listed([f"row {self.rows[i]} {quoted(self.texts[i])}" for i in places])
            warn(f"unreadable cells of {self.name} were taken as blank: {cells}")
            return
        others = f" (nor in {rows_named([self.rows[i] for i in places[1:]])})" if places[1:] else ""
        if self.texts[places[0]].startswith("="):
            raise self._error(places[0], "is a formula with no saved value; save the file from a spreadsheet")
        if decimal_marks(self.texts[places[0]]):
            cause = f"is not a number with the decimal mark '{mark}'{others}; correct it, or pass --decimal"
            raise self._error(places[0], f"{cause} '{_OTHER[mark]}' or --skip-unreadable")
        raise self._error(
            places[0],
            f"is not a number{others}; correct it, or leave it out with --missing TEXT or --skip-unreadable",
        )

    def _check_units(self, units: dict[str, int]) -> None:
        """A currency sign may stand on some rows only, as accountants write it. A unit may not."""
        named = [unit for unit in units if unit]
        if len(units) > 1 and UNITS.intersection(named):
            first, second = list(units.values())[:2]
            other = f"{quoted(self.texts[first].strip())} in row {self.rows[first]}"
            raise self._error(second, f"is not in the same unit as {other}; write the column in one unit")
        if len(named) > 1:
            warn(f"{self.name} mixes the currencies {listed(named)}; the amounts were not converted")

    def _check_stray_separator(self, mark: str) -> None:
        """Among 74.03 and 74.11, a lone 74,019 is more likely a slip than seventy-four thousand."""
        without = [i for i, cell in enumerate(self.texts) if mark not in cell]
        grouped = [
            i for i in without if _OTHER[mark] in self.texts[i] and len(decimal_marks(self.texts[i])) == 2
        ]
        grouped = [i for i in grouped if not isinstance(self.texts[i], Stored)]
        if grouped and len(without) < len(self.texts) / 4 and self.notation.decimal is None:
            warn(
                f"row {self.rows[grouped[0]]}: the '{_OTHER[mark]}' of {quoted(self.texts[grouped[0]])} was "
                f"read as a thousands separator; correct it, or confirm that with --decimal '{mark}'"
            )

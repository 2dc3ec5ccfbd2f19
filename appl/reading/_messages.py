"""How the reader tells its user what it could not read and what it left out."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence

from appl._base.errors import ApplValueError, ApplWarning


class ReadError(ApplValueError):
    """A file is ambiguous or unreadable. `row` is the row at fault, counted from 1, or None."""

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message if row is None else f"row {row}: {message}")
        self.row = row
        if " --" in message:
            self.add_note("In Python each flag is a keyword: --decimal ',' is decimal=','.")


def warn(message: str) -> None:
    """Warn at the line of the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ApplWarning, stacklevel=level)


def quoted(text: str) -> str:
    """A short form of a user's text, in quotes and with control characters escaped."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: Sequence[object], most: int = 5) -> str:
    """The first few items, and how many more there are.

    >>> listed(range(8), 3)
    '0, 1, 2 and 5 more'
    """
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def rows_named(rows: Sequence[int]) -> str:
    """'row 3' or 'rows 3, 8'."""
    return f"row{'s' * (len(rows) > 1)} {listed(rows)}"

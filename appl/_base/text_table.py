"""Tables as plain text."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import zip_longest


def text_table(rows: Iterable[Iterable[str]], *, left: int = 1) -> str:
    """Columns two spaces apart: the first `left` of them aligned left, and the others right.

    >>> print(text_table([["n", "d2"], ["10", "3.078"]]))
    n      d2
    10  3.078
    """
    cells = [list(row) for row in rows]
    widths = [max(map(len, column)) for column in zip_longest(*cells, fillvalue="")]
    aligners = [str.ljust if i < left else str.rjust for i in range(len(widths))]
    lines = (zip(aligners, row, widths, strict=False) for row in cells)
    return "\n".join("  ".join(align(cell, width) for align, cell, width in line).rstrip() for line in lines)

"""Tables as plain text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import zip_longest


def text_table(rows: Iterable[Iterable[str]], *, left: int = 1, widths: Sequence[int] = ()) -> str:
    """Columns two spaces apart: the first `left` of them aligned left, and the others right.

    A column is as wide as its longest cell, and at least as wide as its entry in `widths`.

    >>> print(text_table([["n", "d2"], ["10", "3.078"]]))
    n      d2
    10  3.078
    >>> print(text_table([["n", "d2"], ["10", "3.078"]], left=0, widths=[4]))
       n     d2
      10  3.078
    """
    cells = [list(row) for row in rows]
    longest = [max(map(len, column)) for column in zip_longest(*cells, fillvalue="")]
    widths = [max(pair) for pair in zip_longest(longest, widths, fillvalue=0)]
    aligners = [str.ljust if i < left else str.rjust for i in range(len(widths))]
    lines = (zip(aligners, row, widths, strict=False) for row in cells)
    return "\n".join("  ".join(align(cell, width) for align, cell, width in line).rstrip() for line in lines)

"""The text of a node's label. In a *raw* label, each "Draw" is followed by a mark that says which it is."""

from __future__ import annotations

import re
from itertools import accumulate

LONGEST_LABEL = 200
#: The marks are the characters of Unicode's two private planes.
_FIRST_MARK, _MARKS = 0xF0000, 0x1FFFE
_MARK = re.compile(f"(?<=Draw)[{chr(_FIRST_MARK)}-{chr(_FIRST_MARK + _MARKS)}]")


def mark(number: int) -> str:
    return chr(_FIRST_MARK + number % _MARKS)


def clipped(label: str) -> str:
    return label if len(label) <= LONGEST_LABEL else label[: LONGEST_LABEL - 3] + "..."


def numbered(raw_label: str) -> str:
    """A label with its draws numbered from 1, if it has several. Only the first use shows a draw's law."""
    if len(marks := _MARK.findall(raw_label)) < 2:
        return _MARK.sub("", raw_label) if marks else raw_label
    numbers: dict[str, int] = {}
    label, rest = "", raw_label
    while found := _MARK.search(rest):
        is_new = found[0] not in numbers
        label += f"{rest[: found.start()]}#{numbers.setdefault(found[0], len(numbers) + 1)}"
        rest = rest[found.end() :]
        if not is_new:
            depths = accumulate((char == "(") - (char == ")") for char in rest)
            rest = next((rest[i + 1 :] for i, depth in enumerate(depths) if not depth), "...")
    return label + rest

"""Find a column or a sheet by its name or its position."""

from __future__ import annotations

import numbers
import re
import unicodedata
from collections.abc import Callable, Sequence

from appl._base.errors import ApplTypeError
from appl._base.inputs import shown
from appl.reading._cells import cleaned
from appl.reading._encoding import CODE_PAGES
from appl.reading._messages import ReadError, listed, quoted


def folded(name: str) -> str:
    """The name without letter case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", cleaned(name)).casefold())


def numbered_names(names: Sequence[str], positions: Sequence[int] | None = None) -> str:
    """Positions and names, for a message."""
    positions = positions or range(1, len(names) + 1)
    return listed([f"{p} {quoted(names[p - 1])}" if names[p - 1] else p for p in positions], 12)


def find(key: object, names: Sequence[str], kind: str, encoding: str | None = None) -> int:
    """The index of the name, or of the position counted from 1. Text is a name before it is a position."""
    if isinstance(key, bool) or not isinstance(key, (str, numbers.Integral)):
        raise ApplTypeError(f"{kind} must be a name or a position from 1, got {shown(key)}")
    matches = _matches(key, names, encoding) if isinstance(key, str) else []
    if len(matches) > 1:
        places = listed([i + 1 for i in matches])
        raise ReadError(f"{kind}s {places} are all named {shown(key)}; pass --{kind} with a position")
    if matches:
        return matches[0]
    if re.fullmatch("[0-9]{1,9}", str(key).strip()) and 1 <= int(key) <= len(names):
        return int(key) - 1
    raise ReadError(f"there is no {kind} {shown(key)}; the {kind}s are {numbered_names(names)}")


def _matches(key: str, names: Sequence[str], encoding: str | None) -> list[int]:
    """Those equal to `key`; failing that, equal but for spelling, or in another code page than guessed."""
    tests: list[Callable[[str], bool]] = [key.__eq__, lambda name: folded(name) == folded(key)]
    if encoding is not None and not key.isascii():
        tests.append(
            lambda name: any(
                folded(name.encode(encoding, "replace").decode(page, "replace")) == folded(key)
                for page in CODE_PAGES
            )
        )
    for test in tests:
        if matches := [i for i, name in enumerate(names) if name and test(name)]:
            return matches
    return []

"""Tell a table's header and data from the titles, comments and totals around them."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

from appl._base.pickles import stored
from appl.reading._cells import cleaned, is_blank, is_number, is_unit
from appl.reading._messages import ReadError, quoted, rows_named, warn

Row = tuple[int, list[str]]

SAMPLE = 500
_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?"
    r"(totals?|totale|totaal|sum|summe|summa|suma|gesamt|average|mean|итого|合计|合計) ?:?",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"(#|//)(?!N/A|[A-Z/0]+[!?]|#*$)|```")
_NO_VALUE = re.compile(r"pending|missing|unknown|error|void|tbd|nil|no data|n\.?d\.?|\?+", re.IGNORECASE)
_YEAR = re.compile(r"(19|20)[0-9][0-9]")
_MISTYPED_NUMBER = re.compile(r"[-+<>~]?([\d.,]+\w?[\d.,]*|inf(inity)?)|#[A-Z/0]+[!?]|=.*", re.IGNORECASE)


@stored("reading.Layout")
@dataclass(frozen=True)
class Layout:
    """`start` is the first row of data. `numeric` holds the indices of the columns of numbers."""

    names: tuple[str, ...]
    start: int
    numeric: tuple[int, ...]
    sample: list[list[str]]


def _filled(cells: list[str]) -> list[str]:
    return [text for text in map(cleaned, cells) if text]


def _extent(cells: list[str]) -> int:
    """The position of the last cell that is not empty, or 0."""
    return max((i + 1 for i, cell in enumerate(cells) if cleaned(cell)), default=0)


def _is_word(cell: str) -> bool:
    return not (is_blank(cell) or is_number(cell) or _MISTYPED_NUMBER.fullmatch(cleaned(cell)))


def _is_comment(cells: list[str]) -> bool:
    first = cells[0].lstrip()
    return bool(_COMMENT.match(first)) and (first.startswith(("# ", "//")) or len(_filled(cells)) == 1)


def _is_decoration(cells: list[str]) -> bool:
    """Whether the row holds only units or a rule, as the row under a header may."""
    filled = _filled(cells)
    marks = [re.fullmatch(r"[(\[].*[)\]]|[-=:+ ]+", c) or is_unit(c) for c in filled]
    return all(marks) and filled != ["-"] and not any(map(is_number, filled))


def _numeric_columns(rows: list[list[str]]) -> tuple[int, ...]:
    """The columns with at least as many numbers as other text, in the rows that have a number."""
    numbers, others = Counter[int](), Counter[int]()
    for cells in rows:
        found = [i for i, cell in enumerate(cells) if is_number(cell)]
        if found:
            numbers.update(found)
            others.update(i for i, cell in enumerate(cells) if i not in found and not is_blank(cell))
    return tuple(sorted(i for i in numbers if numbers[i] >= others[i]))


def find_layout(rows: Iterable[Row], header: int | None, skip: int) -> Layout:
    """The layout that the first rows show. `header` is the row of names, 0 for none, or None to find it."""
    first = max(skip + 1, header or 0)
    head = list(islice((row for row in rows if row[0] >= first and _filled(row[1])), SAMPLE))
    if not head:
        raise ReadError("the file holds no data" + (f" from row {first} on" if first > 1 else ""))
    if header and head[0][0] != header:
        raise ReadError("the row is empty or skipped; pass --header with the row of the column names", header)
    top, start = _find_header(head) if header is None else (0, 1) if header else (None, 0)
    if header is None:
        _warn_of_preamble([row for i, row in enumerate(head[:start]) if i != top])
    sample = [cells for _, cells in head[start:] if not _is_comment(cells)]
    if not sample:
        raise ReadError(f"the file holds no data under {quoted(' '.join(_filled(head[-1][1])))}")
    if top is None:
        names = [""] * max(map(_extent, sample))
    else:
        names = [" ".join(name.split()) for name in head[top][1]]
        names[0] = names[0].removeprefix("# ")
    return Layout(tuple(names), head[start][0], _numeric_columns(sample), sample)


def _warn_of_preamble(rows: list[Row]) -> None:
    if rows:
        text = quoted(" ".join(_filled(rows[0][1])))
        warn(
            f"left out above the data: {rows_named([number for number, _ in rows])} ({text}); "
            "if that is wrong, pass --header ROW, or --header 0 for none"
        )


def _find_header(head: list[Row]) -> tuple[int | None, int]:
    """The indices in `head` of the header, if there is one, and of the first row of data."""
    rows = [cells for _, cells in head]
    data = [cells for cells in rows if any(map(is_number, cells)) and not _is_comment(cells)]
    if not data:
        text = quoted(" ".join(rows[0]))
        if len(rows) == 1:
            raise ReadError(f"the file holds no data under {text}")
        raise ReadError(
            f"no numbers were found in the first {len(rows)} rows, which begin {text}; "
            "if there are some, pass --delimiter, --encoding or --header"
        )
    numeric = _numeric_columns(data)
    width = Counter(map(_extent, reversed(data))).most_common(1)[0][0]
    top, start, widest = None, None, 0
    for i, cells in enumerate(rows):
        size = len(_filled(cells))
        if any(map(is_number, cells)) and not _is_comment(cells):
            if top is None and size >= width - 1 and _has_numbers_as_names(cells, rows[i + 1 :], numeric):
                warn(f"row {head[i][0]} was taken as the column names; if it is data, pass --header 0")
                top, start = i, None
                break
            if not _filled(cells)[0].endswith((":", "=")) or cells is data[-1]:
                start, widest = i if start is None else start, max(widest, size)
                if size >= width or (top is not None and len(_filled(rows[top])) >= width):
                    break
        elif (
            size > widest
            and _has_names(cells, numeric, width)
            and _is_better_header(head[i], None if top is None else head[top])
        ):
            top, start = i, None
    if top is None:
        return None, next(i for i, cells in enumerate(rows) if i == start or not _is_title(cells, width))
    below = (i for i in range(top + 1, len(rows)) if not _is_decoration(rows[i]))
    return top, next(below, len(rows))


def _is_title(cells: list[str], width: int) -> bool:
    filled = _filled(cells)
    return (
        _is_comment(cells) or filled[0].endswith((":", "=")) or (len(filled) < width and _is_word(filled[0]))
    )


def _has_names(cells: list[str], numeric: tuple[int, ...], width: int) -> bool:
    if width > 1 and (_extent(cells) == 1 or (len(_filled(cells)) == 1 and _extent(cells) < width)):
        return False
    return any(_is_word(cells[i]) for i in numeric if i < len(cells)) or (
        width > 1 and all(map(_is_word, _filled(cells))) and len(_filled(cells)) >= width
    )


def _is_better_header(row: Row, above: Row | None) -> bool:
    """Whether `row` is the header and `above` a title, rather than `row` bad data under the header."""
    if above is None or (_is_comment(above[1]) and not _is_comment(row[1])):
        return True
    if _is_decoration(row[1]) or (_is_comment(row[1]) and not _is_comment(above[1])):
        return False
    words, words_above = (sum(map(_is_word, cells)) for _, cells in (row, above))
    if words != words_above or row[0] > above[0] + 1:
        return words >= words_above
    remarks = any(_NO_VALUE.fullmatch(cleaned(cell)) for cell in row[1])
    return not remarks and not any(is_number(w) and not _YEAR.fullmatch(w) for w in " ".join(row[1]).split())


def _has_numbers_as_names(cells: list[str], below: list[list[str]], numeric: tuple[int, ...]) -> bool:
    """Whether the row is a header such as `country, 2019, 2020` or `sample, 1, 2, 3`."""
    places = [i for i, cell in enumerate(cells) if is_number(cell)]
    if not below or not all(re.fullmatch("[0-9]{1,4}", cleaned(cells[i])) for i in places):
        return False
    labels = [int(cleaned(cells[i])) for i in places]
    under = [cleaned(row[i]) for row in below for i in places if i < len(row)]
    has_word = any(_is_word(cells[i]) for i in numeric if i < len(cells))
    if all(_YEAR.fullmatch(str(label)) for label in labels) and all(a < b for a, b in pairwise(labels)):
        alike = sum(bool(_YEAR.fullmatch(cell)) for cell in under)
        return (has_word or len(labels) > 1) and alike < len(under) / 2
    counts = len(labels) > 1 and labels[0] <= 1 and all(b == a + 1 for a, b in pairwise(labels))
    fractions = sum("." in cell or "," in cell for cell in under)
    return counts and (has_word or not cleaned(cells[0]) or (len(labels) > 2 and fractions > len(under) / 2))


def data_rows(rows: Iterable[Row], layout: Layout, footer: int | None, *, quiet: bool) -> Iterator[Row]:
    """The rows of data, each as wide as the header. Unless `quiet`, say what was left out."""
    width, names = len(layout.names), list(layout.names)
    notes: dict[str, list[int]] = {}
    last: deque[Row] = deque()
    held = 20 if footer is None else footer
    for row in _without_gaps(rows, layout.start, notes):
        if row[1][0].lstrip("\ufeff") == names[0] and list(map(cleaned, row[1])) == names:
            notes.setdefault("left out as a repeated header", []).append(row[0])
            continue
        last.append(row)
        if len(last) > held:
            yield _padded_row(last.popleft(), width, notes, any(names))
    while footer is None and len(last) > 1 and _is_footer(last[-1][1], width):
        notes.setdefault("left out as a total or a note (--footer 0 keeps it)", []).insert(0, last.pop()[0])
    for row in last if footer is None else ():
        yield _padded_row(row, width, notes, any(names))
    for note, numbers in () if quiet else notes.items():
        warn(f"{note}: {rows_named(numbers)}")


def _without_gaps(rows: Iterable[Row], start: int, notes: dict[str, list[int]]) -> Iterator[Row]:
    empty: list[int] = []
    for number, cells in rows:
        if number < start:
            continue
        if not "".join(cells).strip():
            empty.append(number)
        elif cells[0].startswith(("#", "//", "`")) and _is_comment(cells):
            notes.setdefault("left out as a comment", []).append(number)
        else:
            if empty:
                notes.setdefault("left out as empty", []).extend(empty)
                empty = []
            yield number, cells


def _is_footer(cells: list[str], width: int) -> bool:
    filled = _filled(cells)
    if not filled or width == 1:
        return False
    return bool(_TOTAL.fullmatch(filled[0])) or (
        _extent(cells) == 1 and " " in filled[0] and _is_word(filled[0])
    )


def _padded_row(row: Row, width: int, notes: dict[str, list[int]], named: bool) -> Row:
    number, cells = row
    if len(cells) > width and _extent(cells) > width:
        raise ReadError(
            f"it has {_extent(cells)} cells and the table has {width}, so its columns cannot be told apart; "
            "put quotes around a cell that holds the delimiter, or pass --delimiter or --header",
            number,
        )
    if len(cells) < width:
        if named:
            notes.setdefault("fewer cells than the header, the rest taken as blank", []).append(number)
        cells = cells + [""] * (width - len(cells))
    if cells[0][:1].isalpha() and _TOTAL.fullmatch(cells[0]):
        notes.setdefault("kept as data, though it looks like a total", []).append(number)
    return number, cells

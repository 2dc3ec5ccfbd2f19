"""Find the subgroups in a table: one in each row, named by a column, or cut from one column."""

from __future__ import annotations

import argparse
import re
from itertools import pairwise

import numpy as np

from appl._base.errors import ApplValueError
from appl._base.inputs import integer
from appl._front.commands import _shared
from appl.reading import Column, ReadError, Table
from appl.reading._messages import listed, quoted, rows_named, warn
from appl.reading._names import folded

_GROUP = re.compile(r"(sub)?group|sample|batch|lot")
_LABEL = re.compile(
    rf"({_GROUP.pattern}|date|time|hour|day|week|shift|run|id|no|nr|#)(id|no\.?|nr\.?|number|#)?"
)
_NOT_MEASURED = re.compile(
    r"mean|average|avg|xbar|range|r|s|sd|std|stdev|sum|total|n|[lu][cs]l|target|obs|rep"
)


def read_subgroups(options: argparse.Namespace) -> tuple[dict[str, list[float]], str]:
    """The values by subgroup, and a sentence that says how the file was understood."""
    table = _shared.open_table(options)
    chosen = _shared.chosen_columns(options, table)
    label = _label_column(table, chosen) if options.subgroup is None else table.position(options.subgroup)
    columns = table.columns(chosen or _measured_columns(table, label))
    if not chosen:
        _check_alike(columns)
    rows = columns[0].rows
    if options.size is not None:
        keys, how = _by_size(columns, integer(options.size, "--size", 2)), f"every {options.size} rows"
    elif label is not None and (options.subgroup is not None or len(columns) == 1):
        keys, how = _by_label(table.labels(label), rows.tolist()), f"by {quoted(table.names[label - 1])}"
    else:
        keys, how = _by_row(table, label, len(rows), confirmed=bool(chosen)), "one in each row"
    if len(columns) == 1 and len(set(keys)) == len(keys) and options.sigma is None:
        raise ApplValueError(
            f"each subgroup would hold one value of {quoted(columns[0].name)}; pass --size N to cut the "
            "column into subgroups, or --subgroup with the column that names them"
        )
    names = listed([quoted(column.name) for column in columns], 12)
    return _collect(keys, columns), f"Measurements: {names}. Subgroups: {how}."


def _label_column(table: Table, chosen: list[int]) -> int | None:
    """The column that names the subgroups, by its own name or because it numbers them."""
    others = [p for p in range(1, len(table.names) + 1) if p not in chosen]
    names = {p: folded(table.names[p - 1]) for p in others}
    for pattern in (_GROUP.match, _LABEL.fullmatch):
        # "sample 1", "sample 2" are measurements, and "sample id" is not.
        if found := [p for p in others if pattern(names[p]) and _LABEL.fullmatch(names[p])]:
            return found[0]
    if 1 in others and len(table.names) > 1 and (1 not in table.numeric or _numbers_runs(table.labels(1))):
        return 1
    return None


def _numbers_runs(cells: list[str]) -> bool:
    """Whether the cells go 1, 1, 1, 2, 2, 2 and so on."""
    if len(cells) < 4 or cells[0] not in ("0", "1") or not all(map(str.isdecimal, cells)):
        return False
    return {int(b) - int(a) for a, b in pairwise(cells)} == {0, 1}


def _measured_columns(table: Table, label: int | None) -> list[int]:
    numeric = [p for p in table.numeric if p != label]
    names = {p: folded(table.names[p - 1]) for p in numeric}
    kept = [p for p in numeric if not (_LABEL.fullmatch(names[p]) or _NOT_MEASURED.fullmatch(names[p]))]
    if kept and (left := [quoted(table.names[p - 1]) for p in numeric if p not in kept]):
        warn(f"not taken as measurements: {listed(left)}; --column chooses the columns")
    if not numeric:
        raise ReadError("no column of measurements was found; pass --column")
    return kept or numeric


def _check_alike(columns: list[Column]) -> None:
    """Columns that measure the same thing overlap. Ones that do not are likely a code or another quantity."""
    full = [column for column in columns if (~column.blank).sum() >= 8]
    if full:
        low = min(full, key=lambda column: np.nanmax(column.values))
        high = max(full, key=lambda column: np.nanmin(column.values))
        if np.nanmax(low.values) < np.nanmin(high.values):
            raise ReadError(
                f"every value of {quoted(low.name)} is below every value of {quoted(high.name)}, so they may "
                "not measure the same thing; pass --column with the columns that do"
            )


def _by_size(columns: list[Column], size: int) -> list[str]:
    if len(columns) > 1:
        names = listed([quoted(column.name) for column in columns])
        raise ApplValueError(f"--size cuts one column into subgroups; pass --column with one of {names}")
    return [str(i // size + 1) for i in range(len(columns[0]))]


def _by_label(labels: list[str], rows: list[int]) -> list[str]:
    """An empty label continues the one above, as under a merged cell."""
    if not labels[0]:
        raise ReadError("the row names no subgroup; fill in its name, or pass --size N", rows[0])
    if empty := [row for row, label in zip(rows, labels, strict=True) if not label]:
        warn(f"taken to continue the subgroup above: {rows_named(empty)}")
    keys = labels[:1]
    for label in labels[1:]:
        keys.append(label or keys[-1])
    return keys


def _by_row(table: Table, label: int | None, count: int, *, confirmed: bool) -> list[str]:
    """The labels of the rows if they tell them apart, or else 1, 2, 3 and so on."""
    labels = [] if label is None else table.labels(label)
    if len(set(labels) - {""}) == count:
        return labels
    if label is not None and not confirmed and _GROUP.match(folded(table.names[label - 1])):
        raise ReadError(
            f"several rows share a name in {quoted(table.names[label - 1])} and several columns hold "
            "numbers; pass --column with the measurements, and --subgroup if rows of one name belong together"
        )
    return [str(i) for i in range(1, count + 1)]


def _collect(keys: list[str], columns: list[Column]) -> dict[str, list[float]]:
    subgroups: dict[str, list[float]] = {}
    values = np.column_stack([column.values for column in columns])
    for key, row in zip(keys, values.tolist(), strict=True):
        if present := [value for value in row if value == value]:
            subgroups.setdefault(key, []).extend(present)
    if (blank := np.isnan(values)).any():
        rows = columns[0].rows[blank.any(axis=1)].tolist()
        warn(f"blank cells were left out of their subgroups: {rows_named(rows)}")
    return subgroups

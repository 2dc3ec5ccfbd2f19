"""Read the matrix of a Markov chain as a user typed it, and check its rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq

from appl._base.errors import ApplValueError
from appl._base.inputs import sequence, shown
from appl._laws.validity import ROUNDING, described, has_floats
from appl._numerics.sparse import Matrix, Vector
from appl._symbolic.display import expression
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar
from appl._symbolic.signs import assuming, known_sign, vanishes
from appl._symbolic.user_input import parameter

#: The entries of a row that may not be 0, with their columns.
Row = list[tuple[int, Any]]
#: What the rows add up to: 1, 0, or at most 0.
Kind = Literal["steps", "rates", "phases"]


class RateMatrix(NamedTuple):
    """`rates` is Q, T or P - I, and its rows add up to minus `exits`. The `facts` must be positive."""

    rates: Matrix
    exits: Vector
    facts: frozenset[sp.Expr]


def row_labels(values: Any, name: str) -> list[Any]:
    """Those of a DataFrame, if its columns have the same ones in any order."""
    if not (hasattr(values, "columns") and hasattr(values, "index")):
        return []
    rows, columns = list(values.index), list(values.columns)
    if set(rows).isdisjoint(columns):
        return []
    if Counter(rows) != Counter(columns) or len(set(rows)) < len(rows):
        raise ApplValueError(
            f"the rows and the columns of {name} must have the same labels, each once; "
            f"got {shown(rows)} and {shown(columns)}"
        )
    return rows


def square_rows(values: Any, name: str) -> list[Row]:
    """The rows of a list of lists, an array, a DataFrame, a SymPy matrix or a sparse one of SciPy's."""
    if labels := row_labels(values, name):
        values = values[labels]
    if hasattr(values, "tocsr"):
        matrix = values.tocsr(copy=True)
        matrix.sum_duplicates()
        widths = [matrix.shape[1]] * matrix.shape[0]
        parts = map(slice, matrix.indptr[:-1], matrix.indptr[1:])
        rows = [list(zip(matrix.indices[part].tolist(), matrix.data[part], strict=True)) for part in parts]
    else:
        listed = sequence(values.tolist() if isinstance(values, (sp.MatrixBase, np.matrix)) else values, name)
        widths, rows = [], []
        for i, row in enumerate(listed):
            entries = sequence(row, f"row {i} of {name}")
            widths.append(len(entries))
            rows.append(
                [(j, v) for j, v in enumerate(entries) if not (isinstance(v, (int, float)) and v == 0)]
            )
    if not rows:
        raise ApplValueError(f"{name} is empty; it needs at least one row")
    for i, width in enumerate(widths):
        if width != len(rows):
            raise ApplValueError(
                f"{name} must be square, but it has {len(rows)} rows and row {i} has {width} entries"
            )
    return rows


@lru_cache(maxsize=4096, typed=True)
def _from_float(value: float) -> Scalar:
    return scalar(parameter(value, "an entry"))


def _entries(row: Row, where: str) -> Iterator[tuple[int, Scalar]]:
    for j, value in row:
        if isinstance(value, float) and np.isfinite(value):
            entry = _from_float(value)
        else:
            entry = scalar(parameter(value, f"column {j} of {where}"))
        if not vanishes(entry):
            yield j, entry


def rate_matrix(rows: list[Row], name: str, kind: Kind, label: Callable[[int], str] = str) -> RateMatrix:
    """Floats may miss a row's total by their rounding. A symbolic entry is taken not to be 0."""
    facts: set[sp.Expr] = set()

    def is_negative(value: Scalar) -> bool:
        if isinstance(value, fmpq):
            return bool(value < 0)
        with assuming(facts):
            sign = known_sign(formula := expression(value))
        facts.update([formula] * (sign is None))
        return sign == -1

    checked, exits, total = [], Vector(), ONE if kind == "steps" else ZERO
    for i, typed in enumerate(rows):
        where = f"row {label(i)} of {name}"
        row = Vector(_entries(typed, where))
        for j, entry in row.items():
            if (j != i or kind == "steps") and is_negative(entry):
                raise ApplValueError(
                    f"{where} has the negative entry {shown(expression(entry))} in column {j}"
                )
        gap = total - row.sum()
        # A small rate of ending is no slip, so for phases only the rounding of a float is removed.
        slack = fmpq(len(row), 2**52) if kind == "phases" else scalar(ROUNDING)
        size = ONE if kind == "steps" else row.get(i, ZERO)
        rational = isinstance(gap, fmpq) and isinstance(size, fmpq)
        if rational and 0 < abs(gap) <= slack * abs(size) and has_floats([value for _, value in typed]):
            row = row * (1 / row.sum()) if kind == "steps" else row + Vector({i: gap})
        elif not vanishes(gap):
            if kind != "phases" or is_negative(gap):
                allowed = "at most 0" if kind == "phases" else total
                raise ApplValueError(
                    f"{where} must add up to {allowed}, got {described(expression(total - gap))}"
                )
            exits[i] = gap
        checked.append(row)
    rates = Matrix(checked)
    return RateMatrix(rates.plus_diagonal(-ONE) if kind == "steps" else rates, exits, frozenset(facts))

"""The result of a comparison: a small table of named numbers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from appl._base.inputs import choice
from appl.variates._knots import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A table of results. `table[row, column]` is one number, and `table[row]` a dict by column.

    `standard_errors` has the shape of `values` and gives the Monte Carlo error of each, NaN where
    there is none.
    """

    title: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: Floats
    standard_errors: Floats

    def __getitem__(self, key: str | tuple[str, str]) -> float | dict[str, float]:
        row, column = key if isinstance(key, tuple) else (key, None)
        values = self.values[self.rows.index(choice(row, "row", self.rows))]
        cells = dict(zip(self.columns, map(float, values), strict=True))
        return cells if column is None else cells[choice(column, "column", self.columns)]

    def __repr__(self) -> str:
        cells = [["" if np.isnan(value) else f"{value:.5g}" for value in row] for row in self.values]
        lines = [["", *self.columns], *([name, *row] for name, row in zip(self.rows, cells, strict=True))]
        first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
        text = ("  ".join([name.ljust(first), *map(str.rjust, row, widths)]).rstrip() for name, *row in lines)
        return "\n".join([self.title, *text])


def power_sums(values: Floats) -> Floats:
    """Σv and Σv² over the replications along the first axis: all that a chunk need hand back."""
    return np.stack([values.sum(axis=0), (values**2).sum(axis=0)])


def mean_and_error(sums: Floats, replications: int) -> tuple[Floats, Floats]:
    mean = sums[0] / replications
    if replications == 1:
        return mean, np.full_like(mean, np.nan)
    return mean, np.sqrt(np.maximum(sums[1] / replications - mean**2, 0) / (replications - 1))

"""The result of a comparison study, and the Monte Carlo average that fills it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from appl._base.inputs import choice
from appl._base.pickles import stored
from appl._base.text_table import text_table
from appl.simulation._runner import replicate
from appl.variates._knots import Floats

#: Runs so many replications, and gives their results along the first axis.
Trial = Callable[[int, np.random.Generator], Floats]


@stored("variates.Comparison")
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
        rows = ([name, *row] for name, row in zip(self.rows, cells, strict=True))
        return f"{self.title}\n{text_table([['', *self.columns], *rows])}"


def mean_and_error(
    trial: Trial, replications: int, seed: Any, executor: Any, chunk: int
) -> tuple[Floats, Floats]:
    """The mean result of a trial and its standard error, with at most `chunk` replications run at a time."""
    chunks = replicate(partial(_power_sums, trial), replications, seed=seed, executor=executor, chunk=chunk)
    mean, mean_square = np.asarray(sum(chunks)) / replications
    if replications == 1:
        return mean, np.full_like(mean, np.nan)
    return mean, np.sqrt(np.maximum(mean_square - mean**2, 0) / (replications - 1))


def _power_sums(trial: Trial, size: int, rng: np.random.Generator) -> Floats:
    values = trial(size, rng)
    return np.stack([values.sum(axis=0), (values**2).sum(axis=0)])

"""Subgroups of any sizes, held end to end in one array."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appl._base.errors import ApplValueError, ApplWarning
from appl._base.inputs import as_floats, sequence, shown
from appl.output._series import Floats


@dataclass(frozen=True)
class Subgroups:
    """All the `values` in order, with the size and the label of each subgroup."""

    values: Floats
    sizes: NDArray[np.int64]
    labels: tuple[str, ...]

    @classmethod
    def of(cls, subgroups: Any) -> Subgroups:
        """Check what a user gave. NaN is a missing value, which is how a table holds unequal subgroups."""
        rows = (
            list(subgroups.values()) if isinstance(subgroups, Mapping) else sequence(subgroups, "subgroups")
        )
        if not rows:
            raise ApplValueError("subgroups is empty; it needs at least one list of values")
        keys = subgroups if isinstance(subgroups, Mapping) else range(1, len(rows) + 1)
        labels = tuple(text if text.isprintable() else repr(text) for text in map(str, keys))
        arrays = [_row(row, f"subgroups[{i}]") for i, row in enumerate(rows)]
        values, owner = np.concatenate(arrays), np.repeat(np.arange(len(rows)), list(map(len, arrays)))
        missing = np.isnan(values)
        sizes = np.bincount(owner[~missing], minlength=len(rows))
        if np.isinf(values).any():
            raise ApplValueError(
                f"subgroups[{owner[np.isinf(values)][0]}] has an infinite value; all must be finite"
            )
        if not sizes.all():
            raise ApplValueError(f"subgroups[{sizes.argmin()}] is empty; each needs at least one value")
        if missing.any():
            message = (
                f"{missing.sum():,} NaN left out as missing, the first in subgroups[{owner[missing][0]}]"
            )
            warnings.warn(message, ApplWarning, stacklevel=3)
        return cls(values[~missing], sizes, labels)

    def _each(self, operation: np.ufunc, values: Floats) -> Floats:
        """The operation reduced over each subgroup."""
        return operation.reduceat(values, np.cumsum(self.sizes) - self.sizes)

    def means(self) -> Floats:
        return self._each(np.add, self.values) / self.sizes

    def ranges(self) -> Floats:
        ranges = self._each(np.maximum, self.values) - self._each(np.minimum, self.values)
        return np.where(self.sizes > 1, ranges, np.nan)

    def deviations(self) -> Floats:
        # Measured from its least value, a constant subgroup has a deviation of exactly 0.
        excess = self.values - np.repeat(self._each(np.minimum, self.values), self.sizes)
        errors = excess - np.repeat(self._each(np.add, excess) / self.sizes, self.sizes)
        return np.sqrt(self._each(np.add, errors**2) / np.where(self.sizes > 1, self.sizes - 1, np.nan))


def _row(row: object, name: str) -> Floats:
    values = as_floats(row, name)
    if values.ndim != 1:
        raise ApplValueError(
            f"{name} must be a list of values, got {shown(row)}; "
            "numpy.reshape(data, (-1, n)) cuts a series into subgroups of n"
        )
    return values

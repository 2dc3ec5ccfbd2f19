"""What the generators check before they draw."""

from __future__ import annotations

import numpy as np

from appl._base.errors import ApplTypeError, LimitError
from appl._base.inputs import integer, shown
from appl.variates._knots import Floats

MOST_VALUES = 2 * 10**8


def sample_size(n: object, dimension: int) -> int:
    """`n`, once it is known that so many variates fit in memory."""
    size = integer(n, "n", 0)
    if size * dimension > MOST_VALUES:
        raise LimitError(
            f"n is {shown(size)}, but one call draws at most {MOST_VALUES // dimension:,} of these variates; "
            "draw them in several batches"
        )
    return size


def switch(value: object, name: str) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise ApplTypeError(f"{name} must be True or False, got {shown(value)}")
    return bool(value)


def read_only(values: Floats) -> Floats:
    view = values.view()
    view.flags.writeable = False
    return view


def column_names(points: object) -> tuple[str, ...]:
    """The headings of a DataFrame, for the axes of a plot."""
    return tuple(map(str, getattr(points, "columns", ())))

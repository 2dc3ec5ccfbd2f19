"""Extended floats: NumPy's long doubles, for long sums and products whose results are rounded to floats.

They have 64 bits or more on most Linux machines, and are plain doubles on Windows and Apple silicon.
So an error bound must be written in terms of `EPSILON`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from appl._numerics.balls import ball, refine

Extended = np.longdouble
ExtendedArray = NDArray[Extended]

EPSILON, TINY = np.finfo(Extended).eps, np.finfo(Extended).tiny


def extended(constant: sp.Expr) -> Any:
    """A constant as an extended float; 0 or infinite if it is out of their range."""
    value = refine(lambda: ball(constant), 70, zero=True)
    mantissa, exponent = map(int, value.mid().man_exp())
    spare = max(0, mantissa.bit_length() - 70)
    with np.errstate(over="ignore", under="ignore"):
        return np.ldexp(Extended(str(mantissa >> spare)), max(-(10**6), min(exponent + spare, 10**6)))


def partial_sums(terms: ExtendedArray) -> tuple[ExtendedArray, ExtendedArray]:
    """The sums of `terms[:i]` and of `terms[i:]`, for i from 0 to their number. Nothing is subtracted.

    >>> [sums.astype(int).tolist() for sums in partial_sums(np.array([1, 2, 4], dtype=Extended))]
    [[0, 1, 3, 7], [7, 6, 4, 0]]
    """
    return np.append(0, np.cumsum(terms)), np.append(np.cumsum(terms[::-1])[::-1], 0)

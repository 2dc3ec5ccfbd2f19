"""Many copies under an associative operation, in few steps."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def repeat(operation: Callable[[T, T], T], operand: T, n: int) -> T:
    """Combine n copies by repeated doubling."""
    result = operand
    for bit in bin(n)[3:]:
        result = operation(result, result)
        result = operation(result, operand) if bit == "1" else result
    return result

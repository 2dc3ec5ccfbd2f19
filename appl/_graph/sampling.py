"""The sampling evaluator: draw the leaves and apply the operations."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from appl._base.errors import LimitError
from appl._graph.node import Drawing, Node
from appl._laws.law import Array

#: The most draws of leaves that one call may take.
MOST_DRAWS = 10**11
BLOCK = 2**20
_SIMPLE_DENOMINATOR = 10**6 * 9 * 7 * 11 * 13


def sample(root: Node, rng: np.random.Generator, size: int) -> Array:
    """Variates of a node. A stack of generators stands in for recursion, so a graph may be of any depth."""
    root.require_numbers("Sampling")
    if size * root.cost > MOST_DRAWS:
        raise LimitError(
            f"{size} variates of {root.label} take more than the limit of {MOST_DRAWS:.0e} draws; "
            "ask for fewer, or invert the CDF with X.ppf(rng.random(size))"
        )
    waiting: list[Drawing] = []
    result: Any = root.variates(rng, size)
    with np.errstate(all="ignore"):
        while waiting or not isinstance(result, np.ndarray):
            if not isinstance(result, np.ndarray):
                waiting.append(result)
                result = None
            try:
                node, count = waiting[-1].send(result)
                result = node.variates(rng, count)
            except StopIteration as finished:
                waiting.pop()
                result = finished.value
    return np.asarray(result, dtype=np.float64)


def folded(node: Node, copies: int, size: int, operation: np.ufunc, *, clear: bool) -> Drawing:
    """Combine independent copies of a node by a binary ufunc, at bounded memory."""
    result = yield node, size
    done = 1
    while done < copies and size:
        count = min(copies - done, max(1, BLOCK // size))
        block = (yield node, count * size).reshape(count, size)
        while len(block) > 1:  # pairs keep the rounding of each step small enough to clear
            half = len(block) // 2
            pairs = combined(operation, block[:half], block[half : 2 * half], clear=clear)
            block = np.concatenate([pairs, block[2 * half :]]) if len(block) % 2 else pairs
        result = combined(operation, result, block[0], clear=clear)
        done += count
    return result


def combined(operation: np.ufunc, a: Array, b: Array, *, clear: bool) -> Array:
    """A binary ufunc of two arrays of variates; with `clear`, its result is `cleared` of rounding."""
    result = operation(a, b, dtype=np.float64)
    return (
        cleared(result, np.abs(a) + np.abs(b) if operation is np.add else np.abs(result)) if clear else result
    )


def by_rows(node: Node, n: int, size: int, statistic: Callable[[Array], Array]) -> Drawing:
    """A statistic of each of `size` samples of n, given as the rows of an array."""
    result = np.empty(size)
    rows = max(1, BLOCK // n)
    for start in range(0, size, rows):
        count = min(rows, size - start)
        result[start : start + count] = statistic((yield node, count * n).reshape(count, n))
    return result


def cleared(values: Array, magnitude: Array) -> Array:
    """Move values onto a simple fraction that they miss only by the rounding of terms of this size.

    0.1 + 0.7 is just under 0.8 in floats, and a later step such as floor(10·x) would magnify that.
    """
    simple = np.rint(values * _SIMPLE_DENOMINATOR) / _SIMPLE_DENOMINATOR
    return np.where(np.abs(values - simple) <= 2.0**-50 * magnitude, simple, values)

"""Sparse vectors and matrices for Markov chains, whose entries are exact numbers, balls or floats.

Vectors are rows, so a step of a chain is `vector @ matrix`. An entry that is not listed is exactly 0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy.utilities.iterables import strongly_connected_components

Floats = NDArray[np.float64]


class Vector(dict[int, Any]):
    """Entries by their index.

    >>> (Vector({0: 1, 2: 3}) + Vector({2: 1}) * 2) @ Matrix([Vector({1: 1}), Vector(), Vector({1: 2})])
    {1: 11}
    """

    @classmethod
    def of(cls, entries: Iterable[tuple[int, Any]]) -> Vector:
        """With the entries of one index added up."""
        result = cls()
        for i, value in entries:
            result[i] = result[i] + value if i in result else value
        return result

    def __add__(self, other: Vector) -> Vector:
        result = Vector(self)
        for i, value in other.items():
            result[i] = result[i] + value if i in result else value
        return result

    def __mul__(self, factor: Any) -> Vector:
        return Vector({i: value * factor for i, value in self.items()})

    def __matmul__(self, other: Any) -> Any:
        if not isinstance(other, Vector):
            return NotImplemented
        return sum(value * other[i] for i, value in self.items() if i in other)

    def sum(self) -> Any:
        return sum(self.values())

    def map(self, function: Callable[[Any], Any]) -> Vector:
        return Vector({i: function(value) for i, value in self.items()})

    def renumbered(self, places: dict[int, int]) -> Vector:
        """The entries that have a new place, each in it."""
        return Vector({places[i]: value for i, value in self.items() if i in places})

    def shifted(self, offset: int) -> Vector:
        return Vector({i + offset: value for i, value in self.items()})

    def row(self, size: int, kind: Any) -> Any:
        """As one of python-flint's matrices."""
        return Matrix([self], size).dense(kind)

    def array(self, size: int) -> Floats:
        result = np.zeros(size)
        result[list(self)] = list(map(float, self.values()))
        return result


def places_of(indices: Iterable[int]) -> dict[int, int]:
    return {index: place for place, index in enumerate(indices)}


class Matrix:
    """Rows of a matrix, which is square unless a `width` is given."""

    def __init__(self, rows: Iterable[Vector], width: int | None = None) -> None:
        self.rows = list(rows)
        self.width = len(self.rows) if width is None else width

    def __len__(self) -> int:
        return len(self.rows)

    def __rmatmul__(self, vector: Vector) -> Vector:
        result, rows = Vector(), self.rows
        for i, value in vector.items():
            for j, entry in rows[i].items():
                result[j] = result[j] + value * entry if j in result else value * entry
        return result

    @cached_property
    def entries(self) -> int:
        return sum(map(len, self.rows))

    @property
    def T(self) -> Matrix:
        columns = [Vector() for _ in range(self.width)]
        for i, row in enumerate(self.rows):
            for j, entry in row.items():
                columns[j][i] = entry
        return Matrix(columns, len(self))

    def map(self, function: Callable[[Any], Any]) -> Matrix:
        return Matrix((row.map(function) for row in self.rows), self.width)

    def plus_diagonal(self, value: Any) -> Matrix:
        """With no entry where the sum is exactly 0."""
        rows = [row + Vector({i: value}) for i, row in enumerate(self.rows)]
        for i, row in enumerate(rows):
            if row[i] == 0:
                del row[i]
        return Matrix(rows)

    def among(self, states: Sequence[int], columns: Sequence[int] | None = None) -> Matrix:
        """These rows, and the same columns unless others are given, numbered from 0."""
        places = places_of(states if columns is None else columns)
        return Matrix((self.rows[i].renumbered(places) for i in states), len(places))

    def dense(self, kind: Any) -> Any:
        """As one of python-flint's matrices."""
        return kind([[row.get(j, 0) for j in range(self.width)] for row in self.rows])

    def reachable(self, starts: Iterable[int]) -> list[int]:
        """The states to which a path leads from these, ascending."""
        found = set(starts)
        waiting = list(found)
        while waiting:
            fresh = self.rows[waiting.pop()].keys() - found
            found |= fresh
            waiting += fresh
        return sorted(found)

    @cached_property
    def classes(self) -> list[list[int]]:
        """The communicating classes. No state leads to an earlier class."""
        edges = [(i, j) for i, row in enumerate(self.rows) for j in row]
        return [sorted(states) for states in strongly_connected_components((range(len(self)), edges))][::-1]

    def sparse(self) -> Any:
        """As SciPy's sparse array of floats."""
        from scipy.sparse import csr_array

        values = [float(entry) for row in self.rows for entry in row.values()]
        columns = [j for row in self.rows for j in row]
        starts = np.cumsum([0, *map(len, self.rows)])
        return csr_array((np.array(values), np.array(columns, int), starts), shape=(len(self), self.width))


class FloatOperator:
    """What stands to the right of `@` when the vector is a float array."""

    __array_ufunc__ = None  # so that NumPy leaves `@` to this class

    def __init__(self, apply: Callable[[Floats], Floats]) -> None:
        self.apply = apply

    @classmethod
    def of(cls, matrix: Matrix) -> FloatOperator:
        return cls(matrix.sparse().T.tocsr().dot)

    def __rmatmul__(self, vector: Floats) -> Floats:
        return self.apply(vector)

"""Covariances and correlations of sojourn times in an M/M/1 queue, by the route that `method` names."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import LimitError
from appl._base.inputs import shown
from appl._extension import earned
from appl.queueing import _covariance_sums as sums
from appl.queueing._arithmetic import Arithmetic
from appl.queueing._chain import EXACT_WORK, exact_work
from appl.queueing._paths import path_covariances
from appl.queueing._rates import Rates

_MOST_FLOAT_ROWS, _MOST_SYMPY_ROWS = 3000, 300
_MOST_FLOAT_CUSTOMER, _MOST_DIGITS_CUSTOMER = 30_000, 3000

Rows = list[list[Any]]


@dataclass(frozen=True)
class MarkovianCovariances:
    """Customers count from 1, the k initial ones first, and `size` is the number of them all."""

    rates: Rates
    k: int
    method: str
    digits: int | None

    @property
    def in_floats(self) -> bool:
        return self.method == "float"

    def check_limit(self, last: int, *, matrix: bool) -> None:
        """Refuse a customer past the limit of the route. Path enumeration has a limit of its own."""
        if self.in_floats:
            most = _MOST_FLOAT_ROWS if matrix else _MOST_FLOAT_CUSTOMER
        else:
            most = _MOST_SYMPY_ROWS if matrix else _MOST_DIGITS_CUSTOMER
        if not (self.in_floats or self.digits):
            most = min(most, last)
            while most > 1 and self._exact_work(most, matrix) > EXACT_WORK:
                most -= 1
        if last > most:
            cheaper = "simulation.simulate_queue" if self.in_floats else "numeric rates and method='float'"
            raise LimitError(
                f"customer {shown(last)} is past the limit of {most} for "
                f"{'a matrix' if matrix else 'a covariance'} with these rates and options; use {cheaper}"
            )

    def _exact_work(self, last: int, matrix: bool) -> int:
        # Writing out a matrix of polynomials costs more than computing it.
        passes = last * (5 if self.rates.load.is_Rational else 200) if matrix else 3
        return exact_work(self.rates.exact, last, 0, 1) * passes

    def pair(self, arithmetic: Arithmetic, first: int, second: int) -> Any:
        if self.method == "paths":
            return path_covariances(arithmetic, [first, second], self.k)[0, 1]
        return sums.covariance(arithmetic, first, second, self.k)

    def triangle(self, arithmetic: Arithmetic, size: int) -> Rows:
        """The upper triangle of the covariance matrix, each row from its diagonal entry on."""
        if self.method == "paths":
            matrix = path_covariances(arithmetic, range(1, size + 1), self.k)
            return [list(row[i:]) for i, row in enumerate(matrix)]
        return list(sums.covariance_rows(arithmetic, size - self.k, self.k))

    def expressed(self, compute: Callable[[Arithmetic], Iterable[Any]]) -> list[sp.Expr]:
        """Values in squared mean service times, in the user's units: exactly, or to `digits`."""
        return self.rates.expressed(compute, 2, self.digits)

    def covariance(self, first: int, second: int) -> Any:
        if second > self.k:
            self.check_limit(second, matrix=False)
        if self.in_floats:
            value = sums.float_covariance(self.rates.float_load, first, second, self.k)
            return value * float(self.rates.unit(2))
        return self.expressed(lambda arithmetic: [self.pair(arithmetic, first, second)])[0]

    def matrix(self, size: int) -> Any:
        self.check_limit(size, matrix=True)
        if self.in_floats:
            matrix = sums.float_covariances(self.rates.float_load, size - self.k, self.k)
            matrix *= float(self.rates.unit(2))
            return matrix
        return symmetric(
            self.expressed(lambda arithmetic: [c for row in self.triangle(arithmetic, size) for c in row]),
            size,
        )

    def variance_of_average(self, size: int) -> Any:
        self.check_limit(size, matrix=True)
        if self.in_floats:
            return float(self.matrix(size).mean())

        def average(arithmetic: Arithmetic) -> list[Any]:
            return [sum(sum(row) * 2 - row[0] for row in self.triangle(arithmetic, size)) / size**2]

        return self.expressed(average)[0]

    def _correlations(self, compute: Callable[[Arithmetic], Rows]) -> list[sp.Expr]:
        """From triples of a covariance and its two variances."""
        if self.digits:
            return earned(lambda: [c / (u * v).sqrt() for c, u, v in compute(self.rates.balls)], self.digits)
        exact = self.rates.exact
        return [sp.S.One if c == u == v else exact.over_root(c, u * v) for c, u, v in compute(exact)]

    def correlation(self, first: int, second: int) -> Any:
        if second > self.k:
            self.check_limit(second, matrix=False)
        pairs = (first, second), (first, first), (second, second)
        if self.in_floats:
            c, u, v = (sums.float_covariance(self.rates.float_load, *pair, self.k) for pair in pairs)
            return c / (u * v) ** 0.5
        return self._correlations(lambda arithmetic: [[self.pair(arithmetic, *p) for p in pairs]])[0]

    def correlation_matrix(self, size: int) -> Any:
        self.check_limit(size, matrix=True)
        if self.in_floats:
            matrix = sums.float_covariances(self.rates.float_load, size - self.k, self.k)
            matrix /= np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
            return matrix

        def triples(arithmetic: Arithmetic) -> Rows:
            rows = self.triangle(arithmetic, size)
            return [[c, row[0], rows[i + gap][0]] for i, row in enumerate(rows) for gap, c in enumerate(row)]

        return symmetric(self._correlations(triples), size)


def symmetric(upper: list[Any], size: int) -> Any:
    """The matrix with this upper triangle: a NumPy array of floats, or SymPy's of anything else."""
    rows = np.empty((size, size), dtype=float if isinstance(upper[0], float) else object)
    rows[np.triu_indices(size)] = rows.T[np.triu_indices(size)] = upper
    return sp.Matrix(rows.tolist()) if rows.dtype == object else rows

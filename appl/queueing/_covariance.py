"""Covariances and correlations of sojourn times in an M/M/1 queue, and the cases' probabilities."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import LimitError
from appl._base.inputs import choice, integer, shown
from appl._extension import earned
from appl.queueing import _covariance_sums as sums
from appl.queueing._arithmetic import Arithmetic
from appl.queueing._cases import population
from appl.queueing._chain import EXACT_WORK, exact_work
from appl.queueing._model import markovian_rates
from appl.queueing._paths import distinct_case_probabilities, path_covariances
from appl.queueing._rates import Rates

_METHODS = ("polynomial", "paths", "float")
_MOST_FLOAT_ROWS, _MOST_SYMPY_ROWS = 3000, 300
_MOST_FLOAT_CUSTOMER, _MOST_DIGITS_CUSTOMER = 30_000, 3000

Rows = list[list[Any]]


@dataclass(frozen=True)
class _Request:
    """The checked arguments that the functions below share. Its methods choose the route by `method`."""

    rates: Rates
    k: int
    method: str
    digits: int | None

    @classmethod
    def checked(cls, X: object, Y: object, k: object, method: object, digits: object) -> _Request:
        rates = markovian_rates(X, Y, "covariances of sojourn times")
        places = None if digits is None else integer(digits, "digits", 1)
        request = cls(rates, integer(k, "k", 0), choice(method, "method", _METHODS), places)
        if request.in_floats or places:
            rates.require_numbers("digits=" if places else "method='float'")
        if request.in_floats and places:
            choice(method, "method, when digits is given,", _METHODS[:2])
        return request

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

    def triangle(self, arithmetic: Arithmetic, n: int) -> Rows:
        """The upper triangle of the covariance matrix, each row from its diagonal entry on."""
        if self.method == "paths":
            matrix = path_covariances(arithmetic, range(1, n + self.k + 1), self.k)
            return [list(row[i:]) for i, row in enumerate(matrix)]
        return list(sums.covariance_rows(arithmetic, n, self.k))

    def expressed(self, compute: Callable[[Arithmetic], Iterable[Any]]) -> list[sp.Expr]:
        """Values in squared mean service times, in the user's units: exactly, or to `digits`."""
        return self.rates.expressed(compute, 2, self.digits)

    def checked_pair(self, a: object, b: object, most: int | None = None) -> tuple[int, int]:
        first, second = sorted(integer(c, f"customer {name}", 1, most) for name, c in (("a", a), ("b", b)))
        if second > self.k:
            self.check_limit(second, matrix=False)
        return first, second

    def covariance(self, first: int, second: int) -> Any:
        if self.in_floats:
            value = sums.float_covariance(self.rates.float_load, first, second, self.k)
            return value * float(self.rates.unit(2))
        return self.expressed(lambda arithmetic: [self.pair(arithmetic, first, second)])[0]

    def checked_arrivals(self, n: object) -> int:
        count = population(n, self.k)[0]
        self.check_limit(count + self.k, matrix=True)
        return count


def _symmetric(upper: list[sp.Expr], size: int) -> sp.Matrix:
    rows = np.empty((size, size), dtype=object)
    rows[np.triu_indices(size)] = rows.T[np.triu_indices(size)] = upper
    return sp.Matrix(rows.tolist())


def Cov(
    X: object, Y: object, a: int, b: int, *, method: str = "polynomial", digits: int | None = None
) -> Any:
    """The covariance of the sojourn times of customers a and b in an M/M/1 queue that starts empty.

    X and Y are the exponential interarrival and service laws, with rational or symbolic rates.
    `method="paths"` sums over the enumerated cases, and `method="float"` gives a plain float.

    >>> from appl import ExponentialRV
    >>> Cov(ExponentialRV(1), ExponentialRV(2), 1, 2)
    5/36
    """
    request = _Request.checked(X, Y, 0, method, digits)
    return request.covariance(*request.checked_pair(a, b))


def kCov(
    X: object,
    Y: object,
    a: int,
    b: int,
    n: int,
    k: int,
    *,
    method: str = "polynomial",
    digits: int | None = None,
) -> Any:
    """`Cov` with k customers present at time 0 and n arrivals.

    The initial customers are numbers 1 to k, so a and b run from 1 to k + n.

    >>> from appl import ExponentialRV
    >>> kCov(ExponentialRV(1), ExponentialRV(2), 3, 7, 6, 4)
    11651/26244
    """
    request = _Request.checked(X, Y, k, method, digits)
    return request.covariance(*request.checked_pair(a, b, sum(population(n, k))))


def CovMatrix(
    X: object, Y: object, n: int, k: int = 0, *, method: str = "polynomial", digits: int | None = None
) -> Any:
    """The covariance matrix of the sojourn times of k initial customers and then n arrivals, in M/M/1.

    It is a SymPy Matrix, or a NumPy array with `method="float"`. Customer a has index a − 1.

    >>> from appl import ExponentialRV
    >>> CovMatrix(ExponentialRV(1), ExponentialRV(2), 2).tolist()
    [[1/4, 5/36], [5/36, 7/18]]
    """
    request = _Request.checked(X, Y, k, method, digits)
    n, rates = request.checked_arrivals(n), request.rates
    if request.in_floats:
        matrix = sums.float_covariances(rates.float_load, n, request.k)
        matrix *= float(rates.unit(2))
        return matrix
    upper = request.expressed(lambda arithmetic: [c for row in request.triangle(arithmetic, n) for c in row])
    return _symmetric(upper, n + request.k)


def variance_of_average(
    X: object, Y: object, n: int, k: int = 0, *, method: str = "polynomial", digits: int | None = None
) -> Any:
    """The variance of the average sojourn time of k initial customers and n arrivals, in M/M/1.

    >>> from appl import ExponentialRV
    >>> variance_of_average(ExponentialRV(1), ExponentialRV(10 / 9), 10, digits=5)
    1.7766
    """
    request = _Request.checked(X, Y, k, method, digits)
    n = request.checked_arrivals(n)
    if request.in_floats:
        return float(CovMatrix(X, Y, n, k, method=method).mean())

    def average(arithmetic: Arithmetic) -> list[Any]:
        return [sum(sum(row) * 2 - row[0] for row in request.triangle(arithmetic, n)) / (n + request.k) ** 2]

    return request.expressed(average)[0]


def _correlations(request: _Request, compute: Callable[[Arithmetic], Rows]) -> list[sp.Expr]:
    """Correlations from triples of a covariance and its two variances."""
    if request.digits:
        return earned(
            lambda: [c / (u * v).sqrt() for c, u, v in compute(request.rates.balls)], request.digits
        )
    exact = request.rates.exact
    return [sp.S.One if c == u == v else exact.over_root(c, u * v) for c, u, v in compute(exact)]


def correlation(
    X: object, Y: object, a: int, b: int, k: int = 0, *, method: str = "polynomial", digits: int | None = None
) -> Any:
    """The correlation of the sojourn times of customers a and b in M/M/1, the k initial ones first.

    >>> from appl import ExponentialRV
    >>> correlation(ExponentialRV(1), ExponentialRV(2), 1, 2)
    5*sqrt(14)/42
    """
    request = _Request.checked(X, Y, k, method, digits)
    first, second = request.checked_pair(a, b)
    pairs = (first, second), (first, first), (second, second)
    if request.in_floats:
        c, u, v = (sums.float_covariance(request.rates.float_load, *pair, request.k) for pair in pairs)
        return c / (u * v) ** 0.5
    return _correlations(request, lambda arithmetic: [[request.pair(arithmetic, *p) for p in pairs]])[0]


def correlation_matrix(
    X: object, Y: object, n: int, k: int = 0, *, method: str = "polynomial", digits: int | None = None
) -> Any:
    """The correlations that go with `CovMatrix`.

    >>> from appl import ExponentialRV
    >>> correlation_matrix(ExponentialRV(1), ExponentialRV(2), 2, digits=3).tolist()
    [[1.00, 0.445], [0.445, 1.00]]
    """
    request = _Request.checked(X, Y, k, method, digits)
    n = request.checked_arrivals(n)
    if request.in_floats:
        matrix = sums.float_covariances(request.rates.float_load, n, request.k)
        matrix /= np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
        return matrix

    def triples(arithmetic: Arithmetic) -> Rows:
        rows = request.triangle(arithmetic, n)
        return [[c, row[0], rows[i + gap][0]] for i, row in enumerate(rows) for gap, c in enumerate(row)]

    return _symmetric(_correlations(request, triples), n + request.k)


def case_probabilities(X: object, Y: object, n: int, k: int = 0) -> list[sp.Expr]:
    """The probability of each row of `cases(n, k)` in an M/M/1 queue.

    >>> from appl import ExponentialRV
    >>> case_probabilities(ExponentialRV(1), ExponentialRV(2), 1, k=2)
    [2/9, 4/9, 1/3]
    """
    exact = markovian_rates(X, Y, "case probabilities").exact
    distinct, members = distinct_case_probabilities(exact, *population(n, k))
    values = [exact.express(value) for value in distinct]
    return [values[index] for index in members]

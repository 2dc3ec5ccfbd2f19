"""Covariances and correlations of sojourn times, and the probabilities of an M/M/1 queue's cases."""

from __future__ import annotations

from typing import Any

import sympy as sp

from appl._base.errors import ApplValueError
from appl._base.inputs import choice, integer
from appl.queueing._cases import population
from appl.queueing._covariance_general import GeneralCovariances
from appl.queueing._covariance_mm1 import MarkovianCovariances
from appl.queueing._model import checked_laws, checked_servers, markovian_rates
from appl.queueing._paths import distinct_case_probabilities

_METHODS = ("polynomial", "paths", "float")


def _route(
    X: object, Y: object, k: object, s: object, method: object, digits: object
) -> MarkovianCovariances | GeneralCovariances:
    (arrivals, service, rates), servers = checked_laws(X, Y), checked_servers(s)
    places = None if digits is None else integer(digits, "digits", 1)
    initial, name = integer(k, "k", 0), choice(method, "method", _METHODS)
    if name == "float" and places:
        choice(method, "method, when digits is given,", _METHODS[:2])
    if name == "paths":
        rates = markovian_rates(X, Y, "method='paths'")
        if servers > 1:
            raise ApplValueError(f"s must be 1 for method='paths', got {servers}")
    if name == "float" or places:
        purpose = "digits=" if places else "method='float'"
        for part in [rates] if rates else [arrivals, service]:
            part.require_numbers(purpose)
    if rates is not None and servers == 1:
        return MarkovianCovariances(rates, initial, name, places)
    return GeneralCovariances(arrivals, service, initial, servers, name == "float", places)


def _pair(a: object, b: object, most: int | None = None) -> list[int]:
    return sorted(integer(c, f"customer {name}", 1, most) for name, c in (("a", a), ("b", b)))


def Cov(
    X: object, Y: object, a: int, b: int, s: int = 1, *, method: str = "polynomial", digits: int | None = None
) -> Any:
    """The covariance of the sojourn times of customers a and b, in a queue with s servers that starts empty.

    X and Y are any interarrival and service laws that `Queue` takes. `method="float"` gives a plain float.
    In M/M/1, `method="paths"` sums over the enumerated cases.

    >>> from appl import *
    >>> Cov(ExponentialRV(1), ExponentialRV(2), 1, 2), Cov(UniformRV(0, 2), UniformRV(0, 1), 1, 2)
    (5/36, 1/48)
    >>> Cov(ExponentialRV(1), ExponentialRV(0.6), 3, 5, s=2)
    21359658125/23747936256
    """
    return _route(X, Y, 0, s, method, digits).covariance(*_pair(a, b))


def kCov(
    X: object,
    Y: object,
    a: int,
    b: int,
    n: int,
    k: int,
    s: int = 1,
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
    return _route(X, Y, k, s, method, digits).covariance(*_pair(a, b, sum(population(n, k))))


def CovMatrix(
    X: object,
    Y: object,
    n: int,
    k: int = 0,
    s: int = 1,
    *,
    method: str = "polynomial",
    digits: int | None = None,
) -> Any:
    """The covariance matrix of the sojourn times of k initial customers and then n arrivals. See `Cov`.

    It is a SymPy Matrix, or a NumPy array with `method="float"`. Customer a has index a − 1.

    >>> from appl import ExponentialRV
    >>> CovMatrix(ExponentialRV(1), ExponentialRV(2), 2).tolist()
    [[1/4, 5/36], [5/36, 7/18]]
    """
    return _route(X, Y, k, s, method, digits).matrix(sum(population(n, k)))


def variance_of_average(
    X: object,
    Y: object,
    n: int,
    k: int = 0,
    s: int = 1,
    *,
    method: str = "polynomial",
    digits: int | None = None,
) -> Any:
    """The variance of the average sojourn time of k initial customers and n arrivals.

    >>> from appl import ExponentialRV
    >>> variance_of_average(ExponentialRV(1), ExponentialRV(10 / 9), 10, digits=5)
    1.7766
    """
    return _route(X, Y, k, s, method, digits).variance_of_average(sum(population(n, k)))


def correlation(
    X: object,
    Y: object,
    a: int,
    b: int,
    k: int = 0,
    s: int = 1,
    *,
    method: str = "polynomial",
    digits: int | None = None,
) -> Any:
    """The correlation of the sojourn times of customers a and b, the k initial ones first.

    >>> from appl import ExponentialRV
    >>> correlation(ExponentialRV(1), ExponentialRV(2), 1, 2)
    5*sqrt(14)/42
    """
    return _route(X, Y, k, s, method, digits).correlation(*_pair(a, b))


def correlation_matrix(
    X: object,
    Y: object,
    n: int,
    k: int = 0,
    s: int = 1,
    *,
    method: str = "polynomial",
    digits: int | None = None,
) -> Any:
    """The correlations that go with `CovMatrix`.

    >>> from appl import ExponentialRV
    >>> correlation_matrix(ExponentialRV(1), ExponentialRV(2), 2, digits=3).tolist()
    [[1.00, 0.445], [0.445, 1.00]]
    """
    return _route(X, Y, k, s, method, digits).correlation_matrix(sum(population(n, k)))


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

"""Covariances and correlations of sojourn times in any queue but M/M/1.

A `PhaseQueue` has them from its chain, and any other queue with one server from Lindley's recursion.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import sympy as sp
from flint import arb

from appl._base.errors import LimitError, NoClosedForm
from appl._extension import (
    DIGITS,
    Node,
    Numbers,
    allowance,
    as_answer,
    assuming,
    ball,
    earned,
    precision,
    tidy,
)
from appl.queueing import _marked
from appl.queueing._arithmetic import over_root
from appl.queueing._covariance_lindley import one_server_covariances
from appl.queueing._covariance_mm1 import symmetric
from appl.queueing._marked import Pairs
from appl.queueing._model import time_facts
from appl.queueing._phase_queue import MOST_STATES, PhaseQueue

_MOST_ROWS = 300


@dataclass(frozen=True)
class GeneralCovariances:
    """The methods of `MarkovianCovariances`."""

    arrivals: Node
    service: Node
    k: int
    s: int
    in_floats: bool
    digits: int | None

    def covariance(self, first: int, second: int) -> Any:
        return self._rounded(self._values([(first, second)], self.digits))[0]

    def matrix(self, size: int) -> Any:
        return symmetric(self._rounded(self._values(_triangle(size), self.digits)), size)

    def variance_of_average(self, size: int) -> Any:
        def average(known: dict[tuple[int, int], Any]) -> list[Any]:
            total: Any = sum(value * (1 + (a < b)) for (a, b), value in known.items()) / size**2
            return [total if self.in_floats or total.has(sp.Float, sp.Piecewise) else tidy(total)]

        return self._derived(_triangle(size), average)[0]

    def correlation(self, first: int, second: int) -> Any:
        pairs = [(first, second), (first, first), (second, second)]
        return self._derived(pairs, lambda known: [_correlation(*map(known.get, pairs))])[0]

    def correlation_matrix(self, size: int) -> Any:
        def correlations(known: dict[tuple[int, int], Any]) -> list[Any]:
            return [_correlation(c, known[a, a], known[b, b]) for (a, b), c in known.items()]

        return symmetric(self._derived(_triangle(size), correlations), size)

    def _derived(
        self, pairs: Pairs, formulas: Callable[[dict[tuple[int, int], Any]], list[Any]]
    ) -> list[Any]:
        """No covariance is negative, so these formulas lose less than a digit."""
        values = self._values(pairs, self.digits and self.digits + 2)
        with assuming(time_facts(self.arrivals, self.service)), precision(64):
            results = formulas(dict(zip(pairs, values, strict=True)))
        if self.in_floats or not (floats := sp.Tuple(*values).atoms(sp.Float) - {sp.Float(0)}):
            return self._rounded(results)
        digits = self.digits or round(min(f._prec for f in floats) * 0.30103) - 2
        return [result.evalf(digits) for result in results]

    def _rounded(self, values: list[Any]) -> list[Any]:
        return list(map(float, values)) if self.in_floats else values

    def _values(self, pairs: Pairs, digits: int | None) -> list[Any]:
        """For floats these are balls, which do not overflow on the way to a correlation."""
        last = max(b for _, b in pairs)
        queue = PhaseQueue.chosen(
            self.arrivals, self.service, self.s, max(last - self.k, 1), min(self.k, last - 1)
        )
        if queue is not None and self.s == 1 and queue.count(*_marked.marks(pairs)) > MOST_STATES:
            queue = None
        if self.in_floats and queue is not None and queue.gaps is not None:
            queue, unit = queue.in_services()
            scaled = _marked.covariances(queue, self.k, pairs, Numbers.FLOATS)
            with precision(64):
                return [max(float(value), 0.0) * unit * unit for value in scaled]
        digits = 12 if self.in_floats else digits
        if queue is None:
            values = one_server_covariances(self.arrivals, self.service, self.k, pairs, digits)
        else:
            values = self._by_chain(queue, pairs, digits)
        with precision(64):
            return [ball(v) if v.is_finite else arb(float(v)) for v in values] if self.in_floats else values

    def _by_chain(self, queue: PhaseQueue, pairs: Pairs, digits: int | None) -> list[sp.Expr]:
        if digits is None:
            facts = time_facts(self.arrivals, self.service)
            with suppress(NoClosedForm), assuming(facts), allowance(_marked.EXACT_STEPS):
                return list(map(as_answer, _marked.covariances(queue, self.k, pairs, Numbers.EXACT)))
            if self.arrivals.symbols or self.service.symbols:
                raise LimitError(
                    "the exact covariances of this queue are too large; give its symbols numbers"
                )
        return earned(
            lambda: map(arb, _marked.covariances(queue, self.k, pairs, Numbers.BALLS)), digits or DIGITS
        )


def _triangle(size: int) -> Pairs:
    if size > _MOST_ROWS:
        raise LimitError(f"outside M/M/1 a matrix may have {_MOST_ROWS} rows; use simulation.simulate_queue")
    return list(combinations_with_replacement(range(1, size + 1), 2))


def _correlation(c: Any, u: Any, v: Any) -> Any:
    """nan if a variance is 0 or is not finite."""
    if isinstance(c, arb):
        return c / (u * v).sqrt() if (u * v).is_finite() and u * v > 0 else arb.nan()
    if (u * v).is_zero or u * v in (sp.oo, sp.nan):
        return sp.nan
    return sp.S(int(c != 0)) if c == u == v or c == 0 else over_root(c, u * v)

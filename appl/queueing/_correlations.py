"""The correlations among one customer's four times in a steady M/M/1 queue."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import sympy as sp

from appl._base.errors import ApplValueError
from appl._base.inputs import choice, exact, shown
from appl._base.pickles import stored
from appl._base.text_table import text_table

_TIMES: tuple[str, ...] = ("interarrival", "delay", "wait", "service")


@stored("queueing.SteadyStateCorrelations")
@dataclass(frozen=True, repr=False)
class SteadyStateCorrelations(Mapping[tuple[str, str], sp.Expr]):
    """Correlations by pair of names, in either order. `matrix` has its rows in the order of `names`."""

    matrix: sp.ImmutableMatrix
    names = _TIMES

    def __getitem__(self, pair: tuple[str, str]) -> sp.Expr:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise ApplValueError(
                f"the key must be a pair of names such as ('wait', 'delay'), got {shown(pair)}"
            )
        names = ("wait" if name == "sojourn" else choice(name, "each name", _TIMES) for name in pair)
        return self.matrix[tuple(map(_TIMES.index, names))]

    def __contains__(self, pair: object) -> bool:
        return pair in list(product((*_TIMES, "sojourn"), repeat=2))

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return product(_TIMES, _TIMES)

    def __len__(self) -> int:
        return len(_TIMES) ** 2

    def __repr__(self) -> str:
        pairs = [(a, b) for i, a in enumerate(_TIMES) for b in _TIMES[i + 1 :]]
        rows = [["", f"{a}, {b}", str(self[a, b])] for a, b in pairs]
        return "Steady-state M/M/1 correlations\n" + text_table(rows, left=3, widths=[0, 21])


def steady_state_correlations(rho: Any) -> SteadyStateCorrelations:
    """The correlations among a customer's times in a steady M/M/1 queue of traffic intensity rho.

    The times are "interarrival" (since the previous arrival), "delay" (in the queue),
    "service", and "wait" or "sojourn" (delay plus service).

    >>> r = steady_state_correlations(0.5)
    >>> r["wait", "delay"], r["interarrival", "wait"]
    (sqrt(3)/2, -1/4)
    """
    rho = exact(rho, "rho")
    if rho.is_positive is False or (1 - rho).is_positive is False:
        raise ApplValueError(f"rho must be between 0 and 1 for a steady state, got {shown(rho)}")
    spread = sp.sqrt(rho * (2 - rho))  # the delay's standard deviation over the wait's
    gap = -rho * (1 - rho)
    rows = [
        [1, gap / spread, gap, 0],
        [gap / spread, 1, spread, 0],
        [gap, spread, 1, 1 - rho],
        [0, 0, 1 - rho, 1],
    ]
    return SteadyStateCorrelations(sp.ImmutableMatrix(rows))

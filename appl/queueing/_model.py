"""Checks on the arguments that describe a queue, and the test for exponential laws."""

from __future__ import annotations

from functools import partial

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError, AssumptionError, NoClosedForm
from appl._base.inputs import integer, shown
from appl._extension import (
    ExpPoly,
    Node,
    PiecewiseLaw,
    assuming,
    expression,
    known_sign,
    law_of_copies,
    sample,
)
from appl.queueing._rates import Rates
from appl.simulation._queue import Draw


def checked_servers(s: object) -> int:
    return integer(s, "s, the number of servers,", 1, 10**6)


def checked_customer(n: object, k: object, s: object) -> tuple[int, int, int]:
    """The checked arrival number, initial customers and servers."""
    if n is sp.oo or (isinstance(n, float) and n == float("inf")):
        raise ApplValueError("n must be finite, got oo; queueing.steady_state_sojourn gives the limit")
    return integer(n, "n, the customer's number,", 1), integer(k, "k", 0), checked_servers(s)


def _duration(value: object, name: str) -> Node:
    """The node of a law of times, which cannot be negative."""
    node = law_of_copies(value, name)
    low = node.support()[0]
    with assuming(node.facts):
        if low is -sp.oo or known_sign(low) == -1:
            raise ApplValueError(
                f"{name} must not take negative times, got {node.label}, which starts at {shown(low)}; "
                f"Truncate({name}, 0, oo) keeps the part that does not"
            )
    return node


def time_facts(arrivals: Node, service: Node) -> frozenset[sp.Expr]:
    """The expressions known to be positive: those of the two laws, and any symbolic least time."""
    facts = arrivals.facts | service.facts
    with assuming(facts):
        starts = (node.support()[0] for node in (arrivals, service))
        return facts | {start for start in starts if known_sign(start) is None}


def exponential_rate(node: Node) -> sp.Expr | None:
    """The rate of a law that is exponential, however it was made."""
    try:
        law = node.law()
    except (NoClosedForm, AssumptionError):
        return None
    if not isinstance(law, PiecewiseLaw) or law.measure.atoms:
        return None
    (low, high, density), *others = law.measure.pdf.nonzero()
    if others or low != 0 or high is not None or not isinstance(density, ExpPoly) or density.length() != 1:
        return None
    return expression(-density.terms[0][0])


def markovian_rates(X: object, Y: object, purpose: str) -> Rates:
    """The rates of two exponential laws, or an error that points to simulation."""
    rates = []
    for name, node in ("X", _duration(X, "X")), ("Y", _duration(Y, "Y")):
        rates.append(exponential_rate(node))
        if rates[-1] is None:
            raise ApplValueError(
                f"{name} must be exponential for {purpose}, got {node.label}; "
                "simulation.simulate_queue takes any laws and any number of servers"
            )
    return Rates(*rates)


def checked_laws(X: object, Y: object) -> tuple[Node, Node, Rates | None]:
    """The interarrival and service laws, and their rates if both are exponential."""
    arrivals, service = _duration(X, "X"), _duration(Y, "Y")
    lam = exponential_rate(arrivals)
    mu = None if lam is None else exponential_rate(service)
    return arrivals, service, None if mu is None else Rates(lam, mu)


def not_solved(purpose: str, kinds: str, arrivals: Node, service: Node) -> ApplValueError:
    return ApplValueError(
        f"{purpose} needs {kinds}, got X = {arrivals.label} and Y = {service.label}. Phase-type laws are "
        "PhaseTypeRV, exponential and Erlang laws, and their sums and mixtures; a service must not have "
        "a point mass at 0. simulation.simulate_queue takes any laws and any number of servers"
    )


def samplers(laws: tuple[Node, ...], rng: np.random.Generator) -> tuple[Draw, Draw]:
    """What the simulator draws interarrival and service times with."""
    return partial(sample, laws[0], rng), partial(sample, laws[1], rng)

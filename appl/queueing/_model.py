"""A queue's interarrival and service laws: checked, and recognised as exponential if they are."""

from __future__ import annotations

from functools import partial

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError, AssumptionError, NoClosedForm
from appl._base.inputs import shown
from appl._extension import ExpPoly, Node, PiecewiseLaw, as_node, assuming, expression, known_sign, sample
from appl.queueing._rates import Rates
from appl.simulation._queue import Draw


def duration(value: object, name: str) -> Node:
    """The node of a law of times, which cannot be negative."""
    node = as_node(value, name)
    low = node.support()[0]
    with assuming(node.facts):
        if low is -sp.oo or known_sign(low) == -1:
            raise ApplValueError(
                f"{name} must not take negative times, got {node.label}, which starts at {shown(low)}; "
                f"Truncate({name}, 0, oo) keeps the part that does not"
            )
    return node


def time_facts(arrivals: Node, service: Node) -> frozenset[sp.Expr]:
    """What two laws of times imply: a symbolic least time, such as a constant d, is positive."""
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


def rates_if_markovian(arrivals: Node, service: Node) -> Rates | None:
    lam = exponential_rate(arrivals)
    mu = None if lam is None else exponential_rate(service)
    return None if lam is None or mu is None else Rates(lam, mu)


def markovian_rates(X: object, Y: object, purpose: str) -> Rates:
    """The rates of two exponential laws, or an error that points to simulation."""
    arrivals, service = duration(X, "X"), duration(Y, "Y")
    rates = rates_if_markovian(arrivals, service)
    if rates is None:
        name, node = ("X", arrivals) if exponential_rate(arrivals) is None else ("Y", service)
        raise ApplValueError(
            f"{name} must be exponential for {purpose}, got {node.label}; "
            "simulation.simulate_queue takes any laws and any number of servers"
        )
    return rates


def samplers(laws: tuple[Node, ...], rng: np.random.Generator) -> tuple[Draw, Draw]:
    """What the simulator draws interarrival and service times with."""
    return partial(sample, laws[0], rng), partial(sample, laws[1], rng)

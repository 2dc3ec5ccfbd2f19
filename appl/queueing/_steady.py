"""The steady state of a queue, for comparison with its transient laws: the choice of a method, and M/M/s."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError
from appl._base.inputs import shown
from appl._extension import (
    RV,
    ExponentialRV,
    Mean,
    MixtureNode,
    Node,
    as_node,
    assuming,
    builds,
    in_general,
    known_sign,
    wrap,
)
from appl.queueing._arithmetic import Arithmetic
from appl.queueing._matrix_geometric import MOST_IN_LEVEL, MatrixGeometricTime
from appl.queueing._model import checked_laws, checked_servers, exponential_rate, not_solved, time_facts
from appl.queueing._phase_queue import PhaseQueue
from appl.queueing._rates import Rates
from appl.queueing._steady_laws import ExponentialServiceTime, PoissonDelay, PoissonPhaseTime, PoissonSojourn


class _SteadyTime(Node):
    """The limit of `Queue` or `Delay`. A symbolic queue is taken to be stable."""

    has_moment_rule = True

    def __init__(self, X: object, Y: object, s: object, *, served: bool) -> None:
        s, (arrivals, service, rates) = checked_servers(s), checked_laws(X, Y)
        with assuming(facts := time_facts(arrivals, service)):
            load = rates.load / s if rates else offered_load(arrivals, service) / s
            require_stable(load)
            if rates is not None:
                self.equivalent = _markovian(rates, service, s, served)
            else:
                self.equivalent = _general(arrivals, service, s, load, served).with_facts(
                    facts | {1 - load} if load.free_symbols else facts
                )
        self.tag = "steady_state_sojourn" if served else "steady_state_delay"
        super().__init__(arrivals, service, s, operands=[arrivals, service, self.equivalent])

    def _reduced(self) -> Node:
        return self.equivalent.reduced()

    def draw(self, rng: np.random.Generator, size: int) -> Any:
        return self.equivalent.draw(rng, size)


def _markovian(rates: Rates, service: Node, s: int, served: bool) -> Node:
    """No wait, or an exponential one of rate s·μ − λ."""
    exact = rates.exact
    waits = exact.express(_waiting_probability(exact, s))
    wait = as_node(ExponentialRV(s * rates.service - rates.arrival))
    delay = MixtureNode([1 - waits, waits], [as_node(0), wait])
    return delay if not served else wait if s == 1 else as_node(wrap(delay) + wrap(service))


def _general(arrivals: Node, service: Node, s: int, load: sp.Expr, served: bool) -> Node:
    queue, rate = PhaseQueue.of(arrivals, service, s), exponential_rate(arrivals)
    if queue is not None and len(queue.work) == 1:
        return ExponentialServiceTime(arrivals, service, s, queue.work, served=served)
    if rate is not None and s == 1:
        if queue is not None and len(queue.work) <= MOST_IN_LEVEL:
            return PoissonPhaseTime(arrivals, service, s, queue.work, served=served)
        if load == 0:
            return as_node(0)
        delay = PoissonDelay(arrivals, service, rate, load)
        return PoissonSojourn(delay) if served else delay
    if queue is None or queue.gaps is None or queue.gaps.has_atom:
        kinds = "an exponential Y; one server and an exponential X; or phase-type X and Y with no mass at 0"
        raise not_solved("a steady state", kinds, arrivals, service)
    time = MatrixGeometricTime(queue, served=served)
    time.require_numbers(
        "The steady state of a queue with phases in both X and Y, or in Y with several servers,"
    )
    return time


def offered_load(arrivals: Node, service: Node) -> sp.Expr:
    """E Y/E X. Symbols are taken to make both finite."""
    with in_general():
        gap, work = (Mean(wrap(node)) for node in (arrivals, service))
    gap, work = (
        next(v for v, _ in m.args if v is not sp.oo) if m.is_Piecewise and m.has(sp.oo) else m
        for m in (gap, work)
    )
    return sp.oo if work is sp.oo or gap == 0 else work / gap


def _waiting_probability(arithmetic: Arithmetic, s: int) -> Any:
    """Erlang's C: the chance of finding every server busy in the steady state."""
    load, inverse = arithmetic.quotient(arithmetic.a, arithmetic.b), arithmetic.quotient(1)
    for m in range(1, s + 1):
        inverse = inverse * m / load + 1  # one over Erlang's B
    return s / (inverse * (s - load) + load)


def steady_delay_moments(arithmetic: Arithmetic, s: int, order: int) -> list[Any]:
    """E[D^r] in the steady state, where a wait is exponential with rate s·μ − λ."""
    spare, moment = s - arithmetic.quotient(arithmetic.a, arithmetic.b), _waiting_probability(arithmetic, s)
    moments = [arithmetic.quotient(1)]
    for r in range(1, order + 1):
        moment = moment * r / spare
        moments.append(moment)
    return moments


def is_stable(load: sp.Expr) -> bool | None:
    """None if symbols leave it open. A Float must be clear of 1 by more than its last digits."""
    if load is sp.oo:
        return False
    sign = known_sign(1 - load - (1e-13 if load.has(sp.Float) else 0))
    return None if sign is None else sign == 1


def require_stable(load: sp.Expr) -> None:
    if is_stable(load) is False:
        about = f" ≈ {load.evalf(4)}" * bool(
            load.is_number and not (load.is_Integer or load.is_Float or load is sp.oo)
        )
        raise ApplValueError(
            f"the queue is unstable: a steady state needs a load (the traffic intensity λ/(s·μ)) below 1, "
            f"got {shown(load)}{about}; Queue and Delay take any load"
        )


@builds("steady_state_sojourn")
def steady_state_sojourn(X: object, Y: object, s: int = 1) -> RV:
    """The limit of `Queue(X, Y, n, k, s)` as n grows, for M/G/1, GI/M/s and PH/PH/s.

    The load E Y/(s·E X) must be below 1. With symbols, it is taken to be.

    >>> from appl import *
    >>> Mean(steady_state_sojourn(ErlangRV(2, 2), ExponentialRV(2)))
    1/4 + sqrt(5)/4
    >>> Mean(steady_state_sojourn(ExponentialRV(1), ExponentialRV(10 / 9)))
    9
    """
    return wrap(_SteadyTime(X, Y, s, served=True))


@builds("steady_state_delay")
def steady_state_delay(X: object, Y: object, s: int = 1) -> RV:
    """The limit of `Delay(X, Y, n, k, s)`. See `steady_state_sojourn`.

    In M/M/s its chance of being positive is Erlang's C formula.

    >>> from appl import *
    >>> SF(steady_state_delay(ExponentialRV(1), ExponentialRV(1), s=2), 0)
    1/3
    """
    return wrap(_SteadyTime(X, Y, s, served=False))

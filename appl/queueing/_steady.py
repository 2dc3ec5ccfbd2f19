"""The steady state of an M/M/s queue, for comparison with its transient laws."""

from __future__ import annotations

from typing import Any

import numpy as np

from appl._base.errors import ApplValueError
from appl._base.inputs import shown
from appl._extension import (
    RV,
    ExponentialRV,
    MixtureNode,
    Node,
    as_node,
    assuming,
    builds,
    known_sign,
    wrap,
)
from appl.queueing._arithmetic import Arithmetic
from appl.queueing._model import checked_servers, markovian_rates
from appl.queueing._rates import Rates


class _SteadyTime(Node):
    """The limit of `Queue` or `Delay`: no wait, or an exponential one of rate s·μ − λ."""

    has_moment_rule = True

    def __init__(self, X: object, Y: object, s: object, *, served: bool) -> None:
        s, rates = checked_servers(s), markovian_rates(X, Y, "a steady state")
        arrivals, service = as_node(X), as_node(Y)
        with assuming(arrivals.facts | service.facts):
            require_stable(rates, s)
        exact = rates.exact
        waits = exact.express(_waiting_probability(exact, s))
        wait = as_node(ExponentialRV(s * rates.service - rates.arrival))
        delay = MixtureNode([1 - waits, waits], [as_node(0), wait])
        self.equivalent = delay if not served else wait if s == 1 else as_node(wrap(delay) + wrap(service))
        self.tag = "steady_state_sojourn" if served else "steady_state_delay"
        super().__init__(arrivals, service, s, operands=[arrivals, service, self.equivalent])

    def _reduced(self) -> Node:
        return self.equivalent.reduced()

    def draw(self, rng: np.random.Generator, size: int) -> Any:
        return self.equivalent.draw(rng, size)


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


def require_stable(rates: Rates, s: int) -> None:
    if known_sign(s - rates.load) in (0, -1):
        raise ApplValueError(
            f"a steady state needs a traffic intensity λ/(s·μ) below 1, got {shown(rates.load / s)}; "
            "Queue and Delay take any intensity"
        )


@builds("steady_state_sojourn")
def steady_state_sojourn(X: object, Y: object, s: int = 1) -> RV:
    """The limit of `Queue(X, Y, n, k, s)` as n grows, for M/M/s. Symbolic rates are taken to have λ < s·μ.

    >>> from appl import *
    >>> Mean(steady_state_sojourn(ExponentialRV(1), ExponentialRV(10 / 9)))
    9
    """
    return wrap(_SteadyTime(X, Y, s, served=True))


@builds("steady_state_delay")
def steady_state_delay(X: object, Y: object, s: int = 1) -> RV:
    """The limit of `Delay(X, Y, n, k, s)`. Its chance of being positive is Erlang's C formula.

    >>> from appl import *
    >>> SF(steady_state_delay(ExponentialRV(1), ExponentialRV(1), s=2), 0)
    1/3
    """
    return wrap(_SteadyTime(X, Y, s, served=False))

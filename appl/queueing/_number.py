"""The number of customers in an M/M/s system at a clock time, as a random variable."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError, LimitError, NoClosedForm
from appl._base.inputs import exact, integer, shown
from appl._extension import (
    PDF,
    RV,
    Array,
    Effort,
    Moment,
    Node,
    approximate,
    as_node,
    ball,
    builds,
    earned,
    known_sign,
    mean_or_central,
    phase,
    wrap,
)
from appl.queueing._chain import require_affordable
from appl.queueing._model import checked_servers, markovian_rates, samplers
from appl.queueing._rates import Rates
from appl.queueing._uniformization import FLOAT_BITS, float_masses, mass_bounds

#: The most that (λ + s·μ)·time may be.
MOST_EVENTS = 30_000


class _Number(Node):
    tag = "NumberInSystem"
    has_moment_rule = True

    def __init__(self, arrivals: Node, service: Node, rates: Rates, time: sp.Expr, k: int, s: int) -> None:
        super().__init__(arrivals, service, time, k, s)
        self.rates, self.time, self.k, self.s = rates, time, k, s
        self.may_have_atoms = True
        self.cost *= k + 1 + int(rates.arrival * time)

    def _reach(self, bits: int) -> int:
        """A number present that is exceeded with probability under 2^−bits."""
        return self.k + phase.poisson_bound(float(self.rates.arrival * self.time), bits)

    def _servers(self, bits: int) -> int:
        """The servers that matter: any more are used with probability under 2^−bits."""
        return min(self.s, self._reach(bits))

    def _events(self, bits: int) -> float:
        """The mean number of events that uniformization offers, if that is within the limit."""
        events = float((self.rates.arrival + self._servers(bits) * self.rates.service) * self.time)
        if events > MOST_EVENTS:
            raise LimitError(
                f"(λ + s·μ)·time is at least {events:.6g}, past the limit of {MOST_EVENTS:,}; "
                "use an earlier time, or rvs"
            )
        return events

    def _mass_bounds(self, bits: int) -> list[int]:
        offers = phase.poisson_bound(self._events(bits), bits)
        require_affordable(3 * offers * (offers // 2 + min(self.k, offers)), bits)
        load, time = ball(self.rates.load), ball(self.time * self.rates.service)
        return mass_bounds(load, time, self.k, self._servers(bits), bits)

    def _numeric(self) -> Any:
        return phase.CountLaw(self._mass_bounds, self.floats, self._reach)

    def _floats(self) -> phase.CountFloats:
        self._events(FLOAT_BITS)
        load, time = self.rates.float_load, float(self.time * self.rates.service)
        masses = float_masses(load, time, self.k, self._servers(FLOAT_BITS))
        return phase.CountFloats(masses, self._log_masses)

    def _log_masses(self, counts: Array) -> Array:
        return np.array([float(sp.log(PDF(wrap(self), int(count), digits=17))) for count in counts])

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    def _moment(self, k: int, effort: Effort) -> Moment:
        if not effort.digits:
            raise NoClosedForm
        law: Any = self.numeric()
        digits = effort.digits + 3
        value = earned(lambda: [mean_or_central(law.raw_moments(k), k)], digits)[0]
        return Moment.of(approximate(value, digits))

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Follow the queue from event to event; m busy servers finish m times as fast as one."""
        interarrival, service = samplers(self.operands, rng)
        present, clock, running = np.full(size, float(self.k)), np.zeros(size), np.arange(size)
        end = float(self.time)
        while len(running):
            with np.errstate(divide="ignore"):
                departure = service(len(running)) / np.minimum(present[running], self.s)
            arrival = interarrival(len(running))
            clock[running] += np.minimum(arrival, departure)
            in_time = clock[running] <= end
            running = running[in_time]
            present[running] += np.where(arrival < departure, 1, -1)[in_time]
        return present


@builds("NumberInSystem")
def NumberInSystem(X: object, Y: object, time: object, k: int = 0, s: int = 1) -> RV:
    """The number waiting or in service in an M/M/s queue at a clock time, given k at time 0.

    The law is numeric: its moments and probabilities are Floats whose digits are all right,
    since the error of truncating its series is bounded and counted.

    >>> from appl import *
    >>> Mean(NumberInSystem(ExponentialRV(4), ExponentialRV(1), 2, k=0, s=5))
    3.61344886546675
    """
    rates = markovian_rates(X, Y, "NumberInSystem")
    rates.require_numbers("NumberInSystem")
    clock, k, s = exact(time, "time"), integer(k, "k", 0, 10**6), checked_servers(s)
    if not clock.is_number or known_sign(clock) == -1:
        raise ApplValueError(f"time must be a number that is at least 0, got {shown(clock)}")
    return wrap(_Number(as_node(X), as_node(Y), rates, clock, k, s) if clock else as_node(k))

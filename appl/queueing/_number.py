"""The number of customers in a queue at a clock time, as a random variable."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from appl._base.errors import ApplValueError, LimitError, NoClosedForm
from appl._base.inputs import exact, integer, shown
from appl._extension import (
    PDF,
    RV,
    Array,
    Effort,
    Moment,
    Node,
    Numbers,
    Occupation,
    PhaseType,
    approximate,
    as_node,
    ball,
    builds,
    derived,
    earned,
    from_ball,
    known_sign,
    mean_or_central,
    phase,
    precision,
    wrap,
)
from appl.queueing._chain import require_affordable
from appl.queueing._model import checked_laws, checked_servers, not_solved, samplers
from appl.queueing._phase_queue import PhaseQueue
from appl.queueing._rates import Rates
from appl.queueing._uniformization import (
    FLOAT_BITS,
    float_masses,
    mass_bounds,
    phase_float_masses,
    phase_mass_bounds,
)
from appl.simulation._queue import blocks

#: The most that (λ + s·μ)·time may be.
MOST_EVENTS = 30_000
#: A simulation leaves out arrivals that come with a chance of 2^−this.
_DRAWN_BITS = 64
#: Floats may earn so many digits of a moment.
_FLOAT_DIGITS = 11


class _Number(Node):
    tag = "NumberInSystem"
    has_moment_rule = True
    #: Those of an interarrival time.
    phases = 1

    def __init__(self, arrivals: Node, service: Node, time: sp.Expr, k: int, s: int) -> None:
        super().__init__(arrivals, service, time, k, s)
        self.time, self.k, self.s, self.may_have_atoms = time, k, s, True

    def _reach(self, bits: int) -> int:
        """A number present that is exceeded with probability under 2^−bits."""
        raise NotImplementedError

    def _mass_bounds(self, bits: int) -> list[int]:
        raise NotImplementedError

    def _float_masses(self) -> Array:
        raise NotImplementedError

    def _numeric(self) -> Any:
        return phase.CountLaw(self._mass_bounds, self.floats, self._reach, self.phases)

    def _floats(self) -> phase.CountFloats:
        return phase.CountFloats(self._float_masses(), self._log_masses)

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


class _MarkovianNumber(_Number):
    def __init__(self, arrivals: Node, service: Node, rates: Rates, time: sp.Expr, k: int, s: int) -> None:
        super().__init__(arrivals, service, time, k, s)
        self.rates = rates
        self.cost *= k + 1 + int(rates.arrival * time)

    def _reach(self, bits: int) -> int:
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

    def _float_masses(self) -> Array:
        self._events(FLOAT_BITS)
        load, time = self.rates.float_load, float(self.time * self.rates.service)
        return float_masses(load, time, self.k, self._servers(FLOAT_BITS))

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


class _PhaseNumber(_Number):
    def __init__(self, queue: PhaseQueue, gaps: PhaseType, time: sp.Expr, k: int) -> None:
        super().__init__(queue.arrivals, queue.service, time, k, queue.s)
        self.phases = len(gaps)
        self.queue, self._discounts, rounded = queue, list[tuple[float, float]](), gaps.map(Numbers.FLOATS.of)
        for exponent in 2.0 ** np.arange(-2, 50):
            inverse = Occupation(rounded.rates.plus_diagonal(-exponent / float(time)))
            self._discounts.append(
                (exponent, -math.log(max(rounded.start @ inverse @ rounded.exits, 1e-300)))
            )
        queue.require_states(queue.count(self._reach(_DRAWN_BITS)))
        self.cost *= self._reach(_DRAWN_BITS)

    def _reach(self, bits: int) -> int:
        """By Chernoff's bound: r arrivals come by time t with a chance of at most exp(θ·t)·φ(θ)ʳ."""
        counts = ((bits * math.log(2) + exponent) / fall for exponent, fall in self._discounts if fall > 1e-9)
        return self.k + 1 + math.ceil(min(counts, default=1e18))

    def _mass_bounds(self, bits: int) -> list[int]:
        return phase_mass_bounds(self.queue, self.k, self.time, self._reach(bits), bits)

    @derived
    def _in_floats(self) -> tuple[Array, float]:
        return phase_float_masses(self.queue, self.k, self.time, self._reach(FLOAT_BITS))

    def _float_masses(self) -> Array:
        return self._in_floats()[0]

    def _moment(self, k: int, effort: Effort) -> Moment:
        if 0 < effort.digits <= _FLOAT_DIGITS:
            with suppress(LimitError), precision(96):
                masses, error = self._in_floats()
                centre = int(masses.argmax())
                balls = [arb(mass, mass * error + 1e-30) for mass in masses.tolist()]
                about = [sum(p * (j - centre) ** r for j, p in enumerate(balls)) for r in range(1, k + 1)]
                value = mean_or_central([1, *about], k) + centre * (k == 1)
                if value.rad() * 4 * 10**effort.digits < abs(value):
                    return Moment.of(from_ball(value))
        return super()._moment(k, effort)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Count the customers who have come and have not left."""
        present, clock, end = np.zeros(size), np.zeros(size), float(self.time)
        times = blocks(*samplers(self.operands, rng), self._reach(_DRAWN_BITS), self.k, self.s, max(size, 1))
        for gaps, services, delays in times if size else ():
            came = clock + np.cumsum(gaps, axis=0)
            present += np.count_nonzero((came <= end) & (came + delays + services > end), axis=0)
            if (clock := came[-1]).min() > end:
                break
        return present


@builds("NumberInSystem")
def NumberInSystem(X: object, Y: object, time: object, k: int = 0, s: int = 1) -> RV:
    """The number waiting or in service at a clock time, given k at time 0, for phase-type X and Y.

    The law is numeric: its moments and probabilities are Floats whose digits are all right,
    since the error of truncating its series is bounded and counted.

    >>> from appl import *
    >>> Mean(NumberInSystem(ExponentialRV(4), ExponentialRV(1), 2, k=0, s=5))
    3.61344886546675
    """
    arrivals, service, rates = checked_laws(X, Y)
    for part in [rates] if rates else [arrivals, service]:
        part.require_numbers("NumberInSystem")
    clock, k, s = exact(time, "time"), integer(k, "k", 0, 10**6), checked_servers(s)
    if not clock.is_number or known_sign(clock) == -1:
        raise ApplValueError(f"time must be a number that is at least 0, got {shown(clock)}")
    if rates is not None:
        return wrap(_MarkovianNumber(arrivals, service, rates, clock, k, s) if clock else as_node(k))
    queue = PhaseQueue.of(arrivals, service, s)
    if queue is None or queue.gaps is None or queue.gaps.has_atom:
        raise not_solved("NumberInSystem", "phase-type X and Y, and no mass at 0 in X", arrivals, service)
    return wrap(_PhaseNumber(queue, queue.gaps, clock, k) if clock else as_node(k))

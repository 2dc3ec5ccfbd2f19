"""One customer's sojourn time or delay, as a random variable.

With exponential laws each question has its own route, and the exact ones give way past a limit on work:

    exact moments        `Chain`, then `delay_moments`
    exact law            `Chain`, then `density_terms`
    moments to digits    `ball_delay_moments`
    values to digits     `phase_bounds`, in a `phase.PhaseLaw`
    float methods        `float_states`, in a `phase.ErlangMixture`

In a `PhaseQueue` the time is phase-type itself. With any other laws there is one server, and the answers
come from `Lindley`.
"""

from __future__ import annotations

from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, ctx

from appl._base.errors import LimitError, NoClosedForm, PrecisionError
from appl._extension import (
    RV,
    ZERO,
    AbsorptionTime,
    Approximation,
    Array,
    Effort,
    ExpPoly,
    Form,
    Law,
    Moment,
    Node,
    Numbers,
    PhaseType,
    Piecewise,
    PiecewiseLaw,
    Vector,
    allowance,
    approximate,
    as_node,
    ball,
    bits_for,
    builds,
    cleared,
    derived,
    earned,
    mean_or_central,
    numeric,
    phase,
    precision,
    rising_precisions,
    scalar,
    wrap,
)
from appl._extension import law as laws
from appl.queueing._chain import EXACT_WORK, LISTED_WORK, Chain, Weights, exact_work, float_states
from appl.queueing._lindley import Lindley
from appl.queueing._markovian import (
    ball_delay_moments,
    delay_moments,
    density_terms,
    guard_bits,
    law_work_limit,
    phase_bounds,
    sojourn_moments,
)
from appl.queueing._model import checked_customer, checked_laws, samplers, time_facts
from appl.queueing._phase_queue import Arrivals, PhaseQueue
from appl.queueing._rates import Rates
from appl.queueing._states import States
from appl.simulation._queue import last_customer

#: With Poisson arrivals, exact moments of a general queue are sought up to this many arrivals.
_SHORT_RECURSION = 50
_MOST_POISSON_DIGITS = 250
#: A quantile may have a closed form up to this many customers.
_SOLVABLE = 6
#: Below this much work, the chain in balls is quicker than the short cuts to a moment.
_FEW_PRODUCTS = 5 * 10**5


class _CustomerTime(Node):
    """The delay of arrival n, plus its service if `served`. It is drawn by simulating the queue."""

    def __init__(self, arrivals: Node, service: Node, n: int, k: int, s: int, *, served: bool) -> None:
        self.tag = "Queue" if served else "Delay"
        super().__init__(arrivals, service, n, k, s, facts=time_facts(arrivals, service))
        self.n, self.k, self.s, self.served = n, k, s, served
        self.cost *= n + k
        self.may_have_atoms |= not served

    def _without_delay(self) -> Node:
        return self.operands[1].reduced() if self.served else as_node(0)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        delay, service = last_customer(*samplers(self.operands, rng), self.n, self.k, self.s, size)
        times = delay + service if self.served else delay
        if not self.operands[1].may_have_atoms:
            return times
        # A wait of 0.1 + 0.2 − 0.3 belongs to the point mass at 0.
        return cleared(times, (self.n + self.k) * np.max(delay + service, initial=0.0, keepdims=True))


class GeneralTime(_CustomerTime):
    """One server, and any laws. Several customers can share one recursion."""

    has_moment_rule = True

    def __init__(self, recursion: Lindley, n: int, *, served: bool) -> None:
        super().__init__(recursion.arrivals, recursion.service, n, recursion.k, 1, served=served)
        self.recursion = recursion

    def _reduced(self) -> Node:
        if self.n + self.k > 1 and (self.symbols or self.recursion.delay_support(self.n)[1] > 0):
            return self
        return self._without_delay()

    def _law(self) -> Law:
        delays = self.recursion.exact_delays()
        if len(delays) < self.n:
            raise NoClosedForm
        return laws.add(delays[self.n - 1], self.operands[1].law()) if self.served else delays[self.n - 1]

    def _numeric(self) -> numeric.NumericLaw:
        delay = self._delay().numeric() if self.served else self.recursion.numeric_delays()[self.n - 1]
        return numeric.add(delay, self.operands[1].numeric()) if self.served else delay

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        if self.symbols:
            return super()._support()
        (low, high), (least, most) = self.recursion.delay_support(self.n), self.operands[1].support()
        return (low + least, high + most) if self.served else (low, high)

    @derived
    def _delay(self) -> Node:
        return GeneralTime(self.recursion, self.n, served=False)

    @derived
    def _sum(self) -> Node:
        return as_node(wrap(self._delay()) + wrap(self.operands[1]))

    def _moment(self, k: int, effort: Effort) -> Moment:
        if self.served:
            return self._sum().moment(k, effort)
        excess = self.operands[1].moment(k, effort).excess
        if excess in (sp.oo, sp.nan):
            return Moment(ZERO, sp.oo)
        if not effort.digits or self.recursion.poisson_rate() is None:
            return super()._moment(k, effort)
        if effort.search and self.recursion.n <= _SHORT_RECURSION:
            with suppress(NoClosedForm):
                return super()._moment(k, Effort(0, search=False))
        if self.operands[1].numeric().general.of_floats:  # it has no digits to spare
            return super()._moment(k, effort)
        # The running sums lose some digits; asking for the same number at each order shares the work.
        digits = effort.digits + 4 + 3 * len(str(self.recursion.n))
        # In light traffic they lose many more, and what is left must not pass for 0.
        for working in rising_precisions(digits, max(digits, _MOST_POISSON_DIGITS), factor=2):
            with precision(bits_for(working) + 30):
                value = mean_or_central(self.recursion.poisson_moments(k, working)[self.n - 1], k)
                if value.rad() * 10**effort.digits <= abs(value):
                    return Moment.of(Approximation(value))
        raise PrecisionError(f"the terms of a moment of {self.label} cancel beyond {working} digits")


class _MarkovianTime(_CustomerTime):
    """Exponential laws, and any number of servers."""

    has_moment_rule = True

    def __init__(
        self, arrivals: Node, service: Node, n: int, k: int, s: int, rates: Rates, *, served: bool
    ) -> None:
        super().__init__(arrivals, service, n, k, s, served=served)
        self.rates = rates

    def _reduced(self) -> Node:
        return self if self.n + self.k > self.s else self._without_delay()

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    def _require_exact(self, most: int) -> None:
        if exact_work(self.rates.exact, self.n, self.k, self.s) <= most:
            return
        if self.rates.load.free_symbols:
            raise LimitError(
                f"{self.label} is past the limit for symbolic rates, which with one server is about "
                "n = 50 for the law and 200 for moments; give the rates numbers"
            )
        raise NoClosedForm

    @derived
    def _weights(self) -> Weights:
        return Chain(self.rates.exact, self.n, self.k, self.s).last()

    def _central(self, delay: Any, order: int) -> Any:
        return mean_or_central(sojourn_moments(delay) if self.served else delay, order)

    def _moment(self, k: int, effort: Effort) -> Moment:
        rational = self.rates.load.is_Rational
        try:
            if effort.digits and not (effort.search or self.symbols):
                raise NoClosedForm
            self._require_exact(EXACT_WORK if rational else LISTED_WORK)
        except NoClosedForm:
            if not effort.digits:
                raise
            digits = effort.digits + 3
            value = earned(lambda: [self._central(self._ball_moments(max(k, 4), ctx.prec), k)], digits)[0]
            return Moment.of(approximate(value, digits) * self.rates.unit(k))
        exact = self.rates.exact
        with allowance(float("inf")):
            central = self._central(delay_moments(exact, self._weights(), self.s, k), k)
            return Moment(exact.scalar(central) * scalar(self.rates.unit(k)))

    @derived
    def _ball_moments(self, order: int, bits: int) -> list[arb]:
        with precision(bits + guard_bits(self.n + self.k, order)):
            return list(ball_delay_moments(self.rates, self.n, self.k, self.s, order))

    def _law(self) -> Law:
        self._require_exact(law_work_limit(self.rates))
        exact = self.rates.exact
        atom, terms = density_terms(exact, self._weights(), self.s, served=self.served)
        with allowance(float("inf")):
            density = self.rates.density((rate, map(exact.scalar, values)) for rate, values in terms)
            return PiecewiseLaw(Piecewise([ZERO], [ExpPoly(), density]), [(ZERO, exact.scalar(atom))])

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        if form is Form.IDF and self.n + self.k > _SOLVABLE and not self.symbols:
            raise NoClosedForm
        return super()._value(form, point)

    @derived
    def numeric(self) -> Any:
        self.require_numbers("This has no closed form, and a numeric answer")
        if self.reduced() is not self:
            return self.reduced().numeric()
        rate = self.rates.service * self.s
        return phase.PhaseLaw(self._phase_bounds, self.floats, rate, self.law, may_be_zero=not self.served)

    def _phase_bounds(self, bits: int) -> list[int]:
        return phase_bounds(ball(self.rates.load), self.n, self.k, self.s, bits, served=self.served)

    def _floats(self) -> phase.PhaseFloats:
        state = deque(float_states(self.rates.float_load, self.n, self.k, self.s), maxlen=1)[0]
        mixture = (phase.ErlangMixture.sojourn if self.served else phase.ErlangMixture.delay)(state, self.s)
        none_underflowed = np.count_nonzero(state) == self.n + self.k
        rate = float(self.rates.service * self.s)
        return phase.PhaseFloats(mixture, rate, None if none_underflowed else self._log_weights)

    @derived
    def _log_weights(self) -> Array:
        return phase.log_phase_weights(self.rates.float_load, self.n, self.k, self.s, served=self.served)


class _PhaseTime(_CustomerTime, AbsorptionTime):
    """PH/PH/s or GI/M/s."""

    def __init__(self, queue: PhaseQueue, n: int, k: int, *, served: bool) -> None:
        super().__init__(queue.arrivals, queue.service, n, k, queue.s, served=served)
        self.queue = queue

    def _reduced(self) -> Node:
        return self if self.n + self.k > self.s else self._without_delay()

    def _phases(self) -> int:
        return len(self._states().full) + len(self.queue.work) * self.served

    @derived
    def _states(self) -> States:
        return States(self.queue.work, self.s, self.n + self.k - 1)

    def _found(self, numbers: Numbers) -> Vector:
        """The law of the state that the customer finds."""
        last, arrivals = self.n + self.k, Arrivals(self.queue, self._states(), self.k, numbers)
        law = deque(arrivals.found(last, self.queue.products(self.n, last - 1)), maxlen=1)[0]
        return law if isinstance(law, Vector) else Vector({i: p for i, p in enumerate(law.tolist()) if p})

    @derived
    def _found_in_floats(self) -> Vector:
        return self._found(Numbers.FLOATS)

    def _after(self, found: Vector, numbers: Numbers) -> PhaseType:
        delay = self._states().delay(found, numbers)
        return delay + self.queue.work.map(numbers.of) if self.served else delay

    def _chain(self, numbers: Numbers) -> PhaseType:
        if numbers is not Numbers.FLOATS:
            return self._after(self._found(numbers), numbers)
        return self._after(self._found_in_floats(), numbers) if self.queue.gaps else self._rounded_chain()

    @derived
    def _by_lindley(self) -> GeneralTime:
        return GeneralTime(
            Lindley(self.queue.arrivals, self.queue.service, self.n, self.k), self.n, served=self.served
        )

    def _moment(self, k: int, effort: Effort) -> Moment:
        long = effort.digits and self.queue.products(self.n, self.n + self.k - 1) > _FEW_PRODUCTS
        if long and self.s == 1 and self._by_lindley().recursion.poisson_rate() is not None:
            return self._by_lindley().moment(k, Effort(effort.digits, search=False))
        return super()._moment(k, effort)

    def _rough_chain(self, digits: int) -> PhaseType | None:
        last = self.n + self.k
        if self.queue.products(self.n, last - 1) < _FEW_PRODUCTS:
            return None
        if not (error := self.queue.float_error(self._states(), last)) < 10.0**-digits / 4:
            return None
        found, lost = self._found_in_floats(), arb(0, 1e-290)  # a bound on all that has underflowed
        balls = Vector({i: found.get(i, 0) * arb(1, error) + lost for i in range(len(self._states()))})
        return self._after(balls, Numbers.BALLS)


def _customer_time(X: object, Y: object, n: object, k: object, s: object, *, served: bool) -> RV:
    n, k, s = checked_customer(n, k, s)
    arrivals, service, rates = checked_laws(X, Y)
    if rates is not None:
        return wrap(_MarkovianTime(arrivals, service, n, k, s, rates, served=served))
    if queue := PhaseQueue.chosen(arrivals, service, s, n, k):
        return wrap(_PhaseTime(queue, n, k, served=served))
    return wrap(GeneralTime(Lindley(arrivals, service, n, k), n, served=served))


@builds("Queue")
def Queue(X: object, Y: object, n: int, k: int = 0, s: int = 1) -> RV:
    """The sojourn time, delay plus service, of the n-th customer to arrive at a first-come queue.

    X and Y are the interarrival and service laws, k customers are present at time 0, and there are
    s servers. Only arrivals are counted, so this is customer k + n overall. With one server X and
    Y may be any laws or constants. With several, Y must be exponential, or X and Y both phase-type.
    The queue need not be stable.

    >>> from appl import *
    >>> Mean(Queue(ExponentialRV(1), ExponentialRV(10 / 9), 4))
    23323347/12380495
    >>> Mean(Queue(ExponentialRV(1), 1 / 2, 2))
    exp(-1/2)
    >>> Mean(Queue(ExponentialRV(1), ErlangRV(1, 2), 5, s=2))
    1827625/629856
    """
    return _customer_time(X, Y, n, k, s, served=True)


@builds("Delay")
def Delay(X: object, Y: object, n: int, k: int = 0, s: int = 1) -> RV:
    """The time that the n-th arrival waits for a server, with its point mass at 0. See `Queue`.

    >>> from appl import *
    >>> D = Delay(ExponentialRV(1), ExponentialRV(2), 2)
    >>> CDF(D, 0), Mean(D)
    (2/3, 1/6)
    """
    return _customer_time(X, Y, n, k, s, served=False)

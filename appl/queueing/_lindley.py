"""Lindley's recursion D′ = max(D + Y − X, 0), for one server and any laws."""

from __future__ import annotations

import math
from contextlib import suppress

import sympy as sp
from flint import arb, arb_poly

from appl._base.errors import LimitError, NoClosedForm
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._extension import (
    ConvolutionIID,
    Law,
    Node,
    as_node,
    ball,
    bits_for,
    derived,
    numeric,
    of_sum,
    precision,
    repeat,
    spend,
    wrap,
)
from appl._extension import law as laws
from appl.queueing._model import exponential_rate, time_facts
from appl.queueing._passage import expected_ball

#: The most arrivals for a numeric law: with a smooth service law, and with one that has breakpoints.
MOST_SMOOTH, MOST_BROKEN = 100, 15
#: The most arrivals for moments when the arrivals are a Poisson process; fewer if services are long.
MOST_POISSON, MOST_HEAVY = 1000, 250


class Lindley(Node):
    """The delays of arrivals 1 to n. It is a node only so that what it derives is cached."""

    tag = "Lindley"

    def __init__(self, arrivals: Node, service: Node, n: int, k: int) -> None:
        self.arrivals, self.service, self.n, self.k = arrivals, service, n, k
        X, Y = wrap(arrivals), wrap(service)
        self.zero, self.change = as_node(0), as_node(Y - X)
        # The first arrival waits for the positive part of this.
        self.first = as_node(ConvolutionIID(Y, k) - X) if k else self.zero
        parts = [arrivals, service, self.change, self.first]
        super().__init__(arrivals, service, n, k, operands=parts, facts=time_facts(arrivals, service))

    @derived
    def exact_delays(self) -> list[Law]:
        """The exact laws of the first delays: as many as can be found within one effort budget."""
        zero, delays = self.zero.law(), list[Law]()
        with suppress(NoClosedForm):
            while len(delays) < self.n:
                spend(500)
                free = laws.add(delays[-1], self.change.law()) if delays else self.first.law()
                delays.append(laws.extreme(free, zero, 1))
        return delays

    @derived
    def numeric_delays(self) -> list[numeric.NumericLaw]:
        # Each step adds a service time's breakpoints to all those that the delay has.
        service = self.service.numeric()
        most = MOST_BROKEN if service.discrete or any(point > 0 for point in service.breaks) else MOST_SMOOTH
        if self.n > most:
            raise LimitError(
                f"the law for n = {shown(self.n)} has no closed form of a workable size, and is past "
                f"the limit of n = {most} for a numeric one with these laws; "
                "use rvs or simulation.simulate_queue"
            )
        zero, first = self.zero.numeric(), self.first.numeric()
        delays = [numeric.maximum([first, zero]) if self.k else zero]
        while len(delays) < self.n:
            delays.append(numeric.maximum([numeric.add(delays[-1], self.change.numeric()), zero]))
        return delays

    def delay_support(self, n: int) -> tuple[sp.Expr, sp.Expr]:
        def extreme(gap: sp.Expr, service: sp.Expr) -> sp.Expr:
            first = sp.Max(self.k * service - gap, 0) if self.k else sp.S.Zero
            return sp.Max(first + (n - 1) * (service - gap), 0) if n > 1 else first

        low, high = map(extreme, self.arrivals.support()[::-1], self.service.support())
        return low, high

    @derived
    def poisson_rate(self) -> sp.Expr | None:
        """λ, if `poisson_moments` applies."""
        rate = None if self.symbols or self.n > MOST_POISSON else exponential_rate(self.arrivals)
        if rate is None or self.n <= MOST_HEAVY:
            return rate
        # Each number of arrivals that one service can bring costs an integral.
        return rate if wrap(self.service).sf(MOST_HEAVY / 2 / rate) < 1e-35 else None

    @derived
    def poisson_moments(self, order: int, digits: int) -> list[list[arb]]:
        """The raw moments of each delay, if the arrivals are a Poisson process.

        A step then needs only the chance p of no wait: E D′ = E T − (1 − p)/λ, and
        E D′^r = E T^r − r·E D′^(r−1)/λ.
        """
        with precision(bits_for(digits) + 30):
            lam, result = ball(self.poisson_rate()), []
            service = [arb(1), *(expected_ball(self.service, x**r, digits) for r in range(1, order + 1))]
            sojourn = repeat(of_sum, service, self.k) if self.k else [arb(1)] + [arb(0)] * order
            for idle in self._chances_of_no_wait(digits):
                delay = [arb(1), sojourn[1] - (1 - idle) / lam]
                for r in range(2, order + 1):
                    delay.append(sojourn[r] - r * delay[-1] / lam)
                sojourn = of_sum(delay, service)
                result.append(delay)
        return result

    @derived
    def _chances_of_no_wait(self, digits: int) -> list[arb]:
        """An arrival does not wait if the customer before left nobody behind.

        `behind` is the generating function of the number that a departure leaves behind.
        """
        with precision(bits_for(digits) + 30):
            during, lost = self._arrivals_in_a_service(digits)
            behind, chances = arb_poly([1]), []
            if self.k:
                behind = repeat(lambda p, q: (p * q).truncate(self.n), during, self.k)
            for done in range(self.n):
                chances.append(behind[0] + arb(0, 1) * lost * (self.k + done))
                behind = ((behind.right_shift(1) + behind[0]) * during).truncate(self.n - done)
        return chances

    def _arrivals_in_a_service(self, digits: int) -> tuple[arb_poly, arb]:
        """Their generating function, to n terms or until the rest is negligible, and the mass left out."""
        mean, chances, rest = self.poisson_rate() * x, list[arb](), arb(1)
        for j in range(self.n):
            chances.append(expected_ball(self.service, mean**j * sp.exp(-mean), digits) / math.factorial(j))
            rest -= chances[-1]
            if rest < arb(10) ** (2 - digits):
                return arb_poly(chances), rest
        return arb_poly(chances), arb(0)

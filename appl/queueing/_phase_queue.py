"""A queue that is a finite Markov chain at its arrivals: PH/PH/s or GI/M/s."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from flint import arb, fmpq

from appl._base.errors import LimitError, NoClosedForm
from appl._extension import (
    ONE,
    Matrix,
    Node,
    Numbers,
    PhaseType,
    Vector,
    assuming,
    expression,
    phase_type,
    refine,
    short_enough,
)
from appl.queueing._model import not_solved, time_facts
from appl.queueing._passage import operator, side_by_side, through_phases, through_transform
from appl.queueing._states import States, count_states

MOST_STATES = 200_000
#: The most products in balls, each about 0.3 µs, and in floats. Exact work may take so many µs.
MOST_PRODUCTS, _MOST_FLOAT_PRODUCTS, EXACT_STEPS = 5 * 10**7, 5 * 10**9, 2 * 10**6
#: The least µs for a product that is not rational.
_SYMBOLIC_COST = 8
_IN_FLOATS = "floats (the methods such as cdf, moments with digits=8, moment_curves, method='float') or "


@dataclass(frozen=True)
class PhaseQueue:
    """`work` has the phases of a service. `gaps` has those of an interarrival time, if it has any."""

    arrivals: Node
    service: Node
    s: int
    gaps: PhaseType | None
    work: PhaseType

    @classmethod
    def of(cls, arrivals: Node, service: Node, s: int) -> PhaseQueue | None:
        with assuming(time_facts(arrivals, service)):
            work = phase_type(service)
            if work is None or work.has_atom:
                return None
            gaps = phase_type(arrivals)
        return cls(arrivals, service, s, gaps or None, work) if gaps or len(work) == 1 else None

    @classmethod
    def chosen(cls, arrivals: Node, service: Node, s: int, n: int, k: int) -> PhaseQueue | None:
        """For n arrivals after k customers. None leaves one server to Lindley's recursion."""
        queue = cls.of(arrivals, service, s)
        if s > 1:
            if queue is None:
                raise not_solved(
                    f"s = {s} servers", "an exponential Y, or phase-type X and Y", arrivals, service
                )
            queue.require_states(queue.count(n + k - 1))
            return queue
        if (
            queue is None
            or queue.count(n + k - 1) > MOST_STATES
            or queue.products(n, n + k - 1) > MOST_PRODUCTS
        ):
            return None
        with suppress(NoClosedForm):
            return queue if queue.gaps or arrivals.law().discrete or not arrivals.law().cumbersome else None
        if arrivals.symbols:
            return queue
        return queue if arrivals.numeric().discrete and not arrivals.numeric().general.of_floats else None

    def in_services(self) -> tuple[PhaseQueue, arb]:
        """The phases with the mean service time as the unit, so that floats stay in range, and that unit."""
        assert self.gaps is not None
        mean = self.work.moments(1)[1]
        unit = refine(lambda: Numbers.BALLS.of(mean), 64)
        return replace(self, gaps=self.gaps.scaled(1 / mean), work=self.work.scaled(1 / mean)), unit

    def count(self, most: int, last_marked: int = 0, gap: int = 0) -> int:
        """The states of the chain, with the phases of the arrivals. With marks it is a bound."""
        phases, s = len(self.work), self.s
        count = count_states(phases, s, most)
        if last_marked:
            level = count_states(phases, s, s + 1) - count_states(phases, s, s) if most > s else 0
            count += count_states(phases, s, min(most, s + gap)) * min(phases, s)
            count += max(last_marked - s, 0) * (gap + 1) * level
        return count * len(self.gaps or [0])

    def moves(self) -> float:
        """About how many entries a row of the generator has."""
        work, size = self.work, len(self.work)
        own = self.gaps.rates.entries / len(self.gaps) if self.gaps else 1
        return (
            own
            + min(self.s, size) * (work.rates.entries - size + len(work.start) * len(work.exits) / 2) / size
            + 0.5
        )

    def products(self, arrivals: int, most: int) -> float:
        """About how many it takes to follow the unmarked states through so many arrivals."""
        states = self.count(most) * (1 - arrivals / (2 * max(most, arrivals, 1)))
        if self.gaps is None:
            return arrivals * (most + self.s) * (states + 4 * min(self.s, most))
        # Elimination fills in the states that lead to each other.
        phases, work = (max(map(len, part.rates.classes)) for part in (self.gaps, self.work))
        tied = phases * math.comb(min(self.s, most) + work - 1, work - 1)
        return states * (arrivals * (self.moves() + tied - 1) + tied**2)

    def float_error(self, states: States, customers: int) -> float:
        """A bound on the relative error of the laws that `Arrivals` gives in floats, or infinity.

        Where no phase comes twice, nothing is subtracted. Each jump on a path then costs a few roundings, and
        one more for each other way into its state.
        """
        if self.gaps is None or any(len(part.rates.classes) < len(part) for part in (self.gaps, self.work)):
            return math.inf
        ways = (max(map(len, matrix.T.rows)) for matrix in (states.generator, states.admit, self.gaps.rates))
        roundings = sum(ways) + len(self.gaps.exits) + 8
        return customers * (len(self.gaps) + len(self.work) + 3) * roundings * 2.0**-53

    def require_states(self, count: int) -> None:
        if count > MOST_STATES:
            many = f"{count:,}" if count < 10**15 else "over 10¹⁵"
            raise LimitError(
                f"this queue's Markov chain has {many} states, past the limit of {MOST_STATES:,}; "
                "use simulation.simulate_queue"
            )

    def require_products(self, products: float, numbers: Numbers) -> None:
        most = _MOST_FLOAT_PRODUCTS if numbers is Numbers.FLOATS else MOST_PRODUCTS
        if products > most:
            if numbers is Numbers.EXACT:
                raise NoClosedForm
            floats = numbers is Numbers.BALLS and self.gaps and products <= _MOST_FLOAT_PRODUCTS
            raise LimitError(
                f"following this queue's Markov chain takes about {products:.1e} products, past the limit of "
                f"{most:.0e}; use {_IN_FLOATS * bool(floats)}simulation.simulate_queue"
            )

    def in_time(self, states: States) -> Matrix:
        """The generator in continuous time, numbered as in `side_by_side`. An arrival past `most` is lost."""
        assert self.gaps is not None
        gaps, phases = self.gaps, len(self.gaps)
        rows = side_by_side(states.generator, gaps).rows
        for i, admitted in enumerate(states.admit.rows):
            for phase, rate in gaps.exits.items():
                for j, chance in admitted.items():
                    rows[i * phases + phase] += gaps.start.shifted(j * phases) * (rate * chance)
        return Matrix(rows)


class Arrivals:
    """The laws of the states that customers find, of whom the first k are there at time 0.

    Exact work that would pass `steps` is given up as soon as the growth of its numbers shows that.
    """

    def __init__(self, queue: PhaseQueue, states: States, k: int, numbers: Numbers) -> None:
        self.queue, self.states, self.k, self.numbers = queue, states, k, numbers
        self._admit = operator(states.admit, numbers)

    @cached_property
    def _passage(self) -> Any:
        queue = self.queue
        if queue.gaps is not None:
            return through_phases(self.states, queue.gaps, self.numbers)
        return through_transform(self.states, queue.arrivals, expression(queue.work.exits[0]), self.numbers)

    def vector(self, entries: Vector) -> Any:
        """In the form that the laws have."""
        return entries.array(len(self.states)) if self.numbers is Numbers.FLOATS else entries

    def after(self, law: Any, customer: int, last: int) -> Iterator[Any]:
        """What each later customer up to `last` finds, given the law just after one has come."""
        for following in range(customer + 1, last + 1):
            if following > self.k:
                law = self._passage(law)
                if self.numbers is Numbers.FLOATS:
                    law[law < 1e-305] = 0  # subnormal numbers are slow
            yield law
            law = law @ self._admit

    def _least_cost(self) -> float:
        """Of an exact product, in µs. All k may leave before an arrival, each with new denominators."""
        if self.queue.gaps is None:
            return _SYMBOLIC_COST
        own, others = (
            {-row.get(i, 0) for i, row in enumerate(m.rows)}
            for m in (self.states.generator, self.queue.gaps.rates)
        )
        totals = [a + b for a in own for b in others]
        if not all(isinstance(total, fmpq) for total in totals):
            return _SYMBOLIC_COST
        return _cost(fmpq(math.lcm(*(int(total.p) for total in totals))), self.k / 2)

    def found(self, last: int, products: float, steps: float = EXACT_STEPS) -> Iterator[Any]:
        """What customers 1 to `last` find. The caller's whole task takes so many `products`."""
        self.queue.require_products(products, self.numbers)
        if self.numbers is Numbers.EXACT and products * self._least_cost() > steps:
            raise NoClosedForm
        laws = self.after(self.vector(Vector({0: self.numbers.of(ONE)})), 0, last)
        for customer, law in enumerate(laws, 1):
            if self.numbers is Numbers.EXACT and (done := customer - self.k) > 0:
                growth = (last - self.k) / done
                if growth > 2 and done > 2 and products * max(_cost(p, growth) for p in law.values()) > steps:
                    raise NoClosedForm
                law = law.map(short_enough)
            yield law


def _cost(value: Any, growth: float) -> float:
    """The µs of a product and a sum, on average while a scalar grows to so many times its size."""
    if isinstance(value, fmpq):
        return 0.5 + (value.height_bits() * growth / 1500) ** 1.4
    return _SYMBOLIC_COST + (len(value.num) + len(value.den)) * growth / 12

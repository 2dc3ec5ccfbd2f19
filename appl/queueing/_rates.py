"""The rates of a Markovian queue, and the way from mean service times to the user's unit of time."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import sympy as sp

from appl._base.errors import ApplValueError
from appl._base.inputs import shown
from appl._extension import ExpPoly, Scalar, ball, earned, polynomial, scalar
from appl.queueing._arithmetic import Arithmetic, Balls, ExactArithmetic, Integers, Polynomials


class Rates(NamedTuple):
    """The arrival rate λ and the service rate μ of one server."""

    arrival: sp.Expr
    service: sp.Expr

    @property
    def load(self) -> sp.Expr:
        """λ/μ, the offered load."""
        return self.arrival / self.service

    @property
    def exact(self) -> ExactArithmetic:
        return Integers(self.load) if self.load.is_Rational else Polynomials(self.load)

    @property
    def balls(self) -> Balls:
        return Balls(self.load)

    @property
    def float_load(self) -> float:
        load = float(self.load)
        if not 1e-100 < load < 1e100:
            raise ApplValueError(f"for floats, λ/μ must be from 1e-100 to 1e100, got {self.load.evalf(3)}")
        return load

    def expressed(
        self, compute: Callable[[Arithmetic], Iterable[Any]], power: int, digits: int | None
    ) -> list[sp.Expr]:
        """What `compute` gives in mean service times to this power: exactly, or to so many digits."""
        unit = self.unit(power)
        if digits:
            return earned(lambda: [value * ball(unit) for value in compute(self.balls)], digits)
        exact = self.exact
        return [exact.express(value, unit) for value in compute(exact)]

    def density(self, terms: Iterable[tuple[Scalar, Iterable[Scalar]]]) -> ExpPoly:
        """The density Σ polynomial(y)·e^(−decay·y) of y = μ·x, given as pairs (decay, coefficients), in x."""
        mu = scalar(self.service)
        return ExpPoly(
            (-decay * mu, polynomial(c * mu ** (j + 1) for j, c in enumerate(coefficients)))
            for decay, coefficients in terms
        )

    def unit(self, power: int) -> sp.Expr:
        """What turns a quantity counted in mean service times, to this power, into the user's units."""
        return self.service**-power

    def require_numbers(self, purpose: str) -> None:
        if self.arrival.free_symbols or self.service.free_symbols:
            raise ApplValueError(
                f"X and Y must have numeric rates for {purpose}, "
                f"got {shown(self.arrival)} and {shown(self.service)}"
            )

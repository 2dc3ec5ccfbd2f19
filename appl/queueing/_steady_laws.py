"""The delay in the steady state of GI/M/s and M/G/1 queues."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, ctx

from appl._base.errors import LimitError, NoClosedForm
from appl._base.symbols import x
from appl._extension import (
    ONE,
    ZERO,
    AbsorptionTime,
    ConvolutionIID,
    Drawing,
    Effort,
    Form,
    GeometricRV,
    Law,
    Matrix,
    Mean,
    Moment,
    Node,
    Numbers,
    PhaseType,
    PiecewiseLaw,
    Vector,
    as_node,
    ball,
    bounded,
    bracketed_root,
    by_cases,
    compile_ball,
    derived,
    expression,
    known_sign,
    mean_or_central,
    numeric,
    open_uniforms,
    provided,
    rational,
    roots_of,
    scalar,
    shifted,
    square_root,
    tidy,
    wrap,
)
from appl.queueing._passage import expected

MOST_SERVERS, _MOST_EXACT_SERVERS = 2000, 30
#: With a constant service time, the CDF is exact up to so many services from 0.
_MOST_TERMS = 30


class SteadyTime(AbsorptionTime):
    """A phase-type delay or sojourn time of a stable queue. A subclass defines `_delay`."""

    def __init__(self, arrivals: Node, service: Node, s: int, work: PhaseType, *, served: bool) -> None:
        self.tag = "steady_state_sojourn" if served else "steady_state_delay"
        super().__init__(arrivals, service, s)
        self.s, self.work, self.served, self.may_have_atoms = s, work, served, not served or work.has_atom

    def _delay(self, numbers: Numbers) -> PhaseType:
        raise NotImplementedError

    def _chain(self, numbers: Numbers) -> PhaseType:
        if numbers is Numbers.FLOATS:
            return self._rounded_chain()
        return self._delay(numbers) + self.work.map(numbers.of) if self.served else self._delay(numbers)


class PoissonPhaseTime(SteadyTime):
    """M/PH/1. The delay is a geometric sum of residual services, and each of those has the same phases."""

    def _delay(self, numbers: Numbers) -> PhaseType:
        work, rate = self.work, 1 / self.operands[0].moment(1, Effort(0, False)).value
        start = work.times_spent(work.start * rate)
        idle = ONE - start.sum()
        rows = (
            row + start * work.exits[i] if i in work.exits else row for i, row in enumerate(work.rates.rows)
        )
        return PhaseType(start, Matrix(rows), work.exits * idle, idle).map(numbers.of)


class ExponentialServiceTime(SteadyTime):
    """GI/M/s. A wait is exponential, with the rate θ = s·μ·(1 − φ(θ)) for the Laplace transform φ of X."""

    def _chain(self, numbers: Numbers) -> PhaseType:
        if self.served and self.s == 1 and numbers is not Numbers.FLOATS:
            return PhaseType.in_series([self._rate(numbers)], Vector({0: numbers.of(ONE)})).map(
                lambda v: v + numbers.of(ZERO)
            )
        return super()._chain(numbers)

    @property
    def _mu(self) -> sp.Expr:
        return expression(self.work.exits[0])

    @derived
    def _laplace(self) -> sp.Expr:
        """φ(x)."""
        theta = sp.Dummy(positive=True)
        formula = self.operands[0].expect(sp.exp(-theta * x), False)
        if formula.has(sp.Integral, sp.Sum, sp.Piecewise):
            raise NoClosedForm
        return formula.xreplace({theta: x})

    def _rate(self, numbers: Numbers) -> Any:
        if numbers is Numbers.EXACT:
            with suppress(NoClosedForm):
                return self._exact_rate()
            self.require_numbers("The decay rate of this steady state has no closed form, so it")
            raise NoClosedForm
        transform: Callable[[arb], arb]
        try:
            transform = compile_ball(self._laplace())
        except NoClosedForm:

            def transform(theta: arb) -> arb:
                return expected(self.operands[0], sp.exp(-rational(theta) * x), numbers)

        def excess(theta: arb) -> arb:
            return 1 / ball(self.s * self._mu) - (1 - transform(theta)) / theta

        return bracketed_root(excess, arb(0), ball(self.s * self._mu).upper(), ctx.prec - 16, rising=True)

    def _exact_rate(self) -> Any:
        transform, most = self._laplace(), self.s * self._mu
        if isinstance(transform, sp.exp) and not (gap := -transform.args[0] / x).has(x):
            return scalar(most + sp.LambertW(-most * gap * sp.exp(-most * gap)) / gap)
        if not transform.is_rational_function(x):
            raise NoClosedForm
        equation = bounded(lambda: sp.numer(sp.cancel(most * (1 - transform) / x - 1)))
        if sp.degree(equation, x) == 2:  # only one root has a positive real part
            _, b, c = sp.Poly(equation, x).monic().all_coeffs()
            return scalar((square_root(sp.factor(b**2 - 4 * c)) - b) / 2)
        for factor, _ in bounded(lambda: sp.factor_list(equation, x))[1]:
            with suppress(NoClosedForm):
                for root in roots_of(tuple(sp.Poly(factor, x).all_coeffs()[::-1])):
                    if sp.degree(equation, x) == 1 or known_sign(expression(root)) == 1:
                        return root
        raise NoClosedForm

    def _delay(self, numbers: Numbers) -> PhaseType:
        """The chance of waiting is Takács's, with φⱼ = φ(j·μ) and `spare` = θ/μ = s·(1 − σ)."""
        if self.s > MOST_SERVERS:
            raise LimitError(
                f"s must be at most {MOST_SERVERS:,} unless X is exponential; use simulation.simulate_queue"
            )
        if numbers is Numbers.EXACT and self.s > _MOST_EXACT_SERVERS:
            raise NoClosedForm
        arrivals, s, mu, rate = self.operands[0], self.s, self._mu, self._rate(numbers)
        spare, one = rate / numbers.of(scalar(mu)), numbers.of(ONE)

        total, weight = one * 0, one
        for j in range(1, s + 1):
            phi = expected(arrivals, sp.exp(-j * mu * x), numbers)
            weight *= (1 - phi) / phi * (s + 1 - j) / j
            if self._is_root(j):  # the quotient below is then a derivative
                total += (
                    weight / (1 - phi) * (1 - expected(arrivals, s * mu * x * sp.exp(-j * mu * x), numbers))
                )
            else:
                total += weight / (1 - phi) * (s * (1 - phi) - j) / (spare - j)
        waits = 1 / (1 + total * spare / s) if s > 1 else 1 - spare
        return PhaseType(Vector({0: waits}), Matrix([Vector({0: -rate})]), Vector({0: rate}), 1 - waits)

    def _is_root(self, j: int) -> bool:
        with suppress(NoClosedForm):
            return known_sign(self.s * (1 - self._laplace().xreplace({x: j * self._mu})) - j) == 0
        return False


class _Residual(Node):
    """What is left of a service that is met at a random time. Its density is P(Y > x)/E Y."""

    tag = "residual"

    def _law(self) -> Law:
        measure = PiecewiseLaw.adopt(self.operands[0].law()).measure
        return PiecewiseLaw(
            measure.sf.restricted(ZERO, None).scaled(1 / self.operands[0].moment(1, Effort(0, False)).value)
        )

    def _numeric(self) -> numeric.NumericLaw:
        return numeric.ResidualLaw(self.operands[0].numeric())

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.operands[0].support()[1]

    def draw(self, rng: np.random.Generator, size: int) -> Any:
        return self.floats().ppf(open_uniforms(rng, size))


class PoissonDelay(Node):
    """M/G/1: a geometric sum of residual services, by Pollaczek and Khinchine."""

    tag = "steady_state_delay"
    has_moment_rule = True

    def __init__(self, arrivals: Node, service: Node, rate: sp.Expr, load: sp.Expr) -> None:
        super().__init__(arrivals, service, 1, facts=[1 - load])
        self.service, self.rate, self.load, self.may_have_atoms = service, rate, load, True

    @derived
    def _sum(self) -> Node:
        """If the load has no closed form, this has it to more digits than its tables can use."""
        load = self.load
        if load.has(sp.Float):
            load = self.rate * sp.Rational(Mean(wrap(self.service), digits=17 - int(math.log10(1 - load))))
        # In units of an irrational longest service, the kinks may be rational.
        most = self.service.support()[1]
        unit = (
            most if most.is_number and most.is_finite and not (most.is_Rational or most.has(sp.Float)) else 1
        )
        residual = _Residual(as_node(wrap(self.service) / unit))
        return as_node(unit * ConvolutionIID(wrap(residual), GeometricRV(1 - load) - 1))

    def _exact_sum(self) -> Node:
        if self.load.has(sp.Float):
            raise NoClosedForm
        return self._sum()

    def _law(self) -> Law:
        return self._exact_sum().law()

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        low, high = self.service.support()
        if low != high or form not in (Form.CDF, Form.SF) or not (count := sp.floor(point / low)).is_Integer:
            return self._exact_sum().value(form, point)
        if count > _MOST_TERMS:
            raise NoClosedForm
        terms = ((self.rate * (j * low - point), j) for j in range(count + 1))  # Erlang's formula
        below = (1 - self.load) * sp.Add(*[u**j * sp.exp(-u) / math.factorial(j) for u, j in terms])
        return expression(scalar(below if form is Form.CDF else 1 - below))

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        if not isinstance(g, sp.exp) or (t := g.args[0] / x).has(x) or self.load.has(sp.Float):
            return self._exact_sum().expect(g, search)

        def transform(own: sp.Expr) -> sp.Expr:
            if own is sp.oo:
                return own
            margin = 1 - self.rate * (own - 1) / t
            converges = t.has(sp.Dummy) or known_sign(t) == -1  # `MGF` asks at a Dummy near 0
            return provided(lambda: tidy((1 - self.load) / margin), *[margin] * (not converges))

        return by_cases(transform, self.service.expect(g, search))

    def _law_helps_numerics(self) -> bool:
        return False

    def _numeric(self) -> numeric.NumericLaw:
        return self._sum().numeric()

    def _floats(self) -> Any:
        return self.numeric().floats

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    def _moment(self, k: int, effort: Effort) -> Moment:
        """Takács's recursion, (1 − ρ)·E Dʳ = λ·Σ C(r, i)·E Yⁱ⁺¹·E Dʳ⁻ⁱ/(i + 1)."""
        known, rate = self.service.moments(k + 1, effort), scalar(self.rate)
        own, raw = shifted([ONE, ZERO, *(moment.value for moment in known[1:])], known[0].value), [ONE]
        for r in range(1, k + 1):
            total = sum(math.comb(r, i) * own[i + 1] * raw[r - i] / (i + 1) for i in range(1, r + 1))
            raw.append(total * rate / (1 - rate * own[1]))
        return Moment(mean_or_central(raw, k), known[-1].excess)

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        return (yield self._sum(), size)


class PoissonSojourn(Node):
    """The delay plus a service, whose numeric law needs no convolution for a probability."""

    tag = "steady_state_sojourn"
    has_moment_rule = True

    def __init__(self, delay: PoissonDelay) -> None:
        self.delay, self.sum = delay, as_node(wrap(delay) + wrap(delay.service))
        super().__init__(*delay.args, operands=[self.sum])

    def _reduced(self) -> Node:
        return self.sum.reduced() if self.symbols or self.delay.service.may_have_atoms else self

    def _law(self) -> Law:
        return self.sum.law()

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        return self.sum.expect(g, search)

    def _moment(self, k: int, effort: Effort) -> Moment:
        return self.sum.moment(k, effort)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.sum.support()

    def _numeric(self) -> numeric.NumericLaw:
        total, delay = self.sum.numeric().general, self.delay.numeric().general
        if isinstance(delay, numeric.GeometricSumLaw):
            return numeric.CrossingLaw(total, delay, self.delay.rate)
        return total

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        return (yield self.sum, size)

"""The time until a finite Markov chain ends: a phase-type law, a hitting time or a queue's delay."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from enum import Enum
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, ctx

from appl._base.errors import NoClosedForm, PrecisionError
from appl._base.symbols import x
from appl._families.moments import provided
from appl._graph import moments
from appl._graph.derived import derived
from appl._graph.leaves import open_uniforms
from appl._graph.moments import Effort, Moment
from appl._graph.node import Node
from appl._laws import numeric, phase
from appl._laws.law import Array, Floats, Form, Law
from appl._laws.phase.absorption import PhaseType
from appl._numerics.balls import ample_bits, bits_for, earned_balls, precision, refine
from appl._numerics.occupation import Occupation
from appl._numerics.sparse import Matrix, Vector
from appl._symbolic.approximation import from_ball
from appl._symbolic.constants import scalar_ball, short_enough
from appl._symbolic.display import expression
from appl._symbolic.exppoly import key
from appl._symbolic.scalars import Scalar, scalar
from appl._symbolic.signs import known_sign

#: Up to so many phases, the formula of the law is short enough to solve and to integrate.
_FEW_PHASES = 8
#: From so many phases on, float values come sooner from sparse products than from a table.
_MANY_PHASES = 16
#: The most jumps that are simulated, for one variate and for all.
_MOST_JUMPS, _MOST_JUMPS_IN_ALL = 10**4, 5 * 10**7


class Numbers(Enum):
    """What a chain is computed in."""

    EXACT, BALLS, FLOATS = range(3)

    def of(self, value: Scalar) -> Any:
        if self is Numbers.FLOATS:
            return float(refine(lambda: scalar_ball(value), 53, zero=True))
        return value if self is Numbers.EXACT else scalar_ball(value)

    def matrix(self, exact: Matrix) -> Matrix:
        """Each distinct entry is converted once."""
        known: dict[Any, Any] = {}

        def convert(value: Scalar) -> Any:
            name = key(value)
            if name not in known:
                known[name] = self.of(value)
                if self is Numbers.FLOATS and not 1e-300 < abs(known[name]) < 1e300:
                    raise PrecisionError(
                        "for floats, the rates must be from 1e-300 to 1e300; change the unit of time"
                    )
            return known[name]

        return exact if self is Numbers.EXACT else exact.map(convert)


class AbsorptionTime(Node):
    """A subclass defines `_chain`."""

    has_moment_rule = True
    #: Whether time is continuous.
    is_phase_type = True

    def _chain(self, numbers: Numbers) -> PhaseType:
        """With no phase that cannot be reached. The exact one may be NoClosedForm."""
        raise NotImplementedError

    @derived
    def exact_chain(self) -> PhaseType:
        return self._chain(Numbers.EXACT)

    def ball_chain(self) -> PhaseType:
        """With at least the working precision."""
        bits, chain = self.cache.get(("ball chain",), (0, None))
        if bits < ctx.prec:
            self.require_numbers("No closed form was found, and a numeric answer")
            with precision(bits := ample_bits()):
                self.cache[("ball chain",)] = bits, (chain := self._chain(Numbers.BALLS))
        return chain

    @derived
    def float_chain(self) -> PhaseType:
        return self._chain(Numbers.FLOATS)

    def _rounded_chain(self) -> PhaseType:
        """The chain in floats from that in balls, for a method that is not stable in floats."""

        def chances() -> list[arb]:
            chain = self.ball_chain()
            return [chain.atom, *chain.start.values(), *chain.exits.values()]

        earned_balls(chances, 50)
        with precision(53):
            return self.ball_chain().map(float)

    def _rough_chain(self, digits: int) -> PhaseType | None:
        """The chain in wider balls, if there is a quicker way to them that may earn so many digits."""
        return None

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    def _law(self) -> Law:
        return self.exact_chain().law()

    def _law_helps_numerics(self) -> bool:
        with suppress(NoClosedForm):
            return self._phases() <= _FEW_PHASES and len(self.exact_chain()) <= _FEW_PHASES
        return False

    def _phases(self) -> int:
        """Their number, or a bound that is quicker to find."""
        return len(self.exact_chain())

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        if form is Form.IDF and not (self.symbols or point.free_symbols or self._law_helps_numerics()):
            raise NoClosedForm
        if point == 0 and form in (Form.CDF, Form.SF):
            atom = self.exact_chain().atom
            return expression(atom if form is Form.CDF else 1 - atom)
        return super()._value(form, point)

    def _mass(self, point: sp.Expr) -> sp.Expr:
        return self._value(Form.CDF, point) if point == 0 else super()._mass(point)

    def _raw_moments(self, chain: PhaseType, order: int) -> list[Any]:
        return chain.moments(order)

    def _moment(self, k: int, effort: Effort) -> Moment:
        def central(chain: PhaseType) -> Any:
            return moments.mean_or_central(self._raw_moments(chain, k), k)

        try:
            if effort.search or self.symbols or not effort.digits:
                return Moment(short_enough(central(self.exact_chain())))
        except NoClosedForm:
            if self.symbols or not effort.digits:
                raise
        with precision(96):
            if (rough := self._rough_chain(effort.digits)) is not None:
                value = arb(central(rough))
                if value.rad() * 4 * 10**effort.digits < abs(value):
                    return Moment.of(from_ball(value))
        bits = bits_for(effort.digits + 1)
        return Moment.of(from_ball(refine(lambda: arb(central(self.ball_chain())), bits, zero=True)))

    def _discount(self, ratio: sp.Expr) -> sp.Expr:
        """What E ratioᵀ adds to the diagonal of the rates."""
        return sp.expand_log(sp.log(ratio), force=True)

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        base, exponent = g.as_base_exp()
        if base.has(x) or (exponent / x).has(x) or g.has(sp.I) or known_sign(base) != 1:
            return super()._expect(g, search)
        return self._transform(self._discount(base ** (exponent / x)))

    def _transform(self, discount: sp.Expr, *, converges: bool = False) -> sp.Expr:
        chain = self.exact_chain()
        try:
            inverse = Occupation(chain.rates.plus_diagonal(scalar(discount)))
        except ZeroDivisionError:
            return sp.oo
        margins = (
            () if converges or known_sign(discount) == -1 else dict.fromkeys(map(expression, inverse.pivots))
        )
        return provided(lambda: expression(chain.atom + chain.start @ inverse @ chain.exits), *margins)

    def _numeric(self) -> numeric.NumericLaw:
        return phase.PhaseTypeLaw(self.ball_chain)

    def _floats(self) -> Floats:
        def far_logpdf(values: Array) -> Array:
            return np.array(
                [float(sp.log(self.numeric().density(sp.Rational(v), 17))) for v in values.tolist()]
            )

        many = len(chain := self.float_chain()) >= _MANY_PHASES
        return (many and phase.ChainFloats.of(chain, far_logpdf)) or self.numeric().floats

    def _stays(self, rng: np.random.Generator, rates: Array) -> Array:
        return rng.standard_exponential(len(rates)) / rates

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Follow the chain from phase to phase, unless that takes too many jumps."""
        chain = self.float_chain()
        end, rates = len(chain), np.array([-row[i] for i, row in enumerate(chain.rates.rows)])
        with precision(64):
            jumps = self.ball_chain().times_spent(self.ball_chain().start).array(end) @ rates
        if not jumps <= min(_MOST_JUMPS, _MOST_JUMPS_IN_ALL / max(size, 1)) and jumps > 4 * end:
            return self.floats().ppf(open_uniforms(rng, size))
        choices = [
            Vector({j: r for j, r in row.items() if j != i} | {end: chain.exits.get(i, 0.0)})
            for i, row in enumerate(chain.rates.rows)
        ]
        choices.append(chain.start + Vector({end: chain.atom}))
        # Row i of the jump chain covers the interval from i to i + 1.
        limits = np.concatenate(
            [i + (c := np.cumsum([*row.values()])) / c[-1] for i, row in enumerate(choices)]
        )
        targets = np.concatenate([list(row) for row in choices])
        times, running, phases = np.zeros(size), np.arange(size), np.full(size, end)
        while len(running):
            levels = np.minimum(phases + rng.random(len(phases)), np.nextafter(phases + 1, 0))
            phases = targets[np.searchsorted(limits, levels, side="right")]
            running, phases = running[phases < end], phases[phases < end]
            times[running] += self._stays(rng, rates[phases])
        return times


class GivenChain(AbsorptionTime):
    """The time until an exact chain ends."""

    def __init__(self, tag: str, args: Iterable[Any], chain: PhaseType, facts: Iterable[sp.Expr]) -> None:
        self.tag, self.chain = tag, chain.trimmed()
        super().__init__(*args, facts=facts)
        self.may_have_atoms = chain.has_atom

    def _chain(self, numbers: Numbers) -> PhaseType:
        return self.chain.map(numbers.of)

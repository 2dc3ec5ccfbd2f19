"""Nodes that weigh the draws of their operands: truncations and mixtures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.inputs import shown
from appl._kernel import scalars
from appl._kernel.display import expression
from appl._kernel.scalars import scalar, tidy
from appl._kernel.signs import order
from appl._laws import law as laws
from appl._laws.forms import no_mass
from appl._laws.law import Array, Form, Law
from appl._rv import moments
from appl._rv.leaves import open_uniforms
from appl._rv.moments import Effort, Moment
from appl._rv.node import Drawing, Node
from appl._rv.sampling import as_float

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw


class Truncation(Node):
    """X given low ≤ X ≤ high."""

    #: Below this acceptance rate, variates come from inverting the operand's CDF.
    _RAREST = 0.02

    def __init__(self, operand: Node, low: sp.Expr, high: sp.Expr) -> None:
        width = [] if low.is_infinite or high.is_infinite else [high - low]
        super().__init__(
            f"Truncate({operand.label}, {shown(low)}, {shown(high)})", [operand], [low, high], width
        )
        self.operand, self.low, self.high = operand, low, high

    def check(self) -> None:
        """Refuse an interval of probability 0."""
        try:
            self.law()
        except NoClosedForm:
            low, high = self.operand.support()
            if order(self.high, low) < 0 or order(high, self.low) < 0:
                raise no_mass(self.low, self.high) from None

    def _law(self) -> Law:
        return self.operand.law().truncate(self.low, self.high)

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

        return numeric.truncate(self.operand.numeric(), self.low, self.high)

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        low, high = as_float(self.low), as_float(self.high)
        kept, found, tried = [np.empty(0)], 0, 0
        while found < size:
            if tried >= 1000 and found < self._RAREST * tried:
                return self._by_inversion(rng, size, low, high)
            count = min(2**20, int(1.1 * (size - found) * (tried + 1) / (found + 1)) + 16)
            values = yield self.operand, count
            kept.append(values[(values >= low) & (values <= high)])
            found, tried = found + len(kept[-1]), tried + count
        return np.concatenate(kept)[:size]

    def _by_inversion(self, rng: np.random.Generator, size: int, low: float, high: float) -> Array:
        floats, ends = self.operand.floats(), np.array([np.nextafter(low, -np.inf), high])
        lower, upper = floats.cdf(ends), floats.sf(ends)
        levels, inverse = (lower, floats.ppf) if lower[0] < 0.5 else (upper, floats.isf)
        if abs(levels[1] - levels[0]) <= max(
            1e-290, 1e-5 * levels.max()
        ):  # floats cannot resolve the interval
            return self.floats().ppf(open_uniforms(rng, size))
        return inverse(levels[0] + (levels[1] - levels[0]) * open_uniforms(rng, size)).clip(low, high)


class Mixture(Node):
    has_moment_rule = True

    def __init__(self, weights: Sequence[sp.Expr], operands: Sequence[Node]) -> None:
        label = (
            f"Mixture([{', '.join(map(shown, weights[:20]))}], [{', '.join(o.label for o in operands[:20])}])"
        )
        super().__init__(label, operands, weights, weights)
        self.weights = tuple(weights)
        self.cost = max(operand.cost for operand in operands)

    def _law(self) -> Law:
        return laws.mixture(self.weights, [operand.law() for operand in self.operands])

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

        return numeric.mixture(self.weights, [operand.numeric() for operand in self.operands])

    def _average(self, values: Sequence[sp.Expr]) -> sp.Expr:
        parts = [Moment.of(value) for value in values]
        mean = sp.Add(*[w * expression(part.value) for w, part in zip(self.weights, parts, strict=True)])
        return moments.unless(moments.total_excess([part.excess for part in parts]), lambda: tidy(mean))

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        if form in (Form.CDF, Form.SF):
            return self._average([operand.value(form, point) for operand in self.operands])
        return super()._value(form, point)

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        return self._average([operand.expect(g, search) for operand in self.operands])

    def _moment(self, k: int, effort: Effort) -> Moment:
        known = [(scalar(w), o.moments(k, effort)) for w, o in zip(self.weights, self.operands, strict=True)]
        excess = moments.total_excess([own[-1].excess for _, own in known])
        mean = scalars.total(w * own[0].value for w, own in known)
        if k == 1:
            return Moment(mean, excess)
        parts = (w * moments.shifted(moments.centred(own), own[0].value - mean)[k] for w, own in known)
        return Moment(scalars.total(parts), excess)

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        chances = np.array([as_float(weight) for weight in self.weights])
        parts = [np.empty(0)]
        for operand, count in zip(self.operands, rng.multinomial(size, chances / chances.sum()), strict=True):
            parts += [(yield operand, int(count))] if count else []
        return rng.permutation(np.concatenate(parts))

"""A random variable given that it lies in an interval."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplTypeError, ApplValueError, NoClosedForm, UnknownSign
from appl._base.inputs import sequence, shown
from appl._base.registry import builds, exported
from appl._graph.leaves import open_uniforms
from appl._graph.node import Drawing, Node
from appl._graph.variable import RV, as_node, wrap
from appl._laws import numeric
from appl._laws.forms import no_mass
from appl._laws.law import Array, Law
from appl._numerics.floats import as_float
from appl._symbolic.signs import assuming, known_sign, order
from appl._symbolic.user_input import parameter


class Truncation(Node):
    """X given low ≤ X ≤ high."""

    tag = "Truncate"
    #: Below this acceptance rate, variates come from inverting the operand's CDF.
    _RAREST = 0.02

    def __init__(self, operand: Node, low: sp.Expr, high: sp.Expr) -> None:
        width = [] if low.is_infinite or high.is_infinite else [high - low]
        super().__init__(operand, low, high, facts=width)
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

    def _numeric(self) -> numeric.NumericLaw:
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


@builds("Truncate")
@exported
def Truncate(X: Any, low: Any, high: Any = None) -> RV:
    """X given that low ≤ X ≤ high. The ends may be infinite, and may come as one list.

    >>> from appl import *
    >>> Mean(Truncate(ExponentialRV(1), 2, oo))
    3
    """
    if high is None:
        ends = sequence(low, "[low, high]") if isinstance(low, (list, tuple)) else []
        if len(ends) != 2:
            raise ApplTypeError(f"Truncate needs both low and high (which may be oo), got {shown(low)}")
        low, high = ends
    node, low, high = as_node(X), parameter(low, "low", infinite=True), parameter(high, "high", infinite=True)
    with assuming(node.facts):
        finite = not (low.is_infinite or high.is_infinite)
        if low is sp.oo or high is -sp.oo or (finite and known_sign(high - low) == -1):
            raise ApplValueError(f"low must not exceed high, got low = {shown(low)} and high = {shown(high)}")
    truncation = Truncation(node, low, high)
    with assuming(truncation.facts), suppress(UnknownSign):  # a question then checks each case
        truncation.check()
    return wrap(truncation)

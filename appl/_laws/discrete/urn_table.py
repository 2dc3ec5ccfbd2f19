"""An order statistic or a range without replacement that has no exact law, as a table with error bounds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from appl._base.errors import ApplValueError, LimitError, PrecisionError
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._laws import numeric
from appl._laws.discrete import race
from appl._laws.discrete.finite import Finite
from appl._laws.discrete.floats import FloatTable
from appl._laws.discrete.law import measure_of
from appl._laws.discrete.runs import ascending
from appl._laws.discrete.urn import Urn
from appl._laws.forms import form_value
from appl._laws.law import Form
from appl._numerics.balls import ball, compile_ball, precision
from appl._numerics.floats import as_float
from appl._symbolic.approximation import Approximation
from appl._symbolic.signs import order

_BITS = 256
_UNDERFLOW = 1e-300


def _out_of_reach(label: str, reason: str) -> LimitError:
    return LimitError(
        f"the law of {label} is out of reach: {reason}. Truncate the random variable first, "
        "or estimate from .rvs"
    )


class UrnTable:
    """The r-th smallest, or for None the range, of the points drawn from an urn, by quadrature.

    It takes the ascending `values`, and `ranks` is the law of the index into those. A probability has the
    relative error `error`, and is off by at most `lost` besides. `label` names the variable in messages.
    """

    def __init__(self, urn: Urn | None, r: int | None, label: str) -> None:
        if urn is None or urn.window is None:
            raise _out_of_reach(label, "its points cannot be listed as far as they matter")
        self.source, self.window, self.n, self.r, self.label = urn.law, urn.window, urn.n, r, label
        points, masses, lost = urn.window
        if limit := race.limit_passed(len(points), urn.n, r):
            raise _out_of_reach(label, f"it has {len(points)} points that matter, and {limit}")
        chances, error = race.chances(masses, urn.n, r)
        gathered: dict[sp.Expr, Any] = defaultdict(int)
        for place in zip(*np.nonzero(chances), strict=True):
            gathered[points[place[0]] if r else points[place[1]] - points[place[0]]] += chances[place]
        self.values = sorted(gathered, key=None if all(v.is_Rational for v in gathered) else ascending)
        ratios = [gathered[value].as_integer_ratio() for value in self.values]
        common = max(q for _, q in ratios)
        self.ranks = Finite(enumerate(p * (common // q) for p, q in ratios))
        self.error, self.lost = 2 * error, lost + _UNDERFLOW * (not masses.all())

    @cached_property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.source.support()
        if self.r is None:
            return self.values[0], high - low
        if not self.lost:
            return self.values[0], self.values[-1]
        measure = measure_of(self.source)
        return (
            low if low.is_infinite else measure.outermost(-1, self.r)[-1],
            high if high.is_infinite else measure.outermost(1, self.n - self.r + 1)[-1],
        )

    def value(self, form: Form, point: sp.Expr) -> sp.Expr:
        """One of the six forms at a number."""
        if form is Form.IDF:
            return self._quantile(point)
        if form not in (Form.HF, Form.CHF):
            return self._probability(form, point)
        mass, below, above = (self._probability(f, point) for f in (Form.PDF, Form.CDF, Form.SF))
        if form is Form.HF:
            return sp.nan if mass == above == 0 else mass / (mass + above)
        return sp.oo if above == 0 else -sp.log(above if above.evalf() < 0.5 else 1 - below)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        if min(p, 1 - p) < 1e15 * self.lost:
            raise PrecisionError(f"the {shown(p)} quantile of {self.label} lies too far in its tail")
        # A level within the error of a step of the CDF is taken to be that step.
        return self.values[self.ranks.quantile(p - min(p, 1 - p) * sp.Rational(self.error))]

    def _probability(self, form: Form, point: sp.Expr) -> sp.Expr:
        below = sum(order(value, point) <= 0 for value in self.values)
        held = below and order(self.values[below - 1], point) == 0
        value = form_value(self.ranks, form, sp.Integer(below) - (1 if held else sp.S.Half))
        inside = order(self.support[0], point) <= 0 <= order(self.support[1], point)
        past_the_window = self.lost and inside and not 0 < below < len(self.values)
        if value in (0, 1) and not past_the_window:
            return value
        if self.lost > 1e-15 * value:
            raise PrecisionError(f"x = {shown(point)} lies too far in the tail of {self.label}")
        with precision(_BITS):
            return Approximation(ball(value) * arb(1, self.error) + arb(0, self.lost))

    def expect(self, g: sp.Expr, tail_mean: Callable[[sp.Expr, sp.Expr, sp.Expr], sp.Expr] | None) -> sp.Expr:
        """E g. For a polynomial g, `tail_mean(h, a, b)` is E[h(X) | a ≤ X ≤ b] under the source law."""
        if self.lost <= _UNDERFLOW:
            beyond = sp.S.Zero
        elif tail_mean is None:
            reason = "on an infinite support, only the expectations of polynomials are found"
            raise _out_of_reach(self.label, reason)
        else:
            beyond = self._beyond(g, tail_mean)
        function = compile_ball(g)
        with precision(_BITS):
            terms = [function(ball(self.values[i])) * ball(mass) for i, mass in self.ranks.atoms()]
            if not all(term.is_finite() for term in terms):
                raise ApplValueError(f"{shown(g)} is not a finite real number at every value of {self.label}")
            error = arb(0, self.error) * sum(map(abs, terms))
            return Approximation(sum(terms) + error + arb(0, 1) * ball(beyond))

    def _beyond(self, g: sp.Expr, tail_mean: Callable[..., sp.Expr]) -> sp.Expr:
        """A bound on what the samples that reach past the window add to E g."""
        edges = self.window.points[0], self.window.points[-1]
        size = sp.Add(*[abs(c) * (2 * x) ** k for (k,), c in sp.Poly(g, x).terms()])
        bound = size.xreplace({x: max(map(abs, edges))})
        for side, edge, end in zip((-1, 1), edges, self.source.support(), strict=True):
            if edge != end:
                ends = (edge + side * abs(edge) / 10**12, end)[::side]
                bound += tail_mean(size.xreplace({x: sp.Abs(x)}), *ends)
        return 2 * self.window.lost * bound

    def entropy(self) -> sp.Expr:
        with precision(_BITS):
            masses = [ball(mass) * arb(1, self.error) for _, mass in self.ranks.atoms()]
            return Approximation(-sum(m * m.log() for m in masses) + arb(0, 1e6 * self.lost))

    def floats(self) -> FloatTable:
        return FloatTable.of_weights(list(map(as_float, self.values)), self.ranks.weights)

    def numeric(self) -> numeric.NumericLaw:
        table = self.floats()
        reason = "it is known only as a table of limited accuracy, which cannot be built on"
        return numeric.TabulatedLaw(
            table.points, table.masses, self.support, _out_of_reach(self.label, reason)
        )

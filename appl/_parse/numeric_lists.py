"""Typed laws that have no exact form: hazards with no closed integral, and densities with endless kinks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy as sp

from appl._base.inputs import shown
from appl._base.symbols import x
from appl._graph.leaves import open_uniforms
from appl._graph.node import Node
from appl._laws import numeric
from appl._laws.law import Array, Form
from appl._laws.validity import NotALaw, require_divisible, require_not_negative, require_unit_mass
from appl._numerics.balls import ball, compile_ball, precision, rational, to_float
from appl._numerics.ends import End, working_bits
from appl._numerics.isolation import Endless, values_on
from appl._symbolic.branches import Stretch, smooth_stretches
from appl._symbolic.periods import first_waves, period_of
from appl._symbolic.primitives import ImplicitIntegral, primitive
from appl._symbolic.signs import order

#: Where the cumulative hazard passes this, the survivors are too few to matter.
_DEEPEST_HAZARD = 56


class NumericListing(Node):
    """A continuous law by its density or its hazard between breakpoints, with no symbols."""

    tag = "RV"

    def __init__(
        self, formulas: Sequence[sp.Expr], breaks: Sequence[sp.Expr], form: Form, normalize: bool
    ) -> None:
        super().__init__(tuple(formulas), tuple(breaks), ("Continuous", form.value))
        self.formulas, self.breaks, self.form = tuple(formulas), tuple(breaks), form
        self._check(normalize)

    def _stretches(self) -> list[Stretch]:
        """The pieces, cut at their kinks unless those never end."""
        stretches = []
        for f, low, high in zip(self.formulas, self.breaks, self.breaks[1:], strict=False):
            try:
                stretches += smooth_stretches(f, low, high)
            except Endless:
                stretches.append(Stretch(low, high, f))
        return stretches

    def _check(self, normalize: bool) -> None:
        stretches = self._stretches()
        for low, high, f in stretches:
            try:
                parts = smooth_stretches(f, low, high)
            except Endless:
                if values_on(f, low, high).low >= 0:
                    continue
                parts = smooth_stretches(f, *first_waves(f, low, high))
            for part in parts:
                require_not_negative(part.formula, part.low, part.high, f"the {self.form.value}")
        if self.form is Form.PDF:
            total = to_float(sum(numeric.mass_of(f, low, high) for low, high, f in stretches), 18)
            (require_divisible if normalize else require_unit_mass)(total)
            return
        if (period := _period(stretches[-1])) is not None:
            low, high, f = stretches.pop()
            stretches += [*smooth_stretches(f, low, low + period), Stretch(low + period, high, f)]
        ends = [End(f, end, side) for low, high, f in stretches for end, side in ((low, 1), (high, -1))]
        for end in ends:
            last = end is ends[-1]
            if (0 if end.regular else end.divergence()) == (0 if last else 1):
                raise NotALaw(
                    f"the hazard {shown(end.formula)} has {'a' if last else 'no'} finite integral at "
                    f"x = {shown(end.point)}; it must be infinite at the top of the support, and only there"
                )

    def _numeric(self) -> numeric.NumericLaw:
        if self.form is Form.PDF:
            return _normalised([numeric.FormulaPiece(*s) for s in self._stretches()])
        *earlier, (low, _, hazard) = stretches = self._stretches()
        if (period := _period(stretches[-1])) is None:
            return numeric.from_formulas(_by_hazards(stretches)[0])
        # Each period is survived with the same chance, so the number of whole ones is geometric.
        pieces, cycle = _by_hazards(smooth_stretches(hazard, low, low + period))
        left = sp.exp(-cycle * (x / period + 1))
        whole = numeric.from_lattice(left * (sp.exp(cycle) - 1), sp.S.Zero, period, 1 - left, left)
        law = numeric.add(whole, _normalised(pieces))
        pieces, before = _by_hazards(earlier)
        if before == 0:
            return law
        return numeric.mixture([1 - sp.exp(-before), sp.exp(-before)], [_normalised(pieces), law])

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.floats().ppf(open_uniforms(rng, size))


def _normalised(pieces: list[numeric.FormulaPiece]) -> numeric.NumericLaw:
    return numeric.normalised(numeric.from_formulas(pieces))


def _period(stretch: Stretch) -> sp.Expr | None:
    return period_of(stretch.formula) if stretch.low.is_finite and stretch.high.is_infinite else None


def _by_hazards(stretches: Sequence[Stretch]) -> tuple[list[numeric.FormulaPiece], sp.Expr]:
    """The density and the survivor function on each stretch, and the integral of the hazard over all."""
    pieces, before = [], sp.S.Zero
    for low, high, hazard in (part for stretch in stretches for part in _cut_while_alive(stretch)):
        own, whole = _integrals(hazard, low, high)
        alive = sp.exp(-before - own)
        pieces.append(numeric.FormulaPiece(low, high, hazard * alive, sf=alive))
        before += whole
    return pieces, before


def _integrals(hazard: sp.Expr, low: sp.Expr, high: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The integral from `low` to x, and to `high`."""
    if hazard == 0:
        return hazard, hazard
    if not (hazard.is_polynomial(x) and low.is_finite):
        return primitive(hazard, low, high), ImplicitIntegral(hazard, low, high)
    from_low = sp.Poly(hazard.xreplace({x: x + low}), x).integrate().as_expr()
    return from_low.xreplace({x: x - low}), from_low.xreplace({x: high - low})


def _cut_while_alive(stretch: Stretch) -> list[Stretch]:
    """A hazard with endless waves, cut where the survivors get too few to matter, and at its kinks before."""
    low, high, hazard = stretch
    if low.is_infinite or not End(hazard, high, -1).oscillates:
        return [stretch]
    total, length = compile_ball(primitive(hazard, low, high)), (first_waves(hazard, low, high)[1] - low) / 64
    with precision(working_bits(hazard) // 2):
        while order(low + 2 * length, high) < 0 and total(ball(low + length)) < _DEEPEST_HAZARD:
            length = rational(ball(length) * 1.25)
    return [*smooth_stretches(hazard, low, low + length), Stretch(low + length, high, hazard)]

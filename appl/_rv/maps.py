"""Nodes that use one draw of one operand: images under a function, truncations and mixtures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from appl._base.errors import LimitError, NoClosedForm
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._kernel import scalars
from appl._kernel.branches import has_kinks, monotone_branches, value_at
from appl._kernel.display import expression
from appl._kernel.scalars import scalar, size, tidy
from appl._kernel.signs import order, sign_of
from appl._laws import law as laws
from appl._laws.forms import no_mass
from appl._laws.law import Array, Form, Law
from appl._rv import moments
from appl._rv.leaves import Constant, open_uniforms
from appl._rv.moments import Effort, Moment
from appl._rv.node import Drawing, Node, bracketed
from appl._rv.sampling import as_float, combined, vectorised

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw

_LARGEST_COMPOSITION = 1500
_NEGLIGIBLE = 1e-100


def image(node: Node, g: sp.Expr, label: str | None = None) -> Node:
    """The node for g(X)."""
    if isinstance(node, Constant):
        return Constant(value_at(g, node.number))
    if x not in g.free_symbols:
        return Constant(g)
    slope = g.diff(x) if g.is_polynomial(x) else x
    if slope.has(x):
        return Image(node, g, label or f"Transform({node.label}, {shown(g)})")
    return affine(node, slope, g.xreplace({x: sp.S.Zero}))


def affine(node: Node, slope: sp.Expr, shift: sp.Expr) -> Node:
    if isinstance(node, Constant) or slope == 0:
        return Constant(slope * node.number + shift if isinstance(node, Constant) else shift)
    if isinstance(node, Affine):
        node, slope, shift = node.operand, slope * node.slope, slope * node.shift + shift
    return node if (slope, shift) == (1, 0) else Affine(node, slope, shift)


def _is_periodic(g: sp.Expr) -> bool:
    return not g.xreplace(dict.fromkeys(g.atoms(sp.sin, sp.cos), sp.Dummy())).has(x)


class Image(Node):
    """g(X)."""

    def __init__(self, operand: Node, g: sp.Expr, label: str) -> None:
        super().__init__(label, [operand], [g])
        self.operand, self.g = operand, g
        self.lumpy |= has_kinks(g)

    def _reduced(self) -> Node:
        from appl._rv.families import rules

        if isinstance(self.g, sp.Mod) and self.g.args[0] == x and self.g.args[1].is_positive:
            modulus, zero = self.g.args[1], sp.S.Zero
            return affine(FractionalPart(affine(self.operand, 1 / modulus, zero)), modulus, zero)
        return rules.image(self.operand.reduced(), self.g) or self

    def _law(self) -> Law:
        try:
            return self.operand.law().transform(self.g)
        except LimitError as endless:
            from appl._laws.lattice.rounding import rounded

            try:
                return rounded(self.operand.law(), self.g)
            except NoClosedForm:
                if self.symbols:
                    raise endless from None
                raise

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

        law = self.operand.numeric()
        try:
            branches = monotone_branches(self.g, *law.support)
        except LimitError:
            if not _is_periodic(self.g):
                raise
            law = numeric.truncate(law, *self._bulk(law))
            branches = monotone_branches(self.g, *law.support)
        return numeric.transform(law, branches, at=lambda p: value_at(self.g, p))

    def _bulk(self, law: NumericLaw) -> list[sp.Expr]:
        """An interval that holds all but a negligible mass, for a g that oscillates without end."""
        floats, level = self.operand.floats(), np.array([_NEGLIGIBLE])
        far = np.floor(floats.ppf(level)[0]), np.ceil(floats.isf(level)[0])
        return [
            sp.S(int(v)) if end.is_infinite and np.isfinite(v) else end
            for end, v in zip(law.support, far, strict=True)
        ]

    def _composed(self, h: sp.Expr) -> sp.Expr | None:
        """h∘g, for E h(g(X)), unless a long chain of images has made it unwieldy or it has endless steps."""
        if self.g.has(sp.floor, sp.ceiling, sp.Mod, sp.frac):
            return None
        return h.xreplace({x: self.g}) if size(h) * size(self.g) <= _LARGEST_COMPOSITION else None

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        composed = self._composed(g)
        return super()._expect(g, search) if composed is None else self.operand.expect(composed, search)

    def _numeric_expect(self, g: sp.Expr, digits: int) -> sp.Expr:
        composed = self._composed(g)
        return (
            super()._numeric_expect(g, digits)
            if composed is None
            else self.operand.numeric_expect(composed, digits)
        )

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        return vectorised(self.g)((yield self.operand, size).astype(np.float64))


class Affine(Image):
    slope: sp.Expr
    shift: sp.Expr
    has_moment_rule = True

    def __init__(self, operand: Node, slope: sp.Expr, shift: sp.Expr) -> None:
        factor = (
            ""
            if slope == 1
            else "-"
            if slope == -1
            else f"({shown(slope)})*"
            if slope.is_Add
            else f"{shown(slope)}*"
        )
        label = factor + bracketed(operand, 1 if factor else 0) + (f" + {shown(shift)}" if shift != 0 else "")
        super().__init__(operand, slope * x + shift, label.replace("+ -", "- "))
        self.slope, self.shift = slope, shift
        self.precedence = 1 if shift == 0 else 0

    def _law(self) -> Law:
        return self.operand.law().affine(self.slope, self.shift)

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

        return numeric.affine(self.operand.numeric(), self.slope, self.shift)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        turn = sign_of(self.slope)
        low, high = (
            turn * e if e.is_infinite else self.slope * e + self.shift for e in self.operand.support()[::turn]
        )
        return low, high

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        if isinstance(g, sp.exp) and not (g.args[0] / x).has(x):
            inner = self.operand.expect(g.xreplace({x: self.slope * x}), search)
            return inner if inner is sp.oo else inner * g.xreplace({x: self.shift})
        return super()._expect(g, search)

    def _moment(self, k: int, effort: Effort) -> Moment:
        value, excess = self.operand.moment(k, effort)
        value = value * scalar(self.slope) ** k + (scalar(self.shift) if k == 1 else 0)
        return Moment(value, moments.scaled_excess(excess, lambda: sign_of(self.slope) if k % 2 else 1))

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        scaled = (yield self.operand, size) * as_float(self.slope)
        return combined(np.add, scaled, np.array(as_float(self.shift)), clear=self.lumpy)


class FractionalPart(Node):
    def __init__(self, operand: Node) -> None:
        super().__init__(f"Benford({operand.label})", [operand])
        self.operand = operand

    def _law(self) -> Law:
        return self.operand.law().fractional_part()

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

        return numeric.fractional_part(self.operand.numeric())

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        values = yield self.operand, size
        return combined(np.add, values, -np.floor(values), clear=self.lumpy)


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

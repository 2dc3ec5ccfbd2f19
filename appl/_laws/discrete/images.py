"""The law and the expectation of g(X), for a discrete X with runs."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.discrete import closed
from appl._laws.discrete.runs import Atom, DiscreteMeasure, Part, Run
from appl._laws.discrete.series import is_hypergeometric
from appl._laws.discrete.terms import is_closed, is_linear, line_of
from appl._numerics.roots import least_index
from appl._symbolic import scalars
from appl._symbolic.branches import monotone_branches, value_at
from appl._symbolic.display import expression
from appl._symbolic.scalars import ZERO, Scalar, scalar, tidy
from appl._symbolic.signs import known_sign, order


class MonotoneImage(NamedTuple):
    """The image of a run under a function g of its index, which rises (`turn` 1) or falls between `ends`."""

    run: Run
    g: sp.Expr
    turn: int
    ends: tuple[sp.Expr, sp.Expr]

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.ends if self.turn > 0 else self.ends[::-1]

    def _compared(self, k: sp.Expr, value: sp.Expr) -> int:
        spend(1000)
        return self.turn * order(value_at(self.g, k), value)

    def _reaching(self, value: sp.Expr) -> sp.Expr:
        """The first index whose point is at or past a value; infinite if that holds for all, or for none."""
        before, after = (self.turn * order(end, value) for end in self.ends)
        if before > 0 or (before == 0 and self.run.first.is_infinite):
            return -sp.oo
        if after < 0 or (after == 0 and self.run.last.is_infinite):
            return sp.oo
        return least_index(lambda k: self._compared(k, value) >= 0, self.run.first, self.run.last)

    def mass(self, value: sp.Expr) -> Scalar:
        k = self._reaching(value)
        return ZERO if k.is_infinite or self._compared(k, value) else self.run.mass(k)

    def tail(self, value: sp.Expr, side: int) -> Scalar:
        k = self._reaching(value)
        if k.is_infinite:
            return self.run.total() if (k < 0) == (side * self.turn > 0) else ZERO
        level = self.turn > 0 and not self._compared(k, value)
        return self.run.tail(k if level else k - 1, side * self.turn)


def _smooth_parts(measure: DiscreteMeasure, g: sp.Expr) -> tuple[list[Part], list[Atom]]:
    """Runs on which g is smooth, each with its formula, and the images of the points between them."""
    parts: list[Part] = []
    images: list[Atom] = []
    try:
        unrounded = closed.without_rounding(measure, g)
    except NoClosedForm:
        unrounded = [(g, measure.listed())]
    for formula, part in unrounded:
        smooth, atoms = part.cut(formula)
        parts += smooth
        images += [(value_at(formula, point), mass) for point, mass in atoms]
    return parts, images


def expectation(measure: DiscreteMeasure, g: sp.Expr) -> sp.Expr:
    if is_hypergeometric(g) and all(run.count is sp.oo for run in measure.runs) and not is_closed(g):
        with suppress(NoClosedForm):  # a series is simplest from its first term
            images = [(value_at(g, point), mass) for point, mass in measure.atoms]
            return sp.powsimp(_total([(g, measure)], images), deep=True, combine="exp")
    powers = [p for p in g.atoms(sp.Pow) if p.exp.has(x) and p.exp.is_polynomial(x)]
    alternates = any(known_sign(p.base) == -1 for p in powers if not p.base.has(x))
    if alternates and measure.runs and all(run.count is sp.oo for run in measure.runs) and not is_closed(g):
        raise NoClosedForm  # it is real at whole numbers only, so it has no smooth parts
    return _total(*_smooth_parts(measure, g))


def _total(parts: list[Part], images: list[Atom]) -> sp.Expr:
    values = [run.expect(formula) for formula, part in parts for run in part.runs]
    values.append(expression(scalars.total(mass * scalar(value) for value, mass in images)))
    infinite = [value for value in values if value.is_infinite or value is sp.nan]
    value = sp.Add(*(infinite or values))
    return sp.piecewise_fold(value) if value.has(sp.oo, -sp.oo) else tidy(value)


def image(measure: DiscreteMeasure, g: sp.Expr) -> tuple[DiscreteMeasure, list[MonotoneImage]]:
    """The part of g(X) that is again runs and single points, and the part on which g is not linear."""
    parts, atoms = _smooth_parts(measure, g)
    linear, curved = [DiscreteMeasure(atoms=atoms)], []
    for formula, part in parts:
        if is_linear(formula):
            linear.append(part.affine(*line_of(formula)))
            continue
        for run in part.runs:
            points, branches = _branches(run, formula.xreplace({x: run.point(x)}))
            linear.append(points)
            curved += branches
    return DiscreteMeasure.union(linear), curved


def _branches(run: Run, g: sp.Expr) -> tuple[DiscreteMeasure, list[MonotoneImage]]:
    indexed = Run(run.masses, run.first, run.last, weight=run.weight)
    branches = monotone_branches(g, run.first, run.last) if run.first != run.last else []
    corners = {run.first, run.last, *(indexed.position(branch.low) for branch in branches)}
    atoms = [(value_at(g, k), m) for k in corners if not k.is_infinite and (m := indexed.mass(k))]
    curved = []
    for branch in branches:
        inner = indexed.within(branch.low, branch.high, strictly=True)
        if inner and not branch.direction:
            atoms.append((branch.formula, inner.total()))
        elif inner:
            ends = ((inner.first, branch.low_image), (inner.last, branch.high_image))
            start, end = (limit if k.is_infinite else value_at(g, k) for k, limit in ends)
            curved.append(MonotoneImage(inner, g, branch.direction, (start, end)))
    return DiscreteMeasure(atoms=atoms), curved

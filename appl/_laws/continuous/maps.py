"""Measures made from one draw: images under a function, truncations and mixtures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.continuous.measure import Measure
from appl._laws.forms import no_mass
from appl._symbolic import formula, scalars
from appl._symbolic.branches import Branch, inverse_of, monotone_branches, value_at
from appl._symbolic.cancellation import resolved
from appl._symbolic.display import expression
from appl._symbolic.exppoly import End, Endpoints, ExpPoly, Function, polynomial
from appl._symbolic.field import makes_a_huge_power
from appl._symbolic.formula import as_end, as_expressions, classify
from appl._symbolic.piecewise import Piecewise, piecewise_sum
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar, tidy
from appl._symbolic.signs import compare, sign, vanishes


def affine(a: Measure, slope: Scalar, shift: Scalar) -> Measure:
    atoms = [(point * slope + shift, mass) for point, mass in a.atoms]
    if vanishes(slope) or not a.pdf.nonzero():
        return Measure(Piecewise(), [(shift, ONE)] if vanishes(slope) else atoms)
    turn = sign(slope)
    pdf = a.pdf.moved(slope, shift).scaled(turn / slope)
    if not a.knows_cdf:
        return Measure(pdf, atoms)
    return Measure(
        pdf, atoms, cdf=lambda: a.tail(turn).moved(slope, shift), sf=lambda: a.tail(-turn).moved(slope, shift)
    )


def mixture(weights: Sequence[Scalar], parts: Sequence[Measure]) -> Measure:
    weighted = list(zip(weights, parts, strict=True))
    return Measure(
        piecewise_sum([a.pdf.scaled(w) for w, a in weighted]),
        [(point, mass * w) for w, a in weighted for point, mass in a.atoms],
        cdf=lambda: piecewise_sum([a.cdf.scaled(w) for w, a in weighted]),
    )


def truncate(a: Measure, low: End, high: End) -> Measure:
    atoms = [
        (point, mass)
        for point, mass in a.atoms
        if (low is None or compare(low, point) <= 0) and (high is None or compare(point, high) <= 0)
    ]
    one_point = low is not None and high is not None and compare(low, high) == 0
    pdf = Piecewise() if one_point else a.pdf.restricted(low, high)
    if not (atoms or pdf.nonzero()):
        raise no_mass(*as_expressions((low, high)))
    before = ZERO if low is None else a.cdf.at(low) - a.mass(low)
    chance = resolved((ONE if high is None else a.cdf.at(high)) - before)
    if vanishes(chance):
        raise no_mass(*as_expressions((low, high)))

    def cdf() -> Piecewise:
        inner = (a.cdf + Piecewise.step(None, -before)).restricted(low, high).scaled(1 / chance)
        return inner if high is None else inner + Piecewise.step(high, ONE)

    return Measure(pdf.scaled(1 / chance), [(point, mass / chance) for point, mass in atoms], cdf=cdf)


class _InverseBranch(NamedTuple):
    """A monotone branch over one piece of a density, and its inverse on the image."""

    branch: Branch
    density: Function
    image: Endpoints
    back: sp.Expr

    def composed(self, f: Function, factor: sp.Expr = sp.S.One) -> Function:
        """y ↦ f(x(y))·factor."""
        slope = self.back.diff(x)
        if not slope.has(x):
            moved = formula.affine(f, scalar(slope), scalar(self.back.xreplace({x: sp.S.Zero})))
            return moved.scaled(scalar(factor))
        exponents = (e.args[0].xreplace({x: self.back}) for e in f.expression().atoms(sp.exp))
        if self.back.has(sp.log) and any(map(makes_a_huge_power, exponents)):
            raise NoClosedForm
        return classify(_cancelled(f.expression().xreplace({x: self.back}) * factor, self.image), self.image)

    def pdf(self) -> Piecewise:
        """What the branch adds to the density of the image."""
        jacobian = tidy(self.branch.direction * self.back.diff(x))
        return Piecewise.on(*self.image, self.composed(self.density, jacobian))


def _cancelled(expr: sp.Expr, image: Endpoints) -> sp.Expr:
    """Let SymPy undo log(exp(x)) and the like, which it does only for a variable that it knows is real."""
    if any(makes_a_huge_power(e.args[0]) for e in expr.atoms(sp.exp)):
        return expr
    positive = image[0] is not None and expression(image[0]).is_nonnegative
    variable = sp.Dummy(positive=True) if positive else sp.Dummy(real=True)
    result = expr.xreplace({x: variable}).xreplace({variable: x})
    return expr if result.has(sp.Abs, sp.sign) else result


def transform(a: Measure, g: sp.Expr) -> Measure:
    atoms = [(scalar(value_at(g, expression(point))), mass) for point, mass in a.atoms]
    inverses = []
    for low, high, f in a.pdf.nonzero():
        for branch in monotone_branches(g, *as_expressions((low, high))):
            if branch.direction:
                start, stop = branch.image
                back = inverse_of(branch)
                inverses.append(_InverseBranch(branch, f, (as_end(start), as_end(stop)), back))
            else:
                atoms.append((scalar(branch.formula), _chance(a, f, branch)))

    def cdf() -> Piecewise:
        return piecewise_sum([Measure(Piecewise(), atoms).cdf, *(_branch_cdf(a, b) for b in inverses)])

    return Measure(piecewise_sum([b.pdf() for b in inverses]), atoms, cdf=cdf)


def _levels(a: Measure, branch: Branch) -> tuple[Scalar, Scalar]:
    """The mass of the density to the left of each end of a branch."""
    cdf, low, high = a.continuous_cdf, as_end(branch.low), as_end(branch.high)
    return ZERO if low is None else cdf.at(low, 1), a.continuous_mass if high is None else cdf.at(high, 1)


def _chance(a: Measure, f: Function, branch: Branch) -> Scalar:
    if f.closed:
        return f.integral(as_end(branch.low), as_end(branch.high))
    before, after = _levels(a, branch)
    return after - before


def _branch_cdf(a: Measure, inverse: _InverseBranch) -> Piecewise:
    """y ↦ P(X is on the branch and g(X) ≤ y), for the density alone."""
    branch, cdf = inverse.branch, a.continuous_cdf
    before, after = _levels(a, branch)
    inner = cdf.after(as_end(branch.low))
    start = before if branch.direction > 0 else after
    rising = formula.add(inverse.composed(inner), ExpPoly.constant(-start)).scaled(ONE * branch.direction)
    return Piecewise.on(*inverse.image, rising, ExpPoly.constant(after - before))


def fractional_part(a: Measure) -> Measure:
    """Fold the line onto [0, 1). An exponential tail folds as a geometric series."""
    ends = [expression(b) for b in a.pdf.breaks] or [sp.S.Zero]
    if not all(end.is_number for end in ends):
        raise NoClosedForm
    first, last = int(sp.floor(ends[0])), int(sp.ceiling(ends[-1]))
    spend((last - first) * (200 + 20 * len(ends)))
    tails = _folded_tail(a.pdf.functions[0], first - 1, -1), _folded_tail(a.pdf.functions[-1], last, 1)
    parts = [a.pdf.restricted(ONE * k, ONE * (k + 1)).moved(ONE, -ONE * k) for k in range(first, last)]
    pdf = piecewise_sum([*parts, *(Piecewise.on(ZERO, ONE, tail) for tail in tails)])
    return Measure(pdf, [(p - scalar(sp.floor(expression(p))), m) for p, m in a.atoms])


def _folded_tail(f: Function, start: int, side: int) -> ExpPoly:
    """Σₖ f(x + start + side·k): each p(x)·eᵃˣ becomes q(x)·eᵃˣ with q(x) - e^(side·a)·q(x + side) = p(x)."""
    if not isinstance(f, ExpPoly):
        raise NoClosedForm
    terms = []
    for rate, poly in f.affine(ONE, ONE * start).terms:
        ratio, q = scalars.exp(rate * side), poly.coeffs()
        for k in reversed(range(len(q))):
            higher = scalars.total(q[j] * math.comb(j, k) * side ** (j - k) for j in range(k + 1, len(q)))
            q[k] = (q[k] + ratio * higher) / (1 - ratio)
        terms.append((rate, polynomial(q)))
    return ExpPoly(terms)

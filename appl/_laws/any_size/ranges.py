"""The law of the largest less the smallest of n draws.

Let the smallest be at s. With D = F(s + w) - F(s), all the others are within w of it with the chance
n·f(s)·Dⁿ⁻¹ ds on a density, and (D + m)ⁿ - Dⁿ at a point mass m.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, cmp_to_key
from itertools import pairwise, product
from typing import NamedTuple

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.any_size.listed import (
    ONE,
    ZERO,
    Line,
    ListedLaw,
    at,
    atoms_of,
    lines_of,
    raised,
    standing_total,
    with_gaps,
)
from appl._laws.law import Form, Law
from appl._laws.standing import NumericIntegral, verbatim
from appl._symbolic.bound import bound_symbol
from appl._symbolic.branches import smooth_stretches, value_at
from appl._symbolic.examples import interior_point
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import order

_rising = cmp_to_key(order)


class Forms(NamedTuple):
    pdf: sp.Expr
    cdf: sp.Expr
    sf: sp.Expr


def range_law(own: Law, n: sp.Expr) -> ListedLaw:
    lines = atoms_of(own) or list(lines_of(own))
    if all(line.step is None for line in lines):
        return RangeLaw(own, lines, n)
    if len(lines) > 1 or lines[0].high is not sp.oo or lines[0].low.is_infinite:
        raise NoClosedForm
    return LatticeRangeLaw(lines[0], n)


def mean_range(own: Law, n: sp.Expr) -> sp.Expr:
    """The integral of the chance 1 - Fⁿ - Sⁿ that a point lies between the smallest and the largest draw."""
    lines = with_gaps(atoms_of(own) or list(lines_of(own)))
    if len(lines) > 1 and any(line.step is not None for line in lines):
        raise NoClosedForm
    parts = []
    for line in (line for line in lines if line.low != line.high):
        inside = 1 - raised(line.cdf, n) - raised(line.sf, n)
        if inside.has(x):
            parts.append((line.step or 1) * standing_total(inside, line))
        else:
            parts.append((line.high - line.low) * inside)
    return verbatim(sp.Add(*parts))


def _both_ends(between: sp.Expr, first: sp.Expr, last: sp.Expr, n: sp.Expr) -> sp.Expr:
    """The chance that n draws take both of two points, and otherwise lie between them."""
    parts = ((first + last, 1), (first, -1), (last, -1), (ZERO, 1))
    return sp.Add(*[side * raised(tidy(between + more), n) for more, side in parts])


class RangeLaw(ListedLaw):
    """For pieces of a density and finitely many point masses."""

    def __init__(self, own: Law, lines: list[Line], n: sp.Expr) -> None:
        self.own, self.n, self.discrete = own, n, own.discrete
        self.atoms = [line for line in lines if not line.is_density]
        self.densities = [line for line in lines if line.is_density]
        beyond = [] if lines[-1].high is sp.oo else [Line(lines[-1].high, sp.oo, ZERO, ONE, ZERO)]
        #: From the low end of the support up, with no gap.
        self.pieces = [line for line in with_gaps(lines) if line.is_density] + beyond
        self.s = bound_symbol("uvw", n, *(f for line in lines for f in line[:5]))

    def lines(self) -> Iterator[Line]:
        for low, high in pairwise([*self._widths, sp.oo]):
            if (mass := self.mass(low)) != 0:
                yield Line(low, low, mass, self.cdf(low), self.sf(low))
            if order(low, self.support()[1]) < 0 and not self.discrete:
                forms = self._formulas(interior_point(low, high, sp.S.Half))
                yield from [Line(low, high, *forms)] * (forms.pdf != 0)

    @cached_property
    def _widths(self) -> list[sp.Expr]:
        """The distances between breakpoints, at which the formulas change."""
        ends = [piece.low for piece in self.pieces if not piece.low.is_infinite]
        spend(100 * len(ends) ** 2)
        return sorted({ZERO, *(tidy(b - a) for i, a in enumerate(ends) for b in ends[i:])}, key=_rising)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.own.support()
        return ZERO, sp.oo if low.is_infinite or high.is_infinite else high - low

    def mass(self, value: sp.Expr) -> sp.Expr:
        if not self.atoms or order(value, ZERO) <= 0:
            return sp.Add(*[a.pdf**self.n for a in self.atoms if value == 0])
        spend(1000 * len(self.atoms))
        ends = ((a, a.low + value, self.own.mass(a.low + value)) for a in self.atoms)
        return sp.Add(
            *[_both_ends(self.own.cdf(b) - m - a.cdf, a.pdf, m, self.n) for a, b, m in ends if m != 0]
        )

    def density(self, value: sp.Expr) -> sp.Expr:
        if self.discrete or order(value, ZERO) < 0 or order(value, self.support()[1]) > 0:
            return ZERO
        return at(self._formulas(self._just_past(value)).pdf, value)

    def cdf(self, value: sp.Expr) -> sp.Expr:
        if order(value, ZERO) <= 0:
            return self.mass(value)
        if order(value, self.support()[1]) >= 0:
            return ONE
        return at(self._formulas(self._just_past(value)).cdf, value)

    def sf(self, value: sp.Expr) -> sp.Expr:
        if self.discrete or order(value, ZERO) <= 0 or order(value, self.support()[1]) >= 0:
            return 1 - self.cdf(value)
        return at(self._formulas(self._just_past(value)).sf, value)

    def expect(self, g: sp.Expr) -> sp.Expr:
        if x not in g.free_symbols:
            return g
        if self.discrete:
            return verbatim(sp.Add(*[value_at(g, w) * self.mass(w) for w in self._widths]))
        parts, w = (
            [],
            bound_symbol("wvt", g, self.s, *self.own.support(), self.n, *(p.pdf for p in self.pieces)),
        )
        for line in self.lines():
            if not line.is_density:
                parts.append(value_at(g, line.low) * line.pdf)
                continue
            for low, high, f in smooth_stretches(g, line.low, line.high):
                for term in sp.Add.make_args(line.pdf):
                    factor, rest = (f * term).as_independent(x, as_Add=False)
                    inner = next(iter(rest.atoms(sp.Integral)), None)
                    rest = rest if inner is None else rest.xreplace({inner: inner.function})
                    whole = NumericIntegral(rest, *(inner.limits if inner else ()), (x, low, high))
                    parts.append(factor * whole.xreplace({x: w}))
        return sp.Add(*parts)

    def _just_past(self, value: sp.Expr) -> sp.Expr:
        """A width that has the formulas of this one, and is not a distance between breakpoints."""
        spans = [(a, b) for a, b in pairwise([*self._widths, sp.oo]) if order(a, self.support()[1]) < 0]
        return interior_point(*next((s for s in spans if order(value, s[1]) < 0), spans[-1]), sp.S.Half)

    def _piece_at(self, point: sp.Expr) -> Line | None:
        return next((p for p in reversed(self.pieces) if order(p.low, point) <= 0), None)

    def _formulas(self, w: sp.Expr) -> Forms:
        """The formulas at the widths x around w. The SF has its own, as 1 - CDF cancels in the tail."""
        spend(3000 * (len(self.atoms) + len(self.densities) * len(self.pieces)))
        parts = [part for atom in self.atoms for part in self._with_atom(atom, w)]
        for near, far in product(self.densities, self.pieces):
            if not (_is_later(far.low - w, near.high, True) or _is_later(near.low, far.high - w, True)):
                low = far.low - x if _is_later(far.low - w, near.low) else near.low
                high = far.high - x if _is_later(near.high, far.high - w) else near.high
                parts.append(self._between(near, far, low, high))
        return Forms(*(sp.Add(*column) for column in zip(*parts, strict=True)))

    def _with_atom(self, atom: Line, w: sp.Expr) -> Iterator[Forms]:
        """The parts in which a point mass is the smallest draw, and the density's where it is the largest."""
        n = self.n
        for side in (1, -1):
            if (far := self._piece_at(atom.low + side * w)) is None:
                continue
            f, F = (e.xreplace({x: atom.low + side * x}) for e in (far.pdf, far.cdf))
            inner = tidy(F - atom.cdf if side > 0 else atom.cdf - atom.pdf - F)
            outer = tidy(inner + atom.pdf)
            yield Forms(n * f * (outer ** (n - 1) - inner ** (n - 1)), ZERO, ZERO)
            if side > 0:
                within = raised(outer, n) - raised(inner, n)
                yield Forms(ZERO, within, raised(tidy(atom.sf + atom.pdf), n) - raised(atom.sf, n) - within)

    def _between(self, near: Line, far: Line, low: sp.Expr, high: sp.Expr) -> Forms:
        """The part with the smallest draw s from `low` to `high` on one piece, and s + x on another."""
        n, (f, F, S) = self.n, (e.xreplace({x: self.s}) for e in near[2:5])
        g, G = (e.xreplace({x: self.s + x}) for e in (far.pdf, far.cdf))
        if g == 0:
            a, b = (self._level(near, end) for end in (low, high))
            within, first = (raised(tidy(top - a), n) - raised(tidy(top - b), n) for top in (G, ONE))
            return Forms(ZERO, within, first - within)
        D = tidy(G - F)
        return Forms(
            n * (n - 1) * self._integral(f * g * D ** (n - 2), low, high),
            n * self._integral(f * D ** (n - 1), low, high),
            n * self._integral(f * (raised(S, n - 1) - D ** (n - 1)), low, high),
        )

    @staticmethod
    def _level(piece: Line, point: sp.Expr) -> sp.Expr:
        return ZERO if point is -sp.oo else piece.cdf.xreplace({x: point})

    def _integral(self, f: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        factor, f = f.as_independent(self.s, as_Add=False)
        return factor * (high - low if f == 1 else NumericIntegral(f, (self.s, low, high)))


def _is_later(a: sp.Expr, b: sp.Expr, or_equal: bool = False) -> bool:
    a, b = (next(iter(e.atoms(type(sp.oo), type(-sp.oo))), e) for e in (a, b))  # oo - w stays a sum
    return order(a, b) > -or_equal


class LatticeRangeLaw(ListedLaw):
    """For evenly spaced points from some point up."""

    discrete = True

    def __init__(self, line: Line, n: sp.Expr) -> None:
        assert line.step is not None
        self.step, k = line.step, bound_symbol("kji", n, *line[:5])
        s = line.low + self.step * k
        here, above = (f.xreplace({x: s}) for f in (line.pdf, line.sf))
        inner = above - line.sf.xreplace({x: s + x})
        self.ties = sp.Sum(here**n, (k, 0, sp.oo))
        self.within = sp.Sum((inner + here) ** n - inner**n, (k, 0, sp.oo))
        beyond = (above + here) ** n - above**n - (inner + here) ** n + inner**n
        self.beyond = sp.Sum(beyond, (k, 0, sp.oo))
        last = line.pdf.xreplace({x: s + x})
        self.masses = sp.Sum(_both_ends(inner - last, here, last, n), (k, 0, sp.oo))

    def lines(self) -> Iterator[Line]:
        yield Line(ZERO, ZERO, self.ties, self.ties, 1 - self.ties)
        yield Line(self.step, sp.oo, self.masses, self.within, self.beyond, self.step)

    def mass(self, value: sp.Expr) -> sp.Expr:
        if not (steps := tidy(value / self.step)).is_number:
            raise NoClosedForm
        return ZERO if steps < 0 or not steps.is_Integer else at(self.masses, value) if steps else self.ties

    def density(self, value: sp.Expr) -> sp.Expr:
        return ZERO

    def _tail(self, form: Form, value: sp.Expr, before: sp.Expr) -> sp.Expr:
        return super()._tail(form, self.step * sp.floor(value / self.step), before)

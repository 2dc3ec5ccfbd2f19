"""The law of the r-th smallest of n draws. Its CDF is that of a beta(r, n + 1 - r) variable, at F."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import AssumptionError, NoClosedForm
from appl._base.symbols import x
from appl._laws.any_size import beta_means
from appl._laws.any_size.beta_means import Margin, beta_cdf, mean_between, terms_of, unless_divergent
from appl._laws.any_size.listed import (
    ONE,
    ZERO,
    Line,
    ListedLaw,
    atoms_of,
    lines_of,
    mean_of_atoms,
    raised,
    standing_total,
)
from appl._laws.forms import cumulative_hazard, hazard
from appl._laws.law import Form, Law, Row
from appl._symbolic.branches import smooth_stretches, value_at
from appl._symbolic.limits import limit
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import known_sign, order, sign_of


class Rank(NamedTuple):
    """A draw's places from the bottom and from the top, r and s = n + 1 - r, and its law in terms of F."""

    r: sp.Expr
    s: sp.Expr

    def cdf(self, below: sp.Expr, above: sp.Expr) -> sp.Expr:
        return beta_cdf(self.r, self.s, below, above)

    def sf(self, below: sp.Expr, above: sp.Expr) -> sp.Expr:
        return beta_cdf(self.s, self.r, above, below)

    def density(self, f: sp.Expr, below: sp.Expr, above: sp.Expr) -> sp.Expr:
        powers = raised(below, self.r - 1) * raised(above, self.s - 1) * f
        rates = [factor for factor in sp.Mul.make_args(powers) if isinstance(factor, sp.exp)]
        merged = sp.exp(sp.factor_terms(sp.Add(*[factor.args[0] for factor in rates]).expand()))
        rest = [factor for factor in sp.Mul.make_args(powers) if factor not in rates]
        return sp.Mul(beta_means.inverse_beta(*self), merged, *rest)

    def mass(self, mass: sp.Expr, below: sp.Expr, above: sp.Expr) -> sp.Expr:
        before = tidy(below - mass), tidy(above + mass)
        if self.r.is_Integer:
            return self.sf(*before) - self.sf(below, above)
        return self.cdf(below, above) - self.cdf(*before)

    def level(self, p: sp.Expr) -> sp.Expr:
        """The value of F at which the CDF is p."""
        if self.s == 1:
            return p ** (1 / self.r)
        if self.r == 1:
            return 1 - (1 - p) ** (1 / self.s)
        if self.r == self.s and 2 * p == 1:
            return p
        raise NoClosedForm

    def value(
        self, form: Form, own: Callable[[Form], sp.Expr], mass: sp.Expr, at_pole: Callable[[], sp.Expr]
    ) -> sp.Expr:
        """A form other than the IDF at a point, from the forms of one draw and its mass there.

        `at_pole` gives the density at an end of the support where that of one draw is infinite.
        """
        tails = own(Form.CDF), own(Form.SF)
        if form in (Form.CDF, Form.SF):
            return self.cdf(*tails) if form is Form.CDF else self.sf(*tails)
        if form is Form.CHF:
            return self.cumulative_hazard(*tails)
        if mass != 0:
            height = self.mass(mass, *tails)
            at_risk = self.sf(tidy(tails[0] - mass), tidy(tails[1] + mass))
            return height if form is Form.PDF else hazard(height, at_risk)
        if form is Form.HF and tails[1] == 0:
            return sp.Piecewise((own(Form.HF), sp.Eq(self.s, 1)), (sp.nan, True))
        if form is Form.HF and self.r == 1:
            return self.s * own(Form.HF)
        f = own(Form.PDF)
        height = self.density(f, *tails) if not f.is_infinite else at_pole() if 0 in tails else f
        return height if form is Form.PDF else hazard(height, self.sf(*tails))

    def cumulative_hazard(self, below: sp.Expr, above: sp.Expr) -> sp.Expr:
        if above == 0:
            return sp.oo
        return self.s * cumulative_hazard(above) if self.r == 1 else -sp.log(self.sf(below, above))


class RankLaw(ListedLaw):
    def __init__(self, own: Law, place: Rank) -> None:
        if isinstance(own, RankLaw) and (place.r == own.place.r == 1 or place.s == own.place.s == 1):
            place = Rank(place.r * own.place.r, place.s * own.place.s)  # an extreme of extremes
            own = own.own
        self.own: Law = own
        self.place: Rank = place
        self.discrete = own.discrete

    def _line(self, line: Line) -> Line:
        tails, place = (line.cdf, line.sf), self.place
        height = (place.density if line.is_density else place.mass)(line.pdf, *tails)
        return line._replace(pdf=height, cdf=place.cdf(*tails), sf=place.sf(*tails))

    def lines(self) -> Iterator[Line]:
        return map(self._line, lines_of(self.own))

    def rows(self, form: Form) -> Iterator[Row]:
        if form is not Form.IDF:
            yield from super().rows(form)
            return
        for low, high, f, _ in self.own.rows(form):
            ends = [self.place.cdf(end, 1 - end) for end in (low, high)]
            yield Row(ends[0], ends[1], f.xreplace({x: self.place.level(x)}) if f.has(x) else f)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.own.support()

    def _tails(self, value: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        return self.own.cdf(value), self.own.sf(value)

    def mass(self, value: sp.Expr) -> sp.Expr:
        mass = self.own.mass(value)
        return ZERO if mass == 0 else self.place.mass(mass, *self._tails(value))

    def density(self, value: sp.Expr) -> sp.Expr:
        f, tails = self.own.density(value), self._tails(value)
        if not f.is_infinite:
            return self.place.density(f, *tails)
        return self._at_pole(value, 1 if tails[0] == 0 else -1) if 0 in tails else f

    def _at_pole(self, end: sp.Expr, side: int) -> sp.Expr:
        """If one draw is within d of the end with the chance c·dᵃ, the m-th has a density like dᵃᵐ⁻¹."""
        line, d, m = list(lines_of(self.own))[-(side < 0)], side * (x - end), self.place[side < 0]
        tail = line.cdf if side > 0 else line.sf
        if not (a := limit(d * line.pdf / tail, end, side)).is_Rational or a == 0:
            raise NoClosedForm
        level = beta_means.inverse_beta(*self.place) * a * limit(tail / d**a, end, side) ** m
        return sp.Piecewise((0, m > 1 / a), (level, sp.Eq(m, 1 / a)), (sp.oo, True))

    def cdf(self, value: sp.Expr) -> sp.Expr:
        return self.place.cdf(*self._tails(value))

    def sf(self, value: sp.Expr) -> sp.Expr:
        return self.place.sf(*self._tails(value))

    def quantile(self, p: sp.Expr) -> sp.Expr:
        level = self.place.level(p)
        if level.is_number:
            return self.own.quantile(level)
        *first, last = self.own.rows(Form.IDF)
        cases = [(row.formula.xreplace({x: level}), level <= row.high) for row in first]
        return sp.Piecewise(*cases, (last.formula.xreplace({x: level}), True))

    def affine(self, slope: sp.Expr, shift: sp.Expr) -> RankLaw:
        return RankLaw(self.own.affine(slope, shift), Rank(*self.place[:: sign_of(slope)]))

    def order_stat(self, n: int, r: int) -> Law:
        return RankLaw(self, Rank(sp.Integer(r), sp.Integer(n + 1 - r)))

    def expect(self, g: sp.Expr, *, closed: bool = False) -> sp.Expr:
        """E g(X). Unless it must be `closed`, a part with no closed form is an Integral or a Sum."""
        if x not in g.free_symbols:
            return g
        if (atoms := atoms_of(self.own)) is not None:
            return mean_of_atoms(
                g, [self._line(atom) for atom in atoms], from_top=not self.place.r.is_Integer
            )
        values: list[sp.Expr] = []
        margins: list[Margin] = []
        for line in lines_of(self.own):
            spend(3000)
            if line.low == line.high:
                values.append(value_at(g, line.low) * self._line(line).pdf)
                continue
            for low, high, f in smooth_stretches(g, *line[:2]) if line.is_density else [(*line[:2], g)]:
                try:
                    value, own = self._closed_part(f, line, low, high)
                except (NoClosedForm, AssumptionError):
                    if closed:
                        raise NoClosedForm from None
                    value, own = self._standing_part(f, line, low, high)
                values.append(value)
                margins += own
        return unless_divergent(tidy(sp.Add(*values)), margins)

    def _inverse(self, line: Line) -> Row:
        """The quantile function on a piece of the density."""
        if not line.is_density:
            raise NoClosedForm
        return next(
            row for own, row in zip(lines_of(self.own), self.own.rows(Form.IDF), strict=False) if own == line
        )

    def _closed_part(
        self, g: sp.Expr, line: Line, low: sp.Expr, high: sp.Expr
    ) -> tuple[sp.Expr, list[Margin]]:
        if g == 0:
            return ZERO, []
        if x not in g.free_symbols and line.is_density:
            levels = [limit(line.cdf, end, side) for end, side in ((low, 1), (high, -1))]
            return mean_between(terms_of(g), self.place.r, self.place.s, *levels)
        row = self._inverse(line)
        start = row.low if low == line.low else tidy(line.cdf.xreplace({x: low}))
        stop = row.high if high == line.high else tidy(line.cdf.xreplace({x: high}))
        return mean_between(terms_of(g.xreplace({x: row.formula})), self.place.r, self.place.s, start, stop)

    def _standing_part(
        self, g: sp.Expr, line: Line, low: sp.Expr, high: sp.Expr
    ) -> tuple[sp.Expr, list[Margin]]:
        term, margins = g * self._line(line).pdf, []
        for end, count in zip((low, high), self.place, strict=True):
            with suppress(NoClosedForm, AssumptionError):
                margins += _power_tail(g, line.pdf, end, count) if end.is_infinite else []
        return standing_total(term, line._replace(low=low, high=high)), margins

    def entropy(self) -> sp.Expr:
        """That of the beta variable U, plus E log Q′(U) for the quantile function Q."""
        (r, s), (row, *others) = self.place, self.own.rows(Form.IDF)
        if others or self.discrete:
            raise NoClosedForm
        surprise = sp.log(sp.together(row.formula.diff(x))) - (r - 1) * sp.log(x) - (s - 1) * sp.log(1 - x)
        return tidy(mean_between(terms_of(surprise), r, s)[0]) - sp.log(beta_means.inverse_beta(r, s))


def _power_tail(g: sp.Expr, pdf: sp.Expr, end: sp.Expr, count: sp.Expr) -> list[Margin]:
    """If one draw's tail is like |x|⁻ᵃ, that of the m-th draw from the end is like |x|⁻ᵃᵐ."""
    light = (sp.exp, sp.factorial, sp.gamma, sp.binomial)
    if not g.is_polynomial(x) or any(f.has(x) for f in pdf.atoms(*light)):
        raise NoClosedForm
    side, poly = order(end, ZERO), sp.Poly(g, x)
    index = -1 - _degree(pdf)
    if known_sign(index - poly.degree()) == 1 or known_sign(index * count - poly.degree()) == 1:
        return []
    return [(index * count - poly.degree(), sign_of(poly.LC()) * side ** poly.degree() * sp.oo)]


def _degree(f: sp.Expr) -> sp.Expr:
    """The d for which f is like |x|ᵈ far out, for a product of powers of sums."""
    if x not in f.free_symbols or f == x:
        return ONE if f == x else ZERO
    if f.is_polynomial(x):
        return sp.degree(f, x)
    if f.is_Mul:
        return sp.Add(*map(_degree, f.args))
    if f.is_Pow and not f.exp.has(x):
        return f.exp * _degree(f.base)
    if f.is_Add and len(moving := [term for term in f.args if term.has(x)]) == 1:
        return degree if sign_of(degree := _degree(moving[0])) > 0 else ZERO
    raise NoClosedForm

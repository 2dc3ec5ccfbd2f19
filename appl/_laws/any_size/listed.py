"""A law that is a list of formulas with a symbol in their exponents."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.continuous import PiecewiseLaw
from appl._laws.discrete.finite import discrete_law
from appl._laws.forms import cumulative_hazard, hazard
from appl._laws.law import Form, Law, Row
from appl._laws.standing import FiniteSum, NumericIntegral, verbatim
from appl._symbolic.bound import bound_symbol
from appl._symbolic.branches import value_at
from appl._symbolic.scalars import size, tidy
from appl._symbolic.signs import known_sign, order, with_facts

ZERO, ONE = sp.S.Zero, sp.S.One

_MOST_LISTED, _LARGEST_SPLIT = 40, 150


class Line(NamedTuple):
    """A `Row` in three forms at once: a piece of the density, a point mass, or evenly spaced masses."""

    low: sp.Expr
    high: sp.Expr
    pdf: sp.Expr
    cdf: sp.Expr
    sf: sp.Expr
    step: sp.Expr | None = None

    @property
    def is_density(self) -> bool:
        return self.low != self.high and self.step is None

    def formula(self, form: Form) -> sp.Expr:
        if form is Form.HF:
            return hazard(self.pdf, self.sf if self.is_density else self.sf + self.pdf)
        if form is Form.CHF:
            return cumulative_hazard(self.sf)
        return {Form.PDF: self.pdf, Form.CDF: self.cdf, Form.SF: self.sf}[form]


def lines_of(law: Law) -> Iterator[Line]:
    if isinstance(law, ListedLaw):
        yield from law.lines()
        return
    for rows in zip(law.rows(Form.PDF), law.rows(Form.CDF), law.rows(Form.SF), strict=False):
        if len({(row.low, row.high, row.step) for row in rows}) > 1:
            raise NoClosedForm
        yield Line(rows[0].low, rows[0].high, rows[0].formula, rows[1].formula, rows[2].formula, rows[0].step)


def atoms_of(law: Law) -> list[Line] | None:
    """The points of a discrete law one by one, if they are listed or few."""
    if not law.discrete:
        return None
    atoms = []
    for line in lines_of(law):
        if line.step is None:
            atoms.append(line)
            continue
        if not ((count := (line.high - line.low) / line.step).is_Integer and count < _MOST_LISTED):
            return None
        points = (line.low + k * line.step for k in range(count + 1))
        atoms += [Line(p, p, law.mass(p), law.cdf(p), law.sf(p)) for p in points]
    return atoms


def mean_of_atoms(g: sp.Expr, atoms: list[Line], *, from_top: bool) -> sp.Expr:
    """E g(X), summed by parts against the CDF from the top, or against the SF from the bottom."""
    heights = [value_at(g, atom.low) for atom in atoms]
    if any(height.has(sp.oo, -sp.oo, sp.zoo, sp.nan) for height in heights):
        raise NoClosedForm
    steps = [(b - a, atom) for a, b, atom in zip(heights, heights[1:], atoms, strict=False)]
    terms = [-step * atom.cdf if from_top else step * atom.sf for step, atom in steps]
    total = sp.Add(heights[-1 if from_top else 0], *terms)
    return total if len(atoms) < 3 else verbatim(total)


def raised(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """A real number to a whole power that is 0 or more."""
    if base == 0:
        return ZERO if known_sign(exponent) == 1 else sp.Piecewise((1, sp.Eq(exponent, 0)), (0, True))
    if isinstance(base, sp.Piecewise):
        return sp.Piecewise(*[(raised(value, exponent), condition) for value, condition in base.args])
    inner, k = base.as_base_exp()
    return base**exponent if base.is_Rational else inner ** (k * exponent)


def standing_total(term: sp.Expr, line: Line) -> sp.Expr:
    """The Integral of a formula along a line, or its Sum over the points of one with a step."""
    low, high = line[:2]
    if line.step is None:
        # Let a scale cancel in powers and logarithms.
        if not low.is_infinite and known_sign(low) in (0, 1) and size(term) <= _LARGEST_SPLIT:
            u = sp.Dummy(positive=True)
            term = with_facts(term.xreplace({x: u}), _split).xreplace({u: x})
        t, (factor, term) = bound_symbol("uvw", term, low, high), term.as_independent(x, as_Add=False)
        return factor * NumericIntegral(term.xreplace({x: t}), (t, low, high))
    k, ends = bound_symbol("kji", term, low, high), [end for end in (low, high) if not end.is_infinite]
    origin = ends[0] if ends and not (line.step == 1 and ends[0].is_Integer) else ZERO
    first, last = (end if end.is_infinite else tidy((end - origin) / line.step) for end in (low, high))
    return (FiniteSum if (last - first).free_symbols else sp.Sum)(
        term.xreplace({x: origin + line.step * k}), (k, first, last)
    )


def _split(term: sp.Expr) -> sp.Expr:
    def is_plain(e: sp.Basic) -> bool:
        return e.is_Pow and e.base.is_Mul and not e.base.has(sp.Function)

    term = term.replace(is_plain, lambda e: sp.expand_power_base(e, deep=False))
    return sp.powsimp(term.replace(sp.log, lambda z: sp.expand_log(sp.log(z))), combine="exp")


class ListedLaw(Law):
    """A subclass gives `lines`. As an operand it is a `PiecewiseLaw`."""

    rank = 1
    discrete = False

    @abstractmethod
    def lines(self) -> Iterator[Line]:
        """From left to right. Gaps are left out."""

    @classmethod
    def adopt(cls, law: Law) -> Any:
        return PiecewiseLaw.adopt(law)

    def piecewise(self) -> Law:
        lines = list(self.lines())
        if any(line.step is not None or line.cdf.has(sp.Integral, sp.Sum) for line in lines):
            raise NoClosedForm
        atoms = [(line.low, line.pdf) for line in lines if not line.is_density]
        if len(atoms) == len(lines):
            return discrete_law(*zip(*atoms, strict=True)).piecewise()
        pieces = [line for line in with_gaps(lines) if line.is_density]
        _, highs, pdf, cdf, sf, _ = zip(*pieces, strict=True)
        return PiecewiseLaw.from_formulas([pieces[0].low, *highs], pdf, cdf=cdf, sf=sf, atoms=atoms)

    def numeric(self) -> NoReturn:
        raise NoClosedForm

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        lines = list(self.lines())
        return lines[0].low, lines[-1].high

    def mass(self, value: sp.Expr) -> sp.Expr:
        atoms = (line for line in self.lines() if not line.is_density)
        return next((line.pdf for line in atoms if order(line.low, value) == 0), ZERO)

    def density(self, value: sp.Expr) -> sp.Expr:
        pieces = [line for line in self.lines() if line.is_density and order(line.low, value) <= 0]
        return at(pieces[-1].pdf, value) if pieces and order(value, pieces[-1].high) <= 0 else ZERO

    def cdf(self, value: sp.Expr) -> sp.Expr:
        return self._tail(Form.CDF, value, ZERO)

    def sf(self, value: sp.Expr) -> sp.Expr:
        return self._tail(Form.SF, value, ONE)

    def _tail(self, form: Form, value: sp.Expr, before: sp.Expr) -> sp.Expr:
        if order(value, self.support()[1]) >= 0:
            return 1 - before
        begun = [line for line in with_gaps(list(self.lines())) if order(line.low, value) <= 0]
        return at(begun[-1].formula(form), value) if begun else before

    def quantile(self, p: sp.Expr) -> sp.Expr:
        raise NoClosedForm

    def expect(self, g: sp.Expr) -> sp.Expr:
        if x not in g.free_symbols:
            return g
        raise NoClosedForm

    def rows(self, form: Form) -> Iterator[Row]:
        if form is Form.IDF:
            raise NoClosedForm
        return (Row(line.low, line.high, line.formula(form), line.step) for line in self.lines())

    def affine(self, slope: sp.Expr, shift: sp.Expr) -> Law:
        return Moved(self, slope, shift)

    def transform(self, g: sp.Expr) -> Law:
        return self.piecewise().transform(g)

    def truncate(self, low: sp.Expr, high: sp.Expr) -> Law:
        return self.piecewise().truncate(low, high)

    def order_stat(self, n: int, r: int) -> Law:
        return self.piecewise().order_stat(n, r)

    def range_stat(self, n: int) -> Law:
        return self.piecewise().range_stat(n)


class Moved(ListedLaw):
    """slope·X + shift."""

    def __init__(self, own: ListedLaw, slope: sp.Expr, shift: sp.Expr) -> None:
        self.own, self.slope, self.shift, self.discrete = own, slope, shift, own.discrete
        self.turn = order(slope, ZERO)

    def _back(self, value: sp.Expr) -> sp.Expr:
        return (value - self.shift) / self.slope

    def lines(self) -> Iterator[Line]:
        for line in list(self.own.lines())[:: self.turn]:
            low, high = [self.turn * e if e.is_infinite else self.slope * e + self.shift for e in line[:2]][
                :: self.turn
            ]
            pdf, cdf, sf = (f.xreplace({x: self._back(x)}) for f in line[2:5])
            here = ZERO if line.is_density else pdf
            yield Line(
                low,
                high,
                pdf / (self.turn * self.slope) if line.is_density else pdf,
                *((cdf, sf) if self.turn > 0 else (sf + here, cdf - here)),
                line.step and line.step * self.turn * self.slope,
            )

    def mass(self, value: sp.Expr) -> sp.Expr:
        return self.own.mass(self._back(value))

    def density(self, value: sp.Expr) -> sp.Expr:
        return self.own.density(self._back(value)) / (self.turn * self.slope)

    def cdf(self, value: sp.Expr) -> sp.Expr:
        back = self._back(value)
        return self.own.cdf(back) if self.turn > 0 else self.own.sf(back) + self.own.mass(back)

    def sf(self, value: sp.Expr) -> sp.Expr:
        back = self._back(value)
        return self.own.sf(back) if self.turn > 0 else self.own.cdf(back) - self.own.mass(back)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        if self.turn < 0 and self.discrete:
            raise NoClosedForm
        return self.slope * self.own.quantile(p if self.turn > 0 else 1 - p) + self.shift


def with_gaps(lines: list[Line]) -> list[Line]:
    """The lines, with a density of 0 wherever one ends before the next begins."""
    filled = lines[:1]
    for line in lines[1:]:
        if (last := filled[-1]).high != line.low:
            filled.append(Line(last.high, line.low, ZERO, at(last.cdf, last.high), at(last.sf, last.high)))
        filled.append(line)
    return filled


def at(formula: sp.Expr, point: sp.Expr) -> sp.Expr:
    """A formula's value, without the integrals over no interval and the powers of 0 that vanish."""
    value = formula.xreplace({x: point}).replace(
        lambda e: (
            (isinstance(e, sp.Integral) and e.limits[0][1] == e.limits[0][2])
            or (e.is_Pow and e.base == 0 and known_sign(e.exp) == 1)
        ),
        lambda e: ZERO,
    )
    if value.has(sp.nan, sp.zoo):
        raise NoClosedForm
    return value

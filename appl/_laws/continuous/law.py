"""A measure behind the interface that every law has."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws import numeric
from appl._laws.continuous import extremes, maps, queries, sums
from appl._laws.continuous.measure import Measure
from appl._laws.forms import form_value
from appl._laws.law import Form, Law, Row
from appl._symbolic.display import expression
from appl._symbolic.exppoly import Divergent, Function
from appl._symbolic.formula import NOTHING, UNIT, as_end, as_expressions, classify
from appl._symbolic.piecewise import Piecewise
from appl._symbolic.scalars import ONE, Scalar, scalar, size
from appl._symbolic.signs import ascending
from appl._symbolic.sympy_integration import rules_only
from appl._symbolic.tidying import tidied

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw

_LONGEST_NUMERIC_FORMULA = 500


class PiecewiseLaw(Law):
    """A piecewise density and (point, mass) pairs of scalars, or a ready Measure."""

    rank = 1

    def __init__(self, pdf: Piecewise | Measure, atoms: Iterable[tuple[Scalar, Scalar]] = ()) -> None:
        self.measure = pdf if isinstance(pdf, Measure) else Measure(pdf, atoms)
        self.discrete = not self.measure.pdf.nonzero()
        self.summable = self.measure.exponential
        formulas = [f.expression() for f in self.measure.pdf.functions if not f.closed]
        self.cumbersome = any(map(_is_cumbersome, formulas))

    @classmethod
    def from_formulas(
        cls,
        breaks: Sequence[sp.Expr],
        pdf: Sequence[sp.Expr],
        *,
        cdf: Sequence[sp.Expr] | None = None,
        sf: Sequence[sp.Expr] | None = None,
        atoms: Iterable[tuple[sp.Expr, sp.Expr]] = (),
    ) -> PiecewiseLaw:
        """The law with n smooth formulas between n + 1 ascending breakpoints. Nothing is checked."""
        ends = [as_end(b) for b in breaks]

        def spread(formulas: Sequence[sp.Expr], before: Function, after: Function) -> Piecewise:
            inner = [classify(sp.S(f), (a, b)) for f, a, b in zip(formulas, ends, ends[1:], strict=False)]
            return Piecewise.between(ends, inner, before, after)

        return cls(
            Measure(
                spread(pdf, NOTHING, NOTHING),
                [(scalar(point), scalar(mass)) for point, mass in atoms],
                cdf=(lambda: spread(cdf, NOTHING, UNIT)) if cdf else None,
                sf=(lambda: spread(sf, UNIT, NOTHING)) if sf else None,
            )
        )

    @classmethod
    def adopt(cls, law: Law) -> PiecewiseLaw:
        adopted = law.piecewise()
        assert isinstance(adopted, PiecewiseLaw)
        return adopted

    def piecewise(self) -> PiecewiseLaw:
        return self

    def numeric(self) -> NumericLaw:
        a = self.measure
        pieces = [
            numeric.FormulaPiece(
                *as_expressions((low, high)),
                f.evaluable(),
                *([tail.after(low).evaluable() for tail in (a.cdf, a.sf)] if a.knows_cdf else []),
            )
            for low, high, f in queries.layout(a)
            if not f.is_zero()
        ]
        return numeric.from_formulas(
            pieces, [(expression(point), expression(mass)) for point, mass in a.sorted_atoms]
        )

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        pieces, points = self.measure.pdf.nonzero(), [point for point, _ in self.measure.atoms]
        lows, highs = points + [p.low for p in pieces[:1]], points + [p.high for p in pieces[-1:]]
        return as_expressions(
            (None if None in lows else ascending(lows)[0], None if None in highs else ascending(highs)[-1])
        )

    def mass(self, value: sp.Expr) -> sp.Expr:
        return expression(self.measure.mass(scalar(value)))

    def density(self, value: sp.Expr) -> sp.Expr:
        pdf, point = self.measure.pdf, scalar(value)
        side = -1 if pdf.functions[pdf.index(point)].is_zero() else 1  # the support is closed
        try:
            return expression(pdf.at(point, side))
        except Divergent as divergent:
            return divergent.value

    def cdf(self, value: sp.Expr) -> sp.Expr:
        return queries.tail_at(self.measure, 1, scalar(value))

    def sf(self, value: sp.Expr) -> sp.Expr:
        return queries.tail_at(self.measure, -1, scalar(value))

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return queries.quantile(self.measure, p)

    def expect(self, g: sp.Expr) -> sp.Expr:
        return queries.expect(self.measure, g)

    def entropy(self) -> sp.Expr:
        return queries.entropy(self.measure)

    def rows(self, form: Form) -> Iterator[Row]:
        if form is Form.IDF:
            yield from queries.inverse_rows(self.measure)
            return
        for piece in queries.layout(self.measure):
            low, high = as_expressions(piece[:2])
            if piece.function.is_zero():  # a point mass
                yield Row(low, high, form_value(self, form, low))
            else:
                yield Row(low, high, tidied(queries.piece_formula(self.measure, form, piece)))

    def affine(self, slope: sp.Expr, shift: sp.Expr) -> Law:
        return PiecewiseLaw(maps.affine(self.measure, scalar(slope), scalar(shift)))

    def transform(self, g: sp.Expr) -> Law:
        return PiecewiseLaw(maps.transform(self.measure, g))

    def truncate(self, low: sp.Expr, high: sp.Expr) -> Law:
        return PiecewiseLaw(maps.truncate(self.measure, as_end(low), as_end(high)))

    def fractional_part(self) -> Law:
        return PiecewiseLaw(maps.fractional_part(self.measure))

    def order_stat(self, n: int, r: int) -> Law:
        return PiecewiseLaw(extremes.order_stat(self.measure, n, r))

    def range_stat(self, n: int) -> Law:
        return PiecewiseLaw(extremes.range_stat(self.measure, n))

    @classmethod
    def add_all(cls, terms: Sequence[tuple[PiecewiseLaw, int]]) -> Law:
        if not all(law.summable for law, _ in terms) or all(law.discrete for law, _ in terms):
            return super().add_all(terms)
        return cls(sums.add_exponential([(law.measure, copies) for law, copies in terms]))

    def add(self, other: PiecewiseLaw) -> Law:
        return PiecewiseLaw(sums.add(self.measure, other.measure))

    def chance_of_sum(self, other: PiecewiseLaw, value: sp.Expr) -> sp.Expr:
        """P(X + Y ≤ value), by the rules of integration alone."""
        mine, level = self.measure, scalar(value)
        if not mine.knows_cdf:
            raise NoClosedForm
        at_points = sum(mass * mine.cdf.at(level - point) for point, mass in other.measure.atoms)
        with rules_only():
            return expression(at_points + (mine.cdf.moved(-ONE, level) * other.measure.pdf).integral())

    def multiply(self, other: PiecewiseLaw) -> Law:
        return PiecewiseLaw(sums.multiply(self.measure, other.measure))

    def extreme(self, other: PiecewiseLaw, side: int) -> Law:
        return PiecewiseLaw(extremes.extreme(self.measure, other.measure, side))

    @classmethod
    def mixture(cls, weights: Sequence[sp.Expr], laws: Sequence[PiecewiseLaw]) -> Law:
        return cls(maps.mixture([scalar(w) for w in weights], [law.measure for law in laws]))


def _is_cumbersome(f: sp.Expr) -> bool:
    """Long, or with a special function of a curved argument, whose terms may cancel without bound."""
    special = f.atoms(sp.erf, sp.erfc, sp.expint, sp.Ei)
    curved = any(not g.args[-1].is_polynomial(x) for g in special)
    return curved or f.has(sp.besselk) or size(f) > _LONGEST_NUMERIC_FORMULA

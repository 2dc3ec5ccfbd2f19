"""Read a random variable in list-of-lists form: `[functions, support, [kind, form]]`."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from appl._base.errors import (
    ApplTypeError,
    ApplValueError,
    AssumptionError,
    LimitError,
    NoClosedForm,
    UnknownSign,
)
from appl._base.inputs import choice, sequence, shown
from appl._base.registry import builds
from appl._base.symbols import x
from appl._graph.node import Node
from appl._graph.ops.transform import image
from appl._laws.continuous import PiecewiseLaw
from appl._laws.law import Form, Row
from appl._laws.validity import (
    ROUNDING,
    NotALaw,
    ascending_facts,
    check_signs,
    described,
    fault_at,
    first_valid,
    has_floats,
    has_rounded_number,
    require_divisible,
    require_not_negative,
    require_unit_mass,
    total_mass,
)
from appl._numerics.derivatives import textbook_derivative
from appl._numerics.isolation import Endless
from appl._parse.discrete_lists import MOST_POINTS, read_discrete
from appl._parse.numeric_lists import NumericListing
from appl._parse.totals import where_finite
from appl._parse.typed import DividedByCases, Rounded, Typed, Unintegrated, list_label
from appl._symbolic import scalars
from appl._symbolic.branches import monotone_branches, smooth_stretches
from appl._symbolic.display import expression
from appl._symbolic.examples import symbols_in
from appl._symbolic.exppoly import Divergent
from appl._symbolic.formula import as_end, classify
from appl._symbolic.limits import limit
from appl._symbolic.scalars import Scalar, tidy
from appl._symbolic.signs import assuming, example, known_sign, order
from appl._symbolic.user_input import as_formula, parameter

KINDS = ("Continuous", "Discrete", "Mixed")
#: A mass with no closed form is known this well.
_MASS_ERROR = 1e-16
#: The `example` values at which a law with symbols is checked, in turn, until it is a law at one.
_VARIANTS = (0, 1, 2, -3, -1, -4)


class _NoClosedIntegral(NotALaw):
    """A hazard has no integral in closed form. If it has no symbols, a NumericListing takes over."""


@builds("RV")
def read_list(
    functions: object, support: object, types: object, rounded: bool = False, normalize: bool = False
) -> Node:
    """Check a typed list and make its node.

    `rounded` says that the list was first typed with floats, so that its mass may miss 1 by their rounding.
    With `normalize` the PDF is given up to a constant.
    """
    names = [types] if isinstance(types, str) else sequence(types, "the list [kind, form]")
    if len(names) not in (1, 2):
        raise ApplValueError(
            f"the third list must be [kind, form], such as ['Continuous', 'PDF']; got {shown(types)}"
        )
    kind = choice(names[0], "the kind", KINDS)
    form = Form(choice(names[1] if names[1:] else "PDF", "the form", [form.value for form in Form]))
    if not isinstance(normalize, (bool, np.bool_)):
        raise ApplTypeError(f"normalize must be True or False, got {shown(normalize)}")
    if (normalize := bool(normalize)) and form is not Form.PDF:
        raise ApplValueError(f"normalize=True needs the form 'PDF', got {form.value!r}")
    single = callable(functions) or isinstance(functions, (sp.Expr, int, float))
    given = [functions] if single else sequence(functions, "functions")
    if not given:
        raise ApplValueError("functions is empty; it needs at least one function")
    formulas = [
        as_formula(f, f"functions[{i}]", infinite=form in (Form.HF, Form.CHF)) for i, f in enumerate(given)
    ]
    if isinstance(support, range) and len(support) > MOST_POINTS:
        raise LimitError(f"support has {len(support)} points; the limit is {MOST_POINTS}")
    ends = sequence(support, "support")
    points = [parameter(p, f"support[{i}]", infinite=True) for i, p in enumerate(ends)]
    rounded = rounded is True or has_floats(given if kind == "Discrete" else [*given, *ends])
    if kind == "Discrete":
        node = read_discrete(formulas, points, form, rounded=rounded, normalize=normalize)
        label = node.label
    else:
        node = _Listing(tuple(formulas), tuple(points), form, kind == "Mixed", rounded, normalize).node()
        label = list_label(formulas, points)
    args = tuple(formulas), tuple(points), (kind, form.value), rounded
    if normalize:
        node = node.written_as("RV", *args, True, label=f"{label.removesuffix(')')}, normalize=True)")
        node.takes_poles_apart = bool(node.symbols)
        return node
    return node.written_as("RV", *args, label=label)


@dataclass(frozen=True)
class _Listing:
    """Formulas between breakpoints. In a mixed law, a repeated breakpoint is a point mass."""

    formulas: tuple[sp.Expr, ...]
    breaks: tuple[sp.Expr, ...]
    form: Form
    mixed: bool
    #: Whether it was typed with floats, so that its mass may miss 1 by their rounding.
    rounded: bool = False
    #: Whether the formulas are a PDF only up to a constant.
    normalize: bool = False

    def node(self) -> Node:
        if len(self.breaks) != len(self.formulas) + 1:
            raise ApplValueError(
                f"support must hold one breakpoint more than there are functions: got {len(self.breaks)} "
                f"breakpoints for {len(self.formulas)} functions"
            )
        label = list_label(self.formulas, self.breaks)
        facts = ascending_facts(self.breaks, "the breakpoints of support", ties=self.mixed)
        numeric = not symbols_in(self._expressions)
        try:
            facts = self._facts(facts)
        except (Endless, _NoClosedIntegral):
            if self.mixed or not numeric or self.form not in (Form.PDF, Form.HF):
                raise
            return NumericListing(self.formulas, self.breaks, self.form, self.normalize)
        if self.normalize:
            return self._divided(label, facts)
        with assuming(facts):
            if self.form is Form.IDF:
                uniform = _Listing((sp.S.One,), (sp.S.Zero, sp.S.One), Form.PDF, False)
                return image(Typed("U", uniform, self._expressions, facts), self._quantile_function())
            if self.form is Form.PDF and numeric:
                return self._with_unit_mass(label)
        return Typed(label, self, self._expressions, facts)

    @property
    def _expressions(self) -> sp.Tuple:
        return sp.Tuple(*self.formulas, *self.breaks)

    def _facts(self, facts: list[sp.Expr]) -> list[sp.Expr]:
        """Check the law at examples of its symbols, and take as positive those that must be."""
        symbols = symbols_in(self._expressions)
        unsigned = [s for s in sp.ordered(symbols) if s.is_positive is None and s.is_negative is None]
        variants = [(v, 0) for v in _VARIANTS] + [(0, 1), (0, -1)] * self.normalize
        tries = (
            itertools.product((unsigned, [], *[[-s for s in unsigned]] * self.normalize), variants)
            if symbols
            else [(unsigned, (0, 0))]
        )
        positive, variant = first_valid(tries, lambda tried: self._fault([*facts, *tried[0]], tried[1]))
        needed = [
            s for s in positive if self._fault([*facts, *(-p if p == s else p for p in positive)], variant)
        ]
        # A scale that is only squared may have either sign.
        divisors = [
            s
            for s in unsigned
            if {s, -s}.isdisjoint(needed) and self._expressions.subs(s, 0).has(sp.zoo, sp.nan)
        ]
        return [*facts, *needed, *(s**2 for s in divisors)]

    def _fault(self, facts: list[sp.Expr], variant: tuple[int, int]) -> ApplValueError | None:
        """What is wrong with the law, if anything, at one example of symbols that obey the facts.

        The second part of the variant spreads the values upward (1) or downward (-1), as the integral of
        xᵃ·(1 + x)⁻ᵇ needs.
        """
        with assuming(facts):
            values = example(symbols_in(self._expressions), variant[0])
        for i, s in enumerate(list(sp.ordered(values))[:: variant[1]] if variant[1] else []):
            values[s] *= 8**i
        instance = replace(
            self,
            formulas=tuple(f.xreplace(values) for f in self.formulas),
            breaks=tuple(b.xreplace(values) for b in self.breaks),
        )
        return fault_at(values, instance._check)

    def _check(self) -> None:
        ascending_facts(self.breaks, "support", ties=self.mixed)
        if self.form is Form.IDF:
            return self._check_quantiles()
        for low, high, f, _ in self._rows() if self.form is Form.HF else []:
            if low != high and f is not sp.oo:
                require_not_negative(f, low, high, "the HF")
        measure = self.law().measure
        check_signs(measure, f"the {self.form.value}", density=self.form is not Form.HF)
        if self.normalize:
            require_divisible(total_mass(measure))
        elif self.form is Form.PDF:
            require_unit_mass(total_mass(measure), rounded=self.rounded)

    def _with_unit_mass(self, label: str) -> Node:
        """Divide out what rounded numbers make a PDF's mass differ from 1."""
        total = total_mass(self.law().measure)
        if not total.has(sp.Float):
            whole = replace(self, formulas=tuple(f / total for f in self.formulas)) if self.rounded else self
            return Typed(label, whole, ())
        misses = has_rounded_number(self._expressions) or abs(total - 1) > _MASS_ERROR
        return (Rounded if misses else Typed)(label, self, ())

    def _divided(self, label: str, facts: list[sp.Expr]) -> Node:
        """The law with its total divided out: exactly if that has a closed form, or has symbols."""
        try:
            total, facts = where_finite(lambda: tidy(expression(self._total())), facts)
        except NoClosedForm:
            return Rounded(label, self, self._expressions, facts)
        except UnknownSign:
            return DividedByCases(label, self, self._expressions, facts)
        whole = self.divided(total)
        if total.has(sp.Integral):
            return Unintegrated(label, self, whole, self._expressions, facts)
        return Typed(label, whole, self._expressions, facts).divided_by(total)

    def divided(self, total: sp.Expr | None = None) -> _Listing:
        total = tidy(expression(self._total())) if total is None else total
        return replace(self, formulas=tuple(f / total for f in self.formulas), normalize=False)

    def _total(self) -> Scalar:
        measure = self.law().measure
        pieces = (piece.function.integral(piece.low, piece.high) for piece in measure.pdf.nonzero())
        return scalars.total([*pieces, *(mass for _, mass in measure.atoms)])

    def _rows(self) -> list[Row]:
        """The pieces, cut at any kinks in their formulas."""
        rows = []
        for f, low, high in zip(self.formulas, self.breaks, self.breaks[1:], strict=False):
            if order(low, high) == 0:
                rows.append(Row(low, low, f.xreplace({x: low})))
            else:
                rows += [Row(*s) for s in smooth_stretches(f, low, high)]
        return rows

    def law(self) -> PiecewiseLaw:
        rows = self._rows()
        if self.form is Form.PDF:
            atoms = [(row.low, row.formula) for row in rows if row.low == row.high]
            return _from_rows(rows, atoms, survivors=False)
        if self.form is Form.HF:
            rows = _from_hazards(rows)
        elif self.form is not Form.SF:
            rows = [Row(a, b, 1 - f if self.form is Form.CDF else sp.exp(-f)) for a, b, f, _ in rows]
        return _from_rows(rows, self._jumps(rows), survivors=True)

    def _jumps(self, rows: list[Row]) -> list[tuple[sp.Expr, sp.Expr]]:
        """The point masses of a survivor function: where it drops from one row to the next."""
        jumps, before = [], sp.S.One
        for low, high, f, _ in [*rows, Row(rows[-1].high, rows[-1].high, sp.S.Zero)]:
            drop = before - _survivor_limit(f, low, 1)
            if known_sign(drop) != 0 and not (drop.is_number and abs(drop) < ROUNDING):
                if low.is_infinite or not self.mixed:
                    raise NotALaw(self._jump_message(low, drop))
                jumps.append((low, tidy(drop)))
            before = _survivor_limit(f, high, -1)
        return jumps

    def _jump_message(self, place: sp.Expr, drop: sp.Expr) -> str:
        cause = f"the {self.form.value} puts a mass of {described(tidy(drop))} at x = {shown(place)}"
        return f"{cause}; a CDF rises from 0 to 1, and has jumps only if the kind is 'Mixed'"

    def _quantile_function(self) -> sp.Expr:
        cases = [(f, x <= high) for f, high in zip(self.formulas, self.breaks[1:-1], strict=False)]
        return sp.Piecewise(*cases, (self.formulas[-1], True))

    def _check_quantiles(self) -> None:
        if (self.breaks[0], self.breaks[-1]) != (0, 1):
            raise NotALaw(f"the breakpoints of an IDF must run from 0 to 1, got {shown(list(self.breaks))}")
        reached = -sp.oo
        for branch in monotone_branches(self._quantile_function(), sp.S.Zero, sp.S.One):
            if branch.direction < 0 or order(branch.low_image, reached) < 0:
                raise NotALaw(f"an IDF must not decrease, but this one does from p = {shown(branch.low)}")
            reached = branch.high_image


def _from_rows(rows: list[Row], atoms: list[tuple[sp.Expr, sp.Expr]], *, survivors: bool) -> PiecewiseLaw:
    """The law with these densities, or survivor functions. Rows of no length only repeat the `atoms`."""
    rows = [row for row in rows if row.low != row.high]
    if not rows:
        return PiecewiseLaw.from_formulas([-sp.oo, sp.oo], [sp.S.Zero], atoms=atoms)
    breaks, formulas = [rows[0].low, *(row.high for row in rows)], [row.formula for row in rows]
    pdf = [tidy(-textbook_derivative(f)) for f in formulas] if survivors else formulas
    return PiecewiseLaw.from_formulas(breaks, pdf, sf=formulas if survivors else None, atoms=atoms)


def _survivor_limit(f: sp.Expr, point: sp.Expr, side: int) -> sp.Expr:
    try:
        return limit(f, point, side)
    except (NoClosedForm, AssumptionError):
        if not point.is_infinite:
            raise ApplValueError(f"the limit of {shown(f)} at x = {shown(point)} was not found") from None
        if symbols_in(f):
            return sp.S.One if point < 0 else sp.S.Zero  # it was checked at an example of the symbols
        raise ApplValueError(
            f"the limit of {shown(f)} at {point} was not found; give the PDF instead"
        ) from None


def _from_hazards(rows: list[Row]) -> list[Row]:
    """S(x) = S(low)·exp(-∫ h); a point mass takes the share h of what is left."""
    survivors, left = [], sp.S.One
    for low, high, hazard, _ in rows:
        ends = as_end(low), as_end(high)
        try:
            kept = (
                1 - hazard if low == high else sp.exp(-classify(hazard, ends).accumulated(*ends).expression())
            )
        except (NoClosedForm, Divergent):
            raise _NoClosedIntegral(
                f"the hazard {shown(hazard)} has no finite integral in closed form from x = {shown(low)}; "
                "give the CHF or the PDF instead"
            ) from None
        survivors.append(Row(low, high, tidy(left * kept)))
        left = left if high.is_infinite else _survivor_limit(survivors[-1].formula, high, -1)
    return survivors

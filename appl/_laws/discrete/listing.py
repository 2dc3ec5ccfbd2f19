"""Write a law on a lattice as rows of formulas that do not overlap."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.discrete.closed import by_residue, residue, step_of
from appl._laws.discrete.masses import ClosedMasses
from appl._laws.discrete.runs import DiscreteMeasure, Run, ascending
from appl._laws.forms import cumulative_hazard, form_value
from appl._laws.law import Form, Law, Row
from appl._symbolic.display import expression
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import order

#: A stretch of at most this many points is written point by point.
_SHORT = 4


def rows(law: Law, measure: DiscreteMeasure, form: Form) -> Iterator[Row]:
    """Any form but the IDF, from left to right."""
    step = step_of(measure)
    if len(measure.runs) == 1 and not measure.atoms:
        (run,) = measure.runs
        if not (run.first.is_infinite and run.last.is_infinite) or (run.origin / step).is_Integer:
            yield Row(*run.support(), _Stretch(measure, run.origin, [run], [run]).formula(form), step)
            return
    for low, high in sorted(_stretches(measure, step, form), key=lambda ends: ascending(ends[0])):
        if low == high:
            if measure.mass(low):
                yield Row(low, low, form_value(law, form, low))
            continue
        point = high if low.is_infinite else low
        spend(500 * len(measure.runs))
        across = _across(measure, point)
        if own := [run for run in across if run.position(point).is_integer]:
            yield Row(low, high, _Stretch(measure, point, across, own, high is sp.oo).formula(form), step)


def _across(measure: DiscreteMeasure, point: sp.Expr) -> list[Run]:
    """The runs that reach a point from both sides."""
    return [
        run for run in measure.runs if order(run.support()[0], point) <= 0 <= order(run.support()[1], point)
    ]


def cdf_near(measure: DiscreteMeasure, point: sp.Expr) -> sp.Expr:
    """A formula in x that is the CDF at this point."""
    return _Stretch(measure, point, _across(measure, point), []).formula(Form.CDF)


def one_formula(rows: Sequence[Row], form: Form) -> Row:
    """Ascending rows on one lattice as a single row, whose formula is a Piecewise."""
    step = next(row.step for row in rows if row.step is not None)
    cases = []
    for row, following in pairwise(rows):
        gap = (following.low - row.high) / step
        if not (gap.is_Integer and gap > 0):
            raise NoClosedForm
        level = 0 if form in (Form.PDF, Form.HF) else row.formula.xreplace({x: row.high})
        cases += [(row.formula, x <= row.high)] + [(level, x < following.low)] * int(bool(gap > 1))
    if rows[0].low.is_infinite and rows[-1].high.is_infinite and not (rows[0].high / step).is_Integer:
        raise NoClosedForm
    return Row(rows[0].low, rows[-1].high, sp.Piecewise(*cases, (rows[-1].formula, True)), step)


def _stretches(measure: DiscreteMeasure, step: sp.Expr, form: Form) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """For each residue, the stretches on which no run starts or ends and no single point lies."""
    spans = [(o, a + o, b + o) for run in measure.runs for o, a, b, _, _ in by_residue(run, step)]
    spans += [(residue(k)[0], k, k) for k in (sp.expand(point / step) for point, _ in measure.atoms)]
    for offset in dict.fromkeys(o for o, _, _ in spans):
        spend(100 * len(spans))
        seen = [(a - offset, b - offset) for o, a, b in spans if o == offset or form is not Form.PDF]
        cuts = {k for a, b in seen for k in (sp.ceiling(a), sp.floor(b) + 1) if not k.is_infinite}
        if not all(k.is_Integer for k in cuts):
            raise NoClosedForm
        for a, b in pairwise([-sp.oo, *sorted(cuts or [sp.S.Zero]), sp.oo]):
            for ends in [(k, k) for k in range(a, b)] if b - a <= _SHORT else [(a, b - 1)]:
                low, high = (
                    k if abs(k) is sp.oo else sp.expand(step * (offset + k)) for k in map(sp.S, ends)
                )
                yield low, high


class _Stretch:
    """The formulas at `point` and the points a whole number of steps from it, until some run starts or ends.

    The runs `across` reach over the stretch, and those in `own` have mass at its points. `topmost` says
    whether it goes up to infinity; if it is given, one tail is written as 1 less the other.
    """

    def __init__(
        self,
        measure: DiscreteMeasure,
        point: sp.Expr,
        across: list[Run],
        own: list[Run],
        topmost: bool | None = None,
    ) -> None:
        self.point, self.across, self.own, self.topmost = point, across, own, topmost
        self.rest = DiscreteMeasure((run for run in measure.runs if run not in across), measure.atoms)

    def formula(self, form: Form) -> sp.Expr:
        if form is Form.PDF:
            return sp.Add(*[run.masses.formula(self._index(run), run.first, run.weight) for run in self.own])
        if form is Form.HF:
            mass = self.formula(Form.PDF)
            closed = all(isinstance(run.masses, ClosedMasses) for run in self.across)
            return tidy(mass / self._tail(1, strictly=False)) if closed else 1 / (1 + self._tail(1) / mass)
        return (
            cumulative_hazard(self._tail(1)) if form is Form.CHF else self._tail(1 if form is Form.SF else -1)
        )

    def _index(self, run: Run) -> sp.Expr:
        return sp.expand((x - run.origin) / run.step)

    def _tail(self, side: int, *, strictly: bool = True) -> sp.Expr:
        """P(X > x), or P(X ≥ x) if not `strictly`, for side 1; P(X ≤ x) for side -1."""
        if self.topmost is not None and self.topmost == (side < 0):
            return 1 - self._tail(-side, strictly=strictly)
        parts = []
        for run in self.across:
            position = run.position(self.point)
            cut = sp.floor(position) if run.rising == strictly else sp.ceiling(position) - 1
            k = self._index(run) + cut - position
            ends = (run.first, k) if run.rising == (side < 0) else (k + 1, run.last)
            parts.append(run.masses.sum_formula(*ends, run.weight))
        return sp.Add(*parts, expression(self.rest.tail(self.point, side)))

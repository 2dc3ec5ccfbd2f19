"""The constant that `normalize=True` divides out of a density, or out of a formula for masses."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import sympy as sp

from appl._base.effort import bounded
from appl._base.errors import ApplError, AssumptionError, NoClosedForm, UnknownSign
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._laws.discrete import ClosedMasses, FormulaMasses, Run
from appl._laws.discrete.evaluation import numeric_total
from appl._laws.discrete.recurrences import RatioMoments
from appl._numerics.balls import evaluate
from appl._symbolic.display import expression
from appl._symbolic.exppoly import Divergent
from appl._symbolic.scalars import scalar
from appl._symbolic.signs import assuming

#: Numbers for the symbols.
Values = dict[sp.Symbol, sp.Expr]

_MOST_FACTS = 16


def run_total(run: Run, digits: int = 14) -> sp.Expr:
    """The sum of a run's masses, which `Masses.sum` takes to be 1. A Float if it has no rule."""
    masses = run.masses
    if isinstance(masses, ClosedMasses):
        return masses.expect(sp.S.One, run.first, run.last)
    assert isinstance(masses, FormulaMasses)
    if masses.moment and not isinstance(masses.moment, RatioMoments):
        return masses.moment(0, sp.S.One)
    if masses.sf is not None and run.count < sp.oo:
        return expression(1 - scalar(masses.sf.xreplace({x: run.last})))
    return numeric_total(masses.pmf, masses.first, masses.last, digits)


def exact_run_total(run: Run, values: Values) -> sp.Expr:
    """The same in closed form. One from SymPy is held against the numeric sum at these values."""
    masses = run.masses
    if not isinstance(masses, FormulaMasses) or (
        masses.moment and not isinstance(masses.moment, RatioMoments)
    ):
        return run_total(run)
    k = sp.Dummy("k", integer=True)
    series = masses.pmf.xreplace({x: k}), (k, masses.first, masses.last)
    total = _case_at(bounded(lambda: sp.piecewise_fold(sp.summation(*series))), values)
    if total.has(sp.Sum, sp.hyper, sp.lerchphi, sp.exp_polar, sp.I, sp.Piecewise):
        raise NoClosedForm
    wanted = numeric_total(*(part.xreplace(values) for part in (masses.pmf, masses.first, masses.last)), 14)
    with suppress(ApplError):
        if abs(evaluate(total.xreplace(values)) / wanted - 1) < 1e-12:
            return total
    raise NoClosedForm


def _case_at(total: sp.Expr, values: Values) -> sp.Expr:
    cases = total.args if total.is_Piecewise else [(total, sp.true)]
    return next((value for value, condition in cases if condition.xreplace(values) == sp.true), total)


def where_finite(
    total: Callable[[], sp.Expr], facts: Sequence[sp.Expr], formulas: Iterable[sp.Expr]
) -> tuple[sp.Expr, list[sp.Expr]]:
    """A total with symbols, and the facts together with any that it needs to be finite.

    The sum or the integral of x⁻ᵃ is a law's constant only for a > 1, so that is taken as given.
    """
    try:
        with assuming(facts):
            found = total()
    except UnknownSign as error:
        if len(facts) > _MOST_FACTS:
            raise
        sides = []
        for side in (error.expr, -error.expr):
            with suppress(Divergent):
                sides.append(where_finite(total, [*facts, side], formulas))
        if len(sides) != 1:
            raise
        return sides[0]
    if found in (sp.oo, -sp.oo, sp.nan):
        raise Divergent(found)
    if found.is_Piecewise:
        finite = [(value, case) for value, case in found.args if not value.has(sp.oo, -sp.oo, sp.nan)]
        if len(finite) == 1 and isinstance(finite[0][1], (sp.StrictGreaterThan, sp.StrictLessThan)):
            return finite[0][0], [*facts, finite[0][1].gts - finite[0][1].lts]
        raise AssumptionError(f"the total of {shown(list(formulas))} goes by cases; give its symbols numbers")
    return found, list(facts)

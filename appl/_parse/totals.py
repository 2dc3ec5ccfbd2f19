"""The constant that `normalize=True` divides out of a density, or out of a formula for masses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

import sympy as sp

from appl._base.errors import NoClosedForm, UnknownSign
from appl._base.symbols import x
from appl._laws.discrete import ClosedMasses, FormulaMasses, Run
from appl._laws.discrete.evaluation import numeric_total
from appl._laws.discrete.recurrences import RatioMoments
from appl._laws.discrete.series import series
from appl._symbolic.contiguous import GAMMAS
from appl._symbolic.display import expression
from appl._symbolic.exppoly import Divergent
from appl._symbolic.scalars import scalar
from appl._symbolic.signs import assuming

_MOST_FACTS = 16
_DIVERGENT = (sp.oo, -sp.oo, sp.nan)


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


def exact_run_total(run: Run) -> sp.Expr:
    """The same in closed form."""
    masses = run.masses
    if isinstance(masses, FormulaMasses) and (
        masses.moment is None or isinstance(masses.moment, RatioMoments)
    ):
        if (run.last - run.first).is_Integer and not masses.pmf.has(
            *GAMMAS
        ):  # it would be written out term by term
            raise NoClosedForm
        return series(masses.pmf, masses.first, masses.last)
    return run_total(run)


def where_finite(total: Callable[[], sp.Expr], facts: Sequence[sp.Expr]) -> tuple[sp.Expr, list[sp.Expr]]:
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
                sides.append(where_finite(total, [*facts, side]))
        if not sides:
            raise Divergent(sp.oo) from None
        if len(sides) > 1:
            raise
        return sides[0]
    if found in _DIVERGENT:
        raise Divergent(found)
    if not found.is_Piecewise:
        return found, list(facts)
    # Cases of the form a = 1 are left to `subs`, which takes the total anew.
    cases = [(value, case) for value, case in found.args if not isinstance(case, sp.Eq)]
    (value, case), others = cases[0], [other for other, _ in cases[1:]]
    if case == sp.true or isinstance(case, sp.Ne):
        return value, list(facts)
    needs = sp.And.make_args(case)
    if all(hasattr(need, "gts") for need in needs) and all(other in _DIVERGENT for other in others):
        return value, [*facts, *(need.gts - need.lts for need in needs)]
    raise NoClosedForm

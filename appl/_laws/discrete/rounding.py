"""The whole part and the remainder of a variable with a density, whose support may be unbounded."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.continuous import PiecewiseLaw
from appl._laws.discrete import formulas
from appl._laws.discrete.law import LatticeLaw, simplest_law
from appl._laws.discrete.masses import FormulaMasses
from appl._laws.discrete.runs import DiscreteMeasure
from appl._laws.discrete.terms import line_of
from appl._laws.law import Law
from appl._symbolic.display import expression
from appl._symbolic.piecewise import Piecewise


def rounded(law: Law, g: sp.Expr) -> Law:
    """The law of g(X), where g is a·f(b·x + c) + d and f is floor, ceiling, frac or Mod by a constant."""
    roundings = [f for f in g.atoms(sp.floor, sp.ceiling, sp.frac, sp.Mod) if f.has(x)]
    if len(roundings) != 1 or law.discrete:
        raise NoClosedForm
    (f,), inner = roundings, sp.Dummy()
    outer = g.xreplace({f: inner})
    unit = f.args[1] if isinstance(f, sp.Mod) else sp.S(-1 if isinstance(f, sp.ceiling) else 1)
    if outer.has(x) or unit.has(x):
        raise NoClosedForm
    a, d = line_of(outer.xreplace({inner: x * unit}))
    scaled = PiecewiseLaw.adopt(law.affine(*line_of(f.args[0] / unit)))
    part = scaled.fractional_part() if isinstance(f, (sp.frac, sp.Mod)) else _whole_part(scaled)
    result = part.affine(a, d)
    result.cumbersome = False  # the numeric evaluator has no other way to this law
    return result


def _whole_part(law: PiecewiseLaw) -> Law:
    """floor(Y) ≤ k just if Y < k + 1."""
    low, high = law.support()
    first = sp.floor(low)
    last = sp.ceiling(high) - 1 if high.is_infinite or law.mass(high) == 0 else sp.floor(high)
    if first.free_symbols or last.free_symbols:
        raise NoClosedForm
    sf = _before_next(law.measure.sf, first, last)
    if last.is_finite and sf.xreplace({x: last}) != 0:  # the formula reaches 0 only as a limit
        sf = sp.Piecewise((0, x >= last), (sf, True))
    measure = formulas.from_survivors(sf, first, last)
    if measure.closed:
        return simplest_law(measure)
    (run,) = measure.runs
    assert isinstance(run.masses, FormulaMasses)
    return LatticeLaw(
        DiscreteMeasure([replace(run, masses=replace(run.masses, stable=_stable(run.masses, sf)))])
    )


def _before_next(tail: Piecewise, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """k ↦ the limit of a function from the left at k + 1, for k from first to last."""
    ends = [*(sp.floor(expression(point)) - 1 for point in tail.breaks), sp.oo]
    if any(end.free_symbols for end in ends):
        raise NoClosedForm
    cases = [(f.expression().xreplace({x: x + 1}), end) for f, end in zip(tail.functions, ends, strict=True)]
    return sp.Piecewise(*[(f, end >= last or x <= end) for f, end in cases if end >= first])


def _stable(masses: FormulaMasses, sf: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """The masses and the tails of a law such as the normal, with erf as an erfc that vanishes far out."""
    if len(erfs := [f for f in sf.atoms(sp.erf) if f.has(x)]) != 1 or sf.has(sp.Piecewise):
        return None
    z, before = erfs[0].args[0], erfs[0].args[0].xreplace({x: x - 1})

    def on_each_side(formula: sp.Expr) -> sp.Expr:
        inner = [(formula.xreplace({x: masses.first}), x <= masses.first)] if masses.first.is_finite else []
        formula = formula.args[-1].expr if formula.is_Piecewise else formula
        # SymPy would turn erfc(-z) back into 2 - erfc(z), but leaves erfc|z| alone.
        left, right = (
            sp.expand_mul(
                formula.replace(
                    sp.erf, lambda v, s=side: s * (1 - sp.erfc(abs(v))) if v.has(x) else sp.erf(v)
                )
            )
            for side in (-1, 1)
        )
        return sp.Piecewise(
            *inner, (left, (z < 0) & (before < 0)), (right, (z > 0) & (before > 0)), (formula, True)
        )

    return on_each_side(masses.pmf), on_each_side(1 - sf), on_each_side(sf)

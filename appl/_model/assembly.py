"""Make a law of what an elimination leaves."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._laws.continuous import PiecewiseLaw
from appl._laws.discrete import ClosedMasses, DiscreteMeasure, FormulaMasses, Run, Terms
from appl._laws.discrete.finite import Finite
from appl._laws.discrete.law import simplest_law
from appl._laws.law import Law
from appl._model.attempts import Attempt, Shares
from appl._model.questions import standing
from appl._numerics.nested import Nested
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.formula import as_end, classify
from appl._symbolic.piecewise import Piecewise, piecewise_sum
from appl._symbolic.scalars import ONE, Scalar, scalar


def finite_law(attempt: Attempt) -> Law | None:
    """The law of a table of whole weights, without a detour through formulas."""
    pairs = attempt.table[0] if attempt.table else []
    if not pairs or not all(isinstance(v, (int, Fraction)) and isinstance(w, int) for v, w in pairs):
        return None
    scale = math.lcm(*(value.denominator for value, _ in pairs))
    return Finite(((int(value * scale), weight) for value, weight in pairs), scale)


def exact_law(shares: Shares, evidence: Scalar, *, has_symbols: bool) -> Law:
    """The measure divided by `evidence`. Integrals are left standing only where there are symbols."""

    def value(part: Nested) -> Scalar:
        if part.limits and not has_symbols:
            raise NoClosedForm
        return scalar(standing(part)) / evidence

    atoms = [(point, value(part)) for point, part in shares.atoms]
    if shares.densities:
        if shares.runs:
            raise NoClosedForm
        scale, formulas = expression(1 / evidence), defaultdict[tuple[sp.Expr, ...], list[Nested]](list)
        for low, high, part in shares.densities:
            formulas[low, high].append(part)
        pieces = [
            (
                (as_end(low), as_end(high)),
                scale * parts[0].integrand
                if len(parts) == 1 and not parts[0].limits
                else expression(scalars.total(map(value, parts))),
            )
            for (low, high), parts in formulas.items()
        ]
        pdf = piecewise_sum([Piecewise.on(*ends, classify(formula, ends)) for ends, formula in pieces])
        return PiecewiseLaw(pdf, ((scalar(point), mass) for point, mass in atoms))
    masses: dict[tuple[sp.Expr, ...], Scalar] = defaultdict(lambda: scalars.ZERO)
    for *key, part in shares.runs:
        masses[tuple(key)] += value(part)
    runs, others = [], []
    for (origin, step, first, last), mass in masses.items():
        try:
            runs.append(Run(ClosedMasses(Terms.parse(expression(mass))), first, last, origin, step))
        except NoClosedForm:
            others.append((origin, step, first, last, mass))
    if len(others) > 1:
        raise NoClosedForm
    for origin, step, first, last, mass in others:  # a formula's masses must total 1
        rest = ONE - DiscreteMeasure(runs, atoms).total()
        if first.is_infinite or first.free_symbols:
            raise NoClosedForm
        runs.append(
            Run(
                FormulaMasses(first=first, last=last, pmf=expression(mass / rest)),
                first,
                last,
                origin,
                step,
                rest,
            )
        )
    return simplest_law(DiscreteMeasure(runs, atoms))

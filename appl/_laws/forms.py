"""The value of any of a law's six forms at a point."""

from __future__ import annotations

from typing import Any

import sympy as sp

from appl._base.errors import ApplValueError, Impossible
from appl._base.inputs import shown
from appl._laws.law import Form, Law
from appl._symbolic.approximation import approximate
from appl._symbolic.scalars import tidy


def form_value(law: Law, form: Form, value: sp.Expr) -> sp.Expr:
    match form:
        case Form.PDF:
            return _pdf(law, value)
        case Form.CDF:
            return law.cdf(value)
        case Form.SF:
            return law.sf(value)
        case Form.HF:
            return tidy(hazard(_pdf(law, value), law.sf(value) + law.mass(value)))
        case Form.CHF:
            return cumulative_hazard(law.sf(value))
        case Form.IDF:
            return law.support()[int(value)] if value in (0, 1) else law.quantile(value)


def _pdf(law: Law, value: sp.Expr) -> sp.Expr:
    mass = law.mass(value)
    return law.density(value) if mass == 0 else mass


def hazard(height: sp.Expr, at_risk: sp.Expr) -> sp.Expr:
    """The PDF at a point over P(X ≥ x), also where either is 0 or the PDF is infinite."""
    if at_risk == 0:
        return sp.nan if height == 0 else sp.oo
    return height if height.is_infinite else height / at_risk


def cumulative_hazard(survivor: sp.Expr) -> sp.Expr:
    """-log S, with exp and log cancelled."""
    if survivor == 0:
        return sp.oo
    if survivor.is_Rational:
        return sp.log(1 / survivor)
    logs, rest = [], []
    for factor in sp.Mul.make_args(survivor):
        base, k = factor.as_base_exp()
        if base is sp.E or (
            k != 1 and not k.is_even and factor.free_symbols and not (k.is_Integer and survivor.is_Mul)
        ):
            logs.append(k * sp.log(base))
        else:
            rest.append(factor)
    return -sp.Add(*logs) - sp.log(sp.Mul(*rest))


def no_mass(low: sp.Expr, high: sp.Expr) -> ApplValueError:
    """The error for a truncation to an interval of probability 0."""
    return Impossible(
        f"X lies between low = {shown(low)} and high = {shown(high)} with probability 0; "
        "a truncation needs a positive probability"
    )


def numeric_form_value(law: Any, form: Form, point: sp.Expr, digits: int) -> sp.Expr:
    """The same for a NumericLaw, as an Approximation."""

    def ask(question: Any) -> sp.Expr:
        return approximate(question(point, digits), digits)

    if form in (Form.CDF, Form.SF, Form.IDF):
        return ask({Form.CDF: law.cdf, Form.SF: law.sf, Form.IDF: law.quantile}[form])
    if form is Form.CHF:
        survivor = ask(law.sf)
        return sp.oo if survivor == 0 else -sp.log(survivor if survivor < sp.S.Half else 1 - ask(law.cdf))
    mass = ask(law.mass)
    height = ask(law.density) if mass == 0 and not law.discrete else mass
    if form is Form.PDF:
        return height
    return hazard(height, ask(law.sf) + mass)

"""Helpers for a family's `moment` and `mgf`."""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._symbolic.display import expression
from appl._symbolic.scalars import ONE, scalar, total
from appl._symbolic.signs import known_sign


def provided(value: Callable[[], sp.Expr], *margins: sp.Expr, otherwise: sp.Expr = sp.oo) -> sp.Expr:
    """`value()` where all the margins are positive: a Piecewise if that depends on symbols."""
    signs = [known_sign(sp.S(margin)) for margin in margins]
    if 0 in signs or -1 in signs:
        return otherwise
    open_ones = [margin for margin, sign in zip(margins, signs, strict=True) if sign is None]
    if not open_ones:
        return value()
    conditions = [rest > -number for number, rest in (margin.as_coeff_Add() for margin in open_ones)]
    return sp.Piecewise((value(), sp.And(*conditions)), (otherwise, True))


def from_cumulants(cumulant: Callable[..., sp.Expr | int]) -> Callable[..., sp.Expr]:
    """`moment` from `cumulant(n, *parameters)`, by mₙ = Σ C(n - 1, j)·κₙ₋ⱼ·mⱼ."""

    def moment(k: int, *values: sp.Expr) -> sp.Expr:
        cumulants, raw = [scalar(sp.S(cumulant(n, *values))) for n in range(1, k + 1)], [ONE]
        for n in range(k):
            raw.append(total(math.comb(n, j) * cumulants[n - j] * raw[j] for j in range(n + 1)))
        return expression(raw[k])

    return moment


def first_moments(*formulas: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    """`moment` for a family that has closed forms for the first few only."""

    def moment(k: int, *values: sp.Expr) -> sp.Expr:
        if k > len(formulas):
            raise NoClosedForm
        return formulas[k - 1](*values)

    return moment


def heavy_right_tail(t: sp.Expr, *values: sp.Expr) -> sp.Expr:
    """The MGF of a law whose right tail falls more slowly than any exponential."""
    if known_sign(t) != 1:
        raise NoClosedForm
    return sp.oo


def heavy_tails(t: sp.Expr, *values: sp.Expr) -> sp.Expr:
    """The MGF of a law whose two tails fall more slowly than any exponential."""
    return sp.oo if known_sign(t) else sp.Piecewise((1, sp.Eq(t, 0)), (sp.oo, True))

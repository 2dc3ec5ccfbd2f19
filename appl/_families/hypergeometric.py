"""Kummer's, Tricomi's and Gauss's functions, by incomplete gamma and beta functions where they can be.

When a power in Euler's integral for one of them is whole, the binomial theorem splits it into such functions.
No formula here divides by an expression that some values of the symbols would make 0.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._families.unexpanded import beta, beta_tails, exponent, gamma, is_small_count, shape
from appl._symbolic.powers import rising
from appl._symbolic.signs import known_sign

_HALF = sp.S.Half


def _alternating(n: sp.Expr) -> Iterator[tuple[int, int]]:
    """The powers and coefficients of (1 - t)ⁿ⁻¹."""
    spend(1000 * int(n))
    return ((k, (-1) ** k * math.comb(n - 1, k)) for k in range(n))


def kummer(a: sp.Expr, c: sp.Expr, z: sp.Expr) -> sp.Expr:
    """₁F₁(a; c; -z), for z > 0."""
    if not (is_small_count(c - a) and known_sign(a) == 1):
        return sp.hyper([a], [c], -z)
    terms = [m * sp.lowergamma(shape(a + k), z) * z ** shape(-a - k) for k, m in _alternating(c - a)]
    return sp.Add(*terms) / beta(a, c - a)


def tricomi(a: sp.Expr, c: sp.Expr, z: sp.Expr) -> sp.Expr:
    """U(a, c, z), for z > 0. SymPy has no name for the general one."""
    for p, q, factor in ((a, c, 1), (a - c + 1, 2 - c, z ** exponent(1 - c))):
        if is_small_count(p):
            terms = [m * _exponential_integral(2 - q + k, z) for k, m in _alternating(p)]
            return factor * sp.exp(z) * sp.Add(*terms) / gamma(p)
    if c != 2 * a:
        raise NoClosedForm
    return sp.exp(z / 2) * z ** exponent(_HALF - a) * sp.besselk(shape(a - _HALF), z / 2) / sp.sqrt(sp.pi)


def _exponential_integral(n: sp.Expr, z: sp.Expr) -> sp.Expr:
    """Eₙ(z). Those of whole order are written through E₁, so that a sum of them has one special function."""
    if is_small_count(n - 1, 8):
        return sp.expand_mul((sp.exp(-z) - z * _exponential_integral(n - 1, z)) / (n - 1))
    return sp.expint(n, z) if is_small_count(n) else z ** shape(n - 1) * sp.uppergamma(shape(1 - n), z)


def gauss(a: sp.Expr, b: sp.Expr, c: sp.Expr, z: sp.Expr, rest: sp.Expr) -> sp.Expr:
    """₂F₁(a, b; c; z), for 0 < z < 1, where `rest` is 1 - z."""
    euler = rest ** exponent(c - a - b)
    forms = [(a, b, 1), (b, a, 1), (c - a, c - b, euler), (c - b, c - a, euler)]
    for p, q, factor in forms:
        if is_small_count(1 - p):
            terms = [m * rising(q, k) / rising(c, k) * z**k for k, m in _alternating(1 - p)]
            return factor * sp.Add(*terms)
    whole = [form for form in forms if is_small_count(c - form[1]) and known_sign(form[1]) == 1]
    for p, q, factor in sorted(whole, key=lambda form: c - form[1]):
        with suppress(NoClosedForm):
            terms = [
                m * z ** exponent(-q - k) * _incomplete_beta(q + k, 1 - p, z, rest)
                for k, m in _alternating(c - q)
            ]
            return factor * sp.Add(*terms) / beta(q, c - q)
    for p, q, factor in forms:
        if (abs(p), q, c) == (_HALF, _HALF, 1):
            return factor * 2 * (sp.elliptic_k if p > 0 else sp.elliptic_e)(z) / sp.pi
    return sp.hyper([a, b], [c], z)


def _incomplete_beta(p: sp.Expr, q: sp.Expr, z: sp.Expr, rest: sp.Expr) -> sp.Expr:
    """∫ tᵖ⁻¹·(1 - t)^(q-1) dt from 0 to z, for p > 0."""
    if is_small_count(p) and all(known_sign(q + k) is not None for k in range(p)):
        return sp.Add(
            *[
                m * ((1 - rest ** exponent(q + k)) / (q + k) if q + k else -sp.log(rest))
                for k, m in _alternating(p)
            ]
        )
    halves = is_small_count(p + _HALF) and is_small_count(abs(2 * q) + 1)
    if halves and p == _HALF and q in (0, _HALF):
        angle = sp.asin(sp.sqrt(z)) if (z / rest).has(sp.Add) else sp.atan(sp.sqrt(z / rest))
        return 2 * (angle if q else sp.atanh(sp.sqrt(z)))
    if halves and q in (0, _HALF):
        edge = z ** (p - 1) * rest**q
        return ((p - 1) * _incomplete_beta(p - 1, q, z, rest) - edge) / (p + q - 1)
    if halves and q > 0:
        edge = z**p * rest ** (q - 1)
        return ((q - 1) * _incomplete_beta(p, q - 1, z, rest) + edge) / (p + q - 1)
    if known_sign(q) == 1:
        return beta(p, q) * beta_tails(p, q, z, rest)[0]
    if not (q.is_Rational and -30 < q < 0):
        raise NoClosedForm
    return ((p + q) * _incomplete_beta(p, q + 1, z, rest) - z ** exponent(p) * rest ** exponent(q)) / q

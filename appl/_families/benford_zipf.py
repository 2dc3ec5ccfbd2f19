"""Benford's law of first digits and Zipf's law of ranks."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._families.declare import discrete
from appl._families.domains import Positive
from appl._families.floats.ball_floats import lattice_floats
from appl._families.masses import on_integers
from appl._families.moments import provided
from appl._families.unexpanded import held
from appl._laws.discrete.finite import discrete_law
from appl._laws.discrete.floats import zeta_floats
from appl._laws.law import Array, Floats, Law
from appl._symbolic.signs import known_sign


@discrete(draw=lambda rng, size: np.floor(10 ** rng.random(size)).clip(max=9))
def BenfordRV() -> Law:
    """Benford's law of first digits: mass log₁₀(1 + 1/x) at x = 1, …, 9."""
    digits = [sp.Integer(d) for d in range(1, 10)]
    return discrete_law(digits, [sp.log((d + 1) / d) / sp.log(10) for d in digits])


def _zeta(s: sp.Expr) -> sp.Expr:
    """ζ(s), in terms of π only where that is short."""
    return sp.zeta(s, evaluate=not (s.is_Integer and s > 20))


def _zipf_draw(rng: np.random.Generator, size: int, alpha: Any) -> Array:
    """Rejection from the whole part of a Pareto variate, in floats: NumPy's own stops at 2⁶³."""

    def trial(count: int, alpha: Any) -> tuple[Array, Any]:
        with np.errstate(over="ignore"):
            k = np.floor(np.exp(rng.standard_exponential(count) / alpha))
        # k·(1 - (1 + 1/k)^-α) is the Pareto's mass over k^-(α + 1), and is least at k = 1.
        capped = np.minimum(k, 1e300)
        excess = capped * np.expm1(-alpha * np.log1p(1 / capped)) / np.expm1(-alpha * math.log(2))
        return k, rng.random(count) * excess <= 1

    result, waiting = np.empty(size), np.arange(size)
    while len(waiting) and np.ndim(alpha):
        result[waiting], kept = trial(len(waiting), alpha[waiting])
        waiting = waiting[~kept]
    while len(waiting):  # with one α, any accepted value serves any row
        k, kept = trial(size, alpha)
        k = k[kept][: len(waiting)]
        result[waiting[: len(k)]], waiting = k, waiting[len(k) :]
    return result


def _zipf_ball_floats(alpha: sp.Expr) -> Floats:
    s = held(alpha + 1)
    # For a huge s, FLINT's ζ stalls, and a float cannot tell a sum from its first term.
    rest, total = ((x + 2) ** -s, sp.S.One) if alpha > 1000 else (sp.zeta(s, x + 2), sp.zeta(s))
    return lattice_floats(sp.S.One, sp.oo, (x + 1) ** -s / total, 1 - rest / total, rest / total)


@discrete(
    cf=lambda s, alpha: sp.polylog(alpha + 1, sp.exp(sp.I * s), evaluate=False) / _zeta(alpha + 1),
    draw=_zipf_draw,
    ball_floats=_zipf_ball_floats,
    tested=lambda alpha: alpha <= 1000,
    examples=[(5,), (1.5,)],
)
def ZipfRV(alpha: Positive) -> Law:
    """Mass x^-(α + 1)/ζ(α + 1) at x = 1, 2, …. Moments of an order below α are finite."""
    total = _zeta(alpha + 1)

    def moment(j: int, q: sp.Expr) -> sp.Expr:
        if q == 1:
            return provided(lambda: _zeta(alpha + 1 - j) / total, alpha - j)
        if known_sign(q + 1) in (0, -1):
            raise NoClosedForm
        value = sp.polylog(alpha + 1 - j, q, evaluate=False) / total
        if j == 0 and known_sign(1 - q) is None:
            return sp.Piecewise((value, q <= 1), (sp.oo, True))
        return provided(lambda: value, 1 - q)

    sf = sp.zeta(alpha + 1, x + 1) / total
    pmf = x ** -(alpha + 1) / total
    floats = partial(zeta_floats, alpha)
    return on_integers(
        1, sp.oo, pmf=pmf, cdf=1 - sf, sf=sf, quick_tails=True, moment=moment, make_floats=floats
    )

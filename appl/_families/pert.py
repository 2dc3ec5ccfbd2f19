"""The PERT law: a beta law given by its least, likeliest and greatest values."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy as sp

from appl._base.symbols import x
from appl._families.betas import BetaRV
from appl._families.declare import continuous
from appl._families.domains import Real, not_zero, or_zero
from appl._families.family import FAMILIES
from appl._families.floats import gamma_curves
from appl._families.floats.curves import Curves, difference, in_range
from appl._families.formulas import Formulas
from appl._families.mellin import Mellin
from appl._families.unexpanded import beta, beta_tails, shape
from appl._laws.law import Array
from appl._symbolic.signs import known_sign
from appl._symbolic.unevaluated import Held

_BETA = FAMILIES[BetaRV.__name__]
_ORDERED = "a must be at most b"


def _shapes(a: Any, m: Any, b: Any) -> tuple[Any, Any]:
    first = 1 + 4 * ((m - a) / (b - a))
    return first, 6 - first


def _floats(a: float, m: float, b: float) -> Curves:
    """Each end is measured from itself, so that both tails keep their digits."""
    width = difference(b, a)
    first, second = 1 + 4 * difference(m, a) / width, 1 + 4 * difference(b, m) / width
    rising, falling = gamma_curves.beta(first, second), gamma_curves.beta(second, first)

    def shares(v: Array) -> tuple[Array, Array]:
        return in_range(np.divide, v - a, b - a), in_range(np.divide, b - v, b - a)

    return Curves(
        a,
        b,
        lambda v: gamma_curves.log_beta_density(first, second, *shares(v)) - math.log(width),
        lambda v: gamma_curves.beta_below(first, second, *shares(v)),
        lambda v: gamma_curves.beta_below(second, first, *shares(v)[::-1]),
        lambda p: a + (b - a) * rising.from_below(p),
        lambda p: b - (b - a) * falling.from_below(p),
    ).by_smaller_tail()


def _moment(k: int, a: sp.Expr, m: sp.Expr, b: sp.Expr) -> sp.Expr:
    """The shapes add to 6, so that E ((b - a)·B)ʲ is a polynomial in a, m and b."""
    raw = [sp.S.One]
    for j in range(k):
        raw.append(raw[-1] * (4 * (m - a) + (j + 1) * (b - a)) / (6 + j))
    return sp.expand(sp.Add(*[math.comb(k, j) * a ** (k - j) * value for j, value in enumerate(raw)]))


@continuous(
    relations=lambda a, m, b: {
        "a must be at most m": or_zero(m - a),
        "m must be at most b": or_zero(b - m),
        _ORDERED: not_zero(b - a),
    },
    limits={_ORDERED: lambda a, m, b: a},
    moment=_moment,
    mgf=lambda t, a, m, b: sp.exp(a * t) * _BETA.mgf((b - a) * t, *_shapes(a, m, b)),
    entropy=lambda a, m, b: sp.log(b - a) + _BETA.entropy(*_shapes(a, m, b)),
    affine=lambda c, d, *ends: ("PERTRV", *[c * end + d for end in ends[:: known_sign(c)]]),
    mellin=lambda a, m, b: Mellin.beta(*_shapes(a, m, b)) * b if a == 0 else None,
    draw=lambda rng, size, a, m, b: a + (b - a) * rng.beta(*_shapes(a, m, b), size),
    floats=_floats,
    examples=[(-1, 2, 6), (2, 2, 4)],
)
def PERTRV(a: Real, m: Real, b: Real) -> Formulas:
    """Minimum a, mode m and maximum b: a beta law of shapes 1 + 4(m - a)/(b - a) and 1 + 4(b - m)/(b - a).

    >>> from appl import *
    >>> Mean(PERTRV(1, 2, 5)), CDF(PERTRV(1, 2, 5), 3)
    (7/3, 13/16)
    """
    first, second = _shapes(a, m, b)
    pdf = (x - a) ** shape(first - 1) * (b - x) ** shape(second - 1) / (beta(first, second) * (b - a) ** 5)
    if first.is_Integer and not pdf.has(Held):
        return Formulas.smooth((a, b), pdf)
    return Formulas.smooth((a, b), pdf, *beta_tails(first, second, (x - a) / (b - a), (b - x) / (b - a)))

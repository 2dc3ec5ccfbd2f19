"""Burr's law of type XII."""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np
import sympy as sp

from appl._base.symbols import x
from appl._families.declare import STEEPEST, continuous
from appl._families.domains import Positive
from appl._families.floats.curves import Curves, from_hazard
from appl._families.formulas import HALF_LINE, Formulas
from appl._families.mellin import Mellin
from appl._families.moments import heavy_right_tail, provided
from appl._families.unexpanded import beta, digamma, exponent
from appl._laws.law import Array
from appl._symbolic.signs import known_sign


def _root_of_odds(u: Array, c: Any) -> Array:
    """(eᵘ - 1)^(1/c), also where eᵘ overflows."""
    return np.exp(u / c) * (-np.expm1(-u)) ** (1 / c)


def _floats(lam: float, c: float, k: float) -> Curves:
    def log_sum(v: Array) -> Array:
        """log(1 + v^c). A large k may bring a power that underflows back into range."""
        power = v**c
        lost = (power < sys.float_info.min) & (v > 0) & (k > 1e3)
        return np.where(power < np.inf, np.log1p(np.where(lost, np.nan, power)), c * np.log(v))

    def log_hazard(v: Array) -> Array:
        rise = (c - 1) * np.log(v) if c != 1 else 0.0
        return math.log(c * k) + np.where(v > 1, -np.log(v) - np.log1p(v**-c), rise - np.log1p(v**c))

    def inverse(h: Array) -> Array:
        return _root_of_odds(np.where(h / k < sys.float_info.min, np.nan, h / k), c)

    return from_hazard(lambda v: k * log_sum(v), log_hazard, inverse).moved(0.0, 1 / lam)


def _power(scale: sp.Expr, p: sp.Expr, lam: sp.Expr, c: sp.Expr, k: sp.Expr) -> tuple[Any, ...] | None:
    return ("BurrRV", lam ** exponent(p) / scale, c / p, k) if known_sign(p) == 1 else None


@continuous(
    quantile=lambda p, lam, c, k: ((1 - p) ** -exponent(1 / k) - 1) ** exponent(1 / c) / lam,
    moment=lambda r, lam, c, k: provided(lambda: k * beta(k - r / c, 1 + r / c) / lam**r, c * k - r),
    mgf=heavy_right_tail,
    entropy=lambda lam, c, k: 1 + 1 / k - sp.log(lam * c * k) + (1 - 1 / c) * (sp.EulerGamma + digamma(k)),
    minimum=lambda total, lam, c, k: ("BurrRV", lam, c, total(k)),
    power=_power,
    mellin=lambda lam, c, k: (Mellin.gamma(1) / Mellin.gamma(k)) ** (1 / c) / lam,
    simpler=lambda lam, c, k: (
        ("LomaxRV", k, lam) if c == 1 else ("LogLogisticRV", lam, c) if k == 1 else None
    ),
    draw=lambda rng, size, lam, c, k: _root_of_odds(rng.standard_exponential(size) / k, c) / lam,
    floats=_floats,
    tested=lambda lam, c, k: 1 / STEEPEST**0.5 <= c <= STEEPEST and c * k <= STEEPEST**2,
    examples=[(2, 3, 1.5), (0.5, 0.8, 6)],
)
def BurrRV(lam: Positive, c: Positive, k: Positive) -> Formulas:
    """Burr's type XII, with rate λ and shapes c and k: S(x) = (1 + (λx)^c)^(-k) for x > 0.

    >>> from appl import *
    >>> SF(BurrRV(1, 2, 3), 2), Mean(BurrRV(1, 2, 3))
    (1/125, 3*pi/16)
    """
    inner, outer = exponent(c), exponent(k)
    base = 1 + (lam * x) ** inner
    pdf = c * k * lam**inner * x ** (inner - 1) * base ** (-outer - 1)
    return Formulas.smooth(HALF_LINE, pdf, sf=base**-outer)

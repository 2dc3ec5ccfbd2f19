"""The beta-binomial law."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import LimitError, NoClosedForm
from appl._base.symbols import x
from appl._families.declare import discrete
from appl._families.domains import Count, Positive, not_both_zero
from appl._families.masses import (
    MOST_LISTED_BITS,
    drawable,
    falling_factorial,
    from_factorial_moments,
    on_integers,
)
from appl._families.unexpanded import beta, gamma, held, is_small_count
from appl._laws.discrete import ClosedMasses, DiscreteMeasure, LatticeLaw, Run, Terms
from appl._laws.discrete.finite import Finite, discrete_law
from appl._laws.discrete.floats import IndexFloats
from appl._laws.discrete.ratios import Ratios
from appl._laws.law import Law
from appl._symbolic.powers import rising
from appl._symbolic.signs import known_sign

#: Up to this n, a tail is found sooner by adding its masses than by integrating their formula.
_LONGEST_SUM = 10**5


def _ratio(k: Any, n: Any, a: Any, b: Any) -> Any:
    return (n - k) * (k + a) / ((k + 1) * (n - k - 1 + b))


def _can_be_listed(n: sp.Expr, a: sp.Expr, b: sp.Expr) -> bool:
    if not (n.is_Integer and a.is_Rational and b.is_Rational):
        return False
    return int(n) ** 2 * int((n + a + b) * a.q * b.q).bit_length() <= MOST_LISTED_BITS


def _unwieldy(n: sp.Expr, a: sp.Expr, b: sp.Expr) -> bool:
    return not (_can_be_listed(n, a, b) or is_small_count(n) or (is_small_count(a) and is_small_count(b)))


def _listed(n: int, a: sp.Rational, b: sp.Rational) -> Law:
    unit = math.lcm(a.q, b.q)
    first, second = int(a * unit), int(b * unit)
    weights = [math.prod(range(second, second + n * unit, unit))]
    for k in range(n):
        weights.append(
            weights[-1] * (n - k) * (first + k * unit) // ((k + 1) * (second + (n - k - 1) * unit))
        )
    return Finite(enumerate(weights))


def _by_formula(n: sp.Expr, a: sp.Expr, b: sp.Expr) -> Law:
    if n.is_number and not (a + b).free_symbols:
        total = sp.gamma(held(n + 1)) / (sp.gamma(held(n + a + b)) * beta(a, b))
        pmf = total * sp.gamma(x + held(a)) * sp.gamma(held(n + b) - x)
        pmf /= sp.gamma(x + held(sp.S.One)) * sp.gamma(held(n + 1) - x)
    else:
        pmf = sp.binomial(n, x) * sp.gamma(x + a) * sp.gamma(n - x + b) / (gamma(n + a + b) * beta(a, b))

    def falling(i: int, q: sp.Expr) -> sp.Expr:
        if q != 1:
            raise NoClosedForm
        return falling_factorial(n, i) * rising(a, i) / rising(a + b, i)

    concave = known_sign(a - 1) == known_sign(b - 1) == 1
    peak = (n + 1) * (a - 1) / (a + b - 2) if concave else n * int(known_sign(a - b) == 1)
    ratios = Ratios(pmf, sp.S.Zero, peak, n, _ratio, (n, a, b))

    def floats() -> IndexFloats:
        try:
            return ratios.floats()
        except NoClosedForm:
            raise LimitError(
                "the float methods of BetaBinomialRV list at most 8 million masses on each side of the mode; "
                "CDF(X, value) has no such limit, and n*BetaRV(a, b) is very close"
            ) from None

    summed = ratios if concave and n.is_Integer and n <= _LONGEST_SUM else None
    return on_integers(
        0, n, pmf=pmf, moment=from_factorial_moments(falling), ratios=summed, make_floats=floats
    )


@discrete(
    relations=lambda n, a, b: not_both_zero("a and b", a, b),
    limits={"n = 0": 0, "a = 0": 0, "b = 0": lambda n, a, b: n},
    affine=lambda c, d, n, a, b: ("BetaBinomialRV", n, b, a) if (c, d) == (-1, n) else None,
    simpler=lambda n, a, b: (
        ("BernoulliRV", a / (a + b)) if n == 1 else ("UniformDiscreteRV", 0, n, 1) if a == b == 1 else None
    ),
    draw=lambda rng, size, n, a, b: rng.binomial(np.int64(drawable(n, "n")), rng.beta(a, b, size)),
    unwieldy=_unwieldy,
    examples=[(10, 2, 3), (7, 0.5, 0.25), (1500, 2.5, 40)],
)
def BetaBinomialRV(n: Count, a: Positive, b: Positive) -> Law:
    """BinomialRV(n, BetaRV(a, b)): mass C(n, x)·B(x + a, n - x + b)/B(a, b) at x = 0, …, n.

    >>> from appl import *
    >>> PDF(BetaBinomialRV(4, 2, 3), 1), Variance(BetaBinomialRV(10**6, 0.5, 0.5))
    (2/7, 125000125000)
    """
    if _can_be_listed(n, a, b):
        return _listed(int(n), a, b)
    if is_small_count(n):
        ways = [math.comb(n, k) * rising(a, k) * rising(b, n - k) for k in range(n + 1)]
        return discrete_law([*map(sp.Integer, range(n + 1))], [w / rising(a + b, n) for w in ways])
    if is_small_count(a) and is_small_count(b):  # the masses are a polynomial
        pmf = rising(x + 1, a - 1) * rising(n - x + 1, b - 1) / (beta(a, b) * rising(n + 1, a + b - 1))
        return LatticeLaw(DiscreteMeasure([Run(ClosedMasses(Terms.parse(pmf)), sp.S.Zero, n)]))
    return _by_formula(n, a, b)

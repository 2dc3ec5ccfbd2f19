"""Limits and false alarms from the law of the range itself, rather than from its first two moments."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import sympy as sp

from appl._base.errors import ApplValueError
from appl._base.inputs import choice, exact, shown
from appl._base.pickles import stored
from appl._extension import (
    CDF,
    IDF,
    RV,
    SF,
    ConvolutionIID,
    Mean,
    Variance,
    assuming,
    checked_digits,
    with_facts,
    wrap,
)
from appl.spc._constants import d2
from appl.spc._factors import DIGITS, range_constants, three_sigma
from appl.spc._population import population, sample_range, subgroup_size


@stored("spc.Limits")
class Limits(NamedTuple):
    """Limits for the range of a subgroup, in units of σ."""

    lower: sp.Expr
    upper: sp.Expr


def probability_limits(n: int, X: Any = None, *, alpha: Any = 0.0027, digits: int | None = None) -> Limits:
    """Limits that R/σ passes on each side with probability alpha/2, or at most that if X is discrete.

    The default `alpha` is the rate that three-sigma limits have for a normal statistic. Divide the limits
    by `d2(n, X)` for the factors that take the place of D3 and D4.

    >>> from appl import *
    >>> probability_limits(2, ExponentialRV(1), alpha=0.01).upper
    log(200)
    >>> probability_limits(5, digits=4)
    Limits(lower=0.3965, upper=5.377)
    """
    node, n, level, wanted = population(X), subgroup_size(n), exact(alpha, "alpha"), checked_digits(digits)
    if not (level.is_number and 0 < level < 1):
        raise ApplValueError(f"alpha must be between 0 and 1, such as 0.0027, got {shown(alpha)}")
    variance = Variance(wrap(node))
    if variance.is_Float:  # then no limit is exact, and σ needs guard digits
        wanted = wanted or 15
        variance = sp.Rational(str(Variance(wrap(node), digits=wanted + 2)))
    with assuming(node.facts):
        relative_range = sample_range(node, n) / with_facts(sp.sqrt(variance))
    return Limits(*(IDF(relative_range, p, digits=wanted) for p in (level / 2, 1 - level / 2)))


def false_alarm_rate(n: int, X: Any = None, *, chart: str = "range", assumed: Any = None) -> float:
    """The probability that a subgroup of n from X falls outside three-sigma limits.

    `chart` is 'range' or 'mean'. The limits are those of an X̄–R chart after a long run in control. They use
    the factors of X, or those of the law `assumed`: `NormalRV(0, 1)` gives the factors of the handbooks.

    >>> from appl import *
    >>> E = ExponentialRV(1)
    >>> round(false_alarm_rate(5, E), 5), round(false_alarm_rate(5, E, assumed=NormalRV(0, 1)), 5)
    (0.01382, 0.04797)
    """
    node, n, chart = population(X), subgroup_size(n), choice(chart, "chart", ["range", "mean"])
    node.require_numbers("A false-alarm rate")
    law, model = wrap(node), wrap(node if assumed is None else population(assumed, "assumed"))
    R = sample_range(node, n)
    sigma = float(Mean(R, digits=15) / d2(n, model, digits=15))  # as R̄/d2 estimates it
    if chart == "range":
        lower, upper = three_sigma(*range_constants(n, model))
        return _outside(R, sp.S.Zero, lower * sigma, upper * sigma, 10.0**-DIGITS)
    reach = 3 * sigma * math.sqrt(n)
    return _outside(ConvolutionIID(law, n), n * exact(Mean(law, digits=25), "X"), -reach, reach, 1e-14)


def _outside(X: RV, origin: sp.Expr, lower: float, upper: float, rounding: float) -> float:
    """P(X − origin is outside the limits). A point mass within their relative `rounding` is inside."""
    low, high = (origin + exact(end, "limit") for end in (lower - rounding * upper, upper + rounding * upper))
    return float(CDF(X, low, digits=DIGITS) + SF(X, high, digits=DIGITS))

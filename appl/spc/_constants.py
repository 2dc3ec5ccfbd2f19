"""The four constants: the mean and the standard deviation of R/σ and of S/σ."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from itertools import combinations_with_replacement
from typing import Any

import sympy as sp

from appl._base.errors import AssumptionError, NoClosedForm
from appl._extension import (
    Approximation,
    Effort,
    Finite,
    Node,
    allowance,
    as_node,
    assuming,
    by_cases,
    checked_digits,
    expression,
    in_users_terms,
    question,
    sample_size,
    settle,
    size,
    tidy,
    unless,
    with_facts,
)
from appl.spc._population import is_normal, population, sample_range
from appl.spc._quadrature import by_quadrature

_MOST_SAMPLES = 500
_LONGEST_FACTORIAL = 2000


@question
def d2(n: int | sp.Expr, X: Any = None, *, digits: int | None = None) -> sp.Expr:
    """E[R]/σ, for the range R of n draws of X, which is normal by default.

    >>> from appl import *
    >>> d2(2), d2(18, ExponentialRV(5)), d2(10, digits=8)
    (2/sqrt(pi), 42142223/12252240, 3.0775055)
    """
    return _of_range(population(X), sample_size(n, least=2), 1, lambda mean: mean, digits)


@question
def d3(n: int | sp.Expr, X: Any = None, *, digits: int | None = None) -> sp.Expr:
    """The standard deviation of R/σ, for the range R of n draws of X, which is normal by default.

    >>> from appl import *
    >>> d3(3, ExponentialRV(1)), d3(5, digits=8)
    (sqrt(5)/2, 0.86408194)
    """
    return _of_range(population(X), sample_size(n, least=2), 2, lambda deviation: deviation, digits)


@question
def c4(n: int | sp.Expr, X: Any = None, *, digits: int | None = None) -> sp.Expr:
    """E[S]/σ, for the standard deviation S of n draws of X, which is normal by default.

    It is exact for the normal law, for small finite laws, and at n = 2 wherever `d2` is. Otherwise it
    comes from quadrature, with 12 digits or as many as are right; `digits` is then at most 13.

    >>> from appl import *
    >>> c4(4), c4(2, ExponentialRV(1)), c4(5, ExponentialRV(1), digits=8)
    (2*sqrt(6)/(3*sqrt(pi)), sqrt(2)/2, 0.86592275)
    """
    return _of_deviation(population(X), sample_size(n, least=2), lambda mean: mean, digits)


@question
def c5(n: int | sp.Expr, X: Any = None, *, digits: int | None = None) -> sp.Expr:
    """The standard deviation of S/σ, which is √(1 − c4²). It is exact where `c4` is.

    >>> c5(2)
    sqrt(1 - 2/pi)
    """
    return _of_deviation(population(X), sample_size(n, least=2), lambda mean: sp.sqrt(1 - mean**2), digits)


def _of_range(node: Node, n: Any, k: int, formula: Callable[[sp.Expr], sp.Expr], digits: object) -> sp.Expr:
    """A formula in the mean (k = 1) or the standard deviation (k = 2) of R/σ, rounded only at the end."""
    R, wanted = as_node(sample_range(node, n)), checked_digits(digits)

    def compute(working: int) -> sp.Expr:
        effort = Effort(working, search=wanted is None)
        excess = node.moment(2, effort).excess  # it is not 0 for symbols that leave no finite variance
        return unless(by_cases(lambda e: e if e == 0 else sp.nan, excess), lambda: finite(effort))

    def finite(effort: Effort) -> sp.Expr:
        moment, variance = expression(R.moment(k, effort).value), expression(node.moment(2, effort).value)
        if wanted or (moment * variance).has(Approximation):
            return formula(sp.root(moment, k) / sp.sqrt(variance))
        # SymPy would split the integral of 1 - Fⁿ - Sⁿ into parts that diverge.
        moment, variance = (
            m if m.has(sp.Integral, sp.Sum) else sp.factor_terms(m, clear=True) for m in (moment, variance)
        )
        return _shortest(formula(with_facts(sp.root(moment, k) / sp.sqrt(variance))))

    with assuming(R.facts), allowance():
        return in_users_terms(settle(compute, wanted), R)


def _shortest(value: sp.Expr) -> sp.Expr:
    return min(value, tidy(value), key=size)


def _of_deviation(node: Node, n: Any, formula: Callable[[sp.Expr], sp.Expr], digits: object) -> sp.Expr:
    """A formula in E[S]/σ."""
    wanted = checked_digits(digits)
    if is_normal(node):
        mean = _of_normal(n)
    elif not isinstance(n, int):
        raise AssumptionError(
            f"c4 and c5 have a formula in n only for the normal law; for {node.label}, n must be a number"
        )
    elif n == 2:  # S = R/√2
        return _of_range(node, 2, 1, lambda d2: formula(d2 / sp.sqrt(2)), wanted)
    elif (mean := _of_finite_law(node, n)) is None:
        return by_quadrature(node, n, formula, wanted)
    return formula(mean) if wanted is None else formula(mean).evalf(wanted)


def _of_normal(n: int | sp.Expr) -> sp.Expr:
    """√(n − 1)·S/σ has the chi law with n − 1 degrees of freedom, whose mean is √2·Γ(n/2)/Γ((n − 1)/2)."""
    small = not isinstance(n, int) or n <= _LONGEST_FACTORIAL
    above, below = (sp.gamma(sp.S(m) / 2, evaluate=small) for m in (n, n - 1))
    return sp.sqrt(sp.S(2)) / sp.sqrt(n - 1) * above / below


def _of_finite_law(node: Node, n: int) -> sp.Expr | None:
    """E[S]/σ as a sum over all samples, if there are few."""
    law = None
    with suppress(NoClosedForm):
        law = node.law()
    if not isinstance(law, Finite) or math.comb(len(law.points) + n - 1, n) > _MOST_SAMPLES:
        return None
    weights = dict(zip(law.points, law.weights, strict=True))
    ways: Counter[int] = Counter()  # by n·Σ(x − x̄)², which is a whole number
    for sample in combinations_with_replacement(law.points, n):
        counts = Counter(sample).items()
        orders = math.factorial(n) // math.prod(math.factorial(m) for _, m in counts)
        spread = n * sum(p * p for p in sample) - sum(sample) ** 2
        ways[spread] += orders * math.prod(weights[p] ** m for p, m in counts)
    # E[S²] = σ², so σ needs no sum of its own.
    unit = sp.Rational(sum(spread * w for spread, w in ways.items()), law.total**n)
    return sp.Add(*[sp.Rational(w, law.total**n) * sp.sqrt(spread / unit) for spread, w in ways.items()])

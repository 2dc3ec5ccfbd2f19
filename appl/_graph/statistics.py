"""Moments and other expectations."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from appl._base.effort import allowance
from appl._base.errors import ApplValueError, LimitError, NoClosedForm
from appl._base.registry import exported
from appl._base.symbols import x
from appl._graph.asking import question
from appl._graph.forms import checked_digits, in_users_terms
from appl._graph.moments import Effort, by_cases, unless
from appl._graph.node import Node, is_low_polynomial
from appl._graph.ops.transform import expectation
from appl._graph.variable import as_node
from appl._symbolic.approximation import DIGITS, Approximation, approximate, enclosed, settle
from appl._symbolic.display import expression
from appl._symbolic.scalars import size, tidy
from appl._symbolic.signs import assuming, known_sign, oriented, square_root
from appl._symbolic.user_input import as_formula

_LARGEST_TIDIED = 300
#: SymPy tries to factor what is under a root, which takes minutes for thousands of digits.
_LONGEST_RADICAND_BITS = 2000


@exported
@question
def Mean(X: Any, *, digits: int | None = None) -> sp.Expr:
    """E X: `oo` or `-oo` if it diverges, `nan` if it is undefined.

    >>> from appl import *
    >>> Mean(RangeStat(BootstrapRV([1, 3, 4, 7]), 3))
    57/16
    """
    return _statistic(X, 1, lambda mean: mean, lambda first: first, digits)


@exported
@question
def Variance(X: Any, *, digits: int | None = None) -> sp.Expr:
    """E (X - E X)²: `oo` if it diverges, `nan` if the mean is undefined."""
    return _statistic(
        X, 2, lambda _, m2: m2, lambda first, second: first if first is sp.nan else second, digits
    )


@exported
@question
def CoefOfVar(X: Any, *, digits: int | None = None) -> sp.Expr:
    """The standard deviation over the mean; `nan` if the mean is 0 or not finite."""

    def excess(first: sp.Expr, second: sp.Expr) -> sp.Expr:
        if first != 0 or second == 0:
            return sp.nan if first != 0 else second
        low, high = as_node(X).support()
        return second * (
            1 if known_sign(low) in (0, 1) else -1 if known_sign(high) in (0, -1) else sp.sign(Mean(X))
        )

    return _statistic(X, 2, lambda mean, m2: ratio(deviation(m2, digits), mean), excess, digits)


@exported
@question
def Skewness(X: Any, *, digits: int | None = None) -> sp.Expr:
    """E (X - μ)³ / σ³; `nan` if the variance is 0 or not finite."""
    return _statistic(
        X, 3, lambda _, m2, m3: ratio(ratio(m3, m2), deviation(m2, digits)), _standardised_excess, digits
    )


@exported
@question
def Kurtosis(X: Any, *, digits: int | None = None) -> sp.Expr:
    """E (X - μ)⁴ / σ⁴, which is 3 for a normal law; `nan` if the variance is 0 or not finite."""
    return _statistic(X, 4, lambda _, m2, m3, m4: ratio(m4, m2**2), _standardised_excess, digits)


@exported
def ExpectedValue(X: Any, g: Any = x, *, digits: int | None = None) -> sp.Expr:
    """E g(X), for an expression in `x` or a callable.

    >>> from appl import *
    >>> ExpectedValue(ExponentialRV(1), lambda v: max(v - 2, 0))
    exp(-2)
    """
    node, formula = as_node(X), as_formula(g, "g")
    strangers = formula.free_symbols - node.symbols
    if strangers and x not in strangers:
        raise ApplValueError(f"g must be a function of x, got {formula}")
    return _expected_value(node, formula, digits)


@question
def _expected_value(X: Any, g: sp.Expr, digits: int | None) -> sp.Expr:
    node = as_node(X)
    return answer(node, lambda effort: _expectation(node, g, effort), digits)


@exported
@question
def Entropy(X: Any, *, digits: int | None = None) -> sp.Expr:
    """-E log f(X) in nats: Shannon's entropy of a discrete law, the differential one of a continuous law."""
    node = as_node(X)

    def compute(effort: Effort) -> sp.Expr:
        try:
            return node.entropy(effort.search)
        except NoClosedForm:
            return approximate(node.numeric().entropy(effort.digits), effort.digits)

    return answer(node, compute, digits)


def answer(node: Node, compute: Callable[[Effort], sp.Expr], digits: object) -> sp.Expr:
    wanted = checked_digits(digits)
    with assuming(node.facts), allowance():
        try:
            result = settle(lambda working: compute(Effort(working, search=wanted is None)), wanted)
            return in_users_terms(result, node)
        except NoClosedForm:
            raise LimitError(
                f"the exact answer for {node.label} is too large; give its symbols numbers"
            ) from None


def _statistic(
    X: Any, k: int, formula: Callable[..., sp.Expr], excess: Callable[..., sp.Expr], digits: object
) -> sp.Expr:
    """A formula in the mean and the central moments up to order k, and its value where one diverges."""
    node = as_node(X)

    def compute(effort: Effort) -> sp.Expr:
        known = node.moments(k, effort)
        return unless(
            by_cases(excess, *(moment.excess for moment in known)),
            lambda: formula(*(expression(moment.value) for moment in known)),
        )

    return answer(node, compute, digits)


def _standardised_excess(first: sp.Expr, second: sp.Expr, *higher: sp.Expr) -> sp.Expr:
    return higher[-1] if second == 0 else sp.nan


def deviation(variance: sp.Expr, digits: int | None) -> sp.Expr:
    if (
        all(max(abs(r.p), r.q).bit_length() <= _LONGEST_RADICAND_BITS for r in variance.atoms(sp.Rational))
        or not variance.is_number
        or variance.has(Approximation)
    ):
        return square_root(variance)
    return enclosed(sp.Pow(variance, sp.S.Half, evaluate=False), digits or DIGITS)


def ratio(above: sp.Expr, below: sp.Expr) -> sp.Expr:
    if below == 0 or above is sp.nan:
        return sp.nan
    result = (enclosed(above, 2 * DIGITS) if below.has(Approximation) else oriented(above)) / below
    # Among roots of symbols, factoring would split b - a into (√b - √a)(√b + √a).
    rooted = any(p.free_symbols and p.exp.is_Rational and not p.exp.is_Integer for p in result.atoms(sp.Pow))
    return result if rooted or result.has(Approximation) or size(result) > _LARGEST_TIDIED else tidy(result)


def _expectation(node: Node, g: sp.Expr, effort: Effort) -> sp.Expr:
    if node.has_moment_rule and is_low_polynomial(g):
        return node.expect_polynomial(g, effort)
    return expectation(node, g, effort)

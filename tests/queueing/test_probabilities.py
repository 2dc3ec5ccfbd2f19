from fractions import Fraction
from functools import cache
from math import prod

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from appl import ApplError, MMSQprob
from appl._base.errors import LimitError

RHO = sp.Symbol("rho")


@cache
def printed(n, i, k, s, rho):
    """P_k(n, i) by Kelton and Law's four propositions, as section 6.2 prints them."""

    def arrival(m):
        return rho / (rho + Fraction(m, s))

    def span(first, last):
        return range(first, last + 1)

    if i == k + n and k >= 1:
        if k >= s:
            return (rho / (rho + 1)) ** n
        if k + n <= s:
            return rho**n / prod(rho + Fraction(k + j - 1, s) for j in span(1, n))
        return rho**n / (
            (rho + 1) ** (n - s + k) * prod(rho + Fraction(k + j - 1, s) for j in span(1, s - k))
        )
    if i == k + n:
        return rho**n / (
            (rho + 1) ** max(n - s, 0) * prod(rho + Fraction(j - 1, s) for j in span(1, min(n, s)))
        )
    if i == 1:
        return 1 - sum(printed(n, j, k, s, rho) for j in span(2, n + k))
    if n == 1:
        if k <= s:
            return arrival(i - 1) * prod(1 - arrival(k - j + 1) for j in span(1, k - i + 1))
        if i > s:
            return rho / (rho + 1) ** (k - i + 2)
        return arrival(i - 1) / (rho + 1) ** (k - s + 1) * prod(1 - arrival(s - j) for j in span(1, s - i))
    before = {j: printed(n - 1, j, k, s, rho) for j in span(1, k + n - 1)}
    if i > s:
        return rho / (rho + 1) * sum(before[j] / (rho + 1) ** (j - i + 1) for j in span(i - 1, k + n - 1))
    low = sum(
        prod(1 - arrival(j - h + 1) for h in span(1, j - i + 1)) * before.get(j, 0)
        for j in span(i - 1, s - 1)
    )
    high = sum(before[j] / (rho + 1) ** (j - s + 1) for j in span(s, k + n - 1))
    return arrival(i - 1) * (low + prod(1 - arrival(s - h) for h in span(1, s - i)) * high)


@pytest.mark.parametrize("s", [1, 2, 3, 7])
@pytest.mark.parametrize("k", [0, 1, 2, 3, 6])
@pytest.mark.parametrize("n", [1, 2, 3, 8])
def test_the_four_propositions(n, k, s):
    symbolic = MMSQprob(n, k, s)
    for rho in (Fraction(1, 3), Fraction(1), Fraction(10, 7)):
        want = [printed(n, i, k, s, rho) for i in range(1, n + k + 1)]
        assert MMSQprob(n, k, s, rho) == want
        assert [p.xreplace({RHO: sp.Rational(rho)}) for p in symbolic] == want


def test_example_1_in_its_printed_form():
    assert MMSQprob(4, 0, 1) == [
        (5 * RHO**2 + 4 * RHO + 1) / (RHO + 1) ** 5,
        RHO * (5 * RHO**2 + 4 * RHO + 1) / (RHO + 1) ** 5,
        RHO**2 * (3 * RHO + 1) / (RHO + 1) ** 4,
        RHO**3 / (RHO + 1) ** 3,
    ]
    assert MMSQprob(4, 0, 1, 0.9)[::3] == [Fraction(865000, 2476099), Fraction(729, 6859)]


@given(
    st.integers(1, 25),
    st.integers(0, 9),
    st.integers(1, 6),
    st.fractions(Fraction(1, 9), 4, max_denominator=9),
)
def test_probabilities_are_a_law_and_digits_agree(n, k, s, rho):
    exact = MMSQprob(n, k, s, rho)
    assert sum(exact) == 1 and min(exact) > 0
    assert all(abs(v / p - 1) < 1e-29 for v, p in zip(MMSQprob(n, k, s, rho, digits=30), exact, strict=True))


@pytest.mark.parametrize("rho", [sp.sqrt(2), sp.Symbol("a") / (3 * sp.Symbol("b")), 1 / (1 + sp.Symbol("a"))])
def test_rho_may_be_any_expression(rho):
    for got, general in zip(MMSQprob(3, 1, 2, rho), MMSQprob(3, 1, 2), strict=True):
        assert sp.cancel(got - general.subs(RHO, rho)) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 0, 1), "^n"),
        ((1, -1, 1), "^k"),
        ((1, 0, 0), "^s"),
        ((2, 0, 1, 0), "^rho"),
        ((2, 0, 1, "1"), "^rho"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ApplError, match=message):
        MMSQprob(*arguments)


def test_limit():
    with pytest.raises(LimitError, match="digits="):
        MMSQprob(10**6, 0, 1)

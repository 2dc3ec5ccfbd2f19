"""Expected values, and the line between the large and the divergent."""

import pytest
import sympy as sp
from laws.numeric.textbook import (
    assert_digits,
    beta,
    cauchy,
    density,
    die,
    exponential,
    geometric,
    half,
    listed,
    lognormal,
    mapped,
    minus,
    normal,
    pareto,
    poisson,
    uniform,
    weibull,
    zipf,
)
from sympy import Rational as R
from sympy import exp, log, nan, oo, pi, sqrt

from appl._base.errors import ApplValueError, PrecisionError
from appl._base.symbols import x
from appl._laws.numeric import add, add_iid, maximum, mixture, multiply, order_stat, range_stat, truncate

HIDDEN = (exp(-(x**2) / 2) + 100 * exp(-5000 * (x - 77) ** 2)) / (2 * sqrt(2 * pi))
RARE = R(1, 10**6)

CASES = {
    "symmetric": (normal, x, 0),
    "nearly symmetric": (lambda: normal(R(1, 10**20)), x, R(1, 10**20)),
    "singular g": (exponential, log(x), -sp.EulerGamma),
    "singular density": (lambda: beta(R(1, 100), R(1, 100)), x**2, R(101, 204)),
    "zero inside a piece": (lambda: density(-oo, oo, x**2 * exp(-(x**2) / 2) / sqrt(2 * pi)), x**2, 3),
    "hidden component": (lambda: density(-oo, oo, HIDDEN), x, R(77, 2)),
    "product": (lambda: multiply(poisson(3), exponential()), x**2, 24),
    "range": (lambda: range_stat(normal(), 3), x, 3 / sqrt(pi)),
    "mixed range": (
        lambda: range_stat(mixture([half, half], [uniform(), listed(0, half, 2)]), 2),
        x**2,
        R(31, 36),
    ),
    "one of a million": (lambda: order_stat(uniform(), 10**6, 300_000), x, R(300_000, 10**6 + 1)),
    "barely finite": (lambda: pareto(R(201, 100)), x**2, 201),
    "barely infinite": (lambda: pareto(2), x**2, oo),
    "barely finite sum": (lambda: add(pareto(R(21, 10)), exponential()), x**2, 23 + R(42, 11)),
    "cut far out": (lambda: truncate(pareto(1), 1, 10**200), x**2, 10**200),
    "far in a lognormal": (lambda: lognormal(10), x**4, exp(800)),
    "far in a normal": (normal, exp(40 * x), exp(800)),
    "far in a sum": (lambda: add_iid(normal(), 2), exp(12 * x), exp(144)),
    "near an MGF's pole": (exponential, exp(R(999, 1000) * x), 1000),
    "at an MGF's pole": (lambda: add_iid(exponential(), 2), exp(x), oo),
    "late divergence": (lognormal, exp(x / 10**9), oo),
    "late divergence of a sum": (lambda: add(weibull(R(9, 10)), exponential()), exp(x / 10), oo),
    "at a finite end": (exponential, -1 / x, -oo),
    "undefined": (lambda: add(cauchy(), cauchy()), x, nan),
    "one-sided": (lambda: order_stat(cauchy(), 3, 3), x, oo),
    "wide lattice": (lambda: poisson(10**6), x**2, 10**12 + 10**6),
    "heavy lattice": (lambda: zipf(3), x, sp.zeta(2) / sp.zeta(3)),
    "divergent lattice": (lambda: zipf(3), x**2, oo),
    "Petersburg": (lambda: geometric(half), 2**x, oo),
    "derived Petersburg": (lambda: order_stat(geometric(half), 2, 2), 2**x, oo),
    "alternating": (lambda: geometric(half), (-1) ** x, -R(1, 3)),
    "long finite lattice": (
        lambda: mapped(die(10**9), 1 / x),
        x,
        (sp.digamma(sp.Float(10**9 + 1, 40)) + sp.EulerGamma) / 10**9,
    ),
    "kink in a long series": (
        lambda: geometric(RARE),
        sp.Max(x - 10**5, 0),
        sp.Float(1 - RARE, 40) ** 10**5 / RARE,
    ),
    "least of long lattices": (lambda: order_stat(geometric(RARE), 2, 1), x, 1 / (1 - (1 - RARE) ** 2)),
}


@pytest.mark.parametrize("name", CASES)
def test_expectation(name):
    law, g, want = CASES[name]
    assert_digits(law().expect(g, 15), want)


def test_breaks():
    assert_digits(add(uniform(), uniform()).expect(abs(x - half), 15), R(13, 24))
    assert normal().expect(1 / x, 15) is nan


def test_many_digits():
    assert_digits(order_stat(normal(), 3, 3).expect(x, 30), 3 / (2 * sqrt(pi)), 30)
    assert_digits(pareto(R(3, 2)).expect(x**5 * exp(-x), 28), 3 * sp.uppergamma(R(7, 2), 1) / 2, 28)


def test_lindley_recursion_against_spitzers_identity():
    """For unit exponentials, the mean of max(S_k, 0) is k·C(2k, k)/4^k."""
    wait, step = listed(0), minus(exponential(), exponential())
    for _ in range(12):
        wait = maximum([add(wait, step), listed(0)])
    assert_digits(wait.expect(x, 10), sum(sp.binomial(2 * k, k) / 4**k for k in range(1, 13)), 10)


def test_entropy():
    assert_digits(add_iid(normal(), 2).entropy(15), log(4 * pi * sp.E) / 2)
    assert_digits(geometric(half).entropy(15), log(4))
    with pytest.raises(ApplValueError, match="mixed"):
        maximum([normal(), listed(0)]).entropy(15)


def test_no_guess_where_a_series_is_not_an_integral():
    with pytest.raises(PrecisionError):
        geometric(RARE).expect(sp.cos(2 * pi * x), 15)

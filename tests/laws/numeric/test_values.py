"""Values of derived laws against closed forms."""

import itertools
import math
from collections import Counter

import mpmath
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from laws.numeric.textbook import (
    assert_digits,
    beta,
    cauchy,
    density,
    die,
    exponential,
    gamma,
    geometric,
    half,
    listed,
    lognormal,
    mapped,
    minus,
    normal,
    phi,
    poisson,
    uniform,
    weibull,
    zipf,
)
from sympy import Rational as R
from sympy import exp, log, oo, pi, sqrt

from appl._base.errors import ApplValueError, LimitError, PrecisionError
from appl._base.symbols import x
from appl._laws.numeric import (
    add,
    add_iid,
    ball_law,
    fractional_part,
    maximum,
    minimum,
    mixture,
    multiply,
    multiply_iid,
    order_stat,
    range_stat,
    truncate,
)
from appl._numerics import log_arrays as arithmetic

TINY = R(1, 10**50)

#: The law, the method, its argument, and the right answer.
CASES = {
    "sum": (lambda: add(exponential(), exponential(2)), "cdf", 1, (1 - exp(-1)) ** 2),
    "far tail of a sum": (lambda: add(normal(), normal()), "sf", 30, phi(-30 / sqrt(2))),
    "singular ends": (
        lambda: add(gamma(R(1, 100)), gamma(R(1, 50))),
        "cdf",
        TINY,
        sp.lowergamma(R(3, 100), TINY) / sp.gamma(R(3, 100)),
    ),
    "heavy tails": (lambda: add(cauchy(), cauchy()), "sf", 10**30, sp.atan(R(2, 10**30)) / pi),
    "narrow and remote": (lambda: add(normal(10**9, R(1, 1000)), uniform()), "cdf", 10**9 + R(1, 4), R(1, 4)),
    "tiny scale": (lambda: add_iid(normal(0, TINY), 2), "sf", 10 * TINY, phi(-10 / sqrt(2))),
    "eight uniforms": (lambda: add_iid(uniform(), 8), "cdf", 3, R(4541, 40320)),
    "density at a corner": (lambda: add(uniform(), uniform()), "density", 1, 1),
    "finite limit": (lambda: add_iid(gamma(half), 2), "density", 0, 1),
    "infinite limit": (lambda: add(gamma(half), gamma(R(1, 3))), "density", 0, oo),
    "density in a gap": (lambda: add(listed(0, 5), uniform()), "density", 3, 0),
    "atoms and a density": (lambda: add(poisson(3), uniform()), "cdf", R(5, 2), exp(-3) * R(25, 4)),
    "product": (lambda: multiply(uniform(), uniform(1, 2)), "cdf", R(3, 2), half + 3 * log(R(4, 3)) / 2),
    "product across zero": (lambda: multiply(normal(), normal()), "density", -1, sp.besselk(0, 1) / pi),
    "ten factors": (
        lambda: multiply_iid(uniform(), 10),
        "cdf",
        R(1, 1000),
        sp.uppergamma(10, log(1000)) / sp.gamma(10),
    ),
    "quotient": (lambda: multiply(normal(), mapped(normal(), 1 / x)), "cdf", 1, R(3, 4)),
    "zero factor": (lambda: multiply(poisson(3), exponential()), "mass", 0, exp(-3)),
    "no closed inverse": (lambda: mapped(normal(), x + x**5), "density", 2, exp(-half) / (6 * sqrt(2 * pi))),
    "near a fold": (lambda: mapped(normal(), x**2), "cdf", TINY**2, sp.erf(TINY / sqrt(2))),
    "flat stretch": (lambda: mapped(normal(), sp.Max(x, 1)), "mass", 1, phi(1)),
    "beyond any table": (lambda: mapped(cauchy(), exp(x)), "quantile", R(3, 4), sp.E),
    "tie in a maximum": (lambda: maximum([die(6), die(4)]), "mass", 4, R(7, 24)),
    "mixed minimum": (lambda: minimum([exponential(), listed(1, 2)]), "mass", 2, exp(-2) / 2),
    "range near 0": (lambda: range_stat(exponential(), 5), "cdf", R(1, 10**4), (1 - exp(-R(1, 10**4))) ** 4),
    "far truncation": (lambda: truncate(normal(), 1000, oo), "sf", 1001, phi(-1001) / phi(-1000)),
    "truncated sum": (
        lambda: truncate(add_iid(normal(), 2), 20, oo),
        "sf",
        21,
        phi(-21 / sqrt(2)) / phi(-20 / sqrt(2)),
    ),
    "wide truncation": (lambda: truncate(geometric(R(3, 10)), 1, 10**9), "cdf", 2, R(51, 100)),
    "wrapped": (lambda: fractional_part(exponential()), "cdf", half, (1 - exp(-half)) / (1 - exp(-1))),
    "wrapped heavy tail": (lambda: fractional_part(cauchy()), "density", R(1, 4), sp.tanh(2 * pi)),
    "Skellam": (lambda: minus(poisson(3), poisson(2)), "mass", 0, exp(-5) * sp.besseli(0, 2 * sqrt(6))),
    "off a lattice": (lambda: mapped(minus(geometric(half), poisson(2)), sqrt(abs(x))), "mass", R(1, 3), 0),
    "sum of heavy lattices": (lambda: add_iid(zipf(2), 2), "cdf", 3, R(3, 2) / sp.zeta(2) ** 2),
    "level met at an atom": (lambda: geometric(half), "quantile", R(3, 4), 2),
    "level met before a gap": (lambda: add(listed(0, 5), uniform()), "quantile", half, 1),
    "level inside a jump": (lambda: mixture([half, half], [normal(), listed(1)]), "quantile", half, 1),
    "remote quantile": (lambda: geometric(R(1, 10**9)), "quantile", half, 693147181),
    "symmetric median": (lambda: minus(weibull(R(3, 2)), weibull(R(3, 2))), "quantile", half, 0),
}


@pytest.mark.parametrize("name", CASES)
def test_value(name):
    law, method, argument, want = CASES[name]
    assert_digits(getattr(law(), method)(sp.S(argument), 15), want)


def test_sum_against_quadrature_to_thirty_digits():
    with mpmath.workdps(40):
        want = mpmath.quad(
            lambda y: mpmath.ncdf(mpmath.log(3 - y)) * 1.5 * mpmath.sqrt(y) * mpmath.exp(-(y**1.5)),
            [0, 1, 2, 2.9, 3],
        )
    assert_digits(add(lognormal(), weibull(R(3, 2))).cdf(sp.S(3), 30), sp.Float(want, 40), 30)


def test_fifteen_digits_without_long_double(monkeypatch):
    monkeypatch.setattr(arithmetic, "EXTENDED", None)
    assert_digits(add(exponential(), exponential(2)).quantile(R(1, 4), 15), log(2))


def test_stack_of_unequal_uniforms():
    widths = [1 + R(1, i * i + 1) for i in range(1, 11)]
    subsets = (s for k in range(11) for s in itertools.combinations(widths, k))
    want = sum((-1) ** len(s) * max(4 - sum(s), 0) ** 10 for s in subsets) / (
        math.factorial(10) * math.prod(widths)
    )
    law = uniform(0, widths[0])
    for width in widths[1:]:
        law = add(law, uniform(0, width))
    assert_digits(law.cdf(sp.S(4), 10), want, 10)


def test_long_chain_needs_no_recursion():
    deep = die(3)
    for _ in range(1100):
        deep = maximum([deep, listed(2)])
    assert_digits(deep.mass(sp.S(2), 10), R(2, 3), 10)


@settings(max_examples=10)
@given(st.lists(st.integers(-4, 4), min_size=2, max_size=4), st.integers(2, 4), st.data())
def test_discrete_samples_against_enumeration(points, n, data):
    r, law = data.draw(st.integers(1, n)), listed(*points)
    samples = list(itertools.product(points, repeat=n))
    for derived, statistic in (
        (order_stat(law, n, r), lambda s: sorted(s)[r - 1]),
        (range_stat(law, n), lambda s: max(s) - min(s)),
        (multiply_iid(law, n), math.prod),
        (add_iid(law, n), sum),
    ):
        counts = Counter(map(statistic, samples))
        values, masses = derived.atoms_between(-math.inf, math.inf)
        assert dict(zip(values, masses, strict=True)) == pytest.approx(
            {v: c / len(samples) for v, c in counts.items()}
        )
        assert derived.support == (min(counts), max(counts))


@settings(max_examples=8)
@given(st.integers(1, 80), st.integers(1, 80), st.integers(1, 300))
def test_gamma_shapes_add(a, b, v):
    a, b, v = R(a, 10), R(b, 10), R(v, 10)
    assert_digits(
        add(gamma(a), gamma(b)).sf(v, 15), sp.uppergamma(a + b, v, evaluate=False) / sp.gamma(a + b)
    )


def test_structure():
    assert truncate(add(poisson(1), poisson(2)), R(5, 2), oo).support == (3, oo)
    assert mapped(poisson(3), (x - R(5, 2)) ** 2).support == (R(1, 4), oo)
    assert maximum([uniform(), listed(2)]).discrete
    assert add(beta(half, half), uniform(0, 3)).breaks == [0, 1, 3, 4]


def test_refusals(monkeypatch):
    for law in (uniform(), add(listed(0, 5), uniform()), poisson(1)):
        with pytest.raises(ApplValueError, match="probability 0"):
            truncate(law, R(9, 4), R(5, 2))
    with pytest.raises(PrecisionError, match="not a density"):
        density(0, 1, 2).cdf(half, 15)
    with pytest.raises(LimitError, match="at most 250"):
        uniform().cdf(half, 1000)
    monkeypatch.setattr(ball_law, "WORK", 1e5)
    monkeypatch.setattr(ball_law, "WORK_PER_LEVEL", 0)
    with pytest.raises(LimitError, match="work limit"):
        add_iid(weibull(R(3, 2)), 10).cdf(sp.S(9), 15)

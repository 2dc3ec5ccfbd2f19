"""Properties that the exact algebra must have on any mix of pieces, gaps, tails and point masses."""

import itertools

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import appl
from appl import CDF, RV, Mean, OrderStat, Variance, oo, x

places = st.integers(-6, 6).map(lambda k: sp.Rational(k, 2))
rates = st.sampled_from([sp.S.Half, 1, 2])


def ascending(count):
    return st.lists(places, min_size=count, max_size=count, unique=True).map(sorted)


bounded = st.one_of(
    ascending(2).map(lambda v: appl.UniformRV(*v)),
    ascending(3).map(lambda v: appl.TriangularRV(*v)),
    st.lists(places, min_size=1, max_size=3).map(appl.BootstrapRV),
)
leaves = st.one_of(
    bounded,
    st.builds(lambda rate, shift: appl.ExponentialRV(rate) + shift, rates, places),
    st.builds(lambda rate: -appl.ErlangRV(rate, 2), rates),
    st.builds(appl.LaPlaceRV, rates, places),
    st.builds(lambda rate: appl.Truncate(appl.ExponentialRV(rate), 1, 2), rates),
)


def mixed(parts):
    return parts | st.builds(lambda X, Y: appl.Mixture([1 / 3, 2 / 3], [X, Y]), parts, parts)


laws = mixed(leaves)


def close(a, b):
    return abs(sp.N(a - b, 30, chop=1e-25)) < 1e-25


def relisted(X):
    """The same law with no memory of how it was made, so that no rule for moments applies.

    Reading a list also checks it for unit mass and sign.
    """
    return RV(X.to_list())


def from_printed_density(X, g):
    """E g(X) by SciPy's quadrature of the formulas that the user is shown."""
    formulas, support, (kind, _) = X.to_list()
    if kind == "Discrete":
        return sum(float(m) * g(float(p)) for m, p in zip(formulas, support, strict=True))
    total = 0
    for f, (a, b) in zip(formulas, itertools.pairwise(support), strict=True):
        density = sp.lambdify(x, f, "mpmath")
        if a == b:
            total += float(f) * g(float(a))
        else:
            total += integrate.quad(
                lambda v, d=density: float(d(v)) * g(v), float(a), float(b), full_output=1
            )[0]
    return total


@given(laws, laws)
def test_sums_have_unit_mass_and_add_means_and_variances(X, Y):
    Z = X - Y
    mean = float(Mean(X) - Mean(Y))
    assert from_printed_density(Z, lambda v: 1) == pytest.approx(1)
    assert from_printed_density(Z, lambda v: v) == pytest.approx(mean, abs=1e-6)
    assert from_printed_density(Z, lambda v: (v - mean) ** 2) == pytest.approx(
        float(Variance(X) + Variance(Y)), abs=1e-6
    )


@given(mixed(bounded), mixed(bounded))
def test_products_multiply_moments(X, Y):
    for k in (0, 1, 2):
        expected = float(appl.ExpectedValue(X, x**k) * appl.ExpectedValue(Y, x**k))
        assert from_printed_density(X * Y, lambda v, k=k: v**k) == pytest.approx(expected, abs=1e-6)


@given(laws, laws, places)
def test_extremes(X, Y, v):
    assert close(CDF(appl.Maximum(X, Y), v), CDF(X, v) * CDF(Y, v))
    assert close(Mean(appl.Minimum(X, Y)) + Mean(appl.Maximum(X, Y)), Mean(X) + Mean(Y))


@given(laws, st.integers(2, 4), places)
def test_order_statistics_average_to_the_parent(X, n, v):
    assert close(sum(CDF(OrderStat(X, n, r), v) for r in range(1, n + 1)) / n, CDF(X, v))


@given(laws, st.integers(2, 4))
def test_the_law_of_the_range_has_the_mean_of_max_less_min(X, n):
    R = appl.RangeStat(X, n)
    assert from_printed_density(R, lambda v: 1) == pytest.approx(1, abs=1e-6)
    assert from_printed_density(R, lambda v: v) == pytest.approx(
        float(Mean(OrderStat(X, n, n)) - Mean(OrderStat(X, n, 1))), abs=1e-6
    )


@given(laws, st.integers(3, 4))
def test_the_range_against_simulation(X, n):
    ranges = np.ptp(X.rvs((20_000, n), random_state=1), axis=1)
    for v in (0, 0.5, 1.7):
        assert float(CDF(appl.RangeStat(X, n), v, digits=10)) == pytest.approx(
            np.mean(ranges <= v + 1e-12), abs=0.02
        )


@given(laws, places)
def test_a_piecewise_affine_map_folds_the_law(X, v):
    folded = appl.Transform(X, [[v - x, x - v], [-oo, v, oo]])
    radius = sp.Rational(7, 9)  # never a point mass
    assert close(CDF(folded, radius), CDF(X, v + radius) - CDF(X, v - radius))


@given(laws, st.fractions(0, 1, max_denominator=9).filter(lambda p: 0 < p < 1))
def test_the_quantile_is_the_least_point_that_reaches_its_level(X, p):
    q, step = appl.IDF(X, p), sp.Rational(1, 10**9)
    assert CDF(X, q + step, digits=20) >= p > CDF(X, q - step, digits=20)


@pytest.mark.parametrize("form", [appl.PDF, CDF, appl.SF, appl.HF, appl.CHF, appl.IDF])
@pytest.mark.parametrize(
    "X",
    [
        appl.TriangularRV(-1, 0, 2),
        appl.LaPlaceRV(2, 1),
        appl.WeibullRV(2, 3),
        appl.BootstrapRV([1, 1, 2, 5]),
        appl.Mixture([0.25, 0.25, 0.5], [appl.UniformRV(0, 1), 2, appl.UniformRV(3, 5)]),
        appl.Minimum(appl.Maximum(appl.ExponentialRV(1) - 1, 0), 2),
    ],
)
def test_every_form_goes_out_and_comes_back(form, X):
    back = relisted(form(X))
    for v in (-0.5, 0, 0.3, 1, 1.5, 2, 2.5, 4, 5):
        assert close(CDF(back, v), CDF(X, v))


@given(laws)
def test_the_mgf_generates_the_moments(X):
    h = sp.Rational(1, 10**12)
    ahead, behind = (sp.N(appl.MGF(X).subs(appl.t, step), 80, maxn=400) for step in (h, -h))
    assert float((ahead - behind) / (2 * h)) == pytest.approx(float(Mean(X)), abs=1e-12)
    assert float((ahead + behind - 2) / h**2) == pytest.approx(float(appl.ExpectedValue(X, x**2)), abs=1e-12)


@given(laws, laws)
def test_moment_rules_agree_with_the_law(X, Y):
    Z = appl.Mixture([0.5, 0.5], [X + Y, 2 - X])
    mean = float(Mean(Z))
    fourth = from_printed_density(Z, lambda v: (v - mean) ** 4)
    if Variance(Z) != 0:
        assert float(appl.Kurtosis(Z) * Variance(Z) ** 2) == pytest.approx(fourth, rel=1e-6)

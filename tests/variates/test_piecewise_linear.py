"""PiecewiseLinearRV, against print, the formulas of chapter 2, mixtures of uniforms and SciPy."""

import pickle
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from sympy import Rational as R

from appl import (
    CDF,
    IDF,
    PDF,
    SF,
    ApplError,
    ApplWarning,
    ConvolutionIID,
    ExponentialRV,
    Kurtosis,
    Maximum,
    Mean,
    Mixture,
    PiecewiseLinearRV,
    Skewness,
    UniformRV,
    Variance,
    variates,
)

DATA = [1, 2, 5, 7, 8, 9]
LEVELS = np.linspace(0, 1, 41)


def heights(weights):
    """The y₍ᵢ₎ of §2.2.2."""
    return [(sum(weights[:i]) + R(i, len(weights) - 1) * w) / sum(weights) for i, w in enumerate(weights)]


def as_mixture(values, levels):
    gaps = zip(pairwise(values), np.diff(levels), strict=True)
    parts = [(mass, UniformRV(a, b) if a < b else a) for (a, b), mass in gaps if mass]
    return Mixture(*map(list, zip(*parts, strict=True)))


def test_example_1():
    P = PiecewiseLinearRV(DATA[::-1])
    assert (Mean(P), Variance(P), CDF(P, 6), PDF(P, 3)) == (R(27, 5), R(518, 75), R(1, 2), R(1, 15))


def test_example_3_has_the_printed_knots():
    with pytest.warns(ApplWarning, match="below zero"):
        P = PiecewiseLinearRV(DATA, match="stretch")
    printed = [R(16, 3) + R(c, 259) * sp.sqrt(259) for c in (-88, -68, -8, 32, 52, 72)]
    assert [(IDF(P, R(i, 5)) - knot).expand() for i, knot in enumerate(printed)] == [0] * 6
    assert [CDF(P, knot) for knot in printed] == [R(i, 5) for i in range(6)]
    assert (Mean(P), Variance(P)) == (R(16, 3), R(32, 3))
    assert_allclose(P.ppf(np.arange(6) / 5), np.array(printed, float), rtol=1e-13)
    mixture = as_mixture(printed, heights([1] * 6))
    for question in (Skewness, Kurtosis, lambda X: CDF(X + X, 9), lambda X: PDF(3 - X, 1)):
        assert float(question(P)) == pytest.approx(float(question(mixture)), rel=1e-13)


@given(st.lists(st.tuples(st.integers(-3, 5), st.integers(0, 3)), min_size=2, max_size=8))
def test_any_weights_and_ties_give_a_mixture_of_uniforms(rows):
    assume(sum(weight > 0 for _, weight in rows) > 1)
    P = PiecewiseLinearRV(*zip(*rows, strict=True))
    values, weights = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    mixture, points = as_mixture(values, heights(weights)), np.arange(-4, 6.5, 0.5)
    assert [f(P) for f in (Mean, Variance, Kurtosis)] == [f(mixture) for f in (Mean, Variance, Kurtosis)]
    for form, floats, at in [(PDF, P.pdf, points), (CDF, P.cdf, points), (SF, P.sf, points)]:
        want = [form(mixture, value) for value in at]
        assert [form(P, value) for value in at] == want
        assert_allclose(floats(at), np.array(want, float), atol=1e-14)
    levels = np.array([0, 0.013, 0.317, 0.503, 0.771, 0.997, 1])
    want = [IDF(mixture, p) for p in levels]
    assert [IDF(P, p) for p in levels] == want
    assert_allclose([P.ppf(levels), P.isf(1 - levels)], np.array([want] * 2, float), atol=1e-12)
    assert CDF(1 - 2 * P).to_list() == CDF(1 - 2 * mixture).to_list()


def test_the_quantile_of_a_level_stretch_is_its_left_end():
    P = PiecewiseLinearRV([0, 1, 2, 3], [1, 0, 0, 1])
    assert (IDF(P, R(1, 2)), P.ppf(0.5), P.isf(0.5)) == (1, 1, 1)


def test_it_takes_part_in_the_algebra():
    P, mixture = PiecewiseLinearRV([1, 2, 2, 5]), as_mixture([1, 2, 2, 5], heights([1] * 4))
    for build in (
        lambda X: X + ExponentialRV(1),
        lambda X: ConvolutionIID(X, 3),
        lambda X: Maximum(X, X, 3),
        lambda X: X * X,
        lambda X: Mixture([0.5, 0.5], [X, 2 * X]),
        lambda X: sp.Symbol("c", positive=True) * X,
    ):
        assert CDF(build(P), 4) == CDF(build(mixture), 4)


def test_sampled_sums_of_ties_land_on_their_point_mass():
    total = PiecewiseLinearRV([0, 0.1, 0.1]) + PiecewiseLinearRV([0, 0.2, 0.2])
    assert np.mean(total.rvs(4000, 1) == 0.3) == pytest.approx(1 / 4, abs=0.03)


def test_a_long_law_lists_every_piece_once():
    data = [i * i for i in range(150)]
    densities, breaks, _ = PiecewiseLinearRV(data).to_list()
    assert (densities, breaks) == ([R(1, 149 * (2 * i + 1)) for i in range(149)], data)


@pytest.mark.parametrize("match", ["stretch", "weights"])
@pytest.mark.parametrize("thin", [False, True])
@pytest.mark.parametrize("n", [15, 40])
def test_matching_is_exact(match, thin, n):
    data = [R(int(v), 100) for v in np.random.default_rng(n).normal(0, 300, n)]
    mean = sum(data) / n
    variance = sum((v - mean) ** 2 for v in data) / (n - 1)
    P = PiecewiseLinearRV(data, match=match, thin=thin)
    assert (Mean(P), Variance(P)) == (mean, variance)
    quantiles = P.ppf((np.arange(10**5) + 0.5) / 10**5)
    assert_allclose([quantiles.mean(), quantiles.var()], [float(mean), float(variance)], rtol=1e-5)
    assert float(IDF(P, 0.3)) == pytest.approx(P.ppf(0.3), rel=1e-11)


def test_matching_by_weights_uses_the_matching_weights():
    data = [7, 1, 9, 2, 5, 8, 5, 7, 3]
    P = PiecewiseLinearRV(data, match="weights")
    assert_allclose(P.ppf(LEVELS), PiecewiseLinearRV(data, variates.matching_weights(data)).ppf(LEVELS))
    assert (IDF(P, 0), IDF(P, 1)) == (1, 9)


def test_a_weighted_stretch_matches_the_weighted_moments():
    data, weights = [-4, 2, 5, 7], [1, 3, 2, 1]
    P = PiecewiseLinearRV(data, weights, "stretch")
    assert Mean(P) == R(19, 7)
    assert float(Variance(P)) == pytest.approx(np.cov(data, aweights=weights))


def test_thinning():
    assert PiecewiseLinearRV([1, 2, 5, 7, 8], thin=True).to_list() == PiecewiseLinearRV([1, 5, 8]).to_list()
    assert [CDF(PiecewiseLinearRV(DATA, thin=True), v) for v in (3, 8, 9)] == [R(1, 5), R(4, 5), 1]


@pytest.mark.parametrize("weights", [None, [3, 1, 4, 1, 5, 9]])
def test_variates_are_the_quantiles_of_the_seeds_uniforms(weights):
    P, u = PiecewiseLinearRV(DATA, weights), np.random.default_rng(4).random(40_000)
    assert_allclose(P.rvs(40_000, 4), np.interp(u, np.array(heights(weights or [1] * 6), float), DATA))
    assert_array_equal(pickle.loads(pickle.dumps(P)).rvs(5, 4), P.rvs(40_000, 4)[:5])


def test_floats_at_the_edges():
    P, levels = PiecewiseLinearRV([-1, -0.5, 0]), np.array([0.5, -0.1, 1.1, np.nan])
    assert P.sf(-1e-200) == pytest.approx(1e-200, rel=1e-14, abs=0)
    assert P.isf(1e-200) == pytest.approx(-1e-200, rel=1e-14, abs=0)
    assert_array_equal(P.ppf(levels), [-0.5, np.nan, np.nan, np.nan])
    assert levels[0] == 0.5
    assert_array_equal(P.cdf([-np.inf, np.inf, np.nan]), [0, 1, np.nan])
    assert_array_equal(P.logpdf([-2, -0.7]), [-np.inf, 0])


@pytest.mark.parametrize(
    "data",
    [
        [0.1, 0.2, 0.4],
        np.float32([0.4, 0.1, 0.2]),
        pd.Series([0.1, 0.2, 0.4]),
        (Fraction(1, 10), R(1, 5), 0.4),
    ],
)
def test_numbers_mean_what_was_typed(data):
    P = PiecewiseLinearRV(data)
    assert (Mean(P), P.ppf(0.5)) == (R(9, 40), 0.2)


def test_numbers_that_floats_cannot_tell_apart():
    assert Mean(PiecewiseLinearRV([10**20 + 1, 10**20, 10**20 + 5])) == 10**20 + R(7, 4)


def test_a_stretch_too_long_to_write_gives_digits():
    data = [R(1, p) - 1 for p in sp.primerange(2, 600)]
    P = PiecewiseLinearRV(data, match="stretch")
    assert Mean(P) == sum(data) / len(data)
    assert IDF(P, 0.5).is_Float
    assert float(IDF(P, 0.5)) == pytest.approx(np.median(variates.match_moments(data)), rel=1e-13)


def test_large_data_is_sampled_but_not_convolved():
    data = np.random.default_rng(1).permutation(30_000) ** 2
    P = PiecewiseLinearRV(data)
    assert_allclose(P.ppf(LEVELS), np.quantile(data, LEVELS))
    assert CDF(P, 100) == R(10, 29_999)
    assert "1/29999" in repr(P)
    with pytest.raises(ApplError, match="limited to 20,000 pieces"):
        CDF(P + P, 5)


def lifetimes(n):
    life, limit = np.random.default_rng(n).weibull(2, (2, n)).round(2) * [[1], [1.5]]
    return np.append(np.minimum(life, limit), 9).round(3), np.append(life <= limit, True)


def test_the_censored_law_meets_each_step_of_the_kaplan_meier_estimate():
    times, observed = lifetimes(200)
    estimate = stats.ecdf(stats.CensoredData.right_censored(times, ~observed)).cdf
    failures = np.unique(times[observed])
    P = PiecewiseLinearRV(times, censor=observed)
    assert (estimate.evaluate(failures - 1e-6) - 1e-12 <= P.cdf(failures)).all()
    assert (P.cdf(failures) <= estimate.evaluate(failures) + 1e-12).all()


def test_censoring_by_hand():
    # Kaplan–Meier masses 1/5, 4/15 and 8/15; the censoring at 3 is at risk for the failure at 3.
    P = PiecewiseLinearRV([3, 1, 2, 3, 6], censor=[0, 1, 0, 1, 1])
    assert P.to_list() == PiecewiseLinearRV([1, 3, 6], [3, 4, 8]).to_list()
    assert PiecewiseLinearRV(DATA, censor=[1] * 6).to_list() == PiecewiseLinearRV(DATA).to_list()


def test_a_censored_last_time_holds_the_rest():
    with pytest.warns(ApplWarning, match="probability 0.5 of outliving"):
        P = PiecewiseLinearRV([1, 2, 3, 4], censor=[1, 1, 0, 0])
    assert (CDF(P, 2), PDF(P, 4), P.pdf(4), IDF(P, 1)) == (R(3, 8), R(1, 2), 0.5, 4)


@pytest.mark.parametrize("n", [50, 2500])
def test_censored_moments(n):
    times, observed = lifetimes(n)
    times = (times + 10).round(3)
    estimate = stats.ecdf(stats.CensoredData.right_censored(times, ~observed)).cdf
    mean = estimate.quantiles @ np.diff(estimate.probabilities, prepend=0)
    for match in (None, "stretch"):
        P = PiecewiseLinearRV(times, match=match, censor=observed)
        quantiles = P.ppf((np.arange(10**6) + 0.5) / 10**6)
        assert float(Variance(P)) == pytest.approx(quantiles.var(), rel=1e-4)
        assert float(Skewness(P)) == pytest.approx(stats.skew(quantiles), rel=1e-3)
    assert float(Mean(P)) == pytest.approx(mean, rel=1e-13)
    assert Mean(P).is_Rational == (n == 50)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1], {}, "at least 2"),
        ([1, np.nan], {}, r"data\[1\] is nan"),
        (["1", "2"], {}, "real numbers"),
        (DATA, {"match": "both"}, "match must be one of"),
        (DATA, {"thin": 2}, "True or False"),
        ([0, 1], {"match": "weights"}, "variance"),
        ([1, 2, 3], {"weights": [1, -1, 1]}, r"weights\[1\] is -1"),
        ([1, 2, 3], {"weights": [1, 1]}, "one value for each"),
        ([1, 2, 3], {"weights": [0, 0, 0]}, "positive"),
        ([1, 1, 3], {"weights": [1, 1, 0], "match": "stretch"}, "no variance"),
        ([1, 2, 3], {"weights": [1, 1, 1], "match": "weights"}, "only one"),
        ([1, 2, 3], {"censor": [1, 2, 1]}, r"censor\[1\] is 2"),
        ([1, 2, 3], {"censor": [0, 0, 1]}, "at least 2"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(ApplError, match=message):
        PiecewiseLinearRV(data, **options)


def test_the_normal_kernel_estimate_is_scipys():
    data = np.random.default_rng(1).exponential(size=30).round(2)
    b = float(f"{0.776 * 1.364 * min(data.std(ddof=1), stats.iqr(data) / 1.34) * 30**-0.2:.4g}")
    K, peer = variates.kernel_estimate(data), stats.gaussian_kde(data, b / data.std(ddof=1))
    points = np.array([-30, -1, 0.5, 2, 6])
    assert_allclose(K.logpdf(points), peer.logpdf(points))
    assert K.cdf(1) == pytest.approx(peer.integrate_box_1d(-np.inf, 1)) == float(CDF(K, 1))
    assert float(Variance(K)) == pytest.approx(data.var() + b**2)
    assert_allclose([K.ppf(K.cdf(-3)), K.isf(K.sf(9))], [-3, 9], rtol=1e-12)
    assert_array_equal(K.ppf([0, 1, 2]), [-np.inf, np.inf, np.nan])
    assert stats.kstest(pickle.loads(pickle.dumps(K)).rvs(2000, 1), K.cdf).pvalue > 0.01


def test_the_uniform_kernel_estimate_has_gaps():
    K = variates.kernel_estimate([1, 2, 6], kernel="uniform", bandwidth=1)
    assert_allclose(K.pdf([0.5, 1.5, 4, 6]), [1 / 6, 1 / 3, 0, 1 / 6])
    assert_allclose(K.ppf([0, 0.5, 5 / 6, 1]), [0, 2, 6, 7])
    assert integrate.quad(K.sf, 0, 7, points=range(1, 7))[0] == pytest.approx(3) == Mean(K)


def test_a_kernel_quantile_is_the_left_end_of_a_gap():
    K = variates.kernel_estimate([0, 10], kernel="uniform", bandwidth=1)
    assert_allclose([K.ppf(0.5), K.isf(0.5)], 1)


@pytest.mark.parametrize("options", [{"kernel": "box"}, {"bandwidth": 0}, {}])
def test_bad_kernel_estimate(options):
    with pytest.raises(ApplError, match=r"kernel|bandwidth"):
        variates.kernel_estimate([2, 2], **options)

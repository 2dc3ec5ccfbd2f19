import itertools
import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

from appl import ApplError, ApplWarning, UniformRV, benford

P = np.log10(1 + 1 / np.arange(1, 10))


def every_table(n):
    samples = itertools.combinations_with_replacement(range(9), n)
    tables = np.array([np.bincount(sample, minlength=9) for sample in samples])
    return stats.chisquare(tables, n * P, axis=1).statistic, stats.multinomial.pmf(tables, n, P)


@pytest.mark.parametrize("n", [1, 2, 3, 5, 8])
def test_size_against_enumeration(n):
    statistics, masses = every_table(n)
    for alpha in (0.9, 0.05, 0.01, 1e-6):
        expected = masses[statistics > stats.chi2.isf(alpha, 8)].sum()
        assert benford.chi_square_size(n, alpha) == pytest.approx(expected, rel=1e-11, abs=0)


def test_size_against_table_5_2():
    printed = [0.050, 0.059, 0.071, 0.068, 0.056, 0.055, 0.055, 0.058, 0.057, 0.057, 0.056]
    assert [round(benford.chi_square_size(n, 0.05), 3) for n in range(2, 13)] == printed


def test_size_against_table_5_1():
    for n, low, high in [(25, 0.0513, 0.0525), (50, 0.0502, 0.0514), (100, 0.0499, 0.0510)]:
        assert low < benford.chi_square_size(n) < high


@given(st.lists(st.integers(1, 9), min_size=1, max_size=6))
def test_exact_pvalue_against_enumeration(digits):
    result = benford.chi_square_test(digits)
    statistics, masses = every_table(len(digits))
    assert result.pvalue == pytest.approx(masses[statistics >= result.statistic - 1e-9].sum(), rel=1e-11)


def test_the_most_extreme_table_has_its_own_probability():
    assert benford.chi_square_test([9] * 50).pvalue == pytest.approx(P[8] ** 50, rel=1e-11, abs=0)


def test_large_samples_agree_with_scipy():
    data = np.random.default_rng(1).lognormal(0, 2, 110)
    counts = np.bincount([int(f"{value:e}"[0]) for value in data])[1:]
    result = benford.chi_square_test([*data, 0, None])
    assert (result.statistic, result.pvalue) == pytest.approx(tuple(stats.chisquare(counts, 110 * P)))
    assert (result.n, result.zeros, result.blanks, result.exact) == (110, 1, 1, False)
    assert benford.chi_square_test(data[1:]).exact
    assert benford.chi_square_test(data, exact=True).pvalue == pytest.approx(result.pvalue, abs=0.01)


@pytest.mark.parametrize("n", [1, 7, 140, 3000])
def test_ks_against_scipy(n):
    data = np.random.default_rng(n).lognormal(0, 40, n) * (-1) ** np.arange(n)
    expected = stats.kstest(np.log10(abs(data)) % 1, "uniform", method="exact")
    result = benford.ks_test(data)
    assert (result.statistic, result.pvalue) == pytest.approx((expected.statistic, expected.pvalue))


def test_ks_past_the_range_of_floats():
    expected = stats.kstest(np.arange(1000, 1100) * math.log10(3) % 1, "uniform").statistic
    assert benford.ks_test([3**i for i in range(1000, 1100)]).statistic == pytest.approx(expected)


def test_ks_warns_of_rounding_and_ties():
    data = 10 ** np.random.default_rng(2).uniform(0, 3, 2000)
    for sound in (data, data.round(2), data.astype(np.float32), [2**i for i in range(1, 31)]):
        assert benford.ks_test(sound).caution is None
    for rounded in (data.round(), [float(f"{value:.1e}") for value in data], range(1, 10)):
        with pytest.warns(ApplWarning, match="rounded"):
            benford.ks_test(rounded)
    for tied in (np.r_[data, 10 * data], np.r_[data, [49.99] * 40]):
        with pytest.warns(ApplWarning, match="same digits"):
            benford.ks_test(tied)


def test_ks_keeps_its_size_on_the_coarsest_rounding_that_it_accepts():
    samples = (10 ** np.random.default_rng(3).uniform(1, 3, (600, 400))).round()
    with warnings.catch_warnings(action="ignore"):
        results = [benford.ks_test(sample) for sample in samples]
    accepted = [result.pvalue < 0.05 for result in results if result.caution is None]
    assert len(accepted) > 300
    assert np.mean(accepted) < 0.08


CDFS = {
    "uniform": lambda t: (t - 1) / 9,
    "anti-Benford": lambda t: 1 - np.log10(11 - t),
    "triangular": stats.triang(0.5, 1, 9).cdf,
    "inverted triangular": lambda t: 0.5 + 2 * (t - 5.5) * abs(t - 5.5) / 81,
}


@pytest.mark.parametrize("name", benford.ALTERNATIVES)
def test_power_on_one_value_against_the_cdf(name):
    F, p = CDFS[name], np.array([0, 0.4, 1])
    curves = benford.power_curves(name, 1, 0.2, p=p, replications=200_000, seed=4)
    rejected = stats.chi2.isf(0.2, 8) < 1 / P - 1
    chi_square = p * np.diff(F(np.arange(1, 11)))[rejected].sum() + (1 - p) * P[rejected].sum()
    assert curves.chi_square == pytest.approx(chi_square, abs=0.005)
    assert curves.ks == pytest.approx(p * (F(10**0.1) + 1 - F(10**0.9)) + (1 - p) * 0.2, abs=0.005)


def test_power_under_the_null_is_the_size_on_any_number_of_workers():
    options = {"n": 25, "p": 1, "replications": 100_000, "seed": 5}
    curves = benford.power_curves(10 ** UniformRV(0, 2), **options)
    assert (curves.chi_square[0], curves.ks[0]) == pytest.approx((0.0519, 0.05), abs=0.003)
    with ThreadPoolExecutor(2) as pool:
        assert benford.power_curves(10 ** UniformRV(0, 2), executor=pool, **options).ks == curves.ks


def test_the_order_of_the_tests_in_figure_5_3():
    for name, ks_wins in [("uniform", True), ("triangular", True), ("inverted triangular", False)]:
        curves = benford.power_curves(name, p=0.7, seed=6)
        assert (curves.ks[0] > curves.chi_square[0]) == ks_wins


def test_results_pickle_print_and_plot():
    data = [2**i for i in range(1, 31)]
    digits, ks = benford.chi_square_test(data), benford.ks_test(data)
    curves = benford.power_curves("anti_benford", replications=50, seed=7)
    for result in (digits, ks, curves):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert digits.plot(Figure().subplots()).patches[0].get_height() == 9 / 30
    assert len(ks.plot(Figure().subplots()).lines[0].get_xdata()) == 32
    assert curves.plot(Figure().subplots()).lines[0].get_ydata().tolist() == curves.ks.tolist()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: benford.chi_square_test([]), "empty"),
        (lambda: benford.ks_test([0, None]), "1 zeros and 1 blanks"),
        (lambda: benford.chi_square_test([1] * 200, exact=True), "exact=False"),
        (lambda: benford.chi_square_size(501), "n ≤ 500"),
        (lambda: benford.chi_square_size(0), "n must"),
        (lambda: benford.chi_square_size(5, 5), "alpha"),
        (lambda: benford.power_curves("normal"), "alternative"),
        (lambda: benford.power_curves("uniform", p=[2]), "p must"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ApplError, match=message):
        call()

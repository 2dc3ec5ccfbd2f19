"""Exact bootstrap laws and samples without replacement, against enumeration and textbook formulas."""

import math
from collections import Counter
from fractions import Fraction
from itertools import combinations, permutations, product

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from appl import (
    CDF,
    IDF,
    PDF,
    RV,
    SF,
    BootstrapRV,
    ConvolutionIID,
    MaximumIID,
    Mean,
    NormalRV,
    OrderStat,
    ProductIID,
    RangeStat,
    Skewness,
    Transform,
    UniformDiscreteRV,
    Variance,
)

TREATED = [94, 197, 16, 38, 99, 141, 23]
CONTROL = [52, 104, 146, 10, 51, 30, 40, 27, 46]


def near(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def totals(data, n):
    """Count the resamples of size n by their sum."""
    counts = Counter({0: 1})
    for _ in range(n):
        longer = Counter()
        for (total, count), value in product(counts.items(), data):
            longer[total + value] += count
        counts = longer
    return counts


def test_standard_error_of_the_median():
    data = np.sort(TREATED)
    masses = np.diff(stats.binom.sf(3, 7, np.arange(8) / 7))
    error = math.sqrt(masses @ data**2 - (masses @ data) ** 2)
    assert float(sp.sqrt(Variance(OrderStat(BootstrapRV(np.array(TREATED)), 7, 4)))) == near(error)


def test_percentile_interval_of_a_mean_of_decimals():
    tenths = [31, 47, 22, 59, 104, 38, 41, 76, 15, 63, 88, 29]
    M = ConvolutionIID(BootstrapRV(np.array(tenths) / 10), 12) / 12
    sums, counts = zip(*sorted(totals(tenths, 12).items()), strict=True)
    levels = np.cumsum(counts) / 12**12
    for p in (0.025, 0.975):
        assert IDF(M, p) == sp.Rational(sums[np.searchsorted(levels, p)], 120)


def test_difference_of_two_means():
    D = ConvolutionIID(BootstrapRV(TREATED), 7) / 7 - ConvolutionIID(BootstrapRV(CONTROL), 9) / 9
    control = totals(CONTROL, 9).items()
    count = sum(m * n for a, m in totals(TREATED, 7).items() for b, n in control if 9 * a <= 7 * b)
    assert CDF(D, 0) == sp.Rational(count, 7**7 * 9**9)


def test_ratio_of_two_means():
    a, b = [12, 15, 9, 20], [7, 11, 8, 13]
    R = ConvolutionIID(BootstrapRV(a), 4) / ConvolutionIID(BootstrapRV(b), 4)
    ratios = np.outer([sum(s) for s in product(a, repeat=4)], [1 / sum(s) for s in product(b, repeat=4)])
    assert float(Variance(R)) == near(ratios.var())


def test_geometric_mean_of_growth_factors():
    data = [1.05, 0.92, 1.18, 1.01, 0.97]
    G = ProductIID(BootstrapRV(data), 5) ** (1 / 5)
    means = np.array([math.prod(s) ** 0.2 for s in product(data, repeat=5)])
    assert float(Mean(G)) == near(means.mean())
    assert float(SF(G, 1)) == near((means > 1).mean())


def test_maximum_of_a_thousand_measurements():
    data = np.random.default_rng(3).uniform(0, 10, 1000)
    M = MaximumIID(BootstrapRV(data), len(data))
    assert float(PDF(M, data.max())) == near(1 - 0.999**1000)
    assert float(Mean(M)) == near(np.sort(data) @ np.diff((np.arange(1001) / 1000) ** 1000))


def test_skewness_of_a_mean_of_unrounded_data():
    data = np.random.default_rng(5).lognormal(size=30)
    assert float(Skewness(ConvolutionIID(BootstrapRV(data), 30) / 30)) == near(stats.skew(data) / 30**0.5)


def test_smoothed_bootstrap_median():
    M = OrderStat(BootstrapRV(TREATED) + NormalRV(0, 10), 7, 4)
    assert float(CDF(M, 60)) == near(stats.binom.sf(3, 7, stats.norm.cdf(60, TREATED, 10).mean()))


def test_signed_rank_statistic():
    W = sum(BootstrapRV([0, rank]) for rank in range(1, 21))
    differences = [-rank if rank in (3, 12, 17, 20) else rank for rank in range(1, 21)]
    assert float(2 * CDF(W, 52)) == near(stats.wilcoxon(differences, method="exact").pvalue)


def test_bias_of_the_log_of_a_mean():
    data = (2.5, 4.0, 4.0, 7.5, 11.0)
    L = Transform(ConvolutionIID(BootstrapRV(data), 5) / 5, np.log)
    assert float(Mean(L)) == near(np.mean([math.log(sum(s) / 5) for s in product(data, repeat=5)]))


def test_german_tank_estimator():
    N = sp.Symbol("N")
    estimate = 1.2 * OrderStat(UniformDiscreteRV(1, N), 5, 5, "wo") - 1
    assert sp.expand(Mean(estimate) - N) == 0
    assert sp.expand(Variance(estimate) - (N - 5) * (N + 1) / 35) == 0


def test_median_of_draws_in_proportion_to_size():
    values, masses = [2, 3, 5, 8, 13], [0.1, 0.15, 0.2, 0.25, 0.3]
    mean = 0
    for (a, p), (b, q), (c, r) in permutations(zip(values, masses, strict=True), 3):
        mean += sorted([a, b, c])[1] * p * q / (1 - p) * r / (1 - p - q)
    assert float(Mean(OrderStat(RV([masses, values, ["Discrete", "PDF"]]), 3, 2, "wo"))) == near(mean)


def test_range_of_a_subsample():
    ranges = [max(s) - min(s) for s in combinations(CONTROL, 4)]
    R = RangeStat(BootstrapRV(CONTROL), 4, "wo")
    assert Mean(R) == Fraction(sum(ranges), len(ranges))
    assert IDF(R, 0.5) == sorted(ranges)[62]

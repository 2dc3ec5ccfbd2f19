"""The variance-corrected kernel generator, against its moments and SciPy's density estimate."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from appl import ApplError
from appl.variates import KernelGenerator


@pytest.mark.parametrize("d", [1, 2, 4])
def test_moments(d):
    rng = np.random.default_rng(d)
    points = rng.exponential(size=(12, d)) @ rng.normal(size=(d, d))
    kernel, b = KernelGenerator(points), stats.gaussian_kde(points.T, "silverman").factor
    sample, covariance = kernel.sample(400_000, seed=1), np.cov(points.T)
    assert kernel.bandwidth == pytest.approx(b)
    assert_allclose(kernel.covariance, covariance)
    assert_allclose(sample.mean(axis=0), points.mean(axis=0), atol=0.02)
    assert_allclose(
        np.cov(sample.T), covariance * (11 / 12 + b**2) / (1 + b**2), atol=0.01 * covariance.max()
    )


def test_the_law_in_one_dimension_is_a_shrunken_density_estimate():
    data = np.array([1.0, 2, 5, 7, 8, 30])
    sample, estimate = (
        KernelGenerator(data, bandwidth=0.3).sample(2000, seed=2),
        stats.gaussian_kde(data, 0.3),
    )
    widened = data.mean() + (sample - data.mean()) * np.hypot(1, 0.3)
    assert sample.shape == (2000,)
    assert stats.kstest([estimate.integrate_box_1d(-np.inf, v) for v in widened], "uniform").pvalue > 0.01


def test_seed_and_plot():
    kernel = KernelGenerator([(1, 1), (2, 1), (3, 3)])
    pairs = kernel.sample(9, seed=3)
    assert_array_equal(pairs, kernel.sample(9, seed=3))
    assert_array_equal(kernel.plot(Figure().subplots(), pairs=pairs).lines[0].get_xydata(), pairs)


@pytest.mark.parametrize(
    ("points", "bandwidth", "message"),
    [
        ([1], None, "at least 2"),
        ([2, 2, 2], None, "all equal"),
        ([(1, 2), (3, 5)], None, "at least 3 rows"),
        ([(0.1, 0.3), (0.2, 0.6), (0.3, 0.9)], None, "straight line"),
        ([1, np.nan], None, "nan"),
        ([1, 2], -1, "bandwidth"),
        (np.ones((3, 2, 2)), None, "shape"),
    ],
)
def test_bad_input(points, bandwidth, message):
    with pytest.raises(ApplError, match=message):
        KernelGenerator(points, bandwidth=bandwidth)

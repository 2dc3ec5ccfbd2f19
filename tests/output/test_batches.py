"""The batch-variance bias against enumeration and simulation; batch means against their coverage."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import signal, stats

from appl._base.errors import ApplError, ApplWarning
from appl.output import (
    autocorrelation,
    batch_means,
    batch_variance_bias,
    correlogram,
    estimate_batch_variance_bias,
)


def autoregression(phi, shape, seed):
    return signal.lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=shape))


@given(st.integers(-9, 9).map(lambda i: sp.Rational(i, 10)), st.integers(1, 7))
def test_lags_and_matrices_give_the_expected_batch_variance(phi, b):
    matrix = sp.Matrix(b, b, lambda i, j: 3 * phi ** abs(i - j))
    expected = ((sp.eye(b) - sp.ones(b) / b) * matrix).trace() / b / 3  # E[XᵀAX] = tr(AΣ)
    assert batch_variance_bias([phi**j for j in range(1, 10)], b) == expected
    assert batch_variance_bias([phi**j for j in range(10)], b) == expected
    assert batch_variance_bias(matrix.tolist()) == expected
    assert batch_variance_bias(np.array(matrix, dtype=float)) == pytest.approx(float(expected))


def test_special_correlations():
    rho = sp.Symbol("rho")
    assert batch_variance_bias([], 5) == batch_variance_bias([1], 5) == sp.Rational(4, 5)
    assert batch_variance_bias([1, 1], 3) == 0
    assert batch_variance_bias([rho], 2).equals((1 - rho) / 2)
    assert batch_variance_bias(sp.Matrix([[1, rho, 0], [rho, 1, 0], [0, 0, 1]]), 2).equals((1 - rho) / 2)
    with pytest.warns(ApplWarning, match="no series"):
        batch_variance_bias([-0.9], 10)


def test_the_estimate_matches_the_variance_that_batches_show():
    data = autoregression(0.8, 400_000, 1)
    seen = data.reshape(-1, 16).var(axis=1).mean() / data.var()
    assert estimate_batch_variance_bias(data, 16) == pytest.approx(seen, rel=0.01)
    assert batch_variance_bias(autocorrelation(data, 30), 16) == pytest.approx(seen, rel=0.01)
    assert batch_variance_bias(correlogram(data, 30), 16) == pytest.approx(seen, rel=0.01)


def test_the_interval_is_students_on_the_last_whole_batches():
    data = autoregression(0.2, 1013, 2)
    result = batch_means(data, batch_size=100, confidence=0.9, warmup=50)
    means = data[113:].reshape(9, 100).mean(axis=1)
    assert result.interval == pytest.approx(tuple(stats.ttest_1samp(means, 0).confidence_interval(0.9)))
    assert result.discarded == 113
    assert result.plot(Figure().subplots()).lines[-1].get_ydata() == pytest.approx(means)


def test_intervals_cover_as_stated():
    intervals = np.array([batch_means(row).interval for row in autoregression(0.8, (600, 4000), 3)])
    assert np.mean((intervals[:, 0] < 0) & (intervals[:, 1] > 0)) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize("data", [autoregression(0.995, 2000, 4), np.arange(500.0)])
def test_short_batches_and_drift_are_flagged(data):
    with pytest.warns(ApplWarning, match="too short"):
        assert "too narrow" in repr(batch_means(data))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: batch_variance_bias([0.5]), "batch size"),
        (lambda: batch_variance_bias([1.5], 3), "from -1 to 1"),
        (lambda: batch_variance_bias([np.nan], 3), "nan"),
        (lambda: batch_variance_bias([[1, 0], [0.5, 1]]), "symmetric"),
        (lambda: batch_variance_bias([[1, 0, 0], [0, 1, 0]]), "square"),
        (lambda: batch_variance_bias(np.eye(3), 4), "b must be from 1 to 3"),
        (lambda: estimate_batch_variance_bias([2] * 50, 5), "constant"),
        (lambda: batch_means([0.1] * 100), "constant"),
        (lambda: batch_means([0, 1] * 100), "period"),
        (lambda: batch_means(range(10)), "too few"),
        (lambda: batch_means(range(100), warmup=200), "too few"),
        (lambda: batch_means(range(100), 5, batch_size=20), "not both"),
        (lambda: batch_means(range(100), confidence=95), "confidence"),
        (lambda: batch_means([1, np.nan] * 50), "nan"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ApplError, match=message):
        call()

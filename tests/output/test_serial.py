"""Autocorrelations against their definitions in exact arithmetic."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import signal, stats

from appl._base.errors import ApplError
from appl.output import SerialStatistics, autocorrelation, autocorrelation_test, correlogram


def by_definition(data, j, estimator):
    data = [Fraction(value) for value in data]
    n, mean = len(data), sum(data) / len(data)
    lagged = list(zip(data, data[j:], strict=False))
    if estimator == "one-pass":
        c = sum(a * b for a, b in lagged) / (n - j) - mean**2
    else:
        c = sum((a - mean) * (b - mean) for a, b in lagged) / (n if estimator == "usual" else n - j)
    return float(c / (sum((value - mean) ** 2 for value in data) / n))


@pytest.mark.parametrize("estimator", ["usual", "two-pass", "one-pass"])
@given(st.integers(2, 150), st.data())
def test_each_estimator_follows_its_definition(estimator, n, draw):
    data = np.random.default_rng(n).exponential(size=n)
    j = draw.draw(st.integers(0, n - 1))
    got = autocorrelation(data, j, estimator=estimator)
    assert len(got) == j + 1
    assert got[j] == pytest.approx(by_definition(data, j, estimator), abs=1e-12)


@pytest.mark.parametrize("max_lag", [5, 300, 40_000])
def test_a_stream_in_any_pieces_gives_the_whole_even_at_a_large_offset(max_lag):
    data = 1e9 + signal.lfilter([1], [1, -0.9], np.random.default_rng(1).normal(size=200_000))
    stream = SerialStatistics(max_lag)
    for value in data[:100].tolist():
        stream.update(value)
    for piece in np.array_split(data[100:], 7):
        stream = pickle.loads(pickle.dumps(stream.update(piece)))
    y = data - 1e9
    y -= y.mean()
    lags = [1, 2, max_lag - 1, max_lag]
    assert stream.autocorrelation()[lags] == pytest.approx(
        [y[j:] @ y[:-j] / (y @ y) for j in lags], abs=1e-12
    )
    assert np.array_equal(stream.autocorrelation(), autocorrelation(data, max_lag))


def test_a_stream_keeps_little():
    assert len(pickle.dumps(SerialStatistics(10).update(np.arange(2e6)))) < 300_000


def test_the_correlogram_has_its_limits_and_keeps_its_level():
    rng = np.random.default_rng(2)
    results = [correlogram(rng.normal(size=2500), 20) for _ in range(300)]
    assert results[0].limit == 0.04
    assert np.mean([len(result.outside) for result in results]) / 20 == pytest.approx(0.0455, abs=0.01)
    assert stats.kstest([result.pvalue for result in results], "uniform").pvalue > 0.001
    assert correlogram(rng.normal(size=100), confidence=0.99).limit == pytest.approx(0.2575829)


def test_the_correlogram_draws_spikes_and_does_not_join_them():
    ax = correlogram([1, 2, 3, 4], 2).plot(Figure().subplots())
    tips = [spike[1, 1] for spike in ax.collections[0].get_segments()]
    assert tips == pytest.approx([1, 0.25, -0.3])


def test_the_printed_example_of_the_test_for_random_numbers():
    data = np.full(30, 0.5)
    data[2::5] = [0.23, 0.28, 0.33, 0.27, 0.05, 0.36]
    result = autocorrelation_test(data, start=3, lag=5)
    assert [result.estimate, result.standard_error, result.pairs] == pytest.approx(
        [-0.1945, 0.128, 5], abs=5e-5
    )
    assert result.pvalue == pytest.approx(2 * stats.norm.sf(0.19452 / (59**0.5 / 60)))


def test_the_test_keeps_its_level_and_sees_a_pattern():
    rows = np.random.default_rng(3).random((1000, 600))
    assert stats.kstest([autocorrelation_test(row, 2, 3).pvalue for row in rows], "uniform").pvalue > 0.001
    assert autocorrelation_test(np.repeat(rows[0], 10)).pvalue < 1e-6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: autocorrelation([0.1] * 50, 3), "constant"),
        (lambda: autocorrelation([1, 2, 3], 3), "too few values for max_lag=3"),
        (lambda: autocorrelation([1, np.nan, 3], 1), r"data\[1\] is nan"),
        (lambda: autocorrelation([1, 2, 3], -1), "max_lag"),
        (lambda: autocorrelation([1, 2, 3], 1, estimator="best"), "one-pass"),
        (lambda: autocorrelation([1e200, 2e200, 5e200], 1), "rescale"),
        (lambda: SerialStatistics(2).autocorrelation(), "too few"),
        (lambda: SerialStatistics(2).update([1, 2]).update(float("nan")), "nan"),
        (lambda: autocorrelation_test([0.1, 0.2, 0.3], 2, 2), "too few"),
        (lambda: autocorrelation_test([0.1, 0.2, 3]), "from 0 to 1"),
        (lambda: autocorrelation_test([0.5] * 9), "constant"),
        (lambda: autocorrelation_test([0.1, 0.2], start=0), "start"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ApplError, match=message):
        call()

"""Verify rejects small planted errors, and keeps its false-alarm rate on awkward laws."""

import math
import pickle
import tracemalloc

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from scipy import stats

from appl import (
    RV,
    BetaRV,
    BinomialRV,
    BootstrapRV,
    ConvolutionIID,
    ExponentialRV,
    Maximum,
    Mixture,
    NormalRV,
    Transform,
    UniformRV,
    Verify,
    x,
)
from appl._base.errors import ApplError
from appl.simulation import _verify, simulate_queue

E, U, Z = ExponentialRV(1), UniformRV(0, 1), NormalRV(0, 1)
TENTHS = BootstrapRV([0.1, 0.2, 0.7])


def sometimes(p, rare, usual):
    return Mixture([p, 1 - p], [rare, usual])


def failures(report):
    return [check.name for check in report.checks if check.passed is False]


def test_the_report_gives_the_samples_own_statistics():
    data = np.random.default_rng(1).exponential(size=150_000)
    report = Verify(E, against=data)
    moments = [report[name] for name in ("mean", "variance", "skewness", "kurtosis")]
    assert [row.exact for row in moments] == [1, 1, 2, 9]
    expected = [data.mean(), data.var(), stats.skew(data), stats.kurtosis(data, fisher=False)]
    assert [row.estimate for row in moments] == pytest.approx(expected, rel=1e-10)
    assert report["mean"].z == pytest.approx((data.mean() - 1) * math.sqrt(len(data)), rel=0.01)
    assert 0.8 < report["largest CDF gap"].estimate / stats.kstest(data, "expon").statistic <= 1
    assert report.replications == len(data)
    assert repr(pickle.loads(pickle.dumps(report))).endswith("Passed, at a false-alarm rate of 0.0001.")


@pytest.mark.parametrize(
    ("X", "truth", "row"),
    [
        (E, ExponentialRV(1.007), "mean"),
        (Z, 1.005 * Z, "variance"),
        (1 / U, 1.004 / U, "largest CDF gap"),
        (BinomialRV(9, 0.3), BinomialRV(9, 0.301), "mean"),
        (TENTHS, BootstrapRV([0.1, 0.2 + 1e-7, 0.7]), "largest CDF gap"),
        (Maximum(Z, 0), Maximum(Z, 1e-6), "largest CDF gap"),
        (sometimes(1e-3, 1, 2 * U), 2 * U, "P("),
        (2 * U, sometimes(5e-4, 1, 2 * U), "P(X = 1)"),
        (1 / U, sometimes(1e-4, 10**6, 1 / U), "P("),
        (U, sometimes(5e-6, -1e-6, U), "P(X <= -1e-06)"),
    ],
)
def test_a_small_planted_error_is_rejected(X, truth, row):
    assert any(name.startswith(row) for name in failures(Verify(X, against=truth, seed=2)))


def test_a_formula_is_checked_against_the_operation_it_came_from():
    right, wrong = ([[x, slope], [0, 1, 2], ["Continuous", "PDF"]] for slope in (2 - x, sp.S.Half))
    assert Verify(right, against=U + U, replications=10**4, seed=3)
    assert not Verify(RV(wrong), against=U + U, replications=10**4, seed=3)


def test_other_samplers():
    assert Verify(E, stats.expon(), 10**4, seed=4)
    assert Verify(E, lambda size, rng: -np.log(rng.random(size)), 10**4, seed=4)
    assert not Verify(E, stats.expon(scale=1.2), 10**4, seed=4)


AWKWARD = {
    "skewed": Transform(NormalRV(0, 2), sp.exp(x)),
    "no kurtosis": U**-0.4,
    "barely a kurtosis": U**-0.24,
    "no mean": U**-3,
    "rare event": sometimes(1e-3, 1, 0),
    "unseen event": sometimes(1e-7, 10**9, Z),
    "coin": BootstrapRV([0, 1]),
    "mixed": Maximum(Z, 0),
    "rounded": TENTHS + TENTHS - 0.3,
    "rounded often": ConvolutionIID(TENTHS, 30),
    "rounded constant": BootstrapRV([0.1]) + BootstrapRV([0.2]) - 0.3,
    "cancelled": (TENTHS + 10**5) + (TENTHS - 10**5),
    "lost digits": BetaRV(1, 0.01) - 1,
    "rounded, then cut": Transform(10 * (TENTHS + TENTHS), sp.floor(x)),
    "far from 0": NormalRV(10**8, 1),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_false_alarms_stay_within_the_rate(name, monkeypatch):
    X = AWKWARD[name]
    moments = _verify._exact_moments(X)
    monkeypatch.setattr(_verify, "_exact_moments", lambda _: moments)  # once is enough
    assert sum(not Verify(X, replications=1000, seed=i, alpha=0.1) for i in range(40)) <= 4
    assert Verify(X, replications=300_000, seed=1)


def test_only_moments_that_exist_are_shown_and_only_those_with_a_bound_are_judged():
    report = Verify(U**-0.4, replications=10**4, seed=5)
    assert [(check.name, check.passed) for check in report.checks[:3]] == [
        ("mean", True),
        ("variance", None),
        ("largest CDF gap", True),
    ]
    assert "no finite skewness" in repr(report)


def test_it_says_when_floats_cannot_resolve_the_law():
    assert "rounding may hide" in repr(Verify(NormalRV(10**12, 1), replications=1000, seed=6))


def test_a_covariance_matrix_with_one_entry_off_by_two_percent():
    sample = simulate_queue(E, ExponentialRV(2), 2, replications=10**6, seed=7)
    matrix = sp.Matrix([[9, 5], [5, 14]]) / 36
    assert Verify(matrix, against=sample)
    assert failures(Verify(matrix + sp.diag(0, 0.008), against=sample)) == ["Cov(2, 2)"]
    normal = stats.multivariate_normal(cov=np.array(matrix, dtype=float))
    assert Verify(matrix, against=normal, replications=10**5, seed=7)


def test_memory_does_not_grow_with_the_replications():
    Verify(U, replications=100)
    tracemalloc.start()
    assert Verify(U, replications=5 * 10**6, seed=8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


def test_the_plot_shows_the_exact_and_the_sample_cdf():
    exact, sample = Verify(E, against=2 * E, replications=10**5, seed=9).plot(Figure().subplots()).lines
    assert exact.get_ydata() == pytest.approx(stats.expon.cdf(exact.get_xdata()), abs=1e-8)
    assert sample.get_ydata() == pytest.approx(stats.expon.cdf(sample.get_xdata() / 2), abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Verify(ExponentialRV(sp.Symbol("lam"))), "lam"),
        (lambda: Verify(E, replications=5), "replications"),
        (lambda: Verify(E, replications=10**12), "limit"),
        (lambda: Verify(E, alpha=1), "alpha"),
        (lambda: Verify(E, seed=-1), "seed"),
        (lambda: Verify([1, 2, 3]), "BootstrapRV"),
        (lambda: Verify(E, against="E"), "against"),
        (lambda: Verify(E, against=[1, 2]), "at least 100"),
        (lambda: Verify(E, against=lambda size, rng: np.full(size, np.nan)), "NaN"),
        (lambda: Verify(E, against=simulate_queue(E, E, 2)), "one customer"),
        (lambda: Verify(np.eye(2)), "simulate_queue"),
        (lambda: Verify(np.eye(2), against=E), "shape"),
        (lambda: Verify(np.eye(2), against=np.ones((100, 3))), "3 columns"),
        (lambda: Verify([[1, 2], [0, 1]], against=np.ones((100, 2))), "symmetric"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ApplError, match=message):
        call()

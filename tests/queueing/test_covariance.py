import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from sympy import Rational as R

from appl import (
    ApplError,
    Cov,
    CovMatrix,
    ExponentialRV,
    Queue,
    UniformRV,
    Variance,
    kCov,
    queueing,
    simulation,
)
from appl._base.errors import LimitError

lam, mu = sp.symbols("lam mu")
A, B = ExponentialRV(1), ExponentialRV(2)
rates = st.fractions(R(1, 9), 9, max_denominator=9).map(ExponentialRV)


@pytest.mark.parametrize("k", [0, 1, 2, 5])
@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.parametrize("pair", [(1, 2), (3, 3), (R(7, 2), R(4, 3)), (lam, mu), (sp.sqrt(2), 1)])
def test_the_two_methods_agree(n, k, pair):
    X, Y = map(ExponentialRV, pair)
    assert CovMatrix(X, Y, n, k) == CovMatrix(X, Y, n, k, method="paths")


@given(rates, rates, st.integers(0, 4), st.integers(1, 8), st.integers(1, 8))
def test_every_route_to_one_entry_agrees(X, Y, k, a, b):
    n = 8 - k
    want = kCov(X, Y, a, b, n, k, method="paths")
    assert kCov(X, Y, b, a, n, k) == CovMatrix(X, Y, n, k)[a - 1, b - 1] == want
    assert kCov(X, Y, a, b, n, k, method="float") == pytest.approx(float(want), rel=1e-13)
    assert CovMatrix(X, Y, n, k, method="float")[a - 1, b - 1] == pytest.approx(float(want), rel=1e-13)
    for method in ("polynomial", "paths"):
        assert abs(kCov(X, Y, a, b, n, k, method=method, digits=40) / want - 1) < 1e-39


def test_printed_symbolic_matrix():
    S, c = CovMatrix(ExponentialRV(lam), ExponentialRV(mu), 3), lam + mu
    assert S[0, 1] == lam * (lam + 2 * mu) / (c**2 * mu**2)
    assert S[0, 2] == lam**2 * (lam**2 + 4 * lam * mu + 5 * mu**2) / (c**4 * mu**2)
    assert S[1, 1] == (2 * lam**2 + 4 * lam * mu + mu**2) / (c**2 * mu**2)
    top = sum(v * lam ** (6 - i) * mu**i for i, v in enumerate([3, 18, 45, 54, 30, 8, 1]))
    assert S[2, 2] == top / (c**6 * mu**2)


def test_printed_entries():
    assert Cov(A, B, 4, 10) == R(3088887890, 31381059609)
    assert kCov(A, B, 6, 9, 6, 4) == R(203800469, 258280326)
    unstable = CovMatrix(A, ExponentialRV(2 / 3), 10, method="float")
    assert unstable[[0, 4, 9], [9, 6, 9]].round(4).tolist() == [1.3835, 9.5538, 21.7397]


@pytest.mark.parametrize("method", ["polynomial", "paths", "float"])
def test_example_5_and_table_6_4(method):
    Y = ExponentialRV(10 / 9)
    assert round(float(queueing.variance_of_average(A, Y, 10, method=method)), 6) == 1.776642
    assert round(float(queueing.correlation(A, Y, 1, 2, method=method)), 3) == 0.551


def test_theorem_6_4():
    S = CovMatrix(ExponentialRV(lam), ExponentialRV(mu), 2, 4, method="paths")
    assert all(S[i, j] == (i + 1) / mu**2 for i in range(4) for j in range(i, 4))
    assert kCov(A, B, 1, 2, 0, 1000) == kCov(A, B, 1, 1000, 5, 1000) == R(1, 4)
    assert queueing.correlation(A, B, 1, 10**6, k=10**6) == R(1, 1000)


def test_diagonal_holds_the_variances():
    assert CovMatrix(A, B, 30, 3)[32, 32] == Variance(Queue(A, B, 30, 3))


def test_floats_keep_their_relative_accuracy_far_from_the_diagonal():
    S = CovMatrix(A, B, 400, 7, method="float")
    for a, b in [(1, 407), (8, 407), (100, 400)]:
        assert S[a - 1, b - 1] == pytest.approx(float(kCov(A, B, a, b, 400, 7)), rel=1e-12, abs=0)
    assert S[0, -1] < 1e-20


@pytest.mark.parametrize("pair", [(1, 2), (R(7001, 3), R(10007, 9)), (lam, mu), (sp.pi, 2)])
def test_correlations(pair):
    X, Y = map(ExponentialRV, pair)
    point = {lam: R(2), mu: R(3)}
    S = np.array(CovMatrix(X, Y, 4, 2).xreplace(point), dtype=float)
    want = S / np.sqrt(np.outer(S.diagonal(), S.diagonal()))
    exact = queueing.correlation_matrix(X, Y, 4, 2)
    np.testing.assert_allclose(np.array(exact.xreplace(point), dtype=float), want, rtol=1e-13)
    assert exact[3, 3] == 1 and not exact.has(sp.Float)
    if lam not in pair:
        np.testing.assert_allclose(queueing.correlation_matrix(X, Y, 4, 2, method="float"), want, rtol=1e-13)
        assert float(queueing.correlation(X, Y, 3, 6, 2, digits=20)) == pytest.approx(want[2, 5], rel=1e-13)


def test_steady_state_correlations_against_simulation():
    run = simulation.simulate_queue(A, B, 80, replications=40_000, seed=1)
    times = [getattr(run, name)[:, -1] for name in ("interarrival", "delay", "sojourn", "service")]
    r = queueing.steady_state_correlations(0.5)
    np.testing.assert_allclose(np.array(r.matrix, dtype=float), np.corrcoef(times), atol=0.02)
    assert r["sojourn", "service"] == r["service", "wait"] == R(1, 2)
    assert len(dict(r)) == 16 and ("wait", "nothing") not in r


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Cov(A, B, 0, 2), "customer a"),
        (lambda: kCov(A, B, 1, 11, 6, 4), "customer b must be from 1 to 10"),
        (lambda: Cov(A, B, 1, 2, method="guess"), "method"),
        (lambda: Cov(A, B, 1, 2, method="float", digits=5), "method"),
        (lambda: Cov(A, UniformRV(0, 1), 1, 2, s=2), "Y .*simulate_queue"),
        (lambda: Cov(A, UniformRV(0, 1), 1, 2, method="paths"), "Y must be exponential"),
        (lambda: Cov(A, B, 1, 2, s=2, method="paths"), "s must be 1"),
        (lambda: CovMatrix(ExponentialRV(lam), B, 3, method="float"), "numeric rates"),
        (lambda: queueing.steady_state_correlations(1), "rho"),
        (lambda: queueing.steady_state_correlations(0.5)["wait", "speed"], "speed"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ApplError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: Cov(A, B, 1, 30, method="paths"),
        lambda: Cov(A, B, 1, 10**7),
        lambda: CovMatrix(A, B, 1000),
        lambda: CovMatrix(ExponentialRV(lam), B, 200),
        lambda: CovMatrix(A, B, 10**5, method="float"),
    ],
)
def test_limits(call):
    with pytest.raises(LimitError, match="limit"):
        call()

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats
from sympy import Rational as R

from appl import (
    CDF,
    IDF,
    MGF,
    PDF,
    SF,
    ApplError,
    ExpectedValue,
    ExponentialRV,
    Maximum,
    Mean,
    NumberInSystem,
    UniformRV,
    Variance,
    Verify,
    x,
)
from appl._base.errors import LimitError

A, B = ExponentialRV(1), ExponentialRV(2)


def by_matrix_exponential(lam, mu, time, k, s, size=70):
    generator = np.diag([lam] * (size - 1), 1) + np.diag(mu * np.minimum(np.arange(1, size), s), -1)
    return linalg.expm((generator - np.diag(generator.sum(axis=1))) * time)[k]


@given(
    st.integers(1, 4),
    st.integers(1, 3),
    st.sampled_from([0.01, 1, 3.5]),
    st.integers(0, 6),
    st.integers(1, 5),
)
def test_against_the_matrix_exponential(lam, mu, time, k, s):
    N, want = (
        NumberInSystem(ExponentialRV(lam), ExponentialRV(mu), time, k, s),
        by_matrix_exponential(lam, mu, time, k, s),
    )
    counts = np.arange(len(want))
    np.testing.assert_allclose(N.pdf(counts), want, atol=1e-13)
    np.testing.assert_allclose(N.cdf(counts + 0.5), want.cumsum(), atol=1e-13)
    mean = counts @ want
    assert [float(Mean(N)), float(Variance(N))] == pytest.approx(
        [mean, (counts - mean) ** 2 @ want], rel=1e-10
    )
    assert [float(PDF(N, k)), float(CDF(N, k + 0.5))] == pytest.approx(
        [want[k], want[: k + 1].sum()], rel=1e-10
    )
    assert float(IDF(N, 0.9)) == N.ppf(0.9) == N.isf(0.1) == np.searchsorted(want.cumsum(), 0.9)


def test_with_servers_to_spare_it_is_poisson_far_into_the_tail():
    N, mean = NumberInSystem(B, A, 1, s=10**6), 2 * (1 - sp.exp(-1))
    assert abs(Mean(N, digits=50) / mean.n(60) - 1) < 1e-49
    assert abs(PDF(N, 40, digits=20) / (sp.exp(-mean) * mean**40 / sp.factorial(40)).n(30) - 1) < 1e-19
    np.testing.assert_allclose(N.sf([0, 30, 100]), stats.poisson(float(mean)).sf([0, 30, 100]), rtol=1e-11)
    assert float(MGF(N, 1)) == pytest.approx(float(sp.exp(mean * (sp.E - 1))), rel=1e-14)


def test_it_is_an_ordinary_random_variable():
    N, want = NumberInSystem(ExponentialRV(4), A, 2, 1, 3), by_matrix_exponential(4, 1, 2, 1, 3)
    waiting = np.maximum(np.arange(70) - 3, 0) @ want
    assert float(ExpectedValue(N, sp.Max(x - 3, 0))) == pytest.approx(waiting, rel=1e-12)
    assert float(Mean(Maximum(N - 3, 0))) == pytest.approx(waiting, rel=1e-12)
    assert float(CDF(N + N, 5)) == pytest.approx(np.convolve(want, want)[:6].sum(), rel=1e-12)
    assert Mean(N).is_Float and (PDF(N, R(1, 2)), SF(N, -1), IDF(N, 1)) == (0, 1, sp.oo)
    assert ExpectedValue(N, sp.floor(x) - x).is_zero
    assert Verify(pickle.loads(pickle.dumps(N)), replications=10**5, seed=1).passed
    assert Mean(NumberInSystem(A, B, 0, k=4)) == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: NumberInSystem(A, B, -1), "^time"),
        (lambda: NumberInSystem(A, B, sp.Symbol("u")), "^time"),
        (lambda: NumberInSystem(A, UniformRV(0, 1), 1), "phase-type X and Y"),
        (lambda: NumberInSystem(ExponentialRV(sp.Symbol("lam")), B, 1), "numeric rates"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ApplError, match=message):
        call()


def test_limit():
    with pytest.raises(LimitError, match="limit"):
        Mean(NumberInSystem(A, B, 10**9))

"""The lower-case methods that an RV shares with scipy.stats."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import appl as A


@pytest.mark.parametrize(
    ("X", "peer"),
    [
        (A.GammaRV(2, 3) + 1, stats.gamma(3, 1, 0.5)),
        (A.UniformRV(0, 1) + A.UniformRV(0, 1), stats.triang(0.5, 0, 2)),
        (A.ParetoRV(1, 1.5), stats.pareto(1.5)),
        (A.CauchyRV(1, 2), stats.cauchy(1, 2)),
        (A.BinomialRV(9, 0.3) - 2, stats.binom(9, 0.3, -2)),
    ],
)
def test_methods_agree_with_scipy(X, peer):
    for method in ("mean", "var", "std", "median", "entropy", "support"):
        assert_allclose(getattr(X, method)(), getattr(peer, method)(), rtol=1e-12, err_msg=method)
    assert type(X.mean()) is type(X.support()[0]) is np.float64
    levels, points = [[0.5, 0.9], [0.99, np.nan]], [-np.inf, -3, 0.5, 1.5, 4, np.inf, np.nan]
    assert_allclose(X.interval(confidence=levels), peer.interval(levels), rtol=1e-12)
    assert_allclose(X.logcdf(points), peer.logcdf(points), rtol=1e-11)
    assert_allclose(X.logsf(x=points), peer.logsf(points), rtol=1e-11)
    if np.isfinite(peer.var()):
        assert_allclose([X.moment(k) for k in range(4)], [peer.moment(order=k) for k in range(4)])


def test_masses():
    k = [-1, 0, 2.5, 3, 400]
    assert_allclose(A.PoissonRV(3).pmf(k), stats.poisson(3).pmf(k), rtol=1e-12)
    assert_allclose(A.PoissonRV(3).logpmf(k=k), stats.poisson(3).logpmf(k), rtol=1e-12)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: A.NormalRV(0, 1).pmf(0), "use pdf"),
        (lambda: A.Maximum(A.NormalRV(0, 1), 0).logpmf(0), "use logpdf"),
        (lambda: A.NormalRV(0, 1).interval(95), "from 0 to 1"),
        (lambda: A.NormalRV(0, 1).moment(1.5), "whole number"),
        (lambda: A.NormalRV(sp.Symbol("m"), 1).mean(), "needs numbers"),
    ],
)
def test_bad_calls(call, words):
    with pytest.raises(A.ApplError, match=words):
        call()


def _upper_gamma(shape, v):
    return mp.gammainc(shape, v, regularized=True)


def _normal_and_uniform(v):
    return mp.npdf(v) + v * mp.ncdf(v) - mp.npdf(v - 1) - (v - 1) * mp.ncdf(v - 1)


@pytest.mark.parametrize(
    ("X", "method", "points", "tail"),
    [
        (A.NormalRV(0, 1), "logcdf", [-1e100, -1e5, -40, 10, 30], mp.ncdf),
        (A.NormalRV(0, 1), "logsf", np.linspace(30, 90, 60), lambda v: mp.ncdf(-v)),
        (A.GammaRV(1, 2.5), "logsf", [1e-20, 800, 1e6, 1e20], lambda v: _upper_gamma(2.5, v)),
        (3 - 2 * A.GammaRV(1, 0.5), "logcdf", [-1e6], lambda v: _upper_gamma(0.5, (3 - v) / 2)),
        (A.LogGammaRV(1, 3), "logcdf", [-1e5], lambda v: mp.gammainc(3, 0, mp.exp(v)) / 2),
        (A.NormalRV(0, 1) + A.UniformRV(0, 1), "logcdf", [-1e3], _normal_and_uniform),
        (A.UniformRV(0, 1) + A.UniformRV(0, 1), "logcdf", [1e-200], lambda v: v**2 / 2),
        (A.MaximumIID(A.NormalRV(0, 1), 10), "logcdf", [-30], lambda v: mp.ncdf(v) ** 10),
        (A.PoissonRV(3000), "logcdf", [0, 7], lambda k: _upper_gamma(k + 1, 3000)),
        (A.PoissonRV(3000) / 10, "logcdf", [0.3], lambda _: _upper_gamma(4, 3000)),
        (A.GeometricRV(0.5), "logsf", [1e4, 1e9], lambda k: 0.5**k),
    ],
)
def test_log_tails_hold_where_floats_underflow_or_round_to_one(X, method, points, tail):
    with mp.workdps(250):
        wanted = [float(mp.log(tail(mp.mpf(v)))) for v in points]
    assert_allclose(getattr(X, method)(points), wanted, rtol=1e-12)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-40, 40), st.sampled_from([0.5, 1, 2.5]))
def test_the_log_survivor_of_a_weibull_law_is_a_power(exponent, shape):
    v = 10.0**exponent
    assert A.WeibullRV(2, shape).logsf(v) == pytest.approx(-((2 * v) ** shape), rel=1e-12, abs=0)


def test_scipys_procedures_take_ours():
    X, peer = A.GammaRV(2, 3) + 1, stats.gamma(3, 1, 0.5)
    data = peer.rvs(40, random_state=1)
    for test in (stats.kstest, stats.cramervonmises):
        assert test(data, X.cdf).pvalue == pytest.approx(test(data, peer.cdf).pvalue)
    assert_allclose(stats.probplot(data, dist=X)[1], stats.probplot(data, dist=peer)[1])

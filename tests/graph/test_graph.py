"""Depth, sampling, pickling, threads and global state."""

import copy
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import stats

import appl
from appl import CDF, BootstrapRV, Maximum, Mean, Minimum, NormalRV, UniformRV, x
from appl._base.effort import bounded
from appl._base.errors import NoClosedForm

U = UniformRV(0, 1)


def test_a_graph_thousands_deep():
    step, walk = BootstrapRV([-1, -1, 1]), 0
    for _ in range(1200):
        walk = Minimum(Maximum(walk + step, 0), 2)
    stationary_mean = (2 * 1 + 1 * 2) / 7  # the masses are as 4 : 2 : 1
    walk = pickle.loads(pickle.dumps(walk))
    assert float(Mean(walk)) == pytest.approx(stationary_mean)
    assert walk.rvs(2000, random_state=1).mean() == pytest.approx(stationary_mean, abs=0.08)


def test_moments_of_a_sum_need_no_convolution():
    total = sum(UniformRV(0, sp.sqrt(k)) for k in range(1, 61))
    assert appl.Variance(total) == sp.Rational(60 * 61, 24)


@pytest.mark.parametrize(
    "X",
    [
        U + U,
        2 * U - 1,
        U / U,
        abs(U - U) ** 0.5,
        appl.OrderStat(NormalRV(0, 1), 5, 2),
        appl.RangeStat(appl.TriangularRV(1, 2, 5), 4),
        appl.Mixture([0.3, 0.7], [U, appl.ExponentialRV(1) + 2]),
        appl.Truncate(NormalRV(0, 1), -1, 0.5),
        appl.Truncate(NormalRV(0, 1), 13, 15),
        appl.Benford(appl.ExponentialRV(2)),
        appl.RV([x, 2 - x], [0, 1, 2], ["Continuous", "PDF"]),
        appl.Transform(U, lambda v: v if v < 0.5 else 3 * v),
    ],
)
def test_variates_follow_the_derived_law(X):
    assert stats.kstest(X.rvs(4000, random_state=7), X.cdf).pvalue > 1e-3
    assert CDF(pickle.loads(pickle.dumps(X)), 0.4) == CDF(copy.deepcopy(X), 0.4) == CDF(copy.copy(X), 0.4)


def test_sampling_does_not_use_the_derived_law(monkeypatch):
    X = appl.RangeStat(U + U, 3)
    monkeypatch.setattr(type(X._node), "law", lambda self: pytest.fail("the law was derived"))
    assert X.rvs(10**5, random_state=1).mean() == pytest.approx(0.7, abs=0.01)  # 2·(27/20 - 1)


def test_seeds_and_shapes_follow_numpy():
    X = U + U
    assert isinstance(X.rvs(random_state=1), float)
    assert X.rvs((2, 3), 1).shape == (2, 3)
    assert X.rvs(0).shape == (0,)
    assert np.array_equal(X.rvs(5, 1), X.rvs(5, np.random.default_rng(1)))
    assert not np.array_equal(X.rvs(5, 1), X.rvs(5, 2))


def test_numbers_on_the_left_are_point_masses():
    assert Mean(np.float64(2) * U) == Mean(sp.Integer(2) * U) == Mean(sp.Rational(3, 2) - U) == 1


def test_threads_get_the_answers_that_one_thread_gets():
    def ask(k):
        X = appl.OrderStat(appl.WeibullRV(1, 1.5) + U, 3, 1 + k % 3)
        return CDF(X, 1, digits=10 + k % 2 * 4), appl.IDF(appl.ErlangRV(1, 3), 0.5, digits=20 + 10 * k)

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(ask, range(6)))
    assert together == [ask(k) for k in range(6)]


def test_no_global_state_changes():
    def state():
        return mpmath.mp.prec, flint.ctx.prec, np.random.get_state()[1].tolist(), np.geterr(), sys.gettrace()

    before = state()
    X = appl.RV([sp.sin(x) / 2], [0, sp.pi], ["Continuous", "PDF"])
    appl.Variance(X), CDF(X * X, 2), appl.IDF(X, 0.3, digits=60), X.rvs(10), X.sf([1, 2])
    assert state() == before


def test_sympys_search_is_stopped_without_signals():
    endless = sp.Integral(sp.exp(-(x**3)) * sp.log(x) ** 3 / (1 + sp.sin(x) ** 2 + x**5), x)
    with ThreadPoolExecutor(1) as pool, pytest.raises(NoClosedForm):
        pool.submit(bounded, endless.doit, 20_000).result(timeout=60)


@pytest.mark.parametrize("n", [2, 3, 7])
def test_rounding_never_draws_an_impossible_value(n):
    total = appl.ConvolutionIID(BootstrapRV([0.1, 0.2, 0.7]), n)
    for X in (total, appl.Transform(10 * total, sp.floor(x)), abs(total - 0.3), appl.Benford(total)):
        assert X.pdf(X.rvs(2000, random_state=1)).min() > 0


def test_a_function_that_oscillates_for_ever():
    arcs = [(5 * np.pi / 6 + 2 * np.pi * k, 13 * np.pi / 6 + 2 * np.pi * k) for k in range(-4, 4)]
    want = sum(stats.norm.cdf(b) - stats.norm.cdf(a) for a, b in arcs)
    assert float(CDF(appl.Transform(NormalRV(0, 1), sp.sin(x)), 0.5)) == pytest.approx(want, rel=1e-13)


def test_numpys_functions_take_an_rv():
    assert Mean(np.exp(U)) == sp.E - 1
    assert Mean(np.maximum(U, 0.5)) == sp.Rational(5, 8)
    with pytest.raises(AttributeError, match=r"Variance\(X\)"):
        U.variance()

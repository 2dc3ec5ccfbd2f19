import math
import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sympy.abc import a, b

import appl as A
from appl import MOM, ApplError, KSTest

R = sp.Rational
DATA = np.array([1.2, 0.7, 3.1, 2.2, 0.4, 1.9, 5.3, 2.8])


def test_closed_forms():
    assert MOM(A.GammaRV(a, b), [1, 2, 5], [a, b]) == [R(12, 13), R(32, 13)]
    assert MOM(A.NormalRV(0, a), [1, 2, 5], [a]) == [sp.sqrt(10)]
    assert MOM(A.BetaRV(a, b), [0.25, 0.75], [a, b]) == [R(3, 2), R(3, 2)]
    assert MOM(A.UniformRV(a, b), [-1, 1], [a, b]) == [-sp.sqrt(3), sp.sqrt(3)]
    assert MOM(A.ParetoRV(1, a), [1, 2, 6], [a]) == [R(3, 2)]
    assert MOM(A.ExponentialRV(a) + A.UniformRV(0, 2), [1, 2, 6], [a]) == [R(1, 2)]


@pytest.mark.parametrize(
    ("X", "peer"),
    [
        (A.WeibullRV(a, b), lambda a, b: stats.weibull_min(b, scale=1 / a)),
        (A.LogLogisticRV(a, b), lambda a, b: stats.fisk(b, scale=1 / a)),
        (A.LogGammaRV(a, b), lambda a, b: stats.loggamma(b, math.log(a))),
        (A.GompertzRV(a, b), lambda a, b: stats.gompertz(a / math.log(b), scale=1 / math.log(b))),
    ],
    ids=["weibull", "log-logistic", "log-gamma", "gompertz"],
)
def test_numeric_estimates_have_the_moments_of_the_data(X, peer):
    law = peer(*map(float, MOM(X, DATA, [a, b], digits=10)))
    assert [law.mean(), law.var()] == pytest.approx([DATA.mean(), DATA.var()], rel=1e-7)


def test_a_parameter_named_like_a_function_in_the_moments():
    gamma = sp.Symbol("gamma")
    law = stats.weibull_min(float(MOM(A.WeibullRV(1, gamma), DATA, [gamma])[0]))
    assert law.mean() == pytest.approx(DATA.mean())


@pytest.mark.parametrize(
    ("X", "params", "words"),
    [
        (A.BetaRV(a, b), [a, b], "no allowed values"),
        (A.CauchyRV(a, b), [a, b], "not finite"),
        (A.ErlangRV(a, b), [a, b], "must be a whole number"),
        (A.LomaxRV(a, b), [a, b], "no allowed values"),
    ],
    ids=["beta", "cauchy", "erlang", "lomax"],
)
def test_moments_that_cannot_be_matched(X, params, words):
    with pytest.raises(ApplError, match=words):
        MOM(X, [1, 2, 5], params)


@given(st.lists(st.integers(-5, 105), min_size=1, max_size=12))
def test_uniform_data_against_scipy(percents):
    data = np.array(percents) / 100
    result, peer = KSTest(A.UniformRV(0, 1), data), stats.kstest(data, "uniform", method="exact")
    assert result.statistic.is_Rational and result.pvalue.is_Rational and not result.conservative
    assert [float(result.statistic), float(result.pvalue)] == pytest.approx([peer.statistic, peer.pvalue])


@pytest.mark.parametrize(("n", "rel"), [(30, 1e-10), (1000, 1e-5), (20_000, 1e-3)])
def test_normal_data_against_scipy(n, rel):
    data = np.random.default_rng(n).normal(size=n)
    result, peer = pickle.loads(pickle.dumps(KSTest(A.NormalRV(0, 1), data))), stats.kstest(data, "norm")
    assert float(result.statistic) == pytest.approx(peer.statistic, rel=1e-11)
    assert float(result.pvalue) == pytest.approx(peer.pvalue, rel=rel)


def test_a_law_without_a_closed_form():
    X = A.LogNormalRV(0, 1) + A.WeibullRV(1, 1.5)
    result, peer = KSTest(X, DATA, digits=8), stats.kstest(DATA, X.cdf)
    assert [float(result.statistic), float(result.pvalue)] == pytest.approx([peer.statistic, peer.pvalue])


def test_point_masses_use_both_sides_of_each_jump():
    die = A.UniformDiscreteRV(1, 6)
    assert KSTest(die, [1, 2, 3, 4, 5, 6]).statistic == 0
    result = KSTest(die, [6, 6, 5])
    assert result.statistic == R(2, 3) and result.conservative and "bound" in repr(result)

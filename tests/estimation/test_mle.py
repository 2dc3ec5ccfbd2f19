import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from sympy.abc import a, b, c

import appl as A
from appl import MLE, RV, ApplError, x

R = sp.Rational
DATA = [1.2, 0.7, 3.1, 2.2, 0.4, 1.9, 5.3, 2.8]
SEEN = [1, 1, 0, 1, 1, 1, 0, 1]


def floats(estimates):
    return [float(value) for value in estimates]


@pytest.mark.parametrize(
    ("X", "params", "censor", "wanted"),
    [
        (A.ExponentialRV(a), [a], None, [R(3, 8)]),
        (A.ExponentialRV(1 / a), [a], [1, 1, 0], [4]),
        (A.NormalRV(a, b), [b, a], None, [sp.sqrt(26) / 3, R(8, 3)]),
        (A.RayleighRV(a), [a], [1, 0, 1], [1 / sp.sqrt(15)]),
        (A.UniformRV(a, b), [a, b], None, [1, 5]),
        (A.UniformRV(-a, a), [a], None, [5]),
        (A.UniformRV(0, a), [a], [1, 1, 0], [R(15, 2)]),
        (A.ParetoRV(a, b), [a, b], None, [1, 3 / sp.log(10)]),
        (A.LaPlaceRV(a, b), [a, b], None, [R(4, 3), 2]),
        (A.ExponentialRV(a) + b, [a, b], None, [R(3, 5), 1]),
        (A.InverseGaussianRV(a, b), [a, b], None, [R(120, 23), R(8, 3)]),
        (A.PoissonRV(a), [a], None, [R(8, 3)]),
        (A.BinomialRV(10, a), [a], None, [R(4, 15)]),
        (A.GeometricRV(a), [a], [1, 1, 0], [R(1, 4)]),
        (A.UniformDiscreteRV(1, a), [a], None, [5]),
        (RV([a**2 * x * sp.exp(-a * x)], [0, sp.oo]), [a], None, [R(3, 4)]),
    ],
    ids=lambda value: value._node.label if isinstance(value, RV) else "",
)
def test_closed_forms(X, params, censor, wanted):
    estimates = MLE(X, [1, 2, 5], params, censor)
    assert estimates == wanted and not sp.Tuple(*estimates).has(sp.Float)


def test_censored_weibull_to_thirty_digits():
    with mpmath.workdps(40):
        values = [mpmath.mpf(str(v)) for v in DATA]
        logs = sum(mpmath.log(v) for v, seen in zip(values, SEEN, strict=True) if seen) / sum(SEEN)
        shape = mpmath.findroot(
            lambda k: 1 / k + logs - sum(v**k * mpmath.log(v) for v in values) / sum(v**k for v in values), 1
        )
        rate = (sum(SEEN) / sum(v**shape for v in values)) ** (1 / shape)
        estimates = MLE(A.WeibullRV(a, b), DATA, [a, b], SEEN, digits=30)
        assert abs(estimates[0] / rate - 1) < 1e-29 and abs(estimates[1] / shape - 1) < 1e-29


@pytest.mark.parametrize(
    ("X", "peer"),
    [
        (A.GammaRV(a, b), lambda a, b: stats.gamma(b, scale=1 / a)),
        (A.LogNormalRV(a, b), lambda a, b: stats.lognorm(b, scale=math.exp(a))),
        (A.CauchyRV(a, b), stats.cauchy),
        (A.MaximumIID(A.WeibullRV(a, b), 3), lambda a, b: stats.exponweib(3, b, scale=1 / a)),
    ],
    ids=["gamma", "lognormal", "cauchy", "maximum"],
)
def test_censored_fits_against_scipy(X, peer):
    values, seen = np.array(DATA), np.array(SEEN, dtype=bool)

    def cost(point):
        law = peer(*np.abs(point))
        return -law.logpdf(values[seen]).sum() - law.logsf(values[~seen]).sum()

    wanted = optimize.minimize(cost, [1, 1], method="Nelder-Mead", options={"xatol": 1e-7}).x
    assert floats(MLE(X, DATA, [a, b], SEEN)) == pytest.approx(np.abs(wanted), rel=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_measurement_does_not_matter(unit):
    shape, _, scale = stats.gamma.fit(DATA, floc=0)
    estimates = MLE(A.GammaRV(a, b), np.array(DATA) * unit, [a, b])
    assert floats(estimates) == pytest.approx([1 / scale / unit, shape], rel=1e-8)
    logs = np.log(np.array(DATA) * unit)
    estimates = MLE(A.LogNormalRV(a, b), np.array(DATA) * unit, [a, b])
    assert floats(estimates) == pytest.approx([logs.mean(), logs.std()], rel=1e-10)
    assert MLE(A.NormalRV(a, b), [-unit, unit], [a, b]) == [0, R(str(unit))]


def test_a_smooth_peak_beside_an_observation_is_not_taken_for_a_corner():
    data = np.array([-1, 1e-6, 1.000004])
    wanted = optimize.brentq(lambda d: ((data - d) * np.abs(data - d)).sum(), -1, 1, xtol=1e-18)
    assert floats(MLE(A.ErrorRV(1, 3, a), data, [a])) == pytest.approx([wanted], rel=1e-8)


def test_many_observations_give_fewer_digits():
    data = stats.weibull_min(1.7, scale=3).rvs(21_000, random_state=1)
    logs = np.log(data)
    shape = optimize.brentq(lambda k: 1 / k + logs.mean() - np.average(logs, weights=data**k), 1, 3)
    assert str(MLE(A.WeibullRV(a, b), data, [a, b])[1]) == f"{shape:.4f}"


def test_a_whole_shape_by_brute_force():
    data = stats.gamma(9).rvs(40, random_state=2).round(2)
    best = max(range(1, 60), key=lambda n: stats.gamma(n, scale=data.mean() / n).logpdf(data).sum())
    assert MLE(A.ErlangRV(a, b), data, [a, b])[1] == best


def test_the_mode_of_a_triangle_by_brute_force():
    data = stats.triang(0.6, 0, 6).rvs(40, random_state=3).round(3)
    best = max(data, key=lambda m: stats.triang(m / 6, 0, 6).logpdf(data).sum())
    assert floats(MLE(A.TriangularRV(0, a, 6), data, [a])) == [best]


def test_a_flat_likelihood_between_two_observations_gives_their_midpoint():
    assert MLE(A.LaPlaceRV(1, a), [1, 2, 5, 9], [a]) == [R(7, 2)]


@settings(max_examples=8)
@given(st.lists(st.integers(-1000, 1000), min_size=2, max_size=8, unique=True))
def test_normal_estimates_are_the_sample_moments(data):
    mean = R(sum(data), len(data))
    centre, spread = MLE(A.NormalRV(a, b), data, [a, b])
    assert (centre, sp.expand(spread**2)) == (mean, sum((v - mean) ** 2 for v in data) / len(data))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: MLE(A.NormalRV(a, b), [1, 1], [a, b]), "no single maximum"),
        (lambda: MLE(A.UniformRV(a, b), [1, 1], [a, b]), "no single maximum"),
        (lambda: MLE(A.UniformRV(a, a + 1), [0.2, 0.7], [a]), "no single maximum"),
        (lambda: MLE(A.HypergeometricRV(a, 200, 100), [0], [a]), "no single maximum"),
        (lambda: MLE(A.BinomialRV(a, b), [1, 18, 2, 25, 40], [a, b]), "no single maximum"),
        (lambda: MLE(A.BinomialRV(a, 0.5), [2.5], [a]), "likelihood 0"),
        (lambda: MLE(A.BernoulliRV(a), [0, 1, 1], [a], [1, 1, 0]), "likelihood 0"),
        (lambda: MLE(A.UniformRV(a, b), [10**20, 10**20 + 1, 10**21], [a, b]), "agree to 16 digits"),
        (lambda: MLE(A.LomaxRV(a, b), [1, 2, 3], [a, b]), "no single maximum"),
        (lambda: MLE(A.ExponentialRV(a * b), [1, 2, 3], [a, b]), "no single maximum"),
        (lambda: MLE(A.WeibullRV(a, b) + c, [1, 2, 9], [a, b, c]), "no single maximum"),
        (lambda: MLE(A.ExponentialRV(a), [-1, 1], [a]), "likelihood 0"),
        (lambda: MLE(A.ExponentialRV(a), [1, 2], [a], [0, 0]), "every value is censored"),
        (lambda: MLE(A.ExponentialRV(a), [1, 2], [a], [1]), "censor must hold"),
        (lambda: MLE(A.ExponentialRV(a), [1, 2], [b]), "not a parameter"),
        (lambda: MLE(A.NormalRV(a, b), [1, 2], [a]), "also holds b"),
        (lambda: MLE(A.ExponentialRV(a), [], [a]), "data is empty"),
        (lambda: MLE(A.ExponentialRV(a), [1, math.nan], [a]), r"data\[1\]"),
        (lambda: MLE(A.ExponentialRV(a), [1], ["a"]), "SymPy symbols"),
    ],
)
def test_errors(call, words):
    with pytest.raises(ApplError, match=words):
        call()

import pickle
from itertools import product

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from sympy import Rational as R
from sympy import exp, oo

from appl import (
    CDF,
    HF,
    IDF,
    PDF,
    SF,
    ApplError,
    BootstrapRV,
    Delay,
    ErlangRV,
    ExpectedValue,
    ExponentialRV,
    GammaRV,
    Kurtosis,
    Mean,
    Minimum,
    Mixture,
    MMSQprob,
    NormalRV,
    ParetoRV,
    Queue,
    Skewness,
    Transform,
    Truncate,
    UniformRV,
    Variance,
    Verify,
    WeibullRV,
    queueing,
    x,
)
from appl._base.errors import LimitError
from appl._estimation._substitution import substituted
from appl._graph.variable import as_node, wrap
from appl.queueing._lindley import Lindley
from appl.queueing._times import GeneralTime

lam, mu = sp.symbols("lam mu")
A, B, SLOW = ExponentialRV(1), ExponentialRV(2), ExponentialRV(10 / 9)
rates = st.fractions(R(1, 5), 5, max_denominator=5)


def close(got, want, digits):
    return abs(sp.N(got - want, digits + 10, maxn=3000)) <= abs(sp.N(want, 20, maxn=3000)) * 10.0 ** (
        1 - digits
    )


def test_example_2():
    T = Queue(ExponentialRV(lam), ExponentialRV(mu), 4, 0, 1)
    top = mu**5 + 6 * lam * mu**4 + 26 * mu**2 * lam**3 + 16 * mu**3 * lam**2 + 17 * mu * lam**4 + 4 * lam**5
    assert Mean(T) == top / (mu * (lam + mu) ** 5)
    assert Variance(T).subs({lam: 1, mu: R(10, 9)}) == R(383506725720906, 153276656445025)
    want = R(5000, 66854673) * exp(-10 * x / 9) * (361 * x**3 + 2109 * x**2 + 5190 * x + 5190)
    assert sp.expand(Queue(A, SLOW, 4).to_list()[0][0] - want) == 0
    assert sp.expand(T.to_list()[0][0].subs({lam: 1, mu: R(10, 9)}) - want) == 0


def test_example_3_and_the_percentiles():
    assert round(float(Mean(Queue(A, ExponentialRV(9 / 20), 30, 3, 2))), 9) == 9.634524585
    assert [round(float(IDF(Queue(A, SLOW, 2, k), 0.8)), 3) for k in (0, 3, 6)] == [2.124, 4.432, 7.510]


@given(rates, rates, st.integers(1, 6), st.integers(0, 4), st.integers(1, 4))
def test_law_is_the_mixture_of_table_6_2(a, b, n, k, s):
    X, Y = ExponentialRV(a), ExponentialRV(b)
    waits = [ErlangRV(s * b, i - s) if i > s else 0 for i in range(1, n + k + 1)]
    delay = Mixture(MMSQprob(n, k, s, a / (s * b)), waits)
    for got, want in ((Delay(X, Y, n, k, s), delay), (Queue(X, Y, n, k, s), delay + Y)):
        assert CDF(got, 0) == CDF(want, 0) and sp.expand(CDF(got, 1) - CDF(want, 1)) == 0
        assert [f(got) for f in (Mean, Variance, Kurtosis)] == [f(want) for f in (Mean, Variance, Kurtosis)]


@pytest.mark.parametrize(("k", "served"), list(product([0, 3], [False, True])))
def test_lindley_agrees_with_kelton_and_law(k, served):
    general = wrap(GeneralTime(Lindley(as_node(A), as_node(SLOW), 6, k), 6, served=served))
    markovian = (Queue if served else Delay)(A, SLOW, 6, k)
    assert CDF(general, 2) == CDF(markovian, 2) and Variance(general) == Variance(markovian)
    assert close(Kurtosis(general, digits=30), Kurtosis(markovian), 30)


@pytest.mark.parametrize(
    ("n", "k", "s", "rate"),
    [
        (5, 2, 2, 0.3),
        (200, 0, 1, 10 / 9),
        (300, 1, 3, 0.4),
        (300, 3, 3, 2),
        (250, 40, 2, 0.25),
        (2500, 0, 16, 1 / 8),
    ],
)
def test_digits_agree_with_exact_moments(n, k, s, rate):
    D = Delay(A, ExponentialRV(rate), n, k, s)
    if s > 10:  # too long to be exact, so the floats are the witness
        assert float(Mean(D, digits=15)) == pytest.approx(integrate.quad(D.sf, 0, np.inf)[0], rel=1e-9)
    else:
        assert close(Mean(D, digits=40), Mean(D), 40) and close(Kurtosis(D, digits=40), Kurtosis(D), 40)


def test_customer_ten_thousand():
    assert close(Variance(Queue(A, B, 2000, 5), digits=30), 1, 30)
    unstable = Mean(Queue(B, A, 10_000))
    # A rising walk's expected maximum is its mean, 1/2 a step, plus the steady delay 1/2 of its mirror.
    assert unstable.is_Float and close(unstable, 1 + R(9999, 2) + R(1, 2), 15)


@pytest.mark.parametrize(
    ("kind", "n", "k", "s", "rate"),
    [
        (Queue, 4, 0, 1, 2),
        (Queue, 60, 5, 4, 0.2),
        (Delay, 40, 0, 6, 1),
        (Queue, 2, 150, 2, 1),
        (Delay, 3, 9, 1, 2),
    ],
)
def test_floats_and_enclosures_match_the_exact_law_in_both_tails(kind, n, k, s, rate):
    T = kind(A, ExponentialRV(rate), n, k, s)
    numeric, points = as_node(T).numeric(), [R(1, 8), R(3), R(70), R(260)]
    for form, method, enclosure in (
        (PDF, T.pdf, numeric.density),
        (CDF, T.cdf, numeric.cdf),
        (SF, T.sf, numeric.sf),
    ):
        want = [form(T, point, digits=30) for point in points]
        np.testing.assert_allclose(method(points), np.array(want, dtype=float), rtol=1e-12)
        np.testing.assert_allclose([method(p) for p in points], np.array(want, dtype=float), rtol=1e-12)
        assert close(enclosure(points[1], 25), want[1], 25)
    assert T.logpdf(5000) == pytest.approx(float(sp.log(PDF(T, 5000, digits=20))), rel=1e-13)
    levels = np.array([1e-200, 1e-9, 1e-4, 0.4, 0.9])
    np.testing.assert_allclose(T.sf(T.isf(levels)), np.minimum(levels, T.sf(0)), rtol=1e-10)
    np.testing.assert_allclose(T.cdf(T.ppf(levels)), np.maximum(levels, T.cdf(0)), rtol=1e-10)
    assert close(SF(T, R(str(IDF(T, R(99999, 100000), digits=30))), digits=30), R(1, 100000), 25)


@pytest.mark.parametrize(("kind", "s"), [(Queue, 1), (Queue, 2), (Delay, 3)])
def test_logpdf_where_weights_underflow(kind, s):
    T = kind(A, ExponentialRV(1000), 130, 0, s)
    assert T.logpdf(300) == pytest.approx(float(sp.log(PDF(T, 300, digits=20))), rel=1e-13)


def test_values_past_the_exact_limit_approach_the_steady_state():
    T = Queue(A, B, 4000)
    assert close(CDF(T, 1), 1 - exp(-1), 15) and close(HF(T, 2), 1, 15)
    assert close(IDF(T, 0.5), sp.log(2), 15)
    D = Delay(A, B, 4000)
    assert close(PDF(D, 0), R(1, 2), 15) and IDF(D, 0.4) == 0 and SF(D, -1) == 1


def test_edges_follow_scipy():
    D = Delay(A, B, 2)
    values = [-1, 0, np.inf, np.nan]
    np.testing.assert_allclose(D.cdf(values), [0, 2 / 3, 1, np.nan])
    np.testing.assert_allclose(D.pdf(values), [0, 2 / 3, 0, np.nan])
    np.testing.assert_allclose(D.ppf([0, 0.5, 2 / 3, 1, 1.5]), [0, 0, 0, np.inf, np.nan])
    assert D.cdf([]).shape == (0,) and Mean(Delay(A, B, 3, 0, 3)) == 0 and Mean(Queue(A, B, 1)) == R(1, 2)


@pytest.mark.parametrize(
    "Y",
    [
        Minimum(A, A),
        A / 2,
        ErlangRV(2, 1),
        WeibullRV(2, 1),
        Truncate(B, 1, oo) - 1,
        Transform(UniformRV(0, 1), -sp.log(x) / 2),
        [[2, 2], [0, 1, oo], ["Continuous", "HF"]],
    ],
)
def test_any_exponential_law_counts(Y):
    assert Mean(Queue(A, Y, 5, 1, 2)) == Mean(Queue(A, B, 5, 1, 2))


def test_finite_laws_against_brute_force():
    gaps, services, times = [1, 2, 4], [1, 3], []
    for a, b in product(product(gaps, repeat=3), product(services, repeat=5)):
        free = b[0] + b[1]
        for arrival, service in zip(np.cumsum(a), b[2:], strict=True):
            free = max(free, arrival) + service
        times.append(int(free - sum(a)))
    got = Queue(BootstrapRV(gaps), BootstrapRV(services), 3, 2)
    assert got.to_list() == BootstrapRV(times).to_list()


def test_samples_land_on_the_point_masses():
    D = Delay(BootstrapRV([0.1, 0.3, 0.7]), BootstrapRV([0.2, 0.4]), 6, 1)
    assert set(D.rvs(2000, 1)) <= set(map(float, D.to_list()[1]))


def test_constants():
    d = sp.Symbol("d")
    assert sp.expand(Mean(Delay(ExponentialRV(lam), d, 2)) - (d - (1 - exp(-lam * d)) / lam)) == 0
    assert (Mean(Queue(1, 2, 5, 1)), Mean(Queue(2, 1, 10**6)), Mean(Delay(0, A, 4))) == (7, 1, 3)


def test_poisson_arrivals_reach_pollaczek_and_khinchine():
    assert close(Mean(Delay(A, 1 / 2, 400)), R(1, 4), 15)
    Y = GammaRV(10, 2.5)
    assert close(Mean(Delay(A, Y, 150, 2)), ExpectedValue(Y, x**2) / (2 * (1 - Mean(Y))), 15)
    T = Queue(A, UniformRV(0, 1), 5, 1)
    assert close(Skewness(T, digits=25), Skewness(T), 25)
    assert Variance(Queue(A, ParetoRV(0.2, 1.5), 3)) == oo


def test_numeric_law_against_quadrature():
    X, Y = stats.weibull_min(2), stats.weibull_min(1.5, scale=1 / 2)
    D = Delay(WeibullRV(1, 2), WeibullRV(2, 1.5), 2)
    assert D.sf(0.3) == pytest.approx(integrate.quad(lambda v: X.pdf(v) * Y.sf(v + 0.3), 0, 9)[0], rel=1e-9)
    mean = mpmath.quad(lambda v: (1 - mpmath.exp(-(v**2))) * mpmath.exp(-((2 * v) ** 1.5)), [0, 1, 9])
    assert float(Mean(D)) == pytest.approx(float(mean), rel=1e-12)


@pytest.mark.parametrize(
    "T",
    [
        Queue(A, ExponentialRV(0.45), 30, 3, 2),
        Delay(A, ExponentialRV(0.3), 8, 2, 4),
        Queue(UniformRV(0, 2), UniformRV(0.5, 1), 6, 2),
        Delay(A, 0.8, 5),
        Delay(BootstrapRV([0.1, 0.3, 0.7]), BootstrapRV([0.2, 0.4]), 6, 1),
        Queue(BootstrapRV([0.1, 0.3, 0.7]), 0.3, 6),
        Queue(1, WeibullRV(2, 1.5), 3),
    ],
)
def test_against_simulation(T):
    T = pickle.loads(pickle.dumps(T))
    assert Verify(T, replications=10**5, seed=1).passed


@pytest.mark.parametrize(
    "model",
    [
        lambda X: Queue(X, B, 3, 1, 2),
        lambda X: Queue(X, UniformRV(0, 1), 2, 1),
        lambda X: queueing.JointSojourn(X, B, [1, 2]).combine([1, 1]),
        lambda X: queueing.steady_state_sojourn(X, B, 3),
    ],
)
def test_numbers_can_be_put_for_symbols_as_a_fit_does(model):
    fitted = wrap(substituted(as_node(model(ExponentialRV(lam))), {lam: R(1)}))
    assert fitted.cdf(0.7) == pytest.approx(model(A).cdf(0.7), rel=1e-12)
    assert np.array_equal(fitted.rvs(5, 1), model(A).rvs(5, 1))


def test_point_masses_are_declared_for_plots_and_tests_of_fit():
    for X in (Delay(A, B, 2), Delay(UniformRV(0, 2), B, 2), queueing.NumberInSystem(A, B, 1)):
        points, masses = as_node(X).numeric().atoms_between(-1, 0.5)
        assert as_node(X).may_have_atoms and list(points) == [0] and masses[0] == pytest.approx(X.cdf(0))


def test_steady_state():
    L, M = ExponentialRV(lam), ExponentialRV(mu)
    assert Mean(queueing.steady_state_sojourn(L, M)) == 1 / (mu - lam)
    for kind, steady in ((Queue, queueing.steady_state_sojourn), (Delay, queueing.steady_state_delay)):
        for s, rate in ((1, 3), (2, 1), (4, 0.6)):
            Y, points = ExponentialRV(rate), [0.1, 1, 5]
            np.testing.assert_allclose(
                steady(A, Y, s).sf(points), kind(A, Y, 900, 3, s).sf(points), rtol=1e-11
            )
    assert Verify(queueing.steady_state_sojourn(A, A, 3), replications=10**5, seed=1).passed


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Queue(A, B, 0), "customer"),
        (lambda: Queue(A, B, oo), "steady_state_sojourn"),
        (lambda: Queue(A, B, 2, -1), "^k"),
        (lambda: Delay(A, B, 2, 0, 0), "^s"),
        (lambda: Queue(NormalRV(5, 1), B, 2), "X must not take negative"),
        (lambda: Queue(A, -1, 2), "Y must not take negative"),
        (lambda: Queue(A, B + 1, 2, 0, 2), "needs an exponential Y.*simulate_queue"),
        (lambda: Queue(1, ErlangRV(1, 2), 2, 0, 2), "phase-type X and Y"),
        (lambda: Queue(A, "B", 2), "^Y"),
        (lambda: queueing.steady_state_delay(B, A, 2), "below 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ApplError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: Mean(Queue(A, B, 10**9)),
        lambda: Queue(A, B, 10**6).cdf(1),
        lambda: Mean(Queue(ExponentialRV(lam), B, 1000)),
        lambda: Mean(Queue(WeibullRV(1, 2), WeibullRV(2, 1.5), 5000)),
    ],
)
def test_limits(call):
    with pytest.raises(LimitError, match="limit"):
        call()

"""Steady states beyond M/M/s, against textbook formulas, a brute-force chain and the transient laws."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from queueing.brute_force import Chain
from scipy import optimize

import appl as A
from appl import CDF, MGF, PDF, SF, ApplError, Delay, ErlangRV, ExponentialRV, Mean, Queue, Variance, t
from appl.queueing import moment_curves, steady_state_delay, steady_state_sojourn
from appl.simulation import simulate_queue

lam, mu, d = sp.symbols("lam mu d")
H2 = A.HyperExponentialRV([0.25, 0.75], [0.5, 2])


def close(value, rel=1e-10):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("gaps", "work", "s"),
    [
        (([1, 0], [[-2, 2], [0, -2]]), ([1, 0], [[-1, 1], [0, -1]]), 3),
        (([0.5, 0.5], [[-3, 1], [1, -2]]), ([0.25, 0.75], [[-2, 1], [1, -4]]), 2),
        (([0.25, 0.75], [[-0.5, 0], [0, -2]]), ([1], [[-1]]), 3),
        (([1], [[-1]]), ([1, 0], [[-6, 6], [0, -6]]), 1),
    ],
)
def test_the_stationary_brute_force_chain(gaps, work, s):
    X, Y, chain = A.PhaseTypeRV(*gaps), A.PhaseTypeRV(*work), Chain(gaps, work, s, 0, 50, named=False)
    law, D = chain.stationary(), steady_state_delay(X, Y, s)
    present, found = chain.numbers(law), chain.numbers(law * chain.arriving.sum(1))
    assert float(SF(D, 0)) == close(found[s:].sum() / found.sum(), 1e-9)
    assert float(Mean(steady_state_sojourn(X, Y, s))) == close(
        present @ np.arange(51) * X.mean(), 1e-9
    )  # Little


@pytest.mark.parametrize(
    ("X", "Y", "s", "n"),
    [
        (ErlangRV(2, 2), H2, 3, 150),
        (ExponentialRV(0.25), H2, 1, 120),
        (2, ExponentialRV(0.6), 2, 60),
        (A.UniformRV(0, 4), ExponentialRV(0.5), 3, 60),
        (A.WeibullRV(0.2, 1.5), ExponentialRV(1), 2, 25),
    ],
)
def test_the_transient_laws_approach_it(X, Y, s, n):
    for limit, transient in ((steady_state_delay, Delay), (steady_state_sojourn, Queue)):
        T, wanted = transient(X, Y, n, 0, s), limit(X, Y, s)
        assert [T.mean(), T.var(), T.sf(1)] == close([wanted.mean(), wanted.var(), wanted.sf(1)], 1e-7)


@pytest.mark.parametrize(
    ("X", "Y", "s"),
    [
        (ExponentialRV(0.5), A.UniformRV(0, 2), 1),
        (ExponentialRV(0.3), A.GeometricRV(0.6), 1),
        (1, ExponentialRV(0.8), 2),
        (ErlangRV(4, 2), H2, 3),
    ],
)
def test_a_late_customer_of_the_simulated_queue(X, Y, s):
    delays = simulate_queue(X, Y, 150, 0, s, 20_000, seed=1).delay[:, -1]
    D, points = steady_state_delay(X, Y, s), np.array([0, 0.3, 1.1, 2.5])
    for sample in (delays, D.rvs(20_000, 1)):
        assert (sample[:, None] <= points).mean(0) == pytest.approx(D.cdf(points), abs=0.013)


def test_pollaczek_and_khinchine():
    D = steady_state_delay(ExponentialRV(lam), d)
    assert sp.simplify(Mean(D) - lam * d**2 / (2 * (1 - lam * d))) == 0
    assert sp.simplify(Variance(D) - Mean(D) ** 2 - lam * d**3 / (3 * (1 - lam * d))) == 0
    assert sp.simplify(MGF(D) - (1 - lam * d) * t / (t - lam * (sp.exp(d * t) - 1))) == 0
    assert MGF(D.subs({lam: 0.7, d: 1}), 2) is sp.oo
    assert MGF(D, 2).subs({lam: sp.Rational(7, 10), d: 1}) is sp.oo
    heavy = steady_state_delay(ExponentialRV(0.4), A.ParetoRV(1, 2.5))
    assert (Mean(heavy), Variance(heavy)) == (3, sp.oo)
    n = 150
    assert moment_curves(ExponentialRV(0.3), 1, n).mean[-1] == close(
        moment_curves(ExponentialRV(0.3), 1, 1).steady_state["mean"]
    )


@pytest.mark.parametrize(("rate", "point"), [(0.7, 2.5), (0.7, 45.25), (0.01, 3.5), (0.99, 200.5)])
def test_constant_service_by_erlangs_formula(rate, point):
    def survivor(v):
        r = mpmath.mpf(str(rate))
        return 1 - (1 - r) * sum(
            (r * (j - v)) ** j * mpmath.exp(r * (v - j)) / mpmath.factorial(j) for j in range(int(v) + 1)
        )

    D = steady_state_delay(ExponentialRV(rate), 1)
    with mpmath.workdps(300):
        wanted, height = survivor(mpmath.mpf(point)), -mpmath.diff(survivor, mpmath.mpf(point))
    assert [float(SF(D, point)), float(PDF(D, point))] == close([float(wanted), float(height)], 1e-14)
    assert D.sf(np.full(2000, point))[0] == close(float(wanted), 1e-11)


@pytest.mark.parametrize(
    "Y", [A.TriangularRV(0, 1, 3), A.BootstrapRV([1, 1.5]), A.GammaRV(2, 2.5), sp.sqrt(2)]
)
def test_the_law_has_the_transform_of_pollaczek_and_khinchine(Y):
    D, load = steady_state_delay(ExponentialRV(0.4), Y), 0.4 * float(Mean(Y))
    wanted = (1 - load) / (1 - 0.4 * (1 - float(MGF(Y, -1))))
    assert float(D._node.numeric().expect(sp.exp(-A.x), 11)) == close(wanted)


def test_a_narrow_layer_between_the_nodes_of_a_cell_is_not_missed():
    # Before x = 1, the transform may do without the term of the constant service.
    D = steady_state_delay(ExponentialRV(1), A.Mixture([0.5, 0.5], [1, ExponentialRV(1e5)]))
    idle = 0.5 - 0.5e-5
    wanted = mpmath.invertlaplace(lambda z: idle / (z - 1 + 0.5 * 1e5 / (1e5 + z)), 0.5)
    assert float(CDF(D, 0.5, digits=8)) == close(float(wanted), 1e-7)


def test_a_service_with_no_closed_form():
    Y = A.Maximum(A.WeibullRV(1, 1.5), A.LogNormalRV(0, 0.5))
    D, load = steady_state_delay(ExponentialRV(0.4), Y), 0.4 * Y.mean()
    assert CDF(D, 0).is_Float and float(CDF(D, 0)) == close(1 - load)
    assert float(Mean(D)) == close(0.2 * Y.moment(2) / (1 - load))


def test_general_arrivals():
    sigma = optimize.brentq(lambda z: np.exp(-2 * (1 - z)) - z, 0, 0.9, xtol=1e-15)
    T = steady_state_sojourn(1, ExponentialRV(2))
    assert [float(Mean(T)), float(MGF(T, 1))] == close([0.5 / (1 - sigma), 1 / (1 - 0.5 / (1 - sigma))])
    formula = Mean(steady_state_sojourn(ErlangRV(lam, 2), ExponentialRV(mu)))
    assert float(formula.subs({lam: 2, mu: 2})) == close((1 + 5**0.5) / 4)


def test_a_decay_rate_that_is_a_multiple_of_the_service_rate():
    # With φ(1) = 1/2 and two servers the decay rate is μ, where Takács's formula is 0/0.
    X, Y = sp.log(2), ExponentialRV(1)
    near = steady_state_delay(X + sp.Rational(1, 10**12), Y, 2)
    for digits in (None, 12):
        assert float(Mean(steady_state_delay(X, Y, 2), digits=digits)) == close(near.mean(), 1e-9)


def test_a_load_near_one_by_kingmans_limit():
    D = steady_state_delay(ErlangRV(2, 2), ErlangRV(2 + 2e-9, 2))
    assert float(Mean(D)) == close(1 / 2e-9, 1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((ErlangRV(2, 2), 1.2), "load.* 6/5"),
        ((1, ExponentialRV(0.5), 2), "load.* got 1;"),
        ((ExponentialRV(1), A.ParetoRV(1, 0.5)), "load.* oo"),
        ((0, ExponentialRV(1)), "load.* oo"),
        ((A.UniformRV(0, 3), 1), "simulate_queue"),
        ((ErlangRV(lam, 2), ErlangRV(9, 2)), "needs numbers"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ApplError, match=message):
        steady_state_delay(*arguments)


@pytest.mark.parametrize("times", [[0.137, 1.001, 2.5], [0, 1, sp.sqrt(2)]])
def test_a_few_service_times_on_no_coarse_lattice(times):
    """W = 1 - ρ + λ·(P(Y > x) ∗ W), with W linear on each step of 0.001."""
    Y, points, h = A.BootstrapRV(times), np.array(times, dtype=float), 0.001
    grid = np.arange(7001) * h
    kernel = 0.5 * np.clip(points[:, None] - grid[:-1], 0, h).mean(axis=0)
    W = np.full(len(grid), 1 - 0.5 * points.mean())
    for i in range(1, len(grid)):
        earlier = kernel[:i] @ W[i - 1 :: -1] + kernel[1:i] @ W[i - 1 : 0 : -1]
        W[i] = (W[0] + earlier / 2) / (1 - kernel[0] / 2)
    D, T = (f(ExponentialRV(0.5), Y) for f in (steady_state_delay, steady_state_sojourn))
    assert D.cdf([0.5, 3, 7]) == pytest.approx(W[[500, 3000, 7000]], abs=1e-6)
    assert float(PDF(D, 3)) == pytest.approx((W[3001] - W[2999]) / (2 * h), abs=1e-5)
    assert float(A.IDF(D, 0.9)) == pytest.approx(np.interp(0.9, W, grid), abs=1e-4)
    sojourn = np.mean([np.interp(grid - y, grid, W, left=0) for y in points], axis=0)
    assert T.cdf(4) == pytest.approx(sojourn[4000], abs=1e-6)
    assert float(A.IDF(T, 0.9)) == pytest.approx(np.interp(0.9, sojourn, grid), abs=1e-4)
    assert A.IDF(T, 0.01) == sp.nsimplify(times[0])


def test_an_interrupted_answer_leaves_nothing_half_done(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    D = steady_state_delay(ExponentialRV(0.5), A.BootstrapRV([1, sp.sqrt(2)]))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("appl._numerics.renewal_equation.heappush", interrupt)
        D.cdf(0.5)
    assert D.cdf(0.5) == close((1 - (1 + 2**0.5) / 4) * np.exp(0.25))  # no service ends so soon


def test_a_sojourn_time_by_inverting_its_transform():
    def transform(s):
        service = mpmath.exp(-s) * 2 / (2 + s)
        return 0.25 * service / (s - 0.5 * (1 - service))

    T = steady_state_sojourn(ExponentialRV(0.5), 1 + ExponentialRV(2))
    below = float(mpmath.invertlaplace(transform, 5.3, method="dehoog", degree=60))
    assert [float(CDF(T, 5.3)), 1 - T.sf(5.3), CDF(T, 1)] == pytest.approx([below, below, 0], abs=1e-7)
    assert T.ppf(below) == close(5.3, 1e-6)
    assert T.sf(38.9) == close(
        1 - float(mpmath.invertlaplace(transform, 38.9, method="dehoog", degree=40)), 1e-8
    )


def test_a_tiny_service_time_beside_a_long_one():
    """Before a long service could end, it only takes away from the chance of a short wait."""
    lam, D = 0.2, steady_state_delay(ExponentialRV(0.2), A.BootstrapRV([0.001, 5]))
    rate = optimize.brentq(lambda s: s - lam + lam / 2 * np.exp(-s / 1000), 0.01, 1, xtol=1e-16)
    height = (1 - lam * 2.5005) / (1 - lam / 2000 * np.exp(-rate / 1000))
    assert float(CDF(D, 4.5)) == close(height * np.exp(rate * 4.5))

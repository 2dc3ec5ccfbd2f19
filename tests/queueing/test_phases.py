"""PH/PH/s and GI/M/s queues, against a brute-force chain, quadrature and simulation."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from queueing.brute_force import Chain
from scipy import integrate, special, stats
from scipy.linalg import expm

import appl as A
from appl import (
    CDF,
    IDF,
    PDF,
    SF,
    Cov,
    CovMatrix,
    Delay,
    ErlangRV,
    ExponentialRV,
    LimitError,
    Mean,
    Queue,
    markov,
    queueing,
    simulation,
)
from appl._laws.phase import poisson_bound

lam, mu, p = sp.symbols("lam mu p")
M, E2 = ([1], [[-1.5]]), ([1, 0], [[-3, 3], [0, -3]])
H2, CYCLE = ([0.25, 0.75], [[-0.5, 0], [0, -2]]), ([0.5, 0.5], [[-3, 1], [1, -2]])
MODELS = [(E2, M, 2, 0), (M, E2, 2, 3), (H2, E2, 1, 1), (E2, H2, 3, 1), (CYCLE, CYCLE, 2, 1), (M, M, 3, 4)]


def close(value, rel=1e-10):
    return pytest.approx(value, rel=rel, abs=1e-14)


def laws(*phases):
    return [A.PhaseTypeRV(*law) for law in phases]


def floats(matrix):
    return np.array(matrix.evalf(20), float)


@pytest.mark.parametrize(("gaps", "work", "s", "k"), MODELS)
def test_the_brute_force_chain(gaps, work, s, k):
    (X, Y), n = laws(gaps, work), 3
    chain = Chain(gaps, work, s, k, n + k)
    means, covariances = chain.covariances()
    exact = CovMatrix(X, Y, n, k, s)
    assert all(entry.is_Rational for entry in exact) and floats(exact) == close(covariances)
    assert floats(CovMatrix(X, Y, n, k, s, digits=12)) == close(covariances)
    assert CovMatrix(X, Y, n, k, s, method="float") == close(covariances)
    assert A.kCov(X, Y, n + k, 1, n, k, s) == exact[0, -1]
    assert float(queueing.variance_of_average(X, Y, n, k, s)) == close(covariances.mean())
    deviations = np.sqrt(covariances.diagonal())
    assert floats(queueing.correlation_matrix(X, Y, n, k, s)) == close(
        covariances / np.outer(deviations, deviations)
    )
    for exactly in (False, True):
        curves = queueing.moment_curves(X, Y, n, k, s, exact=exactly)
        assert curves.mean.astype(float) == close(means[k:])
        assert curves.standard_deviation.astype(float) == close(deviations[k:])
    for make in (Queue, Delay):
        T, wanted = make(X, Y, n, k, s), chain.survivor(0.75, make is Delay)
        assert [float(SF(T, 0.75)), T.sf(0.75), float(T._node.numeric().sf(sp.S(3) / 4))] == close(
            [wanted] * 3
        )


@given(st.data())
def test_random_phases_agree_with_the_brute_force_chain(data):
    def phases():
        size = data.draw(st.integers(1, 2))
        weights = np.array([data.draw(st.integers(i == 0, 3)) for i in range(size)])
        T = np.array([[data.draw(st.integers(0, 3)) * (i != j) for j in range(size)] for i in range(size)])
        return weights / weights.sum(), T - np.diag(T.sum(1) + [data.draw(st.integers(1, 3)) for _ in T])

    gaps, work, s, k = phases(), phases(), data.draw(st.integers(1, 3)), data.draw(st.integers(0, 2))
    assert floats(CovMatrix(*laws(gaps, work), 2, k, s)) == close(
        Chain(gaps, work, s, k, 2 + k).covariances()[1]
    )


@pytest.mark.parametrize(
    ("X", "Y", "s", "k"),
    [
        (ErlangRV(2, 2), A.HyperExponentialRV([0.3, 0.7], [0.3, 1]), 3, 4),
        (A.Mixture([0.4, 0.6], [0, ExponentialRV(1)]), ErlangRV(2, 2), 2, 0),
        (1, ExponentialRV(0.6), 2, 1),
        (A.UniformRV(0, 2), ExponentialRV(0.4), 3, 4),
        (A.WeibullRV(1, 1.5), ExponentialRV(0.6), 2, 0),
        (A.BootstrapRV([0, 1, 3]), ExponentialRV(0.6), 2, 0),
        (A.UniformRV(0, 2), A.UniformRV(0, 1.5), 1, 2),
        (ExponentialRV(1), 0.8, 1, 0),
        (A.BootstrapRV([1, 2, 4]), A.BootstrapRV([1, 3]), 1, 2),
    ],
)
def test_the_simulated_queue(X, Y, s, k):
    n, runs = 3, 200_000
    times = simulation.simulate_queue(X, Y, n, k, s, runs, seed=1).sojourn
    centred = times - times.mean(0)
    errors = np.sqrt((centred**2).T @ centred**2 / runs**2)
    assert (abs(floats(CovMatrix(X, Y, n, k, s)) - np.cov(times.T)) <= 4.5 * errors + 1e-12).all()
    assert A.Verify(Queue(X, Y, n + 2, k, s), replications=50_000, seed=1).passed


@pytest.mark.parametrize(
    ("X", "density", "high"),
    [(A.UniformRV(0, 2), lambda v: 0.5, 2), (A.LogNormalRV(0, 1), stats.lognorm(1).pdf, np.inf)],
)
def test_general_arrivals_by_quadrature_of_the_death_process(X, density, high):
    s, k, n, size = 3, 2, 6, 9
    deaths = 0.5 * np.minimum(np.arange(size), s)
    G = np.diag(deaths[1:], -1) - np.diag(deaths)
    step = integrate.quad_vec(lambda v: expm(G * v) * density(v), 0, high, epsrel=1e-13)[0]
    found = np.eye(size)[k] @ np.linalg.matrix_power(step @ np.eye(size, k=1), n - 1) @ step
    D = Delay(X, ExponentialRV(0.5), n, k, s)
    assert float(Mean(D)) == close(found @ np.maximum(np.arange(size) - s + 1, 0) / 1.5)
    assert D.sf(2) == close(found[s:] @ stats.gamma(np.arange(1, size - s + 1)).sf(3))


def test_a_law_that_is_not_seen_to_be_phase_type_takes_the_other_route_to_the_same_values():
    from appl._extension import Numbers, as_node
    from appl.queueing._marked import covariances
    from appl.queueing._phase_queue import PhaseQueue

    queue = PhaseQueue.of(as_node(ErlangRV(2, 2)), as_node(ExponentialRV(0.6)), 3)
    by_transform, pairs = (
        PhaseQueue(queue.arrivals, queue.service, 3, None, queue.work),
        [(1, 5), (5, 8), (8, 8)],
    )
    assert covariances(by_transform, 2, pairs, Numbers.EXACT) == covariances(queue, 2, pairs, Numbers.EXACT)


def test_the_three_methods_for_one_server_agree_with_the_paths():
    from appl._extension import as_node
    from appl.queueing._covariance_general import GeneralCovariances
    from appl.queueing._covariance_lindley import one_server_covariances

    X, Y = ExponentialRV(1), ExponentialRV(2)
    general, wanted = (
        GeneralCovariances(as_node(X), as_node(Y), 2, 1, False, None),
        CovMatrix(X, Y, 3, 2, method="paths"),
    )
    assert general.matrix(5) == wanted
    assert one_server_covariances(as_node(X), as_node(Y), 2, [(1, 2), (1, 4), (3, 5)], None) == [
        wanted[0, 1],
        wanted[0, 3],
        wanted[2, 4],
    ]


def test_a_numeric_covariance_of_one_server_by_quadrature():
    # With Poisson arrivals of rate 1, E[D₂ | Y₁ = y] = y − 1 + exp(−y).
    Y = stats.weibull_min(1.5)
    wanted = Y.expect(lambda y: (y - Y.mean()) * (y - 1 + np.exp(-y)), epsabs=1e-13, epsrel=1e-13)
    assert float(Cov(ExponentialRV(1), A.WeibullRV(1, 1.5), 1, 2)) == close(wanted)
    assert Cov(ExponentialRV(1), A.ParetoRV(1, 1.5), 1, 3) is sp.oo
    assert queueing.correlation(ExponentialRV(1), 1, 1, 2) is sp.nan


def test_symbols():
    X, Y, values = ErlangRV(lam, 2), A.HyperExponentialRV([p, 1 - p], [mu, 2]), {lam: 3, mu: 0.5, p: 0.25}
    exact = {symbol: sp.Rational(value) for symbol, value in values.items()}
    chain = Chain(E2, H2, 2, 0, 3)
    assert float(Cov(X, Y, 1, 3, s=2).subs(exact)) == close(chain.covariances()[1][0, 2])
    assert float(SF(Delay(X, Y, 3, s=2), 1).subs(exact)) == close(chain.survivor(1, True))
    assert float(Mean(Queue(X, Y, 3, s=2).subs(values))) == close(chain.covariances()[0][2])
    # The third waits if neither the first has left in 2p, nor the second in p.
    assert SF(Delay(p, ExponentialRV(mu), 3, s=2), 0) == sp.exp(-3 * mu * p)


def test_a_long_queue_in_floats_and_in_balls():
    X, Y = ErlangRV(4, 2), A.HyperExponentialRV([0.25, 0.75], [0.2, 1])
    D = Delay(X, Y, 160, 5, 5)
    rough = Mean(D, digits=10)
    assert ("ball chain",) not in D._node.cache and float(rough) == close(float(Mean(D)), 1e-9)
    curves = queueing.moment_curves(X, Y, 160, 5, 5, of="delay")
    assert [curves.skewness[-1], curves.kurtosis[-1]] == close(
        [float(A.Skewness(D)), float(A.Kurtosis(D))], 1e-12
    )
    assert [D.sf(30), D.pdf(3), D.ppf(0.9)] == close(
        [float(v) for v in (SF(D, 30), PDF(D, 3), IDF(D, 0.9))], 1e-12
    )


def test_curves_keep_their_digits_where_the_mean_dwarfs_the_spread():
    # No server falls idle, so the wait is Erlang but for a chance far below rounding.
    curves = queueing.moment_curves(ErlangRV(1e30, 2), ExponentialRV(1), 2, 5000, 2, of="delay")
    assert curves.kurtosis[0] - 3 == close(6 / 4999, 1e-11)


def test_a_far_tail_of_many_phases():
    D = Delay(ErlangRV(1e30, 2), ExponentialRV(1), 1, 40, 2)
    assert D.logpdf([5, 1000]) == close(stats.gamma(39, scale=0.5).logpdf([5, 1000]))


@pytest.mark.parametrize(("gaps", "work", "s", "k"), MODELS[:5])
def test_the_number_in_the_system(gaps, work, s, k):
    chain, N = Chain(gaps, work, s, k, 24, named=False), A.NumberInSystem(*laws(gaps, work), 1.25, k, s)
    masses = chain.numbers(chain.start @ expm(chain.Q * 1.25))
    assert N.pmf(range(5)) == close(masses[:5])
    assert [float(Mean(N)), float(PDF(N, 2))] == close([masses @ np.arange(len(masses)), masses[2]])
    assert A.Verify(N, replications=20_000, seed=1).passed


def test_storage():
    T = Queue(ErlangRV(2, 2), A.PhaseTypeRV(*CYCLE), 4, 1, 2)
    for again in (pickle.loads(pickle.dumps(T)), A.RV.from_json(T.to_json())):
        assert CDF(again, 1) == CDF(T, 1) and again.rvs(3, 1).tolist() == T.rvs(3, 1).tolist()


@pytest.mark.parametrize(
    "call",
    [
        lambda: Queue(ErlangRV(10, 10), ErlangRV(1, 10), 100, s=20),
        lambda: Mean(Queue(1, ExponentialRV(1), 10**4, s=2)),
        lambda: Cov(ErlangRV(4, 2), ErlangRV(1, 3), 500, 1000, s=5),
        lambda: CovMatrix(ExponentialRV(1), ExponentialRV(1), 1000, s=2),
        lambda: CovMatrix(A.UniformRV(0, 1), 1, 100),
        lambda: A.NumberInSystem(ErlangRV(4, 2), ErlangRV(1, 3), 10**6, s=5),
        lambda: queueing.steady_state_delay(ErlangRV(4, 2), ErlangRV(1, 5), 50),
    ],
)
def test_a_refusal_names_the_simulator(call):
    with pytest.raises(LimitError, match="simulate_queue"):
        call()


@pytest.mark.parametrize("rate", [1e-4, 1e-9])
def test_light_poisson_traffic_keeps_its_small_moments(rate):
    # Customer 2 waits for (1 − X)⁺.
    raw = [
        integrate.quad(lambda v, r=r: (1 - v) ** r * rate * np.exp(-rate * v), 0, 1)[0] for r in range(1, 5)
    ]
    m, variance = raw[0], raw[1] - raw[0] ** 2
    wanted = (raw[3] - 4 * m * raw[2] + 6 * m**2 * raw[1] - 3 * m**4) / variance**2
    X = ExponentialRV(rate)
    assert float(A.Kurtosis(Queue(X, 1, 2), digits=6)) == close(wanted, 1e-5)
    assert queueing.moment_curves(X, 1, 2).kurtosis[1] == close(wanted)


@pytest.mark.parametrize(
    ("Y", "mean"), [(ExponentialRV(1), 1 - np.exp(-1)), (ErlangRV(1, 2), 2 - 3 * np.exp(-1))], ids=["M", "E2"]
)
def test_the_far_tail_of_the_number_in_the_system_as_an_operand(Y, mean):
    """With ample servers the number is Poisson."""
    N, counts = A.NumberInSystem(ExponentialRV(1), Y, 1, s=10**6), np.arange(200)
    masses = stats.poisson.pmf(counts, mean)
    assert float(SF(N + 1, 51)) == pytest.approx(stats.poisson.sf(50, mean), rel=1e-11, abs=0)
    assert float(Mean(A.Truncate(N, 47, sp.oo))) == close(np.average(counts[47:], weights=masses[47:]))
    with pytest.raises(A.ApplError, match="x = 100000, which has positive probability"):
        A.ExpectedValue(N, 1 / (A.x - 10**5))


def test_a_generating_function_that_rests_on_the_far_tail():
    N = A.NumberInSystem(ExponentialRV(1), ExponentialRV(1), 1, s=10**6)
    assert float(A.MGF(A.Maximum(N, 0), 4)) == close(np.exp(-np.expm1(-1) * np.expm1(4)))
    assert float(A.ExpectedValue(N, (-3) ** A.x)) == close(np.exp(4 * np.expm1(-1)))
    N, mean = (
        A.NumberInSystem(ExponentialRV(1), ExponentialRV(1), 1e-9, s=10**6),
        1 - sp.exp(-(sp.S(10) ** -9)),
    )
    assert (
        abs(A.ExpectedValue(N, 1 / (A.x + 1), digits=260) - ((1 - sp.exp(-mean)) / mean).n(270, maxn=400))
        < 1e-258
    )


def test_a_moment_of_the_number_in_the_system_from_floats():
    N, mean = A.NumberInSystem(ExponentialRV(3), ErlangRV(1, 2), 0.5, s=10**6), 6 - 7.5 * np.exp(-0.5)
    assert [float(f(N, digits=8)) for f in (Mean, A.Variance)] == pytest.approx([mean, mean], rel=1e-7)


@pytest.mark.parametrize("rate", [1e80, 1e-200])
def test_floats_do_not_depend_on_the_unit_of_time(rate):
    plain, scaled = ((ExponentialRV(r), ErlangRV(r, 2)) for r in (1, rate))
    exact, curves = (
        queueing.moment_curves(*plain, 3, s=2, exact=True),
        queueing.moment_curves(*scaled, 3, s=2),
    )
    assert curves.kurtosis == close(exact.kurtosis.astype(float))
    assert curves.standard_deviation * rate == close(exact.standard_deviation.astype(float))
    for (X, Y), (U, V) in (plain, scaled), ((1, ExponentialRV(1)), (1 / rate, ExponentialRV(rate))):
        found = queueing.correlation(U, V, 2, 3, s=2, method="float")
        assert found == close(float(queueing.correlation(X, Y, 2, 3, s=2)))


def test_the_shape_of_a_very_rare_delay():
    """Customer 3 waits with the chance p = e⁻⁶⁰⁰, and then for an exponential time."""
    curves = queueing.moment_curves(20, ExponentialRV(10), 3, s=2, of="delay")
    assert curves.kurtosis[2] == close(6 * np.exp(600))


def test_everybody_arrives_at_once():
    assert Delay(0, ExponentialRV(1), 4, k=1, s=2).sf(1) == close(stats.gamma.sf(1, 3, scale=0.5))


def test_counts_as_interarrival_times():
    """The second customer waits if the first one's service outlasts X."""
    tosses = [[0.5, 0.5, 0, 0], [0, 0.5, 0.5, 0], [0.5, 0, 0, 0.5], [0, 0, 0, 1]]
    W, z = markov.MarkovChain(tosses).hitting_time(3), np.exp(-0.2)
    waits = z**3 / (8 - 8 * z + 2 * z**2 - z**3)
    assert float(Mean(Delay(W, ExponentialRV(0.2), 2))) == close(5 * waits)


def test_a_long_line_behind_a_count_of_time():
    """Each unit of time brings a Poisson number of departures."""
    k, gaps, left = 25, np.arange(1, 80), np.arange(25)
    departures = 0.5**gaps @ stats.poisson.pmf(left, 3 * gaps[:, None])
    assert float(Mean(Delay(A.GeometricRV(0.5), ExponentialRV(3), 1, k))) == close(
        departures @ (k - left) / 3
    )


def test_symbolic_rates_need_no_cases():
    lam, mu, shape = sp.symbols("lam mu shape")
    waits = SF(Delay(A.GammaRV(lam, shape), ExponentialRV(mu), 2), 0)
    assert waits == (lam / (lam + mu)) ** shape


@given(st.floats(1e-30, 1e4), st.integers(20, 900))
def test_the_bound_on_a_poisson_count(mean, bits):
    assert stats.poisson.sf(poisson_bound(mean, bits), mean) <= 2.0**-bits


def test_a_numeric_covariance_with_a_heavy_tail():
    """Cov(Y, (Y - X)⁺) by quadrature. For this X, E(y - X)⁺ = y - √π·erf(y)/2."""
    found = Cov(A.WeibullRV(1, 2), A.ParetoRV(1, 2.5), 1, 2)
    rest = integrate.quad(lambda y: (y - 5 / 3) * 2.5 * y**-3.5 * special.erfc(y), 1, np.inf)[0]
    assert float(found) == close(stats.pareto.var(2.5) + rest * np.pi**0.5 / 2, 1e-9)


def test_a_numeric_covariance_of_appointments_against_simulation():
    services = np.random.default_rng(1).gamma(2.5, 0.5, (4, 10**6))
    time = services[0]
    for service in services[1:]:
        time = np.maximum(time - 1, 0) + service
    assert float(Cov(1, A.GammaRV(2, 2.5), 1, 4)) == pytest.approx(np.cov(services[0], time)[0, 1], abs=0.005)


@pytest.mark.parametrize("N", [A.PoissonRV(1), A.NumberInSystem(ExponentialRV(1), ExponentialRV(2), 2)])
def test_swings_that_outgrow_the_tail_only_far_out(N):
    with pytest.raises(A.PrecisionError, match="may not exist"):
        A.ExpectedValue(N, sp.cos(sp.pi * A.x) * sp.exp(A.x**2 / 1000))

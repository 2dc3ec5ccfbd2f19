"""The elimination against enumeration, samples, quadrature and known formulas."""

import itertools
import math
from fractions import Fraction
from functools import reduce
from operator import and_

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from model import random_models as models
from scipy import integrate, optimize, stats
from sympy import Rational as R

from appl import (
    CDF,
    IDF,
    PDF,
    RV,
    SF,
    BernoulliRV,
    BetaRV,
    BinomialRV,
    CauchyRV,
    ConvolutionIID,
    Correlation,
    Covariance,
    Draw,
    ExponentialRV,
    GammaRV,
    GeometricRV,
    Given,
    JointRV,
    LimitError,
    LogNormalRV,
    Maximum,
    MaximumIID,
    Mean,
    Minimum,
    Mixture,
    MultivariateNormalRV,
    NormalRV,
    ParetoRV,
    PoissonRV,
    Probability,
    Sorted,
    TriangularRV,
    UniformDiscreteRV,
    UniformRV,
    Variance,
    Verify,
    WeibullRV,
    Where,
    oo,
)
from appl._symbolic.polyhedra import extent

U, E, Z, DIE = UniformRV(0, 1), ExponentialRV(1), NormalRV(0, 1), UniformDiscreteRV(1, 6)
P = Probability
lam, mu, nu, p, rho = sp.symbols("lam mu nu p rho")
seeds = st.integers(0, 10**6)


def close(value, rel=1e-13):
    return pytest.approx(float(value), rel=rel)


@given(seeds)
@settings(max_examples=120)
def test_finite_models_against_enumeration(seed):
    laws = models.finite_laws(seed)
    made = {id(law): RV(list(law.values()), list(law), ["Discrete", "PDF"]) for law in laws}
    X, event, condition = models.run(seed, [Draw(made[id(law)]) for law in laws], models.OnRVs, curved=True)
    rows = [(w, Fraction(v), e, c) for w, v, e, c in models.enumerated(seed, laws)]
    mean, evidence = sum(w * v for w, v, _, _ in rows), sum(w for w, _, _, c in rows if c)
    assert Variance(X) == sum(w * (v - mean) ** 2 for w, v, _, _ in rows)
    assert CDF(X, 1) == sum(w for w, v, _, _ in rows if v <= 1)
    assert Covariance(X, event) == sum(w * (v - mean) for w, v, e, _ in rows if e)
    if evidence:
        assert P(event, given=condition) == sum(w for w, _, e, c in rows if e and c) / evidence
        assert Mean(Given(X, condition)) == sum(w * v for w, v, _, c in rows if c) / evidence


@pytest.mark.parametrize(
    ("kinds", "seed"),
    [*((5, s) for s in range(25)), *((7, s) for s in range(100, 110)), *((12, s) for s in range(314, 322))],
)
def test_other_models_against_numpy(kinds, seed):
    (X, event, condition), (values, events, holds) = models.sampled(seed, models.LAWS[:kinds])
    pairs = [(Mean(X), values), (CDF(X, 1.25), values <= 1.25), (P(event & condition), events & holds)]
    if holds.sum() > 1000:
        pairs.append((Mean(Given(X, condition)), values[holds]))
    for answer, sample in pairs:
        assert abs(float(answer) - sample.mean()) <= 5 * sample.std() / len(sample) ** 0.5 + 10 / len(sample)
        assert kinds > 5 or not answer.has(sp.Float)


@given(seeds)
def test_the_extent_of_a_line_against_linear_programming(seed):
    rng = np.random.default_rng(seed)
    rows, target = (
        rng.integers(-3, 4, (7, 4)) + np.array([0, 0, 0, 2]),
        np.array([1, *rng.integers(-2, 3, 2)]),
    )
    rows[:, 0] += rows[:, 0] == 0
    found = extent(
        [(dict(enumerate(row[:3])), row[3]) for row in rows.tolist()], (dict(enumerate(target.tolist())), 0)
    )
    solved = [
        optimize.linprog(
            s * target, -rows[:, :3], rows[:, 3], bounds=(None, None), options={"presolve": False}
        )
        for s in (1, -1)
    ]
    if solved[0].status == 2:
        assert found is None
    else:
        want = [s * (-math.inf if r.status == 3 else r.fun) for s, r in zip((1, -1), solved, strict=True)]
        assert list(map(float, found)) == pytest.approx(want, abs=1e-9)


def bridge(a, b, c, d, e, largest=Maximum):
    return largest(a + d, b + e, a + c + e)


def test_the_bridge():
    a, _, c, _, e = draws = Draw(ExponentialRV(lam), 5)
    assert (Mean(bridge(*draws)), P(bridge(*draws) == a + c + e)) == (R(83, 24) / lam, R(7, 12))
    dice = itertools.product(range(1, 5), repeat=5)
    assert Mean(bridge(*Draw(UniformDiscreteRV(1, 4), 5))) == R(sum(bridge(*v, max) for v in dice), 4**5)


@pytest.mark.parametrize(
    ("law", "frozen"),
    [(TriangularRV(0, 0, 2), stats.triang(0, 0, 2)), (WeibullRV(1, 1.5), stats.weibull_min(1.5))],
)
def test_the_bridge_against_quadrature(law, frozen):
    nodes, weights = np.polynomial.legendre.leggauss(300)
    s, w = (nodes + 1) / 2, weights / 2
    a, e = 2 * s[:, None], 2 * (1 - s[:, None]) * s
    inner = frozen.pdf(a) * frozen.pdf(e) * frozen.cdf(2 - a) * frozen.cdf(2 - e) * frozen.cdf(2 - a - e)
    assert float(CDF(bridge(*Draw(law, 5)), 2)) == close(w @ (4 * (1 - s[:, None]) * inner) @ w, 1e-6)


def test_a_long_ladder_against_its_recursion():
    def up():
        return Draw(BernoulliRV(0.9)) == 1

    top = low = True
    states, q = {(1, 1): Fraction(1)}, Fraction(9, 10)
    for _ in range(400):
        u, v, r = up() & top, up() & low, up()
        top, low = u | v & r, v | u & r
        before, states = states, dict.fromkeys(itertools.product((0, 1), repeat=2), 0)
        for ((a, b), chance), links in itertools.product(before.items(), itertools.product((0, 1), repeat=3)):
            u, v, r = a & links[0], b & links[1], links[2]
            states[u | v & r, v | u & r] += chance * q ** sum(links) * (1 - q) ** (3 - sum(links))
    assert P(top) == states[1, 0] + states[1, 1]


def test_a_markov_chain_against_its_formula():
    X = Draw(BernoulliRV(0.5))
    for _ in range(60):
        X = Draw(BernoulliRV(Where(X == 1, 0.9, 0.2)))
    assert P(X == 1) == R(2, 3) - R(7, 10) ** 60 / 6


def test_a_branching_process():
    sizes = [Draw(PoissonRV(2))]
    for _ in range(3):
        sizes.append(Draw(ConvolutionIID(PoissonRV(1.5), sizes[-1])))
    extinct = reduce(lambda s, _: sp.exp(R(3, 2) * (s - 1)), range(3), 0)
    assert (Mean(sizes[3]), Covariance(sizes[0], sizes[3])) == (R(27, 4), R(27, 4))
    assert float(P(sizes[3] == 0)) == close(sp.exp(2 * (extinct - 1)))


def test_random_walks_by_sparre_andersen():
    for step in (UniformRV(-1, 1), Z):
        walk = itertools.accumulate(Draw(step, 4))
        assert float(P(Minimum(*walk) > 0)) == close(R(35, 128))


def test_rises_are_eulerian():
    v = Draw(U, 6)
    rises = sum(a < b for a, b in itertools.pairwise(v))
    assert rises.to_list()[0] == [R(k, 720) for k in (1, 57, 302, 302, 57, 1)]


def test_moments_of_a_sum_reach_past_its_law():
    days = Draw(UniformDiscreteRV(1, 30), 23)
    matches = sum(a == b for a, b in itertools.combinations(days, 2))  # they are pairwise independent
    assert (Mean(matches), Variance(matches)) == (R(253, 30), R(253 * 29, 900))
    with pytest.raises(LimitError, match="rvs"):
        P(matches > 0)


def test_a_wide_continuous_model_is_refused():
    v = Draw(LogNormalRV(0, 1), 8)
    with pytest.raises(LimitError, match="rvs"):
        P(reduce(and_, (a + b < 3 for a, b in itertools.combinations(v, 2))))


@given(
    st.lists(st.integers(-2, 3), min_size=2, max_size=5),
    st.lists(st.integers(-3, 4), min_size=1, max_size=3, unique=True),
)
def test_sums_of_sorted_draws_against_enumeration(weights, points):
    law = Mixture([R(1, len(points))] * len(points), [R(point, 2) for point in points])
    ordered = Sorted(Draw(law, len(weights)))
    total = sum(w * v for w, v in zip(weights, ordered, strict=True))
    rows = [sorted(R(v, 2) for v in row) for row in itertools.product(points, repeat=len(weights))]
    sums = [sum(w * v for w, v in zip(weights, row, strict=True)) for row in rows]
    assert CDF(total, 1) == R(sum(bool(s <= 1) for s in sums), len(rows))
    assert P(total > ordered[1]) == R(
        sum(bool(s > row[1]) for s, row in zip(sums, rows, strict=True)), len(rows)
    )


def test_continuous_order_statistics():
    v = Sorted(Draw(U, 5))
    gaps = [b - a for a, b in itertools.pairwise((0, *v, 1))]
    assert Mean(Maximum(*gaps)) == sp.harmonic(6) / 6
    assert Covariance(v[1], v[3]) == R(2 * 2, 36 * 7)  # r(n + 1 - s)/((n + 1)²(n + 2))
    w = Sorted(Draw(ExponentialRV(lam) + 1, 10))
    assert Covariance(w[2], w[7]) == sum(R(1, k * k) for k in (10, 9, 8)) / lam**2
    assert Mean(w[1] + w[0]) == sp.factor(2 + (R(2, 10) + R(1, 9)) / lam)
    z = Sorted(Draw(Z, 3))
    assert sp.simplify(Mean(z[0] * z[2]) + sp.sqrt(3) / sp.pi) == 0


def test_sorted_counts_with_cut_tails():
    masses = stats.poisson(1).pmf(np.arange(22))
    grid = np.sort(np.meshgrid(*[np.arange(22)] * 3), axis=0)
    chances = np.einsum("i,j,k->ijk", masses, masses, masses)
    v = Sorted(Draw(PoissonRV(1), 3))
    assert float(Mean(v[0] * v[2])) == close((chances * grid[0] * grid[2]).sum())
    A, B, C = Draw(PoissonRV(1), 3)
    X = Maximum(A + B, B + C)  # it is B + max(A, C)
    top = np.diff(stats.poisson(1).cdf(np.arange(-1, 21)) ** 2)
    assert X.pdf(np.arange(9)) == pytest.approx(np.convolve(masses, top)[:9], rel=1e-11)
    Y = A * B + A * C - B * C
    a, b, c = np.meshgrid(*[np.arange(22)] * 3)
    levels = np.arange(-4, 5)
    assert Y.cdf(levels) == pytest.approx(
        [chances[a * b + a * c - b * c <= k].sum() for k in levels], rel=1e-12
    )
    assert IDF(Y, 0.9) == min(k for k in range(30) if chances[a * b + a * c - b * c <= k].sum() >= 0.9)


def test_races_with_symbols():
    A, B, C = (Draw(ExponentialRV(rate)) for rate in (lam, mu, nu))
    assert P((A < B) & (B < C)) == lam * mu / ((mu + nu) * (lam + mu + nu))
    G, H = Draw(GeometricRV(p), 2)
    assert sp.simplify(Mean(Given(G, G > H)) - 1 / p - 1 / (1 - (1 - p) ** 2)) == 0
    chance = P((A + B > rho) & (A < 1)).subs({lam: 1, mu: 2})
    for level in (-1, 0, R(1, 2), 1, 3):
        want = integrate.quad(lambda a, c=float(level): np.exp(-a - 2 * max(c - a, 0)), 0, 1, points=[0.5])[0]
        assert float(chance.subs(rho, level)) == pytest.approx(want)


def test_given_a_total():
    n = sp.Symbol("n", integer=True, positive=True)
    A, B = Draw(PoissonRV(lam)), Draw(PoissonRV(mu))
    assert Mean(Given(A, A + B == n)) == n * lam / (lam + mu)
    assert Mean(Given(A, A + 2 * B == 2)) == 2 * lam**2 / (lam**2 + 2 * mu)
    G, H = Draw(GammaRV(lam, 2.5)), Draw(GammaRV(lam, 1.5))
    assert Mean(Given(G, G + H == 2)) == R(5, 4)
    assert (Mean(G / (G + H)), Covariance(G / (G + H), G + H)) == (R(5, 8), 0)


def test_given_a_continuous_value():
    A, B = Draw(U, 2)
    assert Given(A, Maximum(A, B) == 0.5).to_list()[:2] == [[1, R(1, 2)], [0, R(1, 2), R(1, 2)]]
    assert Mean(Given(A, A * B == 0.25)) == 3 / (8 * sp.log(2))  # density 1/a on (1/4, 1)
    assert (Mean(Given(A, A - B == 0)), Mean(Given(A, A / B == 1))) == (R(1, 2), R(2, 3))
    assert Mean(Given(A, A**2 + B**2 == 0.25)) == 1 / sp.pi  # the angle is uniform
    assert (P(A >= 0.5, given=A == 0.5), P(A > 0.5, given=A == 0.5)) == (1, 0)
    assert Mean(Given(A, ((A == 0.25) | (A == 0.5)) & (A > 0.25))) == R(1, 2)


def test_an_atom_outweighs_a_density():
    heads = Draw(BernoulliRV(0.01)) == 1
    X = Draw(Where(heads, Mixture([0.5, 0.5], [1, U]), UniformRV(0, 2)))
    assert (P(heads, given=X == 1), P(heads, given=X == 0.5)) == (1, R(1, 100))


def test_a_value_at_the_end_of_a_support_is_counted_alike_throughout():
    A, N = Draw(U), Draw(DIE)
    X = Given(N, A + N == 3)
    assert (Mean(X), Variance(X), P(N > 0, given=A + N == 3)) == (R(5, 2), R(1, 4), 1)
    assert Mean(Given(N, Draw(UniformRV(0, N)) == 3)) == 4 / sum(R(1, n) for n in (3, 4, 5, 6))


def test_functions_that_are_equal_in_disguise():
    A, B = Draw(E, 2)
    assert (P(np.sqrt(A**2) < A), P(np.log(np.exp(A)) == A)) == (0, 1)
    assert (P(np.log(A * B) == np.log(A) + np.log(B)), P(np.exp(A) == A + B)) == (1, 0)
    assert PDF(Maximum(W := Draw(WeibullRV(1, 1.5)), WeibullRV(1, 1.5)) - W, 0) == R(1, 2)


def test_a_part_with_no_value_matters_only_where_it_is_used():
    A, B = Draw(UniformDiscreteRV(0, 3), 2)
    assert Mean(Given(A / B, B > 0)) == R(4, 3) * Mean(Where(B > 0, A / B, 0)) == R(3, 2) * R(11, 18)
    assert P((B != 0) & (A / B > 1)) == R(3, 16)
    C = Draw(UniformRV(-1, 1))
    assert Mean(Where(C > 0, np.log(C), 0) * U + 0 * C) == R(-1, 4)
    for undefined in (
        lambda: Mean(A / B + B),
        lambda: P((A > 0) & (A / B > 1)),
        lambda: Mean(np.log(C + A) * A * C + np.sqrt(C + A)),
    ):
        with pytest.raises(ValueError, match=r"not a (finite )?real number"):
            undefined()


def test_curved_regions():
    A, B = Draw(UniformRV(-1, 1), 2)
    disc = A**2 + B**2 < 1
    assert (P(disc), Mean(Given(A**2, disc)), CDF(Given(np.sqrt(A**2 + B**2), disc), 0.5)) == (
        sp.pi / 4,
        R(1, 4),
        R(1, 4),
    )
    a, b, c = Draw(U, 3)
    assert P(b**2 > 4 * a * c) == R(5, 36) + sp.log(2) / 6
    root = mp.findroot(lambda u: mp.sin(u) + u - 1, 0.5)
    assert float(P((np.sin(a) + a > 1) & (a > b))) == close((1 - root**2) / 2)


def test_whole_parts():
    A = Draw(E)
    assert Covariance(math.floor(A), A - math.floor(A)) == 0
    assert float(P(math.floor(A) % 2 == 0)) == close(1 / (1 + math.exp(-1)))


def test_divergent_moments():
    A, B = Draw(ParetoRV(1, 1), 2)
    assert (Mean(Maximum(A, B) - A), Mean(Maximum(A, 2) - A)) == (oo, 1 - sp.log(2))
    C, D = Draw(CauchyRV(0, 1), 2)
    assert Mean(C + C * D) is sp.nan
    assert Mean(ExponentialRV(U)) is oo


def test_normals():
    A, B = MultivariateNormalRV([0, 0], [[1, rho], [rho, 1]])
    assert sp.simplify(Mean(Maximum(A, B)) - sp.sqrt(1 - rho) / sp.sqrt(sp.pi)) == 0
    M = Draw(NormalRV(0, 2))
    seen = reduce(and_, (X == k for k, X in enumerate(Draw(NormalRV(M, 1), 10))))
    assert (Mean(Given(M, seen)), Variance(Given(M, seen))) == (45 / R(41, 4), R(4, 41))
    u, v = sp.symbols("u v")
    C, D = JointRV(sp.exp(-(u * u + v * v) / 2) / (2 * sp.pi), (u, -oo, oo), (v, -oo, oo))
    assert (Mean(C), P(C > D), Mean(Maximum(C, D))) == (0, R(1, 2), 1 / sp.sqrt(sp.pi))


def test_random_parameters():
    a, b = sp.symbols("a b")
    A, B = Draw(BernoulliRV(Draw(BetaRV(a, b))), 2)
    assert (P(A, given=B), Correlation(A, B)) == ((a + 1) / (a + b + 1), 1 / (a + b + 1))
    N = Draw(PoissonRV(4))
    K = Draw(BinomialRV(N, 0.25))
    assert (Mean(Given(N, K == 2)), Covariance(K, N - K)) == (5, 0)
    L = Draw(UniformRV(1, 2))
    assert SF(ExponentialRV(L), 1) == sp.exp(-1) - sp.exp(-2)
    assert Covariance(L, MaximumIID(ExponentialRV(L), 3)) == R(11, 6) * (1 - 3 * sp.log(2) / 2)
    Q = Draw(BetaRV(2.5, 1.5))
    tail = [
        mp.quad(
            lambda q, k=k: q**k * q**1.5 * (1 - q) ** 0.5 * mp.betainc(60, 41, 0, q, True), [0, 0.5, 0.7, 1]
        )
        for k in (1, 0)
    ]
    assert float(Mean(Given(Q, BinomialRV(100, Q) >= 60))) == close(tail[0] / tail[1], 1e-10)


def test_a_count_on_the_edge_of_a_domain():
    X = GammaRV(1, PoissonRV(2))
    want = math.exp(-2) + sum(stats.poisson(2).pmf(n) * stats.gamma(n).cdf(1) for n in range(1, 40))
    assert (CDF(X, 0), float(CDF(X, 1))) == (sp.exp(-2), close(want))
    assert PDF(UniformRV(1, GeometricRV(0.25)), 1) == R(1, 4)
    N = Draw(PoissonRV(2))
    rest = N - Draw(BinomialRV(N, 0.5))  # Poisson(1)
    assert float(P((ConvolutionIID(E, rest) == 0) & (N >= 0))) == close(math.exp(-1))


def test_a_law_with_no_closed_form():
    A, inner = Draw(LogNormalRV(0, 1)), stats.lognorm(1)
    event = (A + WeibullRV(1, 1.5) < 3) & (A * GammaRV(1, 2.5) > 1)
    want = integrate.quad(
        lambda a: inner.pdf(a) * -math.expm1(-((3 - a) ** 1.5)) * stats.gamma(2.5).sf(1 / a),
        0,
        3,
        epsrel=1e-13,
    )
    assert float(P(event)) == close(want[0], 1e-11)
    X = NormalRV(3, E)  # its density has a pole at 3
    assert integrate.quad(lambda s: math.exp(-s) * stats.norm(3, s).cdf(X.ppf(0.9)), 0, 50)[0] == close(
        0.9, 1e-8
    )


def test_a_part_with_no_formula_is_read_from_its_table():
    v = Draw(WeibullRV(1, 1.5), 5)
    sample = np.random.default_rng(1).weibull(1.5, (5, 10**6))
    assert float(P((sum(v) > 5) & (v[0] < 1), digits=6)) == close(
        ((sample.sum(0) > 5) & (sample[0] < 1)).mean(), 0.01
    )


def test_a_far_condition_on_a_narrow_law():
    A, law = Draw(GammaRV(1, 10**6)), stats.gamma(10**6)
    assert float(P(A > 10**6 + 1000, given=A > 10**6)) == close(law.sf(10**6 + 1000) / law.sf(10**6), 1e-10)


def written_models():
    A, B = Draw(U, 2)
    N, L = Draw(PoissonRV(2)), Draw(UniformRV(1, 2))
    low, middle, high = Sorted([A, B, Draw(E)])
    return [
        Given(A * B + A, A > B),
        Maximum(A, B) - A,
        Mixture([0.3, 0.7], [A, A + B]) - B,
        Given(middle - low, high > 1),
        ConvolutionIID(BernoulliRV(A), Draw(DIE)),
        Given(ConvolutionIID(DIE, N), N < 3),
        MaximumIID(UniformRV(0, L), 3),
    ]


@pytest.mark.parametrize("i", range(7))
def test_verify(i):
    assert Verify(written_models()[i], replications=10**5, seed=i).passed


def poisson_pairs(rate):
    """Each (n, m) that matters to an event up to 80 steps out, with its mass."""
    masses = [mp.exp(-rate) * mp.mpf(rate) ** k / mp.factorial(k) for k in range(120)]
    return [(n, m, masses[n] * masses[m]) for n in range(120) for m in range(30)]


def test_far_events_on_shared_counts_are_not_cut_away():
    N, M = Draw(PoissonRV(1), 2)
    far = [(n, m, p) for n, m, p in poisson_pairs(1) if n - m > 60]
    chance = sum(p for _, _, p in far)
    assert float(Mean(Given(N, N - M > 60))) == close(float(sum(n * p for n, _, p in far) / chance), 1e-13)
    assert float(P(M == 0, given=N - M > 60)) == close(
        float(sum(p for _, m, p in far if not m) / chance), 1e-13
    )
    want = float(sum((n - m - 60) * n * p for n, m, p in far))
    assert float(Mean(Maximum(N - M - 60, 0) * N)) / want == close(1, 1e-13)
    assert float(Mean(Given(N - M, abs(N - M) > 3))) == 0  # by symmetry


def test_a_far_condition_whose_exact_integral_cancels():
    N, A = Draw(PoissonRV(1)), Draw(U)
    weights = {n: (1 - mp.mpf(70) / n) / mp.factorial(n) for n in range(71, 120)}
    want = sum(n * w for n, w in weights.items()) / sum(weights.values())
    assert float(Mean(Given(N, N * A > 70))) == close(float(want), 1e-13)


def test_a_sum_that_diverges_only_far_out_is_not_given_a_value():
    N, M = Draw(PoissonRV(1), 2)  # exp(n²/100) outgrows n!
    assert Mean(np.exp(N * M / 100) + N * (N > M)) == Mean(Given(np.exp(N * N / 100), N > M)) == sp.oo
    with pytest.raises(LimitError, match="may diverge"):
        Mean(np.exp(N * M / 100) * (N > M))
    want = sum(mp.exp(-n * m) * p for n, m, p in poisson_pairs(1) if n > m)
    assert float(Mean(np.exp(-N * M) * (N > M))) == close(float(want), 1e-13)
    want = sum(mp.exp(abs(n - m) / 3) * p for n, m, p in poisson_pairs(1) if n * m > 2)
    assert float(Mean(np.exp(abs(N - M) / 3) * (N * M > 2))) == close(float(want), 1e-13)


def without_means():
    """Each has two infinite halves: by symmetry, or as E 1/U, E 1/E and E exp(E) are infinite."""
    u, v = sp.symbols("u v")
    A, B = JointRV(2 / (1 + u + v) ** 3, (u, 0, sp.oo), (v, 0, sp.oo))
    C, D = JointRV(1 / (2 * v**3), (u, -v, v), (v, 1, sp.oo))
    (E1, E2), (U1, U2), heavy, Z = Draw(E, 2), Draw(U, 2), Draw(ParetoRV(1, 1)), Draw(NormalRV(0, 1))
    first, second = Draw(ExponentialRV(U1), 2)
    return [
        A - B,
        C,
        C * D,
        Given(np.exp(E1) - np.exp(E2), E1 + E2 > 1),
        heavy * Z + Z,
        heavy * Z + heavy,
        (E1 - 1) / E2 + E1,
        Where(U2 < 0.5, 1 / U1, -1 / U1),
        NormalRV(0, 1 / U),
        first - second,
    ]


@pytest.mark.parametrize("i", range(10))
def test_a_mean_whose_halves_both_diverge_is_undefined(i):
    assert Mean(without_means()[i]) is sp.nan


def test_heavy_parts_leave_a_mean_that_exists():
    (A, B), heavy, Z = Draw(E, 2), Draw(ParetoRV(1, 1)), Draw(NormalRV(0, 1))
    assert Mean((A - B) / (A + B)) == 0
    assert Mean(NormalRV(1, ParetoRV(1, 1.5))) == 1
    assert Mean(heavy + Z * (heavy > 2)) == sp.oo
    assert Mean(Given(heavy * Z + heavy, heavy < 2)) == 2 * sp.log(2)


def test_a_symbol_decides_whether_a_mean_exists():
    shape = sp.Symbol("shape")
    A, B = Draw(ParetoRV(1, shape), 2)
    covariance = Covariance(A, A + B)  # the variance of A
    assert [covariance.subs(shape, k) for k in (3, 2, 1)] == [R(3, 4), sp.oo, sp.nan]
    assert [Mean(NormalRV(0, A)).subs(shape, k) for k in (2, 1)] == [0, sp.nan]  # it has a mean if A has

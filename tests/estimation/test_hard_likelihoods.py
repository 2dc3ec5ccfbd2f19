"""Likelihoods that leave the range of floats, have whole parameters, or have several peaks."""

import numpy as np
import pytest
import sympy as sp
from scipy import optimize, special, stats
from sympy.abc import a, b, c, d, n, w

import appl as A
from appl import MLE, MOM, RV, x

R = sp.Rational
DATA = np.array([1.2, 0.7, 3.1, 2.2, 0.4, 1.9, 5.3, 2.8])


def floats(estimates):
    return [float(value) for value in estimates]


def peak(logs, *start):
    options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 4000}
    with np.errstate(all="ignore"):
        found = optimize.minimize(lambda t: -np.sum(logs(*t)), start, method="Nelder-Mead", options=options)
    return found.x


@pytest.mark.parametrize(
    ("X", "data", "params", "wanted"),
    [
        (A.PoissonRV(a), [520, 480, 505], [a], [R(1505, 3)]),
        (A.PoissonRV(a), [10**20, 10**20 + 10**10], [a], [10**20 + 5 * 10**9]),
        (A.GeometricRV(a), [10**20, 3 * 10**20], [a], [R(1, 2 * 10**20)]),
        (A.BinomialRV(10**9, a), [520, 480], [a], [R(500, 10**9)]),
        # With one observation k, n = floor(k/p) for a binomial and floor(r·m/k) for a hypergeometric.
        (A.BinomialRV(n, 0.3), [10**20 + 1], [n], [(10**21 + 10) // 3]),
        (A.BinomialRV(n, 0.5), [5], [n], [10]),
        (A.HypergeometricRV(n, 10**6, 10**6), [7], [n], [10**12 // 7]),
        (A.UniformDiscreteRV(1, n), [5, 10**20 + 7], [n], [10**20 + 7]),
        (A.UniformDiscreteRV(a, b), [0.5, 3.5], [a, b], [R(1, 2), R(7, 2)]),
        (A.NormalRV(a, b), [10**15 - 1, 10**15 + 1], [a, b], [10**15, 1]),
    ],
)
def test_large_numbers_by_hand(X, data, params, wanted):
    assert MLE(X, data, params) == wanted


@pytest.mark.parametrize(
    ("X", "data", "peer"),
    [
        (A.BinomialRV(n, 0.1), [20, 25, 18, 30], lambda k: stats.binom(k, 0.1)),
        (A.NegativeBinomialRV(n, 0.5), [400, 420, 390], lambda k: stats.nbinom(k, 0.5, k)),
        (A.HypergeometricRV(1000, n, 50), [30, 25, 28], lambda k: stats.hypergeom(1000, k, 50)),
    ],
    ids=["binomial", "negative binomial", "hypergeometric"],
)
def test_a_count_by_brute_force(X, data, peer):
    counts = np.arange(1, 900)
    assert MLE(X, data, [n]) == [counts[peer(counts[:, None]).logpmf(data).sum(axis=1).argmax()]]


def test_a_count_with_a_chance_by_brute_force():
    data, counts = [16, 18, 22, 25, 28], np.arange(28, 900)[:, None]
    best = int(counts[stats.binom.logpmf(data, counts, 21.8 / counts).sum(axis=1).argmax(), 0])
    assert MLE(A.BinomialRV(n, a), data, [n, a]) == [best, R(109, 5 * best)]


@pytest.mark.parametrize("step", [R(1), R(1, 2)])
def test_the_shift_of_a_lattice_by_brute_force(step):
    data = [12, 15, 13, 14, 18, 13]
    best = max(range(-50, 13), key=lambda k: stats.poisson(85 / 6 - k, k).logpmf(data).sum())
    assert MLE(step * A.PoissonRV(a) + c, [step * v for v in data], [a, c]) == [R(85, 6) - best, step * best]


def test_a_whole_shape_with_a_threshold_by_brute_force():
    data = (np.random.default_rng(2).gamma(2, 2, 15) + 5).round(2)
    shapes, shifts = np.arange(1, 20)[:, None, None], np.linspace(0, data.min(), 3000)[:, None]
    logs = stats.gamma.logpdf(data, shapes, shifts, (data.mean() - shifts) / shapes).sum(axis=-1)
    i, j = np.unravel_index(logs.argmax(), logs.shape)
    assert floats(MLE(A.ErlangRV(a, n) + c, data, [n, c, a])[:2]) == pytest.approx(
        [i + 1, shifts[j, 0]], 1e-3
    )


def test_typed_masses_with_large_binomials():
    X, data = RV([[sp.binomial(x + a - 1, x) * b**a * (1 - b) ** x], [0, sp.oo], "Discrete"]), [450, 320, 590]
    wanted = peak(lambda a, b: stats.nbinom.logpmf(data, a, b), 10, 0.02)
    assert floats(MLE(X, data, [a, b])) == pytest.approx(wanted, rel=1e-4)


def poisson_tail(k, mean):
    return special.logsumexp(stats.poisson.logpmf(np.arange(k + 1, 2 * k), mean))


@pytest.mark.parametrize(
    ("X", "far", "seen", "tail"),
    [
        (A.NormalRV(a, 1), 10**4, stats.norm.logpdf, stats.norm.logsf),
        (A.PoissonRV(a), 2500.5, stats.poisson.logpmf, lambda v, a: poisson_tail(int(v), a)),
        (A.GeometricRV(1 / a), 1, lambda v, a: stats.geom.logpmf(v, 1 / a), lambda v, a: np.log1p(-1 / a)),
    ],
    ids=["normal", "poisson", "geometric"],
)
def test_censoring_anywhere_in_the_tail(X, far, seen, tail):
    wanted = peak(lambda a: seen([1, 2, 3], a).sum() + tail(far, a), 2 + far / 4)
    assert floats(MLE(X, [1, 2, 3, far], [a], [1, 1, 1, 0])) == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
@pytest.mark.parametrize(
    ("X", "peer", "powers"),
    [
        (A.WeibullRV(a, b), lambda a, b: stats.weibull_min.logpdf(DATA, b, scale=1 / a), [-1, 0]),
        (A.CauchyRV(a, b), lambda a, b: stats.cauchy.logpdf(DATA, a, b), [1, 1]),
        (a + b * A.TRV(4), lambda a, b: stats.t.logpdf(DATA, 4, a, b), [1, 1]),
    ],
    ids=["weibull", "cauchy", "t"],
)
def test_extreme_units(X, peer, powers, unit):
    wanted = peak(peer, 1, 1) * unit ** np.array(powers)
    assert floats(MLE(X, DATA * unit, [a, b])) == pytest.approx(wanted, rel=1e-6, abs=0)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_moments_in_extreme_units(unit):
    rate, shape = floats(MOM(A.WeibullRV(a, b), DATA * unit, [a, b]))
    law = stats.weibull_min(shape, scale=1 / rate / unit)
    assert [law.mean(), law.var()] == pytest.approx([DATA.mean(), DATA.var()], rel=1e-10)


@pytest.mark.parametrize("fit", [MLE, MOM])
def test_a_plain_scale_is_positive_unless_it_cannot_be(fit):
    assert fit(c + w * A.NormalRV(0, 1), [1, 2, 5], [c, w]) == [R(8, 3), sp.sqrt(26) / 3]
    assert fit(A.ExponentialRV(1) / w, [1, 2, 5], [w]) == [R(3, 8)]
    assert fit(w * A.ExponentialRV(1), [-1, -2, -5], [w]) == [R(-8, 3)]


@pytest.mark.parametrize("seed", range(4))
def test_the_highest_of_many_peaks(seed):
    data = np.random.default_rng(seed).uniform(0, 1000, 40).round(1)
    grid = np.arange(0, 1000, 0.05)
    start = grid[stats.cauchy.logpdf(data, grid[:, None]).sum(axis=1).argmax()]
    wanted = optimize.brentq(lambda m: ((data - m) / (1 + (data - m) ** 2)).sum(), start - 0.1, start + 0.1)
    assert floats(MLE(A.CauchyRV(a / 3, 1), data, [a])) == pytest.approx([3 * wanted], rel=1e-10)


def test_a_normal_mixture_passes_over_its_poles():
    rng = np.random.default_rng(0)
    data = np.append(rng.normal(0, 1, 60), rng.normal(6, 2, 40)).round(2)

    def logs(w, a, b, c, d):
        return np.log(w * stats.norm.pdf(data, a, b) + (1 - w) * stats.norm.pdf(data, c, d))

    found = MLE(A.Mixture([w, 1 - w], [A.NormalRV(a, b), A.NormalRV(c, d)]), data, [w, a, b, c, d])
    assert logs(*floats(found)).sum() == pytest.approx(logs(*peak(logs, 0.6, 0, 1, 6, 2)).sum(), abs=1e-8)


def test_a_peak_where_the_formula_is_zero_over_zero():
    found = MLE(A.ExponentialRV(a) + A.ExponentialRV(b), DATA, [a, b])
    assert floats(found) == pytest.approx([2 / DATA.mean()] * 2)


def test_the_rounding_of_a_numeric_law_on_a_plateau_is_no_maximum():
    """The likelihood rises for ever, towards that of 1 + lognormal, as the Weibull law narrows to 1."""
    with pytest.raises(A.ApplError, match="flat or still rising"):
        MLE(
            RV([1 - sp.exp(-(x**a))], [0, A.oo], ["Continuous", "CDF"]) + A.LogNormalRV(0, 1),
            [1.4, 1.5, 3],
            [a],
        )

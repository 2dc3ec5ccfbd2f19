"""The float methods against scipy.stats."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from laws.numeric.textbook import (
    cauchy,
    exponential,
    gamma,
    half,
    listed,
    mapped,
    minus,
    normal,
    phi,
    poisson,
    uniform,
    zipf,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import appl
from appl._base.symbols import x
from appl._laws.numeric import FormulaPiece, add, from_formulas, maximum, mixture, order_stat

LEVELS = np.concatenate([10.0 ** -np.arange(1, 290, 9), np.linspace(0.06, 0.46, 5)])

PAIRS = {
    "gamma": (lambda: add(exponential(), gamma(half)), stats.gamma(1.5)),
    "normal": (lambda: add(normal(), normal(1)), stats.norm(1, 2**0.5)),
    "laplace": (lambda: minus(exponential(), exponential()), stats.laplace()),
    "cauchy": (lambda: add(cauchy(), cauchy()), stats.cauchy(0, 2)),
    "chi-square": (lambda: mapped(normal(1), (x - 1) ** 2), stats.chi2(1)),
}


@pytest.mark.parametrize("name", PAIRS)
def test_far_into_both_tails(name):
    law, peer = PAIRS[name][0]().floats, PAIRS[name][1]
    levels = LEVELS[LEVELS > 1e-140] if name in ("cauchy", "chi-square") else LEVELS
    low, high = peer.ppf(levels), peer.isf(levels)
    assert_allclose(law.ppf(levels), low, rtol=3e-12)
    assert_allclose(law.isf(levels), high, rtol=3e-12)
    points = np.concatenate([low, high])
    for method in ("cdf", "sf", "pdf", "logpdf"):
        assert_allclose(getattr(law, method)(points), getattr(peer, method)(points), rtol=3e-12)


def test_edges_follow_scipy():
    law, peer = order_stat(uniform(), 3, 1).floats, stats.beta(1, 3)
    points = np.array([-np.inf, -1, 0, 0.3, 1, 2, np.inf, np.nan])
    for method in ("cdf", "sf", "pdf", "logpdf", "ppf", "isf"):
        assert_allclose(getattr(law, method)(points), getattr(peer, method)(points), rtol=1e-12)
        assert getattr(law, method)(np.empty(0)).shape == (0,)


def test_discrete():
    law, peer = add(poisson(1), poisson(2)).floats, stats.poisson(3)
    points = np.arange(-1, 120) / 2
    assert_allclose(law.pdf(points), peer.pmf(points), rtol=1e-12)
    assert_allclose(law.sf(points), peer.sf(points), rtol=1e-12)
    assert_array_equal(law.ppf(law.cdf(np.arange(8.0))), np.arange(8))


def test_heavy_lattice_in_a_maximum():
    points = np.linspace(0.1, 9, 40)
    want = stats.zipf(2).cdf(points) * stats.expon.cdf(points)
    assert_allclose(maximum([zipf(2), exponential()]).floats.cdf(points), want, rtol=1e-12)


def test_a_float_stands_for_the_atom_that_rounds_to_it():
    law = mixture([half, half], [listed(sp.Rational(3, 10)), uniform()]).floats
    points = np.array([np.nextafter(0.3, 0), 0.3])
    assert_allclose(law.cdf(points), [0.15, 0.65])
    assert_allclose(law.pdf(points), [0.5, 0.5])
    assert_allclose(maximum([normal(), listed(0)]).floats.density(np.zeros(1)), stats.norm.pdf(0))
    assert_allclose(maximum([normal(), listed(0)]).floats.pdf(np.zeros(1)), 0.5)
    assert law.ppf(np.array([0.4]))[0] == 0.3


@pytest.mark.parametrize("count", [3, 60])
def test_formula_that_cancels(count):
    cdf = sp.expand((1 - sp.exp(-x)) ** 20)
    law = from_formulas([FormulaPiece(sp.S.Zero, sp.oo, cdf.diff(x), cdf)], []).floats
    points = np.geomspace(1e-3, 5, count)
    assert_allclose(law.cdf(points), np.expm1(-points) ** 20, rtol=1e-12)


def test_inverse_by_newton():
    points = np.geomspace(1e-12, 0.9, 50)
    assert_allclose(mapped(normal(), phi(x)).floats.cdf(points), points, rtol=1e-12)


def test_threads_and_pickle():
    law, points = add(exponential(), exponential()), np.linspace(0.1, 9, 50)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: law.floats.cdf(points), range(4)))
    results.append(pickle.loads(pickle.dumps(law)).floats.cdf(points))
    assert_allclose(results, np.tile(stats.gamma(2).cdf(points), (5, 1)), rtol=1e-12)


def test_few_points_of_a_sum_with_many_atoms():
    atoms, points = np.arange(300) / 7, np.array([0.5, 20.0])
    law = add(listed(*(sp.Rational(k, 7) for k in range(300))), gamma(half)).floats
    assert_allclose(law.cdf(points), stats.gamma(0.5).cdf(points[:, None] - atoms).mean(axis=1), rtol=1e-12)


def test_density_that_overflows_beyond_its_mass():
    hazard = sp.exp(sp.exp(sp.exp(x))) - sp.exp(sp.E)
    law = from_formulas([FormulaPiece(sp.S.Zero, sp.oo, (hazard.diff(x) * sp.exp(-hazard)).expand())], [])
    points = np.linspace(0.01, 0.4, 30)
    assert_allclose(law.floats.sf(points), np.exp(np.exp(np.e) - np.exp(np.exp(np.exp(points)))), rtol=1e-11)


@pytest.mark.parametrize("level", [1e-60, 1e-250])
def test_a_far_quantile_does_not_depend_on_what_was_asked_before(level):
    Z = appl.NormalRV(0, 1)
    largest, second = appl.MaximumIID(Z, 3), appl.OrderStat(Z, 5, 2)
    mixed = appl.Mixture([0.5, 0.5], [Z, Z + 3])
    # So far out, the three tails are 3Φ(-x), 10Φ(x)² and Φ(x)/2 to all digits.
    for method, tail in ((largest.isf, level / 3), (second.ppf, (level / 10) ** 0.5), (mixed.ppf, 2 * level)):
        assert abs(method(1e-12)) > 4
        assert abs(method(level)) == pytest.approx(stats.norm.isf(tail), rel=1e-12)

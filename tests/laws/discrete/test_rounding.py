"""Whole parts of laws with a density, against differences of SciPy's distribution functions."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from appl import (
    CDF,
    IDF,
    PDF,
    ErlangRV,
    ExponentialRV,
    LaPlaceRV,
    LogNormalRV,
    Maximum,
    NormalRV,
    ParetoRV,
    Transform,
    WeibullRV,
    x,
)


@pytest.mark.parametrize(
    ("X", "peer"),
    [
        (ErlangRV(1, 2), stats.gamma(2)),
        (LaPlaceRV(1, 0.5), stats.laplace(0.5)),
        (NormalRV(1, 2), stats.norm(1, 2)),
        (WeibullRV(0.5, 1.5), stats.weibull_min(1.5, scale=2)),
        (LogNormalRV(0, 1), stats.lognorm(1)),
        (ParetoRV(1.25, 2), stats.pareto(2, scale=1.25)),
    ],
)
def test_rounding_up_to_halves(X, peer):
    Y, points = Transform(X, sp.ceiling(2 * x) / 2), np.arange(-2, 8) / 2
    masses = peer.cdf(points) - peer.cdf(points - 0.5)
    assert [float(PDF(Y, v)) for v in points] == pytest.approx(masses)
    assert [float(CDF(Y, v + 0.1)) for v in points] == pytest.approx(peer.cdf(points))
    assert Y.pdf(points) == pytest.approx(masses)
    assert IDF(Y, 0.9) == sp.Rational(np.ceil(2 * peer.ppf(0.9)) / 2)


def test_the_whole_part_of_an_exponential_is_geometric():
    lam = sp.Symbol("lam")
    want = (1 - sp.exp(-lam)) * sp.exp(-3 * lam)
    assert sp.expand(PDF(Transform(ExponentialRV(lam), sp.floor(x)), 3) - want) == 0


def test_a_point_mass_at_a_whole_number_stays_there():
    X = Maximum(ExponentialRV(1), 1)
    assert PDF(Transform(X, sp.floor(x)), 1) == 1 - sp.exp(-2)
    assert PDF(Transform(X, sp.ceiling(x)), 1) == 1 - sp.exp(-1)


def test_both_tails_of_a_rounded_normal():
    Y = Transform(NormalRV(1000, 1), sp.floor(x))
    assert Y.pdf([979, 1020]) == pytest.approx(stats.norm.sf(20) - stats.norm.sf(21), rel=1e-11, abs=0)


def test_a_remainder():
    assert float(CDF(Transform(ExponentialRV(1), sp.Mod(x, 2)), 1)) == pytest.approx(
        np.expm1(-1) / np.expm1(-2)
    )

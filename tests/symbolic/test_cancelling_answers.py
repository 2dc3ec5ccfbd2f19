"""Exact answers at exact quantiles, with high powers or with terms that cancel, against SciPy."""

import pytest
import sympy as sp
from scipy import stats

from appl import (
    CDF,
    IDF,
    SF,
    TRV,
    GammaRV,
    MaximumIID,
    Mean,
    MinimumIID,
    NormalRV,
    PoissonRV,
    Skewness,
    Truncate,
    UniformRV,
    oo,
)


def close(value, expected):
    return float(value) == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_mean_beyond_an_exact_quantile():
    Z = NormalRV(0, 1)
    assert close(Mean(Truncate(Z, IDF(Z, 0.99), oo)), stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01)


def test_answers_whose_terms_cancel():
    assert close(Mean(Truncate(GammaRV(1, 3), 0, 1e-60)), 0.75e-60)  # the density is 3x²/b³
    assert close(SF(Truncate(TRV(40), 10**9, oo), 2 * 10**9), 2.0**-40)
    assert close(sp.N(SF(PoissonRV(2), 150)), stats.poisson.sf(150, 2))


def test_the_skewness_of_a_far_tail():
    masses = [1.0]
    for k in range(301, 320):
        masses.append(masses[-1] * 2 / k)
    law = stats.rv_discrete(values=(range(20), [m / sum(masses) for m in masses]))
    assert close(Skewness(Truncate(PoissonRV(2), 300, oo)), law.stats(moments="s"))


def test_extremes_of_many_copies():
    assert close(CDF(MaximumIID(UniformRV(0, 1), 10**6), 0.999999084), 0.999999084**10**6)
    assert close(IDF(MinimumIID(GammaRV(1, 3), 1000), 0.5), stats.gamma.isf(0.5**0.001, 3))

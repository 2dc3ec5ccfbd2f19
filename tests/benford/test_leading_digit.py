import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from appl import (
    PDF,
    RV,
    ApplError,
    BootstrapRV,
    ExponentialRV,
    Maximum,
    Mean,
    Mixture,
    NormalRV,
    UniformRV,
    Verify,
    x,
)
from appl._families.trials import PoissonRV
from appl.benford import leading_digit

DIGITS = np.arange(1, 10)


def masses(X):
    return [PDF(leading_digit(X), d) for d in range(1, 10)]


@pytest.mark.parametrize(
    "X",
    [
        10 ** RV([x, (2 - x) / 4, (9 - 3 * x) / 4], [0, 1, 2, 3]),
        -(10 ** UniformRV(-1, 1)),
        RV([sp.log(1 + sp.Rational(1, d), 10) for d in range(1, 10)], list(range(1, 11))),
    ],
)
def test_the_laws_of_chapter_5_are_exactly_benford(X):
    for d, mass in enumerate(masses(X), 1):
        assert not mass.has(sp.Float)
        assert abs(mass.evalf(40) - sp.log(1 + sp.Rational(1, d), 10).evalf(40)) < 1e-35


def test_exact_masses():
    assert masses(UniformRV(0, 1)) == [sp.Rational(1, 9)] * 9
    assert masses(BootstrapRV([0, 0.3, -300, 1000, 999]))[:3] == [sp.Rational(1, 4), 0, sp.Rational(1, 2)]
    assert masses(Maximum(UniformRV(0, 40), 20))[:3] == [0, sp.Rational(3, 4), sp.Rational(1, 4)]


@pytest.mark.parametrize(
    ("X", "sf"),
    [
        (ExponentialRV(1), stats.expon.sf),
        (NormalRV(1, 2), lambda v: stats.norm.sf(v, 1, 2) + stats.norm.cdf(-v, 1, 2)),
        (PoissonRV(7), lambda v: stats.poisson.sf(np.ceil(v) - 1, 7) / stats.poisson.sf(0, 7)),
        (Maximum(NormalRV(0, 1), 0), stats.halfnorm.sf),
        (Mixture([0.5, 0.5], [ExponentialRV(1), 200]), lambda v: (stats.expon.sf(v) + (v <= 200)) / 2),
    ],
)
def test_against_a_sum_over_decades(X, sf):
    expected = -np.diff(sf(np.outer(10.0 ** np.arange(-20, 5), np.arange(1, 11))).sum(axis=0))
    D = pickle.loads(pickle.dumps(leading_digit(X)))
    assert D.pdf(DIGITS) == pytest.approx(expected, rel=1e-11)
    assert float(Mean(D, digits=11)) == pytest.approx(expected @ DIGITS, rel=1e-10)


def test_sampling_leaves_out_zeros():
    assert Verify(leading_digit(Maximum(UniformRV(-9, 3), 0)), replications=10**5, seed=1).passed


def test_zero_has_no_first_digit():
    with pytest.raises(ApplError, match="no first digit"):
        PDF(leading_digit(0), 1)

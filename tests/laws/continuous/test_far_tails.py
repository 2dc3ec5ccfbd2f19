"""Truncations far out in a tail, and order statistics of large samples, against mpmath and SciPy."""

import mpmath
import pytest
import sympy as sp
from scipy import stats

from appl import (
    CDF,
    IDF,
    PDF,
    SF,
    ArcSinRV,
    BetaRV,
    CauchyRV,
    ExponentialRV,
    ExtremeValueRV,
    GammaRV,
    LogisticRV,
    LogNormalRV,
    NormalRV,
    OrderStat,
    PoissonRV,
    Truncate,
    UniformRV,
    WeibullRV,
    oo,
)
from appl._symbolic.cancellation import Cancelling, guarded
from appl._symbolic.scalars import tidy

mp = mpmath.MPContext()
mp.dps = 50


def close(value, expected, rel=1e-11):
    return float(value) == pytest.approx(float(expected), rel=rel, abs=0)


#: A law, where it is cut, a step beyond that, and its mass beyond a point on that side.
FAR = [
    (NormalRV(0, 1), 1000, 2**-10, lambda v: mp.ncdf(-v)),
    (NormalRV(1, 2), -600, -(2**-7), lambda v: mp.ncdf(v, 1, 2)),
    (LogNormalRV(0, 0.5), 2**130, 2**120, lambda v: mp.ncdf(-2 * mp.log(v))),
    (GammaRV(1, 2.5), 10**5, 1, lambda v: mp.gammainc(2.5, v)),
    (GammaRV(1, 2.25), 10**5, 1, lambda v: mp.gammainc(2.25, v)),
    (WeibullRV(1, 1.5), 3000, 2**-6, lambda v: mp.exp(-(v**1.5))),
    (LogisticRV(1, 1), 10**5, 1, lambda v: 1 / (1 + mp.exp(v))),
    (ExtremeValueRV(1, 1), -(10**5), -1, lambda v: -mp.expm1(-mp.exp(v))),
]


@pytest.mark.parametrize(("X", "cut", "step", "beyond"), FAR)
def test_a_far_tail_keeps_its_digits(X, cut, step, beyond):
    T = Truncate(X, cut, oo) if step > 0 else Truncate(X, -oo, cut)
    share = beyond(mp.mpf(cut) + step) / beyond(mp.mpf(cut))
    below, point = 1 - share if step > 0 else share, cut + sp.Rational(step)
    assert close(CDF(T, point), below)
    assert close(T.sf(float(point)), 1 - below)
    assert close(IDF(T, float(below), digits=30) - cut, step)
    assert abs((T.rvs(2000, random_state=1) <= float(point)).mean() - below) < 0.04


def test_a_mass_that_cancels_does_not_pass_for_zero():
    expected = mp.gammainc(901, 0, mp.mpf(1) / 1000, regularized=True)
    assert abs(SF(PoissonRV(0.001), 900, digits=15) / sp.Float(expected) - 1) < 1e-14


def test_an_interval_without_mass_is_refused():
    with pytest.raises(ValueError, match="probability 0"):
        Truncate(NormalRV(0, 1), 300, 300)


def test_only_what_sympy_gets_wrong_is_guarded():
    small, tiny = sp.Rational(1, 10**20), sp.Rational(1, 10**200)
    assert guarded(sp.exp(small) - 1) == sp.exp(small) - 1
    value = guarded(sp.exp(tiny) - 1)
    assert isinstance(value, Cancelling)
    assert value.doit() == sp.exp(tiny) - 1
    assert close(3 * value + tiny, 4e-200)
    assert tidy(value + 1) == sp.exp(tiny)


@pytest.mark.parametrize("X", [CauchyRV(1, 2), ArcSinRV(), NormalRV(1, 2), WeibullRV(2, 3)])
def test_the_cdf_undoes_an_exact_quantile(X):
    assert CDF(X, IDF(X, 0.05)) == sp.Rational(1, 20)


@pytest.mark.parametrize(("n", "r"), [(1001, 300), (5001, 2501), (10**6, 3)])
@pytest.mark.parametrize(
    ("X", "law"),
    [(NormalRV(0, 1), stats.norm()), (ExponentialRV(1), stats.expon()), (BetaRV(2, 3), stats.beta(2, 3))],
)
def test_a_rank_of_a_large_sample(X, law, n, r):
    Y, rank = OrderStat(X, n, r), stats.beta(r, n + 1 - r)
    v = float(f"{law.ppf(rank.ppf(0.4)):.8g}")
    assert close(CDF(Y, v), rank.cdf(law.cdf(v)), 1e-9)
    assert close(sp.N(SF(Y, v)), rank.sf(law.cdf(v)), 1e-9)
    assert close(PDF(Y, v), rank.pdf(law.cdf(v)) * law.pdf(v), 1e-9)
    assert close(IDF(Y, 0.3), law.ppf(rank.ppf(0.3)), 1e-9)
    assert close(Y.cdf(v), rank.cdf(law.cdf(v)), 1e-9)


def test_a_large_sample_stays_exact():
    assert IDF(OrderStat(ExponentialRV(1), 5001, 2501), 0.5) == sp.log(2)
    expected = sp.Rational(sum(sp.binomial(201, j) * 2 ** (201 - j) for j in range(60, 202)), 3**201)
    assert CDF(OrderStat(UniformRV(0, 3), 201, 60), 1) == expected

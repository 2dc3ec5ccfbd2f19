"""Integrals and sums that are left in an answer: their variables, and their values."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import appl
from appl import (
    CDF,
    ExpectedValue,
    ExponentialRV,
    MaximumIID,
    Mean,
    NormalRV,
    PoissonRV,
    RangeStat,
    WeibullRV,
    x,
)

a, n = sp.symbols("a n")
E, Z = ExponentialRV(1), NormalRV(0, 1)
COUNTS = np.arange(400)


@pytest.mark.parametrize("name", ["u", "k", "v"])
@pytest.mark.parametrize(
    ("question", "at", "want"),
    [
        (lambda s: CDF(appl.ConvolutionIID(appl.UniformRV(0, 1), n) - s, 0), {n: 3}, 1 / 6),
        (lambda s: CDF(WeibullRV(1, a) + E, s), {a: 1}, 1 - 2 / math.e),
        (lambda s: CDF(RangeStat(Z, n), s), {n: 2}, math.erf(0.5)),
        (lambda s: CDF(RangeStat(PoissonRV(2), n), s), {n: 2}, stats.skellam.pmf([-1, 0, 1], 2, 2).sum()),
    ],
)
def test_a_users_symbol_is_not_taken_for_the_variable(name, question, at, want):
    s = sp.Symbol(name)
    assert float(question(s).subs({**at, s: 1})) == pytest.approx(want, rel=1e-12)


@pytest.mark.parametrize(
    ("question", "at", "want"),
    [
        (lambda: Mean(MaximumIID(PoissonRV(50), n)), {n: 3}, (1 - stats.poisson.cdf(COUNTS, 50) ** 3).sum()),
        (
            lambda: ExpectedValue(PoissonRV(100), sp.Max(x - a, 0)),
            {a: 110.5},
            np.maximum(COUNTS - 110.5, 0) @ stats.poisson.pmf(COUNTS, 100),
        ),
        (lambda: CDF(WeibullRV(1, a) * WeibullRV(1, n), 1), {a: 1, n: 1}, 1 - 2 * special.k1(2)),
        (lambda: ExpectedValue(WeibullRV(1, a), sp.exp(x)), {a: 1}, math.inf),
        (lambda: Mean(1 / NormalRV(a, 1)), {a: 1}, math.nan),
        (lambda: ExpectedValue(PoissonRV(2), sp.Min(x, a) / sp.sqrt(x + 1)), {a: 0}, 0),
        (lambda: CDF(1 / NormalRV(0, n) ** 2 - 1 / Z**2, a), {n: 2, a: 0}, 2 * math.atan(2) / math.pi),
    ],
)
def test_values_far_peaks_kinks_and_divergence(question, at, want):
    got = question().subs({s: sp.Rational(v) for s, v in at.items()})
    assert float(sp.N(got)) == pytest.approx(want, rel=1e-11, nan_ok=True)


def test_the_range_of_one_draw_is_zero_whatever_is_asked():
    R = RangeStat(Z, n)
    answers = appl.MGF(R, 1), appl.CF(R, 1), CDF(R + 1, 1), appl.Mode(RangeStat(appl.UniformRV(0, 1), n)) + 1
    assert [answer.subs(n, 1) for answer in answers] == [1] * 4
    assert Mean(RangeStat(E, n)) == sp.harmonic(n - 1)


def test_a_parameter_that_holds_one_can_be_stored():
    X = NormalRV(Mean(MaximumIID(Z, n)), 1)
    assert float(Mean(appl.RV.from_json(X.to_json())).subs(n, 2)) == pytest.approx(1 / math.sqrt(math.pi))


def test_the_mgf_of_a_sum_with_a_heavy_tail_is_a_product():
    want = stats.f(3, 10).expect(lambda v: math.exp(-v / 2)) * math.pi / 2  # the logistic has πt/sin πt
    got = appl.MGF(appl.LogisticRV(1, 1) + appl.FRV(3, 10))
    assert float(got.subs(appl.t, -sp.S.Half)) == pytest.approx(want, rel=1e-8)


def test_an_integral_that_swings_ever_wider_has_no_digits():
    X = appl.RV([sp.exp(-x) * (1 + a * sp.sin(x))], [0, sp.oo], normalize=True)
    with pytest.raises(appl.PrecisionError, match="may diverge"):
        sp.N(ExpectedValue(X, sp.exp(n * x)).subs({a: -1, n: 2}))


@pytest.mark.parametrize("level", [0, sp.Rational(5, 2), 3])
@pytest.mark.parametrize(
    "g",
    [
        sp.Min(sp.Max(x - a, 0), 2),
        abs(abs(x - a) - 2),
        sp.Min(x, 8 - x, a),
        sp.Min(sp.sqrt(x), a),
        sp.Piecewise((1, (x >= a) & (x <= a + 2)), (0, True)),
    ],
)
def test_a_series_with_several_kinks(g, level):
    masses = np.diff(stats.poisson.cdf(COUNTS[:30], 2) ** 3, prepend=0)
    want = sum(mass * float(g.subs({a: level, x: j})) for j, mass in enumerate(masses))
    got = ExpectedValue(MaximumIID(PoissonRV(2), n), g).subs({a: level, n: 3})
    assert float(got) == pytest.approx(want, rel=1e-10)

"""Exact answers, against textbook formulas and quadrature."""

import decimal
import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats
from sympy import E, Rational, erf, exp, log, nan, pi, sqrt

import appl
from appl import (
    CDF,
    IDF,
    PDF,
    RV,
    SF,
    ExpectedValue,
    ExponentialRV,
    Mean,
    NormalRV,
    Transform,
    Truncate,
    UniformRV,
    Variance,
    WeibullRV,
    oo,
    x,
)

U, Z, EXP = UniformRV(0, 1), NormalRV(0, 1), ExponentialRV(1)
CONTINUOUS = ["Continuous", "PDF"]


def assert_exact(got, want):
    assert not got.has(sp.Float, sp.Integral)
    assert got == want or abs(sp.N(got - want, 30, chop=1e-40)) < 1e-25


@pytest.mark.parametrize(
    ("question", "want"),
    [
        (lambda: CDF(appl.RangeStat(UniformRV(1, 2), 4), 0.5), Rational(5, 16)),
        (lambda: Variance(appl.RangeStat(EXP, 18)), sum(Rational(1, k * k) for k in range(1, 18))),
        (lambda: Mean(appl.MaximumIID(Z, 4)), 6 * sp.atan(sqrt(2)) / pi ** Rational(3, 2)),
        (lambda: Variance(appl.MaximumIID(Z, 3)), 1 + sqrt(3) / (2 * pi) - 9 / (4 * pi)),
        (lambda: Mean(Truncate(Z, 0, oo)), sqrt(2 / pi)),
        (lambda: PDF(appl.ProductIID(U, 4), 0.5), log(2) ** 3 / 6),
        (lambda: CDF(U / U, 3), Rational(5, 6)),
        (lambda: CDF(EXP / EXP, 3), Rational(3, 4)),
        (lambda: CDF(UniformRV(-1, 1) * UniformRV(-1, 1), 0.5), (3 + log(2)) / 4),
        (lambda: CDF(Z + EXP, 1), (1 + erf(1 / sqrt(2))) / 2 - exp(-sp.S.Half) / 2),
        (lambda: SF(WeibullRV(1, 3) - WeibullRV(2, 3), 0), Rational(8, 9)),
        (lambda: CDF(Transform(UniformRV(0, 2 * pi), sp.sin(x)), 0.5), Rational(2, 3)),
        (lambda: CDF(Transform(U, -log(x)), 2), 1 - exp(-2)),
        (lambda: CDF(2**U, 1.5), log(Rational(3, 2)) / log(2)),
        (lambda: PDF(Transform(UniformRV(0, 3), sp.floor(x)), 2), Rational(1, 3)),
        (lambda: PDF(Transform(EXP, lambda v: min(max(v - 1, 0), 2)), 2), exp(-3)),
        (lambda: Mean(Transform(U, np.sqrt)), Rational(2, 3)),
        (lambda: Mean(Transform(U, math.exp)), E - 1),
        (lambda: Mean(Transform(U, lambda v: 1 if v < 0.25 else v)), Rational(23, 32)),
        (lambda: CDF(appl.Benford(EXP), 0.5), (1 - exp(-sp.S.Half)) / (1 - 1 / E)),
        (lambda: IDF(appl.TriangularRV(0, 1, 3), 0.5), 3 - sqrt(3)),
        (lambda: IDF(appl.ConvolutionIID(U, 5), 0.001), Rational(12, 100) ** Rational(1, 5)),
        (lambda: IDF(appl.MaximumIID(EXP, 5), 0.5), -log(1 - 2 ** Rational(-1, 5))),
        (lambda: appl.Entropy(appl.TriangularRV(0, 1, 2)), sp.S.Half),
        (lambda: ExpectedValue(EXP, log(x)), -sp.EulerGamma),
        (lambda: Variance(RV([sp.sin(x) / 2], [0, pi], CONTINUOUS)), pi**2 / 4 - 2),
        (lambda: IDF(RV([1 / (pi * (1 + x**2))], [-oo, oo], CONTINUOUS), 0.75), 1),
        (lambda: Variance(RV([exp(-abs(x)) / 2], [-oo, oo], CONTINUOUS)), 2),
    ],
)
def test_textbook_values(question, want):
    assert_exact(question(), want)


def test_a_hundred_uniforms_follow_irwin_and_hall():
    v = Rational(142, 3)
    want = sum((-1) ** k * math.comb(100, k) * (v - k) ** 100 for k in range(48)) / math.factorial(100)
    assert CDF(appl.ConvolutionIID(U, 100), v) == want


def test_the_closed_classes_never_call_sympys_general_algorithms(monkeypatch):
    def refuse(*arguments, **options):
        pytest.fail("a general algorithm was called")

    for owner, name in [(sp.Integral, "doit"), (sp.Limit, "doit"), (sp, "simplify"), (sp, "solve")]:
        monkeypatch.setattr(owner, name, refuse)
    lam = sp.Symbol("lam")
    X = appl.RangeStat(appl.Maximum(appl.TriangularRV(0, 2, 7) - ExponentialRV(3), 1), 3)
    assert CDF(X, oo) == 1 > CDF(X, 1) > 0
    assert Variance(appl.OrderStat(ExponentialRV(lam), 2, 2)) == 5 / (4 * lam**2)


@pytest.mark.parametrize(
    ("question", "want"),
    [
        (lambda: Mean(1 / U), oo),
        (lambda: Mean(U - 1 / U), -oo),
        (lambda: Mean(1 / U - 1 / U), nan),
        (lambda: Mean(1 / UniformRV(-1, 1)), nan),
        (lambda: Mean(UniformRV(-1, 2) / U), nan),
        (lambda: Mean(UniformRV(-2, -1) / U), -oo),
        (lambda: Variance(U**-0.75), oo),
        (lambda: appl.Skewness(U**-0.75), nan),
        (lambda: appl.Skewness(-(U**-0.4)), -oo),
        (lambda: appl.Kurtosis(5), nan),
        (lambda: appl.MGF(EXP, 1), oo),
        (lambda: ExpectedValue(1 / U, -(x**2)), -oo),
        (lambda: PDF(U**2, 0), oo),
    ],
)
def test_divergence(question, want):
    assert question() is want


def test_a_sum_with_a_normal_part_against_quadrature():
    triangle = stats.triang(1 / 3, 0, 3)
    want = integrate.quad(lambda v: triangle.pdf(v) * stats.norm.cdf(1 - v), 0, 3, points=[1], epsabs=1e-14)[
        0
    ]
    got = CDF(Z + appl.TriangularRV(0, 1, 3), 1)
    assert not got.has(sp.Float)
    assert float(got) == pytest.approx(want, rel=1e-12)


def test_an_exact_far_tail_survives_a_plain_float_call():
    want = stats.truncnorm(30, 35).sf(31)
    assert float(SF(Truncate(Z, 30, 35), 31)) == pytest.approx(want, rel=1e-11, abs=0)
    assert float(IDF(Z, 1e-300)) == pytest.approx(stats.norm.ppf(1e-300), rel=1e-14)


def test_a_root_with_no_closed_form_is_a_float_with_right_digits():
    with mpmath.workdps(60):
        want = mpmath.findroot(lambda v: mpmath.exp(-v) * (1 + v) - 0.5, 1.7)
        got = IDF(EXP + EXP, 0.5, digits=50)
        assert abs(got._to_mpmath(200) - want) < 1e-49
    assert IDF(EXP + EXP, 0.5).is_Float


def test_moments_that_cancel_are_computed_with_more_digits():
    top = appl.MaximumIID(Z, 7)
    want = integrate.quad(
        lambda v: 7 * v * stats.norm.pdf(v) * stats.norm.cdf(v) ** 6, -12, 12, epsabs=1e-14
    )[0]
    small = Mean(top - Rational(1352, 1000))
    assert float(small) == pytest.approx(want - 1.352, rel=1e-9)
    assert abs(small - (Mean(top, digits=30) - Rational(1352, 1000))) < 1e-14 * abs(small)


def test_a_wrong_answer_of_sympys_is_not_believed(monkeypatch):
    X = RV([sp.cos(x)], [0, pi / 2], CONTINUOUS)
    monkeypatch.setattr(sp.Integral, "doit", lambda self: sp.S.Zero)
    got = ExpectedValue(X, 1 / (x + 7))
    assert got.is_Float
    assert float(got) == pytest.approx(integrate.quad(lambda v: math.cos(v) / (v + 7), 0, math.pi / 2)[0])


@pytest.mark.parametrize("digits", [1, 5, 15, 16, 39])
def test_the_last_digit_is_rounded_once(digits):
    with decimal.localcontext(prec=60):
        value = round(1 - decimal.Decimal(-2).exp(), digits)
    assert decimal.Decimal(str(CDF(ExponentialRV(2), 1, digits=digits))) == value


def test_incomplete_functions_of_large_shapes():
    assert float(CDF(appl.GammaRV(1, 1e6), 999500, digits=15)) == pytest.approx(
        stats.gamma.cdf(999500, 1e6), rel=1e-10
    )
    median = appl.OrderStat(Z, 2001, 1001)
    want = stats.beta.cdf(stats.norm.cdf(0.01), 1001, 1001)
    assert float(CDF(median, 0.01, digits=15)) == pytest.approx(want, rel=1e-11)


def test_logarithms_are_gathered():
    assert PDF(10 ** appl.TriangularRV(0, 1, 2), 2) == log(2) / (2 * log(10) ** 2)


def test_the_floor_of_an_exponential_is_geometric():
    assert_exact(Mean(Transform(EXP, sp.floor(x))), 1 / (E - 1))


def test_a_rounded_constant_does_not_spoil_the_tail():
    X = RV([0.6366197723675814 / (1 + x**2)], [0, oo], CONTINUOUS)  # 2/π as a float
    assert float(SF(X, 1e30)) == pytest.approx(2 / math.pi * 1e-30, rel=1e-13, abs=0)


def test_a_product_of_normals_has_a_bessel_density():
    assert PDF(Z * Z, 2) == sp.besselk(0, 2) / pi


def test_floats_where_the_exact_density_cancels_without_bound():
    want = integrate.quad(
        lambda v: stats.gamma.pdf(v, 3) * stats.norm.cdf(1.5 * (1 + v), 5, 0.1), 0, 60, points=[2, 7 / 3, 3]
    )
    X = NormalRV(5, 0.1) / (1 + appl.ErlangRV(1, 3))
    assert X.cdf(np.linspace(1.5, 2, 30))[0] == pytest.approx(want[0], rel=1e-8)

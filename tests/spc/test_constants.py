import itertools
import math
import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import integrate, special, stats
from sympy import pi, sqrt

from appl import (
    ApplError,
    BinomialRV,
    BootstrapRV,
    ErlangRV,
    ExponentialRV,
    LogNormalRV,
    Maximum,
    Mixture,
    NormalRV,
    RayleighRV,
    UniformRV,
    WeibullRV,
    spc,
)

E, N, R, U = ExponentialRV(1), NormalRV(0, 1), RayleighRV(1), UniformRV(0, 1)
lam, mu = sp.symbols("lam mu")


def assert_digits(value, expected, digits):
    """The Float shows this many digits, and is within one unit of the last."""
    assert value.is_Float
    assert len(str(value).split("e")[0].replace(".", "").lstrip("0")) == digits
    assert abs(sp.Rational(str(value)) - expected) < 10.0 ** (math.floor(math.log10(expected)) + 1 - digits)


@pytest.mark.parametrize(
    ("constant", "n", "X", "printed"),
    [
        (spc.d2, 3, NormalRV(mu, lam), 3 / sqrt(pi)),
        (spc.d2, 4, None, 12 * sp.atan(sqrt(2)) / pi ** sp.Rational(3, 2)),
        (spc.d2, 18, ExponentialRV(lam), sp.Rational(42142223, 12252240)),
        (spc.d3, 18, ExponentialRV(lam), sqrt(238357395880861) / 12252240),
        (spc.d2, 7, UniformRV(mu, lam), sqrt(12) * 6 / 8),
        (spc.d2, 3, BootstrapRV([1, 3, 4, 7]), 19 * sqrt(3) / 20),
        (spc.d3, 3, BootstrapRV([1, 3, 4, 7]), sqrt(2637) / 60),
        (spc.c4, 4, None, 2 * sqrt(6) / (3 * sqrt(pi))),
        (spc.c5, 4, 3 - 2 * (N + N), sqrt(9 - 24 / pi) / 3),
        (spc.c4, 100, None, 2**95 * sqrt(22) / (105095150568296034723763017975 * sqrt(pi))),
        (spc.c4, 2, ErlangRV(lam, 2), sp.Rational(3, 4)),
        (spc.c4, 2, RayleighRV(lam), (sqrt(2 * pi) - sqrt(pi)) / sqrt(4 - pi)),
        (spc.c5, 2, U, 1 / sqrt(3)),
    ],
)
def test_closed_forms(constant, n, X, printed):
    value = constant(n, X)
    assert not value.has(sp.Float, sp.Symbol)
    assert abs(value.evalf(40) - printed.evalf(40)) < 1e-35
    assert_digits(constant(n, X, digits=25), printed.evalf(40), 25)


def test_a_scale_in_an_exponent_is_no_shape():
    assert spc.c4(6, LogNormalRV(mu, 1), digits=6) == spc.c4(6, LogNormalRV(-5, 1), digits=6)


def test_a_shape_parameter_stays_in_the_answer():
    assert round(spc.d2(2, WeibullRV(2, lam)).subs(lam, 3).evalf(), 3) == round(sp.Float(1.135), 3)


def test_a_row_of_table_4_1():
    row = [round(float(d(10, X, digits=6)), 3) for d in (spc.d2, spc.d3) for X in (E, N, R, U)]
    assert row == [2.829, 3.078, 3.012, 2.834, 1.241, 0.797, 0.790, 0.386]


def test_normal_range_against_scipy():
    def moment(k):
        return integrate.quad(lambda r: k * r ** (k - 1) * stats.studentized_range.sf(r, 14, np.inf), 0, 14)[
            0
        ]

    assert float(spc.d2(14, digits=10)) == pytest.approx(moment(1), rel=1e-9)
    assert float(spc.d3(14, digits=10)) == pytest.approx(math.sqrt(moment(2) - moment(1) ** 2), rel=1e-8)


def test_normal_c5_where_one_less_c4_squared_cancels():
    n = 10**9
    assert_digits(spc.c5(n, digits=8), math.sqrt(1 / (2 * (n - 1))), 8)


def test_c4_of_three_from_their_spacings():
    """With spacings ρw and ρ(1 − w), S = ρ·√((1 − w + w²)/3), and the integral in ρ is elementary."""
    exponential = mp.quad(lambda w: mp.sqrt((1 - w + w * w) / 3) * 4 / (1 + w) ** 3, [0, 1])
    uniform = mp.quad(lambda w: mp.sqrt(1 - w + w * w), [0, 1])
    assert_digits(spc.c4(3, ExponentialRV(lam)), exponential, 12)
    assert_digits(spc.c5(3, E, digits=10), mp.sqrt(1 - exponential**2), 10)
    assert_digits(spc.c4(3, UniformRV(10**9, 10**9 + 1), digits=10), uniform, 10)


def test_c4_against_the_integral_of_the_laplace_transform():
    n, step = 5, 0.2
    u, weights = special.roots_legendre(400)

    def laplace(h):
        ends = [-7 * h, 7 * h, 7 * h + 10]
        m = np.concatenate([a + (b - a) * (u + 1) / 2 for a, b in itertools.pairwise(ends)])
        w = np.concatenate([(b - a) / 2 * weights for a, b in itertools.pairwise(ends)])
        z = h / 2 - m / h
        tilted = np.exp(-((m / h) ** 2)) * special.erfcx(abs(z))
        g = (
            h
            * math.sqrt(math.pi)
            / 2
            * np.where(z > 0, tilted, 2 * np.exp(np.minimum(h * h / 4 - m, 0)) - tilted)
        )
        return math.sqrt(n / math.pi) / h * (w @ g**n)

    widths = np.exp(np.arange(8, -25, -step))
    tail = (n - 1) / widths[0] / math.expm1(step)
    expected = step * (sum((1 - laplace(h)) * h for h in widths) + tail) / math.sqrt(math.pi * (n - 1))
    assert float(spc.c4(n, E, digits=10)) == pytest.approx(expected, abs=2e-9)


def c4_of_two_normals(n, p, m, s):
    """Given how many draws are from each part, Σ(X − X̄)² has an elementary Laplace transform."""

    def laplace(t, k):
        a, b = 1 / (1 + 2 * t), 1 / (1 + 2 * t * s * s)
        total = (n - k) * a + k * b
        return mp.sqrt(n * a ** (n - k) * b**k / total) * mp.exp(-t * m * m * (n - k) * a * k * b / total)

    def integrand(v):
        t = mp.exp(v)
        mixed = sum(math.comb(n, k) * p**k * (1 - p) ** (n - k) * (1 - laplace(t, k)) for k in range(n + 1))
        return mixed / mp.sqrt(t)

    with mp.workdps(60):
        p, s = mp.mpf(p), mp.mpf(s)
        root = sum(integrand(mp.mpf(j) / 4) for j in range(-340, 300)) / (8 * mp.sqrt(mp.pi))
        return root / mp.sqrt((n - 1) * (1 - p + p * s * s + p * (1 - p) * m * m))


@pytest.mark.parametrize(
    ("n", "p", "m", "s"),
    [
        (3, 0.5, 8, 1),
        (4, 0.01, 0, 100),
        (4, 1e-6, 1000, 1),
        (6, 0.001, 1, 0.001),
        (30, 0.3, 3, 2),
        (4, 0.4, 1 / 3, 0),
    ],
)
def test_c4_of_two_modes_outliers_spikes_and_atoms(n, p, m, s):
    X = Mixture([1 - p, p], [N, NormalRV(m, s) if s else m])
    assert_digits(spc.c4(n, X, digits=10), c4_of_two_normals(n, p, m, s), 10)


@given(
    st.lists(st.integers(-9, 9), min_size=2, max_size=4).filter(lambda v: len(set(v)) > 1), st.integers(2, 4)
)
def test_finite_laws_against_enumeration(data, n):
    samples = np.array(list(itertools.product(data, repeat=n))) / np.std(data)
    ranges, deviations = np.ptp(samples, axis=1), samples.std(axis=1, ddof=1)
    found = [float(constant(n, BootstrapRV(data))) for constant in (spc.d2, spc.d3, spc.c4, spc.c5)]
    assert found == pytest.approx([ranges.mean(), ranges.std(), deviations.mean(), deviations.std()])


def test_c4_of_many_points_against_enumeration():
    samples = np.array(list(itertools.product(range(31), repeat=3)))
    masses = stats.binom.pmf(samples, 30, 0.3).prod(axis=1)
    assert_digits(spc.c4(3, BinomialRV(30, 0.3)), masses @ samples.std(axis=1, ddof=1) / math.sqrt(6.3), 12)


def test_factors_against_the_handbook():
    table = pickle.loads(pickle.dumps(spc.factor_table([2, 10])))
    names = ("A2", "A3", "B3", "B4", "D3", "D4")
    assert [round(getattr(table[2], name), 3) for name in names] == [1.880, 2.659, 0, 3.267, 0, 3.267]
    assert [round(getattr(table[10], name), 3) for name in names] == [
        0.308,
        0.975,
        0.284,
        1.716,
        0.223,
        1.777,
    ]
    assert table.to_text(3).splitlines()[-1].split()[:3] == ["10", "3.078", "0.797"]
    assert table.plot(Figure().subplots()).lines[0].get_ydata()[1] == table[10].d2


def test_probability_limits():
    lower, upper = spc.probability_limits(6, ExponentialRV(lam), alpha=0.01)
    assert [float((1 - sp.exp(-r)) ** 5) for r in (lower, upper)] == pytest.approx([0.005, 0.995])
    uniform = spc.probability_limits(5, UniformRV(3, 9), digits=10)
    assert list(map(float, uniform)) == pytest.approx(stats.beta.ppf([0.00135, 0.99865], 4, 2) * 12**0.5)
    normal = list(map(float, spc.probability_limits(5, digits=8)))
    assert stats.studentized_range.cdf(normal, 5, np.inf) == pytest.approx([0.00135, 0.99865])


def test_false_alarm_rates():
    mean, deviation = sum(1 / k for k in range(1, 10)), math.sqrt(sum(1 / k**2 for k in range(1, 10)))
    largest = stats.exponweib(9, 1)  # the range of 10 exponentials is the largest of 9
    assert spc.false_alarm_rate(10, E) == pytest.approx(largest.sf(mean + 3 * deviation))
    handbook = largest.cdf(0.223 * mean) + largest.sf(1.777 * mean)
    assert spc.false_alarm_rate(10, E, assumed=N) == pytest.approx(handbook, rel=1e-3)
    assert spc.false_alarm_rate(4, E, chart="mean") == pytest.approx(stats.gamma.sf(10, 4))
    assert spc.false_alarm_rate(4, chart="mean") == pytest.approx(2 * stats.norm.sf(3))


def test_a_point_on_a_limit_is_no_alarm():
    assert spc.false_alarm_rate(9, BootstrapRV([0, 1]), chart="mean") == 0


def test_verify_passes_right_constants_and_fails_a_wrong_one(monkeypatch):
    report = spc.verify(4, Maximum(N, 0), replications=10**5, seed=1)
    assert report.passed
    assert [check.name for check in report.checks] == ["d2", "d3", "c4", "c5"]
    monkeypatch.setattr("appl.spc._constants._of_normal", lambda n: sp.Rational(938, 1000))  # Table 4.2
    assert not spc.verify(5, constants="c4", seed=1).passed


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spc.d2(1), "n must be at least 2"),
        (lambda: spc.d3(2.5), "whole number"),
        (lambda: spc.d2(3, 1 / U), "variance.*infinite"),
        (lambda: spc.c4(3, 7), "variance.*is 0"),
        (lambda: spc.c4(3, [1, 2, 4]), "BootstrapRV"),
        (lambda: spc.c4(3, WeibullRV(1, lam)), "needs numbers"),
        (lambda: spc.c4(3, E, digits=20), "at most 13"),
        (lambda: spc.c5(1000, E, digits=13), "earns only"),
        (lambda: spc.c4(10**9, E), "too large"),
        (lambda: spc.probability_limits(3, alpha=1), "alpha"),
        (lambda: spc.false_alarm_rate(3, chart="p"), "chart"),
        (lambda: spc.verify(3, constants="A2"), "constants"),
        (lambda: spc.factor_table([]), "empty"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ApplError, match=message):
        call()

"""Transformations, products and ratios, against textbook densities and quadrature."""

import math

import numpy as np
import sympy as sp
from pytest import approx
from scipy import integrate, special, stats

from appl import (
    CDF,
    IDF,
    PDF,
    RV,
    SF,
    BetaRV,
    ExponentialRV,
    GammaRV,
    LogNormalRV,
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


def near(value, rel=1e-9):
    return approx(value, rel=rel, abs=0)


def quad(f, a, b, points=None):
    return integrate.quad(f, a, b, points=points, epsabs=0, epsrel=1e-11, limit=200)[0]


def test_area_of_a_disc_of_uniform_diameter_in_symbols():
    a, b = sp.symbols("a b", positive=True)
    area = Transform(UniformRV(a, b), sp.pi * x**2 / 4)
    density = PDF(area).to_list()[0][0]
    assert float(density.subs({a: 1, b: 3, x: 2})) == near(1 / (2 * math.sqrt(2 * math.pi)))


def test_voltage_sampled_at_a_random_phase():
    voltage = Transform(UniformRV(0, 2 * np.pi), lambda phase: 170 * np.sin(phase))
    assert float(PDF(voltage, 80)) == near(1 / (150 * math.pi))
    assert float(Variance(voltage)) == near(170**2 / 2)


def test_arrhenius_life_at_a_normal_temperature():
    life = Transform(Truncate(NormalRV(358, 5), 330, 390), lambda T: 1e-5 * np.exp(0.7 / (8.617e-5 * T)))
    hot = stats.truncnorm(-5.6, 6.4, 358, 5)
    assert float(IDF(life, 0.01)) == near(1e-5 * math.exp(0.7 / (8.617e-5 * hot.isf(0.01))))
    book = quad(lambda u: hot.pdf(u) * 1e-5 * math.exp(0.7 / (8.617e-5 * u)), 330, 390)
    assert float(Mean(life)) == near(book)


def test_power_in_a_resistor():
    # W = I^2 R with f(i) = 6i(1 - i) and f(r) = 2r has f(w) = 6 - 12 sqrt(w) + 6w.
    current = RV([lambda i: 6 * i * (1 - i)], [0, 1], ["Continuous", "PDF"])
    resistance = RV([[2 * x], [0, 1], ["continuous", "pdf"]])
    assert PDF(current**2 * resistance, 0.25) == sp.Rational(3, 2)


def test_availability_as_a_ratio_of_exponentials_in_symbols():
    lam, mu = sp.symbols("lam mu", positive=True)
    availability = 1 / (1 + ExponentialRV(mu) / ExponentialRV(lam))
    chance = CDF(availability, 0.9)
    assert sp.cancel(chance - 9 * lam / (9 * lam + mu)) == 0


def test_safety_factor_as_a_ratio_of_normals():
    factor = NormalRV(500, 40) / NormalRV(300, 30)
    book = quad(lambda s: stats.norm.pdf(s, 300, 30) * special.ndtr((1.1 * s - 500) / 40), 0, 700)
    assert float(CDF(factor, 1.1)) == near(book)


def test_density_of_a_product_of_standard_normals():
    assert float(PDF(NormalRV(0, 1) * NormalRV(0, 1), 2)) == near(special.k0(2) / math.pi)


def test_credible_bound_on_a_series_system_of_beta_posteriors():
    # Beta(a, b) times Beta(a + b, c) is Beta(a, b + c).
    system = BetaRV(48, 2) * BetaRV(50, 1) * BetaRV(51, 3)
    assert float(IDF(system, 0.05)) == near(stats.beta.ppf(0.05, 48, 6))


def test_volume_of_a_box_with_uniform_sides():
    volume = UniformRV(9.9, 10.1) * UniformRV(4.95, 5.05) * UniformRV(1.98, 2.02)

    # Each side is its nominal size times U(0.99, 1.01).
    def face(c):
        level = 1.02 / c
        return (1.01**2 - level - level * math.log(1.01**2 / level)) / 0.02**3

    assert float(SF(volume, 102)) == near(quad(face, 1.02 / 1.01**2, 1.01), rel=1e-8)


def test_fatigue_life_by_basquins_law_far_in_the_tail():
    life = LogNormalRV(np.log(1e15), 0.4) * LogNormalRV(np.log(120), 0.1) ** -3.5
    law = stats.lognorm(math.hypot(0.4, 0.35), scale=1e15 / 120**3.5)
    assert float(IDF(life, 1e-9)) == near(law.ppf(1e-9))
    assert life.cdf(np.array([1e4, 1e6])) == near(law.cdf([1e4, 1e6]))


def test_power_curve_of_a_wind_turbine():
    curve = [[0, 2000 * (x**3 - 27) / (12**3 - 27), 2000, 0], [0, 3, 12, 25, oo]]
    power = Transform(WeibullRV(1 / 8, 2), curve)
    wind = stats.weibull_min(2, scale=8)
    ramp = quad(lambda v: wind.pdf(v) * 2000 * (v**3 - 27) / 1701, 3, 12)
    assert float(Mean(power)) == near(ramp + 2000 * (wind.sf(12) - wind.sf(25)))
    assert float(CDF(power, 0)) == near(wind.cdf(3) + wind.sf(25))


def test_rayleigh_fading_in_decibels():
    level = Transform(ExponentialRV(1), lambda p: 10 * np.log10(p))
    assert float(Mean(level)) == near(-10 * np.euler_gamma / math.log(10))
    assert float(Variance(level)) == near((10 / math.log(10)) ** 2 * math.pi**2 / 6)


def test_reliability_at_a_gamma_distributed_failure_rate():
    a, b, hours = sp.symbols("a b hours", positive=True)
    mean = Mean(Transform(GammaRV(b, a), sp.exp(-hours * x)))
    assert float(mean.subs({a: sp.Rational(5, 2), b: 1000, hours: 100})) == near(1.1**-2.5)

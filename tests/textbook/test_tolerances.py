"""Tolerance stacks and process capability, against formulas and quadrature."""

import itertools
import math
from fractions import Fraction

import numpy as np
import sympy as sp
from pytest import approx
from scipy import integrate, optimize, special, stats

from appl import (
    CDF,
    IDF,
    SF,
    BootstrapRV,
    ConvolutionIID,
    Mean,
    NormalRV,
    TriangularRV,
    Truncate,
    UniformRV,
    Variance,
)


def near(value, rel=1e-9):
    return approx(value, rel=rel, abs=0)


def quad(f, a, b, points=None):
    return integrate.quad(f, a, b, points=points, epsabs=0, epsrel=1e-11, limit=200)[0]


def uniform_sum_cdf(widths, level):
    """P(sum of U(0, w) <= level), by inclusion and exclusion over the corners of the box."""
    n = len(widths)
    corners = (c for k in range(n + 1) for c in itertools.combinations(widths, k))
    volume = sum((-1) ** len(c) * max(level - sum(c), 0) ** n for c in corners)
    return float(volume / (math.factorial(n) * math.prod(widths)))


def test_gap_of_a_stack_typed_as_nominal_plus_or_minus_tolerance():
    parts = [(12.7, 0.05), (25.4, 0.1), (3.175, 0.025), (8.1, 0.08), (0.3, 0.02)]
    gap = UniformRV(49.9 - 0.12, 49.9 + 0.12) - sum(UniformRV(m - d, m + d) for m, d in parts)
    widths = [Fraction(w, 1000) for w in (240, 100, 200, 50, 160, 40)]
    assert float(CDF(gap, 0)) == near(uniform_sum_cdf(widths, Fraction(170, 1000)))


def test_natural_limit_of_a_stack_of_ten_unlike_parts():
    microns = [11, 17, 23, 31, 43, 59, 71, 89, 101, 127]
    stack = sum(UniformRV(-d, d) for d in np.array(microns) / 1000)
    limit = Fraction(float(IDF(stack, 0.99865))) * 1000
    assert uniform_sum_cdf([2 * d for d in microns], limit + sum(microns)) == near(0.99865)


def test_root_sum_of_squares_in_symbols():
    a, b, s = sp.symbols("a b sigma", positive=True)
    variance = Variance(UniformRV(-a, a) + TriangularRV(-b, 0, b) - NormalRV(0, s))
    assert sp.expand(variance - (a**2 / 3 + b**2 / 6 + s**2)) == 0


def test_six_sigma_defects_with_a_uniform_drift():
    book = quad(lambda d: special.ndtr(d - 6) / 3, -1.5, 1.5)
    assert float(SF(NormalRV(10, 0.002) + UniformRV(-0.003, 0.003), 10.012)) == near(book)


def test_clearance_of_a_screened_shaft_and_bore():
    bore = Truncate(NormalRV(25.02, 0.008), 25.0, 25.04)
    shaft = Truncate(NormalRV(24.99, 0.006), 24.975, 25.005)
    b, s = stats.truncnorm(-2.5, 2.5, 20, 8), stats.truncnorm(-2.5, 2.5, -10, 6)
    book = quad(lambda u: s.pdf(u) * b.cdf(u + 5), -5, 5)
    assert float(CDF(bore - shaft, 0.005)) == near(book)


def test_true_position_is_rayleigh():
    error = NormalRV(0, 0.02)
    position = 2 * (error**2 + error**2) ** 0.5
    assert float(SF(position, 0.2)) == near(math.exp(-12.5))


def test_radial_error_with_an_offset_and_unequal_spreads():
    radius = np.sqrt(NormalRV(0.01, 0.02) ** 2 + NormalRV(0, 0.03) ** 2)

    def chord(angle):
        u, v = 0.08 * math.sin(angle), 0.08 * math.cos(angle)
        return stats.norm.pdf(u, 0.01, 0.02) * math.erf(v / 0.03 / math.sqrt(2)) * v

    assert float(CDF(radius, 0.08)) == near(quad(chord, -math.pi / 2, math.pi / 2))


def test_mean_runout_is_a_folded_normal():
    m, s = sp.Symbol("mu", real=True), sp.Symbol("sigma", positive=True)
    runout = Mean(abs(NormalRV(m, s)))
    assert float(runout.subs({m: -1, s: 2})) == near(stats.foldnorm(0.5, scale=2).mean())


def test_two_five_percent_resistors_in_parallel():
    total = 1 / (1 / UniformRV(95, 105) + 1 / UniformRV(209, 231))
    book = quad(lambda r: np.clip((1 / (1 / 67 - 1 / r) - 95) / 10, 0, 1) / 22, 209, 231, [67 * 95 / 28])
    assert float(CDF(total, 67)) == near(book)


def test_stack_of_measured_shims_and_a_normal_part():
    shims = np.array([0.98, 1.01, 1.0, 1.03, 0.99, 1.01, 0.97, 1.02])
    stack = ConvolutionIID(BootstrapRV(shims), 3) + NormalRV(5, 0.01)
    sums = np.array([sum(three) for three in itertools.product(shims, repeat=3)])
    book = optimize.brentq(lambda u: special.ndtr((5 + sums - u) / 0.01).mean() - 1e-6, 8, 9)
    assert float(IDF(stack, 1 - 1e-6)) == near(book)

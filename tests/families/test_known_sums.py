"""Sums that are recognised by their characteristic functions, against the convolution integral."""

import math
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats
from symbolic.net import holds

import appl as A
from appl import CDF, PDF

Z = A.NormalRV(0, 1)
a, b, k = sp.symbols("a b k")


def convolution(f, g, z):
    cuts = [-np.inf, *sorted({0, z, z - 1, 1}), np.inf]
    return sum(integrate.quad(lambda v: f(v) * g(z - v), *ends, epsabs=1e-12)[0] for ends in pairwise(cuts))


def mirrored(law):
    return lambda v: law.pdf(-v)


def normal_product(v):
    return special.k0(abs(v)) / math.pi


SUMS = {
    "t1 + t1": (A.TRV(1) + (2 * A.TRV(1) + 1), stats.t(1).pdf, stats.t(1, 1, 2).pdf),
    "t3 - t5": (A.TRV(3) - 2 * A.TRV(5), stats.t(3).pdf, stats.t(5, 0, 2).pdf),
    "t3 + Cauchy": (A.TRV(3) + A.CauchyRV(1, 2), stats.t(3).pdf, stats.cauchy(1, 2).pdf),
    "ZZ + ZZ": (Z * Z - Z * Z, normal_product, normal_product),
    "ZZ + Laplace": (Z * Z + A.LaPlaceRV(1, 1), normal_product, stats.laplace(1).pdf),
    "gamma - gamma": (
        A.GammaRV(1, 1.25) - A.GammaRV(2, 1.25),
        stats.gamma(1.25).pdf,
        mirrored(stats.gamma(1.25, scale=0.5)),
    ),
    "two squares": (Z**2 + 4 * Z**2, stats.chi2(1).pdf, stats.chi2(1, scale=4).pdf),
    "shifted gammas": (
        (A.GammaRV(1, 1.25) + 1) + A.GammaRV(1, 2.5),
        stats.gamma(1.25, 1).pdf,
        stats.gamma(2.5).pdf,
    ),
    "Gumbels": (A.GEVRV(1, 2, 0) - A.GEVRV(3, 2, 0), stats.gumbel_r(1, 2).pdf, stats.gumbel_l(-3, 2).pdf),
    "minus logarithms": (
        A.Transform(A.ExponentialRV(1), 1 - sp.log(A.x)) - A.Transform(A.ExponentialRV(1), -sp.log(A.x)),
        stats.gumbel_r(1).pdf,
        stats.gumbel_l().pdf,
    ),
    "least Gumbels": (
        A.ExtremeValueRV(1, 2) - A.ExtremeValueRV(3, 2),
        stats.gumbel_l(0, 0.5).pdf,
        stats.gumbel_r(-math.log(3) / 2, 0.5).pdf,
    ),
    "log-gammas": (
        A.LogGammaRV(1, 2) - A.LogGammaRV(3, 2.5),
        stats.loggamma(2).pdf,
        mirrored(stats.loggamma(2.5, math.log(3))),
    ),
    "Levy": (1 / Z**2 + 3 / Z**2, stats.levy().pdf, stats.levy(0, 3).pdf),
}


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("name", SUMS)
def test_the_density_is_the_convolution(name):
    X, f, g = SUMS[name]
    for point in (-1.5, 2.5):
        height = PDF(X, point)
        assert not height.has(sp.Float, sp.Integral)
        assert float(height) == pytest.approx(convolution(f, g, point), rel=1e-7)


def test_the_cdf_of_a_sum_of_students_laws():
    got = CDF(A.TRV(3) + A.TRV(5) + 1, 2.5)
    assert not got.has(sp.Float)
    assert float(got) == pytest.approx(convolution(stats.t(3).pdf, stats.t(5).cdf, 1.5), rel=1e-8)


@pytest.mark.parametrize("point", [-2, 1.5])
def test_the_variance_gamma_law_with_symbols(point):
    def reference(a, b, k):
        first, second = (stats.gamma(float(k), scale=1 / float(rate)) for rate in (a, b))
        return convolution(first.pdf, mirrored(second), point)

    def question(a, b, k):
        return PDF(A.GammaRV(a, k) - A.GammaRV(b, k), point)

    holds(question, [a, b, k], (1, 2, 1.25), (2, 2, 2), reference=reference, rel=1e-7)


def test_a_difference_of_fair_binomials():
    holds(
        lambda k: A.SF(A.BinomialRV(k, 0.25) - A.BinomialRV(3, 0.75), 0),
        sp.Symbol("k", integer=True, positive=True),
        *(1, 6),
        reference=lambda k: sum(
            stats.binom.pmf(j, 3, 0.75) * stats.binom.sf(j, int(k), 0.25) for j in range(4)
        ),
    )

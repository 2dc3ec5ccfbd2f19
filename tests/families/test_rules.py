"""Each family rule, against the same composition with the rules switched off."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import appl
from appl import CDF, IDF, ConvolutionIID, Mean, MinimumIID, Transform, Variance, x
from appl._families import family
from appl._graph.ops.extremes import Largest, Smallest
from appl._graph.ops.product import ProductNode
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Affine, Image

A = appl
COMPOSITIONS = {
    "normal sum": lambda: A.NormalRV(1, 3) - 2 * A.NormalRV(1, 1),
    "cauchy sum": lambda: A.CauchyRV(1, 2) - A.CauchyRV(0, 1),
    "gamma sum": lambda: A.GammaRV(0.5, 1.5) + A.ChiSquareRV(4) + A.ErlangRV(0.5, 2) + A.ExponentialRV(0.5),
    "inverse Gaussian sum": lambda: A.InverseGaussianRV(2, 1) + A.InverseGaussianRV(8, 2),
    "poisson sum": lambda: A.PoissonRV(1) + A.PoissonRV(2.5),
    "binomial sum": lambda: A.BinomialRV(3, 0.4) + ConvolutionIID(A.BernoulliRV(0.4), 2),
    "negative binomial sum": lambda: A.GeometricRV(0.4) + A.NegativeBinomialRV(2, 0.4),
    "lognormal product": lambda: A.LogNormalRV(1, 0.5) * A.LogNormalRV(2, 1),
    "weibull minimum": lambda: A.Minimum(A.WeibullRV(3, 2), MinimumIID(A.RayleighRV(1), 3)),
    "exponential minimum": lambda: A.Minimum(A.ExponentialRV(3), A.WeibullRV(2, 1)),
    "pareto minimum": lambda: A.Minimum(A.ParetoRV(2, 1), A.ParetoRV(2, 3)),
    "lomax minimum": lambda: A.Minimum(A.LomaxRV(1, 2), A.LomaxRV(3, 2)),
    "extreme value minimum": lambda: A.Minimum(A.ExtremeValueRV(1, 2), A.ExtremeValueRV(3, 2)),
    "gompertz minimum": lambda: MinimumIID(A.GompertzRV(1, 2), 3),
    "makeham minimum": lambda: MinimumIID(A.MakehamRV(1, 2, 3), 2),
    "ratio of normals": lambda: A.NormalRV(0, 3) / A.NormalRV(0, 2),
    "student": lambda: A.NormalRV(0, 3) / (A.ChiSquareRV(5) / 2) ** 0.5,
    "fisher": lambda: A.GammaRV(2, 3) / A.GammaRV(5, 1.5),
    "affine laplace": lambda: 1 - 2 * A.LaPlaceRV(3, 1),
    "affine error": lambda: 1 - 2 * A.ErrorRV(3, 4, 1),
    "affine uniform": lambda: 1 - 2 * A.UniformRV(1, 3),
    "affine triangular": lambda: 1 - 2 * A.TriangularRV(1, 2, 5),
    "reflected beta": lambda: 1 - A.BetaRV(2, 3.5),
    "lognormal power": lambda: Transform(A.LogNormalRV(1, 0.5), 3 / x**2),
    "log-logistic power": lambda: Transform(A.LogLogisticRV(2, 5), 3 / x**2),
    "pareto power": lambda: 3 * A.ParetoRV(2, 5) ** 2,
    "scaled lomax": lambda: 3 * A.LomaxRV(2, 5),
    "scaled inverse Gaussian": lambda: 3 * A.InverseGaussianRV(2, 5),
    "reciprocal cauchy": lambda: Transform(A.CauchyRV(1, 2), 3 / x),
    "reciprocal fisher": lambda: Transform(A.FRV(4, 6), 3 / x),
    "squared student": lambda: A.TRV(4) ** 2,
    "squared normal": lambda: A.NormalRV(0, 3) ** 2,
    "squared chi": lambda: A.ChiRV(3) ** 2,
    "root of chi-square": lambda: A.ChiSquareRV(3) ** 0.5,
    "reciprocal gamma": lambda: 2 / A.GammaRV(3, 4),
    "reciprocal inverted gamma": lambda: 2 / A.InvertedGammaRV(3, 4),
    "weibull power": lambda: 2 * A.WeibullRV(3, 4) ** 3,
    "exp of normal": lambda: 3 * 2 ** (1 - A.NormalRV(1, 2)),
    "exp of logistic": lambda: Transform(A.LogisticRV(2, 3), 2 * sp.exp(1 - 3 * x)),
    "exp of log-gamma": lambda: Transform(A.LogGammaRV(2, 3), sp.exp(1 - x)),
    "exp of extreme value": lambda: Transform(A.ExtremeValueRV(2, 3), sp.exp(2 * x + 1)),
    "log of lognormal": lambda: Transform(A.LogNormalRV(1, 2), 1 - sp.log(x, 10)),
    "log of log-logistic": lambda: Transform(A.LogLogisticRV(2, 3), sp.log),
    "log of pareto": lambda: Transform(A.ParetoRV(2, 3), sp.log),
    "log of weibull": lambda: Transform(A.WeibullRV(2, 3), sp.log),
    "log of rayleigh": lambda: Transform(A.RayleighRV(2), sp.log),
    "log of exponential": lambda: Transform(A.ExponentialRV(2), sp.log),
    "log of erlang": lambda: Transform(A.ErlangRV(2, 3), sp.log),
    "log of gamma": lambda: Transform(A.GammaRV(2, 1.5), sp.log),
    "noncentral sum": lambda: (
        A.NoncentralChiSquareRV(2, 3) + A.NoncentralChiSquareRV(4, 1) + A.ChiSquareRV(2)
    ),
    "squares of normals": lambda: 3 * A.NormalRV(1, 2) ** 2 + A.NormalRV(0, 1) ** 2 * 12,
    "rice": lambda: 3 * (4 * A.NoncentralChiSquareRV(2, 5)) ** 0.5,
    "squared rice": lambda: Transform(A.RiceRV(1, 2), 3 * x**2),
    "scaled rice": lambda: 3 * A.RiceRV(1, 2),
    "noncentral student": lambda: A.NormalRV(2, 3) / (A.ChiSquareRV(5) / 2) ** 0.5,
    "noncentral fisher": lambda: 2 * A.NoncentralChiSquareRV(4, 3) / A.GammaRV(5, 1.5),
    "squared noncentral student": lambda: A.NoncentralTRV(4, -1) ** 2,
    "reflected noncentral student": lambda: -A.NoncentralTRV(4, 1),
    "affine skew normal": lambda: 1 - 2 * A.SkewNormalRV(1, 3, 2),
    "squared skew normal": lambda: A.SkewNormalRV(0, 3, 2) ** 2,
    "skew normal and normal": lambda: A.SkewNormalRV(1, 3, 2) + A.NormalRV(1, 2),
    "affine pert": lambda: 1 - 2 * A.PERTRV(1, 2, 4),
    "affine gev": lambda: 1 + 2 * A.GEVRV(1, 3, 0.25),
    "reflected gumbel": lambda: 1 - 2 * A.GEVRV(1, 3, 0),
    "reciprocal frechet": lambda: 1 / A.GEVRV(4, 2, 0.5),
    "gev maximum": lambda: A.Maximum(A.GEVRV(1, 1, -0.5), A.MaximumIID(A.GEVRV(-1, 2, -0.5), 2)),
    "gumbel maximum": lambda: A.Maximum(A.GEVRV(1, 2, 0), A.GEVRV(3, 2, 0)),
    "burr power": lambda: 3 * A.BurrRV(2, 3, 4) ** 2,
    "burr minimum": lambda: A.Minimum(A.BurrRV(2, 3, 4), A.BurrRV(2, 3, 0.5)),
    "log of chi-square": lambda: Transform(A.ChiSquareRV(4), sp.log),
}


@pytest.mark.parametrize("name", COMPOSITIONS)
def test_a_rule_keeps_the_law(name, monkeypatch):
    ruled = COMPOSITIONS[name]()
    node = ruled._node.reduced()
    node = node.reduced()
    assert isinstance(node.operand if isinstance(node, Affine) else node, family.Member)
    assert node.reduced() is node
    points = ruled.ppf([0.1, 0.8])
    wanted = ruled.cdf(points)

    for operation in (Sum, ProductNode, Smallest, Largest, Image):
        monkeypatch.setattr(operation, "rules", [])
    plain = COMPOSITIONS[name]()._node
    assert not isinstance(plain.reduced(), family.Member)
    law = plain._numeric()
    assert [float(law.cdf(sp.Rational(f"{v:.12g}"), 7)) for v in points] == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize(
    "build",
    [
        lambda: A.GammaRV(1, 1.5) + A.GammaRV(2, 1.5),
        lambda: A.Minimum(A.WeibullRV(1, 2), A.WeibullRV(1, 3)),
        lambda: A.MaximumIID(A.WeibullRV(1, 2), 2),
        lambda: A.NormalRV(1, 1) / A.NormalRV(0, 1),
        lambda: A.NormalRV(0, 1) / A.NormalRV(1, 1),
        lambda: A.NormalRV(1, 1) ** 2,
        lambda: A.NormalRV(0, 1) ** 3,
        lambda: A.NormalRV(1, 1) ** 2 + A.NormalRV(1, 2) ** 2,
        lambda: A.NoncentralChiSquareRV(2, 1) - A.ChiSquareRV(2),
        lambda: A.ConvolutionIID(A.SkewNormalRV(0, 1, 2), 2) + A.NormalRV(0, 1),
        lambda: A.Maximum(A.GEVRV(0, 1, 0.5), A.GEVRV(1, 1, 0.5)),
        lambda: -A.GEVRV(0, 1, 0.5),
        lambda: -A.GammaRV(1, 2),
        lambda: A.LogNormalRV(0, 1) + 1,
        lambda: sp.Symbol("c") * A.NormalRV(0, 1),
    ],
)
def test_near_misses_are_left_alone(build):
    assert not isinstance(build()._node.reduced(), family.Member)


def test_rules_work_in_symbols():
    a, b, k, n = sp.symbols("a b k n")
    assert CDF(A.NormalRV(a, b) - A.NormalRV(a, k), 0) == sp.S.Half
    assert Mean(MinimumIID(A.WeibullRV(a, k), 3)) == sp.gamma(1 + 1 / k) / (3 ** (1 / k) * a)
    assert Variance(A.ErlangRV(a, n) + A.ExponentialRV(a)) == (n + 1) / a**2


def test_a_rule_does_not_lend_its_facts_to_a_named_law():
    a = sp.Symbol("a")
    assert Mean(a * A.ExponentialRV(a)) == 1
    assert not A.ExponentialRV(1)._node.facts


def test_a_long_sum_costs_nothing():
    total = ConvolutionIID(A.NormalRV(0, 1) ** 2, 10**6)
    assert float(IDF(total, 0.5, digits=10)) == pytest.approx(10**6 - 2 / 3, abs=1e-3)  # Wilson and Hilferty


@given(
    st.lists(st.tuples(st.integers(-5, 5).filter(bool), st.integers(-9, 9), st.integers(1, 9)), min_size=1)
)
def test_linear_combinations_of_normals(terms):
    total = sum(c * A.NormalRV(mu, sigma) for c, mu, sigma in terms)
    mean, variance = sum(c * mu for c, mu, _ in terms), sum((c * s) ** 2 for c, _, s in terms)
    assert total.cdf(mean + np.sqrt(variance)) == pytest.approx(0.8413447460685429)

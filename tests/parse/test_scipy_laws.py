"""Laws of scipy.stats as random variables."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sympy import Rational as R

import appl
import appl as A
from appl._graph.node import in_order
from appl._parse.scipy_laws import ScipyLeaf
from appl._parse.scipy_table import DISCRETE, EXACT

#: Shapes for the rows that do not take 2.5, 1.5, 0.75 in that order, or that go by cases.
SHAPES = {
    "bernoulli": [(0.3,)],
    "betabinom": [(6, 1.5, 2.5)],
    "betanbinom": [(3, 7, 2)],
    "binom": [(7, 0.3)],
    "boltzmann": [(0.5, 6)],
    "erlang": [(3,)],
    "genextreme": [(0.25,), (0,), (-0.25,)],
    "genhalflogistic": [(0.5,)],
    "gennorm": [(2.5,), (0.5,)],
    "genpareto": [(0.25,), (0,), (-0.25,)],
    "gengamma": [(2.5, 1.5), (2.5, -1.5)],
    "geom": [(0.3,)],
    "hypergeom": [(20, 7, 12)],
    "irwinhall": [(3,)],
    "kappa4": [(0.5, 0.25), (0, 0)],
    "kstwo": [(5,)],
    "levy_stable": [(2, 0.5), (1, 0), (0.5, -1)],
    "logser": [(0.6,)],
    "loguniform": [(0.5, 4)],
    "nbinom": [(2.5, 0.4)],
    "nchypergeom_fisher": [(20, 7, 12, 2.5)],
    "nhypergeom": [(20, 7, 3), (20, 7, 13)],
    "pearson3": [(0.5,), (0,), (-0.5,)],
    "poisson_binom": [([0.1, 0.5, 0.75],)],
    "randint": [(-2, 7)],
    "reciprocal": [(0.5, 4)],
    "skewcauchy": [(0.25,)],
    "t": [(2.5,), (np.inf,)],
    "trapezoid": [(0.25, 0.5), (0, 1)],
    "triang": [(0.25,), (1,)],
    "truncnorm": [(-1, 2), (1, np.inf)],
    "truncweibull_min": [(2.5, 0.25, 1.5)],
    "tukeylambda": [(0.5,), (0,)],
    "wrapcauchy": [(0.25,)],
    "zipfian": [(2, 9), (1.2, 1000)],
}
newer = pytest.mark.skipif(not hasattr(stats, "Logistic"), reason="this SciPy lacks the newer objects")


def is_exact(X):
    return not any(isinstance(node, ScipyLeaf) for node in in_order(X._node))


def own_law(pdf, low=None, high=None):
    """A user's own subclass, under the name of a family that it is not."""
    return type("Own", (stats.rv_continuous,), {"_pdf": lambda _, v: pdf(v)})(a=low, b=high, name="norm")()


def assert_earned(value, wanted, least=8):
    """A Float has so many digits or more, and all of them are right."""
    digits = len(str(value).split("e")[0].replace(".", "").lstrip("-0"))
    assert value.is_Float and digits >= least
    assert abs(value - wanted) <= abs(wanted) * 10.0 ** (1 - digits)


@pytest.mark.parametrize("name", [name for name in EXACT if hasattr(stats, name)])
def test_each_row_has_scipys_values(name):
    family, discrete = getattr(stats, name), name in DISCRETE
    for shapes in SHAPES.get(name, [(2.5, 1.5, 0.75)[: family.numargs]]):
        law = family(*shapes, loc=-2) if discrete else family(*shapes, -2, scale=1.5)
        X, points = A.RV(law), law.ppf([0.15, 0.6, 0.95])
        assert is_exact(X)
        if discrete:
            assert_allclose([float(A.PDF(X, k)) for k in points], law.pmf(points), rtol=1e-10)
        else:
            assert_allclose(X.pdf(points), law.pdf(points), rtol=1e-6 if name == "kstwo" else 1e-9)


def test_the_manual_lists_every_row():
    page = (Path(__file__).parents[2] / "docs" / "scipy.md").read_text(encoding="utf-8")
    assert set(EXACT) <= set(re.findall(r"`(\w+)", page))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 9), st.integers(-50, 50), st.integers(1, 50))
def test_moments_are_exact_at_any_loc_and_scale(shape, loc, scale):
    law = stats.gamma(scale=scale / 10, loc=loc / 10, a=shape)
    assert (A.Mean(law), A.Variance(law)) == (R(loc + shape * scale, 10), R(shape * scale**2, 100))


def test_a_law_stands_wherever_an_rv_does():
    unit, X = stats.expon(), A.ExponentialRV(1)
    assert A.CDF(unit + X, 1) == A.CDF(X + unit, 1) == 1 - 2 * sp.exp(-1)
    assert A.Probability(unit < X) == A.Probability(A.BernoulliRV(1) == stats.geom(0.5)) == R(1, 2)
    assert A.Mean(A.Mixture([0.5, 0.5], [unit, stats.norm(3)])) == 2
    assert A.Mean(A.Queue(unit, unit, 2)) == R(3, 2)
    assert A.spc.d2(2, stats.norm(5, 2)) == 2 / sp.sqrt(sp.pi)
    data = [0.2, 0.5, 1.7]
    assert float(A.KSTest(unit, data).pvalue) == pytest.approx(stats.kstest(data, unit.cdf).pvalue)


def test_histograms_and_listed_values():
    for density, mean in ((False, R(13, 8)), (True, R(19, 10))):
        law = stats.rv_histogram(([1, 2, 1], [0, 1, 2, 4]), density=density)
        assert (A.Mean(law), A.Mean(law(loc=1, scale=2))) == (mean, 1 + 2 * mean)
    assert A.Mean(stats.rv_discrete(values=([1, 2.5, 4], [0.2, 0.3, 0.5]))) == R(59, 20)


@newer
def test_the_newer_objects_are_exact():
    Z, U = stats.Normal(), stats.Uniform(a=1, b=3)
    laws = [Z, stats.Normal(mu=1, sigma=2), U, stats.Logistic(), stats.Binomial(n=9, p=0.3), 1 - 2 * U]
    laws += [stats.exp(Z), stats.log(U), stats.abs(Z + 1), Z**2, Z**3, 0.5**Z, 3 / U]
    laws += [stats.truncate(Z, lb=1), stats.order_statistic(U, r=2, n=5)]
    laws += [stats.Mixture([Z, U], weights=[0.3, 0.7]), 2 * stats.make_distribution(stats.gamma)(a=3)]
    for law in laws:
        X, points = A.RV(law), law.icdf(np.array([0.2, 0.9]))
        assert is_exact(X)
        assert_allclose(X.cdf(points), law.cdf(points), rtol=1e-9, err_msg=str(law))


@newer
def test_a_newer_subclass_is_taken_by_its_floats():
    class Normal(stats.Logistic):
        pass

    assert_earned(A.Variance(Normal()), np.pi**2 / 3)


def test_an_own_subclass_is_numeric_whatever_its_name():
    X = A.RV(own_law(lambda v: np.exp(-v), 0))
    assert_earned(A.Mean(X), 1)
    assert_earned(A.CDF(X + X, 1), 1 - 2 / np.e)
    assert_earned(A.Mean(A.MaximumIID(X, 3)), 11 / 6)
    assert_earned(A.Mean(A.Queue(stats.expon(), X, 2)), 1.5)
    assert_allclose(X.logsf([1, 30, 300]), [-1, -30, -300], rtol=1e-9)
    with pytest.raises(A.PrecisionError, match="SciPy's floats"):
        A.Mean(X, digits=20)
    for store in (A.RV.to_json, pickle.dumps):
        with pytest.raises(A.ApplError, match="cannot be stored"):
            store(X + 1)


@pytest.mark.parametrize(
    ("law", "mean", "variance"),
    [
        (own_law(lambda v: 1 / np.pi / np.sqrt(1 - v * v), -1, 1), 0, 0.5),
        (own_law(lambda v: 1 - abs(v), -1, 1), 0, 1 / 6),
        (own_law(lambda v: np.where(abs(v - 2) > 1, 0.5, 0), 0, 4), 2, 7 / 3),
        (own_law(lambda v: 2.5 * v**-3.5, 1), 5 / 3, 20 / 9),
        (stats.norminvgauss(5, 3, loc=1e9, scale=0.02), 1e9 + 0.015, 25 / 160_000),
        (stats.norminvgauss(5, 3, loc=1, scale=2), 2.5, 25 / 16),
    ],
)
def test_only_earned_digits_are_shown(law, mean, variance):
    X = A.RV(law)
    assert X.mean() == pytest.approx(mean, rel=1e-9)
    assert_earned(A.Variance(X), variance)


def test_far_tails_of_a_sum_have_an_absolute_error_and_no_false_logarithm():
    X = A.RV(stats.argus(1)) + stats.argus(1)
    assert_allclose(X.cdf([1e-9, 2 - 1e-9]), [0, 1], atol=1e-11)
    with pytest.raises(A.PrecisionError):
        X.logcdf(1e-9)


def test_heavy_tails():
    assert A.Mean(own_law(lambda v: 1 / np.pi / (1 + v * v))) is sp.nan
    law = stats.levy_stable(1.5, 0.5, loc=2)
    assert (A.Mean(law), A.Variance(law)) == (2, sp.oo)


def test_own_masses():
    law = type("Own", (stats.rv_discrete,), {"_pmf": lambda _, k: 0.5 ** (k + 1)})(name="geom")(loc=1)
    X = A.RV(law)
    assert_earned(A.Variance(X), 2)
    assert_earned(A.PDF(X + X, 4), 3 / 16)
    assert (X.support(), X.pmf(2), X.ppf(0)) == ((1, np.inf), pytest.approx(0.25), 1)


def test_storage_holds_the_name_and_looks_up_only_distributions():
    law = stats.argus(1, scale=4)
    text = A.RV(law).to_json()
    assert json.loads(text)["nodes"][0] == {"tag": "scipy", "args": ["argus", [1, 0, 1]]}
    for twin in (A.RV.from_json(text), pickle.loads(pickle.dumps(A.RV(law)))):
        assert twin.cdf(2) == pytest.approx(law.cdf(2), rel=1e-11)
        assert stats.kstest(twin.rvs(200, 1), law.cdf).pvalue > 0.01
    with pytest.raises(A.ApplError, match="no distribution called"):
        A.RV.from_json(text.replace("argus", "describe"))


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (stats.gamma, r"not frozen.*gamma\(a\)"),
        (stats.norm([0, 1]), "several laws"),
        (stats.norm(0, -1), "does not allow"),
        (stats.binom(2.5, 0.5), "does not allow"),
        (stats.vonmises(1), "circle"),
        (stats.multivariate_normal([0, 0]), "one real variable"),
        (own_law(lambda v: 2 * np.exp(-v), 0), "total mass"),
    ],
)
def test_refusals(law, words):
    with pytest.raises(A.ApplError, match=words):
        A.Mean(law)


def test_a_numeric_law_keeps_its_own_log_tail():
    assert appl.RV(stats.powernorm(3)).logsf(50) == pytest.approx(3 * stats.norm.logsf(50), rel=1e-13)


def test_a_scipy_law_as_a_parameter_a_count_and_beside_a_symbol():
    a = sp.Symbol("a")
    assert appl.Variance(appl.PoissonRV(stats.gamma(2))) == 4  # E λ + Var λ
    assert appl.Mean(appl.ConvolutionIID(appl.UniformRV(0, 1), stats.poisson(3))) == sp.Rational(3, 2)
    assert float(appl.Mean(a * appl.RV(stats.argus(1))) / a) == pytest.approx(
        stats.argus(1).mean(), rel=1e-11
    )

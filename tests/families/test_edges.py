"""Parameters at the edge of their domain, and a negative binomial law of any positive r."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import appl as A
from appl import CDF, IDF, MGF, PDF, SF, ApplError, Mean, Variance, x
from appl._families.family import FAMILIES

#: Arguments as a function of the distance e from an edge, and the limit as e falls to 0.
LIMITS = [
    ("BernoulliRV", lambda e: [e], 0),
    ("BernoulliRV", lambda e: [1 - e], 1),
    ("BinomialRV", lambda e: [5, e], 0),
    ("BinomialRV", lambda e: [5, 1 - e], 5),
    ("BinomialRV", lambda e: [0, 1 - e], 0),
    ("BetaBinomialRV", lambda e: [0, 2, 3], 0),
    ("BetaBinomialRV", lambda e: [5, e, 3], 0),
    ("BetaBinomialRV", lambda e: [5, 2, e], 5),
    ("PoissonRV", lambda e: [e], 0),
    ("GeometricRV", lambda e: [1 - e], 1),
    ("NegativeBinomialRV", lambda e: [2.5, 1 - e], 2.5),
    ("NegativeBinomialRV", lambda e: [e, 0.5], 0),
    ("HypergeometricRV", lambda e: [9, 4, 0], 0),
    ("HypergeometricRV", lambda e: [0, 0, 0], 0),
    ("HypergeometricRV", lambda e: [9, 0, 4], 0),
    ("HypergeometricRV", lambda e: [9, 9, 4], 4),
    ("HypergeometricRV", lambda e: [9, 3, 9], 3),
    ("BingoCoverRV", lambda e: [1, 75], 0),
    ("UniformDiscreteRV", lambda e: [3, 3], 3),
    ("UniformRV", lambda e: [2, 2 + e], 2),
    ("TriangularRV", lambda e: [2 - e, 2, 2 + e], 2),
    ("TriangularRV", lambda e: [2, 2 + e, 4], 2 + 2 * A.BetaRV(1, 2)),
    ("StandardTriangularRV", lambda e: [1 - e], A.BetaRV(2, 1)),
    ("NormalRV", lambda e: [-3, e], -3),
    ("LogNormalRV", lambda e: [1, e], sp.E),
    ("CauchyRV", lambda e: [2, e], 2),
    ("LaPlaceRV", lambda e: [e, 2], 2),
    ("InverseGaussianRV", lambda e: [e**2, 2], 0),
    ("InverseGaussianRV", lambda e: [2, e], 0),
    ("BetaRV", lambda e: [e, 2], 0),
    ("BetaRV", lambda e: [2, e], 1),
    ("FRV", lambda e: [e, 5], 0),
    ("GammaRV", lambda e: [2, e], 0),
    ("ErlangRV", lambda e: [2, 0], 0),
    ("ChiSquareRV", lambda e: [e], 0),
    ("ChiRV", lambda e: [e], 0),
    ("ErrorIIRV", lambda e: [2, e, 1], 2),
    ("ErrorIIRV", lambda e: [2, 3, e], A.UniformRV(1, 3)),
    ("ParetoRV", lambda e: [e, 2], 0),
    ("GeneralizedParetoRV", lambda e: [1, e, 2], 0),
    ("GeneralizedParetoRV", lambda e: [3, e, 0], A.ExponentialRV(3)),
    ("GompertzRV", lambda e: [2, 1 + e], A.ExponentialRV(2)),
    ("MakehamRV", lambda e: [e, 2, 3], A.GompertzRV(2, 3)),
    ("MakehamRV", lambda e: [2, e, 3], A.ExponentialRV(2)),
    ("MakehamRV", lambda e: [2, 3, 1 + e], A.ExponentialRV(5)),
    ("MakehamRV", lambda e: [e, 3, 1 + e], A.ExponentialRV(3)),
    ("MuthRV", lambda e: [e], A.ExponentialRV(1)),
    ("NoncentralChiSquareRV", lambda e: [4, e], A.ChiSquareRV(4)),
    ("RiceRV", lambda e: [e, 1 / sp.sqrt(2)], A.RayleighRV(1)),
    ("RiceRV", lambda e: [2, e], 2),
    ("GEVRV", lambda e: [2, e, -0.5], 2),
    ("SkewNormalRV", lambda e: [2, e, 3], 2),
    ("SkewNormalRV", lambda e: [2, 1, e], A.NormalRV(2, 1)),
    ("NoncentralTRV", lambda e: [6, e], A.TRV(6)),
    ("PERTRV", lambda e: [2 - e, 2, 2 + e], 2),
    ("PERTRV", lambda e: [0, e, 1], A.BetaRV(1, 5)),
    ("NoncentralFRV", lambda e: [2, 8, e], A.FRV(2, 8)),
    ("HyperExponentialRV", lambda e: [[e, 1 - e], [2, 3]], A.ExponentialRV(3)),
]
QUESTIONS = [
    lambda X: [Mean(X), Variance(X), MGF(X, 0.5), A.ExpectedValue(X, x**3), IDF(X, 0.3)],
    lambda X: [form(X, v) for form in (PDF, CDF, SF) for v in (0, 1, 2.5)],
    lambda X: [A.Entropy(X), Mean(A.Transform(X, 2 * x + 1)), Mean(A.Truncate(X, -5, 6))],
    lambda X: [CDF(X + A.BernoulliRV(0.5), 2.5), Mean(A.MaximumIID(X, 2)), Variance(A.ConvolutionIID(X, 3))],
    lambda X: [CDF(A.RV(X.to_list()), 2.5), Mean(pickle.loads(pickle.dumps(X)))],
]
POINTS = np.arange(-4, 6) + 0.2


@pytest.mark.parametrize(("name", "arguments", "limit"), LIMITS, ids=[f"{n}{a(0)}" for n, a, _ in LIMITS])
def test_an_edge_gives_the_limit(name, arguments, limit):
    X, near = (getattr(A, name)(*arguments(e)) for e in (0, sp.Rational(1, 10**7)))
    wanted = limit if isinstance(limit, A.RV) else A.RV([1], [limit], ["Discrete", "PDF"])
    assert near.cdf(POINTS) == pytest.approx(X.cdf(POINTS), abs=1e-4)
    for question in QUESTIONS:
        assert np.array(question(X), float) == pytest.approx(np.array(question(wanted), float))
    for method in ("pdf", "logpdf", "cdf", "sf", "ppf", "isf"):
        points = [0.2, 0.7] if method in ("ppf", "isf") else POINTS
        assert getattr(X, method)(points) == pytest.approx(getattr(wanted, method)(points))
    assert X.rvs(2000, 1).mean() == pytest.approx(float(Mean(wanted)), abs=0.1)


def test_every_family_with_a_limit_is_tested():
    assert {name for name, family in FAMILIES.items() if family.limits} <= {case[0] for case in LIMITS}


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: A.GeometricRV(0), "no limit"),
        (lambda: A.NegativeBinomialRV(0, 0), "no limit"),
        (lambda: A.ExponentialRV(0), "lam must be positive.*no limit"),
        (lambda: A.GammaRV(0, 0), "no limit"),
        (lambda: A.WeibullRV(1, 0), "no limit"),
        (lambda: A.BetaRV(0, 0), "must not both be 0"),
        (lambda: A.ErrorIIRV(1, 0, 0), "must not both be 0"),
        (lambda: A.MakehamRV(0, 0, 2), "MakehamRV.*must not both be 0"),
        (lambda: A.BinomialRV(0, 2), "p must be between 0 and 1, or exactly 0 or 1"),
        (lambda: A.TriangularRV(1, 2, 1), "m must be at most b"),
        (lambda: A.HypergeometricRV(0, 1, 0), "r must be at most M"),
    ],
)
def test_an_edge_without_a_limit_is_refused(build, words):
    with pytest.raises(ApplError, match=words):
        build()


def test_edges_with_symbols():
    a, b = sp.symbols("a b")
    assert [Mean(A.NormalRV(a, 0)), Mean(A.BinomialRV(a, 1)), Mean(A.UniformRV(a, a))] == [a, a, a]
    assert sp.expand(Mean(A.TriangularRV(a, a, b))) == 2 * a / 3 + b / 3
    assert repr(A.PoissonRV(0)).startswith("PoissonRV(0)")


@pytest.mark.parametrize("r", [0.01, 0.5, 2.3456789, 250.5])
def test_negative_binomial_of_any_r(r):
    X, peer = A.NegativeBinomialRV(r, 0.3), stats.nbinom(r, 0.3)
    k = int(peer.ppf(0.995)) + 1
    got = [PDF(X - r, k), CDF(X - r, k), SF(X - r, k + 0.5), IDF(X, 0.9) - r, Mean(X) - r, Variance(X)]
    wanted = [peer.pmf(k), peer.cdf(k), peer.sf(k), peer.ppf(0.9), peer.mean(), peer.var()]
    assert np.array(got, float) == pytest.approx(wanted, rel=1e-11)
    assert (X.pdf(X.rvs(200, 1)) > 0).all()


def test_a_symbolic_r_need_not_be_whole():
    r, half = sp.Symbol("r"), sp.S.Half
    X = A.NegativeBinomialRV(r, half)
    assert [PDF(X, v).subs(r, half) for v in (r + 1, 3 * half, 1)] == [sp.sqrt(2) / 8, sp.sqrt(2) / 8, 0]

"""`RV` reads what `to_list` writes, and laws whose total is 1 through identities of gamma functions."""

import pytest
import sympy as sp
from scipy import stats

from appl import (
    CDF,
    CHF,
    HF,
    IDF,
    PDF,
    RV,
    SF,
    BernoulliRV,
    BinomialRV,
    ExponentialRV,
    GeometricRV,
    HypergeometricRV,
    MaximumIID,
    Mean,
    Minimum,
    Mixture,
    NegativeBinomialRV,
    ParetoRV,
    PoissonRV,
    RangeStat,
    TriangularRV,
    UniformDiscreteRV,
    UniformRV,
    Variance,
    WeibullRV,
    ZipfRV,
    oo,
    x,
)

p, a, b, n = sp.symbols("p a b n")
NUMBERS = {p: sp.Rational(1, 4), a: 3, b: sp.Rational(5, 2), n: 7}
FORMS = [PDF, CDF, SF, HF, CHF, IDF]

#: A law, a point, and the mass there at NUMBERS.
DISCRETE = [
    (BinomialRV(4, p), 2, stats.binom.pmf(2, 4, 0.25)),
    (BinomialRV(n, p), 2, stats.binom.pmf(2, 7, 0.25)),
    (BinomialRV(10**6, 0.3), 300_000, stats.binom.pmf(300_000, 10**6, 0.3)),
    (2 * BinomialRV(4, p) - 20, -16, stats.binom.pmf(2, 4, 0.25)),
    (NegativeBinomialRV(3, 0.25), 5, stats.nbinom.pmf(2, 3, 0.25)),
    (PoissonRV(a), 2, stats.poisson.pmf(2, 3)),
    (3 - 2 * PoissonRV(2), -1, stats.poisson.pmf(2, 2)),
    (Mixture([0.3, 0.7], [0, PoissonRV(2)]), 1, 0.7 * stats.poisson.pmf(1, 2)),
    (PoissonRV(2) + BernoulliRV(0.5), 2, stats.poisson.pmf([1, 2], 2).mean()),
    (MaximumIID(UniformDiscreteRV(1, 10**6), 2), 2, 3e-12),
    (ZipfRV(1.5), 3, stats.zipf.pmf(3, 2.5)),
    (UniformDiscreteRV(1, n), 2, 1 / 7),
    (UniformDiscreteRV(-(10**6), -10, 5), -15, 1 / 199_999),
    (GeometricRV(0.5) - GeometricRV(0.5), 2, stats.dlaplace.pmf(2, float(sp.log(2)))),
    (MaximumIID(GeometricRV(0.5), 3), 2, 0.75**3 - 0.5**3),
    (GeometricRV(p) + BernoulliRV(0.5), 2, (0.25 + 0.25 * 0.75) / 2),
    (HypergeometricRV(20, 7, 5), 2, stats.hypergeom.pmf(2, 20, 7, 5)),
]


def lists_of(X):
    """Each form with its list. Only the IDF may have none."""
    for form in FORMS:
        try:
            written = form(X).to_list()
        except ValueError:
            assert form is IDF
            continue
        yield form, written


@pytest.mark.parametrize(("X", "point", "mass"), DISCRETE)
def test_a_discrete_law_is_read_back(X, point, mass):
    for form, written in lists_of(X):
        assert float(PDF(RV(written), point).subs(NUMBERS)) == pytest.approx(mass, rel=1e-9, abs=0), form


def typed(f, *support, form="PDF"):
    return RV([[f], list(support), ["Discrete", form]])


@pytest.mark.parametrize(
    ("f", "last", "law"),
    [
        (sp.binomial(4, x) * sp.beta(x + a, 4 - x + b) / sp.beta(a, b), 4, stats.betabinom(4, 3, 2.5)),
        (sp.binomial(n, x) * sp.beta(x + a, n - x + b) / sp.beta(a, b), n, stats.betabinom(7, 3, 2.5)),
        (sp.binomial(3, x) * sp.rf(a, x) * sp.rf(b, 3 - x) / sp.rf(a + b, 3), 3, stats.betabinom(3, 3, 2.5)),
        (sp.binomial(a, x) * sp.binomial(n, 2 - x) / sp.binomial(a + n, 2), 2, stats.hypergeom(10, 3, 2)),
        (sp.rf(b, x) / sp.factorial(x) * p**b * (1 - p) ** x, oo, stats.nbinom(2.5, 0.25)),
        (a * sp.beta(x + 1, a + 1), oo, stats.yulesimon(3, loc=-1)),
    ],
)
@pytest.mark.filterwarnings("ignore:divide by zero")
def test_moments_through_gamma_identities(f, last, law):
    X = typed(f, 0, last)
    for ours, theirs in ((Mean(X), law.mean()), (Variance(X), law.var())):
        assert not ours.has(sp.Sum, sp.Float, sp.gamma, sp.beta)
        assert float(ours.subs(NUMBERS)) == pytest.approx(theirs, rel=1e-12)


def test_a_power_tail_has_infinite_moments():
    assert Variance(typed(2 * sp.beta(x, 3), 1, oo)) == oo


@pytest.mark.parametrize(
    ("f", "last", "form"),
    [
        (sp.binomial(2, x) * sp.beta(x + a, 3 - x + b) / sp.beta(a, b), 2, "PDF"),
        (3 * sp.binomial(5000, x) / 2**5000, 5000, "PDF"),
        (sp.lowergamma(x + 1, 2) / sp.factorial(x) + sp.Rational(1, 10), oo, "SF"),
        (1 / (x + 2) ** 2, oo, "HF"),
    ],
)
def test_a_wrong_total_is_still_refused(f, last, form):
    with pytest.raises(ValueError, match="must sum to 1"):
        typed(f, 0, last, form=form)


def test_three_ascending_numbers_are_three_points_first():
    assert Mean(typed(sp.Rational(1, 3), -4, 0, 2)) == sp.Rational(-2, 3)
    assert Mean(typed(sp.Rational(1, 4), -6, 0, 2)) == -3


def test_a_tail_with_a_symbolic_count():
    assert float(SF(BinomialRV(n, p), 1).subs(NUMBERS)) == pytest.approx(stats.binom.sf(1, 7, 0.25))
    assert float(CDF(NegativeBinomialRV(n, p), 9).subs(NUMBERS)) == pytest.approx(
        stats.nbinom.cdf(2, 7, 0.25)
    )


#: A continuous or mixed law, a point, and the CDF there at NUMBERS.
OTHERS = [
    (ExponentialRV(a), 1, stats.expon.cdf(3)),
    (WeibullRV(1, 2), 1, stats.weibull_min.cdf(1, 2)),
    (ParetoRV(1, 2), 3, stats.pareto.cdf(3, 2)),
    (TriangularRV(0, 1, 4), 2, stats.triang.cdf(2, 0.25, 0, 4)),
    (UniformRV(0, 1) + UniformRV(0, 2), 2, stats.trapezoid.cdf(2, 1 / 3, 2 / 3, 0, 3)),
    (RangeStat(UniformRV(0, 1), 3), 0.25, stats.beta.cdf(0.25, 2, 2)),
    (Mixture([0.5, 0.5], [UniformRV(0, 1), UniformRV(2, 3)]), 2.5, 0.75),
    (Minimum(ExponentialRV(1), 2), 1, stats.expon.cdf(1)),
    (Mixture([0.3, 0.7], [0, ExponentialRV(1)]), 1, 0.3 + 0.7 * stats.expon.cdf(1)),
    (Mixture([0.5, 0.5], [0.5, UniformRV(0, 1)]), 0.5, 0.75),
]


@pytest.mark.parametrize(("X", "point", "below"), OTHERS)
def test_a_law_with_a_density_is_read_back(X, point, below):
    for form, written in lists_of(X):
        assert float(CDF(RV(written), point).subs(NUMBERS)) == pytest.approx(below, rel=1e-9), form

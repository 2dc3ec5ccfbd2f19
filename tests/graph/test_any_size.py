"""A symbolic size and rank. The reference is the same question with whole numbers, which takes other code."""

import itertools
import math
import pickle

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats
from symbolic.net import holds

import appl
from appl import (
    CDF,
    CF,
    CHF,
    HF,
    IDF,
    MGF,
    PDF,
    PGF,
    RV,
    SF,
    BernoulliRV,
    BetaRV,
    BootstrapRV,
    CauchyRV,
    ChiSquareRV,
    ConvolutionIID,
    Draw,
    Entropy,
    ErlangRV,
    ExpectedValue,
    ExponentialRV,
    ExtremeValueRV,
    GeometricRV,
    Kurtosis,
    LogisticRV,
    LogLogisticRV,
    LogNormalRV,
    LomaxRV,
    Maximum,
    MaximumIID,
    Mean,
    MinimumIID,
    Mixture,
    NormalRV,
    OrderStat,
    ParetoRV,
    PoissonRV,
    ProductIID,
    RangeStat,
    Skewness,
    Transform,
    TriangularRV,
    Truncate,
    UniformDiscreteRV,
    UniformRV,
    Variance,
    WeibullRV,
    spc,
    x,
)

n, r, m, a, b, k, p, w = sp.symbols("n r m a b k p w")
R, oo = sp.Rational, sp.oo
U, DIE = UniformRV(0, 1), UniformDiscreteRV(1, 6)
RANKS = [(1, 1), (2, 1), (2, 2), (4, 2)]
MIXED = Mixture([R(1, 4), R(1, 4), R(1, 2)], [U, R(3, 2), UniformRV(2, 4)])


def agrees(question, *sizes):
    """`holds`, for an answer that has an Integral or a Sum in it."""
    formula = question(n)
    for size in sizes:
        assert float(formula.subs(n, size)) == pytest.approx(float(question(size)), rel=1e-10, abs=1e-14)
    return formula


def test_textbook_forms():
    E, H = ExponentialRV(a), sp.harmonic
    assert Mean(OrderStat(U, n, r)) == r / (n + 1)
    assert sp.cancel(Variance(OrderStat(U, 2 * m + 1, m + 1)) * (8 * m + 12)) == 1
    assert Mean(OrderStat(E, n, r)) == (H(n) - H(n - r)) / a
    assert Variance(RangeStat(E, n)) == H(n - 1, 2) / a**2
    assert Mean(MaximumIID(-ExtremeValueRV(1, 1), n)) == sp.log(n) + sp.EulerGamma
    assert Mean(MaximumIID(DIE, n)) == 6 - sum(R(j, 6) ** n for j in range(1, 6))
    assert Mean(OrderStat(NormalRV(a, b), 2 * m + 1, m + 1)) == a
    assert CDF(MaximumIID(U, n)).to_list() == [[x**n], [0, 1], ["Continuous", "CDF"]]
    assert HF(MinimumIID(WeibullRV(1, 2), n), 3) == 6 * n
    assert CDF(n * (1 - MaximumIID(U, n)), w).subs({n: 5, w: 2}) == 1 - R(3, 5) ** 5


@pytest.mark.parametrize(
    "X",
    [UniformRV(-1, 3), 1 - ExponentialRV(2), BetaRV(R(1, 2), 1), DIE],
    ids=lambda X: X._brief(),
)
def test_moments_of_any_rank(X):
    for question in (Mean, Variance):
        holds(lambda n, r, f=question: f(OrderStat(X, n, r)), [n, r], *RANKS)


def test_logistic_ranks_against_polygammas():
    X, psi = OrderStat(LogisticRV(1, 1), n, r), special.polygamma
    for i, j in RANKS:
        assert float(Mean(X).subs({n: i, r: j})) == pytest.approx(psi(0, j) - psi(0, i + 1 - j))
        assert float(Variance(X).subs({n: i, r: j})) == pytest.approx(psi(1, j) + psi(1, i + 1 - j))


def test_moments_diverge_by_cases():
    points = [(*rank, shape) for rank in RANKS[2:] for shape in (R(1, 2), 1)] + [(2, 1, 1), (2, 2, 3)]
    holds(lambda n, r, k: Mean(OrderStat(ParetoRV(2, k), n, r)), [n, r, k], *points)
    holds(lambda n, k: Variance(OrderStat(LomaxRV(k, 2), n, n - 1)), [n, k], (2, 1), (3, 2))
    holds(lambda n, k: Mean(OrderStat(ParetoRV(1, k), n, n - 1)), [n, k], (2, 1), (4, 1), (3, R(1, 2)))
    holds(lambda n, r: Mean(OrderStat(LogLogisticRV(2, 1), n, r)), [n, r], (2, 1), (2, 2))
    holds(lambda n: ExpectedValue(MaximumIID(U, n), 1 / x), n, 1, 2, 3)
    cauchy = Mean(OrderStat(CauchyRV(1, 2), n, r))
    assert [cauchy.subs({n: i, r: j}) for i, j in RANKS[:3]] == [sp.nan, -oo, oo]
    assert float(cauchy.subs({n: 3, r: 2})) == pytest.approx(1)


def test_other_expectations():
    E = ExponentialRV(2)
    holds(lambda n, r: Entropy(OrderStat(E, n, r)), [n, r], (1, 1), (2, 1), (3, 2))
    holds(lambda n, r: MGF(OrderStat(E, n, r), 3), [n, r], *RANKS)
    holds(lambda n: MGF(MinimumIID(U, n), 2), n, 1, 3)
    holds(lambda n: ExpectedValue(MaximumIID(U, n), sp.Max(x - R(1, 2), 0)), n, 1, 2, 5)
    holds(lambda n: Mean(MaximumIID(TriangularRV(0, 1, 3), n)), n, 1, 2, 5)
    holds(lambda n: Variance(MinimumIID(MIXED, n)), n, 1, 3)
    holds(lambda n, k: Variance(MinimumIID(WeibullRV(2, k), n)), [n, k], (1, 1), (3, 2), (2, R(1, 2)))
    holds(lambda n: Mean(MaximumIID(ParetoRV(2, 2.345), n)), n, 1, 2)
    holds(lambda n: Mean(OrderStat(WeibullRV(1, 2), n, 2)), n, 2, 4)
    holds(lambda n: Skewness(MinimumIID(ExtremeValueRV(2, 1), n)), n, 1, 3)


def test_alternating_sums_are_written_out_and_keep_their_digits():
    mean = Mean(MaximumIID(WeibullRV(1, 2), n))
    assert mean.has(sp.Sum) and not mean.has(sp.Integral)
    assert mean.subs(n, 2).expand() == (sp.sqrt(sp.pi) * (1 - sp.sqrt(2) / 4)).expand()
    reference = integrate.quad(lambda v: 1 - (-math.expm1(-v * v)) ** 400, 0, 8, points=[2, 3])[0]
    assert float(mean.subs(n, 400)) == pytest.approx(reference, rel=1e-9)
    assert agrees(lambda n: Mean(MaximumIID(GeometricRV(R(1, 3)), n)), 1, 4).subs(n, 2) == R(21, 5)
    assert pickle.loads(pickle.dumps(mean)) == mean


def test_standing_integrals_evaluate():
    mean = agrees(lambda n: Mean(MaximumIID(NormalRV(10**6, R(1, 100)), n)), 1, 3)
    assert mean.has(sp.Integral) and pickle.loads(pickle.dumps(mean)) == mean
    agrees(lambda n: Variance(MinimumIID(ErlangRV(10**6, 2), n)) * 10**12, 1, 3)
    agrees(lambda n: Mean(RangeStat(TriangularRV(0, 1, 3), n)), 1, 3)
    agrees(lambda n: Variance(RangeStat(BetaRV(2, 2), n)), 3)
    assert float(spc.d2(n).subs(n, 5)) == pytest.approx(2.325929, abs=1e-6)


@pytest.mark.parametrize("X", [TriangularRV(0, 1, 3), MIXED, GeometricRV(R(1, 3))], ids=lambda X: X._brief())
def test_forms_of_any_rank(X):
    for form, value in itertools.product((PDF, CDF, SF, HF, CHF), (0, 1, R(3, 2))):
        holds(lambda n, r, f=form, v=value: f(OrderStat(X, n, r), v), [n, r], (1, 1), (3, 1), (3, 2))


def test_forms_at_symbols_poles_and_far_tails():
    holds(lambda n, w: CDF(MaximumIID(MIXED, n), w), [n, w], (2, -1), (2, 0.5), (3, 1.5), (1, 3), (2, 5))
    holds(lambda n, p: IDF(MinimumIID(MIXED, n), p), [n, p], (1, 0.1), (2, 0.5), (3, 0.99))
    holds(lambda n: IDF(MaximumIID(NormalRV(0, 1), n), 0.9), n, 1, 4)
    holds(lambda n: PDF(MaximumIID(WeibullRV(1, R(1, 2)), n), 0), n, 1, 2, 3)
    holds(lambda n: CHF(MaximumIID(ExponentialRV(1), n), 1000), n, 1, 3)


def test_ranges():
    for X in (UniformRV(1, 3), ExponentialRV(2), BetaRV(2, 1), DIE):
        holds(lambda n, X=X: Mean(RangeStat(X, n)), n, 1, 2, 3)
        holds(lambda n, X=X: Variance(RangeStat(X, n)), n, 1, 2, 3)
    for X, form, value in itertools.product((UniformRV(1, 3), -ExponentialRV(2), DIE), (PDF, CDF), (0, 1)):
        holds(lambda n, X=X, f=form, v=value: f(RangeStat(X, n), v), n, 1, 2, 4)
    holds(lambda n: Variance(RangeStat(ParetoRV(1, 3), n)), n, 1, 2)
    holds(lambda n: Mean(RangeStat(CauchyRV(0, 1), n)), n, 1, 2)
    for form, value in itertools.product((PDF, CDF, SF), (R(3, 4), R(9, 4))):
        agrees(lambda n, f=form, v=value: f(RangeStat(MIXED, n), v), 1, 3)
    agrees(lambda n: CDF(RangeStat(GeometricRV(R(1, 2)), n), 1), 3)
    normal = CDF(RangeStat(NormalRV(0, 1), n), 2).subs(n, 4)
    assert float(normal) == pytest.approx(stats.studentized_range.cdf(2, 4, math.inf), rel=1e-9)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.integers(-3, 5), min_size=2, max_size=4, unique=True), st.integers(1, 3), st.data())
def test_finite_laws_against_all_samples(points, size, data):
    points, rank = [*points, points[0]], data.draw(st.integers(1, size))
    X, samples = BootstrapRV(points), [sorted(s) for s in itertools.product(points, repeat=size)]
    for Y, statistic in [
        (OrderStat(X, n, r), lambda s: s[rank - 1]),
        (RangeStat(X, n), lambda s: s[-1] - s[0]),
        (ConvolutionIID(X, n), sum),
        (ProductIID(X, n), math.prod),
    ]:
        found = ExpectedValue(Y, x**2).subs({n: size, r: rank})
        assert float(found) == pytest.approx(sum(statistic(s) ** 2 for s in samples) / len(samples))


def test_sums():
    named = (
        ExponentialRV(2),
        NormalRV(1, 2),
        PoissonRV(1),
        BernoulliRV(R(1, 3)),
        CauchyRV(0, 1),
        ChiSquareRV(1),
    )
    for X in (*named, 2 * ExponentialRV(1) - 1, BootstrapRV([-1, 1]), U):
        holds(lambda n, X=X: CDF(ConvolutionIID(X, n), 2), n, 1, 2, 5)
    for question in (Mean, Variance, Skewness, Kurtosis, lambda S: MGF(S, 1)):
        holds(lambda n, f=question: f(ConvolutionIID(TriangularRV(0, 1, 3), n)), n, 1, 4)
    holds(lambda n, k: Variance(ConvolutionIID(ParetoRV(1, k), n)), [n, k], (1, 2), (3, 3))
    agrees(lambda n: PDF(ConvolutionIID(DIE, n), 10), 1, 2, 3, 10, 17)
    agrees(lambda n: CDF(ConvolutionIID(DIE, n), R(21, 2)), 1, 3, 17)
    agrees(lambda n: SF(ConvolutionIID(UniformRV(-1, 2), n) / n, 1), 1, 2, 7)


def test_generating_functions_of_sums():
    holds(lambda n: CF(ConvolutionIID(U, n), 2), n, 1, 3)
    holds(lambda n: PGF(ConvolutionIID(DIE, n), R(1, 2)), n, 1, 3)


def test_products():
    for X in (UniformRV(0, 2), ParetoRV(1, 3), LogNormalRV(0, 1), BootstrapRV([-2, 0, 2, 2])):
        holds(lambda n, X=X: CDF(ProductIID(X, n), R(3, 2)), n, 1, 2, 3)
        holds(lambda n, X=X: Variance(ProductIID(X, n)), n, 1, 3)
    holds(lambda n, k: Mean(ProductIID(ParetoRV(1, k), n)), [n, k], (1, 1), (2, 2))
    holds(lambda n: Mean(ProductIID(-ParetoRV(1, 1), n)), n, 1, 2, 3)


def test_as_operands_and_with_draws():
    holds(lambda n, m: Mean(Maximum(MaximumIID(U, n), MaximumIID(U, m))), [n, m], (1, 1), (2, 3))
    holds(lambda n: CDF(MaximumIID(U, n) + U, R(3, 2)), n, 1, 3)
    holds(lambda n: PDF(Transform(MaximumIID(U, n), -sp.log(x)), 1), n, 1, 3)
    holds(lambda n: Mean(Truncate(MinimumIID(U, n), 0, R(1, 2))), n, 1, 3)
    holds(lambda n: Mean(MaximumIID(MaximumIID(ExponentialRV(1), n), 2)), n, 1, 2)
    L = Draw(U)
    holds(lambda n: Variance(ConvolutionIID(U + L, n)), n, 1, 3)
    holds(lambda n: Mean(MaximumIID(U + L, n)), n, 1, 3)


def test_chart_constants():
    for constant, X in itertools.product((spc.d2, spc.d3), (UniformRV(a, b), ExponentialRV(a), DIE)):
        holds(lambda n, f=constant, X=X: f(n, X), n, 2, 5)
    holds(spc.c4, n, 2, 5)
    holds(spc.c5, n, 2, 5)
    with pytest.raises(appl.ApplError, match="only for the normal law"):
        spc.c4(n, U)


@pytest.mark.parametrize(
    "make", [RangeStat, ConvolutionIID, ProductIID, MinimumIID, MaximumIID, lambda X, n: OrderStat(X, n, 2)]
)
def test_storage_and_substitution(make):
    Y = make(U, 2 * m + 1)
    for twin in (Y, RV.from_json(Y.to_json()), pickle.loads(pickle.dumps(Y))):
        assert twin.to_json() == Y.to_json()
        assert twin.subs({m: 2}).to_json() == make(U, 5).to_json()
    for value, message in ((-1, "at least 1"), (R(1, 4), "whole number")):
        with pytest.raises(ValueError, match=message):
            Y.subs({m: value})
    for use in (Y.rvs, Y.cdf):
        with pytest.raises(ValueError, match=r"needs numbers for the symbols in .*: m"):
            use(1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: OrderStat(U, n, n + 1), "from 1 to n"),
        (lambda: OrderStat(U, n, 0), "at least 1"),
        (lambda: OrderStat(U, n, n - R(1, 2)), "whole numbers"),
        (lambda: OrderStat(U, n, r).subs({n: 3, r: 4}), "from 1 to 3"),
        (lambda: OrderStat(DIE, n, 2, "wo"), "cannot be symbolic"),
        (lambda: MaximumIID(U, x), "must not hold x"),
        (lambda: MaximumIID(U, sp.Symbol("n", negative=True)), "at least 1"),
        (lambda: CDF(ConvolutionIID(TriangularRV(0, 1, 3), n), 1), "needs numbers"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()

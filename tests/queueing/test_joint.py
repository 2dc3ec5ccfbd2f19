import pickle
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import integrate
from sympy import Rational as R
from sympy import exp, oo

from appl import (
    CDF,
    PDF,
    ApplError,
    CovMatrix,
    ErlangRV,
    ExponentialRV,
    JointSojourn,
    Mean,
    Queue,
    Variance,
    Verify,
    queueing,
    simulation,
    x,
)
from appl._base.errors import LimitError
from appl.queueing._laplace import Factor, Transform

lam, mu = sp.symbols("lam mu")
L, M = ExponentialRV(lam), ExponentialRV(mu)
A, B = ExponentialRV(1), ExponentialRV(2)
CHOICES = [([1, 2], 0), ([2, 5], 0), ([1, 2], 2), ([2, 4], 3), ([4, 3], 1), ([1, 2, 3], 0), ([5, 1, 3], 2)]


def same(first, second):
    return sp.expand(sp.numer(sp.together(sp.expand(first - second)))) == 0


def density(stretches, point):
    """The density of a sum of independent Erlang stretches (direction, rate, shape) at a point."""
    factors = tuple(Factor(direction, fmpq(rate)) for direction, rate, _ in stretches)
    scale = sp.prod(rate**shape for _, rate, shape in stretches)
    transform = Transform(factors, {tuple(shape for *_, shape in stretches): fmpq(int(scale))})
    (formula,) = transform.partial_fractions().inverse([point])
    return sum(
        R(str(c))
        * sp.prod(map(pow, point, powers))
        * exp(-sum(R(str(r)) * t for r, t in zip(decay, point, strict=True)))
        for decay, polynomial in formula.items()
        for powers, c in polynomial.items()
    )


@pytest.mark.parametrize(("a", "b", "c"), [(1, 2, 3), (7, 2, 4), (2, 2, 2)])
@pytest.mark.parametrize("point", [(1, 2), (3, 2)])
def test_theorem_6_1(a, b, c, point):
    (t1, t2), least = point, min(point)
    want = (
        a * b * c * (exp(a * least) - exp((b + c) * least)) * exp(-a * least - b * t1 - c * t2) / (a - b - c)
    )
    assert same(density([((1, 1), a, 1), ((1, 0), b, 1), ((0, 1), c, 1)], point), want)


@pytest.mark.parametrize(("m", "n"), [(1, 1), (3, 2), (2, 5)])
def test_theorem_6_2(m, n):
    a, b, y, f = 3, 1, 2, sp.factorial

    def bracket(s):
        return sum(
            (-1) ** (i + r) * sp.binomial(n - 1, i) * y ** (n - 1 - i) * exp((b - a) * s)
            * sp.ff(m - 1 + i, r) * s ** (m - 1 + i - r) / (b - a) ** (r + 1)
            for i in range(n)
            for r in range(m + i)
        )  # fmt: skip

    want = a**m * b**n * exp(-b * y) / (f(m - 1) * f(n - 1)) * (bracket(y) - bracket(0))
    assert same(density([((1,), a, m), ((1,), b, n)], (y,)), want)
    assert same(PDF(ErlangRV(a, m) + ErlangRV(b, n), y), want)


def test_theorem_6_3_with_its_exponent_corrected():
    stretches = [((1, 1), 3, 1), ((0, 1), 5, 1)]
    assert density(stretches, (1, 3)) == 15 * exp(-3 * 1 - 5 * (3 - 1))
    assert density(stretches, (3, 1)) == 0
    assert PDF(JointSojourn(L, M, [1, 2], 2), (1, 3)) == mu**2 * exp(-3 * mu)


def test_equation_6_3():
    J = JointSojourn(L, M, [1, 2])
    t1, t2 = J.variables
    shared = mu * exp(-lam * t1 - mu * t1 - mu * t2)
    first, second, outside = (piece.expr for piece in PDF(J).args)
    assert same(first, mu**2 * (lam * exp(-mu * t2) + shared) / (lam + mu))
    assert same(second, mu**2 * (lam * exp(-lam * t1 - mu * t1 + lam * t2) + shared) / (lam + mu))
    assert outside == PDF(J, (-1, 1)) == 0


def test_example_4():
    U = JointSojourn(A, B, [1, 2]).combine([1 / 2, 1 / 2])
    assert same(PDF(U, 3), (4 * exp(-4 * x) + 2 * exp(-2 * x) - 6 * exp(-6 * x)).subs(x, 3))
    assert (Mean(U), Variance(U)) == (R(7, 12), R(11, 48))


def test_appendix_g_case_by_case():
    J, c = JointSojourn(L, M, [1, 2, 3]), lam + mu
    assert same(PDF(J.given([1, -1, 1, -1, 1, -1]), (1, 2, 3)), mu * c**2 * exp(-3 * c - 3 * mu))
    assert same(
        PDF(J.given([1, -1, 1, 1, -1, -1]), (1, 3, 2)), mu**2 * c * (exp(2 * c) - 1) * exp(-4 * c - 2 * mu)
    )
    want = (c + c**2 * exp(c) - c * exp(c)) * exp(-3 * c - 3 * mu) * mu**2
    assert same(PDF(J.given([1, 1, -1, 1, -1, -1]), (2, 1, 3)), want)
    assert PDF(J.given([1, 1, 1, -1, -1, -1]), (1, 4, 2)) == 0


@pytest.mark.parametrize(("customers", "k"), CHOICES)
def test_joint_law_is_the_mixture_over_the_cases(customers, k):
    J, n = JointSojourn(A, B, customers, k), max(max(customers) - k, 1)
    cases = zip(queueing.case_probabilities(A, B, n, k), queueing.cases(n, k), strict=True)
    points = np.random.default_rng(1).uniform(0, 2, (30, len(customers)))
    np.testing.assert_allclose(
        sum(float(p) * J.given(c).pdf(points) for p, c in cases), J.pdf(points), rtol=1e-11
    )


@pytest.mark.parametrize(("customers", "k"), CHOICES)
def test_cdf_against_simulation_and_pdf_against_its_derivative(customers, k):
    J = JointSojourn(A, B, customers, k)
    sample = simulation.simulate_queue(A, B, 5, k, replications=10**5, seed=2).sojourn[
        :, np.add(customers, -1)
    ]
    points = np.random.default_rng(3).uniform(0, 3, (60, len(customers)))
    np.testing.assert_allclose(J.cdf(points), [(sample <= p).all(axis=1).mean() for p in points], atol=0.007)
    for (F, region), f in zip(CDF(J).args[:1], PDF(J).args, strict=False):
        assert region == f.cond and same(F.diff(*J.variables), f.expr)


@pytest.mark.parametrize(
    "point", [(2, 1, 3), (3, 1, 2), (1, 2, 3), (3, 2, 1), (2, 4, 3), (3, 4, 2), (1, 4, 2), (2, 4, 1)]
)
def test_trivariate_density_integrates_to_the_bivariate_one(point):
    J, (t1, t2, _) = JointSojourn(A, B, [1, 2, 3]), point
    walls = sorted({0, t1, t2, abs(t2 - t1), 30})
    total = sum(
        integrate.fixed_quad(lambda v: J.pdf(np.c_[v * 0 + t1, v * 0 + t2, v]), low, high, n=60)[0]
        for low, high in pairwise(walls)
    )
    assert total == pytest.approx(float(PDF(J.marginal(1, 2), (t1, t2))), rel=1e-11)
    assert J.pdf(point) == pytest.approx(float(PDF(J, point, digits=20)), rel=1e-12)
    assert J.cdf(point) == pytest.approx(float(CDF(J, point, digits=20)), rel=1e-12)


@pytest.mark.parametrize(("customers", "k"), CHOICES)
def test_marginals_are_the_queue_laws(customers, k):
    J = JointSojourn(A, B, customers, k)
    for place, (customer, T) in enumerate(zip(customers, J.marginals, strict=True)):
        want = CDF(Queue(A, B, customer - k, k) if customer > k else ErlangRV(2, customer), 1)
        point = [1 if i == place else oo for i in range(len(customers))]
        assert CDF(T, 1) == want and same(CDF(J, point), want)
        assert J.cdf(np.array(point, dtype=float)) == pytest.approx(float(want), rel=1e-12)


@given(st.sampled_from(CHOICES), st.lists(st.integers(-3, 3), min_size=3, max_size=3))
def test_variance_of_a_combination_follows_from_the_covariance_matrix(choice, weights):
    customers, k = choice
    w, places = sp.Matrix(weights[: len(customers)]), [c - 1 for c in customers]
    want = (w.T * CovMatrix(A, B, 5, k)[places, places] * w)[0]
    assert Variance(JointSojourn(A, B, customers, k).combine(list(w))) == want


def test_combination_with_symbols():
    w = sp.Symbol("w", positive=True)
    U, S = JointSojourn(L, M, [1, 2]).combine([w, 1]), CovMatrix(L, M, 2)
    assert same(Variance(U), w**2 * S[0, 0] + 2 * w * S[0, 1] + S[1, 1])
    want = PDF(JointSojourn(A, B, [1, 2]).combine([5, 1]), 1)
    assert same(PDF(U, 1).subs({lam: 1, mu: 2, w: 5}), want)


@pytest.mark.parametrize(
    ("customers", "k", "weights"), [([1, 3], 0, [1, -1]), ([2, 3, 5], 3, [1, -2, sp.sqrt(2)])]
)
def test_combination_against_simulation(customers, k, weights):
    assert Verify(JointSojourn(A, B, customers, k).combine(weights), replications=10**5, seed=4).passed


def test_table_6_4_conditional_moments():
    T = JointSojourn(A, B, [1, 2]).given([1, 1, -1, -1]).marginal(2)
    assert (Mean(T), Variance(T)) == (1, R(1, 2))
    assert Verify(T, replications=10**5, seed=5).passed


def test_floats_where_the_formula_cancels():
    J, point = JointSojourn(A, B, [4, 7], 5), (1e-4, 3e-4)
    assert J.pdf(point) == pytest.approx(float(PDF(J, point, digits=20)), rel=1e-12, abs=0)
    assert J.cdf(point) == pytest.approx(float(CDF(J, point, digits=20)), rel=1e-12, abs=0)
    got = J.cdf([[0, 1], [-1, 1], [np.inf, np.inf], [np.nan, 1], [1e6, 1e6]])
    np.testing.assert_allclose(got, [0, 0, 1, np.nan, 1])


def test_pickle_sample_and_plot():
    J = JointSojourn(A, B, [2, 1])
    assert PDF(J, (2, 1)) == PDF(JointSojourn(A, B, [1, 2]), (1, 2))
    assert PDF(pickle.loads(pickle.dumps(J)), (2, 1)) == PDF(J, (2, 1))
    np.testing.assert_allclose(J.rvs(10**5, random_state=1).mean(axis=0), [2 / 3, 1 / 2], atol=0.01)
    assert "customer 2" in J.plot(Figure().subplots()).get_xlabel()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: JointSojourn(A, B, [1]), "two or three"),
        (lambda: JointSojourn(A, B, [2, 2]), "two or three different"),
        (lambda: JointSojourn(A, B, [0, 2]), r"customers\[0\]"),
        (lambda: JointSojourn(A, B, [1, 2]).combine([1]), "weights"),
        (lambda: JointSojourn(A, B, [1, 2]).marginal(3), "customers"),
        (lambda: JointSojourn(A, B, [1, 3]).given([1, -1, 1, -1]), "case"),
        (lambda: PDF(JointSojourn(A, B, [1, 2]), (1, 2, 3)), "2 coordinates"),
        (lambda: JointSojourn(A, B, [1, 2]).pdf([1, 2, 3]), "2 coordinates"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ApplError, match=message):
        call()


def test_limit():
    with pytest.raises(LimitError, match="CovMatrix"):
        JointSojourn(A, B, [1, 5000])

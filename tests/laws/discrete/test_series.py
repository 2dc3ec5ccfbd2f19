"""Expectations, tails and masses that are sums of hypergeometric terms."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from symbolic.net import holds
from sympy import binomial, factorial, oo

import appl as A
from appl import CDF, PDF, PGF, SF, ExpectedValue, x
from appl._base.errors import NoClosedForm
from appl._laws.discrete.series import series

a, b, n, p, r = sp.symbols("a b n p r")
K = np.arange(600)


def by_terms(law, g):
    """The reference: (parameters) -> Σ g·mass, for a function that makes a law of SciPy's."""

    def total(*values):
        frozen = law(*[int(v) if v.is_Integer else float(v) for v in values])
        k = K[frozen.pmf(K) > 0]
        return np.sum(frozen.pmf(k) * sp.lambdify(x, g, "scipy")(k.astype(float)))

    return total


def typed(formula, first):
    return A.RV([[formula], [first, oo], ["Discrete", "PDF"]])


@pytest.mark.parametrize(
    "g", [1 / (x + 1), x / (x + 3), 1 / (x + 1) ** 2, 1 / (2 * x + 1), 1 / factorial(x)], ids=str
)
def test_means_of_reciprocals(g):
    holds(lambda a: ExpectedValue(A.PoissonRV(a), g), a, 0.5, 3, reference=by_terms(stats.poisson, g))
    holds(lambda p: ExpectedValue(A.GeometricRV(p), g), p, 0.2, 0.9, reference=by_terms(stats.geom, g))
    points = (1, 0.5), (7, 0.9)
    holds(
        lambda n, p: ExpectedValue(A.BinomialRV(n, p), g), [n, p], *points, reference=by_terms(stats.binom, g)
    )


def test_a_formula_has_a_case_where_its_denominator_vanishes():
    holds(
        lambda r, p: ExpectedValue(A.NegativeBinomialRV(r, p) - r, 1 / (x + 1)),
        [r, p],
        *[(r, 0.3) for r in (1, 2, 0.5)],
        reference=by_terms(stats.nbinom, 1 / (x + 1)),
    )
    assert ExpectedValue(A.NegativeBinomialRV(r, p), (r - 1) / (x - 1)) == p  # the unbiased estimate


def test_a_series_that_ends_is_not_cancelled_past_its_end():
    holds(
        lambda n, p: ExpectedValue(A.BinomialRV(n, p), 1 / (n - x + 1)),
        [n, p],
        (4, 0.25),
        reference=by_terms(stats.binom, 1 / (5 - x)),
    )
    assert ExpectedValue(A.UniformDiscreteRV(1, n), 1 / x) == sp.harmonic(n) / n


def test_a_formula_survives_parameters_that_coincide():
    def reference(n, a, b):
        return by_terms(stats.betabinom, 0.5**x)(n, a, b)

    holds(lambda *v: PGF(A.BetaBinomialRV(*v), 0.5), [n, a, b], (3, 1, 1), (4, 2.5, 2), reference=reference)
    c = sp.Symbol("c", positive=True)
    holds(
        lambda c: ExpectedValue(A.BinomialRV(n, 0.25), 1 / ((x + c) * (x + 2))).subs(n, 3),
        c,
        *(0.5, 1, 2),
        reference=lambda c: by_terms(stats.binom, 1 / ((x + c) * (x + 2)))(sp.S(3), sp.S(0.25)),
    )


def test_the_logarithmic_law():
    X, k = typed(-(p**x) / (x * sp.log(1 - p)), 1), sp.Symbol("k", integer=True, positive=True)
    holds(lambda p: A.Variance(X), p, 0.3, 0.9, reference=lambda p: stats.logser.var(float(p)))
    holds(
        lambda p, k: SF(X, k), [p, k], (0.5, 1), (0.5, 6), reference=lambda p, k: stats.logser.sf(int(k), 0.5)
    )
    assert PGF(X, a) == sp.log(1 - a * p) / sp.log(1 - p)


def test_the_yule_simon_law():
    k = sp.Symbol("k", integer=True, positive=True)
    X = typed(3 * sp.beta(x, 4), 1)
    assert SF(X, k) == 6 / ((k + 1) * (k + 2) * (k + 3))

    def reference(z):
        return 1 if z == 1 else by_terms(lambda: stats.yulesimon(3), z**x)()

    holds(lambda z: PGF(X, z), a, -0.5, 0, 0.75, 1, reference=reference)


def test_divergence():
    assert ExpectedValue(A.ZipfRV(2), (-1) ** x * x**2) is sp.nan
    assert ExpectedValue(A.GeometricRV(0.5), 2**x / x) is oo
    assert ExpectedValue(A.GeometricRV(0.5), -factorial(x)) is -oo
    holds(
        lambda a: ExpectedValue(A.PoissonRV(a), factorial(x)),
        a,
        *(0.5, 1, 2),
        reference=lambda a: 2 * math.exp(-0.5) if a < 1 else oo,
    )


def test_a_power_with_a_symbolic_base():
    def reference(z):
        return sp.nan if z <= -2 else oo if z >= 2 else sum(z**k / 2**k for k in range(1, 200))

    holds(lambda z: ExpectedValue(A.GeometricRV(0.5), z**x), a, -2, -1, 0, 1.5, 2, reference=reference)


def test_differences():
    for k in (-2, 0, 3):
        holds(
            lambda a, b, k=k: PDF(A.PoissonRV(a) - A.PoissonRV(b), k),
            [a, b],
            (2, 3),
            reference=lambda a, b, k=k: stats.skellam.pmf(k, 2, 3),
        )
        exact = PDF(A.PoissonRV(2) - A.PoissonRV(3), k)
        assert exact.has(sp.besseli)
        assert float(exact) == pytest.approx(stats.skellam.pmf(k, 2, 3))
        for question, own in ((PDF, stats.poisson.pmf), (CDF, stats.poisson.cdf)):
            holds(
                lambda a, p, k=k, question=question: question(A.PoissonRV(a) - A.GeometricRV(p), k),
                [a, p],
                (2, 0.25),
                reference=lambda a, p, k=k, own=own: np.sum(stats.geom.pmf(K, 0.25) * own(K + k, 2)),
            )


@pytest.mark.parametrize(("top", "bottom"), [(0, 1), (1, 1), (2, 3), (4, 1), (-1, 1)])
def test_quotients_and_products(top, bottom):
    i, j = np.meshgrid(K[:150], K[1:150])
    value = sp.Rational(top, bottom)
    for X, law in ((A.GeometricRV, stats.geom), (A.PoissonRV, stats.poisson)):
        masses = law.pmf(i, 0.5) * stats.geom.pmf(j, 0.25)
        questions = [
            (lambda a, p, X=X: PDF(X(a) / A.GeometricRV(p), value), i * bottom == j * top),
            (lambda a, p, X=X: PDF(X(a) * A.GeometricRV(p), value), i * j * bottom == top),
            (lambda a, p, X=X: CDF(X(a) * A.GeometricRV(p), value), i * j * bottom <= top),
        ]
        if X is A.GeometricRV:
            questions.append((lambda a, p, X=X: CDF(X(a) / A.GeometricRV(p), value), i * bottom <= j * top))
        for question, event in questions:
            total = masses[event].sum()
            holds(question, [a, p], (0.5, 0.25), reference=lambda a, p, total=total: total)


_SHIFTS = st.sampled_from([1, 2, 3, sp.S.Half, sp.Rational(4, 3)])
_CORES = [
    sp.S.One,
    1 / factorial(x),
    1 / factorial(x) ** 2,
    binomial(2 * x, x) / 4**x,
    1 / factorial(2 * x + 1),
]


@settings(max_examples=15)
@given(
    st.sampled_from(_CORES),
    st.lists(_SHIFTS, max_size=2),
    st.integers(0, 2),
    st.sampled_from([-2, 1, 2]),
    st.integers(0, 3),
)
def test_a_series_is_the_limit_of_its_partial_sums(core, poles, degree, thirds, first):
    term = core * (x - 1) ** degree * sp.Rational(thirds, 3) ** x / sp.Mul(*[x + c for c in poles])
    try:
        got = series(term, sp.S(first), oo)
    except NoClosedForm:
        assert core == 1  # Lerch's function of numbers is left to the numeric evaluator
        return
    f = sp.lambdify(x, term, "mpmath")
    assert float(got) == pytest.approx(
        float(sum(f(mpmath.mpf(k)) for k in range(first, 130))), rel=1e-10, abs=1e-14
    )

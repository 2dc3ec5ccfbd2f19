"""Characteristic and generating functions, and expectations of sines and cosines."""

import cmath
import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats
from symbolic.net import holds
from sympy import cos, exp, sin

import appl
import appl as A
from appl import CF, MGF, PGF, ExpectedValue, t, x
from appl._base.errors import NoClosedForm

a, b, n, p = sp.symbols("a b n p")
HALF = sp.S.Half


def mean_of(law, g):
    """E g(X) for a frozen law of SciPy's, by summation or quadrature."""
    if hasattr(law.dist, "pmf"):
        k = np.arange(law.support()[0], min(law.support()[1], 400) + 1)
        return np.sum(law.pmf(k) * g(k))
    low, high = law.ppf(1e-15), law.isf(1e-15)
    # The points crowd towards the ends, where a density may have a root.
    v = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 60001)) ** 2
    return integrate.simpson(law.pdf(v) * g(v), x=v)


def value(expr):
    return complex(sp.N(expr, 20))


@pytest.mark.parametrize(
    ("X", "law"),
    [
        (A.NormalRV(1, 2), stats.norm(1, 2)),
        (A.GammaRV(2, 7.5), stats.gamma(7.5, scale=0.5)),
        (3 - 2 * A.GammaRV(2, 2.5), stats.pearson3(-2 / math.sqrt(2.5), 0.5, math.sqrt(2.5))),
        (A.TriangularRV(0, 1, 4), stats.triang(0.25, 0, 4)),
        (A.BetaRV(2.5, 3), stats.beta(2.5, 3)),
        (A.LogisticRV(2, 1), stats.logistic(0, 0.5)),
        (A.ExtremeValueRV(1, 1), stats.gumbel_l()),
        (A.InverseGaussianRV(4, 1), stats.invgauss(0.25, scale=4)),
        (A.RayleighRV(1), stats.rayleigh(scale=math.sqrt(0.5))),
        (A.TRV(21), stats.t(21)),
        (A.ParetoRV(1, 12), stats.pareto(12)),
        (A.NegativeBinomialRV(7.5, 0.6), stats.nbinom(7.5, 0.6, loc=7.5)),
        (A.BinomialRV(9, 0.8), stats.binom(9, 0.8)),
        (A.PoissonRV(2) - A.PoissonRV(3), stats.skellam(2, 3)),
        (A.HypergeometricRV(20, 7, 5), stats.hypergeom(20, 7, 5)),
    ],
    ids=lambda each: getattr(getattr(each, "dist", None), "name", ""),
)
def test_formulas_numbers_and_waves_agree_with_scipy(X, law):
    if law.dist.name == "skellam":
        want = sum(law.pmf(k) * cmath.exp(-2.5j * k) for k in range(-60, 60))
    else:
        want = mean_of(law, lambda v: np.exp(-2.5j * v))
    formula = CF(X)
    assert not formula.has(sp.Integral, sp.Sum, sp.Float)
    assert value(formula.subs(t, 0)) == 1
    wave = ExpectedValue(X, sin(5 * x / 2 + 1))
    for got in (formula.subs(t, -sp.Rational(5, 2)), CF(X, -2.5), CF(X, -2.5, digits=12)):
        assert value(got) == pytest.approx(want, abs=1e-8)
    assert not wave.has(sp.I)
    assert float(wave) == pytest.approx((cmath.exp(1j) * want.conjugate()).imag, abs=1e-8)


def test_textbook_characteristic_functions():
    Z = A.NormalRV(0, 1)
    assert CF(A.LaPlaceRV(1, 0) + A.CauchyRV(0, 1), 2) == exp(-2) / 5
    assert CF(Z * Z) == 1 / sp.sqrt(1 + t**2)
    assert CF(A.CauchyRV(0, 1) * A.ExponentialRV(1)) == 1 / (1 + abs(t))
    assert CF(A.UniformRV(-1, 1)) == sp.Piecewise((sin(t) / t, sp.Ne(t, 0)), (1, True))
    assert CF(Z, x) == exp(-(x**2) / 2)
    assert value(CF(1 / Z**2, 3)) == pytest.approx(cmath.exp(-cmath.sqrt(-6j)))
    claims = A.ConvolutionIID(A.ExponentialRV(1), A.PoissonRV(2))
    assert value(CF(claims, 3)) == pytest.approx(cmath.exp(2 * (1 / (1 - 3j) - 1)))
    assert value(CF(A.Mixture([0.25, 0.75], [2, Z]), 1)) == pytest.approx(
        cmath.exp(2j) / 4 + 0.75 / math.e**0.5
    )


def test_a_formula_holds_where_it_is_zero_over_zero():
    def by_sum(n, s):
        return sum(cmath.exp(1j * float(s) * k) for k in range(1, n + 1)) / int(n)

    formula = holds(lambda n, s: CF(A.UniformDiscreteRV(1, n), s), [n, a], (5, 0), (4, 1), reference=by_sum)
    assert formula.subs({n: 5, a: 2 * sp.pi}) == 1
    holds(lambda a: ExpectedValue(A.UniformRV(0, 1), cos(a * x)), a, 0, 2, -3, reference=sp.sinc)
    holds(
        lambda n, s: CF(A.TRV(n), s), [n, a], (4, 0), (1, -2), reference=lambda n, s: exp(-abs(s))
    )  # Cauchy's, or at 0


def test_a_density_with_a_wave_has_a_case_at_its_own_frequency():
    formula = CF(A.RV([[(1 + cos(sp.pi * x)) / 2], [-1, 1], ["Continuous", "PDF"]]))
    assert [formula.subs(t, s) for s in (0, sp.pi, -sp.pi)] == [1, HALF, HALF]
    assert value(formula.subs(t, 1)) == pytest.approx(math.sin(1) / (1 - math.pi**-2))


def test_without_a_rule_it_is_a_number_or_an_integral():
    X = A.LogNormalRV(0, 0.25) + A.CauchyRV(0, 1)
    want = mean_of(stats.lognorm(0.25), lambda v: np.exp(1j * v)) / math.e
    assert CF(X, 1).has(sp.Float)
    assert value(CF(X, 1)) == pytest.approx(want, rel=1e-9)
    assert CF(X).has(sp.Integral)


def test_draws_and_queues():
    first = A.Draw(A.ExponentialRV(1))
    assert value(CF(first + first, 1)) == pytest.approx(1 / (1 - 2j))
    # The second customer waits for a whole service with chance 1/3.
    service = 2 / (2 - 1j)
    second = A.Queue(A.ExponentialRV(1), A.ExponentialRV(2), 2)
    assert value(CF(second, 1)) == pytest.approx(2 / 3 * service + service**2 / 3)
    assert PGF(A.PoissonRV(A.Draw(A.ExponentialRV(1))), HALF) == sp.Rational(2, 3)


@settings(max_examples=12)
@given(st.integers(0, 2), st.integers(1, 2), st.integers(0, 1), st.integers(-2, 0), st.integers(0, 2))
def test_products_of_waves_polynomials_and_exponentials(k, i, j, rate, which):
    X, law = [
        (A.NormalRV(1, HALF), stats.norm(1, 0.5)),
        (A.GammaRV(3, 2.5), stats.gamma(2.5, scale=1 / 3)),
        (A.PoissonRV(2), stats.poisson(2)),
    ][which]
    g = x**k * sin(x + 1) ** i * cos(2 * x) ** j * exp(rate * x)
    got = ExpectedValue(X, g)
    assert not got.has(sp.I, sp.Float)
    assert float(got) == pytest.approx(mean_of(law, sp.lambdify(x, g)).real, abs=1e-9)


def test_waves_with_symbols():
    assert ExpectedValue(A.NormalRV(a, b), cos(x)) == cos(a) * exp(-(b**2) / 2)
    assert ExpectedValue(A.ExponentialRV(a), sin(x)) == a / (1 + a**2)
    holds(
        lambda n, p: ExpectedValue(A.BinomialRV(n, p), cos(3 * x)),
        [n, p],
        (5, 0.2),
        (7, 0.9),
        reference=lambda n, p: mean_of(stats.binom(int(n), float(p)), lambda k: np.cos(3 * k)),
    )


def test_a_wave_under_a_growing_exponential_goes_by_cases():
    def reference(a):
        return (1 - a) / ((1 - a) ** 2 + 1) if a < 1 else sp.nan

    holds(
        lambda a: ExpectedValue(A.ExponentialRV(1), exp(a * x) * cos(x)),
        a,
        -1,
        0,
        0.5,
        1,
        2,
        reference=reference,
    )


def test_a_derivative_is_not_taken_for_an_expectation_that_does_not_exist():
    with pytest.raises(NoClosedForm):
        A.CauchyRV(0, 1)._node.expect(x * sin(x), False)


def test_probability_generating_functions():
    assert PGF(A.PoissonRV(a)) == exp(a * (t - 1))
    assert PGF(A.BinomialRV(n, p)) == (1 - p + p * t) ** n
    assert [PGF(A.GeometricRV(HALF), z) for z in (-2, -1, 0, 1, 2)] == [sp.nan, -sp.S.One / 3, 0, 1, sp.oo]
    assert [PGF(A.ZipfRV(2), z) for z in (-2, -1, 2)] == [sp.nan, -sp.S(3) / 4, sp.oo]
    holds(
        lambda p: PGF(A.GeometricRV(p), 2), p, 0.75, 0.5, 0.25, reference=lambda p: 3 if p > HALF else sp.oo
    )
    holds(
        lambda n, z: PGF(A.UniformDiscreteRV(0, n), z),
        [n, a],
        *[(3, z) for z in (-2, 0, 1, 2)],
        reference=lambda n, z: sum(z**k for k in range(n + 1)) / (n + 1),
    )
    larger = sum(
        (stats.poisson.cdf(k, 2) ** 2 - stats.poisson.cdf(k - 1, 2) ** 2) * (-0.5) ** k for k in range(40)
    )
    assert float(PGF(A.MaximumIID(A.PoissonRV(2), 2), -0.5)) == pytest.approx(larger)


def test_the_coefficients_of_a_generating_function_are_the_masses():
    X = 2 * A.BernoulliRV(0.25) + A.ConvolutionIID(A.GeometricRV(HALF), A.BinomialRV(2, HALF))
    formula = PGF(X)
    assert [formula.diff(t, k).subs(t, 0) / math.factorial(k) for k in range(4)] == [
        A.PDF(X, k) for k in range(4)
    ]


@pytest.mark.parametrize("X", [A.NormalRV(0, 1), A.PoissonRV(1) - 1, A.PoissonRV(1) / 2])
def test_only_a_count_has_a_generating_function(X):
    with pytest.raises(ValueError, match="only the values 0, 1, 2"):
        PGF(X)


def test_bad_arguments():
    with pytest.raises(ValueError, match="must be real"):
        CF(A.NormalRV(0, 1), sp.I)
    with pytest.raises(ValueError, match="is a parameter of X"):
        CF(A.NormalRV(t, 1))


def test_the_mgf_of_a_heavy_tail_goes_by_the_sign():
    def reference(s):
        return sp.oo if s > 0 else 3 * special.expn(4, -float(s))

    holds(lambda s: MGF(A.ParetoRV(1, 3), s), a, -2, 0, 1, reference=reference)


def test_a_wave_that_is_real_at_whole_numbers_only():
    want = sum((-2) ** j * math.cos(j) / math.factorial(j) for j in range(40)) * math.exp(-2)
    assert float(appl.ExpectedValue(appl.PoissonRV(2), (-1) ** x * sp.cos(x))) == pytest.approx(
        want, rel=1e-12
    )
    with pytest.raises(appl.ApplError, match="not a real number"):
        appl.ExpectedValue(appl.NormalRV(0, 1), (-1) ** x * sp.cos(x))

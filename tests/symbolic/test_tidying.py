"""Final answers are tidy, and tidying keeps their values."""

import mpmath
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import appl
from appl import PDF, ChiRV, CoefOfVar, Entropy, GammaRV, Kurtosis, Mean, NormalRV, RayleighRV, Skewness
from appl._symbolic.bessel import BESSELS
from appl._symbolic.tidying import tidied
from appl._symbolic.unevaluated import Held

a, b, scale = sp.symbols("a b scale")


@pytest.mark.parametrize("function", BESSELS)
@pytest.mark.parametrize("twice", [-7, -5, -3, -1, 1, 3, 5, 7])
def test_bessel_functions_of_half_order(function, twice):
    got = tidied(function(sp.Rational(twice, 2), a, evaluate=False))
    assert not got.has(*BESSELS)
    want = getattr(mpmath, function.__name__)(twice / 2, 1.75)
    assert float(got.subs(a, sp.Rational(7, 4))) == pytest.approx(float(want), rel=1e-12)


@pytest.mark.parametrize("n", [63, 99, 100, 400])
def test_gamma_functions_of_numbers_are_written_out(n):
    for question, want in ((Mean, stats.chi(1.0 * n).mean()), (Entropy, stats.chi(1.0 * n).entropy())):
        got = question(ChiRV(n))
        assert not got.has(sp.gamma, sp.loggamma, sp.polygamma)
        assert float(got) == pytest.approx(want, rel=1e-9)


def test_huge_gamma_functions_stay():
    assert Mean(ChiRV(10**6 + 1)).has(sp.gamma)
    assert tidied(sp.gamma(Held(sp.S(10**6 + 2))) / sp.gamma(Held(sp.S(10**6)))) == 10**6 * (10**6 + 1)


@pytest.mark.parametrize(("order", "at"), [(0, 40), (1, 20.5), (2, 33), (3, 7.5)])
def test_polygamma_functions(order, at):
    got = tidied(sp.polygamma(order, Held(sp.Rational(at))))
    assert not got.has(sp.polygamma)
    assert float(got) == pytest.approx(float(mpmath.psi(order, at)), rel=1e-12)


def test_printed_densities_are_tidy():
    assert "gamma(" not in str(GammaRV(1, 50))
    assert "bessel" not in str(NormalRV(0, 1) * RayleighRV(1))
    assert PDF(NormalRV(0, 1) * RayleighRV(1), 1) == sp.exp(-sp.sqrt(2)) / sp.sqrt(2)


@pytest.mark.parametrize("question", [CoefOfVar, Skewness, Kurtosis])
@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("LogNormalRV", (scale, a)),
        ("WeibullRV", (scale, a)),
        ("ParetoRV", (scale, a)),
        ("LomaxRV", (a, scale)),
        ("LogLogisticRV", (scale, a)),
        ("InvertedGammaRV", (a, scale)),
    ],
)
def test_a_scale_leaves_the_shape(question, name, parameters):
    assert question(getattr(appl, name)(*parameters)).free_symbols == {a}


def test_lognormal_skewness_is_the_printed_one():
    assert Skewness(appl.LogNormalRV(a, b)) == (sp.exp(b**2) + 2) * sp.sqrt(sp.exp(b**2) - 1)


_FACTORS = [
    *(f(a + k) for f in (sp.gamma, sp.factorial) for k in (-1, 0, 2)),
    *(sp.beta(a + 1, b), sp.beta(a, b), sp.gamma(a + b), sp.gamma(Held(sp.Rational(81, 2)))),
    *(sp.sqrt(sp.exp(2 * a + b) - sp.exp(2 * a)), sp.exp(b) - 1, sp.sqrt(3 - 1 / sp.pi), 1 - 3 * sp.pi),
    *(sp.sqrt(a * b / 4 + a**2), sp.besselk(sp.Rational(3, 2), a * b), sp.exp(-a)),
    *(a, sp.gamma(-a), a * sp.gamma(-a) + 1, sp.log(a * b**2) - sp.log(b)),
]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(_FACTORS), st.sampled_from([-2, -1, 1, 3])), max_size=4))
def test_tidying_keeps_the_value(powers):
    expr, point = sp.Mul(*[f**k for f, k in powers]), {a: sp.Rational(17, 7), b: sp.Rational(5, 3)}
    assert complex(tidied(expr).subs(point)) == pytest.approx(complex(expr.subs(point)), rel=1e-11)


def test_a_sum_that_divides_both_parts_of_a_fraction_cancels():
    mu, s, a = sp.symbols("mu s a")
    X = appl.SkewNormalRV(mu, s, a)
    assert appl.Mean(X) == mu + s * sp.sqrt(2) / sp.sqrt(sp.pi) * a / sp.sqrt(1 + a**2)  # Azzalini (1985)
    assert appl.Variance(X).count(a) == 3

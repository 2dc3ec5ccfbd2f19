import pytest
import sympy as sp
from scipy import integrate, stats
from sympy import exp

import appl
from appl import CDF, IDF, PDF, RV, ExponentialRV, Mean, UniformRV, Variance, oo, t, x
from appl._symbolic.signs import assuming, known_sign

a, b, c, lam, mu, p, z = sp.symbols("a b c lam mu p z")
d = sp.Symbol("d", positive=True)


@pytest.mark.parametrize(
    ("question", "want"),
    [
        (lambda: Mean(appl.RangeStat(ExponentialRV(lam), 3)), 3 / (2 * lam)),
        (lambda: appl.CoefOfVar(ExponentialRV(lam) * d), 1),
        (lambda: Variance(appl.TriangularRV(a, b, c)), (a**2 + b**2 + c**2 - a * b - a * c - b * c) / 18),
        (lambda: Mean(appl.MaximumIID(UniformRV(a, b), 3)), (a + 3 * b) / 4),
        (lambda: appl.SF(ExponentialRV(lam) - ExponentialRV(mu), 0), mu / (lam + mu)),
        (lambda: CDF(ExponentialRV(lam) / ExponentialRV(mu), 1), lam / (lam + mu)),
        (lambda: appl.MGF(ExponentialRV(lam) + ExponentialRV(mu)), lam * mu / ((lam - t) * (mu - t))),
        (lambda: IDF(ExponentialRV(lam), p), -sp.log(1 - p) / lam),
        (lambda: Mean(appl.Mixture([p, 1 - p], [UniformRV(0, 2), 5])), 5 - 4 * p),
        (lambda: Mean(RV([lam * exp(-lam * x)], [0, oo], ["Continuous", "PDF"])), 1 / lam),
        (lambda: Mean(appl.Truncate(ExponentialRV(lam), d, oo)), d + 1 / lam),
        (lambda: PDF(UniformRV(0, a) + UniformRV(0, a + d), a), 1 / (a + d)),
    ],
)
def test_answers_are_in_the_callers_symbols(question, want):
    assert sp.simplify(question() - want) == 0


def test_a_location_is_not_taken_to_be_positive():
    X = RV([exp(-abs(x - a)) / 2], [-oo, oo], ["Continuous", "PDF"])
    assert CDF(X, 0).subs(a, -1) == 1 - exp(-1) / 2


@pytest.mark.parametrize("form", [PDF, CDF, appl.SF])
def test_a_symbolic_value_gives_cases(form):
    X = appl.Mixture([0.25, 0.25, 0.5], [UniformRV(0, 1), 2, appl.TriangularRV(3, 4, 6)])
    for v in (-1, 0.5, 1.5, 2, 2.5, 3.5, 5, 7):
        assert form(X, z).subs(z, sp.Rational(v)) == form(X, v)


def test_an_integral_with_symbols_is_left_standing():
    got = CDF(appl.WeibullRV(1, c) + appl.WeibullRV(2, c), 1)
    first, second = stats.weibull_min(1.5), stats.weibull_min(1.5, scale=0.5)
    assert got.has(sp.Integral)
    assert float(got.subs(c, 1.5)) == pytest.approx(
        integrate.quad(lambda v: first.pdf(v) * second.cdf(1 - v), 0, 1)[0]
    )


@pytest.mark.parametrize(
    ("expr", "sign"),
    [
        (p**2 - 1, -1),
        (2 * p - 1, None),
        (2 * b - 2 * a + p, 1),
        (a, None),
        (exp(a) - exp(b), -1),
        (sp.log(p), -1),
    ],
)
def test_signs_follow_from_facts_and_only_from_them(expr, sign):
    with assuming([p, 1 - p, b - a]):
        assert known_sign(expr) == sign


def test_a_quantile_scales_with_a_symbolic_rate():
    assert IDF(appl.OrderStat(ExponentialRV(lam), 3, 2), 0.5) == sp.log(2) / lam
    assert float(IDF(appl.ErlangRV(lam, 3), 0.5) * lam) == pytest.approx(stats.gamma.median(3), rel=1e-14)


def test_a_mean_life_is_written_by_inclusion_and_exclusion():
    life = appl.Maximum(ExponentialRV(a), ExponentialRV(b), ExponentialRV(c))
    assert Mean(life) == 1 / a + 1 / b + 1 / c - 1 / (a + b) - 1 / (a + c) - 1 / (b + c) + 1 / (a + b + c)


def test_logarithms_of_symbolic_exponentials():
    X = appl.Transform(appl.OrderStat(UniformRV(a, a + d), 3, 2), exp(-x))
    assert appl.SF(X, 1).subs({a: -1, d: 2}) == sp.S.Half


def test_the_mgf_of_a_heavy_tail_is_left_standing():
    want = integrate.quad(lambda v: float(exp(-1 / v - v)), 0, 50)[0]
    assert float(appl.MGF(1 / ExponentialRV(1)).subs(t, -1)) == pytest.approx(want)

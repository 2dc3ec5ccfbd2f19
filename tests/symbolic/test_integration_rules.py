"""The rules of integration, held against quadrature at several values of the symbols."""

import mpmath
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from symbolic.net import holds
from sympy import Rational, asin, atan, cos, cosh, exp, log, oo, pi, sin, sqrt

import appl
from appl import CDF, MGF, RV, Entropy, ExpectedValue, Mean, UniformRV, Variance, x
from appl._base.errors import NoClosedForm
from appl._symbolic.display import expression
from appl._symbolic.exppoly import Divergent
from appl._symbolic.formula import as_end
from appl._symbolic.integrals import Options
from appl._symbolic.integration_rules import integral_by_any_rule

a, b = sp.symbols("a b", positive=True)
HALF = sp.S.Half


def quadrature(f, low, high, *inner):
    ends = [mpmath.inf * int(sp.sign(e)) if e.is_infinite else sp.N(e, 30) for e in sp.S([low, *inner, high])]
    with mpmath.workdps(25):
        return sp.Float(mpmath.re(mpmath.quad(sp.lambdify(x, f, "mpmath"), ends)), 25)


def by_rule(f, low, high):
    ends = as_end(sp.S(low)), as_end(sp.S(high))
    return expression(integral_by_any_rule(f, ends, None, Options(special=True)))


INTEGRALS = [
    (x**2 * exp(-a * x) * sin(b * x + 1) ** 2, 0, oo),
    (x * sin(a * x) * cos(a * x + b), -1, 2),
    (x**3 * exp(-a * x**2 + x) * sin(b * x), -oo, oo),
    (x * exp(-a * x**2) * sin(b * x), 0, oo),
    (x**a * exp(-2 * x) * cos(b * x), 0, oo),
    ((x + sin(2 * x + 1)) * exp(a * cos(x)), -pi, pi),
    (x**-a * exp(-b * x**2), 1, oo),
    (x * log(x) * exp(-a * x), b, oo),
    (x ** Rational(3, 2) * exp(-a * x - b / x), 1, 3),
    (x ** Rational(-5, 2) * exp(-a * x - b / x), 1, oo),
    (x**a * log(x) * log(1 + b * x**2) / (1 + b * x**2) ** (a + 2), 0, oo),
    ((x - 1) ** a * (1 - (x - 1) ** b) ** HALF * log(x - 1) ** 2, 1, 2),
    (x**a / (1 + x) ** (a + b + 1), 1, 3),
    (x**a * (1 - x) ** 2 * log(x), 0, HALF),
    (sqrt(a + x**2) / x**3, 1, 2),
    (x**2 / sqrt(4 - x**2), -1, HALF),
    (1 / (x * sqrt(4 - x**2)), HALF, 2),
    (sqrt(x**2 - 1), 1, 1 + a),
    (x**4 / cosh(a * x), -oo, oo),
    (x**2 * exp(-a * x) / (1 + exp(-x)) ** 3, 0, oo),
    (x**3 / (exp(a * x) - 1), 0, oo),
    (exp(-b * x) * (a**2 - x**2) ** Rational(3, 2), -a, a),
    (x**3 / ((x + a) ** 2 * (x**2 + x + 1) ** 2), 0, oo),
    ((x**4 + a) / (x**2 - 2) / (x + 3), 0, 1),
    (exp(-a * x) / ((x + 1) * (x + 2)), 0, oo),
    (x**2 * atan(a * x), -1, 2),
    (x * atan(a * x) / (1 + a**2 * x**2) ** 2, -oo, oo),
    (sqrt(x) * asin(1 / sqrt(x)), 1, 2),
    (x * asin(x) ** 2, 0, HALF),
    (atan(x) ** a / (1 + x**2), 0, oo),
    ((-log(x)) ** a * x**b, 0, 1),
    (sin(x) ** a * cos(x) ** 2 * log(sin(x)), 0, pi),
    (1 / (1 + a + sin(2 * x)), 0, pi),
]


@pytest.mark.parametrize(("f", "low", "high"), INTEGRALS, ids=str)
def test_a_rule_agrees_with_quadrature(f, low, high):
    def reference(*values):
        return quadrature(*sp.Tuple(f, low, high).subs(dict(zip((a, b), values, strict=True))))

    holds(lambda *_: by_rule(f, low, high), [a, b], (1, 1), (2.5, 0.75), reference=reference, rel=1e-9)


@pytest.mark.parametrize(
    ("f", "low", "high", "want"),
    [
        (x / (1 + x**2), -oo, oo, sp.nan),
        (log(x) / sqrt(x * (1 + x)), 0, oo, oo),
        (log(x) / (x * sqrt(1 - x)), 0, 1, -oo),
        (-x / ((x + 1) * (x + 2)), 0, oo, -oo),
        (exp(x) / (1 + x**3), 0, oo, oo),
    ],
)
def test_divergence(f, low, high, want):
    with pytest.raises(Divergent) as caught:
        by_rule(f, low, high)
    assert caught.value.value is want


@pytest.mark.parametrize("f", [atan(1 / (x - HALF)), 1 / ((x - HALF) * (x + 1) * (x + 2))])
def test_no_primitive_is_carried_across_a_pole(f):
    with pytest.raises(NoClosedForm):
        by_rule(f, 0, 1)


def typed(f, low, high, form="PDF"):
    return RV([[f], [low, high], ["Continuous", form]])


def test_burr_moments_diverge_by_cases():
    def moment(k, a, b):
        return quadrature(k * x ** (k - 1) / (1 + x**a) ** b, 0, oo, 1) if a * b > k else oo

    X, points = typed((1 + x**a) ** -b, 0, oo, "SF"), [(3, 2), (1, 1), (2, 1), (0.5, 1), (1, 4)]
    holds(lambda *_: Mean(X), [a, b], *points, reference=lambda *v: moment(1, *v))
    holds(lambda *_: ExpectedValue(X, x**2), [a, b], *points, reference=lambda *v: moment(2, *v))


def test_typed_laws_have_their_printed_moments():
    gumbel = typed(exp(-exp(-(x - a) / b)), -oo, oo, "CDF")
    assert (Mean(gumbel), Variance(gumbel)) == (a + sp.EulerGamma * b, pi**2 * b**2 / 6)
    assert Entropy(gumbel) == log(b) + sp.EulerGamma + 1
    assert MGF(gumbel).subs(appl.t, 0) == 1
    assert Variance(typed(2 * sqrt(a**2 - x**2) / (pi * a**2), -a, a)) == a**2 / 4
    assert Mean(typed(exp(-(x**-a)), 0, oo, "CDF")).subs(a, 1) is oo


def test_a_value_of_a_cdf_that_has_no_one_formula():
    def student(a):
        return (1 + x**2 / a) ** (-(a + 1) / 2) / (sqrt(a) * sp.beta(HALF, a / 2))

    X = typed(student(a), -oo, oo)
    holds(lambda _: CDF(X, -1), a, 2, 3.5, reference=lambda a: stats.t.cdf(-1, float(a)))
    holds(lambda _: CDF(X, 2), a, 2, 3.5, reference=lambda a: stats.t.cdf(2, float(a)))


def test_the_mean_distance_between_two_points_of_a_square():
    gap = UniformRV(0, 1) - UniformRV(0, 1)
    assert sp.expand(Mean((gap**2 + gap**2) ** 0.5) - (2 + sqrt(2) + 5 * sp.asinh(1)) / 15) == 0


halves = st.integers(-5, 5).map(lambda k: Rational(k, 2))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(halves, halves, st.sampled_from([1, -1]), st.sampled_from([1, -1]), st.sampled_from([0, 3]))
def test_binomials_of_half_whole_powers(p, q, bend, side, centre):
    u = side * (x - centre)
    f, ends = u**p * (2 + bend * u) ** q, sorted(centre + side * e for e in (HALF, Rational(4, 3)))
    assert float(by_rule(f, *ends)) == pytest.approx(float(quadrature(f, *ends)), rel=1e-11)

"""Iterated integrals and sums, and the laws that they define, against closed forms and SciPy."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats
from sympy import Rational as R
from sympy import exp, gamma, log, oo, pi, sqrt

from appl._base.errors import LimitError, PrecisionError
from appl._base.symbols import x
from appl._laws import numeric
from appl._numerics.balls import precision
from appl._numerics.extended import EPSILON
from appl._numerics.nested import Limit, Nested
from appl._numerics.special import betainc_regularized

pytestmark = pytest.mark.skipif(EPSILON > 1e-18, reason="15 digits need long doubles")

a, b, c = sp.symbols("a b c", positive=True, cls=sp.Dummy)
m, v = sp.symbols("m v", real=True, cls=sp.Dummy)
j, k = sp.symbols("j k", integer=True, cls=sp.Dummy)
ZERO, ONE, SMALL = sp.S(0), sp.S(1), R(1, 100)


def nested(formula, *limits):
    return Nested(sp.S(formula), tuple(Limit(s, sp.S(p), sp.S(q), bool(s.is_integer)) for s, p, q in limits))


def lognormal(t):
    return exp(-(log(t) ** 2) / 2) / (t * sqrt(2 * pi))


def normal(t, mean=0, deviation=1):
    return exp(-(((t - mean) / deviation) ** 2) / 2) / (deviation * sqrt(2 * pi))


def phi(z):
    return (1 + sp.erf(z / sqrt(2))) / 2


def erlang(t, shape):
    return t ** (shape - 1) * exp(-t) / gamma(shape)


def weibull(t):
    return R(3, 2) * sqrt(t) * exp(-(t ** R(3, 2)))


def poisson(n, rate):
    return exp(-rate) * rate**n / sp.factorial(n)


def check(parts, want, digits=15, held=None):
    """The ball holds the value, and so many digits."""
    value = numeric.nested_value(parts, digits)
    with precision(256):
        assert value.overlaps(arb(str(sp.N(want, 50)))), (value.str(25, more=True), sp.N(want, 25))
        assert value.rad() * 10 ** (held or digits) < abs(value)


def test_one_probability_at_three_depths():
    want = arb("0.474998131855451781361 +/- 1e-21")
    tail = sp.uppergamma(R(5, 2), 1 / a) / gamma(R(5, 2))
    over_b = [(b, 0, 3 - a), (a, 0, 3)]
    for part, digits in [
        (nested(lognormal(a) * (1 - exp(-((3 - a) ** R(3, 2)))) * tail, (a, 0, 3)), 15),
        (nested(lognormal(a) * weibull(b) * tail, *over_b), 15),
        (nested(lognormal(a) * weibull(b) * erlang(c, R(5, 2)), (c, 1 / a, oo), *over_b), 11),
    ]:
        value = numeric.nested_value([part], 15)
        assert value.overlaps(want) and value.rad() < 10.0**-digits / 4


PLANE, QUADRANT = [(v, -oo, oo), (m, -oo, oo)], [(a, 0, oo), (b, 0, oo)]
DIP = 1 - phi((v - R(7, 10)) * 10**5) + phi((v - R(7001, 10**4)) * 10**5)
SPREAD = sqrt(2 + R(1, 10**10))
CASES = {
    "narrow": (nested(normal(a, 1000, SMALL) * normal(b, 1000, SMALL), (b, 0, a), (a, 0, oo)), R(1, 2)),
    "logistic spike": (
        nested(exp(-a) * 250 / sp.cosh((v - 1000 - a) * 500) ** 2, (v, 0, oo), (a, 0, oo)),
        1,
    ),
    "huge constant": (nested(erlang(a, sp.S(3000)) * exp(-b), (b, 0, 1), (a, 0, oo)), 1 - exp(-1)),
    "hidden peak": (nested((normal(v, m) + normal(v, 50, SMALL)) * normal(m), *PLANE), 2),
    "step": (nested(phi((v - m) * 10**5) * normal(v, R(1, 3)) * normal(m), *PLANE), phi(1 / SPREAD / 3)),
    "dip": (
        nested(DIP * normal(v, m) * normal(m), *PLANE),
        1 - phi(R(7001, 10**4) / SPREAD) + phi(R(7, 10) / SPREAD),
    ),
    "rates": (nested(exp(-a / 10**6 - b * 10**6), (b, 0, 1 / a), (a, 0, oo)), 1 - 2 * sp.besselk(1, 2)),
    "singular": (nested(1 / sqrt(a * (b - a)) / sqrt(1 - b), (a, 0, b), (b, 0, 1)), 2 * pi),
    "nearly divergent": (nested(erlang(a, SMALL) * erlang(b, SMALL), (a, 0, b), (b, 0, oo)), R(1, 2)),
    "far tail": (
        nested((1 - phi(30 - m)) * normal(m, v) * normal(v), *PLANE[::-1]),
        sp.erfc(30 / sqrt(6)) / 2,
    ),
    "beta": (
        nested(betainc_regularized(R(5, 2), R(5, 2), 0, a * b + (1 - a) * (1 - b)), (a, 0, 1), (b, 0, 1)),
        R(1, 2),
    ),
    "random shape": (nested(sp.lowergamma(b, a) / gamma(b) * exp(-a - b), *QUADRANT), 1 / (1 + log(2))),
    "sum outside": (nested(k * poisson(k, a) * lognormal(a), (a, 0, oo), (k, 0, oo)), sqrt(sp.E)),
    "sum inside": (nested(k * poisson(k, a) * lognormal(a), (k, 0, oo), (a, 0, oo)), sqrt(sp.E)),
    "two sums": (nested(j * sp.binomial(k, j) / 2**k * poisson(k, sp.S(20)), (j, 0, k), (k, 0, oo)), 10),
    "alternating": (nested((-1) ** k * poisson(k, a) * exp(-a), (k, 0, oo), (a, 0, oo)), R(1, 3)),
    "long sum": (nested((k - 3) * poisson(k, sp.S(10**6)), (k, 0, oo)), 10**6 - 3),
    "whole line of terms": (nested(exp(-(k**2)), (k, -oo, oo)), sum(exp(-n * n) for n in range(-11, 12))),
}


@pytest.mark.parametrize("name", CASES)
def test_values(name):
    part, want = CASES[name]
    check([part], want)


def test_one_level_gives_any_digits():
    parts = [nested(k * poisson(k, sp.S(3)), (k, 0, oo)), nested(v**2 * normal(v), (v, -oo, oo)), nested(pi)]
    check(parts, 4 + pi, 40)


def test_a_heavy_tail_of_narrow_peaks_gives_the_digits_that_it_can():
    check([nested(normal(v, m) / (1 + m**2), (v, 0, oo), (m, -oo, oo))], pi / 2, held=11)


def test_a_value_that_cancels():
    value = numeric.nested_value([nested(v * normal(v, m) * normal(m), *PLANE)], 15)
    assert value.contains(0) and value.rad() < 1e-15


@pytest.mark.parametrize(
    ("part", "want"),
    [
        (nested(1 / k, (k, 1, oo)), math.inf),
        (nested(-1 / a, (a, 0, 1)), -math.inf),
        (nested(exp(a * b / 100 - a - b), *QUADRANT), math.inf),
        (nested(exp(a / 10**9) * exp(-b) * lognormal(a), (b, 0, a), (a, 0, oo)), math.inf),
        (nested(v * normal(v, m) / (1 + m**2), *PLANE), math.nan),
    ],
)
def test_divergence(part, want):
    np.testing.assert_equal(float(numeric.nested_value([part], 15)), want)


def test_refusals():
    cube = [(s, 0, 1) for s in (a, b, c, v)]
    for parts in ([nested(a, *cube)], [nested(a + n, *cube[:3]) for n in range(7)]):
        with pytest.raises(LimitError, match="rvs"):
            numeric.nested_value(parts, 15)
    with pytest.raises(PrecisionError, match="fewer digits"):
        numeric.nested_value([nested(exp(a * b), *cube[:2])], 30)
    with pytest.raises(LimitError, match="rvs"):
        numeric.from_integrals([(ZERO, ONE, nested(x, *cube[:3]))])


@settings(max_examples=2, derandomize=True, deadline=None)
@given(st.integers(-6, 6), st.integers(2, 300), st.integers(1, 30), st.integers(-40, 40))
def test_a_normal_sum_at_any_place_and_scale(power, place, ratio, z):
    unit = R(10) ** power
    mean, spread, top = 40 * place * unit, unit * ratio / 10, (40 * place + R(z, 10)) * unit
    part = nested(normal(a, mean, unit) * normal(v, a, spread), (v, -oo, top), (a, 0, oo))
    check([part], phi((top - mean) / sqrt(unit**2 + spread**2)))


def test_a_uniform_law_below_a_random_end():
    law = numeric.from_integrals([(ZERO, oo, nested(5 * exp(-a) / a, (a, x, oo)))])
    at = np.array([1e-9, 0.3, 4, 200])
    np.testing.assert_allclose(law.floats.pdf(at), special.exp1(at), rtol=3e-12)
    np.testing.assert_allclose(law.floats.sf(at), special.expn(2, at), rtol=3e-12)
    with mpmath.workdps(30):
        median = mpmath.findroot(lambda t: mpmath.expint(2, t) - 0.5, 0.3)
        assert abs(law.quantile(R(1, 2)) / median - 1) < 1e-15
    assert abs(numeric.add(law, law).expect(x**2, 12) - R(11, 6)) < 1e-11
    assert pickle.loads(pickle.dumps(law)).cdf(ONE) == law.cdf(ONE)
    with pytest.raises(PrecisionError):
        law.cdf(ONE, 30)


def test_a_narrow_law():
    law = numeric.from_integrals(
        [(-oo, oo, nested(normal(x, m, SMALL) * normal(m, 1000, SMALL), (m, -oo, oo)))]
    )
    at = 1000 + np.array([-0.0625, 0, 0.03125])
    np.testing.assert_allclose(law.floats.cdf(at), stats.norm.cdf((at - 1000) * 100 / 2**0.5), rtol=3e-12)


def test_a_density_of_two_levels():
    part = nested(exp(-x) * sqrt(a), (b, 0, x - a), (a, 0, x))
    law, at = numeric.from_integrals([(ZERO, oo, part)]), np.array([0.01, 2, 15])
    np.testing.assert_allclose(law.floats.sf(at), stats.gamma(3.5).sf(at), rtol=3e-12)
    with pytest.raises(PrecisionError, match="11 digits"):
        law.quantile(R(1, 2))


def test_a_count_with_a_lognormal_rate():
    law = numeric.from_integrals(
        [], [], [(ZERO, ONE, ZERO, oo, nested(poisson(x, a) * lognormal(a), (a, 0, oo)))]
    )

    def mean_of(g, low, high):
        return integrate.quad(
            lambda z: g(math.exp(z)) * stats.norm.pdf(z), low, high, epsabs=0, epsrel=1e-12
        )[0]

    assert law.floats.pdf(np.array([3.0]))[0] == pytest.approx(
        mean_of(lambda r: stats.poisson.pmf(3, r), -12, 6), 1e-11
    )
    far = mean_of(lambda r: stats.poisson.sf(5000, r), 8, 9) + special.ndtr(-9)
    assert float(law.sf(sp.S(5000), 10)) == pytest.approx(far, rel=1e-9, abs=0)
    assert float(law.expect(x, 10)) == pytest.approx(math.exp(0.5), 1e-9)


def test_pieces_atoms_and_runs_add():
    law = numeric.from_integrals(
        [(ZERO, ONE, nested(1)), (ZERO, sp.S(2), nested(a, (a, 0, x)))],
        [(ONE, nested(1)), (ONE, nested(exp(-a), (a, 0, oo)))],
        [(ZERO, sp.S(2), -oo, -ONE, nested(2**x))],
    )
    got = law.floats.cdf(np.array([-4, -1, 0.5, 1]))
    np.testing.assert_allclose(got * 16 / 3, [1 / 2, 1, 3 / 2 + 1 / 48, 4 + 1 / 6], rtol=1e-13)


def test_a_law_without_formulas_in_an_integrand():
    one, other = (numeric.from_formulas([numeric.FormulaPiece(ZERO, oo, f(x))]) for f in (weibull, lognormal))
    pdf, cdf, sf = numeric.as_functions(numeric.add(one, other))
    check([nested(sf(a), (a, 0, oo))], gamma(R(5, 3)) + sqrt(sp.E))
    check([nested(pdf(a) * pdf(b) * cdf(a), (a, 0, b), (b, 0, oo))], R(1, 6))
    with pytest.raises(PrecisionError):
        numeric.nested_value([nested(pdf(a) * exp(a / 10**12), (a, 0, oo))], 15)
    scaled = numeric.from_integrals([(ZERO, oo, nested(pdf(x / a) / a, (a, 1, 2)))])
    assert float(scaled.expect(x, 10)) == pytest.approx(1.5 * (math.gamma(5 / 3) + math.exp(0.5)), 1e-9)


def test_a_narrow_table_is_found():
    one, other = (
        numeric.from_formulas([numeric.FormulaPiece(-oo, oo, normal(x, mean, SMALL))]) for mean in (0, 1000)
    )
    pdf, _, sf = numeric.as_functions(numeric.add(one, other))
    check([nested(pdf(v) * sf(v), (v, -oo, oo))], R(1, 2), 12)

"""Laws of gamma type, against quadrature over SciPy's own laws and against printed formulas."""

import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from symbolic.net import holds
from sympy import Rational, exp, log, nan, oo, pi, sqrt

import appl
from appl import (
    CDF,
    CHF,
    HF,
    PDF,
    SF,
    ArcSinRV,
    BetaRV,
    CauchyRV,
    ChiRV,
    Entropy,
    ExpectedValue,
    ExponentialRV,
    GammaRV,
    LomaxRV,
    Mean,
    NormalRV,
    ParetoRV,
    ProductIID,
    Transform,
    UniformRV,
    Variance,
    WeibullRV,
    x,
)
from appl._families.family import FAMILIES

a, b, s, z = sp.symbols("a b s z")
HALF = sp.S.Half
C, Z, U, E = CauchyRV(0, 1), NormalRV(0, 1), UniformRV(0, 1), ExponentialRV(1)

#: Each family's law of gamma type from two positive numbers: its arguments, and the same law in SciPy.
LAWS = {
    "GammaRV": lambda p, q: ((p, q), stats.gamma(q, scale=1 / p)),
    "ChiRV": lambda p, q: ((q,), stats.chi(q)),
    "InvertedGammaRV": lambda p, q: ((p, q), stats.invgamma(p, scale=1 / q)),
    "BetaRV": lambda p, q: ((p, q), stats.beta(p, q)),
    "ArcSinRV": lambda p, q: ((), stats.arcsine()),
    "UniformRV": lambda p, q: ((-p, p * (q > 1)), stats.uniform(-p, p + p * (q > 1))),
    "TriangularRV": lambda p, q: ((-p, 0, p), stats.triang(0.5, -p, 2 * p)),
    "WeibullRV": lambda p, q: ((p, q), stats.weibull_min(q, scale=1 / p)),
    "ParetoRV": lambda p, q: ((p, q), stats.pareto(q, scale=p)),
    "LomaxRV": lambda p, q: ((p, q), stats.lomax(p, scale=1 / q)),
    "GeneralizedParetoRV": lambda p, q: ((0, p, q), stats.lomax(q, scale=p)),
    "LogLogisticRV": lambda p, q: ((p, q), stats.fisk(q, scale=1 / p)),
    "FRV": lambda p, q: ((2 * p, 2 * q), stats.f(2 * p, 2 * q)),
    "TRV": lambda p, q: ((q,), stats.t(q)),
    "CauchyRV": lambda p, q: ((0, p), stats.cauchy(0, p)),
    "ArcTanRV": lambda p, q: ((p, 0), stats.halfcauchy(scale=1 / p)),
    "NormalRV": lambda p, q: ((0, p), stats.norm(0, p)),
    "LaPlaceRV": lambda p, q: ((p, 0), stats.laplace(0, p)),
    "ErrorRV": lambda p, q: ((p, 1 + q, 0), stats.gennorm(1 + q, scale=1 / p)),
    "ErrorIIRV": lambda p, q: ((0, p, q), stats.gennorm(2 / q, scale=(2 * p) ** (q / 2))),
}


def pair(name, p, q):
    arguments, theirs = LAWS[name](p, q)
    return getattr(appl, name)(*arguments), theirs


def over_density(law, f, cuts=()):
    """E f(X), in parts between the points where the integrand is not smooth."""
    low, high = law.support()
    ends = np.array(sorted({low, high, *(c for c in (0, *cuts) if low < c < high)}), dtype=float)
    return integrate.tanhsinh(
        lambda v: f(v) * np.exp(law.logpdf(v)), ends[:-1], ends[1:], minlevel=5
    ).integral.sum()


def of_product(form, first, second, power, point):
    """A form of first·second^power, by conditioning on the second."""

    def given_second(v):
        v = v**power
        if form is PDF:
            return first.pdf(point / v) / abs(v)
        return np.where((v > 0) == (form is CDF), first.cdf(point / v), first.sf(point / v))

    kinks = [(point / end) ** power for end in first.support() if end and math.isfinite(end)]
    return over_density(second, given_second, kinks)


@pytest.mark.parametrize("name", LAWS)
def test_each_declared_transform(name):
    X, theirs = pair(name, 1.5, 2.5)
    assert FAMILIES[name].declares("mellin")
    for g, f in [
        (abs(x) ** Rational(1, 3), lambda v: abs(v) ** (1 / 3)),
        (
            sp.sign(x) * log(abs(x)) ** 2 + log(abs(x)),
            lambda v: np.sign(v) * np.log(abs(v)) ** 2 + np.log(abs(v)),
        ),
    ]:
        got = ExpectedValue(X, g)
        assert not got.has(sp.Float)
        assert float(got) == pytest.approx(over_density(theirs, f), rel=1e-7)


@pytest.mark.parametrize(
    ("name", "inside", "outside"),
    [
        ("GammaRV", [(2, 3, -1), (2, 0.5, 1.5), (1, 1, 0)], [(2, 1, -1), (2, 0.5, -3)]),
        ("BetaRV", [(2, 3, -1), (0.5, 2, 2.5)], [(1, 3, -1)]),
        ("ParetoRV", [(2, 3, -4), (2, 3, 1.5)], [(2, 3, 3), (2, 3, 4)]),
        ("LogLogisticRV", [(2, 3, 0), (2, 3, -1.5)], [(2, 3, 3), (2, 3, -3)]),
        ("FRV", [(2, 3, -1), (1, 4, 2.5)], [(2, 3, -2), (2, 3, 3.5)]),
        ("TRV", [(1, 3, 2), (1, 3, -0.5)], [(1, 3, 3), (1, 3, -1)]),
        ("CauchyRV", [(2, 1, 0), (2, 1, 0.25)], [(2, 1, 1), (2, 1, -1)]),
    ],
)
def test_any_order_and_the_strip_of_convergence(name, inside, outside):
    arguments = {"FRV": (2 * a, 2 * b), "TRV": (b,), "CauchyRV": (0, a)}.get(name, (a, b))

    def reference(*point):
        p, q, order = point = tuple(map(float, point))
        return oo if point in outside else over_density(pair(name, p, q)[1], lambda v: abs(v) ** order)

    X = getattr(appl, name)(*arguments)
    holds(
        lambda *_: ExpectedValue(X, abs(x) ** s), [a, b, s], *inside, *outside, reference=reference, rel=1e-7
    )


def test_the_largest_term_gives_the_sign_of_a_divergence():
    assert ExpectedValue(E, 1 / x - 1 / x**2) is -oo
    assert ExpectedValue(E, log(x) / x + 1 / x) is -oo
    assert ExpectedValue(LomaxRV(1, 1), x - 1 / x) is nan
    assert ExpectedValue(Z, 1 / x) is nan
    assert ExpectedValue(Z, 1 / x**2) is oo
    assert ExpectedValue(UniformRV(-1, 0), 1 / x) is -oo


def test_a_power_of_unknown_parity():
    values = {1: 0, 2: Rational(5, 3), 4: 25, 5: nan, 6: oo}
    holds(lambda n: ExpectedValue(appl.TRV(5), x**n), s, *values, reference=values.get)


def test_moments_of_logarithms_and_of_products():
    assert Variance(Transform(BetaRV(a, b), log(x))) == sp.polygamma(1, a) - sp.polygamma(1, a + b)
    assert Variance(Transform(C, log(abs(x)))) == pi**2 / 4
    assert Mean(abs(NormalRV(0, a) * NormalRV(0, b))) == 2 * a * b / pi
    assert ExpectedValue(ProductIID(U, 1000), log(x)) == -1000
    assert ExpectedValue(appl.LogNormalRV(0, 1) * E, sqrt(x)) == exp(Rational(1, 8)) * sqrt(pi) / 2
    assert ExpectedValue(appl.LogNormalRV(a, 1) * U, log(x)) == a - 1
    assert ExpectedValue(appl.LogNormalRV(0, 1) * U, 1 / x) is oo


@pytest.mark.parametrize(
    ("product", "known"),
    [
        (GammaRV(2, 5) * BetaRV(0.5, 4.5), GammaRV(2, 0.5)),
        (BetaRV(a, b) * BetaRV(a + b, 2), BetaRV(a, b + 2)),
        ((BetaRV(a, b) * BetaRV(a + HALF, b)) ** HALF, BetaRV(2 * a, 2 * b)),  # Wilks
        ((GammaRV(1, a) * GammaRV(1, a + HALF)) ** HALF, GammaRV(2, 2 * a)),  # Legendre
        (Z * ChiRV(2), appl.LaPlaceRV(1, 0)),
        (ChiRV(3) * UniformRV(-1, 1), Z),  # Archimedes
        (WeibullRV(1, a) / WeibullRV(2, a), appl.LogLogisticRV(HALF, a)),
        (NormalRV(0, 2) / abs(Z), CauchyRV(0, 2)),
    ],
)
def test_products_that_have_a_name(product, known):
    values = {a: Rational(7, 4), b: Rational(2, 3)}
    for form in (PDF, CDF):
        got, want = (form(X, HALF).subs(values) for X in (product, known))
        assert not got.has(sp.Float, sp.Integral, sp.meijerg, sp.hyper, sp.besselk)
        assert float(got) == pytest.approx(float(want), rel=1e-13)


@pytest.mark.parametrize(
    ("first", "second", "power", "closed"),
    [
        (("GammaRV", 1, 3), ("GammaRV", 2, 1.25), 1, True),
        (("GammaRV", 1, 1.25), ("BetaRV", 1.5, 2), 1, True),
        (("GammaRV", 1, 1.25), ("BetaRV", 1.5, 2), -1, True),
        (("WeibullRV", 1, 1.75), ("ParetoRV", 2, 3), 1, True),
        (("NormalRV", 1, 1), ("UniformRV", 1, 1), -1, True),
        (("LomaxRV", 2, 1), ("LomaxRV", 3, 1), 1, True),
        (("CauchyRV", 1, 1), ("CauchyRV", 1, 1), 1, True),
        (("CauchyRV", 1, 1), ("UniformRV", 1, 2), 1, True),
        (("BetaRV", 2, 1.5), ("BetaRV", 3, 2), 1, True),
        (("BetaRV", 2, 1.5), ("BetaRV", 3, 2), -1, True),
        (("LomaxRV", 2, 1), ("GammaRV", 1, 2), 1, True),
        (("NormalRV", 1, 1), ("CauchyRV", 1, 1), 1, False),
        (("TRV", 1, 3), ("TRV", 1, 3), 1, False),
        (("BetaRV", 1.25, 1.5), ("BetaRV", 1.75, 2.5), 1, False),
        (("GammaRV", 1, 1.25), ("BetaRV", 1.5, 1.5), -1, False),
        (("FRV", 1.25, 1.5), ("BetaRV", 1.5, 1.5), 1, False),
        (("WeibullRV", 1, 2), ("GammaRV", 1, 1), 1, False),
    ],
)
def test_densities_and_tails(first, second, power, closed):
    (X, f), (Y, g) = pair(*first), pair(*second)
    for form in (PDF, CDF):
        points = [-0.5, 0.25, 2] + [1] * (closed or form is PDF)
        formula = holds(
            lambda z, form=form: form(X * Y**power, z),
            z,
            *points,
            reference=lambda v, form=form: of_product(form, f, g, power, float(v)),
            rel=1e-7,
        )
        assert not (closed and formula.has(sp.meijerg, sp.hyper))


def test_symbolic_shapes_where_a_difference_of_them_vanishes():
    points = [(2, 2, 0.5), (1, 2, 0.5), (2.5, 1.5, 3)]
    for form, second in [(PDF, "GammaRV"), (CDF, "GammaRV"), (PDF, "BetaRV"), (SF, "BetaRV")]:

        def law(shape, second=second):
            return (1, shape) if second == "GammaRV" else (shape, 2)

        holds(
            lambda a, b, z, form=form, second=second: form(GammaRV(1, a) * getattr(appl, second)(*law(b)), z),
            [a, b, z],
            *points,
            reference=lambda p, q, v, form=form, second=second: of_product(
                form, stats.gamma(float(p)), pair(second, *law(float(q)))[1], 1, float(v)
            ),
            rel=1e-7,
        )


def test_removable_singularities_and_the_origin():
    values = {0: oo, 1: 1 / pi**2, -1: 1 / pi**2, 2: 2 * log(2) / (3 * pi**2)}
    holds(lambda z: PDF(C * C, z), z, *values, reference=values.get)
    assert PDF(C * C + 1, z).subs(z, 2) == PDF(C * C, 1) == 1 / pi**2
    assert CDF(C * C, 1) == Rational(3, 4)
    # The density of a product of two such ratios at 1 is ∫ t/(1 + t)⁴ dt = 1/6, and half the mass is above.
    ratios = ProductIID(LomaxRV(1, 1), 2)
    assert (HF(ratios, z).subs(z, 1), CHF(ratios, z).subs(z, 1)) == (Rational(1, 3), log(2))
    # At 0 the density of E·Y is E 1/Y.
    values = {3: HALF, 1: oo, HALF: oo}
    holds(lambda a: PDF(E * GammaRV(1, a), 0), a, *values, reference=values.get)
    assert PDF(Z / U, z).subs(z, 0) == 1 / (2 * sqrt(2 * pi))


@pytest.mark.parametrize("n", [3, 4])
def test_each_further_cauchy_factor(n):
    fewer = sp.lambdify(z, PDF(ProductIID(C, n - 1), z).args[-1].expr)
    for point in (1, 3):
        want = over_density(stats.cauchy(), lambda v, p=point: fewer(abs(p / v)) / abs(v), [-point, point])
        assert float(PDF(ProductIID(C, n), point)) == pytest.approx(want, rel=1e-6)


def test_a_transform_that_cancels_to_poles():
    """The two betas make BetaRV(1/2, 1)·BetaRV(1, 1), whose density is 1/√x - 1."""
    X = BetaRV(0.5, 1.5) * BetaRV(1, 0.5)
    assert (PDF(X, Rational(1, 4)), CDF(X, Rational(1, 4))) == (1, Rational(3, 4))
    assert CDF(X / BetaRV(2, 1), 1) == Rational(14, 15)  # E (2√B - B) = 8/5 - 2/3


def test_floats_and_digits_still_come():
    assert (C * C).pdf([1, 2]) == pytest.approx(
        [1 / math.pi**2, 2 * math.log(2) / (3 * math.pi**2)], rel=1e-11
    )
    assert (U * E).sf(30) == pytest.approx(of_product(SF, stats.expon(), stats.uniform(), 1, 30), rel=1e-9)
    number = CDF(ParetoRV(1, 2.5) * ArcSinRV() * E, 1, digits=6)
    assert number.is_Float


SHAPES = st.sampled_from([1, 1.5, 2, 3])
FACTORS = st.tuples(st.sampled_from(sorted(set(LAWS) - {"ArcSinRV", "ErrorRV"})), SHAPES, SHAPES)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    FACTORS, FACTORS, st.sampled_from([1, -1]), st.sampled_from([PDF, CDF, SF]), st.sampled_from([-0.7, 0.7])
)
def test_any_product_or_quotient(first, second, power, form, point):
    (X, f), (Y, g) = pair(*first), pair(*second)
    want = of_product(form, f, g, power, point)
    assert float(form(X * Y**power, point, digits=8)) == pytest.approx(want, rel=1e-5, abs=1e-12)


def test_entropy_of_a_one_to_one_image():
    assert Entropy(1 + ArcSinRV()) == log(pi / 4)
    assert Entropy(appl.GeometricRV(HALF) ** 2) == Entropy(1 / appl.GeometricRV(HALF)) == 2 * log(2)
    assert float(Entropy(2 - 3 * appl.TRV(a)).subs(a, 5)) == pytest.approx(stats.t(5, 2, 3).entropy())
    assert float(Entropy(1 / BetaRV(a, b) - 1).subs({a: 2, b: 3})) == pytest.approx(
        stats.betaprime(3, 2).entropy()
    )
    assert float(Entropy(1 / Z**3)) == pytest.approx(
        stats.norm.entropy() + over_density(stats.norm(), lambda v: np.log(3) - 4 * np.log(abs(v)))
    )


def test_entropy_of_an_image_that_is_not_one_to_one():
    assert Entropy(UniformRV(-1, 1) ** 2).expand(log=True) == log(2) - 1
    assert float(Entropy(appl.UniformDiscreteRV(-1, 1) ** 2)) == pytest.approx(stats.entropy([1, 2]))
    gap = appl.BootstrapRV([-2, 2, 3])  # g need not be real between the points
    assert float(Entropy(Transform(gap, sqrt(x**2 - 1)))) == pytest.approx(stats.entropy([1, 2]))
    with pytest.raises(ValueError, match="not a finite real number"):
        Entropy(1 / appl.PoissonRV(2))

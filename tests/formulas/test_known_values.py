"""Typed formulas that a look at some points would get wrong, against values by hand or by mpmath."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from mpmath import inf, ncdf, npdf, quad
from sympy import (
    Abs,
    Contains,
    Interval,
    Max,
    Min,
    Piecewise,
    Rational,
    S,
    cos,
    exp,
    floor,
    log,
    nan,
    pi,
    sin,
    sqrt,
)

import appl as A
from appl import CDF, IDF, MGF, PDF, RV, SF, ExpectedValue, Mean, Transform, oo, x

Z, U, E1 = A.NormalRV(0, 1), A.UniformRV(-1, 1), A.ExponentialRV(1)
W = A.WeibullRV(1, 1.5)
TWO_PEAKS = 2 * sum(
    exp(-(k**2) * (1 - Rational(k, 4990)) ** 2 * Rational(499, 500) ** 2) for k in range(-10, 11)
)


def typed(f, low, high, form="PDF"):
    return RV([[f], [low, high], ["Continuous", form]])


def counts(f, form="PDF"):
    return RV([[f], [0, oo], ["Discrete", form]])


def indicator(condition):
    return Piecewise((1, condition), (0, True))


def sum_density(v):
    """Of a standard normal and W."""
    return quad(lambda w: npdf(v - w) * 1.5 * mp.sqrt(w) * mp.exp(-(w**1.5)), [0, 1, 3, 8, 20])


def periodic_mean(cumulative, period, cuts):
    """The mean of a law whose hazard has a period."""
    return quad(lambda v: mp.exp(-cumulative(v)), [0, *cuts, period]) / (1 - mp.exp(-cumulative(period)))


VALUES = {
    # Inverse branches.
    "rational map": (lambda: CDF(Transform(U, x / (1 + x**2)), 0.25), lambda: (3 - mp.sqrt(3)) / 2),
    "rational map, three branches": (
        lambda: SF(Transform(Z, (x + 1) / (x**2 + 3)), 0.25),
        lambda: ncdf(2 + mp.sqrt(5)) - ncdf(2 - mp.sqrt(5)),
    ),
    "rational map with poles": (lambda: CDF(Transform(U, x / (1 - x**2)), 1), lambda: (1 + mp.sqrt(5)) / 4),
    "quadratic in a root": (
        lambda: CDF(Transform(E1, sqrt(10 * x) - 10 * x), -2),
        lambda: mp.exp(-mp.mpf(4) / 10),
    ),
    # Kinks and jumps.
    "far kink": (
        lambda: Mean(Transform(A.ParetoRV(1, 0.5), Min(sqrt(x), 10**30))),
        lambda: 1 + 30 * mp.log(10),
    ),
    "near kink": (
        lambda: ExpectedValue(A.ExponentialRV(10**40), indicator(sqrt(x) > S(10) ** -20)),
        lambda: 1 / mp.e,
    ),
    "atan2": (
        lambda: CDF(Transform(A.UniformRV(0, 2 * pi), sp.atan2(sin(x), cos(x))), 2),
        lambda: 0.5 + 1 / mp.pi,
    ),
    "acot": (lambda: CDF(Transform(U, sp.acot(x)), 1), lambda: 1 - mp.cot(1) / 2),
    "coth": (lambda: SF(Transform(Z, sp.coth(x)), 2), lambda: ncdf(mp.acoth(2)) - 0.5),
    "contains": (lambda: ExpectedValue(Z, indicator(~Contains(x**2, Interval(0, 1)))), lambda: 2 * ncdf(-1)),
    "guarded condition": (
        lambda: ExpectedValue(Z, Piecewise((0, x < 0), (1, log(x) > 1), (0, True))),
        lambda: ncdf(-mp.e),
    ),
    "real root": (
        lambda: CDF(Transform(Z, sp.real_root(sp.asinh(x), 3)), -0.5),
        lambda: ncdf(-mp.sinh(0.125)),
    ),
    # Narrow features.
    "bump": (
        lambda: ExpectedValue(Z, 1 + exp(-((x - 3) ** 2) * 10**12)),
        lambda: 1 + quad(lambda u: mp.exp(-u * u) * npdf(3 + u / 10**6), [-12, 0, 12]) / 10**6,
    ),
    "bump under a sum": (
        lambda: ExpectedValue(Z + W, 1 + exp(-((x - 2) ** 2) * 10**14)),
        lambda: 1 + mp.sqrt(mp.pi) * sum_density(2) / 10**7,
    ),
    "bump far out under a count": (
        lambda: ExpectedValue(A.PoissonRV(2), exp(-((x - 300) ** 2))),
        lambda: mp.fsum(mp.exp(-((k - 300) ** 2) - 2) * 2**k / mp.factorial(k) for k in range(280, 320)),
    ),
    "bump under a wide count": (
        lambda: ExpectedValue(A.GeometricRV(0.0001), exp(-((x - 7000) ** 2))),
        lambda: mp.fsum(mp.exp(-(k**2)) * (1 - mp.mpf("1e-4")) ** (6999 + k) for k in range(-9, 10)) / 10**4,
    ),
    "steep step": (
        lambda: ExpectedValue(A.NormalRV(1, 1), sp.tanh(10**9 * x)),
        lambda: ncdf(1) - ncdf(-1),
    ),
    "softplus in a long tail": (
        lambda: ExpectedValue(A.ParetoRV(1, 3), log(1 + exp(x))),
        lambda: 1.5 + quad(lambda v: 3 * mp.log1p(mp.exp(-v)) / v**4, [1, 2, 10, inf]),
    ),
    # Typed laws.
    "far Cauchy": (lambda: CDF(typed(1 / (pi * (1 + (x - 10**20) ** 2)), -oo, oo), 10**20 + 1), lambda: 0.75),
    "far Gumbel": (lambda: CDF(typed(exp(900 - x - exp(900 - x)), -oo, oo), 900), lambda: 1 / mp.e),
    "log-Cauchy": (lambda: CDF(typed(1 / (pi * x * (1 + log(x) ** 2)), 0, oo), sp.E), lambda: 0.75),
    "Rice": (lambda: Mean(typed(x * exp(-(x**2 + 1) / 2) * sp.besseli(0, x), 0, oo) ** 2), lambda: 3),
    "exponential integral": (lambda: Mean(typed(sp.expint(1, x), 0, oo)), lambda: 0.5),
    "density with endless kinks": (
        lambda: SF(typed(2 * sp.tanh(pi / 2) * Abs(sin(x)) * exp(-x), 0, oo), 3 * pi),
        lambda: mp.exp(-3 * mp.pi),
    ),
    "periodic hazard": (
        lambda: Mean(typed(1 + sin(x), 0, oo, "HF")),
        lambda: periodic_mean(lambda v: v + 1 - mp.cos(v), 2 * mp.pi, [1, 3]),
    ),
    "hazard with endless kinks": (
        lambda: Mean(typed(1 + Abs(sin(x)), 0, oo, "HF")),
        lambda: periodic_mean(lambda v: v + 1 - mp.cos(v), mp.pi, [1]),
    ),
    "hazard of a daily shift": (
        lambda: Mean(typed(Piecewise((0.02, sp.Mod(x, 24) < 8), (0.001, True)), 0, oo, "HF")),
        lambda: periodic_mean(lambda v: (min(v, 8) * 19 + v) / mp.mpf(1000), 24, [8]),
    ),
    "sawtooth hazard after a flat one": (
        lambda: SF(RV([[1, sp.Mod(x, 1)], [0, 2, oo], ["Continuous", "HF"]]), 4.5),
        lambda: mp.exp(-3.125),
    ),
    "hazard with a spike": (
        lambda: SF(typed(1 + 1000 * exp(-(10**6) * (x - 2) ** 2), 0, oo, "HF"), 3),
        lambda: mp.exp(-3 - mp.sqrt(mp.pi)),
    ),
    "hazard with no closed integral": (
        lambda: SF(typed(1 + sp.tanh(x) * exp(-(x**3)), 0, oo, "HF"), 2),
        lambda: mp.exp(-2 - quad(lambda v: mp.tanh(v) * mp.exp(-(v**3)), [0, 1, 2])),
    ),
    "hazard on a scale that its location hides": (
        lambda: SF(typed(10**30 * (1 + sp.cosh(sin(10**30 * (x - 1)))), 1, oo, "HF"), 1 + S(10) ** -30),
        lambda: mp.exp(-1 - quad(lambda v: mp.cosh(mp.sin(v)), [0, 1])),
    ),
    # Endless waves and steps.
    "floor": (lambda: ExpectedValue(E1, floor(x)), lambda: 1 / (mp.e - 1)),
    "floor times x": (
        lambda: ExpectedValue(E1, x * floor(x)),
        lambda: mp.nsum(lambda k: (k + 1) * mp.exp(-k), [1, inf]),
    ),
    "fractional part of 1/x": (
        lambda: ExpectedValue(A.UniformRV(0, 1), sp.frac(1 / x)),
        lambda: 1 - mp.euler,
    ),
    "folded cosine": (
        lambda: ExpectedValue(Z, Abs(cos(x))),
        lambda: 2 * quad(lambda v: abs(mp.cos(v)) * npdf(v), [k * mp.pi / 2 for k in range(9)]),
    ),
    "cosine under a Cauchy": (lambda: ExpectedValue(A.CauchyRV(0, 1), cos(x)), lambda: 1 / mp.e),
    "waves in a long tail": (
        lambda: SF(Transform(A.LogNormalRV(0, 0.5), x * sin(x)), 0),
        lambda: 1 + mp.fsum((-1) ** k * ncdf(-2 * mp.log(k * mp.pi)) for k in range(1, 99)),
    ),
    "steps that fall on a count's points": (
        lambda: ExpectedValue(A.PoissonRV(4), sqrt(floor(x / 3))),
        lambda: mp.fsum(mp.sqrt(k // 3) * mp.exp(-4) * 4**k / mp.factorial(k) for k in range(80)),
    ),
    "a kink that falls on a count's point": (
        lambda: CDF(Transform(10**12 * A.PoissonRV(3), Max(x / 10**12, cos(x / 10**12 - 1))), 4),
        lambda: mp.fsum(mp.exp(-3) * 3**k / mp.factorial(k) for k in range(5)),
    ),
    "a whole number in disguise": (
        lambda: PDF(A.PoissonRV(3), sin(1) ** 2 + cos(1) ** 2),
        lambda: 3 * mp.exp(-3),
    ),
    "a wave that all but cancels": (lambda: ExpectedValue(Z, cos(20 * x)), lambda: mp.exp(-200)),
    # Masses with a far peak.
    "two Poissons": (
        lambda: Mean(counts((3**x / exp(3) + 3000**x / exp(3000)) / sp.factorial(x) / 2)),
        lambda: 1501.5,
    ),
    "two peaks in one exponent": (
        lambda: Mean(counts(exp(-((x - 10) ** 2) * (x - 5000) ** 2 / 5000**2) / TWO_PEAKS)),
        lambda: 2505,
    ),
    # Other spellings and functions.
    "Macaulay bracket": (
        lambda: ExpectedValue(U, sp.SingularityFunction(x, 0.999, 1)),
        lambda: mp.mpf(1) / 4000000,
    ),
    "NumPy's cube root and remainder": (
        lambda: Mean(Transform(A.UniformRV(-1, 8), np.cbrt)) + ExpectedValue(U, lambda v: np.fmod(v - 1, 1)),
        lambda: 1.25 - 0.5,
    ),
    "a function that is not in the table": (
        lambda: CDF(typed(sp.hyper([1, 1], [2], -x) * 12 / pi**2, 0, 1), 0.5),
        lambda: -mp.polylog(2, -0.5) * 12 / mp.pi**2,
    ),
    "Fibonacci numbers": (
        lambda: ExpectedValue(A.PoissonRV(5), sp.fibonacci(x)),
        lambda: (mp.exp(5 / mp.phi) - mp.exp(-5 * mp.phi)) / mp.sqrt(5),
    ),
    # Limits and quantiles.
    "the largest of a billion": (
        lambda: Mean(A.MaximumIID(Z, 10**9)),
        lambda: 4 + quad(lambda v: -mp.expm1(10**9 * mp.log1p(-ncdf(-v))), mp.linspace(4, 12, 33)),
    ),
    "an inverse that SymPy takes for 0": (
        lambda: CDF(Transform(A.Truncate(Z, 0, oo), sp.cosh(x)), 1 + S(10) ** -14),
        lambda: mp.erf(mp.sqrt(2) * mp.asinh(mp.sqrt(mp.mpf(10) ** -14 / 2))),
    ),
    "a value that SymPy takes for 0": (
        lambda: Mean(Transform(A.BernoulliRV(0.5), sp.erf(sp.loggamma(1 + x / 10**14)))),
        lambda: -(mp.euler - mp.zeta(2) / (2 * 10**14)) / mp.sqrt(mp.pi) / 10**14,
    ),
    "a root that SymPy fails to take": (
        lambda: CDF(Transform(10**14 * U, x / (1 + x**2)), Rational("-4.0752e-14")),
        lambda: 1 / mp.mpf("4.0752") / 2,
    ),
    "root of a square": (
        lambda: PDF(Transform(E1, sqrt((x - 1) ** 2)), 0.5),
        lambda: 2 * mp.cosh(0.5) / mp.e,
    ),
    "wave of a count's cube": (
        lambda: CDF(Transform(A.GeometricRV(0.5), cos(x**3 / 7)), 0),
        lambda: mp.fsum(mp.mpf(2) ** -k for k in range(1, 90) if mp.cos(mp.mpf(k**3) / 7) < 0),
    ),
    "hyperbolic function of a steep exponential": (
        lambda: IDF(Transform(U / 10**11, sp.cosh(exp(10**11 * x))), 0.75),
        lambda: mp.cosh(mp.exp(0.5)),
    ),
    "an inverse of that shape": (
        lambda: CDF(Transform(W, log(sp.asinh(x)) / 10**13), -(S(10) ** -13)),
        lambda: -mp.expm1(-(mp.sinh(1 / mp.e) ** 1.5)),
    ),
    "a hazard of that shape": (
        lambda: Mean(typed(10**5 * (2 + sp.tanh(exp(-((10**5 * x - 1) ** 2)))), 0, oo, "HF")),
        lambda: (
            mp.odefun(lambda v, y: [-y[0] * (2 + mp.tanh(mp.exp(-((v - 1) ** 2)))), y[0]], 0, [1, 0])(20)[1]
            / 10**5
        ),
    ),
    "a density on a stretch that its location hides": (
        lambda: PDF(Transform(10**18 + U / 10**18, exp(10**18 * x - 10**36) + 10**18 * x - 10**36), 1),
        lambda: 0.25,
    ),
    "tangent undone on a large scale": (
        lambda: CDF(Transform(2 * 10**11 * Z, sp.atan(sp.tan(x / (2 * 10**11) - S.Half))), 0),
        lambda: mp.fsum(ncdf(0.5 + k * mp.pi) - ncdf(0.5 + (k - 0.5) * mp.pi) for k in range(-5, 6)),
    ),
    "Johnson SU": (
        lambda: IDF(Transform(Z, 2 + 5 * sp.sinh((x - 1) / 2)), 0.5),
        lambda: 2 - 5 * mp.sinh(0.5),
    ),
    "quantile of two branches": (
        lambda: IDF(Transform(Z, log(sp.tanh(x) ** 2 + 1) + Max(Abs(x) - 9, 0)), 0.5, digits=15),
        lambda: mp.log(mp.tanh(mp.sqrt(2) * mp.erfinv(0.5)) ** 2 + 1),
    ),
    "ratio with a cut divisor": (
        lambda: Mean(A.NormalRV(170, 10) / A.Truncate(A.NormalRV(70, 3), 40, 100)),
        lambda: 170 * quad(lambda v: npdf(v, 70, 3) / v, [40, 60, 70, 80, 100]),
    ),
    "MGF of a product": (lambda: MGF(Z * Z, 0.5), lambda: 2 / mp.sqrt(3)),
}


@pytest.mark.parametrize("name", VALUES)
def test_value(name):
    ask, truth = VALUES[name]
    with mp.workdps(25):
        want = sp.Float(truth(), 25)
    assert abs(sp.N(ask(), 20) / want - 1) < 2e-14


NOT_FINITE = {
    "pole in a thin tail": (lambda: ExpectedValue(A.NormalRV(10, 1), 1 / x), nan),
    "ratio of normals": (lambda: Mean(A.NormalRV(170, 10) / A.NormalRV(70, 3)), nan),
    "double pole": (lambda: ExpectedValue(A.GammaRV(1, 2.5), -1 / (x - 10**6) ** 2), -oo),
    "pole with no sign change": (lambda: ExpectedValue(A.NormalRV(100, 1), 1 / (1 - cos(x / 50))), oo),
    "endless poles": (lambda: ExpectedValue(A.NormalRV(0, 0.01), sp.tan(x)), nan),
    "poles of gamma": (lambda: ExpectedValue(A.NormalRV(10, 1), sp.gamma(x)), nan),
    "poles of digamma": (lambda: ExpectedValue(A.NormalRV(5, 0.3), sp.digamma(x) ** 2), oo),
    "pole where the density cancels": (lambda: Mean(1 / (A.NormalRV(50, 1) + E1)), nan),
    "pole where it cancels past all bits": (lambda: Mean(1 / (A.NormalRV(5000, 1) + U)), nan),
    "pole under a maximum": (lambda: Mean(1 / A.MaximumIID(A.NormalRV(500, 1), 3)), nan),
    "pole under a sum": (lambda: Mean(1 / (A.NormalRV(300, 1) + W)), nan),
    "late growth": (lambda: ExpectedValue(Z, exp(x**4 / 10**30)), oo),
    "late growth under a count": (lambda: ExpectedValue(A.PoissonRV(1), exp(x**2 / 10**30)), oo),
    "MGF of a maximum": (lambda: MGF(A.MaximumIID(A.LogNormalRV(0, 0.01), 3), 0.01), oo),
    "MGF of a range": (lambda: MGF(A.RangeStat(A.LogNormalRV(0, 0.1), 3), 0.1), oo),
    "MGF of a sum": (lambda: MGF(A.WeibullRV(1, 0.95) + Z, 0.01), oo),
    "MGF of a product of counts": (lambda: MGF(A.PoissonRV(2) * A.PoissonRV(2), 0.01), oo),
    "MGF of a product past its rate": (lambda: MGF(Z * Z, 1.01), oo),
}


@pytest.mark.parametrize("name", NOT_FINITE)
def test_divergence(name):
    ask, want = NOT_FINITE[name]
    assert ask() is want


@pytest.mark.parametrize(
    ("f", "form"),
    [
        (exp(-x) * (1 - 2 * exp(-((x - 60) ** 2) * 10**8)), "PDF"),
        (1 - exp(-x) + exp(-((x - 3) ** 2) * 10**8) / 100, "CDF"),
    ],
)
def test_a_narrow_negative_dip_is_no_law(f, form):
    with pytest.raises(A.ApplError, match="negative density"):
        typed(f, 0, oo, form)


@pytest.mark.parametrize(
    ("f", "form"),
    [
        (1 / ((x + 1) * (x + 2)) + (exp(-((x - 700) ** 2)) - exp(-((x - 900) ** 2))) / 100, "PDF"),
        (1 - 1 / (x + 2) - indicator(sp.Eq(x, 777)) / 100, "CDF"),
    ],
)
def test_a_far_negative_mass_is_no_law(f, form):
    with pytest.raises(A.ApplError, match="negative mass"):
        counts(f, form)


def test_refusals_name_the_cause():
    with pytest.raises(A.ApplError, match="DiracDelta"):
        ExpectedValue(Z, sp.DiracDelta(x))
    with pytest.raises(A.LimitError, match="Truncate"):
        ExpectedValue(A.CauchyRV(0, 1), sin(x) / x)
    with pytest.raises(A.ApplError, match="infinite at the top"):
        typed(sp.tanh(x) * exp(-(x**3)), 0, oo, "HF")
    with pytest.raises(A.ApplError, match="infinite at the top"):
        typed(sp.tan(x) ** 2 + Abs(sin(x)), 0, oo, "HF")


@pytest.mark.parametrize(
    "ask",
    [
        lambda: CDF(Transform(2 + A.TRV(5) / 4, cos(exp(8 - 4 * x))), -0.5),
        lambda: CDF(Transform(A.UniformRV(10**4, 2 * 10**4), cos(exp(x + 1)) + 1 / x), -0.5),
        lambda: ExpectedValue(A.UniformRV(10**4, 2 * 10**4), cos(exp(x + 1)) + sin(exp(x)) ** 2),
    ],
)
def test_a_wave_too_fast_to_follow_is_not_taken_for_zero(ask):
    with pytest.raises(A.LimitError):
        ask()


def test_a_periodic_hazard_with_symbols():
    a, b, c = sp.symbols("a b c")
    found = SF(typed(a + b * sin(c * x), 0, oo, "HF"), 1)
    assert sp.simplify(found - exp(-a + b * (cos(c) - 1) / c)) == 0


lam, mu = sp.symbols("lam mu", positive=True)
LAWS = [
    A.NormalRV(mu, lam),
    A.GammaRV(lam, mu),
    A.TRV(5),
    A.InverseGaussianRV(2, 3),
    A.LogNormalRV(1, 0.5),
    abs(Z + 1),
    Z + E1,
]


@pytest.mark.parametrize("form", [PDF, CDF, SF, A.HF, A.CHF], ids=lambda form: form.__name__)
@pytest.mark.parametrize("X", LAWS, ids=lambda X: X._brief())
def test_a_list_reads_back(X, form):
    point, values = Rational(3, 5), {lam: 2, mu: 3}
    read, own = (sp.N(PDF(Y, point).subs(values), 20) for Y in (RV(form(X).to_list()), X))
    assert abs(read / own - 1) < 1e-14

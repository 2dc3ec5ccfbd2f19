"""The noncentral, Rice, skew normal, GEV, Burr and PERT laws, against quadrature and series in mpmath."""

import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from symbolic.net import holds

import appl as A
from appl import CDF, IDF, MGF, PDF, SF, Entropy, ExpectedValue, Mean, Variance, x
from appl._families.family import FAMILIES
from appl._numerics.law_functions import hermite_h, hyp0f1, hyp1f1

R = sp.Rational
a, b, c = sp.symbols("a b c")


def poisson_mean(lam, g, count=150):
    return mp.fsum(mp.exp(-lam) * lam**j / mp.factorial(j) * g(j) for j in range(count))


def chi_square_tail(upper, v, n, delta):
    ends = (v / 2, mp.inf) if upper else (0, v / 2)
    return poisson_mean(delta / 2, lambda j: mp.gammainc(n / 2 + j, *ends, regularized=True))


def fisher_tail(upper, v, m, n, delta):
    def tail(j):
        shapes = (n / 2, m / 2 + j) if upper else (m / 2 + j, n / 2)
        return mp.betainc(*shapes, 0, (n if upper else m * v) / (m * v + n), regularized=True)

    return poisson_mean(delta / 2, tail, 80)


def student_tail(upper, v, n, delta):
    """Over the numerator y, the chance that the denominator is short enough."""
    v, delta = (v, delta) if upper else (-v, -delta)

    def integrand(y):
        return mp.npdf(y - delta) * mp.gammainc(n / 2, 0, n * (y / v) ** 2 / 2, regularized=True)

    scale = integrand(1)
    return scale * mp.quad(lambda y: integrand(y) / scale, [0, 1, 4, 10, 25])


def skew_tail(upper, v, mu, sigma, alpha):
    z, alpha = ((v - mu) / sigma, alpha) if upper else ((mu - v) / sigma, -alpha)
    scale = mp.npdf(z) * mp.ncdf(alpha * z)
    return 2 * scale * mp.quad(lambda u: mp.npdf(z + u) * mp.ncdf(alpha * (z + u)) / scale, [0, 0.1, 1, 14])


REFERENCES = {
    "NoncentralChiSquareRV": chi_square_tail,
    "NoncentralFRV": fisher_tail,
    "NoncentralTRV": student_tail,
    "RiceRV": lambda upper, v, nu, sigma: chi_square_tail(upper, (v / sigma) ** 2, 2, (nu / sigma) ** 2),
    "SkewNormalRV": skew_tail,
}


@pytest.mark.parametrize(
    ("name", "values", "upper", "point"),
    [
        ("NoncentralChiSquareRV", (4, 2), True, 1200),
        ("NoncentralChiSquareRV", (0.5, 40), False, 1e-30),
        ("NoncentralChiSquareRV", (7, 30), False, 0.01),
        ("NoncentralFRV", (3, 11, 5), True, 1e30),
        ("NoncentralFRV", (3, 6, 5), False, 1e-9),
        ("NoncentralTRV", (5, 3), True, 1e20),
        ("NoncentralTRV", (5, 2), False, -3),
        ("NoncentralTRV", (30, 12), False, -8),
        ("NoncentralTRV", (2, -4), True, 50),
        ("RiceRV", (3, 2), True, 60),
        ("SkewNormalRV", (1, 2, 3), False, -15),
        ("SkewNormalRV", (0, 1, -0.25), True, 6),
        ("SkewNormalRV", (0, 1, 40), False, 0.01),
    ],
)
def test_far_tails(name, values, upper, point):
    X = getattr(A, name)(*values)
    with mp.workdps(35):
        true = REFERENCES[name](upper, *(mp.mpf(str(u)) for u in (point, *values)))
        assert abs(mp.mpf((SF if upper else CDF)(X, point, digits=30)) / true - 1) < 1e-27
    tail, back = (X.sf, X.isf) if upper else (X.cdf, X.ppf)
    assert [tail(point), back(float(true))] == pytest.approx([float(true), point], rel=1e-12, abs=0)


def test_a_tail_below_the_floats_keeps_its_digits():
    """The law with n = 2 is elementary."""
    near = CDF(A.NoncentralTRV(2 + R(1, 10**30), 115), -1, digits=20)
    assert 0 < near < sp.Float("1e-2800")
    assert abs(near / CDF(A.NoncentralTRV(2, 115), -1, digits=20) - 1) < 1e-19


@pytest.mark.parametrize("delta", [3e4, 1e9])
def test_a_wide_bell(delta):
    """With one degree of freedom, the law is that of a normal variable squared."""
    X, root = A.NoncentralChiSquareRV(1 + R(1, 10**40), delta), round(delta**0.5) + 9
    with mp.workdps(40):
        true = mp.ncdf(mp.sqrt(delta) - root)
        assert abs(mp.mpf(SF(X, root**2, digits=20)) / true - 1) < 1e-19
        density = mp.npdf(mp.sqrt(delta) - root) / (2 * root)
    X = A.NoncentralChiSquareRV(1, delta)
    assert [X.sf(root**2), X.pdf(root**2)] == pytest.approx([float(true), float(density)], rel=1e-10, abs=0)


def test_a_noncentrality_past_the_limit_is_refused():
    with pytest.raises(A.ApplError, match="noncentrality of at most"):
        CDF(A.RiceRV(10**20, 1), 10**20)


@pytest.mark.parametrize(
    ("ours", "theirs", "arguments"),
    [
        (hermite_h, mp.hermite, (R(-7, 2), R(-3))),
        (hermite_h, mp.hermite, (R(-41), R(9))),
        (hyp0f1, mp.hyp0f1, (R(3, 4), R(50))),
        (hyp1f1, mp.hyp1f1, (R(1001, 2), R(2), R(400))),
    ],
)
def test_special_functions(ours, theirs, arguments):
    *parameters, z = arguments
    call = pickle.loads(pickle.dumps(ours(*parameters, x)))
    with mp.workdps(40):
        true = theirs(*map(mp.mpf, arguments))
        slope = mp.diff(lambda u: theirs(*map(mp.mpf, parameters), u), mp.mpf(z))
        assert abs(mp.mpf(call.subs(x, z).evalf(30)) / true - 1) < 1e-29
        assert abs(mp.mpf(call.diff(x).subs(x, z).evalf(30)) / slope - 1) < 1e-25


def by_scipy(peer, statistic):
    return lambda *values: float(statistic(peer(*map(float, values))))


def gev(mu, sigma, xi):
    return stats.genextreme(-xi, mu, sigma)


def pert(a, m, b):
    return stats.beta(1 + 4 * (m - a) / (b - a), 1 + 4 * (b - m) / (b - a), a, b - a)


SYMBOLIC = {
    "NoncentralChiSquareRV": (
        lambda n, d: stats.ncx2(n, d) if d else stats.chi2(n),
        [(3, 2), (1.5, 0), (2, 9)],
    ),
    "NoncentralTRV": (stats.nct, [(5, 1), (4.5, -2), (7, 0)]),
    "NoncentralFRV": (stats.ncf, [(3, 11, 2), (2, 9, 0)]),
    "RiceRV": (lambda nu, sigma: stats.rice(nu / sigma, scale=sigma), [(3, 2), (0, 2)]),
    "SkewNormalRV": (lambda mu, sigma, alpha: stats.skewnorm(alpha, mu, sigma), [(1, 2, -3), (1, 2, 0)]),
    "GEVRV": (gev, [(1, 2, 0.2), (1, 2, 0), (1, 2, -1), (-2, 1, -0.5), (8, 1, 0.25)]),
    "BurrRV": (lambda lam, c, k: stats.burr12(c, k, scale=1 / lam), [(2, 3, 1.5), (0.5, 1, 6)]),
    "PERTRV": (pert, [(1, 2, 5), (-1, -1, 6), (0, 3, 3)]),
}


@pytest.mark.parametrize("name", SYMBOLIC)
def test_formulas_in_symbols(name):
    peer, points = SYMBOLIC[name]
    symbols = [a, b, c][: len(points[0])]
    for question, statistic in (
        (Mean, lambda law: law.mean()),
        (Variance, lambda law: law.var()),
        (lambda X: ExpectedValue(X, x**3), lambda law: law.moment(3)),
        (lambda X: PDF(X, R(3, 2)), lambda law: law.pdf(1.5)),
        (lambda X: CDF(X, R(3, 2)), lambda law: law.cdf(1.5)),
    ):
        ask = lambda *values, question=question: question(getattr(A, name)(*values))  # noqa: E731
        holds(ask, symbols, *points, reference=by_scipy(peer, statistic), rel=1e-8)


def test_other_closed_forms_in_symbols():
    shapes = [(0.25,), (0,), (-1,)]
    holds(
        lambda xi: IDF(A.GEVRV(1, 2, xi), 0.9), a, *shapes, reference=lambda xi: gev(1, 2, float(xi)).ppf(0.9)
    )
    holds(
        lambda xi: Entropy(A.GEVRV(1, 2, xi)), a, *shapes, reference=lambda xi: gev(1, 2, float(xi)).entropy()
    )
    holds(
        lambda c, k: Entropy(A.BurrRV(1, c, k)),
        [a, b],
        (3, 1.5),
        (1, 2),
        reference=by_scipy(stats.burr12, lambda law: law.entropy()),
        rel=1e-7,
    )
    holds(
        lambda alpha: MGF(A.SkewNormalRV(1, 2, alpha), R(1, 4)),
        a,
        -3,
        0,
        reference=lambda alpha: mp.quad(
            lambda z: 2 * mp.npdf(z) * mp.ncdf(alpha * z) * mp.exp((1 + 2 * z) / 4), [-12, 0, 12]
        ),
    )


def test_moments_diverge_where_the_tail_is_heavy():
    oo, nan = sp.oo, sp.nan
    for question, wanted in (
        (Mean(A.GEVRV(0, 1, a)), {1: oo, 2: oo}),
        (Variance(A.GEVRV(0, 1, a)), {R(1, 2): oo, 1: oo}),
        (Mean(A.BurrRV(1, 2, a)), {R(1, 2): oo}),
        (Mean(A.NoncentralTRV(a, 3)), {1: nan}),
        (Variance(A.NoncentralTRV(a, 3)), {2: oo}),
        (Variance(A.NoncentralFRV(3, a, 2)), {4: oo, 2: oo}),
        (MGF(A.GEVRV(0, a, 0), 1), {1: oo}),
    ):
        assert {value: question.subs(a, value) for value in wanted} == wanted
    assert MGF(A.NoncentralChiSquareRV(3, 2), 0.5) is oo


def test_a_shape_of_zero_gives_the_central_law():
    assert CDF(A.NoncentralTRV(1, 0), 1) == R(3, 4)
    assert CDF(A.SkewNormalRV(1, 2, 0) - A.NormalRV(1, 1), 0) == R(1, 2)
    assert A.GEVRV(0, 1, 1e-200).cdf(1) == pytest.approx(np.exp(-np.exp(-1)), rel=1e-15)
    assert float(Variance(A.GEVRV(0, 1, 1e-30))) == pytest.approx(np.pi**2 / 6, rel=1e-14)


def test_a_law_that_ends_at_zero_keeps_its_digits_there():
    X = A.GEVRV(-3, 1, R(-1, 3))  # -3·E^(1/3)
    assert [X.sf(-3e-20), X.isf(1e-60)] == pytest.approx([1e-60, -3e-20], rel=1e-13, abs=0)
    assert A.PERTRV(-4, 0, 0).sf(-4e-30) == pytest.approx(5e-30, rel=1e-13, abs=0)


@pytest.mark.parametrize("name", SYMBOLIC)
def test_draws_take_a_parameter_for_each_variate(name):
    first, second = SYMBOLIC[name][1][:2]
    columns = [np.tile([p, q], 2000).astype(float) for p, q in zip(first, second, strict=True)]
    draws = FAMILIES[name].draw(np.random.default_rng(1), 4000, *columns)
    for own, values in ((draws[::2], first), (draws[1::2], second)):
        assert stats.kstest(own, SYMBOLIC[name][0](*values).cdf).pvalue > 1e-3


@pytest.mark.parametrize("name", ["NoncentralTRV", "NoncentralFRV", "SkewNormalRV"])
def test_as_operands(name):
    peer, [values, *_] = SYMBOLIC[name]
    X, law = A.RV.from_json(getattr(A, name)(*values).to_json()), peer(*values)
    assert float(CDF(A.MaximumIID(X, 3), 2)) == pytest.approx(law.cdf(2) ** 3)
    assert float(Mean(A.Truncate(X, 1, 3), digits=8)) == pytest.approx(
        law.expect(lb=1, ub=3, conditional=True)
    )


def test_a_list_with_our_special_functions_is_stored():
    X = A.RV.from_json(A.RV(A.NoncentralFRV(3, 5, 2).to_list()).to_json())
    assert float(PDF(X, 1)) == pytest.approx(stats.ncf(3, 5, 2).pdf(1))


@settings(max_examples=15)
@given(st.integers(1, 60), st.integers(-40, 40), st.integers(1, 90))
def test_the_square_of_a_noncentral_t_is_a_noncentral_f(n, delta, point):
    T, F, t = A.NoncentralTRV(n / 2, delta / 4), A.NoncentralFRV(1, n / 2, delta**2 / 16), point / 8
    assert T.sf(t) + T.cdf(-t) == pytest.approx(F.sf(t * t), rel=1e-12, abs=0)
    assert T.pdf(t) + T.pdf(-t) == pytest.approx(2 * t * F.pdf(t * t), rel=1e-12, abs=0)

"""Operations on discrete laws against brute force on tables of masses from SciPy."""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from appl import (
    CDF,
    CHF,
    HF,
    IDF,
    MGF,
    PDF,
    SF,
    BernoulliRV,
    BinomialRV,
    BootstrapRV,
    ExpectedValue,
    ExponentialRV,
    GeometricRV,
    Maximum,
    MaximumIID,
    Mean,
    Minimum,
    Mixture,
    NegativeBinomialRV,
    OrderStat,
    PoissonRV,
    RangeStat,
    Transform,
    Truncate,
    UniformDiscreteRV,
    UniformRV,
    Variance,
    oo,
    t,
    x,
)
from appl._graph.printing import rows_of
from appl._graph.variable import as_node
from appl._laws.law import Form

R = sp.Rational
p, q, lam = sp.symbols("p q lam")


def table(pairs):
    masses = defaultdict(float)
    for point, mass in pairs:
        masses[point] += mass
    return {point: masses[point] for point in sorted(masses) if masses[point] > 1e-30}


def frozen(law, shift=0):
    return table((k + shift, float(m)) for k, m in enumerate(law.pmf(np.arange(150))))


def paired(a, b, operation):
    return table((operation(u, v), m * w) for u, m in a.items() for v, w in b.items())


def mapped(a, g):
    return table((g(u), m) for u, m in a.items())


def ranked(a, n, r):
    above = [*accumulate(reversed(a.values()))][::-1]
    tails = stats.binom.sf(n - r, n, np.minimum([*above, 0], 1))
    return table(zip(a, -np.diff(tails), strict=True))


def range_of_three(a):
    points, masses = list(a), list(a.values())
    pairs = [(0, m**3) for m in masses]
    for i, low in enumerate(masses):
        between = 0.0
        for j in range(i + 1, len(masses)):
            pairs.append((points[j] - points[i], 3 * low * masses[j] * (low + masses[j] + 2 * between)))
            between += masses[j]
    return table(pairs)


def from_one(a):
    kept = {u: m for u, m in a.items() if u >= 1}
    return table((u, m / sum(kept.values())) for u, m in kept.items())


CLOSED = {
    "geometric": (GeometricRV(R(1, 2)), frozen(stats.geom(1 / 2))),
    "steep": (GeometricRV(R(2, 3)), frozen(stats.geom(2 / 3))),
    "two successes": (NegativeBinomialRV(2, R(2, 3)), frozen(stats.nbinom(2, 2 / 3), 2)),
    "three points": (BootstrapRV([-2, 1, 1, 4]), {-2: 0.25, 1: 0.5, 4: 0.25}),
}
LEAVES = {**CLOSED, "poisson": (PoissonRV(2), frozen(stats.poisson(2)))}
UNARY = {
    "same": (lambda X: X, lambda a: a),
    "flip": (lambda X: 5 - 2 * X, lambda a: mapped(a, lambda u: 5 - 2 * u)),
    "half": (lambda X: X / 2, lambda a: mapped(a, lambda u: Fraction(u) / 2)),
    "distance": (lambda X: abs(X - 3), lambda a: mapped(a, lambda u: abs(u - 3))),
    "excess": (lambda X: Maximum(X - 2, 0), lambda a: mapped(a, lambda u: max(u - 2, 0))),
    "median": (lambda X: OrderStat(X, 3, 2), lambda a: ranked(a, 3, 2)),
    "positive": (lambda X: Truncate(X, 1, oo), from_one),
}
BINARY = {
    "sum": (lambda X, Y: X + Y, lambda a, b: paired(a, b, lambda u, v: u + v)),
    "difference": (lambda X, Y: X - Y, lambda a, b: paired(a, b, lambda u, v: u - v)),
    "maximum": (Maximum, lambda a, b: paired(a, b, max)),
    "minimum": (Minimum, lambda a, b: paired(a, b, min)),
    "mixture": (
        lambda X, Y: Mixture([R(1, 4), R(3, 4)], [X, Y]),
        lambda a, b: table([*((u, m / 4) for u, m in a.items()), *((u, 3 * m / 4) for u, m in b.items())]),
    ),
}


def close(value, want):
    return math.isclose(float(value), want, rel_tol=1e-9, abs_tol=1e-11)


def check(X, masses, *, closed):
    likely = [u for u, m in masses.items() if m > 1e-4]
    for u in {likely[0] - 1, *likely[:: max(1, len(likely) // 4)], likely[len(likely) // 2] + Fraction(1, 3)}:
        below = sum(m for v, m in masses.items() if v <= u)
        values = PDF(X, u), CDF(X, u), SF(X, u)
        assert all(map(close, values, (masses.get(u, 0), below, 1 - below))), (u, values)
        if closed:
            assert not sp.Tuple(*values).has(sp.Float)
            assert close(X.pdf(float(u)), masses.get(u, 0))
            assert close(X.cdf(float(u)), below)
            assert close(X.sf(float(u)), 1 - below)
    want = next(u for u, below in zip(masses, accumulate(masses.values()), strict=True) if below >= 0.6137)
    assert IDF(X, 0.6137) == want
    second = ExpectedValue(X, sp.Max(x - 1, 0) ** 2)
    assert close(second, sum(m * max(u - 1, 0) ** 2 for u, m in masses.items()))
    if closed:
        assert second.is_Rational
        assert X.ppf(0.6137) == want
        check_rows(X, masses)


def check_rows(X, masses):
    """Each likely point lies in just one row of each form, whose formula gives its value."""
    above = dict(zip(masses, [*[*accumulate(reversed(masses.values()))][::-1][1:], 0], strict=True))
    wanted = {
        Form.PDF: masses.get,
        Form.CDF: lambda u: 1 - above[u],
        Form.SF: above.get,
        Form.HF: lambda u: masses[u] / (masses[u] + above[u]),
    }
    for form, want in wanted.items():
        rows = rows_of(as_node(X), form)
        for u in (u for u, m in masses.items() if m > 1e-3):
            v = R(u)
            (row,) = (
                row
                for row in rows
                if row.low <= v <= row.high
                and (row.step is None or (v - (row.low if row.low.is_finite else row.high)) % row.step == 0)
            )
            assert close(row.formula.xreplace({x: v}), want(u)), (form, u, row)


def composed(leaves, first, second, inner, join, outer):
    (X, a), (Y, b) = leaves[first], leaves[second]
    X, a = UNARY[inner][0](X), UNARY[inner][1](a)
    X, a = BINARY[join][0](X, Y), BINARY[join][1](a, b)
    return UNARY[outer][0](X), UNARY[outer][1](a)


def recipes(leaves):
    outer = [name for name in UNARY if name != "positive"]
    return st.tuples(*map(st.sampled_from, map(list, (leaves, leaves, UNARY, BINARY, outer))))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(recipes(CLOSED))
def test_compositions_in_the_closed_class_are_exact(recipe):
    check(*composed(CLOSED, *recipe), closed=True)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(recipes(LEAVES))
def test_compositions_with_a_poisson_law(recipe):
    check(*composed(LEAVES, "poisson", *recipe[1:]), closed=False)


@pytest.mark.parametrize(
    "recipe",
    [
        ("geometric", "geometric", "same", "maximum", "same"),
        ("steep", "geometric", "same", "difference", "same"),
        ("steep", "three points", "flip", "mixture", "same"),
    ],
)
def test_ranges(recipe):
    X, masses = composed(CLOSED, *recipe)
    check(RangeStat(X, 3), range_of_three(masses), closed=True)


@pytest.mark.parametrize("g", [x**2, (x - 3) ** 2, 1 / (x + 1), -(x**3)])
def test_curved_images_have_exact_values(g):
    X, masses = Transform(PoissonRV(2), g), mapped(LEAVES["poisson"][1], lambda u: g.subs(x, u))
    for v in [g.subs(x, k) for k in (0, 2, 5)] + [R(2, 7), -100]:
        assert close(PDF(X, v), masses.get(v, 0))
        assert close(CDF(X, v), sum(m for u, m in masses.items() if u <= v))
        assert not CDF(X, v).has(sp.Float)


def test_rounding_splits_by_residue():
    X, masses = CLOSED["two successes"]
    check(Transform(X, sp.floor(x / 3)), mapped(masses, lambda u: u // 3), closed=True)
    assert PDF(Transform(GeometricRV(p), sp.Mod(x, 2)), 1) == 1 / (2 - p)


def test_product_with_a_finite_law():
    (X, a), (Y, b) = CLOSED["geometric"], CLOSED["three points"]
    check(X * Y, paired(a, b, lambda u, v: u * v), closed=True)


def test_symbolic_ratios():
    X, Y = GeometricRV(p), GeometricRV(q)
    assert sp.cancel(PDF(X - Y, 0) - p * q / (p + q - p * q)) == 0
    assert sp.cancel(Mean(Maximum(X, Y)) - (1 / p + 1 / q - 1 / (p + q - p * q))) == 0
    assert sp.cancel(PDF(X + Y, 3) - p * q * (2 - p - q)) == 0
    assert sp.cancel(MGF(X) - p * sp.exp(t) / (1 - (1 - p) * sp.exp(t))) == 0
    assert HF(X, 7) == p
    assert close(CHF(X, 3).subs(p, R(1, 2)), math.log(8))


def test_the_moment_generating_function_diverges_at_its_pole():
    X, masses = MaximumIID(GeometricRV(R(1, 2)), 2), ranked(CLOSED["geometric"][1], 2, 2)
    assert MGF(X, sp.log(2)) == oo
    assert close(MGF(X, R(1, 10)), sum(m * math.exp(u / 10) for u, m in masses.items()))


def test_bounded_poisson_laws_are_finite():
    assert Minimum(PoissonRV(2), 3).to_list()[1] == [0, 1, 2, 3]
    assert Truncate(PoissonRV(2), 1, 3).to_list()[0] == [R(3, 8), R(3, 8), R(1, 4)]
    assert sp.cancel(Mean(Truncate(PoissonRV(lam), 1, oo)) - lam / (1 - sp.exp(-lam))) == 0
    assert sp.expand(ExpectedValue(PoissonRV(lam), sp.Max(x - 1, 0))) == lam - 1 + sp.exp(-lam)


def test_symbolic_finite_laws_meet_infinite_ones():
    assert sp.cancel(PDF(BinomialRV(3, p) + GeometricRV(q), 1) - q * (1 - p) ** 3) == 0
    assert sp.cancel(Mean(Minimum(BernoulliRV(p), PoissonRV(lam))) - p * (1 - sp.exp(-lam))) == 0


def test_continuous_partners():
    assert SF(Minimum(PoissonRV(2), UniformRV(0, 2)), R(1, 2)) == R(3, 4) - 3 * sp.exp(-2) / 4
    want = math.exp(-2) * (1 - math.exp(-2) + 2 * (1 - math.exp(-1)))
    assert close(CDF(PoissonRV(2) + ExponentialRV(1), 2), want)


def test_a_billion_points():
    n = 10**9
    X = UniformDiscreteRV(1, n)
    assert PDF(X + X, n + 1) == R(1, n)
    assert Mean(RangeStat(X, 2)) == R(n * n - 1, 3 * n)
    assert Variance(Truncate(X, 11, n)) == R((n - 10) ** 2 - 1, 12)
    assert IDF(MaximumIID(X, 2), R(1, 4)) == n // 2
    assert (X + X).sf(2 * n - 2) == pytest.approx(3 / n**2, rel=1e-13, abs=0)


def test_the_largest_of_a_symbolic_number_of_points():
    n = sp.Symbol("n")
    assert Mean(MaximumIID(UniformDiscreteRV(1, n), 2)).subs(n, 6) == R(161, 36)
    assert Mean(OrderStat(-UniformDiscreteRV(1, n), 2, 1)).subs(n, 6) == -R(161, 36)


def test_the_hazard_formula_holds_at_the_first_point():
    (formula,), _, _ = HF(PoissonRV(2)).to_list()
    assert close(formula.subs(x, 0), math.exp(-2))

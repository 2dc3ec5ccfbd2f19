"""Every operation on finite laws, against a listing of all outcomes."""

import itertools
import math
import operator
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import appl
from appl import CDF, HF, IDF, PDF, SF, BootstrapRV, x

data = st.lists(st.fractions(-4, 4, max_denominator=3), min_size=1, max_size=4)


def outcomes(function, *samples):
    counts = Counter(function(*values) for values in itertools.product(*samples))
    return {value: Fraction(count, counts.total()) for value, count in sorted(counts.items())}


def listed(X):
    masses, points, _ = X.to_list()
    return {Fraction(p): Fraction(m) for p, m in zip(points, masses, strict=True)}


@pytest.mark.parametrize(
    ("ours", "plain"),
    [
        (appl.Convolution, operator.add),
        (appl.Difference, operator.sub),
        (appl.Product, operator.mul),
        (appl.Minimum, min),
        (appl.Maximum, max),
    ],
)
@given(data, data)
def test_pairs(ours, plain, a, b):
    assert listed(ours(BootstrapRV(a), BootstrapRV(b))) == outcomes(plain, a, b)


@pytest.mark.parametrize(
    ("ours", "plain"),
    [
        (appl.ConvolutionIID, sum),
        (appl.ProductIID, math.prod),
        (appl.MinimumIID, min),
        (appl.MaximumIID, max),
        (appl.RangeStat, lambda v: max(v) - min(v)),
    ],
)
@given(data, st.integers(1, 4))
def test_samples(ours, plain, a, n):
    assert listed(ours(BootstrapRV(a), n)) == outcomes(lambda *v: plain(v), *[a] * n)


@given(data, st.integers(1, 5), st.data())
def test_order_statistics(a, n, more):
    r = more.draw(st.integers(1, n))
    assert listed(appl.OrderStat(BootstrapRV(a), n, r)) == outcomes(lambda *v: sorted(v)[r - 1], *[a] * n)


@given(data, data)
def test_images_mixtures_and_truncations(a, b):
    A = BootstrapRV(a)
    assert listed(appl.Transform(A, abs(x) * x - 1)) == outcomes(lambda v: abs(v) * v - 1, a)
    assert listed(3 - A / 2) == outcomes(lambda v: 3 - v / 2, a)
    assert listed(appl.Benford(A)) == outcomes(lambda v: v % 1, a)
    assert listed(appl.Truncate(A, a[0], appl.oo)) == outcomes(lambda v: v, [v for v in a if v >= a[0]])
    share = Fraction(len(a), len(a + b))
    assert listed(appl.Mixture([share, 1 - share], [A, BootstrapRV(b)])) == outcomes(lambda v: v, a + b)


@given(data, st.fractions(-4, 4, max_denominator=3), st.fractions(0, 1, max_denominator=6))
def test_the_forms(a, v, p):
    A, n = BootstrapRV(a), len(a)
    below = Fraction(sum(u <= v for u in a), n)
    assert (PDF(A, v), CDF(A, v), SF(A, v)) == (Fraction(a.count(v), n), below, 1 - below)
    assert (A.pdf(float(v)), A.cdf(float(v)), A.sf(float(v))) == (
        a.count(v) / n,
        float(below),
        float(1 - below),
    )
    assert HF(A, a[0]) == Fraction(a.count(a[0]), sum(u >= a[0] for u in a))
    quantile = sorted(a)[max(0, math.ceil(p * n) - 1)]
    assert (IDF(A, p), A.ppf(float(p)), A.isf(float(1 - p))) == (quantile, float(quantile), float(quantile))


@given(data)
def test_moments(a):
    mean = sum(a) / len(a)
    m2, m4 = (sum((v - mean) ** k for v in a) / len(a) for k in (2, 4))
    A = BootstrapRV(a)
    assert (appl.Mean(A), appl.Variance(A)) == (mean, m2)
    assert appl.Kurtosis(A) == (m4 / m2**2 if m2 else sp.nan)


@pytest.mark.parametrize(
    "operation", [lambda A: appl.RangeStat(A, 3), lambda A: appl.OrderStat(A, 4, 2), lambda A: A * A - A]
)
def test_symbolic_masses_agree_with_numbers(operation):
    p = sp.Symbol("p")
    symbolic = operation(appl.RV([p / 2, p / 2, 1 - p], [-1, 0, 2], ["Discrete", "PDF"]))
    masses, points, _ = symbolic.to_list()
    at_half = {Fraction(v): Fraction(m.subs(p, sp.S.Half)) for v, m in zip(points, masses, strict=True)}
    assert at_half == listed(operation(BootstrapRV([-1, 0, 2, 2])))


def test_a_thousand_dice_by_inclusion_and_exclusion():
    ways = sum((-1) ** k * math.comb(1000, k) * math.comb(3499 - 6 * k, 999) for k in range(417))
    assert PDF(appl.ConvolutionIID(BootstrapRV(range(1, 7)), 1000), 3500) == sp.Rational(ways, 6**1000)


def test_float_tails_do_not_cancel():
    top = appl.ConvolutionIID(BootstrapRV(range(1, 7)), 500)
    assert top.sf(2999.5) == 0.0  # 6^-500 is below the least float
    assert top.logpdf(3000) == pytest.approx(-500 * math.log(6))
    assert appl.ConvolutionIID(BootstrapRV(range(1, 7)), 50).sf(299) == 1 / 6**50
    assert np.isnan(top.cdf(np.nan))

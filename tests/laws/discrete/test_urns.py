"""Draws without replacement against the enumeration of every ordered sample."""

import math
import pickle
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import permutations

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
    PDF,
    SF,
    BenfordRV,
    BernoulliRV,
    BinomialRV,
    BootstrapRV,
    Entropy,
    ExpectedValue,
    GeometricRV,
    Maximum,
    Mean,
    NormalRV,
    OrderStat,
    PoissonRV,
    RangeStat,
    UniformDiscreteRV,
    Variance,
    ZipfRV,
    x,
)
from appl._base.errors import ApplValueError, LimitError, PrecisionError
from appl._laws.discrete import race
from appl._numerics.extended import Extended

R = sp.Rational


def enumerated(masses, n, r):
    """The law of the r-th smallest, or for None of the range."""
    law = defaultdict(int)
    for sample in permutations(masses, n):
        chance, left = 1, 1
        for point in sample:
            chance, left = chance * masses[point] / left, left - masses[point]
        law[sorted(sample)[r - 1] if r else max(sample) - min(sample)] += chance
    return dict(sorted(law.items()))


def statistic(X, n, r):
    return OrderStat(X, n, r, "wo") if r else RangeStat(X, n, "wo")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.integers(-3, 4), min_size=1, max_size=9), st.booleans(), st.data())
def test_finite_laws(values, equal, data):
    values = sorted(set(values)) if equal else values
    masses = {point: Fraction(count, len(values)) for point, count in Counter(values).items()}
    n = data.draw(st.integers(1, min(5, len(masses))))
    r = data.draw(st.sampled_from([None, *range(1, n + 1)]))
    want = enumerated(masses, n, r)
    assert statistic(BootstrapRV(values), n, r).to_list()[:2] == [list(want.values()), list(want)]


@pytest.mark.parametrize(("n", "r"), [(1, 1), (2, 2), (2, None), (4, 2), (4, None), (5, 1)])
def test_the_race_agrees_with_enumeration(n, r):
    masses = [Fraction(w, 2**40) for w in (2**39, 3, 2**38, 2**20, 2**38 - 2**20 - 8, 5)]
    chances, error = race.chances(np.array([float(m) for m in masses], dtype=Extended), n, r)
    for value, want in enumerated(dict(enumerate(masses)), n, r).items():
        got = chances[value] if r else np.trace(chances, value)
        assert abs(Fraction(*got.as_integer_ratio()) / want - 1) < error < 1e-13


def test_evenly_spaced_points_at_any_size():
    size, n = 10**9, sp.Symbol("n")
    X = UniformDiscreteRV(1, size)
    assert CDF(OrderStat(X, 3, 3, "wo"), 10**6) == R(math.comb(10**6, 3), math.comb(size, 3))
    assert PDF(RangeStat(2 * X, 2, "wo"), 6) == R(size - 3, math.comb(size, 2))
    assert Mean(OrderStat(X, 10**5, 7, "wo")) == R(7 * (size + 1), 10**5 + 1)
    assert sp.expand(Mean(RangeStat(UniformDiscreteRV(1, n), 3, "wo"))) == (n + 1) / 2
    middle = OrderStat(UniformDiscreteRV(1, 10**5), 500, 250, "wo")
    want = stats.hypergeom.sf(249, 10**5, 48_000, 500)
    assert [float(CDF(middle, 48_000)), middle.cdf(48_000)] == pytest.approx([want, want], rel=1e-9)


def test_symbolic_masses():
    p = sp.Symbol("p")
    want = enumerated({0: (1 - p) ** 2, 1: 2 * p * (1 - p), 2: p**2}, 2, 1)
    assert sp.cancel(PDF(OrderStat(BinomialRV(2, p), 2, 1, "wo"), 1) - want[1]) == 0
    assert Mean(RangeStat(BernoulliRV(p), 2, "wo")) == 1


def test_irrational_masses():
    want = enumerated({d: math.log10(1 + 1 / d) for d in range(1, 10)}, 3, None)
    X = RangeStat(BenfordRV(), 3, "wo")
    assert float(ExpectedValue(X, sp.sqrt(x))) == pytest.approx(
        sum(m * d**0.5 for d, m in want.items()), rel=1e-13
    )
    assert (PDF(X, 1), CDF(X, 8), float(HF(X, 8))) == (0, 1, 1)


@pytest.mark.parametrize("r", [1, 2, None])
def test_an_infinite_support(r):
    want = enumerated({k: Fraction(1, 2**k) for k in range(1, 80)}, 2, r)
    X = statistic(GeometricRV(R(1, 2)), 2, r)
    mean = sum(v * m for v, m in want.items())
    got = [PDF(X, 3), SF(X, 10), X.cdf(4), Mean(X), Variance(X)]
    assert list(map(float, got)) == pytest.approx(
        [
            want[3],
            sum(m for v, m in want.items() if v > 10),
            sum(m for v, m in want.items() if v <= 4),
            mean,
            sum((v - mean) ** 2 * m for v, m in want.items()),
        ],
        rel=1e-14,
    )
    assert IDF(X, 0.95) == next(v for v in want if sum(m for u, m in want.items() if u <= v) >= 0.95)
    with pytest.raises(PrecisionError):
        SF(X, 500)
    with pytest.raises(PrecisionError):
        Mean(X, digits=30)


def test_the_hazards_and_the_entropy_of_a_table():
    want = enumerated({k: Fraction(1, 2**k) for k in range(1, 80)}, 2, 2)
    X, above = statistic(GeometricRV(R(1, 2)), 2, 2), sum(m for v, m in want.items() if v > 4)
    entropy = -sum(m * math.log(m) for m in want.values())
    assert [float(HF(X, 4)), float(CHF(X, 4)), float(Entropy(X))] == pytest.approx(
        [want[4] / (want[4] + above), -math.log(above), entropy], rel=1e-13
    )
    assert (IDF(X, 0), IDF(X, 1)) == (2, sp.oo)
    with pytest.raises(LimitError, match="only the expectations of polynomials"):
        ExpectedValue(X, sp.sqrt(x))
    with pytest.raises(LimitError, match="cannot be built on"):
        CDF(X + X, 5)


def test_below_an_infinite_support_there_is_no_mass():
    X = OrderStat(GeometricRV(R(1, 2)), 3, 3, "wo")
    assert (CDF(X, 2), PDF(X, 2), PDF(X, R(7, 2))) == (0, 0, 0)
    assert PDF(RangeStat(GeometricRV(R(1, 2)), 3, "wo"), 1) == 0


@pytest.mark.parametrize(
    "X",
    [
        OrderStat(BootstrapRV([1, 1, 1, 2, 5, 9]), 3, 2, "wo"),
        RangeStat(UniformDiscreteRV(1, 10**6), 4, "wo"),
        OrderStat(UniformDiscreteRV(1, 100), 4, 1, "wo"),
        RangeStat(PoissonRV(3), 4, "wo"),
        OrderStat(GeometricRV(0.2), 2, 2, "wo"),
    ],
)
def test_draws_follow_the_law(X):
    draws = pickle.loads(pickle.dumps(X)).rvs(20_000, 1)
    assert abs(draws.mean() - float(Mean(X))) < 4 * math.sqrt(Variance(X) / len(draws))


def test_refusals():
    with pytest.raises(ApplValueError, match="needs a discrete law"):
        OrderStat(NormalRV(0, 1), 2, 1, "wo")
    with pytest.raises(ApplValueError, match="at most 2, the number of different values"):
        RangeStat(BootstrapRV([1, 1, 2]), 3, "wo")
    with pytest.raises(LimitError, match="Truncate"):
        Mean(OrderStat(ZipfRV(1), 3, 1, "wo"))
    with pytest.raises(LimitError, match="limited accuracy"):
        CDF(Maximum(OrderStat(PoissonRV(1), 3, 1, "wo"), NormalRV(0, 1)), 1)
    assert OrderStat(ZipfRV(1), 3, 3, "wo").rvs(100, 1).min() == 3

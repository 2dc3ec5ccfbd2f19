"""Estimates stay where the density or the masses are not negative, the boundary included."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from sympy import cos, exp, oo, pi, sin
from sympy.abc import a, b

import appl as A
from appl import MLE, MOM, RV, ApplError, x

R = sp.Rational
TILTED = RV([(1 + a * x) / 2], [-1, 1])
QUADRATIC = RV([(1 + a * x + b * (3 * x**2 - 1)) / 2], [-1, 1])
LISTED = RV([[a, a, a, 1 - 3 * a], [1, 2, 3, 4], "Discrete"])


@pytest.mark.parametrize(
    ("X", "data", "wanted"),
    [
        (TILTED, [0.5, 0.7, 0.9, -0.1], [1]),
        (TILTED, [-0.5, -0.7], [-1]),
        (3 * TILTED + 1, [3, 4], [1]),
        (RV([(1 + a**3 * x) / 2], [-1, 1]), [0.5, 0.7], [1]),
        (RV([(1 + a * sin(x)) / (2 * pi)], [-pi, pi]), [1, 1.5, 2], [1]),
        (RV([1 + a * (4 * x**3 - 1)], [0, 1]), [0.1, 0.2], [R(-1, 3)]),
        (RV([exp(-x) * (1 + a * (x**2 - 4 * x + 2))], [0, oo]), [0.1, 7], [R(1, 2)]),
        (RV([a * exp(-x) + (1 - a) * 2 * exp(-2 * x)], [0, oo]), [1, 2, 5], [2]),
        (RV([(a - 1) ** 2 * x * exp((1 - a) * x)], [0, oo]), [1, 2, 5], [R(7, 4)]),
        (QUADRATIC, [0, 0.1, -0.1, 0.05], [0, R(-1, 2)]),
        (RV([[a + b * x], [0, oo], ["Continuous", "HF"]]), [3, 4, 5], [0, R(6, 50)]),
        (LISTED, [1, 2, 4, 4, 3], [R(1, 5)]),
        (LISTED, [1, 2, 3], [R(1, 3)]),
        (RV([[(1 + a * (x - 3)) / 5], [1, 5], "Discrete"]), [5, 4, 5], [R(1, 2)]),
        (A.BernoulliRV(a), [1, 1], [1]),
        (A.PoissonRV(a), [0, 0], [0]),
        (A.GeometricRV(a), [1, 1], [1]),
        (A.BinomialRV(a, b), [5, 5, 5], [5, 1]),
        (A.Mixture([a, 1 - a], [A.NormalRV(0, 1), A.NormalRV(9, 1)]), [0, 1, -1], [1]),
    ],
    ids=lambda value: value._node.label if isinstance(value, RV) else "",
)
def test_exact_values_by_hand(X, data, wanted):
    estimates = MLE(X, data, [a, b][: len(wanted)])
    assert estimates == wanted and not sp.Tuple(*estimates).has(sp.Float)


def test_a_maximum_on_a_curved_boundary():
    data = np.array([0.1, 0.5, 1, 1.8, 0.3])
    angle = optimize.brentq(lambda t: np.tan((data - t) / 2).sum(), 0, 2, xtol=1e-15)
    found = MLE(RV([(1 + a * cos(x) + b * sin(x)) / (2 * pi)], [-pi, pi]), data, [a, b])
    assert [float(v) for v in found] == pytest.approx([np.cos(angle), np.sin(angle)], rel=1e-13)


def test_moments_on_the_boundary():
    assert MOM(TILTED, [R(1, 3)], [a]) == [1]


@pytest.mark.parametrize(
    ("X", "data", "params"),
    [(TILTED, [0.5, 0.7], [a]), (QUADRATIC, [-0.9, 0.9], [a, b]), (LISTED, [1, 1], [a])],
)
def test_moments_that_give_no_law(X, data, params):
    with pytest.raises(ApplError, match=r"no allowed values.*no law"):
        MOM(X, data, params)


#: Laws on [-1, 1], each with its density in NumPy. A density is NaN where its family does not exist.
MODELS = [
    (TILTED, [a], lambda v, a: (1 + a * v) / 2),
    (QUADRATIC, [a, b], lambda v, a, b: (1 + a * v + b * (3 * v**2 - 1)) / 2),
    (RV([(1 + a * cos(pi * x)) / 2], [-1, 1]), [a], lambda v, a: (1 + a * np.cos(np.pi * v)) / 2),
    (A.TriangularRV(-1, a, 1), [a], lambda v, a: stats.triang.pdf(v, (a + 1) / 2, -1, 2)),
    (2 * A.BetaRV(a, b) - 1, [a, b], lambda v, a, b: stats.beta.pdf(v, a, b, -1, 2)),
    (A.CauchyRV(a, 0.02), [a], lambda v, a: stats.cauchy.pdf(v, a, 0.02)),
]


@settings(max_examples=12)
@given(st.sampled_from(MODELS), st.lists(st.integers(-99, 99), min_size=3, max_size=9, unique=True))
def test_a_fitted_law_is_a_law_and_nothing_nearby_is_likelier(model, percents):
    X, params, density = model
    data, grid = np.array(percents) / 100, np.linspace(-1, 1, 4001)
    found = np.array(MLE(X, data, params), dtype=float)
    assert density(grid, *found).min() >= -1e-12
    rng = np.random.default_rng(0)
    for size in np.repeat([1e-4, 1e-2, 0.5], 12):
        rival = found + size * rng.normal(size=len(found))
        if density(grid, *rival).min() >= 0:
            assert density(data, *rival).prod() <= density(data, *found).prod() * (1 + 1e-6)

"""JointRV and MultivariateNormalRV."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sympy import Abs, Max, Min, Piecewise, exp, oo, pi, sqrt
from sympy import Rational as R

from appl import (
    PDF,
    RV,
    Correlation,
    Covariance,
    Given,
    JointRV,
    Mean,
    MultivariateNormalRV,
    Probability,
    Variance,
    Verify,
    t,
    x,
)
from appl._base.errors import ApplError, LimitError, PrecisionError
from appl._model.joint_sampling import Sampler
from appl._numerics.nested import Limit, Nested

u, v, w, a, b, c, lam, rho = sp.symbols("u v w a b c lam rho")
SQUARE, PLANE = [(u, 0, 1), (v, 0, 1)], [(u, -oo, oo), (v, -oo, oo)]
WEDGE, DISC = [(u, 0, v), (v, 0, oo)], [(u, -sqrt(1 - v**2), sqrt(1 - v**2)), (v, -1, 1)]


def vector(draw):
    return draw._node.whole.operand


def binormal(r, m=0):
    form = (u - m) ** 2 - 2 * r * (u - m) * (v - m) + (v - m) ** 2
    return exp(-form / (2 * (1 - r**2))) / (2 * pi * sqrt(1 - r**2))


#: A density, and a map of its variates to independent uniforms.
LAWS = {
    "triangle": ((8 * u * v, (u, 0, v), (v, 0, 1)), lambda p, q: [(p / q) ** 2, q**4]),
    "x and t": ((4 * x * t, (x, 0, 1), (t, 0, 1)), lambda p, q: [p**2, q**2]),
    "wedge": ((exp(-v), *WEDGE), lambda p, q: np.exp([-p, p - q])),
    "pole": ((1 / v, (u, 0, v), (v, 0, 1)), lambda p, q: [p / q, q]),
    "steep poles": (
        ((1 - u) ** R(-3, 4) * v ** R(-9, 10) / 40, *SQUARE),
        lambda p, q: [(1 - p) ** 0.25, q**0.1],
    ),
    "long tail": ((v * exp(-v * (u + 1)), (u, 0, oo), (v, 0, oo)), lambda p, q: np.exp([-p * q, -q])),
    "max": ((3 * Max(u, v) / 2, *SQUARE), lambda p, q: [np.maximum(p, q) ** 3, np.minimum(p / q, q / p)]),
    "inner pole": (
        (1 / (4 * sqrt(Abs(u - v))), (u, v - 1, v + 1), (v, 0, 1)),
        lambda p, q: [abs(p - q) ** 0.5, q],
    ),
    "corner": (
        (Piecewise((8, u + v < R(1, 2)), (0, True)), *SQUARE),
        lambda p, q: [4 * (p + q) ** 2, p / (p + q)],
    ),
    "slanted": ((1, (u, Max(0, v - 1), Min(1, v)), (v, 0, 2)), lambda p, q: [p, q - p]),
    "disc": ((1 / pi, *DISC), lambda p, q: [p * p + q * q, np.arctan2(p, q) / (2 * np.pi) + 0.5]),
    "far ridge": (
        (binormal(R(999, 1000), 1000), *PLANE),
        lambda p, q: stats.norm.cdf([q - 1000, (p - 1000 - 0.999 * (q - 1000)) / (1 - 0.999**2) ** 0.5]),
    ),
    "two peaks": (
        ((exp(-((u - 30) ** 2 + v**2) / 2) + exp(-((u + 30) ** 2 + v**2) / 2)) / (4 * pi), *PLANE),
        lambda p, q: [(stats.norm.cdf(p - 30) + stats.norm.cdf(p + 30)) / 2, stats.norm.cdf(q)],
    ),
    "three": ((exp(-w), (u, 0, v), (v, 0, w), (w, 0, oo)), lambda p, q, r: np.exp([-p, p - q, q - r])),
    "one": ((2 * u, (u, 0, 1)), lambda p: [p**2]),
}


@pytest.mark.parametrize("name", LAWS)
def test_variates_follow_the_density(name):
    arguments, uniforms = LAWS[name]
    rows = vector(JointRV(*arguments)[0]).draw(np.random.default_rng(1), 50_000)
    assert rows.shape == (50_000, len(arguments) - 1)
    counts, _ = np.histogramdd(np.transpose(uniforms(*rows.T)), 8, [(0, 1)] * rows.shape[1])
    assert counts.sum() == len(rows)
    assert stats.chisquare(counts.ravel()).pvalue > 1e-3


def test_a_seed_gives_the_same_variates_and_small_samples_are_fair():
    node = vector(JointRV(3 * Abs(u - v), *SQUARE)[0])
    first, again = (node.draw(np.random.default_rng(3), 100) for _ in range(2))
    assert np.array_equal(first, again)
    rng = np.random.default_rng(4)
    assert node.draw(rng, 0).shape == (0, 2)
    gaps = [np.subtract(*node.draw(rng, 1)[0]) for _ in range(300)]
    assert 110 < np.count_nonzero(np.greater(gaps, 0)) < 190


def test_mass_that_sampling_misses_is_an_error():
    with pytest.raises(PrecisionError, match=r"mass of 0\.[45]"):
        Sampler([Nested(u, (Limit(u, sp.S(0), sp.S(1)),))], "half")


def test_pieces_are_in_the_order_of_the_limits():
    [(region, density)] = vector(JointRV(15 * x * t**2 * R(2, 3), (x, 0, t), (t, 0, 1))[0]).pieces([a, b])
    assert (set(region), density) == ({a, b - a, b, 1 - b}, 10 * a * b**2)


@pytest.mark.parametrize(
    ("arguments", "facts"),
    [
        ((lam**2 * exp(-lam * v), *WEDGE), {lam}),
        ((2 / (b - a) ** 2, (u, a, v), (v, a, b)), {b - a}),
        ((1 + a * (1 - 2 * u) * (1 - 2 * v), *SQUARE), set()),
        ((binormal(rho, a), *PLANE), {1 - rho, 1 + rho}),
    ],
)
def test_facts_are_those_that_the_law_needs(arguments, facts):
    assert JointRV(*arguments)[0]._node.facts == facts


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((u * v, *SQUARE), "mass is 1/4"),
        ((c * u * v, *SQUARE), "mass is c/4"),
        ((7 * c / 3, *SQUARE), r"mass is 7\*c/3"),
        ((c * exp(-lam * v), *WEDGE), r"mass is c/lam\*\*2"),
        ((1, *DISC), "mass is pi"),
        ((1, *WEDGE), "mass is oo"),
        ((6 * u - 4 * v, *SQUARE), "negative at"),
        ((1 + 1.01 * (1 - 2 * u) * (1 - 2 * v), *SQUARE), "negative at"),
        ((4 * u - 1, (u, 0, 1)), "negative"),
        ((sqrt(u - v), *SQUARE), "not real"),
        ((8 * u * v, (v, 0, 1), (u, 0, v)), "innermost first"),
        ((1, (u, 1, 0), (v, 0, 1)), "increasing order"),
        ((2, (u, v, R(999, 1000)), (v, 0, 1)), "increasing order"),
        ((1, (u, 0, 1), (u, 0, 1)), "one pair of limits"),
        ((x * u, (u, 0, 1)), "x, which has no limits"),
        ((1,), "needs its limits"),
        ((Piecewise((2, u < v)), *SQUARE), "no value"),
        (({(0, 0): 0.5, (1, 1): 0.4},), "sum is 9/10"),
        (({(0, 0): 1.5, (1, 1): -0.5},), "negative"),
        (({(0, 0): 0.5, (1,): 0.5},), "equal length"),
        (({0: 1},), "tuple"),
        (({},), "empty"),
        (({(0, 0): 1}, (u, 0, 1)), "no limits"),
    ],
)
def test_what_is_no_law_is_refused(arguments, message):
    with pytest.raises(ApplError, match=message):
        JointRV(*arguments)


def test_a_boundary_that_is_not_solved_is_refused():
    with pytest.raises(LimitError, match="put that boundary in the limits"):
        JointRV(Abs(sp.sin(9 * u * v)), *SQUARE)


@settings(max_examples=8)
@given(st.integers(1, 4), st.integers(-4, 4), st.integers(-2, 5))
def test_the_mass_of_a_kinked_density(p, q, r):
    grid = (np.arange(400) + 0.5) / 400
    expected = 2 + abs(p * grid[:, None] + q * grid - r).mean()
    with pytest.raises(ApplError, match="mass is") as error:
        JointRV(2 + Abs(p * u + q * v - r), *SQUARE)
    assert float(R(str(error.value).split("mass is ")[1].split()[0].rstrip(";"))) == pytest.approx(
        expected, 1e-4
    )


def test_rounding_is_divided_out():
    assert (
        vector(JointRV(0.3333333333333 * (u + v), (u, 0, 1), (v, 0, 2))[0]).pieces([u, v])[0][1]
        == (u + v) / 3
    )


@pytest.mark.parametrize(
    "copy", [lambda A: pickle.loads(pickle.dumps(A)), lambda A: RV.from_json(A.to_json())]
)
def test_storage(copy):
    kinked = Piecewise((2 * lam**2 * exp(-lam * (x + t)), x < t), (0, True))
    for A in JointRV(kinked, (x, 0, oo), (t, 0, oo))[1], JointRV({(0, a): b, (1, 2): 1 - b})[1]:
        twin = copy(A)._node
        assert (twin.whole.name, twin.label, twin.facts) == (A._node.whole.name, A._node.label, A._node.facts)
        assert twin.whole.operand.args == vector(A).args


def test_subs_sees_only_the_parameters():
    A, _ = JointRV(lam**2 * exp(-lam * v), *WEDGE)
    assert A._node.symbols == {lam}
    assert vector(A.subs({lam: 2, v: 5})).pieces([a, b])[0][1] == 4 * exp(-2 * b)
    assert vector(A.subs({lam: v})).pieces([a, b])[0][1] == v**2 * exp(-v * b)
    with pytest.raises(ApplError, match="mass is oo"):
        A.subs({lam: -1})


def test_a_table():
    A, _ = JointRV({(0, 0.5): 0.1, (a, 1): 0.3, (1, 1): 0.6, (7, 7): 0})
    node = vector(A.subs({a: 1}))
    assert node.table() == {(0, R(1, 2)): R(1, 10), (1, 1): R(9, 10)}
    assert node.draw(np.random.default_rng(0), 10**4).mean(axis=0) == pytest.approx([0.9, 0.95], abs=0.01)


@pytest.mark.parametrize(
    ("mean", "covariance", "message"),
    [
        ([0, 0], [[1, 2], [2, 1]], "semidefinite"),
        ([0, 0], [[0, 1], [1, 1]], "semidefinite"),
        ([0], [[-1]], "semidefinite"),
        ([0, 0], [[1, 0.5], [0.4, 1]], "symmetric"),
        ([0, 0], [[1, a], [b, 1]], "symmetric"),
        ([0, 0, 0], [[1, 0], [0, 1]], "square"),
        ([0, 0], [1, 1], "list"),
        ([], [], "empty"),
    ],
)
def test_what_is_no_covariance_is_refused(mean, covariance, message):
    with pytest.raises(ApplError, match=message):
        MultivariateNormalRV(mean, covariance)


def test_pivots_in_symbols_become_facts():
    _, B = MultivariateNormalRV(sp.Matrix([0, c]), sp.Matrix([[a**2, rho * a * b], [rho * a * b, b**2]]))
    assert B._node.facts >= {a, b, 1 - rho, 1 + rho}
    assert "Abs" not in B._node.label


@settings(max_examples=15)
@given(st.lists(st.lists(st.integers(-3, 3), min_size=3, max_size=3), min_size=1, max_size=4))
def test_normal_draws_have_the_moments_given(rows):
    covariance = np.array(rows) @ np.transpose(rows)
    draws = MultivariateNormalRV(range(len(rows)), covariance)
    assert list(map(Mean, draws)) == list(range(len(rows)))
    assert [[Covariance(A, B) for A in draws] for B in draws] == covariance.tolist()


def test_a_singular_matrix_of_floats_is_taken_as_singular():
    covariance = np.cov(np.random.default_rng(0).normal(size=(6, 4)))
    draws = MultivariateNormalRV(np.zeros(6), covariance)
    assert [float(Covariance(A, draws[-1])) for A in draws] == pytest.approx(covariance[-1], abs=1e-11)


def test_questions_about_a_density():
    A, B = JointRV(8 * u * v, (u, 0, v), (v, 0, 1))
    assert (Covariance(A, B), Mean(Given(A, B == 1 / 2))) == (R(4, 225), R(1, 3))
    assert (Probability(A + B < 1), PDF(A, 1 / 2)) == (R(1, 6), R(3, 2))
    assert Mean(RV.from_json(A.to_json()) * B) == R(4, 9)
    assert Verify(B - A, seed=1).passed
    assert Covariance(*JointRV(3 * Abs(u - v), *SQUARE)) == R(-1, 20)
    assert Covariance(*JointRV(lam**2 * exp(-lam * v), *WEDGE)) == 1 / lam**2


def test_questions_about_a_table():
    A, B = JointRV({(0, 0): 0.1, (0, 1): 0.3, (1, 0): 0.4, (2, 1): 0.2})
    assert (Covariance(A, B), Mean(Given(A, B == 1))) == (0, R(4, 5))


def test_questions_about_normals():
    A, B = MultivariateNormalRV([0, 0], [[1, 0.5], [0.5, 1]])
    assert (Probability((A > 0) & (B > 0)), Variance(A - B), Mean(Given(A, B == 2))) == (R(1, 3), 1, 1)
    assert Correlation(*MultivariateNormalRV([0, c], [[a**2, rho * a * b], [rho * a * b, b**2]])) == rho

"""Stretching and matching weights, against print, the dissertation's formulas and a general optimiser."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize

from appl import ApplError, ApplWarning
from appl.variates import match_moments, matching_weights

BEARINGS = [17.88, 28.92, 33.0, 41.52, 42.12, 45.6, 48.48, 51.84, 51.96, 54.12, 55.56, 67.8]
BEARINGS += [68.64, 68.64, 68.88, 84.12, 93.12, 98.64, 105.12, 105.84, 127.92, 128.04, 173.4]


def raw_moments(x, w):
    """E[X] and E[X²] of sorted weighted data, as §2.2.2 prints them."""
    i = np.arange(1, len(x))
    mass = w[:-1] + (i * w[1:] - (i - 1) * w[:-1]) / (len(x) - 1)
    return np.array([mass @ (x[1:] + x[:-1]) / 2, mass @ (x[1:] ** 2 + x[1:] * x[:-1] + x[:-1] ** 2) / 3])


def targets(x):
    return np.array([x.mean(), x.var(ddof=1) + x.mean() ** 2])


def constraints(x):
    columns = np.array([[*raw_moments(x, unit), 1] for unit in np.eye(len(x))])
    return columns.T, np.append(targets(x), 1)


def test_stretch_gives_appendix_b_and_warns_below_zero():
    with pytest.warns(ApplWarning, match="from 1 to -0.1347, below zero"):
        result = match_moments([1, 2, 5, 7, 8, 9])
    assert_allclose(result, [-0.1347206, 1.1080189, 4.8362375, 7.3217166, 8.5644561, 9.8071956], atol=1e-7)


def test_stretch_of_two_points():
    delta = (6**0.5 - 1) / 2
    assert_allclose(match_moments([0, -1]), [delta, -1 - delta])


@given(st.lists(st.integers(-50, -1), min_size=2, max_size=30))
def test_stretch_matches_moments_and_keeps_the_order(data):
    x, result = np.array(data, float), match_moments(data)
    assert_allclose(raw_moments(np.sort(result), np.full(len(x), 1 / len(x))), targets(x))
    assert (np.argsort(result, kind="stable") == np.argsort(x, kind="stable")).all()


@pytest.mark.parametrize(("shift", "scale"), [(1e12, 1), (0, 1e200), (0, 1e-200)])
def test_units_do_not_matter(shift, scale):
    x = np.array([11.0, 12, 15, 17, 18, 19])
    assert_allclose(match_moments(shift + scale * x), shift + scale * match_moments(x), rtol=1e-14)
    assert_allclose(matching_weights(shift + scale * x), matching_weights(x), rtol=1e-10)


def test_printed_weights():
    printed = [0.3721, 0.0519, 0.0391, 0.0444, 0.0761, 0.4165]
    assert_allclose(matching_weights([9, 8, 7, 5, 2, 1]), printed[::-1], atol=1e-4)
    assert_allclose(matching_weights(BEARINGS)[[0, 1, 21, 22]], [0.0665, 0.0552, 0.0471, 0.0850], atol=1e-4)


def test_weights_agree_with_a_general_optimiser():
    x = np.array(BEARINGS) / 100
    matrix, right = constraints(x)
    best = minimize(
        lambda w: -np.log(w).sum(),
        np.full(23, 1 / 23),
        jac=lambda w: -1 / w,
        bounds=[(1e-6, 1)] * 23,
        constraints={"type": "eq", "fun": lambda w: matrix @ w - right, "jac": lambda w: matrix},
        options={"ftol": 1e-13},
    )
    assert_allclose(matching_weights(BEARINGS), best.x, atol=1e-6)


def test_weights_exist_just_when_a_linear_program_finds_positive_ones():
    rng, outcomes = np.random.default_rng(1), set()
    for _ in range(150):
        x = np.sort(rng.integers(0, 12, rng.integers(3, 9)) ** rng.integers(1, 3)).astype(float)
        matrix, right = constraints(x)
        # Write w = floor + slack, and raise the floor as far as it goes.
        program = linprog([-1] + [0] * len(x), A_eq=np.column_stack([matrix.sum(axis=1), matrix]), b_eq=right)
        feasible = program.success and program.x[0] > 1e-9
        outcomes.add(bool(feasible))
        if feasible:
            weights = matching_weights(x)
            assert weights.min() > 0
            assert_allclose(matrix @ weights, right, rtol=1e-11)
        else:
            with pytest.raises(ValueError, match=r"no positive weights.*variance"):
                matching_weights(x)
    assert outcomes == {True, False}


@pytest.mark.parametrize("law", ["standard_normal", "standard_cauchy", "random"])
def test_weights_for_a_large_sample(law):
    x = np.sort(getattr(np.random.default_rng(2), law)(10**5))
    assert_allclose(raw_moments(x, matching_weights(x)), targets(x), rtol=1e-9, atol=1e-12)


def test_constant_data_is_matched_already():
    assert list(match_moments([3, 3, 3])) == [3, 3, 3]
    assert_allclose(matching_weights([3, 3]), [0.5, 0.5])


@pytest.mark.parametrize("function", [match_moments, matching_weights])
@pytest.mark.parametrize(
    ("data", "message"),
    [([1], "at least 2"), ([1, np.nan, 2], r"data\[1\] is nan"), ("123", "list"), ([[1, 2]] * 2, "shape")],
)
def test_bad_data(function, data, message):
    with pytest.raises(ApplError, match=message):
        function(data)

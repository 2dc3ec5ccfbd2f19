"""Formulas in floats, and Newton's method for systems."""

import math

import numpy as np
import pytest
import sympy as sp

from appl import x
from appl._numerics.floats import compile_floats, compile_log, compile_mpmath, vectorised
from appl._numerics.systems import NoRoot, solve_system, stationary_point


def test_a_constant_takes_the_shape_of_the_argument():
    assert vectorised(sp.pi)(np.zeros(3)).tolist() == [math.pi] * 3


def test_a_function_of_an_integer_too_long_for_numpy():
    assert vectorised(x * sp.log(10**30 + 1))(np.ones(1)) == pytest.approx([30 * math.log(10)])


def test_a_symbol_may_have_the_name_of_a_function():
    gamma = sp.Symbol("gamma")
    assert compile_floats(sp.gamma(gamma) + x, [x, gamma])(1.0, 5.0) == 25


def test_terms_beyond_the_range_of_floats():
    ratio = sp.gamma(x + 1) / sp.gamma(x)
    assert compile_mpmath([ratio], [x])(500) == pytest.approx([500])
    assert compile_log(ratio, [x])(500.0)[:2] == pytest.approx((1, math.log(500)))


def test_a_system_to_fifty_digits():
    root = solve_system(lambda p: [p[0] ** 2 + p[1] ** 2 - 4, p[0] - 1], np.array([1.1, 1.6]), np.ones(2), 50)
    assert abs(root[0] - 1) < 1e-49 and abs(root[1] - sp.sqrt(3).evalf(60)) < 1e-49


@pytest.mark.parametrize(("sign", "rising"), [(-1, 0), (1, 1)])
def test_a_maximum_and_a_saddle(sign, rising):
    def function(p):
        return p[0].log() - p[0] / 3 + sign * (p[1] - 2) ** 2

    root, found = stationary_point(function, np.array([2.9, 2.1]), np.ones(2), 20, in_floats=False)
    assert found == rising and abs(root[0] - 3) < 1e-19 and abs(root[1] - 2) < 1e-19


def test_a_ridge_is_no_isolated_maximum():
    with pytest.raises(NoRoot):
        stationary_point(lambda p: -((p[0] * p[1] - 1) ** 2), np.ones(2), np.ones(2), 15, in_floats=False)

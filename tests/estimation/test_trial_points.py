"""A search puts values into typed formulas without the checks that a user's values get."""

import mpmath
import pytest
import sympy as sp
from sympy.abc import a

from appl import MOM, RV, ApplError, Transform, x
from appl._estimation._substitution import substituted
from appl._graph.variable import as_node

R = sp.Rational
TILTED = RV([(1 + a * x) / 2], [-1, 1])


@pytest.mark.parametrize(
    ("X", "mean"),
    [
        (TILTED, 2),
        (RV([[x + a * x * (1 - x)], [0, 1], ["Continuous", "CDF"]]), R(-1, 2)),
        (RV([[(1 + a * (x - 1) / 4) / 2 ** (x + 1)], [0, sp.oo], "Discrete"]), 4),
    ],
    ids=["density", "cdf", "formula for masses"],
)
def test_a_trial_point_may_lie_outside_the_parameter_space(X, mean):
    with pytest.raises(ApplError):
        substituted(as_node(X), {a: R(6)})
    assert substituted(as_node(X), {a: R(6)}, trial=True).expect(x, True) == mean


def test_a_trial_point_in_listed_masses():
    X = 3 * RV([[a, 1 - a], [1, 2], "Discrete"])
    assert substituted(as_node(X), {a: R(1, 3)}, trial=True).expect(x, True) == 5


def test_moments_with_no_closed_form_are_matched_on_the_boundary():
    mean = mpmath.quad(lambda v: mpmath.exp(mpmath.sin(v)) * (1 + v) / 2, [-1, 1])
    (estimate,) = MOM(Transform(TILTED, sp.exp(sp.sin(x))), [float(mean)], [a], digits=6)
    assert str(estimate) == "1.00000"

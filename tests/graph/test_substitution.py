"""`X.subs` gives what the constructors give for the same values, and refuses what they refuse."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from sympy import Rational as R
from sympy import exp

import appl as A
from appl import RV, ApplError, Mean, oo, queueing, x

a, b = sp.symbols("a b")
U, E = A.UniformRV(0, 1), A.ExponentialRV

#: A model of a positive parameter, and its mean by hand.
MODELS = {
    "range": (lambda a: A.RangeStat(E(a), 3), lambda a: 3 / (2 * a)),
    "order": (lambda a: A.OrderStat(A.UniformRV(0, a), 5, 2), lambda a: a / 3),
    "rates that meet": (lambda a: A.HypoExponentialRV([a, 1]), lambda a: 1 / a + 1),
    "minimum": (lambda a: A.Minimum(E(a), E(2)), lambda a: 1 / (a + 2)),
    "affine": (lambda a: (a - 1) * U + a, lambda a: (3 * a - 1) / 2),
    "quotient": (lambda a: U * E(1) / a, lambda a: 1 / (2 * a)),
    "power": (lambda a: U**a, lambda a: 1 / (a + 1)),
    "absolute": (lambda a: abs(A.UniformRV(-a, a)), lambda a: a / 2),
    "callable": (lambda a: A.Transform(U, lambda v: a * v**2), lambda a: a / 3),
    "truncation": (lambda a: A.Truncate(E(a), 1, oo), lambda a: 1 + 1 / a),
    "mixture": (lambda a: A.Mixture([1 / (1 + a), a / (1 + a)], [0, U]), lambda a: a / (2 + 2 * a)),
    "bootstrap": (lambda a: A.BootstrapRV([a, 1, 2]), lambda a: a / 3 + 1),
    "density": (lambda a: RV([a * exp(-a * x)], [0, oo], ["Continuous", "PDF"]), lambda a: 1 / a),
    "quantiles": (lambda a: RV([a * x], [0, 1], ["Continuous", "IDF"]) + 1, lambda a: a / 2 + 1),
    "masses": (lambda a: RV([a / (1 + a) ** (x + 1)], [0, oo], ["Discrete", "PDF"]), lambda a: 1 / a),
    "queue": (lambda a: A.Delay(E(a), E(1), 2), lambda a: a / (a + 1)),
    "general queue": (lambda a: A.Queue(E(1), a, 2), lambda a: 2 * a - 1 + exp(-a)),
    "steady": (lambda a: queueing.steady_state_sojourn(E(1), E(1 + a)), lambda a: 1 / a),
    "joint": (lambda a: A.JointSojourn(E(a), E(1), [1, 2]).combine([a, 1]), lambda a: a + 1 + a / (a + 1)),
    "marginal": (lambda a: A.JointSojourn(E(a), E(1), [1, 2]).marginal(2), lambda a: 1 + a / (a + 1)),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("value", [R(1), R(5, 2)])
def test_a_model_at_a_number(name, value):
    model, mean = MODELS[name]
    X, direct = model(a).subs({a: value}), model(value)
    assert sp.simplify(Mean(X) - mean(value)) == 0
    assert X._node.label == direct._node.label
    assert np.array_equal(X.rvs(4, 1), direct.rvs(4, 1))


@pytest.mark.parametrize("name", MODELS)
def test_a_model_at_another_symbol_and_through_json(name):
    model, mean = MODELS[name]
    X = RV.from_json(model(a).to_json()).subs({a: 2 * b})
    assert sp.simplify(Mean(X.subs({"b": 1.5})) - mean(R(3))) == 0


@given(st.fractions(-2, 2, max_denominator=3), st.fractions(-2, 2, max_denominator=3), st.integers(0, 7))
def test_it_refuses_what_the_constructors_refuse(first, second, which):
    model = [
        A.UniformRV,
        A.BinomialRV,
        lambda a, b: A.UniformDiscreteRV(0, a, b),
        lambda a, b: A.Truncate(U, a, b),
        lambda a, b: A.Mixture([a, 1 - a], [U, b]),
        lambda a, b: A.Transform(U, [[x, 2 * x], [a, b, oo]]),
        lambda a, b: RV([1 / (b - a)], [a, b], ["Continuous", "PDF"]),
        lambda a, b: queueing.steady_state_delay(E(a), E(b)),
    ][which]
    values = {a: R(first), b: R(second)}
    try:
        wanted = model(*values.values())
    except ApplError:
        with pytest.raises(ApplError):
            model(a, b).subs(values)
    else:
        assert Mean(model(a, b).subs(values)) == Mean(wanted)


def test_values_go_in_at_once_and_the_rest_stays():
    X = A.CDF(A.GammaRV(a, b))
    assert Mean(X.subs({a: b, b: a})) == a / b
    assert Mean(X.subs({a: 0.5, "c": 1, sp.Symbol("d"): 2})) == 2 * b
    assert X.subs({a: 1, b: 1}).to_list() == [[1 - exp(-x)], [0, oo], ["Continuous", "CDF"]]
    assert Mean(X) == b / a


@pytest.mark.parametrize(
    ("formula", "support", "form", "point"),
    [(1 / a, [1, a], "PDF", 1), (x / a, [1, a], "CDF", 1), (1 / a, [2, 2 * a, 2], "PDF", 2)],
)
def test_a_progression_may_shrink_to_one_point(formula, support, form, point):
    X = RV([formula], support, ["Discrete", form]).subs({a: 1})
    assert A.PDF(X).to_list() == [[1], [point], ["Discrete", "PDF"]]


def test_the_index_of_a_sum_is_no_parameter():
    assert Mean(A.NormalRV(a + sp.Sum(a, (a, 1, 3)), 1).subs({a: 10})).doit() == 16


positive, whole = sp.Symbol("a", positive=True), sp.Symbol("n", integer=True)


@pytest.mark.parametrize(
    ("X", "mapping", "words"),
    [
        (E(a), {a: -1}, "positive"),
        (A.NormalRV(abs(positive), 1), {positive: -1}, "declared positive"),
        (A.NormalRV(whole, 1), {whole: 0.5}, "declared integer"),
        (E(positive), {a: 1}, "other assumptions"),
        (E(a), {x: 1}, "not a parameter"),
        (E(a), {a: x}, "must not hold x"),
        (E(a), {a: "2"}, "real number"),
        (E(a), {a: U}, "real number"),
        (E(a), {a: oo}, "finite"),
        (E(a), {2 * a: 1}, "symbol or its name"),
        (E(a), {a: 1, "a": 2}, "two values"),
        (E(a), [a, 1], "dict"),
        (U / a, {a: 0}, "1/a has no value"),
    ],
)
def test_a_bad_mapping_is_named(X, mapping, words):
    with pytest.raises(ApplError, match=words):
        X.subs(mapping)

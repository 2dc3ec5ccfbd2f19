"""Densities and masses that are given up to a constant."""

import pickle

import mpmath as mp
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational as R
from sympy import exp, factorial, oo, pi

import appl
from appl import CDF, MLE, PDF, RV, ApplError, Mean, Variance, x

a, b, n = sp.symbols("a b n")


def law(functions, support, kind="Continuous"):
    return RV(functions, support, [kind, "PDF"], normalize=True)


@pytest.mark.parametrize(
    ("functions", "support", "kind", "point", "height"),
    [
        ([x**2 * (1 - x)], [0, 1], "Continuous", R(1, 2), R(3, 2)),
        ([x, 1], [0, 1, 2], "Continuous", R(3, 2), R(2, 3)),
        ([1 / (1 + x**2)], [-oo, oo], "Continuous", 0, 1 / pi),
        ([1, x, 2], [0, 0, 1, 1], "Mixed", 1, R(4, 7)),
        ([1, 2, 3], [1, 2, 5], "Discrete", 5, R(1, 2)),
        ([x], [1, 4], "Discrete", 3, R(3, 10)),
        ([x], [1, 9, 2], "Discrete", 3, R(3, 25)),
        ([1 / x**2], [1, oo], "Discrete", 1, 6 / pi**2),
        ([1 / (x * (x + 1) * (x + 2))], [1, oo], "Discrete", 1, R(2, 3)),
        ([3**x / factorial(x)], [0, oo], "Discrete", 0, exp(-3)),
    ],
)
def test_the_constant_is_exact(functions, support, kind, point, height):
    assert PDF(law(functions, support, kind), point) == height


@pytest.mark.parametrize(
    ("formula", "low", "high", "kind", "values"),
    [
        (x ** (a - 1) * exp(-b * x), 0, oo, "Continuous", {a: R(5, 2), b: 3}),
        (x**-a, 1, oo, "Continuous", {a: R(7, 2)}),
        (x**a, 0, 1, "Continuous", {a: R(-1, 4)}),
        (exp(a * x), 0, 1, "Continuous", {a: -2}),
        (a**x, 0, oo, "Discrete", {a: R(1, 3)}),
        (a**x / factorial(x), 1, oo, "Discrete", {a: 2}),
        (a**x / x, 1, oo, "Discrete", {a: R(1, 3)}),
        (x, 1, n, "Discrete", {n: 7}),
    ],
)
def test_symbols_stay(formula, low, high, kind, values):
    X, f = law([formula], [low, high], kind), sp.lambdify(x, formula.subs(values), "mpmath")
    add = mp.quad if kind == "Continuous" else mp.nsum
    ends = [mp.mpf(low), mp.mpf(float(sp.S(high).subs(values)))]
    mean = float(add(lambda v: v * f(v), ends) / add(f, ends))
    assert float(Mean(X).subs(values)) == pytest.approx(mean, rel=1e-9)
    assert float(Mean(X.subs(values))) == pytest.approx(mean, rel=1e-9)


def test_a_constant_with_no_closed_form_has_any_digits():
    with mp.workdps(35):
        below = mp.quad(lambda v: v**v, [0, 0.5]) / mp.quad(lambda v: v**v, [0, 1])
        assert abs(CDF(law([x**x], [0, 1]), 0.5, digits=25) - below) < 1e-25
        weights = {k: mp.exp(-(k**2)) for k in range(-12, 13)}
        variance = sum(k**2 * w for k, w in weights.items()) / sum(weights.values())
        assert abs(Variance(law([exp(-(x**2))], [-oo, oo], "Discrete"), digits=25) - variance) < 1e-25


def test_a_fit_divides_by_the_constant_at_each_parameter():
    (found,) = MLE(law([x ** (a - 1)], [0, 1]), [R(1, 5), R(1, 2)], [a])
    assert float(found) == pytest.approx(2 / mp.log(10))


def test_storage_keeps_the_option_and_subs_takes_the_constant_anew():
    X = law([exp(a * x)], [0, 1])
    for twin in (RV.from_json(X.to_json()), pickle.loads(pickle.dumps(X))):
        assert PDF(twin.subs({a: 0}), 0.5) == 1
    assert len(RV([1], [0, 1])._node.args) == 4  # which earlier releases read


@pytest.mark.parametrize(
    ("functions", "support", "kind", "words"),
    [
        ([1 / x], [0, 1], "Continuous", "diverges"),
        ([0], [0, 1], "Continuous", "is 0"),
        ([x], [-1, 2], "Continuous", "negative"),
        ([1 / x], [1, oo], "Discrete", "diverges"),
        ([0, 0], [1, 2], "Discrete", "is 0"),
        ([(x - 2) ** 2 - 1], [0, 4], "Discrete", "negative"),
    ],
)
def test_what_no_constant_makes_a_law(functions, support, kind, words):
    with pytest.raises(ApplError, match=words):
        law(functions, support, kind)


def test_errors_name_the_option():
    with pytest.raises(ApplError, match="needs the form 'PDF'"):
        RV([x], [0, 1], ["Continuous", "CDF"], normalize=True)
    with pytest.raises(ApplError, match="True or False"):
        RV([x], [0, 1], normalize="no")
    for listed in (([x], [0, 1]), ([x], [1, 3], ["Discrete"]), ([2**-x], [0, oo], ["Discrete"])):
        with pytest.raises(ApplError, match="normalize=True"):
            RV(*listed)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=4))
def test_a_polynomial_is_a_mixture_of_powers(coefficients):
    X = law([sum(c * x**k for k, c in enumerate(coefficients))], [0, 1])
    total, first = (sum(R(c, k + j) for k, c in enumerate(coefficients)) for j in (1, 2))
    assert Mean(X) == first / total


def test_totals_that_hang_on_the_signs_of_symbols():
    a, b = sp.symbols("a b")
    assert appl.Mean(RV([sp.exp(a * x)], [0, sp.oo], normalize=True)) == -1 / a
    assert appl.Mean(RV([x**a * (1 - x) ** b], [0, 1], normalize=True)) == (a + 1) / (a + b + 2)
    mean = appl.Mean(RV([abs(x - a)], [0, 1], normalize=True))
    assert [mean.subs(a, sp.S(v) / 2) for v in (-1, 1, 4)] == [sp.S(7) / 12, sp.S.Half, sp.S(4) / 9]


def test_a_scale_that_is_only_squared_may_have_either_sign():
    m, s = sp.symbols("m s")
    assert (
        appl.Variance(RV([sp.exp(-((x - m) ** 2) / (2 * s**2)) / sp.sqrt(2 * sp.pi * s**2)], [-sp.oo, sp.oo]))
        == s**2
    )
    assert appl.Mean(RV([x / s**2 * sp.exp(-(x**2) / (2 * s**2))], [0, sp.oo])).subs(s, -2) == sp.sqrt(
        2 * sp.pi
    )


@pytest.mark.parametrize(
    ("formula", "low", "high", "values"),
    [
        (exp(a * x), 0, 1, [-1, 0]),
        (x**a, 1, 2, [-2, -1, 0]),
        (x**a * (1 + x), 1, 2, [-3, -2, -1]),
        (x**a / (1 + x**2) ** 2, 0, oo, [0, 1]),
        (exp(a * x) / (1 + exp(x)) ** 3, -oo, oo, [1, 2]),
    ],
)
def test_the_constant_brings_in_no_poles(formula, low, high, values):
    stop_loss = appl.ExpectedValue(law([formula], [low, high]), sp.Max(x - b, 0))
    low, high = float(low), float(high)
    for value in values:
        f, level = sp.lambdify(x, formula.subs(a, value), "mpmath"), max(low, 0.5)
        want = mp.quad(lambda v, f=f: (v - 0.5) * f(v), [level, high]) / mp.quad(f, [low, level, high])
        assert float(stop_loss.subs({a: value, b: R(1, 2)})) == pytest.approx(float(want), rel=1e-9)


def test_a_mean_diverges_though_the_constant_has_gamma_functions():
    assert Mean(law([x**a / (1 + x) ** b], [0, oo])).subs({a: 0, b: R(3, 2)}) == oo


def test_a_point_at_which_only_the_constant_shows_a_pole():
    assert float(CDF(law([x**a], [1, 2]), R(3, 2)).subs(a, -1)) == pytest.approx(float(mp.log(1.5, 2)))
    assert CDF(law([a**x], [0, n], "Discrete"), 2).subs({a: 1, n: 5}) == R(1, 2)


def test_a_denominator_whose_zeros_hang_on_a_sign():
    mean = Mean(law([1 / (1 + a * x**2)], [0, 1]))
    assert float(mean.subs(a, 1)) == pytest.approx(float(2 * mp.log(2) / mp.pi))

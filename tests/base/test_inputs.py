from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from appl import (
    CDF,
    IDF,
    MGF,
    PDF,
    RV,
    ApplError,
    BootstrapRV,
    Convolution,
    ConvolutionIID,
    ExpectedValue,
    ExponentialRV,
    Mean,
    Mixture,
    NormalRV,
    OrderStat,
    Transform,
    Truncate,
    UniformRV,
    oo,
    x,
)
from appl._base.inputs import exact, typed_fraction

Q = sp.Rational
U = UniformRV(0, 1)


@pytest.mark.parametrize(
    ("given_value", "meant"),
    [
        (0.8, Q(4, 5)),
        (10 / 9, Q(10, 9)),
        (1e-300, Q(1, 10**300)),
        (1e23, 10**23),
        (123456.789, Q(123456789, 1000)),
        (np.float32(0.1), Q(1, 10)),
        (np.float32(1 / 3), Q(1, 3)),
        (np.int8(-3), -3),
        (np.array(2.5), Q(5, 2)),
        (Decimal("0.10"), Q(1, 10)),
        (Fraction(2, 7), Q(2, 7)),
        (sp.Float(0.3) * sp.pi, 3 * sp.pi / 10),
    ],
)
def test_a_number_means_what_was_typed(given_value, meant):
    assert exact(given_value, "value") == meant


@settings(max_examples=300)
@given(st.integers(-(10**5), 10**5), st.integers(1, 10**5))
def test_a_typed_quotient_is_recovered(p, q):
    assert typed_fraction(p / q) == Fraction(p, q)


@settings(max_examples=300)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_the_fraction_rounds_to_the_same_float(value):
    assert float(typed_fraction(value)) == value


@pytest.mark.parametrize(
    "container", [list, tuple, np.array, pd.Series, iter, lambda v: np.array(v, np.float32)]
)
def test_data_comes_in_any_container(container):
    assert Mean(BootstrapRV(container([0.1, 0.2, 0.6]))) == Q(3, 10)


def test_text_is_never_evaluated(tmp_path):
    trace = tmp_path / "trace"
    for call in (ExponentialRV, lambda s: BootstrapRV([s]), lambda s: Transform(U, s), lambda s: CDF(U, s)):
        with pytest.raises(TypeError, match="got str"):
            call(f"open({str(trace)!r}, 'w')")
    assert not trace.exists()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ExponentialRV(0), "positive"),
        (lambda: ExponentialRV(x), "must not hold x"),
        (lambda: ExponentialRV(1j), "real"),
        (lambda: Mixture([0.5, 0.4], [U, U]), "sum to 1.*9/10"),
        (lambda: Mixture([1.5, -0.5], [U, U]), "negative"),
        (lambda: Mixture([0.5, 0.5], [U]), "one weight for each"),
        (lambda: RV([1, 1], [0, 2, 1], ["Continuous", "PDF"]), "increasing order, but 1 follows 2"),
        (lambda: RV([1, 1], [0, 1], ["Continuous", "PDF"]), "one breakpoint more"),
        (lambda: RV([x], [0, 1], ["Continuous", "PDF"]), "mass is 1/2"),
        (lambda: RV([1 / x], [1, oo], ["Continuous", "PDF"]), "mass is oo"),
        (
            lambda: RV([4 * x - 1], [0, 1], ["Continuous", "PDF"]),
            "negative density between x = 0 and x = 1/4",
        ),
        (lambda: RV([(1 + 3 * sp.sin(x)) / (2 * sp.pi)], [0, 2 * sp.pi], ["Continuous", "PDF"]), "negative"),
        (lambda: RV([x / 2], [0, 1], ["Continuous", "CDF"]), "Mixed"),
        (lambda: RV([1 - x], [0, 1], ["Continuous", "IDF"]), "must not decrease"),
        (lambda: RV([1], [0, 1], ["Smooth", "PDF"]), "kind.*'Smooth'"),
        (lambda: BootstrapRV([]), "empty"),
        (lambda: BootstrapRV([1, float("nan")]), r"data\[1\].*nan"),
        (lambda: BootstrapRV([1, float("inf")]), "finite"),
        (lambda: Truncate(U, 2, 3), "probability 0"),
        (lambda: Truncate(BootstrapRV([1, 2]), 1.2, 1.8), "probability 0"),
        (lambda: Truncate(U, 0.6, 0.4), "must not exceed"),
        (lambda: OrderStat(U, 3, 4), "from 1 to 3, got 4"),
        (lambda: OrderStat(U, 3, 1, "without"), "'wo'"),
        (lambda: ConvolutionIID(U, 2.5), "whole number"),
        (lambda: Convolution([U, U]), "at least two"),
        (lambda: Mean([1, 2, 3]), "BootstrapRV"),
        (lambda: IDF(U, 1.5), "from 0 to 1"),
        (lambda: CDF(U, [0.1, 0.2]), "take arrays"),
        (lambda: CDF(U, 0.5, digits=0), "digits"),
        (lambda: PDF(Transform(NormalRV(0, 1), sp.log(x)), 1), "not a real number"),
        (lambda: Mean(1 / BootstrapRV([0, 1])), "x = 0"),
        (lambda: Transform(UniformRV(0, 2), [[x], [0, 1]]), "cover"),
        (lambda: ExpectedValue(U, sp.Symbol("y") ** 2), "function of x"),
        (lambda: MGF(ExponentialRV(sp.Symbol("t"))), "another variable"),
        (lambda: ExponentialRV(sp.Symbol("lam")).cdf(1), "needs numbers.*lam"),
        (lambda: sp.exp(U), r"Transform\(X, exp"),
        (lambda: sp.sqrt(U), "Transform"),
        (lambda: sp.Max(U, 0), "Maximum"),
        (lambda: U ^ 2, r"X\*\*2"),
        (lambda: np.array([1, 2]) * U, "left operand"),
        (lambda: Mean(U in (1, 2)), "an RV or an event"),
        (lambda: Mixture([U, U], [0.5, 0.5]), "weights come first"),
        (lambda: ConvolutionIID(U, BootstrapRV([1, 2.5])), "0, 1, 2.*BootstrapRV"),
        (lambda: bool(U < 1), "Probability"),
        (lambda: U / 0, "divided by 0"),
        (lambda: U.rvs(-1), "size"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ApplError, match=cause) as caught:
        call()
    assert isinstance(caught.value, (ValueError, TypeError))


def test_weights_may_miss_one_by_the_rounding_of_floats():
    weights = np.exp([0.1, 0.7, 1.9]) / np.exp([0.1, 0.7, 1.9]).sum()
    mixed = Mixture(weights, [1, 2, 3])
    assert CDF(mixed, 3) == 1
    assert float(Mean(mixed)) == pytest.approx(weights @ [1, 2, 3], rel=1e-15)


def test_a_float_with_an_enormous_exponent_is_refused_and_not_written_out():
    with pytest.raises(ValueError, match="too far from 1"):
        exact(sp.exp(-(sp.Symbol("x") - 10**6) / 0.003), "f")

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from appl import (
    ApplError,
    Delay,
    ExponentialRV,
    Kurtosis,
    Mean,
    Queue,
    Skewness,
    UniformRV,
    Variance,
    queueing,
)
from appl._base.errors import LimitError

A, B = ExponentialRV(1), ExponentialRV(2)
MEASURES = {"mean": Mean, "variance": Variance, "skewness": Skewness, "kurtosis": Kurtosis}


@given(st.integers(1, 8), st.integers(0, 5), st.integers(1, 4), st.sampled_from([0.3, 1, 2.5]), st.booleans())
def test_curves_are_each_customers_moments(n, k, s, rate, served):
    Y, of = ExponentialRV(rate), "sojourn" if served else "delay"
    floats, exact = (queueing.moment_curves(A, Y, 8, k, s, of=of, exact=flag) for flag in (False, True))
    for name, procedure in MEASURES.items():
        want = float(procedure((Queue if served else Delay)(A, Y, n, k, s)))
        got = [getattr(floats, name)[n - 1], float(getattr(exact, name)[n - 1])]
        np.testing.assert_allclose(got, want, rtol=1e-14)
    np.testing.assert_allclose(floats.standard_deviation, exact.standard_deviation.astype(float), rtol=1e-14)


def test_symbolic_and_general_curves():
    lam, mu = sp.symbols("lam mu")
    curves = queueing.moment_curves(ExponentialRV(lam), ExponentialRV(mu), 2)
    assert curves.mean.tolist() == [1 / mu, (2 * lam + mu) / (mu * (lam + mu))]
    assert curves.standard_deviation[0] == 1 / mu and curves.steady_state is None
    general = queueing.moment_curves(UniformRV(0, 2), UniformRV(0, 1), 3)
    np.testing.assert_allclose(general.mean[:2], [1 / 2, 7 / 12], rtol=1e-12)
    assert "variance" in repr(curves) and "0.583333" in repr(general)


def test_figure_6_4_and_its_plot():
    ax = Figure().subplots()
    for k in (0, 4, 8):
        curves = queueing.moment_curves(A, B, 100, k)
        assert list(curves.steady_state.values()) == [1, 1, 1, 2, 9]
        curves.plot(ax, measure="kurtosis")
    assert sorted(line.get_label() for line in ax.lines) == ["k = 0", "k = 4", "k = 8", "steady state"]
    assert queueing.moment_curves(B, A, 3).steady_state is None


@pytest.mark.parametrize(
    ("measure", "want"),
    [
        ("mean", [19, 21, 36]),
        ("standard deviation", [23, 25, 42]),
        ("skewness", [28, 29, 50]),
        ("kurtosis", [34, 35, 56]),
    ],
)
def test_table_6_3_with_its_second_row_corrected(measure, want):
    assert [queueing.settling_customer(A, B, k, measure=measure) for k in (0, 4, 8)] == want


@pytest.mark.parametrize(
    ("k", "s", "rate", "of"), [(8, 1, 10 / 9, "sojourn"), (30, 3, 0.5, "delay"), (0, 9, 1, "sojourn")]
)
def test_settling_ignores_an_early_pass_through_the_band(k, s, rate, of):
    Y = ExponentialRV(rate)
    curves = queueing.moment_curves(A, Y, 1500, k, s, of=of)
    outside = curves.customers[abs(curves.mean / curves.steady_state["mean"] - 1) > 0.02]
    assert queueing.settling_customer(A, Y, k, s, tolerance=0.02, of=of) == max(outside, default=0) + 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: queueing.settling_customer(B, A), "below 1"),
        (lambda: queueing.settling_customer(A, B, tolerance=0), "tolerance"),
        (lambda: queueing.settling_customer(A, B, measure="median"), "measure"),
        (lambda: queueing.moment_curves(A, B, 5, of="service"), "^of"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ApplError, match=message):
        call()


def test_limits():
    with pytest.raises(LimitError, match="limit"):
        queueing.settling_customer(A, ExponentialRV(1.0001))
    with pytest.raises(LimitError, match="exact=False"):
        queueing.moment_curves(A, B, 10**4, exact=True)


def test_the_printed_table():
    """The first customer's time is exponential with rate 2, and the steady one with rate 1."""
    lines = repr(queueing.moment_curves(ExponentialRV(1), ExponentialRV(2), 13)).splitlines()
    assert [lines[1], lines[2], lines[7], lines[-1]] == [
        "       n        mean        variance        standard_deviation        skewness        kurtosis",
        "       1         0.5            0.25                       0.5               2               9",
        "     ...",
        "  steady           1               1                         1               2               9",
    ]

"""The verdict on a cell: what passes, what does not, and how often chance alone makes it fail."""

import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from appl.dissertation import Verdict
from appl.dissertation._claims import STANDARD_ERRORS, Exact, Interval, Rounded, show_estimate
from appl.dissertation._printed.page import fraction
from appl.dissertation._values import Count, Estimate, SquaredError, Unavailable, lam, mu
from appl.dissertation._verdicts import Erratum, judge

AGREES, MONTE_CARLO, MISPRINT, DIFFERS, NOT_REPRODUCED = Verdict
TINY = sp.Rational(1, 10**30)


def verdict(printed, computed, right=None):
    return judge(("row", ""), printed, right and Erratum(right, "why"), computed).verdict


@pytest.mark.parametrize(
    ("printed", "computed", "want"),
    [
        (Rounded("1.235"), 1.23549, AGREES),
        (Rounded("1.235"), 1.23551, DIFFERS),
        (Rounded("1.200"), 1.201, DIFFERS),
        (Rounded("-3.7e-5"), -3.74e-5, AGREES),
        (Rounded("-3.7e-5"), -3.76e-5, DIFFERS),
        (Rounded("0.5"), math.nan, DIFFERS),
        (fraction("1/3"), sp.Rational(1, 3), AGREES),
        (fraction("1/3"), sp.Rational(1, 3) + TINY**4, DIFFERS),
        (fraction("1/2"), 0.5, DIFFERS),
        (Exact(sp.sqrt(2637) / 60), sp.sqrt(293) / 20, AGREES),
        (Exact(sp.sqrt(2)), sp.sqrt(2) + TINY, DIFFERS),
        (Exact(sp.sqrt(2)), sp.nan, DIFFERS),
        (Exact(sp.sqrt(2)), sp.oo, DIFFERS),
        (Exact(sp.sqrt(2)), sp.Function("f")(1), DIFFERS),
        (Exact((lam + mu) ** 2), lam**2 + 2 * lam * mu + mu**2, AGREES),
        (Exact(lam / mu), mu / lam, DIFFERS),
        (Exact(lam**2), lam**3, DIFFERS),
        (Exact((1, -1)), [1, -1], AGREES),
        (Exact((1, -1)), [1, -1, 1], DIFFERS),
        (Exact((1, -1)), [-1, 1], DIFFERS),
        (Interval("0.0513", "0.0525", 500_000), Estimate(0.052, 0.22), AGREES),
        (Interval("0.0513", "0.0525", 500_000), Estimate(0.0527, 0.22), MONTE_CARLO),
        (Interval("0.0513", "0.0525", 500_000), Estimate(0.05, 0.22), DIFFERS),
        (Rounded("0.5"), Unavailable("no data"), NOT_REPRODUCED),
        (Rounded("0.5", 100), Estimate(0.5, math.inf, 100), DIFFERS),
        (Rounded("0.5", 100), Estimate(math.nan, 1, 100), DIFFERS),
    ],
)
def test_one_cell(printed, computed, want):
    assert verdict(printed, computed) is want


def test_a_misprint_counts_only_if_we_have_the_right_value():
    found = [verdict(Rounded("1.935"), value, Rounded("2.12384")) for value in (2.123841, 2.1239, 1.935)]
    assert found == [MISPRINT, DIFFERS, DIFFERS]


def test_the_errors_of_both_runs_count():
    # 0.03/√100 and 0.04/√100 make a standard error of 0.005 for the difference.
    ours, printed = 100 * (5 / 3) ** 2, Rounded("1.000000", 100 * (5 / 4) ** 2)
    assert verdict(printed, Estimate(1 + 5.1 * 0.005, 0.05, ours)) is MONTE_CARLO
    assert verdict(printed, Estimate(1 - 5.3 * 0.005, 0.05, ours)) is DIFFERS
    assert verdict(Rounded("1.000000"), Estimate(1 + 5.1 * 0.005, 0.05, ours)) is DIFFERS


def test_the_threshold_holds_over_500_cells():
    assert 500 * 2 * stats.norm.sf(STANDARD_ERRORS) < 1e-4


@pytest.mark.parametrize("p", [0.55, 0.9, 0.955])
def test_false_alarms_on_counts_are_rare_although_the_binomial_law_is_skew(p):
    def alarm(claim):
        fails = [not claim.admits(Count(5 * k, 1.0, 2000)) for k in range(2001)]
        return stats.binom.pmf(np.arange(2001), 2000, p) @ fails

    assert alarm(Rounded(f"{p * 10**4:.0f}")) < 1e-6
    assert alarm(Rounded(f"{(p - 0.09) * 10**4:.0f}", 10**4)) > 0.9


def test_a_squared_error_is_compared_by_its_root():
    ours = SquaredError(4e-4, 4e-3, 10**4)  # the root is 0.02 ± 0.001
    found = [verdict(Rounded(digits), ours) for digits in ("2.1e-4", "2.3e-4", "6.3e-4", "6.5e-4")]
    assert found == [DIFFERS, MONTE_CARLO, MONTE_CARLO, DIFFERS]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(-1e3, 1e3), st.integers(0, 6))
def test_a_number_agrees_with_its_rounding_and_not_with_one_further_off(value, places):
    assert verdict(Rounded(f"{value:.{places}f}"), value) is AGREES
    assert verdict(Rounded(f"{value + 1.01 * 10**-places:.{places}f}"), value) is DIFFERS


def test_an_estimate_shows_the_digits_that_it_earned():
    assert show_estimate(Estimate(0.1115812, 0.032, 10**4)) == "0.1116 ± 0.0003"
    assert show_estimate(Count(9555.0, 2062, 2000)) == "9555 ± 46"
    assert show_estimate(SquaredError(5.936e-4, 4e-3, 10**4)) == "(5.9 ± 0.4)e-4"

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from appl import ApplError, ApplWarning, ExponentialRV, spc

ROOT_PI = math.sqrt(math.pi)


@pytest.fixture
def rings():
    data = np.random.default_rng(1).uniform(73.99, 74.01, (25, 5))
    data[6] += 0.03
    data[11, :2] += [0.05, -0.05]
    return data


def test_range_chart_against_the_handbook_factors(rings):
    chart, mean_range = spc.xbar_r(rings), np.ptp(rings, axis=1).mean()
    assert chart.sigma == pytest.approx(mean_range / 2.326, rel=2e-4)
    assert chart.mean.upper - rings.mean() == pytest.approx(np.full(25, 0.577 * mean_range), rel=1e-3)
    assert chart.spread.upper == pytest.approx(np.full(25, 2.114 * mean_range), rel=1e-3)
    assert (chart.mean.out_of_control, chart.spread.out_of_control) == ([6], [11])
    assert (chart.out_of_control, chart.in_control) == ([6, 11], False)


def test_deviation_chart_against_the_handbook_factors(rings):
    chart, mean_deviation = spc.xbar_s(pd.DataFrame(rings)), rings.std(axis=1, ddof=1).mean()
    assert rings.mean() - chart.mean.lower[0] == pytest.approx(1.427 * mean_deviation, rel=1e-3)
    assert chart.spread.upper[0] == pytest.approx(2.089 * mean_deviation, rel=1e-3)
    assert chart.out_of_control == [6, 11]


def test_unequal_subgroups():
    chart = spc.xbar_r({"a": [1, 3], "b": [5], "c": [2, 4, 8]})
    sigma = 3 * ROOT_PI / 2
    assert (chart.sigma, chart.center) == pytest.approx((sigma, 23 / 6), rel=1e-14)
    assert chart.mean.upper == pytest.approx(23 / 6 + 3 * sigma / np.sqrt([2, 1, 3]))
    assert chart.spread.center == pytest.approx([3, np.nan, 4.5], nan_ok=True)
    with pytest.warns(ApplWarning, match="3 NaN"):
        padded = spc.xbar_r(pd.DataFrame([[1, 3, None], [5, None, None], [2, 4, 8]]))
    assert padded.sigma == chart.sigma


def test_known_standards_and_probability_limits():
    chart = spc.xbar_r([[1, 2], [1, 12], [3, 3.001]], ExponentialRV(7), alpha=0.01, center=2, sigma=2)
    assert (chart.spread.lower[0], chart.spread.upper[0]) == pytest.approx(-2 * np.log([0.995, 0.005]))
    assert chart.spread.out_of_control == [1, 2]
    assert chart.mean.upper[0] == pytest.approx(2 + 6 / math.sqrt(2))


def test_sigma_is_unbiased_under_the_right_law_only():
    data = np.random.default_rng(2).exponential(3, (50_000, 4))
    for make in (spc.xbar_r, spc.xbar_s):
        assert make(data, ExponentialRV(1)).sigma == pytest.approx(3, rel=0.01)
        assert make(data).sigma < 2.8


@given(st.lists(st.lists(st.integers(0, 50), min_size=1, max_size=3), max_size=8), st.sampled_from([0, 1e9]))
def test_statistics_against_numpy(groups, offset):
    groups = [[0, 1], *groups]
    chart = spc.xbar_s([np.add(group, offset) for group in groups])
    deviations = [np.std(group, ddof=1) if len(group) > 1 else np.nan for group in groups]
    assert chart.spread.values == pytest.approx(deviations, nan_ok=True)
    assert chart.mean.values - offset == pytest.approx(list(map(np.mean, groups)), abs=1e-6)


def test_printing_and_plotting(rings):
    chart = pickle.loads(pickle.dumps(spc.xbar_r({f"${i}^$\x1b": row for i, row in enumerate(rings)})))
    assert "is above the upper limit" in repr(chart)
    assert "\x1b" not in repr(chart)
    figure = Figure()
    top, bottom = figure.subplots(2)
    assert chart.plot((top, bottom)) is top
    figure.draw_without_rendering()
    assert [ax.lines[1].get_xdata().tolist() for ax in (top, bottom)] == [[7], [12]]


@pytest.mark.parametrize(
    ("subgroups", "message"),
    [
        ([], "empty"),
        ([1, 2, 3], "reshape"),
        ([[1], [2]], "2 or more"),
        ([[1, 2], []], r"subgroups\[1\] is empty"),
        ([[1, 2], [3, np.inf]], r"subgroups\[1\].*infinite"),
        ([[0.1] * 3, [0.7] * 3], "do not vary"),
        ([["1", "2"]], "real numbers"),
    ],
)
def test_bad_subgroups(subgroups, message):
    for make in (spc.xbar_r, spc.xbar_s):
        with pytest.raises(ApplError, match=message):
            make(subgroups)

"""Paired statistics against NumPy, SciPy and exact arithmetic."""

import pickle
import statistics
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

from appl._base.errors import ApplError
from appl.output import PairedStatistics


def pairs(seed, n=40):
    rng = np.random.default_rng(seed)
    u = rng.normal(3, 2, n)
    return u, rng.uniform(-3, 3) * u + rng.normal(size=n)


@given(st.integers(0, 999), st.integers(0, 40))
def test_any_split_gives_the_statistics_of_the_whole(seed, cut):
    u, v = pairs(seed)
    first, second = PairedStatistics(), PairedStatistics(u[cut:], v[cut:])
    for pair in zip(u[:cut], v[:cut], strict=True):
        first.update(*pair)
    whole = first + pickle.loads(pickle.dumps(second))
    (a, c), (_, b) = np.cov(u, v, ddof=0)
    assert (first.n, whole.n, sum([first, second, first]).n) == (cut, 40, 40 + cut)
    assert [whole.mean_u, whole.mean_v] == pytest.approx([u.mean(), v.mean()], rel=1e-12)
    assert [whole.variance_u, whole.variance_v, whole.covariance] == pytest.approx([a, b, c], rel=1e-12)
    assert first.merge(second).correlation == pytest.approx(np.corrcoef(u, v)[0, 1], rel=1e-12)


@given(st.integers(0, 999))
def test_lines_agree_with_least_squares_and_the_principal_axis(seed):
    u, v = pairs(seed)
    result, fit = PairedStatistics(u, v), stats.linregress(u, v)
    line = result.ordinary_line
    assert [line.slope, line.intercept, result.pvalue] == pytest.approx(
        [fit.slope, fit.intercept, fit.pvalue]
    )
    assert line.mean_square_distance == pytest.approx(np.mean((v - line(u)) ** 2))
    spreads, axes = np.linalg.eigh(np.cov(u, v, ddof=0))
    line = result.orthogonal_line
    assert [line.slope, np.tan(result.angle)] == pytest.approx([axes[1, 1] / axes[0, 1]] * 2)
    assert [line.mean_square_distance, line(u.mean())] == pytest.approx([spreads[0], v.mean()])


def test_a_large_offset_costs_no_digits():
    u, v = (1e13 + column for column in pairs(1))
    result = PairedStatistics()
    for pair in zip(u, v, strict=True):
        result.update(*pair)
    u, v = ([Fraction(value) for value in column] for column in (u, v))
    covariance = statistics.mean(map(Fraction.__mul__, u, v)) - statistics.mean(u) * statistics.mean(v)
    assert result.covariance == pytest.approx(float(covariance), rel=1e-13)


def test_level_and_upright_lines():
    level, upright = PairedStatistics([1, 2, 4], [0.1] * 3), PairedStatistics([0.1] * 3, [1, 2, 4])
    assert str(level.orthogonal_line) == str(level.ordinary_line) == "v = 0 u + 0.1"
    assert (upright.angle, upright.covariance) == (np.pi / 2, 0)
    assert "correlation" not in repr(upright)


@pytest.mark.parametrize(
    ("u", "v", "name", "message"),
    [
        ([0.1] * 7, range(7), "correlation", "u is constant"),
        ([0.1] * 7, range(7), "ordinary_line", "u is constant"),
        ([0.1] * 7, range(7), "orthogonal_line", "vertical"),
        ([1, -1, 0, 0], [0, 0, 1, -1], "orthogonal_line", "every line"),
        ([1], [2], "covariance", "too few"),
        ([], [], "mean_u", "too few"),
        ([1, 2], [1, np.nan], "n", r"v\[1\] is nan"),
        ([1, 2], [1], "n", "same length"),
        ([1e200, 3e200], [1, 2], "correlation", "rescale"),
        ([1e-200, 3e-200], [1, 2], "correlation", "rescale"),
    ],
)
def test_what_is_undefined_is_refused(u, v, name, message):
    with pytest.raises(ApplError, match=message):
        getattr(PairedStatistics(u, v), name)


def test_the_plotted_ellipse_lies_at_two_standard_deviations():
    u, v = pairs(2)
    ax = PairedStatistics(u, v).plot(Figure().subplots(), data=(u, v))
    gaps = ax.lines[1].get_xydata() - [u.mean(), v.mean()]
    assert np.sum(gaps @ np.linalg.inv(np.cov(u, v, ddof=0)) * gaps, axis=1) == pytest.approx(4)

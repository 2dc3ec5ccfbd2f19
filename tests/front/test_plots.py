import io

import numpy as np
import pytest
import sympy as sp
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

import appl as A
from appl import ApplError, PlotDist


@pytest.fixture
def ax():
    return Figure().subplots()


def curve(ax, index=0):
    points = ax.lines[index].get_xydata()
    return points[np.isfinite(points).all(axis=1)].T


def dots(ax, hollow):
    lines = [line for line in ax.lines if line.get_marker() == "o"]
    [line] = [line for line in lines if (line.get_markerfacecolor() == ax.get_facecolor()) == hollow]
    return line.get_xydata()


@pytest.mark.parametrize(
    ("form", "wanted"),
    [
        (A.PDF, stats.norm.pdf),
        (A.CDF, stats.norm.cdf),
        (A.SF, stats.norm.sf),
        (A.HF, lambda v: stats.norm.pdf(v) / stats.norm.sf(v)),
        (A.CHF, lambda v: -stats.norm.logsf(v)),
        (A.IDF, stats.norm.ppf),
    ],
)
def test_the_form_that_the_law_is_in(ax, form, wanted):
    assert PlotDist(form(A.NormalRV(0, 1)), ax=ax) is ax
    xs, ys = curve(ax)
    assert len(xs) > 400 and ys == pytest.approx(wanted(xs)) and ax.get_ylabel() == form.__name__


def test_masses_are_stems(ax):
    PlotDist(A.BinomialRV(2, 0.5), ax=ax)
    assert dots(ax, hollow=False) == pytest.approx(np.array([[0, 0.25], [1, 0.5], [2, 0.25]]))


def test_a_mixed_cdf_jumps(ax):
    PlotDist(A.CDF(A.Maximum(A.NormalRV(0, 1), 0)), ax=ax)
    assert dots(ax, hollow=True) == pytest.approx(np.array([[0, 0]]))
    assert dots(ax, hollow=False) == pytest.approx(np.array([[0, 0.5]]))


def test_a_density_is_not_joined_across_a_jump(ax):
    PlotDist(A.UniformRV(0, 1), ax=ax)
    assert np.nanmax(np.abs(np.diff(ax.lines[0].get_ydata()))) == 0


def test_heavy_tails_and_poles_leave_the_body_visible():
    assert np.abs(PlotDist(A.CauchyRV(0, 1), ax=Figure().subplots()).get_xlim()).max() < 20
    assert PlotDist(A.ArcSinRV(), ax=Figure().subplots()).get_ylim()[1] < 10


def test_a_law_without_a_closed_form(ax):
    xs, ys = curve(PlotDist(A.LogNormalRV(0, 1) + A.WeibullRV(1, 1.5), 0, 3, ax=ax))
    assert np.trapezoid(ys, xs) == pytest.approx(0.74164, abs=1e-4)  # P(X ≤ 3), by quadrature


def test_empirical_steps(ax):
    xs, ys = curve(A.PlotEmpCDF([2, 1, 2, 4], 0, 5, ax=ax))
    assert [list(xs), list(ys)] == [[0, 1, 2, 4, 5], pytest.approx([0, 0.25, 0.75, 1, 1])]


def test_kaplan_meier_against_scipy(ax):
    data, seen = np.array([1, 2, 2, 3, 5, 8]), np.array([1, 0, 1, 1, 0, 1])
    xs, ys = curve(A.PlotEmpSF(data, censor=seen, ax=ax))
    assert ys == pytest.approx(stats.ecdf(stats.CensoredData.right_censored(data, seen == 0)).sf.evaluate(xs))


def test_fitted_plots_take_parameter_values():
    lam, data, peer = sp.Symbol("lam"), [3, 1], stats.expon(scale=0.5)
    X, (first, second, third) = A.ExponentialRV(lam), Figure().subplots(3)
    xs, ys = curve(A.PlotEmpVsFittedCDF(X, data, {lam: 2}, ax=first), 1)
    assert ys == pytest.approx(peer.cdf(xs))
    assert curve(A.PPPlot(X, data, [sp.Eq(lam, 2)], ax=second)) == pytest.approx(
        np.array([peer.cdf([1, 3]), [0.25, 0.75]])
    )
    assert curve(A.QQPlot(X, data, {lam: 2}, ax=third)) == pytest.approx(
        np.array([peer.ppf([0.25, 0.75]), [1, 3]])
    )


def test_it_draws_without_a_display_and_keeps_text_as_text():
    rate = sp.Symbol(r"$\broken{$")
    ax, file = A.QQPlot(A.ExponentialRV(rate), [1, 2], {rate: 1}), io.BytesIO()
    ax.figure.savefig(file, format="png")
    pyplot.close(ax.figure)
    assert file.getvalue().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: PlotDist(A.NormalRV(0, 1), 2, 1), "low must be less than high"),
        (lambda: PlotDist(A.IDF(A.NormalRV(0, 1)), 0, 2), "probabilities"),
        (lambda: PlotDist(A.ExponentialRV(sp.Symbol("lam"))), "needs numbers"),
        (lambda: A.PlotEmpCDF([]), "data is empty"),
        (lambda: A.QQPlot(A.ExponentialRV(sp.Symbol("lam")), [1], {sp.Symbol("lam"): -1}), "lam > 0"),
    ],
)
def test_errors(call, words):
    with pytest.raises(ApplError, match=words):
        call()

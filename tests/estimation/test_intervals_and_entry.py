"""MLE on interval-censored and left-truncated data, against SciPy and likelihoods that are written out."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from sympy.abc import a, b

import appl
import appl as A
from appl import MLE, oo

INF = np.inf
ROWS = [(1, 2), (2, 3), (2, 3), (3, 6), (2.5, 2.5), (-INF, 1), (4, INF), (0, 1.5)]
ENTRIES = [0, 1, 1.5, 2, 0.5, 0.25, 3, -INF]


def by_scipy(law, rows, entries, start):
    low, high = np.array(rows, dtype=float).T

    def cost(point):
        X = law(*point)
        at = X.pmf(low) if hasattr(X, "pmf") else X.pdf(low)
        chance = np.where(low == high, at, X.sf(np.maximum(low, entries)) - X.sf(high)) / X.sf(entries)
        return np.nan_to_num(-np.log(chance).sum(), nan=INF)

    with np.errstate(all="ignore"):
        return optimize.minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12}).x


@pytest.mark.parametrize(
    ("X", "law", "start"),
    [
        (A.WeibullRV(a, b), lambda a, b: stats.weibull_min(b, scale=1 / a), [0.5, 1.5]),
        (A.NormalRV(a, b), stats.norm, [2, 1]),
        (A.PoissonRV(a), stats.poisson, [2]),
        (A.BinomialRV(7, a), lambda a: stats.binom(7, a), [0.3]),
    ],
)
def test_every_kind_of_row_with_entries(X, law, start):
    rows = ROWS if len(start) == 2 else [(2, 2) if low == high else (low, high) for low, high in ROWS]
    got = MLE(X, rows, [a, b][: len(start)], entry=ENTRIES)
    assert np.array(got, dtype=float) == pytest.approx(by_scipy(law, rows, ENTRIES, start), rel=1e-5)


def test_grouped_data_in_a_frame_against_scipy():
    low = np.floor(np.random.default_rng(0).normal(5, 2, 2000))
    want = stats.norm.fit(stats.CensoredData.interval_censored(low, low + 1))
    got = MLE(A.NormalRV(a, b), pd.DataFrame({"low": low, "high": low + 1}), [a, b])
    assert np.array(got, dtype=float) == pytest.approx(want, rel=1e-4)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 9), st.booleans()), max_size=5))
def test_an_exponential_rate_is_failures_over_time_at_risk(rows):
    entries, stays, seen = zip((2, 3, True), *rows, strict=True)
    data = [(e + s, e + s if own else oo) for e, s, own in zip(entries, stays, seen, strict=True)]
    assert MLE(A.ExponentialRV(a), data, [a], entry=entries) == [sp.Rational(sum(seen), sum(stays))]


def test_grouped_exponential_data_are_geometric():
    # Nine failures and eight periods survived: a period is survived with the chance 8/17.
    assert MLE(A.ExponentialRV(a), 5 * [(0, 1)] + 3 * [(1, 2)] + [(2, 3), 3], [a], 9 * [1] + [0]) == [
        sp.log(sp.Rational(17, 8))
    ]


def test_supports_that_move():
    assert MLE(A.UniformRV(0, b), [(1, 2), (3, 10)], [b]) == [6]  # (b - 3)/b² is greatest there
    assert MLE(A.UniformRV(a, b), [(1, 2), (3, 4)], [a, b]) == [1, 4]
    assert MLE(A.ParetoRV(a, b), [3, 4, 9], [a, b], entry=2) == [3, 3 / (2 * sp.log(2))]


def test_narrow_intervals_are_as_good_as_values():
    got = MLE(A.NormalRV(a, b), [(v, v + sp.Rational(1, 10**20)) for v in (1, 2, 5)], [a, b])
    assert np.array(got, dtype=float) == pytest.approx([8 / 3, 26**0.5 / 3], rel=1e-14)


def test_intervals_in_both_far_tails():
    def log_likelihood(m):
        inner = mp.log(mp.ncdf(1 - m) - mp.ncdf(-1 - m))
        return 100 * inner + mp.log(
            (mp.ncdf(m - 60) - mp.ncdf(m - 61)) * (mp.ncdf(-69 - m) - mp.ncdf(-70 - m))
        )

    with mp.workdps(40):
        want = mp.findroot(lambda m: mp.diff(log_likelihood, m), 0)
    (got,) = MLE(A.NormalRV(a, 1), 100 * [(-1, 1)] + [(60, 61), (-70, -69)], [a])
    assert float(got) == pytest.approx(float(want), rel=1e-14)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, (3, 2)], {}, r"data\[1\] = \(3, 2\) is reversed"),
        ([(1, 2, 3)], {}, "a number or a pair"),
        ([(1, np.nan)], {}, r"data\[0\]\[1\] must be a number"),
        ([1, (oo, oo)], {}, "holds no finite number"),
        ([1, (1, 2)], {"censor": [1, 0]}, "censor must be 1"),
        ([3, 1], {"entry": 2}, r"data\[1\] = 1 comes before its entry at 2"),
        ([3, (1, 2)], {"entry": 2}, "before its entry"),
        ([3, 4], {"entry": [1]}, "one for each of the 2 values"),
        ([0, 4], {"entry": 0}, "equals its entry"),
        ([(1, oo), (2, oo)], {}, "no maximum"),
    ],
)
def test_faulty_data(data, options, message):
    with pytest.raises(A.ApplError, match=message):
        MLE(A.PoissonRV(a), data, [a], **options)


def test_intervals_that_share_a_point_have_no_maximum():
    with pytest.raises(A.ApplError, match="no single maximum"):
        MLE(A.NormalRV(a, b), [(1, 3), (2, 4)], [a, b])
    with pytest.raises(A.ApplError, match="no single maximum"):
        MLE(A.UniformRV(0, b), [(0, 3), (0, 4)], [b])


def greatest(log_likelihood, start):
    found = optimize.minimize(
        lambda v: -log_likelihood(*v), start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}
    )
    return pytest.approx(found.x, rel=1e-4)


def test_a_count_of_failures_has_a_real_r():
    counts = [0, 0, 0, 0, 0, 1, 1, 2, 5, 14]
    X = appl.NegativeBinomialRV(a, b) - a
    assert list(map(float, MLE(X, counts, [a, b]))) == greatest(
        lambda r, p: stats.nbinom.logpmf(counts, r, p).sum(), [0.4, 0.2]
    )
    mean, variance = np.mean(counts), np.var(counts)
    assert list(map(float, appl.MOM(X, counts, [a, b]))) == pytest.approx(
        [mean**2 / (variance - mean), mean / variance]
    )


def test_intervals_under_a_noncentral_law():
    low, high = np.array([(0, 1), (1, 3), (2, 5), (4, 6), (3, 4), (6, 9)]).T
    want = greatest(lambda d: np.log(stats.nct.cdf(high, 5, d) - stats.nct.cdf(low, 5, d)).sum(), [2])
    assert list(map(float, MLE(appl.NoncentralTRV(5, a), np.c_[low, high], [a]))) == want

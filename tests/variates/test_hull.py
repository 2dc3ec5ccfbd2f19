"""The hull generator, against a plain version that makes one pair at a time."""

import pickle
from fractions import Fraction
from itertools import combinations
from statistics import stdev

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull

from appl import ApplError, ApplWarning
from appl.variates import HullGenerator, match_moments
from appl.variates._batch import hull_pairs, square_pairs

EXAMPLE = np.column_stack(
    [
        [4.1, 6.2, 8.3, 7.8, 5.2, 2.0, 1.9, 2.7, 3.5, 4.0, 3.6, 4.4, 5.0, 5.3],
        [1.5, 3.4, 5.1, 6.4, 7.8, 4.5, 1.3, 2.1, 3.9, 4.3, 2.2, 5.2, 3.1, 5.3],
    ]
)
TRIANGLE = [(1, 1), (2, 1), (3, 3)]
ELL = [(0, 0), (4, 0), (4, 1), (1, 1), (1, 4), (0, 4)]
U = np.random.default_rng(0).random((60, 2))


def plain_pair(points, u, v, corners=None):
    """§3.2.2 step by step. The crossings are the extremes over all chords, exactly, with no hull."""
    xs = sorted(p[0] for p in points)
    if corners is not None:
        xs = [min(c[0] for c in corners), *xs, max(c[0] for c in corners)]
    x = float(np.interp(u, np.linspace(0, 1, len(xs)), xs))
    ends = sorted((Fraction(float(a)), Fraction(float(b))) for a, b in (corners or points))
    cuts = [b for a, b in ends if a == x]
    cuts += [
        b + (d - b) * (Fraction(x) - a) / (c - a) for (a, b), (c, d) in combinations(ends, 2) if a < x < c
    ]
    low, high = float(min(cuts)), float(max(cuts))
    knots = [(low, x), *sorted((float(b), float(a)) for a, b in points if low < b < high), (high, x)]
    s = stdev(a for _, a in knots) or 1
    weights = [1 / (1 + ((a - x) / s) ** 2) for _, a in knots]
    heights = [(sum(weights[:i]) + i * w / (len(knots) - 1)) / sum(weights) for i, w in enumerate(weights)]
    i = 0
    while i < len(knots) - 2 and v > heights[i + 1]:
        i += 1
    return x, knots[i][0] + (v - heights[i]) * (knots[i + 1][0] - knots[i][0]) / (heights[i + 1] - heights[i])


def plain(points, uniforms, corners=None):
    return np.array([plain_pair(points, u, v, corners) for u, v in uniforms])


def test_matches_the_plain_version():
    u = np.vstack([U, [(0, 0), (0, 1), (1, 0), (1, 1), (0.5, 0), (0.5, 1)]])
    assert_allclose(HullGenerator(EXAMPLE).from_uniforms(u), plain(EXAMPLE, u), rtol=1e-12)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(-2, 2)), min_size=3, max_size=12))
def test_matches_the_plain_version_with_ties_and_vertical_edges(points):
    assume(np.linalg.matrix_rank(np.subtract(points, points[0])) == 2)
    assert_allclose(HullGenerator(points).from_uniforms(U[:25]), plain(points, U[:25]), atol=1e-12)


def test_triangle_is_uniform_between_its_edges():
    x, y = HullGenerator(TRIANGLE).from_uniforms(U).T
    low = np.maximum(1, 2 * x - 3)
    assert_allclose(x, 1 + 2 * U[:, 0])
    assert_allclose(y, low + U[:, 1] * (x - low))


def test_example_1_has_the_printed_points_and_five_interior_ones():
    hull = HullGenerator(EXAMPLE, match="stretch")
    printed = [1.15, 3.35, 5.32, 6.82, 8.44, 4.63, 0.92, 1.85, 3.93, 4.39, 1.96, 5.44, 3.01, 5.55]
    assert_allclose(hull.points, np.column_stack([match_moments(EXAMPLE[:, 0]), printed]), atol=0.005)
    assert_allclose(hull.from_uniforms(U), plain(hull.points, U))
    section = hull.section(8)
    assert list(section.interior) == [5, 2, 11, 13, 3]
    offsets = np.array([0, *(hull.points[section.interior, 0] - 8), 0])
    weights = 1 / (1 + (offsets / offsets.std(ddof=1)) ** 2)
    assert_allclose(section.weights, weights / weights.sum())
    assert_allclose(section.knots, [section.low, 4.63, 5.32, 5.44, 5.55, 6.82, section.high], atol=0.005)


def test_stretching_below_zero_warns():
    with pytest.warns(ApplWarning, match="below zero"):
        HullGenerator([(10, 0.1), (11, 0.2), (12, 3)], match=True)


def test_alternating_draws_y_first_in_odd_rows():
    pairs = HullGenerator(EXAMPLE, alternate=True).from_uniforms(U)
    assert_allclose(pairs[::2], plain(EXAMPLE, U[::2]))
    assert_allclose(pairs[1::2], plain(EXAMPLE[:, ::-1], U[1::2])[:, ::-1])


@pytest.mark.parametrize(
    "support",
    [[(0, 0), (10, 9)], [(0, 0), (0, 9), (10, 0), (10, 9)], [(0, 0), (0, 9), (10, 9), (10, 0), (0, 0)]],
)
def test_rectangle_as_support(support):
    want = plain(EXAMPLE, U, [(0, 0), (10, 0), (10, 9), (0, 9)])
    assert_allclose(HullGenerator(EXAMPLE, support=support).from_uniforms(U), want)


@pytest.mark.parametrize("support", [ELL, ELL[::-1], ELL[2:] + ELL[:3]])
@pytest.mark.parametrize("alternate", [False, True])
def test_support_with_a_dent(support, alternate):
    points = [(0.5, 0.5), (1, 3), (1, 2), (3, 0.5), (3, 1), (0.2, 3.5), (2, 1), (4, 0)]
    pairs = HullGenerator(points, support=support, alternate=alternate).sample(5000, seed=1)
    assert (pairs >= 0).all() and (pairs <= 4).all() and (pairs.min(axis=1) <= 1).all()
    assert (pairs.max(axis=0) > 3.9).all()


def test_matched_moments_survive_a_support():
    u = np.column_stack([(np.arange(13000) + 0.5) / 13000, np.full(13000, 0.5)])
    x = HullGenerator(EXAMPLE, match=True, support=[(0, 0), (20, 20)]).from_uniforms(u)[:, 0]
    assert_allclose([x.mean(), x.var()], [EXAMPLE[:, 0].mean(), EXAMPLE[:, 0].var(ddof=1)], rtol=1e-6)


def test_groups_share_the_first_uniform():
    far = np.add(TRIANGLE, 100)
    hull = HullGenerator(np.vstack([far, EXAMPLE]), groups=["long"] * 3 + ["brief"] * 14)
    pairs, first = hull.from_uniforms(U), U[:, 0] < 14 / 17
    assert_allclose(pairs[first], plain(EXAMPLE, U[first] * [17 / 14, 1]))
    assert_allclose(pairs[~first], plain(far, (U[~first] - [14 / 17, 0]) * [17 / 3, 1]))
    assert hull.section(102, group="long").high == 102
    assert len(hull.hulls[1]) == 3


def test_each_group_may_have_its_own_support():
    points = np.vstack([TRIANGLE, np.add(TRIANGLE, 10)])
    hull = HullGenerator(points, groups=[1, 1, 1, 2, 2, 2], support={2: [(10, 10), (20, 20)]})
    assert_allclose(hull.from_uniforms([(0, 0), (1, 1)]), [(1, 1), (20, 20)])


@pytest.mark.parametrize("options", [{}, {"alternate": True}, {"match": True, "alternate": True}])
def test_no_pair_leaves_the_hull(options):
    points = np.random.default_rng(3).normal(size=(400, 2)).round(1) @ [[1, 2], [0, 1]]
    hull = HullGenerator(points, **options)
    edges = ConvexHull(hull.points).equations
    assert (hull.sample(20_000, seed=1) @ edges[:, :2].T + edges[:, 2]).max() < 1e-14


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, [1e-200, 1e200]), (0, [1e200, 1e-9])])
def test_units_do_not_matter(shift, scale):
    pairs = HullGenerator(shift + EXAMPLE * scale).from_uniforms(U)
    assert_allclose((pairs - shift) / scale, plain(EXAMPLE, U), atol=1e-5 if shift else 1e-12)


def test_a_seed_fixes_the_stream():
    hull = HullGenerator(EXAMPLE, alternate=True)
    long = hull.sample(140_000, seed=5)
    assert_array_equal(pickle.loads(pickle.dumps(hull)).sample(7, seed=5), long[:7])
    assert_array_equal(hull.from_uniforms(np.random.default_rng(5).random((140_000, 2))[-10:]), long[-10:])
    assert hull.sample(0).shape == (0, 2)
    assert_array_equal(hull.from_uniforms(U[0]), hull.from_uniforms(U)[0])


def test_the_callers_array_is_neither_changed_nor_kept():
    points = EXAMPLE.copy()
    hull = HullGenerator(points, match=True)
    assert_array_equal(points, EXAMPLE)
    points[:] = 0
    assert hull.points.min() > 0.9


def test_the_batches_of_the_studies_are_the_same_algorithm():
    points, u = np.split(np.random.default_rng(4).random((20, 30, 2)), [22], axis=1)
    cornered = np.concatenate([points, np.broadcast_to([(0, 0), (0, 1), (1, 1), (1, 0)], (20, 4, 2))], axis=1)
    for batch, sets, support in [
        (hull_pairs, points, None),
        (hull_pairs, cornered, None),
        (square_pairs, points, [(0, 0), (1, 1)]),
    ]:
        want = [HullGenerator(p, support=support).from_uniforms(v) for p, v in zip(sets, u, strict=True)]
        assert_allclose(batch(sets, u), want, atol=1e-12)


def test_plot_shows_data_hull_pairs_and_section():
    hull = HullGenerator(pd.DataFrame(EXAMPLE, columns=["cost $^$", "time"]), match=True)
    figure = Figure()
    ax = hull.plot(figure.subplots(), pairs=hull.sample(50, seed=1), x=8)
    drawn = {line.get_label(): len(line.get_xydata()) for line in ax.lines}
    assert [drawn[name] for name in ("data", "generated", "interior")] == [14, 50, 5]
    assert drawn["support"] == len(ConvexHull(EXAMPLE).vertices) + 1
    assert ax.get_xlabel() == "cost $^$"
    figure.draw_without_rendering()


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (TRIANGLE[:2], {}, "at least 3"),
        ([], {}, "at least 3"),
        ([(1, 1), (2, 2), (3, 3)], {}, "one straight line"),
        ([(1, 5), (1, 6), (1, 7)], {}, "one straight line"),
        ([(1e6 + 0.1 * i, 0.3 * i) for i in range(9)], {}, "one straight line"),
        ([(1, 1), (2, np.nan), (3, 0)], {}, r"points\[1, 1\] is nan"),
        (EXAMPLE.T, {}, "column_stack"),
        (TRIANGLE, {"match": "weights"}, "match must be"),
        (TRIANGLE, {"alternate": "no"}, "True or False"),
        (TRIANGLE, {"support": [(0, 0), (2, 2)]}, r"points\[2\] is \(3, 3\), outside"),
        (np.add(TRIANGLE, 9), {"support": [(10, 10), (12, 12)], "match": True}, "once stretched"),
        (TRIANGLE, {"support": [(0, 0), (9, 0), (4, 4), (9, 9), (0, 9)]}, "no vertical line"),
        (TRIANGLE, {"support": [(0, 0), (9, 0), (9, 9), (4, 5), (0, 9)], "alternate": True}, "horizontal"),
        (TRIANGLE, {"support": {"a": ELL}}, "not a label"),
        (TRIANGLE, {"groups": [1, 2]}, "one label for each"),
        (TRIANGLE, {"groups": [1, 1, 2]}, "at least 3 points"),
        (TRIANGLE, {"groups": [1, 1, np.nan]}, "needs a label"),
        ([*TRIANGLE, (0, 0), (1, 1), (2, 2)], {"groups": list("aaabbb")}, "group 'b' lie on one"),
    ],
)
def test_bad_construction(points, options, message):
    with pytest.raises(ApplError, match=message):
        HullGenerator(points, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda hull: hull.sample(-1), "n must be"),
        (lambda hull: hull.sample(10**12), "batches"),
        (lambda hull: hull.sample(10**8), "at most 10,000,000 pairs"),
        (lambda hull: hull.sample(1, seed="a"), "seed"),
        (lambda hull: hull.from_uniforms([(0.5, 1.5)]), "from 0 to 1, got 1.5"),
        (lambda hull: hull.from_uniforms([0.1, 0.2, 0.3]), "two numbers"),
        (lambda hull: hull.section(7), "over the support"),
        (lambda hull: hull.section(0.5, group=1), "left out"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ApplError, match=message):
        call(HullGenerator(np.random.default_rng(1).random((1000, 2))))

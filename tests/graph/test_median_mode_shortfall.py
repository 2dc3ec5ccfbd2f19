"""Median, Mode and ExpectedShortfall, against textbook formulas, brute force and quadrature."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from symbolic.net import holds

import appl as A
from appl import ExpectedShortfall, Median, Mode, x
from appl._graph.variable import as_node
from appl._laws import numeric
from appl._laws.numeric.modes import numeric_mode
from appl._symbolic.approximation import settle

a, b, c, n, p = sp.symbols("a b c n p")
d = sp.Symbol("d", positive=True)
R = sp.Rational
U = A.UniformRV(0, 1)


@pytest.mark.parametrize(
    ("make", "want"),
    [
        (lambda: A.ExponentialRV(a), sp.log(2) / a),
        (lambda: A.BetaRV(a, a), R(1, 2)),
        (lambda: A.TRV(n) + A.NormalRV(a, b), a),
        (lambda: A.WeibullRV(1, 1.7) - A.WeibullRV(1, 1.7) + 2, 2),
        (lambda: A.LogisticRV(a, b) + A.BinomialRV(3, 0.5), R(3, 2) - sp.log(b)),
        (lambda: A.TRV(n) * A.GammaRV(a, b), 0),
        (lambda: A.OrderStat(A.TRV(n), 5, 3), 0),
        # Symmetric with a gap in the middle, so that the least median is not the centre.
        (lambda: A.UniformDiscreteRV(1, 6), 3),
        (lambda: 10 * A.BernoulliRV(0.5) + U, 1),
        (lambda: A.Mixture([0.5, 0.5], [U, U + 3]), 1),
    ],
)
def test_exact_medians(make, want):
    assert Median(make()) == want


def test_a_median_without_symmetry_is_the_quantile():
    assert float(Median(A.BetaRV(2.5, 3.5))) == pytest.approx(stats.beta(2.5, 3.5).median(), rel=1e-13)


@pytest.mark.parametrize(
    ("make", "want"),
    [
        (lambda: A.GammaRV(a, 1 + d), d / a),
        (lambda: A.GammaRV(2, 0.5), 0),
        (lambda: A.BetaRV(1 + d, 2), d / (d + 1)),
        (lambda: A.BetaRV(0.9, 0.1), 0),
        (lambda: A.BetaRV(2, 0.5), 1),
        (lambda: 3 * A.LogNormalRV(a, b) + c, 3 * sp.exp(a - b**2) + c),
        (lambda: A.TriangularRV(a, b, c), b),
        (lambda: A.TRV(n) + A.LogisticRV(a, 1) + c, c),
        (lambda: U + A.UniformRV(0, 3), 1),
        (lambda: -(U + A.UniformRV(0, 3)), -3),
        (lambda: A.Mixture([0.5, 0.5], [A.NormalRV(-1, 1), A.NormalRV(1, 1)]), 0),
        (lambda: A.RV([2 * x / 3, R(1, 3)], [0, 1, 3]), 1),
        (lambda: A.RV([x**2 * sp.exp(-(x**2)) * 2 / sp.sqrt(sp.pi)], [-sp.oo, sp.oo]), -1),
        (lambda: A.Mixture([0.001, 0.999], [5, A.GammaRV(1, 0.5)]), 5),
        (lambda: A.PoissonRV(3), 2),
        (lambda: -A.PoissonRV(3), -3),
        (lambda: A.PoissonRV(2.5) ** 2, 4),
        (lambda: A.BinomialRV(10**9, 0.3), 3 * 10**8),
        (lambda: A.ZipfRV(a), 1),
        (lambda: A.Delay(A.ExponentialRV(1), A.ExponentialRV(2), 10, 0, 1), 0),
    ],
)
def test_exact_modes(make, want):
    assert sp.expand(Mode(make()) - want) == 0


def test_modes_in_symbols():
    def heaviest(law):
        masses = law.pmf(np.arange(200))
        return int(np.flatnonzero(masses > masses.max() * (1 - 1e-12))[0])

    holds(
        lambda a: Mode(A.PoissonRV(a)),
        a,
        0.5,
        1,
        7,
        7.5,
        reference=lambda a: heaviest(stats.poisson(float(a))),
    )
    holds(
        lambda n, p: Mode(A.BinomialRV(n, p)),
        (n, p),
        *[(9, 0.5), (10, 0.3), (3, 0.01), (3, 0.99)],
        reference=lambda n, p: heaviest(stats.binom(int(n), float(p))),
    )
    holds(
        lambda a, b, c: Mode(A.HypergeometricRV(a, b, c)),
        (a, b, c),
        *[(50, 20, 10), (10, 9, 8), (10, 3, 5)],
        reference=lambda *values: heaviest(stats.hypergeom(*map(int, values))),
    )
    holds(lambda a, d: Mode(A.WeibullRV(a, 1 + d)), (a, d), (2, 1), (0.5, 0.25))
    holds(lambda a, b: Mode(A.InverseGaussianRV(a, b)), (a, b), (2, 1), (0.5, 3))


def test_modes_by_cases():
    def highest(law, top):
        grid = np.linspace(0, top, 6001)
        return grid[law.pdf(grid).round(12).argmax()]

    holds(
        lambda a, b: Mode(A.BetaRV(a, b)),
        (a, b),
        *[(0.5, 0.5), (1, 1), (1, 0.5), (2, 1), (1, 2), (3, 2)],
        reference=lambda a, b: highest(stats.beta(float(a), float(b)), 1),
    )
    holds(
        lambda b: Mode(A.GammaRV(2, b)),
        b,
        0.5,
        1,
        3,
        reference=lambda b: highest(stats.gamma(float(b), 0, 0.5), 6),
    )
    holds(lambda a, b: Mode(A.ExponentialRV(a) + A.ExponentialRV(b)), (a, b), (1, 2), (2, 1), (2, 2))
    holds(lambda n: Mode(A.MaximumIID(A.ExponentialRV(2), n)), n, 1, 2, 5)
    holds(lambda c: Mode(A.GEVRV(1, 2, c)), c, -2, -1, 0, 0.5)


def test_a_narrow_far_peak_is_the_mode():
    assert float(Mode(A.Mixture([0.999, 0.001], [A.NormalRV(0, 1), A.NormalRV(8, 1e-4)]))) == pytest.approx(8)


def test_a_mode_with_no_closed_form_has_all_its_digits():
    with mp.workdps(45):
        want = mp.findroot(lambda v: 9 * mp.npdf(v) - v * mp.ncdf(v), 1.4)
        assert abs(mp.mpf(str(Mode(A.MaximumIID(A.NormalRV(0, 1), 10), digits=35))) - want) < 1e-34


def _by_tables(first, second, side=-1):
    """The mode of a sum, without the rules that would give its law."""
    law = numeric.add(as_node(first).numeric(), as_node(second).numeric())
    return settle(lambda digits: numeric_mode(law, side, digits, insist=False), None)


@pytest.mark.parametrize(
    ("first", "second", "want"),
    [
        (A.GammaRV(1, 2.5), A.GammaRV(1, 1.7), R(16, 5)),
        (A.GammaRV(1, 0.5), A.GammaRV(1, 0.6), R(1, 10)),
        (A.NormalRV(1, 1), A.NormalRV(-1, 2), 0),
        (A.NormalRV(10**6, 1), A.NormalRV(0.5, 2), 10**6 + R(1, 2)),
        (A.LaPlaceRV(1, 1), A.LaPlaceRV(2, 1), 2),
        (A.TriangularRV(0, 1, 2), U, R(3, 2)),
    ],
)
def test_a_numeric_mode_shows_only_right_digits(first, second, want):
    got = _by_tables(first, second)
    shown = mp.libmp.prec_to_dps(got._prec) if got.is_Float else 15
    assert shown >= 12
    assert abs(R(got) - want) <= abs(want) * R(10) ** (1 - shown)


def test_numeric_modes_at_kinks_poles_and_level_tops():
    assert _by_tables(U, U) == 1
    assert _by_tables(A.BetaRV(2.5, 1.5), U) == 1
    assert _by_tables(A.GammaRV(1, 0.4), A.GammaRV(1, 0.5)) == 0
    assert (_by_tables(U, 3 * U), _by_tables(U, 3 * U, 1)) == (1, 3)
    assert _by_tables(A.ExponentialRV(1), A.BinomialRV(4, 0.5)) == 2
    assert _by_tables(A.PoissonRV(1), A.PoissonRV(3)) == 3


def test_the_mode_of_a_queue_by_its_phases():
    X = A.Queue(A.ExponentialRV(1), A.ExponentialRV(0.5), 20, 0, 1)
    by_phases = settle(lambda digits: as_node(X).numeric().mode(-1, digits), None)
    grid = np.linspace(0, 60, 60_001)
    assert float(Mode(X)) == pytest.approx(grid[X.pdf(grid).argmax()], abs=1e-3)
    assert abs(by_phases - Mode(X)) < 1e-13


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(st.integers(-5, 5), min_size=1, max_size=12), st.integers(0, 11), st.sampled_from([1, -2]))
def test_finite_laws_against_sorted_data(data, twelfths, scale):
    X, values = scale * A.BootstrapRV(data), sorted(scale * v for v in data)
    assert Mode(X) == stats.mode(values).mode
    assert Median(X) == values[(len(values) - 1) // 2]
    top = sorted(values * 12)[twelfths * len(values) :]
    assert ExpectedShortfall(X, Fraction(twelfths, 12)) == R(sum(top), len(top))


def _mean_quantile(law, level):
    return integrate.quad(law.isf, 0, 1 - float(level), epsabs=0, epsrel=1e-11)[0] / (1 - float(level))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (A.NormalRV, stats.norm),
        (A.LogNormalRV, lambda a, b: stats.lognorm(b, scale=np.exp(a))),
        (A.WeibullRV, lambda a, b: stats.weibull_min(b, scale=1 / a)),
        (A.ParetoRV, lambda a, b: stats.pareto(b, scale=a)),
        (A.UniformRV, lambda a, b: stats.uniform(a, b - a)),
        (A.LaPlaceRV, lambda a, b: stats.laplace(b, a)),
        (A.LogisticRV, lambda a, b: stats.logistic(-np.log(b), 1 / a)),
    ],
)
def test_shortfall_in_symbols(ours, theirs):
    holds(
        lambda a, b, p: ExpectedShortfall(ours(a, b), p),
        (a, b, p),
        *[(0.5, 1.5, 0.25), (1, 2, 0.9)],
        reference=lambda a, b, p: _mean_quantile(theirs(float(a), float(b)), p),
        rel=1e-8,
    )


def test_shortfall_at_the_ends_and_in_heavy_tails():
    assert [ExpectedShortfall(A.TriangularRV(0, 1, 5), level) for level in (0, 1)] == [2, 5]
    assert ExpectedShortfall(A.ParetoRV(1, b), p).subs(b, 1) is sp.oo
    assert ExpectedShortfall(A.CauchyRV(a, b), p) is ExpectedShortfall(A.ParetoRV(1, 0.9), 0.5) is sp.oo
    assert ExpectedShortfall(-A.ParetoRV(1, 1), 0.5) == -2 * sp.log(2)
    assert ExpectedShortfall(-A.ParetoRV(1, b), 0.5).subs(b, 1) == -2 * sp.log(2)
    with pytest.raises(A.ApplError, match="p must be from 0 to 1"):
        ExpectedShortfall(U, 95)


def test_shortfall_counts_part_of_an_atom():
    # The top half of max(E - 1, 0) holds all of its mean, and some of the atom at 0.
    assert ExpectedShortfall(A.Maximum(A.ExponentialRV(1) - 1, 0), 0.5) == 2 / sp.E


def test_shortfall_beyond_a_quantile_with_no_closed_form():
    with mp.workdps(50):
        q = mp.findroot(lambda v: mp.gammainc(2.5, v, regularized=True) - mp.mpf(1) / 10, 4.6)
        want = 25 * mp.gammainc(3.5, q, regularized=True)
        assert abs(mp.mpf(str(ExpectedShortfall(A.GammaRV(1, 2.5), 0.9, digits=35))) - want) < 1e-33


def test_a_mode_where_points_with_symbols_coincide():
    mode = Mode(A.BootstrapRV([1, 2, a]))
    assert [mode.subs(a, value) for value in (0, 1, 2, 3)] == [0, 1, 2, 1]
    mode = Mode(A.Mixture([R(2, 5), R(3, 10), R(3, 10)], [0, a, b]))
    assert (mode.subs({a: 1, b: 1}), mode.subs({a: 1, b: 2})) == (1, 0)

"""Project networks, against enumeration, formulas and quadrature."""

import itertools
import math

import numpy as np
import sympy as sp
from pytest import approx
from scipy import integrate, linalg, optimize, special, stats

from appl import (
    IDF,
    SF,
    BernoulliRV,
    BetaRV,
    Convolution,
    ConvolutionIID,
    CriticalPoint,
    ExpectedValue,
    ExponentialRV,
    GammaRV,
    LogNormalRV,
    Maximum,
    MaximumIID,
    Mean,
    NormalRV,
    TriangularRV,
    UniformRV,
)


def near(value, rel=1e-9):
    return approx(value, rel=rel, abs=0)


def quad(f, a, b, points=None):
    return integrate.quad(f, a, b, points=points, epsabs=0, epsrel=1e-11, limit=200)[0]


def triangular(a, m, b):
    return stats.triang((m - a) / (b - a), a, b - a)


def test_three_parallel_triangular_tasks_then_a_fourth():
    tasks = [(2, 4, 9), (3, 5, 6.5), (1, 6, 8)]
    project = Maximum(*[TriangularRV(*task) for task in tasks]) + (1 + 3 * BetaRV(1, 2))  # mode at 1
    laws = [triangular(*task) for task in tasks]
    merge = 3 + quad(lambda u: 1 - math.prod(d.cdf(u) for d in laws), 3, 9, [4, 5, 6, 6.5, 8])
    assert float(Mean(project)) == near(merge + 2)


def test_p80_of_two_pert_tasks_in_series():
    def shapes(a, m, b):
        return 1 + 4 * (m - a) / (b - a), 1 + 4 * (b - m) / (b - a)

    project = (4 + 7 * BetaRV(*shapes(4, 6, 11))) + (3 + 9 * BetaRV(*shapes(3, 5, 12)))
    first, second = stats.beta(*shapes(4, 6, 11), 4, 7), stats.beta(*shapes(3, 5, 12), 3, 9)
    p80 = float(IDF(project, 0.8))
    assert quad(lambda u: first.pdf(u) * second.cdf(p80 - u), 4, min(11, p80 - 3)) == near(0.8)


def test_merge_of_two_normal_paths_by_clarks_formula():
    finish = Maximum(NormalRV(20, 2) + NormalRV(10, 2), NormalRV(28, 1))
    book = 30 * special.ndtr(2 / 3) + 28 * special.ndtr(-2 / 3) + 3 * stats.norm.pdf(2 / 3)
    assert float(Mean(finish)) == near(book)


def test_criticality_of_an_exponential_path_in_symbols():
    a, b, c = sp.symbols("a b c", positive=True)
    critical = SF(ExponentialRV(a) + ExponentialRV(b) - ExponentialRV(c), 0)
    assert sp.cancel(critical - (1 - a * b / ((a + c) * (b + c)))) == 0


def test_network_of_three_point_estimates():
    days, chances = [3, 5, 10], [0.25, 0.6, 0.15]
    task = [chances, days, ["Discrete", "PDF"]]
    project = Convolution(Maximum(Convolution(task, task), Maximum(task, 4) + task), task)
    book = sum(
        math.prod(chances[days.index(u)] for u in (a, b, c, d, e))
        for a, b, c, d, e in itertools.product(days, repeat=5)
        if max(a + b, max(c, 4) + d) + e > 20
    )
    assert float(SF(project, 20)) == near(book)


def test_expected_late_penalty_with_a_cap():
    duration = Maximum(LogNormalRV(math.log(30), 0.25), GammaRV(0.5, 14))
    penalty = ExpectedValue(duration, lambda d: 0 if d <= 35 else min(2000 * (d - 35), 30000))
    first, second = stats.lognorm(0.25, scale=30), stats.gamma(14, scale=2)
    assert float(penalty) == near(2000 * quad(lambda u: 1 - first.cdf(u) * second.cdf(u), 35, 50))


def test_p95_of_a_schedule_with_risk_events():
    project = TriangularRV(40, 45, 60) + BernoulliRV(0.3) * UniformRV(5, 15) + 10 * BernoulliRV(0.1)
    base = triangular(40, 45, 60)

    def cdf(u):
        kinks = [u - k for k in (40, 45, 60) if 5 < u - k < 15]
        return 0.7 * base.cdf(u) + 0.03 * quad(lambda v: base.cdf(u - v), 5, 15, kinks or None)

    p95 = float(IDF(project, 0.95))
    assert 0.9 * cdf(p95) + 0.1 * cdf(p95 - 10) == near(0.95)


def test_five_stages_of_four_parallel_exponential_tasks():
    # The largest of four unit exponentials is a sum of exponentials of rates 1 to 4.
    project = ConvolutionIID(MaximumIID(ExponentialRV(0.2), 4), 5)
    rates = np.tile([0.2, 0.4, 0.6, 0.8], 5)
    generator = np.diag(-rates) + np.diag(rates[:-1], 1)
    book = optimize.brentq(lambda u: linalg.expm(u * generator)[0].sum() - 0.01, 50, 200)
    assert float(CriticalPoint(project, 0.99)) == near(book)


def test_three_lognormal_paths_merge_before_a_last_task():
    path = LogNormalRV(2, 0.3) + LogNormalRV(1.5, 0.5)
    project = MaximumIID(path, 3) + UniformRV(1, 3)
    nodes, weights = np.polynomial.legendre.leggauss(200)

    def path_cdf(u):
        v = u * (nodes + 1) / 2
        values = stats.lognorm.pdf(v, 0.3, scale=math.exp(2)) * special.ndtr((np.log(u - v) - 1.5) / 0.5)
        return u / 2 * weights @ values

    assert float(SF(project, 25)) == near(quad(lambda u: (1 - path_cdf(u) ** 3) / 2, 22, 24))

"""Short questions that sympy.stats also answers. Each is the first question of its process."""

import sympy as sp
from harness import target

from appl import PDF, BootstrapRV, ErlangRV, Mean, RangeStat, TriangularRV, UniformRV, Variance, WeibullRV


def compare(title, ours, theirs):
    def peer():
        from sympy import stats

        return lambda: theirs(stats)

    target(title, peer=peer, peer_name="sympy.stats")(lambda: ours)


def range_of_three(stats):
    draws = [stats.DiscreteUniform(name, [2, 3, 5, 9]) for name in "abc"]
    return stats.E(sp.Max(*draws) - sp.Min(*draws))


compare(
    "Density of a sum of two Erlangs",
    lambda: PDF(ErlangRV(1, 3) + ErlangRV(4, 2), 2),
    lambda stats: stats.density(stats.Erlang("a", 3, 1) + stats.Erlang("b", 2, 4))(2),
)
compare(
    "Mean of a product of uniforms",
    lambda: Mean(UniformRV(1, 3) * UniformRV(-4, -1)),
    lambda stats: stats.E(stats.Uniform("a", 1, 3) * stats.Uniform("b", -4, -1)),
)
compare(
    "Mean range of a bootstrap sample", lambda: Mean(RangeStat(BootstrapRV([2, 3, 5, 9]), 3)), range_of_three
)
compare(
    "Variance of a Weibull",
    lambda: Variance(WeibullRV(3, 4)),
    lambda stats: stats.variance(stats.Weibull("a", sp.Rational(1, 3), 4)),
)
compare(
    "Density of a squared triangular",
    lambda: PDF(TriangularRV(1, 3, 6) ** 2, 4),
    lambda stats: stats.density(stats.Triangular("a", 1, 6, 3) ** 2)(4),
)

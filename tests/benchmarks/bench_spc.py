import numpy as np
from harness import growth, target

from appl import ExponentialRV, NormalRV, RayleighRV, UniformRV, spc


def table(constants, sizes, digits):
    laws = [ExponentialRV(1), NormalRV(0, 1), RayleighRV(1), UniformRV(0, 1)]
    return lambda: [constant(n, X, digits=digits) for X in laws for n in sizes for constant in constants]


@target("All of Table 4.1 (d2, d3) to 10 digits", seconds=10)
def range_constants():
    return table([spc.d2, spc.d3], range(2, 21), 10)


@target("All of Table 4.2 (c4, c5) to 8 digits", seconds=10)
def deviation_constants():
    return table([spc.c4, spc.c5], range(2, 11), 8)


@growth("c4 of n exponentials to 8 digits", 10)
def deviation_constant(n):
    return lambda: spc.c4(n, ExponentialRV(1), digits=8)


@growth("X̄–S chart of n subgroups of 5", 10**5)
def chart(n):
    subgroups = np.random.default_rng(1).normal(size=(n, 5))
    return lambda: spc.xbar_s(subgroups)

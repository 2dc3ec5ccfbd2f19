import sympy as sp
from harness import target

import appl

a, b, c, d, n, r = sp.symbols("a b c d n r")


@target("Variance of the r-th of n exponentials", seconds=1)
def any_rank():
    return lambda: appl.Variance(appl.OrderStat(appl.ExponentialRV(a), n, r))


@target("Mean payment under a symbolic deductible, by cases", seconds=1)
def deductible():
    return lambda: appl.ExpectedValue(appl.UniformRV(0, 1000), sp.Max(appl.x - d, 0))


@target("Mean of the largest of three uniforms of symbolic widths, by cases", seconds=1)
def three_widths():
    return lambda: appl.Mean(appl.Maximum(*(appl.UniformRV(0, width) for width in (a, b, c))))


@target("Density of a product of two gamma laws of symbolic shapes", seconds=1)
def two_gammas():
    return lambda: appl.PDF(appl.GammaRV(1, a) * appl.GammaRV(1, b), 1)

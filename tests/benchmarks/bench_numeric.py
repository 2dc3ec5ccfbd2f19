import numpy as np
from harness import growth, target

import appl
from appl import x


@target("CDF of a sum of ten Weibull(1, 1.5) variables to 10 digits", seconds=2)
def ten_weibulls():
    return summed_weibulls(10)


@target("`cdf` of lognormal + Weibull on 10^6 points, with its fit", seconds=1)
def million_points():
    return float_cdf(10**6)


@target("A quantile of lognormal × gamma to 15 digits", seconds=1)
def quantile_of_product():
    return lambda: appl.IDF(appl.LogNormalRV(0, 1) * appl.GammaRV(1, 2.5), 0.9, digits=15)


@target("CDF of lognormal + Weibull to 30 digits")
def thirty_digits():
    return lambda: appl.CDF(appl.LogNormalRV(0, 1) + appl.WeibullRV(1, 1.5), 3, digits=30)


@growth("CDF of a sum of n Weibull variables to 10 digits", 10)
def summed_weibulls(n):
    return lambda: appl.CDF(appl.ConvolutionIID(appl.WeibullRV(1, 1.5), n), 0.9 * n, digits=10)


@growth("`cdf` of lognormal + Weibull on n points", 10**6)
def float_cdf(n):
    points = np.linspace(0, 20, n)
    return lambda: (appl.LogNormalRV(0, 1) + appl.WeibullRV(1, 1.5)).cdf(points)


@growth("Mean delay after n steps of Lindley's recursion, Weibull service, to 10 digits", 10)
def lindley(n):
    def work():
        delay, step = 0, appl.WeibullRV(1, 1.5) - appl.ExponentialRV(1)
        for _ in range(n):
            delay = appl.Maximum(delay + step, 0)
        return appl.ExpectedValue(delay, x, digits=10)

    return work

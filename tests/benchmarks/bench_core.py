import subprocess
import sys

from harness import growth, target

import appl


def fresh_import(statement):
    return lambda: subprocess.run([sys.executable, "-c", statement], check=True)


@target("`import appl`", peer=lambda: fresh_import("import sympy"), peer_name="`import sympy`", ratio=1.3)
def import_time():
    return fresh_import("import appl")


@target("`from appl import *`", peer=lambda: fresh_import("import sympy"), peer_name="`import sympy`")
def star_import_time():
    return fresh_import("from appl import *")


@target("CDF of 100 summed uniforms at one point", seconds=1)
def uniforms():
    return summed_uniforms(100)


def dice_in_icepool():
    import icepool

    sys.setrecursionlimit(10_000)  # icepool recurses once for each die
    return lambda: (1000 @ icepool.d6).probability(3500)


@target("One probability of 1,000 summed dice", seconds=0.3, peer=dice_in_icepool, peer_name="icepool")
def dice():
    return summed_dice(1000)


@growth("CDF of n summed uniforms", 30)
def summed_uniforms(n):
    return lambda: appl.CDF(appl.ConvolutionIID(appl.UniformRV(0, 1), n), n / 3)


@growth("One probability of n summed dice", 300)
def summed_dice(n):
    return lambda: appl.PDF(appl.ConvolutionIID(appl.UniformDiscreteRV(1, 6), n), 7 * n // 2)


@growth("Variance of the median of n triangulars", 20)
def median(n):
    return lambda: appl.Variance(appl.OrderStat(appl.TriangularRV(0, 1, 3), n, n // 2))


@growth("Variance of the bootstrap maximum of 5, from n observations", 10_000)
def bootstrap(n):
    data = [(i * 7919) % 100_003 / 100 for i in range(n)]
    return lambda: appl.Variance(appl.MaximumIID(appl.BootstrapRV(data), 5))

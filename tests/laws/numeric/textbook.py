"""Textbook laws built straight on the numeric evaluator, and a check of digits."""

import sympy as sp
from sympy import S, exp, oo, pi, sqrt

from appl._base.symbols import x
from appl._laws import numeric
from appl._symbolic.branches import monotone_branches

half = sp.Rational(1, 2)


def density(low, high, pdf):
    return numeric.from_formulas([numeric.FormulaPiece(S(low), S(high), S(pdf))], [])


def normal(mean=0, deviation=1):
    return density(-oo, oo, exp(-(((x - mean) / deviation) ** 2) / 2) / (deviation * sqrt(2 * pi)))


def uniform(low=0, high=1):
    return density(low, high, 1 / (S(high) - low))


def gamma(shape, rate=1):
    return density(0, oo, S(rate) ** shape * x ** (shape - 1) * exp(-rate * x) / sp.gamma(shape))


def exponential(rate=1):
    return gamma(1, rate)


def weibull(shape):
    return density(0, oo, shape * x ** (shape - 1) * exp(-(x**shape)))


def lognormal(deviation=1):
    return density(0, oo, exp(-((sp.log(x) / deviation) ** 2) / 2) / (x * deviation * sqrt(2 * pi)))


def cauchy():
    return density(-oo, oo, 1 / (pi * (1 + x**2)))


def pareto(power):
    return density(1, oo, power * x ** (-power - 1))


def beta(a, b):
    return density(0, 1, x ** (a - 1) * (1 - x) ** (b - 1) / sp.beta(a, b))


def poisson(mean):
    return numeric.from_lattice(exp(x * sp.log(mean) - mean) / sp.factorial(x), S(0), S(1))


def geometric(p):
    return numeric.from_lattice(p * (1 - p) ** (x - 1), S(1), S(1), sf=(1 - p) ** x)


def zipf(power):
    total = sp.zeta(power)
    return numeric.from_lattice(x**-power / total, S(1), S(1), sf=sp.zeta(power, x + 1) / total)


def die(faces):
    return numeric.from_lattice(sp.Rational(1, faces), S(1), S(1), last=S(faces))


def listed(*points):
    return numeric.from_formulas([], [(S(point), sp.Rational(1, len(points))) for point in points])


def mapped(law, g):
    return numeric.transform(law, monotone_branches(g, *law.support))


def minus(a, b):
    return numeric.add(a, numeric.affine(b, -1, 0))


def phi(z):
    return sp.erfc(-S(z) / sqrt(2)) / 2


def assert_digits(got, want, digits=15):
    """`got` is `want` itself, or a Float within a unit in its last digit."""
    want = S(want)
    if want in (0, oo, -oo, sp.nan) or not got.is_Float:
        assert got is want or got == want
    else:
        assert abs(sp.Float(got, digits + 20) / want.evalf(digits + 20) - 1) < 1.3 * 10.0**-digits

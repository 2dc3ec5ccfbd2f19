"""Random expressions three operations deep: the exact, numeric, float and sampled answers must agree.

Set APPL_EXPRESSIONS to a range of seeds, such as 0:2000, for a wide run.
"""

import os
import random

import numpy as np
import pytest
import sympy as sp

import appl
from appl import x
from appl._base.errors import NoClosedForm
from appl._graph.variable import as_node

LEAVES = [
    "UniformRV(-1,2)",
    "UniformRV(1,3)",
    "TriangularRV(0,1,3)",
    "BetaRV(2.5,0.7)",
    "BetaRV(2,3)",
    "ArcSinRV()",
    "TRV(3)",
    "FRV(4,7)",
    "ExponentialRV(2)",
    "ErlangRV(1,3)",
    "GammaRV(3,0.4)",
    "ChiRV(3)",
    "ChiSquareRV(1)",
    "InvertedGammaRV(3,2)",
    "LogGammaRV(2,3)",
    "WeibullRV(1,1.5)",
    "WeibullRV(0.5,0.7)",
    "RayleighRV(2)",
    "ExtremeValueRV(2,3)",
    "LomaxRV(3,2)",
    "ParetoRV(2,1.5)",
    "GompertzRV(2,3)",
    "MuthRV(0.5)",
    "NormalRV(0,1)",
    "NormalRV(5,0.1)",
    "LogNormalRV(0,1)",
    "InverseGaussianRV(2,3)",
    "CauchyRV(1,2)",
    "LaPlaceRV(2,1)",
    "LogisticRV(2,3)",
    "LogLogisticRV(2,3)",
    "HyperbolicSecantRV()",
    "ErrorRV(2,3,1)",
    "BinomialRV(4,0.3)",
    "UniformDiscreteRV(-2,3)",
    "BootstrapRV([0.5,1,1,4])",
    "PoissonRV(2)",
    "GeometricRV(0.6)",
]

UNARY = [
    "(-{})",
    "(3 * {} - 1)",
    "abs({})",
    "({} ** 2)",
    "({} ** 3)",
    "Transform({}, sqrt(Abs(x)))",
    "Transform({}, 1 / (1 + x**2))",
    "Transform({}, atan(x))",
    "Transform({}, x + x**3)",
    "Transform({}, log(1 + Abs(x)))",
    "Maximum({}, 1)",
    "Minimum({}, 0.75)",
    "MaximumIID({}, 3)",
    "OrderStat({}, 5, 2)",
    "RangeStat({}, 3)",
    "ConvolutionIID({}, 2)",
    "Truncate({}, 0.25, 6)",
]
BINARY = [
    "({} + {})",
    "({} + {})",
    "({} - {})",
    "({} * {})",
    "({} / (1 + abs({})))",
    "Maximum({}, {})",
    "Minimum({}, {})",
    "Mixture([0.25, 0.75], [{}, {}])",
]
NAMES = {**{name: getattr(appl, name) for name in appl.__all__ if name[0].isupper()}, "x": x}
NAMES |= {"sqrt": sp.sqrt, "Abs": sp.Abs, "atan": sp.atan, "log": sp.log}
SEEDS = range(*map(int, os.environ.get("APPL_EXPRESSIONS", "0:8").split(":")))
DRAWS = 20_000


def grow(rng, depth):
    """A random variable `depth` operations deep, as text."""
    if depth == 0:
        return rng.choice(LEAVES)
    if rng.random() < 0.5:
        return rng.choice(UNARY).format(grow(rng, depth - 1))
    operands = [grow(rng, depth - 1), grow(rng, rng.randrange(min(depth, 2)))]
    rng.shuffle(operands)
    return rng.choice(BINARY).format(*operands)


def build(seed):
    rng = random.Random(seed)
    while True:
        text = grow(rng, 3)
        try:
            X = eval(text, dict(NAMES))  # the text is made of the constants above
            X.rvs(1, 0)
        except appl.ApplError as error:
            if "probability 0" not in str(error):
                raise
        else:
            return text, X


def check(X, seed):
    sample = np.sort(X.rvs(DRAWS, seed))
    levels = np.array([0.03, 0.3, 0.6, 0.98])
    # Just above a draw, so that an atom's rounding does not matter.
    points = [
        sp.Rational(f"{v + 1e-5 * (abs(v) + 1e-3):.8g}") for v in np.quantile(sample, levels, method="lower")
    ]
    at = np.array(points, dtype=float)
    cdf, node = X.cdf(at), as_node(X, "X")
    np.testing.assert_allclose(cdf + X.sf(at), 1, rtol=1e-11)
    observed = np.searchsorted(sample, at, side="right") / DRAWS
    assert np.all(abs(cdf - observed) < 5.5 * np.sqrt(cdf * (1 - cdf) / DRAWS) + 3 / DRAWS)

    numeric = node.numeric()
    np.testing.assert_allclose(float(appl.CDF(X, points[1], digits=15)), cdf[1], rtol=1e-11)
    np.testing.assert_allclose(float(appl.PDF(X, points[2], digits=11)), X.pdf(at[2]), rtol=1e-10)
    quantiles = X.ppf(levels)
    assert np.all(X.cdf(quantiles + 1e-13 * abs(quantiles)) >= levels * (1 - 1e-9))
    assert np.all(X.cdf(quantiles - 1e-9 * abs(quantiles) - 1e-300) <= levels * (1 + 1e-9))

    # The node's last step done numerically, against its closed form where it has one.
    try:
        exact = node.law().cdf(points[1])
    except NoClosedForm:
        exact = numeric.cdf(points[1], 15)
    stepwise = node.reduced()._numeric() if node.reduced().operands else numeric
    assert abs(stepwise.cdf(points[1], 15) - sp.N(exact, 30)) <= 3e-15 * cdf[1]

    mean = float(appl.ExpectedValue(X, sp.atan(x), digits=10))
    assert abs(mean - np.arctan(sample).mean()) <= 5.5 * np.arctan(sample).std() / DRAWS**0.5 + 10 / DRAWS


@pytest.mark.parametrize("seed", SEEDS)
def test_answers_agree(seed):
    text, X = build(seed)
    print(text)
    check(X, seed)

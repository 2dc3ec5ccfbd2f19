"""The named families of laws."""

from appl._rv.families.betas import (
    ArcSinRV,
    BetaRV,
    FRV,
    StandardTriangularRV,
    StandardUniformRV,
    TRV,
    TriangularRV,
    UniformRV,
)
from appl._rv.families.gammas import (
    ChiRV,
    ChiSquareRV,
    ErlangRV,
    ErrorIIRV,
    ErrorRV,
    ExponentialRV,
    GammaRV,
    HyperExponentialRV,
    HypoExponentialRV,
    InvertedGammaRV,
    LogGammaRV,
)
from appl._rv.families.kolmogorov import KSRV
from appl._rv.families.lifetimes import (
    ExponentialPowerRV,
    ExtremeValueRV,
    GeneralizedParetoRV,
    GompertzRV,
    IDBRV,
    LomaxRV,
    MakehamRV,
    MuthRV,
    ParetoRV,
    RayleighRV,
    WeibullRV,
)
from appl._rv.families.normals import (
    ArcTanRV,
    CauchyRV,
    HyperbolicSecantRV,
    InverseGaussianRV,
    LaPlaceRV,
    LogLogisticRV,
    LogNormalRV,
    LogisticRV,
    NormalRV,
    StandardCauchyRV,
    StandardNormalRV,
)

__all__ = [
    "ArcSinRV",
    "ArcTanRV",
    "BetaRV",
    "CauchyRV",
    "ChiRV",
    "ChiSquareRV",
    "ErlangRV",
    "ErrorIIRV",
    "ErrorRV",
    "ExponentialPowerRV",
    "ExponentialRV",
    "ExtremeValueRV",
    "FRV",
    "GammaRV",
    "GeneralizedParetoRV",
    "GompertzRV",
    "HyperExponentialRV",
    "HyperbolicSecantRV",
    "HypoExponentialRV",
    "IDBRV",
    "InverseGaussianRV",
    "InvertedGammaRV",
    "KSRV",
    "LaPlaceRV",
    "LogGammaRV",
    "LogLogisticRV",
    "LogNormalRV",
    "LogisticRV",
    "LomaxRV",
    "MakehamRV",
    "MuthRV",
    "NormalRV",
    "ParetoRV",
    "RayleighRV",
    "StandardCauchyRV",
    "StandardNormalRV",
    "StandardTriangularRV",
    "StandardUniformRV",
    "TRV",
    "TriangularRV",
    "UniformRV",
    "WeibullRV",
]

import math
from typing import Any
import sympy as sp
from appl._laws.finite import discrete_law
from appl._rv.families.family import COUNT, PROBABILITY, REAL, Family

BinomialRV: Any = Family(
    "BinomialRV",
    {"n": COUNT, "p": PROBABILITY},
    lambda n, p: discrete_law(
        [sp.S(k) for k in range(n + 1)], [math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)]
    ),
    lambda rng, size, n, p: rng.binomial(int(n), p, size),
    discrete=True,
)
UniformDiscreteRV: Any = Family(
    "UniformDiscreteRV",
    {"a": REAL, "b": REAL},
    lambda a, b: discrete_law([a + k for k in range(b - a + 1)], [1 / (b - a + 1)] * (b - a + 1)),
    lambda rng, size, a, b: rng.integers(a, b + 1, size),
    discrete=True,
)

"""The named families of laws."""

import math
from typing import Any

import sympy as sp

from appl._base.symbols import x
from appl._laws.finite import discrete_law
from appl._laws.piecewise import PiecewiseLaw
from appl._rv.families.family import COUNT, POSITIVE, PROBABILITY, REAL, Family

_pdf = PiecewiseLaw.from_formulas

ExponentialRV: Any = Family(
    "ExponentialRV",
    {"lam": POSITIVE},
    lambda lam: _pdf([sp.S.Zero, sp.oo], [lam * sp.exp(-lam * x)]),
    lambda rng, size, lam: rng.exponential(1 / lam, size),
)
ErlangRV: Any = Family(
    "ErlangRV",
    {"lam": POSITIVE, "n": COUNT},
    lambda lam, n: _pdf([sp.S.Zero, sp.oo], [lam**n * x ** (n - 1) * sp.exp(-lam * x) / sp.factorial(n - 1)]),
    lambda rng, size, lam, n: rng.gamma(n, 1 / lam, size),
)
UniformRV: Any = Family(
    "UniformRV",
    {"a": REAL, "b": REAL},
    lambda a, b: _pdf([a, b], [1 / (b - a)]),
    lambda rng, size, a, b: rng.uniform(a, b, size),
    lambda a, b: {"a must be less than b": b - a},
)
TriangularRV: Any = Family(
    "TriangularRV",
    {"a": REAL, "m": REAL, "b": REAL},
    lambda a, m, b: _pdf([a, m, b], [2 * (x - a) / (b - a) / (m - a), 2 * (b - x) / (b - a) / (b - m)]),
    lambda rng, size, a, m, b: rng.triangular(a, m, b, size),
    lambda a, m, b: {"a must be less than m": m - a, "m must be less than b": b - m},
)
LaPlaceRV: Any = Family(
    "LaPlaceRV",
    {"omega": POSITIVE, "theta": REAL},
    lambda w, c: _pdf([-sp.oo, c, sp.oo], [sp.exp((x - c) / w) / (2 * w), sp.exp((c - x) / w) / (2 * w)]),
    lambda rng, size, w, c: rng.laplace(c, w, size),
)
NormalRV: Any = Family(
    "NormalRV",
    {"mu": REAL, "sigma": POSITIVE},
    lambda m, s: _pdf(
        [-sp.oo, sp.oo],
        [sp.exp(-((x - m) ** 2) / (2 * s**2)) / (s * sp.sqrt(2 * sp.pi))],
        cdf=[(1 + sp.erf((x - m) / (s * sp.sqrt(2)))) / 2],
    ),
    lambda rng, size, m, s: rng.normal(m, s, size),
)
WeibullRV: Any = Family(
    "WeibullRV",
    {"lam": POSITIVE, "kappa": POSITIVE},
    lambda r, k: _pdf(
        [sp.S.Zero, sp.oo], [k * r**k * x ** (k - 1) * sp.exp(-((r * x) ** k))], sf=[sp.exp(-((r * x) ** k))]
    ),
    lambda rng, size, r, k: rng.weibull(k, size) / r,
)
BinomialRV: Any = Family(
    "BinomialRV",
    {"n": COUNT, "p": PROBABILITY},
    lambda n, p: discrete_law(
        [sp.S(k) for k in range(n + 1)], [math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)]
    ),
    lambda rng, size, n, p: rng.binomial(int(n), p, size),
)
UniformDiscreteRV: Any = Family(
    "UniformDiscreteRV",
    {"a": REAL, "b": REAL},
    lambda a, b: discrete_law([a + k for k in range(b - a + 1)], [1 / (b - a + 1)] * (b - a + 1)),
    lambda rng, size, a, b: rng.integers(a, b + 1, size),
)


def RayleighRV(lam: Any) -> Any:
    return WeibullRV(lam, 2)

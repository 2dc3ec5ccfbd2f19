"""Laws with location m and scale s, as appl is given them and as SciPy knows them at m = 0, s = 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats

OUTWARD = 2.0 ** np.arange(-132, 400, 0.5)


@dataclass
class Law:
    code: str
    standard: object
    weight: str = ""  # A multiple of the standard density, for the laws on which densities are typed.

    @property
    def discrete(self):
        return hasattr(self.standard, "pmf")

    @cached_property
    def support(self):
        return tuple(map(float, self.standard.support()))

    @cached_property
    def bulk(self):
        return self.standard.ppf(np.arange(1, 101) / 101)

    @cached_property
    def edges(self):
        """The atoms, or a fine grid of quantiles that goes on in ratios towards 0 and infinity."""
        low, high = self.support
        if self.discrete:
            return np.arange(low, min(high, 400) + 1)
        levels = np.r_[special.expit(np.arange(-30, -4, 0.25)), np.arange(5, 251) / 500]
        quantiles = np.r_[self.standard.ppf(levels), self.standard.isf(levels[:-1])]
        points = np.r_[quantiles, -OUTWARD, 0, OUTWARD, low, high]
        return np.unique(points[np.isfinite(points) & (low <= points) & (points <= high)])

    @cached_property
    def cells(self):
        """Intervals that cover the whole support."""
        if self.discrete:
            return self.edges, self.edges
        edges = np.unique(np.r_[self.edges, self.support])
        return edges[:-1], edges[1:]

    def mass(self, low, high):
        law = self.standard
        if self.discrete:
            return law.pmf(low)
        return np.where(low < self.bulk[50], law.cdf(high) - law.cdf(low), law.sf(low) - law.sf(high))

    def log_density(self, points):
        return self.standard.logpmf(points) if self.discrete else self.standard.logpdf(points)


NORMAL = Law("NormalRV(m, s)", stats.norm(), "exp(-z**2/2)")
EXPONENTIAL = Law("m + ExponentialRV(1/s)", stats.expon(), "exp(-z)")
UNIFORM = Law("UniformRV(m, m + s)", stats.uniform(), "1")
CENTRED_UNIFORM = Law("UniformRV(m - 2*s, m + 2*s)", stats.uniform(-2, 4), "1")

CONTINUOUS = [
    *[NORMAL] * 4,
    *[EXPONENTIAL, UNIFORM, CENTRED_UNIFORM] * 2,
    Law("m + GammaRV(1/s, 3)", stats.gamma(3), "z**2*exp(-z)"),
    Law("m + GammaRV(1/s, 0.5)", stats.gamma(0.5), "exp(-z)/sqrt(z)"),
    Law("m + s*BetaRV(2, 3)", stats.beta(2, 3), "z*(1 - z)**2"),
    Law("m + s*BetaRV(0.5, 2.5)", stats.beta(0.5, 2.5)),
    Law("m + LogNormalRV(log(s), 0.5)", stats.lognorm(0.5), "exp(-2*log(z)**2)/z"),
    Law("m + s*LogNormalRV(0, 1)", stats.lognorm(1)),
    Law("m + WeibullRV(1/s, 2)", stats.weibull_min(2), "z*exp(-z**2)"),
    Law("m + WeibullRV(1/s, 0.75)", stats.weibull_min(0.75)),
    Law("LaPlaceRV(s, m)", stats.laplace(), "exp(-Abs(z))"),
    Law("m + LogisticRV(1/s, 1)", stats.logistic(), "1/cosh(z/2)**2"),
    Law("TriangularRV(m - s, m, m + 3*s)", stats.triang(0.25, -1, 4)),
    Law("m + s*TRV(5)", stats.t(5), "1/(5 + z**2)**3"),
    Law("CauchyRV(m, s)", stats.cauchy(), "1/(1 + z**2)"),
    Law("m + ParetoRV(s, 2.5)", stats.pareto(2.5), "z**Rational(-7, 2)"),
]
DERIVED = [
    Law("MinimumIID(NormalRV(m, s), 3)", stats.powernorm(3)),
    Law("MaximumIID(m + ExponentialRV(1/s), 3)", stats.exponweib(3, 1)),
    Law("OrderStat(UniformRV(m, m + s), 5, 2)", stats.beta(2, 4)),
    Law("m + ExponentialRV(1/s) + ExponentialRV(2/s)", stats.exponweib(2, 1)),
    Law("UniformRV(m - s, m) + UniformRV(0, 3*s)", stats.trapezoid(0.25, 0.75, -1, 4)),
    Law("Truncate(NormalRV(m, s), m, oo)", stats.halfnorm()),
]
DISCRETE = [
    Law("m + s*PoissonRV(3)", stats.poisson(3)),
    Law("m + s*BinomialRV(10, 0.3)", stats.binom(10, 0.3)),
    Law("m + s*GeometricRV(0.4)", stats.geom(0.4)),
]
WEIGHTED = [law for law in CONTINUOUS if law.weight]

"""The float methods of each family against ball values, for parameters and points of every size.

APPL_LONG=1 tries fifty times as many laws.
"""

import itertools
import math
import os
import random

import numpy as np
import pytest
import sympy as sp
from flint import arb

import appl
from appl._families.family import FAMILIES, Member
from appl._families.floats.ball_floats import Guarded
from appl._numerics.balls import ball, precision
from appl._numerics.incomplete import lower_beta, lower_gamma, upper_gamma

LAWS = 200 if os.environ.get("APPL_LONG") == "1" else 4
#: A value is right if it is this close to the true one at a point this close to the one given.
TOLERANCE, ROUNDING = 5e-12, 2e-15
CONTINUOUS = [n for n, f in FAMILIES.items() if f.declares("floats") and not f.discrete and n != "KSRV"]
#: For the Poisson mixtures, the size of the parameters that decides the cost of a ball value.
SERIES = {
    "NoncentralChiSquareRV": max,
    "NoncentralFRV": max,
    "NoncentralTRV": lambda n, delta: max(n, delta**2),
    "RiceRV": lambda nu, sigma: (nu / sigma) ** 2,
}
LARGEST_SERIES = 1e15 if LAWS > 10 else 1e3


def size(rng):
    decades = rng.choice([1, 1, 3, 6, 12, 30, 100, 300])
    if rng.random() < 0.15:
        return sp.Rational(rng.choice([1, 2, 2, 3, 4, 6]), 2)
    return sp.Rational(f"{10 ** rng.uniform(-decades, decades):.3g}")


def random_law(name, rng):
    """Parameters near 0, 1 or each other, or of any size, drawn until they give a law."""
    while True:
        values = []
        for domain in FAMILIES[name].parameters.values():
            value = rng.choice([0, 0, 0, 0, 1, *values[-1:]]) + rng.choice([1, 1, -1]) * size(rng)
            values.append(sp.ceiling(value) if domain.whole and not domain.fractions else value)
        try:
            X = getattr(appl, name)(*values)
        except appl.ApplError:
            continue
        if isinstance(X._node, Member) and (name not in SERIES or SERIES[name](*values) <= LARGEST_SERIES):
            return X


def random_levels(rng):
    tails = [10 ** -rng.uniform(0, decades) for decades in (1, 4, 16, 100, 307)]
    return [*tails, 0.5 + rng.choice([-1, 1]) * 10 ** -rng.uniform(1, 15), 1 - 10 ** -rng.uniform(1, 15)]


def around(v, share):
    reach = max(abs(v) * share, 1e-322) if math.isfinite(v) else 0
    return np.array([v - reach, v, v + reach] if reach else [v, math.copysign(1.79e308, v)])


def value_faults(X, sure, points):
    for method in ("pdf", "logpdf", "cdf", "sf"):
        for v, got in zip(points, getattr(X, method)(points).tolist(), strict=True):
            floor = TOLERANCE if method == "logpdf" else 1e-305
            # Some formulas go through log v, and a density may peak at a parameter.
            window = around(v, ROUNDING * max(1, abs(math.log(abs(v) or 1)) / 4))
            peaks = [mark for mark in sure.marks if window[0] < mark < window[2]]
            for near in (np.array([v]), np.append(window, peaks)):
                true = getattr(sure, method)(near).tolist()
                if min(true) <= got <= max(true) or any(
                    math.isclose(got, t, rel_tol=TOLERANCE, abs_tol=floor) for t in true
                ):
                    break
            else:
                yield f"{method}({v!r}) = {got!r}, not {true[1]!r}"


def quantile_faults(sure, method, levels, points):
    for p, v in zip(levels, points, strict=True):
        tail = sure.cdf if (method == "ppf") == (p <= 0.5) else sure.sf
        reached, level = (
            tail(around(v, TOLERANCE) if abs(v) > 1e-305 else np.array([-2e-305, 2e-305])),
            min(p, 1 - p),
        )
        if not reached.min() * (1 - 10 * ROUNDING) <= level <= reached.max() * (1 + 10 * ROUNDING):
            yield f"{method}({p!r}) = {v!r}, not {getattr(sure, method)(np.array([p]))[0]}"


def faults(X, rng):
    node = X._node
    sure, quick = node.family.ball_floats(*node.values), isinstance(node.floats(), Guarded)
    points = [
        rng.choice([1, 1, -1]) * 10 ** rng.uniform(-reach, min(reach, 308))
        for reach in (2, 12, 150, 323, 323)
    ]
    for method in ("ppf", "isf"):
        levels = rng.sample(random_levels(rng), 7 if quick else 1)
        quantiles = getattr(X, method)(levels).tolist()
        yield from quantile_faults(sure, method, levels, quantiles)
        points += [v for v in quantiles if math.isfinite(v)]
    if quick:
        yield from value_faults(X, sure, points)
    elif not np.allclose(X.cdf(points) + X.sf(points), 1, rtol=1e-15) or np.isnan(X.logpdf(points)).any():
        yield f"the tails or the density at {points}"


@pytest.mark.parametrize("name", CONTINUOUS)
def test_continuous_floats(name):
    rng = random.Random(name)
    laws = (random_law(name, rng) for _ in range(LAWS // 2 if name in SERIES else LAWS))
    assert not [f"{X._node.label}.{fault}" for X in laws for fault in faults(X, rng)]


@pytest.mark.parametrize("name", ["TRV", "GammaRV", "BetaRV", "FRV"])
def test_shapes_that_scipy_treats_apart(name):
    rng, shapes = (
        random.Random(name),
        [0.5, 1, 2, 4] if LAWS < 10 else [0.5, 1, 1.5, 2, 3, 4, 6, 20, 39, 1e4, 1e17],
    )
    laws = itertools.product(shapes, repeat=len(FAMILIES[name].parameters))
    assert not [f"{name}{v}.{fault}" for v in laws for fault in faults(getattr(appl, name)(*v), rng)]


def test_extreme_arguments_against_closed_forms():
    def close(value):
        return pytest.approx(value, rel=1e-13, abs=0)

    assert appl.TRV(1).cdf(7e-9) - 0.5 == pytest.approx(7e-9 / math.pi, rel=1e-7)
    # The beta law with a huge shape is a gamma, whose lower tail is a Poisson's upper.
    gamma = sum(math.exp(-0.01) * 0.01**k / math.factorial(k) for k in range(10, 20))
    X = appl.BetaRV(10, 1e157)
    assert [X.cdf(1e-159), X.ppf(gamma)] == close([gamma, 1e-159])
    X = appl.GammaRV(1, 1e300)
    assert [X.cdf(1e300), X.pdf(1e300), X.ppf(0.1)] == close([0.5, 1e-150 / math.sqrt(2 * math.pi), 1e300])
    assert appl.TRV(1e250).sf(10) == close(math.erfc(10 / math.sqrt(2)) / 2)
    assert appl.LomaxRV(1e-3, 1e90).sf(1e300) == close(10**-0.39)
    assert appl.UniformRV(10**20, 10**20 + 4).pdf(1e20) == 0.25
    assert appl.GompertzRV(2, 1 + sp.Rational(1, 10**30)).sf(3) == close(math.exp(-6))
    assert appl.WeibullRV(1e200, 0.5).pdf([-1, 0, np.inf]).tolist() == [0, np.inf, 0]
    # Ramanujan: P(K ≤ λ) = 1/2 + (2/3)·P(K = λ) + …
    assert appl.PoissonRV(1e14).cdf(1e14) == close(0.5 + 2 / 3 / math.sqrt(2e14 * math.pi))


@pytest.mark.parametrize("name", CONTINUOUS)
def test_ball_values_at_the_ends(name):
    node = getattr(appl, name)(*FAMILIES[name].examples[-1])._node
    quick, sure = node.floats(), node.family.ball_floats(*node.values)
    levels = np.array([-1, 0, 0.5, 1, 2, np.nan])
    points = np.array([*quick.ppf(levels), -np.inf, np.inf, -1, 0])
    for method in ("pdf", "logpdf", "cdf", "sf", "ppf", "isf"):
        values = levels if method in ("ppf", "isf") else points
        assert getattr(sure, method)(values) == pytest.approx(getattr(quick, method)(values), nan_ok=True)


def log_ways(n, k):
    return (n + 1).lgamma() - (k + 1).lgamma() - (n - k + 1).lgamma()


def trials(v, r, p):
    k = (v - r + 0.5).floor()
    log_mass = log_ways(k + r - 1, k) + r * p.log() + k * (-p).log1p()
    return log_mass, lower_beta(r, k + 1, p, 1), lower_beta(k + 1, r, 1 - p, 1)


def zipf(k, alpha):
    s = alpha + 1
    total, rest = (sum((j + i) ** -s for i in range(50)) if s > 100 else s.zeta(j) for j in (arb(1), k + 1))
    return -s * k.log() - total.log(), 1 - rest / total, rest / total


#: The log mass, the CDF and the SF at a point of the support before the last.
DISCRETE = {
    "BernoulliRV": lambda k, p: ((1 - p).log(), 1 - p, p),
    "BinomialRV": lambda k, n, p: (
        log_ways(n, k) + k * p.log() + (n - k) * (-p).log1p(),
        lower_beta(n - k, k + 1, 1 - p, 1),
        lower_beta(k + 1, n - k, p, 1),
    ),
    "GeometricRV": lambda k, p: trials(k, arb(1), p),
    "NegativeBinomialRV": trials,
    "PoissonRV": lambda k, lam: (
        k * lam.log() - lam - (k + 1).lgamma(),
        upper_gamma(k + 1, lam) / k.fac(),
        lower_gamma(k + 1, lam) / k.fac(),
    ),
    "ZipfRV": zipf,
}


def discrete_faults(X, rng):
    node, levels = X._node, np.array(rng.sample(random_levels(rng), 2))
    points = np.append(X.ppf(levels[:1]), X.isf(levels[1:]))
    if not X.cdf(points[0]) >= levels[0] or not X.sf(points[1]) <= levels[1]:
        yield f"the quantiles at {levels}"
    for v in points[points < min(X.ppf(1), 2**50)].tolist():  # farther out, floats miss the points
        with precision(1300):
            log_mass, below, above = DISCRETE[node.family.name](arb(v), *map(ball, node.values))
            wanted = {"pdf": log_mass.exp(), "logpdf": log_mass, "cdf": below, "sf": above}
        for method, true in wanted.items():
            got, floor = getattr(X, method)(v), TOLERANCE if method == "logpdf" else 1e-305
            if not math.isclose(got, float(true), rel_tol=TOLERANCE, abs_tol=floor):
                yield f"{method}({v!r}) = {got}, not {float(true)}"


@pytest.mark.parametrize("name", DISCRETE)
def test_discrete_floats(name):
    rng = random.Random(name)
    laws = (random_law(name, rng) for _ in range(LAWS))
    assert not [f"{X._node.label}.{fault}" for X in laws for fault in discrete_faults(X, rng)]


def test_erfc_where_flint_loses_its_bits():
    point = sp.Rational(9919014371, 10**4)
    assert float(sp.log(appl.SF(appl.NormalRV(0, 1 / sp.sqrt(2)), point, digits=15))) == pytest.approx(
        -(float(point) ** 2) - math.log(2 * float(point) * math.sqrt(math.pi)), rel=1e-15
    )

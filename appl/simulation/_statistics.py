"""Check means, standard deviations and covariances of simulated columns whose law is not known."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from appl._base.errors import ApplValueError
from appl._base.inputs import integer, random_generator
from appl.output._series import Floats, clipped_mean, fraction
from appl.simulation._report import ALPHA, MIN_REPLICATIONS, Check, Verification
from appl.simulation._runner import CHUNK, Work, replicate

ROUNDING = 1e-12


@dataclass(frozen=True)
class Claim:
    """The exact mean of one column, or covariance of two. With `root`, a standard deviation."""

    name: str
    exact: float
    columns: tuple[int] | tuple[int, int]
    root: bool = False

    @classmethod
    def mean(cls, name: str, exact: Any, column: int = 0) -> Claim:
        return cls(name, float(exact), (column,))

    @classmethod
    def deviation(cls, name: str, exact: Any, column: int = 0) -> Claim:
        return cls(name, float(exact), (column, column), root=True)


def verify_statistics(
    subject: str,
    draw: Work[Floats],
    claims: Sequence[Claim],
    *,
    replications: int = 10**6,
    seed: Any = None,
    alpha: float = ALPHA,
    executor: Any = None,
    chunk: int = CHUNK,
) -> Verification:
    """The report for `claims` about `draw(size, rng)`, which gives a row for each replication.

    >>> claims = [Claim.mean("mean", 1 / 2), Claim.deviation("sd", 12**-0.5)]
    >>> verify_statistics("uniform", lambda size, rng: rng.random(size), claims, seed=1).passed
    True
    """
    replications, alpha = integer(replications, "replications", MIN_REPLICATIONS), fraction(alpha, "alpha")
    rng = random_generator(seed)
    scaling = Scaling.of(draw(min(max(chunk, 1000), 2**12), rng))
    work = partial(_draw_sums, draw, scaling)
    sums = sum(replicate(work, replications, seed=rng, executor=executor, chunk=chunk, label="Verifying"))
    return Verification(subject, replications, alpha, check_claims(claims, scaling, np.asarray(sums), alpha))


@dataclass(frozen=True)
class Scaling:
    """A rough centre and unit for each column, so that sums of powers neither cancel nor overflow."""

    centres: Floats
    units: Floats

    @classmethod
    def of(cls, sample: Floats) -> Scaling:
        columns = _finite_rows(sample).T
        centres = np.array([clipped_mean(column) for column in columns])
        units = abs(columns - centres[:, None]).max(axis=1)
        return cls(centres, np.where(units > 0, units, 1.0))

    def sums(self, sample: Floats) -> Floats:
        """Σ(y_i·y_j)^p for p = 1, 2, 4. A last column of ones makes a mean a product too."""
        y = np.ones((len(self.centres) + 1, len(sample)))
        y[:-1] = ((_finite_rows(sample) - self.centres) / self.units).T
        squares = y * y
        return np.array([power @ power.T for power in (y, squares, squares * squares)])


def _finite_rows(sample: Floats) -> Floats:
    if not np.isfinite(sample).all():
        raise ApplValueError(
            "the simulation gave NaN or an infinite value, so its moments cannot be estimated"
        )
    return np.reshape(sample, (len(sample), -1))


def _draw_sums(draw: Work[Floats], scaling: Scaling, size: int, rng: np.random.Generator) -> Floats:
    return scaling.sums(draw(size, rng))


def check_claims(claims: Sequence[Claim], scaling: Scaling, sums: Floats, alpha: float) -> tuple[Check, ...]:
    """A check of each claim at an equal share of `alpha` (Bonferroni's correction)."""
    critical, n = -NormalDist().inv_cdf(alpha / (2 * len(claims))), float(sums[0, -1, -1])
    means = sums / n
    return tuple(_check(claim, scaling, means, n, critical) for claim in claims)


def _check(claim: Claim, scaling: Scaling, means: Floats, n: float, critical: float) -> Check:
    """The normal interval, widened as in Bernstein's inequality by z²·(size of the dominant terms)/n.

    The widening is slight for a light tail. It takes over when a few terms make up the variance.
    """
    i, j = (*claim.columns, -1)[:2]
    first, second, fourth = means[:, i, j].tolist()
    reach = math.sqrt(fourth / second) if second else 0.0
    half = critical * math.sqrt(max(second - first**2, 0) / n) + 1.5 * critical**2 * reach / n
    columns = list(claim.columns)
    spreads, units = np.sqrt(means[0, columns, columns]), scaling.units[columns]
    noise = ROUNDING * abs(scaling.centres[columns])
    if len(columns) == 1:
        estimate, half = scaling.centres[i] + first * units[0], half * units[0] + noise[0]
    else:
        estimate = (first - means[0, i, -1] * means[0, j, -1]) * n / (n - 1) * units.prod()
        # The product of the errors of the two means is of second order, but is all there is for a coin.
        half = (half + critical**2 * spreads.prod() / n) * units.prod() + noise.prod()
    exact = math.copysign(claim.exact**2, claim.exact) if claim.root else claim.exact
    variances = spreads**2 - means[0, columns, -1] ** 2
    constant = (variances <= 1e-11 * spreads**2 + (noise / units) ** 2).any()
    if constant and not abs(estimate - exact) <= half:
        check = Check(
            claim.name, exact, float(estimate), note="the sample never varied, so it cannot show its error"
        )
    else:
        check = Check._within(claim.name, exact, float(estimate), float(half), critical)
    return _square_root(check, claim.exact) if claim.root else check


def _square_root(check: Check, exact: float) -> Check:
    estimate, low, high = (
        math.sqrt(max(value, 0)) for value in (check.estimate, *(check.interval or (0, 0)))
    )
    return replace(check, exact=exact, estimate=estimate, interval=check.interval and (low, high))

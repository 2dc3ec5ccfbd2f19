"""The hull and kernel generators on known populations (Kaczynski, 2009, Tables 3.4 to 3.6)."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from appl._base.errors import ApplValueError
from appl._base.inputs import integer, real, shown
from appl.simulation._runner import replicate
from appl.variates._batch import hull_pairs, square_pairs
from appl.variates._kernel import covariance_factor, normal_bandwidth, smoothed
from appl.variates._knots import Floats
from appl.variates._matching import stretched_pairs
from appl.variates._table import Comparison, mean_and_error

_MOST_POINTS = 10**4
_CORNERS = np.array([(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)])
_MEANS, _DEVIATIONS = np.array([1.0, 2.0]), np.array([4.0, 3.0])


def _matched_pairs(points: Floats, u: Floats) -> Floats:
    return hull_pairs(stretched_pairs(points), u)


def _cornered_pairs(points: Floats, u: Floats) -> Floats:
    return hull_pairs(np.concatenate([points, np.broadcast_to(_CORNERS, (len(points), 4, 2))], axis=1), u)


_METHODS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "hull": hull_pairs,
    "matched hull": _matched_pairs,
    "square support": square_pairs,
    "corners as data": _cornered_pairs,
}


def _kernel_pairs(points: Floats, size: int, rng: np.random.Generator) -> Floats:
    return smoothed(points, covariance_factor(points), normal_bandwidth(points.shape[1], 2), size, rng)


def compare_margins(
    n: int, *, replications: int = 10**5, seed: Any = None, executor: Any = None
) -> Comparison:
    """How far from uniform the generators' margins are, given `n` points uniform on the unit square.

    Each replication draws new data and one pair from each generator. The error of a margin is the mean
    of (F̂ − F)² over the pooled values, as in Table 3.4 of Kaczynski (2009); chance alone gives
    1/(6·replications).

    >>> from appl.variates import compare_margins
    >>> table = compare_margins(20, replications=5000, seed=1)
    >>> table["matched hull", "x error"] < table["kernel", "x error"]
    True
    """
    n, replications = integer(n, "n", 3, _MOST_POINTS), integer(replications, "replications", 2, 2 * 10**6)
    chunks = replicate(
        partial(_one_pair_each, n), replications, seed=seed, executor=executor, chunk=2 * (2**16 // n)
    )
    results = np.array([_margin_errors(pairs) for pairs in np.concatenate(list(chunks), axis=1)])
    rows = (*(name + turn for name in _METHODS for turn in ("", ", alternating")), "kernel")
    title = f"Squared error of the marginal CDFs: n = {n}, {replications:,} replications"
    return Comparison(title, rows, ("x error", "y error", "correlation"), results[:, 0], results[:, 1])


def _one_pair_each(n: int, size: int, rng: np.random.Generator) -> Floats:
    points, u = rng.random((size, n, 2)), rng.random((size, 1, 2))
    results = []
    for method in _METHODS.values():
        pairs = method(points, u)
        alternating = pairs.copy()
        alternating[1::2] = method(points[1::2, :, ::-1], u[1::2])[..., ::-1]
        results += [pairs, alternating]
    return np.array([*results, _kernel_pairs(points, 1, rng)])[:, :, 0]


def _margin_errors(pairs: Floats) -> Floats:
    """The two errors and the correlation, and under them their standard errors."""
    count = len(pairs)
    misses = np.arange(1, count + 1)[:, None] / count - np.clip(np.sort(pairs, axis=0), 0, 1)
    # The delta method, plus the variance 1/45 of the Cramér–von Mises statistic for when F̂ is near F.
    influence = 2 * np.cumsum(misses[::-1], axis=0)[::-1] / count + misses**2
    spread = np.sqrt(influence.var(axis=0) / count + 1 / (45 * count**2))
    correlation = np.ravel(np.corrcoef(pairs.T))[1]
    return np.array([[*(misses**2).mean(axis=0), correlation], [*spread, count**-0.5]])


def compare_coverage(
    n: int,
    size: int,
    rho: float,
    *,
    confidence: float = 0.95,
    replications: int = 10**4,
    seed: Any = None,
    executor: Any = None,
) -> Comparison:
    """How often intervals made from generated pairs cover the parameters of a bivariate normal law.

    Each replication draws `n` pairs with correlation `rho`, and `size` pairs from each generator of that
    data. From these it makes t intervals for the means, χ² intervals for the standard deviations and
    Fisher's z interval for ρ. The shares, times 10,000, are Tables 3.5 and 3.6 of Kaczynski (2009).

    >>> from appl.variates import compare_coverage
    >>> 0.93 < compare_coverage(100, 10, 0.01, replications=2000, seed=1)["matched hull", "sd x"] < 0.97
    True
    """
    n, size = integer(n, "n", 3, _MOST_POINTS), integer(size, "size", 4, _MOST_POINTS)
    replications = integer(replications, "replications", 1)
    correlation, level = real(rho, "rho"), real(confidence, "confidence")
    if not -1 < correlation < 1:
        raise ApplValueError(f"rho must lie strictly between -1 and 1, got {shown(rho)}")
    if not 0 < level < 1:
        raise ApplValueError(f"confidence must lie strictly between 0 and 1, got {shown(confidence)}")
    trial = partial(_coverage, n, size, correlation, level)
    return Comparison(
        f"Coverage of {100 * level:g}% intervals from {size} pairs: n = {n}, rho = {correlation:g}, "
        f"{replications:,} replications",
        ("matched hull", "hull", "kernel", "uncorrected kernel"),
        ("mean x", "mean y", "sd x", "sd y", "correlation"),
        *mean_and_error(trial, replications, seed, executor, chunk=2**17 // max(n, size)),
    )


def _coverage(n: int, size: int, rho: float, level: float, sets: int, rng: np.random.Generator) -> Floats:
    factor = np.array([[1, rho], [0, np.sqrt(1 - rho**2)]]) * _DEVIATIONS
    points, u = _MEANS + rng.standard_normal((sets, n, 2)) @ factor, rng.random((sets, size, 2))
    kernel, centre = _kernel_pairs(points, size, rng), points.mean(axis=1, keepdims=True)
    uncorrected = centre + (kernel - centre) * np.hypot(1, normal_bandwidth(n, 2))
    samples = np.stack([_matched_pairs(points, u), hull_pairs(points, u), kernel, uncorrected], axis=1)
    return _covered(samples, rho, (1 - level) / 2).astype(float)


def _covered(samples: Floats, rho: float, tail: float) -> Floats:
    """Whether each of the five intervals holds its parameter. The pairs lie along the last two axes."""
    from scipy.special import chdtri, ndtri, stdtrit

    size = samples.shape[-2]
    means, deviations = samples.mean(axis=-2), samples.std(axis=-2, ddof=1)
    r = ((samples - means[..., None, :]).prod(axis=-1).sum(axis=-1) / (size - 1)) / deviations.prod(axis=-1)
    chi_square = (size - 1) * (deviations / _DEVIATIONS) ** 2
    reach = -ndtri(tail) / np.sqrt(size - 3)
    least, most = np.tanh(np.arctanh(rho) + np.array([-reach, reach]))
    return np.concatenate(
        [
            np.abs(means - _MEANS) <= stdtrit(size - 1, 1 - tail) * deviations / np.sqrt(size),
            (chdtri(size - 1, 1 - tail) <= chi_square) & (chi_square <= chdtri(size - 1, tail)),
            ((least <= r) & (r <= most))[..., None],
        ],
        axis=-1,
    )

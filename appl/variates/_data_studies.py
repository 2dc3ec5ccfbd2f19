"""Generated pairs against the data they came from (Kaczynski, 2009, Tables 3.1 and 3.2)."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from appl._base.errors import ApplValueError
from appl._base.inputs import as_floats, integer, shown
from appl.variates._hull import HullGenerator
from appl.variates._kernel import KernelGenerator
from appl.variates._knots import Floats
from appl.variates._matching import stretched_pairs
from appl.variates._polygon import plane_points
from appl.variates._table import Comparison, mean_and_error

_MOMENTS = ("mean x", "mean y", "variance x", "variance y", "covariance")
_RANGES = ("min x", "max x", "min y", "max y", "share below", "share above")


def compare_moments(points: ArrayLike, generated: ArrayLike) -> Comparison:
    """The moments of observed and generated pairs, with two-sided p-values for their being equal.

    Means get Welch's t test and variances the F test, as in Table 3.1 of Kaczynski (2009). The tests
    take the samples to be independent and normal, so they are only a rough guide.

    >>> from appl.variates import compare_moments
    >>> compare_moments([(1, 1), (2, 1), (3, 4)], [(1, 2), (3, 1), (5, 3)])
    Moments of 3 observed and 3 generated pairs
                observed  generated   pvalue
    mean x             2          3  0.49...
    mean y             2          2        1
    variance x         1          4      0.4
    variance y         3          1      0.5
    covariance       1.5          1
    """
    from scipy import stats

    samples = plane_points(points, "points", 2), plane_points(generated, "generated", 2)
    for name, sample in zip(("points", "generated"), samples, strict=True):
        if not np.ptp(sample, axis=0).all():
            raise ApplValueError(f"both columns of {name} must vary, but one is constant")
    (first, second), (m, n) = map(_moments, samples), map(len, samples)
    ratio, null = first[2:4] / second[2:4], stats.f(m - 1, n - 1)
    means = stats.ttest_ind(*samples, equal_var=False).pvalue
    values = np.column_stack(
        [first, second, [*means, *2 * np.minimum(null.cdf(ratio), null.sf(ratio)), np.nan]]
    )
    title = f"Moments of {m:,} observed and {n:,} generated pairs"
    return Comparison(
        title, _MOMENTS, ("observed", "generated", "pvalue"), values, np.full_like(values, np.nan)
    )


def compare_generators(
    points: ArrayLike,
    *,
    bounds: ArrayLike | None = None,
    replications: int = 100,
    seed: Any = None,
    executor: Any = None,
) -> Comparison:
    """What the four generators of Kaczynski (2009, §3.3.2) make of `points`, on average.

    Each replication draws as many pairs as there are points. The columns are the moments, the extremes,
    and the shares of pairs with a coordinate below or above `bounds`, which is
    `[(least x, least y), (greatest x, greatest y)]` and by default the range of the data.

    >>> from appl.variates import compare_generators
    >>> table = compare_generators([(1, 1), (2, 1), (3, 3), (1, 4)], seed=1)
    >>> table["hull", "share below"], table["kernel", "share below"] > 0.1
    (0.0, True)
    """
    data, replications = plane_points(points, "points", 3), integer(replications, "replications", 1)
    box = np.array([data.min(axis=0), data.max(axis=0)]) if bounds is None else as_floats(bounds, "bounds")
    if box.shape != (2, 2) or (not (box[0] < box[1]).all() and bounds is not None):
        raise ApplValueError(
            f"bounds must be [(least x, least y), (greatest x, greatest y)], got {shown(bounds)}"
        )
    hull, kernel = HullGenerator(data), KernelGenerator(data)
    generators = {
        "hull": hull,
        # `match` would warn of values below 0, which the table shows.
        "matched hull": HullGenerator(stretched_pairs(data)),
        "kernel": kernel,
        "kernel, half bandwidth": KernelGenerator(data, bandwidth=kernel.bandwidth / 2),
    }
    observed = _summary(data, box)
    trial = partial(_departures, list(generators.values()), len(data), box, observed)
    means, errors = mean_and_error(trial, replications, seed, executor, chunk=max(1, 2**14 // len(data)))
    return Comparison(
        f"Samples of {len(data):,} pairs: the mean of {replications:,} replications",
        ("observed", *generators),
        _MOMENTS + _RANGES,
        np.vstack([observed, observed + means]),
        np.vstack([np.full_like(observed, np.nan), errors]),
    )


def _departures(
    generators: list[Any], n: int, box: Floats, observed: Floats, size: int, rng: np.random.Generator
) -> Floats:
    summaries = [_summary(each.sample(size * n, rng).reshape(size, n, 2), box) for each in generators]
    return np.stack(summaries, axis=1) - observed


def _moments(pairs: Floats) -> Floats:
    means = pairs.mean(axis=-2)
    products = (pairs - means[..., None, :]).prod(axis=-1).sum(axis=-1, keepdims=True)
    return np.concatenate([means, pairs.var(axis=-2, ddof=1), products / (pairs.shape[-2] - 1)], axis=-1)


def _summary(pairs: Floats, box: Floats) -> Floats:
    extremes = [extreme(pairs[..., axis], axis=-1) for axis in (0, 1) for extreme in (np.min, np.max)]
    shares = [beyond.any(axis=-1).mean(axis=-1) for beyond in (pairs < box[0], pairs > box[1])]
    return np.concatenate([_moments(pairs), np.stack(extremes + shares, axis=-1)], axis=-1)

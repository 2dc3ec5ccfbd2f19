"""Give a piecewise-linear law the mean and variance of its sample: by stretching, or by weights."""

from __future__ import annotations

import warnings
from decimal import Decimal
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import ArrayLike

from appl._base.errors import ApplValueError, ApplWarning, PrecisionError
from appl._base.inputs import float_data
from appl._extension import ONE, ZERO, sign
from appl.variates._knots import Array, Floats, pairwise_sum

_NEWTON_STEPS = 200


def match_moments(data: ArrayLike) -> Floats:
    """Stretch and shift `data` so that its piecewise-linear law has the sample's mean and variance.

    The values come back in the order given, so pairs stay paired. A warning says when data with no
    negative value gains one.

    >>> from appl.variates import match_moments
    >>> match_moments([19, 12, 15, 17, 18, 11]).round(4)
    array([19.8072, 11.108 , 14.8362, 17.3217, 18.5645,  9.8653])
    """
    values = float_data(data, "data", minimum=2)
    result = stretched(values)
    warn_if_negative(values.min(), result.min(), "data", "matching weights would leave the values in place")
    return result


def stretched(values: Floats) -> Floats:
    """`match_moments` along the last axis, unchecked."""
    n = values.shape[-1]
    ordered = np.sort(values)
    return stretch(values, ordered, np.ones(n), ordered, np.full(n - 1, 1 / (n - 1)))


def stretched_pairs(points: Floats) -> Floats:
    """`stretched` for each coordinate of the points in the rows, with any leading axes."""
    return stretched(points.swapaxes(-1, -2)).swapaxes(-1, -2)


def stretch(values: Floats, sample: Floats, weights: Floats, knots: Floats, masses: Floats) -> Floats:
    """Apply to `values` the affine map that gives the law on `knots` the moments of the sorted `sample`.

    The quadratic in δ of Kaczynski (2009, §2.2.1) says only that the scale is s/σ.
    """
    origin, unit = _frame(sample)
    mean, variance = _sample_moments((sample - origin) / unit, weights)
    centre, spread = _linear_moments((knots - origin) / unit, masses)
    scale = np.sqrt(np.divide(variance, spread, out=np.ones_like(spread), where=spread > 0))
    return origin + unit * (
        mean[..., None] + scale[..., None] * ((values - origin) / unit - centre[..., None])
    )


def _linear_moments(values: Floats, masses: Floats) -> tuple[Any, Any]:
    """The mean and variance of the law that spreads `masses` evenly over the gaps between `values`."""
    middles = (values[..., :-1] + values[..., 1:]) / 2
    mean = (masses * middles).sum(axis=-1, keepdims=True)
    return mean[..., 0][()], (masses * ((middles - mean) ** 2 + np.diff(values) ** 2 / 12)).sum(axis=-1)


def _sample_moments(values: Floats, weights: Floats) -> tuple[Any, Any]:
    """The weighted mean and unbiased variance. Equal weights give x̄ and s²."""
    shares = weights / weights.sum()
    mean = (shares * values).sum(axis=-1, keepdims=True)
    return mean[..., 0][()], (shares * (values - mean) ** 2).sum(axis=-1) / (shares * (1 - shares)).sum()


def exact_sample_moments(values: Array, weights: Array) -> tuple[Any, Any]:
    """`_sample_moments` for exact numbers, from raw sums, which keep the fractions short."""
    weight, weighted = pairwise_sum(weights), weights * values
    mean = pairwise_sum(weighted) / weight
    return mean, (pairwise_sum(weighted * values) / weight - mean**2) / (
        1 - pairwise_sum(weights * weights) / weight**2
    )


def _frame(ordered: Floats) -> tuple[Floats, Floats]:
    """An origin and a unit in which squares neither cancel nor overflow."""
    width = ordered[..., -1:] - ordered[..., :1]
    return ordered[..., ordered.shape[-1] // 2, None], np.where(width > 0, width, 1.0)


def warn_if_negative(least: float, stretched_least: float, name: str, advice: str) -> None:
    if stretched_least < 0 <= least:
        message = (
            f"stretching takes the least value of {name} from {least:g} to {stretched_least:.4g}, below zero"
        )
        warnings.warn(f"{message}; {advice}", ApplWarning, stacklevel=3)


def matching_weights(data: ArrayLike) -> Floats:
    """The weights that give the piecewise-linear law of `data` the sample's mean and variance.

    Of all such weights these have the greatest product, the empirical likelihood. They come in the
    order of `data`. Small samples often have none, which is an error.

    >>> from appl.variates import matching_weights
    >>> matching_weights([1, 2, 5, 7, 8, 9]).round(4)
    array([0.3721, 0.0519, 0.0391, 0.0443, 0.0761, 0.4165])
    """
    values = float_data(data, "data", minimum=2)
    order = np.argsort(values, kind="stable")
    weights = np.empty(len(values))
    weights[order] = likelihood_weights(values[order], values[order])
    return weights


def likelihood_weights(knots: Floats, sample: Floats) -> Floats:
    """The empirical-likelihood weights on sorted `knots` that match the moments of the sorted `sample`."""
    if sample[0] == sample[-1]:
        return np.full(len(knots), 1 / len(knots))
    origin, unit = _frame(sample)
    mean, variance = _sample_moments((sample - origin) / unit, np.ones(len(sample)))
    excess = _moment_excess(((knots - origin) / unit - mean) / np.sqrt(variance), 1.0)
    if not _surrounds_origin(excess):
        deviation = np.sqrt(variance) * unit[0]
        raise ApplValueError(
            f"no positive weights on these {len(knots)} values of data match both the sample mean "
            f"{origin[0] + mean * unit[0]:.6g} and the sample variance (standard deviation {deviation:.6g}): "
            'the law cannot spread that far between its ends. Stretching (match="stretch") always can'
        )
    return _solve_dual(excess)


def _moment_excess(centred: Array, variance: Any) -> Array:
    """Rows gᵢ such that weights match the mean 0 and the `variance` just when Σ wᵢgᵢ = 0.

    Weight i goes to the gaps on its two sides, the share (i − 1)/(n − 1) of it to the left one.
    """
    left, right, gaps = centred[:-1], centred[1:], len(centred) - 1
    of_gap = np.column_stack([(left + right) / 2, (left**2 + left * right + right**2) / 3 - variance])
    rank = np.arange(gaps + 1).astype(centred.dtype)[:, None]
    before, after = np.vstack([of_gap[:1], of_gap]), np.vstack([of_gap, of_gap[-1:]])
    return (rank * before + (gaps - rank) * after) / gaps


def _surrounds_origin(vectors: Floats) -> bool:
    """Whether a positive combination of plane vectors is zero: no half-plane holds them all."""
    vectors = vectors[np.abs(vectors).max(axis=1) > 1e-14]
    angles = np.sort(np.arctan2(vectors[:, 1], vectors[:, 0]))
    return bool(np.diff(angles, append=angles[0] + 2 * np.pi).max() < np.pi - 1e-12)


def _solve_dual(excess: Floats) -> Floats:
    """wᵢ = 1/(n(1 + λ·gᵢ)), where λ maximises Σ log(1 + λ·gᵢ) (Newton's method).

    The function is self-concordant: a step shortened by 1 + the Newton decrement stays in its domain
    and climbs, so there is no starting point to choose.
    """
    denominators = np.ones(len(excess))
    for _ in range(_NEWTON_STEPS):
        scaled = excess / denominators[:, None]
        change = scaled @ np.linalg.lstsq(scaled, np.ones(len(scaled)), rcond=1e-15)[0]
        decrement = float(np.linalg.norm(change))
        denominators *= 1 + _step_length(change, decrement) * change
        if decrement < 1e-8:
            return 1 / denominators / (1 / denominators).sum()
    raise PrecisionError(
        'the weights that match the mean and variance of data are too near zero to find; use match="stretch"'
    )


def _step_length(change: Floats, decrement: float) -> float:
    """The full step where it climbs enough, else a half, a quarter, …, down to the safe 1/(1 + decrement)."""
    if decrement < 0.25:
        return 1.0
    length, safe = 1.0, 1 / (1 + decrement)
    while length > safe:
        if length * change.min() > -1 and np.log1p(length * change).sum() > length * decrement**2 / 4:
            return length
        length /= 2
    return safe


def rational_weights(weights: Floats, floats: Floats, knots: Array, sample: Array) -> Array:
    """Weights that match the moments exactly, and differ from these only by rounding.

    The optimal weights are roots of polynomials of high degree. Here all but three are rounded to 14
    digits, and the three constraints fix those. `floats` are the knots as floats.
    """
    mean, variance = exact_sample_moments(sample, np.full(len(sample), ONE))
    if not variance:
        return np.full(len(knots), ONE)
    rows = np.column_stack([np.full(len(knots), ONE), _moment_excess(knots, ZERO)])
    result = np.array([fmpq(*Decimal(f"{w:.13e}").as_integer_ratio()) for w in weights], dtype=object)
    shortfall = np.array([ONE, mean, variance + mean**2]) - [
        pairwise_sum(column * result) for column in rows.T
    ]
    free = _free_weights(weights, floats)
    a, b, c = rows[free]
    cofactors = [np.cross(b, c), np.cross(c, a), np.cross(a, b)]
    for i, cofactor in zip(free, cofactors, strict=True):  # Cramer's rule
        result[i] += (cofactor * shortfall).sum() / (cofactors[0] * a).sum()
        if sign(result[i]) <= 0:
            raise PrecisionError('the matching weights are too near zero to make exact; use match="stretch"')
    return result


def _free_weights(weights: Floats, knots: Floats) -> Array:
    """The three weights that can meet the constraints with the least relative change."""
    from scipy.linalg import qr

    moments = _moment_excess((knots - np.median(knots)) / np.ptp(knots), 0.0)
    sizes = np.column_stack([weights, moments * weights[:, None]])
    return qr((sizes / np.abs(sizes).max(axis=0)).T, mode="r", pivoting=True)[1][:3]

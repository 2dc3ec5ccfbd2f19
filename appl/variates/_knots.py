"""The knots (x, F(x)) of a piecewise-linear CDF, and its moments.

The functions take arrays of floats or of exact numbers alike, and work along the last axis.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]


def gap_masses(weights: Array) -> Array:
    """The probability of each gap between sorted weighted values.

    The CDF meets the i-th step of the weighted empirical CDF (i − 1)/(n − 1) of the way up, so that share
    of weight i goes to the gap on its left, and the rest to the gap on its right.
    """
    ranks = np.arange(1, len(weights)).astype(weights.dtype)
    return (weights[:-1] * ranks[::-1] + weights[1:] * ranks) / (len(ranks) * weights.sum(keepdims=True))


def linear_moments(values: Array, masses: Array) -> tuple[Any, Any]:
    """The mean and variance of the law that spreads `masses` evenly over the gaps between `values`."""
    middles = (values[..., :-1] + values[..., 1:]) / 2
    mean = (masses * middles).sum(axis=-1, keepdims=True)
    return mean[..., 0][()], (masses * ((middles - mean) ** 2 + np.diff(values) ** 2 / 12)).sum(axis=-1)


def sample_moments(values: Array, weights: Array) -> tuple[Any, Any]:
    """The weighted mean and unbiased variance. Equal weights give x̄ and s²."""
    shares = weights / weights.sum()
    mean = (shares * values).sum(axis=-1, keepdims=True)
    return mean[..., 0][()], (shares * (values - mean) ** 2).sum(axis=-1) / (shares * (1 - shares)).sum()


def every_other(n: int) -> NDArray[np.intp]:
    """The places of the first, third, … of n order statistics, and of the last even where n is even."""
    return np.append(np.arange(0, n - 1, 2), n - 1)


def kaplan_meier_masses(observed: NDArray[np.bool_], one: Any) -> tuple[Array, Any]:
    """The Kaplan–Meier mass of each sorted lifetime, and the mass that outlives them all.

    `one` is the number 1 of the arithmetic wanted. At a tie, failures must come before censorings.
    """
    n = len(observed)
    ones = np.full(n, one)
    hazard = ones * observed.astype(int).astype(ones.dtype) / np.arange(n, 0, -1).astype(ones.dtype)
    survival = np.cumprod(np.concatenate([ones[:1], ones - hazard]))
    return survival[:-1] * hazard, survival[-1]


def invert(values: Floats, u: Floats) -> Floats:
    """The quantiles of the piecewise-linear law whose gaps are equally likely, with no search.

    Leading axes of `values` hold separate data sets, each with its own row of `u`.
    """
    gaps = values.shape[-1] - 1
    scaled = u * gaps
    index = np.minimum(scaled.astype(np.intp), gaps - 1)
    left = np.take_along_axis(values, index, axis=-1)
    right = np.take_along_axis(values, index + 1, axis=-1)
    return between(left, right, scaled - index)


def between(left: Floats, right: Floats, fraction: Floats) -> Floats:
    """left + fraction·(right − left), which rounding never takes past `right`."""
    return np.where(fraction < 1, np.minimum(left + fraction * (right - left), right), right)

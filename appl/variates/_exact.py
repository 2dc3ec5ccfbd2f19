"""Exact numbers for knots: their values, their moments and weights that match those of a sample."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from functools import cmp_to_key
from typing import Any

import numpy as np
from flint import fmpq

from appl._base.errors import PrecisionError
from appl._base.inputs import exact, typed_fraction
from appl._extension import ONE, ZERO, compare, scalar, shifted, sign
from appl.variates._knots import Array, Floats
from appl.variates._matching import moment_excess
from appl.variates._recipe import Knots

by_size: Callable[[Any], Any] = cmp_to_key(compare)


def scalars_of(values: Array) -> Array:
    """The numbers that the user meant, as an array of the kernel's scalars."""
    if values.dtype.kind == "f":
        return np.array([fmpq(*typed_fraction(value).as_integer_ratio()) for value in values], dtype=object)
    return np.array([scalar(exact(value, "data")) for value in values], dtype=object)


def exact_order(values: Array) -> list[int]:
    """A stable sort, for numbers that floats may fail to tell apart."""
    keys = list(map(by_size, scalars_of(values)))
    return sorted(range(len(keys)), key=keys.__getitem__)


def total(terms: Array) -> Any:
    """The sum, taken in pairs: a running sum would drag its long denominator through every step."""
    while len(terms) > 1:
        half = len(terms) // 2
        terms = np.concatenate([terms[:half] + terms[half : 2 * half], terms[2 * half :]])
    return terms[0]


def knot_moments(knots: Knots, k: int) -> list[Any]:
    """E Xʲ for j = 0 … k. Over a gap from a to b, the mean of xʲ is (aʲ + aʲ⁻¹b + … + bʲ)/(j + 1)."""
    left, right = knots.values[:-1], knots.values[1:]
    powers, terms, raw = knots.masses, knots.masses, [ONE]
    for j in range(1, k + 1):
        powers = powers * right
        terms = terms * left + powers
        raw.append(total(terms) / (j + 1))
    return raw


def central_moment(knots: Knots, k: int) -> Any:
    """The mean (k = 1) or a central moment."""
    raw = knot_moments(knots, k)
    return raw[1] if k == 1 else shifted(raw, -raw[1])[k]


def target_moments(values: Array, weights: Array) -> tuple[Any, Any]:
    """`sample_moments` from raw sums, which lose nothing here and keep the fractions short."""
    weight, weighted = total(weights), weights * values
    mean = total(weighted) / weight
    return mean, (total(weighted * values) / weight - mean**2) / (1 - total(weights * weights) / weight**2)


def rational_weights(weights: Floats, floats: Floats, knots: Array, sample: Array) -> Array:
    """Weights that match the moments exactly, and differ from these only by rounding.

    The optimal weights are roots of polynomials of high degree. Here all but three are rounded to 14
    digits, and the three constraints fix those. `floats` are the knots as floats.
    """
    mean, variance = target_moments(sample, np.full(len(sample), ONE))
    if not variance:
        return np.full(len(knots), ONE)
    rows = np.column_stack([np.full(len(knots), ONE), moment_excess(knots, ZERO)])
    result = np.array([fmpq(*Decimal(f"{w:.13e}").as_integer_ratio()) for w in weights], dtype=object)
    shortfall = np.array([ONE, mean, variance + mean**2]) - [total(column * result) for column in rows.T]
    free = _three_apart(weights, floats)
    a, b, c = rows[free]
    cofactors = [np.cross(b, c), np.cross(c, a), np.cross(a, b)]
    for i, cofactor in zip(free, cofactors, strict=True):  # Cramer's rule
        result[i] += (cofactor * shortfall).sum() / (cofactors[0] * a).sum()
        if sign(result[i]) <= 0:
            raise PrecisionError('the matching weights are too near zero to make exact; use match="stretch"')
    return result


def _three_apart(weights: Floats, knots: Floats) -> Array:
    """The three weights that can meet the constraints with the least relative change."""
    from scipy.linalg import qr

    moments = moment_excess((knots - np.median(knots)) / np.ptp(knots), 0.0)
    sizes = np.column_stack([weights, moments * weights[:, None]])
    return qr((sizes / np.abs(sizes).max(axis=0)).T, mode="r", pivoting=True)[1][:3]

"""A joint density or distribution function of sojourn times: one formula on each of a few cones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, partial
from itertools import pairwise, permutations
from operator import mul
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, ctx
from numpy.typing import NDArray

from appl._extension import ball, refine
from appl.queueing._laplace import Transform, Vector
from appl.queueing._rates import Rates

Floats = NDArray[np.float64]

#: A point inside each region, in the order of `_regions`.
_INSIDE: dict[int, list[Vector]] = {
    1: [(1,)],
    2: [(1, 2), (2, 1)],
    3: [(2, 1, 3), (3, 1, 2), (1, 2, 3), (3, 2, 1), (2, 4, 3), (3, 4, 2), (1, 4, 2), (2, 4, 1)],
}


def _regions(t: Sequence[Any]) -> list[list[tuple[Any, Any]]]:
    """Each region as the pairs (low, high) that have low ≤ high. A shared boundary goes to the first."""
    if len(t) < 3:
        return [list(pairwise(order)) for order in permutations(t)]
    a, b, c = t
    orders = [(b, a, c), (b, c, a), (a, b, c), (c, b, a), (a, c, b, a + c), (c, a, b, a + c)]
    return [*(list(pairwise(order)) for order in orders), [(a, c), (a + c, b)], [(c, a), (a + c, b)]]


#: For each exponential its decay rates, and the powers and coefficients of its polynomial.
_Terms = list[tuple[list[sp.Expr], list[tuple[Vector, sp.Expr]]]]


class JointFunction:
    """The inverse of a transform in partial fractions, in the user's units of time."""

    def __init__(self, transform: Transform, rates: Rates, *, density: bool) -> None:
        size = len(transform.factors[0].direction)
        self._formulas, self._rates = transform.inverse(_INSIDE[size]), rates
        self._dimension, self._expressed = size * density, dict[int, _Terms]()

    def _terms(self, region: int) -> _Terms:
        if region not in self._expressed:
            express, unit = self._rates.exact.express, self._rates.unit
            self._expressed[region] = [
                (
                    [express(rate, unit(-1)) for rate in decay],
                    [(p, express(c, unit(-sum(p) - self._dimension))) for p, c in polynomial.items()],
                )
                for decay, polynomial in self._formulas[region].items()
            ]
        return self._expressed[region]

    def _formula(self, region: int, t: Sequence[sp.Expr]) -> sp.Expr:
        return sp.Add(
            *(
                sp.Add(*(sp.Mul(c, *map(sp.Pow, t, powers)) for powers, c in polynomial))
                * sp.exp(-sp.Add(*map(sp.Mul, decay, t)))
                for decay, polynomial in self._terms(region)
            )
        )

    def at(self, t: Sequence[sp.Expr]) -> sp.Expr:
        """The exact value at finite coordinates; a Piecewise where symbols leave the region open."""
        pieces, positive = [], sp.And(*(coordinate >= 0 for coordinate in t))
        for region, bounds in enumerate(_regions(t)):
            condition = sp.And(positive, *(low <= high for low, high in bounds))
            if condition is not sp.false and self._formulas[region]:
                pieces.append((self._formula(region, t), condition))
            if condition is sp.true:
                break
        return sp.Piecewise(*pieces, (0, True))

    def cones(self, t: Sequence[sp.Symbol]) -> list[tuple[list[sp.Expr], sp.Expr]]:
        """Each region where the function is not 0, as the forms that are positive there, and its formula."""
        return [
            ([bounds[0][0], *(high - low for low, high in bounds)], self._formula(region, t))
            for region, bounds in enumerate(_regions(t))
            if self._formulas[region]
        ]

    def floats(self, points: Floats) -> Floats:
        """The values at finite points, one to a row."""
        values, open_ = np.zeros(len(points)), (points >= 0).all(axis=1)
        for region, bounds in enumerate(_regions(list(points.T))):
            inside = np.logical_and.reduce([open_, *(low <= high for low, high in bounds)])
            if inside.any():
                values[inside] = _float_values(self._terms(region), points[inside])
            open_ &= ~inside
        return values


def _float_values(terms: _Terms, points: Floats) -> Floats:
    """One formula at many points: in floats, and again in balls where its terms cancel or underflow."""

    @cache
    def ball_terms(bits: int) -> list[Any]:
        return [
            (list(map(ball, decay)), [(p, ball(c)) for p, c in polynomial]) for decay, polynomial in terms
        ]

    def enclosure(point: Floats) -> arb:
        t = list(map(arb, point.tolist()))
        value = sum(
            sum(c * math.prod(map(pow, t, powers)) for powers, c in polynomial)
            * (-sum(map(mul, decay, t), arb(0))).exp()
            for decay, polynomial in ball_terms(ctx.prec)
        )
        # Adding less than the least float lets a value that is truly 0 come out at a modest precision.
        return value + least

    total, size, in_range, least = np.zeros(len(points)), np.zeros(len(points)), True, arb(2) ** -1130
    with np.errstate(all="ignore"):
        for decay, polynomial in terms:
            exponential = np.exp(-points @ np.array(decay, dtype=float))
            for powers, c in polynomial:
                coefficient = float(c)
                term = coefficient * math.prod(map(np.power, points.T, powers)) * exponential
                total, size = total + term, size + abs(term)
                in_range &= 1e-200 < abs(coefficient) < 1e200
        doubtful = ~((size < 1e3 * abs(total)) & (size > 1e-200) & in_range)
    total[doubtful] = [float(refine(partial(enclosure, point), 53)) for point in points[doubtful]]
    return total

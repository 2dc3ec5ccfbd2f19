"""A joint density or distribution function of sojourn times: one formula on each of a few cones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, ctx
from numpy.typing import NDArray

from appl._extension import ball, refine
from appl.queueing._laplace import Formula, Transform, Vector
from appl.queueing._rates import Rates

Floats = NDArray[np.float64]

#: A point inside each region, in the order of `_chains`.
_INSIDE: dict[int, list[Vector]] = {
    1: [(1,)],
    2: [(1, 2), (2, 1)],
    3: [(2, 1, 3), (3, 1, 2), (1, 2, 3), (3, 2, 1), (2, 4, 3), (3, 4, 2), (1, 4, 2), (2, 4, 1)],
}


def _chains(t: Sequence[Any]) -> list[list[tuple[Any, ...]]]:
    """Each region as chains of coordinates in ascending order. A shared wall goes to the first."""
    if len(t) < 3:
        return [[tuple(t)], [tuple(t[::-1])]][: len(t)]
    a, b, c = t
    return [
        [(b, a, c)],
        [(b, c, a)],
        [(a, b, c)],
        [(c, b, a)],
        [(a, c, b, a + c)],
        [(c, a, b, a + c)],
        [(a, c), (a + c, b)],
        [(c, a), (a + c, b)],
    ]


def _steps(chains: list[tuple[Any, ...]]) -> list[tuple[Any, Any]]:
    return [(chain[i], chain[i + 1]) for chain in chains for i in range(len(chain) - 1)]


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
            self._expressed[region] = self._express(self._formulas[region])
        return self._expressed[region]

    def _express(self, formula: Formula) -> _Terms:
        express, unit = self._rates.exact.express, self._rates.unit
        return [
            (
                [express(rate, unit(-1)) for rate in decay],
                [(p, express(c, unit(-sum(p) - self._dimension))) for p, c in polynomial.items()],
            )
            for decay, polynomial in formula.items()
        ]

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
        for region, chains in enumerate(_chains(t)):
            condition = sp.And(positive, *(low <= high for low, high in _steps(chains)))
            if condition is not sp.false and self._formulas[region]:
                pieces.append((self._formula(region, t), condition))
            if condition is sp.true:
                break
        return sp.Piecewise(*pieces, (0, True))

    def floats(self, points: Floats) -> Floats:
        """The values at finite points, one to a row."""
        values, open_ = np.zeros(len(points)), (points >= 0).all(axis=1)
        for region, chains in enumerate(_chains(list(points.T))):
            inside = np.logical_and.reduce([open_, *(low <= high for low, high in _steps(chains))])
            if inside.any():
                values[inside] = _Evaluator(self._terms(region)).floats(points[inside])
            open_ &= ~inside
        return values


class _Evaluator:
    """One formula at many points: in floats, and again in balls wherever its terms cancel."""

    def __init__(self, terms: _Terms) -> None:
        self._terms, self._balls = terms, dict[int, list[Any]]()

    def floats(self, points: Floats) -> Floats:
        total, size = np.zeros(len(points)), np.zeros(len(points))
        with np.errstate(all="ignore"):
            for decay, polynomial in self._terms:
                exponential = np.exp(-points @ np.array(decay, dtype=float))
                for powers, c in polynomial:
                    term = float(c) * math.prod(map(np.power, points.T, powers)) * exponential
                    total, size = total + term, size + abs(term)
            doubtful = ~((size < 1e3 * abs(total)) & (size > 1e-200) & self._in_range)
        total[doubtful] = [self._earned(point) for point in points[doubtful]]
        return total

    @cached_property
    def _in_range(self) -> bool:
        return all(1e-200 < abs(float(c)) < 1e200 for _, polynomial in self._terms for _, c in polynomial)

    def _earned(self, point: Floats) -> float:
        # Adding the least float lets a value that is truly 0 come out at a modest precision.
        least = arb(2) ** -1130
        return float(refine(lambda: self._ball(list(map(arb, point.tolist()))) + least, 53))

    def _ball(self, t: list[arb]) -> arb:
        if ctx.prec not in self._balls:
            self._balls[ctx.prec] = [
                (list(map(ball, decay)), [(p, ball(c)) for p, c in polynomial])
                for decay, polynomial in self._terms
            ]
        return sum(
            sum(c * math.prod(map(pow, t, powers)) for powers, c in polynomial)
            * (-sum(map(arb.__mul__, decay, t), arb(0))).exp()
            for decay, polynomial in self._balls[ctx.prec]
        )

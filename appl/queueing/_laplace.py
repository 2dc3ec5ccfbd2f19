"""Exact inversion of Laplace transforms that are sums of c/Π(v·θ + r)^m, in one to three variables.

A factor 1/(v·θ + r) is an exponential stretch of time that adds to the coordinates in the
direction v. When a product's directions are independent, it inverts to a product of Erlang
densities on the cone that they span. Partial fractions bring every product to that form.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from math import comb, factorial, prod
from operator import add, mul
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mpoly_ctx, fmpz_mat

from appl._extension import sign

Vector = tuple[int, ...]
#: A sum of polynomials times exponentials: {decay rates: {powers: coefficient}}.
Formula = dict[tuple[Any, ...], dict[Vector, Any]]


class Factor(NamedTuple):
    """The linear form direction·θ + rate."""

    direction: Vector
    rate: Any


def bumped(powers: Vector, index: int, change: int) -> Vector:
    return (*powers[:index], powers[index] + change, *powers[index + 1 :])


def _support(powers: Vector) -> Vector:
    return tuple(i for i, power in enumerate(powers) if power)


@cache
def _circuit(directions: tuple[Vector, ...]) -> tuple[tuple[int, int], ...]:
    """A shortest relation Σ α_i·v_i = 0 as pairs (i, α_i), or nothing if there is none."""
    for size in range(2, len(directions) + 1):
        for chosen in combinations(range(len(directions)), size):
            kernel, nullity = fmpz_mat([directions[i] for i in chosen]).transpose().nullspace()
            if nullity:
                return tuple((i, int(kernel[row, 0])) for row, i in enumerate(chosen))
    return ()


@dataclass(frozen=True)
class Transform:
    """Σ coefficient/Π factor^power, as {powers: coefficient}."""

    factors: tuple[Factor, ...]
    terms: dict[Vector, Any]

    def integrated(self) -> Transform:
        """The transform of the integral from 0 in every coordinate: this one over θ_1·θ_2·…"""
        size, zero = len(self.factors[0].direction), self.factors[0].rate * 0
        axes = tuple(Factor(bumped((0,) * size, i, 1), zero) for i in range(size))
        return Transform(self.factors + axes, {p + (1,) * size: c for p, c in self.terms.items()})

    def mapped(self, convert: Callable[[Any], Any]) -> Transform:
        """The same function over another field."""
        factors = tuple(Factor(f.direction, convert(f.rate)) for f in self.factors)
        return Transform(factors, {powers: convert(c) for powers, c in self.terms.items()})

    def _slopes(self, weights: Sequence[Any]) -> dict[int, Any]:
        """How fast weights·t grows along each factor that is in use."""
        used = sorted({i for powers in self.terms for i in _support(powers)})
        return {i: sum(map(mul, weights, self.factors[i].direction)) for i in used}

    def moments(self, weights: Sequence[Any], order: int) -> list[Any]:
        """E (weights·t)^r for r = 0, …, order, from the Taylor series of the transform."""
        slopes = self._slopes(weights)

        @cache
        def series(i: int, power: int) -> list[Any]:
            rate = self.factors[i].rate
            return [slopes[i] ** j * comb(power + j - 1, j) / rate ** (power + j) for j in range(order + 1)]

        total = [0] * (order + 1)
        for powers, coefficient in self.terms.items():
            product = [coefficient] + [0] * order
            for i in _support(powers):
                product = [sum(map(mul, series(i, powers[i]), product[j::-1])) for j in range(order + 1)]
            total = list(map(add, total, product))
        return [c * factorial(j) for j, c in enumerate(total)]

    def along(self, weights: Sequence[Any]) -> Transform:
        """The transform of the single variable weights·t, with directions ±1."""
        slopes = self._slopes(weights)
        signs = {i: sign(slope) for i, slope in slopes.items()}
        speeds = {i: slopes[i] * side for i, side in signs.items() if side}
        lines = {i: Factor((signs[i],), self.factors[i].rate / speed) for i, speed in speeds.items()}
        distinct = list(dict.fromkeys(lines.values()))
        places = {i: distinct.index(line) for i, line in lines.items()}
        terms: dict[Vector, Any] = defaultdict(int)
        for powers, coefficient in self.terms.items():
            merged = [0] * len(distinct)
            for i in _support(powers):
                coefficient /= speeds.get(i, self.factors[i].rate) ** powers[i]
                if i in places:
                    merged[places[i]] += powers[i]
            terms[tuple(merged)] += coefficient
        return Transform(tuple(distinct), dict(terms))

    def _partition_of_one(self, support: Vector) -> list[tuple[int, int | None, Any]]:
        """1 as a sum of c·L_i/L_j, in triples (i, j, c), if these factors' directions are dependent."""
        relation = [(support[i], a) for i, a in _circuit(tuple(self.factors[i].direction for i in support))]
        if not relation:
            return []
        constant = sum(self.factors[i].rate * alpha for i, alpha in relation)
        if constant:
            return [(i, None, alpha / constant) for i, alpha in relation]
        (first, lead), *rest = relation
        return [(i, first, fmpq(-alpha, lead)) for i, alpha in rest]

    def partial_fractions(self) -> Transform:
        """The same function, with independent directions in every term."""

        # Each rewriting lowers the degree, or moves a power to an earlier factor. Taking the
        # terms in that order lets all the contributions to one term meet before it is rewritten.
        def priority(powers: Vector) -> tuple[int, Vector]:
            return -sum(powers), powers

        unity = cache(self._partition_of_one)
        waiting, done = dict(self.terms), {}
        queue = sorted(map(priority, waiting))
        while queue:
            powers = heapq.heappop(queue)[1]
            coefficient = waiting.pop(powers)
            if not coefficient:
                continue
            parts = unity(_support(powers))
            if not parts:
                done[powers] = coefficient
            for above, below, share in parts:
                lowered = bumped(powers, above, -1)
                key = lowered if below is None else bumped(lowered, below, 1)
                if key not in waiting:
                    heapq.heappush(queue, priority(key))
                waiting[key] = waiting.get(key, 0) + coefficient * share
        return Transform(self.factors, done)

    def inverse(self, points: Sequence[Vector]) -> list[Formula]:
        """For a transform in partial fractions, the formula that holds around each of these points."""
        formulas: list[Formula] = [{} for _ in points]
        for to_cone, decay, polynomial in self._cones():
            for point, formula in zip(points, formulas, strict=True):
                if all(sum(a * t for a, t in zip(row, point, strict=True)) > 0 for row in to_cone):
                    total = formula.setdefault(decay, defaultdict(int))
                    for powers, coefficient in polynomial.items():
                        total[powers] += coefficient
        return [_pruned(formula) for formula in formulas]

    def _cones(self) -> Iterator[tuple[list[list[fmpq]], tuple[Any, ...], dict[Vector, Any]]]:
        """For each cone: the map from t to its own coordinates, and the formula on it in t."""
        by_support = defaultdict(list)
        for powers, coefficient in self.terms.items():
            by_support[_support(powers)].append(([p - 1 for p in powers if p], coefficient))
        by_support.pop((), None)  # a point mass at the origin has no density
        for support, terms in by_support.items():
            edges = fmpz_mat([self.factors[i].direction for i in support]).transpose()
            to_cone, volume = edges.inv().tolist(), abs(edges.det())
            rates = [self.factors[i].rate for i in support]
            decay = tuple(
                sum(r * a for r, a in zip(rates, column, strict=True))
                for column in zip(*to_cone, strict=True)
            )
            t = fmpq_mpoly_ctx.get(("t", len(support))).gens()
            u = [sum(a * v for a, v in zip(row, t, strict=True)) for row in to_cone]
            polynomial: dict[Vector, Any] = defaultdict(int)
            for degrees, coefficient in terms:
                erlangs = prod(v**m / factorial(m) for v, m in zip(u, degrees, strict=True)) / volume
                for powers, share in erlangs.terms():
                    polynomial[tuple(map(int, powers))] += coefficient * share
            yield to_cone, decay, polynomial


def _pruned(formula: Formula) -> Formula:
    polynomials = {decay: {p: c for p, c in terms.items() if c} for decay, terms in formula.items()}
    return {decay: terms for decay, terms in polynomials.items() if terms}

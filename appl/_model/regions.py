"""Regions of the space of a problem's unknowns, each given by the signs of some polynomials."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache
from itertools import count

import sympy as sp
from flint import fmpq

from appl._base.effort import spend
from appl._model.terms import ANY, NEGATIVE, POSITIVE, ZERO, bit, flipped
from appl._numerics.floats import as_float
from appl._symbolic import several
from appl._symbolic.display import monomials
from appl._symbolic.field import Symbolic
from appl._symbolic.polyhedra import Extent, Line, extent
from appl._symbolic.scalars import Scalar, scalar
from appl._symbolic.signs import assuming, known_facts, known_sign

_serial = count()


class Unknown(sp.Symbol):
    """A variable of integration, or of summation if it is an integer. Any other symbol is a parameter."""


@cache
def unknown(number: int, *, whole: bool = False) -> Unknown:
    return Unknown(f"_{number:04}", **{"integer" if whole else "real": True})


def unknowns_of(value: Scalar) -> frozenset[Unknown]:
    return frozenset(s for s in several.symbols_of(value) if isinstance(s, Unknown))


class Surface:
    """An irreducible polynomial in the generators of the scalars."""

    def __init__(self, value: Symbolic) -> None:
        self.value, self.serial, self.unknowns = value, next(_serial), unknowns_of(value)
        terms = {monomial: c for c, monomial in monomials(value)}
        scale = math.lcm(*(int(c.q) for c in terms.values()))
        constant = int(terms.pop(sp.S.One, 0) * scale)
        #: Each product of generators counts as an unknown of its own.
        self.line: Line = {monomial: int(c * scale) for monomial, c in terms.items()}, constant
        self.is_linear = all(m.is_Symbol or m.free_symbols.isdisjoint(self.unknowns) for m in terms)
        self.is_whole = all(monomial.is_integer for monomial in terms) and scale == 1
        #: Whether the set where it is 0 can have a positive probability.
        self.is_thick = all(s.is_integer for s in self.unknowns or several.symbols_of(value))
        self.expression = sp.Add(constant, *(c * monomial for monomial, c in self.line[0].items()))

    def __hash__(self) -> int:
        return self.serial


#: Each surface with the signs that it may have, which are never just NEGATIVE and POSITIVE.
Region = frozenset[tuple[Surface, int]]
EVERYWHERE: Region = frozenset()

surface_of = lru_cache(maxsize=2**16)(Surface)


def constraints(region: Region) -> list[tuple[Surface, int]]:
    """In an order that does not depend on what was asked before."""
    return sorted(region, key=lambda item: (_sort_key(item[0]), item[1]))


@lru_cache(maxsize=2**16)
def _sort_key(surface: Surface) -> tuple[object, ...]:
    return (
        len(surface.unknowns),
        sorted((m.sort_key(), c) for m, c in surface.line[0].items()),
        surface.line[1],
    )


@lru_cache(maxsize=2**14)
def _factored(value: Symbolic) -> tuple[fmpq, list[tuple[Surface, int]]]:
    value = several.with_roots_reduced(value)
    content, factors = several.irreducible_factors(value) if isinstance(value, Symbolic) else (value, [])
    return content, [(surface_of(factor), k) for factor, k in factors]


def factored(value: Scalar) -> tuple[int, list[tuple[Surface, int]]]:
    """The sign of a scalar's constant factors, and its other factors with their powers."""
    content, factors = _factored(value) if isinstance(value, Symbolic) else (value, [])
    sign, open_ = (content > 0) - (content < 0), []
    for surface, k in factors:
        side = 1 if isinstance(surface.expression, sp.exp) else None
        if not surface.unknowns:
            side = known_sign(surface.expression)
        if side is None:
            open_.append((surface, k))
        else:
            sign *= side ** abs(k)
    return sign, open_


class Space:
    """Splits regions by signs. An empty part is left out if linear reasoning shows it to be so.

    While `ties` is set, sets of no volume are kept too, as a condition may yet be an equality.
    """

    def __init__(self, *, ties: bool = False) -> None:
        self.ties, self.facts = ties, known_facts()
        self._rows: dict[sp.Expr, list[Line]] = {}
        self._signs: dict[tuple[Region, Surface], int] = {}
        linear = (fact for fact in self.facts if fact.is_Add and fact.is_polynomial())
        self._fact_rows = [
            surface_of(value).line for value in map(scalar, linear) if isinstance(value, Symbolic)
        ]

    def where(self, region: Region, value: Scalar, signs: int) -> list[Region]:
        """The parts of a region in which a scalar has one of these signs."""
        sign, factors = factored(value)
        if not sign:
            return [region] if signs & ZERO else []
        return self._product_where(region, factors, signs if sign > 0 else flipped(signs))

    def by_sign(self, region: Region, value: Scalar) -> Iterator[tuple[Region, int]]:
        return ((part, sign) for sign in (1, -1, 0) for part in self.where(region, value, bit(sign)))

    def within(self, region: Region, conditions: Iterable[tuple[Scalar, int]]) -> list[Region]:
        regions = [region]
        for value, signs in conditions:
            regions = [part for whole in regions for part in self.where(whole, value, signs)]
        return regions

    def _product_where(
        self, region: Region, factors: Sequence[tuple[Surface, int]], signs: int
    ) -> list[Region]:
        if not factors:
            return [region] if signs & POSITIVE else []
        (surface, k), *rest = factors
        if not rest and k > 0 and k % 2:
            return self._restricted(region, surface, signs)
        parts = self._restricted(region, surface, ZERO) if signs & ZERO and k > 0 else []
        for side, wanted in (POSITIVE, signs), (NEGATIVE, flipped(signs) if k % 2 else signs):
            for part in self._restricted(region, surface, side):
                parts += self._product_where(part, rest, wanted)
        return parts

    def _restricted(self, region: Region, surface: Surface, signs: int) -> list[Region]:
        if not surface.is_linear and (radical := _radical(surface)) is not None:
            return self._radical_where(region, *radical, signs)
        possible = self.signs(region, surface)
        left = possible & signs
        if left in (0, possible):
            return [region] * bool(left)
        others = [item for item in region if item[0] is not surface]
        sides = (NEGATIVE, POSITIVE) if left == NEGATIVE | POSITIVE else (left,)
        return [frozenset([*others, (surface, side)]) for side in sides]

    def _radical_where(
        self, region: Region, a: Scalar, b: Scalar, square: Scalar, signs: int
    ) -> list[Region]:
        """Where a·√square + b has these signs."""
        parts = []
        for outer, first in self.by_sign(region, a):
            for part, second in self.by_sign(outer, b):
                if first and first != second:
                    parts += self.where(part, first * (a * a * square - b * b), signs)
                elif bit(second) & signs:
                    parts.append(part)
        return parts

    def signs(self, region: Region, surface: Surface) -> int:
        """The signs that a surface may have in a region."""
        if (region, surface) not in self._signs:
            self._signs[region, surface] = self._possible(region, surface)
        return self._signs[region, surface] & (ANY if self.ties or surface.is_thick else ANY - ZERO)

    def _possible(self, region: Region, surface: Surface) -> int:
        ends = self.extent(region, surface.line)
        if ends is None:
            return 0
        low, high = ends
        possible = NEGATIVE * (low < 0) | ZERO * (low <= 0 <= high) | POSITIVE * (high > 0)
        possible &= next((signs for other, signs in region if other is surface), ANY)
        if not surface.is_linear and possible & NEGATIVE and possible & POSITIVE:
            spend(2000)
            with assuming(self.facts_in(region, surface.unknowns)):
                if sign := known_sign(surface.expression):
                    possible &= bit(sign) | ZERO * self.ties
        return possible

    def extent(self, region: Region, line: Line) -> Extent | None:
        spend(30 + 5 * len(region))
        rows = [row for surface, signs in region for row in _rows(surface, signs)]
        parts = {m for terms, _ in (line, *rows) for m in terms if not isinstance(m, Unknown)}
        if parts:
            rows += [*self._fact_rows, *(row for monomial in parts for row in self._monomial_rows(monomial))]
        return extent(rows, line)

    def _monomial_rows(self, monomial: sp.Expr) -> list[Line]:
        if monomial not in self._rows:
            self._rows[monomial] = []
            if monomial.is_number and 1e-300 < abs(value := as_float(monomial)) < 1e300:
                low, high = sorted(Fraction(value * (1 + side * 1e-12)) for side in (-1, 1))
                self._rows[monomial] = [
                    ({monomial: low.denominator}, -low.numerator),
                    ({monomial: -high.denominator}, high.numerator),
                ]
            elif sign := 1 if monomial.is_nonnegative else known_sign(monomial):
                self._rows[monomial] = [({monomial: sign}, 0)]
        return self._rows[monomial]

    def range_of(self, region: Region, variable: Unknown) -> Extent:
        """Bounds on an unknown; the lower is above the upper if the region is empty."""
        return self.extent(region, ({variable: 1}, 0)) or (1, 0)

    def facts_in(self, region: Region, among: frozenset[Unknown] | None = None) -> frozenset[sp.Expr]:
        """Expressions that are positive in a region, but for a set of no volume.

        Many facts make every sign slow to decide, so they may be limited to those `among` some unknowns.
        """
        facts = set(self.facts)
        among = frozenset(v for surface, _ in region for v in surface.unknowns) if among is None else among
        for surface, signs in (item for item in region if item[0].unknowns <= among):
            if signs != ZERO and not (surface.is_thick and signs & ZERO and not surface.is_whole):
                side = 1 if signs & POSITIVE else -1
                facts.add(side * surface.expression + int(surface.is_whole and bool(signs & ZERO)))
        for variable in among:
            low, high = self.range_of(region, variable)
            if low > 0 or (low == 0 and not variable.is_integer):
                facts.add(variable)
            elif high <= 0 and not variable.is_integer:
                facts.add(-variable)
        spend(100 * len(facts) ** 2)
        return frozenset(facts)

    def pruned(self, region: Region) -> Region | None:
        """The region without the constraints that the others imply; None if it turns out to be empty."""
        for item in constraints(region)[::-1]:
            surface, signs = item
            possible = self.signs(rest := region - {item}, surface)
            if not possible & signs:
                return None
            if not possible & ~signs:
                region = rest
            elif not (self.ties or surface.is_thick):
                region = rest | {(surface, signs & ~ZERO)}
        return region

    def substituted(self, region: Region, variable: Unknown, value: Scalar) -> list[Region]:
        """The region where an unknown has this value, in terms of the other unknowns."""
        rest, own = split_off(region, variable)
        return self.within(rest, ((several.substituted(s.value, variable, value), signs) for s, signs in own))


def split_off(region: Region, variable: Unknown) -> tuple[Region, list[tuple[Surface, int]]]:
    """The constraints without an unknown, and those with it."""
    own = frozenset(item for item in region if variable in item[0].unknowns)
    return region - own, constraints(own)


def _rows(surface: Surface, signs: int) -> list[Line]:
    terms, constant = surface.line
    gap = int(surface.is_whole and not signs & ZERO)
    rows: list[Line] = [] if signs & NEGATIVE else [(terms, constant - gap)]
    return rows if signs & POSITIVE else [*rows, ({m: -c for m, c in terms.items()}, -constant - gap)]


@lru_cache(maxsize=4096)
def _radical(surface: Surface) -> tuple[Scalar, Scalar, Scalar] | None:
    """a, b and s, if the surface is a·√s + b for an s with unknowns."""
    value = surface.value
    for i, g in enumerate(value.ring.generators):
        if g.root == 2 and g.unit is sp.S.One and g.base.free_symbols & surface.unknowns:
            square, parts = scalar(g.base), [fmpq(0), fmpq(0)]
            for powers, c in value.num.terms():
                rest = several.from_terms(value.ring, {(*powers[:i], 0, *powers[i + 1 :]): c})
                parts[powers[i] % 2] += rest * square ** int(powers[i] // 2)
            return parts[1], parts[0], square
    return None

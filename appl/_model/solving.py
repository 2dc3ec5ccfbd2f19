"""Solve the inequalities of a region, or an equation, for one unknown."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import sympy as sp
from flint import fmpq

from appl._base.errors import LimitError, NoClosedForm
from appl._base.symbols import x
from appl._model.regions import Region, Space, Surface, Unknown, factored, split_off, unknowns_of
from appl._model.terms import NEGATIVE, POSITIVE, ZERO, bit, flipped
from appl._symbolic import scalars, several
from appl._symbolic.branches import smooth_stretches
from appl._symbolic.display import expression
from appl._symbolic.exppoly import End
from appl._symbolic.field import Generator
from appl._symbolic.polyhedra import Extent
from appl._symbolic.scalars import Scalar, scalar
from appl._symbolic.signs import assuming, known_sign, with_facts
from appl._symbolic.zeros import sign_between, zeros


class Crossings(NamedTuple):
    """In the region, a function of v has the sign of sign·Π(v - root)/Π(v - pole)."""

    region: Region
    sign: int
    roots: tuple[Scalar, ...] = ()
    poles: tuple[Scalar, ...] = ()


class Span(NamedTuple):
    """In the region, an unknown runs from `low` to `high`, both included."""

    region: Region
    low: End = None
    high: End = None


def between(v: sp.Symbol, span: Span) -> set[sp.Expr]:
    """What is positive between the ends of a span."""
    return {
        side * (v - expression(end)) for end, side in zip(span[1:], (1, -1), strict=True) if end is not None
    }


class Solver:
    """For one unknown v of a region. Its answers are in `rest`: the region without the constraints on v."""

    def __init__(self, space: Space, region: Region, v: Unknown) -> None:
        self.space, self.v, self.region = space, v, region
        self.rest, self.own = split_off(region, v)

    def spans(self) -> list[Span]:
        """The region cut into parts, in each of which v has one lower and one upper end."""
        spans = [Span(self.rest)]
        for surface, signs in self.own:
            spans = [
                part
                for span in spans
                for case in self._of_surface(span.region, surface)
                for part in self._bounded(
                    span._replace(region=case.region), case.sign, case.roots + case.poles, signs
                )
            ]
        least = POSITIVE | ZERO * bool(self.v.is_integer)
        return [
            span._replace(region=part)
            for span in spans
            for part in (
                [span.region]
                if span.low is None or span.high is None
                else self.space.where(span.region, span.high - span.low, least)
            )
        ]

    def _bounded(self, span: Span, sign: int, roots: Sequence[Scalar], signs: int) -> list[Span]:
        if not (roots and sign):
            return [span] if bit(sign) & signs else []
        root, *others = roots
        signs = signs if sign > 0 else flipped(signs)
        if self.v.is_integer:
            if others:
                raise NoClosedForm
            ends = [(1, not signs & NEGATIVE), (-1, not signs & POSITIVE)]
            spans = [span]
            for side in (side for side, bounds in ends if bounds):
                end = _whole_end(root, side, strict=not signs & ZERO)
                spans = [part for whole in spans for part in self._narrowed(whole, end, side)]
            return spans
        return [
            part
            for side in (1, -1)
            if others or bit(side) & signs
            for whole in self._narrowed(span, root, side)
            for part in self._bounded(whole, side, others, signs & ~ZERO)
        ]

    def _narrowed(self, span: Span, end: Scalar, side: int) -> list[Span]:
        """With one more lower end (side 1) or upper end (side -1)."""
        old, field = (span.low, "low") if side > 0 else (span.high, "high")
        if old is None:
            return [span._replace(**{field: end})]
        excess = side * (end - old)
        tighter = [
            span._replace(region=r, **{field: end}) for r in self.space.where(span.region, excess, POSITIVE)
        ]
        return tighter + [
            span._replace(region=r) for r in self.space.where(span.region, excess, NEGATIVE | ZERO)
        ]

    def solutions(self, value: Scalar) -> Iterator[tuple[Region, Scalar]]:
        """Each v at which a scalar is 0, with the part of the whole region in which that is so."""
        for case in self.crossings(self.rest, value):
            for root in dict.fromkeys(case.roots if case.sign else ()):
                if root not in case.poles:
                    own = ((several.substituted(s.value, self.v, root), signs) for s, signs in self.own)
                    yield from ((region, root) for region in self.space.within(case.region, own))

    def crossings(self, region: Region, value: Scalar) -> list[Crossings]:
        sign, factors = factored(value)
        cases = [Crossings(region, sign)]
        for surface, k in factors:
            copies = 2 - k % 2
            cases = [
                _times(case, found if k > 0 else found._replace(roots=found.poles, poles=found.roots), copies)
                for case in cases
                for found in self._of_surface(case.region, surface)
            ]
        return cases

    def _of_surface(self, region: Region, surface: Surface) -> list[Crossings]:
        if self.v not in surface.unknowns:
            return [Crossings(*case) for case in self.space.by_sign(region, surface.value)]
        generators, above, _ = several.collected(surface.value, self.v)
        try:
            if len(generators) > 1:
                raise NoClosedForm
            coefficients = [above.get((k,), fmpq(0)) for k in range(max(above)[0] + 1)]
            return [
                case
                for found in self._of_polynomial(region, coefficients)
                for case in self._unwrapped(found, generators[0])
            ]
        except NoClosedForm:
            if several.symbols_of(surface.value) != {self.v} or self.v.is_integer:
                raise
        return [
            _in_one_unknown(
                region, surface.expression.xreplace({self.v: x}), self.space.range_of(self.region, self.v)
            )
        ]

    def _of_polynomial(self, region: Region, coefficients: list[Scalar]) -> Iterator[Crossings]:
        """As a function of the generator that it is a polynomial in."""
        *lower, lead = coefficients
        for part, sign in self.space.by_sign(region, lead):
            if not lower:
                yield Crossings(part, sign)
            elif not sign:
                yield from self._of_polynomial(part, lower)
            elif len(lower) == 1:
                yield Crossings(part, sign, (-lower[0] / lead,))
            elif len(lower) == 2 or not any(lower[1:]):
                # The polynomial is lead·((h - centre)ᵏ - power).
                k, centre = len(lower), -lower[-1] / (2 * lead)
                for inner, side in self.space.by_sign(part, power := centre * centre - lower[0] / lead):
                    if side < 0 and k % 2 == 0:
                        yield Crossings(inner, sign)
                        continue
                    for last, root in self._root(inner, side * power, k):
                        roots = (centre + side * root,) if k % 2 else (centre - root, centre + root)
                        yield Crossings(last, sign, roots)
            else:
                raise NoClosedForm

    def _root(self, region: Region, value: Scalar, k: int) -> Iterator[tuple[Region, Scalar]]:
        """The k-th root of a positive scalar, with whole powers taken out of it."""
        outside = scalars.product(s.value ** int(power / k) for s, power in factored(value)[1])
        root = scalar(with_facts(expression(value / outside**k) ** sp.Rational(1, k)))
        for part, side in self.space.by_sign(region, outside):
            if k % 2 and side < 0:
                yield (
                    part,
                    -outside * scalar(with_facts(expression(-value / outside**k) ** sp.Rational(1, k))),
                )
            else:
                yield part, side * outside * root

    def _unwrapped(self, found: Crossings, h: Generator) -> list[Crossings]:
        """From the roots in a generator to those in v."""
        if h == Generator(self.v):
            return [found]
        cases = [Crossings(found.region, found.sign)]
        for root in found.roots:
            cases = [_times(case, inner, 1) for case in cases for inner in self._beside(case.region, h, root)]
        return cases

    def _beside(self, region: Region, h: Generator, level: Scalar) -> list[Crossings]:
        """The sign of h - level, for an exponential, a logarithm or a power."""
        base, exponent = h.base, h.unit / h.root
        if exponent == 1 and isinstance(base, sp.log):
            return self.crossings(region, scalar(base.args[0]) - scalars.exp(level))
        if exponent == 1 and base.is_Add:
            return self.crossings(region, scalar(base) - level)
        if exponent == 1 or (base.has(self.v) and (exponent.has(self.v) or not known_sign(exponent))):
            raise NoClosedForm
        cases = [Crossings(part, 1) for part in self.space.where(region, level, NEGATIVE | ZERO)]
        for part in self.space.where(region, level, POSITIVE):
            with assuming(self.space.facts_in(part, unknowns_of(level))):
                if base.has(self.v):
                    inverse = with_facts(expression(level) ** (1 / exponent))
                    difference = known_sign(exponent) * (scalar(base) - scalar(inverse))
                else:
                    difference = scalar(
                        exponent * sp.log(base) - with_facts(sp.log(expression(level)), sp.expand_log)
                    )
            cases += self.crossings(part, difference)
        return cases


def _times(a: Crossings, b: Crossings, copies: int) -> Crossings:
    return Crossings(
        b.region, a.sign * b.sign**copies, a.roots + b.roots * copies, a.poles + b.poles * copies
    )


def _whole_end(root: Scalar, side: int, *, strict: bool) -> Scalar:
    """The first whole number from a root upwards (side 1) or downwards."""
    end = side * expression(root)
    if not end.is_number:
        shift, rest = end.expand().as_coeff_Add()
        if not rest.is_integer:
            raise NoClosedForm
        return side * scalar(rest + (sp.floor(shift) + 1 if strict else sp.ceiling(shift)))
    return side * scalar(sp.floor(end) + 1 if strict else sp.ceiling(end))


def _in_one_unknown(region: Region, formula: sp.Expr, extent: Extent) -> Crossings:
    """Any smooth formula in x alone, between two bounds."""
    low, high = (sp.S(end) if math.isinf(end) else sp.Rational(end) for end in extent)
    if not low < high:
        return Crossings(region, 0)
    try:
        if len(smooth_stretches(formula, low, high)) > 1:
            raise NoClosedForm
        points = zeros(formula, low, high)
    except LimitError:
        raise NoClosedForm from None
    signs = [sign_between(formula, *ends) for ends in pairwise([low, *points, high])]
    roots = [[scalar(p)] * (1 + (a == b)) for p, (a, b) in zip(points, pairwise(signs), strict=True)]
    return Crossings(region, signs[-1], tuple(root for copies in roots for root in copies))

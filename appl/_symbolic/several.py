"""A scalar as a function of several symbols: its dependence on one of them, and substitution for it."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.exppoly import ExpPoly, monomial
from appl._symbolic.field import Generator, Ring, Symbolic, quotient, ring_of
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar
from appl._symbolic.signs import known_sign, with_facts

#: The coefficient of each product of powers of some generators.
Collected = dict[tuple[int, ...], Scalar]

#: FLINT's own substitution leaves a dead generator in the ring, so it is used only while there are few.
_SMALL_RING = 12


@lru_cache(maxsize=8192)
def generator_symbols(generator: Generator) -> frozenset[sp.Symbol]:
    return frozenset(generator.base.free_symbols | generator.unit.free_symbols)


def generators_in(value: Scalar) -> list[Generator]:
    if not isinstance(value, Symbolic):
        return []
    degrees = zip(value.ring.generators, value.num.degrees(), value.den.degrees(), strict=True)
    return [g for g, above, below in degrees if above or below]


def symbols_of(value: Scalar) -> frozenset[sp.Symbol]:
    if not isinstance(value, Symbolic):
        return frozenset()
    return _symbols(value.ring, tuple(map(bool, value.num.degrees() + value.den.degrees())))


@lru_cache(maxsize=8192)
def _symbols(ring: Ring, used: tuple[bool, ...]) -> frozenset[sp.Symbol]:
    return frozenset().union(
        *(generator_symbols(g) for g, live in zip(ring.generators * 2, used, strict=True) if live)
    )


def poles_of(value: Scalar) -> frozenset[sp.Symbol]:
    """The symbols in a denominator, but for those that are only in an exponential factor of it."""
    if not isinstance(value, Symbolic):
        return frozenset()
    degrees = zip(value.ring.generators, value.den.degrees(), value.den.term_content().degrees(), strict=True)
    below = (g for g, k, common in degrees if k and (g.base is not sp.E or k != common))
    return frozenset().union(*map(generator_symbols, below))


def from_terms(ring: Ring, terms: dict[tuple[int, ...], fmpq]) -> Scalar:
    """A polynomial in the smallest ring that holds it, so that rings do not grow along a computation."""
    strides = [math.gcd(*map(int, column)) for column in zip(*terms, strict=True)]
    used = [(i, math.gcd(stride, ring.generators[i].root)) for i, stride in enumerate(strides) if stride]
    if not used:
        return scalars.total(terms.values())
    small = ring_of(tuple(ring.generators[i]._replace(root=ring.generators[i].root // k) for i, k in used))
    poly = small.context.from_dict({tuple(powers[i] // k for i, k in used): c for powers, c in terms.items()})
    return quotient(small, poly, small.one)


def collected(value: Symbolic, symbol: sp.Symbol) -> tuple[list[Generator], Collected, Collected]:
    """The generators that hold a symbol, and the numerator and the denominator as polynomials in them."""
    ring, live = value.ring, set(generators_in(value))
    own = [i for i, g in enumerate(ring.generators) if g in live and symbol in generator_symbols(g)]
    spend(20 + (len(value.num) + len(value.den)) * (2 + len(ring.generators) / 2))
    parts = [list(value.num.terms()), list(value.den.terms())]
    strides = [
        math.gcd(ring.generators[i].root, *(int(p[i]) for part in parts for p, _ in part)) for i in own
    ]

    def grouped(terms: list[Any]) -> Collected:
        groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = defaultdict(dict)
        for powers, c in terms:
            rest = list(powers)
            for i in own:
                rest[i] = 0
            groups[tuple(int(powers[i]) // k for i, k in zip(own, strides, strict=True))][tuple(rest)] = c
        return {powers: from_terms(ring, group) for powers, group in groups.items()}

    generators = [
        ring.generators[i]._replace(root=ring.generators[i].root // k)
        for i, k in zip(own, strides, strict=True)
    ]
    return generators, grouped(parts[0]), grouped(parts[1])


def substituted(value: Scalar, symbol: sp.Symbol, new: Scalar) -> Scalar:
    """The scalar with `new` for a symbol. Where it has no value there, NoClosedForm is raised."""
    if symbol not in symbols_of(value):
        return value
    if is_polynomial(value, symbol) and (found := _composed(value, symbol, new)) is not None:
        return found
    generators, above, below = collected(value, symbol)
    images = [new if g == Generator(symbol) else _image(g, symbol, new) for g in generators]
    powers: dict[tuple[int, int], Scalar] = {}

    def power(i: int, k: int) -> Scalar:
        if (i, k) not in powers:
            powers[i, k] = images[i] ** k
        return powers[i, k]

    top, bottom = (
        scalars.total(
            math.prod((power(i, k) for i, k in enumerate(ks) if k), start=c) for ks, c in part.items()
        )
        for part in (above, below)
    )
    if not bottom:
        raise NoClosedForm
    return with_roots_reduced(top) / with_roots_reduced(bottom)


def with_roots_reduced(value: Scalar) -> Scalar:
    """The same with s for (√s)², where s is a sum. The field's arithmetic does not know that."""
    if not isinstance(value, Symbolic):
        return value
    degrees = zip(value.ring.generators, value.num.degrees(), value.den.degrees(), strict=True)
    if not any(g.unit is sp.S.One and 1 < g.root <= max(ks) and not g.base.is_Atom for g, *ks in degrees):
        return value
    top, bottom = (
        scalars.total(
            c
            * scalars.product(
                scalar(g.power(int(k))) for g, k in zip(value.ring.generators, powers, strict=True) if k
            )
            for powers, c in poly.terms()
        )
        for poly in (value.num, value.den)
    )
    return top / bottom


def is_polynomial(value: Scalar, symbol: sp.Symbol) -> bool:
    """Whether a scalar is a polynomial in a symbol that it holds, in a small ring."""
    if not isinstance(value, Symbolic) or (i := _place(value.ring, symbol)) is None:
        return False
    return not value.den.degrees()[i]


@lru_cache(maxsize=4096)
def _place(ring: Ring, symbol: sp.Symbol) -> int | None:
    own = [i for i, g in enumerate(ring.generators) if symbol in generator_symbols(g)]
    plain = len(own) == 1 and ring.generators[own[0]] == Generator(symbol)
    return own[0] if plain and len(ring.generators) <= _SMALL_RING else None


def _composed(value: Symbolic, symbol: sp.Symbol, new: Scalar) -> Scalar | None:
    """A polynomial at a polynomial, by FLINT."""
    ring, num, den, image, divisor = value.in_common_ring(new)
    if not divisor.is_one() or (i := _place(ring, symbol)) is None:
        return None
    degree, terms = int(num.degrees()[i]), max(1, len(image))
    spend(30 + len(num) * (terms + math.comb(degree + terms - 1, degree) / 10) / 2)
    return quotient(
        ring, num.compose(*(image if j == i else g for j, g in enumerate(ring.context.gens()))), den
    )


def polynomial_integral(value: Symbolic, symbol: sp.Symbol, low: Scalar, high: Scalar) -> Scalar:
    """For a scalar that `is_polynomial`."""
    primitive = Symbolic(value.ring, value.num.integral(_place(value.ring, symbol)), value.den)
    return substituted(primitive, symbol, high) - substituted(primitive, symbol, low)


def _image(generator: Generator, symbol: sp.Symbol, new: Scalar) -> Scalar:
    if generator.base is sp.E:
        return scalars.exp(substituted(scalar(generator.unit), symbol, new) / generator.root)
    spend(300)
    image = generator.power(1).xreplace({symbol: expression(new)})
    return scalar(with_facts(image) if image.has(sp.Abs) else image)


def polynomial_in(value: Scalar, symbol: sp.Symbol) -> list[Scalar] | None:
    """The coefficients, the constant first, if the scalar is a polynomial in the symbol."""
    if symbol not in symbols_of(value):
        return [value]
    generators, above, below = collected(value, symbol)
    if generators != [Generator(symbol)] or list(below) != [(0,)]:
        return None
    return [above.get((k,), ZERO) / below[0,] for k in range(max(above)[0] + 1)]


def exponential_terms(value: Scalar, symbol: sp.Symbol) -> list[tuple[Scalar, int, Scalar]] | None:
    """(a, k, c) for each term, if the scalar is a sum of c·vᵏ·eᵃᵛ in the symbol v."""
    if symbol not in symbols_of(value):
        return [(ZERO, 0, value)]
    lines = [_exponent(g, symbol) for g in generators_in(value) if symbol in generator_symbols(g)]
    if None in lines:
        return None
    generators, above, below = collected(value, symbol)
    lines = [_exponent(g, symbol) for g in generators]
    (shifts, divisor), *more = below.items()
    terms = []
    for powers, c in above.items():
        rate, degree, c = ZERO, 0, c / divisor
        for line, k, shift in zip(lines, powers, shifts, strict=True):
            if line:
                rate, c = rate + (k - shift) * line[0], c * line[1] ** (k - shift)
            else:
                degree = k - shift
        if more or degree < 0 or (Generator(symbol) not in generators and degree):
            return None
        terms.append((rate, degree, c))
    return terms


def _exponent(generator: Generator, symbol: sp.Symbol) -> tuple[Scalar, ...] | None:
    """(a, c) for a generator c·eᵃᵛ, nothing for v itself, and None for any other."""
    base, unit, root = generator
    if base == symbol and unit is sp.S.One:
        return () if root == 1 else None
    if base is not sp.E and (base.has(symbol) or known_sign(base) != 1):
        return None
    return _line_in(base, unit / root, symbol)


@lru_cache(maxsize=4096)
def _line_in(base: sp.Expr, exponent: sp.Expr, symbol: sp.Symbol) -> tuple[Scalar, Scalar] | None:
    line = polynomial_in(scalar(exponent * sp.log(base)), symbol)
    return None if line is None or len(line) != 2 else (line[1], scalars.exp(line[0]))


def as_exppoly(terms: list[tuple[Scalar, int, Scalar]]) -> ExpPoly:
    return ExpPoly((rate, monomial(k, c)) for rate, k, c in terms)


def irreducible_factors(value: Symbolic) -> tuple[fmpq, list[tuple[Scalar, int]]]:
    """A rational number, and polynomials with whole powers, whose product is the scalar."""
    content, found = ONE, []
    for poly, side in ((value.num, 1), (value.den, -1)):
        spend(20 * len(poly))
        part = from_terms(value.ring, dict(poly.terms()))
        if not isinstance(part, Symbolic):
            content *= part**side
            continue
        unit, factors = _factored(part.num)
        content *= unit**side
        found += [(from_terms(part.ring, dict(factor.terms())), side * int(k)) for factor, k in factors]
    return content, found


def _factored(poly: fmpq_mpoly) -> Any:
    if poly.total_degree() > 200:
        raise NoClosedForm("the degree is too high to factor")
    return poly.factor()

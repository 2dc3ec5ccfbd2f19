"""Exact arithmetic on quotients of polynomials in symbols and constants, on python-flint.

Whatever is not rational becomes a generator: a symbol, π, log 2, e. Powers of one base share a
generator, so that e^(1/2)·e^(1/3) and e^(5/6) are the same monomial. A polynomial in x with such
coefficients is an element too, with x as one more generator.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly, fmpz

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x

#: FLINT's gcd and factoring are dense in the degree, which a long decimal in an exponent makes huge.
DENSE_DEGREE = 3000
_MOST_GENERATORS = 200


def makes_a_huge_power(exponent: sp.Expr) -> bool:
    """Inside a product in an exponent, SymPy turns c·log(r) + … into log(r**c), however large c is."""
    sums = {s for term in sp.Add.make_args(exponent) for s in term.atoms(sp.Add)}
    return any(t.has(sp.log) and abs(t.as_coeff_Mul()[0].p) > 1000 for s in sums for t in s.args)


def exponential(exponent: sp.Expr) -> sp.Expr:
    """exp(exponent); NoClosedForm where SymPy would turn it into an enormous power."""
    if exponent.has(sp.log):
        exponent = sp.Add(*[sp.expand_mul(term, deep=False) for term in sp.Add.make_args(exponent)])
        if makes_a_huge_power(exponent):
            raise NoClosedForm
    return sp.exp(exponent)


class Generator(NamedTuple):
    """The value base**(unit/root)."""

    base: sp.Expr
    unit: sp.Expr = sp.S.One
    root: int = 1

    @property
    def is_radical(self) -> bool:
        return bool(self.base.is_Integer and self.unit is sp.S.One)

    @lru_cache(maxsize=4096)  # noqa: B019 - a generator is a small tuple
    def power(self, k: int) -> sp.Expr:
        exponent = self.unit * sp.Rational(k, self.root)
        return exponential(exponent) if self.base is sp.E else self.base**exponent


class Ring:
    """Polynomials over the rationals in a sorted tuple of generators."""

    def __init__(self, generators: tuple[Generator, ...]) -> None:
        if len(generators) > _MOST_GENERATORS:
            raise NoClosedForm("the exact form holds too many constants")
        self.generators = generators
        self.context = fmpq_mpoly_ctx.get(("g", len(generators)), "lex")
        self.one = self.context.constant(1)
        self.radicals = [i for i, g in enumerate(generators) if g.is_radical]
        self.x_index = next((i for i, g in enumerate(generators) if g[:2] == (x, 1)), None)


ring_of = lru_cache(maxsize=4096)(Ring)


@lru_cache(maxsize=4096)
def _join(a: Ring, b: Ring) -> Ring:
    """The least ring that holds the elements of two."""
    roots: dict[tuple[sp.Expr, sp.Expr], int] = {}
    for base, unit, root in a.generators + b.generators:
        roots[base, unit] = math.lcm(root, roots.get((base, unit), 1))
    order = sorted(roots, key=lambda key: (key[0].sort_key(), key[1].sort_key(), hash(key)))
    return ring_of(tuple(Generator(*key, roots[key]) for key in order))


@lru_cache(maxsize=4096)
def _embedding(source: Ring, target: Ring) -> tuple[dict[int, int], list[int] | None]:
    """Where each generator goes in a larger ring, and the power of the new one that it is."""
    place = {g[:2]: i for i, g in enumerate(target.generators)}
    mapping = {i: place[g[:2]] for i, g in enumerate(source.generators)}
    stretch = [target.generators[mapping[i]].root // g.root for i, g in enumerate(source.generators)]
    return mapping, stretch if max(stretch) > 1 else None


def _lift(poly: fmpq_mpoly, source: Ring, target: Ring) -> fmpq_mpoly:
    if source is target:
        return poly
    mapping, stretch = _embedding(source, target)
    poly = poly.inflate(stretch) if stretch else poly
    if len(source.generators) == len(target.generators):
        return poly
    return poly.project_to_context(target.context, mapping)


class Symbolic:
    """A quotient of two polynomials of a ring. Arithmetic gives an fmpq where the result is rational."""

    __slots__ = ("_hash", "den", "num", "ring")

    def __init__(self, ring: Ring, num: fmpq_mpoly, den: fmpq_mpoly) -> None:
        self.ring, self.num, self.den = ring, num, den
        self._hash: int | None = None

    def in_common_ring(self, other: Any) -> tuple[Ring, fmpq_mpoly, fmpq_mpoly, fmpq_mpoly, fmpq_mpoly]:
        """A ring that holds both operands, and the numerator and the denominator of each in it."""
        if isinstance(other, (fmpq, int, fmpz)):
            return self.ring, self.num, self.den, self.ring.one * other, self.ring.one
        if isinstance(other, fmpq_poly):
            terms = {(k,): c for k, c in enumerate(other.coeffs()) if c}
            other = Symbolic(X.ring, X.ring.context.from_dict(terms), X.ring.one)
        ring = self.ring if self.ring is other.ring else _join(self.ring, other.ring)
        a, b = _lift(self.num, self.ring, ring), _lift(self.den, self.ring, ring)
        return ring, a, b, _lift(other.num, other.ring, ring), _lift(other.den, other.ring, ring)

    def __add__(self, other: Any) -> Any:
        ring, a, b, c, d = self.in_common_ring(other)
        if b == d:
            return quotient(ring, a + c, b)
        common = _gcd(b, d)
        b, rest = b / common, d / common
        return quotient(ring, _times(a, rest) + _times(c, b), _times(b, d))

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, (fmpq, int, fmpz)):
            return Symbolic(self.ring, self.num * other, self.den) if other else fmpq(0)
        ring, a, b, c, d = self.in_common_ring(other)
        return quotient(ring, _times(a, c), _times(b, d))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Symbolic:
        return Symbolic(self.ring, -self.num, self.den)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * (fmpq(1) / other)

    def __rtruediv__(self, other: Any) -> Any:
        return quotient(self.ring, self.den, self.num) * other

    def __pow__(self, n: int) -> Any:
        if n < 0:
            return (1 / self) ** -n
        if len(self.num) == len(self.den) == 1:
            return quotient(self.ring, self.num**n, self.den**n)
        if n < 2:
            return self if n else fmpq(1)
        half = self ** (n // 2)
        return half * half * self if n % 2 else half * half

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Symbolic):
            return False
        _, a, b, c, d = self.in_common_ring(other)
        return bool(a == c if b == d else a * d == b * c)

    def __hash__(self) -> int:
        # The coefficients, unlike the exponents, are the same in every ring that holds the element.
        if self._hash is None:
            degrees = zip(self.ring.generators, self.num.degrees(), self.den.degrees(), strict=True)
            bases = tuple(g[:2] for g, above, below in degrees if above or below)
            self._hash = hash((bases, *self.num.coeffs()[:4]))
        return self._hash

    # The methods below treat the element as a polynomial in x, and match those of fmpq_poly.

    def _in_x(self) -> tuple[Ring, fmpq_mpoly, fmpq_mpoly, int | None]:
        """With x itself as a generator, where an earlier step has left a root of x in the ring."""
        ring, i = self.ring, self.ring.x_index
        if i is None or (root := ring.generators[i].root) == 1:
            return ring, self.num, self.den, i
        if self.den.degrees()[i] or any(powers[i] % root for powers in self.num.monoms()):
            raise NoClosedForm("it is no polynomial in x")
        strides = [root if j == i else 1 for j in range(len(ring.generators))]
        plain = ring_of((*ring.generators[:i], Generator(x), *ring.generators[i + 1 :]))
        return plain, self.num.deflate(strides), self.den, i

    def degree(self) -> int:
        _, num, _, i = self._in_x()
        return 0 if i is None else int(num.degrees()[i])

    def integral(self) -> Any:
        ring, num, den, i = self._in_x()
        return self * X if i is None else quotient(ring, num.integral(i), den)

    def coeffs(self) -> list[Any]:
        ring, num, den, i = self._in_x()
        return [self] if i is None else coefficients(ring, num, den, i)


def generator_power(base: sp.Expr, unit: sp.Expr = sp.S.One, exponent: fmpq | int = 1) -> Any:
    """The element base**(unit·exponent), with `base` and `unit` taken as they are."""
    exponent = fmpq(exponent)
    ring = ring_of((Generator(base, unit, int(exponent.q)),))
    return Symbolic(ring, ring.context.gen(0), ring.one) ** int(exponent.p)


def coefficients(ring: Ring, num: fmpq_mpoly, den: fmpq_mpoly, index: int) -> list[Any]:
    """The coefficients of num/den as a polynomial in one generator, which `den` is free of."""
    degree = int(num.degrees()[index])
    spend(12 * len(num) + degree)
    groups: list[dict[tuple[int, ...], fmpq]] = [{} for _ in range(degree + 1)]
    for powers, c in num.terms():
        groups[powers[index]][(*powers[:index], 0, *powers[index + 1 :])] = c
    return [quotient(ring, ring.context.from_dict(g), den) if g else fmpq(0) for g in groups]


def quotient(ring: Ring, num: fmpq_mpoly, den: fmpq_mpoly) -> Any:
    """num/den in lowest terms, with a monic denominator."""
    spend(
        12
        + len(ring.generators)
        + 15 * len(ring.radicals)
        + (len(num) + len(den)) / (8 if len(den) == 1 else 0.5)
    )
    for i in ring.radicals:
        num, den = _reduce_radical(ring, i, num, den)
    if den.is_zero():
        raise ZeroDivisionError("division by an exact zero")
    if num.is_zero():
        return fmpq(0)
    if not den.is_one():
        common = _gcd(num, den)
        common *= den.leading_coefficient() / common.leading_coefficient()
        num, den = num / common, den / common
    if den.is_one() and num.is_constant():
        return num.leading_coefficient()
    if len(num) == len(den) and num == den * num.leading_coefficient():
        return num.leading_coefficient()
    return Symbolic(ring, num, den)


def _reduce_radical(ring: Ring, i: int, num: fmpq_mpoly, den: fmpq_mpoly) -> tuple[fmpq_mpoly, fmpq_mpoly]:
    """Use g**root = base, and clear g from a short denominator."""
    base, _, root = ring.generators[i]
    g, below = ring.context.gen(i), den.degrees()[i]
    if below % root and len(den) == 1:
        num, den = num * g ** (-below % root), den * g ** (-below % root)
    elif root == 2 and len(den) == 2 and below == 1 == sum(den.degrees()):
        conjugate = 2 * den.subs({i: 0}) - den
        num, den = num * conjugate, den * conjugate
    if max(num.degrees()[i], den.degrees()[i]) < root:
        return num, den
    relation = g**root - int(base)
    return num % relation, den % relation


def _times(a: fmpq_mpoly, b: fmpq_mpoly) -> fmpq_mpoly:
    if len(a) > 8 and len(b) > 8:
        bits = a.coefficient(len(a) // 2).height_bits() + b.coefficient(len(b) // 2).height_bits()
        spend(len(a) * len(b) * (1 + bits / 200) / 20)
    return a * b


def _gcd(a: fmpq_mpoly, b: fmpq_mpoly) -> fmpq_mpoly:
    if len(a) > 1 and len(b) > 1 and max(a.total_degree(), b.total_degree()) <= DENSE_DEGREE:
        return a.gcd(b)
    powers = map(min, a.term_content().degrees(), b.term_content().degrees())
    return a.context().term(1, tuple(powers))


#: The polynomial x.
X: Symbolic = generator_power(x)

"""Scalars, the coefficients of all exact work: an fmpq where possible, and a `Symbolic` otherwise.

`scalar` makes one from a SymPy expression, and `display.expression` is the way back.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import fmpq, fmpz

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._numerics.balls import constant_sign, evaluate
from appl._symbolic.display import expression, monomials
from appl._symbolic.field import Symbolic, generator_power

#: An fmpq or a Symbolic. The two mix freely in arithmetic.
Scalar = Any

ZERO, ONE = fmpq(0), fmpq(1)

# A higher power of a sum stays whole: multiplied out it would be long, and would cancel.
_MOST_EXPANDED_POWER, _MOST_EXPANDED_TERMS = 8, 20


def scalar(expr: sp.Expr) -> Scalar:
    """The scalar for a finite SymPy expression.

    >>> half, third = sp.Rational(1, 2), sp.Rational(1, 3)
    >>> scalar(sp.exp(half)) * scalar(sp.exp(third)) == scalar(sp.exp(half + third))
    True
    """
    return fmpq(expr.p, expr.q) if expr.is_Rational else _convert(expr)


def tidy(expr: sp.Expr) -> sp.Expr:
    """The same value with like terms gathered and common factors cancelled, unless that is longer."""
    if expr.is_Atom:
        return expr
    try:
        result = expression(scalar(expr))
    except (NoClosedForm, ZeroDivisionError):
        return expr
    return result if size(result) <= 1.3 * size(expr) + 4 else expr


@lru_cache(maxsize=8192)
def size(expr: sp.Basic) -> int:
    """The number of nodes in an expression's tree."""
    return 1 + sum(map(size, expr.args))


def total(values: Iterable[Scalar]) -> Scalar:
    return sum(values, ZERO)


def product(values: Iterable[Scalar]) -> Scalar:
    return math.prod(values, start=ONE)


def power(base: Scalar, n: int) -> Scalar:
    """A whole power, refused if it would be enormous."""
    if isinstance(base, Symbolic):
        whole = abs(n) > _MOST_EXPANDED_POWER * 8 and len(base.num) + len(base.den) > 2
        return generator_power(expression(base), exponent=n) if whole else base**n
    if base.height_bits() > 1:
        spend(abs(n) * base.height_bits())
    return base**n


def spend_on_powers(formula: sp.Expr, point: sp.Expr) -> None:
    """Refuse a formula's value if it holds an enormous power, before SymPy works that out."""
    for high in (p for p in formula.atoms(sp.Pow) if p.exp.is_Integer and abs(p.exp) > 1000):
        spend_on_powers(high.base, point)
        c = high.base.xreplace({x: point}).as_coeff_Mul()[0]
        if c.is_Rational:
            spend(10 * abs(int(high.exp)) * (max(abs(c.p), c.q).bit_length() - 1))


def exp(value: Scalar) -> Scalar:
    if not isinstance(value, Symbolic):
        return generator_power(sp.E, exponent=value) if value else ONE
    return product(_exp_of_monomial(c, unit) for c, unit in _terms(value))


def log(value: Scalar) -> Scalar:
    """The logarithm of a positive scalar."""
    if isinstance(value, Symbolic) or value <= 0:
        return scalar(sp.log(expression(value)))
    return total(k * generator_power(sp.log(p, evaluate=False)) for p, k in _primes(expression(value)))


def _terms(value: Scalar) -> list[tuple[fmpq, sp.Expr]]:
    """An exponent as Σ c·unit with rational c. Each unit is then the `unit` of a generator."""
    if not isinstance(value, Symbolic):
        return [(value, sp.S.One)]
    if len(value.den) == 1:
        return monomials(value)
    lead = value.num.leading_coefficient()
    return [(lead, expression(value / lead))]


def _exp_of_monomial(c: fmpq, unit: sp.Expr) -> Scalar:
    logs = [f for f in sp.Mul.make_args(unit) if isinstance(f, sp.log)]
    if len(logs) == 1:
        return _raise(logs[0].args[0], c, unit / logs[0])
    return generator_power(sp.E, unit, c)


def _raise(base: sp.Expr, c: fmpq, unit: sp.Expr) -> Scalar:
    """base**(c·unit)."""
    if unit is sp.S.One and c.q == 1:
        if base.is_Add and (abs(c) > _MOST_EXPANDED_POWER or _is_long_power(base, abs(int(c)))):
            return generator_power(base, unit, c)
        return power(scalar(base), int(c))
    if base.is_Rational and base > 0:
        return product(_root_of_prime(p, unit, c * k) for p, k in _primes(base))
    if unit is sp.S.One and not base.is_Atom:
        return power(scalar(base), int(c.floor())) * generator_power(base, unit, c - c.floor())
    return generator_power(base, unit, c)


def _is_long_power(base: sp.Add, n: int) -> bool:
    return n > 1 and bool(base.is_number) and math.comb(n + len(base.args) - 1, n) > _MOST_EXPANDED_TERMS


def _root_of_prime(p: sp.Integer, unit: sp.Expr, c: fmpq) -> Scalar:
    whole = int(c.floor()) if unit is sp.S.One else 0
    return power(fmpq(int(p)), whole) * generator_power(p, unit, c - whole)


def _primes(value: sp.Rational) -> list[tuple[sp.Integer, int]]:
    """Prime factors with their powers; a large cofactor is left whole."""
    return [
        (sp.Integer(int(p)), side * k)
        for side, n in ((1, value.p), (-1, value.q))
        for p, k in (fmpz(n).factor() if n.bit_length() <= 64 else _small_factors(n))
    ]


def _small_factors(n: int) -> list[tuple[int, int]]:
    powers = [(p, k) for p in sp.primerange(200) if (k := sp.multiplicity(p, n))]
    rest = n // math.prod(p**k for p, k in powers)
    return powers + [(rest, 1)] * (rest > 1)


@lru_cache(maxsize=4096)
def _convert(expr: sp.Expr) -> Scalar:
    if expr.is_Add:
        return total(map(scalar, expr.args))
    if expr.is_Mul:
        return product(map(scalar, expr.args))
    if expr is sp.E or isinstance(expr, sp.exp):
        return exp(scalar(expr.as_base_exp()[1]))
    if expr.is_Pow:
        return product(_raise(expr.base, c, unit) for c, unit in _terms(scalar(expr.exp)))
    if expr in (sp.oo, -sp.oo, sp.zoo, sp.nan) or isinstance(expr, sp.AccumBounds):
        raise NoClosedForm(f"{expr} is not a finite value")
    rewritten = _standard_form(expr)
    return generator_power(expr) if rewritten == expr else scalar(rewritten)


def _standard_form(expr: sp.Expr) -> sp.Expr:
    """One name for each of a set of related constants, chosen so that tails do not cancel."""
    if isinstance(expr, sp.log):
        return _split_logarithm(expr.args[0])
    if isinstance(expr, (sp.erf, sp.erfc)) and expr.is_number:
        z = tidy(expr.args[0])
        side = constant_sign(z)
        erf = erf_in_tail(z, side) if constant_sign(side * z - 2) > 0 else sp.erf(z)
        return erf if isinstance(expr, sp.erf) else 1 - erf
    if isinstance(expr, (sp.lowergamma, sp.uppergamma)) and expr.is_number and expr.args[0].is_positive:
        shape, z = expr.args
        small = sp.uppergamma if constant_sign(z - 2 * shape - 4) > 0 else sp.lowergamma
        return expr if isinstance(expr, small) else sp.gamma(shape) - small(shape, z)
    if isinstance(expr, (sp.asin, sp.acos, sp.atan)) and expr.is_number and size(expr) > 6:
        # SymPy writes tan(9π/20) in radicals, and then does not know their angle.
        angle = sp.Rational(round(240 * evaluate(expr / sp.pi, zero=True)), 240) * sp.pi
        return expr if constant_sign(expr - angle) else angle
    if isinstance(expr, sp.UnevaluatedExpr) and not expr.args[0].is_Function:  # whose sign SymPy misjudges
        return expr.args[0]
    if isinstance(expr, sp.gamma):
        shift, rest = expr.args[0].as_coeff_Add()
        steps = int(sp.floor(shift)) - (0 if rest.is_polynomial() else 1)  # Γ(1 + 1/k) stays
        if 0 < steps <= 12:
            return sp.rf(expr.args[0] - steps, steps) * sp.gamma(expr.args[0] - steps)
    return expr


def erf_in_tail(z: sp.Expr, side: int) -> sp.Expr:
    """erf(z) as ±(1 - erfc|z|), given the sign of z."""
    z = side * z
    # SymPy would write erfc(z) as 2 - erfc(-z) if z looks negative.
    return side * (1 - sp.erfc(z, evaluate=not z.could_extract_minus_sign()))


def _split_logarithm(value: sp.Expr) -> sp.Expr:
    if value.is_Rational and value > 0:
        return sp.Add(*[k * sp.log(p) for p, k in _primes(value)])
    positive = [f for f in sp.Mul.make_args(value) if f.as_base_exp()[0].is_positive]
    parts = [e * sp.log(base) for base, e in (f.as_base_exp() for f in positive)]
    return sp.Add(*parts) + sp.log(sp.Mul(*[f for f in sp.Mul.make_args(value) if f not in positive]))

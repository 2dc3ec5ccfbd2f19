"""Write a scalar as a SymPy expression that is tidy enough to print in a paper."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import reduce
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly

from appl._base.effort import spend
from appl._symbolic.field import DENSE_DEGREE, Ring, Symbolic, exponential

_MOST_FACTORED_TERMS = 400
_LARGEST_LOG_ARGUMENT = 10**6

Powers = tuple[int, ...]


def expression(value: Any) -> sp.Expr:
    """A sum over the constants that appear, each with a factored coefficient in the symbols."""
    if not isinstance(value, Symbolic):
        return _rational(fmpq(value))
    ring = value.ring
    spend(60 * (len(value.num) + len(value.den)))
    if (fractions := _partial_fractions(value)) is not None:
        return fractions
    (num, upper_logs), (den, lower_logs) = (
        _without_logarithms(ring, value.num),
        _without_logarithms(ring, value.den),
    )
    above, below = _by_constant(ring, num), _by_constant(ring, den)
    # Dividing through by this monomial gives (1 - e⁻¹)/(1 - e⁻²) where e·(e - 1)/(e² - 1) is stored.
    lead = next(iter(below))
    pivot = tuple(
        k if len(below) == 1 or g.base is sp.E else 0 for k, g in zip(lead, ring.generators, strict=True)
    )
    top, bottom = _factors(ring, above, pivot), _factors(ring, below, pivot)
    content, rest = (
        top[0] / bottom[0],
        [upper_logs / lower_logs, *top[1:], *[1 / factor for factor in bottom[1:]]],
    )
    # p·(1 - p) reads better than -p·(p - 1).
    for i, (base, k) in enumerate(factor.as_base_exp() for factor in rest):
        if content < 0 and base.is_Add and k.is_odd and any(t.could_extract_minus_sign() for t in base.args):
            content, rest[i] = -content, (-base) ** k
    return _merged_powers(sp.Mul(content, *rest))


def _partial_fractions(value: Symbolic) -> sp.Expr | None:
    """A long quotient as Σ c/(linear)ᵏ with rational c, if it is one: the mean life of a system often is."""
    ring, num, den = value.ring, value.num, value.den
    plain = all(g.base.is_Symbol and g.unit is sp.S.One for g in ring.generators)
    if not (plain and 5 < len(num) <= 5000 and num.total_degree() < den.total_degree() <= 40):
        return None
    factors, terms = den.factor()[1], []
    if len(factors) < 4 or any(factor.total_degree() > 1 for factor, _ in factors):
        return None
    for factor, power in factors:
        for k in range(int(power), 0, -1):
            cofactor = den / factor**k
            pole, unit = (num / factor ** (int(power) - k)) % factor, (den / factor ** int(power)) % factor
            c = pole.leading_coefficient() / unit.leading_coefficient()
            if pole != unit * c:
                return None
            num = num - cofactor * c
            terms.append(_rational(c) / _expanded(ring, factor) ** k)
    return sp.Add(*terms) if num.is_zero() else None


def _without_logarithms(ring: Ring, poly: fmpq_mpoly) -> tuple[fmpq_mpoly, sp.Expr]:
    """Take out factors such as (log 2 + log 5)², which are written log(10)**2."""
    logs = [isinstance(g.base, sp.log) and g.base.args[0].is_Integer for g in ring.generators]
    if sum(logs) < 2 or not 2 < len(poly) <= 60 or poly.total_degree() > DENSE_DEGREE // 10:
        return poly, sp.S.One
    taken = sp.S.One
    for factor, k in poly.factor()[1]:
        only_logs = all(is_log or not d for is_log, d in zip(logs, factor.degrees(), strict=True))
        if only_logs and len(factor) > 1 and factor.total_degree() == 1:
            poly /= factor**k
            taken *= _gather_logarithms(list(_expanded(ring, factor).args)) ** int(k)
    return poly, taken


def _merged_powers(product: sp.Expr) -> sp.Expr:
    """Write x**k/x as x**(k - 1)."""
    factors = [factor.as_base_exp() for factor in sp.Mul.make_args(product)]
    if all(k.is_Number or base is sp.E for base, k in factors):
        return product
    exponents: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for base, k in factors:
        exponents[base] += k
    return sp.Mul(*[base**k for base, k in exponents.items()])


def monomials(value: Symbolic) -> list[tuple[fmpq, sp.Expr]]:
    """The terms of an element whose denominator is one monomial."""
    pivot = value.den.monomial(0)
    return [(c, _monomial(value.ring, powers, pivot)) for powers, c in value.num.terms()]


def _rational(value: fmpq) -> sp.Rational:
    return sp.Rational.from_coprime_ints(int(value.p), int(value.q))


def _monomial(ring: Ring, powers: Powers, pivot: Powers | None = None) -> sp.Expr:
    if pivot:
        powers = tuple(k - j for k, j in zip(powers, pivot, strict=True))
    used = [(g, int(k)) for g, k in zip(ring.generators, powers, strict=True) if k]
    exponent = sp.Add(*[g.unit * sp.Rational(k, g.root) for g, k in used if g.base is sp.E])
    return sp.Mul(exponential(exponent), *[g.power(k) for g, k in used if g.base is not sp.E])


def _by_constant(ring: Ring, poly: fmpq_mpoly) -> dict[Powers, fmpq_mpoly]:
    """Group the terms by their generators other than plain symbols."""
    plain = [g.base.is_Symbol and g.unit is sp.S.One for g in ring.generators]
    if all(plain):
        return {(0,) * len(plain): poly}
    groups: dict[Powers, dict[Powers, fmpq]] = defaultdict(dict)
    for powers, c in poly.terms():
        constant = tuple(0 if p else int(k) for p, k in zip(plain, powers, strict=True))
        groups[constant][tuple(k if p else 0 for p, k in zip(plain, powers, strict=True))] = c
    return {key: ring.context.from_dict(groups[key]) for key in sorted(groups, reverse=True)}


def _factors(ring: Ring, groups: dict[Powers, fmpq_mpoly], pivot: Powers) -> list[sp.Expr]:
    """A rational number, the factors that all groups share, and the sum that is left."""
    polys = list(groups.values())
    if len(polys) == 1:
        return [*_factored(ring, polys[0]), _monomial(ring, next(iter(groups)), pivot)]
    common = ring.one
    if max(p.total_degree() for p in polys) <= DENSE_DEGREE:
        common = reduce(fmpq_mpoly.gcd, polys)
    terms = [sp.Mul(*_factored(ring, p / common), _monomial(ring, key, pivot)) for key, p in groups.items()]
    content, rest = _gather_logarithms(terms).primitive()
    number, *shared = _factored(ring, common)
    return [number * content, *shared, rest]


def _factored(ring: Ring, poly: fmpq_mpoly) -> list[sp.Expr]:
    """A rational number and the other factors."""
    if len(poly) == 1:
        return [_rational(poly.leading_coefficient()), _monomial(ring, poly.monomial(0))]
    # In two variables of high degree, FLINT may try every subset of the factors of a section.
    is_wide = len(poly) > _MOST_FACTORED_TERMS // 4 and sum(d > 12 for d in poly.degrees()) > 1
    if is_wide or len(poly) > _MOST_FACTORED_TERMS or poly.total_degree() > DENSE_DEGREE // 10:
        return list(_expanded(ring, poly).primitive())
    content, factors = poly.factor()
    return [_rational(content), *[_expanded(ring, factor) ** int(k) for factor, k in factors]]


def _expanded(ring: Ring, poly: fmpq_mpoly) -> sp.Expr:
    return sp.Add(*[_rational(c) * _monomial(ring, powers) for powers, c in poly.terms()])


def _gather_logarithms(terms: list[sp.Expr]) -> sp.Expr:
    """Write log 5 - log 3 as log(5/3), where the argument stays short."""
    groups: dict[sp.Expr, list[tuple[sp.Rational, sp.log]]] = defaultdict(list)
    result = []
    for term in terms:
        logs = [f for f in sp.Mul.make_args(term) if isinstance(f, sp.log) and f.args[0].is_Integer]
        if len(logs) == 1:
            c, rest = (term / logs[0]).as_coeff_Mul()
            groups[rest].append((c, logs[0]))
        else:
            result.append(term)
    for rest, group in groups.items():
        unit = sp.Rational(math.gcd(*[c.p for c, _ in group]), math.lcm(*[c.q for c, _ in group]))
        height = sum(abs(c / unit) * math.log(f.args[0].p) for c, f in group)
        if len(group) > 1 and height <= math.log(_LARGEST_LOG_ARGUMENT):
            argument = sp.Mul(*[f.args[0] ** (c / unit) for c, f in group])
            side = 1 if argument > 1 else -1
            result.append(side * unit * rest * sp.log(argument**side))
        else:
            result.extend(c * rest * f for c, f in group)
    return sp.Add(*result)

"""Rising powers, and powers and logarithms of positive products, factor by factor as the facts allow."""

from __future__ import annotations

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._symbolic.signs import known_sign

#: SymPy multiplies out a number to a power of greater height.
_HIGHEST_EXPONENT = 1000


def raised(c: sp.Expr, k: sp.Expr) -> sp.Expr:
    """cᵏ for a positive c, factor by factor, so that (bᵏ)^(1/k) is b."""
    if k.is_Rational and max(abs(k.p), k.q) > _HIGHEST_EXPONENT and c != 1:
        raise NoClosedForm
    powers, rest = _positive_factors(c)
    return sp.Mul(*[base ** sp.expand_mul(j * k) for base, j in powers], rest**k)


def rising(z: sp.Expr, k: int) -> sp.Expr:
    """Γ(z + k)/Γ(z), which for k ≥ 0 is z·(z + 1)···(z + k - 1)."""
    return sp.Mul(*[z + j for j in range(k)]) if k >= 0 else 1 / rising(z + k, -k)


def logarithm(c: sp.Expr) -> sp.Expr:
    """log c for a positive c, factor by factor."""
    powers, rest = _positive_factors(c)
    return sp.Add(*[j * sp.log(base) for base, j in powers], sp.log(rest))


def _positive_factors(c: sp.Expr) -> tuple[list[tuple[sp.Expr, sp.Expr]], sp.Expr]:
    powers, rest = [], sp.S.One
    for base, j in (factor.as_base_exp() for factor in sp.Mul.make_args(c)):
        side = known_sign(base)
        if side == 1 or (side == -1 and j.is_Integer):
            powers.append((side * base, j))
            rest *= sp.S(side) ** j
        else:
            rest *= base**j
    return powers, rest

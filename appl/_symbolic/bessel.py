"""Bessel functions of half-whole order, which are elementary."""

from __future__ import annotations

import math

import sympy as sp

from appl._symbolic.signs import with_facts
from appl._symbolic.unevaluated import freed

BESSELS = (sp.besselk, sp.besseli, sp.besselj, sp.bessely)

_HIGHEST_ORDER = 30


def elementary_bessel(f: sp.Expr) -> sp.Expr:
    """A Bessel function in elementary terms, if its order is ±(n + 1/2) and not above 30.

    >>> z = sp.Symbol("z")
    >>> elementary_bessel(sp.besseli(sp.Rational(3, 2), z))
    sqrt(2)*(cosh(z) - sinh(z)/z)/(sqrt(pi)*sqrt(z))
    """
    order, z = freed(f.args[0]), f.args[1]
    if not (order.is_Rational and order.q == 2 and abs(order) < _HIGHEST_ORDER):
        return f
    n, root = int(abs(order)), with_facts(1 / sp.sqrt(z), sp.expand_power_base) / sp.sqrt(sp.pi)
    # The terms of Hankel's expansion, which ends at these orders.
    terms = [sp.S(math.perm(n + k, 2 * k)) / (math.factorial(k) * 2**k) / z**k for k in range(n + 1)]
    if isinstance(f, sp.besselk):
        return sp.pi * root * sp.exp(-z) * sp.Add(*terms) / sp.sqrt(2)
    if isinstance(f, sp.besseli):
        first, second = (sp.sinh(z), sp.cosh(z))[:: (-1) ** n * (1 if order > 0 else -1)]
        return sp.sqrt(2) * root * (first * sp.Add(*terms[::2]) - second * sp.Add(*terms[1::2]))
    even, odd = (sp.Add(*[(-1) ** j * term for j, term in enumerate(terms[i::2])]) for i in (0, 1))
    phase = z - sp.pi * (order / 2 + sp.Rational(1 if isinstance(f, sp.besselj) else 3, 4))
    return sp.sqrt(2) * root * (even * sp.cos(phase) - odd * sp.sin(phase))

"""A formula read through the table of functions: its kinks, poles and phases, and the form to enclose.

A kink is a part that jumps or bends, such as |x| or floor(x). A wave is an oscillating function, such as
a sine, and a staircase is a floor or a ceiling.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from math import inf
from typing import Any

import sympy as sp

from appl._base.symbols import x
from appl._numerics.functions import KINKS, ROUNDINGS, TABLE, entry_of, gamma_poles, rgamma


def _angle(y: sp.Expr, z: sp.Expr) -> sp.Expr:
    turns = [(side * sp.pi / 2 - sp.atan(z / y), side * y > 0) for side in (1, -1) if y != 0]
    return sp.Piecewise(*[(sp.atan(y / z), z > 0)] * (z != 0), *turns, (sp.pi, True))


#: Other functions that jump or bend, in terms of `KINKS`, for real arguments.
_SPELLINGS: dict[Any, Callable[..., sp.Basic]] = {
    sp.re: lambda z: z,
    sp.conjugate: lambda z: z,
    sp.arg: lambda z: sp.Piecewise((sp.pi, z < 0), (0, True)),
    sp.atan2: _angle,
    sp.Mod: lambda a, m: a - m * sp.floor(a / m),
    sp.Rem: lambda a, m: a - m * sp.sign(a / m) * sp.floor(abs(a / m)),
    sp.SingularityFunction: lambda z, a, n: sp.SingularityFunction(z, a, n).rewrite(sp.Piecewise),
    sp.frac: lambda a: a - sp.floor(a),
    sp.Contains: lambda z, where: where.as_relational(z),
    sp.KroneckerDelta: lambda a, b: sp.Piecewise((1, sp.Eq(a, b)), (0, True)),
}


@lru_cache(maxsize=2048)
def with_plain_kinks(expr: sp.Expr) -> sp.Expr:
    """The same function of a real x, in which all that jumps or bends is one of `KINKS`.

    >>> with_plain_kinks(sp.real_root(x, 3))
    Abs(x)**(1/3)*sign(x)
    """
    for _ in range(4):  # SymPy writes |exp(x)| as exp(re(x)), so one pass may bring in more
        if not expr.has(sp.im, *_SPELLINGS):
            break
        # A part that also stands outside im() is checked to be real where it stands.
        parts = expr.atoms(sp.im)
        rest = expr.xreplace(dict.fromkeys(parts, sp.S.Zero))
        expr = expr.xreplace(
            {part: sp.S.Zero for part in parts if part.args[0] == x or rest.has(part.args[0])}
        )
        expr = expr.replace(
            lambda e: e.func in _SPELLINGS and e.has(x), lambda e: _SPELLINGS[e.func](*e.args)
        )
    return expr


def _has_definition(expr: Any) -> bool:
    if expr.is_Pow:
        return expr.exp.has(x) or (isinstance(expr.base, sp.gamma) and expr.exp.is_negative and expr.has(x))
    entry = entry_of(expr) if expr.is_Function else None
    return bool(entry and entry.definition and expr.has(x))


def _definition(expr: Any) -> sp.Expr:
    if not expr.is_Pow:
        return TABLE[expr.func].definition(*expr.args)  # type: ignore[misc]
    if not expr.exp.has(x):
        return rgamma(expr.base.args[0]) ** -expr.exp if expr.exp.is_integer else expr
    if expr.base.is_negative:  # real only where the exponent is whole
        return sp.cos(sp.pi * expr.exp) * _definition(sp.Pow(-expr.base, expr.exp, evaluate=False))
    return sp.exp(expr.exp * sp.log(expr.base), evaluate=False)


_COMPLEMENTS = {sp.erf: lambda z: sp.erfc(z, evaluate=False), sp.tanh: lambda z: 2 / (sp.exp(2 * z) + 1)}


def as_complement(expr: sp.Add) -> sp.Expr:
    """c ± c·erf(z) and c ± c·tanh(z) as their complements, which keep their digits as they near 0."""
    constant, moving = expr.as_independent(x, as_Add=True)
    factor, call = moving.as_independent(x, as_Add=False)
    if isinstance(call, sp.erfc) and constant == -2 * factor:
        return -factor * sp.erfc(-call.args[0], evaluate=False)
    if call.func in _COMPLEMENTS and constant in (factor, -factor):
        return constant * _COMPLEMENTS[call.func](call.args[0] * (-1 if constant == factor else 1))
    return expr


def _has_x_twice(expr: Any) -> bool:
    return bool((expr.is_Add or expr.is_Mul) and sum(a.has(x) for a in expr.args) > 1)


def _with_less_repetition(expr: Any) -> sp.Expr:
    """Exponentials merged and squares completed, since each further x widens an enclosure."""
    if expr.is_Mul:
        exponents = [f.args[0] for f in expr.args if isinstance(f, sp.exp) and f.has(x)]
        if len(exponents) < 2:
            return expr
        others = [f for f in expr.args if not (isinstance(f, sp.exp) and f.has(x))]
        return sp.Mul(sp.exp(_square_completed(sp.Add(*exponents)), evaluate=False), *others)
    return _square_completed(expr)


def _square_completed(expr: sp.Expr) -> sp.Expr:
    """a·(u - p)² + b·(u - q) + … with u only once, where u is x or a function of it."""
    parts: dict[sp.Expr, list[tuple[sp.Expr, sp.Expr, sp.Expr]]] = {}
    rest = []
    for term in sp.Add.make_args(expr):
        factor, moving = term.as_independent(x, as_Add=False)
        base, power = (moving.base, 2) if moving.is_Pow and moving.exp == 2 else (moving, 1)
        shift, inner = base.as_independent(x, as_Add=True)
        slope, u = inner.as_independent(x, as_Add=False)
        own = (slope**2, 2 * slope * shift, shift**2) if power == 2 else (sp.S.Zero, slope, shift)
        parts.setdefault(u, []).append((factor * own[0], factor * own[1], factor * own[2]))
        rest.append((u, term))
    for u, rows in parts.items():
        a, b, c = (sp.Add(*column) for column in zip(*rows, strict=True))
        if len(rows) > 1 and u.has(x) and a.is_number and a.is_nonzero:
            rest = [pair for pair in rest if pair[0] != u] + [
                (u, a * (u + b / (2 * a)) ** 2 + (c - b**2 / (4 * a)))
            ]
    return sp.Add(*[term for _, term in rest])


@lru_cache(maxsize=2048)
def enclosable_form(expr: sp.Expr) -> sp.Expr:
    """The same function of a real x, as it is best enclosed: tan as sin/cos, aˣ by exp, and so on.

    >>> enclosable_form(sp.acot(x) + sp.sech(x))
    atan(1/x) + 1/cosh(x)
    """
    return (
        with_plain_kinks(expr)
        .replace(_has_definition, _definition)
        .replace(_has_x_twice, _with_less_repetition)
        .replace(lambda e: e.is_Add, as_complement)
    )


@lru_cache(maxsize=2048)
def singular_parts(expr: sp.Expr) -> tuple[set[sp.Expr], set[sp.Expr]]:
    """Two sets of formulas that describe one without kinks.

    It is analytic but at the zeros of the first set, and real where none of the second is negative.
    """
    poles, margins = set(), set()
    for part in enclosable_form(expr).atoms(sp.Pow, sp.Function) | expr.atoms(sp.Pow):
        if part.is_Pow:
            if not part.exp.is_integer:
                margins.add(part.base)
            elif not part.exp.is_nonnegative:
                poles.add(part.base)
        elif part.has(x) and (entry := entry_of(part)):
            z, (low, high) = part.args[-1], entry.domain
            ends = [(z - _exact(low)) if low > -inf else None, (_exact(high) - z) if high < inf else None]
            margins.update(end for end in ends if end is not None)
            if entry.poles and not (entry.poles is gamma_poles and z.free_symbols - {x}):
                poles.add(entry.poles(z))
    return {f for f in poles | margins if f.has(x)}, margins


@lru_cache(maxsize=2048)
def phases(expr: sp.Expr) -> list[sp.Expr]:
    """The arguments of a formula's waves and staircases."""
    waves = enclosable_form(expr).atoms(sp.sin, sp.cos, sp.besselj, sp.Si, sp.Ci, *ROUNDINGS)
    return [wave.args[-1] for wave in waves if wave.has(x)]


def parity(expr: sp.Expr) -> int:
    """1 for a formula that is evidently even in x, -1 for an odd one, and else 0.

    >>> parity(x * sp.exp(-(x**2)) + sp.sin(x)), parity(sp.cos(x**3) / (1 + x**2)), parity(x + 1)
    (-1, 1, 0)
    """
    if expr == x or not expr.has(x):
        return -1 if expr == x else 1
    signs = [parity(a) for a in expr.args]
    if expr.is_Mul:
        return math.prod(signs)
    if set(signs) == {1} or (signs == [-1] and isinstance(expr, (sp.cos, sp.cosh))):
        return 1
    if expr.is_Pow and signs[0] and expr.exp.is_Integer:
        return -1 if expr.exp % 2 else 1
    odd = expr.is_Add or isinstance(expr, (sp.sin, sp.sinh, sp.tanh, sp.atan, sp.asinh, sp.erf))
    return -1 if odd and set(signs) == {-1} else 0


def has_quick_series(expr: sp.Expr) -> bool:
    """Whether FLINT has the power series of all the functions of x in a formula without kinks."""
    entries = (entry_of(call) for call in enclosable_form(expr).atoms(sp.Function) if call.has(x))
    return all(entry and entry.series for entry in entries)


def is_listed(expr: sp.Expr) -> bool:
    """Whether all the functions of x in a formula without kinks are in the table."""
    calls = enclosable_form(expr).atoms(sp.Function, sp.Integral, sp.Sum)
    return all(entry_of(call) for call in calls if call.has(x))


def kinks_of(expr: sp.Expr) -> list[sp.Expr]:
    """The parts of a formula that jump or bend, the outermost first."""
    parts = sp.preorder_traversal(expr) if expr.has(*KINKS) else ()
    return [e for e in parts if isinstance(e, KINKS) and e.has(x)]


def _exact(end: float) -> sp.Expr:
    """An end of a function's domain. The only one that is not whole is that of Lambert's W."""
    return sp.Integer(end) if end == round(end) else -sp.exp(-1)

"""A normal form for gamma functions and their relatives whose arguments differ by whole numbers.

Each is written through one member of its class by a recurrence, such as Γ(a + 1) = a·Γ(a), so that
identities between them become identities between quotients of polynomials.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import sympy as sp

from appl._base.symbols import x
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.scalars import scalar
from appl._symbolic.unevaluated import Held, freed

_AS_GAMMAS: dict[type, Callable[..., sp.Expr]] = {
    sp.factorial: lambda n: gamma(n + 1),
    sp.binomial: lambda n, k: gamma(n + 1) / (gamma(k + 1) * gamma(n - k + 1)),
    sp.beta: lambda a, b: gamma(a) * gamma(b) / gamma(a + b),
    sp.RisingFactorial: lambda a, k: gamma(a + k) / gamma(a),
    sp.FallingFactorial: lambda a, k: gamma(a + 1) / gamma(a - k + 1),
}

#: The functions that are quotients of gamma functions, and those that are partial sums of such terms.
GAMMAS = (sp.gamma, *_AS_GAMMAS)
_TAILS = (sp.lowergamma, sp.uppergamma, sp.betainc_regularized, sp.zeta)

_MOST_STEPS = 200
_LARGEST_WRITTEN = 1000


def contiguous(expr: sp.Expr) -> sp.Expr:
    """The same value with these functions cancelled as far as they do. May raise NoClosedForm.

    >>> a, b = sp.symbols("a b")
    >>> contiguous(sp.beta(a + 1, b) / sp.beta(a, b))
    a/(a + b)
    >>> contiguous(sp.zeta(a, x) - sp.zeta(a, x + 1))
    x**(-a)
    """
    expr = _with_held_exponents(_with_lowest_tails(expr))
    expr = expr.xreplace({f: _AS_GAMMAS[f.func](*f.args) for f in expr.atoms(*_AS_GAMMAS)})
    below = {g for p in expr.atoms(sp.Pow) if p.exp.is_negative for g in p.base.atoms(sp.gamma)}
    classes = defaultdict(list)
    for g in expr.atoms(sp.gamma):
        a = freed(g.args[0])
        classes[a - _shift(a)].append((a, g))
    forms, bases = {}, {}
    for members in classes.values():
        # The highest of a denominator and the lowest of a numerator bring in no poles.
        members.sort(key=lambda member: _shift(member[0]), reverse=any(g in below for _, g in members))
        base = None
        for a, g in members:
            if base is None or abs(a - base) > _MOST_STEPS:
                base, name = a, sp.Dummy()
                bases[name] = sp.factorial(a - 1) if a - _shift(a) in (x, -x) else g
            rising = scalars.product(scalar(min(a, base, key=_shift)) + j for j in range(abs(a - base)))
            forms[g] = name * expression(rising) ** sp.sign(a - base)
    return expression(scalar(expr.xreplace(forms))).xreplace(bases)


def has_tails(expr: sp.Expr) -> bool:
    """Whether x is in an incomplete gamma, beta or zeta function."""
    return any(f.has(x) for f in expr.atoms(*_TAILS))


def gamma(a: sp.Expr) -> sp.Expr:
    """Γ(a), which is not written out for a large number."""
    return sp.gamma(Held(a) if a.is_Rational and a > _LARGEST_WRITTEN else a)


def _shift(a: sp.Expr) -> int:
    """The whole part of the rational term of an argument."""
    return int(sp.floor(a.as_coeff_Add(rational=True)[0]))


def _with_held_exponents(expr: sp.Expr) -> sp.Expr:
    """Keep q**(1000000 - x) from being multiplied out. Exponents that are close share a held number."""
    powers = [p for p in expr.atoms(sp.Pow) if p.exp.has(x)]
    held = {h.value for p in expr.atoms(sp.Pow) for h in p.exp.atoms(Held)}
    forms = {}
    for p in sp.ordered(p for p in powers if abs(_shift(p.exp)) > _LARGEST_WRITTEN):
        shift = sp.Integer(_shift(p.exp))
        near = next((h for h in sorted(held) if abs(h - abs(shift)) <= _MOST_STEPS), abs(shift))
        held.add(near)
        forms[p] = p.base ** (p.exp + sp.sign(shift) * (Held(near) - near))
    return expr.xreplace(forms)


def _with_lowest_tails(expr: sp.Expr) -> sp.Expr:
    """Write incomplete gamma, beta and zeta functions through those with the least arguments."""
    tails = [f for f in expr.atoms(*_TAILS) if len(f.args) > 1 and (len(f.args) == 2 or f.args[2] == 0)]

    def lowered(f: sp.Expr) -> sp.Expr:
        """f by the tails below it, one step at a time."""
        if not isinstance(f, _TAILS):
            return f
        a, b, z = f.args[0], f.args[1], f.args[-1]
        if isinstance(f, sp.betainc_regularized) and 1 in (a, b):
            return z**a if b == 1 else 1 - (1 - z) ** b
        kin = [[p - q for p, q in zip(f.args, g.args, strict=True)] for g in tails if isinstance(g, f.func)]
        near = [gaps for gaps in kin if all(gap.is_Integer and abs(gap) <= 8 for gap in gaps)]
        in_a, in_b = (any(gaps[i] > 0 for gaps in near) for i in (0, 1))
        if isinstance(f, sp.zeta):
            return step(f, a, b - 1) - (b - 1) ** -a if in_b else f
        if not isinstance(f, sp.betainc_regularized):
            side = 1 if isinstance(f, sp.uppergamma) else -1
            return (a - 1) * step(f, a - 1, z) + side * z ** (a - 1) * sp.exp(-z) if in_a else f
        if not (in_a or in_b):
            return f
        c, d = (a - 1, b) if in_a else (a, b - 1)
        term = z**c * (1 - z) ** d * gamma(c + d) / (gamma(a) * gamma(b))
        return step(f, c, d, 0, z) + (-term if in_a else term)

    def step(f: sp.Expr, *arguments: sp.Expr | int) -> sp.Expr:
        return lowered(f.func(*arguments))

    return expr.xreplace({f: lowered(f) for f in tails})

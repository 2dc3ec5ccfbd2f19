"""The hypergeometric function pFq, and Lerch's Φ, in simpler functions where they reduce."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import sympy as sp

from appl._base.effort import bounded, spend
from appl._base.errors import NoClosedForm
from appl._symbolic import powers
from appl._symbolic.contiguous import gamma
from appl._symbolic.scalars import size, tidy
from appl._symbolic.signs import known_sign, oriented, square_root, with_facts

#: The most terms by which the start of a series is moved, and the largest number in a pFq left standing.
MOST_SHIFTED = 60
_LARGEST_EXPANDED, _EXPANSION_CALLS = 8, 300_000
_ONE, _HALF = sp.S.One, sp.S.Half


def factored_power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """A power of a base in normal form, whose factors can then cancel against others."""
    return powers.raised(oriented(tidy(base)), exponent)


def pfq(above: Sequence[sp.Expr], below: Sequence[sp.Expr], z: sp.Expr, *, ends: bool = False) -> sp.Expr:
    """Σ Π(a)ₖ/Π(b)ₖ·zᵏ/k!, which must converge. With `ends`, the first a stands for 0, -1, -2, ….

    >>> a, b, z = sp.symbols("a b z")
    >>> pfq([a, b], [b], z)
    (1 - z)**(-a)
    """
    above, below = list(above), list(below)
    for a in above[ends:]:
        if a in below:
            above.remove(a)
            below.remove(a)
    if z == 0 or 0 in above:
        return _ONE
    rule = _RULES.get((len(above), len(below)))
    value = _vandermonde(-above[0], above[1], *below) if ends and rule is _gauss and z == 1 else None
    if value is None and rule is not None:
        value = rule(*above, *below, z)
    if value is not None:
        return value
    if ends and not all(map(_is_regular, below)):
        # A lower parameter that may be a negative integer would cancel the one that ends the series.
        if rule is not _gauss or not _is_regular(c := sp.expand(above[0] + above[1] - below[0] + 1)):
            raise NoClosedForm
        return _vandermonde(-above[0], above[1], below[0]) * sp.hyper(above, [c], 1 - z)
    standing = sp.hyper(above, below, z)
    with suppress(NoClosedForm):
        return _expanded(standing)
    # Balls cannot evaluate it, and mpmath is slow or unsure on the unit circle and for large numbers.
    large = any(abs(p) > MOST_SHIFTED for p in (*above, *below, z) if p.is_Rational)
    if not standing.free_symbols and (large or (len(above) > len(below) and abs(z) > 0.9)):
        raise NoClosedForm
    return standing


def _is_regular(b: sp.Expr) -> bool:
    return bool(b.is_number and not b.is_integer) or known_sign(b) == 1


def _bessel(b: sp.Expr, z: sp.Expr) -> sp.Expr | None:
    if not (side := known_sign(z)):
        return None
    root = square_root(side * z)
    return gamma(b) * factored_power(root, 1 - b) * (sp.besseli if side > 0 else sp.besselj)(b - 1, 2 * root)


def _kummer(a: sp.Expr, b: sp.Expr, z: sp.Expr) -> sp.Expr | None:
    if a == 1 and known_sign(z) == known_sign(b - 1) == 1:
        return (b - 1) * sp.exp(z) * factored_power(z, 1 - b) * sp.lowergamma(b - 1, z)
    if b - a == 1 and known_sign(-z) == known_sign(a) == 1:
        return a * factored_power(-z, -a) * sp.lowergamma(a, -z)
    if b - a == 1 and (a - _HALF).is_Integer and 0 < a < MOST_SHIFTED and known_sign(z) == 1:
        if a == _HALF:
            return sp.sqrt(sp.pi) * sp.erfi(square_root(z)) / (2 * square_root(z))
        return a / z * (sp.exp(z) - pfq([a - 1], [a], z))
    return None


def _gauss(a: sp.Expr, b: sp.Expr, c: sp.Expr, z: sp.Expr) -> sp.Expr | None:
    if z == 1:
        return gamma(c) * gamma(c - a - b) / (gamma(c - a) * gamma(c - b))
    if (a, b, c) == (_HALF, _HALF, 1):
        return 2 * sp.elliptic_k(z) / sp.pi
    for u, v in ((a, b), (b, a)):
        if v - u == _HALF and c - 2 * u in (0, 1):
            root = sp.sqrt(tidy(1 - z))
            return (2 / (1 + root)) ** (c - 1) / root ** (1 + 2 * u - c)
    return None


def _exponential_integral(*parameters: sp.Expr) -> sp.Expr | None:
    """Σ zᵏ/(k·k!) over k ≥ 1 is Ei(z) - log|z| - γ."""
    *numbers, z = parameters
    if numbers != [1, 1, 2, 2] or not (side := known_sign(z)):
        return None
    return (sp.Ei(z) - sp.log(side * z) - sp.EulerGamma) / z


def _vandermonde(n: sp.Expr, b: sp.Expr, c: sp.Expr) -> sp.Expr:
    """(c - b)ₙ/(c)ₙ, by gamma functions that have no poles."""

    def product(a: sp.Expr) -> sp.Expr:
        if _is_regular(a):
            return gamma(a + n) / gamma(a)
        if not _is_regular(1 - a):
            raise NoClosedForm
        return turn * gamma(1 - a) / gamma(1 - a - n)

    turn = sp.Dummy()
    return (product(c - b) / product(c)).xreplace({turn: (-1) ** n})


_RULES = {
    (0, 0): sp.exp,
    (1, 0): lambda a, z: factored_power(1 - z, -a),
    (0, 1): _bessel,
    (1, 1): _kummer,
    (2, 1): _gauss,
    (2, 2): _exponential_integral,
}


def _expanded(f: sp.hyper) -> sp.Expr:
    """SymPy's reduction for small whole and half-whole parameters, if it is real and agrees at examples."""
    parameters = [*f.ap, *f.bq]
    if len(parameters) > 5 or not all((2 * p).is_Integer and abs(p) <= _LARGEST_EXPANDED for p in parameters):
        raise NoClosedForm
    if not (side := known_sign(f.argument)):
        raise NoClosedForm
    spend(_EXPANSION_CALLS)
    u = sp.Dummy(positive=True)
    general = bounded(lambda: sp.hyperexpand(sp.hyper(f.ap, f.bq, side * u)), _EXPANSION_CALLS)
    general = general.replace(sp.exp_polar, sp.exp)
    value = with_facts(general.xreplace({u: side * f.argument}))
    if value.has(sp.hyper, sp.meijerg, sp.I, sp.Piecewise, sp.nan, sp.zoo, sp.oo) or size(value) > 200:
        raise NoClosedForm
    for point in (sp.Rational(2, 7), sp.Rational(5, 6)):
        ours, theirs = general.xreplace({u: point}).evalf(30), sp.hyper(f.ap, f.bq, side * point).evalf(30)
        if not (ours.is_Float and abs(ours - theirs) < 1e-20 * abs(theirs)):
            raise NoClosedForm
    return value


def lerch(z: sp.Expr, s: sp.Expr, c: sp.Expr) -> sp.Expr:
    """Σ zᵏ/(k + c)ˢ over k ≥ 0. At z = s = 1 it is what is left when log k is taken off the partial sums.

    >>> lerch(sp.S.Half, sp.S.One, sp.S.One)
    2*log(2)
    """
    whole = c.is_Integer and 0 < c <= MOST_SHIFTED
    if z == 1:
        if known_sign(c) != 1:
            raise NoClosedForm
        # From one start for all c that differ by whole numbers, so that their functions cancel.
        steps = int(sp.ceiling(c.as_coeff_Add()[0])) - 1
        steps = steps if 0 < steps <= MOST_SHIFTED and known_sign(c - steps) == 1 else 0
        c -= steps
        start = -sp.expand_func(sp.digamma(c)) if s == 1 else sp.zeta(s) if c == 1 else sp.zeta(s, c)
        return start - sum((c + j) ** -s for j in range(steps))
    if whole:
        if s == 1:
            start = -sp.log(tidy(1 - z))
        else:
            start = (2 ** (1 - s) - 1) * sp.zeta(s) if z == -1 else sp.polylog(s, z, evaluate=False)
        return (start - sum(z**j * sp.S(j) ** -s for j in range(1, c))) / z**c
    if z == -1:
        return (lerch(_ONE, s, c / 2) - lerch(_ONE, s, (c + 1) / 2)) / 2**s
    if s == 1 and (c - _HALF).is_Integer and 0 < c < MOST_SHIFTED and (side := known_sign(z)):
        root = square_root(side * z)
        start = 2 * (sp.atanh if side > 0 else sp.atan)(root) / root
        return (start - sum(z**j / (j + _HALF) for j in range(c - _HALF))) / z ** (c - _HALF)
    if not sp.Tuple(z, s, c).free_symbols:
        raise NoClosedForm  # a number serves better, as balls cannot evaluate it
    return sp.lerchphi(z, s, c)

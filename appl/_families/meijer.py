"""The function of y > 0 whose Mellin transform is a ratio of gamma functions: Meijer's G, in simpler terms.

With up to four gamma functions it is a power of y times one hypergeometric function, and `hypergeometric`
knows when that is simpler still. Polynomials and poles are first split off.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._families.hypergeometric import gauss, kummer, tricomi
from appl._families.mellin import Gammas
from appl._families.unexpanded import exponent, gamma, is_small_count, shape
from appl._symbolic.bessel import elementary_bessel
from appl._symbolic.powers import rising
from appl._symbolic.signs import known_sign

y = sp.Dummy("y", positive=True)
#: SymPy's own runs `simplify` each time that it is built, so this stands for it until the last step.
polylog = sp.Function("Li")

_ZERO = sp.S.Zero
#: A polynomial gives a special function for each of its terms.
_HIGHEST_DEGREE = 12


class Inverse(NamedTuple):
    """Formulas in y below and above 1, and the value at 1, which is nan if it takes a limit to find it."""

    below: sp.Expr
    above: sp.Expr
    at_one: sp.Expr

    @classmethod
    def of(cls, below: sp.Expr, above: sp.Expr | None = None) -> Inverse:
        return cls(below, below if above is None else above, below.xreplace({y: sp.S.One}))

    def mirrored(self) -> Inverse:
        """The same at 1/y."""
        return Inverse(self.above.xreplace({y: 1 / y}), self.below.xreplace({y: 1 / y}), self.at_one)


def as_meijer(g: Gammas) -> Inverse:
    right, under_right = ([1 - b for b in part] for part in (g.right, g.under_right))
    if len(g.left) + len(g.under_right) < len(right) + len(g.under_left):
        return as_meijer(g.mirrored()).mirrored()
    whole = sp.meijerg(right, g.under_left, g.left, under_right, y)
    return Inverse(whole, _ZERO if not right and len(g.left) == len(g.under_left) else whole, sp.nan)


def inverse(g: Gammas) -> Inverse:
    """The inverse transform. It may hold `hyper`; NoClosedForm if it would take `meijerg`."""
    spend(5000)
    for rule in (_without_polynomial, _of_cosecants, _tail_of_secants, _from_table, _by_partial_fractions):
        for turn in (False, True):
            with suppress(_NoMatch):
                return rule(g.mirrored()).mirrored() if turn else rule(g)
    raise NoClosedForm


class _NoMatch(Exception):
    """A rule is not for these gamma functions."""


def _combination(terms: Iterable[tuple[sp.Expr, Gammas]]) -> Inverse:
    parts = [[c * f for f in inverse(g)] for c, g in terms if c != 0]
    return Inverse(*[sp.Add(*column) for column in zip(*parts, strict=True)])


def _without(shapes: tuple[sp.Expr, ...], a: sp.Expr) -> tuple[sp.Expr, ...]:
    i = shapes.index(a)
    return shapes[:i] + shapes[i + 1 :]


def _closest(lows: Iterable[sp.Expr], highs: tuple[sp.Expr, ...]) -> tuple[sp.Expr, sp.Expr] | None:
    """The pair for which high - low is the least small whole number from 0."""
    pairs = [(low, high) for low in lows for high in highs if low == high or is_small_count(high - low)]
    return min(pairs, key=lambda pair: pair[1] - pair[0], default=None)


def _without_polynomial(g: Gammas) -> Inverse:
    """Γ(c + n + s)/Γ(c + s) is (c + s)ₙ = Σ C(n, k)·(c - b)ₙ₋ₖ·(b + s)ₖ, which another Γ(b + s) takes in."""
    if not (pair := _closest(g.under_left, g.left)):
        raise _NoMatch
    c, n = pair[0], int(pair[1] - pair[0])
    if n > _HIGHEST_DEGREE:
        raise NoClosedForm
    g = g._replace(left=_without(g.left, pair[1]), under_left=_without(g.under_left, c))
    turn = not g.left
    g, c = (g.mirrored(), 1 - c - n) if turn else (g, c)
    b = min(g.left, key=lambda b: (not (c - b).is_Integer, not (c - b).is_number, not b.is_zero))
    others = _without(g.left, b)
    found = _combination(
        ((-1) ** (n * turn) * math.comb(n, k) * rising(c - b, n - k), g._replace(left=(*others, b + k)))
        for k in range(n + 1)
    )
    return found.mirrored() if turn else found


def _by_partial_fractions(g: Gammas) -> Inverse:
    """Γ(a + s)/Γ(a + n + s) has n simple poles. With several, each goes alone with the other functions."""
    poles = []
    for side in (1, -1):
        while pair := _closest(g.left, g.under_left):
            poles += [(pair[0] + j, side) for j in range(pair[1] - pair[0])]
            g = g._replace(left=_without(g.left, pair[0]), under_left=_without(g.under_left, pair[1]))
        g = g.mirrored()
    terms = []
    for i, (a, side) in enumerate(poles):
        gaps = [b - side * other * a for b, other in poles[:i] + poles[i + 1 :]]
        if not (gaps and all(map(known_sign, gaps))):
            raise _NoMatch
        facing = g if side > 0 else g.mirrored()
        facing = facing._replace(left=(*facing.left, a), under_left=(*facing.under_left, a + 1))
        terms.append((1 / sp.Mul(*gaps), facing if side > 0 else facing.mirrored()))
    if not terms:
        raise _NoMatch
    found = _combination(terms)
    # Poles alone are steps at 1, whose sum is continuous.
    return found if g.left or g.right else Inverse.of(found.below, found.above)


def _of_cosecants(g: Gammas) -> Inverse:
    """A polynomial P(s) times (π/sin π(a + s))ᵏ, as for a product of k Cauchy or Lomax variables.

    With u = log y, the power is the transform of yᵃ·Qₖ(u)/(1 - (-1)ᵏ·y), and P acts on that as P(-d/du).
    """
    k = len(g.left)
    if k < 2 or len(g.right) != k or g.under_left or g.under_right:
        raise _NoMatch
    a = min(g.left, key=lambda a: a.as_coeff_Add()[0])
    a -= max(0, math.ceil(a.as_coeff_Add()[0]) - 1)
    ups, downs = [b - a for b in g.left], [b + a - 1 for b in g.right]
    if not all(n == 0 or is_small_count(n) for n in ups + downs) or sum(ups + downs) > 30:
        raise _NoMatch
    u, v = sp.Dummy("u"), sp.Dummy("v")
    top = sp.Poly(_cosecant_polynomial(k, u), u, v)
    # The function is yᵃ·top(u, v)/(1 - v)^order, with v = ±y. Each factor of P is c + side·(a + s).
    steps = [(j, 1) for n in ups for j in range(n)] + [(1 + j, -1) for n in downs for j in range(n)]
    spend(300 * len(steps) ** 2)
    for order, (c, side) in enumerate(steps, 1):
        slope = (top.diff(u) + top.diff(v) * v) * (1 - v) + top * (order * v)
        top = top * (c * (1 - v)) - slope * side
    content, top = top.primitive()
    by_logs = sp.collect(top.as_expr().xreplace({v: (-1) ** k * y}), u, sp.factor).xreplace({u: sp.log(y)})
    whole = content * y ** exponent(a) * by_logs / (1 - (-1) ** k * y) ** (len(steps) + 1)
    if k % 2:
        return Inverse.of(whole)
    # At y = 1, by l'Hôpital's rule in u, along which 1 - v starts as -u.
    for order in range(1, len(steps) + 2):
        top = top.diff(u) + top.diff(v) * v
        content /= -order
    return Inverse(whole, whole, content * top(0, 1))


def _cosecant_polynomial(k: int, u: sp.Expr) -> sp.Expr:
    """Q₁ = 1, Q₂ = -u and Qₖ₊₂ = (u² + k²π²)·Qₖ/(k(k + 1))."""
    return sp.Mul(
        1 if k % 2 else -u, *[(u**2 + (j * sp.pi) ** 2) / (j * (j + 1)) for j in range(k - 2, 0, -2)]
    )


def _tail_of_secants(g: Gammas) -> Inverse:
    """(π/cos πs)ᵏ/s for an even k, as for the SF of a product of k Cauchy variables.

    The integral of √y·Qₖ(log y)/(y·(1 - y)) from 0 is found by parts, in polylogarithms of ±√y.
    """
    k, u, root = len(g.right), sp.Dummy("u"), sp.sqrt(y)
    halves = (sp.S.Half,) * k
    if k < 2 or k % 2 or g != Gammas((*halves, _ZERO), halves, (sp.S.One,)):
        raise _NoMatch
    q = sp.Poly(_cosecant_polynomial(k, u), u)
    logs = [2 * sp.atanh(root)] + [polylog(j, root) - polylog(j, -root) for j in range(2, k + 1)]
    head = sp.Add(*[(-2) ** j * q.diff((u, j))(sp.log(y)) * log for j, log in enumerate(logs)])
    return Inverse(sp.pi**k - head, head.xreplace({y: 1 / y}), sp.pi**k / 2)


def _from_table(g: Gammas) -> Inverse:
    entry = _TABLE.get(tuple(map(len, g)))
    if entry is None:
        raise _NoMatch
    return entry(*[a for part in g for a in part])


def _power(a: sp.Expr) -> sp.Expr:
    return y ** shape(a)


def _bessel(a: sp.Expr, b: sp.Expr) -> Inverse:
    order = b - a if (a - b).could_extract_minus_sign() else a - b
    return Inverse.of(2 * _power((a + b) / 2) * elementary_bessel(sp.besselk(shape(order), 2 * sp.sqrt(y))))


def _two_betas(a: sp.Expr, b: sp.Expr, c: sp.Expr, d: sp.Expr) -> Inverse:
    n = c + d - a - b
    if known_sign(n) != 1:
        raise NoClosedForm
    return Inverse.of(
        _power(a) * (1 - y) ** exponent(n - 1) * gauss(c - b, d - b, n, 1 - y, y) / gamma(n), _ZERO
    )


def _ratio_of_betas(a: sp.Expr, b: sp.Expr, c: sp.Expr, d: sp.Expr) -> Inverse:
    def half(a: sp.Expr, b: sp.Expr, c: sp.Expr, d: sp.Expr) -> sp.Expr:
        height = gamma(a + b) / (gamma(c - a) * gamma(a + d))
        return height * _power(a) * gauss(a + b, 1 + a - c, a + d, y, 1 - y)

    return Inverse.of(half(a, b, c, d), half(b, a, d, c).xreplace({y: 1 / y}))


def _beta_and_ratio(a: sp.Expr, b: sp.Expr, e: sp.Expr, c: sp.Expr) -> Inverse:
    height = gamma(a + e) * gamma(b + e) / gamma(c + e)
    # Pfaff's transformation, from the argument -1/y.
    series = gauss(a + e, c - b, c + e, 1 / (1 + y), y / (1 + y))
    return Inverse.of(height * _power(a) * (1 + y) ** exponent(-a - e) * series)


def _two_ratios(a: sp.Expr, b: sp.Expr, c: sp.Expr, d: sp.Expr) -> Inverse:
    n = a + b + c + d
    height = gamma(a + c) * gamma(a + d) * gamma(b + c) * gamma(b + d) / gamma(n)
    below = _power(a) * gauss(a + c, a + d, n, 1 - y, y)
    above = below if below.has(sp.hyper) else _power(-c) * gauss(a + c, b + c, n, 1 - 1 / y, 1 / y)
    return Inverse(height * below, height * above, height)


#: By the numbers of gamma functions in the four places of `Gammas`.
_TABLE: dict[tuple[int, ...], Callable[..., Inverse]] = {
    (1, 0, 0, 0): lambda a: Inverse.of(_power(a) * sp.exp(-y)),
    (1, 0, 1, 0): lambda a, c: Inverse.of(_power(a) * (1 - y) ** exponent(c - a - 1) / gamma(c - a), _ZERO),
    (1, 1, 0, 0): lambda a, b: Inverse.of(gamma(a + b) * _power(a) * (1 + y) ** shape(-a - b)),
    (2, 0, 0, 0): _bessel,
    (2, 0, 1, 0): lambda a, b, c: Inverse.of(_power(a) * sp.exp(-y) * tricomi(c - b, a - b + 1, y)),
    (2, 1, 0, 0): lambda a, b, c: Inverse.of(
        gamma(a + c) * gamma(b + c) * _power(a) * tricomi(a + c, a - b + 1, y)
    ),
    (1, 1, 0, 1): lambda a, b, d: Inverse.of(
        gamma(a + b) / gamma(a + d) * _power(a) * kummer(a + b, a + d, y)
    ),
    (2, 0, 2, 0): _two_betas,
    (1, 1, 1, 1): _ratio_of_betas,
    (2, 1, 1, 0): _beta_and_ratio,
    (2, 2, 0, 0): _two_ratios,
}

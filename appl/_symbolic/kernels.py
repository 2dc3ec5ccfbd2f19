"""Changes of variable that turn an integrand into terms c·zᵃ·W^q·logʲz·logᵐW.

The *kernel* W is 1 + z, 1 - z or exp(-z), and z is c·Uᵖ, where U is the distance of x from a centre or is eˣ.
The terms are those of Euler's beta and gamma integrals, which `euler` takes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, cmp_to_key, reduce
from typing import NamedTuple

import sympy as sp
from flint import fmpq

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.exppoly import End, Endpoints, summed_by_key
from appl._symbolic.powers import logarithm, raised
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar, size
from appl._symbolic.signs import known_sign
from appl._symbolic.terms import CONSTANT, LINEAR, Term, expand

_HIGHEST_DEGREE = 40


class Powers(NamedTuple):
    """z**a · W**q · log(z)**j · log(W)**m."""

    a: Scalar = ZERO
    q: Scalar = ZERO
    j: int = 0
    m: int = 0


Series = dict[Powers, Scalar]

_UNIT, _Z, _LOG_Z, _LOG_W = Powers(), Powers(ONE), Powers(j=1), Powers(m=1)


def whole(value: Scalar) -> int | None:
    return int(value) if isinstance(value, fmpq) and value.q == 1 else None


@dataclass(frozen=True)
class Substitution:
    """z = c·Uᵖ, where U is side·(x - centre), or eˣ if there is no centre.

    W is 1 + bend·z, or exp(-z) if `bend` is 0. All of c, U and W are positive.
    """

    centre: Scalar | None
    side: int
    c: sp.Expr
    p: sp.Expr
    bend: int

    @cached_property
    def turn(self) -> int:
        """1 if z rises with x, and -1 if it falls."""
        if not (turn := known_sign(self.p)):
            raise NoClosedForm
        return turn * self.side

    def z_at(self, end: End, direction: int, k: sp.Expr = sp.S.One) -> sp.Expr:
        """zᵏ at the lower (-1) or the upper (1) end of an interval. For k = 1 it may be 0 or oo."""
        if end is None or end == self.centre:
            return sp.oo if direction == self.turn else sp.S.Zero
        power = sp.expand_mul(self.p * k)
        if self.centre is None:
            return raised(self.c, k) * expression(scalars.exp(end * scalar(power)))
        return raised(self.c, k) * raised(expression((end - self.centre) * self.side), power)

    def integrand(self, expr: sp.Expr) -> Series:
        """The terms of expr·z·|dx/dz|, whose integral is against dz/z."""
        slope = scalar(1 / self.p) * self.turn * self.side
        jacobian = {_UNIT: slope} if self.centre is None else _times({_UNIT: slope}, self._distance)
        return self._collected(_times(self._series(expr), jacobian))

    @cached_property
    def _distance(self) -> Series:
        return {Powers(scalar(1 / self.p)): scalar(raised(self.c, -1 / self.p))}

    @cached_property
    def _variable(self) -> Series:
        if self.centre is None:
            return _sum([(_LOG_Z, scalar(1 / self.p)), (_UNIT, scalar(-logarithm(self.c) / self.p))])
        return _sum([(_UNIT, self.centre), *_times({_UNIT: ONE * self.side}, self._distance).items()])

    def _series(self, expr: sp.Expr) -> Series:
        if not expr.has(x):
            return _sum([(_UNIT, scalar(expr))])
        if expr == x:
            return self._variable
        if expr.is_Add:
            return _sum(item for part in expr.args for item in self._series(part).items())
        if expr.is_Mul:
            return reduce(_times, map(self._series, expr.args))
        if isinstance(expr, sp.log):
            powers, c = self._single(self._series(expr.args[0]))
            kernel = (_LOG_W, powers.q) if self.bend else (_Z, -powers.q)
            return _sum([(_UNIT, scalar(logarithm(_positive(c)))), (_LOG_Z, powers.a), kernel])
        base, k = expr.as_base_exp()
        if k.has(x):
            return self._exponential(self._series(k * (sp.log(base) if base.has(x) else logarithm(base))))
        if k == 1:
            raise NoClosedForm
        inner = self._collected(self._series(base))
        if k.is_Integer and 0 < k <= _HIGHEST_DEGREE:
            return reduce(_times, [inner] * int(k))
        powers, c = self._single(inner)
        factor = scalars.power(c, int(k)) if k.is_Integer else scalar(raised(_positive(c), k))
        return {Powers(powers.a * scalar(k), powers.q * scalar(k)): factor}

    def _exponential(self, argument: Series) -> Series:
        rest = dict(argument)
        c, a = rest.pop(_UNIT, ZERO), rest.pop(_LOG_Z, ZERO)
        q = rest.pop(_LOG_W, ZERO) if self.bend else -rest.pop(_Z, ZERO)
        if rest:
            raise NoClosedForm
        return {Powers(a, q): scalars.exp(c)}

    def _single(self, series: Series) -> tuple[Powers, Scalar]:
        """The one term, with no logarithm, that a series comes to."""
        terms = list(self._collected(series).items())
        if len(terms) != 1 or terms[0][0].j or terms[0][0].m:
            raise NoClosedForm
        return terms[0]

    def _collected(self, series: Series) -> Series:
        """The same sum, with every factor W taken out of the terms whose powers differ by whole numbers."""
        if not self.bend or len(series) < 2:
            return series
        groups: dict[Powers, list[tuple[int, int, Scalar]]] = {}
        for powers, c in series.items():
            spend(20 * len(groups))
            for first, members in groups.items():
                i, k = whole(powers.a - first.a), whole(powers.q - first.q)
                near = i is not None and k is not None and max(abs(i), abs(k)) <= _HIGHEST_DEGREE
                if near and powers[2:] == first[2:]:
                    members.append((i or 0, k or 0, c))
                    break
            else:
                groups[powers] = [(0, 0, c)]
        return _sum(term for first, members in groups.items() for term in self._factored(first, members))

    def _factored(
        self, first: Powers, members: list[tuple[int, int, Scalar]]
    ) -> Iterator[tuple[Powers, Scalar]]:
        a, q = min(i for i, _, _ in members), min(k for _, k, _ in members)
        poly = [ZERO] * (1 + max(i - a + k - q for i, k, _ in members))
        for i, k, c in members:
            for n in range(k - q + 1):
                poly[i - a + n] += c * (math.comb(k - q, n) * self.bend**n)
        while len(poly) > 1:
            quotient = poly[:1]
            for c in poly[1:]:
                quotient.append(c - self.bend * quotient[-1])
            if quotient.pop():
                break
            poly, q = quotient, q + 1
        return ((first._replace(a=first.a + a + n, q=first.q + q), c) for n, c in enumerate(poly))


def _positive(c: Scalar) -> sp.Expr:
    if known_sign(value := expression(c)) != 1:
        raise NoClosedForm
    return value


def _sum(terms: Iterable[tuple[Powers, Scalar]]) -> Series:
    return dict(summed_by_key(terms))


def _times(f: Series, g: Series) -> Series:
    spend(100 * len(f) * len(g))
    return _sum(
        (Powers(s.a + t.a, s.q + t.q, s.j + t.j, s.m + t.m), c * d)
        for s, c in f.items()
        for t, d in g.items()
    )


def centres(expr: sp.Expr, interval: Endpoints) -> list[Scalar | None]:
    """The points from which to measure x, the likeliest first. None stands for the variable eˣ."""
    found: list[Scalar | None] = []
    if any(k.has(x) and k.is_polynomial(x) for k in _exponents(expr)) or any(
        k.has(sp.exp) for k in _exponents(expr)
    ):
        found.append(None)
    for base in _bases(expr):
        if base.is_polynomial(x):
            line = base if not base.diff(x).has(x) else base.diff(x)
            if (slope := line.diff(x)) != 0 and not slope.has(x):
                found.append(-scalar(line.xreplace({x: sp.S.Zero})) / scalar(slope))
    return list(dict.fromkeys([*found, *(end for end in interval if end is not None), ZERO]))


def substitutions(
    expr: sp.Expr, centre: Scalar | None, side: int, interval: Endpoints
) -> Iterator[Substitution]:
    """The kernels that the parts of a formula suggest, on an interval that lies to one side of the centre."""
    seen = set()
    for part, is_exponent in [*((k, True) for k in _exponents(expr)), *((b, False) for b in _bases(expr))]:
        with suppress(NoClosedForm):
            found = _kernel(part, is_exponent, centre, side, interval)
            if found not in seen and not (_is_rounded(found.c) and expr.free_symbols == {x}):
                seen.add(found)
                yield found


def _is_rounded(c: sp.Expr) -> bool:
    """Whether a constant was a float such as 12.5**2.37, whose roots would only pose as exact."""
    return any(min(abs(r.p), r.q) > 1 and max(abs(r.p), r.q) > 10**12 for r in c.atoms(sp.Rational))


def _exponents(expr: sp.Expr) -> list[sp.Expr]:
    powers = (f.as_base_exp() for f in expr.atoms(sp.exp, sp.Pow))
    return sorted(sp.ordered(k * sp.log(b) for b, k in powers if k.has(x) and not b.has(x)), key=size)


def _bases(expr: sp.Expr) -> list[sp.Expr]:
    """The sums and the variables under logarithms and under powers that are not natural."""
    outer = [p.base for p in expr.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0)]
    outer += [f.args[0] for f in expr.atoms(sp.log)]
    inner = {f.as_base_exp()[0] for base in outer for f in sp.Mul.make_args(base)}
    return sorted(sp.ordered(base for base in inner if base.has(x)), key=size)


def _kernel(
    part: sp.Expr, is_exponent: bool, centre: Scalar | None, side: int, interval: Endpoints
) -> Substitution:
    spend(500)
    if centre is None:
        terms = {t: c for t, c in expand(part, positive=False).items() if not (is_exponent and t == LINEAR)}
    else:
        terms = expand(part.xreplace({x: expression(centre) + side * x}), positive=True)
    if is_exponent:
        terms = {t: -c for t, c in terms.items() if t != CONSTANT and not t.logs}
    # A coefficient may be 0 only as an expression, as 1 + a·√(-1/a)² is.
    powers = [(_power(term, centre is None), c) for term, c in terms.items() if expression(c) != 0]
    if not (len(powers) == 1 if is_exponent else 1 < len(powers) < 8):
        raise NoClosedForm
    if is_exponent:
        return Substitution(centre, side, _positive(powers[0][1]), expression(powers[0][0]), 0)
    powers.sort(key=cmp_to_key(_by_power))
    (q, d), (p, c) = powers[:2]
    c /= len(powers) - 1  # more than two terms may be a power of two, multiplied out
    if not (bend := known_sign(expression(c / d))):
        raise NoClosedForm
    choices = [
        Substitution(centre, side, expression((bend * c / d) ** k), expression(k * (p - q)), bend)
        for k in (1, -1)
    ]
    for choice in choices:
        top = choice.z_at(interval[choice.turn > 0], choice.turn)
        if top is not sp.oo and (bend > 0 or known_sign(1 - top) in (0, 1)):
            return choice
    if bend < 0:
        raise NoClosedForm
    return choices[0]


def _by_power(f: tuple[Scalar, Scalar], g: tuple[Scalar, Scalar]) -> int:
    return known_sign(expression(f[0] - g[0])) or 0


def _power(term: Term, of_exponential: bool) -> Scalar:
    """The p of a term that is Uᵖ."""
    rates = dict(term.exponent)
    p = rates.pop(LINEAR, ZERO) if of_exponential else term.power
    if rates or term.logs or term.others or (of_exponential and term.power):
        raise NoClosedForm
    return p

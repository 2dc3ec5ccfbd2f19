"""Masses, survivor functions and moments, from the recurrence between a formula's values at x and x + 1."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.discrete.ratios import Ratios
from appl._laws.discrete.terms import is_linear, line_of, spend_on_value
from appl._numerics.balls import evaluate
from appl._symbolic.contiguous import contiguous, gamma, has_tails
from appl._symbolic.limits import limit
from appl._symbolic.signs import known_sign
from appl._symbolic.zeros import zeros

#: A law whose mode is below this has too few likely points to gain from `Ratios`.
_LEAST_PEAK = 100

#: A formula that holds from one integer to another.
Stretch = tuple[sp.Expr, sp.Expr, sp.Expr]


def stretches(f: sp.Expr, first: sp.Expr, last: sp.Expr) -> list[Stretch]:
    """A Piecewise whose conditions bound x from above, case by case; any other formula whole."""
    folded, parts, start = sp.piecewise_fold(f), [], first
    for formula, condition in folded.args if folded.is_Piecewise else [(f, sp.true)]:
        stop = last if condition is sp.true else _last_within(condition, last)
        if stop is None:
            return [(first, last, f)]
        if not (stop - start).is_extended_negative or (stop - start).free_symbols:
            parts.append((start, stop, formula))
            start = stop + 1
        if stop == last:
            return parts
    return [(first, last, f)]


def _last_within(condition: sp.Basic, last: sp.Expr) -> sp.Expr | None:
    """The last integer up to `last` at which a condition holds, if it is an upper bound on x."""
    if not isinstance(condition, (sp.Lt, sp.Le, sp.Gt, sp.Ge)):
        return None
    margin = sp.expand(condition.gts - condition.lts)
    slope = margin.diff(x)
    if not (slope.is_Rational and slope < 0):
        return None
    bound, origin = sp.expand(x - margin / slope), last if last.free_symbols else sp.S.Zero
    if not (bound - origin).is_number:
        return None
    strict = isinstance(condition, (sp.Lt, sp.Gt))
    stop = origin + (sp.ceiling(bound - origin) - 1 if strict else sp.floor(bound - origin))
    return last if stop - last >= 0 else stop


def _joined(parts: list[Stretch]) -> sp.Expr:
    return sp.Piecewise(*[(f, x <= stop) for _, stop, f in parts[:-1]], (parts[-1][2], True))


def _at(f: sp.Expr, k: sp.Expr) -> sp.Expr:
    spend_on_value(f, k)
    value = f.xreplace({x: k})
    # SymPy leaves these standing at their poles, and takes their product with 0 to be 0.
    shapes = [g.args[0] for g in f.atoms(sp.lowergamma)] + [g.args[-1] for g in f.atoms(sp.zeta)]
    if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or any(a.xreplace({x: k}).is_nonpositive for a in shapes):
        raise NoClosedForm
    return value


def _drop(s: sp.Expr) -> sp.Expr:
    """S(x - 1) - S(x), free of the incomplete gamma, beta and zeta functions in S."""
    mass = contiguous(s.xreplace({x: x - 1}) - s)
    if has_tails(mass):
        raise NoClosedForm
    return mass


def masses_of_survivors(s: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """The drops of a survivor function that is made of partial sums, as the terms of those sums."""
    parts: list[Stretch] = []
    before = sp.S.One
    for start, stop, formula in stretches(s, first, last):
        edge = before.xreplace({x: x - 1}) - formula
        mass = edge if start == stop else _drop(formula)
        if start == stop and parts and parts[-1][0] != parts[-1][1] and _agree(before, formula, start):
            start, _, mass = parts.pop()
            formula = before
        elif start != stop and not start.is_infinite:
            joins = _agree(before, formula, start - 1) or _agree(mass, edge, start)
            parts += [] if joins else [(start, start, edge)]
        parts.append((start, stop, mass))
        before = formula
    return _joined(parts)


def _agree(f: sp.Expr, g: sp.Expr, k: sp.Expr) -> bool:
    return bool(_continued(f - g, k) == 0)


def survivors_of_hazard(
    h: sp.Expr, first: sp.Expr, last: sp.Expr, total: Callable[[sp.Expr], sp.Expr]
) -> sp.Expr:
    """Π (1 - h(j)) over first ≤ j ≤ x. `total` sums a formula from 0 up, for a support with no first point.

    With 1 - h = N/D, the product telescopes to N(x)·Π N(j)/D(j + 1) over j < x. For most laws what is
    left there is made of powers and of factors that are linear in j.
    """
    parts, left = [], sp.S.One
    for start, stop, hazard in stretches(h, first, last):
        if start == stop:
            s = contiguous(left * (1 - _at(hazard, start)))
        else:
            above, below = sp.fraction(contiguous(1 - hazard))
            rest = _product(contiguous(above / below.xreplace({x: x + 1})), start, stop)
            s = contiguous(above * rest)
            if start.is_infinite:
                s /= _far_left(s, sp.S.Zero if stop.is_infinite else stop, total)
            else:
                s *= contiguous(left / (_continued(s, start - 1) or _at(below * rest, start)))
        parts.append((start, stop, s))
        left = left if stop == last else _at(s, stop)
    return _joined(parts)


def _far_left(s: sp.Expr, end: sp.Expr, total: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """The limit at -∞ of a falling function: its drops from `end` down, if they have a rule."""
    try:
        drops = total(_drop(s).xreplace({x: end - 1 - x}))
        return contiguous(drops + _at(s, end - 1))
    except NoClosedForm:
        return contiguous(limit(s, -sp.oo, 1))


def _continued(f: sp.Expr, k: sp.Expr) -> sp.Expr | None:
    """The value just outside a formula's stretch, if it has one."""
    try:
        return contiguous(_at(f, k))
    except (NoClosedForm, ZeroDivisionError):
        return None


def _product(ratio: sp.Expr, start: sp.Expr, stop: sp.Expr) -> sp.Expr:
    """A function G with G(x + 1) = ratio·G(x) between two integers."""
    result = sp.S.One
    gammas: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.One)
    for factor in sp.Mul.make_args(ratio):
        base, exponent = factor.as_base_exp()
        if not base.has(x) and is_linear(exponent):
            result *= base ** sp.expand(x * exponent.xreplace({x: (x - 1) / 2}))
        elif not exponent.has(x) and is_linear(base):
            slope, intercept = line_of(base)
            shift = intercept / slope
            side = -1 if _is_below_zero(shift, start, stop) else 1
            turn = -1 if exponent.could_extract_minus_sign() else 1
            result *= (side * slope) ** (exponent * x)
            gammas[turn * exponent] *= gamma(x + shift if side > 0 else 1 - shift - x) ** (side * turn)
        else:
            raise NoClosedForm
    for exponent, quotient in gammas.items():  # they cancel before they are raised to a power
        factors = (factor.as_base_exp() for factor in sp.Mul.make_args(contiguous(quotient)))
        result *= sp.Mul(*[base ** (k * exponent) for base, k in factors])
    return result


def _is_below_zero(shift: sp.Expr, start: sp.Expr, stop: sp.Expr) -> bool:
    """Whether x + shift is negative on the stretch, as the factors that end a finite support are."""
    if start.is_infinite or stop.is_infinite:
        return bool(start.is_infinite)
    side = known_sign(start + shift)
    return side == -1 if side is not None else not (shift + stop).free_symbols


@dataclass(frozen=True)
class RatioMoments:
    """The moments of masses on 0, …, last that total 1 and have f(k + 1)/f(k) = A(k)/B(k), of low degree.

    Σ f(k)·(B(k - 1)·kⁱ - A(k)·(k + 1)ⁱ) telescopes, which gives each moment from those below it.
    """

    f: sp.Expr
    last: sp.Expr

    @cached_property
    def _polynomials(self) -> tuple[sp.Poly, sp.Poly]:
        parts = sp.fraction(contiguous(self.f.xreplace({x: x + 1}) / self.f))
        if not all(part.is_polynomial(x) and sp.degree(part, x) <= 2 for part in parts):
            raise NoClosedForm
        return sp.Poly(parts[0], x), sp.Poly(parts[1], x)

    @property
    def falls_as_a_power(self) -> bool:
        a, b = self._polynomials
        return bool(a.degree() == b.degree() and sp.expand(a.LC() - b.LC()) == 0)

    def ratio(self, k: sp.Expr) -> sp.Expr:
        """f(k + 1)/f(k)."""
        a, b = self._polynomials
        return (a.as_expr() / b.as_expr()).xreplace({x: k})

    def ratios(self) -> Ratios | None:
        """The quick sums and floats of a log-concave law, if this is one and has many likely points."""
        if self.f.free_symbols != {x} or self.last.free_symbols:
            return None
        try:
            a, b = self._polynomials
        except NoClosedForm:
            return None
        slope, ends = a.diff() * b - a * b.diff(), (sp.S.Zero, self.last)
        if not a.is_zero and known_sign(a.nth(0) * b.nth(0)) == 1 and known_sign(slope.nth(0)) == -1:
            peaks, *turns = (zeros(p.as_expr(), *ends) for p in (a - b, a, b, slope))
            if peaks and not any(turns) and (peak := evaluate(peaks[0], 30)) > _LEAST_PEAK:
                values = tuple(p.nth(k) for p in (a, b) for k in range(3))
                return Ratios(self.f, sp.S.Zero, peak + 1, self.last, _quadratics, values)
        return None

    def __call__(self, j: int, q: sp.Expr) -> sp.Expr:
        if q != 1:
            raise NoClosedForm
        a, b = self._polynomials
        margin = sp.S.One
        if self.falls_as_a_power and self.last.is_infinite and j:
            margin = contiguous((b - a).nth(a.degree() - 1) / a.LC() - j - 1)
        if known_sign(margin) in (0, -1):
            return sp.oo
        value = self.between(j, sp.S.Zero, self.last, sp.S.One, partial(_at, self.f))[j]
        number, rest = margin.as_coeff_Add()
        return value if known_sign(margin) else sp.Piecewise((value, rest > -number), (sp.oo, True))

    def between(
        self, j: int, first: sp.Expr, last: sp.Expr, total: sp.Expr, mass: Callable[[sp.Expr], sp.Expr]
    ) -> list[sp.Expr]:
        """Σ f·kⁱ between two indices for i up to j, if these converge. `total` is the first of them."""
        a, b = self._polynomials
        known = [total]

        def weighted(weight: sp.Expr, k: sp.Expr) -> sp.Expr:
            factor = sp.expand(weight.xreplace({x: k}))
            return factor if factor == 0 else factor * mass(k)

        for order in range(1, j + 1):
            i = order + self.falls_as_a_power - max(a.degree(), b.degree())
            if i < 0:
                raise NoClosedForm
            p = b.shift(-1) * sp.Poly(x**i, x) - a * sp.Poly((x + 1) ** i, x)
            if p.degree() != order:
                raise NoClosedForm
            ends = weighted(b.as_expr().xreplace({x: x - 1}) * x**i, first)
            ends -= 0 if last.is_infinite else weighted(a.as_expr() * (x + 1) ** i, last)
            known.append(contiguous((ends - sum(p.nth(k) * m for k, m in enumerate(known))) / p.LC()))
        return known


def _quadratics(k: Any, *c: Any) -> Any:
    return (c[0] + k * (c[1] + k * c[2])) / (c[3] + k * (c[4] + k * c[5]))

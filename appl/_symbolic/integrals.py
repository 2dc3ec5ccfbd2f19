"""Integration by rule, for formulas outside the closed classes.

The rules cover c·xᵃ·logᵏx, c·xᵃ·exp(-b·xᵖ) and polynomial × Gaussian × erf, each also after a
shift or a reflection of x, and the last also in log x. Between a and b they cover sums of
c·(x - a)ᵖ·(b - x)^q times a polynomial.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._symbolic import scalars
from appl._symbolic.bessel import elementary_bessel
from appl._symbolic.display import expression
from appl._symbolic.exppoly import Divergent, End, Endpoints, finite_sum
from appl._symbolic.gaussian import gaussian_integral
from appl._symbolic.powerlog import PowerLog
from appl._symbolic.powers import raised
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar
from appl._symbolic.signs import known_sign, sign_of, with_facts
from appl._symbolic.terms import Term, Terms, expand, powers_in_logarithm

# SymPy unrolls an incomplete gamma function of whole or half-whole shape into this many terms.
_HIGHEST_UNROLLED_SHAPE = 60
# SymPy multiplies out a gamma function of such a shape, at a cost that grows with its square.
_HIGHEST_BETA_SHAPE = 2000


class Options(NamedTuple):
    """Whether an unknown sign may be asked for, to make cases; and whether I_t and ₁F₁ may appear."""

    cases: bool = False
    special: bool = False

    def sign(self, value: Scalar) -> int:
        expr = expression(value)
        # A Dummy is our own, as the argument of an MGF is, and has no cases.
        sign = (sign_of if self.cases and not expr.has(sp.Dummy) else known_sign)(expr)
        if sign is None:
            raise NoClosedForm
        return sign


def integral_by_rule(expr: sp.Expr, limits: Endpoints, within: Endpoints | None = None) -> Scalar:
    """The integral between two limits, which may be variables that stay `within` an interval.

    >>> expression(integral_by_rule(x**3 * sp.exp(-8 * x**3), (ZERO, None)))
    gamma(1/3)/144
    """
    centres = _singular_points(expr)
    if within is None and None not in limits and centres == set(limits):
        return _beta_integrals(expr, *map(expression, limits))
    if len(centres) > 1:
        raise NoClosedForm
    if not centres:
        try:
            return gaussian_integral(expand(expr, positive=False), *limits)
        except NoClosedForm:
            pass
    centre = centres.pop() if centres else ZERO
    side = side_of(centre, within or limits)
    if side:
        return _one_sided(expr, limits, centre, side)
    if within is not None:
        raise NoClosedForm
    low, high = limits
    halves = {-1: (low, centre), 1: (centre, high)}
    return finite_sum(partial(_one_sided, expr, ends, centre, side) for side, ends in halves.items())


def side_of(point: Scalar, interval: Endpoints) -> int:
    """1 if the interval lies to the right of the point, -1 if to the left, 0 if around it."""
    low, high = (
        side if end is None else known_sign(expression(end - point))
        for end, side in zip(interval, (-1, 1), strict=True)
    )
    if low in (0, 1) or high in (0, -1):
        return 1 if low in (0, 1) else -1
    if low is None or high is None:
        raise NoClosedForm
    return 0


def _singular_points(expr: sp.Expr) -> set[Scalar]:
    """The roots of the linear expressions under logarithms and under powers that are not natural."""
    bases = [p.base for p in expr.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0)]
    bases += [g.as_base_exp()[0] for f in expr.atoms(sp.log) for g in sp.Mul.make_args(f.args[0])]
    lines = [(b, b.diff(x)) for b in bases if b.has(x) and b.is_polynomial(x)]
    return {-scalar(b.xreplace({x: sp.S.Zero})) / scalar(slope) for b, slope in lines if not slope.has(x)}


def _beta_integrals(expr: sp.Expr, a: sp.Expr, b: sp.Expr) -> Scalar:
    """∫ (x - a)ᵖ·(b - x)^q·uᵏ dx = (b - a)^(p + q + 1)·B(p + k + 1, q + 1), with u = (x - a)/(b - a)."""
    result = ZERO
    for powers, rest in _end_powers(expr, a, b):
        if not rest.is_polynomial(x) or any(known_sign(power + 1) != 1 for power in powers):
            raise NoClosedForm
        p, q = (power + 1 for power in powers)
        if any((2 * s).is_Integer and s > _HIGHEST_BETA_SHAPE for s in (p, q)):
            raise NoClosedForm
        whole = scalar((b - a) ** (p + q - 1) * sp.gamma(p) * sp.gamma(q) / sp.gamma(p + q))
        for k, c in enumerate(sp.Poly(rest.xreplace({x: a + (b - a) * x}), x).all_coeffs()[::-1]):
            spend(200)
            result += scalar(c) * whole
            whole *= scalar((p + k) / (p + q + k))
    return result


def _end_powers(expr: sp.Expr, a: sp.Expr, b: sp.Expr) -> Iterator[tuple[list[sp.Expr], sp.Expr]]:
    """The terms of a formula, each as its powers of x - a and of b - x, and its other factors."""
    for term in sp.Add.make_args(expr):
        powers, rest = [sp.S.Zero, sp.S.Zero], []
        for factor in sp.Mul.make_args(term):
            base, power = factor.as_base_exp()
            linear = base.has(x) and base.is_polynomial(x) and not sp.Tuple(power, base.diff(x)).has(x)
            roots = [linear and not scalar(base.xreplace({x: end})) for end in (a, b)]
            if any(roots):
                powers[roots[1]] += power
                factor = (base.diff(x) * (-1 if roots[1] else 1)) ** power
            rest.append(factor)
        inner = next((f for f in rest if f.is_Add and not f.is_polynomial(x)), None)
        if inner is None:
            yield powers, sp.Mul(*rest)
            continue
        rest.remove(inner)
        spend(1000)
        for own, others in _end_powers(sp.Add(*(part * sp.Mul(*rest) for part in inner.args)), a, b):
            yield [powers[0] + own[0], powers[1] + own[1]], others


def _one_sided(expr: sp.Expr, limits: Endpoints, centre: Scalar, side: int) -> Scalar:
    """Integrate in the distance from `centre`."""
    near, far = (None if end is None else (end - centre) * side for end in limits[::side])
    moved = expr.xreplace({x: expression(centre) + side * x})
    terms = expand(moved, positive=True)
    if any(term.others or any(inner.logs for inner, _ in term.exponent) for term in terms):
        return _in_logarithm(moved, near, far)
    powers = PowerLog(powers_in_logarithm(terms), 1)
    stretched = {term: c for term, c in terms.items() if term.exponent}
    return _gamma_integrals(stretched, near, far, alone=len(terms) == 1) + powers.integral(near, far)


def _in_logarithm(expr: sp.Expr, near: End, far: End) -> Scalar:
    """Integrate in log x, where a lognormal density is a Gaussian."""
    if not expr.has(sp.log):
        raise NoClosedForm
    size, u = sp.Dummy(positive=True), sp.Dummy(real=True)
    split = (expr * x).xreplace({x: size}).replace(sp.log, lambda a: sp.expand_log(sp.log(a)))
    terms = expand(split.xreplace({size: sp.exp(u)}).xreplace({u: x}), positive=False)
    return gaussian_integral(terms, *(scalars.log(end) if end else None for end in (near, far)))


def _gamma_integrals(terms: Terms, near: End, far: End, *, alone: bool) -> Scalar:
    """A term that diverges settles the matter only if it is `alone` in the integrand."""
    result = ZERO
    for term, c in terms.items():
        try:
            result += c * _gamma_integral(term, near, far)
        except Divergent as error:
            side = known_sign(expression(c))
            if alone and side and not term.logs:
                raise Divergent(side * sp.oo) from None
            raise NoClosedForm from error  # other terms may cancel it
    return result


def _gamma_integral(term: Term, near: End, far: End) -> Scalar:
    """∫ xᵃ·exp(-b·xᵖ) dx = (Γ(s, b·nearᵖ) - Γ(s, b·farᵖ)) / (p·bˢ), with s = (a + 1)/p."""
    (inner, minus_b), *more = term.exponent
    if more or not inner.is_power:
        return _bessel_integral(term, near, far)
    b, p, shape = expression(-minus_b), expression(inner.power), expression((term.power + ONE) / inner.power)
    shape = sp.expand_mul(shape)
    turn = known_sign(p)
    if known_sign(b) != 1 or not turn:
        raise NoClosedForm
    start, stop = [b * expression(end) ** p if end else None for end in (near, far)][::turn]
    if start is None and known_sign(shape) != 1:
        raise NoClosedForm if known_sign(shape) is None else Divergent(sp.oo)
    if start is None and stop is None:
        s = sp.Dummy()
        whole = (sp.gamma(s) * b**-s).diff(s, term.logs).xreplace({s: shape}) / p**term.logs
        return scalar(with_facts(whole * turn / p, sp.expand_power_base))
    if term.logs or ((2 * shape).is_Integer and abs(shape) > _HIGHEST_UNROLLED_SHAPE):
        raise NoClosedForm
    if start is None:
        part = sp.lowergamma(shape, stop)
    else:
        part = sp.uppergamma(shape, start) - (0 if stop is None else sp.uppergamma(shape, stop))
    return scalar(with_facts(part * turn / p) * with_facts(b**-shape, sp.expand_power_base))


def _bessel_integral(term: Term, near: End, far: End) -> Scalar:
    """∫₀^∞ xᵃ·exp(-b·xᵖ - c·x⁻ᵖ) dx = (2/p)·(c/b)^(s/2)·Kₛ(2√(bc)), with s = (a + 1)/p."""
    parts = {expression(inner.power): expression(-c) for inner, c in term.exponent if inner.is_power}
    p = next((power for power in parts if known_sign(power) == 1), None)
    if term.logs or p is None or len(term.exponent) != 2 or -p not in parts:
        raise NoClosedForm
    b, c, s = parts[p], parts[-p], expression(term.power + ONE) / p
    if known_sign(b) != 1 or known_sign(c) != 1:
        raise NoClosedForm
    if near or far is not None:
        return (_erfc_primitive(s, b, c, p, far, 1) - _erfc_primitive(s, b, c, p, near, -1)) / scalar(p)
    bessel = elementary_bessel(sp.besselk(abs(s) if s.is_Rational else s, with_facts(2 * sp.sqrt(b * c))))
    return scalar(with_facts(2 / p * (c / b) ** (s / 2) * bessel))


def _erfc_primitive(s: sp.Expr, b: sp.Expr, c: sp.Expr, p: sp.Expr, end: End, side: int) -> Scalar:
    """Jₛ = ∫ yˢ⁻¹·E dy from 0 to endᵖ, for E = exp(-b·y - c/y) and a half-whole s.

    Two orders are error functions, and the others follow from yˢ·E = s·Jₛ - b·Jₛ₊₁ + c·Jₛ₋₁.
    """
    half = sp.S.Half
    if not (s + half).is_Integer or abs(s) > _HIGHEST_UNROLLED_SHAPE / 4:
        raise NoClosedForm
    y, root = raised(expression(end), p) if end else None, raised(b * c, half)
    if y is None:
        first, second, height = sp.S(1 + side), sp.S.Zero, sp.S.Zero
    else:
        u, v = raised(b * y, half), raised(c / y, half)
        first, second, height = sp.erfc(v - u), sp.erfc(u + v), sp.exp(-b * y - c / y)
    first, second = (sp.sqrt(sp.pi) * f * sp.exp(k * root) / 2 for f, k in ((first, -2), (second, 2)))
    J = {half: scalar((first - second) / raised(b, half)), -half: scalar((first + second) / raised(c, half))}
    for k in (sp.sign(s) * (half + j) for j in range(abs(s) - half)):
        known = scalar(k) * J[k] - (ZERO if y is None else scalar(raised(y, k) * height))
        if s > 0:
            J[k + 1] = (known + scalar(c) * J[k - 1]) / scalar(b)
        else:
            J[k - 1] = (scalar(b) * J[k + 1] - known) / scalar(c)
    return J[s]

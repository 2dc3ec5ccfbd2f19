"""Integrals of rational functions whose denominators split into linear and quadratic factors."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.exppoly import Divergent, End, Endpoints, ExpPoly, finite_sum
from appl._symbolic.field import Symbolic, X, quotient
from appl._symbolic.integrals import Options, side_of
from appl._symbolic.powers import logarithm, raised
from appl._symbolic.scalars import ZERO, Scalar, scalar
from appl._symbolic.signs import known_sign

_HIGHEST_DEGREE = 24


class Fraction(NamedTuple):
    """(c + slope·u)/(u² + d)ᵏ with u = x - centre and d > 0; or c/uᵏ, if d is None."""

    centre: Scalar
    d: Scalar | None
    k: int
    c: Scalar
    slope: Scalar = ZERO

    def expression(self) -> sp.Expr:
        u = x - expression(self.centre)
        below = u if self.d is None else u**2 + expression(self.d)
        return (expression(self.c) + expression(self.slope) * u) / below**self.k


def _coefficients(poly: Scalar) -> list[Scalar]:
    return poly.coeffs() if isinstance(poly, Symbolic) else [poly]


def _parts(expr: sp.Expr) -> Symbolic:
    degrees = (p.exp for p in expr.atoms(sp.Pow) if p.has(x))
    if not expr.is_rational_function(x) or any(not k.is_Integer or abs(k) > _HIGHEST_DEGREE for k in degrees):
        raise NoClosedForm
    value = scalar(expr)
    if not isinstance(value, Symbolic) or value.ring.x_index is None or len(value.den) > 200:
        raise NoClosedForm
    hidden = any(g.base.has(x) and g[:] != (x, 1, 1) for g in value.ring.generators)
    if hidden or max(value.num.total_degree(), value.den.total_degree()) > 2 * _HIGHEST_DEGREE:
        raise NoClosedForm
    return value


def _poles(value: Symbolic, options: Options) -> list[tuple[Scalar, Scalar | None, int]]:
    """The centre, the d and the power of each factor of the denominator."""
    factors = [
        (_coefficients(quotient(value.ring, f, value.ring.one)), int(k)) for f, k in value.den.factor()[1]
    ]
    if any(len(f) > 3 for f, _ in factors):
        raise NoClosedForm
    poles: list[tuple[Scalar, Scalar | None, int]] = []
    for f, k in factors:
        if len(f) > 1 and not options.sign(f[-1]):
            raise NoClosedForm
        if len(f) == 2:
            poles.append((-f[0] / f[1], None, k))
        elif len(f) == 3:
            centre = -f[1] / (2 * f[2])
            if options.sign(d := f[0] / f[2] - centre * centre) > 0:
                poles.append((centre, d, k))
            else:
                root = scalar(raised(expression(-d), sp.S.Half))
                poles += [(centre + root, None, k), (centre - root, None, k)]
    for (p, d, _), (q, e, _) in itertools.combinations(poles, 2):
        if (d is None) == (e is None):  # the fractions divide by the distance between two poles
            gaps = [gap for gap in (p - q, ZERO if d is None else d - e) if gap]
            if not (gaps and (any(known_sign(expression(gap)) for gap in gaps) or options.sign(gaps[0]))):
                raise NoClosedForm
    return poles


def partial_fractions(expr: sp.Expr, options: Options) -> tuple[Scalar, list[Fraction]]:
    """The polynomial part of a rational function, and its fractions."""
    value = _parts(expr)
    poles = _poles(value, options)
    factors = [X - centre if d is None else (X - centre) ** 2 + d for centre, d, _ in poles]
    top = quotient(value.ring, value.num, value.ring.one)
    top /= _coefficients(quotient(value.ring, value.den, value.ring.one))[-1]
    fractions = []
    for i, (centre, d, power) in enumerate(poles):
        cofactor = scalars.product(
            f**k for f, (_, _, k) in zip(factors[i + 1 :], poles[i + 1 :], strict=True)
        )
        p, q = _remainder(cofactor, centre, d)
        norm = p if d is None else p * p + d * q * q
        for k in range(power, 0, -1):
            spend(2000)
            r, s = _remainder(top, centre, d)
            c, slope = (r / p, ZERO) if d is None else ((r * p + d * s * q) / norm, (s * p - r * q) / norm)
            fractions.append(Fraction(centre, d, k, c, slope))
            top = _divided(top - (c + slope * (X - centre)) * cofactor, factors[i])
    return top, fractions


def _remainder(poly: Scalar, centre: Scalar, d: Scalar | None) -> tuple[Scalar, Scalar]:
    """The polynomial as p + q·u, where u = x - centre is 0, or has the square -d."""
    p = q = ZERO
    for c in reversed(_coefficients(poly)):
        p, q = (p * centre + c, ZERO) if d is None else (p * centre - d * q + c, p + q * centre)
    return p, q


def _divided(poly: Scalar, factor: Scalar) -> Scalar:
    """The quotient by a monic factor. Long division does not need a root to cancel with its square."""
    rest, divisor, result = _coefficients(poly), _coefficients(factor), ZERO
    while len(rest) >= len(divisor):
        lead = rest.pop()
        for i, c in enumerate(divisor[-2::-1], 1):
            rest[-i] -= lead * c
        result = result * X + lead
    return result


def rational_integral(expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options) -> Scalar:
    """The integral between two limits, which may be variables that stay `within` an interval.

    >>> expression(rational_integral(1 / (x**2 + 1) / (x**2 + 4), (None, None), None, Options()))
    pi/6
    """
    poly, fractions = partial_fractions(expr, options)
    sides = {f.centre: side_of(f.centre, within or limits) for f in fractions if f.d is None}
    for pole, side in sides.items():
        near = limits[side < 0]
        is_variable = within is not None and near != within[side < 0]
        if not side or not (is_variable or options.sign(near - pole)):
            raise NoClosedForm
    residue = scalars.total(f.c if f.d is None else f.slope for f in fractions if f.k == 1)

    def primitive(end: End, side: int) -> Scalar:
        if end is None and residue and not poly:
            if not (sign := options.sign(residue)):
                raise NoClosedForm
            raise Divergent(sp.oo * sign * side)
        return side * scalars.total(
            _primitive(f, end, side if end is None else sides.get(f.centre, 0)) for f in fractions
        )

    whole = ExpPoly([(ZERO, poly)])
    return finite_sum(
        [lambda: whole.integral(*limits), lambda: primitive(limits[0], -1), lambda: primitive(limits[1], 1)]
    )


def _primitive(f: Fraction, end: End, side: int) -> Scalar:
    """At a point on this side of the centre. At an infinite one, without the logarithms, which cancel."""
    u = ZERO if end is None else end - f.centre
    if f.d is None:
        if end is None:
            return ZERO
        return f.c * (scalar(logarithm(expression(side * u))) if f.k == 1 else u ** (1 - f.k) / (1 - f.k))
    root, below = scalar(raised(expression(f.d), sp.S.Half)), u * u + f.d
    even = scalar(side * sp.pi / 2 if end is None else sp.atan(expression(u / root))) / root
    for k in range(1, f.k):  # 2kd·Iₖ₊₁ = u/(u² + d)ᵏ + (2k - 1)·Iₖ
        even = (u / below**k + (2 * k - 1) * even) / (2 * k * f.d)
    if end is None:
        return f.c * even
    odd = scalar(logarithm(expression(below))) if f.k == 1 else below ** (1 - f.k) / (1 - f.k)
    return f.c * even + f.slope * odd / 2

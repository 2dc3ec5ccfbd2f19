"""The zeros of a formula on an interval where it is smooth, as exact constants, and its sign between them.

A formula is first split into factors. FLINT solves a polynomial, and `isolation.isolate` brackets the zeros
of any other factor without symbols. With symbols, only a few shapes of equation are solved.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cmp_to_key

import sympy as sp
from flint import fmpq_poly

from appl._base.errors import AssumptionError, NoClosedForm, PrecisionError
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._numerics.balls import ball, compile_ball, constant_sign, evaluate, precision, rational
from appl._numerics.ends import End, height, working_bits
from appl._numerics.intervals import ball_sign
from appl._numerics.isolation import isolate, values_on, vanishes_identically
from appl._symbolic.display import expression
from appl._symbolic.examples import evident_sign, interior_point, symbols_in
from appl._symbolic.exppoly import ExpPoly, poly_expression
from appl._symbolic.field import Symbolic
from appl._symbolic.formula import classify
from appl._symbolic.implicit import ImplicitRoot
from appl._symbolic.inverse import inverse
from appl._symbolic.scalars import scalar, size, tidy
from appl._symbolic.signs import known_sign, order, sign_of

#: A root that is smaller, or larger than the reciprocal, is too long to write as a fraction.
_LEAST_NAMED = sp.Float("1e-5000")
_LARGEST_SOLVED = 400
_NEVER_ZERO = (sp.exp, sp.cosh, sp.erfc, sp.gamma, sp.uppergamma, sp.expint, sp.besselk)
_ZERO_AT_ZERO = (sp.sinh, sp.tanh, sp.erf, sp.atan, sp.asinh, sp.asin, sp.atanh)


def zeros(f: sp.Expr, low: sp.Expr, high: sp.Expr, *, touching: bool = True) -> list[sp.Expr]:
    """The points strictly between two ends where `f` is 0; without `touching`, at least its sign changes.

    >>> zeros(x * (x**2 - 2) * sp.exp(x), sp.S(-1), sp.oo)
    [0, sqrt(2)]
    """
    return inside(_candidates(f, low, high, touching), low, high)


def inside(points: list[sp.Expr], low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    """The distinct points strictly between two ends, in ascending order."""
    kept = sorted((p for p in set(points) if _between(p, low, high)), key=cmp_to_key(order))
    return [p for i, p in enumerate(kept) if i == 0 or order(kept[i - 1], p)]


def _between(point: sp.Expr, low: sp.Expr, high: sp.Expr) -> bool:
    if not high.is_infinite and known_sign(high - point) in (0, -1):
        return False
    return order(low, point) < 0 and order(point, high) < 0


def _candidates(f: sp.Expr, low: sp.Expr, high: sp.Expr, touching: bool = True) -> list[sp.Expr]:
    """All the zeros between the ends, in no order, and perhaps some outside them."""
    if not f.has(x) or isinstance(f, _NEVER_ZERO):
        return []
    if f.is_Mul:
        return [point for factor in f.args for point in _candidates(factor, low, high, touching)]
    if f.is_Pow:
        return [] if f.exp.is_negative else _candidates(f.base, low, high, touching)
    if isinstance(f, sp.log):
        return _candidates(f.args[0] - 1, low, high, touching)
    if isinstance(f, _ZERO_AT_ZERO) or (isinstance(f, sp.betainc_regularized) and f.args[2] == 0):
        return _candidates(f.args[-1], low, high, touching)
    if f.is_rational_function(x):
        numerator = classify(sp.numer(sp.together(f)), (None, None))
        if isinstance(numerator, ExpPoly) and all(isinstance(p, fmpq_poly) for _, p in numerator.terms):
            return [root for _, poly in numerator.terms for root in _real_roots(poly)]
    if symbols_in(f, low, high):
        return _symbolic_zeros(f, low, high)
    terms = [sp.Mul.make_args(term) for term in sp.Add.make_args(f)]
    # Left in, a factor that all terms share would widen every enclosure.
    if f.is_Add and (common := [g for g in terms[0] if g.has(x) and all(g in term for term in terms)]):
        rest = sp.Add(*[sp.Mul(*[g for g in term if g not in common]) for term in terms])
        return [point for part in (*common, rest) for point in _candidates(part, low, high, touching)]
    return [
        named_root(f.diff(x, zero.order), rational(zero.low), rational(zero.high), rising=zero.rising)
        for zero in isolate(f, low, high, touching=touching)
    ]


def _real_roots(poly: fmpq_poly) -> list[sp.Expr]:
    roots = []
    for factor, _ in poly.factor()[1]:
        f = poly_expression(fmpq_poly(factor))
        if factor.degree() == 1:
            roots.append(expression(-factor[0] / factor[1]))
            continue
        bits = working_bits(f)
        with precision(bits + 64):
            balls = [root.real for root, _ in factor.complex_roots() if root.imag.is_zero()]
            ends = [[rational(r + side * abs(r) / 2 ** (bits - 32)) for side in (-1, 1)] for r in balls]
        roots += [named_root(f, a, b, rising=constant_sign(f.xreplace({x: b})) > 0) for a, b in ends]
    return roots


def named_root(
    f: sp.Expr,
    low: sp.Expr,
    high: sp.Expr,
    *,
    rising: bool,
    accept: Callable[[sp.Expr], bool] = lambda root: True,
) -> sp.Expr:
    """The point where `f` changes sign between two constants, in closed form if it has a simple one."""
    root = ImplicitRoot(f, low, high, rising)
    if size(f) > _LARGEST_SOLVED:
        return root
    # Two roots may share as many digits as the formula's numbers have.
    digits = 40 + min(2 * height(f) // 3, 400)
    rounded = evaluate(root, digits)
    if rounded and not _LEAST_NAMED < abs(rounded) < 1 / _LEAST_NAMED:
        return root
    value = sp.Rational(rounded)
    error = abs(value) / 10 ** (digits - 10)
    simple = value.limit_denominator(10**9)
    if abs(simple - value) <= error and _vanishes_at(f, simple):
        return simple
    try:
        closed = tidy(inverse(f, sp.S.Zero, value))
        return closed if accept(closed) and abs(evaluate(closed - value, 3, zero=True)) <= error else root
    except (NoClosedForm, PrecisionError):
        return root


def _vanishes_at(f: sp.Expr, point: sp.Expr) -> bool:
    if max(abs(point.p), point.q) > 10**4 and not f.is_polynomial(x):
        return False  # exact powers of such a number could be enormous
    return bool(tidy(f.xreplace({x: point})) == 0)


def _symbolic_zeros(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    if _is_sloping_line(f):
        return [tidy(-f.xreplace({x: sp.S.Zero}) / f.diff(x))]
    if evident_sign(f, low, high) is not None:
        return []
    try:
        value = scalar(f)
        factored = expression(Symbolic(value.ring, value.num, value.ring.one))
        if factored.is_Mul or factored.is_Pow:
            return _candidates(factored, low, high)
        if factored.is_polynomial(x) and sp.degree(factored, x) == 2:
            a, b, c = sp.Poly(factored, x).all_coeffs()
            square = tidy(b * b - 4 * a * c)
            if order(square, sp.S.Zero) < 0:
                return []
            return [(s * sp.sqrt(square) - b) / (2 * a) for s in (1, -1)]
        many_to_one = f.has(sp.sin, sp.cos, sp.tan, sp.cosh) or any(
            p.exp.is_even and p.has(x) and (p.base != x or order(low, sp.S.Zero) < 0) for p in f.atoms(sp.Pow)
        )
        if f.count(x) == 1 and not many_to_one:
            root = inverse(f, sp.S.Zero, interior_point(low, high))
            return [root] if _is_real(root) else []
    except NoClosedForm:
        pass
    raise AssumptionError(f"where {shown(f)} changes sign depends on its symbols; give them numbers")


def _is_sloping_line(f: sp.Expr) -> bool:
    return bool(f.is_polynomial(x) and not (slope := f.diff(x)).has(x) and known_sign(slope))


def _is_real(root: sp.Expr) -> bool:
    arguments = [f.args[0] for f in root.atoms(sp.log)]
    arguments += [p.base for p in root.atoms(sp.Pow) if not p.exp.is_Integer]
    return not root.has(sp.I, sp.zoo, sp.oo) and all(order(a, sp.S.Zero) > 0 for a in arguments)


def sign_between(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> int:
    """The sign of a smooth formula that keeps it between two ends; 0 if it vanishes throughout."""
    points = (interior_point(low, high, share) for share in (sp.Rational(47, 101), sp.Rational(3, 7)))
    if symbols_in(f, low, high):
        found = _sign_at_an_end(f, low, high) if _is_sloping_line(f) else None
        found = found or known_sign(f.xreplace({x: next(points)})) or evident_sign(f, low, high)
        return found or _sign_at_an_end(f, low, high) or sign_of(f.xreplace({x: next(points)}))
    if not f.has(x):
        return constant_sign(f)
    for point in points:
        with precision(working_bits(f, point)):
            if found := ball_sign(compile_ball(f)(ball(point))):
                return found
    values = values_on(f, low, high)
    if not values.sign and vanishes_identically(f, low, high):
        return 0
    # The values cancel or underflow, as those of 1 - tanh(x) do far out.
    ends = (End(f, end, side).showing(lambda e: e.sign) for end, side in ((low, 1), (high, -1)))
    found = values.side or next((e.sign for e in ends if e), 0) or constant_sign(f.xreplace({x: point}))
    if not found:
        raise PrecisionError(
            f"{shown(f)} is too close to 0 between {shown(low)} and {shown(high)} to have a known sign"
        )
    return found


def _sign_at_an_end(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> int | None:
    """The sign just inside an end, from the value or the slope there, which are simpler than those inside."""
    for end, side in (low, 1), (high, -1):
        for formula in (f, side * f.diff(x)) if not end.is_infinite else ():
            value = formula.xreplace({x: end})
            if (
                value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds)
                or (sign := known_sign(value)) is None
            ):
                break
            if sign:
                return sign
    return None

"""The zeros of a formula on an interval where it is smooth, as exact constants."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable
from functools import cmp_to_key

import sympy as sp
from flint import arb, fmpq_poly

from appl._base.errors import AssumptionError, LimitError, NoClosedForm, PrecisionError
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._kernel.display import expression
from appl._kernel.exppoly import ExpPoly, poly_expression
from appl._kernel.field import Symbolic
from appl._kernel.formula import classify
from appl._kernel.general import interior_point
from appl._kernel.inverse import inverse
from appl._kernel.roots import ImplicitRoot
from appl._kernel.scalars import scalar, size, tidy
from appl._kernel.signs import known_sign, order
from appl._numerics.balls import ball, compile_ball, constant_sign, evaluate, precision, to_float

MOST_ZEROS = 400
_MOST_CELLS = 8000
_LARGEST_SOLVED = 400
_BITS = 256


def zeros(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    """The points strictly between two ends where `f` changes sign, and any others found where it is 0.

    >>> zeros(x * (x**2 - 2) * sp.exp(x), sp.S(-1), sp.oo)
    [0, sqrt(2)]
    """
    return inside(_candidates(f, low, high), low, high)


def inside(points: list[sp.Expr], low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    """The distinct points strictly between two ends, in ascending order."""
    kept = sorted((p for p in set(points) if _between(p, low, high)), key=cmp_to_key(order))
    return [p for i, p in enumerate(kept) if i == 0 or order(kept[i - 1], p)]


def _between(point: sp.Expr, low: sp.Expr, high: sp.Expr) -> bool:
    if not high.is_infinite and known_sign(high - point) in (0, -1):
        return False
    return order(low, point) < 0 and order(point, high) < 0


def _candidates(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    if not f.has(x) or isinstance(f, (sp.exp, sp.cosh, sp.erfc)):
        return []
    if f.is_Mul:
        return [point for factor in f.args for point in _candidates(factor, low, high)]
    if f.is_Pow:
        return [] if f.exp.is_negative else _candidates(f.base, low, high)
    if isinstance(f, sp.log):
        return _candidates(f.args[0] - 1, low, high)
    if f.is_rational_function(x):
        numerator = classify(sp.numer(sp.together(f)), (None, None))
        if isinstance(numerator, ExpPoly) and all(isinstance(p, fmpq_poly) for _, p in numerator.terms):
            return [root for _, poly in numerator.terms for root in _real_roots(poly)]
    if sp.Tuple(f, low, high).free_symbols - {x}:
        return _symbolic_zeros(f, low, high)
    return _Scan(f, low, high).zeros()


def _real_roots(poly: fmpq_poly) -> list[sp.Expr]:
    roots = []
    for factor, _ in poly.factor()[1]:
        f = poly_expression(fmpq_poly(factor))
        if factor.degree() == 1:
            roots.append(expression(-factor[0] / factor[1]))
            continue
        with precision(_BITS):
            balls = [root.real for root, _ in factor.complex_roots() if root.imag.is_zero()]
            brackets = [(r - abs(r) / 2**150, r + abs(r) / 2**150) for r in balls]
            ends = [[sp.Rational(to_float(end, 70)) for end in pair] for pair in brackets]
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
    value = sp.Rational(evaluate(root, 40))
    simple = value.limit_denominator(10**9)
    if abs(simple - value) <= abs(value) / 10**30 and _vanishes_at(f, simple):
        return simple
    try:
        closed = tidy(inverse(f, sp.S.Zero, value))
        right = accept(closed) and abs(evaluate(closed - value, 3, zero=True)) <= abs(value) / 10**30
        return closed if right else root
    except (NoClosedForm, PrecisionError):
        return root


def _vanishes_at(f: sp.Expr, point: sp.Expr) -> bool:
    if max(abs(point.p), point.q) > 10**4 and not f.is_polynomial(x):
        return False  # exact powers of such a number could be enormous
    return bool(tidy(f.xreplace({x: point})) == 0)


def _symbolic_zeros(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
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
            return (
                [] if order(square, sp.S.Zero) < 0 else [(s * sp.sqrt(square) - b) / (2 * a) for s in (1, -1)]
            )
        folded = f.has(sp.sin, sp.cos, sp.tan, sp.cosh) or any(
            p.exp.is_even and p.has(x) and (p.base != x or order(low, sp.S.Zero) < 0) for p in f.atoms(sp.Pow)
        )
        if f.count(x) == 1 and not folded:
            root = inverse(f, sp.S.Zero, interior_point(low, high))
            return [root] if _is_real(root) else []
    except NoClosedForm:
        pass
    raise AssumptionError(f"where {shown(f)} changes sign depends on its symbols; give them numbers")


def _is_real(root: sp.Expr) -> bool:
    arguments = [f.args[0] for f in root.atoms(sp.log)] + [
        p.base for p in root.atoms(sp.Pow) if not p.exp.is_Integer
    ]
    return not root.has(sp.I, sp.zoo, sp.oo) and all(order(a, sp.S.Zero) > 0 for a in arguments)


def evident_sign(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> int | None:
    """The sign that `f` has throughout an interval, if its form shows it."""
    step = sp.Dummy(positive=True)
    return known_sign(f.xreplace({x: interior_point(low, high, step / (1 + step))}))


class _Scan:
    """Bisect until ball arithmetic shows that a cell has no zero, or that f is monotone on it."""

    def __init__(self, f: sp.Expr, low: sp.Expr, high: sp.Expr) -> None:
        self.f, self.low, self.high = f, low, high
        self.value, self.slope = compile_ball(f), compile_ball(f.diff(x))

    def zeros(self) -> list[sp.Expr]:
        with precision(_BITS):
            heights = [(point, self.value(point)) for point in self._points()]
        found = [_rational(point) for point, height in heights if height.is_zero()]
        signed = [(point, height > 0) for point, height in heights if height > 0 or height < 0]
        changes = [(a, b, up) for (a, was), (b, up) in itertools.pairwise(signed) if was != up]
        if len(changes) + len(found) > MOST_ZEROS:
            raise LimitError(
                f"{shown(self.f)} changes sign more than {MOST_ZEROS} times between {self.low} and "
                f"{self.high}; Truncate the random variable first"
            )
        return found + [named_root(self.f, _rational(a), _rational(b), rising=up) for a, b, up in changes]

    def _points(self) -> list[arb]:
        low, high = ball(self.low), ball(self.high)
        anchors = [arb(0), *(end for end in (low, high) if end.is_finite())]
        scale = high - low if (high - low).is_finite() else arb(1)
        steps = [side * scale * arb(2) ** k for k in range(-63, 64, 3) for side in (1, -1)]
        grid = [p.mid() for p in (arb(0), *(a + step for a in anchors for step in steps)) if low < p < high]
        points = sorted({_rational(p): p for p in grid}.values())
        cells = deque(itertools.pairwise(points))
        while cells and len(points) < _MOST_CELLS:
            a, b = cells.popleft()
            if not (self._settled(a, b) or b - a < abs(a) / 2**60):
                points.append(middle := ((a + b) / 2).mid())
                cells += [(a, middle), (middle, b)]
        return sorted(points)

    def _settled(self, a: arb, b: arb) -> bool:
        cell = a.union(b)
        slope = self.slope(cell)
        height = self.value(cell.mid()) + slope * (cell - cell.mid())
        return any(h > 0 or h < 0 for h in (slope, height, self.value(cell)))


def _rational(point: arb) -> sp.Expr:
    return expression(point.fmpq())

"""The mode of an exact law: the highest of all its local peaks.

Where peaks tie, `side` chooses the least (-1) or the greatest (1).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import singledispatch
from itertools import groupby, islice

import sympy as sp
from flint import fmpq, fmpq_poly

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.continuous import PiecewiseLaw
from appl._laws.discrete.finite import Finite
from appl._laws.discrete.law import ImageLaw, LatticeLaw
from appl._laws.discrete.runs import Run
from appl._laws.law import Form, Law
from appl._numerics.law_functions import LawFunction
from appl._symbolic.branches import monotone_branches, value_at
from appl._symbolic.display import expression
from appl._symbolic.examples import symbols_in
from appl._symbolic.exppoly import End, ExpPoly, Function, poly_expression
from appl._symbolic.formula import as_expressions
from appl._symbolic.implicit import Implicit, ImplicitRoot
from appl._symbolic.scalars import ONE, size, tidy
from appl._symbolic.signs import known_sign, order, sign_of
from appl._symbolic.slopes import Trend, end_value, named, signs, step_ratio, trends
from appl._symbolic.zeros import evident_sign

#: A longer formula is left to the numeric evaluator, as is one whose enclosures are slow to narrow.
_LONGEST_FORMULA = 1500
_MOST_ROWS = 50

#: A trend of a density, and the formula that has it.
Slope = tuple[Trend, sp.Expr]


@singledispatch
def mode(law: Law, side: int) -> sp.Expr:
    """The point of greatest mass or, if there are no point masses, of greatest density."""
    rows = [] if law.discrete else list(islice(law.rows(Form.PDF), _MOST_ROWS))
    if len(rows) in (0, _MOST_ROWS) or any(
        r.low == r.high or r.formula.has(sp.Integral, sp.Sum) for r in rows
    ):
        raise NoClosedForm
    return _highest_peak(
        [(trend, r.formula) for r in rows for trend in trends(r.formula, r.low, r.high)], side
    )


@mode.register
def _of_finite(law: Finite, side: int) -> sp.Expr:
    _, place = max(zip(law.weights, (side * point for point in law.points), strict=True))
    return sp.Rational(side * place, law.scale)


@mode.register
def _of_pieces(law: PiecewiseLaw, side: int) -> sp.Expr:
    if law.measure.atoms:
        # Their order is asked for even if no masses tie, since points with symbols may coincide.
        masses = {expression(point): expression(mass) for point, mass in law.measure.sorted_atoms}
        return _highest(list(masses), masses.__getitem__, side)
    return _highest_peak(density_slopes(law), side)


def _highest_peak(slopes: Sequence[Slope], side: int) -> sp.Expr:
    peaks: dict[sp.Expr, list[tuple[sp.Expr, int]]] = {}
    for (low, high, direction), f in slopes:
        towards = direction or side
        peaks.setdefault(high if towards > 0 else low, []).append((f, -towards))

    def height(point: sp.Expr) -> sp.Expr:
        limits = [_height(f, point, towards) for f, towards in peaks[point]]
        return limits[0] if order(limits[0], limits[-1]) >= 0 else limits[-1]

    return named(_highest(list(peaks), height, side))


def density_slopes(law: PiecewiseLaw) -> list[Slope]:
    """The trends of a density, from left to right."""
    found = []
    for low, high, function in law.measure.pdf.nonzero():
        f, ends = function.expression(), as_expressions((low, high))
        slow = size(f) > _LONGEST_FORMULA or f.has(sp.besseli, sp.besselk, sp.hyper, sp.meijerg, LawFunction)
        if f.has(sp.Integral, sp.Sum) or (slow and not symbols_in(f)):
            raise NoClosedForm
        own = _by_rule_of_signs(function, low, high)
        found += [(trend, f) for trend in own or trends(f, *ends)]
    return found


def _by_rule_of_signs(function: Function, low: End, high: End) -> list[Trend] | None:
    """The trends of a polynomial times an exponential, if it turns at most once by Descartes' rule."""
    if not (isinstance(function, ExpPoly) and len(function.terms) == 1):
        return None
    rate, poly = function.terms[0]
    if not (isinstance(poly, fmpq_poly) and isinstance(rate, fmpq) and isinstance(low, fmpq)):
        return None
    if not (high is None or isinstance(high, fmpq)):
        return None
    slope = poly.derivative() + poly * rate
    if high is None:
        coefficients = slope(fmpq_poly([low, 1])).coeffs()
    else:  # x = high - (high - low)/(1 + t) takes the positive t to the interval
        coefficients = fmpq_poly(slope(fmpq_poly([high, low - high])).coeffs()[::-1])(
            fmpq_poly([1, 1])
        ).coeffs()
    sides = [1 if up else -1 for up, _ in groupby(c > 0 for c in coefficients if c)]
    start, stop = as_expressions((low, high))
    if len(sides) != 2:
        return None if len(sides) > 2 else [Trend(start, stop, sides[0] if sides else 0)]
    root = ImplicitRoot(poly_expression(slope), start, stop, sides[1] > 0)
    return [Trend(start, root, sides[0]), Trend(root, stop, sides[1])] if slope.degree() > 4 else None


def _height(f: sp.Expr, point: sp.Expr, side: int) -> sp.Expr:
    return f.xreplace({x: point}) if point.has(Implicit) else end_value(f, point, side)


def _highest(points: Sequence[sp.Expr], height: Callable[[sp.Expr], sp.Expr], side: int) -> sp.Expr:
    best, *others = points
    heights = {point: height(point) for point in points} if others else {}
    # A sign is asked for only between points that no other is known to beat.
    if len(points) < 50 and symbols_in(*heights.values()):
        best, *others = [p for p in points if not _is_beaten(heights[p], heights.values())]
    for point in others:
        if (order(heights[point], heights[best]) or side * order(point, best)) > 0:
            best = point
    return best


def _is_beaten(height: sp.Expr, heights: Iterable[sp.Expr]) -> bool:
    return not height.is_infinite and any(h.is_infinite or known_sign(h - height) == 1 for h in heights)


@mode.register
def _of_lattice(law: LatticeLaw, side: int) -> sp.Expr:
    (run, *others), atoms = law.measure.runs, [point for point, _ in law.measure.atoms]
    if others:
        raise NoClosedForm
    # An atom on the run hides its peak there, and only adds to it.
    peaks = [run.point(k) for k in _peak_indices(run, side * sign_of(run.step))]
    return _highest(list(dict.fromkeys([*peaks, *atoms])), law.mass, side)


def _peak_indices(run: Run, side: int) -> list[sp.Expr]:
    """Indices among which is that of the greatest mass."""
    f, first, last = run.masses.formula(x, run.first, ONE), run.first, run.last
    ratios = getattr(run.masses, "ratios", None)
    if ratios and (ratios.first, ratios.last) == (first, last) and first.has(sp.Max) and last.has(sp.Min):
        return [
            _rounded(ratios.peak - 1, side)
        ]  # the ends hang on an order of symbols, and the peak does not
    try:
        slopes = _steps(f, first, last)
    except NoClosedForm:
        if not _is_smooth(f):
            raise
        # Between two turns of the formula, the masses are monotone as well.
        turns = [sp.floor(trend.low) for trend in trends(f, first, last)[1:]]
        return [k for k in (first, *turns, *(k + 1 for k in turns), last) if not k.is_infinite]
    found = []
    for i, (_, high, direction) in enumerate(slopes):
        if i == 0 and (direction or side) < 0:
            found.append(first)
        if (direction or side) > 0:  # the masses rise as far as the first step that does not
            found.append(last if i + 1 == len(slopes) else _rounded(high, side))
    return found


def _is_smooth(f: sp.Expr) -> bool:
    """Whether a formula for masses is real and smooth between the integers too."""
    plain = all(isinstance(g, (sp.exp, sp.log)) for g in f.atoms(sp.Function) if g.has(x))
    return plain and all(known_sign(p.base) == 1 for p in f.atoms(sp.Pow) if p.exp.has(x))


def _rounded(root: sp.Expr, side: int) -> sp.Expr:
    """The peak, if f(k + 1) = f(k) at this real k. At a whole one, two masses tie."""
    if not root.is_number:
        whole, rest = sp.expand(root).as_coeff_Add()
        whole = sp.floor(whole)
        rest = min(tidy(root - whole), sp.factor(root - whole), key=sp.count_ops)
        return whole + (sp.floor(rest) + 1 if side > 0 else sp.ceiling(rest))
    near = sp.Integer(int(root.evalf(len(str(int(root.evalf(3)))) + 5).round()))
    return near + int((order(root, near) or side) > 0)


def _steps(f: sp.Expr, first: sp.Expr, last: sp.Expr) -> list[Trend]:
    """The signs of f(k + 1) - f(k), for real k around those from `first` to `last` - 1."""
    above, below = step_ratio(f)
    turn = 1
    for base, k in (factor.as_base_exp() for factor in sp.Mul.make_args(below)):
        ends = {known_sign(base.xreplace({x: end})) for end in (first, last - 1) if not end.is_infinite}
        own = evident_sign(base, first - 1, last)
        # A line that is 0 between two points of the support would make a mass negative.
        if not own and not base.diff(x).has(x) and (symbols_in(base, first, last) or last.is_finite):
            own = sum(side for side in ends if side) if 0 not in ends else None
        if not own:
            raise NoClosedForm
        turn *= own**k
    # With a step to spare at each end, a root near an end needs no case of its own.
    return [t._replace(direction=t.direction * turn) for t in signs(above - below, first - 1, last)]


@mode.register
def _of_image(law: ImageLaw, side: int) -> sp.Expr:
    first, *others = monotone_branches(law.g, *law.source.support())
    if others or not first.direction:
        raise NoClosedForm
    return value_at(law.g, mode(law.source, side * first.direction))

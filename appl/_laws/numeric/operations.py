"""The ways to make a numeric law. Operands are independent, and nothing is fitted until it is asked for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import sympy as sp
from flint import arb

from appl._base.doubling import repeat
from appl._base.inputs import shown
from appl._laws.numeric.ball_law import ROUGH
from appl._laws.numeric.extremes import ExtremeLaw, OrderStatLaw
from appl._laws.numeric.formulas import FormulaLaw, FormulaPiece, both_tails
from appl._laws.numeric.fractional import FractionalPartLaw
from appl._laws.numeric.inverses import Monotone
from appl._laws.numeric.lattice import Lattice
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.mixtures import MixtureLaw, TruncatedLaw, no_probability
from appl._laws.numeric.points import ZERO, Point
from appl._laws.numeric.products import ProductLaw
from appl._laws.numeric.ranges import RangeLaw
from appl._laws.numeric.series import Points
from appl._laws.numeric.sums import SumLaw
from appl._laws.numeric.transforms import AffineLaw, TransformedLaw
from appl._laws.numeric.windowed import WindowedLaw, window
from appl._numerics.balls import constant_sign, precision
from appl._numerics.enclosures import turns
from appl._numerics.ends import End
from appl._numerics.isolation import Endless
from appl._symbolic.branches import monotone_branches, value_at
from appl._symbolic.periods import periodic_parts

#: A periodic function that turns further than this, in radians or steps, acts on a fractional part.
_LONGEST_UNFOLDED = 200


def from_formulas(
    pieces: Sequence[FormulaPiece], atoms: Iterable[tuple[sp.Expr, sp.Expr]] = ()
) -> NumericLaw:
    """A density on ascending pieces, analytic inside each, and (point, mass) pairs."""
    masses: dict[Point, sp.Expr] = {}
    for value, mass in atoms:
        point = Point.of(value)
        masses[point] = masses[point] + mass if point in masses else sp.S(mass)
    held = sorted(
        ((point, mass) for point, mass in masses.items() if constant_sign(mass)), key=lambda a: a[0].key
    )
    return FormulaLaw([piece._replace(pdf=sp.S(piece.pdf)) for piece in pieces if piece.pdf != 0], held)


def normalised(a: NumericLaw) -> NumericLaw:
    """A law of formulas whose mass is not quite 1, with that mass divided out."""
    law = a.general
    return (law.given(*law.bounds) or law) if isinstance(law, FormulaLaw) else a


@lru_cache(maxsize=64)
def mass_of(density: sp.Expr, low: sp.Expr, high: sp.Expr) -> arb:
    """The integral of a formula that is not negative."""
    return FormulaLaw([FormulaPiece(low, high, density)], [], conditional=True).whole_mass()


def from_lattice(
    pmf: sp.Expr,
    start: sp.Expr,
    step: sp.Expr,
    cdf: sp.Expr | None = None,
    sf: sp.Expr | None = None,
    last: sp.Expr | None = None,
    conditional: bool = False,
) -> NumericLaw:
    """Mass pmf(x) at start, start + step, … up to `last`, or for ever. cdf and sf need hold only there.

    With `conditional`, the masses are divided by their sum.
    """
    points = Points(Point.of(start), Point.of(step))
    count = (
        math.inf if last is None or not Point.of(last).finite else int(points.position(Point.of(last))) + 1
    )
    return Lattice(sp.S(pmf), points, count, both_tails(cdf, sf), conditional)


def _point_mass(point: Point) -> NumericLaw:
    return FormulaLaw([], [(point, sp.S.One)])


def _constant(law: NumericLaw) -> Point | None:
    low, high = law.bounds
    return low if low == high else None


def _affine(law: NumericLaw, scale: Point, shift: Point) -> NumericLaw:
    if isinstance(law, AffineLaw):
        return _affine(law.source, scale * law.scale, scale * law.shift + shift)
    if scale == ZERO or _constant(law):
        return _point_mass(law.bounds[0] * scale + shift)
    return law if (scale.key, shift.key) == (1, 0) else AffineLaw(law, scale, shift)


def add(a: NumericLaw, b: NumericLaw) -> NumericLaw:
    a, b = a.general, b.general
    for own, other in ((a, b), (b, a)):
        if shift := _constant(other):
            return _affine(own, Point(1), shift)
        if own.pace and isinstance(other, FormulaLaw) and other.discrete and not other.conditional:
            points, masses = zip(*other.atoms, strict=True)
            return MixtureLaw(masses, [_affine(own, Point(1), point) for point in points])
    # A convolution pairs every piece with every other, so a sum with many goes in term by term.
    pending: list[Any] = [b]
    while pending:
        term = pending.pop()
        if isinstance(term, SumLaw) and term is not a and len({*term.operands}) > 1 and _many_knots(a, term):
            pending += term.operands
        else:
            a = SumLaw(a, term)
    return a


def _many_knots(a: NumericLaw, b: NumericLaw) -> bool:
    return min(a.corners, b.corners) > 3 and a.corners * b.corners > 64


def multiply(a: NumericLaw, b: NumericLaw) -> NumericLaw:
    a, b = a.general, b.general
    for own, other in ((a, b), (b, a)):
        if scale := _constant(other):
            return _affine(own, scale, ZERO)
    return ProductLaw(a, b)


def add_iid(a: NumericLaw, n: int) -> NumericLaw:
    return repeat(add, a, int(n))


def multiply_iid(a: NumericLaw, n: int) -> NumericLaw:
    return repeat(multiply, a, int(n))


def affine(a: NumericLaw, scale: sp.Expr, shift: sp.Expr) -> NumericLaw:
    return _affine(a.general, Point.of(scale), Point.of(shift))


def transform(
    a: NumericLaw, branches: Sequence[Any], at: Callable[[sp.Expr], sp.Expr] | None = None
) -> NumericLaw:
    """g(X), for monotone or constant branches of g that cover the support. An atom p goes to at(p)."""
    maps, flats = [], []
    for branch in branches:
        span = (Point.of(branch.low), Point.of(branch.high))
        images = (Point.of(branch.low_image), Point.of(branch.high_image))
        if branch.direction:
            maps.append(Monotone(branch.formula, span, images))
        else:
            flats.append((*span, images[0]))
    return TransformedLaw(a.general, maps, flats, at)


def image(a: NumericLaw, g: sp.Expr) -> NumericLaw:
    """g(X). If the formula g has infinitely many branches, the tails are cut where they stop mattering."""

    def on(low: Point, high: Point) -> NumericLaw:
        # Cut formulas would lose their CDF, and the branches can do without the mass outside the window.
        whole = isinstance(a.general, FormulaLaw) and not a.general.has_atoms
        law = a if whole else truncate(a, low.exact, high.exact)
        return transform(law, monotone_branches(g, low.exact, high.exact), at=partial(value_at, g))

    try:
        return transform(a, monotone_branches(g, *a.support), at=partial(value_at, g))
    except Endless:
        ends = [End(g, end, side) for end, side in zip(a.support, (1, -1), strict=True)]
        if not any(end.oscillates for end in ends):
            raise
    sides = (ends[0].oscillates, ends[1].oscillates)
    values = [point for end in ends if end.oscillates for point in _values_at(end)]
    if periodic_parts(g) and not isinstance(a.general, FractionalPartLaw):
        low, high = window(a.general, sides, ROUGH)
        if turns(g, low.interval() | high.interval()) > _LONGEST_UNFOLDED:
            raise Endless(f"{shown(g)} turns", low.exact, high.exact)
    return WindowedLaw(a.general, sides, on, (min(values), max(values)))


def _values_at(end: End) -> list[Point]:
    """The least and the greatest value that a formula keeps coming near towards an end."""
    if (split := periodic_parts(end.formula)) is not None:
        branches = monotone_branches(split[1], sp.S.Zero, sp.S.One)
        return [Point.of(image) for branch in branches for image in branch[4:]]
    with precision(end.bits):
        values = end.expansion().values()
    return [Point(v if math.isinf(v) else Fraction(v)) for v in map(float, (values.low, values.high))]


def _extreme(laws: Sequence[NumericLaw], least: bool) -> NumericLaw:
    if (half := len(laws) // 2) == 0:
        return laws[0].general
    return ExtremeLaw(_extreme(laws[:half], least), _extreme(laws[half:], least), least)


def maximum(laws: Sequence[NumericLaw]) -> NumericLaw:
    return _extreme(laws, least=False)


def minimum(laws: Sequence[NumericLaw]) -> NumericLaw:
    return _extreme(laws, least=True)


def order_stat(a: NumericLaw, n: int, r: int) -> NumericLaw:
    """The r-th smallest of n independent copies."""
    return a if n == 1 else OrderStatLaw(a.general, int(n), int(r))


def range_stat(a: NumericLaw, n: int) -> NumericLaw:
    return _point_mass(ZERO) if n == 1 or _constant(a.general) else RangeLaw(a.general, int(n))


def mixture(weights: Sequence[sp.Expr], laws: Sequence[NumericLaw]) -> NumericLaw:
    parts = [(sp.S(w), law.general) for w, law in zip(weights, laws, strict=True) if constant_sign(sp.S(w))]
    return MixtureLaw([w for w, _ in parts], [law for _, law in parts])


def _truncate(law: NumericLaw, low: Point, high: Point) -> NumericLaw | None:
    if low <= law.bounds[0] and law.bounds[1] <= high:
        return law
    if isinstance(law, AffineLaw):
        source = _truncate(law.source, *sorted((law.preimage(low), law.preimage(high))))
        return source and _affine(source, law.scale, law.shift)
    # Formulas can be followed into any tail, which a table cannot.
    return law.given(low, high) if isinstance(law, (FormulaLaw, Lattice)) else TruncatedLaw(law, low, high)


def truncate(a: NumericLaw, low: sp.Expr, high: sp.Expr) -> NumericLaw:
    """The law conditional on the closed interval."""
    window = (Point.of(low), Point.of(high))
    law = _truncate(a.general, *window) if window[0] <= window[1] else None
    if law is None:
        raise no_probability(*window)
    return law


def fractional_part(a: NumericLaw) -> NumericLaw:
    return FractionalPartLaw(a.general)

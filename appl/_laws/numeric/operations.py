"""The ways to make a numeric law. Operands are independent, and nothing is fitted until it is asked for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import sympy as sp
from flint import arb

from appl._base.inputs import shown
from appl._laws.doubling import repeat
from appl._laws.numeric.extremes import Extreme, OrderStat
from appl._laws.numeric.formulas import FormulaPiece, Formulas, both_tails
from appl._laws.numeric.fractional import FractionalPart
from appl._laws.numeric.lattice import Lattice
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.maps import Monotone
from appl._laws.numeric.mixtures import Mixture, Truncation, no_probability
from appl._laws.numeric.node import ROUGH, Node
from appl._laws.numeric.points import ZERO, Point
from appl._laws.numeric.products import Product
from appl._laws.numeric.ranges import Range
from appl._laws.numeric.series import Points
from appl._laws.numeric.sums import Sum
from appl._laws.numeric.transforms import Affine, Transform
from appl._laws.numeric.unending import Unending, window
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
    return NumericLaw(
        Formulas([piece._replace(pdf=sp.S(piece.pdf)) for piece in pieces if piece.pdf != 0], held)
    )


def normalised(a: NumericLaw) -> NumericLaw:
    """A law of formulas whose mass is not quite 1, with that mass divided out."""
    node = a.node
    return NumericLaw(node.given(*node.support) or node) if isinstance(node, Formulas) else a


@lru_cache(maxsize=64)
def mass_of(density: sp.Expr, low: sp.Expr, high: sp.Expr) -> arb:
    """The integral of a formula that is not negative."""
    return Formulas([FormulaPiece(low, high, density)], [], conditional=True).whole_mass()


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
    return NumericLaw(Lattice(sp.S(pmf), points, count, both_tails(cdf, sf), conditional))


def _point_mass(point: Point) -> Node:
    return Formulas([], [(point, sp.S.One)])


def _constant(node: Node) -> Point | None:
    low, high = node.support
    return low if low == high else None


def _affine(node: Node, scale: Point, shift: Point) -> Node:
    if isinstance(node, Affine):
        return _affine(node.source, scale * node.scale, scale * node.shift + shift)
    if scale == ZERO or _constant(node):
        return _point_mass(node.support[0] * scale + shift)
    return node if (scale.key, shift.key) == (1, 0) else Affine(node, scale, shift)


def _add(a: Node, b: Node) -> Node:
    for own, other in ((a, b), (b, a)):
        if shift := _constant(other):
            return _affine(own, Point(1), shift)
    # A convolution pairs every piece with every other, so a sum with many goes in term by term.
    pending = [b]
    while pending:
        term = pending.pop()
        if isinstance(term, Sum) and term is not a and len({*term.operands}) > 1 and _both_intricate(a, term):
            pending += term.operands
        else:
            a = Sum(a, term)
    return a


def _both_intricate(a: Node, b: Node) -> bool:
    return min(a.corners, b.corners) > 3 and a.corners * b.corners > 64


def _multiply(a: Node, b: Node) -> Node:
    for own, other in ((a, b), (b, a)):
        if scale := _constant(other):
            return _affine(own, scale, ZERO)
    return Product(a, b)


def add(a: NumericLaw, b: NumericLaw) -> NumericLaw:
    return NumericLaw(_add(a.node, b.node))


def add_iid(a: NumericLaw, n: int) -> NumericLaw:
    return NumericLaw(repeat(_add, a.node, int(n)))


def multiply(a: NumericLaw, b: NumericLaw) -> NumericLaw:
    return NumericLaw(_multiply(a.node, b.node))


def multiply_iid(a: NumericLaw, n: int) -> NumericLaw:
    return NumericLaw(repeat(_multiply, a.node, int(n)))


def affine(a: NumericLaw, scale: sp.Expr, shift: sp.Expr) -> NumericLaw:
    return NumericLaw(_affine(a.node, Point.of(scale), Point.of(shift)))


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
    return NumericLaw(Transform(a.node, maps, flats, at))


def image(a: NumericLaw, g: sp.Expr) -> NumericLaw:
    """g(X). If g turns or jumps for ever towards an end, the tail there is cut where it stops mattering."""

    def on(low: Point, high: Point) -> Node:
        # Cut formulas would lose their CDF, and the branches can do without the mass outside the window.
        law = (
            a if isinstance(a.node, Formulas) and not a.node.has_atoms else truncate(a, low.exact, high.exact)
        )
        return transform(law, monotone_branches(g, low.exact, high.exact), at=partial(value_at, g)).node

    try:
        return transform(a, monotone_branches(g, *a.support), at=partial(value_at, g))
    except Endless:
        ends = [End(g, end, side) for end, side in zip(a.support, (1, -1), strict=True)]
        if not any(end.oscillates for end in ends):
            raise
    sides = (ends[0].oscillates, ends[1].oscillates)
    values = [point for end in ends if end.oscillates for point in _values_at(end)]
    if periodic_parts(g) and not isinstance(a.node, FractionalPart):
        low, high = window(a.node, sides, ROUGH)
        if turns(g, low.interval() | high.interval()) > _LONGEST_UNFOLDED:
            raise Endless(f"{shown(g)} turns", low.exact, high.exact)
    return NumericLaw(Unending(a.node, sides, on, (min(values), max(values))))


def _values_at(end: End) -> list[Point]:
    """The least and the greatest value that a formula keeps coming near towards an end."""
    if (split := periodic_parts(end.formula)) is not None:
        branches = monotone_branches(split[1], sp.S.Zero, sp.S.One)
        return [Point.of(image) for branch in branches for image in branch[4:]]
    with precision(end.bits):
        values = end.expansion().values()
    return [Point(v if math.isinf(v) else Fraction(v)) for v in map(float, (values.low, values.high))]


def _extreme(nodes: list[Node], least: bool) -> Node:
    if len(nodes) == 1:
        return nodes[0]
    return Extreme(
        _extreme(nodes[: len(nodes) // 2], least), _extreme(nodes[len(nodes) // 2 :], least), least
    )


def maximum(laws: Sequence[NumericLaw]) -> NumericLaw:
    return NumericLaw(_extreme([law.node for law in laws], least=False))


def minimum(laws: Sequence[NumericLaw]) -> NumericLaw:
    return NumericLaw(_extreme([law.node for law in laws], least=True))


def order_stat(a: NumericLaw, n: int, r: int) -> NumericLaw:
    return a if n == 1 else NumericLaw(OrderStat(a.node, int(n), int(r)))


def range_stat(a: NumericLaw, n: int) -> NumericLaw:
    return NumericLaw(_point_mass(ZERO) if n == 1 or _constant(a.node) else Range(a.node, int(n)))


def mixture(weights: Sequence[sp.Expr], laws: Sequence[NumericLaw]) -> NumericLaw:
    parts = [(sp.S(w), law.node) for w, law in zip(weights, laws, strict=True) if constant_sign(sp.S(w))]
    return NumericLaw(Mixture([w for w, _ in parts], [node for _, node in parts]))


def _truncate(node: Node, low: Point, high: Point) -> Node | None:
    if low <= node.support[0] and node.support[1] <= high:
        return node
    if isinstance(node, Affine):
        source = _truncate(node.source, *sorted((node.preimage(low), node.preimage(high))))
        return source and _affine(source, node.scale, node.shift)
    # Formulas can be followed into any tail, which a table cannot.
    return node.given(low, high) if isinstance(node, (Formulas, Lattice)) else Truncation(node, low, high)


def truncate(a: NumericLaw, low: sp.Expr, high: sp.Expr) -> NumericLaw:
    """The law conditional on the closed interval."""
    window = (Point.of(low), Point.of(high))
    node = _truncate(a.node, *window) if window[0] <= window[1] else None
    if node is None:
        raise no_probability(*window)
    return NumericLaw(node)


def fractional_part(a: NumericLaw) -> NumericLaw:
    return NumericLaw(FractionalPart(a.node))

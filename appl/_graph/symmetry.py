"""The centre of a symmetric law, from the way that it is made and without the law of the whole."""

from __future__ import annotations

from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from appl._base.errors import ApplError, NoClosedForm
from appl._base.symbols import x
from appl._graph.node import Node
from appl._graph.ops.mixture import MixtureNode
from appl._graph.ops.order_statistic import OrderStatistic
from appl._graph.ops.product import ProductNode
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Affine, Image
from appl._laws.continuous import PiecewiseLaw
from appl._laws.discrete.finite import Finite
from appl._laws.law import Law
from appl._symbolic.display import expression
from appl._symbolic.formula import as_expressions
from appl._symbolic.scalars import size, tidy
from appl._symbolic.signs import known_sign

_DEEPEST, _LONGEST_FORMULA = 12, 400


class Symmetry(NamedTuple):
    """X - centre has the law of centre - X."""

    centre: sp.Expr
    #: Whether the centre is known to lie in the support. It is then the only median.
    supported: bool
    #: Whether the support is known to be the whole line.
    everywhere: bool = False


def symmetry(node: Node, depth: int = _DEEPEST) -> Symmetry | None:
    """None if no rule shows one."""
    with suppress(NoClosedForm, ApplError):
        node = node.reduced()
        if not node.operands:
            return _of_law(node.law())
        if depth:
            return _of_operation(node, depth - 1)
    return None


def _of_operation(node: Node, depth: int) -> Symmetry | None:
    if isinstance(node, Sum):
        return _of_sum(node, depth)
    if isinstance(node, ProductNode):
        factors = [symmetry(factor, depth) for factor in node.terms]
        centred = [own for own in factors if own and own.centre == 0]
        return Symmetry(sp.S.Zero, any(own.supported for own in centred)) if centred else None
    if isinstance(node, MixtureNode):
        parts = [own for part in node.operands if (own := symmetry(part, depth))]
        if len(parts) == len(node.operands) and all(_equal(own.centre, parts[0].centre) for own in parts):
            return max(parts, key=lambda own: own[1:])
    elif isinstance(node, OrderStatistic) and 2 * node.r == node.n + 1:
        return symmetry(node.operand, depth)
    elif isinstance(node, Affine) and (own := symmetry(node.operand, depth)):
        everywhere = own.everywhere and bool(known_sign(node.slope))
        return Symmetry(node.slope * own.centre + node.shift, own.supported, everywhere)
    elif isinstance(node, Image) and node.g.is_polynomial(x) and (own := symmetry(node.operand, depth)):
        middle = node.g.xreplace({x: own.centre})
        if _equal(node.g + _mirrored(node.g, own.centre), 2 * middle):
            return Symmetry(middle, own.supported)
    return None


def _of_sum(node: Sum, depth: int) -> Symmetry | None:
    left, parts = dict(node.terms), []
    for term, copies in node.terms.items():  # X - X′ is symmetric, whatever the law of X
        for other in node.terms if term in left else ():
            if other in left and other is not term and copies == left[other] and _opposite(term, other):
                parts.append(Symmetry(copies * (_unmoved(term)[2] + _unmoved(other)[2]), True))
                del left[term], left[other]
                break
    for term, copies in left.items():
        if (own := symmetry(term, depth)) is None:
            return None
        parts.append(own._replace(centre=copies * own.centre, supported=own.supported or copies % 2 == 0))
    everywhere = any(own.everywhere for own in parts)
    supported = everywhere or all(own.supported for own in parts)
    return Symmetry(sp.Add(*[own.centre for own in parts]), supported, everywhere)


def _unmoved(node: Node) -> tuple[Node, sp.Expr, sp.Expr]:
    """X, a and b, for the node of a·X + b."""
    return (node.operand, node.slope, node.shift) if isinstance(node, Affine) else (node, sp.S.One, sp.S.Zero)


def _opposite(a: Node, b: Node) -> bool:
    (first, slope, _), (second, other_slope, _) = _unmoved(a), _unmoved(b)
    same = first is second or (not first.operands and first.tag.endswith("RV") and _same_call(first, second))
    return same and slope == -other_slope


def _same_call(a: Node, b: Node) -> bool:
    return a.tag == b.tag and all(isinstance(v, sp.Expr) for v in (*a.args, *b.args)) and a.args == b.args


def _of_law(law: Law) -> Symmetry | None:
    if isinstance(law, Finite):
        ends = law.points[0] + law.points[-1]
        if law.weights != law.weights[::-1] or law.points != [ends - p for p in reversed(law.points)]:
            return None
        return Symmetry(sp.Rational(ends, 2 * law.scale), len(law.points) % 2 == 1)
    if not isinstance(law, PiecewiseLaw):
        return None
    pieces = [(*as_expressions((low, high)), f.expression()) for low, high, f in law.measure.pdf.nonzero()]
    atoms = [(expression(point), expression(mass)) for point, mass in law.measure.sorted_atoms]
    if any(size(f) > _LONGEST_FORMULA for *_, f in pieces):
        return None
    for centre in _possible_centres(pieces, atoms):
        pairs = [(2 * centre - a[0], b[0]) for a, b in zip(atoms, atoms[::-1], strict=True)]
        pairs += [(a[1], b[1]) for a, b in zip(atoms, atoms[::-1], strict=True)]
        for (low, _, f), (_, high, g) in zip(pieces, pieces[::-1], strict=True):
            pairs += [(-low if low.is_infinite else 2 * centre - low, high)]
            pairs += [(_mirrored(f, centre), _mirrored(g, None))]
        if all(_equal(a, b) for a, b in pairs):
            joined = [a[1] == b[0] for a, b in pairwise(pieces)]
            middle = len(pieces) % 2 == 1 or bool(joined and joined[len(joined) // 2])
            everywhere = bool(pieces and pieces[0][0].is_infinite) and all(joined)
            return Symmetry(centre, middle or len(atoms) % 2 == 1, everywhere)
    return None


def _possible_centres(pieces: list[tuple[sp.Expr, ...]], atoms: list[tuple[sp.Expr, ...]]) -> list[sp.Expr]:
    marks = [end for piece in pieces for end in piece[:2] if not end.is_infinite] or [p for p, _ in atoms]
    if marks:
        return [tidy((marks[0] + marks[-1]) / 2)]
    # One formula on the whole line: where a line in it is 0, a parabola turns, or an exponential meets 1.
    sums = [e for e in pieces[0][2].atoms(sp.Add) if e.has(x)]
    found = [sp.S.Zero]
    for part in sp.ordered(sums):
        if part.is_polynomial(x):
            c = sp.Poly(part, x).all_coeffs()
            found += [-c[1] / ((len(c) - 1) * c[0])] if len(c) > 1 else []
        elif len(part.args) == 2:
            level = sp.expand_log(sp.log(part.args[0] / part.args[1]), force=True)
            if level.has(x) and not level.diff(x).has(x):
                found.append(-level.xreplace({x: sp.S.Zero}) / level.diff(x))
    return [centre for centre in dict.fromkeys(map(tidy, found)) if not centre.has(sp.I)]


def _mirrored(f: sp.Expr, centre: sp.Expr | None) -> sp.Expr:
    """f(2·centre - x), or f itself for None, with its polynomials multiplied out so that they compare."""
    moved = f if centre is None else f.xreplace({x: 2 * centre - x})
    return moved.replace(lambda e: e.is_Add and e.has(x) and not e.diff(x).has(x), sp.expand)


def _equal(a: sp.Expr, b: sp.Expr) -> bool:
    return a == b or (not (a.is_infinite or b.is_infinite) and tidy(a - b) == 0)

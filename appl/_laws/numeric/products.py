"""Products of independent laws: sums of log|X|, one for each pair of signs."""

from __future__ import annotations

from collections.abc import Generator
from fractions import Fraction

import numpy as np
import sympy as sp
from flint import arb

from appl._base.symbols import x
from appl._laws.numeric.atoms import Atoms, Stray
from appl._laws.numeric.decay import ABSENT, Rate, heaviest, of_product
from appl._laws.numeric.density_shape import Sketch
from appl._laws.numeric.error_estimate import Doubt
from appl._laws.numeric.maps import Monotone, pull_exp
from appl._laws.numeric.node import Build, Node
from appl._laws.numeric.points import BOTTOM, TOP, ZERO, Places, Point
from appl._laws.numeric.sums import Convolution, check_pairs
from appl._laws.numeric.table import Setting, Split, Table, estimate, tabulate
from appl._laws.numeric.transforms import pushed_density, within
from appl._numerics.log_arrays import Array

_HALF_LINES = {1: (ZERO, TOP), -1: (BOTTOM, ZERO)}


class _LogPart(Node):
    """log|X| where X has one sign. Its mass is the probability of that sign, and its atoms have no strays."""

    def __init__(self, source: Node, sign: int) -> None:
        super().__init__(source)
        self.sign = sign

    def build(self, setting: Setting) -> Build:
        table = yield self.operands[0], setting
        log = Monotone(
            sp.log(self.sign * x), _HALF_LINES[self.sign], (BOTTOM, TOP) if self.sign > 0 else (TOP, BOTTOM)
        )
        atoms, _ = table.atoms.trimmed(setting.floor - 16)
        kept = [i for i, key in enumerate(atoms.keys) if key * self.sign > 0][:: self.sign]
        points = [atoms.points[i].log_of_size() for i in kept]
        return tabulate(
            setting, *pushed_density(table, [log]), Doubt(), Atoms(setting.ar, points, atoms.logs[kept])
        )


def _log_parts(node: Node) -> dict[int, _LogPart]:
    low, high = node.support
    return {sign: _LogPart(node, sign) for sign, held in ((1, high > ZERO), (-1, low < ZERO)) if held}


class Product(Node):
    def __init__(self, a: Node, b: Node) -> None:
        super().__init__(a, b)
        corners = [p * q for p in a.support for q in b.support]
        self.support = (min(corners), max(corners))
        self.solid = self.solid or any(n.solid and n.support[0] <= ZERO <= n.support[1] for n in (a, b))
        self.has_atoms = (a.has_atoms and b.has_atoms) or a.may_hold(ZERO) or b.may_hold(ZERO)
        self.unit = None if a.unit is None or b.unit is None else a.unit * b.unit
        if not (a.has_atoms and b.has_atoms):
            self.unit = Fraction(0)
        self.convolutions = self.convolutions or not (a.discrete or b.discrete)
        first = {} if self.discrete else _log_parts(a)
        self._parts = (first, first if a is b or self.discrete else _log_parts(b))

    def _decay(self, point: Point, side: int) -> Rate | None:
        if point.finite:
            return self.level_inside(point, side) if point != ZERO else self._at_zero(side)
        (a, b), rates = self.operands, []
        for i in (-1, 1):
            signs = (i, -i * side)
            ends = [node.support[sign > 0] * Point(sign) for node, sign in zip((a, b), signs, strict=True)]
            if min(ends) > ZERO:
                tails = [
                    node.decay(TOP * Point(sign), -sign) for node, sign in zip((a, b), signs, strict=True)
                ]
                sizes = [end.ball() for end in ends]
                rates.append(of_product(tails[0], tails[1], (sizes[0], sizes[1])))
        return heaviest(rates)

    def _at_zero(self, side: int) -> Rate | None:
        """Of densities that are powers of the distance from 0, the heavier one shows in the product."""
        rates = [
            own.decay(ZERO, sign)
            for own, other in (self.operands, self.operands[::-1])
            for sign in (-1, 1)
            if other.support[sign == side] * Point(sign * side) > ZERO
        ]
        lower = heaviest(rates)
        return lower if lower is None or lower is ABSENT or lower.is_power else None

    def _convolutions(
        self, setting: Setting
    ) -> Generator[tuple[Node, Setting], Table, list[tuple[int, Convolution]]]:
        """The sums of logs, each with the sign of its products."""
        found = []
        for i, first in self._parts[0].items():
            for j, second in self._parts[1].items():
                found.append((i * j, Convolution((yield first, setting), (yield second, setting))))
        return found

    def build(self, setting: Setting) -> Build:
        ar = setting.ar
        a, b = (yield self.operands[0], setting), (yield self.operands[1], setting)
        sums = yield from self._convolutions(setting)
        sketches = []
        for sign, both in sums:
            exp = Monotone(sign * sp.exp(x), (BOTTOM, TOP), (ZERO, TOP if sign > 0 else BOTTOM))
            sketches.append(exp.sketch_image(both.sketch()))

        def sample(places: Places, negligible: Array) -> Array:
            logs = ar.full(places.size)
            for sign in {sign for sign, _ in sums}:
                inside = within(_HALF_LINES[sign], places)
                if inside.any():
                    at, jacobian = pull_exp((places if sign > 0 else places.mirrored()).select(inside))
                    for both in (both for own, both in sums if own == sign):
                        part = both.density(at, negligible[inside] - jacobian.astype(float))
                        logs[inside] = ar.add(logs[inside], part + jacobian)
            return logs

        atoms, strays = _product_atoms(a, b, setting.floor - 16)
        doubt = sum((both.doubt for _, both in sums), a.doubt + b.doubt + _faint_doubt(setting))
        return tabulate(setting, Sketch.union(sketches), sample, doubt, atoms, strays).normalised()

    def _direct_sums(
        self, point: Point, setting: Setting
    ) -> tuple[list[tuple[int, Convolution]], Doubt] | None:
        a, b = (node.table(setting) for node in self.operands)
        if self.discrete or point == ZERO or a.heavy_strays or b.heavy_strays:
            return None
        sums = [
            (i * j, Convolution(first.table(setting), second.table(setting)))
            for i, first in self._parts[0].items()
            for j, second in self._parts[1].items()
        ]
        return sums, sum((both.doubt for _, both in sums), a.doubt + b.doubt + _faint_doubt(setting))

    def _split(self, point: Point, setting: Setting) -> Split:
        if point == ZERO:
            a, b = (node.split(ZERO, setting) for node in self.operands)
            at = a.at + b.at * (a.below + a.above)
            return Split(a.below * b.above + a.above * b.below, at, a.below * b.below + a.above * b.above)
        found = None if self.may_hold(point) else self._direct_sums(point, setting)
        if found is None:
            return super()._split(point, setting)
        ar, sign = setting.ar, 1 if point > ZERO else -1
        log = point.log_of_size()
        sides = [both.sides(log) for own, both in found[0] if own == sign]
        nearer, further = (
            estimate(ar, ar.sum(np.concatenate([s[i] for s in sides])), found[1]) for i in (0, 2)
        )
        zero = self.split(ZERO, setting)
        if sign > 0:
            return Split(zero.below + zero.at + nearer, arb(0), further)
        return Split(further, arb(0), zero.above + zero.at + nearer)

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        found = self._direct_sums(point, setting)
        if found is None:
            return None
        ar, sign = setting.ar, 1 if point > ZERO else -1
        log = point.log_of_size()
        sums = [both for own, both in found[0] if own == sign]
        if any(both.is_corner(log) for both in sums) or not any(both.covers(log) for both in sums):
            return None
        total = ar.sum(np.concatenate([both.density(Places.at(ar, [log.key])) for both in sums]))
        return estimate(ar, total, found[1], min(both.log_scale for both in sums)) / abs(point.ball())


def _faint_doubt(setting: Setting) -> Doubt:
    """For the atoms that are trimmed from each operand."""
    return Doubt([(setting.floor - 14, 1.0)])


def _product_atoms(a: Table, b: Table, floor: float) -> tuple[Atoms, list[Stray]]:
    ar = a.ar
    (first, a_faint), (second, b_faint) = a.atoms.trimmed(floor), b.atoms.trimmed(floor)
    check_pairs(len(first) * len(second))
    points = [p * q for p in first.points for q in second.points]
    logs, strays = [np.add.outer(first.logs, second.logs).ravel()], []
    for own, other, faint, share in ((a, b, a_faint, b.total), (b, a, b_faint, a.listed_total)):
        zero = own.atoms.within(ZERO, ZERO)
        if len(zero) and other.sketch.cover:
            points.append(ZERO)
            logs.append(zero.logs + ar.sum(other.density.masses))
        for stray in [*own.strays, *faint]:
            corners = [p * q for p in (stray.low, stray.high) for q in other.extent or ()]
            strays.append(
                Stray(
                    min(corners),
                    max(corners),
                    stray.log + share,
                    stray.heavy,
                    stray.atomic and other.has_atoms,
                )
            )
    return Atoms.collect(ar, points, np.concatenate(logs)), strays

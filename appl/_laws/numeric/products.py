"""The law of a product of two independent variables: sums of log|X|, one for each pair of signs."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
import sympy as sp
from flint import arb

from appl._base.symbols import x
from appl._laws.numeric.atoms import Atoms, Remainder
from appl._laws.numeric.ball_law import Build
from appl._laws.numeric.decay import ABSENT, Rate, heaviest, of_product
from appl._laws.numeric.density_shape import DensityShape
from appl._laws.numeric.error_estimate import ErrorEstimate
from appl._laws.numeric.inverses import Monotone, invert_exp
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.points import BOTTOM, TOP, ZERO, Places, Point
from appl._laws.numeric.sums import Convolution, check_pairs
from appl._laws.numeric.table import Setting, Split, Table, estimate, tabulate
from appl._laws.numeric.transforms import image_density, within
from appl._numerics.log_arrays import Array

_HALF_LINES = {1: (ZERO, TOP), -1: (BOTTOM, ZERO)}


class _LogLaw(NumericLaw):
    """log|X| where X has one sign. Its mass is the probability of that sign, and it has no remainders."""

    def __init__(self, source: NumericLaw, sign: int) -> None:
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
            setting,
            *image_density(table, [log]),
            ErrorEstimate(),
            Atoms(setting.ar, points, atoms.logs[kept]),
        )


def _log_parts(law: NumericLaw) -> dict[int, _LogLaw]:
    low, high = law.bounds
    return {sign: _LogLaw(law, sign) for sign, held in ((1, high > ZERO), (-1, low < ZERO)) if held}


class ProductLaw(NumericLaw):
    def __init__(self, a: NumericLaw, b: NumericLaw) -> None:
        super().__init__(a, b)
        corners = [p * q for p in a.bounds for q in b.bounds]
        self.bounds = (min(corners), max(corners))
        self.gapless = self.gapless or any(n.gapless and n.bounds[0] <= ZERO <= n.bounds[1] for n in (a, b))
        self.has_atoms = (a.has_atoms and b.has_atoms) or a.may_hold(ZERO) or b.may_hold(ZERO)
        self.unit = None if a.unit is None or b.unit is None else a.unit * b.unit
        if not (a.has_atoms and b.has_atoms):
            self.unit = Fraction(0)
        self.convolved = self.convolved or not (a.discrete or b.discrete)
        first = {} if self.discrete else _log_parts(a)
        self._parts = (first, first if a is b or self.discrete else _log_parts(b))

    def _decay(self, point: Point, side: int) -> Rate | None:
        if point.finite:
            return self.level_inside(point, side) if point != ZERO else self._at_zero(side)
        (a, b), rates = self.operands, []
        for i in (-1, 1):
            signs = (i, -i * side)
            ends = [law.bounds[sign > 0] * Point(sign) for law, sign in zip((a, b), signs, strict=True)]
            if min(ends) > ZERO:
                tails = [law.decay(TOP * Point(sign), -sign) for law, sign in zip((a, b), signs, strict=True)]
                sizes = [end.ball() for end in ends]
                rates.append(of_product(tails[0], tails[1], (sizes[0], sizes[1])))
        return heaviest(rates)

    def _at_zero(self, side: int) -> Rate | None:
        """The decay at 0. Of two densities that are powers of |x| there, the heavier one prevails."""
        rates = [
            own.decay(ZERO, sign)
            for own, other in (self.operands, self.operands[::-1])
            for sign in (-1, 1)
            if other.bounds[sign == side] * Point(sign * side) > ZERO
        ]
        lower = heaviest(rates)
        return lower if lower is None or lower is ABSENT or lower.is_power else None

    def _sums(self, setting: Setting) -> tuple[list[tuple[int, Convolution]], ErrorEstimate]:
        """The sums of logs, each with the sign of its products, and the errors of them all."""
        sums = [
            (i * j, Convolution(first.table(setting), second.table(setting)))
            for i, first in self._parts[0].items()
            for j, second in self._parts[1].items()
        ]
        a, b = (law.table(setting).errors for law in self.operands)
        trimmed_atoms = ErrorEstimate([(setting.floor - 14, 1.0)])
        return sums, sum((both.errors for _, both in sums), a + b + trimmed_atoms)

    def build(self, setting: Setting) -> Build:
        ar = setting.ar
        a, b = (yield self.operands[0], setting), (yield self.operands[1], setting)
        sums, errors = self._sums(setting)
        shapes = []
        for sign, both in sums:
            exp = Monotone(sign * sp.exp(x), (BOTTOM, TOP), (ZERO, TOP if sign > 0 else BOTTOM))
            shapes.append(exp.shape_image(both.shape()))

        def sample(places: Places, negligible: Array) -> Array:
            logs = ar.full(places.size)
            for sign in {sign for sign, _ in sums}:
                inside = within(_HALF_LINES[sign], places)
                if inside.any():
                    at, jacobian = invert_exp((places if sign > 0 else places.mirrored()).select(inside))
                    for both in (both for own, both in sums if own == sign):
                        part = both.density(at, negligible[inside] - jacobian.astype(float))
                        logs[inside] = ar.add(logs[inside], part + jacobian)
            return logs

        atoms, remainders = _product_atoms(a, b, setting.floor - 16)
        return tabulate(setting, DensityShape.union(shapes), sample, errors, atoms, remainders).normalised()

    def _is_by_logs(self, point: Point, setting: Setting) -> bool:
        """Whether a question at this point can be answered from the sums of logs, with no table."""
        heavy = [law.table(setting).heavy_remainders for law in self.operands]
        return not (self.discrete or point == ZERO or any(heavy))

    def _split(self, point: Point, setting: Setting) -> Split:
        if point == ZERO:
            a, b = (law.split(ZERO, setting) for law in self.operands)
            at = a.at + b.at * (a.below + a.above)
            return Split(a.below * b.above + a.above * b.below, at, a.below * b.below + a.above * b.above)
        if self.may_hold(point) or not self._is_by_logs(point, setting):
            return super()._split(point, setting)
        ar, sign = setting.ar, 1 if point > ZERO else -1
        log, (sums, errors) = point.log_of_size(), self._sums(setting)
        sides = [both.sides(log) for own, both in sums if own == sign]
        nearer, further = (
            estimate(ar, ar.sum(np.concatenate([s[i] for s in sides])), errors) for i in (0, 2)
        )
        zero = self.split(ZERO, setting)
        if sign > 0:
            return Split(zero.below + zero.at + nearer, arb(0), further)
        return Split(further, arb(0), zero.above + zero.at + nearer)

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        if not self._is_by_logs(point, setting):
            return None
        ar, sign = setting.ar, 1 if point > ZERO else -1
        log, (signed, errors) = point.log_of_size(), self._sums(setting)
        sums = [both for own, both in signed if own == sign]
        if any(both.is_corner(log) for both in sums) or not any(both.covers(log) for both in sums):
            return None
        total = ar.sum(np.concatenate([both.density(Places.at(ar, [log.key])) for both in sums]))
        return estimate(ar, total, errors, min(both.log_scale for both in sums)) / abs(point.ball())


def _product_atoms(a: Table, b: Table, floor: float) -> tuple[Atoms, list[Remainder]]:
    ar = a.ar
    (first, a_dropped), (second, b_dropped) = a.atoms.trimmed(floor), b.atoms.trimmed(floor)
    check_pairs(len(first) * len(second))
    points = [p * q for p in first.points for q in second.points]
    logs, remainders = [np.add.outer(first.logs, second.logs).ravel()], []
    for own, other, dropped, share in ((a, b, a_dropped, b.total), (b, a, b_dropped, a.listed_total)):
        zero = own.atoms.within(ZERO, ZERO)
        if len(zero) and other.shape.cover:
            points.append(ZERO)
            logs.append(zero.logs + ar.sum(other.density.masses))
        for remainder in [*own.remainders, *dropped]:
            corners = [p * q for p in (remainder.low, remainder.high) for q in other.extent or ()]
            log, atomic = remainder.log + share, remainder.atomic and other.has_atoms
            remainders.append(Remainder(min(corners), max(corners), log, remainder.heavy, atomic))
    return Atoms.collect(ar, points, np.concatenate(logs)), remainders

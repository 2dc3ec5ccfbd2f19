"""The fractional part of a law: its density is Σ f(k + y) over the integers k."""

from __future__ import annotations

import math

import numpy as np

from appl._base.errors import LimitError
from appl._laws.numeric.atoms import Atoms
from appl._laws.numeric.ball_law import Build, common_unit
from appl._laws.numeric.density_shape import DensityShape, Feature
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.points import ZERO, Key, Places, Point, Span
from appl._laws.numeric.table import Setting, Table, tabulate
from appl._numerics.array_quadrature import gregory_weights
from appl._numerics.log_arrays import Array, rational_ball

ONE = Point(1)

#: Terms summed one by one at each end of a segment. A peak has a break within 64 of its widths, so
#: further in, the density varies slowly enough for Gregory's formula.
_DIRECT_TERMS = 1024
_FEWER_TERMS = 112


def _fraction(point: Point) -> Point:
    return point - Point(math.floor(point.key))


def _wrapped(span: Span) -> list[Span]:
    low, high = span
    if not (low.finite and high.finite) or high.key - low.key >= 1:
        return [(ZERO, ONE)]
    start = _fraction(low)
    stop = start + (high - low)
    return [(start, stop)] if stop <= ONE else [(start, ONE), (ZERO, stop - ONE)]


class FractionalPartLaw(NumericLaw):
    def __init__(self, source: NumericLaw) -> None:
        super().__init__(source)
        self.source, self.bounds = source, (ZERO, ONE)
        self.unit = common_unit(source.unit, ONE.key) if source.unit else source.unit
        if source.has_atoms or not source.gapless or _wrapped(source.bounds) != [self.bounds]:
            self._read_structure()

    def build(self, setting: Setting) -> Build:
        table = yield self.source, setting
        ar, own = setting.ar, table.shape
        shape = DensityShape([part for span in own.cover for part in _wrapped(span)])
        for point, order in own.knots.items():
            shape.add_knot(_fraction(point), order)
        narrow = [feature for feature in own.features if feature.log_width < 0]
        shape.features = [Feature(f.key % 1, f.log_width) for f in narrow]
        shape.features += [Feature(f.key + shift, f.log_width) for f in shape.features for shift in (-1, 1)]
        points, logs, remainders = [_fraction(point) for point in table.atoms.points], [table.atoms.logs], []
        for remainder in table.remainders:
            if self.source.discrete and self.unit == 1:
                points.append(ZERO)
                logs.append(remainder.log)
            elif remainder.heavy or not (self.source.discrete and self.unit):
                remainders.append(remainder._replace(low=ZERO, high=ONE))
        atoms = Atoms.collect(ar, points, np.concatenate(logs))
        return tabulate(
            setting, shape, _IntegerShifts(table).density, table.errors, atoms, remainders
        ).normalised()


class _IntegerShifts:
    """The integers to sum over one by one, and the stretches between them that are summed as integrals."""

    def __init__(self, table: Table) -> None:
        self.table, self.ar = table, table.ar
        self.stretches: list[tuple[Key, Key]] = []
        integers: set[int] = set()
        for index in range(len(table.density.partition)):
            if (reach := self._reach(index)) is None:
                continue
            low, high = reach
            count = _FEWER_TERMS if self._varies_slowly(index) else _DIRECT_TERMS
            if high - low <= 3 * count:
                integers.update(range(low, high + 1))
            else:
                integers.update(range(low, low + count), range(high - count + 1, high + 1))
                self.stretches.append((low + count, high - count))
        self.integers = sorted(integers)

    def _varies_slowly(self, index: int) -> bool:
        """Whether a segment's density changes little from one integer to the next, but near its ends."""
        density, order = self.table.density, self.ar.bits // 7 + 3
        panel, u, levels = density.survey
        own = density.fit.owner[panel] == index
        u, owner = u[:, own], np.full(own.sum(), index)
        log_speed = density.partition.rough_jacobian(owner, u)
        far = (log_speed[1:] > math.log(_FEWER_TERMS / 2)) | (log_speed[:-1] > math.log(_FEWER_TERMS / 2))
        logs, log_step = levels[:, own] - log_speed, np.log(np.diff(u, axis=0)) + log_speed[1:]
        # The differences of order k are about the density times its log slope to the power k.
        error = np.maximum(logs[1:], logs[:-1]) + order * (
            np.log(abs(np.diff(logs, axis=0)) + 0.05) - log_step
        )
        return self.ar.bits <= 64 and bool((error[far] < math.log(self.ar.tolerance) + 4).all())

    def _reach(self, index: int) -> tuple[int, int] | None:
        density = self.table.density
        reach = density.reach(index, self.table.setting.floor - 4)
        if reach is None:
            return None
        if max(map(abs, reach)) > 1e5 and not density.partition.bounded[index]:
            raise LimitError(
                "this law's tail is too heavy for its fractional part to be summed; sample it with rvs"
            )
        low, high = density.partition.places(np.full(2, index), self.ar.array(reach)).keys()
        return math.floor(low), math.floor(high)

    def _terms(self, places: Places, integers: list[int]) -> Array:
        return self.table.density.at(places.less_each([-k for k in integers])).reshape(
            places.size, len(integers)
        )

    def density(self, places: Places, _: Array) -> Array:
        ar, density = self.ar, self.table.density
        terms = self._terms(places, self.integers).ravel()
        direct = ar.sum_by(np.arange(places.size).repeat(len(self.integers)), terms, places.size)
        total = ar.full(places.size, 0)
        weights = ar.from_balls(map(rational_ball, gregory_weights(ar.bits // 7 + 2)))
        for first, last in self.stretches:
            for end, inward in ((first, 1), (last, -1)):
                terms = self._terms(places, [end + inward * j for j in range(len(weights))])
                total = total + ar.exp(terms) @ weights
            upper = float(density.tail(Places.at(ar, [first]), True)[0]) < math.log(0.5)
            start, stop = (ar.exp(density.tail(places.less_each([-end]), upper)) for end in (first, last))
            total = total + (start - stop if upper else stop - start)
        return ar.add(direct, ar.log(total))

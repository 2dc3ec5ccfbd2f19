"""The range of a sample: the joint law of its least and greatest values, along max - min = r."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from appl._base.effort import charge
from appl._laws.numeric.atoms import Atoms, Remainder
from appl._laws.numeric.ball_law import Build
from appl._laws.numeric.decay import Rate, of_sum
from appl._laws.numeric.density_shape import DensityShape, Feature
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.pairs import Abscissas, Operand, column_values, pair_integral
from appl._laws.numeric.points import TOP, ZERO, Places, Point
from appl._laws.numeric.sums import check_pairs, sum_shape
from appl._laws.numeric.table import Setting, Table, omission_errors, tabulate, with_knots
from appl._laws.numeric.table_values import quantile_features
from appl._numerics.log_arrays import NEARLY_VOID, Arithmetic, Array, floats


class RangeLaw(NumericLaw):
    """The greatest less the least of n independent copies."""

    def __init__(self, source: NumericLaw, n: int) -> None:
        super().__init__(source)
        self.source, self.n = source, n
        self.bounds = (ZERO, source.bounds[1] - source.bounds[0])
        self.convolved = self.convolved or not source.discrete

    def _decay(self, point: Point, side: int) -> Rate | None:
        if point.finite:
            return self.level_inside(point, side)
        return of_sum(self.source.decay(point, -1), self.source.decay(-point, 1))

    def build(self, setting: Setting) -> Build:
        n = self.n
        source = yield self.source, setting.deeper(math.log(n) - 4 if n > 50 else 0)
        atoms, dropped = source.atoms.trimmed(setting.floor - 16 - math.log(n))
        errors = source.errors + omission_errors(source.heavy_remainders + dropped)
        remainders = [
            Remainder(ZERO, self.bounds[1], remainder.log, atomic=remainder.atomic)
            for remainder in source.remainders + dropped
        ]
        if len(atoms) and source.shape.cover:
            source = with_knots(source, dict.fromkeys(atoms.points, 1), errors)
        sample = _Sample(replace(source, atoms=atoms, remainders=[]), n)
        errors = errors.scaled(math.log(n), math.sqrt(2 * n))
        return tabulate(
            setting, sample.shape(), sample.density, errors, sample.atoms(), remainders, 4 * math.log(n)
        ).normalised()


def _holds_one(ar: Arithmetic, log_share: Array, count: int) -> Array:
    """log(1 - (1 - share)^count): the chance that at least one of `count` draws falls in a share."""
    share = ar.exp(np.minimum(log_share, 0))
    plain = ar.log(-ar.expm1(ar.log1p(-share) * float(count)))
    return np.where(floats(log_share) < -2 * ar.bits, log_share + ar.logs_of([count]), plain)


class _Sample:
    """n draws from a table whose atoms lie between its segments. Atoms and segments are its cells."""

    def __init__(self, table: Table, n: int) -> None:
        self.table, self.ar, self.n = table, table.ar, n
        atoms, density = table.atoms, table.density
        starts = [(p.key, 0) for p in atoms.points] + [(low, 1) for low in density.partition.lows]
        order = np.array(sorted(range(len(starts)), key=starts.__getitem__), dtype=int)
        position = np.argsort(order)
        self.atom_cell, self.segment_cell = position[: len(atoms)], position[len(atoms) :]
        masses = np.concatenate([atoms.logs, density.masses])[order]
        check_pairs(len(masses) ** 2 // 2)
        # between[i, j] is the log of the mass of the cells strictly between cells i < j.
        self.between = self.ar.full((len(masses), len(masses)))
        for i in range(len(masses) - 1):
            self.between[i, i + 1 :] = self.ar.sums_before(masses[i + 1 : -1])
        self.high, self.low = Operand(density), Operand(density, mirrored=True)

    def shape(self) -> DensityShape:
        own, points = self.table.shape, list(self.table.atoms.points)
        mirror = DensityShape(
            [(-high, -low) for low, high in own.cover],
            {-point: order for point, order in own.knots.items()},
            [feature._replace(key=-feature.key) for feature in own.features],
        )
        shape = sum_shape(own, points, mirror, [-point for point in points]).within(ZERO, TOP)
        ends = [quantile_features(self.table, *ranks, 1 / self.n) for ranks in ((1, self.n), (self.n, 1))]
        shape.features += [
            Feature(b.key - a.key, max(a.log_width, b.log_width)) for a in ends[0] for b in ends[1]
        ]
        return shape

    def atoms(self) -> Atoms:
        """For atoms of mass p and q with m between them, the chance that the sample spans just them."""
        ar, n, atoms = self.ar, self.n, self.table.atoms
        if not len(atoms):
            return atoms
        i, j = np.triu_indices(len(atoms), 1)
        charge(len(i) * ar.cost * 10)
        p, q, m = atoms.logs[i], atoms.logs[j], self.between[self.atom_cell[i], self.atom_cell[j]]
        without_p, without_q = ar.add(m, q), ar.add(m, p)
        total = ar.add(without_p, p)
        # Given that all n fall in the span, the two ends are hit nearly independently; less their covariance.
        independent = _holds_one(ar, p - total, n) + _holds_one(ar, q - total, n)
        covariance = (without_p + without_q - 2 * total) * float(n) + _holds_one(
            ar, p + q - without_p - without_q, n
        )
        logs = np.concatenate(
            [ar.sum(atoms.logs * float(n)), total * float(n) + ar.subtract(independent, covariance)]
        )
        return Atoms.collect(
            ar,
            [ZERO, *(atoms.points[b] - atoms.points[a] for a, b in zip(i.tolist(), j.tolist(), strict=True))],
            logs,
        )

    def density(self, places: Places, negligible: Array) -> Array:
        ar, n, density = self.ar, self.n, self.table.density
        log_r = places.offset_from(0)[1]
        orders = ar.logs_of([n * (n - 1)])

        def rest(at: Abscissas) -> Array:
            least = column_values(density.fit, at.second, at.v)
            return least if n == 2 else least + self._mass_between(at, log_r[at.place]) * float(n - 2)

        logs = orders + pair_integral(self.high, self.low, places, rest, negligible - float(orders[0]))
        if len(self.table.atoms):
            logs = ar.add(
                logs, ar.add(self._from_atoms(places, True), self._from_atoms(places.mirrored(), False))
            )
        return logs

    def _from_atoms(self, places: Places, atom_is_least: bool) -> Array:
        """One end of the sample is at an atom, and the other at the atom plus the place."""
        ar, n, atoms, density = self.ar, self.n, self.table.atoms, self.table.density
        index, inside, u = density.partition.locate(places.less_each([-key for key in atoms.keys]))
        place, atom = np.divmod(np.flatnonzero(inside), len(atoms))
        index, u = index[inside], u[inside]
        cells = (self.atom_cell[atom], self.segment_cell[index])[:: 1 if atom_is_least else -1]
        total = ar.add(
            ar.add(self.between[cells], density.part(index, u, not atom_is_least)), atoms.logs[atom]
        )
        logs = density.fit(index, u) + total * float(n - 1) + _holds_one(ar, atoms.logs[atom] - total, n - 1)
        return ar.sum_by(place, logs, places.size) + ar.logs_of([n])

    def _mass_between(self, at: Abscissas, log_r: Array) -> Array:
        """The log of the mass between the least value, at v, and the greatest, at u."""
        ar, density = self.ar, self.table.density
        logs = ar.full(at.u.shape)
        apart = np.flatnonzero(at.first != at.second)
        high, low = at.first[apart], at.second[apart]
        ends = ar.add(
            density.quick_part(high, at.u[:, apart], False), density.quick_part(low, at.v[:, apart], True)
        )
        logs[:, apart] = ar.add(ends, self.between[self.segment_cell[low], self.segment_cell[high]])
        # Within one segment, it is a difference of whichever tails are the smaller.
        middle = len(at.u) // 2
        upper = (
            floats(
                density.quick_part(at.second, at.v[middle], True)
                - density.quick_part(at.first, at.u[middle], False)
            )
            < 0
        )
        for side in (False, True):
            own = np.flatnonzero((at.first == at.second) & (upper == side))
            index, u, v = at.first[own], at.u[:, own], at.v[:, own]
            inner, outer = (density.quick_part(index, w, side) for w in ((u, v) if side else (v, u)))
            mass = ar.subtract(outer, inner)
            close = (floats(outer - inner) < 0.05) & (floats(outer) > NEARLY_VOID)
            column = np.nonzero(close)[1]
            mass[close] = density.mass_along(index[column], v[close], u[close], log_r[own][column])
            logs[:, own] = mass
        return logs

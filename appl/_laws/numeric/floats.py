"""The float methods of a numeric law: arrays in, float64 out, by the conventions of scipy.stats."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

import numpy as np
from flint import arb
from numpy.typing import NDArray

from appl._base.effort import charge
from appl._base.errors import PrecisionError
from appl._laws.numeric.ball_law import FEW, BallLaw
from appl._laws.numeric.points import Key, Point, nearest_float
from appl._laws.numeric.precision import to_digits
from appl._laws.numeric.table import Setting, Table
from appl._laws.numeric.table_values import CdfSteps, local_scale
from appl._numerics.log_arrays import DOUBLE, EXTENDED, NEARLY_VOID, Array, floats

Floats = NDArray[np.float64]

_DIGITS = 12
_LOG_TOLERANCE = math.log(3e-12)
_LOG_TINY = -746.0
#: A law that rests on another library's floats may give a smaller value with an absolute error only.
_ROUGH_BELOW = 1e-3
_CHUNK = 2**14
#: A point that one table cannot answer goes to the next, and from the last to the scalar methods.
_SETTINGS = (Setting(DOUBLE, 64), Setting(EXTENDED or DOUBLE, 256), Setting(EXTENDED or DOUBLE, 1024))
_SCALAR_WORK = 1000


class _FloatReader:
    """A table laid out for floats. Each method gives values, and whether each can be trusted."""

    def __init__(self, table: Table, of_floats: bool, deepest: bool) -> None:
        """A table that rests on another library's floats has their error, and tails only so deep."""
        self.log_tolerance, self.log_negligible = _LOG_TOLERANCE, _LOG_TINY
        if of_floats:
            self.log_tolerance = max(_LOG_TOLERANCE, math.log(min(30 * table.errors.total, 1e-6)))
            self.log_negligible = math.log(_ROUGH_BELOW) if deepest else _LOG_TINY
        self.table, self.ar, self.density, self.steps = table, table.ar, table.density, CdfSteps(table)
        self.at = np.array([nearest_float(point.key) for point in self.steps.points])
        partition = self.density.partition
        self.ends = [self._two_floats(keys) for keys in (partition.lows, partition.highs)]

    @staticmethod
    def _two_floats(keys: list[Key]) -> tuple[Floats, Floats]:
        """Each key as the nearest float and a float correction."""
        heads = [nearest_float(key) for key in keys]
        rests = [
            float(key - Fraction(h)) if math.isfinite(h) else 0.0 for key, h in zip(keys, heads, strict=True)
        ]
        return np.array(heads), np.array(rests)

    def _locate(self, x: Floats) -> tuple[Array, Array, Array, Array]:
        """The step at or below each x, whether x is that step, the x inside segments, and their u."""
        step = np.searchsorted(self.at, x, side="right") - 1
        hit = self.at[step] == x
        inner = np.flatnonzero((self.steps.segment[step] >= 0) & ~hit)
        index, within = self.steps.segment[step[inner]], self.ar.array(x[inner])
        (low, low_rest), (high, high_rest) = self.ends
        above = np.where(self.density.partition.has_low[index], (within - low[index]) - low_rest[index], 1)
        below = np.where(self.density.partition.has_high[index], (high[index] - within) + high_rest[index], 1)
        u = np.log(above / below)
        extreme = ~(abs(u) < 700)
        u[extreme] = np.log(above[extreme]) - np.log(below[extreme])
        return step, hit, inner, u

    def _trusted(self, logs: Floats, scale: Floats | float = 0.0, logarithm: bool = False) -> Array:
        """Whether the estimated error is within the tolerance, or the value underflows anyway."""
        error = self.table.errors.log_error(logs + scale) - scale
        if logarithm:
            return error - logs < np.minimum(self.log_tolerance + np.log(np.maximum(abs(logs), 1)), -5)
        negligible = (np.maximum(error, logs) < self.log_negligible) & (error + scale < self.log_tolerance)
        return (error - logs < self.log_tolerance) | negligible

    def _has_remainders(self, x: Floats, atomic: bool = False) -> Array:
        found = np.zeros(len(x), dtype=bool)
        for remainder in (s for s in self.table.remainders if s.atomic or not atomic):
            found |= (nearest_float(remainder.low.key) <= x) & (x <= nearest_float(remainder.high.key))
        return found

    def tail(self, x: Floats, upper: bool, logarithm: bool = False) -> tuple[Floats, Array]:
        step, _, inner, u = self._locate(x)
        logs = (self.steps.above if upper else self.steps.below)[step]
        if len(inner):
            part = self.density.quick_part if len(x) > FEW else self.density.part
            logs[inner] = self.ar.add(
                self.steps.outside[upper][step[inner]], part(self.steps.segment[step[inner]], u, upper)
            )
        trusted = self._trusted(floats(logs), logarithm=logarithm) & ~self.steps.unsure[step]
        return floats(logs) if logarithm else np.minimum(floats(np.exp(logs)), 1), trusted

    def mass(self, x: Floats, logarithm: bool, unit: Fraction | None) -> tuple[Array, Array]:
        step, hit, _, _ = self._locate(x)
        hit &= self.steps.is_atom[step]
        logs = np.where(hit, self.steps.mass[step], -np.inf)
        possible = self._has_remainders(x, atomic=True) & (unit != 0)
        if unit:
            multiple = x / float(unit)
            possible &= abs(multiple - np.round(multiple)) <= 1e-15 * abs(multiple)
        trusted = self._trusted(np.maximum(floats(logs), NEARLY_VOID), logarithm=logarithm)
        return logs if logarithm else np.exp(logs), (trusted & ~self.steps.unsure[step]) | ~(hit | possible)

    def density_at(self, x: Floats, logarithm: bool) -> tuple[Array, Array]:
        step, hit, inner, u = self._locate(x)
        index = self.steps.segment[step[inner]]
        logs, scale = self.ar.full(len(x), -np.inf), np.full(len(x), self.table.log_scale)
        logs[inner], scale[inner] = self.density.fit(index, u), local_scale(self.density, index, u)
        accurate = self._trusted(np.maximum(floats(logs), NEARLY_VOID), scale, logarithm)
        in_gap = (self.steps.segment[step] < 0) & ~self._has_remainders(x)
        return logs if logarithm else np.exp(logs), ((accurate & ~self.steps.unsure[step]) | in_gap) & ~hit

    def quantile(self, p: Floats, upper: bool) -> tuple[Floats, Array]:
        """The least x with P(X <= x) >= p, or with P(X > x) <= p."""
        ar, steps, log_p = self.ar, self.steps, np.log(self.ar.array(p))
        sign, rough = -1 if upper else 1, floats(log_p)
        reached = np.maximum.accumulate(sign * floats(steps.above if upper else steps.below))
        # A level that an atom meets but for rounding is met.
        slack = 1e-14 * (4 - rough) if self.table.atoms.points or len(self.table.shape.cover) > 1 else 0
        step = np.clip(np.searchsorted(reached, sign * rough - slack), 1, len(reached) - 1)
        x, index = self.at[step], steps.segment[step - 1]
        target = ar.subtract(log_p, steps.outside[upper][step - 1])
        jump = floats(ar.add(steps.above, steps.mass) if upper else ar.subtract(steps.below, steps.mass))
        inner = np.flatnonzero(
            (index >= 0) & (sign * (jump[step] - rough) > np.where(steps.is_atom[step], 0, -np.inf))
        )
        trusted = self._trusted(rough) & ~steps.unsure[step - 1] & ((index >= 0) | steps.is_atom[step])
        inner = inner[trusted[inner] & (floats(self.density.masses)[index[inner]] > NEARLY_VOID)]
        if len(inner):
            u = self.density.invert(index[inner], target[inner], upper, quick=len(p) > FEW)
            places = self.density.partition.places(index[inner], u)
            head, rest = (np.concatenate(pair)[places.which] for pair in zip(*self.ends, strict=True))
            found = floats(head + (rest + places.sign * np.exp(places.log)))
            x[inner] = np.clip(found, self.at[step[inner] - 1], x[inner])
        return x, trusted


_FromTable = Callable[[_FloatReader, Floats], tuple[Array, Array]]


class FloatMethods:
    """Each method takes and returns a float64 array of one dimension."""

    def __init__(self, law: BallLaw) -> None:
        self._law = law
        #: For the lower and the upper tail, the size below which `cdf` and `sf` may lack relative accuracy.
        self.rough_below = (_ROUGH_BELOW * law.of_floats,) * 2
        self._readers: dict[Setting, _FloatReader] = {}
        self._low, self._high = (nearest_float(end.key) for end in law.bounds)

    def __reduce__(self) -> tuple[type, tuple[BallLaw]]:
        return FloatMethods, (self._law,)

    def _tables(self) -> Iterator[_FloatReader]:
        """Ever more accurate tables, each built when it is first needed."""
        for setting in _SETTINGS:
            setting = setting._replace(ar=DOUBLE) if self._law.of_floats else setting
            if setting not in self._readers:
                with self._law.evaluating(setting.ar):
                    table = self._law.table(setting)
                    deepest = setting.depth == _SETTINGS[-1].depth
                    self._readers[setting] = _FloatReader(table, self._law.of_floats, deepest)
            yield self._readers[setting]

    def _answer(
        self,
        x: Floats,
        out: Floats,
        pending: Array,
        from_table: _FromTable,
        scalar: Callable[[float], float],
        few: int = 0,
        breaks: bool = False,
    ) -> Floats:
        """Fill `out` where `pending`: from the tables, and by `scalar` where none can be trusted.

        Up to `few` points go to `scalar` at once, and with `breaks` so do those that lie on a break.
        """
        todo, readers = np.flatnonzero(pending), self._tables()
        while len(todo) > few and (reader := next(readers, None)):
            left = []
            for start in range(0, len(todo), _CHUNK):
                chunk = todo[start : start + _CHUNK]
                with self._law.evaluating(reader.ar):
                    out[chunk], trusted = from_table(reader, x[chunk])
                left.append(chunk[~trusted])
            todo = np.concatenate(left)
            # No table knows the density at a break.
            if breaks and np.isin(x[todo], reader.at).all():
                break
        distinct, which = np.unique(x[todo], return_inverse=True)
        with self._law.evaluating():
            charge(_SCALAR_WORK * len(distinct))
            out[todo] = np.array([scalar(value) for value in distinct.tolist()])[which]
        return out

    def _exact(self, value: float) -> Point:
        """The point that a float stands for: an atom or a break that rounds to it, or else itself."""
        law = self._law
        near = [*law.bounds, *law.points_near(value)]
        if law.unit:
            near.append(Point(round(Fraction(value) / law.unit) * law.unit))
        return next((point for point in near if nearest_float(point.key) == value), Point(Fraction(value)))

    def _float(self, question: Callable[[Setting], arb], what: str, logarithm: bool = False) -> float:
        """One value, or its log, at whatever setting it needs."""

        def ask(setting: Setting, _: bool) -> arb:
            value = question(setting)
            return arb(0) if not logarithm and abs(value) < arb(_LOG_TINY).exp() else value

        value = to_digits(self._law, ask, _DIGITS, what)
        assert not isinstance(value, Point)
        return float(value) if not logarithm else -math.inf if value.is_zero() else float(value.log())

    def _tail(self, x: Floats, upper: bool) -> Floats:
        def scalar(value: float) -> float:
            split = partial(self._law.split, self._exact(value))
            tail = self._float(lambda at: split(at).above if upper else split(at).up_to, "a probability")
            return min(1.0, tail)

        out = np.where(np.isnan(x), np.nan, (x >= self._high) != upper)
        held = self._law.may_hold(self._law.bounds[0])
        pending = ((x >= self._low) if held else (x > self._low)) & (x < self._high)
        return self._answer(
            x, out, pending, partial(_FloatReader.tail, upper=upper), scalar, self._law.few_tails
        )

    def cdf(self, x: Floats) -> Floats:
        return self._tail(x, False)

    def sf(self, x: Floats) -> Floats:
        return self._tail(x, True)

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        """The log of a tiny tail, at points within the support."""

        def scalar(value: float) -> float:
            split = partial(self._law.split, self._exact(value))
            what = f"the {'SF' if upper else 'CDF'} at {value}"
            log = self._float(lambda at: split(at).above if upper else split(at).up_to, what, True)
            if log == -math.inf and self._low < value < self._high:
                raise PrecisionError(f"{what} is positive, but too small to be told from 0")
            return log

        from_table = partial(_FloatReader.tail, upper=upper, logarithm=True)
        # No table but the deepest reaches so far, and formulas need none.
        few = 0 if self._law.of_floats else len(x) if self._law.few_tails else FEW
        out = self._law.quick_log_tail(x, upper)
        return self._answer(x, out, ~np.isfinite(out), from_table, scalar, few)

    def _mass(self, x: Floats, logarithm: bool) -> Floats:
        law = self._law
        from_table = partial(_FloatReader.mass, logarithm=logarithm, unit=law.unit)
        return self._height(x, logarithm, law.has_atoms, from_table, law.estimate_mass, "a mass")

    def _density(self, x: Floats, logarithm: bool) -> Floats:
        law, from_table = self._law, partial(_FloatReader.density_at, logarithm=logarithm)
        return self._height(x, logarithm, not law.discrete, from_table, law.estimate_density, "a density")

    def _height(
        self,
        x: Floats,
        logarithm: bool,
        present: bool,
        from_table: _FromTable,
        estimate: Callable[[Point, Setting], arb],
        what: str,
    ) -> Floats:
        """Masses or densities. They are 0 outside the support, and everywhere unless `present`."""

        def scalar(value: float) -> float:
            return self._float(partial(estimate, self._exact(value)), what, logarithm)

        out = np.where(np.isnan(x), np.nan, -np.inf if logarithm else 0.0)
        pending = (x >= self._low) & (x <= self._high) & np.isfinite(x) & present
        return self._answer(
            x, out, pending, from_table, scalar, self._law.few_densities, not self._law.discrete
        )

    def _mass_or_density(self, x: Floats, logarithm: bool) -> Floats:
        out = self._mass(x, logarithm)
        elsewhere = out == (-np.inf if logarithm else 0)
        out[elsewhere] = self._density(x[elsewhere], logarithm)
        return out

    def pdf(self, x: Floats) -> Floats:
        """The mass at an atom, and the density elsewhere."""
        return self._mass_or_density(x, False)

    def logpdf(self, x: Floats) -> Floats:
        return self._mass_or_density(x, True)

    def density(self, x: Floats) -> Floats:
        """The density of the continuous part alone."""
        return self._density(x, False)

    def _quantile(self, p: Floats, upper: bool) -> Floats:
        first, last = (self._high, self._low) if upper else (self._low, self._high)
        out = np.where(p == 0, first, np.where(p == 1, last, np.nan))
        # Each level is looked for in its smaller tail, where 1 - p is exact.
        for flipped in (False, True):
            side = upper != flipped

            def scalar(value: float, side: bool = side) -> float:
                level = Point(1 - Fraction(value) if side else Fraction(value))
                question = partial(self._law.estimate_quantile, level)
                found = to_digits(self._law, question, _DIGITS, "a quantile", may_vanish=True)
                return nearest_float(found.key) if isinstance(found, Point) else float(found)

            pending = (p > 0.5) & (p < 1) if flipped else (p > 0) & (p <= 0.5)
            from_table = partial(_FloatReader.quantile, upper=side)
            self._answer(1 - p if flipped else p, out, pending, from_table, scalar, self._law.few_levels)
        return out

    def ppf(self, p: Floats) -> Floats:
        return self._quantile(p, False)

    def isf(self, p: Floats) -> Floats:
        return self._quantile(p, True)

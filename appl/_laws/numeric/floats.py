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
from appl._laws.numeric.limits import local_scale
from appl._laws.numeric.node import FEW, ROUGH, Node, session
from appl._laws.numeric.points import Key, Point, nearest_float
from appl._laws.numeric.precision import to_digits
from appl._laws.numeric.quantiles import Steps
from appl._laws.numeric.table import Setting, Table
from appl._numerics.log_arrays import DOUBLE, EXTENDED, NEARLY_VOID, Array, floats

Floats = NDArray[np.float64]

_DIGITS = 12
_LOG_TOLERANCE = math.log(3e-12)
_LOG_TINY = -746.0
_CHUNK = 2**14
#: A point that one table cannot answer goes to the next, and from the last to the scalar methods.
_SETTINGS = (Setting(DOUBLE, 64), Setting(EXTENDED or DOUBLE, 256), Setting(EXTENDED or DOUBLE, 1024))
_SCALAR_WORK = 1000


class _Reader:
    """A table laid out for floats. Each method gives values, and whether each can be trusted."""

    def __init__(self, table: Table) -> None:
        self.table, self.ar, self.density, self.steps = table, table.ar, table.density, Steps(table)
        self.at = np.array([nearest_float(point.key) for point in self.steps.points])
        partition = self.density.partition
        self.ends = [self._two_floats(keys) for keys in (partition.lows, partition.highs)]

    @staticmethod
    def _two_floats(keys: list[Key]) -> tuple[Floats, Floats]:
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
        error = self.table.doubt.log_error(logs + scale) - scale
        if logarithm:
            return error - logs < np.minimum(_LOG_TOLERANCE + np.log(np.maximum(abs(logs), 1)), -5)
        return (error - logs < _LOG_TOLERANCE) | (np.maximum(error, logs) < _LOG_TINY)

    def _has_strays(self, x: Floats, atomic: bool = False) -> Array:
        found = np.zeros(len(x), dtype=bool)
        for stray in (s for s in self.table.strays if s.atomic or not atomic):
            found |= (nearest_float(stray.low.key) <= x) & (x <= nearest_float(stray.high.key))
        return found

    def tail(self, x: Floats, upper: bool) -> tuple[Floats, Array]:
        step, _, inner, u = self._locate(x)
        logs = (self.steps.above if upper else self.steps.below)[step]
        if len(inner):
            part = self.density.quick_part if len(x) > FEW else self.density.part
            logs[inner] = self.ar.add(
                self.steps.outside[upper][step[inner]], part(self.steps.segment[step[inner]], u, upper)
            )
        return np.minimum(floats(np.exp(logs)), 1), self._trusted(floats(logs)) & ~self.steps.unsure[step]

    def mass(self, x: Floats, logarithm: bool, unit: Fraction | None) -> tuple[Array, Array]:
        step, hit, _, _ = self._locate(x)
        hit &= self.steps.is_atom[step]
        logs = np.where(hit, self.steps.mass[step], -np.inf)
        possible = self._has_strays(x, atomic=True) & (unit != 0)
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
        trusted = (
            self._trusted(np.maximum(floats(logs), NEARLY_VOID), scale, logarithm) & ~self.steps.unsure[step]
        )
        return logs if logarithm else np.exp(logs), (
            trusted | ((self.steps.segment[step] < 0) & ~self._has_strays(x))
        ) & ~hit

    def quantile(self, p: Floats, upper: bool) -> tuple[Floats, Array]:
        """The least x with P(X <= x) >= p, or with P(X > x) <= p."""
        ar, steps, log_p = self.ar, self.steps, np.log(self.ar.array(p))
        sign, rough = -1 if upper else 1, floats(log_p)
        reached = np.maximum.accumulate(sign * floats(steps.above if upper else steps.below))
        # A level that an atom meets but for rounding is met.
        slack = 1e-14 * (4 - rough) if self.table.atoms.points or len(self.table.sketch.cover) > 1 else 0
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


_FromTable = Callable[[_Reader, Floats], tuple[Array, Array]]


class FloatMethods:
    """Each method takes and returns a float64 array of one dimension."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._readers: dict[Setting, _Reader] = {}
        self._low, self._high = (nearest_float(end.key) for end in node.support)

    def __reduce__(self) -> tuple[type, tuple[Node]]:
        return FloatMethods, (self._node,)

    def _ladder(self) -> Iterator[_Reader]:
        for setting in _SETTINGS:
            if setting not in self._readers:
                with session(self._node), setting.ar.active():
                    self._readers[setting] = _Reader(self._node.table(setting))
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
        """Fill `out` where `pending`. Up to `few` points go to `scalar` at once."""
        todo, readers = np.flatnonzero(pending), self._ladder()
        while len(todo) > few and (reader := next(readers, None)):
            left = []
            for start in range(0, len(todo), _CHUNK):
                chunk = todo[start : start + _CHUNK]
                with session(self._node), reader.ar.active():
                    out[chunk], trusted = from_table(reader, x[chunk])
                left.append(chunk[~trusted])
            todo = np.concatenate(left)
            # No table knows the density at a break.
            if breaks and np.isin(x[todo], reader.at).all():
                break
        distinct, which = np.unique(x[todo], return_inverse=True)
        with session(self._node):
            charge(_SCALAR_WORK * len(distinct))
            out[todo] = np.array([scalar(value) for value in distinct.tolist()])[which]
        return out

    def _exact(self, value: float) -> Point:
        """The point that a float stands for: an atom or a break that rounds to it, or else itself."""
        node = self._node
        with ROUGH.ar.active():
            near = [*node.support, *node.points_near(value)]
        if node.unit:
            near.append(Point(round(Fraction(value) / node.unit) * node.unit))
        return next((point for point in near if nearest_float(point.key) == value), Point(Fraction(value)))

    def _earned(self, question: Callable[[Setting], arb], what: str, logarithm: bool = False) -> float:
        def ask(setting: Setting, _: bool) -> arb:
            value = question(setting)
            return arb(0) if not logarithm and abs(value) < arb(_LOG_TINY).exp() else value

        value = to_digits(self._node, ask, _DIGITS, what)
        assert not isinstance(value, Point)
        with DOUBLE.active():
            return float(value) if not logarithm else -math.inf if value.is_zero() else float(value.log())

    def _tail(self, x: Floats, upper: bool) -> Floats:
        def scalar(value: float) -> float:
            point = self._exact(value)

            def question(setting: Setting) -> arb:
                below, at, above = self._node.split(point, setting)
                return above if upper else below + at

            return min(1.0, self._earned(question, "a probability"))

        out = np.where(np.isnan(x), np.nan, (x >= self._high) != upper)
        held = self._node.may_hold(self._node.support[0])
        pending = ((x >= self._low) if held else (x > self._low)) & (x < self._high)
        return self._answer(
            x,
            out,
            pending,
            lambda reader, part: reader.tail(part, upper),
            scalar,
            self._node.few_tails,
        )

    def cdf(self, x: Floats) -> Floats:
        return self._tail(x, False)

    def sf(self, x: Floats) -> Floats:
        return self._tail(x, True)

    def _mass(self, x: Floats, logarithm: bool) -> Floats:
        node = self._node

        def scalar(value: float) -> float:
            return self._earned(partial(node.mass, self._exact(value)), "a mass", logarithm)

        from_table = partial(_Reader.mass, logarithm=logarithm, unit=node.unit)
        return self._where_supported(x, logarithm, node.has_atoms, from_table, scalar)

    def _density(self, x: Floats, logarithm: bool) -> Floats:
        def scalar(value: float) -> float:
            return self._earned(partial(self._node.density_at, self._exact(value)), "a density", logarithm)

        from_table = partial(_Reader.density_at, logarithm=logarithm)
        return self._where_supported(x, logarithm, not self._node.discrete, from_table, scalar)

    def _where_supported(
        self,
        x: Floats,
        logarithm: bool,
        present: bool,
        from_table: _FromTable,
        scalar: Callable[[float], float],
    ) -> Floats:
        out = np.where(np.isnan(x), np.nan, -np.inf if logarithm else 0.0)
        pending = (x >= self._low) & (x <= self._high) & np.isfinite(x) & present
        return self._answer(
            x, out, pending, from_table, scalar, self._node.few_densities, not self._node.discrete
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
                found = to_digits(
                    self._node, partial(self._node.quantile, level), _DIGITS, "a quantile", may_vanish=True
                )
                return nearest_float(found.key) if isinstance(found, Point) else float(found)

            pending = (p > 0.5) & (p < 1) if flipped else (p > 0) & (p <= 0.5)
            from_table = partial(_Reader.quantile, upper=side)
            self._answer(1 - p if flipped else p, out, pending, from_table, scalar, self._node.few_levels)
        return out

    def ppf(self, p: Floats) -> Floats:
        return self._quantile(p, False)

    def isf(self, p: Floats) -> Floats:
        return self._quantile(p, True)

"""The density and the tails of a numeric law as SymPy functions, for use in an iterated integral."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import sympy as sp
from flint import arb

from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.points import Places, nearest_float
from appl._laws.numeric.table import Setting, Table
from appl._laws.numeric.table_values import local_scale
from appl._numerics.extended import EPSILON, Extended
from appl._numerics.functions import Entry
from appl._numerics.log_arrays import DOUBLE, EXTENDED, Array, floats
from appl._numerics.tracked import HUGE, Logged, Tabled, from_ball, to_ball

_SETTING = Setting(EXTENDED or DOUBLE, 256)
#: A table is believed down to this log of the mass per unit of u.
_LEAST_LEVEL = -230.0


def as_functions(law: NumericLaw) -> tuple[type[Tabled], ...]:
    """The PDF, CDF and survivor function of a continuous law, which `nested_value` reads from its table."""
    readers = {
        name: _Reader(law.general, upper) for name, upper in (("pdf", None), ("cdf", False), ("sf", True))
    }
    return tuple(
        type(
            f"{name}_{sp.Dummy().dummy_index}", (Tabled,), {"logs": reader.logs, "entry": Entry(reader.ball)}
        )
        for name, reader in readers.items()
    )


class _Reader:
    """The density if `upper` is None, and otherwise that tail."""

    def __init__(self, law: NumericLaw, upper: bool | None) -> None:
        self.law, self.upper = law, upper

    @cached_property
    def table(self) -> Table:
        with self.law.evaluating(_SETTING.ar):
            return self.law.table(_SETTING)

    def _read(self, z: Array) -> tuple[Array, Array]:
        """The logs of the values, and of the lengths that make probabilities of them."""
        ar, density = self.table.ar, self.table.density
        index, inside, u = density.partition.locate(
            Places(ar, [0], np.zeros(len(z), dtype=int), np.where(z < 0, -1.0, 1.0), ar.log(abs(z)))
        )
        scale = np.zeros(len(z))
        if self.upper is None:
            logs = ar.full(len(z))
            logs[inside] = density.fit(index[inside], u[inside])
            scale[inside] = local_scale(density, index[inside], u[inside])
        else:
            logs = density.beside_segments[self.upper][index + 1 if self.upper else index + 1 - inside]
            logs[inside] = ar.add(logs[inside], density.quick_part(index[inside], u[inside], self.upper))
        return logs, scale

    @cached_property
    def _edges(self) -> list[tuple[int, Array, Array]]:
        """For each side on which the function vanishes: three ever further points, and the logs there."""
        density, edges = self.table.density, []
        panel, u, levels = density.survey
        owner, live = np.broadcast_to(density.fit.owner[panel], u.shape), levels > _LEAST_LEVEL
        places = density.partition.places(owner[live], self.table.ar.array(u[live]))
        points = np.unique(list(map(nearest_float, places.keys()))).astype(Extended)
        points = points[np.isfinite(points)]
        for side in (-1, 1):
            outermost = -(side > 0)
            if self.upper in (None, side > 0) and not density.fit.live[outermost]:
                z = points[::side][[-9, -5, -1]]
                edges.append((side, z, self._read(z)[0]))
        return edges

    def logs(self, z: Array, error: Array) -> Logged:
        dtype, z = z.dtype, z.astype(Extended)
        with self.law.evaluating(_SETTING.ar):
            step = 16 * (error + EPSILON * abs(z) * (1 + abs(np.log(abs(z) + 1e-300))))
            (logs, scale), (beside, _) = self._read(z), self._read(z + step)
            doubt = self.table.errors.log_error(floats(logs) + scale) - scale
            slip = (
                np.exp(doubt - logs) + abs(beside - logs) / 16 + self.table.ar.tolerance + EPSILON * abs(logs)
            )
            lost = ~(slip < 0.5)
            logs = np.where(lost, np.maximum(np.maximum(logs, beside), doubt) + 1, logs)
            # Past the table the trend of the tail bounds it, and shows the way to a narrow peak.
            for side, at, heights in self._edges:
                past, slopes = side * (z - at[2]) > 0, np.diff(heights) / abs(np.diff(at))
                distance, reach = abs(z - at[2]), abs(at[2] - at[0])
                straight = slopes[1] <= slopes[0] * (1 - 1e-9)
                fall = distance if straight else reach * np.log1p(distance / reach)
                logs, lost = np.where(past, heights[2] + 1 + min(slopes[1], 0) * fall, logs), lost | past
        low, high = (nearest_float(end.key) for end in self.law.bounds)
        empty = ((z + step < low) & (self.upper is not True)) | (
            (z - step > high) & (self.upper is not False)
        )
        logs = np.where(np.isfinite(z), np.where(empty, -HUGE, np.maximum(logs, -HUGE)), np.nan)
        return Logged(*np.array([~lost, logs, np.where(lost, 1, slip)], dtype=dtype))

    def ball(self, z: arb) -> arb:
        if not abs(z) < HUGE:
            return arb.nan()
        sign, log, error = (
            part[0] for part in self.logs(np.array([from_ball(z)]), np.array([float(z.rad())]))
        )
        return to_ball(log).exp() * arb(float(sign), 2 * float(error)) if log > -HUGE else arb(0)

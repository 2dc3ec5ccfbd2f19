"""Laws that are known only through another library's float functions, as many of SciPy's are.

Floats cannot be enclosed or refined. The error of a table is what its fit shows, and what it misses of the
total mass and of the library's own CDF.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Protocol

import numpy as np
import sympy as sp

from appl._base.errors import PrecisionError
from appl._laws.numeric.atoms import Atoms, Remainder
from appl._laws.numeric.ball_law import without_operands
from appl._laws.numeric.density_shape import DensityShape, Feature
from appl._laws.numeric.error_estimate import ErrorEstimate
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.points import Places, Point, Span, merged, nearest_float
from appl._laws.numeric.table import Setting, Table, discrete_table, omission_errors, tabulate
from appl._numerics.log_arrays import DOUBLE, VOID, Array, floats

#: The least relative error that is assumed of a library's floats, and the most that is put up with.
_LEAST_ERROR, _MOST_ERROR = 1e-14, 1e-6
#: The relative noise that a fit allows for, and the greatest depth that it then follows the tails to.
#: A formula that cancels near an end is noisy only there, and one that integrates is noisy everywhere.
_ATTEMPTS = (*((1e-15, depth) for depth in (680, 288, 96, 42, 32)), (1e-12, 28), (1e-9, 28), (1e-9, 23))
_MOST_VALUES, _MOST_SLOW_VALUES = 12_000, 1500
_MOST_ATOMS = 32_768
_LARGEST_LOG = 690


class Functions(Protocol):
    """What is asked of the library, on float arrays. For a discrete law `logpdf` gives the masses."""

    def logpdf(self, values: Array, /) -> Array: ...
    def cdf(self, values: Array, /) -> Array: ...
    def sf(self, values: Array, /) -> Array: ...
    def ppf(self, values: Array, /) -> Array: ...


class FloatLaw(NumericLaw):
    """What the two kinds share. `functions` are the library's, and the ends are those of the support."""

    deepest = 1024

    def __init__(self, functions: Functions, low: sp.Expr, high: sp.Expr) -> None:
        super().__init__()
        self.functions, self.bounds = functions, (Point.of(low), Point.of(high))
        self.float_leaves = frozenset([self])

    def _whole(self, table: Table, miss: float = 0) -> Table:
        """The table with a mass of 1, and with an error as large as what it lacked of that."""
        error = 2 * max(miss, abs(float(table.total[0]))) + _LEAST_ERROR
        if not error < _MOST_ERROR:
            raise PrecisionError(
                f"they miss a total mass of 1, or the CDF, by {math.expm1(min(error / 2, 9)):.2g}"
            )
        return replace(table, errors=table.errors + ErrorEstimate([(0, error)])).normalised()


class FloatDensity(FloatLaw):
    """A continuous law. With `own_cdf`, the library's CDF is no mere quadrature, and so checks the fit.

    A density that is `slow` is fitted roughly at once.
    """

    def __init__(self, functions: Functions, low: sp.Expr, high: sp.Expr, own_cdf: bool, slow: bool) -> None:
        super().__init__(functions, low, high)
        self.discrete, self.own_cdf, self.corners = False, own_cdf, 2
        self.slow, self.gapless = slow, False

    @cached_property
    def _fits(self) -> dict[tuple[Setting, float], Table | str]:
        """Each attempt's table, or why it failed."""
        return {}

    @cached_property
    def _quantiles(self) -> Array:
        try:
            points = np.unique(self.functions.ppf(np.arange(1, 16, 2) / 16))
        except (RuntimeError, ValueError) as error:
            raise PrecisionError(f"its own ppf fails: {error}") from error
        if len(points) < 2 or not np.isfinite(points).all():
            raise PrecisionError("its quantiles are not finite and distinct as floats")
        return points

    @cached_property
    def _shape(self) -> DensityShape:
        gaps = np.diff(self._quantiles)
        widths = np.minimum(np.r_[gaps, np.inf], np.r_[np.inf, gaps])
        features = [
            Feature(Fraction(v), math.log(2 * w)) for v, w in zip(self._quantiles, widths, strict=True)
        ]
        ends = {end: 1.0 for span in self._cover for end in span if end.finite}
        return DensityShape(list(self._cover), ends, features)

    @cached_property
    def _cover(self) -> list[Span]:
        """Where the density is positive, as far as a scan shows: a user's law may not declare that."""
        if self.slow:
            return [self.bounds]
        points, (low, high) = self._quantiles, (nearest_float(end.key) for end in self.bounds)
        steps = np.ptp(points) * 2 ** np.arange(-8, 6, 0.5)
        grid = np.r_[points[0] - steps[::-1], np.linspace(points[0], points[-1], 49), points[-1] + steps]
        grid = grid[(low < grid) & (grid < high)]
        held = self.functions.logpdf(grid) > -np.inf
        ends = [self.bounds[0]] * bool(held[0])
        for i in np.flatnonzero(held[:-1] != held[1:]):
            inside, outside = grid[[i, i + 1] if held[i] else [i + 1, i]]
            for _ in range(60):
                middle = (inside + outside) / 2
                positive = self.functions.logpdf(np.array([middle]))[0] > -np.inf
                inside, outside = (middle, outside) if positive else (inside, middle)
            if self.functions.logpdf(np.array([inside]))[0] < -_LARGEST_LOG / 2:  # it only underflows
                ends.append(self.bounds[int(held[i])])
            else:
                short = f"{inside if abs(inside) > 1e-15 * steps[0] else 0:.13g}"
                near = abs(float(short) - inside) <= max(4 * math.ulp(inside), 1e-15 * steps[0])
                ends.append(Point(Fraction(short if near else inside)))
        ends += [self.bounds[1]] * bool(held[-1])
        return merged(list(zip(ends[::2], ends[1::2], strict=True))) or [self.bounds]

    @without_operands
    def build(self, setting: Setting) -> Table:
        return replace(self._deepest_fit(setting), setting=setting)

    def depth_reached(self, setting: Setting) -> int:
        return min(setting.depth, self._deepest_fit(setting).setting.depth)

    def _deepest_fit(self, setting: Setting) -> Table:
        for noise, depth in _ATTEMPTS[-2:] if self.slow else _ATTEMPTS:
            attempt = Setting(setting.ar, min(setting.deeper(16).depth, depth)), noise
            if attempt not in self._fits:
                try:
                    self._fits[attempt] = self._fitted(*attempt)
                except PrecisionError as error:
                    self._fits[attempt] = str(error)
            if isinstance(found := self._fits[attempt], Table):
                return found
        raise PrecisionError(f"the floats of a SciPy law cannot be fitted: {found}")

    def _fitted(self, setting: Setting, noise: float) -> Table:
        ar, asked = setting.ar, [0]
        # A density that is the CDF's numeric derivative is all noise in the far tails.
        least = math.exp(setting.floor - 3) if noise >= 1e-9 and self.own_cdf and not self.slow else 0

        def sample(places: Places, _: Array) -> Array:
            asked[0] += places.size
            if asked[0] > (_MOST_SLOW_VALUES if self.slow else _MOST_VALUES):
                raise PrecisionError("they are too noisy, or the density is too rough")
            return ar.array(self._log_density(places, least))

        # Where a density stops inside its support, the library may have rounded the rest to 0.
        cut = ErrorEstimate([(math.log(_LEAST_ERROR), 1.0)] * (self._cover != [self.bounds]))
        table = tabulate(setting, self._shape, sample, cut, noise=noise / ar.epsilon)
        if not self.own_cdf:
            return self._whole(table)
        below = np.exp(floats(table.tail(Places.at(ar, list(map(Fraction, self._quantiles))), False)))
        return self._whole(table, float(abs(below - self.functions.cdf(self._quantiles)).max()))

    def _log_density(self, places: Places, least: float) -> Array:
        """It is left out of the tails whose mass is below `least`."""
        anchors = np.array([nearest_float(key) for key in places.anchors])[places.which]
        distances = floats(places.log)
        points = anchors + places.sign * np.exp(np.minimum(distances, _LARGEST_LOG))
        offsets = np.zeros(places.size)
        for end, side, nearest, power in self._ends:
            # Floats are sparse beside an end. The density goes there as a power of the distance.
            own = (anchors == end) & (places.sign == side)
            points[own] = end + side * np.maximum(side * (points[own] - end), nearest)
            offsets[own] = power * (distances[own] - np.log(side * (points[own] - end)))
        logs = self.functions.logpdf(points) + offsets
        if least:
            logs[abs(self.functions.cdf(points) - 0.5) > 0.5 - least] = VOID
        return np.where(np.isfinite(logs) & (distances < _LARGEST_LOG), np.maximum(logs, VOID), VOID)

    @cached_property
    def _ends(self) -> list[tuple[float, int, float, float]]:
        """Each finite end, the side of the mass, the least distance that is asked about, and the power."""
        found = []
        for point, side in (pair for span in self._cover for pair in zip(span, (1, -1), strict=True)):
            if point.finite:
                end = nearest_float(point.key)
                nearest = 16 * math.ulp(end) if end else 1e-140
                logs = self.functions.logpdf(end + side * nearest * np.array([1, 256]))
                power = float(logs[1] - logs[0]) / math.log(256)
                found.append((end, side, nearest, power if -1 < power < 100 else 0.0))
        return found


class FloatMasses(FloatLaw):
    """A law on points that lie a whole number apart."""

    def __init__(self, functions: Functions, low: sp.Expr, high: sp.Expr) -> None:
        super().__init__(functions, low, high)
        self.has_atoms, self.gapless, self.unit = True, False, Fraction(1)

    def _reach(self, centre: int, side: int, floor: float) -> tuple[Array, bool]:
        """The log masses from beside the centre outward, until they stay below the floor; and if they did."""
        room, logs = abs(self.bounds[side > 0].key - centre), np.empty(0)
        while len(logs) < min(room, _MOST_ATOMS):
            steps = np.arange(len(logs), min(room, max(32, 2 * len(logs)))) + 1.0
            logs = np.r_[logs, more := self.functions.logpdf(centre + side * steps)]
            faded = not np.fmax.reduce(more) > floor - math.log(len(logs))
            if faded and not self._beyond(centre + side * len(logs), side) > _MOST_ERROR:
                return logs, True
        return logs, len(logs) == room

    def _beyond(self, last: int, side: int) -> float:
        tail: Callable[[Array], Array] = self.functions.sf if side > 0 else self.functions.cdf
        return float(tail(np.array([last - float(side < 0)]))[0])

    @without_operands
    def build(self, setting: Setting) -> Table:
        ar, centre = setting.ar, int(self.functions.ppf(np.array([0.5]))[0])
        floor = max(setting.floor - 16, -700)
        (below, _), (above, _) = sides = [self._reach(centre, side, floor) for side in (-1, 1)]
        logs = np.r_[below[::-1], self.functions.logpdf(np.array([float(centre)])), above]
        held, remainders = np.flatnonzero(logs > floor - 40), []
        first = centre - len(below)
        for side, last, (_, faded) in zip((-1, 1), held[[0, -1]].tolist(), sides, strict=True):
            if (edge := Point(first + last)) != (end := self.bounds[side > 0]):
                # Where the masses stop short, the library may have rounded the rest to 0.
                mass = (
                    max(floor + 2, logs[last])
                    if faded
                    else math.log(max(self._beyond(edge.key, side), _LEAST_ERROR))
                )
                low, high = sorted((edge + Point(side), end))
                remainders.append(Remainder(low, high, ar.array([mass]), heavy=not faded))
        atoms = Atoms(ar, [Point(first + i) for i in held.tolist()], ar.array(logs[held]))
        errors = omission_errors([remainder for remainder in remainders if not remainder.heavy])
        # A mass that came by exp has the rounding error of its logarithm.
        errors += ErrorEstimate((-depth, 8 * DOUBLE.epsilon * depth) for depth in (8, 32, 128, 512))
        try:
            return self._whole(discrete_table(setting, errors, atoms, remainders))
        except PrecisionError as error:
            raise PrecisionError(f"the masses of a SciPy law cannot be listed: {error}") from None

"""A law whose density is a formula times a product of very many factors, such as a likelihood.

The product costs too much to evaluate at every point of a table. But where it is narrow, its logarithm is
very smooth, so a Chebyshev interpolant around each peak stands in for it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import sympy as sp
from flint import arb

from appl._base.effort import charge
from appl._base.errors import LimitError, PrecisionError
from appl._laws.numeric.atoms import Atoms
from appl._laws.numeric.ball_law import Build
from appl._laws.numeric.decay import ABSENT, Rate
from appl._laws.numeric.density_shape import DensityShape, Feature
from appl._laws.numeric.error_estimate import ErrorEstimate
from appl._laws.numeric.formulas import FormulaLaw, FormulaPiece, log_of
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.log_formula import LogFormula
from appl._laws.numeric.points import Places, Point, Span, lies_beside, merged, nearest_float
from appl._laws.numeric.table import Setting, Table, tabulate
from appl._numerics.balls import precision, rising_precisions
from appl._numerics.log_arrays import VOID, Array, floats, midpoint
from appl._numerics.smooth import interpolant

#: Up to so many factors are multiplied anew at each point.
_FEW_FACTORS = 100
#: An interpolant covers so many widths on each side of a peak, and is halved so many times at most.
_REACH, _MOST_HALVINGS = 16, 5
#: The search for peaks follows whatever comes within e^-this of the highest.
_DEPTH = 150
_MOST_SEARCHED, _MOST_CENTRES = 20_000, 200
_DEEPEST_BASE = 4000
#: Each peak costs about half a second.
_MOST_PEAKS = 12


class Factors(Protocol):
    """A product of `count` positive functions of x."""

    count: int

    @property
    def centres(self) -> Array:
        """Floats near which single factors may have a narrow peak."""

    def rough(self, points: Array) -> Array:
        """Its logarithm in floats; NaN where floats cannot tell."""

    def ball(self, point: arb, bits: int = 0) -> arb:
        """Its logarithm at the working precision or, more quickly, with an estimated error of 2^-bits."""


class WeightedPiece(NamedTuple):
    low: sp.Expr
    high: sp.Expr
    formula: sp.Expr
    factors: Sequence[Factors]


class _LogWeight(LogFormula):
    """The logarithm of one piece."""

    def __init__(self, piece: WeightedPiece) -> None:
        super().__init__(piece.formula, density=True)
        self.factors, self.span = piece.factors, (Point.of(piece.low), Point.of(piece.high))
        self.ends = [nearest_float(end.key) for end in self.span]
        self.count = sum(factors.count for factors in piece.factors)
        #: The place and the width of each peak.
        self.peaks: list[tuple[float, float]] = []
        self._fits: dict[tuple[float, float], tuple[int, Callable[[arb], arb] | None]] = {}

    def rough(self, points: Array) -> Array:
        charge(len(points) * self.count / 4)
        return sum((factors.rough(points) for factors in self.factors), np.zeros(len(points)))

    def _exact(self, point: Callable[[], arb], bits: int, least: int = 0, *, quick: bool = False) -> arb:
        for working in rising_precisions(64 * math.ceil((bits + least + 40) / 64), bits + least + 3000):
            charge(0 if quick else 30 * self.count * (1 + working / 256))
            with precision(working):
                value = sum((factors.ball(point(), bits * quick) for factors in self.factors), arb(0))
                if value.rad() < arb((1, -bits)) or value < -1e15:
                    return value.mid()
        raise PrecisionError(f"no finite value of the likelihood was found at {point().str(8, radius=False)}")

    def _fitted(self, v: float, peak: float, width: float, bits: int) -> Callable[[arb], arb] | None:
        """An interpolant on an interval around v, if one converges."""
        size = 2 * _REACH * width
        if not abs(v - peak) < 4 * size:
            return None
        start = peak - size / 2
        for _ in range(_MOST_HALVINGS):
            low = start + size * math.floor((v - start) / size)
            ends = max(low, self.ends[0]), min(low + size, self.ends[1])
            if self._fits.get(ends, (0, None))[0] < bits:
                try:
                    fit = interpolant(lambda p: self._exact(lambda: p, bits + 4, quick=True), *ends, bits)
                except PrecisionError:  # at an end of the piece
                    fit = None
                self._fits[ends] = bits, fit
            if (fit := self._fits[ends][1]) is not None:
                return fit
            size /= 2
        return None

    def at(
        self,
        point: Callable[[], arb],
        bits: int,
        least: int = 0,
        negligible: float = -math.inf,
        offset: arb | int = 0,
        huge: float = 1e15,
    ) -> tuple[arb, int]:
        log, sign = super().at(point, bits, least, offset=offset, huge=huge)
        if not (sign and self.factors) or log < -huge:
            return log, abs(sign)
        with precision(bits + least + 128):
            value = (
                self._quick(point, bits, least, negligible - float(log))
                if self.count > _FEW_FACTORS
                else None
            )
            log += self._exact(point, bits, least) if value is None else value
            return (log.mid() if log > -huge else arb(VOID)), 1

    def _quick(self, point: Callable[[], arb], bits: int, least: int, negligible: float) -> arb | None:
        """The logarithm of the factors by interpolation; None if floats show a feature that it has missed."""
        v, bits = float(point()), max(bits, 68)
        rough = float(self.rough(np.array([v]))[0])
        if rough < negligible + 45:  # so far down, the error of a float counts for nothing
            return arb(max(rough, VOID))
        peak, width = min(self.peaks, key=lambda own: abs(v - own[0]) / own[1])
        fit = self._fitted(v, peak, width, bits)
        value = fit(point()) if fit else self._exact(point, bits + 4, least, quick=True)
        noise = 1e-9 + 1e-13 * (abs(rough) + self.count + math.sqrt(self.count) * abs(v) / width)
        return value if abs(float(value) - rough) < noise else None

    def level(self, points: Array) -> Array:
        """The logarithm to a few digits."""
        own = [float(super(_LogWeight, self).at(arb(v).mid, 10, huge=1e25)[0]) for v in points.tolist()]
        return np.fmax(self.rough(points) + own, VOID)


def _first_points(weight: _LogWeight, known: Sequence[float]) -> Array:
    """Points at every scale from each end and from 0, and beside what is known to be narrow."""
    low, high = weight.ends
    steps = 10.0 ** np.concatenate(
        [np.arange(-12, 12, 0.25), np.outer([-1, 1], [14, 17, 22, 30, 50, 99]).ravel()]
    )
    steps *= 1.0137  # off the round numbers, where a formula may be 0/0
    points = [origin + side * steps for origin in {low, 0.0, high} for side in (-1, 1)]
    points += [np.array(known), low + (high - low) * (np.arange(64) + 0.4137) / 64]
    for factors in weight.factors:
        points.append(factors.centres[:: 1 + len(factors.centres) // _MOST_CENTRES])
    return np.concatenate(points)


def _search(
    level: Callable[[Array], Array], points: Array, centres: Array, low: float, high: float
) -> Iterator[tuple[float, float, float]]:
    """The place, the width and the height of each peak that shows among points, as they are made denser."""
    at, heights = np.empty(0), np.empty(0)
    while len(points := np.setdiff1d(points[(points > low) & (points < high)], at)):
        if len(at) + len(points) > _MOST_SEARCHED:
            raise LimitError(
                "the likelihood has too many peaks to follow; use a prior on finitely many points"
            )
        at, heights = np.append(at, points), np.append(heights, level(points))
        at, heights = np.sort(at), heights[np.argsort(at)]
        rises, padded = np.diff(heights), np.pad(heights, 1, constant_values=np.inf)
        # However low a local maximum seems, it may be the foot of a narrow peak.
        tops = (heights > padded[:-2] + 1e-6) & (heights >= padded[2:])
        live = np.maximum(heights[1:], heights[:-1]) > heights.max() - _DEPTH
        steep = (tops[1:] | tops[:-1]) & (abs(rises) > 1) | live & (abs(rises) > _DEPTH / 8)
        steep &= np.diff(at) > 1e-14 * abs(at[1:])
        among = np.append(live, False)[np.searchsorted(at, centres) - 1]
        fresh = np.setdiff1d(centres[among], at)
        # Once the heights at many centres vary slowly, single factors make no peaks.
        crowded = len(fresh) > _MOST_CENTRES and np.count_nonzero(tops[1:] & live) < 8
        points = np.append(((at[1:] + at[:-1]) / 2)[steep], [] if crowded else fresh)
    if not len(at):
        raise PrecisionError("a piece of the posterior is too short for floats to search")
    for i in {*np.flatnonzero(tops & (heights > heights.max() - 1000)).tolist(), int(heights.argmax())}:
        beside = (heights < heights[i] - 0.5) & (heights > VOID)
        distances, falls = abs(at[beside] - at[i]), heights[i] - heights[beside]
        if not beside.any():
            yield at[i], min(high - low, 1 + abs(at[i])) / 2, heights[i]
            continue
        near = distances.argmin()
        yield at[i], distances[near] / math.sqrt(2 * min(falls[near], 20)), heights[i]


class WeightedLaw(NumericLaw):
    """Pieces and (point, mass) pairs, with their total mass divided out.

    The density of the law `base`, if there is one, is one more factor of each piece.
    """

    def __init__(
        self,
        pieces: Sequence[tuple[sp.Expr, sp.Expr, sp.Expr, Sequence[Factors]]],
        atoms: Sequence[tuple[sp.Expr, sp.Expr]],
        base: NumericLaw | None = None,
    ) -> None:
        super().__init__(*([base.general] if base else []))
        self.weights = [_LogWeight(WeightedPiece(*piece)) for piece in pieces]
        self.atoms = sorted(((Point.of(v), mass) for v, mass in atoms), key=lambda atom: atom[0].key)
        self.spans: list[Span] = [weight.span for weight in self.weights]
        ends = [end for span in self.spans for end in span] + [point for point, _ in self.atoms]
        self.bounds, self.discrete, self.has_atoms, self.unit = (
            (min(ends), max(ends)),
            False,
            bool(atoms),
            None,
        )
        self.gapless &= merged(self.spans) == [self.bounds]

    @classmethod
    def of(
        cls,
        pieces: Sequence[tuple[sp.Expr, sp.Expr, sp.Expr, Sequence[Factors]]],
        atoms: Sequence[tuple[sp.Expr, sp.Expr]],
        base: NumericLaw | None = None,
    ) -> NumericLaw:
        """The same law, as one of formulas alone if it is that."""
        if base or any(piece[3] for piece in pieces):
            return cls(pieces, atoms, base)
        points = sorted(((Point.of(v), mass) for v, mass in atoms), key=lambda atom: atom[0].key)
        return FormulaLaw([FormulaPiece(*piece[:3]) for piece in pieces], points, conditional=True)

    @cached_property
    def _peaks(self) -> list[tuple[Feature, float]]:
        """The peaks without the base, each with the log of its height."""
        found = []
        for weight in self.weights:
            low, high = weight.span
            own = FormulaLaw([FormulaPiece(low.exact, high.exact, weight.formula)], [], True)
            known = [nearest_float(feature.key) for feature in own.features()]
            centres = np.concatenate([[], *(factors.centres for factors in weight.factors)])
            peaks = list(_search(weight.level, _first_points(weight, known), centres, *weight.ends))
            weight.peaks = [peak[:2] for peak in peaks]
            found += [(Feature(midpoint(arb(v)), math.log(width)), top) for v, width, top in peaks]
        return found

    def build(self, setting: Setting) -> Build:
        if not self.operands:
            return self._table(setting)
        extra = 0.0
        while extra <= _DEEPEST_BASE:
            base = yield self.operands[0], setting.deeper(extra)
            table = self._weighted(setting, base, max(top for _, top in self._peaks), extra)
            # The weights are at most 1, so this is a truncation with soft edges.
            depth = -float(table.total[0])
            if depth < extra + 6:
                return replace(table.scaled(-table.total), setting=setting).normalised()
            extra = depth if depth < setting.depth + extra - 10 else 4 * extra + 192
        raise PrecisionError("the data lie too far in the tail of a prior that has no closed form")

    def _table(self, setting: Setting) -> Table:
        levels = [top + feature.log_width for feature, top in self._peaks]
        offset = max(levels + [float(log_of(mass, 64)) for _, mass in self.atoms])
        table = self._weighted(setting, None, offset, 16)
        if not abs(float(table.total[0])) < 15:  # the peaks did not show where the mass is
            table = self._weighted(setting, None, offset + float(table.total[0]), 16)
        return replace(table.scaled(-table.total), setting=setting).normalised()

    def _weighted(self, setting: Setting, base: Table | None, offset: float, extra: float) -> Table:
        ar, shift = setting.ar, arb(round(offset))
        lows = [low.key for low, _ in self.spans]
        exact = {end.key: end for span in self.spans for end in span}

        def sample(places: Places, negligible: Array) -> Array:
            logs = ar.full(places.size, 0) if base is None else base.density.at(places)
            ends, piece = [exact.get(key) or Point(key) for key in places.anchors], places.rank(lows) - 1
            for i in np.unique(piece):
                own = (piece == i) & (floats(logs) > VOID / 2)
                least = negligible[own] - floats(logs[own]) - 50
                logs[own] += self.weights[i].at_places(places.select(own), ends, least, shift)[0]
            return np.where(floats(logs) > VOID / 2, logs, ar.full(1))

        shape = DensityShape(list(self.spans), {end: 1 for end in exact.values() if end.finite})
        if base is not None:
            shape = DensityShape.union(base.shape.within(*span) for span in self.spans)
        lowest = max(top + feature.log_width for feature, top in self._peaks) - setting.depth - extra - 20
        live = [feature for feature, top in self._peaks if top + feature.log_width > lowest]
        if len(live) > _MOST_PEAKS + len(self.weights):
            raise LimitError(f"the likelihood has {len(live)} peaks; use a prior on finitely many points")
        shape.features += live
        masses = ar.from_balls(log_of(mass, ar.bits + 16) - shift for _, mass in self.atoms)
        atoms = Atoms(ar, [point for point, _ in self.atoms], masses)
        return tabulate(setting.deeper(extra), shape, sample, base.errors if base else ErrorEstimate(), atoms)

    def _decay(self, point: Point, side: int) -> Rate | None:
        return None if any(lies_beside(span, point, side) for span in self.spans) else ABSENT

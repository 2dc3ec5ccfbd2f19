"""A law whose density and masses are iterated integrals or sums."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from appl._base.effort import work_limit
from appl._base.errors import ApplValueError, PrecisionError
from appl._base.symbols import x
from appl._laws.numeric.atoms import Atoms, Remainder
from appl._laws.numeric.ball_law import common_unit, without_operands
from appl._laws.numeric.density_shape import DensityShape, Feature, thinned
from appl._laws.numeric.error_estimate import ErrorEstimate
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.nested_values import (
    MOST_LEVELS,
    as_balls,
    check_size,
    counted_upward,
    nested_value,
    terms_of,
)
from appl._laws.numeric.points import Places, Point, merged
from appl._laws.numeric.precision import Question
from appl._laws.numeric.series import Points
from appl._laws.numeric.table import Setting, Split, Table, estimate, omission_errors, tabulate
from appl._numerics.balls import precision
from appl._numerics.cells import Estimate
from appl._numerics.extended import Extended
from appl._numerics.iterated import Quadrature, floor_of, integrand, integrate
from appl._numerics.levels import Batch, Level, levels_of
from appl._numerics.log_arrays import DOUBLE, NEARLY_VOID, VOID, Arithmetic, Array, floats, midpoint
from appl._numerics.nested import Limit, Nested
from appl._numerics.tracked import HUGE, Tabled
from appl._symbolic.branches import has_kinks

#: The tolerance of the first pass, which finds the peaks and the total that a table is checked against.
_SURVEY = 1e-5
#: The most atoms that a run lists, by the levels of its mass.
_MOST_LISTED = (20_000, 2048, 128)
_ROUGH_DIGITS = 11
#: The work for one question, of which a unit takes longer here than in other tables.
_WORK = 1.2e8
#: How far a law is followed whose integrand is itself read from a table.
_TABLED_DEPTH = 144


def from_integrals(
    densities: Sequence[tuple[sp.Expr, sp.Expr, Nested]],
    atoms: Sequence[tuple[sp.Expr, Nested]] = (),
    runs: Sequence[tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr, Nested]] = (),
) -> NumericLaw:
    """The law that is proportional to a sum of positive measures.

    A density (low, high, f) holds on low < x < high, and an atom is (point, mass). A run (origin, step,
    first, last, mass) has its mass at origin + step·x, for whole x from `first` to `last`.

    >>> w = sp.Symbol("w", positive=True)
    >>> uniform_below_w = Nested(sp.exp(-w) / w, (Limit(w, x, sp.oo),))
    >>> from_integrals([(sp.S(0), sp.oo, uniform_below_w)]).quantile(sp.S.Half, 8)
    0.26741812
    """
    check_size([entry[-1] for entry in (*densities, *atoms, *runs)], MOST_LEVELS - 1)
    pieces = [_Piece(term, low, high) for low, high, part in densities for term in _terms(part)]
    listed = [
        _Run(term, Point.of(origin + step * start), Point.of(step * side), start, side, count)
        for origin, step, first, last, part in runs
        for start, side, count in _upward(sp.S(first), sp.S(last))
        for term in _terms(part)
    ]
    listed += [
        _Run(term, Point.of(point), Point(1), sp.S.Zero, 1, sp.S.One)
        for point, part in atoms
        for term in _terms(part)
    ]
    if not (pieces or listed):
        raise ApplValueError("the condition has probability 0; it must have more")
    return IntegralLaw(pieces, listed)


def _terms(part: Nested) -> list[Nested]:
    return [
        term for half in counted_upward(part) if half.integrand != 0 for term in terms_of(half, signed=False)
    ]


def _upward(first: sp.Expr, last: sp.Expr) -> list[tuple[sp.Expr, int, sp.Expr]]:
    """(start, direction, count) of the runs of whole numbers that make up a range."""
    if first != -sp.oo:
        return [(first, 1, last - first + 1)]
    return [(last, -1, sp.oo)] if last != sp.oo else [(sp.S.NegativeOne, -1, sp.oo), (sp.S.Zero, 1, sp.oo)]


def _at(part: Nested, value: sp.Expr) -> Nested:
    """A part with a value for x."""
    limits = (
        a._replace(low=a.low.xreplace({x: value}), high=a.high.xreplace({x: value})) for a in part.limits
    )
    return Nested(part.integrand.xreplace({x: value}), tuple(limits))


def _over(part: Nested, limit: Limit) -> Nested:
    return part._replace(limits=(*part.limits, limit))


class _Measure:
    """A part in x, and `whole`, its integral or sum."""

    whole: Nested
    span: tuple[Point, Point]
    #: The point, in terms of the outermost variable.
    value: sp.Expr

    @property
    def depth(self) -> int:
        return len(self.whole.limits) - 1

    @property
    def is_rough(self) -> bool:
        """Whether it is worked in doubles only."""
        return self.depth > 1 or self.whole.integrand.has(Tabled)

    def accuracy(self, setting: Setting) -> tuple[Any, float]:
        """The type of float and the tolerance of the inner integrals."""
        return (np.float64, 3e-13) if self.is_rough else (Extended, max(setting.ar.tolerance / 4, 2e-17))

    def survey(self) -> tuple[Quadrature, arb]:
        with np.errstate(all="ignore"):
            quadrature = Quadrature(levels_of(self.whole), None, floor_of(self.whole, np.float64), _SURVEY)
            mass = as_balls(quadrature.result())[0]
        if not (mass > 0 and mass.rad() < mass * 100 * _SURVEY):
            raise PrecisionError(
                "the mass of a law of dependent draws could not be found; sample it with rvs"
            )
        return quadrature, mass


class _Piece(_Measure):
    """A density between two points."""

    def __init__(self, part: Nested, low: sp.Expr, high: sp.Expr) -> None:
        self.part, self.span, self.value = part, (Point.of(low), Point.of(high)), sp.Dummy(real=True)
        self.whole = _over(_at(part, self.value), Limit(self.value, sp.S(low), sp.S(high)))

    def peaks(self, quadrature: Quadrature) -> list[Feature]:
        """The cells of the survey in which the mass per unit of u is greatest."""
        cells, level = quadrature.cells, quadrature.level
        cells = cells.select(np.flatnonzero(cells.size > -HUGE))
        cells = cells.select(np.argsort(cells.low))
        heights = np.pad(cells.size - np.log(cells.high - cells.low), 1, constant_values=-np.inf)
        tops = cells.select((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
        place, features = level.symbols.index(self.value), []
        with precision(256):
            for i, step in enumerate(np.minimum((tops.high - tops.low) / 8, 0.5)):
                batch = Batch(
                    level, None, np.zeros(2, dtype=int), np.full(2, tops.summit[i]), np.array([0, step])
                )
                here, beside = (batch.balls(j)[place] for j in (0, 1))
                features.append(Feature(midpoint(here), float(abs(beside - here).log())))
        return features

    def logs(self, places: Places, ends: dict[Any, Point], floor: Array, setting: Setting) -> Estimate:
        """The density at places inside the piece, each written as its anchor plus a distance."""
        dtype, tolerance = self.accuracy(setting)
        found = np.empty((3, places.size), dtype=dtype)
        for code in np.unique(codes := 2 * places.which + (places.sign > 0)).tolist():
            own, key = codes == code, places.anchors[code // 2]
            level = self._beside(ends.get(key) or Point(key), 1 if code % 2 else -1, setting)
            u = places.log[own].astype(dtype)
            batch = Batch(level, None, np.zeros(len(u), dtype=int), u, (places.log[own] - u).astype(dtype))
            found[:, own] = integrand(batch, np.maximum(floor[own], floor_of(self.whole, dtype)), tolerance)
        return Estimate(*found)

    def _beside(self, anchor: Point, side: int, setting: Setting) -> Level:
        if (key := (anchor, side, setting)) not in self._levels:
            distance = sp.Dummy(positive=True)
            part = _at(self.part, anchor.exact + side * distance)
            self._levels[key] = levels_of(_over(part, Limit(distance, sp.S.Zero, sp.oo)), per_unit=True)
        return self._levels[key]

    @cached_property
    def _levels(self) -> dict[tuple[Point, int, Setting], Level]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_levels"}


class _Run(_Measure):
    """Masses at evenly spaced points."""

    def __init__(
        self, part: Nested, start: Point, step: Point, first: sp.Expr, side: int, count: sp.Expr
    ) -> None:
        self.points, self.count = Points(start, step), math.inf if count == sp.oo else int(count)
        self.index = sp.Dummy(integer=True, nonnegative=True)
        self.part = _at(part, first + side * self.index)
        self.whole, self.value = self.between(0, self.count), start.exact + step.exact * self.index
        self.span = (min(ends := (start, self.points[self.count - 1])), max(ends))

    def between(self, first: int, stop: Any) -> Nested:
        return _over(self.part, Limit(self.index, sp.S(first), sp.S(stop - 1), True))

    def sum(self, first: int, stop: Any, setting: Setting, floor: float = -HUGE) -> Estimate:
        dtype, tolerance = self.accuracy(setting)
        return integrate(
            levels_of(self.between(first, stop)),
            None,
            np.maximum(floor, floor_of(self.whole, dtype)),
            tolerance,
        )

    def masses(self, numbers: range, setting: Setting) -> Estimate:
        dtype, tolerance = self.accuracy(setting)
        u = np.array(numbers, dtype=dtype)
        batch = Batch(levels_of(self.whole), None, np.zeros(len(u), dtype=int), u, 0 * u)
        return integrand(batch, floor_of(self.whole, dtype, len(u)), tolerance)

    def reach(self, quadrature: Quadrature, floor: float) -> range:
        """The points to list: those that may hold more than the floor, or the ones around the mode."""
        cells, most = quadrature.cells, _MOST_LISTED[self.depth]
        mode = int(cells.summit[np.argmax(cells.size - np.log(cells.high - cells.low))])
        steps = np.unique(np.geomspace(1, most, 48).astype(int))
        probes = np.unique(np.clip(mode + np.concatenate([-steps, steps]), 0, min(self.count - 1, 2**62)))
        batch = Batch(quadrature.level, None, np.zeros(len(probes), dtype=int), floats(probes), 0.0 * probes)
        live = np.flatnonzero(integrand(batch, np.full(len(probes), floor - 8), 1e-2).size > floor - 8)
        if not len(live):
            return range(mode, mode + 1)
        first, last = int(probes[max(live[0] - 1, 0)]), int(probes[min(live[-1] + 1, len(probes) - 1)])
        first = max(first, min(mode - most // 2, last + 1 - most))
        return range(first, min(last + 1, first + most))


class IntegralLaw(NumericLaw):
    """The sum of densities and of runs of masses, with its total divided out."""

    deepest = 1500

    def __init__(self, pieces: list[_Piece], runs: list[_Run]) -> None:
        super().__init__()
        self.pieces, self.runs = pieces, runs
        spans = [part.span for part in (*pieces, *runs)]
        self.bounds = (min(low for low, _ in spans), max(high for _, high in spans))
        self.discrete, self.has_atoms, self.convolved = not pieces, bool(runs), True
        self.gapless = merged([piece.span for piece in pieces]) == [self.bounds]
        lattice = [p for run in runs for p in (run.points.start, run.points.step)[: 1 + (run.count > 1)]]
        self.unit = common_unit(*(p.key if p.rational else None for p in lattice))
        self._ends = {end.key: end for piece in pieces for end in piece.span if end.finite}
        self.corners = max(1, len(self._ends))

    @property
    def is_formula(self) -> bool:
        return False

    @contextmanager
    def evaluating(self, ar: Arithmetic = DOUBLE) -> Iterator[None]:
        with work_limit(_WORK), super().evaluating(ar):
            yield

    def _number(self, question: Question, digits: int, what: str, may_vanish: bool = False) -> sp.Expr:
        if digits > _ROUGH_DIGITS and any(part.is_rough for part in (*self.pieces, *self.runs)):
            raise PrecisionError(
                f"{what} needs a law that is nested two deep, which has at most {_ROUGH_DIGITS} digits; "
                "ask for fewer digits, or use the float methods"
            )
        return super()._number(question, digits, what, may_vanish)

    @cached_property
    def _surveys(self) -> dict[_Measure, tuple[Quadrature, arb]]:
        return {part: part.survey() for part in (*self.pieces, *self.runs)}

    @cached_property
    def _log_totals(self) -> dict[Setting, arb]:
        return {}

    @without_operands
    def build(self, setting: Setting) -> Table:
        tabled = any(part.whole.integrand.has(Tabled) for part in self._surveys)
        table = self._table(setting._replace(depth=min(setting.depth, _TABLED_DEPTH)) if tabled else setting)
        self._log_totals[setting] = self._log_totals[table.setting]
        return replace(table, setting=setting)

    def _table(self, setting: Setting) -> Table:
        ar = setting.ar
        if ar.dtype is object and Extended is not np.float64:
            raise PrecisionError(
                "a law of dependent draws with no formula has at most 15 digits; ask for fewer digits"
            )
        total = sum((mass for _, mass in self._surveys.values()), arb(0))
        offset = float(total.log())
        atoms, remainders, errors = self._atoms(setting, offset)
        features = [f for piece in self.pieces for f in piece.peaks(self._surveys[piece][0])]
        shape = DensityShape(
            merged([p.span for p in self.pieces]), dict.fromkeys(self._ends.values(), 1), thinned(features)
        )
        seen = [np.empty((2, 0))]

        def sample(places: Places, negligible: Array) -> Array:
            logs, doubts = ar.full(places.size), np.full(places.size, VOID)
            for piece in self.pieces:
                low, high = (places.offset_from(end.key)[0] for end in piece.span)
                if len(own := np.flatnonzero((low > 0) & (high < 0))):
                    found = piece.logs(
                        places.select(own), self._ends, negligible[own] + (offset - 30), setting
                    )
                    logs[own] = ar.add(logs[own], self._logs(found, offset, setting))
                    doubts[own] = np.logaddexp(doubts[own], floats(found.error) - offset)
            # `negligible` is the floor less the log of dx/du.
            seen.append(np.array([floats(logs), doubts]) - negligible + setting.floor - 6)
            return logs

        noise = max((piece.accuracy(setting)[1] for piece in self.pieces), default=0) / ar.epsilon / 4
        errors += omission_errors([remainder for remainder in remainders if not remainder.heavy])
        table = tabulate(setting, shape, sample, errors, atoms, remainders, noise)
        levels, doubts = np.hstack(seen)
        table = replace(table, errors=table.errors + _errors(levels, doubts, setting, False))
        self._log_totals[setting] = offset + ar.to_ball(table.total[0])
        if not abs(self._log_totals[setting].exp() / total.mid() - 1) < 3 * (total.rad() / total + _SURVEY):
            raise PrecisionError("a density has a feature too narrow for the numeric evaluator to fit")
        return table.scaled(-table.total)

    @staticmethod
    def _logs(found: Estimate, offset: float, setting: Setting) -> Array:
        """The logs of values that should be positive. One whose terms cancel to less than its error is 0."""
        logs = found.size - offset + np.log(abs(found.ratio))
        if ((found.ratio < 0) & (logs + offset > found.error + 3)).any() or (found.size >= HUGE).any():
            raise PrecisionError(
                "a density or a mass of dependent draws is negative or infinite inside its range"
            )
        logs = np.where((found.ratio > 0) & (logs > NEARLY_VOID), logs, VOID)
        return setting.ar.array(floats(logs) if setting.ar.dtype is object else logs)

    def _atoms(self, setting: Setting, offset: float) -> tuple[Atoms, list[Remainder], ErrorEstimate]:
        ar, parts, remainders, errors = setting.ar, [], [], ErrorEstimate()
        floor = offset + setting.floor - 16
        for run in self.runs:
            numbers = run.reach(self._surveys[run][0], floor)
            found = run.masses(numbers, setting)
            logs = self._logs(found, offset, setting)
            held = np.flatnonzero(floats(logs) > NEARLY_VOID)
            parts.append(Atoms(ar, [run.points[numbers[i]] for i in held], logs[held]))
            errors += _errors(floats(logs), floats(found.error) - offset, setting, True)
            for first, stop in ((0, numbers.start), (numbers.stop, run.count)):
                if first < stop:
                    found = run.sum(first, stop, setting, floor)
                    log = np.maximum(self._logs(found, offset, setting), setting.floor - 14)
                    low, high = sorted((run.points[first], run.points[stop - 1]))
                    remainders.append(Remainder(low, high, log, bool(log[0] > setting.floor - 8)))
                    errors += _errors(floats(log), floats(found.error) - offset, setting, True)
        return Atoms.union(ar, parts), remainders, errors

    def estimate_expectation(self, g: sp.Expr, setting: Setting) -> arb:
        """From the table, unless that leaves out a heavy tail of atoms."""
        if not self.table(setting).heavy_remainders or has_kinks(g):
            return super().estimate_expectation(g, setting)
        wholes, digits = [part.whole for part in self._surveys], 13 if setting.ar.bits < 64 else 15
        weighted = [
            p.whole._replace(integrand=p.whole.integrand * g.xreplace({x: p.value})) for p in self._surveys
        ]
        value = nested_value(weighted, digits)
        return value / nested_value(wholes, digits) if value.is_finite() else value

    def _share(self, run: _Run, first: Any, stop: Any, setting: Setting) -> arb:
        """The probability of some points of a run."""
        first, stop = max(first, 0), min(stop, run.count)
        if not first < stop:
            return arb(0)
        error = self.table(setting).errors.total
        return as_balls(run.sum(first, stop, setting))[0] * (arb(0, error) - self._log_totals[setting]).exp()

    def _split(self, point: Point, setting: Setting) -> Split:
        """From the table, but by sums of their own among the atoms that it does not list."""
        table = self.table(setting)
        if not table.remainders_at(point):
            return table.split(point)
        sides = [arb(0)] * 3
        if self.pieces:
            places = Places.at(table.ar, [point.key])
            sides[::2] = (
                estimate(table.ar, table.density.tail(places, upper), table.errors) for upper in (False, True)
            )
        for run in self.runs:
            position = run.points.position(point)
            edges = [0, math.ceil(position), math.floor(position) + 1, math.inf]
            shares = [self._share(run, edges[i], edges[i + 1], setting) for i in range(3)]
            sides = [
                a + b for a, b in zip(sides, shares[:: 1 if run.points.step.key > 0 else -1], strict=True)
            ]
        return Split(*sides)


def _errors(levels: Array, doubts: Array, setting: Setting, atoms: bool) -> ErrorEstimate:
    """The error of a table, from the logs of the masses that it was given and of their absolute errors."""
    parts, lost, bands = [], doubts > levels - 3, np.ceil(levels / 8) * 8
    for band in np.unique(bands[(levels > setting.floor - 24) & ~lost]):
        mass, error = (np.exp(logs[(bands == band) & ~lost] - band).sum() for logs in (levels, doubts))
        parts.append((band + (math.log(mass) if atoms else 1), float(error / mass) + setting.ar.epsilon))
    return ErrorEstimate([*parts, (min(0.0, float(doubts[lost].max(initial=VOID))), 1.0)])

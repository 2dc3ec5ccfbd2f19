"""The log likelihood of right-censored data: in floats for a search, and as a formula for digits.

A law is read as rows, each a formula between two ends. An observed value enters by the row of the PDF
that holds it, and a censored one by that of the SF.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import AssumptionError, NoClosedForm, PrecisionError
from appl._base.inputs import exact
from appl._base.symbols import x
from appl._estimation._data import Sample
from appl._estimation._parameter_space import MOST_ROWS, ParameterSpace, columns
from appl._estimation._search import Cost, pointwise
from appl._estimation._substitution import Values, substituted, unevaluated_at
from appl._estimation._sufficient import LogLikelihoodFormula
from appl._extension import (
    Array,
    Form,
    Member,
    Node,
    Row,
    by_balls,
    compile_floats,
    compile_log,
    rows_of,
    with_erfc,
)

#: A float logarithm with a larger error is computed in balls, unless there are too many such.
_TOLERATED, _MOST_IN_BALLS = 1e-5, 400
_MOST_CANDIDATES = 1000
#: The most logarithms that are computed at once.
_BLOCK = 2**17


class Piece:
    """One row of a law, as a function of observations and parameters in floats."""

    def __init__(self, row: Row, form: Form, space: ParameterSpace) -> None:
        self.row, self.form, self.symbols = row, form, space.symbols
        self.formula, self.atom = with_erfc(row.formula), row.low == row.high
        self._logarithm = compile_log(self.formula, [x, *self.symbols])
        parts = [sp.Add.make_args(end) for end in row[:2]]
        # A computed end may miss, by its rounding, an observation that lies on it.
        slack = [0 if len(p) == 1 and p[0].is_Atom else sum(map(sp.Abs, p)) / 2**51 for p in parts]
        origin = next((end for end in row[:2] if not end.is_infinite), sp.S.Zero)
        self._ends = compile_floats([row.low, row.high, *slack, origin, row.step or sp.S.One], self.symbols)
        whole = [s for s, own in zip(self.symbols, space.integer, strict=True) if own]
        # While an integer parameter is searched as a real one, the data need not lie on its lattice.
        self._on_lattice = row.step is not None and not origin.has(*whole)

    def __call__(self, values: Array, points: Array, rough: bool) -> tuple[Array, Array]:
        """The log likelihood of each value, and its error. It is NaN outside the row.

        Where floats fail, the value is computed in balls or, if it may be `rough`, replaced by a lower one.
        """
        point = columns(points)
        low, high, below, above, origin, step = self._ends(*point)
        inside = (values >= low - below) & (values <= high + above) & (self.atom or low <= high)
        if self._on_lattice:
            steps = (values - origin) / step
            on = np.abs(steps - np.rint(steps)) <= 1e-9 + 1e-15 * np.abs(steps)
            if self.form is Form.PDF:
                inside = inside & on
            else:
                values = np.where(on, values, origin + step * np.floor(steps))
        values = np.where(values <= low + below, low, np.where(values >= high - above, high, values))
        sign, size, error = self._logarithm(values, *point)
        doubtful = inside & ~(error <= _TOLERATED + 1e-12 * np.abs(size)) & np.isfinite(size)
        logs = np.where(inside, np.where((sign > 0) | doubtful, size, -np.inf), np.nan)
        if doubtful.any():
            if rough or points.ndim > 1 or doubtful.sum() > _MOST_IN_BALLS:
                logs = np.where(doubtful, logs - error, logs)
            else:
                logs[doubtful], error = self._in_balls(values[doubtful], point), np.where(doubtful, 0, error)
        return logs, error

    def _in_balls(self, values: Array, point: Array) -> Array:
        at = {s: sp.Float(v) for s, v in zip(self.symbols, point, strict=True)}
        try:
            return by_balls(unevaluated_at(self.formula, at), values, log=True)
        except PrecisionError:
            return np.full(len(values), -np.inf)


class Likelihood:
    """The likelihood of a sample of observed values and, if there is a second, one of censored values."""

    def __init__(self, node: Node, space: ParameterSpace, samples: Sequence[Sample]) -> None:
        self.node, self.space, self.symbols, self.samples = node.reduced(), space, space.symbols, samples
        self.count = sum(int(sample.counts.sum()) for sample in samples)
        #: For each sample, the formulas that give its likelihood; none if the law has no closed form.
        self.pieces: list[list[Piece]] = []
        with suppress(NoClosedForm, AssumptionError):
            self.pieces = [[Piece(row, s.form, space) for row in self._rows(s)] for s in samples]
        #: Whether there are no formulas, so that each point needs a numeric law of its own.
        self.numeric = not self.pieces
        self._numeric_cost = pointwise(self._by_numeric_law)

    def _rows(self, sample: Sample) -> list[Row]:
        """The rows of a form that may hold an observation, with the point masses last."""
        try:
            rows = rows_of(self.node, sample.form, MOST_ROWS)
            if len(rows) == MOST_ROWS or any(row.formula.has(sp.Integral, sp.Sum) for row in rows):
                raise NoClosedForm
            rows = rows if sample.form is Form.PDF else _with_gaps(rows)
        except (NoClosedForm, AssumptionError):
            if not (self.node.family.discrete if isinstance(self.node, Member) else self.node.law().discrete):
                raise
            return [Row(v, v, self.node.value(sample.form, v)) for v in sample.points]
        return sorted((r for r in rows if _may_hold(r, sample.floats)), key=lambda row: row.low == row.high)

    def _logs(self, which: int, values: Array, points: Array, rough: bool) -> tuple[Array, Array, Array]:
        """For values of sample number `which`: the log likelihood, its error, and the index of its piece.

        Where rows meet, a density is the higher one or a point mass, and a survivor function is the lower.
        """
        logs: Any = np.full((*points.shape[:-1], len(values)), np.nan)
        errors: Any = 0.0
        owners: Any = -1
        for i, piece in enumerate(self.pieces[which]):
            own, error = piece(values, points, rough)
            beaten = own >= logs if piece.form is Form.SF else (own <= logs) & (not piece.atom)
            better = ~(beaten | np.isnan(own))
            logs, errors = np.where(better, own, logs), np.where(better, error, errors)
            owners = np.where(better, i, owners)
        return np.fmax(logs, -np.inf), errors, owners

    def cost(self, most: int | None = None) -> Cost:
        """Minus the log likelihood, or a rough value from about `most` order statistics."""
        thinned = [sample.thinned(most) for sample in self.samples]
        block = max(1, _BLOCK // sum(len(values) for values, _ in thinned))

        def by_formulas(points: Array) -> Any:
            if points.ndim > 1 and len(points) > block:
                return np.concatenate([by_formulas(points[i:][:block]) for i in range(0, len(points), block)])
            return -sum(
                (self._logs(i, v, points, bool(most))[0] * k).sum(-1) for i, (v, k) in enumerate(thinned)
            )

        return self._numeric_cost if self.numeric else by_formulas

    def _by_numeric_law(self, point: Array) -> float:
        rounded = np.where(self.space.integer, np.rint(point), point)
        at = {s: exact(float(f"{v:.13g}"), str(s)) for s, v in zip(self.symbols, rounded, strict=True)}
        floats = substituted(self.node, at, trial=True).floats()
        return -sum(
            float((floats.logpdf(values) if form is Form.PDF else np.log(floats.sf(values))) @ counts)
            for form, _, values, counts in self.samples
        )

    def _logs_by_sample(self, point: Array) -> list[tuple[Array, Array, Array]]:
        return [self._logs(i, self.samples[i].floats, point, False) for i in range(len(self.pieces))]

    def rounding_error(self, point: Array) -> float:
        """How far two costs near a point may differ by rounding alone."""
        parts = zip(self._logs_by_sample(point), self.samples, strict=False)
        errors = [(1e-13 * np.abs(logs) + np.minimum(e, _TOLERATED)) @ s.counts for (logs, e, _), s in parts]
        return (1e-9 if self.numeric else 1e-12) * self.count + float(sum(errors))

    def has_spike(self, point: Array) -> bool:
        """Whether the density at an observation is that of a peak far narrower than the gaps beside it."""
        values = self.samples[0].floats
        gaps = np.diff(values, prepend=-np.inf, append=np.inf)
        heights = self._logs_by_sample(point)[0][0] if self.pieces else -np.inf
        return bool(np.any(heights + np.log(np.minimum(gaps[:-1], gaps[1:]) + 1e-300) > 3))

    @cached_property
    def exact_values(self) -> dict[float, set[sp.Expr]]:
        """The exact observations behind each float."""
        result = defaultdict(set)
        for sample in self.samples:
            for value, point in zip(sample.floats.tolist(), sample.points, strict=True):
                result[value].add(point)
        return result

    def breakpoints(self) -> list[sp.Expr]:
        """The breakpoints that move with the parameters."""
        ends = [end for own in self.pieces for piece in own for end in piece.row[:2] if not end.is_number]
        return list(dict.fromkeys(ends))

    @cached_property
    def _centres(self) -> list[list[Callable[..., Any]]]:
        """For each parameter, its values at which x meets a breakpoint or a sum in a formula is 0."""
        sums = {e for own in self.pieces for piece in own for e in piece.formula.atoms(sp.Add) if e.has(x)}
        sums = {e for e in sums if not e.has(sp.exp)} | {end - x for end in self.breakpoints()}
        found = []
        for s in self.symbols:
            linear = [e for e in sp.ordered(sums) if e.has(s) and e.diff(s).is_number and e.diff(s) != 0]
            roots = dict.fromkeys([x, *(-e.xreplace({s: sp.S.Zero}) / e.diff(s) for e in linear)])
            found.append(
                [compile_floats(r, [x, *self.symbols]) for r in roots if r.has(x) and not r.has(sp.zoo)]
            )
        return found

    def candidates(self, point: Array, i: int) -> Array:
        """Values of a parameter that put the law's centre or a breakpoint on or between observations."""
        values = self.samples[0].thinned(_MOST_CANDIDATES)[0]
        values = np.append(values, (values[1:] + values[:-1]) / 2) if len(values) < 100 else values
        candidates = np.concatenate([np.real(centre(values, *point)) for centre in self._centres[i][:4]])
        return candidates[np.isfinite(candidates)]

    def formula_near(
        self, point: Array, unknowns: Sequence[sp.Symbol], solved: Values, integers: Values
    ) -> LogLikelihoodFormula:
        """The smooth formula that the log likelihood follows around a point.

        `solved` gives some parameters in terms of the unknowns, and `integers` holds the whole ones.
        """
        result = LogLikelihoodFormula(unknowns)
        for (_, _, owners), sample, pieces in zip(
            self._logs_by_sample(point), self.samples, self.pieces, strict=True
        ):
            for i in np.unique(owners):
                row, own = pieces[i].row, sample.select(owners == i)
                if row.step is not None and sample.form is Form.SF:
                    own = _rounded_down(own, row)
                for part, formula in _constrained(row, own, solved, integers):
                    result.add(with_erfc(formula), part)
        return result

    def supports(self, integers: Values) -> bool:
        """Whether every observation lies on the lattice of a discrete law, by exact arithmetic."""
        if self.numeric or len(self.pieces[0]) > 1 or (row := self.pieces[0][0].row).step is None:
            return True
        low, high, step = (part.xreplace(integers) for part in (row.low, row.high, row.step))
        points = self.samples[0].points
        if low.is_Rational and step.is_Rational and not all(((v - low) / step).is_Integer for v in points):
            return False
        return (low > points[0]) is not sp.true and (high < points[-1]) is not sp.true


def _may_hold(row: Row, values: Array) -> bool:
    low = float(row.low) if row.low.is_number else -math.inf
    high = float(row.high) if row.high.is_number else math.inf
    return bool(np.any((values >= low - 1e-15 * abs(low)) & (values <= high + 1e-15 * abs(high))))


def _with_gaps(rows: list[Row]) -> list[Row]:
    """The rows of a survivor function, and constant ones for the gaps before and between them."""
    gaps = [] if rows[0].low.is_infinite else [Row(-sp.oo, rows[0].low, sp.S.One)]
    for row, following in pairwise(rows):
        if (row.high > following.low) is sp.true:
            raise NoClosedForm  # two lattices are interleaved
        if row.high != following.low:
            gaps.append(Row(row.high, following.low, row.formula.xreplace({x: row.high})))
    return rows + gaps


def _rounded_down(sample: Sample, row: Row) -> Sample:
    """Censored values moved to the lattice points at or below them."""
    origin = next((end for end in row[:2] if end.is_finite and end.is_number), sp.S.Zero)
    if not row.step.is_number:  # type: ignore[union-attr]
        return sample
    return sample._replace(
        points=[origin + row.step * sp.floor((v - origin) / row.step) for v in sample.points]
    )


def _constrained(row: Row, sample: Sample, solved: Values, integers: Values) -> list[tuple[Sample, sp.Expr]]:
    """A row's formula on the active constraints. An observation at an end gets its own, to settle 0⁰."""
    ends = [end.xreplace(solved).xreplace(integers) for end in row[:2]]
    at_end = np.array([v in ends for v in sample.points]) if solved else np.zeros(len(sample.points), bool)
    parts = [(sample.select(~at_end), row.formula.xreplace(solved))] if not at_end.all() else []
    for i in np.flatnonzero(at_end):
        end = row[ends.index(sample.points[i])]
        formula = row.formula.xreplace({x: end}).xreplace(solved)
        powers = {p: p.xreplace(integers) for p in formula.atoms(sp.Pow) if p.base == 0}
        parts.append((sample.select(np.arange(len(at_end)) == i), formula.xreplace(powers)))
    return parts

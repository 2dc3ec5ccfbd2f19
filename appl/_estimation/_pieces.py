"""The PDF, CDF or SF of a law with unknown parameters, as logarithms in floats and as formulas.

A law is read as rows, each a formula between two ends. A value enters by the row that holds it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from appl._base.errors import AssumptionError, NoClosedForm, PrecisionError
from appl._base.symbols import x
from appl._estimation._data import Sample
from appl._estimation._parameter_space import MOST_ROWS, ParameterSpace, columns
from appl._estimation._substitution import Values, shape_cases, unevaluated_at
from appl._extension import (
    Array,
    Form,
    Member,
    Node,
    Row,
    Tail,
    by_balls,
    compile_floats,
    compile_log,
    rows_of,
    size,
    with_erfc,
)

#: A float logarithm with a larger error is computed in balls, unless there are too many such.
TOLERATED, _MOST_IN_BALLS = 1e-5, 400
_LONGEST_TAIL = 400


class Logs(NamedTuple):
    """Log likelihoods, their errors, and the index of the piece that gave each; -1 for none."""

    values: Array
    errors: Any
    owners: Any


class Piece:
    """One row of a law, as a function of observations and parameters in floats."""

    def __init__(self, row: Row, form: Form, space: ParameterSpace, positive: Sequence[sp.Expr]) -> None:
        """The row holds only for parameters at which the expressions in `positive` are so."""
        self._positive = [compile_floats(expr, space.symbols) for expr in positive]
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

    def __call__(
        self, values: Array, points: Array, rough: bool, sign_of_count: int = 1
    ) -> tuple[Array, Array]:
        """The log likelihood of each value, and its error. It is NaN outside the row.

        Where floats fail, the value is computed in balls or, if it may be `rough`, replaced by a worse one.
        """
        point = columns(points)
        low, high, below, above, origin, step = self._ends(*point)
        inside = (values >= low - below) & (values <= high + above) & (self.atom or low <= high)
        for margin in self._positive:
            inside = inside & (margin(*point) > 0)
        if self._on_lattice:
            steps = (values - origin) / step
            on = np.abs(steps - np.rint(steps)) <= 1e-9 + 1e-15 * np.abs(steps)
            if self.form is Form.PDF:
                inside = inside & on
            else:
                values = np.where(on, values, origin + step * np.floor(steps))
        values = np.where(values <= low + below, low, np.where(values >= high - above, high, values))
        sign, size, error = self._logarithm(values, *point)
        doubtful = inside & ~(error <= TOLERATED + 1e-12 * np.abs(size)) & np.isfinite(size)
        logs = np.where(inside, np.where((sign > 0) | doubtful, size, -np.inf), np.nan)
        if doubtful.any():
            if rough or points.ndim > 1 or doubtful.sum() > _MOST_IN_BALLS:
                logs = np.where(doubtful, logs - sign_of_count * error, logs)
            else:
                logs[doubtful], error = self._in_balls(values[doubtful], point), np.where(doubtful, 0, error)
        return logs, error

    def _in_balls(self, values: Array, point: Array) -> Array:
        at = {s: sp.Float(v) for s, v in zip(self.symbols, point, strict=True)}
        try:
            return by_balls(unevaluated_at(self.formula, at), values, log=True)
        except PrecisionError:
            return np.full(len(values), -np.inf)


class Curve:
    """The pieces of one form that may hold some value of the samples, with the point masses last."""

    def __init__(self, node: Node, form: Form, space: ParameterSpace, *samples: Sample) -> None:
        self.form = form
        self.pieces = [
            Piece(row, form, space, positive)
            for law, positive in shape_cases(node)
            for row in sorted(_rows(law, form, samples), key=lambda row: row.low == row.high)
        ]

    def __call__(self, values: Array, points: Array, rough: bool, sign_of_count: int = 1) -> Logs:
        """Where rows meet, a density or a CDF is the higher one or a point mass's, and an SF is the lower."""
        logs: Any = np.full((*points.shape[:-1], len(values)), np.nan)
        errors: Any = 0.0
        owners: Any = -1
        for i, piece in enumerate(self.pieces):
            own, error = piece(values, points, rough, sign_of_count)
            beaten = own >= logs if self.form is Form.SF else (own <= logs) & (not piece.atom)
            better = ~(beaten | np.isnan(own))
            logs, errors = np.where(better, own, logs), np.where(better, error, errors)
            owners = np.where(better, i, owners)
        return Logs(np.fmax(logs, -np.inf), errors, np.broadcast_to(owners, logs.shape))

    def formulas(
        self, sample: Sample, owners: Any, solved: Values, integers: Values
    ) -> Iterator[tuple[Any, Sample, sp.Expr]]:
        """The values that share a formula: their indices, they themselves, and the formula in x."""
        for i in np.unique(owners):
            places, own = np.flatnonzero(owners == i), sample.select(owners == i)
            if i < 0:
                yield places, own, sp.S.Zero
                continue
            row = self.pieces[i].row
            if row.step is not None and self.form is not Form.PDF:
                own = _rounded_down(own, row)
            for chosen, formula in _constrained(row, own, solved, integers):
                yield places[chosen], own.select(chosen), with_erfc(formula)


def _rows(node: Node, form: Form, samples: Sequence[Sample]) -> list[Row]:
    try:
        rows = rows_of(node, form, MOST_ROWS)
        if len(rows) == MOST_ROWS or any(row.formula.has(sp.Integral, sp.Sum, Tail) for row in rows):
            raise NoClosedForm  # a Tail is a long series in balls, and the family's floats are far quicker
        rows = rows if form is Form.PDF else _with_gaps(rows, form)
    except (NoClosedForm, AssumptionError):
        if not is_discrete(node):
            raise
        points = dict.fromkeys(v for sample in samples for v in sample.points)
        return [Row(v, v, node.value(form, v)) for v in points]
    values = np.concatenate([sample.floats for sample in samples])
    rows = [row for row in rows if _may_hold(row, values)]
    if (
        form is not Form.PDF
        and isinstance(node, Member)
        and any(size(row.formula) > _LONGEST_TAIL for row in rows)
    ):
        raise NoClosedForm  # a sum of many masses, which the family adds sooner as numbers
    return rows


def is_discrete(node: Node) -> bool:
    return node.may_have_atoms and (isinstance(node, Member) or node.law().discrete)


def _may_hold(row: Row, values: Array) -> bool:
    low = float(row.low) if row.low.is_number else -math.inf
    high = float(row.high) if row.high.is_number else math.inf
    return bool(np.any((values >= low - 1e-15 * abs(low)) & (values <= high + 1e-15 * abs(high))))


def _with_gaps(rows: list[Row], form: Form) -> list[Row]:
    """The rows of an SF or a CDF, and constant ones where it is not 0 beside and between them."""
    ends = (-sp.oo, rows[0].low) if form is Form.SF else (rows[-1].high, sp.oo)
    gaps = [] if ends[0] == ends[1] else [Row(*ends, sp.S.One)]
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


def _constrained(row: Row, sample: Sample, solved: Values, integers: Values) -> list[tuple[Any, sp.Expr]]:
    """A row's formula on the active constraints. An observation at an end gets its own, to settle 0⁰."""
    ends = [end.xreplace(solved).xreplace(integers) for end in row[:2]]
    at_end = np.array([v in ends for v in sample.points]) if solved else np.zeros(len(sample.points), bool)
    parts = [(~at_end, row.formula.xreplace(solved))] if not at_end.all() else []
    for i in np.flatnonzero(at_end):
        end = row[ends.index(sample.points[i])]
        formula = row.formula.xreplace({x: end}).xreplace(solved)
        powers = {p: p.xreplace(integers) for p in formula.atoms(sp.Pow) if p.base == 0}
        parts.append((np.arange(len(at_end)) == i, formula.xreplace(powers)))
    return parts

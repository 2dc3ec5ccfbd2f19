"""A law given by formulas and listed atoms."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb

from appl._base.errors import PrecisionError
from appl._kernel.arithmetic import NEARLY_VOID, Array, midpoint, rational_ball
from appl._laws.numeric.atoms import Atoms
from appl._laws.numeric.divergence import diverges, infinite
from appl._laws.numeric.doubt import Doubt
from appl._laws.numeric.expectation import table_expectation
from appl._laws.numeric.node import FEW, ROUGH, Node, at_once, common_unit
from appl._laws.numeric.points import Places, Point, log_size, merged, nearest_float
from appl._laws.numeric.sampling import LogFormula
from appl._laws.numeric.sketch import Mark, Sketch
from appl._laws.numeric.table import Setting, Split, Table, tabulate
from appl._numerics.balls import ball, compile_ball, precision, refine

#: Formulas are cheap to follow further, and their users then meet no noise from the cut.
_EXTRA_DEPTH = 32


class FormulaPiece(NamedTuple):
    """The density on (low, high), and there the whole law's CDF and survivor function if they are known."""

    low: sp.Expr
    high: sp.Expr
    pdf: sp.Expr
    cdf: sp.Expr | None = None
    sf: sp.Expr | None = None


def both_tails(cdf: sp.Expr | None, sf: sp.Expr | None) -> tuple[sp.Expr, sp.Expr] | None:
    if cdf is None:
        return None if sf is None else (1 - sf, sf)
    return cdf, 1 - cdf if sf is None else sf


def value_at(formula: sp.Expr, point: Point, bits: int) -> arb:
    function = compile_ball(formula)
    return refine(lambda: function(point.ball()), bits, zero=True)


def log_of(constant: sp.Expr, bits: int) -> arb:
    if constant.is_Rational:
        return (arb(constant.p) / constant.q).log()
    return refine(lambda: ball(constant), bits).log()


class Formulas(Node):
    """With `conditional`, the formulas give a positive multiple of the law."""

    deepest = 300_000

    def __init__(
        self,
        pieces: Sequence[FormulaPiece],
        atoms: Sequence[tuple[Point, sp.Expr]],
        conditional: bool = False,
    ) -> None:
        super().__init__()
        self.pieces, self.atoms, self.conditional = list(pieces), list(atoms), conditional
        self.spans = [(Point.of(piece.low), Point.of(piece.high)) for piece in pieces]
        ends = [end for span in self.spans for end in span] + [
            point for point, _ in (*atoms[:1], *atoms[-1:])
        ]
        self.support = (min(ends), max(ends))
        self.discrete, self.has_atoms = not pieces, bool(atoms)
        self.solid = merged(self.spans) == [self.support]
        self.unit = common_unit(*(point.key if point.rational else None for point, _ in atoms))
        self.corners = len(self.knots(ROUGH))
        self.few_densities = FEW
        self.few_tails = FEW if pieces and all(p.cdf is not None or p.sf is not None for p in pieces) else 0
        self._log_totals: dict[Setting, arb] = {}

    def __getstate__(self) -> dict[str, Any]:
        state = {**super().__getstate__(), "_log_totals": {}}
        return {name: value for name, value in state.items() if name not in ("_densities", "_found")}

    def given(self, low: Point, high: Point) -> Formulas | None:
        """The law conditional on [low, high]; None if that has no probability."""
        pieces = [
            FormulaPiece(max(a, low).exact, min(b, high).exact, piece.pdf)
            for piece, (a, b) in zip(self.pieces, self.spans, strict=True)
            if max(a, low) < min(b, high)
        ]
        atoms = [(point, mass) for point, mass in self.atoms if low <= point <= high]
        return Formulas(pieces, atoms, conditional=True) if pieces or atoms else None

    @cached_property
    def _densities(self) -> list[LogFormula]:
        return [LogFormula(piece.pdf, density=True) for piece in self.pieces]

    @cached_property
    def _found(self) -> list[tuple[Mark, arb]]:
        return [
            peak for f, span in zip(self._densities, self.spans, strict=True) for peak in find_peaks(f, *span)
        ]

    @at_once
    def build(self, setting: Setting) -> Table:
        marks = [mark for mark, _ in self._found]
        table = self._table(setting, marks)
        if not (self.conditional or table.has_unit_mass):
            # A narrow component of a mixture can hide between the points at which the whole was looked at.
            for piece, span in zip(self.pieces, self.spans, strict=True):
                for term in sp.Add.make_args(sp.expand_mul(piece.pdf, deep=False))[:64]:
                    marks += [mark for mark, _ in find_peaks(LogFormula(term), *span)]
            table = self._table(setting, marks)
        if self.conditional:
            self._log_totals[setting] += setting.ar.to_ball(table.total[0])
            table = table.scaled(-table.total)
        return table.normalised()

    def log_total(self, setting: Setting) -> arb:
        """The log of the mass that the formulas of a conditional law have."""
        self.table(setting)
        return self._log_totals[setting]

    def _table(self, setting: Setting, marks: list[Mark]) -> Table:
        ar = setting.ar
        masses = [log_of(mass, ar.bits + 16) for _, mass in self.atoms]
        offset = arb(0)
        if self.conditional:
            levels = [*masses, *(level for _, level in self._found)]
            if not levels:
                raise PrecisionError("a truncation has a probability too small for the numeric evaluator")
            offset = max(level.mid() for level in levels).floor()
        self._log_totals[setting] = offset
        lows = [low.key for low, _ in self.spans]
        exact = {end.key: end for span in self.spans for end in span}

        def sample(places: Places, negligible: Array) -> Array:
            ends = [exact.get(key) or Point(key) for key in places.anchors]
            # A place is anchored at an end of its own segment, and a piece holds whole segments.
            right, left = (
                [find(lows, key) - 1 for key in places.anchors] for find in (bisect_right, bisect_left)
            )
            piece = np.where(places.sign > 0, np.take(right, places.which), np.take(left, places.which))
            logs = ar.full(places.size)
            for i in np.unique(piece):
                own = piece == i
                logs[own], signs = self._densities[i].at_places(
                    places.select(own), ends, negligible[own] - 50, offset
                )
                if (signs < 0).any():
                    raise PrecisionError("a formula given as a density is negative inside its piece")
            return logs

        sketch = Sketch(list(self.spans), {end: 1 for end in exact.values() if end.finite}, marks)
        atoms = Atoms(ar, [point for point, _ in self.atoms], ar.from_balls(m - offset for m in masses))
        return replace(
            tabulate(setting.deeper(_EXTRA_DEPTH), sketch, sample, Doubt(), atoms), setting=setting
        )

    def expect(self, g: sp.Expr, breaks: Sequence[Point], setting: Setting) -> arb:
        known = {}
        for side, index in ((-1, 0), (1, -1)):
            if not self.support[side > 0].finite:
                known[side] = _far_tail(g, self.pieces[index].pdf, side, [*self.spans[index], *breaks])
        return table_expectation(self.table(setting), g, breaks, known)

    def _piece_at(self, point: Point) -> FormulaPiece | None:
        index = bisect_right(self.spans, point, key=lambda span: span[0]) - 1
        return self.pieces[index] if index >= 0 and point < self.spans[index][1] else None

    def mass(self, point: Point, setting: Setting) -> arb:
        if not self._is_atom(point):
            return arb(0)
        mass = self.atoms[bisect_left(self.atoms, point, key=lambda atom: atom[0])][1]
        return log_of(mass, setting.ar.bits).exp() * self._normaliser(setting)

    def _normaliser(self, setting: Setting) -> arb:
        if not self.conditional:
            return arb(1)
        error = math.exp(self.table(setting).doubt.log_error(np.zeros(1))[0])
        return (arb(0, error) - self.log_total(setting)).exp()

    def knots(self, setting: Setting) -> list[Point]:
        return list({end for span in self.spans for end in span if end.finite})

    def points_near(self, value: float) -> list[Point]:
        at = bisect_left(self.atoms, value, key=lambda atom: nearest_float(atom[0].key))
        return [*(point for point, _ in self.atoms[at : at + 1]), *self.knots(ROUGH)]

    def _split(self, point: Point, setting: Setting) -> Split:
        piece = self._piece_at(point)
        tails = piece and both_tails(piece.cdf, piece.sf)
        if not tails or self._is_atom(point):
            return super()._split(point, setting)
        cdf, sf = tails
        try:
            return Split(value_at(cdf, point, setting.ar.bits), arb(0), value_at(sf, point, setting.ar.bits))
        except PrecisionError:  # a formula may be 0/0 at a piece's end, or cancel beyond all precision
            return super()._split(point, setting)

    def _is_atom(self, point: Point) -> bool:
        index = bisect_left(self.atoms, point, key=lambda atom: atom[0])
        return index < len(self.atoms) and self.atoms[index][0] == point

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        find = bisect_right if side > 0 else bisect_left
        index = find(self.spans, point, key=lambda span: span[0]) - 1
        if index < 0 or (point >= self.spans[index][1] if side > 0 else point > self.spans[index][1]):
            return arb(0)
        function = compile_ball(self.pieces[index].pdf)
        if point in self.spans[index] and not function(point.ball()).is_finite():
            return None
        return value_at(self.pieces[index].pdf, point, setting.ar.bits) * self._normaliser(setting)


def _far_tail(g: sp.Expr, pdf: sp.Expr, side: int, points: Sequence[Point]) -> arb | None:
    """0 if ∫ g·pdf converges at side·oo, its value if it diverges, and None if the formulas do not tell."""
    formula = LogFormula(sp.Mul(*sp.Mul.make_args(g), *sp.Mul.make_args(pdf), evaluate=False))
    start = max([0, *(log_size(point.key) for point in points if point.finite)])
    u = start + np.array([150.0, 300, 600, 1200])

    def at(u: float) -> tuple[arb, int]:
        return formula.at(lambda: side * arb(u).exp(), 48, huge=1e300)

    try:
        verdict = diverges(u - start, np.array([float(at(v)[0]) + v for v in u]), decisive=True)
        if verdict:
            return infinite(np.array([at(v)[1] for v in np.linspace(u[0], u[1], 24)]))
    except PrecisionError:  # FLINT cannot evaluate every function so far out
        return None
    return None if verdict is None else arb(0)


_SCAN = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 60, 90, 140, 220, 350, 550, 900, 1500, 2500)


def find_peaks(formula: LogFormula, low: Point, high: Point) -> list[tuple[Mark, arb]]:
    """The peaks of a density's mass per unit of u, with their log heights, however narrow or remote."""
    if not (low.finite or high.finite):
        return find_peaks(formula, low, Point(0)) + find_peaks(formula, Point(0), high)
    search = _PeakSearch(formula, low, high)
    for side in (-1, 1):
        for step in _SCAN:
            level = search.level(Fraction(side * step))
            if (
                step >= 4
                and level < max(search.levels.values()) - 200
                and max(search.levels.values()) > NEARLY_VOID
            ):
                break
    scanned = sorted(search.levels)
    around = zip([scanned[0] - 1, *scanned], scanned, [*scanned[1:], scanned[-1] + 1], strict=False)
    height = search.levels
    tops = [(a, u, b) for a, u, b in around if all(height[u] >= height[v] for v in (a, b) if v in height)]
    tops.sort(key=lambda top: -height[top[1]])
    return [search.climb(*top) for top in tops[:4] if height[top[1]] > NEARLY_VOID]


class _PeakSearch:
    def __init__(self, formula: LogFormula, low: Point, high: Point) -> None:
        self.formula, self.low, self.high = formula, low, high
        self.levels: dict[Fraction, arb] = {}

    def _place(self, u: Fraction) -> tuple[Point, arb, arb]:
        """The nearer end, the step from it, and dx/du."""
        from_low = self.low.finite and (u < 0 or not self.high.finite)
        with precision(128 + u.denominator.bit_length()):
            step = slope = rational_ball(u if from_low else -u).exp()
            if self.low.finite and self.high.finite:
                step, slope = (
                    rational_ball(self.high.key - self.low.key) * step / (1 + step) ** k for k in (1, 2)
                )
            return self.low if from_low else self.high, (step if from_low else -step).mid(), slope

    def level(self, u: Fraction) -> arb:
        if u not in self.levels:
            end, step, slope = self._place(u)
            least = int(max(0, log_size(end.key) - float(abs(step).log())) * 1.5) + u.denominator.bit_length()
            log, _ = self.formula.at(lambda: end.ball() + step, 10, least, huge=math.inf)
            with precision(256):
                self.levels[u] = (log + slope.log()).mid()
        return self.levels[u]

    def climb(self, a: Fraction, u: Fraction, b: Fraction) -> tuple[Mark, arb]:
        """Halve a bracket of the peak until its ends are within a small factor of the top."""
        for _ in range(1200):
            if b - a <= 4 and self.level(u) - min(self.level(a), self.level(b)) < 3:
                break
            points = [a, (a + u) / 2, u, (u + b) / 2, b]
            best = max((2, 1, 3), key=lambda i: self.level(points[i]))
            a, u, b = points[best - 1 : best + 2]
        end, step, slope = self._place(u)
        blur = float(slope.log()) + min(0, log_size((b - a) / 2))
        return Mark(end.key + midpoint(step), blur), self.level(u) + min(0, log_size(b - a))

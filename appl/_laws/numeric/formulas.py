"""A law given by density formulas and listed atoms. It answers by proven integrals where it can."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb, ctx

from appl._base.errors import LimitError, PrecisionError
from appl._base.symbols import x
from appl._laws.numeric.atoms import Atoms
from appl._laws.numeric.ball_law import FEW, ROUGH, common_unit, without_operands
from appl._laws.numeric.decay import ABSENT, Rate, decay_of
from appl._laws.numeric.density_shape import DensityShape, Feature
from appl._laws.numeric.error_estimate import ErrorEstimate, add_up, flag_cancelled
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.log_formula import LogFormula, off_its_jumps
from appl._laws.numeric.peaks import find_peaks, hidden_peaks
from appl._laws.numeric.points import BOTTOM, TOP, Places, Point, lies_beside, merged, nearest_float
from appl._laws.numeric.table import Setting, Split, Table, tabulate
from appl._numerics.balls import ball, compile_ball, precision, refine
from appl._numerics.continuation import NotEnclosed
from appl._numerics.ends import End
from appl._numerics.floats import compile_log
from appl._numerics.integration import MOST_STEPS, Integral
from appl._numerics.isolation import Endless
from appl._numerics.log_arrays import Arithmetic, Array, arithmetic
from appl._numerics.structure import has_quick_series, phases
from appl._symbolic.branches import Stretch, has_kinks, smooth_stretches
from appl._symbolic.scalars import size

#: Formulas are cheap to follow further, and their users then meet no noise from the cut.
_EXTRA_DEPTH = 32
#: Longer formulas cancel, and gamma functions of x are enclosed loosely, so a table integrates those sooner.
_LONGEST_INTEGRAND = 300
#: Past this argument, 1 - erf loses more than 50 bits.
_FAR_ERF = 6
_GAMMAS = (sp.gamma, sp.factorial, sp.binomial, sp.beta)


class FormulaPiece(NamedTuple):
    """The density on (low, high), and there the whole law's CDF and survivor function if they are known."""

    low: sp.Expr
    high: sp.Expr
    pdf: sp.Expr
    cdf: sp.Expr | None = None
    sf: sp.Expr | None = None


def both_tails(cdf: sp.Expr | None, sf: sp.Expr | None) -> tuple[sp.Expr, sp.Expr] | None:
    """The CDF and the survivor function, if either is known."""
    if cdf is None:
        return None if sf is None else (1 - sf, sf)
    return cdf, 1 - cdf if sf is None else sf


def value_at(formula: sp.Expr, point: Point, bits: int) -> arb:
    function = compile_ball(off_its_jumps(formula, point))
    return refine(lambda: function(point.ball()), bits, zero=True)


def _uncancelled(tail: sp.Expr, point: arb) -> sp.Expr:
    """A tail whose error functions do not cancel against constants at this point, as far out they would."""
    calls = tail.atoms(sp.erf, sp.erfc)
    if not calls or size(tail) > _LONGEST_INTEGRAND:
        return tail
    sides = {f: (z > _FAR_ERF) - (z < -_FAR_ERF) for f in calls for z in [compile_ball(f.args[0])(point)]}
    return _by_small_erfc(tail, frozenset(pair for pair in sides.items() if pair[1]))


@lru_cache(maxsize=256)
def _by_small_erfc(formula: sp.Expr, sides: frozenset[tuple[sp.Expr, int]]) -> sp.Expr:
    """With erf z = s·(1 - erfc sz), for the sign s of each z, multiplied out."""
    if not sides:
        return formula
    names = {part: sp.Dummy() for part in formula.atoms(sp.Function, sp.Pow) if not part.has(sp.erf, sp.erfc)}
    changes = {}
    for call, side in sides:
        small = names.setdefault(sp.erfc(side * call.args[0], evaluate=False), sp.Dummy())
        changes[call] = side * (1 - small) if call.func is sp.erf else 1 - side * (1 - small)
    return sp.expand_mul(formula.xreplace(names | changes)).xreplace({v: k for k, v in names.items()})


def log_of(constant: sp.Expr, bits: int) -> arb:
    if constant.is_Rational:
        return (arb(constant.p) / constant.q).log()
    return refine(lambda: ball(constant), bits).log()


class FormulaLaw(NumericLaw):
    """Pieces of a density, and (point, mass) pairs. With `conditional`, their total mass is divided out."""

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
        self.bounds = (min(ends), max(ends))
        self.discrete, self.has_atoms = not pieces, bool(atoms)
        self.gapless = merged(self.spans) == [self.bounds]
        self.unit = common_unit(*(point.key if point.rational else None for point, _ in atoms))
        self.corners = len(self.knots(ROUGH))
        self.few_densities = FEW
        self.few_tails = FEW if pieces and all(p.cdf is not None or p.sf is not None for p in pieces) else 0
        self.few_levels = 3 if self.few_tails and not atoms else 0

    @cached_property
    def _log_totals(self) -> dict[Setting, arb]:
        return {}

    def given(self, low: Point, high: Point) -> FormulaLaw | None:
        """The law conditional on [low, high]; None if that has no probability."""
        pieces = [
            FormulaPiece(max(a, low).exact, min(b, high).exact, piece.pdf)
            for piece, (a, b) in zip(self.pieces, self.spans, strict=True)
            if max(a, low) < min(b, high)
        ]
        atoms = [(point, mass) for point, mass in self.atoms if low <= point <= high]
        return FormulaLaw(pieces, atoms, conditional=True) if pieces or atoms else None

    @cached_property
    def _densities(self) -> list[LogFormula]:
        return [LogFormula(piece.pdf, density=True) for piece in self.pieces]

    @cached_property
    def _peaks(self) -> list[tuple[Feature, arb]]:
        return [
            peak for f, span in zip(self._densities, self.spans, strict=True) for peak in find_peaks(f, *span)
        ]

    def features(self) -> list[Feature]:
        """The peaks of the density, with any narrow ones that only a proven integral shows."""
        found = [feature for feature, _ in self._peaks]
        for formula, span in zip(self._densities, self.spans, strict=True):
            if formula.formula.has(sp.Add) and (whole := self._integral(sp.S.One, ROUGH, *span)):
                found += [feature for feature, _ in hidden_peaks(formula, whole[1].cells)]
        return found

    @without_operands
    def build(self, setting: Setting) -> Table:
        features = [feature for feature, _ in self._peaks]
        table = self._table(setting, features)
        if not self._holds_all(table, setting):
            # The search for peaks looked at some points only, and has missed one.
            for formula, span in zip(self._densities, self.spans, strict=True):
                if found := self._integral(sp.S.One, setting, *span):
                    features += [feature for feature, _ in hidden_peaks(formula, found[1].cells)]
            table = self._table(setting, features)
            if self.conditional and not self._holds_all(table, setting):
                raise PrecisionError("a density has a feature too narrow for the numeric evaluator to fit")
        if self.conditional:
            self._log_totals[setting] += setting.ar.to_ball(table.total[0])
            table = table.scaled(-table.total)
        return table.normalised()

    def _holds_all(self, table: Table, setting: Setting) -> bool:
        """Whether the table has all the mass that the formulas are known to have."""
        if not self.conditional:
            return table.has_unit_mass
        whole = self._proven_mass(setting)
        if whole is None:
            return True
        with precision(setting.ar.bits + 256):
            excess = self._log_totals[setting] - whole.log()
        return table.scaled(setting.ar.from_balls([excess])).has_unit_mass

    def whole_mass(self) -> arb:
        """The mass of the formulas themselves, to about 18 digits."""
        setting = Setting(arithmetic(64), 64)
        with self.evaluating(setting.ar):
            whole = self._proven_mass(setting)
            mass = 1 / self._normaliser(setting) if whole is None else whole
        if mass.is_finite() and not mass.rad() < abs(mass) * 1e-13 and not mass.is_zero():
            raise PrecisionError("the mass of a density could not be found; its tail is too heavy to follow")
        return mass

    def log_total(self, setting: Setting) -> arb:
        """The log of the mass that the formulas of a conditional law have."""
        self.table(setting)
        return self._log_totals[setting]

    def _kinks(self, setting: Setting) -> list[Point]:
        """The kinks of the density as far as a table reaches. There may be infinitely many beyond."""
        integral = Integral(int(1.45 * (setting.depth + _EXTRA_DEPTH + 8)), 4 * MOST_STEPS)
        with suppress(NotEnclosed):
            for piece in self.pieces:
                if has_kinks(piece.pdf):
                    _add_product(integral, sp.S.One, piece.pdf, piece.low, piece.high)
            integral.value()
        return list(map(Point.of, integral.breaks))

    def _table(self, setting: Setting, features: list[Feature]) -> Table:
        ar = setting.ar
        masses = [log_of(mass, ar.bits + 16) for _, mass in self.atoms]
        offset = arb(0)
        if self.conditional:
            levels = [*masses, *(level for _, level in self._peaks)]
            if not levels:
                raise PrecisionError("a truncation has a probability too small for the numeric evaluator")
            offset = max(level.mid() for level in levels).floor()
        self._log_totals[setting] = offset
        lows = [low.key for low, _ in self.spans]
        exact = {
            end.key: end for end in [*self._kinks(setting), *(end for span in self.spans for end in span)]
        }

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

        shape = DensityShape(list(self.spans), {end: 1 for end in exact.values() if end.finite}, features)
        atoms = Atoms(ar, [point for point, _ in self.atoms], ar.from_balls(m - offset for m in masses))
        return replace(
            tabulate(setting.deeper(_EXTRA_DEPTH), shape, sample, ErrorEstimate(), atoms), setting=setting
        )

    def _integral(
        self, g: sp.Expr, setting: Setting, low: Point = BOTTOM, high: Point = TOP
    ) -> tuple[arb, Integral] | None:
        """∫ g times the formulas, and the atoms strictly between two points, with a proven error.

        None where that is not to be had, or would take longer than a table.
        """
        if not self._is_short:
            return None
        integral = Integral(setting.ar.bits - 8)
        try:
            for piece, (a, b) in zip(self.pieces, self.spans, strict=True):
                if max(a, low) < min(b, high):
                    _add_product(integral, g, piece.pdf, max(a, low).exact, min(b, high).exact)
            value = integral.value()
        except NotEnclosed:
            return None
        except LimitError:
            if any(map(phases, [g, *(piece.pdf for piece in self.pieces)])):
                raise
            return None
        with precision(2 * setting.ar.bits + 64):
            terms = [
                ball(mass) * value_at(g, point, ctx.prec) for point, mass in self.atoms if low < point < high
            ]
            total, size = add_up([value, *terms]), sum(map(abs, terms), integral.size)
        return flag_cancelled(total, size, setting.ar.tolerance), integral

    @property
    def _is_short(self) -> bool:
        """Whether the formulas are simple enough for a proven integral to be quicker than a table."""
        sizes = [size(piece.pdf) for piece in self.pieces]
        slow = any(f.has(x) for piece in self.pieces for f in piece.pdf.atoms(*_GAMMAS))
        return (
            bool(self.pieces)
            and max(sizes) <= _LONGEST_INTEGRAND >= sum(sizes) / 10
            and len(self.atoms) <= FEW
            and not slow
        )

    def _partial_expectation(
        self, g: sp.Expr, setting: Setting, low: Point = BOTTOM, high: Point = TOP
    ) -> arb | None:
        """E[g(X); low < X < high] with a proven error, if that is to be had."""
        found = self._integral(g, setting, low, high)
        if found is None or not (self.conditional and found[0].is_finite()):
            return None if found is None else found[0]
        whole = self._proven_mass(setting)
        return None if whole is None else type(found[0])(found[0] / whole)

    def _proven_mass(self, setting: Setting) -> arb | None:
        """The mass of the formulas with a proven error, if that is to be had."""
        if setting.ar not in self._proven_masses:
            found = self._integral(sp.S.One, setting)
            self._proven_masses[setting.ar] = None if found is None else found[0]
        return self._proven_masses[setting.ar]

    @cached_property
    def _proven_masses(self) -> dict[Arithmetic, arb | None]:
        return {}

    def _quantile_breaks(self, p: Point, setting: Setting) -> Sequence[Point]:
        return sorted({end for span in self.spans for end in span}) if self.few_levels else ()

    def _decay(self, point: Point, side: int) -> Rate | None:
        piece = self._piece_beside(point, side)
        if piece is None:
            return ABSENT
        rate = decay_of(end := End(piece.pdf, point.exact, side))
        if rate is None and end.regular and has_quick_series(piece.pdf):
            raise PrecisionError(f"the density at {point} could not be told from 0")
        return rate

    def _piece_beside(self, point: Point, side: int) -> FormulaPiece | None:
        find = bisect_right if side > 0 else bisect_left
        index = find(self.spans, point, key=lambda span: span[0]) - 1
        return self.pieces[index] if index >= 0 and lies_beside(self.spans[index], point, side) else None

    def estimate_expectation(self, g: sp.Expr, setting: Setting) -> arb:
        value = self._partial_expectation(g, setting)
        return super().estimate_expectation(g, setting) if value is None else value

    def estimate_mass(self, point: Point, setting: Setting) -> arb:
        if point not in self._masses:
            return arb(0)
        return log_of(self._masses[point], setting.ar.bits).exp() * self._normaliser(setting)

    @cached_property
    def _masses(self) -> dict[Point, sp.Expr]:
        return dict(self.atoms)

    def _normaliser(self, setting: Setting) -> arb:
        """The factor that turns the formulas into the law."""
        if not self.conditional:
            return arb(1)
        if (whole := self._proven_mass(setting)) is not None:
            return 1 / whole
        error = self.table(setting).errors.total
        return (arb(0, error) - self.log_total(setting)).exp()

    def knots(self, setting: Setting) -> list[Point]:
        return list({end for span in self.spans for end in span if end.finite})

    def points_near(self, value: float) -> list[Point]:
        at = bisect_left(self.atoms, value, key=lambda atom: nearest_float(atom[0].key))
        return [*(point for point, _ in self.atoms[at : at + 1]), *self.knots(ROUGH)]

    def _split(self, point: Point, setting: Setting) -> Split:
        piece = self._piece_beside(point, 1)
        tails = piece and both_tails(piece.cdf, piece.sf)
        if not tails or point in self._masses:
            return self._by_integrals(point, setting)
        # A formula may be 0/0 at a piece's end, or cancel beyond all precision. Neither tail is 0 here.
        with suppress(PrecisionError):
            below, above = (
                value_at(_uncancelled(tail, point.ball()), point, setting.ar.bits) for tail in tails
            )
            if not (below.is_zero() or above.is_zero()):
                return Split(below, arb(0), above)
        return self._by_integrals(point, setting)

    def quick_log_tail(self, values: Array, upper: bool) -> Array:
        logs = super().quick_log_tail(values, upper)
        for piece, (low, high) in zip(self.pieces, self.spans, strict=True):
            own = (nearest_float(low.key) < values) & (values < nearest_float(high.key))
            tails = both_tails(piece.cdf, piece.sf)
            if tails and own.sum() > FEW and size(tails[upper]) <= _LONGEST_INTEGRAND:
                tail = _uncancelled(tails[upper], arb(np.median(values[own]))).doit()
                # Not every function of a tail has a float form.
                with suppress(NameError, TypeError, NotImplementedError), np.errstate(all="ignore"):
                    sign, log, error = compile_log(tail, [x])(values[own])
                    logs[own] = np.where((sign > 0) & (error < 1e-13 * abs(log)), log, np.nan)
        return logs

    def _by_integrals(self, point: Point, setting: Setting) -> Split:
        if len(self._splits) < FEW and (whole := self._proven_mass(setting)) is not None:
            if not (self.conditional or abs(whole - 1) < 1e-9):
                raise PrecisionError(f"the mass of a law is {whole.str(5)}: its formula is not a density")
            below = self._partial_expectation(sp.S.One, setting, high=point)
            at = self.estimate_mass(point, setting)
            if below is not None and below + at < 0.75:
                return Split(below, at, 1 - below - at)
            above = None if below is None else self._partial_expectation(sp.S.One, setting, low=point)
            if below is not None and above is not None:
                return Split(below, at, above)
        return super()._split(point, setting)

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        piece = self._piece_beside(point, side)
        if piece is None:
            return arb(0)
        at_end = point in (Point.of(piece.low), Point.of(piece.high))
        if at_end and not compile_ball(piece.pdf)(point.ball()).is_finite():
            return None
        return value_at(piece.pdf, point, setting.ar.bits) * self._normaliser(setting)


def _add_product(integral: Integral, g: sp.Expr, pdf: sp.Expr, low: sp.Expr, high: sp.Expr) -> None:
    """Add ∫ g·pdf to an integral, cut into stretches on which both are smooth."""

    def cut(formula: sp.Expr, a: sp.Expr, b: sp.Expr) -> list[Stretch]:
        return [
            Stretch(c, d, own * density)
            for start, stop, own in smooth_stretches(g, a, b)
            for c, d, density in (
                smooth_stretches(pdf, start, stop) if has_kinks(pdf) else [(start, stop, pdf)]
            )
        ]

    try:
        for a, b, formula in cut(g, low, high):
            integral.add(formula, a, b)
    except Endless:
        integral.add(g * pdf, low, high, cutter=cut)

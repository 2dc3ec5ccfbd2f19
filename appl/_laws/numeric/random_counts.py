"""The laws of the sum and the extremes of N copies of X, for a random count N."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
import sympy as sp
from flint import arb

from appl._base.doubling import repeat
from appl._base.effort import charge
from appl._base.errors import LimitError, NoClosedForm, PrecisionError
from appl._laws.numeric.atoms import Atoms, Remainder
from appl._laws.numeric.ball_law import FEW, ROUGH, Build
from appl._laws.numeric.decay import ABSENT, EXPONENTIAL, Rate, of_sum
from appl._laws.numeric.density_shape import DensityShape
from appl._laws.numeric.error_estimate import ErrorEstimate
from appl._laws.numeric.extremes import with_atom_knots, with_remainders_as_atoms, with_share
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.points import ZERO, Places, Point, Span
from appl._laws.numeric.polynomials import Panjer, Weighted, by_doubling, has_kinks, polynomial
from appl._laws.numeric.table import Setting, Split, Table, estimate, tabulate
from appl._laws.numeric.table_values import quantile_features
from appl._numerics.balls import refine
from appl._numerics.log_arrays import EXTENDED, Arithmetic, Array, floats

#: The most values of a count for which sums are tabulated, unless it is Poisson, binomial or Pascal.
MOST_COUNTS = 6000
#: For a density with kinks, doubling pays only if more values of the count matter than this.
_MOST_KINKED = 400
#: The largest count for which densities are convolved in floats longer than the machine's.
_MOST_PRECISE = 8


class Summands(Protocol):
    """Exact values of the sum of n copies, for each n."""

    #: Whether they are cheap enough to take at many points.
    quick: bool

    def values(self, tail: int, point: sp.Expr, side: int, most: int) -> Callable[[int], arb]:
        """For n up to `most`: the CDF (tail -1), the SF (1), the mass (0), or with a `side` the density."""


def _weighted(counts: Atoms) -> Weighted:
    return [(int(n), counts.ar.to_ball(log).exp()) for n, log in zip(counts.keys, counts.logs, strict=True)]


def _widened(value: arb, ar: Arithmetic, errors: ErrorEstimate, log_scale: float = 0) -> arb:
    """A probability, or a density that holds over e^log_scale, with these errors added."""
    if not value.is_finite():
        return value
    log = ar.full(1) if value.is_zero() else ar.from_balls([value.abs_upper().log()])
    return value + arb(0, estimate(ar, log, errors, log_scale).rad())


def _average(counts: Table, f: Callable[[int], arb], limit: int | None, log_scale: float = 0) -> arb:
    """E f(N), for an f from 0 to about e^-log_scale. With a `limit` it is monotone and tends to that."""
    charge(500 * len(counts.atoms))
    value = sum((weight * f(n) for n, weight in _weighted(counts.atoms)), arb(0))
    for rest in counts.heavy_remainders:
        share = arb(0, math.inf) if limit is None else f(int(rest.low.key)).union(arb(limit))
        value += estimate(counts.ar, rest.log, ErrorEstimate()) * share
    return _widened(value, counts.ar, counts.errors, log_scale)


def _all(counts: Table, log: arb) -> arb:
    """The chance that every copy does what one does with the chance e^log."""
    return _average(counts, lambda n: (n * log).exp(), 0)


def _not_all(counts: Table, log: arb) -> arb:
    return _average(counts, lambda n: -(n * log).expm1(), 1)


def _log_of(p: arb, complement: arb) -> arb:
    return (-complement).log1p() if complement < p else p.log()


def _too_many(what: str) -> LimitError:
    return LimitError(
        f"the count is too widely spread for the numeric evaluator: {what}; "
        "Truncate the count, or sample with rvs. Moments need neither"
    )


def _hull(counts: Span, each: Span) -> Span:
    ends = [ZERO if ZERO in (n, end) else n * end for n in counts for end in each]
    return min(ends), max(ends)


class _Part(NamedTuple):
    """The sum over all but rare counts, where the rest of the law lies, and the errors that this makes."""

    law: NumericLaw
    rest: list[Remainder]
    errors: ErrorEstimate


class RandomSumLaw(NumericLaw):
    """The sum of `count` copies of `source`. `panjer` and `formulas` are short cuts, if they are known."""

    def __init__(
        self, source: NumericLaw, count: NumericLaw, panjer: Panjer | None, formulas: Summands | None
    ) -> None:
        self.source, self.count = source, count = source.general, count.general
        super().__init__(source)
        self.bounds = _hull(count.bounds, source.bounds)
        self.has_atoms = source.has_atoms or count.bounds[0] == ZERO
        self.gapless = source.gapless and source.bounds[0] <= ZERO <= source.bounds[1]
        self.convolved = not source.discrete
        self.panjer = panjer if panjer and (panjer[0] is sp.oo or panjer[0].is_Integer) else None
        #: Roughly how many values of the count matter, if it is a sum of equal parts.
        self.spread = 0.0
        if self.panjer:
            r, mean, _ = self.panjer
            self.spread = 25 * math.sqrt(mean * (1 + mean / r))
        self.formulas = formulas if self.spread < MOST_COUNTS else None
        if self.formulas and self.formulas.quick:
            self.few_tails = self.few_densities = int(10_000 / (self.spread + 50))
            self.few_levels = self.few_tails // 25
        elif self.formulas and not source.has_atoms:
            self.few_tails = self.few_densities = FEW
        self._parts: dict[Setting, _Part] = {}

    def _part(self, setting: Setting) -> _Part:
        if setting not in self._parts:
            self._parts[setting] = self._new_part(setting)
        return self._parts[setting]

    def _new_part(self, setting: Setting) -> _Part:
        errors, (least, most) = ErrorEstimate(), self.count.bounds
        if EXTENDED and setting.ar.bits > EXTENDED.bits and self.convolved and most.key > _MOST_PRECISE:
            raise PrecisionError(
                "so many digits of this random sum need longer floats than its tables can afford; "
                "ask for fewer (digits=12 is nearly always in reach), or use the float methods"
            )
        if self.panjer and (
            self.panjer[0] is sp.oo or self.spread > _MOST_KINKED or not has_kinks(self.source)
        ):
            law, omitted = by_doubling(self.source, self.panjer, setting)
            spans = [] if omitted is None else [(Point(omitted), most)]
        else:
            counts = self.count.table(setting)
            kept, dropped = counts.atoms.trimmed(setting.floor)
            if counts.heavy_remainders or len(kept) > MOST_COUNTS:
                raise _too_many(f"more than {MOST_COUNTS} of its values matter")
            law, errors = polynomial(self.source, _weighted(kept)), counts.errors
            spans = [(max(rest.low, least), rest.high) for rest in counts.remainders + dropped]
        lost, each = setting.ar.full(1, setting.floor + 1), self.source
        rest = [Remainder(*_hull(s, each.bounds), lost, False, each.has_atoms or s[0] == ZERO) for s in spans]
        return _Part(law, rest, errors + ErrorEstimate([(setting.floor + 2, 1.0)] * bool(rest)))

    def build(self, setting: Setting) -> Build:
        law, rest, errors = self._part(setting)
        table = yield law, setting
        return replace(table, errors=table.errors + errors, remainders=table.remainders + rest)

    def _summed(self, tail: int, point: Point, setting: Setting, side: int = 0) -> arb:
        """The average of the exact values for each count."""
        if self.formulas is None:
            raise NoClosedForm
        counts = self.count.table(setting)
        function = self.formulas.values(tail, point.exact, side, int(counts.atoms.keys[-1]))
        scale = self.source.table(ROUGH).log_scale if side else 0
        tiny = arb(setting.floor - scale).exp().mid()  # a term below the floor need not earn its digits
        none = {-1: point >= ZERO, 1: point < ZERO, 0: point == ZERO and not side}[tail]

        def term(n: int) -> arb:
            return refine(lambda: function(n) + tiny, setting.ar.bits) - tiny if n else arb(int(none))

        monotone = tail and self.bounds[0] >= ZERO
        return _average(counts, term, int(tail > 0) if monotone else None, scale)

    def _split(self, point: Point, setting: Setting) -> Split:
        if point == ZERO == self.bounds[0]:
            _, at, above = self.source.split(point, setting)
            if at.is_zero():
                return self.count.split(point, setting)
            if at > 0:
                counts, log = self.count.table(setting), _log_of(at, above)
                return Split(arb(0), _all(counts, log), _not_all(counts, log))
        with suppress(NoClosedForm):
            up_to, above = (self._summed(tail, point, setting) for tail in (-1, 1))
            at = self._summed(0, point, setting) if self.may_hold(point) else arb(0)
            return Split(up_to - at, at, above)
        law, rest, errors = self._part(setting)
        split = law.split(point, setting)
        below, at, above = (_widened(value, setting.ar, errors) for value in split)
        missed = any(r.atomic and r.low <= point <= r.high for r in rest)
        return Split(below, at if missed or not split.at.is_zero() else split.at, above)

    def estimate_mass(self, point: Point, setting: Setting) -> arb:
        if self.source.has_atoms:
            return super().estimate_mass(point, setting)
        return self.count.estimate_mass(point, setting) if point == ZERO else arb(0)

    def points_near(self, value: float) -> list[Point]:
        return [ZERO, *self.source.points_near(value)] if self.few_tails else super().points_near(value)

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        scale = self.source.table(ROUGH).log_scale
        if point != ZERO:
            with suppress(NoClosedForm):
                return self._summed(0, point, setting, side)
        law, rest, errors = self._part(setting)
        value = law.density_limit(point, side, setting)
        missed = any(r.low < point < r.high for r in rest)
        return _widened(value, setting.ar, errors, scale) if missed or not value.is_zero() else value

    def _quantile_breaks(self, p: Point, setting: Setting) -> Sequence[Point]:
        smooth = self.formulas and self.gapless and not self.source.has_atoms
        return sorted({*self.bounds, ZERO}) if smooth else ()

    def _decay(self, point: Point, side: int) -> Rate | None:
        if point.finite:
            return self.level_inside(point, side)
        own, most = self.source.decay(point, side), self.count.bounds[1]
        if most.finite:
            return repeat(of_sum, own, int(most.key))
        counts = self.count.decay(most, -1)
        if own is None or counts is None or not counts.p.contains(1):
            return None
        # A tail heavier than exponential ones is reached by one large term.
        return own if own.p < 1 else EXPONENTIAL


class RandomExtremeLaw(NumericLaw):
    """The largest of `count` copies, or with `least` the smallest. The largest of none is 0."""

    def __init__(self, source: NumericLaw, count: NumericLaw, least: bool) -> None:
        self.source, self.count, self.least = source.general, count.general, least
        super().__init__(self.source)
        self.bounds = self.source.bounds
        if self.count.bounds[0] == ZERO:
            self.has_atoms, self.gapless = True, self.gapless and self.bounds[0] == ZERO
            self.bounds = (ZERO, self.bounds[1])

    def build(self, setting: Setting) -> Build:
        counts = yield self.count, setting
        if counts.heavy_remainders:
            raise _too_many("its tail is heavy")
        table = yield self.source, setting.deeper(math.log(counts.atoms.keys[-1] + 1))
        return with_remainders_as_atoms([table], partial(self._table, counts)).normalised()

    def _table(self, counts: Table, source: Table) -> Table:
        ar, some = counts.ar, counts.atoms.within(Point(1), self.count.bounds[1])
        n, log_n = ar.array(some.keys), ar.logs_of(some.keys)

        def logs_of_rest(inner: Array, outer: Array) -> Array:
            """log(1 - e^outer), which is `inner` but keeps its digits when it is near 0."""
            return np.where(floats(outer) < -1, ar.log1p(-ar.exp(outer)), inner)

        def summed(terms: Callable[[slice], Array], size: int) -> Array:
            """For each of `size` rows, the log of the sum over the counts."""
            charge(size * len(n) * ar.cost / 4)
            rows, sums = max(1, 2**18 // max(1, len(n))), [ar.full(0)]
            for start in range(0, size, rows):
                logs = terms(slice(start, start + rows)) + some.logs
                sums.append(ar.sum_by(np.arange(len(logs)).repeat(len(n)), logs.ravel(), len(logs)))
            return np.concatenate(sums)

        def sample(places: Places, _: Array) -> Array:
            beaten = logs_of_rest(source.tail(places, self.least), source.tail(places, not self.least))
            return source.density.at(places) + summed(
                lambda i: np.outer(beaten[i], n - 1) + log_n, places.size
            )

        inner, at, outer = source.sides(Places.at(ar, source.atoms.keys))[:: -1 if self.least else 1]
        reached, gap = logs_of_rest(ar.add(inner, at), outer), ar.add(ar.full(1, 0), at - inner)
        jumps = summed(lambda i: np.outer(reached[i], n) + ar.log(-ar.expm1(-np.outer(gap[i], n))), len(at))
        atoms = Atoms.union(ar, [Atoms(ar, source.atoms.points, jumps), counts.atoms.within(ZERO, ZERO)])
        mean = max(1, round(math.exp(float((ar.sum(some.logs + log_n) - ar.sum(some.logs))[0]))))
        shape = with_atom_knots(source, source.atoms)
        if mean > 8:
            ratio = (1, mean) if self.least else (mean, 1)
            shape |= DensityShape(features=quantile_features(source, *ratio, 1 / mean))
        log_mean = math.log(mean) + 1
        errors = counts.errors + source.errors.scaled(log_mean, 2) + source.errors.scaled(log_mean - 8, 4)
        rest = source.remainders + [Remainder(ZERO, ZERO, r.log) for r in counts.remainders if r.low == ZERO]
        return tabulate(counts.setting, shape, sample, errors, atoms, rest, 4 * (1 + log_mean))

    def _split(self, point: Point, setting: Setting) -> Split:
        turn = -1 if self.least else 1
        inner, at, outer = self.source.split(point, setting)[::turn]
        if not all(p.is_zero() or p > 0 for p in (inner, at, outer)):
            return super()._split(point, setting)
        none, counts = self.count.estimate_mass(ZERO, setting), self.count.table(setting)
        jump = none * int(point == ZERO)
        if (inner + at).is_zero():
            return Split(*(none, jump, self.count.split(ZERO, setting).above)[::turn])
        log, gap = _log_of(inner + at, outer), (at / inner).log1p()
        if not at.is_zero():

            def step(n: int) -> arb:
                return (n * log).exp() * (int(n > 0) if inner.is_zero() else -(-n * gap).expm1())

            jump += _average(counts, step, 0 if inner.is_zero() else None)
        within = none if inner.is_zero() else _all(counts, log - gap)
        return Split(*(within, jump, outer if outer.is_zero() else _not_all(counts, log))[::turn])

    def _decay(self, point: Point, side: int) -> Rate | None:
        own, towards, (least, most) = (
            self.source.decay(point, side),
            -1 if self.least else 1,
            self.count.bounds,
        )
        if point == self.source.bounds[self.least] and own is not ABSENT:
            return (
                with_share(own, self.source, point, side, towards, int(least.key) - 1)
                if least > ZERO
                else None
            )
        counts = self.count.decay(most, -1)
        return own if counts is not None and not counts.is_power else None

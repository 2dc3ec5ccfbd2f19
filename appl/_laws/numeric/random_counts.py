"""The laws of the sum and the extremes of N copies of X, for a random count N.

The law of the sum is the polynomial Σ P(N = n)·Xⁿ, in which a product is a convolution. It is evaluated
with few products and no subtraction, so tails keep their digits. Counts rarer than the floor are left out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp
from flint import arb

from appl._base.doubling import repeat
from appl._base.effort import charge
from appl._base.errors import LimitError
from appl._laws.numeric.atoms import Atoms, Remainder
from appl._laws.numeric.ball_law import FEW, Build
from appl._laws.numeric.decay import ABSENT, EXPONENTIAL, Rate, of_sum
from appl._laws.numeric.density_shape import DensityShape
from appl._laws.numeric.error_estimate import ErrorEstimate
from appl._laws.numeric.extremes import with_atom_knots, with_remainders_as_atoms, with_share
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.mixtures import MixtureLaw
from appl._laws.numeric.operations import add, add_iid, from_formulas
from appl._laws.numeric.points import ZERO, Places, Point, Span
from appl._laws.numeric.table import Setting, Split, Table, estimate, tabulate
from appl._laws.numeric.table_values import quantile_features
from appl._numerics.balls import ball, compile_ball, refine
from appl._numerics.log_arrays import Array, floats, midpoint

if TYPE_CHECKING:
    from appl._laws.compound import PanjerCount

#: The most values of a count for which sums are tabulated, unless it is Poisson, binomial or Pascal.
MOST_COUNTS = 6000
#: A Poisson count is halved until its mean is at most this.
_POISSON_PART = 1

Weighted = Sequence[tuple[int, arb]]
#: Of a point: the CDF, the survivor function and the density there of the sum of n copies, with x for n.
Formulas = Callable[[sp.Expr], Sequence[sp.Expr]]


def _nothing() -> NumericLaw:
    return from_formulas([], [(sp.S.Zero, sp.S.One)])


def _mixture(parts: Sequence[tuple[NumericLaw, arb]]) -> NumericLaw:
    total = sum(weight for _, weight in parts)
    shares = [sp.Rational(midpoint(weight / total)) for _, weight in parts]
    return MixtureLaw(shares, [law for law, _ in parts]) if len(parts) > 1 else parts[0][0]


def _polynomial(source: NumericLaw, weighted: Weighted) -> NumericLaw:
    """Σ weight·Xⁿ by Horner's rule on blocks: 2√k products for k terms (Paterson and Stockmeyer)."""

    @cache
    def power(n: int) -> NumericLaw:
        return add(power(n // 2), power(n - n // 2)) if n > 1 else source if n else _nothing()

    first = weighted[0][0]
    step = math.gcd(*(n - first for n, _ in weighted)) or 1
    width = step * math.ceil(math.sqrt(len(weighted)))
    blocks = groupby(reversed(weighted), lambda term: term[0] - (term[0] - first) % width)
    law, reached, mass = None, 0, arb(0)
    for start, block in blocks:
        parts = [(power(n - start), weight) for n, weight in block]
        parts += [(add(power(reached - start), law), mass)] if law else []
        law, reached, mass = _mixture(parts), start, sum((weight for _, weight in parts), arb(0))
    assert law is not None
    return add(power(first), law)


def _by_doubling(source: NumericLaw, count: PanjerCount, floor: float) -> tuple[NumericLaw, int | None]:
    """The sum for a count that is itself a sum of equal parts, and the least count that is left out."""
    mean, omitted = ball(count.mean), None
    if count.r is sp.oo:
        copies = 2 ** max(0, math.ceil(math.log2(max(float(mean), _POISSON_PART) / _POISSON_PART)))
        weights = [arb(1)]
        while len(weights) < 2 or weights[-1] * copies > arb(floor).exp():
            weights.append(weights[-1] * mean / (copies * len(weights)))
        part, omitted = _polynomial(source, list(enumerate(weights))), len(weights)
    elif count.r < 0:
        copies = -int(count.r)
        miss = refine(partial(ball, 1 + count.mean / count.r), 64 - int(floor))
        part = _mixture([(_nothing(), miss), (source, mean / copies)])
    else:  # 1/(1 - qX) = (1 + qX)(1 + q²X²)(1 + q⁴X⁴)…
        copies, omitted, factors, power = int(count.r), 1, [], source
        log_q = -(copies / mean).log1p()
        while not factors or log_q * omitted + math.log(copies) > floor:
            factors.append(_mixture([(_nothing(), arb(1)), (power, (log_q * omitted).exp())]))
            power, omitted = add(power, power), 2 * omitted
        part = factors.pop()
        while factors:
            part = add(factors.pop(), part)
    law = add_iid(part, copies)
    return add(law, add_iid(source, int(count.shift))) if count.shift else law, omitted


def _weighted(counts: Table) -> Weighted:
    ar, atoms = counts.ar, counts.atoms
    return [(int(n), ar.to_ball(log).exp()) for n, log in zip(atoms.keys, atoms.logs, strict=True)]


def _average(counts: Table, f: Callable[[int], arb], limit: int | None, log_scale: float = 0) -> arb:
    """E f(N), for an f from 0 to about e^-log_scale. With a `limit` it is monotone and tends to that."""
    ar = counts.ar
    charge(500 * len(counts.atoms))
    value = sum((weight * f(n) for n, weight in _weighted(counts)), arb(0))
    for rest in counts.heavy_remainders:
        share = arb(0, math.inf) if limit is None else f(int(rest.low.key)).union(arb(limit))
        value += estimate(ar, rest.log, ErrorEstimate()) * share
    if not value.is_finite():
        return value
    log = ar.from_balls([value.abs_upper().log()]) if value.abs_upper() > 0 else ar.full(1)
    return value + arb(0, estimate(ar, log, counts.errors, log_scale).rad())


def _too_many(what: str) -> LimitError:
    return LimitError(
        f"the count is too widely spread for the numeric evaluator: {what}; "
        "Truncate the count, or sample with rvs. Moments need neither"
    )


def _hull(counts: Span, each: Span) -> Span:
    ends = [ZERO if ZERO in (n, end) else n * end for n in counts for end in each]
    return min(ends), max(ends)


class RandomSumLaw(NumericLaw):
    """The sum of `count` copies of `source`. `panjer` and `formulas` are short cuts, if they are known."""

    def __init__(
        self, source: NumericLaw, count: NumericLaw, panjer: PanjerCount | None, formulas: Formulas | None
    ) -> None:
        self.source, self.count = source, count = source.general, count.general
        super().__init__(source)
        self.panjer, self.formulas = (
            panjer if panjer and (panjer.r is sp.oo or panjer.r.is_Integer) else None,
            formulas,
        )
        self.bounds = _hull(count.bounds, source.bounds)
        self.has_atoms = source.has_atoms or count.bounds[0] == ZERO
        self.gapless = source.gapless and source.bounds[0] <= ZERO <= source.bounds[1]
        self.convolved = not source.discrete
        self.few_tails = self.few_densities = FEW if formulas else 0
        self._parts: dict[Setting, tuple[NumericLaw, list[Remainder], ErrorEstimate]] = {}

    def _part(self, setting: Setting) -> tuple[NumericLaw, list[Remainder], ErrorEstimate]:
        """The sum over all but rare counts, where the rest of the law lies, and the error of the weights."""
        if setting not in self._parts:
            errors, (least, most) = ErrorEstimate(), self.count.bounds
            if self.panjer:
                law, omitted = _by_doubling(self.source, self.panjer, setting.floor)
                spans = [(Point(omitted), most)] if omitted else []
            else:
                counts = self.count.table(setting)
                kept, dropped = counts.atoms.trimmed(setting.floor)
                if counts.heavy_remainders or len(kept) > MOST_COUNTS:
                    raise _too_many(f"more than {MOST_COUNTS} of its values matter")
                law, errors = _polynomial(self.source, _weighted(replace(counts, atoms=kept))), counts.errors
                spans = [(max(r.low, least), r.high) for r in counts.remainders + dropped]
            lost = setting.ar.full(1, setting.floor + 1)
            rest = [
                Remainder(*_hull(s, self.source.bounds), lost, False, self.source.has_atoms or s[0] == ZERO)
                for s in spans
            ]
            self._parts[setting] = law, rest, errors + ErrorEstimate([(setting.floor + 2, 1.0)] * bool(rest))
        return self._parts[setting]

    def build(self, setting: Setting) -> Build:
        law, rest, errors = self._part(setting)
        table = yield law, setting
        return replace(table, errors=table.errors + errors, remainders=table.remainders + rest)

    def _widened(self, value: arb, setting: Setting, log_scale: float = 0) -> arb:
        if not value.is_finite():
            return value
        log = (
            setting.ar.from_balls([value.abs_upper().log()]) if value.abs_upper() > 0 else setting.ar.full(1)
        )
        return value + arb(0, estimate(setting.ar, log, self._part(setting)[2], log_scale).rad())

    def _by_formula(
        self, formula: sp.Expr, at_zero: int, setting: Setting, limit: int | None, log_scale: float = 0
    ) -> arb:
        function = compile_ball(formula)

        def term(n: int) -> arb:
            return refine(lambda: function(arb(n)), setting.ar.bits, zero=True) if n else arb(at_zero)

        return _average(self.count.table(setting), term, limit, log_scale)

    def _split(self, point: Point, setting: Setting) -> Split:
        if point == ZERO == self.bounds[0]:
            _, at, above = self.source.split(point, setting)
            if at.is_zero():
                return self.count.split(point, setting)
            counts, log = self.count.table(setting), _log_of(at, above)
            return Split(
                arb(0),
                _average(counts, lambda n: (n * log).exp(), 0),
                _average(counts, lambda n: -(n * log).expm1(), 1),
            )
        if self.formulas:
            cdf, sf, _ = self.formulas(point.exact)
            rises = self.bounds[0] >= ZERO
            return Split(
                self._by_formula(cdf, int(point > ZERO), setting, 0 if rises else None),
                self.count.estimate_mass(point, setting) if point == ZERO else arb(0),
                self._by_formula(sf, int(point < ZERO), setting, 1 if rises else None),
            )
        law, rest, _ = self._part(setting)
        below, at, above = law.split(point, setting)
        if not at.is_zero() or any(r.atomic and r.low <= point <= r.high for r in rest):
            at = self._widened(at, setting)
        return Split(self._widened(below, setting), at, self._widened(above, setting))

    def estimate_mass(self, point: Point, setting: Setting) -> arb:
        if point == ZERO and not self.source.has_atoms:
            return self.count.estimate_mass(point, setting)
        return super().estimate_mass(point, setting)

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        scale = self.source.table(setting).log_scale
        if self.formulas and point != ZERO:
            return self._by_formula(self.formulas(point.exact)[2], 0, setting, None, scale)
        law, rest, _ = self._part(setting)
        value = law.density_limit(point, side, setting)
        missed = any(r.low < point < r.high for r in rest)
        return self._widened(value, setting, scale) if missed or not value.is_zero() else value

    def estimate_quantile(self, p: Point, setting: Setting, accept_tie: bool) -> Point | arb:
        breaks = sorted({*self.bounds, ZERO})
        found = self.solved_quantile(p, breaks, setting) if self.formulas else None
        return super().estimate_quantile(p, setting, accept_tie) if found is None else found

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


def _log_of(p: arb, complement: arb) -> arb:
    return (-complement).log1p() if complement < p else p.log()


class RandomExtremeLaw(NumericLaw):
    """The largest of `count` copies of `source`, which is 0 if there are none, or with `least` the smallest."""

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
            """The log of the chance that a copy does not lie further out, from both tails."""
            return np.where(
                floats(outer) < -1, ar.log1p(-ar.exp(np.where(floats(outer) < -1, outer, ar.full(1)))), inner
            )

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
        gap = np.where(
            floats(at - inner) < -30,
            ar.log1p(ar.exp(np.where(floats(at - inner) < -30, at - inner, ar.full(1)))),
            gap,
        )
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
        if (inner + at).is_zero():
            return Split(*(none, none * int(point == ZERO), self.count.split(ZERO, setting).above)[::turn])
        log = _log_of(inner + at, outer)
        gap = None if inner.is_zero() else (at / inner).log1p()

        def jump(n: int) -> arb:
            return (
                arb(int(point == ZERO))
                if not n
                else (n * log).exp() * (1 if gap is None else -(-n * gap).expm1())
            )

        return Split(*(
            none if gap is None else _average(counts, lambda n: (n * (log - gap)).exp(), 0),
            none * int(point == ZERO) if at.is_zero() else _average(counts, jump, 0 if gap is None and outer > 0 else None),
            outer if outer.is_zero() else _average(counts, lambda n: -(n * log).expm1(), 1),
        )[::turn])  # fmt: skip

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

"""The likelihood of one parameter, as formulas in x on stretches of a prior's support.

A *kernel* is a likelihood or a density without its constant factor.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, ctx

from appl._base.errors import ApplValueError, AssumptionError, LimitError, NoClosedForm
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._estimation._data import Sample
from appl._estimation._substitution import unevaluated_at
from appl._estimation._sufficient import LogLikelihoodFormula
from appl._extension import (
    Approximation,
    Array,
    Form,
    Implicit,
    Node,
    Row,
    SmoothSum,
    ball,
    compile_ball,
    compile_floats,
    compile_log,
    exponent,
    inside,
    interior_point,
    known_sign,
    order,
    precision,
    rows_of,
    with_erfc,
    zeros,
)

#: A likelihood is written out as one formula if it has at most so many factors that do not combine.
_MOST_FACTORS = 12
#: Up to so many have an exact product at one point.
_MOST_AT_POINT = 100
_MOST_ROWS, _MOST_STRETCHES = 200, 200
_BLOCK = 2**15
#: How far into a stretch lies the point that stands for it. At a round number a formula may be 0/0.
_SHARE = sp.Rational(4142, 10007)


class Computed(Implicit):
    """Computed(function): the constant whose ball a function gives at the working precision."""

    @staticmethod
    def compute(known: arb, function: Any) -> arb:
        return function()


def sample_of(data: Sequence[sp.Expr]) -> Sample:
    """Symbolic data have no order, and no floats."""
    if all(v.is_Rational or v.is_number for v in data):
        return Sample.of(Form.PDF, data)
    counts = Counter(data)
    return Sample(Form.PDF, list(counts), np.full(len(counts), np.nan), np.array([*counts.values()]))


def _exponential(logarithm: sp.Expr, times: sp.Expr = sp.S.One) -> sp.Expr:
    """exp(times·logarithm) as a product of powers, whose bases may have lost their signs."""
    factors = []
    for term in sp.Add.make_args(logarithm):
        logs = [f for f in sp.Mul.make_args(term) if isinstance(f, sp.log) and isinstance(f.args[0], sp.Abs)]
        if logs:
            base, power = (
                logs[0].args[0].args[0],
                sp.Mul(times, *(f for f in sp.Mul.make_args(term) if f is not logs[0])),
            )
            factors.append(base ** exponent(power))
        else:
            factors.append(sp.exp(times * term))
    return sp.Mul(*factors)


def _absolute(value: sp.Expr) -> sp.Expr:
    side = known_sign(value)
    return sp.Abs(value) if side is None else side * value


def _product(h: sp.Expr, sample: Sample) -> sp.Expr:
    factor = _exponential(h).replace(sp.Abs, _absolute)
    powers = (
        (f.as_base_exp(), k) for v, k in sample.pairs() for f in sp.Mul.make_args(factor.xreplace({x: v}))
    )
    return sp.Mul(
        *(base ** (power * k if base is sp.E else exponent(power * k)) for (base, power), k in powers)
    )


class Factors:
    """The factors exp(h) of the values of a sample, where they are too many to write out."""

    def __init__(self, logs: LogLikelihoodFormula, symbol: sp.Symbol) -> None:
        self.logs, self.symbol, self.count = logs, symbol, logs.remainder_terms
        self._sums: dict[tuple[int, int], list[SmoothSum]] = {}

    @cached_property
    def _in_floats(self) -> list[tuple[Any, Sample]]:
        return [(compile_log(_exponential(h), [x, self.symbol]), own) for h, own in self.logs.remainder]

    def rough(self, points: Array) -> Array:
        result, block = np.zeros(len(points)), max(1, _BLOCK // self.count)
        for function, sample in self._in_floats:
            for i in range(0, len(points), block):
                result[i : i + block] += (
                    function(sample.floats, points[i : i + block, None])[1] @ sample.counts
                )
        return result

    def ball(self, point: arb, bits: int = 0) -> arb:
        terms = [
            (unevaluated_at(h, {self.symbol: Approximation(point)}), own) for h, own in self.logs.remainder
        ]
        if not bits:
            return sum(self.logs.total(*term) for term in terms)
        if (key := (bits, ctx.prec)) not in self._sums:
            points = (np.array([v for v, _ in self.logs.balls(own)]) for _, own in terms)
            self._sums[key] = [
                SmoothSum(v, own.counts, bits) for v, (_, own) in zip(points, terms, strict=True)
            ]
        return sum(total(compile_ball(h)) for total, (h, _) in zip(self._sums[key], terms, strict=True))

    def at(self, value: sp.Expr) -> sp.Expr:
        """The product at a value of the parameter."""
        if self.count <= _MOST_AT_POINT:
            return self.written_out.xreplace({x: value})
        logarithm = Computed(lambda: self.ball(ball(value)))
        with precision(64):
            return sp.exp(logarithm, evaluate=False) if logarithm.ball().is_finite() else sp.nan

    @cached_property
    def written_out(self) -> sp.Expr:
        return sp.Mul(*(_product(*own) for own in self.logs.remainder)).xreplace({self.symbol: x})

    @cached_property
    def centres(self) -> Array:
        """The values of the parameter at which a sum in a factor is 0."""
        found, s = [np.empty(0)], self.symbol
        for h, sample in self.logs.remainder:
            for line in (e for e in h.atoms(sp.Add) if e.has(x) and e.has(s) and not e.diff(s).has(s)):
                found.append(
                    compile_floats(-line.xreplace({s: sp.S.Zero}) / line.diff(s), [x])(sample.floats)
                )
        return np.unique(np.hstack(found))


class Kernel:
    """`constant`·`formula`·`factors`: the likelihood of samples that each enter by one formula.

    `densities` counts the observations that enter by a density, and not by a mass.
    """

    def __init__(self, parts: Sequence[tuple[sp.Expr, Sample]], symbol: sp.Symbol, densities: int) -> None:
        self.symbol, self.densities, self._logs = symbol, densities, LogLikelihoodFormula([symbol])
        for formula, sample in parts:
            self._logs.add(with_erfc(formula), sample)
        self._symbolic = any(f.free_symbols - {x, symbol} or np.isnan(own.floats[0]) for f, own in parts)
        long = self._logs.remainder_terms > _MOST_FACTORS and not self._symbolic
        self.factors = [Factors(self._logs, symbol)] * long
        parts = [_exponential(c, self._statistic(c)) for c in self._logs.statistics]
        self.formula = sp.Mul(*parts, *([] if long else (_product(*own) for own in self._logs.remainder)))
        self.formula = self.formula.replace(sp.Abs, _absolute).xreplace({symbol: x})

    def _statistic(self, c: sp.Expr) -> sp.Expr:
        if self._symbolic and not all(h.is_polynomial(x) for h, _ in self._logs.statistics[c]):
            terms = (k * h.xreplace({x: v}) for h, own in self._logs.statistics[c] for v, k in own.pairs())
            return sp.Add(*terms).replace(
                sp.Abs, lambda a: a * (known_sign(a) or 1)
            )  # they are under logarithms
        value = self._logs.exact_statistic(c)
        return Computed(partial(self._logs.statistic, c)) if value.has(Approximation) else value

    @cached_property
    def constant(self) -> sp.Expr:
        def part(h: sp.Expr, own: Sample) -> sp.Expr:
            if self._symbolic or (own.counts.sum() <= 1000 and len(own.points) <= 100):
                return _product(h, own)
            return Computed(lambda: self._logs.total(h, own).exp())

        return sp.Mul(*(part(*own) for own in self._logs.constants))


class Model:
    """A law with one unknown symbol, and a sample from it. Without formulas for the law, `rows` is empty."""

    def __init__(self, node: Node, symbol: sp.Symbol, sample: Sample) -> None:
        self.node, self.symbol, self.sample = node, symbol, sample
        self.ordered = not np.isnan(sample.floats).any()
        self._kernels: dict[bytes, Kernel | None] = {}
        self.rows: list[Row] = []
        self.fault: Exception = NoClosedForm()
        try:
            self.rows = self._rows()
        except (NoClosedForm, AssumptionError) as fault:
            self.fault = fault

    def _rows(self) -> list[Row]:
        """The rows of the PDF, with the point masses last."""
        if self.node.reduced().tag == "BernoulliRV" and not self.ordered:
            [p], zero, one = self.node.reduced().args, sp.S.Zero, sp.S.One
            return [Row(zero, one, p**x * (1 - p) ** (1 - x), one)]
        rows = []
        with suppress(NoClosedForm):
            rows = rows_of(self.node, Form.PDF, _MOST_ROWS)
        if (
            len(rows) != 1
            and self.node.law().discrete
            and (not 0 < len(rows) < _MOST_ROWS or any(r.step for r in rows))
        ):
            rows = [Row(v, v, self.node.value(Form.PDF, v)) for v in self.sample.points]
        elif not 0 < len(rows) < _MOST_ROWS:
            raise NoClosedForm
        if any(
            row.formula.has(sp.Integral, sp.Sum, sp.Piecewise) and row.formula.has(self.symbol)
            for row in rows
        ):
            raise NoClosedForm
        return sorted(rows, key=lambda row: row.low == row.high)

    def stretches(self, low: sp.Expr, high: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        """The intervals between two ends on which each observation stays in one row."""
        s, points = self.symbol, self.sample.points
        ends = list(dict.fromkeys(end for row in self.rows for end in row[:2] if end.has(s)))
        for bound, side in zip(self.node.support(), (1, -1), strict=True) if ends else ():
            if bound in ends and not bound.diff(s).has(s) and (turn := known_sign(side * bound.diff(s))):
                ends.remove(bound)
                extremes = [points[0 if side > 0 else -1]] if self.ordered else points
                roots = [(v - bound.xreplace({s: sp.S.Zero})) / bound.diff(s) for v in extremes]
                low, high = (
                    (low, _extreme(-1, high, *roots)) if turn > 0 else (_extreme(1, low, *roots), high)
                )
        if not (low.is_infinite or high.is_infinite) and known_sign(high - low) == -1:
            return []
        cuts: list[sp.Expr] = []
        for end in ends:
            # An end of the support meets the other observations where the likelihood is 0 already.
            outer = self.ordered and end in self.node.support()
            for v in (points[0], points[-1]) if outer else points:
                cuts += zeros(end.xreplace({s: x}) - v, low, high)
                if len(cuts) > _MOST_STRETCHES:
                    raise LimitError(
                        f"the likelihood of {self.node.label} changes its formula at more than "
                        f"{_MOST_STRETCHES} values of the parameter; use a prior on finitely many points"
                    )
        # A formula may be 0/0 where a divisor is 0, as that of a sum of exponentials is at equal rates.
        powers = (power for row in self.rows for power in row.formula.atoms(sp.Pow) if power.exp.is_negative)
        for divisor in {p.base for p in powers if p.base.free_symbols == {s} and p.base.is_polynomial(s)}:
            with suppress(AssumptionError):
                cuts += zeros(divisor.xreplace({s: x}), low, high)
        return list(pairwise([low, *inside(cuts, low, high), high]))

    def kernel(self, value: sp.Expr) -> Kernel | None:
        """The likelihood around a value of the parameter; None if it is 0."""
        owners = np.full(len(self.sample.points), -1)
        for i, row in enumerate(self.rows):
            owners[
                self._held(
                    Row(
                        *(
                            part and part.xreplace({self.symbol: value})
                            for part in (row.low, row.high, None, row.step)
                        )
                    )
                )
            ] = i
        if (key := owners.tobytes()) not in self._kernels:
            self._kernels[key] = None if (owners < 0).any() else self._kernel(owners)
        return self._kernels[key]

    def _held(self, row: Row) -> Any:
        """Which observations lie in a row. If there is one row, symbols are taken to lie in it."""
        points = self.sample.points

        def side(end: sp.Expr, v: sp.Expr) -> int:
            if len(self.rows) == 1 and not end.is_infinite:
                return known_sign(v - end) or 0
            return order(v, end)

        if self.ordered:
            first = bisect_left(points, 0, key=partial(side, row.low))
            held: Any = range(first, bisect_right(points, 0, key=partial(side, row.high)))
        else:
            held = [i for i, v in enumerate(points) if side(row.low, v) >= 0 >= side(row.high, v)]
        if row.step is None:
            return slice(held.start, held.stop) if self.ordered else held
        origin = next((end for end in row[:2] if not end.is_infinite), sp.S.Zero)
        return [i for i in held if ((points[i] - origin) / row.step).is_integer is not False]

    def _kernel(self, owners: Array) -> Kernel | None:
        parts, densities = [], 0
        for i in np.unique(owners):
            row, own = self.rows[i], self.sample.select(owners == i)
            densities += int(own.counts.sum()) * (row.step is None and row.low != row.high)
            # At a fixed end a factor may be 0 or infinite, whatever the parameter is.
            for end in {
                end for end in row[:2] if not end.has(self.symbol) and end in (own.points[0], own.points[-1])
            }:
                at_end, value = np.array([v == end for v in own.points]), row.formula.xreplace({x: end})
                if value.has(sp.zoo, sp.nan, sp.oo) or any(p.base == 0 for p in value.atoms(sp.Pow)):
                    raise ApplValueError(
                        f"data holds {shown(end)}, where the PDF of {self.node.label} may be 0 or infinite"
                    )
                parts.append((value, own.select(at_end)))
                if not (own := own.select(~at_end)).points:
                    break
            parts += [(row.formula, own)] * bool(own.points)
        return None if any(f == 0 for f, _ in parts) else Kernel(parts, self.symbol, densities)


def point_of(low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """A point that stands for a stretch."""
    return interior_point(low, high, _SHARE)


def _extreme(side: int, *values: sp.Expr) -> sp.Expr:
    """The greatest (side 1) or the least (side -1), by the facts where they tell."""
    best, *others = [v for v in values if not v.is_infinite]
    for v in others:
        turn = known_sign(v - best)
        best = (sp.Max if side > 0 else sp.Min)(best, v) if turn is None else v if turn == side else best
    return best

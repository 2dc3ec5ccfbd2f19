"""The log likelihood of right-censored data: in floats for a search, and in symbols for digits."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb, ctx
from numpy.typing import NDArray

from appl._base.errors import AssumptionError, NoClosedForm
from appl._base.inputs import exact
from appl._base.symbols import x
from appl._estimation._space import as_function
from appl._estimation._substitution import substituted
from appl._kernel.display import expression
from appl._kernel.scalars import scalar, total
from appl._laws.law import Array, Floats, Form, Row
from appl._numerics.balls import ball, compile_ball
from appl._rv.approximation import Approximation
from appl._rv.families.family import Member
from appl._rv.node import Node
from appl._rv.printing import rows_of

_MOST_ROWS = 300
#: An observation this close to a breakpoint, in proportion, is at it.
_ROUNDING = 1e-14


class Sample(NamedTuple):
    """Distinct observations that enter by one form: the PDF, or the SF if they are censored."""

    form: Form
    points: list[sp.Expr]
    floats: Array
    counts: NDArray[Any]

    @classmethod
    def of(cls, form: Form, values: Sequence[sp.Expr]) -> Sample:
        counts = Counter(values)
        floats = np.array([v.p / v.q if v.is_Rational else float(v) for v in counts])
        order, points = np.argsort(floats), list(counts)
        return cls(form, [points[i] for i in order], floats[order], np.array([*counts.values()])[order])

    def select(self, chosen: Any) -> Sample:
        places = np.flatnonzero(chosen)
        return Sample(self.form, [self.points[i] for i in places], self.floats[places], self.counts[places])


class Likelihood:
    def __init__(self, node: Node, symbols: Sequence[sp.Symbol], samples: Sequence[Sample]) -> None:
        self.node, self.symbols, self.samples = node.reduced(), list(symbols), samples

    @cached_property
    def rows(self) -> list[list[Row]] | None:
        """For each sample, the formulas that give its likelihood; None if there are none."""
        with suppress(NoClosedForm, AssumptionError):
            node = self.node
            if node.family.discrete if isinstance(node, Member) else node.law().discrete:
                return [[Row(v, v, node.value(s.form, v)) for v in s.points] for s in self.samples]
            rows = [rows_of(node, s.form, _MOST_ROWS) for s in self.samples]
            if all(
                len(own) < _MOST_ROWS and not any(r.formula.has(sp.Integral) for r in own) for own in rows
            ):
                return [
                    own if s.form is Form.PDF else _with_flats(own)
                    for s, own in zip(self.samples, rows, strict=True)
                ]
        return None

    @cached_property
    def _family_floats(self) -> Callable[[Array], Floats] | None:
        if not isinstance(self.node, Member):
            return None
        family, values = self.node.family, as_function(self.symbols, list(self.node.values))
        try:
            family.floats(*map(float, family.examples[0]))
        except NoClosedForm:
            return None
        return lambda point: family.floats(*map(float, values(*point)))

    @property
    def slow(self) -> bool:
        """Whether each value needs a numeric law of its own."""
        return self._family_floats is None and self.rows is None

    @cached_property
    def _row_functions(self) -> list[list[tuple[Callable[..., Any], ...]]]:
        arguments = [x, *self.symbols]
        return [
            [(as_function(self.symbols, [r.low, r.high]), as_function(arguments, r.formula)) for r in rows]
            for rows in self.rows or ()
        ]

    def _heights(self, which: int, values: Array, point: Array) -> tuple[Array, Array]:
        """Each observation's likelihood and its row: a point mass if it has one, else the highest."""
        heights, owners = np.zeros(len(values)), np.full(len(values), -1)
        rows = [(*ends(*point), f, i) for i, (ends, f) in enumerate(self._row_functions[which])]
        for low, high, function, i in sorted(rows, key=lambda row: row[0] == row[1]):
            slack = _ROUNDING * np.abs(values)
            inside = np.flatnonzero((values >= low - slack) & (values <= high + slack))
            own = np.broadcast_to(np.real(function(values[inside], *point)), inside.shape)
            better = (own > heights[inside]) | (low == high)
            heights[inside[better]], owners[inside[better]] = own[better], i
        return heights, owners

    def cost(self, most: int | None = None) -> Callable[[Array], float]:
        """Minus the log likelihood, or an estimate of it from about `most` order statistics."""
        thinned = [_thinned(sample, most) for sample in self.samples]

        def cost(point: Array) -> float:
            if self._family_floats is None and self.rows is not None:
                logs = [np.log(self._heights(i, values, point)[0]) for i, (values, _) in enumerate(thinned)]
            else:
                floats = (self._family_floats or self._numeric_floats)(point)
                logs = [
                    floats.logpdf(values) if sample.form is Form.PDF else np.log(floats.sf(values))
                    for sample, (values, _) in zip(self.samples, thinned, strict=True)
                ]
            return -sum(float((log * weights).sum()) for log, (_, weights) in zip(logs, thinned, strict=True))

        return cost

    def _numeric_floats(self, point: Array) -> Floats:
        values = {s: exact(float(f"{v:.13g}"), str(s)) for s, v in zip(self.symbols, point, strict=True)}
        return substituted(self.node, values).floats()

    def breaks(self) -> list[sp.Expr]:
        """The breakpoints that move with the parameters."""
        ends = [end for rows in self.rows or () for row in rows for end in row[:2] if not end.is_number]
        return list(dict.fromkeys(ends))

    def near(self, point: Array, pinned: Mapping[sp.Symbol, sp.Expr]) -> Separated:
        """The smooth formula that the log likelihood follows around a point."""
        result = Separated()
        at = {s: sp.Float(v) for s, v in zip(self.symbols, point, strict=True)}
        for which, (sample, rows) in enumerate(zip(self.samples, self.rows or (), strict=True)):
            with np.errstate(all="ignore"):
                owners = self._heights(which, sample.floats, point)[1]
            for i in np.unique(owners):
                logarithm = sp.Add(*_logarithms(rows[i].formula.xreplace(pinned), at))
                result.add(logarithm, sample.select(owners == i))
        return result


def _with_flats(rows: list[Row]) -> list[Row]:
    """The rows of a survivor function, with the stretches before and between them."""
    flats = [Row(-sp.oo, rows[0].low, sp.S.One)]
    for row, following in pairwise(rows):
        if row.high != following.low:
            flats.append(Row(row.high, following.low, row.formula.xreplace({x: row.high})))
    return rows + flats


def _thinned(sample: Sample, most: int | None) -> tuple[Array, Array]:
    if most is None or len(sample.floats) <= most:
        return sample.floats, sample.counts
    starts = np.unique([0, *np.linspace(1, len(sample.floats) - 1, most).astype(int)])
    middles = (starts + np.append(starts[1:], len(sample.floats)) - 1) // 2
    return sample.floats[middles], np.add.reduceat(sample.counts, starts)


def _logarithms(formula: sp.Expr, at: Mapping[sp.Symbol, sp.Expr]) -> Iterator[sp.Expr]:
    """Terms whose sum is log|formula|."""
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(formula)):
        if base is sp.E:
            yield power
        elif base.is_Mul:
            yield from (power * term for term in _logarithms(base, at))
        elif base.has(x):
            yield power * sp.log(sp.Abs(base, evaluate=False), evaluate=False)
        else:
            yield power * sp.log(-base if base.xreplace(at).evalf() < 0 else base)


class Separated:
    """Σ cⱼ(θ)·Σᵢ hⱼ(xᵢ), whose inner sums are sufficient statistics, plus terms that do not separate."""

    def __init__(self) -> None:
        self.statistics: dict[sp.Expr, list[tuple[sp.Expr, Sample]]] = defaultdict(list)
        self.rest: list[tuple[sp.Expr, Sample]] = []
        self._sums: dict[tuple[sp.Expr, int], arb] = {}
        self._balls: dict[tuple[int, int], list[tuple[arb, int]]] = {}

    def add(self, logarithm: sp.Expr, sample: Sample) -> None:
        kept = {f: sp.Dummy() for f in logarithm.atoms(sp.Function)}
        back = {dummy: f for f, dummy in kept.items()}
        rest = []
        for term in sp.Add.make_args(sp.expand(logarithm.xreplace(kept), power_exp=False, force=True)):
            c, h = term.xreplace(back).as_independent(x, as_Add=False)
            number, c = c.as_independent(*c.free_symbols, as_Add=False) if c.free_symbols else (c, sp.S.One)
            if h.free_symbols - {x}:
                rest.append(term.xreplace(back))
            elif c != 1:
                self.statistics[c].append((number * h, sample))
        self.rest += [(sp.Add(*rest), sample)] if rest else []

    @property
    def unseparated(self) -> int:
        """How many terms have to be summed anew for each value of the parameters."""
        return sum(len(sample.points) for _, sample in self.rest)

    def exact_statistic(self, c: sp.Expr, most: int) -> sp.Expr:
        """The sum that multiplies c; a ball if it would have more than `most` irrational terms."""
        parts = []
        for h, sample in self.statistics[c]:
            pairs = zip(sample.points, sample.counts.tolist(), strict=True)
            number, core = h.as_independent(x, as_Add=False)
            power = (
                sp.S.Zero if core == 1 else core.as_base_exp()[1] if core.as_base_exp()[0] == x else sp.nan
            )
            if power.is_Integer and power >= 0:
                parts.append(number * expression(total(k * scalar(v) ** int(power) for v, k in pairs)))
            elif len(sample.points) <= most:
                parts += [k * h.xreplace({x: v}) for v, k in pairs]
            else:
                return Approximation(self._statistic(c))
        return sp.Add(*parts)

    def _sum(self, h: sp.Expr, sample: Sample) -> arb:
        if (key := (id(sample), ctx.prec)) not in self._balls:
            balls = [arb(v.p) / v.q if v.is_Rational else ball(v) for v in sample.points]
            self._balls[key] = list(zip(balls, sample.counts.tolist(), strict=True))
        function = compile_ball(h)
        return sum((function(v) * k for v, k in self._balls[key]), arb(0))

    def _statistic(self, c: sp.Expr) -> arb:
        if (c, ctx.prec) not in self._sums:
            self._sums[c, ctx.prec] = sum(self._sum(h, sample) for h, sample in self.statistics[c])
        return self._sums[c, ctx.prec]

    def value(self, symbols: Sequence[sp.Symbol], point: Sequence[arb]) -> arb:
        at = {symbol: Approximation(v) for symbol, v in zip(symbols, point, strict=True)}
        separate = sum(ball(_filled(c, at)) * self._statistic(c) for c in self.statistics)
        return separate + sum((self._sum(_filled(h, at), sample) for h, sample in self.rest), arb(0))


def _filled(formula: sp.Expr, at: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The formula with values for its symbols, and none of SymPy's rewriting."""
    if formula in at or not formula.has(*at):
        return at.get(formula, formula)
    arguments = [_filled(argument, at) for argument in formula.args]
    plain = (
        formula.is_Add or formula.is_Mul or formula.is_Pow or isinstance(formula, (sp.exp, sp.log, sp.Abs))
    )
    return formula.func(*arguments, evaluate=False) if plain else formula.func(*arguments)

"""The log likelihood as a formula in the parameters, with its sufficient statistics summed once."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb, ctx
from numpy.typing import NDArray

from appl._base.symbols import x
from appl._estimation._logarithms import filled
from appl._extension import Approximation, Array, Form, ball, compile_ball, expression, refine, scalar, total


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
        if not np.diff(floats[order]).all():  # floats cannot tell some values apart
            order = np.array(sorted(order, key=points.__getitem__))
        return cls(form, [points[i] for i in order], floats[order], np.array([*counts.values()])[order])

    def select(self, chosen: Any) -> Sample:
        places = np.flatnonzero(chosen)
        return Sample(self.form, [self.points[i] for i in places], self.floats[places], self.counts[places])

    def thinned(self, most: int | None) -> tuple[Array, Array]:
        """About `most` order statistics, with the extremes, and how many observations each stands for."""
        if most is None or len(self.floats) <= most:
            return self.floats, self.counts
        starts = np.unique([0, *np.linspace(1, len(self.floats) - 1, most).astype(int)])
        middles = (starts + np.append(starts[1:], len(self.floats)) - 1) // 2
        return self.floats[middles], np.add.reduceat(self.counts, starts)


def _logarithms(formula: sp.Expr) -> Iterator[sp.Expr]:
    """Terms whose sum is log|formula|."""
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(formula)):
        if base is sp.E:
            yield power
        elif base.is_Mul:
            yield from (power * term for term in _logarithms(base))
        else:
            yield power * sp.log(sp.Abs(base, evaluate=False), evaluate=False)


class Separated:
    """Σ cⱼ(θ)·Σᵢ hⱼ(xᵢ), whose inner sums are sufficient statistics, plus terms that do not separate."""

    def __init__(self, unknowns: Sequence[sp.Symbol]) -> None:
        self.unknowns = unknowns
        self.statistics: dict[sp.Expr, list[tuple[sp.Expr, Sample]]] = defaultdict(list)
        self.rest: list[tuple[sp.Expr, Sample]] = []
        self._constants: list[tuple[sp.Expr, Sample]] = []
        self._sums: dict[tuple[sp.Expr, int], arb] = {}
        self._balls: dict[tuple[int, int], list[tuple[arb, int]]] = {}

    def add(self, formula: sp.Expr, sample: Sample) -> None:
        """Count the formula as the likelihood of each value of a sample."""
        logarithm = sp.Add(*_logarithms(formula))
        kept = {f: sp.Dummy() for f in logarithm.atoms(sp.Function)}
        back = {dummy: f for f, dummy in kept.items()}
        rest, constants = [], []
        for term in sp.Add.make_args(sp.expand(logarithm.xreplace(kept), power_exp=False, force=True)):
            c, h = term.xreplace(back).as_independent(x, as_Add=False)
            number, c = c.as_independent(*c.free_symbols, as_Add=False) if c.free_symbols else (c, sp.S.One)
            if not (c.has(*self.unknowns) or h.has(*self.unknowns)):
                constants.append(term.xreplace(back))
            elif h.free_symbols - {x}:
                rest.append(term.xreplace(back))
            else:
                self.statistics[c].append((number * h, sample))
        self._constants.append((sp.Add(*constants), sample))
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

    def value(self, point: Mapping[sp.Symbol, arb], *, whole: bool = False) -> arb:
        """The value to the working precision. Terms without an unknown count only if `whole` is set."""
        at = {symbol: Approximation(v) for symbol, v in point.items()}
        factors = {c: filled(c, at) for c in self.statistics}
        terms = [(filled(h, at), sample) for h, sample in self.rest + self._constants * whole]

        def compute() -> arb:
            separate = sum((ball(factor) * self._statistic(c) for c, factor in factors.items()), arb(0))
            return separate + sum(self._sum(h, sample) for h, sample in terms)

        return refine(compute, ctx.prec - 16, zero=True)

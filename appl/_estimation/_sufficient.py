"""The log likelihood as a formula in the parameters, with its sufficient statistics summed only once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import sympy as sp
from flint import arb, ctx

from appl._base.symbols import x
from appl._estimation._data import Sample, power_sum
from appl._estimation._substitution import unevaluated_at
from appl._extension import Approximation, ball, compile_ball, refine

#: A sufficient statistic with more irrational terms than this is kept as a ball.
_MOST_EXACT_TERMS = 30

#: A formula h, to be summed over the values x of a sample.
Summand = tuple[sp.Expr, Sample]


def log_terms(formula: sp.Expr) -> Iterator[sp.Expr]:
    """Terms whose sum is log|formula|."""
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(formula)):
        if base is sp.E:
            yield power
        elif base.is_Mul:
            yield from (power * term for term in log_terms(base))
        else:
            yield power * sp.log(sp.Abs(base, evaluate=False), evaluate=False)


class LogLikelihoodFormula:
    """Σⱼ cⱼ(θ)·Σᵢ hⱼ(xᵢ) + Σᵢ r(xᵢ, θ) + a constant, for unknowns θ and observations xᵢ.

    The sums Σᵢ hⱼ(xᵢ) are sufficient statistics if the remainder r is 0, as in an exponential family.
    """

    def __init__(self, unknowns: Sequence[sp.Symbol]) -> None:
        self.unknowns = unknowns
        #: For each coefficient c, the statistic that it multiplies.
        self.statistics: dict[sp.Expr, list[Summand]] = defaultdict(list)
        self.remainder: list[Summand] = []
        self.constants: list[Summand] = []
        #: Pairs (f, lows) and (g, highs) that add Σᵢ log|f(lowᵢ) - g(highᵢ)| to the remainder.
        self.differences: list[tuple[Summand, Summand]] = []
        self._sums: dict[tuple[sp.Expr, int], arb] = {}
        self._balls: dict[tuple[int, int], list[tuple[arb, int]]] = {}

    def add(self, formula: sp.Expr, sample: Sample) -> None:
        """Count the formula as the likelihood of each value of a sample."""
        logarithm = sp.Add(*log_terms(formula))
        kept = {f: sp.Dummy() for f in logarithm.atoms(sp.Function)}
        back = {dummy: f for f, dummy in kept.items()}
        remainder, constants = [], []
        for term in sp.Add.make_args(sp.expand(logarithm.xreplace(kept), power_exp=False, force=True)):
            c, h = term.xreplace(back).as_independent(x, as_Add=False)
            number, c = c.as_independent(*c.free_symbols, as_Add=False) if c.free_symbols else (c, sp.S.One)
            if not (c.has(*self.unknowns) or h.has(*self.unknowns)):
                constants.append(term.xreplace(back))
            elif h.free_symbols - {x}:
                remainder.append(term.xreplace(back))
            else:
                self.statistics[c].append((number * h, sample))
        self.constants.append((sp.Add(*constants), sample))
        self.remainder += [(sp.Add(*remainder), sample)] if remainder else []

    @property
    def remainder_terms(self) -> int:
        """How many terms have to be summed anew for each value of the parameters."""
        ends = [end for pair in self.differences for end in pair]
        slow = (sp.lowergamma, sp.uppergamma, sp.betainc_regularized)  # each costs as much as ten others
        return sum(len(sample.points) * (10 if f.has(*slow) else 1) for f, sample in ends) + sum(
            len(sample.points) for _, sample in self.remainder
        )

    def exact_statistic(self, c: sp.Expr) -> sp.Expr:
        """The statistic that multiplies c; a ball if its exact form would be long."""
        parts = []
        for h, sample in self.statistics[c]:
            number, core = h.as_independent(x, as_Add=False)
            base, power = (x, sp.S.Zero) if core == 1 else core.as_base_exp()
            if base == x and power.is_Integer and power >= 0:
                parts.append(number * power_sum(sample.pairs(), int(power)))
            elif len(sample.points) <= _MOST_EXACT_TERMS:
                parts += [k * h.xreplace({x: v}) for v, k in sample.pairs()]
            else:
                return Approximation(self.statistic(c))
        return sp.Add(*parts)

    def balls(self, sample: Sample) -> list[tuple[arb, int]]:
        """The values of a sample at the working precision, each with its count."""
        if (key := (id(sample), ctx.prec)) not in self._balls:
            self._balls[key] = [(arb(v.p) / v.q if v.is_Rational else ball(v), k) for v, k in sample.pairs()]
        return self._balls[key]

    def total(self, h: sp.Expr, sample: Sample) -> arb:
        """The sum of h over a sample, at the working precision."""
        function = compile_ball(h)
        return sum((function(v) * k for v, k in self.balls(sample)), arb(0))

    def _total_difference(self, f: sp.Expr, lows: Sample, g: sp.Expr, highs: Sample) -> arb:
        first, second, total = compile_ball(f), compile_ball(g), arb(0)
        rows = zip(lows.points, self.balls(lows), highs.points, self.balls(highs), strict=True)
        known: dict[tuple[sp.Expr, sp.Expr], arb] = {}  # neighbouring intervals share an end
        for low, (a, count), high, (b, _) in rows:
            if (f, low) not in known:
                known[f, low] = first(a)
            if (g, high) not in known:
                known[g, high] = second(b)
            total += count * abs(known[f, low] - known[g, high]).log()
        return total

    def statistic(self, c: sp.Expr) -> arb:
        if (c, ctx.prec) not in self._sums:
            self._sums[c, ctx.prec] = sum(self.total(h, sample) for h, sample in self.statistics[c])
        return self._sums[c, ctx.prec]

    def value(self, point: Mapping[sp.Symbol, arb], *, with_constant: bool = False) -> arb:
        """The value at a point, to the working precision."""
        at = {symbol: Approximation(v) for symbol, v in point.items()}
        factors = {c: unevaluated_at(c, at) for c in self.statistics}
        terms = [
            (unevaluated_at(h, at), sample) for h, sample in self.remainder + self.constants * with_constant
        ]
        differences = [
            (unevaluated_at(f, at), lows, unevaluated_at(g, at), highs)
            for (f, lows), (g, highs) in self.differences
        ]

        def compute() -> arb:
            separate = sum((ball(factor) * self.statistic(c) for c, factor in factors.items()), arb(0))
            separate += sum(self._total_difference(*parts) for parts in differences)
            return separate + sum(self.total(h, sample) for h, sample in terms)

        return refine(compute, ctx.prec - 16, zero=True)

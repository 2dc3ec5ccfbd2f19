"""Turn a local maximum found in floats into exact estimates, or into digits that are all right."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy as sp
from flint import arb

from appl._base.errors import PrecisionError
from appl._base.symbols import x
from appl._estimation._constraints import ActiveConstraints
from appl._estimation._likelihood import Likelihood
from appl._estimation._search import Search
from appl._estimation._substitution import Values, unevaluated_at
from appl._estimation._sufficient import LogLikelihoodFormula
from appl._extension import (
    DIGITS,
    Array,
    Enclosure,
    NoRoot,
    ball,
    bits_for,
    closed_roots,
    evaluate,
    precision,
    stationary_point,
    tidy,
)

#: The digits of an estimate for which only float arithmetic is affordable.
_FLOAT_DIGITS = 5
#: The most terms outside the sufficient statistics for a solution in balls, and for one in closed form.
_MOST_IN_BALLS, _MOST_IN_CLOSED_FORM = 20_000, 2
#: Digits carried beyond those asked for, when an active constraint gives one parameter from the others.
_GUARD = 10
#: The least by which the log likelihood of a numeric law must fall, half a scale from its maximum.
_LEAST_FALL = 1e-7


class LocalMaximum:
    """The maximum of the likelihood next to a point, with given `integers` for the integer parameters.

    Its unknowns are the parameters that the active constraints leave free, and any points of tangency.
    They solve the score equations: in closed form if possible, and else by Newton's method.
    """

    def __init__(self, likelihood: Likelihood, search: Search, point: Array, integers: Values) -> None:
        self.likelihood, self.search, self.integers = likelihood, search, dict(integers)
        self.active = active = ActiveConstraints(likelihood, search, point)
        self.unknowns = [*active.free_symbols, *(t.place for t in active.tangencies)]
        self.start = np.append(active.point[active.free], [t.value for t in active.tangencies])
        #: Minus the log likelihood, in floats.
        self.cost: float = active.cost(active.point)

    @cached_property
    def scales(self) -> Array:
        active = self.active
        widths = self.search.widths(active.reduced_cost, active.point, self.likelihood.count / 4, active.free)
        return np.append(widths[active.free], [t.width for t in active.tangencies])

    @cached_property
    def formula(self) -> LogLikelihoodFormula:
        return self.likelihood.formula_near(
            self.active.point, self.unknowns, self.active.solved, self.integers
        )

    def log_likelihood(self) -> arb:
        """The value at the maximum, closely enough to tell neighbouring integers apart."""
        if self.likelihood.numeric or self.formula.remainder_terms > _MOST_IN_BALLS:
            return arb(-self.cost, self.active.noise)
        digits = 12 + max(len(str(n)) for n in self.integers.values())
        root = self._by_newton(digits) if self.unknowns else []
        with precision(bits_for(3 * digits)):
            value = self._in_balls([ball(v) for v in root], with_constant=True)
            return value + arb(0, (abs(value) + 1).upper() / arb(10) ** (2 * digits - 2))

    def estimates(self, digits: int | None) -> list[sp.Expr]:
        root, earned = self._solve(digits)
        values = dict(zip(self.unknowns, root, strict=True)) | self.integers
        estimates = [self.active.solved.get(s, s).xreplace(values) for s in self.likelihood.symbols]
        estimates = [
            evaluate(e, earned, zero=True) if e.has(sp.Float, Enclosure) else tidy(e) for e in estimates
        ]
        if self.unknowns and earned > _FLOAT_DIGITS:
            self._confirm(np.array(estimates, dtype=float))
        if self.likelihood.observed is None and self.active.solved and not self.active.on_grid:
            self._confirm_isolated()
        return estimates

    def _confirm_isolated(self) -> None:
        """Refuse the edge of a plateau. Intervals give one wherever the law moves inside them unnoticed."""
        active, search, real = self.active, self.search, ~self.search.space.integer
        for i in np.flatnonzero(real & ~active.free):
            own = np.arange(len(real)) == i
            step = search.scales(active.point)[i]
            for size in (step / 20, -step / 20):
                start = search.feasible_near(active.cost, active.point + size * own, real & ~own)
                if (
                    active.cost(search.descend(active.cost, start, free=real & ~own))
                    <= self.cost + active.noise
                ):
                    raise NoRoot

    def _confirm(self, point: Array) -> None:
        """Refuse a root of the score equations that lies where their formula is not the likelihood."""
        active, beside = self.active, point.copy()
        if active.on_grid:
            cost, slack = active.cost(point, 1), 1e-2
        else:
            # The formula may be 0/0 at the point itself.
            beside[active.free] += 1e-7 * self.scales / (np.arange(len(self.scales)) + np.pi)
            cost = min(active.reduced_cost(point), active.reduced_cost(beside))
            slack = 1e-9 + ((np.spacing(self.start) / self.scales) ** 2).sum()
        if not cost <= self.cost + 1000 * active.noise + slack * self.likelihood.count:
            raise NoRoot

    def _solve(self, digits: int | None) -> tuple[list[sp.Expr], int]:
        """The root of the score equations, and the digits that it is good for."""
        wanted = DIGITS if digits is None else max(digits, DIGITS) + 3
        if not self.unknowns:
            return [], wanted
        if not self.likelihood.numeric:
            if self.formula.remainder_terms <= _MOST_IN_CLOSED_FORM and (root := self._closed_form(wanted)):
                return root, wanted
            if digits or self.formula.remainder_terms <= _MOST_IN_BALLS:
                return self._by_newton(wanted + _GUARD * bool(self.active.solved)), wanted
        if digits and digits > _FLOAT_DIGITS:
            raise PrecisionError(
                f"{self.likelihood.node.label} has no closed form, so an estimate has {_FLOAT_DIGITS} digits"
            )
        if self.active.tangencies:
            return self._by_newton(wanted + _GUARD), wanted
        return self._by_newton(digits or _FLOAT_DIGITS, in_floats=True), digits or _FLOAT_DIGITS

    def _in_balls(self, values: Sequence[arb], *, with_constant: bool = False) -> arb:
        point = dict(zip(self.unknowns, values, strict=True))
        point |= {s: arb(int(n)) for s, n in self.integers.items()}
        return self.formula.value(point, with_constant=with_constant)

    def _in_floats(self, values: Sequence[arb] | Array) -> arb:
        point = self.active.point.copy()
        point[self.active.free] = [float(v) for v in values]
        return arb(-self.active.reduced_cost(point))

    def _by_newton(self, digits: int, *, in_floats: bool = False) -> list[sp.Expr]:
        function = self._in_floats if in_floats else self._in_balls
        root, rising = stationary_point(function, self.start, self.scales, digits, in_floats=in_floats)
        # The likelihood falls along every free parameter, and rises as a tangency leaves its place.
        if rising != len(self.active.tangencies):
            raise NoRoot
        if in_floats and self.likelihood.numeric:
            self._confirm_peak(root)
        return root

    def _confirm_peak(self, root: Sequence[sp.Expr]) -> None:
        """On a plateau, a numeric law's rounding can pass for a peak. A true one falls on all sides."""
        point = np.array(root, dtype=float)
        level = self._in_floats(point) - _LEAST_FALL
        for move in np.diag(self.scales / 2):
            if self._in_floats(point + move) > level or self._in_floats(point - move) > level:
                raise NoRoot

    def _closed_form(self, digits: int) -> list[sp.Expr] | None:
        """The exact root next to the float one. SymPy solves with a symbol for each sufficient statistic."""
        with precision(3 * bits_for(digits) + 100):
            statistics = {c: self.formula.exact_statistic(c) for c in self.formula.statistics}
        names = {c: value if value == 0 else sp.Dummy(real=True) for c, value in statistics.items()}
        total = sp.Add(*[c * name for c, name in names.items()])
        for h, sample in self.formula.remainder:
            total += sp.Add(*[k * unevaluated_at(h, {x: v}) for v, k in sample.pairs()])
        for (f, lows), (g, highs) in self.formula.differences:
            for (low, k), high in zip(lows.pairs(), highs.points, strict=True):
                total += k * sp.log(f.xreplace({x: low}) - g.xreplace({x: high}), evaluate=False)
        # log|u| and log u have the same derivative.
        logs = [f for f in total.atoms(sp.log) if _of_size(f)]
        total = total.xreplace({f: sp.log(f.args[0].args[0], evaluate=False) for f in logs})
        if any(f.has(*self.unknowns) for f in total.atoms(sp.Abs)):
            return None
        known = {names[c]: value for c, value in statistics.items()} | self.integers
        # The logarithm of a constant was left unevaluated.
        plain = {
            f: sp.log(abs(f.args[0].args[0])) for v in known.values() for f in v.atoms(sp.log) if _of_size(f)
        }
        known = {name: value.xreplace(plain) for name, value in known.items()}
        score = [total.diff(s) for s in self.unknowns]
        for root in closed_roots(score, self.unknowns, self.likelihood.space.facts):
            root = [value.xreplace(known) for value in root]
            with suppress(PrecisionError):
                numbers = np.array([evaluate(value, digits, zero=True) for value in root], dtype=float)
                if np.all(np.abs(numbers - self.start) <= self.scales / 20):
                    return root
        return None


def _of_size(logarithm: sp.Expr) -> bool:
    return isinstance(logarithm.args[0], sp.Abs)

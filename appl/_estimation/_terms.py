"""The terms of a log likelihood: one for each group of the data."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
import sympy as sp

from appl._base.symbols import x
from appl._estimation._data import Intervals, Sample
from appl._estimation._parameter_space import ParameterSpace
from appl._estimation._pieces import Curve, Logs, is_discrete
from appl._estimation._substitution import Values
from appl._estimation._sufficient import LogLikelihoodFormula
from appl._extension import EPSILON, Array, Form, Node, tidy

#: (form, values) -> the logarithms of that form, at one point of the parameters or a stack of them.
LogForms = Callable[[Form, Array], Logs]

#: An interval that holds less than this share of its tail is integrated, as a difference would cancel.
_NARROW = 1e-4
_GAUSS_POINTS = (0.5 - 0.5 / np.sqrt(3), 0.5 + 0.5 / np.sqrt(3))
#: Intervals of up to this many lengths are searched for sufficient statistics.
_MOST_WIDTHS = 3


class ValueTerm:
    """Σ count·log g(value), where g is the PDF, the SF or the CDF."""

    def __init__(self, node: Node, space: ParameterSpace, sample: Sample) -> None:
        self.group, self.curve = sample, Curve(node, sample.form, space, sample)
        self.curves = [self.curve]

    def logs(self, group: Sample, points: Array, rough: bool) -> Logs:
        return self.curve(group.floats, points, rough, int(np.sign(group.counts[0])))

    def add_to(self, total: LogLikelihoodFormula, point: Array, solved: Values, integers: Values) -> None:
        """Add the formulas that hold around a point."""
        owners = self.logs(self.group, point, False).owners
        for _, part, formula in self.curve.formulas(self.group, owners, solved, integers):
            total.add(formula, part)


class IntervalTerm:
    """Σ count·log P(low < X ≤ high), each as a difference in the smaller of its two tails."""

    def __init__(self, node: Node, space: ParameterSpace, intervals: Intervals) -> None:
        forms = [Form.SF, Form.CDF] + [Form.PDF] * (not is_discrete(node))
        self.group, self._curves = (
            intervals,
            {form: Curve(node, form, space, *intervals[:2]) for form in forms},
        )
        self.curves = list(self._curves.values())

    def logs(self, group: Intervals, points: Array, rough: bool) -> Logs:
        def log_forms(form: Form, values: Array) -> Logs:
            return self._curves[form](values, points, rough)

        return interval_logs(log_forms, group, smooth=Form.PDF in self._curves)

    def add_to(self, total: LogLikelihoodFormula, point: Array, solved: Values, integers: Values) -> None:
        upper = self.logs(self.group, point, False).owners
        for form, chosen in ((Form.SF, upper), (Form.CDF, ~upper)):
            if not chosen.any():
                continue
            curve, ends = self._curves[form], [end.select(chosen) for end in self.group[:2]]
            parts = [
                curve.formulas(end, curve(end.floats, point, False).owners, solved, integers) for end in ends
            ]
            for (left, lows, f), (right, highs, g) in itertools.product(*parts):
                if (both := np.isin(left, right)).any():
                    _add_differences(total, f, lows.select(both), g, highs.select(np.isin(right, left)))


def _add_differences(
    total: LogLikelihoodFormula, f: sp.Expr, lows: Sample, g: sp.Expr, highs: Sample
) -> None:
    """Count |f(low) - g(high)|. At a fixed length it may factor, as e^(-λx)·(1 - e^(-λw)) does."""
    # A tail at an end of the support has a power of 0 with a positive exponent.
    f, g = (h.replace(lambda e: e.is_Pow and e.base == 0, lambda _: sp.S.Zero) for h in (f, g))
    plain = all(isinstance(call, sp.exp) for call in sp.Tuple(f, g).atoms(sp.Function))
    if plain and len(np.unique(np.float32(highs.floats - lows.floats))) <= _MOST_WIDTHS:
        widths = [high - low for low, high in zip(lows.points, highs.points, strict=True)]
        if len(set(widths)) <= _MOST_WIDTHS:
            factored = {w: _factored(f - g.xreplace({x: x + w})) for w in set(widths)}
            if not any(
                e.has(x) and not e.is_polynomial(x) for h in factored.values() for e in h.atoms(sp.Add)
            ):
                for width, formula in factored.items():
                    total.add(formula, lows.select([w == width for w in widths]))
                return
    total.differences.append(((f, lows), (g, highs)))


def _factored(difference: sp.Expr) -> sp.Expr:
    apart = difference.replace(
        lambda e: (e.is_Pow or isinstance(e, sp.exp)) and e.exp.has(x), _with_sum_apart
    )
    return tidy(apart) if apart.is_rational_function(x) else sp.factor_terms(apart)


def _with_sum_apart(power: sp.Expr) -> sp.Expr:
    base, exponent = power.as_base_exp()
    return sp.Mul(*[base**term for term in sp.Add.make_args(sp.expand_mul(exponent))])


def interval_logs(log_forms: LogForms, intervals: Intervals, *, smooth: bool) -> Logs:
    """The log probabilities of intervals. In place of `owners` it tells which came from the upper tail."""
    lows, highs = intervals.lows.floats, intervals.highs.floats
    above, beyond = _at_both(log_forms, Form.SF, lows, highs)
    below, before = _at_both(log_forms, Form.CDF, highs, lows)
    upper = above.values + above.errors <= below.values + below.errors
    whole = Logs(*(np.where(upper, a, b) for a, b in zip(above, below, strict=True)))
    rest = Logs(*(np.where(upper, a, b) for a, b in zip(beyond, before, strict=True)))
    share = np.fmax(-np.expm1(rest.values - whole.values), 0)
    slack = np.nan_to_num(rest.errors * (1 - share), nan=0, posinf=0) + EPSILON * (1 + np.abs(whole.values))
    logs, errors = whole.values + np.log(share), (whole.errors + slack) / share
    narrow = smooth & (share < _NARROW) & (whole.owners == rest.owners) & np.isfinite(whole.values)
    if (some := narrow.reshape(-1, len(lows)).any(axis=0)).any():
        widths = intervals.widths[some]
        first, second = _at_both(log_forms, Form.PDF, *(lows[some] + s * widths for s in _GAUSS_POINTS))
        integral = np.logaddexp(first.values, second.values) + np.log(widths / 2)
        # Where the rule misses a peak or an atom, it disagrees with the difference.
        agrees = ~(
            np.abs(np.exp(integral - whole.values[..., some]) - share[..., some])
            > 1e-11 + 10 * slack[..., some]
        )
        use = narrow[..., some] & agrees
        logs[..., some] = np.where(use, integral, logs[..., some])
        errors[..., some] = np.where(use, first.errors + second.errors, errors[..., some])
    return Logs(logs, errors, upper)


def _at_both(log_forms: LogForms, form: Form, first: Array, second: Array) -> tuple[Logs, Logs]:
    """A form at two arrays of one length, in one call: on small data the calls are the whole cost."""
    values, errors, owners = log_forms(form, np.concatenate([first, second]))
    parts, n = (
        (values, errors + np.zeros(values.shape), owners + np.zeros(values.shape, dtype=int)),
        len(first),
    )
    return Logs(*(part[..., :n] for part in parts)), Logs(*(part[..., n:] for part in parts))

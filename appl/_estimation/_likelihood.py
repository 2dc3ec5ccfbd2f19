"""The log likelihood of censored and truncated data: in floats for a search, and as a formula for digits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import AssumptionError, NoClosedForm
from appl._base.inputs import exact
from appl._base.symbols import x
from appl._estimation._data import Intervals, Sample
from appl._estimation._parameter_space import ParameterSpace
from appl._estimation._pieces import TOLERATED, Logs, Piece
from appl._estimation._records import Group, Records
from appl._estimation._search import Cost, pointwise
from appl._estimation._substitution import Values, substituted
from appl._estimation._sufficient import LogLikelihoodFormula
from appl._estimation._terms import IntervalTerm, ValueTerm, interval_logs
from appl._extension import EPSILON, Array, Form, Node, compile_floats

_MOST_CANDIDATES = 1000
#: The most logarithms that are computed at once.
_BLOCK = 2**17


class Likelihood:
    """The likelihood of the records, with a term for each of their groups."""

    def __init__(self, node: Node, space: ParameterSpace, records: Records) -> None:
        self.node, self.space, self.symbols = node.reduced(), space, space.symbols
        self.records, self.groups, self.count = records, records.groups(), int(records.counts.sum())
        first = self.groups[0]
        #: The values that were observed exactly, if any were.
        self.observed = first if isinstance(first, Sample) and first.form is Form.PDF else None
        #: None at all if the law has no closed form.
        self.terms: list[Any] = []
        with suppress(NoClosedForm, AssumptionError):
            self.terms = [
                (ValueTerm if isinstance(group, Sample) else IntervalTerm)(self.node, space, group)  # type: ignore[arg-type]
                for group in self.groups
            ]
        #: Whether there are no formulas, so that each point needs a numeric law of its own.
        self.numeric = not self.terms
        self._numeric_cost = pointwise(self._by_numeric_law)

    @property
    def _pieces(self) -> list[Piece]:
        return [piece for term in self.terms for curve in term.curves for piece in curve.pieces]

    def _thinned(self, most: int | None) -> list[Group]:
        if most is None or all(len(group.counts) <= most for group in self.groups):
            return self.groups
        if self.records.entry.any() or any(isinstance(group, Intervals) for group in self.groups):
            return self.records.thinned(most).groups()
        return [Sample(group.form, [], *group.thinned(most)) for group in self.groups]  # type: ignore[union-attr]

    def cost(self, most: int | None = None) -> Cost:
        """Minus the log likelihood, or a rough value from about `most` order statistics."""
        groups = self._thinned(most)
        block = max(1, _BLOCK // sum(len(group.counts) for group in groups))

        def by_formulas(points: Array) -> Any:
            if points.ndim > 1 and len(points) > block:
                return np.concatenate([by_formulas(points[i:][:block]) for i in range(0, len(points), block)])
            pairs = zip(self.terms, groups, strict=False)
            return sum(_cost_of(term.logs(group, points, bool(most)), group) for term, group in pairs)

        return self._numeric_cost if self.numeric else by_formulas

    def _by_numeric_law(self, point: Array) -> float:
        rounded = np.where(self.space.integer, np.rint(point), point)
        at = {s: exact(float(f"{v:.13g}"), str(s)) for s, v in zip(self.symbols, rounded, strict=True)}
        floats = substituted(self.node, at, trial=True).floats()

        def log_forms(form: Form, values: Array) -> Logs:
            tail = floats.sf if form is Form.SF else floats.cdf
            return Logs(floats.logpdf(values) if form is Form.PDF else np.log(tail(values)), 1e-13, 0)

        def logs(group: Group) -> Logs:
            if isinstance(group, Sample):
                return log_forms(group.form, group.floats)
            return interval_logs(log_forms, group, smooth=not self.node.may_have_atoms)

        return sum(float(_cost_of(logs(group), group)) for group in self.groups)

    def rounding_error(self, point: Array) -> float:
        """How far two costs near a point may differ by rounding alone."""
        total = (1e-9 if self.numeric else 1e-12) * self.count
        for term in self.terms:
            logs, errors, _ = term.logs(term.group, point, False)
            total += float((1e-13 * np.abs(logs) + np.minimum(errors, TOLERATED)) @ abs(term.group.counts))
        return total

    def has_spike(self, point: Array) -> bool:
        """Whether the density at an observation is that of a peak far narrower than the gaps beside it."""
        if self.observed is None or self.numeric:
            return False
        gaps = np.diff(self.observed.floats, prepend=-np.inf, append=np.inf)
        heights = self.terms[0].logs(self.observed, point, False).values
        return bool(np.any(heights + np.log(np.minimum(gaps[:-1], gaps[1:]) + 1e-300) > 3))

    @cached_property
    def exact_values(self) -> dict[float, set[sp.Expr]]:
        """The exact observations behind each float."""
        result = defaultdict(set)
        for sample in (
            s for group in self.groups for s in ([group] if isinstance(group, Sample) else group[:2])
        ):
            for value, point in zip(sample.floats.tolist(), sample.points, strict=True):
                result[value].add(point)
        return result

    def breakpoints(self) -> list[sp.Expr]:
        """The breakpoints that move with the parameters."""
        ends = [end for piece in self._pieces for end in piece.row[:2] if not end.is_number]
        return list(dict.fromkeys(ends))

    @cached_property
    def _centres(self) -> list[list[Callable[..., Any]]]:
        """For each parameter, its values at which x meets a breakpoint or a sum in a formula is 0."""
        sums = {e for piece in self._pieces for e in piece.formula.atoms(sp.Add) if e.has(x)}
        sums = {e for e in sums if not e.has(sp.exp)} | {end - x for end in self.breakpoints()}
        found = []
        for s in self.symbols:
            linear = [e for e in sp.ordered(sums) if e.has(s) and e.diff(s).is_number and e.diff(s) != 0]
            roots = dict.fromkeys([x, *(-e.xreplace({s: sp.S.Zero}) / e.diff(s) for e in linear)])
            found.append(
                [compile_floats(r, [x, *self.symbols]) for r in roots if r.has(x) and not r.has(sp.zoo)]
            )
        return found

    @cached_property
    def _marks(self) -> Array:
        """The observed values, and the ends of any intervals."""
        values = np.empty(0) if self.observed is None else self.observed.thinned(_MOST_CANDIDATES)[0]
        if self.observed is not None and not any(isinstance(group, Intervals) for group in self.groups):
            return values
        ends = np.sort(list(self.exact_values))
        return np.union1d(values, ends[:: 1 + len(ends) // _MOST_CANDIDATES])

    def candidates(self, point: Array, i: int) -> Array:
        """Values of a parameter that put the law's centre or a breakpoint on or between observations."""
        values = self._marks
        values = np.append(values, (values[1:] + values[:-1]) / 2) if len(values) < 100 else values
        candidates = np.concatenate([np.real(centre(values, *point)) for centre in self._centres[i][:4]])
        return candidates[np.isfinite(candidates)]

    def formula_near(
        self, point: Array, unknowns: Sequence[sp.Symbol], solved: Values, integers: Values
    ) -> LogLikelihoodFormula:
        """The smooth formula that the log likelihood follows around a point.

        `solved` gives some parameters in terms of the unknowns, and `integers` holds the whole ones.
        """
        result = LogLikelihoodFormula(unknowns)
        for term in self.terms:
            term.add_to(result, point, solved, integers)
        return result

    def supports(self, integers: Values) -> bool:
        """Whether every observation lies on the lattice of a discrete law, by exact arithmetic."""
        if self.numeric or self.observed is None:
            return True
        if len(pieces := self.terms[0].curve.pieces) > 1 or (row := pieces[0].row).step is None:
            return True
        low, high, step = (part.xreplace(integers) for part in (row.low, row.high, row.step))
        points = self.observed.points
        if low.is_Rational and step.is_Rational and not all(((v - low) / step).is_Integer for v in points):
            return False
        return (low > points[0]) is not sp.true and (high < points[-1]) is not sp.true


def _cost_of(logs: Logs, group: Group) -> Any:
    total = -(logs.values * group.counts).sum(-1)
    # Far in a tail, the logarithms at entry and at exit cancel. What their rounding leaves is no gain.
    return total + 8 * EPSILON * np.abs(total) if group.counts[0] < 0 else total

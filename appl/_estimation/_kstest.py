"""The Kolmogorov-Smirnov test of fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from appl._base.inputs import exact, float_data, sequence
from appl._base.pickles import stored
from appl._extension import CDF, DIGITS, PDF, as_node, checked_digits, evaluate, pvalue, tidy, wrap

#: The most places, tied in floats for the largest distance, that are compared exactly.
_MOST_TIES = 20


@stored("estimation.KSResult")
@dataclass(frozen=True)
class KSResult:
    """The largest distance between the empirical CDF and that of X, and the chance of one as large.

    If X has point masses the test is `conservative`: the true p-value is at most `pvalue`.
    """

    statistic: sp.Expr
    pvalue: sp.Expr
    n: int
    conservative: bool

    def __repr__(self) -> str:
        relation, note = ("<=", " (a bound, as X has point masses)") if self.conservative else ("=", "")
        statistic, chance = (sp.sstr(v.evalf(4), full_prec=False) for v in (self.statistic, self.pvalue))
        found = f"statistic = {statistic}, pvalue {relation} {chance}{note}"
        return f"Kolmogorov-Smirnov test, n = {self.n}: {found}"


def KSTest(X: Any, data: Any, *, digits: int | None = None) -> KSResult:
    """Test whether the data come from X. The p-value holds only if X was not fitted to these data.

    >>> from appl import *
    >>> result = KSTest(UniformRV(0, 1), [0.1, 0.4, 0.7])
    >>> result.statistic, result.pvalue
    (3/10, 997/1125)
    """
    node, wanted, items = as_node(X), checked_digits(digits), sequence(data, "data")
    node.require_numbers("KSTest")
    values = float_data(items, "data")
    points, first, counts = np.unique(values, return_index=True, return_counts=True)
    n, law, reached = len(values), wrap(node), np.cumsum(counts)
    discrete = node.may_have_atoms and node.numeric().discrete
    atoms = (
        node.numeric().atoms_between(-np.inf, np.inf)[0]
        if node.may_have_atoms and not discrete
        else np.empty(0)
    )
    on_atom, conservative = np.isin(points, atoms) | discrete, bool(discrete or atoms.size)
    after = law.cdf(points)
    before = after - np.where(on_atom, law.pdf(points), 0.0) if on_atom.any() else after
    # Floats find where the distance may be largest, and exact arithmetic decides among those places.
    gaps = np.array([reached / n - after, before - (reached - counts) / n])
    leaders = [i for i in np.argsort(-gaps, axis=None)[:_MOST_TIES] if gaps.flat[i] > gaps.max() - 1e-10]

    def distance(side: int, i: int) -> sp.Expr:
        """How far the empirical CDF is above the CDF at the i-th point (side 0), or below it just before."""
        point = exact(items[first[i]], "data")
        guard = wanted and wanted + len(str(n))
        level = CDF(law, point, digits=guard)
        if not side:
            return sp.Rational(int(reached[i]), n) - level
        mass = PDF(law, point, digits=guard) if on_atom[i] else 0
        return level - mass - sp.Rational(int(reached[i] - counts[i]), n)

    distances = [distance(*divmod(int(i), len(points))) for i in leaders]
    statistic = max(distances, key=lambda d: evaluate(d, 2 * (wanted or DIGITS), zero=True))
    if statistic.has(sp.Float):
        sure = wanted or DIGITS - len(str(round(1 / max(gaps.max(), 1 / n))))
        chance = pvalue(n, exact(statistic, "the statistic"), wanted or sure - 2)
        chance = chance if chance.is_Float else evaluate(chance, wanted or sure - 2)
        return KSResult(evaluate(statistic, sure), chance, n, conservative)
    return KSResult(tidy(statistic), pvalue(n, statistic, DIGITS), n, conservative)

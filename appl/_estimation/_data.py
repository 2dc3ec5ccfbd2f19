"""The arguments of an estimator: their checks, and the data as a sorted sample."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from appl._base.errors import ApplTypeError, ApplValueError, AssumptionError
from appl._base.inputs import as_floats, exact_list, sequence, shown
from appl._extension import Array, Form, Node, expression, scalar


def checked_parameters(node: Node, params: object) -> list[sp.Symbol]:
    """The symbols to estimate, which must be all those of the node."""
    symbols = [params] if isinstance(params, sp.Symbol) else sequence(params, "params")
    if not symbols or not all(isinstance(symbol, sp.Symbol) for symbol in symbols):
        raise ApplTypeError(f"params must be a list of SymPy symbols, got {shown(params)}")
    if len(set(symbols)) < len(symbols):
        raise ApplValueError(f"params names a symbol twice: {shown(symbols)}")
    for symbol in set(symbols) - node.symbols:
        twin = any(symbol.name == own.name for own in node.symbols)
        hint = "; it has a symbol of that name with other assumptions" * twin
        raise ApplValueError(f"params holds {symbol}, which is not a parameter of {node.label}{hint}")
    if others := node.symbols - set(symbols):
        names = ", ".join(sorted(map(str, others)))
        raise AssumptionError(f"{node.label} also holds {names}; give it a number, or add it to params")
    return symbols


def observations(data: Any) -> list[sp.Expr]:
    values = exact_list(data, "data")
    for i, value in enumerate(values):
        if not (value.is_Rational or value.is_number):
            raise ApplValueError(f"data[{i}] must be a number, got the symbolic {shown(value)}")
    return values


def observed_flags(censor: Any, n: int) -> NDArray[np.bool_]:
    """Which of n values were observed, and not right-censored."""
    flags = np.ones(n) if censor is None else as_floats(censor, "censor")
    if flags.shape != (n,) or not np.isin(flags, (0, 1)).all():
        raise ApplValueError(
            f"censor must hold a 1 (observed) or a 0 (right-censored) for each of the {n} values, "
            f"got {shown(censor)}"
        )
    return flags == 1


def power_sum(pairs: Iterable[tuple[sp.Expr, int]], power: int) -> sp.Expr:
    """The sum of count * value**power over pairs (value, count), exactly."""
    return expression(sum(count * scalar(value) ** power for value, count in pairs))


def sorting(points: Sequence[sp.Expr]) -> tuple[Array, NDArray[np.intp]]:
    """Distinct numbers as floats, and the indices that sort them."""
    floats = np.array([v.p / v.q if v.is_Rational else float(v) for v in points])
    order = np.argsort(floats)
    if not np.diff(floats[order]).all():  # floats cannot tell some values apart
        order = np.array(sorted(order, key=points.__getitem__))
    return floats, order


class Sample(NamedTuple):
    """Distinct observations in ascending order, exactly and as floats, and how often each occurs."""

    #: The function by which they enter the likelihood: the PDF, or the SF or CDF if they are censored.
    form: Form
    points: list[sp.Expr]
    floats: Array
    #: Negative for times of entry, by whose SF the likelihood is divided.
    counts: NDArray[Any]

    @classmethod
    def of(cls, form: Form, values: Sequence[sp.Expr]) -> Sample:
        counts = Counter(values)
        points = list(counts)
        floats, order = sorting(points)
        return cls(form, [points[i] for i in order], floats[order], np.array([*counts.values()])[order])

    def pairs(self) -> Iterator[tuple[sp.Expr, int]]:
        return zip(self.points, self.counts.tolist(), strict=True)

    def select(self, chosen: Any) -> Sample:
        places = np.flatnonzero(chosen)
        return Sample(self.form, [self.points[i] for i in places], self.floats[places], self.counts[places])

    def thinned(self, most: int | None) -> tuple[Array, Array]:
        """About `most` order statistics, with the extremes, and how many observations each stands for."""
        if most is None or len(self.floats) <= most:
            return self.floats, self.counts
        middles, counts = thinning(self.counts, most)
        return self.floats[middles], counts


def thinning(counts: NDArray[Any], most: int, alone: Iterable[int] = ()) -> tuple[NDArray[np.intp], Array]:
    """The middles of about `most` runs of rows, and the count of each run. The two ends are runs of one."""
    singles = [j for i in alone for j in (i, i + 1) if j < len(counts)]
    starts = np.unique([0, *np.linspace(1, len(counts) - 1, most).astype(int), *singles])
    return (starts + np.append(starts[1:], len(counts)) - 1) // 2, np.add.reduceat(counts, starts)


class Intervals(NamedTuple):
    """Distinct intervals low < X ≤ high with finite ends. The ends go row by row, and so may repeat."""

    lows: Sample
    highs: Sample
    #: The lengths, which the floats of the ends may have lost.
    widths: Array

    @property
    def counts(self) -> NDArray[Any]:
        return self.lows.counts

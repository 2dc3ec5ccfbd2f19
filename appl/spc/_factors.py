"""The factors that turn a mean range or a mean standard deviation into three-sigma limits."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple, dataclass, fields
from typing import Any

from appl._base.axes import Axes, axes_or_new
from appl._base.errors import ApplValueError
from appl._base.inputs import integer, sequence
from appl._base.pickles import stored
from appl._base.text_table import text_table
from appl.spc._constants import c4, d2, d3
from appl.spc._population import node_or_normal, subgroup_size

#: The digits of the constants behind factors and limits.
DIGITS = 10


@stored("spc.Factors")
@dataclass(frozen=True)
class Factors:
    """The constants and factors for subgroups of n, as floats.

    The limits are X̿ ± A2·R̄ or X̿ ± A3·S̄ for means, D3·R̄ and D4·R̄ for ranges, and B3·S̄ and B4·S̄ for
    standard deviations.
    """

    n: int
    d2: float
    d3: float
    c4: float
    c5: float
    A2: float
    A3: float
    B3: float
    B4: float
    D3: float
    D4: float


def range_constants(n: int, X: Any) -> tuple[float, float]:
    """d2 and d3 as floats. d2 turns a range into σ, so it has all the digits of a float."""
    return float(d2(n, X, digits=15)), float(d3(n, X, digits=DIGITS))


def deviation_constants(n: int, X: Any) -> tuple[float, float]:
    """c4 and c5 as floats."""
    mean = float(c4(n, X, digits=15 if n == 2 else None))
    return mean, math.sqrt(1 - mean**2)


def three_sigma(mean: float, deviation: float) -> tuple[float, float]:
    """The limits of a statistic that cannot be negative."""
    return max(0.0, mean - 3 * deviation), mean + 3 * deviation


def factors(n: int, X: Any = None) -> Factors:
    """A2, A3, B3, B4, D3, D4 and the four constants, for subgroups of n from X, normal by default.

    >>> round(factors(5).A2, 3), round(factors(5).D4, 3)
    (0.577, 2.114)
    """
    n = subgroup_size(n)
    (d2, d3), (c4, c5) = range_constants(n, X), deviation_constants(n, X)
    A2, A3 = 3 / (d2 * math.sqrt(n)), 3 / (c4 * math.sqrt(n))
    return Factors(n, d2, d3, c4, c5, A2, A3, *three_sigma(1, c5 / c4), *three_sigma(1, d3 / d2))


@stored("spc.FactorTable")
@dataclass(frozen=True, repr=False)
class FactorTable(Mapping[int, Factors]):
    """The factors of one `law` by subgroup size: `table[5].A2`."""

    law: str
    rows: tuple[Factors, ...]

    def __getitem__(self, n: int) -> Factors:
        return {row.n: row for row in self.rows}[n]

    def __iter__(self) -> Iterator[int]:
        return (row.n for row in self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def to_text(self, decimals: int = 4) -> str:
        """The table, with up to 8 decimals."""
        decimals = integer(decimals, "decimals", 0, DIGITS - 2)
        rows = [[str(row.n), *(f"{value:.{decimals}f}" for value in astuple(row)[1:])] for row in self.rows]
        return f"Control-chart factors for {self.law}\n" + text_table(
            [[f.name for f in fields(Factors)], *rows]
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the four constants against n."""
        from matplotlib.ticker import MaxNLocator

        ax, sizes = axes_or_new(ax), sorted(self)
        for name in ("d2", "d3", "c4", "c5"):
            ax.plot(sizes, [getattr(self[n], name) for n in sizes], "o-", markersize=4, label=name)
        ax.set(xlabel="subgroup size n", ylabel="constant", title=self.law)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.legend()
        return ax

    def __repr__(self) -> str:
        return self.to_text()


def factor_table(n: int | Iterable[int] = range(2, 11), X: Any = None) -> FactorTable:
    """The `factors` of X for each subgroup size in n, as a table that prints.

    >>> factor_table([2, 7])
    Control-chart factors for NormalRV(0, 1)
    n      d2      d3      c4      c5      A2      A3      B3      B4      D3      D4
    2  1.1284  0.8525  0.7979  0.6028  1.8800  2.6587  0.0000  3.2665  0.0000  3.2665
    7  2.7044  0.8332  0.9594  0.2822  0.4193  1.1819  0.1177  1.8823  0.0757  1.9243
    """
    sizes = dict.fromkeys(map(subgroup_size, [n] if isinstance(n, numbers.Number) else sequence(n, "n")))
    if not sizes:
        raise ApplValueError("n is empty; it needs at least one subgroup size")
    return FactorTable(node_or_normal(X).label, tuple(factors(size, X) for size in sizes))

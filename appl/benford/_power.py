"""The power of the two tests as Benford data are mixed with data from another law."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appl._base.axes import Axes, axes_or_new
from appl._base.errors import ApplValueError, LimitError
from appl._base.inputs import choice, float_data, integer, shown
from appl._base.pickles import stored
from appl._base.text_table import text_table
from appl._extension import as_node, as_rv
from appl.benford._chi_square import critical_value, pearson_statistic
from appl.benford._digits import scientific
from appl.benford._ks import ks_statistic
from appl.output._series import Floats, fraction
from appl.simulation._runner import replicate

Draw = Callable[[int, np.random.Generator], Floats]

_MOST_VALUES = 10**6


def _uniform(size: int, rng: np.random.Generator) -> Floats:
    return rng.uniform(1, 10, size)


def _anti_benford(size: int, rng: np.random.Generator) -> Floats:
    """Density 1/((11 − t) ln 10) on (1, 10)."""
    return 11 - 10 ** (1 - rng.random(size))


def _triangular(size: int, rng: np.random.Generator) -> Floats:
    return rng.triangular(1, 5.5, 10, size)


def _inverted_triangular(size: int, rng: np.random.Generator) -> Floats:
    """Density 4·|t − 5.5|/81 on (1, 10)."""
    v = rng.uniform(-1, 1, size)
    return 5.5 + 4.5 * np.copysign(np.sqrt(np.abs(v)), v)


_DRAWS: dict[str, Draw] = {
    "uniform": _uniform,
    "anti-Benford": _anti_benford,
    "triangular": _triangular,
    "inverted triangular": _inverted_triangular,
}
ALTERNATIVES = tuple(_DRAWS)


@stored("benford.PowerCurves")
@dataclass(frozen=True, eq=False, repr=False)
class PowerCurves:
    """The shares of samples that each test rejected, `chi_square` and `ks`, at each `p`."""

    alternative: str
    p: Floats
    chi_square: Floats
    ks: Floats
    n: int
    alpha: float
    replications: int

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw both curves."""
        ax, order = axes_or_new(ax), np.argsort(self.p)
        marker = "o" if len(order) < 15 else ""
        ax.plot(self.p[order], self.ks[order], marker + "-", label="KS")
        ax.plot(self.p[order], self.chi_square[order], marker + "--", label="chi-square")
        ax.axhline(self.alpha, color="grey", linewidth=0.8)
        ax.set(ylim=(0, 1.02), xlabel="share p of values from the alternative", ylabel="power")
        ax.set_title(f"{self.alternative} (n = {self.n}, α = {self.alpha:g})")
        ax.legend(loc="center right")
        return ax

    def __repr__(self) -> str:
        chosen = np.unique(np.linspace(0, len(self.p) - 1, 11).round().astype(int))
        rows = [[f"{self.p[i]:.3g}", f"{self.chi_square[i]:.4f}", f"{self.ks[i]:.4f}"] for i in chosen]
        return (
            f"Power against {self.alternative} at n = {self.n}, alpha = {self.alpha:g} "
            f"({self.replications:,} replications, standard error ≤ {0.5 / self.replications**0.5:.2g})\n"
            + text_table([["p", "chi-square", "KS"], *rows], left=0, widths=[6])
        )


def power_curves(
    alternative: object,
    n: int = 50,
    alpha: float = 0.05,
    *,
    p: object = None,
    replications: int = 10**4,
    seed: Any = None,
    executor: Any = None,
) -> PowerCurves:
    """Simulate how often each test rejects n values, each from `alternative` with probability p.

    The other values are 10**U with U uniform, which is exactly Benford. `alternative` is an RV or one of
    `ALTERNATIVES`, the four laws on (1, 10) of Kaczynski (2009, §5.4). `p` is a number or a list; by
    default 0, 0.01, …, 1. The chi-square test uses its asymptotic critical value, the KS test its exact
    one. All p share their random numbers, which makes the curves smooth.

    >>> curves = power_curves("uniform", p=[0, 0.5, 1], seed=1)
    >>> bool(curves.ks[1] > curves.chi_square[1])
    True
    """
    from scipy.stats import kstwo

    name, draw = _sampler(alternative)
    n, alpha, shares = integer(n, "n", 1), fraction(alpha, "alpha"), _shares(p)
    if n > _MOST_VALUES:
        raise LimitError(f"n must be at most {_MOST_VALUES:,}, got {n:,}; simulate smaller samples")
    replications = integer(replications, "replications", 1)
    work = partial(_rejections, draw, n, shares, critical_value(alpha), float(kstwo.isf(alpha, n)))
    counts = replicate(work, replications, seed=seed, executor=executor, chunk=max(1, 2**16 // n))
    chi_square, ks = sum(counts, np.zeros((2, len(shares)))) / replications
    return PowerCurves(name, shares, chi_square, ks, n, alpha, replications)


def _sampler(alternative: object) -> tuple[str, Draw]:
    if isinstance(alternative, str):
        spelled = {name.replace("-", " ").lower(): name for name in ALTERNATIVES}
        name = spelled.get(alternative.replace("-", " ").replace("_", " ").lower(), alternative)
        name = choice(name, "alternative", ALTERNATIVES)
        return name, _DRAWS[name]
    X = as_rv(alternative, "alternative")
    return as_node(X).label, X.rvs


def _shares(p: object) -> Floats:
    if p is None:
        return np.arange(101) / 100
    shares = float_data(p if np.iterable(p) else [p], "p").copy()
    if shares.min() < 0 or shares.max() > 1:
        raise ApplValueError(f"p must hold probabilities from 0 to 1, got {shown(p)}")
    return shares


def _rejections(
    draw: Draw, n: int, shares: Floats, c: float, d: float, size: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """How many of `size` samples have a statistic above c (chi-square) and above d (KS), for each share."""
    other = scientific(draw(size * n, rng))
    if other.zeros or other.blanks:
        raise ApplValueError("alternative takes the value 0, which has no first digit; truncate it first")
    z_other, z_benford = np.log10(other.significands).reshape(size, n), rng.random((size, n))
    coins = rng.random((size, n))
    # Sample i counts its digits in cells 9i to 9i + 8, so that one bincount serves all samples.
    offsets = 9 * np.arange(size)[:, None] - 1
    cell_other = other.digits.reshape(size, n) + offsets
    cell_benford = np.minimum(10**z_benford, 9).astype(np.int64) + offsets
    counts = np.empty((2, len(shares)), np.int64)
    for j, share in enumerate(shares):
        replaced = coins < share
        cells = np.bincount(np.where(replaced, cell_other, cell_benford).ravel(), minlength=9 * size)
        z = np.where(replaced, z_other, z_benford)
        z.sort()
        counts[:, j] = (pearson_statistic(cells.reshape(size, 9), n) > c).sum(), (ks_statistic(z) > d).sum()
    return counts

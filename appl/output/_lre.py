"""LRE-II (limited relative error): the distribution function of a correlated series."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from appl._base.axes import Axes, axes_or_new, shared_legend
from appl._base.errors import ApplTypeError, ApplValueError, ApplWarning
from appl._base.inputs import choice, exact, integer, real, shown
from appl._base.pickles import stored
from appl._base.text_table import text_table
from appl.output._levels import KEPT, Grid, Memory, Tally, batch_size
from appl.output._series import Blocks, Floats, constant_error, fraction, read_only

# The large-sample conditions: values in all, values on each side of a point, crossings in each direction.
MIN_VALUES, MIN_SIDE, MIN_CROSSINGS = 1000, 100, 10


def lre_trials(min_level: float, max_error: float, rho: float = 0) -> int:
    """The run length (1 − G)/(G·d²)·(1 + ρ)/(1 − ρ) for relative error d at level G, rounded up.

    `rho` is the local correlation at that level. The formula takes the crossings of the level to be a Markov
    chain; a queue needs several times as many values, as `LREResult.trials_needed` shows.

    >>> lre_trials(min_level=1e-3, max_error=0.05, rho=0.8)
    3596400
    """
    fraction(min_level, "min_level")
    fraction(max_error, "max_error")
    if not -1 < real(rho, "rho") < 1:
        raise ApplValueError(f"rho must lie strictly between -1 and 1, got {shown(rho)}")
    level, error, r = exact(min_level, "min_level"), exact(max_error, "max_error"), exact(rho, "rho")
    return int(sp.ceiling((1 - level) / (level * error**2) * (1 + r) / (1 - r)))


@stored("output.LREResult")
@dataclass(frozen=True, eq=False, repr=False)
class LREResult:
    """The estimates at each of the `points` z, which ascend.

    `probability` is P(X > z) for the upper tail and P(X ≤ z) for the lower. `mass` is P(X = z) where z was
    seen more than once, else 0. `correlation` is the local correlation ρ(z). `relative_error` is the standard
    error of the probability over the probability, and `markov_error` is the paper's formula for it. The last
    three are NaN at a point with too few values or crossings.

    `done` says whether the stopping rule is met. `trials_needed` is a rough forecast of the run length that
    meets it, or None while there is nothing to forecast from.
    """

    tail: str
    n: int
    points: Floats
    probability: Floats
    mass: Floats
    correlation: Floats
    relative_error: Floats
    markov_error: Floats
    min_level: float
    max_error: float
    done: bool
    trials_needed: int | None

    @property
    def discrete(self) -> NDArray[np.bool_]:
        """Which of the points are discrete."""
        return self.mass > 0

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the tail on a log scale, and the local correlation and relative error on a second axis."""
        ax = axes_or_new(ax)
        z, p, error = self.points, self.probability, self.relative_error
        upper = self.tail == "upper"
        name = "P(X > z)" if upper else "P(X ≤ z)"
        # Straight lines join the points, and a discrete point is a vertical step from the limit on its left.
        left = p + self.mass if upper else p - self.mass
        ax.plot(np.repeat(z, 2), np.column_stack([left, p]).ravel(), color="C0", label=name)
        ax.vlines(z, p * (1 - 2 * error), p * (1 + 2 * error), color="C0", alpha=0.35, linewidth=4)
        if self.discrete.any():
            ax.plot(z[self.discrete], p[self.discrete], "o", color="C0", markersize=4, label="discrete point")
        ax.set(yscale="log", ylim=(p[p > 0].min(initial=1.0) / 2, 1.2), xlabel="z")
        ax.set(ylabel=f"{name}, with two standard errors", title=f"LRE of {self.n:,} values")
        side = ax.twinx()
        side.plot(z, self.correlation, ".--", color="C1", label="local correlation")
        side.plot(z, error, ".-", color="C2", label="relative error")
        side.axhline(self.max_error, color="C2", linestyle=":", label="error limit")
        lowest = np.nanmin(np.append(self.correlation, 0))
        side.set(ylim=(lowest - 0.02, 1.02), ylabel="local correlation, relative error")
        shared_legend(ax, side, (0.02, 0.12) if upper else (0.62, 0.12))
        return ax

    def __repr__(self) -> str:
        goal = f"a relative error of {self.max_error:g} down to level {self.min_level:g}"
        verdict = f"reach {goal}" if self.done else f"are too few for {goal}"
        if not self.done and self.trials_needed:
            verdict += f"; it needs roughly {float(f'{self.trials_needed:.2g}'):,.12g}"
        digits = next(d for d in range(6, 18) if len({f"{z:.{d}g}" for z in self.points}) == len(self.points))
        rows = [
            ["z", "P(X > z)" if self.tail == "upper" else "P(X <= z)", "correlation", "rel. error", "mass"]
        ]
        for z, p, rho, error, mass in zip(
            self.points, self.probability, self.correlation, self.relative_error, self.mass, strict=True
        ):
            estimates = ["-", "-"] if math.isnan(error) else [f"{rho:.3f}", f"{error:.4f}"]
            rows.append([f"{z:.{digits}g}", f"{p:#.4g}", *estimates, f"{mass:.4g}" if mass else ""])
        return f"LRE: {self.n:,} values {verdict}\n" + text_table(row[: 4 + self.mass.any()] for row in rows)


@stored("output.LRE")
class LRE:
    """Estimate a tail of a stationary, correlated series, and say when the run is long enough.

    The levels fall from `max_level` to `min_level` in `intervals` equal steps on a log scale, and the points
    z that have those probabilities are found from the data. The run is `done` when the relative error at each
    is at most `max_error`. Memory does not grow with the run.

    `error="markov"` takes the relative error from the local correlation alone, as the paper does. That is
    too small, by half or so, for the output of a queue. The default, "measured", takes the larger of that and
    the error that batches of the run show.

    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> lre = LRE(min_level=0.01)
    >>> while not lre.done:
    ...     _ = lre.update(rng.exponential(size=1000))
    >>> round(float(lre.result().points[-1]), 1)  # the true point is log(100)
    4.6
    """

    def __init__(
        self,
        data: Any = (),
        *,
        tail: str = "upper",
        min_level: float = 1e-3,
        max_level: float = 0.9,
        max_error: float = 0.05,
        intervals: int = 40,
        error: str = "measured",
    ) -> None:
        self._tail = choice(tail, "tail", ("upper", "lower"))
        self._sign = 1 if self._tail == "upper" else -1  # The lower tail of X is the upper tail of −X.
        self._measured = choice(error, "error", ("measured", "markov")) == "measured"
        self._max_error = fraction(max_error, "max_error")
        top, bottom = fraction(max_level, "max_level"), fraction(min_level, "min_level")
        if bottom >= top:
            raise ApplValueError(f"min_level must be less than max_level={top:g}, got {bottom:g}")
        self._grid = Grid(top, bottom, integer(intervals, "intervals", 1, 1000), closed=self._sign < 0)
        self._memory, self._blocks = Memory.empty(self._grid), Blocks(KEPT)
        self._done, self._next_check = False, MIN_VALUES
        self.update(data)

    @property
    def n(self) -> int:
        """The number of values seen."""
        return self._memory.n + len(self._blocks.pending)

    def update(self, data: Any) -> LRE:
        """Take in the next value, or an array of the next values. Returns self."""
        for block in self._blocks.add(data):
            self._memory = self._memory.extended(self._sign * block).trimmed()
        return self

    @property
    def done(self) -> bool:
        """Whether the stopping rule is met. To be cheap, it is judged anew once the run has grown by 2%."""
        if self.n >= self._next_check:
            self._evaluate()
        return self._done

    def run(self, source: Iterable[Any], *, max_trials: int = 10**9) -> LREResult:
        """Read values, or arrays of values, from `source` until the stopping rule is met.

        It warns if the source ends first, or once `max_trials` values have been read.
        """
        max_trials = integer(max_trials, "max_trials", MIN_VALUES)
        if not isinstance(source, Iterable):
            raise ApplTypeError(f"source must yield values or arrays of values, got {shown(source)}")
        for data in source:
            if self.update(data).done or self.n >= max_trials:
                break
        result = self.result()
        if not result.done:
            cause = f"max_trials={max_trials:,} was reached" if self.n >= max_trials else "the source ended"
            warnings.warn(f"{cause} before the stopping rule was met", ApplWarning, stacklevel=2)
        return result

    def result(self) -> LREResult:
        """The estimates from the values so far."""
        if self.n < MIN_VALUES:
            raise ApplValueError(f"too few values: LRE needs at least {MIN_VALUES}, and data has {self.n}")
        result = self._evaluate()
        if result.mass[0] == 1:
            raise constant_error("data", result.points[0], "tail to estimate")
        return result

    def _evaluate(self) -> LREResult:
        memory = self._memory.extended(self._sign * self._blocks.pending)
        tally, n = memory.levels(), memory.n
        rho, markov = _markov_estimates(tally, memory)
        error = np.maximum(markov, _batch_error(tally, n)) if self._measured else markov
        probability, mass = tally.beyond / n, np.where(tally.ties > 1, tally.ties / n, 0.0)
        self._done, trials = self._stopping_rule(tally, error, n)
        self._next_check = n + n // 50
        columns = (self._sign * tally.points + 0.0, probability, mass, rho, error, markov)
        points, probability, mass, rho, error, markov = (
            read_only(column[:: self._sign]) for column in columns
        )
        goal = (self._grid.bottom, self._max_error)
        return LREResult(
            self._tail, n, points, probability, mass, rho, error, markov, *goal, self._done, trials
        )

    def _stopping_rule(self, tally: Tally, error: Floats, n: int) -> tuple[bool, int | None]:
        """Whether every level is known well enough, and the run length at which it should be."""
        top, bottom, probability = self._grid.top, self._grid.bottom, tally.beyond / n
        # A discrete point can take the curve to 0 or 1, or far past the levels asked for. No error is asked
        # of it there, once the run is long enough to have shown a probability as large as the bottom level.
        asked = (probability >= bottom / 10) & (1 - probability >= (1 - top) / 10)
        long_enough = (10 if asked.any() else 1000) / bottom
        done = bool(n >= long_enough and (error[asked] <= self._max_error).all())
        known = np.flatnonzero(asked & ~np.isnan(error))
        if not len(known):
            return done, None
        trials = n * (error[known] / self._max_error) ** 2
        if np.isnan(error[known[-1] + 1 :][asked[known[-1] + 1 :]]).any() or (
            not asked[-1] and tally.ties[-1] < 10
        ):
            odds = 1 / probability[known[-1]] - 1  # Carry the deepest correlation factor down to the bottom.
            trials[-1] *= max(1, (1 / bottom - 1) / odds)
        least = 0 if done else max(n + n // 50, long_enough)
        return done, math.ceil(max(trials.max(), least))

    def __repr__(self) -> str:
        try:
            return repr(self.result())
        except ApplValueError as reason:
            return f"LRE: {reason}"


def _markov_estimates(tally: Tally, memory: Memory) -> tuple[Floats, Floats]:
    """ρ = 1 − (c/v)/(1 − v/n) and d = √((1 − v/n)/v·(1 + ρ)/(1 − ρ)), from v values beyond and c exits."""
    n, beyond = memory.n, tally.beyond
    ends_beyond = memory.last >= tally.points if memory.grid.closed else memory.last > tally.points
    exits = beyond - tally.stays - ends_beyond
    enough = (np.minimum(beyond, n - beyond) >= MIN_SIDE) & (exits >= MIN_CROSSINGS)
    v = np.where(enough, beyond, np.nan)
    rho = np.maximum(1 - exits / v / (1 - v / n), -1)
    return rho, np.sqrt((1 - v / n) / v * (1 + rho) / (1 - rho))


def _batch_error(tally: Tally, n: int) -> Floats:
    """The relative standard error of each count, from its spread over the whole batches."""
    size = batch_size(n)
    variance = tally.batches[:, : n // size].var(axis=1, ddof=1) * (n / size)
    return np.sqrt(variance) / np.maximum(tally.beyond, 1)

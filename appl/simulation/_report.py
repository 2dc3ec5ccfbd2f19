"""The report of a Monte Carlo check."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from appl._base.axes import Axes, axes_or_new, literal, shared_legend
from appl._base.errors import ApplValueError
from appl._base.inputs import shown
from appl._base.pickles import stored
from appl._base.text_table import text_table
from appl.output._series import Floats

ALPHA = 1e-4
MIN_REPLICATIONS = 100
MOST_ROWS = 60


@stored("simulation.Check")
@dataclass(frozen=True)
class Check:
    """One row of a report. It passes if `interval`, made from the sample, holds the exact value.

    Where the sample cannot judge the value, `interval`, `z` and `passed` are None, and `note` says why.
    """

    name: str
    exact: float
    estimate: float
    interval: tuple[float, float] | None = None
    z: float | None = None
    passed: bool | None = None
    note: str = ""

    @classmethod
    def _within(cls, name: str, exact: float, estimate: float, half: float, critical: float) -> Check:
        """The check of estimate ± half, where half is `critical` standard errors."""
        gap = estimate - exact
        z = critical * gap / half if gap else 0.0
        return cls(name, exact, estimate, (estimate - half, estimate + half), z, bool(abs(gap) <= half))

    def _cells(self) -> list[str]:
        digits, interval = 6, ""
        if self.interval is not None:
            low, high = self.interval
            if 0 < high - low < math.inf:
                digits = max(6, min(15, 3 + int(math.log10(max(abs(low), abs(high)) / (high - low)))))
            interval = f"[{low:.{digits}g}, {high:.{digits}g}]"
        z = "" if self.z is None else f"{self.z:.2f}" if abs(self.z) < 1e4 else f"{self.z:.2g}"
        verdict = {True: "ok", False: "FAIL", None: "not judged"}[self.passed]
        return [self.name, f"{self.exact:.{digits}g}", f"{self.estimate:.{digits}g}", interval, z, verdict]


@stored("simulation.Curves")
@dataclass(frozen=True)
class Curves:
    """The exact and the sample CDF at the cuts, their gap beyond what rounding explains, and its bound."""

    cuts: Floats
    exact: Floats
    sample: Floats
    gap: Floats
    bound: float

    def draw(self, ax: Axes) -> None:
        # Leave out the far tails, which would squeeze the rest of a heavy-tailed law into a line.
        first, last = self.sample.searchsorted([0.005, 0.995])
        part = slice(max(first - 1, 0), last + 1)
        cuts = self.cuts[part]
        ax.plot(cuts, self.exact[part], color="C0", linewidth=3, alpha=0.6, label="exact CDF")
        ax.plot(cuts, self.sample[part], "--", color="black", linewidth=1, label="sample CDF")
        ax.set(xlabel="x", ylabel="P(X ≤ x)", ylim=(-0.02, 1.02))
        side = ax.twinx()
        side.axhspan(-self.bound, self.bound, color="C1", alpha=0.15, label="bound on the gap")
        side.plot(cuts, self.gap[part], color="C1", linewidth=1, label="sample − exact")
        reach = max(3 * self.bound, 1.1 * np.nanmax(abs(self.gap), initial=0))
        side.set(ylim=(-reach, reach), ylabel="gap between the CDFs")
        shared_legend(ax, side, "lower right")


@stored("simulation.Verification")
@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """Exact values beside their estimates. If all are right, the chance that it fails is at most `alpha`.

    It prints as a table, is true if it passed, and gives a row by name: `report["mean"].z`.
    """

    subject: str
    replications: int
    alpha: float
    checks: tuple[Check, ...]
    notes: tuple[str, ...] = ()
    _curves: Curves | None = None

    @property
    def passed(self) -> bool:
        """Whether something was judged, and nothing failed."""
        return {check.passed for check in self.checks} - {None} == {True}

    def __bool__(self) -> bool:
        return self.passed

    def __getitem__(self, name: str) -> Check:
        for check in self.checks:
            if check.name == name:
                return check
        raise ApplValueError(f"name must be one of {shown([c.name for c in self.checks])}, got {shown(name)}")

    __iter__ = None  # Rows are in `checks`; without this, Python would try to iterate by __getitem__.

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw both CDFs and their gap within its bound; for other statistics, the z-scores."""
        ax = axes_or_new(ax)
        if self._curves is None:
            _plot_scores(self.checks, ax)
        else:
            self._curves.draw(ax)
        ax.set_title(f"{'Passed' if self.passed else 'Not passed'}: {self.replications:,} replications")
        return ax

    def __repr__(self) -> str:
        rows = list(self.checks)
        notes = [f"{check.name}: {check.note}." for check in rows if check.note][:MOST_ROWS]
        if len(rows) > MOST_ROWS:
            rows = sorted(rows, key=lambda check: -abs(check.z or 0))[: MOST_ROWS // 3]
            notes = [
                f"These are the {len(rows)} largest z-scores of {len(self.checks):,}; see .checks for all."
            ]
        verdicts = [check.passed for check in self.checks]
        if self.passed:
            verdict = "Passed"
        else:
            verdict = (
                f"FAILED {verdicts.count(False)} of {len(verdicts)}" if False in verdicts else "NOT JUDGED"
            )
        body = text_table(
            [["", "exact", "estimate", "interval", "z", ""], *(check._cells() for check in rows)]
        )
        title = f"{self.subject}: {self.replications:,} replications"
        return "\n".join(
            [title, body, *notes, *self.notes, f"{verdict}, at a false-alarm rate of {self.alpha:g}."]
        )


def _plot_scores(checks: tuple[Check, ...], ax: Axes) -> None:
    for passed, style, label in ((True, "oC0", "passed"), (False, "XC3", "failed")):
        if points := [(i, check.z) for i, check in enumerate(checks) if check.passed is passed]:
            ax.plot(*zip(*points, strict=True), style, label=label)
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.axhspan(-2, 2, color="0.5", alpha=0.15, label="two standard errors")
    step = -(-len(checks) // 30)
    names = [literal(check.name) for check in checks[::step]]
    ax.set_xticks(range(0, len(checks), step), names, rotation=90 * (len(checks) > 4))
    ax.set(ylabel="z-score", xlim=(-0.5, len(checks) - 0.5))
    ax.legend()

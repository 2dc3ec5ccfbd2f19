"""The report of a Monte Carlo check."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from appl._base.errors import ApplValueError
from appl._base.inputs import shown
from appl._base.pickles import stored
from appl.output._series import table
from appl.simulation._plot import plot_verification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from appl.simulation._distribution import Curves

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
        return plot_verification(self, ax)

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
        body = table([["", "exact", "estimate", "interval", "z", ""], *(check._cells() for check in rows)])
        title = f"{self.subject}: {self.replications:,} replications"
        return "\n".join(
            [title, body, *notes, *self.notes, f"{verdict}, at a false-alarm rate of {self.alpha:g}."]
        )

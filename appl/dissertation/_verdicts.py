"""The verdict on one cell."""

from __future__ import annotations

import enum
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from appl._base.pickles import stored
from appl.dissertation._claims import Claim, show_estimate
from appl.dissertation._values import Estimate, Key, Unavailable


@stored("dissertation.Verdict")
class Verdict(enum.StrEnum):
    """How a computed value stands to the printed one. Only `DIFFERS` makes a run fail."""

    AGREES = "agrees"
    MONTE_CARLO = "agrees within Monte Carlo error"
    MISPRINT = "known misprint"
    DIFFERS = "differs"
    NOT_REPRODUCED = "cannot be reproduced"


@dataclass(frozen=True)
class Erratum:
    """The value that should have been printed, which was settled apart from the computation it checks."""

    right: Claim
    reason: str


@stored("dissertation.Cell")
@dataclass(frozen=True)
class Cell:
    """One printed value beside the computed one.

    `printed`, `computed` and `right` are text; `right` is empty unless a misprint is on record. `value` is
    what was computed, or None, and `standard_error` is 0 unless it was simulated.
    """

    row: str
    column: str
    printed: str
    computed: str
    verdict: Verdict
    right: str = ""
    reason: str = ""
    value: Any = None
    standard_error: float = 0.0


def tally(cells: Iterable[Cell]) -> dict[Verdict, int]:
    """The number of cells with each verdict."""
    counts = Counter(cell.verdict for cell in cells)
    return {verdict: counts[verdict] for verdict in Verdict}


def judge(key: Key, printed: Claim, erratum: Erratum | None, computed: Any) -> Cell:
    """Compare the computed value with the printed one or, if there is an erratum, with the right one only."""
    if isinstance(computed, Unavailable):
        return Cell(*key, printed.text, "", Verdict.NOT_REPRODUCED, reason=computed.reason)
    claim = printed if erratum is None else erratum.right
    estimate = computed if isinstance(computed, Estimate) else None
    value, error = (computed, 0.0) if estimate is None else (estimate.value, estimate.standard_error)
    if estimate is not None and estimate.replications < math.inf:
        text, agrees = show_estimate(estimate), False
    else:
        text, agrees = printed.show(value), claim.holds(value)
    if not agrees and not (estimate is not None and claim.admits(estimate)):
        verdict = Verdict.DIFFERS
    elif erratum is not None:
        verdict = Verdict.MISPRINT
    else:
        verdict = Verdict.AGREES if agrees else Verdict.MONTE_CARLO
    right, reason = ("", "") if erratum is None else (erratum.right.text, erratum.reason)
    return Cell(*key, printed.text, text, verdict, right, reason, value, error)

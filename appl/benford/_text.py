"""What the tests share in checking their arguments and printing their results."""

from __future__ import annotations

from appl._base.errors import ApplValueError
from appl._base.inputs import real, shown


def level(alpha: object) -> float:
    """A significance level."""
    value = real(alpha, "alpha")
    if not 0 < value < 1:
        raise ApplValueError(f"alpha must be between 0 and 1, such as 0.05, got {shown(alpha)}")
    return value


def left_out(zeros: int, blanks: int) -> str:
    """A remark on the values that have no first digit, or '' if there are none."""
    parts = [
        f"{count:,} {kind}{'s' * (count > 1)}"
        for count, kind in ((zeros, "zero"), (blanks, "blank"))
        if count
    ]
    return f" ({' and '.join(parts)} left out)" if parts else ""

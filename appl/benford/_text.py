"""What the tests share in printing their results."""

from __future__ import annotations


def left_out(zeros: int, blanks: int) -> str:
    """A remark on the values that have no first digit, or '' if there are none."""
    parts = [
        f"{count:,} {kind}{'s' * (count > 1)}"
        for count, kind in ((zeros, "zero"), (blanks, "blank"))
        if count
    ]
    return f" ({' and '.join(parts)} left out)" if parts else ""

"""Replay a queue from recorded times."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from appl._base.axes import Axes, axes_or_new
from appl._base.errors import ApplValueError
from appl._base.inputs import integer, real
from appl._base.pickles import stored
from appl._base.text_table import text_table
from appl.output._series import Floats, read_only, series
from appl.simulation._queue import admit


@stored("simulation.QueueTrace")
@dataclass(frozen=True, eq=False, repr=False)
class QueueTrace:
    """A queue from `start_time` until `end_time`, when the last of the traced customers enters service.

    `delay` and `departures` are those customers'. `arrivals` also holds any who came later but by `end_time`.
    """

    average_delay: float
    average_queue_length: float
    utilization: float
    start_time: float
    end_time: float
    arrivals: Floats
    delay: Floats
    departures: Floats

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the number waiting, Q(t), and the number of busy servers, B(t)."""
        ax = axes_or_new(ax)
        entries, departures = np.sort(self.arrivals[: len(self.delay)] + self.delay), np.sort(self.departures)
        events = np.concatenate([[self.start_time], self.arrivals, entries, departures])
        times = np.unique(np.minimum(events, self.end_time))
        # Count between events, where no rounding of simultaneous times can show as a spike.
        middles = (times[:-1] + times[1:]) / 2
        arrived, entered, left = (
            moments.searchsorted(middles) for moments in (self.arrivals, entries, departures)
        )
        ax.stairs(entered - left, times, fill=True, color="C1", alpha=0.3, label="busy servers, B(t)")
        ax.stairs(arrived - entered, times, baseline=None, color="C0", linewidth=2, label="waiting, Q(t)")
        ax.locator_params(axis="y", integer=True)
        ax.set(xlabel="time", ylabel="number")
        ax.legend(loc="upper left")
        return ax

    def __repr__(self) -> str:
        names = ("average_delay", "average_queue_length", "utilization")
        title = f"{len(self.delay):,} customers, from time {self.start_time:.12g} to {self.end_time:.12g}"
        return f"{title}\n" + text_table([name, f"{getattr(self, name):.6g}"] for name in names)


def trace_queue(
    arrivals: Any, services: Any, n: int | None = None, *, s: int = 1, start_time: float = 0
) -> QueueTrace:
    """Follow a FIFO queue, empty at `start_time`, until customer n enters service.

    `arrivals` are clock times, not times between arrivals. `n` defaults to the number of service times.
    Customers after the n-th count in the queue length while they wait, and need no service time.

    >>> trace_queue([1, 2, 3], [3, 1, 2])
    3 customers, from time 0 to 5
    average_delay         1.33333
    average_queue_length      0.8
    utilization               0.8
    """
    arrivals, services = series(arrivals, "arrivals", 1), series(services, "services", 1)
    s, start_time = integer(s, "s", 1), real(start_time, "start_time")
    gaps = np.diff(arrivals, prepend=start_time)
    _check_times(arrivals, gaps, services, start_time)
    n = len(services) if n is None else integer(n, "n", 1, len(services))
    delay = admit(np.zeros((min(s, n), 1)), gaps[:n, None], services[:n, None]).ravel()
    elapsed = arrivals - start_time
    entries = elapsed[:n] + delay
    span = float(entries[-1])
    if span == 0:
        raise ApplValueError(
            f"customer n={n} enters service at the start, so there is no time to average over"
        )
    present = max(n, int(elapsed.searchsorted(span, "right")))
    waiting = float(delay.sum() + (span - elapsed[n:present]).sum())
    busy = float(np.clip(span - entries, 0, services[:n]).sum())
    times = map(read_only, (arrivals[:present].copy(), delay, arrivals[:n] + delay + services[:n]))
    return QueueTrace(
        float(delay.mean()), waiting / span, busy / (s * span), start_time, start_time + span, *times
    )


def _check_times(arrivals: Floats, gaps: Floats, services: Floats, start_time: float) -> None:
    if len(services) > len(arrivals):
        raise ApplValueError(
            f"services has {len(services)} values, but there are only {len(arrivals)} arrivals"
        )
    if gaps[0] < 0:
        raise ApplValueError(f"arrivals[0] is {arrivals[0]}, before start_time={start_time:g}")
    if gaps.min() < 0:
        i = int(np.argmax(gaps < 0))
        raise ApplValueError(
            f"arrivals[{i}] is {arrivals[i]}, before arrivals[{i - 1}]; they must be clock times in order. "
            "For times between arrivals, pass numpy.cumsum(times)"
        )
    if services.min() < 0:
        i = int(np.argmax(services < 0))
        raise ApplValueError(f"services[{i}] is {services[i]}; a service time cannot be negative")

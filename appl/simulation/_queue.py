"""The recursions of a FIFO queue with s servers, on arrays. Rows are customers, columns replications."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator

import numpy as np

from appl.output._series import Floats

Draw = Callable[[int], Floats]

BLOCK = 2**18  # Times drawn at once
WIDTH = 2**14  # Replications advanced together; a few such rows fit in the processor's cache
FEW = 16  # With fewer replications than this, a NumPy call for each customer costs more than the arithmetic


def admit(work: Floats, interarrival: Floats, service: Floats) -> Floats:
    """The delays of the next customers.

    `work` has a row for each server: the work that it has left just after the last arrival, in ascending
    order down each column. It is brought up to date in place.

    >>> admit(np.zeros((1, 1)), np.array([[1.0], [1], [1]]), np.array([[3.0], [2], [1]])).ravel()
    array([0., 2., 3.])
    """
    customers, size = service.shape
    if len(work) == 1:
        long_and_narrow = customers > 64 and size < 8 * FEW
        return (_lindley_in_lanes if long_and_narrow else _lindley)(work[0], interarrival, service)
    if size >= FEW:
        return _kiefer_wolfowitz(work, interarrival, service)
    return np.column_stack([_by_heap(work[:, j], interarrival[:, j], service[:, j]) for j in range(size)])


def _lindley(work: Floats, interarrival: Floats, service: Floats) -> Floats:
    """D = max(W − A, 0), then W = D + S."""
    delay = np.empty(service.shape)
    for gap, duration, wait in zip(interarrival, service, delay, strict=True):
        np.subtract(work, gap, out=wait)
        np.maximum(wait, 0.0, out=wait)
        np.add(wait, duration, out=work)
    return delay


def _lindley_in_lanes(work: Floats, interarrival: Floats, service: Floats) -> Floats:
    """Cut a long run of m customers into √m lanes, and advance the lanes side by side.

    A lane maps the work w before it to max(w + Σ(S − A), b), where b is what it leaves from an empty start.
    That gives each lane its true start. A cumulative sum less its running minimum would be shorter, but
    there one huge time wipes out the digits of every later delay.
    """
    lanes = math.isqrt(len(service))
    whole = len(service) // lanes * lanes
    gaps, durations = (
        np.ascontiguousarray(times[:whole].reshape(lanes, whole // lanes, -1).swapaxes(0, 1))
        for times in (interarrival, service)
    )
    from_empty, starts = np.zeros((2, lanes, len(work)))
    _lindley(from_empty, gaps, durations)
    for lane, net in enumerate((durations - gaps).sum(axis=0)):
        starts[lane] = work
        np.maximum(work + net, from_empty[lane], out=work)
    delay = _lindley(starts, gaps, durations).swapaxes(0, 1).reshape(whole, -1)
    return np.concatenate([delay, _lindley(work, interarrival[whole:], service[whole:])])


def _kiefer_wolfowitz(work: Floats, interarrival: Floats, service: Floats) -> Floats:
    """The customer takes the server with the least work, which then moves to its place in the order."""
    delay = np.empty(service.shape)
    for gap, duration, wait in zip(interarrival, service, delay, strict=True):
        left = np.maximum(work - gap, 0.0)
        wait[:] = left[0]
        np.maximum(left, wait + duration, out=work)
        np.minimum(work[:-1], left[1:], out=work[:-1])
    return delay


def _by_heap(work: Floats, interarrival: Floats, service: Floats) -> Floats:
    """One replication, with a heap of the times at which the servers come free."""
    free, clock, delay = work.tolist(), 0.0, []
    empty_at = free[-1]
    for gap, duration in zip(interarrival.tolist(), service.tolist(), strict=True):
        clock += gap
        if clock >= empty_at:  # Restart the clock with each busy period, so that it keeps its digits.
            free, clock, empty_at = [0.0] * len(free), 0.0, 0.0
        start = free[0] if free[0] > clock else clock
        delay.append(start - clock)
        end = start + duration
        heapq.heapreplace(free, end)
        if end > empty_at:
            empty_at = end
    work[:] = np.maximum(np.sort(free) - clock, 0.0)
    return np.array(delay)


def blocks(
    draw_interarrival: Draw, draw_service: Draw, n: int, k: int, s: int, size: int
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield (interarrival, service, delay) for the k initial customers and n arrivals, some rows at a time.

    The initial customers are there at time 0, with all their service ahead; their interarrival times are 0.
    The first arrival comes one interarrival time after 0.
    """
    work = np.zeros((min(s, n + k), size))
    rows = max(1, BLOCK // size)
    for count, draw_gap in ((k, np.zeros), (n, draw_interarrival)):
        for done in range(0, count, rows):
            cells = min(rows, count - done) * size
            interarrival, service = (
                np.asarray(draw(cells), dtype=np.float64).reshape(-1, size)
                for draw in (draw_gap, draw_service)
            )
            yield interarrival, service, admit(work, interarrival, service)


def last_customer(
    draw_interarrival: Draw, draw_service: Draw, n: int, k: int, s: int, size: int
) -> tuple[Floats, Floats]:
    """The delay and the service time of arrival n, in `size` replications. Memory does not grow with n.

    >>> last_customer(np.ones, lambda size: np.full(size, 3.0), n=2, k=1, s=1, size=2)
    (array([4., 4.]), array([3., 3.]))
    """
    delay, service = np.empty(size), np.empty(size)
    width = max(FEW, min(WIDTH, BLOCK // min(s, n + k)))
    for start in range(0, size, width):
        part = slice(start, min(start + width, size))
        for _, services, delays in blocks(draw_interarrival, draw_service, n, k, s, part.stop - start):
            delay[part], service[part] = delays[-1], services[-1]
    return delay, service

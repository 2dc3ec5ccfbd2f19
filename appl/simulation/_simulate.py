"""Simulate FIFO queues: many short replications, or one long run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from appl._base.axes import Axes, axes_or_new
from appl._base.errors import ApplValueError, LimitError
from appl._base.inputs import integer, random_generator
from appl._base.pickles import stored
from appl._base.text_table import text_table
from appl._extension import RV, Mean, as_node, as_rv
from appl.output._series import Floats
from appl.simulation._queue import BLOCK, WIDTH, blocks
from appl.simulation._runner import Work, progress, replicate

MOST_TIMES = 2 * 10**8
Times = tuple[Floats, Floats, Floats]


@stored("simulation.QueueSample")
@dataclass(frozen=True, eq=False, repr=False)
class QueueSample:
    """Simulated times: a row for each replication, and a column for each customer, the initial ones first.

    A single run has one dimension. `interarrival` is the time since the previous arrival, or since time 0.
    """

    interarrival: Floats
    service: Floats
    delay: Floats

    @cached_property
    def sojourn(self) -> Floats:
        """The time in the system: delay plus service."""
        return self.delay + self.service

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the delay and the sojourn time of each customer, averaged over the replications."""
        ax = axes_or_new(ax)
        runs = len(np.atleast_2d(self.delay))
        for name in ("sojourn", "delay"):
            times = np.atleast_2d(getattr(self, name)).mean(axis=0)
            ax.plot(np.arange(1, len(times) + 1), times, ".-" if len(times) <= 50 else "-", label=name)
        ax.locator_params(axis="x", integer=True)
        ax.set(xlabel="customer", ylabel="time" if runs == 1 else f"mean time over {runs:,} replications")
        ax.legend(loc="upper left")
        return ax

    def __repr__(self) -> str:
        names = ("interarrival", "service", "delay", "sojourn")
        times = [np.atleast_2d(getattr(self, name)) for name in names]
        runs, customers = times[0].shape
        shown = sorted({*range(min(customers, 3)), customers - 1})
        parts = {f"customer {j + 1:,}": slice(j, j + 1) for j in shown if runs > 1} | {"all": slice(None)}
        rows = ([label, *(f"{time[:, part].mean():.5g}" for time in times)] for label, part in parts.items())
        title = f"{runs:,} replications" if runs > 1 else "One run"
        return f"{title} of {customers:,} customers\n{text_table([['mean', *names], *rows])}"


def simulate_queue(
    X: Any,
    Y: Any,
    n: int,
    k: int = 0,
    s: int = 1,
    replications: int | None = None,
    seed: Any = None,
    executor: Any = None,
) -> QueueSample:
    """Simulate n arrivals at a FIFO queue with s servers, X between arrivals and service times Y.

    k more customers are there at time 0, and take the first k columns: arrival n, whose law is
    `Queue(X, Y, n, k, s)`, is the last. Without `replications` the result is one run, in one dimension.
    `executor` is a concurrent.futures executor or a Dask client; it does not change the result.

    >>> simulate_queue(1, 3, n=3, k=1).sojourn
    array([3., 5., 7., 9.])
    """
    X, Y, k, s = _time(X, "X"), _time(Y, "Y"), integer(k, "k", 0), integer(s, "s", 1)
    n = integer(n, "n", 0 if k else 1)
    return _gather(partial(_by_recursion, X, Y, n, k, s), n + k, replications, seed, executor)


def simulate_conditional(
    X: Any,
    Y: Any,
    n: int = 2,
    k: int = 0,
    *,
    replications: int | None = None,
    seed: Any = None,
    executor: Any = None,
) -> QueueSample:
    """Simulate an M/M/1 queue by competing events, as in section 6.5.1 of Kaczynski (2009).

    The time to the next event is exponential(λ + μ), and only then is it drawn whether the event is an
    arrival. No time is drawn from X or Y and no recursion is used, so this is a check on `simulate_queue`.

    >>> from appl import ExponentialRV
    >>> T = simulate_conditional(ExponentialRV(1), ExponentialRV(2), replications=10**5, seed=1).sojourn
    >>> T.mean(axis=0).round(2)
    array([0.5 , 0.67])
    """
    lam, mu, k = _rate(X, "X"), _rate(Y, "Y"), integer(k, "k", 0)
    n = integer(n, "n", 0 if k else 1)
    if n + k > 10**4:
        raise LimitError(f"n + k is {n + k:,}, above the limit of 10,000; use simulate_queue for a long run")
    return _gather(partial(_by_events, lam, mu, n, k), n + k, replications, seed, executor)


def stream_queue(X: Any, Y: Any, k: int = 0, s: int = 1, *, seed: Any = None) -> Iterator[QueueSample]:
    """One run without end, in consecutive pieces, for a reader such as `output.LRE` that says when to stop.

    >>> next(stream_queue(1, 2)).delay[:4]
    array([0., 1., 2., 3.])
    """
    draws = _draws(_time(X, "X"), _time(Y, "Y"), random_generator(seed))
    pieces = blocks(*draws, 2**62, integer(k, "k", 0), integer(s, "s", 1, 10**7), 1)
    return (QueueSample(*(times.ravel() for times in piece)) for piece in pieces)


def _time(value: Any, name: str) -> RV:
    variable = as_rv(value, name)
    as_node(variable).require_numbers("A simulation")
    return variable


def _rate(value: Any, name: str) -> float:
    variable, multiples = _time(value, name), np.geomspace(0.01, 30, 25)
    mean = float(Mean(variable, digits=15))
    if not (0 < mean < np.inf and np.allclose(variable.sf(mean * multiples), np.exp(-multiples), 1e-9, 0)):
        raise ApplValueError(
            f"{name} must be exponential, got {as_node(variable)}; simulate_queue takes any law"
        )
    return 1 / mean


def _gather(
    work: Work[Times], customers: int, replications: int | None, seed: Any, executor: Any
) -> QueueSample:
    runs = 1 if replications is None else integer(replications, "replications", 1)
    if runs * customers > MOST_TIMES:
        raise LimitError(
            f"(n + k) x replications is {runs * customers:,}, above the limit of {MOST_TIMES:,}; "
            "use Queue(X, Y, n, k, s).rvs(size) for one customer, or stream_queue for a long run"
        )
    chunk = max(1, min(WIDTH, 8 * BLOCK // customers))
    chunks = replicate(work, runs, seed=seed, executor=executor, chunk=chunk)
    times = next(chunks) if runs <= chunk else _joined(chunks, (customers, runs), axis=1)
    return QueueSample(*(time[:, 0] if replications is None else time.T for time in times))


def _joined(parts: Iterable[Times], shape: tuple[int, int], axis: int) -> Times:
    """Like numpy.concatenate, but holding one part at a time."""
    whole, start = (np.empty(shape), np.empty(shape), np.empty(shape)), 0
    # Once a large block has been freed, glibc keeps the memory of one part for the next, instead of
    # handing it back and faulting it in again. Elsewhere this costs nothing.
    np.empty(8 * BLOCK)
    for part in parts:
        end = start + part[0].shape[axis]
        for target, times in zip(whole, part, strict=True):
            target[np.s_[:, start:end] if axis else np.s_[start:end]] = times
        start = end
    return whole


def _draws(X: RV, Y: RV, rng: np.random.Generator) -> tuple[partial[Floats], partial[Floats]]:
    return partial(_draw, X, "X", rng), partial(_draw, Y, "Y", rng)


def _draw(variable: RV, name: str, rng: np.random.Generator, size: int) -> Floats:
    times = variable.rvs(size, rng)
    for extreme in (times.min(), times.max()):
        if not 0 <= extreme < np.inf:
            raise ApplValueError(
                f"{name} gave the time {extreme:g}; times must be finite and at least 0, "
                f"as those of Truncate({name}, 0, high) are"
            )
    return times


def _by_recursion(X: RV, Y: RV, n: int, k: int, s: int, size: int, rng: np.random.Generator) -> Times:
    draws = _draws(X, Y, rng)
    if not k and n * size <= BLOCK:
        return next(blocks(*draws, n, k, s, size))
    return _joined(_with_progress(blocks(*draws, n, k, s, size), n + k, size), (n + k, size), axis=0)


def _with_progress(parts: Iterator[Times], customers: int, size: int) -> Iterator[Times]:
    """A long run is a single chunk to the runner, so it counts its own progress."""
    with progress(customers if size == 1 else 0, "Simulating") as advance:
        for part in parts:
            advance(len(part[0]))
            yield part


def _by_events(lam: float, mu: float, n: int, k: int, size: int, rng: np.random.Generator) -> Times:
    arrivals, departures = np.zeros((2, n + k, size))
    arrived, departed = np.full(size, k), np.zeros(size, dtype=int)
    clock, runs = np.zeros(size), np.arange(size)
    for _ in range(2 * n + k):
        arrival_rate = lam * (arrived < n + k)
        rate = arrival_rate + mu * (departed < arrived)
        clock += rng.standard_exponential(size) / rate
        arrives = rng.random(size) * rate < arrival_rate
        for times, count, happens in ((arrivals, arrived, arrives), (departures, departed, ~arrives)):
            times[count[happens], runs[happens]] = clock[happens]
            count += happens
    entries = np.maximum(arrivals, np.vstack([np.zeros(size), departures[:-1]]))
    return np.diff(arrivals, axis=0, prepend=0), departures - entries, entries - arrivals

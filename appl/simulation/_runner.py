"""The replication runner: seeded chunks of work, here or on an executor."""

from __future__ import annotations

import os
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager
from typing import Any, TypeVar

import numpy as np

from appl._base.errors import ApplTypeError
from appl._base.inputs import integer, random_generator, shown

T = TypeVar("T")
Work = Callable[[int, np.random.Generator], T]

CHUNK = 2**16
QUIET_SECONDS = 1.5  # Work that ends sooner shows no progress bar.


def replicate(
    work: Work[T],
    replications: int,
    *,
    seed: Any = None,
    executor: Any = None,
    chunk: int = CHUNK,
    label: str = "Simulating",
) -> Iterator[T]:
    """Yield `work(size, rng)` for chunks whose sizes add up to `replications`, in a fixed order.

    The stream of chunk i depends only on the seed and on i, so the results are the same on any number of
    workers. Only a few chunks for each worker exist at a time. `work` must pickle if the executor runs in
    other processes. The arguments are checked at once, before the first chunk is asked for.

    >>> sum(replicate(lambda size, rng: size, 150_000, seed=1))
    150000
    """
    replications = integer(replications, "replications", 1)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise ApplTypeError(
            f"executor must be None, a concurrent.futures executor or a Dask client, got {shown(executor)}"
        )
    entropy = random_generator(seed).integers(2**32, size=4).tolist()
    tasks = (
        (work, min(chunk, replications - start), entropy, index)
        for index, start in enumerate(range(0, replications, chunk))
    )
    results = (_run(*task) for task in tasks) if executor is None else _run_on(executor, tasks)
    return _counted(results, replications, chunk, label)


def _run(work: Work[T], size: int, entropy: list[int], index: int) -> T:
    return work(size, np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,))))


def _run_on(executor: Any, tasks: Iterable[tuple[Any, ...]]) -> Generator[Any, None, None]:
    if hasattr(executor, "get_executor"):  # A Dask client; impure tasks spare it hashing their arguments.
        workers = sum(executor.nthreads().values())
        executor = executor.get_executor(pure=False)
    else:
        workers = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    pending: deque[Future[Any]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(_run, *task))
            if len(pending) >= 2 * workers + 2:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:  # After an error or Ctrl-C nothing of ours stays queued on the caller's executor.
        for future in pending:
            future.cancel()


def _counted(results: Generator[T, None, None], total: int, chunk: int, label: str) -> Iterator[T]:
    with closing(results), progress(total, label) as advance:
        for result in results:
            advance(chunk)
            yield result


@contextmanager
def progress(total: int, label: str) -> Iterator[Callable[[int], None]]:
    """Give a function that counts work done. It draws a bar on a terminal once the work proves long."""
    bar, done, start = None, 0, time.monotonic()
    terminal = sys.stderr is not None and sys.stderr.isatty()

    def advance(amount: int) -> None:
        nonlocal bar, done
        amount = min(amount, total - done)
        done += amount
        if bar is not None:
            bar.update(amount)
        elif terminal and done < total and time.monotonic() - start >= QUIET_SECONDS:
            from tqdm import tqdm

            bar = tqdm(desc=label, total=total, initial=done, unit="", unit_scale=True, leave=False)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()

"""The runner gives one result for one seed wherever it runs, and holds little at a time."""

import io
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest

from appl._base.errors import ApplError
from appl.simulation import _runner
from appl.simulation._runner import replicate


def uniforms(size, rng):
    return rng.random(size)


def sample(**options):
    return np.concatenate(list(replicate(uniforms, 1050, chunk=100, **options)))


@pytest.mark.parametrize("workers", [1, 3])
def test_threads_give_the_serial_result(workers):
    with ThreadPoolExecutor(workers) as pool:
        assert np.array_equal(sample(seed=5, executor=pool), sample(seed=5))


def test_chunks_have_streams_of_their_own():
    assert len(set(sample(seed=5)) | set(sample(seed=6))) == 2100


def test_seeds_follow_numpy():
    rng = np.random.default_rng(5)
    assert np.array_equal(sample(seed=rng), sample(seed=5))
    assert not np.array_equal(sample(seed=rng), sample(seed=5))
    sequence = np.random.SeedSequence(5)
    assert np.array_equal(sample(seed=sequence), sample(seed=sequence))
    assert np.array_equal(sample(seed=np.random.RandomState(1)), sample(seed=np.random.RandomState(1)))
    assert not np.array_equal(sample(), sample())


class FirstOnly(Executor):
    """Finishes its first task and leaves the others queued."""

    _max_workers = 2

    def __init__(self):
        self.futures = []

    def submit(self, function, *arguments):
        self.futures.append(Future())
        if len(self.futures) == 1:
            self.futures[0].set_result(function(*arguments))
        return self.futures[-1]


def test_few_chunks_are_queued_and_they_are_cancelled_when_the_caller_stops():
    executor = FirstOnly()
    results = replicate(uniforms, 10**15, executor=executor, chunk=10)
    next(results)
    results.close()
    assert 1 < len(executor.futures) < 10
    assert all(future.cancelled() for future in executor.futures[1:])


@pytest.mark.parametrize(
    ("terminal", "quiet", "bar"), [(True, 0, True), (False, 0, False), (True, 999, False)]
)
def test_a_bar_shows_only_for_long_work_on_a_terminal(monkeypatch, terminal, quiet, bar):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_runner, "QUIET_SECONDS", quiet)
    sample(label="Drawing")
    assert ("Drawing" in stream.getvalue()) == bar


@pytest.mark.parametrize(
    "options",
    [{"seed": -1}, {"seed": "one"}, {"executor": 4}, {"executor": ThreadPoolExecutor}, {"replications": 0}],
)
def test_bad_options_are_named_at_once(options):
    with pytest.raises(ApplError, match=next(iter(options))):
        replicate(uniforms, **{"replications": 10, **options})

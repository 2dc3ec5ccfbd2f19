"""One seed gives one result here, in a pool of processes, and on a Dask cluster."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from appl import ExponentialRV, Maximum, UniformRV, Verify
from appl._base.errors import ApplError
from appl.simulation import simulate_queue

A, B = ExponentialRV(1), UniformRV(0, 1)


def assert_serial_results(executor):
    here, there = (simulate_queue(A, B, 4, 1, 2, 100_000, seed=1, executor=e) for e in (None, executor))
    assert np.array_equal(here.sojourn, there.sojourn)
    here, there = (Verify(Maximum(A, B), None, 300_000, seed=1, executor=e) for e in (None, executor))
    assert here.checks == there.checks
    with pytest.raises(ApplError, match="Y gave the time"):
        simulate_queue(A, B - 1, 2, replications=10, executor=executor)


def test_a_pool_of_processes():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert_serial_results(pool)


def test_a_dask_cluster_on_loopback():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Even with no dashboard the scheduler serves HTTP, by default on a fixed port.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_serial_results(client)
        tasks_run = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(tasks_run) == 2
    assert sum(tasks_run.values()) >= 12

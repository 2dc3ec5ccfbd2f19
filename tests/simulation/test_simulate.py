"""Simulated queues against the dissertation's exact values and the steady-state formulas."""

import pickle

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from scipy import stats

from appl import ExponentialRV, NormalRV, UniformRV, Verify
from appl._base.errors import ApplError
from appl.output import LRE, batch_means
from appl.simulation import simulate_conditional, simulate_queue, stream_queue

A, B = ExponentialRV(1), ExponentialRV(2)
TABLE_6_5 = [[1 / 4, 5 / 36, 29 / 324], [5 / 36, 7 / 18, 13 / 54], [29 / 324, 13 / 54, 1451 / 2916]]


@pytest.mark.parametrize("simulate", [simulate_queue, simulate_conditional])
def test_both_methods_give_the_printed_covariances(simulate):
    assert Verify(TABLE_6_5, against=simulate(A, B, 3, replications=200_000, seed=1))
    covariance = np.cov(simulate(A, B, 6, 4, replications=100_000, seed=2).sojourn.T)
    assert covariance[[0, 2, 9], [1, 6, 9]] == pytest.approx([1 / 4, 11651 / 26244, 1.370580], rel=0.04)


def test_competing_events_give_the_right_interarrival_and_service_times():
    sample = simulate_conditional(A, B, 3, 2, replications=20_000, seed=3)
    assert not sample.interarrival[:, :2].any()
    assert stats.kstest(sample.interarrival[:, 2:].ravel(), "expon").pvalue > 0.001
    assert stats.kstest(2 * sample.service.ravel(), "expon").pvalue > 0.001


def test_general_laws():
    sample = simulate_queue(UniformRV(0, 2), UniformRV(0, 1), 2, replications=200_000, seed=4)
    assert sample.sojourn.mean(axis=0) == pytest.approx([1 / 2, 7 / 12], abs=0.003)
    lines = sample.plot(Figure().subplots()).lines
    assert lines[1].get_ydata() == pytest.approx([0, 1 / 12], abs=0.003)


@pytest.mark.parametrize("replications", [1, 20, 40_000])
def test_initial_customers_come_first_and_share_the_servers(replications):
    sample = pickle.loads(pickle.dumps(simulate_queue(1, 5, 2, 3, 2, replications=replications)))
    assert sample.delay.shape == (replications, 5)
    assert (sample.interarrival == [0, 0, 0, 1, 1]).all()
    assert (sample.delay == [0, 0, 5, 4, 8]).all()


@pytest.mark.parametrize(
    ("service", "s", "delay"),
    [(ExponentialRV(1.25), 1, 3.2), (0.5, 1, 0.25), (ExponentialRV(1), 2, 1 / 3)],
    ids=["M/M/1", "M/D/1", "M/M/2"],
)
def test_a_long_run_reaches_the_steady_state(service, s, delay):
    run = simulate_queue(A, service, 600_000, s=s, seed=5)
    low, high = batch_means(run.delay, confidence=0.999).interval
    assert 0.9 * delay < low < delay < high < 1.1 * delay
    assert repr(run).startswith("One run of 600,000 customers")


def test_a_stream_carries_its_queue_from_piece_to_piece():
    stream = stream_queue(1, 2)
    delays = np.concatenate([next(stream).delay, next(stream).delay])
    assert np.array_equal(delays, np.arange(len(delays)))


def test_a_stream_feeds_lre_until_it_is_done():
    result = LRE(min_level=0.01).run(piece.sojourn for piece in stream_queue(A, B, seed=6))
    assert result.probability == pytest.approx(np.exp(-result.points), rel=0.15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate_queue(A, B, 0), "n must be at least 1"),
        (lambda: simulate_queue(A, B, 2, s=0), "s must be"),
        (lambda: simulate_queue(A, B, 2, replications=0), "replications"),
        (lambda: simulate_queue(A, NormalRV(0, 1), 99, seed=1), "Y gave the time -"),
        (lambda: simulate_queue(ExponentialRV(sp.Symbol("lam")), B, 2), "lam"),
        (lambda: simulate_queue("A", B, 2), "X must be an RV"),
        (lambda: simulate_queue(A, B, 10**6, replications=10**6), "limit"),
        (lambda: simulate_conditional(A, UniformRV(0, 1)), "Y must be exponential"),
        (lambda: simulate_conditional(A, B, 10**6), "limit"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ApplError, match=message):
        call()

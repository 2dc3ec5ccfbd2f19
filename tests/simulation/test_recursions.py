"""The array recursions against a plain calendar of departures in exact arithmetic."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from appl.simulation._queue import admit, last_customer


def delays_by_calendar(interarrival, service, s):
    free, clock, delays = [Fraction(0)] * s, Fraction(0), []
    for gap, duration in zip(interarrival, service, strict=True):
        clock += Fraction(gap)
        server = free.index(min(free))
        delays.append(float(max(free[server] - clock, 0)))
        free[server] = max(free[server], clock) + Fraction(duration)
    return delays


@given(st.integers(1, 300), st.integers(1, 4), st.sampled_from([1, 3, 20, 130]), st.integers(0, 99))
def test_every_route_agrees_with_the_calendar_across_blocks(customers, s, size, seed):
    rng = np.random.default_rng(seed)
    gaps, durations = rng.exponential(1, (customers, size)), rng.exponential(0.9 * s, (customers, size))
    work, cut = np.zeros((s, size)), customers // 3
    delay = np.concatenate(
        [admit(work, gaps[:cut], durations[:cut]), admit(work, gaps[cut:], durations[cut:])]
    )
    assert delay[:, -1] == pytest.approx(delays_by_calendar(gaps[:, -1], durations[:, -1], s), abs=1e-11)


@pytest.mark.parametrize("s", [1, 2])
def test_one_huge_gap_spoils_no_later_delay(s):
    rng = np.random.default_rng(1)
    gaps, durations = rng.exponential(1, (500, 1)), rng.exponential(0.9 * s, (500, 1))
    gaps[7] = 1e30
    delay = admit(np.zeros((s, 1)), gaps, durations)
    assert delay[:, 0] == pytest.approx(delays_by_calendar(gaps[:, 0], durations[:, 0], s), abs=1e-11)


def test_the_dissertations_mean_for_the_fourth_customer():
    rng = np.random.default_rng(2)
    delay, service = last_customer(
        lambda m: rng.exponential(1, m), lambda m: rng.exponential(0.9, m), 4, 0, 1, 200_000
    )
    assert (delay + service).mean() == pytest.approx(23323347 / 12380495, abs=0.015)


def test_initial_customers_are_served_for_one_interarrival_time_before_the_first_arrival():
    delay, _ = last_customer(np.ones, lambda m: np.full(m, 5.0), n=1, k=4, s=2, size=3)
    assert delay.tolist() == [9, 9, 9]


def test_memory_does_not_grow_with_the_customer_number():
    tracemalloc.start()
    delay, _ = last_customer(np.ones, lambda m: np.full(m, 2.0), 10_000, 0, 1, 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(delay) == {9999}
    assert peak < 20e6

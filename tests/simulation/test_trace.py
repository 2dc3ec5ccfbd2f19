"""trace_queue against a worked example and a tick-by-tick replay."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from appl._base.errors import ApplError
from appl.simulation import trace_queue

ARRIVALS = np.cumsum([0.4, 1.2, 0.5, 1.7, 0.2, 1.6, 0.2, 1.4, 1.9])
SERVICES = [2.0, 0.7, 0.2, 1.1, 3.7, 0.6]


@pytest.mark.parametrize("start", [0, 1000])
def test_the_worked_example_counts_later_arrivals_in_the_queue(start):
    trace = trace_queue(ARRIVALS + start, SERVICES, start_time=start)
    measures = [trace.average_delay, trace.average_queue_length, trace.utilization, trace.end_time]
    assert measures == pytest.approx([0.95, 9.9 / 8.6, 7.7 / 8.6, start + 8.6])
    busy, waiting = (patch.get_data() for patch in trace.plot(Figure().subplots()).patches)
    assert [step.values @ np.diff(step.edges) for step in (waiting, busy)] == pytest.approx([9.9, 7.7])


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 6)), min_size=1, max_size=25), st.integers(1, 3))
def test_it_agrees_with_a_replay_tick_by_tick(customers, s):
    gaps, services = zip(*customers, strict=True)
    arrivals, n = 1 + np.cumsum(gaps), (len(gaps) + 1) // 2
    time, ends, delays, waiting, busy = 0, [], [], 0, 0
    while True:
        ends = [end for end in ends if end > time]
        while len(ends) < s and len(delays) < n and arrivals[len(delays)] <= time:
            ends.append(time + services[len(delays)])
            delays.append(time - arrivals[len(delays)])
        if len(delays) == n:
            break
        waiting, busy, time = waiting + sum(arrivals <= time) - len(delays), busy + len(ends), time + 1
    trace = trace_queue(arrivals, services, n, s=s)
    assert trace.delay.tolist() == delays
    assert [trace.average_queue_length, trace.utilization] == pytest.approx([waiting / time, busy / time / s])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.4, 1.2, 0.5], [1, 1, 1]), "cumsum"),
        (([-1, 2], [1, 1]), "start_time"),
        (([1, 2], [1, -1]), r"services\[1\]"),
        (([1, 2], [1, np.nan]), "nan"),
        (([1, 2], [1, 1, 1]), "only 2 arrivals"),
        (([1, 2], [1, 1], 3), "n must be from 1 to 2"),
        (([0], [1]), "no time"),
        (([], []), "empty"),
    ],
)
def test_bad_records_are_refused(arguments, message):
    with pytest.raises(ApplError, match=message):
        trace_queue(*arguments)

"""Monte Carlo: simulate queues, and test any derived law against a sample."""

from appl.simulation._report import Check, Verification
from appl.simulation._simulate import QueueSample, simulate_conditional, simulate_queue, stream_queue
from appl.simulation._trace import QueueTrace, trace_queue
from appl.simulation._verify import Verify

__all__ = [
    "Check",
    "QueueSample",
    "QueueTrace",
    "Verification",
    "Verify",
    "simulate_conditional",
    "simulate_queue",
    "stream_queue",
    "trace_queue",
]

"""Monte Carlo: simulate queues, and hold any derived law against a sample."""

from appl.simulation._report import Check, Verification
from appl.simulation._trace import QueueTrace, trace_queue

__all__ = ["Check", "QueueTrace", "Verification", "trace_queue"]

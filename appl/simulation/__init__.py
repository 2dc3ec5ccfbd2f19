"""Monte Carlo: simulate queues, and hold any derived law against a sample."""

__all__: list[str] = []

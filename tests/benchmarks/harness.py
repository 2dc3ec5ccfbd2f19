"""How a benchmark is declared. `run.py` finds them in the `bench_*.py` files beside this one.

A benchmark function does its set-up, which is not timed, and returns the work to time as a
callable. Each runs in a fresh process, so no cache is warm and peak memory is its own.
"""

from dataclasses import dataclass
from typing import Any

REGISTRY = []


@dataclass(frozen=True)
class Target:
    title: str
    prepare: Any
    seconds: float | None
    megabytes: float | None
    peer: Any
    peer_name: str
    ratio: float | None
    peer_share: float


@dataclass(frozen=True)
class Growth:
    title: str
    prepare: Any
    size: int


def target(title, *, seconds=None, megabytes=None, peer=None, peer_name="", ratio=None, peer_share=1.0):
    """Declare a target: at most `seconds`, `megabytes`, or `ratio` times the time of the peer.

    `peer` is a function of the same form. If it does only a share of the work, because it is slow,
    its time is divided by `peer_share`.
    """

    def declare(prepare):
        REGISTRY.append(Target(title, prepare, seconds, megabytes, peer, peer_name, ratio, peer_share))
        return prepare

    return declare


def growth(title, size):
    """Declare a function of a size, to be timed at `size` and at ten times that."""

    def declare(prepare):
        REGISTRY.append(Growth(title, prepare, size))
        return prepare

    return declare

"""Which of the user's plain RVs went into another, so that a slip for `Draw` can be noticed.

Nodes cannot tell: two calls of `UniformRV(0, 1)` give one node, though the user means two variables.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from appl._graph.labels import numbered
from appl._graph.node import Node


class Origin:
    """Stands for one RV object of which some part is drawn anew at each use."""

    __slots__ = ("parents", "raw_label")

    def __init__(self, raw_label: str, parents: Iterable[Origin | None]) -> None:
        self.raw_label, self.parents = raw_label, [parent for parent in parents if parent]


def new(node: Node, parents: Iterable[Origin | None] = ()) -> Origin | None:
    return Origin(node.raw_label, parents) if node.is_fresh else None


def shared(first: Iterable[Origin | None], second: Iterable[Origin | None]) -> str | None:
    """The label of an RV that went into both, if there is one."""
    theirs = set(_ancestry(second))
    common = (origin for origin in _ancestry(first if theirs else ()) if origin in theirs)
    return next((numbered(origin.raw_label) for origin in common), None)


def _ancestry(origins: Iterable[Origin | None]) -> Iterator[Origin]:
    waiting = [origin for origin in origins if origin]
    seen = set(waiting)
    while waiting:
        yield (origin := waiting.pop())
        waiting += [parent for parent in origin.parents if parent not in seen]
        seen.update(origin.parents)

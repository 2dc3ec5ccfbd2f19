"""Go through a written model so that each draw is made once, and all that is fresh at each use."""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import Any, Generic, TypeVar

import numpy as np

from appl._base.errors import ApplValueError
from appl._graph.node import Node, leaves
from appl._model.nodes import DrawNode

T = TypeVar("T")
#: A generator that yields each operand whose value it needs, is sent that value, and returns its own.
Visit = Generator[Node, T, T]


class Walk(Generic[T]):
    """Gives each node a value by `visit`. A stack stands in for recursion, so a model may be of any depth."""

    def __init__(self, visit: Callable[[Node], Visit[T]]) -> None:
        self._visit = visit
        self._fixed: dict[Node, T] = {}
        self._draws: dict[str, DrawNode] = {}
        self._equal: set[tuple[Node, Node]] = set()

    def value(self, root: Node) -> T:
        stack = [(root, _ask(root))]
        answer: Any = None
        while True:
            node, steps = stack[-1]
            try:
                operand = self._first_of_its_name(steps.send(answer))
            except StopIteration as finished:
                answer = finished.value
                stack.pop()
                if not stack:
                    return answer
                if not node.is_fresh:
                    self._fixed[node] = answer
                continue
            if (answer := self._fixed.get(operand)) is None:
                stack.append((operand, self._visit(operand)))

    def _first_of_its_name(self, node: Node) -> Node:
        """Storage and `subs` make new nodes for a draw, which are still that draw."""
        if not isinstance(node, DrawNode):
            return node
        first = self._draws.setdefault(node.name, node)
        if not self._are_equal(first, node):
            raise ApplValueError(
                f"one draw has two laws, {first.operand.label} and {node.operand.label}; "
                "give its symbols the same values in every expression that holds it"
            )
        return first

    def _are_equal(self, first: Node, second: Node) -> bool:
        waiting = [(first, second)]
        while waiting:
            a, b = waiting.pop()
            if a is b or (a, b) in self._equal:
                continue
            self._equal.add((a, b))
            mine, theirs = list(leaves(a.args)), list(leaves(b.args))
            if a.tag != b.tag or len(mine) != len(theirs):
                return False
            for p, q in zip(mine, theirs, strict=True):
                if isinstance(p, Node) and isinstance(q, Node):
                    waiting.append((p, q))
                elif not np.all(p == q):
                    return False
        return True


def _ask(node: Node) -> Visit[Any]:
    return (yield node)


def each(nodes: Any) -> Generator[Node, T, list[T]]:
    """The values of several nodes, for use with `yield from`."""
    values = []
    for node in nodes:
        values.append((yield node))
    return values

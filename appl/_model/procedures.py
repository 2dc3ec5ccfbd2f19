"""The public procedures on draws."""

from __future__ import annotations

from typing import Any

from appl._base.inputs import integer
from appl._base.registry import exported
from appl._graph.ops.fold import copied
from appl._graph.variable import as_node, wrap
from appl._model.nodes import drawn


@exported
def Draw(X: Any, n: int | None = None) -> Any:
    """One draw."""
    if n is None:
        return wrap(drawn(as_node(X)))
    return tuple(wrap(drawn(copied(X))) for _ in range(integer(n, "n", 1)))

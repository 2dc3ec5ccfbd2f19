"""Pickles that hold tags and arguments, and name no class, so that code may move."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from appl._base.errors import ApplValueError
from appl._base.registry import Function, look_up

PICKLE_FORMAT = 2

_RESTORERS: dict[str, Callable[..., Any]] = {}


def unpickles(tag: str) -> Callable[[Function], Function]:
    """Declare the function that makes the pickled objects with this tag from their arguments."""

    def declare(function: Function) -> Function:
        _RESTORERS[tag] = function
        return function

    return declare


def _restore(version: int, tag: str, *args: Any) -> Any:
    """The one function that pickles name, as `appl._restore`."""
    if version != PICKLE_FORMAT:
        raise ApplValueError(
            f"this pickle has format {version}, and this release of appl reads up to {PICKLE_FORMAT}"
        )
    return look_up(_RESTORERS, tag)(*args)


_restore.__module__ = "appl"


def reduction(tag: str, *args: Any) -> tuple[Any, ...]:
    """What `__reduce__` returns for the object that this tag's function makes of these arguments."""
    return _restore, (PICKLE_FORMAT, tag, *args)


def reduce_expression(self: Any, protocol: object) -> tuple[Any, ...]:
    """The `__reduce_ex__` of a SymPy class of ours that can appear in an answer. It is declared under its name."""
    return reduction(type(self).__name__, *self.__getnewargs__())

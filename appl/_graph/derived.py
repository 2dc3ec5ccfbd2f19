"""Cached quantities of a graph's nodes, computed by plain recursion to any depth.

A derivation calls those of its operands as ordinary methods. When calls nest too deeply, the
innermost is thrown to the top, computed from there, and found in the cache on the next try.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from typing import Any, TypeVar, cast

from appl._base.effort import allowance
from appl._base.errors import NoClosedForm
from appl._symbolic.signs import Facts, assuming, in_case

Method = TypeVar("Method", bound=Callable[..., Any])
Cache = dict[tuple[Any, ...], Any]

_DEEPEST = 24
_MOST_CACHED = 500
_NO_CLOSED_FORM = object()

_depth: ContextVar[int] = ContextVar("derivation_depth", default=0)
#: Inside a case, the cache of each node.
_caches: ContextVar[dict[Any, Cache] | None] = ContextVar("caches_of_case", default=None)


class _TooDeep(BaseException):
    def __init__(self, task: Callable[[], object]) -> None:
        self.task = task


def derived(method: Method) -> Method:
    """Cache a method of a node, and run it under the node's facts with a fresh allowance of effort."""

    @wraps(method)
    def cached(node: Any, *arguments: Any) -> Any:
        name = (method.__name__, *arguments)
        result = cache_of(node, name).get(name, name)
        if result is name:
            task = partial(_compute, method, node, name)
            if _depth.get() >= _DEEPEST:
                raise _TooDeep(task)
            result = task() if _depth.get() else _drive(task)
        if result is _NO_CLOSED_FORM:
            raise NoClosedForm
        return result

    return cast(Method, cached)


def cache_of(node: Any, name: tuple[Any, ...]) -> Cache:
    """Where a node keeps what has this name. A law with no symbols is the same in every case."""
    caches = _caches.get()
    if caches is None or (name == ("law",) and not node.symbols):
        return cast(Cache, node.cache)
    return caches.setdefault(node, {})


@contextmanager
def apart(facts: Facts, caches: dict[Any, Cache] | None) -> Iterator[None]:
    """Work in the case that these facts describe, with its own caches; in no case, if they are None."""
    token = _caches.set(caches)
    try:
        with in_case(facts):
            yield
    finally:
        _caches.reset(token)


@contextmanager
def from_the_top() -> Iterator[None]:
    """For a block that asks questions of nodes that it makes itself, which a second try would not find."""
    token = _depth.set(0)
    try:
        yield
    finally:
        _depth.reset(token)


def _compute(method: Callable[..., Any], node: Any, name: tuple[Any, ...]) -> Any:
    token = _depth.set(_depth.get() + 1)
    try:
        with assuming(node.facts), allowance():
            result = method(node, *name[1:])
    except NoClosedForm:
        result = _NO_CLOSED_FORM
    finally:
        _depth.reset(token)
    if len(node.cache) > _MOST_CACHED and _depth.get() == 0:
        node.cache = {key: value for key, value in list(node.cache.items()) if len(key) == 1}
    cache_of(node, name)[name] = result
    return result


def _drive(task: Callable[[], object]) -> Any:
    waiting = [task]
    while True:
        try:
            result = waiting[-1]()
        except _TooDeep as deep:
            waiting.append(deep.task)
            continue
        waiting.pop()
        if not waiting:
            return result

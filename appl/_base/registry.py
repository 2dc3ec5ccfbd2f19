"""What the package declares about itself: the tags of stored objects, and the public names.

A stored object is a tag and its arguments. The tag names a function, its *builder*, that checks the
arguments and makes the object. A released tag keeps its meaning for good, wherever its code moves.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any, TypeVar

from appl._base.errors import ApplValueError

Function = TypeVar("Function", bound=Callable[..., Any])

#: The modules that declare builders. They are loaded in turn when a tag is not yet known.
_PROVIDERS = (
    "_extension",
    "queueing",
    "markov",
    "variates",
    "benford",
    "spc",
    "simulation",
    "output",
    "reading",
    "dissertation",
    "_estimation",
)

#: The procedures and families that `from appl import *` gives, by name.
EXPORTS: dict[str, Callable[..., Any]] = {}


class TagTable:
    """Functions by tag."""

    def __init__(self) -> None:
        self._functions: dict[str, Callable[..., Any]] = {}

    def declare(self, tag: str) -> Callable[[Function], Function]:
        """A decorator that enters a function under this tag."""

        def enter(function: Function) -> Function:
            self._functions[tag] = function
            return function

        return enter

    def look_up(self, tag: str) -> Callable[..., Any]:
        if tag not in self._functions:
            self._load(tag)
        return self._functions[tag]

    def _load(self, tag: str) -> None:
        # A tag such as "output.Line" names its package, and then no other need be loaded.
        for provider in sorted(_PROVIDERS, key=lambda name: name != tag.partition(".")[0]):
            importlib.import_module(f"appl.{provider}")
            if tag in self._functions:
                return
        raise ApplValueError(f"unknown tag {tag[:60]!r}; a newer release of appl may know it")


_BUILDERS = TagTable()
#: `@builds(tag)` declares the function that makes the nodes with this tag from their arguments.
builds, builder = _BUILDERS.declare, _BUILDERS.look_up


def exported(function: Function) -> Function:
    """Make a function a public name of `appl`."""
    EXPORTS[function.__name__] = function
    return function

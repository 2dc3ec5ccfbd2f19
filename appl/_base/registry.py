"""What the package declares about itself: the tags of stored objects, and the public names.

A stored object is a tag and its arguments. The tag names a function, its *builder*, that checks the
arguments and makes the object. A released tag keeps its meaning for good, wherever its code moves.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from appl._base.errors import ApplValueError

Function = TypeVar("Function", bound=Callable[..., Any])

#: The modules that declare builders. They are loaded in turn when a tag is not yet known.
_PROVIDERS = (
    "_extension",
    "queueing",
    "variates",
    "benford",
    "spc",
    "simulation",
    "output",
    "reading",
    "dissertation",
    "_estimation",
)

_BUILDERS: dict[str, Callable[..., Any]] = {}

#: The procedures and families that `from appl import *` gives, by name.
EXPORTS: dict[str, Callable[..., Any]] = {}


def builds(tag: str) -> Callable[[Function], Function]:
    """Declare the function that makes the nodes with this tag from their arguments."""

    def declare(function: Function) -> Function:
        _BUILDERS[tag] = function
        return function

    return declare


def builder(tag: str) -> Callable[..., Any]:
    return look_up(_BUILDERS, tag)


def look_up(table: Mapping[str, Function], tag: str) -> Function:
    # A tag such as "output.Line" names its package, and then no other need be loaded.
    for provider in sorted(_PROVIDERS, key=lambda name: name != tag.partition(".")[0]):
        if tag not in table:
            importlib.import_module(f"appl.{provider}")
    if tag not in table:
        raise ApplValueError(f"unknown tag {tag[:60]!r}; a newer release of appl may know it")
    return table[tag]


def exported(function: Function) -> Function:
    """Make a function a public name of `appl`."""
    EXPORTS[function.__name__] = function
    return function

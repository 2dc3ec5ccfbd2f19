"""Pickles that hold tags and arguments, and name no class, so that code may move."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from functools import cached_property, partial
from typing import Any, TypeVar

from appl._base.errors import ApplValueError
from appl._base.registry import TagTable

Class = TypeVar("Class", bound=type)

PICKLE_FORMAT = 2

#: A table apart from that of the nodes, so that a JSON document cannot name these tags.
_RESTORERS = TagTable()
#: `@unpickles(tag)` declares the function that makes the pickled objects with this tag from their arguments.
unpickles = _RESTORERS.declare


def _restore(version: int, tag: str, *args: Any) -> Any:
    """The one function that pickles name, as `appl._restore`."""
    if version != PICKLE_FORMAT:
        raise ApplValueError(
            f"this pickle has format {version}, and this release of appl reads up to {PICKLE_FORMAT}"
        )
    return _RESTORERS.look_up(tag)(*args)


_restore.__module__ = "appl"


def reduction(tag: str, *args: Any) -> tuple[Any, ...]:
    """What `__reduce__` returns for the object that this tag's function makes of these arguments."""
    return _restore, (PICKLE_FORMAT, tag, *args)


def reduce_expression(self: Any, protocol: object) -> tuple[Any, ...]:
    """The `__reduce_ex__` of a SymPy class of ours that can appear in an answer. Its tag is its name."""
    return reduction(type(self).__name__, *self.__getnewargs__())


def stored(tag: str) -> Callable[[Class], Class]:
    """Pickle a dataclass, a NamedTuple, an Enum or a plain class as this tag and a dict of its fields.

    The fields of a plain class are its attributes, without those that a `cached_property` fills. They must
    not lead back to the object. The tag and the names of the fields are a stored format: once released,
    they cannot change. An instance of a subclass is pickled in Python's usual way, and so keeps its class.
    """

    def declare(cls: Any) -> Any:
        inherited = cls.__reduce_ex__

        def reduce(self: Any, protocol: int) -> Any:
            return reduction(tag, _fields(self)) if type(self) is cls else inherited(self, protocol)

        cls.__reduce_ex__ = reduce
        unpickles(tag)(partial(_from_fields, cls))
        return cls

    return declare


def _fields(value: Any) -> dict[str, Any]:
    import dataclasses  # here, as it would slow down `import appl`

    if isinstance(value, Enum):
        return {"name": value.name}
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if hasattr(value, "_asdict"):
        return value._asdict()
    cached = {name for name in vars(value) if isinstance(getattr(type(value), name, None), cached_property)}
    return {name: field for name, field in vars(value).items() if name not in cached}


def _from_fields(cls: Any, fields: dict[str, Any]) -> Any:
    if issubclass(cls, Enum):
        return cls[fields["name"]]
    if issubclass(cls, tuple):
        return cls(**fields)
    value = object.__new__(cls)
    for name, field in fields.items():
        object.__setattr__(value, name, field)  # the class may be frozen
    return value

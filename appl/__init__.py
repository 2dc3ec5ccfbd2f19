"""Exact computational probability: an algebra of random variables.

>>> from appl import *
>>> Mean(RangeStat(ExponentialRV(1), 3))
3/2

The applications are modules: benford, dissertation, markov, output, queueing, reading, simulation,
spc and variates. Names and modules load when first used, so a program pays only for what it takes.
"""

import importlib as _importlib
import typing as _typing

from appl._base.pickles import _restore as _restore
from appl._base.version import __version__ as __version__

_MODULES = (
    "benford",
    "dissertation",
    "markov",
    "output",
    "queueing",
    "reading",
    "simulation",
    "spc",
    "variates",
)


def __getattr__(name: str) -> _typing.Any:
    if name in _MODULES:
        return _importlib.import_module(f"appl.{name}")
    if name == "__all__" or not name.startswith("_"):
        names = _importlib.import_module("appl._front.names")
        globals().update({public: getattr(names, public) for public in (*names.__all__, "__all__")})
        if name in globals():
            return globals()[name]
    raise AttributeError(f"module 'appl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), *_MODULES, "__version__"]

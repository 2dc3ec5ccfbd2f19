"""Names of a package that load when first used, so that a program pays only for what it takes."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from typing import Any


def lazy_names(package: str, *modules: str) -> Callable[[str], Any]:
    """A `__getattr__` for a package, which takes each name of its `__all__` from one of these modules."""

    def attribute(name: str) -> Any:
        if name in sys.modules[package].__all__:
            for module in modules:
                found = vars(importlib.import_module(f"{package}.{module}"))
                if name in found:
                    setattr(sys.modules[package], name, found[name])
                    return found[name]
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return attribute

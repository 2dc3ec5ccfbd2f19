"""The public surface is a promise: public_api.txt may gain lines, and must lose none.

After adding a name, `python tests/test_public_api.py` writes that list anew, and the one for type checkers.
"""

import dataclasses
import inspect
from functools import cached_property
from pathlib import Path

import appl

#: The classes that users call. The others are results and errors, whose constructors are not public.
CONSTRUCTED = {
    "RV",
    "JointSojourn",
    "LRE",
    "PairedStatistics",
    "SerialStatistics",
    "HullGenerator",
    "KernelGenerator",
}


def parameters(function):
    signature = inspect.signature(function)
    plain = [
        p.replace(annotation=p.empty, default=p.default if p.default is p.empty else Shown(p.default))
        for p in signature.parameters.values()
        if p.name not in ("self", "cls")
    ]
    return str(signature.replace(parameters=plain, return_annotation=signature.empty))


class Shown:
    """A default value, in one line."""

    def __init__(self, value):
        self.text = repr(value).split(": ")[0]

    def __repr__(self):
        return self.text


def members(name, cls):
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    fields += getattr(cls, "_fields", ())
    own = [base for base in cls.__mro__ if base.__module__.startswith("appl")]
    yield name + parameters(cls) if cls.__name__ in CONSTRUCTED else name
    for member in sorted({*fields, *(key for base in own for key in vars(base))}):
        value = inspect.getattr_static(cls, member, None)
        if not member.startswith("_"):
            is_method = callable(getattr(cls, member, None)) and not isinstance(
                value, (property, cached_property)
            )
            yield f"{name}.{member}" + (parameters(getattr(cls, member)) if is_method else "")


def surface():
    modules = [getattr(appl, name) for name in dir(appl)]
    for module in [appl, *filter(inspect.ismodule, modules)]:
        for public in sorted(module.__all__):
            name, value = f"{module.__name__}.{public}", getattr(module, public)
            if inspect.isclass(value):
                yield from members(name, value)
            else:
                yield name + (parameters(value) if inspect.isfunction(value) else "")


def stub():
    """appl's names load on first use, so editors and type checkers need them written out."""
    homes = {"oo": "sympy", "x": "appl._base.symbols", "t": "appl._base.symbols"}
    homes |= {"__version__": "appl._base.version"}
    names = {
        name: homes.get(name) or getattr(getattr(appl, name), "__module__", "appl") for name in dir(appl)
    }
    yield "# Written by tests/test_public_api.py.\n# isort: skip_file"
    yield from sorted(f"from {home} import {name} as {name}" for name, home in names.items())


LISTS = {Path(__file__).with_name("public_api.txt"): surface, Path(appl.__file__).with_suffix(".pyi"): stub}


def test_the_public_names_and_signatures_are_those_listed():
    for path, lines in LISTS.items():
        assert "\n".join(lines()).splitlines() == path.read_text("utf-8").splitlines()


def test_every_public_function_and_class_is_documented():
    modules = [appl, *filter(inspect.ismodule, (getattr(appl, name) for name in dir(appl)))]
    values = [getattr(module, name) for module in modules for name in module.__all__]
    assert not [v for v in values if (inspect.isfunction(v) or inspect.isclass(v)) and not v.__doc__]


if __name__ == "__main__":
    for path, lines in LISTS.items():
        path.write_text("\n".join(lines()) + "\n", "utf-8")

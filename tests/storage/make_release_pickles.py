"""Write the archive of pickles that `test_release_pickles.py` opens.

With appl 0.1.0 installed, run `python -m storage.make_release_pickles` in `tests`. Each case is stored as it
was made, and again after its questions if they change its pickle.
"""

import importlib
import io
import itertools
import pickle
import pkgutil
import sys
import zipfile
from pathlib import Path

from storage.release_cases import ARCHIVE, CASES, PUBLIC_NAMES

import appl

PROTOCOLS = (2, 4, 5)
PUBLIC_MODULES = ("benford", "dissertation", "output", "queueing", "reading", "simulation", "spc", "variates")
#: The bases of nodes that have no instances of their own.
ABSTRACT = {"Fold", "Extreme", "_CustomerTime"}
CHECKOUT = Path(__file__).resolve().parents[2]


class Recorder(pickle.Unpickler):
    """Adds each function and class that a pickle names to `found`."""

    def __init__(self, data, found):
        super().__init__(io.BytesIO(data))
        self.found = found

    def find_class(self, module, name):
        self.found.add(value := super().find_class(module, name))
        return value


def public_callables():
    modules = [appl, *(importlib.import_module(f"appl.{name}") for name in PUBLIC_MODULES)]
    values = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    return {
        name: value
        for name, value in values.items()
        if callable(value) and value.__module__.startswith("appl.")
    }


def pickled_cases():
    protocols = dict(zip(CASES, itertools.cycle(PROTOCOLS)))
    made = {name: case.build() for name, case in CASES.items()}
    files = {f"{name}.fresh.pickle": pickle.dumps(made[name], protocols[name]) for name in CASES}
    for name, case in CASES.items():
        case.ask(made[name])
        if (used := pickle.dumps(made[name], protocols[name])) != files[f"{name}.fresh.pickle"]:
            files[f"{name}.used.pickle"] = used
    return files


def descendants(base):
    return {kind for child in base.__subclasses__() for kind in (child, *descendants(child))}


def left_out(files):
    """The node classes, public classes and families that no pickle holds."""
    # These are the private names of 0.1.0. They are imported late, as pytest imports this file too.
    from appl._rv.families.family import FAMILIES
    from appl._rv.node import Node

    for module in pkgutil.walk_packages(appl.__path__, "appl."):
        if module.name != "appl.__main__":
            importlib.import_module(module.name)
    found = set()
    for data in files.values():
        found.add(type(Recorder(data, found).load()))
    wanted = {kind for kind in descendants(Node) if kind.__name__ not in ABSTRACT}
    wanted |= {value for value in public_callables().values() if isinstance(value, type)}
    classes = sorted(f"{kind.__module__}:{kind.__qualname__}" for kind in wanted - found)
    return classes + [name for name in FAMILIES if f"family/{name}" not in CASES]


def main():
    package = Path(appl.__file__).resolve().parent
    if appl.__version__ != ARCHIVE.parent.name or package.parent == CHECKOUT:
        sys.exit(f"this needs the released appl {ARCHIVE.parent.name}, not the one in {package}")
    files = pickled_cases()
    if missing := left_out(files):
        sys.exit(f"no case holds {', '.join(missing)}")
    files[PUBLIC_NAMES] = pickle.dumps(public_callables(), 4)
    for name, data in files.items():
        if any(str(path).encode() in data for path in (package, CHECKOUT, sys.prefix)):
            sys.exit(f"{name} holds a local path")
    ARCHIVE.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(ARCHIVE, "w") as archive:
        for name, data in sorted(files.items()):
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_LZMA)
    print(f"{len(files)} pickles of {len(CASES)} cases, {ARCHIVE.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()

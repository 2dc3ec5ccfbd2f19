"""Whatever 0.1.0 pickled still opens, and answers as the same object does when it is made afresh."""

import pickle
import pkgutil
import subprocess
import sys
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from storage.release_cases import ARCHIVE, CASES, PUBLIC_NAMES

import appl

with zipfile.ZipFile(ARCHIVE) as archive:
    STORED = {name: archive.read(name) for name in archive.namelist()}

KNOWN_DIFFERENCES = {
    "list/Discrete IDF table as printed": "0.1.0 stored a label with the points in place of the levels",
}
NAMES = [
    pytest.param(
        name, marks=pytest.mark.xfail(reason=KNOWN_DIFFERENCES[name], raises=AssertionError, strict=True)
    )
    if name in KNOWN_DIFFERENCES
    else name
    for name in CASES
]


def pickles_of(name):
    return [STORED[file] for state in ("fresh", "used") if (file := f"{name}.{state}.pickle") in STORED]


def assert_same(found, wanted):
    """Exact values are equal. Floats may differ by rounding, as a stored one comes from another machine."""
    if isinstance(wanted, Mapping):
        assert list(found) == list(wanted)
        assert_same(list(found.values()), list(wanted.values()))
    elif isinstance(wanted, np.ndarray) and wanted.ndim:
        assert (found.shape, found.dtype) == (wanted.shape, wanted.dtype)
        assert_same(found.tolist(), wanted.tolist())
    elif isinstance(wanted, list | tuple):
        for one, other in zip(found, wanted, strict=True):
            assert_same(one, other)
    elif isinstance(wanted, float):
        assert float(found) == pytest.approx(wanted, rel=1e-10, abs=1e-14, nan_ok=True)
    else:
        assert found == wanted or repr(found) == repr(wanted) == "Decimal('NaN')"


def assert_known(found, wanted):
    if isinstance(wanted, sp.Expr):
        assert found == wanted or sp.simplify(found - wanted) == 0
    else:
        assert_same(found, wanted)


def test_every_case_is_stored():
    assert {file.rsplit(".", 2)[0] for file in STORED.keys() - {PUBLIC_NAMES}} == set(CASES)


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_object_answers_as_a_new_one(name):
    case = CASES[name]
    new = case.build()
    wanted, opened = case.ask(new), []
    for data in pickles_of(name):
        opened.append(stored := pickle.loads(data))
        assert_same(case.ask(stored), wanted)
        opened.append(again := pickle.loads(pickle.dumps(stored)))
        assert_same(case.ask(again), wanted)
        if case.known:
            question, value = case.known
            assert_known(question(stored), value)
    if case.update:
        wanted = case.ask(case.update(new))
        for stored in opened:
            assert_same(case.ask(case.update(stored)), wanted)


def test_stored_functions_and_classes_are_the_public_ones():
    for name, value in pickle.loads(STORED[PUBLIC_NAMES]).items():
        assert value is pkgutil.resolve_name(name), name


def test_pickles_open_where_nothing_has_been_imported():
    script = (
        "import pickle, sys, zipfile\n"
        "with zipfile.ZipFile(sys.argv[1]) as archive:\n"
        "    for name in archive.namelist():\n"
        "        pickle.loads(archive.read(name))\n"
    )
    command = [sys.executable, "-W", "error", "-c", script, str(ARCHIVE.resolve())]
    done = subprocess.run(command, cwd=Path(appl.__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

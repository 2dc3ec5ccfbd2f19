"""New pickles hold tags and arguments. They name no class of appl, so that code may move."""

import copy
import dataclasses
import enum
import inspect
import pickle
import subprocess
import sys
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pytest
from storage.make_release_pickles import Recorder
from storage.release_cases import CASES

import appl
from appl import output
from appl._base.pickles import stored


def classes_named(value):
    """The classes of appl, other than errors and warnings, that the value's pickle names."""
    found = set()
    Recorder(pickle.dumps(value), found).load()
    ours = {item for item in found if (getattr(item, "__module__", None) or "").split(".")[0] == "appl"}
    return {item for item in ours if inspect.isclass(item) and not issubclass(item, Exception)}


@pytest.mark.parametrize("name", CASES)
def test_a_new_pickle_names_no_class(name):
    assert not classes_named(CASES[name].build())


@stored("test.Point")
@dataclasses.dataclass(frozen=True)
class Point:
    values: list

    @cached_property
    def total(self):
        return sum(self.values)


@stored("test.Counter")
class Counter:
    def __init__(self, values):
        self.values = values

    @cached_property
    def total(self):
        return sum(self.values)


@stored("test.Row")
class Row(NamedTuple):
    values: list


@stored("test.Side")
class Side(enum.StrEnum):
    LEFT = "left"


class OwnStatistics(output.PairedStatistics):
    """A user's subclass."""


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
@pytest.mark.parametrize("value", [Point([1, 2]), Counter([1, 2]), Row([1, 2]), Side.LEFT], ids=type)
def test_each_kind_of_class_is_stored_by_its_tag(value, protocol):
    found = set()
    opened = Recorder(pickle.dumps(value, protocol), found).load()
    assert found == {appl._restore}
    assert type(opened) is type(value)
    assert opened is value if isinstance(value, Side) else opened.values == [1, 2]


@pytest.mark.parametrize("kind", [Point, Counter])
def test_cached_values_are_not_stored(kind):
    value = kind([1, 2])
    fresh = pickle.dumps(value)
    assert value.total == 3
    assert pickle.dumps(value) == fresh


@pytest.mark.parametrize("kind", [Point, Counter, Row])
def test_a_copy_shares_its_fields_and_a_deep_copy_does_not(kind):
    value = kind([1, 2])
    shallow, deep = copy.copy(value), copy.deepcopy(value)
    value.values.append(3)
    assert shallow is not value
    assert (shallow.values, deep.values) == ([1, 2, 3], [1, 2])


def test_a_subclass_keeps_its_class():
    opened = pickle.loads(pickle.dumps(OwnStatistics([1, 2, 3], [2, 4, 5])))
    assert (type(opened), opened.mean_u) == (OwnStatistics, 2)


def test_tags_are_found_where_nothing_has_been_imported():
    names = [
        "spc/panel",
        "benford/KS",
        "simulation/trace",
        "output/line",
        "reading/workbook",
        "dissertation/cell",
    ]
    data = pickle.dumps([CASES[name].build() for name in names])
    command = [sys.executable, "-W", "error", "-c", "import pickle, sys; pickle.load(sys.stdin.buffer)"]
    done = subprocess.run(command, input=data, cwd=Path(appl.__file__).parents[1], capture_output=True)
    assert done.returncode == 0, done.stderr

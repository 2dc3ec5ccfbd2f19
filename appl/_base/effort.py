"""Bounds on effort. They count steps, not seconds, so they need no signals and answers are repeatable.

There is one kind of counter, and two accounts of it, because a question that runs out of exact work
goes on to the numeric evaluator:

| Work    | Open a budget | Count    | When it runs out                               |
|---------|---------------|----------|------------------------------------------------|
| exact   | `allowance`   | `spend`  | `NoClosedForm`, so that another route is tried |
| numeric | `work_limit`  | `charge` | `LimitError`, which the user sees              |

SymPy's own algorithms count nothing, so `bounded` counts their Python calls for them.
"""

from __future__ import annotations

import inspect
import math
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from types import FrameType
from typing import Any, TypeVar

from mpmath.libmp import NoConvergence
from sympy.polys.polyerrors import BasePolynomialError

from appl._base.errors import LimitError, NoClosedForm

T = TypeVar("T")

#: Steps, of about a microsecond each, that one exact operation may take.
STEPS = 6_000_000
#: Python calls that one appeal to SymPy's general algorithms may make.
SYMPY_CALLS = 500_000


class _Account:
    """The steps that are left, for each thread. Outside every budget, each piece of work may take `most`."""

    def __init__(self, most: float) -> None:
        self._most = most
        self.left: ContextVar[list[float] | None] = ContextVar("steps_left", default=None)

    @contextmanager
    def budget(self, steps: float) -> Iterator[None]:
        token = self.left.set([steps])
        try:
            yield
        finally:
            self.left.reset(token)

    def take(self, steps: float, *, overdraw: bool = False) -> bool:
        """Whether so many steps are left. They are deducted if so, and with `overdraw` in any case."""
        left = self.left.get() or [self._most]
        enough = not steps > left[0]
        if enough or overdraw:
            left[0] -= steps
        return enough


_EXACT, _NUMERIC = _Account(STEPS), _Account(math.inf)


def allowance(steps: float = STEPS) -> AbstractContextManager[None]:
    """Let the block `spend` this many steps, whatever an enclosing block has left."""
    return _EXACT.budget(steps)


@contextmanager
def at_most(steps: float) -> Iterator[None]:
    """Let the block `spend` no more than this many of the steps that are left."""
    outer = _EXACT.left.get() or [STEPS]
    start = min(steps, outer[0])
    with allowance(start):
        try:
            yield
        finally:
            outer[0] -= start - (_EXACT.left.get() or [0])[0]


def spend(steps: float) -> None:
    """Announce exact work before doing it; give up on this route if it is too much."""
    if not _EXACT.take(steps):
        raise NoClosedForm("the exact form is too large")


def work_limit(units: float) -> AbstractContextManager[None]:
    """Let the block `charge` this many units, unless it is part of one that has a limit already."""
    return nullcontext() if _NUMERIC.left.get() else _NUMERIC.budget(units)


def charge(units: float) -> None:
    """Count numeric work; past the limit, refuse it and all that follows.

    A unit is one float64 value of an integrand, about 0.1 µs.
    """
    if not _NUMERIC.take(units, overdraw=True):
        raise LimitError(
            "the numeric evaluator reached its work limit; ask for fewer digits (10 are cheapest), "
            "use the float methods, or sample with rvs"
        )


class _OutOfCalls(BaseException):
    """Not an Exception, so that no handler inside SymPy swallows it."""


_SYMPY_GAVE_UP = (
    _OutOfCalls,
    ArithmeticError,
    AssertionError,
    AttributeError,
    BasePolynomialError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
)


@contextmanager
def unless_sympy_fails() -> Iterator[None]:
    """Give up on an exact route if SymPy itself raises, as it does for the root of some long integers."""
    try:
        yield
    except NoConvergence as error:  # SymPy asks mpmath for the sign of a special function
        raise NoClosedForm("SymPy failed") from error
    except _SYMPY_GAVE_UP as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if isinstance(error, _OutOfCalls) or not _in_sympy(frame):
            raise
        raise NoClosedForm("SymPy failed") from error


def bounded(work: Callable[[], T], calls: int = SYMPY_CALLS) -> T:
    """Run one of SymPy's open-ended algorithms, and stop it after a number of Python calls."""
    left = calls

    def count(frame: FrameType, event: str, argument: Any) -> None:
        nonlocal left
        left -= 1
        # An exception raised into a finaliser would be lost, and with it this hook.
        if left < 0 and not frame.f_code.co_flags & inspect.CO_GENERATOR and _in_sympy(frame):
            raise _OutOfCalls

    before = sys.gettrace()
    try:
        sys.settrace(count)
        return work()
    except _SYMPY_GAVE_UP as error:
        raise NoClosedForm("SymPy found no closed form") from error
    finally:
        sys.settrace(before)


def _in_sympy(frame: FrameType) -> bool:
    name = frame.f_code.co_name
    return frame.f_globals.get("__name__", "").startswith("sympy.") and name not in ("__exit__", "__del__")

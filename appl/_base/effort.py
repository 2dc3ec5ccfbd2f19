"""Bounds on the effort of exact work. They count steps, not seconds, so they need no signals."""

from __future__ import annotations

import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, TypeVar

from sympy.polys.polyerrors import BasePolynomialError

from appl._base.errors import NoClosedForm

T = TypeVar("T")

#: Steps, of about a microsecond each, that one exact operation may take.
STEPS = 6_000_000
#: Python calls that one appeal to SymPy's general algorithms may make.
SYMPY_CALLS = 500_000

_left: ContextVar[list[float] | None] = ContextVar("steps_left", default=None)


@contextmanager
def allowance(steps: float = STEPS) -> Iterator[None]:
    """Let the block `spend` this many steps."""
    token = _left.set([steps])
    try:
        yield
    finally:
        _left.reset(token)


def spend(steps: float) -> None:
    """Announce work before doing it; give up on the exact route if it is too much."""
    left = _left.get() or [STEPS]
    if steps > left[0]:
        raise NoClosedForm("the exact form is too large")
    left[0] -= steps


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

"""The errors and the warning that users meet."""

from typing import Any


class ApplError(Exception):
    """The base of every error that appl raises. Each is also a ValueError or a TypeError."""


class ApplValueError(ApplError, ValueError):
    """An argument has a value that is not allowed."""


class ApplTypeError(ApplError, TypeError):
    """An argument is of a kind that is not allowed."""


class AssumptionError(ApplValueError):
    """The answer hangs on a sign or an order of symbols that is not known."""


class UnknownSign(AssumptionError):
    """The answer hangs on the sign of `expr`. A question catches this, and answers by cases."""

    expr: Any


class Impossible(ApplValueError):
    """The question has no meaning, as if a condition has probability 0. In an answer by cases it is nan."""


class LimitError(ApplValueError):
    """The work asked for lies past a documented size limit."""


class PrecisionError(ApplValueError):
    """The digits asked for could not be earned."""


class ApplWarning(UserWarning):
    """A result was computed, but there is a reason to doubt that it is the one wanted."""


class NoClosedForm(Exception):
    """An exact route gave up. The next route answers, so users never see this."""

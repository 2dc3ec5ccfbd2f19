"""The `appl` command: a REPL, one answer with -c, or a subcommand."""

from __future__ import annotations

import argparse
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from appl._base.errors import ApplError, ApplWarning
from appl._base.version import __version__
from appl._front.repl import answer, interact

#: Each is a module of `commands`, imported only when it is run.
COMMANDS = {
    "constants": "control-chart constants for any law",
    "chart": "a control chart from a file of subgroups",
    "benford": "test a file of numbers against Benford's law",
    "correlate": "analyse paired or serially correlated output in a file",
    "sample": "generate variates like the observations in a file",
    "reproduce": "compute the dissertation's tables and compare them with the print",
}

_MISTAKE, _INTERRUPTED, _BROKEN_PIPE = 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console that lacks Greek letters
    parser = _parser(arguments)
    options = parser.parse_args(arguments)
    if options.command is not None and options.code is not None:
        parser.error("give -c or a command, not both")
    try:
        status = _run(options)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails too
        return _BROKEN_PIPE
    except (ApplError, OSError) as error:
        print(f"appl: error: {_message(error)}", file=sys.stderr)
        return _MISTAKE
    except KeyboardInterrupt:
        print("appl: interrupted", file=sys.stderr)
        return _INTERRUPTED


def _parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="appl",
        description="Exact computational probability. With no arguments, open a REPL with everything loaded.",
        epilog='Example: appl -c "Mean(RangeStat(ExponentialRV(lam), 3))"',
    )
    parser.add_argument("--version", action="version", version=f"appl {__version__}")
    parser.add_argument(
        "-c", dest="code", metavar="CODE", help="run Python statements and print the last value"
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(
            name, help=summary, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        if name in arguments:
            module = importlib.import_module(f"appl._front.commands.{name}")
            subparser.description = module.__doc__
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def _run(options: argparse.Namespace) -> int:
    if options.command is None and options.code is None:
        return interact()
    with warnings.catch_warnings():
        warnings.simplefilter("default", ApplWarning)
        warnings.showwarning = _show_warning
        if options.command is not None:
            return int(options.run(options))
        return answer(options.code)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"appl: warning: {message}", file=sys.stderr)


def _message(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.strerror}: {error.filename!r}"
    return str(error)

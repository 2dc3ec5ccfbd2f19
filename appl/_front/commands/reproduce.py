"""Compute the tables and worked examples of Kaczynski (2009) afresh, and compare them with the print.

Each cell agrees, agrees within Monte Carlo error, is a known misprint, cannot be reproduced, or differs.
The exit status is 1 if any cell differs.

examples:
  appl reproduce
  appl reproduce 4.1 6.5 --format markdown
  appl reproduce 3 --full --jobs 4 --report chapter3.html
"""

from __future__ import annotations

import argparse
import io
import multiprocessing
import signal
import sys
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from appl import dissertation
from appl._base.errors import ApplValueError
from appl._base.inputs import integer, shown
from appl._base.text_table import text_table

_MOST_JOBS = 1024


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "tables", nargs="*", metavar="TABLE", help="a name such as 4.1, or a chapter (default: all)"
    )
    parser.add_argument("--list", action="store_true", help="name the tables and stop")
    parser.add_argument(
        "--format",
        choices=["text", "markdown", "latex", "csv"],
        default="text",
        help="of the output (default: text)",
    )
    parser.add_argument(
        "--report", type=Path, metavar="FILE.html", help="also write a page with tables and figures"
    )
    parser.add_argument("--full", action="store_true", help="use the printed numbers of replications (slow)")
    parser.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="processes for the simulations (default: 1)"
    )
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="for the simulations (default: 1)")


def run(options: argparse.Namespace) -> int:
    if options.list:
        print(text_table(dissertation.TABLES.items(), left=2))
        return 0
    if options.report is not None:
        _check_report(options.report)
    with _workers(integer(options.jobs, "--jobs", 1, _MOST_JOBS)) as executor:
        seed = integer(options.seed, "--seed", 0)
        result = dissertation.reproduce(
            options.tables or None, full=options.full, seed=seed, executor=executor
        )
        try:  # The tables come first, as the figures can take long. A closed pipe must not cost the report.
            _show(result, options.format)
        finally:
            if options.report is not None:
                options.report.write_text(result.report(executor=executor), encoding="utf-8")
    if options.format == "csv" and not options.full and any(table.replications for table in result):
        print("appl: the simulations are shorter than the printed ones; see --full", file=sys.stderr)
    return 0 if result.passed else 1


def _show(result: dissertation.Reproduction, format: str) -> None:
    if format != "text" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # it is meant for a file, whatever the console's encoding
    print(result.render(format), end="", flush=True)


def _check_report(path: Path) -> None:
    """Refuse at once a file that could only fail after the work is done."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise ApplValueError(f"--report must be a file name that ends in .html, got {shown(str(path))}")
    existed = path.exists()
    path.open("a").close()
    if not existed:
        path.unlink()


def _workers(jobs: int) -> AbstractContextManager[Executor | None]:
    if jobs == 1:
        return nullcontext()
    # Ctrl-C reaches every process of the terminal, and only this one is to answer it.
    deaf = (signal.SIGINT, signal.SIG_IGN)
    return ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), signal.signal, deaf)

"""Print the control-chart constants and factors of a law.

appl constants
appl constants -n 2-6,10 --law exponential --exact
appl constants -n 5 --law 'Weibull(1, 3/2)' --alpha 0.0027 --verify
"""

from __future__ import annotations

import argparse
import re
from dataclasses import asdict
from typing import Any

import sympy as sp

from appl import spc
from appl._base.errors import ApplValueError, LimitError
from appl._base.inputs import integer, shown
from appl._base.text_table import text_table
from appl._front.commands import _shared
from appl._front.commands._law import add_law_argument, parse_law
from appl._graph.variable import RV
from appl.spc._population import is_normal, population

_MOST_SIZES = 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-n", "--n", "--size", default="2-10", metavar="SIZES", help="such as 5 or 2-6,10 (default: 2-10)")
    add_law_argument(parser)
    add("--decimals", type=int, default=4, help="how many the table shows, up to 8 (default: 4)")
    add("--exact", action="store_true", help="add the closed forms, where they exist")
    add("--alpha", type=float, help="add the probability limits of the range at this false-alarm rate")
    add("--verify", action="store_true", help="check the constants by simulation; exit with 1 if that fails")
    add("--seed", type=int, help="the seed of that simulation")
    _shared.add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    X, decimals = parse_law(options.law), integer(options.decimals, "--decimals", 0, 8)
    factors = spc.factor_table(_sizes(options.n), X)
    rows, sections = {n: asdict(row) for n, row in factors.items()}, [factors.to_text(decimals)]
    if options.exact:
        sections.append(_add_closed_forms(rows, X))
    if options.alpha is not None:
        sections.append(_add_limits(rows, X, options.alpha, decimals))
    for n in factors if options.verify else ():
        check = spc.verify(n, X, seed=options.seed)
        rows[n]["verified"] = check.passed
        sections.append(str(check))
    alarms = _false_alarms(min(factors, key=lambda n: abs(n - 5)), X)
    verdict = _verdict(alarms)
    record = {"law": factors.law, "factors": list(rows.values()), "false_alarms": alarms, "verdict": verdict}
    text = "\n\n".join([*sections, f"Verdict: {verdict}"])
    _shared.report(options, text, record, lambda figure: factors.plot(figure.subplots()))
    return int(not all(row.get("verified", True) for row in rows.values()))


def _sizes(text: str) -> list[int]:
    sizes: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:(?:-|\.\.|:)\s*([0-9]{1,9})\s*)?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span or span[0] < 2:
            raise ApplValueError(f"-n must give sizes of 2 or more, such as 5 or 2-6,10, got {shown(text)}")
        if len(sizes) + len(span) > _MOST_SIZES:
            raise LimitError(
                f"-n may give at most {_MOST_SIZES} sizes, got {shown(text)}; list those you need"
            )
        sizes += span
    return sizes


def _add_closed_forms(rows: dict[int, dict[str, Any]], X: RV) -> str:
    lines = []
    for n, row in rows.items():
        values = {constant.__name__: constant(n, X) for constant in (spc.d2, spc.d3, spc.c4, spc.c5)}
        row["exact"] = {name: str(value) for name, value in values.items() if not value.has(sp.Float)}
        lines += [f"{name}({n}) = {value}" for name, value in row["exact"].items()]
    return "\n".join(lines) or "No closed form was found."


def _add_limits(rows: dict[int, dict[str, Any]], X: RV, alpha: float, decimals: int) -> str:
    lines = [["n", "lower/sigma", "upper/sigma", "lower/Rbar", "upper/Rbar"]]
    for n, row in rows.items():
        lower, upper = map(float, spc.probability_limits(n, X, alpha=alpha, digits=10))
        row["probability_limits"] = {"alpha": alpha, "lower": lower, "upper": upper}
        lines.append(
            [str(n), *(f"{v / unit:.{decimals}f}" for unit in (1, row["d2"]) for v in (lower, upper))]
        )
    return f"Probability limits of the range for alpha = {alpha:g}\n{text_table(lines)}"


def _false_alarms(n: int, X: RV) -> dict[str, Any]:
    alarms = {"n": n, "range": spc.false_alarm_rate(n, X)}
    if not is_normal(population(X)):
        alarms["range_with_normal_factors"] = spc.false_alarm_rate(n, X, assumed=parse_law("normal"))
    return alarms


def _verdict(alarms: dict[str, Any]) -> str:
    verdict = (
        f"With these factors and subgroups of {alarms['n']}, the R chart raises a false alarm on "
        f"{100 * alarms['range']:.3g}% of subgroups, against the nominal 0.27% of three-sigma limits."
    )
    if (rate := alarms.get("range_with_normal_factors")) is not None:
        verdict += f" With the factors of a normal table it would be {100 * rate:.3g}%."
    return verdict

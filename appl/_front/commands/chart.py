"""Make an X-bar and R chart, or an X-bar and S chart, from a file of measurements.

appl chart rings.csv                              each row is a subgroup
appl chart log.csv -c weight --subgroup batch     a column names each value's subgroup
appl chart weights.txt --size 5                   every five values in turn are a subgroup
"""

from __future__ import annotations

import argparse
from typing import Any

from appl import spc
from appl._base.errors import ApplValueError
from appl._front.commands import _shared
from appl._front.commands._grouping import read_subgroups
from appl._front.commands._law import add_law_argument, parse_law
from appl.reading._messages import listed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _shared.add_file_arguments(parser, "the column or columns of measurements")
    grouping, add = parser.add_mutually_exclusive_group().add_argument, parser.add_argument
    grouping("--subgroup", "--group", metavar="COLUMN", help="the column that names each row's subgroup")
    grouping("-n", "--size", type=int, metavar="N", help="cut one column into subgroups of N rows")
    add(
        "--type", type=str.lower, choices=["r", "s"], default="r", help="chart ranges (default) or deviations"
    )
    add_law_argument(parser)
    add("--alpha", type=float, help="give the range exact probability limits at this false-alarm rate")
    add("--center", type=float, help="the known mean of the process")
    add("--sigma", type=float, help="the known standard deviation of the process")
    add("--check", action="store_true", help="exit with 1 if a subgroup is out of control")
    _shared.add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    if options.type == "s" and options.alpha is not None:
        raise ApplValueError("--alpha sets the limits of the range, so it needs --type r")
    X, standards = parse_law(options.law), {"center": options.center, "sigma": options.sigma}
    subgroups, layout = read_subgroups(options)
    if options.type == "s":
        chart = spc.xbar_s(subgroups, X, **standards)
    else:
        chart = spc.xbar_r(subgroups, X, alpha=options.alpha, **standards)
    out = [chart.labels[i] for i in chart.out_of_control]
    verdict = _verdict(out, len(chart.labels))
    record = {
        "law": chart.law,
        "center": chart.center,
        "sigma": chart.sigma,
        "in_control": chart.in_control,
        "out_of_control": out,
        "verdict": verdict,
        "subgroups": chart.labels,
        "sizes": chart.sizes,
        **{panel.name.replace(" ", "_"): _record(panel, chart) for panel in (chart.mean, chart.spread)},
    }
    text = f"{layout}\n\n{chart}\n\nVerdict: {verdict}"
    _shared.report(options, text, record, lambda figure: chart.plot(figure.subplots(2, sharex=True)))
    return int(options.check and not chart.in_control)


def _record(panel: spc.Panel, chart: spc.Chart) -> dict[str, Any]:
    lines = {name: getattr(panel, name) for name in ("values", "lower", "center", "upper")}
    return {**lines, "out_of_control": [chart.labels[i] for i in panel.out_of_control]}


def _verdict(out: list[str], count: int) -> str:
    if not out:
        return f"In control. All {count:,} subgroups are within the limits."
    return f"Out of control. Outside the limits: {len(out):,} of {count:,} subgroups ({listed(out, 10)})."

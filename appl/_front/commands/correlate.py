"""Analyse a correlated series, or a pair of them, from a file."""

from __future__ import annotations

import argparse
import math
from dataclasses import asdict, dataclass
from typing import Any

from appl import output
from appl._base.axes import Figure
from appl._base.errors import ApplValueError
from appl._base.inputs import integer
from appl._front.commands import _shared
from appl.output._series import constant_error, fraction, p_text
from appl.reading import Column


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _shared.add_file_arguments(parser, "one column, or two for pairs")
    add = parser.add_argument
    add("--alpha", type=float, default=0.05, help="the significance level (default: 0.05)")
    add("--warmup", type=int, default=0, metavar="N", help="values to leave out at the start")
    add("--max-lag", type=int, metavar="LAG", help="the last lag (default: 10 log10 n, at most n/4)")
    add("--batches", type=int, metavar="N", help="the number of batches (default: 20)")
    add("--confidence", type=float, default=0.95, help="of the interval for the mean (default: 0.95)")
    add(
        "--tail", type=str.lower, choices=["upper", "lower"], default="upper", help="for LRE (default: upper)"
    )
    add("--min-level", type=float, metavar="P", help="LRE's least probability (default: to suit the data)")
    add("--max-error", type=float, default=0.05, metavar="D", help="LRE's relative error (default: 0.05)")
    _shared.add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    _check(options)
    columns = _shared.without_blanks(_shared.read_columns(options, most=2))
    series = [_analyse(column, options) for column in columns]
    pairs = output.PairedStatistics(*(one.values for one in series)) if len(series) == 2 else None
    sections = [one.text() for one in series]
    verdicts = [one.verdict(options.alpha) for one in series]
    if pairs is not None:
        u, v = (_shared.printable(one.name) for one in series)
        sections.insert(0, f"Columns: u = {u}, v = {v}\n\n{pairs}")
        verdicts.insert(0, _paired_verdict(pairs, series, options.alpha))
    record = {
        "n": len(series[0].values),
        "alpha": options.alpha,
        "paired": pairs and {"u": series[0].name, "v": series[1].name} | _paired_record(pairs),
        "series": [one.record(options.alpha) for one in series],
        "verdict": " ".join(verdicts),
    }
    text = "\n\n".join([*sections, "Verdict: " + "\n".join(map(_shared.printable, verdicts))])
    _shared.report(options, text, record, lambda figure: _draw(figure, series, pairs))
    return 0


def _check(options: argparse.Namespace) -> None:
    """Refuse a bad flag by its own name, before a long file is read."""
    flags = {
        f"--{name.replace('_', '-')}": value for name, value in vars(options).items() if value is not None
    }
    for flag in ("--alpha", "--confidence", "--max-error", "--min-level"):
        if flag in flags:
            fraction(flags[flag], flag)
    for flag, least in (("--warmup", 0), ("--max-lag", 1), ("--batches", 2)):
        if flag in flags:
            integer(flags[flag], flag, least)


@dataclass(frozen=True)
class Series:
    """One column's results. Those that it does not allow are None, and `left_out` says why."""

    name: str
    values: Any
    correlogram: output.Correlogram
    batches: output.BatchMeans | None
    lre: output.LREResult | None
    left_out: list[str]

    def correlated(self, alpha: float) -> bool:
        return self.correlogram.pvalue <= alpha

    def text(self) -> str:
        parts = [f"Column: {_shared.printable(self.name)}", self.correlogram, self.batches, self.lre]
        return "\n\n".join(str(part) for part in parts + self.left_out if part)

    def verdict(self, alpha: float) -> str:
        at = f"at the {100 * alpha:g}% level"
        if self.correlated(alpha):
            lag = int(abs(self.correlogram.correlations[1:]).argmax()) + 1
            verdict = (
                f"'{self.name}' is autocorrelated {at}, most at lag {lag} "
                f"({self.correlogram.correlations[lag]:.3f}): do not treat its values as independent."
            )
        else:
            verdict = f"'{self.name}' shows no autocorrelation {at}."
        if self.batches is not None and not self.batches.reliable:
            verdict += " It drifts, or the run is too short, so the interval for its mean is too narrow."
        return verdict

    def record(self, alpha: float) -> dict[str, Any]:
        return {
            "column": self.name,
            "autocorrelated": self.correlated(alpha),
            "autocorrelation": asdict(self.correlogram) | {"outside": self.correlogram.outside},
            "batch_means": self.batches and asdict(self.batches),
            "lre": self.lre and asdict(self.lre),
            "left_out": self.left_out,
        }


def _analyse(column: Column, options: argparse.Namespace) -> Series:
    values, name = column.values[options.warmup :], f"column {column.name!r}"
    n, after = len(values), " after --warmup" * bool(options.warmup)
    needs = {"a correlation": 3, "--max-lag": (options.max_lag or 0) + 1, "--batches": options.batches or 0}
    for purpose, least in needs.items():
        if n < least:
            raise ApplValueError(f"too few values: {name} has {n}{after}, and {purpose} needs {least}")
    if values.min() == values.max():
        raise constant_error(name, values[0], "correlation")
    level = options.min_level or 10.0 ** -max(1, int(math.log10(n / 1000)))
    stream = output.LRE(values, tail=options.tail, min_level=level, max_error=options.max_error, intervals=12)
    batches, lre, left_out = None, None, []
    try:
        batches = output.batch_means(values, options.batches, confidence=options.confidence)
    except ApplValueError as reason:
        left_out.append(f"No batch means: {reason}.")
    try:
        lre = stream.result()
    except ApplValueError as reason:
        left_out.append(f"No LRE: {reason}.")
    return Series(column.name, values, output.correlogram(values, options.max_lag), batches, lre, left_out)


def _paired_verdict(pairs: output.PairedStatistics, series: list[Series], alpha: float) -> str:
    u, v = series
    sign = "positively" if pairs.correlation > 0 else "negatively"
    finding = f"are {sign} correlated" if pairs.pvalue <= alpha else "show no linear correlation"
    verdict = (
        f"'{u.name}' and '{v.name}' {finding} at the {100 * alpha:g}% level "
        f"(r = {pairs.correlation:.4f}, {p_text(pairs.pvalue)})."
    )
    if u.correlated(alpha) and v.correlated(alpha):
        verdict += " But both are autocorrelated, so that p-value cannot be trusted."
    return verdict


def _paired_record(pairs: output.PairedStatistics) -> dict[str, Any]:
    names = ("mean_u", "mean_v", "variance_u", "variance_v", "covariance", "correlation", "pvalue")
    # Uncorrelated pairs that spread at least as much upwards have no orthogonal line with a slope.
    sloped = pairs.covariance or pairs.variance_u > pairs.variance_v
    return {name: getattr(pairs, name) for name in names} | {
        "ordinary_line": asdict(pairs.ordinary_line),
        "orthogonal_line": asdict(pairs.orthogonal_line) if sloped else None,
    }


def _draw(figure: Figure, series: list[Series], pairs: output.PairedStatistics | None) -> None:
    rows = [[result for result in (one.correlogram, one.batches, one.lre) if result] for one in series]
    grid = figure.add_gridspec(len(rows), max(map(len, rows)) + (pairs is not None))
    figure.set_size_inches(5.5 * grid.ncols, 4.2 * grid.nrows)
    names = [_shared.plot_text(one.name) for one in series]
    for i, row in enumerate(rows):
        for j, result in enumerate(row, pairs is not None):
            ax = result.plot(figure.add_subplot(grid[i, j]))
            ax.set_title(f"{names[i]}: {ax.get_title()}")
    if pairs is not None:
        ax = pairs.plot(figure.add_subplot(grid[:, 0]), data=(series[0].values, series[1].values))
        ax.set(xlabel=names[0], ylabel=names[1])

"""Test whether the numbers in a file follow Benford's law."""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from appl import benford
from appl._front.commands import _shared
from appl.benford._digits import scientific
from appl.output._series import fraction


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _shared.add_file_arguments(parser, "the column to test")
    parser.add_argument("--alpha", type=float, default=0.05, help="the significance level (default: 0.05)")
    parser.add_argument("--check", action="store_true", help="exit with 1 if the first digits do not conform")
    _shared.add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    alpha = fraction(options.alpha, "--alpha")
    (column,) = _shared.read_columns(options, exact=True)
    sample = scientific(column)
    digits, ks = benford.chi_square_test(sample), benford.ks_test(sample)
    conforms, verdict = digits.pvalue > alpha, _verdict(digits, ks, alpha)
    record = {
        "column": column.name,
        "n": digits.n,
        "zeros": digits.zeros,
        "blanks": digits.blanks,
        "counts": digits.counts,
        "expected": digits.expected,
        "chi_square": {"statistic": digits.statistic, "pvalue": digits.pvalue, "exact": digits.exact},
        "ks": {"statistic": ks.statistic, "pvalue": ks.pvalue, "caution": ks.caution},
        "alpha": alpha,
        "conforms": conforms,
        "verdict": verdict,
    }

    def draw(figure: Any) -> None:
        digits.plot(figure.subplots()).set_title(f"First digits of {_shared.plot_text(column.name)}")

    text = f"Column: {_shared.printable(column.name)}\n\n{digits}\n\n{ks}\n\nVerdict: {verdict}"
    _shared.report(options, text, record, draw)
    return int(options.check and not conforms)


def _verdict(digits: benford.ChiSquareResult, ks: benford.KSResult, alpha: float) -> str:
    at = f"Benford's law at the {100 * alpha:g}% level"
    if digits.pvalue <= alpha:
        residuals = np.subtract(digits.counts, digits.expected) / np.sqrt(digits.expected)
        i = int(np.abs(residuals).argmax())
        return (
            f"The first digits do not follow {at}. Digit {i + 1} departs most: "
            f"{digits.counts[i]:,} values, against {digits.expected[i]:,.1f} expected."
        )
    verdict = f"The first digits are consistent with {at}."
    if ks.pvalue <= alpha and not ks.caution:
        verdict += " But the KS test, which also sees the later digits, rejects the law."
    if digits.exact:
        verdict += " A sample this small reveals only large departures."
    return verdict

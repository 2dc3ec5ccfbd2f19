"""Chapter 5."""

from __future__ import annotations

from sympy import Rational, log

from appl._base.symbols import x
from appl.dissertation._claims import Claim, Exact, Interval, Rounded
from appl.dissertation._printed.page import Page, grid
from appl.dissertation._values import listed

_REPLICATIONS = 500_000


def _interval(text: str) -> Claim:
    low, high = text.split(",")
    return Interval(low, high, _REPLICATIONS)


_REJECTIONS = """
T | 0.0513,0.0525 0.0502,0.0514 0.0499,0.0510
V | 0.0516,0.0528 0.0500,0.0512 0.0496,0.0508
"""
TABLE_5_1 = Page(
    "Intervals for the share of Benford samples that the chi-square test rejects at α = 0.05",
    "The printed intervals were simulated; ours is the exact share. It is the same for T = 10^U(0, 1) and "
    "V = 10^U(0, 2), whose first digits are both exactly Benford.",
    grid(["n = 25", "n = 50", "n = 100"], _REJECTIONS, _interval),
)

_SIZES = "0.050 0.059 0.071 0.068 0.056 0.055 0.055 0.058 0.057 0.057 0.056 0.054 0.053 0.053"
TABLE_5_2 = Page(
    "The probability that the chi-square test rejects a Benford sample at α = 0.05",
    "The print is exact up to n = 12 and simulated after that. Ours is exact throughout.",
    listed({f"n = {n}": Rounded(size) for n, size in enumerate(_SIZES.split(), 2)}),
)

_TEN = log(10)
_BENFORD = Exact(tuple(log(1 + Rational(1, d)) / _TEN for d in range(1, 10)), "log10(1 + 1/d), d = 1, …, 9")
_THREE_DECADES = (
    log(x) / (x * _TEN**2),
    1 / (2 * x * _TEN) - log(x) / (4 * x * _TEN**2),
    9 / (4 * x * _TEN) - 3 * log(x) / (4 * x * _TEN**2),
)
EXAMPLES = Page(
    "Worked examples of chapter 5: laws whose first digit is Benford",
    "A list holds the pieces of a function, or the masses of the nine digits. Each T and V is 10^W.",
    listed(
        {
            "Example 1: density of T": Exact((1 / (x * _TEN),)),
            "Example 1: density of V": Exact((1 / (2 * x * _TEN),)),
            "Example 1: first digits of T": _BENFORD,
            "Example 1: first digits of V": _BENFORD,
            "§5.3: CDF of T": Exact((log(x) / _TEN,)),
            "Example 2: density of T": Exact(_THREE_DECADES),
            "Example 2: first digits of T": _BENFORD,
            "Example 2: CDF of Z": Exact((x,)),
            "Counter-example: first digits": _BENFORD,
            "Counter-example: first piece of the density of W": Exact(log(2) * 10**x),
        }
    ),
)

"""Chapter 2."""

from __future__ import annotations

from sympy import Rational, sqrt

from appl.dissertation._claims import Exact, Rounded
from appl.dissertation._printed.page import Page, corrected, each, fraction, grid, numbered, simulated
from appl.dissertation._values import listed

_ERRORS = """
n = 9, Uniform(0, 1)               | 0.112 0.105 0.110 0.091
n = 9, Weibull(1, 1/2)             | 0.238 0.229 0.250 0.213
n = 9, Exponential(1)              | 0.112 0.118 0.110 0.110
n = 9, Weibull(1, 2)               | 0.112 0.099 0.110 0.092
n = 9, Exponential power(1, 1/2)   | 0.158 0.169 0.143 0.170
n = 9, Arctan(1, 1)                | 0.190 0.164 0.201 0.161
n = 21, Uniform(0, 1)              | 0.070 0.068 0.069 0.061
n = 21, Weibull(1, 1/2)            | 0.219 0.216 0.222 0.208
n = 21, Exponential(1)             | 0.070 0.094 0.069 0.088
n = 21, Weibull(1, 2)              | 0.070 0.066 0.069 0.062
n = 21, Exponential power(1, 1/2)  | 0.141 0.150 0.134 0.151
n = 21, Arctan(1, 1)               | 0.164 0.150 0.168 0.151
n = 45, Uniform(0, 1)              | 0.047 0.046 0.047 0.043
n = 45, Weibull(1, 1/2)            | 0.211 0.210 0.212 0.206
n = 45, Exponential(1)             | 0.047 0.082 0.047 0.073
n = 45, Weibull(1, 2)              | 0.047 0.046 0.047 0.043
n = 45, Exponential power(1, 1/2)  | 0.136 0.142 0.133 0.141
n = 45, Arctan(1, 1)               | 0.152 0.135 0.154 0.146
n = 71, Uniform(0, 1)              | 0.037 0.037 0.037 0.035
n = 71, Weibull(1, 1/2)            | 0.208 0.208 0.209 0.205
n = 71, Exponential(1)             | 0.037 0.076 0.037 0.067
n = 71, Weibull(1, 2)              | 0.037 0.037 0.037 0.035
n = 71, Exponential power(1, 1/2)  | 0.134 0.140 0.132 0.138
n = 71, Arctan(1, 1)               | 0.148 0.125 0.149 0.144
n = 101, Uniform(0, 1)             | 0.031 0.031 0.031 0.030
n = 101, Weibull(1, 1/2)           | 0.207 0.207 0.208 0.205
n = 101, Exponential(1)            | 0.031 0.072 0.031 0.062
n = 101, Weibull(1, 2)             | 0.031 0.031 0.031 0.030
n = 101, Exponential power(1, 1/2) | 0.134 0.138 0.132 0.137
n = 101, Arctan(1, 1)              | 0.146 0.118 0.146 0.143
"""
#: From the beta laws of uniform order statistics.
_RIGHT_LINEAR_AND_SELECTED = """
n = 9, Weibull(1, 1/2)             | 0.1118 0.1107
n = 9, Exponential power(1, 1/2)   | 0.1118 0.1107
n = 9, Arctan(1, 1)                | 0.1118 0.1107
n = 21, Weibull(1, 1/2)            | 0.0703 0.0691
n = 21, Exponential power(1, 1/2)  | 0.0703 0.0691
n = 21, Arctan(1, 1)               | 0.0703 0.0691
n = 45, Weibull(1, 1/2)            | 0.0473 0.0467
n = 45, Exponential power(1, 1/2)  | 0.0473 0.0467
n = 45, Arctan(1, 1)               | 0.0473 0.0467
n = 71, Weibull(1, 1/2)            | 0.0375 0.0372
n = 71, Exponential power(1, 1/2)  | 0.0375 0.0372
n = 71, Arctan(1, 1)               | 0.0375 0.0372
n = 101, Weibull(1, 1/2)           | 0.0314 0.0311
n = 101, Exponential power(1, 1/2) | 0.0314 0.0311
n = 101, Arctan(1, 1)              | 0.0314 0.0311
"""
#: The next two are from 20,000 or more replications of a second implementation.
_RIGHT_MATCHED_AND_KERNEL = """
n = 9, Uniform(0, 1)               | 0.0985      .
n = 9, Weibull(1, 1/2)             | 0.1176 0.1102
n = 9, Exponential power(1, 1/2)   | 0.1069 0.1024
n = 9, Arctan(1, 1)                | 0.1020 0.0986
n = 21, Uniform(0, 1)              | 0.0667      .
n = 21, Weibull(1, 1/2)            | 0.0940 0.0878
n = 21, Exponential power(1, 1/2)  | 0.0766 0.0764
n = 21, Arctan(1, 1)               | 0.0785 0.0688
n = 45, Weibull(1, 1/2)            | 0.0817 0.0731
n = 45, Exponential power(1, 1/2)  | 0.0559 0.0605
n = 45, Arctan(1, 1)               | 0.0676 0.0499
n = 71, Weibull(1, 1/2)            | 0.0762 0.0668
n = 71, Exponential power(1, 1/2)  | 0.0460 0.0533
n = 71, Arctan(1, 1)               | 0.0653 0.0412
n = 101, Weibull(1, 1/2)           | 0.0720 0.0624
n = 101, Exponential power(1, 1/2) | 0.0391 0.0483
n = 101, Arctan(1, 1)              | 0.0647 0.0353
"""
_RIGHT_EXPONENTIAL = """
n = 9, Exponential(1)   | 0.1001 0.0971
n = 21, Exponential(1)  | 0.0687 0.0685
n = 45, Exponential(1)  | 0.0484 0.0508
n = 71, Exponential(1)  | 0.0392 0.0428
n = 101, Exponential(1) | 0.0330 0.0375
"""

TABLE_2_1 = Page(
    "Average absolute error of four estimates of a CDF",
    "The estimates are the piecewise-linear CDF, the same with matched moments, the same on every other "
    "order statistic, and the normal kernel's. The first three are measured at their own knots.",
    grid(["linear", "matched", "selected", "kernel"], _ERRORS, simulated(10**6)),
    corrected(
        "F at the order statistics is an ordered uniform sample, so this error is the same for every "
        "continuous population.",
        grid(["linear", "selected"], _RIGHT_LINEAR_AND_SELECTED),
    )
    | corrected(
        "The last digit is one too low.",
        {
            (f"n = 9, {law}", "selected"): Rounded("0.1107")
            for law in ("Uniform(0, 1)", "Exponential(1)", "Weibull(1, 2)")
        },
    )
    | corrected(
        "The stated metric does not give the printed value. A second implementation gives the right one.",
        grid(["matched", "kernel"], _RIGHT_MATCHED_AND_KERNEL, simulated(20_000)),
    )
    | corrected(
        "The printed value is the right one for Weibull(1, 1/2), a row higher.",
        grid(["matched", "kernel"], _RIGHT_EXPONENTIAL, simulated(20_000)),
    ),
)

EXAMPLES = Page(
    "Worked examples of chapter 2: piecewise-linear laws",
    "Examples 1, 3 and 4 have the data 1, 2, 5, 7, 8, 9; Example 2 has 0, 1; Example 5 has 23 ball bearings.",
    listed(
        {
            "Example 1: mean": fraction("16/3"),
            "Example 1: variance": fraction("71/9"),
            "§2.1: jump at d = 3 ties among n = 5": Exact(Rational(3, 4), "d/(n - 1) = 3/4"),
            "Example 2: variance, unmatched": fraction("1/12"),
            "Example 2: δ": Exact((sqrt(6) - 1) / 2),
            **numbered("Example 2: knot {}", each(Rounded, "-0.7247 1.7247")),
            "Example 3: mean": fraction("16/3"),
            "Example 3: variance": fraction("32/3"),
            "Example 3: δ": Exact(-4 + 80 * sqrt(259) / 259),
            "Example 3: δ in decimals": Rounded("0.9710"),
            **numbered(
                "Example 3: knot {}",
                [Exact(Rational(16, 3) + c * sqrt(259) / 259) for c in (-88, -68, -8, 32, 52, 72)],
            ),
            **numbered(
                "Example 3: knot {} in decimals", each(Rounded, "-0.1347 1.1080 4.8362 7.3217 8.5645 9.8072")
            ),
            **numbered("Example 4: weight {}", each(Rounded, "0.3721 0.0519 0.0391 0.0444 0.0761 0.4165")),
            "Example 5: weight 1": Rounded("0.0665"),
            "Example 5: weight 2": Rounded("0.0552"),
            "Example 5: weight 22": Rounded("0.0471"),
            "Example 5: weight 23": Rounded("0.0850"),
        }
    ),
    corrected(
        "The section's own formulas give these moments. 16/3 is the mean of the data, not of the estimate.",
        listed({"Example 1: mean": fraction("27/5"), "Example 1: variance": fraction("518/75")}),
    )
    | corrected(
        "d tied values close d - 1 gaps, so the jump is (d - 1)/(n - 1).",
        listed({"§2.1: jump at d = 3 ties among n = 5": fraction("1/2")}),
    )
    | corrected(
        "The last digit is one too low.",
        listed({"Example 5: weight 2": Rounded("0.05525"), "Example 5: weight 22": Rounded("0.04717")}),
    )
    | corrected("The last digit is one too high.", listed({"Example 4: weight 4": Rounded("0.04434")})),
)

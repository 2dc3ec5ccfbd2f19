"""Chapter 4."""

from __future__ import annotations

from sympy import Integer, Rational, gamma, pi, sqrt

from appl.dissertation._claims import Claim, Exact, Rounded
from appl.dissertation._printed.page import Page, corrected, fraction, grid, simulated, with_decimals
from appl.dissertation._values import listed


def _columns(*constants: str) -> list[str]:
    return [f"{name} {law}" for name in constants for law in ("exponential", "normal", "Rayleigh", "uniform")]


_RANGES = """
n = 2  | 1.000 1.128 1.121 1.155 1.000 0.853 0.863 0.816
n = 3  | 1.500 1.693 1.681 1.732 1.118 0.888 0.897 0.775
n = 4  | 1.833 2.059 2.041 2.078 1.167 0.880 0.885 0.693
n = 5  | 2.083 2.326 2.300 2.309 1.193 0.864 0.866 0.617
n = 6  | 2.283 2.534 2.501 2.474 1.210 0.848 0.848 0.553
n = 7  | 2.450 2.704 2.663 2.598 1.221 0.833 0.830 0.500
n = 8  | 2.593 2.847 2.797 2.694 1.230 0.820 0.815 0.455
n = 9  | 2.718 2.970 2.912 2.771 1.235 0.808 0.802 0.418
n = 10 | 2.829 3.078 3.012 2.834 1.241 0.797 0.790 0.386
n = 11 | 2.929 3.173 3.100 2.887 1.245 0.787 0.779 0.358
n = 12 | 3.020 3.258 3.179 2.931 1.248 0.778 0.769 0.334
n = 13 | 3.103 3.336 3.250 2.969 1.251 0.770 0.759 0.313
n = 14 | 3.180 3.407 3.314 3.002 1.253 0.762 0.752 0.294
n = 15 | 3.252 3.472 3.373 3.031 1.255 0.755 0.745 0.278
n = 16 | 3.318 3.532 3.427 3.057 1.257 0.749 0.738 0.263
n = 17 | 3.381 3.588 3.477 3.079 1.259 0.743 0.731 0.250
n = 18 | 3.440 3.640 3.524 3.099 1.260 0.738 0.726 0.238
n = 19 | 3.495 3.689 3.568 3.118 1.261 0.733 0.720 0.227
n = 20 | 3.548 3.735 3.608 3.134 1.263 0.729 0.715 0.217
"""
_RIGHT_D3 = """
n = 9  | 1.23589       .       . .
n = 13 |       .       . 0.76010 .
n = 14 |       . 0.76302       . .
n = 15 |       . 0.75621       . .
n = 16 |       . 0.74991       . .
n = 17 |       . 0.74405       . .
n = 18 |       . 0.73859       . .
n = 20 | 1.26240       .       . .
"""
TABLE_4_1 = Page(
    "The constants d2 and d3 for four populations",
    "Each is computed to seven digits from the law of the range.",
    grid(_columns("d2", "d3"), _RANGES),
    corrected("The last digit is off by one.", grid(_columns("d3"), _RIGHT_D3)),
)

_DEVIATIONS = """
n = 2  | 0.707 0.798 0.792 0.816 0.707 0.602 0.610 0.577
n = 3  | 0.797 0.886 0.882 0.912 0.604 0.463 0.472 0.410
n = 4  | 0.839 0.921 0.917 0.946 0.544 0.389 0.398 0.324
n = 5  | 0.865 0.938 0.935 0.962 0.501 0.346 0.354 0.272
n = 6  | 0.883 0.949 0.948 0.972 0.469 0.314 0.318 0.237
n = 7  | 0.897 0.957 0.956 0.977 0.443 0.289 0.294 0.212
n = 8  | 0.907 0.963 0.964 0.981 0.420 0.270 0.267 0.194
n = 9  | 0.916 0.967 0.967 0.984 0.401 0.254 0.254 0.180
n = 10 | 0.923 0.971 0.969 0.986 0.386 0.240 0.245 0.169
"""
_RIGHT_DEVIATIONS = """
n = 5  |      . 0.9400 0.9367 .      . 0.3412 0.3502 0.2703
n = 6  | 0.8842 0.9515      . . 0.4671 0.3075      . 0.2351
n = 7  |      . 0.9594      . . 0.4404 0.2822 0.2913 0.2100
n = 8  | 0.9084 0.9650 0.9625 . 0.4182 0.2621 0.2713 0.1912
n = 9  |      . 0.9693      . . 0.3993 0.2458      . 0.1764
n = 10 |      . 0.9727 0.9705 . 0.3829 0.2322 0.2412 0.1645
"""
TABLE_4_2 = Page(
    "The constants c4 and c5 for four populations",
    "The printed values were simulated. Ours come from closed forms or quadrature, to seven digits.",
    grid(_columns("c4", "c5"), _DEVIATIONS, simulated(10**7)),
    corrected(
        "The error is more than rounding and the stated ten million replications allow.",
        grid(_columns("c4", "c5"), _RIGHT_DEVIATIONS),
    ),
)

_ROOT_4 = Integer(2) ** Rational(2, 3)
_WEIBULL_SPREAD = sqrt(9 * gamma(Rational(2, 3)) ** 3 - 2 * pi**2)
_C4_OF_100 = Rational(39614081257132168796771975168, 105095150568296034723763017975) * sqrt(22) / sqrt(pi)
_EXAMPLES: dict[str, Claim] = {
    "§4.2: normal d2, n = 3": Exact(3 / sqrt(pi)),
    "Example 1: d2, n = 3": fraction("3/2"),
    **with_decimals("Example 1: d3, n = 3", Exact(sqrt(Rational(5, 2)), "√(5/2)"), "1.118"),
    **with_decimals("Example 1: d2, n = 18", fraction("42142223/12252240"), "3.440"),
    **with_decimals("Example 1: d3, n = 18", Exact(sqrt(238357395880861) / 12252240), "1.260"),
    **with_decimals(
        "Example 2: Weibull d2",
        Exact(pi * sqrt(6) * ((4 - _ROOT_4) / 18 - _ROOT_4 * sqrt(3) / 6) / _WEIBULL_SPREAD),
        "1.135",
    ),
    **with_decimals("Example 3: bootstrap d2", Exact(19 * sqrt(3) / 20), "1.645"),
    **with_decimals("Example 3: bootstrap d3", Exact(sqrt(2637) / 60, "√2637/60"), "0.856"),
    **with_decimals("§4.3.1: c4, n = 4", Exact(2 * sqrt(6) / (3 * sqrt(pi))), "0.921"),
    **with_decimals("§4.3.1: c5, n = 4", Exact(sqrt(9 - 24 / pi) / 3), "0.389"),
    **with_decimals("§4.3.1: c4, n = 100", Exact(_C4_OF_100), "0.997"),
    "§4.3.1: c5, n = 100": Rounded("0.071"),
    **with_decimals("§4.3.2: exponential c4", Exact(sqrt(2) / 2), "0.707"),
    **with_decimals("§4.3.2: normal c4", Exact(sqrt(2 / pi)), "0.798"),
    "§4.3.2: Erlang c4, shape 2": fraction("3/4"),
    "§4.3.2: hyperbolic secant c4": Rounded("0.768"),
    **with_decimals("§4.3.2: Rayleigh c4", Exact((sqrt(2 * pi) - sqrt(pi)) / sqrt(4 - pi)), "0.792"),
    **with_decimals("§4.3.2: uniform c4", Exact(sqrt(6) / 3), "0.816"),
}
EXAMPLES = Page(
    "Worked examples of chapter 4: exact constants",
    "Example 1 is exponential, Example 2 Weibull(2, 3) with n = 2, and Example 3 resamples 1, 3, 4, 7 with "
    "n = 3. Section 4.3.1 is normal, and section 4.3.2 has n = 2.",
    listed(_EXAMPLES),
    corrected(
        "The root covers the 5 alone, as the printed decimal shows. This may be a fault of the scan.",
        listed({"Example 1: d3, n = 3": Exact(sqrt(5) / 2)}),
    )
    | corrected(
        "The formula as it stands is negative, while its decimal is right. This may be a fault of the scan.",
        listed({"Example 2: Weibull d2": Exact(sqrt(2) * pi * (2 - _ROOT_4) / _WEIBULL_SPREAD)}),
    ),
)

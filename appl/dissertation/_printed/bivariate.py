"""Chapter 3."""

from __future__ import annotations

from appl.dissertation._claims import Exact, Rounded
from appl.dissertation._printed.page import Page, corrected, each, fraction, grid, numbered, simulated
from appl.dissertation._values import listed

_OBSERVED = """
mean waiting         |  72.31
mean duration        |   3.46
variance of waiting  | 192.94
variance of duration |   1.32
covariance           | -10.28
"""
_GENERATED = """
mean waiting         |  73.24 0.407
mean duration        |   3.39 0.465
variance of waiting  | 183.18 0.654
variance of duration |   1.42 0.529
covariance           |  -9.07     .
"""
TABLE_3_1 = Page(
    "Moments of observed and generated eruptions of Old Faithful",
    "The printed generated column is one sample of 299 pairs; ours is the mean of many such samples.",
    grid(["observed"], _OBSERVED) | grid(["generated", "p-value"], _GENERATED, simulated(1)),
)

_RANGES = """
observed               |      8 35993    0 1056  0.0 0.0
proposed               |     14 35983    0 1047  0.0 0.0
KDE                    | -11093 53178 -156 1104 18.5 7.0
KDE, reduced smoothing |  -2907 39984  -34 1179  8.5 6.2
"""
TABLE_3_2 = Page(
    "Range of generated warranty claims, and the percentage out of bounds",
    "variates.compare_generators makes the same table from any pairs.",
    grid(["min miles", "max miles", "min age", "max age", "% below", "% above"], _RANGES),
)

_COMPONENTS = """
μX |   2    4    8
μY |   1    8    4
σX |   1    1    2
σY |   2    1    2
ρ  | 1/5 -1/5 -1/3
"""
TABLE_3_3 = Page(
    "Parameters of three equiprobable bivariate normal laws",
    "This table defines an experiment and holds no result. We estimate the parameters from draws.",
    grid(["component 1", "component 2", "component 3"], _COMPONENTS, fraction),
)

_NOT_THE_ALGORITHM = (
    "The algorithm of section 3.2.2 and Appendix C does not give the printed value. A second "
    "implementation of it gives the right one."
)

_MARGIN_COLUMNS = ["x error", "y error", "correlation"]
_MARGINS = """
n = 20, proposed                    | 3.7e-5 3.3e-3   0.007
n = 20, alternating                 | 6.8e-4 6.7e-4   0.008
n = 20, fixed support               | 1.3e-3 2.2e-3   0.022
n = 20, alternating, fixed support  | 3.9e-4 4.1e-4   0.012
n = 20, KDE                         | 5.7e-4 5.3e-4  -0.002
n = 50, proposed                    | 1.1e-5 3.8e-3   0.001
n = 50, alternating                 | 9.0e-4 8.5e-4  -0.001
n = 50, fixed support               | 2.8e-4 2.2e-3   0.015
n = 50, alternating, fixed support  | 3.3e-4 3.0e-4   0.009
n = 50, KDE                         | 3.7e-4 3.6e-4   0.004
n = 100, proposed                   | 3.2e-6 3.8e-3  -0.001
n = 100, alternating                | 8.9e-4 9.1e-4 -9.2e-5
n = 100, fixed support              | 7.7e-5 2.6e-3 -6.6e-4
n = 100, alternating, fixed support | 4.7e-4 4.8e-4 -7.1e-4
n = 100, KDE                        | 2.6e-4 2.5e-4  -0.006
"""
#: From a second implementation: ten pairs from each of 20,000 data sets, worth over 10⁵ replications.
_RIGHT_MARGINS = """
n = 20, proposed                    |      . 6.6e-5
n = 20, alternating                 | 1.2e-5 8.2e-6
n = 20, fixed support               |      . 1.0e-3
n = 20, alternating, fixed support  | 1.2e-3 1.2e-3
n = 50, proposed                    |      . 7.8e-5
n = 50, alternating                 | 1.2e-5 1.0e-5
n = 50, fixed support               |      . 2.1e-4
n = 50, alternating, fixed support  | 2.4e-4 2.3e-4
n = 100, proposed                   |      . 6.2e-5
n = 100, alternating                | 1.1e-5 1.4e-5
n = 100, fixed support              |      . 5.7e-5
n = 100, alternating, fixed support | 6.6e-5 6.0e-5
"""
TABLE_3_4 = Page(
    "Squared error of the marginal CDFs, for data uniform on the unit square",
    "The x errors show what was run: moments matched in the first two methods, and the four corners added "
    "to the data in the next two. Chance alone gives an error of 1/(6 replications).",
    grid(_MARGIN_COLUMNS, _MARGINS, simulated(10**5)),
    corrected(_NOT_THE_ALGORITHM, grid(_MARGIN_COLUMNS[:2], _RIGHT_MARGINS, simulated(10**5)))
    | corrected(
        "Data and algorithm are symmetric about y = 1/2, so there is no correlation.",
        {(f"n = {n}, fixed support", "correlation"): fraction("0") for n in (20, 50)},
    ),
)

_PARAMETERS = ["μX", "μY", "σX", "σY", "ρ"]
_COVERAGE_NOTE = (
    "Counts are out of 10,000, for 95% t, chi-square and Fisher z intervals from N generated pairs. The KDE "
    "rows have no variance correction, as the printed σ columns show."
)
_WEAK = """
n = 100, N = 10, moment matched | 9413 9304 9496 8722 9513
n = 100, N = 10, proposed       | 9384 9285 9514 8468 9503
n = 100, N = 10, KDE            | 9392 9403 9112 9097 9396
n = 100, N = 40, moment matched | 9041 8652 9188 4921 9213
n = 100, N = 40, proposed       | 9038 8638 9089 3937 9204
n = 100, N = 40, KDE            | 9113 9097 8068 8109 9079
n = 200, N = 10, moment matched | 9438 9418 9528 8879 9554
n = 200, N = 10, proposed       | 9421 9390 9552 8752 9523
n = 200, N = 10, KDE            | 9445 9447 9205 9230 9400
n = 200, N = 40, moment matched | 9291 9111 9382 5331 9451
n = 200, N = 40, proposed       | 9251 9100 9391 4759 9390
n = 200, N = 40, KDE            | 9298 9300 8650 8568 9313
"""
_STRONG = """
n = 100, N = 10, moment matched | 9407 9388 9483 9463 9399
n = 100, N = 10, proposed       | 9400 9394 9493 9468 9393
n = 100, N = 10, KDE            | 9420 9401 8711 9386  861
n = 100, N = 40, moment matched | 9063 9051 9161 9121 7801
n = 100, N = 40, proposed       | 9010 9001 9088 9033 7682
n = 100, N = 40, KDE            | 9123 9034 7132 9106    0
n = 200, N = 10, moment matched | 9458 9443 9549 9531 9344
n = 200, N = 10, proposed       | 9432 9431 9539 9521 9347
n = 200, N = 10, KDE            | 9450 9466 8967 9478 1304
n = 200, N = 40, moment matched | 9291 9255 9382 9334 7094
n = 200, N = 40, proposed       | 9224 9212 9336 9294 7082
n = 200, N = 40, KDE            | 9319 9285 7756 9261    0
"""
#: The next three are from 20,000 replications of a second implementation.
_RIGHT_WEAK = """
n = 100, N = 10, moment matched | .    . . 9502    .
n = 100, N = 10, proposed       | .    . . 9500    .
n = 100, N = 40, moment matched | . 8968 . 9160 9372
n = 100, N = 40, proposed       | . 8910 . 8920 9372
n = 200, N = 10, moment matched | .    . . 9540    .
n = 200, N = 10, proposed       | .    . . 9554    .
n = 200, N = 40, moment matched | . 9233 . 9354    .
n = 200, N = 40, proposed       | . 9256 . 9303 9482
"""
_RIGHT_STRONG = """
n = 100, N = 10, moment matched | . . . . 9198
n = 100, N = 10, proposed       | . . . . 9222
n = 100, N = 40, moment matched | . . . . 6388
n = 100, N = 40, proposed       | . . . . 6388
n = 200, N = 10, moment matched | . . . . 9046
n = 200, N = 10, proposed       | . . . . 9110
n = 200, N = 40, moment matched | . . . . 5565
n = 200, N = 40, proposed       | . . . . 5540
"""
_RIGHT_STRONG_KERNEL = """
n = 100, N = 10, KDE | . . 9064 9071 9426
n = 100, N = 40, KDE | . . 8089 8114 9050
n = 200, N = 10, KDE | . . 9214 9206 9500
n = 200, N = 40, KDE | . . 8561 8564 9274
"""
TABLE_3_5 = Page(
    "Confidence intervals that cover a bivariate normal parameter, ρ = 0.01",
    _COVERAGE_NOTE,
    grid(_PARAMETERS, _WEAK, simulated(10**4)),
    corrected(_NOT_THE_ALGORITHM, grid(_PARAMETERS, _RIGHT_WEAK, simulated(20_000))),
)
TABLE_3_6 = Page(
    "Confidence intervals that cover a bivariate normal parameter, ρ = 0.99",
    _COVERAGE_NOTE,
    grid(_PARAMETERS, _STRONG, simulated(10**4)),
    corrected(_NOT_THE_ALGORITHM, grid(_PARAMETERS, _RIGHT_STRONG, simulated(20_000)))
    | corrected(
        "The printed counts are those of noise made with the transpose of the Cholesky factor, which has "
        "the wrong covariance.",
        grid(_PARAMETERS, _RIGHT_STRONG_KERNEL, simulated(20_000)),
    ),
)

_MATCHED_X = "4.08 6.48 8.89 8.32 5.34 1.67 1.56 2.47 3.39 3.96 3.50 4.42 5.11 5.45"
_MATCHED_Y = "1.15 3.35 5.32 6.82 8.44 4.63 0.92 1.85 3.93 4.39 1.96 5.44 3.01 5.55"
EXAMPLES = Page(
    "Worked examples of chapter 3: the hull generator",
    "Example 1 has fourteen pairs, and Example 3 the triangle (1, 1), (2, 1), (3, 3).",
    listed(
        {
            **numbered("Example 1: matched x{}", each(Rounded, _MATCHED_X)),
            **numbered("Example 1: matched y{}", each(Rounded, _MATCHED_Y)),
            "Example 1: interior points at x = 8": fraction("5"),
            "§3.3.1: geyser covariance (1, 1)": Rounded("192.94"),
            "§3.3.1: geyser covariance (1, 2)": Rounded("-10.28"),
            "§3.3.1: geyser covariance (2, 2)": Rounded("1.32"),
            "§3.3.2: KDE samples of 100 that lose a mode": fraction("35"),
            "Example 3: density of X": fraction("1/2"),
            "Example 3: support of X": Exact((0, 2)),
            "Example 3: covariance": fraction("1/3"),
            "§3.4: counts within chance of 9,500": Exact((9443, 9555)),
        }
    ),
    corrected(
        "X lies between the least and the greatest x of the data, as the rest of the example has it.",
        listed({"Example 3: support of X": Exact((1, 3))}),
    ),
)

"""Sections 6.5.2 to 6.7."""

from __future__ import annotations

from itertools import product

from sympy import Expr, binomial, exp, factorial

from appl.dissertation._claims import Claim, Exact, Interval, Rounded
from appl.dissertation._printed.page import Page, corrected, each, fraction, numbered, triangle, with_decimals
from appl.dissertation._values import lam, lam1, lam2, listed, mu, t1, t2, u

_FRACTIONS = """
1/4 5/36 29/324 181/2916 1181/26244 2647/78732 18191/708588 127111/6377292 2699837/172186884
    19319845/1549681956
7/18 13/54 239/1458 1543/13122 10303/118098 23485/354294 163493/3188646 3462503/86093442 24719519/774840978
1451/2916 8531/26244 53995/236196 356291/2125764 805705/6377292 5576849/57395628 39197977/516560652
    836647331/13947137604
34514/59049 209794/531441 1357010/4782969 3031606/14348907 20810726/129140163 145390102/1162261467
    3088887890/31381059609
12525605/19131876 77889229/172186884 170586983/516560652 1156711327/4649045868 8013045911/41841412812
    169183999981/1129718145924
551583889/774840978 1162296371/2324522934 7727099083/20920706406 52871149859/188286357654
    1106749378225/5083731656658
10582107143/13947137604 67728246079/125524238436 454382575415/1129718145924 9394007745229/30502389939948
225196533287/282429536481 1455144635743/2541865828329 29498588275973/68630377364883
75890492486993/91507169819844 1482244865480580/2470693585135780
28549065408995300/33354363399333100
"""
TABLE_6_5 = Page(
    "Covariances of the first ten sojourn times, M/M/1 with λ = 1, μ = 2",
    "Rows and columns are customers. Every digit of each fraction is compared.",
    triangle(10, each(fraction, _FRACTIONS)),
    corrected(
        "Numerator and denominator were cut to fifteen significant digits.",
        {
            ("9", "10"): fraction("1482244865480587/2470693585135788"),
            ("10", "10"): fraction("28549065408995371/33354363399333138"),
        },
    ),
)


def _decimals(rates: str, text: str) -> Page:
    title = f"Covariances of the first ten sojourn times in decimals, λ = 1, {rates}"
    return Page(
        title,
        "Rows and columns are customers. Ours are exact, then rounded.",
        triangle(10, each(Rounded, text)),
    )


_LIGHT = """
0.2500 0.1389 0.0895 0.0621 0.0450 0.0336 0.0257 0.0199 0.0157 0.0125
0.3889 0.2407 0.1639 0.1176 0.0872 0.0663 0.0513 0.0402 0.0319
0.4976 0.3251 0.2286 0.1676 0.1263 0.0972 0.0759 0.0600
0.5845 0.3948 0.2837 0.2113 0.1611 0.1251 0.0984
0.6547 0.4524 0.3302 0.2488 0.1915 0.1498
0.7119 0.5000 0.3694 0.2808 0.2177
0.7587 0.5396 0.4022 0.3080
0.7974 0.5725 0.4298
0.8293 0.5999
0.8559
"""
_HEAVY = """
0.8100 0.5856 0.4737 0.4040 0.3553 0.3189 0.2904 0.2673 0.2481 0.2318
1.3956 1.1097 0.9393 0.8226 0.7363 0.6692 0.6150 0.5702 0.5323
1.9561 1.6298 1.4167 1.2626 1.1441 1.0494 0.9714 0.9057
2.5021 2.1458 1.8995 1.7142 1.5679 1.4484 1.3485
3.0364 2.6565 2.3831 2.1715 2.0009 1.8593
3.5605 3.1614 2.8652 2.6310 2.4389
4.0754 3.6600 3.3444 3.0904
4.5818 4.1524 3.8199
5.0803 4.6386
5.5713
"""
_UNSTABLE = """
2.2500 1.8900 1.7172 1.6135 1.5438 1.4937 1.4558 1.4263 1.4027 1.3835
4.1400 3.7368 3.5018 3.3459 3.2344 3.1507 3.0856 3.0337 2.9913
6.0957 5.6825 5.4166 5.2292 5.0896 4.9817 4.8958 4.8261
8.1312 7.7208 7.4397 7.2332 7.0747 6.9493 6.8479
10.2424 9.8410 9.5538 9.3361 9.1652 9.0276
12.4235 12.0342 11.7463 11.5230 11.3444
14.6687 14.2931 14.0081 13.7828
16.9727 16.6115 16.3319
19.3310 18.9846
21.7397
"""
LIGHT = _decimals("ρ = 1/2", _LIGHT)
HEAVY = _decimals("ρ = 9/10", _HEAVY)
UNSTABLE = _decimals("ρ = 3/2", _UNSTABLE)

_FOUR_PRESENT = """
1/4 1/4 1/4 1/4 211/972 1579/8748 11651/78732 28553/236196 630131/6377292 4646155/57395628
1/2 1/2 1/2 211/486 1579/4374 11651/39366 28553/118098 630131/3188646 4646155/28697814
3/4 3/4 211/324 1579/2916 11651/26244 28553/78732 630131/2125764 4646155/19131876
1 211/243 1579/2187 11651/19683 28553/59049 630131/1594323 4646155/14348907
37289/26244 271153/236196 1966777/2125764 1588153/2125764 34755203/57395628 763875281/1549681956
1629655/1062882 11663887/9565938 9353743/9565938 203800469/258280326 4465399991/6973568802
263490131/172186884 208262483/172186884 4506205633/4649045868 98323535707/125524238436
63939878/43046721 1359189250/1162261467 29402061622/31381059609
179260456277/125524238436 379721786263/3389154437772
62708955663745/45753584909922
"""
FOUR_PRESENT = Page(
    "Covariances with four customers present at time 0 and six arrivals, λ = 1, μ = 2",
    "Rows and columns are customers, the four initial ones first.",
    triangle(10, each(fraction, _FOUR_PRESENT)),
    corrected("A digit of the numerator is missing.", {("9", "10"): fraction("3797217846263/3389154437772")}),
)


def _sigma_23(power: int) -> Exact:
    terms = 2 * lam**power + 8 * lam**2 * mu + 11 * lam * mu**2 + 2 * mu**3
    return Exact(lam * terms / ((lam + mu) ** 4 * mu**2))


_PLACES = ("11", "12", "13", "22", "23", "33")
_SIGMA_12 = Exact(lam * (2 * mu + lam) / ((lam + mu) ** 2 * mu**2))
_SIGMA_33 = sum(c * lam**i * mu ** (6 - i) for i, c in enumerate((1, 8, 30, 54, 45, 18, 3)))
_THREE: dict[str, list[Claim]] = {
    "": [
        Exact(1 / mu**2),
        _SIGMA_12,
        Exact(lam**2 * (lam**2 + 4 * lam * mu + 5 * mu**2) / ((lam + mu) ** 4 * mu**2)),
        Exact((2 * lam**2 + 4 * lam * mu + mu**2) / ((lam + mu) ** 2 * mu**2)),
        _sigma_23(2),
        Exact(_SIGMA_33 / ((lam + mu) ** 6 * mu**2)),
    ],
    ", λ = 1, μ = 2": each(fraction, "1/4 5/36 29/324 7/18 13/54 1451/2916"),
    " in decimals": each(Rounded, "0.2500 0.1389 0.0895 0.3889 0.2407 0.4976"),
}
THREE_CUSTOMERS = Page(
    "Covariances of the first three sojourn times in an empty M/M/1 queue",
    "The matrix of section 6.5.2, in symbols and in numbers.",
    listed({f"σ{place}{form}": _THREE[form][i] for form, (i, place) in product(_THREE, enumerate(_PLACES))}),
    corrected("The first term must be of degree 3, like the others.", listed({"σ23": _sigma_23(3)})),
)


def _rows(text: str) -> list[Claim]:
    return [Exact(tuple(map(int, row.split()))) for row in text.split(",")]


_ORDERS = "1 -1 1 1 -1 -1, 1 1 -1 1 -1 -1, 1 -1 1 -1 1 -1, 1 1 -1 -1 1 -1, 1 1 1 -1 -1 -1"
CASES = Page(
    "The orders in which customers can arrive and leave",
    "Section 6.6 has three arrivals. Section 6.7 has two initial customers and one arrival, λ = 1, μ = 2.",
    listed(
        {
            "§6.5.2: cases for n = 3": fraction("5"),
            "§6.6: cases for n = 10": fraction("16796"),
            **numbered("§6.6: C, row {}", _rows(_ORDERS)),
            **numbered("§6.6: C′, row {}", _rows("1 0 1 2 2, 1 1 1 2 2, 1 0 1 0 2, 1 1 1 0 2, 1 1 2 2 2")),
            "§6.6: R for row 5, customers 1 and 3": Exact(((1, 4), (3, 6))),
            "§6.6: probability of row 3": Exact(mu**2 / (lam + mu) ** 2),
            "§6.6: probability of row 5": Exact(lam**2 / (lam + mu) ** 2),
            **numbered("§6.7: C, row {}", _rows("-1 1 -1 -1, -1 -1 1 -1, 1 -1 -1 -1")),
            **numbered("§6.7: C′, row {}", _rows("1 1 0 2, 1 1 2 2, 1 2 2 2")),
            **numbered("§6.7: probability of row {}", each(fraction, "4/9 2/9 1/3")),
        }
    ),
    corrected(
        "The first two have changed places, against the printed order of the rows of C.",
        listed(
            numbered("§6.7: C′, row {}", _rows("1 1 2 2, 1 1 0 2"))
            | numbered("§6.7: probability of row {}", each(fraction, "2/9 4/9"))
        ),
    ),
)


def _theorem_6_1(least: Expr, a: Expr, b: Expr, c: Expr) -> Exact:
    difference = exp(a * least) - exp((b + c) * least)
    return Exact(a * b * c * difference * exp(-a * least - b * t1 - c * t2) / (a - b - c))


def _theorem_6_2(m: int, n: int) -> Exact:
    def antiderivative(s: Expr | int) -> Expr:
        terms = (
            (-1) ** (i + r)
            * binomial(n - 1, i)
            * u ** (n - 1 - i)
            * factorial(m - 1 + i)
            * s ** (m - 1 + i - r)
            / (factorial(m - 1 + i - r) * (lam2 - lam1) ** (r + 1))
            for i in range(n)
            for r in range(m + i)
        )
        return exp((lam2 - lam1) * s) * sum(terms)

    front = lam1**m * lam2**n * exp(-lam2 * u) / (factorial(m - 1) * factorial(n - 1))
    return Exact(front * (antiderivative(u) - antiderivative(0)))


_APART = mu * exp(-lam * t1 - mu * t1 - mu * t2)
_EXAMPLES: dict[str, Claim] = {
    "§6.5.1: density of the gap at u": Exact(mu * exp(-mu * u)),
    "Theorem 6.1 with rates μ, λ + μ, μ, t1 < t2": _theorem_6_1(t1, mu, lam + mu, mu),
    "Theorem 6.1 with rates μ, λ + μ, μ, t2 < t1": _theorem_6_1(t2, mu, lam + mu, mu),
    "Equation 6.3, t1 < t2": Exact(mu**2 * (lam * exp(-mu * t2) + _APART) / (lam + mu)),
    "Equation 6.3, t2 < t1": Exact(mu**2 * (lam * exp(-lam * t1 - mu * t1 + lam * t2) + _APART) / (lam + mu)),
    "§6.5.2: Cov(T1, T2)": _SIGMA_12,
    **with_decimals("§6.5.2: Cov(T1, T2), μ = 2", fraction("5/36"), "0.13889"),
    "Example 4: joint density, t1 < t2": Exact(8 * exp(-3 * t1 - 2 * t2) / 3 + 4 * exp(-2 * t2) / 3),
    "Example 4: joint density, t2 < t1": Exact(8 * exp(-3 * t1 - 2 * t2) / 3 + 4 * exp(-3 * t1 + t2) / 3),
    "Example 4: density of U": Exact(4 * exp(-4 * u) + 2 * exp(-2 * u) - 6 * exp(-6 * u)),
    "Example 4: E[U]": fraction("7/12"),
    "Example 4: E[U^2]": fraction("41/72"),
    "Example 4: V[U]": fraction("11/48"),
    "Example 4: E[T1]": fraction("1/2"),
    "Example 4: E[T2]": fraction("2/3"),
    "Example 4: V[T1]": fraction("1/4"),
    "Example 4: V[T2]": fraction("7/18"),
    "Theorem 6.2 with m = 2, n = 2": _theorem_6_2(2, 2),
    "Example 5: sum of the matrix": Rounded("177.6642"),
    "Example 5: variance of the average": Rounded("1.7766"),
    "Example 5: the same, simulated": Interval("1.773", "1.781", 5 * 10**6),
    "Theorem 6.3 at t2 = t1 + u": Exact(lam1 * lam2 * exp(-lam2 * t1 - lam1 * u)),
    "Theorem 6.4: Cov(T2, T4), k = 4": Exact(2 / mu**2),
}
EXAMPLES = Page(
    "Worked examples and theorems of sections 6.5 to 6.7: joint laws",
    "In Example 4, U is the average of the first two sojourn times, with λ = 1 and μ = 2. Example 5 averages "
    "ten, with μ = 10/9.",
    listed(_EXAMPLES),
    corrected(
        "λ1 and λ2 have changed places in the exponent: T1 alone must have the rate λ1.",
        listed({"Theorem 6.3 at t2 = t1 + u": Exact(lam1 * lam2 * exp(-lam1 * t1 - lam2 * u))}),
    ),
)

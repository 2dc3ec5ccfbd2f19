"""Sections 6.3 to 6.5.1."""

from __future__ import annotations

from sympy import Rational, exp

from appl._base.symbols import t
from appl.dissertation._claims import Claim, Exact, Rounded
from appl.dissertation._printed.page import (
    Claims,
    Page,
    corrected,
    fraction,
    grid,
    simulated,
    with_decimals,
)
from appl.dissertation._values import lam, listed, mu, rho, u


def _erlang(s: int, shape: int) -> Exact:
    """An Erlang law of rate sμ, by its name and its moment generating function."""
    rate = "μ" if s == 1 else f"{s}μ"
    name = {0: "0", 1: f"exponential({rate})"}.get(shape, f"Erlang({rate}, {shape})")
    return Exact((s * mu / (s * mu - t)) ** shape, name)


def _conditional_laws(s: int) -> Claims:
    claims: Claims = {}
    for n in range(1, 7):
        delay, service = _erlang(s, max(n - s, 0)), _erlang(1, 1)
        total = Exact(delay.value * service.value, f"{delay.text} + {service.text}")
        laws = {
            "delay": delay,
            "service": service,
            "sojourn": _erlang(1, n) if s == 1 else total if n > s else service,
        }
        claims |= {(f"{n} present", column): law for column, law in laws.items()}
    return claims


_BY_MGF = (
    "Laws are compared by their moment generating functions; that of Erlang(r, m) is (r/(r - t))^m. Ours are "
    "solved for from the mixtures that Queue and Delay give, with the weights of MMSQprob. The general last "
    "row is checked up to 6."
)
TABLE_6_1 = Page(
    "Times in the M/M/1 queue, given the number present on arrival", _BY_MGF, _conditional_laws(1)
)
TABLE_6_2 = Page(
    "Times in the M/M/3 queue, given the number present on arrival", _BY_MGF, _conditional_laws(3)
)

_STARTS = ["k = 0", "k = 4", "k = 8"]
_SETTLING = """
mean               | 19 21 36
standard deviation | 27 29 46
skewness           | 28 29 50
kurtosis           | 34 35 56
"""
TABLE_6_3 = Page(
    "The first customer within 1% of the steady state, M/M/1 with ρ = 1/2",
    "Within is read as staying within from there on.",
    grid(_STARTS, _SETTLING, fraction),
    corrected(
        "The printed row fits neither the standard deviation nor the variance, which gives 28, 29, 47.",
        grid(_STARTS, "standard deviation | 23 25 42", fraction),
    ),
)

_TWO_CUSTOMERS = """
μ = 2, E[T1]             | 0.500 0.500
μ = 2, V[T1]             | 0.250 0.250
μ = 2, E[T2]             | 0.666 0.666
μ = 2, V[T2]             | 0.388 0.389
μ = 2, E[Y]              | 0.499 0.500
μ = 2, V[Y]              | 0.249 0.250
μ = 2, E[T2 given c2]    | 0.999 1.000
μ = 2, V[T2 given c2]    | 0.499 0.500
μ = 2, Cov(T1, T2)       | 0.138 0.139
μ = 2, Corr(T1, T2)      | 0.445 0.445
μ = 10/9, E[T1]          | 0.900 0.900
μ = 10/9, V[T1]          | 0.809 0.810
μ = 10/9, E[T2]          | 1.326 1.326
μ = 10/9, V[T2]          | 1.395 1.395
μ = 10/9, E[Y]           | 0.900 0.900
μ = 10/9, V[Y]           | 0.809 0.809
μ = 10/9, E[T2 given c2] | 1.800 1.799
μ = 10/9, V[T2 given c2] | 1.619 1.619
μ = 10/9, Cov(T1, T2)    | 0.585 0.585
μ = 10/9, Corr(T1, T2)   | 0.551 0.550
μ = 1/2, E[T1]           | 1.999 2.000
μ = 1/2, V[T1]           | 3.999 4.002
μ = 1/2, E[T2]           | 3.333 3.334
μ = 1/2, V[T2]           | 7.552 7.563
μ = 1/2, E[Y]            | 1.998 2.001
μ = 1/2, V[Y]            | 3.999 4.007
μ = 1/2, E[T2 given c2]  | 3.999 4.000
μ = 1/2, V[T2 given c2]  | 7.995 8.009
μ = 1/2, Cov(T1, T2)     | 3.549 3.561
μ = 1/2, Corr(T1, T2)    | 0.646 0.647
"""
TABLE_6_4 = Page(
    "Two simulations of the first two customers of an M/M/1 queue with λ = 1",
    "Approach 1 draws the times and approach 2 the competing events. In case c2 the second customer waits, "
    "for the time Y.",
    grid(["approach 1", "approach 2"], _TWO_CUSTOMERS, simulated(10**7)),
)

_DENSITY = (
    30 * lam**2 + 30 * lam**3 * u + 24 * lam * mu + 24 * lam**2 * mu * u + 6 * mu**2 + 6 * mu**2 * lam * u
    + 9 * u**2 * lam**4 + 12 * u**2 * lam**3 * mu + 3 * u**2 * lam**2 * mu**2
    + u**3 * lam**5 + 2 * u**3 * lam**4 * mu + u**3 * lam**3 * mu**2
)  # fmt: skip
_MEAN = mu**5 + 6 * lam * mu**4 + 26 * mu**2 * lam**3 + 16 * mu**3 * lam**2 + 17 * mu * lam**4 + 4 * lam**5
_VARIANCE = sum(
    c * lam**i * mu ** (10 - i) for i, c in enumerate((1, 12, 68, 244, 574, 868, 816, 484, 181, 40, 4))
)
_THIRTIETH = (
    "2074703020765530930928383247885331056322365205263436247313994055698751"
    "01728767946601484880138641283564474794935548876340/"
    "2153404667282007194786000335221029668922469167884251043145507337499414"
    "3953948660661783359707587864512638771645692063053"
)
_EXAMPLES: dict[str, Claim] = {
    "Example 1: P(4, 1)": Exact((5 * rho**2 + 4 * rho + 1) / (rho + 1) ** 5),
    "Example 1: P(4, 2)": Exact(rho * (5 * rho**2 + 4 * rho + 1) / (rho + 1) ** 5),
    "Example 1: P(4, 3)": Exact(rho**2 * (3 * rho + 1) / (rho + 1) ** 4),
    "Example 1: P(4, 4)": Exact(rho**3 / (rho + 1) ** 3),
    **with_decimals("Example 1: P(4, 1), ρ = 9/10", fraction("865000/2476099"), "0.34933983"),
    **with_decimals("Example 1: P(4, 2), ρ = 9/10", fraction("778500/2476099"), "0.31440585"),
    **with_decimals("Example 1: P(4, 3), ρ = 9/10", fraction("29970/130321"), "0.22997061"),
    **with_decimals("Example 1: P(4, 4), ρ = 9/10", fraction("729/6859"), "0.10628371"),
    "Example 2: density at u": Exact(mu**4 * exp(-mu * u) * _DENSITY / (6 * (lam + mu) ** 5)),
    "Example 2: mean": Exact(_MEAN / (mu * (lam + mu) ** 5)),
    "Example 2: variance": Exact(_VARIANCE / (mu**2 * (lam + mu) ** 10)),
    "Example 2: density at u, μ = 10/9": Exact(
        Rational(5000, 66854673) * exp(-10 * u / 9) * (361 * u**3 + 2109 * u**2 + 5190 * u + 5190)
    ),
    **with_decimals("Example 2: mean, μ = 10/9", fraction("23323347/12380495"), "1.88387839"),
    **with_decimals(
        "Example 2: variance, μ = 10/9", fraction("383506725720906/153276656445025"), "2.50205566"
    ),
    **with_decimals("Example 3: mean", fraction(_THIRTIETH), "9.634524585"),
    "§6.4: steady-state mean, ρ = 9/10": fraction("9"),
    "§6.4: steady-state mean, ρ = 1/2": fraction("1"),
    "§6.4: steady-state variance, ρ = 1/2": fraction("1"),
    "§6.4: steady-state skewness, ρ = 1/2": fraction("2"),
    "§6.4: steady-state kurtosis, ρ = 1/2": fraction("9"),
    "§6.4: 80th percentile, k = 0": Rounded("1.935"),
    "§6.4: 80th percentile, k = 3": Rounded("4.432"),
    "§6.4: 80th percentile, k = 6": Rounded("7.510"),
}
EXAMPLES = Page(
    "Worked examples of section 6.4: one customer's sojourn time",
    "Examples 1 and 2 concern customer 4 of an empty M/M/1 queue, and Example 3 customer 30 of M/M/2 with "
    "k = 3 and μ = 9/20. The percentiles are customer 2's. Where μ is a number, λ is 1.",
    listed(_EXAMPLES),
    corrected(
        "The CDF is 1 - (1 + 10u/19)·exp(-10u/9), which is only 0.765 at the printed value.",
        listed({"§6.4: 80th percentile, k = 0": Rounded("2.12384")}),
    ),
)

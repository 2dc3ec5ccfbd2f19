"""Chapter 4: control-chart constants."""

from __future__ import annotations

from itertools import product
from typing import Any

import sympy as sp

from appl import (
    BootstrapRV,
    Difference,
    ErlangRV,
    ExponentialRV,
    HyperbolicSecantRV,
    Mean,
    NormalRV,
    OrderStat,
    RayleighRV,
    Transform,
    UniformRV,
    Variance,
    WeibullRV,
    oo,
    spc,
    x,
)
from appl.dissertation._computed.run import Run
from appl.dissertation._values import Estimate, Values, lam, listed_twice, sigma


def _populations() -> dict[str, Any]:
    return {
        "exponential": ExponentialRV(1),
        "normal": NormalRV(0, 1),
        "Rayleigh": RayleighRV(1),
        "uniform": UniformRV(0, 1),
    }


def range_constants(run: Run) -> Values:
    return {
        (f"n = {n}", f"{constant.__name__} {name}"): constant(n, X, digits=7)
        for constant, (name, X), n in product((spc.d2, spc.d3), _populations().items(), range(2, 21))
    }


def deviation_constants(run: Run) -> Values:
    values = {}
    for (name, X), n in product(_populations().items(), range(2, 11)):
        c4, c5 = float(spc.c4(n, X, digits=7)), float(spc.c5(n, X, digits=7))
        # One S/σ has the deviation c5. The printed c5 is √(1 − c4²), which multiplies an error by c4/c5.
        values[f"n = {n}", f"c4 {name}"] = Estimate(c4, c5)
        values[f"n = {n}", f"c5 {name}"] = Estimate(c5, c4)
    return values


def examples(run: Run) -> Values:
    normal, exponential, data = NormalRV(0, sigma), ExponentialRV(lam), BootstrapRV([1, 3, 4, 7])
    distance = Transform(Difference(exponential, exponential), [[-x, x], [-oo, 0, oo]])
    values = {
        "§4.2: normal d2, n = 3": (Mean(OrderStat(normal, 3, 3)) - Mean(OrderStat(normal, 3, 1))) / sigma,
        "Example 1: d2, n = 3": spc.d2(3, exponential),
        "Example 1: d3, n = 3": spc.d3(3, exponential),
        "Example 1: d2, n = 18": spc.d2(18, exponential),
        "Example 1: d3, n = 18": spc.d3(18, exponential),
        "Example 2: Weibull d2": spc.d2(2, WeibullRV(2, 3)),
        "Example 3: bootstrap d2": spc.d2(3, data),
        "Example 3: bootstrap d3": spc.d3(3, data),
        "§4.3.1: c4, n = 4": spc.c4(4),
        "§4.3.1: c5, n = 4": spc.c5(4),
        "§4.3.1: c4, n = 100": spc.c4(100),
        "§4.3.1: c5, n = 100": spc.c5(100),
        "§4.3.2: exponential c4": Mean(distance) / sp.sqrt(2 * Variance(exponential)),
        "§4.3.2: normal c4": spc.c4(2),
        "§4.3.2: Erlang c4, shape 2": spc.c4(2, ErlangRV(lam, 2)),
        "§4.3.2: hyperbolic secant c4": spc.c4(2, HyperbolicSecantRV(), digits=7),
        "§4.3.2: Rayleigh c4": spc.c4(2, RayleighRV(lam)),
        "§4.3.2: uniform c4": spc.c4(2, UniformRV(0, 1)),
    }
    return listed_twice(values)

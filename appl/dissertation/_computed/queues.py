"""Sections 6.3 to 6.5.1: one customer's sojourn time, and the simulations of two."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from appl import (
    IDF,
    MGF,
    PDF,
    Delay,
    ExponentialRV,
    Kurtosis,
    Mean,
    MMSQprob,
    Queue,
    Skewness,
    Variance,
    queueing,
    simulation,
)
from appl.dissertation._computed.run import Run
from appl.dissertation._values import Estimate, Values, lam, listed_twice, mu, rho, u

Floats = NDArray[np.float64]

SERVICE_RATES = (sp.Integer(2), sp.Rational(10, 9), sp.Rational(1, 2))
MEASURES = {
    "mean": "mean",
    "standard deviation": "standard_deviation",
    "skewness": "skewness",
    "kurtosis": "kurtosis",
}
_APPROACHES: dict[str, Callable[..., Any]] = {
    "approach 1": simulation.simulate_queue,
    "approach 2": simulation.simulate_conditional,
}
_BATCH = 250_000


def unit_arrivals(rate: Any) -> tuple[Any, Any]:
    """The interarrival and service laws of an M/M/s queue with λ = 1."""
    return ExponentialRV(1), ExponentialRV(rate)


def conditional_laws(s: int, run: Run) -> Values:
    """Undo the mixture: the MGF of customer n is Σ P(n, i)·gᵢ, in which only gₙ is new."""
    X, Y = ExponentialRV(lam), ExponentialRV(mu)
    delays: list[sp.Expr] = []
    sojourns: list[sp.Expr] = []
    values: Values = {}
    for n in range(1, 7):
        *earlier, last = MMSQprob(n, 0, s, lam / (s * mu))
        for time, found in ((Delay, delays), (Queue, sojourns)):
            rest = MGF(time(X, Y, n, 0, s)) - sum(p * g for p, g in zip(earlier, found, strict=True))
            found.append(sp.factor(rest / last))
        laws = {"delay": delays[-1], "service": sp.factor(sojourns[-1] / delays[-1]), "sojourn": sojourns[-1]}
        values |= {(f"{n} present", column): sp.signsimp(law) for column, law in laws.items()}
    return values


def settling(run: Run) -> Values:
    return {
        (row, f"k = {k}"): queueing.settling_customer(*unit_arrivals(2), k, measure=measure)
        for (row, measure), k in product(MEASURES.items(), (0, 4, 8))
    }


def two_customers(run: Run) -> Values:
    values = {}
    for rate, (column, simulate) in product(SERVICE_RATES, _APPROACHES.items()):
        options = run.options(10**6, 10**7, "two customers", str(rate), column)
        total, batch = options["replications"], options | {"replications": _BATCH}
        batches = [_statistics(simulate(*unit_arrivals(rate), 2, **batch)) for _ in range(total // _BATCH)]
        for name in batches[0]:
            value, deviation = np.mean([found[name] for found in batches], axis=0)
            values[f"μ = {rate}, {name}", column] = Estimate(float(value), float(deviation), total)
    return values


def _statistics(sample: Any) -> dict[str, tuple[float, float]]:
    """Each statistic, and the deviation of one replication's influence on it."""
    (first, second), gap = sample.sojourn.T, sample.delay[:, 1]
    terms: dict[str, Floats] = {}
    for name, times in {"T1": first, "T2": second, "Y": gap[gap > 0], "T2 given c2": second[gap > 0]}.items():
        terms |= {f"E[{name}]": times, f"V[{name}]": (times - times.mean()) ** 2}
    terms["Cov(T1, T2)"] = (first - first.mean()) * (second - second.mean())
    a, b = ((times - times.mean()) / times.std() for times in (first, second))
    terms["Corr(T1, T2)"] = a * b - np.mean(a * b) * ((a**2 + b**2) / 2 - 1)
    return {name: (each.mean(), each.std() * (len(gap) / len(each)) ** 0.5) for name, each in terms.items()}


def examples(run: Run) -> Values:
    symbolic, busy = Queue(ExponentialRV(lam), ExponentialRV(mu), 4, 0, 1), unit_arrivals(10 / 9)
    fourth, steady = Queue(*busy, 4, 0, 1), queueing.steady_state_sojourn(*unit_arrivals(2))
    values = {
        **{f"Example 1: P(4, {i})": p for i, p in enumerate(MMSQprob(4, 0, 1, rho), 1)},
        **{f"Example 1: P(4, {i}), ρ = 9/10": p for i, p in enumerate(MMSQprob(4, 0, 1, 0.9), 1)},
        "Example 2: density at u": PDF(symbolic, u),
        "Example 2: mean": Mean(symbolic),
        "Example 2: variance": Variance(symbolic),
        "Example 2: density at u, μ = 10/9": PDF(fourth, u),
        "Example 2: mean, μ = 10/9": Mean(fourth),
        "Example 2: variance, μ = 10/9": Variance(fourth),
        "Example 3: mean": Mean(Queue(*unit_arrivals(9 / 20), 30, 3, 2)),
        "§6.4: steady-state mean, ρ = 9/10": Mean(queueing.steady_state_sojourn(*busy)),
        **{
            f"§6.4: steady-state {f.__name__.lower()}, ρ = 1/2": f(steady)
            for f in (Mean, Variance, Skewness, Kurtosis)
        },
        **{f"§6.4: 80th percentile, k = {k}": IDF(Queue(*busy, 2, k, 1), 0.8, digits=10) for k in (0, 3, 6)},
    }
    return listed_twice(values)

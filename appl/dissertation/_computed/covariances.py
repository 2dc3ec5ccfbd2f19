"""Sections 6.5.2 to 6.7: several customers' sojourn times together."""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import sympy as sp

from appl import (
    PDF,
    Cov,
    CovMatrix,
    ErlangRV,
    ExpectedValue,
    ExponentialRV,
    JointSojourn,
    Mean,
    Truncate,
    Variance,
    kCov,
    oo,
    queueing,
    simulation,
    x,
)
from appl.dissertation._computed.queues import unit_arrivals
from appl.dissertation._computed.run import Run
from appl.dissertation._values import Estimate, Values, lam, lam1, lam2, listed, listed_twice, mu, t1, t2, u


def _upper(matrix: Any) -> Values:
    pairs = combinations_with_replacement(range(matrix.rows), 2)
    return {(str(a + 1), str(b + 1)): matrix[a, b] for a, b in pairs}


def matrix(rate: Any, n: int, k: int, run: Run) -> Values:
    return _upper(CovMatrix(*unit_arrivals(rate), n, k))


def three_customers(run: Run) -> Values:
    symbolic, numbers = CovMatrix(ExponentialRV(lam), ExponentialRV(mu), 3), CovMatrix(*unit_arrivals(2), 3)
    forms = {"": symbolic, ", λ = 1, μ = 2": numbers, " in decimals": numbers}
    return listed(
        {f"σ{a}{b}{form}": value for form, M in forms.items() for (a, b), value in _upper(M).items()}
    )


def cases(run: Run) -> Values:
    spans = queueing.sojourn_spans([1, 1, 1, -1, -1, -1])
    chances = queueing.case_probabilities(ExponentialRV(lam), ExponentialRV(mu), 3)
    matrices = {
        "§6.6: C, row {}": queueing.case_matrix(3).tolist(),
        "§6.6: C′, row {}": queueing.segment_matrix(3).tolist(),
        "§6.7: C, row {}": queueing.case_matrix(1, 2).tolist(),
        "§6.7: C′, row {}": queueing.segment_matrix(1, 2).tolist(),
        "§6.7: probability of row {}": queueing.case_probabilities(*unit_arrivals(2), 1, 2),
    }
    return listed(
        {
            "§6.5.2: cases for n = 3": queueing.count_cases(3),
            "§6.6: cases for n = 10": queueing.count_cases(10),
            "§6.6: R for row 5, customers 1 and 3": (spans[0], spans[2]),
            "§6.6: probability of row 3": chances[2],
            "§6.6: probability of row 5": chances[4],
            **{label.format(i): row for label, rows in matrices.items() for i, row in enumerate(rows, 1)},
        }
    )


def examples(run: Run) -> Values:
    X, Y, light = ExponentialRV(lam), ExponentialRV(mu), unit_arrivals(2)
    general, pair = JointSojourn(X, Y, [1, 2]), JointSojourn(*light, [1, 2])
    average = pair.combine([1 / 2, 1 / 2])
    values = {
        "§6.5.1: density of the gap at u": PDF(Truncate(Y - X, 0, oo), u),
        **_branches("Theorem 6.1 with rates μ, λ + μ, μ", general.given([1, 1, -1, -1])),
        **_branches("Equation 6.3", general),
        "§6.5.2: Cov(T1, T2)": Cov(X, Y, 1, 2),
        "§6.5.2: Cov(T1, T2), μ = 2": Cov(*light, 1, 2),
        **_branches("Example 4: joint density", pair),
        "Example 4: density of U": PDF(average, u),
        "Example 4: E[U]": Mean(average),
        "Example 4: E[U^2]": ExpectedValue(average, x**2),
        "Example 4: V[U]": Variance(average),
        **{f"Example 4: E[T{i}]": Mean(T) for i, T in enumerate(pair.marginals, 1)},
        **{f"Example 4: V[T{i}]": Variance(T) for i, T in enumerate(pair.marginals, 1)},
        "Theorem 6.2 with m = 2, n = 2": PDF(ErlangRV(lam1, 2) + ErlangRV(lam2, 2), u),
        "Example 5: sum of the matrix": sum(CovMatrix(*unit_arrivals(10 / 9), 10)),
        "Example 5: variance of the average": queueing.variance_of_average(*unit_arrivals(10 / 9), 10),
        "Example 5: the same, simulated": _simulated_variance(run),
        "Theorem 6.3 at t2 = t1 + u": PDF(ExponentialRV(lam1), t1) * PDF(ExponentialRV(lam2), u),
        "Theorem 6.4: Cov(T2, T4), k = 4": kCov(X, Y, 2, 4, 1, 4),
    }
    return listed_twice(values)


def _branches(label: str, joint: Any) -> dict[str, sp.Expr]:
    """The formulas of a joint density on the two sides of t1 = t2."""
    pieces = PDF(joint).xreplace(dict(zip(joint.variables, (t1, t2), strict=True))).args
    sides = {"t1 < t2": {t1: 1, t2: 2}, "t2 < t1": {t1: 2, t2: 1}}
    return {
        f"{label}, {side}": next(formula for formula, region in pieces if region.subs(point))
        for side, point in sides.items()
    }


def _simulated_variance(run: Run) -> Estimate:
    options, size = run.options(250_000, 5 * 10**6, "average of ten"), 250_000
    batch, count = options | {"replications": size}, options["replications"] // size
    samples = (simulation.simulate_queue(*unit_arrivals(10 / 9), 10, **batch) for _ in range(count))
    averages = np.concatenate([sample.sojourn.mean(axis=1) for sample in samples])
    squares = (averages - averages.mean()) ** 2
    return Estimate(float(squares.mean()), float(squares.std()), len(squares))

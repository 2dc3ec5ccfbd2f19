"""Chapter 2: piecewise-linear laws."""

from __future__ import annotations

import math
import warnings
from fractions import Fraction
from typing import Any

from appl import (
    IDF,
    PDF,
    ApplWarning,
    ArcTanRV,
    ExponentialPowerRV,
    ExponentialRV,
    Mean,
    PiecewiseLinearRV,
    UniformRV,
    Variance,
    WeibullRV,
    variates,
)
from appl.dissertation._computed.run import Run
from appl.dissertation._values import Estimate, Values, listed

SIX_VALUES = (1, 2, 5, 7, 8, 9)
#: Millions of revolutions to failure (Lieblein and Zelen, 1956).
BALL_BEARINGS = (
    *(17.88, 28.92, 33.00, 41.52, 42.12, 45.60, 48.48, 51.84, 51.96, 54.12, 55.56, 67.80),
    *(68.64, 68.64, 68.88, 84.12, 93.12, 98.64, 105.12, 105.84, 127.92, 128.04, 173.40),
)
_ESTIMATORS = {"linear": "plain", "matched": "stretched", "selected": "thinned", "kernel": "normal kernel"}


def estimate(table: variates.Comparison, row: str, column: str, replications: int) -> Estimate:
    """One cell of a study."""
    place = table.rows.index(row), table.columns.index(column)
    deviation = float(table.standard_errors[place]) * math.sqrt(replications)
    return Estimate(float(table.values[place]), deviation, replications)


def estimator_errors(run: Run) -> Values:
    populations = {
        "Uniform(0, 1)": UniformRV(0, 1),
        "Weibull(1, 1/2)": WeibullRV(1, 1 / 2),
        "Exponential(1)": ExponentialRV(1),
        "Weibull(1, 2)": WeibullRV(1, 2),
        "Exponential power(1, 1/2)": ExponentialPowerRV(1, 1 / 2),
        "Arctan(1, 1)": ArcTanRV(1, 1),
    }
    values = {}
    for n in (9, 21, 45, 71, 101):
        for name, X in populations.items():
            options = run.options(80_000 // n, 10**6, "estimators", n, name)
            table = variates.compare_estimators(X, n, **options)
            for column, estimator in _ESTIMATORS.items():
                values[f"n = {n}, {name}", column] = estimate(
                    table, estimator, "at knots", options["replications"]
                )
    return values


def examples(run: Run) -> Values:
    plain = PiecewiseLinearRV(SIX_VALUES)
    with warnings.catch_warnings(action="ignore", category=ApplWarning):  # both are meant to reach below 0
        two, matched = (PiecewiseLinearRV(data, match="stretch") for data in ((0, 1), SIX_VALUES))
    pair, six = _knots(two, 2), _knots(matched, 6)
    weights, bearings = variates.matching_weights(SIX_VALUES), variates.matching_weights(BALL_BEARINGS)
    delta = ((six[-1] - six[0] - (SIX_VALUES[-1] - SIX_VALUES[0])) / 2).expand()
    return listed(
        {
            "Example 1: mean": Mean(plain),
            "Example 1: variance": Variance(plain),
            "§2.1: jump at d = 3 ties among n = 5": PDF(PiecewiseLinearRV([1, 2, 2, 2, 5]), 2),
            "Example 2: variance, unmatched": Variance(PiecewiseLinearRV([0, 1])),
            "Example 2: δ": -pair[0],
            **{f"Example 2: knot {i}": knot for i, knot in enumerate(pair, 1)},
            "Example 3: mean": Mean(matched),
            "Example 3: variance": Variance(matched),
            "Example 3: δ": delta,
            "Example 3: δ in decimals": delta,
            **{f"Example 3: knot {i}": knot for i, knot in enumerate(six, 1)},
            **{f"Example 3: knot {i} in decimals": knot for i, knot in enumerate(six, 1)},
            **{f"Example 4: weight {i}": weight for i, weight in enumerate(weights, 1)},
            **{f"Example 5: weight {i}": bearings[i - 1] for i in (1, 2, 22, 23)},
        }
    )


def _knots(X: Any, n: int) -> list[Any]:
    return [IDF(X, Fraction(i, n - 1)) for i in range(n)]

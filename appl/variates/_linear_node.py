"""The node of `PiecewiseLinearRV`. Its float knots exist at once, its exact ones only when asked for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, fmpq

from appl._base.errors import ApplValueError, LimitError
from appl._base.inputs import shown
from appl._extension import (
    DIGITS,
    MOST_DIGITS,
    ONE,
    ZERO,
    Approximation,
    Effort,
    Law,
    Moment,
    Node,
    Scalar,
    allowance,
    ball,
    bits_for,
    derived,
    expression,
    precision,
    scalar,
)
from appl.variates._floats import LinearFloats
from appl.variates._knots import Array, Floats, Knots, every_other, gap_masses
from appl.variates._linear_law import LinearLaw
from appl.variates._matching import exact_sample_moments, likelihood_weights, rational_weights, stretch
from appl.variates._recipe import Recipe, scalars_of

#: Kaplan–Meier masses are products of up to n fractions, so exact work on them grows as n² and more.
MOST_EXACT_LIFETIMES = 2000
#: SymPy tries to factor what it takes the root of. Past this many bits, a stretch is known by its digits.
_LONGEST_RADICAND = 600


class PiecewiseLinear(Node):
    """The law with no matching. Subclasses match its moments to the sample's."""

    tag = "PiecewiseLinearRV"
    has_moment_rule = True

    def __init__(self, args: tuple[Any, ...], recipe: Recipe, values: Floats, weights: Floats) -> None:
        super().__init__(*args)
        self.recipe, self.float_data = recipe, values
        self.functions = LinearFloats(*self._float_knots(values, weights))
        self.may_have_atoms = not np.diff(self.functions.values).all()

    def _label(self) -> str:
        def brief(value: Any) -> str:
            return shown((value[:7] * 1).tolist() if isinstance(value, np.ndarray) else value)

        data, weights, match, thin, censor = self.args
        options = {"weights": weights, "match": match, "thin": thin or None, "censor": censor}
        named = (f"{name}={brief(value)}" for name, value in options.items() if value is not None)
        return f"PiecewiseLinearRV({', '.join([brief(data), *named])})"

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.functions.quantiles(rng.random(size))

    def _floats(self) -> LinearFloats:
        return self.functions

    def _law(self) -> Law:
        if self._too_long:
            raise LimitError(
                f"the exact Kaplan–Meier law is limited to {MOST_EXACT_LIFETIMES} lifetimes, and data has "
                f"{len(self.recipe.data)}; its moments, and .cdf, .sf, .pdf, .ppf and .rvs, have no limit"
            )
        return LinearLaw(self._exact_knots()[0], self.functions, *self._slope_and_shift())

    def _moment(self, k: int, effort: Effort) -> Moment:
        if not self._too_long:
            with allowance(float("inf")):
                return Moment(self._central(*self._exact_knots(), k, _root))
        with precision(bits_for(effort.digits or DIGITS) + 60 * k + 100):
            values = np.array([ball(expression(value)) for value in self._values()], dtype=object)
            knots, shares = self.recipe.knots(values, np.full(len(values), arb(1)))
            return Moment(scalar(Approximation(self._central(knots, values, shares, k, arb.sqrt))))

    @property
    def _too_long(self) -> bool:
        return self.recipe.observed is not None and len(self.recipe.observed) > MOST_EXACT_LIFETIMES

    @derived
    def _values(self) -> Array:
        return scalars_of(self.recipe.data)

    # The subclasses override the methods below.

    def _float_knots(self, values: Floats, weights: Floats) -> Knots:
        return self.recipe.knots(values, weights)[0]

    @derived
    def _exact_knots(self) -> tuple[Knots, Array, Array]:
        """The knots before any stretch, and the sample's values and weights."""
        values, given = self._values(), self.recipe.weights
        weights = np.full(len(values), ONE) if given is None else scalars_of(given)
        knots, shares = self.recipe.knots(values, weights)
        return knots, values, shares

    def _slope_and_shift(self) -> tuple[Scalar, Scalar]:
        return ONE, ZERO

    def _central(self, knots: Knots, values: Array, shares: Array, k: int, root: Callable[[Any], Any]) -> Any:
        """The mean (k = 1) or a central moment, in the arithmetic of the arguments."""
        return knots.moment(k)


class Stretched(PiecewiseLinear):
    """With match="stretch": an affine map moves the knots."""

    def _float_knots(self, values: Floats, weights: Floats) -> Knots:
        knots, shares = self.recipe.knots(values, weights)
        if np.ptp(knots.values) and not np.ptp(values[shares > 0]):
            raise ApplValueError("all the weight lies on one value of data, so there is no variance to match")
        return Knots(stretch(knots.values, values, shares, *knots), knots.masses)

    def _slope_and_shift(self) -> tuple[Scalar, Scalar]:
        knots, values, shares = self._exact_knots()
        (mean, variance), (_, centre, square) = exact_sample_moments(values, shares), knots.raw_moments(2)
        slope = _root(variance / (square - centre**2)) if variance else ONE
        return slope, mean - slope * centre

    def _central(self, knots: Knots, values: Array, shares: Array, k: int, root: Callable[[Any], Any]) -> Any:
        mean, variance = exact_sample_moments(values, shares)
        if k <= 2 or variance == 0:
            return mean if k == 1 else variance
        ratio = variance / knots.moment(2)
        return knots.moment(k) * ratio ** (k // 2) * (root(ratio) if k % 2 else 1)


class Reweighted(PiecewiseLinear):
    """With match="weights": the knots stay, and the masses of the gaps change."""

    def _kept(self, values: Array) -> Array:
        return values[every_other(len(values))] if self.recipe.thin else values

    def _float_knots(self, values: Floats, weights: Floats) -> Knots:
        self.weights = likelihood_weights(self._kept(values), values)
        return Knots(self._kept(values), gap_masses(self.weights))

    @derived
    def _exact_knots(self) -> tuple[Knots, Array, Array]:
        values = self._values()
        weights = rational_weights(self.weights, self.functions.values, self._kept(values), values)
        return Knots(self._kept(values), gap_masses(weights)), values, np.full(len(values), ONE)


def _root(ratio: Scalar) -> Scalar:
    if not (isinstance(ratio, fmpq) and ratio.height_bits() > _LONGEST_RADICAND):
        return scalar(sp.sqrt(expression(ratio)))
    with precision(2 * bits_for(MOST_DIGITS)):
        return scalar(Approximation(arb(ratio).sqrt()))

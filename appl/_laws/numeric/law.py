"""The base class of numeric laws: values to a number of digits, and float methods."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
import sympy as sp
from flint import arb

from appl._base.errors import ApplValueError, PrecisionError
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._laws.numeric.ball_law import ROUGH, BallLaw
from appl._laws.numeric.error_estimate import Cancelled
from appl._laws.numeric.floats import FloatMethods, Floats
from appl._laws.numeric.points import Point, nearest_float
from appl._laws.numeric.precision import Question, has_digits, to_digits
from appl._laws.numeric.table import Setting
from appl._numerics.balls import to_float
from appl._numerics.log_arrays import floats
from appl._symbolic.approximation import Approximation


class NumericLaw(BallLaw):
    """A law with numeric parameters. Each answer is exact, or is a Float whose digits are all right.

    Most subclasses are one way to make a law, such as `SumLaw`, and define the methods that `BallLaw`
    describes. A law that has a better method for some questions, such as a queue's, overrides those
    questions and `general` instead.
    """

    @property
    def general(self) -> NumericLaw:
        """The same law in the form that has tables, which operations take. Usually it is this object."""
        return self

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.general.bounds
        return low.exact, high.exact

    @property
    def is_formula(self) -> bool:
        """Whether it is given by formulas, and not made from other laws."""
        return not self.general.operands

    @cached_property
    def floats(self) -> FloatMethods:
        return FloatMethods(self.general)

    def _number(self, question: Question, digits: int, what: str, may_vanish: bool = False) -> sp.Expr:
        return _as_number(to_digits(self.general, question, digits, what, may_vanish=may_vanish), digits)

    def density(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        """The density of the continuous part. At a jump it is the right limit, but at the top the left."""
        law, point = self.general, Point.of(v)
        return self._number(lambda at, _: law.estimate_density(point, at), digits, f"the density at {point}")

    def mass(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        law, point = self.general, Point.of(v)
        return self._number(lambda at, _: law.estimate_mass(point, at), digits, f"the mass at {point}")

    def cdf(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        law, point = self.general, Point.of(v)
        if point >= law.bounds[1]:
            return sp.S.One
        return self._number(lambda at, _: law.split(point, at).up_to, digits, f"the CDF at {point}")

    def sf(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        law, point = self.general, Point.of(v)
        if point <= law.bounds[0] and not law.may_hold(point):
            return sp.S.One
        return self._number(lambda at, _: law.split(point, at).above, digits, f"the SF at {point}")

    def log_tail(self, values: Floats, upper: bool) -> Floats:
        """log P(X > v) or log P(X ≤ v), for tails that are too small for floats."""

        def at(value: float) -> float:
            # An atom that rounds to the float counts as reached.
            point = sp.Rational(value) + sp.Rational(math.ulp(value)) / 2 * int(self.discrete)
            return float(sp.log((self.sf if upper else self.cdf)(point, 12)))

        if type(self).sf is not NumericLaw.sf:  # the law has a better method than tables
            with suppress(PrecisionError):
                return np.array([at(value) for value in values.tolist()])
        return FloatMethods(self.general).log_tail(values, upper)

    def quantile(self, p: sp.Expr, digits: int = 15) -> sp.Expr:
        """The least x with F(x) >= p."""
        level = Point.of(p)
        if not 0 <= level.key <= 1:
            raise ApplValueError(f"p must be from 0 to 1, got {shown(p)}")
        if level.key in (0, 1):
            return self.support[level.key == 1]
        question: Question = partial(self.general.estimate_quantile, level)
        if self.general.of_floats and 1e-3 < level.key < 1 - 1e-3:
            question = _vanishing(question, lambda _: arb(np.ptp(self.floats.ppf(np.array([0.1, 0.9])))))
        return self._number(question, digits, f"the {level} quantile", may_vanish=True)

    def expect(self, g: sp.Expr, digits: int = 15) -> sp.Expr:
        """E[g(X)]; oo or -oo if it diverges, and nan if it is undefined."""
        return _as_number(self.expectation_ball(g, digits), digits)

    def expectation_ball(self, g: sp.Expr, digits: int) -> arb:
        """The same with its error, which is often far below that of the digits asked for."""

        # About the median, the error of floats is a share of the spread, and not of the mean.
        about_median = g == x and self.general.of_floats
        centre = float(self.floats.ppf(np.array([0.5]))[0]) if about_median else 0

        def question(setting: Setting, _: bool) -> arb:
            if not centre:
                return self.general.estimate_expectation(g, setting)
            value = self.general.estimate_expectation(x - sp.Rational(centre), setting)
            return value + centre if value.is_finite() else value

        size = partial(self.general.estimate_expectation, sp.Abs(g, evaluate=False))
        asked = _vanishing(question, size) if self.general.of_floats else question
        return to_digits(self.general, asked, digits, f"E[{shown(g)}]", may_vanish=True)

    def entropy(self, digits: int = 15) -> sp.Expr:
        law = self.general
        return self._number(lambda at, _: law.estimate_entropy(at), digits, "the entropy", may_vanish=True)

    def atoms_between(self, low: float, high: float) -> tuple[Floats, Floats]:
        """The atoms in [low, high] and their masses, but for far ones of an infinite discrete law."""
        if not self.general.has_atoms:
            return np.empty(0), np.empty(0)
        with self.general.evaluating():
            atoms = self.general.table(ROUGH).atoms
            points, masses = np.array([nearest_float(key) for key in atoms.keys]), np.exp(floats(atoms.logs))
        inside = (points >= float(low)) & (points <= float(high))
        return points[inside], masses[inside]

    @property
    def breaks(self) -> list[sp.Expr]:
        """The ascending points at which the density may jump, bend or be infinite."""
        with self.general.evaluating():
            return [] if self.discrete else [point.exact for point in sorted(self.general.knots(ROUGH))]


def _vanishing(question: Question, size: Callable[[Setting], arb]) -> Question:
    """For a law of floats: an answer that only their error keeps from 0, given its size, has cancelled."""

    def ask(setting: Setting, accept_tie: bool) -> arb | Point:
        value = question(setting, accept_tie)
        if isinstance(value, Point) or not (value.is_finite() and value.contains(0)):
            return value
        return Cancelled(value) if value.rad() < 1e-6 * size(setting) else value

    return ask


def _as_number(value: arb | Point, digits: int) -> sp.Expr:
    if isinstance(value, Point):
        return value.exact
    if value.is_finite() and not has_digits(value, digits):  # a Float would claim them all
        return Approximation(value)
    return sp.S.Zero if value.is_zero() else to_float(value, digits)

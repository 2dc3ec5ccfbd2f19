"""A numeric law, as the layers above see it."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np
import sympy as sp
from flint import arb

from appl._base.errors import ApplValueError
from appl._base.inputs import shown
from appl._laws.numeric.floats import FloatMethods, Floats
from appl._laws.numeric.node import ROUGH, Node, session
from appl._laws.numeric.points import Point, nearest_float
from appl._laws.numeric.precision import Question, to_digits
from appl._laws.numeric.table import Setting
from appl._numerics.balls import to_float
from appl._numerics.log_arrays import floats


class NumericLaw:
    """A law with numeric parameters. Each answer is a Float whose digits are all right, or is exact."""

    def __init__(self, node: Node) -> None:
        self.node = node

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.node.support
        return low.exact, high.exact

    @property
    def discrete(self) -> bool:
        return self.node.discrete

    @property
    def is_formula(self) -> bool:
        """Whether it is given by formulas, and not made from other laws."""
        return not self.node.operands

    @cached_property
    def floats(self) -> FloatMethods:
        return FloatMethods(self.node)

    def _number(self, question: Question, digits: int, what: str, may_vanish: bool = False) -> sp.Expr:
        return _as_number(to_digits(self.node, question, digits, what, may_vanish=may_vanish), digits)

    def density(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        """The density of the continuous part. At a break it is the right limit, but at the top the left."""
        point = Point.of(v)
        return self._number(
            lambda setting, _: self.node.density_at(point, setting), digits, f"the density at {point}"
        )

    def mass(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        point = Point.of(v)
        return self._number(lambda setting, _: self.node.mass(point, setting), digits, f"the mass at {point}")

    def cdf(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        point = Point.of(v)

        def question(setting: Setting, _: bool) -> arb:
            below, at, _above = self.node.split(point, setting)
            return below + at

        return (
            sp.S.One
            if point >= self.node.support[1]
            else self._number(question, digits, f"the CDF at {point}")
        )

    def sf(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        point, low = Point.of(v), self.node.support[0]
        if point < low or (point == low and not self.node.may_hold(low)):
            return sp.S.One
        return self._number(
            lambda setting, _: self.node.split(point, setting).above, digits, f"the SF at {point}"
        )

    def quantile(self, p: sp.Expr, digits: int = 15) -> sp.Expr:
        """The least x with F(x) >= p."""
        level = Point.of(p)
        if not 0 <= level.key <= 1:
            raise ApplValueError(f"p must be from 0 to 1, got {shown(p)}")
        if level.key in (0, 1):
            return self.support[level.key == 1]
        return self._number(partial(self.node.quantile, level), digits, f"the {level} quantile", True)

    def expect(self, g: sp.Expr, digits: int = 15) -> sp.Expr:
        """E[g(X)]; oo or -oo if it diverges, and nan if it is undefined."""
        return _as_number(self.expectation_ball(g, digits), digits)

    def expectation_ball(self, g: sp.Expr, digits: int) -> arb:
        """The same with its error, which is often far below that of the digits asked for."""

        def question(setting: Setting, _: bool) -> arb:
            return self.node.expect(g, setting)

        return to_digits(self.node, question, digits, f"E[{shown(g)}]", may_vanish=True)

    def entropy(self, digits: int = 15) -> sp.Expr:
        return self._number(lambda setting, _: self.node.entropy(setting), digits, "the entropy", True)

    def atoms_between(self, low: float, high: float) -> tuple[Floats, Floats]:
        """The atoms in [low, high] and their masses, but for far ones of an infinite discrete law."""
        if not self.node.has_atoms:
            return np.empty(0), np.empty(0)
        with session(self.node), ROUGH.ar.active():
            atoms = self.node.table(ROUGH).atoms
            points, masses = np.array([nearest_float(key) for key in atoms.keys]), np.exp(floats(atoms.logs))
        inside = (points >= float(low)) & (points <= float(high))
        return points[inside], masses[inside]

    @property
    def breaks(self) -> list[sp.Expr]:
        """The ascending points at which the density may jump, bend or be infinite."""
        with session(self.node), ROUGH.ar.active():
            return [] if self.discrete else [point.exact for point in sorted(self.node.knots(ROUGH))]


def _as_number(value: arb | Point, digits: int) -> sp.Expr:
    if isinstance(value, Point):
        return value.exact
    return sp.S.Zero if value.is_zero() else to_float(value, digits)

"""The laws of a problem's variables, as one attempt at it sees them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy as sp

from appl._base.effort import spend
from appl._base.errors import ApplValueError, LimitError, NoClosedForm
from appl._graph.node import Node
from appl._graph.substitution import rebuilt
from appl._laws.discrete.finite import Finite
from appl._laws.law import Law
from appl._model.indicator import Indicator, mass_at
from appl._model.terms import Variable
from appl._numerics.balls import ball, bits_for, precision
from appl._numerics.floats import as_float
from appl._symbolic.approximation import enclosed

#: The most points to which an infinite discrete law is cut.
MOST_POINTS = 5000


class Laws:
    """`digits` is for a probability that has no closed form; with 0, NoClosedForm is raised instead.

    With `cut`, a discrete law that is not `Finite` loses tails of probability 10^-cut, and its masses
    are rounded to as many digits, so that it becomes so. With `greedy`, a sum or another plain part is one
    variable even if it has no formula, and is then read from the numeric evaluator's table of it.
    """

    def __init__(self, digits: int = 0, cut: int = 0, *, greedy: bool = False) -> None:
        self.digits, self.cut, self.greedy = digits, cut, greedy
        #: The errors of conditions that had no value at some outcome, and were taken as false there.
        self.undefined: list[ApplValueError] = []
        #: Whether some variable had no exact law, so that an attempt with digits may go further.
        self.lacked_a_law = False
        self._members: dict[tuple[object, ...], Node] = {}
        self._laws: dict[Node, Law] = {}

    def given(self, variable: Variable, values: Sequence[sp.Expr]) -> Node:
        """The plain node of a variable at these values of its parameters."""
        if not values:
            return variable.node
        key = variable.data, *values
        if key not in self._members:
            spend(1000)
            self._members[key] = rebuilt(variable.node, dict(zip(variable.symbols, values, strict=True)))
        return self._members[key]

    def of(self, node: Node) -> Law:
        try:
            return self._of(node)
        except NoClosedForm:
            self.lacked_a_law = True
            raise

    def _of(self, node: Node) -> Law:
        if isinstance(node, Indicator):
            return node.law_to(self.digits)
        if not self.cut or node.symbols or not node.may_have_atoms:
            return node.law()
        if node not in self._laws:
            try:
                if isinstance(law := node.law(), Finite) or not law.discrete:
                    return law
            except NoClosedForm:
                if not node.numeric().discrete:
                    raise
            self._laws[node] = self._shortened(node)
        return self._laws[node]

    def _shortened(self, node: Node) -> Law:
        floats, tail = node.floats(), sp.Rational(1, 10**self.cut)
        unit = node.numeric().general.unit
        if not unit:
            raise NoClosedForm
        low, high = (inverse(np.array([as_float(tail)]))[0] / unit for inverse in (floats.ppf, floats.isf))
        if not high - low <= MOST_POINTS:
            raise LimitError(
                f"{node.label} has more than {MOST_POINTS:,} values that matter, which are too many to go "
                "through; Truncate it, or sample with rvs"
            )
        weighted, bits = [], bits_for(2 * self.cut)
        for k in range(round(low), round(high) + 1):
            spend(300)
            mass = mass_at(node, k * sp.Rational(unit), self.digits + 5)
            with precision(bits + 20):
                scaled = ball(enclosed(mass, self.cut))
                weighted.append((k * unit.numerator, int((scaled.mid() * 2**bits).floor().unique_fmpz())))
        return Finite(weighted, unit.denominator)

"""A random choice among several laws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplTypeError, ApplValueError
from appl._base.inputs import sequence
from appl._base.registry import builds, exported
from appl._graph import moments
from appl._graph.moments import Effort, Moment
from appl._graph.node import Drawing, Node
from appl._graph.variable import RV, as_node, traced, wrap
from appl._laws import law as laws
from appl._laws import numeric
from appl._laws.law import Form, Law
from appl._laws.validity import probabilities
from appl._numerics.floats import as_float
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.scalars import scalar, tidy
from appl._symbolic.user_input import parameter


class MixtureNode(Node):
    tag = "Mixture"
    has_moment_rule = keeps_draws = keeps_counts = True

    def __init__(self, weights: Sequence[sp.Expr], operands: Sequence[Node]) -> None:
        super().__init__(tuple(weights), tuple(operands), facts=weights)
        self.weights = tuple(weights)
        self.cost = max(operand.cost for operand in operands)

    def _law(self) -> Law:
        return laws.mixture(self.weights, [operand.law() for operand in self.operands])

    def _numeric(self) -> numeric.NumericLaw:
        return numeric.mixture(self.weights, [operand.numeric() for operand in self.operands])

    def _average(self, values: Sequence[sp.Expr]) -> sp.Expr:
        parts = [Moment.of(value) for value in values]
        mean = sp.Add(*[w * expression(part.value) for w, part in zip(self.weights, parts, strict=True)])
        return moments.unless(moments.total_excess([part.excess for part in parts]), lambda: tidy(mean))

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        if form in (Form.CDF, Form.SF):
            return self._average([operand.value(form, point) for operand in self.operands])
        return super()._value(form, point)

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        return self._average([operand.expect(g, search) for operand in self.operands])

    def _moment(self, k: int, effort: Effort) -> Moment:
        known = [(scalar(w), o.moments(k, effort)) for w, o in zip(self.weights, self.operands, strict=True)]
        excess = moments.total_excess([own[-1].excess for _, own in known])
        mean = scalars.total(w * own[0].value for w, own in known)
        if k == 1:
            return Moment(mean, excess)
        parts = (w * moments.shifted(moments.centred(own), own[0].value - mean)[k] for w, own in known)
        return Moment(scalars.total(parts), excess)

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        chances = np.array([as_float(weight) for weight in self.weights])
        parts = [np.empty(0)]
        for operand, count in zip(self.operands, rng.multinomial(size, chances / chances.sum()), strict=True):
            parts += [(yield operand, int(count))] if count else []
        return rng.permutation(np.concatenate(parts))


@builds("Mixture")
@exported
@traced
def Mixture(weights: Any, rvs: Any) -> RV:
    """The law that is rvs[i] with probability weights[i].

    >>> from appl import *
    >>> Variance(Mixture([0.9, 0.1], [0, ExponentialRV(1)]))
    19/100
    """
    weights = sequence(weights, "weights")
    if any(isinstance(weight, RV) for weight in weights):
        raise ApplTypeError("the weights come first, as in Mixture([0.3, 0.7], [X, Y])")
    chances = probabilities(weights, "weights")
    nodes = [as_node(value, f"rvs[{i}]") for i, value in enumerate(sequence(rvs, "rvs"))]
    if len(nodes) != len(chances):
        raise ApplValueError(f"there must be one weight for each RV: got {len(chances)} for {len(nodes)}")
    kept = [(parameter(w, "weights"), node) for w, node in zip(chances, nodes, strict=True) if w != 0]
    return wrap(MixtureNode([w for w, _ in kept], [node for _, node in kept]))

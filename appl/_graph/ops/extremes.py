"""Minima and maxima of independent operands."""

from __future__ import annotations

from functools import partial, reduce
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.registry import builds, exported
from appl._graph.leaves import Constant
from appl._graph.node import Node
from appl._graph.ops.fold import Fold, copies_of, operands_of
from appl._graph.ops.transform import Image, image
from appl._graph.variable import RV, traced, wrap
from appl._laws import law as laws
from appl._laws import numeric
from appl._laws.law import Form, Law

_MOST_MULTIPLIED = 100


class Extreme(Fold):
    side: int

    def _rank(self, copies: int) -> int:
        return copies if self.side > 0 else 1

    def _law(self) -> Law:
        parts = [
            node.law() if n == 1 else node.law().order_stat(n, self._rank(n))
            for node, n in self.terms.items()
        ]
        try:
            return reduce(partial(laws.extreme, side=self.side), parts)
        except NoClosedForm:
            return self._clipped_image().law()

    def _law_helps_numerics(self) -> bool:
        return max(self.terms.values()) <= _MOST_MULTIPLIED

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        """A quantile of the extreme of many copies is one of theirs, and needs no high power."""
        (node, n), *others = self.terms.items()
        if form is not Form.IDF or others or n <= _MOST_MULTIPLIED or node.law().discrete:
            return super()._value(form, point)
        root = (point if self.side > 0 else 1 - point) ** sp.Rational(1, n)
        return node.value(form, root if self.side > 0 else 1 - root)

    def _clipped_image(self) -> Node:
        """min(g(X), c) is one function of X, which may have finitely many values where g has not."""
        bounds = [node.number for node in self.terms if isinstance(node, Constant)]
        rest = [node for node in self.terms if not isinstance(node, Constant)]
        if not (bounds and len(rest) == 1 and isinstance(rest[0], Image) and self.terms[rest[0]] == 1):
            raise NoClosedForm
        return image(rest[0].operand, (sp.Max if self.side > 0 else sp.Min)(rest[0].g, *bounds))

    def _numeric(self) -> numeric.NumericLaw:
        parts = [
            node.numeric() if n == 1 else numeric.order_stat(node.numeric(), n, self._rank(n))
            for node, n in self.terms.items()
        ]
        return parts[0] if len(parts) == 1 else (numeric.maximum if self.side > 0 else numeric.minimum)(parts)


class Largest(Extreme):
    tag, ufunc, side = "Maximum", np.maximum, 1


class Smallest(Extreme):
    tag, ufunc, side = "Minimum", np.minimum, -1


@builds("min")
@exported
@traced
def Minimum(*rvs: Any) -> RV:
    """The smallest of X, Y, …: the life of a series system."""
    return wrap(Smallest.of((node, 1) for node in operands_of(rvs)))


@exported
@traced
def MinimumIID(X: Any, n: int | sp.Expr | RV) -> RV:
    """The smallest of n independent copies of X."""
    return copies_of(Smallest, X, n)


@builds("max")
@exported
@traced
def Maximum(*rvs: Any) -> RV:
    """The largest of X, Y, …: the life of a parallel system.

    >>> from appl import *
    >>> Maximum(ExponentialRV(2) - ExponentialRV(1), 0)
    Maximum(ExponentialRV(2) - ExponentialRV(1), 0): mixed PDF
      2/3             for x = 0
      2*exp(-2*x)/3   for 0 < x < oo
    """
    return wrap(Largest.of((node, 1) for node in operands_of(rvs)))


@exported
@traced
def MaximumIID(X: Any, n: int | sp.Expr | RV) -> RV:
    """The largest of n independent copies of X."""
    return copies_of(Largest, X, n)

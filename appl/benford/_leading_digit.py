"""The law of the first significant digit of a random variable."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError, LimitError, NoClosedForm
from appl._base.symbols import x
from appl._extension import (
    RV,
    Branch,
    Drawing,
    Finite,
    Law,
    Node,
    PiecewiseLaw,
    as_node,
    builds,
    discrete_law,
    numeric,
    tidy,
    wrap,
)
from appl.benford._digits import first_digit, scientific

_DIGITS = [sp.Integer(d) for d in range(1, 10)]
_LOG10 = sp.log(x) / sp.log(10)
_EDGES = [sp.log(d) / sp.log(10) for d in range(1, 11)]
_MOST_DECADES = 40


@builds("leading_digit")
def leading_digit(X: Any) -> RV:
    """The first significant digit of X, given that X is not 0: a law on 1, …, 9.

    >>> from appl import *
    >>> PDF(leading_digit(UniformRV(1, 20)), 1), PDF(leading_digit(ExponentialRV(1)), 1, digits=6)
    (11/19, 0.329657)
    """
    return wrap(LeadingDigit(as_node(X)))


class LeadingDigit(Node):
    tag = "leading_digit"

    def __init__(self, operand: Node) -> None:
        super().__init__(operand)
        self.operand, self.may_have_atoms = operand, True

    def _law(self) -> Law:
        law = self.operand.law()
        if isinstance(law, Finite):
            return self._of_atoms(law)
        if self.symbols:
            raise NoClosedForm
        magnitude = law if law.support()[0] >= 0 else law.transform(sp.Abs(x))
        return discrete_law(_DIGITS, list(map(tidy, _by_decades(magnitude) or _by_logarithm(magnitude))))

    def _of_atoms(self, law: Finite) -> Law:
        weighted = [(first_digit(point), w) for (point, _), w in zip(law.atoms(), law.weights, strict=True)]
        if not any(digit for digit, _ in weighted):
            raise ApplValueError(
                f"X must not always be 0, which has no first digit; got {self.operand.label}"
            )
        return Finite((digit, w) for digit, w in weighted if digit)

    def _numeric(self) -> numeric.NumericLaw:
        zero, oo = sp.S.Zero, sp.oo
        sides = [Branch(-oo, zero, _LOG10.subs(x, -x), -1, oo, -oo), Branch(zero, oo, _LOG10, 1, -oo, oo)]
        cells = [Branch(a, b, d, 0, d, d) for d, (a, b) in zip(_DIGITS, pairwise(_EDGES), strict=True)]
        logarithm = numeric.transform(self.operand.numeric(), sides, at=_mantissa_of_digit)
        digit = numeric.transform(numeric.fractional_part(logarithm), cells, at=_digit_of_mantissa)
        return digit if digit.support[0] > 0 else numeric.truncate(digit, _DIGITS[0], _DIGITS[-1])

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        digits, drawn = np.empty(0), 0
        while len(digits) < size:
            if drawn > 10**6 and len(digits) < drawn / 1000:
                raise LimitError(
                    f"{self.operand.label} is 0 too often to sample its first digit; truncate it"
                )
            count = max(size - len(digits), min(drawn, 2**20))
            digits, drawn = np.append(digits, scientific((yield self.operand, count)).digits), drawn + count
        return digits[:size]


def _by_decades(law: Law) -> list[sp.Expr] | None:
    """Σₖ P(d·10ᵏ ≤ X < (d + 1)·10ᵏ) for each d, if the support spans few decades."""
    low, high = law.support()
    if not (low > 0 and high / low < 10**_MOST_DECADES):
        return None
    first, last = (int(sp.floor(sp.log(end, 10).evalf())) for end in (low, high))
    scales = [sp.Integer(10) ** k for k in range(first - 1, last + 2)]
    below = [sum(law.cdf(d * scale) - law.mass(d * scale) for scale in scales) for d in range(1, 11)]
    return [b - a for a, b in pairwise(below)]


def _by_logarithm(law: Law) -> list[sp.Expr]:
    """P(log10 d ≤ log10 X mod 1 < log10(d + 1)) for each d, for a law without atoms."""
    if not isinstance(law, PiecewiseLaw) or law.measure.atoms:
        raise NoClosedForm
    mantissa = law.transform(_LOG10).fractional_part()
    return [b - a for a, b in pairwise(map(mantissa.cdf, _EDGES))]


def _mantissa_of_digit(atom: sp.Expr) -> sp.Expr:
    """A value of log10|x| mod 1 with the atom's first digit, far from any other digit; 0 for the atom 0."""
    digit = first_digit(atom)
    return sp.Rational(round(1000 * math.log10(digit + 0.5)), 1000) if digit else sp.S.Zero


def _digit_of_mantissa(z: sp.Expr) -> sp.Expr:
    return sp.Integer(int(10 ** float(z))) if z else sp.S.Zero

"""A leaf that holds its law: a list-of-lists, observed data or a constant."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.inputs import shown
from appl._laws.finite import discrete_law
from appl._laws.law import Array, Law
from appl._rv.node import Node

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw


class Given(Node):
    """`build` makes the law from plain SymPy data, so that the node pickles."""

    def __init__(
        self,
        label: str,
        build: Callable[[], Law],
        parameters: Iterable[sp.Expr],
        facts: Iterable[sp.Expr] = (),
    ) -> None:
        super().__init__(label, parameters=parameters, facts=facts)
        self.build, self.lumpy = build, True

    def _law(self) -> Law:
        return self.build()

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.floats().ppf(open_uniforms(rng, size))


class Rounded(Given):
    """A law typed with rounded floats, whose total mass has no closed form to divide out exactly.

    It has no exact answers: one minus the CDF would be the rounding error, not the far tail.
    """

    def _law(self) -> Law:
        raise NoClosedForm

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

        return numeric.normalised(self.build().numeric())


class Constant(Given):
    def __init__(self, number: sp.Expr) -> None:
        super().__init__(shown(number), partial(discrete_law, [number], [sp.S.One]), [number])
        self.number = number
        self.precedence = 2 if number.is_Atom and not number.could_extract_minus_sign() else 0


def open_uniforms(rng: np.random.Generator, size: int) -> Array:
    """Uniforms that are never 0, whose quantile may be infinite."""
    return np.maximum(rng.random(size), 2.0**-54)

"""The time until a chain first meets a set of states, as a random variable."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from appl._base.errors import ApplTypeError, ApplValueError
from appl._base.inputs import integer, sequence, shown
from appl._extension import (
    ONE,
    ZERO,
    Array,
    Form,
    GivenChain,
    Law,
    Node,
    PhaseType,
    Powers,
    as_node,
    assuming,
    builds,
    checked_phases,
    derived,
    discrete_law,
    expression,
    form_value,
    known_sign,
    numeric,
    phase,
)


class _Time(GivenChain):
    def _label(self) -> str:
        return str(self.args[0])


class _Steps(_Time):
    is_phase_type = False

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.may_have_atoms, self.steps = True, self.chain.rates.plus_diagonal(ONE)

    @derived
    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        least, phases, seen = int(not self.chain.has_atom), set(self.chain.start), set[int]()
        while least and not phases & self.chain.exits.keys():
            seen |= phases
            least, phases = least + 1, {j for i in phases for j in self.steps.rows[i]} - seen
        longest: dict[int, Any] = {}
        for states in reversed(self.steps.classes):
            onward = (longest.get(j, sp.oo) for j in self.steps.rows[states[0]])
            longest |= dict.fromkeys(states, 1 + max(onward, default=sp.S.Zero))
        return sp.Integer(least), max(longest[i] for i in self.chain.start)

    def _law(self) -> Law:
        return self.chain.law_of_steps()

    def _law_helps_numerics(self) -> bool:
        return self._support()[1].is_finite or super()._law_helps_numerics()

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        if form is Form.IDF or not point.is_number:
            return form_value(self.law(), form, point)
        # A law with the same masses before the point, at it and after it.
        n, at, above = int(sp.floor(point)), self.chain.atom, self.chain.start.sum()
        if n > 0:
            before = Powers(self.steps).after(self.chain.start, n - 1)
            at, above = before @ self.chain.exits + ZERO, (before @ self.steps).sum() + ZERO
        masses = (ZERO, ZERO, ONE) if n < 0 else (1 - at - above, at, above)
        return form_value(
            discrete_law([sp.Integer(n + i) for i in (-1, 0, 1)], list(map(expression, masses))), form, point
        )

    def _mass(self, point: sp.Expr) -> sp.Expr:
        return self._value(Form.PDF, point)

    def _raw_moments(self, chain: PhaseType, order: int) -> list[Any]:
        rising = chain.moments(order)
        return [
            sum((-1) ** (r - j) * int(stirling(r, j)) * rising[j] for j in range(r + 1))
            for r in range(order + 1)
        ]

    def _discount(self, ratio: sp.Expr) -> sp.Expr:
        return 1 - 1 / ratio

    def probability_generating(self, z: sp.Expr) -> sp.Expr:
        return self._transform(self._discount(z), converges=True)

    def _numeric(self) -> numeric.NumericLaw:
        return phase.StepsLaw(self.ball_chain, *self._support())

    def _floats(self) -> Any:
        if self._law_helps_numerics():
            return Node._floats(self)
        return self.numeric().floats

    def _stays(self, rng: np.random.Generator, rates: Array) -> Array:
        return np.floor(rng.standard_exponential(len(rates)) / -np.log1p(-np.minimum(rates, 1 - 2**-53))) + 1


@builds("hitting_time")
def hitting_time(label: str, in_steps: bool, alpha: Any, rows: Any) -> Node:
    """`rows` lists the pairs (column, entry) of Q, or of P − I, among the states on the way."""
    if not (isinstance(label, str) and isinstance(in_steps, bool)):
        raise ApplTypeError(
            f"a hitting time needs a label and a truth value, got {shown(label)} and {shown(in_steps)}"
        )
    listed = [
        [sequence(pair, "an entry") for pair in sequence(row, "a row")] for row in sequence(rows, "rows")
    ]
    if any(len(pair) != 2 for row in listed for pair in row):
        raise ApplValueError("each entry must be a column and a value")
    sparse = [
        [
            (j if type(j) is int and 0 <= j < len(listed) else integer(j, "a column", 0, len(listed) - 1), v)
            for j, v in row
        ]
        for row in listed
    ]
    try:
        chain, facts = checked_phases(alpha, sparse)
        stays = [expression(row.get(i, ZERO) + 1) for i, row in enumerate(chain.rates.rows) if in_steps]
        with assuming(facts):
            if -1 in map(known_sign, stays):
                raise ApplValueError("the chance of staying in a state must not be negative")
    except ApplValueError as error:
        raise ApplValueError(
            f"these values do not suit {shown(label)}. For the start alpha and the matrix T of the states "
            f"on the way to the targets, {error}"
        ) from None
    if not chain.start:
        return as_node(0)
    facts += stays
    start = tuple(expression(chain.start.get(i, ZERO)) for i in range(len(chain)))
    entries = tuple(tuple((j, expression(v)) for j, v in row.items()) for row in chain.rates.rows)
    return (_Steps if in_steps else _Time)("hitting_time", (label, in_steps, start, entries), chain, facts)

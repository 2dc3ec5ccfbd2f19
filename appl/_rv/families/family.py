"""A family of laws, declared as data, and the node for one of its members."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError
from appl._base.inputs import integer, shown
from appl._kernel.signs import known_sign
from appl._laws.law import Array, Law
from appl._rv.formulas import parameter
from appl._rv.node import Node
from appl._rv.sampling import as_float
from appl._rv.variable import RV, wrap

FAMILIES: dict[str, Family] = {}


@dataclass(frozen=True)
class Domain:
    """The values a parameter may take: those that make every one of `margins(value)` positive."""

    description: str
    margins: Callable[[sp.Expr], Sequence[sp.Expr]] = lambda value: ()
    whole: bool = False


REAL = Domain("real")
POSITIVE = Domain("positive", lambda value: [value])
PROBABILITY = Domain("between 0 and 1", lambda value: [value, 1 - value])
COUNT = Domain("a positive whole number", lambda value: [value], whole=True)


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    parameters: Mapping[str, Domain]
    law: Callable[..., Law]
    #: (rng, size, *parameters as floats) -> variates
    draw: Callable[..., Any]
    #: Conditions across parameters, in words, each with an expression that it makes positive.
    relations: Callable[..., Mapping[str, sp.Expr]] = lambda *values: {}

    def __post_init__(self) -> None:
        FAMILIES[self.name] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _named, (self.name,)

    def __call__(self, *arguments: object) -> RV:
        named = zip(self.parameters.items(), arguments, strict=True)
        values = [sp.Integer(integer(v, n)) if d.whole else parameter(v, n) for (n, d), v in named]
        return wrap(_member(self, *values))


def _named(name: str) -> Family:
    return FAMILIES[name]


@lru_cache(maxsize=256)
def _member(family: Family, *values: sp.Expr) -> Member:
    """Equal members are one node, so that a sum of them is recognised as a sum of copies."""
    return Member(family, values)


class Member(Node):
    def __init__(self, family: Family, values: Sequence[sp.Expr]) -> None:
        label = f"{family.name}({', '.join(map(shown, values))})"
        conditions = [
            (f"{name} must be {domain.description}", margin)
            for (name, domain), value in zip(family.parameters.items(), values, strict=True)
            for margin in domain.margins(value)
        ]
        conditions += family.relations(*values).items()
        for words, margin in conditions:
            if known_sign(margin) in (0, -1):
                raise ApplValueError(f"{family.name}({', '.join(family.parameters)}): {words}, got {label}")
        super().__init__(label, parameters=values, facts=[margin for _, margin in conditions])
        self.family, self.values = family, tuple(values)

    def _law(self) -> Law:
        return self.family.law(*self.values)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return np.asarray(self.family.draw(rng, size, *map(as_float, self.values)), dtype=np.float64)

"""A printed table, and the ways to write one down."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import sympy as sp

from appl.dissertation._claims import Claim, Exact, Rounded
from appl.dissertation._values import Key
from appl.dissertation._verdicts import Erratum

Claims = dict[Key, Claim]


@dataclass(frozen=True)
class Page:
    """`note` tells the reader how our side is computed."""

    title: str
    note: str
    claims: Mapping[Key, Claim]
    errata: Mapping[Key, Erratum] = field(default_factory=dict)


def fraction(text: str) -> Claim:
    numerator, _, denominator = text.partition("/")
    return Exact(sp.Rational(int(numerator), int(denominator or 1)), text)


def simulated(replications: float = math.inf) -> Callable[[str], Claim]:
    return lambda text: Rounded(text, replications)


def grid(columns: Sequence[str], text: str, read: Callable[[str], Claim] = Rounded) -> Claims:
    """Lines of `row | value value …`, where a full stop stands for no value."""
    lines = (line.split(" | ") for line in text.strip().splitlines())
    return {
        (row.strip(), column): read(value)
        for row, values in lines
        for column, value in zip(columns, values.split(), strict=True)
        if value != "."
    }


def triangle(size: int, values: Sequence[Claim]) -> Claims:
    """The upper triangle of a symmetric matrix, row by row."""
    keys = combinations_with_replacement(map(str, range(1, size + 1)), 2)
    return dict(zip(keys, values, strict=True))


def each(read: Callable[[str], Claim], text: str) -> list[Claim]:
    return [read(value) for value in text.split()]


def numbered(label: str, values: Sequence[Claim]) -> dict[str, Claim]:
    """Rows whose labels count from 1."""
    return {label.format(i): value for i, value in enumerate(values, 1)}


def corrected(reason: str, rights: Mapping[Key, Claim]) -> dict[Key, Erratum]:
    return {key: Erratum(right, reason) for key, right in rights.items()}


def with_decimals(label: str, exact: Claim, digits: str) -> dict[str, Claim]:
    """The two rows of a value that is printed both exactly and rounded."""
    return {label: exact, f"{label} in decimals": Rounded(digits)}

"""The range of a linear function on a polyhedron, by Fourier–Motzkin elimination in whole numbers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from appl._base.effort import spend

#: Σ coefficient·unknown + constant. As a constraint, it is at least 0.
Line = tuple[Mapping[Any, int], int]
#: The least and the greatest value, which may be infinite floats.
Extent = tuple[Fraction | float, Fraction | float]

_MOST_ROWS = 600


def extent(constraints: Iterable[Line], line: Line) -> Extent | None:
    """Bounds on a line that is not constant; None if the constraints on its unknowns cannot all hold.

    They are attained, unless there are too many constraints to follow.

    >>> extent([({"a": 1}, 0), ({"b": 1}, 0), ({"a": -1, "b": -2}, 4)], ({"b": 1}, 1))
    (Fraction(1, 1), Fraction(3, 1))
    """
    unknowns, near, far = dict.fromkeys(line[0]), [], list(constraints)
    while linked := [row for row in far if not unknowns.keys().isdisjoint(row[0])]:
        far = [row for row in far if unknowns.keys().isdisjoint(row[0])]
        unknowns |= {unknown: None for row in linked for unknown in row[0]}
        near += linked
    target, *rows = ([terms.get(unknown, 0) for unknown in unknowns] + [c] for terms, c in (line, *near))
    # The line takes the place of its first unknown.
    lead, turn = abs(target[0]), 1 if target[0] > 0 else -1
    table = {
        (row[0] * turn, *(r * lead - row[0] * turn * t for r, t in zip(row[1:], target[1:], strict=True)))
        for row in rows
    }
    left = list(range(1, len(unknowns)))
    while left:
        sides = {i: ([r for r in table if r[i] > 0], [r for r in table if r[i] < 0]) for i in left}
        i = min(left, key=lambda i: len(sides[i][0]) * len(sides[i][1]))
        left.remove(i)
        lower, upper = sides[i]
        spend(len(unknowns) * (len(table) + min(_MOST_ROWS, len(lower) * len(upper))) / 2)
        if len(lower) * len(upper) > _MOST_ROWS:
            lower = []
        pairs = [[p * -b[i] + q * a[i] for p, q in zip(a, b, strict=True)] for a in lower for b in upper]
        table = _tightest([*(row for row in table if not row[i]), *pairs])
    if any(not row[0] and row[-1] < 0 for row in table):
        return None
    low = max((Fraction(-row[-1], row[0]) for row in table if row[0] > 0), default=-math.inf)
    high = min((Fraction(-row[-1], row[0]) for row in table if row[0] < 0), default=math.inf)
    return (low, high) if low <= high else None


def _tightest(rows: Iterable[tuple[int, ...] | list[int]]) -> set[tuple[int, ...]]:
    """Of parallel constraints, the one that implies the others."""
    best: dict[tuple[int, ...], tuple[int, int]] = {}
    for *terms, constant in rows:
        scale = math.gcd(*terms) or 1
        direction = tuple(term // scale for term in terms)
        old = best.get(direction)
        if old is None or constant * old[1] < old[0] * scale:
            common = math.gcd(constant, scale)
            best[direction] = constant // common, scale // common
    return {(*(d * scale for d in direction), constant) for direction, (constant, scale) in best.items()}

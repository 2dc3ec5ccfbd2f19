"""The law of a Markov chain after n steps, and at a time t."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from flint import arb, arb_mat, arb_poly, ctx, fmpq, fmpq_mat

from appl._base.effort import spend
from appl._base.errors import LimitError
from appl._numerics.sparse import Matrix, Vector

#: The most work for one value in balls, in products of Python numbers. One of FLINT's costs about 1/16.
_MOST_PRODUCTS = 4 * 10**7
_IN_FLINT = 1 / 16


def _require_affordable(products: float, size: int) -> None:
    if products > _MOST_PRODUCTS:
        raise LimitError(
            f"following a chain of {size:,} states so far takes {products:.1e} products, past the limit "
            f"of {_MOST_PRODUCTS:.0e}; ask about an earlier time, or simulate with rvs"
        )


def after_steps(vector: Vector, matrix: Matrix, n: int) -> Vector:
    """vector·matrixⁿ, step by step or by squaring. Exact work is announced to `spend`."""
    entries = [entry for row in matrix.rows for entry in row.values()]
    rational = all(isinstance(entry, fmpq) for entry in [*entries, *vector.values()])
    in_balls = any(isinstance(entry, arb) for entry in entries)
    size, stepping = len(matrix), min(n, 10**18) * (matrix.entries + 10)
    squaring = (size**3 * _IN_FLINT + size**2) * n.bit_length() if rational or in_balls else math.inf
    if rational:
        words = min(n, 10**18) * (math.lcm(*{int(entry.q) for entry in entries}).bit_length() - 1) / 64
        spend(min(stepping * (1 + words) ** 1.3 / 2, squaring + size**2 * (size + 20) * words**1.3 / 10))
    elif in_balls:
        _require_affordable(min(stepping, squaring), size)
    else:
        spend(stepping)
    if stepping <= squaring:
        for _ in range(n):
            vector @= matrix
        return vector
    kind = arb_mat if in_balls else fmpq_mat
    row, power = Matrix([vector], size).dense(kind), matrix.dense(kind)
    while n:
        row = row * power if n & 1 else row
        n >>= 1
        power = power * power if n else power
    return Vector({i: value for i, value in enumerate(row.entries()) if not value == 0})  # noqa: SIM201


class Flow:
    """What `read` makes of start·exp(generator·t), in balls, for a generator whose rows add up to 0.

    `read` is linear, and gives numbers from 0 to 1. `bounds` takes them at one time, and gives what they
    cannot exceed later. Uniformization makes each a Poisson mixture of its values after 0, 1, 2, … jumps,
    which serve for all t. For a small chain and a long time, FLINT's matrix exponential is quicker.
    """

    def __init__(
        self,
        start: Vector,
        generator: Matrix,
        read: Callable[[Vector], Sequence[Any]],
        bounds: Callable[[Sequence[Any]], Sequence[Any]] = lambda values: [1] * len(values),
    ) -> None:
        self._start, self._generator, self._read, self._bounds = start, generator, read, bounds
        self._rate = max((-row.get(i, arb(0))).upper() for i, row in enumerate(generator.rows))
        self._jump = generator.map(lambda entry: entry / self._rate).plus_diagonal(1)
        self._state, self._terms = start, [read(start)]
        self._series: list[arb_poly] = []
        self._rent = 0.0

    def at(self, time: arb) -> list[arb]:
        """The values, each with nearly the working precision unless it is tiny."""
        mean, size = time * self._rate, len(self._generator)
        y, tiny = min(float(mean), 1e300), arb(2) ** -ctx.prec
        exponential = size**2 * (size * _IN_FLINT * (20 + math.log2(2 + y)) + 1) + 100
        while True:
            if self._series and y < len(self._terms):
                values, errors = self._mixture(mean)
                if all(error <= tiny * value.abs_upper() for value, error in zip(values, errors, strict=True)):
                    return [value + error * arb(0.5, 0.5) for value, error in zip(values, errors, strict=True)]
            known = len(self._terms)
            jumps = math.ceil(max(20, known / 8, y + 10 * math.sqrt(y) - known))
            cost = self._jump.entries + 50
            # Exponentials are rented until they have cost as much as the jumps would.
            if jumps * cost > self._rent + exponential or (known + jumps) * cost > _MOST_PRODUCTS:
                _require_affordable(min(exponential, (known + jumps) * cost), size)
                self._rent += exponential
                row = Matrix([self._start], size).dense(arb_mat) * (self._generator.dense(arb_mat) * time).exp()
                return list(self._read(Vector(enumerate(row.entries()))))
            self._extend(jumps)

    def _extend(self, jumps: int) -> None:
        for _ in range(jumps):
            self._state @= self._jump
            self._terms.append(self._read(self._state))
        scales = [1 / arb.fac_ui(j) for j in range(len(self._terms))]
        self._series = [
            arb_poly([term * scale for term, scale in zip(column, scales, strict=True)])
            for column in zip(*self._terms, strict=True)
        ]

    def _mixture(self, mean: arb) -> tuple[list[arb], list[arb]]:
        """The sums over the jumps so far, and bounds on the rest of them."""
        count, none = len(self._terms), (-mean).exp()
        # Past their mean, the Poisson terms fall faster than a geometric series.
        more = none * mean.abs_upper() ** count / arb.fac_ui(count) / (1 - mean / (count + 1))
        errors = [(more * bound).upper() for bound in self._bounds(self._terms[-1])]
        return [series(mean) * none for series in self._series], errors

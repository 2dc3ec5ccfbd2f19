"""The law of a Markov chain after n steps, and at a time t."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from flint import arb, arb_mat, arb_poly, ctx, fmpq, fmpq_mat

from appl._base.effort import spend
from appl._base.errors import LimitError
from appl._numerics.sparse import Matrix, Vector

#: The most work for one value in balls, in products of Python numbers. One of FLINT's costs about 1/16.
_MOST_PRODUCTS = 4 * 10**7
_IN_FLINT = 1 / 16
#: Up to this size, 2^_BLOCK_BITS steps are taken at once.
_MOST_DENSE, _BLOCK_BITS = 300, 6


def _require_affordable(products: float, size: int) -> None:
    if products > _MOST_PRODUCTS:
        raise LimitError(
            f"following a chain of {size:,} states so far takes {products:.1e} products, past the limit "
            f"of {_MOST_PRODUCTS:.0e}; ask about an earlier time, or simulate with rvs"
        )


class Powers:
    """Those of a matrix, step by step or by squaring. Exact work is announced to `spend`."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix, self.squares = matrix, list[Any]()
        entries = [entry for row in matrix.rows for entry in row.values()]
        self._in_balls = any(isinstance(entry, arb) for entry in entries)
        rational = all(isinstance(entry, fmpq) for entry in entries)
        #: The bits that a step adds to rational numbers.
        self._growth = math.lcm(*{int(entry.q) for entry in entries}).bit_length() - 1 if rational else None

    def _square(self, count: int) -> Any:
        """The power 2^count."""
        squares = self.squares = self.squares or [self.matrix.dense(arb_mat if self._in_balls else fmpq_mat)]
        while len(squares) <= count:
            squares.append(squares[-1] * squares[-1])
        return squares[count]

    def after(self, vector: Vector, n: int) -> Vector:
        """vector·matrixⁿ."""
        size, steps = len(self.matrix), min(n, 10**18)
        stepping, squaring = steps * (self.matrix.entries + 10), math.inf
        rational = self._growth is not None and all(isinstance(value, fmpq) for value in vector.values())
        if rational or self._in_balls:
            squaring = (
                size**2 * (size * max(n.bit_length() - len(self.squares), 0) + n.bit_length()) * _IN_FLINT
                + 100
            )
        if self._in_balls:
            _require_affordable(min(stepping, squaring), size)
        else:
            words = steps * (self._growth or 0) / 64
            stepping, squaring = (
                stepping * (1 + words) ** 1.3 / 2,
                squaring + size**2 * (size + 20) * words**1.3 / 10,
            )
            spend(min(stepping, squaring))
        # A square that is made now may serve again.
        if stepping * (3 if self._in_balls else 1) <= squaring or squaring > _MOST_PRODUCTS:
            for _ in range(n):
                vector @= self.matrix
            return vector
        row = vector.row(size, type(self._square(0)))
        for bit in (bit for bit in range(n.bit_length()) if n >> bit & 1):
            row *= self._square(bit)
        return Vector({i: value for i, value in enumerate(row.entries()) if not value == 0})  # noqa: SIM201

    def readings(self, vector: Vector, column: Vector) -> Iterator[tuple[list[arb], arb]]:
        """vector·matrixⁿ·column in balls for n = 0, 1, …, some at a time, with the next vector's sum."""
        size = len(self.matrix)
        while size > _MOST_DENSE:
            yield [vector @ column + arb(0)], (vector := vector @ self.matrix).sum() + arb(0)
        columns = [column.row(size, arb_mat).transpose()]
        for _ in range(2**_BLOCK_BITS - 1):
            columns.append(self._square(0) * columns[-1])
        block, row = arb_mat([c.entries() for c in columns]).transpose(), vector.row(size, arb_mat)
        while True:
            yield (row * block).entries(), sum((row := row * self._square(_BLOCK_BITS)).entries())


class Flow:
    """What `read` makes of start·exp(generator·t), in balls, for a generator whose rows add up to 0.

    `read` is linear, and gives numbers from 0 to 1. `bounds` takes them at one time, and gives what they
    cannot exceed later. Uniformization makes each a Poisson mixture of its values after 0, 1, 2, … jumps,
    which serve for all t. For a small chain and a long time, powers of a matrix exponential are quicker.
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
        self._state, self._known, self._last = start, 0, read(start)
        self._series: list[arb_poly] = []
        self._rent = 0.0
        self._strides: Powers | None = None

    def at(self, time: arb) -> list[arb]:
        """The values, each with nearly the working precision unless it is tiny."""
        mean, size = time * self._rate, len(self._generator)
        y, tiny = min(float(mean), 1e300), arb(2) ** -ctx.prec
        made = 0 if self._strides is None else 20 + len(self._strides.squares)
        products = size * max(20 + math.log2(2 + y) - made, 0) + math.log2(2 + y)
        exponential = size**2 * (products * _IN_FLINT + 1) + 30 * self._jump.entries + 100
        while True:
            if y < self._known:
                values, errors = self._mixture(mean)
                if all(
                    error <= tiny * value.abs_upper() for value, error in zip(values, errors, strict=True)
                ):
                    return [
                        value + error * arb(0.5, 0.5) for value, error in zip(values, errors, strict=True)
                    ]
            known = self._known
            jumps = math.ceil(max(20, known / 8, y + 10 * math.sqrt(y) - known))
            cost = self._jump.entries + 50
            # Exponentials are rented until they have cost as much as the jumps would.
            if jumps * cost > self._rent + exponential or (known + jumps) * cost > _MOST_PRODUCTS:
                _require_affordable(min(exponential, (known + jumps) * cost), size)
                self._rent += exponential
                return list(self._read(self._by_strides(mean)))
            self._extend(jumps)

    def _by_strides(self, mean: arb) -> Vector:
        """The law after a mean of so many jumps: a fraction of one, and then whole ones by squaring."""
        size = len(self._generator)
        if self._strides is None:
            stride = (self._generator.dense(arb_mat) / self._rate).exp().tolist()
            self._strides = Powers(Matrix(Vector(enumerate(row)) for row in stride))
        whole = max(0, int(mean.lower().floor().unique_fmpz()))
        part = mean - whole
        if not part < 2:  # the time is not known to within a jump
            return Vector(dict.fromkeys(range(size), arb(0, 1)))
        law, state, weight, count = Vector(), self._start, (-part).exp(), 0
        while count < 4 or weight.abs_upper() > arb(2) ** -ctx.prec:
            law, state, count = law + state * weight, state @ self._jump, count + 1
            weight *= part / count
        rest = Vector(dict.fromkeys(range(size), arb(0, 2 * weight.abs_upper())))
        return self._strides.after(law + rest, whole)

    def _extend(self, jumps: int) -> None:
        for _ in range(jumps):
            self._last, scale = self._read(self._state), 1 / arb.fac_ui(self._known)
            self._series = self._series or [arb_poly() for _ in self._last]
            for series, value in zip(self._series, self._last, strict=True):
                series[self._known] = value * scale
            self._state, self._known = self._state @ self._jump, self._known + 1

    def _mixture(self, mean: arb) -> tuple[list[arb], list[arb]]:
        """The sums over the jumps so far, and bounds on the rest of them."""
        count, none = self._known, (-mean).exp()
        # Past their mean, the Poisson terms fall faster than a geometric series.
        more = none * mean.abs_upper() ** count / arb.fac_ui(count) / (1 - mean / (count + 1))
        errors = [(more * bound).upper() for bound in self._bounds(self._last)]
        return [series(mean) * none for series in self._series], errors

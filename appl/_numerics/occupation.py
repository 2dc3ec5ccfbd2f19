"""The linear systems of Markov chains: x = v·(-Q)⁻¹, the time spent in each state by a chain that ends.

Q has no negative entry off its diagonal, and every state leads out. In discrete time it is P - I.

| Wanted                          | Use                | Method                                       |
|---------------------------------|--------------------|----------------------------------------------|
| many systems, exact or in balls | `Occupation`       | elimination, class by communicating class    |
| many systems in floats          | `float_occupation` | SciPy's sparse LU                            |
| one system, exact or in balls   | `occupation`       | one of those, or python-flint's dense solver |
"""

from __future__ import annotations

import math
from functools import reduce
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq, fmpq_mat, fmpz

from appl._base.effort import spend
from appl._base.errors import LimitError, PrecisionError
from appl._numerics.balls import precision
from appl._numerics.sparse import FloatOperator, Floats, Matrix, Vector

#: Up to so many products, elimination in Python is quicker than the other methods.
_FEW_PRODUCTS = 300_000
_MOST_PRODUCTS = 3 * 10**7


class Occupation:
    """(-Q)⁻¹, to stand right of `@`. Its `pivots` are all positive just if the chain ends.

    `exits` is for `_without_subtraction`, and makes the radii of balls meaningless.
    """

    def __init__(self, generator: Matrix, exits: Vector | None = None) -> None:
        self.pivots: list[Any] = []
        self._forward: list[tuple[int, Any, list[tuple[int, Any]]]] = []
        self._backward: list[tuple[int, list[tuple[int, Any]]]] = []
        leaving = Vector(exits or {})
        for states in generator.classes:
            if len(states) == 1:  # the same as below, but quicker
                row = generator.rows[k := states[0]]
                self.pivots.append(-row.get(k, 0))
                self._forward.append((k, 1 / self.pivots[-1], [move for move in row.items() if move[0] != k]))
                continue
            rows = {i: Vector(generator.rows[i]) for i in states}
            entering: dict[int, set[int]] = {i: set() for i in states}
            for i, row in rows.items():
                for j in row.keys() & entering.keys():
                    entering[j].add(i)
            for k in states:
                row = rows.pop(k)
                diagonal = row.pop(k, 0)
                self.pivots.append(-diagonal if exits is None else (row.sum() + leaving.get(k, 0)).mid())
                stay = 1 / self.pivots[-1]
                shares = [(i, rows[i].pop(k) * stay) for i in entering.pop(k) if i in rows]
                for i, share in shares:  # a move to k becomes one to where k leads
                    rows[i] += row * share
                    if k in leaving:
                        leaving[i] = leaving.get(i, 0) + leaving[k] * share
                    for j in row.keys() & entering.keys():
                        entering[j].add(i)
                self._forward.append((k, stay, list(row.items())))
                self._backward += [(k, shares)] * bool(shares)

    def __rmatmul__(self, vector: Vector) -> Vector:
        x = Vector(vector)
        for k, stay, moves in self._forward:
            if k in x:
                x[k] = time = x[k] * stay
                for j, rate in moves:
                    x[j] = x[j] + time * rate if j in x else time * rate
        for k, shares in reversed(self._backward):
            if returns := [x[i] * share for i, share in shares if i in x]:
                x[k] = sum(returns, x.get(k, 0))
        return x


def float_occupation(generator: Matrix) -> FloatOperator:
    """With pivots from the diagonal only, so that small entries of a solution keep their digits."""
    from scipy.sparse.linalg import splu

    order = np.concatenate(generator.classes)
    nearly_triangular = max(map(len, generator.classes)) <= 200
    factors = splu(
        (-generator.sparse()[order][:, order].T).tocsc(),
        permc_spec="NATURAL" if nearly_triangular else "MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    back = np.argsort(order)
    return FloatOperator(lambda vector: factors.solve(vector[order])[back])


def _products(generator: Matrix) -> int:
    """About how many products elimination takes, from how far each row reaches within its class."""
    total = 0
    for states in (states for states in generator.classes if len(states) > 1):
        rows = generator.among(states).rows
        total += sum((i - min(row) + 1) * (max(row) - i + 1) for i, row in enumerate(rows))
    return total


def occupation(vector: Vector, generator: Matrix, exits: Vector) -> Vector:
    """vector·(-generator)⁻¹. `exits` are minus the rows' sums. Exact work is announced to `spend`."""
    products, size = _products(generator), len(generator)
    entries = [*vector.values(), *(entry for row in generator.rows for entry in row.values())]
    if all(isinstance(entry, fmpq) for entry in entries):
        return _rational(vector, generator, products)
    if not (products and any(isinstance(entry, arb) for entry in entries)):
        return vector @ Occupation(generator)
    if products > _FEW_PRODUCTS and (refined := _refined(vector, generator)) is not None:
        return refined
    if products > _MOST_PRODUCTS:
        raise LimitError(
            f"a system of {size:,} states is too ill-conditioned for floats, and too large otherwise"
        )
    return _without_subtraction(vector, generator, exits) or vector @ Occupation(generator)


def _without_subtraction(vector: Vector, generator: Matrix, exits: Vector) -> Vector | None:
    """By elimination on midpoints, as balls would widen at each state. None unless all rates are well known.

    Each pivot is the sum of the rates that leave (Grassmann, Taksar and Heyman, 1985). An entry of the
    solution is a ratio of sums of products of n rates, so an error in the rates changes it by about 2n times
    as much. Each of the n steps changes the remaining rates by a few n roundings, which makes O(n³) in all.
    """
    size = len(generator)
    rates = (rate for i, row in enumerate(generator.rows) for j, rate in row.items() if i != j)
    known = min(arb(value).rel_accuracy_bits() for value in [*rates, *vector.values(), *exits.values()])
    if (bits := min(known, ctx.prec) - (8 * size).bit_length()) < 8:
        return None
    with precision(ctx.prec + 3 * (size + 5).bit_length()):
        times = vector @ Occupation(generator, exits)
        return times.map(lambda time: time.mid() * arb(1, arb(2) ** -bits))


def _rational(vector: Vector, generator: Matrix, products: int) -> Vector:
    size = len(generator)
    scales = [reduce(fmpz.lcm, (entry.q for entry in row.values())) for row in generator.rows]
    words = sum((row[i] * scales[i]).height_bits() for i, row in enumerate(generator.rows)) / 64
    words += max((value.height_bits() for value in vector.values()), default=0) / 64
    sparse, dense = (products + size) * (1 + words) ** 1.3, size**2 * (1 + size / 2000 + words * size / 10**5)
    dense += size * words**1.6 / 5
    spend(min(sparse, dense))
    if sparse < dense:
        return vector @ Occupation(generator)
    # FLINT would clear the denominators of each column, of which there are far more than in a row.
    whole = Matrix(row * -scale for row, scale in zip(generator.rows, scales, strict=True))
    column = vector.row(size, fmpq_mat).transpose()
    solution = whole.T.dense(fmpq_mat).solve(column, algorithm="dixon").entries()
    return Vector({i: value * scales[i] for i, value in enumerate(solution) if value})


def _refined(vector: Vector, generator: Matrix) -> Vector | None:
    """A float solution, corrected by its residuals in balls. None if floats are too coarse for that.

    (-Q)⁻¹ has no negative entry. So if |residual| ≤ c·w·(-Q) for some w, the error is at most c·w.
    """
    size, bits = len(generator), ctx.prec

    def balls(values: Floats) -> Vector:
        return Vector(enumerate(map(arb, values.tolist())))

    try:
        inverse = float_occupation(generator)
    except RuntimeError:  # SuperLU's word for a zero pivot
        return None
    bound = balls(np.ones(size) @ inverse)
    if not all(value < -0.5 for value in (bound @ generator).values()):
        return None
    x, before = Vector(), arb.pos_inf()
    with precision(bits + 64):
        while True:
            residual = vector + x @ generator
            largest = max(abs(value.mid()) for value in residual.values())
            if not 0 < 16 * largest < before:
                break
            unit, before = arb(2) ** math.floor(largest.log() / math.log(2)), largest
            x = (x + balls((residual * (1 / unit)).array(size) @ inverse) * unit).map(arb.mid)
        error = 2 * max(value.abs_upper() for value in residual.values())
        if largest > error / 4 and largest > max(x.values(), default=0) * arb(2) ** -(bits // 2):
            return None
        return x + bound * arb(0, error.upper())


def stationary(generator: Matrix) -> Vector:
    """The stationary law of an irreducible chain: the times spent between two visits to one state."""
    size, row = len(generator), generator.rows[0]
    if size == 1:
        return Vector({0: fmpq(1)})
    home = 0
    if any(isinstance(entry, arb) for entry in row.values()) and _products(generator) > _FEW_PRODUCTS:
        # The way back to a rare state is so long that floats could not follow it.
        slow = min(-float(row[i]) for i, row in enumerate(generator.rows)) * 1e-9
        if not 0 < slow < math.inf:
            raise PrecisionError("the rates of the chain lie beyond the range of floats")
        home = int((np.ones(size) @ float_occupation(generator.plus_diagonal(-slow))).argmax())
    others = [i for i in range(size) if i != home]
    away, back = generator.among([home], others).rows[0], generator.among(others, [home]).T.rows[0]
    times = occupation(away, generator.among(others), back)
    whole = times.sum() + 1
    return Vector({home: 1 / whole} | {others[i]: time / whole for i, time in times.items()})

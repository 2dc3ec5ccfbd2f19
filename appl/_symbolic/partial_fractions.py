"""Partial fractions of a rational function whose poles have closed forms, and of a matrix's resolvent."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import sympy as sp
from flint import fmpq, fmpq_mat, fmpq_poly

from appl._base.effort import bounded, spend
from appl._base.errors import NoClosedForm
from appl._numerics.sparse import Matrix, Vector
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.exppoly import ExpPoly, Poly, as_poly, polynomial, substitute
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar
from appl._symbolic.signs import known_sign, square_root

#: Each pole r, with the coefficients of 1/(z - r), 1/(z - r)², …
Fractions = list[tuple[Scalar, list[Scalar]]]
#: The coefficients of a polynomial, the constant first.
Factor = tuple[sp.Expr, ...]

#: The largest class whose characteristic polynomial is sought, with rational and with other entries.
_LARGEST_CLASS, _LARGEST_SYMBOLIC_CLASS = 60, 8


def roots_of(factor: Factor, *, real: bool = True) -> list[Scalar]:
    """Those of an irreducible polynomial of degree 1 or 2. With `real`, complex ones are NoClosedForm."""
    if len(factor) == 2:
        return [scalar(-factor[0] / factor[1])]
    if len(factor) > 3:
        raise NoClosedForm
    c, b, a = factor
    sign = known_sign(discriminant := sp.factor(b**2 - 4 * a * c))
    if sign != 1 and (real or sign != -1):
        raise NoClosedForm
    root = square_root(discriminant) if sign == 1 else sp.I * square_root(-discriminant)
    return [scalar((side * root - b) / (2 * a)) for side in (1, -1)]


def partial_fractions(above: Poly, below: Poly, poles: Iterable[tuple[Scalar, int]]) -> Fractions:
    """The principal parts of above/below, given the roots of `below` and their multiplicities."""
    fractions = []
    for root, m in poles:
        a, b = (
            as_poly(substitute(as_poly(f), polynomial([root, ONE]))).coeffs() + [ZERO] * 2 * m
            for f in (above, below)
        )
        series: list[Scalar] = []
        for i in range(m):
            series.append((a[i] - scalars.total(c * b[m + i - j] for j, c in enumerate(series))) / b[m])
        fractions.append((root, series[::-1]))
    return fractions


def inverse_laplace(fractions: Fractions) -> ExpPoly:
    return ExpPoly((r, polynomial(c / math.factorial(k) for k, c in enumerate(cs))) for r, cs in fractions)


def inverse_powers(fractions: Fractions, n: sp.Expr) -> sp.Expr:
    """The coefficient of z^-(n + 1), but for the pole at 0, which adds its own coefficient number n."""
    return sp.Add(
        *[
            sp.Add(*[expression(c / r**k / math.factorial(k)) * sp.ff(n, k) for k, c in enumerate(cs)])
            * expression(r) ** n
            for r, cs in fractions
            if r
        ]
    )


def _factors(block: Matrix) -> list[tuple[Factor, int]]:
    """Those of the characteristic polynomial, each monic."""
    rational = all(isinstance(entry, fmpq) for row in block.rows for entry in row.values())
    if len(block) == 1:
        return [((-expression(block.rows[0].get(0, ZERO)), sp.S.One), 1)]
    if len(block) > (_LARGEST_CLASS if rational else _LARGEST_SYMBOLIC_CLASS):
        raise NoClosedForm
    if rational:
        spend(len(block) ** 3)
        factors = [(fmpq_poly(f), m) for f, m in block.dense(fmpq_mat).charpoly().factor()[1]]
        return [(tuple(map(expression, (f / f.leading_coefficient()).coeffs())), m) for f, m in factors]
    z = sp.Dummy("z")
    whole = bounded(lambda: block.map(expression).dense(sp.Matrix).charpoly(z).as_expr(z))
    found = [(sp.Poly(f, z), m) for f, m in bounded(lambda: sp.factor_list(sp.numer(sp.together(whole))))[1]]
    return [(tuple(c / f.LC() for c in f.all_coeffs()[::-1]), m) for f, m in found if f.degree() > 0]


def resolvent(
    start: Vector, matrix: Matrix, read: Callable[[Vector], Sequence[Scalar]], *, real: bool = True
) -> list[Fractions]:
    """The partial fractions of each number that the linear `read` makes of start·(z - matrix)⁻¹.

    The denominator is the characteristic polynomial, and start·matrixʲ are the terms of the series in 1/z.
    """
    factors: Counter[Factor] = Counter()
    for states in matrix.classes:
        for factor, m in _factors(matrix.among(states)):
            factors[factor] += m
    size = len(matrix)
    if size > _LARGEST_CLASS and any(len(factor) > 3 for factor in factors):
        raise NoClosedForm
    heights = [v.height_bits() for v in start.values() if isinstance(v, fmpq)]
    spend(size * (matrix.entries + size) * (1 + (max(heights, default=0) + 4 * size) / 500) ** 1.5 / 2)
    polynomials = {factor: polynomial(map(scalar, factor)) for factor in factors}
    whole = math.prod((polynomials[factor] ** m for factor, m in factors.items()), start=polynomial([ONE]))
    series = []
    for _ in range(size):
        series.append(read(start))
        start @= matrix
    found = []
    for terms in zip(*series, strict=True):
        above = polynomial(as_poly(whole * polynomial(terms[::-1])).coeffs()[size:])
        below, poles = whole, []
        for factor, m in factors.items():
            f = polynomials[factor]
            while m and isinstance(above, fmpq_poly) and isinstance(f, fmpq_poly) and not above % f:
                above, below, m = above // f, below / f, m - 1
            poles += [(root, m) for root in roots_of(factor, real=real)] if m else []
        found.append(partial_fractions(above, below, poles))
    return found

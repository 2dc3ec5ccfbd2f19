"""Chapter 5: Benford's law."""

from __future__ import annotations

import math
from itertools import product
from typing import Any

import sympy as sp

from appl import CDF, PDF, RV, Benford, Transform, UniformRV, benford, x
from appl.dissertation._computed.run import Run
from appl.dissertation._values import Estimate, Values, listed


def _size(n: int) -> Estimate:
    p = benford.chi_square_size(n, 0.05)
    return Estimate(p, math.sqrt(p * (1 - p)))


def rejections(run: Run) -> Values:
    return {(law, f"n = {n}"): _size(n) for law, n in product("TV", (25, 50, 100))}


def small_samples(run: Run) -> Values:
    return listed({f"n = {n}": _size(n) for n in range(2, 16)})


def examples(run: Run) -> Values:
    W = RV([x, (2 - x) / 4, (9 - 3 * x) / 4], [0, 1, 2, 3])
    T, V, power = (Transform(exponent, 10**x) for exponent in (UniformRV(0, 1), UniformRV(0, 2), W))
    steps = RV([sp.log(1 + sp.Rational(1, i), 10) for i in range(1, 10)], list(range(1, 11)))
    return listed(
        {
            "Example 1: density of T": _pieces(PDF(T)),
            "Example 1: density of V": _pieces(PDF(V)),
            "Example 1: first digits of T": _first_digits(T),
            "Example 1: first digits of V": _first_digits(V),
            "§5.3: CDF of T": _pieces(CDF(T)),
            "Example 2: density of T": _pieces(PDF(power)),
            "Example 2: first digits of T": _first_digits(power),
            "Example 2: CDF of Z": _pieces(CDF(Benford(W))),
            "Counter-example: first digits": _first_digits(steps),
            "Counter-example: first piece of the density of W": _pieces(PDF(Transform(steps, sp.log(x, 10))))[
                0
            ],
        }
    )


def _pieces(X: Any) -> tuple[sp.Expr, ...]:
    return tuple(X.to_list()[0])


def _first_digits(X: Any) -> tuple[sp.Expr, ...]:
    digit = benford.leading_digit(X)
    return tuple(PDF(digit, d) for d in range(1, 10))

"""The density f = q·(1 - q)·r + q·r∗f of a geometric sum, where the density r has kinks on a lattice.

Then f has its kinks there too. In each cell of the lattice it is a polynomial through Gauss's nodes, whose
values follow from those in the earlier cells. The sums are of midpoints, since balls would widen at every
cell, and the error is estimated from the polynomials' leading coefficients. If r has an end, then f soon
falls by the same ratio from each cell to the next, and the rest is a geometric series.

If r is a step function, `RenewalSteps` needs no lattice, but its cost grows quickly with the time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from heapq import heappop, heappush
from itertools import accumulate, repeat
from operator import mul
from typing import NamedTuple

import sympy as sp
from flint import arb, arb_mat, arb_poly, ctx

from appl._numerics.balls import ball, precision
from appl._numerics.gauss import legendre_rule
from appl._numerics.log_arrays import midpoint, rational_ball

#: The most products of balls in FLINT, each about 20 ns.
_MOST_PRODUCTS = 4 * 10**8
_GROUP = 16
#: The most work of `RenewalSteps`, in coefficients, each about 0.1 µs.
_MOST_COEFFICIENTS = 2 * 10**7


class OutOfReach(Exception):
    """The cells, or the terms, are too many."""


class TooWide(Exception):
    """A polynomial cannot follow the density across a cell."""


class _Cell(NamedTuple):
    """Polynomials in the share of the cell's width, and the relative error up to here."""

    density: arb_poly
    integral: arb_poly
    error: arb


@lru_cache(maxsize=8)
def _scheme(size: int, bits: int) -> tuple[list[arb], arb_mat, arb_mat]:
    """The nodes on (0, 1), the way from values to coefficients, and the convolution of two polynomials.

    The last takes r at the nodes of cells j and j - 1 to the matrix by which f acts j cells later.
    """

    def powers(points: list[arb], weights: list[arb]) -> arb_mat:
        return arb_mat(
            [
                list(accumulate(repeat(u, size - 1), mul, initial=w))
                for u, w in zip(points, weights, strict=True)
            ]
        )

    rule, ones, blocks = legendre_rule(size, bits), [arb(1)] * size, []
    nodes = [(1 + node) / 2 for node, _ in rule]
    monomials = powers(nodes, ones).solve(arb_mat(size, size) ** 0, algorithm="approx").mid()
    for u in nodes:
        for low, length, lag in (0, u, 0), (u, 1 - u, 1):
            points = [low + length * v for v in nodes]
            of_r = powers([lag + u - v for v in points], ones) * monomials
            of_f = powers(points, [weight * length / 2 for _, weight in rule]) * monomials
            blocks.append((of_r.transpose() * of_f).tolist())
    rows = [[c for block in blocks[lag::2] for c in block[i]] for lag in (0, 1) for i in range(size)]
    return nodes, monomials, arb_mat(rows).mid()


class RenewalCells:
    """The solution at about the working precision. `r(start)` is r in the cell that starts there.

    `mass(end)` is r's integral up to there, or None. It shows any narrow feature that the nodes have missed.
    """

    def __init__(
        self,
        r: Callable[[Fraction], Callable[[arb], arb]],
        mass: Callable[[Fraction], arb | None],
        end: Fraction | float,
        width: Fraction,
        q: sp.Expr,
        fineness: float,
    ) -> None:
        """`fineness` is the number of cells over which r changes much. The more, the lower the degree."""
        self._r, self._width, self._count = r, width, end / width
        self._size, self._tolerance = (
            6 + int(ctx.prec / (6 + 1.5 * math.log2(max(fineness, 1)))),
            arb(2) ** -ctx.prec,
        )
        self._bits = ctx.prec + 3 * self._size
        with precision(self._bits):
            self._h, self._q = rational_ball(width), ball(q)
            self._nodes, self._monomials, self._convolution = _scheme(self._size, self._bits)
        self._mass, self._seen, self._checked = mass, arb(0), 0
        self._heights: list[list[arb]] = []
        #: The matrices by which f acts 1, 2, … cells later, side by side in groups; f's values, latest first.
        self._columns: list[list[arb]] = []
        self._groups: list[arb_mat] = []
        self._values: list[arb] = []
        self._cells: list[_Cell] = []
        #: The mass before each cell, and once the ratio has settled, that from each cell on.
        self._before, self._after = [arb(0)], list[arb]()
        self._ratio, self._steady = arb(0), 0
        self._may_settle = self._count < math.inf and self._cost(40 * int(self._count)) < _MOST_PRODUCTS

    def _height(self, n: int) -> list[arb]:
        if len(self._heights) == n < self._count:
            r = self._r(n * self._width)
            self._heights.append([r((n + u) * self._h) for u in self._nodes])
            c = (self._monomials * arb_mat(self._size, 1, self._heights[n])).mid().entries()
            self._seen += arb_poly(c).integral()(1) * self._h
        return self._heights[n] if 0 <= n < self._count else [arb(0)] * self._size

    def _cost(self, cells: int) -> float:
        return cells * (min(cells / 2, self._count) + 30) * (self._size + 5) * self._size

    def _add_kernel(self, n: int) -> None:
        d, heights = self._size, arb_mat([self._height(n) + self._height(n - 1)])
        kernel = (arb_mat(d, d, (heights * self._convolution).entries()) * (self._q * self._h)).mid()
        if not n:
            self._own_cell = (kernel**0 - kernel).inv().mid()
            return
        self._columns = self._columns * bool((n - 1) % _GROUP) + kernel.transpose().tolist()
        self._groups[(n - 1) // _GROUP :] = [arb_mat(self._columns).transpose()]

    def _next_cell(self) -> None:
        n, d = len(self._cells), self._size
        if self._cost(n) > _MOST_PRODUCTS:
            raise OutOfReach
        if n <= self._count:
            self._add_kernel(n)
        total = arb_mat(d, 1, self._height(n)) * (self._q * (1 - self._q))
        for i, group in enumerate(self._groups):
            first = i * _GROUP * d
            total += group * arb_mat(group.ncols(), 1, self._values[first : first + group.ncols()])
        values = (self._own_cell * total).mid()
        c, middle = (self._monomials * values).mid().entries(), values[d // 2, 0]
        # A monomial of degree k is within 2·4⁻ᵏ of a lower polynomial, and the next ones are smaller still.
        error = ((abs(c[-1]) + abs(c[-2])) * arb(4) ** (2 - d) / abs(middle)).mid()
        if not error < self._tolerance * 2**16:
            raise TooWide
        if n:
            ratio = (middle / self._values[d // 2]).mid()
            self._steady = self._steady + 1 if abs(ratio - self._ratio) < self._tolerance * (1 - ratio) else 0
            self._ratio = ratio
        self._values[:0] = values.entries()
        error += self._cells[-1].error if n else self._tolerance
        self._cells.append(cell := _Cell(arb_poly(c), arb_poly(c).integral() * self._h, error))
        self._before.append(self._before[-1] + cell.integral(1))
        if self._steady > self._count + 2:
            masses = [cell.integral(1) for cell in reversed(self._cells)]
            self._after = list(accumulate(masses, initial=masses[0] * ratio / (1 - ratio)))[::-1]

    def _check_mass(self) -> None:
        if self._checked < len(self._heights):
            known = self._mass(len(self._heights) * self._width)
            if known is not None and not abs(self._seen / known - 1) < self._tolerance * 2**26:
                raise TooWide
            self._checked = len(self._heights)

    def at(self, time: Callable[[], arb], side: int) -> list[arb]:
        """The CDF, the survivor function, and the density's limit from the right (side 1) or the left."""
        with precision(self._bits):
            place = time() / self._h
            n = math.floor(midpoint(place.upper())) if side > 0 else math.ceil(midpoint(place.lower())) - 1
            if not self._may_settle and self._cost(n) > _MOST_PRODUCTS:
                raise OutOfReach
            # A small tail is a difference that cancels, unless the series gives it.
            while not self._after and (
                len(self._cells) <= n or (self._may_settle and self._before[n + 1] > self._q * (1 - 2**-10))
            ):
                self._next_cell()
            self._check_mass()
            last = min(n, len(self._cells) - 1)
            (density, integral, error), scale, share = self._cells[last], self._ratio ** (n - last), place - n
            doubt = arb(0, (error * (n + 1) / (last + 1)).upper())
            height = (density(share) + density(arb(0.5)) * doubt) * scale
            if self._after:
                above = (self._after[last] - integral(share)) * scale * (1 + doubt)
                return [1 - above, above, height]
            mass = (self._before[n] + integral(share)) * (1 + doubt)
            return [1 - self._q + mass, self._q - mass, height]


class RenewalSteps:
    """The solution when q·r falls by these rates at these points, at the working precision.

    The CDF at t is (1 - q)·Σ P(s - t)·exp(λ·(t - s)) over the sums s ≤ t of the points, for the total rate
    λ. Each polynomial P is the integral of those one point back, times their rates. For a single point
    this is Erlang's formula. The terms of degree n add up to at most exp(λ·t)·(Λ·t)ⁿ/n!, where Λ is the sum
    of the rates' sizes, so high ones are left out.
    """

    def __init__(self, falls: Sequence[tuple[Fraction, arb]], q: arb) -> None:
        self._scale = math.lcm(*(point.denominator for point, _ in falls))
        self._falls = [(int(point * self._scale), rate) for point, rate in falls]
        self._idle, self._rate = 1 - q, sum(rate for _, rate in falls)
        self._size, self._degree = sum(abs(rate) for _, rate in falls), ctx.prec // 2
        self._terms: list[tuple[arb, arb_poly, arb_poly]] = []
        self._waiting, self._slopes, self._work = [0], {0: arb_poly()}, 0

    def _next_term(self) -> None:
        if self._work > _MOST_COEFFICIENTS:
            raise OutOfReach
        total = heappop(self._waiting)
        slope = self._slopes.pop(total)
        own = (slope.integral() + int(not total)).truncate(self._degree + 1)
        self._terms.append((arb(total) / self._scale, own, own * self._rate - slope))
        self._work += (len(self._falls) + 8) * (own.length() + 60)
        for point, rate in self._falls if own.length() else ():
            if (later := total + point) in self._slopes:
                self._slopes[later] += own * rate
            else:
                self._slopes[later] = own * rate
                heappush(self._waiting, later)

    def at(self, time: arb, side: int) -> list[arb]:
        """As for `RenewalCells`."""
        while self._waiting and not arb(self._waiting[0]) / self._scale > time:
            self._next_term()
        reach = (self._size * time).abs_upper()
        rest = (2 * reach).exp() * reach**self._degree * (1 + reach) / arb.fac_ui(self._degree)
        below, height = arb(0, rest.upper()), arb(0, (rest * self._size).upper())
        for total, own, slope in self._terms:
            if (offset := total - time) > 0:
                break
            scale = (-offset * self._rate).exp() * self._idle
            below += own(offset) * scale
            height += slope(offset) * scale * (side > 0 or offset < 0)
        return [below, 1 - below, height]

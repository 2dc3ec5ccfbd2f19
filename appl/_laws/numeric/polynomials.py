"""Polynomials Σ wₙ·Xⁿ in a law, where a product is a convolution: the sum of a random number of copies.

They are evaluated with few products and no subtraction, so tails keep their digits. Counts that are
rarer than the floor of the setting are left out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial, reduce
from itertools import groupby

import sympy as sp
from flint import arb

from appl._laws.numeric.atoms import Atoms
from appl._laws.numeric.ball_law import ROUGH, Build
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.mixtures import MixtureLaw
from appl._laws.numeric.operations import add, add_iid, from_formulas
from appl._laws.numeric.points import ZERO
from appl._laws.numeric.table import Setting
from appl._numerics.balls import ball, refine
from appl._numerics.log_arrays import midpoint

#: The r, the mean and the shift of a `PanjerCount`.
Panjer = tuple[sp.Expr, sp.Expr, sp.Expr]
#: Ascending counts with their weights, which need not add up to 1.
Weighted = Sequence[tuple[int, arb]]

#: A sum of so many copies is smooth enough to be fitted across the kinks of one.
_SMOOTHING = 8
#: A Poisson count with this mean is never small enough to leave a kink, or an atom at 0, that matters.
_LARGE_MEAN = 200
#: Up to this mean a Poisson count is not halved, since each doubling magnifies the error.
_SMALL_MEAN = 4


def has_kinks(source: NumericLaw) -> bool:
    """Whether the density breaks anywhere but at 0, so that each number of copies breaks elsewhere."""
    return not source.discrete and any(knot != ZERO for knot in source.knots(ROUGH))


def _nothing() -> NumericLaw:
    return from_formulas([], [(sp.S.Zero, sp.S.One)])


def _shares(weights: Sequence[arb]) -> list[sp.Expr]:
    total = sum(weights)
    return [sp.Rational(midpoint(weight / total)) for weight in weights]


def _mixture(parts: Sequence[tuple[NumericLaw, arb]]) -> NumericLaw:
    laws, weights = zip(*parts, strict=True)
    return MixtureLaw(_shares(weights), laws) if len(laws) > 1 else laws[0]


def polynomial(source: NumericLaw, weighted: Weighted) -> NumericLaw:
    """By Horner's rule on blocks, which takes 2√k products for k terms (Paterson and Stockmeyer)."""

    @cache
    def power(n: int) -> NumericLaw:
        return add(power(n // 2), power(n - n // 2)) if n > 1 else source if n else _nothing()

    # Every block holds at least `lift` copies, so that the products are of smooth densities.
    lift = _SMOOTHING * has_kinks(source)
    head = [(power(n), weight) for n, weight in weighted if n < lift]
    if not (rest := weighted[len(head) :]):
        return _mixture(head)
    first = rest[0][0]
    width = (math.gcd(*(n - first for n, _ in rest)) or 1) * math.ceil(math.sqrt(len(rest)))
    parts: list[tuple[NumericLaw, arb]] = []
    reached = 0
    for start, block in groupby(reversed(rest), lambda term: term[0] - (term[0] - first) % width):
        parts = _times(power(reached - start), parts) if parts else []
        parts += [(power(n - start + lift), weight) for n, weight in block]
        reached = start
    return _mixture(head + _times(power(first - lift), parts))


def _times(law: NumericLaw, parts: list[tuple[NumericLaw, arb]]) -> list[tuple[NumericLaw, arb]]:
    return [(add(law, _mixture(parts)), sum((weight for _, weight in parts), arb(0)))]


class _ContinuousPart(NumericLaw):
    """A law given that it is not at an atom."""

    def __init__(self, source: NumericLaw) -> None:
        super().__init__(source)
        self.bounds, self.has_atoms = source.bounds, False

    def build(self, setting: Setting) -> Build:
        table = replace((yield self.operands[0], setting), atoms=Atoms(setting.ar))
        return table.scaled(-table.total).normalised()


def _poisson_sum(source: NumericLaw, mean: arb, setting: Setting) -> tuple[NumericLaw, int]:
    if source.has_atoms and not source.discrete and not (table := source.table(setting)).remainders:
        # The copies at atoms and the others are independent sums. Apart, atoms do not repeat the kinks.
        ar, atoms = setting.ar, table.atoms
        masses = [ar.to_ball(log).exp() for log in atoms.logs]
        law, omitted = _poisson_sum(
            _ContinuousPart(source), mean * ar.to_ball(ar.sum(table.density.masses)[0]).exp(), setting
        )
        if masses:
            points = from_formulas([], zip((p.exact for p in atoms.points), _shares(masses), strict=True))
            steps, also = _poisson_sum(points, mean * sum(masses), setting)
            law, omitted = add(law, steps), min(omitted, also)
        return law, omitted
    largest = _LARGE_MEAN if has_kinks(source) or (mean > 10**4 and not source.discrete) else 1
    halvings = math.ceil(float((mean / largest).log()) / math.log(2)) if mean > _SMALL_MEAN else 0
    copies = 2 ** max(0, halvings)
    mean, least = mean / copies, arb(setting.floor).exp() / copies
    weights = [(-mean).exp()]
    while len(weights) < mean + 2 or weights[-1] > least:
        weights.append(weights[-1] * mean / len(weights))
    kept = [(n, weight) for n, weight in enumerate(weights) if weight > least or n > mean]
    return add_iid(polynomial(source, kept), copies), 0 if kept[0][0] else len(weights)


def by_doubling(source: NumericLaw, count: Panjer, setting: Setting) -> tuple[NumericLaw, int | None]:
    """The sum for a count that is a sum of equal parts, and a count below which none is left out."""
    r, exact_mean, shift = count
    mean, omitted = ball(exact_mean), None
    if r is sp.oo:
        law, omitted = _poisson_sum(source, mean, setting)
    elif r < 0:
        miss = refine(partial(ball, 1 + exact_mean / r), setting.ar.bits + 8)
        law = add_iid(_mixture([(_nothing(), miss), (source, mean / -int(r))]), -int(r))
    else:  # 1/(1 - qX) = (1 + qX)(1 + q²X²)(1 + q⁴X⁴)…
        copies, omitted, power = int(r), 1, source
        log_q, factors = -(copies / mean).log1p(), list[NumericLaw]()
        while not factors or log_q * omitted + math.log(copies) > setting.floor:
            factors.append(_mixture([(_nothing(), arb(1)), (power, (log_q * omitted).exp())]))
            power, omitted = add(power, power), 2 * omitted
        law = add_iid(reduce(add, factors), copies)
    return add(law, add_iid(source, int(shift))) if shift else law, omitted

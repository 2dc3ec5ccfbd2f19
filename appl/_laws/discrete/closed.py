"""Operations on measures whose runs are all sums of c·kʲ·qᵏ.

Runs with unlike steps are first split by residue, so that all have the least common step.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial

import sympy as sp
from flint import fmpq

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.discrete.masses import Closed
from appl._laws.discrete.runs import Atom, Run, Spread, common_step
from appl._laws.discrete.series import Piece, Series, pointwise
from appl._laws.discrete.terms import Terms
from appl._symbolic.scalars import ONE, ZERO, tidy

#: For each offset, the masses at step·(offset + k).
Classes = dict[sp.Expr, Series]


def step_of(*spreads: Spread) -> sp.Expr:
    return common_step([run.step for spread in spreads for run in spread.runs], sp.lcm)


def residue(position: sp.Expr) -> tuple[sp.Expr, int]:
    """An offset, and the whole number that is left."""
    whole = sp.floor(position.as_coeff_Add()[0])
    return position - whole, int(whole)


def strands(run: Run, step: sp.Expr) -> list[tuple[sp.Expr, sp.Expr, sp.Expr, int, int]]:
    """(offset, first, last, slope, shift): the point step·(offset + k) has the index slope·k + shift."""
    slope = int(tidy(step / run.step))
    spend(2000 * abs(slope))
    result = []
    for start in range(abs(slope)):
        offset, whole = residue(sp.expand(run.point(sp.Integer(start)) / step))
        shift = start - slope * whole
        a, b = ((run.first - shift) / slope, (run.last - shift) / slope)[:: 1 if slope > 0 else -1]
        a, b = (a, b) if abs(slope) == 1 else (sp.ceiling(a), sp.floor(b))
        result += [] if (b - a).is_extended_negative else [(offset, a, b, slope, shift)]
    return result


def _classes(spread: Spread, step: sp.Expr) -> Classes:
    pieces: dict[sp.Expr, list[Piece]] = defaultdict(list)
    for run in spread.runs:
        assert isinstance(run.masses, Closed)
        terms = run.masses.terms.scaled(run.weight)
        for offset, first, last, slope, shift in strands(run, step):
            pieces[offset].append((first, last, terms.moved(slope, shift)))
    for point, mass in spread.atoms:
        offset, k = residue(sp.expand(point / step))
        pieces[offset].append((sp.Integer(k), sp.Integer(k), Terms.constant(mass)))
    return {offset: Series.of(own) for offset, own in pieces.items()}


def as_spread(classes: Mapping[sp.Expr, Series], step: sp.Expr, listed: int = 1) -> Spread:
    runs = (
        Run(Closed(f), first, last, sp.expand(offset * step), step)
        for offset, series in classes.items()
        for first, last, f in series.joined().pieces()
    )
    return Spread(map(_trimmed, runs)).listed(listed)


def _trimmed(run: Run) -> Run:
    """Without the points at its ends where the formula is 0."""
    first, last = run.first, run.last
    while first < last and first.is_finite and not run.masses.at(first):
        first += 1
    while first < last and last.is_finite and not run.masses.at(last):
        last -= 1
    return Run(run.masses, first, last, run.origin, run.step)


def merged(spread: Spread) -> Spread:
    """The same measure with runs that do not overlap."""
    step = step_of(spread)
    return as_spread(_classes(spread, step), step)


def split(run: Run, length: sp.Expr) -> list[Run]:
    """The same masses in runs whose step is a multiple of this length."""
    step = common_step([run.step, length], sp.lcm)
    if tidy(step / run.step) in (1, -1):
        return [run]
    if not run.closed:
        raise NoClosedForm
    parts = as_spread(_classes(Spread([replace(run, origin=sp.S.Zero)]), step), step, listed=0)
    return parts.affine(sp.S.One, run.origin).runs


def remainders(spread: Spread) -> list[Atom]:
    """The masses by the fractional parts of their points."""
    runs = [part for run in spread.runs for part in split(run, sp.S.One)]
    atoms = [*spread.atoms, *((run.origin, run.total()) for run in runs)]
    return [(point - sp.floor(point), mass) for point, mass in atoms]


def unrounded(spread: Spread, g: sp.Expr) -> list[tuple[sp.Expr, Spread]]:
    """Parts of a measure, each with a formula for g that has no floor, ceiling or Mod of a line."""
    g = g.replace(sp.Mod, lambda a, m: a - m * sp.floor(a / m)).replace(sp.frac, lambda a: a - sp.floor(a))
    lines = (f for f in sp.postorder_traversal(g) if isinstance(f, (sp.floor, sp.ceiling)) and f.has(x))
    rounding = next((f for f in lines if f.args[0].is_polynomial(x) and f.args[0].diff(x).is_number), None)
    if rounding is None or not spread.runs:
        return [(g, spread)]
    line, parts = rounding.args[0], [(g, Spread(atoms=spread.atoms))]
    for run in (part for whole in spread.runs for part in split(whole, 1 / line.diff(x))):
        straight = line + (rounding - line).xreplace({x: run.origin})
        parts += unrounded(Spread([run]), g.xreplace({rounding: straight}))
    return parts


def convolved(a: Spread, b: Spread) -> Spread:
    """The convolution of the runs of two measures."""
    step = step_of(a, b)
    pieces: dict[sp.Expr, list[Piece]] = defaultdict(list)
    theirs = _classes(Spread(b.runs), step)
    for u, f in _classes(Spread(a.runs), step).items():
        for v, g in theirs.items():
            offset, carry = residue(u + v)
            pieces[offset] += _shifted(f.convolved(g), carry)
    return as_spread({offset: Series.of(own) for offset, own in pieces.items()}, step)


def _shifted(pieces: Iterable[Piece], distance: int) -> list[Piece]:
    return [(first + distance, last + distance, f.moved(1, -distance)) for first, last, f in pieces]


def of_survivors(rule: Callable[..., Terms], *spreads: Spread) -> Spread:
    """The law whose survivor function is a rule in those of several laws."""
    step = step_of(*spreads)
    laws = [_classes(spread, step) for spread in spreads]
    tails = [{offset: series.sums_after() for offset, series in law.items()} for law in laws]

    def drop(*values: Terms) -> Terms:
        masses, above = values[: len(laws)], values[len(laws) :]
        if not any(masses):
            return Terms()
        return rule(*(s + f for s, f in zip(above, masses, strict=True))) - rule(*above)

    nothing = Series.of([])
    return as_spread(
        {
            u: pointwise(drop, *(law.get(u, nothing) for law in laws), *(_above(own, u) for own in tails))
            for u in dict.fromkeys(offset for law in laws for offset in law)
        },
        step,
    )


def _above(tails: Classes, offset: sp.Expr) -> Series:
    """k ↦ the mass above step·(offset + k)."""
    if not all((offset - other).is_number for other in tails):
        raise NoClosedForm
    return Series.of(
        piece for v, tail in tails.items() for piece in _shifted(tail.pieces(), -int(sp.floor(offset - v)))
    )


def _at_least(least: int, n: int, s: Terms) -> Terms:
    """The chance that so many or more of n events of chance s occur, by inclusion and exclusion."""
    spend(100 * (n - least + 1) ** 1.5)
    result, term = [], s**least
    for j in range(least, n + 1):
        ways = (-1) ** (j - least) * math.comb(j - 1, least - 1) * math.comb(n, j)
        result += term.scaled(fmpq(ways)).terms
        term = term * s if j < n else term
    return Terms(result)


def order_stat(spread: Spread, n: int, r: int) -> Spread:
    return of_survivors(partial(_at_least, n - r + 1, n), spread)


def order_stat_of_run(run: Run, n: int, r: int) -> Run:
    """For a law that is one run, whose ends may be symbols."""
    assert isinstance(run.masses, Closed)
    f = run.masses.terms.scaled(run.weight)
    later = Terms.constant(ZERO if run.last.is_infinite else f.antidifference.at(run.last)) - f.antidifference
    beyond = partial(_at_least, n - r + 1 if run.rising else r, n)
    return replace(run, masses=Closed(beyond(later + f) - beyond(later)), weight=ONE)


def extreme(a: Spread, b: Spread, side: int) -> Spread:
    return of_survivors(lambda s, t: s + t - s * t if side > 0 else s * t, a, b)


def range_stat(spread: Spread, n: int, add: Callable[[Spread, Spread], Spread]) -> Spread:
    """Above 0 the range has the masses Σ (-1)ʲ⁺¹·C(n, j)·P(Mⱼ - M′ₙ₋ⱼ = d), where Mⱼ is the least of j."""
    spend(5000 * n)
    least = {j: order_stat(spread, j, 1) for j in range(1, n)}
    parts = (
        add(least[j], least[n - j].affine(sp.S.NegativeOne, sp.S.Zero))
        .within(sp.S.Zero, sp.oo, strictly=True)
        .scaled(fmpq((-1) ** (j + 1) * math.comb(n, j)))
        for j in range(1, n)
    )
    signed = Spread.union(parts)
    step = step_of(spread)
    positive = as_spread(_classes(signed, step), step)
    return Spread(positive.runs, [(sp.S.Zero, ONE - positive.total()), *positive.atoms])

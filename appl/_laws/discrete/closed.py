"""Operations on measures whose runs are all sums of c·kʲ·qᵏ.

Runs with unlike steps are first split by residue, so that all have the least common step.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import sympy as sp
from flint import fmpq

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.discrete.masses import ClosedMasses
from appl._laws.discrete.runs import Atom, DiscreteMeasure, Part, Run, common_step
from appl._laws.discrete.terms import Terms
from appl._symbolic.exppoly import Poly, key
from appl._symbolic.scalars import ONE, Scalar, tidy

#: A formula from one index to another, both included. Either may be infinite.
Piece = tuple[sp.Expr, sp.Expr, Terms]


class PiecewiseTerms:
    """A sequence on the integers, in pieces that are `Terms`.

    `functions[i]` holds from `breaks[i - 1]` up to, but not at, `breaks[i]`.
    """

    def __init__(self, breaks: Sequence[int], functions: Sequence[Terms]) -> None:
        self.breaks, self.functions = breaks, functions

    @classmethod
    def of(cls, pieces: Iterable[Piece]) -> PiecewiseTerms:
        """The sum of pieces, which may overlap."""
        start = Terms()
        changes: dict[int, list[tuple[Scalar, Poly]]] = defaultdict(list)
        for first, last, f in pieces:
            if first.is_infinite:
                start += f
            else:
                changes[int(first)] += f.terms
            if not last.is_infinite:
                changes[int(last) + 1] += f.scaled(-ONE).terms
        breaks, functions = [], [start]
        for k in sorted(changes):
            if change := Terms(changes[k]):
                breaks.append(k)
                functions.append(functions[-1] + change)
        return cls(breaks, functions)

    def _stretches(self) -> Iterator[Piece]:
        starts = [-sp.oo, *map(sp.Integer, self.breaks), sp.oo]
        return ((a, b - 1, f) for a, b, f in zip(starts, starts[1:], self.functions, strict=False))

    def pieces(self) -> list[Piece]:
        return [piece for piece in self._stretches() if piece[2]]

    def joined(self) -> PiecewiseTerms:
        """The same sequence, with a single point given to a neighbour whose formula fits it."""
        breaks, functions = list(self.breaks), list(self.functions)
        for i in reversed(range(1, len(breaks))):
            k = breaks[i - 1]
            if i < len(breaks) and breaks[i] == k + 1:
                value = functions[i].at(k)
                for neighbour, end in ((i + 1, i), (i - 1, i - 1)):
                    if functions[neighbour].at(k) == value:
                        del breaks[end], functions[i]
                        break
        return PiecewiseTerms(breaks, functions)

    def sums_after(self) -> PiecewiseTerms:
        """k ↦ Σ f(j) over j > k."""
        functions, beyond = [], Terms()
        for first, last, f in reversed(list(self._stretches())):
            functions.append(beyond + f.upper_sums(last))
            if not first.is_infinite:
                beyond = Terms.constant(functions[-1].at(first - 1))
        return PiecewiseTerms(self.breaks, functions[::-1])

    def convolved(self, other: PiecewiseTerms) -> list[Piece]:
        """Pieces that add up to the convolution.

        Less its leftmost formula, a sequence is a sum of rays: formulas that hold from some index on. The
        generating function is the same, so the rays convolve to the answer but for the terms that decay
        only to the left.
        """
        rays = [
            (sp.Integer(a + b), sp.oo, f.convolved(g).moved(1, -a - b))
            for a, f in self._rays()
            for b, g in other._rays()
        ]
        left = {key(q) for sequence in (self, other) for q, _ in sequence.functions[0].terms}
        growing = Terms(term for _, _, f in rays for term in f.terms if key(term[0]) in left)
        return [*rays, (-sp.oo, sp.oo, growing.scaled(-ONE))]

    def _rays(self) -> list[tuple[int, Terms]]:
        steps = zip(self.breaks, self.functions, self.functions[1:], strict=False)
        return [(k, (after - before).moved(1, k)) for k, before, after in steps]


def _pointwise(operation: Callable[..., Terms], *operands: PiecewiseTerms) -> PiecewiseTerms:
    """An operation on the formulas of several sequences, stretch by stretch."""
    breaks = sorted({k for sequence in operands for k in sequence.breaks})
    columns = [
        [sequence.functions[0], *(sequence.functions[bisect_right(sequence.breaks, k)] for k in breaks)]
        for sequence in operands
    ]
    return PiecewiseTerms(breaks, [operation(*row) for row in zip(*columns, strict=True)])


#: A measure by residue classes: for each offset, the masses at step·(offset + k) as a sequence in k.
Classes = dict[sp.Expr, PiecewiseTerms]


def step_of(*measures: DiscreteMeasure) -> sp.Expr:
    """The least common multiple of the steps of all runs."""
    return common_step([run.step for measure in measures for run in measure.runs], sp.lcm)


def residue(position: sp.Expr) -> tuple[sp.Expr, int]:
    """A position as an offset plus a whole number, where the offset's constant term is in [0, 1)."""
    whole = sp.floor(position.as_coeff_Add()[0])
    return position - whole, int(whole)


def by_residue(run: Run, step: sp.Expr) -> list[tuple[sp.Expr, sp.Expr, sp.Expr, int, int]]:
    """A run split into residue classes of a larger step, each as (offset, first, last, slope, shift).

    For k from first to last, the point step·(offset + k) has the index slope·k + shift in the run.
    """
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


def _classes(measure: DiscreteMeasure, step: sp.Expr) -> Classes:
    pieces: dict[sp.Expr, list[Piece]] = defaultdict(list)
    for run in measure.runs:
        assert isinstance(run.masses, ClosedMasses)
        terms = run.masses.terms.scaled(run.weight)
        for offset, first, last, slope, shift in by_residue(run, step):
            pieces[offset].append((first, last, terms.moved(slope, shift)))
    for point, mass in measure.atoms:
        offset, k = residue(sp.expand(point / step))
        pieces[offset].append((sp.Integer(k), sp.Integer(k), Terms.constant(mass)))
    return {offset: PiecewiseTerms.of(own) for offset, own in pieces.items()}


def as_measure(classes: Mapping[sp.Expr, PiecewiseTerms], step: sp.Expr, listed: int = 1) -> DiscreteMeasure:
    """The measure of these classes, with runs of at most `listed` points as single points."""
    runs = (
        Run(ClosedMasses(f), first, last, sp.expand(offset * step), step)
        for offset, sequence in classes.items()
        for first, last, f in sequence.joined().pieces()
    )
    return DiscreteMeasure(map(_trimmed, runs)).listed(listed)


def _trimmed(run: Run) -> Run:
    """Without the points at its ends where the formula is 0."""
    first, last = run.first, run.last
    while first < last and first.is_finite and not run.masses.at(first):
        first += 1
    while first < last and last.is_finite and not run.masses.at(last):
        last -= 1
    return Run(run.masses, first, last, run.origin, run.step)


def merged(measure: DiscreteMeasure) -> DiscreteMeasure:
    """The same measure with runs that do not overlap."""
    step = step_of(measure)
    return as_measure(_classes(measure, step), step)


def split(run: Run, length: sp.Expr) -> list[Run]:
    """The same masses in runs whose step is a multiple of this length."""
    step = common_step([run.step, length], sp.lcm)
    if tidy(step / run.step) in (1, -1):
        return [run]
    if not run.closed:
        raise NoClosedForm
    parts = as_measure(_classes(DiscreteMeasure([replace(run, origin=sp.S.Zero)]), step), step, listed=0)
    return parts.affine(sp.S.One, run.origin).runs


def remainders(measure: DiscreteMeasure) -> list[Atom]:
    """The masses by the fractional parts of their points."""
    runs = [part for run in measure.runs for part in split(run, sp.S.One)]
    atoms = [*measure.atoms, *((run.origin, run.total()) for run in runs)]
    return [(point - sp.floor(point), mass) for point, mass in atoms]


def without_rounding(measure: DiscreteMeasure, g: sp.Expr) -> list[Part]:
    """Parts of a measure, each with a formula for g that has no floor, ceiling or Mod of a line."""
    g = g.replace(sp.Mod, lambda a, m: a - m * sp.floor(a / m)).replace(sp.frac, lambda a: a - sp.floor(a))
    lines = (f for f in sp.postorder_traversal(g) if isinstance(f, (sp.floor, sp.ceiling)) and f.has(x))
    rounding = next((f for f in lines if f.args[0].is_polynomial(x) and f.args[0].diff(x).is_number), None)
    if rounding is None or not measure.runs:
        return [(g, measure)]
    line, parts = rounding.args[0], [(g, DiscreteMeasure(atoms=measure.atoms))]
    for run in (part for whole in measure.runs for part in split(whole, 1 / line.diff(x))):
        linear = line + (rounding - line).xreplace({x: run.origin})
        parts += without_rounding(DiscreteMeasure([run]), g.xreplace({rounding: linear}))
    return parts


def convolved(a: DiscreteMeasure, b: DiscreteMeasure) -> DiscreteMeasure:
    """The convolution of the runs of two measures."""
    step = step_of(a, b)
    pieces: dict[sp.Expr, list[Piece]] = defaultdict(list)
    theirs = _classes(DiscreteMeasure(b.runs), step)
    for u, f in _classes(DiscreteMeasure(a.runs), step).items():
        for v, g in theirs.items():
            offset, carry = residue(u + v)
            pieces[offset] += _shifted(f.convolved(g), carry)
    return as_measure({offset: PiecewiseTerms.of(own) for offset, own in pieces.items()}, step)


def _shifted(pieces: Iterable[Piece], distance: int) -> list[Piece]:
    return [(first + distance, last + distance, f.moved(1, -distance)) for first, last, f in pieces]


def of_survivors(rule: Callable[..., Terms], *measures: DiscreteMeasure) -> DiscreteMeasure:
    """The law whose survivor function is a function `rule` of those of several laws."""
    step = step_of(*measures)
    laws = [_classes(measure, step) for measure in measures]
    tails = [{offset: sequence.sums_after() for offset, sequence in law.items()} for law in laws]

    def drop(*values: Terms) -> Terms:
        masses, above = values[: len(laws)], values[len(laws) :]
        if not any(masses):
            return Terms()
        return rule(*(s + f for s, f in zip(above, masses, strict=True))) - rule(*above)

    nothing = PiecewiseTerms.of([])
    return as_measure(
        {
            u: _pointwise(drop, *(law.get(u, nothing) for law in laws), *(_above(own, u) for own in tails))
            for u in dict.fromkeys(offset for law in laws for offset in law)
        },
        step,
    )


def _above(tails: Classes, offset: sp.Expr) -> PiecewiseTerms:
    """k ↦ the mass above step·(offset + k)."""
    if not all((offset - other).is_number for other in tails):
        raise NoClosedForm
    return PiecewiseTerms.of(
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


def order_stat(measure: DiscreteMeasure, n: int, r: int) -> DiscreteMeasure:
    return of_survivors(partial(_at_least, n - r + 1, n), measure)


def order_stat_of_run(run: Run, n: int, r: int) -> Run:
    """The r-th smallest of n draws from a law that is one run, whose ends may be symbols."""
    assert isinstance(run.masses, ClosedMasses)
    f = run.masses.terms.scaled(run.weight)
    later = f.upper_sums(run.last)
    beyond = partial(_at_least, n - r + 1 if run.rising else r, n)
    return replace(run, masses=ClosedMasses(beyond(later + f) - beyond(later)), weight=ONE)


def extreme(a: DiscreteMeasure, b: DiscreteMeasure, side: int) -> DiscreteMeasure:
    return of_survivors(lambda s, t: s + t - s * t if side > 0 else s * t, a, b)


def range_stat(
    measure: DiscreteMeasure, n: int, add: Callable[[DiscreteMeasure, DiscreteMeasure], DiscreteMeasure]
) -> DiscreteMeasure:
    """Above 0 the range has the masses Σ (-1)ʲ⁺¹·C(n, j)·P(Mⱼ - M′ₙ₋ⱼ = d), where Mⱼ is the least of j."""
    spend(5000 * n)
    least = {j: order_stat(measure, j, 1) for j in range(1, n)}
    parts = (
        add(least[j], least[n - j].affine(sp.S.NegativeOne, sp.S.Zero))
        .within(sp.S.Zero, sp.oo, strictly=True)
        .scaled(fmpq((-1) ** (j + 1) * math.comb(n, j)))
        for j in range(1, n)
    )
    signed = DiscreteMeasure.union(parts)
    step = step_of(measure)
    positive = as_measure(_classes(signed, step), step)
    return DiscreteMeasure(positive.runs, [(sp.S.Zero, ONE - positive.total()), *positive.atoms])

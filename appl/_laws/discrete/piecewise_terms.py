"""Sequences on the integers that are a sum of c·kʲ·qᵏ on each of finitely many stretches."""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import sympy as sp

from appl._laws.discrete.terms import Terms
from appl._symbolic.exppoly import Poly, key
from appl._symbolic.scalars import ONE, Scalar

#: A formula from one index to another, both included. Either may be infinite.
Piece = tuple[sp.Expr, sp.Expr, Terms]


class PiecewiseTerms:
    """`functions[i]` holds from `breaks[i - 1]` up to, but not at, `breaks[i]`."""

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


def pointwise(operation: Callable[..., Terms], *operands: PiecewiseTerms) -> PiecewiseTerms:
    """An operation on the formulas of several sequences, stretch by stretch."""
    breaks = sorted({k for sequence in operands for k in sequence.breaks})
    columns = [
        [sequence.functions[0], *(sequence.functions[bisect_right(sequence.breaks, k)] for k in breaks)]
        for sequence in operands
    ]
    return PiecewiseTerms(breaks, [operation(*row) for row in zip(*columns, strict=True)])

"""Functions on the whole line that are smooth between finitely many breakpoints."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, reduce
from typing import NamedTuple

from appl._base.effort import spend
from appl._symbolic import formula
from appl._symbolic.exppoly import End, ExpPoly, Function, finite_sum
from appl._symbolic.formula import NOTHING
from appl._symbolic.scalars import ONE, Scalar
from appl._symbolic.signs import compare, sign


class Piece(NamedTuple):
    low: End
    high: End
    function: Function


class Piecewise:
    """n ascending finite breakpoints, and the n + 1 functions around them.

    At a breakpoint the function on its right holds.
    """

    def __init__(self, breaks: Iterable[Scalar] = (), functions: Sequence[Function] = (NOTHING,)) -> None:
        self.breaks: list[Scalar] = []
        self.functions = [functions[0]]
        for place, function in zip(breaks, functions[1:], strict=True):
            if not formula.same(self.functions[-1], function):
                self.breaks.append(place)
                self.functions.append(function)

    @classmethod
    def between(
        cls, ends: Sequence[End], inner: list[Function], before: Function = NOTHING, after: Function = NOTHING
    ) -> Piecewise:
        """n functions between n + 1 ends, and the two that hold outside them."""
        functions = [before] * (ends[0] is not None) + inner + [after] * (ends[-1] is not None)
        return cls([end for end in ends if end is not None], functions)

    @classmethod
    def on(cls, low: End, high: End, function: Function, after: Function = NOTHING) -> Piecewise:
        return cls.between([low, high], [function], after=after)

    @classmethod
    def step(cls, place: End, height: Scalar) -> Piecewise:
        return cls.on(place, None, ExpPoly.constant(height))

    def pieces(self) -> Iterator[Piece]:
        return map(Piece, [None, *self.breaks], [*self.breaks, None], self.functions)

    def nonzero(self) -> list[Piece]:
        return [piece for piece in self.pieces() if not piece.function.is_zero()]

    @property
    def closed(self) -> bool:
        return all(function.closed for function in self.functions)

    def index(self, point: Scalar, side: int = 1) -> int:
        """The number of the piece just right (1) or just left (-1) of a point."""
        return bisect_left(self.breaks, 0, key=lambda place: -(compare(point, place) or side))

    def after(self, end: End) -> Function:
        """The function just right of an end."""
        return self.functions[0 if end is None else self.index(end)]

    def at(self, point: Scalar, side: int = 1) -> Scalar:
        return self.functions[self.index(point, side)].at(point, side)

    def map(self, operation: Callable[[Function], Function]) -> Piecewise:
        return Piecewise(self.breaks, [operation(function) for function in self.functions])

    def _pointwise(self, other: Piecewise, operation: Callable[[Function, Function], Function]) -> Piecewise:
        """Merge the two lists of breakpoints, and combine the functions between them."""
        spend(20 * (len(self.breaks) + len(other.breaks)))
        i = j = 0
        breaks, functions = [], [operation(self.functions[0], other.functions[0])]
        while i < len(self.breaks) or j < len(other.breaks):
            if i == len(self.breaks) or j == len(other.breaks):
                turn = 1 if i == len(self.breaks) else -1
            else:
                turn = compare(self.breaks[i], other.breaks[j])
            breaks.append(self.breaks[i] if turn <= 0 else other.breaks[j])
            i, j = i + (turn <= 0), j + (turn >= 0)
            functions.append(operation(self.functions[i], other.functions[j]))
        return Piecewise(breaks, functions)

    def __add__(self, other: Piecewise) -> Piecewise:
        return self._pointwise(other, formula.add)

    def __mul__(self, other: Piecewise) -> Piecewise:
        return self._pointwise(other, formula.multiply)

    def __pow__(self, n: int) -> Piecewise:
        return self.map(lambda function: formula.power(function, n))

    def scaled(self, c: Scalar) -> Piecewise:
        return self.map(lambda function: function.scaled(c))

    def subtracted_from(self, c: Scalar) -> Piecewise:
        return self.scaled(-ONE) + Piecewise.step(None, c)

    def restricted(self, low: End, high: End) -> Piecewise:
        return self * Piecewise.on(low, high, formula.UNIT)

    def moved(self, slope: Scalar, shift: Scalar) -> Piecewise:
        """The function whose value at slope·x + shift is this one's at x."""
        turn = sign(slope)
        functions = [formula.affine(f, 1 / slope, -shift / slope) for f in self.functions]
        return Piecewise([b * slope + shift for b in self.breaks[::turn]], functions[::turn])

    def integral(self) -> Scalar:
        """The integral over the line. May be Divergent."""
        return finite_sum(partial(f.integral, low, high) for low, high, f in self.nonzero())


def piecewise_sum(parts: Sequence[Piecewise]) -> Piecewise:
    """The sum, taken in halves so that many parts cost n·log n."""
    if len(parts) <= 2:
        return reduce(Piecewise.__add__, parts) if parts else Piecewise()
    return piecewise_sum(parts[: len(parts) // 2]) + piecewise_sum(parts[len(parts) // 2 :])

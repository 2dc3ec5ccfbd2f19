"""Integrals of formulas, with proven error bounds.

The interval is cut into cells. Each is first bounded by the formula's range on it, so that no bump can
hide, and those that matter are integrated by Gauss–Legendre rules, whose error is bounded on
complex balls. Next to an infinite or singular end, the formula's expansion is integrated term by term.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import sympy as sp
from flint import arb, ctx

from appl._base.errors import LimitError
from appl._base.inputs import shown
from appl._numerics.balls import SPARE_BITS, ball, compile_ball, precision, rational
from appl._numerics.continuation import NotEnclosed
from appl._numerics.enclosures import INTERVALS, enclose, turns
from appl._numerics.ends import End, height, working_bits
from appl._numerics.gauss import by_rule
from appl._numerics.intervals import INFINITY, ONE, ZERO, Interval
from appl._numerics.isolation import MOST_ZEROS, bits_lost, split_point, vanishes_identically
from appl._numerics.programs import program
from appl._numerics.structure import enclosable_form, parity

#: Gives (low, high, formula) for the stretches between two constants on which a formula is analytic.
Cutter = Callable[[sp.Expr, sp.Expr, sp.Expr], Iterable[tuple[sp.Expr, sp.Expr, sp.Expr]]]

#: Steps of a formula's program that one integral may take, each of about a microsecond.
MOST_STEPS = 1_500_000
#: A cell of a formula with endless kinks is cut at them once its `turns` are no more than this.
_FEW_TURNS = 12
#: A cell that matters and has more `turns` is refused at once.
_MOST_TURNS = 50_000
#: No cancellation is followed beyond these bits, where the floats underflow.
_BELOW_FLOATS = 1080


@dataclass
class Cell:
    """One term of the sum: weight·∫ formula from `low` to `high`."""

    formula: sp.Expr
    low: arb
    high: arb
    weight: arb
    #: For a formula that may have kinks or poles inside the cell: what finds them.
    cutter: Cutter | None = None
    #: The constants that `low` and `high` stand for, where they are ends of the whole interval.
    exact: tuple[sp.Expr | None, sp.Expr | None] = (None, None)
    #: Precision added against cancellation.
    spare: int = 0
    #: The weighted integral, and a guess at that of the formula's size.
    value: arb = ZERO
    size: arb = ZERO

    @property
    def points(self) -> Interval:
        return Interval.spanning(self.low, self.high)

    def exact_ends(self) -> list[sp.Expr]:
        ends = zip((self.low, self.high), self.exact, strict=True)
        return [rational(end) if exact is None else exact for end, exact in ends]


@dataclass
class _Tail:
    """The part from t = `start` to an end. `edge` is a cell of the same integral, to copy new cells from."""

    end: End
    start: arb
    edge: Cell
    count: int
    step: int = 0
    value: arb = ZERO
    size: arb = ZERO


class Integral:
    """A sum of integrals, worked out together to `bits` bits.

    >>> from appl._base.symbols import x
    >>> total = Integral(50)
    >>> total.add(sp.exp(-((x - 10**9) ** 2)) / sp.sqrt(sp.pi), -sp.oo, sp.oo)
    >>> total.add(1 / sp.sqrt(x), sp.S(0), sp.S(1))
    >>> total.value().str(15, radius=False)
    '3.00000000000000'
    """

    def __init__(self, bits: int, most_steps: float = MOST_STEPS) -> None:
        self.bits, self.steps_left = bits, most_steps
        self._height = self._wave_bits = 0
        self._parts: list[Cell | _Tail] = []
        #: The signs of the parts that diverge.
        self.infinite: set[int] = set()
        #: The ends of the stretches on which the formulas are analytic.
        self.breaks: set[sp.Expr] = set()
        #: A guess at the integral of the formulas' sizes.
        self.size = ZERO

    @property
    def cells(self) -> list[Cell]:
        return [part for part in self._parts if isinstance(part, Cell)]

    def add(
        self, formula: sp.Expr, low: sp.Expr, high: sp.Expr, weight: arb = ONE, cutter: Cutter | None = None
    ) -> None:
        """Add weight·∫ formula. Without a `cutter` the formula must be analytic between the ends."""
        if formula == 0 or (not cutter and formula.has(sp.Add) and vanishes_identically(formula, low, high)):
            return
        self.breaks |= {low, high}
        self._height = max(self._height, height(formula), height(low), height(high))
        with precision(working_bits(formula, low, high) + self.bits):
            places, exact = [ball(low), ball(high)], [low, high]
            if not (places[0].is_finite() or places[1].is_finite()):
                middle = End(formula, low, 1).origin
                others = [middle, middle]
            else:
                others = places[::-1]
            tails = []
            for i, side in enumerate((1, -1)):
                end = End(formula, exact[i], side, bits=self.bits + 128)
                if end.regular or (cutter and not end.infinite and not end.oscillates):
                    continue
                end, start = _beyond_cancellation(end, others[i])
                divergence = end.divergence()
                if divergence is None and not cutter:
                    raise NotEnclosed(
                        f"whether the integral of {shown(formula)} converges at {shown(end.point)} could not "
                        "be shown; Truncate the random variable first"
                    )
                self.infinite.update([divergence] if divergence else [])
                places[i], exact[i] = end.place(start), None
                tails.append((end, start))
            cell = Cell(formula, places[0], places[1], weight, cutter, (exact[0], exact[1]))
            if cutter or not (self.infinite or (low == -high and parity(formula) < 0)):
                self._parts.append(self._bounded(cell))
                self._parts += [
                    self._evaluated(_Tail(end, start, cell, end.terms_to_integrate())) for end, start in tails
                ]

    def add_steps(self, formula: sp.Expr, edges: Sequence[arb], weights: Sequence[arb]) -> None:
        """Add ∫ formula·w, where w steps at the edges and the formula is analytic up to and at them."""
        cells = zip(edges, edges[1:], weights, strict=False)
        self._parts += [self._bounded(Cell(formula, low, high, weight)) for low, high, weight in cells]

    @property
    def _extra_bits(self) -> int:
        """The bits to which a sum that cancels is followed: more for long numbers and for fast waves."""
        return 16 + max(min(2 * self._height, 512), self._wave_bits)

    def _allow_for_waves(self) -> bool:
        """Follow a sum that cancels as far as its waves can take it: to e^(-ω²/2) under a normal law."""
        heavy = [cell for cell in self.cells if cell.size > self.size / 2**20]
        angle = sum((turns(cell.formula, cell.points) for cell in heavy), ZERO)
        before, self._wave_bits = self._extra_bits, int(min(float(angle / 8) ** 2, _BELOW_FLOATS))
        return self._extra_bits > before + 16

    def value(self, floor: arb = ZERO) -> arb:
        """The sum: an infinity or NaN if it diverges. `floor` is an absolute error that is good enough."""
        while not self._diverges():
            with precision(self.bits + self._extra_bits + 64):
                total = sum((part.value for part in self._parts), ZERO)
                self.size = sum((part.size for part in self._parts), ZERO).mid()
                guess = abs(sum(map(_guess, self._parts), ZERO)).max(self.size * arb(2) ** -self._extra_bits)
                allowed = (guess * arb(2) ** -self.bits).max(floor).mid()
                good = total.rad() <= self.size * arb(2) ** -self.bits
                if total.rad() <= allowed:
                    if floor > 0 or self._wave_bits or not (total.contains(0) and self._allow_for_waves()):
                        return total
                    continue
            try:
                self._improve(allowed)
            except LimitError:
                if good:  # only the cancellation was not followed as far as was meant
                    return total
                raise
        return arb.nan() if len(self.infinite) > 1 else INFINITY * min(self.infinite)

    def _improve(self, allowed: arb) -> None:
        """Work on the parts with the largest errors."""
        worst = max(part.value.rad() for part in self._parts)
        threshold = min(worst, max(worst / 1024, allowed / len(self._parts)).mid())
        parts, self._parts = self._parts, []
        self.steps_left -= len(parts)
        for part in parts:
            if part.value.rad() < threshold:
                self._parts.append(part)
            elif isinstance(part, Cell):
                self._refine(part, (allowed / (64 + len(parts))).mid())
            else:
                self._extend(part)

    def _diverges(self) -> bool:
        """Whether the sum is shown to diverge. Endless kinks may hide one of the other sign."""
        if len(self.infinite) != 1:
            return bool(self.infinite)
        cells = [(part, part if isinstance(part, Cell) else part.edge) for part in self._parts]
        self._parts = [part for part, cell in cells if cell.cutter and not self._cannot_offset(part)]
        return not self._parts

    def _cannot_offset(self, part: Cell | _Tail) -> bool:
        """Whether a part is finite, or has the same sign as the parts that diverge."""
        if isinstance(part, Cell):
            side = enclose(part.formula, part.points).side
        else:
            with precision(part.end.bits):
                side = part.end.expansion(part.start.lower()).bound[1].side
        return side in self.infinite or part.value.is_finite()

    def _spend(self, formula: sp.Expr, steps: float) -> None:
        self.steps_left -= steps
        if self.steps_left < 0:
            raise LimitError(
                f"the integral of {shown(formula)} could not be bounded within the work limit; "
                "Truncate the random variable first, or sample with rvs"
            )

    def _precision(self, cell: Cell) -> int:
        return 64 * math.ceil((self.bits + 64 + bits_lost(cell.low, cell.high) + cell.spare) / 64)

    def _bounded(self, cell: Cell) -> Cell:
        """The cell with the bound that the formula's range gives."""
        with precision(self._precision(cell)):
            self._spend(cell.formula, 40 + 12 * _length(cell.formula))
            width, middle = cell.high - cell.low, split_point(cell.low, cell.high)
            values = enclose(cell.formula, cell.points)
            size = compile_ball(enclosable_form(cell.formula))(middle).abs_lower() * width * cell.weight
            # One value says little of a cell that spans many orders of magnitude.
            even = size.is_finite() and width < 64 * min(
                abs(middle - cell.low).mid(), abs(cell.high - middle).mid()
            )
            value = values.ball() * width * cell.weight if values.finite else values.ball()
            return replace(cell, value=value, size=size.mid() if even else ZERO)

    def _refine(self, cell: Cell, tolerance: arb) -> None:
        """Improve a cell: by a quadrature rule, by cutting it at its kinks, or by halving it."""
        with precision(self._precision(cell)):
            waves = turns(cell.formula, cell.points)
            most = _MOST_TURNS if cell.cutter is None else MOST_ZEROS * 4
            if cell.value.rad() < 1000 * cell.size and waves > most:
                self._spend(cell.formula, math.inf)
            if cell.cutter is None:
                better = self._by_rule(cell, tolerance)
                if better is not None:
                    self._parts.append(better)
                    return
            elif waves <= _FEW_TURNS:
                for low, high, formula in cell.cutter(cell.formula, *cell.exact_ends()):
                    self._spend(cell.formula, MOST_STEPS / 500)
                    self.add(formula, low, high, cell.weight)
                return
            middle = split_point(cell.low, cell.high)
        self._parts += [
            self._bounded(replace(cell, high=middle, exact=(cell.exact[0], None))),
            self._bounded(replace(cell, low=middle, exact=(None, cell.exact[1]))),
        ]

    def _by_rule(self, cell: Cell, tolerance: arb) -> Cell | None:
        """The cell integrated by one rule, or with the precision that it needs; None if it must be halved."""
        width = cell.high - cell.low
        value = compile_ball(enclosable_form(cell.formula))(split_point(cell.low, cell.high))
        finest = value.abs_lower() * width * arb(2) ** -(self.bits + self._extra_bits + 8)
        aim = (tolerance / cell.weight).max(finest).mid() if value.is_finite() else ZERO
        if (
            not value.rad() * width * 64 <= aim
            and cell.spare < SPARE_BITS
            and (value.is_finite() or not cell.spare)
        ):
            return self._bounded(replace(cell, spare=2 * cell.spare + 64))
        found, calls = by_rule(cell.formula, cell.low, cell.high, aim, 30 + ctx.prec // 3)
        self._spend(cell.formula, calls * (3 + _length(cell.formula)) * (0.4 + ctx.prec / 400))
        if found is None or not found.rad() * cell.weight < cell.value.rad() / 4:
            return None
        found *= cell.weight
        return replace(cell, value=found, size=max(found.abs_lower(), cell.size / 8).mid())

    def _evaluated(self, tail: _Tail) -> _Tail:
        with precision(tail.end.bits):
            self._spend(tail.end.formula, 150 * tail.count * _length(tail.end.formula))
            value = tail.end.integral(tail.start, tail.count) if not self.infinite else arb(0, INFINITY)
            value = value * tail.edge.weight if value.is_finite() else arb(0, INFINITY)
        return replace(tail, value=value, size=value.abs_lower() if value.is_finite() else ZERO)

    def _extend(self, tail: _Tail) -> None:
        """Move a tail's start outward, each time by a greater factor, and make a cell of what it passed."""
        if tail.step > 14:
            self._spend(tail.end.formula, math.inf)
        growth = 2 + 2**tail.step // 2
        if not tail.end.infinite:
            tail.end.sharpen(tail.end.bits + growth)
        with precision(tail.end.bits):
            start = tail.start * 2**growth
            low, high = [tail.end.place(t) for t in (start, tail.start)][:: tail.end.side]
        count = tail.count if tail.value.is_finite() or tail.step < 4 else max(tail.count, 7)
        self._parts += [
            self._bounded(replace(tail.edge, low=low, high=high, exact=(None, None))),
            self._evaluated(replace(tail, start=start, step=tail.step + 1, count=count)),
        ]


def _beyond_cancellation(end: End, other: arb) -> tuple[End, arb]:
    """An end at a precision that the formula's terms survive, and the t at which its tail starts.

    An expansion takes a coefficient whose ball holds 0 to be 0, as that of 1 - (1 - e⁻¹⁰⁰⁰) is not.
    """
    start, value_at = end.start_inside(other), compile_ball(enclosable_form(end.formula))
    finer, t = end, start
    while True:
        with precision(finer.bits):
            value = value_at(finer.place(t))
        if value.is_exact() or not value.is_finite() or value.rel_accuracy_bits() > end.bits / 2:
            return finer, t
        if finer.bits > SPARE_BITS:
            return end, start
        finer = End(end.formula, end.point, end.side, bits=4 * finer.bits)
        t = finer.start_inside(other)


def _guess(part: Cell | _Tail) -> arb:
    return part.value.mid() if part.value.rad() * 16 <= part.size else part.size


def _length(formula: sp.Expr) -> int:
    """The steps in one evaluation of a formula."""
    return len(program(formula, INTERVALS).steps)

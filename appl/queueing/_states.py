"""The states of s servers with phase-type services, and of the line in front of them.

Servers are alike, so a state says only how many are in each phase. One customer may be *marked*. Its mark
follows it through the line and through the phases of its service. While it is present, the chain also copies
itself at rate 1 into the same state without the mark. The copies' total is then weighted by the sojourn time.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from appl._extension import ONE, ZERO, Matrix, Numbers, PhaseType, Scalar, Vector, places_of

#: The phases that have servers in them, ascending, each with their number.
Busy = tuple[tuple[int, int], ...]


class State(NamedTuple):
    """`mark` is the marked customer's place in the line from 1, ~phase while it is served, or 0."""

    present: int
    busy: Busy
    mark: int = 0


def count_states(phases: int, s: int, most: int) -> int:
    """Those with no mark, and with up to `most` customers."""
    busy = min(s, most)
    return math.comb(busy + phases, phases) + (most - busy) * math.comb(busy + phases - 1, phases - 1)


def _changed(busy: Busy, left: int | None, entered: int | None) -> Busy:
    counts = Counter[int | None](dict(busy))
    counts.subtract([left])
    counts.update([entered])
    return tuple(sorted((phase, count) for phase, count in counts.items() if count and phase is not None))


class States:
    """The states that can be reached from the empty one, number 0, with up to `most` customers.

    A customer may be marked if it finds fewer than `last_marked`, and then `gap` more may follow it.
    `generator` has the rates between two arrivals. `admit` and `admit_marked` have the moves at an arrival.
    """

    def __init__(self, service: PhaseType, s: int, most: int, last_marked: int = 0, gap: int = 0) -> None:
        self.service, self.s, self._changed = service, s, cache(_changed)
        self.states, self._numbers = [State(0, ())], {State(0, ()): 0}
        generator, admit, admit_marked = [], [], []
        for state in self.states:  # the list grows as states are met
            behind = state.present - s - max(state.mark, 0) if state.mark else -math.inf
            generator.append(self._row(self._moves(state)))
            admit.append(
                self._row(self._admitted(state, False)) if state.present < most and behind < gap else Vector()
            )
            may_mark = not state.mark and state.present < min(most, last_marked)
            admit_marked.append(self._row(self._admitted(state, True)) if may_mark else Vector())
        self.generator, self.admit, self.admit_marked = map(Matrix, (generator, admit, admit_marked))
        #: The states in which an arrival has to wait, and those with a mark.
        self.full = [i for i, state in enumerate(self.states) if state.present >= s]
        self.marked = [i for i, state in enumerate(self.states) if state.mark]

    def __len__(self) -> int:
        return len(self.states)

    def _row(self, moves: Iterator[tuple[State, Scalar]]) -> Vector:
        return Vector.of((self._number(state), rate) for state, rate in moves)

    def _number(self, state: State) -> int:
        if (number := self._numbers.setdefault(state, len(self.states))) == len(self.states):
            self.states.append(state)
        return number

    def _admitted(self, state: State, marked: bool) -> Iterator[tuple[State, Scalar]]:
        present, busy, mark = state
        if present >= self.s:
            yield State(present + 1, busy, present + 1 - self.s if marked else mark), ONE
            return
        for phase, chance in self.service.start.items():
            yield State(present + 1, self._changed(busy, None, phase), ~phase if marked else mark), chance

    def _moves(self, state: State) -> Iterator[tuple[State, Scalar]]:
        """The marked customer's departure leads to no state."""
        (present, busy, mark), service = state, self.service
        if mark:
            yield State(present, busy), ONE
        for phase, count in busy:
            others = count - (mark == ~phase)
            for following, rate in service.rates.rows[phase].items():
                moved = self._changed(busy, phase, following)
                if others:
                    yield State(present, moved, mark), rate * others
                if others < count:
                    yield State(present, moved, ~following), rate
            if not others or phase not in service.exits:
                continue
            rate = service.exits[phase] * others
            if present <= self.s:
                yield State(present - 1, self._changed(busy, phase, None), mark), rate
                continue
            for first, chance in service.start.items():
                moved_up = ~first if mark == 1 else mark - (mark > 0)
                yield State(present - 1, self._changed(busy, phase, first), moved_up), rate * chance

    def delay(self, found: Vector, numbers: Numbers) -> PhaseType:
        """The time until a server is free, from a law of the states that is in these numbers."""
        full, rows = set(self.full), self.generator.rows
        places = places_of(kept := [i for i in self.generator.reachable(found) if i in full])
        freeing = Vector.of((places[i], rate) for i in kept for j, rate in rows[i].items() if j not in full)
        at_once = sum((chance for i, chance in found.items() if i not in full), numbers.of(ZERO))
        rates = numbers.matrix(self.generator.among(kept))
        return PhaseType(found.renumbered(places), rates, freeing.map(numbers.of), at_once)

"""A phase-type law: the time until a finite Markov chain ends."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from appl._base.symbols import x
from appl._laws.continuous import PiecewiseLaw
from appl._laws.discrete import DiscreteMeasure
from appl._laws.discrete.formulas import from_masses
from appl._laws.discrete.law import simplest_law
from appl._laws.law import Law
from appl._numerics.occupation import occupation
from appl._numerics.sparse import Matrix, Vector, places_of
from appl._symbolic.exppoly import ExpPoly
from appl._symbolic.partial_fractions import inverse_laplace, inverse_powers, resolvent
from appl._symbolic.piecewise import Piecewise
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar


@dataclass(frozen=True)
class PhaseType:
    """The chain starts in a phase by `start`, or has ended already with the chance `atom`.

    Each row of `rates`, its diagonal included, adds up to minus the entry of `exits`. The numbers are all
    exact scalars, all balls or all floats. For a chain in discrete time, `rates` is P - I.
    """

    start: Vector
    rates: Matrix
    exits: Vector
    atom: Any = ZERO

    @classmethod
    def in_series(cls, rates: Sequence[Scalar], start: Vector | None = None) -> PhaseType:
        """Phases of these rates, one after another, from the first unless a `start` is given."""
        last = len(rates) - 1
        rows = (Vector({i: -rate} | ({i + 1: rate} if i < last else {})) for i, rate in enumerate(rates))
        return cls(Vector({0: ONE}) if start is None else start, Matrix(rows), Vector({last: rates[last]}))

    @classmethod
    def mixture(cls, weights: Sequence[Scalar], parts: Sequence[PhaseType]) -> PhaseType:
        start, rows, exits, atom = Vector(), list[Vector](), Vector(), ZERO
        for weight, part in zip(weights, parts, strict=True):
            offset = len(rows)
            start, exits = start + part.start.shifted(offset) * weight, exits + part.exits.shifted(offset)
            rows += [row.shifted(offset) for row in part.rates.rows]
            atom += weight * part.atom
        return cls(start, Matrix(rows), exits, atom)

    def __len__(self) -> int:
        return len(self.rates)

    @property
    def has_atom(self) -> bool:
        return not self.atom == 0  # noqa: SIM201 (a ball that holds 0 is neither equal nor unequal to it)

    def __add__(self, other: PhaseType) -> PhaseType:
        """This time, and then the other."""
        size = len(self)
        entry, exits = other.start.shifted(size), other.exits.shifted(size)
        rows = [
            row + entry * self.exits[i] if i in self.exits else row for i, row in enumerate(self.rates.rows)
        ]
        return PhaseType(
            self.start + entry * self.atom if self.has_atom else self.start,
            Matrix([*rows, *(row.shifted(size) for row in other.rates.rows)]),
            exits + self.exits * other.atom if other.has_atom else exits,
            self.atom * other.atom,
        )

    def scaled(self, factor: Scalar) -> PhaseType:
        return PhaseType(
            self.start, self.rates.map(lambda r: r / factor), self.exits * (1 / factor), self.atom
        )

    def map(self, convert: Callable[[Any], Any]) -> PhaseType:
        return PhaseType(
            self.start.map(convert), self.rates.map(convert), self.exits.map(convert), convert(self.atom)
        )

    def trimmed(self) -> PhaseType:
        """Without the phases that cannot be reached."""
        kept = self.rates.reachable(self.start)
        places = places_of(kept)
        return PhaseType(
            self.start.renumbered(places), self.rates.among(kept), self.exits.renumbered(places), self.atom
        )

    def times_spent(self, start: Vector) -> Vector:
        """The mean time in each phase, from any start."""
        return occupation(start, self.rates, self.exits)

    def moments(self, order: int) -> list[Any]:
        """E Tʳ = r!·α·(-T)⁻ʳ·1, from r = 0. In discrete time these are E T(T + 1)…(T + r - 1)."""
        vectors = self._moment_vectors
        for r in range(len(vectors), order + 1):
            vectors[r] = self.times_spent(vectors[r - 1] * r)
        return [ONE, *(vectors[r].sum() + ZERO for r in range(1, order + 1))]

    @cached_property
    def _moment_vectors(self) -> dict[int, Vector]:
        return {0: self.start}

    def law(self) -> PiecewiseLaw:
        """The exact law, if the eigenvalues are real and of degree 1 or 2."""
        [fractions] = resolvent(self.start, self.rates, lambda vector: [vector @ self.exits + ZERO])
        return PiecewiseLaw(Piecewise([ZERO], [ExpPoly(), inverse_laplace(fractions)]), [(ZERO, self.atom)])

    def law_of_steps(self) -> Law:
        """The same in discrete time. The eigenvalue 0 adds to the first masses only."""
        steps = self.rates.plus_diagonal(ONE)
        [fractions] = resolvent(self.start, steps, lambda vector: [vector @ self.exits + ZERO])
        formula, first = (
            inverse_powers(fractions, x - 1),
            next((cs for root, cs in fractions if not root), []),
        )
        masses = [self.atom, *(c + scalar(formula.xreplace({x: n})) for n, c in enumerate(first, 1))]
        parts = [DiscreteMeasure(atoms=[(sp.Integer(n), mass) for n, mass in enumerate(masses) if mass])]
        parts += [from_masses(formula, sp.Integer(len(masses)), sp.oo)] if formula != 0 else []
        return simplest_law(DiscreteMeasure.union(parts))

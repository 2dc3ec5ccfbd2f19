"""The numeric laws of the time until a chain ends, and of the number of its steps."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np
import sympy as sp
from flint import arb, ctx

from appl._laws.numeric.atoms import Atoms, Remainder
from appl._laws.numeric.ball_law import FEW, without_operands
from appl._laws.numeric.decay import EXPONENTIAL, LEVEL, Rate
from appl._laws.numeric.density_shape import DensityShape, Feature
from appl._laws.numeric.error_estimate import tie
from appl._laws.numeric.evaluated import EvaluatedLaw
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.points import ZERO, Point
from appl._laws.numeric.table import Setting, Split, Table, discrete_table, omission_errors
from appl._laws.phase.absorption import PhaseType
from appl._numerics.balls import ample_bits, earned_balls, precision
from appl._numerics.evolution import Flow, Powers
from appl._numerics.intervals import Interval
from appl._numerics.log_arrays import midpoint, rational_ball
from appl._numerics.roots import least_index
from appl._numerics.sparse import Matrix, Vector

#: Gives the chain in balls, with at least the working precision.
Chain = Callable[[], PhaseType]

#: The most masses that a table of steps lists, and the most products that it may take.
_MOST_STEPS, _MOST_PRODUCTS = 200_000, 2 * 10**7


def _with_end(chain: PhaseType) -> tuple[Vector, Matrix]:
    """The start and the generator with one more state, the last, in which the chain ends."""
    end = len(chain)
    rows = (
        row + Vector({end: chain.exits[i]}) if i in chain.exits else row
        for i, row in enumerate(chain.rates.rows)
    )
    return chain.start + Vector({end: chain.atom}), Matrix([*rows, Vector()])


def _running(vector: Vector, end: int) -> arb:
    return sum((value for i, value in vector.items() if i != end), arb(0))


def decay_rate(chain: PhaseType) -> Interval | None:
    """Bounds on the least eigenvalue of -T, by Collatz and Wielandt's from each class's float eigenvector."""
    ends = []
    for states in chain.rates.classes:
        block = chain.rates.among(states)
        if len(block) > 300:
            return None
        guess = np.ones(1)
        if len(block) > 1:
            values, vectors = np.linalg.eig(np.array([row.array(len(block)) for row in block.rows]).T)
            guess = np.maximum(abs(vectors[:, values.real.argmax()]), 1e-300)
        vector = Vector(enumerate(map(arb, guess.tolist())))
        ratios = [-value / vector[i] for i, value in (vector @ block).items()]
        ends.append((min(r.lower() for r in ratios), max(r.upper() for r in ratios)))
    low, high = map(min, zip(*ends, strict=True))
    return Interval(low, high) if low > 0 else None


class PhaseTypeLaw(EvaluatedLaw):
    """The time until a chain ends. Its values are proven."""

    def __init__(self, chain: Chain) -> None:
        with precision(64):
            super().__init__(chain().has_atom)
        self.chain = chain
        self._flows: dict[int, tuple[Flow, arb]] = {}

    def values(self, time: Callable[[], arb]) -> list[arb]:
        """The CDF, the survivor function and the density, at about the working precision."""
        with precision(bits := ample_bits(self._flows)):
            if bits not in self._flows:
                chain = self.chain()
                end, top = len(chain), max(rate.upper() for rate in chain.exits.values())

                def read(vector: Vector) -> list[arb]:
                    return [vector.get(end, arb(0)), _running(vector, end), vector @ chain.exits / top]

                self._flows[bits] = Flow(*_with_end(chain), read, lambda last: [1, last[1], last[1]]), top
            flow, top = self._flows[bits]
            below, above, density = flow.at(time())
            return [below, above, density * top]

    def _decay(self, point: Point, side: int) -> Rate | None:
        with precision(96):
            chain = self.chain()
            if point.finite:
                return LEVEL if point != ZERO or chain.start.keys() & chain.exits.keys() else None
            rate = decay_rate(chain)
        return None if rate is None else EXPONENTIAL._replace(c=rate)

    @cached_property
    def shape(self) -> DensityShape:
        def scales() -> list[arb]:
            chain = self.chain()
            _, first, second = (moment / chain.start.sum() for moment in chain.moments(2))
            shortest = 1 / max((-row[i]).mid() for i, row in enumerate(chain.rates.rows))
            return [first, (second - first**2).sqrt(), shortest]

        mean, spread, shortest = earned_balls(scales, 40)
        features = [
            Feature(midpoint(a), float(b.log())) for a, b in ((mean, spread), (shortest, shortest / 2))
        ]
        return DensityShape([self.bounds], {ZERO: 1}, features)


class StepsLaw(NumericLaw):
    """The number of steps until a chain in discrete time ends."""

    few_tails = few_densities = few_levels = FEW

    def __init__(self, chain: Chain, least: sp.Expr, most: sp.Expr) -> None:
        super().__init__()
        self.chain, self.bounds = chain, (Point.of(least), Point.of(most))
        self.has_atoms, self.gapless, self.unit = True, False, Fraction(1)
        self._by_bits: dict[int, tuple[PhaseType, Vector, Powers]] = {}

    def _steps(self) -> tuple[PhaseType, Vector, Powers]:
        if ctx.prec not in self._by_bits:
            start, generator = _with_end(chain := self.chain())
            self._by_bits[ctx.prec] = chain, start, Powers(generator.plus_diagonal(arb(1)))
        return self._by_bits[ctx.prec]

    def _after(self, n: int) -> list[arb]:
        """The chances of ending before step n ≥ 1, with it, and after it."""
        chain, start, powers = self._steps()
        before, end = powers.after(start, n - 1), len(chain)
        mass = before @ chain.exits + arb(0)
        return [before.get(end, arb(0)), mass, _running(powers.after(before, 1), end)]

    def _split(self, point: Point, setting: Setting) -> Split:
        n = math.floor(point.key)
        with precision(setting.ar.bits + 64):
            chain = self.chain()
            parts = [arb(0), chain.atom, _running(chain.start, -1)]
        below, at, above = earned_balls(lambda: self._after(n), setting.ar.bits) if n else parts
        return Split(below, at, above) if n == point.key else Split(below + at, arb(0), above)

    def estimate_quantile(self, p: Point, setting: Setting, accept_tie: bool) -> Point | arb:
        def excess(n: sp.Integer) -> arb:
            split = self.split(Point(int(n)), setting)
            return (
                split.up_to - rational_ball(p.key)
                if 2 * p.key < 1
                else rational_ball(1 - p.key) - split.above
            )

        found = least_index(lambda n: not excess(n) < 0, self.bounds[0].exact, sp.oo)
        if accept_tie or not (margin := excess(found)).contains(0) or margin.is_zero():
            return Point(int(found))
        return tie(margin.rad(), rational_ball(min(p.key, 1 - p.key)), setting.ar.tolerance)

    def points_near(self, value: float) -> list[Point]:
        return [Point(round(value))]

    def _decay(self, point: Point, side: int) -> Rate | None:
        with precision(96):
            rate = decay_rate(self.chain())
            if rate is None or not rate.high < 1:
                return None
            return EXPONENTIAL._replace(c=Interval.spanning(*(-(-c).log1p() for c in (rate.low, rate.high))))

    @without_operands
    def build(self, setting: Setting) -> Table:
        """The masses down to the floor. Where they are too many, the rest is a heavy remainder."""
        ar = setting.ar
        with precision(ar.bits + 64):
            chain, least = self.chain(), arb(setting.floor - 16).exp()
            masses, steps = [chain.atom], chain.rates.plus_diagonal(arb(1))
            for some, rest in Powers(steps).readings(chain.start, chain.exits):
                masses += some
                if not rest > least or len(masses) > min(
                    _MOST_STEPS, _MOST_PRODUCTS * len(some) / (1 + steps.entries)
                ):
                    break
            held = [n for n, mass in enumerate(masses) if mass > 0]
            atoms = Atoms(ar, list(map(Point, held)), ar.from_balls(masses[n].log() for n in held))
            span, heavy = (Point(len(masses)), self.bounds[1]), bool(rest > least)
            remainders = [Remainder(*span, ar.from_balls([rest.log()]), heavy)] if rest > 0 else []
        return discrete_table(
            setting, omission_errors([] if heavy else remainders), atoms, remainders
        ).normalised()

"""Maxima, minima and order statistics."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp
from flint import arb, ctx

from appl._laws.numeric.atoms import Atoms, Remainder
from appl._laws.numeric.ball_law import BallLaw, Build
from appl._laws.numeric.decay import ABSENT, Rate, heaviest, jointly
from appl._laws.numeric.density_shape import DensityShape
from appl._laws.numeric.lattice import Lattice
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.points import BOTTOM, TOP, Places, Point, merged
from appl._laws.numeric.table import Setting, Split, Table, restricted, tabulate
from appl._laws.numeric.table_values import quantile_features
from appl._numerics.array_quadrature import integrate_unit
from appl._numerics.balls import precision
from appl._numerics.log_arrays import Arithmetic, Array, floats

#: Up to this many terms, a binomial tail is summed directly.
_MOST_TERMS = 2000


def with_remainders_as_atoms(tables: Sequence[Table], operation: Callable[..., Table]) -> Table:
    """Apply an operation that only compares values to tables that may have heavy remainders.

    All that lies in the interval of a remainder acts as one atom, and becomes a remainder again afterwards.
    """
    spans = merged([remainder.span for table in tables for remainder in table.heavy_remainders])
    if not spans:
        return operation(*tables)
    ar = tables[0].ar
    stand_ins = [low if low.finite else high if high.finite else Point(0) for low, high in spans]
    gaps = list(zip([BOTTOM, *(high for _, high in spans)], [*(low for low, _ in spans), TOP], strict=True))
    lumped = []
    for table in tables:
        smooth = replace(table, atoms=Atoms(ar), remainders=[])
        kept = [i for i, p in enumerate(table.atoms.points) if not any(a <= p <= b for a, b in spans)]
        lumps = [restricted(table, [span]).total for span in spans]
        points = [table.atoms.points[i] for i in kept] + stand_ins
        atoms = Atoms.collect(ar, points, np.concatenate([table.atoms.logs[kept], *lumps]))
        light = [remainder for remainder in table.remainders if not remainder.heavy]
        lumped.append(replace(restricted(smooth, gaps), atoms=atoms, remainders=light))
    result = operation(*lumped)
    remainders = [
        Remainder(*span, lump.logs, True)
        for span, atom in zip(spans, stand_ins, strict=True)
        if len(lump := result.atoms.within(atom, atom))
    ]
    kept = [i for i, point in enumerate(result.atoms.points) if point not in stand_ins]
    atoms = result.atoms.select(kept)
    return replace(result, atoms=atoms, remainders=result.remainders + remainders)


def with_atom_knots(table: Table, atoms: Atoms) -> DensityShape:
    """The shape of a density times a function that jumps at these atoms."""
    if not table.shape.cover:
        return table.shape
    low, high = map(Point, table.density.live_span)
    return table.shape | DensityShape(knots=dict.fromkeys(atoms.within(low, high).points, 1))


def with_share(
    own: Rate | None, other: BallLaw, point: Point, side: int, towards: int, power: int = 1
) -> Rate | None:
    """The decay of a density times a power of another law's CDF (towards 1) or survivor function (-1)."""
    if not power or side != towards or point != other.bounds[towards < 0] or other.may_hold(point):
        return own
    share = other.decay(point, side)
    return jointly(own, share if share is None or share is ABSENT else share.times(power))


class ExtremeLaw(NumericLaw):
    """The maximum of two independent variables, or with `least` their minimum."""

    def __init__(self, a: NumericLaw, b: NumericLaw, least: bool) -> None:
        super().__init__(a, b)
        self.least = least
        pick = min if least else max
        low, high = self.bounds = (pick(a.bounds[0], b.bounds[0]), pick(a.bounds[1], b.bounds[1]))
        spread = [law for law in (a, b) if max(low, law.bounds[0]) < min(high, law.bounds[1])]
        self.discrete = all(law.discrete for law in spread)
        self.gapless = any(law.gapless and law.bounds[0] <= low and high <= law.bounds[1] for law in (a, b))

    def build(self, setting: Setting) -> Build:
        tables = [(yield self.operands[0], setting), (yield self.operands[1], setting)]
        return with_remainders_as_atoms(tables, lambda a, b: self._table(setting, a, b)).normalised()

    def _table(self, setting: Setting, a: Table, b: Table) -> Table:
        ar, side = setting.ar, 2 * self.least
        shape = DensityShape.union(with_atom_knots(own, other.atoms) for own, other in ((a, b), (b, a)))
        inside = shape.within(*self.bounds)

        def sample(places: Places, _: Array) -> Array:
            logs = ar.full(places.size)
            for own, other in ((a, b), (b, a)):
                if own.shape.cover:
                    logs = ar.add(logs, own.density.at(places) + other.tail(places, self.least))
            return logs

        # A tie goes to the first operand.
        parts = []
        for own, other, wins_ties in ((a, b, True), (b, a, False)):
            atoms = own.atoms.within(*self.bounds)
            # An atom at the other's own end can win only by a tie.
            edge = self.operands[wins_ties].bounds[self.least]
            if not (wins_ties and len(other.atoms.within(edge, edge))):
                atoms = atoms.select([i for i, point in enumerate(atoms.points) if point != edge])
            sides = other.sides(Places.at(ar, atoms.keys))
            parts.append(atoms.scaled(ar.add(sides[side], sides[1]) if wins_ties else sides[side]))
        remainders = [part for r in a.remainders + b.remainders if (part := r.within(*self.bounds))]
        return tabulate(setting, inside, sample, a.errors + b.errors, Atoms.union(ar, parts), remainders)

    def _split(self, point: Point, setting: Setting) -> Split:
        a, b = (Split(*law.split(point, setting)[:: -1 if self.least else 1]) for law in self.operands)
        split = (
            a.below * b.below,
            a.at * (b.below + b.at) + a.below * b.at,
            a.above + (a.below + a.at) * b.above,
        )
        return Split(*split[:: -1 if self.least else 1])

    def _decay(self, point: Point, side: int) -> Rate | None:
        towards = -1 if self.least else 1
        return heaviest(
            with_share(own.decay(point, side), other, point, side, towards)
            for own, other in (self.operands, self.operands[::-1])
        )

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        total = arb(0)
        for own, other in (self.operands, self.operands[::-1]):
            below, at, above = other.split(point, setting)
            beaten = (above if self.least else below) + (at if (side > 0) != self.least else 0)
            total += own.density_limit(point, side, setting) * beaten
        return total if total.is_finite() else None


class _BetaDensity:
    """The log density of the r-th of n uniforms, from the logs of F and of 1 - F.

    Its terms are taken relative to the mean r/(n + 1), so that they cancel by √n and not by n.
    """

    def __init__(self, ar: Arithmetic, n: int, r: int) -> None:
        self.ar, self.powers = ar, ar.from_balls([arb(r - 1), arb(n - r)])
        with precision(ar.bits + 16 + 2 * n.bit_length()):
            centres = [(arb(k) / (n + 1)).log() for k in (r, n + 1 - r)]
            self.top = ar.from_balls([_log_coefficient(n, r) + (r - 1) * centres[0] + (n - r) * centres[1]])
            self.centres = ar.from_balls(centres)

    def __call__(self, below: Array, above: Array) -> Array:
        ar, upper = self.ar, (floats(below) > floats(above)).astype(int)
        own = np.where(upper, above, below) - self.centres[upper]
        # With s the smaller tail and c its centre, (1 - s)/(1 - c) = 1 - (s/c - 1)·c/(1 - c).
        other = ar.log1p(-ar.expm1(own) * ar.exp(self.centres - self.centres[::-1])[upper])
        return self.top + own * self.powers[upper] + other * self.powers[1 - upper]


def _log_coefficient(n: int, r: int) -> arb:
    """log(n!/((r - 1)!·(n - r)!))."""
    with precision(ctx.prec + 2 * n.bit_length()):
        return arb(n + 1).lgamma() - arb(r).lgamma() - arb(n - r + 1).lgamma()


class OrderStatLaw(NumericLaw):
    """The r-th smallest of n independent copies."""

    def __init__(self, source: NumericLaw, n: int, r: int) -> None:
        super().__init__(source)
        self.source, self.n, self.r, self.bounds = source, n, r, source.bounds

    def build(self, setting: Setting) -> Build:
        table = yield self.source, setting.deeper(math.log(self.n) - 4 if self.n > 50 else 0)
        return with_remainders_as_atoms([table], lambda lumped: self._table(setting, lumped)).normalised()

    def _table(self, setting: Setting, source: Table) -> Table:
        ar, n, r = setting.ar, self.n, self.r
        beta_density = _BetaDensity(ar, n, r)

        def sample(places: Places, _: Array) -> Array:
            return source.density.at(places) + beta_density(
                source.tail(places, False), source.tail(places, True)
            )

        below, at, above = source.sides(Places.at(ar, source.atoms.keys))

        def over_jump(row: Array, s: Array) -> Array:
            return beta_density(
                ar.add(below[row], at[row] + ar.log(s)), ar.add(above[row], at[row] + ar.log1p(-s))
            )

        jumps = integrate_unit(ar, over_jump, len(at))
        shape = with_atom_knots(source, source.atoms)
        if n > 8:
            spread = math.sqrt(r * (n + 1 - r) / (n + 2)) / (n + 1)
            shape |= DensityShape(features=quantile_features(source, r, n + 1 - r, spread))
        # An error in F is magnified by the smaller of the two exponents, less what the other cancels.
        gain = math.sqrt(min(r, n + 1 - r))
        errors = source.errors.scaled(math.log(n), gain + 1) + source.errors.scaled(math.log(n) - 8, 4 * gain)
        noise = 4 * gain * (2 + math.log(n / gain**2))
        return tabulate(setting, shape, sample, errors, source.atoms.scaled(jumps), source.remainders, noise)

    def estimate_expectation(self, g: sp.Expr, setting: Setting) -> arb:
        source = self.source
        if isinstance(source, Lattice) and source.table(setting).heavy_remainders:
            closed = source.order_stat(self.n, self.r)
            if closed is not None:
                return closed.estimate_expectation(g, setting)
        return super().estimate_expectation(g, setting)

    def _decay(self, point: Point, side: int) -> Rate | None:
        power = self.r - 1 if side > 0 else self.n - self.r
        return with_share(self.source.decay(point, side), self.source, point, side, side, power)

    def _at_least(self, count: int, p: arb, q: arb) -> arb:
        """P(Binomial(n, p) >= count), where q = 1 - p."""
        return sum(
            (arb.bin_uiui(self.n, k) * p**k * q ** (self.n - k) for k in range(count, self.n + 1)), arb(0)
        )

    def _split(self, point: Point, setting: Setting) -> Split:
        if self.n > _MOST_TERMS:
            return super()._split(point, setting)
        below, at, above = self.source.split(point, setting)
        lower = self._at_least(self.r, below, at + above)
        upper = self._at_least(self.n + 1 - self.r, above, below + at)
        if at.is_zero():
            return Split(lower, at, upper)
        jumps = (
            self._at_least(self.r, below + at, above) - lower,
            self._at_least(self.n + 1 - self.r, above + at, below) - upper,
        )
        return Split(lower, min(jumps, key=lambda jump: jump.rad()), upper)

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        if self.n > _MOST_TERMS:
            return None
        below, at, above = self.source.split(point, setting)
        below, above = (below + at, above) if side > 0 else (below, at + above)
        value = self.source.density_limit(point, side, setting) * _log_coefficient(self.n, self.r).exp()
        value *= below ** (self.r - 1) * above ** (self.n - self.r)
        return value if value.is_finite() else None

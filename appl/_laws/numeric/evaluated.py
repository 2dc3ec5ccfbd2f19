"""A law on [0, ∞) with a light tail, whose CDF and density can be computed at any point, in balls."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from flint import arb

from appl._base.effort import charge
from appl._laws.numeric.atoms import Atoms
from appl._laws.numeric.ball_law import FEW, ROUGH, without_operands
from appl._laws.numeric.density_shape import DensityShape
from appl._laws.numeric.error_estimate import ErrorEstimate, tie
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.points import TOP, ZERO, Key, Places, Point
from appl._laws.numeric.table import Setting, Split, Table, tabulate
from appl._numerics.balls import earned_balls, precision, refine
from appl._numerics.log_arrays import VOID, Array, rational_ball

#: A density is followed so far below a table's floor.
_EXTRA_DEPTH = 32


class EvaluatedLaw(NumericLaw):
    """Its only point mass, if any, is at 0. A subclass defines the last two methods."""

    few_tails = few_densities = FEW
    few_levels = 2
    #: If not 0, a length from which the search for a quantile walks out, as far values are costly.
    scale = 0.0
    #: The factor by which the precision of a tail rises.
    growth = 3.0

    def __init__(self, has_atom: bool) -> None:
        super().__init__()
        self.bounds, self.discrete, self.has_atoms = (ZERO, TOP), False, has_atom

    def _split(self, point: Point, setting: Setting) -> Split:
        up_to, above = earned_balls(lambda: self.values(point.ball)[:2], setting.ar.bits, self.growth)
        return Split(arb(0), up_to, above) if point == ZERO else Split(up_to, arb(0), above)

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        return refine(lambda: self.values(point.ball)[2], setting.ar.bits)

    def estimate_quantile(self, p: Point, setting: Setting, accept_tie: bool) -> Point | arb:
        if self.has_atoms and (excess := self.split(ZERO, setting).at - rational_ball(p.key)).contains(0):
            return ZERO if accept_tie else tie(excess.rad(), rational_ball(p.key), setting.ar.tolerance)
        return super().estimate_quantile(p, setting, accept_tie)

    def _quantile_breaks(self, p: Point, setting: Setting) -> Sequence[Point]:
        return self.bracket(p, self.scale, setting)

    def knots(self, setting: Setting) -> list[Point]:
        return list(self.shape.knots)

    def points_near(self, value: float) -> list[Point]:
        return self.knots(ROUGH)

    @without_operands
    def build(self, setting: Setting) -> Table:
        ar, shape = setting.ar, self.shape

        def density(time: Callable[[], arb]) -> arb:
            charge(1000)
            return refine(lambda: self.values(time)[2], ar.bits)

        def tail(time: arb) -> arb:
            return refine(lambda: self.values(time.mid)[1], 8)

        with precision(ar.bits + 64):
            bulk = max(shape.features, key=lambda feature: feature.log_width)
            reach, spread = rational_ball(bulk.key), arb(bulk.log_width).exp()
            while tail(reach) > arb(setting.floor - _EXTRA_DEPTH).exp():
                reach = (reach + max(spread.mid(), (reach / 8).mid())).mid()

        def log_density(anchor: Key, step: arb) -> arb:
            def time() -> arb:
                return Point(anchor).ball() + step

            return arb(VOID) if time() > reach else density(time).log().mid()

        def sample(places: Places, _: Array) -> Array:
            each = zip(places.which.tolist(), places.sign.tolist(), places.log, strict=True)
            with precision(ar.bits + 64):
                return ar.from_balls(
                    log_density(places.anchors[i], (sign * ar.to_ball(log).exp()).mid())
                    for i, sign, log in each
                )

        masses = [self.split(ZERO, setting).at.log()] if self.has_atoms else []
        atoms = Atoms(ar, [ZERO] * self.has_atoms, ar.from_balls(masses))
        return tabulate(setting, shape, sample, ErrorEstimate(), atoms).normalised()

    def values(self, time: Callable[[], arb]) -> list[arb]:
        """The CDF, the survivor function and the density, at about the working precision."""
        raise NotImplementedError

    @property
    def shape(self) -> DensityShape:
        """Its widest feature is the bulk of the law."""
        raise NotImplementedError

"""Monotone maps of an interval, and their inverses on arrays of places.

Chains of affine maps, powers, exp and log are inverted step by step, in forms that do not cancel. Any
other map is inverted by Newton's method.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
import sympy as sp
from flint import arb

from appl._base.effort import charge
from appl._base.symbols import x
from appl._laws.numeric.density_shape import DensityShape, Feature
from appl._laws.numeric.log_formula import LogFormula
from appl._laws.numeric.points import KEY_BITS, Key, Partition, Places, Point, Span, gap, is_finite, key_of
from appl._numerics.balls import compile_ball, constant_sign, precision, rising_precisions
from appl._numerics.chebyshev import LADDER
from appl._numerics.log_arrays import Arithmetic, Array, floats, log_size, midpoint, rational_ball
from appl._numerics.roots import solve_increasing

#: Takes places y to the places x that map to them, and log|dx/dy|.
Inverse = Callable[[Places], tuple[Places, Array]]


def _mapped_keys(function: Callable[[arb], arb], keys: Sequence[Key]) -> list[Key]:
    charge(100 * len(keys))
    with precision(KEY_BITS + 64):
        return [key_of(function(rational_ball(key))) if is_finite(key) else key for key in keys]


def _used(places: Places) -> Places:
    """The same places, without the anchors that none of them uses."""
    used, which = np.unique(places.which, return_inverse=True)
    return places._replace(anchors=[places.anchors[i] for i in used], which=which)


def invert_affine(scale: Key, shift: Key, y: Places) -> tuple[Places, Array]:
    """For y = scale·x + shift."""
    log_scale = y.ar.logs_of([scale])
    anchors = [Fraction(gap(key, shift)) / scale if is_finite(key) else key for key in y.anchors]
    sign = y.sign if scale > 0 else -y.sign
    return Places(y.ar, anchors, y.which, sign, y.log - log_scale), np.repeat(-log_scale, y.size)


def invert_log(y: Places) -> tuple[Places, Array]:
    """For y = log x: x = e^anchor·(1 + expm1(step))."""
    ar, y = y.ar, _used(y)
    step = ar.exp(np.minimum(y.log, 50)) * y.sign
    anchor = ar.from_balls(map(rational_ball, y.anchors))[y.which]
    near = (abs(floats(step)) < 0.5) & (abs(floats(anchor)) < 1e5)
    tiny = floats(y.log) < -ar.bits
    log = np.where(tiny, y.log, ar.log(abs(ar.expm1(np.where(near, step, 1)))))
    anchors = [*_mapped_keys(arb.exp, [key if abs(key) < 1e5 else 0 for key in y.anchors]), 0]
    which = np.where(near, y.which, len(y.anchors))
    return Places(
        ar, anchors, which, np.where(near, y.sign, 1.0), anchor + np.where(near, log, step)
    ), anchor + step


def invert_exp(y: Places) -> tuple[Places, Array]:
    """For y = e^x > 0: x = log anchor + log1p(step/anchor)."""
    ar, y = y.ar, _used(y)
    positive = np.array([key > 0 for key in y.anchors], dtype=bool)[y.which]
    log_anchor = ar.logs_of([key if key > 0 else 1 for key in y.anchors])[y.which]
    ratio = y.log - log_anchor
    near = positive & (floats(ratio) < -1)
    step = ar.log1p(ar.exp(np.minimum(ratio, -1)) * y.sign)
    log_y = np.where(near, log_anchor + step, y.offset_from(0)[1])
    log = np.where(near, np.where(floats(ratio) < -ar.bits, ratio, ar.log(abs(step))), ar.log(abs(log_y)))
    anchors = [*_mapped_keys(arb.log, [key if key > 0 else 1 for key in y.anchors]), 0]
    sign = np.where(near, y.sign, np.where(floats(log_y) < 0, -1.0, 1.0))
    return Places(ar, anchors, np.where(near, y.which, len(y.anchors)), sign, log), -log_y


def chained(*inverses: Inverse) -> Inverse:
    """The inverse of a composition, from those of its steps, last step first."""

    def inverse(places: Places) -> tuple[Places, Array]:
        total = places.ar.full(places.size, 0)
        for step in inverses:
            places, log = step(places)
            total = total + log
        return places, total

    return inverse


def affine_inverse(scale: Key, shift: Key = 0) -> Inverse:
    return lambda y: invert_affine(scale, shift, y)


def closed_inverse(formula: sp.Expr, inside: sp.Expr) -> Inverse | None:
    """The inverse of a chain of affine maps, powers, exp and log, on the branch that holds `inside`."""
    if formula == x:
        return chained()
    shift, rest = formula.as_independent(x, as_Add=True)
    scale, rest = rest.as_independent(x, as_Add=False)
    steps: list[Inverse]
    if (scale, shift) != (1, 0):
        steps, inner = [affine_inverse(Point.of(scale).key, Point.of(shift).key)], rest
    elif isinstance(rest, (sp.exp, sp.log)):
        steps, inner = [invert_exp if isinstance(rest, sp.exp) else invert_log], rest.args[0]
    elif rest.is_Pow and not rest.base.has(x):
        steps, inner = [invert_exp], rest.exp * sp.log(rest.base)
    elif rest.is_Pow and not rest.exp.has(x) and (sign := constant_sign(rest.base.xreplace({x: inside}))):
        # A branch ends where the slope is 0 or infinite, so the base keeps its sign.
        outer, inner = -1 if sign < 0 and rest.exp.is_odd else 1, rest.base
        steps = [
            affine_inverse(outer),
            invert_exp,
            affine_inverse(Point.of(rest.exp).key),
            invert_log,
            affine_inverse(sign),
        ]
    else:
        return None
    first = closed_inverse(inner, inside)
    return first and chained(*steps, first)


class Monotone:
    """A strictly monotone formula on [low, high], with its exact limits `images` at those ends."""

    def __init__(self, formula: sp.Expr, span: Span, images: Span) -> None:
        self.formula, self.span, self.images = formula, span, images
        self.direction = 1 if images[0] < images[1] else -1
        self.range: Span = (min(images), max(images))

    def image(self, point: Point) -> Point:
        if point in self.span:
            return self.images[self.span.index(point)]
        return Point.of(self.formula.xreplace({x: point.exact}))

    def part(self, low: Point, high: Point) -> Monotone:
        return Monotone(self.formula, (low, high), (self.image(low), self.image(high)))

    def image_of(self, low: Point, high: Point) -> Span | None:
        """The image of the part of an interval on which the map is defined."""
        low, high = max(low, self.span[0]), min(high, self.span[1])
        if low > high:
            return None
        ends = (self.image(low), self.image(high))
        return min(ends), max(ends)

    def feature_image(self, feature: Feature) -> Feature | None:
        if not self.span[0].key < feature.key < self.span[1].key:
            return None
        function = compile_ball(self.formula)
        with precision(KEY_BITS):
            centre, half = rational_ball(feature.key), arb(feature.log_width).exp() / 2
            value = function(centre)
            beside = [
                v for v in (centre - half, centre + half) if self.span[0].key < midpoint(v) < self.span[1].key
            ]
            steps = [abs(function(v) - value).log() for v in beside or [centre]]
            if not all(abs(log) < 5000 for log in steps) or not abs(value) < arb(5000).exp():
                return None
            return Feature(midpoint(value), min(map(float, steps)) + math.log(2), feature.order)

    def shape_image(self, shape: DensityShape) -> DensityShape:
        inside = shape.within(*self.span)
        image = DensityShape([span for low, high in inside.cover if (span := self.image_of(low, high))])
        for point, order in inside.knots.items():
            image.add_knot(self.image(point), 1 if point in self.span else order)
        for span in image.cover:
            for end in span:
                if end not in image.knots:
                    image.add_knot(end)
        image.features = [found for feature in inside.features if (found := self.feature_image(feature))]
        return image

    @cached_property
    def closed(self) -> Inverse | None:
        """The inverse in closed form, if there is one."""
        low, high = (end.key for end in self.span)
        if is_finite(low) and is_finite(high):
            return closed_inverse(self.formula, Point(Fraction(low + high, 2)).exact)
        inside = low + 1 if is_finite(low) else high - 1 if is_finite(high) else 0
        return closed_inverse(self.formula, Point(inside).exact)

    def inverse(self, ar: Arithmetic) -> Inverse:
        return self.closed or _NewtonInverse(ar, self).inverse

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in self.__dict__.items() if name != "closed"}


#: The coordinate of an image that cannot be told from the end of the range.
_FAR = 1e7
_MOST_BITS = 128 * 3**5


class _NewtonInverse:
    """Inverts a map by `solve_increasing`, in the coordinates u of its span and v of its range.

    They are the coordinates of `Partition`, but v is asinh y if the range is the whole line. `known` keeps
    the pairs (u, v) found so far, which bracket later roots.
    """

    def __init__(self, ar: Arithmetic, monotone: Monotone) -> None:
        self.ar, self.map = ar, monotone
        self.partition = Partition(ar, [monotone.span])
        self.function = compile_ball(monotone.formula)
        self.slope = LogFormula(real_derivative(monotone.formula))
        self.size = sum(1 for _ in sp.preorder_traversal(monotone.formula))
        self.known: dict[float, float] = {}

    def _coordinate(self, anchor: Point, step: arb, bits: int) -> tuple[arb, arb] | None:
        """v at x = anchor + step, and the log of dv/dy; None if that is too near an end of the range."""
        low, high = self.map.range
        least = bits + 32 + int(max(0, log_size(anchor.key) - float(abs(step).log())) * 1.5)
        for working in rising_precisions(64 * math.ceil(least / 64), _MOST_BITS):
            charge(300 + self.size * (1 + working / 128) ** 1.5)
            with precision(working):
                y = self.function(anchor.ball() + step)
                gaps = [(y - end.ball()) * side for end, side in ((low, 1), (high, -1)) if end.finite]
                logs = [
                    (y - low.ball()).log() if low.finite else arb(0),
                    (high.ball() - y).log() if high.finite else arb(0),
                ]
                v = logs[0] - logs[1] if gaps else y.asinh()
                if v.rad() < arb((1, -bits)):
                    rate = sum((1 / gap for gap in gaps), arb(0)) if gaps else (1 + y * y).rsqrt()
                    return (v.mid(), rate.log()) if abs(v) < _FAR else None
            if abs(v) > _FAR:
                break
        return None

    def _forward(self, u: Array, slopes: bool) -> tuple[Array, Array]:
        """direction·v, which rises with u, and its slope."""
        ar, index = self.ar, np.zeros(len(u), dtype=int)
        places = self.partition.places(index, u)
        values, rates = [], []
        for which, sign, log, at in zip(
            places.which, places.sign.tolist(), places.log, floats(u), strict=True
        ):
            found = self._coordinate(self.map.span[which], (sign * ar.to_ball(log).exp()).mid(), ar.bits + 4)
            values.append(found[0] * self.map.direction if found else arb(math.copysign(_FAR, at)))
            rates.append(found[1] if found else arb(0))
        if not slopes:
            return ar.from_balls(values), u
        usable = np.array([abs(float(v)) < _FAR for v in values], dtype=bool)
        logs = ar.full(len(u), 0)
        logs[usable] = self.slope.at_places(places.select(usable), self.map.span)[0]
        logs = logs + ar.from_balls(rates) + self.partition.jacobian(index, u)
        return ar.from_balls(values), ar.exp(np.clip(logs, -99, 99))

    def _target(self, y: Places) -> Array:
        """direction·v at these places."""
        low, high = self.map.range
        if low.finite or high.finite:
            return (y.offset_from(low.key)[1] - y.offset_from(high.key)[1]) * self.map.direction
        sign, log = y.offset_from(0)
        return self.ar.from_balls(self.ar.to_ball(v).exp().asinh() for v in log) * sign * self.map.direction

    def _learn(self, points: Sequence[float]) -> None:
        self.known.update(
            zip(points, floats(self._forward(self.ar.array(points), False)[0]).tolist(), strict=True)
        )

    def inverse(self, y: Places) -> tuple[Places, Array]:
        ar, target = self.ar, self._target(y)
        rough = floats(target)
        if not self.known:
            self._learn([-0.5, 0.5])
        for side in (-1, 1):
            for rung in (side * d for d in LADDER[:10]):
                if (
                    rung not in self.known
                    and side * self.known[side * max(side * u for u in self.known)] < (side * rough).max()
                ):
                    self._learn([rung])
        u, v = np.array(sorted(self.known.items())).T
        v = np.maximum.accumulate(v)
        found = np.flatnonzero((rough >= v[0]) & (rough <= v[-1]) & (abs(rough) < _FAR / 2))
        margin = 1e-9 * (1 + abs(rough[found]))
        low = u[np.maximum(np.searchsorted(v, rough[found] - margin) - 1, 0)]
        high = u[np.minimum(np.searchsorted(v, rough[found] + margin), len(u) - 1)]

        def excess(which: Array, at: Array) -> tuple[Array, Array]:
            values, slopes = self._forward(at, True)
            return values - target[found[which]], slopes

        root = ar.full(y.size, 0)
        root[found] = solve_increasing(
            ar, excess, low, high, np.interp(np.arcsinh(rough[found]), np.arcsinh(v), u)
        )
        self.known.update(zip(floats(root[found]).tolist(), rough[found].tolist(), strict=True))
        places = self.partition.places(np.zeros(y.size, dtype=int), root)
        logs = ar.full(y.size)
        logs[found] = -self.slope.at_places(places.select(found), self.map.span)[0]
        return places, logs


def real_derivative(formula: sp.Expr) -> sp.Expr:
    real = sp.Dummy(real=True)
    derivative = formula.xreplace({x: real}).diff(real).replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    return derivative.xreplace({real: x})

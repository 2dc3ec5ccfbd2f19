"""Turn a maximum found in floats into exact values, or into digits that are all right."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy as sp
from flint import arb

from appl._base.errors import PrecisionError
from appl._base.symbols import x
from appl._estimation._equations import NoRoot, closed_roots, newton
from appl._estimation._likelihood import Likelihood
from appl._estimation._logarithms import filled
from appl._estimation._pins import Pins
from appl._estimation._separated import Separated
from appl._estimation._space import Space
from appl._extension import (
    DIGITS,
    Approximation,
    Array,
    ImplicitRoot,
    ball,
    bits_for,
    evaluate,
    precision,
    tidy,
)

#: The digits of an estimate that only float arithmetic is affordable for.
FLOAT_DIGITS = 5
_MOST_IN_BALLS = 20_000
_MOST_EXACT_TERMS, _MOST_UNSEPARATED = 30, 2
#: Digits carried beyond those asked for, since a pinned parameter is computed from the others.
_GUARD = 10


class Peak:
    """The maximum of the likelihood next to a point, with given `counts` for the whole parameters."""

    def __init__(
        self, likelihood: Likelihood, space: Space, point: Array, counts: Mapping[sp.Symbol, sp.Expr]
    ) -> None:
        self.likelihood, self.space, self.counts = likelihood, space, dict(counts)
        self.pins = pins = Pins(likelihood, space, point, space.region.whole)
        self.unknowns = [*pins.free, *(contact.place for contact in pins.contacts)]
        self.start = np.append(pins.point[pins.moving], [contact.value for contact in pins.contacts])

    @cached_property
    def scales(self) -> Array:
        pins, space = self.pins, self.space
        widths = space.widths(pins.reduced_cost, pins.point, len(space.data) / 4, pins.moving)
        return np.append(widths[pins.moving], [contact.width for contact in pins.contacts])

    @cached_property
    def formula(self) -> Separated:
        return self.likelihood.near(self.pins.point, self.unknowns, self.pins.values, self.counts)

    def height(self) -> arb:
        """The log likelihood at the maximum, closely enough to tell neighbouring counts apart."""
        if self.likelihood.slow or self.formula.unseparated > _MOST_IN_BALLS:
            return arb(-self.pins.cost(self.pins.point), self.pins.noise)
        digits = 12 + max(len(str(count)) for count in self.counts.values())
        root = self._in_balls(digits) if self.unknowns else []
        with precision(bits_for(3 * digits)):
            value = self.formula.value(self._at([ball(v) for v in root]), whole=True)
            return value + arb(0, (abs(value) + 1).upper() / arb(10) ** (2 * digits - 2))

    def estimates(self, digits: int | None) -> list[sp.Expr]:
        root, earned = (
            self._root(digits) if self.unknowns else ([], max(digits or 0, DIGITS) + 3 * bool(digits))
        )
        values = dict(zip(self.unknowns, root, strict=True)) | self.counts
        estimates = [self.pins.values.get(s, s).xreplace(values) for s in self.space.symbols]
        estimates = [
            evaluate(e, earned, zero=True) if e.has(sp.Float, Approximation, ImplicitRoot) else tidy(e)
            for e in estimates
        ]
        if self.unknowns and earned > FLOAT_DIGITS:
            self._confirm(np.array(estimates, dtype=float))
        return estimates

    def _confirm(self, point: Array) -> None:
        """The root of the smooth formula must lie where that formula is the likelihood."""
        pins, beside = self.pins, point.copy()
        if pins.on_grid:
            height, slack = pins.cost(point, 1), 1e-2
        else:
            # The formula may be 0/0 at the point itself.
            beside[pins.moving] += 1e-7 * self.scales / (np.arange(len(self.scales)) + np.pi)
            height = min(pins.reduced_cost(point), pins.reduced_cost(beside))
            slack = 1e-9 + ((np.spacing(self.start) / self.scales) ** 2).sum()
        if not height <= pins.cost(pins.point) + 1000 * pins.noise + slack * self.likelihood.count:
            raise NoRoot

    def _at(self, point: Sequence[arb]) -> dict[sp.Symbol, arb]:
        return dict(zip(self.unknowns, point, strict=True)) | {s: arb(int(n)) for s, n in self.counts.items()}

    def _root(self, digits: int | None) -> tuple[list[sp.Expr], int]:
        """The root of the score equations, and the digits that it is good for."""
        wanted = DIGITS if digits is None else max(digits, DIGITS) + 3
        if not self.likelihood.slow:
            if self.formula.unseparated <= _MOST_UNSEPARATED and (root := self._closed(wanted)):
                return root, wanted
            if digits or self.formula.unseparated <= _MOST_IN_BALLS:
                return self._in_balls(wanted + _GUARD * bool(self.pins.values)), wanted
        if digits and digits > FLOAT_DIGITS:
            raise PrecisionError(
                f"{self.likelihood.node.label} has no closed form, so an estimate has {FLOAT_DIGITS} digits"
            )
        if self.pins.contacts:
            return self._in_balls(wanted + _GUARD), wanted
        return self._in_floats(digits or FLOAT_DIGITS), digits or FLOAT_DIGITS

    def _in_balls(self, digits: int) -> list[sp.Expr]:
        bits = 3 * bits_for(digits) + 100
        with precision(bits):
            step = arb(2) ** -(bits // 3)
            return self._stationary(lambda p: self.formula.value(self._at(p)), digits, step, central=False)

    def _in_floats(self, digits: int) -> list[sp.Expr]:
        def height(values: Sequence[arb]) -> arb:
            moved = self.pins.point.copy()
            moved[self.pins.moving] = [float(v) for v in values]
            return arb(-self.pins.reduced_cost(moved))

        with precision(64):
            return self._stationary(height, digits, arb(2) ** -14, central=True)

    def _stationary(
        self, height: Callable[[Sequence[arb]], arb], digits: int, step: arb, *, central: bool
    ) -> list[sp.Expr]:
        scales = self.scales

        def score(point: Sequence[arb]) -> list[arb]:
            def moved(i: int, side: int) -> arb:
                # A shift below the digits keeps off places such as a = b, where a formula may be 0/0.
                shifts = [side * (i == j) + (not central) / (j + np.pi) for j in range(len(point))]
                return height(
                    [(v + step * s * u).mid() for v, s, u in zip(point, shifts, scales, strict=True)]
                )

            here = None if central else moved(0, 0)
            return [
                (moved(i, 1) - moved(i, -1)) / (2 * step) if here is None else (moved(i, 1) - here) / step
                for i in range(len(point))
            ]

        try:
            root, hessian = newton(score, self.start, scales, digits, step * (16 if central else 1))
        except PrecisionError:
            raise NoRoot from None
        curvature = np.abs(np.diag(hessian))
        if curvature.min() == 0:
            raise NoRoot
        # The height falls in every free direction, and rises as a contact leaves its place.
        bends = np.linalg.eigvalsh((hessian + hessian.T) / 2 / np.sqrt(np.outer(curvature, curvature)))
        if np.abs(bends).min() < (1e-5 if central else 1e-14) or (bends > 0).sum() != len(self.pins.contacts):
            raise NoRoot
        return root

    def _closed(self, digits: int) -> list[sp.Expr] | None:
        formula = self.formula
        with precision(3 * bits_for(digits) + 100):
            values = {c: formula.exact_statistic(c, _MOST_EXACT_TERMS) for c in formula.statistics}
        names = {c: value if value == 0 else sp.Dummy(real=True) for c, value in values.items()}
        height = sp.Add(*[c * name for c, name in names.items()])
        for h, sample in formula.rest:
            pairs = zip(sample.points, sample.counts.tolist(), strict=True)
            height += sp.Add(*[k * filled(h, {x: v}) for v, k in pairs])
        # log|u| and log u have one derivative.
        height = height.xreplace(
            {
                f: sp.log(f.args[0].args[0], evaluate=False)
                for f in height.atoms(sp.log)
                if isinstance(f.args[0], sp.Abs)
            }
        )
        if any(f.has(*self.unknowns) for f in height.atoms(sp.Abs)):
            return None
        known = {names[c]: value for c, value in values.items()} | self.counts
        for root in closed_roots(
            [height.diff(s) for s in self.unknowns], self.unknowns, self.space.region.facts
        ):
            root = [value.xreplace(known) for value in root]
            with suppress(PrecisionError):
                numbers = np.array([evaluate(value, digits, zero=True) for value in root], dtype=float)
                if np.all(np.abs(numbers - self.start) <= self.scales / 20):
                    return root
        return None

"""Variates of a typed joint density, by rejection. No integral of the density is used.

Each cell is stretched over all of ℝⁿ, where poles at its edges and long tails both become tails that fall
exponentially. An affine map then centres the mass, Student's t₂ brings each axis to (0, 1), and the bound
is constant on each box of a grid. The bounds are estimates, so two things are watched: where the density is
seen above its bound, the layer between them is sampled too; and the mass that the points find must be 1.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy as sp

from appl._base.errors import LimitError, PrecisionError
from appl._base.symbols import x
from appl._model.joint_cells import evident_sign
from appl._numerics.floats import compile_floats, compile_log
from appl._numerics.log_arrays import Array
from appl._numerics.nested import Nested

_BOXES, _BLOCK = 2**12, 2**15
#: The most points that one sample may try, beyond ten for each variate.
_MOST_TRIALS = 10**8
_MARGIN, _MOST_TERMS = 1.2, 12


class Chart:
    """A cell in coordinates z that run over all the reals. Arrays have a row for each variable."""

    def __init__(self, cell: Nested) -> None:
        self.limits = cell.limits
        variables = [limit.variable for limit in cell.limits]
        self._ends = [compile_floats([low, high], variables) for _, low, high, _ in cell.limits]
        # A distance from an end is kept apart, since 1 - u has no digits left where u rounds to 1.
        density, gaps = cell.integrand, []
        for u, low, high, _ in cell.limits:
            for end, side in ((low, 1), (high, -1)):
                gaps.append(sp.Dummy(positive=True))
                if end != 0 and not end.is_infinite:
                    density = _with_gap(density, u, end, side * gaps[-1])
        self._log_density = compile_log(density, [*variables, *gaps])

    def at(self, z: Array) -> tuple[Array, Array, Array]:
        """The points, the sign of the density there, and the logarithm of its size in these coordinates."""
        points, gaps, stretch = np.zeros_like(z), np.zeros((len(z), 2, z.shape[1])), 0.0
        for i in reversed(range(len(z))):
            low, high = self._ends[i](*points)
            closed = [not end.is_infinite for end in self.limits[i][1:3]]
            if all(closed):
                gaps[i] = (high - low) / (1 + np.exp([-z[i], z[i]]))
                points[i] = np.where(z[i] < 0, low + gaps[i, 0], high - gaps[i, 1])
                slope = gaps[i, 0] * (gaps[i, 1] / (high - low))
            elif any(closed):
                gaps[i] = slope = np.exp(z[i])
                points[i] = low + slope if closed[0] else high - slope
            else:
                points[i], slope = np.sinh(z[i]), np.cosh(z[i])
            stretch = stretch + np.log(slope)
        sign, size, _ = self._log_density(*points, *gaps.reshape(-1, z.shape[1]))
        size = size + stretch
        return points, np.broadcast_to(sign, size.shape), np.where(np.isfinite(size), size, -np.inf)


def _with_gap(density: sp.Expr, u: sp.Symbol, end: sp.Expr, gap: sp.Expr) -> sp.Expr:
    """The density with `gap` for the factor u - end, in each base of a power that has it."""

    def divided(power: sp.Expr) -> sp.Expr:
        if not (power.base.is_polynomial(u) and power.base.xreplace({u: end}).expand() == 0):
            return power
        coefficients = sp.Poly(power.base.xreplace({u: end + x}), x).all_coeffs()[:-1]
        return (gap * sum(c * gap**k for k, c in enumerate(reversed(coefficients)))) ** power.exp

    return density.replace(
        lambda part: part.is_Pow and part.base.has(u) and not part.exp.is_positive, divided
    )


class _Cube:
    """A chart as the unit cube, in which the density is as level as an affine map can make it."""

    def __init__(self, chart: Chart, rng: np.random.Generator) -> None:
        n = len(chart.limits)
        self.chart, self.centre, self.axes = chart, np.zeros((n, 1)), 3 * np.eye(n)
        for _ in range(40):
            z, _, heights = self.at(rng.random((n, 2**12)))
            if not len(found := np.sort(heights[heights > -np.inf])):
                self.axes *= 2
                continue
            # The highest weights are made equal, so that a peak far away draws the map to it by steps.
            cap = found[-min(len(found), 200)]
            weights = np.exp(np.minimum(heights - cap, 0))
            self.centre = np.average(z, axis=1, weights=weights)[:, None]
            spread = (z - self.centre) * np.sqrt(weights / weights.sum())
            self.axes = np.linalg.qr(np.hstack([spread, 0.01 * self.axes]).T).R.T

    def at(self, shares: Array) -> tuple[Array, Array, Array]:
        """The chart's coordinates, the points, and the logarithm of the density in the cube."""
        spread = np.maximum(2 * shares * (1 - shares), 2.0**-54)
        z = self.centre + self.axes @ ((2 * shares - 1) / np.sqrt(spread))
        points, sign, size = self.chart.at(z)
        size += np.log(abs(self.axes.diagonal())).sum() - 1.5 * np.log(spread).sum(axis=0)
        return z, points, np.where(sign > 0, size, -np.inf)


def _terms(cell: Nested) -> list[Nested]:
    """The components of a mixture, whose peaks may lie far apart; or else the cell itself."""
    terms = sp.Add.make_args(sp.expand_mul(cell.integrand, deep=False))
    mixed = len(terms) <= _MOST_TERMS and all(evident_sign(term, cell.limits) == 1 for term in terms)
    return [Nested(term, cell.limits) for term in terms] if mixed else [cell]


class Sampler:
    """Draws from the cells of a density whose mass is 1."""

    def __init__(self, cells: Sequence[Nested], label: str) -> None:
        rng, n = np.random.default_rng(0), len(cells[0].limits)
        self._label, self._grid = label, (max(1, int(_BOXES ** (1 / n) + 1e-9)),) * n
        with np.errstate(all="ignore"):
            self._cubes = [_Cube(Chart(term), rng) for cell in cells for term in _terms(cell)]
            self._bounds = np.array([self._first_bounds(cube, rng) for cube in self._cubes])
            self._under_graph(rng, _BLOCK, self._bounds)

    def _at(self, cube: _Cube, boxes: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A point in each of these boxes, and the density there."""
        corners = np.array(np.unravel_index(boxes, self._grid))
        _, points, heights = cube.at((corners + rng.random(corners.shape)) / self._grid[0])
        return points, np.exp(heights)

    def _first_bounds(self, cube: _Cube, rng: np.random.Generator) -> Array:
        boxes = np.arange(np.prod(self._grid))
        highest = self._at(cube, np.tile(boxes, 32), rng)[1].reshape(32, -1).max(axis=0)
        # No box is left out, so that a peak which these points missed can still be met.
        return _MARGIN ** (len(self._grid) / 2) * highest + highest.mean() / 20

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Variates, one to a row."""
        with np.errstate(all="ignore"):
            points = self._under_graph(rng, size + 8 * np.sqrt(size) + 64, self._bounds.copy())
        return points[rng.permutation(len(points))[:size]]

    def _under_graph(self, rng: np.random.Generator, rate: float, bounds: Array) -> Array:
        """The points of a Poisson process of this rate that fall under the density. `bounds` may rise."""
        kept = [np.empty((0, len(self._grid)))]
        for cube, bound in zip(self._cubes, bounds, strict=True):
            floor = np.zeros_like(bound)
            while (bound > floor).any():
                self._check_effort(rate, bounds.mean(axis=1).sum())
                roof = bound.copy()
                means = rate * (roof - floor) / len(roof)
                rounds = int(means.sum() // _BLOCK) + 1
                for _ in range(rounds):
                    if len(boxes := np.repeat(np.arange(len(roof)), rng.poisson(means / rounds))):
                        points, heights = self._at(cube, boxes, rng)
                        kept.append(points.T[rng.uniform(floor[boxes], roof[boxes]) < heights])
                        over = heights > roof[boxes]
                        np.maximum.at(bound, boxes[over], _MARGIN * heights[over])
                floor = roof
        points = np.concatenate(kept)
        if abs(len(points) - rate) > 7 * np.sqrt(rate):
            raise PrecisionError(
                f"sampling found a mass of {len(points) / rate:.3g} in {self._label}, not 1: a peak is too "
                "narrow or a tail too long for floats. Build it from simpler draws, as with Where"
            )
        return points

    def _check_effort(self, rate: float, trials: float) -> None:
        if not rate * (trials - 10) < _MOST_TRIALS:
            raise LimitError(
                f"a variate of {self._label} takes {trials:.0f} trials, and the limit is {_MOST_TRIALS:.0e} "
                "in all; ask for fewer, or build it from simpler draws"
            )

"""The support of a hull generator: a polygon that every vertical line crosses at most once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from appl._base.errors import ApplValueError
from appl._base.inputs import float_data
from appl._base.pickles import stored
from appl.variates._knots import Floats

EPSILON = float(np.finfo(float).eps)


def plane_points(values: object, name: str, minimum: int) -> Floats:
    """A private copy of at least `minimum` finite (x, y) rows."""
    points = float_data(values, name, minimum=0, ndim=2)
    if points.size and points.shape[1] != 2:
        raise ApplValueError(
            f"{name} must have one (x, y) pair in each row, got shape {points.shape}; "
            "numpy.column_stack([x, y]) pairs two lists"
        )
    if len(points) < minimum or not points.size:
        raise ApplValueError(f"{name} needs at least {minimum} (x, y) pairs, got {len(points)}")
    return points.copy()


def is_flat(points: Floats) -> bool:
    """Whether the rows lie in one hyperplane, as far as their rounding can tell."""
    widths = np.ptp(points, axis=0)
    if not widths.all():
        return True
    unit = (points - points.min(axis=0)) / widths
    thickness = np.linalg.svd(unit - unit.mean(axis=0), compute_uv=False)[-1] / np.sqrt(len(points))
    rounding = EPSILON * (np.abs(points).max(axis=0) / widths).max()
    return points.shape[1] > 1 and bool(thickness < max(rounding, 1e-13))


def convex_hull(points: Floats, name: str) -> Floats:
    """The corners of the convex hull, anticlockwise."""
    from scipy.spatial import ConvexHull

    if is_flat(points):
        raise ApplValueError(
            f"all of {name} lie on one straight line (they are collinear), so they enclose no area"
        )
    # Qhull's tolerances are the same on both axes, so it is shown the points in a unit square.
    return points[ConvexHull((points - points.min(axis=0)) / np.ptp(points, axis=0)).vertices]


def own_polygon(support: object, name: str) -> Floats:
    """The corners of a user's polygon, anticlockwise. Two points are opposite corners of a rectangle."""
    corners = plane_points(support, name, 2)
    if len(corners) == 2:
        (left, bottom), (right, top) = corners
        corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
    hull = convex_hull(corners, f"the corners of {name}")
    if len(hull) == len(np.unique(corners, axis=0)):
        return hull  # only one polygon has these corners, whatever their order
    x, y = ((corners - corners.min(axis=0)) / np.ptp(corners, axis=0)).T
    return corners if x @ np.roll(y, -1) > y @ np.roll(x, -1) else corners[::-1]


@stored("variates.Outline")
@dataclass(frozen=True)
class Outline:
    """A polygon as its lower and its upper chain of corners, each from left to right."""

    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, corners: Floats) -> Outline:
        """Split anticlockwise corners. Vertical edges at the two ends belong to neither chain."""
        order = np.lexsort(corners.T[::-1])
        ring = np.roll(corners, -order[0], axis=0)
        turn = (order[-1] - order[0]) % len(corners)
        return cls(_trim(ring[: turn + 1]), _trim(np.vstack([ring[turn:], ring[:1]])[::-1]))

    @property
    def span(self) -> tuple[float, float]:
        return float(self.lower[0, 0]), float(self.lower[-1, 0])

    def crossings(self, x: Floats) -> tuple[Floats, Floats]:
        """Where the vertical lines at `x` enter and leave the polygon."""
        low = _height(self.lower, x)
        return low, np.maximum(low, _height(self.upper, x))

    def is_simple(self) -> bool:
        """Whether neither chain turns back, and the lower one stays under the upper one."""
        if any((np.diff(chain[:, 0]) < 0).any() for chain in (self.lower, self.upper)):
            return False
        x = np.union1d(self.lower[:, 0], self.upper[:, 0])
        x = np.concatenate([x, np.nextafter(x[1:], -np.inf)])
        return bool((_height(self.lower, x) <= _height(self.upper, x) + self._slack()[1]).all())

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        """Which points lie inside or, up to rounding, on an edge."""
        (x, y), (dx, dy), (left, right) = points.T, self._slack(), self.span
        lows, highs = zip(*(self.crossings(x + shift) for shift in (-dx, 0, dx)), strict=True)
        across = (left - dx <= x) & (x <= right + dx)
        return across & (np.min(lows, axis=0) - dy <= y) & (y <= np.max(highs, axis=0) + dy)

    def _slack(self) -> Floats:
        return 8 * EPSILON * np.abs(np.vstack([self.lower, self.upper])).max(axis=0)


def _trim(chain: Floats) -> Floats:
    x = chain[:, 0]
    return chain[np.argmax(x != x[0]) - 1 : len(x) + 1 - np.argmax(x[::-1] != x[-1])]


def _height(chain: Floats, x: Floats) -> Floats:
    """The chain at `x`: exact at a corner and along a level edge, and free of slopes, which can overflow."""
    xs, ys = chain.T
    x = np.clip(x, xs[0], xs[-1])
    i = np.minimum(np.searchsorted(xs, x, side="right"), len(xs) - 1)
    fraction = (x - xs[i - 1]) / (xs[i] - xs[i - 1])
    return np.where(fraction < 1, ys[i - 1] + fraction * (ys[i] - ys[i - 1]), ys[i])

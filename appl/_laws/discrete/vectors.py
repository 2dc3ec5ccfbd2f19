"""The float methods of a law on a lattice, from those of its runs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import NoClosedForm
from appl._laws.discrete.floats import extended
from appl._laws.discrete.runs import Run, Spread, lattice_of
from appl._laws.law import Array
from appl._numerics.roots import least_indices
from appl._symbolic.display import expression

_LARGEST = np.finfo(np.float64).max


class _Points:
    """The floats nearest to origin + step·k, for a positive step."""

    def __init__(self, origin: sp.Expr, step: sp.Expr) -> None:
        self.plain = (origin, step) == (0, 1)
        scale = sp.ilcm(origin.q, step.q) if origin.is_Rational and step.is_Rational else 1
        self.origin, self.step, self.scale = (
            extended(sp.S(v)) for v in (origin * scale, step * scale, scale)
        )

    def at(self, k: Array) -> Array:
        with np.errstate(over="ignore"):
            return k if self.plain else ((self.origin + self.step * k) / self.scale).astype(np.float64)

    def floor(self, values: Array) -> Array:
        """The last index whose point is at most each value."""
        if self.plain:
            return np.floor(values)
        with np.errstate(over="ignore"):
            k = np.rint((values * self.scale - self.origin) / self.step).astype(np.float64)
        return k - (self.at(k) > values)


def _tabulated(function: Callable[[Array], Array], k: Array) -> Array:
    """Many indices in a short range are looked up."""
    if len(k) < 64 or np.ptp(k) > len(k) / 2 or abs(k).max() > 2**52:
        return function(k)
    return function(np.arange(k.min(), k.max() + 1))[(k - k.min()).astype(np.intp)]


class _RunFloats:
    """One run, with indices that rise with the points."""

    def __init__(self, run: Run) -> None:
        floats = run.masses.floats(run.first, run.last, run.weight)
        if floats is None:
            raise NoClosedForm
        turn = 1 if run.rising else -1
        self.points, self.total = (
            _Points(run.origin, run.step * turn),
            float(extended(expression(run.total()))),
        )
        self.first, self.last = sorted(float(k * turn) for k in (run.first, run.last))
        self._mass, self._log = (lambda k: floats.mass(turn * k)), (lambda k: floats.log(turn * k))
        self._tails = {
            -1: floats.below if run.rising else lambda k: floats.above(-k - 1),
            1: floats.above if run.rising else lambda k: floats.below(-k - 1),
        }

    def mass(self, values: Array, *, log: bool) -> Array:
        k = self.points.floor(values)
        held = (self.points.at(k) == values) & (k >= self.first) & (k <= self.last) & np.isfinite(k)
        result = np.full(values.shape, -np.inf if log else 0.0)
        result[held] = _tabulated(self._log if log else self._mass, k[held])
        return result

    def tail(self, values: Array, side: int) -> Array:
        k = self.points.floor(values)
        inside = (k >= self.first) & (k < self.last) & np.isfinite(k)
        result = np.where((k >= self.last) == (side < 0), self.total, 0.0)
        result[inside] = _tabulated(self._tails[side], k[inside])
        return result


class _AtomFloats:
    def __init__(self, spread: Spread) -> None:
        pairs = sorted((float(extended(p)), extended(expression(m))) for p, m in spread.atoms)
        self.points, self.masses = (np.array(column) for column in zip(*pairs, strict=True))
        self.tails = {
            -1: np.append(0, np.cumsum(self.masses)),
            1: np.append(np.cumsum(self.masses[::-1])[::-1], 0),
        }

    def mass(self, values: Array, *, log: bool) -> Array:
        place = np.searchsorted(self.points, values).clip(max=len(self.points) - 1)
        with np.errstate(divide="ignore", under="ignore"):
            masses = np.where(self.points[place] == values, self.masses[place], 0)
            return (np.log(masses) if log else masses).astype(np.float64)

    def tail(self, values: Array, side: int) -> Array:
        return self.tails[side].astype(np.float64)[np.searchsorted(self.points, values, "right")]


class LatticeFloats:
    """Raises NoClosedForm if some run has no floats of its own."""

    def __init__(self, spread: Spread) -> None:
        self.parts: list[Any] = [
            *map(_RunFloats, spread.runs),
            *([_AtomFloats(spread)] if spread.atoms else []),
        ]
        self.points = _Points(*lattice_of(spread))
        self.low, self.high = (float(end if end.is_infinite else extended(end)) for end in spread.support())

    def pdf(self, values: Array) -> Array:
        return np.where(np.isnan(values), np.nan, sum(part.mass(values, log=False) for part in self.parts))

    def logpdf(self, values: Array) -> Array:
        logs = np.logaddexp.reduce([part.mass(values, log=True) for part in self.parts])
        return np.where(np.isnan(values), np.nan, logs)

    def _tail(self, values: Array, side: int) -> Array:
        result = np.minimum(sum(part.tail(values, side) for part in self.parts), 1.0)
        result[(values >= self.high) if side < 0 else (values < self.low) | (values == -np.inf)] = 1.0
        result[np.isnan(values)] = np.nan
        return result

    def cdf(self, values: Array) -> Array:
        return self._tail(values, -1)

    def sf(self, values: Array) -> Array:
        return self._tail(values, 1)

    def ppf(self, values: Array) -> Array:
        return self._quantiles(values, -1)

    def isf(self, values: Array) -> Array:
        return self._quantiles(values, 1)

    def _quantiles(self, levels: Array, side: int) -> Array:
        ends = (self.low, self.high)[::-side]
        result = np.where(levels == 0, ends[0], np.where(levels == 1, ends[1], np.nan))
        inner = (levels > 0) & (levels < 1)
        if inner.any():
            k = least_indices(lambda k: -side * self._tail(self.points.at(k), side), -side * levels[inner])
            result[inner] = self.points.at(k)
        return result

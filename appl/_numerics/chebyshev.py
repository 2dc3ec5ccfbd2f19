"""Piecewise Chebyshev fits of the logarithms of several functions on the whole real line.

- A *panel* is an interval with one polynomial. Its `owner` is the index of its function.
- The *level* at u is the function's log plus a weight: the log of its mass per unit of u. A panel is
  *live* if its level is above a floor. Elsewhere the fit is `VOID`.
- *Landmarks* are given points near the peaks. Panels grow geometrically away from them, by `LADDER`.
- A *cap* is a panel that covers a whole half-line, where the log is a·u plus an analytic function of e^-|u|.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq, fmpz_poly

from appl._base.effort import charge
from appl._base.errors import PrecisionError
from appl._numerics.balls import precision
from appl._numerics.log_arrays import DOUBLE, NEARLY_VOID, VOID, Arithmetic, Array, floats

#: Takes the numbers of the functions and the points u.
Sampler = Callable[[Array, Array], Array]
#: A function's number, and -1 or 1 for its left or right end.
End = tuple[int, int]

#: Distances from a landmark at which panels end.
LADDER = (1, 3, 7, 16, 40, 100, 300, 1000, 3000, 1e4, 3e4, 1e5, 3e5, 1e6)
#: A cap is sampled where e^-|u - edge| lies between this and 1, and is extrapolated to 0.
_CAP_START = 2.0**-11
_MOST_PANELS = 20_000


class Panel(NamedTuple):
    """One piece of a fit, with the absolute `error` of its values and the log of its `mass`."""

    owner: int
    low: float
    high: float
    series: Array | None = None
    slope: int = 0
    error: float = 1.0
    mass: float = VOID


@cache
def transforms(ar: Arithmetic) -> tuple[Array, Array, Array]:
    """Chebyshev points, and the matrices from values to the series and from the series to powers."""
    n = ar.degree
    with precision(ar.bits + 32):
        cosines = ar.from_balls(arb.cos_pi_fmpq(fmpq(k, n)) for k in range(2 * n))
        halved = np.array([0.5] + [1.0] * (n - 1) + [0.5])
        to_series = cosines[np.outer(range(n + 1), range(n, -1, -1)) % (2 * n)] * np.outer(halved, halved)
        powers = [[int(fmpz_poly.chebyshev_t(k)[j]) for k in range(n + 1)] for j in range(n + 1)]
        return cosines[n::-1], to_series * 2 / n, ar.array(powers)


class Fit:
    """Panels that cover the line once for each function, in order."""

    def __init__(self, ar: Arithmetic, panels: Sequence[Panel]) -> None:
        self.ar, self.panels = ar, panels
        self.owner = np.array([p.owner for p in panels], dtype=int)
        self.low = np.array([p.low for p in panels], dtype=float)
        self.high = np.array([p.high for p in panels], dtype=float)
        self.live = np.array([p.series is not None for p in panels], dtype=bool)
        self.side = ((self.high == np.inf).astype(int) - (self.low == -np.inf)) * self.live
        self.slope = np.array([p.slope for p in panels], dtype=float)
        self._keys = ordered_pairs(self.owner, self.low)
        low = ar.array(np.where(self.live, np.where(self.side < 0, self.high, self.low), 0))
        high = ar.array(np.where(self.live, np.where(self.side > 0, self.low, self.high), 0))
        self._centre = (low + high) / 2
        self._scale = 2 / np.where(self.live & (self.side == 0), high - low, ar.full(1, 2)) * self.live
        series = ar.full((ar.degree + 1, len(panels)), 0)
        series[0] = ar.full(len(panels))
        for column in np.flatnonzero(self.live).tolist():
            series[:, column] = panels[column].series
        # A series that has converged falls fast enough for Horner's rule to be stable.
        self._powers = transforms(ar)[2] @ series
        self._polynomials = ar.polynomials(self._powers)

    @cached_property
    def rough(self) -> Fit:
        """The same fit, evaluated in float64."""
        fit = copy(self)
        fit.ar, fit._centre, fit._scale = DOUBLE, floats(self._centre), floats(self._scale)
        fit._polynomials = DOUBLE.polynomials(floats(self._powers))
        return fit

    def locate(self, owner: Array, u: Array) -> Array:
        """The panel that holds each point."""
        return np.searchsorted(self._keys, ordered_pairs(owner, floats(u)), side="right") - 1

    def within(self, panel: Array, u: Array) -> Array:
        """The values at points whose last axis runs along `panel`."""
        s = (u - self._centre[panel]) * self._scale[panel]
        capped = np.flatnonzero(self.side[panel])
        if not len(capped):
            return self._polynomials(panel, s)
        beyond = s[..., capped]
        w = self.ar.exp(beyond * self.ar.array(-self.side[panel[capped]]))
        s[..., capped] = (w - self.ar.full(1, (1 + _CAP_START) / 2)) / self.ar.full(1, (1 - _CAP_START) / 2)
        values = self._polynomials(panel, s)
        values[..., capped] += beyond * self.ar.array(self.slope[panel[capped]])
        return values

    def __call__(self, owner: Array, u: Array) -> Array:
        return self.within(self.locate(owner, u).ravel(), u.ravel()).reshape(u.shape)


def ordered_pairs(first: Array, second: Array) -> Array:
    """Complex numbers, which NumPy sorts and searches as pairs."""
    pairs = np.empty(np.shape(second), dtype=complex)
    pairs.real, pairs.imag = first, second
    return pairs


def core_edges(landmarks: Sequence[float]) -> list[float]:
    """Edges of short panels around the landmarks, and of growing ones between them."""
    clusters: list[list[float]] = []
    # The offset keeps nodes off round numbers, where the function's own pieces may meet.
    for u in sorted(u + 0.0137 for u in landmarks):
        if clusters and u < clusters[-1][1] + 3:
            clusters[-1][1] = u
        else:
            clusters.append([u, u])
    edges = [e for a, b in clusters for e in np.linspace(a - 1, b + 1, math.ceil((b - a + 2) / 2.6) + 1)]
    for (_, a), (b, _) in pairwise(clusters):
        edges += [e for d in LADDER[1:] if 3 * d < b - a for e in (a + d, b - d)]
    return sorted(map(float, edges))


class _Probe(NamedTuple):
    u: float
    value: Array
    level: float


class _Trial(NamedTuple):
    owner: int
    low: float
    high: float
    parent_tail: float = math.inf


class _Fitter:
    def __init__(self, ar: Arithmetic, sample: Sampler, weight: Sampler, floor: float, noise: float) -> None:
        self.ar, self.sample, self.weight, self.floor, self.noise = ar, sample, weight, floor, noise
        self.panels: list[Panel] = []

    def _values(self, owners: Sequence[int], u: Array) -> tuple[Array, Array]:
        """Values and levels at a grid with one row for each owner."""
        charge(u.size * (self.ar.cost * 4 + 60) + 10_000)
        owner = np.repeat(owners, u.shape[1])
        values = self.sample(owner, u.ravel())
        levels = floats(values) + self.weight(owner, floats(u).ravel())
        return values.reshape(u.shape), levels.reshape(u.shape)

    def probe(self, ends: dict[End, float]) -> dict[End, list[_Probe]]:
        """Values up the ladder from each (owner, side), as far as the first that stays below the floor."""
        try:
            probes = self._climb(ends, [LADDER[:5], *zip(LADDER[5:])])
        except PrecisionError:  # a function such as exp(-exp(x)) cannot be evaluated far past its end
            probes = self._climb(ends, list(zip(LADDER)))
        for found in probes.values():
            while len(found) > 1 and max(found[-2].level, found[-1].level) <= self.floor:
                found.pop()
        return probes

    def _climb(self, ends: dict[End, float], batches: Sequence[Sequence[float]]) -> dict[End, list[_Probe]]:
        probes: dict[End, list[_Probe]] = {end: [] for end in ends}
        going = list(ends)
        for rungs in batches:
            if not going:
                break
            u = np.array([[ends[end] + end[1] * (d - 1) for d in rungs] for end in going], dtype=float)
            values, levels = self._values([owner for owner, _ in going], self.ar.array(u))
            for i, end in enumerate(going):
                probes[end] += map(_Probe, u[i], values[i], levels[i])
            going = [end for end in going if probes[end][-1].level > self.floor]
        return probes

    def _whole_slope(self, probes: list[_Probe]) -> int | None:
        """The integer that the slope of the log tends to far out, if it tends to one."""
        far = [p for p in probes[2:] if p.level > self.floor + 3][-2:]
        if len(far) < 2:
            return None
        slope = float(far[1].value - far[0].value) / (far[1].u - far[0].u)
        return round(slope) if abs(slope - round(slope)) < 0.01 else None

    def cap(self, probes: dict[End, list[_Probe]]) -> None:
        """Cover what ends can be covered by a cap, and drop their probes beyond its edge."""
        ar, (nodes, to_series, _) = self.ar, transforms(self.ar)
        slopes = {end: a for end, found in probes.items() if (a := self._whole_slope(found)) is not None}
        inward = ar.log((nodes * (1 - _CAP_START) + (1 + _CAP_START)) / 2)
        for rung in (0, 1):
            if not slopes:
                break
            u = np.array([probes[end][rung].u - end[1] * inward for end in slopes])
            values, levels = self._values([owner for owner, _ in slopes], u)
            for i, ((owner, side), slope) in enumerate(list(slopes.items())):
                found = probes[owner, side]
                bounded = values[i] + side * slope * inward
                series = to_series @ (bounded - bounded[-1])
                series[0] += bounded[-1]
                low, high = sorted((found[rung].u, side * math.inf))
                error = series_error(series) + self._noise(values[i], u[i])
                panel = Panel(owner, low, high, series, slope, error, levels[i].max())
                if levels[i].min() > NEARLY_VOID and self._cap_holds(
                    panel, values[i], u[i], found[rung + 1 :]
                ):
                    self.panels.append(panel)
                    del found[rung + 1 :], slopes[owner, side]

    def _cap_holds(self, cap: Panel, values: Array, u: Array, probes: list[_Probe]) -> bool:
        """Whether a cap has converged, and agrees with the values probed further out."""
        allowed = self.ar.tolerance + 2 * self._noise(values, u)
        if not cap.error <= max(allowed, min(1e-3, math.exp(min(0, self.floor - cap.mass)))):
            return False
        at = self.ar.array([p.u for p in probes])
        fitted = Fit(self.ar, [cap]).within(np.zeros(len(at), dtype=int), at)
        for probe, value in zip(probes, fitted, strict=True):
            miss = float(value - probe.value)
            noise = self.ar.epsilon * (abs(float(value)) + abs(probe.u) * (1 + abs(cap.slope)))
            level = (
                probe.level + max(miss, 0) if probe.level > NEARLY_VOID else self._level(cap, probe, value)
            )
            if (
                abs(miss) > 8 * (allowed + cap.error + noise)
                and level + math.log(min(abs(miss), 1)) > self.floor + 2
            ):
                return False
        return True

    def _level(self, cap: Panel, probe: _Probe, value: Array) -> float:
        return float(value) + float(self.weight(np.array([cap.owner]), np.array([probe.u]))[0])

    def _noise(self, values: Array, u: Array) -> float:
        """The rounding error of values, and of values at points that are themselves rounded."""
        rough, at = floats(values), floats(u)
        slope = np.ptp(rough) / max(np.ptp(at), 1e-300)
        return self.ar.epsilon * float(abs(rough).max() + (1 + abs(at).max()) * (1 + slope) + self.noise)

    def refine(self, trials: list[_Trial]) -> None:
        """Split the trial intervals until each is fitted to the tolerance or is below the floor."""
        nodes, to_series, _ = transforms(self.ar)
        while trials:
            if len(trials) > _MOST_PANELS:
                raise PrecisionError("a density could not be fitted: it is too rough or too finely rippled")
            low, high = (self.ar.array([[trial[i]] for trial in trials]) for i in (1, 2))
            u = (low + high) / 2 + (high - low) / 2 * nodes
            values, levels = self._values([trial.owner for trial in trials], u)
            middle = values[:, len(nodes) // 2]
            series = (values - middle[:, None]) @ to_series.T
            series[:, 0] += middle
            judged = map(self._judge, trials, u, values, levels, series)
            trials = [trial for more in judged for trial in more]

    def _judge(self, trial: _Trial, u: Array, values: Array, levels: Array, series: Array) -> list[_Trial]:
        """Keep the panel, or return the parts of it to try next."""
        owner, low, high, parent_tail = trial
        top = levels.max()
        mass = top + min(0, math.log(high - low))
        if mass <= self.floor:
            return []
        tail, noise = series_error(series), self._noise(values, u)
        aim = self.ar.tolerance + noise
        at_noise = parent_tail / 3 < tail < 300 * aim
        harmless = tail < 0.01 and tail <= math.exp(min(0, self.floor - mass))
        # Over a wide range of levels, the rounding of the lowest values would spoil the highest.
        even = top - levels.min() < 24 + 4 * abs(top)
        if even and (tail <= aim or at_noise or harmless):
            self.panels.append(Panel(owner, low, high, series, 0, tail + noise, mass))
            return []
        if high - low < 1e-13 * max(1, abs(low)):
            # Where the samples just stop, a whole tail may be missing.
            cliff = levels.min() <= NEARLY_VOID
            self.panels.append(Panel(owner, low, high, mass=top if cliff else mass))
            return []
        live = np.flatnonzero(levels > self.floor)
        start = float(u[live[0] - 1]) if live[0] > 1 else low
        stop = float(u[live[-1] + 1]) if live[-1] < len(u) - 2 else high
        if stop - start < 0.6 * (high - low):
            return [_Trial(owner, start, stop)]
        cut = (start + stop) / 2
        return [_Trial(owner, start, cut, tail), _Trial(owner, cut, stop, tail)]


def series_error(series: Array) -> float:
    """The size of the last coefficients, which estimates the error of a series."""
    last = abs(floats(series[-3:]))
    return float(max(last[0] / 4, last[1], last[2]))


def fit(
    ar: Arithmetic,
    sample: Sampler,
    landmarks: Sequence[Sequence[float]],
    weight: Sampler,
    floor: float,
    noise: float = 0,
) -> Fit:
    """Fit one function for each list of landmarks, which must lie near all of its peaks.

    `noise` is the size of any terms that cancel in the samples.
    """
    fitter = _Fitter(ar, sample, weight, floor, noise)
    cores = [core_edges(points) for points in landmarks]
    probes = fitter.probe({(i, side): core[-(side > 0)] for i, core in enumerate(cores) for side in (-1, 1)})
    fitter.cap(probes)
    trials = []
    for owner, core in enumerate(cores):
        edges = sorted({*core, *(p.u for side in (-1, 1) for p in probes[owner, side])})
        trials += [_Trial(owner, low, high) for low, high in pairwise(edges)]
    fitter.refine(trials)
    for (owner, side), found in probes.items():
        if len(found) == len(LADDER) and found[-1].level > floor:
            # Still live at the top of the ladder: what lies beyond is given up, and its mass guessed high.
            low, high = sorted((found[-1].u, side * math.inf))
            fitter.panels.append(Panel(owner, low, high, mass=min(0, found[-1].level + 18)))
    return Fit(ar, _with_gaps_filled(fitter.panels, len(cores)))


def _with_gaps_filled(panels: list[Panel], count: int) -> list[Panel]:
    by_owner: list[list[Panel]] = [[] for _ in range(count)]
    for panel in sorted(panels, key=lambda p: p.low):
        by_owner[panel.owner].append(panel)
    filled = []
    for owner, own in enumerate(by_owner):
        reached = -math.inf
        for panel in own:
            if panel.low > reached:
                filled.append(Panel(owner, reached, panel.low))
            filled.append(panel)
            reached = panel.high
        if reached < math.inf:
            filled.append(Panel(owner, reached, math.inf))
    return filled

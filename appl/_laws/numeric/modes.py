"""The mode of a numeric law.

A table holds the whole density as polynomials, so samples of them show every peak. Those that may be the
highest are then *enclosed*: a Chebyshev series in x gives the slope of the log density and its error, and
the peak lies between the last point where that is surely positive and the first where it is surely negative.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb, arb_poly

from appl._base.errors import PrecisionError
from appl._laws.numeric.error_estimate import Cancelled, unknown
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.points import Key, Places, Point
from appl._laws.numeric.precision import Question, first_setting, to_digits
from appl._laws.numeric.table import Setting, Table, estimate
from appl._laws.numeric.table_values import local_scale
from appl._numerics.chebyshev import series_error, transforms
from appl._numerics.log_arrays import Array, arithmetic, floats, midpoint, rational_ball
from appl._numerics.roots import bracketed_root
from appl._symbolic.approximation import DIGITS, AtItsBest, from_ball

_SAMPLES_PER_PANEL = 64
#: Log densities that differ by less than this are level, as far as the samples show.
_LEVEL = 1e-14
#: A peak whose best sample is this far below the highest cannot be the mode.
_RIVAL = 0.05
_TOO_FLAT = (
    "the mode could not be placed, as the density is too flat at its top; `digits=` tries longer floats"
)
#: The widest enclosure, as a share of the peak's width, that counts as the knot in it.
_AT_KNOT = Fraction(1, 10**4)
#: A sample with a larger relative error is not used.
_TRUSTED = 1e-7


def numeric_mode(law: NumericLaw, side: int, digits: int, *, insist: bool) -> sp.Expr:
    """An exact point or an Approximation. Of peaks that tie it is the least (side -1) or the greatest (1).

    Unless told to `insist`, it does not go beyond machine floats for the digits of a convolution.
    """
    if hasattr(law, "mode"):
        return law.mode(side, digits)
    law = law.general

    def question(setting: Setting, _: bool) -> Point | arb:
        table = law.table(setting)
        return _heaviest(table, side) if table.has_atoms else _Samples(law, table).mode(side)

    if insist or not law.convolved:
        found = to_digits(law, question, digits, "the mode", may_vanish=True)
    elif digits > DIGITS:
        raise AtItsBest(_TOO_FLAT)
    else:
        found = _in_machine_floats(law, question)
    return found.exact if isinstance(found, Point) else from_ball(found)


def _in_machine_floats(law: NumericLaw, question: Question) -> Point | arb:
    ar, depth = first_setting(arithmetic(64))
    with law.evaluating(ar):
        for factor in (1, 4, 16):  # a pole shows only in a deep table
            found = question(Setting(ar, depth * factor), False)
            if isinstance(found, (Point, Cancelled)) or found.rel_accuracy_bits() > 20:
                return found
            if found.is_finite():
                break
    raise PrecisionError(_TOO_FLAT)


def _heaviest(table: Table, side: int) -> Point | arb:
    logs = table.atoms.logs
    if not len(logs):
        return unknown()
    near = np.flatnonzero(floats(logs) >= floats(logs).max() - 1e-6).tolist()
    masses = [estimate(table.ar, logs[[i]], table.errors) for i in near]
    top = max(masses, key=arb.mid)
    unlisted = sum(table.ar.to_ball(r.log[0]).exp() for r in table.remainders if r.atomic)
    if not (top > unlisted and top.rel_accuracy_bits() > 30):
        return unknown()
    tied = [i for i, mass in zip(near, masses, strict=True) if mass.overlaps(top)]
    return table.atoms.points[tied[-(side > 0)]]


class _Peak(NamedTuple):
    place: Point | arb
    height: arb


class _Samples:
    """The log density at ascending points, close enough together to show the shape of each panel."""

    def __init__(self, law: NumericLaw, table: Table) -> None:
        self.law, self.table, self.ar, self.spans = law, table, table.ar, table.density.partition.spans
        density, fit = table.density, table.density.fit
        live = np.flatnonzero(fit.live)
        reach = 0.7 * self.ar.bits + 10  # beyond this a cap is a pure power
        low = np.where(np.isinf(fit.low), fit.high - reach, fit.low)[live]
        high = np.where(np.isinf(fit.high), fit.low + reach, fit.high)[live]
        u = np.linspace(low, high, _SAMPLES_PER_PANEL, endpoint=False, axis=1).ravel()
        owner = np.repeat(fit.owner[live], _SAMPLES_PER_PANEL)
        logs = floats(fit(owner, self.ar.array(u)))
        mass = logs + local_scale(density, owner, u)
        errors = np.exp(table.errors.log_error(mass) - mass)
        kept = errors < _TRUSTED
        self.owner, self.u, self.logs, self.errors = owner[kept], u[kept], logs[kept], errors[kept]
        self.noise = max(_LEVEL, 1000 * self.ar.tolerance) * (1 + abs(self.logs) / 10) + 8 * self.errors
        #: Whether a sample is the first of its segment, and whether it is the last.
        self.first, self.last = np.diff(self.owner, prepend=-1) != 0, np.diff(self.owner, append=-1) != 0

    def mode(self, side: int) -> Point | arb:
        if not len(self.logs) or self.table.heavy_remainders:
            return unknown()
        peaks = [self._peak(i, j, side) for i, j in self._tops() if self._is_rival(i, j)]
        poles = [peak for peak in peaks if peak.height == arb.pos_inf()]
        if not poles and not all(peak.height.is_finite() for peak in peaks):
            return unknown() if len(peaks) > 1 else peaks[0].place
        top = max((peak.height for peak in peaks), key=arb.mid)
        tied = poles or [peak for peak in peaks if peak.height.overlaps(top)]
        if len(tied) > 1 and not poles and any(peak.height.rel_accuracy_bits() < 30 for peak in tied):
            return unknown()
        return tied[-(side > 0)].place

    def _joined(self, i: int) -> bool:
        """Whether the density has no gap between samples i and i + 1."""
        if not 0 <= i < len(self.logs) - 1:
            return False
        return not self.last[i] or self.spans[self.owner[i]][1] == self.spans[self.owner[i + 1]][0]

    def _spread(self, i: int, j: int, level: Array | float) -> tuple[int, int]:
        """The run of samples around those from i to j that are not below a level."""
        high = self.logs >= level
        while self._joined(i - 1) and high[i - 1]:
            i -= 1
        while self._joined(j) and high[j + 1]:
            j += 1
        return i, j

    def _tops(self) -> list[tuple[int, int]]:
        """The first and last samples of each level run that is higher than those beside it."""
        logs, tops, seen = self.logs, [], np.zeros(len(self.logs), dtype=bool)
        local = (self.first | (logs >= np.roll(logs, 1))) & (self.last | (logs >= np.roll(logs, -1)))
        for k in sorted(np.flatnonzero(local).tolist(), key=lambda k: -logs[k]):
            if not seen[k]:
                i, j = self._spread(k, k, logs[k] - self.noise[k] - self.noise)
                if logs[i : j + 1].max() <= logs[k]:
                    tops.append((i, j))
                seen[i : j + 1] = True
        return sorted(tops)

    def _is_rival(self, i: int, j: int) -> bool:
        """A density that is still rising at its last sample may have a pole."""
        return self.logs[i : j + 1].max() >= self.logs.max() - _RIVAL or bool(self._rising_ends(i, j))

    def _ends(self, i: int, j: int) -> list[tuple[int, Point, int]]:
        """The samples in a run that are next to an end of their segment, that end, and the way inward."""
        ends = [
            (k, self.spans[self.owner[k]][inward < 0], inward)
            for inward, outermost in ((1, self.first), (-1, self.last))
            for k in (i + np.flatnonzero(outermost[i : j + 1])).tolist()
        ]
        return sorted((end for end in ends if end[1].finite), key=lambda end: (end[0], -end[2]))

    def _rising_ends(self, i: int, j: int) -> list[tuple[Point, int]]:
        return [
            (end, inward)
            for k, end, inward in self._ends(i, j)
            if 0 <= k + inward < len(self.logs) and self.logs[k] - self.logs[k + inward] > 1e-5
        ]

    def _key(self, k: int) -> Key:
        return self.table.density.partition.places(self.owner[[k]], self.ar.array(self.u[[k]])).keys()[0]

    def _height(self, k: int) -> arb:
        owner, u = self.owner[[k]], self.ar.array(self.u[[k]])
        return self.ar.to_ball(self.table.density.fit(owner, u)[0]).exp() * arb(1, 4 * self.noise[k])

    def _peak(self, i: int, j: int, side: int) -> _Peak:
        best, ends = i + int(self.logs[i : j + 1].argmax()), self._ends(i, j)
        if rising := self._rising_ends(i, j):
            return _Peak(rising[0][0], self.law.density_limit(*rising[0], self.table.setting))
        knots = self.table.shape.knots
        before, after = (k if self._joined(min(k, own)) else own for k, own in ((i - 1, i), (j + 1, j)))
        # At a jump the top is on one side of the knot, and the first sample beyond says nothing.
        near = [self._key(before), self._key(after)]
        wide = [self._key(k) for k in self._spread(before, after, self.logs[best] - 0.5)]
        level = [(a[1], b[1]) for a, b in pairwise(ends) if (a[2], b[2]) == (1, -1)]
        flat = [level[0][0], level[-1][1]] if level else []
        # On a short enough segment, any smooth top is level.
        if flat and set(flat) <= knots.keys() and 1000 * (flat[1].key - flat[0].key) > wide[1] - wide[0]:
            return _Peak(flat[side > 0], self._height(best))
        corners = [end for _, end, _ in ends if end in knots]
        if corners and near[1] - near[0] < (wide[1] - wide[0]) / 10**8:
            return _Peak(corners[0], self._height(best))
        for k, end, inward in ends:
            if k == (i if inward > 0 else j) and end in knots:
                near[inward < 0] = wide[inward < 0] = end.key
        return self._enclosed(near, wide)

    def _enclosed(self, near: list[Key], wide: list[Key]) -> _Peak:
        """The peak in the interval `near`, from series on the parts of `wide` that are between knots."""
        knots = {point.key: point for point in self.table.shape.knots}
        cuts = sorted({*wide, *(key for key in knots if wide[0] < key < wide[1])})
        parts = [(a, b) for a, b in pairwise(cuts) if a < near[1] and near[0] < b]
        found = [self._on_part(a, b, max(a, near[0]), min(b, near[1])) for a, b in parts]
        height = max((own[2] for own in found), key=arb.mid)
        low = next((own[0] for own, (_, b) in zip(found, parts, strict=True) if own[0] < b), parts[-1][1])
        high = next((f[1] for f, (a, _) in zip(found[::-1], parts[::-1], strict=True) if f[1] > a), cuts[0])
        # A peak that cannot be told from a knot is taken to be at it.
        held = [point for key, point in knots.items() if min(low, high) <= key <= max(low, high)]
        if len(held) == 1 and abs(high - low) < (wide[1] - wide[0]) * _AT_KNOT:
            return _Peak(held[0], height)
        place = rational_ball(low).union(rational_ball(high))
        if place.contains(0):
            tight = abs(high - low) < (wide[1] - wide[0]) * Fraction(self.ar.tolerance**0.6)
            place = Cancelled(place) if tight else place
        return _Peak(place, height)

    def _on_part(self, a: Key, b: Key, low: Key, high: Key) -> tuple[Key, Key, arb]:
        """Closer bounds on a peak between `low` and `high`, and its height. No knot lies in (a, b)."""
        ar, (nodes, to_series, to_powers) = self.ar, transforms(self.ar)
        for _ in range(12):
            logs, error = self._values(a, b, nodes)
            series = to_series @ (logs - logs[len(logs) // 2])
            tail = series_error(series)
            if tail <= 2 * error or b - a <= Fraction(5, 4) * (high - low):
                break
            a, b = Fraction(a + low, 2), Fraction(b + high, 2)
        # At a knot a series may converge only as a power, and its last terms then understate its error.
        error += tail * (1 if tail <= 2 * error and a < low and high < b else 100)
        curve = arb_poly([ar.to_ball(c) for c in to_powers @ series])
        slope, middle, half = curve.derivative(), Fraction(a + b) / 2, Fraction(b - a) / 2
        first, last = (rational_ball((key - middle) / half).mid() for key in (low, high))

        def margin(turn: int, s: arb) -> arb:
            """The slope, less or plus what Bernstein's and Markov's inequalities allow for its error."""
            growth = min(ar.degree**2, ar.degree / math.sqrt(max(1 - float(s) ** 2, 1e-9)))
            return (slope(s) + turn * growth * error).mid()

        bounds = []
        for turn in (-1, 1):
            if margin(turn, first) <= 0 or margin(turn, last) >= 0:
                both = margin(turn, first) <= 0 <= margin(turn, last)
                bounds.append(low if (turn < 0 if both else margin(turn, first) <= 0) else high)
            else:
                root = bracketed_root(partial(margin, turn), first, last, ar.bits, rising=False)
                bounds.append(middle + half * midpoint(root))
        top = curve(rational_ball((Fraction(sum(bounds)) / 2 - middle) / half)) + arb(0, 4 * error)
        return bounds[0], bounds[1], (top + ar.to_ball(logs[len(logs) // 2])).exp()

    def _values(self, a: Key, b: Key, nodes: Array) -> tuple[Array, float]:
        """The log density at Chebyshev points from a to b, and the error of the best of them."""
        ar, density = self.ar, self.table.density
        upper = floats(nodes) > 0
        # An end is taken from inside, since the density may jump there.
        inward = np.maximum(ar.log((1 - abs(nodes)) / 2), ar.full(1, -0.7 * ar.bits - 2))
        steps = inward + ar.logs_of([b - a])
        places = Places(ar, [a, b], upper.astype(int), np.where(upper, -1.0, 1.0), steps)
        index, _, u = density.partition.locate(places)
        logs = density.at(places)
        mass = floats(logs) + local_scale(density, index, u)
        errors = np.exp(self.table.errors.log_error(mass) - mass)
        return logs, float(np.median(errors)) + ar.epsilon * (2 + abs(floats(logs)).max())

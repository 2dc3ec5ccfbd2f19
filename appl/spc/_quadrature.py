"""E[S]/σ for any law, as the limit over ever finer finite laws.

The law is cut into pieces at its atoms and where its density is not smooth. Each piece is replaced by the
nodes and weights of a tanh-sinh rule in its quantiles, which copes with infinite densities and heavy tails.
S is smooth except where all n draws are equal, so a step δ leaves an error in δⁿ, δⁿ⁺², …, which
Richardson's extrapolation removes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np
import sympy as sp

from appl._base.errors import LimitError, NoClosedForm, PrecisionError
from appl._extension import RV, Finite, Mean, Node, as_node, wrap
from appl.output._series import Floats
from appl.spc._deviation import mean_deviation

_DEFAULT_DIGITS, _MOST_DIGITS, _FEWEST_DIGITS = 12, 13, 4
_NODES_PER_UNIT = (3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
_MOST_SIZE = 209_677  # of √n × points, summed over the finite laws: about 10⁹ exponentials
_MOST_SPLITS = 8
_OTHER_ROUTE = "estimate it from X.rvs((replications, n)).std(axis=1, ddof=1)"


def by_quadrature(node: Node, n: int, formula: Callable[[sp.Expr], sp.Expr], digits: int | None) -> sp.Expr:
    """`formula(E[S]/σ)` with the digits asked for; by default with all that are right, up to 12."""
    node.require_numbers("The quadrature for c4 and c5")
    if digits is not None and digits > _MOST_DIGITS:
        raise LimitError(f"digits must be at most {_MOST_DIGITS} where c4 needs quadrature, got {digits}")
    mean, error = _extrapolate(node, n, 10.0 ** -((digits or _DEFAULT_DIGITS) + 2))
    value, shifted = (formula(sp.Float(v, 20)) for v in (min(mean, 1), min(mean, 1) - error))
    earned = 0
    if error < 0.01 and value > 0:
        earned = math.floor(math.log10(value)) + 1 + math.floor(-math.log10(2 * abs(value - shifted)))
    if earned < (digits or _FEWEST_DIGITS):
        raise PrecisionError(
            f"the quadrature for {node.label} at n = {n} earns only {max(earned, 0)} digits; "
            f"ask for fewer, or {_OTHER_ROUTE}"
        )
    return sp.Float(value, digits or min(earned, _DEFAULT_DIGITS))


@lru_cache(maxsize=256)
def _extrapolate(node: Node, n: int, tolerance: float) -> tuple[float, float]:
    """E[S]/σ and an estimate of its error."""
    laws, points = _discretization(node), 0
    means: list[float] = []
    limits: list[float] = []
    error = math.inf
    for k in _NODES_PER_UNIT:
        z, w = laws.finite_law(k)
        points += len(z)
        if math.sqrt(n) * points > _MOST_SIZE:
            break
        means.append(mean_deviation(z, w / w.sum(), n))
        limits.append(_richardson(means, n))
        # Mass or mean that the grid has lost shows how far the floats or a cut tail can be trusted.
        noise = 1e-14 + 5e-16 * n
        lost = abs(w.sum() - 1) + 2 * abs(w @ z)
        if laws.is_finite:
            return means[0], noise + lost
        if len(limits) > 2:
            change = max(abs(limits[-1] - limits[-2]), abs(limits[-2] - limits[-3]) / 100)
            error = change + noise + lost
            if change < max(tolerance, noise):
                break
    if error == math.inf:
        raise LimitError(
            f"the quadrature for {node.label} at n = {n} is too large: √n × points must be at most "
            f"{_MOST_SIZE:,}, where a piece counts as 100 points; {_OTHER_ROUTE}"
        )
    return limits[-1], error


def _richardson(means: list[float], n: int) -> float:
    """The limit of the last few means. Terms too small to show in a float are not fitted."""
    terms = max(0, min(len(means) - 1, 5, (24 - n) // 2))
    k = np.array(_NODES_PER_UNIT[len(means) - terms - 1 : len(means)], dtype=float)
    powers = (k[0] / k[:, None]) ** np.array([0, *range(n, n + 2 * terms, 2)])
    return means[-1] + float(np.linalg.solve(powers, np.subtract(means[-terms - 1 :], means[-1]))[0])


@lru_cache(maxsize=32)
def _discretization(node: Node) -> _Discretization:
    X = wrap(node)
    sigma = float(X.std())
    try:
        mean = Mean(X, digits=15)
    except PrecisionError:  # a law of floats has fewer
        mean = X.mean()
    # Floats far from 0 would spend their digits on the location.
    return (
        _discretization(as_node(X - sp.Rational(str(mean))))
        if abs(mean) > 30 * sigma
        else _Discretization(X, mean, sigma)
    )


class _Discretization:
    """Finite laws that approach that of (X − μ)/σ."""

    def __init__(self, X: RV, mean: float, sigma: float) -> None:
        self.X, self.mean, self.sigma = X, float(mean), sigma
        self.atoms, self.masses, breaks = _atoms_and_breaks(as_node(X))
        self.is_finite = not breaks
        self.cuts = np.unique([*breaks, *self.atoms]) if breaks else np.empty(0)
        self._laws: dict[int, tuple[Floats, Floats]] = {}
        for _ in range(_MOST_SPLITS * (0 < len(self.cuts) < 50)):
            if not len(valleys := self._valleys()):
                break
            self.cuts = np.union1d(self.cuts, valleys)

    def finite_law(self, k: int) -> tuple[Floats, Floats]:
        """Rising points and their masses, with k nodes to a unit of the rule's variable."""
        if k not in self._laws:
            x, w = self._rule(k) if len(self.cuts) else (self.cuts, self.cuts)
            z, w = (np.append(x, self.atoms) - self.mean) / self.sigma, np.append(w, self.masses)
            kept = w * (1 + np.abs(z)) > 1e-18
            z, which = np.unique(z[kept], return_inverse=True)
            self._laws[k] = z, np.bincount(which, w[kept]).astype(np.float64)
        return self._laws[k]

    def _rule(self, k: int) -> tuple[Floats, Floats]:
        """Nodes and weights, with a row for each piece."""
        s = np.arange(-math.ceil(3.9 * k), math.ceil(3.9 * k) + 1) / k
        share = 1 / (1 + np.exp(-np.pi * np.sinh(s)))
        below, mass, above = (column[:, None] for column in self._piece_masses())
        lower, upper = below + mass * share, above + mass * share[::-1]
        x, left = np.empty(lower.shape), lower < upper
        x[left], x[~left] = self.X.ppf(lower[left]), self.X.isf(upper[~left])
        x = np.where(mass > 0, np.clip(x, self.cuts[:-1, None], self.cuts[1:, None]), self.mean)
        return x, mass * share * share[::-1] * np.pi * np.cosh(s) / k

    def _piece_masses(self) -> tuple[Floats, Floats, Floats]:
        """The probability below, inside and above each piece."""
        at = np.zeros(len(self.cuts))
        at[np.searchsorted(self.cuts, self.atoms)] = self.masses
        cdf, sf = self.X.cdf(self.cuts), self.X.sf(self.cuts)
        mass = np.where(cdf[:-1] < 0.5, np.diff(cdf), -np.diff(sf)) - at[1:]
        return cdf[:-1], np.maximum(mass, 0), sf[1:] + at[1:]

    def _valleys(self) -> Floats:
        """In each piece that the rule cannot resolve, the gap between modes, where the quantile jumps."""
        x, w = self._rule(24)
        terms = w * (x - self.mean) / self.sigma
        # A resolved integrand has nothing near the grid's highest frequency. At that frequency itself,
        # the two halves of a symmetric law would cancel.
        rough = np.abs(terms @ np.exp(3j * np.arange(terms.shape[1]))) > 1e-12
        place = np.abs(np.diff(terms[rough], 31)).argmax(axis=1) + 15
        return (x[rough, place] + x[rough, place + 1]) / 2


def _atoms_and_breaks(node: Node) -> tuple[Floats, Floats, list[float]]:
    """The atoms, their masses, and the ends of the smooth pieces of the density."""
    with suppress(NoClosedForm):
        if isinstance(law := node.law(), Finite):
            points, weights = [p / law.scale for p in law.points], [w / law.total for w in law.weights]
            return np.array(points), np.array(weights), []
    numeric = node.numeric()
    breaks = [] if numeric.discrete else [float(point) for point in (*numeric.breaks, *numeric.support)]
    return *numeric.atoms_between(-math.inf, math.inf), breaks

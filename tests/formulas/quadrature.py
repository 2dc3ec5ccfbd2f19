"""Integrals of an enclosed formula against a density, and whether they converge."""

import numpy as np
from formulas.laws import OUTWARD

# Gauss's four nodes, then Lobatto's five. The two rules disagree on a jump wherever it lies.
_GAUSS = np.polynomial.legendre.leggauss(4)
NODES = (1 + np.r_[_GAUSS[0], -1 + 1e-12, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1 - 1e-12]) / 2
GAUSS = np.r_[_GAUSS[1], np.zeros(5)] / 2
LOBATTO = np.r_[np.zeros(4), 9, 49, 64, 49, 9] / 180


def split(low, high, parts):
    points = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, parts + 1)
    points[:, -1] = high
    return points[:, :-1].ravel(), points[:, 1:].ravel()


def divisible(low, high):
    return high - low > 1e-14 * np.maximum(abs(low), abs(high))


def integrate(g, density, edges):
    """The integral of g * density between each pair of edges, and an estimate of the error of each."""
    low, high, owner = edges[:-1], edges[1:], np.arange(len(edges) - 1)
    totals, errors, size, budget = np.zeros(len(low)), np.zeros(len(low)), None, 12_000
    for rounds_left in range(30, -1, -1):
        points = low[:, None] + (high - low)[:, None] * NODES
        at, weights = g(points), np.nan_to_num(density(points), posinf=0) * (high - low)[:, None]
        values, noise = np.where(at.finite, at.middle, 0), np.where(at.finite, at.width, 0)
        value, mass, noise = (values * weights) @ GAUSS, weights @ GAUSS, (noise * weights) @ GAUSS
        size = size or abs(value).sum()
        error = abs(value - (values * weights) @ LOBATTO)

        # An enclosure that is much wider than the values seen, and that halving leaves so, hides a feature.
        reach, halves = g(low, high).width, g(*split(low, high, 2)).width.reshape(-1, 2).max(axis=1)
        unseen = (reach > 4 * np.ptp(values, axis=1) + 1e-6 * size) & (halves >= 0.8 * reach)
        bound = np.where(np.isfinite(reach), reach * mass, 10 * (abs(values).max(axis=1) + size) * mass)
        error = np.where(unseen, np.maximum(error, bound), error)

        rough = error > 1e-16 * size + 2 * noise
        again = rough & divisible(low, high) & (rounds_left > 0) & (budget > 0)
        again[np.argsort(-error * again)[500:]] = False
        budget -= 4 * again.sum()
        error = np.where(rough & (error > 1e-3 * bound), np.maximum(bound, 10 * error), 10 * error) + noise
        totals += np.bincount(owner[~again], value[~again], len(totals))
        errors += np.bincount(owner[~again], error[~again], len(totals))
        if not again.any():
            break
        (low, high), owner = split(low[again], high[again], 4), np.repeat(owner[again], 4)
    return totals, errors


# The behaviour at a pole or in a tail is FINITE, the sign of a divergence, or UNKNOWN.
FINITE, UNKNOWN = 0, None


def tail(law, g, side):
    """The behaviour towards side * oo, the last point that floats can see, and the integral beyond it."""
    far = np.unique(np.round(OUTWARD[OUTWARD < 400]))[2:] if law.discrete else side * OUTWARD[OUTWARD > 1]
    logs = law.log_density(far)
    if logs[np.isfinite(logs)].min(initial=0) > -746:  # The log of a density that turns subnormal.
        logs = np.where(logs > -700, logs, -np.inf)
    decay = -logs - np.log(abs(far))
    seen = np.flatnonzero(g(far).finite & np.isfinite(decay))
    if len(seen) < 4 or seen[-1] - seen[-4] != 3:
        return UNKNOWN, far[seen.max(initial=0)], np.inf
    last = seen[-4:]
    far, decay, at = far[last], decay[last], g(far[last])
    beyond = abs(g(*sorted([far[-1], side * np.inf])))
    if beyond.finite:
        return FINITE, far[-1], 20 * beyond.high * np.exp(-decay[-1])
    cells = abs(g(np.minimum(far[:-1], far[1:]), np.maximum(far[:-1], far[1:])))
    most = np.diff(np.log(cells.high)) / np.diff(decay[1:])
    if most[1] < 0.9 and most[1] < max(most[0], 0) + 1e-6:
        return FINITE, far[-1], 20 * np.exp(np.log(cells.high[-1]) - decay[-1])
    least = np.diff(np.log(abs(at).low)) / np.diff(decay)
    if cells.low.min() > 0 and least[-1] > 1 - 1e-9 and least[-1] > least[-2] - 1e-9:
        return np.sign(at.middle[-1]), far[-1], np.inf
    return UNKNOWN, far[-1], np.inf


def poles(law, g, edges):
    """The set of behaviours beside the points between the edges at which g has no bound."""
    found, low, high, spots = set(), edges[:-1], edges[1:], []
    for rounds_left in range(14, -1, -1):
        wild = ~g(low, high).finite
        low, high = low[wild], high[wild]
        again = divisible(low, high) & (g(low).finite | g(high).finite) & (rounds_left > 0)
        spots += zip(low[~again], high[~again], strict=True)
        if again.sum() > 60:
            found.add(UNKNOWN)
        nearest = np.argsort(abs(low[again]))[:60]
        low, high = split(low[again][nearest], high[again][nearest], 16)
        if not len(low):
            break
    merged = []
    for start, end in sorted(spots):
        if merged and start - merged[-1][1] <= 10 * (end - start):
            merged[-1][1] = end
        else:
            merged.append([start, end])
    if len(merged) > 12:
        found.add(UNKNOWN)
    nearest = sorted(merged, key=lambda spot: abs(spot[0]))[:12]
    return found | {_beside(law, g, *spot, side) for spot in nearest for side in (-1, 1)}


def _beside(law, g, start, end, side):
    """The behaviour on one side of a pole, from the power of the distance by which g grows."""
    low, high = law.support
    if (side < 0 and start <= low) or (side > 0 and end >= high):
        return FINITE
    centre = low if start <= low else high if end >= high else (start + end) / 2
    distances = max(end - start, 1e-15 * abs(centre)) * np.array([3e2, 3e3, 3e4])
    points = centre + side * distances
    at = g(points)
    if distances[-1] > 1e-2 * max(1, abs(centre)) or not (at.finite.all() and low < points[-1] < high):
        return UNKNOWN
    near, far = -np.diff(np.log10(abs(at).high))
    thinning = np.diff(law.log_density(points))[0] / np.log(10) if centre in (low, high) else 0
    if near - thinning < 0.8 and near < max(far, 0) + 0.02:
        return FINITE
    if near - thinning > 0.995 and near > far - 0.02 and (at.width < 1e-2 * abs(at).low).all():
        return np.sign(at.middle[0])
    return UNKNOWN

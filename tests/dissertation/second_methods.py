"""The dissertation's simulation studies, written straight from its text with NumPy and SciPy alone.

They share no code with appl. The right values that the errata record for Tables 2.1 and 3.4 to 3.6 come
from long runs of these functions, and test_errata.py repeats short ones.
"""

import numpy as np
from scipy import stats
from scipy.optimize import minimize
from scipy.spatial import ConvexHull
from scipy.special import betainc, ndtr

#: The quantile function and the CDF for x > 0 of each population of Table 2.1.
POPULATIONS = {
    "Uniform(0, 1)": (lambda u: u, lambda x: np.minimum(x, 1)),
    "Weibull(1, 1/2)": (lambda u: np.log1p(-u) ** 2, lambda x: -np.expm1(-np.sqrt(x))),
    "Exponential(1)": (lambda u: -np.log1p(-u), lambda x: -np.expm1(-x)),
    "Weibull(1, 2)": (lambda u: np.sqrt(-np.log1p(-u)), lambda x: -np.expm1(-x * x)),
    "Exponential power(1, 1/2)": (
        lambda u: np.log1p(-np.log1p(-u)) ** 2,
        lambda x: -np.expm1(-np.expm1(np.sqrt(x))),
    ),
    "Arctan(1, 1)": (
        lambda u: 1 + np.tan((3 * u - 1) * np.pi / 4),
        lambda x: (np.arctan(x - 1) + np.pi / 4) / (3 * np.pi / 4),
    ),
}
CORNERS = [(0, 0), (0, 1), (1, 0), (1, 1)]


def knot_error(n, step=1):
    """The mean of E|U₍ᵢ₎ − (i − 1)/(n − 1)| over every `step`-th order statistic, from the beta law."""
    i = np.arange(1, n + 1, step)
    height, mean = (i - 1) / (n - 1), i / (n + 1)
    shortfall = height * betainc(i, n + 1 - i, height) - mean * betainc(i + 1, n + 1 - i, height)
    return np.mean(mean - height + 2 * shortfall)


def stretch(x):
    """Section 2.2.1 along the last axis."""
    ordered = np.sort(x)
    a, b = ordered[..., :-1], ordered[..., 1:]
    mean = np.mean((a + b) / 2, axis=-1, keepdims=True)
    variance = np.mean((a * a + a * b + b * b) / 3, axis=-1, keepdims=True) - mean**2
    return x.mean(axis=-1, keepdims=True) + (x - mean) * np.sqrt(x.var(-1, ddof=1, keepdims=True) / variance)


def estimator_errors(population, n, replications, rng):
    """The error of the moment-matched and of the kernel estimate in each replication of Table 2.1."""
    quantile, cdf = POPULATIONS[population]
    u = np.sort(rng.random((replications, n)))
    x = quantile(u)
    matched = np.abs(cdf(np.maximum(stretch(x), 0)) - np.linspace(0, 1, n))
    b = 0.776 * 1.364 * np.minimum(x.std(axis=1, ddof=1), stats.iqr(x, axis=1) / 1.34) * n**-0.2
    kernel = np.abs(u - sum(ndtr((x - x[:, [j]]) / b[:, None]) for j in range(n)) / n)
    return matched.mean(axis=1), kernel.mean(axis=1)


def hull_pairs(points, size, rng):
    """Appendix C, one pair at a time."""
    a, b, c = ConvexHull(points).equations.T
    a, b, c = a[b != 0], b[b != 0], c[b != 0]
    xs, ys = points[np.argsort(points[:, 1])].T
    pairs = []
    for x in np.interp(rng.random(size), np.linspace(0, 1, len(xs)), np.sort(xs)):
        crossings = -(a * x + c) / b
        low, high = crossings[b < 0].max(), crossings[b > 0].min()
        inside = (low + 1e-12 < ys) & (ys < high - 1e-12)
        offsets, knots = (
            np.concatenate([[0], xs[inside] - x, [0]]),
            np.concatenate([[low], ys[inside], [high]]),
        )
        m = len(knots)
        variance = (offsets @ offsets - offsets.sum() ** 2 / m) / (m - 1)
        weights = 1 / (1 + offsets**2 / (variance or 1))
        heights = weights.cumsum() - weights * (1 - np.arange(m) / (m - 1))
        pairs.append((x, np.interp(rng.random() * heights[-1], heights, knots)))
    return np.array(pairs)


def kernel_pairs(points, size, rng, *, corrected, transposed=False):
    """Section 3.3.1. With `transposed` the noise has covariance LᵀL where it should have LLᵀ."""
    b, centre, lower = len(points) ** (-1 / 6), points.mean(axis=0), np.linalg.cholesky(np.cov(points.T))
    noise = b * rng.normal(size=(size, 2)) @ (lower if transposed else lower.T)
    spread = points[rng.integers(len(points), size=size)] - centre + noise
    return centre + spread / (np.sqrt(1 + b * b) if corrected else 1)


def margin_errors(n, sets, rng, each=10):
    """The five rows of Table 3.4, from `each` pairs for each of `sets` data sets."""
    drawn = []
    for points in rng.random((sets, n, 2)):
        proposed = hull_pairs(stretch(points.T).T, each, rng)
        fixed = hull_pairs(np.vstack([points, CORNERS]), each, rng)
        drawn.append([proposed, fixed, kernel_pairs(points, each, rng, corrected=True)])
    proposed, fixed, kernel = np.concatenate(drawn, axis=1)
    rows = []
    for pairs in (proposed, _alternated(proposed), fixed, _alternated(fixed), kernel):
        misses = np.arange(1, len(pairs) + 1)[:, None] / len(pairs) - np.sort(pairs, axis=0).clip(0, 1)
        rows.append([*np.mean(misses**2, axis=0), np.corrcoef(pairs.T)[0, 1]])
    return np.array(rows)


def _alternated(pairs):
    """The square is symmetric, so to change the roles of x and y is to swap the coordinates."""
    return np.concatenate([pairs[::2], pairs[1::2, ::-1]])


def coverage(n, size, rho, replications, rng, generator):
    """The five shares in one row of Table 3.5 or 3.6. `generator(points, size, rng)` draws the pairs."""
    means, sigmas = np.array([1, 2]), np.array([4, 3])
    data = rng.multivariate_normal(means, [[16, 12 * rho], [12 * rho, 9]], (replications, n))
    pairs = np.array([generator(points, size, rng) for points in data])
    t = (pairs.mean(axis=1) - means) / stats.sem(pairs, axis=1)
    chi_square = (size - 1) * pairs.var(axis=1, ddof=1) / sigmas**2
    r = np.sum(stats.zscore(pairs, axis=1).prod(axis=2), axis=1) / size
    z = (np.arctanh(r) - np.arctanh(rho)) * np.sqrt(size - 3)
    levels = np.column_stack([stats.t.cdf(t, size - 1), stats.chi2.cdf(chi_square, size - 1), ndtr(z)])
    return np.mean(np.abs(levels - 0.5) < 0.475, axis=0)


GENERATORS = {
    "moment matched": lambda points, size, rng: hull_pairs(stretch(points.T).T, size, rng),
    "proposed": hull_pairs,
    "KDE": lambda points, size, rng: kernel_pairs(points, size, rng, corrected=False),
}


def likelihood_weights(data):
    """The programme of section 2.2.2, solved as it stands by sequential quadratic programming."""
    z = stats.zscore(np.sort(data), ddof=1)
    a, b, i, n = z[:-1], z[1:], np.arange(1, len(z)), len(z)

    def misses(w):
        masses = w[:-1] + (i * w[1:] - (i - 1) * w[:-1]) / (n - 1)
        return [w.sum() - 1, masses @ (a + b) / 2, masses @ (a * a + a * b + b * b) / 3 - 1]

    return minimize(
        lambda w: -np.log(w).sum(),
        np.full(n, 1 / n),
        jac=lambda w: -1 / w,
        method="SLSQP",
        bounds=[(1e-6, 1)] * n,
        constraints={"type": "eq", "fun": misses},
        options={"ftol": 1e-13, "maxiter": 1000},
    ).x

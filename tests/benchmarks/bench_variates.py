import numpy as np
import scipy.spatial  # noqa: F401  (loaded here, so that no benchmark times the import)
from harness import growth, target

from appl import variates

VARIATES = 10**7


def lifetimes(n):
    return np.random.default_rng(1).lognormal(size=n)


def interpolated(n):
    def prepare():
        knots, heights, rng = np.sort(lifetimes(n)), np.linspace(0, 1, n), np.random.default_rng(2)
        return lambda: np.interp(rng.random(VARIATES), heights, knots)

    return prepare


def drawn(data, **options):
    return lambda: variates.PiecewiseLinearRV(data, **options).rvs(VARIATES, 2)


@target("10^7 variates from 6 points", peer=interpolated(6), peer_name="`numpy.interp`", ratio=2)
def few_knots():
    return drawn(lifetimes(6))


@target("10^7 variates from 1,000 points", peer=interpolated(1000), peer_name="`numpy.interp`", ratio=2)
def many_knots():
    return drawn(lifetimes(1000))


@target(
    "10^7 variates from 1,000 weighted points", peer=interpolated(1000), peer_name="`numpy.interp`", ratio=2
)
def weighted_knots():
    return drawn(lifetimes(1000), match="weights")


@target("Matching weights for 10^5 points", seconds=1)
def weights():
    return matching_weights(10**5)


@target("10^6 hull pairs from 299 points", seconds=5, megabytes=500)
def pairs():
    return hull_pairs(10**6)


@growth("Matching weights for n points", 10**5)
def matching_weights(n):
    data = lifetimes(n)
    return lambda: variates.matching_weights(data)


@growth("n hull pairs from 299 points", 10**5)
def hull_pairs(n):
    # Uncorrelated points are the worst case: nearly all of them are interior at every x.
    points = np.random.default_rng(1).random((299, 2))
    return lambda: variates.HullGenerator(points).sample(n, seed=2)

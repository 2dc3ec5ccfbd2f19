"""Random small models, written once and run on RVs, on exact outcomes and on NumPy samples."""

import itertools
import operator
import random
from fractions import Fraction
from functools import reduce

import numpy as np

import appl

RELATIONS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne]


class OnRVs:
    largest, smallest = staticmethod(appl.Maximum), staticmethod(appl.Minimum)
    where, ordered = staticmethod(appl.Where), staticmethod(appl.Sorted)
    as_number, negation = staticmethod(operator.pos), staticmethod(operator.invert)


class OnNumbers:
    largest, smallest, ordered, as_number, negation = max, min, sorted, int, staticmethod(operator.not_)

    @staticmethod
    def where(event, yes, no):
        return yes if event else no


class OnArrays:
    largest, smallest, where, negation = np.maximum, np.minimum, staticmethod(np.where), np.logical_not

    @staticmethod
    def ordered(values):
        return list(np.sort(values, axis=0))

    @staticmethod
    def as_number(event):
        return event.astype(float)


def run(seed, draws, on, *, curved=False, equalities=True):
    """A value and two events, made from the draws by the same random steps whatever they are."""
    rng, values = random.Random(seed), list(draws)
    if rng.random() < 0.25:
        values = list(on.ordered(values)) + values[:1] * (rng.random() < 0.3)

    def pick():
        return values[rng.randrange(len(values))]

    def event(depth=1):
        if depth and (kind := rng.random()) < 0.4:
            if kind < 0.08:
                return on.negation(event(0))
            return (operator.and_ if kind < 0.25 else operator.or_)(event(0), event(0))
        relation = rng.choice(RELATIONS[: 4 + 2 * equalities])
        a, b = rng.sample(values, 2)
        return relation(a, b + rng.choice([0, 0, 1]) if rng.random() < 0.5 else rng.choice([1, 2, 0.5]))

    steps = [
        lambda: pick() + pick(),
        lambda: pick() - pick(),
        lambda: rng.choice([2, -1, 3]) * pick() + rng.choice([0, 1]) + pick(),
        lambda: on.largest(pick(), pick()),
        lambda: on.smallest(pick(), pick()),
        lambda: on.largest(pick() - 1, 0),
        lambda: abs(pick() - pick()),
        lambda: on.where(event(0), pick(), pick()),
        lambda: on.as_number(event(0)) + pick(),
    ] + [lambda: pick() * pick(), lambda: pick() ** 2, lambda: pick() / (1 + abs(pick()))] * curved
    for _ in range(rng.randint(1, 3)):
        values.append(rng.choice(steps)())
    return values[-1] + pick() * rng.choice([0, 1]), event(), event()


def finite_laws(seed):
    """Two to four laws as {point: mass}; half of the time they are all the same."""
    rng, laws = random.Random(seed), []
    for _ in range(rng.randint(2, 4)):
        points = rng.sample([Fraction(p, 2) for p in range(-2, 7)], rng.randint(2, 4))
        weights = [rng.randint(1, 4) for _ in points]
        laws.append({p: Fraction(w, sum(weights)) for p, w in sorted(zip(points, weights, strict=True))})
    return laws if rng.random() < 0.5 else laws[:1] * len(laws)


def enumerated(seed, laws):
    """(probability, value, event, condition) for every outcome."""
    for outcome in itertools.product(*(law.items() for law in laws)):
        chance = reduce(operator.mul, (mass for _, mass in outcome))
        yield chance, *run(seed, [point for point, _ in outcome], OnNumbers, curved=True)


#: Laws with a NumPy sampler for each. The first four are in the closed classes.
LAWS = [
    (lambda: appl.UniformRV(0, 2), lambda rng, n: rng.uniform(0, 2, n)),
    (lambda: appl.ExponentialRV(1), lambda rng, n: rng.exponential(1, n)),
    (lambda: appl.TriangularRV(-1, 0, 2), lambda rng, n: rng.triangular(-1, 0, 2, n)),
    (
        lambda: appl.Mixture([0.25, 0.75], [1, appl.ErlangRV(2, 2)]),
        lambda rng, n: np.where(rng.random(n) < 0.25, 1, rng.gamma(2, 0.5, n)),
    ),
    (lambda: appl.UniformDiscreteRV(0, 2), lambda rng, n: rng.integers(0, 3, n).astype(float)),
    (lambda: appl.GeometricRV(0.5), lambda rng, n: rng.geometric(0.5, n).astype(float)),
    (lambda: appl.PoissonRV(1), lambda rng, n: rng.poisson(1, n).astype(float)),
    (lambda: appl.NormalRV(1, 1), lambda rng, n: rng.normal(1, 1, n)),
    (lambda: appl.WeibullRV(1, 1.5), lambda rng, n: rng.weibull(1.5, n)),
    (lambda: appl.LogNormalRV(0, 0.5), lambda rng, n: rng.lognormal(0, 0.5, n)),
    (lambda: appl.GammaRV(2, 2.5), lambda rng, n: rng.gamma(2.5, 0.5, n)),
    (lambda: appl.BetaRV(2, 0.5), lambda rng, n: rng.beta(2, 0.5, n)),
]


def sampled(seed, laws, size=200_000, *, curved=False):
    """The model on RVs and on a sample, for two or three of these laws."""
    rng = random.Random(seed)
    chosen = [rng.choice(laws) for _ in range(rng.randint(2, 3))]
    chosen = chosen if rng.random() < 0.6 else chosen[:1] * len(chosen)
    generator = np.random.default_rng(seed)
    columns = [sampler(generator, size) for _, sampler in chosen]
    # On a grid of binary fractions, sums are exact, and so are the ties between them.
    columns = [np.round(column * 2**32) / 2**32 for column in columns]
    made = {make: make() for make, _ in chosen}
    draws = [appl.Draw(made[make]) for make, _ in chosen]
    options = {"curved": curved, "equalities": False}
    return run(seed, draws, OnRVs, **options), run(seed, columns, OnArrays, **options)

"""A queue as a dense Markov chain in floats, with a phase for each customer. It shares no code with appl."""

import itertools

import numpy as np
from scipy.linalg import expm, null_space


class Chain:
    """A state is how many have come, the phase of the next arrival, and (customer, phase) for all present.

    A waiting customer has the phase -1. With `named=False` the customers are alike and never run out,
    and an arrival is lost if `last` are present.
    """

    def __init__(self, gaps, work, s, k, last, named=True):
        (self.alpha, self.T), (self.beta, self.S) = (
            (np.array(v, float) for v in law) for law in (gaps, work)
        )
        self.s, self.last, self.named = s, last, named
        first = {}
        for phase, p in enumerate(self.alpha):
            for present, q in self.served(tuple(((c + 1) * named, -1) for c in range(k))):
                first[k * named, phase, present] = first.get((k * named, phase, present), 0) + p * q
        self.states = [state for state, p in first.items() if p]
        index, rates = {state: i for i, state in enumerate(self.states)}, []
        for state in self.states:
            for following, rate, arrival in self.moves(*state):
                if rate:
                    if following not in index:
                        index[following] = len(self.states)
                        self.states.append(following)
                    rates.append((index[state], index[following], rate, arrival))
        size = len(self.states)
        self.start = np.array([first.get(state, 0) for state in self.states])
        self.Q, self.arriving = np.zeros((2, size, size))
        for i, j, rate, arrival in rates:
            self.Q[i, j] += rate
            self.Q[i, i] -= rate
            self.arriving[i, j] += rate * arrival

    def served(self, present):
        """The ways for free servers to take the first who wait."""
        free = [i for i, (_, phase) in enumerate(present[: self.s]) if phase < 0]
        for phases in itertools.product(range(len(self.beta)), repeat=len(free)):
            chosen = dict(zip(free, phases, strict=True))
            yield (
                tuple((c, chosen.get(i, p)) for i, (c, p) in enumerate(present)),
                self.beta[list(phases)].prod(),
            )

    def moves(self, came, gap, present):
        if came < self.last:
            for following in set(range(len(self.alpha))) - {gap}:
                yield (came, following, present), self.T[gap, following], False
            joined = (*present, ((came + 1) * self.named, -1))[: self.last]
            for (following, p), (after, q) in itertools.product(enumerate(self.alpha), self.served(joined)):
                yield (came + self.named, following, after), -self.T[gap].sum() * p * q, True
        for i, (customer, phase) in enumerate(present[: self.s]):
            for following in set(range(len(self.beta))) - {phase}:
                yield (
                    (came, gap, (*present[:i], (customer, following), *present[i + 1 :])),
                    self.S[phase, following],
                    False,
                )
            for after, q in self.served(present[:i] + present[i + 1 :]):
                yield (came, gap, after), -self.S[phase].sum() * q, False

    def indicator(self, customer, waiting=False):
        return np.array(
            [any(c == customer and (p < 0 or not waiting) for c, p in state[2]) for state in self.states],
            float,
        )

    def times(self):
        """The mean time in each state from each, until the last customer has left."""
        live = np.flatnonzero(self.Q.diagonal())
        N = np.zeros_like(self.Q)
        N[np.ix_(live, live)] = np.linalg.inv(-self.Q[np.ix_(live, live)])
        return N

    def covariances(self):
        """The mean sojourn times and their covariances, from E ∫∫ over the two times of presence."""
        N, here = self.times(), np.array([self.indicator(c + 1) for c in range(self.last)])
        spent = here * (self.start @ N)
        ordered = spent @ N @ here.T
        return spent.sum(1), ordered + ordered.T - np.outer(spent.sum(1), spent.sum(1))

    def survivor(self, time, waiting):
        """P(the last customer's delay or sojourn time > time)."""
        before = np.array([state[0] == self.last - 1 for state in self.states])
        entry = (self.start @ self.times() * before) @ self.arriving
        return entry @ expm(self.Q * time) @ self.indicator(self.last, waiting)

    def numbers(self, law):
        return np.bincount([len(state[2]) for state in self.states], law)

    def stationary(self):
        law = null_space(self.Q.T)[:, 0]
        return law / law.sum()

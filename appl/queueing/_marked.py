"""Covariances of sojourn times in a `PhaseQueue`.

Customer b's service is independent of all before it, so for a < b, Cov(T_a, T_b) = Cov(T_a, D_b). Customer a
is marked, and the law is pushed on to b's arrival. There the unmarked states carry the weight of the time
that a has spent so far, and the marked ones add E[R·D_b] for the time R that it has left.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any

from appl._extension import ONE, Numbers, Vector
from appl.queueing._passage import operator
from appl.queueing._phase_moments import accumulator
from appl.queueing._phase_queue import Arrivals, PhaseQueue
from appl.queueing._states import States

Pairs = Sequence[tuple[int, int]]

#: Exact covariances may take so many µs.
EXACT_STEPS = 10**7


def marks(pairs: Pairs) -> tuple[int, int, int]:
    """The most customers that any finds, the last that is marked, and the most that follow one in between."""
    apart = [(a, b) for a, b in pairs if a < b]
    return (
        max(b for _, b in pairs) - 1,
        max((a for a, _ in apart), default=0),
        max((b - a - 1 for a, b in apart), default=0),
    )


def covariances(queue: PhaseQueue, k: int, pairs: Pairs, numbers: Numbers) -> list[Any]:
    most, last_marked, gap = marks(pairs)
    partners: dict[int, set[int]] = defaultdict(set)
    for a, b in pairs:
        partners[a].add(b)
    arrivals = max(most + 1 - k, 0)
    steps = sum(max(max(later) - max(a, k), 0) for a, later in partners.items())
    count, products = queue.count(most, last_marked, gap), queue.products(max(arrivals, 1), most)
    queue.require_states(count)
    # A Vector holds only the states that one mark can reach, and an array all.
    spread = count / queue.count(most) if numbers is Numbers.FLOATS else 1 + min(len(queue.work), queue.s)
    products = products * (1 + spread * steps / max(arrivals, 1)) + 10 * count
    queue.require_products(products, numbers)
    if numbers is Numbers.EXACT and count > 1000:  # the few unmarked states show sooner if it is too much
        deque(
            Arrivals(queue, States(queue.work, queue.s, most), k, numbers).found(
                most + 1, products, EXACT_STEPS
            ),
            0,
        )

    states, one = States(queue.work, queue.s, most, last_marked, gap), numbers.of(ONE)
    chain, generator = Arrivals(queue, states, k, numbers), numbers.matrix(states.generator)
    found = dict(enumerate(chain.found(most + 1, products, EXACT_STEPS), 1))
    left = accumulator(generator, states.marked)(Vector(dict.fromkeys(states.marked, one)))
    delays = accumulator(generator, states.full)(Vector(dict.fromkeys(states.full, one) | left))
    squares = accumulator(generator, [i for i in states.full if i not in left])(delays * 2)
    delays, squares, mark = (
        chain.vector(delays),
        chain.vector(squares),
        operator(states.admit_marked, numbers),
    )
    _, work, work_squared = map(numbers.of, queue.work.moments(2))
    means = {customer: law @ delays for customer, law in found.items()}

    known = {}
    for a, later in partners.items():
        known[a, a] = found[a] @ squares - means[a] ** 2 + work_squared - work**2
        for b, law in enumerate(chain.after(found[a] @ mark, a, max(later)), a + 1):
            if b in later:
                known[a, b] = law @ delays - (means[a] + work) * means[b]
    return [known[pair] for pair in pairs]

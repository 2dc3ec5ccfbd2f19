"""What is known of one customer's time in an M/M/s queue, by the cheapest route to each answer."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import sympy as sp
from flint import arb, ctx

from appl._base.errors import ApplValueError, LimitError, PrecisionError
from appl._base.inputs import exact, integer, shown
from appl.queueing._chain import EXACT_WORK, Chain, Weights, delay_moments, exact_work, states_visited
from appl.queueing._rates import Arithmetic, Rates, fixed_point
from appl.queueing._series import delay_moment_curves

_RHO = sp.Symbol("rho")
#: The most work, as `exact_work` measures it, whose results all become SymPy expressions.
LISTED_WORK = EXACT_WORK // 10
_MOST_STATES = 6 * 10**7


def servers(s: object) -> int:
    return integer(s, "s, the number of servers,", 1, 10**6)


def customer(n: object, k: object, s: object) -> tuple[int, int, int]:
    """The checked arrival number, initial customers and servers."""
    if n is sp.oo or (isinstance(n, float) and n == float("inf")):
        raise ApplValueError("n must be finite, got oo; queueing.steady_state_sojourn gives the limit")
    return integer(n, "n, the customer's number,", 1), integer(k, "k", 0), servers(s)


def MMSQprob(
    n: int, k: int = 0, s: int = 1, rho: object = _RHO, *, digits: int | None = None
) -> list[sp.Expr]:
    """P_k(n, i) for i = 1, …, n + k: the chance that arrival n makes the number present i.

    The M/M/s queue starts with k customers. Its traffic intensity rho = λ/(s·μ) is any positive
    number or expression.

    >>> MMSQprob(3, 0, 1)
    [(2*rho + 1)/(rho + 1)**3, rho*(2*rho + 1)/(rho + 1)**3, rho**2/(rho + 1)**2]
    """
    n, k, s = customer(n, k, s)
    intensity = exact(rho, "rho")
    if intensity.is_positive is False:
        raise ApplValueError(f"rho must be positive, got {shown(intensity)}")
    rates = Rates(intensity * s, sp.S.One)
    if digits is not None:
        digits = integer(digits, "digits", 1)
        if intensity.free_symbols:
            raise ApplValueError(f"rho must be a number when digits is given, got {shown(intensity)}")
        require_ball_chain(n, k)
    elif exact_work(rates.exact, n, k, s) > LISTED_WORK:
        raise LimitError(
            f"n = {shown(n)} with k = {shown(k)} and s = {shown(s)} is past the limit for exact "
            "probabilities, which is about n = 1,500 for a short fraction and 200 for a symbol; "
            "give a number for rho, and digits="
        )
    return rates.expressed(lambda arithmetic: probabilities(arithmetic, n, k, s)[1:], 0, digits)


def require_ball_chain(n: int, k: int) -> None:
    if states_visited(n, k) > _MOST_STATES:
        raise LimitError(
            f"n = {shown(n)} with k = {shown(k)} is past the limit for probabilities to guaranteed digits, "
            "n·(n/2 + k) ≤ 6e7; use the float methods of Queue, such as cdf"
        )


def require_affordable(states: int, bits: int) -> None:
    """Refuse a recursion in fixed point that is both long and at a high precision."""
    if bits > 450 and states * (bits / 800) ** 1.5 > 10**7:
        raise PrecisionError(
            "the value is too far in a tail, or its digits too many, for the limit on work in a "
            "queue of this size; the float methods, such as sf, reach down to 1e-290"
        )


def probabilities(arithmetic: Arithmetic, n: int, k: int, s: int) -> list[Any]:
    """P_k(n, i) from i = 0."""
    weights = Chain(arithmetic, n, k, s).last()
    return [arithmetic.quotient(numerator, weights.denominator) for numerator in weights.numerators]


def density_terms(
    arithmetic: Arithmetic, weights: Weights, s: int, *, served: bool
) -> tuple[Any, list[tuple[int, list[Any]]]]:
    """The point mass at 0, and the density Σ polynomial(y)·e^(−rate·y) as pairs (rate, coefficients).

    The chance w_j of j phases of rate s gives the density Σ w_{j+1}·s·Poisson(j; s·y). A service
    ends with each phase with probability 1/s, so from some j on w_{j+1} = A·(1 − 1/s)^j, and
    those terms sum to s·A·e^(−y).
    """
    at_once, *waits = (
        arithmetic.quotient(numerator, weights.denominator)
        for numerator in [sum(weights.numerators[: s + 1]), *weights.numerators[s + 1 :]]
    )
    terms, ratio = [], arithmetic.quotient(s - 1, s)
    if served:
        waits = list(accumulate((w / s for w in [at_once, *waits]), lambda going_on, w: ratio * going_on + w))
    if served and s > 1:
        lead = waits[-1] / ratio ** (len(waits) - 1)
        waits = [w - lead * ratio**j for j, w in enumerate(waits)]
        terms.append((1, [lead * s]))
    scales = accumulate(range(1, len(waits)), lambda scale, j: scale * s / j, initial=arithmetic.quotient(s))
    terms.append((s, [w * scale for w, scale in zip(waits, scales, strict=True)]))
    return at_once * (0 if served else 1), terms


def lower_phases(load: arb, n: int, k: int, s: int, bits: int, *, served: bool) -> list[int]:
    """Whole numbers that are at most 2^bits times the chance of j phases of rate s·μ, from j = 0."""
    require_ball_chain(n, k)
    require_affordable(states_visited(n, k), bits)
    moves = [(fixed_point(load / (load + m), bits), fixed_point(m / (load + m), bits)) for m in range(s + 1)]
    moves += moves[-1:] * (n + k - s)
    state = [0] * k + [2**bits]
    for _ in range(n):
        following, passing, lowest = [0] * (len(state) + 1), 0, next(m for m, p in enumerate(state) if p)
        for m in reversed(range(len(state))):
            passing += state[m]
            if not passing and m < lowest:
                break
            up, down = moves[m]
            following[m + 1], passing = up * passing >> bits, down * passing >> bits
        while not following[-1]:
            following.pop()
        state = following
    waits = [sum(state[: s + 1]), *state[s + 1 :]]
    if not served:
        return waits
    phases = list(accumulate(waits, lambda going_on, wait: ((s - 1) * going_on + wait) // s, initial=0))
    while phases[-1]:
        phases.append((s - 1) * phases[-1] // s)
    return phases


def guard_bits(customers: int, order: int) -> int:
    """The bits that running sums over the customers are likely to cost a moment."""
    return (order + 1) * customers.bit_length()


def ball_delay_moments(rates: Rates, n: int, k: int, s: int, order: int) -> Sequence[arb]:
    """E[D^r] for r = 0, …, order, in mean service times, at the working precision."""
    balls = rates.balls
    states = states_visited(n, k) + 10 * (n + k)
    # A term of a series costs about as much as 30 states of the recursion, and there are s series.
    if states < min(30 * n * s, 3 * 10**6):
        return delay_moments(balls, Chain(balls, n, k, s).last(), s, order)
    if s > 15 and states < _MOST_STATES and ctx.prec < 400:
        bits = ctx.prec + 48
        waits = lower_phases(balls.a, n, k, s, bits, served=False)
        lower = delay_moments(balls, Weights([0] * s + waits, 2**bits), s, order)
        lost = balls.quotient(2**bits - sum(waits), 2**bits) * arb(0, 1)
        return [moment + lost * (n + k + order) ** r for r, moment in enumerate(lower)]
    return [curve[-1] for curve in delay_moment_curves(balls.a, n, k, s, order)]


def waiting_probability(arithmetic: Arithmetic, s: int) -> Any:
    """Erlang's C: the chance of finding every server busy in the steady state."""
    load, inverse = arithmetic.quotient(arithmetic.a, arithmetic.b), arithmetic.quotient(1)
    for m in range(1, s + 1):
        inverse = inverse * m / load + 1  # one over Erlang's B
    return s / (inverse * (s - load) + load)


def steady_delay_moments(arithmetic: Arithmetic, s: int, order: int) -> list[Any]:
    """E[D^r] in the steady state, where a wait is exponential with rate s·μ − λ."""
    spare, moment = s - arithmetic.quotient(arithmetic.a, arithmetic.b), waiting_probability(arithmetic, s)
    moments = [arithmetic.quotient(1)]
    for r in range(1, order + 1):
        moment = moment * r / spare
        moments.append(moment)
    return moments

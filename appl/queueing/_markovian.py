"""From the number present at an arrival to that customer's time in an M/M/s queue.

An arrival who makes the number present i waits for max(i − s, 0) departures, and each takes an
exponential time of rate s·μ: a *phase*. So the delay is a mixture of Erlang laws. Time is counted
in mean service times.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, islice
from math import prod
from typing import Any

import sympy as sp
from flint import arb, ctx

from appl._base.errors import ApplValueError, LimitError
from appl._base.inputs import exact, integer, shown
from appl.queueing._arithmetic import Arithmetic
from appl.queueing._chain import (
    LISTED_WORK,
    MOST_STATES,
    Chain,
    Weights,
    exact_work,
    fixed_point_state,
    require_ball_chain,
    states_visited,
)
from appl.queueing._model import checked_customer
from appl.queueing._rates import Rates
from appl.queueing._series import delay_moment_curves

_RHO = sp.Symbol("rho")


def MMSQprob(
    n: int, k: int = 0, s: int = 1, rho: object = _RHO, *, digits: int | None = None
) -> list[sp.Expr]:
    """P_k(n, i) for i = 1, …, n + k: the chance that arrival n makes the number present i.

    The M/M/s queue starts with k customers. Its traffic intensity rho = λ/(s·μ) is any positive
    number or expression.

    >>> MMSQprob(3, 0, 1)
    [(2*rho + 1)/(rho + 1)**3, rho*(2*rho + 1)/(rho + 1)**3, rho**2/(rho + 1)**2]
    """
    n, k, s = checked_customer(n, k, s)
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

    def probabilities(arithmetic: Arithmetic) -> list[Any]:
        weights = Chain(arithmetic, n, k, s).last()
        return [arithmetic.quotient(numerator, weights.denominator) for numerator in weights.numerators[1:]]

    return rates.expressed(probabilities, 0, digits)


def law_work_limit(rates: Rates) -> int:
    """The limit on `exact_work` for a whole law or curve, which costs far more to write out with symbols."""
    return LISTED_WORK // (1 if rates.load.is_Rational else 200)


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


def phase_bounds(load: arb, n: int, k: int, s: int, bits: int, *, served: bool) -> list[int]:
    """Whole numbers that are at most 2^bits times the chance of j phases, from j = 0."""
    state = fixed_point_state(load, n, k, s, bits)
    waits = [sum(state[: s + 1]), *state[s + 1 :]]
    if not served:
        return waits
    phases = list(accumulate(waits, lambda going_on, wait: ((s - 1) * going_on + wait) // s, initial=0))
    while phases[-1]:
        phases.append((s - 1) * phases[-1] // s)
    return phases


def delay_moments(arithmetic: Arithmetic, weights: Weights, s: int, order: int) -> list[Any]:
    """E[D^r] for r = 0, …, order, in mean service times. Given i > s, D is Erlang(s, i − s)."""
    moments = [arithmetic.quotient(1)]
    for r in range(1, order + 1):
        waiting = enumerate(islice(weights.numerators, s + 1, None), 1)
        total = sum(prod(range(z, z + r)) * numerator for z, numerator in waiting)
        moments.append(arithmetic.quotient(total, weights.denominator * s**r))
    return moments


def sojourn_moments(delay: Sequence[Any]) -> list[Any]:
    """The raw moments of T, a delay D plus a service of rate 1: E T^r = E D^r + r·E T^(r−1)."""
    moments = [delay[0]]
    for r in range(1, len(delay)):
        moments.append(delay[r] + moments[-1] * r)
    return moments


def guard_bits(customers: int, order: int) -> int:
    """The bits that running sums over the customers are likely to cost a moment."""
    return (order + 1) * customers.bit_length()


def ball_delay_moments(rates: Rates, n: int, k: int, s: int, order: int) -> Sequence[arb]:
    """E[D^r] for r = 0, …, order, at the working precision, by the cheapest of three routes."""
    balls = rates.balls
    states = states_visited(n, k) + 10 * (n + k)
    # A term of a series costs about as much as 30 states of the recursion, and there are s series.
    if states < min(30 * n * s, 3 * 10**6):
        return delay_moments(balls, Chain(balls, n, k, s).last(), s, order)
    if s > 15 and states < MOST_STATES and ctx.prec < 400:
        bits = ctx.prec + 48
        state = fixed_point_state(balls.a, n, k, s, bits)
        lower = delay_moments(balls, Weights(state, 2**bits), s, order)
        lost = balls.quotient(2**bits - sum(state), 2**bits) * arb(0, 1)
        return [moment + lost * (n + k + order) ** r for r, moment in enumerate(lower)]
    return [curve[-1] for curve in delay_moment_curves(balls.a, n, k, s, order)]

"""Covariances of sojourn times with one server and any laws.

Customer a + g waits for D + (T_a − M)⁺. Here D is its delay without the customers up to a, M is the server's
idle time until then without them, and both are independent of T_a. Read backwards, M is the sojourn time of
customer g in the queue with X and Y exchanged. So the covariance is that of T_a with (T_a − M)⁺.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cache

import sympy as sp

from appl._base.errors import LimitError, NoClosedForm, PrecisionError
from appl._base.symbols import x
from appl._extension import (
    DIGITS,
    ONE,
    RV,
    ZERO,
    ConvolutionIID,
    Covariance,
    Draw,
    Effort,
    ExpPoly,
    Maximum,
    Measure,
    Node,
    Piecewise,
    PiecewiseLaw,
    Variance,
    allowance,
    as_node,
    derived,
    expression,
    numeric,
    polynomial,
    precision,
    settle,
    to_float,
    wrap,
)
from appl.queueing._lindley import Lindley
from appl.queueing._marked import Pairs
from appl.queueing._model import exponential_rate
from appl.queueing._times import GeneralTime, Queue

MOST_ROWS = 30
#: The digits that tables give a covariance unless more are asked for.
_TABLE_DIGITS = 12


def one_server_covariances(
    arrivals: Node, service: Node, k: int, pairs: Pairs, digits: int | None
) -> list[sp.Expr]:
    if len(pairs) > MOST_ROWS * (MOST_ROWS + 1) // 2:
        raise LimitError(f"with these laws a matrix may have {MOST_ROWS} rows; use simulation.simulate_queue")
    X, Y = wrap(arrivals), wrap(service)
    forward = Lindley(arrivals, service, max(1, *(a - k for a, _ in pairs)), k)
    backward = Lindley(service, arrivals, max(1, *(b - max(a, k) for a, b in pairs)), 0)

    @cache
    def sojourn(a: int) -> RV:
        return ConvolutionIID(Y, a) if a <= k else wrap(GeneralTime(forward, a - k, served=True))

    @cache
    def idle(gap: int) -> RV:
        return (
            Queue(Y, X, gap) if exponential_rate(arrivals) else wrap(GeneralTime(backward, gap, served=True))
        )

    def covariance(a: int, b: int) -> sp.Expr:
        if a == b or b <= k:
            return Variance(sojourn(a), digits=digits)
        if Variance(Y) is sp.oo:  # a very long service delays all who follow
            return sp.oo if Y.mean() < float("inf") else sp.nan
        slack = idle(b - max(a, k)) - ConvolutionIID(Y, k - a) if a < k else idle(b - max(a, k))
        if not forward.symbols:  # the order of symbolic breakpoints is left to `Covariance`
            with suppress(NoClosedForm), allowance():
                value = expression((_measure(as_node(slack)).cdf * _weights(as_node(sojourn(a)))).integral())
                return settle(lambda _: value, digits)
            with suppress(LimitError, PrecisionError):
                return _by_tables(as_node(sojourn(a)), as_node(slack), digits)
        time = Draw(sojourn(a))
        try:
            return Covariance(time, Maximum(time - slack, 0), digits=digits)
        except LimitError as error:
            raise LimitError(
                f"the covariance of customers {a} and {b} is past the limits for these laws; "
                "use simulation.simulate_queue"
            ) from error

    return [covariance(*pair) for pair in pairs[::-1]][::-1]  # the last is the one that may be past a limit


def _by_tables(time: Node, slack: Node, digits: int | None) -> sp.Expr:
    """E T·(E(T* − M)⁺ − E(T − M)⁺), where T* is T weighted by its length."""
    if time.support()[1] <= slack.support()[0]:
        return sp.S.Zero
    wanted, own = digits or _TABLE_DIGITS, time.numeric()
    less = numeric.affine(slack.numeric(), sp.S.NegativeOne, sp.S.Zero)
    sums = [numeric.add(law, less) for law in (numeric.LengthBiasedLaw(own), own)]
    for working in range(wanted + 1, DIGITS + 1, 2):
        with precision(96):
            biased, plain = (law.expectation_ball(sp.Max(x, 0), working) for law in sums)
            value = own.expectation_ball(x, working) * (biased - plain)
            if value.is_finite() and value.rad() * 2 * 10**wanted <= abs(value):
                return to_float(value, wanted)
    raise PrecisionError("the two terms of a covariance cancel")


def _measure(node: Node) -> Measure:
    law = PiecewiseLaw.adopt(node.law())
    if not law.summable:
        raise NoClosedForm
    return law.measure


@derived
def _weights(time: Node) -> Piecewise:
    """u ↦ E[T − E T; T > u], whose integral against M's CDF is the covariance."""
    own, mean = _measure(time), time.moment(1, Effort(0, False)).value
    if not mean:
        return Piecewise()
    share = Piecewise.on(None, None, ExpPoly([(ZERO, polynomial([ZERO, 1 / mean]))]))
    by_length = Measure(own.pdf * share, [(point, mass * point / mean) for point, mass in own.atoms])
    return (own.cdf + by_length.cdf.scaled(-ONE)).scaled(mean)

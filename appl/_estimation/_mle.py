"""Maximum likelihood.

1. `Search` finds local maxima of the `Likelihood` of the `Records` in floats, inside the `ParameterSpace`.
2. `ActiveConstraints` tells whether the best of them is at a corner or on the boundary.
3. `LocalMaximum` solves the score equations there, exactly or to the digits asked for.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError
from appl._estimation._data import checked_parameters
from appl._estimation._integers import integer_maximum, lattice_shifts
from appl._estimation._likelihood import Likelihood
from appl._estimation._local_maximum import LocalMaximum
from appl._estimation._parameter_space import ParameterSpace, describe
from appl._estimation._records import Records
from appl._estimation._search import Pole, Search
from appl._estimation._substitution import NoEstimate, substituted, with_signed_scales
from appl._extension import Array, Node, NoRoot, as_node, checked_digits, evaluate

#: The order statistics that stand for a larger sample while maxima are looked for.
_THINNED = 1000
#: Maxima whose rough log likelihoods differ by less than this, for each observation, may change places.
_CLOSE = 1e-3


def MLE(
    X: Any, data: Any, params: Any, censor: Any = None, *, entry: Any = None, digits: int | None = None
) -> list[sp.Expr]:
    """The maximum likelihood estimates of the symbols `params` in X.

    Parameters
    ----------
    X : RV
        A law with a symbol for each unknown parameter.
    data : sequence
        Numbers, and pairs `(low, high)` that say low < X ≤ high. An end may be infinite, and equal ends are
        an exact value. An array or a DataFrame with two columns holds a pair in each row.
    params : list of Symbol
        The symbols of X, in the order in which the estimates are wanted.
    censor : sequence, optional
        For each item, 1 if it was observed and 0 if it is a value that is right-censored.
    entry : number or sequence, optional
        Left truncation: an item is in the data only because X > entry. One time for all, or one for each.
    digits : int, optional
        Ask for Floats with this many digits.

    Returns
    -------
    list of Expr
        Exact where the likelihood equations solve simply, and otherwise Floats.

    Examples
    --------
    >>> from appl import *
    >>> from sympy.abc import a, b
    >>> MLE(ExponentialRV(a), [1, 2, 5], [a], censor=[1, 1, 0]), MLE(UniformRV(a, b), [1, 2, 5], [a, b])
    ([1/4], [1, 5])
    >>> MLE(WeibullRV(a, b), [(1, 10), (10, 100), (100, 1000)], [a, b], digits=6)
    [0.0136253, 0.653056]
    >>> MLE(ExponentialRV(a), [3, 4, (6, oo)], [a], entry=[1, 0, 2])
    [1/5]
    """
    node, wanted = as_node(X), checked_digits(digits)
    symbols, records = checked_parameters(node, params), Records.read(data, censor, entry)
    if np.isinf(records.floats[records.high]).all():
        raise ApplValueError("every value is censored, so the likelihood has no maximum")
    with np.errstate(all="ignore"):
        estimates = with_signed_scales(lambda law: _maximise(law, symbols, records.within(law), wanted), node)
    return [e if wanted is None else evaluate(e, wanted, zero=True) for e in estimates]


def _maximise(node: Node, symbols: list[sp.Symbol], records: Records, digits: int | None) -> list[sp.Expr]:
    observed, data = records.low[records.low == records.high], records.typical_values()
    if not data.size:
        raise ApplValueError(
            f"every interval holds the whole support of {node.label}, so the likelihood is flat"
        )
    if observed.size and (shifts := lattice_shifts(node, records.points[observed.min()])):
        steps = [next(iter(shifts.get(s, s).free_symbols)) for s in symbols]
        found = dict(zip(steps, _maximise(substituted(node, shifts), steps, records, digits), strict=True))
        return [shifts.get(s, s).xreplace(found) for s in symbols]
    space = ParameterSpace(node, symbols)
    likelihood = Likelihood(node, space, records)
    search = Search(space, data, numeric=likelihood.numeric, has_spike=likelihood.has_spike)
    cost, integer = search.restricted(likelihood.cost()), space.integer.any()
    least, estimates = np.inf, None
    for point in _local_maxima(likelihood, search):
        if estimates and cost(point) >= least:
            break
        try:
            maximum = (
                integer_maximum(likelihood, search, point)
                if integer
                else LocalMaximum(likelihood, search, point, {})
            )
            if maximum and (not estimates or maximum.cost < least - maximum.active.noise):
                least, estimates = maximum.cost, maximum.estimates(digits)
            # Integers fall short of the maximum over real values, so a lower maximum may yet do better.
            if estimates and not integer:
                break
        except (Pole, NoRoot) as fault:
            # A pole is passed over for the highest ordinary maximum. A higher plateau is not.
            if not (isinstance(fault, Pole) or likelihood.has_spike(point)):
                raise _no_maximum(symbols, point) from None
            search.poles.append(point)
    if estimates:
        space.check_typed_densities(estimates)
        return estimates
    if search.poles:
        raise _no_maximum(symbols, search.poles[0])
    raise NoEstimate(
        f"the data have likelihood 0 or infinity under {node.label} for every value of the parameters "
        "that was tried; check that each value lies inside its support"
    )


def _local_maxima(likelihood: Likelihood, search: Search) -> Iterator[Array]:
    """The local maxima that a search finds, highest first."""
    rough, cost = search.restricted(likelihood.cost(_THINNED)), search.restricted(likelihood.cost())
    if likelihood.numeric:
        yield from search.minima(rough)
        return
    waiting = search.minima(rough, likelihood.candidates)
    while waiting:
        level, rivals = rough(waiting[0]) + _CLOSE * likelihood.count, list[Array]()
        while waiting and rough(waiting[0]) <= level and len(rivals) < 4:
            try:
                rivals.append(search.descend(cost, waiting.pop(0)))
            except Pole as pole:
                search.poles.append(pole.args[0])
        rivals = [point for point in rivals if cost(point) < np.inf]
        while rivals:  # of maxima that tie, the first one found
            least = min(cost(point) + 10 * likelihood.rounding_error(point) for point in rivals)
            yield rivals.pop(next(i for i, point in enumerate(rivals) if cost(point) <= least))


def _no_maximum(symbols: list[sp.Symbol], point: Array) -> ApplValueError:
    return ApplValueError(
        f"the likelihood of these data has no single maximum: at {describe(symbols, point)} it is flat or "
        "still rising. Fix one of the parameters, or use more data or another family"
    )

"""Maximum likelihood.

1. `Search` finds local maxima of the `Likelihood` in floats, inside the `ParameterSpace`.
2. `ActiveConstraints` tells whether the best of them is at a corner or on the boundary.
3. `LocalMaximum` solves the score equations there, exactly or to the digits asked for.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError
from appl._estimation._data import Sample, checked_parameters, observations, observed_flags
from appl._estimation._integers import integer_maximum, lattice_shifts
from appl._estimation._likelihood import Likelihood
from appl._estimation._local_maximum import LocalMaximum
from appl._estimation._parameter_space import ParameterSpace, describe
from appl._estimation._search import Pole, Search
from appl._estimation._substitution import NoEstimate, substituted, with_signed_scales
from appl._extension import Array, Form, Node, NoRoot, as_node, checked_digits, evaluate

#: The order statistics that stand for a larger sample while maxima are looked for.
_THINNED = 1000
#: Maxima whose rough log likelihoods differ by less than this, for each observation, may change places.
_CLOSE = 1e-3


def MLE(X: Any, data: Any, params: Any, censor: Any = None, *, digits: int | None = None) -> list[sp.Expr]:
    """The maximum likelihood estimates of the symbols `params` in X, in their order.

    In `censor`, 1 marks a value that was observed and 0 one that is right-censored.

    >>> from appl import *
    >>> from sympy.abc import a, b
    >>> MLE(ExponentialRV(a), [1, 2, 5], [a], censor=[1, 1, 0]), MLE(UniformRV(a, b), [1, 2, 5], [a, b])
    ([1/4], [1, 5])
    >>> MLE(WeibullRV(a, b), [1, 2, 5], [a, b], digits=6)
    [0.332682, 1.66409]
    """
    node, wanted = as_node(X), checked_digits(digits)
    symbols, values = checked_parameters(node, params), observations(data)
    seen = observed_flags(censor, len(values))
    if not seen.any():
        raise ApplValueError("every value is censored, so the likelihood has no maximum")
    groups = {Form.PDF: np.flatnonzero(seen), Form.SF: np.flatnonzero(~seen)}
    samples = [Sample.of(form, [values[i] for i in own]) for form, own in groups.items() if own.size]
    with np.errstate(all="ignore"):
        estimates = with_signed_scales(lambda law: _maximise(law, symbols, samples, wanted), node)
    return [e if wanted is None else evaluate(e, wanted, zero=True) for e in estimates]


def _maximise(
    node: Node, symbols: list[sp.Symbol], samples: list[Sample], digits: int | None
) -> list[sp.Expr]:
    if shifts := lattice_shifts(node, samples[0].points[0]):
        steps = [next(iter(shifts.get(s, s).free_symbols)) for s in symbols]
        found = dict(zip(steps, _maximise(substituted(node, shifts), steps, samples, digits), strict=True))
        return [shifts.get(s, s).xreplace(found) for s in symbols]
    space = ParameterSpace(node, symbols)
    likelihood = Likelihood(node, space, samples)
    data = np.concatenate([np.repeat(s.floats, s.counts) for s in samples])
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

"""Maximum likelihood."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError
from appl._base.inputs import as_floats, exact_list, shown
from appl._estimation._counts import best_counts, lattice_shifts
from appl._estimation._equations import NoRoot
from appl._estimation._likelihood import Likelihood
from appl._estimation._peak import Peak
from appl._estimation._region import Region
from appl._estimation._separated import Sample
from appl._estimation._space import Pole, Space, checked_parameters
from appl._estimation._substitution import NoEstimate, substituted, with_signed_scales
from appl._extension import Array, Form, Node, as_node, checked_digits, evaluate

#: The order statistics that stand for a larger sample while peaks are looked for.
_THINNED = 1000
#: Peaks whose rough log likelihoods differ by less than this, for each observation, may change places.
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


def observations(data: Any) -> list[sp.Expr]:
    values = exact_list(data, "data")
    for i, value in enumerate(values):
        if not (value.is_Rational or value.is_number):
            raise ApplValueError(f"data[{i}] must be a number, got the symbolic {shown(value)}")
    return values


def observed_flags(censor: Any, n: int) -> Any:
    flags = np.ones(n) if censor is None else as_floats(censor, "censor")
    if flags.shape != (n,) or not np.isin(flags, (0, 1)).all():
        raise ApplValueError(
            f"censor must hold a 1 (observed) or a 0 (right-censored) for each of the {n} values, "
            f"got {shown(censor)}"
        )
    return flags == 1


def _maximise(
    node: Node, symbols: list[sp.Symbol], samples: list[Sample], digits: int | None
) -> list[sp.Expr]:
    if shifts := lattice_shifts(node, samples[0].points[0]):
        steps = [next(iter(shifts.get(s, s).free_symbols)) for s in symbols]
        found = dict(zip(steps, _maximise(substituted(node, shifts), steps, samples, digits), strict=True))
        return [shifts.get(s, s).xreplace(found) for s in symbols]
    region = Region(node, symbols)
    likelihood = Likelihood(node, region, samples)
    data = np.concatenate([np.repeat(s.floats, s.counts) for s in samples])
    space = Space(region, data, slow=likelihood.slow, has_spike=likelihood.has_spike)
    cost = space.guarded(likelihood.cost())
    best: tuple[float, list[sp.Expr]] | None = None
    for point in _peaks(likelihood, space):
        if best and cost(point) >= best[0]:
            break
        try:
            whole = region.whole.any()
            peak = best_counts(likelihood, space, point) if whole else Peak(likelihood, space, point, {})
            if peak and (not best or peak.pins.cost(peak.pins.point) < best[0] - peak.pins.noise):
                best = peak.pins.cost(peak.pins.point), peak.estimates(digits)
            # Whole values fall short of the peak among real ones, so a lower peak may yet do better.
            if best and not whole:
                break
        except (Pole, NoRoot) as fault:
            # A pole is passed over for the highest ordinary peak. A higher plateau is not.
            if not (isinstance(fault, Pole) or likelihood.has_spike(point)):
                raise _no_maximum(space, point) from None
            space.poles.append(point)
    if best:
        region.check(best[1])
        return best[1]
    if space.poles:
        raise _no_maximum(space, space.poles[0])
    raise NoEstimate(
        f"the data have likelihood 0 or infinity under {node.label} for every value of the parameters "
        "that was tried; check that each value lies inside its support"
    )


def _peaks(likelihood: Likelihood, space: Space) -> Iterator[Array]:
    """The local maxima that a search finds, highest first."""
    rough, cost = space.guarded(likelihood.cost(_THINNED)), space.guarded(likelihood.cost())
    if likelihood.slow:
        yield from space.minima(rough)
        return
    waiting = space.minima(rough, likelihood.hints)
    while waiting:
        level, rivals = rough(waiting[0]) + _CLOSE * likelihood.count, list[Array]()
        while waiting and rough(waiting[0]) <= level and len(rivals) < 4:
            try:
                rivals.append(space.descend(cost, waiting.pop(0)))
            except Pole as pole:
                space.poles.append(pole.args[0])
        rivals = [point for point in rivals if cost(point) < np.inf]
        while rivals:  # of peaks that tie, the first one found
            least = min(cost(point) + 10 * likelihood.noise(point) for point in rivals)
            yield rivals.pop(next(i for i, point in enumerate(rivals) if cost(point) <= least))


def _no_maximum(space: Space, point: Array) -> ApplValueError:
    return ApplValueError(
        f"the likelihood of these data has no single maximum: at {space.describe(point)} it is flat or still "
        "rising. Fix one of the parameters, or use more data or another family"
    )

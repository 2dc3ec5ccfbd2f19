"""`PiecewiseLinearRV`: a continuous random variable from observations (Kaczynski, 2009, chapter 2)."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appl._base.errors import ApplValueError, ApplWarning
from appl._base.inputs import choice, float_data, sequence, shown
from appl._extension import RV, builds, wrap
from appl.variates._inputs import switch
from appl.variates._knots import Array, Floats
from appl.variates._linear_node import PiecewiseLinear, Reweighted, Stretched
from appl.variates._matching import warn_if_negative
from appl.variates._recipe import Recipe, by_size, scalars_of

_MATCHED: dict[str, type[PiecewiseLinear]] = {"stretch": Stretched, "weights": Reweighted}


def PiecewiseLinearRV(
    data: Any, weights: Any = None, match: str | None = None, *, thin: bool = False, censor: Any = None
) -> RV:
    """The random variable whose CDF rises in straight lines from one sorted observation to the next.

    Each of the n − 1 gaps has probability 1/(n − 1), so d tied values make a point mass of
    (d − 1)/(n − 1). A variate is the quantile of one uniform, so common random numbers work.

    Parameters
    ----------
    data : at least two numbers
    weights : one number for each value, none negative
        The CDF then meets the i-th step of the weighted empirical CDF (i − 1)/(n − 1) of the way up.
    match : "stretch" or "weights"
        Give the law the sample's mean and unbiased variance, exactly: by stretching and shifting the
        knots, or by `matching_weights`, which leaves them in place.
    thin : bool
        Keep only the first, third, … and last knots, which smooths the density.
    censor : 1 for each observed lifetime, 0 for each right-censored one
        The failures are then weighted by the Kaplan–Meier estimate. If the greatest time is censored, the
        probability of outliving it becomes a point mass there, with a warning.

    Examples
    --------
    >>> from appl import *
    >>> P = PiecewiseLinearRV([1, 2, 5, 7, 8, 9])
    >>> Mean(P), Variance(P), CDF(P, 6)
    (27/5, 518/75, 1/2)
    >>> Variance(PiecewiseLinearRV([1, 2, 5, 7, 8, 9], match="weights"))
    32/3
    """
    node = _node(data, weights, match, thin, censor)
    recipe, values = node.recipe, node.float_data
    if recipe.observed is not None and not recipe.observed[-1]:
        warnings.warn(
            f"the greatest time in data, {values.max():g}, is censored, so the tail is unknown; the "
            f"probability {node.functions.masses[-1]:.3g} of outliving it is put there as a point mass",
            ApplWarning,
            stacklevel=2,
        )
    advice = "without matching the values stay in place"
    if weights is None and censor is None:
        advice = "matching weights would leave the values in place"
    warn_if_negative(values.min(), node.functions.values[0], "data", advice)
    return wrap(node)


@builds(PiecewiseLinear.tag)
def _node(data: Any, weights: Any, match: Any, thin: Any, censor: Any) -> PiecewiseLinear:
    given, values = _numbers(data, "data")
    match = None if match is None else choice(match, "match", _MATCHED)
    if (weights is not None) + (censor is not None) + (match == "weights") > 1:
        raise ApplValueError(
            'weights, censor and match="weights" each set the weights; give only one of them'
        )
    own_weights, shares = (None, np.ones(len(values))) if weights is None else _weights(weights, len(values))
    observed = None if censor is None else _observed(censor, len(values))
    order = _order(given, values, observed)
    recipe = Recipe(
        given[order],
        None if own_weights is None else own_weights[order],
        None if observed is None or observed.all() else observed[order],
        switch(thin, "thin"),
    )
    args = given.copy(), None if own_weights is None else own_weights.copy(), match, recipe.thin, observed
    return (PiecewiseLinear if match is None else _MATCHED[match])(args, recipe, values[order], shares[order])


def _numbers(values: object, name: str) -> tuple[Array, Floats]:
    """The numbers as given, for exact work, and as the floats nearest to what they mean."""
    given = values if hasattr(values, "__array__") else sequence(values, name)
    floats, array = float_data(given, name, minimum=2), np.asarray(given)
    if array.dtype in (np.float16, np.float32):
        floats = array.astype(str).astype(float)
    return array, floats


def _check_length(values: Floats, name: str, n: int) -> None:
    if len(values) != n:
        raise ApplValueError(f"{name} must have one value for each of the {n} in data, got {len(values)}")


def _weights(weights: object, n: int) -> tuple[Array, Floats]:
    given, floats = _numbers(weights, "weights")
    _check_length(floats, "weights", n)
    if floats.min() < 0:
        raise ApplValueError(f"weights[{floats.argmin()}] is {floats.min():g}; a weight must not be negative")
    if np.count_nonzero(floats) < 2:
        raise ApplValueError(f"at least two weights must be positive, got {shown(given.tolist())}")
    return given, floats / floats.max()


def _observed(censor: object, n: int) -> NDArray[np.bool_]:
    flags = float_data(censor, "censor")
    _check_length(flags, "censor", n)
    for i in np.flatnonzero((flags != 0) & (flags != 1))[:1]:
        raise ApplValueError(f"censor[{i}] is {flags[i]:g}; it must be 1 (observed) or 0 (right-censored)")
    if flags.sum() < 2:
        raise ApplValueError(
            f"censor must mark at least 2 lifetimes as observed with a 1, got {flags.sum():g}"
        )
    return flags == 1


def _order(given: Array, values: Floats, observed: NDArray[np.bool_] | None) -> NDArray[np.intp]:
    """By value. Among ties, failures come before censorings, and otherwise the order given stands."""
    order = np.argsort(values, kind="stable") if observed is None else np.lexsort([~observed, values])
    tied = np.flatnonzero(np.diff(values[order]) == 0)
    if (given[order[tied]] != given[order[tied + 1]]).any():
        # Some numbers differ by less than floats can tell.
        keys = list(map(by_size, scalars_of(given[order])))
        return order[sorted(range(len(keys)), key=keys.__getitem__)]
    return order

"""Maximum likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from appl._base.errors import ApplValueError, PrecisionError
from appl._base.inputs import as_floats, exact_list, shown
from appl._base.symbols import x
from appl._estimation._equations import NoRoot, closed_roots, newton
from appl._estimation._likelihood import Likelihood, Sample, Separated
from appl._estimation._space import Cost, Space, as_function, checked_parameters
from appl._estimation._substitution import substituted
from appl._kernel.scalars import tidy
from appl._laws.law import Array, Form
from appl._numerics.balls import bits_for, evaluate, precision
from appl._rv.approximation import DIGITS, Approximation
from appl._rv.forms import checked_digits
from appl._rv.node import Node
from appl._rv.variable import as_node

#: The digits of an estimate that only float arithmetic is affordable for.
FLOAT_DIGITS = 5
_MOST_IN_BALLS = 20_000
_MOST_EXACT_TERMS, _MOST_UNSEPARATED = 30, 2
_THINNED = 300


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
    estimates = _maximise(node, symbols, samples, wanted)
    return [e if wanted is None or e.is_Float else evaluate(e, wanted, zero=True) for e in estimates]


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
    likelihood = Likelihood(node, symbols, samples)
    space = Space(node, symbols, np.concatenate([np.repeat(s.floats, s.counts) for s in samples]))
    cost = space.guarded(likelihood.cost())
    point = space.minimum(space.guarded(likelihood.cost(_THINNED)), slow=likelihood.slow)
    if point is None or cost(point) == math.inf:
        raise ApplValueError(
            f"the data have likelihood 0 or infinity under {node.label} for every value of the parameters "
            "that was tried; check that each value lies inside its support"
        )
    if not likelihood.slow:
        point = space.descend(cost, point)
    if np.abs(point[space.whole]).max(initial=0) >= 1e7:
        raise _no_maximum(space, point)
    if space.whole.any():
        known = {
            s: sp.Integer(round(v)) for s, v, whole in zip(symbols, point, space.whole, strict=True) if whole
        }
        rest = [s for s in symbols if s not in known]
        found = _maximise(substituted(node, known), rest, samples, digits) if rest else []
        return [{**known, **dict(zip(rest, found, strict=True))}[s] for s in symbols]
    point, pinned = _pin(likelihood, space, cost, point)
    free = [i for i, s in enumerate(symbols) if s not in pinned]
    try:
        found = _stationary(likelihood, space, cost, point, pinned, digits) if free else []
    except NoRoot:
        raise _no_maximum(space, point) from None
    values = {symbols[i]: value for i, value in zip(free, found, strict=True)}
    estimates = [sp.S(pinned.get(s, s).xreplace(values)) for s in symbols]
    if not space.allows(np.array(estimates, dtype=float)):
        raise _no_maximum(space, point)
    return estimates


def _no_maximum(space: Space, point: Array) -> ApplValueError:
    return ApplValueError(
        f"the likelihood of these data has no single maximum: at {space.describe(point)} it is flat or still "
        "rising. Fix one of the parameters, or use more data or another family"
    )


def _pin(
    likelihood: Likelihood, space: Space, cost: Cost, point: Array
) -> tuple[Array, dict[sp.Symbol, sp.Expr]]:
    """Parameters that put a breakpoint on an observation, where the likelihood has a corner or a cliff."""
    symbols, pinned = space.symbols, dict[sp.Symbol, sp.Expr]()
    places = {
        v: p for sample in likelihood.samples for v, p in zip(sample.floats, sample.points, strict=True)
    }
    data = np.array(sorted(places))
    for end in likelihood.breaks():
        end = end.xreplace(pinned)
        linear = [s for s in symbols if end.has(s) and not end.diff(s).has(s)]
        if not linear:
            continue
        s, level = linear[0], sp.Dummy()
        solved = (level - end.xreplace({s: sp.S.Zero})) / end.diff(s)
        moved = as_function(
            [level, *symbols], [pinned.get(own, own).xreplace({s: solved}) for own in symbols]
        )
        place = _corner(cost, moved, data, float(as_function(symbols, end)(*point)), point)
        if place:
            at = sp.Add(*[places[v] for v in place]) / len(place)
            pinned = {
                own: pinned.get(own, own).xreplace({s: solved.xreplace({level: at})}) for own in [*pinned, s]
            }
            point = _rest_at_best(space, cost, np.array(moved(float(at), *point), dtype=float), pinned)
    return point, pinned


def _corner(cost: Cost, moved: Callable[..., Array], data: Array, end: float, point: Array) -> list[float]:
    """The observation at which a breakpoint does best, or the two between which it makes no difference."""
    best, above = cost(point), int(np.searchsorted(data, end))
    window = data[max(0, above - 100) : above + 100]
    costs = np.array([cost(np.array(moved(v, *point))) for v in window])
    noise = 1e-12 * (abs(best) + len(data))
    if not costs.min() <= best + 100 * noise:
        return []
    ties = window[costs <= costs.min() + noise]
    flat = len(ties) == 2 and cost(np.array(moved(ties.mean(), *point))) <= costs.min() + noise
    # A smooth peak may lie very near an observation by chance. At a corner the cost rises in proportion.
    step = max(1e-6 * np.abs(data - ties[0]).mean(), 4 * np.spacing(abs(ties[0])))
    sharp = (
        min(cost(np.array(moved(ties[0] + side * step, *point))) for side in (-1, 1))
        > costs.min() + 2 * noise
    )
    return list(ties) if flat else list(ties[:1]) if sharp else []


def _completion(space: Space, pinned: dict[sp.Symbol, sp.Expr]) -> Callable[[Array], Array]:
    function = as_function(space.symbols, [pinned.get(s, s) for s in space.symbols])
    return lambda point: np.array(function(*point), dtype=float)


def _rest_at_best(space: Space, cost: Cost, point: Array, pinned: dict[sp.Symbol, sp.Expr]) -> Array:
    complete = _completion(space, pinned)
    return complete(space.descend(lambda p: cost(complete(p)), point))


def _stationary(
    likelihood: Likelihood,
    space: Space,
    cost: Cost,
    point: Array,
    pinned: dict[sp.Symbol, sp.Expr],
    digits: int | None,
) -> list[sp.Expr]:
    """The free parameters at the root of the score equations that lies next to a float maximum."""
    chosen = np.array([s not in pinned for s in space.symbols])
    free = [s for s in space.symbols if s not in pinned]
    widths = space.scales(point) if likelihood.slow else space.widths(cost, point, len(space.data) / 4)
    start, scales = point[chosen], widths[chosen]
    bits = 3 * bits_for(digits or DIGITS) + 100
    with precision(bits):
        formula = None if likelihood.rows is None else likelihood.near(point, pinned)
        if (
            formula
            and formula.unseparated <= _MOST_UNSEPARATED
            and (root := _closed(formula, free, space, start, scales, digits))
        ):
            return root
        if formula and (digits or formula.unseparated <= _MOST_IN_BALLS):
            step = arb(2) ** -(bits // 3)
            return _peak(
                lambda p: formula.value(free, p), start, scales, digits or DIGITS, step, central=False
            )
    if digits and digits > FLOAT_DIGITS:
        raise PrecisionError(
            f"{likelihood.node.label} has no closed form, so an estimate has {FLOAT_DIGITS} digits"
        )
    complete = _completion(space, pinned)

    def in_floats(values: Sequence[arb]) -> arb:
        moved = point.copy()
        moved[chosen] = [float(v) for v in values]
        return arb(-cost(complete(moved)))

    with precision(64):
        return _peak(in_floats, start, scales, digits or FLOAT_DIGITS, arb(2) ** -14, central=True)


def _peak(
    height: Callable[[Sequence[arb]], arb],
    start: Array,
    scales: Array,
    digits: int,
    step: arb,
    *,
    central: bool,
) -> list[sp.Expr]:
    def score(point: Sequence[arb]) -> list[arb]:
        def moved(i: int, side: int) -> arb:
            return height([(v + side * step * scales[i] * (i == j)).mid() for j, v in enumerate(point)])

        here = None if central else height(point)
        return [
            (moved(i, 1) - moved(i, -1)) / (2 * step) if here is None else (moved(i, 1) - here) / step
            for i in range(len(point))
        ]

    root, hessian = newton(score, start, scales, digits, step * (16 if central else 1))
    curvature = -np.diag(hessian)
    if curvature.min() <= 0:
        raise NoRoot
    standard = -(hessian + hessian.T) / 2 / np.sqrt(np.outer(curvature, curvature))
    if np.linalg.eigvalsh(standard).min() < (1e-5 if central else 1e-13):
        raise NoRoot
    return root


def _closed(
    formula: Separated, free: list[sp.Symbol], space: Space, start: Array, scales: Array, digits: int | None
) -> list[sp.Expr] | None:
    values = {c: formula.exact_statistic(c, _MOST_EXACT_TERMS) for c in formula.statistics}
    names = {c: value if value == 0 else sp.Dummy(real=True) for c, value in values.items()}
    height = sp.Add(*[c * name for c, name in names.items()])
    for h, sample in formula.rest:
        plain = h.replace(sp.Abs, lambda inner: inner)  # log|u| and log u have one derivative
        if h.atoms(sp.Abs) - {f.args[0] for f in h.atoms(sp.log)}:
            return None
        height += sp.Add(
            *[int(k) * plain.xreplace({x: v}) for v, k in zip(sample.points, sample.counts, strict=True)]
        )
    statistics = {names[c]: value for c, value in values.items()}
    for root in closed_roots([height.diff(s) for s in free], free, space.facts):
        root = [value.xreplace(statistics) for value in root]
        with suppress(PrecisionError):
            numbers = [evaluate(value, digits or DIGITS, zero=True) for value in root]
            if np.all(np.abs(np.array(numbers, dtype=float) - start) <= 1e-4 * scales):
                return [n if v.has(Approximation) else tidy(v) for v, n in zip(root, numbers, strict=True)]
    return None

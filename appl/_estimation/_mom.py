"""The method of moments."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from appl._base.errors import ApplError, ApplValueError, NoClosedForm
from appl._base.symbols import x
from appl._estimation._equations import NoRoot, closed_roots, newton
from appl._estimation._mle import observations
from appl._estimation._region import Region, declared_counts
from appl._estimation._space import Space, checked_parameters, pointwise
from appl._estimation._substitution import NoEstimate, substituted, with_signed_scales
from appl._extension import (
    DIGITS,
    Approximation,
    Array,
    Effort,
    ExpectedValue,
    Node,
    as_node,
    assuming,
    ball,
    bits_for,
    checked_digits,
    evaluate,
    expression,
    known_sign,
    precision,
    scalar,
    tidy,
    total,
    wrap,
)


def MOM(X: Any, data: Any, params: Any, *, digits: int | None = None) -> list[sp.Expr]:
    """The values of the symbols `params` that give X the first raw moments of the data, in their order.

    A moment that does not depend on the parameters, such as the mean of TRV(n), is passed over.

    >>> from appl import *
    >>> from sympy.abc import a, b
    >>> MOM(GammaRV(a, b), [1, 2, 5], [a, b])
    [12/13, 32/13]
    """
    node, wanted = as_node(X), checked_digits(digits)
    symbols, values = checked_parameters(node, params), observations(data)
    with np.errstate(all="ignore"):
        estimates = with_signed_scales(lambda law: _match(law, symbols, values, wanted or DIGITS), node)
    return [e if wanted is None or e.is_Float else evaluate(e, wanted, zero=True) for e in estimates]


def _match(node: Node, symbols: list[sp.Symbol], values: list[sp.Expr], digits: int) -> list[sp.Expr]:
    region, scalars = Region(node, symbols), [scalar(v) for v in values]
    formulas = _moments(node, len(symbols), search=bool(region.pieces))
    space = Space(region, np.array(values, dtype=float), slow=None in formulas.values())
    targets = {k: expression(total(v**k for v in scalars) / len(values)) for k in formulas}
    roots = list(_closed(space, formulas, targets))
    allowed = [
        [tidy(v) for v in root] for root in roots if region.holds(dict(zip(symbols, root, strict=True)))
    ]
    if not (estimates := allowed[0] if allowed else _numeric(node, space, formulas, targets, digits)):
        sample = ", ".join(f"mean of x**{k} = {float(target):.6g}" for k, target in targets.items())
        why = (
            f". They need {space.describe(map(float, roots[-1]))}, which gives no law; use MLE"
            if roots
            else ""
        )
        raise NoEstimate(
            f"no allowed values of the parameters give {node.label} the moments of the data: {sample}{why}"
        )
    free = declared_counts(node) - declared_counts(node, strictly=True)
    for symbol, value, whole in zip(symbols, estimates, region.whole, strict=True):
        if whole and not value.is_Integer and (symbol not in free or symbol.is_integer):
            raise ApplValueError(
                f"the moments give {symbol} = {float(value):.6g}, but it must be a whole number"
            )
    region.check(estimates)
    return estimates


def _finite_case(moment: sp.Expr) -> sp.Expr:
    return moment.args[0][0] if isinstance(moment, sp.Piecewise) else moment


def _moments(node: Node, count: int, *, search: bool) -> dict[int, sp.Expr | None]:
    """The first moments that depend on the parameters, by their order; None where there is no formula."""
    found: dict[int, sp.Expr | None] = {}
    for k in range(1, 2 * count + 1):
        try:
            with assuming(node.facts):
                moment = node.expect_polynomial(x**k, Effort(0, search=search))
        except NoClosedForm:
            moment = None
        if moment is not None and _finite_case(moment) in (sp.oo, -sp.oo, sp.nan):
            raise ApplValueError(
                f"moment {k} of {node.label} is not finite, so it cannot be matched; use MLE"
            )
        if moment is None or _finite_case(moment).free_symbols:
            found[k] = None if moment is None or moment.has(sp.Integral) else moment
        if len(found) == count:
            return found
    raise ApplValueError(f"the first {2 * count} moments of {node.label} do not determine its parameters")


def _closed(space: Space, formulas: dict[int, Any], targets: dict[int, sp.Expr]) -> Iterator[list[sp.Expr]]:
    """The real solutions that have a closed form, whether or not they give a law."""
    if None in formulas.values():
        return
    names = {k: sp.Dummy(real=True) for k in formulas}
    equations = [_finite_case(formula) - names[k] for k, formula in formulas.items()]
    for root in closed_roots(equations, space.symbols, space.region.facts):
        root = [value.xreplace({names[k]: target for k, target in targets.items()}) for value in root]
        at = dict(zip(space.symbols, root, strict=True))
        if all(value.is_real for value in root):
            with suppress(ApplError, TypeError):
                gaps = [formula.xreplace(at) - targets[k] for k, formula in formulas.items()]
                if all(gap.is_finite and known_sign(gap) == 0 for gap in gaps):
                    yield root


def _numeric(
    node: Node, space: Space, formulas: dict[int, Any], targets: dict[int, sp.Expr], digits: int
) -> list[sp.Expr]:
    def in_balls(point: Sequence[arb]) -> list[arb]:
        if None not in formulas.values():
            at = {s: Approximation(v) for s, v in zip(space.symbols, point, strict=True)}
            return [ball(_finite_case(f).xreplace(at)) - ball(targets[k]) for k, f in formulas.items()]
        law = wrap(_at(node, space, [v.str(digits + 8, radius=False) for v in point]))
        return [ball(ExpectedValue(law, x**k, digits=digits + 6) - targets[k]) for k in formulas]

    moments = _float_moments(node, space, formulas)
    orders = list(formulas)
    units = np.abs(space.data).max() ** np.array(orders, dtype=float) if space.data.any() else 1.0
    goal = _standardised(np.array([float(target) for target in targets.values()]) / units, orders)

    def cost(point: Array) -> float:
        return len(space.data) * float(((_standardised(moments(point) / units, orders) - goal) ** 2).sum())

    guarded = space.guarded(pointwise(cost))
    point = next(iter(space.minima(guarded)), None)
    close = 1e-6 * len(space.data)
    with suppress(NoRoot), precision(2 * bits_for(digits) + 100):
        if point is not None:
            point = space.descend(guarded, point, 1e-7)
            step = arb(10) ** -(digits // 2 + 3)
            root = (
                newton(in_balls, point, space.widths(guarded, point, 1e5 * close), digits, step)[0]
                if guarded(point) < close
                else None
            )
            if root and guarded(np.array(root, dtype=float)) < close:
                return root if space.region.holds(dict(zip(space.symbols, root, strict=True))) else []
    return []


def _standardised(moments: Array, orders: list[int]) -> Array:
    """Functions of the raw moments that are about as sensitive to the parameters as each other."""
    result = np.where(np.array(orders) % 2, np.arcsinh(moments * 1e3), np.log(np.abs(moments)))
    if orders[:2] == [1, 2]:
        variance = moments[1] - moments[0] ** 2
        result[1] = np.log(variance)
        if orders[2:3] == [3]:
            result[2] = np.arcsinh((moments[2] - 3 * moments[0] * variance - moments[0] ** 3) / variance**1.5)
    return result


def _at(node: Node, space: Space, decimals: Sequence[str]) -> Node:
    return substituted(node, {s: sp.Rational(v) for s, v in zip(space.symbols, decimals, strict=True)})


def _float_moments(node: Node, space: Space, formulas: dict[int, Any]) -> Callable[[Array], Array]:
    if None not in formulas.values():
        function = sp.lambdify(space.symbols, [f.doit() for f in formulas.values()], "mpmath", dummify=True)
        return lambda point: np.array([complex(v).real for v in function(*map(float, point))])
    # E Xᵏ = ∫ Q(p)ᵏ dp, by the trapezoid rule in s with p = 1/(1 + exp(sinh s)).
    s = np.arange(0.05, 4.5, 0.1)
    levels = 1 / (1 + np.exp(np.sinh(s)))
    weights = np.tile(0.1 * np.cosh(s) * levels * (1 - levels), 2)

    def by_quadrature(point: Array) -> Array:
        floats = _at(node, space, [f"{v:.12g}" for v in point]).floats()
        quantiles = np.concatenate([floats.ppf(levels), floats.isf(levels)])
        return np.array([weights @ quantiles**k for k in formulas])

    return by_quadrature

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
from appl._estimation._data import checked_parameters, observations, power_sum
from appl._estimation._parameter_space import ParameterSpace, declared_counts, describe
from appl._estimation._search import Search, pointwise
from appl._estimation._substitution import NoEstimate, shape_cases, substituted, with_signed_scales
from appl._extension import (
    DIGITS,
    Approximation,
    Array,
    Effort,
    ExpectedValue,
    Node,
    NoRoot,
    as_node,
    assuming,
    ball,
    checked_digits,
    closed_roots,
    compile_mpmath,
    evaluate,
    known_sign,
    solve_system,
    tidy,
    wrap,
)

#: Raw moments by their order. A moment of the law is None if it has no formula.
Moments = dict[int, Any]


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
    *first, last = (law for law, _ in shape_cases(node))

    def fit(case: Node) -> list[sp.Expr]:
        with np.errstate(all="ignore"):
            estimates = with_signed_scales(lambda law: _match(law, symbols, values, wanted or DIGITS), case)
        return [e if wanted is None or e.is_Float else evaluate(e, wanted, zero=True) for e in estimates]

    for case in first:
        with suppress(ApplValueError):
            return fit(case)
    return fit(last)


def _match(node: Node, symbols: list[sp.Symbol], values: list[sp.Expr], digits: int) -> list[sp.Expr]:
    space, data = ParameterSpace(node, symbols), np.array(values, dtype=float)
    formulas = _moments(node, len(symbols), search=bool(space.typed_pieces))
    targets = {k: tidy(power_sum(((v, 1) for v in values), k) / len(values)) for k in formulas}
    roots = list(_closed_forms(space, formulas, targets))
    allowed = ([tidy(v) for v in root] for root in roots if space.contains_exact(root))
    if not (estimates := next(allowed, None) or _by_newton(node, space, data, formulas, targets, digits)):
        sample = ", ".join(f"mean of x**{k} = {float(target):.6g}" for k, target in targets.items())
        why = f". They need {describe(symbols, roots[-1])}, which gives no law; use MLE" if roots else ""
        raise NoEstimate(
            f"no allowed values of the parameters give {node.label} the moments of the data: {sample}{why}"
        )
    # Some counts may be fractions, as that of a negative binomial law.
    fractional = declared_counts(node) - declared_counts(node, strictly=True)
    for symbol, value, whole in zip(symbols, estimates, space.integer, strict=True):
        if whole and not value.is_Integer and (symbol not in fractional or symbol.is_integer):
            raise ApplValueError(
                f"the moments give {symbol} = {float(value):.6g}, but it must be a whole number"
            )
    space.check_typed_densities(estimates)
    return estimates


def _finite_case(moment: sp.Expr) -> sp.Expr:
    """The formula of a moment for those values of the parameters at which it is finite."""
    return moment.args[0][0] if isinstance(moment, sp.Piecewise) else moment


def _moments(node: Node, count: int, *, search: bool) -> Moments:
    """The first moments that depend on the parameters. With `search`, SymPy may integrate for them."""
    found: Moments = {}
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


def _closed_forms(space: ParameterSpace, formulas: Moments, targets: Moments) -> Iterator[list[sp.Expr]]:
    """The real solutions that have a closed form, whether or not they give a law."""
    if None in formulas.values():
        return
    names = {k: sp.Dummy(real=True) for k in formulas}
    equations = [_finite_case(formula) - names[k] for k, formula in formulas.items()]
    for root in closed_roots(equations, space.symbols, space.facts):
        root = [value.xreplace({names[k]: target for k, target in targets.items()}) for value in root]
        at = dict(zip(space.symbols, root, strict=True))
        if all(value.is_real for value in root):
            with suppress(ApplError, TypeError):
                gaps = [formula.xreplace(at) - targets[k] for k, formula in formulas.items()]
                if all(gap.is_finite and known_sign(gap) == 0 for gap in gaps):
                    yield root


def _by_newton(
    node: Node, space: ParameterSpace, data: Array, formulas: Moments, targets: Moments, digits: int
) -> list[sp.Expr] | None:
    """A solution in the parameter space: by least squares in floats, and then by Newton's method."""

    def residuals(point: Sequence[arb]) -> list[arb]:
        if None not in formulas.values():
            at = {s: Approximation(v) for s, v in zip(space.symbols, point, strict=True)}
            return [ball(_finite_case(f).xreplace(at)) - ball(targets[k]) for k, f in formulas.items()]
        law = wrap(_at(node, space.symbols, [v.str(digits + 8, radius=False) for v in point]))
        return [ball(ExpectedValue(law, x**k, digits=digits + 6) - targets[k]) for k in formulas]

    moments, orders = _float_moments(node, space.symbols, formulas), list(formulas)
    units = np.abs(data).max() ** np.array(orders, dtype=float) if data.any() else 1.0
    goal = _standardised(np.array([float(target) for target in targets.values()]) / units, orders)

    def squares(point: Array) -> float:
        return len(data) * float(
            ((_standardised(np.array(moments(*point)) / units, orders) - goal) ** 2).sum()
        )

    search = Search(space, data, numeric=None in formulas.values())
    cost, close = search.restricted(pointwise(squares)), 1e-6 * len(data)
    for start in search.minima(cost)[:1]:
        if cost(point := search.descend(cost, start, 1e-7)) < close:
            with suppress(NoRoot):
                root = solve_system(residuals, point, search.widths(cost, point, 1e5 * close), digits)
                if cost(np.array(root, dtype=float)) < close and space.contains_exact(root):
                    return root
    return None


def _standardised(moments: Array, orders: list[int]) -> Array:
    """Functions of the raw moments that are about as sensitive to the parameters as each other."""
    result = np.where(np.array(orders) % 2, np.arcsinh(moments * 1e3), np.log(np.abs(moments)))
    if orders[:2] == [1, 2]:
        variance = moments[1] - moments[0] ** 2
        result[1] = np.log(variance)
        if orders[2:3] == [3]:
            result[2] = np.arcsinh((moments[2] - 3 * moments[0] * variance - moments[0] ** 3) / variance**1.5)
    return result


def _at(node: Node, symbols: list[sp.Symbol], decimals: Sequence[str]) -> Node:
    return substituted(node, dict(zip(symbols, map(sp.Rational, decimals), strict=True)), trial=True)


def _float_moments(node: Node, symbols: list[sp.Symbol], formulas: Moments) -> Callable[..., list[float]]:
    """The moments as a function of the parameters, in floats."""
    if None not in formulas.values():
        return compile_mpmath(list(formulas.values()), symbols)
    # E Xᵏ = ∫ Q(p)ᵏ dp, by the trapezoid rule in s with p = 1/(1 + exp(sinh s)).
    s = np.arange(0.05, 4.5, 0.1)
    levels = 1 / (1 + np.exp(np.sinh(s)))
    weights = np.tile(0.1 * np.cosh(s) * levels * (1 - levels), 2)

    def by_quadrature(*point: float) -> list[float]:
        floats = _at(node, symbols, [f"{v:.12g}" for v in point]).floats()
        quantiles = np.concatenate([floats.ppf(levels), floats.isf(levels)])
        return [weights @ quantiles**k for k in formulas]

    return by_quadrature

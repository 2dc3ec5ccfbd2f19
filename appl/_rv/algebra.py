"""APPL's procedures that make random variables of random variables. Operands are independent."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

import sympy as sp

from appl._base.errors import ApplTypeError, ApplValueError
from appl._base.inputs import choice, exact_list, integer, sequence, shown
from appl._base.symbols import x
from appl._kernel.signs import assuming, known_sign, order
from appl._laws.finite import empirical_law
from appl._rv import conditions, folds, maps, urns
from appl._rv.formulas import as_formula, parameter
from appl._rv.leaves import Constant, Given
from appl._rv.node import Node
from appl._rv.samples import OrderStatistic, Range
from appl._rv.validity import ascending_facts, probabilities
from appl._rv.variable import RV, as_node, minus, plus, times, wrap


def _operands(values: Sequence[Any]) -> list[Node]:
    if len(values) < 2:
        raise ApplTypeError(
            f"at least two random variables are needed, got {len(values)}; spread a list with *"
        )
    return [as_node(value, f"argument {i}") for i, value in enumerate(values, 1)]


def _copies(kind: type[folds.Fold], X: Any, n: Any) -> RV:
    if isinstance(n, RV):
        raise ApplTypeError(
            f"n must be a whole number, got {shown(n)}; for a random count, take a Mixture over its values"
        )
    return wrap(kind.of([(as_node(X), integer(n, "n", 1))]))


def Convolution(*rvs: Any) -> RV:
    """The sum X + Y + ….

    >>> from appl import *
    >>> Convolution(UniformRV(0, 1), UniformRV(0, 2))
    UniformRV(0, 1) + UniformRV(0, 2): continuous PDF
      x/2         for 0 < x < 1
      1/2         for 1 < x < 2
      3/2 - x/2   for 2 < x < 3
    """
    return wrap(reduce(plus, _operands(rvs)))


def ConvolutionIID(X: Any, n: int) -> RV:
    """The sum of n independent copies of X."""
    return _copies(folds.Sum, X, n)


def Difference(X: Any, Y: Any) -> RV:
    """X - Y."""
    return wrap(minus(as_node(X), as_node(Y, "Y")))


def Product(*rvs: Any) -> RV:
    """The product X·Y·…."""
    return wrap(reduce(times, _operands(rvs)))


def ProductIID(X: Any, n: int) -> RV:
    """The product of n independent copies of X."""
    return _copies(folds.Product, X, n)


def Minimum(*rvs: Any) -> RV:
    """The smallest of X, Y, …: the life of a series system."""
    return wrap(folds.Minimum.of((node, 1) for node in _operands(rvs)))


def MinimumIID(X: Any, n: int) -> RV:
    """The smallest of n independent copies of X."""
    return _copies(folds.Minimum, X, n)


def Maximum(*rvs: Any) -> RV:
    """The largest of X, Y, …: the life of a parallel system.

    >>> from appl import *
    >>> Maximum(ExponentialRV(2) - ExponentialRV(1), 0)
    Maximum(ExponentialRV(2) - ExponentialRV(1), 0): mixed PDF
      2/3             for x = 0
      2*exp(-2*x)/3   for 0 < x < oo
    """
    return wrap(folds.Maximum.of((node, 1) for node in _operands(rvs)))


def MaximumIID(X: Any, n: int) -> RV:
    """The largest of n independent copies of X."""
    return _copies(folds.Maximum, X, n)


def OrderStat(X: Any, n: int, r: int, sampling: str = "w") -> RV:
    """The r-th smallest of n draws. With "wo", a discrete law's points are drawn without replacement.

    >>> from appl import *
    >>> Mean(OrderStat(UniformRV(0, 1), 5, 2))
    1/3
    """
    node, n = as_node(X), integer(n, "n", 1)
    r = integer(r, "the rank r", 1, n)
    if _without_replacement(sampling):
        return wrap(urns.order_statistic(node, n, r))
    return wrap(OrderStatistic(node, n, r))


def RangeStat(X: Any, n: int, sampling: str = "w") -> RV:
    """The largest less the smallest of n draws. With "wo", they are drawn without replacement.

    >>> from appl import *
    >>> RangeStat(UniformRV(1, 2), 3)
    RangeStat(UniformRV(1, 2), 3): continuous PDF
      -6*x**2 + 6*x   for 0 < x < 1
    """
    node, n = as_node(X), integer(n, "n", 1)
    if _without_replacement(sampling):
        return wrap(urns.range_statistic(node, n))
    return wrap(Range(node, n) if n > 1 else Constant(sp.S.Zero))


def _without_replacement(sampling: object) -> bool:
    return choice("wo" if sampling == ["wo"] else sampling, "sampling", ("w", "wo")) == "wo"


def Transform(X: Any, g: Any) -> RV:
    """g(X), for an expression in `x`, a callable, or APPL's `[[g1, g2, …], [breakpoints]]`.

    A piece of the list holds from its left breakpoint up to, but not at, its right one.

    >>> from appl import *
    >>> Transform(UniformRV(-1, 1), x**2)
    Transform(UniformRV(-1, 1), x**2): continuous PDF
      1/(2*sqrt(x))   for 0 < x < 1
    """
    node = as_node(X)
    formula = _joined(node, g) if isinstance(g, (list, tuple)) else as_formula(g, "g")
    if x not in formula.free_symbols and formula.free_symbols - node.symbols:
        raise ApplValueError(f"g must be a function of x, got {shown(formula)}")
    return wrap(maps.image(node, formula))


def _joined(node: Node, g: Sequence[Any]) -> sp.Expr:
    if len(g) != 2:
        raise ApplValueError(f"g must be [[functions], [breakpoints]], got {shown(g)}")
    formulas = [as_formula(f, f"g[0][{i}]") for i, f in enumerate(sequence(g[0], "the functions of g"))]
    breaks = [
        parameter(b, f"g[1][{i}]", infinite=True)
        for i, b in enumerate(sequence(g[1], "the breakpoints of g"))
    ]
    if not formulas or len(breaks) != len(formulas) + 1:
        raise ApplValueError(
            f"g needs one breakpoint more than it has functions: got {len(breaks)} for {len(formulas)}"
        )
    with assuming(node.facts):
        ascending_facts(breaks, "the breakpoints of g")
        if (breaks[0], breaks[-1]) != (-sp.oo, sp.oo):
            low, high = node.support()
            if order(breaks[0], low) > 0 or order(breaks[-1], high) < 0:
                raise ApplValueError(
                    f"the breakpoints of g run from {shown(breaks[0])} to {shown(breaks[-1])}, and "
                    f"must cover the support of X, from {shown(low)} to {shown(high)}"
                )
    return sp.Piecewise(
        *[(f, x < b) for f, b in zip(formulas, breaks[1:-1], strict=False)], (formulas[-1], True)
    )


def Truncate(X: Any, low: Any, high: Any = None) -> RV:
    """X given that low ≤ X ≤ high. The ends may be infinite, and may come as one list.

    >>> from appl import *
    >>> Mean(Truncate(ExponentialRV(1), 2, oo))
    3
    """
    if high is None:
        ends = sequence(low, "[low, high]") if isinstance(low, (list, tuple)) else []
        if len(ends) != 2:
            raise ApplTypeError(f"Truncate needs both low and high (which may be oo), got {shown(low)}")
        low, high = ends
    node, low, high = as_node(X), parameter(low, "low", infinite=True), parameter(high, "high", infinite=True)
    with assuming(node.facts):
        finite = not (low.is_infinite or high.is_infinite)
        if low is sp.oo or high is -sp.oo or (finite and known_sign(high - low) == -1):
            raise ApplValueError(f"low must not exceed high, got low = {shown(low)} and high = {shown(high)}")
    truncation = conditions.Truncation(node, low, high)
    with assuming(truncation.facts):
        truncation.check()
    return wrap(truncation)


def Mixture(weights: Any, rvs: Any) -> RV:
    """The law that is rvs[i] with probability weights[i].

    >>> from appl import *
    >>> Variance(Mixture([0.9, 0.1], [0, ExponentialRV(1)]))
    19/100
    """
    weights = sequence(weights, "weights")
    if any(isinstance(weight, RV) for weight in weights):
        raise ApplTypeError("the weights come first, as in Mixture([0.3, 0.7], [X, Y])")
    chances = probabilities(weights, "weights")
    nodes = [as_node(value, f"rvs[{i}]") for i, value in enumerate(sequence(rvs, "rvs"))]
    if len(nodes) != len(chances):
        raise ApplValueError(f"there must be one weight for each RV: got {len(chances)} for {len(nodes)}")
    kept = [(parameter(w, "weights"), node) for w, node in zip(chances, nodes, strict=True) if w != 0]
    return wrap(conditions.Mixture([w for w, _ in kept], [node for _, node in kept]))


def Benford(X: Any) -> RV:
    """The fractional part X - floor(X). 10**X follows Benford's law if this is uniform."""
    return wrap(maps.FractionalPart(as_node(X)))


def BootstrapRV(data: Any) -> RV:
    """One draw from the data, each observation being as likely as any other.

    >>> from appl import *
    >>> BootstrapRV([1, 1, 2.5])
    BootstrapRV([1, 1, 5/2]): discrete PDF
      2/3   for x = 1
      1/3   for x = 5/2
    """
    values = [value if value.is_Number else parameter(value, "data") for value in exact_list(data, "data")]
    return wrap(Given(f"BootstrapRV({shown(values)})", partial(empirical_law, values), values))

"""Bayesian inference on one parameter."""

from __future__ import annotations

from typing import Any

import sympy as sp

from appl._base.errors import ApplError, ApplTypeError, ApplValueError
from appl._base.inputs import exact, sequence, shown
from appl._estimation._posterior import BOUND, PosteriorNode, call_label
from appl._extension import (
    IDF,
    RV,
    Hierarchy,
    Node,
    as_node,
    builds,
    in_order,
    known_sign,
    law_of_copies,
    rebuilt,
    wrap,
    written_operands,
)
from appl._extension import parameter as constant


def _posterior(X: Any, prior: Any, data: Any, parameter: Any) -> PosteriorNode:
    model, belief = law_of_copies(X, "X"), as_node(prior, "prior")
    if not isinstance(parameter, sp.Symbol):
        raise ApplTypeError(f"parameter must be one SymPy symbol, got {shown(parameter)}")
    if parameter not in model.symbols:
        twin = any(parameter.name == own.name for own in model.symbols)
        hint = "; it has a symbol of that name with other assumptions" * twin
        raise ApplValueError(f"{parameter} is not a parameter of {model.label}{hint}")
    single = isinstance(data, sp.Expr) or not hasattr(data, "__iter__") or getattr(data, "shape", None) == ()
    values = tuple(
        constant(v, f"data[{i}]") for i, v in enumerate([data] if single else sequence(data, "data"))
    )
    if any(parameter in v.free_symbols for v in values if not v.is_Rational):
        raise ApplValueError(f"data must not hold the parameter {parameter}")
    if not parameter.name.endswith(BOUND):
        bound = _bound(parameter, model, belief)
        model, parameter = rebuilt(model, {parameter: bound}), bound
    node = PosteriorNode(model, belief, values, parameter)
    try:
        node.parts()
    except ApplError as error:
        raise type(error)(str(error).replace(BOUND, "")) from None
    return node


def _bound(symbol: sp.Symbol, *graphs: Node) -> sp.Symbol:
    """A twin of the symbol, which is not the parameter of any posterior in these graphs."""
    nodes = (node for graph in graphs for node in in_order(graph, written_operands))
    taken, name = (
        {s.name for node in nodes for s in node.args if isinstance(s, sp.Symbol)},
        symbol.name + BOUND,
    )
    while name in taken:
        name += BOUND
    return sp.Symbol(name, **symbol._assumptions_orig)


@builds("Posterior")
def Posterior(X: Any, prior: Any, data: Any, parameter: sp.Symbol) -> RV:
    """The law of a parameter of X, given independent observations of X.

    Parameters
    ----------
    X : RV
        The law of one observation, with the symbol `parameter` in it.
    prior : RV
        The law of the parameter before the data are seen.
    data : number or sequence of numbers
        The observations. There may be none.
    parameter : Symbol
        The unknown. Any other symbols stay in the result.

    Returns
    -------
    RV
        A named law if the prior is conjugate. Where it has no closed form, its values are numeric.

    Examples
    --------
    >>> from appl import *
    >>> from sympy.abc import a, b, p
    >>> Mean(Posterior(BernoulliRV(p), BetaRV(a, b), [1, 1, 0], p))
    (a + 2)/(a + b + 3)
    >>> Mean(Posterior(CauchyRV(a, 1), NormalRV(0, 10), [1, 2, 6], a), digits=6)
    2.12526
    """
    return wrap(_posterior(X, prior, data, parameter))


@builds("PosteriorPredictive")
def PosteriorPredictive(X: Any, prior: Any, data: Any, parameter: sp.Symbol) -> RV:
    """The law of one more observation of X, given those so far.

    Parameters
    ----------
    X, prior, data, parameter
        As for `Posterior`.

    Returns
    -------
    RV
        X with its parameter drawn from the posterior.

    Examples
    --------
    >>> from appl import *
    >>> from sympy.abc import p
    >>> PDF(PosteriorPredictive(BernoulliRV(p), UniformRV(0, 1), [1, 1, 0], p), 1)
    3/5
    """
    node = _posterior(X, prior, data, parameter)
    label = call_label("PosteriorPredictive", *node.args)
    return wrap(
        Hierarchy(node.model, {node.symbol: node}).written_as("PosteriorPredictive", *node.args, label=label)
    )


def CredibleSet(X: Any, alpha: Any, *, digits: int | None = None) -> list[sp.Expr]:
    """The interval that leaves the probability alpha/2 in each tail of X.

    Parameters
    ----------
    X : RV
        Any random variable, such as a posterior.
    alpha : number
        Between 0 and 1: 0.05 gives a 95% interval.
    digits : int, optional
        Ask for numbers with so many digits.

    Returns
    -------
    list
        [IDF(X, alpha/2), IDF(X, 1 - alpha/2)]. With its ends, it holds at least 1 - alpha.

    Examples
    --------
    >>> from appl import *
    >>> CredibleSet(UniformRV(0, 10), 0.1)
    [1/2, 19/2]
    """
    law, level = wrap(as_node(X)), exact(alpha, "alpha")
    if {known_sign(level), known_sign(1 - level)} & {0, -1}:
        raise ApplValueError(f"alpha must be between 0 and 1, such as 0.05 for 95%, got {shown(alpha)}")
    return [IDF(law, p, digits=digits) for p in (level / 2, 1 - level / 2)]

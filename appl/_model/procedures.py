"""The public procedures on draws."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import sympy as sp

from appl._base.errors import ApplTypeError, ApplValueError, AssumptionError, LimitError, PrecisionError
from appl._base.inputs import integer, sequence, shown
from appl._base.registry import builds, exported
from appl._graph import moments
from appl._graph.asking import question
from appl._graph.derived import from_the_top
from appl._graph.moments import Effort
from appl._graph.node import Node, build
from appl._graph.ops.fold import copied
from appl._graph.statistics import Mean, answer, deviation, ratio
from appl._graph.variable import RV, as_node, require_apart, traced, wrap
from appl._model import terms
from appl._model.conditions import conditioned
from appl._model.lowering import lowered
from appl._model.nodes import Conditional, Sorting, WhereNode, as_event, drawn, law_rv
from appl._model.questions import Questions
from appl._model.solved import impossible
from appl._symbolic.display import expression
from appl._symbolic.signs import assuming

_MOST_DRAWS = 100_000


@exported
def Draw(X: Any, n: int | None = None) -> Any:
    """One draw of X, which has the same value wherever it is used.

    A plain RV is a law, and is drawn anew at each use.

    Parameters
    ----------
    X : RV
        A law, or an expression of draws. What is plain in it is drawn once, and its draws are kept.
    n : int, optional
        The number of draws. They are independent, given the draws that X holds.

    Returns
    -------
    RV, or a tuple of n of them

    Examples
    --------
    >>> from appl import *
    >>> U = UniformRV(0, 1)
    >>> A = Draw(U)
    >>> Variance(U + U), Variance(A + A)
    (1/6, 1/3)
    """
    if n is None:
        return wrap(drawn(as_node(X)))
    count, node = integer(n, "n", 1, _MOST_DRAWS), copied(X)
    return tuple(wrap(drawn(node)) for _ in range(count))


@exported
def Marginal(X: Any) -> RV:
    """The plain RV with the law of X, which forgets the draws that X holds.

    Parameters
    ----------
    X : RV

    Returns
    -------
    RV

    Examples
    --------
    >>> from appl import *
    >>> A, B = Draw(ExponentialRV(1), 2)
    >>> Mean(MaximumIID(Marginal(A / (A + B)), 3))
    3/4
    """
    return wrap(law_rv(X)._node)


@builds("Given")
@exported
def Given(X: Any, event: Any) -> RV:
    """The plain RV with the law of X, given that an event happens.

    Parameters
    ----------
    X : RV
    event : RV
        Comparisons, joined by `&`, `|` and `~`. `A == c` may have probability 0, if A has a density at c.

    Returns
    -------
    RV

    Examples
    --------
    >>> from appl import *
    >>> A, B = Draw(ExponentialRV(1), 2)
    >>> Given(A, A + B == 2).to_list()
    [[1/2], [0, 2], ['Continuous', 'PDF']]
    """
    require_apart(X, event, "on both sides of a condition")
    node = Conditional(as_node(X), as_event(event, "the condition"))
    # A condition that is too hard to judge can still be sampled.
    with assuming(node.facts), from_the_top(), suppress(LimitError, PrecisionError, AssumptionError):
        problem = conditioned(terms.TRUE, *lowered(node.operands[1:]))
        if (found := Questions(node.label, has_symbols=bool(node.symbols)).evidence(problem)) is None:
            raise impossible(node.label)
        node = node.with_facts(found[1])
    return wrap(node)


@exported
@question
def Probability(event: Any, given: Any = None, *, digits: int | None = None) -> sp.Expr:
    """The probability of an event.

    Parameters
    ----------
    event : RV
        Comparisons, joined by `&`, `|` and `~`.
    given : RV, optional
        A condition, as `Given` takes it.
    digits : int, optional
        Ask for a number with so many digits.

    Returns
    -------
    sympy.Expr

    Examples
    --------
    >>> from appl import *
    >>> A, B = Draw(UniformDiscreteRV(1, 6), 2)
    >>> Probability(A > B), Probability(A == 6, given=A + B > 9)
    (5/12, 1/2)
    """
    node = as_event(event, "event")
    return Mean(node if given is None else Given(event, given), digits=digits)


@exported
@traced
def Where(event: Any, X: Any, Y: Any) -> RV:
    """X if the event happens, and else Y.

    Parameters
    ----------
    event : RV
    X, Y : RV or number

    Returns
    -------
    RV

    Examples
    --------
    >>> from appl import *
    >>> loss = Draw(UniformRV(0, 10))
    >>> Mean(Where(loss > 2, loss, 0))
    24/5
    """
    require_apart(event, [X, Y], "both in the event of Where and in one of its values")
    return wrap(WhereNode(event, X, Y))


@exported
def Sorted(draws: Any) -> tuple[RV, ...]:
    """Draws in ascending order: their joint order statistics.

    Parameters
    ----------
    draws : sequence of RV
        They need not be independent or alike. What is plain among them is drawn once.

    Returns
    -------
    tuple of RV

    Examples
    --------
    >>> from appl import *
    >>> Mean(sum(Sorted(Draw(UniformDiscreteRV(1, 6), 4))[1:]))
    15869/1296
    """
    if isinstance(draws, RV):
        raise ApplTypeError(f"draws must be several, as in Sorted(Draw(X, 5)), got {shown(draws)}")
    nodes = [drawn(as_node(draw, f"draws[{i}]")) for i, draw in enumerate(sequence(draws, "draws"))]
    if not nodes:
        raise ApplValueError("draws is empty; it needs at least one")
    return Sorting(nodes).draws()


@exported
@question
def Covariance(X: Any, Y: Any, given: Any = None, *, digits: int | None = None) -> sp.Expr:
    """E (X - E X)(Y - E Y): `nan` if a mean is not finite.

    Parameters
    ----------
    X, Y : RV
        Expressions of draws.
    given : RV, optional
        A condition on both, as `Given` takes it.
    digits : int, optional
        Ask for a number with so many digits.

    Returns
    -------
    sympy.Expr

    Examples
    --------
    >>> from appl import *
    >>> A, B = Draw(UniformRV(0, 1), 2)
    >>> Covariance(A, A + B), Covariance(A, B, given=A < B)
    (1/12, 1/36)
    """
    nodes = _pair(X, Y, given)
    return answer(nodes[2], lambda effort: _covariance(nodes, effort), digits)


@exported
@question
def Correlation(X: Any, Y: Any, given: Any = None, *, digits: int | None = None) -> sp.Expr:
    """The covariance over both standard deviations: `nan` if one of those is 0 or not finite.

    Parameters
    ----------
    X, Y : RV
        Expressions of draws.
    given : RV, optional
        A condition on both, as `Given` takes it.
    digits : int, optional
        Ask for a number with so many digits.

    Returns
    -------
    sympy.Expr

    Examples
    --------
    >>> from appl import *
    >>> A, B = Draw(UniformRV(0, 1), 2)
    >>> Correlation(A, A + B)
    sqrt(2)/2
    """
    nodes = _pair(X, Y, given)

    def compute(effort: Effort) -> sp.Expr:
        a, b = (node.moment(2, effort) for node in nodes[:2])
        return moments.unless(
            moments.by_cases(_nan_unless_zero, a.excess, b.excess),
            lambda: ratio(
                expression(_comoment(nodes, effort).value), deviation(expression(a.value * b.value), digits)
            ),
        )

    return answer(nodes[2], compute, digits)


def _pair(X: Any, Y: Any, given: Any) -> list[Node]:
    """The nodes of X, of Y and of their product."""
    require_apart(X, Y, "in both arguments")
    a, b = as_node(X), as_node(Y, "Y")
    if any(node.tag == "Given" for node in (a, b)):
        raise ApplValueError(
            "Given makes a plain RV, which is independent of all else; write Covariance(X, Y, given=event)"
        )
    nodes = [a, b, build("*", a, b)]
    if given is not None:
        require_apart([X, Y], given, "on both sides of a condition")
        product = as_node(Given(nodes[2], given))
        nodes = [Conditional(node, product.operands[1]) for node in (a, b)] + [product]
    return [node.with_facts(nodes[2].facts) for node in nodes]


def _nan_unless_zero(*excesses: sp.Expr) -> sp.Expr:
    return sp.S.Zero if all(excess == 0 for excess in excesses) else sp.nan


def _comoment(nodes: list[Node], effort: Effort) -> moments.Moment:
    first, second, both = (node.moment(1, effort) for node in nodes)
    finite = moments.by_cases(_nan_unless_zero, first.excess, second.excess)
    return moments.Moment(
        both.value - first.value * second.value, moments.total_excess([finite, both.excess])
    )


def _covariance(nodes: list[Node], effort: Effort) -> sp.Expr:
    value, excess = _comoment(nodes, effort)
    return moments.unless(excess, lambda: expression(value))

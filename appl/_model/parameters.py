"""A family whose parameters are random variables."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import sympy as sp

from appl._base.errors import ApplValueError, AssumptionError, LimitError, NoClosedForm, PrecisionError
from appl._base.registry import builds
from appl._families.family import FAMILIES, Family, conditions
from appl._graph.leaves import Constant
from appl._graph.moments import Effort
from appl._graph.node import Node
from appl._graph.ops.random_count import is_count
from appl._graph.substitution import rebuilt
from appl._graph.variable import RV, as_node
from appl._model import terms
from appl._model.attempts import Attempt
from appl._model.bounds import outer_bounds
from appl._model.indicator import mass_at
from appl._model.lowering import lowered
from appl._model.nodes import Hierarchy
from appl._model.questions import FEW_STEPS, Questions
from appl._model.schedule import Problem
from appl._symbolic.approximation import DIGITS
from appl._symbolic.signs import assuming, known_sign


@builds("random parameters")
def _random_member(name: str, *arguments: Any) -> Node:
    family, values, written = FAMILIES[name], [], []
    parameters: dict[sp.Symbol, Node] = {}
    for (own, domain), argument in zip(family.parameters.items(), arguments, strict=True):
        node = as_node(argument) if isinstance(argument, (RV, Node)) else None
        if node is None or isinstance(node, Constant):
            values.append(domain.read(argument if node is None else node.number, own))
            written.append(values[-1])
            continue
        whole = domain.whole and node.may_have_atoms and is_count(node)
        if domain.whole and not (whole or domain.fractions):
            raise ApplValueError(f"{own} of {name} must take whole values only, got {node.label}")
        values.append(symbol := sp.Dummy(own, **{"integer" if whole else "real": True}))
        parameters[symbol] = node
        written.append(node)
    template = family.member(*values)
    if not parameters:
        return template
    model = Hierarchy(template, parameters).written_as(name, *written)
    with assuming(model.facts):
        return model.with_facts(_needed_facts(family, model))


def _needed_facts(family: Family, model: Hierarchy) -> list[sp.Expr]:
    """Refuse parameters that can leave the family's domain. Where only symbols decide that, assume it not."""
    facts = []
    for words, margin in _margins(family, model):
        symbols = [s for s in model.parameters if margin.has(s)]
        with suppress(
            LimitError, PrecisionError, AssumptionError, NoClosedForm
        ):  # then found when it is used
            if len(symbols) > 1:
                fails = _can_be_negative(model, margin)
            else:
                least = _least(margin, symbols[0], model.parameters[symbols[0]])
                fails = least is -sp.oo or known_sign(least) == -1
                if known_sign(least) == 0:
                    _check_edge(model, margin, symbols[0])
                facts += [least] if not fails and known_sign(least) is None else []
            if fails:
                raise ApplValueError(
                    f"{family.name}({', '.join(family.parameters)}): {words}, "
                    f"but in {model.label} that fails "
                    "with positive probability; Truncate or Given restricts a random parameter"
                )
    return facts


def _margins(family: Family, model: Hierarchy) -> list[tuple[str, sp.Expr]]:
    values = [
        next(symbols) if isinstance(arg, Node) else arg
        for symbols in [iter(model.parameters)]
        for arg in model.args
    ]
    return [(words, m) for words, _, m in conditions(family, values) if m.has(*model.parameters)]


def _least(margin: sp.Expr, symbol: sp.Symbol, node: Node) -> sp.Expr:
    """The least value of a margin that is linear in a parameter, or a bound on it that is not negative."""
    slope = margin.diff(symbol)
    if slope.has(symbol) or not (side := known_sign(slope)):
        raise NoClosedForm
    for bounds in (outer_bounds, type(node).support):  # the second solves the model
        end = bounds(node)[side < 0]
        least = -sp.oo if end.is_infinite else margin.xreplace({symbol: end})
        if least is not -sp.oo and known_sign(least) in (0, 1):
            break
    return least


def _check_edge(model: Hierarchy, margin: sp.Expr, symbol: sp.Symbol) -> None:
    """A parameter may have mass on the edge of its domain only if the family has a limit there."""
    edge = (symbol - margin / margin.diff(symbol)).expand()
    try:
        rebuilt(model.template, {symbol: edge})
    except ApplValueError as error:
        if mass_at(model.parameters[symbol], edge, 3) != 0:
            raise ApplValueError(f"{error}, and {model.label} gives that a positive probability") from None


def _can_be_negative(model: Hierarchy, margin: sp.Expr) -> bool:
    values = dict(zip(model.parameters, lowered(list(model.parameters.values())), strict=True))
    event = terms.compare("<", terms.from_formula(margin, values), terms.FALSE)
    questions = Questions(model.label, has_symbols=bool(model.symbols))
    found = questions.attempted(
        Problem(terms.TRUE, (event,)), Attempt.evidence, Effort(DIGITS, False), FEW_STEPS
    )
    return found is not None and found[1] <= model.facts

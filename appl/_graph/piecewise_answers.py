"""Public questions whose answer may be a Piecewise over the cases of their symbols."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import wraps
from typing import Any, cast

import sympy as sp

from appl._base.effort import allowance
from appl._base.errors import ApplError, NoClosedForm, UnknownSign
from appl._base.inputs import exact
from appl._base.registry import Function
from appl._base.symbols import X_AS_VALUE, renamed, x
from appl._graph.assumptions import Constraint, constraints_of, current_scope, no_assumptions, relation
from appl._graph.cases import Answer, Case, Fork, Tree, Value, answers, explored
from appl._graph.derived import apart
from appl._graph.node import Node
from appl._graph.variable import RV, as_node, wrap
from appl._numerics.balls import ball, precision
from appl._symbolic.approximation import with_floats
from appl._symbolic.inequalities import without_kinks
from appl._symbolic.scalars import scalar, size, tidy
from appl._symbolic.signs import with_facts

_LARGEST_COMPARED, _MOST_COMPARED = 2000, 3

_asking: ContextVar[bool] = ContextVar("asking", default=False)


def question(procedure: Function) -> Function:
    """Let a procedure that gives one expression heed `Assuming`, and answer by cases.

    An argument named g is a formula in x. A question inside another leaves the cases to the outer one.
    """
    signature = inspect.signature(procedure)

    @wraps(procedure)
    def asking(*args: Any, **kwargs: Any) -> Any:
        if _asking.get():
            return procedure(*args, **kwargs)
        token = _asking.set(True)
        try:
            nodes = [getattr(a, "_node", a) for a in (*args, *kwargs.values()) if isinstance(a, (RV, Node))]
            if current_scope() is None and not any(node.edges for node in nodes):
                with suppress(UnknownSign):
                    result = procedure(*args, **kwargs)
                    if not _may_fail_at_some_size(result, nodes):
                        return result
            return _by_cases(procedure, signature.bind(*args, **kwargs).arguments)
        finally:
            _asking.reset(token)

    return cast(Function, asking)


def _may_fail_at_some_size(result: Any, nodes: Sequence[Node]) -> bool:
    """Whether a formula in the size of a sample has a denominator that can vanish."""
    return any(node.has_any_size for node in nodes) and bool(Case.assumed(nodes).poles(result))


@contextmanager
def in_general() -> Iterator[None]:
    """Ask the questions of a block with no assumption and in no case, so that its results may be kept."""
    token = _asking.set(False)
    try:
        with no_assumptions(), apart(frozenset(), None):
            yield
    finally:
        _asking.reset(token)


def _by_cases(procedure: Callable[..., sp.Expr], given: dict[str, Any]) -> sp.Expr:
    root = Case.assumed([_argument(name, value) for name, value in given.items()])

    def ask(case: Case) -> sp.Expr:
        passed = {name: _passed(given[name], a) for name, a in zip(given, case.arguments, strict=True)}
        return _decided(renamed(procedure(**passed), x.name, X_AS_VALUE), case)

    return with_floats(renamed(piecewise(explored(ask, root, with_edges=True), root), X_AS_VALUE, x.name))


def _argument(name: str, value: Any) -> Any:
    """An argument in a form whose symbols can be read and replaced."""
    with suppress(ApplError):  # the procedure has its own words for a bad argument
        if name == "g":
            return value
        if isinstance(value, (RV, Node, list, tuple)):
            return as_node(value)
        if isinstance(value, sp.Expr) and value.free_symbols:
            return Value(exact(value, name))
    return value


def _passed(given: Any, argument: Any) -> Any:
    """An RV that no tie has changed is passed on as it is, since it knows what it was made from."""
    if not isinstance(argument, Node):
        return argument
    return given if isinstance(given, RV) and given._node is argument else wrap(argument)


def piecewise(tree: Tree, root: Case) -> sp.Expr:
    """The answers of a tree as one expression, in as few cases and with as few conditions as can be seen."""
    cases: list[tuple[sp.Expr, list[Constraint]]] = []
    for value, path in _in_turn(_merged(tree), ()):
        needed = list(path)
        for constraint in path:
            if _implies(root, [c for c in needed if c is not constraint], constraint):
                needed.remove(constraint)
        if any(all(_implies(root, needed, c) for c in earlier) for _, earlier in cases[-_MOST_COMPARED:]):
            continue  # it cannot be reached
        while cases and cases[-1][0] == value and all(_implies(root, cases[-1][1], c) for c in needed):
            cases.pop()
        cases.append((value, needed))
    if len(cases) == 1:
        return cases[0][0]
    return sp.Piecewise(
        *[(value, sp.And(*[relation(*c) for c in path])) for value, path in cases], evaluate=False
    )


def _implies(root: Case, given: Sequence[Constraint], constraint: Constraint) -> bool:
    case = Case((), (*root.constraints, *given), root.integers)
    return constraint[1].issuperset(case.signs(constraint[0]))


def _in_turn(tree: Tree, path: tuple[Constraint, ...]) -> Iterator[tuple[sp.Expr, tuple[Constraint, ...]]]:
    """Each value with its conditions, given that those of the values before it have failed."""
    if isinstance(tree, Fork):
        for i, (signs, branch) in enumerate(tree.branches, 1):
            yield from _in_turn(branch, (*path, (tree.expr, signs)) if i < len(tree.branches) else path)
        return
    value = tree.value
    own = [(v, constraints_of(c)) for v, c in value.args] if isinstance(value, sp.Piecewise) else []
    if own and own[-1][1] == () and all(more is not None for _, more in own):
        yield from ((v, (*path, *more)) for v, more in own if more is not None)
    else:
        yield value, path


def _decided(value: sp.Expr, case: Case) -> sp.Expr:
    """A value without those of its own conditions and kinks that the case settles."""
    value = without_kinks(value, lambda e: case.signs(e) if e.free_symbols <= case.symbols() else [-1, 0, 1])
    verdicts = {}
    for condition in value.atoms(sp.Rel):
        if condition.free_symbols <= case.symbols() and (found := constraints_of(condition)):
            signs = case.signs(found[0][0])
            if found[0][1].issuperset(signs) or found[0][1].isdisjoint(signs):
                verdicts[condition] = sp.S(found[0][1].issuperset(signs))
    return value.xreplace(verdicts)


def _merged(tree: Tree) -> Tree:
    """The tree with each branch joined to a neighbour whose formulas hold there too."""
    if isinstance(tree, Answer):
        return tree
    branches = {max(signs): (signs, _merged(branch)) for signs, branch in tree.branches}
    for kept, other in (-1, 0), (1, 0), (-1, 1), (1, -1):
        if {kept, other} <= branches.keys():
            below = (a for signs, b in tree.branches if signs <= branches[other][0] for a, _ in answers(b))
            if all(_gives(branches[kept][1], answer) for answer in below):
                branches[kept] = branches.pop(other)[0] | branches[kept][0], branches[kept][1]
    found = sorted(branches.values(), key=lambda b: sum(b[0]) if b[0] != {-1, 1} else 1)
    return found[0][1] if len(found) == 1 else Fork(tree.expr, found)


def _gives(tree: Tree, answer: Answer) -> bool:
    """Whether a tree, read in the case of an answer, has that answer's value throughout."""
    case = answer.case
    if isinstance(tree, Answer):
        try:
            there = _decided(case.tied(tree.value), case)
        except (TypeError, ValueError, ZeroDivisionError):  # SymPy meets a pole, or compares what is not real
            return False
        return _are_equal(there, answer.value, case) and set(case.poles(tree.value)) <= set(
            case.poles(answer.value)
        )
    expr = case.tied(tree.expr)
    if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
        return False
    signs = set(case.signs(expr))
    reached = [(allowed, branch) for allowed, branch in tree.branches if allowed & signs]
    return signs <= set().union(*(allowed for allowed, _ in reached)) and all(
        _gives(branch, answer) for _, branch in reached
    )


def _are_equal(a: sp.Expr, b: sp.Expr, case: Case) -> bool:
    a = a.xreplace({f: sp.S.Zero for f in a.atoms(sp.Integral, sp.Sum) if tidy(f.function) == 0})
    if a == b:
        return True
    if size(a) + size(b) > _LARGEST_COMPARED or sp.Tuple(a, b).has(sp.nan, sp.zoo, sp.Integral, sp.Sum):
        return False
    if a.is_number and b.is_number:
        with precision(300), suppress(ApplError, NoClosedForm):
            gap, value = ball(a - b), ball(b)
            return gap.is_finite() and bool(
                abs(gap) <= abs(value) / 2 ** (b._prec - 6 if b.is_Float else 200)
            )
    if isinstance(a, sp.Piecewise) and isinstance(b, sp.Piecewise):
        return len(a.args) == len(b.args) and all(
            c == d and _are_equal(u, v, case) for (u, c), (v, d) in zip(a.args, b.args, strict=True)
        )
    try:
        with case.entered(), allowance(200_000):
            return not scalar(with_facts(a - b))
    except (NoClosedForm, ZeroDivisionError, ApplError):
        return False

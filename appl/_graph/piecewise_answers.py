"""Write the answers for the cases of a question as one Piecewise."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import sympy as sp

from appl._base.effort import allowance
from appl._base.errors import ApplError, NoClosedForm
from appl._graph.assumptions import Constraint, constraints_of, relation
from appl._graph.cases import Answer, Case, Fork, Tree, answers
from appl._numerics.balls import ball, precision
from appl._symbolic.inequalities import without_kinks
from appl._symbolic.limits import has_no_value
from appl._symbolic.scalars import scalar, size, tidy
from appl._symbolic.signs import with_facts

_LARGEST_COMPARED, _MOST_COMPARED = 2000, 3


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


def decided(value: sp.Expr, case: Case) -> sp.Expr:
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
            there = decided(case.tied(tree.value), case)
        except (TypeError, ValueError, ZeroDivisionError):  # SymPy meets a pole, or compares what is not real
            return False
        if not tree.value.is_Piecewise and has_no_value(tree.value, case.tied):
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

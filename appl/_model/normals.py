"""Normal variables under linear maps, by linear algebra."""

from __future__ import annotations

import sympy as sp

from appl._families.family import Member
from appl._families.rules import member
from appl._model import terms
from appl._model.schedule import Problem
from appl._model.terms import Linear, Term, Variable
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar
from appl._symbolic.signs import square_root

_MOST_FORMS = 40

#: The coefficient of each normal variable in a sum.
Form = dict[Term, Scalar]


def with_fewer_normals(problem: Problem, *, observing: bool = False) -> Problem:
    """The problem in as few independent normal variables as it has sums of them.

    With `observing`, a condition that such a sum equals a constant fixes one variable and is dropped.
    That scales the probabilities of all outcomes alike.
    """
    order = terms.in_order(problem.roots)
    normals = {v: moments for v in order if (moments := _mean_and_variance(v))}
    if not normals:
        return problem
    term: Term
    forms: dict[Term, Form] = {v: {v: ONE} for v in normals}
    for term in (
        term for term in order if isinstance(term, Linear) and not forms.keys().isdisjoint(term.args)
    ):
        form = forms[term] = {}
        for arg, c in zip(term.args, map(scalar, term.data[0]), strict=True):
            form |= {v: form.get(v, ZERO) + c * k for v, k in forms.get(arg, {}).items()}
    # What is left of each sum when its normal variables are at their means.
    rests = dict(
        zip(
            forms, terms.replaced(list(forms), {v: terms.number(normals[v][0]) for v in normals}), strict=True
        )
    )
    fixed = [
        e.args[0]
        for e in problem.conditions
        if observing and isinstance(e, terms.Observed) and _is_pure(e.args[0], normals)
    ]
    used = [*problem.roots, *(arg for term in order if not isinstance(term, Linear) for arg in term.args)]
    sums = [term for term in dict.fromkeys([*fixed, *used]) if term in forms]
    if len(sums) > _MOST_FORMS or not (fixed or len(sums) < len(normals)):
        return problem

    def covariance(a: Form, b: Form) -> Scalar:
        return scalars.total(c * b[v] * normals[v][1] for v, c in a.items() if v in b)

    basis: list[tuple[Form, Scalar, Term]] = []
    noise: dict[Term, Term] = {}
    for term in sums:  # Gram–Schmidt
        form, shares = dict(forms[term]), []
        for axis, variance, value in basis:
            share = covariance(forms[term], axis) / variance
            form |= {v: form.get(v, ZERO) - share * c for v, c in axis.items()}
            shares.append((value, expression(share)))
        if variance := covariance(form, form):
            if term in fixed:
                value = terms.linear([(rests[term], -1), (terms.linear(shares), -1)])
            else:
                value = terms.variable(member("NormalRV", 0, square_root(expression(variance))))
            basis.append((form, variance, value))
            shares.append((value, sp.S.One))
        noise[term] = terms.linear(shares)
    return _with_noise(problem, noise, {v: terms.number(mean) for v, (mean, _) in normals.items()})


def _with_noise(problem: Problem, noise: dict[Term, Term], means: dict[Term, Term]) -> Problem:
    """Each sum is what is left of it at the means, and its new noise."""
    rest: dict[Term, Term] = {}
    whole: dict[Term, Term] = {}
    for term in terms.in_order(problem.roots):
        args = tuple((rest if isinstance(term, Linear) else whole)[arg] for arg in term.args)
        rest[term] = means.get(term) or (term if args == term.args else term.over(args))
        whole[term] = terms.linear([(rest[term], 1), (noise[term], 1)]) if term in noise else rest[term]
    return problem.with_roots([whole[root] for root in problem.roots])


def _mean_and_variance(term: Term) -> tuple[sp.Expr, Scalar] | None:
    if not isinstance(term, Variable) or term.args or term.node is None or term.node.may_have_atoms:
        return None
    node = term.node.reduced()
    return (
        (node.values[0], scalar(node.values[1] ** 2))
        if isinstance(node, Member) and node.tag == "NormalRV"
        else None
    )


def _is_pure(root: Term, normals: dict[Term, tuple[sp.Expr, Scalar]]) -> bool:
    return all(isinstance(term, Linear) or term in normals for term in terms.in_order([root]))

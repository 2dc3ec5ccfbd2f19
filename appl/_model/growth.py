"""What the form of a term shows about its sign, and about how fast it can grow."""

from __future__ import annotations

import math
from contextlib import suppress

import sympy as sp

from appl._base.errors import ApplValueError, NoClosedForm
from appl._base.symbols import x
from appl._model import terms
from appl._model.terms import Apply, Extreme, Gate, Linear, Select, Term, Times, Variable
from appl._symbolic.signs import assuming, known_facts, known_sign

_BOUNDED = (sp.sin, sp.cos, sp.tanh, sp.atan, sp.asin, sp.acos, sp.erf, sp.erfc)


def signs_of(root: Term) -> dict[Term, int]:
    """For each term, 1 if its form shows that it is never negative, -1 if never positive, and else 0."""
    signs: dict[Term, int] = {}
    known: dict[object, int] = {}
    for term in terms.in_order([root]):
        args = [signs[arg] for arg in term.args]
        if isinstance(term, (Variable, Apply)) and not term.is_event:
            if (key := (term.data, *args)) not in known:
                known[key] = _own_sign(term, args)
            signs[term] = known[key]
        else:
            signs[term] = 1 if term.is_event else _passed_sign(term, args)
    return signs


def _own_sign(term: Variable | Apply, args: list[int]) -> int:
    if isinstance(term, Apply):
        with assuming(known_facts() | {side * x for side in args if side}):
            base, k = term.data.as_base_exp()
            return 1 if k.is_even or (base == x and not k.is_integer) else known_sign(term.data) or 0
    with suppress(NoClosedForm, ApplValueError), assuming(known_facts() | term.node.facts):
        return int(known_sign(term.node.support()[0]) in (0, 1))
    return 0


def _passed_sign(term: Term, args: list[int]) -> int:
    match term:
        case terms.Number():
            return known_sign(term.data) or 0
        case Times() | Gate():
            return math.prod(args)
        case Extreme() if term.data in args:
            return term.data
        case Linear():
            slopes, shift = term.data
            args = [side * (known_sign(c) or 0) for side, c in zip(args, slopes, strict=True)]
            args += [known_sign(shift) or 0] * (shift != 0)
        case Select():
            args = args[1:]
    return args[0] if len(set(args)) == 1 and not isinstance(term, terms.Lookup) else 0


def power_bound(g: sp.Expr) -> float | None:
    """The power of |x| that bounds a formula, if its form shows one."""
    base, k = g.as_base_exp()
    if g.is_polynomial(x):
        return float(sp.degree(g, x))
    if base == x and k.is_number and k > 0:
        return float(k)
    return 0 if g.func in _BOUNDED else None


def is_bounded(variable: Variable) -> bool:
    with suppress(NoClosedForm, ApplValueError):
        return not any(end.is_infinite or end.has(*variable.symbols) for end in variable.node.support())
    return False


def may_outgrow_tails(root: Term) -> bool:
    """Whether a term may grow faster than exponentially, so that a sum diverges only far beyond its bulk."""
    with suppress(NoClosedForm):
        (root,) = terms.rewritten([root], terms.taken_apart)
    order = terms.in_order([root], lambda term: () if term.is_event else term.args)
    if not any(isinstance(term, Apply) and power_bound(term.data) is None for term in order):
        return False
    signs, degrees = signs_of(root), dict[Term, float]()
    for term in order:
        args = [] if term.is_event else [degrees[arg] for arg in term.args]
        degree = sum(args) if isinstance(term, Times) else max(args, default=0)
        if isinstance(term, terms.Joint) or (isinstance(term, Variable) and not is_bounded(term)):
            degree = max(degree, 1)
        elif isinstance(term, Apply) and degree:
            g, power = term.data, power_bound(term.data)
            base, k = g.as_base_exp()
            falls = k.has(x) and (known_sign((k / x) * sp.log(base)) or 0) * signs[term.args[0]] < 0
            if power is not None or falls or base == x or g.func in (sp.log, sp.asinh, sp.loggamma):
                degree *= power or 0
            elif degree > 1 or not (k.has(x) or g.func in (sp.sinh, sp.cosh)):
                return True
            else:
                degree = 2  # any further exponential of it is too steep
        degrees[term] = degree
    return False

"""The signs that an expression can have, given inequalities on its symbols.

Each product of symbols and functions counts as an unknown of its own, so the reasoning is complete for
linear inequalities, and otherwise errs only by allowing a sign that cannot occur.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import lru_cache

import sympy as sp

from appl._base.effort import allowance, bounded
from appl._base.errors import NoClosedForm
from appl._symbolic.polyhedra import Line, extent
from appl._symbolic.scalars import size

#: What the form of an expression shows of its sign.
SignByForm = Callable[[sp.Expr], int | None]

_MOST_UNKNOWNS = 12
_LARGEST_FACTORED = 120
#: The least amount by which all strict inequalities hold.
_SLACK = "slack"

#: Each with the side to which it moves its argument.
_ROUNDINGS = {sp.floor: -1, sp.ceiling: 1}
_KINKS = (sp.Abs, sp.sign, sp.Max, sp.Min)

#: Rising functions, each with its inverse and the ends of its range.
_RISING = {
    sp.log: (sp.exp, -sp.oo, sp.oo),
    sp.exp: (sp.log, 0, sp.oo),
    sp.sinh: (sp.asinh, -sp.oo, sp.oo),
    sp.tanh: (sp.atanh, -1, 1),
    sp.erf: (sp.erfinv, -1, 1),
    sp.atan: (sp.tan, -sp.pi / 2, sp.pi / 2),
}


def without_kinks(expr: sp.Expr, signs: Callable[[sp.Expr], Collection[int]]) -> sp.Expr:
    """An expression without each Abs, sign, Max and Min that the possible `signs` of its parts settle."""

    def chosen(kink: sp.Expr) -> sp.Expr:
        if isinstance(kink, (sp.Max, sp.Min)):
            side, rest = 1 if isinstance(kink, sp.Max) else -1, list(kink.args)
            for part in kink.args:
                if any(other is not part and -side not in signs(other - part) for other in rest):
                    rest.remove(part)
            return kink.func(*rest)
        found = list(signs(kink.args[0]))
        if isinstance(kink, sp.sign):
            return sp.S(found[0]) if len(found) == 1 else kink
        return next((side * kink.args[0] for side in (1, -1) if found and -side not in found), kink)

    return expr.replace(lambda part: isinstance(part, _KINKS), chosen)


def deciders(expr: sp.Expr) -> list[sp.Expr]:
    """Expressions whose signs would settle the innermost kinks of another."""
    inner = [k for k in sp.ordered(expr.atoms(*_KINKS)) if not sp.Tuple(*k.args).has(*_KINKS)]
    return [k.args[0] - sp.Add(*k.args[1:2]) for k in inner]


def steps(expr: sp.Expr) -> list[sp.Expr]:
    """Expressions whose signs settle that of c·floor(u) + k, or of the same with a ceiling."""
    k, rest = expr.as_coeff_Add()
    c, rounded = rest.as_coeff_Mul()
    if (side := _ROUNDINGS.get(rounded.func)) is None:
        return []
    level = -k / c
    return [
        rounded.args[0] - sp.floor(level) - int(side < 0),
        rounded.args[0] - sp.ceiling(level) + int(side > 0),
    ]


def open_factors(expr: sp.Expr, by_form: SignByForm) -> tuple[int, list[sp.Expr]]:
    """A sign, and the simplest expressions whose signs multiply it to give that of `expr`.

    >>> d = sp.Symbol("d", positive=True)
    >>> open_factors(d * sp.log(d) / (2 - d), lambda e: 1 if e.is_positive else None)
    (-1, [d - 2, d - 1])
    """
    side, found = 1, []
    for factor, power in _factors(expr):
        sign = int(sp.sign(factor)) if factor.is_Rational else by_form(factor)
        simpler = None if sign is not None else _peeled(factor, by_form)
        sign, more = open_factors(simpler, by_form) if simpler is not None else (sign, [])
        side *= 1 if sign is None else sign**power
        found += ([factor] if sign is None else more) * (2 - power % 2)
    return side, found


@lru_cache(maxsize=1024)
def _factors(expr: sp.Expr) -> list[tuple[sp.Expr, int]]:
    """The factors of the numerator and of the denominator, each with its power."""
    if size(expr) > _LARGEST_FACTORED or is_linear(expr):
        return [(expr, 1)]
    # SymPy would factor through powers and functions, and write exp(2·d) - 4 as a product.
    hidden = {
        part: sp.Dummy()
        for part in sp.ordered(expr.atoms(sp.Function, sp.Pow, sp.NumberSymbol))
        if not (part.is_Pow and part.exp.is_Integer)
    }
    try:
        product = bounded(lambda: sp.factor(expr.xreplace(hidden)))
    except NoClosedForm:
        return [(expr, 1)]
    parts = {dummy: part for part, dummy in hidden.items()}
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(product))
    return [(base.xreplace(parts), abs(int(k))) for base, k in powers]


def _peeled(expr: sp.Expr, by_form: SignByForm) -> sp.Expr | None:
    """For c·h(u) + k with a rising h: c·(u - h⁻¹(-k/c)), which has the same sign."""
    for term in sp.Add.make_args(expr):
        for part in sp.Mul.make_args(term):
            if part.is_number or part.is_Symbol or (part.is_Pow and part.exp.is_Integer):
                continue
            c, rest = term / part, expr - term
            if not part.free_symbols.isdisjoint(sp.Tuple(c, rest).free_symbols) or not by_form(c):
                continue
            level = -rest / c
            # A symbolic level is put under the inverse only to bare a symbol, which ends the peeling.
            if level.free_symbols and (
                any(map(_is_bare, sp.Add.make_args(expr))) or not is_linear(part.args[0])
            ):
                continue
            if part.func in _RISING:
                inverse, low, high = _RISING[part.func]
                if (low == -sp.oo or by_form(level - low) == 1) and (
                    high == sp.oo or by_form(high - level) == 1
                ):
                    return c * (part.args[0] - inverse(level))
            elif part.is_Pow and by_form(level) == 1:
                if part.exp.is_number:  # a real root has a base that is not negative
                    return c * part.exp * (part.base - level ** (1 / part.exp))
                if by_form(part.base) == 1 and level.is_number:
                    return c * (part.exp * sp.log(part.base) - sp.log(level))
    return None


def _is_bare(term: sp.Expr) -> bool:
    return bool(term.as_independent(sp.Symbol, as_Add=False)[1].is_Symbol)


def possible_signs(
    expr: sp.Expr,
    by_form: SignByForm,
    positive: Iterable[sp.Expr],
    not_negative: Iterable[sp.Expr] = (),
    integers: Collection[sp.Expr] = (),
) -> list[int]:
    """Those of -1, 0 and 1 that the inequalities leave for the sign of `expr`.

    >>> a, b, n = sp.symbols("a b n")
    >>> possible_signs(a + b - 2, lambda e: None, [a - 1], [b - a])
    [1]
    >>> possible_signs(n - 1, lambda e: None, [n], integers=[n])
    [0, 1]
    """

    def row(e: sp.Expr, *, strict: bool) -> Line:
        terms, constant = _line(e)
        if terms and all(term in integers or term.is_integer or term.func in _ROUNDINGS for term in terms):
            unit = math.gcd(*terms.values())
            return {term: c // unit for term, c in terms.items()}, (constant - strict) // unit
        return ({**terms, _SLACK: -1} if strict else terms), constant

    def is_feasible(*more: Line) -> bool:
        if any(not terms and constant < 0 for terms, constant in more):
            return False
        # An unknown that is fixed at 0 links all the rows, so that none is passed over.
        linked = [({**terms, None: 1}, constant) for terms, constant in (*rows, *more)]
        try:
            with allowance():
                ends = extent([*linked, ({None: -1}, 0), ({_SLACK: -1, None: 1}, 1)], ({_SLACK: 1}, 0))
        except NoClosedForm:
            return True
        return ends is not None and ends[1] > 0

    strict, weak = list(positive), list(not_negative)
    # To eliminate many products takes long, and seldom shows a sign.
    if len(_line(expr)[0]) > _MOST_UNKNOWNS and not is_linear(expr):
        return [sign] if (sign := by_form(expr)) is not None else [-1, 0, 1]
    for unknown in {term for e in (expr, *strict, *weak) for term in _line(e)[0]}:
        strict += _bounds(unknown, by_form)
        weak += [side * unknown for side in (1, -1) if (side * unknown).is_nonnegative]
        weak += [_ROUNDINGS[unknown.func] * (unknown - unknown.args[0])] if unknown.func in _ROUNDINGS else []
    rows = [row(e, strict=True) for e in strict] + [row(e, strict=False) for e in weak]
    tests = {
        -1: [row(-expr, strict=True)],
        0: [row(expr, strict=False), row(-expr, strict=False)],
        1: [row(expr, strict=True)],
    }
    return [sign for sign, more in tests.items() if is_feasible(*more)]


def _bounds(unknown: sp.Expr, by_form: SignByForm) -> Iterator[sp.Expr]:
    """Positive expressions that the form of an unknown shows."""
    if unknown.is_number and (value := unknown.evalf(20)).is_Float:
        near = sp.Rational(value)
        yield from (side * (unknown - near) + abs(near) / 10**15 for side in (1, -1) if near)
    elif unknown.is_Symbol:
        yield from (side * unknown for side in (1, -1) if (side * unknown).is_positive)
    elif side := by_form(unknown):
        yield side * unknown
    if side := _ROUNDINGS.get(unknown.func):
        yield 1 - side * (unknown - unknown.args[0])


def is_linear(expr: sp.Expr) -> bool:
    """Whether an expression is a sum of symbols with rational coefficients."""
    return all(unknown.is_Symbol for unknown in _line(expr)[0])


@lru_cache(maxsize=4096)
def _line(expr: sp.Expr) -> Line:
    """A positive multiple of an expression, with whole coefficients."""
    expanded = sp.expand_mul(expr, deep=False) if size(expr) <= _LARGEST_FACTORED else expr
    pairs = [term.as_coeff_Mul(rational=True) for term in sp.Add.make_args(expanded)]
    scale = math.lcm(*(c.q for c, _ in pairs))
    terms = {term: int(c * scale) for c, term in pairs}
    constant = terms.pop(sp.S.One, 0)
    return terms, constant

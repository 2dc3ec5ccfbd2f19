"""Arithmetic on central moments, which may be divergent or hold only for some values of the symbols."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._symbolic import scalars
from appl._symbolic.approximation import Approximation, condensed
from appl._symbolic.display import expression
from appl._symbolic.field import Symbolic
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar
from appl._symbolic.signs import assuming, known_facts

_NOT_FINITE = (sp.oo, -sp.oo, sp.nan)


class Effort(NamedTuple):
    """How a moment may be found: by a numeric route to `digits` (0: not at all), and by SymPy's search."""

    digits: int
    search: bool


class Moment(NamedTuple):
    """The mean (order 1) or a central moment (higher orders).

    `excess` is 0 where E Xᵏ is finite and otherwise its value: oo, -oo or nan. It is a Piecewise
    if that depends on symbols. `value` has a meaning only where `excess` is 0.
    """

    value: Scalar
    excess: sp.Expr = sp.S.Zero

    @classmethod
    def of(cls, expr: sp.Expr) -> Moment:
        if expr in _NOT_FINITE:
            return cls(ZERO, expr)
        if not (isinstance(expr, sp.Piecewise) and expr.has(*_NOT_FINITE)):
            return cls(scalar(expr))
        finite = {value for value, _ in expr.args if value not in _NOT_FINITE}
        if len(finite) > 1:
            raise NoClosedForm
        excess = by_cases(lambda value: value if value in _NOT_FINITE else sp.S.Zero, expr)
        return cls(scalar(finite.pop()) if finite else ZERO, excess)

    def condensed(self, digits: int) -> Moment:
        if isinstance(self.value, Symbolic) and any(
            g.base.has(Approximation) for g in self.value.ring.generators
        ):
            return Moment(scalar(condensed(expression(self.value), digits)), self.excess)
        return self


def by_cases(function: Callable[..., sp.Expr], *arguments: sp.Expr) -> sp.Expr:
    """Apply a function to every combination of the cases of Piecewise arguments."""
    for i, argument in enumerate(arguments):
        if isinstance(argument, sp.Piecewise):
            cases = [
                (by_cases(function, *arguments[:i], value, *arguments[i + 1 :]), condition)
                for value, condition in argument.args
            ]
            flat = [
                (v, c & d)
                for inner, c in cases
                for v, d in (inner.args if inner.is_Piecewise else [(inner, True)])
            ]
            return _pruned(flat)
    return function(*arguments)


def _bounds(condition: sp.Basic) -> dict[sp.Expr, sp.Expr]:
    """The largest c for each e in a conjunction of conditions e > c; empty for any other."""
    parts = sp.And.make_args(condition)
    if not all(isinstance(part, sp.StrictGreaterThan) and part.rhs.is_Number for part in parts):
        return {}
    return {part.lhs: part.rhs for part in sorted(parts, key=lambda part: part.rhs)}


def _pruned(cases: Sequence[tuple[sp.Expr, sp.Basic]]) -> sp.Expr:
    """A Piecewise without the cases that an earlier one covers."""
    kept: list[tuple[sp.Expr, sp.Basic]] = []
    for value, condition in cases:
        bounds = _bounds(condition)
        earlier = (_bounds(c) for _, c in kept)
        if not any(old and all(bounds.get(e, -sp.oo) >= c for e, c in old.items()) for old in earlier):
            kept.append((value, sp.And(*[e > c for e, c in bounds.items()]) if bounds else condition))
    return sp.Piecewise(*kept)


def unless(excess: sp.Expr, value: Callable[[], sp.Expr]) -> sp.Expr:
    """The value where the excess is 0, and the excess elsewhere."""
    if not excess.is_Piecewise:
        return value() if excess == 0 else excess
    cases = []
    for case, condition in excess.args:
        with assuming(known_facts() | {e - c for e, c in _bounds(condition).items()}):
            cases.append((unless(case, value), condition))
    return sp.Piecewise(*cases)


def total_excess(excesses: Sequence[sp.Expr]) -> sp.Expr:
    result = sp.S.Zero
    for excess in excesses:
        result = by_cases(sp.Add, result, excess)
    return result


def scaled_excess(excess: sp.Expr, side: Callable[[], int | None]) -> sp.Expr:
    """The excess after multiplying by something of this sign; None stands for both signs."""
    return by_cases(lambda e: e if e == 0 else sp.nan if side() is None else side() and e * side(), excess)


def centred(moments: Sequence[Moment]) -> list[Scalar]:
    """E (X - mean)ʲ from j = 0, given the moments from order 1."""
    return [ONE, ZERO, *(moment.value for moment in moments[1:])][: len(moments) + 1]


def of_sum(a: Sequence[Scalar], b: Sequence[Scalar]) -> list[Scalar]:
    """The moments E (X + Y)ʲ from those of independent X and Y."""
    return [scalars.total(math.comb(k, j) * a[j] * b[k - j] for j in range(k + 1)) for k in range(len(a))]


def shifted(moments: Sequence[Scalar], shift: Scalar) -> list[Scalar]:
    """E (X + shift)ʲ from E Xʲ."""
    return of_sum(moments, [shift**j for j in range(len(moments))])


def mean_or_central(raw: Sequence[Scalar], order: int) -> Scalar:
    """From raw moments, the mean (order 1) or E[(T − E T)^order], by Horner's rule."""
    if order == 1:
        return raw[1]
    total = raw[0]
    for j in range(1, order + 1):
        total = raw[j] * math.comb(order, j) - total * raw[1]
    return total


def of_product(mean: Scalar, a: Sequence[Scalar], other_mean: Scalar, b: Sequence[Scalar]) -> list[Scalar]:
    """Central moments of X·Y, from XY - μν = X′Y′ + νX′ + μY′ with X′ and Y′ centred."""
    return [
        scalars.total(
            math.comb(k, i) * math.comb(k - i, j) * other_mean**i * mean**j * a[k - j] * b[k - i]
            for i in range(k + 1)
            for j in range(k - i + 1)
        )
        for k in range(len(a))
    ]


def of_random_sum(each: Sequence[Moment], count: Sequence[Moment]) -> Scalar:
    """The last of as many moments of a sum of N copies of X. Its cumulant function is N's of X's."""
    inner, outer, k = _cumulants(each), _cumulants(count), len(each)
    bell, cumulants = [ONE] + [ZERO] * k, [ZERO] * (k + 1)
    for j in range(1, k + 1):  # bell[n] is the partial Bell polynomial B(n, j) of the inner cumulants
        bell = [ZERO, *(_leibniz(inner, bell, n) for n in range(1, k + 1))]
        cumulants = [c + outer[j] * b for c, b in zip(cumulants, bell, strict=True)]
    central = [ONE]
    for n in range(1, k + 1):
        central.append(_leibniz([ZERO, ZERO, *cumulants[2:]], central, n))
    return central[k] if k > 1 else cumulants[1]


def _leibniz(a: Sequence[Scalar], b: Sequence[Scalar], n: int) -> Scalar:
    """The derivative of order n - 1 of f′·g, from the derivatives of f and of g."""
    return scalars.total(math.comb(n - 1, i - 1) * a[i] * b[n - i] for i in range(1, n + 1))


def _cumulants(moments: Sequence[Moment]) -> list[Scalar]:
    central, found = centred(moments), [ZERO]
    for n in range(1, len(central)):
        found.append(central[n] - _leibniz([*found, ZERO], central, n))
    return [ZERO, moments[0].value, *found[2:]]

"""Checks that what a user typed is a probability law."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import sympy as sp

from appl._base.errors import ApplValueError, NoClosedForm
from appl._base.inputs import exact_list, sequence, shown
from appl._laws import numeric
from appl._laws.continuous.measure import Measure
from appl._numerics.balls import evaluate, to_float
from appl._numerics.isolation import Endless, values_on
from appl._symbolic.display import expression
from appl._symbolic.exppoly import Divergent
from appl._symbolic.formula import as_expressions
from appl._symbolic.periods import first_waves
from appl._symbolic.piecewise import Piece
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import known_sign, order
from appl._symbolic.sympy_integration import rules_only
from appl._symbolic.zeros import sign_between, zeros

T = TypeVar("T")

#: How far from 1 a total of rounded floats may be. Such a total is divided out.
ROUNDING = sp.Rational(1, 10**12)
_QUADRATURE_ERROR = 1e-9


class NotALaw(ApplValueError):
    """Masses or a density are negative somewhere, or do not add up to 1."""


def fault_at(values: dict[sp.Symbol, sp.Expr], check: Callable[[], object]) -> ApplValueError | None:
    """The error, if any, from checking a law with these values for its symbols. It names the values."""
    try:
        check()
    except ApplValueError as error:
        if not values or isinstance(error, Endless):
            return error
        where = ", ".join(f"{s} = {v}" for s, v in sorted(values.items(), key=str))
        return type(error)(f"{error} (tried with {where})")
    return None


def first_valid(examples: Iterable[T], fault: Callable[[T], ApplValueError | None]) -> T:
    """The first example that has no fault. If all have one, that of the first is raised."""
    faults = []
    for example in examples:
        if (found := fault(example)) is None:
            return example
        faults.append(found)
    raise faults[0]


def ascending_facts(points: Sequence[sp.Expr], name: str, *, ties: bool = False) -> list[sp.Expr]:
    """Check that points ascend, and return what that says about their symbols."""
    facts = []
    for a, b in itertools.pairwise(points):
        turn = order(b, a) if a.is_infinite or b.is_infinite else known_sign(b - a)
        if turn == -1 or (turn == 0 and (a.is_infinite or not ties)):
            raise ApplValueError(f"{name} must be in increasing order, but {shown(b)} follows {shown(a)}")
        facts += [b - a] if turn is None else []
    return facts


def has_floats(values: Sequence[object]) -> bool:
    return any(
        value.has(sp.Float) if isinstance(value, sp.Basic) else not hasattr(value, "denominator")
        for value in values
    )


def has_rounded_number(expr: sp.Basic) -> bool:
    """Whether a float in a formula was a rounded constant, such as math.exp(-2), and not a short decimal."""
    return any(abs(r.p) > 10**9 and r.q > 1 for r in expr.atoms(sp.Rational))


def probabilities(values: object, name: str) -> list[sp.Expr]:
    """Numbers that are not negative and sum to 1. Floats may miss 1 by their rounding."""
    given = sequence(values, name)
    return normalised(exact_list(given, name), name, rounded=has_floats(given))


def normalised(
    masses: Sequence[sp.Expr], name: str, *, rounded: bool, normalize: bool | None = None
) -> list[sp.Expr]:
    """Check masses as `probabilities` does. If they were `rounded` floats, divide out their total.

    `normalize` is the argument of `RV`, or None where there is no such choice.
    """
    for mass in masses:
        if known_sign(mass) == -1:
            raise NotALaw(f"{name} must not be negative, got {shown(mass)}")
    total = tidy(sp.Add(*masses))
    if normalize:
        require_divisible(total)
        return [mass / total for mass in masses]
    if known_sign(total - 1) == 0:
        return list(masses)
    if rounded and total.is_number and abs(total - 1) < ROUNDING:
        return [mass / total for mass in masses]
    hint = remedy(total) * (normalize is False)
    raise NotALaw(f"{name} must sum to 1, but the sum is {described(total)}{hint}")


def remedy(total: sp.Expr) -> str:
    """How the error for a wrong total ends."""
    if total.has(sp.oo, -sp.oo, sp.nan, sp.zoo) or total.is_zero:
        return ", which not even normalize=True can divide out"
    return "; RV(..., normalize=True) divides it out"


def require_divisible(total: sp.Expr) -> None:
    if total.has(sp.oo, -sp.oo, sp.nan, sp.zoo) or known_sign(total) in (0, -1):
        fault = f"is {described(total)}" if total.is_finite else "diverges"
        raise NotALaw(f"normalize=True needs a total mass that is positive and finite, but this one {fault}")


def described(value: sp.Expr) -> str:
    """A value, with its decimal where that is easier to read."""
    short = (
        not value.is_number or not value.is_finite or value.is_Float or (value.is_Rational and value.q < 100)
    )
    return shown(value) if short else f"{shown(value)} = {evaluate(value, 15, zero=True)}"


def total_mass(measure: Measure) -> sp.Expr:
    """The mass of a density and its point masses; a Float if it has no closed form."""
    return tidy(
        sp.Add(*[expression(mass) for _, mass in measure.atoms], *map(_piece_mass, measure.pdf.nonzero()))
    )


def _piece_mass(piece: Piece) -> sp.Expr:
    try:
        with rules_only():
            return expression(piece.function.integral(piece.low, piece.high))
    except Divergent as divergent:
        return divergent.value
    except NoClosedForm:
        return to_float(numeric.mass_of(piece.function.expression(), *as_expressions(piece[:2])), 18)


def is_one(total: sp.Expr) -> bool:
    """Whether a total mass is 1: exactly, or nearly if it came from quadrature."""
    if total.has(sp.oo, -sp.oo, sp.nan, sp.zoo):
        return False
    if total.has(sp.Float):
        return bool(abs(evaluate(total) - 1) < _QUADRATURE_ERROR)
    return known_sign(total - 1) == 0


def require_unit_mass(total: sp.Expr, *, rounded: bool = False) -> None:
    excess = abs(evaluate(total - 1, 3, zero=True))
    if not (is_one(total) or (rounded and excess.is_finite and excess < ROUNDING)):
        raise NotALaw(f"the PDF must integrate to 1, but its total mass is {described(total)}{remedy(total)}")


def check_signs(measure: Measure, subject: str, *, density: bool = True) -> None:
    """Refuse a numeric measure with a negative density or a negative point mass."""
    for point, mass in measure.atoms:
        if known_sign(expression(mass)) == -1:
            raise NotALaw(f"{subject} gives a negative mass to x = {shown(expression(point))}")
    for piece in measure.pdf.nonzero() if density else []:
        require_not_negative(piece.function.expression(), *as_expressions(piece[:2]), subject)


def require_not_negative(f: sp.Expr, low: sp.Expr, high: sp.Expr, subject: str) -> None:
    """Refuse a smooth formula for a density or a hazard that is negative anywhere between two constants."""
    if values_on(f, low, high).low >= 0:
        return
    try:
        cuts = [low, *zeros(f, low, high, touching=False), high]
    except Endless:  # its waves come close to 0 for ever, so only the first of them are checked
        low, high = first_waves(f, low, high)
        cuts = [low, *zeros(f, low, high, touching=False), high]
    for a, b in itertools.pairwise(cuts):
        if sign_between(f, a, b) < 0:
            raise NotALaw(f"{subject} gives a negative density between x = {shown(a)} and x = {shown(b)}")

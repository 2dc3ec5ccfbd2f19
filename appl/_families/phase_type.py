"""The phase-type family, and the phases of any law that belongs to it."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import reduce
from operator import add
from typing import Any

import sympy as sp

from appl._base.errors import ApplValueError, AssumptionError, NoClosedForm
from appl._base.inputs import sequence, shown
from appl._families.absorption import AbsorptionTime, GivenChain
from appl._families.declare import shorthand
from appl._families.family import Member
from appl._graph.derived import derived
from appl._graph.leaves import Constant
from appl._graph.node import Node
from appl._graph.ops.mixture import MixtureNode
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Affine
from appl._graph.variable import RV, wrap
from appl._laws.continuous import PiecewiseLaw
from appl._laws.phase.absorption import PhaseType
from appl._laws.phase.rate_matrices import Row, rate_matrix, square_rows
from appl._laws.validity import ROUNDING, described, has_floats
from appl._numerics.sparse import Matrix, Vector
from appl._symbolic.display import expression
from appl._symbolic.exppoly import ExpPoly, polynomial
from appl._symbolic.scalars import ONE, ZERO, scalar, tidy
from appl._symbolic.signs import ascending, assuming, known_sign, sign
from appl._symbolic.user_input import parameter

#: The most phases that a law is recognised to have, and the most that are sought from its density.
MOST_PHASES, _MOST_FROM_DENSITY = 2000, 60


@shorthand
def PhaseTypeRV(alpha: Iterable[Any], T: Any) -> RV:
    """The time until a Markov chain leaves its phases: S(x) = α·exp(Tx)·1 for x ≥ 0.

    Parameters
    ----------
    alpha : list
        The chance of starting in each phase. What they lack of 1 is a point mass at 0.
    T : square matrix
        The rates from phase to phase. What a row lacks of 0 is the rate of leaving.

    Returns
    -------
    RV
        Its moments and MGF are exact. So is its density, if the eigenvalues of T are real roots of
        polynomials of degree 1 or 2.

    Examples
    --------
    >>> from appl import *
    >>> X = PhaseTypeRV([1, 0], [[-3, 1], [2, -2]])
    >>> Mean(X), SF(X, 1)
    (3/4, exp(-4)/3 + 2*exp(-1)/3)
    """
    chain, facts = checked_phases(alpha, square_rows(T, "T"))
    if not chain.start:
        return wrap(Constant(sp.S.Zero))
    start, *rows = (
        tuple(expression(v.get(j, ZERO)) for j in range(len(chain))) for v in (chain.start, *chain.rates.rows)
    )
    return wrap(GivenChain("PhaseTypeRV", (start, tuple(rows)), chain, facts))


def checked_phases(alpha: Any, rows: list[Row]) -> tuple[PhaseType, list[sp.Expr]]:
    """The chain, and what must be positive in it."""
    rates, exits, facts = rate_matrix(rows, "T", "phases")
    typed = sequence(list(alpha) if isinstance(alpha, sp.MatrixBase) else alpha, "alpha")
    if len(typed) != len(rates):
        raise ApplValueError(f"alpha has {len(typed)} values and T has {len(rates)} rows; they must match")
    chances = [parameter(value, f"alpha[{i}]") for i, value in enumerate(typed)]
    whole = tidy(sp.Add(*chances))
    if whole.is_number and abs(whole - 1) < ROUNDING / 100 and has_floats(typed):
        chances, whole = [chance / whole for chance in chances], sp.S.One
    with assuming(facts):
        if (negative := next((c for c in chances if known_sign(c) == -1), None)) is not None:
            raise ApplValueError(f"alpha must not be negative, got {shown(negative)}")
        if known_sign(1 - whole) == -1:
            raise ApplValueError(f"alpha must add up to at most 1, got {described(whole)}")
    start = Vector({i: scalar(chance) for i, chance in enumerate(chances) if chance != 0})
    if trapped := set(rates.reachable(start)) - set(rates.T.reachable(exits)):
        raise ApplValueError(
            f"T has no way out of the phase in row {min(trapped)}, so the time could be infinite"
        )
    return PhaseType(start, rates, exits, scalar(1 - whole)), [*facts, *chances, 1 - whole]


def phase_type(node: Node) -> PhaseType | None:
    """Exact phases with this law, however it was made; None if none were found."""
    found = []
    for route in (_by_parts, _by_density):
        with suppress(NoClosedForm, AssumptionError):
            found.append(route(node.reduced()))
        if found and (len(found[0]) <= 2 or node.symbols or len(found[0]) > _MOST_FROM_DENSITY):
            break
    return min(found, key=len, default=None)


def _part(node: Node) -> PhaseType:
    if (chain := phase_type(node)) is None:
        raise NoClosedForm
    return chain


@derived
def _by_parts(node: Node) -> PhaseType:
    if isinstance(node, AbsorptionTime) and node.is_phase_type:
        return node.exact_chain()
    if isinstance(node, Constant) and node.number == 0:
        return PhaseType(Vector(), Matrix([]), Vector(), ONE)
    if isinstance(node, Member) and node.tag in ("GammaRV", "ErlangRV"):
        rate, shape = node.values
        if shape.is_Integer and shape <= MOST_PHASES:
            return PhaseType.in_series([scalar(rate)] * int(shape))
    if isinstance(node, Affine) and node.shift == 0 and known_sign(node.slope) == 1:
        return _part(node.operand).scaled(scalar(node.slope))
    if isinstance(node, MixtureNode):
        parts = list(map(_part, node.operands))
        if sum(map(len, parts)) <= MOST_PHASES:
            return PhaseType.mixture(list(map(scalar, node.weights)), parts)
    if isinstance(node, Sum):
        terms = [(_part(term), copies) for term, copies in node.terms.items()]
        if sum(max(1, len(part)) * copies for part, copies in terms) <= MOST_PHASES:
            return reduce(add, (part for part, copies in terms for _ in range(copies)))
    raise NoClosedForm


@derived
def _by_density(node: Node) -> PhaseType:
    """Phases in series, the fastest last, with a random start: Cumani's form, which has no phase to spare.

    A start in phase i gives a sum of exponentials with the rates from i on. So f + f′/r, for the last rate r,
    is the density without the last phase, and f(0)/r the chance of starting there.
    """
    law = node.law()
    if not isinstance(law, PiecewiseLaw) or any(point for point, _ in law.measure.atoms):
        raise NoClosedForm
    pieces = law.measure.pdf.nonzero()
    if [piece[:2] for piece in pieces] != [(ZERO, None)] or not isinstance(f := pieces[0].function, ExpPoly):
        raise NoClosedForm
    if f.length() > _MOST_FROM_DENSITY:
        raise NoClosedForm
    degrees = {-rate: poly.degree() for rate, poly in f.terms}
    rates = [rate for rate in ascending(degrees) for _ in range(degrees[rate] + 1)]
    start = Vector()
    for i, rate in reversed(list(enumerate(rates))):
        if chance := f.at(ZERO) / rate:
            if sign(chance) < 0:
                raise NoClosedForm
            start[i] = chance
        slopes = [(a, p * a + polynomial(k * c for k, c in enumerate(p.coeffs()) if k)) for a, p in f.terms]
        f += ExpPoly(slopes).scaled(1 / rate)
    chain = PhaseType.in_series(rates, start)
    return PhaseType(chain.start, chain.rates, chain.exits, law.measure.mass(ZERO))

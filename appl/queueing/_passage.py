"""What one interarrival time X does to the law of the servers' state: it multiplies it by E exp(G·X).

With phases in X, that is a linear system on the pairs of a state and a phase. With exponential services
and any X, the generator G is triangular with the eigenvalues −μ·(0, 1, …, s), so E exp(G·X) is the
polynomial in G that interpolates X's Laplace transform there.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import arb, ctx

from appl._base.errors import NoClosedForm, PrecisionError
from appl._base.symbols import x
from appl._extension import (
    ExpectedValue,
    FloatOperator,
    Matrix,
    Node,
    Numbers,
    Occupation,
    PhaseType,
    Vector,
    approximate,
    ball,
    float_occupation,
    known_facts,
    precision,
    scalar,
    wrap,
)
from appl.queueing._states import States

#: Takes and gives a Vector, or an array if the numbers are floats.
Passage = Callable[[Any], Any]
#: Past this order, the exact sum of a series for a derivative of the transform takes too long.
_MOST_IN_SERIES = 16


def operator(matrix: Matrix, numbers: Numbers) -> Any:
    """An exact matrix, ready to stand right of `@`."""
    converted = numbers.matrix(matrix)
    return FloatOperator.of(converted) if numbers is Numbers.FLOATS else converted


def side_by_side(generator: Matrix, gaps: PhaseType) -> Matrix:
    """The generator of the pairs until the next arrival. State i with phase j has the number i·phases + j."""
    phases = len(gaps)
    return Matrix(
        Vector({j * phases + phase: rate for j, rate in row.items()}) + own.shifted(i * phases)
        for i, row in enumerate(generator.rows)
        for phase, own in enumerate(gaps.rates.rows)
    )


def through_phases(states: States, gaps: PhaseType, numbers: Numbers) -> Passage:
    phases, size = len(gaps), len(states)
    enter = operator(Matrix((gaps.start.shifted(i * phases) for i in range(size)), size * phases), numbers)
    ends = (Vector({i: gaps.exits[j]} if j in gaps.exits else {}) for i in range(size) for j in range(phases))
    arrive, atom = operator(Matrix(ends, size), numbers), numbers.of(gaps.atom)
    pairs = side_by_side(numbers.matrix(states.generator), gaps.map(numbers.of))
    inverse = float_occupation(pairs) if numbers is Numbers.FLOATS else Occupation(pairs)

    def passage(vector: Any) -> Any:
        after = vector @ enter @ inverse @ arrive
        return after + vector * atom if gaps.has_atom else after

    return passage


def expected_ball(node: Node, g: sp.Expr, digits: int) -> arb:
    return ball(approximate(ExpectedValue(wrap(node), g, digits=digits), digits))


def expected(arrivals: Node, g: sp.Expr, numbers: Numbers, *, by_formula: bool = True) -> Any:
    """E g(X), exactly or with the working precision, less what `refine` spares."""
    if numbers is Numbers.EXACT:
        return scalar(arrivals.with_facts(known_facts()).expect(g, False))
    if arrivals.numeric().general.of_floats:
        raise PrecisionError(
            f"this queue needs more digits of X than SciPy's floats for {arrivals.label} have; "
            "type its density as a formula, or use simulation.simulate_queue"
        )
    digits = math.ceil((ctx.prec - 16) * math.log10(2))
    return expected_ball(arrivals, g, digits) if by_formula else ball(arrivals.numeric_expect(g, digits))


def through_transform(states: States, arrivals: Node, mu: sp.Expr, numbers: Numbers) -> Passage:
    """In Newton's form, from the fastest rate down. Then no factor and no coefficient is negative."""
    if arrivals.support()[1] == 0:  # balls could not show that the later coefficients vanish
        return lambda vector: vector
    most = max(state.present for state in states.states)
    s, copies = max(1, min(states.s, most)), 2 if states.marked else 1
    # An eigenvalue counts once for each state with it on a path, and a mark's copying adds one to that.
    nodes = [s] * (max(most - s, 0) + copies) + [j for j in range(s - 1, 0, -1) for _ in range(copies)] + [0]

    is_series = not arrivals.symbols and arrivals.may_have_atoms and arrivals.support()[1] is sp.oo
    if is_series and numbers is Numbers.EXACT and nodes.count(s) > _MOST_IN_SERIES:
        raise NoClosedForm

    def taylor(busy: int, order: int) -> Any:
        g = (s * mu * x) ** order * sp.exp(-busy * mu * x)
        by_formula = not is_series or order < _MOST_IN_SERIES
        return expected(arrivals, g, numbers, by_formula=by_formula) / math.factorial(order)

    # Each difference of two nodes that differ multiplies the errors by up to s.
    with precision(ctx.prec + math.ceil(len(nodes) * math.log2(s))):
        coefficients = _divided_differences(nodes, taylor, s)
    unit = scalar(s * mu)
    shifted = {j: states.generator.plus_diagonal(scalar(j * mu)).map(lambda r: r / unit) for j in set(nodes)}
    factors = {j: numbers.matrix(matrix) for j, matrix in shifted.items()}

    def passage(vector: Vector) -> Vector:
        total = Vector()
        for node, coefficient in zip(nodes, coefficients, strict=True):
            total += vector * coefficient
            vector @= factors[node]
        return total

    return passage


def _divided_differences(nodes: list[int], taylor: Callable[[int, int], Any], s: int) -> list[Any]:
    """Those of a function on the first 1, 2, … of the points −nodes/s, from its Taylor coefficients there."""
    rows: list[list[Any]] = []  # rows[j][i] is that on the nodes from i to j, for those i that are needed
    known = {(node, order): taylor(node, order) for node in set(nodes) for order in range(nodes.count(node))}
    for j, node in enumerate(nodes):
        row = [known[node, j - i] for i in range(nodes.index(node), j + 1)][::-1]
        for i in reversed(range(nodes.index(node))):
            row.append((row[-1] - rows[-1][i]) * s / (nodes[i] - node))
        rows.append(row[::-1])
    return [row[0] for row in rows]

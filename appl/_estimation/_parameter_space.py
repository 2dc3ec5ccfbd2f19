"""The parameter space: the values for which a random variable is a law, with their boundary.

It is bounded by the `facts` of the node, which are expressions that must be positive, and by the
condition that each density or mass function that the user typed is nowhere negative.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError, AssumptionError, LimitError, NoClosedForm, PrecisionError
from appl._base.symbols import x
from appl._estimation._substitution import Values
from appl._extension import (
    EPSILON,
    Array,
    Form,
    Leaf,
    Member,
    Node,
    NotALaw,
    PiecewiseLaw,
    Row,
    assuming,
    check_signs,
    compile_floats,
    compile_log,
    described,
    evident_sign,
    example,
    in_order,
    is_one,
    known_sign,
    rows_of,
    total_mass,
)

#: The most rows, each a formula between two ends, that are read from a law.
MOST_ROWS = 300
#: A sum that is negative by no more than this share of its terms counts as 0.
ROUNDING = 4e-15

# Grids: fractions of a finite interval, distances from the end of an infinite one, and steps of a lattice.
_NEAR_END = 10.0 ** np.append(-100, np.arange(-15, -4, 0.5))
_FRACTIONS = np.unique([*_NEAR_END, *(1 - _NEAR_END), *np.sin(np.linspace(0, np.pi / 2, 257)) ** 2])
_DISTANCES = np.array([0, 1e-100, *2 ** np.arange(-100, 100, 0.25), 1e35, 1e36])
_STEPS = np.unique([*range(200), *np.floor(2 ** np.arange(7, 40, 0.25))])
#: A symbol that a typed formula takes to be positive is tried at this value.
_JUST_NEGATIVE = sp.Rational(-1, 64)


class TypedPiece:
    """A formula that the user typed, which must not be negative between its ends."""

    def __init__(self, row: Row, symbols: Sequence[sp.Symbol]) -> None:
        self.row, self._logarithm = row, compile_log(row.formula, [x, *symbols])
        self._ends = compile_floats([row.low, row.high, row.step or sp.S.One], symbols)

    def grid(self, *point: Any) -> Array:
        """Ascending places from one end to the other, on every scale."""
        low, high, step = self._ends(*point)
        away = _DISTANCES if self.row.step is None else _STEPS * step
        if self.row.low.is_infinite and self.row.high.is_infinite:
            return np.concatenate([-away[..., :0:-1], away], axis=-1)
        if self.row.low.is_infinite or self.row.high.is_infinite:
            return low + away if self.row.high.is_infinite else high - away[..., ::-1]
        if self.row.step is None:
            return low * (1 - _FRACTIONS) + high * _FRACTIONS
        inward = np.broadcast_arrays(np.minimum(low + away, high), np.maximum(high - away, low))
        return np.sort(np.concatenate(inward, axis=-1))

    def is_valid(self, slack: float, *point: Any) -> Any:
        """Whether no value on the grid is negative, and the mass near each end stays bounded."""
        grid = self.grid(*point)
        sign, size, error, grid = np.broadcast_arrays(*self._logarithm(grid, *point), grid)
        negative = (sign < 0) & (error < EPSILON / slack) & (size > -np.inf)
        # The mass beside a place is about the density times its distance from a finite end, or from 0.
        outer = grid[..., [1, -2]]
        distance = np.abs(
            outer - np.where([bool(end.is_infinite) for end in self.row[:2]], 0, grid[..., [0, -1]])
        )
        diverges = size[..., [1, -2]] + np.log(distance) > 10 + 2 * error[..., [1, -2]]
        diverges = diverges if self.row.step is None else size > 1 + 2 * error
        return ~(negative.any(axis=-1) | diverges.any(axis=-1))


class ParameterSpace:
    """A point is an array with a float for each of `symbols`. A stack of points has one in each row."""

    def __init__(self, node: Node, symbols: Sequence[sp.Symbol]) -> None:
        self.symbols, nodes = list(symbols), in_order(node)
        self._typed = {leaf: density_rows(leaf) for leaf in nodes if isinstance(leaf, Leaf) and leaf.symbols}
        self.typed_pieces = [
            TypedPiece(row, symbols) for rows in self._typed.values() for row in rows if row.low != row.high
        ]
        self._members = [member for member in nodes if isinstance(member, Member)]
        # The ends of a law on the integers are whole too.
        ends_of = [n for n in nodes if n.may_have_atoms and n.symbols and (n is node or not n.operands)]
        lattices = [row for n in ends_of for row in density_rows(n) if row.step == 1]
        counts = declared_counts(node) | {end.as_coeff_Add()[1] for row in lattices for end in row[:2]}
        # A count that may be a fraction, as the negative binomial's r, is whole only if it places the points.
        if own := [row for row in density_rows(node) if row.step is not None] if ends_of else []:
            placing = sp.Tuple(*(row[:2] for row in own)).free_symbols
            counts -= declared_counts(node) - declared_counts(node, strictly=True) - placing
        #: Which parameters must be whole numbers.
        self.integer = np.array([bool(s.is_integer) or s in counts for s in symbols], dtype=bool)
        facts = node.facts - {s for s in node.facts & node.symbols if self._may_be_negative(s, nodes)}
        self.facts = list(sp.ordered(facts | {s for s in symbols if s.is_nonnegative}))
        self.facts += [-s for s in symbols if s.is_nonpositive]
        self.positive = np.array([s in self.facts for s in symbols], dtype=bool)
        #: Expressions that are nowhere negative in the space.
        self.constraints = [fact - 1 if self._is_count(fact) else fact for fact in self.facts]
        self.constraints += [r.formula for rows in self._typed.values() for r in rows if r.low == r.high]
        self._terms = [
            compile_floats(list(sp.Add.make_args(c)), symbols) for c in dict.fromkeys(self.constraints)
        ]

    def _is_count(self, fact: sp.Expr) -> bool:
        """Whether a fact is about a positive whole number, which is then at least 1."""
        names = {s: sp.Dummy(integer=True) for s, w in zip(self.symbols, self.integer, strict=True) if w}
        may_be_zero = fact.is_nonnegative and not fact.is_positive
        return bool(fact.xreplace(names).is_integer) and not may_be_zero

    def _may_be_negative(self, symbol: sp.Symbol, nodes: Sequence[Node]) -> bool:
        """Whether only typed densities take a symbol to be positive, and they are laws just below 0 too."""
        holders = [n for n in nodes if symbol in n.facts and not any(symbol in o.facts for o in n.operands)]
        for leaf in holders:
            rows = self._typed.get(leaf)  # type: ignore[call-overload]
            if not rows or leaf.law().discrete or sp.Tuple(*[r[:2] for r in rows]).has(symbol):
                return False
            with assuming(leaf.facts):
                values = example(self.symbols) | {symbol: _JUST_NEGATIVE}
            if not self._signs_hold(np.array([values[s] for s in self.symbols], dtype=float)):
                return False
            try:
                _check_mass(leaf, rows, values)
            except (ValueError, NoClosedForm):
                return False
        return bool(holders)

    def _signs_hold(self, points: Array, slack: float = ROUNDING) -> Any:
        return np.all([piece.is_valid(slack, *columns(points)) for piece in self.typed_pieces], axis=0)

    def contains(self, points: Array, slack: float = ROUNDING) -> Any:
        """Whether each point is in the space or on its boundary, as far as floats on a grid can tell."""
        result = np.ones(points.shape[:-1], dtype=bool)
        for function in self._terms:
            terms = function(*points.T)
            result &= sum(terms) >= -slack * sum(map(abs, terms))
        return result & self._signs_hold(points, slack) if self.typed_pieces and result.any() else result

    def contains_exact(self, point: Sequence[sp.Expr]) -> bool:
        """Whether exact values are in the space, or on a part of its boundary where there is a law."""
        values = dict(zip(self.symbols, point, strict=True))
        if any(known_sign(fact.xreplace(values)) == -1 for fact in self.facts):
            return False
        for member in self._members:
            if any(known_sign(fact.xreplace(values)) == 0 for fact in member.facts):
                try:
                    member.family.member(*[value.xreplace(values) for value in member.values])
                except ApplValueError:
                    return False
        return bool(self.contains(np.array(point, dtype=float)))

    def check_typed_densities(self, estimates: Sequence[sp.Expr]) -> None:
        """Refuse estimates at which a typed density is negative between the points of its grid.

        On the edge of what a formula assumes, mass can also escape to infinity.
        """
        values = {s: _rounded(e, 12) for s, e in zip(self.symbols, estimates, strict=True)}
        slack = sp.Rational(int(list(values.values()) != list(estimates)), 10**8)
        for leaf, rows in self._typed.items():
            if rows and not leaf.law().discrete:
                with suppress(NoClosedForm, LimitError, PrecisionError):
                    for row in rows:
                        _check_sign(leaf, row, values, slack)
                    if any(fact.xreplace(values) <= 0 for fact in leaf.facts):
                        _check_mass(leaf, rows, {s: _rounded(value, 2) for s, value in values.items()})


def describe(symbols: Iterable[sp.Symbol], point: Iterable[Any]) -> str:
    return ", ".join(f"{symbol} = {float(value):.6g}" for symbol, value in zip(symbols, point, strict=True))


def columns(points: Array) -> Any:
    """The coordinates of one point, or of a stack of points as columns that broadcast against data."""
    return points if points.ndim == 1 else points.T[:, :, None]


def _rounded(value: sp.Expr, digits: int) -> sp.Expr:
    short = value.is_Rational and value.q < 10**digits
    return value if short else sp.Rational(str(value.evalf(digits)))


def density_rows(node: Node) -> list[Row]:
    """The first formulas of a density or of masses; none if there is no closed form."""
    try:
        return [row for row in rows_of(node, Form.PDF, MOST_ROWS) if not row.formula.has(sp.Integral)]
    except (NoClosedForm, AssumptionError):
        return []


def declared_counts(root: Node, *, strictly: bool = False) -> set[sp.Expr]:
    """The values that the nodes of a graph take to be whole; `strictly`, those that must be."""
    members = [node for node in in_order(root) if isinstance(node, Member)]
    pairs = (pair for m in members for pair in zip(m.family.parameters.values(), m.values, strict=True))
    declared = {value for domain, value in pairs if domain.whole and not (strictly and domain.fractions)}
    return declared | root.integers


def sum_factors(formula: sp.Expr) -> list[sp.Expr]:
    """The factors of a formula that are sums, and so may change sign."""
    factors = (factor.as_base_exp() for factor in sp.Mul.make_args(formula))
    return [base for base, power in factors if base.is_Add and not (power.is_negative or power.is_even)]


def _check_sign(leaf: Node, row: Row, values: Values, slack: sp.Expr) -> None:
    """Refuse a negative density. With rounded values, a sum may be short by `slack` times its terms."""
    with assuming([]):
        low, high = (end.xreplace(values) for end in row[:2])
        doubtful = [
            g
            for g in sum_factors(row.formula)
            if g.has(x) and evident_sign(g.xreplace(values), low, high) is None
        ]
        if not doubtful or low == high or known_sign(high - low) != 1:
            return
        eased = {}
        for g in doubtful:
            terms = sp.Add.make_args(g.xreplace(values))
            eased[g] = sp.Add(*[t * (1 + slack * (evident_sign(t, low, high) or 0)) for t in terms])
        factors = [
            f for f in sp.Mul.make_args(row.formula) if f.has(*eased) or evident_sign(f, low, high) != 1
        ]
        f = sp.Mul(*[f for f in factors if f.as_base_exp()[0] is not sp.E]).xreplace(eased).xreplace(values)
        check_signs(PiecewiseLaw.from_formulas([low, high], [f]).measure, _described(leaf, values))


def _check_mass(leaf: Node, rows: Sequence[Row], values: Values) -> None:
    total = sp.S.Zero
    with assuming([]):
        for row in rows:
            low, high, f = (part.xreplace(values) for part in row[:3])
            if row.low == row.high:
                total += f
            elif low != high:
                total += total_mass(PiecewiseLaw.from_formulas([low, high], [f]).measure)
        if not is_one(total.evalf(15)):
            raise NotALaw(f"{_described(leaf, values)} is not allowed: its mass is {described(total)}")


def _described(leaf: Node, values: Values) -> str:
    symbols = list(sp.ordered(leaf.symbols))
    return f"{leaf.label} at {describe(symbols, map(values.get, symbols))}"

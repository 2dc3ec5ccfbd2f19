"""Ask a question in each case of the signs that it hangs on.

A question that needs an unknown sign raises `UnknownSign`. It is then asked again with that expression
negative, with it positive, and with one symbol replaced so that it is 0. The answers make a tree.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import sympy as sp

from appl._base.effort import allowance
from appl._base.errors import (
    ApplError,
    ApplValueError,
    AssumptionError,
    Impossible,
    LimitError,
    NoClosedForm,
    PrecisionError,
    UnknownSign,
)
from appl._base.inputs import shown
from appl._base.symbols import X_AS_VALUE, renamed, x
from appl._graph.assumptions import Constraint, constraints_of, current_scope, described, is_upright, split
from appl._graph.derived import apart
from appl._graph.node import Node
from appl._graph.substitution import rebuilt
from appl._numerics.balls import constant_sign
from appl._symbolic.branches import has_kinks, smooth_stretches
from appl._symbolic.inequalities import (
    deciders,
    is_linear,
    open_factors,
    possible_signs,
    steps,
    without_kinks,
)
from appl._symbolic.signs import known_sign, unknown_sign, with_facts
from appl._symbolic.zeros import sign_between, zeros

MOST_CASES = 100

#: A symbol and its value, in the symbols that remain.
Tie = tuple[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Case:
    """The arguments of a question, with the `ties` put in, and what is known of their symbols."""

    arguments: tuple[Any, ...]
    constraints: tuple[Constraint, ...] = ()
    integers: frozenset[sp.Expr] = frozenset()
    ties: tuple[Tie, ...] = ()
    caches: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def assumed(cls, arguments: Sequence[Any]) -> Case:
        """All that the arguments allow and the user assumes."""
        nodes = [a for a in arguments if isinstance(a, Node)]
        scope = current_scope()
        case = cls(
            tuple(_with_x_as_value(a) for a in arguments),
            tuple(
                (fact, frozenset({0, 1} if fact in node.edges else {1}))
                for node in nodes
                for fact in sp.ordered(node.facts)
            ),
            frozenset().union(*(node.integers for node in nodes)),
            caches=scope.caches if scope else {},
        )
        for expr, signs in scope.constraints if scope else ():
            here = case.tied(expr)
            if not (left := signs.intersection(case.signs(here))):
                raise ApplValueError(
                    f"the assumption {described([(expr, signs)])} cannot hold for "
                    + (" and ".join(node.label for node in nodes) or "these symbols")
                )
            if not here.is_number:
                case = case.where(here, left)
        return case

    def symbols(self) -> set[sp.Symbol]:
        parts = (a.symbols if isinstance(a, Node) else getattr(a, "free_symbols", ()) for a in self.arguments)
        return {s for part in parts for s in part} - {x}

    def open_edge(self) -> sp.Expr | None:
        """A fact of an argument that this case still allows to be 0."""
        edges = (e for a in self.arguments if isinstance(a, Node) for e in sp.ordered(a.edges))
        return next((edge for edge in edges if 0 in self.signs(edge)), None)

    def entered(self) -> AbstractContextManager[None]:
        facts = frozenset(e for e in split(self.constraints)[0] if not e.is_number)
        return apart(facts, self.caches.setdefault(facts, {}))

    def tied(self, expr: sp.Expr) -> sp.Expr:
        return expr.subs(self.ties)

    def factors(self, expr: sp.Expr) -> tuple[int, list[sp.Expr]]:
        with self.entered():
            return open_factors(expr, known_sign)

    def signs(self, expr: sp.Expr) -> list[int]:
        """The signs that an expression may have in this case."""
        with self.entered():
            if (sign := known_sign(expr)) is not None:
                return [sign]
            side, factors = open_factors(expr, known_sign)
            expr = side * factors[0] if len(factors) == 1 else expr
            found = possible_signs(expr, known_sign, *split(self.constraints), self.integers)
        for other, signs in self.constraints:  # linear reasoning makes nothing of a ≠ b
            found = [sign for sign in found if sign or 0 in signs or other not in (expr, -expr)]
        return found

    def where(self, expr: sp.Expr, signs: Iterable[int]) -> Case:
        """The part of this case in which an expression has one of these signs."""
        signs, (side, factors) = frozenset(signs), self.factors(expr)
        simplest = side * factors[0] if len(factors) == 1 else expr
        if signs == {0}:
            return self._with_tie(*self._root(simplest))
        new = [(e, signs) for e in dict.fromkeys([expr, simplest])]

        def is_implied(old: sp.Expr, allowed: frozenset[int]) -> bool:
            alike = old.free_symbols == simplest.free_symbols and is_linear(old)
            return alike and allowed.issuperset(possible_signs(old, lambda e: None, *split(new)))

        return replace(self, constraints=(*(c for c in self.constraints if not is_implied(*c)), *new))

    def _root(self, expr: sp.Expr) -> Tie:
        """A symbol, and its value where an expression is 0. Whole numbers and early names are kept."""
        for s in sorted(expr.free_symbols, key=lambda s: (not self._is_whole(s), s.name), reverse=True):
            slope, rest = expr.diff(s), expr.xreplace({s: sp.S.Zero})
            if expr.is_polynomial(s) and not slope.has(s) and 0 not in self.signs(slope):
                return s, -rest / slope
        raise AssumptionError(
            f"the answer depends on the sign of {_written(expr)}, and the case in which that is 0 cannot be "
            f"solved for a symbol. Give numbers, or pick a case: {_example(expr)}"
        )

    def by_roots(self, expr: sp.Expr) -> tuple[sp.Expr, list[int]]:
        """What to split on for the sign of an expression, and its signs.

        For a curve in one symbol s, that is s less its first root; or the curve, if it keeps one sign.
        """
        signs = self.signs(expr)
        if (
            len(signs) > 1
            and (step := next((e for e in steps(expr) if len(self.signs(e)) > 1), None)) is not None
        ):
            return step, self.signs(step)
        if (
            len(signs) < 2
            or len(expr.free_symbols) != 1
            or is_linear(expr)
            or has_kinks(curve := _in_x(expr))
        ):
            return expr, signs
        [s] = expr.free_symbols
        ends = {
            -1: [sp.S.Zero if s.is_nonnegative else -sp.oo],
            1: [sp.S.Zero if s.is_nonpositive else sp.oo],
        }
        for e in itertools.chain(*split(self.constraints)):
            if e.free_symbols == {s} and (slope := e.diff(s)).is_number:
                ends[-constant_sign(slope)].append(-e.xreplace({s: sp.S.Zero}) / slope)
        low, high = max(ends[-1]), min(ends[1])
        with suppress(ApplError, NoClosedForm), allowance():
            if len(smooth_stretches(curve, low, high)) == 1:
                at_ends = [e for e in (low, high) if e.is_finite and 0 in self.signs(s - e)]
                if roots := zeros(curve, low, high) or at_ends:
                    return s - roots[0], self.signs(s - roots[0])
                return expr, [sign_between(curve, low, high)]
        return expr, signs

    def poles(self, value: sp.Expr) -> list[sp.Expr]:
        """The factors of a value's denominators that may be 0 where they are used."""
        found = []
        for formula, condition in value.args if isinstance(value, sp.Piecewise) else [(value, sp.true)]:
            if (condition := self.tied(condition)) is sp.false:
                continue
            part = replace(self, constraints=(*self.constraints, *(constraints_of(condition) or ())))
            below = [self.tied(p.base) for p in sp.ordered(formula.atoms(sp.Pow)) if p.exp.is_negative]
            found += [base for base in below if base == 0]
            for base in (b for b in below if b.free_symbols and b.free_symbols <= self.symbols()):
                found += [factor for factor in part.factors(base)[1] if 0 in part.signs(factor)]
        return found

    def hidden_poles(self) -> list[sp.Expr]:
        """The same for the constants that were divided out of the arguments."""
        bases = (base for a in self.arguments if isinstance(a, Node) for base in sp.ordered(a.poles))
        return [pole for base in bases for pole in self.poles(1 / base)]

    def _is_whole(self, symbol: sp.Symbol) -> bool:
        return bool(symbol in self.integers or symbol.is_integer)

    def _with_tie(self, symbol: sp.Symbol, value: sp.Expr) -> Case:
        def put(argument: Any) -> Any:
            if isinstance(argument, Node):
                return rebuilt(argument, {symbol: value}) if symbol in argument.symbols else argument
            return argument.subs(symbol, value) if isinstance(argument, sp.Basic) else argument

        with self.entered():
            value = with_facts(value)
        declared = [(side * symbol, frozenset({1})) for side in (1, -1) if (side * symbol).is_positive]
        constraints = ((put(e), signs) for e, signs in (*self.constraints, *declared))
        return Case(
            tuple(map(put, self.arguments)),
            tuple(c for c in constraints if not c[0].is_number),
            frozenset(map(put, self.integers)),
            (*self.ties, (symbol, value)),
            self.caches,
        )


def _in_x(expr: sp.Expr) -> sp.Expr:
    return expr.xreplace(dict.fromkeys(expr.free_symbols, x))


class Value(NamedTuple):
    """Stands among the arguments for a place or a level, in which x is a symbol like any other."""

    expr: sp.Expr


def _with_x_as_value(argument: Any) -> Any:
    return renamed(argument.expr, x.name, X_AS_VALUE) if isinstance(argument, Value) else argument


class Answer(NamedTuple):
    value: Any
    case: Case


class Fork(NamedTuple):
    """The answers for each set of signs of an expression."""

    expr: sp.Expr
    branches: list[tuple[frozenset[int], Tree]]


Tree = Answer | Fork


def answers(tree: Tree, path: tuple[Constraint, ...] = ()) -> Iterator[tuple[Answer, tuple[Constraint, ...]]]:
    """Each answer, with the constraints that lead to it."""
    if isinstance(tree, Answer):
        yield tree, path
    else:
        for signs, branch in tree.branches:
            yield from answers(branch, (*path, (tree.expr, signs)))


def explored(
    ask: Callable[[Case], Any], root: Case, most: int = MOST_CASES, *, with_edges: bool = False
) -> Tree:
    """The answers of `ask` in all parts of a case; nan in those in which there is no law."""
    forks: list[sp.Expr] = []
    count = 1

    def explore(case: Case) -> Tree:
        nonlocal count
        try:
            if with_edges and (edge := case.open_edge()) is not None:
                raise unknown_sign(edge)
            with case.entered():
                value = ask(case)
        except Impossible:
            if not forks and case.ties == root.ties:
                raise
            return Answer(sp.nan, case)
        except UnknownSign as error:
            unknown = without_kinks(error.expr, lambda e: s if len(s := case.signs(e)) == 1 else [-1, 0, 1])
            unknown = next(iter(deciders(unknown)), unknown)
            side, factors = case.factors(unknown)
            expr = min(factors, key=sp.default_sort_key) if factors else error.expr
            expr, signs = case.by_roots(expr) if factors else (expr, [side])
            is_repeated = any(e in (expr, -expr) and len(known) == 1 for e, known in case.constraints)
            if is_repeated or not expr.free_symbols <= case.symbols():
                raise
        else:
            return with_poles(value, case) if isinstance(value, sp.Expr) else Answer(value, case)
        if len(signs) <= 1:
            return explore(case.where(expr, signs)) if signs else Answer(sp.nan, case)
        if not is_upright(expr):
            expr, signs = -expr, [-sign for sign in signs[::-1]]
        forks.append(expr)
        if (count := count + len(signs) - 1) > most:
            named = ", ".join(map(_written, list(dict.fromkeys(forks))[:4]))
            raise AssumptionError(
                f"the answer depends on the sign of {named}"
                + f" and the like, in more than {most} cases" * (most > 1)
                + f". Give numbers, or pick a case: {_example(forks[0])}"
            )
        return Fork(expr, [(frozenset({sign}), branch(case, expr, sign)) for sign in signs])

    def with_poles(value: sp.Expr, case: Case) -> Tree:
        """Where a denominator vanishes, the formula says nothing, and the question is asked again."""
        nonlocal count
        poles = case.poles(value)
        shapes = [f.args[0] for f in value.atoms(sp.gamma) if steps(f.args[0])]
        # No substitution gives the stretch on which a floor has one value.
        if forks and (any(map(steps, poles)) or any(case.signs(shape) != [1] for shape in shapes)):
            raise AssumptionError(
                "no formula was found that holds on both sides of every whole number; "
                "give numbers, or declare the symbol to be an integer"
            )
        for pole in (*case.hidden_poles(), *poles):
            if pole != 0 and count < most:
                count += 1
                with suppress(ApplValueError):
                    tie = branch(case, pole, 0)
                    # A true pole needs no case. That of an MGF would suggest that it is finite beyond.
                    if not all(answer.value is sp.oo for answer, _ in answers(tie)):
                        rest = with_poles(value, case.where(pole, [-1, 1]))
                        return Fork(pole, [(frozenset({0}), tie), (frozenset({-1, 1}), rest)])
        return Answer(value, case)

    def branch(case: Case, expr: sp.Expr, sign: int) -> Tree:
        try:
            part = case.where(expr, [sign])
        except ApplValueError as error:  # a constructor refuses the tie
            if isinstance(error, (AssumptionError, LimitError, PrecisionError)):
                raise
            return Answer(sp.nan, case)
        return explore(part)

    return explore(root)


def _written(expr: sp.Expr) -> str:
    return shown(renamed(expr, X_AS_VALUE, x.name))


def _example(expr: sp.Expr) -> str:
    return f"with Assuming({described([(expr, frozenset({-1}))])})"

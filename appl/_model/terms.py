"""The *terms* that a model is lowered to: a graph in which each random variable is one object.

Unlike a node, a term has the same value at every use. Equal terms over the same variables are one object.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self
from weakref import WeakValueDictionary

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._graph.node import Node
from appl._numerics.structure import with_plain_kinks
from appl._symbolic.signs import known_sign

#: A set of signs is a sum of these bits.
NEGATIVE, ZERO, POSITIVE = 1, 2, 4
ANY = NEGATIVE | ZERO | POSITIVE
#: The signs of a - b for which a relation holds.
SIGNS = {"<": 1, "==": 2, "<=": 3, ">": 4, "!=": 5, ">=": 6}

_terms: WeakValueDictionary[Any, Term] = WeakValueDictionary()


def bit(sign: int) -> int:
    return 1 << (sign + 1)


def flipped(signs: int) -> int:
    return (signs & ZERO) | (signs & NEGATIVE) << 2 | (signs & POSITIVE) >> 2


class Term:
    """A function of its `args`, with any constants in `data`."""

    __slots__ = ("__weakref__", "args", "data", "is_event")
    args: tuple[Term, ...]
    data: Any
    is_event: bool

    def __new__(cls, data: Any, args: Iterable[Term] = ()) -> Self:
        args = tuple(args)
        random = issubclass(cls, (Variable, Joint))
        key = cls, data, tuple(map(id, args))
        term: Any = None if random else _terms.get(key)
        if term is None:
            term = super().__new__(cls)
            term.data, term.args = data, args
            term.is_event = term._is_event()
            term = term if random else _terms.setdefault(key, term)
        return term

    def _is_event(self) -> bool:
        return False

    def over(self, args: Sequence[Term]) -> Term:
        """The same function of other arguments."""
        return type(self)(self.data, args)


class Number(Term):
    """`data` is a SymPy expression."""

    def _is_event(self) -> bool:
        return self.data in (0, 1)


class Variable(Term):
    """`data` is a plain node and some of its symbols, whose values are the arguments.

    With no node it is spread evenly over the whole line, and a weight of the problem gives its density.
    """

    @property
    def node(self) -> Node:
        return self.data[0]

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        return self.data[1]

    def _is_event(self) -> bool:
        return self.node is not None and (self.node.is_event or self.node.tag == "BernoulliRV")


class Joint(Term):
    """A draw of the `Vector` in `data`."""


class Sort(Term):
    """The arguments in ascending order."""


class Item(Term):
    """Number `data` of a `Joint` or a `Sort`."""


class Lookup(Term):
    """The entry of the tuple `data` at the argument."""


class Linear(Term):
    """`data` is a coefficient for each argument, and a constant."""

    def _is_event(self) -> bool:
        return self.data == ((-1,), 1) and self.args[0].is_event

    def over(self, args: Sequence[Term]) -> Term:
        return linear(zip(args, self.data[0], strict=True), self.data[1])


class Times(Term):
    def _is_event(self) -> bool:
        return all(arg.is_event for arg in self.args)

    def over(self, args: Sequence[Term]) -> Term:
        return times(args)


class Extreme(Term):
    """The maximum if `data` is 1, and the minimum if it is -1. Of events, these are "or" and "and"."""

    def _is_event(self) -> bool:
        return all(arg.is_event for arg in self.args)

    def over(self, args: Sequence[Term]) -> Term:
        return extreme(self.data, args)


class Sign(Term):
    """The event that the argument has one of the signs in `data`."""

    def _is_event(self) -> bool:
        return True

    def over(self, args: Sequence[Term]) -> Term:
        return sign_in(self.data, args[0], type(self))


class Observed(Sign):
    """An equality in a condition. Where it has probability 0, it counts by its density."""


class Select(Term):
    """The option that the first argument numbers, from 0. The others need have no value."""

    def _is_event(self) -> bool:
        return all(arg.is_event for arg in self.args[1:])

    def gated(self) -> Term:
        selector, *options = self.args
        if selector.is_event and len(options) == 2:
            gates = [negation(selector), selector]
        else:
            gates = [compare("==", selector, number(i)) for i in range(len(options))]
        return linear((Gate(None, pair), 1) for pair in zip(gates, options, strict=True))


class Gate(Term):
    """The second argument where the first, an event, holds, and 0 elsewhere."""


class Apply(Term):
    """The formula in x that is `data`, at the argument."""


class Floor(Term):
    pass


def number(value: Any) -> Term:
    return Number(sp.S(value))


TRUE, FALSE = number(1), number(0)


def variable(node: Node | None, parameters: Mapping[sp.Symbol, Term] | None = None) -> Variable:
    return Variable((node, tuple(parameters or ())), (parameters or {}).values())


def linear(pairs: Iterable[tuple[Term, Any]], shift: Any = 0) -> Term:
    """shift + Σ c·term. A sum among the terms stays whole, since others may share it."""
    coefficients: dict[Term, sp.Expr] = {}
    shift = sp.S(shift)
    for term, c in pairs:
        if isinstance(term, Linear) and len(term.args) == 1:
            term, c, shift = term.args[0], c * term.data[0][0], shift + c * term.data[1]
        if isinstance(term, Number):
            shift += c * term.data
        else:
            coefficients[term] = coefficients[term] + c if term in coefficients else sp.S(c)
    coefficients = {term: c for term, c in coefficients.items() if c != 0}
    if not coefficients:
        return Number(shift)
    if shift == 0 and list(coefficients.values()) == [1]:
        return next(iter(coefficients))
    return Linear((tuple(coefficients.values()), shift), coefficients)


def times(factors: Iterable[Term]) -> Term:
    counts = Counter(factors)
    constant = sp.Mul(*[term.data**k for term, k in counts.items() if isinstance(term, Number)])
    powers = [power(term, k) for term, k in counts.items() if not isinstance(term, Number)]
    return linear([(Times(None, powers) if len(powers) > 1 else powers[0] if powers else TRUE, constant)])


def power(term: Term, k: int) -> Term:
    return term if k == 1 or term.is_event else apply(x**k, term)


def apply(g: sp.Expr, term: Term) -> Term:
    if g.is_polynomial(x) and not (slope := g.diff(x)).has(x):
        return linear([(term, slope)], g.xreplace({x: sp.S.Zero}))
    return Apply(g, [term])


def extreme(side: int, args: Iterable[Term]) -> Term:
    distinct = list(dict.fromkeys(args))
    if all(arg.is_event for arg in distinct):
        neutral, deciding = (FALSE, TRUE)[::side]
        distinct = (
            [deciding] if deciding in distinct else [a for a in distinct if a is not neutral] or [neutral]
        )
    return distinct[0] if len(distinct) == 1 else Extreme(side, distinct)


def sign_in(signs: int, term: Term, kind: type[Sign] = Sign) -> Term:
    if isinstance(term, Number) and (sign := known_sign(term.data)) is not None:
        return TRUE if bit(sign) & signs else FALSE
    return kind(signs, [term])


def compare(relation: str, a: Term, b: Term) -> Term:
    return sign_in(SIGNS[relation], linear([(a, 1), (b, -1)]))


def negation(event: Term) -> Term:
    return Sign(ANY - event.data, event.args) if isinstance(event, Sign) else linear([(event, -1)], 1)


def where(event: Term, yes: Term, no: Term) -> Term:
    return yes if event is TRUE else no if event is FALSE else Select(None, [event, no, yes])


def from_formula(formula: sp.Basic, values: Mapping[sp.Symbol, Term]) -> Term:
    """A formula or a condition in these symbols, taken apart until each `Apply` is one smooth function."""

    def term(e: Any) -> Term:
        if isinstance(e, sp.Rel):
            return compare(e.rel_op, term(e.lhs), term(e.rhs))
        if isinstance(e, (sp.And, sp.Or)):
            return extreme(1 if isinstance(e, sp.Or) else -1, map(term, e.args))
        if isinstance(e, sp.Not):
            return negation(term(e.args[0]))
        if not isinstance(e, sp.Expr):
            return number(int(bool(e))) if e.is_Atom else term(e.to_nnf())
        if e.free_symbols.isdisjoint(values):
            return number(e)
        if e.is_Symbol:
            return values[e]
        if e.is_Add:
            return linear((term(part), 1) for part in e.args)
        if e.is_Mul:
            return times(map(term, e.args))
        if isinstance(e, sp.Piecewise):
            result = number(sp.nan)
            for value, condition in reversed(e.args):
                result = where(term(condition), term(value), result)
            return result
        return kink(e) or smooth(e)

    def kink(e: sp.Expr) -> Term | None:
        match e:
            case sp.Max() | sp.Min():
                return extreme(1 if isinstance(e, sp.Max) else -1, map(term, e.args))
            case sp.Abs():
                return extreme(1, [inner := term(e.args[0]), linear([(inner, -1)])])
            case sp.sign():
                return linear((sign_in(bit(side), term(e.args[0])), side) for side in (1, -1))
            case sp.Heaviside():
                inner = term(e.args[0])
                return linear([(sign_in(POSITIVE, inner), 1), (sign_in(ZERO, inner), e.args[1])])
            case sp.floor() | sp.ceiling():
                side = 1 if isinstance(e, sp.floor) else -1
                return linear([(Floor(None, [term(side * e.args[0])]), side)])
        return None

    def smooth(e: sp.Expr) -> Term:
        places = [i for i, arg in enumerate(e.args) if not arg.free_symbols.isdisjoint(values)]
        if e.is_Pow and len(places) == 2:
            return Apply(sp.exp(x), [term(e.exp * sp.log(e.base))])
        if len(places) != 1 or not (e.is_Pow or e.is_Function):
            raise NoClosedForm
        inner = term(e.args[places[0]])
        return Apply(e.func(*[x if i in places else arg for i, arg in enumerate(e.args)]), [inner])

    for symbol in values:  # the table of kinks is written for x
        swap = {symbol: x, x: symbol}
        formula = with_plain_kinks(formula.xreplace(swap)).xreplace(swap)
    return term(formula)


def taken_apart(term: Term, args: list[Term]) -> Term | None:
    """For `rewritten`: makes each `Apply` one smooth function."""
    return from_formula(term.data, {x: args[0]}) if isinstance(term, Apply) else None


def in_order(roots: Iterable[Term], below: Callable[[Term], Iterable[Term]] | None = None) -> list[Term]:
    """All the terms under the roots, each after its arguments, or after those `below` it."""
    done: dict[Term, None] = {}
    stack: list[tuple[Any, Any]] = [(None, iter(roots))]
    while stack:
        arg = next((arg for arg in stack[-1][1] if arg not in done), None)
        if arg is None:
            done[stack.pop()[0]] = None
        else:
            stack.append((arg, iter(below(arg) if below else arg.args)))
    return list(done)[:-1]


def uses(roots: Sequence[Term]) -> Counter[Term]:
    """How many times each term is an argument or a root."""
    return Counter([*roots, *(arg for term in in_order(roots) for arg in term.args)])


def rewritten(roots: Sequence[Term], change: Callable[[Term, list[Term]], Term | None]) -> list[Term]:
    """The roots made again from the leaves up. `change` takes a term and its new arguments."""
    new: dict[Term, Term] = {}
    for term in in_order(roots):
        args = [new[arg] for arg in term.args]
        new[term] = change(term, args) or (term if tuple(args) == term.args else term.over(args))
    return [new[root] for root in roots]


def replaced(roots: Sequence[Term], replacements: Mapping[Term, Term]) -> list[Term]:
    return rewritten(roots, lambda term, _: replacements.get(term)) if replacements else list(roots)


def sources(roots: Sequence[Term]) -> dict[Term, int]:
    """For each term, a bit for each random variable that it depends on."""
    bits: dict[Term, int] = {}
    count = 0
    for term in in_order(roots):
        own = isinstance(term, (Variable, Joint))
        bits[term], count = own << count, count + own
        for arg in term.args:
            bits[term] |= bits[arg]
    return bits


def conjuncts(event: Term) -> list[Term]:
    """Events that all hold exactly when this one does."""

    def is_conjunction(term: Term) -> bool:
        return term.is_event and (isinstance(term, Times) or (isinstance(term, Extreme) and term.data < 0))

    parts = in_order([event], lambda term: term.args if is_conjunction(term) else ())
    return [part for part in parts if not is_conjunction(part) and part is not TRUE]

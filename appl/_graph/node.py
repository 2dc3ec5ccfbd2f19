"""A node of the graph of random variables, and the three evaluators that walk it."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np
import sympy as sp

from appl._base.effort import unless_sympy_fails
from appl._base.errors import ApplTypeError, AssumptionError, NoClosedForm, PrecisionError
from appl._base.inputs import shown
from appl._base.pickles import reduction, unpickles
from appl._base.registry import builder, builds
from appl._base.symbols import x
from appl._graph import moments
from appl._graph.derived import derived
from appl._graph.labels import LONGEST_LABEL, clipped, numbered
from appl._graph.moments import Effort, Moment
from appl._laws.forms import form_value, numeric_form_value
from appl._laws.law import Array, Floats, Form, Law
from appl._numerics.isolation import Endless
from appl._symbolic import scalars
from appl._symbolic.approximation import enclosed, from_ball
from appl._symbolic.display import expression
from appl._symbolic.scalars import ONE, scalar
from appl._symbolic.signs import sign_of
from appl._symbolic.sympy_integration import rules_only

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw

T = TypeVar("T")

#: What `draw` gives: variates, or a generator that yields (operand, size), is sent that many
#: variates of the operand, and returns its own.
Drawing = Generator[tuple["Node", int], Array, Array]

_HIGHEST_MOMENT = 16


class Node:
    """A tag and its arguments, from which `build` makes an equal node. All else is derived and cached.

    An argument is a node, a SymPy expression, a whole number, a string, a truth value, None, a NumPy
    array or a tuple of arguments. A subclass defines `draw`, and `_law` or `_numeric` or both. It
    overrides the other underscored methods where it knows a shorter way.
    """

    #: The name under which `builds` declared the function that makes this node from `args`.
    tag: str
    #: Whether `_moment` works without the law.
    has_moment_rule = False
    #: How tightly the label binds: 0 for a sum, 1 for a product, 2 for a call.
    precedence = 2
    #: Whether it remembers the draws in its operands. Any other node takes an operand's law alone.
    keeps_draws = False
    #: Whether its values are 0, 1, 2, … if those of its operands are.
    keeps_counts = False
    #: Whether it has randomness of its own, besides that of its operands.
    adds_chance = True
    #: Whether it is 1 or 0 as something happens or not.
    is_event = False
    #: Whether it is several random variables, and so cannot be an operand of the algebra.
    is_vector = False
    #: For a node that `is_model`, what stands in for `_reduced` and `draw`. The package `_model` sets them.
    solve_model: ClassVar[Callable[[Node], Node]]
    sample_model: ClassVar[Callable[[Node, np.random.Generator, int], Array]]
    #: Functions of a reduced node and g that give E g(X) without the law, or None. They are tried first.
    expectation_rules: ClassVar[list[Callable[[Node, sp.Expr], sp.Expr | None]]] = []

    def __init__(
        self, *args: Any, facts: Iterable[sp.Expr] = (), operands: Iterable[Node] | None = None
    ) -> None:
        """`facts` are expressions in the parameters that must be positive for the law to exist.

        `operands` are the nodes that the law is computed from: by default, those among the arguments.
        """
        self.args, parts = args, list(leaves(args))
        self.operands = tuple([p for p in parts if isinstance(p, Node)] if operands is None else operands)
        own = [p.free_symbols - {x} for p in parts if isinstance(p, sp.Basic) and not p.is_Number]
        self.symbols: frozenset[sp.Symbol] = frozenset().union(*own, *(o.symbols for o in self.operands))
        self.facts: frozenset[sp.Expr] = frozenset(f for f in facts if not f.is_number).union(
            *(o.facts for o in self.operands)
        )
        #: The expressions in the parameters that stand for whole numbers, such as the size of a sample.
        self.integers: frozenset[sp.Expr] = frozenset().union(*(o.integers for o in self.operands))
        #: Whether an answer gets a case where a denominator vanishes: for a symbolic n, or `normalize`.
        self.takes_poles_apart: bool = any(o.takes_poles_apart for o in self.operands)
        #: The denominators of a constant that was divided out. Where one is 0, an answer may be 0/0.
        self.poles: frozenset[sp.Expr] = frozenset().union(*(o.poles for o in self.operands))
        #: The facts that may also be 0. The formulas are for the rest, and a question takes that case apart.
        self.edges: frozenset[sp.Expr] = frozenset().union(*(o.edges for o in self.operands))
        #: Whether it may have point masses, whose draws must then be cleared of rounding.
        self.may_have_atoms: bool = any(o.may_have_atoms for o in self.operands)
        #: How many draws of leaves one variate takes.
        self.cost: int = max(1, sum(o.cost for o in self.operands if o.is_fresh))
        #: Whether it depends on a `Draw`, and whether any part of it is drawn anew at each use.
        self.holds_draws: bool = self.keeps_draws and any(o.holds_draws for o in self.operands)
        self.may_have_atoms |= self.holds_draws and len(self.operands) > 1  # as max(A, B) - A has
        self.is_fresh: bool = self.adds_chance or any(o.is_fresh for o in self.operands)
        self.cache: dict[tuple[Any, ...], Any] = {}
        self.raw_label = clipped(self._label())

    @property
    def label(self) -> str:
        return numbered(self.raw_label)

    @property
    def is_model(self) -> bool:
        """Whether its law comes by eliminating variables, as its operands need not be independent."""
        return self.holds_draws

    def _label(self) -> str:
        """What the user would type to get this node."""
        return call_text(self.tag, self.args)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduction("node", self.tag, *self.args)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, cache={})
        return twin

    def written_as(self, tag: str, *args: Any, label: str | None = None) -> Self:
        """The same law under the call that led to it, which is then what prints, is stored and is checked."""
        twin = copy(self)
        twin.tag, twin.args, twin.precedence = tag, args, Node.precedence
        twin.raw_label = clipped(label or call_text(tag, args))
        return twin

    def with_facts(self, facts: Iterable[sp.Expr]) -> Self:
        """A copy if the facts are new, as this node may be shared with graphs where they do not hold."""
        if self.facts.issuperset(facts := frozenset(facts)):
            return self
        twin = copy(self)
        twin.facts |= facts
        return twin

    def unchecked(self, change: Callable[[Any], Any]) -> Node:
        """The node with its arguments changed, and without any of its builder's checks that it can skip."""
        return build(self.tag, *mapped(self.args, change))

    def require_numbers(self, purpose: str) -> None:
        if self.symbols:
            names = ", ".join(sorted(map(str, self.symbols)))
            raise AssumptionError(f"{purpose} needs numbers for the symbols in {self.label}: {names}")

    def __repr__(self) -> str:
        return self.label

    # The exact evaluator. Each method raises NoClosedForm where it finds none.

    @derived
    def reduced(self) -> Node:
        """A simpler node with the same law, by the family rules. Sampling never uses it."""
        return (Node.solve_model(self) if self.is_model else self._reduced()).with_facts(self.facts)

    @derived
    @unless_sympy_fails()
    def law(self) -> Law:
        node = self.reduced()
        return self._law() if node is self else node.law()

    @unless_sympy_fails()
    def value(self, form: Form, point: sp.Expr) -> sp.Expr:
        """One of the six forms at a finite point."""
        return self.reduced()._value(form, point)

    @derived
    @unless_sympy_fails()
    def mass(self, point: sp.Expr) -> sp.Expr:
        """P(X = point)."""
        return self.reduced()._mass(point)

    @derived
    @unless_sympy_fails()
    def expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        """E g(X), without SymPy's general integration unless `search` is set."""
        node = self.reduced()
        if node is not self:
            return node.expect(g, search)
        if x not in g.free_symbols:
            return g
        if self.has_moment_rule and is_low_polynomial(g):
            return self.expect_polynomial(g, Effort(0, search))
        return self._expect_by_any_route(g, search)

    def _expect_by_any_route(self, g: sp.Expr, search: bool) -> sp.Expr:
        value = by_rules(self.expectation_rules, self, g)
        return self._expect(g, search) if value is None else value

    @derived
    def entropy(self, search: bool) -> sp.Expr:
        node = self.reduced()
        return self._entropy(search) if node is self else node.entropy(search)

    # The numeric evaluator.

    @derived
    def numeric(self) -> NumericLaw:
        self.require_numbers("No closed form was found, and a numeric answer")
        node = self.reduced()
        if node is not self:
            return node.numeric()
        if not self._law_helps_numerics():
            return self._numeric()
        try:
            law = self.law()
        except NoClosedForm:
            return self._numeric()
        return self._numeric() if law.cumbersome and self.operands else law.numeric()

    def numeric_value(self, form: Form, point: sp.Expr, digits: int) -> sp.Expr:
        """One of the six forms at a finite number, as an Approximation."""
        return self.reduced()._numeric_value(form, point, digits)

    @derived
    def numeric_expect(self, g: sp.Expr, digits: int) -> sp.Expr:
        """E g(X) as an Approximation, or oo, -oo or nan."""
        if g.free_symbols - {x}:
            raise AssumptionError(
                f"the expectation of {shown(g)} has no closed form; give its symbols numbers"
            )
        node = self.reduced()
        return self._numeric_expect(g, digits) if node is self else node.numeric_expect(g, digits)

    @derived
    def floats(self) -> Floats:
        self.require_numbers("A float value")
        node = self.reduced()
        return self._floats() if node is self else node.floats()

    # Both: exact where possible.

    @derived
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        """The least closed interval that holds all the mass."""
        return self.reduced()._support()

    @derived
    def moment(self, k: int, effort: Effort) -> Moment:
        """The mean (k = 1) or the k-th central moment."""
        node = self.reduced()
        return self._moment(k, effort).condensed(effort.digits) if node is self else node.moment(k, effort)

    def moments(self, k: int, effort: Effort) -> list[Moment]:
        return [self.moment(j, effort) for j in range(1, k + 1)]

    def expect_polynomial(self, g: sp.Expr, effort: Effort) -> sp.Expr:
        coefficients = sp.Poly(g, x).all_coeffs()[::-1]
        if len(coefficients) == 1:
            return coefficients[0]
        known = self.moments(len(coefficients) - 1, effort)
        raw = moments.shifted(moments.centred(known), known[0].value)
        value = scalars.total(scalar(c) * m for c, m in zip(coefficients, raw, strict=True))
        excess = moments.scaled_excess(known[-1].excess, lambda: sign_of(coefficients[-1]))
        return moments.unless(excess, lambda: expression(value))

    # The sampling evaluator.

    def variates(self, rng: np.random.Generator, size: int) -> Array | Drawing:
        return Node.sample_model(self, rng, size) if self.is_model else self.draw(rng, size)

    # What subclasses define.

    def draw(self, rng: np.random.Generator, size: int) -> Array | Drawing:
        """Variates, from those of the operands and never from the derived law."""
        raise NotImplementedError

    def _reduced(self) -> Node:
        return self

    def _law(self) -> Law:
        raise NoClosedForm

    def _law_helps_numerics(self) -> bool:
        """Whether a numeric answer is quicker with the exact law than without."""
        return True

    def _numeric(self) -> NumericLaw:
        return self.law().numeric()

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        return form_value(self.law(), form, point)

    def _mass(self, point: sp.Expr) -> sp.Expr:
        return self.law().mass(point)

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        law = self.law()
        try:
            with rules_only(not search):
                return law.expect(g)
        except Endless:
            if self.symbols:
                raise
            raise NoClosedForm from None

    def _entropy(self, search: bool) -> sp.Expr:
        law = self.law()
        with rules_only(not search):
            return law.entropy()

    def _numeric_value(self, form: Form, point: sp.Expr, digits: int) -> sp.Expr:
        return numeric_form_value(self.numeric(), form, point, digits)

    def _numeric_expect(self, g: sp.Expr, digits: int) -> sp.Expr:
        try:
            return from_ball(self.numeric().expectation_ball(g, digits))
        except PrecisionError:
            if not (self.operands and self.numeric().is_formula):
                raise
        # The formula of the exact law may cancel where the way that the law is made shows the answer.
        return from_ball(self._numeric().expectation_ball(g, digits))

    def _floats(self) -> Floats:
        try:
            floats = self.law().floats()
        except NoClosedForm:
            floats = None
        return floats or self.numeric().floats

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        try:
            return self.law().support()
        except NoClosedForm:
            return self.numeric().support

    def _moment(self, k: int, effort: Effort) -> Moment:
        try:
            exact = [self._raw_moment(j, effort.search) for j in range(1, k + 1)]
            as_numbers = effort.digits and not effort.search
            raw = [Moment.of(enclosed(value, effort.digits) if as_numbers else value) for value in exact]
        except NoClosedForm:
            if not effort.digits:
                raise
            return self._numeric_moment(k, effort)
        if k == 1:
            return raw[0]
        return Moment(moments.shifted([ONE, *(m.value for m in raw)], -raw[0].value)[k], raw[-1].excess)

    @derived
    def _raw_moment(self, k: int, search: bool) -> sp.Expr:
        return self._expect_by_any_route(x**k, search)

    def _numeric_moment(self, k: int, effort: Effort) -> Moment:
        if k == 1:
            return Moment.of(self.numeric_expect(x, effort.digits))
        # Moments about a number close to the mean do not cancel as raw moments do.
        mean = self.moment(1, effort).value
        centre = sp.Rational(str(expression(mean).evalf(effort.digits + 2)))
        about = [Moment.of(self.numeric_expect((x - centre) ** j, effort.digits)) for j in range(2, k + 1)]
        offset = Moment(mean - scalar(centre)).condensed(effort.digits).value
        return Moment(moments.shifted([ONE, offset, *(m.value for m in about)], -offset)[k], about[-1].excess)


def is_summable(node: Node) -> bool:
    """Whether a node's law is in a class that is closed under sums."""
    try:
        return node.law().summable
    except NoClosedForm:
        return False


def by_rules(rules: Sequence[Callable[..., T | None]], *arguments: Any) -> T | None:
    """What the first rule that holds gives."""
    for rule in rules:
        with suppress(NoClosedForm):
            if (result := rule(*arguments)) is not None:
                return result
    return None


def is_low_polynomial(g: sp.Expr) -> bool:
    """Whether E g(X) is best had from moments."""
    return bool(g.is_polynomial(x)) and _degree_bound(g) <= _HIGHEST_MOMENT


def _degree_bound(g: sp.Expr) -> int:
    if x not in g.free_symbols or g == x:
        return int(g == x)
    if g.is_Pow:
        return _degree_bound(g.base) * int(g.exp)
    return (max if g.is_Add else sum)(map(_degree_bound, g.args))


@unpickles("node")
def build(tag: str, *args: Any) -> Node:
    """The node with this tag and these arguments, once its builder has checked them."""
    made = builder(tag)(*args)
    return getattr(made, "_node", made)  # a builder may be a public procedure, which gives an RV


@builds("labelled")
def _labelled(node: Node, label: str, own: str) -> Node:
    """A node under another label, for as long as it has the label `own` that this stands for."""
    if not (isinstance(label, str) and isinstance(own, str)):
        raise ApplTypeError(f"labels must be text, got {shown(label)} and {shown(own)}")
    return node.written_as("labelled", node, label, own, label=label) if node.label == own else node


def leaves(argument: Any) -> Iterator[Any]:
    """What an argument holds, inside any tuples."""
    for part in argument:
        if isinstance(part, tuple):
            yield from leaves(part)
        else:
            yield part


def mapped(argument: Any, change: Callable[[Any], Any]) -> Any:
    """An argument with each of its `leaves` changed."""
    return (
        tuple(mapped(part, change) for part in argument) if isinstance(argument, tuple) else change(argument)
    )


def written_operands(node: Node) -> list[Node]:
    """The nodes among the arguments."""
    return [part for part in leaves(node.args) if isinstance(part, Node)]


def in_order(root: Node, below: Callable[[Node], Iterable[Node]] = lambda node: node.operands) -> list[Node]:
    """All nodes of a graph, each after those below it."""
    done: dict[Node, None] = {}
    stack = [(root, iter(below(root)))]
    while stack:
        operand = next((o for o in stack[-1][1] if o not in done), None)
        if operand is None:
            done[stack.pop()[0]] = None
        else:
            stack.append((operand, iter(below(operand))))
    return list(done)


def call_text(name: str, args: Iterable[Any]) -> str:
    return f"{name}({', '.join(map(_argument_text, args))})"


def _argument_text(argument: Any) -> str:
    if isinstance(argument, tuple):
        return f"[{', '.join(map(_argument_text, argument[: LONGEST_LABEL // 3]))}]"
    return argument.raw_label if isinstance(argument, Node) else shown(argument)


def bracketed(node: Node, precedence: int) -> str:
    """A node's label, as an operand of an operator of this precedence."""
    return f"({node.raw_label})" if node.precedence < precedence else node.raw_label

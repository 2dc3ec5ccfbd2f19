"""Find the parts of a problem whose variables appear nowhere else. Each is a plain random variable."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from functools import cache

import sympy as sp

from appl._base.errors import AssumptionError, NoClosedForm
from appl._base.symbols import x
from appl._families.family import Member
from appl._families.mixtures import known_mixture
from appl._families.rules import member
from appl._graph.leaves import Constant
from appl._graph.node import Node
from appl._graph.ops.extremes import Largest, Smallest
from appl._graph.ops.mixture import MixtureNode
from appl._graph.ops.product import ProductNode
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Affine, affine, image
from appl._graph.substitution import rebuilt
from appl._laws.continuous import PiecewiseLaw
from appl._laws.discrete import ClosedMasses, FormulaMasses, LatticeLaw
from appl._laws.discrete.finite import Finite
from appl._model import terms
from appl._model.extremes import with_comparisons_inside, with_summands_taken_out
from appl._model.indicator import RELATIONS, Indicator
from appl._model.schedule import Problem
from appl._model.terms import Extreme, Linear, Number, Term, Times, Variable
from appl._symbolic.display import expression
from appl._symbolic.scalars import scalar, size
from appl._symbolic.signs import square_root

_MOST_MIXED = 64
_LARGEST_FORMULA = 400

#: The plain node of each term that has one.
Plain = dict[Term, Node]


def flattened(problem: Problem) -> Problem:
    """With each sum, product or extreme spread out that is used only in another of its kind."""
    count = terms.uses(problem.roots)

    @cache
    def parts(root: Term) -> tuple[list[tuple[Term, sp.Expr]], sp.Expr]:
        found, shift, waiting = [], sp.S.Zero, [(root, sp.S.One)]
        while waiting:
            term, c = waiting.pop()
            alike = type(term) is type(root) and (isinstance(term, Linear) or term.data == root.data)
            if term is not root and not (
                alike and count[term] == 1 and isinstance(term, (Linear, Times, Extreme))
            ):
                found.append((term, c))
            elif isinstance(term, Linear):
                shift += c * term.data[1]
                waiting += [(arg, c * k) for arg, k in zip(term.args, term.data[0], strict=True)][::-1]
            else:
                waiting += [(arg, c) for arg in term.args[::-1]]
        return found, shift

    new: dict[Term, Term] = {}
    for term in terms.in_order(problem.roots, lambda term: [part for part, _ in parts(term)[0]]):
        found, shift = parts(term)
        args = tuple(new[part] for part, _ in found)
        if isinstance(term, Linear):
            new[term] = terms.linear(zip(args, (c for _, c in found), strict=True), shift)
        else:
            new[term] = term if args == term.args else term.over(args)
    return problem.with_roots([new[root] for root in problem.roots])


def _with_common_sums(problem: Problem) -> Problem:
    """Variables that appear only in several sums, always in the same proportion, become one shared sum."""
    count, columns = terms.uses(problem.roots), defaultdict[Term, list[tuple[Term, sp.Expr]]](list)
    for term in count:
        for arg, c in zip(term.args, term.data[0], strict=True) if isinstance(term, Linear) else ():
            columns[arg].append((term, c))
    groups: dict[object, list[tuple[Term, sp.Expr]]] = defaultdict(list)
    for arg, column in columns.items():
        if isinstance(arg, Variable) and 1 < len(column) == count[arg]:
            groups[tuple((term, c / column[0][1]) for term, c in column)].append((arg, column[0][1]))
    shares = {group[0][0]: group for group in groups.values() if len(group) > 1}
    dropped = {arg for group in shares.values() for arg, _ in group[1:]}

    def change(term: Term, args: list[Term]) -> Term | None:
        if not isinstance(term, Linear):
            return None
        new, pairs = dict(zip(term.args, args, strict=True)), []
        for arg, c in zip(term.args, term.data[0], strict=True):
            if arg in shares:
                pairs.append((terms.linear((new[v], k) for v, k in shares[arg]), c / shares[arg][0][1]))
            elif arg not in dropped:
                pairs.append((new[arg], c))
        return terms.linear(pairs, term.data[1])

    return problem.rewritten(change) if shares else problem


def regrouped(problem: Problem) -> tuple[Problem, Plain]:
    """The problem with the private arguments of each sum, product or extreme joined; its plain parts."""
    problem = _with_common_sums(flattened(problem))
    count, formulas = terms.uses(problem.roots), _of_one_variable(problem)
    plain: Plain = {}

    def enter(term: Term, private: set[Term]) -> Term:
        if private.issuperset(term.args) and (node := _plain_node(term, [plain[arg] for arg in term.args])):
            plain[term] = node
        return term

    def change(term: Term, args: list[Term]) -> Term:
        alone = {
            new for old, new in zip(term.args, args, strict=True) if count[old] == 1 or type(old) is Number
        }
        new, private = term if tuple(args) == term.args else term.over(args), alone & plain.keys()
        if term in formulas:
            plain[new] = formulas[term]
            return new
        if isinstance(new, (Linear, Times, Extreme)) and not (new.is_event and not isinstance(new, Linear)):
            new = _with_siblings_joined(new, alone)
            if 1 < len(own := [arg for arg in new.args if arg in private]) < len(new.args):
                new = _gathered(new, own, enter(_part(new, own), private))
        return enter(new, private)

    return problem.rewritten(change), plain


def _part(term: Term, args: Sequence[Term]) -> Term:
    """The operation of a term on some of its arguments."""
    if not isinstance(term, Linear):
        return term.over(args)
    coefficients = dict(zip(term.args, term.data[0], strict=True))
    return terms.linear((arg, coefficients[arg]) for arg in args)


def _gathered(term: Term, args: Sequence[Term], part: Term) -> Term:
    """A term with `part` in place of some of its arguments."""
    gone = set(args)
    if not isinstance(term, Linear):
        return term.over([*(arg for arg in term.args if arg not in gone), part])
    rest = [pair for pair in zip(term.args, term.data[0], strict=True) if pair[0] not in gone]
    return terms.linear([*rest, (part, 1)], term.data[1])


def _with_siblings_joined(term: Term, alone: set[Term]) -> Term:
    """Variables with the same random parameters become one, if a family's rule or extreme joins them."""
    groups: dict[object, list[Variable]] = defaultdict(list)
    for arg in term.args:
        if isinstance(arg, Variable) and arg.args and arg in alone:
            groups[arg.symbols, arg.args].append(arg)
    for group in (group for group in groups.values() if len(group) > 1):
        node = _plain_node(_part(term, group), [v.node for v in group])
        if node and (
            isinstance(node.reduced(), Member) or (isinstance(term, Extreme) and has_formulas(node))
        ):
            term = _gathered(term, group, Variable((node, group[0].symbols), group[0].args))
    return term


def _plain_node(term: Term, nodes: list[Node]) -> Node | None:
    """The node of a term whose arguments are independent and have these nodes."""
    match term:
        case Number():
            return None if term.data is sp.nan else Constant(term.data)
        case Variable():
            return _mixed(term, nodes) if nodes else term.node
        case Linear() if all(node.tag == "NormalRV" for node in nodes):
            return _normal_sum(nodes, *term.data)
        case Linear():
            scaled = [(affine(node, c, sp.S.Zero), 1) for node, c in zip(nodes, term.data[0], strict=True)]
            return affine(Sum.of(scaled), sp.S.One, term.data[1])
        case Times() | Extreme() if not term.is_event:
            kind = ProductNode if isinstance(term, Times) else Largest if term.data > 0 else Smallest
            return kind.of((node, 1) for node in nodes)
        case terms.Apply():
            return image(nodes[0], term.data)
        case terms.Sign() if not isinstance(term, terms.Observed) or _is_discrete(nodes[0]):
            return Indicator(nodes[0], term.data)
        case terms.Select() if atoms := _few_atoms(nodes[0]):
            return MixtureNode([mass for _, mass in atoms], [nodes[1 + int(point)] for point, _ in atoms])
    return None


def _normal_sum(nodes: list[Node], coefficients: Sequence[sp.Expr], shift: sp.Expr) -> Node:
    """This holds whatever the signs of the coefficients."""
    mean, variance = (
        sp.Add(*((c * node.args[k - 1]) ** k for node, c in zip(nodes, coefficients, strict=True)))
        for k in (1, 2)
    )
    return member("NormalRV", mean + shift, square_root(expression(scalar(variance))))


def _mixed(term: Variable, nodes: list[Node]) -> Node | None:
    if len(nodes) > 1:
        return None
    if known := known_mixture(term.node.reduced(), term.symbols[0], nodes[0].reduced()):
        return known
    if not (atoms := _few_atoms(nodes[0])):
        return None
    members = [rebuilt(term.node, {term.symbols[0]: point}) for point, _ in atoms]
    return MixtureNode([mass for _, mass in atoms], members)


def _few_atoms(node: Node) -> list[tuple[sp.Expr, sp.Expr]] | None:
    with suppress(NoClosedForm, AssumptionError):
        if node.may_have_atoms and node.law().discrete:
            atoms = PiecewiseLaw.adopt(node.law()).measure.atoms
            if len(atoms) <= _MOST_MIXED and not any(expression(mass).has(sp.Piecewise) for _, mass in atoms):
                return [(expression(point), expression(mass)) for point, mass in atoms]
    return None


def _is_discrete(node: Node) -> bool:
    try:
        return node.may_have_atoms and node.law().discrete
    except (NoClosedForm, AssumptionError):
        return not node.symbols and node.numeric().discrete


def _of_one_variable(problem: Problem) -> Plain:
    """The nodes of the terms through which alone a variable is used, where it is used more than once."""
    bits = terms.sources(problem.roots)
    variables = {bits[v]: v for v in bits if isinstance(v, Variable) and v.node and not v.args}
    tops: dict[int, set[Term]] = defaultdict(set)
    for term in [*problem.roots, *(arg for user in bits for arg in user.args if bits[arg] != bits[user])]:
        tops[bits[term]].add(term)
    found: Plain = {}
    for own, v in variables.items():
        top, *others = tops[own]
        while len(inner := [arg for arg in top.args if bits[arg]]) == 1:
            top = inner[0]
        if others or top is v:
            continue
        with suppress(NoClosedForm):
            g = _formula(top)
            if not (g.has(sp.Piecewise, sp.floor, sp.ceiling, sp.Mod) and has_formulas(v.node)):
                node = copy(image(v.node, g))
                node.may_have_atoms = True  # g may be constant in disguise, as log(exp(x)) - x is
                found[top] = Indicator(node, terms.POSITIVE) if top.is_event else node
    return found


def _formula(root: Term) -> sp.Expr:
    """A term of one variable, which is written x."""
    formulas: dict[Term, sp.Expr] = {}
    for term in terms.in_order([root]):
        args = [formulas[arg] for arg in term.args]
        match term:
            case Number() | Variable():
                formula = x if isinstance(term, Variable) else term.data
            case Linear():
                formula = sp.Add(term.data[1], *(c * arg for c, arg in zip(term.data[0], args, strict=True)))
            case Times():
                formula = sp.Mul(*args)
            case Extreme() if term.is_event and all(
                isinstance(arg, sp.Piecewise) and arg.args[0][0] == 1 for arg in args
            ):
                formula = _indicator((sp.Or if term.data > 0 else sp.And)(*(arg.args[0][1] for arg in args)))
            case Extreme():
                formula = (sp.Max if term.data > 0 else sp.Min)(*args, evaluate=False)
            case terms.Apply():
                formula = term.data.xreplace({x: args[0]})
            case terms.Sign() if not isinstance(term, terms.Observed):
                formula = _indicator(sp.Rel(args[0], 0, RELATIONS[term.data]))
            case terms.Select() if len(args) == 3:
                formula = sp.Piecewise((args[2], args[0] > 0), (args[1], True))
            case _:
                raise NoClosedForm
        if size(formula) > _LARGEST_FORMULA:
            raise NoClosedForm
        formulas[term] = formula
    return formulas[root]


def _indicator(condition: sp.Basic) -> sp.Expr:
    return sp.Piecewise((1, condition), (0, True))


def has_formulas(node: Node) -> bool:
    """Whether the law of a node has a short formula for its density or its masses."""
    try:
        law = node.law()
    except (NoClosedForm, AssumptionError):
        return False
    if isinstance(law, LatticeLaw):
        return all(isinstance(run.masses, (ClosedMasses, FormulaMasses)) for run in law.measure.runs)
    if isinstance(law, PiecewiseLaw):
        return not law.cumbersome and not any(
            f.expression().has(sp.Integral) for f in law.measure.pdf.functions if not f.closed
        )
    return isinstance(law, Finite)


def is_curved(term: Term, plain: Plain) -> bool:
    """Whether it is a product or a function of two or three continuous variables, with no named law.

    Elimination finds more closed forms for these than the ordinary algebra, and sooner.
    """
    parts = terms.in_order([term])
    variables = [part for part in parts if isinstance(part, Variable)]
    return (
        len(variables) in (2, 3)
        and not any(v.args or v.node.may_have_atoms for v in variables)
        and any(isinstance(part, (Times, terms.Apply)) for part in parts)
        and not _is_named(plain[term])
        and all(has_formulas(v.node) for v in variables)
    )


def _is_named(node: Node) -> bool:
    """Whether it is a member of a family, or a linear function or an event of one."""
    while isinstance(node := node.reduced(), (Indicator, Affine)):
        node = node.operand
    return isinstance(node, Member)


def _has_one_density(term: Term, node: Node) -> bool:
    """Whether a part's law and its variables agree on its density at every point, its jumps included."""
    if _is_discrete(node) or _is_named(node):
        return True
    return isinstance(term, Linear) and len(term.args) > 1 and not node.may_have_atoms


def collapsed(problem: Problem, *, greedy: bool) -> Problem:
    """With one variable for each plain part that is an event, or that joins variables and keeps a formula.

    With `greedy`, a continuous part is one variable in any case.
    """
    problem, plain = regrouped(with_summands_taken_out(flattened(with_comparisons_inside(problem))))
    bits = terms.sources(problem.roots)
    observed = set(terms.in_order(term for term in bits if isinstance(term, terms.Observed)))

    @cache
    def is_taken(term: Term) -> bool:
        if term not in plain or not term.args or (not greedy and is_curved(term, plain)):
            return False
        node = plain[term]
        if isinstance(node, Indicator) or bits[term].bit_count() == 1:
            return isinstance(node, Indicator)
        if greedy and not node.may_have_atoms:
            return True
        return (term not in observed or _has_one_density(term, node)) and has_formulas(node)

    reached = terms.in_order(problem.roots, lambda term: () if is_taken(term) else term.args)
    return problem.replaced({term: terms.variable(plain[term]) for term in reached if is_taken(term)})

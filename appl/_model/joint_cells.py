"""Cut the region of a typed joint density into cells in which all is smooth, and integrate over them.

The cells are cylindrical. Where a formula changes is solved for the innermost variable, where those
solutions meet is solved for the next, and so on outwards. One point then speaks for its whole cell.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

import sympy as sp
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from appl._base.effort import allowance, bounded, unless_sympy_fails
from appl._base.errors import ApplValueError, AssumptionError, LimitError, NoClosedForm
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._numerics.functions import KINKS, ROUNDINGS
from appl._numerics.nested import Limit, Nested
from appl._symbolic.display import expression
from appl._symbolic.examples import interior_point
from appl._symbolic.exppoly import Divergent
from appl._symbolic.formula import as_end, classify
from appl._symbolic.signs import assuming, known_facts, known_sign, order
from appl._symbolic.zeros import zeros

Point = Mapping[sp.Symbol, sp.Expr]

MOST_CELLS = 200


def named(formula: sp.Basic) -> str:
    """A formula for a message, with the variables as the user typed them."""
    return shown(formula.xreplace({s: sp.Symbol(s.name) for s in formula.atoms(sp.Dummy)}))


def place(point: Point) -> str:
    return ", ".join(f"{s.name} = {float(value):.4g}" for s, value in point.items())


def margins(limits: Iterable[Limit]) -> list[sp.Expr]:
    """The formulas that are positive between limits."""
    gaps = []
    for u, low, high, _ in limits:
        gaps += [u - end for end in (low.args if isinstance(low, sp.Max) else [low]) if not end.is_infinite]
        gaps += [
            end - u for end in (high.args if isinstance(high, sp.Min) else [high]) if not end.is_infinite
        ]
    return gaps


def evident_sign(formula: sp.Expr, limits: Sequence[Limit]) -> int | None:
    """The sign that a formula has throughout a region, if its form shows it."""
    for u, low, high, _ in limits:
        step = sp.Dummy(positive=True)
        formula = formula.xreplace({u: interior_point(low, high, step / (1 + step))})
    with suppress(NoClosedForm), allowance(10**5), unless_sympy_fails():
        return known_sign(formula)
    return None


def cells(density: sp.Expr, limits: Sequence[Limit], example: Point) -> list[tuple[Nested, Point]]:
    """The cells in which the density is not 0, each with a point in it.

    Parameters stay as symbols, and the cells are those at their values in `example`.
    """
    cuts: list[set[sp.Expr]] = []
    needed, helpful = set(_switches(density)), set(_singular(density))
    for i, (u, low, high, _) in enumerate(limits):
        # A pole at one point, as that of 1/√(u² + v²), is met by the turning points of its denominator.
        helpful |= {f.diff(u) for f in helpful if f.has(u) and evident_sign(f, limits[i:]) is None}
        roots: set[sp.Expr] = set()
        for f in needed | helpful:
            if f.has(u) and evident_sign(f, limits[i:]) is None:
                try:
                    roots.update(_roots(f, limits[i]))
                except NoClosedForm:
                    if f in needed:
                        raise LimitError(
                            f"the joint density or its region changes where {named(f)} = 0, which was not "
                            f"solved for {u.name}; put that boundary in the limits, or change their order"
                        ) from None
        cuts.append(roots)
        ends = [branch for end in (low, high) if not end.is_infinite for branch in _branches(end)]
        needed = {f for f in needed if not f.has(u)} | {*_switches(low), *_switches(high)}
        needed |= {a - b for a, b in itertools.combinations(sp.ordered({*roots, *ends}), 2)}
        needed |= {f for root in roots for f in _singular(root)}
        helpful = {f for f in helpful if not f.has(u)} | {f for end in ends for f in _singular(end)}
        needed = {g.expand().coeff(sp.I) if g.has(sp.I) else g for g in needed}  # where roots turn real
        needed = {f for g in needed for f in (*_branches(g), *_switches(g))}
    found = list(itertools.islice(_stacked(limits, cuts, (), example), MOST_CELLS + 1))
    if len(found) > MOST_CELLS:
        raise LimitError(f"the joint density has more smooth pieces than the limit of {MOST_CELLS}")
    smooth = [(Nested(_resolved(density, point), cell), point) for cell, point in found]
    return [(cell, point) for cell, point in smooth if cell.integrand != 0]


def _stacked(
    limits: Sequence[Limit], cuts: Sequence[set[sp.Expr]], outer: tuple[Limit, ...], point: Point
) -> Iterator[tuple[tuple[Limit, ...], Point]]:
    """The cells of these limits that lie over one cell of the variables further out."""
    if not limits:
        yield outer, point
        return
    u, low, high = limits[-1].variable, _resolved(limits[-1].low, point), _resolved(limits[-1].high, point)
    start, stop = low.xreplace(point), high.xreplace(point)
    if not (is_real(start) and is_real(stop)) or order(start, stop) > 0:
        raise ApplValueError(
            f"the limits of {u.name} must be real and in increasing order, got {named(low)} and {named(high)}"
            + f" at {place(point)}" * bool(outer)
        )
    ends = [(start, low), (stop, high)] if order(start, stop) else []
    for root in sp.ordered(cuts[-1]) if ends else ():
        if is_real(value := root.xreplace(point)):
            sides = [order(value, end) for end, _ in ends]
            if 0 not in sides and sides[0] > 0 > sides[-1]:
                ends.insert(sides.index(-1), (value, _resolved(root, point)))
    for (a, low), (b, high) in itertools.pairwise(ends):
        inside = {**point, u: interior_point(a, b)}
        yield from _stacked(limits[:-1], cuts[:-1], (Limit(u, low, high), *outer), inside)


def is_real(constant: sp.Expr) -> bool:
    return bool(constant.is_Rational or constant.evalf(30).is_extended_real)


def _roots(f: sp.Expr, limit: Limit) -> list[sp.Expr]:
    """Formulas among which are all the zeros of f in a variable."""
    u, low, high, _ = limit
    if f.is_polynomial(u) and not (slope := f.diff(u).expand()).has(u):
        return [sp.expand(-f.xreplace({u: sp.S.Zero}) / slope)] if slope != 0 else []
    if f.free_symbols == {u}:
        ends = [end if end.is_number else side * sp.oo for end, side in ((low, -1), (high, 1))]
        if f.is_polynomial(u) or not f.is_algebraic_expr(u):
            with suppress(ApplValueError):
                return zeros(f.xreplace({u: x}), *ends)
    if any(wave.has(u) for wave in f.atoms(TrigonometricFunction)):  # SymPy would give one period's zeros
        raise NoClosedForm
    roots = bounded(lambda: sp.solve(f, u, check=False, simplify=False))
    if any(root.has(sp.LambertW, sp.Piecewise) for root in roots):
        raise NoClosedForm
    return roots


def _cases(kink: sp.Expr) -> list[tuple[sp.Expr, sp.Basic]]:
    """The formulas of a function that jumps or bends, each with the condition for it. The first holds."""
    z = kink.args[0]
    if isinstance(kink, ROUNDINGS):
        raise LimitError(f"a joint density cannot hold {named(kink)}; write its steps as a Piecewise")
    if isinstance(kink, sp.Piecewise):
        return [tuple(case) for case in kink.args]
    if isinstance(kink, (sp.Max, sp.Min)):
        side = 1 if isinstance(kink, sp.Max) else -1
        return [(a, sp.And(*(side * (a - b) >= 0 for b in kink.args if b != a))) for a in kink.args]
    above, below = {sp.Abs: (z, -z), sp.sign: (1, -1), sp.Heaviside: (1, 0)}[kink.func]
    return [(sp.S(above), z > 0), (sp.S(below), sp.true)]


def _first_kink(formula: sp.Basic) -> sp.Expr | None:
    return next((part for part in sp.preorder_traversal(formula) if isinstance(part, KINKS)), None)


def _branches(formula: sp.Expr) -> set[sp.Expr]:
    """The smooth formulas that one with kinks is made of."""
    if (kink := _first_kink(formula)) is None:
        return {formula}
    return {f for value, _ in _cases(kink) for f in _branches(formula.xreplace({kink: value}))}


def _switches(formula: sp.Expr) -> Iterator[sp.Expr]:
    """Smooth formulas whose signs decide which branch holds."""
    for kink in formula.atoms(*KINKS):
        for _, condition in _cases(kink):
            for relation in condition.atoms(sp.Rel):
                for f in _branches(relation.lhs - relation.rhs):
                    yield from (f, *_singular(f))


def _singular(formula: sp.Expr) -> Iterator[sp.Expr]:
    """Smooth formulas at whose zeros this one may have a pole, or cease to be real."""
    bases = [p.base for p in formula.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0)]
    for base in bases + [f.args[0] for f in formula.atoms(sp.log)]:
        yield from (factor for f in _branches(base) for factor in sp.Mul.make_args(f))


def _resolved(formula: sp.Expr, point: Point) -> sp.Expr:
    """The branch that holds at a point."""
    while (kink := _first_kink(formula)) is not None:
        value = next((v for v, condition in _cases(kink) if condition.xreplace(point)), None)
        if value is None:
            raise ApplValueError(f"{named(kink)} has no value at {place(point)}; end it with (0, True)")
        formula = formula.xreplace({kink: value})
    return formula


def integrated(cell: Nested) -> Nested:
    """The same integral, with as many of the inner variables gone as have closed forms."""
    f, limits = cell
    with suppress(NoClosedForm, AssumptionError), allowance(), unless_sympy_fails():
        while limits:
            u, low, high, _ = limits[0]
            with assuming([*known_facts(), *margins(limits[1:])]):
                ends = as_end(low), as_end(high)
                try:
                    inner = expression(classify(f.xreplace({u: x}), ends).integral(*ends))
                except Divergent:
                    return Nested(sp.oo)
            if inner.has(sp.Integral, *KINKS):
                break
            f, limits = inner, limits[1:]
    return Nested(f, limits)

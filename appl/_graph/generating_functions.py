"""The moment generating function, the characteristic function and the probability generating function."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import sympy as sp

from appl._base.effort import allowance
from appl._base.errors import ApplValueError, AssumptionError, NoClosedForm, UnknownSign
from appl._base.inputs import exact
from appl._base.registry import exported
from appl._base.symbols import t, x
from appl._graph.asking import question
from appl._graph.characteristic import MOST_POINTS, Fallback, characteristic, finite_law, is_singular, mended
from appl._graph.derived import derived
from appl._graph.moments import Effort
from appl._graph.node import Node
from appl._graph.ops.mixture import MixtureNode
from appl._graph.ops.random_count import is_count
from appl._graph.ops.random_sum import RandomSum
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Affine, expectation, numeric_expectation
from appl._graph.printing import rows_of
from appl._graph.statistics import ExpectedValue, answer
from appl._graph.variable import as_node
from appl._laws import compound
from appl._laws.discrete.finite import Finite
from appl._laws.law import Form
from appl._symbolic.complex_parts import part
from appl._symbolic.scalars import size, tidy
from appl._symbolic.signs import assuming, known_sign, near_zero

_ZERO, _ONE = sp.S.Zero, sp.S.One
#: The argument of a probability generating function, while it is taken to lie between 0 and 1.
_Z = sp.Dummy("z", positive=True)


@exported
@question
def MGF(X: Any, value: Any = t, *, digits: int | None = None) -> sp.Expr:
    """E exp(t·X), as a formula in `t` that holds around 0 as far as the expectation is finite.

    At a number it is the expectation itself, and `oo` where that diverges.

    >>> from appl import *
    >>> MGF(ErlangRV(3, 2)), MGF(ErlangRV(3, 2), 4)
    (9/(3 - t)**2, oo)
    """
    node, argument = _arguments("MGF", X, value)
    if argument.is_number:
        return ExpectedValue(X, sp.exp(argument * x), digits=digits)
    return _formula(node, argument, partial(_moment_generating, node), digits)


@exported
@question
def CF(X: Any, value: Any = t, *, digits: int | None = None) -> sp.Expr:
    """The characteristic function E exp(i·t·X).

    Parameters
    ----------
    X : RV
    value : real number or expression, default `t`
        Its symbols are taken to be real.
    digits : int, optional
        Ask for a number, whose real and imaginary parts each have so many right digits.

    Returns
    -------
    Expr
        A closed form if a rule gives one. Otherwise a number, or with symbols an Integral or a Sum.

    Examples
    --------
    >>> from appl import *
    >>> CF(NormalRV(0, 1) + CauchyRV(0, 2))
    exp(-t**2/2)*exp(-2*Abs(t))
    >>> CF(ExponentialRV(2), 1), CF(LogNormalRV(0, 1), 1, digits=6)
    (4/5 + 2*I/5, 0.340301 + 0.50719*I)
    """
    node, argument = _arguments("CF", X, value)
    if argument == 0:
        return answer(node, lambda _: _ONE, digits)
    if argument.is_number and not node.symbols:
        return _characteristic_number(node, argument, digits)
    # The rules that tidy an answer are for real numbers, and leave an unknown one as it is.
    unit = sp.Dummy("i")
    return _formula(
        node, argument, lambda s: _characteristic(node, s).xreplace({sp.I: unit}), digits
    ).xreplace({unit: sp.I})


@exported
@question
def PGF(X: Any, value: Any = t, *, digits: int | None = None) -> sp.Expr:
    """The probability generating function E t^X of a count.

    Parameters
    ----------
    X : RV
        Its values must be among 0, 1, 2, ….
    value : real number or expression, default `t`
    digits : int, optional
        Ask for a number with so many right digits.

    Returns
    -------
    Expr
        In a symbol, a formula that holds wherever the series converges. At a number, the expectation
        itself: past the radius of convergence that is `oo` on the right and `nan` on the left.

    Examples
    --------
    >>> from appl import *
    >>> PGF(PoissonRV(2) + BinomialRV(3, 1/2))
    (t/2 + 1/2)**3*exp(2*t - 2)
    >>> [PGF(GeometricRV(1/2), value) for value in (-1, 0, 3)]
    [-1/3, 0, oo]
    """
    node, argument = _arguments("PGF", X, value)
    with assuming(node.facts):
        if not is_count(node.reduced()):
            raise ApplValueError(
                f"X must take only the values 0, 1, 2, … to have a PGF, got {node.label}; "
                "MGF and CF take any law"
            )
    if argument.is_number:
        return answer(node, partial(_generating_number, node, argument), digits)
    return _formula(node, argument, partial(_probability_generating, node), digits)


def _arguments(name: str, X: Any, value: Any) -> tuple[Node, sp.Expr]:
    node, argument = as_node(X), exact(value, "value")
    if argument.free_symbols & node.symbols:
        raise ApplValueError(
            f"{argument} is a parameter of X; name another variable, as in {name}(X, Symbol('s'))"
        )
    return node, argument


def _formula(node: Node, argument: sp.Expr, compute: Callable[[sp.Expr], sp.Expr], digits: object) -> sp.Expr:
    """The answer at an argument that may hold x, which inside stands for the value of X."""
    other = sp.Dummy("x", real=True)
    return answer(node, lambda _: compute(argument.xreplace({x: other})), digits).xreplace({other: x})


def _unevaluated(node: Node, g: sp.Expr, name: str) -> sp.Expr:
    """E g(X) as integrals and sums."""
    try:
        rows = rows_of(node, Form.PDF)
    except NoClosedForm:
        raise _no_formula(node, name) from None
    terms, k, u = [], sp.Dummy("k", integer=True), sp.Dummy("u", real=True)
    for low, high, formula, step in rows:
        f = g * formula
        if low == high:
            terms.append(f.xreplace({x: low}))
        elif step is None:
            terms.append(sp.Integral(f.xreplace({x: u}), (u, low, high)))
        else:
            origin = next((end for end in (low, high) if not end.is_infinite), _ZERO)
            ends = [end if end.is_infinite else (end - origin) / step for end in (low, high)]
            terms.append(sp.Sum(f.xreplace({x: origin + step * k}), (k, *ends)))
    return sp.Add(*terms)


def _no_formula(node: Node, name: str) -> ApplValueError:
    return ApplValueError(
        f"no closed form was found for the {name} of {node.label}; {name}(X, number) gives its values"
        + " once its symbols have numbers" * bool(node.symbols)
    )


def _moment_generating(node: Node, argument: sp.Expr) -> sp.Expr:
    """By rule near 0; by rule on each side of 0, as a heavy tail needs; and then by SymPy's search."""
    small = sp.Dummy("t", real=True)

    def around_zero(search: bool) -> sp.Expr:
        with near_zero(small):
            try:
                return node.expect(sp.exp(small * x), search).xreplace({small: argument})
            except AssumptionError as error:
                if isinstance(error, UnknownSign) and not error.expr.has(small):
                    raise
        raise NoClosedForm

    with suppress(NoClosedForm):
        if not (value := around_zero(False)).has(sp.Integral, sp.Sum):
            return value
    with suppress(NoClosedForm, AssumptionError):
        return _by_sides(node, argument)
    with suppress(NoClosedForm):
        return node.expect(sp.exp(argument * x), True) if known_sign(argument) else around_zero(True)
    return _unevaluated(node, sp.exp(argument * x), "MGF")


def _by_sides(node: Node, argument: sp.Expr) -> sp.Expr:
    def on(side: int) -> sp.Expr:
        u = sp.Dummy("u", positive=True)
        value = node.expect(sp.exp(side * u * x), False)
        if value.has(sp.Integral, sp.Sum):
            raise NoClosedForm
        return value.xreplace({u: side * argument})

    if side := known_sign(argument):
        return on(side)
    return sp.Piecewise((on(-1), argument < 0), (1, sp.Eq(argument, 0)), (on(1), True))


def _characteristic(node: Node, argument: sp.Expr) -> sp.Expr:
    s = argument if argument.is_number else sp.Dummy("t", real=True)
    formula = characteristic(node, s, fallback=_as_integral)
    if argument.is_number:
        return formula
    value = formula.xreplace({s: argument})
    if known_sign(argument) is None and is_singular(formula.xreplace({s: _ZERO})):
        value = mended(value, argument, lambda: _ONE)
    return value


def _as_integral(node: Node, s: sp.Expr) -> sp.Expr:
    return _unevaluated(node, sp.exp(sp.I * s * x), "CF")


def _characteristic_number(node: Node, s: sp.Expr, digits: int | None) -> sp.Expr:
    def compute(which: int, effort: Effort) -> sp.Expr:
        value = characteristic(node, s, fallback=_by_quadrature(effort.digits))
        try:
            return part(value, which)
        except NoClosedForm:
            return expectation(node, (sp.cos, sp.sin)[which](s * x), effort)

    closed = None
    with assuming(node.facts), allowance(), suppress(NoClosedForm):
        closed = characteristic(node, s) if digits is None else None
    a, b = (answer(node, partial(compute, which), digits) for which in (0, 1))
    split = a + sp.I * b
    if closed is None or (a.is_Rational and b.is_Rational):
        return split
    return closed if split.has(sp.Float) else min(split, closed, key=size)


@cache
def _by_quadrature(digits: int) -> Fallback:
    """The characteristic function at a number, from the expectations of a cosine and a sine."""

    def value(node: Node, s: sp.Expr) -> sp.Expr:
        waves = sp.cos(s * x), sp.sin(s * x)
        if finite_law(node) is not None:  # it has too many points to write out
            a, b = (numeric_expectation(node, wave, digits) for wave in waves)
        else:
            a, b = (expectation(node, wave, Effort(digits, False)) for wave in waves)
        return a + sp.I * b

    return value


def _generating_number(node: Node, z: sp.Expr, effort: Effort) -> sp.Expr:
    if z == 1:
        return _ONE
    if z == 0:
        try:
            return node.value(Form.PDF, _ZERO)
        except NoClosedForm:
            return node.numeric_value(Form.PDF, _ZERO, effort.digits)
    if known_sign(z) == 1:
        return expectation(node, sp.exp(sp.log(z) * x), effort)
    bound = _ONE if known_sign(z + 1) != -1 else expectation(node, sp.exp(sp.log(-z) * x), effort)
    if bound is sp.oo:
        return sp.nan
    if not bound.has(sp.oo):
        with suppress(NoClosedForm):
            value = compound.composed(_generating(node.reduced()).xreplace({_Z: compound.z}), z)
            if not value.has(sp.Sum, sp.Piecewise, sp.I):
                return tidy(value.replace(sp.dirichlet_eta, lambda s: (1 - 2 ** (1 - s)) * sp.zeta(s)))
    with suppress(NoClosedForm):
        return node.expect(z**x, effort.search)
    return expectation(node, (-z) ** x * sp.cos(sp.pi * x), effort)


def _probability_generating(node: Node, argument: sp.Expr) -> sp.Expr:
    try:
        formula = _generating(node.reduced())
    except NoClosedForm:
        return _unevaluated(node, argument**x, "PGF")
    cases = [
        (_ONE if point else node.value(Form.PDF, point), sp.Eq(argument, point))
        for point in (_ZERO, _ONE)
        if is_singular(formula.xreplace({_Z: point})) and known_sign(argument - point) is None
    ]
    return sp.Piecewise(*cases, (formula.xreplace({_Z: argument}), True))


@derived
def _generating(node: Node) -> sp.Expr:
    """E z^X in the symbol `_Z`."""

    def of(operand: Node) -> sp.Expr:
        return _generating(operand.reduced())

    if all(is_count(operand) for operand in node.operands):
        if isinstance(node, Sum):
            return sp.Mul(*[of(term) ** copies for term, copies in node.terms.items()])
        if isinstance(node, MixtureNode):
            return sp.Add(*[w * of(operand) for w, operand in zip(node.weights, node.operands, strict=True)])
        if isinstance(node, RandomSum):
            return of(node.count).xreplace({_Z: of(node.operand)})
        if isinstance(node, Affine) and node.slope.is_Integer and node.slope > 0:
            return _Z**node.shift * of(node.operand).xreplace({_Z: _Z**node.slope})
    if (own := getattr(node, "probability_generating", None)) is not None:
        return own(_Z)
    if (family := getattr(node, "family", None)) is not None:
        with suppress(NoClosedForm):
            return family.cf(-sp.I * sp.log(_Z), *node.args).replace(sp.exp, _as_power)
    if isinstance(law := node.law(), Finite) and len(law.points) <= MOST_POINTS:
        return sp.Add(*[mass * _Z**point for point, mass in law.atoms()])
    with assuming(node.facts | {_Z, 1 - _Z}):
        return law.expect(_Z**x)


def _as_power(exponent: sp.Expr) -> sp.Expr:
    """exp(exponent), as a power of z if it is one."""
    power = exponent / sp.log(_Z)
    return sp.exp(exponent) if power.has(_Z) else _Z**power

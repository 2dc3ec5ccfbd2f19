"""Signs and orders of expressions, given the facts that a law's parameters imply.

A fact is an expression known to be positive, such as `lam` for a rate or `b - a` for a uniform.
Facts are kept beside the user's symbols instead of in them, so results need no renaming.

`known_sign`, `sign_of` and `order` take SymPy expressions; `sign`, `compare` and `ascending` take scalars.
For the sign of a formula on an interval, see `zeros`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cmp_to_key, lru_cache, partial

import sympy as sp
from flint import fmpq

from appl._base.effort import spend
from appl._base.errors import NoClosedForm, PrecisionError, UnknownSign
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._numerics.balls import constant_sign, precision
from appl._numerics.intervals import ball_sign
from appl._symbolic.constants import is_constant, scalar_ball
from appl._symbolic.display import expression
from appl._symbolic.field import Symbolic
from appl._symbolic.inequalities import is_linear, open_factors, possible_signs, without_kinks
from appl._symbolic.scalars import Scalar, exp, scalar, size, tidy

_LARGEST_ORIENTED, _MOST_LIFTS = 400, 12

Facts = frozenset[sp.Expr]

_facts: ContextVar[Facts] = ContextVar("facts", default=frozenset())
_case: ContextVar[Facts] = ContextVar("case", default=frozenset())
_small: ContextVar[sp.Symbol | None] = ContextVar("small_symbol", default=None)


@contextmanager
def assuming(facts: Iterable[sp.Expr]) -> Iterator[None]:
    """Take exactly these expressions, and those of the case, to be positive inside the block."""
    token = _facts.set(_case.get().union(facts) if _case.get() else frozenset(facts))
    try:
        yield
    finally:
        _facts.reset(token)


@contextmanager
def in_case(facts: Facts) -> Iterator[None]:
    """Let these facts hold throughout the block. Nothing that is derived there may be cached outside it."""
    token = _case.set(facts)
    try:
        with assuming(()):
            yield
    finally:
        _case.reset(token)


@contextmanager
def near_zero(symbol: sp.Symbol) -> Iterator[None]:
    """Take a symbol to be too small to change a sign, as the argument of an MGF is."""
    token = _small.set(symbol)
    try:
        yield
    finally:
        _small.reset(token)


def known_facts() -> Facts:
    return _facts.get()


def known_sign(expr: sp.Expr) -> int | None:
    """-1, 0 or 1; None if the facts do not settle it.

    >>> p = sp.Symbol("p")
    >>> with assuming([p, 1 - p]):
    ...     known_sign(p**2 - 1), known_sign(2 * p - 1)
    (-1, None)
    """
    if expr.is_number:
        return constant_sign(expr)
    small = _small.get()
    if small is not None and expr.has(small):
        at_zero = expr.xreplace({small: sp.S.Zero})
        return None if at_zero.has(sp.nan, sp.zoo) else known_sign(at_zero) or None
    return (_deduced_sign if _case.get() else _symbolic_sign)(expr, _facts.get())


def sign_of(expr: sp.Expr) -> int:
    """-1, 0 or 1, or an error that names the assumption needed."""
    sign = known_sign(expr)
    if sign is None:
        raise unknown_sign(expr)
    return sign


def unknown_sign(expr: sp.Expr) -> UnknownSign:
    error = UnknownSign(
        f"the answer depends on the sign of {shown(tidy(expr))}, which is not known. Give numbers, or "
        "write the order into the symbols: for a < b, use a + d with d = Symbol('d', positive=True)"
    )
    small = _small.get()
    at_zero = expr if small is None else expr.xreplace({small: sp.S.Zero})
    error.expr = expr if at_zero.is_number or at_zero.has(sp.nan, sp.zoo) else at_zero
    return error


def order(a: sp.Expr, b: sp.Expr) -> int:
    """The sign of a - b, where either may be infinite."""
    if a == b:
        return 0
    if a in (sp.oo, -sp.oo) or b in (sp.oo, -sp.oo):
        return 1 if a is sp.oo or b is -sp.oo else -1
    return sign_of(a - b)


def sign(value: Scalar) -> int:
    if isinstance(value, fmpq):
        return (value > 0) - (value < 0)
    return _quick_sign(value) or sign_of(expression(value))


def _quick_sign(value: Symbolic) -> int | None:
    """The sign of a constant that does not cancel, without building its expression."""
    spend(15 * (len(value.num) + len(value.den)))
    if not is_constant(value):
        return None
    with precision(128):
        return ball_sign(scalar_ball(value)) or None


def compare(a: Scalar, b: Scalar) -> int:
    return sign(a - b)


def vanishes(value: Scalar) -> bool:
    """Whether a scalar is zero for all values of its symbols, also through a hidden identity."""
    if isinstance(value, fmpq):
        return not value
    if all(g.base.is_Symbol for g in value.ring.generators):
        return False
    return known_sign(expression(value)) == 0


def ascending(values: Iterable[Scalar]) -> list[Scalar]:
    values = list(values)
    if all(isinstance(v, fmpq) for v in values):
        return sorted(values)
    if all(map(is_constant, values)):  # then the exact sort below only has to confirm neighbours
        with precision(128):
            values.sort(key=lambda value: scalar_ball(value).mid())
    return sorted(values, key=cmp_to_key(compare))


def with_facts(expr: sp.Expr, work: Callable[[sp.Expr], sp.Expr] | None = None) -> sp.Expr:
    """Let SymPy use the facts, so that sqrt(lam**2) becomes lam, and also during some `work`."""
    facts = _facts.get()
    stand_ins = {s: _stand_in(s, _declared(s, facts)) for s in expr.free_symbols - {x} if not s.is_positive}
    result = expr.xreplace(stand_ins)
    result = work(result) if work else result
    if result.has(sp.Abs):
        result = result.replace(sp.Abs, lambda a: _absolute(a, stand_ins))
    return result.xreplace({dummy: s for s, dummy in stand_ins.items()})


def _absolute(argument: sp.Expr, stand_ins: dict[sp.Symbol, sp.Symbol]) -> sp.Expr:
    side = known_sign(argument.xreplace({dummy: s for s, dummy in stand_ins.items()}))
    return sp.Abs(argument) if side is None else side * argument


def oriented(expr: sp.Expr) -> sp.Expr:
    """Negate short factors that the facts make negative: (p - 1)**2 becomes (1 - p)**2."""
    if not expr.free_symbols or size(expr) > _LARGEST_ORIENTED:
        return expr

    def turned(product: sp.Expr) -> sp.Expr:
        factors: list[sp.Expr] = []
        for base, k in (factor.as_base_exp() for factor in sp.Mul.make_args(product)):
            short = base.is_Add and k.is_Integer and size(base) < 12 and not base.has(x)
            factors += [(-1) ** k, (-base) ** k] if short and known_sign(base) == -1 else [base**k]
        result = sp.Mul(*factors)
        moving = [f for f in sp.Mul.make_args(result) if f.is_Add and f.has(x)]
        if result.is_Mul and result.as_coeff_Mul()[0].is_negative and len(moving) == 1:
            return sp.Mul(-1, -moving[0], *[f for f in result.args if f != moving[0]])
        return result

    return expr.replace(lambda e: e.is_Mul or e.is_Pow, turned)


def square_root(expr: sp.Expr) -> sp.Expr:
    """The root of a product, with the factors whose sign is known taken out."""
    outside, inside = [], []
    for base, k in (factor.as_base_exp() for factor in sp.Mul.make_args(expr)):
        side = known_sign(base) if base.free_symbols or base is sp.E else None
        if side == 1 or (side == -1 and k.is_Integer):
            outside.append((side * base) ** (k / 2))
            inside.append(side**k)
        else:
            inside.append(base**k)
    return sp.Mul(*outside, with_facts(sp.sqrt(sp.Mul(*inside))))


def example(symbols: Iterable[sp.Symbol], variant: int = 0) -> dict[sp.Symbol, sp.Expr]:
    """Unremarkable numbers for the symbols, which agree with the facts and their own assumptions.

    They rise in the order of the symbols' names. For a negative `variant` they fall, and -1 is the least.
    """
    free = _parametrisation(_facts.get())
    forms = {s: free.get(s, s) for s in symbols}
    values = {}
    for i, s in enumerate(sp.ordered(set().union(*[f.free_symbols for f in forms.values()]))):
        value = sp.Rational(3 + 2 * i, 7 + 3 * i)
        value = value + 2 * variant if variant >= 0 else value * sp.S(2) ** (-3 * variant - 8) / 3**i
        value = sp.Integer(3 + i + abs(variant)) if s.is_integer else value
        values[s] = -value if s.is_nonpositive else value
    return {s: form.xreplace(values) for s, form in forms.items()}


@lru_cache(maxsize=1024)
def _stand_in(symbol: sp.Symbol, kind: str) -> sp.Symbol:
    """A dummy for a symbol, of a kind such as "positive", from which SymPy can draw conclusions."""
    if kind in ("real", "nonzero"):
        return sp.Dummy(symbol.name, **{kind: True, **symbol.assumptions0})
    return sp.Dummy(symbol.name, integer=symbol.is_integer, **{kind: True})


def _declared(symbol: sp.Symbol, facts: Facts) -> str:
    """What the facts say of a symbol outright."""
    if symbol in facts or -symbol in facts:
        return "positive" if symbol in facts else "negative"
    return "nonzero" if symbol**2 in facts else "real"


@lru_cache(maxsize=256)
def _parametrisation(facts: Facts) -> dict[sp.Symbol, sp.Expr]:
    """Write the symbols in terms of free positive ones, so that the linear facts hold by form."""
    symbols = set().union(*[fact.free_symbols for fact in facts])
    forms = {
        s: _stand_in(s, "positive" if s.is_positive else _declared(s, facts - {-s}))
        for s in sp.ordered(symbols)
    }
    for fact in sp.ordered(facts):
        step = _building_in(sp.numer(sp.together(fact.xreplace(forms))).expand(), fact.xreplace(forms))
        forms = {s: form.xreplace(step) for s, form in forms.items()}
    return forms


def _building_in(numerator: sp.Expr, fact: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """A substitution for one symbol that makes `fact` positive and loses no value that does."""
    if fact.is_positive or not sp.denom(sp.together(fact)).is_positive:
        return {}
    slack = sp.Dummy("slack", positive=True)
    for s in sorted(sp.ordered(numerator.free_symbols), key=lambda s: bool(s.is_positive)):
        slope = numerator.diff(s)
        rest = (numerator - slope * s).expand()
        if slope.has(s) or not (slope.is_positive or slope.is_negative):
            continue
        if not s.is_positive or (slope.is_positive and rest.is_nonpositive):
            return {s: (slack - rest) / slope}
        if slope.is_negative and rest.is_positive:
            return {s: -rest / slope / (1 + slack)}
    return {}


def lifted_gammas(
    expr: sp.Expr, sign: Callable[[sp.Expr], int | None] = known_sign
) -> dict[sp.Expr, tuple[sp.Expr, sp.Expr]]:
    """Γ(z + k) and z·(z + 1)···(z + k - 1), for each Γ(z) that may be at a pole where Γ(z + k) is not.

    Scalars write Γ(z + 1) as z·Γ(z), which has no value at z = 0 and hides its sign.
    """
    found = {}
    for g in sp.ordered(g for g in expr.atoms(sp.gamma) if g.free_symbols and not g.has(x)):
        if sign(z := g.args[0]) != 1 and sign(z + _MOST_LIFTS) == 1:
            k = next((k for k in range(1, _MOST_LIFTS) if sign(z + k) == 1), _MOST_LIFTS)
            found[g] = sp.gamma(z + k), sp.Mul(*[z + j for j in range(k)])
    return found


@lru_cache(maxsize=4096)
def _symbolic_sign(expr: sp.Expr, facts: Facts) -> int | None:
    if expr.is_number:
        return constant_sign(expr)
    if expr in facts or -expr in facts:
        return 1 if expr in facts else -1
    lifted = lifted_gammas(expr, partial(_symbolic_sign, facts=facts))
    expr = expr.xreplace({g: sp.Dummy(positive=True) / rising for g, (_, rising) in lifted.items()})
    free = _parametrisation(facts)
    form = expr.xreplace({s: free[s] if s in free else _stand_in(s, "real") for s in expr.free_symbols})
    try:
        sign = _sign_by_form(form)
        return _sign_by_form(expression(scalar(form))) if sign is None else sign
    except (NoClosedForm, PrecisionError, ZeroDivisionError):
        return None


@lru_cache(maxsize=4096)
def _deduced_sign(expr: sp.Expr, facts: Facts) -> int | None:
    """The sign by linear reasoning too, since the facts of a case are too entangled to show in a form."""
    if (sign := _factor_sign(expr, facts)) is not None or is_linear(expr):
        return sign
    smooth = without_kinks(expr, lambda e: [-1, 0, 1] if (s := _deduced_sign(e, facts)) is None else [s])
    side, factors = open_factors(smooth, partial(_factor_sign, facts=facts))
    return None if factors and side else side


@lru_cache(maxsize=4096)
def _factor_sign(expr: sp.Expr, facts: Facts) -> int | None:
    by_form = partial(_symbolic_sign, facts=facts)
    is_complete = all(map(is_linear, (expr, *facts)))
    if expr.is_number or not (is_complete or by_form(expr) is None):
        return by_form(expr)
    signs = possible_signs(expr, by_form, facts)
    return signs[0] if len(signs) == 1 else None


def _sign_by_form(form: sp.Expr) -> int | None:
    if form.is_number:
        return constant_sign(form)
    if form.is_positive or form.is_negative:
        return 1 if form.is_positive else -1
    if form.is_Mul:
        signs = [_sign_by_form(factor) for factor in form.args]
        return None if None in signs else int(sp.Mul(*signs))
    if form.is_Pow and form.exp.is_Integer:
        sign = _sign_by_form(form.base)
        return sign and sign ** abs(int(form.exp))
    if form.is_Add and all(isinstance(term.as_coeff_Mul()[1], sp.log) for term in form.args):
        return _sign_by_form(expression(exp(scalar(form)) - 1))
    if form.is_Add and len(form.args) == 2:
        return _sign_of_two_terms(*form.args)
    return None


def _sign_of_two_terms(a: sp.Expr, b: sp.Expr) -> int | None:
    """The sign of c·(eᵘ - eᵛ) is that of c·(u - v)."""
    ratio, side = sp.powsimp(-a / b), _sign_by_form(a)
    sign = _sign_by_form(ratio.args[0]) if isinstance(ratio, sp.exp) else None
    return None if sign is None or side is None else sign * side

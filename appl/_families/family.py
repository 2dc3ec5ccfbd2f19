"""What a family of laws declares, and the node for a *member*: the law with given parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError, NoClosedForm
from appl._base.inputs import shown, typed_fraction
from appl._base.symbols import x
from appl._families.domains import Domain
from appl._families.floats.ball_floats import Guarded
from appl._graph.derived import apart, derived
from appl._graph.leaves import Constant, open_uniforms
from appl._graph.node import Node, build, call_text
from appl._graph.variable import RV, is_scipy_law, wrap
from appl._laws.forms import cumulative_hazard, hazard
from appl._laws.law import Array, Floats, Form, Law
from appl._numerics.floats import as_float
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import known_sign

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw

T = TypeVar("T")

FAMILIES: dict[str, Family] = {}


def _unknown(*arguments: object) -> NoReturn:
    raise NoClosedForm


def _no_rule(*arguments: object) -> None:
    return None


@dataclass(frozen=True, eq=False)
class Family:
    """Every function takes the parameters last, in order, as SymPy values unless it says floats.

    Only `law` is needed. The decorators of declare.py make a Family, and take its fields as keywords.
    Another law is written as a family's name and parameters, such as ("GammaRV", lam, 2).
    """

    #: The constructor's name, which is also the tag of stored members.
    name: str
    parameters: Mapping[str, Domain]
    law: Callable[..., Law]
    #: (rng, size, *parameters as floats) -> variates. By default the CDF is inverted.
    #: A parameter may also be an array, with a value for each variate.
    draw: Callable[..., Any] = _unknown
    _: KW_ONLY
    #: Whether all the mass is in points.
    discrete: bool = False
    #: Whether `draw` cannot take arrays. Random parameters then go into the quantile or the CDF.
    scalar_draw: bool = False
    #: Arguments for the tests.
    examples: Sequence[tuple[Any, ...]] = ((),)
    #: () -> the parameters that a member prints, if not all.
    printed: Callable[..., Sequence[sp.Expr]] = lambda *values: values

    # The domain, beyond that of each parameter.

    #: () -> conditions across parameters, in words, each with an expression that it makes positive.
    relations: Callable[..., Mapping[str, sp.Expr]] = lambda *values: {}
    #: () -> None, or an error: for a condition that is no inequality. It is called after the others hold.
    check: Callable[..., None] = lambda *values: None
    #: For each edge of the domain that has a limiting law: the place of a point mass, or () -> that place
    #: or a law. An edge is named "p = 0", or by a relation's words. Where edges meet, the first listed holds.
    limits: Mapping[str, Callable[..., Any] | int] = field(default_factory=dict)

    # Short cuts. Each may raise NoClosedForm to leave the question to the law.

    #: () -> (low, high)
    support: Callable[..., tuple[Any, Any]] = _unknown
    #: (form, point) -> the PDF, CDF or SF at any finite point. The HF and the CHF follow from them.
    value: Callable[..., sp.Expr] = _unknown
    #: (p) -> the least x with F(x) ≥ p, for 0 < p < 1
    quantile: Callable[..., sp.Expr] = _unknown
    #: (k: int) -> E Xᵏ for k ≥ 1; see moments.py.
    moment: Callable[..., sp.Expr] = _unknown
    #: (t) -> E exp(tX) for t ≠ 0; see moments.py.
    mgf: Callable[..., sp.Expr] = _unknown
    #: (s) -> E exp(isX) for real s ≠ 0, where that is not `mgf` at i·s.
    cf: Callable[..., sp.Expr] = _unknown
    entropy: Callable[..., sp.Expr] = _unknown
    #: (*parameters as floats) -> Floats, which may give nan to leave a point to `ball_floats`.
    floats: Callable[..., Floats] = _unknown
    #: () -> Floats that are slow, and right for all parameters and points.
    ball_floats: Callable[..., Floats] = _unknown
    #: (*parameters as floats) -> whether `floats` is tested good there, given sizes within 10^±100.
    tested: Callable[..., bool] = lambda *values: True
    #: () -> NumericLaw, where there is a better one than the law's own.
    numeric: Callable[..., NumericLaw] = _unknown
    #: () -> whether the formulas are too large to be of use at a number, so that digits serve better.
    unwieldy: Callable[..., bool] = lambda *values: False

    # Closure rules, which rules.py applies. Each gives a law, or None where it does not hold.

    #: (total) -> the law of a sum, product or minimum of independent members, in which total(amount) is
    #: the sum of that amount over them. Members combine if their laws differ only inside `total`.
    sum: Callable[..., Any] = _no_rule
    product: Callable[..., Any] = _no_rule
    minimum: Callable[..., Any] = _no_rule
    #: (c, d) -> the law of c·X + d, for c of a known sign
    affine: Callable[..., Any] = _no_rule
    #: (c, p) -> the law of c·X^p, for c > 0 and p of a known sign
    power: Callable[..., Any] = _no_rule
    #: (c, d) -> the law of exp(c·X + d), for c of a known sign
    exp: Callable[..., Any] = _no_rule
    #: () -> the law of log X
    log: Callable[..., Any] = _no_rule
    #: () -> Mellin, if E|X|ˢ is a power times a ratio of gamma functions; see mellin.py.
    mellin: Callable[..., Any] = _no_rule
    #: () -> the same law in a narrower family, to be used when a rule gives these parameters
    simpler: Callable[..., Any] = _no_rule

    def __post_init__(self) -> None:
        FAMILIES[self.name] = self

    def __call__(self, *arguments: object) -> RV:
        arguments = tuple(RV(value) if is_scipy_law(value) else value for value in arguments)
        if any(isinstance(value, (RV, Node)) for value in arguments):
            return wrap(build("random parameters", self.name, *arguments), made_from=arguments)
        named = zip(self.parameters.items(), arguments, strict=True)
        return wrap(self.member(*(domain.read(value, name) for (name, domain), value in named)))

    def member(self, *values: sp.Expr | int) -> Node:
        """The law with these parameters, or its limit if they lie on an edge of the domain."""
        return _member(self, *map(sp.S, values))

    def allowed(self, name: str) -> str:
        """A parameter's values in words, with the edges that have a limit."""
        edges = [edge.split(" = ")[1] for edge in self.limits if edge.startswith(f"{name} = ")]
        return self.parameters[name].description + f", or exactly {' or '.join(edges)}" * bool(edges)

    def declares(self, name: str) -> bool:
        """Whether an optional function is given."""
        return getattr(self, name) is not getattr(Family, name)


@lru_cache(maxsize=256)
def _member(family: Family, *values: sp.Expr) -> Node:
    """Equal members are one node, so that a sum of them is recognised as a sum of copies."""
    with apart(frozenset(), None):
        return new_member(family, values)


def new_member(family: Family, values: Sequence[sp.Expr]) -> Node:
    """A node that no other graph shares, once the values are checked."""
    facts, edges = [], set()
    for words, edge, margin in conditions(family, values):
        sign = known_sign(margin)
        if sign == 0 and edge in family.limits:
            edges.add(edge)
        elif sign in (0, -1):
            raise ApplValueError(
                f"{family.name}({', '.join(family.parameters)}): {words}, "
                f"got {call_text(family.name, values)}"
                + ", where the law has no limit"
                * (sign == 0 and edge != words)
            )
        facts.append(margin)
    family.check(*values)
    if not edges:
        return Member(family, values, facts)
    limit = next(law for edge, law in family.limits.items() if edge in edges)
    limit = limit(*values) if callable(limit) else limit
    if isinstance(limit, tuple):
        return FAMILIES[limit[0]].member(*limit[1:])
    point = Constant(sp.S(limit)).written_as(family.name, *values)
    return point.with_facts(f for f in facts if f.free_symbols and f.free_symbols <= point.symbols)


class Member(Node):
    """One law of a family."""

    def __init__(self, family: Family, values: Sequence[sp.Expr], facts: Sequence[sp.Expr]) -> None:
        self.tag, self.family, self.values = family.name, family, tuple(values)
        super().__init__(*values, facts=facts)
        self.may_have_atoms = family.discrete
        domains = zip(family.parameters.values(), values, strict=False)
        self.integers = frozenset(v for d, v in domains if d.whole and not d.fractions and not v.is_number)

    def _label(self) -> str:
        return call_text(self.tag, self.family.printed(*self.values))

    def unchecked(self, change: Callable[[Any], Any]) -> Node:
        return Member(self.family, list(map(change, self.values)), [])

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        if self.family.draw is _unknown:
            return self.floats().ppf(open_uniforms(rng, size))
        return np.asarray(self.family.draw(rng, size, *map(as_float, self.values)), dtype=np.float64)

    def _law(self) -> Law:
        return self.family.law(*self.values)

    def _declared(self, function: Callable[..., T], *arguments: object, otherwise: Callable[[], T]) -> T:
        try:
            return function(*arguments, *self.values)
        except NoClosedForm:
            return otherwise()

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self._declared(self.family.support, otherwise=super()._support)
        return sp.S(low), sp.S(high)

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        if point.is_number and not self.symbols and self.family.unwieldy(*self.values):
            raise NoClosedForm
        by_law = partial(super()._value, form, point)
        if form is Form.IDF:
            return self._declared(self.family.quantile, point, otherwise=by_law)
        if form is Form.CHF:
            return cumulative_hazard(self._value(Form.SF, point))
        if form is not Form.HF:
            return self._declared(self.family.value, form, point, otherwise=by_law)
        height = self._value(Form.PDF, point)
        at_risk = self._value(Form.SF, point) + (height if self.family.discrete else 0)
        return tidy(hazard(height, at_risk))

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        by_law = partial(super()._expect, g, search)
        base, exponent = g.as_base_exp()
        if base == x and exponent.is_Integer and exponent > 0:
            return self._declared(self.family.moment, int(exponent), otherwise=by_law)
        if base is sp.E and not (exponent / x).has(x):
            return self._declared(self.family.mgf, exponent / x, otherwise=by_law)
        return by_law()

    @property
    def has_moment_rule(self) -> bool:  # type: ignore[override]
        return self.family.moment is not _unknown

    def _entropy(self, search: bool) -> sp.Expr:
        return self._declared(self.family.entropy, otherwise=partial(super()._entropy, search))

    @derived
    def numeric(self) -> NumericLaw:
        self.require_numbers("No closed form was found, and a numeric answer")
        return self._declared(self.family.numeric, otherwise=self._numeric)

    def _floats(self) -> Floats:
        family, numbers = self.family, [as_float(value) for value in self.values]
        sure = partial(self._declared, family.ball_floats, otherwise=super()._floats)
        if not (_survive_rounding(family, self.values, numbers) and family.tested(*numbers)):
            return sure()
        try:
            quick = family.floats(*numbers)
        except NoClosedForm:
            return super()._floats()
        return quick if family.ball_floats is _unknown else Guarded(quick, sure)


def _survive_rounding(family: Family, values: Sequence[sp.Expr], numbers: Sequence[float]) -> bool:
    """Whether floats hold the parameters, their products, and their distances from the domain's edges."""
    for number, value in zip(numbers, values, strict=True):
        # At a shape of exactly 1 or 2, a density jumps at the end of its support.
        if not (value == int(number) if number in (0, 1, 2) else 1e-100 <= abs(number) <= 1e100):
            return False
    typed = [sp.Rational(typed_fraction(n)) for n in numbers]
    pairs = zip(conditions(family, values), conditions(family, typed), strict=True)
    return typed == list(values) or all(
        math.isclose(as_float(true), as_float(rounded), rel_tol=1e-14) for (*_, true), (*_, rounded) in pairs
    )


def conditions(family: Family, values: Sequence[sp.Expr]) -> Iterator[tuple[str, str, sp.Expr]]:
    """Each condition in words, the name of the edge at which it just fails, and its margin."""
    for (name, domain), value in zip(family.parameters.items(), values, strict=True):
        for margin in domain.margins(value):
            yield f"{name} must be {family.allowed(name)}", f"{name} = {shown(value)}", margin
    for words, margin in family.relations(*values).items():
        yield words, words, margin

"""Mixtures over a random parameter that are a named law again.

A rule takes a member whose parameters are formulas in a symbol, and the law of that symbol. It asks for the
law of a whole parameter, so that the closure rules deal with scales, powers and special cases.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from appl._base.errors import AssumptionError, NoClosedForm
from appl._base.symbols import x
from appl._families.family import Member
from appl._families.gamma_type import GammaPower, as_gamma_power
from appl._families.rules import member, times
from appl._families.unexpanded import exponent
from appl._graph.moments import Effort
from appl._graph.node import Node
from appl._graph.ops.transform import Affine, affine, image
from appl._symbolic.display import expression
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import assuming, known_facts, known_sign, square_root, with_facts

_ZERO, _ONE, _HALF = sp.S.Zero, sp.S.One, sp.S.Half


class _Parameter:
    """A symbol with a law, and the laws of formulas in it."""

    def __init__(self, symbol: sp.Symbol, mixing: Node) -> None:
        self.symbol, self.mixing = symbol, mixing

    def absent(self, *formulas: sp.Expr) -> bool:
        return not any(self.symbol in formula.free_symbols for formula in formulas)

    def reduced(self, node: Node) -> Node:
        """A new node, reduced with what is known of the other symbols."""
        return node.with_facts(known_facts() - {self.symbol}).reduced()

    def law(self, formula: sp.Expr) -> Node:
        return self.reduced(image(self.mixing, formula.xreplace({self.symbol: x})))

    def parameters(self, formula: sp.Expr, family: str) -> tuple[sp.Expr, ...] | None:
        """The parameters of a formula's law, if it is in this family."""
        return _parameters(self.law(formula), family)

    def gamma_power(self, formula: sp.Expr) -> GammaPower | None:
        g = with_facts(formula, sp.expand_power_base).xreplace({self.symbol: x})
        return as_gamma_power(self.mixing, g) or as_gamma_power(self.law(formula))

    def count(self, formula: sp.Expr) -> tuple[Node, sp.Expr]:
        """A node and a shift whose sum has the law of a formula."""
        node = self.law(formula)
        return (
            (node.operand.reduced(), node.shift)
            if isinstance(node, Affine) and node.slope == 1
            else (node, _ZERO)
        )


#: Members of a narrow family as members of a wider one, or None where they are not.
_WIDER: dict[tuple[str, str], Callable[..., tuple[sp.Expr, ...] | None]] = {
    ("UniformRV", "BetaRV"): lambda a, b: (_ONE, _ONE) if (a, b) == (0, 1) else None,
    ("ArcSinRV", "BetaRV"): lambda: (_HALF, _HALF),
    ("BernoulliRV", "BinomialRV"): lambda p: (_ONE, p),
    ("GeometricRV", "NegativeBinomialRV"): lambda p: (_ONE, p),
}


def _parameters(node: Node, family: str) -> tuple[sp.Expr, ...] | None:
    if not isinstance(node, Member):
        return None
    if node.family.name == family:
        return node.values
    wider = _WIDER.get((node.family.name, family))
    return wider(*node.values) if wider else None


def _failures(r: sp.Expr, odds: sp.Expr) -> Node:
    """The failures before the r-th success, if a failure has these odds."""
    p = tidy(1 / (1 + odds))
    return affine(member("GeometricRV", p) if r == 1 else member("NegativeBinomialRV", r, p), _ONE, -r)


def _poisson(s: _Parameter, lam: sp.Expr) -> Node | None:
    rate = s.gamma_power(lam)
    return _failures(rate.shape, rate.scale) if rate and rate.power == 1 else None


def _bernoulli(s: _Parameter, p: sp.Expr) -> Node | None:
    chance = s.law(p)
    low, high = chance.support()
    if not all(known_sign(margin) in (0, 1) for margin in (low, 1 - high)):
        return None
    mean = expression(chance.moment(1, Effort(0, False)).value)
    return member("BernoulliRV", mean)


def _binomial(s: _Parameter, n: sp.Expr, p: sp.Expr) -> Node | None:
    if s.absent(n):
        if shapes := s.parameters(p, "BetaRV"):
            return member("BetaBinomialRV", n, *shapes)
        return _bernoulli(s, p) if n == 1 else None
    if not s.absent(p):
        return None
    count, shift = s.count(n)
    if (own := _parameters(count, "NegativeBinomialRV")) and own[0] + shift == 0:
        return _failures(own[0], p * (1 - own[1]) / own[1])
    if shift == 0 and (own := _parameters(count, "PoissonRV")):
        return member("PoissonRV", own[0] * p)
    if shift == 0 and (own := _parameters(count, "BinomialRV")):
        return member("BinomialRV", own[0], own[1] * p)
    return None


def _negative_binomial(s: _Parameter, r: sp.Expr, p: sp.Expr) -> Node | None:
    own = s.absent(p) and s.parameters(r, "NegativeBinomialRV")
    if not own or not own[0].is_integer:
        return None
    return (
        member("GeometricRV", p * own[1]) if own[0] == 1 else member("NegativeBinomialRV", own[0], p * own[1])
    )


def _hypergeometric(s: _Parameter, M: sp.Expr, r: sp.Expr, n: sp.Expr) -> Node | None:
    """Items that are marked independently are so in a sample too. The law is symmetric in r and n."""
    marked, taken = (r, n) if s.absent(n) else (n, r)
    for family in ("BinomialRV", "BetaBinomialRV") if s.absent(M, taken) else ():
        if (own := s.parameters(marked, family)) and own[0] == M:
            return member(family, taken, *own[1:])
    return None


def _normal(s: _Parameter, mu: sp.Expr, sigma: sp.Expr) -> Node | None:
    if s.absent(sigma):
        own, slope = s.parameters(mu, "NormalRV"), mu.diff(s.symbol)
        if not own and s.absent(slope) and (plain := s.parameters(s.symbol, "NormalRV")):
            own = mu.xreplace({s.symbol: plain[0]}), slope * plain[1]  # the slope's sign is not known
        return member("NormalRV", own[0], square_root(own[1] ** 2 + sigma**2)) if own else None
    spread = s.gamma_power(sigma) if s.absent(mu) else None
    if spread and spread.power == -_HALF:
        return affine(times(spread.scale / sp.sqrt(spread.shape), "TRV", 2 * spread.shape), _ONE, mu)
    if spread and (spread.shape, spread.power) == (1, _HALF):
        return member("LaPlaceRV", spread.scale / sp.sqrt(2), mu)
    return None


def _lognormal(s: _Parameter, mu: sp.Expr, sigma: sp.Expr) -> Node | None:
    logarithm = _normal(s, mu, sigma)
    return logarithm and s.reduced(image(logarithm, sp.exp(x)))


def _cauchy(s: _Parameter, centre: sp.Expr, width: sp.Expr) -> Node | None:
    own = s.absent(width) and s.parameters(centre, "CauchyRV")
    return member("CauchyRV", own[0], own[1] + width) if own else None


def _uniform(s: _Parameter, a: sp.Expr, b: sp.Expr) -> Node | None:
    """A uniform share of two exponential times is one such time."""
    length = s.gamma_power(b - a) if s.absent(a) else None
    if length and (length.shape, length.power) == (2, 1):
        return affine(member("ExponentialRV", 1 / length.scale), _ONE, a)
    return None


def _gamma_power(s: _Parameter, scale: sp.Expr, shape: sp.Expr, power: sp.Expr) -> Node | None:
    """scale·G^power, with a scale that is the opposite power of a gamma variable, or with a random shape."""
    if s.absent(scale, power):
        # Each stage is the last of its group with the chance p, and a group takes an exponential time.
        own = s.parameters(shape, "NegativeBinomialRV")
        return GammaPower(scale / own[1] ** exponent(power), own[0], power).member() if own else None
    other = s.gamma_power(scale) if s.absent(shape, power) else None
    if not other or other.power != -power or not (side := known_sign(power)):
        return None
    (top, bottom), power = (shape, other.shape)[::side], side * power
    if top == bottom == 1 and power != 1:
        return member("LogLogisticRV", 1 / other.scale, 1 / power)
    ratio = member("LomaxRV", bottom, 1) if top == 1 else times(top / bottom, "FRV", 2 * top, 2 * bottom)
    return s.reduced(image(ratio, other.scale * x ** exponent(power)))


_RULES: dict[str, Callable[..., Node | None]] = {
    "PoissonRV": _poisson,
    "BinomialRV": _binomial,
    "NegativeBinomialRV": _negative_binomial,
    "HypergeometricRV": _hypergeometric,
    "NormalRV": _normal,
    "LogNormalRV": _lognormal,
    "CauchyRV": _cauchy,
    "UniformRV": _uniform,
}


def _mixed(template: Node, s: _Parameter) -> Node | None:
    if isinstance(template, Affine) and s.absent(template.slope, template.shift):
        inner = _mixed(template.operand.reduced(), s)
        return inner and s.reduced(affine(inner, template.slope, template.shift))
    if not isinstance(template, Member):
        return None
    for family, rule in _RULES.items():
        if values := _parameters(template, family):
            return rule(s, *values)
    power = as_gamma_power(template)
    return _gamma_power(s, *power) if power else None


def known_mixture(template: Node, symbol: sp.Symbol, mixing: Node) -> Node | None:
    """The plain node with the law of `template` when `symbol` in it has the law `mixing`, if a rule gives it.

    Both nodes are reduced, and so is the result.
    """
    facts = mixing.facts.union(fact for fact in template.facts if symbol not in fact.free_symbols)
    with assuming(facts), suppress(NoClosedForm, AssumptionError):
        positive = {symbol} if as_gamma_power(mixing) else set()
        # If the symbol is positive, so is what multiplies a power of it in a fact.
        products = (fact.as_independent(symbol, as_Add=False) for fact in template.facts)
        facts |= {c for c, own in products if own.as_base_exp()[0] in positive and c.free_symbols}
        with assuming(facts | positive):
            found = _mixed(template, _Parameter(symbol, mixing))
        return found and found.with_facts(facts)
    return None


def part_of_total(first: Node, second: Node, total: sp.Expr) -> Node | None:
    """The law of the first of two independent reduced nodes, given their sum, if a rule gives it."""
    if known_sign(total) != 1:
        return None
    if (
        (a := _parameters(first, "PoissonRV"))
        and (b := _parameters(second, "PoissonRV"))
        and total.is_integer
    ):
        return member("BinomialRV", total, tidy(a[0] / (a[0] + b[0])))
    g, h = as_gamma_power(first), as_gamma_power(second)
    if g and h and g.power == h.power == 1 and g.scale == h.scale:
        return (
            member("UniformRV", 0, total)
            if g.shape == h.shape == 1
            else times(total, "BetaRV", g.shape, h.shape)
        )
    return None

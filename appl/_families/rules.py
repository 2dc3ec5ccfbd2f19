"""The table of family rules: compositions whose law is again that of a family.

A rule gives a member of a family, or a multiple of one that no rule takes further.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import sympy as sp

from appl._base.symbols import x
from appl._families.family import FAMILIES, Member, new_member
from appl._families.special import exponent
from appl._graph.node import Node
from appl._graph.ops.extremes import Smallest
from appl._graph.ops.product import ProductNode
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Image, affine
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import known_sign, with_facts

#: Independent operands, each with its number of copies.
Terms = dict[Node, int]
#: Functions of a member's parameters, by the name of its family.
Table = Mapping[str, Callable[..., Any]]

_ONE, _HALF = sp.S.One, sp.S.Half


def _law(name: str, *values: Any) -> Node:
    """A member of its own, as it will inherit the facts of the node that it stands for."""
    return new_member(FAMILIES[name], [with_facts(sp.S(value)) for value in values])


def _look_up(table: Table, node: Node, *arguments: sp.Expr) -> Any:
    if isinstance(node, Member) and node.family.name in table:
        return table[node.family.name](*arguments, *node.values)
    return None


def _power(base: sp.Expr, power: sp.Expr) -> sp.Expr:
    return base ** exponent(power)


def _gamma(lam: sp.Expr, kappa: sp.Expr) -> Node:
    return _law("ExponentialRV", lam) if kappa == 1 else _law("GammaRV", lam, kappa)


def _weibull(lam: sp.Expr, kappa: sp.Expr) -> Node:
    return _law("ExponentialRV", lam) if kappa == 1 else _law("WeibullRV", lam, kappa)


# Sums, products and minima in which some function of the parameters adds up.


class Share(NamedTuple):
    """Operands with one `kind` and equal `common` values combine, and their `amounts` add."""

    kind: str
    common: tuple[Any, ...]
    amounts: tuple[Any, ...]


_SUMS: Table = {
    "NormalRV": lambda mu, sigma: Share("normal", (), (mu, sigma**2)),
    "CauchyRV": lambda a, alpha: Share("cauchy", (), (a, alpha)),
    "ExponentialRV": lambda lam: Share("gamma", (lam,), (1,)),
    "ErlangRV": lambda lam, n: Share("gamma", (lam,), (n,)),
    "GammaRV": lambda lam, kappa: Share("gamma", (lam,), (kappa,)),
    "ChiSquareRV": lambda n: Share("gamma", (_HALF,), (n / 2,)),
    "InverseGaussianRV": lambda lam, mu: Share("inverse Gaussian", (tidy(lam / mu**2),), (mu,)),
    "PoissonRV": lambda lam: Share("poisson", (), (lam,)),
    "BernoulliRV": lambda p: Share("binomial", (p,), (1,)),
    "BinomialRV": lambda n, p: Share("binomial", (p,), (n,)),
    "GeometricRV": lambda p: Share("negative binomial", (p,), (1,)),
    "NegativeBinomialRV": lambda r, p: Share("negative binomial", (p,), (r,)),
}
_PRODUCTS: Table = {"LogNormalRV": lambda mu, sigma: Share("lognormal", (), (mu, sigma**2))}
_MINIMA: Table = {
    "ExponentialRV": lambda lam: Share("weibull", (_ONE,), (lam,)),
    "RayleighRV": lambda lam: Share("weibull", (sp.S(2),), (lam**2,)),
    "WeibullRV": lambda lam, kappa: Share("weibull", (kappa,), (_power(lam, kappa),)),
    "ParetoRV": lambda lam, kappa: Share("pareto", (lam,), (kappa,)),
    "LomaxRV": lambda kappa, lam: Share("lomax", (lam,), (kappa,)),
    "ExtremeValueRV": lambda alpha, beta: Share("extreme value", (beta,), (1 / alpha,)),
    "GompertzRV": lambda delta, kappa: Share("gompertz", (kappa,), (delta,)),
    "MakehamRV": lambda gamma, delta, kappa: Share("makeham", (kappa,), (gamma, delta)),
}
#: For each kind, the law from the common values and the totals.
_COMBINED: Mapping[str, Callable[..., Node]] = {
    "normal": lambda mean, variance: _law("NormalRV", mean, sp.sqrt(variance)),
    "cauchy": lambda a, alpha: _law("CauchyRV", a, alpha),
    "gamma": _gamma,
    "inverse Gaussian": lambda ratio, mu: _law("InverseGaussianRV", ratio * mu**2, mu),
    "poisson": lambda lam: _law("PoissonRV", lam),
    "binomial": lambda p, n: _law("BinomialRV", n, p),
    "negative binomial": lambda p, r: _law("NegativeBinomialRV", r, p),
    "lognormal": lambda mean, variance: _law("LogNormalRV", mean, sp.sqrt(variance)),
    "weibull": lambda kappa, total: _weibull(
        with_facts(_power(total, 1 / kappa), sp.expand_power_base), kappa
    ),
    "pareto": lambda lam, kappa: _law("ParetoRV", lam, kappa),
    "lomax": lambda lam, kappa: _law("LomaxRV", kappa, lam),
    "extreme value": lambda beta, total: _law("ExtremeValueRV", 1 / total, beta),
    "gompertz": lambda kappa, delta: _law("GompertzRV", delta, kappa),
    "makeham": lambda kappa, gamma, delta: _law("MakehamRV", gamma, delta, kappa),
}


def _combined(terms: Terms, table: Table) -> Terms:
    groups: dict[tuple[str, tuple[Any, ...]], dict[Node, Share]] = defaultdict(dict)
    for node in terms:
        if share := _look_up(table, node):
            groups[share.kind, share.common][node] = share
    result = dict(terms)
    for (kind, common), group in groups.items():
        if sum(terms[node] for node in group) > 1:
            rows = [[result[node] * amount for amount in share.amounts] for node, share in group.items()]
            result = {node: copies for node, copies in result.items() if node not in group}
            result[_COMBINED[kind](*common, *(sp.Add(*column) for column in zip(*rows, strict=True)))] = 1
    return result


def product_of(terms: Terms) -> Terms:
    if list(terms.values()) == [1, 1]:
        first, second = terms
        if ratio := _ratio(first, second) or _ratio(second, first):
            return {ratio: 1}
    return _combined(terms, _PRODUCTS)


# Powers of a gamma variable, and the ratios that statistics is built on.


class GammaPower(NamedTuple):
    """scale·G^power, for a gamma variable G of this shape and rate 1."""

    scale: sp.Expr
    shape: sp.Expr
    power: sp.Expr

    def member(self) -> Node | None:
        scale, shape, power = self
        if power == 1:
            return _gamma(1 / scale, shape)
        if power == -1:
            return _law("InvertedGammaRV", shape, 1 / scale)
        if shape == 1 and known_sign(power) == 1:
            return _weibull(1 / scale, 1 / power)
        return _law("ChiRV", 2 * shape) if (scale**2, power) == (2, _HALF) else None


_GAMMA_POWERS: Table = {
    "ExponentialRV": lambda lam: GammaPower(1 / lam, _ONE, _ONE),
    "ErlangRV": lambda lam, n: GammaPower(1 / lam, n, _ONE),
    "GammaRV": lambda lam, kappa: GammaPower(1 / lam, kappa, _ONE),
    "ChiSquareRV": lambda n: GammaPower(sp.S(2), n / 2, _ONE),
    "ChiRV": lambda n: GammaPower(sp.sqrt(2), n / 2, _HALF),
    "InvertedGammaRV": lambda alpha, beta: GammaPower(1 / beta, alpha, -_ONE),
    "RayleighRV": lambda lam: GammaPower(1 / lam, _ONE, _HALF),
    "WeibullRV": lambda lam, kappa: GammaPower(1 / lam, _ONE, 1 / kappa),
}


def _as_gamma_power(node: Node, g: sp.Expr = x, depth: int = 4) -> GammaPower | None:
    """g(X) in that form, looking through a few images."""
    c, p = _as_monomial(g)
    if p is None or known_sign(c) != 1:
        return None
    inner = _look_up(_GAMMA_POWERS, node)
    if isinstance(node, Image) and depth:
        inner = _as_gamma_power(node.operand.reduced(), node.g, depth - 1)
    elif p.is_even and (sigma := _centred_normal(node)):
        inner = GammaPower(sp.sqrt(2) * sigma, _HALF, _HALF)
    return inner and GammaPower(with_facts(c * _power(inner.scale, p)), inner.shape, inner.power * p)


def _centred_normal(node: Node) -> sp.Expr | None:
    """The standard deviation, if the node is a normal law of mean 0."""
    return _look_up({"NormalRV": lambda mu, sigma: sigma if mu == 0 else None}, node)


def _ratio(top: Node, inverted: Node) -> Node | None:
    """top·inverted as Cauchy's, Student's or Fisher's law."""
    sigma, above, below = _centred_normal(top), _as_gamma_power(top), _as_gamma_power(inverted)
    if sigma and isinstance(inverted, Image) and inverted.g == 1 / x:
        other = _centred_normal(inverted.operand.reduced())
        if other:
            return _law("CauchyRV", 0, sigma / other)
    if sigma and below and below.power == -_HALF:
        return _times(sigma * below.scale / sp.sqrt(below.shape), _law("TRV", 2 * below.shape))
    if above and below and (above.power, below.power) == (1, -1):
        factor = above.scale * below.scale * above.shape / below.shape
        return _times(factor, _law("FRV", 2 * above.shape, 2 * below.shape))
    return None


def _times(factor: sp.Expr, node: Node) -> Node:
    return affine(node, with_facts(factor), sp.S.Zero)


# Images. Each function takes the two constants of the map, then the member's parameters.

#: c·X + d, for c of a known sign.
_AFFINE: Table = {
    "NormalRV": lambda c, d, mu, sigma: _law("NormalRV", c * mu + d, _size(c) * sigma),
    "CauchyRV": lambda c, d, a, alpha: _law("CauchyRV", c * a + d, _size(c) * alpha),
    "LaPlaceRV": lambda c, d, omega, theta: _law("LaPlaceRV", _size(c) * omega, c * theta + d),
    "ErrorRV": lambda c, d, mu, alpha, centre: _law("ErrorRV", mu / _size(c), alpha, c * centre + d),
    "UniformRV": lambda c, d, *ends: _law("UniformRV", *[c * end + d for end in ends[:: known_sign(c)]]),
    "TriangularRV": lambda c, d, *ends: _law(
        "TriangularRV", *[c * end + d for end in ends[:: known_sign(c)]]
    ),
    "BetaRV": lambda c, d, alpha, beta: _law("BetaRV", beta, alpha) if (c, d) == (-1, 1) else None,
}
#: c·X^p, for c > 0 and p of a known sign.
_MONOMIAL: Table = {
    "LogNormalRV": lambda c, p, mu, sigma: _law("LogNormalRV", p * mu + sp.log(c), _size(p) * sigma),
    "LogLogisticRV": lambda c, p, lam, kappa: _law("LogLogisticRV", _power(lam, p) / c, kappa / _size(p)),
    "ParetoRV": lambda c, p, lam, kappa: (
        _law("ParetoRV", c * _power(lam, p), kappa / p) if known_sign(p) == 1 else None
    ),
    "LomaxRV": lambda c, p, kappa, lam: _law("LomaxRV", kappa, lam / c) if p == 1 else None,
    "InverseGaussianRV": lambda c, p, lam, mu: _law("InverseGaussianRV", c * lam, c * mu) if p == 1 else None,
    "CauchyRV": lambda c, p, a, alpha: (
        _law("CauchyRV", *[c * v / (a**2 + alpha**2) for v in (a, alpha)]) if p == -1 else None
    ),
    "FRV": lambda c, p, m, n: _times(c, _law("FRV", n, m)) if p == -1 else None,
    "TRV": lambda c, p, n: _times(c, _law("FRV", 1, n)) if p == 2 else None,
}
#: exp(c·X + d), for c of a known sign.
_EXPONENTIAL: Table = {
    "NormalRV": lambda c, d, mu, sigma: _law("LogNormalRV", c * mu + d, _size(c) * sigma),
    "LogisticRV": lambda c, d, kappa, lam: _law(
        "LogLogisticRV", _power(lam, c) / sp.exp(d), kappa / _size(c)
    ),
    "LogGammaRV": lambda c, d, alpha, beta: GammaPower(sp.exp(d) * _power(alpha, c), beta, c).member(),
    "ExtremeValueRV": lambda c, d, alpha, beta: GammaPower(
        sp.exp(d) * _power(alpha, c / beta), _ONE, c / beta
    ).member(),
}
#: log X.
_LOGARITHM: Table = {
    "LogNormalRV": lambda mu, sigma: _law("NormalRV", mu, sigma),
    "LogLogisticRV": lambda lam, kappa: _law("LogisticRV", kappa, lam),
    "ParetoRV": lambda lam, kappa: affine(_law("ExponentialRV", kappa), _ONE, sp.log(lam)),
    "WeibullRV": lambda lam, kappa: _law("ExtremeValueRV", _power(lam, -kappa), kappa),
    "RayleighRV": lambda lam: _law("ExtremeValueRV", lam**-2, 2),
    "ExponentialRV": lambda lam: _law("ExtremeValueRV", 1 / lam, 1),
    "ErlangRV": lambda lam, n: _law("LogGammaRV", 1 / lam, n),
    "GammaRV": lambda lam, kappa: _law("LogGammaRV", 1 / lam, kappa),
    "ChiSquareRV": lambda n: _law("LogGammaRV", 2, n / 2),
}


def _size(value: sp.Expr) -> sp.Expr:
    return known_sign(value) * value


def _as_line(g: sp.Expr, variable: sp.Expr = x) -> tuple[sp.Expr, sp.Expr] | None:
    """(c, d) if g is c·variable + d, with c of a known sign."""
    d, term = g.as_independent(x, as_Add=True)
    c, rest = term.as_independent(x, as_Add=False)
    if rest.is_Add:
        inner = _as_line(rest, variable) if c != 1 else None
        return (c * inner[0], c * inner[1] + d) if inner and known_sign(c) else None
    return (c, d) if rest == variable and known_sign(c) else None


def _as_monomial(g: sp.Expr) -> tuple[sp.Expr, Any]:
    """(c, p) if g is c·x^p, with p of a known sign; otherwise p is None."""
    c, rest = g.as_independent(x, as_Add=False)
    base, p = rest.as_base_exp()
    return c, p if base == x and not p.has(x) and known_sign(p) else None


def _as_exponential(g: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """(c, d) if g is exp(c·x + d)."""
    factor, rest = g.as_independent(x, as_Add=False)
    base, power = rest.as_base_exp()
    if base.has(x) or known_sign(base) != 1 or known_sign(factor) != 1:
        return None
    line = _as_line(power * sp.log(base))
    return line and (line[0], line[1] + sp.log(factor))


def image(node: Node, g: sp.Expr) -> Node | None:
    """g(X) as a member of a family; None if no rule applies."""
    if not isinstance(node, (Member, Image)):
        return None
    if (line := _as_line(g)) and (result := _look_up(_AFFINE, node, *line)):
        return result
    if (line := _as_exponential(g)) and (result := _look_up(_EXPONENTIAL, node, *line)):
        return result
    if (line := _as_line(g, sp.log(x))) and (result := _look_up(_LOGARITHM, node)):
        return affine(result, *line)
    c, p = _as_monomial(g)
    if p is not None and known_sign(c) == 1 and (result := _look_up(_MONOMIAL, node, c, p)):
        return result
    power = _as_gamma_power(node, g)
    return power.member() if power else None


Sum.rules.append(partial(_combined, table=_SUMS))
Smallest.rules.append(partial(_combined, table=_MINIMA))
ProductNode.rules.append(product_of)
Image.rules.append(image)

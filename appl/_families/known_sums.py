"""Sums whose law is read off the product of their terms' characteristic functions.

| Terms                                       | Characteristic function   | Sum                           |
|---------------------------------------------|---------------------------|-------------------------------|
| gamma, Laplace, products of centred normals | Π (1 - i·c·s)⁻ᵏ           | gamma, Laplace, Bessel's laws |
| Cauchy, Student's of odd degree             | P(abs s)·exp(-c·abs s)    | Cauchy, a rational density    |
| Lévy's, the inverted gamma of shape 1/2     | exp(-√(-2i·c·s))          | Lévy's                        |
| logarithms of gammas, with opposite signs   | Γ(a + i·c·s)·Γ(b - i·c·s) | logistic, Fisher's z          |
| Poisson, with opposite signs                | exp(λ·eⁱˢ + μ·e⁻ⁱˢ - λ - μ) | Skellam's                   |

Each rule first looks at the terms' tags alone, so that it costs other sums next to nothing.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._families.family import Member
from appl._families.masses import on_integers
from appl._families.rules import magnitude, member
from appl._families.unexpanded import exponent, gamma
from appl._graph.node import Node
from appl._graph.ops.fold import Terms
from appl._graph.ops.product import ProductNode
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Affine, affine, image
from appl._laws.continuous import PiecewiseLaw
from appl._laws.law import Law
from appl._symbolic.complex_parts import parts
from appl._symbolic.hypergeometric import factored_power
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import known_facts, known_sign, sign_of, square_root, with_facts

_ZERO, _ONE, _HALF = sp.S.Zero, sp.S.One, sp.S.Half
_GAMMAS = ("GammaRV", "ExponentialRV", "ErlangRV", "ChiSquareRV")
_LOG_GAMMAS = ("LogGammaRV", "ExtremeValueRV", "GEVRV")
#: Beyond these, a density is too long to read or cancels.
_HIGHEST_DEGREE, _LARGEST_SHAPE = 12, 30


class _Term(NamedTuple):
    """So many copies of `node`, which is slope·core + shift."""

    node: Node
    copies: int
    core: Node
    slope: sp.Expr
    shift: sp.Expr


def _core(node: Node) -> Node:
    return _core(node.operand.reduced()) if isinstance(node, Affine) else node


def _line(node: Node) -> tuple[sp.Expr, sp.Expr]:
    """The slope and the shift that take the core to the node."""
    if not isinstance(node, Affine):
        return _ONE, _ZERO
    slope, shift = _line(node.operand.reduced())
    return node.slope * slope, node.slope * shift + node.shift


def _find(terms: Terms, *tags: str) -> list[_Term]:
    found = []
    for node, copies in terms.items():
        if (core := _core(node)).tag in tags and isinstance(core, (Member, ProductNode)):
            slope, shift = _line(node)
            found += [_Term(node, copies, core, slope, shift)] if known_sign(slope) else []
    return found


def _count(found: list[_Term]) -> int:
    return sum(term.copies for term in found)


def _replaced(terms: Terms, found: list[_Term], *new: Node) -> Terms:
    """The terms with new ones for the multiples of these cores. The first new one takes their shifts."""
    gone = {term.node for term in found}
    result = {node: copies for node, copies in terms.items() if node not in gone}
    shift = sp.Add(*[term.copies * term.shift for term in found])
    for node in (affine(new[0], _ONE, shift).reduced(), *new[1:]):
        result[node] = result.get(node, 0) + 1
    return result


def _common_factor(terms: Terms) -> Terms:
    """c·X + c·Y as c·(X + Y), where the family's rule joins X and Y. The shifts of both are taken out too."""
    if not any(isinstance(node, Affine) for node in terms):
        return terms
    groups: dict[sp.Expr, list[_Term]] = defaultdict(list)
    tags = {
        core.tag for core in map(_core, terms) if isinstance(core, Member) and core.family.declares("sum")
    }
    for term in _find(terms, *tags):
        groups[term.slope].append(term)
    for slope, group in groups.items():
        if _count(group) > 1 and any(term.node is not term.core for term in group):
            joined = Sum.of((term.core, term.copies) for term in group).reduced()
            cores = joined.terms if isinstance(joined, Sum) else {joined: 1}
            if sum(cores.values()) == len(cores) < _count(group):
                terms = _replaced(terms, group, *[affine(core, slope, _ZERO).reduced() for core in cores])
    return terms


def _cauchy(terms: Terms) -> Terms:
    found = [t for t in _find(terms, "TRV", "CauchyRV") if t.core.tag == "CauchyRV" or t.core.args == (1,)]
    if _count(found) < 2:
        return terms
    centre, scale = (sp.Add(*column) for column in zip(*map(_centre_and_scale, found), strict=True))
    return _replaced(terms, found, member("CauchyRV", centre, scale))


def _centre_and_scale(term: _Term) -> tuple[sp.Expr, sp.Expr]:
    """Of all copies of a Cauchy law or Student's, without the shift: the scale is the c of exp(-c·abs s)."""
    centre, scale = term.core.args if term.core.tag == "CauchyRV" else (_ZERO, sp.sqrt(term.core.args[0]))
    return term.copies * term.slope * centre, term.copies * magnitude(term.slope) * scale


def _levy(terms: Terms) -> Terms:
    """The roots of the scales add."""
    for side in (1, -1):
        found = _find(terms, "InvertedGammaRV")
        found = [t for t in found if t.core.args[0] == _HALF and known_sign(t.slope) == side]
        if _count(found) > 1:
            root = sp.Add(*[t.copies * square_root(side * t.slope / t.core.args[1]) for t in found])
            levy = member("InvertedGammaRV", _HALF, 1 / root**2)
            terms = _replaced(terms, found, affine(levy, sp.S(side), _ZERO))
    return terms


def _log_quotient(terms: Terms) -> tuple[list[_Term], Node | None]:
    """c·log G - c·log H is c·log(G/H), and a quotient of gamma variables has Fisher's law."""
    found = [
        term._replace(shift=term.shift + term.slope * term.core.args[0]) if term.core.tag == "GEVRV" else term
        for term in _find(terms, *_LOG_GAMMAS)
        if term.core.tag != "GEVRV" or term.core.args[2] == 0
    ]
    if len(found) != 2 or _count(found) != 2:
        return found, None
    (c, u, a), (d, v, b) = sorted(map(_as_log_gamma, found), key=lambda each: -sign_of(each[0]))
    if known_sign(c + d) != 0:
        return found, None
    if a == b == 1:
        return found, member("LogisticRV", 1 / c, with_facts((v / u) ** exponent(c)))
    return found, image(member("FRV", 2 * a, 2 * b), c * sp.log(x) + c * sp.log(tidy(u * a / (v * b))))


def _logistic(terms: Terms) -> Terms:
    found, node = _log_quotient(terms)
    return _replaced(terms, found, node) if isinstance(node, Member) else terms


def _fisher_law(terms: Terms) -> Law | None:
    """Only the law, as the moments of the two terms are simpler than those of a logarithm."""
    found, node = _log_quotient(terms)
    if node is None or len(terms) > 2:
        return None
    return _shifted(node.with_facts(known_facts()).law(), found)


def _as_log_gamma(term: _Term) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """(c, scale, shape), if slope·core is c·log G for such a gamma variable G, but for Gumbel's location."""
    if term.core.tag == "GEVRV":
        return -term.slope * term.core.args[1], _ONE, _ONE
    alpha, beta = term.core.args
    return (term.slope, alpha, beta) if term.core.tag == "LogGammaRV" else (term.slope / beta, alpha, _ONE)


def _binomials(terms: Terms) -> Terms:
    """The failures in n trials are n less the successes."""
    found = _find(terms, "BinomialRV")
    if len(found) != 2 or found[0].slope != -found[1].slope:
        return terms
    up, down = sorted(found, key=lambda term: -sign_of(term.slope))
    (n, p), (m, q) = up.core.args, down.core.args
    if sp.expand(p + q) != 1:
        return terms
    both = member("BinomialRV", up.copies * n + down.copies * m, p)
    return _replaced(terms, found, affine(both, up.slope, down.slope * down.copies * m))


def _gamma_factors(core: Node) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """(c, k) for each factor (1 - i·c·s)⁻ᵏ of the characteristic function, if it is made of such."""
    if isinstance(core, ProductNode):
        factors = [node for node, copies in core.terms.items() for _ in range(min(copies, 3))]
        if len(factors) == 2 and all(node.tag == "NormalRV" and node.args[0] == 0 for node in factors):
            scale = factors[0].args[1] * factors[1].args[1]
            yield from ((scale, _HALF), (-scale, _HALF))
    elif core.tag == "LaPlaceRV":
        yield from ((core.args[0], _ONE), (-core.args[0], _ONE))
    elif core.tag == "ChiSquareRV":
        yield sp.S(2), core.args[0] / 2
    else:
        yield 1 / core.args[0], _ONE if core.tag == "ExponentialRV" else core.args[1]


def _gamma_terms(terms: Terms) -> tuple[list[_Term], dict[sp.Expr, sp.Expr]]:
    """The terms that have such factors, and the total power k for each c."""
    found = []
    shapes: dict[sp.Expr, sp.Expr] = defaultdict(lambda: _ZERO)
    for term in _find(terms, *_GAMMAS, "LaPlaceRV", ProductNode.tag):
        if factors := list(_gamma_factors(term.core)):
            centre = term.core.args[1] if term.core.tag == "LaPlaceRV" else 0
            found.append(term._replace(shift=term.shift + term.slope * centre))
        for scale, shape in factors:
            shapes[tidy(term.slope * scale)] += term.copies * shape
    return found, shapes


def _gammas(terms: Terms) -> Terms:
    if not any(isinstance(node, (Affine, ProductNode)) for node in terms):
        return terms
    found, shapes = _gamma_terms(terms)
    if _count(found) < 2:
        return terms
    scale = max(shapes, key=sign_of)
    if len(found) == len(terms) and shapes == {scale: 1, tidy(-scale): 1}:
        return _replaced(terms, found, member("LaPlaceRV", scale, 0))
    if any(isinstance(t.core, ProductNode) for t in found) and all(k.is_Integer for k in shapes.values()):
        sides = {scale: sp.S(sign_of(scale)) for scale in shapes}
        gammas = [affine(member("GammaRV", side / c, shapes[c]), side, _ZERO) for c, side in sides.items()]
        return _replaced(terms, found, *gammas)
    return terms


def _bessel_law(terms: Terms) -> Law | None:
    """a·G + b·H for gamma variables of one shape k, which is not whole: McKay's laws."""
    if len(terms) > 4 or all(node.tag in ("ExponentialRV", "ErlangRV") for node in terms):
        return None
    found, shapes = _gamma_terms(terms)
    if len(found) < len(terms) or len(shapes) != 2 or len(set(shapes.values())) != 1:
        return None
    (a, k), (b, _) = sorted(shapes.items(), key=lambda item: -sign_of(item[0]))
    if k.is_Integer or (k.is_number and k > _LARGEST_SHAPE):
        return None
    order, drift, spread = k - _HALF, tidy((1 / a + 1 / b) / 2), tidy((1 / a - 1 / b) / 2)
    side, turn = sign_of(a), known_sign(spread)
    if turn is None:
        return None
    spread, mixed = turn * spread, side != known_sign(b)

    def density(distance: sp.Expr) -> sp.Expr:
        bessel = (
            sp.besselk(order, spread * distance) / sp.pi if mixed else sp.besseli(order, spread * distance)
        )
        height = factored_power((-1) ** mixed * a * b, -exponent(k)) * factored_power(
            2 * spread, -exponent(order)
        )
        power = sp.powsimp(height, combine="exp") * distance ** exponent(order)
        return sp.sqrt(sp.pi) / gamma(k) * power * sp.exp(-drift * x) * bessel

    if mixed:
        law = PiecewiseLaw.from_formulas([-sp.oo, _ZERO, sp.oo], [density(-x), density(x)])
    else:
        law = PiecewiseLaw.from_formulas(sorted([_ZERO, side * sp.oo]), [density(side * x)])
    return _shifted(law, found)


def _shifted(law: Law, found: list[_Term]) -> Law:
    shift = sp.Add(*[term.copies * term.shift for term in found])
    return law if shift == 0 else law.affine(_ONE, shift)


def _student_law(terms: Terms) -> Law | None:
    """Each sʲ·exp(-c·s) in the characteristic function puts Re j!/(c - i·x)ʲ⁺¹/π in the density."""
    found = _find(terms, "TRV", "CauchyRV")
    students = [term for term in found if term.core.tag == "TRV"]
    if len(found) < len(terms) or not all(t.core.args[0].is_Integer and t.core.args[0] % 2 for t in students):
        return None
    if sum(t.copies * (t.core.args[0] // 2) for t in students) > _HIGHEST_DEGREE:
        return None
    centre, c = (sp.Add(*column) for column in zip(*map(_centre_and_scale, found), strict=True))
    polynomial = sp.Poly(sp.Mul(*[_student_polynomial(term) ** term.copies for term in students]), x)
    square, power, density, below = c**2 + x**2, sp.S.One, _ZERO, _ZERO
    weights = polynomial.all_coeffs()[::-1]
    for j, weight in enumerate(weights):
        below += j and weight * math.factorial(j - 1) * parts(power)[1] * square ** (len(weights) - 1 - j)
        power = sp.expand(power * (c + sp.I * x))
        density += weight * math.factorial(j) * parts(power)[0] * square ** (len(weights) - 1 - j)
    pdf = sp.factor_terms(sp.expand(density)) / (sp.pi * square ** len(weights))
    odd = (sp.atan(x / c) + sp.factor_terms(sp.expand(below)) / square ** (len(weights) - 1)) / sp.pi
    law = PiecewiseLaw.from_formulas([-sp.oo, sp.oo], [pdf], cdf=[_HALF + odd], sf=[_HALF - odd])
    return _shifted(law if centre == 0 else law.affine(_ONE, centre), found)


def _student_polynomial(term: _Term) -> sp.Expr:
    """The factor of exp(-c·s) in the characteristic function, in s > 0 written x: a Bessel polynomial."""
    m, z = int(term.core.args[0]) // 2, _centre_and_scale(term._replace(copies=1))[1] * x
    return sp.Add(*[sp.Rational(math.comb(m, j), math.perm(2 * m, j)) * (2 * z) ** j for j in range(m + 1)])


def _skellam_law(terms: Terms) -> Law | None:
    """With symbols only, as numbers are quicker by the masses of the two counts."""
    found = _find(terms, "PoissonRV")
    if len(terms) != 2 or _count(found) != 2 or len(found) != 2 or found[0].slope != -found[1].slope:
        return None
    if not any(node.symbols for node in terms):
        return None
    up, down = sorted(found, key=lambda term: -sign_of(term.slope))
    (lam,), (mu,) = up.core.args, down.core.args
    pmf = sp.exp(-lam - mu) * (lam / mu) ** (x / 2) * sp.besseli(x, 2 * square_root(lam * mu))

    def moment(j: int, q: sp.Expr) -> sp.Expr:
        z = sp.Dummy(positive=True)
        start = sp.exp(lam * (z - 1) + mu * (1 / z - 1))
        if known_sign(q) == 0:
            raise NoClosedForm
        return reduce(lambda f, _: z * f.diff(z), range(j), start).xreplace({z: q})

    return _shifted(on_integers(-sp.oo, sp.oo, pmf=pmf, moment=moment).affine(up.slope, _ZERO), found)


def _only_with(rule: Callable[[Terms], Terms], *tags: str) -> Callable[[Terms], Terms]:
    return lambda terms: rule(terms) if any(_core(node).tag in tags for node in terms) else terms


Sum.rules += [
    _common_factor,
    _gammas,
    _only_with(_cauchy, "TRV"),
    _only_with(_levy, "InvertedGammaRV"),
    _only_with(_logistic, *_LOG_GAMMAS),
    _only_with(_binomials, "BinomialRV"),
]
Sum.law_rules += [_bessel_law, _student_law, _fisher_law, _skellam_law]

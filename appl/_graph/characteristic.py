"""E exp((a + i·s)·X) by rule, and through it the expectations of sines and cosines.

It multiplies over a sum, averages over a mixture and composes with the generating function of a random
count. Any other node has a formula that its family declares, or its MGF continued to the imaginary axis.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import sympy as sp

from appl._base.errors import AssumptionError, NoClosedForm
from appl._base.symbols import x
from appl._graph.derived import derived
from appl._graph.leaves import Constant, Leaf
from appl._graph.moments import Effort
from appl._graph.node import Node
from appl._graph.ops.mixture import MixtureNode
from appl._graph.ops.product import ProductNode
from appl._graph.ops.random_sum import RandomSum
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Affine
from appl._laws import compound
from appl._laws.discrete.finite import Finite
from appl._laws.discrete.law import LatticeLaw, measure_of
from appl._laws.discrete.runs import lattice_of
from appl._symbolic.complex_parts import continues, part, parts
from appl._symbolic.display import expression
from appl._symbolic.inequalities import is_linear
from appl._symbolic.scalars import ZERO, size, tidy
from appl._symbolic.signs import known_sign, near_zero, sign_of, square_root, with_facts
from appl._symbolic.terms import LINEAR
from appl._symbolic.tidying import tidied
from appl._symbolic.unevaluated import Held
from appl._symbolic.waves import as_waves
from appl._symbolic.zeros import zeros

#: (node, s) -> E exp(i·s·X), for a node that no rule takes apart and that has no formula.
Fallback = Callable[[Node, sp.Expr], sp.Expr]

#: The most points of a finite law that are written out in a formula.
MOST_POINTS = 2000
_MOST_DERIVATIVES, _LARGEST_DIFFERENTIATED, _LARGEST_SPLIT = 8, 3000, 100
_LARGEST_WRITTEN = 1000
_ZERO, _ONE = sp.S.Zero, sp.S.One
_S, _SMALL, _POSITIVE = sp.Dummy("s", real=True), sp.Dummy("t", real=True), sp.Dummy("u", positive=True)
_UNCLOSED = (sp.Integral, sp.Sum, sp.Piecewise, sp.oo, -sp.oo, sp.nan, sp.zoo)


def characteristic(node: Node, s: sp.Expr, a: sp.Expr = _ZERO, fallback: Fallback | None = None) -> sp.Expr:
    """E exp((a + i·s)·X). For a symbolic s it may be 0/0 at single points, such as s = 0."""
    return _by_rule(node.reduced(), s, a, fallback)


@derived
def _by_rule(node: Node, s: sp.Expr, a: sp.Expr, fallback: Fallback | None) -> sp.Expr:
    def of(operand: Node) -> sp.Expr:
        return characteristic(operand, s, a, fallback)

    if isinstance(node, Constant):
        return sp.exp((a + sp.I * s) * node.number)
    if isinstance(node, Affine):
        inner = characteristic(node.operand, s * node.slope, a * node.slope, fallback)
        return inner * sp.exp((a + sp.I * s) * node.shift)
    if isinstance(node, Sum):
        return _reflected(sp.Mul(*[_power(of(term), sp.S(copies)) for term, copies in node.terms.items()]))
    if isinstance(node, MixtureNode):
        return sp.Add(*[w * of(operand) for w, operand in zip(node.weights, node.operands, strict=True)])
    with suppress(NoClosedForm):
        if isinstance(node, RandomSum) and isinstance(node.count, Constant):
            return _power(of(node.operand), node.count.number)
        if isinstance(node, RandomSum) and a == 0:  # then the generating function is asked in the unit disc
            return compound.composed(node.generating_function(), of(node.operand))
    try:
        return _at(node, _formula(node, a), s, a)
    except NoClosedForm:
        if fallback is None:
            raise
    return fallback(node, s)


def _power(base: sp.Expr, n: sp.Expr) -> sp.Expr:
    """A power to a count, held if a number in the base would grow enormous."""
    return base ** (Held(n) if n.is_Integer and n > _LARGEST_WRITTEN else n)


def _at(node: Node, formula: sp.Expr, s: sp.Expr, a: sp.Expr) -> sp.Expr:
    value = formula.xreplace({_S: s})
    if value.has(sp.Abs):
        value = with_facts(value)
    periodic = a == 0 and node.may_have_atoms and (not s.is_number or is_singular(value))
    if periodic and is_singular(formula.xreplace({_S: _ZERO})) and _is_lattice(node):
        # The 0/0 at s = 0 comes back with each period.
        origin, step = lattice_of(measure_of(node.law()))
        value = sp.Piecewise((sp.exp(sp.I * s * origin), sp.Eq(sp.cos(s * step), 1)), (value, True))
    if is_singular(value):
        raise NoClosedForm
    if s.is_number or a != 0:
        return value
    cases = [(_directly(node, root), sp.Eq(s, root)) for root in _resonances(formula)]
    return sp.Piecewise(*cases, (value, True))


def _resonances(formula: sp.Expr) -> list[sp.Expr]:
    """The real s ≠ 0 at which a denominator vanishes, as one does for a density with a wave in it."""
    roots = []
    for base in sp.ordered({p.base for p in formula.atoms(sp.Pow) if p.exp.is_negative}):
        if base.free_symbols == {_S} and base.is_polynomial(_S) and not base.has(sp.I):
            with suppress(NoClosedForm):
                roots += [root for root in zeros(base.xreplace({_S: x}), -sp.oo, sp.oo) if root != 0]
                continue
        d, rest = base.as_independent(_S, as_Add=True)
        if d != 0 and not (c := rest / _S**2).has(_S, sp.I) and not d.has(sp.I) and known_sign(c * d) == -1:
            roots += [side * square_root(-d / c) for side in (-1, 1)]
    return roots


def _directly(node: Node, s: sp.Expr) -> sp.Expr:
    law = node.law()
    return law.expect(sp.cos(s * x)) + sp.I * law.expect(sp.sin(s * x))


def _is_lattice(node: Node) -> bool:
    with suppress(NoClosedForm):
        return isinstance(node.law(), LatticeLaw)
    return False


def is_singular(value: sp.Expr) -> bool:
    """Whether a substitution has met a pole or 0/0, also where SymPy leaves that standing."""
    if isinstance(value, (sp.Integral, sp.Sum)):
        return False
    if isinstance(value, (sp.besselk, sp.expint, sp.uppergamma)) and value.args[-1] == 0:
        return True
    return value in (sp.nan, sp.zoo, sp.oo, -sp.oo) or any(map(is_singular, value.args))


@derived
def _formula(node: Node, a: sp.Expr) -> sp.Expr:
    """E exp((a + i·s)·X) in the symbol `_S`."""
    family = getattr(node, "family", None)
    if a == 0 and family is not None:
        with suppress(NoClosedForm):
            declared = family.cf(_S, *node.args)
            return tidied(declared) if declared.has(sp.besselk) else declared
    if isinstance(node, ProductNode) and a == 0:
        with suppress(NoClosedForm, AssumptionError):
            return _conditioned(node)
    if (law := finite_law(node)) is not None:
        if len(law.points) > MOST_POINTS:
            raise NoClosedForm
        return sp.Add(*[mass * sp.exp(a * point) * sp.exp(sp.I * _S * point) for point, mass in law.atoms()])
    try:
        with near_zero(_SMALL):
            mgf = node.expect(sp.exp((a + _SMALL) * x), False)
        return _continued(mgf, _SMALL, sp.I * _S)
    except (NoClosedForm, AssumptionError):
        pass
    # Beside a heavy tail the MGF exists on one side only, and the imaginary axis is the edge of that side.
    for side, end in zip((-1, 1), _ends(node), strict=True):
        if not end.is_infinite and known_sign(side * a) in (0, 1):
            with suppress(NoClosedForm, AssumptionError):
                mgf = node.expect(sp.exp((a + side * _POSITIVE) * x), False)
                return _continued(mgf, _POSITIVE, side * sp.I * _S)
    raise NoClosedForm


def finite_law(node: Node) -> Finite | None:
    """The points of a leaf, if there is nothing shorter than to go through them."""
    family = getattr(node, "family", None)
    if isinstance(node, Leaf) or (family is not None and family.discrete and not family.declares("cf")):
        return law if isinstance(law := node.law(), Finite) else None
    return None


def _ends(node: Node) -> tuple[sp.Expr, sp.Expr]:
    try:
        return node.law().support()
    except AssumptionError:
        raise NoClosedForm from None


def _continued(mgf: sp.Expr, v: sp.Symbol, point: sp.Expr) -> sp.Expr:
    mgf = mgf.replace(sp.Ei, lambda z: -sp.expint(1, -z) if known_sign(z) == -1 else sp.Ei(z))
    if mgf.has(*_UNCLOSED) or not continues(mgf, v):
        raise NoClosedForm
    f = _reflected(mgf.xreplace({v: point}))
    f = f.replace(sp.erf, lambda z: sp.erf(z) if (z / sp.I).has(sp.I) else sp.I * sp.erfi(z / sp.I))
    with suppress(NoClosedForm):  # a symmetric law
        if size(f) < _LARGEST_SPLIT and not f.has(sp.hyper) and tidy((both := parts(f))[1]) == 0:
            return tidy(both[0])
    return f


def _reflected(f: sp.Expr) -> sp.Expr:
    """Conjugate factors multiplied: Γ(1 + iy)·Γ(1 - iy) = πy/sinh πy, and wᵏ·conj(w)ᵏ = |w|²ᵏ."""
    powers = dict(factor.as_base_exp() for factor in sp.Mul.make_args(f))
    for base, k in list(powers.items()):
        mirror = base.xreplace({sp.I: -sp.I})
        if mirror == base or base not in powers or powers.get(mirror) != k or k.has(sp.I):
            continue
        with suppress(NoClosedForm):
            if isinstance(base, sp.gamma):
                real, y = parts(base.args[0])
                pairs = {_ONE: sp.pi * y / sp.sinh(sp.pi * y), sp.S.Half: sp.pi / sp.cosh(sp.pi * y)}
                square = pairs.get(real) if k.is_integer else None
            else:
                square = sp.Add(*[p**2 for p in parts(base)]) if base.is_Add else None
            if square is not None:
                del powers[base], powers[mirror]
                f = f / (base**k * mirror**k) * square**k
    return f


def _conditioned(node: ProductNode) -> sp.Expr:
    """E φ(s·Y), where φ belongs to one factor and is real, and Y is the product of the others."""
    for factor in node.terms:
        with suppress(NoClosedForm):
            own = characteristic(factor, _POSITIVE * _S)
            if own.has(sp.I, sp.Piecewise):
                continue
            others = {**node.terms, factor: node.terms[factor] - 1}
            rest = ProductNode.of((term, copies) for term, copies in others.items() if copies)
            value = rest.expect(own.xreplace({_S: x}), False)
            if not value.has(*_UNCLOSED):
                return value.xreplace({_POSITIVE: abs(_S)})
    raise NoClosedForm


class _Wave(NamedTuple):
    """xᵏ·exp(a·x)·cos(s·x + phase)."""

    k: int
    a: sp.Expr
    s: sp.Expr
    phase: sp.Expr


def _waves(g: sp.Expr) -> list[tuple[_Wave, sp.Expr]]:
    """The waves that add up to g, each with its coefficient."""
    if any(p.exp.has(x) and known_sign(p.base) != 1 for p in g.atoms(sp.Pow) if not p.base.has(x)):
        raise NoClosedForm
    found = []
    for (term, cosine), c in as_waves(g, positive=False):
        exponent = dict(term.exponent)
        a = expression(exponent.pop(LINEAR, ZERO))
        if exponent or term.logs or term.degree is None:
            raise NoClosedForm
        s, phase = (sp.expand_mul(expression(part)) for part in cosine)
        turn = known_sign(s) or 1
        share = expression(c) * (sp.cos(phase) if s == 0 else 1)
        if share != 0:
            found.append((_Wave(term.degree, a, turn * s, _ZERO if s == 0 else turn * phase), share))
    return found


def _of_waves(node: Node, g: sp.Expr) -> sp.Expr | None:
    """E g(X), for a g that is made of sines and cosines of lines, polynomials and exponentials."""
    if not g.has(sp.sin, sp.cos) or not any(f.has(x) for f in g.atoms(sp.sin, sp.cos)):
        return None
    if finite_law(node) is not None:
        return None
    waves = _waves(g)
    for wave, _ in waves:
        if wave.a != 0 and not _converges(node, wave):
            if len(waves) > 1 or node.may_have_atoms or not known_sign(wave.s):
                return None
            return sp.nan
    return tidy(sp.Add(*[c * _of_wave(node, wave) for wave, c in waves]))


def _converges(node: Node, wave: _Wave) -> bool:
    """Whether E exp(a·X) is finite. Where that hangs on a linear condition, its cases are asked for."""
    value = node.expect(sp.exp(wave.a * x), False)
    condition = value.args[0].cond if value.is_Piecewise else sp.true
    for bound in sp.And.make_args(condition):
        if isinstance(bound, (sp.Gt, sp.Lt)) and is_linear(margin := bound.gts - bound.lts):
            sign_of(margin)
    return value is not sp.oo


def _of_wave(node: Node, wave: _Wave) -> sp.Expr:
    """The real part of exp(i·phase)·(-i·d/ds)ᵏ E exp((a + i·s)·X)."""
    k, a, s, phase = wave

    def envelope() -> sp.Expr:
        value = node.expect(x**k * sp.exp(a * x), False)
        if value.has(*_UNCLOSED):
            raise NoClosedForm
        return value

    if s == 0:
        return envelope()
    if k > _MOST_DERIVATIVES:
        raise NoClosedForm
    if k and (a != 0 or node.moment(k, Effort(0, False)).excess != 0):
        envelope()  # where it diverges, the derivative may exist though the expectation does not
    at_once = not k and s.is_number
    v = s if at_once else _POSITIVE if known_sign(s) == 1 else _S
    f = characteristic(node, v, a)
    if k and f.has(sp.Piecewise):
        if not s.is_number:
            raise NoClosedForm
        f = f.replace(sp.Piecewise, lambda *cases: cases[-1][0])  # where it fails, it is 0/0
    for _ in range(k):
        if size(f) > _LARGEST_DIFFERENTIATED:
            raise NoClosedForm
        f = -sp.I * f.diff(v).replace(sp.DiracDelta, lambda *_: _ZERO)
    f = f if at_once else f.xreplace({v: s})
    if is_singular(f):
        raise NoClosedForm
    shift, quarters = phase.as_independent(sp.pi, as_Add=True)
    value = part(f * sp.exp(sp.I * shift) * sp.exp(sp.I * quarters), 0)
    return mended(value, s, lambda: envelope() * sp.cos(phase))


def mended(value: sp.Expr, s: sp.Expr, at_zero: Callable[[], sp.Expr]) -> sp.Expr:
    """A formula in s, with a case for s = 0 if it is 0/0 there and s may be 0."""
    if known_sign(s) is not None:
        return value
    for symbol in sp.ordered(s.free_symbols):
        slope = s.diff(symbol)
        if not slope.has(symbol) and (known_sign(slope) or slope.is_Symbol):
            root = -s.xreplace({symbol: _ZERO}) / slope
            if not is_singular(value.xreplace({symbol: root})):
                return value
            break
    return sp.Piecewise((value, sp.Ne(s, 0)), (at_zero(), True))


Node.expectation_rules.append(_of_waves)

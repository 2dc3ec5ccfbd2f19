"""The density and the distribution function of a product of gamma type, by inverting its Mellin transform."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple, NoReturn

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._families.gamma_type import mellin_of
from appl._families.gamma_type_moments import transform_at
from appl._families.meijer import Inverse, as_meijer, inverse, polylog, y
from appl._families.mellin import Factor, Gammas, Mellin, Standard
from appl._families.unexpanded import exponent, gamma
from appl._graph.derived import derived
from appl._graph.node import Node
from appl._graph.ops.product import ProductNode
from appl._graph.ops.transform import Image
from appl._laws.continuous import PiecewiseLaw
from appl._laws.continuous.measure import Measure
from appl._laws.law import Form, Law
from appl._symbolic.limits import limit, substituted
from appl._symbolic.scalars import size, tidy
from appl._symbolic.signs import known_sign, with_facts

_ZERO, _ONE, _HALF = sp.S.Zero, sp.S.One, sp.S.Half
_SIZE = sp.Dummy("size", positive=True)
#: The functions that only the answer to a question with symbols may hold.
_GENERAL = (sp.hyper, sp.meijerg)
_NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds)
_OTHER_TAIL = {Form.CDF: Form.SF, Form.SF: Form.CDF}

#: The arguments of a Piecewise.
Cases = list[tuple[sp.Expr, sp.Basic]]


class Curve(NamedTuple):
    """A function of x > 0 below and above the joint, and its value there: nan if that takes a limit."""

    joint: sp.Expr
    below: sp.Expr
    above: sp.Expr
    at_joint: sp.Expr

    def moved(self, slope: sp.Expr, shift: sp.Expr) -> Curve:
        return Curve(self.joint, *[slope * f + shift for f in self[1:]])

    @property
    def is_general(self) -> bool:
        return self.below.has(*_GENERAL) or self.above.has(*_GENERAL)

    @property
    def is_smooth(self) -> bool:
        """Whether one formula gives all its values."""
        return self.below == self.above and not self.below.xreplace({x: self.joint}).has(*_NOT_FINITE)


def _of_product(node: Node) -> Mellin | None:
    """The transform of a product or of its image, unless it is rational: that is the class `PowerLog`."""
    inner = node
    while isinstance(inner, Image):
        inner = inner.operand.reduced()
    # A ratio of gamma variables is a multiple of an F variable, in which the symbols would not cancel.
    is_product = isinstance(inner, ProductNode) or (inner.tag == "FRV" and inner.symbols)
    own = mellin_of(node) if is_product else None
    return None if own is None or own.is_rational else own


def _transform(form: Form, g: Gammas) -> Gammas:
    """That of y times the density, of the SF (with a factor 1/s) or of the CDF (with -1/s)."""
    if form is Form.CDF:
        return _transform(Form.SF, g.mirrored()).mirrored()
    return g if form is Form.PDF else g._replace(left=(*g.left, _ZERO), under_left=(*g.under_left, _ONE))


def _in_x(found: Inverse, form: Form, standard: Standard) -> Curve:
    scale, power, g = standard
    height = sp.Mul(*map(gamma, g.under_left + g.under_right)) / sp.Mul(*map(gamma, g.left + g.right))

    def placed(f: sp.Expr, at: sp.Expr) -> sp.Expr:
        f = height * f.xreplace({y: (at / scale) ** exponent(1 / power)})
        f = with_facts(f / (power * at) if form is Form.PDF else f, _gathered)
        return f.xreplace({_SIZE: x})

    joint = sp.nan if found.at_one.has(*_NOT_FINITE) else placed(found.at_one, scale)
    below = placed(found.below, _SIZE)
    return Curve(scale, below, below if found.above == found.below else placed(found.above, _SIZE), joint)


def _gathered(f: sp.Expr) -> sp.Expr:
    f = sp.powsimp(sp.expand_power_base(f), combine="exp")
    return min(f, tidy(f), key=size)


@derived
def _curve(node: Node, form: Form) -> Curve:
    """The PDF, CDF or SF of |X|."""
    own = _of_product(node)
    standard = own and own.in_one_power()
    if not standard:
        raise NoClosedForm
    g, other = standard.gammas, _OTHER_TAIL.get(form)
    found = []
    for asked in filter(None, (form, other)):
        with suppress(NoClosedForm):
            curve = _in_x(inverse(_transform(asked, g)), asked, standard)
            found.append(curve if asked is form else curve.moved(-_ONE, _ONE))
            if not curve.is_general:
                return found[-1]
    asked = form if not other or (g.left and g.right) else Form.SF if g.left else Form.CDF
    curve = _in_x(as_meijer(_transform(asked, g)), asked, standard)
    return [*found, curve if asked is form else curve.moved(-_ONE, _ONE)][0]


def _density_at_zero(own: Mellin, share: sp.Expr) -> Cases:
    """A share of the residue of the transform at s = -1, unless a pole comes before that."""
    margins = {f: f.shape / f.power - 1 for f, n in own.factors.items() if n > 0 and known_sign(f.power) == 1}

    def others_converge(pole: Factor | None) -> sp.Basic:
        return sp.And(*[_compared(margin, _ZERO, 1) for f, margin in margins.items() if f != pole])

    cases = [(_ZERO, others_converge(None))]
    for f, margin in margins.items():
        if own.factors[f] == 1 and (simple := _compared(margin, _ZERO, 0) & others_converge(f)) != sp.false:
            rest = Mellin(own.scale, {other: n for other, n in own.factors.items() if other != f})
            cases.append((share * with_facts(transform_at(rest, -_ONE)) / (f.power * gamma(f.shape)), simple))
    cases = [(f, c) for f, c in cases if c is not sp.false]
    return cases if cases and cases[-1][1] is sp.true else [*cases, (sp.oo, sp.true)]


def _compared(a: sp.Expr, b: sp.Expr, sign: int) -> sp.Basic:
    """The condition that a - b has this sign."""
    known = known_sign(a - b)
    return (sp.Eq, sp.Gt, sp.Lt)[sign](a, b) if known is None else sp.S(known == sign)


def _cases(curve: Curve, distance: sp.Expr) -> Cases:
    """The curve at a positive distance."""

    def at(f: sp.Expr) -> sp.Expr:
        return with_facts(substituted(f, distance)).replace(polylog, sp.polylog)

    nearer, on, further = (_compared(distance, curve.joint, sign) for sign in (-1, 0, 1))
    if curve.is_smooth or sp.true in (nearer, further):
        return [(at(curve.above if further is sp.true else curve.below), sp.true)]
    joint = [] if on is sp.false else [(_at_joint(curve), on)]
    if on is sp.true or curve.below == curve.above:
        return joint if on is sp.true else [*joint, (at(curve.below), sp.true)]
    if joint and with_facts(curve.below.xreplace({x: curve.joint})) == joint[0][0]:
        joint, nearer = [], distance <= curve.joint
    return [*joint, (at(curve.below), nearer), (at(curve.above), sp.true)]


def _at_joint(curve: Curve) -> sp.Expr:
    """Where the support ends there, the limit from inside."""
    f, side = (curve.above, 1) if curve.below == 0 else (curve.below, -1)
    return limit(f, curve.joint, side) if curve.at_joint is sp.nan else curve.at_joint


def _value(node: Node, form: Form, point: sp.Expr) -> sp.Expr | None:
    own = _of_product(node) if form in (Form.PDF, Form.CDF, Form.SF) else None
    if own is None:
        return None
    if own.sign < 0:
        point, form = -point, _OTHER_TAIL.get(form, form)
    side, share = known_sign(point), _ONE if own.sign else _HALF
    if side == 0 or side is None:
        level = {Form.CDF: 1 - share, Form.SF: share}.get(form)
        at_zero = [(level, sp.true)] if level is not None else _density_at_zero(own, share)
    if side == 0:
        return sp.Piecewise(*at_zero)
    if side is not None:
        return sp.Piecewise(*_on_side(node, own, form, side * point, side))
    if own.sign == 0 and form is Form.PDF:
        cases = _on_side(node, own, form, abs(point), 1)
    else:
        negative = _on_side(node, own, form, -point, -1)
        cases = [(f, c if isinstance(c, sp.Eq) else c & (point < 0)) for f, c in negative]
        cases += _on_side(node, own, form, point, 1)
    plain = sp.Piecewise(*cases)
    if (
        point.is_Symbol
        and len(at_zero) == 1
        and not plain.has(*_GENERAL)
        and plain.subs(point, 0) == at_zero[0][0]
    ):
        return plain
    return sp.Piecewise(*[(f, c & sp.Eq(point, 0)) for f, c in at_zero], *cases)


def _on_side(node: Node, own: Mellin, form: Form, distance: sp.Expr, side: int) -> Cases:
    """The value at a distance from 0, on one side."""
    if own.sign and side < 0:
        return [(_ONE if form is Form.SF else _ZERO, sp.true)]
    if own.sign or form is Form.PDF:
        curve = _curve(node, form).moved(_ONE if own.sign else _HALF, _ZERO)
    else:
        tail = _curve(node, Form.SF).moved(_HALF, _ZERO)
        curve = tail if (form is Form.SF) == (side > 0) else tail.moved(-_ONE, _ONE)
    if curve.is_general and (not (node.symbols or distance.free_symbols) or _law_is_closed(node, form)):
        raise NoClosedForm
    return _cases(curve, distance)


def _law_is_closed(node: Node, form: Form) -> bool:
    """Whether integration does what the table does not. For a tail it is tried on exponentials alone."""
    functions = {f.func for f in _curve(node, Form.PDF).below.atoms(sp.Function) if f.has(x)}
    with suppress(NoClosedForm):
        worth_trying = form is Form.PDF or functions == {sp.exp}
        return worth_trying and not any(row.formula.has(sp.Integral) for row in node.law().rows(form))
    return False


class _DensityAlone(Measure):
    """A density with logarithms, whose integral SymPy would look for at length and in vain."""

    @property
    def continuous_cdf(self) -> NoReturn:
        raise NoClosedForm


def _law(node: Node) -> Law | None:
    own = _of_product(node)
    if own is None or (pdf := _curve(node, Form.PDF)).is_general:
        return None
    tails = [_curve(node, form) for form in (Form.CDF, Form.SF)]
    share = _ONE if own.sign else _HALF
    breaks = [_ZERO, sp.oo] if pdf.is_smooth else [_ZERO, pdf.joint, sp.oo]
    curves = [pdf.moved(share, _ZERO), tails[0].moved(share, 1 - share), tails[1].moved(share, _ZERO)]
    heights, cdf, sf = ([curve.below, curve.above][: len(breaks) - 1] for curve in curves)
    if not own.sign:
        left = [[f.xreplace({x: -x}) for f in part[::-1]] for part in (heights, sf, cdf)]
        breaks = [-end for end in breaks[:0:-1]] + breaks
        heights, cdf, sf = (a + b for a, b in zip(left, (heights, cdf, sf), strict=True))
    closed = not any(
        tail.is_general or tail.below.has(polylog) or (pdf.is_smooth and not tail.is_smooth) for tail in tails
    )
    law = PiecewiseLaw.from_formulas(breaks, heights, cdf=cdf if closed else None, sf=sf if closed else None)
    if pdf.below == pdf.above and not (pdf.is_smooth or closed or node.symbols):
        law = PiecewiseLaw(_DensityAlone(law.measure.pdf))
    whole = law.affine(-_ONE, _ZERO) if own.sign < 0 else law
    whole.cumbersome |= not (closed and pdf.is_smooth)
    return whole


ProductNode.law_rules.append(_law)
Image.value_rules.append(_value)

"""The density and the distribution function of a product of gamma type, by inverting its Mellin transform."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple, NoReturn

import sympy as sp

from appl._base.effort import at_most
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
from appl._graph.ops.transform import Affine, Image, affine
from appl._laws.continuous import PiecewiseLaw
from appl._laws.continuous.measure import Measure
from appl._laws.forms import cumulative_hazard, hazard
from appl._laws.law import Form, Law
from appl._symbolic.limits import limit, substituted
from appl._symbolic.scalars import size, tidy
from appl._symbolic.signs import known_sign, with_facts

_ZERO, _ONE, _HALF = sp.S.Zero, sp.S.One, sp.S.Half
_SIZE = sp.Dummy("size", positive=True)
#: The functions that only the answer to a question with symbols may hold.
_GENERAL = (sp.hyper, sp.meijerg)
_NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds)
#: A longer formula is of less use than digits are, and slower.
_LONGEST, _STEPS = 2500, 300_000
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
        f = self.below
        return f == self.above and (f.has(sp.meijerg) or not f.xreplace({x: self.joint}).has(*_NOT_FINITE))


def _of_product(node: Node) -> Mellin | None:
    """The transform of a product or of its image, but for factors that are all in the class `PowerLog`."""
    inner = node
    while isinstance(inner, Image):
        inner = inner.operand.reduced()
    if isinstance(inner, ProductNode):
        is_new = any((own := mellin_of(term)) and not own.is_rational for term in inner.terms)
    else:  # a ratio of gamma variables is a multiple of an F variable, in which the symbols would not cancel
        is_new = inner.tag == "FRV" and bool(inner.symbols)
    return mellin_of(node) if is_new else None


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

    if size(sp.Tuple(*found)) > _LONGEST:
        raise NoClosedForm
    # A tail is continuous, so at an end of the support it has the value from outside.
    at_one = next((f for f in found if not f.has(y) and form is not Form.PDF), found.at_one)
    joint = sp.nan if at_one.has(*_NOT_FINITE) else placed(at_one, scale)
    joint = joint.replace(lambda f: isinstance(f, sp.hyper) and f.argument == 0, lambda f: _ONE)
    below = placed(found.below, _SIZE)
    return Curve(scale, below, below if found.above == found.below else placed(found.above, _SIZE), joint)


def _gathered(f: sp.Expr) -> sp.Expr:
    """With one power of each base in a product. `powsimp` would solve each polynomial to learn its sign."""

    def joined(product: sp.Expr) -> sp.Expr:
        powers: dict[sp.Expr, sp.Expr] = {}
        for base, k in (factor.as_base_exp() for factor in product.args):
            powers[base] = powers.get(base, _ZERO) + k
        return product if len(powers) == len(product.args) else sp.Mul(*[b**k for b, k in powers.items()])

    f = f.replace(lambda p: p.is_Pow and p.base.is_Mul, lambda p: sp.expand_power_base(p, deep=False))
    f = f.replace(lambda p: p.is_Mul, joined)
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
        with suppress(NoClosedForm), at_most(_STEPS):
            curve = _in_x(inverse(_transform(asked, g)), asked, standard)
            found.append(curve if asked is form else curve.moved(-_ONE, _ONE))
            if not curve.is_general:
                return found[-1]
    if found:
        return found[0]
    asked = form if not other or (g.left and g.right) else Form.SF if g.left else Form.CDF
    curve = _in_x(as_meijer(_transform(asked, g)), asked, standard)
    return curve if asked is form else curve.moved(-_ONE, _ONE)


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


def _on_side(node: Node, own: Mellin, form: Form, side: int) -> Curve:
    """A form on one side of 0, as a function of the distance from 0."""
    if form is Form.HF:
        height, survivor = (_on_side(node, own, part, side) for part in (Form.PDF, Form.SF))
        return Curve(height.joint, *[_hazard(*pair) for pair in zip(height[1:], survivor[1:], strict=True)])
    if form is Form.CHF:
        survivor = _on_side(node, own, Form.SF, side)
        return Curve(survivor.joint, *map(cumulative_hazard, survivor[1:]))
    share = _HALF * (1 + side * own.sign)
    form = form if side > 0 else _OTHER_TAIL.get(form, form)
    curve = _curve(node, form) if share else Curve(_ONE, _ZERO, _ZERO, _ZERO)
    return curve.moved(share, 1 - share if form is Form.CDF else _ZERO)


def _hazard(height: sp.Expr, survivor: sp.Expr) -> sp.Expr:
    return sp.nan if sp.nan in (height, survivor) else tidy(hazard(height, survivor))


def _at_zero(own: Mellin, form: Form) -> Cases:
    survivor = _HALF * (1 + own.sign)
    if form in (Form.PDF, Form.HF):
        heights = _density_at_zero(own, _ONE if own.sign else _HALF)
        return [(f if form is Form.PDF else hazard(f, survivor), c) for f, c in heights]
    return [({Form.CDF: 1 - survivor, Form.SF: survivor}.get(form, cumulative_hazard(survivor)), sp.true)]


def _cases(curve: Curve, distance: sp.Expr) -> Cases:
    """The curve at a positive distance."""

    def at(f: sp.Expr) -> sp.Expr:
        value = with_facts(substituted(f, distance))
        return value.replace(polylog, sp.polylog)

    nearer, on, further = (_compared(distance, curve.joint, sign) for sign in (-1, 0, 1))
    singular = any(len(g.ap) == len(g.bq) for g in curve.below.atoms(sp.meijerg))
    if singular and curve.at_joint is sp.nan:  # mpmath has no value of this G-function at 1
        if on is sp.true:
            raise NoClosedForm
        on = sp.false
    if curve.is_smooth or sp.true in (nearer, further):
        return [(at(curve.above if further is sp.true else curve.below), sp.true)]
    joint = [] if on is sp.false else [(_at_joint(curve), on)]
    if on is sp.true or curve.below == curve.above:
        return joint if on is sp.true else [*joint, (at(curve.below), sp.true)]
    if joint and curve.above == joint[0][0]:
        joint = []
    elif joint and not singular and with_facts(curve.below.xreplace({x: curve.joint})) == joint[0][0]:
        joint, nearer = [], distance <= curve.joint
    return [*joint, (at(curve.below), nearer), (at(curve.above), sp.true)]


def _at_joint(curve: Curve) -> sp.Expr:
    """Where the support ends there, the limit from inside."""
    if curve.at_joint is not sp.nan or curve.above is sp.nan:
        return curve.at_joint
    f, side = (curve.above, 1) if curve.below == 0 else (curve.below, -1)
    return limit(f, curve.joint, side)


def _value(node: Node, form: Form, point: sp.Expr) -> sp.Expr | None:
    """A form at a point, by cases where the place of the point is not known."""
    if isinstance(node, Affine) and node.shift != 0 and _of_product(node.operand.reduced()):
        scaled = affine(node.operand, node.slope, _ZERO).with_facts(node.facts)
        return _value(scaled.reduced(), form, point - node.shift)
    own = None if form is Form.IDF else _of_product(node)
    if own is None:
        return None

    def cases_at(distance: sp.Expr, side: int) -> Cases:
        curve = _on_side(node, own, form, side)
        if curve.is_general and (not (node.symbols or point.free_symbols) or _law_is_closed(node, form)):
            raise NoClosedForm
        return _cases(curve, distance)

    if (side := known_sign(point)) is not None:
        return sp.Piecewise(*(cases_at(side * point, side) if side else _at_zero(own, form)))
    if own.sign == 0 and form is Form.PDF:
        cases = cases_at(abs(point), 1)
    else:
        cases = [(f, c if isinstance(c, sp.Eq) else c & (point < 0)) for f, c in cases_at(-point, -1)]
        cases += cases_at(point, 1)
    plain, at_zero = sp.Piecewise(*cases), _at_zero(own, form)
    simple = plain.free_symbols == {point} and not plain.has(*_GENERAL)
    if simple and at_zero == [(plain.subs(point, 0), sp.true)]:
        return plain
    return sp.Piecewise(*[(f, c & sp.Eq(point, 0)) for f, c in at_zero], *cases)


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
    ends = [_ZERO, sp.oo] if pdf.is_smooth else [_ZERO, pdf.joint, sp.oo]
    sides = [own.sign] if own.sign else [-1, 1]
    breaks = list(dict.fromkeys(side * end for side in sides for end in ends[::side]))

    def pieces(form: Form) -> list[sp.Expr]:
        curves = {side: _on_side(node, own, form, side)[1 : len(ends)] for side in sides}
        return [f.xreplace({x: side * x}) for side in sides for f in curves[side][::side]]

    try:
        tails = [_curve(node, form) for form in _OTHER_TAIL]
        closed = not any(t.is_general or t.below.has(polylog) or pdf.is_smooth > t.is_smooth for t in tails)
    except NoClosedForm:
        closed = False
    cdf, sf = map(pieces, _OTHER_TAIL) if closed else (None, None)
    law = PiecewiseLaw.from_formulas(breaks, pieces(Form.PDF), cdf=cdf, sf=sf)
    if pdf.below == pdf.above and not (pdf.is_smooth or closed or node.symbols):
        law = PiecewiseLaw(_DensityAlone(law.measure.pdf))
    # The terms beside an incomplete gamma function cancel in the tail.
    law.cumbersome |= not (closed and pdf.is_smooth) or pdf.above.has(sp.erfc, sp.expint, sp.uppergamma)
    return law


ProductNode.law_rules.append(_law)
Image.value_rules.append(_value)

"""Euler's beta and gamma integrals, complete and incomplete, with logarithms by derivative.

`kernels` finds the variable z. With t = z or z/(1 + z) and s = 1 - t, a beta term is
c·tᵃ⁻¹·sᵇ⁻¹·logʲt·logᵐs. A gamma term is c·zᵃ⁻¹·exp(-b·z)·logʲz.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import sympy as sp
from flint import fmpq

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._numerics.special import betainc_regularized
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.exppoly import Divergent, End, Endpoints, finite_sum, summed_by_key
from appl._symbolic.integrals import Options, side_of
from appl._symbolic.kernels import Series, Substitution, centres, substitutions, whole
from appl._symbolic.powers import logarithm, raised, rising
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar, size, tidy
from appl._symbolic.signs import known_sign

_MOST_LOGARITHMS = 8
#: SymPy multiplies out a gamma function of a greater shape, and unrolls an incomplete one, at great cost.
_HIGHEST_SHAPE, _HIGHEST_UNROLLED_SHAPE = 1000, 60
_HYPERBOLIC = (sp.sinh, sp.cosh, sp.tanh, sp.sech, sp.csch, sp.coth)


class _Term(NamedTuple):
    a: Scalar
    b: Scalar
    j: int
    m: int

    def mirrored(self) -> _Term:
        """The term in which t and s change places."""
        return _Term(self.b, self.a, self.m, self.j)


def euler_integral(expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options) -> Scalar:
    """The integral between two limits, which may be variables that stay `within` an interval.

    >>> expression(euler_integral(sp.log(x) ** 2 / (1 + x) ** 2, (ZERO, None), None, Options()))
    pi**2/3
    """
    expr = _in_exponentials(expr)
    for centre in centres(expr, within or limits):
        with suppress(NoClosedForm):
            side = 1 if centre is None else side_of(centre, within or limits)
            if side:
                return _one_sided(expr, limits, within, centre, side, options)
            return _two_sided(expr, limits, within, centre, options)
    raise NoClosedForm


def _in_exponentials(expr: sp.Expr) -> sp.Expr:
    if not all(isinstance(f, (sp.exp, sp.log, *_HYPERBOLIC)) for f in expr.atoms(sp.Function) if f.has(x)):
        raise NoClosedForm
    expr = expr.replace(lambda f: isinstance(f, _HYPERBOLIC) and f.has(x), lambda f: f.rewrite(sp.exp))
    return expr.replace(sp.beta, _beta)


def _two_sided(
    expr: sp.Expr, limits: Endpoints, within: Endpoints | None, centre: Scalar, options: Options
) -> Scalar:
    low, high = limits
    if within is None:
        halves = {-1: (low, centre), 1: (centre, high)}
        return finite_sum(
            partial(_one_sided, expr, ends, None, centre, side, options) for side, ends in halves.items()
        )
    if low != within[0]:
        raise NoClosedForm
    # An upper limit that may lie on either side needs one formula for both.
    right = _one_sided(expr, (centre, high), (centre, within[1]), centre, 1, options)
    if right + _one_sided(expr, (high, centre), (low, centre), centre, -1, options):
        raise NoClosedForm
    return right + _one_sided(expr, (low, centre), None, centre, -1, options)


def kummer_integral(expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options) -> Scalar:
    """∫₀¹ tᵃ⁻¹·sᵇ⁻¹·exp(w·t) dt = B(a, b)·₁F₁(a; a + b; w), on any finite interval."""
    growth = [f for f in sp.Mul.make_args(expr) if isinstance(f, sp.exp) and f.has(x)]
    exponent, (low, high) = sp.Add(*[f.args[0] for f in growth]), limits
    if within or low is None or high is None or not (growth and options.special) or exponent.diff(x).has(x):
        raise NoClosedForm
    rest = _in_exponentials(sp.Mul(*[f for f in sp.Mul.make_args(expr) if f not in growth]))
    series = Substitution(low, 1, expression(1 / (high - low)), sp.S.One, -1).integrand(rest)
    w, result = expression(scalar(exponent.diff(x)) * (high - low)), ZERO
    for term, c in _beta_terms(series, -1):
        a, b = _plain(term.a), _plain(term.b)
        if term.j or term.m or a.is_Integer or b.is_Integer or known_sign(a) != 1 or known_sign(b) != 1:
            raise NoClosedForm
        if a == b and (side := 1 if a == sp.S.Half else known_sign(w)):
            bessel = sp.besseli(a - sp.S.Half, side * w / 2) * raised(side * w / 4, sp.S.Half - a)
            series_value = _gamma(a + sp.S.Half) * sp.exp(w / 2) * bessel
        else:
            series_value = sp.hyper([a], [a + b], w)
        result += c * scalar(_beta(a, b) * series_value)
    return result * scalars.exp(scalar(exponent.xreplace({x: expression(low)})))


def _one_sided(
    expr: sp.Expr, limits: Endpoints, within: Endpoints | None, centre: End, side: int, options: Options
) -> Scalar:
    for change in substitutions(expr, centre, side, within or limits):
        with suppress(NoClosedForm):
            series = change.integrand(expr)
            if any(powers.j + powers.m > _MOST_LOGARITHMS for powers in series):
                raise NoClosedForm
            low, high = [_Point(change, *end) for end in zip(limits, (-1, 1), strict=True)][:: change.turn]
            return (_beta_integrals if change.bend else _gamma_integrals)(series, low, high, options)
    raise NoClosedForm


class _Point:
    """A limit of the integral, in the variables z, t and s."""

    def __init__(self, change: Substitution, end: End, direction: int) -> None:
        self.bend, self.z_to = change.bend, partial(change.z_at, end, direction)
        self.z = self.z_to()
        self.kernel = sp.oo if self.z is sp.oo else tidy(1 + self.bend * self.z)
        if self.bend < 0 and known_sign(self.kernel) == 0:
            self.kernel = sp.S.Zero
        self.is_start, self.is_stop = self.z == 0, self.kernel in (0, sp.oo)

    def power(self, a: Scalar, b: Scalar) -> Scalar:
        """tᵃ·sᵇ, where a base that is 0 has no negative power."""
        if self.is_start or self.is_stop:
            return ZERO if (a if self.is_start else b) else ONE
        return scalar(self.z_to(_plain(a)) * raised(self.kernel, _plain(b if self.bend < 0 else -a - b)))

    def logarithm(self, a: int, b: int) -> Scalar:
        """log(tᵃ·sᵇ), where a base that is 0 has the power 0."""
        if self.is_start or self.is_stop:
            return ZERO
        return scalar(a * logarithm(self.z) + (b if self.bend < 0 else -a - b) * logarithm(self.kernel))

    def angle(self, a: Scalar, b: Scalar) -> Scalar:
        """The primitive of tᵃ⁻¹·sᵇ⁻¹, where each of a and b is 0 or 1/2."""
        if not (a or b):
            return self.logarithm(1, -1)
        if self.is_start or self.is_stop:
            return scalar(sp.pi) if a and b and self.is_stop else ZERO
        root = self.z_to(sp.S.Half)
        if a and b:
            return 2 * scalar(sp.atan(root) if self.bend > 0 else sp.asin(root))
        odds = root if self.bend > 0 else root * raised(self.kernel, -sp.S.Half)
        return 2 * scalar(sp.asinh(odds) if a else -sp.asinh(1 / odds))


def _plain(value: Scalar) -> sp.Expr:
    """An exponent or a shape as a sum: 1 + 1/k rather than (k + 1)/k."""
    return sp.expand_mul(expression(value))


def _converging(terms: list[tuple[_Term, Scalar]], options: Options) -> Scalar:
    """0, or Divergent if the integral from t = 0 is. Each term is about c·(-1)ᵐ·tᵃ⁺ᵐ⁻¹·logʲt there."""
    orders = list(dict.fromkeys(term.a + term.m for term, _ in terms))
    spend(200 * len(orders) ** 2)
    least = [k for k in orders if not any(known_sign(expression(k - other)) == 1 for other in orders)]
    if all(options.sign(k) == 1 for k in least):
        return ZERO
    leading = [(term.j, c * (-1) ** (term.j + term.m)) for term, c in terms if term.a + term.m == least[0]]
    most = max(j for j, _ in leading)
    side = known_sign(expression(scalars.total(c for j, c in leading if j == most)))
    if len(least) > 1 or not side:
        raise NoClosedForm
    raise Divergent(side * sp.oo)


def _beta_terms(series: Series, bend: int) -> Iterator[tuple[_Term, Scalar]]:
    for (a, q, j, m), c in series.items():
        if bend < 0:
            yield _Term(a, q + 1, j, m), c
        else:  # z = t/s and W = 1/s
            for i in range(j + 1):
                yield _Term(a, -a - q, i, j - i + m), c * (math.comb(j, i) * (-1) ** (j - i + m))


def _beta_integrals(series: Series, low: _Point, high: _Point, options: Options) -> Scalar:
    is_plain = all(not powers.j and whole(2 * powers.a) is not None for powers in series)
    if low.bend > 0 and low.is_start and high.z == 1 and not is_plain:
        with suppress(NoClosedForm):
            return _alternating_integrals(series, options)
    terms = summed_by_key(_beta_terms(series, low.bend))
    ends = [terms] * low.is_start + [[(term.mirrored(), c) for term, c in terms]] * high.is_stop
    finite_sum(partial(_converging, end, options) for end in ends)
    for end in ends if len(ends) == 1 else ():
        if not all(_has_positive_shape(term, end) for term, _ in end):
            raise NoClosedForm
    if len(ends) < 2:
        return scalars.total(c * _incomplete(term, low, high, options) for term, c in terms)
    return scalars.total(
        c * _complete(term, _has_positive_shape(term, ends[0]), _has_positive_shape(term.mirrored(), ends[1]))
        for term, c in terms
    )


def _has_positive_shape(term: _Term, converging: list[tuple[_Term, Scalar]]) -> bool:
    """Whether a > 0. A factor log s makes the term converge for some other a too."""
    orders = [ZERO, *(other.a + other.m for other, _ in converging)]
    return not term.m or any(known_sign(expression(term.a - k)) in ((0, 1) if k else (1,)) for k in orders)


def _complete(term: _Term, a_is_positive: bool, b_is_positive: bool) -> Scalar:
    """∂ᵃʲ ∂ᵇᵐ B(a, b)."""
    if not (a_is_positive and b_is_positive):
        a, b, j, m = term if a_is_positive else term.mirrored()
        if b or m or not (a_is_positive or b_is_positive):
            raise NoClosedForm
        return -scalar(_polygamma(j, _plain(a)))
    a, b = sp.Dummy(), sp.Dummy()
    slopes = {v: sp.polygamma(0, v) - sp.polygamma(0, a + b) for v in (a, b)}
    shapes = {a: _plain(term.a), b: _plain(term.b)}
    return scalar(_beta(*shapes.values())) * _derivative([a] * term.j + [b] * term.m, slopes, shapes)


def _derivative(order: list[sp.Expr], slopes: dict[sp.Expr, sp.Expr], at: dict[sp.Expr, sp.Expr]) -> Scalar:
    """A derivative of f over f, from the derivatives of log f."""
    ratio = sp.S.One
    for v in order:
        spend(100 * size(ratio))
        ratio = sp.expand_mul(ratio.diff(v) + ratio * slopes[v])
    return _with_shapes(ratio, at)


def _with_shapes(expr: sp.Expr, at: dict[sp.Expr, sp.Expr]) -> Scalar:
    values = {f: _polygamma(f.args[0], f.args[1].xreplace(at)) for f in expr.atoms(sp.polygamma)}
    return scalar(expr.xreplace({**values, **at}))


def _gamma(a: sp.Expr) -> sp.Expr:
    if a.is_Rational and abs(a) > _HIGHEST_SHAPE:
        raise NoClosedForm
    return sp.gamma(a)


def _beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    for first, second in ((a, b), (b, a)):
        if second.is_Integer and 0 < second <= _HIGHEST_UNROLLED_SHAPE:
            return sp.factorial(second - 1) / rising(first, second)
    if a.is_Rational and (a + b).is_Integer and not a.is_Integer and 0 < a < a + b < _HIGHEST_UNROLLED_SHAPE:
        # Γ(a)·Γ(1 - a) = π/sin(πa)
        return sp.pi / sp.sin(sp.pi * a) * sp.rf(1 - a, a + b - 1) / sp.gamma(a + b)
    return _gamma(a) * _gamma(b) / _gamma(a + b)


def _polygamma(n: int, a: sp.Expr) -> sp.Expr:
    """ψ⁽ⁿ⁾(a), through the least positive argument that differs from a by a whole number."""
    shift = a.as_coeff_Add()[0]
    if abs(shift) > _HIGHEST_UNROLLED_SHAPE:
        _gamma(a)
    elif shift >= 1 and known_sign(a - 1) == 1:
        return _polygamma(n, a - 1) + (-1) ** n * math.factorial(n) / (a - 1) ** (n + 1)
    return sp.polygamma(n, a)


def _incomplete(term: _Term, low: _Point, high: _Point, options: Options) -> Scalar:
    a, b, j, m = term
    choices = [(own, turn) for own, turn in ((term, 1), (term.mirrored(), -1)) if _is_polynomial_in_s(own)]
    primitive: Callable[[_Point], Scalar]
    if choices:
        primitive = partial(_by_binomial_theorem, *min(choices, key=lambda choice: choice[0].b), options)
    elif j or m:
        raise NoClosedForm
    elif all(whole(2 * k) is not None and abs(k) < _HIGHEST_UNROLLED_SHAPE for k in (a, b)):
        primitive = partial(_by_recurrence, a, b)
    elif options.special and not _is_elementary(a, b) and all(options.sign(k) == 1 for k in (a, b)):
        area, shapes = scalar(_beta(_plain(a), _plain(b))), (_plain(a), _plain(b))
        if high.is_stop:
            return area * scalar(betainc_regularized(*shapes[::-1], 0, expression(low.power(ZERO, ONE))))
        below, above = (
            betainc_regularized(*shapes, 0, expression(end.power(ONE, ZERO))) for end in (low, high)
        )
        return area * scalar(above - below)
    else:
        raise NoClosedForm
    return primitive(high) - primitive(low)


def _is_elementary(a: Scalar, b: Scalar) -> bool:
    """Chebyshev's last case, which partial fractions or SymPy write in elementary terms."""
    return isinstance(a, fmpq) and a.q <= 4 and whole(a + b) is not None


def _is_polynomial_in_s(term: _Term) -> bool:
    return not term.m and 0 < (whole(term.b) or 0) <= _HIGHEST_UNROLLED_SHAPE


def _by_binomial_theorem(term: _Term, turn: int, options: Options, at: _Point) -> Scalar:
    """A primitive of tᵃ⁻¹·(1 - t)ᵇ⁻¹·logʲt for a natural b. With `turn` -1, s stands for t."""
    if at.is_start if turn > 0 else at.is_stop:
        return ZERO
    result, j, log = ZERO, term.j, at.logarithm(*(1, 0)[::turn])
    for k in range(int(term.b)):
        a = term.a + k
        if options.sign(a):
            logs = scalars.total(
                (-1) ** i * math.perm(j, i) * log ** (j - i) / a ** (i + 1) for i in range(j + 1)
            )
            part = at.power(*(a, ZERO)[::turn]) * logs
        else:
            part = log ** (j + 1) / (j + 1)
        result += part * ((-1) ** k * math.comb(int(term.b) - 1, k))
    return result * turn


def _by_recurrence(a: fmpq, b: fmpq, at: _Point) -> Scalar:
    """A primitive J(a, b) of tᵃ⁻¹·sᵇ⁻¹, by tᵃ·sᵇ = a·J(a, b) - (a + b)·J(a + 1, b) and its mirror image."""
    if a < 0:
        return (at.power(a, b) + (a + b and (a + b) * _by_recurrence(a + 1, b, at))) / a
    if b < 0:
        return ((a + b and (a + b) * _by_recurrence(a, b + 1, at)) - at.power(a, b)) / b
    if a > 1:
        return ((a - 1) * _by_recurrence(a - 1, b, at) - at.power(a - 1, b)) / (a + b - 1)
    if b > 1:
        return ((b - 1) * _by_recurrence(a, b - 1, at) + at.power(a, b - 1)) / (a + b - 1)
    if a == 1:
        return -at.power(ZERO, b) / b if b else -at.logarithm(0, 1)
    if b == 1:
        return at.power(a, ZERO) / a if a else at.logarithm(1, 0)
    return at.angle(a, b)


def _alternating_integrals(series: Series, options: Options) -> Scalar:
    """∫₀¹ zᵃ⁻¹·(1 + z)⁻ⁿ·logʲz dz = ∂ᵃʲ Iₙ, where n·Iₙ₊₁ = 2⁻ⁿ + (n - a)·Iₙ."""
    if any(powers.m or not 0 < (whole(-powers.q) or 0) <= _MOST_LOGARITHMS for powers in series):
        raise NoClosedForm
    result = _converging([(_Term(p.a, ZERO, p.j, 0), c) for p, c in series.items()], options)
    a = sp.Dummy()
    for powers, c in series.items():
        spend(3000)
        value = (sp.polygamma(0, a / 2 + sp.S.Half) - sp.polygamma(0, a / 2)) / 2
        for n in range(1, int(-powers.q)):
            value = (sp.S(2) ** -n + (n - a) * value) / n
        result += c * _with_shapes(value.diff(a, powers.j), {a: _plain(powers.a)})
    return result


def _gamma_integrals(series: Series, low: _Point, high: _Point, options: Options) -> Scalar:
    terms = [(_Term(*powers), c) for powers, c in series.items()]
    if any(known_sign(expression(term.b)) != 1 for term, _ in terms):
        raise NoClosedForm
    if low.is_start:
        _converging(terms, options)
    return scalars.total(c * _gamma_integral(term, low, high) for term, c in terms)


def _gamma_integral(term: _Term, low: _Point, high: _Point) -> Scalar:
    a, b, j = _plain(term.a), expression(term.b), term.j
    scale = scalar(raised(b, -a))
    if not (low.is_start and high.is_stop) and (2 * a).is_Integer and abs(a) > _HIGHEST_UNROLLED_SHAPE:
        raise NoClosedForm
    if low.is_start and not high.is_stop and not j:
        return scale * scalar(sp.lowergamma(a, b * high.z))

    def above(at: _Point) -> Scalar:
        if at.is_stop:
            return ZERO
        if at.is_start:
            s = sp.Dummy()
            return scalar(_gamma(a)) * _derivative([s] * j, {s: sp.polygamma(0, s) - logarithm(b)}, {s: a})
        tail = sp.uppergamma(a, b * at.z)
        if not j:
            return scalar(tail)
        if j > 1 or not (a.is_Integer and a > 0):
            raise NoClosedForm
        # By parts, with Γ(a, y) = Γ(a)·exp(-y)·Σ yᵏ/k!
        rest = sp.Add(*[sp.uppergamma(k, b * at.z) / math.factorial(k) for k in range(a)])
        return scalar(tail * logarithm(at.z) + sp.gamma(a) * rest)

    return scale * (above(low) - above(high))

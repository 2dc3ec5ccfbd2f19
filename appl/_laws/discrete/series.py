"""Sums of hypergeometric terms: those in which the ratio of neighbours is a rational function.

A term is written c·R(k)·zᵏ·Π(a)ₖ/Π(b)ₖ for k = 0, 1, …, with a rational R and as few a and b as may be.
With none, partial fractions of R give logarithms, polylogarithms and zeta functions. With some, the sum
is a pFq and its derivatives.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import sympy as sp

from appl._base.effort import bounded, spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.discrete.terms import Terms, line_of, spend_on_value
from appl._symbolic.branches import value_at
from appl._symbolic.contiguous import GAMMAS, contiguous, gamma
from appl._symbolic.display import expression
from appl._symbolic.hypergeometric import MOST_SHIFTED, factored_power, lerch, pfq
from appl._symbolic.powers import rising
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import assuming, known_facts, known_sign, sign_of
from appl._symbolic.unevaluated import Held

_MOST_PARTS, _MOST_PARAMETERS, HIGHEST_DEGREE, _LARGEST_NUMBER = 16, 12, 24, 1000
_ZERO, _ONE = sp.S.Zero, sp.S.One
_NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo)


def series(f: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """Σ f over the integers x from `first` to `last`. Unless it converges absolutely, it is oo, -oo or nan.

    >>> series(1 / (x * 3**x), sp.S.One, sp.oo)
    log(3/2)
    >>> series(x / sp.factorial(x) ** 2, sp.S.Zero, sp.oo)
    besseli(1, 2)
    """
    if f.has(Held) or not is_hypergeometric(f):
        raise NoClosedForm
    if first.is_infinite and last.is_infinite:
        return _total([series(f, first, -_ONE), series(f, _ZERO, last)])
    if first.is_infinite:
        return series(f.xreplace({x: -x}), -last, sp.oo)
    try:
        return _mended(f, first, last)
    except NoClosedForm:
        if last.is_infinite:
            raise
    return _mended(f.xreplace({x: last - x}), _ZERO, last - first)


def is_hypergeometric(f: sp.Expr) -> bool:
    """Whether x is only in powers and gamma functions, so that `series` may serve."""
    return all(isinstance(g, (sp.exp, *GAMMAS)) or not g.has(x) for g in f.atoms(sp.Function, sp.Max, sp.Min))


def _total(values: list[sp.Expr]) -> sp.Expr:
    """Parts that diverge may cancel, so only one of them may."""
    infinite = [value for value in values if value.has(*_NOT_FINITE)]
    if len(infinite) > 1:
        raise NoClosedForm
    return sp.piecewise_fold(sp.Add(*values)) if infinite else tidy(sp.Add(*values))


def _mended(f: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """The sum, with a case of its own for each value of a symbol at which its formula is 0/0."""
    spend_on_value(f, first)
    vanishing = [line_of(p.exp.xreplace({x: x + first})) for p in f.atoms(sp.Pow) if p.base == 0]
    if vanishing and all(slope.is_positive and start.is_nonnegative for slope, start in vanishing):
        return value_at(f, first)
    terms = [_Term.parse(part.xreplace({x: x + first})) for part in _summands(f)]
    value = _total([term.sum(last - first) for term in terms])
    finite, condition = value.args[0] if value.is_Piecewise else (value, sp.true)
    margins = [condition.gts - condition.lts] if isinstance(condition, (sp.Gt, sp.Lt)) else []
    cases = []
    with assuming([*known_facts(), *margins]):
        for symbol, root in _roots(finite):
            at = {symbol: root}
            there = f.xreplace(at)
            defined = not there.xreplace({x: first.xreplace(at)}).has(*_NOT_FINITE)
            if defined and finite.xreplace(at).has(*_NOT_FINITE):
                with assuming(fact.xreplace(at) for fact in known_facts()):
                    cases.append(
                        (_or_standing(there, first.xreplace(at), last.xreplace(at)), sp.Eq(symbol, root))
                    )
    return sp.Piecewise(*cases, *(value.args if value.is_Piecewise else [(value, True)])) if cases else value


def _or_standing(f: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    try:
        return series(f, first, last)
    except NoClosedForm:
        k = sp.Dummy("k", integer=True)
        return sp.Sum(f.xreplace({x: k}), (k, first, last))


def _roots(value: sp.Expr) -> list[tuple[sp.Symbol, sp.Expr]]:
    """Where a denominator that is linear in a symbol may vanish."""
    roots = []
    for base in sp.ordered({p.base for p in value.atoms(sp.Pow) if p.exp.is_negative}):
        for symbol in sp.ordered(base.free_symbols if known_sign(base) is None else ()):
            if (slope := base.diff(symbol)).is_Rational:
                roots.append((symbol, sp.expand(symbol - base / slope)))
                break
    return roots


def _summands(f: sp.Expr) -> list[sp.Expr]:
    """The terms of f, with sums multiplied out unless they are rational functions."""
    if f.is_rational_function(x) or not f.has(x):
        return [f]
    if f.is_Add:
        return [part for term in f.args for part in _summands(term)]
    factors = [f.base] * int(f.exp) if f.is_Pow and f.base.is_Add and f.exp in (2, 3, 4) else f.args
    if not (f.is_Mul or factors != f.args):
        return [f]
    parts = [_ONE]
    for factor in factors:
        parts = [part * summand for summand in _summands(factor) for part in parts]
        if len(parts) > _MOST_PARTS:
            raise NoClosedForm
    return parts


@dataclass
class _Term:
    """c·top(k)·zᵏ·Π(a)ₖ/(Π(b)ₖ·Π(k + pole)^order), where k is written x."""

    c: sp.Expr = _ONE
    top: sp.Expr = _ONE
    z: sp.Expr = _ONE
    above: list[sp.Expr] = field(default_factory=list)
    below: list[sp.Expr] = field(default_factory=list)
    poles: dict[sp.Expr, sp.Expr] = field(default_factory=dict)

    @classmethod
    def parse(cls, f: sp.Expr) -> _Term:
        gammas = [g for g in f.atoms(*GAMMAS) if g.has(x)]
        if any(abs(n) > _LARGEST_NUMBER for n in sp.Tuple(*gammas).atoms(sp.Rational)):
            raise NoClosedForm
        f = f.xreplace({g: g.rewrite(sp.gamma, piecewise=False) for g in gammas})
        term, rational = cls(), _ONE
        for factor in sp.Mul.make_args(f):
            base, exponent = factor.as_base_exp()
            if not factor.has(x):
                term.c *= factor
            elif not base.has(x):
                slope, start = line_of(exponent)
                if base.is_negative and False in (slope.is_integer, start.is_integer):
                    raise NoClosedForm
                term.z, term.c = term.z * base**slope, term.c * base ** sp.expand(start)
            elif factor.is_rational_function(x):
                rational *= factor
            elif isinstance(base, sp.gamma) and exponent.is_Integer:
                term._take_gamma(*line_of(base.args[0]), int(exponent))
            elif not exponent.has(x):
                slope, start = line_of(base)
                if known_sign(slope) != 1 or known_sign(start) != 1:
                    raise NoClosedForm
                term._take_pole(slope, start, -exponent)
            else:
                raise NoClosedForm
        spend(5000)
        term.top, bottom = sp.fraction(bounded(lambda: sp.factor(rational, x)))
        for base, order in (factor.as_base_exp() for factor in sp.Mul.make_args(bottom)):
            if base.has(x):
                term._take_pole(*line_of(base), order)
            else:
                term.c /= base**order
        term.z = tidy(term.z)
        if term.c.has(*_NOT_FINITE) or term.c == 0 or sp.degree(term.top, x) > HIGHEST_DEGREE:
            raise NoClosedForm
        return term

    def _take_gamma(self, m: sp.Expr, a: sp.Expr, power: int) -> None:
        """Γ(a + m·k) = Γ(a)·(a)ₘₖ, where (a)₋ₙ = (-1)ⁿ/(1 - a)ₙ and (a)ₘₖ = mᵐᵏ·Π((a + j)/m)ₖ."""
        if not m.is_Integer or abs(m * power) > _MOST_PARAMETERS:
            raise NoClosedForm
        self.c *= gamma(a) ** power
        self.z *= m ** (m * power)
        parameters = [sp.expand(((a if m > 0 else 1 - a) + j) / abs(m)) for j in range(abs(m))]
        (self.above if m * power > 0 else self.below).extend(parameters * abs(power))

    def _take_pole(self, slope: sp.Expr, start: sp.Expr, order: sp.Expr) -> None:
        pole = sp.expand(start / slope)
        if pole.is_Integer and pole <= 0:
            raise NoClosedForm
        self.c /= slope**order
        self.poles[pole] = self.poles.get(pole, _ZERO) + order

    def sum(self, count: sp.Expr) -> sp.Expr:
        """The sum over k from 0 to `count`."""
        if any(b.is_Integer and b <= 0 for b in self.above + self.below):
            raise NoClosedForm
        if count.is_infinite:
            self._cancel()
            excess, margin = self._divergence()
            if margin is None:
                return excess
            with assuming([*known_facts(), margin] if margin.free_symbols else known_facts()):
                value = self._of_pfq(None) if self.above or self.below else self._of_fractions(count)
            number, rest = margin.as_coeff_Add()
            return value if known_sign(margin) else sp.Piecewise((value, rest > -number), (excess, True))
        if (end := sp.expand(-count)) not in self.above:
            self._cancel()
            if self.above or self.below:
                raise NoClosedForm
            return self._of_fractions(count)
        # The factor (-count)ₖ ends the series, unless another cancels it.
        self.above.remove(end)
        if any((end - p).is_Integer for p in (*self.below, *self.poles)):
            raise NoClosedForm
        self._cancel()
        return self._of_pfq(end)

    def _cancel(self) -> None:
        """Make a rational function of each (a)ₖ/(b)ₖ in which a - b is whole."""
        for a in list(self.above):
            near = [b for b in self.below if (a - b).is_Integer and abs(a - b) <= HIGHEST_DEGREE]
            if near:
                b = min(near, key=lambda b: abs(a - b))
                self.above.remove(a)
                self.below.remove(b)
                self.top *= rising(b + x, a - b) if a - b > 0 else 1
                self.c *= rising(a, b - a)
                for j in range(b - a):
                    self._take_pole(_ONE, a + j, _ONE)

    def _divergence(self) -> tuple[sp.Expr, sp.Expr | None]:
        """The value if the series diverges, and what must be positive for it not to; None if it does."""
        growth = len(self.above) - len(self.below)
        if growth < 0 or self.z == 0:
            return _ZERO, _ONE
        side = sign_of(self.z)
        beyond = growth or sign_of(side * self.z - 1)
        if beyond < 0:
            return _ZERO, _ONE
        power = sum(self.above) - sum(self.below) + sp.degree(self.top, x) - sum(self.poles.values())
        margin = None if beyond or known_sign(-1 - power) in (0, -1) else -1 - power
        if margin is not None and known_sign(margin):
            return _ZERO, _ONE
        if any(known_sign(p) != 1 for p in self.above + self.below):
            raise NoClosedForm
        if side < 0:
            return sp.nan, margin
        if not (lead := known_sign(self.c * sp.LC(self.top, x))):
            raise NoClosedForm
        return lead * sp.oo, margin

    def _fractions(self) -> tuple[sp.Expr, list[tuple[sp.Expr, sp.Expr, sp.Expr]]]:
        """The rational factor as a polynomial, and (weight, pole, order) for each partial fraction."""
        if not all(order.is_Integer for order in self.poles.values()):
            if len(self.poles) > 1:
                raise NoClosedForm
            ((pole, order),) = self.poles.items()
            weights = sp.Poly(self.top.xreplace({x: x - pole}), x).all_coeffs()[::-1]
            return _ZERO, [(w, pole, order - j) for j, w in enumerate(weights) if w != 0]
        bottom = sp.Mul(*[(x + pole) ** order for pole, order in self.poles.items()])
        spend(2000 * sum(self.poles.values()) ** 2)
        fractions = []
        for pole, order in self.poles.items():
            rest = sp.Mul(self.top, *[(x + c) ** -k for c, k in self.poles.items() if c != pole])
            for j in range(order):
                fractions.append((tidy(rest.xreplace({x: -pole}) / math.factorial(j)), pole, order - j))
                rest = rest.diff(x) if j + 1 < order else rest
        return bounded(lambda: sp.quo(self.top, bottom, x)), [f for f in fractions if f[0] != 0]

    def _of_fractions(self, count: sp.Expr) -> sp.Expr:
        polynomial, fractions = self._fractions()
        parts = [expression(Terms.parse(polynomial * self.z**x).sum(0, count))]
        for weight, pole, order in fractions:
            if count.is_infinite:
                parts.append(weight * lerch(self.z, order, pole))
            elif self.z == 1 and pole.is_Integer and pole <= MOST_SHIFTED and count.free_symbols:
                head = sum(sp.S(j) ** -order for j in range(1, pole))
                parts.append(weight * (sp.harmonic(count + pole, order) - head))
            else:
                raise NoClosedForm
        return self._times(sp.Add(*parts))

    def _of_pfq(self, end: sp.Expr | None) -> sp.Expr:
        if not all(order.is_Integer for order in self.poles.values()):
            raise NoClosedForm
        # On the unit circle the partial fractions may diverge apart.
        if abs(self.z) == 1 and len(self.above) == len(self.below) and end is None:
            parts = [self]
        else:
            polynomial, fractions = self._fractions()
            parts = [replace(self, top=polynomial, poles={})] * (polynomial != 0)
            parts += [replace(self, top=weight, poles={pole: order}) for weight, pole, order in fractions]
        return self._times(sp.Add(*[part._without_poles()._of_polynomial(end) for part in parts]))

    def _without_poles(self) -> _Term:
        """Factorials take up the poles next to them, as k!·(k + 1) = (k + 1)!. Any other is a pair:

        1/(k + c) = (c)ₖ/(c·(c + 1)ₖ).
        """
        top, above, below, paired = self.top, list(self.above), list(self.below), []
        each = [pole for pole, order in self.poles.items() for _ in range(order)]
        for pole in sorted(each, key=lambda pole: pole.as_coeff_Add()[0]):
            under = [b for b in below if (pole - b).is_Integer and 0 <= pole - b <= HIGHEST_DEGREE]
            over = [a for a in above if (a - pole).is_Integer and 0 < a - pole <= HIGHEST_DEGREE]
            if under:
                top *= rising(x + under[0], pole - under[0]) / rising(under[0], pole - under[0] + 1)
                below[below.index(under[0])] = pole + 1
            elif over:
                top *= rising(x + pole + 1, over[0] - pole - 1) / rising(pole, over[0] - pole)
                above[above.index(over[0])] = pole
            else:
                paired.append(pole)
        below += [pole + 1 for pole in paired]
        return replace(self, top=top / sp.Mul(*paired), above=above + paired, below=below, poles={})

    def _of_polynomial(self, end: sp.Expr | None) -> sp.Expr:
        """The sum without c and the poles. In falling factorials of k, `top` gives derivatives of a pFq."""
        above, below = self.above if end is None else [end, *self.above], list(self.below)
        # With (m)ₖ below, the series is the rest of one that starts m - 1 terms sooner and has k! there.
        m = min((b for b in below if b.is_Integer), default=_ZERO)
        vanishing = any(a.is_Integer and a < m for a in above) or not all(
            b.is_number or known_sign(b - m + 1) == 1 or m == 1 or end is not None for b in below
        )
        if vanishing or not 0 < m <= MOST_SHIFTED:
            above, below, m = [*above, _ONE], [*below, _ONE], _ONE
        below.remove(m)
        above, below = ([p - m + 1 for p in row] for row in (above, below))

        def weight(j: int) -> sp.Expr:
            top, bottom = (sp.Mul(*[rising(p, j) for p in row]) for row in (above, below))
            return top / bottom * self.z**j / math.factorial(j)

        degree = int(sp.degree(self.top, x))
        spend(2000 * (degree + m))
        values = [self.top.xreplace({x: j - m + 1}) for j in range(max(degree + 1, m))]
        total = -sp.Add(*[values[j] * weight(j) for j in range(m - 1)])
        for i in range(degree + 1):
            if (difference := tidy(values[0])) != 0:
                a, b = ([p + i for p in row] for row in (above, below))
                total += difference * weight(i) * pfq(a, b, self.z, ends=end is not None)
            values = [after - before for before, after in pairwise(values)]
        return total / weight(m - 1)

    def _times(self, value: sp.Expr) -> sp.Expr:
        powers = (factor.as_base_exp() for factor in sp.Mul.make_args(self.c))
        value *= sp.Mul(*[factored_power(base, k) if k.free_symbols else base**k for base, k in powers])
        if value.has(*_NOT_FINITE):
            raise NoClosedForm
        return contiguous(value) if value.has(sp.gamma) else tidy(value)

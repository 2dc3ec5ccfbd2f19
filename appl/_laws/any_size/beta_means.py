"""Means of functions of a beta variable U, as the r-th smallest of n uniforms is one.

The closed class is the sums of c·uᵃ·vᵇ·(-log u)ⁱ·(-log v)ʲ, where v = 1 - u. It holds the quantile functions
of the uniform, power, Pareto, exponential and logistic laws, and their powers. A term's mean is a ratio of
beta functions, or a derivative of one. For the smallest draw -log V is exponential, so there any power of it
and its logarithm are in the class too, which takes in the Weibull and Gumbel laws; likewise for the largest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cache, reduce
from typing import NamedTuple

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.any_size.listed import ONE, ZERO, raised
from appl._numerics.special import betainc_regularized
from appl._symbolic.contiguous import gamma
from appl._symbolic.display import expression
from appl._symbolic.powers import rising
from appl._symbolic.scalars import scalar, tidy
from appl._symbolic.signs import known_sign, with_facts
from appl._symbolic.unevaluated import Held

_MOST_WRITTEN_TERMS, _HIGHEST_POWER = 6, 24
_FAR = sp.Rational(1, 10**12)


class Powers(NamedTuple):
    """Those of u, v, -log u, -log v, log(-log u), log(-log v) and exp(u)."""

    u: sp.Expr = ZERO
    v: sp.Expr = ZERO
    log_u: sp.Expr = ZERO
    log_v: sp.Expr = ZERO
    log_log_u: sp.Expr = ZERO
    log_log_v: sp.Expr = ZERO
    exp_u: sp.Expr = ZERO

    def mirrored(self) -> Powers:
        return Powers(self.v, self.u, self.log_v, self.log_u, self.log_log_v, self.log_log_u, -self.exp_u)


#: The coefficient of each product of powers.
Terms = dict[Powers, sp.Expr]
#: Something that is positive just where a mean is finite, and the infinity that the mean is elsewhere.
Margin = tuple[sp.Expr, sp.Expr]

#: The logarithm of each of the first four factors, with its sign.
_LOGARITHMS = (
    (Powers(log_u=ONE), -1),
    (Powers(log_v=ONE), -1),
    (Powers(log_log_u=ONE), 1),
    (Powers(log_log_v=ONE), 1),
)


def terms_of(f: sp.Expr) -> Terms:
    """A formula in x, which stands for u, as a member of the class."""
    if x not in f.free_symbols:
        return _gathered([(Powers(), _plain(f))])
    if f == x:
        return {Powers(u=ONE): ONE}
    if f.is_Add:
        return _gathered(term for part in f.args for term in terms_of(part).items())
    if f.is_Mul:
        return reduce(_times, map(terms_of, f.args))
    if isinstance(f, sp.log):
        powers, c = _monomial(f.args[0])
        if any(powers[4:6]) or known_sign(c) != 1:
            raise NoClosedForm
        logs = [(log, side * k) for (log, side), k in zip(_LOGARITHMS, powers, strict=False)]
        return _gathered(
            [(Powers(), with_facts(sp.log(c), sp.expand_log)), (Powers(u=ONE), powers.exp_u), *logs]
        )
    base, exponent = f.as_base_exp()
    if x not in base.free_symbols:
        return _exponential(terms_of(exponent * sp.log(base)))
    if exponent == 1 or exponent.has(x):
        raise NoClosedForm
    if exponent.is_Integer and 0 < exponent <= _HIGHEST_POWER:
        return _power(terms_of(base), int(exponent))
    powers, c = _monomial(base)
    if any(powers[4:6]) or not (exponent.is_Integer or known_sign(c) == 1):
        raise NoClosedForm
    return {Powers(*(sp.expand(k * exponent) for k in powers)): with_facts(c**exponent, sp.expand_power_base)}


def _plain(c: sp.Expr) -> sp.Expr:
    """A coefficient with its held numbers freed, so that they cancel, but for those in exponents."""
    if c.is_Add or c.is_Mul:
        return c.func(*map(_plain, c.args)) if c.has(Held) else c
    return _plain(c.base) ** c.exp if c.is_Pow and c.base.has(Held) else c.value if isinstance(c, Held) else c


def _gathered(terms: Iterable[tuple[Powers, sp.Expr]]) -> Terms:
    total: Terms = {}
    for powers, c in terms:
        total[powers] = total.get(powers, ZERO) + c
    return {powers: c for powers, c in total.items() if c != 0}


def _times(f: Terms, g: Terms) -> Terms:
    spend(300 * len(f) * len(g))
    return _gathered((Powers(*map(sp.Add, p, q)), c * d) for p, c in f.items() for q, d in g.items())


def _power(f: Terms, k: int) -> Terms:
    return reduce(_times, [f] * k, {Powers(): ONE})


def _monomial(f: sp.Expr) -> tuple[Powers, sp.Expr]:
    """A formula as one term, as 1/(1 - u) - 1 is u/v."""
    terms = terms_of(f)
    if len(terms) > 1:
        lead = next(iter(terms))
        steps = [(p.u - lead.u, p.v - lead.v) for p in terms if p[2:] == lead[2:]]
        if len(steps) < len(terms) or not all(k.is_Integer and abs(k) < 10 for s in steps for k in s):
            raise NoClosedForm
        i, j = (min(column) for column in zip(*steps, strict=True))
        parts = (
            c * x ** (a - i) * (1 - x) ** (b - j) for (a, b), c in zip(steps, terms.values(), strict=True)
        )
        (more_u,), rest = sp.Poly(sp.Add(*parts), x).terms_gcd()
        ((more_v,), c), *others = rest.compose(sp.Poly(1 - x, x)).terms()
        terms = {} if others else {lead._replace(u=lead.u + i + more_u, v=lead.v + j + more_v): c}
    if not terms:
        raise NoClosedForm
    return next(iter(terms.items()))


def _exponential(terms: Terms) -> Terms:
    rest = dict(terms)
    powers = [side * rest.pop(log, ZERO) for log, side in _LOGARITHMS]
    rate, constant = rest.pop(Powers(u=ONE), ZERO), rest.pop(Powers(), ZERO)
    if rest:
        raise NoClosedForm
    return {Powers(*powers)._replace(exp_u=rate): sp.exp(constant)}


def beta_cdf(r: sp.Expr, s: sp.Expr, u: sp.Expr, v: sp.Expr) -> sp.Expr:
    """P(U ≤ u) for a beta(r, s) variable, where v = 1 - u."""
    if 0 in (u, v):
        return ZERO if u == 0 else ONE
    if s.is_Integer and s <= _MOST_WRITTEN_TERMS:
        return raised(u, r) * sp.Add(*[rising(r, j) / math.factorial(j) * v**j for j in range(s)])
    # Far out in a tail the difference from 1 would cancel to more digits than SymPy works with.
    if r.is_Integer and r <= _MOST_WRITTEN_TERMS and not (u.is_number and known_sign(u - _FAR) == -1):
        return 1 - beta_cdf(s, r, v, u)
    return betainc_regularized(r, s, 0, u)


def inverse_beta(r: sp.Expr, s: sp.Expr) -> sp.Expr:
    """1/B(r, s), for whole r and s."""
    return _gamma_ratio([r + s], [r, s], (r, s, r + s))


def _gamma_ratio(above: list[sp.Expr], below: list[sp.Expr], whole: Iterable[sp.Expr]) -> sp.Expr:
    """Π Γ(above)/Π Γ(below). Arguments that differ by a small whole number give a rational function."""
    above, below, factors = list(above), list(below), []
    pairs = [(a, b, k) for a in above for b in below if (k := sp.expand(a - b)).is_Integer]
    for a, b, k in sorted(pairs, key=lambda pair: abs(pair[2])):
        if a in above and b in below and abs(k) <= _HIGHEST_POWER:
            above.remove(a)
            below.remove(b)
            factors.append(rising(b, int(k)))
    return sp.Mul(*factors, *[_gamma(z, whole) for z in above], *[1 / _gamma(z, whole) for z in below])


def _gamma(z: sp.Expr, whole: Iterable[sp.Expr] = ()) -> sp.Expr:
    """Γ(z); a factorial where scalars would write (z - 1)·Γ(z - 1), which has no value at z = 1."""
    if z.is_number:
        return gamma(z)
    lowered = expression(scalar(sp.gamma(z))).atoms(sp.gamma)
    safe = all(g.args[0] == z or known_sign(g.args[0]) == 1 for g in lowered)
    return sp.gamma(z) if safe and not any((z - k).is_Integer for k in whole) else sp.factorial(z - 1)


def _polygamma(order: int, z: sp.Expr, whole: Iterable[sp.Expr]) -> sp.Expr:
    """By harmonic numbers at a whole z, since they evaluate to fractions."""
    if not (z.is_Integer or any((z - k).is_Integer for k in whole)):
        return sp.polygamma(order, z)
    if order == 0:
        return sp.harmonic(z - 1) - sp.EulerGamma
    return (-1) ** (order + 1) * math.factorial(order) * (sp.zeta(order + 1) - sp.harmonic(z - 1, order + 1))


def _joint_moment(i: int, j: int, cumulant: Callable[[int, int], sp.Expr]) -> sp.Expr:
    """E AⁱBʲ from the joint cumulants of A and B."""

    @cache
    def moment(i: int, j: int) -> sp.Expr:
        if i == j == 0:
            return ONE
        a, b = (1, 0) if i else (0, 1)
        spend(500 * (i + 1) * (j + 1))
        parts = (
            math.comb(i - a, k) * math.comb(j - b, m) * scalar(cumulant(i - k, j - m)) * scalar(moment(k, m))
            for k in range(i - a + 1)
            for m in range(j - b + 1)
        )
        return expression(sum(parts))

    return moment(i, j)


def _is_count(k: sp.Expr) -> bool:
    return bool(k.is_Integer and k >= 0)


def _term_mean(p: Powers, r: sp.Expr, s: sp.Expr) -> sp.Expr:
    """The mean of one product of powers, where it is finite."""
    a, b, whole = r + _plain(p.u), s + _plain(p.v), (r, s, r + s)
    if p.exp_u != 0 and any(p[2:6]):
        raise NoClosedForm
    if _is_count(p.log_u) and _is_count(p.log_v) and not any(p[4:6]):

        def cumulant(i: int, j: int) -> sp.Expr:
            own = ZERO if i and j else _polygamma(i + j - 1, a if i else b, whole)
            return (-1) ** (i + j) * (own - _polygamma(i + j - 1, a + b, whole))

        logs = _joint_moment(int(p.log_u), int(p.log_v), cumulant)
        tilt = ONE if p.exp_u == 0 else sp.hyper([a], [a + b], p.exp_u)
        return _gamma_ratio([a, b, r + s], [r, s, a + b], whole) * logs * tilt
    if s == 1 and r != 1:
        return _term_mean(p.mirrored(), s, r)
    if (
        r != 1
        or any((p.u, p.log_u, p.log_log_u))
        or known_sign(_real(shape := 1 + _plain(p.log_v))) in (0, -1)
    ):
        raise NoClosedForm
    logs = _joint_moment(
        int(p.log_log_v), 0, lambda i, _: sp.polygamma(i - 1, shape) - sp.log(b) * int(i == 1)
    )
    return s / b * _gamma(shape) * b**-p.log_v * logs


def _real(value: sp.Expr) -> sp.Expr:
    """The real part, where the symbols are real."""
    return sp.expand(value).coeff(sp.I, 0) if value.has(sp.I) else value


def margins_at_zero(terms: Terms, r: sp.Expr) -> list[Margin]:
    """The condition, if there is one, for the integral against u^(r - 1) to converge at 0, for a whole r."""
    orders = {p: _real(p.u + p.log_v) for p in terms}
    if any(p.log_v != 0 and p.u != 0 and known_sign(1 + _real(p.u)) != 1 for p in terms):
        raise NoClosedForm  # the beta function has a pole that the mean has not
    steep = [p for p in terms if 1 not in (known_sign(1 + orders[p]), known_sign(r + orders[p]))]
    if not steep:
        return []
    for lead in steep:
        sides = {p: known_sign(orders[p] - orders[lead]) for p in steep}
        if set(sides.values()) <= {0, 1}:
            level = [p for p in steep if sides[p] == 0]
            if all(_is_count(p.log_u) and not any(p[4:6]) for p in level):
                most = max(p.log_u for p in level)
                if side := known_sign(sp.Add(*[terms[p] for p in level if p.log_u == most])):
                    return [(r + orders[lead], side * sp.oo)]
    raise NoClosedForm


def mean_between(
    terms: Terms, r: sp.Expr, s: sp.Expr, low: sp.Expr = ZERO, high: sp.Expr = ONE
) -> tuple[sp.Expr, list[Margin]]:
    """E[f(U); low < U < high] for a beta(r, s) variable with whole r and s, and when it is finite."""
    mirror = {p.mirrored(): c * sp.exp(p.exp_u) for p, c in terms.items()}
    ends = margins_at_zero(terms, r), margins_at_zero(mirror, s)
    # A part is a share of the whole, so it has no formula if it avoids an end where the whole may diverge.
    if (low != 0 and ends[0]) or (high != 1 and ends[1]):
        raise NoClosedForm
    margins = [*ends[0], *ends[1]]
    if any(known_sign(margin) in (0, -1) for margin, _ in margins):
        return ZERO, margins

    def share(p: Powers) -> sp.Expr:
        if (low, high) == (0, 1):
            return ONE
        if any(p[2:]):
            raise NoClosedForm
        below = [beta_cdf(r + p.u, s + p.v, end, 1 - end) for end in (low, high)]
        return below[1] - below[0]

    return sp.Add(*[c * share(p) * _term_mean(p, r, s) for p, c in terms.items()]), margins


def unless_divergent(value: sp.Expr, margins: list[Margin]) -> sp.Expr:
    """The value where all the margins are positive, and else the sum of the infinities that go with them."""
    sure = sp.Add(*[infinity for margin, infinity in margins if known_sign(margin) in (0, -1)])
    open_ones = [(m, infinity) for m, infinity in margins if known_sign(m) is None]
    if len(open_ones) > 2:
        raise NoClosedForm
    conditions, infinities = [_positive(m) for m, _ in open_ones], [infinity for _, infinity in open_ones]
    cases = [(value if sure == 0 else sure, sp.And(*conditions))]
    if len(open_ones) == 2:
        cases += [(sure + infinities[1], conditions[0]), (sure + infinities[0], conditions[1])]
    return sp.Piecewise(*cases, (sp.Add(sure, *infinities), True))


def _positive(margin: sp.Expr) -> sp.Basic:
    top, bottom = sp.fraction(sp.together(margin))
    number, rest = (top if known_sign(bottom) == 1 and not bottom.is_number else margin).as_coeff_Add()
    c, rest = rest.primitive()
    return rest > -number / c


def range_moment(quantile: sp.Expr, n: sp.Expr, k: int) -> sp.Expr:
    """E Rᵏ where it is finite, for a quantile function in powers and logarithms of u alone, or of v alone.

    The largest of n uniforms is a beta(n, 1) variable A, and the smallest is A·W for an independent
    beta(1, n - 1) variable W. In the terms below, u stands for A and v for W.
    """
    for f in (quantile, -quantile.xreplace({x: 1 - x})):
        top = terms_of(f)
        if all(p == Powers(u=p.u, log_u=p.log_u) and _is_count(p.log_u) for p in top):
            break
    else:
        raise NoClosedForm
    bottom = [
        (Powers(p.u, p.u, sp.S(i), p.log_u - i), -c * math.comb(p.log_u, i))
        for p, c in top.items()
        for i in range(p.log_u + 1)
    ]
    means = [
        c
        * _term_mean(Powers(u=p.u, log_u=p.log_u), n, ONE)
        * _term_mean(Powers(u=p.v, log_u=p.log_v), ONE, n - 1)
        for p, c in _power(_gathered([*top.items(), *bottom]), k).items()
    ]
    return tidy(sp.Add(*means))

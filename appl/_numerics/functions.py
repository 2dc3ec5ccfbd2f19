"""The table of functions: how to evaluate each, where it is monotone, and where it jumps or blows up.

A function is described in its last argument; any others are its parameters. One that is not listed is
evaluated by SymPy at the ends of a ball, which proves nothing about the points between.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, arb, ctx

from appl._base.symbols import x
from appl._numerics import limiting_forms as forms
from appl._numerics.incomplete import lower_beta, lower_gamma, upper_gamma
from appl._numerics.limiting_forms import Forms

inf = math.inf
REAL, POSITIVE, UNIT = (-inf, inf), (0, inf), (-1, 1)

ROUNDINGS = (sp.floor, sp.ceiling)
#: Functions that are made of several analytic pieces.
KINKS = (sp.Piecewise, sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, *ROUNDINGS)


class rgamma(sp.Function):
    """1/Γ(z), which has no poles."""


@dataclass(frozen=True)
class Entry:
    """What is known of one function."""

    #: The function of real balls, of complex balls (None if FLINT has none), and of FLINT's power series.
    ball: Callable[..., arb]
    complex: Callable[..., acb] | None = None
    series: Callable[..., Any] | None = None
    #: It is real on this interval, and analytic inside it but at the zeros of `poles`.
    domain: tuple[float, float] = REAL
    poles: Callable[[sp.Expr], sp.Expr] | None = None
    #: Whether it has branch cuts from ±i outward.
    imaginary_cuts: bool = False
    #: (low, high, bound at low, bound at high) for each stretch on which it is monotone.
    monotone: Sequence[tuple[float, float, float, float]] = ()
    #: Its behaviour as the argument nears infinity, or a point where it is not analytic (None: any other).
    near: Forms = field(default_factory=dict)
    #: The same function in terms of others, through which it is enclosed.
    definition: Callable[..., sp.Expr] | None = None


def _method(name: str, **facts: Any) -> Entry:
    """A function that FLINT has as a method of its last argument."""

    def call(*arguments: Any) -> Any:
        return getattr(arguments[-1], name)(*arguments[:-1])

    return Entry(**{"ball": call, "complex": call if hasattr(acb, name) else None, **facts})


def _native(name: str, **facts: Any) -> Entry:
    """One that FLINT also has for power series."""
    return _method(name, series=lambda s: getattr(s, name)(), **facts)


def _defined(name: str, definition: Callable[..., sp.Expr]) -> Entry:
    return Entry(getattr(arb, name), definition=definition)


def _of_reciprocal(name: str) -> Entry:
    return Entry(lambda z: getattr(1 / z, name)(), definition=lambda z: getattr(sp, name)(1 / z))


def _by_slope(name: str, slope: Callable[[Any], Any], **facts: Any) -> Entry:
    """One whose power series is the integral of that of its derivative."""
    return _method(
        name, series=lambda s: (slope(s) * s.derivative()).integral() + getattr(s[0], name)(), **facts
    )


def _cosh(s: Any) -> Any:
    return (s.exp() + (-s).exp()) / 2


def gamma_poles(z: sp.Expr) -> sp.Expr:
    """A formula that is 0 just at z = 0, -1, -2, …"""
    return sp.sin(sp.pi * sp.Min(z, sp.S.Half, evaluate=False))


def _lazy_gamma(z: sp.Expr) -> sp.Expr:
    """Γ(z), which SymPy would multiply out at a large whole number."""
    return 1 / rgamma(z) if z.is_Rational and z > 100 else sp.gamma(z)


def _binomial(n: arb, k: arb) -> arb:
    return (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma()


def _complex_ei(z: acb) -> acb:
    return z.ei() if z.real > 0 else -(-z).expint(1) if z.real < 0 else acb(arb.nan())


def _complex_asinh(z: acb) -> acb:
    """FLINT's cancels on wide balls to the right of 0."""
    return -(-z).asinh() if z.real.mid() > 0 else z.asinh()


def _erfc(z: arb) -> arb:
    """By its asymptotic series far out, where FLINT's gives only a loose bound."""
    if not z > 10**5:
        return z.erfc()
    terms = [1 / (z * arb.const_sqrt_pi())]
    for k in range(1, ctx.prec // 20 + 2):
        terms.append(terms[-1] * (0.5 - k) / (z * z))
    return (-z * z).exp() * (sum(terms[:-1]) + terms[-1] * arb(0, 1))


def _polygamma(n: Any, z: Any) -> Any:
    return z.digamma() if n == 0 else (-1) ** (n + 1) * (n + 1).gamma() * (n + 1).zeta(z)


def _incomplete_beta(regularized: int) -> Entry:
    def ball(a: arb, b: arb, low: arb, high: arb) -> arb:
        if high == 1:
            return lower_beta(b, a, 1 - low, regularized)
        return lower_beta(a, b, high, regularized) - lower_beta(a, b, low, regularized)

    rising = [(0, 1, 0, 1 if regularized else inf)]

    def continuation(a: acb, b: acb, low: acb, high: acb) -> acb:
        return high.beta_lower(a, b, regularized) - low.beta_lower(a, b, regularized)

    return Entry(ball, continuation, domain=(0, 1), monotone=rising, near=forms.incomplete_beta(regularized))


def _elliptic(name: str, at_one: float, near: Forms) -> Entry:
    def ball(m: arb) -> arb:
        return getattr(acb(m), name)().real if m <= 1 else arb.nan()

    monotone = [(-inf, 1, 0 if at_one == inf else inf, at_one)]
    return Entry(ball, getattr(acb, name), domain=(-inf, 1), monotone=monotone, near=near)


_BETAS = (sp.betainc, sp.betainc_regularized)
_RISING, _FALLING = [(-inf, inf, -inf, inf)], [(0, inf, inf, 0)]
# Γ is least, 0.88560…, at 1.46163…
_BEFORE, _AFTER = (0, 1.4616), (1.4617, inf)

TABLE: dict[Any, Entry] = {
    sp.exp: _native("exp", monotone=[(-inf, inf, 0, inf)]),
    sp.log: _native("log", domain=POSITIVE, monotone=[(0, inf, -inf, inf)]),
    sp.sin: _native("sin"),
    sp.cos: _native("cos"),
    sp.tan: _defined("tan", lambda z: sp.sin(z) / sp.cos(z)),
    sp.cot: _defined("cot", lambda z: sp.cos(z) / sp.sin(z)),
    sp.sec: _defined("sec", lambda z: 1 / sp.cos(z)),
    sp.csc: _defined("csc", lambda z: 1 / sp.sin(z)),
    sp.sinc: _defined("sinc", lambda z: sp.sin(z) / z),
    sp.asin: _native("asin", domain=UNIT, monotone=[(-1, 1, -1.571, 1.571)], near=forms.ASIN),
    sp.acos: _native("acos", domain=UNIT, monotone=[(-1, 1, 3.142, 0)], near=forms.ACOS),
    sp.atan: _native("atan", imaginary_cuts=True, monotone=[(-inf, inf, -1.571, 1.571)], near=forms.ATAN),
    sp.acot: _of_reciprocal("atan"),
    sp.asec: _of_reciprocal("acos"),
    sp.acsc: _of_reciprocal("asin"),
    sp.sinh: _by_slope("sinh", _cosh, monotone=_RISING, near=forms.SINH),
    sp.cosh: _method("cosh", series=_cosh, monotone=[(-inf, 0, inf, 1), (0, inf, 1, inf)], near=forms.COSH),
    sp.tanh: _by_slope("tanh", lambda s: (1 / _cosh(s)) ** 2, monotone=[(-inf, inf, -1, 1)], near=forms.TANH),
    sp.coth: _defined("coth", lambda z: 1 / sp.tanh(z)),
    sp.sech: _defined("sech", lambda z: 1 / sp.cosh(z)),
    sp.csch: _defined("csch", lambda z: 1 / sp.sinh(z)),
    sp.asinh: _by_slope(
        "asinh",
        lambda s: (1 + s * s).rsqrt(),
        complex=_complex_asinh,
        imaginary_cuts=True,
        monotone=_RISING,
        near=forms.ASINH,
    ),
    sp.acosh: _by_slope(
        "acosh", lambda s: (s * s - 1).rsqrt(), domain=(1, inf), monotone=[(1, inf, 0, inf)], near=forms.ACOSH
    ),
    sp.atanh: _by_slope(
        "atanh", lambda s: 1 / (1 - s * s), domain=UNIT, monotone=[(-1, 1, -inf, inf)], near=forms.ATANH
    ),
    sp.acoth: _of_reciprocal("atanh"),
    sp.asech: _of_reciprocal("acosh"),
    sp.acsch: _of_reciprocal("asinh"),
    sp.erf: _native("erf", monotone=[(-inf, inf, -1, 1)], near=forms.ERF),
    sp.erfc: _native("erfc", ball=_erfc, monotone=[(-inf, inf, 2, 0)], near=forms.ERFC),
    sp.erfi: _native("erfi", monotone=_RISING, near=forms.ERFI),
    sp.erfinv: _method("erfinv", domain=UNIT, monotone=[(-1, 1, -inf, inf)], near=forms.ERFINV),
    sp.erfcinv: _method("erfcinv", domain=(0, 2), monotone=[(0, 2, inf, -inf)], near=forms.ERFCINV),
    sp.gamma: _native(
        "gamma", poles=gamma_poles, monotone=[(*_BEFORE, inf, 0.88), (*_AFTER, 0.88, inf)], near=forms.GAMMA
    ),
    rgamma: _native("rgamma", monotone=[(*_BEFORE, 0, 1.13), (*_AFTER, 1.13, 0)], near=forms.RGAMMA),
    sp.loggamma: _native(
        "lgamma",
        domain=POSITIVE,
        monotone=[(*_BEFORE, inf, -0.13), (*_AFTER, -0.13, inf)],
        near=forms.LOGGAMMA,
    ),
    sp.factorial: _defined("fac", lambda z: sp.gamma(z + 1)),
    sp.binomial: Entry(
        _binomial, definition=lambda n, k: _lazy_gamma(n + 1) * rgamma(k + 1) * rgamma(n - k + 1)
    ),
    sp.beta: Entry(
        lambda a, b: a.gamma() * b.gamma() * (a + b).rgamma(),
        definition=lambda a, b: sp.gamma(a) * sp.gamma(b) * rgamma(a + b),
    ),
    sp.RisingFactorial: _defined("rising", lambda z, k: sp.gamma(z + k) * rgamma(z)),
    sp.polygamma: Entry(_polygamma, _polygamma, poles=gamma_poles, near=forms.POLYGAMMA),
    sp.lowergamma: Entry(
        lower_gamma,
        lambda s, z: z.gamma_lower(s),
        domain=POSITIVE,
        monotone=[(0, inf, 0, inf)],
        near=forms.LOWERGAMMA,
    ),
    sp.uppergamma: _method(
        "gamma_upper", ball=upper_gamma, domain=POSITIVE, monotone=_FALLING, near=forms.UPPERGAMMA
    ),
    sp.expint: _method("expint", domain=POSITIVE, monotone=_FALLING, near=forms.EXPINT),
    sp.Ei: _native(
        "ei",
        complex=_complex_ei,
        poles=lambda z: z,
        monotone=[(-inf, 0, 0, -inf), (0, inf, -inf, inf)],
        near=forms.EI,
    ),
    sp.li: _defined("li", lambda z: sp.Ei(sp.log(z), evaluate=False)),
    sp.Si: _native("si", near=forms.SI),
    sp.Ci: _native("ci", domain=POSITIVE, near=forms.CI),
    sp.Shi: _native("shi", monotone=_RISING, near=forms.SHI),
    sp.Chi: _native("chi", domain=POSITIVE, monotone=[(0, inf, -inf, inf)], near=forms.CHI),
    sp.fresnels: _native("fresnel_s", near=forms.FRESNEL),
    sp.fresnelc: _native("fresnel_c", near=forms.FRESNEL),
    sp.besseli: _method("bessel_i", domain=POSITIVE, monotone=[(0, inf, 0, inf)], near=forms.BESSELI),
    sp.besselk: _method("bessel_k", domain=POSITIVE, monotone=_FALLING, near=forms.BESSELK),
    sp.besselj: _method("bessel_j", domain=POSITIVE, near=forms.BESSELJ),
    sp.bessely: _method("bessel_y", domain=POSITIVE),
    sp.airyai: _native("airy_ai", monotone=[(0, inf, 0.36, 0)], near=forms.AIRYAI),
    sp.airybi: _native("airy_bi", monotone=[(0, inf, 0.61, inf)]),
    sp.LambertW: Entry(
        lambda z, branch=0: z.lambertw(int(float(branch))),
        acb.lambertw,
        lambda s: s.lambertw(),
        domain=(-1 / math.e, inf),
        monotone=[(-0.367, inf, -1, inf)],
        near=forms.LAMBERTW,
    ),
    sp.polylog: _method("polylog", domain=(-inf, 1)),
    sp.zeta: Entry(arb.zeta, acb.zeta, poles=lambda z: z - 1, monotone=[(1, inf, inf, 1)], near=forms.ZETA),
    sp.elliptic_k: _elliptic("elliptic_k", inf, forms.ELLIPTIC_K),
    sp.elliptic_e: _elliptic("elliptic_e", 1, forms.ELLIPTIC_E),
    sp.betainc: _incomplete_beta(0),
    sp.betainc_regularized: _incomplete_beta(1),
    sp.atan2: Entry(arb.atan2),
    sp.Abs: Entry(abs, monotone=[(-inf, 0, inf, 0), (0, inf, 0, inf)]),
    sp.sign: Entry(arb.sgn, monotone=[(-inf, inf, -1, 1)]),
    sp.floor: Entry(arb.floor, monotone=_RISING),
    sp.ceiling: Entry(arb.ceil, monotone=_RISING),
}


@lru_cache(maxsize=4096)
def entry_of(call: sp.Basic) -> Entry | None:
    """What is known of a function, at the parameters that it is called with."""
    entry = next((TABLE[kind] for kind in type(call).__mro__ if kind in TABLE), getattr(call, "entry", None))
    if entry is None or entry.definition or len(call.args) == 1:
        return entry
    if isinstance(call, sp.elliptic_e):
        return None
    *parameters, _ = call.args
    if any(p.has(x) for p in parameters) or isinstance(call, (sp.LambertW, sp.zeta)):
        in_order = not isinstance(call, (sp.LambertW, sp.zeta))
        return Entry(entry.ball, domain=entry.domain if in_order else REAL)
    if isinstance(call, (sp.besseli, sp.besselj)) and parameters[0].is_integer:
        return replace(entry, domain=REAL)
    if isinstance(call, _BETAS) and (parameters[0] + parameters[1] - 50).doit().is_positive:
        entry = replace(entry, complex=None)  # FLINT's is too slow
    from_zero = not isinstance(call, _BETAS) or parameters[2] == 0
    if not from_zero or (isinstance(call, (sp.besseli, sp.lowergamma)) and not parameters[0].is_nonnegative):
        return replace(entry, monotone=(), near=entry.near if from_zero else {})
    return entry

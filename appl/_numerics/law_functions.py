"""Special functions that the noncentral and skew normal laws need, and SymPy lacks or cannot evaluate.

Each carries its own row of the table in functions.py, so it can be enclosed and integrated like any other.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import sympy as sp
from flint import acb, arb
from sympy.core.function import ArgumentIndexError

from appl._base.pickles import reduce_expression, unpickles
from appl._base.symbols import x
from appl._numerics import noncentral
from appl._numerics.balls import evaluate, refine
from appl._numerics.continuation import continued
from appl._numerics.functions import POSITIVE, REAL, Entry

inf, half = math.inf, sp.S.Half

#: The names of these and the order of their arguments are stored, in pickles and in JSON.
LAW_FUNCTIONS: list[type] = []


class LawFunction(sp.Function):
    """A positive function that is monotone in its last argument."""

    #: Its value on balls, its domain, and its bounds at the two ends of that.
    compute: ClassVar[Callable[..., arb]]
    domain: ClassVar[tuple[float, float]] = REAL
    ends: ClassVar[tuple[float, float]] = (0, 1)
    #: The derivative by the last argument.
    slope: ClassVar[Callable[..., sp.Expr]]

    __reduce_ex__ = reduce_expression

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "compute" in vars(cls):
            LAW_FUNCTIONS.append(unpickles(cls.__name__)(cls))
            cls._imp_ = staticmethod(partial(_in_floats, cls.compute))  # what `lambdify` calls

    @cached_property
    def entry(self) -> Entry:
        monotone = [(*self.domain, *self.ends)]
        ball = noncentral.monotone(type(self).compute)
        return Entry(ball, self._continued, domain=self.domain, monotone=monotone)

    def _continued(self, *arguments: acb) -> acb:
        """On a complex ball, by the mean value inequality."""
        *parameters, z = arguments
        parameters, centre = [p.real for p in parameters], z.real.mid()
        return self.entry.ball(*parameters, centre) + (z - centre) * self._slopes(parameters, z)

    def _slopes(self, parameters: list[arb], z: acb) -> acb:
        """The derivative's values between a complex ball and the real line."""
        return continued(type(self).slope(*self.args[:-1], x))(z.union(acb(z.real)))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex != len(self.args):
            raise ArgumentIndexError(self, argindex)
        return type(self).slope(*self.args)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return evaluate(self, prec // 3 + 3) if self.is_number else None

    def _eval_is_extended_real(self) -> bool | None:
        return all(a.is_extended_real for a in self.args) or None


def _in_floats(compute: Callable[..., arb], *arguments: Any) -> Any:
    def at(*values: float) -> float:
        if not all(map(math.isfinite, values)):
            return math.nan
        return float(refine(lambda: compute(*map(arb, values)) + arb((1, -1140)), 56))

    return np.vectorize(at, [float])(*(np.asarray(a, float) for a in arguments))[()]


class _Hypergeometric(LawFunction):
    """A power series with positive coefficients. It is analytic everywhere, and monotone only from 0 on."""

    @cached_property
    def entry(self) -> Entry:
        plain = type(self).compute
        rising = noncentral.monotone(plain)
        return Entry(
            lambda *values: (rising if values[-1] > 0 else plain)(*values),
            self._continued,
            monotone=[(0, inf, 1, inf)],
        )


class hyp0f1(_Hypergeometric):
    """₀F₁(; b; z) for b > 0: Bessel's I without the power that makes it 0 or infinite at 0."""

    @staticmethod
    def compute(b: arb, z: arb) -> arb:
        return b.gamma() * z ** ((1 - b) / 2) * (2 * z.sqrt()).bessel_i(b - 1) if z > 1 else z.hypgeom_0f1(b)

    @classmethod
    def eval(cls, b: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        if b in (half, 1):
            return sp.besseli(0, 2 * sp.sqrt(z)) if b == 1 else sp.cosh(2 * sp.sqrt(z))
        return sp.S.One if z == 0 else None

    @staticmethod
    def slope(b: sp.Expr, z: sp.Expr) -> sp.Expr:
        return hyp0f1(b + 1, z) / b

    def for_floats(self) -> sp.Expr:
        """The same by a function whose logarithm SciPy has."""
        b, z = self.args
        return sp.gamma(b) * z ** ((1 - b) / 2) * sp.besseli(b - 1, 2 * sp.sqrt(z))

    def _slopes(self, parameters: list[arb], z: acb) -> acb:
        [b] = parameters
        return _disc(self.compute(b + 1, z.abs_upper()) / b)


class hyp1f1(_Hypergeometric):
    """Kummer's ₁F₁(a; b; z), for a ≥ b > 0."""

    compute = noncentral.kummer

    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        return sp.S.One if z == 0 else None

    @staticmethod
    def slope(a: sp.Expr, b: sp.Expr, z: sp.Expr) -> sp.Expr:
        return a / b * hyp1f1(a + 1, b + 1, z)

    def _slopes(self, parameters: list[arb], z: acb) -> acb:
        a, b = parameters
        return _disc(a / b * noncentral.kummer(a + 1, b + 1, z.abs_upper()))


class hermite_h(LawFunction):
    """Hermite's function of an order ν < 0: the integral of t^(-ν-1)·exp(-t² - 2tz)/Γ(-ν) over t > 0."""

    compute = noncentral.hermite
    ends = (inf, 0)

    @classmethod
    def eval(cls, order: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        return 2**order * sp.sqrt(sp.pi) / sp.gamma((1 - order) / 2) if z == 0 else None

    @staticmethod
    def slope(order: sp.Expr, z: sp.Expr) -> sp.Expr:
        return 2 * order * hermite_h(order - 1, z)

    def for_floats(self) -> sp.Expr:
        """The same by functions that SciPy has. It cancels for a large z."""
        s, z = -self.args[0] / 2, self.args[1]
        even, odd = hyp1f1(s, half, z**2) / sp.gamma(s + half), hyp1f1(s + half, 3 * half, z**2) / sp.gamma(s)
        return sp.sqrt(sp.pi) * 4**-s * (even - 2 * z * odd)

    def _slopes(self, parameters: list[arb], z: acb) -> acb:
        [order] = parameters
        return _disc(2 * order * noncentral.hermite(order - 1, z.real.lower()))


def _disc(radius: arb) -> acb:
    return acb(*[arb(0, radius.abs_upper())] * 2)


class Tail(LawFunction):
    """A CDF or a survivor function that has no closed form."""

    @classmethod
    def eval(cls, *arguments: sp.Expr) -> sp.Expr | None:
        for end, value in zip(cls.domain, cls.ends, strict=True):
            if arguments[-1] == sp.S(end):
                return sp.S(value)
        return None


def _marcum_density(m: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return b**m * a ** (1 - m) * sp.exp(-(a**2 + b**2) / 2) * sp.besseli(m - 1, a * b)


class marcum_p(Tail):
    """P(χ ≤ b), where χ² is noncentral chi-square with 2m degrees of freedom and noncentrality a²."""

    compute = partial(noncentral.marcum, upper=False)
    domain = POSITIVE
    slope = _marcum_density


class marcum_q(Tail):
    """Marcum's Q function, 1 - marcum_p."""

    compute = partial(noncentral.marcum, upper=True)
    domain, ends = POSITIVE, (1, 0)

    @staticmethod
    def slope(m: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
        return -_marcum_density(m, a, b)


class noncentral_f_cdf(Tail):
    """P(F ≤ v) for the arguments n1, n2, δ and v."""

    compute = partial(noncentral.noncentral_f, upper=False)
    domain = POSITIVE

    @staticmethod
    def slope(m: sp.Expr, n: sp.Expr, delta: sp.Expr, v: sp.Expr) -> sp.Expr:
        height = (m / n) ** (m / 2) * sp.gamma((m + n) / 2) / (sp.gamma(m / 2) * sp.gamma(n / 2))
        central = height * v ** (m / 2 - 1) * (1 + m * v / n) ** (-(m + n) / 2)
        return central * sp.exp(-delta / 2) * hyp1f1((m + n) / 2, m / 2, delta / 2 * m * v / (m * v + n))


class noncentral_f_sf(Tail):
    """1 - noncentral_f_cdf."""

    compute = partial(noncentral.noncentral_f, upper=True)
    domain, ends = POSITIVE, (1, 0)

    @staticmethod
    def slope(*arguments: sp.Expr) -> sp.Expr:
        return -noncentral_f_cdf.slope(*arguments)


class noncentral_t_cdf(Tail):
    """P(T ≤ v) for the arguments n, δ and v."""

    compute = noncentral.noncentral_t

    @classmethod
    def eval(cls, n: sp.Expr, delta: sp.Expr, v: sp.Expr) -> sp.Expr | None:
        return sp.erfc(delta / sp.sqrt(2)) / 2 if v == 0 else super().eval(n, delta, v)

    @staticmethod
    def slope(n: sp.Expr, delta: sp.Expr, v: sp.Expr) -> sp.Expr:
        height = 2 * sp.gamma(n + 1) * sp.exp(-(delta**2) / 2) / (sp.sqrt(sp.pi * n) * sp.gamma(n / 2))
        bend = hermite_h(-n - 1, -delta * v / (sp.sqrt(2) * sp.sqrt(n + v**2)))
        return height * (1 + v**2 / n) ** (-(n + 1) / 2) * bend


class skew_normal_cdf(Tail):
    """Φ(z) - 2·T(z, α) with Owen's T, for the arguments α and z. It does not cancel in the short tail."""

    compute = noncentral.skew_normal

    @classmethod
    def eval(cls, alpha: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        if alpha in (0, 1, -1):
            below = sp.erfc(-z / sp.sqrt(2)) / 2
            return below * (1 + alpha * (below - 1)) if alpha < 1 else below**2
        return half - sp.atan(alpha) / sp.pi if z == 0 else super().eval(alpha, z)

    @staticmethod
    def slope(alpha: sp.Expr, z: sp.Expr) -> sp.Expr:
        return sp.exp(-(z**2) / 2) * sp.erfc(-alpha * z / sp.sqrt(2)) / sp.sqrt(2 * sp.pi)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        alpha, z = self.args
        if argindex == 1:
            return -sp.exp(-(z**2) * (1 + alpha**2) / 2) / (sp.pi * (1 + alpha**2))
        return super().fdiff(argindex)

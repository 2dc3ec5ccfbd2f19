"""The generalised extreme-value law: Gumbel's, Fréchet's and the reversed Weibull law in one.

With a standard exponential E, it is the law of μ + σ(E^-ξ - 1)/ξ, or of μ - σ·log E at ξ = 0.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.inputs import typed_fraction
from appl._base.symbols import x
from appl._families.declare import STEEPEST, continuous
from appl._families.domains import Positive, Real, or_zero
from appl._families.family import Member
from appl._families.floats.curves import Curves, in_range
from appl._families.formulas import LINE, Formulas
from appl._families.mellin import Mellin
from appl._families.moments import from_cumulants, heavy_right_tail, provided
from appl._families.rules import member
from appl._families.unexpanded import exponent, gamma
from appl._graph.ops.extremes import Largest
from appl._graph.ops.fold import Terms
from appl._laws.law import Array
from appl._symbolic.signs import known_sign, sign_of
from appl._symbolic.unevaluated import Held


def _grown(u: Array, xi: Any) -> Array:
    """(exp(ξu) - 1)/ξ, which is u at ξ = 0."""
    with np.errstate(all="ignore"):
        return np.where(xi == 0, u, np.expm1(xi * u) / xi)


def _floats(mu: float, sigma: float, xi: float) -> Curves:
    """Close to the end of the support, a point is measured from there and not from μ."""
    end = float(typed_fraction(mu) - typed_fraction(sigma) / typed_fraction(xi)) if xi else math.nan

    def gumbel(v: Array) -> Array:
        """The point of the standard Gumbel law that has the same tails."""
        z = (v - mu) / sigma
        w = xi * z
        logs = np.where(w > -0.5, np.log1p(w), np.log(np.abs(in_range(np.multiply, v - end, xi / sigma))))
        return np.where(np.isinf(w), np.nan, np.where(np.abs(w) < 1e-17, z, logs / xi))

    def log_density(v: Array) -> Array:
        u = gumbel(v)
        return np.where(u < -710, -np.inf, (-(1 + xi) * u if xi != -1 else 0) - np.exp(-u)) - math.log(sigma)

    def back(u: Array) -> Array:
        from_end = end + sigma * np.exp(xi * u) / xi
        v = np.where(xi * u > -0.7, mu + sigma * _grown(u, xi), from_end)
        return np.where(np.abs(xi * u) < 700, v, np.nan)

    return Curves(
        end if xi > 0 else -np.inf,
        end if xi < 0 else np.inf,
        log_density,
        lambda v: np.exp(-np.exp(-gumbel(v))),
        lambda v: -np.expm1(-np.exp(-gumbel(v))),
        lambda p: back(-np.log(-np.log(p))),
        lambda p: back(-np.log(-np.log1p(-p))),
    )


def _with_gumbel(xi: sp.Expr, at_zero: sp.Expr, elsewhere: Callable[[], sp.Expr]) -> sp.Expr:
    """A formula in ξ, which takes its limit at 0 also if ξ is a symbol."""
    sign = known_sign(xi)
    if sign is None:
        return sp.Piecewise((at_zero, sp.Eq(xi, 0)), (elsewhere(), True))
    return elsewhere() if sign else at_zero


def _quantile(p: sp.Expr, mu: sp.Expr, sigma: sp.Expr, xi: sp.Expr) -> sp.Expr:
    e = sp.log(1 / p) if p.is_Rational else -sp.log(p)
    return _with_gumbel(xi, mu - sigma * sp.log(e), lambda: mu + sigma * (e ** -exponent(xi) - 1) / xi)


_gumbel_moment = from_cumulants(
    lambda n, mu, sigma: (
        mu + sigma * sp.EulerGamma if n == 1 else sigma**n * math.factorial(n - 1) * sp.zeta(n)
    )
)


def _moment(k: int, mu: sp.Expr, sigma: sp.Expr, xi: sp.Expr) -> sp.Expr:
    if sign_of(xi) == 0:
        return _gumbel_moment(k, mu, sigma)
    end, scale = mu - sigma / xi, sigma / xi
    terms = (math.comb(k, j) * end ** (k - j) * scale**j * gamma(1 - j * xi) for j in range(k + 1))
    return provided(lambda: sp.Add(*terms), sp.Rational(1, k) - xi)


def _mgf(t: sp.Expr, mu: sp.Expr, sigma: sp.Expr, xi: sp.Expr) -> sp.Expr:
    if known_sign(xi) == 0:
        return provided(lambda: sp.exp(mu * t) * gamma(1 - sigma * t), 1 - sigma * t)
    if known_sign(xi) == 1:
        return heavy_right_tail(t)
    raise NoClosedForm


def _affine(c: sp.Expr, d: sp.Expr, mu: sp.Expr, sigma: sp.Expr, xi: sp.Expr) -> tuple[Any, ...] | None:
    if known_sign(c) == 1:
        return "GEVRV", c * mu + d, c * sigma, xi
    return ("ExtremeValueRV", sp.exp(-(c * mu + d) / (c * sigma)), -1 / (c * sigma)) if xi == 0 else None


def _mellin(mu: sp.Expr, sigma: sp.Expr, xi: sp.Expr) -> Mellin | None:
    """A law that ends at 0 is that of μ·E^-ξ."""
    side = known_sign(xi) if mu * xi == sigma else None
    if not side:
        return None
    size = Mellin.gamma(1) ** -xi * (side * mu)
    return size if side > 0 else -size


def _end_from_zero(mu: sp.Expr, sigma: sp.Expr, xi: sp.Expr) -> dict[str, sp.Expr]:
    """A relation that always holds. Floats are not used where rounding would change its margin."""
    gap = mu * xi - sigma
    return {"the end is real": or_zero(abs(gap))} if gap.is_number else {}


@continuous(
    relations=_end_from_zero,
    limits={"sigma = 0": lambda mu, sigma, xi: mu},
    quantile=_quantile,
    moment=_moment,
    mgf=_mgf,
    entropy=lambda mu, sigma, xi: sp.log(sigma) + sp.EulerGamma * (1 + xi) + 1,
    affine=_affine,
    mellin=_mellin,
    draw=lambda rng, size, mu, sigma, xi: mu + sigma * _grown(-np.log(rng.standard_exponential(size)), xi),
    floats=_floats,
    # Floats must tell the end of the support from the peak and from μ.
    tested=lambda mu, sigma, xi: abs(xi) <= 10 and abs(mu * xi) <= STEEPEST**3 * sigma,
    examples=[(0, 2, 0.2), (1, 2, 0), (1, 0.5, -0.4)],
)
def GEVRV(mu: Real, sigma: Positive, xi: Real) -> Formulas:
    """Location μ, scale σ and shape ξ, which is -c in SciPy: F(x) = exp(-(1 + ξ(x - μ)/σ)^(-1/ξ)) where
    the base is positive. At ξ = 0 it is Gumbel's law for maxima, exp(-exp(-(x - μ)/σ)).

    >>> from appl import *
    >>> CDF(GEVRV(0, 2, 0.25), 1), Mean(GEVRV(0, 1, 0))
    (exp(-4096/6561), EulerGamma)
    """
    side, z = sign_of(xi), (x - mu) / sigma
    if side == 0:
        return Formulas.smooth(LINE, sp.exp(-z - sp.exp(-z)) / sigma, sp.exp(-sp.exp(-z)))
    end, power = mu - sigma / xi, exponent(-1 / xi)
    base = xi * (x - end) / sigma if xi.has(Held) else 1 + xi * z  # held numbers would not cancel at the end
    cdf = sp.exp(-(base**power))
    return Formulas.smooth(
        (end, sp.oo) if side > 0 else (-sp.oo, end), base ** (power - 1) * cdf / sigma, cdf
    )


def _maximum(terms: Terms) -> Terms:
    """Laws of one shape and one end, or Gumbel laws of one scale, have a maximum of the same kind."""
    groups: dict[tuple[sp.Expr, sp.Expr], list[Member]] = defaultdict(list)
    for node in terms:
        if (
            isinstance(node, Member)
            and node.family.name == "GEVRV"
            and known_sign(node.values[2]) is not None
        ):
            mu, sigma, xi = node.values
            groups[xi, sigma if xi == 0 else mu - sigma / xi].append(node)
    for (xi, shared), group in groups.items():
        if sum(terms[node] for node in group) == 1:
            continue
        mu, sigma, _ = group[0].values
        # Each is the maximum of some number of copies of the first, which need not be whole.
        if xi == 0:
            copies = sp.Add(*[terms[node] * sp.exp((node.values[0] - mu) / sigma) for node in group])
            law = member("GEVRV", mu + sigma * sp.log(copies), sigma, xi)
        else:
            copies = sp.Add(*[terms[node] * (node.values[1] / sigma) ** exponent(1 / xi) for node in group])
            scale = sigma * copies ** exponent(xi)
            law = member("GEVRV", shared + scale / xi, scale, xi)
        terms = {node: n for node, n in terms.items() if node not in group} | {law: 1}
    return terms


Largest.rules.append(_maximum)

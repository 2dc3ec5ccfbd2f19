"""The tails of the noncentral laws and of the skew normal law, on balls.

A noncentral tail is a Poisson mixture of incomplete gamma or beta functions. Its terms are positive and
make one bell, so only those around the peak are added, however far out that lies. If the bell is wide,
every h-th term stands for h of them, and the cost stops growing with the parameters.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from flint import arb, ctx

from appl._base.errors import LimitError
from appl._numerics.incomplete import log2_size, lower_beta, lower_gamma, upper_gamma

#: A term found afresh costs about as much as this many found by recurrence.
_LEAST_STRIDE = 200
#: A bell with a centre beyond this is worth the trouble of avoiding.
_LONG = 2000
#: e to the minus this is far below the least float.
_UNDERFLOW = 900
#: Past this mean of the Poisson weights, a quantile would take minutes.
_LARGEST_MEAN = 5.1e14
_CHANCE = arb(0.5, 0.5)


def crest(lam: Any, a: Any, b: Any, z: Any) -> Any:
    """The j at which Poisson(λ; j) times the density at z of Gamma(a + j), or Beta(a + j, b), is greatest.

    It is the root of j² + p·j = q, written so that nothing cancels. It serves balls and float arrays alike.
    """
    p, q = (a, lam * z) if b is None else (a - lam * z, lam * z * (a + b))
    return (abs(p) - p) / 2 + 2 * q / (abs(p) + (p * p + 4 * q) ** 0.5)


def reach(centre: Any, depth: float) -> tuple[Any, Any]:
    """How far below and above its centre a Poisson bell falls by the factor e^depth (Bernstein's bounds)."""
    square = 2 * depth * (centre + 1)
    return square**0.5, depth / 3 + (depth**2 / 9 + square) ** 0.5


def _bell_sum(centre: arb, size: arb, terms: Callable[[int, int], Iterator[arb]], way: int = 1) -> arb:
    """Σ over j ≥ 0 of a bell that is no wider than Poisson's about `centre`, and at least 1/√2 as wide.

    `terms(j, way)` yields those from j on, upward (1) or downward (-1), and numbers of this `size` cancel in
    their logarithms. The terms left out fall faster than those before them, so a margin covers them.
    A stride errs by 2·exp(-2π²·variance/stride²).
    """
    lost = max(0, log2_size(size))
    if centre > _LONG and ctx.prec < lost + 64:
        return arb.nan()
    bits = max((ctx.prec - 3 * lost) // 2, 64) if centre > _LONG else ctx.prec
    depth, centre = (bits + 24) * math.log(2), centre.mid().max(1).mid()
    middle, below, above, stride = (
        int(v.mid().floor().mid().unique_fmpz())
        for v in (centre, *reach(centre, depth), 2 * (centre / depth).sqrt())
    )
    places = range(max(0, middle - below), middle + above + 1, stride if stride >= _LEAST_STRIDE else 1)
    with ctx.workprec(min(ctx.prec, bits + lost + 24)):
        if places.step == 1:
            values = list(itertools.islice(terms(places[0 if way > 0 else -1], way), len(places)))[::way]
        else:
            values = [next(terms(j, way)) * places.step for j in places]
    total = sum(values)
    edges = values[-1] + values[0] * (places[0] > 0)
    return total + arb(0, (edges * len(values) + total * arb(2) ** -bits).abs_upper())


class _Mixture(NamedTuple):
    """Gamma(a + j) if there is no b, or else Beta(a + j, b), with Poisson weights at j = offset + 0, 1, …"""

    lam: arb
    a: arb
    b: arb | None = None
    offset: float = 0

    def tail(self, z: arb, rest: arb, upper: bool) -> arb:
        """The mass above z, or below. For a beta law `rest` is 1 - z."""
        lam, a, b, offset = self
        if lam.is_zero():
            return arb(0) if offset else self._central(a, z, rest, upper)
        peak = crest(lam, a, b, z)
        if not (peak.is_finite() and z > 0 and lam > 0):
            return _CHANCE
        centre = lam.max(peak) if upper else lam.min(peak)
        if centre > _LONG:
            # A search for a quantile asks for many points at which a bound is all that it needs.
            far_side = bool(peak > lam)
            bound = self._bound(z, rest, far_side)
            if upper != far_side and bound < arb(2) ** -ctx.prec:
                return (lam.sqrt().erf() if offset else 1) - bound
            rough = ctx.prec < 200 + log2_size(centre) or lam > _LARGEST_MEAN
            if upper == far_side and rough and bound < (least := arb(1 - _UNDERFLOW).exp()):
                return least * _CHANCE
            if lam > _LARGEST_MEAN:
                raise LimitError(
                    "the tails of a noncentral law need a noncentrality of at most 10^15 (δ² for the t law, "
                    "ν²/σ² for Rice's); past that, a normal law is very close to the noncentral part"
                )

        def terms(start: int, way: int) -> Iterator[arb]:
            """Each tail is the last one plus a positive gap, on the way up for the upper tail."""
            j = arb(start) + offset
            weight = (j * lam.log() - lam - (j + 1).lgamma()).exp()
            tail = self._central(a + j, z, rest, upper)
            yield weight * tail
            gap = self._gap(a + j, z, rest)
            while upper:
                tail, j = tail + gap, j + 1
                weight *= lam / j
                gap *= z / (a + j) if b is None else z * (a + b + (j - 1)) / (a + j)
                yield weight * tail
            while True:
                gap *= (a + j) / z if b is None else (a + j) / (z * (a + b + (j - 1)))
                weight *= j / lam
                tail, j = tail + gap, j - 1
                yield weight * tail

        total = _bell_sum(centre, centre + a, terms, 1 if upper else -1)
        return total if total.is_finite() and total.rad() < 1 else _CHANCE

    def _bound(self, z: arb, rest: arb, upper: bool) -> arb:
        """A ball from 0 to the tail of the farthest shape that has any weight, plus the weight beyond."""
        depth = max(_UNDERFLOW, ctx.prec)
        below, above = reach(self.lam, depth)
        j = (self.lam + above + 1).upper() if upper else (self.lam - below - 1).lower().max(0)
        return _CHANCE * (self._central(self.a + j, z, rest, upper) + arb(-depth).exp()).abs_upper()

    def _central(self, s: arb, z: arb, rest: arb, upper: bool) -> arb:
        if self.b is None:
            return (upper_gamma if upper else lower_gamma)(s, z) * s.rgamma()
        return lower_beta(self.b, s, rest, 1) if upper else lower_beta(s, self.b, z, 1)

    def _gap(self, s: arb, z: arb, rest: arb) -> arb:
        """By how much the tails of the shapes s and s + 1 differ."""
        b = self.b
        own = -z if b is None else b * rest.log() + (s + b).lgamma() - b.lgamma()
        return (s * z.log() - (s + 1).lgamma() + own).exp()


def monotone(function: Callable[..., arb]) -> Callable[..., arb]:
    """A function that is monotone in its last argument, which the ends of a wide ball then enclose."""

    def enclosed(*arguments: arb) -> arb:
        *parameters, z = arguments
        if not all(v.is_finite() for v in arguments):
            return arb.nan()
        if z.is_exact() or z.rel_accuracy_bits() > 40:
            return function(*arguments)
        return function(*parameters, z.lower()).union(function(*parameters, z.upper()))

    return enclosed


def marcum(m: arb, a: arb, b: arb, *, upper: bool) -> arb:
    """Marcum's Q function if `upper`, and else 1 - Q."""
    if not b > 0:
        return arb(int(upper))
    return _Mixture(a * a / 2, m).tail(b * b / 2, arb.nan(), upper)


def noncentral_f(n1: arb, n2: arb, delta: arb, v: arb, *, upper: bool) -> arb:
    if not v > 0:
        return arb(int(upper))
    return _Mixture(delta / 2, n1 / 2, n2 / 2).tail(1 / (1 + n2 / (n1 * v)), n2 / (n1 * v + n2), upper)


def noncentral_t(n: arb, delta: arb, v: arb) -> arb:
    """The CDF, by Lenth's series unless its two halves cancel too far, as they do where v < 0 < δ."""
    at_zero = _normal_tail(delta)
    if v.is_zero():
        return at_zero
    upper, z, rest = bool(v < 0), 1 / (1 + n / (v * v)), n / (n + v * v)
    lost = 0.73 * delta * delta + 3 * abs(delta) * ((n + 1) * z).sqrt() if delta * v < 0 else 0
    # A quadrature is the quicker for a few digits, and more precision for many.
    if lost > (ctx.prec / 3 if ctx.prec < 300 else 6000):
        return _opposite_tail(n, delta, -v) if upper else 1 - _opposite_tail(n, -delta, v)
    even, odd = (_Mixture(delta * delta / 2, arb(0.5), n / 2, j).tail(z, rest, upper) for j in (0, 0.5))
    series = (even + delta.sgn() * v.sgn() * odd) / 2
    return series if upper else at_zero + series


def _opposite_tail(n: arb, delta: arb, v: arb) -> arb:
    """E Φ(-δ - vS) for a chi-square nS²: a bell in log S, by the trapezoidal rule.

    The steps grow in its long left tail. Halving them squares the error, so the change bounds it.
    """
    lost = max(0, log2_size(n + delta * delta + (v * v).min(n)))
    if ctx.prec < lost + 40:
        return _normal_tail(delta) * _CHANCE
    small, radius = arb(2) ** -((ctx.prec - lost) // 2), (n + v * v).sqrt()
    pull, unit = delta * v / radius, (0.9 / (n + 17).sqrt()).mid()
    peak = (2 * (n + 1) / (pull + (pull * pull + 4 * (n + 1)).sqrt()) / radius).log().mid()
    log_height = n / 2 * (n / 2).log() - (n / 2).lgamma()

    def term(k: arb) -> arb:
        stretch = (-(k + 12) / 2).exp()
        u = peak + unit * (k - 2 * stretch)
        density = 2 * (log_height + n * u - n / 2 * (2 * u).exp()).exp()
        return unit * (1 + stretch) * density * _normal_tail(delta + v * u.exp())

    def outward(start: arb, step: arb) -> arb:
        total = last = term(start)
        while last.mid() > small * small * total.mid() or abs(start) < 4:
            start += step
            total += (last := term(start))
        return total

    step = arb(1)
    total = outward(arb(0), step) + outward(-step, -step)
    for _ in range(ctx.prec.bit_length()):
        between = step * (outward(step / 2, step) + outward(-step / 2, -step))
        total, change, step = (total + between) / 2, abs(total - between), step / 2
        if not change > small * total:
            break
    return total + arb(0, (change + small * small * total).abs_upper())


def _normal_tail(z: arb) -> arb:
    return (
        upper_gamma(arb(0.5), z * z / 2) / (2 * arb.const_sqrt_pi())
        if z > 9
        else (z / arb(2).sqrt()).erfc() / 2
    )


def skew_normal(alpha: arb, z: arb) -> arb:
    """The CDF of the standard law. Each of the four cases is a sum that cancels by a bit at most."""
    wedge = _wedge(abs(z), abs(alpha))
    if alpha > 0:
        return wedge + (z / arb(2).sqrt()).erf() if z > 0 else wedge
    return 1 - wedge if z > 0 else 2 * _normal_tail(-z) - wedge


def _wedge(h: arb, a: arb) -> arb:
    """2·(T(h, ∞) - T(h, a)) for Owen's T: the integral of exp(-h²(1 + t²)/2)/(π(1 + t²)) over t > a."""
    lost = (h * a.min(1)) ** 2 / 2
    if (h * a) ** 2 / 2 > ctx.prec:
        return _far_wedge(h, a)
    if not lost < 2 * ctx.prec:
        return _CHANCE
    with ctx.workprec(ctx.prec + int(1.5 * float(lost)) + 10):
        if not a > 1:
            return _normal_tail(h) - 2 * _owen(h, a)
        return 2 * _owen(a * h, 1 / a) - _normal_tail(a * h) * (h / arb(2).sqrt()).erf()


def _owen(h: arb, a: arb) -> arb:
    """T(h, a) for a up to 1: Euler's series of atan a, with the k-th term times Q(k + 1, h²(1 + a²)/2)."""
    share, r = a * a / (1 + a * a), h * h * (1 + a * a) / 2
    total, factor, k = arb(0), a / (1 + a * a), 0
    mass = tail = arb(1)
    # From k = 2a²h² on, a term is at most 3/4 of the one before.
    settled, small = float(4 * share * r), arb(2) ** -ctx.prec
    while k <= settled or factor * tail > small * total:
        total, k = total + factor * tail, k + 1
        factor, mass = factor * share * (2 * k) / (2 * k + 1), mass * r / k
        tail += mass
    return (total + arb(0, (5 * factor * tail).abs_upper())) * (-r).exp() / (2 * arb.pi())


def _far_wedge(h: arb, a: arb) -> arb:
    """By Watson's lemma on ∫ exp(-s)/(√(1 + s/p)·(1 + s/r)) ds, which errs by less than the next term."""
    p, r = (h * a) ** 2 / 2, h * h * (1 + a * a) / 2
    total, root, term, k = arb(0), arb(1), arb(1), 0
    while k < p and abs(term) > arb(2) ** -ctx.prec:
        total, k = total + term, k + 1
        root *= (0.5 - k) / p
        term = root - term * k / r
    return (total + arb(0, term.abs_upper())) * (-r).exp() / (2 * arb.pi() * a * r)


def kummer(a: arb, b: arb, z: arb) -> arb:
    """₁F₁(a; b; z). FLINT's fails where a and z are both large."""
    value = z.hypgeom_1f1(a, b)
    if value.rel_accuracy_bits() > ctx.prec / 2 or not (z > 0 and b > 0 and not a < b):
        return value

    def terms(j: int, way: int) -> Iterator[arb]:
        logs = (a + j).lgamma() - a.lgamma() - (b + j).lgamma() + b.lgamma() - arb(j + 1).lgamma()
        term = (j * z.log() + logs).exp()
        for k in itertools.count(j):
            yield term
            term *= z * (a + k) / ((b + k) * (k + 1))

    centre = crest(1, b, a - b, z)
    return _bell_sum(centre, centre + a, terms) if centre.is_finite() else value


def hermite(order: arb, z: arb) -> arb:
    """Hermite's function of a negative order."""
    s, half = -order / 2, arb(0.5)
    if z > 0 and 6 * z * (s + z * z).sqrt() > ctx.prec / 3:  # the bits that would cancel below
        return 2**order * (z * z).hypgeom_u(s, half)
    even, odd = kummer(s, half, z * z) * (s + half).rgamma(), kummer(s + half, 3 * half, z * z) * s.rgamma()
    return 2**order * arb.const_sqrt_pi() * (even - 2 * z * odd)

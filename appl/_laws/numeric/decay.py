"""How fast the mass of a law falls off towards a point, and the rules that carry that through operations.

With s = |x| towards infinity, and s = 1/distance towards a finite point, the mass beyond s is about
exp(-c·sᵖ·logᵠs). A power tail has p = 0 and q = 1, a lognormal one p = 0 and q = 2, a normal one p = 2.
The logarithm of a function grows in the same way, and comparing the two decides an expectation.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

from flint import arb

from appl._numerics.balls import precision
from appl._numerics.ends import End
from appl._numerics.intervals import INFINITY, ONE, ZERO, Interval
from appl._numerics.monomials import Monomial, T, compare

_ANY = Interval(ZERO, INFINITY)


class Rate(NamedTuple):
    """c·sᵖ·logᵠs. An infinite p is faster than every power. A c of any size leaves q open too."""

    p: arb
    q: arb
    c: Interval
    #: Of a power: whether the mass, or the function, is known to be at least a constant times it.
    attained: bool = False

    @property
    def is_power(self) -> bool:
        """Whether its exponential is a power of s."""
        return bool(self.p.contains(0) and self.q.contains(1))

    def times(self, factor: arb | int) -> Rate:
        return self._replace(c=self.c * Interval.of(arb(factor)))


#: No mass near the point; a density that is positive and finite there.
ABSENT, LEVEL = Rate(INFINITY, INFINITY, _ANY), Rate(ZERO, ONE, Interval(ONE, ONE), True)
#: A tail that is exponential at a rate that is not known, or lighter by a power of the logarithm.
EXPONENTIAL = Rate(ONE, ZERO, _ANY)
#: Stands for the growth of what is unbounded, but outgrown by every power.
SLOW = Rate(ZERO, ZERO, Interval(ONE, ONE))


def _order(a: Rate, b: Rate) -> int | None:
    """1 if a outgrows b whatever their factors, -1 if b outgrows a, 0 if they are alike, else None."""
    if a is ABSENT or b is ABSENT:
        return (a is ABSENT) - (b is ABSENT)
    if a.p > b.p or a.p < b.p:
        return 1 if a.p > b.p else -1
    if not (a.c.finite and b.c.finite):
        return None
    return int(a.q > b.q) - int(a.q < b.q)


def converges(growth: Rate, decay: Rate) -> bool | None:
    """Whether a function of this growth has a finite expectation. None if that is too close to call."""
    order = _order(decay, growth)
    if order != 0:
        return None if order is None else order > 0
    if growth.c.high < decay.c.low:
        return True
    return False if growth.c.low > decay.c.high or (growth.attained and decay.attained) else None


def _rate(m: Monomial, end: End, side: int = 0) -> Rate | None:
    """The growth of log m, for an unbounded monomial in the end's t: a function (side 1) or 1/mass (-1)."""
    lead, c = m.log()[0]
    if lead.exponent:
        return Rate(INFINITY, ZERO, _ANY) if compare(lead, T**10**6) > 0 else None
    p, q, *deeper = [*lead.powers, ZERO, ZERO]
    if p.is_zero() and q < 1:
        return SLOW
    if any(not a.is_zero() for a in deeper):
        return None
    rate = Rate(p, q, Interval.of(c * end.unit ** (-p if end.infinite else p)))
    return rate._replace(attained=bool(side and rate.is_power and side * (m / T**c).trend >= 0))


def growth_of(end: End) -> tuple[Rate | None, int] | None:
    """For a formula that may be unbounded at an end: its growth if known, and its sign or 0. Else None."""
    if end.regular:
        return None
    found = end.showing(lambda f: f.sign or (f.bound[0].trend <= 0 and f.bound[1].finite))
    with precision(end.bits):
        m, c = (found or end.expansion()).bound
        if c.finite and m.trend <= 0:
            return None
        return _rate(m, end, abs(c.sign)) if c.finite else None, c.sign


def decay_of(density: End) -> Rate | None:
    """The decay of a density, or of masses, given by a formula."""
    found = density.showing(lambda f: f.sign)
    with precision(density.bits):
        if found is None or not found.bound[1].finite:
            return None
        mass = found.bound[0] * (T if density.infinite else T**-1)
        rate = _rate(mass**-1, density, -1) if mass.trend < 0 else None
        return None if rate is SLOW else rate


def heaviest(rates: Iterable[Rate | None]) -> Rate | None:
    """The decay of a sum of masses."""

    def pair(a: Rate | None, b: Rate | None) -> Rate | None:
        if a is None or b is None:
            return None
        order = _order(a, b)
        if order is None:
            return Rate(a.p, a.q, _ANY)
        if order or a is ABSENT:
            return b if order > 0 else a
        if a.c.high < b.c.low or b.c.high < a.c.low:
            return a if a.c.high < b.c.low else b
        c = Interval(min(a.c.low, b.c.low), min(a.c.high, b.c.high))
        return a._replace(c=c, attained=a.attained or b.attained)

    return reduce(pair, [ABSENT, *rates])


def jointly(a: Rate | None, b: Rate | None) -> Rate | None:
    """The decay of a product of masses."""
    if a is ABSENT or b is ABSENT:
        return ABSENT
    if a is None or b is None:
        return None
    order = _order(a, b)
    return a._replace(c=a.c + b.c, attained=a.attained and b.attained) if not order else a if order > 0 else b


def of_sum(a: Rate | None, b: Rate | None) -> Rate | None:
    """The decay of X + Y at infinity. Only tails lighter than exponential ones share the way there."""
    lower = heaviest([a, b])
    if a is None or b is None or lower is None or lower is ABSENT or _order(a, b) != 0 or not a.p > 1:
        return lower
    k = -1 / (a.p - 1)
    return a._replace(c=(a.c.power(k) + b.c.power(k)).power(1 / k))


def of_product(a: Rate | None, b: Rate | None, sizes: tuple[arb, arb]) -> Rate | None:
    """The decay of the product of two positive variables at infinity, where `sizes` are their upper ends."""
    if a is None or b is None:
        return None
    for own, other, size in ((a, b, sizes[1]), (b, a, sizes[0])):
        if other is ABSENT:
            return own if own is ABSENT or not own.p.is_finite() else own.times(size**-own.p)
    if a.p.contains(0) or b.p.contains(0):
        lower = heaviest([a, b])
        if lower is None or lower.is_power or _order(a, b) != 0:
            return lower
        return lower._replace(c=lower.c * Interval((2 ** (1 - lower.q)).lower(), ONE))
    if not (a.p.is_finite() and b.p.is_finite()):
        return Rate(min(a.p, b.p), ZERO, _ANY)
    # The least of c·uᵖ + d·vʳ over u·v = s.
    share, p = b.p / (a.p + b.p), a.p * b.p / (a.p + b.p)
    if not (a.q.is_zero() and b.q.is_zero()):
        return Rate(p, ZERO, _ANY)
    return Rate(p, ZERO, a.times(1 / share).c.power(share) * b.times(1 / (1 - share)).c.power(1 - share))


def of_image(decay: Rate | None, distance: End) -> Rate | None:
    """The decay of g(X) at the image of an end, from that of X there. `distance` is the s of g(x)."""
    if decay is None or decay is ABSENT:
        return decay
    found = distance.showing(lambda f: f.terms)
    with precision(distance.bits):
        if found is None or found.terms[0][0].trend <= 0:
            return None
        m, k = found.terms[0]
        if not m.exponent and len(m.powers) == 1:  # s′ = k·sᵃ
            a = m.powers[0]
            k = abs(k) * distance.unit ** (-a if distance.infinite else a)
            if not decay.p.is_finite():
                return decay
            return decay.times(k ** (-decay.p / a) * a**-decay.q)._replace(p=decay.p / a)
        if not m.exponent and len(m.powers) == 2 and m.powers[0].is_zero():  # s′ = k·logᵃs
            if decay.p > 0:
                return Rate(INFINITY, ZERO, _ANY)
            power = decay.q / m.powers[1]
            return Rate(power, ZERO, decay.times(abs(k) ** -power).c)
        log = _rate(m, distance)
        if log and log.q.is_zero() and 0 < log.p < INFINITY and 0 < decay.p < INFINITY:  # log s′ = c·sᵃ
            power = decay.p / log.p
            if decay.q.is_zero() and decay.c.finite and not power < 1:
                return Rate(ZERO, power, decay.c * log.c.power(-power))
        return None

"""Orders of growth as t → ∞: products of powers of t, log t, log log t, … and of exponentials of those."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, cmp_to_key
from itertools import zip_longest

import sympy as sp
from flint import arb

from appl._base.symbols import x
from appl._numerics.enclosures import enclose
from appl._numerics.intervals import INFINITY, ONE, ZERO, Interval, ball_sign

#: Stands for a positive number below all that a formula can hold.
_NEGLIGIBLE = arb((1, -(2**20_000)))
_EXP, _LOG = sp.exp(x), sp.log(x)


class Monomial:
    """t^a₀·(log t)^a₁·(log log t)^a₂ ··· exp(Σ c·m), where each m is unbounded and no plain logarithm.

    Exponents are balls, and one that holds 0 is 0.
    """

    def __init__(self, powers: Iterable[arb] = (), exponent: Iterable[Term] = ()) -> None:
        self.powers = [ZERO if a.contains(0) else a for a in powers]
        while self.powers and self.powers[-1].is_zero():
            self.powers.pop()
        self.exponent = list(exponent)

    @classmethod
    def exp(cls, terms: Iterable[Term]) -> Monomial:
        """exp(Σ c·m), for descending unbounded m."""
        result, rest = UNIT, []
        for m, c in terms:
            if m.depth:
                result *= cls([ZERO] * (m.depth - 1) + [c])
            else:
                rest.append((m, c))
        return cls(result.powers, rest)

    @cached_property
    def depth(self) -> int | None:
        """k if this is the k-fold logarithm of t."""
        *lower, last = self.powers or [ZERO]
        return len(lower) if not self.exponent and last.contains(1) and all(map(arb.is_zero, lower)) else None

    def log(self) -> list[Term]:
        own = [(iterated_log(k + 1), a) for k, a in enumerate(self.powers) if not a.is_zero()]
        return _without_cancelled([*self.exponent, *own]) if self.exponent else own

    def __mul__(self, other: Monomial) -> Monomial:
        both = self.exponent + other.exponent
        return Monomial(
            [a + b for a, b in zip_longest(self.powers, other.powers, fillvalue=ZERO)],
            _without_cancelled(both) if self.exponent and other.exponent else both,
        )

    def __pow__(self, p: arb | int) -> Monomial:
        return Monomial([a * p for a in self.powers], [(m, c * p) for m, c in self.exponent])

    def __truediv__(self, other: Monomial) -> Monomial:
        return self * other**-1

    @cached_property
    def trend(self) -> int:
        """1 if it tends to infinity, -1 if to 0, and 0 if it is 1."""
        first = self.log()[0][1] if self.exponent else next((a for a in self.powers if not a.is_zero()), ZERO)
        return ball_sign(first)

    def values(self, start: arb) -> Interval:
        """Its range for t ≥ start, or for all t that are large enough if start is infinite."""
        if not self.trend:
            return Interval(ONE, ONE)
        if not start.is_finite():
            return Interval(ZERO, _NEGLIGIBLE) if self.trend < 0 else Interval(1 / _NEGLIGIBLE, INFINITY)
        if len(self.powers) == 1 and not self.exponent:
            return Interval(start, INFINITY).power(self.powers[0])
        if self.depth:
            return enclose(_LOG, iterated_log(self.depth - 1).values(start))
        (first, c), *others = self.log()
        share = sum((_ratio(m, first, start) * Interval.of(a) for m, a in others), Interval.of(c))
        return enclose(_EXP, first.values(start) * share)


#: A monomial and its coefficient.
Term = tuple[Monomial, arb]


def _ratio(small: Monomial, large: Monomial, start: arb) -> Interval:
    """The range of small/large for t ≥ start."""
    if not (small.depth and large.depth):
        return (small / large).values(start)
    # log(u)/u is at most 1/e, and falls from u = e on.
    if not iterated_log(small.depth).values(start).low >= 0:
        return Interval(-INFINITY, INFINITY)
    u = max(large.values(start).low, arb.const_e().lower())
    return Interval(ZERO, (u.log() / u * (1 + arb(2) ** -30)).upper())


def iterated_log(depth: int) -> Monomial:
    """t for a depth of 0, then log t, log log t, …"""
    return Monomial([ZERO] * depth + [ONE])


def compare(a: Monomial, b: Monomial) -> int:
    """1 if a outgrows b, -1 if b outgrows a, and 0 if they are the same."""
    if a.exponent or b.exponent:
        return (a / b).trend
    for p, q in zip_longest(a.powers, b.powers, fillvalue=ZERO):
        if not p.overlaps(q):
            return 1 if p > q else -1
    return 0


_by_growth = cmp_to_key(compare)


def collected(terms: Iterable[Term]) -> list[Term]:
    """Like terms added, the fastest growing first."""
    result: list[Term] = []
    for m, c in sorted(terms, key=lambda term: _by_growth(term[0]), reverse=True):
        if result and not compare(result[-1][0], m):
            result[-1] = (m, result[-1][1] + c)
        else:
            result.append((m, c))
    return result


def cancels(c: arb) -> bool:
    """Whether a ball holds 0. At a precision of `working_bits`, it is then taken to be 0."""
    return bool(c.is_finite() and c.contains(0))


def _without_cancelled(terms: Iterable[Term]) -> list[Term]:
    """As `collected`, without the terms that cancel."""
    return [(m, c) for m, c in collected(terms) if not cancels(c)]


UNIT, T = Monomial(), iterated_log(0)

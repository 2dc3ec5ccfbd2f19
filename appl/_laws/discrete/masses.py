"""The three kinds of masses on the integers: in the closed class, by a formula, or point by point."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, reduce

import sympy as sp
from flint import fmpz

from appl._base.effort import spend
from appl._base.errors import NoClosedForm, UnknownSign
from appl._base.symbols import x
from appl._laws import numeric
from appl._laws.discrete.evaluation import numeric_law
from appl._laws.discrete.floats import IndexFloats, formula_floats, terms_floats
from appl._laws.discrete.ratios import Ratios
from appl._laws.discrete.recurrences import RatioMoments
from appl._laws.discrete.series import HIGHEST_DEGREE, is_hypergeometric, series
from appl._laws.discrete.terms import Terms, expanded, is_closed, spend_on_value
from appl._symbolic import scalars
from appl._symbolic.branches import value_at
from appl._symbolic.cancellation import resolved
from appl._symbolic.display import expression
from appl._symbolic.exppoly import Divergent
from appl._symbolic.field import Symbolic
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar
from appl._symbolic.signs import assuming, known_facts, known_sign, sign

#: The most masses that are added one by one for an exact value.
MOST_TERMS = 1000
_MOST_ADDED_BITS = 10**7


def count(first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """How many indices there are; oo if that is not a number."""
    return last - first + 1 if (last - first).is_Integer else sp.oo


class Masses(ABC):
    """A sequence that is not negative. Indices are SymPy integers, or symbols that stand for them."""

    @property
    def has_partial_moments(self) -> bool:
        """Whether `expect` has a closed form for a polynomial up to a symbol, and beyond it."""
        return False

    @abstractmethod
    def at(self, k: sp.Expr) -> Scalar: ...

    @abstractmethod
    def sum(self, first: sp.Expr, last: sp.Expr) -> Scalar: ...

    @abstractmethod
    def expect(self, g: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        """Σ g·mass for a g that is smooth in the index, written x. It may be oo, -oo or nan."""

    def formula(self, k: sp.Expr, first: sp.Expr, weight: Scalar) -> sp.Expr:
        """`weight` times the mass at an index k that is a formula in x, as it is printed."""
        raise NoClosedForm

    def sum_formula(self, first: sp.Expr, last: sp.Expr, weight: Scalar) -> sp.Expr:
        """`weight` times the sum between two indices, of which one is a formula in x."""
        raise NoClosedForm

    @abstractmethod
    def numeric(self, first: sp.Expr, last: sp.Expr) -> numeric.NumericLaw:
        """The law of the index, given that it lies between these."""

    def floats(self, first: sp.Expr, last: sp.Expr, weight: Scalar) -> IndexFloats:
        """`weight` times the masses between these indices, as floats, if there is a quick way to them."""
        raise NoClosedForm

    def require_short(self, first: sp.Expr, last: sp.Expr) -> None:
        """Give up on a sum that has too many terms, or too long ones, to add one by one."""
        if count(first, last) > MOST_TERMS or count(first, last) * _bits(self.at(last)) > _MOST_ADDED_BITS:
            raise NoClosedForm

    def one_by_one(self, g: sp.Expr, first: sp.Expr, last: sp.Expr) -> Scalar:
        """Σ g·mass, term by term."""
        self.require_short(first, last)
        indices = [first + i for i in range(count(first, last))]
        spend(100 * len(indices))
        return scalars.total(self.at(k) * scalar(value_at(g, k)) for k in indices)

    def summed(self, g: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        """Σ g·mass: term by term if it has so many terms, and as a series if it has no end or a symbol."""
        if count(first, last) is not sp.oo:
            return expression(self.one_by_one(g, first, last))
        if not is_hypergeometric(g):
            raise NoClosedForm
        return series(g * self.formula(x, first, ONE), first, last)


def _bits(value: Scalar) -> int:
    return int((value.num.leading_coefficient() if isinstance(value, Symbolic) else value).height_bits())


@dataclass(frozen=True, eq=False)
class ClosedMasses(Masses):
    """Masses that are a sum of c·kʲ·qᵏ."""

    terms: Terms
    has_partial_moments = True

    def at(self, k: sp.Expr) -> Scalar:
        return self.terms.at(k)

    def sum(self, first: sp.Expr, last: sp.Expr) -> Scalar:
        # Masses converge, so their antidifference vanishes at an infinite end.
        ends = [(last, 1), (first - 1, -1)]
        return scalars.total(side * self.terms.antidifference.at(k) for k, side in ends if not k.is_infinite)

    def expect(self, g: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        try:
            weighted = Terms.parse(g) * self.terms
        except NoClosedForm:
            if count(first, last) is sp.oo and any(p.degree() > HIGHEST_DEGREE for _, p in self.terms.terms):
                raise
            return self.summed(g, first, last)
        try:
            return expression(weighted.sum(first, last))
        except Divergent as divergent:
            return divergent.value
        except UnknownSign:
            if last is not sp.oo or first.is_infinite:
                raise
        # The radius is plainer as one condition on the largest ratio than by the signs of its symbols.
        ratio, poly = reduce(lambda a, b: b if sign((b[0] / a[0]) ** 2 - 1) > 0 else a, weighted.terms)
        q, value = expression(ratio), expression(ClosedMasses(weighted).sum(first, last))
        if known_sign(q) == -1:
            return sp.Piecewise((value, q > -1), (sp.nan, True))
        with assuming(known_facts() | {q}):
            excess = sign(poly.coeffs()[-1]) * sp.oo
        if known_sign(q) == 1:
            return sp.Piecewise((value, q < 1), (excess, True))
        return sp.Piecewise((value, (q < 1) & (q > -1)), (excess, q > 0), (sp.nan, True))

    def formula(self, k: sp.Expr, first: sp.Expr, weight: Scalar) -> sp.Expr:
        return self.terms.scaled(weight).expression(k, int(first) if first.is_Integer else 0)

    def sum_formula(self, first: sp.Expr, last: sp.Expr, weight: Scalar) -> sp.Expr:
        terms = self.terms
        moving, sums = (last, terms.lower_sums(first)) if last.has(x) else (first - 1, terms.upper_sums(last))
        shift = moving.xreplace({x: sp.S.Zero})
        anchor = int(shift) if shift.is_Integer and abs(shift) < 64 else 0
        return sums.scaled(weight).expression(moving, anchor)

    def numeric(self, first: sp.Expr, last: sp.Expr) -> numeric.NumericLaw:
        share = 1 / self.sum(first, last)
        pmf = self.formula(x, first, share)
        tails = self.sum_formula(first, x, share), self.sum_formula(x + 1, last, share)
        return numeric_law(pmf, first, last, tails)

    def floats(self, first: sp.Expr, last: sp.Expr, weight: Scalar) -> IndexFloats:
        return terms_floats(self.terms.scaled(weight), first, last)


@dataclass(frozen=True, eq=False, kw_only=True)
class _TermwiseMasses(Masses):
    """Masses from `first` to `last` that total 1. A sum adds its terms, or those outside it if fewer."""

    first: sp.Expr
    last: sp.Expr
    #: (j, q) -> E Kʲ·q^K, which may be oo, or a Piecewise of a value and oo.
    moment: Callable[[int, sp.Expr], sp.Expr] | None = None

    _known: dict[sp.Expr, Scalar] = field(default_factory=dict)
    _running: dict[sp.Expr, list[Scalar]] = field(default_factory=dict)

    @abstractmethod
    def _at(self, k: sp.Expr) -> Scalar: ...

    def at(self, k: sp.Expr) -> Scalar:
        if k not in self._known:
            self._known[k] = self._at(k)
        return self._known[k]

    def sum(self, first: sp.Expr, last: sp.Expr) -> Scalar:
        if self._shorter_inside(first, last):
            return self._added(first, last)
        rest = ONE - scalars.total(self._added(*ends) for ends in self._others(first, last))
        return resolved(rest)

    def _added(self, first: sp.Expr, last: sp.Expr) -> Scalar:
        self.require_short(first, last)
        sums = self._running.setdefault(first, [ZERO])
        while len(sums) <= count(first, last):
            done = len(sums) - 1
            sums[done + 1 : done + 2] = [sums[done] + self.at(first + done)]  # the same in any thread
        return sums[count(first, last)]

    def expect(self, g: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        if not g.has(x):
            return g * expression(self.sum(first, last))
        if self.moment and is_closed(g) and not self._shorter_inside(first, last):
            try:
                outside = scalars.total(self.one_by_one(g, *ends) for ends in self._others(first, last))
                return self._whole(g, -outside)
            except NoClosedForm:
                pass
        return self.summed(g, first, last)

    def _others(self, first: sp.Expr, last: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        """The ranges of indices before and after this one."""
        before, after = [(self.first, first - 1)], [(last + 1, self.last)]
        return before * (first != self.first) + after * (last != self.last)

    def _shorter_inside(self, first: sp.Expr, last: sp.Expr) -> bool:
        return bool(count(first, last) <= sum(count(*ends) for ends in self._others(first, last)))

    def _whole(self, g: sp.Expr, value: Scalar) -> sp.Expr:
        """E g(K) plus a value. Where a moment diverges, the leading power decides the sign."""
        assert self.moment
        excesses = []
        for q, poly in Terms.parse(g).terms:
            moments = [self.moment(j, expression(q)) if c else sp.S.Zero for j, c in enumerate(poly.coeffs())]
            if moments[-1].has(sp.oo):
                finite = moments[-1].args[0].cond if moments[-1].is_Piecewise else False
                excesses.append((finite, sp.oo * sign(poly.coeffs()[-1])))
            values = [m.args[0].expr if m.is_Piecewise else m for m in moments]
            value += scalars.total(
                c * scalar(m) for c, m in zip(poly.coeffs(), values, strict=True) if m != sp.oo
            )
        if len(excesses) > 1:
            raise NoClosedForm
        finite, excess = excesses[0] if excesses else (True, sp.S.Zero)
        return sp.Piecewise((expression(value), finite), (excess, True))

    def _given(self, law: numeric.NumericLaw, first: sp.Expr, last: sp.Expr) -> numeric.NumericLaw:
        return law if (first, last) == (self.first, self.last) else numeric.truncate(law, first, last)


@dataclass(frozen=True, eq=False, kw_only=True)
class FormulaMasses(_TermwiseMasses):
    """Masses by a formula in x, with its CDF and survivor function at the integers if they are known."""

    pmf: sp.Expr
    cdf: sp.Expr | None = None
    sf: sp.Expr | None = None
    #: Whether `sf` is elementary, and so the shortest way to an exact sum.
    by_tails: bool = False
    #: Whether ball arithmetic evaluates `cdf` and `sf` sooner than it adds up the masses.
    quick_tails: bool = False
    #: `pmf`, `cdf` and `sf`, written so that they do not cancel in the tails.
    stable: tuple[sp.Expr, sp.Expr, sp.Expr] | None = None
    #: The ratio of neighbouring masses, if they are log-concave.
    ratios: Ratios | None = None
    #: Floats for masses that have neither `by_tails` nor `ratios`.
    make_floats: Callable[[], IndexFloats] | None = None

    def _at(self, k: sp.Expr) -> Scalar:
        spend_on_value(self.pmf, k)
        return expanded(_value(self.pmf, k))

    def sum(self, first: sp.Expr, last: sp.Expr) -> Scalar:
        if self._is_unbounded(first, last):
            return scalar(self.sum_formula(first, last, ONE))
        if not self.by_tails:
            return super().sum(first, last)
        from_first = ONE if first == self.first else self._above(first - 1)
        return from_first - (ZERO if last == self.last else self._above(last))

    def summed(self, g: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        """Up to a symbol or beyond it, a polynomial's sum follows from a tail and the masses at the ends."""
        ends = [first] * (first != self.first) + [last] * (last != self.last)
        if not (any(end.free_symbols for end in ends) and g.is_polynomial(x) and self.has_partial_moments):
            return super().summed(g, first, last)
        moments, poly = RatioMoments(self.pmf, self.last), sp.Poly(g, x)
        total, names = sp.Dummy(), {k: sp.Dummy() for k in (first - 1, first, last)}
        masses = dict(names)
        if first != self.first:  # the mass before the first is at floor(d), and so is simpler
            masses[first] = moments.ratio(first - 1) * names[first - 1]
        sums = moments.between(poly.degree(), first, last, total, masses.__getitem__)
        value = sp.Add(*[poly.nth(i) * s for i, s in enumerate(sums)])
        values = {name: self.pmf.xreplace({x: k}) for k, name in names.items() if value.has(name)}
        return value.xreplace({**values, total: expression(self.sum(first, last))})

    @cached_property
    def has_partial_moments(self) -> bool:
        with suppress(NoClosedForm):
            return self.sf is not None and not RatioMoments(self.pmf, self.last).falls_as_a_power
        return False

    def _is_unbounded(self, first: sp.Expr, last: sp.Expr) -> bool:
        """Whether symbols leave open how many terms there are, both in a sum and outside it."""
        outside = sum(count(*ends) for ends in self._others(first, last))
        return bool(first.free_symbols or last.free_symbols) and count(first, last) is outside is sp.oo

    def _above(self, k: sp.Expr) -> Scalar:
        assert self.sf is not None
        spend_on_value(self.sf, k)
        return expanded(value_at(self.sf, k))

    def formula(self, k: sp.Expr, first: sp.Expr, weight: Scalar) -> sp.Expr:
        return expression(weight) * self.pmf.xreplace({x: k})

    def sum_formula(self, first: sp.Expr, last: sp.Expr, weight: Scalar) -> sp.Expr:
        cdf, sf = (self.cdf, self.sf) if self.cdf is not None and self.sf is not None else self._by_series

        def tail(formula: sp.Expr, k: sp.Expr, ends: tuple[sp.Expr, sp.Expr]) -> sp.Expr:
            whole = k.free_symbols or self._is_unbounded(*ends)
            return formula.xreplace({x: k}) if whole else expression(self.sum(*ends))

        if last == self.last:
            return expression(weight) * tail(sf, first - 1, (first, last))
        before = 0 if first == self.first else tail(cdf, first - 1, (self.first, first - 1))
        return expression(weight) * (tail(cdf, last, (self.first, last)) - before)

    @cached_property
    def _by_series(self) -> tuple[sp.Expr, sp.Expr]:
        """The CDF and the survivor function, from the sum of the masses after the first j."""
        if self.first.is_infinite or self.last is not sp.oo:
            raise NoClosedForm
        j = sp.Dummy("j", integer=True, positive=True)
        rest = series(self.pmf, self.first + j, sp.oo)
        if rest.has(sp.oo, sp.nan):
            raise NoClosedForm
        sf = rest.xreplace({j: x + 1 - self.first})
        return 1 - sf, sf

    def numeric(self, first: sp.Expr, last: sp.Expr) -> numeric.NumericLaw:
        tails = (self.cdf, self.sf) if self.by_tails or self.quick_tails else (None, None)
        pmf, cdf, sf = self.stable or (self.pmf, *tails)
        law = numeric_law(pmf, self.first, self.last, (cdf, sf))
        return self._given(numeric.SummedLaw(law, self.ratios) if self.ratios else law, first, last)

    def floats(self, first: sp.Expr, last: sp.Expr, weight: Scalar) -> IndexFloats:
        if weight != 1 or self._others(first, last):
            raise NoClosedForm
        if self.by_tails:
            return formula_floats(*(self.stable or (self.pmf, self.cdf, self.sf)))
        make = self.ratios.floats if self.ratios else self.make_floats
        return make() if make else super().floats(first, last, weight)


def _value(formula: sp.Expr, k: sp.Expr) -> sp.Expr:
    """A formula at an index, with FLINT's binomial coefficients, since SymPy's take quadratic time."""
    known = {}
    for ways in formula.atoms(sp.binomial):
        top, chosen = (argument.xreplace({x: k}) for argument in ways.args)
        if top.is_Integer and chosen.is_Integer and 0 <= chosen <= top < 2**63:
            known[ways] = sp.Integer(int(fmpz.bin_uiui(int(top), int(chosen))))
    return value_at(formula.xreplace(known), k)


@dataclass(frozen=True, eq=False, kw_only=True)
class PointwiseMasses(_TermwiseMasses):
    """Masses that are each a finite sum. `below(k)` is P(K ≤ k)."""

    mass: Callable[[sp.Expr], Scalar]
    below: Callable[[sp.Expr], Scalar]
    make_numeric: Callable[[], numeric.NumericLaw]

    def _at(self, k: sp.Expr) -> Scalar:
        if not k.is_Integer:
            raise NoClosedForm
        return self.mass(k)

    def sum(self, first: sp.Expr, last: sp.Expr) -> Scalar:
        if first.free_symbols or last.free_symbols:
            return super().sum(first, last)
        to_last = ONE if last == self.last else self.below(last)
        return to_last - (ZERO if first == self.first else self.below(first - 1))

    def numeric(self, first: sp.Expr, last: sp.Expr) -> numeric.NumericLaw:
        return self._given(self.make_numeric(), first, last)

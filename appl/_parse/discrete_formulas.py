"""Read and check a discrete law that is given as one formula on evenly spaced points."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import sympy as sp

from appl._base.errors import ApplValueError, LimitError, NoClosedForm, PrecisionError
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._graph.node import Node
from appl._laws import numeric
from appl._laws.discrete import ClosedMasses, DiscreteMeasure, Run, formulas
from appl._laws.discrete.evaluation import weighted_runs
from appl._laws.discrete.law import LatticeLaw, simplest_law
from appl._laws.law import Form, Law
from appl._laws.validity import (
    ROUNDING,
    NotALaw,
    described,
    fault_at,
    first_valid,
    has_rounded_number,
    remedy,
    require_divisible,
)
from appl._numerics.balls import ball, compile_ball, precision
from appl._numerics.special import betainc_regularized
from appl._parse.totals import exact_run_total, run_total, where_finite
from appl._parse.typed import Rounded, Typed, Unsummed, list_label
from appl._symbolic.branches import smooth_stretches
from appl._symbolic.constants import scalar_ball
from appl._symbolic.contiguous import GAMMAS, has_tails
from appl._symbolic.display import expression
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import assuming, known_sign
from appl._symbolic.zeros import evident_sign, zeros

#: The sign is checked beside each zero, at this many points from each end, and then at doublings.
_CHECKED = 500
#: The most sets of numbers that are tried for the symbols.
_MOST_EXAMPLES = 32
#: How far past 0 or 1 a symbol is set, to see whether the formula is still a law there.
_NEAR = sp.Rational(1, 16)


class NoSurvivorFormula(ApplValueError):
    """The survivor function of a hazard has no closed form."""


@dataclass(frozen=True)
class OneFormula:
    """A function in one of the forms at low, low + step, … up to high. Either end may be infinite."""

    formula: sp.Expr
    low: sp.Expr
    high: sp.Expr
    step: sp.Expr
    form: Form
    #: Whether the formula was typed with floats, so that its total may miss 1 by their rounding.
    rounded: bool
    #: Whether the formula gives the masses only up to a constant.
    normalize: bool = False

    def node(self) -> Node:
        if self.form is Form.IDF:
            raise ApplValueError(
                f"the {self.form.value} cannot describe a discrete law from {shown(self.low)} to "
                f"{shown(self.high)} by one formula; give its PDF, CDF, SF or CHF"
            )
        support = [self.low, self.high] + [self.step] * (self.step != 1)
        label = list_label([self.formula], support)
        parameters, facts = [self.formula, self.low, self.high, self.step], self._facts()
        if self.normalize:
            try:
                total, facts = where_finite(self._total, facts)
            except NoClosedForm:
                return Unsummed(label, self, parameters, facts)
            whole = replace(self, formula=self.formula / total, normalize=False)
            return Typed(label, whole, parameters, facts).divided_by(total)
        if self.form is Form.PDF and has_rounded_number(self.formula) and not self._symbols:
            measure = self._measure()
            if not measure.closed:
                parts = [run_total(run, 25) for run in measure.runs] + [
                    expression(m) for _, m in measure.atoms
                ]
                whole = replace(self, formula=self.formula / sp.Rational(sp.Add(*parts).evalf(25)))
                return Rounded(label, whole, parameters, facts)
        return Typed(label, self, parameters, facts)

    def law(self) -> Law:
        measure = self._measure()
        if self.rounded and measure.closed and not self._symbols:
            measure = measure.scaled(1 / measure.total())
        return LatticeLaw(measure) if len(measure.runs) == 1 and not measure.atoms else simplest_law(measure)

    def numeric(self) -> numeric.NumericLaw:
        """The law with masses in proportion to the formula."""
        origin, first, last, f = self._on_integers()
        weights, laws = zip(*weighted_runs(f, first, last), strict=True)
        law = numeric.mixture([w / sp.Add(*weights) for w in weights], laws) if laws[1:] else laws[0]
        return numeric.affine(law, self.step, origin)

    def _total(self) -> sp.Expr:
        measure = self._measure()
        parts = [exact_run_total(run) for run in measure.runs]
        total = sp.piecewise_fold(sp.Add(*parts, *(expression(mass) for _, mass in measure.atoms)))
        return total if total.is_Piecewise else tidy(total)

    @property
    def _symbols(self) -> list[sp.Symbol]:
        return list(sp.ordered(sp.Tuple(self.formula, self.low, self.high, self.step).free_symbols - {x}))

    def _on_integers(self) -> tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr]:
        """The point whose index is 0, the first and the last index, and the formula in the index."""
        origin = next((end for end in (self.low, self.high) if not end.is_infinite), sp.S.Zero)
        first, last = (e if e.is_infinite else tidy((e - origin) / self.step) for e in (self.low, self.high))
        if last.is_number and not (last.is_Integer or last.is_infinite):
            raise ApplValueError(
                f"the support from {shown(self.low)} to {shown(self.high)} is not a whole number of steps "
                f"of {shown(self.step)}"
            )
        return origin, first, last, _evaluable(self.formula).xreplace({x: origin + self.step * x})

    def _measure(self) -> DiscreteMeasure:
        origin, first, last, f = self._on_integers()
        if self.form is Form.PDF:
            return formulas.from_masses(f, first, last).affine(self.step, origin)
        return formulas.from_survivors(self._survivors(f, first, last), first, last).affine(self.step, origin)

    def _survivors(self, f: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        if self.form is not Form.HF:
            return survivors_of_chf(f) if self.form is Form.CHF else 1 - f if self.form is Form.CDF else f
        try:
            return formulas.survivors_of_hazard(f, first, last)
        except NoClosedForm:
            raise NoSurvivorFormula(
                f"the survivor function of the hazard {shown(self.formula)} has no closed form; "
                "give the SF or the PDF instead"
            ) from None

    def _facts(self) -> list[sp.Expr]:
        """Check the law at an example, and keep each symbol on the side of 0 and of 1 that it needs."""
        values = self._example()
        facts = [self.step] + [self.high - self.low + self.step] * (not self._infinite)
        for s in values:
            if s.is_integer or self.high.has(s) or self.low.has(s):
                continue
            needs = [(s, -_NEAR), (1 - s, 1 + _NEAR), (s - 1, 1 - _NEAR), (-s, _NEAR)]
            for fact, probe in needs:
                if fact.xreplace(values) > 0 and self._fault({**values, s: probe}):
                    facts.append(fact)
        if not values:
            return facts
        with assuming(facts):
            return facts + [f for f in _convergence(self._measure()) if f.xreplace(values).is_positive]

    @property
    def _infinite(self) -> bool:
        return bool(self.low.is_infinite or self.high.is_infinite)

    def _example(self) -> dict[sp.Symbol, sp.Expr]:
        """Numbers for the symbols at which the formula is a law."""
        options = [self._candidates(s, i) for i, s in enumerate(self._symbols)]
        tries = itertools.islice(itertools.product(*options), _MOST_EXAMPLES)
        return first_valid((dict(zip(self._symbols, numbers, strict=True)) for numbers in tries), self._fault)

    def _candidates(self, s: sp.Symbol, i: int) -> list[sp.Expr]:
        small, whole = sp.Rational(3 + 2 * i, 7 + 6 * i), sp.Integer(3 + i + 6 * self.high.has(s))
        if s.is_integer or self.high.has(s) or self.low.has(s):
            return [-whole if s.is_nonpositive else whole]
        return [
            v for v in (small, small + 2, -small) if not (s.is_nonnegative if v < 0 else s.is_nonpositive)
        ]

    def _fault(self, values: dict[sp.Symbol, sp.Expr]) -> ApplValueError | None:
        """Why the formula is no law at these values of its symbols; None if it is one."""
        parts = {name: getattr(self, name).xreplace(values) for name in ("formula", "low", "high", "step")}
        with assuming(()):
            return fault_at(values, replace(self, **parts)._check)

    def _check(self) -> None:
        subject = f"the {self.form.value}"
        if self.formula.has(sp.I, sp.nan, sp.zoo):
            raise NotALaw(f"{subject} is not a real number")
        try:
            measure = self._measure()
            for point, mass in measure.atoms:
                _require_mass(expression(mass), point, subject)
            for run in measure.runs:
                _check_signs(run, subject)
            total = sp.Add(*map(run_total, measure.runs), *(expression(mass) for _, mass in measure.atoms))
        except NoClosedForm:
            raise LimitError(
                f"{subject} {shown(self.formula)} has values too long to work out exactly"
            ) from None
        if self.normalize:
            return require_divisible(total)
        close = (self.rounded or total.has(sp.Float)) and total.is_finite and abs(total - 1) < ROUNDING
        if not (close or (total.is_finite and known_sign(total - 1) == 0)):
            hint = remedy(total) * (self.form is Form.PDF)
            raise NotALaw(f"the probabilities must sum to 1, but the sum is {described(tidy(total))}{hint}")


def survivors_of_chf(f: sp.Expr) -> sp.Expr:
    """exp(-f), case by case, so that it undoes a logarithm that is infinite at the last point."""
    return sp.piecewise_fold(sp.exp(-f))


def _evaluable(f: sp.Expr) -> sp.Expr:
    """The formula without the functions that SymPy alone evaluates, and slowly."""
    f = f.replace(sp.rf, lambda a, k: sp.binomial(a + k - 1, k) * sp.factorial(k))
    f = f.replace(sp.ff, lambda a, k: sp.binomial(a, k) * sp.factorial(k))
    return f.replace(sp.betainc_regularized, betainc_regularized)


def _convergence(measure: DiscreteMeasure) -> list[sp.Expr]:
    """What must be positive for the closed runs to have positive ratios and finite sums."""
    facts = []
    for run in measure.runs:
        for q in (
            (expression(q) for q, _ in run.masses.terms.terms) if isinstance(run.masses, ClosedMasses) else ()
        ):
            facts += [q] + [1 - q] * (run.last is sp.oo) + [q - 1] * (run.first is -sp.oo)
    return facts


def _require_mass(mass: sp.Expr, point: sp.Expr, subject: str) -> None:
    if known_sign(mass) == -1:
        raise NotALaw(f"{subject} gives the negative mass {shown(mass)} to x = {shown(point)}")


def _check_signs(run: Run, subject: str) -> None:
    f = run.masses.formula(x, run.first, run.weight)
    function, offsets = compile_ball(f), [*range(_CHECKED), *(2**j + i for j in range(9, 40) for i in (0, 1))]
    anchors = [k for k in (run.first, run.last) if k.is_finite] or [0]
    indices = {int(k) + side * offset for k in anchors for offset in offsets for side in (1, -1)}
    first, last = float(run.first), float(run.last)
    for k in sorted((k for k in indices | _near_zeros(run, f) if first <= k <= last), key=abs):
        with precision(200):
            value = function(ball(sp.Integer(k)))
            if value < 0:
                raise NotALaw(f"{subject} gives a negative mass to x = {shown(run.point(sp.Integer(k)))}")
        if not value.is_finite() and abs(k) < 50:
            run.masses.at(sp.Integer(k))  # raises if it is no real number


def _near_zeros(run: Run, f: sp.Expr) -> set[int]:
    """The integers on each side of every zero and kink. Gamma functions and their kin are too slow for it."""
    if _stays_positive(run) if run.closed else has_tails(f) or any(g.has(x) for g in f.atoms(*GAMMAS)):
        return set()
    try:
        if evident_sign(f, run.first, run.last):
            return set()
        stretches = smooth_stretches(f, run.first, run.last)
        places = [z for low, high, own in stretches for z in (low, *zeros(own, low, high)) if z.is_finite]
        return {int(sp.floor(z.evalf(30))) + i for z in places for i in (-1, 0, 1, 2)}
    except (NoClosedForm, LimitError, PrecisionError):
        return set()


def _stays_positive(run: Run) -> bool:
    """Whether the leading term outweighs the negative ones from the last point that is checked."""
    assert isinstance(run.masses, ClosedMasses)
    if run.first < 0:
        return False
    with precision(200):
        k = ball(run.first + _CHECKED - 1)
        terms = [
            (scalar_ball(q), j, scalar_ball(c))
            for q, poly in run.masses.terms.terms
            for j, c in enumerate(poly.coeffs())
            if c
        ]
        top, degree, lead = max(terms, key=lambda term: (term[0].mid(), term[1]))
        shares = [(q / top, j - degree, c / lead) for q, j, c in terms if not c > 0]
        falling = all(r * (1 + 1 / k) ** max(j, 0) < 1 or (j < 0 and r.contains(1)) for r, j, _ in shares)
        positive = lead > 0 and all(q > 0 for q, _, _ in terms)
        return bool(positive and falling and sum(-c * k**j * r**k for r, j, c in shares) < 1)

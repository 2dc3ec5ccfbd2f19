"""The value of a sum of iterated integrals and sums."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import arb

from appl._base.effort import work_limit
from appl._base.errors import LimitError, PrecisionError
from appl._base.symbols import x
from appl._laws.numeric.error_estimate import add_up, unknown
from appl._laws.numeric.formulas import FormulaLaw, FormulaPiece
from appl._laws.numeric.lattice import Lattice
from appl._laws.numeric.points import Point
from appl._laws.numeric.precision import first_setting
from appl._laws.numeric.series import Points
from appl._numerics.balls import ball, bits_for, precision, refine
from appl._numerics.cells import Estimate
from appl._numerics.continuation import NotEnclosed
from appl._numerics.ends import End
from appl._numerics.extended import EPSILON, Extended
from appl._numerics.integration import Integral
from appl._numerics.iterated import floor_of, integrate
from appl._numerics.levels import levels_of
from appl._numerics.log_arrays import arithmetic
from appl._numerics.nested import Limit, Nested
from appl._numerics.tracked import HUGE, Tabled, to_ball

MOST_LEVELS = 3
#: The cost of a part by its number of levels, and the most that the parts may cost together.
_COSTS, _MOST_COST = (0, 1, 10, 100), 600
#: The most terms into which one part is multiplied out.
_MOST_TERMS = 32
#: With fewer digits than this, a ball is not worth handing back.
_FEWEST_DIGITS = 9
_WORK = 6e7
_FAILURES = (PrecisionError, LimitError, NotEnclosed)


def nested_value(parts: Sequence[Nested], digits: int) -> arb:
    """The sum of the parts, as a ball that holds `digits` digits, or an infinity or NaN if it diverges.

    A value that cancels to nothing is a tight ball around 0. Where floats cannot give as many as 15
    digits or fewer, a ball that holds at least 9 comes back.

    >>> a, b = sp.symbols("a b", positive=True)
    >>> part = Nested(sp.exp(-a - b), (Limit(a, sp.S(0), b), Limit(b, sp.S(0), sp.oo)))
    >>> nested_value([part], 15).str(15, radius=False)
    '0.500000000000000'
    """
    parts = [half for part in parts if part.integrand != 0 for half in counted_upward(part)]
    check_size(parts, MOST_LEVELS)
    with work_limit(_WORK), precision(2 * bits_for(digits) + 128):
        deep = max((len(part.limits) for part in parts), default=0)
        aim, before = digits, arb.pos_inf()
        for _ in range(3):
            values, sizes = zip((arb(0), arb(0)), *(_value(part, aim) for part in parts), strict=True)
            total, size = add_up(values), sum(sizes)
            if not total.mid().is_finite() or _holds(total, digits):
                return total
            if deep > 2 or not total.rad() < before / 10 or (deep > 1 and (aim > 16 or total.contains(0))):
                break
            # The terms cancel, so each needs more digits.
            lost = digits if total.contains(0) else math.ceil(float((size / abs(total)).log()) / math.log(10))
            aim, before = aim + lost + 1, total.rad()
        fewest = min(digits, _FEWEST_DIGITS) if digits <= 15 else digits
        if _holds(total, fewest) or (total.contains(0) and total.rad() * 10**fewest < size):
            return total
    reached = f"; it is {total.str(digits)}" if total.is_finite() and not total.contains(0) else ""
    raise PrecisionError(
        f"an integral over dependent draws could not be found to {digits} digits{reached}; "
        "ask for fewer digits, or sample with rvs"
    )


def check_size(parts: Sequence[Nested], most_levels: int) -> None:
    """Refuse what is nested too deeply, or has too many parts."""
    depths = [len(part.limits) for part in parts]
    if max(depths, default=0) > most_levels:
        raise LimitError(
            f"this needs {max(depths)} nested integrals or sums, and the numeric evaluator takes at most "
            f"{most_levels}; sample with rvs"
        )
    if sum(_COSTS[depth + MOST_LEVELS - most_levels] for depth in depths) > _MOST_COST:
        raise LimitError(
            f"this needs {len(parts)} integrals or sums, nested up to {max(depths)} deep, which is too many "
            "for the numeric evaluator; sample with rvs"
        )


def counted_upward(part: Nested) -> list[Nested]:
    """The same in parts whose sums all have a finite lower end."""
    for i, (k, low, high, whole) in enumerate(part.limits):
        if whole and low == -sp.oo:
            j, top = sp.Dummy(integer=True, nonnegative=True), sp.S.NegativeOne if high == sp.oo else high
            flip = {k: top - j}
            inner = [
                a._replace(low=a.low.xreplace(flip), high=a.high.xreplace(flip)) for a in part.limits[:i]
            ]
            outer = part.limits[i + 1 :]
            halves = [
                Nested(part.integrand.xreplace(flip), (*inner, Limit(j, sp.S.Zero, sp.oo, True), *outer))
            ]
            if high == sp.oo:
                halves.append(
                    part._replace(limits=(*part.limits[:i], Limit(k, sp.S.Zero, high, True), *outer))
                )
            return [found for half in halves for found in counted_upward(half)]
    return [part]


def _is_peaked(term: sp.Expr) -> bool:
    """Whether a term may have a peak or a step that does not show from a distance."""
    calls = [f for f in term.atoms(sp.Function) if not isinstance(f, sp.log)]
    return any(f.free_symbols for f in calls) or any(p.exp.free_symbols for p in term.atoms(sp.Pow))


def multiplied_out(formula: sp.Expr, signed: bool) -> Iterator[sp.Expr]:
    """Terms that add up to a formula, in which no narrow feature hides behind a wider term of a sum.

    A difference of two terms, such as F(b) - F(a), hides nothing. Unless `signed`, no difference is split.
    """
    if formula.is_Mul:
        choices = [list(multiplied_out(factor, signed)) for factor in formula.args]
        yield from itertools.starmap(sp.Mul, itertools.product(*choices))
        return
    terms = sp.Add.make_args(formula)
    negative = [term.as_coeff_Mul()[0] < 0 for term in terms]
    mixed = len(set(negative)) > 1 or any(isinstance(f, sp.erf) for t in terms for f in sp.Mul.make_args(t))
    kept = mixed and (not signed or (len(terms) == 2 and not _has_bump(formula)))
    if len(terms) == 1 or kept or not any(map(_is_peaked, terms)):
        yield formula
    else:
        for term in terms:
            yield from multiplied_out(term, signed)


def _has_bump(formula: sp.Expr) -> bool:
    """Whether an exponent may rise and fall again, as a normal density's does."""
    powers = [p for f in formula.atoms(sp.exp) for p in f.atoms(sp.Pow) if p.free_symbols]
    return any(p.exp.is_even and not p.base.is_positive for p in powers)


def terms_of(part: Nested, signed: bool) -> list[Nested]:
    terms = list(itertools.islice(multiplied_out(part.integrand, signed), _MOST_TERMS + 1))
    if len(terms) > _MOST_TERMS:
        raise LimitError(
            f"an integrand has more than {_MOST_TERMS} terms, which is too many for the numeric evaluator; "
            "sample with rvs"
        )
    return [part._replace(integrand=term) for term in terms]


def _holds(value: arb, digits: int) -> bool:
    return bool(value.rad() * 2 * 10**digits <= abs(value.mid()))


def _value(part: Nested, digits: int) -> tuple[arb, arb]:
    """A part, and the integral of its size."""
    formula, tabled = part.integrand, part.integrand.has(Tabled)
    if not part.limits:
        value = ball(formula) if tabled else refine(lambda: ball(formula), bits_for(digits), zero=True)
        return value, abs(value)
    if len(part.limits) == 1 and not tabled:
        with suppress(*_FAILURES):
            value, size = _single(part, digits)
            if not value.mid().is_finite() or value.rad() * 2 * 10**digits <= size:
                return value, size
    return _estimated(part, digits)


def _estimated(part: Nested, digits: int) -> tuple[arb, arb]:
    terms, whole = terms_of(part, signed=True), terms_of(part, signed=False)
    value, size = _in_floats(terms, digits)
    if terms == whole or _holds(value, min(digits, 15 if len(part.limits) < 3 else _FEWEST_DIGITS)):
        return value, size
    # Terms that cancel, or that diverge apart, still check that the whole has missed nothing large.
    better, size = _in_floats(whole, digits)
    return better if not value.is_finite() or value.overlaps(better) else value, size


def _single(part: Nested, digits: int) -> tuple[arb, arb]:
    """One integral or sum to any number of digits."""
    ((variable, low, high, whole),) = part.limits
    formula = part.integrand.xreplace({variable: x})
    gammas = any(f.has(x) for f in formula.atoms(sp.gamma, sp.factorial, sp.binomial, sp.beta))
    if not (whole or gammas):
        with suppress(*_FAILURES):
            integral = Integral(bits_for(digits))
            integral.add(formula, low, high)
            value = integral.value()
            return value, integral.size.max(abs(value)) if value.is_finite() else arb(0)
    if whole and high == sp.oo and (sign := End(formula, high, -1).divergence()):
        return arb.pos_inf() * sign, arb(0)
    if digits <= 16:
        value, size = _estimated(part, digits)
        if value.rad() * 2 * 10**digits <= size:
            return value, size
    setting, values = first_setting(arithmetic(bits_for(digits) + 2)), []
    for term in terms_of(Nested(formula), signed=False):
        factors = sp.Mul.make_args(term.integrand)
        g, weight = (sp.Mul(*side) for side in sp.sift(factors, _may_change_sign, binary=True))
        with setting.ar.active():
            if whole:
                count = math.inf if high == sp.oo else int(high - low) + 1
                values.append(Lattice(weight, Points(Point.of(low), Point(1)), count).sum_of(g, setting))
            else:
                law = FormulaLaw([FormulaPiece(low, high, weight)], [], conditional=True)
                mass = (law.log_total(setting) + arb(0, law.table(setting).errors.total)).exp()
                values.append(law.estimate_expectation(g, setting) * mass)
    return add_up(values), sum(map(abs, values), arb(0))


def _may_change_sign(factor: sp.Expr) -> bool:
    """Whether a factor belongs to the function that is averaged, and not to the density."""
    base = factor.as_base_exp()[0]
    gentle = factor.is_polynomial(x) or isinstance(base, sp.log) or base.has(sp.sin, sp.cos)
    return bool(base.is_negative or (gentle and factor.has(x)))


def _in_floats(terms: Sequence[Nested], digits: int) -> tuple[arb, arb]:
    found = [_term_in_floats(term, min(digits, 17)) for term in terms]
    return add_up([value for value, _ in found]), sum((size for _, size in found), arb(0))


@lru_cache(maxsize=256)
def _term_in_floats(term: Nested, digits: int) -> tuple[arb, arb]:
    dtype: type
    if len(term.limits) < MOST_LEVELS and digits > 10:
        dtype, tolerance = Extended, max(10.0**-digits / 25, 40 * float(EPSILON))
    else:
        dtype, tolerance = np.float64, max(10.0**-digits / 25, 1e-12)
    value, size = as_balls(integrate(levels_of(term), None, floor_of(term, dtype), tolerance))
    if digits > 12 and dtype is Extended and value.mid().is_finite() and not value.rad() < size * 1e-12:
        return _term_in_floats(term, 12)  # a heavy tail, followed less far, may stay within reach of floats
    return value, size


def as_balls(found: Estimate) -> tuple[arb, arb]:
    """The first value of an estimate, and its size."""
    size, ratio, error = (part[0] for part in found)
    if size >= HUGE:
        return arb(float(ratio) * math.inf), arb(0)
    if not (abs(size) < HUGE / 4 and error < size + 50):
        return unknown(), arb(0)
    scale = to_ball(size).exp()
    return scale * (to_ball(ratio) + arb(0, math.exp(error - size))), scale

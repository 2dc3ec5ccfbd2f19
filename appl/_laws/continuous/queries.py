"""Quantiles, expectations and listings of a measure."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import ApplValueError, AssumptionError, NoClosedForm
from appl._base.symbols import x
from appl._laws.continuous.measure import Measure
from appl._laws.forms import cumulative_hazard
from appl._laws.law import Form, Row
from appl._symbolic import formula
from appl._symbolic.branches import Branch, inverse_of, smooth_stretches, value_at
from appl._symbolic.display import expression
from appl._symbolic.examples import interior_point, symbols_in
from appl._symbolic.exppoly import Divergent, End, Function, finite_sum
from appl._symbolic.formula import as_end, as_expressions, classify
from appl._symbolic.inverse import inverse
from appl._symbolic.piecewise import Piece
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar, size, tidy
from appl._symbolic.signs import compare, known_sign, with_facts
from appl._symbolic.sympy_integration import rules_only
from appl._symbolic.zeros import named_root

# SymPy evaluates erfinv at its argument's rounded value, which loses the digits of a far tail.
_NEAREST_ERFINV = 1 - sp.Rational(1, 10**4)


def tail_at(a: Measure, side: int, point: Scalar) -> sp.Expr:
    """The CDF (1) or the survivor function (-1). A value may be closed where the function is not."""
    standing = None
    with suppress(NoClosedForm):
        standing = expression(a.tail(side).at(point))
        if not standing.has(sp.Integral):
            return standing
    if not (a.atoms or (a.knows_cdf and standing is None)):
        with suppress(NoClosedForm, AssumptionError), rules_only():
            value = expression(a.pdf.restricted(*(None, point)[::side]).integral())
            if not value.has(sp.Integral):
                return value
    if standing is None:
        raise NoClosedForm
    return standing


def quantile(a: Measure, p: sp.Expr) -> sp.Expr:
    """The least x with F(x) ≥ p; an ImplicitRoot if it has no closed form."""
    cdf, level = a.cdf, scalar(p)
    i = bisect_left(cdf.breaks, 0, key=lambda point: compare(cdf.at(point), level))
    low, high = as_expressions(([None, *cdf.breaks][i], [*cdf.breaks, None][i]))
    if i < len(cdf.breaks) and compare(cdf.at(cdf.breaks[i]) - a.mass(cdf.breaks[i]), level) <= 0:
        return high
    f = cdf.functions[i].expression()
    if not symbols_in(f, p, low, high):
        return named_root(f - p, low, high, rising=True, accept=_evaluates_well)
    try:
        return tidy(inverse(f, p, interior_point(low, high)))
    except NoClosedForm:
        return _scaled_root(f - p, low, high)


def _scaled_root(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The root of a rising function whose symbols only shift and stretch x."""
    origin = next((end for end in (low, high) if not end.is_infinite), sp.S.Zero)
    rates = [-e.args[0].diff(x) for e in f.atoms(sp.exp) if e.has(x)]
    for unit in sp.ordered({high - low, *(1 / rate for rate in rates)}):
        if unit.has(x, sp.oo) or known_sign(unit) != 1:
            continue
        plain = expression(scalar(f.xreplace({x: origin + unit * x})))
        ends = [end if end.is_infinite else tidy((end - origin) / unit) for end in (low, high)]
        if not symbols_in(plain, *ends):
            return origin + unit * named_root(plain, *ends, rising=True)
    raise NoClosedForm


def _evaluates_well(root: sp.Expr) -> bool:
    return all(abs(f.args[0]) < _NEAREST_ERFINV for f in root.atoms(sp.erfinv))


def expect(a: Measure, g: sp.Expr) -> sp.Expr:
    parts = [lambda p=p, m=m: m * scalar(value_at(g, expression(p))) for p, m in a.atoms]
    whole = classify(g, (None, None))
    spend(0 if whole.closed else 3_000 * len(a.pdf.breaks))
    for low, high, f in a.pdf.nonzero():
        if whole.closed:
            parts.append(partial(_weighted, whole, f, low, high))
            continue
        for stretch in smooth_stretches(g, *as_expressions((low, high))):
            ends = as_end(stretch.low), as_end(stretch.high)
            parts.append(partial(_weighted, classify(stretch.formula, ends), f, *ends))
    return _total(parts)


def entropy(a: Measure) -> sp.Expr:
    if a.atoms and a.pdf.nonzero():
        raise ApplValueError(
            "X has both point masses and a density; entropy needs a discrete or a continuous law"
        )
    parts = [lambda m=m: -m * scalar(sp.log(expression(m))) for _, m in a.sorted_atoms]
    for low, high, f in a.pdf.nonzero():
        surprise = classify(cumulative_hazard(f.expression()), (low, high))
        parts.append(partial(_weighted, surprise, f, low, high))
    return _total(parts)


def _weighted(g: Function, density: Function, low: End, high: End) -> Scalar:
    return formula.multiply(g, density).integral(low, high)


def _total(parts: list) -> sp.Expr:
    try:
        return with_facts(expression(finite_sum(parts)))
    except Divergent as divergent:
        return divergent.value


def layout(a: Measure) -> Iterator[Piece]:
    """The point masses, as pieces of no length, and the pieces of the density between them."""
    atoms = a.sorted_atoms[::-1]
    for low, high, f in a.pdf.pieces():
        while atoms and (high is None or compare(atoms[-1][0], high) < 0):
            point, _ = atoms.pop()
            if not f.is_zero() and (low is None or compare(low, point) < 0):
                yield Piece(low, point, f)
            yield Piece(point, point, formula.NOTHING)
            low = point
        if not f.is_zero():
            yield Piece(low, high, f)


def piece_formula(a: Measure, form: Form, piece: Piece) -> sp.Expr:
    """One of the forms other than the IDF, on a piece of the density."""
    if form is Form.PDF:
        return piece.function.expression()
    tail = (a.cdf if form is Form.CDF else a.sf).after(piece.low).expression()
    if form is Form.HF:
        hazard = piece.function.expression() / tail
        return min(tidy(hazard), hazard, key=size)
    return cumulative_hazard(tail) if form is Form.CHF else tail


def inverse_rows(a: Measure) -> Iterator[Row]:
    """The IDF, piece by piece."""
    reached = ZERO
    for low, high, f in layout(a):
        if f.is_zero():
            level, back = reached + a.mass(low), expression(low)
        else:
            level = ONE if high is None else a.cdf.at(high) - a.mass(high)
            cdf = a.cdf.after(low).expression()
            back = inverse_of(Branch(*as_expressions((low, high)), cdf, 1, *as_expressions((reached, level))))
        yield Row(expression(reached), expression(level), back)
        reached = level

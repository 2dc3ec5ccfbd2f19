"""Order statistics and ranges of points of a discrete law, drawn one by one without replacement."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb, fmpq

from appl._base.effort import allowance
from appl._base.errors import ApplValueError, LimitError, NoClosedForm, PrecisionError
from appl._base.inputs import choice, shown
from appl._base.symbols import x
from appl._graph.derived import derived
from appl._graph.leaves import Constant, open_uniforms
from appl._graph.moments import Effort, Moment
from appl._graph.node import Node, is_low_polynomial
from appl._graph.ops.truncation import Truncation
from appl._graph.sampling import as_float
from appl._laws import numeric
from appl._laws.discrete import Closed, LatticeLaw, race, spread_of, urn
from appl._laws.discrete.finite import Finite
from appl._laws.discrete.float_table import FloatTable
from appl._laws.discrete.floats import extended
from appl._laws.discrete.runs import Atom, ascending
from appl._laws.forms import form_value
from appl._laws.law import Array, Floats, Form, Law
from appl._numerics.balls import ball, compile_ball, precision
from appl._symbolic.approximation import Approximation
from appl._symbolic.display import expression
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import assuming, order

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw

#: An infinite support is cut where a sample reaches past the cut with at most this chance.
_NEGLIGIBLE = 1e-36
_MOST_LISTED = 20_000
_BITS = 256
_BLOCK = 2**20
_MOST_REDRAWS = 2000


def without_replacement(sampling: object) -> bool:
    return choice("wo" if sampling == ["wo"] else sampling, "sampling", ("w", "wo")) == "wo"


def order_statistic(node: Node, n: int, r: int) -> Node:
    return WithoutReplacement(_checked(node, n), n, r)


def range_statistic(node: Node, n: int) -> Node:
    _checked(node, n)
    return WithoutReplacement(node, n, None) if n > 1 else Constant(sp.S.Zero)


def _checked(node: Node, n: int) -> Node:
    try:
        law = node.law()
    except NoClosedForm:
        law = None
    if not (law or node.numeric()).discrete:
        raise ApplValueError(f"sampling without replacement needs a discrete law, which {node.label} is not")
    with assuming(node.facts), allowance(float("inf")):
        size = sp.oo if law is None else _size(law)
    if size.is_number and size < n:
        raise ApplValueError(
            f"n must be at most {shown(size)}, the number of different values of {node.label}, to draw "
            f"without replacement; got {n}"
        )
    return node


def _size(law: Law) -> sp.Expr:
    """The number of points, or a bound on it if they are too many to list."""
    if isinstance(law, Finite):
        return sp.Integer(len(law.points))
    try:
        spread = spread_of(law)
    except NoClosedForm:
        return sp.oo
    return sp.Add(*[run.count for run in spread.runs], len(spread.atoms))


class _Window(NamedTuple):
    """Ascending points and their masses. A sample reaches past them with at most the chance `lost`."""

    points: list[sp.Expr]
    masses: race.Extended
    lost: float


class _Table(NamedTuple):
    """A law from quadrature. A probability has this relative error, and is off by at most `lost` besides."""

    law: Finite
    points: list[sp.Expr]
    error: float
    lost: float


class WithoutReplacement(Node):
    """The r-th smallest of n different points, or for r = None their range."""

    def __init__(self, operand: Node, n: int, r: int | None) -> None:
        self.tag = "OrderStat" if r else "RangeStat"
        super().__init__(operand, n, *([r] if r else []), "wo")
        self.operand, self.n, self.r = operand, n, r
        self.cost, self.may_have_atoms = n, True

    @derived
    def _progression(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """The first point, the step and the number of points, if the masses are equal and evenly spaced."""
        law = self.operand.law()
        if isinstance(law, Finite) and len(set(law.weights)) == 1:
            if len({b - a for a, b in itertools.pairwise(law.points)}) == 1:
                low, high = law.support()
                return low, (high - low) / (len(law.points) - 1), sp.Integer(len(law.points))
        elif isinstance(law, LatticeLaw) and len(law.spread.runs) == 1 and not law.spread.atoms:
            (run,) = law.spread.runs
            if isinstance(run.masses, Closed) and not run.masses.terms.expression().has(x):
                return run.support()[0], run.step if run.rising else -run.step, run.last - run.first + 1
        raise NoClosedForm

    @derived
    def _atoms(self) -> list[Atom]:
        law = self.operand.law()
        if isinstance(law, Finite):
            return [(point, fmpq(mass.p, mass.q)) for point, mass in law.atoms()]
        return sorted(spread_of(law).listed().atoms, key=lambda atom: ascending(atom[0]))

    def _law(self) -> Law:
        try:
            first, step, size = self._progression()
        except NoClosedForm:
            return urn.listed_law(self._atoms(), self.n, self.r)
        # The range of evenly spaced points has the law of the rank of the second largest.
        ranks = urn.rank_law(size, sp.Integer(self.n), sp.Integer(self.r or self.n - 1))
        return ranks.affine(step, tidy(first - step) if self.r else sp.S.Zero)

    # Where there is no exact law, quadrature gives a table with a known error.

    @derived
    def _window(self) -> _Window:
        self.require_numbers("This has no closed form, and a numeric answer")
        if _size(self.operand.law()) <= _MOST_LISTED or isinstance(self.operand.law(), Finite):
            return _window_of(self._atoms(), 0.0)
        floats, level = self.operand.floats(), _NEGLIGIBLE / self.n / 100
        while level > 1e-300:
            low, high = floats.ppf(np.array([level]))[0], floats.isf(np.array([level]))[0]
            if not np.isfinite(high - low):
                break
            ends = sp.Rational(low - abs(low) * 1e-14), sp.Rational(high + abs(high) * 1e-14)
            spread = spread_of(self.operand.law()).within(*ends).listed(_MOST_LISTED)
            if spread.runs:
                break
            window = _window_of(sorted(spread.atoms, key=lambda atom: ascending(atom[0])), 0.0)
            left = float(np.sort(window.masses)[: -self.n].sum())
            if 2 * level * self.n <= _NEGLIGIBLE * left:
                return window._replace(lost=_NEGLIGIBLE)
            level = _NEGLIGIBLE * left / self.n / 4 if left > level else level * 1e-20
        raise NoClosedForm

    @derived
    def _table(self) -> _Table:
        try:
            points, masses, lost = self._window()
        except NoClosedForm:
            raise self._too_large("its points cannot be listed as far as they matter") from None
        if not race.within_limits(len(points), self.n, self.r):
            limit = (
                f"points times draws is at most {race.MOST_STEPS}"
                if self.r
                else f"pairs of points times draws is at most {race.MOST_RANGE_STEPS}"
            )
            raise self._too_large(f"it has {len(points)} points that matter, and {limit}")
        chances, error = race.chances(masses, self.n, self.r)
        gathered: dict[sp.Expr, Any] = defaultdict(int)
        for place in zip(*np.nonzero(chances), strict=True):
            gathered[points[place[0]] if self.r else points[place[1]] - points[place[0]]] += chances[place]
        values = sorted(gathered, key=None if all(v.is_Rational for v in gathered) else ascending)
        ratios = [gathered[value].as_integer_ratio() for value in values]
        common = max(q for _, q in ratios)
        law = Finite(enumerate(p * (common // q) for p, q in ratios))
        return _Table(law, values, 2 * error, lost + 1e-300 * (np.count_nonzero(masses) < len(masses)))

    def _too_large(self, reason: str) -> LimitError:
        return LimitError(
            f"the law of {self.label} is out of reach: {reason}. Truncate the random variable first, "
            "or estimate from .rvs"
        )

    def _is_exact(self) -> bool:
        try:
            self.law()
        except NoClosedForm:
            return False
        return True

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        if self._is_exact() or point.free_symbols:
            return super()._value(form, point)
        ranks, values, error, lost = self._table()
        if form is Form.IDF:
            if min(point, 1 - point) < 1e15 * lost:
                raise PrecisionError(f"the {shown(point)} quantile of {self.label} lies too far in its tail")
            # A level within the error of a step of the CDF is taken to be that step.
            return values[ranks.quantile(point - min(point, 1 - point) * sp.Rational(error))]
        low, high = self.support()
        inside = order(low, point) <= 0 <= order(high, point)
        below = sum(order(value, point) <= 0 for value in values)
        held = below and order(values[below - 1], point) == 0
        rank = sp.Integer(below) - (1 if held else sp.S.Half)
        if form in (Form.HF, Form.CHF):
            return _hazard(form, *(self._value(f, point) for f in (Form.PDF, Form.CDF, Form.SF)))
        value = form_value(ranks, form, rank)
        far = lost and inside and not 0 < below < len(values)
        if value in (0, 1) and not far:
            return value
        if lost > 1e-15 * value:
            raise PrecisionError(f"x = {shown(point)} lies too far in the tail of {self.label}")
        with precision(_BITS):
            return Approximation(ball(value) * arb(1, error) + arb(0, lost))

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        if self._is_exact() or g.free_symbols != {x}:
            return super()._expect(g, search)
        ranks, values, error, lost = self._table()
        function, beyond = compile_ball(g), self._beyond(g) if lost > 1e-300 else 0
        with precision(_BITS):
            terms = [function(ball(values[i])) * ball(mass) for i, mass in ranks.atoms()]
            if not all(term.is_finite() for term in terms):
                raise ApplValueError(f"{shown(g)} is not a finite real number at every value of {self.label}")
            return Approximation(
                sum(terms) + arb(0, error) * sum(map(abs, terms)) + arb(0, 1) * ball(sp.S(beyond))
            )

    def _beyond(self, g: sp.Expr) -> sp.Expr:
        """A bound on what the samples that reach past the window add to E g."""
        if not is_low_polynomial(g):
            raise self._too_large("on an infinite support, only the expectations of polynomials are found")
        points, _, lost = self._window()
        size = sp.Add(*[abs(c) * (2 * x) ** k for (k,), c in sp.Poly(g, x).terms()])
        bound = size.xreplace({x: max(abs(points[0]), abs(points[-1]))})
        for side, edge, end in zip((-1, 1), (points[0], points[-1]), self.operand.support(), strict=True):
            if edge != end:
                tail = Truncation(self.operand, *(edge + side * abs(edge) / 10**12, end)[::side])
                bound += tail.numeric_expect(size.xreplace({x: sp.Abs(x)}), 3).evalf(3)
        return 2 * lost * bound

    def _moment(self, k: int, effort: Effort) -> Moment:
        if self._is_exact():
            return super()._moment(k, effort)
        if k == 1 and self.r is None:
            top, bottom = (order_statistic(self.operand, self.n, r).moment(1, effort) for r in (self.n, 1))
            return Moment(top.value - bottom.value)
        return self._numeric_moment(k, effort._replace(digits=effort.digits or 15))

    def _numeric_expect(self, g: sp.Expr, digits: int) -> sp.Expr:
        return super()._numeric_expect(g, digits) if self._is_exact() else self._expect(g, False)

    def _entropy(self, search: bool) -> sp.Expr:
        if self._is_exact():
            return super()._entropy(search)
        ranks, _, error, lost = self._table()
        with precision(_BITS):
            masses = [ball(mass) * arb(1, error) for _, mass in ranks.atoms()]
            return Approximation(-sum(m * m.log() for m in masses) + arb(0, 1e6 * lost))

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        if self._is_exact():
            return super()._support()
        low, high = self.operand.support()
        if self.r is None:
            return self._table().points[0], high - low
        if not self._table().lost:
            return self._table().points[0], self._table().points[-1]
        spread = spread_of(self.operand.law())
        return (
            low if low.is_infinite else spread.outermost(-1, self.r)[-1],
            high if high.is_infinite else spread.outermost(1, self.n - self.r + 1)[-1],
        )

    def _floats(self) -> Floats:
        return super()._floats() if self._is_exact() else self._float_table()

    def _float_table(self) -> FloatTable:
        ranks, values, _, _ = self._table()
        return FloatTable([as_float(v) for v in values], 1, [0, *itertools.accumulate(ranks.weights)])  # type: ignore[misc]

    def _numeric(self) -> NumericLaw:
        if self._is_exact():
            return self.law().numeric()
        refusal = self._too_large("it is known only as a table of limited accuracy, which cannot be built on")
        table = self._float_table()
        return numeric.TabulatedLaw(table.points, table.pdf(table.points), self.support(), refusal)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        width, samples = self._sampler()
        result, rows = np.empty(size), max(1, _BLOCK // width)
        for start in range(0, size, rows):
            drawn = samples(rng, min(rows, size - start))
            result[start : start + rows] = drawn[:, self.r - 1] if self.r else drawn[:, -1] - drawn[:, 0]
        return result

    @derived
    def _sampler(self) -> tuple[int, Callable[[np.random.Generator, int], Array]]:
        """How many numbers one sample takes, and a function that draws samples as ascending rows."""
        floats = self.operand.floats()
        by_redrawing = (
            self.n,
            partial(_distinct, lambda rng, count: floats.ppf(open_uniforms(rng, count)), self.n),
        )
        try:
            points, masses = self._float_points()
        except NoClosedForm:
            return by_redrawing
        if len(points) > 20 * self.n and np.sort(masses)[-self.n :].sum() < 0.7:
            return by_redrawing
        with np.errstate(divide="ignore"):
            return len(points), partial(_raced, points, np.log(masses).astype(np.float64), self.n)

    def _float_points(self) -> tuple[Array, race.Extended]:
        try:
            _, _, size = self._progression()
        except NoClosedForm:
            points, masses, _ = self._window()
            return np.array([as_float(point) for point in points]), masses
        if size > 20 * self.n:
            raise NoClosedForm
        masses = np.full(int(size), 1 / int(size), dtype=np.longdouble)
        return self.operand.floats().ppf((np.arange(int(size)) + 0.5) / int(size)), masses


def _window_of(atoms: list[Atom], lost: float) -> _Window:
    known = {mass: extended(mass) for mass in {expression(mass) for _, mass in atoms}}
    return _Window([p for p, _ in atoms], np.array([known[expression(m)] for _, m in atoms]), lost)


def _hazard(form: Form, mass: sp.Expr, below: sp.Expr, above: sp.Expr) -> sp.Expr:
    if form is Form.HF:
        return sp.nan if mass == above == 0 else mass / (mass + above)
    return sp.oo if above == 0 else -sp.log(above if above.evalf() < 0.5 else 1 - below)


def _raced(points: Array, logs: Array, n: int, rng: np.random.Generator, size: int) -> Array:
    """The first n to ring of clocks with exponential times, whose rates are the masses."""
    with np.errstate(divide="ignore"):
        times = np.log(rng.standard_exponential((size, len(points)))) - logs
    return points[np.sort(np.argpartition(times, n - 1)[:, :n])]


def _distinct(
    draw: Callable[[np.random.Generator, int], Array], n: int, rng: np.random.Generator, size: int
) -> Array:
    """The first n different values in a stream of draws: each repeat is drawn again."""
    samples, going = draw(rng, size * n).reshape(size, n), np.arange(size)
    for _ in range(_MOST_REDRAWS):
        samples[going] = rows = np.sort(samples[going])
        row, column = np.nonzero(rows[:, 1:] == rows[:, :-1])
        if not len(row):
            return samples
        samples[going[row], column] = draw(rng, len(row))
        going = going[np.unique(row)]
    raise LimitError(
        f"{n} different values did not turn up in {_MOST_REDRAWS} rounds of draws; Truncate first"
    )

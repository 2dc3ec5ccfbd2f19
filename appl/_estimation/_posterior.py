"""The law of a parameter given data: the prior times the likelihood, part by part, over their total."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb, ctx

from appl._base.errors import ApplValueError, AssumptionError, LimitError, NoClosedForm
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._estimation._conjugate import named_law
from appl._estimation._kernels import Computed, Factors, Kernel, Model, point_of, sample_of
from appl._extension import (
    Array,
    Divergent,
    Form,
    Held,
    Implicit,
    Law,
    Node,
    Piecewise,
    PiecewiseLaw,
    as_end,
    assuming,
    ball,
    classify,
    derived,
    discrete_law,
    expression,
    from_weights,
    known_sign,
    numeric,
    open_uniforms,
    rebuilt,
    rows_of,
    rules_only,
    scalar,
    simplest_law,
    weighted_runs,
    zeros,
)

#: Ends the name of a symbol that a posterior binds, so that `subs` cannot reach it.
BOUND = "\N{MODIFIER LETTER PRIME}"
_MOST_POINTS, _LONGEST_LISTED = 20_000, 1000
#: The most factors in the formula of a law on a lattice, and the most observations for an exact total.
_MOST_LATTICE_FACTORS, _MOST_EXACT = 200, 1000


class Part(NamedTuple):
    """A density, masses on a lattice or one mass, as in a `Row`, times `factors`."""

    low: sp.Expr
    high: sp.Expr
    formula: sp.Expr
    step: sp.Expr | None = None
    factors: tuple[Factors, ...] = ()

    @property
    def is_atom(self) -> bool:
        return bool(self.low == self.high)

    @property
    def steps(self) -> Any:
        """The steps from one end of a lattice to the other; oo if they cannot be counted."""
        count = sp.oo if self.step is None else (self.high - self.low) / self.step
        return count if count.is_Integer else sp.oo


class PosteriorNode(Node):
    tag = "Posterior"

    def __init__(self, model: Node, prior: Node, data: tuple[sp.Expr, ...], symbol: sp.Symbol) -> None:
        self.model, self.prior, self.data, self.symbol = model, prior, data, symbol
        facts = [fact for fact in model.facts if not fact.has(symbol)]
        super().__init__(model, prior, data, symbol, facts=facts, operands=[prior])
        self.symbols = (self.symbols | model.symbols) - {symbol}

    def _label(self) -> str:
        return call_label(self.tag, *self.args)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.floats().ppf(open_uniforms(rng, size))

    # The parts.

    @derived
    def _prior_parts(self) -> tuple[list[Part], Node | None]:
        """The prior's parts, and a node whose density is one more factor of them if it has no formula."""
        prior = self.prior.reduced()
        with suppress(NoClosedForm):
            rows = rows_of(prior, Form.PDF, _MOST_POINTS + 1)
            if len(rows) > _MOST_POINTS:
                raise LimitError(f"a prior may list at most {_MOST_POINTS} points; use a continuous one")
            if not any(row.formula.has(sp.Float) for row in rows):
                return [Part(*row) for row in rows], None
        if isinstance(prior, PosteriorNode):
            return prior.parts(), prior._prior_parts()[1]
        if prior.numeric().has_atoms:
            raise LimitError(
                f"the prior {prior.label} has point masses and no formula for them; "
                "Truncate it to finitely many points"
            )
        return [Part(*prior.support(), sp.S.One)], prior

    @derived
    def parts(self) -> list[Part]:
        """The prior times the likelihood, where that is not 0."""
        priors = self._prior_parts()[0]
        for part in priors:
            if not part.is_atom:
                self._check_domain(part)
            elif not self.data:
                self._at(part.low)
        if not self.data:
            return priors
        found = [own for part in priors for own in self._weighted(part)]
        if not found:
            raise ApplValueError(
                f"the data {shown(list(self.data[:20]))} are impossible under {self.model.label}, "
                f"whatever value the prior {self.prior.label} gives to {self.symbol}"
            )
        # A mass outweighs any density.
        fewest = min(kernel.densities for _, kernel in found)
        found = [(part, kernel) for part, kernel in found if kernel.densities == fewest]
        several = len({kernel for _, kernel in found}) > 1
        return [_oriented(part, kernel.constant if several else sp.S.One) for part, kernel in found]

    def _at(self, value: sp.Expr) -> Node:
        """The model at a value that the prior allows."""
        try:
            return rebuilt(self.model, {self.symbol: value}, self.facts)
        except ApplValueError as error:
            raise self._outside(f"at {shown(value)}, {error}") from None

    def _outside(self, reason: str) -> ApplValueError:
        return ApplValueError(
            f"the prior {self.prior.label} gives {self.symbol} values that {self.model.label} does not "
            f"allow: {reason}. Truncate the prior, or choose another"
        )

    def _check_domain(self, part: Part) -> None:
        low, high = part[:2]
        points = [point_of(low, high)] if part.step is None else _first_points(part)
        if self.symbol.is_integer and not all(point.is_integer for point in points):
            raise self._outside("it was declared an integer")
        signs = [
            self.symbol * side
            for side, own in ((1, "nonnegative"), (-1, "nonpositive"))
            if getattr(self.symbol, f"is_{own}")
        ]
        for fact in (fact for fact in (*self.model.facts, *signs) if fact.has(self.symbol)):
            f = fact.xreplace({self.symbol: x})
            with suppress(AssumptionError, NoClosedForm):  # with symbols, the prior is taken to fit
                cuts = [low, *zeros(f, low, high, touching=False), high]
                if any(known_sign(f.xreplace({x: point_of(*ends)})) == -1 for ends in pairwise(cuts)):
                    raise self._outside(f"it needs {shown(fact)} > 0")
        for point in points:
            if point.is_number:
                self._at(point)

    @derived
    def _likelihood(self) -> Model:
        sample = sample_of(self.data)
        with assuming(self.facts | self.model.facts):
            model = Model(self.model, self.symbol, sample)
        if isinstance(model.fault, AssumptionError):  # the prior's range may settle a sign
            ends = zip(self.prior.support(), (1, -1), strict=True)
            node = rebuilt(
                self.model, {}, [side * (self.symbol - end) for end, side in ends if not end.is_infinite]
            )
            with assuming(self.facts | node.facts):
                model = Model(node, self.symbol, sample)
        return model

    def _weighted(self, part: Part) -> Iterator[tuple[Part, Kernel]]:
        if part.is_atom:
            yield from self._weighted_point(part)
            return
        model = self._likelihood()
        if part.steps < (_LONGEST_LISTED if model.rows else _MOST_POINTS):
            for k in range(part.steps + 1):
                yield from self._weighted_point(_point(part, part.low + k * sp.S(part.step)))
            return
        self._require_formulas(model, part)
        with assuming(self.facts | model.node.facts):
            stretches = model.stretches(part.low, part.high)
        if part.step is None:
            pieces = [part._replace(low=a, high=b) for a, b in stretches if a != b]
        else:
            pieces = list(
                dict.fromkeys(
                    own for ends in stretches for own in self._runs(part, *ends, len(stretches) > 1)
                )
            )
        for piece in pieces:
            if piece.is_atom:
                yield from self._weighted_point(_point(piece, piece.low))
            elif piece.steps < _LONGEST_LISTED:
                yield from self._weighted(piece)
            elif kernel := model.kernel(
                point_of(*piece[:2]) if piece.step is None else _first_points(piece)[-1]
            ):
                yield (
                    piece._replace(
                        formula=piece.formula * kernel.formula, factors=(*piece.factors, *kernel.factors)
                    ),
                    kernel,
                )

    def _require_formulas(self, model: Model, part: Part) -> None:
        name, advice = self.model.label, "use a prior on finitely many points"
        if not model.rows:
            if isinstance(model.fault, AssumptionError):
                raise AssumptionError(f"{model.fault}; or {advice}")
            raise LimitError(f"no formula was found for the PDF of {name} with a symbol in it; {advice}")
        for row in model.rows:
            if row.step is None and row.low != row.high:
                continue
            origin = next((end for end in row[:2] if not end.is_infinite), sp.S.Zero)
            if origin.has(self.symbol) or (row.step is not None and row.step.has(self.symbol)):
                steps = origin.diff(self.symbol) * part.step / row.step if part.step and row.step else x
                if not steps.is_Integer:
                    raise LimitError(f"the point masses of {name} move with the parameter; {advice}")

    def _runs(self, part: Part, low: sp.Expr, high: sp.Expr, apart: bool) -> Iterator[Part]:
        """The points of a lattice between two ends. An end that needs its own formula comes by itself."""
        origin = _first_points(part)[0]
        ends = [
            end
            if end.is_infinite or end in part[:2]
            else origin + part.step * rounded((end - origin) / part.step)
            for end, rounded in ((low, sp.ceiling), (high, sp.floor))
        ]
        for i, side in enumerate((1, -1)):
            if (
                not ends[i].is_infinite
                and (ends[0] > ends[1]) is not sp.true
                and (apart or self._is_edge(ends[i]))
            ):
                yield part._replace(low=ends[i], high=ends[i])
                ends[i] += side * sp.S(part.step)
        if (ends[0] > ends[1]) is not sp.true:
            yield part._replace(low=ends[0], high=ends[1])

    def _is_edge(self, value: sp.Expr) -> bool:
        """Whether the model's formulas may fail at this value."""
        facts = (
            fact.xreplace({self.symbol: value})
            for fact in self._likelihood().node.facts
            if fact.has(self.symbol)
        )
        return any(fact.has(sp.zoo, sp.nan) or known_sign(fact) in (0, -1) for fact in facts)

    def _weighted_point(self, part: Part) -> Iterator[tuple[Part, Kernel]]:
        model, value = self._likelihood(), part.low
        node = self._at(value)
        weight, kernel = sp.nan, None
        if model.rows and not self._is_edge(value):
            kernel = model.kernel(value)
            weight = _value(kernel, value) if kernel else sp.S.Zero
        if weight.has(sp.nan, sp.zoo, sp.oo):
            with assuming(self.facts | node.facts):
                fixed = Model(node, self.symbol, model.sample)
                kernel = fixed.kernel(value) if fixed.rows else _numeric_kernel(fixed)
            weight = sp.S.One if kernel else sp.S.Zero
        if kernel and weight != 0 and part.formula != 0:
            yield part._replace(formula=part.formula * weight), kernel

    # The evaluators.

    def _reduced(self) -> Node:
        parts = self.parts()
        if not self.data:
            return self.prior.reduced()
        [first, *others] = parts
        if others or first.is_atom or first.step or first.factors or self._prior_parts()[1]:
            return self
        return named_law(first.formula, first.low, first.high) or self

    def _law(self) -> Law:
        parts = self.parts()
        if self._prior_parts()[1] or any(part.factors or part.formula.has(Implicit) for part in parts):
            raise NoClosedForm
        if len(self.data) > _MOST_EXACT and not self.symbols:
            raise NoClosedForm
        if any(part.step is not None and not part.is_atom for part in parts):
            pmf, first, last, step, origin = _on_integers(parts[0]) if len(parts) == 1 else [sp.nan] * 5
            if first != 0:
                raise NoClosedForm
            return simplest_law(from_weights(_freed(pmf), last).affine(step, origin))
        atoms = [(scalar(part.low), scalar(_freed(part.formula))) for part in parts if part.is_atom]
        pdf = Piecewise()
        for low, high, formula, *_ in (part for part in parts if not part.is_atom):
            ends = as_end(low), as_end(high)
            pdf += Piecewise.on(*ends, classify(_freed(formula), ends))
        try:
            with rules_only():
                total = sum((mass for _, mass in atoms), pdf.integral())
        except Divergent:
            raise ApplValueError(
                f"in {self.label}, the prior times the likelihood has an infinite integral"
            ) from None
        atoms = [(point, mass / total) for point, mass in atoms]
        if not pdf.nonzero():
            return discrete_law(*([expression(v) for v in column] for column in zip(*atoms, strict=True)))
        return PiecewiseLaw(pdf.scaled(1 / total), atoms)

    def _law_helps_numerics(self) -> bool:
        return False

    def _numeric(self) -> numeric.NumericLaw:
        parts, base = self.parts(), self._prior_parts()[1]
        runs = [_on_integers(part) for part in parts if part.step is not None and not part.is_atom]
        atoms = [(part.low, part.formula) for part in parts if part.is_atom]
        pieces = [(*part[:3], part.factors) for part in parts if part.step is None and not part.is_atom]
        if not runs:
            return numeric.WeightedLaw.of(pieces, atoms, base.numeric() if base else None)
        if pieces:
            raise LimitError("a prior with a density may have only finitely many point masses; Truncate it")
        laws = [
            (mass, numeric.affine(law, *run[3:])) for run in runs for mass, law in weighted_runs(*run[:3])
        ]
        if atoms:
            laws.append((sp.Add(*(mass for _, mass in atoms)), numeric.WeightedLaw.of([], atoms)))
        if len(laws) == 1:
            return laws[0][1]
        total = sp.Add(*(mass for mass, _ in laws))
        return numeric.mixture([mass / total for mass, _ in laws], [law for _, law in laws])


def call_label(name: str, model: Node, prior: Node, data: Any, symbol: sp.Symbol) -> str:
    listed = ", ".join(map(shown, data[:30]))
    shortened = f"[{listed}]" if len(listed) <= 60 else f"<{len(data)} values>"
    return f"{name}({model.raw_label}, {prior.raw_label}, {shortened}, {symbol})".replace(BOUND, "")


def _freed(formula: sp.Expr) -> sp.Expr:
    """A formula with the whole powers that can be multiplied out."""
    return formula.xreplace(
        {h: h.value for h in formula.atoms(Held) if h.value.is_Integer and abs(h.value) <= 3000}
    )


def _first_points(part: Part) -> list[sp.Expr]:
    """Two neighbouring points of a lattice."""
    start, side = (
        (part.low, 1) if not part.low.is_infinite else (sp.S.Zero if part.high.is_infinite else part.high, -1)
    )
    return [start, start + side * sp.S(part.step)]


def _point(part: Part, value: sp.Expr) -> Part:
    return Part(value, value, _at_point(part.formula, part.factors, value))


def _at_point(formula: sp.Expr, factors: Sequence[Factors], value: sp.Expr) -> sp.Expr:
    result = formula.xreplace({x: value})
    for own in factors if result != 0 else ():
        result *= own.at(value)
    return result


def _value(kernel: Kernel, value: sp.Expr) -> sp.Expr:
    return _at_point(kernel.formula, kernel.factors, value)


def _on_integers(part: Part) -> tuple[sp.Expr, ...]:
    """A part on a lattice as masses on the integers from one to another, and the step and the origin."""
    if sum(factors.count for factors in part.factors) > _MOST_LATTICE_FACTORS:
        raise LimitError(
            f"with a prior on more than {_LONGEST_LISTED} points, this model takes at most "
            f"{_MOST_LATTICE_FACTORS} different observations; Truncate the prior, or use a continuous one"
        )
    pmf = sp.Mul(part.formula, *(factors.written_out for factors in part.factors))
    origin = _first_points(part)[0]
    first, last = (end if end.is_infinite else (end - origin) / part.step for end in part[:2])
    return pmf.xreplace({x: origin + part.step * x}), first, last, part.step, origin


def _oriented(part: Part, constant: sp.Expr) -> Part:
    """A part times a constant, with the signs that its factors lost on the way through their logarithms."""
    point = (
        part.low if part.is_atom else point_of(*part[:2]) if part.step is None else _first_points(part)[-1]
    )
    factors = []
    for factor in sp.Mul.make_args(part.formula * constant):
        base, power = factor.as_base_exp()
        value = base.xreplace({x: point})
        negative = base is not sp.E and not value.has(Implicit, sp.zoo, sp.nan) and known_sign(value) == -1
        factors.append((-base) ** power if negative else factor)
    return part._replace(formula=sp.Mul(*factors))


def _numeric_kernel(model: Model) -> Kernel | None:
    """The likelihood of a law without symbols or formulas, as a constant."""
    law = model.node.numeric()
    values = [(v, k, law.mass(v, 5) == 0) for v, k in model.sample.pairs()]
    if any(dense and (law.discrete or law.density(v, 5) == 0) for v, _, dense in values):
        return None
    kernel = Kernel([], model.symbol, sum(k for _, k, dense in values if dense))

    def product() -> arb:
        digits = (ctx.prec - 20) * 3 // 10 + len(str(len(values)))
        result = arb(1)
        for v, k, dense in values:
            result *= ball((law.density if dense else law.mass)(v, digits)) ** k * arb(
                1, k * arb(10) ** -digits
            )
        return result

    kernel.constant = Computed(product)
    return kernel

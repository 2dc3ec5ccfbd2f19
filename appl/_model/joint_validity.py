"""Checks that a typed joint density is one, and what that says about its parameters."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError, LimitError, NoClosedForm, PrecisionError
from appl._base.symbols import x
from appl._laws import numeric
from appl._laws.validity import (
    ROUNDING,
    NotALaw,
    ascending_facts,
    described,
    fault_at,
    first_valid,
    has_rounded_number,
    is_one,
    require_not_negative,
)
from appl._model.joint_cells import Point, cells, evident_sign, integrated, is_real, margins, place
from appl._model.joint_sampling import Chart
from appl._numerics.balls import evaluate, to_float
from appl._numerics.nested import Limit, Nested
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import assuming, example, known_sign
from appl._symbolic.sympy_integration import rules_only

#: The `example` values at which a density with symbols is checked, in turn, until it is one.
_VARIANTS = (0, 1, 2, -3, -1, -4)
_SAMPLED_SIGNS = 2**15


class WrongMass(NotALaw):
    """The mass, as a formula in the parameters, is not 1."""


class TypedDensity(NamedTuple):
    """A density and its limits, the innermost first."""

    formula: sp.Expr
    limits: tuple[Limit, ...]

    @property
    def symbols(self) -> set[sp.Symbol]:
        parts = sp.Tuple(self.formula, *(end for limit in self.limits for end in limit[1:3]))
        return parts.free_symbols - {limit.variable for limit in self.limits}

    def at(self, values: Point) -> TypedDensity:
        limits = (Limit(u, low.xreplace(values), high.xreplace(values)) for u, low, high, _ in self.limits)
        return TypedDensity(self.formula.xreplace(values), tuple(limits))

    def checked(self) -> tuple[sp.Expr, list[sp.Expr]]:
        """The formula with any rounding of its mass divided out, and the facts about the parameters."""
        facts, symbols = list[sp.Expr](), self.symbols
        for u, low, high, _ in self.limits:
            if (low.free_symbols | high.free_symbols) <= symbols:
                with assuming(facts):
                    facts += ascending_facts([low, high], f"the limits of {u.name}")
        if symbols:
            return self.formula, self._facts(facts)
        with assuming(()):
            mass = self._check()
        if mass.has(sp.Float):
            mass = sp.Rational(str(evaluate(mass, 17))) if abs(mass - 1) > 1e-15 else sp.S.One
        return self.formula / mass, []

    def _facts(self, facts: list[sp.Expr]) -> list[sp.Expr]:
        """Check the law at examples of its symbols, and take as positive those that must be."""
        symbols = self.symbols
        for power in self.formula.atoms(sp.Pow):
            if power.exp.is_negative and not power.exp.is_integer and power.base.free_symbols <= symbols:
                facts += positive_factors(power.base)
        unsigned = [s for s in sp.ordered(symbols) if s.is_positive is None and s.is_negative is None]
        tries = itertools.product((unsigned, []), _VARIANTS)
        positive, variant = first_valid(tries, lambda tried: self._fault([*facts, *tried[0]], tried[1]))
        self._require_mass_for_all([*facts, *positive], variant)
        values = _example(symbols, [*facts, *positive], variant)

        def is_needed(s: sp.Symbol) -> bool:
            flipped = {**values, s: -values[s]}
            if not all(is_real(f := fact.xreplace(flipped)) and f > 0 for fact in facts):
                return False  # the other facts say as much as is known
            with assuming(()):
                return fault_at(flipped, self.at(flipped)._check) is not None

        return facts + list(filter(is_needed, positive))

    def _fault(self, facts: list[sp.Expr], variant: int) -> ApplValueError | None:
        values = _example(self.symbols, facts, variant)
        with assuming(()):
            fault = fault_at(values, self.at(values)._check)
        if isinstance(fault, WrongMass) and variant == 0:
            try:
                self._require_mass_for_all(facts, variant, search=True)
            except WrongMass as in_symbols:
                return in_symbols
        return fault

    def _require_mass_for_all(self, facts: list[sp.Expr], variant: int, *, search: bool = False) -> None:
        """Refuse a mass that is not 1 near an example. At the example alone it may be 1 by chance."""
        values = _example(self.symbols, facts, variant)
        near = {
            s: v if s.is_integer else v * (1 - sp.Rational(1, 64 + i))
            for i, (s, v) in enumerate(values.items())
        }
        factor, rest = sp.factor_terms(self.formula).as_independent(
            *(limit.variable for limit in self.limits), as_Add=False
        )
        with suppress(NoClosedForm, LimitError), assuming(facts), rules_only(not search):
            mass = tidy(factor * _mass([cell for cell, _ in cells(rest, self.limits, values)]))
            if not is_one(mass.xreplace(near)) and not self._rounds_to_one(mass.xreplace(near)):
                raise _wrong(mass)

    def _check(self) -> sp.Expr:
        """Refuse a density without symbols that is not one. Give its mass, which is 1 but for rounding."""
        parts = cells(self.formula, self.limits, {})
        for cell, point in parts:
            _require_not_negative(cell, point)
        smooth = [cell for cell, _ in parts]
        try:
            with rules_only():
                mass = _mass(smooth)
        except (LimitError, PrecisionError):
            return self._whole(_mass(smooth))
        return self._whole(_mass(smooth) if mass.has(sp.Float) and not is_one(mass) else mass)

    def _whole(self, mass: sp.Expr) -> sp.Expr:
        if not (is_one(mass) or self._rounds_to_one(mass)):
            raise _wrong(mass)
        return mass

    def _rounds_to_one(self, mass: sp.Expr) -> bool:
        parts = sp.Tuple(self.formula, *(end for limit in self.limits for end in limit[1:3]))
        return bool(mass.is_finite and has_rounded_number(parts) and abs(evaluate(mass) - 1) < ROUNDING)


def _wrong(mass: sp.Expr) -> WrongMass:
    hint = "; divide the density by that" * (mass != 0 and not mass.has(sp.oo, sp.nan))
    return WrongMass(f"the joint density must integrate to 1, but its total mass is {described(mass)}{hint}")


def _example(symbols: set[sp.Symbol], facts: list[sp.Expr], variant: int) -> dict[sp.Symbol, sp.Expr]:
    with assuming(facts):
        return example(sp.ordered(symbols), variant) if symbols else {}


def positive_factors(value: sp.Expr) -> list[sp.Expr]:
    """Facts that say that a value is positive: for σ²·(1 - ρ²), they are 1 - ρ and 1 + ρ."""
    constant, factors = sp.factor(value).as_coeff_mul()
    signs = {factor: 1 if factor.as_base_exp()[1].is_even else known_sign(factor) for factor in factors}
    constant *= sp.Mul(*filter(None, signs.values()))
    unknown = [factor for factor, sign in signs.items() if sign is None]
    product = sp.sign(constant) * sp.Mul(*unknown)
    if len(unknown) == 2 and len(product.free_symbols) == 1 and product.is_polynomial():
        [s], curve = product.free_symbols, sp.Poly(product)
        if curve.degree() == 2 and curve.LC().is_negative and len(roots := sp.roots(curve)) == 2:
            return [s - sp.Min(*roots), sp.Max(*roots) - s]
    return [product] * bool(unknown)


def _mass(parts: Sequence[Nested]) -> sp.Expr:
    """The sum of the integrals, which is a Float if one has no closed form."""
    reduced = list(map(integrated, parts))
    mass, left = tidy(sp.Add(*(f for f, limits in reduced if not limits))), [p for p in reduced if p.limits]
    if not left or mass is sp.oo:
        return mass
    if any(TypedDensity(*part).symbols for part in left):
        raise NoClosedForm
    value = numeric.nested_value(left, 15)
    return mass + to_float(value, 15) if value.is_finite() else sp.oo


def _require_not_negative(cell: Nested, point: Point) -> None:
    """The sign is proven if the form of the density shows it, or for one variable. Else it is sampled."""
    f, limits = cell
    if not is_real(f.xreplace(point)):
        raise NotALaw(f"the joint density is not real at {place(point)}")
    signs = [
        evident_sign(factor, limits) or factor.as_base_exp()[1].is_even for factor in sp.Mul.make_args(f)
    ]
    if all(signs) and signs.count(-1) % 2 == 0:
        return
    if len(limits) == 1:
        u, low, high, _ = limits[0]
        return require_not_negative(f.xreplace({u: x}), low, high, "the joint density")
    rng, chart = np.random.default_rng(0), Chart(cell)
    z = rng.logistic(size=(len(limits), _SAMPLED_SIGNS)) * rng.choice(
        [1, 1, 4], (len(limits), _SAMPLED_SIGNS)
    )
    with np.errstate(all="ignore"):
        points, sides, sizes = chart.at(z)
    negative = np.flatnonzero((sides < 0) & np.isfinite(sizes))
    for i in negative[np.argsort(-sizes[negative])[:8]]:  # floats may have cancelled, so each is confirmed
        suspect = {limit.variable: sp.Rational(v) for limit, v in zip(limits, points[:, i], strict=True)}
        inside = all(gap.xreplace(suspect) > 0 for gap in margins(limits))
        if inside and evaluate(f.xreplace(suspect), 3, zero=True) < 0:
            raise NotALaw(f"the joint density is negative at {place(suspect)}")

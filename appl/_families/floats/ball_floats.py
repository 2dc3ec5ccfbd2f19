"""The float methods of a family from ball arithmetic, for where its float formulas fail."""

from __future__ import annotations

import bisect
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, partial, partialmethod

import numpy as np
import sympy as sp
from flint import arb

from appl._base.symbols import x
from appl._laws.discrete import DiscreteMeasure, FormulaMasses, LatticeLaw, Run
from appl._laws.discrete.floats import formula_floats
from appl._laws.law import Array, Floats, Form
from appl._numerics.balls import compile_ball, precision, refine
from appl._numerics.floats import as_float
from appl._numerics.roots import bracketed_root

_BITS = 56
_LEAST, _LARGEST = math.ulp(0.0), sys.float_info.max
#: Added to a value, it rounds away, and spares the search for digits that a float cannot hold.
_UNDERFLOW_BITS = -1140
_UNDERFLOW = arb((1, _UNDERFLOW_BITS))
#: The same for a value whose logarithm is wanted.
_LOG_UNDERFLOW = arb((1, -(2**1025)))
#: A step so short that any power of it underflows, which takes the place of a one-sided limit.
_NUDGE = arb((1, -(2**2200)))


def for_balls(formula: sp.Expr) -> sp.Expr:
    """The formula in terms that FLINT can evaluate at arguments of any size."""
    inner = [f for outer in formula.atoms(sp.exp) for f in outer.args[0].atoms(sp.exp)]
    # exp(-exp(u)) has long vanished at this u, and balls cannot hold exp(u) for every u.
    return formula.xreplace({f: sp.exp(sp.Min(f.args[0], 2**2300, evaluate=False)) for f in inner})


class BallFloats:
    """One point at a time, from the PDF, CDF and SF on each piece between the breakpoints.

    A float that a breakpoint or one of the `marks` rounds to stands for that number itself.
    """

    def __init__(
        self, breaks: Sequence[sp.Expr], pieces: Mapping[Form, Sequence[sp.Expr]], marks: Sequence[sp.Expr]
    ) -> None:
        self.pieces, self.breaks = pieces, [as_float(end.doit()) for end in breaks]
        self.marks = {as_float(mark.doit()): mark for mark in (*marks, *breaks)}

    def _at(self, form: Form, v: float) -> Callable[[], arb]:
        """A form at a point, as a function of the working precision."""
        if form is not Form.PDF and not self.breaks[0] < v < self.breaks[-1]:
            return lambda: arb(int((v >= self.breaks[-1]) == (form is Form.CDF)))
        if not self.breaks[0] <= v <= self.breaks[-1] or math.isinf(v):
            return arb
        formula = self.pieces[form][bisect.bisect(self.breaks[1:-1], v)]
        if v not in self.marks:
            return partial(compile_ball(formula), arb(v))
        inward = -x if v == self.breaks[-1] else x
        return partial(compile_ball(formula.xreplace({x: self.marks[v] + inward})), _NUDGE)

    def _value(self, form: Form, v: float, *, log: bool = False) -> float:
        function, floor = self._at(form, v), _LOG_UNDERFLOW if log else _UNDERFLOW
        value = refine(lambda: function() + floor, _BITS, zero=v in self.breaks)  # a hazard may start at 0
        with precision(2 * _BITS):
            return float(value.mid().max(floor).log() if log else value)

    def _quantile(self, form: Form, p: float) -> float:
        if not 0 <= p <= 1:
            return math.nan
        if p > 0.5:
            form, p = Form.SF if form is Form.CDF else Form.CDF, 1 - p
        if p == 0:
            return self.breaks[0 if form is Form.CDF else -1]

        @cache
        def gap(v: float) -> arb:
            """It rises with v, and is about log(tail/p) but for a floor where the tail vanishes."""
            tail = self._at(form, v)
            size = refine(lambda: ((tail() / p - 1) * (1 - 2.0**-40)).log1p() + _UNDERFLOW, 12).mid()
            return arb(0) if abs(size) < 2 * _UNDERFLOW else size if form is Form.CDF else -size

        low, high = max(self.breaks[0], -_LARGEST), min(self.breaks[-1], _LARGEST)
        if gap(low) >= 0 or gap(high) < 0:
            return self.breaks[0 if gap(low) >= 0 else -1]
        for cut in (0.0, -_LEAST, _LEAST):
            if low < cut < high:
                low, high = (cut, high) if gap(cut) < 0 else (low, cut)
        if low and high:
            root = bracketed_root(lambda v: gap(float(v)), arb(low), arb(high), 53, rising=True)
            with precision(2 * _BITS):
                low, high = float(root.lower()), float(root.upper())
        return min(low, high, key=lambda v: abs(gap(v)).mid())

    def pdf(self, values: Array) -> Array:
        return _each(partial(self._value, Form.PDF), values)

    def logpdf(self, values: Array) -> Array:
        return _each(partial(self._value, Form.PDF, log=True), values)

    def cdf(self, values: Array) -> Array:
        return _each(partial(self._value, Form.CDF), values)

    def sf(self, values: Array) -> Array:
        return _each(partial(self._value, Form.SF), values)

    def ppf(self, levels: Array) -> Array:
        return _each(partial(self._quantile, Form.CDF), levels)

    def isf(self, levels: Array) -> Array:
        return _each(partial(self._quantile, Form.SF), levels)


def _each(function: Callable[[float], float], values: Array) -> Array:
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([v if math.isnan(v) else function(v) for v in distinct.tolist()], np.float64)[places]


def lattice_floats(origin: sp.Expr, last: sp.Expr, pmf: sp.Expr, cdf: sp.Expr, sf: sp.Expr) -> Floats:
    """The law of origin + K, from formulas for a whole K between 0 and `last`."""
    floor, first = sp.S(2) ** _UNDERFLOW_BITS, sp.S.Zero
    floats = formula_floats(pmf, for_balls(cdf) + floor, for_balls(sf) + floor)
    masses = FormulaMasses(first=first, last=last, pmf=pmf, make_floats=lambda: floats)
    return LatticeLaw(DiscreteMeasure([Run(masses, first, last, origin)])).floats()


class Guarded:
    """Fast float methods, which give nan where they cannot be trusted, backed by slow and sure ones."""

    def __init__(self, quick: Floats, make_sure: Callable[[], Floats]) -> None:
        self.quick, self._make_sure = quick, make_sure

    @cached_property
    def sure(self) -> Floats:
        return self._make_sure()

    def _call(self, method: str, values: Array) -> Array:
        result: Array = getattr(self.quick, method)(values)
        lost = np.isnan(result)
        if lost.any():
            result[lost] = getattr(self.sure, method)(values[lost])
        return result

    pdf = partialmethod(_call, "pdf")
    logpdf = partialmethod(_call, "logpdf")
    cdf = partialmethod(_call, "cdf")
    sf = partialmethod(_call, "sf")
    ppf = partialmethod(_call, "ppf")
    isf = partialmethod(_call, "isf")

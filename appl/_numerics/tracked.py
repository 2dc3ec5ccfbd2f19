"""Formulas in several symbols on float arrays, with the rounding error of every value, and on balls.

Unlike `compile_log` in floats.py, this takes long doubles and arguments that have errors of their own.
So the caller can tell which few values need balls. What floats cannot give is NaN.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb

from appl._base.effort import charge
from appl._base.symbols import x
from appl._numerics.balls import ball, compile_ball, precision, refine
from appl._numerics.extended import Extended, extended
from appl._numerics.functions import Entry
from appl._numerics.log_arrays import Array
from appl._numerics.log_special import log_gamma, log_incomplete_beta, log_incomplete_gamma
from appl._numerics.special import betainc_regularized

#: Logarithms are held within ± this, which stands for 0 and for infinity.
HUGE = 1e300
_MOST_TAILS = 3


class Plain(NamedTuple):
    value: Array
    error: Array


class Logged(NamedTuple):
    """sign·e^log, with the error of the log. A value lost in rounding has the sign 0, and is a bound."""

    sign: Array
    log: Array
    error: Array


class Either(sp.Function):
    """Equal formulas, of which the one that cancels least is taken at each point."""

    entry = Entry(lambda *values: min(values, key=lambda v: v.rad() if v.is_finite() else arb.pos_inf()))


class Tabled(sp.Function):
    """A function that is known only from a table. `logs` takes arguments and their errors."""

    logs: Callable[[Array, Array], Logged]
    nargs = 1

    def _eval_is_extended_real(self) -> bool:
        return True

    def _eval_evalf(self, prec: int) -> None:
        return None


def _tails(call: Any) -> list[sp.Expr]:
    """A function written by each of its two tails."""
    z = call.args[-1]
    if isinstance(call, (sp.erf, sp.erfc)):
        above, below = sp.erfc(z, evaluate=False), sp.erfc(-z, evaluate=False)
        return [1 - above, below - 1] if isinstance(call, sp.erf) else [above, 2 - below]
    if isinstance(call, (sp.lowergamma, sp.uppergamma)):
        other = sp.lowergamma if isinstance(call, sp.uppergamma) else sp.uppergamma
        return [call, sp.gamma(call.args[0]) - other(*call.args, evaluate=False)]
    if isinstance(call, sp.betainc_regularized) and call.args[2] == 0:
        return [call, 1 - betainc_regularized(call.args[1], call.args[0], 0, 1 - z)]
    return []


def by_tails(formula: sp.Expr) -> sp.Expr:
    """Write sums such as 1 - F(b) and F(b) - F(a) by the tails in which they do not cancel."""
    if not (formula.is_Add or formula.is_Mul or formula.is_Pow):
        return formula
    terms = [term.as_independent(*formula.free_symbols, as_Add=False) for term in formula.args]
    choices = [[(c, form) for form in _tails(f)] for c, f in terms if f.is_Function and _tails(f)]
    forms = []
    if formula.is_Add and 0 < len(choices) <= _MOST_TAILS:
        rest = [c * f for c, f in terms if not (f.is_Function and _tails(f))]
        for choice in itertools.product(*choices):
            form = sp.Add(*rest, *(c * term for c, f in choice for term in sp.Add.make_args(f)))
            if not any(term.is_number for term in sp.Add.make_args(form)):
                forms.append(form)
    if forms:
        return forms[0] if len(forms) == 1 else Either(*forms)
    return formula.func(*map(by_tails, formula.args))


@lru_cache(maxsize=4096)
def is_constant(expr: sp.Expr) -> bool:
    return not (expr.free_symbols or expr.has(Tabled))


@lru_cache(maxsize=1024)
def constant(number: sp.Expr) -> tuple[Any, int, Any]:
    """The value, the sign and the log of the size."""
    value = refine(lambda: ball(number), 128, zero=True)
    with precision(192):
        log = from_ball(abs(value).log()) if value != 0 else Extended(-HUGE)
    return extended(number), int(value > 0) - int(value < 0), log


def from_ball(value: arb) -> Any:
    head = float(value)
    return Extended(head) + float(value - head) if abs(head) < HUGE else Extended(np.sign(head) * HUGE)


def to_ball(value: Any) -> arb:
    head = float(value)
    return arb(head) + float(value - head)


class Values:
    """The values of formulas at some points, given those of the symbols. Each part is worked out once."""

    def __init__(self, dtype: Any, symbol: Callable[[sp.Expr], Plain]) -> None:
        self.dtype, self._symbol = dtype, symbol
        self.eps, self.tiny = np.finfo(dtype).eps / 2, np.finfo(dtype).tiny
        self._plains: dict[sp.Expr, Plain] = {}
        self._logs: dict[sp.Expr, Logged] = {}

    def _array(self, value: Any) -> Array:
        return np.array([value], dtype=self.dtype)

    def plain(self, expr: sp.Expr) -> Plain:
        if expr not in self._plains:
            self._plains[expr] = self._plain(expr)
            charge(len(self._plains[expr].value) * np.dtype(self.dtype).itemsize / 64 + 100)
        return self._plains[expr]

    def logged(self, expr: sp.Expr) -> Logged:
        if expr not in self._logs:
            self._logs[expr] = self._logged(expr)
            charge(len(self._logs[expr].log) * np.dtype(self.dtype).itemsize / 64 + 100)
        return self._logs[expr]

    def _rounded(self, value: Array, error: Array) -> Plain:
        return Plain(value, error + self.eps * abs(value) + self.tiny)

    def _plus(self, a: Plain, b: Plain) -> Plain:
        return self._rounded(a.value + b.value, a.error + b.error)

    def _times(self, a: Plain, b: Plain) -> Plain:
        return self._rounded(a.value * b.value, a.error * (abs(b.value) + b.error) + b.error * abs(a.value))

    def _plain(self, expr: Any) -> Plain:
        if expr.is_Symbol:
            return self._symbol(expr)
        if is_constant(expr):
            value = self._array(constant(expr)[0])
            return Plain(value, self.eps * abs(value) * (not (expr.is_Integer and abs(expr) < 2**53)))
        if expr.is_Add:
            return reduce(self._plus, map(self.plain, expr.args))
        if expr.is_Mul:
            return reduce(self._times, map(self.plain, expr.args))
        if isinstance(expr, Either):
            return reduce(_closer, map(self.plain, expr.args))
        if expr.is_Pow and expr.exp in (2, -1, sp.S.Half):
            value, error = base = self.plain(expr.base)
            if expr.exp == 2:
                return self._times(base, base)
            result = 1 / value if expr.exp == -1 else np.sqrt(value)
            return self._rounded(result, abs(result) * error / np.maximum(abs(value) - error, 0))
        if isinstance(expr, sp.log):
            sign, log, error = self.logged(expr.args[0])
            return Plain(np.where(sign > 0, log, np.nan), error)
        if isinstance(expr, sp.exp):
            power, error = self.plain(expr.args[0])
            value = np.exp(power)
            return self._rounded(value, np.where(power + error < -2e4, 0, value * _grown(error)))
        if isinstance(expr, (sp.sinh, sp.cosh)):
            z, error = self.plain(expr.args[0])
            value = np.sinh(z) if isinstance(expr, sp.sinh) else np.cosh(z)
            return self._rounded(value, (1 + abs(value)) * _grown(error))
        if type(expr) in _GENTLE:
            value, error = self.plain(expr.args[0])
            return self._rounded(_GENTLE[type(expr)](value), 2 * error)
        sign, log, error = self.logged(expr)
        value = np.exp(log)
        return self._rounded(sign * value, np.where(log + error < -2e4, 0, value * _grown(error)))

    def _log_of(self, plain: Plain, shift: Array | int = 0) -> Logged:
        size = abs(plain.value)
        lost = size <= 2 * plain.error
        log = np.log(np.where(lost, 3 * plain.error + self.tiny, size)) + shift
        error = np.where(lost, 1, plain.error / (size - plain.error) + self.eps * abs(log))
        return Logged(np.where(lost, 0, np.sign(plain.value)), log, error)

    def _logged(self, expr: Any) -> Logged:
        one = self._array(1)
        if is_constant(expr):
            side, size = map(self._array, constant(expr)[1:])
            return Logged(side, size, self.eps * abs(size))
        if expr.is_Mul:
            signs, logs, errors = zip(*map(self.logged, expr.args), strict=True)
            log = reduce(np.add, logs)
            return Logged(reduce(np.multiply, signs), log, sum(errors) + self.eps * abs(log))
        if isinstance(expr, sp.exp):
            log, error = self.plain(expr.args[0])
            return Logged(one, np.maximum(log, -HUGE), np.where(log < -HUGE, 0, error))
        if expr.is_Pow:
            (sign, log, error), power = self.logged(expr.base), self.plain(expr.exp)
            if not (sign > 0).all():
                log = np.where((sign == 0) & ~(power.value > 0), np.nan, log)
                sign = sign**power.value
            log, error = self._times(Plain(log, error), power)
            return Logged(sign, log, np.where(sign == 0, np.maximum(error, 1), error))
        if isinstance(expr, Either):
            return reduce(_less_wrong, map(self.logged, expr.args))
        if expr.is_Add and not all(isinstance(f, (sp.log, *_GENTLE)) for f in expr.atoms(sp.Function)):
            return reduce(self._sum, map(self.logged, expr.args))
        if expr.is_Symbol or expr.is_Add or isinstance(expr, (sp.log, sp.sinh, sp.cosh, *_GENTLE)):
            return self._log_of(self.plain(expr))
        if (same := _in_gammas(expr)) is not None:
            return self.logged(same)
        return self._special(expr)

    def _sum(self, a: Logged, b: Logged) -> Logged:
        first = a.log >= b.log
        sign, top, error, other, low, slip = (
            np.where(first, p, q) for p, q in zip(a + b, b + a, strict=True)
        )
        gap = low - top
        share = np.exp(gap)
        total = np.where(sign * other < 0, -sign * np.expm1(gap), sign + other * share)
        slip = np.where(slip < 1, share * slip * (1 + slip), np.exp(gap + slip))
        return self._log_of(
            self._rounded(total, _grown(error) * np.where(error < 1, abs(sign), 1) + slip), top
        )

    def _special(self, expr: Any) -> Logged:
        one = self._array(1)
        *parameters, (z, dz) = map(self.plain, expr.args)
        if isinstance(expr, Tabled):
            return expr.logs(z, dz)
        if isinstance(expr, sp.gamma):
            log, error = log_gamma(z)
            return Logged(one, log, error + dz * (abs(np.log(z)) + 1 / z))
        if isinstance(expr, (sp.erf, sp.erfc)):
            upper, root_pi = isinstance(expr, sp.erfc), self.logged(sp.sqrt(sp.pi)).log
            square = np.clip(z * z, self.tiny, HUGE)
            log, error = log_incomplete_gamma(one / 2, square, upper)
            log = log - root_pi
            if upper:
                log, error = np.where(z < 0, [np.log(2 - np.exp(log)), np.exp(log) * error], [log, error])
            slope = np.where(z > 5, 2 * z + 1, 0) * upper + np.where(
                upper & (z > 5), 0, np.exp(-square - log)
            )
            error = error + (dz + self.eps * abs(z)) * (2 * slope + dz)
            return Logged(one if upper else np.sign(z), log, np.where(log <= -HUGE, 0, error))
        drift = sum(e * (2 + abs(np.log(z)) + abs(np.log(s)) + 1 / s) for s, e in parameters[:2])
        if isinstance(expr, (sp.lowergamma, sp.uppergamma)):
            s, upper = parameters[0].value, isinstance(expr, sp.uppergamma)
            log, error = log_incomplete_gamma(s, z, upper)
            slope = np.fmin(np.exp(s * np.log(z) - z - log), z + 1 if upper else s)
            return Logged(one, log, error + drift + slope * dz / z)
        if isinstance(expr, sp.betainc_regularized) and expr.args[2] == 0:
            log, error, slope = log_incomplete_beta(parameters[0].value, parameters[1].value, z)
            return Logged(one, log, error + drift + np.exp(slope - log) * dz / z)
        return Logged(one, np.nan * one, np.nan * one)


#: Functions whose slope is at most 1.
_GENTLE: dict[type, Callable[[Array], Array]] = {
    sp.sin: np.sin,
    sp.cos: np.cos,
    sp.atan: np.arctan,
    sp.tanh: np.tanh,
    sp.asinh: np.arcsinh,
    sp.Abs: abs,
}


def _grown(error: Array) -> Array:
    """The relative error of a number, from that of its log."""
    return error * (1 + error) if (error < 1).all() else np.expm1(error)


def log_error(log: Array, error: Array) -> Array:
    """The log of the absolute error of a number, from its log and the error of that."""
    return log + error + np.log(np.minimum(error, 1).astype(float))


def _closer(a: Plain, b: Plain) -> Plain:
    return Plain(np.where(b.error < a.error, b.value, a.value), np.minimum(a.error, b.error))


def _less_wrong(a: Logged, b: Logged) -> Logged:
    better = (log_error(b.log, b.error) < log_error(a.log, a.error)) | np.isnan(a.log)
    return Logged(*(np.where(better, new, old) for new, old in zip(b, a, strict=True)))


@lru_cache(maxsize=256)
def _in_gammas(call: Any) -> sp.Expr | None:
    """The same function by gamma functions, or by cosh."""
    if isinstance(call, sp.sech):
        return 1 / sp.cosh(call.args[0])
    if isinstance(call, sp.binomial):
        n, k = call.args
        return _gamma(n + 1) / (_gamma(k + 1) * _gamma(n - k + 1))
    if isinstance(call, sp.beta):
        return _gamma(call.args[0]) * _gamma(call.args[1]) / _gamma(sum(call.args))
    return _gamma(call.args[0] + 1) if isinstance(call, sp.factorial) else None


def _gamma(z: sp.Expr) -> sp.Expr:
    return sp.gamma(z, evaluate=False)


@cache
def _component(index: int) -> sp.Expr:
    """An entry of x, when that is a list of balls."""
    return type(f"component{index}", (sp.Function,), {"entry": Entry(lambda values: values[index])})(x)


def compile_balls(formula: sp.Expr, symbols: Sequence[sp.Symbol]) -> Callable[[Any], arb]:
    """A function of a list of balls, one for each symbol."""

    def renamed(expr: Any) -> sp.Expr:
        if expr.is_Symbol:
            return _component(symbols.index(expr))
        if not expr.free_symbols:
            return expr
        parts = map(renamed, expr.args)
        return (
            expr.func(*parts)
            if isinstance(expr, sp.betainc_regularized)
            else expr.func(*parts, evaluate=False)
        )

    return compile_ball(renamed(formula))

"""Integrals of xᵏ·exp(a·x² + b·x) times sines and cosines of linear arguments, in real terms."""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.exppoly import End, Endpoints, ExpPoly, monomial, summed_by_key
from appl._symbolic.integrals import Options
from appl._symbolic.powers import raised
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar
from appl._symbolic.signs import known_sign
from appl._symbolic.terms import CONSTANT, LINEAR, SQUARE, Term, expand

_HIGHEST_DEGREE, _MOST_FACTORS = 40, 40


class _Wave(NamedTuple):
    """cos(rate·x + phase)."""

    rate: Scalar
    phase: Scalar

    def times(self, real: Scalar, imaginary: Scalar, at: Scalar) -> Scalar:
        """The real part of a complex number times exp(i·(rate·x + phase)), at a point."""
        angle = expression(self.rate * at + self.phase - (quarters := self._quarters())) + expression(
            quarters
        )
        return real * scalar(sp.cos(angle)) - imaginary * scalar(sp.sin(angle))

    def _quarters(self) -> Scalar:
        """The multiple of π in the phase, which SymPy must see as a term to turn a cosine into a sine."""
        multiple = sp.expand_mul(expression(self.phase)).coeff(sp.pi).as_coeff_Add()[0]
        return scalar(multiple * sp.pi)


def wave_integral(expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options) -> Scalar:
    """The integral between two limits, which may be variables.

    >>> expression(wave_integral(x * sp.exp(-x) * sp.sin(x) ** 2, (ZERO, None), None, Options()))
    14/25
    """
    if not any(f.has(x) for f in expr.atoms(sp.sin, sp.cos)):
        raise NoClosedForm
    parts = as_waves(expr, positive=limits[0] == 0)
    return scalars.total(c * _integral(term, wave, limits, options) for (term, wave), c in parts)


def as_waves(expr: sp.Expr, *, positive: bool) -> list[tuple[tuple[Term, _Wave], Scalar]]:
    """A formula as a sum of terms that each have one cosine, with their coefficients."""
    expr = expr.replace(lambda f: isinstance(f, (sp.sinh, sp.cosh)) and f.has(x), lambda f: f.rewrite(sp.exp))
    return summed_by_key(
        ((term._replace(others=frozenset()), wave), c * d)
        for term, c in expand(expr, positive=positive).items()
        for wave, d in _waves(term)
    )


def _waves(term: Term) -> list[tuple[_Wave, Scalar]]:
    """A product of sines and cosines as a sum, by 2·cos A·cos B = cos(A + B) + cos(A - B)."""
    waves = [(_Wave(ZERO, ZERO), ONE)]
    for factor, k in term.others:
        line = expand(factor.args[0], positive=False) if isinstance(factor, (sp.sin, sp.cos)) else {}
        copies = Term(k).degree
        if copies is None or copies > _MOST_FACTORS or LINEAR not in line or set(line) - {CONSTANT, LINEAR}:
            raise NoClosedForm
        rate, phase = line[LINEAR], line.get(CONSTANT, ZERO) - isinstance(factor, sp.sin) * scalar(sp.pi / 2)
        for _ in range(copies):
            spend(200 * len(waves))
            waves = summed_by_key(
                (_Wave(wave.rate + side * rate, wave.phase + side * phase), c / 2)
                for wave, c in waves
                for side in (1, -1)
            )
    return summed_by_key(
        (_Wave(-w.rate, -w.phase) if expression(w.rate).could_extract_minus_sign() else w, c)
        for w, c in waves
    )


def _integral(term: Term, wave: _Wave, limits: Endpoints, options: Options) -> Scalar:
    exponent = dict(term.exponent)
    a, b, n = exponent.pop(SQUARE, ZERO), exponent.pop(LINEAR, ZERO), term.degree
    if len(exponent) == 1 and not (a or b) and n in (0, 1):
        return _circular(n, *exponent.popitem(), wave, limits)
    if exponent or term.logs or (n or 0) > _HIGHEST_DEGREE:
        raise NoClosedForm
    spend(1000 * (1 + (n or 0)))
    if n is None:
        return _gamma_wave(term.power + 1, a, -b, wave, limits)
    if a:
        return _gaussian_wave(n, a, b, wave, limits)
    for end, side in zip(limits, (-1, 1), strict=True):
        if end is None and known_sign(expression(b)) != -side:
            raise NoClosedForm
    if not wave.rate:
        return wave.times(ONE, ZERO, ZERO) * ExpPoly([(b, monomial(n))]).integral(*limits)
    if not (known_sign(expression(b)) or options.sign(wave.rate)):
        raise NoClosedForm
    return _primitive(n, b, wave, limits[1]) - _primitive(n, b, wave, limits[0])


def _primitive(n: int, b: Scalar, wave: _Wave, end: End) -> Scalar:
    """∫ xⁿ·eʳˣ dx = eʳˣ·Pₙ with r = b + i·rate, where r·Pₖ = xᵏ - k·Pₖ₋₁."""
    if end is None:
        return ZERO
    real = imaginary = ZERO
    norm = b * b + wave.rate * wave.rate
    for k in range(n + 1):
        u, v = end**k - k * real, -k * imaginary
        real, imaginary = (u * b + v * wave.rate) / norm, (v * b - u * wave.rate) / norm
    return scalars.exp(b * end) * wave.times(real, imaginary, end)


def _gaussian_wave(n: int, a: Scalar, b: Scalar, wave: _Wave, limits: Endpoints) -> Scalar:
    """Over the line: the moments of a normal law with the complex mean (b + i·rate)·variance."""
    if known_sign(expression(a)) != -1:
        raise NoClosedForm
    if limits != (None, None):
        is_even = not b and not (wave.times(ONE, ZERO, ZERO) if n % 2 else wave.times(ZERO, ONE, ZERO))
        if not is_even or limits not in ((ZERO, None), (None, ZERO)):
            raise NoClosedForm
        return _gaussian_wave(n, a, b, wave, (None, None)) / 2
    variance = -1 / (2 * a)
    before, moment = (ZERO, ZERO), (ONE, ZERO)
    for k in range(n):
        real = b * moment[0] - wave.rate * moment[1] + k * before[0]
        imaginary = b * moment[1] + wave.rate * moment[0] + k * before[1]
        before, moment = moment, (variance * real, variance * imaginary)
    area = scalar(raised(expression(2 * variance) * sp.pi, sp.S.Half))
    return area * scalars.exp(variance * (b * b - wave.rate**2) / 2) * wave.times(*moment, b * variance)


def _gamma_wave(shape: Scalar, a: Scalar, b: Scalar, wave: _Wave, limits: Endpoints) -> Scalar:
    """∫₀^∞ xˢ⁻¹·exp(-r·x) dx = Γ(s)/rˢ, with r = b - i·rate."""
    s, decay, rate = map(expression, (shape, b, wave.rate))
    if (
        a
        or limits != (ZERO, None)
        or known_sign(s) != 1
        or known_sign(decay) != 1
        or (s.is_number and s > 100)
    ):
        raise NoClosedForm
    angle = s * sp.atan(rate / decay) + expression(wave.phase)
    return scalar(sp.gamma(s) * raised(decay**2 + rate**2, -s / 2) * sp.cos(angle))


def _circular(n: int, inner: Term, k: Scalar, wave: _Wave, limits: Endpoints) -> Scalar:
    """Over a period, the mean of exp(k·cos θ)·cos(m·θ + φ) is Iₘ(k)·cos φ. A factor x needs symmetry."""
    (low, high), waves = limits, _waves(inner)
    if low is None or high is None or inner._replace(others=frozenset()) != CONSTANT or len(waves) != 1:
        raise NoClosedForm
    [(own, c)], middle = waves, (low + high) / 2
    m, turns = expression(wave.rate / own.rate), expression(own.rate * (high - low) / scalar(2 * sp.pi))
    if not (m.is_Integer and turns.is_Integer) or (
        n and any(w.times(ZERO, ONE, middle) for w in (own, wave))
    ):
        raise NoClosedForm
    mean = scalar(sp.besseli(abs(m), expression(k * c))) * wave.times(ONE, ZERO, -own.phase / own.rate)
    return mean * (high - low) * middle**n

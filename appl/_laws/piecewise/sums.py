"""Sums and products of independent measures. A product is a sum of logarithms, by sign."""

from __future__ import annotations

import sympy as sp

from appl._base.symbols import x
from appl._kernel import formula, scalars
from appl._kernel.convolution import convolve
from appl._kernel.effort import spend
from appl._kernel.exppoly import ExpPoly, Function
from appl._kernel.laplace import Atoms, Transform
from appl._kernel.piecewise import Piecewise, piecewise_sum
from appl._kernel.powerlog import in_logarithm, power_log, times_exp
from appl._kernel.scalars import ONE, ZERO
from appl._kernel.signs import sign, vanishes
from appl._laws.piecewise import maps
from appl._laws.piecewise.measure import Measure


def laplace(a: Measure) -> Transform:
    return Transform.of(a.pdf.breaks, a.pdf.functions, a.atoms)  # type: ignore[arg-type]


def from_laplace(transform: Transform) -> Measure:
    breaks, functions, atoms = transform.inverse()
    return Measure(Piecewise(breaks, functions), atoms)


def add(a: Measure, b: Measure) -> Measure:
    if a.exponential and b.exponential and (a.pdf.nonzero() or b.pdf.nonzero()):
        return from_laplace(laplace(a) * laplace(b))
    if b.exponential:
        a, b = b, a
    spend(10 * len(a.atoms) * len(b.atoms))
    atoms = [(p + q, m * n) for p, m in a.atoms for q, n in b.atoms]
    pdf = convolve(b.pdf, a.pdf) + _shifted(a.pdf, b.atoms) + _shifted(b.pdf, a.atoms)

    def cdf() -> Piecewise:
        smooth = convolve(b.pdf, a.continuous_cdf) + _shifted(a.continuous_cdf, b.atoms)
        return smooth + _shifted(b.cdf, a.atoms) if a.atoms else smooth

    return Measure(pdf, atoms, cdf=cdf)


def _shifted(f: Piecewise, atoms: Atoms) -> Piecewise:
    return piecewise_sum([f.moved(ONE, point).scaled(mass) for point, mass in atoms if f.nonzero()])


def multiply(a: Measure, b: Measure) -> Measure:
    if not b.pdf.nonzero():
        a, b = b, a
    if not a.pdf.nonzero():
        return maps.mixture([mass for _, mass in a.atoms], [maps.affine(b, p, ZERO) for p, _ in a.atoms])
    parts = [
        f.moved(p, ZERO).scaled(m * sign(p) / p)
        for f, atoms in ((a.pdf, b.atoms), (b.pdf, a.atoms))
        for p, m in atoms
        if not vanishes(p)
    ]
    halves = [{side: f for side in (1, -1) if (f := _to_logarithm(c.pdf, side))} for c in (a, b)]
    for s, f in halves[0].items():
        for t, g in halves[1].items():
            parts.append(_from_logarithm(_convolved(f, g), s * t))
    atoms = [(p * q, m * n) for p, m in a.atoms for q, n in b.atoms if p and q]
    return Measure(piecewise_sum(parts), [*atoms, (ZERO, 1 - (1 - a.mass(ZERO)) * (1 - b.mass(ZERO)))])


def _convolved(f: Piecewise, g: Piecewise) -> Piecewise:
    a, b = Measure(f), Measure(g)
    return from_laplace(laplace(a) * laplace(b)).pdf if a.exponential and b.exponential else convolve(f, g)


def _to_logarithm(pdf: Piecewise, side: int) -> Piecewise | None:
    """The density of log|X| where X has this sign; None if it never has."""
    half = (pdf if side > 0 else pdf.moved(-ONE, ZERO)).restricted(ZERO, None)
    if not half.nonzero():
        return None
    first = half.index(ZERO)

    def convert(f: Function) -> Function:
        inner = in_logarithm(f, 1)
        if inner is None:
            return formula.formula(f.expression().xreplace({x: sp.exp(x)}) * sp.exp(x))
        return times_exp(inner, ONE)

    return Piecewise(map(scalars.log, half.breaks[first:]), [convert(f) for f in half.functions[first:]])


def _from_logarithm(pdf: Piecewise, side: int) -> Piecewise:
    def convert(f: Function) -> Function:
        if isinstance(f, ExpPoly):
            return power_log(times_exp(f, -ONE), 1)
        return formula.formula(f.expression().xreplace({x: sp.log(x)}) / x)

    half = Piecewise([ZERO, *map(scalars.exp, pdf.breaks)], [formula.NOTHING, *map(convert, pdf.functions)])
    return half if side > 0 else half.moved(-ONE, ZERO)

"""Sums and products of independent measures. A product is a sum of logarithms, by sign."""

from __future__ import annotations

import operator
from collections.abc import Sequence

from appl._base.doubling import repeat
from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._laws.continuous import maps
from appl._laws.continuous.measure import Measure
from appl._symbolic import scalars
from appl._symbolic.convolution import convolve, mellin_convolve
from appl._symbolic.formula import NOTHING
from appl._symbolic.laplace import Atoms, LaplaceTransform
from appl._symbolic.piecewise import Piecewise, piecewise_sum
from appl._symbolic.powerlog import in_logarithm, power_log, times_exp
from appl._symbolic.scalars import ONE, ZERO
from appl._symbolic.signs import sign, vanishes

_MOST_SHIFTED_FORMULAS = 100


def laplace(a: Measure) -> LaplaceTransform:
    return LaplaceTransform.of(a.pdf.breaks, a.pdf.functions, a.atoms)  # type: ignore[arg-type]


def from_laplace(transform: LaplaceTransform) -> Measure:
    breaks, functions, atoms = transform.inverse()
    return Measure(Piecewise(breaks, functions), atoms)


def add_exponential(terms: Sequence[tuple[Measure, int]]) -> Measure:
    """The sum of copies of measures made of c·xᵏ·eᵃˣ, with one inverse transform at the end."""
    for a, copies in terms:  # the last doubling pairs at least this many breakpoints
        spend(6 * (copies * max(0, len(a.pdf.breaks) - 1)) ** 2 if copies > 1000 else 0)
    powers = [repeat(operator.mul, laplace(a), copies) for a, copies in terms]
    return from_laplace(LaplaceTransform.product(powers))


def add(a: Measure, b: Measure) -> Measure:
    if a.exponential and b.exponential and (a.pdf.nonzero() or b.pdf.nonzero()):
        return add_exponential([(a, 1), (b, 1)])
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
    if not f.closed and len(atoms) > _MOST_SHIFTED_FORMULAS:
        raise NoClosedForm("the sum has too many terms")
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
    for s, f in _halves(a.pdf):
        for t, g in _halves(b.pdf):
            parts.append(_product_density(f, g).moved(ONE * s * t, ZERO))
    atoms = [(p * q, m * n) for p, m in a.atoms for q, n in b.atoms if p and q]
    return Measure(piecewise_sum(parts), [*atoms, (ZERO, 1 - (1 - a.mass(ZERO)) * (1 - b.mass(ZERO)))])


def _halves(pdf: Piecewise) -> list[tuple[int, Piecewise]]:
    """Each sign that X takes, with the density of |X| there."""
    halves = [(side, pdf.moved(ONE * side, ZERO).restricted(ZERO, None)) for side in (1, -1)]
    return [(side, half) for side, half in halves if half.nonzero()]


def _product_density(f: Piecewise, g: Piecewise) -> Piecewise:
    a, b = _of_logarithm(f), _of_logarithm(g)
    if a is None or b is None:
        return mellin_convolve(f, g)
    breaks, functions, _ = (a * b).inverse()
    powers = [power_log(times_exp(function, -ONE), 1) for function in functions]
    return Piecewise([ZERO, *map(scalars.exp, breaks)], [NOTHING, *powers])


def _of_logarithm(half: Piecewise) -> LaplaceTransform | None:
    """The Laplace transform of log X, if the pieces of the density are sums of c·xᵃ·logᵏx."""
    first = half.index(ZERO)
    inner = [in_logarithm(function, 1) for function in half.functions[first:]]
    functions = [times_exp(function, ONE) for function in inner if function is not None]
    if len(functions) < len(inner):
        return None
    return LaplaceTransform.of([scalars.log(b) for b in half.breaks[first:]], functions, [])

"""Zeros, limits and integrals that are known by hand."""

import pytest
import sympy as sp
from flint import arb
from sympy import Rational as R
from sympy import S, cos, erf, exp, log, oo, pi, sin, sqrt, tanh

from appl import LimitError, PrecisionError, x
from appl._numerics.balls import ball, evaluate, precision, rational
from appl._numerics.integration import Integral
from appl._symbolic.limits import limit
from appl._symbolic.zeros import zeros

FAR = S(10) ** 40


@pytest.mark.parametrize(
    ("f", "low", "high", "want"),
    [
        (log(x) - 1000, 0, oo, [exp(1000)]),
        (sqrt(x) - 1 / FAR, 0, oo, [FAR**-2]),
        (exp(-((x - FAR) ** 2)) - S.Half, -oo, oo, [FAR - sqrt(log(2)), FAR + sqrt(log(2))]),
        (1 + sin(x), 0, 12, [3 * pi / 2, 7 * pi / 2]),
        (x - log(x) - 1, 0, oo, [1]),
        (sin(x - 1) - (x - 1), -oo, oo, [1]),
        (cos(x) - cos(1 / FAR), -1, 1, [-1 / FAR, 1 / FAR]),
        (1 - tanh(FAR * x), -oo, oo, []),
        (sqrt(x**2 + 1) - x, -oo, oo, []),
        (sin(x) ** 2 + cos(x) ** 2 - 1, -oo, oo, []),
    ],
    ids=str,
)
def test_zeros(f, low, high, want):
    found = zeros(f, S(low), S(high))
    assert len(found) == len(want)
    assert all(abs(evaluate(a / b, 70) - 1) < 1e-60 for a, b in zip(found, want, strict=True))


def test_a_crossing_hidden_by_cancellation():
    # erfc(x) = 2/(exp(40x) + 1) near x² + log(x√π) = 40x - log 2.
    (root,) = zeros(erf(x) - tanh(20 * x), S(1), oo)
    rough = sp.nsolve(x**2 + log(x * sqrt(pi)) - 40 * x + log(2), 40)
    assert abs(evaluate(root) - rough) < 1e-4


def test_endless_zeros_are_refused():
    with pytest.raises(LimitError, match="more than 400 times"):
        zeros(sin(1 / x), S(0), S(1))


@pytest.mark.parametrize(
    ("f", "point", "side", "want"),
    [
        (5 * sp.sinh(x / 2 - 1) + 2, -oo, 1, -oo),
        (x * exp(x**2) * sp.erfc(x), oo, -1, 1 / sqrt(pi)),
        ((sin(x) - x) / x**3, 0, 1, R(-1, 6)),
        (exp(-x + cos(x)), oo, -1, 0),
        (sp.acot(x), 0, -1, -pi / 2),
        (x**x, 0, 1, 1),
        (sp.gamma(x + S.Half) / sp.gamma(x) / sqrt(x), oo, -1, 1),
        (sp.besselk(0, x) / log(x), 0, 1, -1),
    ],
    ids=str,
)
def test_limits(f, point, side, want):
    found = limit(f, S(point), side)
    assert found == want or abs(evaluate(found, 40) - evaluate(S(want), 40)) < 1e-38


def integral(f, low, high):
    total = Integral(80)
    total.add(f, S(low), S(high))
    return total.value()


@pytest.mark.parametrize(
    ("f", "low", "high", "want"),
    [
        (exp(-(((x - FAR) * FAR) ** 2)), -oo, oo, sqrt(pi) / FAR),
        (1 / (1 + (x - FAR) ** 2), -oo, oo, pi),
        (x ** R(-999, 1000) * exp(-x), 0, oo, sp.gamma(R(1, 1000))),
        (x ** R(-1001, 1000), 1, oo, 1000),
        (1 / (x * log(x) ** 2), 2, oo, 1 / log(2)),
        (log(x) * log(1 - x), 0, 1, 2 - pi**2 / 6),
        (1 / sqrt(2 - x**2), -sqrt(2), sqrt(2), pi),
        (exp(-x) * cos(50 * x), 0, oo, R(1, 2501)),
        (sp.besselk(0, x), 0, oo, pi / 2),
        (1 - erf(x), 30, oo, exp(-900) / sqrt(pi) - 30 * sp.erfc(30)),
    ],
    ids=str,
)
def test_the_bounds_hold_the_integral_and_are_tight(f, low, high, want):
    found = integral(f, low, high)
    with precision(300):
        assert found.overlaps(ball(S(want)))
    assert found.rel_accuracy_bits() >= 76


def test_divergence():
    assert integral(exp(-((x - 1000) ** 2)) / x, 0, oo) == arb.pos_inf()
    assert integral(-1 / (x * log(x)), 2, oo) == arb.neg_inf()
    assert integral(x / (1 + x**2), -oo, oo).is_nan()
    with pytest.raises(PrecisionError, match="could not be shown"):
        integral(sin(x) / x, 1, oo)


def test_a_point_that_flint_cannot_write_out_is_refused():
    for value in (arb.nan(), arb((1, 2**70))):
        with pytest.raises(PrecisionError, match="beyond the range"):
            rational(value)


def test_a_tail_whose_terms_cancel_to_far_below_the_precision_is_not_dropped():
    s, shift = (x + 1) * sp.exp(-x), (x + 201) * sp.exp(-x - 200)
    f = x * sp.exp(-x) * (s**2 - (s - shift) ** 2)
    total = Integral(80)
    total.add(f, sp.S.Zero, sp.oo)
    want = sum(sp.integrate(term, (x, 0, sp.oo)) for term in sp.Add.make_args(sp.expand(f)))
    assert abs(total.value() / ball(want) - 1) < 1e-12

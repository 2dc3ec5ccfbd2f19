"""Every enclosure must hold the value that mpmath computes."""

import mpmath
import pytest
import sympy as sp
from flint import acb, arb
from hypothesis import given
from hypothesis import strategies as st
from sympy import Rational as R
from sympy import S, oo

from appl import x
from appl._numerics.balls import ball, precision, rational
from appl._numerics.continuation import continued
from appl._numerics.enclosures import enclose, taylor
from appl._numerics.ends import End
from appl._numerics.functions import TABLE, entry_of, rgamma
from appl._numerics.intervals import Interval

ORDERS = [S(0), R(1, 3), S(1), R(9, 4), S(7)]
SHAPES = [R(1, 3), R(9, 4), R(37, 3)]
WITH_PARAMETERS = {
    sp.besseli: [(n,) for n in [*ORDERS, R(-1, 3), R(-7, 3)]],
    sp.besselk: [(n,) for n in ORDERS],
    sp.besselj: [(n,) for n in [*ORDERS, R(-1, 3)]],
    sp.bessely: [(S(1),)],
    sp.lowergamma: [(s,) for s in SHAPES],
    sp.uppergamma: [(s,) for s in [*SHAPES, R(-4, 3)]],
    sp.expint: [(s,) for s in (S(1), S(3), R(1, 3))],
    sp.polygamma: [(S(0),), (S(2),)],
    sp.polylog: [(S(3),)],
    sp.betainc: [(R(1, 3), R(9, 4), S(0))],
    sp.betainc_regularized: [(R(37, 3), R(1, 3), S(0))],
    sp.binomial: [(R(9, 4),)],
    sp.beta: [(R(9, 4),)],
    sp.RisingFactorial: [(R(9, 4),)],
    sp.atan2: [(S(-2),)],
}
CALLS = [f(*parameters, x) for f in TABLE if f is not rgamma for parameters in WITH_PARAMETERS.get(f, [()])]


def truth(formula, point):
    """The value by mpmath, as a ball; None where it is not real."""
    modules = [{"betainc_regularized": lambda *a: mpmath.betainc(*a, regularized=True)}, "mpmath"]
    modules[0]["erfcinv"] = lambda v: mpmath.erfinv(1 - v)
    with mpmath.workdps(120):
        try:
            value = mpmath.mpmathify(sp.lambdify(x, formula, modules)(mpmath.mpf(point.p) / point.q))
        except (ValueError, ZeroDivisionError):
            return None
        if not mpmath.isfinite(value) or abs(value.imag) > 1e-90:
            return None
        return arb(mpmath.nstr(value.real, 115)) * arb(1, 1e-80)


def holds(values, value):
    return not (value < values.low or value > values.high)


@pytest.mark.parametrize("call", CALLS, ids=str)
def test_the_range_of_each_function(call):
    edges = [-oo, -30, R(-7, 2), R(-9, 10), R(-1, 5), R(1, 7), R(4, 5), R(7, 5), R(3, 2), 9, oo]
    checked, (low, high) = 0, entry_of(call).domain
    with precision(128):
        values = [truth(call, S(e)) if low < e < high else None for e in edges]
        for i, value in enumerate(values):
            for low, high in [(i, i), (i - 1, i), (i, i + 2), (0, i), (i - 1, 10)] * (value is not None):
                points = Interval.of(ball(S(edges[low]))) | Interval.of(ball(S(edges[min(high, 10)])))
                assert holds(enclose(call, points), value)
                checked += 1
    assert checked >= 10


def approaches(call):
    entry = entry_of(call)
    for place in entry.near if entry else ():
        point = S(-2) if place is None else sp.nsimplify(place)
        for side in (1, -1):
            inside = (
                entry.domain[0] <= point < entry.domain[1]
                if side > 0
                else entry.domain[0] < point <= entry.domain[1]
            )
            if inside:
                yield pytest.param(call, point, side, id=f"{call} at {point}{'+-'[side < 0]}")


@pytest.mark.parametrize(("call", "point", "side"), [case for call in CALLS for case in approaches(call)])
def test_each_limiting_form_holds_from_its_start_on(call, point, side):
    end, checked = End(call, point, side, bits=1024), 0
    with precision(1024):
        for start in (arb(16), arb(50), arb(300), arb(4000)):
            f = end.expansion(start, 7)
            if f.rest and not f.rest[1].finite:
                continue
            for t in (start, (start * 1.37).mid(), start * 3):
                rest = truth(call, rational(end.place(t))) - sum((c * at(m, t) for m, c in f.terms), arb(0))
                assert holds(f.rest[1], rest / at(f.rest[0], t)) if f.rest else rest.contains(0)
                checked += 1
    assert checked


def at(monomial, t):
    value, log = sum((c * at(m, t) for m, c in monomial.exponent), arb(0)).exp(), t
    for power in monomial.powers:
        value, log = value * log**power, log.log()
    return value


UNARY = [sp.exp, sp.sin, sp.atan, sp.tanh, sp.erf, sp.asinh, sp.cosh, lambda a: sp.log(1 + a**2)]
UNARY += [lambda a: 1 / (2 + a**2), lambda a: sp.sqrt(1 + a**2), lambda a: a**2 - 3 * a, lambda a: -a / 2]
formulas = st.recursive(
    st.sampled_from([x, x - 1, 2 * x + S.Half]),
    lambda inner: (
        st.builds(lambda f, a: f(a), st.sampled_from(UNARY), inner)
        | st.builds(sp.Add, inner, inner)
        | st.builds(sp.Mul, inner, inner)
    ),
    max_leaves=3,
).filter(lambda f: f.count(sp.exp) + f.count(sp.cosh) < 2 and f.has(x))


@given(formulas, st.fractions(-3, 3, max_denominator=8), st.fractions(0, 1, max_denominator=8))
def test_random_formulas_are_enclosed_in_every_way(f, centre, share):
    centre, point = R(centre), R(centre) + R(share) / 16
    with precision(128):
        value, slope, cell = truth(f, point), truth(f.diff(x), point), ball(centre) + arb(0, 1 / 16)
        assert holds(enclose(f, Interval.of(cell)), value)
        assert all(c.overlaps(v) for c, v in zip(taylor(f, cell, 2), (value, slope), strict=True))
        assert continued(f)(acb(ball(point))).real.overlaps(value)


@given(formulas, st.sampled_from([1, -1]), st.sampled_from([16, 40, 300]))
def test_random_formulas_stay_within_their_expansions(f, side, start):
    end = End(f, -side * oo, side, bits=1024)
    with precision(1024):
        monomial, values = end.expansion(arb(start)).bound
        for t in (arb(start), arb(2 * start + 1)):
            assert holds(values, truth(f, rational(end.place(t))) / at(monomial, t))


@pytest.mark.parametrize(
    "f", [sp.log(x), sp.sqrt(x), sp.asin(x + 1), sp.atan(1 / x), sp.Ei(x), sp.expint(1, x)]
)
def test_no_continuation_is_claimed_across_a_singular_point(f):
    with precision(64):
        assert not continued(f)(acb(arb(0.01, 0.1), arb(0, 0.1))).is_finite()
        assert not taylor(f, arb(0.01, 0.1), 3)[2].is_finite()

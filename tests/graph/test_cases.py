"""Answers by cases, against the same question with numbers; and what `Assuming` does and does not reach."""

import asyncio
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from symbolic.net import holds
from sympy import Eq, Max, Min, Ne, Piecewise, Rational, exp, nan

import appl
from appl import (
    CDF,
    PDF,
    Assuming,
    AssumptionError,
    Draw,
    ExpectedValue,
    ExponentialRV,
    Maximum,
    Mean,
    ParetoRV,
    Probability,
    Truncate,
    UniformRV,
    Variance,
    oo,
    x,
)
from appl._symbolic.inequalities import possible_signs

a, b, c, d, k, n, p, z = sp.symbols("a b c d k n p z")
U, E = UniformRV(0, 1), ExponentialRV(1)
GRID = [0.5, 1, 1.5, 2]
PAIRS = list(itertools.product(GRID, GRID))


def two_uniforms(a, b):
    return UniformRV(0, a) + UniformRV(0, b)


def test_a_deductible_has_three_cases():
    got = ExpectedValue(UniformRV(0, 1000), Max(x - d, 0))
    assert got == Piecewise((500 - d, d <= 0), ((1000 - d) ** 2 / 2000, d <= 1000), (0, True))


def test_a_layer_against_quadrature():
    def reference(d, k):
        points = [float(v) for v in (d, d + k) if v > 0]
        return integrate.quad(lambda v: min(max(v - d, 0), k) * exp(-v), 0, 60, points=points or None)[0]

    points = itertools.product([-2, -1, 0, 1], [-1, 0, 1, 2])
    holds(lambda d, k: ExpectedValue(E, Min(Max(x - d, 0), k)), [d, k], *points, reference=reference)


def covariance_with_the_larger(a, b):
    A, B = Draw(UniformRV(0, a)), Draw(UniformRV(0, b))
    return appl.Covariance(Maximum(A, B), A)


@pytest.mark.parametrize(
    "question",
    [
        lambda a, b: PDF(two_uniforms(a, b), 1),
        lambda a, b: appl.HF(two_uniforms(a, b), 1),
        lambda a, b: appl.IDF(two_uniforms(a, b), Rational(1, 4)),
        lambda a, b: Probability(UniformRV(0, a) < UniformRV(0, b)),
        lambda a, b: CDF(appl.BootstrapRV([a, b, 1]), 1.5),
        lambda a, b: Mean(appl.MaximumIID(appl.BootstrapRV([a, b, 1]), 2)),
        lambda a, b: Mean(appl.Minimum(ParetoRV(1, a), ParetoRV(b, 2))),  # a - 1 is a denominator
        lambda a, b: Mean(Maximum(ParetoRV(1, a), ParetoRV(1, b))),
        lambda a, b: Mean(Maximum(ExponentialRV(a) + ExponentialRV(b), a - 1)),
        lambda a, b: Mean(1 / UniformRV(a - 1, a - 1 + b)),
        covariance_with_the_larger,
    ],
)
def test_two_symbols_in_every_order_and_tie(question):
    assert holds(question, [a, b], *PAIRS).has(Piecewise)


@pytest.mark.parametrize(
    "question",
    [
        lambda d: Variance(Maximum(UniformRV(0, 2) - d, 0)),
        lambda d: Mean(Maximum(appl.BinomialRV(2, 0.25), d)),
        lambda d: CDF(d * E, 1),
        lambda d: Mean(appl.Transform(U, [[x, 2 * x], [-3, d, d + 4]])),
        lambda d: Mean(appl.Transform(U, Max(d * x, d - 1))),
        lambda d: Mean(appl.Minimum(appl.GeometricRV(0.25), 3 * d / 2)),
        lambda d: Mean(Truncate(appl.GeometricRV(0.25), 3 * d / 2 + 2, oo)),
        lambda d: ExpectedValue(appl.NegativeBinomialRV(2, 0.25), Min(x, 3 * d / 2 + 1)),
        lambda d: appl.IDF(appl.RangeStat(appl.BootstrapRV([0, 1, d]), 2), 0.5),
        lambda d: appl.SF(d * appl.BernoulliRV(0.25), 0),
        lambda d: appl.Entropy(d * E),
        lambda d: ExpectedValue(U, x**d),
        lambda d: ExpectedValue(U, Max(x**2, d)),
        lambda d: ExpectedValue(U, lambda v: abs(v - d)),
        lambda d: ExpectedValue(appl.NormalRV(0, 1), Max(exp(x) - d, 0)),
        lambda d: ExpectedValue(E, Min(exp(-x), d)),
        lambda d: appl.MGF(Truncate(E, d, oo), 0.5),
        lambda d: Mean(Maximum(UniformRV(0, exp(d)), UniformRV(0, d + 3))),
    ],
)
def test_one_symbol_on_both_sides_of_each_break(question):
    formula = question(d)
    for value in map(Rational, (-2, -1, -0.5, 0, 0.5, 1, 2, 3)):
        got, want = formula.subs(d, value), question(value)
        assert got == want or abs(sp.N(got - want)) < 1e-13, value


def test_a_density_at_its_end_goes_by_the_shape():
    for X in appl.GammaRV(2, k), appl.WeibullRV(2, k):
        assert [PDF(X, 0).subs(k, v) for v in (0.5, 1, 3)] == [oo, 2, 0]


def test_one_probability_is_closed_where_the_law_is_not():
    assert Probability(appl.MaximumIID(E, n) > E) == n / (n + 1)  # any of the n + 1 may be the largest


def test_divergent_cases_are_among_the_cases():
    got = Mean(appl.MaximumIID(ParetoRV(1, k), 2))
    assert got == Piecewise((oo, k <= 1), (2 * k**2 / ((k - 1) * (2 * k - 1)), True))


def test_a_tie_keeps_its_case_where_the_general_formula_is_0_over_0():
    got = appl.Mode(appl.OrderStat(U, n, k))
    assert [got.subs(at, simultaneous=True) for at in ({n: 1, k: 1}, {n: 5, k: 1}, {n: 5, k: 2})] == [
        0,
        0,
        sp.S(1) / 4,
    ]


def test_a_chart_constant_goes_by_cases_and_keeps_no_assumption():
    X = ParetoRV(1, k)
    with Assuming(k > 2, k < 3):
        inside = appl.spc.d2(2, X)
    for value in Rational(5, 2), 5:  # the mean range is 2k/((k - 1)(2k - 1))
        want = 2 * value / ((value - 1) * (2 * value - 1)) / stats.pareto(float(value)).std()
        assert [float(f.subs(k, value)) for f in (inside, appl.spc.d2(2, X))] == pytest.approx(
            [float(want)] * 2
        )


def test_a_count_has_no_cases_between_whole_numbers():
    assert Mean(Truncate(appl.BinomialRV(n, p), 1, oo)) == n * p / (1 - (1 - p) ** n)


def test_an_impossible_condition_is_nan_in_its_case_and_an_error_without_cases():
    A = Draw(E)
    assert [Mean(Truncate(U, d, oo)).subs(d, v) for v in (-1, 0.5, 1, 2)] == [sp.S.Half, 0.75, nan, nan]
    assert Mean(appl.Given(A, A < d)).subs(d, -1) is nan
    with Assuming(d > 2), pytest.raises(ValueError, match="probability 0"):
        Mean(Truncate(U, d, oo))


@pytest.mark.parametrize(
    ("make", "at", "frozen"),
    [
        (lambda: appl.PoissonRV(a), {a: Rational(5, 2)}, stats.poisson(2.5)),
        (lambda: appl.PoissonRV(40), {}, stats.poisson(40)),
        (lambda: appl.NegativeBinomialRV(k, p), {k: 3, p: Rational(2, 3)}, stats.nbinom(3, 2 / 3, loc=3)),
    ],
)
def test_a_deductible_or_a_limit_on_a_count(make, at, frozen):
    X = make()
    answers = ExpectedValue(X, Max(x - d, 0)), ExpectedValue(X, Min(x, d) ** 2), Mean(Truncate(X, -oo, d + 3))
    assert not any(answer.has(sp.Sum) for answer in answers)
    points = np.arange(300)
    masses = frozen.pmf(points)
    for level in (0, 0.5, 1, 3, 4, 5, 5.5, 45):
        kept = masses * (points <= level + 3)
        terms = np.maximum(points - level, 0) * masses, np.minimum(points, level) ** 2 * masses
        want = [*map(sum, terms), points @ kept / kept.sum()]
        got = [float(answer.subs({**at, d: Rational(level)})) for answer in answers]
        assert got == pytest.approx(want, rel=1e-10)


def test_a_power_of_unknown_sign():
    want = lambda c, z: stats.weibull_min(2).pdf(float(z ** (1 / c))) * abs(z ** (1 / c - 1) / c)  # noqa: E731
    with Assuming(z > 0, Ne(c, 0)):
        holds(lambda c, z: PDF(appl.WeibullRV(1, 2) ** c, z), [c, z], (-2, 3), (3, 0.5), reference=want)


def test_where_a_denominator_vanishes_under_an_assumption_or_at_some_size():
    with Assuming(d > 0):
        assert ExpectedValue(appl.LomaxRV(k, 1), Min(x, d)).subs({k: 1, d: 1}) == sp.log(2)
    product = appl.MaximumIID(U, n) * appl.MaximumIID(U, k)
    assert PDF(product, 0.5).subs({n: 1, k: 1}) == sp.log(2)  # the density of two uniforms is -log x


def test_a_gaussian_that_may_grow():
    want = {-1: 1 / sp.sqrt(3), 0.25: sp.sqrt(2), 0.5: oo, 1: oo}  # the MGF of a chi-square
    holds(
        lambda c: ExpectedValue(appl.NormalRV(0, 1), exp(c * x**2)),
        c,
        *want,
        reference=lambda c: want[float(c)],
    )


def test_a_characteristic_function_where_it_resonates_with_the_density():
    got = appl.CF(appl.RV([(1 + sp.cos(x)) / (2 * sp.pi)], [-sp.pi, sp.pi]), z)
    assert [got.subs(z, v) for v in (-1, 0, 1, 2)] == [sp.S.Half, 1, sp.S.Half, 0]


def test_too_many_cases_name_an_assumption():
    with pytest.raises(AssumptionError, match=r"more than 100 cases.*Assuming\(d < \d+\)"):
        Mean(Truncate(appl.BootstrapRV(range(60)), d, oo))


def test_a_law_prints_by_cases_and_lists_in_one():
    X = two_uniforms(a, b)
    assert [line for line in repr(X).splitlines() if line.startswith("if")] == [
        f"if {case}: continuous PDF" for case in ("a < b", "Eq(a, b)", "a > b")
    ]
    with pytest.raises(AssumptionError, match=r"sign of a - b.*Assuming\(a < b\)"):
        X.to_list()
    with Assuming(b < a):
        assert X.to_list()[1] == [0, b, a, a + b]


@pytest.mark.parametrize(
    ("conditions", "question", "want"),
    [
        ([a < b], lambda: PDF(two_uniforms(a, b), a), 1 / b),
        ([a < c, c < b], lambda: PDF(two_uniforms(a, b), c), 1 / b),
        ([a >= b], lambda: Probability(UniformRV(0, a) < UniformRV(0, b)), b / (2 * a)),
        ([(d > 0) & (d < 1)], lambda: ExpectedValue(U, lambda v: max(v - d, 0)), (1 - d) ** 2 / 2),
        ([z >= 0], lambda: CDF(E, z), 1 - exp(-z)),
        ([x > 0, x < oo], lambda: CDF(E, x), 1 - exp(-x)),
        ([k > 2], lambda: Variance(ParetoRV(1, k)), k / ((k - 2) * (k - 1) ** 2)),
        ([k <= 1], lambda: Mean(ParetoRV(1, k) + E), oo),
        ([a < b], lambda: appl.MGF(ExponentialRV(a) + E), a / ((a - appl.t) * (1 - appl.t))),
        ([a < 0], lambda: appl.Skewness(a * E), -2),
        ([a * b < 1], lambda: CDF(UniformRV(0, a) * UniformRV(0, b), 1), 1),
        ([Eq(a, b)], lambda: PDF(ExponentialRV(a) + ExponentialRV(b), 1), a**2 * exp(-a)),
        ([Ne(a, 0)], lambda: appl.SF(a * U, 0), Piecewise((0, a < 0), (1, True))),
    ],
)
def test_assuming_picks_a_case(conditions, question, want):
    with Assuming(*conditions):
        got = question()
    assert got == want or sp.expand(got - want) == 0


def test_nothing_leaks_into_a_block_or_out_of_it():
    outside = two_uniforms(a, b)
    general = PDF(outside, a)
    for condition, want in (a < b, 1 / b), (a > b, 1 / a), (a < b, 1 / b):
        with Assuming(condition):
            inside = two_uniforms(a, b)
            assert PDF(outside, a) == PDF(inside, a) == want
        assert PDF(outside, a) == PDF(inside, a) == general == Piecewise((1 / b, a <= b), (1 / a, True))


def test_a_family_made_in_a_block_keeps_no_assumption():
    shape = sp.Symbol("shape_of_this_test")
    with Assuming(shape > 1):
        assert Mean(ParetoRV(1, shape)) == shape / (shape - 1)
    assert Mean(ParetoRV(1, shape)).subs(shape, 0.5) is oo


def test_blocks_nest_and_end_with_an_error():
    with Assuming(a < b):
        with pytest.raises(KeyError), Assuming(b < 1):
            assert CDF(two_uniforms(a, b), 2) == 1
            raise KeyError
        assert CDF(two_uniforms(a, b), 2).has(Piecewise)
        assert PDF(two_uniforms(a, b), a) == 1 / b


def test_threads_and_tasks_have_their_own_assumptions():
    X, cases, barrier = two_uniforms(a, b), [Assuming(a < b), Assuming(a > b)] * 2, threading.Barrier(4)

    def in_thread(case):
        with case:
            barrier.wait()
            answer = PDF(X, a)
            barrier.wait()
            return answer

    async def in_task(case):
        with case:
            await asyncio.sleep(0)
            return PDF(X, a)

    async def all_tasks():
        return await asyncio.gather(*map(in_task, cases))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(in_thread, cases)) == asyncio.run(all_tasks()) == [1 / b, 1 / a] * 2


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ([a < b, b < c, c <= a], "cannot all hold"),
        ([a == b], r"Eq\(a, b\)"),
        ([k < 0], r"k < 0 cannot hold for ParetoRV\(1, k\)"),
        (["a < b"], "must compare symbols"),
        ([(a < 0) | (a > 1)], "must compare symbols"),
        ([U < 1], "use Given"),
    ],
)
def test_a_bad_assumption_is_named(conditions, message):
    with pytest.raises(appl.ApplError, match=message), Assuming(*conditions):
        Mean(ParetoRV(1, k))


ROW = st.tuples(*[st.integers(-3, 3)] * 4)


@given(ROW, st.lists(ROW, max_size=5))
def test_the_signs_that_inequalities_leave_are_those_of_linear_programming(row, rows):
    def can_be_positive(*strict):  # the largest slack that they all have
        matrix = [[*(-v for v in r[:3]), 1] for r in strict]
        best = optimize.linprog(
            [0, 0, 0, -1], matrix, [r[3] for r in strict], bounds=[(None, None)] * 3 + [(None, 1)]
        )
        return -best.fun > 1e-9

    def line(r):
        return r[0] * a + r[1] * b + r[2] * c + r[3]

    signs = possible_signs(line(row), lambda e: None, map(line, rows))
    for side in (-1, 1):
        assert (side in signs) == can_be_positive([side * v for v in row], *rows)


def test_a_breakpoint_at_which_the_formula_has_only_a_limit():
    assert CDF(U * U, d).subs(d, 0) == 0
    assert appl.SF(1 / appl.NormalRV(0, 1) ** 2, d).subs(d, 0) == 1
    assert CDF(UniformRV(0, a) * UniformRV(-1, b), d).subs({a: 1, b: 2, d: 0}) == Rational(1, 3)


def test_a_series_whose_terms_alternate_in_one_case():
    X = appl.RV([a**x / x], [1, oo], ["Discrete", "PDF"], normalize=True)
    mean = ExpectedValue(X, sp.binomial(2 * x, x) * (d / 4) ** x).subs({a: Rational(1, 2), d: -1})
    terms = (sp.binomial(2 * j, j) * Rational(-1, 8) ** j / j for j in range(1, 60))
    assert float(mean) == pytest.approx(float(sum(terms) / sp.log(2)), rel=1e-12)

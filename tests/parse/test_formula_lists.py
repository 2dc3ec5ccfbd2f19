"""One formula on a progression, as a list-of-lists."""

import pickle

import pytest
import sympy as sp

from appl import (
    CDF,
    CHF,
    HF,
    PDF,
    RV,
    SF,
    BinomialRV,
    GeometricRV,
    Mean,
    Mixture,
    NegativeBinomialRV,
    PoissonRV,
    UniformDiscreteRV,
    Variance,
    VerifyPDF,
    ZipfRV,
    oo,
    x,
)
from appl._base.errors import ApplValueError
from appl._graph.printing import rows_of
from appl._laws.discrete.listing import one_formula
from appl._laws.law import Form

R = sp.Rational
a, p, n, lam = sp.symbols("a p n lam")


def discrete(formula, support, form="PDF"):
    return RV([[formula], support, ["Discrete", form]])


@pytest.mark.parametrize(
    ("form", "formula"),
    [
        ("PDF", p * (1 - p) ** (x - 1)),
        ("CDF", 1 - (1 - p) ** x),
        ("SF", (1 - p) ** x),
        ("HF", p),
        ("CHF", -x * sp.log(1 - p)),
    ],
)
def test_a_geometric_law_in_each_form(form, formula):
    X = pickle.loads(pickle.dumps(discrete(formula, [1, oo], form)))
    assert sp.cancel(PDF(X, 3) - p * (1 - p) ** 2) == 0
    assert sp.cancel(Variance(X) - (1 - p) / p**2) == 0


@pytest.mark.parametrize(
    ("formula", "support", "mean", "at_two"),
    [
        (2 ** (x - 4), [-oo, 3], 2, R(1, 2)),
        (2 ** -abs(x - 2) / 3, [-oo, oo], 2, R(2, 3)),
        (2 ** (-x / 2), [2, oo, 2], 4, R(1, 2)),
        (R(1, 5), [2, 10, 2], 6, R(1, 5)),
        (x / 2 ** (x + 1), [1, oo], 3, R(1, 2)),
        (R(3, 8) * (1 + (-1) ** x) / 2**x, [0, oo], R(2, 3), R(15, 16)),
        (lambda k: 0.5 if k == 0 else 0.5 ** (k + 1), [0, oo], 1, R(7, 8)),
        (R(1, 10**9), [1, 10**9], R(10**9 + 1, 2), R(2, 10**9)),
        (1 / (x * (x + 1)), [1, oo], oo, R(2, 3)),
        (x / sp.factorial(x + 1), [1, oo], sp.E - 1, R(5, 6)),
    ],
)
def test_supports(formula, support, mean, at_two):
    X = discrete(formula, support)
    assert (Mean(X), CDF(X, 2)) == (mean, at_two)
    assert X.cdf(2) == pytest.approx(float(at_two), rel=1e-12)


def test_a_two_sided_law_outside_the_closed_class():
    skellam = discrete(sp.exp(-2) * sp.besseli(abs(x), 2), [-oo, oo])
    assert float(Variance(skellam, digits=8)) == pytest.approx(2)
    assert float(CDF(skellam, 0, digits=8)) == pytest.approx(float(1 + sp.exp(-2) * sp.besseli(0, 2)) / 2)


def test_the_first_point_takes_what_the_survivor_function_leaves():
    assert [PDF(discrete(3**-x / 2, [0, oo], "SF"), k) for k in (0, 1)] == [R(1, 2), R(1, 3)]
    assert [PDF(discrete(1 / (x + 3), [0, oo], "SF"), k) for k in (0, 1)] == [R(2, 3), R(1, 12)]


def test_a_falling_hazard():
    assert SF(discrete(1 / (x + 1), [1, oo], "HF"), 10**6) == R(1, 10**6 + 1)


def test_symbols_are_bounded_only_where_the_law_needs_it():
    assert Mean(discrete((a - 1) / a**x, [1, oo])) == a / (a - 1)
    assert Mean(discrete(sp.exp(-lam) * lam**x / sp.factorial(x), [0, oo])) == lam
    assert sp.expand(Mean(discrete(2 * x / (n * (n + 1)), [1, n]))) == (2 * n + 1) / 3
    assert discrete(sp.exp(-lam) * lam**x / sp.factorial(x), [0, oo])._node.facts == {lam}


@pytest.mark.parametrize(
    ("X", "form"),
    [
        *((3 - 2 * GeometricRV(R(1, 3)), form) for form in (PDF, CDF, SF)),
        *((GeometricRV(p), form) for form in (HF, CHF)),
        (NegativeBinomialRV(3, p), PDF),
        (PoissonRV(3), PDF),
        (ZipfRV(3), PDF),
        (BinomialRV(4, p), PDF),
        (UniformDiscreteRV(0, 10**9, 5), CDF),
    ],
)
def test_round_trips(X, form):
    again = RV(form(X).to_list())
    assert sp.cancel(Variance(again) - Variance(X)) == 0
    assert all(sp.cancel(CDF(again, k) - CDF(X, k)) == 0 for k in (-3, 0, 4))


@pytest.mark.parametrize(
    ("formula", "support", "form", "words"),
    [
        (3**-x, [1, oo], "PDF", "the sum is 1/2"),
        (1 / x, [1, oo], "PDF", "the sum is oo"),
        (1 / x**2, [1, oo], "PDF", "must sum to 1"),
        (p**x, [1, oo], "PDF", "tried with p"),
        ((3 - x) / 2**x, [1, oo], "PDF", "negative mass to x = 4"),
        ((x - 3000) * (x - 3003) / 2**x / 8996997, [1, oo], "PDF", "negative mass to x = 3001"),
        ((x - 3000) * (x - 3003) / x**5 / sp.zeta(3), [1, oo], "PDF", "negative mass to x = 3001"),
        (R(1, 2) - 2**-x, [1, oo], "CDF", "the sum is 1/2"),
        (1 / (x * (x + 1)), [0, oo], "PDF", "not a finite real number"),
        (2**-x, [1, oo, 0], "PDF", "step of support must be positive"),
        (2**-x, [oo, 1], "PDF", "increasing order"),
        (R(1, 4), [1, 10, 2], "PDF", "whole number of steps"),
        (x, [1, oo], "IDF", "cannot describe"),
    ],
)
def test_refusals(formula, support, form, words):
    with pytest.raises(ApplValueError, match=words):
        discrete(formula, support, form)


def test_verify_pdf():
    assert VerifyPDF([[2**-x], [1, oo], ["Discrete", "PDF"]])
    assert not VerifyPDF([[2**-x], [0, oo], ["Discrete", "PDF"]])


@pytest.mark.parametrize("form", [Form.PDF, Form.CDF])
@pytest.mark.parametrize(
    "X", [GeometricRV(0.5) - GeometricRV(0.25), Mixture([0.5, 0.5], [-4, GeometricRV(0.5)])]
)
def test_several_rows_read_back_as_one_formula(X, form):
    row = one_formula(rows_of(X._node, form), form)
    again = discrete(row.formula, [row.low, row.high], form.value)
    assert (Mean(again), Variance(again)) == (Mean(X), Variance(X))

"""Variates of laws whose parameters differ from row to row."""

import itertools
import re

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from appl import (
    RV,
    ExponentialRV,
    Mixture,
    NormalRV,
    OrderStat,
    PoissonRV,
    RangeStat,
    UniformDiscreteRV,
    WeibullRV,
    x,
)
from appl._base.errors import ApplError, AssumptionError, LimitError
from appl._families.family import FAMILIES
from appl._model.conditional_sampling import draw_given

a, b = sp.symbols("a b")
NAMES = [name for name, family in FAMILIES.items() if family.parameters]


def agreement(variates, law):
    return stats.ks_2samp(variates.round(6), law.rvs(len(variates), 1).round(6), method="asymp").pvalue


def of_rows(family, rows):
    symbols = [sp.Dummy(name) for name in family.parameters]
    columns = dict(zip(symbols, np.array(rows, dtype=float).T, strict=True))
    return draw_given(family.member(*symbols), columns, np.random.default_rng(0))


@pytest.mark.parametrize("name", NAMES)
def test_each_row_has_its_own_law(name):
    family = FAMILIES[name]
    fixed = [domain.whole or name == "UniformDiscreteRV" for domain in family.parameters.values()]
    examples = [
        family.examples[0],
        np.where(fixed, family.examples[-1], np.multiply(family.examples[0], 0.7)),
    ]
    # The rows all differ, by too little to change the law.
    jitter = 1 - np.where(fixed, 0, 1e-9) * np.linspace(0, 1, 4000)[:, None]
    variates = of_rows(family, np.array(examples * 2000, dtype=float) * jitter)
    for i, example in enumerate(examples):
        assert agreement(variates[i::2], family(*example)) > 1e-4


@pytest.mark.parametrize("name", NAMES)
def test_edges_and_errors_are_the_family_s(name):
    family = FAMILIES[name]
    inside = tuple(map(float, family.examples[0]))
    rows = itertools.product(*([0.0, value, 1.0] for value in inside))
    for row in [*rows, (-1.0, *inside[1:]), (*inside[:-1], 0.5), (np.nan, *inside[1:])]:
        try:
            law = family(*row)
        except ApplError as error:
            with pytest.raises(type(error), match=re.escape(str(error))):
                of_rows(family, [inside, row])
        else:
            variates = of_rows(family, [inside] + [row] * 100)[1:]
            assert agreement(variates, law) > 1e-5


@pytest.mark.parametrize(
    ("template", "cdf"),
    [
        (NormalRV(a + b, sp.sqrt(b)), lambda v, a, b: stats.norm.cdf(v, a + b, b**0.5)),
        (RV([a * x ** (a - 1)], [0, 1], "Continuous"), lambda v, a, b: v**a),
        (RV([2 * x / b**2], [0, b], "Continuous"), lambda v, a, b: (v / b) ** 2),
        (a * ExponentialRV(b) + b, lambda v, a, b: stats.expon.cdf(v, b, a / b)),
        (ExponentialRV(b) + ExponentialRV(b), lambda v, a, b: stats.gamma.cdf(v * b, 2)),
        (OrderStat(ExponentialRV(b), 3, 2), lambda v, a, b: stats.beta.cdf(-np.expm1(-b * v), 2, 2)),
        (
            Mixture([a, 1 - a], [NormalRV(0, 1), ExponentialRV(b)]),
            lambda v, a, b: a * stats.norm.cdf(v) + (1 - a) * stats.expon.cdf(v * b),
        ),
    ],
)
def test_other_templates(template, cdf):
    rng = np.random.default_rng(2)
    first, second = rng.uniform(0.1, 0.9, 20_000), rng.uniform(1, 5, 20_000)
    variates = draw_given(template._node, {a: first, b: second}, rng)
    assert stats.kstest(cdf(variates, first, second), "uniform").pvalue > 1e-3


def test_atoms_are_met_exactly():
    rng = np.random.default_rng(3)
    chances = np.append(rng.uniform(0.2, 0.8, 5000), [0, 1])
    variates = draw_given(RV([a, 1 - a], [0.1, 3], "Discrete")._node, {a: chances}, rng)
    assert set(variates) == {0.1, 3} and variates[-2:].tolist() == [3, 0.1]
    assert (variates[chances > 0.5] == 0.1).mean() == pytest.approx(0.65, abs=0.03)


def test_a_law_without_a_cdf_is_built_for_few_values_and_refused_for_many():
    node, rng = RangeStat(WeibullRV(1, a), 3)._node, np.random.default_rng(4)
    assert draw_given(node, {a: np.tile([1, 2], 5000)}, rng)[::2].mean() == pytest.approx(1.5, abs=0.05)
    with pytest.raises(LimitError, match="1000 values"):
        draw_given(node, {a: rng.uniform(1, 2, 2000)}, rng)


def test_faulty_values():
    rng = np.random.default_rng(5)
    with pytest.raises(ApplError, match="negative"):
        draw_given(RV([1 + a * (2 * x - 1)], [0, 1], "Continuous")._node, {a: np.linspace(0, 1.1, 99)}, rng)
    with pytest.raises(ApplError, match="negative"):
        draw_given(Mixture([a, 1 - a], [0, 1])._node, {a: np.array([0.5, 2])}, rng)
    with pytest.raises(ApplError, match="whole multiple"):
        draw_given(UniformDiscreteRV(0, a)._node, {a: np.array([2, 2.5])}, rng)
    with pytest.raises(AssumptionError, match="b"):
        draw_given(PoissonRV(a * b)._node, {a: np.ones(2)}, rng)
    assert draw_given(PoissonRV(a)._node, {a: np.empty(0)}, rng).shape == (0,)

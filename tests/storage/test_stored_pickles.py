"""RVs pickled by each release still open, and give the answers of the same RVs made afresh.

At a release, `python tests/storage/test_stored_pickles.py` adds its file. Old files never change.
"""

import pickle
from pathlib import Path

import pytest
import sympy as sp

import appl
from appl import RV, oo, x

STORE = Path(__file__).with_name("pickles")
U, EXP = appl.UniformRV(0, 1), appl.ExponentialRV(1)

RECIPES = {
    "family": lambda: appl.CDF(appl.WeibullRV(2, 1.2345)),
    "symbolic": lambda: appl.ErlangRV(sp.Symbol("lam"), 2) + 1,
    "families by lists": lambda: appl.HyperExponentialRV([0.5, 0.5], [1, 2]) + appl.HypoExponentialRV([1, 2]),
    "continuous list": lambda: RV([x, 2 - x], [0, 1, 2], ["Continuous", "PDF"]),
    "mixed list": lambda: RV([(1 + 2 * x) / 4], [0, 1], ["Mixed", "CDF"]),
    "discrete list": lambda: RV([0.2, 0.8], [1, 5], ["Discrete", "PDF"]),
    "discrete formula": lambda: RV([2**-x], [1, oo], ["Discrete", "PDF"]),
    "rounded": lambda: RV([0.1353352832366127 * 2**x / sp.factorial(x)], [0, oo], ["Discrete", "PDF"]),
    "bootstrap": lambda: appl.BootstrapRV([1, 3, 4, 7]),
    "folds": lambda: appl.Maximum(appl.Minimum(U * U - EXP, 0.5), -1),
    "maps": lambda: appl.Benford(appl.Transform(U, lambda v: max(3 * v, 1)) ** 2),
    "conditions": lambda: appl.Mixture([0.3, 0.7], [appl.Truncate(EXP, 0, 2), 4]),
    "samples": lambda: appl.OrderStat(U, 3, 2) + appl.RangeStat(U, 3),
    "urn": lambda: appl.OrderStat(appl.UniformDiscreteRV(1, 5), 3, 2, "wo"),
    "urn range": lambda: appl.RangeStat(appl.BinomialRV(4, 0.3), 2, "wo"),
    "queue": lambda: appl.Queue(EXP, appl.ExponentialRV(2), 3, 1, 2),
    "general delay": lambda: appl.Delay(appl.UniformRV(0, 2), U, 3),
    "steady state": lambda: appl.queueing.steady_state_sojourn(EXP, appl.ExponentialRV(2)),
    "number in system": lambda: appl.NumberInSystem(EXP, EXP, 1),
    "combination": lambda: appl.JointSojourn(EXP, appl.ExponentialRV(2), [1, 2]).combine([1, 1]),
    "piecewise linear": lambda: appl.PiecewiseLinearRV([1, 2, 2, 5, 7]),
    "leading digit": lambda: appl.benford.leading_digit(appl.UniformRV(1, 30)),
}

STORED = [
    pytest.param(name, data, id=f"{path.stem}: {name}")
    for path in sorted(STORE.glob("*.pickle"))
    for name, data in pickle.loads(path.read_bytes()).items()
]


def test_every_recipe_is_stored():
    assert {case.values[0] for case in STORED} == set(RECIPES)


@pytest.mark.parametrize(("name", "data"), STORED)
def test_a_stored_rv_opens_whole(name, data):
    stored, fresh = pickle.loads(data), RECIPES[name]()
    assert (appl.Mean(stored), appl.CDF(stored, 1.5)) == (appl.Mean(fresh), appl.CDF(fresh, 1.5))
    if name != "symbolic":
        assert stored.rvs(3, random_state=1).tolist() == fresh.rvs(3, random_state=1).tolist()


if __name__ == "__main__":
    STORE.mkdir(exist_ok=True)
    stored = {name: pickle.dumps(recipe()) for name, recipe in RECIPES.items()}
    (STORE / f"{appl.__version__}.pickle").write_bytes(pickle.dumps(stored))
